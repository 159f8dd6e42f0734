"""Notebook 02: designing the step height."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import SubFigure
from scipy.optimize import brentq

from .. import paper, phase_plate, plots
from .._support.checks import Array
from .._support.machine import share
from ..devices.layout import Device
from ..notebook import Run
from ..scattering.solve import scatter
from ..waves.dispersion import cutoff, dispersion, lowest_frequency, mode, wavenumber_range
from ..waves.mode import Mode
from .shared import AROUND, mark_roots, percent


def heights(run: Run, source: Mode, goal: Mode) -> None:
    charge, height = goal.m - source.m, phase_plate.step_height(source, goal)
    run.say(
        f"The relative index is {phase_plate.relative_index(source, goal):.4f} and the charge is {charge}. Eq. 6 gives "
        f"{1e3 * height:.2f} mm, or {1e3 * height / abs(charge):.2f} mm for each of {abs(charge)} steps. Matching "
        f"phases gives {1e3 * phase_plate.matched_height(source, goal):.2f} mm. The phase fronts of {goal.label} are "
        f"{phase_plate.handedness(goal.m or charge)}-handed."
    )


def _winding(goal: Mode) -> Array:
    """The largest component round the outer surface."""
    ring = goal.displacement(goal.pipe.outer_radius, AROUND)
    return np.asarray(ring[:, np.argmax(abs(ring[0]))])


def _curves(run: Run, part: SubFigure, source: Mode, goal: Mode, k: Array, roots: Sequence[Array]) -> None:
    top, (a, b, c) = 1.6 * goal.frequency, part.subplots(1, 3, width_ratios=[1, 1, 0.75])
    dense = wavenumber_range(min(source.pipe, goal.pipe, key=lambda pipe: pipe.thickness), top)
    for wave, colour, name in ((goal, plots.style.RED, "pipe"), (source, plots.style.BLUE, "spiral")):
        curves, wall = dispersion(wave.pipe, wave.m, dense, top), f", {1e3 * wave.pipe.thickness:g} mm"
        plots.wavenumber(a, curves, top, wall, color=colour)
        plots.phase_speed(b, curves, top, wall, color=colour)
        run.save_curves(f"fig07_{name}_wall", curves)
    mark_roots(a, b, k, roots)
    khz, speeds = [goal.frequency / 1e3] * 2, [source.phase_velocity / 1e3, goal.phase_velocity / 1e3]
    a.plot([source.wavenumber, goal.wavenumber], khz, "k*", markersize=7, label="design points")
    b.plot(khz, speeds, "k*", markersize=7)
    b.set_ylim(0, max(b.get_ylim()[1], 1.2 * max(speeds)))
    plots.phase_winding(c, AROUND, _winding(goal)).set_title(goal.label)
    plots.letter([a, b, c])
    part.legend(*a.get_legend_handles_labels(), loc="outside lower center", ncols=4, handlelength=3)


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


def design_figure(run: Run, source: Mode, goal: Mode, k: Array, roots: Sequence[Array]) -> None:
    figure = plt.figure(figsize=(7.2, 7.6))
    grid = figure.add_gridspec(2, height_ratios=[1, 1.5])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _curves(run, upper, source, goal, k, roots)
    _sections(lower, source, goal)
    run.save(figure, "fig07_design")
    run.save_columns("fig07_phase", theta_rad=AROUND, phase_rad=np.angle(_winding(goal)))


def _height_at(source: Mode, goal: Mode, frequency: float) -> float:
    return phase_plate.step_height(mode(source.pipe, frequency, source.label), mode(goal.pipe, frequency, goal.label))


def _edge(source: Mode, goal: Mode) -> float:
    """The frequency above which both modes propagate."""
    return max(lowest_frequency(wave.pipe, wave.label) for wave in (source, goal))


def sensitivity(run: Run, source: Mode, goal: Mode, slope: phase_plate.Sensitivity) -> None:
    edge, frequency, height = _edge(source, goal), goal.frequency, phase_plate.step_height(source, goal)
    run.say(
        f"Both modes propagate above {edge / 1e3:.3f} kHz. The height moves by {1e5 * slope.frequency:.2f} mm for "
        f"every 100 Hz, by {0.1 * slope.pipe_wall:.2f} mm for 0.1 mm more on the pipe's wall, and by "
        f"{0.1 * slope.spiral_wall:.2f} mm for 0.1 mm more on the spiral's wall."
    )
    near = np.linspace(max(edge + 0.02 * (frequency - edge), 0.94 * frequency), 1.04 * frequency, 80)
    curve = np.array([_height_at(source, goal, f) for f in near])
    figure, axes = plt.subplots(figsize=(4.2, 2.8))
    axes.plot(near / 1e3, 1e3 * curve, label="Eq. 6")
    axes.plot(frequency / 1e3, 1e3 * height, "ko", markersize=4, label=f"design: {1e3 * height:.1f} mm")
    axes.set(xlabel="frequency (kHz)", ylabel="step height (mm)", ylim=sorted([0, 2.5e3 * height]))
    axes.legend()
    run.save(figure, "fig07_sensitivity")
    run.save_columns("fig07_sensitivity", frequency_hz=near, step_height_m=curve)


@dataclass(frozen=True)
class HeightScan:
    """The power that a spiral sends into the target, at heights (m) that include Eq. 6's and the matched one."""

    goal: Mode
    eq6: float
    matched: float
    powers: dict[float, float]

    @classmethod
    def of(cls, run: Run, build: Callable[[float], Device], source: Mode, goal: Mode) -> Self:
        """`build` makes the device of a given height. The scan reaches a third past the larger formula."""
        eq6, matched = phase_plate.step_height(source, goal), phase_plate.matched_height(source, goal)
        count = run.parameters["heights"]
        tried = sorted({eq6, matched, *(4 / 3 * max(eq6, matched, key=abs) * np.arange(1, count + 1) / count).tolist()})

        def power(height: float) -> float:
            result = scatter(build(height), goal.frequency, source.label, accuracy=run.parameters["accuracy"])
            return result.transmitted[goal.label]

        return cls(goal, eq6, matched, dict(zip(tried, share(power, tried), strict=True)))

    def __str__(self) -> str:
        best = max(self.powers, key=self.powers.__getitem__)
        eq6, matched, top = (
            f"{percent(self.powers[h], 0)} at {1e3 * h:.0f} mm" for h in (self.eq6, self.matched, best)
        )
        return f"{eq6} (Eq. 6) and {matched} (matched), and at best {top}"


def power_against_height(run: Run, scans: Mapping[str, HeightScan]) -> None:
    figure, panels = plt.subplots(1, len(scans), figsize=(3.6 * len(scans), 2.9), sharey=True, squeeze=False)
    for axes, (name, scan) in zip(panels[0], scans.items(), strict=True):
        tried, powers = np.transpose(list(scan.powers.items()))
        axes.plot(1e3 * tried, 100 * powers, ".-", label="3D solver")
        for height, marker, label in ((scan.eq6, "ks", "Eq. 6"), (scan.matched, "k^", "matched phases")):
            axes.plot(1e3 * height, 100 * scan.powers[height], marker, mfc="none", markersize=8, label=label)
        axes.set(xlabel="step height (mm)", title=f"simulated {name}, {scan.goal.frequency / 1e3:g} kHz")
        axes.set(ylabel=f"power into {scan.goal.label} (%)", ylim=(0, 100))
        run.save_columns(f"fig07_height_{name}", step_height_m=tried, power_fraction=powers)
        run.say(f"The {name} converts {scan}.")
    panels[0, 0].legend(loc="upper left")
    plots.letter(panels[0])
    run.save(figure, "fig07_power_against_height")


def _claims(run: Run, source: Mode, goal: Mode, slope: float, scans: Mapping[str, HeightScan]) -> None:
    height, edge = phase_plate.step_height(source, goal), _edge(source, goal)
    reached = brentq(lambda f: _height_at(source, goal, f) - paper.STEP_HEIGHT, 1.001 * edge, 1.04 * goal.frequency)
    run.claim(
        "Eq. 6",
        "the step height is 190 mm at 62 kHz",
        f"{1e3 * height:.2f} mm; it moves {1e5 * slope:.1f} mm per 100 Hz, "
        f"and reaches 190 mm only {reached - goal.frequency:.0f} Hz higher",
        abs(height / paper.STEP_HEIGHT - 1) < 0.01,
        yes="agrees within 1 %",
    )
    run.claim(
        "Eq. 6",
        "Eq. 6 follows from the optical Eq. 5",
        f"Eq. 5 gives the matched height. The notch converts {scans['notch']}; the join {scans['join']}",
        all(abs(scan.eq6 / scan.matched - 1) < 0.01 for scan in scans.values()),
        no="shorter by the relative index",
    )
    overlap = f"F(3,2) cuts on at {edge / 1e3:.3f} kHz"
    run.claim("Fig. 7a", "the two modes overlap above 60 kHz", overlap, 59e3 < edge <= 60e3)
    turns = phase_plate.topological_charge(_winding(goal))
    run.claim("Fig. 7c", "F(3,2) has topological charge 3", f"its phase winds {turns} times", turns == 3)


def conclusions(run: Run, source: Mode, goal: Mode, scans: Mapping[str, HeightScan]) -> None:
    slope = phase_plate.height_sensitivity(source, goal)
    run.record(
        step_height_mm=1e3 * phase_plate.step_height(source, goal),
        matched_height_mm=1e3 * phase_plate.matched_height(source, goal),
        relative_index=phase_plate.relative_index(source, goal),
        charge=goal.m - source.m,
        target_cutoff_khz=cutoff(goal.pipe, goal.label) / 1e3,
        phase_speeds_m_s={"incident": source.phase_velocity, "target": goal.phase_velocity},
        height_mm_per_100_hz=1e5 * slope.frequency,
        height_per_pipe_wall=slope.pipe_wall,
        height_per_spiral_wall=slope.spiral_wall,
    )
    if run.is_paper:
        _claims(run, source, goal, slope.frequency, scans)
    run.finish()
