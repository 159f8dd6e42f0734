"""Where a fit through the device should start: a search over the part's depth, and over a grid of its places.

Each trial asks how far b = S a is from holding, for the waves a and b that free modes give. The place only shifts the
phases in S, so one solve serves the whole grid. The depth takes a solve for each value, so it is bisected only where
the part fits best.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter

from espp_lib._support.checks import Array
from espp_lib.waves.mode import Mode

from .as_built import DEPTH, PLACE, Z
from .device_model import DeviceModel, phase_rates

# From one place on the grid to the next, no element of S turns by more than this many radians.
_PHASE_STEP = 0.4
# Misses are fractions of the size of all that arrives. Under this one, a fit can find its own way from there.
_PROMISING = 0.25
# Depths are bisected until neighbours give waves that differ by no more than this.
_RESOLVED = 0.25
# In a clear scan, where the noise in an amplitude is under the first of these, a miss under the second is the part.
_CLEAR = 0.01
_FOUND = 0.17
# How far the miss may dip within a gap, per span of its width.
_STEEPNESS = 0.8
_FIRST_DEPTHS = 7
_MOST_DEPTHS = 22
# Another place is worth a fit of its own if it misses by less than this many times what the best does.
_RIVAL = 1.3
_MOST_PLACES = 3


@dataclass(frozen=True, eq=False)
class FreeWaves:
    """The amplitudes of the waves that arrive and leave, with their variances, over the size of all that arrives."""

    modes: Sequence[Mode]
    arriving: Array
    leaving: Array
    arriving_variances: Array
    leaving_variances: Array

    @property
    def are_clear(self) -> bool:
        """Whether the noise is too weak for two quite different parts to fit equally well."""
        return bool(np.median(self.leaving_variances) < _CLEAR**2)


@dataclass(frozen=True, eq=False)
class Trial:
    """One depth: its least `miss`, the `starts` x at which the miss is about that, and S in the part's own frame."""

    miss: float
    starts: list[Array]
    matrix: Array

    @property
    def depth(self) -> float:
        return float(self.starts[0][DEPTH])


class Scout:
    """Tries the part on the pipe of `x` against the free `waves`."""

    def __init__(self, model: DeviceModel, waves: FreeWaves, x: Array) -> None:
        self.model = model
        self.waves = waves
        self.x = x
        arriving, leaving = phase_rates(waves.modes, model.unknowns.spans)
        fastest = 2 * abs(arriving).max(axis=1)
        z_limit = model.unknowns.limits[1][Z]
        z = np.linspace(-z_limit, z_limit, 2 * math.ceil(z_limit * fastest[0] / _PHASE_STEP) + 1)
        theta = np.linspace(-1, 1, 2 * math.ceil(fastest[1] / _PHASE_STEP) + 2, endpoint=False)
        self._places = np.stack(np.meshgrid(z, theta, indexing="ij"), axis=-1)
        # The waves in the frame of the part, if it lay at each of those places.
        self._arriving = waves.arriving * np.exp(1j * self._places @ arriving)
        self._leaving = waves.leaving * np.exp(1j * self._places @ leaving)

    def trial(self, depth: float) -> Trial:
        x = self.x.copy()
        x[DEPTH] = depth
        matrix = self.model.at_origin(x, self.waves.modes)
        # A wave counts for less if its noise is large beside the misses that matter here.
        variances = self.waves.leaving_variances + abs(matrix) ** 2 @ self.waves.arriving_variances
        weights = 1 / (1 + len(variances) * variances / _PROMISING**2)
        misses = np.sqrt(abs(self._leaving - self._arriving @ matrix.T) ** 2 @ weights / weights.mean())

        is_dip = misses == minimum_filter(misses, size=3, mode=("nearest", "wrap"))
        is_rival = is_dip & (misses <= _RIVAL * misses.min())
        # Dips of just the same depth are one and the same part, as all angles of a ring are.
        _, distinct = np.unique(misses[is_rival].round(4), return_index=True)
        starts = np.tile(x, (len(distinct), 1))
        starts[:, PLACE] = self._places[is_rival][distinct]
        return Trial(float(misses.min()), list(starts[:_MOST_PLACES]), matrix)

    def _change(self, one: Trial, other: Trial) -> float:
        """How much the waves that leave differ between two depths, for arriving ones of these sizes."""
        return float(np.linalg.norm((one.matrix - other.matrix) * self.waves.arriving))

    def _hope(self, one: Trial, other: Trial, is_lost: bool) -> float:
        """The least miss that may lie between two depths. It is infinite if the gap needs no closer look."""
        mean = (one.miss + other.miss) / 2
        change = self._change(one, other)
        by_change = mean - change / 4 if change > _RESOLVED else math.inf
        # Two depths that are a whole resonance apart look alike, so until the part is found any wide gap is suspect.
        by_width = mean - _STEEPNESS * (other.depth - one.depth) if is_lost else math.inf
        return min(by_change, by_width)

    def _over_depths(self, drawn: Trial) -> list[Trial]:
        """By rising depth. Each gap is judged by the least miss that it could hide, as in Piyavskii's method."""
        low, high = (limits[DEPTH] for limits in self.model.unknowns.limits)
        depths = np.linspace(low, high, _FIRST_DEPTHS)
        trials = [drawn, *map(self.trial, np.delete(depths, abs(depths).argmin()))]
        while len(trials) < _MOST_DEPTHS:
            trials.sort(key=lambda trial: trial.depth)
            least = min(trial.miss for trial in trials)
            gaps = list(pairwise(trials))
            hopes = [self._hope(*gap, is_lost=least > _PROMISING) for gap in gaps]
            if min(hopes, default=math.inf) >= least or (least < _FOUND and self.waves.are_clear):
                break
            one, other = gaps[int(np.argmin(hopes))]
            trials.append(self.trial((one.depth + other.depth) / 2))
        return sorted(trials, key=lambda trial: trial.depth)

    def trials(self) -> Iterator[Trial]:
        """The drawn depth if it is promising, and then each at which the miss has a dip, from the best down."""
        drawn = self.trial(0.0)
        has_depth = self.model.unknowns.has_depth
        is_first = drawn.miss < _PROMISING or not has_depth
        if is_first:
            yield drawn
        if has_depth:
            trials = self._over_depths(drawn)
            misses = np.array([trial.miss for trial in trials])
            is_dip = misses == minimum_filter(misses, size=3)
            dips = [trial for trial, dip in zip(trials, is_dip, strict=True) if dip]
            yield from (each for each in sorted(dips, key=lambda trial: trial.miss) if not (is_first and each is drawn))
