"""What a workshop and a test engineer need to know about a design."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from .._support import checks
from .._support.checks import Array
from .._support.files import PathLike, write_text
from .._support.machine import one_blas_thread
from .._support.tables import Table, fixed
from ..measures.pulses import Pulse, burst_frequencies
from ..paper import cap_for
from ..scattering.resolution import Accuracy
from ..scattering.result import Result, Sweep
from ..scattering.solve import scatter, sweep
from ..specimen.bench import Specimen, drive
from ..specimen.launch import launched
from ..specimen.response import Response
from ..specimen.sources import Band, EndPressure, Source
from ..waves.dispersion import lowest_frequency
from ..waves.labels import parse_label
from . import errors
from .job import Job, solve_all
from .search import Design, finer_mesh
from .starts import spiral_start


def band_above(frequencies: Array, power: Array, level: float, around: float) -> tuple[float, float]:
    """The unbroken band round a frequency in which the power is at least `level`. An edge off the sweep is NaN."""
    centre, edges = int(np.argmin(abs(frequencies - around))), []
    if power[centre] < level:
        return around, around
    for side in (slice(centre, None, -1), slice(centre, None)):
        f, p = frequencies[side], power[side]
        out = int(np.argmax(p < level))
        edges.append(float(np.interp(level, p[[out, out - 1]], f[[out, out - 1]])) if out else math.nan)
    return edges[0], edges[1]


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """All but the design's own result is computed on the mesh of its search."""

    design: Design
    sweep: Sweep
    losses: dict[str, tuple[float, float]]
    """For each error, the power fraction that the target loses when it is negative and when it is positive."""
    eq6: Result | None
    """The paper's notch, down to the same thinnest wall, with its height from Eq. 6."""
    notes: tuple[str, ...]
    pulse: Pulse | None = None
    """A burst of the incident mode at the device's near face, and the target's wave at its far face."""
    benches: Sequence[Response] = ()
    """The device driven by real sources."""
    bonds: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For a rib on other layers of adhesive: the fraction in the target, and that absorbed."""

    def bandwidth(self, fraction: float = 0.5) -> tuple[float, float]:
        """Where the target keeps this fraction of its peak power, in Hz. An edge beyond the sweep is NaN."""
        power = self.sweep.transmitted[self.design.job.target]
        return band_above(self.sweep.frequencies, power, fraction * power.max(), self.design.job.frequency)

    def tables(self) -> list[Table]:
        design, target = self.design, self.design.job.target
        results = {design.device.name: design.result} | ({"notch from Eq. 6": self.eq6} if self.eq6 else {})
        measures = {
            f"power into {target} (%)": [100 * r.transmitted[target] for r in results.values()],
            "purity (%)": [100 * r.purity(target) for r in results.values()],
            "reflected (%)": [100 * sum(r.reflected.values()) for r in results.values()],
            "length (mm)": [1e3 * r.device.length for r in results.values()],
        }
        bands = [
            (
                f"{fraction:.0%} of the peak",
                *("beyond the sweep" if math.isnan(f) else f"{f / 1e3:.2f}" for f in self.bandwidth(fraction)),
            )
            for fraction in (0.9, 0.5)
        ]
        losses = [(error, *(fixed(100 * loss) for loss in pair)) for error, pair in self.losses.items()]
        return [
            design.table(),
            design.result.table(),
            Table(
                "Beside the paper's design",
                ("", *results),
                [(k, *map(fixed, v)) for k, v in measures.items()],
                self.notes,
            ),
            Table(f"Bandwidth of {target}", ("at least", "from (kHz)", "to (kHz)"), bands),
            Table("Loss in percentage points", ("error in", "too small", "too large"), losses),
            *self._bench_tables(),
        ]

    def _bench_tables(self) -> list[Table]:
        job, tables = self.design.job, []
        if pulse := self.pulse:
            rows = [
                (f"energy converted into {job.target} (%)", fixed(100 * pulse.energy)),
                ("delay (ms)", fixed(1e3 * pulse.delay, 2)),
                ("length before (ms)", fixed(1e3 * pulse.durations[0], 2)),
                ("length after (ms)", fixed(1e3 * pulse.durations[1], 2)),
            ]
            title = f"A burst at {pulse.frequency / 1e3:g} kHz, {100 * pulse.bandwidth:.3g} % wide at half height"
            tables.append(Table(title, ("", "value"), rows, ["A length is the time that holds 90 % of the energy."]))
        if self.benches:
            sent = [
                launched(job.pipe, each.specimen.source, job.frequency).share(job.incident) for each in self.benches
            ]
            shares = [
                (each.specimen.source, fixed(100 * share), fixed(100 * each.purity(job.target)))
                for each, share in zip(self.benches, sent, strict=True)
            ]
            header = ("source", f"{job.incident} in what it launches (%)", f"{job.target} in what leaves (%)")
            notes = [f"The device converts {job.incident} alone. Whatever else a source launches dilutes the result."]
            tables.append(
                Table(f"On the bench at {job.frequency / 1e3:g} kHz", header, shares, notes * (min(sent) < 0.9))
            )
        if self.bonds:
            costs = [(name, *(fixed(100 * part) for part in pair)) for name, pair in self.bonds.items()]
            tables.append(Table("What the adhesive costs", ("layer", f"{job.target} (%)", "absorbed (%)"), costs))
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self.tables())

    def save(self, path: PathLike, figure_svg: str = "") -> None:
        """Write a page of HTML that stands alone, with a figure under the tables if one is given."""
        title = html.escape(f"{self.design.job.incident} to {self.design.job.target} converter")
        style = (
            "body{font-family:sans-serif;max-width:50em;margin:auto}td,th{padding:.1em 1em .1em 0}svg{max-width:100%}"
        )
        figure = figure_svg[figure_svg.find("<svg") :]
        write_text(
            path,
            f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{style}</style>'
            f"<h1>{title}</h1>{self._repr_html_()}{figure}</html>\n",
        )


def _usual_sources(job: Job) -> list[Source]:
    """One that suits the incident mode; and for a longitudinal one, a disc on a cap in the paper's proportions."""
    if (family := parse_label(job.incident).family) == "L":
        return [EndPressure(), cap_for(job.pipe, overhang=0)]
    return [Band(job.pipe.wall_thickness, "torsional")] * (family == "T")


def _sweep_frequencies(job: Job, span: float, burst: tuple[float, float]) -> Array:
    held = burst_frequencies(*burst, duration=1e-3)
    low, high = min(job.frequencies[0] * (1 - span), held[0]), max(job.frequencies[-1] * (1 + span), held[-1])
    low = max(low, 1.002 * lowest_frequency(job.pipe, job.incident), 0.1 * job.frequency)
    return np.linspace(min(low, job.frequencies[0]), high, 121)


def _pulse(swept: Sweep, target: str, burst: tuple[float, float]) -> Pulse:
    at_far_face = [
        sum(
            w.amplitude * np.exp(1j * w.mode.wavenumber * r.device.length)
            for w in r.transmitted_waves
            if w.mode.name == target
        )
        for r in swept
    ]
    return Pulse.through(swept.frequencies, np.array(at_far_face), *burst)


def _eq6(job: Job, accuracy: str | Accuracy, notes: list[str]) -> Result:
    notch = spiral_start(job).build()
    result = scatter(notch, job.frequency, job.incident, accuracy=finer_mesh(job, spiral_start(job), accuracy))
    height = notch.dimensions["step_height"]
    notes.append(f"Eq. 6 gives a step height of {1e3 * height:.1f} mm for a wall of {1e3 * job.min_thickness:g} mm.")
    return result


@contextmanager
def _optional(part: str, notes: list[str]) -> Iterator[None]:
    """A part that cannot be computed leaves a note, and not a report that is lost."""
    try:
        yield
    except ValueError as error:
        notes.append(f"No {part}: {error}.")


@one_blas_thread()
def assess(
    design: Design,
    span: float = 0.08,
    depth_error: float = 0.05e-3,
    period_error: float = 0.01,
    wall_error: float = 0.1e-3,
    speed_error: float = 0.005,
    executor: Executor | None = None,
    progress: bool = True,
    burst: tuple[float, float] | None = None,
    sources: Sequence[Source] | None = None,
    before: float = 0.3,
    after: float = math.inf,
) -> Assessment:
    """Sweep a design over +-`span` of its frequency, try errors of either sign, and solve the Eq. 6 design beside it.

    The errors in depth and wall are in m; those in period and wave speed are fractions. `burst` is the frequency and
    bandwidth of `espp.burst`; by default it fills half the design's band, or 5 % without one. Each of `sources` drives
    the device as in `Specimen(device, source, before, after)`; by default, one or two that suit the incident mode.
    """
    checks.instance("design", design, Design)
    job, accuracy, notes = design.job, design.search_accuracy, list[str]()
    names = ("span", "depth_error", "period_error", "wall_error", "speed_error")
    span, *sizes = map(checks.positive, names, (span, depth_error, period_error, wall_error, speed_error))
    chosen = _usual_sources(job) if sources is None else [sources] if isinstance(sources, Source) else sources
    specimens = [Specimen(design.device, source, before, after) for source in chosen]
    burst = burst or (job.frequency, (job.frequencies[-1] - job.frequencies[0]) / (2 * job.frequency) or 0.05)
    frequencies = _sweep_frequencies(job, span, burst)

    tolerances, bonds = errors.tolerances(design, *sizes), errors.bonds(design)
    cases = [
        (design.recipe, (job.frequency,)),
        *(case for pair in tolerances.values() for case in pair),
        *bonds.values(),
    ]
    solved = (abs(each[0]) ** 2 for each in solve_all(job, cases, accuracy, executor))
    nominal = next(solved)[0]
    losses = {name: (float(nominal - next(solved)[0]), float(nominal - next(solved)[0])) for name in tolerances}
    costs = {name: (float(powers[0]), float(powers[-1])) for name, powers in zip(bonds, solved, strict=True)}

    swept = sweep(design.device, frequencies, job.incident, accuracy=accuracy, progress=progress)
    eq6, pulse, benches = None, None, []
    with _optional("notch from Eq. 6", notes):
        eq6 = _eq6(job, accuracy, notes)
    with _optional("burst", notes):
        pulse = _pulse(swept, job.target, burst)
    for specimen in specimens:
        with _optional(f"bench with {specimen.source}", notes):
            benches.append(drive(specimen, job.frequency, accuracy, progress))
    return Assessment(design, swept, losses, eq6, tuple(notes), pulse, benches, costs)
