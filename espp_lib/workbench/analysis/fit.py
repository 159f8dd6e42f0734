"""A least-squares fit of every propagating mode, in both directions, to the motion on one stretch of pipe."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from espp_lib._support.checks import Array, finite_array, read_only
from espp_lib.waves.mode import MIRROR_Z, QUADRATURE, Mode

from ..fields.field import CYLINDRICAL, MOTIONS, Field, keys
from ..fields.frame import Frame
from ..measures.balance import Wave
from . import dropouts

_BLOCK = 4096
_DROPOUT_PASSES = 8
# The amplitudes use every point; their uncertainty needs only a sample of the residual.
_SAMPLE = 8000
COVERAGE = 3.0


class Samples:
    """The points of one stretch, and the direction along which each component of the motion was taken there."""

    def __init__(self, field: Field, frame: Frame, index: Array, r: Array, theta: Array, z: Array) -> None:
        self.field = field
        self.frame = frame
        self.index = read_only(index)
        self.r, self.theta, self.z = read_only((r, theta, z))
        names = keys(field.motion, field.axes(field.motion))
        self.channels = {key: axis for axis, key in enumerate(names) if key in field.values}
        self.some = np.sort(np.random.default_rng(0).choice(len(r), min(len(r), _SAMPLE), replace=False))
        places, self._first = np.unique(field.points[index[self.some]], axis=0, return_index=True)
        self._tree = KDTree(places)
        # Each sampled point's nearest other point, which tells noise from a smooth misfit.
        self.neighbour = self.nearest(self.some, 2)[:, -1]

    def nearest(self, part: Array, count: int) -> Array:
        """(len(part), count): where in `some` the points nearest to these stand. A sampled point is its own first."""
        ranks = np.arange(min(count, len(self._first))) + 1
        return np.asarray(self._first[self._tree.query(self.field.points[self.index[part]], k=ranks)[1]])

    def take(self, part: Array) -> Samples:
        """Some of the points, chosen by index or by mask."""
        return Samples(self.field, self.frame, self.index[part], self.r[part], self.theta[part], self.z[part])

    def of(self, field: Field) -> Samples:
        """The same points, with the values of another field."""
        other = copy.copy(self)
        other.field = field
        return other

    def stretched(self, factor: float) -> Samples:
        """The same values, with every z so many times as large."""
        return Samples(self.field, self.frame, self.index, self.r, self.theta, factor * self.z)

    def decays(self, k: Array) -> Array:
        """The nepers that each wave loses from z = 0 to the end of the stretch at which it enters.

        A wave is fitted with its size there, so that none grows. Its phase stays that at z = 0, so that it changes
        smoothly as a loss sets in.
        """
        return np.asarray(k.imag * np.where(k.imag > 0, self.z.min(), self.z.max()))

    def rows(self, modes: Sequence[Mode], step: int, part: Array) -> Iterator[Array]:
        """For each channel, (2 modes + 1, points): each mode, each reversed mode, and the measured displacement."""
        r, theta, count = self.r[part], self.theta[part], len(modes)
        k, which_k = np.unique([wave.complex_wavenumber for wave in modes], return_inverse=True)
        orders = np.array([wave.m for wave in modes])
        along = np.exp(1j * k[:, None] * self.z[part] + self.decays(k)[:, None])
        back = np.exp(-1j * k[:, None] * self.z[part] + self.decays(-k)[:, None]) if k.imag.any() else along.conj()
        turns = np.exp(1j * theta) ** np.arange(abs(orders).max() + 1)[:, None]
        around = np.concatenate([turns, turns[:0:-1].conj()])[orders]
        phase = np.concatenate([around * along[which_k], around * back[which_k]])
        values = np.full((3, len(part)), np.nan, complex)
        for key, axis in self.channels.items():
            values[axis] = self.field.values[key][step, self.index[part]]
        values /= (-2j * math.pi * modes[0].frequency) ** MOTIONS.index(self.field.motion)
        turn = None if self.field.axes(self.field.motion) == CYLINDRICAL else self.frame.rotation(theta)
        axes = list(self.channels.values())
        if turn is not None and np.isfinite(values).all():
            values, turn = np.einsum("pij,jp->ip", turn, values), None
        shapes = _shapes(modes, r)
        for axis in axes:
            block = np.empty((2 * count + 1, len(part)), complex)
            if turn is None:
                # Undamped shapes are real, so the data take their factors of i.
                np.multiply(phase, shapes[axis], out=block[:-1])
                block[-1] = values[axis] / QUADRATURE[axis]
            else:
                block[:-1] = phase * np.einsum("imp,pi->mp", shapes, turn[:, :, axis] * QUADRATURE)
                block[-1] = values[axis]
            block[:, np.isnan(block[-1])] = 0
            yield block


def _shapes(modes: Sequence[Mode], r: Array) -> Array:
    """(3, 2 modes, points or 1): the profiles u_r, u_theta / i, u_z / i of the modes and of their reverses."""
    radii = r[:1] if np.ptp(r) < 1e-7 * r[0] else r
    walls = {id(wave.wall): wave.wall for wave in modes}
    # While a pipe is being calibrated, its bore can pass some of the points.
    bases = {key: wall.basis(radii.clip(wall.edges[0]))[0].T for key, wall in walls.items()}
    damped = modes[0].pipe.is_damped
    shapes = np.empty((3, 2 * len(modes), len(radii)), complex if damped else float)
    for index, wave in enumerate(modes):
        profile = (wave.shape / QUADRATURE).T
        shapes[:, index] = (profile if damped else profile.real).copy() @ bases[id(wave.wall)]
    np.multiply(shapes[:, : len(modes)], MIRROR_Z[:, None, None], out=shapes[:, len(modes) :])
    return shapes


def identities(modes: Sequence[Mode]) -> list[tuple[str, bool, int]]:
    """What tells each mode from the others, in a nearby pipe too: its name, its direction, and its rank among those.

    A branch that bends twice meets one frequency with two forward waves, which share a name.
    """
    seen: Counter[tuple[str, bool]] = Counter()
    found = []
    for wave in modes:
        kind = (wave.name, wave.group_velocity > 0)
        found.append((*kind, seen[kind]))
        seen[kind] += 1
    return found


def _gram(blocks: Sequence[Array]) -> Array:
    """The sum of conj(block) @ block.T, as real symmetric products at half the cost."""
    count = len(blocks[0])
    parts = (np.concatenate([block.real, block.imag]) for block in blocks)
    total = np.asarray(sum(part @ part.T for part in parts))
    (rr, ri), (ir, ii) = total.reshape(2, count, 2, count).swapaxes(1, 2)
    return np.asarray(rr + ii + 1j * (ri - ir))


class NormalEquations:
    """The least-squares amplitudes of the waves, from the Gram matrix of `Samples.rows`.

    Attributes
    ----------
    amplitudes, inverse : ndarray
        The solution, and the pseudo-inverse of the waves' own Gram matrix.
    first : ndarray
        For each wave, the first that looks the same at these points. Only that one takes part.
    solved : ndarray
        Whether the data determine each amplitude.
    """

    def __init__(self, gram: Array) -> None:
        self.gram = gram
        self.norm = math.sqrt(gram[-1, -1].real)
        size = np.sqrt(gram.diagonal().real[:-1])
        each = np.arange(len(size))
        seen = size > 1e-7 * size.max()
        scale = np.where(seen, 1 / np.maximum(size, 1e-300), 0)
        cosines = gram[:-1, :-1] * np.outer(scale, scale)
        self.first = np.where(seen, np.argmax(abs(cosines) > 1 - 1e-9, axis=1), each)
        scale[self.first != each] = 0

        strengths, directions = np.linalg.eigh(gram[:-1, :-1] * np.outer(scale, scale))
        firm = strengths > 1e-11 * strengths[-1]
        unit_inverse = (directions[:, firm] / strengths[firm]) @ directions[:, firm].conj().T
        self.rank = int(firm.sum())
        self.inverse = unit_inverse * np.outer(scale, scale)
        self.amplitudes = self.inverse @ gram[:-1, -1]
        self.solved = (abs(directions[:, ~firm]) ** 2).sum(axis=1) < 1e-8
        self.amplification = math.sqrt(unit_inverse.diagonal().real[self.solved].max(initial=1))


def _without(blocks: Sequence[Array], dropped: Array) -> list[Array]:
    return [block * ~dropped for block in blocks] if dropped.any() else list(blocks)


class SampleFit:
    """A fit to the sampled points of a stretch, without those that are `dropped` or, by default, found to be dropouts.

    Attributes
    ----------
    blocks : list of ndarray
        `Samples.rows`, with zeros at the dropouts.
    equations : NormalEquations
        The solution.
    dropped : ndarray
        Whether each sampled point is a dropout.
    """

    def __init__(self, samples: Samples, modes: Sequence[Mode], step: int, dropped: Array | None = None) -> None:
        self.samples = samples
        self._rows = list(samples.rows(modes, step, samples.some))
        self._solve(np.zeros(len(samples.some), bool) if dropped is None else dropped)
        if dropped is None:
            self.find_dropouts()

    def _solve(self, dropped: Array) -> None:
        self.dropped = dropped
        self.blocks = _without(self._rows, dropped)
        self.equations = NormalEquations(_gram(self.blocks))
        self.residuals = np.array([block[-1] - self.equations.amplitudes @ block[:-1] for block in self.blocks])

    def find_dropouts(self) -> None:
        """Dropouts pull the fit, and large ones hide small ones, so each pass judges every point afresh."""
        for _ in range(_DROPOUT_PASSES):
            dropped = self.dropouts_among(self.samples.some, self._rows)
            if (dropped == self.dropped).all():
                break
            self._solve(dropped)

    def dropouts_among(self, part: Array, blocks: Sequence[Array]) -> Array:
        """Whether each of these points of the stretch, whose rows are `blocks`, is a dropout."""
        return dropouts.among(
            measured=np.array([block[-1] for block in blocks]),
            fitted=np.array([self.equations.amplitudes @ block[:-1] for block in blocks]),
            misses=abs(self.residuals),
            level=self.equations.norm / math.sqrt(self.residuals.size),
            nearest=lambda suspects, count: self.samples.nearest(part[suspects], count),
        )


@dataclass(frozen=True, eq=False)
class Superposition:
    """A sum of `modes`. Several rows of `amplitudes` give as many fields, along the first axis."""

    modes: Sequence[Mode]
    amplitudes: Array

    def _sum(self, quantity: Callable[[Mode], Array], theta: ArrayLike) -> Array:
        """Of each mode's `quantity` at theta = 0. The waves of one order are added before they are spread round."""
        orders = np.array([mode.m for mode in self.modes])
        values = np.array([quantity(mode) for mode in self.modes])
        angles = finite_array("theta", theta)[..., None]
        total: Array | float = 0.0
        for m in np.unique(orders):
            of_order = np.tensordot(self.amplitudes[..., orders == m], values[orders == m], 1)
            total += of_order * np.exp(1j * m * angles)
        return np.asarray(total)

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """In m."""
        return self._sum(lambda mode: mode.displacement(r, 0.0, z), theta)

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """In Pa."""
        return self._sum(lambda mode: mode.stress(r, 0.0, z), theta)


@dataclass(frozen=True, eq=False)
class Fit:
    """The waves on one stretch, as they are at z = 0. An amplitude that the data do not determine is NaN."""

    waves: list[Wave]
    """Each mode that was fitted, and then the reverse of each."""
    by_noise: Array
    """Three standard deviations of each amplitude."""
    by_misfit: Array
    """How far a smooth misfit, which does not average out, can move each amplitude."""
    twins: list[tuple[list[Mode], float]]
    """Sets of modes that look the same at these points, and the power if only the first is there."""
    norm: float
    residual: float
    """The unexplained part of the data, relative to their `norm`."""
    smoothness: float
    """The correlation of the residual between neighbouring points: near 0 for noise."""
    amplification: float
    """How many times more noise the worst amplitude takes up than it would if the modes were orthogonal here."""
    dropouts: tuple[int, ...] = ()
    """Which of the field's points were left out as dropouts."""

    @property
    def amplitudes(self) -> Array:
        """The complex amplitude of each wave."""
        return np.array([wave.amplitude for wave in self.waves])

    @property
    def margins(self) -> Array:
        """A bound on the error of each amplitude."""
        return np.asarray(self.by_noise + self.by_misfit)

    def at(self, z: float) -> Fit:
        """With the sizes that damped waves have at this z, in place of z = 0."""

        def factor(mode: Mode) -> float:
            return math.exp(-mode.complex_wavenumber.imag * z)

        factors = [factor(wave.mode) for wave in self.waves]
        return replace(
            self,
            waves=[Wave(wave.mode, wave.amplitude * factor(wave.mode)) for wave in self.waves],
            by_noise=self.by_noise * factors,
            by_misfit=self.by_misfit * factors,
            twins=[(modes, power * factor(modes[0]) ** 2) for modes, power in self.twins],
        )

    def widened(self, doubts: Array) -> Fit:
        """With further, independent errors in the amplitudes. A NaN among them adds nothing."""
        return replace(self, by_noise=np.hypot(self.by_noise, np.nan_to_num(doubts)))

    @property
    def motion(self) -> Superposition:
        """All the waves together."""
        return Superposition([wave.mode for wave in self.waves], self.amplitudes)

    def drawn(self, count: int, random: np.random.Generator) -> Superposition:
        """The waves as fitted, and then so many times with each amplitude moved by noise of the size of its margin."""
        noise = [1, 1j] @ random.normal(size=(count + 1, 2, len(self.waves)))
        noise[0] = 0
        return replace(self.motion, amplitudes=self.amplitudes + self.margins / COVERAGE * noise)


def _margins(samples: Samples, blocks: list[Array], equations: NormalEquations) -> tuple[Array, Array, float, float]:
    """Error bounds by noise and by misfit, the residual's norm and its smoothness. The noise may be uneven."""
    inverse = equations.inverse
    rank = equations.rank
    residuals = np.array([block[-1] - equations.amplitudes @ block[:-1] for block in blocks])
    share = len(samples.some) / len(samples.r)
    count = sum(np.count_nonzero(block[:-1].any(axis=0)) for block in blocks)
    size = float(np.linalg.norm(residuals))
    if count <= rank and share == 1:
        return np.full(len(inverse), np.inf), np.zeros(len(inverse)), size, 0.0
    inflation = 1 / max(1 - rank * share / count, 1e-3)
    by_point = sum(
        abs(inverse @ block[:-1].conj()) ** 2 @ abs(res) ** 2 for block, res in zip(blocks, residuals, strict=True)
    )
    # With few points to spare, each one's own residual says little, so the pooled estimate is a floor.
    variance = np.maximum(by_point / share, size**2 / count * inverse.diagonal().real) * inflation
    smoothness = abs(np.vdot(residuals, residuals[:, samples.neighbour])) / max(size**2, 1e-300)
    smoothness *= smoothness > 4 / math.sqrt(count) + 2 * rank / count
    reach = smoothness * size * np.sqrt(inverse.diagonal().real / share)
    by_noise = COVERAGE * (1 + 2 / max(count - rank, 1)) * np.sqrt(variance / 2)
    return by_noise, reach, size / math.sqrt(share), smoothness


def fit(samples: Samples, modes: Sequence[Mode], step: int) -> Fit:
    """Fit the modes, and their reverses, to all points of a stretch but its dropouts, at one of the field's steps."""
    sample = SampleFit(samples, modes, step)
    gram = sample.equations.gram
    left_out = [samples.some[sample.dropped]]
    rest = np.delete(np.arange(len(samples.r)), samples.some)
    for start in range(0, len(rest), _BLOCK):
        part = rest[start : start + _BLOCK]
        blocks = list(samples.rows(modes, step, part))
        dropped = sample.dropouts_among(part, blocks)
        gram = gram + _gram(_without(blocks, dropped))
        left_out.append(part[dropped])
    equations = NormalEquations(gram) if len(rest) else sample.equations
    by_noise, by_misfit, miss, smoothness = _margins(samples, sample.blocks, equations)

    every = [*modes, *(wave.reversed() for wave in modes)]
    k = np.array([wave.complex_wavenumber for wave in every])
    to_zero = np.exp(samples.decays(k))
    a = equations.amplitudes * to_zero
    alone = np.bincount(equations.first, minlength=len(every)) == 1
    twins = [
        ([every[j] for j in np.flatnonzero(equations.first == i)], float(abs(a[i]) ** 2))
        for i in np.flatnonzero(equations.solved & ~alone)
    ]
    return Fit(
        waves=list(map(Wave, every, np.where(equations.solved & alone, a, np.nan).tolist())),
        by_noise=by_noise * to_zero,
        by_misfit=by_misfit * to_zero,
        twins=twins,
        norm=equations.norm,
        residual=miss / max(equations.norm, 1e-300),
        smoothness=smoothness,
        amplification=equations.amplification,
        dropouts=tuple(np.sort(samples.index[np.concatenate(left_out)]).tolist()),
    )
