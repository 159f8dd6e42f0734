"""Notebook 10: the paper's own specimen."""

from __future__ import annotations

import math
from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.signal import hilbert

from espp_lib import (
    STEEL,
    TUNGSTEN,
    Cap,
    EndPressure,
    Field,
    Launch,
    Launches,
    Pipe,
    Specimen,
    Table,
    Transient,
    paper,
    plots,
)
from espp_lib.notebook import Run

from .papers_case import alike
from .rig_setups import CLAIMED, Readings
from .shared import Array, fixed, percent


def launches(run: Run, sources: Mapping[str, object], sent: Mapping[str, Launches], frequency: float) -> Figure:
    """Draw what each of the `sources` has `sent` into an infinite pipe, against frequency. Both are by name.

    A thin line marks this `frequency` in Hz.
    """
    figure, panels = plt.subplots(3, figsize=(7.2, 6.0), sharex=True, height_ratios=[1.4, 1, 1])
    columns: dict[str, Array] = {}
    for (name, launch), colour in zip(sent.items(), plots.style.COLOURS, strict=False):
        khz, total, source = launch.frequencies / 1e3, sum(launch.values()), sources[name]
        panels[0].plot(khz, 100 * launch.share("L(0,2)"), color=colour, label=name)
        columns |= {f"{name}: {label} (W)": launch[label] for label in ("L(0,1)", "L(0,2)")}
        if isinstance(source, Cap) and source.piezo:
            panels[1].semilogy(khz, 1e6 * total, color=colour)
            panels[2].semilogy(khz, 1e3 * abs(launch.admittance), color=colour)
    panels[0].set(ylabel="L(0,2) in what is launched (%)", title="simulated sources on an infinite pipe", ylim=(0, 103))
    panels[1].set(ylabel="launched by 1 V (µW)")
    panels[2].set(ylabel="|admittance| (mS)", xlabel="frequency (kHz)", xlim=khz[[0, -1]])
    for axes in panels:
        axes.axvline(frequency / 1e3, color="k", linewidth=0.5)
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=3)
    run.save(figure, "specimen_sources")
    run.save_columns("specimen_sources", frequency_hz=1e3 * khz, **columns)
    return figure


def shares(run: Run, at_burst: Mapping[str, Launch], at_design: Mapping[str, Launch], pipe: Pipe) -> Table:
    """A table of L(0,2)'s share in what each source launches, `at_burst` and `at_design`, and the claim of Fig. 8.

    `pipe` is what the sources drive.
    """
    pairs = {name: (at_burst[name], at_design[name]) for name in at_burst}
    rows = [[name, *(fixed(100 * each.share("L(0,2)")) for each in pair)] for name, pair in pairs.items()]
    header = ["source", *(f"{each.frequency / 1e3:g} kHz" for each in next(iter(pairs.values())))]
    run.record(launched_w={name: {f"{each.frequency:g}": each for each in pair} for name, pair in pairs.items()})
    cap = paper.cap_for(paper.ALUMINIUM_PIPE)
    burst, design = pairs.get("disc, wide cap") or next(iter(pairs.values()))
    if run.judges(
        alike(pipe, paper.ALUMINIUM_PIPE),
        alike((burst.source, burst.frequency), (cap, 60e3)),
        alike((design.source, design.frequency), (cap, paper.DESIGN_FREQUENCY)),
    ):
        _claim_source(run, burst.share("L(0,2)"), design.share("L(0,2)"))
    return Table("L(0,2) in what each simulated source launches (%)", header, rows)


def _claim_source(run: Run, burst: float, design: float) -> None:
    verdict = "differs"
    if burst > 0.8:
        verdict = "agrees at 60 kHz, but not at 62"
    elif design > 0.8:
        verdict = "agrees at 62 kHz, but not at 60"
    run.claim(
        "Fig. 8",
        "the disc on the cap sends L(0,2) to the notch",
        f"with our assumed ceramic, L(0,2) has {percent(burst, 0)} of what is launched at 60 kHz, and "
        f"{percent(design, 0)} at 62 kHz",
        min(burst, design) > 0.8,
        no=verdict,
    )


def _envelopes(pulse: Transient, z: Array, times: Array) -> dict[str, Array]:
    """Of the axial velocity (times, z) in the bore, the one surface that the notch leaves whole."""
    theta = np.linspace(0, pulse.device.sector, 6, endpoint=False)[:, None]
    v = hilbert(pulse.velocity(pulse.device.pipe.inner_radius, theta, z, times)[..., 2], axis=0)
    return {"order 0": abs(v.mean(axis=1)), "all other orders": v.std(axis=1)}


def echoes(run: Run, pulses: Mapping[str, Transient], bench: Specimen, times: Array) -> Figure:
    """Draw the envelope of each of the `pulses` along the specimen `bench`, over these `times`."""
    z = np.linspace(-bench.before, bench.device.length + bench.after, 220)
    shown = times[::3]
    figure, panels = plt.subplots(len(pulses), 2, figsize=(7.2, 5.6), sharex=True, sharey=True)
    for row, (source, pulse) in zip(panels, pulses.items(), strict=True):
        parts = _envelopes(pulse, z, shown)
        peak = max(part.max() for part in parts.values())
        for axes, (name, part) in zip(row, parts.items(), strict=True):
            axes.pcolormesh(
                1e3 * z, 1e3 * shown, part / peak, cmap=plots.style.MAGNITUDE, vmin=0, vmax=1, rasterized=True
            )
            axes.vlines([0, 1e3 * bench.device.length], 0, 1e3 * shown[-1], "w", linestyle="--", linewidth=0.6)
            axes.set(xlabel="$z$ (mm)", ylabel="time (ms)", title=f"{source}: {name}", ylim=(0, 1e3 * shown[-1]))
            axes.label_outer()
    plots.colour_bar(figure, list(panels.flat), "simulated envelope of $v_z$ / largest in the row", False, aspect=35)
    plots.letter(panels.flat)
    run.save(figure, "specimen_echoes")
    return figure


def scan(run: Run, field: Field) -> Figure:
    """Draw each instant of a simulated scan, `field`."""
    figure, panels = plt.subplots(len(field.steps), figsize=(7.2, 3.9), sharex=True)
    for axes, t in zip(panels, field.steps, strict=True):
        plots.scan(axes, field, t).label_outer()
    plots.colour_bar(figure, panels, "$v_z$ / largest in the panel", aspect=25)
    plots.letter(panels)
    run.save(figure, "specimen_scan")
    return figure


def _is_join_map(found: Readings) -> bool:
    """Whether every set-up is that of the paper's Fig. 1, with constants that could be a steel's and a tungsten's."""

    def is_papers(bench: Specimen) -> bool:
        device = bench.device
        sizes = (device.pipe.radii, device.symmetry, bench.source, bench.after)
        metals = (device.pipe.bare.material, device.regions[0].material)
        papers = (paper.STEEL_PIPE.radii, 3, EndPressure(), math.inf)
        return alike(sizes, papers) and alike(metals, (STEEL, TUNGSTEN), tolerance=0.1)

    return alike((found.frequency, found.target), (59.7e3, "F(3,2)")) and all(map(is_papers, found.benches))


def conclusions(run: Run, notch: Readings, join: Readings) -> None:
    """Record the spread over all set-ups of the `notch` and of the `join`, and judge the paper's claim for its join."""
    for each in (notch, join):
        measures = {"power_fraction": each.own, "apparent_fraction": each.apparent, "flux_ratio": each.flux_ratio}
        for name, values in measures.items():
            run.record(**{f"{each.name}_{name}_quartiles": np.percentile(values, [0, 25, 50, 75, 100])})
    if run.judges(_is_join_map(join)):
        _claim_join(run, join.own)
    run.finish(notch.benches[0].device.pipe)


def _claim_join(run: Run, powers: Array) -> None:
    reached = powers > CLAIMED
    run.claim(
        "Fig. 1, other joins",
        "the join converts almost completely",
        f"over the metals and bases that we assume, it converts {percent(powers.min(), 0)} to "
        f"{percent(powers.max(), 0)} of the power",
        bool(reached.all()),
        no="agrees for some of our joins" if reached.any() else "not reproduced",
    )
