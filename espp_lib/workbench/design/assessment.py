"""What a workshop and a test engineer need to know about a design."""

from __future__ import annotations

import html
import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.files import PathLike, reading, write_text
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import Message, message_of, refusal
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.paper import cap_for
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import lowest_frequency
from espp_lib.waves.labels import parse_label

from ..measures.pulses import Pulse, burst_frequencies
from ..scattering.resolution import Accuracy
from ..scattering.result import Result, Sweep
from ..scattering.solve import scatter, sweep
from ..specimen.bench import Specimen, drive
from ..specimen.launch import launched
from ..specimen.response import Response
from ..specimen.sources import Band, EndPressure, Source
from . import errors
from .job import Job
from .meshes import checked_sweep
from .milling import Milling, checked_radius, is_cut, milling
from .search import Design
from .starts import spiral_start
from .tolerance import Tolerance, check_tolerance
from .tuning import PowerMap, Tuning, band_above, checked_span, map_power, tune

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAPPED_WALLS = 5


def _svg(figure: PathLike) -> str:
    """The markup of a figure that is given as SVG text, or as the name of a file that holds it."""
    if not isinstance(figure, str | os.PathLike):
        raise ValueError(f"figure_svg is {figure!r:.60}; give SVG text, or the name of an SVG file")
    text = os.fspath(figure)
    if "<svg" not in text and text.lower().endswith(".svg"):
        with reading(figure, ValueError):
            text = Path(figure).read_text(encoding="utf-8")
    if "<svg" not in text:
        raise ValueError(f"figure_svg is {figure!r:.60}, which holds no <svg>; give SVG text, or an SVG file's name")
    return text[text.index("<svg") :]


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Tabular):
    """The report that `assess` makes of a design.

    Its sweeps, map and benches are as on the design's final mesh. Its many small changes to the part are tried on
    a cheaper one, if that agrees to 0.02 at the peak and on the steepest flank of the sweep.

    Parameters
    ----------
    design : Design
        What was assessed.
    sweep : Sweep
        The device on the nominal pipe, against frequency.
    losses : dict of str to pair of float
        For each error, the fraction of the incident power that the target loses when it is negative and when it is
        positive, at the design's frequency or in the middle of its band.
    eq6 : Result or None
        The paper's notch, down to the same thinnest wall, with its height from Eq. 6.
    notes : tuple of str
        That height, and why any part of the report is missing.
    pulse : Pulse, optional
        A burst of the incident mode at the device's near face, and the target's wave at its far face.
    benches : sequence of Response
        The device driven by real sources.
    bonds : dict of str to pair of float
        For a rib on other layers of adhesive: the fraction in the target, and that absorbed.
    limits : tuple of Error
        For each entry of `losses`, the `quantity` and the `size` of the error that alone costs 1 % of the incident
        power. A size is in m, or a fraction if it `is_relative`. It is at most three times the error that was tried.
    power_map : PowerMap, optional
        The power over wall and wave speed, if the design or the call has a tolerance.
    tuning : Tuning, optional
        The best frequency on the measured pipe, if one was given.
    milling : Milling, optional
        For a groove or a notch: the `losses` to the round corners that end mills leave, by the mill's radius in m, and
        the radius of the `largest` common mill that costs under 1 % of the incident power.
    """

    design: Design
    sweep: Sweep
    losses: dict[str, tuple[float, float]]
    eq6: Result | None
    notes: tuple[str, ...]
    pulse: Pulse | None = None
    benches: Sequence[Response] = ()
    bonds: dict[str, tuple[float, float]] = field(default_factory=dict)
    limits: tuple[errors.Error, ...] = ()
    power_map: PowerMap | None = None
    tuning: Tuning | None = None
    milling: Milling | None = None

    def bandwidth(self, fraction: float = 0.5) -> tuple[float, float]:
        """The unbroken band round the design's frequency in which the target keeps a part of its peak power.

        Parameters
        ----------
        fraction : float
            That part, between 0 and 1.

        Returns
        -------
        tuple of float
            The two edges in Hz. One that lies beyond the sweep is NaN.
        """
        if checks.positive("fraction", fraction) > 1:
            raise ValueError(f"fraction is {fraction:g}; it is a part of the peak, so 90 % is 0.9")
        power = self.sweep.transmitted[self.design.job.target]
        return band_above(self.sweep.frequencies, power, fraction * power.max(), self.design.job.frequency)

    def plot(self) -> Figure:
        """Draw the power over wall and wave speed, and under it the sweep on the measured pipe if one was given.

        Without a `power_map`, this solves five sweeps to make one for 5 % of the wall and 1 % of the speed.

        Returns
        -------
        matplotlib.figure.Figure
            One panel or two.
        """
        from espp_lib.plots.designs import tubes_figure

        usual = Tolerance(0.05 * self.design.job.pipe.bare.thickness, 0.01)
        return tubes_figure(
            self.power_map or _power_map(self.design, usual, self.design.search_accuracy, None), self.tuning
        )

    def table(self) -> Table:
        """The losses from each error, and the limits that follow from them. `tables` has the whole report.

        Returns
        -------
        Table
            One row for each error.
        """
        rows = [
            (error, *(fixed(100 * loss) for loss in pair), f"±{limit.amount}")
            for (error, pair), limit in zip(self.losses.items(), self.limits, strict=True)
        ]
        title = f"Loss in percentage points at {self.design.job.frequency / 1e3:g} kHz"
        return Table(title, ("error in", "too small", "too large", "at most 1 point within"), rows)

    def _columns(self) -> Columns:
        too_small, too_large = zip(*self.losses.values(), strict=True)
        return {
            "error": list(self.losses),
            "too_small_loss_fraction": too_small,
            "too_large_loss_fraction": too_large,
            "limit_m": [math.nan if limit.is_relative else limit.size for limit in self.limits],
            "limit_fraction": [limit.size if limit.is_relative else math.nan for limit in self.limits],
        }

    def tables(self) -> list[Table]:
        """Every table of the report, in the order in which it displays them.

        Returns
        -------
        list of Table
            The design, its powers, the paper's notch, the bandwidth, the errors, and whatever else was computed.
        """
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
            self.table(),
            *(part.table() for part in (self.milling, self.power_map, self.tuning) if part),
            *self._bench_tables(),
        ]

    def _bench_tables(self) -> list[Table]:
        job, tables = self.design.job, []
        pulse = self.pulse
        if pulse:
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
            title = f"On the bench at {job.frequency / 1e3:g} kHz"
            tables.append(Table(title, header, shares, notes if min(sent) < 0.9 else []))
        if self.bonds:
            costs = [(name, *(fixed(100 * part) for part in pair)) for name, pair in self.bonds.items()]
            tables.append(Table("What the adhesive costs", ("layer", f"{job.target} (%)", "absorbed (%)"), costs))
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self.tables())

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"text/plain": repr(self)}

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def save(self, path: PathLike, figure_svg: PathLike = "") -> None:
        """Write the report as a page of HTML that stands alone.

        Parameters
        ----------
        path : str or Path
            The file to write.
        figure_svg : str or Path
            A figure to put under the tables: SVG text, or the name of an SVG file.
        """
        title = html.escape(f"{self.design.job.incident} to {self.design.job.target} converter")
        style = (
            "body{font-family:sans-serif;max-width:50em;margin:auto}td,th{padding:.1em 1em .1em 0}svg{max-width:100%}"
        )
        figure = "" if figure_svg == "" else _svg(figure_svg)
        write_text(
            path,
            f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title><style>{style}</style>'
            f"<h1>{title}</h1>{self._repr_html_()}{figure}</html>\n",
        )


def _usual_sources(job: Job) -> list[Source]:
    """One that suits the incident mode; and for a longitudinal one, a disc on a cap in the paper's proportions."""
    family = parse_label(job.incident).family
    if family == "L":
        return [EndPressure(), cap_for(job.pipe, overhang=0)]
    return [Band(job.pipe.wall_thickness, "torsional")] if family == "T" else []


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


def _eq6(design: Design, notes: list[str]) -> Result:
    job = design.job
    notch = spiral_start(job).build()
    result = scatter(notch, job.frequency, job.incident, accuracy=design.accuracy)
    height = notch.dimensions["step_height"]
    notes.append(f"Eq. 6 gives a step height of {1e3 * height:.1f} mm for a wall of {1e3 * job.min_thickness:g} mm.")
    return result


def _power_map(design: Design, tolerance: Tolerance, first: str | Accuracy, executor: Executor | None) -> PowerMap:
    job = replace(design.job, tolerance=tolerance)
    return map_power(job, design.device, _MAPPED_WALLS, first, design.accuracy, executor)[0]


def _checked_burst(job: Job, burst: Sequence[float] | None) -> tuple[float, float]:
    if burst is None:
        return job.frequency, (job.frequencies[-1] - job.frequencies[0]) / (2 * job.frequency) or 0.05
    pair = checks.vector("burst", burst)
    if len(pair) != 2 or pair.min() <= 0 or pair[1] >= 1:
        raise refusal("burst", burst, "give a frequency in Hz and a bandwidth as a fraction of it")
    return float(pair[0]), float(pair[1])


def _checked_fraction(name: str, error: float) -> float:
    error = checks.positive(name, error)
    if error > 0.1:
        raise refusal(name, error, "it is a small fraction, of at most 0.1, so 1 % is 0.01")
    return error


@contextmanager
def _optional(part: str, notes: list[str]) -> Iterator[None]:
    """A part that cannot be computed leaves a note, and not a report that is lost."""
    try:
        yield
    except ValueError as error:
        notes.append(Message(f"No {part}: ", message_of(error), "."))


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
    tolerance: Tolerance | None = None,
    pipe: Pipe | None = None,
    width_error: float = 0.05,
    cutter_radius: float | None = None,
) -> Assessment:
    """Report on a design: its bandwidth, what each error costs, and how it does with a burst and with real sources.

    Parameters
    ----------
    design : Design
        What `optimise` found.
    span : float
        How far the sweep reaches beyond the design's frequency or band, as a fraction.
    depth_error, wall_error : float
        The errors to try, with either sign, in the depth or height and in the wall's thickness, in m.
    period_error, speed_error, width_error : float
        Those in the period or step height, in the wave speeds and in a helix's width, as fractions.
    executor : concurrent.futures.Executor, optional
        Takes the solves that are independent of each other.
    progress : bool
        Whether to show progress bars.
    burst : pair of float, optional
        A burst's frequency in Hz and its bandwidth as a fraction. By default it fills half the band, or else 5 %.
    sources : sequence of Source, optional
        Each drives the device as in `Specimen(device, source, before, after)`. By default there are one or two that
        suit the incident mode.
    before, after : float
        The lengths of pipe on the two sides of the device in those specimens, in m.
    tolerance : Tolerance, optional
        The range of walls and wave speeds over which to map the power. By default it is the design's own, if any.
    pipe : Pipe, optional
        The real pipe of a part that is already made, such as `calibrate` finds. The report then has the best frequency
        on it, as `tune` gives it.
    cutter_radius : float, optional
        The radius in m of the end mill that will cut a groove or a notch. The report then has what its round corners
        cost. With or without it, the report finds the largest common mill that costs under 1 % of the incident power.

    Returns
    -------
    Assessment
        It displays as tables, and `plot` draws the power over wall and wave speed.
    """
    checks.instance("design", design, Design)
    job, accuracy = design.job, design.accuracy
    span = checked_span(span)
    speed = errors.Error("wave speed", _checked_fraction("speed_error", speed_error), is_relative=True)
    misshapen = errors.of_shape(
        design,
        checks.positive("depth_error", depth_error, "m"),
        _checked_fraction("period_error", period_error),
        _checked_fraction("width_error", width_error),
        checks.positive("wall_error", wall_error, "m"),
    )
    if tolerance is not None:
        check_tolerance(tolerance, job.pipe)
    chosen = _usual_sources(job) if sources is None else [sources] if isinstance(sources, Source) else sources
    specimens = [Specimen(design.device, source, before, after) for source in chosen]
    burst = _checked_burst(job, burst)
    cutter_radius = checked_radius(design.device, cutter_radius)
    tuning = None
    if pipe is not None:
        tuning = tune(design.device, pipe, job.frequency, job.target, job.incident, span, accuracy, progress)

    frequencies = _sweep_frequencies(job, span, burst).tolist()
    swept, check = checked_sweep(job, design.device, frequencies, design.search_accuracy, accuracy, progress, np.argmax)
    # Scaling every wave speed is the same as scaling the frequency the other way.
    for_speeds = job.frequency / (1 + speed.size * np.array([-1, 0, 1]))
    at_speeds = sweep(design.device, for_speeds, job.incident, accuracy=check.for_curves, progress=progress)
    slower, nominal, faster = at_speeds.transmitted[job.target].tolist()

    notes: list[str] = []
    benches, pulse, eq6 = [], None, None
    for specimen in specimens:
        with _optional(f"bench with {specimen.source}", notes):
            benches.append(drive(specimen, job.frequency, check.for_curves, progress))
    with _optional("burst", notes):
        pulse = _pulse(swept, job.target, burst)

    cheap = check.for_changes
    by_error = errors.losses(design, misshapen, cheap, executor) | {speed: (nominal - slower, nominal - faster)}
    losses = {str(error): pair for error, pair in by_error.items()}
    limits = tuple(error.limit(pair) for error, pair in by_error.items())
    bonds = errors.bonds(design, cheap, executor)
    mills = None
    if is_cut(design.device):
        with _optional("end mill", notes):
            mills = milling(job, design.device, cutter_radius, cheap, executor)
    elif cutter_radius:
        notes.append(f"No end mill: a {design.device.name} is not cut into the pipe.")

    power_map = design.power_map
    if tolerance and tolerance != job.tolerance:
        power_map = None
        with _optional(f"map over {tolerance}", notes):
            power_map = _power_map(design, tolerance, check.for_curves, executor)
    with _optional("notch from Eq. 6", notes):
        eq6 = _eq6(design, notes)
    return Assessment(design, swept, losses, eq6, tuple(notes), pulse, benches, bonds, limits, power_map, tuning, mills)
