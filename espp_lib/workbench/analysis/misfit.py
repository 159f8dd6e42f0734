"""Telling a misfit from noise in a residual. Noise averages out of a fit, and a misfit does not.

Each test gives the share of the residual's energy that is not noise, or 0 if it finds no more than chance would give.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from espp_lib.waves.mode import Mode

from .fit import SampleFit

_NEIGHBOURS = 7
_MOST_POINTS = 2000
# Noise passes a peak of this many times its mean about once in a hundred million tries.
_SIGNIFICANT = 18.0


def by_correlation(fit: SampleFit, count: int) -> float:
    """The largest correlation between nearby points, among `count` values. A wave can have none at one distance."""
    others = fit.samples.nearest(fit.samples.some, _NEIGHBOURS).T[1:]
    largest = max((abs(np.vdot(fit.residuals, fit.residuals[:, each])) for each in others), default=0.0)
    correlation = largest / max(np.linalg.norm(fit.residuals) ** 2, 1e-300)
    by_chance = 4 / math.sqrt(count) + 2 * fit.equations.rank / count
    return float(correlation) if correlation > by_chance else 0.0


def by_spectrum(fit: SampleFit, count: int, modes: Sequence[Mode]) -> float:
    """The share in peaks over order and wavenumber, which a wrong pipe leaves. It needs no points close together."""
    kept = np.random.default_rng(0).permutation(len(fit.samples.some))[:_MOST_POINTS]
    residuals = fit.residuals[:, kept]
    theta, z = (along[fit.samples.some[kept]] for along in (fit.samples.theta, fit.samples.z))
    energies = (abs(residuals) ** 2).sum(axis=1)
    if not (energies.any() and np.ptp(z)):
        return 0.0
    top = max(abs(wave.m) for wave in modes) + 2
    around = np.exp(-1j * np.outer(np.arange(-top, top + 1), theta))
    # Two wavenumbers to each that the stretch resolves, so every peak counts twice.
    reach = 1.5 * max(abs(wave.wavenumber) for wave in modes)
    along = np.exp(-1j * np.outer(z, np.arange(-reach, reach, math.pi / np.ptp(z))))
    peaks = (abs((residuals[:, None] * around) @ along) ** 2).max(axis=1) / len(kept)
    noise = energies / len(kept) * count / (count - fit.equations.rank)
    return min(float(peaks[peaks > _SIGNIFICANT * noise[:, None]].sum() / 2 / energies.sum()), 1.0)
