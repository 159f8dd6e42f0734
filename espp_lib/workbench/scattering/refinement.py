"""What the mesh's error does to the powers, and finer meshes at the frequencies where that is too much.

Finite elements are always too stiff, and `excess` estimates by how much. Taking that stiffness out of the reduced model
costs next to nothing, and shows how far each power would move: hardly at all, or a long way beside a resonance.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array, TooLargeError

from ..devices.layout import Device, is_axisymmetric
from .network import SOFTENING, Frequencies
from .resolution import Accuracy, mesh_bands, setting

T = TypeVar("T")

# The meshes that follow the first. They cost about 2, 7 and 25 times as much as it does.
_FINER = (Accuracy(4, 2.4, (0.18,), 4), Accuracy(4, 2.8, (0.06, 0.3), 4), Accuracy(4, 3.5, (0.015, 0.07, 0.3), 4))
# The largest estimates that are accepted on the first mesh and on each of those. They keep the true error under 0.02,
# though on the first mesh it can be nearly twice the estimate.
_TOLERANCES = (0.011, 0.014, 0.018, 0.02)
# An axisymmetric device is held to this part of them.
_AXISYMMETRIC = 0.4
# The cheapest of the finer meshes is passed over if some estimate is larger than this.
_SLIGHT = 0.03


@dataclass(frozen=True, eq=False)
class Estimate(Generic[T]):
    """What was solved at one frequency, its fractions of power, and the mesh's largest error in those."""

    value: T
    powers: Array
    first_order: float
    """What taking out the mesh's excess stiffness does to those."""
    scale: float = 1.0

    @property
    def error(self) -> float:
        return self.scale * self.first_order

    @classmethod
    def of(cls, value: T, powers: ArrayLike, softer: ArrayLike) -> Estimate[T]:
        """From the fractions of power as they were solved, and as the `softened` stations give them."""
        change = abs(np.subtract(softer, powers)).max(initial=0)
        # Beside a sharp resonance, a first-order change can be larger than any power could be.
        return cls(value, np.asarray(powers), float(min(change / SOFTENING, np.max(powers, initial=1))))

    def after(self, coarser: Estimate[T]) -> Estimate[T]:
        """With the estimate scaled by how much of the change from a coarser mesh it had foretold, and by a margin."""
        change = float(abs(self.powers - coarser.powers).max(initial=0))
        foretold = max(coarser.first_order - self.first_order, coarser.first_order / 2)
        # Two meshes may agree by chance, so that never takes off more than half.
        return replace(self, scale=max(0.5, 1.5 * change / foretold))


Solver = Callable[[Frequencies, Accuracy], Sequence[Estimate[T]]]


def _on_mesh(solve: Solver[T], frequencies: Sequence[float], mesh: Accuracy) -> dict[float, Estimate[T]]:
    found: dict[float, Estimate[T]] = {}
    for top, band in mesh_bands(frequencies).items():
        found.update(zip(band, solve(Frequencies.steady(band, top), mesh), strict=True))
    return found


def converged(
    solve: Solver[T], devices: Sequence[Device], frequencies: Sequence[float], accuracy: str | Accuracy
) -> list[Estimate[T]]:
    """What `solve` gives at each frequency: on a named mesh, or by default on the first that is fine enough there."""
    found = _on_mesh(solve, frequencies, setting(accuracy))
    if accuracy != "default":
        return [found[frequency] for frequency in frequencies]
    part = _AXISYMMETRIC if all(map(is_axisymmetric, devices)) else 1.0
    accepted, *later = (part * each for each in _TOLERANCES)
    for mesh, tolerance in zip(_FINER, later, strict=False):
        doubts = {frequency: each.error for frequency, each in found.items() if each.error > accepted}
        if not doubts:
            break
        if mesh is _FINER[0] and (part < 1 or max(doubts.values()) > _SLIGHT):
            continue
        try:
            finer = _on_mesh(solve, list(doubts), mesh)
        except TooLargeError:
            break
        found |= {frequency: each.after(found[frequency]) for frequency, each in finer.items()}
        accepted = tolerance
    worst = max(found, key=lambda frequency: found[frequency].error)
    if found[worst].error > part * _TOLERANCES[-1]:
        warnings.warn(
            f"the powers at {worst / 1e3:g} kHz are known only to {found[worst].error:.2g}, even on the finest mesh "
            "that is tried by default; each result's error says how well its own are",
            stacklevel=2,
        )
    return [found[frequency] for frequency in frequencies]
