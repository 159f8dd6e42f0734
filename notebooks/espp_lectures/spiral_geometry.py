"""Notebook 05: from a phase plate to a phase pipe."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Annulus

from espp_lib import Cap, Device, Mode, Specimen, paper, plate_charge, plate_step_height, plots, topological_charge
from espp_lib.notebook import Run

from .papers_case import alike
from .shared import Array, fixed, is_impractical, percent

# The light and the glass on which the manuscript's formula is tried.
_WAVELENGTH = 633e-9
_INDEX = 1.5


def optical_plates(run: Run, theta: Array, phases: Mapping[int, Array]) -> Figure:
    """Draw the paper's Fig. 3: one plate for each of the `phases`, which are given at the angles `theta`."""
    figure = plt.figure(figsize=(6.0, 2.1 * len(phases)))
    grid = figure.add_gridspec(len(phases), 2, width_ratios=[1.6, 1])
    for row, phase in enumerate(phases.values()):
        charge = topological_charge(np.exp(1j * phase))
        plate = plots.optical_plate(figure.add_subplot(grid[row, 0]), rise=0.5, base=0.35, steps=max(abs(charge), 1))
        plate.set_title(rf"$\mathcal{{Q}}$ = {charge}")
        plots.phase_disc(figure.add_subplot(grid[row, 1], projection="polar"), theta, phase)
    plots.letter(figure.axes[::2])
    plots.phase_bar(figure, figure.axes, "added phase (rad)")
    run.save(figure, "fig03_optical_plates")
    return figure


def spiral_pipe(run: Run, join: Device, theta: Array, profile: Array) -> Figure:
    """Draw the paper's Fig. 4: the spiral part of a `join`, and its length `profile` at the angles `theta`."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.4))
    plots.solid(left, join, only_spiral=True)
    left.set_title(f"$r_a$ = {1e3 * join.pipe.inner_radius:g} mm, $r_b$ = {1e3 * join.pipe.outer_radius:g} mm")
    right.plot(np.degrees(theta), 1e3 * profile, label=r"$h(\theta)$")
    base = join.dimensions["base_length"]
    right.axhline(1e3 * base, color=plots.style.GREY, linestyle="--", linewidth=0.8, label="base, $h_0$")
    right.set(xlabel=r"$\theta$ (degrees)", ylabel="length (mm)", xlim=(0, 360), ylim=(0, None))
    right.set_xticks(range(0, 361, 60))
    right.legend(loc="lower right", ncols=2)
    plots.letter([left, right])
    run.save(figure, "fig04_spiral_pipe")
    run.save_columns("fig04_height_profile", theta_rad=theta, height_m=profile)
    steps = join.symmetry
    if steps == 1:
        run.say("With one step the part has no symmetry, so it may scatter a wave of order 0 into any order.")
    else:
        orders = f"0, ±{steps}, ±{2 * steps} and so on"
        run.say(f"With {steps} steps, a wave of order 0 can scatter only into the orders {orders}.")
    rise = join.length - base
    if is_impractical(rise, join.pipe):
        run.remark(f"each step is {rise:.1f} m long, which is of no practical use. Is step_height_mm in mm?")
    return figure


def configurations(run: Run, devices: Sequence[Device]) -> Figure:
    """Draw the paper's Fig. 6: the `devices` side by side, in perspective."""
    figure, panels = plt.subplots(1, len(devices), figsize=(7.2, 1.5))
    for axes, device in zip(panels, devices, strict=True):
        plots.solid(axes, device).set_title(device.name)
    plots.letter(panels)
    run.save(figure, "fig06_configurations")
    return figure


def _sizes(device: Device) -> str:
    """The walls and the length of a spiral device, in the paper's symbols."""
    mm = {name: 1e3 * size for name, size in device.dimensions.items()}
    lines = [f"the {device.name}, unrolled"]
    if "thickness" in mm:
        lines[0] += f": $h_1$ = {mm['thickness']:g} mm, $h_2$ = {1e3 * device.pipe.wall_thickness:g} mm"
    if "step_height" in mm:
        lines.append(f"$h = h_0 + h_s/{device.symmetry}$ = {1e3 * device.length:g} mm")
    return "\n".join(lines)


def specimen(run: Run, bench: Specimen) -> Figure:
    """Draw the paper's Fig. 8c: the specimen `bench` in section, and its notch unrolled."""
    notch = bench.device
    cap = bench.source if isinstance(bench.source, Cap) else None
    figure, (upper, lower) = plt.subplots(2, 1, figsize=(7.2, 5.6), height_ratios=[1, 2.2])
    plots.outline(upper, notch, (-bench.before, notch.length + bench.after), cap).set_title("lengthwise section, in mm")
    figure.legend(loc="outside upper center", ncols=2)
    plots.unrolled(lower, notch).set_title(_sizes(notch))
    plots.letter([upper, lower], within="c")
    run.save(figure, "fig08c_specimen")
    base = notch.dimensions.get("base_length")
    if base is not None:
        run.record(base_length_mm=1e3 * base, rise_per_step_mm=1e3 * (notch.length - base))
    return figure


def _orbits(axes: Axes, wave: Mode) -> None:
    """The paths of some particles in the plane of the section, enlarged, with a dot on each at one instant."""
    inner, outer = wave.pipe.inner_radius, wave.pipe.outer_radius
    theta = np.linspace(0, 2 * math.pi, 4 * max(abs(wave.m), 3), endpoint=False)
    # A thin wall has room for one circle of particles only.
    radii = np.array([inner, outer] if outer - inner > 0.2 * outer else [outer])[:, None]
    u = wave.displacement(radii, theta)
    size = min(0.14 * outer, 0.4 * outer * theta[1]) / (np.linalg.norm(u[..., :2], axis=-1).max() or 1)
    one_period = np.exp(-1j * np.linspace(0, 2 * math.pi, 49))
    moved = size * (u[..., None, :] * one_period[:, None]).real
    # A point of the section is the complex number x + iy, so a factor exp(i theta) turns it to its place.
    unturned = radii[..., None] + moved[..., 0] + 1j * moved[..., 1]
    paths = 1e3 * unturned * np.exp(1j * theta)[:, None]
    anticlockwise = (u[..., 0].conj() * u[..., 1]).imag > 0
    axes.add_patch(Annulus((0, 0), 1e3 * outer, 1e3 * (outer - inner), color=plots.style.METAL, alpha=0.5, lw=0))
    for chosen, name, colour in (
        (anticlockwise, "anticlockwise", plots.style.RED),
        (~anticlockwise, "clockwise", plots.style.BLUE),
    ):
        # One line draws all the loops, with a NaN to lift the pen after each.
        lifts = np.full(chosen.sum(), complex(math.nan, math.nan))
        broken = np.column_stack([paths[chosen], lifts]).ravel()
        axes.plot(broken.real, broken.imag, color=colour, linewidth=0.9, label=name)
    axes.plot(paths[..., 0].real.ravel(), paths[..., 0].imag.ravel(), "k.", markersize=3.5, label="at one instant")
    axes.set(aspect="equal", xlabel="$x$ (mm)", ylabel="$y$ (mm)")
    axes.set_title(
        f"{wave.label} at {wave.frequency / 1e3:g} kHz\nspin {fixed(wave.spin, 2)}, orbital {fixed(wave.orbital, 2)}\n"
        f"{percent(wave.polarisation[:2].sum(), 0)} of motion in plane"
    )


def orbits(run: Run, waves: Sequence[Mode]) -> Figure | None:
    """Draw the particles' orbits in the first three of the `waves`, seen from +z, with each one's spin."""
    if not waves:
        run.say("No mode of this order propagates, so there are no orbits to draw. Try a higher frequency_khz.")
        return None
    shown = waves[:3]
    figure, panels = plt.subplots(1, len(shown), figsize=(7.2, 3.7), squeeze=False)
    for axes, wave in zip(panels[0], shown, strict=True):
        _orbits(axes, wave)
    plots.letter(panels[0])
    plots.legend(figure, panels[0, 0], columns=3)
    run.save(figure, "orbits")
    run.record(spin={wave.label: wave.spin for wave in waves}, orbital={wave.label: wave.orbital for wave in waves})
    return figure


def _claim_plate(run: Run, turns: int, as_printed: float) -> None:
    run.claim(
        "after Eq. 5",
        "a plate's step height is Q λ (n - n0)",
        f"in glass, that gives a charge of {as_printed:.1f} where Q is 2; dividing by (n - n0) gives {turns}",
        abs(as_printed - 2) < 0.01,
        no="a misprint",
    )


def conclusions(run: Run, plate: float, turns: int, as_printed: float, bench: Specimen) -> None:
    """Finish the run for the specimen `bench`, and judge the manuscript's formula for a plate of charge 2.

    `plate` is that plate's right height in m, `turns` the charge that it gives, and `as_printed` the charge of the
    plate that the manuscript's formula gives.
    """
    run.record(plate_step_height_m=plate)
    printed_height = 2 * _WAVELENGTH * (_INDEX - 1)
    expected = plate_step_height(2, _WAVELENGTH, _INDEX), 2, plate_charge(printed_height, _WAVELENGTH, _INDEX)
    if run.judges(alike((plate, turns, as_printed), expected), alike(bench, paper.specimen(paper.NOTCH))):
        _claim_plate(run, turns, as_printed)
    run.finish(bench.device.pipe)
