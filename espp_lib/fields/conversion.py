"""How much of an incident wave went into which mode, from a field on both sides of a device."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._support import checks
from .._support.checks import TooLargeError
from .._support.machine import one_blas_thread
from ..pipe import Pipe
from ..waves.dispersion import CutOffError, mode, modes, shear_wavenumber
from ..waves.labels import Powers, parse_label
from ..waves.likeness import warn_if_outside_wall
from ..waves.mode import Mode
from . import records, sampling
from .field import Field, FieldError, FieldWarning
from .fit import Fit, Samples, fit
from .frame import SLACK, Frame, locate, off_wall
from .report import Conversion, Conversions

SIDES = ("upstream", "downstream")
MAX_MODES = 600
# The units that a stated frequency may really be in, by the factor to Hz.
_MISTAKES = {1e3: "kHz", 1e6: "MHz", 0.5 / math.pi: "rad/s"}


def placed(field: Field, pipe: Pipe, stretches: Sequence[tuple[float, float]] = ((-math.inf, math.inf),)) -> Field:
    """The field with its `frame`, found from the points if the file did not give it."""
    if field.frame:
        return field
    frame = locate(field.points, pipe, stretches)
    if frame is None:
        for unit, factor in (("mm", 1e-3), ("cm", 1e-2), ("in", 0.0254), ("m", 1e3)):
            scaled = field.points * factor
            # Shrunk far enough, any cloud fits inside a wall.
            if np.ptp(scaled, axis=0).max() > 2 * pipe.outer_radius and locate(scaled, pipe, stretches):
                raise FieldError(f"the points fit this pipe only if their unit is {unit}; pass length_unit={unit!r}")
        raise FieldError(
            "no axis puts the points, which span "
            f"{np.ptp(field.points, axis=0).round(4).tolist()} m, in a wall between "
            f"radii of {pipe.inner_radius:g} and {pipe.outer_radius:g} m. Check the pipe and length_unit=, or pass "
            "axis= and origin= to read_field; a flat scan needs radius= too"
        )
    return replace(field, frame=frame, assumptions=(*field.assumptions, f"Found the pipe's axis {frame}."))


def _samples(field: Field, pipe: Pipe, stretches: Sequence[tuple[float, float]], found: list[str]) -> list[Samples]:
    frame, parts = field.frame or Frame(), []
    r, theta, z = field.coordinates()
    for name, (start, end) in zip(SIDES, stretches, strict=True):
        index = np.flatnonzero((z >= start - 1e-9) & (z <= end + 1e-9))
        if len(index) < 2:
            raise FieldError(
                f"{name} is {start:g} to {end:g} m, which holds {len(index)} points; the field runs from z = "
                f"{z.min():g} to {z.max():g} m {frame}. Check the stretch, length_unit= and origin="
            )
        inside = abs(off_wall(r[index], pipe.inner_radius, pipe.outer_radius)) <= SLACK * pipe.outer_radius
        if inside.mean() < 0.9:
            raise FieldError(
                f"the {name} points lie {r[index].min():g} to {r[index].max():g} m from the axis {frame}, but the wall "
                f"runs from {pipe.inner_radius:g} to {pipe.outer_radius:g} m; check the pipe, "
                "length_unit=, axis= and origin="
            )
        if not inside.all():
            found.append(f"Left out {np.count_nonzero(~inside)} {name} points that lie outside the wall.")
        index = index[inside]
        parts.append(
            Samples(field, frame, index, r[index].clip(pipe.inner_radius, pipe.outer_radius), theta[index], z[index])
        )
    return parts


@dataclass(frozen=True)
class _Analysis:
    pipe: Pipe
    stretches: Sequence[tuple[float, float]]
    samples: Sequence[Samples]
    incident: str
    orders: Collection[int] | None
    device_length: float

    @property
    def direction(self) -> int:
        return 1 if self.stretches[1][0] > self.stretches[0][0] else -1

    def modes(self, frequency: float) -> list[Mode]:
        k = shear_wavenumber(self.pipe, frequency)
        # Counting by phase space spares a long search when the unit is wrong.
        if self.orders is None and k * self.pipe.outer_radius * (4 + k * self.pipe.wall_thickness) > MAX_MODES:
            raise TooLargeError(
                f"at {frequency:g} Hz the pipe has more modes than the limit of about {MAX_MODES}; check "
                "frequency_unit=, or name the orders to fit with orders="
            )
        found = (
            modes(self.pipe, frequency)
            if self.orders is None
            else [w for m in self.orders for w in modes(self.pipe, frequency, m)]
        )
        return [wave.heading(self.direction) for wave in found]

    def hint(self, step: int, frequency: float) -> str:
        """Advice, if the data fit far better with the frequency in another unit."""
        for factor, unit in _MISTAKES.items():
            with suppress(ValueError):
                trial = fit(self.samples[0], self.modes(factor * frequency), step)
                if trial.residual < 0.15 and np.isfinite(trial.margins).all():
                    return f" The data fit at {factor * frequency / 1e3:g} kHz: read with frequency_unit={unit!r}."
        return ""

    def at(self, step: int, frequency: float) -> Conversion:
        waves = self.modes(frequency)
        main = next((i for i, wave in enumerate(waves) if wave.name == self.incident), None)
        if main is None:
            raise CutOffError(f"{CutOffError.of(self.pipe, frequency, self.incident)}.")
        fits = [fit(part, waves, step) for part in self.samples]
        up, down = (side.at(face) for side, face in zip(fits, (0, self.device_length)[:: self.direction], strict=True))
        if not up.norm:
            raise FieldError(f"the upstream motion at {frequency:g} Hz is zero or missing everywhere")
        source, count = up.waves[main], len(waves)
        power = source.power or math.nan
        least = max(abs(source.amplitude) - up.margins[main], 0.0) ** 2

        def powers(side: Fit, part: slice) -> Powers:
            return Powers.summed(
                (wave.mode.label, wave.power / power) for wave in side.waves[part] if wave is not source
            )

        def margins(side: Fit, part: slice) -> Powers:
            return Powers.summed(
                (
                    wave.mode.label,
                    (abs(wave.amplitude) + margin) ** 2 / least - wave.power / power if least else math.inf,
                )
                for wave, margin in zip(side.waves[part], side.margins[part].tolist(), strict=True)
            )

        onward, back = slice(count), slice(count, None)
        unresolved = {
            f"{name} {' or '.join(wave.name for wave in twins)}": value / power
            for name, side, sign in (("transmitted", down, 1), ("reflected", up, -1))
            for twins, value in side.twins
            if twins[0].group_velocity * sign * self.direction > 0
        }
        residual = math.hypot(*(side.residual * side.norm for side in fits)) / math.hypot(up.norm, down.norm)
        report = Conversion(
            frequency, powers(down, onward), powers(up, back), self.incident, power, margins(down, onward),
            margins(up, back), powers(up, onward), powers(down, back), unresolved, residual, (), self.pipe,
            self.stretches, fits, self.samples, step,
        )  # fmt: skip
        return replace(report, warnings=tuple(_cautions(report, waves)))


def _runs_backwards(report: Conversion) -> bool:
    """Whether the far side sends in clearly more power than it receives, and the near side takes it out."""
    up, down = (
        [np.nansum([w.power for w in half]) for half in np.split(np.array(side.waves), 2)] for side in report.fits
    )
    return bool(down[1] + up[1] > 1.02 * (down[0] + up[0]) and down[1] > down[0] and report.residual < 0.3)


def _misfits(report: Conversion) -> bool:
    return report.residual > 0.2 or any(side.residual * side.smoothness > 0.03 for side in report.fits)


def _cautions(report: Conversion, waves: Sequence[Mode]) -> list[str]:
    found = []
    for name, part, side in zip(SIDES, report.samples, report.fits, strict=True):
        found += sampling.cautions(name, part.theta[part.some], part.z[part.some], waves)
        lost = list(dict.fromkeys(wave.mode.label for wave in side.waves if math.isnan(wave.power)))
        if lost or side.amplification > 30 or np.isinf(side.margins).any():
            effect = (
                f"{', '.join(lost[:6])}{' and more' * (len(lost) > 6)} cannot be determined"
                if lost
                else "noise is amplified"
            )
            found.append(
                f"The {name} fit is ill-conditioned: {effect}. Use more components, a wider patch or a longer "
                "stretch, or name the orders that can be there with orders=."
            )
    if _misfits(report):
        found.append(
            f"The modes leave a large residual, {report.residual:.0%} of the data. Check the pipe, the units and the "
            "frequency, and keep the stretches clear of the device, the source and the ends."
        )
    elif _runs_backwards(report):
        found.append(
            "The power flows from downstream to upstream. Check time_convention=, the axis and the two stretches."
        )
    else:
        if (stray := np.nansum(list(report.stray.values()))) > 0.25:
            found.append(f"Other modes arrive with {stray:.0%} of the power of {report.incident}; check incident=.")
        if (echo := np.nansum(list(report.returning.values()))) > 0.05:
            found.append(
                f"Echoes from downstream carry {echo:.0%} of the incident power, and are part of these fractions."
            )
    if not any(
        np.iscomplexobj(v) and v[report.step, report.samples[0].index[:1000]].imag.any()
        for v in report.field.values.values()
    ):
        found.append("The values are real, so they cannot tell the two directions apart. Export the complex field.")
    return found


def _reports(analysis: _Analysis, found: list[str]) -> list[Conversion]:
    """One for each frequency at which the incident mode propagates."""
    frequencies, reports = analysis.samples[0].field.steps.tolist(), []
    for step, frequency in enumerate(frequencies):
        try:
            reports += [analysis.at(step, frequency)] if frequency > 0 else []
        except CutOffError as error:
            if step == len(frequencies) - 1 and not reports:
                raise CutOffError(f"{error}{analysis.hint(step, frequency)}") from None
    if not reports:
        raise FieldError(f"the field's frequency is {frequencies[-1]:g} Hz; pass a positive frequency= to read_field")
    if len(reports) < len(frequencies):
        found.append(
            f"Left out {len(frequencies) - len(reports)} frequencies at which {analysis.incident} does not propagate."
        )
    if all(map(_misfits, reports)) and (hint := analysis.hint(reports[-1].step, reports[-1].frequency)):
        found.append(hint.strip())
    return reports


def _at_frequencies(field: Field, frequency: float | None, band: Sequence[float] | None, found: list[str]) -> Field:
    if field.times is not None:
        found += records.cautions(field)
        field = records.transform(field, records.band(field, 0.1) if frequency is None else np.array([frequency]))
    low, high = checks.interval("band", band) if band is not None else (-math.inf, math.inf)
    keep = (field.steps >= low) & (field.steps <= high)
    nearest = field.steps[np.argmin(abs(field.steps - (frequency or max(low, 0))))]
    if frequency is not None:
        keep &= (field.steps == nearest) & math.isclose(nearest, frequency, rel_tol=1e-4)
    if not keep.any():
        raise FieldError(f"the field has no frequency at {frequency or band} Hz; its nearest is {nearest:g} Hz")
    return field if keep.all() else field.take(steps=keep)


@one_blas_thread()
def conversion(
    field: Field,
    pipe: Pipe,
    upstream: Sequence[float],
    downstream: Sequence[float],
    incident: str = "L(0,2)",
    frequency: float | None = None,
    band: Sequence[float] | None = None,
    orders: Collection[int] | None = None,
    device_length: float = 0.0,
) -> Conversion | Conversions:
    """Fit the pipe's modes to the field on two stretches of z (m), before and after a device.

    A field with one frequency gives one `Conversion`, as does naming a `frequency` (Hz). Otherwise the answer lists one
    for each frequency, within `band` if given; for a time record, over the band that its signal fills. `orders` limits
    the fit to those m. What the data cannot answer is in `warnings`, and is raised as `FieldWarning`.

    In a damped pipe, powers are those at the device's faces: z = 0 and z = `device_length`.
    """
    checks.instance("field", field, Field)
    checks.instance("pipe", pipe, Pipe)
    stretches = [checks.interval("upstream", upstream), checks.interval("downstream", downstream)]
    if max(start for start, _ in stretches) < min(end for _, end in stretches):
        raise ValueError(
            f"upstream {stretches[0]} and downstream {stretches[1]} overlap; put one on each side of the device"
        )
    label = parse_label(incident)
    frequency = None if frequency is None else checks.positive("frequency", frequency, "Hz")
    if orders is None and field.circumferential_order is not None:
        orders = [field.circumferential_order]
    orders = None if orders is None else sorted({label.m, *(checks.integer("each of orders", m) for m in orders)})
    length = checks.not_negative("device_length", device_length, "m")
    found: list[str] = []
    given = field.frame
    field = placed(_at_frequencies(field, frequency, band, found), pipe, stretches)
    if not given and field.frame and not np.allclose(field.frame.origin, 0, atol=1e-4):
        found.append(f"{field.assumptions[-1]} If z = 0 lies elsewhere on it, pass axis= and origin= to read_field.")

    def analysed(data: Field, notes: list[str]) -> list[Conversion]:
        samples = _samples(data, pipe, stretches, notes)
        return _reports(_Analysis(pipe, stretches, samples, str(label), orders, length), notes)

    reports = analysed(field, found)
    if not field.convention_known and 2 * sum(map(_runs_backwards, reports)) > len(reports):
        reports = analysed(replace(field, values={key: value.conj() for key, value in field.values.items()}), [])
        found.append(
            "The file gives no time convention, and under the assumed one the power flowed towards the source, so "
            "the other was taken. Pass time_convention= to read_field to settle it."
        )
    warn_if_outside_wall(mode(pipe, reports[len(reports) // 2].frequency, incident))
    # Of messages that differ only in their numbers, one is enough.
    every = tuple(
        {re.sub(r"[\d.]+|: .*? cannot", "", text): text for r in reports for text in (*found, *r.warnings)}.values()
    )
    for text in every:
        warnings.warn(text, FieldWarning, stacklevel=3)
    if len(field.steps) == 1:
        return replace(reports[0], warnings=every)
    many = Conversions(reports)
    many.warnings = every
    return many
