"""Telling the inspector's wave from its neighbours in a coated or filled pipe, where labels are only ranks."""

from __future__ import annotations

import math
import warnings

import numpy as np

from ..pipe import Pipe
from .dispersion import mode, modes
from .labels import parse_label
from .mode import Mode


class ModeWarning(UserWarning):
    """A mode is probably not the one that was meant."""


def mode_like(pipe: Pipe, frequency: float, label: str) -> Mode:
    """The mode of this pipe that is most like the mode `label` of its bare main wall. Its own label may differ.

    Likeness is the part of a mode's energy that lies in the bare mode's motion of that wall.
    """
    bare = mode(pipe.bare, frequency, label)
    r, weight = bare.wall.quadrature
    pattern = (weight * bare.wall.density(r))[:, None] * bare.displacement(r)

    def likeness(wave: Mode) -> float:
        return float(abs(np.vdot(pattern, wave.displacement(r))) ** 2 / wave.energies.sum())

    return max(modes(pipe, frequency, bare.m), key=likeness)


def warn_if_outside_wall(wave: Mode) -> None:
    """For an incident mode: warn if most of its energy is in a coating, a lining or the fluid."""
    pipe = wave.pipe
    if (pipe.coatings or pipe.fluid) and (share := wave.energy_shares[pipe.main_layer]) < 0.5:
        known = {each.label for each in modes(pipe.bare, wave.frequency, parse_label(wave.label).m)}
        like = mode_like(pipe, wave.frequency, wave.label).label if wave.label in known else wave.label
        advice = f"the mode most like the bare pipe's is {like} (see espp.mode_like)"
        warnings.warn(
            f"at {wave.frequency / 1e3:g} kHz, {wave.label} has only {math.floor(100 * share)} % of its energy in the "
            f"main wall; {advice if like != wave.label else 'espp.modes shows where the rest lies'}",
            ModeWarning,
            stacklevel=2,
        )
