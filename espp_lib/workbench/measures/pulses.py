"""A tone burst before and after something whose effect on each frequency is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.messages import Message, stated
from espp_lib._support.tables import Columns, Table, Tabular, fixed

from .signals import MAX_PULSE_FREQUENCIES, burst_spectrum

_MAX_TIMES = 10_000_000


def burst_frequencies(frequency: float, bandwidth: float, duration: float) -> Array:
    """Evenly spaced frequencies that hold a Gaussian burst, for `echo` or `Pulse.through`.

    Parameters
    ----------
    frequency : float
        The burst's frequency in Hz.
    bandwidth : float
        Its spectrum's width at half its height, over that frequency.
    duration : float
        The length in s of the record, which sets how close the frequencies must be.

    Returns
    -------
    ndarray
        The frequencies in Hz.

    Raises
    ------
    TooLargeError
        If it would take more than 30,000 of them.
    """
    reach = 1.4 * checks.positive("frequency", frequency, "Hz") * checks.positive("bandwidth", bandwidth)
    steps = 2 * reach * checks.positive("duration", duration, "s")
    if steps >= MAX_PULSE_FREQUENCIES:
        reason = f", which takes {steps:.3g} frequencies, past the limit of {MAX_PULSE_FREQUENCIES:,}; shorten it"
        raise TooLargeError(Message(stated("duration", duration, "s"), reason))
    return np.linspace(frequency - reach, frequency + reach, math.ceil(steps) + 1)


@dataclass(frozen=True, eq=False, repr=False)
class Pulse(Tabular):
    """A burst before and after something, as complex signals whose real parts are the waves.

    Their moduli are the envelopes. They are amplitudes of 1 W modes, so a squared envelope is a power.

    Parameters
    ----------
    frequency : float
        The burst's frequency in Hz.
    bandwidth : float
        Its spectrum's width at half its height, over that frequency.
    times : ndarray
        The times in s.
    before : ndarray
        The burst that is sent, whose peak is 1.
    after : ndarray
        What becomes of it.
    energy : float
        The energy of `after`, over that of `before`.
    """

    frequency: float
    bandwidth: float
    times: Array
    before: Array
    after: Array
    energy: float

    def __post_init__(self) -> None:
        for name in ("times", "before", "after"):
            object.__setattr__(self, name, np.array(getattr(self, name)))

    @classmethod
    def through(cls, frequencies: Array, transfer: Array, frequency: float, bandwidth: float) -> Self:
        """Send a Gaussian `burst` through something whose effect on each frequency is known.

        Parameters
        ----------
        frequencies : ndarray
            Evenly spaced frequencies in Hz that cover the burst, such as those from `burst_frequencies`.
        transfer : ndarray
            The complex factor on each of them.
        frequency : float
            The burst's frequency in Hz.
        bandwidth : float
            Its spectrum's width at half its height, over that frequency.

        Returns
        -------
        Pulse
            The burst before and after, over as long a time as the frequencies' spacing allows.
        """
        frequencies = checks.vector("frequencies", frequencies)
        transfer = np.asarray(transfer)
        if transfer.shape != frequencies.shape or not np.isfinite(transfer).all():
            raise ValueError(f"transfer must hold one finite number for each of the {len(frequencies)} frequencies")
        spectrum = burst_spectrum(frequencies, frequency, bandwidth)
        step = np.diff(frequencies)
        are_even = len(step) >= 8 and np.ptp(step) < 1e-6 * step[0]
        if not are_even or abs(spectrum[[0, -1]]).max() >= 0.02 * abs(spectrum).max():
            raise ValueError(
                "the frequencies must be evenly spaced, and cover the burst's spectrum; see espp.burst_frequencies"
            )
        # Twelve samples to a period, over the time after which a sum of these frequencies repeats.
        count = max(math.ceil(12 * frequency / step[0]), len(frequencies))
        if count > _MAX_TIMES:
            raise TooLargeError(
                f"frequencies {step[0]:.3g} Hz apart make a record of {count:,} times, past the limit of "
                f"{_MAX_TIMES:,}; space them further apart"
            )
        times = np.arange(count) / (count * step[0])
        lowest = step[0] * np.exp(-2j * math.pi * frequencies[0] * times)
        before, after = lowest * np.fft.fft([spectrum, spectrum * transfer], count)
        energy = float(np.average(abs(transfer) ** 2, weights=abs(spectrum) ** 2))
        return cls(frequency, bandwidth, times, before, after, energy)

    def _middle_and_width(self, signal: Array) -> tuple[float, float]:
        """The times by which a twentieth, a half and all but a twentieth of the energy have passed give these."""
        passed = np.cumsum(abs(signal) ** 2)
        start, middle, end = np.interp(passed[-1] * np.array([0.05, 0.5, 0.95]), passed, self.times)
        return float(middle), float(end - start)

    @property
    def delay(self) -> float:
        """The time in s from the middle of the energy `before` to the middle of the energy `after`."""
        return self._middle_and_width(self.after)[0] - self._middle_and_width(self.before)[0]

    @property
    def durations(self) -> tuple[float, float]:
        """The time in s that the middle 90 % of the energy takes to pass: before, and after."""
        return self._middle_and_width(self.before)[1], self._middle_and_width(self.after)[1]

    def table(self) -> Table:
        signals = (("before", self.before, 1.0), ("after", self.after, self.energy))
        rows = []
        for name, signal, energy in signals:
            middle, duration = self._middle_and_width(signal)
            rows.append(
                (name, f"{abs(signal).max():.3g}", f"{energy:.3g}", fixed(1e3 * middle, 3), fixed(1e3 * duration, 3))
            )
        title = f"A burst at {self.frequency / 1e3:g} kHz with a bandwidth of {100 * self.bandwidth:.3g} %"
        return Table(title, ("signal", "peak", "energy", "middle (ms)", "duration (ms)"), rows)

    def _columns(self) -> Columns:
        return {"time_s": self.times, "before": self.before, "after": self.after}
