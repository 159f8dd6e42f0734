"""The search for the device that sends the most power into a target mode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares

from .._support import checks
from .._support.checks import Array
from .._support.machine import one_blas_thread
from .._support.progress import Advance, progress_bar
from .._support.tables import Table, Tabular, fixed
from ..devices.layout import Device
from ..materials import Solid
from ..pipe import Layer, Pipe
from ..scattering.model import Model
from ..scattering.resolution import Accuracy, check_solvable, mesh_frequency, refined, setting
from ..scattering.result import Result, Sweep
from ..waves.dispersion import mode
from ..waves.labels import parse_label
from ..waves.likeness import warn_if_outside_wall
from .band import check_band, search_band
from .job import HELICES, SHAPES, Job, Recipe, solve, solve_all
from .space import Space, helix_space, spiral_space
from .starts import LEAST_POWER, helix_start, spiral_start, what_would_work

# A band is judged at this many frequencies.
_BAND_FREQUENCIES = 61
# The step for derivatives, in the units of `Space`: large enough to drown the jumps of a changing mesh.
_STEP = 0.06
# What a search could still gain past this is less than the error of its mesh.
_DONE = 0.996
# A shallow groove hardly excites the short bending waves that set the size of a mesh, and its edges matter little.
_ROUGH, _UNGRADED = Accuracy(4, 0.8, ()), Accuracy(4, 1.6, ())
# In unknowns. The effort, unknowns times iterations, keeps a search to a few minutes without consulting a clock.
_SMALL_MODEL, _LARGE_MODEL, _EFFORT = 30_000, 350_000, 300_000


@dataclass(frozen=True, eq=False, repr=False)
class Design(Tabular):
    """The best device found. `results` are from the finer mesh, one for each of the job's frequencies."""

    job: Job
    recipe: Recipe
    results: Sweep
    search_accuracy: str | Accuracy
    search_power: float
    """The power in the target on the mesh of the search."""
    solves: int
    by_shape: dict[str, float]
    """The best power of each shape that was searched, on the finer mesh."""
    notes: tuple[str, ...]

    @property
    def result(self) -> Result:
        """At the job's frequency, or in the middle of its band."""
        return self.results[len(self.results) // 2]

    @property
    def device(self) -> Device:
        return self.result.device

    @property
    def power(self) -> float:
        """The fraction in the target, averaged over the job's frequencies."""
        return float(self.results.transmitted[self.job.target].mean())

    @property
    def worst(self) -> float:
        """The least fraction in the target at any of them."""
        return float(self.results.transmitted[self.job.target].min())

    def table(self) -> Table:
        table, job = self.device.table(), self.job
        rows = [(f"power into {job.target} at {job.frequency / 1e3:g} kHz", f"{fixed(100 * self.power)} %")]
        if len(job.frequencies) > 1:
            where = f"{job.frequencies[0] / 1e3:g} to {job.frequencies[-1] / 1e3:g} kHz"
            rows = [(f"mean power into {job.target} over {where}", rows[0][1])]
            rows.append((f"least power at those {len(job.frequencies)} frequencies", f"{fixed(100 * self.worst)} %"))
        losses = "with its materials' losses" if self.result.solution.ends.model.is_damped else "without damping"
        notes = [f"Simulated {losses}, and not tested on a real pipe.", *self.notes]
        return replace(table, rows=[*table.rows, *rows], notes=notes)

    def __repr__(self) -> str:
        return repr(self.table())


@dataclass
class _Search:
    """Power is conserved, so the target gets the most when the other waves' amplitudes are least: least squares."""

    job: Job
    accuracy: str | Accuracy
    executor: Executor | None
    advance: Advance
    tried: dict[str, tuple[Recipe, list[Array]]] = field(default_factory=dict)

    def amplitudes(self, recipes: Sequence[Recipe]) -> list[list[Array]]:
        """As `solve_all` gives them. No recipe is solved twice."""
        new = {repr(recipe): recipe for recipe in recipes if repr(recipe) not in self.tried}
        cases = [(recipe, self.job.search_frequencies) for recipe in new.values()]
        solved = solve_all(self.job, cases, self.accuracy, self.executor)
        self.tried.update(zip(new, zip(new.values(), solved, strict=True), strict=True))
        self.advance(len(new))
        return [self.tried[repr(recipe)][1] for recipe in recipes]

    def residuals(self, recipes: Sequence[Recipe]) -> list[Array]:
        return [
            np.concatenate([a[1:] for a in each]).view(float) / len(each) ** 0.5 for each in self.amplitudes(recipes)
        ]

    def refine(self, space: Space, iterations: int) -> None:
        """Gauss-Newton steps. The variables are offset by 1, which makes SciPy's first trust radius 1."""
        lowest, highest = space.bounds

        def losses(x: Array) -> Array:
            return self.residuals([space.at(x - 1)])[0]

        def slopes(x: Array) -> Array:
            steps = np.where(x - 1 + _STEP <= highest, _STEP, -_STEP)
            here, *moved = self.residuals([space.at(x - 1 + step) for step in (0 * steps, *np.diag(steps))])
            return np.asarray((np.transpose(moved) - here[:, None]) / steps)

        def stop_when_done(_: Array) -> None:
            if self.power(self.best) > _DONE:
                raise StopIteration

        bounds = (lowest + 1 - 1e-9, highest + 1 + 1e-9)
        limits = {"ftol": 2e-2, "xtol": 2e-3, "max_nfev": iterations, "callback": stop_when_done}
        least_squares(losses, np.ones(len(lowest)), slopes, bounds, "dogbox", **limits)

    def power(self, recipe: Recipe) -> float:
        return float(np.mean([abs(a[0]) ** 2 for a in self.amplitudes([recipe])[0]]))

    @property
    def best(self) -> Recipe:
        return max((recipe for recipe, _ in self.tried.values()), key=self.power)


def _unknowns(job: Job, recipe: Recipe, accuracy: str | Accuracy) -> float:
    try:
        return Model(recipe.build(), mesh_frequency(job.frequencies[-1]), setting(accuracy), 0).unknowns
    except checks.TooLargeError:
        return math.inf


def _search_mesh(job: Job, start: Recipe, executor: Executor | None) -> str | Accuracy:
    """'coarse'; or for a large model a rough mesh, if the two agree on the first guess."""
    if _unknowns(job, start, "coarse") < _SMALL_MODEL:
        return "coarse"
    rough, coarse = (
        abs(solve_all(job, [(start, (job.frequency,))], a, executor)[0][0][0]) ** 2 for a in (_ROUGH, "coarse")
    )
    return _ROUGH if abs(rough - coarse) < 0.02 else "coarse"


def finer_mesh(job: Job, recipe: Recipe, searched: str | Accuracy) -> str | Accuracy:
    """'default' where that is affordable, and in any case a finer mesh than the search's."""
    if searched not in ("coarse", _ROUGH):
        return refined(searched)
    return "default" if _unknowns(job, recipe, "default") < _LARGE_MODEL else _UNGRADED


def _helix_start(job: Job, shape: str) -> Recipe:
    start, promise = helix_start(job, shape)
    if start is None or promise < LEAST_POWER:
        limit = f"min_thickness={job.min_thickness:g}" if shape == "groove" else f"max_height={job.largest(shape):g}"
        raise ValueError(
            f"max_length={job.max_length:g} and {limit} leave no room: a {shape} within them would convert about "
            f"{promise:.1%}. {what_would_work(job, shape)}"
        )
    return start


def _spaces(job: Job, shape: str) -> list[Space]:
    """The places to search from."""
    if shape in HELICES:
        return [helix_space(job, _helix_start(job, shape))]
    start, wavelength = spiral_start(job, shape), mode(job.pipe, job.frequency, job.incident).wavelength
    # These shapes ring between their faces, so the search starts from several bases.
    return [spiral_space(job, start, wavelength, base) for base in np.linspace(0.05, 0.75, 8).tolist()]


def _searched(
    job: Job, shape: str, accuracy: str | Accuracy | None, executor: Executor | None, advance: Advance
) -> _Search:
    spaces = _spaces(job, shape)
    firsts = [space.at(np.zeros(len(space.ranges))) for space in spaces]
    search = _Search(job, accuracy or _search_mesh(job, firsts[0], executor), executor, advance)
    if shape in HELICES and len(job.frequencies) > 1:
        search_band(job, shape, lambda recipe: np.array([a[:2] for a in search.amplitudes([recipe])[0]]))
        return search
    search.amplitudes(firsts)
    cost = _unknowns(job, firsts[0], search.accuracy) * len(job.search_frequencies)
    search.refine(spaces[firsts.index(search.best)], int(np.clip(_EFFORT / cost, 3, 12)))
    return search


def _confirmed(search: _Search, confirm: str | Accuracy | None, progress: bool) -> Design:
    job, best = search.job, search.best
    results = solve(job, confirm or finer_mesh(job, best, search.accuracy), (best, job.frequencies), progress)
    solves = len(search.tried) * len(job.search_frequencies)
    return Design(job, best, results, search.accuracy, search.power(best), solves, {}, ())


def _notes(design: Design) -> list[str]:
    job, shape, notes = design.job, design.recipe.shape, []
    if abs(design.power - design.search_power) > 0.02:
        notes.append(
            f"The search's mesh gave {design.search_power:.1%}; pass a finer accuracy= to search on a better one."
        )
    if design.power < 0.9:
        result = design.result
        rival = max((label for label in result.transmitted if label != job.target), key=result.transmitted.__getitem__)
        if shape not in HELICES:
            advice = "The paper's shapes reflect at their faces and feed both hands; a groove usually does far better"
        elif len(job.frequencies) > 1:
            advice = f"Each frequency needs its own stretch; narrow the band, or allow a longer or larger {shape}"
        else:
            advice = what_would_work(job, shape)
        absorbed = f", {result.absorbed:.0%} is absorbed" * (result.absorbed > 0.005)
        notes.append(
            f"Below 90 %: at {result.frequency / 1e3:g} kHz, {result.transmitted[rival]:.0%} leaves as {rival}"
            f"{absorbed} and {sum(result.reflected.values()):.0%} is reflected, with "
            f"{design.device.length / job.max_length:.0%} of the allowed length in use. {advice}."
        )
    return notes


def _check_job(job: Job, shapes: list[str]) -> None:
    if len(job.frequencies) > 1:
        check_band(job)
    warn_if_outside_wall(mode(job.pipe, job.frequency, job.incident))
    mode(job.pipe, job.frequency, job.target)
    if job.charge == 0:
        raise ValueError(
            f"{job.incident} and {job.target} have the same order m, which a helix cannot couple; choose another m"
        )
    if job.max_depth < 1e-5 and {"groove", "notch"} & {*shapes}:
        raise ValueError(
            f"min_thickness={job.min_thickness:g} leaves no room to cut into a wall of {job.pipe.wall_thickness:g} m. "
            f"{what_would_work(job)}; or pass shapes='rib', which cuts nothing"
        )
    if job.adhesive and "rib" not in shapes:
        raise ValueError("adhesive= is for a rib; pass shapes='rib'")


def _frequencies(frequency: float | Sequence[float] | None, band: Sequence[float] | None) -> tuple[float, ...]:
    if (frequency is None) == (band is None):
        raise ValueError("give either frequency= or band=(lowest, highest), in Hz")
    if band is None and np.asarray(frequency).ndim == 0:
        return (checks.positive("frequency", frequency, "Hz"),)
    return tuple(np.linspace(*checks.interval("band", frequency if band is None else band), _BAND_FREQUENCIES).tolist())


@one_blas_thread()
def optimise(
    pipe: Pipe,
    frequency: float | Sequence[float] | None = None,
    target: str = "F(3,2)",
    max_length: float = 0.5,
    min_thickness: float | None = None,
    incident: str = "L(0,2)",
    band: Sequence[float] | None = None,
    shapes: str | Sequence[str] = ("groove",),
    material: Solid | None = None,
    accuracy: str | Accuracy | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    max_height: float | None = None,
    adhesive: Layer | None = None,
    confirm: str | Accuracy | None = None,
) -> Design:
    """Find the device, within `max_length` and leaving `min_thickness` of wall (m), that best converts to `target`.

    Over a `band` (Hz) the mean counts, and a helix's period and width vary along it. `min_thickness` defaults to 0.7 of
    the wall. `shapes` may name 'groove', 'rib', 'notch', 'join' and 'collar'. A rib is at most `max_height` high (by
    default 0.3 of the wall), and may lie on a layer of `adhesive`. `material` defaults to the pipe's for a rib, and to
    tungsten for a join or a collar. `accuracy` is that of the search, by default a coarse one, and `confirm` that of
    the winner's last solve, by default a finer one. Independent solves go through `executor` if one is given.
    """
    checks.instance("pipe", pipe, Pipe)
    check_solvable(pipe)
    for name, value, kind in (("material", material, Solid), ("adhesive", adhesive, Layer)):
        if value is not None:
            checks.instance(name, value, kind)
    shapes = [shapes] if isinstance(shapes, str) else list(dict.fromkeys(shapes))
    for shape in shapes or [""]:
        checks.one_of("each of shapes", shape, SHAPES)
    thinnest = checks.positive(
        "min_thickness", 0.7 * pipe.wall_thickness if min_thickness is None else min_thickness, "m"
    )
    labels = str(parse_label(incident)), str(parse_label(target))
    longest = checks.positive("max_length", max_length, "m")
    highest = None if max_height is None else checks.positive("max_height", max_height, "m")
    job = Job(pipe, _frequencies(frequency, band), *labels, longest, thinnest, material, highest, adhesive)
    _check_job(job, shapes)
    designs, refusals = {}, []
    with progress_bar("optimise", None, "design", progress) as advance:
        for shape in shapes:
            try:
                designs[shape] = _confirmed(_searched(job, shape, accuracy, executor, advance), confirm, progress)
            except ValueError as error:
                if shape == shapes[-1] and not designs:
                    raise
                refusals.append(f"No {shape}: {error}.")
    best = max(designs.values(), key=lambda design: design.power)
    by_shape = {shape: design.power for shape, design in designs.items()}
    return replace(
        best, solves=sum(d.solves for d in designs.values()), by_shape=by_shape, notes=(*_notes(best), *refusals)
    )
