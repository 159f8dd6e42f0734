"""Notebook 04: conversion efficiency from field data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import (
    Conversion,
    Conversions,
    Field,
    Pipe,
    Responses,
    Sweep,
    modes,
    paper,
    parse_label,
    plots,
    read_field,
    spectrum,
)
from espp_lib.notebook import Run
from espp_lib.notebook.bundle import RIG_FILE
from espp_lib.workbench.analysis.wording import NOT_DETERMINED, is_determined, percentage, with_margin
from espp_lib.workbench.measures.balance import Balances

from .shared import Array, percent

Stretch = Sequence[float]
# The paper does not give its volumes, so these are ours.
_PAPERS_STRETCHES = ((-0.23, -0.08), (0.24, 0.46))


def stretches(run: Run) -> list[tuple[float, float]]:
    """The upstream and the downstream stretch, in m, from the notebook's four parameters."""
    found = []
    for side in ("upstream", "downstream"):
        start, end = (run.parameters[f"{side}_{which}_mm"] for which in ("start", "end"))
        if start >= end:
            raise ValueError(f"{side}_start_mm is {start:g}; it must be less than {side}_end_mm, which is {end:g}")
        found.append((start / 1e3, end / 1e3))
    return found


def pipe_of_field(run: Run) -> Pipe:
    """The pipe to fit the field with: that of the parameters, unless the example field cannot lie on it."""
    pipe = run.pipe()
    is_like_example = np.isclose(pipe.outer_radius, paper.ALUMINIUM_PIPE.outer_radius, rtol=2e-3)
    if run.parameters["field_file"] or (is_like_example and pipe.surroundings is None):
        return pipe
    run.remark(
        "no field_file was given, and the example field is of the paper's aluminium pipe, not of yours. So the "
        "paper's pipe is used for that field and its notch, and yours for the section on calibration."
    )
    return paper.ALUMINIUM_PIPE


def remark_on_guesses(run: Run, field: Field, options: str = "read_options") -> None:
    """Caution the reader if the time convention of a `field` was a guess, which the parameter `options` can settle."""
    if not field.convention_known:
        run.remark(
            "the file does not state its time convention, so it had to be guessed. The wrong one swaps the directions "
            f'and the handedness of every wave. Settle it with {options} = \'{{"time_convention": "exp(+iwt)"}}\', '
            'or with "exp(-iwt)" in its place.'
        )


def about_the_bench(run: Run) -> dict[str, Any]:
    """The keywords of `conversion`, in SI, that the parameters `gates_ms` and `device_length_mm` give."""
    for name in ("device_file", "device_length_mm", "gates_ms"):
        if run.parameters[name] and not run.parameters["field_file"]:
            raise ValueError(f"{name} describes your own bench, so it needs a field_file")
    gates = run.parameters["gates_ms"]
    length = run.parameters["device_length_mm"] or 0
    return {"gates": None if gates is None else np.divide(gates, 1e3).tolist(), "device_length": length / 1e3}


def rig_scan() -> Field:
    """The simulated scan of the paper's 900 mm rig that comes with the notebooks. data/README.md describes it."""
    return read_field(RIG_FILE, frequency=62e3, time_convention="exp(-iwt)", provenance="simulated")


def with_and_without_device(run: Run, plain: Conversion, own: Conversion) -> Figure:
    """Draw and state one scan's powers by a `plain` fit, beside the device's `own`, which account for the echoes."""
    figure, panels = plt.subplots(2, figsize=(7.2, 5.6))
    plots.power_bars(panels[0], plain).set_title("free modes on each stretch: what leaves, echoes and all")
    plots.power_bars(panels[1], own).set_title("through the device's scattering matrix: its own powers")
    panels[1].set_ylim(0, max(axes.get_ylim()[1] for axes in panels))
    panels[0].set_ylim(panels[1].get_ylim())
    plots.letter(panels)
    figure.suptitle(f"{own.field.title} scan of a finite pipe at {own.frequency / 1e3:g} kHz")
    run.save(figure, "rig_echoes")
    target = str(own.target)
    run.say(f"The plain fit finds {power_in(plain, target)} in {target}. The device's own is {power_in(own, target)}.")
    run.record(rig_scan={"plain_fit": plain.transmitted[target], "own_power": own.transmitted[target]})
    return figure


def orders_of(*labels: str) -> list[int]:
    """The circumferential orders of the modes with these `labels`, without their signs."""
    return sorted({abs(parse_label(label).m) for label in labels})


def strongest(answer: Conversion | Conversions) -> Conversion:
    """Of an `answer` at several frequencies, the report at that of the strongest incident wave."""
    return answer if isinstance(answer, Conversion) else max(answer, key=lambda each: each.incident_power)


def _largest_wavenumber(pipe: Pipe, frequency: float) -> float:
    return 1.15 * max(wave.wavenumber for wave in modes(pipe, frequency))


def fitted_with(report: Conversion) -> str:
    """What the fit in a `report` went by, for a title or a sentence."""
    if report.device:
        return f"with the calibrated pipe and the {report.device.name}"
    return "with the calibrated pipe" if report.calibration else "with the nominal pipe"


def powers(run: Run, report: Conversion) -> Figure:
    """Draw and save the powers in a `report`, beside the spectrum of its downstream stretch."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.1), width_ratios=[1.2, 1])
    plots.power_bars(left, report)
    right.set_axis_off()
    with run.optional("spectrum"):
        k = np.linspace(-1, 1, 401) * _largest_wavenumber(report.pipe, report.frequency)
        line = spectrum(report.field.take(steps=np.array([report.step])), report.stretches[1], wavenumbers=k)
        # A scan of one side cannot tell the orders apart, and would put the high ones among the low.
        if max(line.by_order, default=0) < max(abs(parse_label(label).m) for label in report.labels()):
            line = replace(line, by_order={})
        plots.line_spectrum(right, line, modes(report.pipe, report.frequency)).set_axis_on()
    plots.letter([left, right])
    figure.suptitle(f"{report.field.title} field at {report.frequency / 1e3:g} kHz, fitted {fitted_with(report)}")
    run.save(figure, "fig10_power")
    labels = report.labels(0)
    names = ("transmitted", "transmitted_uncertainty", "reflected", "reflected_uncertainty")
    run.save_columns("fig10_power", mode=labels, **{n: [getattr(report, n)[label] for label in labels] for n in names})
    return figure


def power_in(report: Conversion, target: str) -> str:
    """The power fraction of the `target` in a `report`, with its uncertainty, for a sentence."""
    return percentage(report.transmitted[target], report.transmitted_uncertainty[target])


def _flux_ratio(report: Conversion, squared: bool = True) -> str:
    ratio = report.flux_ratio(squared)
    margin = report.flux_ratio_uncertainty(squared)
    return with_margin(ratio, margin, 2) if is_determined(ratio, margin) else NOT_DETERMINED


def efficiencies(run: Run, report: Conversion, target: str | None = None) -> None:
    """Say what a `report` gives for the power fraction in the `target` and for η, and how the handednesses share."""
    target = str(parse_label(target or run.parameters["target"]))
    purity = percentage(report.purity(target), report.purity_uncertainty(target))
    left, right = (percentage(report.hands[hand], report.hands_uncertainty[hand]) for hand in ("left", "right"))
    run.say(
        f"The power fraction in {target} is {power_in(report, target)}, and its purity is {purity}. Of the transmitted "
        f"power, the left-handed share (m > 0) is {left} and the right-handed share is {right}. The paper's efficiency "
        f"η, from {report.flux_source}, is {_flux_ratio(report)}; without the squares it is "
        f"{_flux_ratio(report, squared=False)}."
    )
    if report.echoes:
        run.remark(
            "echoes may be part of these fractions, so they need not be the device's own. Give your part's "
            "device_file, or gates_ms for a time record."
        )
    run.record(
        power_fraction=report.transmitted[target], power_fraction_uncertainty=report.transmitted_uncertainty[target]
    )
    if target not in report.transmitted:
        run.remark(f"{target} is not among the modes of this pipe at {report.frequency / 1e3:g} kHz; check target.")


def _say_peak(run: Run, balances: Balances[Any], target: str) -> None:
    power = balances.transmitted[target]
    is_fitted = isinstance(balances, Conversions)
    if is_fitted:
        power = np.where(is_determined(power, balances.transmitted_uncertainty[target]), power, 0)
    if power.max() < 5e-4:
        run.say(f"No power is found in {target} at any of these frequencies.")
        return
    best = balances[int(np.argmax(power))]
    most = power_in(best, target) if is_fitted else percent(power.max(), 0)
    run.say(f"{target} takes most at {best.frequency / 1e3:g} kHz: {most} of the incident power.")
    if best.frequency in (balances.frequencies.min(), balances.frequencies.max()):
        run.remark("that is at an end of the frequencies, so the true peak may lie beyond them.")


def power_against_frequency(run: Run, balances: Conversion | Balances[Any], target: str | None = None) -> Figure | None:
    """Draw the transmitted powers in `balances` against frequency, and say where that of the `target` is largest."""
    if isinstance(balances, Conversion):
        run.say("The field has one frequency, so there is nothing to draw against frequency.")
        return None
    target = str(parse_label(target or run.parameters["target"]))
    if isinstance(balances, Conversions):
        title = f"{balances[0].field.title} field"
    else:
        title = f"Simulated {balances[0].device.name} in an infinite pipe"
    figure, axes = plt.subplots(figsize=(7.2, 2.9))
    plots.power_curves(axes, balances, target).set_title(f"{title}: transmitted power by mode")
    run.save(figure, "fig10_power_against_frequency")
    _say_peak(run, balances, target)
    return figure


def _claim_eta(run: Run, at_design: float, nearby: Array, power: float) -> None:
    low, median, high = np.percentile(nearby, [5, 50, 95])
    passing = float(np.mean(nearby > 0.9))
    ease = "easily reached" if passing > 1 / 3 else "reached"
    run.claim(
        "Fig. 10a",
        "its efficiency η is over 90 % at 62 kHz",
        f"on its own rig, with a free far end and no damping, η is {at_design:.1f}. From 61.5 to 62.5 kHz its median "
        f"is {median:.1f}, it runs from {low:.1g} to {high:.0f} (5th to 95th centile), and it passes 0.9 at "
        f"{percent(passing, 0)} of the frequencies. The notch itself converts {percent(power, 0)} of the power",
        at_design > 0.9,
        yes=f"{ease} by the paper's own measure, which says little about power. The free end, the volumes, the "
        "ceramic and the notch's place are our reading, and we invert the printed ratio, which would fall "
        "as the conversion rose",
        no="not reached at 62 kHz, on our reading of its rig",
    )


def _claim_peak(run: Run, frequencies: Array, power: Array) -> None:
    best = frequencies[np.argmax(power)]
    # The best of the other frequencies shows how clear that peak is.
    rival = np.argmax(np.where(abs(frequencies - best) > 1e3, power, -1))
    run.claim(
        "Fig. 10a",
        "the notch is most efficient near 62 kHz",
        f"its own power fraction peaks at {best / 1e3:g} kHz ({percent(power.max(), 0)}), and reaches "
        f"{percent(power[rival], 0)} at {frequencies[rival] / 1e3:g} kHz",
        abs(best - paper.DESIGN_FREQUENCY) < 1e3,
        yes="agrees, for the notch's own power. The rig's spectrum depends on the source, which we had to assume",
    )


def judge_efficiency(run: Run, rig: Responses, eta: Array, swept: Sweep) -> None:
    """Judge the paper's claims for Fig. 10a, from `eta` for each response of the `rig`, and the powers `swept`."""
    design = paper.DESIGN_FREQUENCY
    # The spread of η is taken over evenly spaced frequencies, so that none counts more than another.
    is_even = np.isin(rig.frequencies, np.linspace(design - 500, design + 500, 101))
    at_design = np.flatnonzero(rig.frequencies == design)
    has_frequencies = is_even.sum() == 101 and {55e3, design, 70e3} <= set(swept.frequencies.tolist())
    if not run.judges(
        rig[0].specimen == paper.specimen(paper.NOTCH),
        (swept[0].device, swept[0].incident.label) == (paper.NOTCH, "L(0,2)"),
        has_frequencies and math.isclose(eta[at_design[0]], rig[at_design[0]].flux_ratio(*_PAPERS_STRETCHES)),
    ):
        return
    power = swept.transmitted["F(3,2)"]
    run.record(rig_flux_ratio=eta[at_design[0]], rig_flux_ratio_centiles=np.percentile(eta[is_even], [5, 50, 95]))
    _claim_eta(run, eta[at_design[0]], eta[is_even], power[swept.frequencies == design][0])
    _claim_peak(run, swept.frequencies, power)


def conclusions(run: Run, report: Conversion, found: Any = None) -> None:
    """Record the `report`, and write the results file. Only copies of earlier notebooks pass what they `found`."""
    run.record(
        provenance=report.field.provenance,
        frequency_hz=report.frequency,
        is_calibrated=report.calibration is not None,
        echoes=report.echoes,
        from_model=report.from_model,
        transmitted=report.transmitted,
        reflected=report.reflected,
        uncertainty=report.uncertainty,
        dropouts=report.dropouts,
        residual=report.residual,
        flux_ratio=report.flux_ratio(),
        flux_ratio_unsquared=report.flux_ratio(squared=False),
        warnings=report.warnings,
    )
    is_example = report.pipe == paper.ALUMINIUM_PIPE and report.frequency == paper.DESIGN_FREQUENCY
    if run.judges(is_example) and found and found.endless is not None:
        _claim_peak(run, found.frequencies, found.endless)
    run.finish(report.pipe)
