"""From amplitudes at the ends of a mesh to modes at the faces of the device, which lie a little further in."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass

from espp_lib.waves.labels import Powers
from espp_lib.waves.mode import Mode

from ..measures.balance import Wave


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

    def lost_in_margin(self, waves: Iterable[Wave]) -> float:
        """The power that these waves lose in the plain pipe between the face and the mesh's end."""
        total = 0.0
        for wave in waves:
            outwards = (wave.mode.group_velocity > 0) == bool(self.end)
            rate = (-2 if outwards else 2) * wave.mode.attenuation
            total += wave.power * abs(math.expm1(rate * self.margin))
        return total


def powers_of(waves: Iterable[Wave]) -> Powers:
    return Powers.summed((wave.mode.label, wave.power) for wave in waves)
