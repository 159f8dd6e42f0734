"""Notebook 07: mode conversion in 3D."""

from __future__ import annotations

import math
from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np

from .. import plots
from .._support.checks import Array
from .._support.tables import Table, fixed
from ..devices.layout import Device
from ..measures import flux
from ..measures.balance import Balance
from ..notebook import Run
from ..scattering.result import Result
from ..specimen.bench import Specimen
from ..specimen.response import Response
from ..waves.labels import in_order
from .shared import percent, transmitted_wave
from .shared import remark_on_height as remark_on_height

Steady = Result | Response
_GAPS, _LENGTHS = np.linspace(0, 0.12, 41), (0.02, 0.06, 0.15)


def _on_side(wave: Steady, z: Array) -> Array:
    theta = plots.SIDE[:, None]
    return wave.displacement(wave.device.outer_surface(theta, z), theta, z)


def plain_length(run: Run, device: Device) -> float:
    """The length in m of plain pipe on each side of a `device` that sits in the middle of `pipe_length_mm`."""
    if (left := run.parameters["pipe_length_mm"] / 1e3 - device.length) >= device.length:
        return float(left / 2)
    run.remark(f"pipe_length_mm leaves too little room round this join, so we take {2e3 * device.length:.0f} mm.")
    return device.length / 2


def fields(run: Run, wave: Steady, bench: Specimen) -> None:
    """Draw the paper's Fig. 1a: each component of the `wave` along the specimen `bench`, about its device."""
    z = np.linspace(-bench.before, bench.device.length + bench.before, 900)
    girth = max(1, round((z[-1] - z[0]) / (30 * bench.device.pipe.outer_radius)))
    u = _on_side(wave, z)
    figure, panels = plt.subplots(4, figsize=(7.2, 3.9), sharex=True)
    for axes, component in zip(panels, ("abs", "r", "theta", "z"), strict=True):
        values = plots.instant(u, component)
        peak = abs(values).max()
        plots.field_on_pipe(axes, wave.device, z, values / peak, component != "abs", girth).label_outer()
        share = peak / plots.instant(u, "abs").max()
        scale = "" if component == "abs" else f", up to {share:.2f} of the largest size"
        axes.set_title(plots.COMPONENTS[component] + scale, loc="left", pad=2)
    plots.colour_bar(figure, panels[:1], "size / largest", signed=False, aspect=7)
    plots.colour_bar(figure, panels[1:], "component / its largest", aspect=25)
    drive = bench.source if isinstance(wave, Response) else f"pure {wave.incident.label}"
    thick = f"; diameter magnified {girth} times" if girth > 1 else ""
    figure.suptitle(f"Simulated at {wave.frequency / 1e3:g} kHz, for {drive}{thick}")
    run.save(figure, "fig01a_fields")


def side_by_side(run: Run, waves: Mapping[str, Steady]) -> None:
    """Draw the axial motion of the `waves`, which are named by their devices, one above another."""
    longest = max(wave.device.length for wave in waves.values())
    room = min((wave.specimen.before for wave in waves.values() if isinstance(wave, Response)), default=math.inf)
    z = np.linspace(-min(0.4 * longest, room), 1.7 * longest, 700)
    figure, panels = plt.subplots(len(waves), figsize=(7.2, 2.6), sharex=True)
    for axes, (name, wave) in zip(panels, waves.items(), strict=True):
        values = plots.instant(_on_side(wave, z), "z")
        plots.field_on_pipe(axes, wave.device, z, values / abs(values).max(), girth=2).label_outer()
        target = "F(3,2)" if wave.device.name == "groove" else run.parameters["target"]
        axes.set_title(f"{name}: {percent(wave.purity(target), 0)} of what leaves is {target}", loc="left", pad=2)
    plots.colour_bar(figure, panels, "$u_z$ / largest", aspect=16)
    figure.suptitle("Simulated axial motion at one instant, driven from the left; diameter doubled")
    run.save(figure, "fig01a_join_and_groove")


def section_and_fronts(run: Run, wave: Steady, result: Result, z: float) -> None:
    """Draw the paper's Figs. 1b and 1c: the section of the `wave` at `z`, and the phase fronts.

    The `result` in an infinite pipe gives the incident and the target mode alone.
    """
    device, (amplitude, goal) = result.device, transmitted_wave(result, run.parameters["target"])
    radius = device.pipe.outer_radius
    before, after = (int(np.argmax(abs(mode.displacement(radius)))) for mode in (result.incident, goal))

    def whole_field(theta: Array, z: Array) -> Array:
        u = wave.displacement(radius, theta, z)
        return np.asarray(np.angle(np.where(z < device.length, u[:, before], u[:, after])))

    def two_modes(theta: Array, z: Array) -> Array:
        sent, made = result.incident.displacement(radius, theta, z), amplitude * goal.displacement(radius, theta, z)
        phase = np.angle(np.where(z <= 0, sent[:, before], made[:, after]))
        return np.where((z > 0) & (z < device.length), math.nan, phase)

    figure, panels = plt.subplot_mosaic("ab;ac", figsize=(7.2, 2.7), width_ratios=[1, 1.9])
    plots.deformed_section(panels["a"], wave, device.pipe, z).set_title(f"$z$ = {1e3 * z:.0f} mm")
    figure.colorbar(plots.mesh_of(panels["a"]), label=f"{plots.COMPONENTS['abs']} / largest", shrink=0.6, aspect=14)
    ends = (-device.length, 3 * device.length)
    plots.wave_on_pipe(panels["b"], device, ends, two_modes).set_title(
        f"{result.incident.label} and {goal.label} alone"
    )
    plots.wave_on_pipe(panels["c"], device, ends, whole_field).set_title("the whole simulated field")
    plots.phase_bar(figure, [panels["b"], panels["c"]], "phase (rad)")
    plots.letter(panels.values())
    run.save(figure, "fig01bc_section_and_fronts")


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


def reciprocity(run: Run, forward: Result, undone: Result, from_behind: Result) -> Table:
    """A table of the notch from both sides, with the paper's claim on reciprocity.

    `forward` is L(0,2) sent at the flat face. At the spiral face, `undone` is the target run backwards, and
    `from_behind` is L(0,2).
    """
    there, back = forward.transmitted["F(3,2)"], undone.transmitted["L(0,2)"]
    other = [from_behind.transmitted[label] for label in ("F(-3,2)", "F(3,2)")]
    _claim_reciprocity(run, there, back, sum(other))
    rows = [
        ("flat", "L(0,2)", "F(3,2)", there),
        ("spiral", "F(-3,2)", "L(0,2)", back),
        ("spiral", "L(0,2)", "F(-3,2)", other[0]),
        ("spiral", "L(0,2)", "F(3,2)", other[1]),
    ]
    header = ("face that it meets", "sent", "transmitted", "power (%)")
    return Table("The simulated notch from both sides", header, [(*row, fixed(100 * power, 2)) for *row, power in rows])


def _flux_ratios(result: Result) -> Array:
    end, reach = result.device.length, _GAPS[-1] + _LENGTHS[-1]
    stretches = (-reach, 0), (end, end + reach)
    ratio = flux.ratios_within((result, result), result.device.pipe, result.frequency, stretches, result.symmetry)
    return np.array([[ratio((-g - s, -g), (end + g, end + g + s), True) for g in _GAPS] for s in _LENGTHS])


def flux_ratios(run: Run, results: Mapping[str, Result]) -> None:
    """Draw the paper's efficiency against the place of its volumes, for the join and the notch among the `results`."""
    ratios = {name: _flux_ratios(results[name]) for name in ("join", "notch")}
    powers = {"join": results["join"].transmitted[run.parameters["target"]]}
    powers["notch"] = results["notch"].transmitted["F(3,2)"]
    figure, panels = plt.subplots(1, 2, figsize=(7.2, 2.9))
    for axes, (name, rows) in zip(panels, ratios.items(), strict=True):
        axes.plot(
            1e3 * _GAPS, rows.T, label=[f"the paper's $\\eta$, over {1e3 * length:.0f} mm" for length in _LENGTHS]
        )
        axes.axhline(powers[name], color="k", linestyle="--", linewidth=0.9, label="power fraction in the target")
        axes.set(xlabel="distance of both volumes from the device (mm)", ylabel="efficiency (1)")
        axes.set(xlim=1e3 * _GAPS[[0, -1]], ylim=(0, None), title=f"simulated {name}")
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=2)
    run.save(figure, "fig01_flux_ratio")
    run.save_columns("fig01_flux_ratio", volume_length_m=np.array(_LENGTHS)[:, None], distance_m=_GAPS, **ratios)
    run.record(flux_ratio_range={name: [values.min(), values.max()] for name, values in ratios.items()})
    for name, values in ratios.items():
        run.say(f"For the {name}, {_range_of_ratio(values, powers[name])}.")
    _claim_measure(run, ratios["notch"], powers["notch"])


def _range_of_ratio(ratios: Array, power: float) -> str:
    spread = f"η runs from {ratios.min():.2f} to {ratios.max():.2f} with the volumes"
    return f"{spread}, while the power fraction is {power:.2f}"


def _claim_measure(run: Run, ratios: Array, power: float) -> None:
    run.claim(
        "Fig. 10a",
        "its efficiency η measures the conversion",
        f"for the notch, {_range_of_ratio(ratios, power)}",
        abs(ratios - power).max() < 0.05,
        no="not a fraction of power",
    )


def _claim_reciprocity(run: Run, there: float, back: float, from_behind: float) -> None:
    one_way = "; the direction matters for another pair of modes" if abs(from_behind - there) > 0.01 else ""
    run.claim(
        "after Eq. 6",
        "reciprocity of the conversion is not guaranteed",
        f"the notch turns {percent(there, 2)} of L(0,2) into F(3,2), and {percent(back, 2)} of that wave run backwards "
        f"into L(0,2). Of L(0,2) sent at its spiral face, {percent(from_behind)} leaves as F(3,2) or F(-3,2)",
        abs(there - back) > 1e-4,
        no=f"it is reciprocal{one_way}",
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
        no="not reproduced, for our assumed join",
    )


def conclusions(run: Run, result: Result, wave: Steady) -> None:
    """Sum up the join, from its `result` in an infinite pipe and its `wave` on the bench, and judge Fig. 1."""
    target, incident = run.parameters["target"], run.parameters["incident"]
    run.say(f"Behind this join in an infinite pipe, {_division(result, incident, target)}.")
    if result.error is not None and result.error > 0.02:
        run.remark(f"a finer mesh moves these powers by {100 * result.error:.0f} points. Raise the parameter accuracy.")
    run.record(
        step_height_mm=1e3 * result.device.dimensions["step_height"],
        refinement_error=result.error,
        purity_on_the_bench=wave.purity(target),
    )
    _claim_join(run, wave.purity(target), result)
    run.finish()
