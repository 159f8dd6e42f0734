"""One step of Gaussian elimination on a dense front [[a, b'], [b, c]], which turns c into c - b a^-1 b'.

A matrix is held as its lower triangle, and one without symmetry also as that of its transpose. So a step takes one or
two `panels`, [a, b] and [a^T, b'^T], and as many `corners`, c and c^T. It keeps what it needs to carry loads `forward`
to the border, and a solution `backward` to the pivots.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib._support.progress import Advance

from . import blas
from .dissection import Front

# A border is cut into pieces of at least this many unknowns, which the cores can share.
_PIECE = 700


class Symmetry(Enum):
    """A model has none if it has both losses and a complex phase from one sector to the next."""

    SYMMETRIC = auto()
    HERMITIAN = auto()
    NONE = auto()

    def mirrored(self, values: Array) -> Array:
        """What these entries become on the other side of the diagonal. Below, * is this and the transpose."""
        return values.conj() if self is Symmetry.HERMITIAN else values

    def whole(self, triangles: list[Array]) -> Array:
        """The matrix that one or two lower triangles stand for. It overwrites the first."""
        matrix = triangles[0]
        for column in range(len(matrix)):
            matrix[:column, column] = self.mirrored(triangles[-1][column, :column])
        return matrix


def _times(matrix: Array, vectors: Array) -> Array:
    """For one or two vectors, BLAS reads a large matrix faster if it takes them one by one."""
    if vectors.shape[1] > 2:
        return np.asarray(matrix @ vectors)
    return np.asarray(matrix @ vectors.T.copy()[:, :, None])[:, :, 0].T


@dataclass(frozen=True)
class _Cholesky:
    """Cholesky's method with signs, since a part that is above its first resonance is not positive definite.

    G a G* = S is 1 on the diagonal, or -1 in the `negative` rows. With w = b G*, c loses w S w*.
    """

    pivots: Array | slice
    border: Array
    g: Array
    w: Array
    negative: Array
    symmetry: Symmetry

    def _signed(self, part: Array) -> Array:
        if len(self.negative):
            part[self.negative] *= -1
        return part

    def forward(self, y: Array) -> None:
        y[self.pivots] = part = self._signed(_times(self.g, y[self.pivots]))
        y[self.border] = y.take(self.border, axis=0) - _times(self.w, part)

    def backward(self, x: Array) -> None:
        own, border = self.symmetry.mirrored(x[self.pivots]), self.symmetry.mirrored(x.take(self.border, axis=0))
        x[self.pivots] = self.symmetry.mirrored(self.g.T @ (own - self._signed(self.w.T @ border)))


@dataclass(frozen=True)
class _Gauss:
    """It keeps the LU factors of a, b, and a^-1 b'."""

    pivots: Array
    border: Array
    factors: tuple[Array, Array]
    lower: Array
    upper: Array

    def forward(self, y: Array) -> None:
        y[self.pivots] = part = lu_solve(self.factors, y[self.pivots], check_finite=False)
        y[self.border] -= self.lower @ part

    def backward(self, x: Array) -> None:
        x[self.pivots] -= self.upper @ x[self.border]


Step = _Cholesky | _Gauss


def _pieces(length: int) -> list[slice]:
    count = max(1, length // _PIECE)
    return [slice(a, b) for a, b in pairwise(length * i // count for i in range(count + 1)) if b > a]


def _is_hermitian(values: Array, symmetry: Symmetry) -> bool:
    return symmetry is Symmetry.HERMITIAN or np.isrealobj(values)


def _inverse_roots(values: Array, symmetry: Symmetry) -> tuple[Array, Array]:
    """Factors f, and where f `values` f* is -1 instead of 1."""
    if _is_hermitian(values, symmetry):
        return 1 / np.sqrt(abs(values.real)), np.flatnonzero(values.real < 0)
    return 1 / np.sqrt(values), np.empty(0, int)


def _diagonalise(diagonal: Array, below: Array, symmetry: Symmetry) -> tuple[Array, Array]:
    """Turn each of D's blocks B of two rows into a diagonal R B R*. Returns the blocks' rows, and each R."""
    first = np.flatnonzero(below)
    rows = np.add.outer(first, [0, 1])
    if not len(rows):
        return rows, np.empty((0, 2, 2))
    blocks = np.c_[diagonal[first], symmetry.mirrored(below[first]), below[first], diagonal[first + 1]]
    eigenpairs = np.linalg.eigh if _is_hermitian(blocks, symmetry) else np.linalg.eig
    diagonal[rows], vectors = eigenpairs(blocks.reshape(-1, 2, 2))
    turns = symmetry.mirrored(vectors).swapaxes(1, 2)
    return rows, turns / np.sqrt((turns * symmetry.mirrored(turns)).sum(axis=2, keepdims=True))


def _cholesky(front: Front, panel: Array, corner: Array, symmetry: Symmetry) -> _Cholesky:
    """G and w overwrite the panel. From a = L D L*, G is L^-1 with its rows turned and scaled so that D becomes S."""
    g, w, conjugate = panel[: len(front.pivots)], panel[len(front.pivots) :], symmetry is Symmetry.HERMITIAN
    order, diagonal, below = blas.factorise_symmetric(g, conjugate)
    moved = np.flatnonzero(order != np.arange(len(order)))
    if len(moved):
        w[:, moved] = w[:, order[moved]]
    pairs, turns = _diagonalise(diagonal, below, symmetry)
    factors, negative = _inverse_roots(diagonal, symmetry)

    blas.invert_unit_triangle(g)
    g *= factors[:, None]
    share(lambda rows: blas.multiply_by_mirrored_triangle(w[rows], g, conjugate), _pieces(len(w)))
    if len(pairs):
        # A turn spoils the triangle, so it was left until now. It belongs before the scaling.
        turns = factors[pairs][:, :, None] * turns / factors[pairs][:, None, :]
        g[pairs], w.T[pairs] = turns @ g[pairs], symmetry.mirrored(turns) @ w.T[pairs]

    def update(columns: slice) -> None:
        blas.add_square(corner, columns, -1.0, w, conjugate)
        if len(negative):
            blas.add_square(corner, columns, 2.0, w.T[negative].T, conjugate)

    share(update, _pieces(len(w)))
    pivots = front.pivots[order] if len(moved) else slice(front.pivots[0], front.pivots[-1] + 1)
    return _Cholesky(pivots, front.border, g, w, negative, symmetry)


def _gauss(front: Front, panels: list[Array], corners: list[Array]) -> _Gauss:
    count = len(front.pivots)
    factors = lu_factor(Symmetry.NONE.whole([panel[:count] for panel in panels]), check_finite=False)
    lower = panels[0][count:]
    upper = panels[1][count:].T

    def update(columns: slice) -> None:
        # SciPy renumbers the pivots in place for the length of a call, so each thread needs its own.
        upper[:, columns] = lu_solve((factors[0], factors[1].copy()), upper[:, columns], check_finite=False)
        transposed = upper[:, columns].T @ lower.T
        corners[0][:, columns] -= transposed.T
        corners[1][columns] -= transposed

    share(update, _pieces(len(lower)))
    return _Gauss(front.pivots, front.border, factors, lower, upper)


def eliminate(front: Front, panels: list[Array], corners: list[Array], symmetry: Symmetry) -> Step:
    if symmetry is Symmetry.NONE:
        return _gauss(front, panels, corners)
    return _cholesky(front, panels[0], corners[0], symmetry)


class Dense:
    """The factors of a matrix that is stored column by column. They overwrite it.

    `advance` is given parts of the work, which add up to one.
    """

    def __init__(self, matrix: Array, symmetry: Symmetry, advance: Advance) -> None:
        unknowns, self._dtype, self._steps = np.arange(len(matrix)), matrix.dtype, list[Step]()
        if symmetry is Symmetry.NONE:
            factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
            self._steps.append(_Gauss(unknowns, unknowns[:0], factors, matrix[:0], matrix[:, :0]))
            advance(1.0)
            return
        for piece in _pieces(len(matrix)):
            rest = slice(piece.stop, None)
            front = Front(unknowns[piece], unknowns[rest], ())
            self._steps.append(_cholesky(front, matrix[piece.start :, piece], matrix[rest, rest], symmetry))
            advance((1 - piece.start / len(matrix)) ** 3 - (1 - piece.stop / len(matrix)) ** 3)

    def solve(self, loads: Array) -> Array:
        x = loads.astype(self._dtype, order="C")
        for step in self._steps:
            step.forward(x)
        for step in reversed(self._steps):
            step.backward(x)
        return x
