"""The simulated scattering matrix of a part, on whichever pipe a fit is trying."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe
from espp_lib.waves.mode import Mode

from ..devices.chains import Chain
from ..devices.layout import Device
from ..devices.refitting import refitted
from ..scattering.matrix import ScatteringMatrix, coupled_block
from ..scattering.resolution import Accuracy
from .fit import identities
from .unknowns import Unknowns

# In spans. A thin part rings so sharply that 10 µm of wall can change S by a tenth, so the step must be far smaller.
# It is then also unlikely to change the layout of the mesh.
_DIFFERENCE = 3e-4
_PRECISION = 1e-5
# Slopes serve, with a correction, up to this many spans from where they were taken.
_REACH = 0.25


def on_pipe(device: Device, pipe: Pipe) -> Device:
    """The part on another pipe. Its cuts keep their depth, and what was of the pipe's own material still is."""
    if isinstance(device, Chain):
        return replace(device, parts=tuple(on_pipe(part, pipe) for part in device.parts))
    layers = zip(device.pipe.layers, pipe.layers, strict=True)
    materials = {old.material: new.material for old, new in layers}
    moved = refitted(device, pipe)
    regions = (
        replace(each, material=each.material and materials.get(each.material, each.material)) for each in moved.regions
    )
    return replace(moved, regions=tuple(regions))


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


@dataclass(frozen=True, eq=False)
class DeviceModel:
    """A `device` at one frequency, for the orders that it couples to `m`, as a function of the pipe's `unknowns`."""

    device: Device
    unknowns: Unknowns
    frequency: float
    m: int
    accuracy: Accuracy
    _solved: dict[tuple[float, ...], ScatteringMatrix] = field(default_factory=dict)
    _visited: list[Array] = field(default_factory=list)
    _with_slopes: list[Array] = field(default_factory=list)

    def couples(self, wave: Mode) -> bool:
        """Whether the device can turn the order `m` into this wave's."""
        return (wave.m - self.m) % self.device.symmetry == 0

    def _matrix(self, x: Array, modes: Sequence[Mode]) -> Array:
        key = tuple(x.tolist())
        if key not in self._solved:
            device = on_pipe(self.device, self.unknowns.pipe(x))
            self._solved[key] = coupled_block(device, self.frequency, self.m, self.accuracy, _PRECISION)
        return _between(self._solved[key], modes)

    def matrix(self, x: Array, modes: Sequence[Mode]) -> Array:
        """S on the pipe x, between these modes before the device and the same ones behind it."""
        self._visited.append(x)
        return self._matrix(x, modes)

    def slopes(self, x: Array, modes: Sequence[Mode]) -> Array:
        """(unknowns, ports, ports): how S changes per span.

        Finite differences take a solve for each unknown. So those from nearby are reused, and corrected by the secant
        to the nearest pipe that was solved (Broyden's update).
        """
        base = next((each for each in self._with_slopes if abs(each - x).max() < _REACH), None)
        if base is None:
            base = x
            self._with_slopes.append(x)
        nudged = np.array([self._matrix(each, modes) for each in base + _DIFFERENCE * np.eye(len(x))])
        slopes = np.asarray((nudged - self._matrix(base, modes)) / _DIFFERENCE)
        if (base == x).all():
            return slopes
        others = [each for each in (base, *self._visited) if (each != x).any()]
        other = min(others, key=lambda each: float(np.linalg.norm(np.tensordot(x - each, slopes, 1))))
        predicted = np.tensordot(x - other, slopes, 1)
        missed = self._matrix(x, modes) - self._matrix(other, modes) - predicted
        # Near a resonance all unknowns act alike, by detuning it, so each slope changes as far as it is like this one.
        likeness = np.tensordot(slopes, predicted.conj(), 2) / np.linalg.norm(predicted) ** 2
        return np.asarray(slopes + likeness[:, None, None] * missed)
