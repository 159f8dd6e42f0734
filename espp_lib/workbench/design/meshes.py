"""Which mesh each step of a design is solved on.

A search solves hundreds of cases and compares them, so it needs a cheap mesh that does not refine itself. What a user
reads is solved on the solver's default; or, where that would take minutes, on a mesh that has been checked against it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array, TooLargeError

from ..scattering.model import Model
from ..scattering.resolution import Accuracy, mesh_frequency, setting
from .job import Case, Job, Recipe, solve_all, target_powers

AGREEMENT = 0.02
"""Two meshes agree if their powers differ by no more than this fraction of the incident power."""
# A shallow groove hardly excites the short bending waves that set the size of a mesh. Its edges matter more: with
# the default's thin layers beside those, a rough mesh gives the default's powers at about half the cost.
ROUGH, _ROUGH_GRADED = Accuracy(4, 0.8, ()), Accuracy(4, 1.0, (0.18,))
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
    """The cheapest `mesh` that agreed with the final one, and the target's powers on the first and the final mesh."""

    mesh: str | Accuracy
    first: Array
    final: Array


def checked_mesh(
    job: Job, cases: Sequence[Case], first: str | Accuracy, final: str | Accuracy, executor: Executor | None
) -> Check:
    """Solve the hardest `cases` of some larger task on both meshes, to find a mesh that will do for all of it."""
    wanted = _powers(job, cases, final, executor)
    found = _powers(job, cases, first, executor)
    if abs(found - wanted).max() <= AGREEMENT:
        return Check(first, found, wanted)
    for mesh in (_ROUGH_GRADED, setting(final)) if final == "default" else ():
        if abs(_powers(job, cases, mesh, executor) - wanted).max() <= AGREEMENT:
            return Check(mesh, found, wanted)
    return Check(final, found, wanted)
