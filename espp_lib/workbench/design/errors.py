"""The ways in which a device that is built can differ from its design, and how large each error may be."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Layer

from ..devices.layout import Device
from ..devices.refitting import refitted
from ..scattering.resolution import Accuracy
from .job import solve_all
from .search import Design
from .tolerance import rebored

_LOSSES = ("loss_factor", "longitudinal_attenuation", "shear_attenuation")
ALLOWED_LOSS = 0.01
"""The fraction of the incident power that an error within its limit may cost."""
# A limit is at most this many times the error that was solved, since the parabola is not to be trusted further.
_REACH = 3


@dataclass(frozen=True)
class Error:
    """A deviation of either sign in one `quantity`. Its `size` is a fraction if `is_relative`, and in m otherwise."""

    quantity: str
    size: float
    is_relative: bool = False

    @property
    def amount(self) -> str:
        return f"{100 * self.size:g} %" if self.is_relative else f"{1e3 * self.size:g} mm"

    def __str__(self) -> str:
        return f"{self.quantity}, {self.amount}"

    def limit(self, losses: tuple[float, float]) -> Error:
        """The error that costs `ALLOWED_LOSS` on its worse side, by a parabola through the losses at -size and size."""
        slope = abs(losses[1] - losses[0]) / 2
        # A gain on both sides would not go on.
        bend = max((losses[0] + losses[1]) / 2, 0)
        per_size = (slope + math.sqrt(slope**2 + 4 * bend * ALLOWED_LOSS)) / (2 * ALLOWED_LOSS)
        return replace(self, size=two_digits(self.size / max(per_size, 1 / _REACH)))

    def of(self, length: float) -> Error:
        """This relative error as a length, on a dimension of this `length` in m."""
        return Error(self.quantity, two_digits(self.size * abs(length)))


def two_digits(size: float) -> float:
    """Rounded down, so that a limit still holds."""
    second_digit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return math.floor(size / second_digit + 1e-9) * second_digit


def of_shape(design: Design, depth: float, period: float, width: float, wall: float) -> dict[Error, list[Device]]:
    """For each error in a dimension, the device in which it is negative and that in which it is positive."""
    recipe, given = design.recipe, design.recipe.arguments
    devices = {}

    def scale(name: str, error: float) -> None:
        pair = [recipe.changed(**{name: np.multiply(given[name], 1 + s * error)}) for s in (-1, 1)]
        devices[Error(name.replace("_", " "), error, is_relative=True)] = [each.build() for each in pair]

    cut = next((name for name in ("depth", "height", "thickness") if name in given), None)
    if cut:
        depth = min(depth, given[cut] / 2)
        devices[Error(cut, depth)] = [recipe.changed(**{cut: given[cut] + s * depth}).build() for s in (-1, 1)]
    scale("period" if "period" in given else "step_height", period)
    if "width" in given:
        scale("width", width)
    devices[Error("wall thickness", wall)] = [refitted(design.device, rebored(recipe.pipe, s * wall)) for s in (-1, 1)]
    return devices


def _powers(design: Design, devices: list[Device], accuracy: str | Accuracy, executor: Executor | None) -> Array:
    """For each device, the fractions in the target and absorbed at the design's frequency."""
    cases = [(device, (design.job.frequency,)) for device in devices]
    solved = solve_all(design.job, cases, accuracy, executor)
    return np.array([abs(amplitudes[[0, -1]]) ** 2 for (amplitudes,) in solved])


def losses(
    design: Design, misshapen: dict[Error, list[Device]], accuracy: str | Accuracy, executor: Executor | None
) -> dict[Error, tuple[float, float]]:
    """The fraction of the incident power that the target loses in each pair of devices from `of_shape`."""
    devices = [design.device, *(device for pair in misshapen.values() for device in pair)]
    powers = _powers(design, devices, accuracy, executor)[:, 0]
    pairs = (powers[0] - powers[1:]).reshape(-1, 2).tolist()
    return {error: (small, large) for error, (small, large) in zip(misshapen, pairs, strict=True)}


def bonds(design: Design, accuracy: str | Accuracy, executor: Executor | None) -> dict[str, tuple[float, float]]:
    """The fractions in the target and absorbed, for the same rib on other layers of adhesive; none without one."""
    layer = design.recipe.arguments.get("adhesive")
    if layer is None:
        return {}
    glue = layer.material
    doubled = replace(glue, **{name: 2 * getattr(glue, name) for name in _LOSSES if hasattr(glue, name)})
    layers = {
        "a perfect bond": None,
        "half as thick": Layer(layer.thickness / 2, glue),
        f"as designed, {1e3 * layer.thickness:g} mm": layer,
        "twice as thick": Layer(2 * layer.thickness, glue),
        "without its losses": Layer(layer.thickness, glue.undamped),
        "with twice its losses": Layer(layer.thickness, doubled),
    }
    devices = [design.recipe.changed(adhesive=each).build() for each in layers.values()]
    pairs = _powers(design, devices, accuracy, executor).tolist()
    return {name: (target, absorbed) for name, (target, absorbed) in zip(layers, pairs, strict=True)}
