"""Notebook 05: from a phase plate to a phase pipe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np

from .. import plots
from .._support.checks import Array
from ..devices.layout import Device
from ..notebook import Run
from ..specimen.bench import Specimen
from ..specimen.sources import Cap
from .shared import is_impractical


def optical_plates(run: Run, theta: Array, phases: Mapping[int, Array]) -> None:
    """Draw the paper's Fig. 3: one plate for each charge in `phases`, which holds its phase at the angles `theta`."""
    figure = plt.figure(figsize=(6.0, 2.1 * len(phases)))
    grid = figure.add_gridspec(len(phases), 2, width_ratios=[1.6, 1])
    for row, (charge, phase) in enumerate(phases.items()):
        plate = plots.optical_plate(figure.add_subplot(grid[row, 0]), rise=0.5, base=0.35, steps=charge)
        plate.set_title(rf"$\mathcal{{Q}}$ = {charge}")
        plots.phase_disc(figure.add_subplot(grid[row, 1], projection="polar"), theta, phase)
    plots.letter(figure.axes[::2])
    plots.phase_bar(figure, figure.axes, "added phase (rad)")
    run.save(figure, "fig03_optical_plates")


def spiral_pipe(run: Run, join: Device, theta: Array, profile: Array) -> None:
    """Draw the paper's Fig. 4: the spiral part of a `join`, and its length `profile` at the angles `theta`."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.4))
    plots.solid(left, join, only_spiral=True)
    left.set_title(f"$r_a$ = {1e3 * join.pipe.inner_radius:g} mm, $r_b$ = {1e3 * join.pipe.outer_radius:g} mm")
    right.plot(np.degrees(theta), 1e3 * profile, label=r"$h(\theta)$")
    right.axhline(1e3 * run.base_length(), color=plots.style.GREY, linestyle="--", linewidth=0.8, label="base, $h_0$")
    right.set(xlabel=r"$\theta$ (degrees)", ylabel="length (mm)", xlim=(0, 360), ylim=(0, None))
    right.set_xticks(range(0, 361, 60))
    right.legend(loc="lower right", ncols=2)
    plots.letter([left, right])
    run.save(figure, "fig04_spiral_pipe")
    run.save_columns("fig04_height_profile", theta_rad=theta, height_m=profile)
    if (s := join.symmetry) == 1:
        run.say("With one step the part has no symmetry, so it may scatter a wave of order 0 into any order.")
    else:
        run.say(f"With {s} steps, a wave of order 0 can scatter only into the orders 0, ±{s}, ±{2 * s} and so on.")
    if is_impractical(height := join.dimensions["step_height"], join.pipe):
        run.remark(f"a step height of {abs(height):.1f} m is of no practical use. Is step_height_mm in mm?")


def configurations(run: Run, devices: Sequence[Device]) -> None:
    """Draw the paper's Fig. 6: the `devices` side by side, in perspective."""
    figure, panels = plt.subplots(1, len(devices), figsize=(7.2, 1.5))
    for axes, device in zip(panels, devices, strict=True):
        plots.solid(axes, device).set_title(device.name)
    plots.letter(panels)
    run.save(figure, "fig06_configurations")


def specimen(run: Run, bench: Specimen) -> None:
    """Draw the paper's Fig. 8c: the specimen `bench` in section, and its notch unrolled."""
    notch, cap = bench.device, bench.source if isinstance(bench.source, Cap) else None
    depth = 1e3 * (notch.pipe.wall_thickness - notch.dimensions["thickness"])
    figure, (upper, lower) = plt.subplots(2, 1, figsize=(7.2, 5.6), height_ratios=[1, 2.2])
    plots.outline(upper, notch, (-bench.before, notch.length + bench.after), cap).set_title("lengthwise section, in mm")
    figure.legend(loc="outside upper center", ncols=2)
    plots.unrolled(lower, notch).set_title(f"unrolled, cut {depth:.4g} mm deep")
    plots.letter([upper, lower])
    run.save(figure, "fig08c_specimen")


def conclusions(run: Run, plate: float, turns: int, as_printed: float) -> None:
    """Record the dimensions, and judge the manuscript's formula for an optical plate of charge 2.

    `plate` is that plate's right height in m, `turns` the charge that it gives, and `as_printed` the charge of the
    plate that the manuscript's formula gives.
    """
    rise = abs(run.parameters["step_height_mm"]) / run.parameters["steps"]
    run.record(base_length_mm=1e3 * run.base_length(), rise_per_step_mm=rise, plate_step_height_m=plate)
    run.claim(
        "after Eq. 5",
        "the plate's step height is the charge times the wavelength times (n - n0)",
        f"that plate has charge {as_printed:.2f} in place of 2; dividing by (n - n0) gives {turns}",
        abs(as_printed - 2) < 0.01,
        no="a misprint",
    )
    run.finish()
