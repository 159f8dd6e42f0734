"""The profile of a helix that the theory likes best. There is one `Theory` for each wall that the helix must suit."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from espp_lib._support.checks import Array

from .profile import SECTIONS, Theory

_NARROWEST = 0.03
# The weight of roughness against lost power. A smooth profile forgives errors of the theory and of the workshop.
_SMOOTHING = 0.02
# The weight of a move away from a profile that has been solved in 3D, since the corrected theory holds only near it.
_CAUTION = 0.05
# Each pass for the worst case weighs a loss more where the pass before left it large.
_PASSES = 3


def mismatches(theories: Sequence[Theory]) -> Array:
    return np.concatenate([theory.mismatch for theory in theories])


def target_amplitudes(theories: Sequence[Theory], x: Array) -> Array:
    """The modulus of the target's amplitude, at each frequency of each theory in turn."""
    return np.concatenate([abs(theory.amplitudes(x)[:, 1]) for theory in theories])


def first_guess(theories: Sequence[Theory]) -> Array:
    """K slides through every match, with a margin of the coupling's own strength at each end."""
    mismatch = mismatches(theories)
    margin = max(theory.strength.max() for theory in theories)
    rates = np.linspace(mismatch.max() + margin, mismatch.min() - margin, SECTIONS)
    widths = 0.5 * np.sin(np.linspace(0.3, math.pi - 0.3, SECTIONS + 1)) ** 0.5
    return np.concatenate([np.maximum(rates, mismatch.min() / 3), widths])


def optimised(
    theories: Sequence[Theory], x: Array, weights: Array | None = None, known: tuple[Array, Array] | None = None
) -> Array:
    """The profile, found from `x`, with the least weighted squares of the lost power.

    `known` is a profile and its true powers. The theory is then moved to agree with them, and the result stays near.
    """
    mismatch = mismatches(theories)
    spread = np.ptp(mismatch) + 2 * math.pi / theories[0].length
    scale = np.r_[np.full(SECTIONS, spread), np.ones(SECTIONS + 1)]
    bends = np.diff(np.eye(len(x)), 2, axis=0)[np.r_[: SECTIONS - 2, SECTIONS : len(x) - 2]] * _SMOOTHING / scale
    weight = len(mismatch) ** -0.5 * (np.ones(len(mismatch)) if weights is None else weights)
    full_power = 1 + _overestimate(theories, known)
    anchor, moves = (known[0], np.diag(_CAUTION / scale)) if known else (x, np.zeros((0, len(x))))

    def residuals(x: Array) -> Array:
        losses = full_power - target_amplitudes(theories, x) ** 2
        return np.asarray(np.r_[weight * losses, bends @ x, moves @ (x - anchor)])

    def slopes(x: Array) -> Array:
        return np.vstack([-weight[:, None] * np.vstack([theory.slopes(x) for theory in theories]), bends, moves])

    lowest = np.r_[np.full(SECTIONS, mismatch.min() / 4), np.full(SECTIONS + 1, _NARROWEST)]
    highest = np.r_[np.full(SECTIONS, mismatch.max() + 3 * spread), np.full(SECTIONS + 1, 0.5)]
    start, steps = np.clip(x, lowest, highest), 40 if weights is None else 12
    return np.asarray(least_squares(residuals, start, slopes, (lowest, highest), x_scale=scale, max_nfev=steps).x)


def _overestimate(theories: Sequence[Theory], known: tuple[Array, Array] | None) -> Array | float:
    return target_amplitudes(theories, known[0]) ** 2 - known[1] if known else 0.0


def for_worst_case(theories: Sequence[Theory], x: Array, solved: Array | None = None) -> Array:
    """The profile whose largest loss is nearly the least, by Lawson's reweighting. `solved` are 3D powers of `x`."""
    known = None if solved is None else (x, solved)
    weights = np.ones(len(mismatches(theories)))
    for _ in range(_PASSES):
        x = optimised(theories, x, weights, known)
        losses = 1 + _overestimate(theories, known) - target_amplitudes(theories, x) ** 2
        squares = weights**2 * np.maximum(losses, 1e-3)
        weights = np.sqrt(squares / squares.mean())
    return x
