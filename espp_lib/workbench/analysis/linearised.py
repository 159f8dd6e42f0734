"""The least-squares problem of a fit through the scattering matrix, about one value of the unknowns.

On a finite pipe, waves a arrive in many modes and from both sides, and b = S a + e leave. S is the simulated
scattering matrix, and e is what the real part does otherwise. The unknowns are a, e, and the x of `PartUnknowns`.

- Each e has a Gaussian prior, whose width is the `mismatch` of the part. It is as small as the mesh's error for the
  part that was described, and the data set it otherwise.
- To measure a wave, its e is set free, so that the data decide how much of it leaves. The target's is free
  throughout, if it is far from the simulated one.
- Orders that the device does not couple to the incident wave have no bearing on the answer. They have a prior of their
  own, so that they are fitted if they are there, and take up no noise if they are not.
- The true x is x + d. The small d keeps the mesh's error in a sharp resonance out of the pipe's constants.

All widths are those of the largest marginal likelihood (empirical Bayes). A vector of waves lists the modes before the
device (z < 0), and then the same ones behind it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from espp_lib._support.checks import Array
from espp_lib.waves.mode import Mode

from .as_built import DEPTH, PIPE, PLACE, SHAPE, THETA, wrapped
from .fit import COVERAGE

LEAST_MISMATCH = 0.005
"""The error of the default mesh. Like all widths of priors, it is a fraction of the size of all that arrives."""
_MISMATCHES = LEAST_MISMATCH * 1.3 ** np.arange(21)
_UNCOUPLED = 1e-4 * 3.0 ** np.arange(10)
_FREE = 10.0
# A step is short, and S follows its slopes well enough, if it changes S by less than this in the spectral norm.
_SHORT_STEP = 0.05
# Likewise for a step in the place, which only turns phases; and for the motion on the stretches, in spans.
_SHORT_TURN = 0.1
_SHORT_IN_PIPE = 0.03


class Priors(NamedTuple):
    """The widths for the e of the coupled waves and for the waves of all other orders; and if the target's is free."""

    mismatch: float
    uncoupled: float
    frees_target: bool


@dataclass(frozen=True, eq=False)
class Solved:
    """The real parameters (Re a, Re e, Im a, Im e, d, change in x) that fit best.

    `score` is minus twice the logarithm of the marginal likelihood, so the less the better.
    """

    parameters: Array
    factor: tuple[Array, bool]
    score: float

    @cached_property
    def covariance(self) -> Array:
        return np.asarray(cho_solve(self.factor, np.eye(len(self.parameters))))


class Measured(NamedTuple):
    """The modulus of one element of the real part's S, a bound on its error, and the variance from each cause."""

    size: float
    error: float
    terms: dict[str, float]


def _given(covariance: Array, known: Array) -> Array:
    """The covariance if the parameters with these indices were known."""
    among_known = covariance[np.ix_(known, known)]
    return np.asarray(covariance - covariance[:, known] @ np.linalg.solve(among_known, covariance[known]))


@dataclass(frozen=True, eq=False)
class Linearised:
    """The problem about `x`, with amplitudes in units of the size of all that arrives.

    With the parameters p of `Solved`, the squared residual is energy - 2 pull . p + p . information . p, in variances
    of the noise.
    """

    x: Array
    modes: Sequence[Mode]
    matrix: Array
    slopes: Array
    detuning: Array
    is_coupled: Array
    is_target: Array
    information: Array
    pull: Array
    energy: float

    def solve(self, priors: Priors, also_free: int | None = None) -> Solved:
        arriving = np.where(self.is_coupled, _FREE, priors.uncoupled)
        leaving = np.where(self.is_coupled, priors.mismatch, priors.uncoupled)
        # The solver may lack a wave that is barely past its cut-off, and then says nothing of it.
        leaving[self.is_coupled & ~self.matrix.any(axis=1)] = _FREE
        leaving[self.is_target & priors.frees_target] = _FREE
        if also_free is not None:
            leaving[also_free] = _FREE
        # The real and the imaginary part of an amplitude each have half its variance.
        of_waves = np.concatenate([arriving, leaving]) ** 2 / 2
        # As in the calibration, a weak pull towards the drawing keeps still what the data do not determine.
        variances = np.concatenate([of_waves, of_waves, self.detuning**2, np.ones(len(self.x))])
        offset = self.x.copy()
        offset[THETA] = 0  # No angle is likelier than another.
        pull = self.pull.copy()
        pull[-len(self.x) :] -= offset

        factor = cho_factor(self.information + np.diag(1 / variances), check_finite=False)
        parameters = cho_solve(factor, pull, check_finite=False)
        cost = self.energy + offset @ offset - pull @ parameters
        score = cost + 2 * np.log(factor[0].diagonal()).sum() + np.log(variances).sum()
        return Solved(parameters, factor, float(score))

    @cached_property
    def priors(self) -> Priors:
        """The widths under which the data are likeliest, found one at a time."""

        def likeliest(trials: list[Priors]) -> Priors:
            return min(trials, key=lambda priors: self.solve(priors).score)

        best = Priors(_MISMATCHES[-1], _UNCOUPLED[0], frees_target=False)
        best = likeliest([best._replace(uncoupled=width) for width in _UNCOUPLED])
        best = likeliest([Priors(width, best.uncoupled, frees) for width in _MISMATCHES for frees in (False, True)])
        return likeliest([best._replace(uncoupled=width) for width in _UNCOUPLED])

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

    def true_x(self) -> tuple[Array, Array]:
        """x + d where the fit is best, and its covariance."""
        both = np.tile(np.eye(len(self.x)), 2)
        last = slice(-2 * len(self.x), None)
        return self.x + both @ self.solved.parameters[last], both @ self.solved.covariance[last, last] @ both.T

    def shape_length(self, step: Array) -> float:
        """How long a step is in the pipe and the depth, in units of one that is too short to need another solve."""
        change = np.linalg.norm(np.tensordot(step[SHAPE], self.slopes[SHAPE], 1), 2)
        return float(max(change / _SHORT_STEP, abs(step[PIPE]).max(initial=0) / _SHORT_IN_PIPE))

    def length(self, step: Array) -> float:
        """Likewise, with the step in the place."""
        turns = abs(step[PLACE]) * np.linalg.norm(self.slopes[PLACE], 2, axis=(1, 2))
        return max(self.shape_length(step), float(turns.max()) / _SHORT_TURN)

    def is_near(self, x: Array) -> bool:
        """Whether x lies within the uncertainty of the best fit, or so close that S is the same."""
        step = wrapped(x - self.x - self.move)
        return self.length(step) < 3 or bool(step @ np.linalg.solve(self.covariance, step) < COVERAGE**2)

    def amplitudes(self, solved: Solved) -> tuple[Array, Array]:
        """a and e."""
        real, imaginary = solved.parameters[: -2 * len(self.x)].reshape(2, 2, -1)
        a, e = real + 1j * imaginary
        return a, e

    def simulated(self, incident: int) -> Array:
        """One column of S, for the part that fits best."""
        # A change of place leaves the moduli alone, though its slopes would not.
        return np.asarray(self.matrix[:, incident] + self.move[SHAPE] @ self.slopes[SHAPE, :, incident])

    def simulated_error(self, leaving: int, incident: int) -> float:
        """How far the real part's element of S can be from the simulated one, to judge by the other elements."""
        slope = self.slopes[SHAPE, leaving, incident]
        by_unknowns = (slope.conj() @ self.covariance[SHAPE, SHAPE] @ slope).real
        return COVERAGE * math.sqrt(by_unknowns + self.priors.mismatch**2 / 2)

    def _terms(self, covariance: Array, gradient: Array) -> dict[str, float]:
        """A quantity's variance: what would go if the part were known, what if the pipe were too, and the rest."""
        of_detuning, of_x = np.arange(len(gradient))[-2 * len(self.x) :].reshape(2, -1)
        with_part = _given(covariance, of_x[DEPTH:])
        with_both = _given(with_part, np.concatenate([of_detuning[PIPE], of_x[PIPE]]))
        whole, without_part, by_noise = (gradient @ each @ gradient for each in (covariance, with_part, with_both))
        return {"part": whole - without_part, "pipe": without_part - by_noise, "noise": by_noise}

    def measured(self, leaving: int, incident: int) -> Measured:
        """The real part's own element of S, with that wave's e set free."""
        solved = self.solve(self.priors, also_free=leaving)
        a, e = self.amplitudes(solved)
        slope = self.slopes[:, leaving, incident]
        correction = e[leaving] / a[incident]
        element = self.matrix[leaving, incident] + solved.parameters[-len(self.x) :] @ slope + correction

        by_amplitude = np.zeros(2 * len(a), complex)
        by_amplitude[incident] = -correction / a[incident]
        by_amplitude[len(a) + leaving] = 1 / a[incident]
        gradient = np.concatenate([by_amplitude, 1j * by_amplitude, 0 * slope, slope])
        gradient *= np.exp(-1j * np.angle(element))
        # What the echoes make of this wave is the model's, and as doubtful as the rest of the model.
        echoes = np.linalg.norm(np.delete(a * self.is_coupled, incident)) / abs(a[incident])
        by_model = float(self.priors.mismatch * echoes) ** 2 / 2
        along, across = (
            COVERAGE * math.sqrt(part @ solved.covariance @ part + by_model) for part in (gradient.real, gradient.imag)
        )
        # An error in the phase changes the modulus only at second order, unless the element is small.
        error = math.hypot(along, math.hypot(abs(element), across) - abs(element))
        places = [incident, incident + 2 * len(a)]
        doubt = COVERAGE * math.sqrt(solved.covariance.diagonal()[places].mean()) / abs(a[incident])
        terms = self._terms(solved.covariance, gradient.real) | {"model": by_model}
        return Measured(float(abs(element)), error / (1 - doubt) if doubt < 1 else math.inf, terms)
