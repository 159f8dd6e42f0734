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
    """Draw what each of the `sources` has `sent` into an infinite pipe, against frequency. Both are by name."""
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
        axes.axvline(run.parameters["frequency_khz"], color="k", linewidth=0.5)
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=3)
    run.save(figure, "specimen_sources")
    run.save_columns("specimen_sources", frequency_hz=1e3 * khz, **columns)


def shares(run: Run, at_burst: Mapping[str, Launch], at_design: Mapping[str, Launch]) -> Table:
    """A table of L(0,2)'s share in what each source launches, `at_burst` and `at_design`, and the claim of Fig. 8."""
    pairs = {name: (at_burst[name], at_design[name]) for name in at_burst}
    rows = [[name, *(fixed(100 * each.share("L(0,2)")) for each in pair)] for name, pair in pairs.items()]
    header = ["source", *(f"{each.frequency / 1e3:g} kHz" for each in next(iter(pairs.values())))]
    run.record(launched_w={name: {f"{each.frequency:g}": each for each in pair} for name, pair in pairs.items()})
    _claim_source(run, *(each.share("L(0,2)") for each in pairs["disc, wide cap"]))
    return Table("L(0,2) in what each simulated source launches (%)", header, rows)


def _claim_source(run: Run, burst: float, design: float) -> None:
    verdict = "differs"
    if burst > 0.8:
        verdict = "at the burst's frequency, but not at the design's"
    elif design > 0.8:
        verdict = "at the design's frequency, but not at the burst's"
    run.claim(
        "Fig. 8",
        "the disc on the cap excites L(0,2)",
        f"a PZT-5A disc on a cap of 60 mm radius launches {percent(burst, 0)} L(0,2) at 60 kHz, and "
        f"{percent(design, 0)} at 62 kHz",
        min(burst, design) > 0.8,
        no=verdict,
    )


def _envelopes(pulse: Transient, z: Array, times: Array) -> dict[str, Array]:
    """Of the axial velocity (times, z) in the bore, the one surface that the notch leaves whole."""
    theta = np.linspace(0, pulse.device.sector, 6, endpoint=False)[:, None]
    v = hilbert(pulse.velocity(pulse.device.pipe.inner_radius, theta, z, times)[..., 2], axis=0)
    return {"order 0": abs(v.mean(axis=1)), "all other orders": v.std(axis=1)}


def echoes(run: Run, pulses: Mapping[str, Transient], bench: Specimen, times: Array) -> None:
    """Draw the envelope of each of the `pulses` along the specimen `bench`, over these `times`."""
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
    """Draw each instant of a simulated scan, `field`."""
    figure, panels = plt.subplots(len(field.steps), figsize=(7.2, 3.9), sharex=True)
    for axes, t in zip(panels, field.steps, strict=True):
        plots.scan(axes, field, t).label_outer()
    plots.colour_bar(figure, panels, "$v_z$ / largest in the panel", aspect=25)
    plots.letter(panels)
    run.save(figure, "specimen_scan")


def conclusions(run: Run, notch: Readings, join: Readings) -> None:
    """Record the spread over all set-ups of the `notch` and of the `join`, and judge the paper's claims on them."""
    for each in (notch, join):
        spreads = {"power_fraction": each.power, "flux_ratio": each.flux_ratio}
        run.record(
            **{f"{each.name}_{name}_quartiles": np.percentile(v, range(0, 101, 25)) for name, v in spreads.items()}
        )
    _claim_notch(run, notch)
    _claim_join(run, join)
    run.finish()


def _verdict(found: Readings) -> str:
    if (found.power > CLAIMED).any():
        return f"by power, in {found.count_set_ups(found.power)} set-ups"
    if (found.flux_ratio > CLAIMED).any():
        return f"never by power; by the paper's η, in {found.count_set_ups(found.flux_ratio)} set-ups"
    return "in no set-up, by power or by the paper's η"


def _claim_notch(run: Run, notch: Readings) -> None:
    absorbing = notch.choices["far_end"] == "absorbing"
    run.claim(
        "Fig. 10a, every set-up",
        "the notch converts over 90 % at 62 kHz",
        f"with an absorbing far end, the power fraction is at most {percent(notch.power[absorbing].max(), 0)}, and η "
        f"passes 0.9 in {notch.count_set_ups(notch.flux_ratio, absorbing)} set-ups. With a free one, whose echoes "
        f"count too, it is at most {percent(notch.power[~absorbing].max(), 0)}, and η passes 0.9 in "
        f"{notch.count_set_ups(notch.flux_ratio, ~absorbing)}, under one or more of its six definitions",
        bool((notch.power > CLAIMED).all()),
        no=_verdict(notch),
    )


def _claim_join(run: Run, join: Readings) -> None:
    run.claim(
        "Fig. 1, every set-up",
        "the join converts almost completely",
        f"the power fraction runs from {percent(join.power.min(), 0)} to {percent(join.power.max(), 0)}",
        bool((join.power > CLAIMED).all()),
        no=_verdict(join),
    )
