"""A fit of both stretches through the scattering matrix, which ties the waves that leave to those that arrive.

On a finite pipe, waves a arrive in many modes and from both sides, and b = S a + e leave. S is the simulated
scattering matrix, and e is what the real part does otherwise. The unknowns are a, e and the pipe's constants x.

- The target's e is free, so the data decide how much of it leaves.
- Every other e has a Gaussian prior, whose width is the `mismatch` of the part. It is as small as the mesh's error for
  the part that was described, and the data set it otherwise.
- Orders that the device does not couple to the incident wave have no bearing on the answer. They have a prior of their
  own, so that they are fitted if they are there, and take up no noise if they are not.
- The pipe's own constants are x + d. The small d keeps the mesh's error in a sharp resonance out of them.

Both widths are those of the largest marginal likelihood (empirical Bayes). Gauss-Newton steps find x. A vector of
waves lists the modes before the device (z < 0), and then the same ones behind it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from espp_lib._support.checks import Array
from espp_lib.waves.mode import Mode

from .device_model import DeviceModel
from .fit import COVERAGE, identities
from .minima import AS_GOOD
from .preparation import modes_to_fit
from .projection import DIFFERENCE, Part

# Widths of priors, as fractions of the size of all that arrives. The least mismatch is the error of the default mesh.
_LEAST_MISMATCH = 0.005
_MISMATCHES = _LEAST_MISMATCH * 1.3 ** np.arange(21)
_UNCOUPLED = 1e-4 * 3.0 ** np.arange(10)
_FREE = 10.0
# The mesh detunes a resonance as much as an error of about this many spans in the constants would.
_DETUNING = 0.01
_MAX_STEPS = 10
# A step changes S by at most the first of these, in the spectral norm. One under the second needs no further solve.
_LONGEST_STEP = 0.7
_SHORTEST_STEP = 0.03
# Nor does the motion follow its slopes for more than this many spans.
_LINEAR = 0.03


class Priors(NamedTuple):
    """The widths for the e of the coupled waves, and for the waves of all other orders."""

    mismatch: float
    uncoupled: float


@dataclass(frozen=True, eq=False)
class Solved:
    """The real parameters (Re a, Re e, Im a, Im e, d, change in x) that fit best, and how well they do.

    `cost` is the squared residual and the priors, in variances; `surprise` is -2 log of the marginal likelihood.
    """

    parameters: Array
    factor: tuple[Array, bool]
    cost: float
    surprise: float

    @cached_property
    def covariance(self) -> Array:
        return np.asarray(cho_solve(self.factor, np.eye(len(self.parameters))))


@dataclass(frozen=True, eq=False)
class Linearised:
    """The least-squares problem about the pipe `x`, with amplitudes in units of the size of all that arrives."""

    x: Array
    modes: Sequence[Mode]
    matrix: Array
    slopes: Array
    is_coupled: Array
    is_free: Array
    """For each wave that leaves."""
    information: Array
    pull: Array
    energy: float

    def solve(self, priors: Priors, also_free: int | None = None) -> Solved:
        arriving = np.where(self.is_coupled, _FREE, priors.uncoupled)
        leaving = np.where(self.is_coupled, priors.mismatch, priors.uncoupled)
        leaving[self.is_free] = _FREE
        if also_free is not None:
            leaving[also_free] = _FREE
        # As in the calibration, a weak pull towards the first guess keeps still what the data do not determine.
        precision = np.r_[np.tile(2 / np.r_[arriving, leaving] ** 2, 2), np.repeat([_DETUNING**-2, 1], len(self.x))]
        pull = self.pull.copy()
        pull[-len(self.x) :] -= self.x
        factor = cho_factor(self.information + np.diag(precision))
        parameters = cho_solve(factor, pull)
        cost = float(self.energy + self.x @ self.x - pull @ parameters)
        surprise = cost + 2 * np.log(factor[0].diagonal()).sum() - np.log(precision).sum()
        return Solved(parameters, factor, cost, float(surprise))

    @cached_property
    def priors(self) -> Priors:
        """The widths under which the data are likeliest, found one at a time."""
        best = Priors(_MISMATCHES[-1], _UNCOUPLED[0])
        for name, widths in 2 * (("uncoupled", _UNCOUPLED), ("mismatch", _MISMATCHES)):
            trials = [best._replace(**{name: float(width)}) for width in widths]
            best = min(trials, key=lambda priors: self.solve(priors).surprise)
        return best

    @cached_property
    def solved(self) -> Solved:
        return self.solve(self.priors)

    @property
    def move(self) -> Array:
        """The Gauss-Newton step from x."""
        return self.solved.parameters[-len(self.x) :]

    @property
    def covariance(self) -> Array:
        """Of x, in spans."""
        return self.solved.covariance[-len(self.x) :, -len(self.x) :]

    def constants(self) -> tuple[Array, Array]:
        """The pipe's own x + d where the fit is best, and its covariance."""
        both = np.tile(np.eye(len(self.x)), 2)
        last = slice(-2 * len(self.x), None)
        return self.x + both @ self.solved.parameters[last], both @ self.solved.covariance[last, last] @ both.T

    def length(self, step: Array) -> float:
        """How long a step in x is, in units of one that is too short to need another solve."""
        change = np.linalg.norm(np.tensordot(step, self.slopes, 1), 2)
        return float(max(change / _SHORTEST_STEP, abs(step).max() / _LINEAR))

    def is_near(self, x: Array) -> bool:
        """Whether x lies within the uncertainty of the best fit, or so close that S is the same."""
        step = x - self.x - self.move
        return self.length(step) < 3 or bool(step @ np.linalg.solve(self.covariance, step) < COVERAGE**2)

    @property
    def fits_part(self) -> bool:
        """Whether the waves differ from the simulated ones by hardly more than the mesh's error."""
        return self.priors.mismatch < 2 * _LEAST_MISMATCH

    def draws(self, other: Linearised) -> bool:
        """Whether the part fits here, and the step from an `other` pipe, which fits worse, comes this way."""
        gap = other.x - self.x
        is_worse = other.solved.surprise > self.solved.surprise + COVERAGE**2
        return self.fits_part and is_worse and self.length(gap + other.move) < self.length(gap)

    def amplitudes(self, solved: Solved) -> tuple[Array, Array]:
        """a and e."""
        real, imaginary = solved.parameters[: -2 * len(self.x)].reshape(2, 2, -1)
        a, e = real + 1j * imaginary
        return a, e

    def simulated(self, incident: int) -> Array:
        """One column of S, on the pipe that fits best."""
        return np.asarray(self.matrix[:, incident] + self.move @ self.slopes[:, :, incident])

    def simulated_error(self, leaving: int, incident: int) -> float:
        """How far the real part's element of S can be from the simulated one, to judge by the other elements."""
        slope = self.slopes[:, leaving, incident]
        return COVERAGE * math.sqrt((slope.conj() @ self.covariance @ slope).real + self.priors.mismatch**2 / 2)

    def measured(self, leaving: int, incident: int) -> tuple[float, float]:
        """The modulus of the real part's own element of S, with that wave's e set free; and a bound on its error."""
        solved = self.solve(self.priors, also_free=leaving)
        a, e = self.amplitudes(solved)
        slope = self.slopes[:, leaving, incident]
        correction = e[leaving] / a[incident]
        element = self.matrix[leaving, incident] + solved.parameters[-len(self.x) :] @ slope + correction

        by_amplitude = np.zeros(2 * len(a), complex)
        by_amplitude[incident] = -correction / a[incident]
        by_amplitude[len(a) + leaving] = 1 / a[incident]
        gradient = np.r_[by_amplitude, 1j * by_amplitude, 0 * slope, slope] * np.exp(-1j * np.angle(element))
        # What the echoes make of this wave is the model's, and as doubtful as the rest of the model.
        echoes = np.linalg.norm(np.delete(a * self.is_coupled, incident)) / abs(a[incident])
        by_model = (self.priors.mismatch * echoes) ** 2 / 2
        along, across = (
            COVERAGE * math.sqrt(part @ solved.covariance @ part + by_model) for part in (gradient.real, gradient.imag)
        )
        # An error in the phase changes the modulus only at second order, unless the element is small.
        error = math.hypot(along, math.hypot(abs(element), across) - abs(element))
        places = [incident, incident + 2 * len(a)]
        doubt = COVERAGE * math.sqrt(solved.covariance.diagonal()[places].mean()) / abs(a[incident])
        return float(abs(element)), error / (1 - doubt) if doubt < 1 else math.inf


@dataclass(frozen=True, eq=False)
class DeviceFit:
    """The `parts` before and behind the device, in the order of z, and the `model` that ties their waves together.

    `target` is the label of the wave that is free, on the side `far` (0 or 1).
    """

    model: DeviceModel
    parts: Sequence[Part]
    orders: Collection[int] | None
    target: str
    far: int

    def _modes(self, x: Array) -> list[Mode]:
        return [
            wave.heading(1) for wave in modes_to_fit(self.model.unknowns.pipe(x), self.model.frequency, self.orders)
        ]

    @cached_property
    def _deviations(self) -> list[float]:
        """The noise on each stretch, as the fit of free modes leaves it."""
        return [part.deviation(np.concatenate([each[-1] for each in part.fit.blocks])[None]) for part in self.parts]

    def _rows(self, side: int, modes: Sequence[Mode]) -> Array:
        """The motion of the waves that arrive at one face, of those that leave it, and the data; all over the noise."""
        part = self.parts[side]
        samples = part.fit.samples
        rows = np.hstack([block * ~part.fit.dropped for block in samples.rows(modes, part.step, samples.some)])
        k = np.outer([1, -1], [wave.complex_wavenumber for wave in modes]).ravel()
        rows[:-1] *= np.exp(k.imag * side * self.model.device.length - samples.decays(k))[:, None]
        if side:
            rows[:-1] = np.roll(rows[:-1], len(modes), axis=0)
        return np.asarray(rows / self._deviations[side])

    def _motion_slopes(self, x: Array, modes: Sequence[Mode], rows: Sequence[Array], waves: Array) -> list[Array]:
        """On each side, (unknowns, values): how the motion changes per span if the `waves` keep their amplitudes."""
        slopes = []
        for nudged in x + DIFFERENCE * np.eye(len(x)):
            others = self._modes(nudged)
            theirs = dict(zip(identities(others), others, strict=True))
            taken = [theirs.get(key, wave) for key, wave in zip(identities(modes), modes, strict=True)]
            slopes.append([waves[side] @ (self._rows(side, taken) - rows[side])[:-1] / DIFFERENCE for side in (0, 1)])
        return [np.array(of_side) for of_side in zip(*slopes, strict=True)]

    def linearised(self, x: Array) -> Linearised:
        """About the amplitudes that fit the pipe x."""
        modes = self._modes(x)
        count = len(modes)
        rows = [self._rows(side, modes) for side in (0, 1)]
        matrix = self.model.matrix(x, modes)
        slopes = self.model.slopes(x, modes)
        is_coupled = np.tile([self.model.couples(wave) for wave in modes], 2)
        # The solver may lack a wave that is barely past its cut-off, and then says nothing of it.
        is_free = is_coupled & ~matrix.any(axis=1)
        is_free[self.far * count : (self.far + 1) * count] |= [wave.label == self.target for wave in modes]

        # From (a, e) to the waves that arrive at each face and leave it.
        unit = np.eye(2 * count)
        arriving_and_leaving = np.block([[unit, 0 * unit], [matrix, unit]]).reshape(2, 2, count, -1)
        tie = arriving_and_leaving.swapaxes(0, 1).reshape(2, 2 * count, -1)

        def problem(size: float, motion_slopes: Sequence[Array], leaving_slopes: Array) -> Linearised:
            maps = []
            for side in (0, 1):
                by_x = np.vstack([np.zeros((count, len(x))), leaving_slopes[:, side * count : (side + 1) * count].T])
                of_waves = np.hstack([size * tie[side], 1j * size * tie[side], 0 * by_x, by_x])
                of_motion = np.hstack([np.zeros((len(x), 8 * count)), np.eye(len(x)), np.eye(len(x))])
                maps += [of_waves, of_motion]
            columns = [np.vstack([rows[side][:-1], motion_slopes[side]]) for side in (0, 1)]
            gram = block_diag(*(each.conj() @ each.T for each in columns))
            overlaps = np.concatenate([each.conj() @ rows[side][-1] for side, each in enumerate(columns)])
            whole = np.vstack(maps)
            information = (whole.conj().T @ gram @ whole).real
            pull = (whole.conj().T @ overlaps).real
            energy = sum(float(np.linalg.norm(each[-1])) ** 2 for each in rows)
            return Linearised(x, modes, matrix, slopes, is_coupled, is_free, information, pull, energy)

        # The slopes of the motion need amplitudes, so those are first fitted with x held.
        rough = math.sqrt(np.mean([2 * count * (abs(r[-1]) ** 2).sum() / (abs(r[:-1]) ** 2).sum() for r in rows]))
        held = problem(rough, [np.zeros((len(x), r.shape[1])) for r in rows], np.zeros((len(x), 2 * count)))
        a, e = rough * np.array(held.amplitudes(held.solved))
        motion_slopes = self._motion_slopes(x, modes, rows, tie @ np.r_[a, e])
        return problem(float(np.linalg.norm(a[is_coupled])), motion_slopes, slopes @ a)

    def _descend(self, here: Linearised, known: Sequence[Linearised]) -> Linearised | None:
        """The minimum below `here`, or None if the steps lead to one that is `known`."""
        longest = _LONGEST_STEP / _SHORTEST_STEP
        for _ in range(_MAX_STEPS):
            goal = np.clip(here.x + here.move, *self.model.unknowns.limits)
            if any(each.is_near(goal) or each.draws(here) for each in known):
                return None
            length = here.length(goal - here.x)
            if min(length, longest) < 1:
                break
            there = self.linearised(here.x + (goal - here.x) * min(1, longest / length))
            if there.solved.surprise < here.solved.surprise + COVERAGE**2:
                here = there
            else:
                longest = min(length, longest) / 3
        return here

    def _further_starts(self, first: Linearised, best: Linearised, covariance: Array) -> list[Array]:
        """Pipes that free modes allow, by their `covariance`, along the line on which S changes most.

        The more S changes over them the more are needed, above all if the part does not yet fit.
        """
        root = np.linalg.cholesky(covariance)
        changes = np.tensordot(root.T, first.slopes, 1).reshape(len(root), -1)
        deviation = root @ np.linalg.eigh((changes.conj() @ changes.T).real)[1][:, -1]
        reach = first.length(COVERAGE * deviation) * _SHORTEST_STEP / _LONGEST_STEP
        count = min(int(reach), 2) if best.fits_part else min(int(4 * reach), 3)
        return [
            first.x + sign * COVERAGE * n / (count + 0.5) * deviation for n in range(1, count + 1) for sign in (1, -1)
        ]

    def minima(self, starts: Sequence[Array], covariance: Array) -> list[Linearised]:
        """The best minimum, and then the others that fit as well.

        `starts` are the pipes that free modes fit, and `covariance` is that of the first.
        """
        first = self.linearised(starts[0])
        found = [self._descend(first, []) or first]
        for x in (*starts[1:], *self._further_starts(first, found[0], covariance)):
            if ended := self._descend(self.linearised(np.clip(x, *self.model.unknowns.limits)), found):
                found.append(ended)
        found.sort(key=lambda each: each.solved.surprise)
        return [each for each in found if each.solved.surprise < found[0].solved.surprise + AS_GOOD]
