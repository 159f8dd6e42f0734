"""The field of one order on plain pipe, as a sum of the pipe's waves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.mode import MIRROR_Z, profiles
from espp_lib.waves.wall import Wall

from .radiation import Radiation

# A wave that has decayed by this many nepers is left out.
_DEAD = 30


class Piece(Protocol):
    """The field of one order m on a part of the specimen, at theta = 0 and a distance outwards from an end."""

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
        cls, radiation: Radiation, row: int, span: tuple[float, float], outwards: Array, inwards: Array
    ) -> Train:
        """From the amplitudes that the pipe's waves have as they enter at the start, and at the stop.

        `row` is the place of their order among the radiation's.
        On an infinite stretch, the inward waves have theirs at the start.
        """
        k, shapes, (start, stop) = radiation.wavenumbers[row], radiation.shapes[row], span
        origins = np.repeat([start, stop if stop < math.inf else start], len(k))
        amplitudes, both = np.r_[outwards, inwards], np.concatenate([shapes, shapes * MIRROR_Z])
        some = amplitudes != 0
        waves = np.r_[k, -k][some], origins[some], (amplitudes[:, None, None] * both)[some]
        return cls(radiation.wall, int(radiation.orders[row]), start, stop, *waves)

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
        return summed(travel, place, profiles(self.wall, self.shapes[alive], self.m, k, radii, stress), radius)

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
