"""All the pipes that fit a field equally well: along a valley of the misfit, and in its other minima.

A covariance describes the misfit only where the search ended. If some unknown is not determined, the minimum is a long
valley that bends, so an unknown that looks sharp there can be quite another further along. The valley is therefore
followed to its ends, as for a profile likelihood: that unknown is held at one value after another, and the rest are
fitted again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support.checks import Array

from .fit import COVERAGE
from .projection import Estimate, Search

# In spans. After a step that leaves the valley, the next shorter one is tried.
_STEPS = (1.0, 0.3)


def rise(other: Estimate, best: Estimate) -> float:
    """How much larger the squared residual is, in variances of the noise."""
    theirs, ours = (np.array([part.unexplained for part in each.parts]) for each in (other, best))
    return float(((theirs**2 - ours**2) / best.deviations**2).sum())


def _fits_as_well(other: Estimate, best: Estimate) -> bool:
    """Whether the squared residual is larger by no more than noise can make it.

    Modes that are not in the data take up some noise, and another pipe's take up other noise, which is allowed for.
    """
    amplitudes = sum(part.fit.equations.rank for part in best.parts)
    return bool(rise(other, best) <= COVERAGE**2 + COVERAGE * math.sqrt(8 * amplitudes))


def _walk(search: Search, best: Estimate, index: int, end: float) -> list[Estimate]:
    """The fits along the valley as one unknown goes towards `end`, for as long as they are as good as the `best`."""
    holding = replace(search, held=index)
    slope = best.covariance[index] / best.covariance[index, index]
    here = best
    found = []
    for step in _STEPS:
        while abs(end - here.x[index]) > 0.01:
            move = np.clip(end - here.x[index], -step, step)
            there = holding.near(here, np.clip(here.x + move * slope, *search.unknowns.limits))
            if there is None or not _fits_as_well(there, best):
                break
            slope = (there.x - here.x) / (there.x - here.x)[index]
            here = there
            found.append(there)
    return found


@dataclass(frozen=True, eq=False)
class PipesThatFit:
    """How far each unknown can be from the best fit (`margins`), and the x of the `farthest` pipes, all in spans."""

    margins: Array
    farthest: list[Array]

    @classmethod
    def around(cls, best: Estimate, search: Search, rivals: Sequence[Estimate]) -> PipesThatFit:
        """Cover the `rivals`, and follow each unknown that is not determined to both limits of its search."""
        paths = [[each] for each in rivals]
        for index in np.flatnonzero(best.margins > 1).tolist():
            paths += [_walk(search, best, index, limits[index]) for limits in search.unknowns.limits]
        reaches = [abs(each.x - best.x) + each.margins for path in paths for each in path]
        return cls(np.max([best.margins, *reaches], axis=0), [path[-1].x for path in paths if path])
