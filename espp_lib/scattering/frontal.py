"""Nested dissection with dense fronts: condenses the device onto its two end rings.

Each node of the sheet carries a whole radial line of unknowns, so even the smallest fronts are large enough for
LAPACK to run near its peak. The pipe is halved again and again along z, so the cost is linear in its length.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, lu_factor, lu_solve

from ..checks import Array
from .surface import Surface

_LEAF_TRIANGLES = 4


@dataclass
class Front:
    """Nodes eliminated together, the later nodes that they touch, and how many fronts feed into this one."""

    pivots: Array
    border: Array
    children: int


def dissect(surface: Surface, kept: Array) -> list[Front]:
    """Fronts in the order of elimination. The last holds the nodes in `kept`, which stay."""
    sheet, total = surface.sheet, np.bincount(surface.nodes.ravel())
    total[kept] += 1
    centre = sheet.corners.mean(axis=1)[:, 0]
    place = np.arange(len(centre)) - np.searchsorted(sheet.strip, sheet.strip)
    # Cuts run round the pipe, along it, or along the device's own edges.
    keys = (sheet.strip, centre % sheet.sector, place / np.bincount(sheet.strip)[sheet.strip])
    fronts: list[Front] = []
    done = np.zeros(len(total), bool)

    def halves(triangles: Array) -> Iterator[tuple[float, Array]]:
        for key in keys:
            values = key[triangles]
            for cut in set(np.sort(values)[[len(values) * n // 8 for n in (3, 4, 5)]]):
                if (low := values < cut).any():
                    marked = np.zeros(len(total), bool)
                    marked[surface.nodes[triangles[low]]] = True
                    other = surface.nodes[triangles[~low]]
                    yield len(np.unique(other[marked[other]])) / (low.sum() * (~low).sum()), low

    def visit(triangles: Array) -> None:
        options = list(halves(triangles)) if len(triangles) > _LEAF_TRIANGLES else []
        if options:
            low = min(options, key=lambda option: option[0])[1]
            visit(triangles[low])
            visit(triangles[~low])
        nodes, seen = np.unique(surface.nodes[triangles], return_counts=True)
        inner = seen == total[nodes]
        pivots = nodes[inner & ~done[nodes]]
        done[pivots] = True
        # Neighbours get consecutive numbers, so that a front passes to its parent in a few large blocks.
        theta, z = surface.points[pivots].T
        pivots = pivots[np.lexsort((theta % sheet.sector, z.round(10)))]
        fronts.append(Front(pivots, nodes[~inner], 2 if options else 0))

    visit(np.arange(len(centre)))
    return [*fronts, Front(kept, kept[:0], 1)]


def _runs(places: Array, split: int) -> list[tuple[bool, slice, slice]]:
    """Stretches of consecutive places, as (whether past `split`, where from, where to on that side of it)."""
    breaks = np.flatnonzero((np.diff(places) != 1) | (places[1:] == split)) + 1
    runs = []
    for start, stop in pairwise([0, *breaks.tolist(), len(places)]):
        late = bool(places[start] >= split)
        to = int(places[start]) - late * split
        runs.append((late, slice(start, stop), slice(to, to + stop - start)))
    return runs


def _hermitian(lower: Array) -> Array:
    return np.asarray(np.tril(lower) + np.tril(lower, -1).conj().T)


class Condensation:
    """Eliminates all but the last unknowns of a Hermitian matrix; `schur` is what remains.

    `fronts` lists (pivot unknowns, border unknowns, number of children). `fill(index, places)` returns the
    matrix's own entries in the pivot columns of a front, as a pivot block and a border block, where unknown i has
    row `places[i]`. The last front has no border: its pivots are the kept unknowns. Only lower triangles are valid.
    """

    def __init__(
        self, fronts: list[tuple[slice, Array, int]], fill: Callable[[int, Array], tuple[Array, Array]], size: int
    ) -> None:
        self._size, self._steps = size, []
        stack: list[tuple[Array, Array]] = []
        places = np.zeros(size, int)
        for index, (pivots, border, children) in enumerate(fronts):
            count = pivots.stop - pivots.start
            places[pivots], places[border] = np.arange(count), count + np.arange(len(border))
            a, b = fill(index, places)
            c = np.zeros((len(border), len(border)), a.dtype, order="F")
            blocks = {(False, False): a, (True, False): b, (True, True): c}
            for _ in range(children):
                unknowns, update = stack.pop()
                runs = _runs(places[unknowns], count)
                for j, (late_column, from_column, to_column) in enumerate(runs):
                    for late_row, from_row, to_row in runs[j:]:
                        blocks[late_row, late_column][to_row, to_column] += update[from_row, from_column]
            if count and len(border):
                factor, coupling, c = _eliminate(a, b, c)
                self._steps.append((pivots, border, factor, coupling))
            stack.append((border, c if len(border) else a))
        self.schur = _hermitian(stack.pop()[1])

    def reduce(self, loads: Array) -> Array:
        """Carry loads (in columns) over to the kept unknowns. The earlier rows of the answer serve `extend`."""
        y = loads.astype(np.result_type(loads, self.schur))
        gemm, trsm = get_blas_funcs(("gemm", "trsm"), (y,))
        for pivots, border, factor, coupling in self._steps:
            if isinstance(factor, tuple):
                y[border] -= gemm(1.0, coupling, y[pivots])
                y[pivots] = lu_solve(factor, y[pivots], check_finite=False)
            else:
                y[pivots] = trsm(1.0, factor, y[pivots], lower=True)
                y[border] -= gemm(1.0, coupling, y[pivots])
        return y

    def extend(self, kept: Array, reduced: Array | None = None) -> Array:
        """All unknowns, from the values of the kept ones (in columns) and what `reduce` made of any loads."""
        x = np.zeros((self._size, kept.shape[1]), np.result_type(kept, self.schur)) if reduced is None else reduced
        x[-len(kept) :] = kept
        gemm, trsm = get_blas_funcs(("gemm", "trsm"), (x,))
        for pivots, border, factor, coupling in reversed(self._steps):
            y = x[pivots] - gemm(1.0, coupling, x[border], trans_a=2)
            x[pivots] = y if isinstance(factor, tuple) else trsm(1.0, factor, y, lower=True, trans_a=2)
        return x


def _eliminate(a: Array, b: Array, c: Array) -> tuple[Array | tuple[Array, Array], Array, Array]:
    """Form c - b a^-1 b^H in place. Returns (L, b L^-H) if a = L L^H, and (LU, b a^-1) if a is indefinite."""
    factor, failed = get_lapack_funcs("potrf", (a,))(a, lower=True, clean=False)
    trsm, gemm, rank_k = get_blas_funcs(("trsm", "gemm", "herk" if np.iscomplexobj(a) else "syrk"), (a,))
    # Small patches lie below their first resonance, so Cholesky works for them, at half the cost.
    if not failed:
        b = trsm(1.0, factor, b, side=1, lower=True, trans_a=2, overwrite_b=True)
        return factor, b, rank_k(-1.0, b, beta=1.0, c=c, lower=True, overwrite_c=True)
    lu = lu_factor(_hermitian(a), check_finite=False)
    solved = lu_solve(lu, b.conj().T, check_finite=False)
    return lu, solved.conj().T, gemm(-1.0, b, solved, beta=1.0, c=c, overwrite_c=True)
