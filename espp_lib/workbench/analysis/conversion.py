"""How much of an incident wave went into which mode, from a field on both sides of a device."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import TooLargeError
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import Message, message_of, named, refusal
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError, mode
from espp_lib.waves.labels import parse_label
from espp_lib.waves.real_pipes.likeness import check_incident

from ..devices.layout import Device
from ..fields.field import Field, FieldError, FieldWarning
from ..scattering.resolution import Accuracy
from . import gates as gating
from .advice import cautions, with_advice_on_gates
from .calibration import Calibration, Scan, calibrated, hidden_loss_if_fitting
from .fractions import Analysis, Waves
from .own_powers import Drawing, own_powers
from .preparation import SIDES, Stretch, at_frequencies, chosen_orders, conjugated, placed, samples_on
from .report import Conversion, Conversions, strongest
from .unknowns import Unknowns

# Each frequency takes many solves of the device.
_MOST_WITH_DEVICE = 12


def _at_each_frequency(analysis: Analysis) -> list[Waves]:
    """At those at which the incident mode propagates."""
    found = []
    steps = np.flatnonzero(analysis.frequencies > 0).tolist()
    if not steps:
        advice = Message("read the file with a positive ", named("frequency"))
        raise FieldError(Message(f"the field's frequency is {analysis.frequencies[-1]:g} Hz; ", advice))
    for step in steps:
        try:
            found.append(Waves(analysis, step))
        except CutOffError as error:
            if step == steps[-1] and not found:
                raise CutOffError(Message(message_of(error), ". ", analysis.hint(step))) from None
    return found


def _has_other_convention(found: Sequence[Waves], other: Analysis) -> bool:
    """Whether waves that are damped fit the `other` analysis better, or else the power mostly flows backwards.

    Between reflecting ends nearly as much power flows one way as the other, so the loss is the surer sign.
    """
    if other.pipe.is_damped:
        middle = found[len(found) // 2]
        residual = Waves(other, middle.step).residual
        if not math.isclose(residual, middle.residual, rel_tol=0.02):
            return residual < middle.residual
    return 2 * sum(each.runs_backwards for each in found) > len(found)


def _calibration(
    asked: bool | Calibration | None, scan: Scan, pipe: Pipe, has_device: bool
) -> tuple[Calibration | None, float]:
    """The calibration, if there is to be one; and the loss factor that could go unnoticed.

    A device's scattering matrix is sensitive to the loss, so with one the loss is among the unknowns.
    """
    unknowns = Unknowns.usual(pipe)
    if isinstance(asked, Calibration):
        if pipe not in (asked.guess, asked.pipe, asked.best_fit):
            raise ValueError("pipe is neither the first guess nor the result of that calibration; pass one of those")
        found = asked
        if has_device and asked.hidden_loss:
            found = calibrated(scan, Unknowns(asked.guess, (*asked.values, "loss_factor")))
    elif asked is not None and not asked:
        return None, 0.0
    elif asked or has_device:
        found = calibrated(scan, unknowns.with_loss() if has_device else unknowns)
    else:
        try:
            hidden_loss = hidden_loss_if_fitting(scan, unknowns)
            if hidden_loss is not None:
                return None, hidden_loss
            found = calibrated(scan, unknowns)
        except FieldError:
            # No other pipe fits either, and the report's own uncertainties say how poor the fit is.
            return None, 0.0
    return found, found.hidden_loss


def _checked_stretches(upstream: Sequence[float], downstream: Sequence[float]) -> list[Stretch]:
    stretches = [checks.interval("upstream", upstream), checks.interval("downstream", downstream)]
    if max(start for start, _ in stretches) < min(end for _, end in stretches):
        advice = " overlap; put one on each side of the device"
        raise ValueError(Message("the stretches ", named("upstream"), " and ", named("downstream"), advice))
    return stretches


def _checked_length(device_length: float, device: Device | None) -> float:
    length = checks.not_negative("device_length", device_length, "m")
    if device is None:
        return length
    if length and not math.isclose(length, device.length, abs_tol=1e-3):
        raise refusal("device_length", length, f"the {device.name} is {1e3 * device.length:.0f} mm long", "m")
    return device.length


def _check_incident(pipe: Pipe, field: Field, incident: str) -> None:
    """Before any long work. A mode that is cut off in the nominal pipe may still travel in the real one."""
    with suppress(CutOffError, TooLargeError):
        frequency = float(field.steps[len(field.steps) // 2])
        if frequency > 0 and (pipe.fluid or pipe.coatings):
            check_incident(mode(pipe, frequency, incident))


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
    calibrate: bool | Calibration | None = None,
    device: Device | None = None,
    gates: Sequence[Sequence[float]] | None = None,
    target: str | None = None,
    accuracy: str | Accuracy = "default",
) -> Conversion | Conversions:
    """How much of an incident mode's power a device sends into each mode, from a field on both sides of it.

    Every propagating mode is fitted to each stretch, in both directions. Dropouts are found, left out and counted.
    Each power is the device's own, within its uncertainty, or else NaN. The report's `limit` says what would help.

    On a finite pipe the ends send waves back to the device, and what leaves it is no longer its answer to the incident
    mode alone. Those echoes go into the uncertainties, and strong ones leave no power determined. `device` accounts
    for them, and `gates` cuts them out of a time record.

    Parameters
    ----------
    field : Field
        The motion on both stretches, at frequencies or as a time record.
    pipe : Pipe
        The pipe on both sides of the device. If it is calibrated, this is only the first guess.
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
    calibrate : bool or Calibration, optional
        By default the pipe's shear speed, Poisson's ratio, wall and any loss are found from the same stretches, as by
        `calibrate`, if the nominal pipe does not fit or a `device` is given. True always does so, and False holds the
        pipe. For other unknowns, pass what `calibrate` returned. The uncertainties include the calibration's.
    device : Device, optional
        The part as drawn, on the nominal pipe. Its simulated scattering matrix accounts for the echoes, and the data
        decide the rest. Its z = 0 is sought within 10 mm of the field's, at any angle, and the depth of its cuts or
        the height of its ribs from 0.7 to 1.4 times the drawn one. The report has them in `as_built`, with NaN for one
        that lies beyond the search.
    gates : pair of (float, float), optional
        For a time record, the times in s between which the first pass lies, upstream and downstream. The rest is left
        out. If other gates would give a far better answer, the report's `limit` suggests them.
    target : str, optional
        The label of the transmitted mode that matters. By default it is the strongest one of another order than the
        incident mode's.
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
    if not isinstance(calibrate, bool | np.bool_ | Calibration | None):
        raise refusal("calibrate", calibrate, "it must be None, True, False or what espp.calibrate returned")
    stretches = _checked_stretches(upstream, downstream)
    sides = dict(zip(SIDES, stretches, strict=True))
    incident = str(parse_label(incident))
    target = None if target is None else str(parse_label(target))
    drawing = None if device is None else Drawing.checked(device, incident, target, accuracy, pipe, stretches)
    length = _checked_length(device_length, device)
    orders = chosen_orders(field, orders)
    if orders is not None:
        orders = {*orders, parse_label(incident).m, parse_label(target or incident).m}
    windows = None if gates is None else gating.checked(gates, field)

    burst = gating.Burst.of(field, pipe, stretches)
    spectra = at_frequencies(burst.within(windows or burst.whole) if burst else field, frequency, band)
    if drawing and len(spectra.steps) > _MOST_WITH_DEVICE:
        count = f"the field has {len(spectra.steps)} frequencies, and with a device the limit is {_MOST_WITH_DEVICE}"
        raise TooLargeError(Message(count, "; choose some with ", named("frequency"), " or ", named("band")))
    _check_incident(pipe, spectra, incident)

    scan = Scan(spectra, sides, orders, burst.blur(windows or burst.whole) if burst else 0.0)
    calibration, hidden_loss = _calibration(calibrate, scan, pipe, has_device=bool(drawing))
    if calibration:
        pipe = calibration.best_fit
    spectra = placed(spectra, pipe, stretches)
    notes: list[str] = []
    if not field.frame and spectra.frame and not np.allclose(spectra.frame.origin, 0, atol=1e-4):
        advice = Message("If z = 0 lies elsewhere on it, read the file with ", named("axis"), " and ", named("origin"))
        notes.append(Message(spectra.assumptions[-1], " ", advice, "."))

    samples = samples_on(spectra, pipe, sides, notes)
    analysis = Analysis(pipe, stretches, samples, incident, target, orders, length, calibration, hidden_loss)
    if burst:
        analysis = replace(analysis, burst=burst, gates=windows or burst.whole)
    found = _at_each_frequency(analysis)
    if not spectra.convention_known:
        other = replace(analysis, samples=[part.of(conjugated(spectra)) for part in samples])
        if _has_other_convention(found, other):
            found = _at_each_frequency(other)
            notes.append(
                Message(
                    "The file gives no time convention, and under the assumed one the power flowed towards the source, "
                    "so the other was taken. To settle it, read the file with ",
                    named("time_convention"),
                    ".",
                )
            )
    if len(found) < len(spectra.steps):
        notes.append(f"Left out {len(spectra.steps) - len(found)} frequencies at which {incident} does not propagate.")

    reports = [replace(own_powers(each, drawing) if drawing else each.report(), gates=windows) for each in found]
    if burst:
        main = reports.index(strongest(reports))
        reports[main] = with_advice_on_gates(reports[main], analysis)
    texts = (*cautions(reports), *notes)
    for text in texts:
        warnings.warn(text, FieldWarning, stacklevel=3)
    if len(spectra.steps) == 1:
        return replace(reports[0], warnings=texts)
    many = Conversions(reports)
    many.warnings = texts
    return many
