"""The frequencies of which a pulse is made, by the exponential window method.

Waves near a cut-off barely move, and the device rings, so a plain Fourier sum would wrap them round into the start of
the record. The signal is therefore damped by exp(-alpha t), solved at the complex frequencies that this implies, and
undamped afterwards: whatever wraps round comes back smaller by exp(-alpha period).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.memory import require_memory
from espp_lib.pipe import Pipe

from ..measures.signals import FEWEST_TIMES, MAX_PULSE_FREQUENCIES
from .ends import common_wall
from .reduced import SWEEP_TOLERANCE
from .resolution import highest_order, mesh_frequency

WRAP_AROUND = 1e-3
# Parts of the spectrum below this fraction of its peak are dropped.
_FLOOR = 3e-5
# A window with corners, such as Hann's, has side lobes that take many octaves to fall so far. Those are dropped below
# this fraction instead, which changes the signal by about as much.
_SIDE_LOBES = 2e-3
# A spectrum that is this strong at 0 Hz is refused.
_TOO_STRONG = 0.05
_TRAINING_FREQUENCIES = 12
# Under this part of its peak lie a spectrum's skirts and side lobes. They are narrow, and may be so many times rougher.
_SKIRT = 0.05
_SKIRT_LEEWAY = 4
_TIMES_AT_ONCE = 500
_PROBES = 6
# The probes are damped by this part of alpha. A pulse that wraps round once then keeps over 1 / _WRAP_MARGIN of itself.
_PROBE_DAMPING = 0.1
_WRAP_MARGIN = 3
_SHORTEN = "shorten it or give the burst more cycles, and check that times are in s"


def _band(levels: Array) -> tuple[int, int]:
    """The first and the last frequency to keep, from the spectrum over its peak."""
    whole, main = (np.flatnonzero(levels > floor)[[0, -1]] for floor in (_FLOOR, _SIDE_LOBES))
    # A Gaussian's spectrum is only 1.3 times wider at the one level than at the other.
    has_side_lobes = np.ptp(whole) > 1.6 * np.ptp(main) or whole[0] == 0 or whole[1] == len(levels) - 1
    first, last = (main if has_side_lobes else whole).tolist()
    if levels[0] > _TOO_STRONG or last == len(levels) - 1:
        raise ValueError(
            "the signal's spectrum reaches 0 Hz or half the sampling rate; use a smooth, narrow-band signal such as "
            "espp.burst or espp.chirp, and sample it more finely"
        )
    return first, last


def signal_spectrum(times: ArrayLike, signal: ArrayLike) -> tuple[Array, Array]:
    """Complex frequencies and coefficients c, with signal = Re sum c exp(-i omega t) over twice the record."""
    t, s = checks.vector("times", times), checks.vector("signal", signal)
    if (
        len(t) != len(s)
        or len(t) < FEWEST_TIMES
        or t[0] != 0
        or t[-1] <= 0
        or np.ptp(np.diff(t)) > 1e-6 * t[1]
        or not s.any()
    ):
        raise ValueError(
            f"times must run evenly from 0 in {FEWEST_TIMES} or more steps, and signal must have a value for each, "
            "not all 0"
        )
    if max(abs(s[0]), abs(s[-1])) > 1e-3 * abs(s).max():
        raise ValueError("the signal must start from nothing and die away within times; lengthen them, or taper it")
    alpha = -math.log(WRAP_AROUND) / (2 * len(t) * t[1])
    coefficients = np.fft.rfft(s * np.exp(-alpha * t), 2 * len(t)).conj() / len(t)
    first, last = _band(abs(coefficients) / abs(coefficients).max())
    # Every other frequency stands for its negative too.
    coefficients[0] /= 2
    if last - first >= MAX_PULSE_FREQUENCIES:
        raise TooLargeError(
            f"the record needs {last - first} frequencies, past the limit of {MAX_PULSE_FREQUENCIES}; {_SHORTEN}"
        )
    frequencies = np.fft.rfftfreq(2 * len(t), t[1]) + 1j * alpha / (2 * math.pi)
    return frequencies[first : last + 1], coefficients[first : last + 1]


def with_probes(frequencies: Array, coefficients: Array, signal: ArrayLike) -> tuple[Array, Array]:
    """The same, followed by a few frequencies that gauge what may wrap round into the record.

    Those are hardly damped, so a pulse counts in them even if it comes long after the record's end. The moduli of
    the responses to them add up to about the peak of the strongest pulse, whenever it comes.
    """
    strength = np.cumsum(abs(coefficients))
    chosen = np.searchsorted(strength, strength[-1] * (np.arange(_PROBES) + 0.5) / _PROBES)
    places, counts = np.unique(chosen, return_counts=True)
    probes = frequencies[places].real + 1j * _PROBE_DAMPING * frequencies[0].imag
    sizes = np.abs(signal).max() * counts / _PROBES
    return np.concatenate([frequencies, probes]), np.concatenate([coefficients, sizes])


def record_error(times: Array, rates: Array, amplitudes: Array, strongest: float) -> Array:
    """How large the error of `summed_over_record` may be at each time, beside pulses as large as the `strongest`.

    One part is what wraps round. The other is the ripple from cutting the spectrum off, which is about as large as
    the amplitudes at its two edges, and grows as the damping is undone.
    """
    edges = (abs(amplitudes[:2]).max() + abs(amplitudes[-2:]).max()) / 2
    return np.asarray(_WRAP_MARGIN * WRAP_AROUND * strongest + edges * np.exp(rates[0].real * times))


def training_set(frequencies: Array, coefficients: Array) -> tuple[float, dict[float, float]]:
    """The frequency to mesh for, and the weight of each real frequency at which to train the reduced model."""
    real = frequencies.real
    weights = abs(coefficients) / abs(coefficients).max()
    # The model need be no more exact than the signal, whose spectrum was cut off at its last weight.
    care = min(1.0, SWEEP_TOLERANCE / weights[-1]) * weights
    care[weights < _SKIRT] /= _SKIRT_LEEWAY
    # A model is passive, so no amplitude is wrong by much more than 1.
    strong = np.flatnonzero((real > 0) & (care > SWEEP_TOLERANCE))
    runs = np.array_split(strong, min(_TRAINING_FREQUENCIES, len(strong)))
    # The strongest of each run stands for it, since another might fall on a zero between two side lobes.
    chosen = [run[np.argmax(weights[run])] for run in runs]
    training = {float(real[index]): float(care[index]) for index in chosen}
    return mesh_frequency(real[weights > 0.2].max()), training


def require_memory_for(pipe: Pipe, top: float, count: int) -> None:
    """Refuse a record of so many frequencies if the pipe's waves at all of them would not fit in memory."""
    # Each order keeps about four complex matrices across the wall, and a mesh feels about twice those that propagate.
    size = 3 * len(common_wall(pipe, top).nodes)
    orders = 2 * highest_order(pipe, top) + 1
    require_memory(count * orders * 4 * 16 * size**2, f"a record of {count} frequencies", _SHORTEN)


def summed_at(times: Array, rates: Array, amplitudes: Array) -> Array:
    """The sum over the first axis of amplitudes exp(rates t) at each time, a few times at once to spare memory."""
    blocks = np.array_split(times, 1 + len(times) // _TIMES_AT_ONCE)
    return np.concatenate([np.tensordot(np.exp(np.outer(block, rates)), amplitudes, 1) for block in blocks])


def summed_over_record(times: Array, rates: Array, amplitudes: Array) -> Array:
    """The same sum at all the times from which `signal_spectrum` took the frequencies, where it is an FFT."""
    count = 2 * len(times)
    spectrum = np.zeros(count, complex)
    spectrum[np.rint(-rates.imag * count * times[1] / (2 * math.pi)).astype(int)] = amplitudes
    return np.asarray(np.fft.fft(spectrum)[: len(times)] * np.exp(rates[0].real * times))
