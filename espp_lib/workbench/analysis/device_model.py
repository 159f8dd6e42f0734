"""The simulated scattering matrix of a part, for whichever pipe, depth and place a fit is trying."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.mode import Mode

from ..scattering.matrix import ScatteringMatrix, coupled_block
from ..scattering.resolution import Accuracy
from .as_built import PLACE, SHAPE, PartUnknowns
from .fit import identities

# In spans. A thin part rings so sharply that 10 µm of wall can change S by a tenth, so the step must be far smaller.
# It is then also unlikely to change the layout of the mesh.
_DIFFERENCE = 3e-4
# Slopes serve, with a correction, until S has changed by this much in the spectral norm.
_REACH = 1.5
# A guide's slopes serve for so many solves. A fit that needs more is not near the guide's.
_GUIDED = 6


def _between(matrix: ScatteringMatrix, modes: Sequence[Mode]) -> Array:
    """The matrix for these modes of a nearby pipe, on both sides. One that it lacks gets zeros."""
    theirs = {key: index for index, key in enumerate(identities(matrix.waves))}
    to_ours = np.zeros((len(modes), len(matrix.waves)), complex)
    for ours, (wave, key) in enumerate(zip(modes, identities(modes), strict=True)):
        if key in theirs:
            # A mode's sign is that of its largest component, and another can take over from one pipe to the next.
            overlap = np.vdot(wave.shape[-1], matrix.waves[theirs[key]].shape[-1])
            to_ours[ours, theirs[key]] = overlap / abs(overlap)
    both_sides = np.kron(np.eye(2), to_ours)
    return np.asarray(both_sides @ matrix.values @ both_sides.conj().T)


def _turn(matrix: Array) -> Array:
    """The unitary matrix that is nearest to this one. It leaves alone the ports for which this has only zeros."""
    left, _, right = np.linalg.svd(matrix + 1e-9 * np.eye(len(matrix)))
    return np.asarray(left @ right)


def phase_rates(modes: Sequence[Mode], spans: Array) -> tuple[Array, Array]:
    """(2, ports) for the waves that arrive, and for those that leave: their phase k z + m theta, per span of each."""
    k = np.array([wave.complex_wavenumber for wave in modes])
    m = np.tile([wave.m for wave in modes], 2)
    towards_part = np.r_[k, -k]
    per_span = spans[PLACE, None]
    return per_span * [towards_part, m], per_span * [-towards_part, m]


@dataclass(frozen=True, eq=False)
class DeviceModel:
    """A part at one frequency, for the orders that it couples to `m`, as a function of the `unknowns` x.

    A `guide` is a model on a cheaper mesh, with the x at which that fits the data. It lends its slopes.
    """

    unknowns: PartUnknowns
    frequency: float
    m: int
    accuracy: Accuracy
    guide: tuple[DeviceModel, Array] | None = None
    _solved: dict[tuple[float, ...], ScatteringMatrix] = field(default_factory=dict)
    _visited: list[Array] = field(default_factory=list)
    _with_slopes: list[Array] = field(default_factory=list)

    def couples(self, wave: Mode) -> bool:
        """Whether the device can turn the order `m` into this wave's."""
        return (wave.m - self.m) % self.unknowns.drawn.symmetry == 0

    def at_origin(self, x: Array, modes: Sequence[Mode]) -> Array:
        """S in the part's own frame, between these modes before the device and the same ones behind it."""
        key = tuple(x[SHAPE].tolist())
        if key not in self._solved:
            self._solved[key] = coupled_block(self.unknowns.device(x), self.frequency, self.m, self.accuracy)
        return _between(self._solved[key], modes)

    def _differences(self, x: Array, modes: Sequence[Mode]) -> Array:
        """Finite differences take a solve for each unknown, so those from nearby are reused.

        Through a resonance S runs round a circle, so the slopes are turned as far as S has turned since.
        """
        here = self.at_origin(x, modes)
        if self.guide and len(self._solved) <= _GUIDED:
            model, base = self.guide
            return np.asarray(_turn(here @ model.at_origin(base, modes).conj().T) @ model._shape_slopes(base, modes))
        distances = [np.linalg.norm(self.at_origin(each, modes) - here, 2) for each in self._with_slopes]
        if min(distances, default=np.inf) < _REACH:
            base = self._with_slopes[int(np.argmin(distances))]
        else:
            base = x
            self._with_slopes.append(x)
        # A part without a depth has a span of 0 for it.
        nudges = np.diag(_DIFFERENCE * (self.unknowns.spans > 0))[SHAPE]
        there = self.at_origin(base, modes)
        nudged = np.array([self.at_origin(base + nudge, modes) for nudge in nudges])
        return np.asarray(_turn(here @ there.conj().T) @ (nudged - there) / _DIFFERENCE)

    def _shape_slopes(self, x: Array, modes: Sequence[Mode]) -> Array:
        """The differences, corrected by the secant to the nearest part that was solved (Broyden's update)."""
        slopes = self._differences(x, modes)
        others = [each for each in self._visited if (each != x)[SHAPE].any()]
        if not others or any((each == x)[SHAPE].all() for each in self._with_slopes):
            return slopes
        predictions = [np.tensordot((x - other)[SHAPE], slopes, 1) for other in others]
        nearest = int(np.argmin(np.linalg.norm(predictions, axis=(1, 2))))
        predicted = predictions[nearest]
        here = self.at_origin(x, modes)
        there = self.at_origin(others[nearest], modes)
        # A chord has the direction of the tangent half way along.
        half_turn = _turn(np.eye(len(here)) + _turn(here @ there.conj().T))
        missed = half_turn @ (here - there) - predicted
        # Near a resonance all unknowns act alike, by detuning it, so each slope changes as far as it is like this one.
        likeness = np.tensordot(slopes, predicted.conj(), 2) / np.linalg.norm(predicted) ** 2
        return np.asarray(slopes + likeness[:, None, None] * missed)

    def linearised(self, x: Array, modes: Sequence[Mode]) -> tuple[Array, Array]:
        """S in the scan's frame, and how it changes per span, as (unknowns, ports, ports)."""
        self._visited.append(x)
        arriving, leaving = phase_rates(modes, self.unknowns.spans)
        rates = 1j * (arriving[:, None, :] - leaving[:, :, None])
        shift = np.exp(np.tensordot(x[PLACE], rates, 1))
        matrix = shift * self.at_origin(x, modes)
        return matrix, np.concatenate([shift * self._shape_slopes(x, modes), rates * matrix])
