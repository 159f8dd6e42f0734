"""Notebook 04: conversion efficiency from field data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .. import paper, plots
from .._support.checks import Array
from .._support.machine import share
from ..fields.field import Field
from ..fields.report import Conversion, Conversions
from ..fields.spectra import spectrum
from ..measures import flux
from ..measures.balance import Balances
from ..notebook import Run
from ..scattering.result import Sweep
from ..specimen.response import Responses
from ..waves.dispersion import dispersion, modes
from ..waves.labels import parse_label
from .shared import percent

Stretch = Sequence[float]


def strongest(answer: Conversion | Conversions) -> Conversion:
    """Of several frequencies, that of the strongest incident wave."""
    return answer if isinstance(answer, Conversion) else max(answer, key=lambda each: each.incident_power)


def _largest_wavenumber(run: Run, frequency: float) -> float:
    return 1.15 * max(wave.wavenumber for wave in modes(run.pipe(), frequency))


def powers(run: Run, report: Conversion) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.1), width_ratios=[1.2, 1])
    plots.power_bars(left, report, (report.transmitted_uncertainty, report.reflected_uncertainty))
    right.set_axis_off()
    with run.optional("spectrum"):
        k = np.linspace(-1, 1, 401) * _largest_wavenumber(run, report.frequency)
        line = spectrum(report.field.take(steps=np.array([report.step])), report.stretches[1], wavenumbers=k)
        plots.line_spectrum(right, line, modes(report.pipe, report.frequency)).set_axis_on()
    plots.letter([left, right])
    figure.suptitle(f"{report.field.title} field at {report.frequency / 1e3:g} kHz")
    run.save(figure, "fig10_power")
    labels, names = report.labels(0), ("transmitted", "transmitted_uncertainty", "reflected", "reflected_uncertainty")
    run.save_columns("fig10_power", mode=labels, **{n: [getattr(report, n)[label] for label in labels] for n in names})


def efficiencies(run: Run, report: Conversion) -> None:
    target = run.parameters["target"]
    run.say(
        f"The power fraction in {target} is {percent(report.power_fraction(target))}, and its purity "
        f"{percent(report.purity(target))}. Of the transmitted power, {percent(report.hands['left'])} is left-handed "
        f"(m > 0) and {percent(report.hands['right'])} right-handed. The flux ratio, from {report.flux_source}, is "
        f"{report.flux_ratio():.2f}, or {report.flux_ratio(squared=False):.2f} without the squares."
    )


def power_against_frequency(run: Run, balances: Conversion | Balances[Any]) -> None:
    if isinstance(balances, Conversion):
        run.say("The field has one frequency, so there is nothing to draw against frequency.")
        return
    title = balances[0].field.title + " field" if isinstance(balances, Conversions) else "Simulated endless pipe"
    figure, axes = plt.subplots(figsize=(7.2, 2.9))
    plots.power_curves(axes, balances, run.parameters["target"]).set_title(f"{title}: transmitted power by mode")
    run.save(figure, "fig10_power_against_frequency")


@dataclass(frozen=True, eq=False)
class Efficiencies:
    """Against frequency: the power fraction, the flux ratio, and the power fraction of any endless pipe."""

    frequencies: Array
    power: Array
    flux_ratio: Array
    endless: Array | None = None

    @classmethod
    def fitted(cls, run: Run, reports: Conversions) -> Self:
        ratios = np.array(share(Conversion.flux_ratio, reports))
        return cls(reports.frequencies, reports.transmitted[run.parameters["target"]], ratios)

    @classmethod
    def driven(cls, run: Run, responses: Responses, endless: Sweep, upstream: Stretch, downstream: Stretch) -> Self:
        target = run.parameters["target"]
        power = np.array([each.power_fraction(target) for each in responses])
        pipe, top = responses.device.pipe, responses.frequencies.max()
        ratio = flux.ratios_within((responses, responses), pipe, top, (upstream, downstream), responses[0].symmetry)
        return cls(responses.frequencies, power, ratio(upstream, downstream, True), endless.transmitted[target])


def _spectrum(run: Run, axes: Axes, field: Field, stretch: Stretch, band: Array | None = None) -> None:
    pipe, orders = run.pipe(), {abs(parse_label(run.parameters[name]).m) for name in ("incident", "target")}
    top = spectrum(field, stretch, wavenumbers=[0.0], frequencies=band, pipe=pipe).frequencies[-1]
    k = np.linspace(0, _largest_wavenumber(run, top), 1400)
    found = spectrum(field, stretch, wavenumbers=k, frequencies=band, pipe=pipe)
    curves = [curve for m in sorted(orders) for curve in dispersion(pipe, m, k[::4], top)]
    # A long line has sharp ridges, and so can show weaker ones without a blur.
    length = stretch[1] - stretch[0]
    plots.spectrum(axes, found, curves, span=40 if length > 2 else 20).set_title(f"{found.title}, along {length:.2f} m")
    axes.figure.colorbar(plots.mesh_of(axes), ax=axes, label="amplitude / peak (dB)", pad=0.02)


def spectrum_and_efficiency(run: Run, field: Field, stretch: Stretch, found: Efficiencies) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 4.0), width_ratios=[2.4, 1])
    _spectrum(run, left, field, stretch, None if field.times is None else found.frequencies)
    plots.efficiency(right, found.frequencies, found.power, found.flux_ratio, run.parameters["target"])
    columns = {"power_fraction": found.power, "flux_ratio": found.flux_ratio}
    if found.endless is not None:
        right.plot(found.endless, found.frequencies / 1e3, ":", color="k", label="power fraction, endless pipe")
        columns["endless_power_fraction"] = found.endless
    right.set_ylim(left.get_ylim())
    plots.letter([left, right])
    plots.legend(figure, right)
    run.save(figure, "fig10_spectrum")
    run.save_columns("fig10_efficiency", frequency_hz=found.frequencies, **columns)


def long_pipe(run: Run, field: Field, stretch: Stretch) -> None:
    figure, axes = plt.subplots(figsize=(7.2, 4.0))
    _spectrum(run, axes, field, stretch)
    run.save(figure, "figB11_long_pipe")


def your_scan(run: Run, stretch: Stretch) -> None:
    if not run.parameters["scan_file"]:
        run.say("No scan was given, so there is no measured panel.")
        return
    scan = run.read(run.parameters["scan_file"], run.parameters["scan_options"])
    figure, axes = plt.subplots(figsize=(5.5, 4.0))
    _spectrum(run, axes, scan, stretch)
    run.save(figure, "fig10b_scan_spectrum")
    run.say(" ".join(scan.assumptions))


def _claims(run: Run, report: Conversion, rig: Efficiencies, endless: Array) -> None:
    at = int(np.argmin(abs(rig.frequencies - paper.DESIGN_FREQUENCY)))
    run.claim(
        "Fig. 10a",
        "the notch converts over 90 % at 62 kHz, by the flux ratio",
        f"on the capped pipe the flux ratio is {rig.flux_ratio[at]:.2f} and the power fraction "
        f"{percent(rig.power[at])}. In an endless pipe they are {report.flux_ratio():.2f} and "
        f"{percent(report.transmitted['F(3,2)'])}, and {percent(sum(report.reflected.values()))} is reflected",
        rig.flux_ratio[at] > 0.9,
        no="not reproduced",
    )
    best, on_rig = (rig.frequencies[np.argmax(power)] for power in (endless, rig.power))
    run.claim(
        "Fig. 10a",
        "the notch is most efficient near 62 kHz",
        f"its own power fraction peaks at {best / 1e3:g} kHz ({percent(endless.max(), 0)}), and that of the capped "
        f"pipe at {on_rig / 1e3:g} kHz ({percent(rig.power.max(), 0)})",
        abs(best - paper.DESIGN_FREQUENCY) < 1e3,
        yes="agrees, for the notch's own power",
    )


def conclusions(run: Run, report: Conversion, found: Efficiencies | None) -> None:
    run.record(
        provenance=report.field.provenance,
        frequency_hz=report.frequency,
        transmitted=report.transmitted,
        reflected=report.reflected,
        uncertainty=report.uncertainty,
        residual=report.residual,
        flux_ratio=report.flux_ratio(),
        flux_ratio_unsquared=report.flux_ratio(squared=False),
        warnings=report.warnings,
    )
    if run.is_paper and found and found.endless is not None:
        _claims(run, report, found, found.endless)
    run.finish()
