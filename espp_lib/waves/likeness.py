"""Telling the inspector's wave from its neighbours in a coated or filled pipe, where labels are only ranks."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np

from .._support import checks
from ..pipe import Pipe
from .dispersion import CutOffError, family_modes, mode
from .labels import parse_label
from .mode import Mode
from .resolution import first_without_parent

_LEAST_LIKENESS = 0.15


class ModeWarning(UserWarning):
    """A mode is probably not the one that was meant."""


def most_like(bare: Mode, waves: Sequence[Mode]) -> tuple[Mode | None, float]:
    """Which of a pipe's modes is most like a mode of its bare wall, and how like, from 0 to about 1.

    Likeness is the part of a mode's energy that lies in the bare mode's motion of that wall. A surrounded pipe lists
    only its lightly leaky modes, so there the true counterpart may be missing, and then there is none.
    """
    r, weight = bare.wall.quadrature
    pattern = (weight * bare.wall.density(r))[:, None] * bare.displacement(r)
    own = abs(np.vdot(pattern, bare.displacement(r))) ** 2 / bare.energies.sum()
    best, highest = None, 0.0
    for wave in waves:
        # Such a wave lies mostly outside the pipe, where a leaky wave's energy is not counted.
        if wave.is_leaky and parse_label(wave.label).n > first_without_parent(wave.pipe, wave.frequency):
            continue
        likeness = float(abs(np.vdot(pattern, wave.displacement(r))) ** 2 / wave.energies.sum() / own)
        if likeness > max(highest, _LEAST_LIKENESS if wave.pipe.surroundings else 0):
            best, highest = wave, likeness
    return best, highest


def mode_like(pipe: Pipe, frequency: float, label: str) -> Mode:
    """The mode of a coated, filled or surrounded pipe that is most like a mode of its bare main wall.

    Likeness is the part of a mode's energy that lies in the bare mode's motion of that wall.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod.
    frequency : float
        In Hz.
    label : str
        The wave as the bare pipe names it, such as "T(0,1)".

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
    checks.instance("pipe", pipe, Pipe)
    bare = mode(pipe.bare, frequency, label)
    found = most_like(bare, family_modes(pipe, bare.frequency, bare.label[0], bare.m))[0]
    if found is None:
        raise CutOffError.of(pipe, frequency, label)
    return found


def warn_if_outside_wall(wave: Mode) -> None:
    """For an incident mode: warn if most of its energy is in a coating, a lining or the fluid."""
    pipe = wave.pipe
    if (pipe.coatings or pipe.fluid) and (share := wave.energy_shares[pipe.main_layer]) < 0.5:
        known = {each.label for each in family_modes(pipe.bare, wave.frequency, wave.label[0], wave.m)}
        like = mode_like(pipe, wave.frequency, wave.label).label if wave.label in known else wave.label
        advice = f"the mode most like the bare pipe's is {like} (see espp.mode_like)"
        warnings.warn(
            f"at {wave.frequency / 1e3:g} kHz, {wave.label} has only {math.floor(100 * share)} % of its energy in the "
            f"main wall; {advice if like != wave.label else 'espp.modes shows where the rest lies'}",
            ModeWarning,
            stacklevel=2,
        )
