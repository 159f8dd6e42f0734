"""A fit of both stretches through the scattering matrix, which ties the waves that leave to those that arrive.

`scouting` says where to start, and Gauss-Newton steps on the `linearised` problem go on from there. Both use a rough
mesh. Only the minima that they find are solved on the mesh that was asked for.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.linalg import block_diag

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe
from espp_lib.waves.mode import Mode

from ..scattering.resolution import Accuracy
from .as_built import PIPE, SHAPE
from .device_model import DeviceModel
from .fit import COVERAGE, identities
from .linearised import Linearised
from .minima import AS_GOOD
from .preparation import modes_to_fit
from .projection import DIFFERENCE, Part
from .scouting import FreeWaves, Scout
from .unknowns import with_constants

# Without the thin layers at the edges, a solve costs a third. Its S is nearly the true one of a slightly other depth.
_ROUGH = Accuracy(4, 1.5, ())
# The part is taken to fit on that mesh if its mismatch is under this.
_ROUGH_MISMATCH = 0.02
_MOST_DEPTHS = 4
_MOST_STEPS = 12
# In units of a short step.
_LONGEST_STEP = 15.0
_SHORTEST_ROUGH_STEP = 4.0


@dataclass(frozen=True, eq=False)
class DeviceFit:
    """The `parts` before and behind the device, in the order of z, and the `model` that ties their waves together.

    `target` is the label of the wave that matters, on the side `far` (0 or 1).
    """

    model: DeviceModel
    parts: Sequence[Part]
    orders: Collection[int] | None
    target: str | None
    far: int
    shortest_step: float = 1.0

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
        face = side * self.model.unknowns.drawn.length
        rows[:-1] *= np.exp(k.imag * face - samples.decays(k))[:, None]
        if side:
            rows[:-1] = np.roll(rows[:-1], len(modes), axis=0)
        return np.asarray(rows / self._deviations[side])

    def _modes(self, x: Array, orders: Collection[int] | None) -> list[Mode]:
        pipe = self.model.unknowns.pipe(x)
        return [wave.heading(1) for wave in modes_to_fit(pipe, self.model.frequency, orders)]

    def _motion_slopes(self, x: Array, modes: Sequence[Mode], rows: Sequence[Array], waves: Array) -> list[Array]:
        """On each side, (unknowns, values): how the motion changes per span if the `waves` keep their amplitudes."""
        slopes = [np.zeros((len(x), each.shape[1]), complex) for each in rows]
        present = self.parts[0].orders | self.parts[1].orders
        for index, nudged in enumerate((x + DIFFERENCE * np.eye(len(x)))[PIPE]):
            others = self._modes(nudged, present)
            theirs = dict(zip(identities(others), others, strict=True))
            taken = [theirs.get(key, wave) for key, wave in zip(identities(modes), modes, strict=True)]
            for side in (0, 1):
                slopes[side][index] = waves[side] @ (self._rows(side, taken) - rows[side])[:-1] / DIFFERENCE
        return slopes

    def _free_waves(self, x: Array) -> FreeWaves:
        """Of the orders that the device couples. A weak prior keeps those that the scan hardly sees near 0."""
        modes = self._modes(x, self.orders)
        amplitudes = []
        variances = []
        for side in (0, 1):
            rows = self._rows(side, modes)
            gram = rows.conj() @ rows.T
            typical_power = gram[-1, -1].real / gram.diagonal().real[:-1].mean()
            covariance = np.linalg.inv(gram[:-1, :-1] / 2 + np.eye(len(gram) - 1) / typical_power)
            amplitudes.append(covariance @ gram[:-1, -1] / 2)
            variances.append(covariance.diagonal().real)
        is_coupled = np.array([self.model.couples(wave) for wave in modes])

        def by_way(of_sides: Sequence[Array]) -> Array:
            return np.reshape(of_sides, (2, 2, -1))[..., is_coupled].swapaxes(0, 1).reshape(2, -1)

        size = np.linalg.norm(by_way(amplitudes)[0])
        coupled = [wave for wave in modes if self.model.couples(wave)]
        return FreeWaves(coupled, *(by_way(amplitudes) / size), *(by_way(variances) / size**2))

    def linearised(self, x: Array) -> Linearised:
        """About the amplitudes that fit x."""
        modes = self._modes(x, self.orders)
        count = len(modes)
        rows = [self._rows(side, modes) for side in (0, 1)]
        matrix, slopes = self.model.linearised(x, modes)
        is_coupled = np.tile([self.model.couples(wave) for wave in modes], 2)
        is_target = np.zeros((2, count), bool)
        is_target[self.far] = [wave.label == self.target for wave in modes]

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
            detuning = self.model.unknowns.detuning
            return Linearised(
                x, modes, matrix, slopes, detuning, is_coupled, is_target.ravel(), information, pull, energy
            )

        # The slopes of the motion need amplitudes, so those are first fitted with x held.
        rough = math.sqrt(np.mean([2 * count * (abs(r[-1]) ** 2).sum() / (abs(r[:-1]) ** 2).sum() for r in rows]))
        held = problem(rough, [np.zeros((len(x), r.shape[1])) for r in rows], np.zeros((len(x), 2 * count)))
        a, e = rough * np.array(held.amplitudes(held.solved))
        motion_slopes = self._motion_slopes(x, modes, rows, tie @ np.r_[a, e])
        return problem(float(np.linalg.norm(a[is_coupled])), motion_slopes, slopes @ a)

    def _descend(self, x: Array, known: Sequence[Linearised] = ()) -> Linearised | None:
        """The minimum below x, or None if the steps lead to one that is `known`."""
        limits = self.model.unknowns.limits
        here = self.linearised(np.clip(x, *limits))
        longest = _LONGEST_STEP
        for _ in range(_MOST_STEPS):
            step = np.clip(here.x + here.move, *limits) - here.x
            if any(each.is_near(here.x + step) for each in known):
                return None
            if here.length(step) < self.shortest_step:
                break
            length = min(here.length(step), longest)
            step *= length / here.length(step)
            if here.shape_length(step) < 1:
                step[SHAPE] = 0
            before = here
            here = self.linearised(before.x + step)
            # Each score is only what its slopes promise, so a worse one is a reason for caution and not for going back.
            if here.solved.score > before.solved.score + COVERAGE**2:
                longest = max(length / 2, self.shortest_step)
        return here

    def _starts(self, pipes: Sequence[Pipe]) -> Iterator[tuple[list[Array], bool]]:
        """For one depth after another: where to start, and whether the scan is so clear that one fit will do."""
        unknowns = self.model.unknowns
        for pipe in pipes:
            x = unknowns.as_drawn(pipe)
            waves = self._free_waves(x)
            # A solve without losses costs half, and a small loss hardly moves a dip.
            lossless = unknowns.as_drawn(with_constants(pipe, {"loss_factor": 0.0}))
            is_slight = np.linalg.norm(x - lossless) < 0.1
            for trial in islice(Scout(self.model, waves, lossless if is_slight else x).trials(), _MOST_DEPTHS):
                starts = np.array(trial.starts)
                starts[:, PIPE] = x[PIPE]
                yield list(starts), waves.are_clear

    def _search(self, pipes: Sequence[Pipe]) -> list[Linearised]:
        found: list[Linearised] = []
        for starts, is_clear in self._starts(pipes):
            for x in starts:
                ended = self._descend(x, found)
                if ended:
                    found.append(ended)
            if is_clear and min(each.priors.mismatch for each in found) < _ROUGH_MISMATCH:
                break
        return _as_good(found)

    def minima(self, pipes: Sequence[Pipe]) -> list[Linearised]:
        """The best minimum, and then the others that fit as well, starting from the `pipes` that free modes fit."""
        if not self.model.accuracy.layers:
            return self._search(pipes)
        rough = DeviceModel(self.model.unknowns, self.model.frequency, self.model.m, _ROUGH)
        found: list[Linearised] = []
        for each in replace(self, model=rough, shortest_step=_SHORTEST_ROUGH_STEP)._search(pipes):
            guided = replace(self.model, guide=(rough, each.x), _solved={}, _visited=[], _with_slopes=[])
            ended = replace(self, model=guided)._descend(each.x + each.move, found)
            if ended:
                found.append(ended)
        return _as_good(found)


def _as_good(found: Sequence[Linearised]) -> list[Linearised]:
    """The best of these minima, and then those that fit as well."""
    ranked = sorted(found, key=lambda each: each.solved.score)
    return [each for each in ranked if each.solved.score < ranked[0].solved.score + AS_GOOD]
