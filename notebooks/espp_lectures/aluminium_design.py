"""Notebook 02: designing the step height."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

from espp_lib import (
    TUNGSTEN,
    Accuracy,
    CutOffError,
    Device,
    Mode,
    Pipe,
    cutoff,
    join,
    lowest_frequency,
    mode,
    mode_like,
    notch,
    paper,
    phase_plate,
    plots,
    scatter,
)
from espp_lib._support import checks
from espp_lib._support.machine import share
from espp_lib.notebook import Run
from espp_lib.workbench.scattering.resolution import refined

from .shared import AROUND, Array, is_impractical, percent, remark_on_height, remark_on_mesh
from .shared import free_pipe as free_pipe
from .shared import say_agreement as say_agreement

# A scan is refined until no point lies further than this, in power, from the line through its two neighbours.
_SMOOTH = 0.02
# Nor is a gap split once it is this small a part of the scan.
_FINEST = 0.012
_ASSUMED = {"notch": "with the base that we infer", "join": "for our assumed constants and base"}


def heights(run: Run, source: Mode, goal: Mode) -> None:
    """Say what the two formulas give for a spiral from the mode `source` to the mode `goal`."""
    charge, height = goal.m - source.m, phase_plate.step_height(source, goal)
    each = f", or {1e3 * height / abs(charge):.2f} mm for each of {abs(charge)} steps" if abs(charge) > 1 else ""
    run.say(
        f"The relative index is {phase_plate.relative_index(source, goal):.4f} and the charge is {charge}. Eq. 6 gives "
        f"a whole step height of {1e3 * height:.2f} mm{each}. Matching phases gives "
        f"{1e3 * phase_plate.matched_height(source, goal):.2f} mm."
    )
    if goal.m:
        run.say(f"The phase fronts of {goal.label} are {phase_plate.handedness(goal.m)}-handed.")
    remark_on_height(run, height, goal.pipe)
    for wave in (source, goal):
        with suppress(CutOffError):
            if (like := mode_like(wave.pipe, wave.frequency, wave.label).label) != wave.label:
                run.remark(f"a label is only a rank. In this pipe, the wave like a bare pipe's {wave.label} is {like}.")


def _winding(goal: Mode) -> Array:
    """The largest component round the outer surface."""
    circle = goal.displacement(goal.pipe.outer_radius, AROUND)
    return np.asarray(circle[:, np.argmax(abs(circle[0]))])


def _height_at(source: Mode, goal: Mode, frequency: float) -> float:
    return phase_plate.step_height(mode(source.pipe, frequency, source.label), mode(goal.pipe, frequency, goal.label))


def _edge(source: Mode, goal: Mode) -> float:
    """The frequency above which both modes propagate."""
    return max(lowest_frequency(wave.pipe, wave.label) for wave in (source, goal))


def sensitivity(run: Run, source: Mode, goal: Mode, slope: phase_plate.Sensitivity) -> Figure:
    """Draw the height of Eq. 6 for the modes `source` and `goal` against frequency, and state its `slope`."""
    edge, frequency, height = _edge(source, goal), goal.frequency, phase_plate.step_height(source, goal)
    run.say(
        f"Both modes propagate above {edge / 1e3:.3f} kHz, and the design lies {(frequency - edge) / 1e3:.1f} kHz "
        f"higher. The height moves by {1e5 * slope.frequency:.2f} mm for "
        f"every 100 Hz, by {0.1 * slope.pipe_wall:.2f} mm for 0.1 mm more on the pipe's wall, and by "
        f"{0.1 * slope.spiral_wall:.2f} mm for 0.1 mm more on the spiral's wall."
    )
    near = np.linspace(max(edge + 0.02 * (frequency - edge), 0.94 * frequency), 1.04 * frequency, 80)
    curve = np.array([_height_at(source, goal, f) for f in near])
    figure, axes = plt.subplots(figsize=(4.2, 2.8))
    # The height changes sign by way of infinity, where the two modes have one phase velocity.
    axes.plot(near / 1e3, 1e3 * np.where(curve * height > 0, curve, np.nan), label="Eq. 6")
    axes.plot(frequency / 1e3, 1e3 * height, "ko", markersize=4, label=f"design: {1e3 * height:.1f} mm")
    axes.set(xlabel="frequency (kHz)", ylabel="step height (mm)", ylim=sorted([0, 2.5e3 * height]))
    axes.legend()
    run.save(figure, "fig07_sensitivity")
    run.save_columns("fig07_sensitivity", frequency_hz=near, step_height_m=curve)
    return figure


def _gaps_to_fill(powers: Mapping[float, float]) -> list[float]:
    """The middles of the gaps beside each point where the curve bends too sharply to be drawn, the worst first."""
    height, power = np.transpose(sorted(powers.items()))
    gap = np.diff(height)
    chord = (power[:-2] * gap[1:] + power[2:] * gap[:-1]) / (gap[1:] + gap[:-1])
    bend = np.pad(abs(power[1:-1] - chord), 1)
    worst = np.maximum(bend[:-1], bend[1:]) * (gap > _FINEST * np.ptp(height))
    return [height[i] + gap[i] / 2 for i in np.argsort(-worst) if worst[i] > _SMOOTH]


@dataclass(frozen=True)
class HeightScan:
    """The `powers` that a spiral sends into the mode `goal`, by step height in m.

    The heights include that of Eq. 6, `eq6`, and the `matched` one. `confirmed` is the power at the best height on a
    finer mesh, unless only those two were asked for. `source` is the mode in the spiral part, and `device` the one
    that was solved at the height of Eq. 6.
    """

    goal: Mode
    eq6: float
    matched: float
    powers: dict[float, float]
    confirmed: float | None = None
    source: Mode | None = None
    device: Device | None = None

    @classmethod
    def of(cls, run: Run, build: Callable[[float], Device], source: Mode, goal: Mode, finer: bool = False) -> Self:
        """Solve the device that `build` makes for each height, with the mode `source` sent in and `goal` wanted.

        The scan starts with the run's number of `heights`, evenly spaced up to a third past the larger formula. It
        then adds up to four times as many where the curve bends. `finer` takes the next mesh after the run's own.
        """
        eq6, matched = phase_plate.step_height(source, goal), phase_plate.matched_height(source, goal)
        if is_impractical(eq6, goal.pipe):
            raise ValueError(f"a spiral of {abs(eq6):.1f} m would not be built, and would take long to solve")
        count = checks.integer("heights", run.parameters["heights"], 0)
        even = 4 / 3 * max(eq6, matched, key=abs) * np.arange(1, count + 1) / count
        wanted = [eq6, matched, *(height for height in even.tolist() if not np.isclose(height, [eq6, matched]).any())]
        most = len(wanted) + 4 * count

        accuracy = refined(run.parameters["accuracy"]) if finer else run.parameters["accuracy"]

        def power(height: float, mesh: str | Accuracy = accuracy) -> float:
            return scatter(build(height), goal.frequency, source.label, accuracy=mesh).transmitted[goal.label]

        powers: dict[float, float] = {}
        while wanted:
            powers |= zip(wanted, share(power, wanted), strict=True)
            wanted = _gaps_to_fill(powers)[: most - len(powers)]
        scan = cls(goal, eq6, matched, dict(sorted(powers.items())), source=source, device=build(eq6))
        return replace(scan, confirmed=power(scan.best, refined(accuracy))) if count else scan

    @property
    def best(self) -> float:
        """The height in m that converts the most, of those that were tried."""
        return max(self.powers, key=self.powers.__getitem__)

    @property
    def is_resolved(self) -> bool:
        """Whether the heights lie close enough for a line through them to show the curve."""
        return len(self.powers) > 8 and not _gaps_to_fill(self.powers)

    def __str__(self) -> str:
        eq6, matched, top = (
            f"{percent(self.powers[h], 0)} at {1e3 * h:.0f} mm" for h in (self.eq6, self.matched, self.best)
        )
        return f"{eq6} (Eq. 6) and {matched} (matched), and at best {top}"


def _say_scan(run: Run, name: str, scan: HeightScan) -> None:
    check = "" if scan.confirmed is None else f" A finer mesh gives {percent(scan.confirmed, 0)} there."
    run.say(f"The {name} converts {scan}.{check}")
    if scan.confirmed is not None:
        remark_on_mesh(run, abs(scan.confirmed - scan.powers[scan.best]))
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
        name = scan.device.name if scan.device else key
        tried, powers = np.transpose(list(scan.powers.items()))
        axes.plot(1e3 * tried, 100 * powers, ".-" if scan.is_resolved else ".", markersize=4, label="3D solver")
        for height, marker, label in ((scan.eq6, "ks", "Eq. 6"), (scan.matched, "k^", "matched phases")):
            axes.plot(1e3 * height, 100 * scan.powers[height], marker, mfc="none", markersize=8, label=label)
        axes.set(xlabel="step height (mm)", title=f"simulated {name}, {scan.goal.frequency / 1e3:g} kHz")
        axes.set(ylabel=f"power into {scan.goal.label} (%)", ylim=(0, 100))
        run.save_columns(f"fig07_height_{key}", step_height_m=tried, power_fraction=powers)
        _say_scan(run, name, scan)
    panels[0, 0].legend(loc="upper left")
    if len(scans) > 1:
        plots.letter(panels[0])
    run.save(figure, "fig07_power_against_height")
    return figure


def _are(source: Mode | None, goal: Mode, spiral: Pipe, pipe: Pipe, frequency: float) -> bool:
    """Whether the modes are L(0,2) in this spiral part and F(3,2) in this pipe, at this frequency."""
    found = [(wave.pipe, wave.frequency, wave.label) for wave in (source, goal) if wave]
    return found == [(spiral, frequency, "L(0,2)"), (pipe, frequency, "F(3,2)")]


def are_the_papers(source: Mode | None, goal: Mode) -> bool:
    """Whether `source` and `goal` are the two modes for which the paper designs its notch."""
    return _are(source, goal, paper.ALUMINIUM_PIPE.with_wall(0.004), paper.ALUMINIUM_PIPE, paper.DESIGN_FREQUENCY)


def _is_the_papers(run: Run, scan: HeightScan) -> bool:
    """Whether a scan is of the paper's notch or of its join, as we read them."""
    if are_the_papers(scan.source, scan.goal):
        return scan.device == notch(paper.ALUMINIUM_PIPE, 0.004, scan.eq6, run.parameters["base_length_mm"] / 1e3, 3)
    steel = paper.STEEL_PIPE
    is_join = scan.device == join(steel, TUNGSTEN, scan.eq6, 0.05, 3)
    return is_join and _are(scan.source, scan.goal, replace(steel, material=TUNGSTEN), steel, 59.7e3)


def _claim_height(run: Run, height: float, slope: float, shift: float) -> None:
    """`shift` is the change of frequency, in Hz, at which Eq. 6 gives the paper's height."""
    run.claim(
        "Eq. 6",
        "the step height is 190 mm at 62 kHz",
        f"{1e3 * height:.2f} mm; it moves {1e5 * slope:.1f} mm per 100 Hz, "
        f"and reaches 190 mm {abs(shift):.0f} Hz {'higher' if shift > 0 else 'lower'}",
        abs(height / paper.STEP_HEIGHT - 1) < 0.01,
        yes="agrees within 1 %",
    )


def _claim_analogy(run: Run, eq5: float, eq6: float, index: float) -> None:
    by_the_index = abs(eq5 / eq6 / index - 1) < 0.01
    run.claim(
        "Eq. 6",
        "Eq. 6 follows from the optical Eq. 5",
        f"Eq. 5, with the target's wavelength and the relative index of {index:.2f}, gives {1e3 * eq5:.0f} mm, which "
        f"is {eq5 / eq6:.2f} times the {1e3 * eq6:.0f} mm of Eq. 6",
        abs(eq5 / eq6 - 1) < 0.01,
        no="differs by the relative index" if by_the_index else "differs",
    )


def _claim_best_height(run: Run, name: str, scan: HeightScan) -> None:
    run.claim(
        "Eq. 6",
        f"the height of Eq. 6 makes the {name} convert efficiently",
        f"the {name} converts {scan}",
        scan.powers[scan.eq6] > 0.9 * scan.powers[scan.best],
        yes=f"near the best height, {_ASSUMED[name]}",
        no=f"another height converts more, {_ASSUMED[name]}",
    )


def _claim_modes(run: Run, edge: float, turns: int) -> None:
    overlap = f"F(3,2) cuts on at {edge / 1e3:.3f} kHz"
    run.claim("Fig. 7a", "the two modes overlap above 60 kHz", overlap, 59e3 < edge <= 60e3)
    run.claim("Fig. 7c", "F(3,2) has topological charge 3", f"its phase winds {turns} times", turns == 3)


def _claims(run: Run, source: Mode, goal: Mode, slope: float, scans: Mapping[str, HeightScan]) -> None:
    height, edge = phase_plate.step_height(source, goal), _edge(source, goal)
    reached = brentq(lambda f: _height_at(source, goal, f) - paper.STEP_HEIGHT, 1.001 * edge, 1.04 * goal.frequency)
    _claim_height(run, height, slope, reached - goal.frequency)
    index = phase_plate.relative_index(source, goal)
    _claim_analogy(run, phase_plate.plate_step_height(goal.m - source.m, goal.wavelength, index), height, index)
    for scan in scans.values():
        _claim_best_height(run, "notch" if scan.goal.pipe == goal.pipe else "join", scan)
    _claim_modes(run, edge, phase_plate.topological_charge(_winding(goal)))


def conclusions(run: Run, source: Mode, goal: Mode, scans: Mapping[str, HeightScan]) -> None:
    """Record the design for the modes `source` and `goal`, and judge the paper's claims with the `scans` of height."""
    slope = phase_plate.height_sensitivity(source, goal)
    run.record(
        frequency_hz=goal.frequency,
        incident_mode=source.label,
        target_mode=goal.label,
        spiral_wall_mm=1e3 * source.pipe.wall_thickness,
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
    for name, scan in scans.items():
        powers = {
            "power_at_eq6": scan.powers[scan.eq6],
            "power_at_matched": scan.powers[scan.matched],
            "best_height_mm": 1e3 * scan.best,
            "best_power": scan.powers[scan.best],
            "best_power_on_finer_mesh": scan.confirmed,
        }
        run.record(**{name: powers})
    if run.judges(are_the_papers(source, goal), all(_is_the_papers(run, scan) for scan in scans.values())):
        _claims(run, source, goal, slope.frequency, scans)
    run.finish(goal.pipe)
