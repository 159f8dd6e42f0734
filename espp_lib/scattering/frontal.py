"""Elimination with dense fronts, which condenses the device onto its two end rings.

Each node of the sheet carries a whole radial line of unknowns, so even the smallest fronts are large enough for
LAPACK to run near its peak.
"""

import threading
from bisect import bisect_left, insort
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..checks import Array
from ..machine import share
from ..progress import Advance
from . import blas
from .dissection import Front

_SPARES = 8


@dataclass(frozen=True)
class _Cholesky:
    """A front [[a, b^H], [b, c]] with a = L L^H. It keeps L^-1 and b L^-H."""

    pivots: slice
    border: Array
    inverse: Array
    lower: Array

    def forward(self, y: Array) -> None:
        y[self.pivots] = self.inverse @ y[self.pivots]
        y[self.border] -= self.lower @ y[self.pivots]

    def backward(self, x: Array) -> None:
        rest = x[self.pivots].conj() - self.lower.T @ x[self.border].conj()
        x[self.pivots] = (self.inverse.T @ rest).conj()


@dataclass(frozen=True)
class _Gauss:
    """Any front [[a, b'], [b, c]]. It keeps the LU factors of a, b, and a^-1 b'."""

    pivots: slice
    border: Array
    factors: tuple[Array, Array]
    lower: Array
    upper: Array

    def forward(self, y: Array) -> None:
        y[self.pivots] = lu_solve(self.factors, y[self.pivots], check_finite=False)
        y[self.border] -= self.lower @ y[self.pivots]

    def backward(self, x: Array) -> None:
        x[self.pivots] -= self.upper @ x[self.border]


def _from_lower(lower: Array) -> Array:
    return np.asarray(np.where(np.tri(len(lower), dtype=bool), lower, lower.conj().T))


def _eliminate(front: Front, matrix: Array, hermitian: bool) -> _Cholesky | _Gauss:
    """Turn the corner c of the front's matrix into c - b a^-1 b'."""
    count = len(front.pivots)
    pivots, c = slice(front.pivots[0], front.pivots[0] + count), matrix[count:, count:]
    panel = matrix[:, :count].copy(order="F")
    a, b = panel[:count], panel[count:]
    # Small patches lie below their first resonance, so Cholesky works for them, at half the cost.
    if hermitian and blas.invert_cholesky(a):
        a *= np.tri(count, dtype=bool)
        blas.multiply_by_adjoint_triangle(b, a)
        blas.subtract_square(c, b)
        return _Cholesky(pivots, front.border, a, b)
    corner = matrix[:count, :count]
    factors = lu_factor(_from_lower(corner) if hermitian else corner, check_finite=False)
    upper = np.array(b.conj().T if hermitian else matrix[:count, count:], order="F")

    def update(columns: slice) -> None:
        # SciPy renumbers the pivots in place for the length of a call, so each thread needs its own.
        upper[:, columns] = lu_solve((factors[0], factors[1].copy()), upper[:, columns], check_finite=False)
        # Of a Hermitian c only the lower triangle counts, so each block of columns starts at the diagonal.
        rows = slice(columns.start if hermitian else 0, None)
        blas.subtract_product(c[rows, columns], b[rows], upper[:, columns])

    share(update, [slice(*ends) for ends in pairwise(np.linspace(0, len(c), 1 + min(len(c), 4), dtype=int))])
    return _Gauss(pivots, front.border, factors, b, upper)


class _Workspace:
    """Hands out zeroed matrices, and takes them back. Fresh memory from the system costs more than the arithmetic."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype, self._spare, self._lock = dtype, list[Array](), threading.Lock()

    def take(self, size: int) -> Array:
        with self._lock:
            fitting = bisect_left(self._spare, size * size, key=len)
            buffer = self._spare.pop(fitting) if fitting < len(self._spare) else np.empty(size * size, self._dtype)
            del self._spare[:-_SPARES]
        buffer[: size * size] = 0
        return buffer[: size * size].reshape(size, size).T

    def give_back(self, part: Array) -> None:
        with self._lock:
            insort(self._spare, cast(Array, part.base), key=len)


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


def _children_first(fronts: list[Front], visit: Callable[[int], None]) -> None:
    """Visit every front after its children. Each core takes a leaf, and climbs for as long as it came last.

    The trunk, which has most of the work beneath it, is left until last, when all cores can share each of its fronts.
    """
    beneath: list[float] = []
    for front in fronts:
        beneath.append(work(front) + sum(beneath[child] for child in front.children))
    trunk = [index for index, total in enumerate(beneath) if total > beneath[-1] / 2]
    parents = {child: index for index, front in enumerate(fronts) if index not in trunk for child in front.children}
    waiting, lock = [len(front.children) for front in fronts], threading.Lock()

    def climb(index: int) -> None:
        visit(index)
        while index in parents:
            index = parents[index]
            with lock:
                waiting[index] -= 1
                if waiting[index]:
                    return
            visit(index)

    share(climb, [index for index, front in enumerate(fronts) if not front.children and index not in trunk])
    for index in trunk:
        visit(index)


class Condensation:
    """Eliminates all but the unknowns of the last front; `schur` is the matrix that remains for those.

    The pivots of each front are consecutive unknowns. `assemble(index, places, matrix)` adds to a front's matrix the
    entries that its pivots bring; unknown i has row `places[i]`. Of a `hermitian` matrix only lower triangles are used.
    """

    def __init__(
        self,
        fronts: list[Front],
        assemble: Callable[[int, Array, Array], None],
        dtype: np.dtype,
        hermitian: bool,
        advance: Advance,
    ) -> None:
        self._size = sum(len(front.pivots) for front in fronts)
        workspace = _Workspace(dtype)
        steps: dict[int, _Cholesky | _Gauss] = {}
        updates: dict[int, Array] = {}

        def eliminate(index: int) -> None:
            front, places = fronts[index], np.empty(self._size, int)
            count = len(front.pivots)
            places[front.pivots], places[front.border] = np.arange(count), count + np.arange(len(front.border))
            matrix = workspace.take(count + len(front.border))
            assemble(index, places, matrix)
            for child in front.children:
                _add_child(matrix, places[fronts[child].border], updates[child], hermitian)
                workspace.give_back(updates.pop(child))
            if index == len(fronts) - 1:
                self.schur = _from_lower(matrix) if hermitian else matrix
                return
            if count:
                steps[index] = _eliminate(front, matrix, hermitian)
            updates[index] = matrix[count:, count:]
            advance(work(front))

        _children_first(fronts, eliminate)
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
