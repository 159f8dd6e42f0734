"""What a converter must do, and the recipes from which candidates are built."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .. import devices
from ..checks import Array
from ..devices import Device
from ..labels import parse_label
from ..materials import Material
from ..pipe import Pipe
from ..scattering.resolution import Accuracy
from ..scattering.solve import scatter

SHAPES: dict[str, Callable[..., Device]] = {
    "groove": devices.groove,
    "notch": devices.notch,
    "join": devices.join,
    "collar": devices.collar,
}


@dataclass(frozen=True)
class Job:
    """Send the most power from `incident` into `target`, on average over `frequencies` (Hz); limits are in m."""

    pipe: Pipe
    frequencies: tuple[float, ...]
    incident: str
    target: str
    max_length: float
    min_thickness: float
    material: Material
    """Of a join or a collar."""

    @property
    def frequency(self) -> float:
        return self.frequencies[len(self.frequencies) // 2]

    @property
    def charge(self) -> int:
        return parse_label(self.target).m - parse_label(self.incident).m

    @property
    def max_depth(self) -> float:
        return self.pipe.wall_thickness - self.min_thickness


@dataclass(frozen=True)
class Recipe:
    """The call that builds a device: `SHAPES[shape](pipe, **arguments)`."""

    shape: str
    pipe: Pipe
    arguments: Mapping[str, Any]

    def build(self) -> Device:
        return SHAPES[self.shape](self.pipe, **self.arguments)

    def changed(self, **arguments: float) -> Self:
        return replace(self, arguments={**self.arguments, **arguments})


def _amplitudes(job: Job, accuracy: str | Accuracy, case: tuple[Recipe, float]) -> Array:
    result = scatter(case[0].build(), case[1], job.incident, accuracy=accuracy)
    sides = {"transmitted": result.transmitted_amplitudes, "reflected": result.reflected_amplitudes}
    named = {(side, name): value for side, amplitudes in sides.items() for name, value in amplitudes.items()}
    return np.array([named.pop(("transmitted", job.target), 0), *(named[key] for key in sorted(named))], complex)


def solve_all(
    job: Job, cases: Iterable[tuple[Recipe, float]], accuracy: str | Accuracy, executor: Executor | None
) -> Iterable[Array]:
    """For each (recipe, frequency), the amplitudes of all outgoing waves, the target's first. They pickle cheaply."""
    return (executor.map if executor else map)(partial(_amplitudes, job, accuracy), cases)
