"""What the mesh's error does to the powers, and finer meshes at the frequencies where that is too much.

Finite elements are always too stiff, and `excess` estimates by how much. Taking that stiffness out of the reduced model
costs next to nothing, and shows how far each power would move: hardly at all, or a long way beside a resonance.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array, TooLargeError

from ..devices.layout import Device, is_axisymmetric
from .network import SOFTENING, Frequencies
from .resolution import Accuracy, mesh_bands, setting

K = TypeVar("K")
T = TypeVar("T")

# The meshes that follow the first. They leave about 0.45, 0.15, 0.09 and 0.04 of its error, and take 2, 8, 20 and 80
# times as long.
_FINER = (
    Accuracy(4, 2.4, (0.18,), 4),
    Accuracy(4, 2.4, (0.06, 0.3), 4),
    Accuracy(4, 2.8, (0.05, 0.3), 5),
    Accuracy(4, 3.2, (0.01, 0.055, 0.28), 5),
)
# The largest estimates that are accepted: on the first mesh, where the true error can be half as large again, and on
# a later one, where the change from the last has corrected the estimate.
_TOLERANCES = (0.0125, 0.016)
# An axisymmetric device is held to this part of them.
_AXISYMMETRIC = 0.4
# The cheapest of the finer meshes is passed over if some estimate is more than this many times too large.
_SLIGHT = 2
# These two were fitted to close sweeps of parts with many sharp resonances.
_CURVATURE = 0.75
_MOST_FROM_PHASE = 0.001


@dataclass(frozen=True, eq=False)
class Estimate(Generic[T]):
    """What was solved at one frequency, its fractions of power, and the mesh's largest error in those."""

    value: T
    powers: Array
    foretold: float
    """What taking out the mesh's excess stiffness would do to those."""
    scale: float = 1.0
    is_determined: bool = True
    """False if even the finest default mesh leaves too much doubt. The user then gets NaN."""

    @property
    def error(self) -> float:
        return self.scale * self.foretold

    @classmethod
    def of(cls, value: T, amplitudes: ArrayLike, softer: ArrayLike, *, ringing: float) -> Estimate[T]:
        """From the amplitudes that leave for 1 W, as they were solved and as the `softened` stations give them."""
        return cls.of_mean(value, np.expand_dims(amplitudes, -1), np.expand_dims(softer, -1), ringing)

    @classmethod
    def of_mean(cls, value: T, amplitudes: Array, softer: Array, ringing: float) -> Estimate[T]:
        """The same for powers that are means over the last axis."""
        powers = np.mean(abs(amplitudes) ** 2, axis=-1)
        change = (softer - amplitudes) / SOFTENING
        slope = abs(np.mean(2 * (amplitudes.conj() * change).real, axis=-1)).max(initial=0)
        # A slope says nothing on the peak of a resonance, or between two. The square of the ringing does.
        doubt = math.hypot(slope, _CURVATURE * ringing**2)
        # The excess is only like the true one, so a little of what it does to a phase may be done to a power.
        doubt += min(abs(change).max(initial=0) / 10, _MOST_FROM_PHASE)
        # Beside a sharp resonance, that can be larger than any power could be.
        return cls(value, powers, float(min(doubt, np.max(powers, initial=1))))

    def after(self, coarser: Estimate[T]) -> Estimate[T]:
        """With the estimate scaled by how much of the change from a coarser mesh it had foretold."""
        change = float(abs(self.powers - coarser.powers).max(initial=0))
        foretold = max(coarser.foretold - self.foretold, coarser.foretold / 2)
        # Two meshes may agree by chance, so that never takes off much.
        return replace(self, scale=max(0.8, change / foretold))


Solver = Callable[[Frequencies, Accuracy], Sequence[Estimate[T]]]


def _on_mesh(solve: Solver[T], frequencies: Sequence[float], mesh: Accuracy) -> dict[float, Estimate[T]]:
    found: dict[float, Estimate[T]] = {}
    for top, band in mesh_bands(frequencies).items():
        found.update(zip(band, solve(Frequencies.steady(band, top), mesh), strict=True))
    return found


def _refined(
    solve: Callable[[list[K], Accuracy], dict[K, Estimate[T]]], cases: list[K], devices: Sequence[Device]
) -> dict[K, Estimate[T]]:
    """Each case on the first mesh that is fine enough for it."""
    found = solve(cases, setting("default"))
    is_flat = all(map(is_axisymmetric, devices))
    at_first, later = np.multiply(_TOLERANCES, _AXISYMMETRIC if is_flat else 1.0)
    in_doubt = [case for case, each in found.items() if each.error > at_first]
    is_slight = not is_flat and all(each.error < _SLIGHT * later for each in found.values())
    for mesh in _FINER if is_slight else _FINER[1:]:
        if not in_doubt:
            break
        try:
            finer = solve(in_doubt, mesh)
        except TooLargeError:
            break
        found |= {case: each.after(found[case]) for case, each in finer.items()}
        in_doubt = [case for case in in_doubt if found[case].error > later]
    return found | {case: replace(found[case], is_determined=False) for case in in_doubt}


def _beyond_reach(error: float) -> str:
    return (
        f"the finest mesh that could be tried leaves a doubt of {error:.2g} in a power. For a mesh's own numbers, "
        "with their error, name it: accuracy='fine', say"
    )


def converged(
    solve: Solver[T], devices: Sequence[Device], frequencies: Sequence[float], accuracy: str | Accuracy
) -> list[Estimate[T]]:
    """What `solve` gives at each frequency: on a named mesh, or by default on the first that is fine enough there."""
    if accuracy == "default":
        found = _refined(partial(_on_mesh, solve), list(frequencies), devices)
    else:
        found = _on_mesh(solve, frequencies, setting(accuracy))
    if doubts := {frequency: each.error for frequency, each in found.items() if not each.is_determined}:
        listed = ", ".join(f"{frequency / 1e3:g}" for frequency in sorted(doubts)[:6])
        warnings.warn(f"the results at {listed} kHz are NaN: {_beyond_reach(max(doubts.values()))}", stacklevel=2)
    return [found[frequency] for frequency in frequencies]


def converged_pulse(solve: Callable[[Accuracy], Estimate[T]], device: Device) -> T:
    """What `solve` gives on the first mesh that is fine enough for the whole of a pulse."""
    (found,) = _refined(lambda _, mesh: {"pulse": solve(mesh)}, ["pulse"], [device]).values()
    if not found.is_determined:
        raise TooLargeError(f"the device rings too sharply under this signal: {_beyond_reach(found.error)}")
    return found.value
