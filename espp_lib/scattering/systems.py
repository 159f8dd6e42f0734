"""Solving a model with its ends attached: in full at one frequency, or on a reduced basis at many."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import eigh, lu_factor, lu_solve

from ..checks import Array
from .blas import product
from .ends import Ends, Radiation, Source
from .solution import Solution

# The reduced basis grows until it predicts a full solve, at its worst frequency, to this in every amplitude.
SWEEP_TOLERANCE = 2e-4
# Derivatives with frequency taken from each factorisation. One costs about a sixth of a new factorisation.
_MOMENTS = 3

Problem = tuple[Radiation, Source]


class Factorised:
    """The full model at one real frequency."""

    def __init__(self, radiation: Radiation) -> None:
        self.radiation, self._impedance = radiation, radiation.impedance()
        ends = radiation.ends
        self._inner = ends.model.condense(2 * math.pi * radiation.frequency.real)
        self._real = not np.iscomplexobj(self._inner.schur)
        matrix = self._inner.schur - ends.forces(self._impedance @ ends.coefficients(np.eye(ends.size)))
        self._rings = lu_factor(matrix, overwrite_a=True, check_finite=False)

    def responses(self, sources: list[Source]) -> Array:
        """The unknowns for each source at unit amplitude, in columns."""
        rings = lu_solve(self._rings, self.radiation.ends.forces(self.radiation.loads(self._impedance, sources)))
        if self._real:
            return self._inner.extend(np.ascontiguousarray(rings).view(float)).view(complex)
        return self._inner.extend(rings)

    def inverse(self, loads: Array) -> Array:
        """The response to nodal forces. A real model gives the real part; the rest is in the span of `responses`."""
        reduced = self._inner.reduce(loads)
        rings = lu_solve(self._rings, reduced[-self.radiation.ends.size :])
        return self._inner.extend(rings.real if self._real else rings, reduced)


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
    """A Galerkin model on the span of full solutions, and of their derivatives, at a few frequencies.

    The ends keep their exact impedance, so cut-offs need no care. The basis is real when the interior is, and the
    reduced model conserves power and is reciprocal like the full one.
    """

    def __init__(self, ends: Ends) -> None:
        self.ends = ends
        self.basis = np.zeros((ends.model.unknowns, 0), ends.model.surface.phase.dtype)
        self._matrices = np.zeros((2, 0, 0), self.basis.dtype)
        self._trusted = np.zeros(0, bool)
        """All vectors but the highest derivatives. What those add to a solution estimates its error."""

    def _enrich(self, snapshots: Array, trusted: bool) -> Array:
        """Add what is new in the snapshots to the basis, and return the mass matrix times the added vectors."""
        block = snapshots / np.linalg.norm(snapshots, axis=0)
        if np.iscomplexobj(block) and not np.iscomplexobj(self.basis):
            block = np.hstack([block.real, block.imag])
        # A second pass removes what round-off left of the old directions.
        for threshold in (1e-6, 0.5):
            block = block - product(self.basis, product(self.basis.conj().T, block))
            squares, directions = eigh(product(block.conj().T, block))
            keep = squares > threshold**2
            if not keep.any():
                return np.asarray(block[:, :0])
            block = product(block, directions[:, keep] / np.sqrt(squares[keep]))
        kv, mv = self.ends.model.apply(block)
        old, self.basis = self.basis.shape[1], np.hstack([self.basis, block])
        self._matrices = np.pad(self._matrices, [(0, 0), (0, block.shape[1]), (0, block.shape[1])])
        for matrix, applied in zip(self._matrices, (kv, mv), strict=True):
            matrix[old:] = product(applied.conj().T, self.basis)
            matrix[:old, old:] = matrix[old:, :old].conj().T
        self._trusted = np.r_[self._trusted, np.full(block.shape[1], trusted)]
        self._on_ends = self.ends.coefficients(self.basis[-self.ends.size :])
        self._test = self.ends.sector * self._on_ends.reshape(-1, self.basis.shape[1]).conj().T
        return np.asarray(mv)

    def _system(self, radiation: Radiation, source: Source) -> tuple[Array, Array]:
        impedance, size = radiation.impedance(), self.basis.shape[1]
        inner = self._matrices[0] - (2 * math.pi * radiation.frequency) ** 2 * self._matrices[1]
        outer = self._test @ (impedance @ self._on_ends).reshape(-1, size)
        return inner - outer, self._test @ radiation.loads(impedance, [source]).ravel()

    def solve(self, radiation: Radiation, source: Source, strength: complex) -> Solution:
        return solution(radiation, source, strength, self.basis, np.linalg.solve(*self._system(radiation, source)))

    def _doubt(self, radiation: Radiation, source: Source) -> float:
        """The part of the solution that comes from the highest derivatives."""
        (matrix, load), keep = self._system(radiation, source), self._trusted
        change = np.linalg.solve(matrix, load)
        size = np.linalg.norm(change)
        change[keep] -= np.linalg.solve(matrix[np.ix_(keep, keep)], load[keep])
        return float(np.linalg.norm(change) / size)

    def _learn(self, radiation: Radiation, source: Source, tolerance: float, last: bool) -> bool:
        """Take in a full solve. Returns whether the basis had predicted it already."""
        full = Factorised(radiation)
        snapshots = full.responses(list(dict.fromkeys([source, *_sources(radiation)])))
        known = False
        if self.basis.shape[1]:
            exact = solution(radiation, source, 1.0, snapshots[:, :1], np.ones(1))
            error = abs(self.solve(radiation, source, 1.0).amplitudes - exact.amplitudes)
            known = all((error[:, i, : len(w.modes)] < tolerance).all() for i, w in enumerate(radiation.waves))
        inertia = self._enrich(snapshots, trusted=True)
        for moment in range(0 if known or last else _MOMENTS):
            if inertia.shape[1]:
                inertia = self._enrich(full.inverse(inertia), trusted=moment < _MOMENTS - 1)
        return known

    def train(self, problems: Sequence[Problem], weights: Array, advance: Callable[[], object]) -> None:
        """Add full solutions where the weighted doubt is largest, until the one there brings nothing new.

        `advance` is called once for each problem, as it ceases to be in doubt.
        """
        left, learnt = list(range(len(problems))), list[complex]()
        worst = int(np.argmax(weights - 1e-6 * abs(np.linspace(-1, 1, len(weights)))))
        while left:
            learnt.append(problems[worst][0].frequency)
            known = self._learn(*problems[worst], SWEEP_TOLERANCE / weights[worst], last=len(left) == 1)
            doubts = {} if known else {i: weights[i] * self._doubt(*problems[i]) for i in left if i != worst}
            # Among equally doubtful frequencies, the one farthest from all full solves is the hardest test.
            distance = {i: min(abs(problems[i][0].frequency - f) for f in learnt) for i in doubts}
            worst = max(doubts, key=lambda i: (doubts[i] + 1e-12) * distance[i], default=worst)
            still = [i for i, doubt in doubts.items() if doubt > 1e-6 or i == worst]
            for _ in range(len(left) - len(still)):
                advance()
            left = still
