"""One solved mesh in an infinite pipe."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array

from ..devices.layout import Device
from ..measures.balance import Wave
from .ends import Arrival, Ends
from .faces import DeviceFace
from .radiation import Radiation
from .sampling import Meshed, Patch, Stretch
from .wave_sums import Piece, Train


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
    """In an infinite pipe: those (2, orders, waves) that leave the mesh's ends, and those that arrive."""

    @classmethod
    def endless(
        cls, ends: Ends, radiation: Radiation, basis: Array, weights: Array, leaving: Array, arriving: Array
    ) -> Solution:
        """In a pipe without ends, from the amplitudes (2, orders, waves) on the mesh's ends."""
        first, second = (
            [Train.between(radiation, row, (0.0, math.inf), *pair) for row, pair in enumerate(zip(*side, strict=True))]
            for side in zip(leaving, arriving, strict=True)
        )
        return cls(ends, radiation, basis, weights, (first, second), (leaving, arriving))

    @classmethod
    def answering(
        cls,
        ends: Ends,
        radiation: Radiation,
        arrival: Arrival,
        basis: Array,
        weights: Array,
        leaving: Array,
        size: complex = 1,
    ) -> Solution:
        """For one wave of amplitude `size`, from the weights and the outgoing amplitudes for unit amplitude."""
        arriving = np.zeros_like(leaving)
        arriving[arrival] = size
        return cls.endless(ends, radiation, basis, size * weights, size * leaving, arriving)

    @property
    def is_damped(self) -> bool:
        return self.ends.model.is_damped

    @property
    def device(self) -> Device:
        return self.ends.model.device

    @property
    def frequency(self) -> complex:
        return self.radiation.frequency

    @property
    def unknowns(self) -> int:
        return self.ends.model.unknowns

    def face(self, end: int) -> DeviceFace:
        return DeviceFace(end, end * self.device.length, self.ends.gaps[end])

    def waves(self, end: int, outwards: bool) -> list[Wave]:
        """The modes at the device's near (0) or far (1) face that go away from it, or towards it."""
        face = self.face(end)
        rows = self.amplitudes[0 if outwards else 1][end].tolist()
        return [
            face.wave(mode, amplitude, outwards)
            for modes, row in zip(self.radiation.modes, rows, strict=True)
            for mode, amplitude in zip(modes, row, strict=False)
        ]

    @property
    def patches(self) -> list[Patch]:
        first, last = self.ends.z.tolist()
        mesh = Meshed(self.ends, self.basis, self.weights)
        return [Stretch(first, -math.inf, self.beyond[0]), mesh, Stretch(last, math.inf, self.beyond[1])]

    def patches_for(self, z: Array, is_wanted: Callable[[int], bool] | None = None) -> list[Patch]:
        """Enough of the field to give the wanted orders m at these places. Here all of it is at hand."""
        return self.patches
