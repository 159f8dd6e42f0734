"""A reduced basis: many frequencies by Galerkin projection on the span V of a few full solves and their derivatives.

    V^H (K - omega^2 M - Z) V w = V^H f,    x = V w

The ends keep their exact impedance Z, so cut-offs need no care. V is real when the interior is, and the reduced model
conserves power and is reciprocal like the full one.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib._support.memory import require_memory
from espp_lib._support.products import times
from espp_lib._support.progress import Advance

from .ends import Arrival, Ends
from .factorised import Factorised, factorised
from .radiation import Radiation

# The basis grows until it predicts a full solve, at its worst frequency, to this in every amplitude.
SWEEP_TOLERANCE = 2e-4
# Derivatives with frequency taken from each factorisation, at a frequency of full weight.
_MOMENTS = 5
# Across a band of more than this ratio, as a short pulse has, each factorisation must reach further, with more of them.
_WIDE = 1.5
_WIDE_MOMENTS = 10
# Up to this many frequencies, a full solve at each costs less than the derivatives and a test of them.
_FEW = 3
# Even then the responses alone will not do, since they cannot show what the mesh's excess stiffness does to them.
_LEAST_MOMENTS = 1
# A snapshot is new if this much of it lies outside the basis. Less would only be the round-off of single precision.
_NEW = 1e-5
# Without losses, projection mends most of the error of a snapshot. So one that is right to this needs no refining.
_ROUGHEST = 4e-3
# Any other snapshot is refined to this.
_REFINED = 1e-5
# A frequency whose doubt is under this needs no test.
_SURE = 1e-5
# An estimate of error leaves out any direction of which the responses hold less than this.
_MINOR = 0.03
# Large products are shared between the cores in this many blocks of rows.
_ROW_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """The waves at one frequency, and how much that frequency matters, up to 1."""

    radiation: Radiation
    weight: float = 1.0
    is_exact: bool = False
    """Whether the responses should hold no trace of single precision, as a sweep's may."""
    damping: float = 0.0
    """The imaginary part in Hz of a pulse's frequencies. Resonances narrower than this need not be in their places."""

    @property
    def frequency(self) -> float:
        return self.radiation.frequency.real

    @cached_property
    def arrivals(self) -> list[Arrival]:
        """The modes, whose responses must be right."""
        return slow_waves(self.radiation, 0)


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
    """Waves that decay by less than `decay` (Np/m) are learnt as well as the modes: as a set they change slowly.

    Results hold on to a trained one, so it never changes again. To learn more, train its `extended` copy.
    """

    def __init__(self, ends: Ends, decay: float = 0.0) -> None:
        self.ends = ends
        self.decay = decay
        self._store = np.empty((ends.model.unknowns, 0), ends.model.dtype, order="F")
        self.basis = self._store
        self.stiffness, self.mass = np.zeros((2, 0, 0), self.basis.dtype)
        self._solved: list[float] = []
        """The frequencies of the full solves."""
        self._weights: dict[tuple[float, float], float] = {}
        """Each frequency and damping for which it was trained, with its weight."""
        self._tested: list[tuple[float, float, float]] = []
        """The lowest and highest frequency of each band that passed its test, and the least weight in it."""

    def extended(self) -> Reduced:
        other = copy.copy(self)
        # With no room to spare, its first new vector moves it to a store of its own.
        other._store = self.basis
        vars(other).pop("excess", None)
        return other

    def reversed_in_time(self, ends: Ends) -> Reduced:
        """The model for the opposite orders, on these `ends` of the same mesh. It holds only without losses.

        Running a solution backwards conjugates it, and gives a sum of solutions for the opposite orders.
        """
        other = self.extended()
        other.ends = ends
        other._store = other.basis = self.basis.conj()
        other.stiffness = self.stiffness.conj()
        other.mass = self.mass.conj()
        other.on_ends = ends.coefficients(other.basis)
        return other

    def _new_directions(self, snapshots: Array, of_all_waves: bool) -> Array:
        """Orthonormal columns for what the snapshots have that the basis lacks."""
        block = snapshots / np.linalg.norm(snapshots, axis=0)
        if np.iscomplexobj(block) and not np.iscomplexobj(self.basis):
            block = np.hstack([block.real, block.imag])
        block = block - _combined(self.basis, _overlaps(self.basis, block))
        squares, directions = np.linalg.eigh(_overlaps(block, block))
        new = squares > _NEW**2
        # The conjugate of a lossless response is a sum of those to all the slow waves, so real and imaginary parts span
        # no more directions than there are snapshots. Any others are round-off, and could resonate in the small model.
        if of_all_waves:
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

    def _enrich(self, snapshots: Array, of_all_waves: bool = True) -> Array:
        """Add what is new in the snapshots to the basis, and return the mass matrix times the added vectors."""
        block = self._new_directions(snapshots, of_all_waves)
        if not block.shape[1]:
            return block
        kv, mv = self.ends.model.apply(block)
        old = self.basis.shape[1]
        self._append(block)
        columns = np.hsplit(_overlaps(self.basis, np.hstack([kv, mv])), 2)
        rows = [column[:old].conj().T for column in columns]
        if self.ends.model.is_damped:
            rows[0] = _overlaps(self.ends.model.apply(block, adjoint=True)[0], self.basis[:, :old])
        self.stiffness, self.mass = (
            np.hstack([np.vstack([matrix, row]), column])
            for matrix, row, column in zip((self.stiffness, self.mass), rows, columns, strict=True)
        )
        self.on_ends = self.ends.coefficients(self.basis)
        return mv

    @cached_property
    def excess(self) -> Array:
        """An estimate of how much too large the mesh's error makes `stiffness`."""
        return _overlaps(self.basis, self.ends.model.excess_forces(self.basis))

    def excess_for(self, weights: Array) -> Array:
        """What `excess` does to the main directions in these columns, which costs far less than the whole of it."""
        columns = weights / np.linalg.norm(weights, axis=0)
        if np.isrealobj(self.basis):
            columns = np.hstack([columns.real, columns.imag])
        directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        main = directions[:, sizes > _MINOR]
        if not main.size:
            return np.zeros_like(self.stiffness)
        forces = self.ends.model.excess_forces(_combined(self.basis, main))
        return np.asarray(_overlaps(self.basis, forces) @ main.conj().T)

    def projected(self, tractions: Array) -> Array:
        """V^H f, for the forces that these tractions put on the end sections."""
        return times(self.basis[-self.ends.size :].conj().T, self.ends.forces(tractions))

    def system(self, radiation: Radiation, arrivals: list[Arrival]) -> tuple[Array, Array]:
        """The small matrix, and the load of each arrival in a column."""
        outer = self.projected(radiation.impedance @ self.on_ends)
        loads = self.projected(self.ends.arriving(radiation, arrivals)[1])
        return self.stiffness - radiation.omega**2 * self.mass - outer, loads

    def _damped_system(self, problem: Problem) -> tuple[Array, Array]:
        """`system`, with the problem's damping inside the device, where it rings."""
        matrix, loads = self.system(problem.radiation, problem.arrivals)
        if problem.damping:
            matrix -= 4j * math.pi * problem.damping * problem.radiation.omega * self.mass
        return matrix, loads

    def _leaving(self, problem: Problem) -> Array:
        """The amplitudes of the modes that leave, for each that arrives."""
        weights = np.linalg.solve(*self._damped_system(problem))
        leaving = self.ends.amplitudes(problem.radiation, problem.arrivals, self.on_ends @ weights)
        return np.asarray(leaving[:, problem.radiation.is_mode])

    def _doubt(self, problem: Problem) -> float:
        """How much the newest vectors, one for each slow wave, change the amplitudes that leave.

        The basis is split into old and new. The old one's solution is x = a^-1 f, and the Schur complement gives the
        new vectors' weights y from that same factorisation. Then x changes by -a^-1 b y.
        """
        radiation = problem.radiation
        count = self.basis.shape[1] - len(slow_waves(radiation, self.decay))
        if count <= 0:
            return problem.weight
        old, new = slice(count), slice(count, None)
        matrix, loads = self._damped_system(problem)
        solved = np.linalg.solve(matrix[old, old], np.hstack([loads[old], matrix[old, new]]))
        x, coupled = np.hsplit(solved, [loads.shape[1]])
        y = np.linalg.solve(matrix[new, new] - matrix[new, old] @ coupled, loads[new] - matrix[new, old] @ x)
        change = np.linalg.solve(radiation.displacements, self.on_ends @ np.vstack([-coupled @ y, y]))
        return problem.weight * float(abs(change[:, radiation.is_mode]).max(initial=0))

    def knows(self, problem: Problem) -> bool:
        """Whether it was trained for this frequency, or for a band round it, and has no doubt there."""
        if self._weights.get((problem.frequency, problem.damping), 0) >= problem.weight:
            return True
        weights = [weight for low, high, weight in self._tested if low <= problem.frequency <= high]
        if not weights:
            return False
        # The test of a band that mattered less says little, so then there must be no doubt at all.
        return self._doubt(problem) < (SWEEP_TOLERANCE if max(weights) >= problem.weight else _SURE)

    def _take_in(self, full: Factorised, problem: Problem) -> Array:
        """Add the responses to all slow waves. Returns the mass matrix times the added vectors."""
        radiation = problem.radiation
        waves = slow_waves(radiation, self.decay)
        if self.ends.model.is_damped or problem.is_exact:
            return self._enrich(full.refined(waves, _REFINED))
        before = dict(vars(self))
        snapshots = full.responses(waves)
        inertia = self._enrich(snapshots)
        # Projection mends most of the error of single precision, and so shows how large that was.
        rough = self.ends.amplitudes(radiation, waves, self.ends.coefficients(snapshots))[:, radiation.is_mode]
        columns = [waves.index(wave) for wave in problem.arrivals]
        mended = self._leaving(replace(problem, damping=0.0))
        if abs(rough[..., columns] - mended).max(initial=0) < _ROUGHEST / problem.weight**0.5:
            return inertia
        # Better snapshots take the place of these, which would double the number of derivatives.
        vars(self).update(before)
        return self._enrich(full.refined(waves, _ROUGHEST / 10))

    def _learn(self, problem: Problem, moments: int, advance: Advance) -> bool:
        """Take in a full solve and up to so many derivatives. Returns whether the basis had predicted it already."""
        predicted = self._leaving(problem) if self._solved else np.inf
        self._solved = [*self._solved, problem.frequency]
        full = factorised(self.ends, problem.radiation, advance)
        inertia = self._take_in(full, problem)
        if len(self._solved) > 1:
            missed = abs(self._leaving(problem) - predicted).max(initial=0)
            if problem.weight * missed < SWEEP_TOLERANCE:
                return True
        # Each derivative gains about as many digits as the last, and a weak frequency needs fewer of them.
        needed = 1 - math.log(problem.weight, SWEEP_TOLERANCE)
        for _ in range(math.ceil(moments * needed)):
            if inertia.shape[1]:
                inertia = self._enrich(full.inverse(inertia))
        return False

    def _next_to_learn(self, doubts: dict[Problem, float]) -> Problem:
        if not self._solved:
            # Among equal weights, start a third of the way along. The gaps between full solves are then unequal, so
            # that a test in the widest speaks for the others.
            from_third = abs(np.linspace(-1, 2, len(doubts)))
            return list(doubts)[int(np.argmax([each.weight for each in doubts] - 1e-6 * from_third))]
        # The doubt is only a guide, and might draw the last test away from the edges of a sweep. So the distance
        # from all full solves counts for much more; but not in a pulse, whose weak edges would pass any test.
        steepness = 4 if len({each.weight for each in doubts}) == 1 else 1
        distance = {each: min(abs(each.frequency - solved) for solved in self._solved) for each in doubts}
        return max(doubts, key=lambda each: (doubts[each] + 1e-12) * distance[each] ** steepness)

    def _doubts(self, problems: Sequence[Problem]) -> dict[Problem, float]:
        doubts = share(self._doubt, problems) if self._solved else [1.0] * len(problems)
        return dict(zip(problems, doubts, strict=True))

    def train(self, problems: Sequence[Problem], advance: Advance) -> None:
        """Add full solutions where the doubt is largest, until the one there brings nothing new.

        `advance` counts the problems that cease to be in doubt, or the parts of the work if there is only one.
        """
        frequencies = [problem.frequency for problem in problems]
        self._weights = self._weights | {(each.frequency, each.damping): each.weight for each in problems}
        if len(problems) == 1:
            self._learn(problems[0], _LEAST_MOMENTS, advance=lambda work: advance(work / self.ends.model.work))
            return
        moments = _WIDE_MOMENTS if max(frequencies) > _WIDE * min(frequencies) else _MOMENTS
        doubts = self._doubts(problems)
        worst = self._next_to_learn(doubts)
        while not self._learn(worst, moments if len(doubts) > _FEW else _LEAST_MOMENTS, advance=lambda _: None):
            rest = self._doubts([problem for problem in doubts if problem is not worst])
            if not rest:
                advance(1)
                return
            worst = self._next_to_learn(rest)
            still = {problem: doubt for problem, doubt in rest.items() if doubt > _SURE or problem is worst}
            advance(len(doubts) - len(still))
            doubts = still
        advance(len(doubts))
        least = min(problem.weight for problem in problems)
        self._tested = [*self._tested, (min(frequencies), max(frequencies), least)]

    def train_for_trial(self, problem: Problem) -> None:
        """Span the responses at one frequency, and nothing that only an estimate of error would need."""
        self._take_in(factorised(self.ends, problem.radiation, lambda _: None), problem)

    def train_for_only(self, radiation: Radiation, arrivals: list[Arrival], advance: Advance) -> None:
        """Span the responses to these waves alone, and what the mesh's error adds. It `knows` nothing by that."""
        model = self.ends.model
        full = factorised(self.ends, radiation, lambda work: advance(work / model.work), keep=True)
        responses = full.refined(arrivals, _REFINED)
        self._enrich(responses, of_all_waves=False)
        forces = model.excess_forces(self.basis)
        self._enrich(full.inverse(forces @ _overlaps(self.basis, responses)), of_all_waves=False)
        # The responses have no part in the later vectors, whose own excess is therefore never felt.
        self.excess = np.pad(_overlaps(self.basis, forces), ((0, 0), (0, self.basis.shape[1] - forces.shape[1])))
