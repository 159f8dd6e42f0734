"""Telling the inspector's wave from its neighbours in a coated or filled pipe, where labels are only ranks."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from espp_lib._support.checks import Array
from espp_lib._support.messages import refusal
from espp_lib.pipe import Pipe

from ..find_modes import CutOffError, family_modes, is_of_surroundings, mode
from ..limits import checked_limit
from ..mode import Mode

_LEAST_LIKENESS = 0.15
# A layer is a soft coating, and no part of the wall, if its modulus is under this part of the main layer's.
_SOFT = 0.1
# A mode lives in the wall, or in a bare mode's motion, if this part of its energy is there.
_MOSTLY = 0.5


class ModeWarning(UserWarning):
    """A plot was asked to highlight a mode that is none of its curves."""


def _paired(likeness: Array, attenuations: Array) -> dict[int, int]:
    """For each bare mode (a row), a surrounded pipe's mode of its own (a column), if one is like enough.

    Leaky modes are far from orthogonal, so several can be mostly like one bare mode. Those that last come first then.
    """
    is_alike = likeness >= _MOSTLY
    least = np.where(is_alike, attenuations, np.inf).min(axis=1, keepdims=True)
    lasts = is_alike & (attenuations <= 2 * least)
    scores = np.where(likeness >= _LEAST_LIKENESS, likeness + lasts, 0)
    pairs = zip(*linear_sum_assignment(scores, maximize=True), strict=True)
    return {row: column for row, column in pairs if scores[row, column]}


def most_like(bares: Sequence[Mode], waves: Sequence[Mode]) -> list[tuple[Mode | None, float]]:
    """For each of one family's modes of the bare wall, which of a pipe's modes is most like it, and how like.

    Likeness is the part of a mode's energy that lies in the bare mode's motion of that wall, from 0 to about 1. In a
    surrounded pipe the true counterpart may leak too fast to be listed.
    """
    # A leaky wave that the free pipe lacks lies mostly outside it, where its energy is not counted.
    waves = [w for w in waves if not (w.is_leaky and is_of_surroundings(w))]
    if not (bares and waves):
        return [(None, 0.0)] * len(bares)
    r, weight = bares[0].wall.quadrature
    root_mass = np.sqrt(weight * bares[0].wall.density(r))[:, None]

    def motions(modes: Sequence[Mode]) -> Array:
        """In rows, for one joule per metre. A mode's watt is its energy times the velocity of that energy."""
        values = modes[0].wall.basis(r)[0]
        return np.array([(root_mass * (values @ w.shape)).ravel() * abs(w.energy_velocity) ** 0.5 for w in modes])

    patterns = motions(bares)
    likeness = abs(patterns.conj() @ motions(waves).T / (abs(patterns) ** 2).sum(axis=1, keepdims=True)) ** 2
    if not waves[0].pipe.surroundings:
        return [(waves[row.argmax()], row.max()) for row in likeness]
    paired = _paired(likeness, np.array([abs(wave.attenuation) for wave in waves]))
    # A plain wall's mode hands its label on to what it becomes in the surroundings, even if that lies mostly outside.
    is_plain = not (waves[0].pipe.coatings or waves[0].pipe.fluid)
    namesakes = {wave.name: wave for wave in waves} if is_plain else {}
    return [
        (waves[paired[row]], likeness[row, paired[row]]) if row in paired else (namesakes.get(bare.name), 0.0)
        for row, bare in enumerate(bares)
    ]


def mode_like(pipe: Pipe, frequency: float, label: str, attenuation_limit: float | None = None) -> Mode:
    """The mode of a coated, filled or surrounded pipe that is most like a mode of its bare main wall.

    Likeness is the part of a mode's energy that lies in the bare mode's motion of that wall. In a surrounded pipe, two
    modes can each have over half of it there. If one fades over twice as fast, the other is taken, unless it is the
    counterpart of another bare mode.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod.
    frequency : float
        In Hz.
    label : str
        The wave as the bare pipe names it, such as "T(0,1)".
    attenuation_limit : float, optional
        The most attenuation in Np/m that a mode may have, as a part of its wavenumber, up to 0.9. The default is that
        of `modes`.

    Returns
    -------
    Mode
        The mode of `pipe`. Its own label may differ.

    Raises
    ------
    CutOffError
        If the bare pipe has no such mode, or if it leaks too much into the surroundings to be listed.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.paper.ALUMINIUM_PIPE.filled(espp.WATER)
    >>> espp.mode_like(pipe, 62e3, "L(0,2)").label
    'L(0,4)'
    """
    limit = checked_limit(pipe, attenuation_limit)
    if pipe == pipe.bare:
        return mode(pipe, frequency, label, attenuation_limit=attenuation_limit)
    bare = mode(pipe.bare, frequency, label)
    family = (bare.frequency, bare.label[0], bare.m)
    rivals = [each for each in family_modes(pipe.bare, *family) if each.label != bare.label and not each.is_backward]
    found = most_like([bare, *rivals], family_modes(pipe, *family, limit))[0][0]
    if found is None:
        raise CutOffError.of(pipe, frequency, label, limit)
    return found


def _wall_share(wave: Mode) -> float:
    """The part of a mode's energy that lies in the wall: the main layer, and any other that is not far softer."""
    pipe = wave.pipe
    if pipe == pipe.bare:
        return 1.0
    moduli = np.array([layer.material.density * layer.material.plate_speed**2 for layer in pipe.layers])
    is_stiff = moduli > _SOFT * moduli[pipe.main_layer]
    return float(wave.energy_shares[: len(moduli)] @ is_stiff)


def _counterpart(wave: Mode) -> Mode:
    """The mode that is most like the bare pipe's mode of the same label, or the wave itself if there is none."""
    try:
        return mode_like(wave.pipe, wave.frequency, wave.label)
    except CutOffError:
        return wave


def check_in_wall(name: str, wave: Mode) -> None:
    """Refuse the argument of this `name` if its mode lives in a fluid, a soft coating or the surroundings."""
    share = _wall_share(wave)
    if share >= _MOSTLY:
        return
    like = _counterpart(wave)
    advice = "Try another frequency"
    if like.label != wave.label:
        advice = f"The wave most like the bare pipe's {wave.label} is {like.label} here, as espp.mode_like finds"
    percent = math.floor(100 * share)
    reason = f"at {wave.frequency / 1e3:g} kHz that mode has only {percent} % of its energy in the wall. {advice}"
    raise refusal(name, wave.label, reason)


def check_incident(*waves: Mode) -> None:
    """Refuse a label by which the bare pipe's wave was meant, if here it names a mode of the fluid or the coating."""
    for wave in waves:
        if _wall_share(wave) < _MOSTLY and _counterpart(wave).label != wave.label:
            check_in_wall("incident", wave)
