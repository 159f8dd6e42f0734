"""Notebook 07: the paper's Fig. 1 in 3D. The tables that compare one spiral with another are in `spirals_compared`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import Device, EndPressure, Response, Result, Specimen, parse_label, plots
from espp_lib.notebook import Run

from .papers_case import JOIN_FREQUENCY, alike, is_case, papers_join
from .shared import AROUND, Array, bare_label, percent, remark_on_mesh, transmitted_wave

Steady = Result | Response
_GAPS = np.linspace(0, 0.12, 41)
_LENGTHS = (0.02, 0.06, 0.15)


def converted(wave: Steady) -> str:
    """The label of the strongest mode of a `wave` behind the device, among the orders that were not sent."""
    if isinstance(wave, Response):
        powers, sent = wave.outgoing, max(wave.incoming, key=wave.incoming.__getitem__)
    else:
        powers, sent = wave.transmitted, wave.incident.label
    others = [label for label in powers if parse_label(label).m != parse_label(sent).m]
    return max(others or powers, key=powers.__getitem__)


def _on_side(wave: Steady, z: Array) -> Array:
    theta = plots.SIDE[:, None]
    return wave.displacement(wave.device.outer_surface(theta, z), theta, z)


def plain_length(run: Run, device: Device) -> float:
    """The length in m of plain pipe on each side of a `device` that sits in the middle of `pipe_length_mm`."""
    left = run.parameters["pipe_length_mm"] / 1e3 - device.length
    if left >= device.length:
        return float(left / 2)
    run.remark(f"pipe_length_mm leaves too little room round this join, so we take {2e3 * device.length:.0f} mm.")
    return device.length / 2


def fields(run: Run, wave: Steady, bench: Specimen, section: float) -> Figure:
    """Draw the paper's Fig. 1a: each component of the `wave` along the specimen `bench`, about its device.

    A triangle marks the z in m of the `section` in Fig. 1b.
    """
    bench = wave.specimen if isinstance(wave, Response) else bench
    z = np.linspace(-bench.before, wave.device.length + min(bench.before, bench.after), 900)
    girth = max(1, round((z[-1] - z[0]) / (30 * wave.device.pipe.outer_radius)))
    u = _on_side(wave, z)
    figure, panels = plt.subplots(4, figsize=(7.2, 3.9), sharex=True)
    for axes, component in zip(panels, ("abs", "r", "theta", "z"), strict=True):
        values = plots.instant(u, component)
        peak = abs(values).max()
        plots.field_on_pipe(axes, wave.device, z, values / peak, component != "abs", girth).label_outer()
        share = peak / plots.instant(u, "abs").max()
        scale = "" if component == "abs" else f", up to {share:.2f} of the largest size"
        axes.set_title(plots.COMPONENTS[component] + scale, pad=2)
    panels[0].set_title("(a)", loc="left", weight="bold", pad=2)
    on_top = panels[0].get_xaxis_transform()
    panels[0].plot(1e3 * section, 1.06, "kv", markersize=4, transform=on_top, clip_on=False)
    panels[0].text(1e3 * section, 1.06, "  section (b)", transform=on_top, fontsize=7.5)
    plots.colour_bar(figure, panels[:1], "size / largest", signed=False, aspect=7)
    plots.colour_bar(figure, panels[1:], "component / its largest", aspect=25)
    drive = bench.source if isinstance(wave, Response) else f"pure {wave.incident.label}"
    thick = f"; diameter magnified {girth} times" if girth > 1 else ""
    figure.suptitle(f"Simulated at {wave.frequency / 1e3:g} kHz, for {drive}{thick}")
    run.save(figure, "fig01a_fields")
    return figure


def side_by_side(run: Run, waves: Mapping[str, Steady]) -> Figure:
    """Draw the axial motion of the `waves`, which are named by their devices, one above another."""
    longest = max(wave.device.length for wave in waves.values())
    room = min((wave.specimen.before for wave in waves.values() if isinstance(wave, Response)), default=math.inf)
    z = np.linspace(-min(0.4 * longest, room), 1.7 * longest, 700)
    figure, panels = plt.subplots(len(waves), figsize=(7.2, 2.6), sharex=True)
    for axes, (name, wave) in zip(panels, waves.items(), strict=True):
        values = plots.instant(_on_side(wave, z), "z")
        plots.field_on_pipe(axes, wave.device, z, values / abs(values).max(), girth=2).label_outer()
        made = converted(wave)
        axes.set_title(f"{name}: {percent(wave.purity(made), 0)} of what leaves is {made}", loc="left", pad=2)
    plots.colour_bar(figure, panels, "$u_z$ / largest", aspect=16)
    figure.suptitle("Simulated axial motion at one instant, driven from the left; diameter doubled")
    run.save(figure, "fig01a_join_and_groove")
    return figure


def section_and_fronts(run: Run, wave: Steady, result: Result, z: float, target: str) -> Figure:
    """Draw the paper's Figs. 1b and 1c: the section of the `wave` at `z`, and the phase fronts.

    The `result` in an infinite pipe gives the incident mode and the `target` alone.
    """
    device = result.device
    amplitude, goal = transmitted_wave(result, target)
    radius = device.pipe.outer_radius
    before, after = (int(np.argmax(abs(mode.displacement(radius)))) for mode in (result.incident, goal))

    def whole_field(theta: Array, z: Array) -> Array:
        u = wave.displacement(wave.device.pipe.outer_radius, theta, z)
        return np.asarray(np.angle(np.where(z < wave.device.length, u[:, before], u[:, after])))

    def two_modes(theta: Array, z: Array) -> Array:
        sent, made = result.incident.displacement(radius, theta, z), amplitude * goal.displacement(radius, theta, z)
        phase = np.angle(np.where(z <= 0, sent[:, before], made[:, after]))
        return np.where((z > 0) & (z < device.length), math.nan, phase)

    layout: list[Any] = [["section", "ideal"], ["section", "whole"]]
    figure, panels = plt.subplot_mosaic(layout, figsize=(7.2, 2.7), width_ratios=[1, 1.9])
    plots.deformed_section(panels["section"], wave, wave.device.pipe, z).set_title(f"$z$ = {1e3 * z:.0f} mm")
    figure.colorbar(
        plots.mesh_of(panels["section"]), label=f"{plots.COMPONENTS['abs']} / largest", shrink=0.6, aspect=14
    )
    ends = (-device.length, 3 * device.length)
    plots.wave_on_pipe(panels["ideal"], device, ends, two_modes).set_title(
        f"{result.incident.label} and {goal.label} alone"
    )
    plots.wave_on_pipe(panels["whole"], wave.device, ends, whole_field).set_title(
        "for comparison, the whole simulated field"
    )
    plots.phase_bar(figure, [panels["ideal"], panels["whole"]], "phase (rad)")
    panels["section"].set_title("(b)", loc="left", weight="bold")
    panels["ideal"].set_title("(c)", loc="left", weight="bold")
    run.save(figure, "fig01bc_section_and_fronts")
    return figure


def _flux_ratios(result: Result) -> Array:
    """η, with a row for each length of the two volumes and a column for each gap between them and the device."""
    near, lengths = np.meshgrid(_GAPS, _LENGTHS)
    distances = np.stack([near, near + lengths], axis=-1)
    return np.asarray(result.flux_ratio(-distances[..., ::-1], result.device.length + distances))


def flux_ratios(run: Run, results: Mapping[str, Result]) -> Figure:
    """Draw the paper's efficiency against the place of its volumes, for the join and the notch among the `results`."""
    ratios = {name: _flux_ratios(results[name]) for name in ("join", "notch")}
    labels = [f"the paper's $\\eta$, over {1e3 * length:.0f} mm" for length in _LENGTHS]
    figure, panels = plt.subplots(1, 2, figsize=(7.2, 2.9))
    for axes, (name, rows) in zip(panels, ratios.items(), strict=True):
        made = converted(results[name])
        power = results[name].transmitted[made]
        for row, label, colour in zip(rows, labels, plots.style.ORDERS([0.0, 0.5, 1.0]), strict=True):
            axes.plot(1e3 * _GAPS, row, label=label, color=colour)
        axes.axhline(power, color="k", linestyle="--", linewidth=0.9, label="power fraction")
        axes.set(xlabel="distance of both volumes from the device (mm)", ylabel=r"$\eta$, or power fraction (1)")
        axes.set(xlim=1e3 * _GAPS[[0, -1]], ylim=(0, None), title=f"simulated {name}, into {made}")
        run.say(
            f"For the {name}, η runs from {rows.min():.2f} to {rows.max():.2f} with the volumes, while the power "
            f"fraction in {made} is {power:.2f}."
        )
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=2)
    run.save(figure, "fig01_flux_ratio")
    run.save_columns("fig01_flux_ratio", volume_length_m=np.array(_LENGTHS)[:, None], distance_m=_GAPS, **ratios)
    run.record(flux_ratio_range={name: [values.min(), values.max()] for name, values in ratios.items()})
    return figure


def _turning_before(wave: Steady, length: float) -> float:
    """The root mean square of u_theta on the outer surface along a `length` before the device, over that behind."""
    device = wave.device
    distances = np.linspace(0.1, 0.9, 200)[:, None] * length
    sides = (-distances, device.length + distances)
    before, behind = (wave.displacement(device.pipe.outer_radius, AROUND[::7], z)[..., 1] for z in sides)
    return float(np.linalg.norm(before) / np.linalg.norm(behind))


def _claim_join(run: Run, purity: float, power: float) -> None:
    run.claim(
        "Fig. 1",
        "a tungsten join converts L(0,2) almost completely into F(3,2)",
        f"F(3,2) is {percent(purity, 0)} of what leaves it in the 2 m pipe; the join itself converts "
        f"{percent(power, 0)}",
        purity > 0.8,
        yes="agrees, for our assumed join",
        no="not reproduced, for our assumed join",
    )


def _claim_turning(run: Run, before_over_behind: float) -> None:
    run.claim(
        "Fig. 1a",
        "there is no circumferential motion before the join",
        f"reflections make it {percent(before_over_behind, 0)} of that behind the join, by root mean square",
        before_over_behind < 0.1,
        yes="agrees, for our assumed join",
        no="differs, for our assumed join",
    )


def conclusions(run: Run, result: Result, wave: Steady, target: str) -> None:
    """Judge Fig. 1 by the `target`'s power, in the `result` for an infinite pipe and in the `wave` on the bench."""
    device, incident, power = result.device, result.incident.label, result.transmitted[target]
    run.say(
        f"Behind this {device.name} in an infinite pipe, {percent(power)} of the power leaves as {target}, "
        f"{percent(result.transmitted[incident])} passes as {incident}, and "
        f"{percent(sum(result.reflected.values()))} is reflected."
    )
    remark_on_mesh(run, result.error)
    run.record(
        frequency_hz=result.frequency,
        incident_mode=bare_label(result.incident),
        target_mode=bare_label(transmitted_wave(result, target)[1]),
        step_height_mm=1e3 * device.dimensions.get("step_height", math.nan),
        power_fraction=power,
        refinement_error=result.error,
        purity_on_the_bench=wave.purity(target),
    )
    join = papers_join()
    bench = Specimen(join, EndPressure(), (2 - join.length) / 2)
    is_on_bench = isinstance(wave, Response) and alike((wave.specimen, wave.frequency), (bench, JOIN_FREQUENCY))
    if run.judges(target == "F(3,2)", is_case(result, join, JOIN_FREQUENCY), is_on_bench):
        _claim_join(run, wave.purity(target), power)
        _claim_turning(run, _turning_before(wave, bench.before))
    run.finish(device.pipe)
