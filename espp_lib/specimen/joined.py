"""A network joined to its two closures across lengths of plain pipe, for one frequency and one set of orders.

Each wave is referred to the end that it leaves, and crossing a length d multiplies it by exp(i k d), which never
grows. With the closures' matrices so carried to the mesh, a = R b + s and b = S a give (1 - R S) a = s.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.checks import Array
from .._support.machine import one_blas_thread
from ..scattering.network import Network
from ..scattering.solution import Piece, Solution, Train
from .closures import Closure, Inside, closure
from .sources import Source, drives

# A wave that decays by more nepers than this on its way to a closure is taken never to come back.
_LOST = 12


@dataclass(frozen=True)
class Side:
    """What lies outside one end of the mesh: `distance` (m) of plain pipe, and then a source or nothing."""

    source: Source | None
    distance: float
    drive: complex = 0.0
    stub: float = 0.0


class Joined:
    def __init__(self, network: Network, sides: tuple[Side, Side], top: float) -> None:
        self.network, self.sides, self.radiation, self.ends = network, sides, network.radiation, network.reduced.ends
        self._closures: list[dict[int, Closure]] = [self._closures_of(side, top) for side in sides]
        self._crossing = [
            np.exp(1j * self.radiation.wavenumbers * s.distance) if s.source else np.zeros(()) for s in sides
        ]
        reflection, self.sent = self._seen_from_mesh()
        self.a = np.linalg.solve(np.eye(len(self.sent)) - reflection @ network.scattering, self.sent)

    def _closures_of(self, side: Side, top: float) -> dict[int, Closure]:
        if side.source is None:
            return {}
        reach = self.radiation.wavenumbers.imag.min(axis=1) * side.distance < _LOST
        return {
            order: closure(side.source, self.radiation, order, side.stub, top)
            for order, m in enumerate(self.radiation.orders.tolist())
            if reach[order] or m == 0 or (side.drive and drives(side.source, m))
        }

    def _seen_from_mesh(self) -> tuple[Array, Array]:
        """R and s, for the network's waves."""
        end, order, index = self.network.waves.T
        reflection, sent = np.zeros((len(end), len(end)), complex), np.zeros(len(end), complex)
        for this_end, closures in enumerate(self._closures):
            for this_order, closed in closures.items():
                rows = np.flatnonzero((end == this_end) & (order == this_order))
                own = index[rows]
                crossing = self._crossing[this_end][this_order, own]
                reflection[rows[:, None], rows] = crossing[:, None] * closed.reflection[own[:, None], own] * crossing
                sent[rows] = self.sides[this_end].drive * crossing * closed.launched[own]
        return reflection, sent

    def _spread(self, values: Array) -> Array:
        spread = np.zeros((2, *self.radiation.wavenumbers.shape), complex)
        spread[tuple(self.network.waves.T)] = values
        return spread

    @property
    def arriving(self) -> Array:
        """The amplitudes (2, orders, waves) on the mesh's ends, of the network's waves."""
        return self._spread(self.a)

    @property
    @one_blas_thread()
    def leaving(self) -> Array:
        return self._spread(self.network.scattering @ self.a)

    @property
    def gain(self) -> float:
        """How many times the echoes raise the amplitude of the modes that the source sends."""
        modes = self.radiation.is_mode[tuple(self.network.waves.T[1:])]
        return float(np.linalg.norm(self.a[modes]) / (np.linalg.norm(self.sent[modes]) or math.inf))

    @cached_property
    @one_blas_thread()
    def _whole(self) -> tuple[Solution, list[Inside], Array]:
        """The solution, what goes on in the source for each order, and all the waves that leave the mesh."""
        weights, leaving = self.network.respond(self.a)
        beyond: tuple[list[Piece], list[Piece]] = ([], [])
        insides = []
        for end, side in enumerate(self.sides):
            for order, outwards in enumerate(leaving[end]):
                inwards = 0 * outwards
                if closed := self._closures[end].get(order):
                    reaching = self._crossing[end][order] * outwards
                    inwards = closed.reflection @ reaching + side.drive * closed.launched
                    inside = closed.inside(reaching, side.drive, side.distance)
                    beyond[end].extend(inside.pieces)
                    insides += [inside] * bool(side.drive)
                beyond[end].append(Train.between(self.radiation, order, (0.0, side.distance), outwards, inwards))
        return Solution(self.ends, self.radiation, self.network.reduced.basis, weights, beyond), insides, leaving

    @property
    def solution(self) -> Solution:
        return self._whole[0]

    @property
    def moved(self) -> complex:
        """The volume or the charge that the drive moves."""
        return sum(inside.moved for inside in self._whole[1])

    @property
    def escaped(self) -> float:
        """The power in W that goes into endless pipe, beyond the mesh or behind a band."""
        _, insides, leaving = self._whole
        far = self.radiation.power_out(leaving[1]) if self.sides[1].source is None else 0.0
        return far + sum(inside.escaped for inside in insides)

    @property
    @one_blas_thread()
    def absorbed(self) -> float:
        """The power in W that the materials take, short of any endless pipe."""
        pieces = (piece for side in self.solution.beyond for piece in side)
        return self.solution.absorbed_in_mesh() + sum(piece.absorbed(self.radiation.omega.real) for piece in pieces)
