"""The full model with the plain pipe attached, at one frequency: (K - omega^2 M - Z) x = f.

It is factorised in single precision, which is twice as fast and takes half the memory. Where that is too rough, steps
of refinement in double precision mend it; where they fail to, as for very long waves, it is factorised again in double.
"""

from __future__ import annotations

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.products import as_complex, as_real
from espp_lib._support.progress import Advance

from .elimination import Dense, Symmetry
from .ends import Arrival, Ends
from .radiation import Radiation

# Single precision is given up if a step of refinement leaves more than this part of the error.
_SLOWEST = 0.2
# The factors of a model with more unknowns than this take too much memory to be kept.
_LARGEST_KEPT = 120_000


class Factorised:
    """Only a damped model, whose matrices are complex already, can take a complex frequency."""

    def __init__(self, ends: Ends, radiation: Radiation, advance: Advance = lambda _: None) -> None:
        self.ends, self.radiation = ends, radiation
        self._is_real = ends.model.dtype.kind == "f"
        self._factorise(True, advance)

    def _factorise(self, single: bool, advance: Advance) -> None:
        self._inner = self.ends.model.condense(self.radiation.omega, single, advance)
        self._single = self._inner.schur.real.dtype == np.float32
        on_ends = self._inner.schur.astype(np.complex64 if self._single else complex, order="F")
        self.ends.attach(on_ends, self.radiation)
        # The pipe's impedance is reciprocal, but carries power away: it keeps a matrix symmetric, and none Hermitian.
        model = self.ends.model
        symmetry = Symmetry.SYMMETRIC if model.matrix_symmetry is Symmetry.SYMMETRIC else Symmetry.NONE
        self._end_matrix = Dense(on_ends, symmetry, lambda _: None)

    def _split(self, columns: Array) -> Array:
        """A real interior takes the real and the imaginary part of each column as two columns."""
        return as_real(columns) if self._is_real else columns

    def _joined(self, columns: Array) -> Array:
        return as_complex(columns) if self._is_real else columns.astype(complex)

    def _forces(self, arrivals: list[Arrival]) -> Array:
        return self.ends.forces(self.ends.arriving(self.radiation, arrivals)[1])

    def responses(self, arrivals: list[Arrival]) -> Array:
        """The unknowns for each arrival at unit amplitude, in columns, to the precision of the factors."""
        return self._joined(self._inner.extend(self._split(self._end_matrix.solve(self._forces(arrivals)))))

    def inverse(self, loads: Array) -> Array:
        """The response to nodal forces. Real loads on a real interior give only its real part.

        The imaginary part is made by the end sections, and so lies in the span of `responses`.
        """
        scale = 1 / np.linalg.norm(loads, axis=0)
        if loads.dtype.kind == "f":
            reduced = self._inner.reduce(scale * loads)
            return np.asarray(
                self._inner.extend(self._end_matrix.solve(reduced[-self.ends.size :]).real, reduced) / scale
            )
        reduced = self._inner.reduce(self._split(scale * loads))
        on_ends = self._end_matrix.solve(self._joined(reduced[-self.ends.size :]))
        return np.asarray(self._joined(self._inner.extend(self._split(on_ends), reduced)) / scale)

    def _residual(self, forces: Array, x: Array) -> Array:
        kx, mx = map(self._joined, self.ends.model.apply(self._split(x)))
        residual = self.radiation.omega**2 * mx - kx
        residual[-self.ends.size :] += forces + self.ends.forces(self.radiation.impedance @ self.ends.coefficients(x))
        return np.asarray(residual)

    def refined(self, arrivals: list[Arrival], converged: float = 1e-9) -> Array:
        """`responses`, until their relative error is under `converged`."""
        x, forces, before = self.responses(arrivals), self._forces(arrivals), 1.0
        while self._single:
            step = self.inverse(self._residual(forces, x))
            x += step
            change = float((np.linalg.norm(step, axis=0) / np.linalg.norm(x, axis=0)).max())
            # The error falls by the same factor in each step.
            if change * change / before < converged:
                break
            if not change < _SLOWEST * before:
                del self._inner, self._end_matrix
                self._factorise(False, lambda _: None)
                return self.responses(arrivals)
            before = change
        return x


_kept: list[Factorised] = []


def factorised(ends: Ends, radiation: Radiation, advance: Advance, keep: bool = False) -> Factorised:
    """With `keep`, the factors stay until others are made, so that another wave at this frequency costs little."""
    for known in _kept[:]:
        if known.ends is ends and known.radiation.frequency == radiation.frequency:
            return known
    _kept.clear()
    new = Factorised(ends, radiation, advance)
    if keep and ends.model.unknowns <= _LARGEST_KEPT:
        _kept[:] = [new]
    return new
