"""A reduced basis: many frequencies by Galerkin projection on the span V of a few full solves and their derivatives.

    V^H (K - omega^2 M - Z) V w = V^H f,    x = V w

The ends keep their exact impedance Z, so cut-offs need no care. V is real when the interior is, and the reduced model
conserves power and is reciprocal like the full one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib._support.memory import require_memory
from espp_lib._support.products import times
from espp_lib._support.progress import Advance

from .ends import Arrival, Ends
from .factorised import Factorised
from .radiation import Radiation
from .solution import Solution

# The basis grows until it predicts a full solve, at its worst frequency, to this in every amplitude.
SWEEP_TOLERANCE = 2e-4
# Derivatives with frequency taken from each factorisation, at a frequency of full weight.
_MOMENTS = 5
# A snapshot is new if this much of it lies outside the basis. Less would only be the round-off of single precision.
_NEW = 1e-5
# Most snapshots are not refined, so single precision will do only if its error is under this.
_ROUGHEST = 1e-2
# Large products are shared between the cores in this many blocks of rows.
_ROW_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """The `arrivals` whose responses are wanted at one frequency, and how much that frequency matters, up to 1."""

    radiation: Radiation
    arrivals: list[Arrival]
    weight: float = 1.0


def slow_waves(radiation: Radiation, decay: float) -> list[Arrival]:
    """The waves from both ends that propagate, or decay by less than `decay` (Np/m). There is always one."""
    rates = np.where(radiation.is_mode, 0, radiation.wavenumbers.imag)
    # The margin keeps round-off from parting a wave from its conjugate, which decays as fast.
    slow = np.argwhere(rates <= (1 + 1e-6) * max(decay, rates.min())).tolist()
    return [(end, row, index) for end in (0, 1) for row, index in slow]


def _overlaps(a: Array, b: Array) -> Array:
    """a^H b, for two tall matrices."""
    blocks = zip(np.array_split(a, _ROW_BLOCKS), np.array_split(b, _ROW_BLOCKS), strict=True)
    return np.asarray(sum(share(lambda pair: (pair[0].T @ pair[1].conj()).conj(), blocks)))


def _combined(tall: Array, weights: Array) -> Array:
    return np.concatenate(share(lambda rows: rows @ weights, np.array_split(tall, _ROW_BLOCKS)))


class Reduced:
    """Waves that decay by less than `decay` (Np/m) are learnt as well as the arrivals: as a set they change slowly."""

    def __init__(self, ends: Ends, decay: float = 0.0) -> None:
        self.ends, self._decay = ends, decay
        self._store = np.empty((ends.model.unknowns, 0), ends.model.dtype, order="F")
        self.basis = self._store
        self.stiffness, self.mass = np.zeros((2, 0, 0), self.basis.dtype)
        self._trusted = np.zeros(0, bool)
        """All vectors but the highest derivatives. What those add to a solution estimates its error."""

    def reversed_in_time(self, ends: Ends) -> Reduced:
        """The model for the opposite orders, on these `ends` of the same mesh. It holds only without losses.

        Running a solution backwards conjugates it, and gives a sum of solutions for the opposite orders.
        """
        other = Reduced(ends, self._decay)
        other._store = other.basis = self.basis.conj()
        other.stiffness = self.stiffness.conj()
        other.mass = self.mass.conj()
        other._trusted = self._trusted
        other.on_ends = ends.coefficients(other.basis)
        return other

    def _new_directions(self, snapshots: Array) -> Array:
        """Orthonormal columns for what the snapshots have that the basis lacks."""
        block = snapshots / np.linalg.norm(snapshots, axis=0)
        if np.iscomplexobj(block) and not np.iscomplexobj(self.basis):
            block = np.hstack([block.real, block.imag])
        block = block - _combined(self.basis, _overlaps(self.basis, block))
        squares, directions = np.linalg.eigh(_overlaps(block, block))
        new = squares > _NEW**2
        # The conjugate of a lossless response is a sum of those to all the slow waves, so real and imaginary parts span
        # no more directions than there are snapshots. Any others are round-off, and could resonate in the small model.
        new[: -snapshots.shape[1]] = False
        return _combined(block, directions[:, new] / np.sqrt(squares[new]))

    def _append(self, block: Array) -> None:
        """The store has room to spare, which takes no memory until it is written to."""
        old, new = self.basis.shape[1], self.basis.shape[1] + block.shape[1]
        if new > self._store.shape[1]:
            require_memory(3 * (self.basis.nbytes + block.nbytes), "the sweep", "split it into narrower bands")
            self._store = np.empty((len(block), 3 * new), self._store.dtype, order="F")
            self._store[:, :old] = self.basis
        self._store[:, old:new] = block
        self.basis = self._store[:, :new]

    def _enrich(self, snapshots: Array, trusted: bool) -> Array:
        """Add what is new in the snapshots to the basis, and return the mass matrix times the added vectors."""
        if not (block := self._new_directions(snapshots)).shape[1]:
            return block
        kv, mv = self.ends.model.apply(block)
        old = self.basis.shape[1]
        self._append(block)
        columns = _overlaps(self.basis, kv), _overlaps(self.basis, mv)
        rows = [column[:old].conj().T for column in columns]
        if self.ends.model.is_damped:
            rows[0] = _overlaps(self.ends.model.apply(block, adjoint=True)[0], self.basis[:, :old])
        self.stiffness, self.mass = (
            np.hstack([np.vstack([matrix, row]), column])
            for matrix, row, column in zip((self.stiffness, self.mass), rows, columns, strict=True)
        )
        self._trusted = np.r_[self._trusted, np.full(block.shape[1], trusted)]
        self.on_ends = self.ends.coefficients(self.basis)
        return mv

    def projected(self, tractions: Array) -> Array:
        """V^H f, for the forces that these tractions put on the end sections."""
        return times(self.basis[-self.ends.size :].conj().T, self.ends.forces(tractions))

    def _system(self, radiation: Radiation, arrivals: list[Arrival]) -> tuple[Array, Array]:
        outer = self.projected(radiation.impedance @ self.on_ends)
        loads = self.projected(self.ends.arriving(radiation, arrivals)[1])
        return self.stiffness - radiation.omega**2 * self.mass - outer, loads

    def solve(self, radiation: Radiation, arrivals: list[Arrival]) -> tuple[Array, Array]:
        """The weights w for each arrival, in columns, and the outgoing amplitudes (2, orders, waves, arrivals)."""
        weights = np.linalg.solve(*self._system(radiation, arrivals))
        return weights, self.ends.amplitudes(radiation, arrivals, self.on_ends @ weights)

    def solution(self, radiation: Radiation, arrival: Arrival, size: complex = 1) -> Solution:
        """In an infinite pipe, for one wave of this amplitude on the mesh's end."""
        weights, leaving = self.solve(radiation, [arrival])
        return Solution.answering(self.ends, radiation, arrival, self.basis, weights[:, 0], leaving[..., 0], size)

    def _doubt(self, problem: Problem) -> float:
        """The part of the solution that comes from the highest derivatives."""
        (matrix, loads), keep = self._system(problem.radiation, problem.arrivals), self._trusted
        change = np.linalg.solve(matrix, loads)
        size = np.linalg.norm(change)
        change[keep] -= np.linalg.solve(matrix[np.ix_(keep, keep)], loads[keep])
        return problem.weight * float(np.linalg.norm(change) / size)

    def _learn(self, problem: Problem, last: bool) -> bool:
        """Take in a full solve. Returns whether the basis had predicted it already."""
        # Projection squares the error of a snapshot, so only those that test the basis need refining. At first there
        # is none to test, and refining one arrival shows whether single precision will do.
        radiation, arrivals = problem.radiation, problem.arrivals[: None if self.basis.shape[1] else 1]
        full = Factorised(self.ends, radiation)
        snapshots = full.refined(arrivals, SWEEP_TOLERANCE / 20, slowest=_ROUGHEST)
        if self.basis.shape[1]:
            exact = self.ends.amplitudes(radiation, arrivals, self.ends.coefficients(snapshots))
            error = abs(self.solve(radiation, arrivals)[1] - exact)[:, radiation.is_mode]
            if problem.weight * error.max(initial=0) < SWEEP_TOLERANCE:
                return True
        decay = max(self._decay, 0.25 * abs(radiation.wavenumbers[radiation.is_mode]).max(initial=0))
        if others := [wave for wave in slow_waves(radiation, decay) if wave not in arrivals]:
            snapshots = np.hstack([snapshots, full.responses(others)])
        inertia = self._enrich(snapshots, trusted=True)
        # Each derivative gains about as many digits as the last, and a weak frequency needs fewer of them.
        moments = max(1, round(_MOMENTS * (1 - math.log(problem.weight, SWEEP_TOLERANCE))))
        for moment in range(0 if last else moments):
            if inertia.shape[1]:
                inertia = self._enrich(full.inverse(inertia), trusted=moment < moments - 1)
        return False

    def train(self, problems: Sequence[Problem], advance: Advance) -> None:
        """Add full solutions where the doubt is largest, until the one there brings nothing new.

        `advance` counts the problems that cease to be in doubt.
        """
        left, learnt = list(problems), list[complex]()
        # Among equal weights, start a third of the way along. The gaps between full solves are then unequal, so that a
        # test in the widest speaks for the others.
        from_third = abs(np.linspace(-1, 2, len(left)))
        worst = left[int(np.argmax([problem.weight for problem in left] - 1e-6 * from_third))]
        # The doubt has false peaks, which would draw the last test away from the edges of a sweep. So the distance from
        # all full solves counts for much more; but not in a pulse, whose weak edges would pass any test.
        steepness = 4 if len({problem.weight for problem in left}) == 1 else 1
        while left:
            learnt.append(worst.radiation.frequency)
            known = self._learn(worst, last=len(left) == 1)
            rest = [] if known else [problem for problem in left if problem is not worst]
            doubts = dict(zip(rest, share(self._doubt, rest), strict=True))
            distance = {each: min(abs(each.radiation.frequency - f) for f in learnt) for each in rest}
            worst = max(rest, key=lambda each: (doubts[each] + 1e-12) * distance[each] ** steepness, default=worst)
            still = [each for each in rest if doubts[each] > 1e-6 or each is worst]
            advance(len(left) - len(still))
            left = still
