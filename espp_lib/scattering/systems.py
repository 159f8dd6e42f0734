"""Solving a model with its ends attached: in full at one frequency, or on a reduced basis at many."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..checks import Array
from .ends import Ends, Radiation, Source
from .solution import Solution

# The reduced basis grows until it predicts a full solve, at its worst frequency, to this in every amplitude.
SWEEP_TOLERANCE = 2e-4


def full_solve(radiation: Radiation, sources: list[Source]) -> Array:
    """The unknowns for each source at unit amplitude, in columns."""
    ends, impedance = radiation.ends, radiation.impedance()
    condensed = ends.model.condense(2 * math.pi * radiation.frequency.real)
    matrix = condensed.schur - ends.forces(impedance @ ends.coefficients(np.eye(ends.size)))
    rings = np.linalg.solve(matrix, ends.forces(radiation.loads(impedance, sources)))
    if np.iscomplexobj(condensed.schur):
        return condensed.extend(rings)
    return condensed.extend(np.ascontiguousarray(rings).view(float)).view(complex)


def solution(radiation: Radiation, source: Source, strength: complex, basis: Array, weights: Array) -> Solution:
    """Package the unknowns `basis @ weights`, which answer the source at unit amplitude."""
    ends = radiation.ends
    total = ends.coefficients((basis[-ends.size :] @ weights)[:, None])[..., 0]
    total[source[0], source[1]] -= radiation.arriving(source)
    return Solution(radiation, source, strength, basis, strength * weights, strength * radiation.amplitudes(total))


def _sources(radiation: Radiation) -> list[Source]:
    """The waves from both sides that propagate or nearly do. Their responses change slowly as a set."""
    slow = 0.25 * max(abs(wave.wavenumbers[: len(wave.modes)]).max(initial=0) for wave in radiation.waves)
    return [
        (end, order, int(index))
        for end in (0, 1)
        for order, wave in enumerate(radiation.waves)
        for index in np.flatnonzero(wave.wavenumbers.imag <= slow)
    ]


class Reduced:
    """A Galerkin model on the span of full solutions at a few frequencies.

    The basis is real when the interior is, so the reduced model conserves power and is reciprocal like the full one.
    """

    def __init__(self, ends: Ends) -> None:
        self.ends = ends
        self.basis = np.zeros((ends.model.unknowns, 0), ends.model.surface.phase.dtype)
        self._kv, self._mv = self.basis, self.basis
        self.factorisations = 0

    def _enrich(self, snapshots: Array) -> None:
        block = snapshots / np.linalg.norm(snapshots, axis=0)
        if not np.iscomplexobj(self.basis):
            block = np.hstack([block.real, block.imag])
        # A second pass removes what round-off left of the old directions.
        for threshold in (1e-6, 0.5):
            block = block - self.basis @ (self.basis.conj().T @ block)
            squares, directions = np.linalg.eigh(block.conj().T @ block)
            keep = squares > threshold**2
            block = block @ (directions[:, keep] / np.sqrt(squares[keep]))
        self.factorisations += 1
        if not block.shape[1]:
            return
        kv, mv = self.ends.model.apply(block)
        self.basis, self._kv, self._mv = (np.hstack(p) for p in ((self.basis, block), (self._kv, kv), (self._mv, mv)))
        self._k, self._m = self.basis.conj().T @ self._kv, self.basis.conj().T @ self._mv
        self._on_ends = self.ends.coefficients(self.basis[-self.ends.size :])

    def _solve(self, radiation: Radiation, source: Source) -> tuple[Array, Array]:
        """The weights of the basis, and the tractions on the ends."""
        impedance = radiation.impedance()
        load, response = radiation.loads(impedance, [source]), impedance @ self._on_ends
        size = self.basis.shape[1]
        test = self.ends.sector * self._on_ends.reshape(-1, size).conj().T
        matrix = self._k - (2 * math.pi * radiation.frequency) ** 2 * self._m - test @ response.reshape(-1, size)
        weights = np.linalg.solve(matrix, test @ load.ravel())
        return weights, response @ weights + load[..., 0]

    def solve(self, radiation: Radiation, source: Source, strength: complex) -> Solution:
        return solution(radiation, source, strength, self.basis, self._solve(radiation, source)[0])

    def _residuals(self, problems: Sequence[tuple[Radiation, Source]]) -> Array:
        solved = [self._solve(*problem) for problem in problems]
        weights, tractions = (np.stack(part, axis=-1) for part in zip(*solved, strict=True))
        squares = np.array([(2 * math.pi * radiation.frequency.real) ** 2 for radiation, _ in problems])
        residual = _times(self._kv, weights) - _times(self._mv, weights * squares)
        forces = self.ends.forces(tractions)
        residual[-self.ends.size :] -= forces
        return np.asarray(np.linalg.norm(residual, axis=0) / np.linalg.norm(forces, axis=0))

    def _miss(self, radiation: Radiation, source: Source, exact: Array) -> float:
        """The largest error in the amplitude of any propagating wave, against a full solution."""
        error = self.solve(radiation, source, 1.0).amplitudes - solution(radiation, source, 1.0, exact, np.ones(1)).amplitudes
        return float(max(abs(error[:, i, : len(w.modes)]).max(initial=0) for i, w in enumerate(radiation.waves)))

    def train(self, problems: Sequence[tuple[Radiation, Source]], weights: Array, advance: Callable[[], object]) -> None:
        """Add full solutions where the weighted residual is largest, until the one there brings nothing new.

        `advance` is called once for each problem, as its residual becomes small.
        """
        left, settled = list(range(len(problems))), 0
        worst = int(np.argmax(weights - 1e-6 * abs(np.linspace(-1, 1, len(weights)))))
        while left:
            radiation, source = problems[worst]
            left.remove(worst)
            snapshots = full_solve(radiation, list(dict.fromkeys([source, *_sources(radiation)])))
            miss = self._miss(radiation, source, snapshots[:, :1]) if self.factorisations else math.inf
            self._enrich(snapshots)
            if miss * weights[worst] < SWEEP_TOLERANCE:
                left = []
            residuals = self._residuals([problems[i] for i in left]) * weights[left] if left else np.zeros(0)
            worst = left[int(np.argmax(residuals))] if left else worst
            if DEBUG: print(radiation.frequency, miss, residuals.max(initial=0), self.basis.shape)
            while settled < len(problems) - np.count_nonzero(residuals > 1e-2):
                settled += 1
                advance()


DEBUG=0
def _times(matrix: Array, weights: Array) -> Array:
    """matrix @ weights, without promoting a large real matrix to complex."""
    if np.iscomplexobj(matrix):
        return np.asarray(matrix @ weights)
    return np.asarray(matrix @ np.ascontiguousarray(weights).view(float)).view(complex)
