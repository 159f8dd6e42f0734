"""From the waves fitted on both sides of a device to fractions of power, their uncertainties and their cautions."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError
from espp_lib.waves.labels import Powers
from espp_lib.waves.mode import Mode

from ..fields.field import FieldError
from . import arrivals, sampling
from .calibration import NOTABLE_MISFIT, Calibration
from .fit import Fit, Samples, fit, identities
from .own_powers import Drawing, own_powers
from .preparation import SIDES, Stretch, modes_to_fit
from .report import Conversion, OpenMargins
from .wording import MISFIT_CAUSES, dropout_notes

# No gate is clean. Other arriving waves within one, up to this total amplitude, go into the uncertainties.
_LEAK = 0.02
# The units that a stated frequency may really be in, by the factor to Hz.
_MISTAKES = {1e3: "kHz", 1e6: "MHz", 0.5 / math.pi: "rad/s"}


_Sizes = list[dict[tuple[str, bool, int], float]]


def _differences(here: _Sizes, there: _Sizes) -> Array:
    """Of both sides, in one row."""
    sides = zip(here, there, strict=True)
    return np.abs([theirs.get(key, 0.0) - size for ours, theirs in sides for key, size in ours.items()])


@dataclass(frozen=True)
class Analysis:
    """The points of both stretches, and all that is needed to make a report of them at any of their frequencies."""

    pipe: Pipe
    stretches: Sequence[Stretch]
    samples: Sequence[Samples]
    incident: str
    orders: Collection[int] | None
    device_length: float
    calibration: Calibration | None
    is_gated: bool = False
    drawing: Drawing | None = None

    @property
    def direction(self) -> int:
        return 1 if self.stretches[1][0] > self.stretches[0][0] else -1

    @property
    def faces(self) -> tuple[float, ...]:
        """The z at which the upstream and the downstream pipe meet the device."""
        return (0.0, self.device_length)[:: self.direction]

    def modes(self, frequency: float) -> list[Mode]:
        return [wave.heading(self.direction) for wave in modes_to_fit(self.pipe, frequency, self.orders)]

    def hint(self, step: int, frequency: float) -> str:
        """Advice, if the data fit far better with the frequency in another unit."""
        for factor, unit in _MISTAKES.items():
            with suppress(ValueError):
                trial = fit(self.samples[0], self.modes(factor * frequency), step)
                if trial.residual < 0.15 and np.isfinite(trial.margins).all():
                    return f" The data fit at {factor * frequency / 1e3:g} kHz: read with frequency_unit={unit!r}."
        return ""

    def at_faces(self, fits: Sequence[Fit]) -> list[Fit]:
        """With the sizes that damped waves have where they meet the device."""
        return [side.at(face) for side, face in zip(fits, self.faces, strict=True)]

    def sizes(self, fits: Sequence[Fit]) -> _Sizes:
        """On each side, each wave's amplitude over the incident wave's, by its identity."""
        sides = []
        for side in self.at_faces(fits):
            keys = identities([wave.mode for wave in side.waves])
            sides.append({key: abs(wave.amplitude) for key, wave in zip(keys, side.waves, strict=True)})
        incident = sides[0].get((self.incident, self.direction > 0, 0)) or math.nan
        return [{key: size / incident for key, size in side.items()} for side in sides]

    @property
    def lacks_far_face(self) -> bool:
        """Whether a loss was found, and nobody has said where the device ends and the plain pipe's loss begins."""
        return self.calibration is not None and "loss_factor" in self.calibration.values and not self.device_length

    def _change_with_face(self, fits: Sequence[Fit], here: _Sizes) -> Array:
        """How much the `sizes` change if the device reaches as far as the stretch beyond it."""
        longest = max(0.0, *(start for start, _ in self.stretches))
        return _differences(here, replace(self, device_length=longest).sizes(fits))

    def doubts(self, calibration: Calibration, fits: Sequence[Fit], step: int, frequency: float) -> list[Array]:
        """On each side, how much those ratios of amplitudes change within the calibration's uncertainty."""
        here = self.sizes(fits)

        def changes(pipe: Pipe) -> Array:
            waves = replace(self, pipe=pipe).modes(frequency) or self.modes(frequency)
            return _differences(here, self.sizes([fit(part, waves, step) for part in self.samples]))

        shares = [factor * changes(pipe) for pipe, factor in calibration._neighbours()]
        if self.lacks_far_face:
            shares.append(self._change_with_face(fits, here))
        if calibration.alternatives:
            shares.append(np.max([changes(pipe) for pipe in calibration.alternatives], axis=0))
        return np.split(np.linalg.norm(shares, axis=0), [len(here[0])])

    def at(self, step: int, frequency: float) -> Conversion:
        waves = self.modes(frequency)
        main = next((i for i, wave in enumerate(waves) if wave.name == self.incident), None)
        if main is None:
            raise CutOffError(f"{CutOffError.of(self.pipe, frequency, self.incident)}.")
        fits = [fit(part, waves, step) for part in self.samples]
        up, down = self.at_faces(fits)
        if not up.norm:
            raise FieldError(f"the upstream motion at {frequency:g} Hz is zero or missing everywhere")
        incident = abs(up.waves[main].amplitude)
        doubts = self.doubts(self.calibration, fits, step, frequency) if self.calibration else []
        if self.is_gated and 0 < (leak := arrivals.standing_out(*_other_arrivals(up, down, main))) < _LEAK:
            doubts = [np.hypot(np.nan_to_num(each), leak) for each in doubts or np.zeros((2, len(up.waves)))]
        if doubts:
            up, down = (side.widened(incident * doubt) for side, doubt in zip((up, down), doubts, strict=True))
            fits = [side.at(-face) for side, face in zip((up, down), self.faces, strict=True)]
        source = up.waves[main]
        power = source.power or math.nan
        least = max(incident - up.margins[main], 0.0) ** 2

        def margin(amplitude: float, error: float) -> float:
            """The largest fraction that both errors allow, less the fitted one."""
            return (amplitude + error) ** 2 / least - amplitude**2 / power if least else math.inf

        def fractions(side: Fit, part: slice) -> tuple[Powers, Powers]:
            """The fractions of the incident power, and their uncertainties."""
            pairs = [pair for pair in zip(side.waves[part], side.margins[part], strict=True) if pair[0] is not source]
            return (
                Powers.summed((wave.mode.label, wave.power / power) for wave, _ in pairs),
                Powers.summed((wave.mode.label, margin(abs(wave.amplitude), error)) for wave, error in pairs),
            )

        onward, back = slice(len(waves)), slice(len(waves), None)
        transmitted, transmitted_margins = fractions(down, onward)
        reflected, reflected_margins = fractions(up, back)
        stray = fractions(up, onward)[0]
        returning = fractions(down, back)[0]
        unresolved, unresolved_margins = {}, {}
        for name, side, sign in (("transmitted", down, 1), ("reflected", up, -1)):
            for twins, value in side.twins:
                if twins[0].group_velocity * sign * self.direction > 0:
                    key = f"{name} {' or '.join(wave.name for wave in twins)}"
                    error = side.margins[[wave.mode for wave in side.waves].index(twins[0])]
                    unresolved[key] = value / power
                    unresolved_margins[key] = float(margin(math.sqrt(value), error))
        residual = math.hypot(*(side.residual * side.norm for side in fits)) / math.hypot(up.norm, down.norm)
        report = Conversion(
            frequency, transmitted, reflected, self.incident, power, transmitted_margins, reflected_margins, stray,
            returning, unresolved, residual, (), self.pipe, self.stretches, fits, self.samples, step,
            unresolved_margins, self.calibration,
        )  # fmt: skip
        if misfits(report):
            report = replace(
                report,
                transmitted_uncertainty=OpenMargins(transmitted_margins),
                reflected_uncertainty=OpenMargins(reflected_margins),
            )
        cautions = _cautions(report, waves)
        if self.drawing:
            own = own_powers(report, self.drawing, self.orders)
            return replace(own, warnings=(*own.warnings, *cautions))
        return _with_echoes(replace(report, warnings=tuple(cautions)), *_other_arrivals(up, down, main))


def _other_arrivals(up: Fit, down: Fit, main: int) -> tuple[Array, Array]:
    """The amplitudes of all that arrives beside the incident wave `main`, and their margins, over its amplitude."""
    count = len(up.waves) // 2
    sizes = np.abs([wave.amplitude for wave in (*up.waves[:count], *down.waves[count:])])
    errors = np.r_[up.margins[:count], down.margins[count:]]
    incident = sizes[main] or math.nan
    return np.delete(sizes, main) / incident, np.delete(errors, main) / incident


def _with_echoes(report: Conversion, sizes: Array, errors: Array) -> Conversion:
    """Say so first of all, if other arriving waves of these sizes could change the fractions."""
    fractions = np.array([*report.transmitted.values(), *report.reflected.values()])
    margins = np.array([*report.transmitted_uncertainty.values(), *report.reflected_uncertainty.values()])
    echoes = arrivals.verdict(sizes, errors, fractions, margins)
    cautions = arrivals.cautions(echoes, sizes, errors, report.incident)
    return replace(report, echoes=echoes, warnings=(*cautions, *report.warnings))


def runs_backwards(report: Conversion) -> bool:
    """Whether the far side sends in clearly more power than it receives, and the near side takes it out."""
    up, down = (
        [np.nansum([w.power for w in half]) for half in np.split(np.array(side.waves), 2)] for side in report.fits
    )
    return bool(down[1] + up[1] > 1.02 * (down[0] + up[0]) and down[1] > down[0] and report.residual < 0.3)


def misfits(report: Conversion) -> bool:
    """Whether the modes leave so much unexplained that the pipe is likely to be another."""
    return report.residual > 0.2 or any(side.residual * side.smoothness > 0.03 for side in report.fits)


def _cautions(report: Conversion, waves: Sequence[Mode]) -> list[str]:
    found = dropout_notes(report.dropouts)
    ill_conditioned: dict[str, list[str]] = {}
    for name, part, side in zip(SIDES, report.samples, report.fits, strict=True):
        found += sampling.cautions(name, part.theta[part.some], part.z[part.some], waves)
        lost = list(dict.fromkeys(wave.mode.label for wave in side.waves if math.isnan(wave.power)))
        if lost or side.amplification > 30 or np.isinf(side.margins).any():
            effect = (
                f"{', '.join(lost[:6])}{' and more' if len(lost) > 6 else ''} cannot be determined"
                if lost
                else "noise is amplified"
            )
            ill_conditioned.setdefault(effect, []).append(name)
    for effect, names in ill_conditioned.items():
        fits = f"The {names[0]} fit is" if len(names) == 1 else "Both fits are"
        found.append(
            f"{fits} ill-conditioned: {effect}. Use more components, a wider patch or a longer stretch, or name the "
            "orders that can be there with orders=."
        )
    if misfits(report):
        remedy = "" if report.calibration else " If the pipe's constants are not exactly known, pass calibrate=True."
        found.append(
            f"The modes leave a large residual, {report.residual:.0%} of the data.{remedy} Check the pipe, the units "
            f"and the frequency. {MISFIT_CAUSES}"
        )
    elif not report.calibration and max(side.residual * side.smoothness for side in report.fits) > NOTABLE_MISFIT:
        found.append(
            f"The residual, {report.residual:.0%} of the data, is not all noise. If the pipe's constants or its loss "
            f"are not exactly known, pass calibrate=True. {MISFIT_CAUSES}"
        )
    if not misfits(report) and runs_backwards(report):
        found.append(
            "The power flows from downstream to upstream. Check time_convention=, the axis and the two stretches."
        )
    if not any(
        np.iscomplexobj(v) and v[report.step, report.samples[0].index[:1000]].imag.any()
        for v in report.field.values.values()
    ):
        found.append("The values are real, so they cannot tell the two directions apart. Export the complex field.")
    return found
