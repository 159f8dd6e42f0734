"""Cutting a time record to the first pass of a burst on each stretch, before the pipe's ends send it back."""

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
from espp_lib.waves.labels import in_order
from espp_lib.waves.mode import Mode

from ..fields.field import Field, FieldError
from . import arrivals, records
from .preparation import SIDES, Stretch
from .report import Conversion

Gate = tuple[float, float]

# As fractions of the peak amplitude: where a burst begins, and the most motion that a gate's edge may cut through.
_ONSET = 0.03
_LOUD = 0.1
# A wave counts, as one to wait for or as an echo, if it carries this fraction of the incident power.
_PRESENT = 0.005


def checked(gates: Sequence[Sequence[float]], field: Field) -> list[Gate]:
    """One gate for each stretch, unless the field is no record of a burst, or a gate lies outside it."""
    if field.times is None or records.is_steady(field):
        raise FieldError(
            "gates= cuts the time record of a burst, and this field is steady; pass device= to account for its echoes"
        )
    if not isinstance(gates, Sequence | np.ndarray) or len(gates) != 2 or np.isscalar(gates[0]):
        raise ValueError(f"gates is {gates!r:.60}; give two (start, end) in s, for upstream and for downstream")
    found = [checks.interval(f"the {side} gate", gate) for side, gate in zip(SIDES, gates, strict=True)]
    for side, (start, end) in zip(SIDES, found, strict=True):
        if (
            np.count_nonzero((field.times >= start) & (field.times <= end)) < 4
            or 100 * field.times[-1] < end < math.inf
        ):
            raise FieldError(
                f"the {side} gate is {start:g} to {end:g} s, but the record runs from {field.times[0]:g} to "
                f"{field.times[-1]:g} s; give the gates in s"
            )
    return found


def _on(record: Field, stretch: Stretch) -> Array:
    z = record.coordinates()[2]
    return np.asarray((z >= stretch[0] - 1e-9) & (z <= stretch[1] + 1e-9))


def _weighted(record: Field, weights: Array) -> Field:
    return replace(record, values={key: value * weights for key, value in record.values.items()})


def cut(record: Field, stretches: Sequence[Stretch], gates: Sequence[Gate]) -> Field:
    """The record with zeros outside each stretch's gate. Its length stays, so both stretches keep one scale."""
    is_open = np.zeros((len(record.steps), len(record.points)), bool)
    for stretch, (start, end) in zip(stretches, gates, strict=True):
        is_open |= np.outer((record.steps >= start) & (record.steps <= end), _on(record, stretch))
    return _weighted(record, is_open)


def _in_words(gates: Sequence[Gate]) -> str:
    return f"gates=[{', '.join(f'({round(1e6 * start)}e-6, {round(1e6 * end)}e-6)' for start, end in gates)}]"


@dataclass(frozen=True, eq=False)
class Passes:
    """When a burst passes the stretches of a `record`, by the group velocities at one frequency.

    `analysed` gives the fit of free modes to any version of the record at that `frequency`. `faces` are the z at which
    the upstream and the downstream pipe meet the device.
    """

    record: Field
    stretches: Sequence[Stretch]
    faces: Sequence[float]
    frequency: float
    analysed: Callable[[Field], Conversion]

    @cached_property
    def survey(self) -> Conversion:
        """Of the whole record, faded out over its last third: waves that are cut off in mid-stretch fit no modes."""
        times = self.record.steps
        fade = np.sin(math.pi / 2 * np.minimum(3 * (times[-1] - times) / np.ptp(times), 1)) ** 2
        return self.analysed(_weighted(self.record, fade[:, None]))

    def _envelope(self, points: Array) -> Array:
        """The motion at these points over time, above the noise and relative to its peak."""
        period = max(round(1 / self.frequency / float(np.median(np.diff(self.record.steps)))), 1)
        energy = uniform_filter1d(records.level(self.record.take(points)) ** 2, period)
        energy -= energy.min()
        return np.asarray(np.sqrt(energy / max(energy.max(), 1e-300)))

    @cached_property
    def _envelopes(self) -> list[Array]:
        return [self._envelope(_on(self.record, stretch)) for stretch in self.stretches]

    @cached_property
    def _burst(self) -> tuple[float, float, float]:
        """A z at the source's end of the scan, the time at which the burst first peaks there, and half its length."""
        z = self.record.coordinates()[2]
        distance = np.where(_on(self.record, self.stretches[0]), abs(z - np.mean(self._spans[1])), 0)
        outermost = distance >= distance.max() - 0.1 * np.ptp(self._spans[0])
        envelope = self._envelope(outermost)
        peak = min(find_peaks(envelope, height=0.3, prominence=0.1)[0], default=int(np.argmax(envelope)))
        onset = max(np.flatnonzero(envelope[:peak] < _ONSET), default=0)
        times = self.record.steps
        return float(z[outermost].mean()), float(times[peak]), float(times[peak] - times[onset])

    @cached_property
    def _spans(self) -> list[Array]:
        """The least and the largest z of the points on each stretch."""
        z = self.record.coordinates()[2]
        return [np.percentile(z[_on(self.record, stretch)], [0, 100]) for stretch in self.stretches]

    @cached_property
    def _modes(self) -> list[Mode]:
        return [wave.mode for wave in self.survey.fits[0].waves]

    def _last_peaks(self, side: int) -> dict[str, float]:
        """For each mode that leaves the device on one side, when its peak reaches the far end of that stretch."""
        survey = self.survey
        powers = (survey.reflected, survey.transmitted)[side]
        margins = (survey.reflected_uncertainty, survey.transmitted_uncertainty)[side]
        speeds = {wave.name: abs(wave.group_velocity) for wave in self._modes}
        z, peak, _ = self._burst
        # The device lies between the stretches, wherever the field has its z = 0.
        face = np.clip(self.faces[0], *np.sort(np.concatenate(self._spans))[1:3])
        at_device = peak + abs(face - z) / speeds[survey.incident]
        if side == 0:
            at_device += 2 * abs(self.faces[1] - self.faces[0]) / speeds[survey.incident]
        path = abs(self._spans[side] - face).max()
        present = [label for label in powers if powers[label] > max(_PRESENT, margins[label])]
        return {label: float(at_device + path / speeds[label]) for label in {survey.incident, *present} & {*speeds}}

    @property
    def outlasts_first_pass(self) -> bool:
        """Whether the record goes on until every mode that was seen has passed."""
        return all(max(self._last_peaks(side).values()) + self._burst[2] < self.record.steps[-1] for side in (0, 1))

    def _suggested(self) -> list[Gate]:
        """Each opens before the fastest wave, and closes at the quietest time soon after the slowest has passed."""
        z, peak, half = self._burst
        times = self.record.steps
        fastest = max(abs(wave.group_velocity) for wave in self._modes)
        gates = []
        for side, envelope in enumerate(self._envelopes):
            start = max(peak - 1.5 * half + abs(self._spans[side] - z).min() / fastest, times[0])
            last = max(self._last_peaks(side).values())
            after = np.flatnonzero((times >= last + half / 2) & (times <= last + 3 * half))
            end = times[after[np.argmin(envelope[after])]] if len(after) else times[-1]
            gates.append((round(float(start), 6), round(float(end), 6)))
        return gates

    def faults(self, gates: Sequence[Gate]) -> list[str]:
        """Sentences on gates that cut through a wave, or close before a slow one has passed."""
        found = []
        for side, (name, gate) in enumerate(zip(SIDES, gates, strict=True)):
            edges = np.interp(gate, self.record.steps, self._envelopes[side])
            late = [label for label, time in self._last_peaks(side).items() if time > gate[1]]
            if edges.max() > _LOUD:
                found.append(
                    f"The {name} gate {'closes' if edges.argmax() else 'opens'} while the motion there is "
                    f"{edges.max():.0%} of its peak. It cuts through a wave, or the passes overlap, so the fractions "
                    "may be wrong by more than their uncertainties."
                )
            if late:
                found.append(
                    f"The {name} gate closes before {', '.join(in_order(late))} can have passed, going by the group "
                    "velocities, so the power there may be too low."
                )
        return found

    def overlap(self, gates: Sequence[Gate]) -> bool:
        """Whether a later pass lies within these gates. A weak wave of another mode from the source is none."""
        report = self.analysed(cut(self.record, self.stretches, gates))
        others = np.nansum([*report.stray.values(), *report.returning.values()])
        return bool(report.echoes == arrivals.SEEN and others > _PRESENT)

    def advice(self) -> str:
        """Gates that were tried and leave out the echoes, or that there are none."""
        gates = self._suggested()
        if self.faults(gates) or self.overlap(gates):
            return (
                f"The passes overlap: by the group velocities the first one needs {_in_words(gates)}, and other waves "
                "arrive within those. Use a longer pipe or a shorter burst; or pass device=, with a record that lasts "
                "until the motion has died away."
            )
        return f"The record holds echoes. By the group velocities, {_in_words(gates)} keeps the first pass."
