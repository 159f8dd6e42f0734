"""The search for a groove or a rib that works over a band: shape it by theory, solve it in 3D, correct, and repeat."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._support.checks import Array
from .._support.machine import share
from ..waves.dispersion import CutOffError, lowest_frequency, mode
from .job import Job, Recipe
from .profile import SECTIONS, Theory

_ROUNDS = 3
# The search stops early once no frequency has less than this in the target.
_GOOD_ENOUGH = 0.96


def check_band(job: Job) -> None:
    """Refuse a band that reaches below a cut-off, and name the nearest one of the same width that does not."""
    low, high = job.frequencies[0], job.frequencies[-1]
    label = max(job.incident, job.target, key=lambda label: lowest_frequency(job.pipe, label))
    if low <= (edge := lowest_frequency(job.pipe, label)):
        # A thinned wall moves the cut-off, and the wave is very slow just above it.
        start = math.ceil(1.035 * edge / 100) * 100
        shorter = f", or ({start:g}, {high:g}) with the same top" * (high > 1.005 * start)
        raise CutOffError(
            f"the band starts at {low / 1e3:g} kHz, but {label} propagates only above {edge / 1e3:.3f} kHz. The "
            f"nearest band that works is band=({start:g}, {start + high - low:g}){shorter}"
        )


def _theory(job: Job, shape: str, frequencies: Array) -> tuple[Theory, float]:
    """For the largest depth or height that the theory can be trusted with, and that leaves the modes propagating."""
    size = min(job.largest(shape), 0.25 * job.pipe.wall_thickness if shape == "groove" else math.inf)
    while True:
        try:
            theory = Theory.of(job, shape, size, frequencies)
            break
        except CutOffError:
            if (size := 0.7 * size) < 0.01 * job.largest(shape):
                raise
    # By Landau and Zener's formula, a longer helix than this would add nothing.
    enough = 1.5 * (np.ptp(theory.mismatch) + 2 * theory.strength.min()) / theory.strength.min() ** 2
    return replace(theory, length=min(job.max_length, math.ceil(100 * enough) / 100)), round(size, 6)


def search_band(job: Job, shape: str, solve: Callable[[Recipe], Array]) -> None:
    """Try some helices. `solve` gives one's amplitudes (frequencies, 2) of the target and of the incident mode."""
    frequencies = np.array(job.search_frequencies)
    theory, size = _theory(job, shape, frequencies)
    k = np.array([[mode(job.pipe, f, label).wavenumber for label in (job.incident, job.target)] for f in frequencies])
    # A short helix does better with one period throughout than with a sliding one.
    sliding = theory.first_guess()
    uniform = np.r_[np.full(SECTIONS, np.median(theory.mismatch)), sliding[SECTIONS:]]
    x = max(share(theory.optimised, [sliding, uniform]), key=lambda x: float(abs(theory.amplitudes(x)[:, 1]).sum()))
    trials: list[tuple[Array, Array]] = []
    while True:
        solved = solve(theory.recipe(job.helix(shape, size), x))
        trials.append((x, solved[:, ::-1] * np.exp(1j * k * theory.length)))
        if len(trials) == _ROUNDS or abs(solved[:, 0]).min() ** 2 > _GOOD_ENOUGH:
            return
        theory = theory.calibrated(trials)
        x = theory.optimised(x)
