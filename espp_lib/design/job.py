"""What a converter must do, and the recipes from which candidates are built."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .. import devices
from .._support.checks import Array
from .._support.machine import share
from ..devices.layout import Device
from ..materials import TUNGSTEN, Solid
from ..pipe import Layer, Pipe
from ..scattering.resolution import Accuracy
from ..scattering.result import Sweep
from ..scattering.solve import scatter, sweep
from ..waves.labels import parse_label
from .coupling import CoupledModes

SHAPES: dict[str, Callable[..., Device]] = {
    "groove": devices.groove,
    "rib": devices.rib,
    "notch": devices.notch,
    "join": devices.join,
    "collar": devices.collar,
}
HELICES = {"groove": "depth", "rib": "height"}
"""The shapes that coupled-mode theory describes, and the argument that gives their size across the wall."""


@dataclass(frozen=True)
class Job:
    """Send the most power from `incident` into `target`, on average over `frequencies` (Hz); limits are in m."""

    pipe: Pipe
    frequencies: tuple[float, ...]
    incident: str
    target: str
    max_length: float
    min_thickness: float
    material: Solid | None
    """Of a rib, a join or a collar, if one was given."""
    max_height: float | None = None
    adhesive: Layer | None = None

    @property
    def frequency(self) -> float:
        return self.frequencies[len(self.frequencies) // 2]

    @property
    def search_frequencies(self) -> tuple[float, ...]:
        """Fewer than those on which the design is judged, so that a dip between them would show."""
        return self.frequencies[::3]

    @property
    def charge(self) -> int:
        return parse_label(self.target).m - parse_label(self.incident).m

    @property
    def max_depth(self) -> float:
        return self.pipe.wall_thickness - self.min_thickness

    def material_of(self, shape: str) -> Solid:
        return self.material or (self.pipe.bare.material if shape == "rib" else TUNGSTEN)

    def largest(self, shape: str) -> float:
        """The limit on a groove's depth, or on a rib's height."""
        wall = self.pipe.wall_thickness
        return min(self.max_depth, 0.7 * wall) if shape == "groove" else self.max_height or 0.3 * wall

    def theory(self, shape: str, frequency: float, size: float, width: float = 0.5) -> CoupledModes:
        rib = self.material_of(shape) if shape == "rib" else None
        return CoupledModes(self.pipe, frequency, self.incident, self.target, size, width, rib, self.adhesive)

    def helix(self, shape: str, size: float, **arguments: float) -> Recipe:
        fixed = {"material": self.material_of(shape), "adhesive": self.adhesive} if shape == "rib" else {}
        return Recipe(shape, self.pipe, {HELICES[shape]: size, **arguments, **fixed})


@dataclass(frozen=True)
class Recipe:
    """The call that builds a device: `SHAPES[shape](pipe, **arguments)`."""

    shape: str
    pipe: Pipe
    arguments: Mapping[str, Any]

    def build(self) -> Device:
        return SHAPES[self.shape](self.pipe, **self.arguments)

    def changed(self, **arguments: Any) -> Self:
        return replace(self, arguments={**self.arguments, **arguments})


Case = tuple[Recipe, tuple[float, ...]]


def solve(job: Job, accuracy: str | Accuracy, case: Case, progress: bool = False) -> Sweep:
    device, frequencies = case[0].build(), case[1]
    if len(frequencies) > 1:
        return sweep(device, frequencies, job.incident, accuracy=accuracy, progress=progress)
    return Sweep([scatter(device, frequencies[0], job.incident, accuracy=accuracy, progress=progress)])


def _amplitudes(job: Job, accuracy: str | Accuracy, case: Case) -> list[Array]:
    found = []
    for result in solve(job, accuracy, case):
        beyond, back = result.transmitted_amplitudes, result.reflected_amplitudes
        ordered = [beyond.pop(job.target, 0), beyond.pop(job.incident, 0)]
        ordered += [side[name] for side in (beyond, back) for name in sorted(side)]
        found.append(np.array([*ordered, max(result.absorbed, 0) ** 0.5], complex))
    return found


def solve_all(
    job: Job, cases: Iterable[Case], accuracy: str | Accuracy, executor: Executor | None
) -> list[list[Array]]:
    """For each case and each of its frequencies, amplitudes whose squares hold all the power. They pickle cheaply.

    The target's comes first and the incident mode's second; the root of what is absorbed comes last.
    """
    return list((executor.map if executor else share)(partial(_amplitudes, job, accuracy), cases))
