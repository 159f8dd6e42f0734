"""Notebook 02: designing the step height."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import espp_lib as espp
from espp_lib import Device, Mode, Pipe, Result, Table, paper, plots
from espp_lib.notebook import Run

from .height_scan import HeightScan
from .papers_case import alike
from .shared import AROUND, FATES, bare_label, fates, fixed, percent, remark_on_rise

_ASSUMED = {"notch": "for the base that we infer", "join": "for our assumed join"}
_PAPERS_WALL = 0.004
_WALLS_TRIED = (0.003, 0.004, 0.005, 0.006, 0.007, 0.008)


def thinned(pipe: Pipe, thickness_mm: float) -> Pipe:
    """The spiral part's `pipe`: the same bore, with the outside milled away to leave `thickness_mm`."""
    wall_mm = 1e3 * pipe.wall_thickness
    if not 0 < thickness_mm < wall_mm * (1 - 1e-9):
        raise ValueError(
            f"spiral_thickness_mm is {thickness_mm:g}; it is what a notch leaves of the wall, so it must lie between 0 "
            f"and the pipe's {wall_mm:g} mm"
        )
    return pipe.with_wall(thickness_mm / 1e3)


def heights(run: Run, source: Mode, goal: Mode) -> None:
    """Say what the two formulas give for a spiral from the mode `source` to the mode `goal`."""
    charge, height = goal.m - source.m, espp.step_height(source, goal)
    steps = abs(charge)
    each = f", or {1e3 * height / steps:.2f} mm for each of {steps} steps" if steps > 1 else ""
    run.say(
        f"The relative index is {espp.relative_index(source, goal):.4f} and the charge is {charge}. Eq. 6 gives "
        f"a whole step height of {1e3 * height:.2f} mm{each}. Matching phases gives "
        f"{1e3 * espp.matched_height(source, goal):.2f} mm."
    )
    if goal.m:
        run.say(f"The phase fronts of {goal.label} are {espp.handedness(goal.m)}-handed.")
    remark_on_rise(run, height / steps, goal.pipe)


def _height_by_frequency(source: Mode, goal: Mode) -> Callable[[float], float]:
    """Eq. 6 for the same two waves at any frequency. It is NaN where one of them has left the wall for a fluid."""
    waves = [(wave.pipe, bare_label(wave)) for wave in (source, goal)]

    def height(frequency: float) -> float:
        with suppress(ValueError):
            return espp.step_height(*(espp.mode_like(pipe, frequency, label) for pipe, label in waves))
        return math.nan

    return height


def _overlap(source: Mode, goal: Mode) -> float:
    """The frequency above which both waves propagate in their bare walls."""
    return max(espp.lowest_frequency(wave.pipe.bare, bare_label(wave)) for wave in (source, goal))


def sensitivity(run: Run, source: Mode, goal: Mode, slope: espp.Sensitivity) -> Figure:
    """Draw the height of Eq. 6 for the modes `source` and `goal` against frequency, and state its `slope`."""
    edge, frequency, height = _overlap(source, goal), goal.frequency, espp.step_height(source, goal)
    run.say(
        f"In bare walls both modes propagate above {edge / 1e3:.3f} kHz, and the design lies "
        f"{(frequency - edge) / 1e3:.1f} kHz higher. The height moves by {1e5 * slope.frequency:.2f} mm for "
        f"every 100 Hz, by {0.1 * slope.pipe_wall:.2f} mm for 0.1 mm more on the pipe's wall, and by "
        f"{0.1 * slope.spiral_wall:.2f} mm for 0.1 mm more on the spiral's wall."
    )
    lowest = max(edge + 0.02 * (frequency - edge), 0.94 * frequency)
    near = np.linspace(lowest, 1.04 * frequency, 80)
    curve = np.array(list(map(_height_by_frequency(source, goal), near)))
    figure, axes = plt.subplots(figsize=(4.2, 2.8))
    # The height changes sign by way of infinity, where the two modes have one phase velocity.
    axes.plot(near / 1e3, 1e3 * np.where(curve * height > 0, curve, np.nan), label="Eq. 6")
    axes.plot(frequency / 1e3, 1e3 * height, "ko", markersize=4, label=f"design: {1e3 * height:.1f} mm")
    axes.set(xlabel="frequency (kHz)", ylabel="step height (mm)", ylim=sorted([0, 2.5e3 * height]))
    axes.legend()
    run.save(figure, "fig07_sensitivity")
    run.save_columns("fig07_sensitivity", frequency_hz=near, step_height_m=curve)
    return figure


def _say_scan(run: Run, scan: HeightScan) -> None:
    name = scan.device.name
    eq6, matched, best = map(scan.stated, (scan.eq6, scan.matched, scan.best))
    at_best = f", and at best {best}" if scan.is_resolved else ""
    run.say(f"The {name} converts {eq6} (Eq. 6) and {matched} (matched){at_best}.")
    if not scan.is_resolved:
        run.remark(f"{len(scan.powers)} heights of the {name} are too few to trace its curve, or to find its best.")
    elif scan.best in (min(scan.powers), max(scan.powers)):
        run.remark(f"the {name}'s best height is at an end of the scan, so a better one may lie beyond it.")


def power_against_height(run: Run, scans: Mapping[str, HeightScan]) -> Figure | None:
    """Draw one panel for each of the `scans`, if there are any, and say what each finds. Their keys name the files."""
    if not scans:
        return None
    figure, panels = plt.subplots(1, len(scans), figsize=(3.6 * len(scans), 2.9), sharey=True, squeeze=False)
    for axes, (key, scan) in zip(panels[0], scans.items(), strict=True):
        tried, powers = np.transpose(sorted(scan.powers.items()))
        axes.plot(1e3 * tried, 100 * powers, "C0.", markersize=4, label="3D solver")
        if scan.is_resolved:
            between = np.linspace(tried[0], tried[-1], 400)
            axes.plot(1e3 * between, 100 * scan.curve(between), "C0", linewidth=0.9, label="interpolated")
        for height, marker, label in ((scan.eq6, "ks", "Eq. 6"), (scan.matched, "k^", "matched phases")):
            axes.plot(1e3 * height, 100 * scan.powers[height], marker, mfc="none", markersize=8, label=label)
        axes.set(xlabel="step height (mm)", title=f"simulated {scan.device.name}, {scan.goal.frequency / 1e3:g} kHz")
        axes.set(ylabel=f"power into {scan.goal.label} (%)", ylim=(0, 100))
        errors = [scan.errors[height] for height in tried]
        run.save_columns(f"fig07_height_{key}", step_height_m=tried, power_fraction=powers, mesh_error=errors)
        _say_scan(run, scan)
    panels[0, 0].legend(loc="upper left")
    if len(scans) > 1:
        plots.letter(panels[0])
    run.save(figure, "fig07_power_against_height")
    return figure


def steps(run: Run, results: Sequence[Result], source: Mode, goal: Mode) -> Table:
    """A table of the `results` of one spiral from `source` to `goal`, cut into different numbers of steps."""
    rows = []
    for result in results:
        count, height = result.device.symmetry, result.device.dimensions["step_height"]
        turns_out_of_step = (goal.m - source.m) / count * (1 - height / espp.matched_height(source, goal))
        orders = {espp.parse_label(label).m for label in result.labels(least=0.001)}
        by_phases, simulated = np.sinc(turns_out_of_step) ** 2, result.transmitted[goal.label]
        rows.append([count, fixed(1e3 * result.device.length, 0), len(orders), percent(by_phases), percent(simulated)])
    run.record(power_by_steps={result.device.symmetry: result.transmitted[goal.label] for result in results})
    header = ("steps", "length (mm)", "orders that leave", "by phases alone", "simulated")
    return Table(f"Power into {goal.label}, for one step height", header, rows)


def _power_by_wall(results: Sequence[Result], target: str) -> dict[float, float]:
    return {result.device.dimensions["thickness"]: result.transmitted[target] for result in results}


def walls(run: Run, results: Sequence[Result], goal: Mode) -> Table:
    """A table of what reaches the `goal`, from the `results` of notches that leave different walls."""
    rows = []
    for result in results:
        wall, height = (1e3 * result.device.dimensions[name] for name in ("thickness", "step_height"))
        rows.append([f"{wall:g}", fixed(height, 0), *fates(result, goal.label)])
    by_wall = _power_by_wall(results, goal.label)
    run.record(power_by_spiral_wall_mm={f"{1e3 * wall:g}": power for wall, power in by_wall.items()})
    title = f"Simulated notches for {goal.label}, in % of the incident power"
    return Table(title, ("wall (mm)", "height (mm)", *FATES), rows)


def _are(source: Mode, goal: Mode, spiral: Pipe, pipe: Pipe, frequency: float) -> bool:
    """Whether the modes are L(0,2) in this spiral part and F(3,2) in this pipe, at this frequency."""
    found = [(wave.pipe, wave.frequency, wave.label) for wave in (source, goal)]
    return alike(found, [(spiral, frequency, "L(0,2)"), (pipe, frequency, "F(3,2)")])


def are_the_papers(source: Mode, goal: Mode) -> bool:
    """Whether `source` and `goal` are the two modes for which the paper designs its notch."""
    pipe = paper.ALUMINIUM_PIPE
    return _are(source, goal, pipe.with_wall(_PAPERS_WALL), pipe, paper.DESIGN_FREQUENCY)


def _is_papers_notch(device: Device, wall: float) -> bool:
    """Whether this is the paper's notch, but for the `wall` that it leaves, and with that wall's height by Eq. 6."""
    pipe, frequency = paper.ALUMINIUM_PIPE, paper.DESIGN_FREQUENCY
    source, goal = espp.mode(pipe.with_wall(wall), frequency, "L(0,2)"), espp.mode(pipe, frequency, "F(3,2)")
    expected = espp.notch(pipe, wall, espp.step_height(source, goal), paper.NOTCH.dimensions["base_length"], 3)
    # The notebook rounds the base to a hundredth of a millimetre.
    return alike(device, expected, tolerance=1e-4)


def _is_papers_scan(scan: HeightScan) -> bool:
    """Whether a scan is of the paper's notch or of its join, as we read them."""
    if are_the_papers(scan.source, scan.goal):
        return _is_papers_notch(scan.device, _PAPERS_WALL)
    steel = paper.STEEL_PIPE
    is_join = alike(scan.device, espp.join(steel, espp.TUNGSTEN, scan.eq6, 0.05, 3))
    return is_join and _are(scan.source, scan.goal, replace(steel, material=espp.TUNGSTEN), steel, 59.7e3)


def _are_papers_walls(results: Sequence[Result]) -> bool:
    """Whether the results are those of L(0,2) at the design frequency, on the paper's notch with each wall tried."""
    sent = [(result.frequency, result.incident.label) for result in results]
    if not alike(sent, [(paper.DESIGN_FREQUENCY, "L(0,2)")] * len(_WALLS_TRIED)):
        return False
    return all(map(_is_papers_notch, (result.device for result in results), _WALLS_TRIED))


def _claim_height(run: Run, height: float, shift: float) -> None:
    """`shift` is the change of frequency, in Hz, at which Eq. 6 gives the paper's height."""
    run.claim(
        "Eq. 6",
        "the step height is 190 mm at 62 kHz",
        f"{1e3 * height:.0f} mm, or 190 mm at {abs(shift):.0f} Hz {'more' if shift > 0 else 'less'}",
        abs(height / paper.STEP_HEIGHT - 1) < 0.01,
        yes="agrees within 1 %",
    )


def _claim_analogy(run: Run, eq5: float, eq6: float, index: float) -> None:
    by_the_index = abs(eq5 / eq6 / index - 1) < 0.01
    run.claim(
        "Eq. 6",
        "Eq. 6 follows from the optical Eq. 5",
        f"with the target's wavelength, Eq. 5 gives {1e3 * eq5:.0f} mm, which is {eq5 / eq6:.2f} times Eq. 6",
        abs(eq5 / eq6 - 1) < 0.01,
        no="differs by the relative index" if by_the_index else "differs",
    )


def _claim_best_height(run: Run, scan: HeightScan) -> None:
    name = scan.device.name
    run.claim(
        "Eq. 6",
        f"this height makes the {name} convert efficiently",
        f"it converts {scan.stated(scan.eq6)}, and at best {scan.stated(scan.best)}",
        scan.powers[scan.eq6] > 0.9 * scan.powers[scan.best],
        yes=f"near the best height, {_ASSUMED[name]}",
        no=f"not the best height, {_ASSUMED[name]}",
    )


def _claim_wall(run: Run, by_wall: Mapping[float, float]) -> None:
    half = paper.ALUMINIUM_PIPE.wall_thickness / 2
    best = max(by_wall, key=by_wall.__getitem__)
    powers = ", ".join(fixed(100 * power, 0) for power in by_wall.values())
    run.claim(
        "Section 3.1",
        "a spiral wall under half of the pipe's 10 mm couples best",
        f"with heights by Eq. 6, walls of {1e3 * min(by_wall):g} to {1e3 * max(by_wall):g} mm convert {powers} %",
        best < half,
        no="thicker walls convert as much",
    )


def _claim_modes(run: Run, edge: float, turns: int) -> None:
    overlap = f"F(3,2) cuts on at {edge / 1e3:.1f} kHz"
    run.claim("Fig. 7a", "the two modes overlap above 60 kHz", overlap, 59e3 < edge <= 60e3)
    run.claim("Fig. 7c", "F(3,2) has topological charge 3", f"its phase winds {turns} times", turns == 3)


def _claim_formula(run: Run, source: Mode, goal: Mode) -> None:
    """The claims that need no 3D solve."""
    height, edge = espp.step_height(source, goal), _overlap(source, goal)
    height_at = _height_by_frequency(source, goal)
    reached = brentq(lambda f: height_at(f) - paper.STEP_HEIGHT, 1.001 * edge, 1.04 * goal.frequency)
    _claim_height(run, height, reached - goal.frequency)
    index = espp.relative_index(source, goal)
    _claim_analogy(run, espp.plate_step_height(goal.m - source.m, goal.wavelength, index), height, index)
    axial_motion = goal.displacement(goal.pipe.outer_radius, AROUND)[:, 2]
    _claim_modes(run, edge, espp.topological_charge(axial_motion))


def conclusions(run: Run, source: Mode, goal: Mode, scans: Mapping[str, HeightScan], by_wall: Sequence[Result]) -> None:
    """Record the design for the modes `source` and `goal`, and judge the paper's claims.

    Those on power rest on the `scans` of height, and on the results `by_wall` of notches of several depths.
    """
    slope = espp.height_sensitivity(source, goal)
    run.record(
        frequency_hz=goal.frequency,
        incident_mode=bare_label(source),
        target_mode=bare_label(goal),
        labels_in_this_pipe={"incident": source.label, "target": goal.label},
        spiral_wall_mm=1e3 * source.pipe.wall_thickness,
        step_height_mm=1e3 * espp.step_height(source, goal),
        matched_height_mm=1e3 * espp.matched_height(source, goal),
        relative_index=espp.relative_index(source, goal),
        charge=goal.m - source.m,
        target_cutoff_khz=espp.cutoff(goal.pipe, goal.label) / 1e3,
        phase_speeds_m_s={"incident": source.phase_velocity, "target": goal.phase_velocity},
        height_mm_per_100_hz=1e5 * slope.frequency,
        height_per_pipe_wall=slope.pipe_wall,
        height_per_spiral_wall=slope.spiral_wall,
    )
    for name, scan in scans.items():
        powers = {
            "power_at_eq6": scan.powers[scan.eq6],
            "power_at_eq6_error": scan.errors[scan.eq6],
            "power_at_matched": scan.powers[scan.matched],
            "power_at_matched_error": scan.errors[scan.matched],
            "best_height_mm": 1e3 * scan.best,
            "best_power": scan.powers[scan.best],
            "best_power_error": scan.errors[scan.best],
        }
        run.record(**{name: powers})
    if run.is_paper and run.judges(
        are_the_papers(source, goal), _are_papers_walls(by_wall), *map(_is_papers_scan, scans.values())
    ):
        _claim_formula(run, source, goal)
        for scan in scans.values():
            _claim_best_height(run, scan)
        _claim_wall(run, _power_by_wall(by_wall, goal.label))
    run.finish(goal.pipe)
