"""What closes a length of plain pipe, for one order at one frequency.

A closure looks outwards, away from the device. If waves b reach it, it sends back  a = reflection b + launched,
where `launched` is for unit drive. Every `radiation` here holds the waves of one order alone.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.mode import MIRROR_THETA

from ..scattering.radiation import PlainPipe, Radiation
from ..scattering.receiving import DIRECTIONS
from ..scattering.wave_sums import Piece, Train
from .cap import CapField, cap_model
from .sources import Band, Cap, Source, strong_orders


@dataclass(frozen=True)
class Inside:
    """What goes on in a closure."""

    pieces: Sequence[Piece]
    moved: complex
    """The volume (m3) or the charge (C) that the drive moves: it does the work Re(-i omega moved) / 2 each second."""
    escaped: float = 0.0
    """The power in W that leaves behind it."""


class Face:
    """The pipe's bare end, free or pressed. Like any body, it has a matrix from its ports to the forces on them.

    The ports are the displacement u of the end and the drive d. With the pipe's traction t, body_uu u + body_ud d = -t.
    """

    def __init__(self, radiation: Radiation, ports: Array | None = None) -> None:
        self.m = int(radiation.orders[0])
        self._ports = self._pressed(radiation) if ports is None else ports
        body, push = self._ports[:-1, :-1], self._ports[:-1, -1:]
        u, t = radiation.displacements[0], radiation.tractions[0]
        self._displacements = np.hstack([u, radiation.flip * u])
        answers = np.linalg.solve(radiation.flip * t - body @ (radiation.flip * u), np.hstack([body @ u + t, push]))
        self.reflection, self.launched = answers[:, :-1], answers[:, -1]

    def _pressed(self, radiation: Radiation) -> Array:
        size = 3 * len(radiation.wall.nodes)
        ports = np.zeros((size + 1, size + 1))
        if self.m == 0:
            r, weight = radiation.wall.quadrature
            ports[2:size:3, -1] = ports[-1, 2:size:3] = weight @ radiation.wall.basis(r)[0]
        return ports

    def _port_values(self, reaching: Array, drive: complex) -> Array:
        returning = self.reflection @ reaching + drive * self.launched
        return np.append(self._displacements @ np.r_[reaching, returning], drive)

    def inside(self, reaching: Array, drive: complex, start: float) -> Inside:
        """`start` is the closure's distance from the mesh."""
        return Inside([], -2 * math.pi * self._ports[-1] @ self._port_values(reaching, drive))


class Capped(Face):
    """A cap on a `stub` (m) of pipe, meshed for frequencies up to `top`."""

    def __init__(self, radiation: Radiation, cap: Cap, stub: float, top: float) -> None:
        m = int(radiation.orders[0])
        self._model = cap_model(cap, radiation.pipe, radiation.wall, stub, abs(m), top)
        hand = np.r_[np.tile(MIRROR_THETA if m < 0 else np.ones(3), len(radiation.wall.nodes)), 1]
        ports, weights = self._model.condensed(radiation.omega)
        self._weights = weights * hand
        super().__init__(radiation, ports * np.outer(hand, hand))

    def inside(self, reaching: Array, drive: complex, start: float) -> Inside:
        field = CapField(self._model, self.m, self._weights @ self._port_values(reaching, drive), start)
        return replace(super().inside(reaching, drive, start), pieces=[field])


class Loaded:
    """A band of traction and the pipe behind it, solved with the pipe's own waves.

    A ring of force f sends g outwards and h inwards. The displacement is continuous across it, U g = F U h, and the
    traction jumps, T g + F T h = -f. The band is the integral of such rings over its width.
    """

    def __init__(self, radiation: Radiation, band: Band) -> None:
        self._radiation = radiation
        self._band = band
        u, t, k = radiation.displacements[0], radiation.tractions[0], radiation.wavenumbers[0]
        # Outwards is -z, so an axial traction changes its sign.
        direction = np.diag([1, 1, -1])[DIRECTIONS.index(band.direction)]
        self._force = band.harmonic(int(radiation.orders[0])) * radiation.pipe.outer_radius * direction
        jumps = np.block([[u, -radiation.flip * u], [t, radiation.flip * t]])
        rings = np.linalg.solve(jumps, np.r_[np.zeros(2 * len(k) - 3), -self._force])
        self._g, self._h = rings.reshape(2, -1) / (1j * k)
        self._across, self._echo = np.exp(1j * k * band.width), np.zeros((len(k), len(k)), complex)
        if band.behind < math.inf:
            self._to_end, self._free_end = np.exp(1j * k * band.behind), Face(radiation).reflection
            self._echo = self._to_end[:, None] * self._free_end * self._to_end
        self.reflection = self._across[:, None] * self._echo * self._across
        self.launched = self._h * (self._across - 1) + self._across * (self._echo @ (self._g * (self._across - 1)))

    def inside(self, reaching: Array, drive: complex, start: float) -> Inside:
        radiation = self._radiation
        width = self._band.width
        g, h, rear = drive * self._g, drive * self._h, start + width
        passing = self._across * reaching + g * (self._across - 1)
        waves = Train.between(radiation, 0, (start, rear), reaching + g, self._echo @ passing + h)
        # Under the band there is also a part that does not vary along the pipe.
        level = -np.tensordot(g, radiation.shapes[0], 1) - np.tensordot(h, radiation.shapes[0], 1) * [1, 1, -1]
        mean = (self._across - 1) / (1j * radiation.wavenumbers[0])
        under = replace(
            waves,
            wavenumbers=np.r_[waves.wavenumbers, 0],
            origins=np.r_[waves.origins, start],
            shapes=np.concatenate([waves.shapes, level[None]]),
        )
        surface = radiation.shapes[0, :, -1]
        integral = (mean * (reaching + g)) @ surface + (mean * (self._echo @ passing + h)) @ surface * [1, 1, -1]
        moved = 2 * math.pi * np.vdot(self._force, integral + width * level[-1])
        is_infinite = self._band.behind == math.inf
        back = 0 * passing if is_infinite else self._free_end @ (self._to_end * passing)
        behind = Train.between(radiation, 0, (rear, rear + self._band.behind), passing, back)
        return Inside([under, behind], moved, radiation.power_out(passing) if is_infinite else 0.0)


Closure = Face | Loaded


def closure(source: Source, radiation: Radiation, stub: float, top: float) -> Closure:
    """A free end is an `EndPressure` that is not driven."""
    key = (source, stub)
    if key not in radiation.memo:
        if isinstance(source, Cap):
            radiation.memo[key] = Capped(radiation, source, stub, top)
        else:
            radiation.memo[key] = Loaded(radiation, source) if isinstance(source, Band) else Face(radiation)
    found: Closure = radiation.memo[key]
    return found


def moved_alone(source: Source, plain: PlainPipe, stub: float, top: float, but: Container[int] = ()) -> complex:
    """The volume or the charge that a unit drive moves when nothing comes back, in all orders `but` some."""
    moved = 0j
    for m in strong_orders(source, int(plain.highest_order(0.0))):
        if m not in but:
            closed = closure(source, plain.of_order(m), stub, top)
            moved += closed.inside(0 * closed.launched, 1.0, 0.0).moved
    return moved
