"""A solved model: the field on the mesh, the pieces of field beyond its two ends, and their values at any point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, coordinates
from .._support.machine import one_blas_thread, share
from .._support.products import times
from ..waves.mode import MIRROR_Z, profiles
from ..waves.wall import Wall
from .ends import Arrival, Ends
from .radiation import Radiation

# Under z -> -z, the shear stresses with one index z change sign.
_MIRROR_STRESS = np.array([1, 1, 1, -1, -1, 1])
# A wave that has decayed by this many nepers is left out.
_DEAD = 30


class Piece(Protocol):
    """The field of one order m on a part of the specimen, at theta = 0 and a distance outwards from an end."""

    @property
    def m(self) -> int: ...

    def covers(self, r: Array, distance: Array) -> Array: ...

    def at(self, r: Array, distance: Array, stress: bool) -> Array: ...

    def absorbed(self, omega: float) -> float: ...


def _summed(a: Array, rows: Array, b: Array, columns: Array) -> Array:
    """The sum over w of a[w, row] b[w, column, :], for each pair of a row and a column."""
    if a.shape[1] * b.shape[1] > 4 * len(rows):
        return np.asarray(np.einsum("wp,wpc->pc", a[:, rows], b[:, columns]))
    # On a grid nearly every pair is wanted, and one product of matrices gives them all.
    return np.asarray(np.tensordot(a, b, (0, 0))[rows, columns])


@dataclass(frozen=True, eq=False)
class Train:
    """Waves shape(r) exp(i k (distance - origin)) of one order, on plain pipe between two distances.

    Each wave has its origin where it enters, so that none grows.
    """

    wall: Wall
    m: int
    start: float
    stop: float
    wavenumbers: Array
    origins: Array
    shapes: Array
    """(waves, nodes, 3), amplitudes included."""

    @classmethod
    def between(
        cls, radiation: Radiation, order: int, span: tuple[float, float], outwards: Array, inwards: Array
    ) -> Train:
        """From the amplitudes that the pipe's waves have as they enter at the start, and at the stop.

        On an endless stretch, the inward waves have theirs at the start.
        """
        k, shapes, (start, stop) = radiation.wavenumbers[order], radiation.shapes[order], span
        origins = np.repeat([start, stop if stop < math.inf else start], len(k))
        amplitudes, both = np.r_[outwards, inwards], np.concatenate([shapes, shapes * MIRROR_Z])
        some = amplitudes != 0
        waves = np.r_[k, -k][some], origins[some], (amplitudes[:, None, None] * both)[some]
        return cls(radiation.wall, int(radiation.orders[order]), start, stop, *waves)

    def covers(self, r: Array, distance: Array) -> Array:
        return np.asarray((distance >= self.start - 1e-12) & (distance <= self.stop + 1e-12)) & (
            self.wall.element(r) >= 0
        )

    def at(self, r: Array, distance: Array, stress: bool) -> Array:
        nearest = np.where(self.wavenumbers.imag > 0, distance.min(), distance.max())
        alive = self.wavenumbers.imag * (nearest - self.origins) < _DEAD
        if not alive.any():
            return np.zeros((len(r), 6 if stress else 3), complex)
        (places, place), (radii, radius) = np.unique(distance, return_inverse=True), np.unique(r, return_inverse=True)
        k = self.wavenumbers[alive]
        travel = np.exp(1j * k[:, None] * (places - self.origins[alive, None]))
        return _summed(travel, place, profiles(self.wall, self.shapes[alive], self.m, k, radii, stress), radius)

    def absorbed(self, omega: float) -> float:
        """The mean power in W that the material takes: -omega / 2 times the integral of strain* : Im C : strain.

        What enters an endless stretch has left the specimen, and does not count.
        """
        if not self.wall.is_damped or self.stop == math.inf or not len(self.shapes):
            return 0.0
        g, k, u = self.wall.energy_factors, self.wavenumbers, self.shapes.reshape(len(self.shapes), -1).T
        strains = (g[0] + 1j * self.m * g[1]) @ u + 1j * k * (g[2] @ u)
        pairs = np.einsum("qsi,qsj->ij", strains.conj(), self.wall.damping.imag @ strains)
        first, last = (np.exp(1j * k * (place - self.origins)) for place in (self.start, self.stop))
        rates = 1j * (k - k.conj()[:, None])
        change = np.outer(last.conj(), last) - np.outer(first.conj(), first)
        along = np.where(rates == 0, self.stop - self.start, change / np.where(rates == 0, 1, rates))
        return float(-math.pi * omega * (pairs * along).sum().real)


@dataclass(frozen=True, eq=False)
class Solution:
    """The field at one frequency, for the orders of one model."""

    ends: Ends
    radiation: Radiation
    basis: Array
    weights: Array
    """The unknowns are `basis @ weights`; a sweep shares one basis."""
    beyond: tuple[Sequence[Piece], Sequence[Piece]]
    """The pieces outside each end. Those of the first are mirrored in z."""
    amplitudes: Sequence[Array] = ()
    """In an endless pipe: those (2, orders, waves) that leave the mesh's ends, and those that arrive."""

    @classmethod
    def endless(
        cls, ends: Ends, radiation: Radiation, basis: Array, weights: Array, leaving: Array, arriving: Array
    ) -> Solution:
        """In a pipe without ends, from the amplitudes (2, orders, waves) on the mesh's ends."""
        first, second = (
            [
                Train.between(radiation, order, (0.0, math.inf), *pair)
                for order, pair in enumerate(zip(*side, strict=True))
            ]
            for side in zip(leaving, arriving, strict=True)
        )
        return cls(ends, radiation, basis, weights, (first, second), (leaving, arriving))

    @classmethod
    def answering(
        cls,
        ends: Ends,
        radiation: Radiation,
        source: Arrival,
        basis: Array,
        weights: Array,
        leaving: Array,
        size: complex = 1,
    ) -> Solution:
        """For one wave of amplitude `size`, from the weights and the outgoing amplitudes for unit amplitude."""
        arriving = np.zeros_like(leaving)
        arriving[source] = size
        return cls.endless(ends, radiation, basis, size * weights, size * leaving, arriving)

    @property
    def is_damped(self) -> bool:
        return self.ends.model.is_damped

    @one_blas_thread()
    def absorbed_in_mesh(self) -> float:
        """The mean power in W: -omega / 2 Im(x^H K x), for all sectors."""
        if not (model := self.ends.model).is_damped:
            return 0.0
        x = self.basis @ self.weights[:, None]
        return float(-self.radiation.omega.real / 2 * model.device.symmetry * np.vdot(x, model.apply(x)[0]).imag)


def _on_mesh(solutions: Sequence[Solution], r: Array, theta: Array, z: Array, stress: bool) -> Array:
    """For solutions that share a basis."""
    basis, weights = solutions[0].basis, np.array([each.weights for each in solutions])
    sampler = solutions[0].ends.model.sampler(r, theta, z, stress)
    if len(solutions) < basis.shape[1] and len(basis) < 30 * len(r):
        return sampler(times(basis, weights.T))
    return np.tensordot(weights, sampler(basis), 1)


def _beyond(solutions: Sequence[Solution], end: int, r: Array, theta: Array, distance: Array, stress: bool) -> Array:
    # Points on one circle share everything but the factor exp(i m theta).
    circles, circle = np.unique(r + 1j * distance, return_inverse=True)
    angles, angle = np.unique(theta, return_inverse=True)
    orders = solutions[0].ends.orders.tolist()
    around = np.exp(1j * np.outer(orders, angles))

    def one(solution: Solution) -> Array:
        by_order = np.zeros((len(orders), len(circles), 6 if stress else 3), complex)
        covered = np.zeros(len(circles), bool)
        for piece in solution.beyond[end]:
            if (here := piece.covers(circles.real, circles.imag)).any():
                by_order[orders.index(piece.m), here] = piece.at(circles.real[here], circles.imag[here], stress)
                covered |= here
        by_order[:, ~covered] = np.nan
        return _summed(around, angle, by_order * (1 if end else _MIRROR_STRESS if stress else MIRROR_Z), circle)

    return np.array(share(one, solutions))


@one_blas_thread()
def sample(solutions: Sequence[Solution], r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Array:
    """Displacement or stress of each solution: (solutions, *points, 3 or 6), NaN where there is no material."""
    r, theta, z = coordinates(r, theta, z)
    shape, (r, theta, z) = r.shape, (r.ravel(), theta.ravel(), z.ravel())
    values = np.full((len(solutions), len(r), 6 if stress else 3), np.nan, complex)
    for _, run in groupby(range(len(solutions)), key=lambda i: id(solutions[i].basis)):
        indices = np.array(list(run))
        group, (first, last) = [solutions[i] for i in indices], solutions[indices[0]].ends.z
        inside = np.flatnonzero((z >= first) & (z <= last))
        for part in np.array_split(inside, 1 + len(inside) // 20_000) if len(inside) else ():
            values[np.ix_(indices, part)] = _on_mesh(group, r[part], theta[part], z[part], stress)
        for end, distance in enumerate((first - z, z - last)):
            if len(part := np.flatnonzero(distance > 0)):
                values[np.ix_(indices, part)] = _beyond(group, end, r[part], theta[part], distance[part], stress)
    return values.reshape(len(solutions), *shape, -1)
