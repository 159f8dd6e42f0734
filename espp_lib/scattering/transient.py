"""Transients by Fourier synthesis.

Waves near a cut-off barely move, and the device rings, so a plain Fourier sum would wrap them round into the start of
the record. The signal is therefore damped by exp(-alpha t), solved at the complex frequencies that this implies, and
undamped afterwards: whatever wraps round comes back smaller by exp(-alpha period).
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, TooLargeError
from ..devices import Device
from ..fields.field import Field
from ..progress import progress_bar
from ..waves.dispersion import CutOffError
from .ends import Ends
from .model import Model
from .resolution import Accuracy, mesh_frequency, setting
from .solution import Solution, sample
from .solve import MAX_FREQUENCIES, SIDES, Incident
from .systems import Reduced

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

    def _motion(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike, derivatives: int) -> Array:
        t = checks.vector("times", times)
        if t.min() < 0 or t.max() > self.duration * (1 + 1e-9):
            raise ValueError(f"times run from {t.min():g} to {t.max():g} s; the record covers 0 to {self.duration:g} s")
        rate = -2j * math.pi * np.array([each.radiation.frequency for each in self.solutions])
        return np.tensordot(np.exp(np.outer(t, rate)) * rate**derivatives, sample(self.solutions, r, theta, z), 1).real

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Array:
        """(times, *points, 3) in m, along r, theta and z; NaN where there is no material."""
        return self._motion(r, theta, z, times, 0)

    def velocity(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Array:
        """Likewise, in m/s."""
        return self._motion(r, theta, z, times, 1)

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Field:
        """The velocity, as a vibrometer would record it."""
        motion = self.velocity(r, theta, z, times)
        return Field.simulated(r, theta, z, motion, source=f"simulated {self.device.name}", times=times, quantity="v")


def _spectrum(times: ArrayLike, signal: ArrayLike) -> tuple[Array, Array]:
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
    frequencies, coefficients = _spectrum(times, signal)
    real, weights = frequencies.real, abs(coefficients) / abs(coefficients).max()
    try:
        wave = Incident.checked(device, real.tolist(), incident, SIDES[int(source_z > 0)], False)
    except CutOffError as error:
        raise CutOffError(f"the signal's spectrum reaches too low, so narrow it: {error}") from None
    ends = Ends(Model(device, mesh_frequency(real[weights > 0.2].max()), setting(accuracy), wave.label.m))
    radiations = [ends.at(frequency) for frequency in real.tolist()]
    problems = [(radiation, wave.source(radiation)) for radiation in radiations]
    arriving = [radiation.waves[order].modes[index] for radiation, (_, order, index) in problems]
    component = int(np.argmax(abs(arriving[np.argmax(weights)].shape[-1])))

    reduced, some = Reduced(ends), slice(None, None, 1 + len(real) // _TRAINING_FREQUENCIES)
    with progress_bar("transient", len(real[some]), "frequency", progress) as advance:
        reduced.train(problems[some], weights[some], advance)
    solutions = []
    for frequency, coefficient, mode, (_, (end, order, _)) in zip(
        frequencies.tolist(), coefficients.tolist(), arriving, problems, strict=True
    ):
        radiation = ends.at(frequency)
        outgoing, guess = radiation.waves[order], mode.wavenumber + 2j * math.pi * frequency.imag / mode.group_velocity
        # Of the roots near the real one, the incident wave is the one with its shape.
        likeness = abs(mode.shape.ravel().conj() @ outgoing.columns) / np.linalg.norm(outgoing.columns, axis=0)
        index = int(np.argmax(likeness / (abs(outgoing.wavenumbers - guess) + 0.1 * abs(guess))))
        # A wave from the far side is the mirror image, with u_z reversed.
        surface = outgoing.shapes[index, -1, component] * (-1 if end and component == 2 else 1)
        travel = cmath.exp(1j * outgoing.wavenumbers[index] * (abs(source_z) - ends.reach[end]))
        solutions.append(reduced.solve(radiation, (end, order, index), coefficient * travel / surface))
    return Transient(device, float(np.max(times)), solutions)
