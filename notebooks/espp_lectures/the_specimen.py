"""Notebook 10: the paper's own specimen."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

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
    ResonanceWarning,
    Specimen,
    Table,
    Transient,
    drive,
    paper,
    plots,
    scatter,
)
from espp_lib.notebook import Run
from espp_lib.workbench.specimen.sources import Source

from .papers_case import alike
from .rig_setups import CLAIMED, Readings
from .shared import Array, fixed, percent

# Where we take η on the paper's specimen, before the notch and behind it: z in m, as in notebook 04.
_STRETCHES = ((-0.23, -0.08), (0.24, 0.46))


def launches(
    run: Run, sources: Mapping[str, Source], sent: Mapping[str, Launches], frequency: float | None = None
) -> Figure:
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
        axes.axvline(
            run.parameters["frequency_khz"] if frequency is None else frequency / 1e3, color="k", linewidth=0.5
        )
    plots.letter(panels)
    plots.legend(figure, panels[0], columns=3)
    run.save(figure, "specimen_sources")
    run.save_columns("specimen_sources", frequency_hz=1e3 * khz, **columns)
    return figure


def shares(
    run: Run, at_burst: Mapping[str, Launch], at_design: Mapping[str, Launch], pipe: Pipe | None = None
) -> Table:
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
        pipe is None or alike(pipe, paper.ALUMINIUM_PIPE),
        alike((burst.source, burst.frequency), (cap, 60e3)),
        alike((design.source, design.frequency), (cap, paper.DESIGN_FREQUENCY)),
    ):
        _claim_source(run, burst.share("L(0,2)"), design.share("L(0,2)"))
    return Table("L(0,2) in what each simulated source launches (%)", header, rows)


def _claim_source(run: Run, burst: float, design: float) -> None:
    verdict = "differs"
    if burst > 0.8:
        verdict = "agrees at the burst's frequency, but not at the design's"
    elif design > 0.8:
        verdict = "agrees at the design's frequency, but not at the burst's"
    run.claim(
        "Fig. 8",
        "the disc on the cap excites longitudinal waves, which meet the notch as L(0,2)",
        f"a PZT-5A disc on a cap of 60 mm radius launches {percent(burst, 0)} L(0,2) at 60 kHz, and "
        f"{percent(design, 0)} at 62 kHz",
        min(burst, design) > 0.8,
        yes="agrees, for our assumed ceramic",
        no=f"{verdict}, for our assumed ceramic",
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


@dataclass(frozen=True)
class Measures:
    """Two measures of one specimen `bench`, at a `frequency` in Hz, for the conversion of L(0,2) into the `target`.

    `flux_ratio` is the paper's η on that specimen, between the two pairs of z in m that are its `stretches`. `power`
    is the fraction of the incident power that its device alone converts, in an infinite pipe.
    """

    bench: Specimen
    frequency: float
    target: str
    stretches: Sequence[Sequence[float]]
    flux_ratio: float
    power: float

    @classmethod
    def of(
        cls, bench: Specimen, frequency: float, target: str, stretches: Sequence[Sequence[float]], accuracy: str
    ) -> Self:
        """Solve the `bench` at this `frequency` and `accuracy`, for η on the `stretches` and the `target`'s power."""
        # That a free pipe without losses rings is the very point.
        with warnings.catch_warnings(action="ignore", category=ResonanceWarning):
            flux_ratio = drive(bench, frequency, accuracy).flux_ratio(stretches[0], stretches[1])
        power = scatter(bench.device, frequency, accuracy=accuracy).transmitted[target]
        return cls(bench, frequency, target, stretches, flux_ratio, power)

    def say(self, run: Run) -> None:
        """State both measures, and record them."""
        far_end = "an absorbing" if self.bench.after == math.inf else "a free"
        run.say(
            f"On this rig, with {far_end} far end, η is {self.flux_ratio:.2g} at {self.frequency / 1e3:g} kHz. The "
            f"{self.bench.device.name} itself turns {percent(self.power, 0)} of the power of L(0,2) into {self.target}."
        )
        run.record(flux_ratio_on_the_rig=self.flux_ratio, power_fraction=self.power)


def _is_notch_map(found: Readings) -> bool:
    """Whether every set-up holds the paper's notch, either way round, in a pipe of its length if that has an end."""

    def is_papers(bench: Specimen) -> bool:
        length = bench.before + bench.device.length + bench.after
        notches = (paper.NOTCH, paper.NOTCH.turned())
        undamped = bench.device.damped(0)
        return any(alike(undamped, notch) for notch in notches) and (length == math.inf or alike(length, 0.9))

    far_ends = {bench.after == math.inf for bench in found.benches}
    is_case = alike((found.frequency, found.target), (paper.DESIGN_FREQUENCY, "F(3,2)"))
    return is_case and far_ends == {True, False} and all(map(is_papers, found.benches))


def _is_join_map(found: Readings) -> bool:
    """Whether every set-up is that of the paper's Fig. 1, with constants that could be a steel's and a tungsten's."""

    def is_papers(bench: Specimen) -> bool:
        device = bench.device
        sizes = (device.pipe.radii, device.symmetry, bench.source, bench.after)
        metals = (device.pipe.bare.material, device.regions[0].material)
        papers = (paper.STEEL_PIPE.radii, 3, EndPressure(), math.inf)
        return alike(sizes, papers) and alike(metals, (STEEL, TUNGSTEN), tolerance=0.1)

    return alike((found.frequency, found.target), (59.7e3, "F(3,2)")) and all(map(is_papers, found.benches))


def conclusions(run: Run, notch: Readings, join: Readings, rig: Measures | None = None) -> None:
    """Record the spread over all set-ups of the `notch` and of the `join`, and judge the paper's claims on them.

    `rig` holds the measures of the specimen as the paper describes it. It is solved here if it is needed and missing.
    """
    for each in (notch, join):
        spreads = {"power_fraction": each.power, "flux_ratio": each.flux_ratio}
        run.record(
            **{f"{each.name}_{name}_quartiles": np.percentile(v, range(0, 101, 25)) for name, v in spreads.items()}
        )
    described = (paper.specimen(paper.NOTCH), paper.DESIGN_FREQUENCY, "F(3,2)", _STRETCHES)
    if run.judges(
        _is_notch_map(notch),
        _is_join_map(join),
        rig is None or alike((rig.bench, rig.frequency, rig.target, rig.stretches), described),
    ):
        _claim_notch(run, notch, rig or Measures.of(*described, "default"))
        _claim_join(run, join)
    run.finish(notch.benches[0].device.pipe if rig is None else rig.bench.device.pipe)


def _claim_notch(run: Run, notch: Readings, rig: Measures) -> None:
    absorbing = notch.choices["far_end"] == "absorbing"
    by_power = "and by power" if rig.power > CLAIMED else f"but it is {percent(rig.power, 0)} of the power"
    run.claim(
        "Fig. 10a, other set-ups",
        "the notch converts over 90 % at 62 kHz, by the paper's efficiency η",
        f"on the described rig, free and undamped, η is {rig.flux_ratio:.1f}, and the notch converts "
        f"{percent(rig.power, 0)} of the power. Over the set-ups that the text leaves open, η reaches "
        f"{notch.flux_ratio[~absorbing].max():.0f} with a free far end and {notch.flux_ratio[absorbing].max():.2f} "
        f"with an absorbing one, where the power fraction is at most {percent(notch.power[absorbing].max(), 0)}",
        rig.flux_ratio > CLAIMED,
        yes=f"agrees by η, on its own rig as we read it; {by_power}",
        no="not reproduced, on its rig as we read it",
    )


def _claim_join(run: Run, join: Readings) -> None:
    reached = join.power > CLAIMED
    some = f"in {join.count_set_ups(join.power)} of our assumed joins"
    run.claim(
        "Fig. 1, other set-ups",
        "the join converts almost completely",
        f"over the constants and bases that we assume, the power fraction runs from {percent(join.power.min(), 0)} to "
        f"{percent(join.power.max(), 0)}",
        bool(reached.all()),
        yes="agrees, for all our assumed joins",
        no=f"agrees {some}" if reached.any() else "not reproduced, for any of our assumed joins",
    )
