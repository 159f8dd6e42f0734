"""K and M as sums of Kronecker products.

In cylindrical components each zone gives, for each pair (a, b) of (value, d/dtheta, d/dz), a matrix on the sheet times
a matrix across the wall. Neither K nor M is ever assembled as a whole.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from espp_lib._support.checks import Array
from espp_lib._support.products import times

from .lines import Lines

# The products on the sheet for so many nodes stay in the cache until they are multiplied across the wall.
_ROWS_AT_ONCE = 160


@dataclass(frozen=True, eq=False)
class Term:
    """The part of K and M that one zone gives between nodes with two given kinds of line."""

    rows: Array
    columns: Array
    """The first unknown of both nodes of each pair, sorted by column."""
    sheet: Array
    """(pairs, 9): the integrals on the sheet. Column 0 is that of the values, and so also goes with `mass`."""
    stiffness: Array
    """(9, row's line, column's line): the integrals across the wall."""
    mass: Array
    overlaps: bool
    """Whether an earlier term may have some of the same pairs."""

    def only(self, pairs: Array) -> Term:
        return replace(self, rows=self.rows[pairs], columns=self.columns[pairs], sheet=self.sheet[pairs])

    def transposed(self) -> Term:
        across = self.stiffness.swapaxes(1, 2), self.mass.T
        swapped = Term(self.columns, self.rows, self.sheet, *across, self.overlaps)
        return swapped.only(np.argsort(self.rows, kind="stable"))

    def across(self, omega: complex) -> Array:
        """A row of `sheet` times this is that pair's block of K - omega^2 M, column after column."""
        radial = np.concatenate([self.stiffness[:1] - omega**2 * self.mass, self.stiffness[1:]])
        return radial.swapaxes(1, 2).reshape(9, -1)

    @cached_property
    def _by_rows(self) -> tuple[Array, list[tuple[Array, sparse.csr_array]]]:
        """The distinct columns, and for each few distinct rows the sheet's nine matrices, row by row."""
        rows, row = np.unique(self.rows, return_inverse=True)
        columns, column = np.unique(self.columns, return_inverse=True)
        places = (9 * row[:, None] + np.arange(9)).ravel(), np.repeat(column, 9)
        sheet = sparse.csr_array((self.sheet.ravel(), places), shape=(9 * len(rows), len(columns)))
        firsts = range(0, len(rows), _ROWS_AT_ONCE)
        return columns, [(rows[i : i + _ROWS_AT_ONCE], sheet[9 * i : 9 * (i + _ROWS_AT_ONCE)]) for i in firsts]

    def add_products(self, x: Array, kx: Array, mx: Array, adjoint: bool) -> None:
        """Each vector is a column of x, and so of K x and M x. All three are stored row by row."""
        columns, blocks = self._by_rows
        height, width = self.mass.shape
        lines = _lines_of(x, width)[columns].reshape(len(columns), -1)
        stiffness = np.hstack(list(self.stiffness.conj() if adjoint else self.stiffness))
        for rows, sheet in blocks:
            gathered = times(sheet, lines).reshape(len(rows), 9 * width, -1)
            _lines_of(kx, height)[rows] += stiffness @ gathered
            _lines_of(mx, height)[rows] += self.mass @ gathered[:, :width]


def _lines_of(vectors: Array, size: int) -> Array:
    """A view of every run of `size` unknowns, by its first one: (runs, size, vectors)."""
    row, item = vectors.strides
    shape = len(vectors) + 1 - size, size, vectors.shape[1]
    return np.ndarray(shape, vectors.dtype, vectors, strides=(row, row, item))


def terms(on_sheet: Callable[[int], tuple[Array, Array, Array]], lines: Lines, first: Array) -> Iterator[Term]:
    """`on_sheet` gives a zone's `Surface.matrices`, and `first` is the first unknown of each node."""
    vectors, seen = [np.kron(functions, np.eye(3)) for functions in lines.kinds], set[int]()
    for zone, wall in enumerate(lines.carriers):
        if not any(wall.materials):
            continue
        rows, columns, values = on_sheet(zone)
        stiffness, mass = wall.energy_products.reshape(9, *[len(vectors[0])] * 2), np.kron(wall.mass, np.eye(3))
        both_kinds = len(vectors) * lines.kind[rows] + lines.kind[columns]
        for kinds in np.flatnonzero(np.bincount(both_kinds)).tolist():
            (a, b), here = divmod(kinds, len(vectors)), np.flatnonzero(both_kinds == kinds)
            across = vectors[a].T @ stiffness @ vectors[b], vectors[a].T @ mass @ vectors[b]
            yield Term(first[rows[here]], first[columns[here]], values[here].reshape(-1, 9), *across, kinds in seen)
            seen.add(kinds)


class Assembly:
    """Writes the lower triangle of K - omega^2 M into the panels of fronts, whose pivots begin at `starts`."""

    def __init__(self, terms: list[Term], omega: complex, starts: Array) -> None:
        lower = [term.only(np.flatnonzero(term.rows >= term.columns)) for term in terms]
        self._parts = [(term, term.across(omega), np.searchsorted(term.columns, starts).tolist()) for term in lower]

    def __call__(self, index: int, places: Array, panel: Array) -> None:
        """The panel is zero so far, and stored column by column. Unknown i has its row `places[i]`."""
        for term, across, bounds in self._parts:
            if bounds[index] == bounds[index + 1]:
                continue
            pairs, (height, width) = slice(bounds[index], bounds[index + 1]), term.mass.shape
            values = (term.sheet[pairs] @ across).reshape(-1, width, height)
            # A view of every block of this shape, by its first column and row.
            shape = (panel.shape[1] + 1 - width, len(panel) + 1 - height, width, height)
            blocks = np.ndarray(shape, panel.dtype, panel.T, strides=2 * panel.T.strides)
            where = places[term.columns[pairs]], places[term.rows[pairs]]
            blocks[where] = values + blocks[where] if term.overlaps else values
