"""What a workshop and a test engineer need to know about a design."""

import html
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..checks import Array
from ..files import PathLike, write_text
from ..pipe import Layer, Pipe
from ..scattering.result import Result, Sweep
from ..scattering.solve import scatter, sweep
from ..tables import Table, fixed
from ..waves.dispersion import lowest_frequency
from .job import Recipe, solve_all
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
    """The `sweep` and the `losses` are computed on the mesh of the design's search."""

    design: Design
    sweep: Sweep
    losses: dict[str, tuple[float, float]]
    """For each error, the power fraction that the target loses when it is negative and when it is positive."""
    eq6: Result | None
    """The paper's notch, down to the same thinnest wall, with its height from Eq. 6."""
    notes: tuple[str, ...]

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
        ]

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


def _errors(
    design: Design, depth: float, period: float, wall: float, speed: float
) -> dict[str, list[tuple[Recipe, float]]]:
    recipe, frequency, pipe = design.recipe, design.job.frequency, design.job.pipe
    given, cases = recipe.arguments, {}
    if cut := next((name for name in ("depth", "thickness") if name in given), None):
        cases[f"{cut}, {1e3 * depth:g} mm"] = [
            (recipe.changed(**{cut: given[cut] + s * depth}), frequency) for s in (-1, 1)
        ]
    pitch = "period" if "period" in given else "step_height"
    cases[f"{pitch.replace('_', ' ')}, {100 * period:g} %"] = [
        (recipe.changed(**{pitch: given[pitch] * (1 + s * period)}), frequency) for s in (-1, 1)
    ]

    def walled(change: float) -> Recipe:
        """The outside and the cuts into it stay where they are; the bore takes up the error."""
        layers = [Layer(pipe.thickness + change, pipe.material), *pipe.coatings]
        moved = {"thickness": given["thickness"] + change} if "thickness" in given else {}
        return replace(recipe.changed(**moved), pipe=Pipe.layered(pipe.inner_radius - change, layers))

    cases[f"wall thickness, {1e3 * wall:g} mm"] = [(walled(s * wall), frequency) for s in (-1, 1)]
    # Scaling every wave speed is the same as scaling the frequency the other way.
    cases[f"wave speed, {100 * speed:g} %"] = [(recipe, frequency / (1 + s * speed)) for s in (-1, 1)]
    return cases


def assess(
    design: Design,
    span: float = 0.08,
    depth_error: float = 0.05e-3,
    period_error: float = 0.01,
    wall_error: float = 0.1e-3,
    speed_error: float = 0.005,
    executor: Executor | None = None,
    progress: bool = True,
) -> Assessment:
    """Sweep a design over +-`span` of its frequency, try errors of either sign, and solve the Eq. 6 design beside it.

    The errors in depth and wall are in m; those in period and wave speed are fractions.
    """
    checks.instance("design", design, Design)
    job, accuracy, notes = design.job, design.search_accuracy, list[str]()
    names = ("span", "depth_error", "period_error", "wall_error", "speed_error")
    span, *errors = map(checks.positive, names, (span, depth_error, period_error, wall_error, speed_error))
    if "depth" in design.recipe.arguments:
        errors[0] = min(errors[0], design.recipe.arguments["depth"] / 2)
    cases = _errors(design, *errors)
    flat = [(design.recipe, job.frequency), *(case for pair in cases.values() for case in pair)]
    nominal, *powers = (float(abs(a[0]) ** 2) for a in solve_all(job, flat, accuracy, executor))
    losses = {name: (nominal - powers[2 * i], nominal - powers[2 * i + 1]) for i, name in enumerate(cases)}
    low = max(job.frequencies[0] * (1 - span), 1.002 * lowest_frequency(job.pipe, job.incident), 0.1 * job.frequency)
    frequencies = np.linspace(min(low, job.frequencies[0]), job.frequencies[-1] * (1 + span), 121)
    swept = sweep(design.device, frequencies, job.incident, accuracy=accuracy, progress=progress)
    eq6 = None
    try:
        notch = spiral_start(job).build()
        eq6 = scatter(notch, job.frequency, job.incident, accuracy=finer_mesh(job, spiral_start(job), accuracy))
        notes.append(
            f"Eq. 6 gives a step height of {1e3 * notch.dimensions['step_height']:.1f} mm for a wall of "
            f"{1e3 * job.min_thickness:g} mm."
        )
    except ValueError as error:
        notes.append(f"No notch from Eq. 6: {error}.")
    return Assessment(design, swept, losses, eq6, tuple(notes))
