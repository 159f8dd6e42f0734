"""Which of the misfit's minima is the best: from several starts if the scan is sparse, and with or without a loss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support.checks import Array

from .profile_likelihood import rise
from .projection import Estimate, Search

MOST_RESIDUAL = 0.3
"""As a fraction of the data, the residual past which no pipe is given."""
AS_GOOD = 18.0
"""Another minimum fits as well if it is worse by fewer variances than this: odds of about 8000 to 1."""
# A misfit of this fraction of the data brings a second search.
_POOR = 0.05
# Its starts, in spans. Slow comes first, since a pipe that is too fast lacks modes that the data may have.
_RESTARTS = ({"shear_speed": -1.0}, {"shear_speed": 1.0})
# If some unknown is known no better than this many spans, other pipes nearby may fit as well, with no misfit to show.
_LOOSE = 0.08
# Their minima are sought from these starts: in spans from the best fit so far, and from the first guess.
_AROUND_BEST = (
    {"shear_speed": -0.3},
    {"shear_speed": -0.3, "poisson_ratio": -0.3, "thickness": 0.3},
    {"shear_speed": 0.2, "poisson_ratio": 0.3, "thickness": -0.2},
)
_AROUND_GUESS = (
    {"shear_speed": -0.8, "thickness": -0.4},
    {"shear_speed": -0.5, "thickness": 0.5},
    {"shear_speed": 0.5},
)


@dataclass(frozen=True, eq=False)
class Minima:
    """The `best` minimum of a `search`, and its `rivals`: those elsewhere that fit as well.

    If a loss was tried and the data do not show one, `hidden_loss` is how much could go unnoticed, as a loss factor.
    """

    search: Search
    best: Estimate
    rivals: list[Estimate]
    hidden_loss: float = 0.0


def _run_from(search: Search, centre: Array, offset: dict[str, float]) -> list[Estimate]:
    """One minimum, or none if the offset is only in unknowns that are held."""
    step = np.array([offset.get(name, 0.0) for name in search.unknowns.names])
    return [search.run(np.clip(centre + step, *search.unknowns.limits))] if step.any() else []


def _least(found: Sequence[Estimate]) -> Estimate:
    return min(found, key=lambda estimate: estimate.residual)


def _rivals(best: Estimate, found: Sequence[Estimate]) -> list[Estimate]:
    distinct = [best]
    for other in sorted(found, key=lambda estimate: estimate.residual):
        is_new = all((abs(other.x - each.x) > each.margins).any() for each in distinct)
        if is_new and len(other.parts) == len(best.parts) and rise(other, best) < AS_GOOD:
            distinct.append(other)
    return distinct[1:]


def _from_many_starts(search: Search) -> Minima:
    guess = np.zeros(len(search.unknowns.names))
    found = [search.run(guess)]
    for offset in _RESTARTS:
        if found[-1].misfit >= _POOR or found[-1].residual >= MOST_RESIDUAL:
            found += _run_from(search, guess, offset)
    if _least(found).margins.max() > _LOOSE:
        for offset in _AROUND_GUESS:
            found += _run_from(search, guess, offset)
        for offset in _AROUND_BEST:
            found += _run_from(search, _least(found).x, offset)
    best = _least(found)
    return Minima(search, best, _rivals(best, found))


def minima(search: Search) -> Minima:
    """Search with the loss factor free, and put it back to the first guess unless the data show another."""
    found = _from_many_starts(replace(search, unknowns=search.unknowns.with_loss()))
    change = abs(found.best.x[-1])
    margin = found.best.margins[-1]
    if not search.unknowns.tries_loss or change > margin:
        return found
    without = [search.near(each, each.x[:-1]) for each in (found.best, *found.rivals)]
    if without[0] is None:
        return found
    fits = [each for each in without if each is not None]
    best = _least(fits)
    return Minima(search, best, _rivals(best, fits), float((change + margin) * found.search.unknowns.spans[-1]))
