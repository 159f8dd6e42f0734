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
from .resolution import Accuracy, mesh_bands, refined, setting

T = TypeVar("T")

# The true error is under twice the estimate, so these keep it under 0.02, and under 0.01 in two dimensions.
_TOLERANCE = 0.01
_AXISYMMETRIC_TOLERANCE = 0.004
_MOST_REFINEMENTS = 3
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
        return cls(value, np.asarray(powers), float(change / SOFTENING))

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


def converged(
    solve: Solver[T], devices: Sequence[Device], frequencies: Sequence[float], accuracy: str | Accuracy
) -> list[Estimate[T]]:
    """What `solve` gives at each frequency: on a named mesh, or by default on the first that is fine enough there."""
    mesh = setting(accuracy)
    found = _on_mesh(solve, frequencies, mesh)
    tolerance = _AXISYMMETRIC_TOLERANCE if all(map(is_axisymmetric, devices)) else _TOLERANCE

    def in_doubt() -> list[float]:
        return [frequency for frequency, each in found.items() if each.error > tolerance and accuracy == "default"]

    for _ in range(_MOST_REFINEMENTS):
        mesh = refined(mesh)
        try:
            finer = _on_mesh(solve, in_doubt(), mesh)
        except TooLargeError:
            break
        found |= {frequency: each.after(found[frequency]) for frequency, each in finer.items()}
    worst = max(found, key=lambda frequency: found[frequency].error)
    if in_doubt() and found[worst].error > 2 * tolerance:
        warnings.warn(
            f"the powers at {worst / 1e3:g} kHz are known only to {found[worst].error:.2g} on the finest mesh within "
            "the limits; each result's error says how well its own are",
            stacklevel=2,
        )
    return [found[frequency] for frequency in frequencies]
