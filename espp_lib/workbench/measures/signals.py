"""Source signals of unit amplitude that start, from nothing, at t = 0."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named, refusal, stated

FEWEST_TIMES = 8
"""A record has at least this many samples."""
MAX_PULSE_FREQUENCIES = 30_000


def _burst_sigma(frequency: float, bandwidth: float) -> float:
    width = checks.positive("frequency", frequency, "Hz") * checks.positive("bandwidth", bandwidth)
    return math.sqrt(2 * math.log(2)) / (math.pi * width)


def check_sampling(times: Array, highest: float) -> None:
    """Refuse evenly spaced times that alias a signal with frequencies up to `highest` (Hz).

    Time runs down the first axis. Uneven times, or fewer than a record has, are only places to evaluate the signal.
    """
    if times.ndim == 0 or len(times) < FEWEST_TIMES or not times.size:
        return
    steps = np.diff(times, axis=0)
    step = abs(steps).max()
    # Times from a file have been rounded, and are still meant to be even.
    if np.ptp(steps) > 0.1 * step or 2 * highest * step < 1:
        return
    raise ValueError(
        Message(
            named("times"),
            f" are {step:.3g} s apart, too far for a signal that reaches {highest / 1e3:.3g} kHz, which would alias "
            f"to a lower frequency; use a step under {0.5 / highest:.2g} s, and check that times are in s and "
            "frequencies in Hz",
        )
    )


def burst(times: ArrayLike, frequency: float, bandwidth: float | None = None, cycles: float | None = None) -> Array:
    """A tone burst: so many cycles under a Hann window, or a tone under a Gaussian of a given bandwidth.

    Parameters
    ----------
    times : array_like
        The times in s. The burst starts at t = 0.
    frequency : float
        The tone's frequency in Hz.
    bandwidth : float, optional
        For a Gaussian window: the spectrum's width at half its height, over the frequency.
    cycles : float, optional
        For a Hann window, in place of `bandwidth`: the number of periods that it lasts, from 1. Its bandwidth is then
        2 / `cycles`.

    Returns
    -------
    ndarray
        The signal at each time. Its envelope has a peak of 1.

    Raises
    ------
    ValueError
        If the times are evenly spaced, and too far apart to hold the signal's highest frequencies.

    Examples
    --------
    >>> import espp_lib as espp
    >>> espp.burst([0.0, 75e-6, 200e-6], 30e3, cycles=5).round(2).tolist()
    [0.0, 0.98, 0.0]
    """
    t = checks.finite_array("times", times)
    if bandwidth is not None and cycles is None:
        sigma = _burst_sigma(frequency, bandwidth)
        # One bandwidth above the tone, the spectrum is down to 6 % of its peak.
        check_sampling(t, frequency * (1 + bandwidth))
        t = t - 5 * sigma
        return np.asarray(np.exp(-0.5 * (t / sigma) ** 2) * np.cos(2 * math.pi * frequency * t))
    if bandwidth is not None or cycles is None:
        raise ValueError(
            Message(stated("bandwidth", bandwidth), " and ", stated("cycles", cycles), "; give one of the two")
        )
    count = checks.finite("cycles", cycles)
    if count < 1:
        raise refusal("cycles", count, "a burst has 1 or more")
    periods = checks.positive("frequency", frequency, "Hz") * t
    # The main lobe of the spectrum ends here.
    check_sampling(t, frequency * (1 + 2 / count))
    signal = np.sin(math.pi * periods / count) ** 2 * np.sin(2 * math.pi * periods)
    return np.where((periods > 0) & (periods < count), signal, 0.0)


def burst_spectrum(frequencies: Array, frequency: float, bandwidth: float) -> Array:
    """S(f), where a Gaussian `burst` is the real part of the integral of S exp(-2 pi i f t) df."""
    sigma = _burst_sigma(frequency, bandwidth)
    size = math.sqrt(2 * math.pi) * sigma * np.exp(-2 * (math.pi * sigma * (frequencies - frequency)) ** 2)
    return np.asarray(size * np.exp(2j * math.pi * frequencies * 5 * sigma))


def chirp(times: ArrayLike, start_frequency: float, end_frequency: float, duration: float) -> Array:
    """A linear sweep in frequency, with smooth edges that keep its spectrum compact.

    Parameters
    ----------
    times : array_like
        The times in s. The chirp starts at t = 0.
    start_frequency, end_frequency : float
        The frequencies in Hz between which it sweeps.
    duration : float
        How long it lasts at half its height, in s.

    Returns
    -------
    ndarray
        The signal at each time, of amplitude 1.

    Raises
    ------
    ValueError
        If the times are evenly spaced, and too far apart to hold the signal's highest frequencies.
    """
    low, high = checks.positive("start_frequency", start_frequency), checks.positive("end_frequency", end_frequency)
    edge = checks.positive("duration", duration, "s") / 12
    t = checks.finite_array("times", times)
    # The sweep runs on while its edges fade, and those widen the spectrum too.
    check_sampling(t, max(low, high) + abs(high - low) / 12 + 1 / (2 * edge))
    t = t - 3.5 * edge
    envelope = (erf(t / edge) - erf((t - duration) / edge)) / 2
    return np.asarray(envelope * np.sin(2 * math.pi * t * (low + (high - low) * t / (2 * duration))))
