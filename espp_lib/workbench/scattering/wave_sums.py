"""The field of one order on plain pipe, as a sum of the pipe's waves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.mode import MIRROR_Z
from espp_lib.waves.wall import Wall, strain

from .radiation import Radiation

# A wave that has decayed by this many nepers is left out.
_DEAD = 16


class Body(Protocol):
    """The field of one order m in a source's own body, at theta = 0 and a distance outwards from an end."""

    @property
    def m(self) -> int: ...

    def covers(self, r: Array, distance: Array) -> Array: ...

    def at(self, r: Array, distance: Array, stress: bool) -> Array: ...

    def absorbed(self, omega: float) -> float: ...


def summed(a: Array, rows: Array, b: Array, columns: Array) -> Array:
    """The sum over w of a[w, row] b[w, column, :], for each pair of a row and a column."""
    if a.shape[1] * b.shape[1] > 4 * len(rows):
        return np.asarray(np.einsum("wp,wpc->pc", a[:, rows], b[:, columns]))
    # On a grid nearly every pair is wanted, and one product of matrices gives them all.
    pairs = (a.T @ b.reshape(len(b), -1)).reshape(-1, b.shape[2])
    return np.asarray(pairs.take(rows * b.shape[1] + columns, axis=0))


class Circles:
    """Circles round a `wall`, each at a radius and a distance from an end. Many trains are sampled on the same ones."""

    def __init__(self, wall: Wall, r: Array, distance: Array) -> None:
        self.radii, self.which_radius = np.unique(r, return_inverse=True)
        self.distances, self.which_distance = np.unique(distance, return_inverse=True)
        self._value, self._slope = wall.basis(self.radii)
        self._stiffness = wall.stiffness(self.radii)

    def profiles(self, shapes: Array, m: int, k: Array, stress: bool) -> Array:
        """The displacement (waves, radii, 3) or the stress (waves, radii, 6) of waves with these nodal shapes."""
        if not stress:
            return np.asarray(self._value @ shapes)
        u = (self._value @ shapes).transpose(2, 0, 1)
        du_dr = (self._slope @ shapes).transpose(2, 0, 1)
        strains = strain(self.radii, u, du_dr, 1j * m * u, 1j * k[:, None] * u)
        return np.asarray(self._stiffness @ strains.transpose(2, 0, 1)).transpose(2, 0, 1)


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
        cls, radiation: Radiation, row: int, span: tuple[float, float], outwards: Array, inwards: Array
    ) -> Train:
        """From the amplitudes that the pipe's waves have as they enter at the start, and at the stop.

        `row` is the place of their order among the radiation's.
        On an infinite stretch, the inward waves have theirs at the start.
        """
        k = radiation.wavenumbers[row]
        shapes = radiation.shapes[row]
        start, stop = span
        amplitudes = np.concatenate([outwards, inwards])
        some = amplitudes != 0
        wavenumbers = np.concatenate([k, -k])[some]
        origins = np.repeat([start, stop if stop < math.inf else start], len(k))[some]
        sized = amplitudes[some, None, None] * np.concatenate([shapes, shapes * MIRROR_Z])[some]
        return cls(radiation.wall, int(radiation.orders[row]), start, stop, wavenumbers, origins, sized)

    def covers(self, r: Array, distance: Array) -> Array:
        is_within = (distance >= self.start - 1e-12) & (distance <= self.stop + 1e-12)
        return np.asarray(is_within & (self.wall.element(r) >= 0))

    def on(self, circles: Circles, stress: bool) -> Array | None:
        """The displacement or stress on circles that the train covers, or None if no wave reaches any of them."""
        decay = self.wavenumbers.imag
        nearest = np.where(decay > 0, circles.distances[0], circles.distances[-1])
        alive = decay * (nearest - self.origins) < _DEAD
        if not alive.any():
            return None
        k = self.wavenumbers[alive]
        travel = np.exp(1j * k[:, None] * (circles.distances - self.origins[alive, None]))
        profiles = circles.profiles(self.shapes[alive], self.m, k, stress)
        return summed(travel, circles.which_distance, profiles, circles.which_radius)

    def flux(self, omega: float) -> float:
        """The mean power in W that passes the start, outwards: pi omega Im(conj(u) . t), with the traction t.

        Damped waves are not orthogonal, so this is not the sum of their own powers.
        """
        value, around, along = self.wall.energy_products[2]
        sizes = np.exp(1j * self.wavenumbers * (self.start - self.origins))
        u = np.tensordot(sizes, self.shapes, 1).ravel()
        du_dz = np.tensordot(1j * self.wavenumbers * sizes, self.shapes, 1).ravel()
        traction = (value + 1j * self.m * around) @ u + along @ du_dz
        return float(math.pi * omega * np.vdot(u, traction).imag)

    def absorbed(self, omega: float) -> float:
        """The mean power in W that the material takes: -omega / 2 times the integral of strain* : Im C : strain.

        What enters an infinite stretch has left the specimen, and does not count.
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


Piece = Train | Body
