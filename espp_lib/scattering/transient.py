"""Transients by Fourier synthesis.

Waves near a cut-off barely move, and the device rings, so a plain Fourier sum would wrap them round into the start of
the record. The signal is therefore damped by exp(-alpha t), solved at the complex frequencies that this implies, and
undamped afterwards: whatever wraps round comes back smaller by exp(-alpha period).
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array, TooLargeError
from .._support.machine import one_blas_thread, share
from .._support.progress import progress_bar
from ..devices.layout import Device
from ..fields.field import Field
from ..waves.dispersion import CutOffError, mode
from ..waves.mode import Mode
from .ends import Ends
from .model import Model
from .radiation import Radiation
from .reduced import Problem, Reduced
from .resolution import Accuracy, mesh_frequency, setting
from .solution import Solution, sample
from .solve import MAX_FREQUENCIES, SIDES, Incident

WRAP_AROUND = 1e-3
# Parts of the spectrum below this fraction of its peak are dropped.
_FLOOR = 3e-5
_TRAINING_FREQUENCIES = 30


@dataclass(frozen=True, eq=False)
class Transient:
    """The motion of a device from t = 0 to `duration` (s), as a sum over complex frequencies."""

    device: Device
    duration: float
    solutions: list[Solution]
    """One for each frequency, or several if a source drives orders that the device does not couple."""

    @one_blas_thread()
    def _motion(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike, derivatives: int) -> Array:
        t = checks.vector("times", times)
        if t.min() < 0 or t.max() > self.duration * (1 + 1e-9):
            raise ValueError(f"times run from {t.min():g} to {t.max():g} s; the record covers 0 to {self.duration:g} s")
        total = np.zeros(())
        for _, group in groupby(self.solutions, key=lambda each: each.ends):
            solutions = list(group)
            rate = -1j * np.array([each.radiation.omega for each in solutions])
            phases = np.exp(np.outer(t, rate)) * rate**derivatives
            total = total + np.tensordot(phases, sample(solutions, r, theta, z), 1).real
        return total

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Array:
        """(times, ..., 3) in m, along r, theta and z; NaN where there is no material."""
        return self._motion(r, theta, z, times, 0)

    def velocity(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Array:
        """Likewise, in m/s."""
        return self._motion(r, theta, z, times, 1)

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Field:
        """The velocity, as a vibrometer would record it."""
        motion = self.velocity(r, theta, z, times)
        return Field.simulated(r, theta, z, motion, source=f"simulated {self.device.name}", times=times, quantity="v")


def signal_spectrum(times: ArrayLike, signal: ArrayLike) -> tuple[Array, Array]:
    """Complex frequencies and coefficients c, with signal = Re sum c exp(-i omega t) over twice the record."""
    t, s = checks.vector("times", times), checks.vector("signal", signal)
    if len(t) != len(s) or len(t) < 8 or t[0] != 0 or t[-1] <= 0 or np.ptp(np.diff(t)) > 1e-6 * t[1] or not s.any():
        raise ValueError(
            "times must run evenly from 0 in 8 or more steps, and signal must have a value for each, not all 0"
        )
    if max(abs(s[0]), abs(s[-1])) > 1e-3 * abs(s).max():
        raise ValueError("the signal must start from nothing and die away within times; lengthen them, or taper it")
    alpha = -math.log(WRAP_AROUND) / (2 * len(t) * t[1])
    coefficients = np.fft.rfft(s * np.exp(-alpha * t), 2 * len(t)).conj() / len(t)
    first, last = np.flatnonzero(abs(coefficients) > _FLOOR * abs(coefficients).max())[[0, -1]]
    if first == 0 or last == len(t):
        raise ValueError(
            "the signal's spectrum reaches 0 Hz or half the sampling rate; use a smooth, narrow-band signal such as "
            "espp.burst or espp.chirp, and four or more samples to a period"
        )
    if last - first >= MAX_FREQUENCIES:
        raise TooLargeError(
            f"the record needs {last - first} frequencies, past the limit of {MAX_FREQUENCIES}; shorten it"
        )
    frequencies = np.fft.rfftfreq(2 * len(t), t[1]) + 1j * alpha / (2 * math.pi)
    return frequencies[first : last + 1], coefficients[first : last + 1]


def training_set(frequencies: Array, coefficients: Array) -> tuple[float, dict[float, float]]:
    """The frequency to mesh for, and the weight of each real frequency at which to train the reduced model."""
    real, weights = frequencies.real, abs(coefficients) / abs(coefficients).max()
    some = slice(None, None, 1 + len(real) // _TRAINING_FREQUENCIES)
    return mesh_frequency(real[weights > 0.2].max()), dict(
        zip(real[some].tolist(), weights[some].tolist(), strict=True)
    )


def _continued(radiation: Radiation, order: int, wave: Mode) -> int:
    """Which wave a mode has become at a complex frequency: of the roots near its own, the one with its shape."""
    guess = wave.complex_wavenumber + 1j * radiation.omega.imag / wave.group_velocity
    shapes, k = radiation.displacements[order], radiation.wavenumbers[order]
    likeness = abs(wave.shape.ravel().conj() @ shapes) / np.linalg.norm(shapes, axis=0)
    return int(np.argmax(likeness / (abs(k - guess) + 0.1 * abs(guess))))


@one_blas_thread()
def transient(
    device: Device,
    times: ArrayLike,
    signal: ArrayLike,
    source_z: float = 0.0,
    incident: str = "L(0,2)",
    accuracy: str | Accuracy = "default",
    progress: bool = True,
) -> Transient:
    """Send a pulse of one mode at a device, from `source_z` (m) on either side of it.

    `signal`, at evenly spaced `times` from 0, is the displacement in m that the incident wave has there at theta = 0,
    in its largest component on the outer surface.
    """
    checks.instance("device", device, Device)
    if 0 < checks.finite("source_z", source_z) < device.length:
        raise ValueError(f"source_z is {source_z:g} m, inside the device; put it below 0 or past {device.length:g} m")
    frequencies, coefficients = signal_spectrum(times, signal)
    try:
        wave = Incident.checked(device, frequencies.real.tolist(), incident, SIDES[int(source_z > 0)], False)
    except CutOffError as error:
        raise CutOffError(f"the signal's spectrum reaches too low, so narrow it: {error}") from None
    top, training = training_set(frequencies, coefficients)
    ends = Ends(Model(device, top, setting(accuracy), wave.label.m))
    problems = [Problem(each, [wave.source(each)], training[each.frequency.real]) for each in share(ends.at, training)]
    reduced = Reduced(ends)
    with progress_bar("transient", len(problems), "frequency", progress) as advance:
        reduced.train(problems, advance)
    centre = mode(device.pipe, frequencies.real[np.argmax(abs(coefficients))], incident)
    component, order = int(np.argmax(abs(centre.shape[-1]))), ends.orders.tolist().index(wave.label.m)

    def solution(term: tuple[complex, complex]) -> Solution:
        frequency, coefficient = term
        radiation, real = ends.at(frequency), Radiation.of(ends.pipe, ends.wall, [wave.label.m], frequency.real)
        index = _continued(radiation, order, real.modes[0][wave.source(real)[2]])
        # A wave from the far side is the mirror image, with u_z reversed.
        surface = radiation.shapes[order, index, -1, component] * (-1 if wave.end and component == 2 else 1)
        travel = cmath.exp(1j * radiation.wavenumbers[order, index] * (abs(source_z) - abs(ends.z[wave.end])))
        return reduced.solution(radiation, (wave.end, order, index), coefficient * travel / surface)

    return Transient(device, float(np.max(times)), share(solution, zip(frequencies, coefficients, strict=True)))
