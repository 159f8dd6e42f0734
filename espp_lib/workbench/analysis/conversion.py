"""How much of an incident wave went into which mode, from a field on both sides of a device."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import TooLargeError
from espp_lib._support.machine import one_blas_thread
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError, mode
from espp_lib.waves.labels import parse_label
from espp_lib.waves.real_pipes.likeness import warn_if_outside_wall

from ..devices.layout import Device
from ..fields.field import Field, FieldError, FieldWarning
from ..scattering.resolution import Accuracy
from . import arrivals, records
from . import gates as gating
from .calibration import Calibration, calibrated
from .fractions import Analysis, misfits, runs_backwards
from .own_powers import Drawing
from .preparation import SIDES, Stretch, at_frequencies, chosen_orders, conjugated, placed, samples_on
from .report import Conversion, Conversions
from .unknowns import USUAL, Unknowns, constants
from .wording import dropout_notes

# Each frequency takes several solves of the device.
_MOST_WITH_DEVICE = 12


def _reports(analysis: Analysis, found: list[str]) -> list[Conversion]:
    """One for each frequency at which the incident mode propagates."""
    frequencies = analysis.samples[0].field.steps.tolist()
    reports = []
    for step, frequency in enumerate(frequencies):
        try:
            reports += [analysis.at(step, frequency)] if frequency > 0 else []
        except CutOffError as error:
            if step == len(frequencies) - 1 and not reports:
                raise CutOffError(f"{error}{analysis.hint(step, frequency)}") from None
    if not reports:
        raise FieldError(f"the field's frequency is {frequencies[-1]:g} Hz; pass a positive frequency= to read_field")
    if analysis.lacks_far_face and analysis.pipe.is_damped:
        found.append(
            "The pipe has losses, so the powers depend on where the device ends, and their uncertainties cover any "
            "length from z = 0 up to the stretch. Pass device_length= to narrow them."
        )
    if len(reports) < len(frequencies):
        found.append(
            f"Left out {len(frequencies) - len(reports)} frequencies at which {analysis.incident} does not propagate."
        )
    if all(map(misfits, reports)) and (hint := analysis.hint(reports[-1].step, reports[-1].frequency)):
        found.append(hint.strip())
    return reports


def _has_other_convention(reports: Sequence[Conversion], other: Analysis) -> bool:
    """Whether waves that are damped fit the `other` analysis better, or else the power mostly flows backwards.

    Between reflecting ends nearly as much power flows one way as the other, so the loss is the surer sign.
    """
    if other.pipe.is_damped:
        report = reports[len(reports) // 2]
        residual = replace(other, calibration=None).at(report.step, report.frequency).residual
        if not math.isclose(residual, report.residual, rel_tol=0.02):
            return residual < report.residual
    return 2 * sum(map(runs_backwards, reports)) > len(reports)


def _unknowns_with_device(given: Calibration | None, pipe: Pipe) -> Unknowns:
    """The loss and the usual constants that this pipe has, or else those that a `given` calibration sought."""
    if given is None:
        return Unknowns.chosen(pipe, [name for name in USUAL if name not in constants(pipe)], "loss_factor")
    return Unknowns(given.guess, tuple(given.values), tries_loss=bool(given.hidden_loss)).with_loss()


def _calibration(
    asked: bool | Calibration,
    field: Field,
    pipe: Pipe,
    sides: dict[str, Stretch],
    orders: Collection[int] | None,
    has_device: bool,
) -> Calibration | None:
    given = asked if isinstance(asked, Calibration) else None
    if given and pipe not in (given.guess, given.pipe, given.best_fit):
        raise ValueError("pipe is neither the first guess nor the result of that calibration; pass one of those two")
    if has_device:
        return calibrated(field, _unknowns_with_device(given, pipe), sides, orders)
    if asked and not given:
        return calibrated(field, Unknowns.chosen(pipe, (), ()), sides, orders)
    return given


def _checked_length(device_length: float, device: Device | None) -> float:
    length = checks.not_negative("device_length", device_length, "m")
    if device is None:
        return length
    if length and not math.isclose(length, device.length, abs_tol=1e-3):
        raise ValueError(f"device_length is {length:g} m, but the {device.name} is {device.length:g} m long")
    return device.length


def _record_notes(
    analysis: Analysis, record: Field, frequency: float, gates: Sequence[gating.Gate] | None
) -> list[str]:
    """What is wrong with the record of a burst or with its gates, and which gates would do."""

    def analysed(version: Field) -> Conversion:
        field = records.transform(version, np.array([frequency]))
        samples = samples_on(field, analysis.pipe, dict(zip(SIDES, analysis.stretches, strict=True)), [])
        return replace(analysis, samples=samples, calibration=None, is_gated=True, drawing=None).at(0, frequency)

    if records.is_steady(record):
        return []
    passes = gating.Passes(record, analysis.stretches, analysis.faces, frequency, analysed)
    if gates:
        faults = passes.faults(gates)
        return [*faults, passes.advice()] if faults or passes.overlap(gates) else []
    # With a device the echoes are wanted, and all of them. Without one, a longer record would only add more.
    if analysis.drawing:
        return records.cautions(record)
    if passes.survey.echoes == arrivals.SEEN and (passes.outlasts_first_pass or passes.survey.residual < 0.05):
        return [passes.advice()]
    return [passes.advice()] if passes.outlasts_first_pass and records.cautions(record) else records.cautions(record)


@one_blas_thread()
def conversion(
    field: Field,
    pipe: Pipe,
    upstream: Sequence[float],
    downstream: Sequence[float],
    incident: str = "L(0,2)",
    frequency: float | None = None,
    band: Sequence[float] | None = None,
    orders: int | Collection[int] | None = None,
    device_length: float = 0.0,
    calibrate: bool | Calibration = False,
    device: Device | None = None,
    gates: Sequence[Sequence[float]] | None = None,
    target: str | None = None,
    accuracy: str | Accuracy = "default",
) -> Conversion | Conversions:
    """How much of an incident mode's power a device sends into each mode, from a field on both sides of it.

    Every propagating mode is fitted to each stretch, in both directions. Dropouts are found, left out and counted.
    What the data cannot answer is in the report's `warnings`, and is raised as `FieldWarning`.

    On a finite pipe the ends send waves back to the device, and what leaves it is no longer its answer to the incident
    mode alone. The report then says so. `device` accounts for those echoes, and `gates` cuts them out of a time record.

    Parameters
    ----------
    field : Field
        The motion on both stretches, at frequencies or as a time record.
    pipe : Pipe
        The pipe on both sides of the device. With `calibrate`, it is only the first guess.
    upstream, downstream : (float, float)
        The ranges of z, in m, of plain pipe before the device and behind it.
    incident : str
        The label of the mode that the source sends.
    frequency : float, optional
        The one frequency to analyse, in Hz.
    band : (float, float), optional
        The range of frequencies to analyse, in Hz. By default all, or the band that a time record's signal fills.
    orders : int or collection of int, optional
        The only circumferential orders m to fit, beside the incident mode's. By default all are fitted.
    device_length : float
        In a damped pipe, the powers are those at the device's faces: z = 0 and this z, in m. A `device` gives it.
    calibrate : bool or Calibration
        True first finds the pipe's shear speed, Poisson's ratio, wall and any loss from the same stretches, as
        `calibrate` does. For other unknowns, pass what `calibrate` returned. Either way the uncertainties include the
        calibration's.
    device : Device, optional
        The part as drawn, on the nominal pipe, with the field's z = 0 and theta = 0. The report then has the device's
        own powers: its simulated scattering matrix accounts for the echoes, and the data decide the rest. The pipe's
        constants and its loss are always refined with it; to hold some, pass a `Calibration` that held them. Each
        frequency takes five solves of the device or more.
    gates : pair of (float, float), optional
        For a time record, the times in s between which the first pass lies, upstream and downstream. The rest is left
        out. If a record holds echoes, a warning suggests gates.
    target : str, optional
        With a `device`, the label of the transmitted mode that matters. By default it is the strongest simulated one
        of another order than the incident mode's.
    accuracy : str or Accuracy
        With a `device`, the mesh on which it is solved, as for `scatter`.

    Returns
    -------
    Conversion or Conversions
        One report for a field with one frequency or for a named `frequency`, and otherwise one for each frequency.

    Examples
    --------
    >>> import espp_lib as espp
    >>> field = espp.read_field("data/notch_62khz_surface.txt")  # simulated
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> report = espp.conversion(field, pipe, upstream=(-0.23, -0.08), downstream=(0.24, 0.46))
    >>> round(report.transmitted["F(3,2)"], 3)
    0.122
    """
    checks.instance("field", field, Field)
    checks.instance("pipe", pipe, Pipe)
    pipe.check_not_surrounded("conversion")
    if not isinstance(calibrate, bool | np.bool_ | Calibration):
        raise ValueError(f"calibrate is {calibrate!r:.60}; it must be True, False or what espp.calibrate returned")
    stretches = [checks.interval("upstream", upstream), checks.interval("downstream", downstream)]
    if max(start for start, _ in stretches) < min(end for _, end in stretches):
        raise ValueError(
            f"upstream {stretches[0]} and downstream {stretches[1]} overlap; put one on each side of the device"
        )
    label = parse_label(incident)
    if device is None and target is not None:
        raise ValueError("target= is for a device=; without one, every mode is fitted alike")
    drawing = None if device is None else Drawing.checked(device, target, accuracy, pipe, stretches)
    length = _checked_length(device_length, device)
    named = chosen_orders(field, orders)
    orders = None if named is None else {*named, *(parse_label(each).m for each in (incident, target or incident))}
    sides = dict(zip(SIDES, stretches, strict=True))
    found: list[str] = []
    given = field
    windows = None if gates is None else gating.checked(gates, field)
    if windows:
        field = gating.cut(placed(field, pipe, stretches), stretches, windows)
    field = at_frequencies(field, frequency, band)
    if drawing and len(field.steps) > _MOST_WITH_DEVICE:
        raise TooLargeError(
            f"the field has {len(field.steps)} frequencies, and with device= the limit is {_MOST_WITH_DEVICE}; choose "
            "some with frequency= or band="
        )

    calibration = _calibration(calibrate, field, pipe, sides, orders, has_device=bool(drawing))
    if calibration:
        pipe = calibration.best_fit
        found += [text for text in calibration.warnings if text not in dropout_notes(calibration.dropouts)]
    field = placed(field, pipe, stretches)
    if not given.frame and field.frame and not np.allclose(field.frame.origin, 0, atol=1e-4):
        found.append(f"{field.assumptions[-1]} If z = 0 lies elsewhere on it, pass axis= and origin= to read_field.")

    samples = samples_on(field, pipe, sides, found)
    analysis = Analysis(pipe, stretches, samples, str(label), orders, length, calibration, is_gated=bool(windows))
    reports = _reports(analysis, found)
    if not field.convention_known:
        other = replace(analysis, samples=samples_on(conjugated(field), pipe, sides, []))
        if _has_other_convention(reports, other):
            analysis = other
            reports = _reports(analysis, [])
            found.append(
                "The file gives no time convention, and under the assumed one the power flowed towards the source, so "
                "the other was taken. Pass time_convention= to read_field to settle it."
            )
    if drawing:
        analysis = replace(analysis, drawing=drawing)
        reports = _reports(analysis, [])
    if given.times is not None:
        strongest = max(reports, key=lambda report: report.fits[0].norm)
        found += _record_notes(analysis, replace(given, frame=field.frame), strongest.frequency, windows)
    warn_if_outside_wall(mode(pipe, reports[len(reports) // 2].frequency, incident))
    dropouts = {point for report in reports for side in report.fits for point in side.dropouts}
    texts = [*(text for report in reports for text in report.warnings), *found, *dropout_notes(len(dropouts))]
    # Of messages that differ only in their numbers, the last is enough.
    every = tuple({re.sub(r"[\d.]+|: .*? cannot", "", text): text for text in texts}.values())
    for text in every:
        warnings.warn(text, FieldWarning, stacklevel=3)
    if len(field.steps) == 1:
        return replace(reports[0], warnings=every)
    many = Conversions(reports)
    many.warnings = every
    return many
