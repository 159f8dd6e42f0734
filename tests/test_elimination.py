"""The dense fronts, on matrices far less kind than a pipe's."""

import numpy as np
import pytest
from scipy.linalg import cython_blas, cython_lapack

from espp_lib.workbench.scattering import blas, elimination
from espp_lib.workbench.scattering.dissection import Front
from espp_lib.workbench.scattering.elimination import Dense, Symmetry
from espp_lib.workbench.scattering.frontal import Condensation

KINDS = [(Symmetry.SYMMETRIC, float), *((symmetry, complex) for symmetry in Symmetry)]

# Two leaves, a front that joins them and has no pivots, one with a triangle large enough to be halved, and the rest.
FRONTS = [
    Front(np.arange(0, 30), np.r_[50:90, 150:210], ()),
    Front(np.arange(30, 50), np.r_[70:160, 205:220], ()),
    Front(np.arange(0), np.r_[50:220], (0, 1)),
    Front(np.arange(50, 200), np.r_[200:220], (2,)),
    Front(np.arange(200, 220), np.arange(0), (3,)),
]


@pytest.fixture
def scipy_routines(monkeypatch):
    """SciPy's table of compiled BLAS routines, as a copy that a test may spoil."""
    monkeypatch.setattr(cython_blas, "__pyx_capi__", dict(cython_blas.__pyx_capi__))
    blas.entry_points.cache_clear()
    yield cython_blas.__pyx_capi__
    blas.entry_points.cache_clear()


def indefinite_matrix(symmetry, dtype, rng):
    """With nothing on its diagonal, it needs exchanges of rows, and pivots of two rows."""
    matrix = np.zeros((220, 220), dtype)
    for front in FRONTS:
        unknowns = np.r_[front.pivots, front.border]
        values = rng.normal(size=(len(unknowns), 2 * len(unknowns))).view(dtype)[:, : len(unknowns)]
        matrix[np.ix_(unknowns, unknowns)] = values
    np.fill_diagonal(matrix, 0)
    return matrix if symmetry is Symmetry.NONE else matrix + symmetry.mirrored(matrix.T)


def assembly(matrix):
    def assemble(index, places, panel):
        unknowns = np.r_[FRONTS[index].pivots, FRONTS[index].border]
        panel[places[unknowns]] = np.tril(matrix)[np.ix_(unknowns, FRONTS[index].pivots)]

    return assemble


@pytest.mark.parametrize("piece", [40, 700])
@pytest.mark.parametrize(("symmetry", "dtype"), KINDS)
def test_fronts_solve_an_indefinite_matrix_as_lapack_does(symmetry, dtype, piece, monkeypatch):
    monkeypatch.setattr(elimination, "_PIECE", piece)
    rng, buffer = np.random.default_rng(0), np.getbufsize()
    matrix, loads = indefinite_matrix(symmetry, dtype, rng), rng.normal(size=(220, 3))
    sides = [matrix, matrix.T] if symmetry is Symmetry.NONE else [matrix]

    condensed = Condensation(FRONTS, [assembly(side) for side in sides], np.dtype(dtype), symmetry, lambda _: None)
    reduced = condensed.reduce(loads)
    found = condensed.extend(np.linalg.solve(condensed.schur, reduced[200:]), reduced)

    assert found == pytest.approx(np.linalg.solve(matrix, loads), abs=1e-9)
    assert np.getbufsize() == buffer


@pytest.mark.parametrize(("symmetry", "dtype"), KINDS)
def test_a_dense_matrix_is_solved_in_pieces_as_lapack_does(symmetry, dtype, monkeypatch):
    monkeypatch.setattr(elimination, "_PIECE", 60)
    rng, parts = np.random.default_rng(1), []
    matrix, loads = indefinite_matrix(symmetry, dtype, rng), rng.normal(size=(220, 2))
    found = Dense(matrix.copy(order="F"), symmetry, parts.append).solve(loads)
    assert found == pytest.approx(np.linalg.solve(matrix, loads), abs=1e-9)
    assert sum(parts) == pytest.approx(1)


@pytest.mark.parametrize("change", ["no table", "other arguments", "other integers"])
def test_an_unexpected_scipy_is_refused(change, scipy_routines, monkeypatch):
    if change == "no table":
        monkeypatch.delattr(cython_lapack, "__pyx_capi__")
    elif change == "other arguments":
        scipy_routines["zherk"] = scipy_routines["zgemm"]
    else:
        monkeypatch.setattr(blas, "integer_type", lambda _, known=blas.integer_type: known("char *, char *, short *"))
    with pytest.raises(RuntimeError, match="cannot use SciPy"):
        blas.entry_points()
