"""The search for the device that sends the most power into a target mode."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import Message, message_of, named, stated, suggested
from espp_lib._support.progress import Advance, progress_bar
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.materials import Solid
from espp_lib.pipe import Layer, Pipe
from espp_lib.waves.find_modes import mode
from espp_lib.waves.labels import parse_label
from espp_lib.waves.real_pipes.likeness import check_incident

from ..devices.layout import Device
from ..devices.refitting import refitted
from ..scattering.resolution import Accuracy, check_solvable, setting
from ..scattering.result import Result, Sweep
from .advice import costly_ranges, too_short, why_low, worst_tube
from .band import even_job, first_size, most_from_even_helix, search_band
from .cutoffs import check_band
from .job import HELICES, SHAPES, Job, Recipe, solve, solve_all, target_powers
from .meshes import AGREEMENT, ROUGH, checked_sweep, final_mesh, search_mesh, unknowns
from .space import Space, helix_space, spiral_space
from .starts import LEAST_POWER, helix_start, spiral_start, what_would_work
from .tolerance import Tolerance, check_tolerance
from .tuning import PowerMap, map_power

# A band is judged at this many frequencies.
_BAND_FREQUENCIES = 61
# The step for derivatives, in the units of `Space`: large enough to drown the jumps of a changing mesh.
_STEP = 0.06
# What a search could still gain past this is less than the error of its mesh.
_DONE = 0.996
# The effort, unknowns times iterations, keeps a search to a few minutes without consulting a clock.
_EFFORT = 300_000
# The shapes that each of these arguments is for.
_USED_BY = {"material": ("rib", "join", "collar"), "max_height": ("rib", "collar"), "adhesive": ("rib",)}


@dataclass(frozen=True, eq=False, repr=False)
class Design(Tabular):
    """The best device that `optimise` found, and how well it does.

    Parameters
    ----------
    job : Job
        What was asked for: its `pipe`, `frequencies`, `incident` and `target` modes, limits and `tolerance`.
    recipe : Recipe
        The device's `shape`, and the `arguments` with which the function of that name builds it.
    results : Sweep
        The device on the nominal pipe, at each of the job's frequencies.
    search_accuracy : str or Accuracy
        The mesh on which the search found this device.
    search_power : float
        The fraction of the power in the target on that mesh, which only steers the search. Quote `power` or `worst`.
    solves : int
        How many cases the search solved, counting each frequency.
    by_shape : dict of str to float
        The `power` of the best device of each shape; or with a tolerance, its `worst`.
    notes : tuple of str
        Why the power is low if it is, and why any shape was left out.
    power_map : PowerMap, optional
        With a tolerance: the power over its walls and wave speeds.
    worst_confirmed : float, optional
        With a tolerance: the fraction in the target in that map's worst case, solved again to check it.
    accuracy : str or Accuracy
        The mesh that was asked for to confirm the search, which `assess` keeps to.
    """

    job: Job
    recipe: Recipe
    results: Sweep
    search_accuracy: str | Accuracy
    search_power: float
    solves: int
    by_shape: dict[str, float]
    notes: tuple[str, ...]
    power_map: PowerMap | None = None
    worst_confirmed: float | None = None
    accuracy: str | Accuracy = "default"

    @property
    def result(self) -> Result:
        """The scattering at the job's frequency, or in the middle of its band."""
        return self.results[len(self.results) // 2]

    @property
    def device(self) -> Device:
        """The part itself, on the nominal pipe."""
        return self.result.device

    @property
    def power(self) -> float:
        """The fraction of the incident power in the target on the nominal pipe, averaged over the job's frequencies."""
        return float(self.results.transmitted[self.job.target].mean())

    @property
    def worst(self) -> float:
        """The least fraction in the target at any of the job's frequencies, and on any pipe of its tolerance."""
        nominal = float(self.results.transmitted[self.job.target].min())
        if self.power_map is None or self.worst_confirmed is None:
            return nominal
        return min(nominal, self.power_map.worst, self.worst_confirmed)

    @property
    def _merit(self) -> float:
        return self.worst if self.job.tolerance else self.power

    def table(self) -> Table:
        table, job = self.device.table(), self.job
        powers = {f"power into {job.target} at {job.frequency / 1e3:g} kHz": self.power}
        if len(job.frequencies) > 1:
            where = f"{job.frequencies[0] / 1e3:g} to {job.frequencies[-1] / 1e3:g} kHz"
            powers = {
                f"mean power into {job.target} over {where}": self.power,
                f"least power at those {len(job.frequencies)} frequencies": self.results.transmitted[job.target].min(),
            }
        if job.tolerance:
            powers[f"least power within {job.tolerance}"] = self.worst
        rows = [(name, f"{fixed(100 * power)} %") for name, power in powers.items()]
        losses = "with its materials' losses" if self.result.solution.is_damped else "without damping"
        notes = [f"Simulated {losses}, and not tested on a real pipe.", *self.notes]
        return replace(table, rows=[*table.rows, *rows], notes=notes)

    def _columns(self) -> Columns:
        job, sizes = self.job, {**self.device.dimensions, "length": self.device.length}
        return {
            "shape": self.recipe.shape,
            "incident": job.incident,
            "target": job.target,
            "lowest_frequency_hz": job.frequencies[0],
            "highest_frequency_hz": job.frequencies[-1],
            **{name if isinstance(size, int) else f"{name}_m": size for name, size in sizes.items()},
            "power_fraction": self.power,
            "least_power_fraction": self.worst,
        }


@dataclass
class _Search:
    """Power is conserved, so the target gets the most when the other waves' amplitudes are least: least squares."""

    job: Job
    accuracy: str | Accuracy
    executor: Executor | None
    advance: Advance
    tried: dict[str, tuple[Recipe, list[Array]]] = field(default_factory=dict)
    space: Space | None = None
    """Centred on where the last Gauss-Newton steps ended."""

    def amplitudes(self, recipes: Sequence[Recipe]) -> list[list[Array]]:
        """As `solve_all` gives them, for each of the search's pipes in turn. No recipe is solved twice."""
        new = {repr(recipe): recipe for recipe in recipes if repr(recipe) not in self.tried}
        pipes, frequencies = self.job.search_pipes, self.job.search_frequencies
        cases = [(refitted(recipe.build(), pipe), frequencies) for recipe in new.values() for pipe in pipes]
        solved = iter(solve_all(self.job, cases, self.accuracy, self.executor))
        for key, recipe in new.items():
            self.tried[key] = (recipe, [amplitudes for _ in pipes for amplitudes in next(solved)])
        self.advance(len(new))
        return [self.tried[repr(recipe)][1] for recipe in recipes]

    def target_and_incident(self, recipe: Recipe) -> Array:
        """The amplitudes of those two modes, (pipes, frequencies, 2)."""
        return np.reshape([each[:2] for each in self.amplitudes([recipe])[0]], (len(self.job.search_pipes), -1, 2))

    def residuals(self, recipes: Sequence[Recipe]) -> list[Array]:
        return [
            np.concatenate([a[1:] for a in each]).view(float) / len(each) ** 0.5 for each in self.amplitudes(recipes)
        ]

    def refine(self, space: Space) -> None:
        """Gauss-Newton steps. The variables are offset by 1, which makes SciPy's first trust radius 1."""
        start = space.at(np.zeros(len(space.ranges)))
        cost = unknowns(self.job, start, self.accuracy) * len(self.job.search_frequencies)
        iterations = int(np.clip(_EFFORT / cost, 3, 12))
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
        found = least_squares(losses, np.ones(len(lowest)), slopes, bounds, "dogbox", **limits)
        self.space = space.centred_on(found.x - 1)

    def power(self, recipe: Recipe) -> float:
        return self.job.merit(target_powers(self.amplitudes([recipe])[0]))

    @property
    def best(self) -> Recipe:
        return max((recipe for recipe, _ in self.tried.values()), key=self.power)


def _helix_start(job: Job, shape: str) -> Recipe:
    start, promise = helix_start(job, shape)
    if start is None or promise < LEAST_POWER:
        length = stated("max_length", job.max_length, "m")
        size = stated("min_thickness", job.min_thickness, "m")
        if shape == "rib":
            size = stated("max_height", job.largest(shape), "m")
        outcome = f", which leave no room: a {shape} within them would convert about {promise:.1%}. "
        raise ValueError(Message(length, " and ", size, outcome, what_would_work(job, shape)))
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
    # This comes first, since it refuses a frequency that is too near a cut-off and names a better one.
    size = first_size(job, shape) if shape in HELICES and job.is_broad else None
    spaces = _spaces(job, shape)
    firsts = [space.at(np.zeros(len(space.ranges))) for space in spaces]
    search = _Search(job, accuracy or search_mesh(job, firsts[0], executor), executor, advance)
    if size is not None:
        search_band(job, shape, size, search.target_and_incident)
        # Over a narrow tolerance the design for the nominal pipe can win, since the 3D solver has refined it.
        if job.tolerance and most_from_even_helix(job, shape, size) > search.power(search.best):
            search.amplitudes([_searched(even_job(job, shape, size), shape, accuracy, executor, advance).best])
        return search
    search.amplitudes(firsts)
    search.refine(spaces[firsts.index(search.best)])
    return search


def _continued(earlier: _Search, accuracy: str | Accuracy) -> _Search:
    """The search again on a better mesh, from where it had got to."""
    job = earlier.job
    if earlier.space is None:
        # A search over a band starts from the theory, which is corrected afresh on the new mesh.
        search = _searched(job, earlier.best.shape, accuracy, earlier.executor, earlier.advance)
    else:
        search = _Search(job, accuracy, earlier.executor, earlier.advance)
        search.refine(earlier.space)
    search.amplitudes([earlier.best])
    return search


def _confirmed(search: _Search, accuracy: str | Accuracy, progress: bool) -> tuple[Design, bool]:
    """The search's winner on the final mesh, and whether the search's own mesh agrees with that."""
    job, best = search.job, search.best
    device = best.build()
    if len(job.frequencies) == 1:
        results = solve(job, accuracy, (device, job.frequencies), progress)
    else:
        results, _ = checked_sweep(job, device, job.frequencies, search.accuracy, accuracy, progress, np.argmin)
    solves = sum(len(amplitudes) for _, amplitudes in search.tried.values())
    design = Design(job, best, results, search.accuracy, search.power(best), solves, {}, (), accuracy=accuracy)
    if not job.tolerance:
        return design, abs(design.power - design.search_power) <= AGREEMENT
    # Walls between those that the search saw would show a dip.
    walls = 2 * len(job.search_pipes) - 1
    power_map, check = map_power(job, device, walls, search.accuracy, accuracy, search.executor)
    design = replace(design, power_map=power_map, worst_confirmed=float(check.final.min()))
    return design, abs(check.first[0] - check.final[0]) <= AGREEMENT


def _designed(search: _Search, confirm: str | Accuracy | None, progress: bool) -> Design:
    """Confirm a search. It may have tuned the device to its own mesh's error, and then goes on, on better meshes."""
    job = search.job
    confirm = confirm or final_mesh(job, search.best, search.accuracy)
    design, agrees = _confirmed(search, confirm, progress)
    designs = [design]
    better_meshes: list[str | Accuracy] = ["coarse"] if search.accuracy == ROUGH else []
    for better in (*better_meshes, setting(confirm)):
        if not agrees and unknowns(job, search.best, search.accuracy) < unknowns(job, search.best, better):
            search = _continued(search, better)
            design, agrees = _confirmed(search, confirm, progress)
            designs.append(design)
    # Among equals the later one wins, since `assess` will start from its mesh.
    best = max(reversed(designs), key=lambda design: design._merit)
    return replace(best, solves=sum(design.solves for design in designs))


def _notes(design: Design) -> list[str]:
    if design._merit >= 0.9:
        return []
    job, recipe = design.job, design.recipe
    costly = costly_ranges(job, recipe, design._merit, design.result.transmitted[job.target])
    notes = too_short(job, recipe, design.result)
    if design.power < 0.9:
        notes.append(why_low(job, recipe, design.result, costly))
    if design.power_map:
        notes.append(worst_tube(design.power_map, design.worst, recipe.shape, "the tolerance" in costly))
    return notes


def _check_job(job: Job, shapes: list[str]) -> None:
    for name, its_shapes in _USED_BY.items():
        if getattr(job, name) is not None and not set(its_shapes) & set(shapes):
            use = f" is for a {' or a '.join(its_shapes)}; leave it out, or try "
            raise ValueError(Message(named(name), use, suggested("shapes", "rib")))
    others = [shape for shape in shapes if shape not in HELICES]
    if job.tolerance and others:
        reason = f" is for a groove or a rib, and not for a {others[0]}. Design without it, and the report will show"
        raise ValueError(Message(named("tolerance"), reason, " how that shape fares on other tubes"))
    if not job.tolerance:
        if len(job.frequencies) > 1:
            check_band(job)
        mode(job.pipe, job.frequency, job.target)
    check_incident(mode(job.pipe, job.frequency, job.incident))
    if job.charge == 0:
        raise ValueError(
            f"{job.incident} and {job.target} have the same order m, which a helix cannot couple; choose another m"
        )
    if job.max_depth < 1e-5 and {"groove", "notch"} & {*shapes}:
        limit = stated("min_thickness", job.min_thickness, "m")
        reason = f", which leaves no room to cut into a wall of {1e3 * job.thinnest_wall:g} mm. "
        rib = Message("; or cut nothing, with ", suggested("shapes", "rib"))
        raise ValueError(Message(limit, reason, what_would_work(job), rib))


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
    tolerance: Tolerance | None = None,
) -> Design:
    """Find the device that converts the most of one mode into another, within a length and a wall that must be left.

    Over a band the mean power counts. With a tolerance the least does, at any frequency and on any of its pipes. In
    both cases a helix's period and width may vary along it.

    Parameters
    ----------
    pipe : Pipe
        The nominal pipe, hollow and empty.
    frequency : float or pair of float, optional
        In Hz. A pair is a band.
    target : str
        The label of the mode that is wanted.
    max_length : float
        The limit on the device's length, in m.
    min_thickness : float, optional
        The wall that must be left, in m, even in the thinnest pipe of a tolerance. By default it is 0.7 of that pipe's.
    incident : str
        The label of the mode that is sent in. Its order m must differ from the target's.
    band : pair of float, optional
        The lowest and the highest frequency in Hz, in place of `frequency`.
    shapes : str or sequence of str
        Any of 'groove', 'rib', and the paper's 'notch', 'join' and 'collar'. The best of them wins.
    material : Material or Orthotropic, optional
        Of a rib, by default the pipe's; or of a join or a collar, by default tungsten.
    accuracy : str or Accuracy, optional
        The mesh on which the search starts; by default a coarse one. No power that is reported rests on it alone.
    executor : concurrent.futures.Executor, optional
        Takes the solves that are independent of each other.
    progress : bool
        Whether to show progress bars.
    max_height : float, optional
        The limit on a rib's or a collar's height, in m. For a rib it is by default 0.3 of the wall.
    adhesive : Layer, optional
        A layer under a rib.
    confirm : str or Accuracy, optional
        The mesh of the winner's last solve; by default that of `scatter`. If the search's differs from it by more
        than 0.02 of the power, the search goes on, on better meshes up to this one.
    tolerance : Tolerance, optional
        How far the real tube's wall and wave speeds may be from the pipe's. It is for grooves and ribs.

    Returns
    -------
    Design
        The `device`, its `power` on the nominal pipe, and the `worst` over the band and the tolerance.

    Raises
    ------
    CutOffError
        If the frequency is too near a cut-off. The message names the lowest that works.

    Examples
    --------
    A short groove on a rough mesh, which takes a few seconds:

    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> rough = espp.Accuracy(3, 1.2, ())
    >>> best = espp.optimise(pipe, 27e3, "F(3,1)", 0.1, incident="T(0,1)", accuracy=rough, confirm=rough)
    >>> best.device.name, best.device.symmetry, round(best.power, 1)
    ('groove', 3, 0.1)
    """
    checks.instance("pipe", pipe, Pipe)
    check_solvable(pipe)
    pipe.check_not_surrounded("optimise")
    for name, value, kind in (("material", material, Solid), ("adhesive", adhesive, Layer)):
        if value is not None:
            checks.instance(name, value, kind)
    shapes = [shapes] if isinstance(shapes, str) else list(dict.fromkeys(shapes))
    for shape in shapes or [""]:
        checks.one_of("each of shapes", shape, SHAPES)
    tolerance = Tolerance() if tolerance is None else tolerance
    check_tolerance(tolerance, pipe)
    if min_thickness is None:
        min_thickness = 0.7 * (pipe.wall_thickness - tolerance.thickness)
    thinnest = checks.positive("min_thickness", min_thickness, "m")
    labels = str(parse_label(incident)), str(parse_label(target))
    longest = checks.positive("max_length", max_length, "m")
    highest = None if max_height is None else checks.positive("max_height", max_height, "m")
    job = Job(pipe, _frequencies(frequency, band), *labels, longest, thinnest, material, highest, adhesive, tolerance)
    _check_job(job, shapes)
    # The default would refine some candidates and not others, and the search would follow the jumps.
    accuracy = setting(accuracy) if accuracy == "default" else accuracy
    designs, refusals = {}, []
    with progress_bar("optimise", None, "design", progress) as advance:
        for shape in shapes:
            try:
                designs[shape] = _designed(_searched(job, shape, accuracy, executor, advance), confirm, progress)
            except ValueError as error:
                if shape == shapes[-1] and not designs:
                    raise
                refusals.append(Message(f"No {shape}: ", message_of(error), "."))
    best = max(designs.values(), key=lambda design: design._merit)
    by_shape = {shape: design._merit for shape, design in designs.items()}
    solves = sum(design.solves for design in designs.values())
    return replace(best, solves=solves, by_shape=by_shape, notes=(*_notes(best), *refusals))
