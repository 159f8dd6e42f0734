"""Notebook 09: design your own converter."""

from __future__ import annotations

import io
import math
from importlib.util import find_spec

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from espp_lib import (
    Assessment,
    CoupledModes,
    Design,
    Roundness,
    export_device,
    paper,
    plots,
    write_step,
    write_template,
)
from espp_lib.notebook import Run

from .papers_case import alike
from .shared import fixed, percent, save_powers

# The field and the theory are drawn up to this many times the device's length.
_DRAWN = 1.4


def geometry(run: Run, design: Design) -> Figure:
    """Draw the device of a `design` in perspective and unrolled, and remark on one that converts little."""
    if design.worst < 0.5:
        run.remark(
            f"The target can get as little as {percent(design.worst)} of the power, so this device is hardly a "
            "converter. The notes under the table above say what to change."
        )
    device = design.device
    figure, (upper, lower) = plt.subplots(2, 1, figsize=(7.2, 5.4), height_ratios=[1, 2.3])
    plots.solid(upper, device, margin=0.08 * device.length).set_title("bronze marks the changed wall")
    plots.unrolled(lower, device).set_title(f"the {device.name}, unrolled")
    plots.letter([upper, lower])
    run.save(figure, "design_geometry")
    return figure


def _theory(run: Run, axes: Axes, design: Design) -> None:
    """For a helix without tapers, of the same size and mean width. It is drawn on past the real one's end."""
    job, cut = design.job, design.recipe.arguments
    size = cut.get("depth") or cut["height"]
    width = cut["width"] * (1 - cut["taper"] / cut["length"])
    rib, adhesive = cut.get("material"), cut.get("adhesive")
    theory = CoupledModes(job.pipe, job.frequency, job.incident, job.target, size, width, rib, adhesive)
    period = 2 * math.pi / theory.mismatch
    along = np.linspace(0, _DRAWN * cut["length"], 600)
    powers = dict(zip(theory.labels, theory.powers(period, along).T, strict=True))
    colours = {job.target: plots.style.BLUE, job.incident: plots.style.RED}
    for label, colour in colours.items():
        axes.plot(1e3 * along, 100 * powers.pop(label), color=colour, label=label)
    axes.plot(1e3 * along, 100 * sum(powers.values(), 0 * along), color=plots.style.GREY, label="all other modes")
    axes.plot(1e3 * cut["length"], 100 * design.power, "ko", label=f"{job.target}, 3D solver")
    axes.set(xlabel="$z$ (mm)", ylabel="power (%)", title="coupled-mode theory, with matched phases", ylim=(0, 105))
    axes.legend(loc="center left")

    in_target = theory.target_power(period, along)
    peak = in_target.argmax()
    course = "is still rising at the figure's edge, with"
    if peak < len(along) - 1:
        course = f"is highest at {1e3 * along[peak]:.0f} mm, with"
        axes.axvline(1e3 * along[peak], color="k", linewidth=0.6, linestyle=":")
    run.say(
        f"The theory matches phases at a period of {1e3 * period:.0f} mm, and its curve for {job.target} {course} "
        f"{percent(in_target[peak], 0)}. The search found a period of {1e3 * cut['period']:.0f} mm and a length of "
        f"{1e3 * cut['length']:.0f} mm, which give {percent(design.power, 0)}."
    )


def coupling(run: Run, design: Design) -> Figure:
    """Draw the simulated surface motion of a `design`; and for an even helix, the theory's powers under it."""
    device = design.device
    theta = np.linspace(0, 2 * math.pi, 97)[:, None]
    z = device.length * np.linspace(-0.2, _DRAWN, 400)
    u = design.result.displacement(device.outer_surface(theta, z), theta, z)
    # The component must show both the wave that arrives and the one that leaves. A torsional wave has only u_theta.
    at_both_ends = abs(u[:, [0, -1]]).max(axis=0)
    component = list(plots.COMPONENTS)[at_both_ends.min(axis=0).argmax()]
    values = plots.instant(u, component)
    rows = 2 if "period" in device.dimensions else 1
    figure, panels = plt.subplots(rows, figsize=(7.2, 2.1 * rows), sharex=True, squeeze=False)
    upper = plots.surface_map(panels[0, 0], z, theta[:, 0], values / abs(values).max(), device=device)
    upper.set_title("simulated displacement on the surface, at one instant")
    upper.label_outer()
    plots.colour_bar(figure, [upper], f"{plots.COMPONENTS[component]} / largest")
    if rows == 2:
        _theory(run, panels[1, 0], design)
        plots.letter(panels[:, 0])
    run.save(figure, "design_coupling")
    return figure


def _say_bandwidth(run: Run, report: Assessment) -> None:
    (low, high), target = report.bandwidth(), report.design.job.target
    if low == high:
        run.remark(f"At the chosen frequency, {target} has less than half of what it gets elsewhere in the sweep.")
    elif math.isnan(high - low):
        run.say(f"On at least one side, {target} keeps half of its peak power right to the end of the sweep.")
    else:
        run.say(f"{target} keeps half of its peak power over {(high - low) / 1e3:.1f} kHz.")
    if report.pulse:
        run.say(f"Of the burst's energy, {percent(report.pulse.energy, 0)} is converted.")


def other_tubes(run: Run, report: Assessment) -> Figure | None:
    """Draw the power that a `report` finds over wall and wave speed and on a measured pipe, and say how low it goes."""
    found, tuning, target = report.power_map, report.tuning, report.design.job.target
    if found is None:
        run.say("There is no map of the power over wall and wave speed; the report's notes say why.")
    else:
        run.say(
            f"Within ±{1e3 * found.thickness_errors[-1]:.3g} mm of wall and ±{100 * found.speed_errors[-1]:.3g} % of "
            f"wave speed, {target} gets between {percent(found.worst, 0)} and {percent(found.power.max(), 0)}."
        )
        found.to_csv(run.path("design_tubes.csv"))
        run.record(least_power_on_other_tubes=found.worst)
    if tuning:
        run.say(
            f"On the measured pipe, drive the part at {tuning.frequency / 1e3:.2f} kHz: {target} then gets "
            f"{percent(tuning.power, 0)}, against {percent(tuning.untuned_power, 0)} at the designed frequency."
        )
        if tuning.is_at_an_end:
            run.remark("That is the end of the sweep, so a better frequency may lie beyond it.")
        run.record(best_frequency_on_measured_pipe_hz=tuning.frequency)
    drawn = report if found else tuning
    if drawn is None:
        return None
    figure = drawn.plot()
    run.save(figure, "design_tubes")
    return figure


def sweep_and_pulse(run: Run, report: Assessment) -> Figure:
    """Draw the sweep and the burst of a `report`, say what they show, and save its page with the figure in it."""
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
    _say_bandwidth(run, report)
    save_powers(run, "design_sweep", swept.frequencies, transmitted=swept.transmitted, reflected=swept.reflected)
    picture = io.StringIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    report.save(run.path("design_report.html"), picture.getvalue())
    return figure


def say_torque(run: Run, design: Design) -> None:
    """Say what torque the device of a `design` feels, beside that of a perfect converter."""
    result = design.result
    perfect = -design.job.charge / (2 * math.pi * result.frequency)
    run.say(
        f"At {result.frequency / 1e3:g} kHz the {design.device.name} feels a torque of {fixed(1e6 * result.torque)} "
        f"µN m about +z for each watt. A perfect converter would feel {fixed(1e6 * perfect)}."
    )
    run.record(torque_n_m_per_w=result.torque)


def workshop_files(run: Run, report: Assessment, roundness: Roundness | None) -> None:
    """Write the files for making the device of a `report`, record its numbers, and finish the run.

    The drawing states the `roundness` that the pipe needs, if that is given.
    """
    design = report.design
    device = design.device
    job = design.job
    with run.saving() as folder:
        names = [path.name for path in export_device(report, folder, "design", roundness)]
    with run.optional("template on A4"):
        write_template(device, run.path("design_template.pdf"))
        names.append("design_template.pdf")
    if find_spec("OCP"):
        try:
            with run.optional("STEP file"):
                write_step(device, run.path("design.step"))
        except ImportError as reason:
            run.say(f"There is no STEP file: {reason}")
    run.say(
        f"Written to the output folder: {', '.join(names)} and design_report.html; with OpenCascade 8, design.step."
    )
    run.record(
        shape=device.name,
        frequency_hz=job.frequency,
        incident=job.incident,
        target=job.target,
        dimensions_m={**device.dimensions, "length": device.length},
        power_fraction=design.power,
        least_power_fraction=design.worst,
        by_shape=design.by_shape,
        transmitted=design.result.transmitted,
        reflected=design.result.reflected,
        half_power_band_hz=report.bandwidth(),
        losses=report.losses,
        largest_cutter_radius_m=report.milling.largest if report.milling else None,
        burst_energy=report.pulse.energy if report.pulse else None,
        purity_on_the_bench={str(each.specimen.source): each.purity(job.target) for each in report.benches},
    )
    if roundness:
        limits = {f"n = {limit.harmonic}, {limit.surface}": limit.amplitude for limit in roundness.limits}
        run.record(roundness_m=limits, roundness_distance_m=roundness.distance)
    # No claim is judged here, but the paragraphs on the default case hold only for this job.
    asked = (job.pipe, job.frequencies, job.incident, job.target, job.max_length, job.min_thickness, device.name)
    default = (paper.ALUMINIUM_PIPE, (paper.DESIGN_FREQUENCY,), "L(0,2)", "F(3,2)", 0.45, 0.008, "groove")
    run.judges(alike(asked, default), not job.tolerance, roundness is None or roundness.distance == 2)
    run.finish(job.pipe)
