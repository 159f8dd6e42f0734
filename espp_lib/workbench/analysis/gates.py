"""The part of a burst's record that is analysed: its gates, and how much of the device's answer they leave out.

A part that rings sends out waves long after the burst has passed, and the pipe's ends send waves in. The fit tells
the two apart by their direction. So a gate should close late enough for the one, and early enough for the other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named, refusal, stated
from espp_lib.pipe import Pipe

from ..fields.field import Field, FieldError
from . import records
from .preparation import SIDES, Stretch, on_stretch, placed
from .wording import AS_DEVICE

Gate = tuple[float, float]

# Waves that stop in mid-stretch fit no modes. So a gate fades from each edge, up to where the motion is this many times
# as strong as at the edge.
_RISE = 2.0
# If the motion dies away exponentially, a gate then leaves out this many times what its fade holds under a Hann window.
_BEYOND = 3.0
# The envelope is smoothed over this many periods, so that a null between two beats does not pass for silence.
_SMOOTHING = 3
# The search for gates tries so many closing times, and then as many again round the best.
_TRIALS = 12


def checked(gates: Sequence[Sequence[float]], field: Field) -> list[Gate]:
    """One gate for each stretch, unless the field is no record of a burst, or a gate lies outside it."""
    if field.times is None or records.is_steady(field):
        raise FieldError(
            Message(
                named("gates"),
                " cuts the time record of a burst, and this field is steady; account for its echoes with ",
                AS_DEVICE,
            )
        )
    is_pair = isinstance(gates, Sequence | np.ndarray) and len(gates) == 2
    if not is_pair or np.isscalar(gates[0]):
        raise refusal("gates", gates, "give two (start, end), for upstream and for downstream", "s")
    found = [checks.interval("gates", gate) for gate in gates]
    for side, (start, end) in zip(SIDES, found, strict=True):
        is_open = (field.times >= start) & (field.times <= end)
        is_far_too_long = 100 * field.times[-1] < end < math.inf
        if is_open.sum() < 4 or is_far_too_long:
            span = f"{1e3 * field.times[0]:g} to {1e3 * field.times[-1]:g} ms"
            reason = f", so the {side} gate does not suit the record, which runs from {span}; check the unit"
            raise FieldError(Message(stated("gates", found, "s"), reason))
    return found


def _fading_in(envelope: Array) -> Array:
    """From 0 at the start, up to 1 where the `envelope` has risen."""
    length = np.count_nonzero(np.maximum.accumulate(envelope) <= _RISE * envelope[0])
    progress = np.minimum(np.arange(len(envelope)) / length, 1)
    return np.asarray(np.sin(math.pi / 2 * progress) ** 2)


@dataclass(frozen=True, eq=False)
class Burst:
    """The `record` of a burst on some `stretches`. Round a device they are two, the upstream one first."""

    record: Field
    stretches: Sequence[Stretch]

    @classmethod
    def of(cls, field: Field, pipe: Pipe, stretches: Sequence[Stretch]) -> Burst | None:
        """None if the field is at frequencies, or is a steady tone."""
        if field.times is None or records.is_steady(field):
            return None
        field = placed(field, pipe, stretches)
        return cls(field, stretches)

    @property
    def whole(self) -> list[Gate]:
        """The gates that keep all of the record."""
        return len(self.stretches) * [(float(self.record.steps[0]), float(self.record.steps[-1]))]

    @cached_property
    def _z(self) -> Array:
        return self.record.coordinates()[2]

    @cached_property
    def _is_on(self) -> list[Array]:
        """For each stretch, whether each point lies on it."""
        return [on_stretch(self.record, self._z, stretch) for stretch in self.stretches]

    @cached_property
    def spans(self) -> list[Array]:
        """The least and the largest z of the points on each stretch."""
        return [np.percentile(self._z[is_on], [0, 100]) for is_on in self._is_on]

    @cached_property
    def _smoothing(self) -> int:
        """In samples."""
        return _SMOOTHING * records.samples_per_period(self.record)

    def _envelope(self, points: Array) -> Array:
        """The motion at these points over time, above the noise and relative to its peak."""
        energy = uniform_filter1d(records.level(self.record.take(points)) ** 2, self._smoothing)
        energy -= energy.min()
        return np.asarray(np.sqrt(energy / max(energy.max(), 1e-300)))

    @cached_property
    def _envelopes(self) -> list[Array]:
        return [self._envelope(is_on) for is_on in self._is_on]

    @cached_property
    def entry(self) -> tuple[float, float]:
        """A z at the source's end of the scan, and the time at which the burst first peaks there."""
        distance = np.where(self._is_on[0], abs(self._z - np.mean(self.spans[1])), 0)
        outermost = distance >= distance.max() - 0.1 * np.ptp(self.spans[0])
        envelope = self._envelope(outermost)
        peaks = find_peaks(envelope, height=0.3, prominence=0.1)[0]
        first = min(peaks, default=int(np.argmax(envelope)))
        return float(self._z[outermost].mean()), float(self.record.steps[first])

    def _windows(self, gates: Sequence[Gate]) -> Array:
        """(stretches, times): how much of the motion each gate lets through."""
        times = self.record.steps
        windows = np.zeros((len(gates), len(times)))
        for window, (start, end), envelope in zip(windows, gates, self._envelopes, strict=True):
            is_open = (times >= start) & (times <= end)
            window[is_open] = _fading_in(envelope[is_open]) * _fading_in(envelope[is_open][::-1])[::-1]
        return windows

    def _weighted(self, windows: Array) -> Field:
        """The record keeps its length, so that both stretches keep one scale."""
        weights = windows.T @ np.array(self._is_on)
        return replace(self.record, values={key: value * weights for key, value in self.record.values.items()})

    def within(self, gates: Sequence[Gate]) -> Field:
        """The record within the gates."""
        return self._weighted(self._windows(gates))

    def at_edges(self, gates: Sequence[Gate]) -> Field:
        """The record just inside both edges of each gate, scaled to stand for all that the gate leaves out."""
        windows = self._windows(gates)
        return self._weighted(_BEYOND * 4 * windows * (1 - windows))

    def blur(self, gates: Sequence[Gate]) -> float:
        """In Hz, how far off its frequency the gated motion may seem. A fading wave looks like a damped one."""
        windows = self._windows(gates)
        faded = np.sum(abs(np.diff(windows, prepend=0, append=0))[:, 1:] * self._envelopes)
        kept = np.sum(windows * self._envelopes * np.gradient(self.record.steps))
        return float(faded / max(kept, 1e-300)) / (2 * math.pi)

    def reaching(self, gates: Sequence[Gate], fastest: float) -> list[Gate]:
        """Gates that stay open for all that can cross a stretch, and still reach the other before its gate closes."""
        crossing = abs(np.subtract.outer(*self.spans)).min() / fastest
        pairs = zip(gates, gates[::-1], strict=True)
        return [(start, max(end, other[1] - crossing)) for (start, end), other in pairs]

    def best_gates(self, uncertainty: Callable[[list[Gate]], float]) -> list[Gate]:
        """Of the gates that open with the record and close together, those with the least `uncertainty`."""
        start, last = self.whole[0]
        peak = self.entry[1]

        def gates(delay: float) -> list[Gate]:
            end = round(peak + float(delay), 6)
            return 2 * [(start, end)] if end < last - shortest else self.whole

        shortest = self._smoothing * float(np.median(np.diff(self.record.steps)))
        delays = np.geomspace(shortest, max(last - peak, shortest), _TRIALS)
        best = int(np.argmin([uncertainty(gates(delay)) for delay in delays]))
        nearby = np.linspace(delays[max(best - 1, 0)], delays[min(best + 1, _TRIALS - 1)], _TRIALS)
        return min(map(gates, [delays[best], *nearby]), key=uncertainty)
