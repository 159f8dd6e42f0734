"""A cascade whose two ends are closed by a source, a free end or infinite pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread

from ..devices.layout import Device
from ..scattering.cascade import ByOrder, Cascade, Station
from ..scattering.resolution import orders_held
from ..scattering.wave_sums import Piece
from .closures import Closure, Inside, closure
from .sources import Band, Source, drives

# A wave that decays by more nepers than this on its way to a closure is taken never to come back.
_LOST = 12


@dataclass(frozen=True)
class Side:
    """What lies outside one end of the meshes: `distance` (m) of plain pipe, and then a source or nothing."""

    source: Source | None
    distance: float
    drive: complex = 0.0
    stub: float = 0.0

    @property
    def crossed(self) -> float:
        """The way in m to the closure, or 0 if there is none."""
        return self.distance if self.source else 0.0

    def drives(self, m: int) -> bool:
        return bool(self.source and self.drive and drives(self.source, m))


class Joined(Cascade):
    """A specimen at one frequency, for order `m` and those coupled to it. A cap is meshed for up to `top` (Hz)."""

    def __init__(
        self, device: Device, stations: Sequence[Station], m: int, sides: tuple[Side, Side], top: float
    ) -> None:
        self.sides = sides
        self._top = top
        super().__init__(device, stations, m)

    def _orders(self, *stations: Station) -> list[int]:
        """An axisymmetric part is not solved for orders that die out before it, but a band has them beside itself."""
        ends = stations[0].ends
        reach = orders_held(ends.pipe, self._top, ends.model.accuracy) if len(ends.orders) == 1 else 0
        driven = [m for m in range(-reach, reach + 1) if self._is_coupled(m) and self.sides[0].drives(m)]
        return sorted({*super()._orders(*stations), *driven})

    def _closure(self, end: int, m: int) -> Closure | None:
        """None for an order that neither reaches the closure nor is driven by it."""
        side = self.sides[end]
        waves = self.plain.of_order(m)
        if side.source and (m == self.m or side.drives(m) or waves.wavenumbers.imag.min() * side.distance < _LOST):
            return closure(side.source, waves, side.stub, self._top)
        return None

    def at_closure(self, end: int) -> tuple[Array, Array]:
        """R and s of the near (0) or far (1) closure, for waves that are referred to the closure itself."""
        side = self.sides[end]
        reflection = np.zeros((len(self.channels), len(self.channels)), complex)
        sent = np.zeros(len(self.channels), complex)
        if side.source is None:
            return reflection, sent
        absorbs = isinstance(side.source, Band) and side.source.behind == math.inf
        for m, places in self.channels.of_order.items():
            is_driven = side.drives(m)
            # A closure is its own mirror image, and so reflects both handednesses alike.
            closed = self._closure(end, m if is_driven else abs(m)) if is_driven or not absorbs else None
            if closed:
                count = places.stop - places.start
                reflection[places, places] = closed.reflection[:count, :count]
                sent[places] = side.drive * closed.launched[:count] if is_driven else 0
        return reflection, sent

    def _returned(self, end: int) -> tuple[Array, Array]:
        reflection, sent = self.at_closure(end)
        crossing = self.channels.crossing(self.sides[end].crossed)
        return crossing[:, None] * reflection * crossing, crossing * sent

    def _closed(self, end: int, m: int, outwards: ByOrder) -> tuple[ByOrder, Inside] | None:
        """The waves of one order that a closure sends back, and what goes on in it."""
        closed = self._closure(end, m)
        if not closed:
            return None
        side = self.sides[end]
        reaching = np.exp(1j * self.plain.of_order(m).wavenumbers[0] * side.distance) * outwards.get(m, 0)
        inwards = closed.reflection @ reaching + side.drive * closed.launched
        return {m: inwards}, closed.inside(reaching, side.drive, side.distance)

    def _outside(self, end: int, orders: Sequence[int], outwards: ByOrder) -> list[Piece]:
        pieces: list[Piece] = []
        for m in orders:
            inwards, inside = self._closed(end, m, outwards) or ({}, Inside([], 0))
            pieces += [*inside.pieces, self._train(m, self.sides[end].distance, outwards, inwards)]
        return pieces

    @cached_property
    @one_blas_thread()
    def _in_source(self) -> list[Inside]:
        closed = (self._closed(0, m, self.all_leaving(0, 0)) for m in self.orders_at_source)
        return [inside for _, inside in filter(None, closed)]

    @property
    def gain(self) -> float:
        """How many times the echoes raise the amplitude of the modes that the source sends."""
        modes = [place for place, _ in self.channels.modes()]
        largest = np.linalg.norm(self.arriving[:, :, modes], axis=(1, 2)).max()
        return float(largest / (np.linalg.norm(self.sent[modes]) or math.inf))

    @property
    def orders_at_source(self) -> list[int]:
        return self._orders(self.stations[0])

    @property
    def moved(self) -> complex:
        """The volume or the charge that the drive moves."""
        return sum(inside.moved for inside in self._in_source)

    @property
    def escaped(self) -> float:
        """The power in W that goes into infinite pipe, beyond the last mesh or behind a band."""
        far = self.all_leaving(-1, 1) if self.sides[1].source is None else {}
        beyond = sum(self.plain.of_order(m).power_out(amplitudes) for m, amplitudes in far.items())
        return beyond + sum(inside.escaped for inside in self._in_source)

    @property
    @one_blas_thread()
    def absorbed(self) -> float:
        """The power in W that the materials take, short of any infinite pipe."""
        return sum(patch.absorbed(2 * math.pi * self.frequency.real) for patch in self.patches)


@dataclass(frozen=True, eq=False)
class Line:
    """All that a `Joined` takes, with the `stations` for each of many frequencies."""

    device: Device
    stations: Sequence[Sequence[Station]]
    m: int
    sides: tuple[Side, Side]
    top: float

    def joined(self, index: int, drive: complex = 1.0) -> Joined:
        """At the frequency with this index."""
        near, far = self.sides
        return Joined(self.device, self.stations[index], self.m, (replace(near, drive=drive), far), self.top)
