"""Notebook 07: mode conversion in 3D."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import (
    STEEL,
    TUNGSTEN,
    Balance,
    Device,
    EndPressure,
    Material,
    Pipe,
    Response,
    Result,
    Specimen,
    Table,
    in_order,
    join,
    mode,
    paper,
    parse_label,
    plots,
)
from espp_lib.notebook import Run
from espp_lib.workbench.measures import flux

from .papers_case import alike
from .shared import Array, fixed, percent, transmitted_wave
from .shared import remark_on_height as remark_on_height

Steady = Result | Response
_GAPS = np.linspace(0, 0.12, 41)
_LENGTHS = (0.02, 0.06, 0.15)
_FIG_1_FREQUENCY = 59.7e3


def _papers_join() -> Device:
    """The join of the paper's Fig. 1, with our constants and our base."""
    return paper.designed_join(paper.STEEL_PIPE, TUNGSTEN, _FIG_1_FREQUENCY, "L(0,2)", "F(3,2)", 0.05)


def _is_case(result: Result, device: Device, frequency: float, incident: str = "L(0,2)", side: int = 1) -> bool:
    """Whether a result is that of this mode, sent at this device towards +z (`side` 1) or -z (-1)."""
    found = (result.device, result.frequency, result.incident.label, np.sign(result.incident.group_velocity))
    return alike(found, (device, frequency, incident, side))


def _converted(wave: Steady) -> str:
    """The label of the strongest mode behind the device whose order is not that of what was sent."""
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
    if (left := run.parameters["pipe_length_mm"] / 1e3 - device.length) >= device.length:
        return float(left / 2)
    run.remark(f"pipe_length_mm leaves too little room round this join, so we take {2e3 * device.length:.0f} mm.")
    return device.length / 2


def fields(run: Run, wave: Steady, bench: Specimen, section: float | None = None) -> Figure:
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
    if section is not None:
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
        made = _converted(wave)
        axes.set_title(f"{name}: {percent(wave.purity(made), 0)} of what leaves is {made}", loc="left", pad=2)
    plots.colour_bar(figure, panels, "$u_z$ / largest", aspect=16)
    figure.suptitle("Simulated axial motion at one instant, driven from the left; diameter doubled")
    run.save(figure, "fig01a_join_and_groove")
    return figure


def section_and_fronts(run: Run, wave: Steady, result: Result, z: float, target: str | None = None) -> Figure:
    """Draw the paper's Figs. 1b and 1c: the section of the `wave` at `z`, and the phase fronts.

    The `result` in an infinite pipe gives the incident mode and the `target` alone. By default the target is the
    strongest mode of another order.
    """
    device = result.device
    amplitude, goal = transmitted_wave(result, target or _converted(result))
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


def configurations(run: Run, results: Mapping[str, Result]) -> Table:
    """A table of where the power goes in each of the `results`, which are named by their devices."""
    labels = in_order(label for each in results.values() for label in each.labels(0.01))
    rows = {f"transmitted {label}": [each.transmitted[label] for each in results.values()] for label in labels}
    rows["all reflected"] = [sum(each.reflected.values()) for each in results.values()]
    columns = dict(zip(results, np.transpose(list(rows.values())), strict=True))
    run.save_columns("fig01_configurations", power=list(rows), **columns)
    run.record(
        transmitted={name: each.transmitted for name, each in results.items()},
        reflected={name: each.reflected for name, each in results.items()},
    )
    return Table(
        "Simulated fractions of the incident power (%), in an infinite pipe",
        ["", *(f"{name}, {each.frequency / 1e3:g} kHz" for name, each in results.items())],
        [[name, *(fixed(100 * value) for value in values)] for name, values in rows.items()],
    )


def torques(run: Run, results: Mapping[str, Result]) -> Table:
    """A table of the angular momentum that leaves each device of the `results`, and of the torque that it feels."""
    rows = []
    for name, result in results.items():
        leaving = [*result.transmitted_waves, *result.reflected_waves]
        mean_order = np.average([wave.mode.m for wave in leaving], weights=[wave.power for wave in leaving])
        rows.append([f"{name}, {result.frequency / 1e3:g} kHz", fixed(mean_order, 2), fixed(1e6 * result.torque, 2)])
    run.record(torque_n_m_per_w={name: result.torque for name, result in results.items()})
    header = ("device", "mean order of all that leaves", "torque (µN m for each watt)")
    return Table("Simulated angular momentum, in an infinite pipe", header, rows)


def reciprocity(run: Run, forward: Result, undone: Result, from_behind: Result) -> Table:
    """A table of a device from both sides, with the paper's claim on reciprocity.

    `forward` is a mode that is sent from upstream. From downstream, `undone` is what it turns into, run backwards, and
    `from_behind` is the first mode again.
    """
    sent = parse_label(forward.incident.label)
    made = parse_label(undone.incident.label).mirrored
    cases = [(forward, made), (undone, sent.mirrored), (from_behind, made.mirrored), (from_behind, made)]
    powers = [result.transmitted[str(label)] for result, label in cases]
    if run.judges(
        _is_case(forward, paper.NOTCH, paper.DESIGN_FREQUENCY),
        _is_case(undone, paper.NOTCH, paper.DESIGN_FREQUENCY, "F(-3,2)", side=-1),
        _is_case(from_behind, paper.NOTCH, paper.DESIGN_FREQUENCY, side=-1),
    ):
        _claim_reciprocity(run, powers[0], powers[1], powers[2] + powers[3])
    rows = [
        (
            f"{result.device.name}, {result.frequency / 1e3:g} kHz",
            "upstream" if result.incident.group_velocity > 0 else "downstream",
            result.incident.label,
            label,
            fixed(100 * power, 2),
        )
        for (result, label), power in zip(cases, powers, strict=True)
    ]
    return Table("Simulated from both sides", ("device", "sent from", "sent", "transmitted", "power (%)"), rows)


def _flux_ratios(result: Result) -> Array:
    end, reach = result.device.length, _GAPS[-1] + _LENGTHS[-1]
    stretches = (-reach, 0), (end, end + reach)
    ratio = flux.ratios_within((result, result), result.device.pipe, result.frequency, stretches, result.symmetry)
    return np.array([[ratio((-g - s, -g), (end + g, end + g + s), True) for g in _GAPS] for s in _LENGTHS])


def flux_ratios(run: Run, results: Mapping[str, Result]) -> Figure:
    """Draw the paper's efficiency against the place of its volumes, for the join and the notch among the `results`."""
    ratios = {name: _flux_ratios(results[name]) for name in ("join", "notch")}
    made = {name: _converted(results[name]) for name in ratios}
    powers = {name: results[name].transmitted[label] for name, label in made.items()}
    figure, panels = plt.subplots(1, 2, figsize=(7.2, 2.9))
    for axes, (name, rows) in zip(panels, ratios.items(), strict=True):
        axes.plot(
            1e3 * _GAPS, rows.T, label=[f"the paper's $\\eta$, over {1e3 * length:.0f} mm" for length in _LENGTHS]
        )
        axes.axhline(powers[name], color="k", linestyle="--", linewidth=0.9, label="power fraction")
        axes.set(xlabel="distance of both volumes from the device (mm)", ylabel=r"$\eta$, or power fraction (1)")
        axes.set(xlim=1e3 * _GAPS[[0, -1]], ylim=(0, None), title=f"simulated {name}, into {made[name]}")
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=2)
    run.save(figure, "fig01_flux_ratio")
    run.save_columns("fig01_flux_ratio", volume_length_m=np.array(_LENGTHS)[:, None], distance_m=_GAPS, **ratios)
    run.record(flux_ratio_range={name: [values.min(), values.max()] for name, values in ratios.items()})
    for name, values in ratios.items():
        run.say(f"For the {name}, {_range_of_ratio(values, powers[name])}.")
    if run.judges(_is_case(results["notch"], paper.NOTCH, paper.DESIGN_FREQUENCY)):
        _claim_measure(run, ratios["notch"], powers["notch"])
    return figure


def _range_of_ratio(ratios: Array, power: float) -> str:
    spread = f"η runs from {ratios.min():.2f} to {ratios.max():.2f} with the volumes"
    return f"{spread}, while the power fraction is {power:.2f}"


def _claim_measure(run: Run, ratios: Array, power: float) -> None:
    run.claim(
        "Fig. 10a",
        "its efficiency η is a measure of the energy in the two modes, before and behind the device",
        f"for the notch in an infinite pipe, on volumes of our choice, {_range_of_ratio(ratios, power)}",
        abs(ratios - power).max() < 0.05,
        no="it is not a fraction of power",
    )


def _claim_reciprocity(run: Run, there: float, back: float, from_behind: float) -> None:
    run.claim(
        "after Eq. 6",
        "the conversion need not be the same both ways: it depends on the wave that meets the spiral",
        f"the notch, as we read it, turns {percent(there, 2)} of L(0,2) into F(3,2) from its flat face, and "
        f"{percent(from_behind)} into F(3,2) or F(-3,2) from its spiral face. The converted wave, run backwards, gives "
        f"{percent(back, 2)} of L(0,2), as the theorem of reciprocity requires",
        abs(from_behind - there) > 0.01,
        no="differs: this notch converts alike from both sides",
    )


def _division(result: Balance, incident: str, target: str) -> str:
    return (
        f"{percent(result.transmitted[target])} of the power leaves as {target}, "
        f"{percent(result.transmitted[incident])} passes as {incident}, and "
        f"{percent(sum(result.reflected.values()))} is reflected"
    )


def _claim_join(run: Run, purity: float, result: Balance) -> None:
    run.claim(
        "Fig. 1",
        "a tungsten join converts L(0,2) almost completely into F(3,2)",
        f"in the 2 m pipe, {percent(purity)} of what leaves is F(3,2). In an infinite pipe "
        f"{_division(result, 'L(0,2)', 'F(3,2)')}",
        purity > 0.8,
        yes="agrees, for our assumed join",
        no="not reproduced, for our assumed join",
    )


def _plate_conditions(result: Result) -> dict[str, str]:
    """How near a spiral join comes to an optical phase plate, by the name of each measure."""
    device, sent, made = result.device, result.incident, _converted(result)
    pipe, insert = device.pipe.bare, device.regions[0].material
    if not (isinstance(pipe.material, Material) and isinstance(insert, Material) and device.name == "join"):
        raise ValueError("the comparison is for joins, of isotropic materials")
    inside = mode(Pipe(pipe.inner_radius, pipe.thickness, insert), result.frequency, sent.label)
    charge = parse_label(made).m - sent.m
    mean_radius = pipe.inner_radius + pipe.thickness / 2
    impedances = [math.sqrt(solid.youngs_modulus * solid.density) for solid in (insert, pipe.material)]
    delay = (inside.wavenumber - sent.wavenumber) * device.dimensions["step_height"]
    return {
        "conversion": f"{sent.label} to {made}",
        "impedance, over the pipe's": fixed(impedances[0] / impedances[1], 2),
        "delay round the pipe, in periods": fixed(delay / (2 * math.pi), 2),
        "kR / Q": fixed(sent.wavenumber * mean_radius / abs(charge), 2) if charge else "no charge",
        "reflected (%)": fixed(100 * sum(result.reflected.values())),
        "converted (%)": fixed(100 * result.transmitted[made]),
    }


def _claim_analogy(run: Run, power: float) -> None:
    run.claim(
        "Section 2",
        "a spiral part of a pipe can act as an optical spiral phase plate does",
        f"a copper join in a wide steel pipe, with the height of a true phase plate, turns {percent(power, 0)} of "
        "L(0,2) into its helical relative F(3,3)",
        power > 0.5,
        yes="agrees, for a join of our own design",
        no="not reproduced, for a join of our own design",
    )


def phase_plate(run: Run, result: Result, plate: Result) -> Table:
    """A table of how nearly two joins act as phase plates: that of the `result`, and the one made to, `plate`."""
    columns = [_plate_conditions(result), _plate_conditions(plate)]
    run.record(phase_plate_power_fraction=plate.transmitted[_converted(plate)])
    wide, copper = Pipe(0.146, 0.008, STEEL), Material(117e9, 0.34, 8960)
    inside, outside = (mode(pipe, 80e3, "L(0,2)") for pipe in (Pipe(0.146, 0.008, copper), wide))
    height = 2 * math.pi * 3 / (inside.wavenumber - outside.wavenumber)
    if run.judges(_is_case(plate, join(wide, copper, height, 0.02, 3), 80e3)):
        _claim_analogy(run, plate.transmitted["F(3,3)"])
    rows = [[measure, *(column[measure] for column in columns)] for measure in columns[0]]
    return Table("Simulated joins, as phase plates", ["", "the first join", "the plate"], rows)


def conclusions(run: Run, result: Result, wave: Steady, target: str | None = None) -> None:
    """Sum up the join, from its `result` in an infinite pipe and its `wave` on the bench, and judge Fig. 1.

    By default the `target` is the strongest mode of another order than the incident one.
    """
    target = target or _converted(result)
    device = result.device
    run.say(f"Behind this {device.name} in an infinite pipe, {_division(result, result.incident.label, target)}.")
    if result.error is not None and result.error > 0.02:
        run.remark(f"a finer mesh moves these powers by {100 * result.error:.0f} points. Raise the parameter accuracy.")
    run.record(
        frequency_hz=result.frequency,
        step_height_mm=1e3 * device.dimensions.get("step_height", math.nan),
        power_fraction=result.transmitted[target],
        refinement_error=result.error,
        purity_on_the_bench=wave.purity(target),
    )
    papers = _papers_join()
    bench = Specimen(papers, EndPressure(), (2 - papers.length) / 2)
    if run.judges(
        target == "F(3,2)",
        _is_case(result, papers, _FIG_1_FREQUENCY),
        isinstance(wave, Response) and alike((wave.specimen, wave.frequency), (bench, _FIG_1_FREQUENCY)),
    ):
        _claim_join(run, wave.purity(target), result)
    run.finish(device.pipe)
