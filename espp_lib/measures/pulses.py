"""A tone burst before and after something whose effect on each frequency is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._support import checks
from .._support.checks import Array
from .._support.machine import one_blas_thread
from .signals import burst_spectrum


def burst_frequencies(frequency: float, bandwidth: float, duration: float) -> Array:
    """Evenly spaced frequencies in Hz that hold a burst, and are close enough for a record of `duration` (s)."""
    reach = 1.4 * checks.positive("frequency", frequency, "Hz") * checks.positive("bandwidth", bandwidth)
    count = math.ceil(2 * reach * checks.positive("duration", duration, "s")) + 1
    return np.linspace(frequency - reach, frequency + reach, count)


@dataclass(frozen=True, eq=False)
class Pulse:
    """Complex signals at `times` (s), whose real parts are the waves and whose moduli are their envelopes.

    They are amplitudes of 1 W modes, so a squared envelope is a power. The burst's own peak is 1.
    """

    frequency: float
    bandwidth: float
    times: Array
    before: Array
    after: Array
    energy: float
    """Of `after`, over that of `before`."""

    @classmethod
    @one_blas_thread()
    def through(cls, frequencies: Array, transfer: Array, frequency: float, bandwidth: float) -> Self:
        """Send `espp.burst` through a complex `transfer` function, given at evenly spaced frequencies (Hz)."""
        spectrum, step = burst_spectrum(frequencies, frequency, bandwidth), np.diff(frequencies)
        if len(step) < 8 or np.ptp(step) > 1e-6 * step[0] or abs(spectrum[[0, -1]]).max() > 0.02 * abs(spectrum).max():
            raise ValueError(
                "the frequencies must be evenly spaced, and cover the burst's spectrum; see espp.burst_frequencies"
            )
        times = np.arange(0, 1 / step[0], 1 / (12 * frequency))
        waves = np.exp(-2j * math.pi * np.outer(times, frequencies)) * spectrum * step[0]
        energy = float(np.average(abs(transfer) ** 2, weights=abs(spectrum) ** 2))
        return cls(frequency, bandwidth, times, waves.sum(axis=1), waves @ transfer, energy)

    def _middle_and_width(self, signal: Array) -> tuple[float, float]:
        """The times by which a twentieth, a half and all but a twentieth of the energy have passed give these."""
        passed = np.cumsum(abs(signal) ** 2)
        start, middle, end = np.interp(passed[-1] * np.array([0.05, 0.5, 0.95]), passed, self.times)
        return float(middle), float(end - start)

    @property
    def delay(self) -> float:
        """In s, from the middle of one signal's energy to that of the other's."""
        return self._middle_and_width(self.after)[0] - self._middle_and_width(self.before)[0]

    @property
    def durations(self) -> tuple[float, float]:
        """In s, of the middle 90 % of the energy: before, and after."""
        return self._middle_and_width(self.before)[1], self._middle_and_width(self.after)[1]
