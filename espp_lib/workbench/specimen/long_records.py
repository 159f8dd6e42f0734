"""The trace of a long record, from full solves at a few of its frequencies.

What changes quickly with frequency is the phase exp(i k d) over metres of pipe. The wavenumbers, and the matrices of
the parts and the closures, change slowly. So those are interpolated across a span of frequencies, and joined with every
bounce at each. The outcome is tested against further full solves. A span that fails, as one with a cut-off or a sharp
resonance does, is halved, until it passes or is solved in full.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib._support.progress import progress_bar
from espp_lib.waves.mode import MIRROR_Z

from ..scattering.cascade import bounced
from ..scattering.receiving import DIRECTIONS, Excitation, Reception
from ..scattering.resonances import Resonances
from ..scattering.sampling import Patch
from ..scattering.transient import Transient
from .joined import Joined, Line

# The error allowed at a tested frequency, as a part of the largest value in the received spectrum.
_TOLERANCE = 1e-5
# A wave that decays by more nepers than this along the shortest length of plain pipe joins nothing.
_LOST = 12
# A span of fewer steps than this has no room for tests between its nine nodes.
_SHORTEST = 17


class _Slow(NamedTuple):
    """What changes slowly with frequency, for some waves under a unit drive."""

    squares: Array
    """Their wavenumbers, squared, which are smooth even at a cut-off."""
    parts: Array
    """The scattering matrix of each part."""
    reflections: Array
    """The matrix of each closure."""
    sent: Array
    sensed: Array
    """What the receiver makes of each wave as it goes towards +z."""


class _Sample:
    """A full solve at one frequency, under a unit drive."""

    def __init__(self, joined: Joined, reception: Reception) -> None:
        self.joined = joined
        self.reception = reception
        self.received = complex(reception.amplitudes([joined.patches_for(reception.z, reception.senses)])[0])
        self.k = joined.channels.wavenumbers
        self.orders = np.array([m for m, _ in joined.channels.place])
        self.shapes = np.array(
            [joined.plain.of_order(m).shapes[0, index].ravel() for m, index in joined.channels.place]
        )
        near, far = joined.sides
        meshes = [station.z(end) for station in joined.stations for end in (0, 1)]
        self.pipes = np.reshape([meshes[0] - near.crossed, *meshes, meshes[-1] + far.crossed], (-1, 2))
        """The z at which each length of plain pipe starts and stops. An endless one stops where it starts."""
        lengths = np.diff(self.pipes).ravel()
        shortest = lengths[: None if far.source else -1].min()
        self.lasting = np.flatnonzero(self.k.imag * shortest <= max(_LOST, self.k.imag.min() * shortest))

    def slow(self, model: _Sample) -> _Slow:
        """For the lasting waves of a `model` at a nearby frequency, in its sequence and scaled to its shapes."""
        k = model.k[model.lasting, None]
        overlaps = model.shapes[model.lasting].conj() @ self.shapes.T
        likeness = abs(overlaps) / np.linalg.norm(self.shapes, axis=1) / (abs(self.k - k) + 0.1 * abs(k))
        waves = np.argmax(likeness * (self.orders == model.orders[model.lasting, None]), axis=1)
        scales = overlaps[np.arange(len(waves)), waves]

        def rescaled(matrix: Array) -> Array:
            return np.asarray(scales[:, None] * matrix[..., waves[:, None], waves] / scales)

        parts = [rescaled(self.joined.channels.scattering(station.networks)) for station in self.joined.stations]
        reflections, sent = zip(*map(self.joined.at_closure, (0, 1)), strict=True)
        receiver = self.reception.receiver
        theta, weights = receiver.quadrature(int(abs(self.orders).max()))
        around = [
            np.exp(1j * m * theta) @ weights if self.reception.senses(m) else 0 for m in self.orders[waves].tolist()
        ]
        sensed = self.shapes[waves, DIRECTIONS.index(receiver.direction) - 3] * around / scales
        return _Slow(
            self.k[waves] ** 2, np.array(parts), rescaled(np.array(reflections)), sent[0][waves] * scales, sensed
        )

    def carried(self, slow: _Slow) -> complex:
        """What the receiver gets from these waves, with every bounce along this specimen."""
        k = 1j * np.sqrt(-slow.squares)
        first, *between, last = np.exp(1j * k * np.diff(self.pipes))
        near = first[:, None] * slow.reflections[0] * first, first * slow.sent
        far = last[:, None] * slow.reflections[1] * last, np.zeros(len(k))
        leaving = bounced(list(slow.parts), between, near, far)[1]
        # The amplitudes with which the waves enter each length of plain pipe, at its start and at its stop.
        forwards = [slow.sent + slow.reflections[0] @ (first * leaving[0, 0]), *leaving[:, 1]]
        backwards = [*leaving[:, 0], slow.reflections[1] @ (last * leaving[-1, 1])]
        z = self.reception.z[:, None]
        index = np.count_nonzero(self.pipes[1:, 0] < z[0])
        start, stop = self.pipes[index]
        mirror = MIRROR_Z[DIRECTIONS.index(self.reception.receiver.direction)]
        # Behind the source, a wave that dies out towards +z must not grow without bound.
        travelled = np.maximum(z - start, -_LOST / abs(k.imag))
        waves = forwards[index] * np.exp(1j * k * travelled) + mirror * backwards[index] * np.exp(
            1j * k * abs(stop - z)
        )
        return complex(self.reception.weights @ waves @ slow.sensed)


def _interpolant(nodes: Sequence[int], samples: Sequence[_Sample]) -> Callable[[int], complex]:
    """What is received at any frequency's index, from the samples at these nodes."""
    model = max(samples, key=lambda sample: len(sample.lasting))
    slow = [sample.slow(model) for sample in samples]
    # What the lasting waves leave unexplained is above all the source's near field, which is slow too.
    rest = np.array([sample.received - model.carried(each) for sample, each in zip(samples, slow, strict=True)])
    tables = [np.stack(values, axis=-1) for values in zip(*slow, strict=True)]
    lagrange = BarycentricInterpolator(nodes, np.eye(len(nodes)))(np.arange(nodes[0], nodes[-1] + 1))

    def received(index: int) -> complex:
        weights = lagrange[index - nodes[0]]
        return complex(model.carried(_Slow(*(table @ weights for table in tables))) + rest @ weights)

    return received


def _halved(first: int, last: int, times: int) -> list[int]:
    """The ends of the pieces of a span that is halved so many times. Each half has the same ones as the whole."""
    if not times:
        return [first, last]
    middle = (first + last) // 2
    return _halved(first, middle, times - 1) + _halved(middle, last, times - 1)[1:]


def _spectrum(line: Line, reception: Reception, strengths: Array, advance: Callable[[int], object]) -> Array:
    """What is received at each frequency under a unit drive. `strengths` say how much each frequency matters."""
    sample = cache(lambda index: _Sample(line.joined(index), reception))
    count = len(strengths)
    allowed = _TOLERANCE * max(share(lambda i: strengths[i] * abs(sample(i).received), _halved(0, count - 1, 6)))

    def across(first: int, last: int) -> list[complex]:
        if last - first < _SHORTEST:
            advance(last - first)
            return [sample(index).received for index in range(first, last)]
        points = _halved(first, last, 4)
        nodes = points[::2]
        received = _interpolant(nodes, [sample(index) for index in nodes])
        # A polynomial is worst in its outer gaps. An echo whose phase turns whole times between evenly spaced points
        # looks smooth on them, and is caught by a neighbour of one.
        tests = (points[1], points[-2], points[8] + 1)
        if all(strengths[first:last].max() * abs(received(i) - sample(i).received) <= allowed for i in tests):
            advance(last - first)
            return [received(index) for index in range(first, last)]
        return across(first, points[8]) + across(points[8], last)

    spans = share(lambda span: across(*span), list(pairwise(_halved(0, count - 1, 3))))
    return np.concatenate([*spans, [sample(count - 1).received]])


@dataclass(frozen=True, eq=False)
class _Deferred:
    """The field at one frequency, which is solved only if someone asks for it."""

    line: Line
    index: int
    frequency: complex
    drive: complex

    @cached_property
    def _joined(self) -> Joined:
        return self.line.joined(self.index, self.drive)

    def patches_for(self, z: Array, is_wanted: Callable[[int], bool] | None = None) -> list[Patch]:
        return self._joined.patches_for(z, is_wanted)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LongRecord(Transient):
    """A `Transient` that solves a frequency only when a trace or a field needs it."""

    lines: Sequence[Line]
    frequencies: Array
    drives: Array
    progress: bool

    @classmethod
    def of(
        cls,
        lines: Sequence[Line],
        frequencies: Array,
        drives: Array,
        excitation: Excitation,
        models: Mapping[Resonances, int],
        progress: bool,
    ) -> LongRecord:
        terms = list(enumerate(zip(frequencies.tolist(), drives.tolist(), strict=True)))
        solutions = [_Deferred(line, index, *term) for line in lines for index, term in terms]
        in_record = frequencies.imag == frequencies[0].imag
        spectrum = {"frequencies": frequencies[in_record], "drives": drives[in_record]}
        return cls._of(
            lines[0].device, solutions, excitation, models=models, lines=lines, progress=progress, **spectrum
        )

    def _received(self, reception: Reception) -> tuple[Array, Array]:
        rates = -2j * math.pi * self.frequencies
        strengths = abs(rates * self.drives)
        with progress_bar("trace", len(self.lines) * (len(rates) - 1), "frequency", self.progress) as advance:
            spectra = [_spectrum(line, reception, strengths, advance) for line in self.lines]
        return rates, self.drives * np.sum(spectra, axis=0)
