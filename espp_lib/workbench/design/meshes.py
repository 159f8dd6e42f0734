"""Which mesh each step of a design is solved on.

A search solves hundreds of cases and compares them, so it needs a cheap mesh that does not refine itself. What a user
reads is solved on the solver's default. Curves, maps and small changes to a part are many solves, so a cheaper mesh may
stand in for the default there, once the two have agreed in the cases that are most likely to be wrong.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache

import numpy as np

from espp_lib._support.checks import Array, TooLargeError

from ..devices.layout import Device
from ..scattering.model import Model
from ..scattering.resolution import Accuracy, mesh_frequency, setting
from ..scattering.result import Sweep
from .job import Case, Job, Recipe, solve, solve_all, target_powers

AGREEMENT = 0.02
"""Two meshes agree if their powers differ by no more than this fraction of the incident power."""
# A shallow groove hardly excites the short bending waves that set the size of a mesh. Its edges matter more: with
# the default's thin layers beside those, a rough mesh gives the default's powers at about half the cost.
ROUGH, _ROUGH_GRADED = Accuracy(4, 0.8, ()), Accuracy(4, 1.0, (0.18,))
# A mesh may stand in for the default on a curve only if their powers are this close.
_SAME = 0.003
# In unknowns.
_SMALL_MODEL, _LARGE_MODEL = 30_000, 350_000


def unknowns(job: Job, recipe: Recipe, accuracy: str | Accuracy) -> float:
    try:
        return Model(recipe.build(), mesh_frequency(job.frequencies[-1]), setting(accuracy), 0).unknowns
    except TooLargeError:
        return math.inf


def _powers(job: Job, cases: Sequence[Case], accuracy: str | Accuracy, executor: Executor | None) -> Array:
    return np.concatenate([target_powers(solved) for solved in solve_all(job, cases, accuracy, executor)])


def search_mesh(job: Job, start: Recipe, executor: Executor | None) -> str | Accuracy:
    """'coarse'; or for a large model a rough mesh, if the two agree on the first guess."""
    if unknowns(job, start, "coarse") < _SMALL_MODEL:
        return "coarse"
    case = (start.build(), (job.frequency,))
    rough, coarse = (_powers(job, [case], mesh, executor)[0] for mesh in (ROUGH, "coarse"))
    return ROUGH if abs(rough - coarse) < AGREEMENT else "coarse"


def final_mesh(job: Job, recipe: Recipe, searched: str | Accuracy) -> str | Accuracy:
    """'default', unless the search's mesh is finer than that, or the device is shallow and very large."""
    usual = unknowns(job, recipe, "default")
    if searched == ROUGH and usual > _LARGE_MODEL:
        return _ROUGH_GRADED
    return searched if unknowns(job, recipe, searched) > usual else "default"


def steepest(power: Array) -> int:
    """The flat index at which a power changes fastest along its last axis, or along the first if that has one entry.

    A mesh's error is mostly a slight detuning, so this is where it shows most.
    """
    axis = -1 if power.shape[-1] > 1 else 0
    return int(abs(np.gradient(power, axis=axis)).argmax())


@dataclass(frozen=True)
class Check:
    """What several meshes gave in the hardest cases of some larger task."""

    for_curves: str | Accuracy
    """The final mesh, or one that gave the same."""
    for_changes: str | Accuracy
    """The cheapest that agreed with that. It serves for small changes to a part, and for maps."""
    first: Array
    final: Array
    """The target's powers on the first mesh, and on the one for curves."""


def checked_mesh(
    job: Job, cases: Sequence[Case], first: str | Accuracy, final: str | Accuracy, executor: Executor | None
) -> Check:
    """Solve the hardest `cases` of some larger task on several meshes, to find those that will do for all of it."""

    @cache
    def powers(mesh: str | Accuracy) -> Array:
        return _powers(job, cases, mesh, executor)

    def gap(one: str | Accuracy, other: str | Accuracy) -> float:
        return float(abs(powers(one) - powers(other)).max())

    for_curves, fixed = final, setting(final)
    # The default would refine a long helix's narrow dips for many minutes, only to shift them slightly. But a search
    # that has needed the default's own mesh has found a sensitive part, and then nothing stands in.
    if final == "default" and setting(first) != fixed and gap(_ROUGH_GRADED, fixed) <= _SAME:
        for_curves = fixed = _ROUGH_GRADED
    for_changes = next(mesh for mesh in (first, fixed, for_curves) if gap(mesh, for_curves) <= AGREEMENT)
    return Check(for_curves, for_changes, powers(first), powers(for_curves))


def checked_sweep(
    job: Job,
    device: Device,
    frequencies: Sequence[float],
    first: str | Accuracy,
    final: str | Accuracy,
    progress: bool,
    quoted: Callable[[Array], np.intp],
) -> tuple[Sweep, Check]:
    """A sweep on the `final` mesh, or on one that gives the same on its steepest flank and where `quoted`."""
    case = (device, tuple(frequencies))
    tried = _ROUGH_GRADED if final == "default" else final
    swept = solve(job, tried, case, progress)
    power = swept.transmitted[job.target]
    hardest = [steepest(power), int(quoted(power))]
    check = checked_mesh(job, [(device, (frequencies[index],)) for index in hardest], first, final, None)
    if check.for_curves != tried:
        swept = solve(job, check.for_curves, case, progress)
    return swept, check
