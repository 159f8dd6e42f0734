"""The search for the pipe whose modes fit a field best, by variable projection.

The field is y = A(x) a, where the columns of A are the modes of the pipe x. The amplitudes a enter linearly, so they
are solved for at each x. That leaves the residual r = (1 - P) y, where P projects on the modes, to be made small over
x alone. Gauss-Newton steps do that, with Kaufman's Jacobian (1 - P) (dA/dx) a.

Each stretch at each frequency counts by its own noise. A weak pull towards the first guess, with a standard deviation
of one span, keeps still whatever the data do not determine.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named
from espp_lib.waves.mode import Mode

from ..fields.field import FieldError
from . import misfit
from .fit import COVERAGE, SampleFit, Samples, identities
from .preparation import modes_to_fit
from .unknowns import Unknowns

DIFFERENCE = 1e-4
_MAX_STEPS = 25
# An unknown is held by taking it to be known to this many spans.
_HELD_WITHIN = 1e-7
# No field is taken to follow the modes more closely than this, however small its residual.
_MODEL_ERROR = 5e-4
# A wave is there if it explains this many times the variance of the noise, which noise does once in a million times.
_SIGNIFICANT = 14.0
# Over a stretch of this many radians of the shortest wave, a rough first guess keeps within a radian or so of the data.
_SAFE_PHASE = 50.0


class Part:
    """One stretch at one frequency, fitted with the modes of one pipe."""

    def __init__(self, samples: Samples, step: int, modes: Sequence[Mode], dropped: Array | None) -> None:
        self.step = step
        self.modes = modes
        self.fit = SampleFit(samples, modes, step, dropped)

    @property
    def miss(self) -> float:
        """The norm of the residual, in m."""
        return float(np.linalg.norm(self.fit.residuals))

    @cached_property
    def _present(self) -> Array:
        """Whether there is a value, as (channels, points)."""
        return np.array([block.any(axis=0) for block in self.fit.blocks])

    @property
    def spare(self) -> int:
        """How many values there are beyond those that the amplitudes take up."""
        return int(np.count_nonzero(self._present)) - self.fit.equations.rank

    @property
    def unexplained(self) -> float:
        """`miss`, as it would be if the amplitudes took up none of the noise."""
        return self.miss * math.sqrt(np.count_nonzero(self._present) / self.spare)

    @cached_property
    def smoothness(self) -> float:
        """The share of the residual's energy that is not noise."""
        count = int(np.count_nonzero(self._present))
        return max(misfit.by_correlation(self.fit, count), misfit.by_spectrum(self.fit, count, self.modes))

    @cached_property
    def waves(self) -> tuple[Array, Array]:
        """Which waves stand out from the noise, and their amplitudes if they are alone.

        The amplitudes of the others are fitted noise, which would seem to tell of the pipe. Waves are taken one by
        one, always that which explains most of what is left.
        """
        gram = self.fit.equations.gram
        # One component can be far noisier than the others, and a wave may lie wholly in that one.
        noisiest = len(self.fit.residuals) * (abs(self.fit.residuals) ** 2).sum(axis=1).max()
        least = _SIGNIFICANT * (noisiest + (_MODEL_ERROR * self.fit.equations.norm) ** 2) / self.spare
        floor = 1e-9 * gram.diagonal().real[:-1].max()
        left = gram.copy()
        chosen = []
        for _ in range(self.fit.equations.rank):
            sizes = left.diagonal().real[:-1]
            gains = abs(left[:-1, -1]) ** 2 / np.where(sizes > floor, sizes, np.inf)
            best = int(np.argmax(gains))
            if gains[best] <= least:
                break
            chosen.append(best)
            left -= np.outer(left[:, best], left[best]) / sizes[best]
        index = np.array(chosen, int)
        return index, np.linalg.solve(gram[np.ix_(index, index)], gram[index, -1])

    @property
    def orders(self) -> set[int]:
        """The orders m of the waves that stand out."""
        return {self.modes[index % len(self.modes)].m for index in self.waves[0]}

    def _motion(self, modes: Sequence[Mode]) -> Array:
        """Of the waves that stand out, if their modes were these. One that is not among them stays as it is."""
        index, amplitudes = self.waves
        if not len(index):
            return np.zeros(self._present.size, complex)
        reverse, which = np.divmod(index, len(self.modes))
        ours = identities(self.modes)
        theirs = dict(zip(identities(modes), modes, strict=True))
        taken = [theirs.get(ours[i], self.modes[i]) for i in which]
        rows = np.arange(len(taken)) + reverse * len(taken)
        blocks = self.fit.samples.rows(taken, self.step, self.fit.samples.some)
        return np.asarray(np.array([amplitudes @ block[rows] for block in blocks]) * self._present).ravel()

    def jacobian(self, nudged: Sequence[Sequence[Mode]]) -> Array:
        """(unknowns, values), from the modes of the pipe with each unknown nudged in turn."""
        slopes = (np.array([self._motion(modes) for modes in nudged]) - self._motion(self.modes)) / DIFFERENCE
        waves = np.hstack([block[:-1] for block in self.fit.blocks])
        return np.asarray(slopes - (self.fit.equations.inverse @ (waves.conj() @ slopes.T)).T @ waves)

    def deviation(self, jacobian: Array) -> float:
        """The standard deviation that the real or the imaginary part of a value is taken to have, in m.

        Noise may be largest where the data tell most. A smooth misfit does not average out, so it counts in full.
        """
        weights = (abs(jacobian) ** 2).sum(axis=0)
        weighted = weights @ abs(self.fit.residuals.ravel()) ** 2 / max(weights.sum(), 1e-300)
        variance = max(self.miss**2, weighted * np.count_nonzero(self._present)) / self.spare / 2
        noise = (1 + 2 / self.spare) * math.sqrt(variance)
        bias = math.sqrt(self.smoothness) * self.miss + _MODEL_ERROR * self.fit.equations.norm
        return math.hypot(noise, bias / COVERAGE)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where a search ended: the unknowns `x` and their `covariance`, in spans, and the fits that go with them.

    `deviations` has the standard deviation, in m, by which each of those `parts` was weighted.
    """

    x: Array
    covariance: Array
    parts: list[Part]
    deviations: Array

    @property
    def margins(self) -> Array:
        """The uncertainty of each unknown, in spans, as it looks from here."""
        return np.asarray(COVERAGE * np.sqrt(self.covariance.diagonal()))

    def _share(self, sizes: Sequence[float]) -> float:
        return math.hypot(*sizes) / math.hypot(*(part.fit.equations.norm for part in self.parts))

    @property
    def residual(self) -> float:
        """What the modes do not explain, as a fraction of the data."""
        return self._share([part.unexplained for part in self.parts])

    @property
    def misfit(self) -> float:
        """The part of that residual which is not noise, likewise as a fraction of the data."""
        return self._share([math.sqrt(part.smoothness) * part.unexplained for part in self.parts])


@dataclass(frozen=True, eq=False)
class Search:
    """The `unknowns` to find from the `samples` of some stretches, at all frequencies of their field.

    Each frequency may be off by `blur`, in Hz. The unknown with the index `held`, if any, stays where it starts.
    """

    unknowns: Unknowns
    samples: Sequence[Samples]
    orders: Collection[int] | None
    blur: float = 0.0
    held: int | None = None

    @property
    def frequencies(self) -> list[float]:
        """The frequencies of the field, in Hz."""
        return list(self.samples[0].field.steps.tolist())

    def _modes(self, x: Array, step: int, orders: Collection[int] | None) -> list[Mode]:
        found = modes_to_fit(self.unknowns.pipe(x), self.frequencies[step], orders)
        return [wave.heading(1) for wave in found]

    def _first_parts(self, x: Array, stretches: Sequence[Samples]) -> list[Part]:
        """Those that have any motion, and values to spare."""
        modes = [self._modes(x, step, self.orders) for step in range(len(self.frequencies))]
        parts = [Part(each, step, waves, None) for step, waves in enumerate(modes) if waves for each in stretches]
        return [part for part in parts if part.fit.equations.norm and part.spare > len(x)]

    def _refitted(self, x: Array, parts: Sequence[Part]) -> list[Part]:
        """The same points with the modes of another pipe. Where it has none, the old ones stay."""
        modes = {step: self._modes(x, step, self.orders) for step in {part.step for part in parts}}
        return [Part(p.fit.samples, p.step, modes[p.step] or p.modes, p.fit.dropped) for p in parts]

    def _linearised(self, x: Array, parts: Sequence[Part]) -> tuple[Array, Array, Array]:
        """The covariance, the Gauss-Newton step from x, and the standard deviation of each part."""
        nudged = {}
        for step in {part.step for part in parts}:
            orders = {m for part in parts if part.step == step for m in part.orders}
            pipes = x + DIFFERENCE * np.eye(len(x))
            nudged[step] = [self._modes(each, step, orders) for each in pipes]
        information = np.eye(len(x))
        if self.held is not None:
            information[self.held, self.held] = _HELD_WITHIN**-2
        pull = -x
        deviations = []
        for part in parts:
            jacobian = part.jacobian(nudged[part.step])
            deviations.append(part.deviation(jacobian))
            information = information + (jacobian.conj() @ jacobian.T).real / deviations[-1] ** 2
            pull = pull + (jacobian.conj() @ part.fit.residuals.ravel()).real / deviations[-1] ** 2
        covariance = np.linalg.inv(information)
        move = covariance @ pull
        # An unknown that presses against its limit stays there, and the others do their best without it.
        low, high = self.unknowns.limits
        loose = ~(((x <= low) & (move < 0)) | ((x >= high) & (move > 0)))
        move = np.zeros(len(x))
        move[loose] = np.linalg.solve(information[np.ix_(loose, loose)], pull[loose])
        return covariance, move, np.array(deviations)

    def _downhill(self, x: Array, move: Array, parts: list[Part], deviations: Array) -> tuple[Array, list[Part]] | None:
        """A step along `move` that fits better, if there is one."""

        def cost(at: Array, fits: Sequence[Part]) -> float:
            return float(at @ at + (([part.miss for part in fits] / deviations) ** 2).sum())

        for fraction in np.array([1, 0.4, 0.1]) / max(1, abs(move).max()):
            trial = np.clip(x + fraction * move, *self.unknowns.limits)
            fits = self._refitted(trial, parts)
            if cost(trial, fits) < cost(x, parts) and all(part.spare > 0 for part in fits):
                return trial, fits
        return None

    @property
    def misfit_by_blur(self) -> float:
        """The misfit that the blur alone can leave, as a fraction of the data: a slow wave's error in phase."""
        crossing = max(np.ptp(each.z) for each in self.samples) / self.unknowns.guess.bare.material.shear_speed
        return float(2 * math.pi * self.blur * crossing)

    def _by_blur(self) -> Array:
        """The covariance that the blur adds: a complex error in the frequency passes for a speed and a loss."""
        relative = self.blur / min(self.frequencies)
        errors = {"shear_speed": relative * self.unknowns.guess.bare.material.shear_speed, "loss_factor": 2 * relative}
        margins = np.array([errors.get(name, 0.0) for name in self.unknowns.names]) / self.unknowns.spans
        return np.diag((margins / COVERAGE) ** 2)

    def _descend(self, x: Array, parts: list[Part]) -> Estimate:
        for count in range(_MAX_STEPS + 1):
            covariance, move, deviations = self._linearised(x, parts)
            is_settled = move @ np.linalg.solve(covariance, move) < 0.05
            better = None if is_settled or count == _MAX_STEPS else self._downhill(x, move, parts, deviations)
            if better is None:
                break
            x, parts = better
            for part in parts:
                part.fit.find_dropouts()
        # A step that could not be taken is a further doubt.
        return Estimate(x, covariance + np.outer(move, move) + self._by_blur(), parts, deviations)

    def near(self, known: Estimate, x: Array) -> Estimate | None:
        """Search from x on the points of a `known` fit. None if they are too few for the modes there."""
        parts = self._refitted(x, known.parts)
        return self._descend(x, parts) if all(part.spare > 0 for part in parts) else None

    def slopes(self, best: Estimate, kept: str) -> Array:
        """How far each unknown of the `best` fit moves per unit of a constant that was `kept` at its guess, in SI."""
        wider = replace(self.unknowns, names=(*self.unknowns.names, kept))
        covariance = replace(self, unknowns=wider)._linearised(np.append(best.x, 0), best.parts)[0]
        together = covariance[-1] * wider.spans
        return np.asarray(together[:-1] / together[-1])

    def with_z_scaled(self, best: Estimate, factor: float) -> Array:
        """The x that fits best if every z of the scan is `factor` times as large."""
        scaled = {id(each): each.stretched(factor) for each in (part.fit.samples for part in best.parts)}
        parts = [Part(scaled[id(p.fit.samples)], p.step, p.modes, p.fit.dropped) for p in best.parts]
        return self._descend(best.x, parts).x

    def _shortened(self, length: float) -> list[Samples]:
        """The middle of each stretch, if it has points enough."""
        middles = [abs(each.z - np.median(each.z)) <= length / 2 for each in self.samples]
        return [each.take(middle) for each, middle in zip(self.samples, middles, strict=True) if middle.sum() > 1]

    def _parts_to_start(self, x: Array) -> list[Part]:
        parts = self._first_parts(x, self.samples)
        if not parts:
            problem = "the stretches have no motion, or too few points for the modes that can be there"
            raise FieldError(
                Message(problem, "; scan more points, or name those that are there with ", named("orders"))
            )
        return parts

    def at_guess(self) -> tuple[Estimate, Array, float]:
        """The fit of the first guess, the step from there, and by how many variances that should improve it."""
        x = np.zeros(len(self.unknowns.names))
        parts = self._parts_to_start(x)
        covariance, move, deviations = self._linearised(x, parts)
        gain = move @ np.linalg.solve(covariance + self._by_blur(), move)
        return Estimate(x, covariance, parts, deviations), move, float(gain)

    def run(self, x: Array) -> Estimate:
        """Search from x. A long stretch has false minima, a wavelength apart, so its middle is fitted first."""
        parts = self._parts_to_start(x)
        length = _SAFE_PHASE / max(abs(wave.wavenumber) for part in parts for wave in part.modes)
        while 1.3 * length < max(np.ptp(each.z) for each in self.samples):
            middles = self._first_parts(x, self._shortened(length))
            if middles:
                x = self._descend(x, middles).x
                parts = self._first_parts(x, self.samples) or self._refitted(x, parts)
            length *= 4
        return self._descend(x, parts)
