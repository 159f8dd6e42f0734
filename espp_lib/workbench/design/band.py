"""The search for a groove or a rib that works over a band or a tolerance.

It shapes the helix by theory, solves it in 3D, corrects the theory, and repeats.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib.waves.find_modes import CutOffError, mode

from .cutoffs import size_for_tolerance
from .job import Job, Recipe
from .profile import SECTIONS, Theory
from .shaping import first_guess, for_worst_case, mismatches, optimised, target_amplitudes
from .starts import helix_start

_ROUNDS = 3
# The search stops early once no frequency has less than this in the target.
_GOOD_ENOUGH = 0.96


def first_size(job: Job, shape: str) -> float:
    """The largest depth or height that the limits allow, that the theory holds for, and that suits the tolerance."""
    size = min(job.largest(shape), 0.25 * job.pipe.wall_thickness if shape == "groove" else math.inf)
    if not job.tolerance:
        return size
    size = size_for_tolerance(job, shape, size)
    # Past the coupling that converts with room to spare, evenly or by sliding, a larger helix only reflects more.
    strengths, width = job.at_corners(shape, size)
    ample = max(0.85 * math.pi / job.max_length, math.sqrt(4 * width / (math.pi * job.max_length)))
    return size * min(ample / float(strengths.min()), 1)


def most_from_even_helix(job: Job, shape: str, size: float) -> float:
    """The theory's bound on the worst power of a helix with one period. It is scaled up from one of this size."""
    strengths, width = job.at_corners(shape, size)
    kappa = float(strengths.max()) * job.largest(shape) / size
    # At best, such a helix is off by half the range of mismatches at both of its ends.
    return kappa**2 / (kappa**2 + (width / 4) ** 2)


def even_job(job: Job, shape: str, size: float) -> Job:
    """The job for the nominal pipe alone, in no more length than suits the tolerance: a shorter helix forgives more."""
    _, width = job.at_corners(shape, size)
    start, _ = helix_start(job.nominal, shape, detuning=width / 2)
    # The theory leaves out what abrupt ends reflect. Tapers cure that, and need this much more length.
    length = min(job.max_length, 1.6 * start.arguments["length"]) if start else job.max_length
    return replace(job.nominal, max_length=length)


def _theories(job: Job, shape: str, size: float) -> tuple[list[Theory], float]:
    """One for each wall, and their depth or height: `size`, or as much less as lets the modes propagate."""
    frequencies = np.array(job.search_frequencies)
    while True:
        try:
            theories = [Theory.of(replace(job, pipe=pipe), shape, size, frequencies) for pipe in job.search_pipes]
            break
        except CutOffError:
            size *= 0.7
            if size < 0.01 * job.largest(shape):
                raise
    # By Landau and Zener's formula, a longer helix than this would add nothing.
    weakest = min(theory.strength.min() for theory in theories)
    enough = 1.5 * (np.ptp(mismatches(theories)) + 2 * weakest) / weakest**2
    length = min(job.max_length, math.ceil(100 * enough) / 100)
    return [replace(theory, length=length) for theory in theories], round(size, 6)


def _first_profile(theories: list[Theory]) -> Array:
    # A short helix does better with one period throughout than with a sliding one.
    sliding = first_guess(theories)
    uniform = np.r_[np.full(SECTIONS, np.median(mismatches(theories))), sliding[SECTIONS:]]
    found = share(partial(optimised, theories), [sliding, uniform])
    return max(found, key=lambda x: float(target_amplitudes(theories, x).sum()))


def search_band(job: Job, shape: str, size: float, solve: Callable[[Recipe], Array]) -> None:
    """Try some helices. `solve` gives one's amplitudes (walls, frequencies, 2) of the target and the incident mode."""
    theories, size = _theories(job, shape, size)
    k = [
        [[mode(pipe, f, label).wavenumber for label in (job.incident, job.target)] for f in job.search_frequencies]
        for pipe in job.search_pipes
    ]
    to_far_end = np.exp(1j * np.array(k) * theories[0].length)
    x = _first_profile(theories)
    if job.tolerance:
        x = for_worst_case(theories, x)
    trials: list[tuple[Array, Array]] = []
    while True:
        solved = solve(theories[0].recipe(job.helix(shape, size), x))
        trials.append((x, solved[..., ::-1] * to_far_end))
        if len(trials) == _ROUNDS or abs(solved[..., 0]).min() ** 2 > _GOOD_ENOUGH:
            return
        theories = [
            theory.calibrated([(profile, leaving[wall]) for profile, leaving in trials])
            for wall, theory in enumerate(theories)
        ]
        x = for_worst_case(theories, x, abs(solved[..., 0].ravel()) ** 2) if job.tolerance else optimised(theories, x)
