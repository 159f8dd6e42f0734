"""A source on a plain pipe. Nothing couples the orders, so its field is a sum of the pipe's waves, with no mesh."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array

from ..scattering.radiation import PlainPipe
from ..scattering.sampling import Patch, Stretch
from ..scattering.wave_sums import Piece, Train
from .closures import Face, closure
from .sources import Band, drives

# An order is left out if all its waves decay by more than this many nepers between the band and the nearest point.
_LOST = 9


@dataclass(frozen=True, eq=False)
class ModalSum:
    """The field of a band at one frequency. Each order is solved only when some point is near enough to feel it."""

    plain: PlainPipe
    band: Band
    drive: complex
    start: float
    """The z of the band's front edge."""
    length: float
    """The pipe in m from there to a free end, or infinity."""
    highest: int
    """The highest order that counts, however near a point is."""

    @property
    def frequency(self) -> complex:
        return self.plain.frequency

    def _orders(self, z: Array, is_wanted: Callable[[int], bool] | None) -> list[int]:
        distance = np.maximum(z - self.start, self.start - self.band.width - z).min(initial=math.inf)
        # One order is always there, to mark where there is material.
        orders = [0]
        for size in range(1, self.highest + 1):
            both = [m for m in (size, -size) if drives(self.band, m) and (is_wanted is None or is_wanted(m))]
            # Past the first order that dies out, each higher one does so sooner.
            if both and size > 1 and self.plain.of_order(size).wavenumbers.imag.min() * distance > _LOST:
                break
            orders += both
        return orders

    def _pieces(self, m: int, behind: bool) -> tuple[Train, list[Piece]]:
        """The field of one order ahead of the band, and if it is wanted, that under and `behind` it."""
        waves = self.plain.of_order(m)
        source = closure(self.band, waves, 0.0, 0.0)
        sent = self.drive * source.launched
        returned = reaching = np.zeros_like(sent)
        if self.length < math.inf:
            crossing = np.exp(1j * waves.wavenumbers[0] * self.length)
            echo = Face(waves).reflection * crossing
            sent = np.linalg.solve(np.eye(len(sent)) - source.reflection * crossing @ echo, sent)
            returned = echo @ sent
            reaching = crossing * returned
        ahead = Train.between(waves, 0, (0.0, self.length), sent, returned)
        return ahead, [*source.inside(reaching, self.drive, 0.0).pieces] if behind else []

    def patches_for(self, z: Array, is_wanted: Callable[[int], bool] | None = None) -> list[Patch]:
        """Enough of the field to give the wanted orders m at these places; by default all orders."""
        behind = bool((z < self.start).any())
        pieces = [self._pieces(m, behind) for m in self._orders(z, is_wanted)]
        # A stretch leaves out its own ends, so the one ahead begins a hair early, to hold the band's edge.
        ahead = Stretch(math.nextafter(self.start, -math.inf), math.inf, [train for train, _ in pieces])
        return [ahead, Stretch(self.start, -math.inf, [piece for _, some in pieces for piece in some])]
