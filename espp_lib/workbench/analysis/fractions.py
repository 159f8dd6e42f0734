"""From the waves fitted on both sides of a device to fractions of power, and the terms of their uncertainties.

An array over the waves has the shape (2, 2, modes): the upstream and the downstream stretch, then the waves that go
onward and those that go back. `LEAVING` and `ARRIVING` index it, and give the upstream stretch first.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named, suggested
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError
from espp_lib.waves.labels import Powers
from espp_lib.waves.mode import Mode

from ..fields.field import Field, FieldError
from . import arrivals, limits, records, sampling
from .calibration import Calibration
from .fit import Fit, Samples, fit, identities
from .gates import Burst, Gate
from .preparation import Stretch, modes_to_fit
from .report import Conversion, Fractions, OpenMargins, determined
from .unknowns import constants, with_constants
from .wording import or_nan

LEAVING = ([0, 1], [1, 0])
ARRIVING = ([0, 1], [0, 1])
# The units that a stated frequency may really be in, by the factor to Hz.
_MISTAKES = {1e3: "kHz", 1e6: "MHz", 0.5 / math.pi: "rad/s"}
# By default the target is of another order than the incident mode, if such a mode takes this much of the power.
_CONVERTED = 0.01


def usual_target(modes: Sequence[Mode], powers: Array, incident: Mode) -> str:
    """The strongest of the transmitted `modes` of another order than the `incident` one, or else of its own order."""
    present = [
        (wave.m != incident.m, power, wave.label)
        for wave, power in zip(modes, powers, strict=True)
        if power > _CONVERTED
    ]
    return max(present)[2] if present else incident.label


def _over_waves(of_each_side: Sequence[Array]) -> Array:
    return np.reshape(of_each_side, (2, 2, -1))


@dataclass(frozen=True)
class Analysis:
    """The points of both stretches, and all that is needed to make a report of them at any of their frequencies.

    For the record of a `burst`, the `samples` are of the motion within the `gates`.
    """

    pipe: Pipe
    stretches: Sequence[Stretch]
    samples: Sequence[Samples]
    incident: str
    target: str | None
    orders: Collection[int] | None
    device_length: float
    calibration: Calibration | None = None
    hidden_loss: float = 0.0
    burst: Burst | None = None
    gates: Sequence[Gate] = ()

    @property
    def frequencies(self) -> Array:
        return self.samples[0].field.steps

    @property
    def direction(self) -> int:
        return 1 if self.stretches[1][0] > self.stretches[0][0] else -1

    @property
    def faces(self) -> tuple[float, ...]:
        """The z at which the upstream and the downstream pipe meet the device."""
        return (0.0, self.device_length)[:: self.direction]

    def modes(self, frequency: float) -> list[Mode]:
        return [wave.heading(self.direction) for wave in modes_to_fit(self.pipe, frequency, self.orders)]

    def hint(self, step: int) -> str:
        """Advice, if the data fit far better with the frequency in another unit."""
        for factor, unit in _MISTAKES.items():
            frequency = factor * self.frequencies[step]
            with suppress(ValueError):
                trial = fit(self.samples[0], self.modes(frequency), step)
                if trial.residual < 0.15 and np.isfinite(trial.margins).all():
                    advice = suggested("frequency_unit", unit)
                    return Message(f"The data fit at {frequency / 1e3:g} kHz: read the file with ", advice, ".")
        return ""

    def samples_of(self, record: Field, frequencies: Array) -> list[Samples]:
        """The same points, in another version of the burst's record."""
        field = records.transform(record, frequencies)
        return [part.of(field) for part in self.samples]

    def gated(self, gates: Sequence[Gate], frequency: float) -> Analysis:
        """Of the burst within other gates, at one frequency, and with the pipe taken as exact."""
        assert self.burst is not None
        samples = self.samples_of(self.burst.within(gates), np.array([frequency]))
        return replace(self, samples=samples, gates=gates, calibration=None, hidden_loss=0.0)

    @cached_property
    def at_edges(self) -> list[Samples] | None:
        """For a burst, the motion that stands for what the gates or the record's ends leave out."""
        if self.burst is None:
            return None
        return self.samples_of(self.burst.at_edges(self.gates), self.frequencies)

    @cached_property
    def in_reach(self) -> list[Samples] | None:
        """If one gate closes long before the other: the motion up to the last echo that could get into that other."""
        if self.burst is None:
            return None
        fastest = max(layer.material.plate_speed for layer in self.pipe.layers)
        longer = self.burst.reaching(self.gates, fastest)
        return None if longer == list(self.gates) else self.samples_of(self.burst.within(longer), self.frequencies)


class Waves:
    """The waves on both stretches at one frequency, with their sizes at the device's faces over the incident one's."""

    def __init__(self, analysis: Analysis, step: int) -> None:
        self.analysis = analysis
        self.step = step
        self.frequency = float(analysis.frequencies[step])
        self.modes = analysis.modes(self.frequency)
        names = [wave.name for wave in self.modes]
        if analysis.incident not in names:
            raise CutOffError.of(analysis.pipe, self.frequency, analysis.incident)
        self.incident = (0, 0, names.index(analysis.incident))
        self.fits = [fit(part, self.modes, step) for part in analysis.samples]
        if not self.fits[0].norm:
            raise FieldError(f"the upstream motion at {self.frequency:g} Hz is zero or missing everywhere")
        self._at_faces = self._carried(self.fits)
        self._amplitudes = _over_waves([side.amplitudes for side in self._at_faces])
        self._unit = float(abs(self._amplitudes[self.incident])) or math.nan
        self.sizes = abs(self._amplitudes) / self._unit

    def _carried(self, fits: Sequence[Fit]) -> list[Fit]:
        return [side.at(face) for side, face in zip(fits, self.analysis.faces, strict=True)]

    def _refitted(self, samples: Sequence[Samples]) -> list[Fit]:
        return self._carried([fit(part, self.modes, self.step) for part in samples])

    def _relative(self, of_each_side: Sequence[Array]) -> Array:
        return abs(_over_waves(of_each_side)) / self._unit

    @property
    def residual(self) -> float:
        misses = [side.residual * side.norm for side in self.fits]
        return math.hypot(*misses) / math.hypot(*(side.norm for side in self.fits))

    @property
    def misfits(self) -> bool:
        """Whether the modes leave so much unexplained that the pipe is likely to be another."""
        return self.residual > 0.2 or any(side.residual * side.smoothness > 0.03 for side in self.fits)

    @property
    def runs_backwards(self) -> bool:
        """Whether the far side sends in clearly more power than it receives, and the near side takes it out."""
        powers = _over_waves([abs(side.amplitudes) ** 2 for side in self.fits])
        (sent, reflected), (transmitted, returning) = np.nansum(powers, axis=2)
        is_backwards = returning + reflected > 1.02 * (transmitted + sent) and returning > transmitted
        return bool(is_backwards and self.residual < 0.3)

    def _change_with(self, pipe: Pipe) -> Array:
        """How much the sizes change if the same points are fitted with the modes of another pipe."""
        modes = replace(self.analysis, pipe=pipe).modes(self.frequency) or self.modes
        fits = self._carried([fit(part, modes, self.step) for part in self.analysis.samples])
        theirs = dict(zip(identities(modes), self._relative([side.amplitudes for side in fits]).T, strict=True))
        sizes = np.transpose([theirs.get(key, np.zeros((2, 2))) for key in identities(self.modes)])
        return np.asarray(abs(sizes / (sizes[self.incident] or math.nan) - self.sizes))

    def _pipe_terms(self) -> dict[str, Array]:
        analysis = self.analysis
        calibration = analysis.calibration
        terms = {}
        if calibration:
            changes = [factor * self._change_with(pipe) for pipe, factor in calibration._neighbours()]
            if calibration.alternatives:
                changes.append(np.max([self._change_with(pipe) for pipe in calibration.alternatives], axis=0))
            terms["pipe"] = np.linalg.norm(changes, axis=0)
        if analysis.hidden_loss:
            loss = constants(analysis.pipe)["loss_factor"] + analysis.hidden_loss
            terms["loss"] = self._change_with(with_constants(analysis.pipe, {"loss_factor": loss}))
        if analysis.pipe.is_damped and not analysis.device_length:
            # The device may end anywhere up to the stretch behind it.
            longest = max(0.0, *(start for start, _ in analysis.stretches))
            faces = replace(analysis, device_length=longest).faces
            sizes = self._relative([side.at(face).amplitudes for side, face in zip(self.fits, faces, strict=True)])
            terms["length"] = abs(sizes / sizes[self.incident] - self.sizes)
        return {name: np.nan_to_num(term) for name, term in terms.items()}

    @cached_property
    def left_out(self) -> Array:
        """How much of each wave a burst's record or its gates may leave out."""
        if self.analysis.at_edges is None:
            return np.zeros(self.sizes.shape)
        at_edges = self._relative([side.amplitudes for side in self._refitted(self.analysis.at_edges)])
        # The noise there is counted already.
        beyond_noise = np.nan_to_num(at_edges**2 - self.terms["noise"] ** 2)
        return np.asarray(np.sqrt(beyond_noise.clip(0)))

    @cached_property
    def is_late(self) -> Array:
        """(2, modes): whether a wave that leaves may not have crossed its stretch when the gate closes."""
        burst = self.analysis.burst
        if burst is None:
            return np.zeros((2, len(self.modes)), bool)
        speeds = abs(np.array([wave.group_velocity for wave in self.modes]))
        z, time = burst.entry
        # The device lies between the stretches, wherever the field has its z = 0.
        between = np.sort(np.concatenate(burst.spans))[1:3]
        face = np.clip(self.analysis.faces[0], *between)
        at_device = time + abs(face - z) / speeds[self.incident[2]]
        # A wave may spend as long again in the device.
        passed = [at_device + 2 * abs(span - face).max() / speeds for span in burst.spans]
        return np.array([when > end for when, (_, end) in zip(passed, self.analysis.gates, strict=True)])

    @cached_property
    def _in_reach(self) -> list[Fit]:
        """The fits that hold every wave whose effect can lie within the gates."""
        return self._refitted(self.analysis.in_reach) if self.analysis.in_reach else self._at_faces

    def error_by_record(self, way: str, name: str) -> float:
        """How much a burst's record can falsify b - S a for one wave that leaves, by all that it leaves out."""
        names = [wave.name for wave in self.modes]
        if name not in names:
            return 0.0
        wave = (int(way == "transmitted"), names.index(name))
        in_reach = _over_waves([side.amplitudes for side in self._in_reach])
        later = abs(in_reach - self._amplitudes) / self._unit
        arriving = np.linalg.norm((self.left_out + np.nan_to_num(later))[ARRIVING])
        late = math.sqrt(self._missing_power) if self.is_late[wave] else 0.0
        return float(arriving + self.left_out[LEAVING][wave] + late)

    @cached_property
    def _other_arrivals(self) -> tuple[Array, Array]:
        """The sizes and the margins of all that arrives beside the incident wave."""
        fits = self._in_reach
        amplitudes = _over_waves([side.amplitudes for side in fits])
        # What is left of the incident mode came after its gate had closed.
        amplitudes[self.incident] -= self._amplitudes[self.incident]
        margins = self._relative([side.margins for side in fits])
        return abs(amplitudes[ARRIVING]).ravel() / self._unit, margins[ARRIVING].ravel()

    @cached_property
    def terms(self) -> dict[str, Array]:
        """The error that each cause can make in each size. The names are those of `limits.TERMS`."""
        noise = self._relative([side.by_noise for side in self._at_faces])
        misfit = self._relative([side.by_misfit for side in self._at_faces])
        return {"noise": noise, "misfit": misfit, **self._pipe_terms()}

    def _errors(self) -> Array:
        """Of the sizes as they were scanned. Noise and misfit may add up, and the other causes are independent."""
        noise, misfit, *others = self.terms.values()
        return np.asarray(np.linalg.norm([noise + misfit, *others], axis=0))

    def _own_errors(self) -> Array:
        """Of the sizes, if they are taken for the device's own."""
        # An echo may hide in the noise.
        errors = np.hypot(self._errors(), arrivals.typical_margin(*self._other_arrivals))
        errors += arrivals.total(*self._other_arrivals)
        errors[self.incident] = self._errors()[self.incident]
        return np.asarray(errors + self.left_out)

    def _margins(self, sizes: Array, errors: Array) -> Array:
        """The largest fractions of power that the errors allow, less the fitted ones. They are infinite if unknown."""
        least_incident = 1 - errors[self.incident]
        if not least_incident > 0:
            return np.full(sizes.shape, math.inf)
        margins = ((sizes + errors) / least_incident) ** 2 - sizes**2
        return np.where(np.isnan(margins), math.inf, margins)

    @property
    def _missing_power(self) -> float:
        """The power that arrived and was not seen to leave, which bounds what a late wave can carry."""
        arrived, left = (np.nansum(self.sizes[which] ** 2) for which in (ARRIVING, LEAVING))
        return max(float(arrived - left), 0.0)

    def _by_label(self, values: Array) -> Powers:
        return Powers.summed(zip((wave.label for wave in self.modes), values, strict=True))

    def _fractions(self, margins: Array) -> Fractions:
        """With these `margins` for the waves that leave."""
        reflected, transmitted = map(self._by_label, self.sizes[LEAVING] ** 2)
        kind = OpenMargins if self.misfits else Powers
        reflected_margins, transmitted_margins = (kind(self._by_label(side)) for side in margins)
        return Fractions(self.frequency, transmitted, reflected, transmitted_margins, reflected_margins)

    def _unresolved(self) -> tuple[dict[str, float], dict[str, float]]:
        """For modes that look alike, the fraction if only the first is there; and its uncertainty."""
        fractions = {}
        margins = {}
        for name, side, way in (("transmitted", 1, 0), ("reflected", 0, 1)):
            every = [wave.mode for wave in self._at_faces[side].waves]
            for twins, power in self._at_faces[side].twins:
                its_way, index = divmod(every.index(twins[0]), len(self.modes))
                if its_way == way:
                    key = f"{name} {' or '.join(wave.name for wave in twins)}"
                    sizes = np.full(self.sizes.shape, math.sqrt(power) / self._unit)
                    margins[key] = float(self._margins(sizes, self._own_errors())[side, way, index])
                    fractions[key] = or_nan(power / self._unit**2, margins[key])
        return fractions, margins

    def _limiting_term(self, target: str) -> str:
        labels = [wave.label for wave in self.modes]
        index = labels.index(target) if target in labels else self.incident[2]
        size = self.sizes[1, 0, index]
        if math.isnan(size):
            return "noise"
        terms = self.terms | {"record": self.left_out}
        shares = {name: term[1, 0, index] + size * term[self.incident] for name, term in terms.items()}
        if self.is_late[1, index]:
            shares["record"] += math.sqrt(size**2 + self._missing_power) - size
        # A wrong pipe makes up waves that are not there.
        if not self.misfits or self.analysis.calibration:
            shares["echoes"] = arrivals.total(*self._other_arrivals)
        return limits.largest(shares)

    def step_against(self, term: str) -> str | None:
        """The step that shrinks a term of the uncertainty, where this field calls for another than the usual one."""
        analysis = self.analysis
        upstream = analysis.samples[0]
        field = upstream.field
        if not any(np.imag(values[self.step, upstream.index]).any() for values in field.values.values()):
            return "The values are real, so they cannot tell the two directions apart. Export the complex field."
        if term == "echoes" and self.runs_backwards:
            return Message(
                "The power flows towards the source, so check the axis, the two stretches and ",
                named("time_convention"),
                ".",
            )
        if term == "echoes" and np.nansum(self.sizes[0, 0] ** 2) > 2 and np.nansum(self.sizes[1, 1] ** 2) < 0.01:
            return Message("The source sends mostly other modes, so check ", named("incident"), ".")
        if term == "misfit":
            return analysis.hint(self.step) if self.misfits else None
        if term not in ("noise", "pipe", "part"):
            return None
        for part in analysis.samples:
            remedy = sampling.remedy(part.theta[part.some], part.z[part.some], self.modes)
            if remedy:
                return remedy
        if len(upstream.channels) < 3:
            return "Scan more components of the motion."
        if max(side.amplification for side in self.fits) > 30:
            return "Scan a wider patch: on this one the modes look so alike that they amplify the noise."
        return None

    def report(self) -> Conversion:
        """The device's own powers, as far as they follow without a model of it."""
        analysis = self.analysis
        apparent = self._fractions(self._margins(self.sizes, self._errors())[LEAVING])
        own_margins = self._margins(self.sizes, self._own_errors())[LEAVING]
        own = self._fractions(own_margins + self.is_late * self._missing_power)
        clear_of_noise = np.nan_to_num(self.sizes - self._errors())[1, 0].clip(0)
        target = analysis.target or usual_target(self.modes, clear_of_noise**2, self.modes[self.incident[2]])
        term = self._limiting_term(target)
        is_sharp = own.transmitted_uncertainty[target] < limits.NEGLIGIBLE
        step = "It is too small to need a remedy." if is_sharp else self.step_against(term)
        arriving = self.sizes[ARRIVING] ** 2
        stray = zip((wave.label for wave in self.modes), arriving[0], strict=True)
        unresolved, unresolved_margins = self._unresolved()
        doubts = self._unit * self.terms.get("pipe", 0 * self.sizes).reshape(2, -1)
        sides = zip(self._at_faces, doubts, analysis.faces, strict=True)
        return Conversion(
            frequency=self.frequency,
            transmitted=determined(own.transmitted, own.transmitted_uncertainty),
            reflected=determined(own.reflected, own.reflected_uncertainty),
            transmitted_uncertainty=own.transmitted_uncertainty,
            reflected_uncertainty=own.reflected_uncertainty,
            apparent=apparent,
            incident=analysis.incident,
            target=target,
            limit=limits.in_words(term, target, self.frequency, step),
            incident_power=self._unit**2,
            stray=Powers.summed(pair for index, pair in enumerate(stray) if index != self.incident[2]),
            returning=self._by_label(arriving[1]),
            echoes=arrivals.verdict(*self._other_arrivals),
            unresolved=unresolved,
            unresolved_uncertainty=unresolved_margins,
            residual=self.residual,
            pipe=analysis.pipe,
            calibration=analysis.calibration,
            stretches=analysis.stretches,
            fits=[side.widened(doubt).at(-face) for side, doubt, face in sides],
            samples=analysis.samples,
            step=self.step,
            _limiting_term=term,
        )
