"""Notebook 10: the paper's own specimen."""

from __future__ import annotations

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import hilbert

from .. import plots
from .._support.checks import Array
from .._support.tables import Table, fixed
from ..fields.field import Field
from ..notebook import Run
from ..scattering.transient import Transient
from ..specimen.bench import Specimen
from ..specimen.launch import Launch, Launches
from ..specimen.sources import Cap, Source
from .readings import CLAIMED, Readings
from .shared import percent


def launches(run: Run, sources: Mapping[str, Source], sent: Mapping[str, Launches]) -> None:
    figure, panels = plt.subplots(3, figsize=(7.2, 6.0), sharex=True, height_ratios=[1.4, 1, 1])
    columns: dict[str, Array] = {}
    for (name, launch), colour in zip(sent.items(), plots.style.COLOURS, strict=False):
        khz, total, source = launch.frequencies / 1e3, sum(launch.values()), sources[name]
        panels[0].plot(khz, 100 * launch.share("L(0,2)"), color=colour, label=name)
        columns |= {f"{name}: {label} (W)": launch[label] for label in ("L(0,1)", "L(0,2)")}
        if isinstance(source, Cap) and source.piezo:
            panels[1].semilogy(khz, 1e6 * total, color=colour)
            panels[2].semilogy(khz, 1e3 * abs(launch.admittance), color=colour)
    panels[0].set(ylabel="L(0,2) in what is launched (%)", title="simulated sources on an endless pipe", ylim=(0, 103))
    panels[1].set(ylabel="launched by 1 V (µW)")
    panels[2].set(ylabel="|admittance| (mS)", xlabel="frequency (kHz)", xlim=khz[[0, -1]])
    for axes in panels:
        axes.axvline(run.parameters["frequency_khz"], color="k", linewidth=0.5)
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=3)
    run.save(figure, "specimen_sources")
    run.save_columns("specimen_sources", frequency_hz=1e3 * khz, **columns)


def shares(run: Run, at_burst: Mapping[str, Launch], at_design: Mapping[str, Launch]) -> Table:
    pairs = {name: (at_burst[name], at_design[name]) for name in at_burst}
    rows = [[name, *(fixed(100 * each.share("L(0,2)")) for each in pair)] for name, pair in pairs.items()]
    header = ["source", *(f"{each.frequency / 1e3:g} kHz" for each in next(iter(pairs.values())))]
    run.record(launched_w={name: {f"{each.frequency:g}": each for each in pair} for name, pair in pairs.items()})
    burst, design = (each.share("L(0,2)") for each in pairs["disc, wide cap"])
    run.claim(
        "Fig. 8",
        "the disc on the cap excites L(0,2)",
        f"a PZT-5A disc on a cap of 60 mm radius launches {percent(burst, 0)} L(0,2) at 60 kHz, and "
        f"{percent(design, 0)} at 62 kHz",
        min(burst, design) > 0.8,
        no="at the burst's frequency, but not at the design's" if burst > 0.8 else "differs",
    )
    return Table("L(0,2) in what each simulated source launches (%)", header, rows)


def _envelopes(pulse: Transient, z: Array, times: Array) -> dict[str, Array]:
    """Of the axial velocity (times, z) in the bore, the one surface that the notch leaves whole."""
    theta = np.linspace(0, pulse.device.sector, 6, endpoint=False)[:, None]
    v = hilbert(pulse.velocity(pulse.device.pipe.inner_radius, theta, z, times)[..., 2], axis=0)
    return {"order 0": abs(v.mean(axis=1)), "all other orders": v.std(axis=1)}


def echoes(run: Run, pulses: Mapping[str, Transient], bench: Specimen, times: Array) -> None:
    z, shown = np.linspace(-bench.before, bench.device.length + bench.after, 220), times[::3]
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


def scan(run: Run, field: Field) -> None:
    figure, panels = plt.subplots(len(field.steps), figsize=(7.2, 3.9), sharex=True)
    for axes, t in zip(panels, field.steps, strict=True):
        plots.scan(axes, field, t).label_outer()
    plots.colour_bar(figure, panels, "$v_z$ / largest in the panel", aspect=25)
    plots.letter(panels)
    run.save(figure, "specimen_scan")


def conclusions(run: Run, notch: Readings, join: Readings) -> None:
    for each in (notch, join):
        spreads = {"power_fraction": each.power, "flux_ratio": each.flux_ratio}
        run.record(
            **{f"{each.name}_{name}_quartiles": np.percentile(v, range(0, 101, 25)) for name, v in spreads.items()}
        )
    absorbing = notch.choices["far_end"] == "absorbing"
    run.claim(
        "Fig. 10a, every reading",
        "the notch converts over 90 % at 62 kHz",
        f"with an absorbing far end, the flux ratio passes 0.9 in {notch.count(notch.flux_ratio, absorbing)} readings "
        f"and the power fraction in {notch.count(notch.power, absorbing)}; with a free one, in "
        f"{notch.count(notch.flux_ratio, ~absorbing)} and {notch.count(notch.power, ~absorbing)}",
        bool((notch.flux_ratio > CLAIMED).all()),
        no=f"in {notch.count(notch.flux_ratio)} readings, by the flux ratio",
    )
    run.claim(
        "Fig. 1, every reading",
        "the join converts almost completely",
        f"the power fraction runs from {join.power.min():.2f} to {join.power.max():.2f}; the flux ratio passes 0.9 in "
        f"{join.count(join.flux_ratio)} readings",
        bool((join.power > CLAIMED).all()),
        no=f"in {join.count(join.power)} readings, by power",
    )
    run.finish()
