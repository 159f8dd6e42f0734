"""Notebook 09: design your own converter."""

from __future__ import annotations

import io
import math
from importlib.util import find_spec

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .. import plots
from ..design.assessment import Assessment
from ..design.job import HELICES
from ..design.search import Design
from ..export import export_device
from ..export.step import write_step
from ..notebook import Run
from .shared import save_powers


def geometry(run: Run, design: Design) -> None:
    device = design.device
    figure, (upper, lower) = plt.subplots(2, 1, figsize=(7.2, 5.4), height_ratios=[1, 2.3])
    plots.solid(upper, device, margin=0.08 * device.length).set_title("bronze marks the changed wall")
    plots.unrolled(lower, device).set_title(f"the {device.name}, unrolled")
    plots.letter([upper, lower])
    run.save(figure, "design_geometry")


def _theory(run: Run, axes: Axes, design: Design) -> None:
    """For a helix without tapers, of the same size and mean width."""
    job, shape, cut = design.job, design.recipe.shape, design.recipe.arguments
    theory = job.theory(shape, job.frequency, cut[HELICES[shape]], cut["width"] * (1 - cut["taper"] / cut["length"]))
    period, along = 2 * math.pi / theory.mismatch, np.linspace(0, 1.25 * cut["length"], 300)
    for label, power in zip(theory.labels, theory.powers(period, along).T, strict=True):
        if power.max() > 0.01:
            axes.plot(1e3 * along, 100 * power, label=label)
    axes.plot(1e3 * cut["length"], 100 * design.power, "ko", label=f"{job.target}, 3D solver")
    axes.set(xlabel="$z$ (mm)", ylabel="power (%)", title="coupled-mode theory, with matched phases", ylim=(0, 105))
    axes.legend(loc="center left")
    run.say(
        f"The theory matches phases at a period of {1e3 * period:.0f} mm and converts fully over "
        f"{500 * math.pi / theory.strength:.0f} mm. The search found {1e3 * cut['period']:.0f} mm and "
        f"{1e3 * cut['length']:.0f} mm."
    )


def coupling(run: Run, design: Design) -> None:
    device, theta = design.device, np.linspace(0, 2 * math.pi, 97)[:, None]
    z = device.length * np.linspace(-0.2, 1.25, 400)
    u = design.result.displacement(device.outer_surface(theta, z), theta, z)
    component = list(plots.COMPONENTS)[np.argmax(abs(u[:, -1]).max(axis=0))]
    values, rows = plots.instant(u, component), 2 if "period" in device.dimensions else 1
    figure, panels = plt.subplots(rows, figsize=(7.2, 2.1 * rows), sharex=True, squeeze=False)
    upper = plots.surface_map(panels[0, 0], z, theta[:, 0], values / abs(values).max(), device=device)
    upper.set_title("simulated displacement on the surface, at one instant")
    upper.label_outer()
    plots.colour_bar(figure, [upper], f"{plots.COMPONENTS[component]} / largest")
    if rows == 2:
        _theory(run, panels[1, 0], design)
        plots.letter(panels[:, 0])
    run.save(figure, "design_coupling")


def sweep_and_pulse(run: Run, report: Assessment) -> None:
    """The figure, and the report's page with the figure in it."""
    job, swept, pulse = report.design.job, report.sweep, report.pulse
    figure, panels = plt.subplots(2 if pulse else 1, figsize=(7.2, 5.2 if pulse else 3), squeeze=False)
    plots.power_curves(panels[0, 0], swept, job.target)
    panels[0, 0].set_title(f"simulated {report.design.device.name}: transmitted power by mode")
    if pulse:
        plots.pulse(panels[1, 0], pulse.times, pulse.before, color=plots.style.RED, label=f"{job.incident} before")
        plots.pulse(panels[1, 0], pulse.times, pulse.after, color=plots.style.BLUE, label=f"{job.target} after")
        panels[1, 0].set_xlim(0, 1e3 * min(pulse.times[-1], pulse.delay + 3.5 * sum(pulse.durations)))
        panels[1, 0].set_title(f"a burst at {pulse.frequency / 1e3:g} kHz")
        panels[1, 0].legend(loc="upper left", bbox_to_anchor=(1, 1))
        plots.letter(panels[:, 0])
    run.save(figure, "design_sweep")
    save_powers(run, "design_sweep", swept.frequencies, transmitted=swept.transmitted, reflected=swept.reflected)
    figure.savefig(picture := io.StringIO(), format="svg", metadata={"Date": None})
    report.save(run.folder / "design_report.html", picture.getvalue())


def workshop_files(run: Run, report: Assessment) -> None:
    design, device = report.design, report.design.device
    names = [path.name for path in export_device(device, run.folder, "design")]
    if find_spec("OCP"):
        with run.optional("STEP file"):
            write_step(device, run.folder / "design.step")
    run.say(f"Written to the output folder: {', '.join(names)} and design_report.html; with OpenCascade, design.step.")
    run.record(
        shape=device.name,
        dimensions_m={**device.dimensions, "length": device.length},
        power_fraction=design.power,
        power_on_search_mesh=design.search_power,
        by_shape=design.by_shape,
        transmitted=design.result.transmitted,
        reflected=design.result.reflected,
        half_power_band_hz=report.bandwidth(),
        losses=report.losses,
        burst_energy=report.pulse.energy if report.pulse else None,
        purity_on_the_bench={str(each.specimen.source): each.purity(design.job.target) for each in report.benches},
    )
    run.finish()
