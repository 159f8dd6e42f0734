"""From amplitudes at the ends of a mesh to modes at the faces of the device, which lie a little further in."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.labels import Powers
from espp_lib.waves.mode import Mode
from espp_lib.waves.wall import gauss

from ..devices.layout import Device
from ..measures.balance import Wave
from .sampling import Patch, Stretch, sample
from .wave_sums import Train

_MARGIN_POINTS = 10


def _crowded(stops: Array) -> tuple[Array, Array]:
    """Points and weights for an integral, which crowd towards each stop, where stress may be singular."""
    x, weights = gauss(_MARGIN_POINTS)
    angle = math.pi * x / 2
    halves = np.diff(stops)[:, None] / 2
    points = stops[:-1, None] + halves * (1 + np.sin(angle))
    return points.ravel(), (halves * weights * np.cos(angle) * math.pi / 2).ravel()


@dataclass(frozen=True)
class DeviceFace:
    """A device's near (`end` 0) or far (1) face, at `z`, with `margin` metres of meshed plain pipe outside it."""

    end: int
    z: float
    margin: float

    def wave(self, mode: Mode, amplitude: complex, outwards: bool) -> Wave:
        """From a mode that heads towards +z, and the amplitude at the mesh's end of a wave that leaves or arrives.

        The answer has its size at the face, and its phase at z = 0.
        """
        phase = mode.complex_wavenumber * self.margin + mode.wavenumber * self.z
        heading = mode if outwards == bool(self.end) else mode.reversed()
        return Wave(heading, amplitude * cmath.exp(-1j * phase if outwards else 1j * phase))

    @property
    def _outwards(self) -> int:
        return 1 if self.end else -1

    def _beyond_mesh(self, patches: Sequence[Patch]) -> list[Train]:
        """The field of each order in the infinite pipe on this side."""
        endless = [each for each in patches if isinstance(each, Stretch) and each.limit == self._outwards * math.inf]
        return [piece for each in endless for piece in each.pieces if isinstance(piece, Train)]

    def lost_in_margin(self, patches: Sequence[Patch], device: Device, omega: float) -> dict[int, float]:
        """The mean power in W that a field loses between the face and the mesh's end, by order m.

        A volume loses omega / 2 times Im(conj(stress) . strain), and in plain pipe the orders do so separately.
        """
        trains = self._beyond_mesh(patches)
        wall = trains[0].wall
        if not wall.is_damped:
            return {}
        symmetry = device.symmetry
        orders = np.arange(min(each.m for each in trains), max(each.m for each in trains) + 1, symmetry)
        theta = (np.arange(len(orders)) + 0.5) * 2 * math.pi / (symmetry * len(orders))
        r, across = _crowded(np.union1d(device.pipe.radii, np.clip(device.radii, wall.edges[0], wall.edges[-1])))
        distance, along = _crowded(np.array([0, self.margin]))
        z = self.z + self._outwards * distance
        stress = sample([patches], r[:, None, None], theta, z[:, None], stress=True)[0]
        by_order = np.exp(-1j * np.outer(orders, theta)) @ stress / len(theta)
        strain = np.einsum("rij,rzmj->rzmi", np.linalg.inv(wall.stiffness(r)), by_order)
        lost = math.pi * omega * np.einsum("r,z,rzm->m", r * across, along, np.vecdot(by_order, strain).imag)
        return dict(zip(orders.tolist(), lost.tolist(), strict=True))

    def flux(self, patches: Sequence[Patch], device: Device, omega: float) -> dict[int, float]:
        """The mean power in W that a field in an infinite pipe carries out through the face, by order m.

        Stress is rough at the face itself. So this is what passes the mesh's end, and what is lost on the way there.
        """
        flux = defaultdict(float, self.lost_in_margin(patches, device, omega))
        for train in self._beyond_mesh(patches):
            flux[train.m] += train.flux(omega)
        return flux


def powers_of(waves: Iterable[Wave]) -> Powers:
    return Powers.summed((wave.mode.label, wave.power) for wave in waves)
