"""A device's own powers on a pipe with echoes: what `conversion` reports when it is given the device."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, message_of, named, refusal
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError
from espp_lib.waves.labels import Powers, parse_label

from ..devices.layout import Device
from ..measures.balance import Balance
from ..scattering.resolution import Accuracy, check_solvable, setting
from . import limits
from .as_built import PIPE, Z_SPAN, PartUnknowns, Z, wrapped
from .calibration import Calibration
from .device_fit import DeviceFit
from .device_model import DeviceModel, phase_rates
from .fit import COVERAGE
from .fractions import Waves, usual_target
from .linearised import Linearised
from .preparation import Stretch
from .projection import Part
from .report import Conversion, determined
from .unknowns import Unknowns, with_constants
from .wording import is_determined

# A part that differs from its simulation by more than this, in amplitude, is not the one described.
_OTHER_PART = 0.02
# Beside the target, a wave counts as measured if its amplitude is known to this fraction of the incident wave's.
_MEASURED = 0.2


@dataclass(frozen=True)
class Drawing:
    """The `device` as it was drawn, and the mesh to solve it on."""

    device: Device
    accuracy: Accuracy

    @classmethod
    def checked(
        cls,
        device: Device,
        incident: str,
        target: str | None,
        accuracy: str | Accuracy,
        pipe: Pipe,
        stretches: Sequence[Stretch],
    ) -> Drawing:
        """Unless the device cannot lie between these stretches of this pipe, or cannot make the target."""
        checks.instance("device", device, Device)
        check_solvable(pipe)
        drawn = device.pipe
        if len(drawn.layers) != len(pipe.layers) or not math.isclose(
            drawn.outer_radius, pipe.outer_radius, rel_tol=0.03
        ):
            raise ValueError(
                f"the {device.name} is drawn on a pipe with other layers or another outer radius "
                f"({drawn.outer_radius:g} m, against {pipe.outer_radius:g} m); build it on the pipe that you pass"
            )
        before, behind = sorted(stretches)
        if before[1] > 0 or behind[0] < device.length:
            problem = f"the {device.name} lies from z = 0 to {1e3 * device.length:.0f} mm, and the stretches "
            sides = Message(named("upstream"), " and ", named("downstream"), " must lie on its two sides")
            advice = Message("; if the field's z = 0 is elsewhere, read the file with ", named("origin"))
            raise ValueError(Message(problem, sides, advice))
        if (parse_label(target or incident).m - parse_label(incident).m) % device.symmetry:
            reason = f"the {device.name} repeats {device.symmetry} times, so it cannot turn {incident} into that"
            raise refusal("target", target, reason)
        return cls(device, setting(accuracy))


@dataclass(frozen=True)
class _Row:
    """One wave that leaves: the modulus of its element of S, a bound on the error of that, and the simulated one."""

    size: float
    error: float
    simulated: float
    is_measured: bool


def _margin(size: float, error: float) -> float:
    """The uncertainty of a power, from that of its amplitude."""
    return (size + error) ** 2 - size**2


def _column(fit: Linearised, incident: str, near: int) -> int:
    return near * len(fit.modes) + [wave.name for wave in fit.modes].index(incident)


def _to_faces(fit: Linearised, spans: Array, column: int) -> Array:
    """Factors on one column of S. They undo the damping between where the scan has the faces and where they are."""
    (arriving, _), (leaving, _) = phase_rates(fit.modes, spans)
    return np.asarray(np.exp((arriving[column] - leaving).imag * fit.x[Z]))


def _rows(fit: Linearised, spans: Array, waves: Waves, target: str, near: int) -> dict[tuple[str, str], _Row]:
    """By way, 'transmitted' or 'reflected', and by the wave's name."""
    count = len(fit.modes)
    column = _column(fit, waves.analysis.incident, near)
    to_faces = _to_faces(fit, spans, column)
    rows = {}
    for place, simulated in enumerate(abs(to_faces * fit.simulated(column)).tolist()):
        way = "reflected" if place // count == near else "transmitted"
        name = fit.modes[place % count].name
        row = _Row(simulated, fit.simulated_error(place, column), simulated, is_measured=False)
        if fit.is_coupled[place]:
            size, error, _ = fit.measured(place, column)
            size *= float(to_faces[place])
            error *= float(to_faces[place])
            is_known = error < _MEASURED and is_determined(min(size, 1) ** 2, _margin(size, error))
            if is_known or (way, name) == ("transmitted", target):
                row = _Row(size, error, simulated, is_measured=True)
            # What a record leaves out misleads the whole fit, and so the simulated powers too.
            row = replace(row, error=row.error + waves.error_by_record(way, name))
        rows[way, name] = row
    return rows


def _covering(row: _Row, rivals: Sequence[_Row]) -> _Row:
    return replace(row, error=max([row.error, *(abs(each.size - row.size) + each.error for each in rivals)]))


def _found(fits: Sequence[Linearised], unknowns: PartUnknowns) -> tuple[Array, Array]:
    """The x of each fit, and the uncertainty of the first, which covers them all."""
    places, covariances = zip(*(each.true_x() for each in fits), strict=True)
    ends = np.clip(places, *unknowns.limits)
    distances = abs(np.array([wrapped(end - ends[0]) for end in ends]))
    return ends, np.max(distances + COVERAGE * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)), axis=0)


def _refined(
    calibration: Calibration, unknowns: Unknowns, ends: Array, margins: Array, covariance: Array
) -> Calibration:
    """With other constants. One that free modes left open stays open, as its search was not followed."""
    is_lost = np.isnan(list(calibration.values.values()))
    values = unknowns.values(np.where(is_lost, np.nan, ends[0]))
    uncertainty = np.where(is_lost, np.inf, margins * unknowns.spans)
    return replace(
        calibration,
        pipe=with_constants(unknowns.guess, {name: value for name, value in values.items() if not math.isnan(value)}),
        values=values,
        uncertainty=dict(zip(values, uncertainty.tolist(), strict=True)),
        best_fit=unknowns.pipe(ends[0]),
        covariance=covariance * np.outer(unknowns.spans, unknowns.spans),
        alternatives=tuple(map(unknowns.pipe, ends[1:])),
    )


def _other_part(device: Device, mismatch: float) -> Message:
    return Message(
        f"The part is not the {device.name} that was described: at its best place and depth, the waves that leave it "
        f"differ from the simulated ones by {mismatch:.0%} of what arrives. Check its shape, depth and hand, the "
        f"scan's scale, and that its z = 0 is within {1e3 * Z_SPAN:g} mm of the scan's; or raise ",
        named("accuracy"),
        ".",
    )


def _limiting_term(fit: Linearised, waves: Waves, target: str, near: int, by_rivals: float) -> str:
    labels = [wave.label for wave in fit.modes]
    if target not in labels:
        return "pipe"
    place = (1 - near) * len(labels) + labels.index(target)
    variances = fit.measured(place, _column(fit, waves.analysis.incident, near)).terms
    terms = {name: COVERAGE * math.sqrt(abs(variance)) for name, variance in variances.items()}
    terms["part"] += by_rivals
    terms["record"] = waves.error_by_record("transmitted", target)
    term = limits.largest(terms)
    # The fit counts a smooth misfit on the stretches as noise.
    if term == "noise" and np.nanmedian(waves.terms["misfit"]) > np.nanmedian(waves.terms["noise"]):
        return "misfit"
    return term


def _parts(waves: Waves, near: int) -> list[Part]:
    """The stretches in the order of z."""
    samples = waves.analysis.samples[:: -1 if near else 1]
    parts = [Part(each, waves.step, [wave.heading(1) for wave in waves.modes], None) for each in samples]
    if min(part.spare for part in parts) < 1:
        problem = "a stretch has too few points for the modes that can be there"
        raise ValueError(Message(problem, "; scan more, or name those that are there with ", named("orders")))
    return parts


def _by_label(rows: dict[tuple[str, str], _Row], wanted: str) -> tuple[Powers, Powers, Powers]:
    """The fractions that leave one way, their uncertainties, and the simulated ones."""
    pairs = [(name.removesuffix(" backward"), row) for (way, name), row in rows.items() if way == wanted]
    margins = Powers.summed((label, _margin(row.size, row.error)) for label, row in pairs)
    estimates = Powers.summed((label, row.size**2) for label, row in pairs)
    return determined(estimates, margins), margins, Powers.summed((label, row.simulated**2) for label, row in pairs)


def own_powers(waves: Waves, drawing: Drawing) -> Conversion:
    """From a fit of free modes: the device's own powers, the part as built, and the refined pipe."""
    analysis = waves.analysis
    calibration = analysis.calibration
    target = analysis.target
    if target and target not in [wave.label for wave in waves.modes]:
        raise refusal("target", target, message_of(CutOffError.of(analysis.pipe, waves.frequency, target)))
    of_pipe = Unknowns(calibration.guess, tuple(calibration.values)) if calibration else Unknowns(analysis.pipe, ())
    unknowns = PartUnknowns.near(analysis.pipe, of_pipe, drawing.device)
    incident = waves.modes[waves.incident[2]]
    model = DeviceModel(unknowns, waves.frequency, incident.m, drawing.accuracy)
    near = int(analysis.direction < 0)
    pipes = [analysis.pipe, *(calibration.alternatives if calibration else ())]
    fits = DeviceFit(model, _parts(waves, near), analysis.orders, target, 1 - near).minima(pipes)

    best = fits[0]
    column = _column(best, analysis.incident, near)
    if target is None:
        leaving = best.simulated(column).reshape(2, -1)
        target = usual_target(best.modes, abs(leaving[1 - near]) ** 2, incident)
    alone, *rivals = (_rows(each, unknowns.spans, waves, target, near) for each in fits)
    rows = {key: _covering(row, [each[key] for each in rivals if key in each]) for key, row in alone.items()}
    by_rivals = max((rows[key].error - alone[key].error for key in rows if key == ("transmitted", target)), default=0)

    ends, margins = _found(fits, unknowns)
    if calibration:
        calibration = _refined(calibration, of_pipe, ends[:, PIPE], margins[PIPE], best.true_x()[1][PIPE, PIPE])
    mismatch = float(best.priors.mismatch)
    is_described = mismatch <= _OTHER_PART
    # A record that is cut short leaves a mismatch too, for which the part is not to blame.
    is_cut_short = waves.error_by_record("transmitted", target) > mismatch
    term = "record" if is_cut_short and not is_described else _limiting_term(best, waves, target, near, by_rivals)
    step = "Mend the drawing." if term == "model" and not is_described else waves.step_against(term)
    if is_described:
        warnings = unknowns.beyond_limits(ends[0], margins)
    else:
        warnings = () if is_cut_short else (_other_part(drawing.device, mismatch),)
    device = unknowns.device(ends[0])
    transmitted, transmitted_margins, simulated_transmitted = _by_label(rows, "transmitted")
    reflected, reflected_margins, simulated_reflected = _by_label(rows, "reflected")
    from_model = [f"{way} {name.removesuffix(' backward')}" for (way, name), row in rows.items() if not row.is_measured]
    # Of the part that was last solved: a step along the slopes of S does not conserve power.
    leaves = np.sum(abs(_to_faces(best, unknowns.spans, column) * best.matrix[:, column]) ** 2)
    return replace(
        waves.report(),
        transmitted=transmitted,
        reflected=reflected,
        transmitted_uncertainty=transmitted_margins,
        reflected_uncertainty=reflected_margins,
        target=target,
        limit=limits.in_words(term, target, waves.frequency, step),
        _limiting_term=term,
        _absorbed=float(1 - leaves),
        unresolved={},
        unresolved_uncertainty={},
        warnings=warnings,
        pipe=device.pipe,
        calibration=calibration,
        device=device,
        as_built=unknowns.as_built(ends[0], margins if is_described else margins + math.inf),
        simulated=Balance(waves.frequency, simulated_transmitted, simulated_reflected),
        from_model=tuple(dict.fromkeys(from_model)),
        mismatch=mismatch,
    )
