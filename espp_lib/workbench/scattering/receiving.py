"""What a ring on the outer surface receives of a pulse."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import refusal
from espp_lib.waves.find_modes import mode, modes
from espp_lib.waves.mode import Mode
from espp_lib.waves.wall import gauss

from ..devices.layout import Device, solids_of
from ..measures.traces import Trace
from .resolution import highest_order
from .sampling import Patch, Stretch, sample
from .synthesis import record_error, summed_over_record

DIRECTIONS = ("radial", "torsional", "axial")
"""The names of the components along r, theta and z."""
_FREQUENCIES_AT_ONCE = 50
_ROUND_OFF = 1e-11


@runtime_checkable
class Receiver(Protocol):
    """What a receiver must offer, as a `Band` does."""

    @property
    def width(self) -> float: ...

    @property
    def direction(self) -> str: ...

    def harmonic(self, m: int) -> complex: ...

    def quadrature(self, highest: int) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False)
class Excitation:
    """A signal at evenly spaced times in s, the z from which it was sent, and the ring that sent it, if one did."""

    times: Array
    signal: Array
    z: float
    sender: Receiver | None

    @classmethod
    def of(cls, times: ArrayLike, signal: ArrayLike, z: float, sender: Receiver | None = None) -> Excitation:
        kept = checks.read_only((checks.vector("times", times), checks.vector("signal", signal)))
        return cls(*kept, z, sender)

    @property
    def middle(self) -> float:
        """The time in s about which the signal's energy is centred."""
        return float(np.average(self.times, weights=self.signal**2))

    @property
    def spectrum(self) -> tuple[Array, Array]:
        """Closely spaced frequencies in Hz, and the modulus of the signal's spectrum at each."""
        count = 16 * len(self.times)
        return np.fft.rfftfreq(count, self.times[1]), abs(np.fft.rfft(self.signal, count))

    @property
    def frequency(self) -> float:
        """The frequency in Hz at which its spectrum is strongest."""
        frequencies, spectrum = self.spectrum
        return float(frequencies[np.argmax(spectrum)])


def _best_received(device: Device, receiver: Receiver, frequency: float) -> Mode:
    """The mode that gives the largest signal for 1 W."""

    def signal(wave: Mode) -> float:
        surface = wave.shape[-1, DIRECTIONS.index(receiver.direction)]
        return float(abs(receiver.harmonic(-wave.m) * surface * np.sinc(receiver.width / wave.wavelength)))

    best = max(modes(device.pipe, frequency), key=signal)
    if not signal(best):
        raise ValueError(
            f"the receiver senses no mode that propagates at {frequency / 1e3:.3g} kHz, so a distance has no meaning; "
            "change its order, or give the mode to reckon with"
        )
    return best


def _check_reach(device: Device, excitation: Excitation, z: float, width: float) -> None:
    """Refuse a receiver that not even a bulk wave could reach within the record. It would show only wrap-around."""
    fastest = max(solid.longitudinal_speed for solid in solids_of(device))
    reach = fastest * excitation.times[-1]
    widths = width + (excitation.sender.width if excitation.sender else 0)
    distance = abs(z - excitation.z)
    if distance > reach + widths:
        reason = (
            f"that is {distance:.4g} m from the source, and no wave goes farther than {reach:.3g} m within the record; "
            "lengths are in metres, so give z in m, or lengthen the times"
        )
        raise refusal("z", z, reason, "m")


@dataclass(frozen=True, eq=False)
class Reception:
    """A receiver in its place, with the points `z` across its width and their `weights`."""

    device: Device
    excitation: Excitation
    receiver: Receiver
    z: Array
    weights: Array
    mode: Mode

    @classmethod
    def checked(
        cls, device: Device, excitation: Excitation, receiver: Receiver | None, z: float | None, label: str | None
    ) -> Reception:
        receiver = excitation.sender if receiver is None else receiver
        if not isinstance(receiver, Receiver):
            raise refusal("receiver", receiver, "give an espp.Band, unless the pulse was sent by one")
        edge = excitation.z if z is None else checks.finite("z", z)
        _check_reach(device, excitation, edge, receiver.width)
        frequency = excitation.frequency
        wave = _best_received(device, receiver, frequency) if label is None else mode(device.pipe, frequency, label)
        wavenumber = highest_order(device.pipe, frequency) / device.pipe.outer_radius
        x, w = gauss(8 + math.ceil(min(0.4 * wavenumber * receiver.width, 200)))
        return cls(device, excitation, receiver, edge + receiver.width * (x - 1) / 2, w / 2, wave)

    def senses(self, m: int) -> bool:
        return bool(self.receiver.harmonic(-m))

    def amplitudes(self, fields: Sequence[Sequence[Patch]]) -> Array:
        """The mean displacement under the receiver in each field."""
        stretches = [patch for patches in fields for patch in patches if isinstance(patch, Stretch)]
        theta, around = self.receiver.quadrature(max(abs(piece.m) for each in stretches for piece in each.pieces))
        component = DIRECTIONS.index(self.receiver.direction)
        means = []
        largest = 0.0
        for first in range(0, len(fields), _FREQUENCIES_AT_ONCE):
            some = fields[first : first + _FREQUENCIES_AT_ONCE]
            u = sample(some, self.device.pipe.outer_radius, theta[:, None], self.z)
            means.append(u[..., component] @ self.weights @ around)
            largest = max(largest, abs(u).max())
        amplitudes = np.concatenate(means)
        is_buried = (
            self.device.outer_surface(theta[:, None], self.z) > self.device.pipe.outer_radius * (1 + 1e-9)
        ).any()
        if is_buried or np.isnan(amplitudes).any():
            middle = self.z.mean()
            raise ValueError(
                f"the receiver covers z = {middle - self.receiver.width / 2:.4g} to "
                f"{middle + self.receiver.width / 2:.4g} m, where the pipe has ended or a part has changed its outer "
                "surface; move it by its z, and check that lengths are in metres"
            )
        # Where the motion cancels round the ring, what is left is round-off, and must not pass for an echo.
        return amplitudes if abs(amplitudes).max() > _ROUND_OFF * largest else np.zeros_like(amplitudes)

    def trace(self, rates: Array, amplitudes: Array, strongest: float) -> Trace:
        """From the mean displacement under the receiver at each rate -i omega, and the peak velocity at any time."""
        velocities = rates * amplitudes
        times = self.excitation.times
        analytic = summed_over_record(times, rates, velocities)
        floor = record_error(times, rates, velocities, strongest)
        return Trace(times, analytic, self.mode.label, abs(self.mode.group_velocity), self.excitation.middle, floor)
