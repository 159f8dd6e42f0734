"""The modes of a family with losses, found by following each undamped root as the losses grow from zero.

A root keeps its frequency and its label on the way, while its wavenumber leaves the real axis.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from scipy.optimize import linear_sum_assignment

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe

from ..limits import LIGHTLY_DAMPED
from ..mode import Mode
from ..safe import Family
from .continuation import Equation, Roots, attenuation_ratio, is_light


def follow(equation: Equation, omega: Array, k: Array, x: Array) -> Roots:
    """The damped roots that these undamped ones, with vectors in the rows of x, turn into."""
    start = equation.polish("losses", np.zeros(len(k)), omega, (k / omega) ** 2, equation.vectors(k, x))
    ends = equation.arrivals("losses", start, np.ones(len(k)))
    # This also finishes a root that was lost: where two roots start as one, neither has a slope to follow.
    return equation.polish("losses", np.ones(len(k)), omega, ends.slowness2, ends.vectors)


def nearest_index(roots: Array, wave: Mode) -> int:
    """Which of a family's roots, each of either sign, is this mode."""
    return int(np.argmin(abs(roots**2 - wave.complex_wavenumber**2)))


def nearest_free_branch(family: Family, omega: float, k: float, in_use: Collection[int]) -> int:
    """The undamped branch that passes nearest to this frequency at the wavenumber k, of those not in use."""
    by_distance = np.argsort(abs(family.omegas(np.array([k]), family.size)[0] - omega)).tolist()
    return int(next(branch for branch in by_distance if branch not in in_use))


def labelled_roots(family: Family, omega: float, limit: float | None = None) -> tuple[list[int], Array, Array]:
    """Each mode's branch, its wavenumber, and its vector in a row. No two share both a branch and a direction.

    A root that does not propagate without losses is a mode if it is lightly damped, or if it is under a higher `limit`.
    """
    undamped = family.crossings(omega)
    branches = [each.branch for each in undamped]
    k = np.array([each.k for each in undamped])
    x = np.reshape([each.vector for each in undamped], (len(k), family.size))
    if not family.wall.is_damped:
        return branches, k, x
    equation = Equation(family)
    followed = follow(equation, np.full(len(k), omega), k, x)
    k, x = followed.k, equation.unknowns(followed)
    roots, vectors = family.roots(omega)
    signs = np.where(roots.real < 0, -1, 1)
    roots, vectors = signs * roots, np.where(family.axial, signs[:, None], 1) * vectors.T
    # Each followed root is one of these. They have fewer digits, so they only replace one that strayed onto another.
    distances = abs(k[:, None] ** 2 - roots**2)
    matches = linear_sum_assignment(distances**0.5)[1]
    same = abs(k[:, None] - k) < 1e-6 * abs(k)
    strayed = np.flatnonzero((same.sum(axis=1) > 1) | ~followed.settled)
    k[strayed], x[strayed] = roots[matches[strayed]], vectors[matches[strayed]]
    # Just below a branch's lowest frequency, losses let it through. Such a root is named after the nearest branch.
    is_new = is_light(roots, max(limit or 0, LIGHTLY_DAMPED))
    is_new[matches] = False
    k, x = np.r_[k, roots[is_new]], np.r_[x, vectors[is_new]]
    backward = (family.energy_speeds(np.array(omega), k, x)[0] < 0).tolist()
    named: dict[int, int] = {}
    # Heavy losses can turn a wave round, and so give two the same name. The less damped keeps it.
    # The roots that only a higher limit lets in come last, so that they rename no other.
    lateness = np.maximum(attenuation_ratio(k), LIGHTLY_DAMPED)
    lateness[: len(branches)] = 0
    for row in np.lexsort((abs(k.imag), lateness)).tolist():
        in_use = {branch for other, branch in named.items() if backward[other] == backward[row]}
        if row < len(branches) and branches[row] not in in_use:
            named[row] = branches[row]
            continue
        in_use |= {branch for other, branch in enumerate(branches) if backward[other] == backward[row]}
        named[row] = nearest_free_branch(family, omega, k[row].real, in_use)
    return [named[row] for row in range(len(k))], k, x


def propagating(family: Family, pipe: Pipe, frequency: float, limit: float | None = None) -> list[Mode]:
    """The family's modes with k > 0 at a frequency in Hz, with or without losses, for a free outer surface.

    With a `limit`, they are the roots whose attenuation is under that part of their wavenumber, and no others.
    """
    if not family.wall.is_damped:
        return family.undamped_modes(pipe, frequency)
    omega = 2 * math.pi * frequency
    branches, k, x = labelled_roots(family, omega, limit)
    speeds, energies = family.energy_speeds(np.array(omega), k, x)
    found = [family.mode(pipe, frequency, *each) for each in zip(branches, k, speeds, energies, x, strict=True)]
    return [wave for wave in found if limit is None or abs(wave.attenuation) < limit * wave.wavenumber]
