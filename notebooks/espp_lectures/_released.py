"""What only users' copies of earlier notebooks call. Today's notebooks 01 to 04 draw these figures in their own cells.

Each name is still found in the module that used to hold it, through `shared.released`. Add nothing new here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from .. import paper, plots
from .._support.checks import Array
from .._support.machine import share
from ..analysis.report import Conversion, Conversions
from ..analysis.spectra import spectrum
from ..fields.field import Field
from ..measures import flux
from ..notebook import Run
from ..pipe import Pipe
from ..scattering.result import Sweep
from ..specimen.response import Response, Responses
from ..waves.diagram import Dispersion
from ..waves.dispersion import Curve, dispersion, wavenumber_range
from ..waves.labels import parse_label
from ..waves.mode import Mode
from .aluminium_design import _winding
from .angular_profiles import Planes, say_lobes
from .conversion_efficiency import Stretch, _largest_wavenumber
from .shared import AROUND, percent

_POLAR = {"projection": "polar"}
_MODULUS = {"color": plots.style.GREY, "linestyle": "--"}


def mark_roots(
    by_wavenumber: Axes, by_speed: Axes, k: Array, roots: Sequence[Array], label: str = "collocation"
) -> None:
    """Draw rings with this `label` on the panels `by_wavenumber` and `by_speed`, at the frequencies in `roots`.

    Those come as one array for each order, with a row for each wavenumber in `k`.
    """
    if not roots:
        return
    khz = np.hstack(roots) / 1e3
    each_k = np.broadcast_to(k[:, None], khz.shape)
    for axes, x, y in ((by_wavenumber, each_k, khz), (by_speed, khz, 2 * math.pi * khz / each_k)):
        axes.plot(x.ravel(), y.ravel(), "ko", markersize=2.6, mfc="none", mew=0.5, label=label)


def dispersion_curves(
    run: Run, curves: Dispersion, k: Array, roots: Sequence[Array], rings: str = "collocation"
) -> None:
    """Draw the paper's Fig. 5: the `curves` as lines, and as rings the frequencies `roots` at the wavenumbers `k`.

    `rings` names the method that gave those, for the legend.
    """
    khz, top = run.parameters["frequency_khz"], curves.max_frequency
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.8))
    plots.wavenumber(left, curves, top).axhline(khz, color="k", linewidth=0.5)
    plots.phase_speed(right, curves, top).axvline(khz, color="k", linewidth=0.5, label="working frequency")
    mark_roots(left, right, k, roots, rings)
    plots.letter([left, right])
    plots.legend(figure, right, columns=5)
    run.save(figure, "fig05_dispersion")
    run.save_curves("fig05_dispersion", curves)


def group_speeds(run: Run, curves: Dispersion) -> None:
    """Draw the group velocity of the `curves` against frequency."""
    figure, axes = plt.subplots(figsize=(5.5, 3.6))
    plots.group_speed(axes, curves, curves.max_frequency)
    axes.axvline(run.parameters["frequency_khz"], color="k", linewidth=0.5, label="working frequency")
    plots.legend(figure, axes, columns=5)
    run.save(figure, "fig05_group_speed")


def _curves(part: SubFigure, source: Mode, goal: Mode, curves: Sequence[Sequence[Curve]]) -> tuple[Axes, Axes]:
    top, (a, b, c) = 1.6 * goal.frequency, part.subplots(1, 3, width_ratios=[1, 1, 0.75])
    for wave, own, colour in zip((source, goal), curves, (plots.style.BLUE, plots.style.RED), strict=True):
        wall = f", {1e3 * wave.pipe.wall_thickness:g} mm"
        plots.wavenumber(a, own, top, wall, color=colour)
        plots.phase_speed(b, own, top, wall, color=colour)
    khz, speeds = [goal.frequency / 1e3] * 2, [source.phase_velocity / 1e3, goal.phase_velocity / 1e3]
    a.plot([source.wavenumber, goal.wavenumber], khz, "k*", markersize=7, label="design points")
    b.plot(khz, speeds, "k*", markersize=7)
    b.set_ylim(0, max(b.get_ylim()[1], 1.2 * max(speeds)))
    plots.phase_winding(c, AROUND, _winding(goal)).set_title(goal.label)
    plots.letter([a, b, c])
    return a, b


def _sections(part: SubFigure, source: Mode, goal: Mode) -> None:
    panels = part.subplots(2, 4, sharex=True, sharey=True)
    for row, wave, name in zip(panels, (source, goal), "de", strict=True):
        for axes, component in zip(row, plots.COMPONENTS, strict=True):
            plots.section(axes, wave, wave.pipe, component, z=wave.wavelength / 8).label_outer()
        row[0].set_title(f"({name})", loc="left", weight="bold")
        row[0].set_ylabel(f"{wave.label}\n$y$ (mm)")
    for columns, name, aspect in ((panels[:, :3], "component", 50), (panels[:, 3:], plots.COMPONENTS["abs"], 15)):
        colours = plots.mesh_of(columns[0, 0])
        part.colorbar(colours, ax=columns, label=f"{name} / largest", location="bottom", aspect=aspect)


def design_figure(
    run: Run, source: Mode, goal: Mode, k: Array, roots: Sequence[Array], curves: Sequence[Sequence[Curve]] = ()
) -> None:
    """Draw the paper's Fig. 7 for the modes `source` and `goal`, with rings for the `roots` at the wavenumbers `k`.

    Given the `curves` of the two modes' orders by collocation, the rings are taken to be the displacement method's.
    Without them, that method draws the lines.
    """
    rings = "check by the displacement method" if curves else "collocation"
    if not curves:
        top = 1.6 * goal.frequency
        dense = wavenumber_range(min(source.pipe, goal.pipe, key=lambda pipe: pipe.wall_thickness), top)
        curves = [dispersion(wave.pipe, wave.m, dense, top) for wave in (source, goal)]
    for own, name in zip(curves, ("spiral", "pipe"), strict=True):
        run.save_curves(f"fig07_{name}_wall", own)
    figure = plt.figure(figsize=(7.2, 7.6))
    grid = figure.add_gridspec(2, height_ratios=[1, 1.5])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    by_wavenumber, by_speed = _curves(upper, source, goal, curves)
    mark_roots(by_wavenumber, by_speed, k, roots, rings)
    upper.legend(*by_wavenumber.get_legend_handles_labels(), loc="outside lower center", ncols=4, handlelength=3)
    _sections(lower, source, goal)
    run.save(figure, "fig07_design")
    run.save_columns("fig07_phase", theta_rad=AROUND, phase_rad=np.angle(_winding(goal)))


def _finish(run: Run, figure: Figure, name: str, title: str) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(title)
    run.save(figure, name)


def _row(run: Run, name: str, title: str, places: Array, u: Array) -> None:
    figure, panels = plt.subplots(1, len(places), figsize=(7.2, 2.3), subplot_kw=_POLAR)
    for axes, z, ring in zip(panels, places, u, strict=True):
        plots.angular_profile(axes, AROUND, plots.instant(ring, "abs"), label="at one instant")
        plots.angular_profile(axes, AROUND, np.linalg.norm(ring, axis=-1), label="complex modulus", **_MODULUS)
        axes.set_title(f"$z$ = {1e3 * z:.0f} mm")
    _finish(run, figure, name, f"{title}: {plots.COMPONENTS['abs']} on the outer surface, over its largest value")


def ideal_profiles(run: Run, goal: Mode, places: Array) -> None:
    """Draw the angular profile of the pure mode `goal` at the axial `places`, in m, and count its lobes."""
    u = goal.displacement(goal.pipe.outer_radius, AROUND, places[:, None])
    _row(run, "fig02_ideal_profiles", f"Pure {goal.label}", places, u)
    say_lobes(run, goal)


def partial_loading(run: Run, response: Response, places: Array) -> None:
    """Draw the angular profile of a specimen's `response` at the axial `places`, in m."""
    u = response.displacement(response.device.pipe.outer_radius, AROUND, places[:, None])
    _row(run, "fig02_partial_loading", "Simulated partial loading", places, u)


def profiles(run: Run, planes: Planes) -> None:
    """Draw the simulated and the ideal profile at six of the `planes`, as in the paper's Fig. 2."""
    ideal, simulated = (plots.instant(u[planes.drawn], "abs") for u in (planes.pure, planes.simulated))
    figure, panels = plt.subplots(2, 3, figsize=(7.2, 5.2), subplot_kw=_POLAR)
    for axes, index, a, b in zip(panels.flat, planes.drawn, ideal, simulated, strict=True):
        plots.angular_profile(axes, AROUND, a, label=f"ideal {planes.target}")
        plots.angular_profile(axes, AROUND, b, label="simulated field")
        axes.set_title(f"$z$ = {1e3 * planes.z[index]:.0f} mm: they differ by {percent(planes.difference[index], 0)}")
    panels[-1, -1].set_title(f"the best plane, chosen afterwards\n{panels[-1, -1].get_title()}")
    title = f"{plots.COMPONENTS['abs']} at one instant on the outer surface, each over its largest value"
    _finish(run, figure, "fig02_angular_profiles", title)
    columns = {"theta_rad": AROUND, "ideal_m": ideal, "simulated_m": simulated}
    run.save_columns("fig02_angular_profiles", z_m=planes.z[planes.drawn, None], **columns)


@dataclass(frozen=True, eq=False)
class Efficiencies:
    """The target's `power` fraction and the paper's efficiency, `flux_ratio`, at some `frequencies` in Hz.

    For a simulated rig, `endless` is the power fraction of the same device in an infinite pipe. For a fitted field,
    `margins` are the uncertainties of the first two. The `pipe` is the one whose dispersion curves go with them.
    """

    frequencies: Array
    power: Array
    flux_ratio: Array
    endless: Array | None = None
    margins: Sequence[Array] | None = None
    pipe: Pipe | None = None

    @classmethod
    def fitted(cls, run: Run, reports: Conversions) -> Self:
        """From the `reports` of a fit at many frequencies."""
        target = run.parameters["target"]
        ratios = np.array(share(Conversion.flux_ratio, reports))
        margins = (reports.transmitted_uncertainty[target], np.array(share(Conversion.flux_ratio_uncertainty, reports)))
        return cls(reports.frequencies, reports.transmitted[target], ratios, margins=margins, pipe=reports[0].pipe)

    @classmethod
    def driven(cls, run: Run, responses: Responses, endless: Sweep, upstream: Stretch, downstream: Stretch) -> Self:
        """From a rig's `responses` on its `upstream` and `downstream` stretches, and the sweep of an `endless` pipe."""
        target = run.parameters["target"]
        power = np.array([each.power_fraction(target) for each in responses])
        pipe = responses.device.pipe
        top = responses.frequencies.max()
        ratio = flux.ratios_within((responses, responses), pipe, top, (upstream, downstream), responses[0].symmetry)
        ratios = ratio(upstream, downstream, True)
        return cls(responses.frequencies, power, ratios, endless.transmitted[target], pipe=pipe)


def _spectrum(run: Run, axes: Axes, field: Field, pipe: Pipe, stretch: Stretch, band: Array | None = None) -> None:
    orders = {abs(parse_label(run.parameters[name]).m) for name in ("incident", "target")}
    top = spectrum(field, stretch, wavenumbers=[0.0], frequencies=band, pipe=pipe).frequencies[-1]
    k = np.linspace(0, _largest_wavenumber(pipe, top), 1400)
    found = spectrum(field, stretch, wavenumbers=k, frequencies=band, pipe=pipe)
    curves = [curve for m in sorted(orders) for curve in dispersion(pipe, m, k[::4], top)]
    # A long line has sharp ridges, and so can show weaker ones without a blur.
    length = stretch[1] - stretch[0]
    plots.spectrum(axes, found, curves, span=40 if length > 2 else 20).set_title(f"{found.title}, along {length:.2f} m")
    axes.figure.colorbar(plots.mesh_of(axes), ax=axes, label="amplitude / peak (dB)", pad=0.02)


def spectrum_and_efficiency(run: Run, field: Field, stretch: Stretch, found: Efficiencies) -> None:
    """Draw the paper's Fig. 10a: the spectrum of a `field` on a `stretch`, beside the efficiencies `found`."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 4.0), width_ratios=[2.4, 1])
    _spectrum(run, left, field, found.pipe or run.pipe(), stretch, None if field.times is None else found.frequencies)
    plots.efficiency(right, found.frequencies, found.power, found.flux_ratio, run.parameters["target"], found.margins)
    columns = {"power_fraction": found.power, "flux_ratio": found.flux_ratio}
    if found.margins is not None:
        columns |= {f"{name}_uncertainty": margin for name, margin in zip(columns, found.margins, strict=True)}
    if found.endless is not None:
        right.plot(found.endless, found.frequencies / 1e3, ":", color="k", label="power fraction, infinite pipe")
        columns["endless_power_fraction"] = found.endless
    right.set_ylim(left.get_ylim())
    plots.letter([left, right])
    plots.legend(figure, right)
    run.save(figure, "fig10_spectrum")
    run.save_columns("fig10_efficiency", frequency_hz=found.frequencies, **columns)


def long_pipe(run: Run, field: Field, stretch: Stretch) -> None:
    """Draw the paper's Fig. B.11: the spectrum of a `field` in its aluminium pipe, on a long `stretch`."""
    figure, axes = plt.subplots(figsize=(7.2, 4.0))
    _spectrum(run, axes, field, paper.ALUMINIUM_PIPE, stretch)
    run.save(figure, "figB11_long_pipe")


def your_scan(run: Run, stretch: Stretch) -> None:
    """Draw the paper's Fig. 10b from the user's scan_file, if there is one, on a `stretch` of z in m."""
    if not run.parameters["scan_file"]:
        run.say("No scan was given, so there is no measured panel.")
        return
    scan = run.read(run.parameters["scan_file"], run.parameters["scan_options"])
    figure, axes = plt.subplots(figsize=(5.5, 4.0))
    _spectrum(run, axes, scan, run.pipe(), stretch)
    run.save(figure, "fig10b_scan_spectrum")
    run.say(" ".join(scan.assumptions))
