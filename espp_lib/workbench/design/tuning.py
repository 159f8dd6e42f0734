"""A part on pipes other than its nominal one: all those of a tolerance, or one that has been measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import refusal
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError, lowest_frequency
from espp_lib.waves.labels import parse_label

from ..devices.layout import Device
from ..devices.refitting import refitted
from ..scattering.resolution import Accuracy, check_solvable
from ..scattering.result import Sweep
from .job import Job, solve_all, target_powers
from .meshes import Check, checked_mesh, checked_sweep, steepest
from .tolerance import rebored, spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPEEDS = 25
_SWEPT = 121


@dataclass(frozen=True, eq=False, repr=False)
class PowerMap(Tabular):
    """The power that one part sends into its target, on tubes whose wall and wave speeds are not the nominal ones.

    Its mesh agrees with a finer one to 0.02, at its worst tube and where the power changes fastest.

    Parameters
    ----------
    target : str
        The mode's label.
    band : tuple of float
        The lowest and the highest frequency in Hz, which are the same for a single one.
    thickness_errors : ndarray
        How much thicker each wall is, in m, at the same outer radius.
    speed_errors : ndarray
        How much faster the waves are, as fractions.
    power : ndarray
        The fraction of the incident power in the target, (walls, speeds). Over a band it is the least at any frequency.
    """

    target: str
    band: tuple[float, float]
    thickness_errors: Array
    speed_errors: Array
    power: Array

    @property
    def worst(self) -> float:
        """The least fraction of the incident power that any of these tubes sends into the target."""
        return float(self.power.min())

    @property
    def title(self) -> str:
        """The words that name the quantity, with its frequency or band."""
        low, high = (f"{frequency / 1e3:g}" for frequency in self.band)
        if low == high:
            return f"power into {self.target} at {low} kHz"
        return f"least power into {self.target} from {low} to {high} kHz"

    def plot(self) -> Figure:
        """Draw the power over the errors in wall and speed.

        Returns
        -------
        matplotlib.figure.Figure
            A map; or a curve, if only one of the two varies.
        """
        from espp_lib.plots.designs import tubes_figure

        return tubes_figure(self, None)

    def table(self) -> Table:
        shown = np.unique(np.linspace(0, len(self.speed_errors) - 1, 5).round().astype(int))
        header = ("wall (mm)", *(f"speed {100 * error:+z.3g} %" for error in self.speed_errors[shown]))
        rows = [
            (f"{1e3 * error:+z.3g}", *map(fixed, 100 * row[shown]))
            for error, row in zip(self.thickness_errors, self.power, strict=True)
        ]
        notes = [f"The least in this range is {fixed(100 * self.worst)} %."]
        return Table(f"Simulated {self.title} (%) on other tubes", header, rows, notes)

    def _columns(self) -> Columns:
        walls, speeds = np.meshgrid(self.thickness_errors, self.speed_errors, indexing="ij")
        return {
            "thickness_error_m": walls.ravel(),
            "speed_error_fraction": speeds.ravel(),
            "power_fraction": self.power.ravel(),
        }


def _by_speed(job: Job, powers: Array, speeds: Array) -> list[float]:
    """The least power over the job's frequencies at each speed, from the powers at its `judged_frequencies`."""
    solved, least = np.array(job.judged_frequencies), []
    for speed in speeds:
        ends = np.array([job.frequencies[0], job.frequencies[-1]]) / (1 + speed)
        between = powers[(ends[0] < solved) & (solved < ends[1])]
        least.append(float(np.r_[np.interp(ends, solved, powers), between].min()))
    return least


def map_power(
    job: Job, device: Device, walls: int, first: str | Accuracy, final: str | Accuracy, executor: Executor | None
) -> tuple[PowerMap, Check]:
    """Sweep the device on so many `walls` across the job's tolerance, on the `first` mesh if the `final` one agrees.

    The first case of the check is the worst tube.
    """
    changes, speeds = spread(job.tolerance.thickness, walls), spread(job.tolerance.speed, _SPEEDS)
    devices = [refitted(device, rebored(job.pipe, change)) for change in changes.tolist()]
    frequencies = job.judged_frequencies

    def swept(accuracy: str | Accuracy) -> Array:
        cases = [(each, frequencies) for each in devices]
        return np.array([target_powers(solved) for solved in solve_all(job, cases, accuracy, executor)])

    rows = swept(first)
    hardest = (np.unravel_index(index, rows.shape) for index in (rows.argmin(), steepest(rows)))
    cases = [(devices[wall], (frequencies[frequency],)) for wall, frequency in hardest]
    check = checked_mesh(job, cases, first, final, executor)
    if check.for_changes != first:
        rows = swept(check.for_changes)
    power = np.array([_by_speed(job, row, speeds) for row in rows])
    return PowerMap(job.target, (job.frequencies[0], job.frequencies[-1]), changes, speeds, power), check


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
class Tuning(Tabular):
    """The frequency at which a finished part works best on a measured pipe.

    Parameters
    ----------
    target : str
        The mode's label.
    sweep : Sweep
        The part on that pipe, at every frequency that was tried.
    designed_frequency : float
        The frequency in Hz for which the part was made.
    """

    target: str
    sweep: Sweep
    designed_frequency: float

    @property
    def _powers(self) -> Array:
        return self.sweep.transmitted[self.target]

    @property
    def frequency(self) -> float:
        """The frequency in Hz, among those of the sweep, at which the target gets the most."""
        return float(self.sweep.frequencies[self._powers.argmax()])

    @property
    def power(self) -> float:
        """The fraction of the incident power in the target at that frequency."""
        return float(self._powers.max())

    @property
    def untuned_power(self) -> float:
        """The fraction of the incident power in the target if the designed frequency is kept."""
        return float(np.interp(self.designed_frequency, self.sweep.frequencies, self._powers, left=0))

    @property
    def is_at_an_end(self) -> bool:
        """Whether the best frequency is the first or the last of the sweep, so that a better one may lie beyond."""
        return self.frequency in self.sweep.frequencies[[0, -1]]

    @property
    def band(self) -> tuple[float, float]:
        """Where the target keeps 90 % of its peak, in Hz. An edge beyond the sweep is NaN."""
        return band_above(self.sweep.frequencies, self._powers, 0.9 * self.power, self.frequency)

    def plot(self) -> Figure:
        """Draw the power in each mode against frequency, with the designed frequency and the best one marked.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.
        """
        from espp_lib.plots.designs import tubes_figure

        return tubes_figure(None, self)

    def table(self) -> Table:
        rows = [
            ("as designed", fixed(self.designed_frequency / 1e3, 2), fixed(100 * self.untuned_power)),
            ("at best", fixed(self.frequency / 1e3, 2), fixed(100 * self.power)),
        ]
        if self.is_at_an_end:
            notes = ["The best frequency is at the end of the sweep, so a better one may lie beyond it."]
        else:
            low, high = ("beyond the sweep" if math.isnan(f) else f"{f / 1e3:.2f} kHz" for f in self.band)
            notes = [f"It keeps 90 % of that from {low} to {high}."]
        title = f"Simulated {self.sweep[0].device.name} on the measured pipe"
        return Table(title, ("", "frequency (kHz)", f"power into {self.target} (%)"), rows, notes)

    def _columns(self) -> Columns:
        return {
            "setting": ["as designed", "at best"],
            "frequency_hz": [self.designed_frequency, self.frequency],
            "power_fraction": [self.untuned_power, self.power],
        }


def checked_span(span: float) -> float:
    span = checks.positive("span", span)
    if span >= 1:
        raise refusal("span", span, "it is a fraction of the frequency, under 1, so 8 % is 0.08")
    return span


def _tried_frequencies(pipe: Pipe, frequency: float, span: float, labels: Sequence[str]) -> Array:
    tried = frequency * (1 + spread(span, _SWEPT))
    edges = [lowest_frequency(pipe, label) for label in labels]
    if tried[-1] <= 1.002 * max(edges):
        raise CutOffError(
            f"on this pipe, {labels[int(np.argmax(edges))]} propagates only above {max(edges) / 1e3:.3f} kHz, and the "
            f"sweep ends at {tried[-1] / 1e3:g} kHz; check the pipe, or look further from the designed frequency"
        )
    return np.asarray(tried[tried > 1.002 * edges[0]])


@one_blas_thread()
def tune(
    device: Device,
    pipe: Pipe,
    frequency: float,
    target: str = "F(3,2)",
    incident: str = "L(0,2)",
    span: float = 0.08,
    accuracy: str | Accuracy = "default",
    progress: bool = True,
) -> Tuning:
    """Find the best frequency for a part that is already made, on a pipe that has since been measured.

    The part keeps its dimensions, and its depth from the outer surface. `assess(design, pipe=)` calls this.

    Parameters
    ----------
    device : Device
        The part, such as `read_device` gives.
    pipe : Pipe
        The real pipe, such as `calibrate` finds.
    frequency : float
        The frequency in Hz for which the part was made.
    target, incident : str
        The labels of the mode that is wanted, and of the one that is sent in.
    span : float
        How far to look on each side of `frequency`, as a fraction of it. That range is sampled at 121 frequencies.
    accuracy : str or Accuracy
        The mesh, as for `sweep`. A cheaper one stands in for the default if the two agree at the peak and on a flank.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Tuning
        The best `frequency`, the `power` there, and the sweep.
    """
    checks.instance("device", device, Device)
    checks.instance("pipe", pipe, Pipe)
    check_solvable(pipe)
    pipe.check_not_surrounded("tune")
    frequency = checks.positive("frequency", frequency, "Hz")
    incident, target = (str(parse_label(label)) for label in (incident, target))
    if (parse_label(target).m - parse_label(incident).m) % device.symmetry:
        raise ValueError(
            f"the {device.name} repeats {device.symmetry} times round the pipe, so it cannot turn {incident} into "
            f"{target}; pass the target= and incident= for which it was made"
        )
    tried = _tried_frequencies(pipe, frequency, checked_span(span), (incident, target))
    job = Job(pipe, (frequency,), incident, target, device.length, pipe.wall_thickness, material=None)
    first = "coarse" if accuracy == "default" else accuracy
    swept, _ = checked_sweep(job, refitted(device, pipe), tried.tolist(), first, accuracy, progress, np.argmax)
    return Tuning(target, swept, frequency)
