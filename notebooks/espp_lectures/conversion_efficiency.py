"""Notebook 04: conversion efficiency from field data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from espp_lib import (
    Conversion,
    Conversions,
    Device,
    Field,
    Pipe,
    Sweep,
    modes,
    paper,
    parse_label,
    placed,
    plots,
    read_device,
    spectrum,
)
from espp_lib.notebook import Run

from .shared import Array, percent

Stretch = Sequence[float]
_READING = ("time_convention", "axis", "origin", "radius", "length_unit", "frequency_unit")
# The parameter from which each of the library's arguments comes, so that its errors and advice name that.
PARAMETER_OF: dict[str, str | Callable[[Any], str]] = {
    "upstream": lambda _: "upstream_start_mm to upstream_end_mm",
    "downstream": lambda _: "downstream_start_mm to downstream_end_mm",
    "frequency": "frequency_khz",
    "band": lambda _: "by keeping fewer in field_file",
    "device": "device_file",
    "device_length": "device_length_mm",
    "gates": "gates_ms",
    "orders": "orders",
    "fixed": "held",
    "loss_factor": "loss_factor",
    **dict.fromkeys(_READING, "read_options"),
}


def stretches(run: Run) -> list[tuple[float, float]]:
    """The upstream and the downstream stretch, in m, from the notebook's four parameters."""
    found = []
    for side in ("upstream", "downstream"):
        start, end = (run.parameters[f"{side}_{which}_mm"] for which in ("start", "end"))
        if start >= end:
            raise ValueError(f"{side}_start_mm is {start:g}; it must be less than {side}_end_mm, which is {end:g}")
        found.append((start / 1e3, end / 1e3))
    return found


def about_the_bench(run: Run) -> dict[str, Any]:
    """The keywords of `conversion`, in SI, that the parameters give."""
    given = run.parameters
    for name in ("device_file", "device_length_mm", "gates_ms"):
        if given[name] and not given["field_file"]:
            raise ValueError(f"{name} describes your own bench, so it needs a field_file")
    if given["device_file"] and not given["simulate"]:
        raise ValueError("device_file needs 3D solves of the part, so it cannot go with simulate = False")
    device = read_device(given["device_file"]) if given["device_file"] else None
    return {
        "device": device,
        "device_length": (given["device_length_mm"] or 0) / 1e3,
        "gates": None if given["gates_ms"] is None else np.divide(given["gates_ms"], 1e3).tolist(),
        "orders": given["orders"],
        "target": given["target"],
    }


def pipe_of_field(run: Run, device: Device | None) -> Pipe:
    """The nominal pipe of the field: that of the parameters, or else that of the `device` or of the example."""
    pipe = device.pipe if device and not run.has_own_pipe else run.pipe()
    is_like_example = np.isclose(pipe.outer_radius, paper.ALUMINIUM_PIPE.outer_radius, rtol=2e-3)
    if not run.parameters["field_file"] and (pipe.surroundings or not is_like_example):
        run.remark(
            "no field_file was given, and the example field is of the paper's aluminium pipe, not of yours. So the "
            "paper's pipe is used for that field and its notch, and yours for the section on calibration."
        )
        pipe = paper.ALUMINIUM_PIPE
    if run.parameters["loss_factor"] is None:
        return pipe
    return pipe.damped(run.parameters["loss_factor"])


def strongest(answer: Conversion | Conversions) -> Conversion:
    """Of an `answer` at several frequencies, the report at that of the most motion, with the warnings of all."""
    if isinstance(answer, Conversion):
        return answer
    return replace(max(answer, key=lambda each: each.fits[0].norm), warnings=answer.warnings)


def orders_in(reports: Iterable[Conversion]) -> list[int]:
    """The orders |m| that the `reports` find in their field: the incident mode's, and any with 1 % of its power."""
    labels = set()
    for report in reports:
        labels.add(report.incident)
        for way in ("transmitted", "reflected"):
            margins = getattr(report.apparent, f"{way}_uncertainty")
            powers = getattr(report.apparent, way)
            labels |= {label for label, power in powers.items() if power > max(0.01, margins[label])}
    return sorted({abs(parse_label(label).m) for label in labels})


def wavenumbers_for(pipe: Pipe, frequency: float) -> Array:
    """From 0 to a little past the largest wavenumber of any mode of the `pipe`, at this `frequency` in Hz."""
    return np.linspace(0, 1.15 * max(wave.wavenumber for wave in modes(pipe, frequency)), 1400)


def gating(field: Field, gates: Sequence[Stretch] | None) -> str:
    """For a title: whether a spectrum behind the device, from this `field`, is within its `gates` in s."""
    if gates is None:
        return "steady" if field.times is None else "not gated"
    start, end = gates[1]
    return f"gated, {1e3 * start:g} to {1e3 * end:g} ms"


def line_spectrum(axes: Axes, field: Field, pipe: Pipe, stretch: Stretch, orders: Sequence[int]) -> Axes:
    """On the `axes`, draw a one-frequency `field`'s spectrum on a `stretch`, and the `pipe`'s modes of `orders` |m|."""
    frequency = field.steps[0]
    k = wavenumbers_for(pipe, frequency)[-1] * np.linspace(-1, 1, 401)
    found = spectrum(field, stretch, wavenumbers=k, pipe=pipe)
    # A scan of one side cannot tell the orders apart, and would put the high ones among the low.
    if max(found.by_order, default=0) < max(orders):
        found = replace(found, by_order={})
    return plots.line_spectrum(axes, found, [wave for wave in modes(pipe, frequency) if abs(wave.m) in orders])


def read_scan(run: Run, pipe: Pipe, frequency: float | None) -> Field | None:
    """The user's `scan_file`, if there is one, placed on this `pipe`. The `frequency` in Hz is for a file with none."""
    if not run.parameters["scan_file"]:
        return None
    scan = run.read(run.parameters["scan_file"], run.parameters["scan_options"], frequency)
    with run.naming(**dict.fromkeys(_READING, "scan_options")):
        return placed(scan, pipe)


def orders_in_scan(run: Run, scan: Field, pipe: Pipe, stretch: Stretch, otherwise: Sequence[int]) -> list[int]:
    """The strong orders |m| on a `stretch` of a `scan` of this `pipe`, or `otherwise` if the scan cannot tell."""
    found = spectrum(scan, stretch, pipe=pipe)
    highest = max(abs(wave.m) for wave in modes(pipe, found.frequencies[-1]))
    if max(found.by_order, default=0) >= highest:
        return sorted({abs(m) for m, part in found.by_order.items() if part.max() > 0.1 * found.amplitude.max()})
    listed = ", ".join(map(str, otherwise))
    run.say(f"The scan has too few angles to tell all orders apart. The modes drawn have |m| = {listed}.")
    return list(otherwise)


def fitted_with(report: Conversion) -> str:
    """What the fit in a `report` went by, for a title or a sentence."""
    pipe = "with the calibrated pipe" if report.calibration else "with the nominal pipe"
    return f"{pipe} and the {report.device.name}" if report.device else pipe


def powers(run: Run, report: Conversion, field: Field) -> Figure:
    """Draw and save the powers in a `report` on this `field`, beside the spectrum of its downstream stretch."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.2), width_ratios=[1.2, 1])
    plots.power_bars(left, report).set_title("the device's own powers")
    right.set_axis_off()
    with run.optional("spectrum"):
        at_frequency = report.field.take(steps=np.array([report.step]))
        line_spectrum(right, at_frequency, report.pipe, report.stretches[1], orders_in([report]))
        right.set_title(f"behind it ({gating(field, report.gates)})", loc="right")
        right.set_axis_on()
    plots.letter([left, right])
    figure.suptitle(f"{report.field.title} field at {report.frequency / 1e3:g} kHz, fitted {fitted_with(report)}")
    run.save(figure, "fig10_power")
    table = report.to_dataframe()
    for way in ("transmitted", "reflected"):
        table[f"apparent_{way}_fraction"] = [getattr(report.apparent, way)[label] for label in table["mode"]]
    run.save_columns("fig10_power", **table.to_dict("list"))
    return figure


def flux_ratios(reports: Sequence[Conversion], squared: bool = True) -> tuple[Array, Array]:
    """The paper's η for the `reports`, `squared` or not, and its uncertainty. NaN where that passes both 0.1 and η."""
    ratios = np.array([report.flux_ratio(squared) for report in reports])
    margins = np.array([report.flux_ratio_uncertainty(squared) for report in reports])
    return np.where(margins <= np.maximum(ratios, 0.1), ratios, np.nan), margins


def _stated(value: float, margin: float, digits: int, unit: str = "") -> str:
    if math.isnan(value):
        return "not determined"
    # An uncertainty is never made to look smaller than it is.
    rounded_up = max(math.ceil(margin * 10**digits), 1) / 10**digits
    return f"{value:.{digits}f} ± {rounded_up:.{digits}f} {unit}".rstrip()


def efficiencies(run: Run, report: Conversion) -> None:
    """Say what a `report` gives for the power fraction in its target and for η, and how the two hands share."""
    target = report.target
    purity = _stated(100 * report.purity(target), 100 * report.purity_uncertainty(target), 1, "%")
    left, right = (
        _stated(100 * report.hands[hand], 100 * report.hands_uncertainty[hand], 1, "%") for hand in ("left", "right")
    )
    (eta,), (eta_margin,) = flux_ratios([report])
    (unsquared,), (unsquared_margin,) = flux_ratios([report], squared=False)
    run.say(
        f"The power fraction in {target} is {report.stated(target)}, and its purity is {purity}. Of the transmitted "
        f"power, the left-handed share (m > 0) is {left} and the right-handed share is {right}. The paper's efficiency "
        f"η, from {report.flux_source}, is {_stated(eta, eta_margin, 2)}; without the squares it is "
        f"{_stated(unsquared, unsquared_margin, 2)}."
    )
    run.record(
        power_fraction=report.transmitted[target],
        power_fraction_uncertainty=report.transmitted_uncertainty[target],
        flux_ratio=eta,
        flux_ratio_unsquared=unsquared,
    )
    _remark_on_target(run, report)


def _remark_on_target(run: Run, report: Conversion) -> None:
    """A user's part need not make the paper's target, which is the default."""
    target, leaving = report.target, report.apparent.transmitted
    if target not in leaving:
        run.remark(f"{target} is not among the modes of this pipe at {report.frequency / 1e3:g} kHz; check target.")
    elif leaving[target] < 0.01:
        strong = [label for label, power in leaving.items() if power > 0.05]
        if strong:
            run.remark(f"hardly any {target} leaves this part, which sends on {', '.join(strong)}; check target.")


def share_scale(panels: Sequence[Axes]) -> None:
    """Give these `panels` of bars the scale of the highest."""
    top = max(axes.get_ylim()[1] for axes in panels)
    for axes in panels:
        axes.set_ylim(0, top)


def apparent_and_own(run: Run, own: Conversion) -> Figure:
    """Draw and state what a finite pipe's scan shows, beside the device's `own` powers, which allow for the echoes."""
    figure, panels = plt.subplots(2, figsize=(7.2, 5.6))
    plots.power_bars(panels[0], own.apparent).set_title("what leaves over what is sent, echoes and all")
    plots.power_bars(panels[1], own).set_title("through the device's scattering matrix: its own powers")
    share_scale(panels)
    plots.letter(panels)
    figure.suptitle(f"{own.field.title} scan of a finite pipe at {own.frequency / 1e3:g} kHz")
    run.save(figure, "rig_echoes")
    target = own.target
    run.say(
        f"The apparent fraction in {target} is {own.apparent.stated(target)}. The device's own is {own.stated(target)}."
    )
    run.record(rig_scan={"apparent_fraction": own.apparent.transmitted[target], "own_power": own.transmitted[target]})
    return figure


def _say_peak(run: Run, balances: Conversions | Sweep, target: str) -> None:
    power = balances.transmitted[target]
    is_open = np.isnan(power)
    if is_open.any():
        run.say(f"The power in {target} is not determined at {is_open.sum()} of the {len(power)} frequencies.")
    if is_open.all():
        return
    if np.nanmax(power) < 5e-4:
        run.say(f"No power is found in {target} at {'the others' if is_open.any() else 'any of these frequencies'}.")
        return
    # A fit's best frequency is that with the most power for certain, and not one where it is merely vague.
    margins = balances.transmitted_uncertainty[target] if isinstance(balances, Conversions) else 0
    best = balances[int(np.nanargmax(power - margins))]
    most = best.stated(target) if isinstance(best, Conversion) else percent(power.max(), 0)
    run.say(f"{target} takes most at {best.frequency / 1e3:.1f} kHz: {most} of the incident power.")
    if isinstance(balances, Sweep):
        run.say(
            f"The mesh's error in any power is about {100 * np.median(balances.error):.1f} percentage points, and up "
            f"to {100 * balances.error.max():.0f} at the sharpest resonance."
        )
    if best.frequency in balances.frequencies[~is_open][[0, -1]]:
        run.remark("that is at an end of the frequencies, so the true peak may lie beyond them.")


def power_against_frequency(run: Run, balances: Conversion | Conversions | Sweep, target: str) -> Figure | None:
    """Draw the transmitted powers in `balances` against frequency, and say where that of the `target` is largest."""
    if isinstance(balances, Conversion):
        run.say("One frequency was analysed, so there is nothing to draw against frequency.")
        return None
    wanted = parse_label(target)
    hands = [str(wanted), str(wanted.mirrored)]
    rest = [label for label in balances.transmitted if label not in hands]
    figure, (upper, lower) = plt.subplots(2, figsize=(7.2, 4.8), sharex=True)
    plots.power_curves(upper, balances, hands[0], only=hands).set_title("the target, and any strong mirror image")
    plots.power_curves(lower, balances, hands[0], only=[*rest, "all reflected"]).set_title("where the rest goes")
    upper.label_outer()
    plots.letter([upper, lower])
    if isinstance(balances, Conversions):
        figure.suptitle(f"{balances[0].field.title} field: the device's own powers")
    else:
        figure.suptitle(f"Simulated {balances[0].device.name} in an infinite pipe")
    run.save(figure, "fig10_power_against_frequency")
    _say_peak(run, balances, hands[0])
    return figure


def conclusions(run: Run, report: Conversion) -> None:
    """Record the `report`, and write the results file. A power that is not determined is saved as null."""
    run.record(
        provenance=report.field.provenance,
        frequency_hz=report.frequency,
        is_calibrated=report.calibration is not None,
        echoes=report.echoes,
        from_model=report.from_model,
        transmitted=report.transmitted,
        reflected=report.reflected,
        apparent={"transmitted": report.apparent.transmitted, "reflected": report.apparent.reflected},
        uncertainty=report.uncertainty,
        limit=report.limit,
        dropouts=report.dropouts,
        residual=report.residual,
        warnings=report.warnings,
    )
    built = report.as_built
    if built:
        place = {"z": built.z, "theta": built.theta, "depth": built.depth}
        run.record(as_built=place, as_built_uncertainty=built.uncertainty)
    run.judges(report.pipe == paper.ALUMINIUM_PIPE, report.frequency == paper.DESIGN_FREQUENCY)
    run.finish(report.pipe)
