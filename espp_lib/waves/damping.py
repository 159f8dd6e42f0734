"""The modes of a family with losses, found by following each undamped root as the losses grow from zero.

A root keeps its frequency and its label on the way, while its wavenumber leaves the real axis.
"""

from __future__ import annotations

import math

import numpy as np

from .._support.checks import Array
from .._support.machine import share
from ..pipe import Pipe
from .displacement import Family, batches
from .mode import Mode

# A root that does not propagate without losses counts as a mode if its attenuation is under this part of its k.
LIGHTLY_DAMPED = 0.2
# A step in the losses is halved, down to the shortest, until the shape changes by less than this allows.
_LIKENESS, _SHORTEST_STEP = 0.9, 1 / 128


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(matrices @ vectors[..., None])[..., 0]


def _nearest_root(
    family: Family, constant: Array, linear: Array, square: Array, v: Array
) -> tuple[Array, Array, Array]:
    """Rayleigh quotient iteration on (C + k^2 B) v = 0, from each k^2 and v. Also returns which of them settled."""

    def quotient(rows: Array) -> Array:
        left = np.where(family.axial, square[rows, None], 1) * v[rows]
        above, below = ((left * _times(matrix[rows], v[rows])).sum(axis=1) for matrix in (constant, linear))
        return np.asarray(-above / below)

    floor, rows = 1 / family.wall.edges[-1] ** 2, np.arange(len(v))
    square, v = square.copy(), v.copy()
    square[:] = quotient(rows)
    for _ in range(6):
        # The tiny offset keeps an exact root from making the matrix singular.
        shifted = constant[rows] + (square[rows, None, None] + 1e-11j * floor) * linear[rows]
        better = np.linalg.solve(shifted, _times(linear[rows], v[rows])[..., None])[..., 0]
        v[rows] = better / np.linalg.norm(better, axis=1, keepdims=True)
        before, square[rows] = square[rows], quotient(rows)
        rows = rows[abs(square[rows] - before) > 1e-6 * (abs(before) + floor)]
        if not len(rows):
            break
    return square, v, ~np.isin(np.arange(len(v)), rows)


def _follow(family: Family, omega: Array, k: Array, x: Array) -> tuple[Array, Array]:
    square, v = k.astype(complex) ** 2, (x / np.where(family.axial, k[:, None], 1)).astype(complex)
    weight = np.where(family.axial, abs(k[:, None]) + 1 / family.wall.edges[-1], 1)
    elastic, lossy = family.pencil(omega, family.a), family.pencil(np.zeros(()), family.damped_a - family.a)
    reached, step = np.zeros(len(k)), np.ones(len(k))
    while len(rows := np.flatnonzero(reached < 1)):
        amount = np.minimum(reached + step, 1)[rows, None, None]
        constant, linear = elastic[0][rows] + amount * lossy[0], elastic[1] + amount * lossy[1]
        new_square, new_v, settled = _nearest_root(family, constant, linear, square[rows], v[rows])
        old, new = weight[rows] * v[rows], weight[rows] * new_v
        likeness = abs((old.conj() * new).sum(axis=1)) / np.linalg.norm(old, axis=1) / np.linalg.norm(new, axis=1)
        good = (settled & (likeness > _LIKENESS)) | (step[rows] <= _SHORTEST_STEP)
        square[rows[good]], v[rows[good]], reached[rows[good]] = new_square[good], new_v[good], amount[good, 0, 0]
        step[rows] *= np.where(good, 2, 0.5)
    roots = np.sqrt(square) * np.sign(k)
    return roots, v * np.where(family.axial, roots[:, None], 1)


def follow(family: Family, omega: Array, k: Array, x: Array) -> tuple[Array, Array]:
    """The complex wavenumbers and the vectors (in rows) that these undamped roots turn into."""
    parts = share(lambda part: _follow(family, omega[part], k[part], x[part]), batches(len(k), family.size))
    return np.concatenate([k[:0], *(p[0] for p in parts)]), np.concatenate([x[:0], *(p[1] for p in parts)])


def nearest_index(roots: Array, wave: Mode) -> int:
    """Which of a family's roots, each of either sign, is this mode."""
    return int(np.argmin(abs(roots**2 - wave.complex_wavenumber**2)))


def _damped_modes(family: Family, pipe: Pipe, frequency: float) -> list[Mode]:
    omega = 2 * math.pi * frequency
    found: list[Mode] = []

    def add(k: complex, x: Array, branches: list[int]) -> None:
        """Take the first of the branches whose label is still free, unless the root is there already."""
        if all(abs(wave.complex_wavenumber - k) > 1e-5 * abs(k) for wave in found):
            (speed,), (energy,) = family.energy_speeds(np.array([omega]), np.array([k]), x[None])
            named = (family.mode(pipe, frequency, branch, k, speed, energy, x) for branch in branches)
            found.append(next(w for w in named if len(branches) == 1 or w.name not in {old.name for old in found}))

    if undamped := family.crossings(omega):
        branches, starts, _, vectors = map(np.array, zip(*undamped, strict=True))
        followed = follow(family, np.full(len(starts), omega), starts, vectors)
        for branch, k, x in zip(branches.tolist(), *followed, strict=True):
            add(k, x, [branch])
    # Just below a branch's lowest frequency, losses let it through. Such a root is named after the nearest branch.
    roots, vectors = family.roots(omega)
    is_new = roots.imag < LIGHTLY_DAMPED * abs(roots.real)
    # For a very long wave, round-off parts a followed root from its copy here by more than any fixed tolerance.
    is_new[[nearest_index(roots, wave) for wave in found]] = False
    for index in np.flatnonzero(is_new):
        sign = np.sign(roots[index].real)
        k, x = sign * roots[index], np.where(family.axial, sign, 1) * vectors[:, index]
        add(k, x, np.argsort(abs(family.omegas(np.array([k.real]), family.size)[0] - omega)).tolist())
    return found


def propagating(family: Family, pipe: Pipe, frequency: float) -> list[Mode]:
    """The family's modes with k > 0 at a frequency in Hz, with or without losses."""
    if family.wall.is_damped:
        return _damped_modes(family, pipe, frequency)
    omega = 2 * math.pi * frequency
    return [
        family.mode(pipe, frequency, branch, k, speed, math.pi * omega**2, x)
        for branch, k, speed, x in family.crossings(omega)
    ]
