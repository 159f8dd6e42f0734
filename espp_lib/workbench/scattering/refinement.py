"""What the mesh's error does to the powers, and finer meshes at the frequencies where that is too much.

Finite elements are always too stiff, and `excess` estimates by how much. Taking that stiffness out of the reduced model
costs next to nothing, and shows how far each power would move: hardly at all, or a long way beside a resonance.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array, TooLargeError

from ..devices.layout import Device, is_axisymmetric
from .network import SOFTENING, Frequencies
from .resolution import Accuracy, mesh_bands, refined, setting

T = TypeVar("T")

# The largest estimates that are accepted on the first mesh and after each refinement. They keep the true error under
# 0.02: on the first mesh it can be nearly twice the estimate, and on finer ones the estimate errs on the safe side.
_TOLERANCES = (0.011, 0.014, 0.02, 0.02)
# In two dimensions the error must be under 0.01, and a finer mesh costs little.
_AXISYMMETRIC_TOLERANCE = 0.004
# This mesh costs a third of what 'fine' does, and will do if no estimate is more than so many times too large.
_SLIGHTLY_FINER = Accuracy(4, 2.4, (0.18,), 4)
_SLIGHT = 2.2
# A finer mesh leaves at least about this part of the change that it has made.
_LEFT = 0.2


@dataclass(frozen=True, eq=False)
class Estimate(Generic[T]):
    """What was solved at one frequency, its fractions of power, and the mesh's largest error in those."""

    value: T
    powers: Array
    error: float

    @classmethod
    def of(cls, value: T, powers: ArrayLike, softer: ArrayLike) -> Estimate[T]:
        """From the fractions of power as they were solved, and as the `softened` stations give them."""
        change = abs(np.subtract(softer, powers)).max(initial=0)
        # Beside a sharp resonance, a first-order change can be larger than any power could be.
        return cls(value, np.asarray(powers), float(min(change / SOFTENING, np.max(powers, initial=1))))

    def after(self, coarser: Estimate[T]) -> Estimate[T]:
        """With what the change from a coarser mesh says of the error too."""
        change = abs(self.powers - coarser.powers).max(initial=0)
        return replace(self, error=max(self.error, _LEFT * float(change)))


Solver = Callable[[Frequencies, Accuracy], Sequence[Estimate[T]]]


def _on_mesh(solve: Solver[T], frequencies: Sequence[float], mesh: Accuracy) -> dict[float, Estimate[T]]:
    found: dict[float, Estimate[T]] = {}
    for top, band in mesh_bands(frequencies).items():
        found.update(zip(band, solve(Frequencies.steady(band, top), mesh), strict=True))
    return found


def _next_mesh(mesh: Accuracy, gain: float) -> Accuracy:
    """The one to try when the error must become `gain` times smaller."""
    if mesh == setting("default") and gain < _SLIGHT:
        return _SLIGHTLY_FINER
    return setting("fine") if mesh == _SLIGHTLY_FINER else refined(mesh)


def converged(
    solve: Solver[T], devices: Sequence[Device], frequencies: Sequence[float], accuracy: str | Accuracy
) -> list[Estimate[T]]:
    """What `solve` gives at each frequency: on a named mesh, or by default on the first that is fine enough there."""
    mesh = setting(accuracy)
    found = _on_mesh(solve, frequencies, mesh)
    is_flat = all(map(is_axisymmetric, devices))
    tolerances = [_AXISYMMETRIC_TOLERANCE if is_flat else each for each in _TOLERANCES] if accuracy == "default" else []
    for tolerance, next_tolerance in pairwise(tolerances):
        doubts = {frequency: each.error for frequency, each in found.items() if each.error > tolerance}
        if not doubts:
            break
        mesh = _next_mesh(mesh, max(doubts.values()) / next_tolerance)
        try:
            finer = _on_mesh(solve, list(doubts), mesh)
        except TooLargeError:
            break
        found |= {frequency: each.after(found[frequency]) for frequency, each in finer.items()}
    worst = max(found, key=lambda frequency: found[frequency].error)
    if tolerances and found[worst].error > tolerances[-1]:
        warnings.warn(
            f"the powers at {worst / 1e3:g} kHz are known only to {found[worst].error:.2g}, even on the finest mesh "
            "that is tried by default; each result's error says how well its own are",
            stacklevel=2,
        )
    return [found[frequency] for frequency in frequencies]
