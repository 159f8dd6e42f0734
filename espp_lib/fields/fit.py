"""A least-squares fit of every propagating mode, in both directions, to the motion on one stretch of pipe."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._support.checks import Array
from ..measures.balance import Wave
from ..waves.mode import MIRROR_Z, QUADRATURE, Mode
from .field import CYLINDRICAL, MOTIONS, Field, keys
from .frame import Frame

_BLOCK = 4096
# The amplitudes use every point; their uncertainty needs only a sample of the residual.
_SAMPLE = 8000
COVERAGE = 3.0


class Samples:
    """The points of one stretch, and the direction along which each component of the motion was taken there."""

    def __init__(self, field: Field, frame: Frame, index: Array, r: Array, theta: Array, z: Array) -> None:
        self.field, self.frame, self.index, self.r, self.theta, self.z = field, frame, index, r, theta, z
        names = keys(field.motion, field.axes(field.motion))
        self.channels = {key: axis for axis, key in enumerate(names) if key in field.values}
        self.some = np.sort(np.random.default_rng(0).choice(len(r), min(len(r), _SAMPLE), replace=False))
        # Each sampled point's nearest other point, which tells noise from a smooth misfit.
        places, first, which = np.unique(field.points[index[self.some]], axis=0, return_index=True, return_inverse=True)
        self.neighbour = first[KDTree(places).query(places, k=[min(2, len(places))])[1][:, 0]][which]

    def origins(self, k: Array) -> Array:
        """Each damped wave is fitted from the end of the stretch at which it enters, so that none grows."""
        return np.where(k.imag > 0, self.z.min(), np.where(k.imag < 0, self.z.max(), 0.0))

    def rows(self, modes: Sequence[Mode], step: int, part: Array) -> Iterator[Array]:
        """For each channel, (2 modes + 1, points): each mode, each reversed mode, and the measured displacement."""
        r, theta, count = self.r[part], self.theta[part], len(modes)
        k, which_k = np.unique([wave.complex_wavenumber for wave in modes], return_inverse=True)
        orders = np.array([wave.m for wave in modes])
        along = np.exp(1j * k[:, None] * (self.z[part] - self.origins(k)[:, None]))
        back = np.exp(-1j * k[:, None] * (self.z[part] - self.origins(-k)[:, None])) if k.imag.any() else along.conj()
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
    bases = {key: wall.basis(radii)[0].T for key, wall in walls.items()}
    damped = modes[0].pipe.is_damped
    shapes = np.empty((3, 2 * len(modes), len(radii)), complex if damped else float)
    for index, wave in enumerate(modes):
        profile = (wave.shape / QUADRATURE).T
        shapes[:, index] = (profile if damped else profile.real).copy() @ bases[id(wave.wall)]
    np.multiply(shapes[:, : len(modes)], MIRROR_Z[:, None, None], out=shapes[:, len(modes) :])
    return shapes


def _gram(block: Array) -> Array:
    """conj(block) @ block.T, as a real symmetric product at half the cost."""
    parts = np.concatenate([block.real, block.imag])
    (rr, ri), (ir, ii) = (parts @ parts.T).reshape(2, len(block), 2, len(block)).swapaxes(1, 2)
    return np.asarray(rr + ii + 1j * (ri - ir))


@dataclass(frozen=True, eq=False)
class Fit:
    """The waves on one stretch, as they are at z = 0. An amplitude that the data do not determine is NaN."""

    waves: list[Wave]
    margins: Array
    """A bound on the error of each amplitude: three standard deviations, plus the reach of any smooth misfit."""
    twins: list[tuple[list[Mode], float]]
    """Sets of modes that look the same at these points, and the power if only the first is there."""
    norm: float
    residual: float
    """The unexplained part of the data, relative to their `norm`."""
    smoothness: float
    """The correlation of the residual between neighbouring points: near 0 for noise."""
    amplification: float
    """How many times more noise the worst amplitude takes up than it would if the modes were orthogonal here."""

    def at(self, z: float) -> Fit:
        """With the sizes that damped waves have at this z, in place of z = 0."""

        def factor(mode: Mode) -> float:
            return math.exp(-mode.complex_wavenumber.imag * z)

        return replace(
            self,
            waves=[Wave(wave.mode, wave.amplitude * factor(wave.mode)) for wave in self.waves],
            margins=self.margins * [factor(wave.mode) for wave in self.waves],
            twins=[(modes, power * factor(modes[0]) ** 2) for modes, power in self.twins],
        )

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        return np.asarray(sum(wave.amplitude * wave.mode.displacement(r, theta, z) for wave in self.waves))

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        return np.asarray(sum(wave.amplitude * wave.mode.stress(r, theta, z) for wave in self.waves))


def _margins(samples: Samples, blocks: list[Array], a: Array, inverse: Array, rank: int) -> tuple[Array, float, float]:
    """Error bounds, the residual's norm and its smoothness. The noise may differ from point to point."""
    residuals = np.array([block[-1] - a @ block[:-1] for block in blocks])
    share, count = len(samples.some) / len(samples.r), sum(np.count_nonzero(block[:-1].any(axis=0)) for block in blocks)
    size = float(np.linalg.norm(residuals))
    if count <= rank and share == 1:
        return np.full(len(a), np.inf), size, 0.0
    inflation = 1 / max(1 - rank * share / count, 1e-3)
    by_point = sum(
        abs(inverse @ block[:-1].conj()) ** 2 @ abs(res) ** 2 for block, res in zip(blocks, residuals, strict=True)
    )
    # With few points to spare, each one's own residual says little, so the pooled estimate is a floor.
    variance = np.maximum(by_point / share, size**2 / count * inverse.diagonal().real) * inflation
    smoothness = abs(np.vdot(residuals, residuals[:, samples.neighbour])) / max(size**2, 1e-300)
    smoothness *= smoothness > 4 / math.sqrt(count) + 2 * rank / count
    reach = smoothness * size * np.sqrt(inverse.diagonal().real / share)
    return (
        COVERAGE * (1 + 2 / max(count - rank, 1)) * np.sqrt(variance / 2) + reach,
        size / math.sqrt(share),
        smoothness,
    )


def fit(samples: Samples, modes: Sequence[Mode], step: int) -> Fit:
    every = [*modes, *(wave.reversed() for wave in modes)]
    sampled = list(samples.rows(modes, step, samples.some))
    rest = np.delete(np.arange(len(samples.r)), samples.some)
    parts = (samples.rows(modes, step, rest[start : start + _BLOCK]) for start in range(0, len(rest), _BLOCK))
    gram = np.asarray(sum(map(_gram, chain(sampled, chain.from_iterable(parts)))))
    size = np.sqrt(gram.diagonal().real)
    seen = size[:-1] > 1e-7 * size[:-1].max()
    scale = np.where(seen, 1 / np.maximum(size[:-1], 1e-300), 0)
    cosines = gram[:-1, :-1] * np.outer(scale, scale)

    # Of modes that look the same, only the first takes part.
    first = np.where(seen, np.argmax(abs(cosines) > 1 - 1e-9, axis=1), np.arange(len(every)))
    scale[first != np.arange(len(every))] = 0
    strengths, directions = np.linalg.eigh(gram[:-1, :-1] * np.outer(scale, scale))
    firm = strengths > 1e-11 * strengths[-1]
    unit_inverse = (directions[:, firm] / strengths[firm]) @ directions[:, firm].conj().T
    inverse = unit_inverse * np.outer(scale, scale)
    a = inverse @ gram[:-1, -1]
    solved = (abs(directions[:, ~firm]) ** 2).sum(axis=1) < 1e-8
    alone = np.bincount(first, minlength=len(every)) == 1

    margins, miss, smoothness = _margins(samples, sampled, a, inverse, int(firm.sum()))
    k = np.array([wave.complex_wavenumber for wave in every])
    to_zero = np.exp(-1j * k * samples.origins(k))
    a, margins = a * to_zero, margins * abs(to_zero)
    twins = [
        ([every[j] for j in np.flatnonzero(first == i)], float(abs(a[i]) ** 2)) for i in np.flatnonzero(solved & ~alone)
    ]
    waves = list(map(Wave, every, np.where(solved & alone, a, np.nan).tolist()))
    amplification = math.sqrt(unit_inverse.diagonal().real[solved].max(initial=1))
    return Fit(waves, margins, twins, size[-1], miss / max(size[-1], 1e-300), smoothness, amplification)
