"""Source signals of unit amplitude that start, from nothing, at t = 0."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from .._support import checks
from .._support.checks import Array


def _burst_sigma(frequency: float, bandwidth: float) -> float:
    width = checks.positive("frequency", frequency, "Hz") * checks.positive("bandwidth", bandwidth)
    return math.sqrt(2 * math.log(2)) / (math.pi * width)


def burst(times: ArrayLike, frequency: float, bandwidth: float) -> Array:
    """A tone under a Gaussian. `bandwidth` is the spectrum's width at half its height, over the `frequency` (Hz)."""
    sigma = _burst_sigma(frequency, bandwidth)
    t = checks.finite_array("times", times) - 5 * sigma
    return np.asarray(np.exp(-0.5 * (t / sigma) ** 2) * np.cos(2 * math.pi * frequency * t))


def burst_spectrum(frequencies: Array, frequency: float, bandwidth: float) -> Array:
    """S(f), where `burst` is the real part of the integral of S exp(-2 pi i f t) df."""
    sigma = _burst_sigma(frequency, bandwidth)
    size = math.sqrt(2 * math.pi) * sigma * np.exp(-2 * (math.pi * sigma * (frequencies - frequency)) ** 2)
    return np.asarray(size * np.exp(2j * math.pi * frequencies * 5 * sigma))


def chirp(times: ArrayLike, start_frequency: float, end_frequency: float, duration: float) -> Array:
    """A linear sweep that lasts `duration` (s) at half height, with smooth edges that keep its spectrum compact."""
    low, high = checks.positive("start_frequency", start_frequency), checks.positive("end_frequency", end_frequency)
    edge = checks.positive("duration", duration, "s") / 12
    t = checks.finite_array("times", times) - 3.5 * edge
    envelope = (erf(t / edge) - erf((t - duration) / edge)) / 2
    return np.asarray(envelope * np.sin(2 * math.pi * t * (low + (high - low) * t / (2 * duration))))
