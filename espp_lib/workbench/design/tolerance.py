"""How far a real tube may be from its nominal pipe, and the same part on such a tube."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import refusal
from espp_lib.pipe import Pipe

# A larger number is more likely to be a percentage than a fraction.
_LARGEST_SPEED_ERROR = 0.2


@dataclass(frozen=True)
class Tolerance:
    """The range of tubes on which a design must work. It is false if it allows no error at all.

    Parameters
    ----------
    thickness : float
        The wall may be this much thicker or thinner, in m, at the same outer radius. In a wall of several layers, the
        one that carries the load takes up the error.
    speed : float
        Both bulk wave speeds may be higher or lower by this fraction, together. Those of any coating or rib are taken
        to change with them.

    Examples
    --------
    >>> import espp_lib as espp
    >>> print(espp.Tolerance(thickness=0.001, speed=0.02))
    ±1 mm of wall and ±2 % of wave speed
    """

    thickness: float = 0.0
    speed: float = 0.0

    def __post_init__(self) -> None:
        checks.store(self, checks.not_negative, thickness="m", speed="")
        if self.speed > _LARGEST_SPEED_ERROR:
            raise refusal("speed", self.speed, f"that is over {100 * _LARGEST_SPEED_ERROR:g} % of the wave speed")

    def __bool__(self) -> bool:
        return bool(self.thickness or self.speed)

    def __str__(self) -> str:
        wall = f"±{1e3 * self.thickness:g} mm of wall"
        speed = f"±{100 * self.speed:g} % of wave speed"
        if bool(self.thickness) == bool(self.speed):
            return f"{wall} and {speed}"
        return wall if self.thickness else speed


def check_tolerance(tolerance: Tolerance, pipe: Pipe) -> None:
    checks.instance("tolerance", tolerance, Tolerance)
    room = min(pipe.bare.thickness, pipe.inner_radius)
    if tolerance.thickness >= room:
        reason = f"a tolerance must be under {1e3 * room:g} mm, or the pipe would have no wall or no bore"
        raise refusal("thickness", tolerance.thickness, reason, "m")


def spread(size: float, count: int) -> Array:
    """Evenly spaced errors from -size to size; only one if the size is 0."""
    return size * np.linspace(-1, 1, count) if size else np.zeros(1)


def equivalent_frequencies(low: float, high: float, speed: float, count: int) -> tuple[float, ...]:
    """The frequencies at which the nominal material does what those of the tolerance do from `low` to `high`.

    Scaling every wave speed is exactly the same as scaling the frequency the other way. The periods are evenly spaced,
    and so for one frequency are the speeds.
    """
    if low == high and not speed:
        return (low,)
    return tuple((1 / np.linspace((1 + speed) / low, (1 - speed) / high, count)).tolist())


def rebored(pipe: Pipe, change: float) -> Pipe:
    """The pipe with its main layer thicker by `change` (m). The outside stays where it is."""
    if not change:
        return pipe
    layers = list(pipe.layers)
    main = layers[pipe.main_layer]
    layers[pipe.main_layer] = replace(main, thickness=main.thickness + change)
    return replace(
        pipe, inner_radius=pipe.inner_radius - change, thickness=layers[0].thickness, coatings=tuple(layers[1:])
    )
