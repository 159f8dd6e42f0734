"""The search for the device that sends the most power into a target mode."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from .. import checks
from ..checks import Array
from ..devices import Device
from ..labels import parse_label
from ..materials import TUNGSTEN, Material
from ..pipe import Pipe
from ..progress import progress_bar
from ..scattering.model import Model
from ..scattering.resolution import Accuracy, mesh_frequency, refined, setting
from ..scattering.result import Result, Sweep
from ..scattering.solve import scatter
from ..tables import Table, Tabular, fixed
from ..waves.dispersion import mode
from .job import SHAPES, Job, Recipe, solve_all
from .space import Space, groove_space, spiral_space
from .starts import LEAST_POWER, groove_start, spiral_start, what_would_work

_BAND_FREQUENCIES = 3
# The step for derivatives, in the units of `Space`: large enough to drown the jumps of a changing mesh.
_STEP = 0.06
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

    def table(self) -> Table:
        table, where = (
            self.device.table(),
            " to ".join(dict.fromkeys(f"{f / 1e3:g}" for f in self.job.frequencies[::2])),
        )
        power = (f"power into {self.job.target} at {where} kHz", f"{fixed(100 * self.power)} %")
        notes = ["Simulated without damping, and not tested on a real pipe.", *self.notes]
        return replace(table, rows=[*table.rows, power], notes=notes)

    def __repr__(self) -> str:
        return repr(self.table())


@dataclass
class _Search:
    """Power is conserved, so the target gets the most when the other waves' amplitudes are least: least squares."""

    job: Job
    accuracy: str | Accuracy
    executor: Executor | None
    advance: Callable[[], object]
    tried: dict[str, tuple[Recipe, float, Array]] = field(default_factory=dict)

    def residuals(self, recipes: Sequence[Recipe]) -> list[Array]:
        new, count = {repr(r): r for r in recipes if repr(r) not in self.tried}, len(self.job.frequencies)
        cases = [(recipe, frequency) for recipe in new.values() for frequency in self.job.frequencies]
        solved = []
        for amplitudes in solve_all(self.job, cases, self.accuracy, self.executor):
            solved.append(amplitudes)
            self.advance()
        for index, (key, recipe) in enumerate(new.items()):
            own = solved[index * count : (index + 1) * count]
            power = float(np.mean([abs(a[0]) ** 2 for a in own]))
            self.tried[key] = (recipe, power, np.concatenate([a[1:] for a in own]).view(float) / count**0.5)
        return [self.tried[repr(recipe)][2] for recipe in recipes]

    def refine(self, space: Space, iterations: int) -> None:
        """Gauss-Newton steps. The variables are offset by 1, which makes SciPy's first trust radius 1."""
        lowest, highest = space.bounds

        def losses(x: Array) -> Array:
            return self.residuals([space.at(x - 1)])[0]

        def slopes(x: Array) -> Array:
            steps = np.where(x - 1 + _STEP <= highest, _STEP, -_STEP)
            here, *moved = self.residuals([space.at(x - 1 + step) for step in (0 * steps, *np.diag(steps))])
            return np.asarray((np.transpose(moved) - here[:, None]) / steps)

        bounds = (lowest + 1 - 1e-9, highest + 1 + 1e-9)
        least_squares(losses, np.ones(len(lowest)), slopes, bounds, "dogbox", ftol=5e-3, xtol=2e-3, max_nfev=iterations)

    def power(self, recipe: Recipe) -> float:
        self.residuals([recipe])
        return self.tried[repr(recipe)][1]

    @property
    def best(self) -> Recipe:
        return max(self.tried.values(), key=lambda entry: entry[1])[0]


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
        abs(next(iter(solve_all(job, [(start, job.frequency)], a, executor)))[0]) ** 2 for a in (_ROUGH, "coarse")
    )
    return _ROUGH if abs(rough - coarse) < 0.02 else "coarse"


def finer_mesh(job: Job, recipe: Recipe, searched: str | Accuracy) -> str | Accuracy:
    """'default' where that is affordable, and in any case a finer mesh than the search's."""
    if searched not in ("coarse", _ROUGH):
        return refined(searched)
    return "default" if _unknowns(job, recipe, "default") < _LARGE_MODEL else _UNGRADED


def _spaces(job: Job, shape: str) -> tuple[Recipe, list[Space]]:
    """The first guess, and the places to search from."""
    if shape == "groove":
        start, promise = groove_start(job)
        if start is None or promise < LEAST_POWER:
            raise ValueError(
                f"max_length={job.max_length:g} and min_thickness={job.min_thickness:g} leave no room: a groove within "
                f"them would convert about {promise:.1%}. {what_would_work(job)}"
            )
        return start, [groove_space(job, start)]
    start, wavelength = spiral_start(job, shape), mode(job.pipe, job.frequency, job.incident).wavelength
    # These shapes ring between their faces, so the search starts from several bases.
    spaces = [spiral_space(job, start, wavelength, base) for base in np.linspace(0.05, 0.75, 8).tolist()]
    return spaces[0].at(np.zeros(len(spaces[0].ranges))), spaces


def _design(
    job: Job, shape: str, accuracy: str | Accuracy | None, executor: Executor | None, advance: Callable[[], object]
) -> Design:
    start, spaces = _spaces(job, shape)
    search = _Search(job, accuracy or _search_mesh(job, start, executor), executor, advance)
    firsts = [space.at(np.zeros(len(space.ranges))) for space in spaces]
    search.residuals([start, *firsts])
    cost = _unknowns(job, start, search.accuracy) * len(job.frequencies)
    search.refine(
        spaces[int(np.argmax([search.power(first) for first in firsts]))], int(np.clip(_EFFORT / cost, 3, 12))
    )
    best = search.best
    finer = finer_mesh(job, best, search.accuracy)
    results = Sweep(scatter(best.build(), frequency, job.incident, accuracy=finer) for frequency in job.frequencies)
    return Design(
        job, best, results, search.accuracy, search.power(best), len(search.tried) * len(job.frequencies), {}, ()
    )


def _notes(design: Design) -> list[str]:
    job, device, notes = design.job, design.device, []
    if abs(design.power - design.search_power) > 0.02:
        notes.append(
            f"The search's mesh gave {design.search_power:.1%}; pass a finer accuracy= to search on a better one."
        )
    if design.power < 0.9:
        result = design.result
        rival = max((label for label in result.transmitted if label != job.target), key=result.transmitted.__getitem__)
        if design.recipe.shape != "groove":
            advice = "The paper's shapes reflect at their faces and feed both hands; a groove usually does far better"
        elif len(job.frequencies) > 1:
            advice = (
                "A groove matches phases at one frequency; narrow the band, or allow a deeper and so shorter groove"
            )
        else:
            advice = what_would_work(job)
        notes.append(
            f"Below 90 %: {result.transmitted[rival]:.0%} leaves as {rival} and "
            f"{sum(result.reflected.values()):.0%} is "
            f"reflected, with {device.length / job.max_length:.0%} of the allowed length in use. {advice}."
        )
    return notes


def _frequencies(frequency: float | Sequence[float] | None, band: Sequence[float] | None) -> tuple[float, ...]:
    if (frequency is None) == (band is None):
        raise ValueError("give either frequency= or band=(lowest, highest), in Hz")
    if band is None and np.asarray(frequency).ndim == 0:
        return (checks.positive("frequency", frequency, "Hz"),)
    return tuple(np.linspace(*checks.interval("band", frequency if band is None else band), _BAND_FREQUENCIES).tolist())


def optimise(
    pipe: Pipe,
    frequency: float | Sequence[float] | None = None,
    target: str = "F(3,2)",
    max_length: float = 0.5,
    min_thickness: float | None = None,
    incident: str = "L(0,2)",
    band: Sequence[float] | None = None,
    shapes: str | Sequence[str] = ("groove",),
    material: Material = TUNGSTEN,
    accuracy: str | Accuracy | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Design:
    """Find the device, within `max_length` and leaving `min_thickness` of wall (m), that best converts to `target`.

    Over a `band` (Hz), the mean of its ends and its middle counts. `min_thickness` defaults to 0.7 of the wall.
    `shapes` may add 'notch', 'join' and 'collar', the last two made of `material`. `accuracy` is that of the search, by
    default a coarse one; the winner is confirmed on a finer mesh. Independent solves go through `executor` if given.
    """
    checks.instance("pipe", pipe, Pipe)
    checks.instance("material", material, Material)
    shapes = [shapes] if isinstance(shapes, str) else list(dict.fromkeys(shapes))
    for shape in shapes or [""]:
        checks.one_of("each of shapes", shape, SHAPES)
    thinnest = checks.positive(
        "min_thickness", 0.7 * pipe.wall_thickness if min_thickness is None else min_thickness, "m"
    )
    labels = str(parse_label(incident)), str(parse_label(target))
    job = Job(
        pipe, _frequencies(frequency, band), *labels, checks.positive("max_length", max_length, "m"), thinnest, material
    )
    for each, label in product(job.frequencies, labels):
        mode(pipe, each, label)
    if job.charge == 0:
        raise ValueError(
            f"{job.incident} and {job.target} have the same order m, which a helix cannot couple; choose another m"
        )
    if job.max_depth < 1e-5 and {"groove", "notch"} & {*shapes}:
        raise ValueError(
            f"min_thickness={thinnest:g} leaves no room to cut into a wall of {pipe.wall_thickness:g} m. "
            f"{what_would_work(job)}; or pass shapes='collar', which cuts nothing"
        )
    designs, refusals = {}, []
    with progress_bar("optimise", None, "solve", progress) as advance:
        for shape in shapes:
            try:
                designs[shape] = _design(job, shape, accuracy, executor, advance)
            except ValueError as error:
                if shape == shapes[-1] and not designs:
                    raise
                refusals.append(f"No {shape}: {error}.")
    best = max(designs.values(), key=lambda design: design.power)
    by_shape = {shape: design.power for shape, design in designs.items()}
    return replace(
        best, solves=sum(d.solves for d in designs.values()), by_shape=by_shape, notes=(*_notes(best), *refusals)
    )
