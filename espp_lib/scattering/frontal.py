"""Elimination with dense fronts, which condenses the device onto its two end rings.

Each node of the sheet carries a whole radial line of unknowns, so even the smallest fronts are large enough for
LAPACK to run near its peak.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..checks import Array
from ..machine import share
from ..progress import Advance
from . import blas
from .dissection import Front

# The tree is cut this far below its root into subtrees, which are shared between the cores.
_SHARED_LEVELS = 4


@dataclass(frozen=True)
class _Step:
    """One front's part of the factors: [[a, b'], [b, c]] becomes c - b a^-1 b'.

    For a positive a = L L^H, `inverse` is L^-1, `lower` is b L^-H and `upper` is None. Otherwise they are a^-1, b and
    a^-1 b'.
    """

    pivots: slice
    border: Array
    inverse: Array
    lower: Array
    upper: Array | None

    def forward(self, y: Array) -> None:
        y[self.pivots] = self.inverse @ y[self.pivots]
        y[self.border] -= self.lower @ y[self.pivots]

    def backward(self, x: Array) -> None:
        if self.upper is None:
            rest = x[self.pivots].conj() - self.lower.T @ x[self.border].conj()
            x[self.pivots] = (self.inverse.T @ rest).conj()
        else:
            x[self.pivots] -= self.upper @ x[self.border]


def _from_lower(lower: Array) -> Array:
    return np.asarray(np.tril(lower) + np.tril(lower, -1).conj().T)


def _eliminate(front: Front, matrix: Array, hermitian: bool) -> _Step:
    """Leave the Schur complement in the corner of the front's matrix."""
    count = len(front.pivots)
    pivots = slice(front.pivots[0], front.pivots[0] + count)
    a, b, c = matrix[:count, :count], matrix[count:, :count], matrix[count:, count:]
    # Small patches lie below their first resonance, so Cholesky works for them, at half the cost.
    if hermitian and (inverse := blas.inverse_cholesky(a)) is not None:
        lower = blas.times_adjoint_triangle(b, inverse)
        blas.subtract_square(c, lower)
        return _Step(pivots, front.border, inverse, lower, None)
    a, right = (_from_lower(a), b.conj().T) if hermitian else (a, matrix[:count, count:])
    factors = lu_factor(a, check_finite=False)
    inverse, upper = (lu_solve(factors, part, check_finite=False) for part in (np.eye(count, dtype=a.dtype), right))
    # Of a Hermitian c only the lower triangle counts, so each block of columns starts at the diagonal.
    for start, stop in pairwise(np.linspace(0, len(c), 1 + min(len(c), 4 if hermitian else 1), dtype=int)):
        blas.subtract_product(c[start:, start:stop], b[start:], upper[:, start:stop])
    return _Step(pivots, front.border, inverse, b.copy(order="F"), upper)


def _add_child(matrix: Array, places: Array, update: Array, hermitian: bool) -> None:
    """matrix[places, places] += update, by blocks of consecutive places."""
    breaks = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in pairwise(breaks) if b > a]
    for index, (from_column, to_column) in enumerate(runs):
        for from_row, to_row in runs[index if hermitian else 0 :]:
            block = matrix[to_row, to_column]
            block += update[from_row, from_column]


def work(front: Front) -> float:
    """In proportion to the arithmetic that a front takes."""
    return float(len(front.pivots)) * (len(front.pivots) + len(front.border)) ** 2


def entries(fronts: list[Front]) -> tuple[int, int]:
    """How many numbers the factors hold, and how many the largest front does."""
    sizes = [len(front.pivots) + len(front.border) for front in fronts]
    return sum(len(front.pivots) * size for front, size in zip(fronts, sizes, strict=True)), max(sizes) ** 2


class Condensation:
    """Eliminates all but the unknowns of the last front; `schur` is the matrix that remains for those.

    The pivots of each front are consecutive unknowns. `assemble(index, places)` returns a front's matrix, in Fortran
    order, with the entries that its pivots bring; unknown i has row `places[i]`. If the matrix is `hermitian`, only
    lower triangles are used.
    """

    def __init__(
        self, fronts: list[Front], assemble: Callable[[int, Array], Array], hermitian: bool, advance: Advance
    ) -> None:
        self._size = sum(len(front.pivots) for front in fronts)
        steps: dict[int, _Step] = {}
        updates: dict[int, Array] = {}

        def finish(index: int) -> None:
            """Eliminate a front, after any of its descendants that are still to do."""
            front = fronts[index]
            for child in front.children:
                if child not in updates:
                    finish(child)
            count, places = len(front.pivots), np.empty(self._size, int)
            places[front.pivots], places[front.border] = np.arange(count), count + np.arange(len(front.border))
            matrix = assemble(index, places)
            for child in front.children:
                _add_child(matrix, places[fronts[child].border], updates.pop(child), hermitian)
            if index == len(fronts) - 1:
                self.schur = _from_lower(matrix) if hermitian else matrix
                return
            if count:
                steps[index] = _eliminate(front, matrix, hermitian)
            updates[index] = matrix[count:, count:]
            advance(work(front))

        levels = [[len(fronts) - 1]]
        for _ in range(_SHARED_LEVELS):
            levels.append([child for index in levels[-1] for child in fronts[index].children])
        for level in reversed(levels):
            share(finish, level)
        self._steps = [steps[index] for index in sorted(steps)]

    def reduce(self, loads: Array) -> Array:
        """Carry loads (in columns) over to the kept unknowns. The earlier rows of the answer serve `extend`."""
        y = loads.astype(self.schur.dtype, order="C")
        for step in self._steps:
            step.forward(y)
        return y

    def extend(self, kept: Array, reduced: Array | None = None) -> Array:
        """All unknowns, from the values of the kept ones (in columns) and what `reduce` made of any loads."""
        x = np.zeros((self._size, kept.shape[1]), self.schur.dtype) if reduced is None else reduced
        x[-len(kept) :] = kept
        for step in reversed(self._steps):
            step.backward(x)
        return x
