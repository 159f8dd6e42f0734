"""What a converter must do, and the recipes from which candidates are built."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import share
from espp_lib.materials import TUNGSTEN, Solid
from espp_lib.pipe import Layer, Pipe
from espp_lib.waves.find_modes import mode
from espp_lib.waves.labels import parse_label

from .. import devices
from ..devices.layout import Device
from ..scattering.resolution import Accuracy
from ..scattering.result import Sweep
from ..scattering.solve import scatter, sweep
from .coupling import CoupledModes
from .tolerance import Tolerance, equivalent_frequencies, rebored, spread

SHAPES: dict[str, Callable[..., Device]] = {
    "groove": devices.groove,
    "rib": devices.rib,
    "notch": devices.notch,
    "join": devices.join,
    "collar": devices.collar,
}
HELICES = {"groove": "depth", "rib": "height"}
"""The shapes that coupled-mode theory describes, and the argument that gives their size across the wall."""

# One frequency is judged at this many wave speeds.
_SPEEDS = 25
_MOST_WALLS = 5


@dataclass(frozen=True)
class Job:
    """Send the most power from `incident` into `target`; `frequencies` are in Hz, and limits in m.

    What counts is the mean over the frequencies; or with a `tolerance`, the least at any of them on any of its pipes.
    """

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
    tolerance: Tolerance = Tolerance()

    @property
    def frequency(self) -> float:
        return self.frequencies[len(self.frequencies) // 2]

    @property
    def is_broad(self) -> bool:
        """Whether one period cannot match the phases in every case that the job covers."""
        return len(self.frequencies) > 1 or bool(self.tolerance)

    @property
    def judged_frequencies(self) -> tuple[float, ...]:
        """Those at which the nominal material stands for every frequency and wave speed of the job."""
        if not self.tolerance:
            return self.frequencies
        count = max(len(self.frequencies), _SPEEDS)
        return equivalent_frequencies(self.frequencies[0], self.frequencies[-1], self.tolerance.speed, count)

    @property
    def search_frequencies(self) -> tuple[float, ...]:
        """Fewer than those on which the design is judged, so that a dip between them would show."""
        return self.judged_frequencies[::3]

    @cached_property
    def search_pipes(self) -> list[Pipe]:
        """The thinnest and the thickest, and as many between them as leave no gap in the mismatches that they cover.

        A change of wall acts much as one of frequency does, so a wide range of frequencies needs few walls.
        """
        size = self.tolerance.thickness
        if not size:
            return [self.pipe]

        def mismatch(change: float, frequency: float) -> float:
            source, goal = (
                mode(rebored(self.pipe, change), frequency, label) for label in (self.incident, self.target)
            )
            return source.wavenumber - goal.wavenumber

        low, high = self.judged_frequencies[0], self.judged_frequencies[-1]
        by_wall = abs(mismatch(size, self.frequency) - mismatch(-size, self.frequency))
        # A helix cannot tell mismatches apart that differ by less than about 2 radians over its length.
        covered = abs(mismatch(0, high) - mismatch(0, low)) + 2 / self.max_length
        count = min(2 + int(by_wall / covered), _MOST_WALLS)
        return [rebored(self.pipe, change) for change in spread(size, count).tolist()]

    @property
    def extreme_pipes(self) -> list[Pipe]:
        return [rebored(self.pipe, change) for change in spread(self.tolerance.thickness, 2).tolist()]

    @property
    def nominal(self) -> Self:
        """The job for the middle frequency on the nominal pipe, with limits that still suit the thinnest pipe."""
        thinnest = self.min_thickness + self.tolerance.thickness
        return replace(self, frequencies=(self.frequency,), min_thickness=thinnest, tolerance=Tolerance())

    def merit(self, powers: Array) -> float:
        """What the search makes as large as it can, from the target's powers in the cases of the job."""
        return float(powers.min() if self.tolerance else powers.mean())

    @property
    def charge(self) -> int:
        return parse_label(self.target).m - parse_label(self.incident).m

    @property
    def thinnest_wall(self) -> float:
        return self.pipe.wall_thickness - self.tolerance.thickness

    @property
    def max_depth(self) -> float:
        return self.thinnest_wall - self.min_thickness

    def material_of(self, shape: str) -> Solid:
        return self.material or (self.pipe.bare.material if shape == "rib" else TUNGSTEN)

    def largest(self, shape: str) -> float:
        """The limit on a groove's depth, or on a rib's height."""
        wall = self.pipe.wall_thickness
        return min(self.max_depth, 0.7 * wall) if shape == "groove" else self.max_height or 0.3 * wall

    def rib_of(self, shape: str) -> tuple[Solid | None, Layer | None]:
        """The material and the adhesive of a helix; a groove has neither."""
        return (self.material_of(shape), self.adhesive) if shape == "rib" else (None, None)

    def theory(self, shape: str, frequency: float, size: float, width: float = 0.5) -> CoupledModes:
        return CoupledModes(self.pipe, frequency, self.incident, self.target, size, width, *self.rib_of(shape))

    def at_corners(self, shape: str, size: float) -> tuple[Array, float]:
        """A helix's kappa (1/m) at each corner of the job's range, and the range of K (rad/m) that matches them."""
        ends = {self.judged_frequencies[0], self.judged_frequencies[-1]}
        theories = [replace(self, pipe=pipe).theory(shape, f, size) for pipe in self.extreme_pipes for f in ends]
        return np.array([each.strength for each in theories]), float(np.ptp([each.mismatch for each in theories]))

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


Case = tuple[Device, tuple[float, ...]]


def solve(job: Job, accuracy: str | Accuracy, case: Case, progress: bool = False) -> Sweep:
    device, frequencies = case
    if len(frequencies) > 1:
        solved = sweep(device, frequencies, job.incident, accuracy=accuracy, progress=progress)
    else:
        solved = Sweep([scatter(device, frequencies[0], job.incident, accuracy=accuracy, progress=progress)])
    # A best or a worst power cannot be told among some that are missing.
    if np.isnan(solved.transmitted[job.target]).any():
        raise TooLargeError(f"the {device.name} rings too sharply for the default mesh; name a mesh, such as 'fine'")
    return solved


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


def target_powers(solved: list[Array]) -> Array:
    """The target's power at each frequency of one case of `solve_all`."""
    return np.array([abs(amplitudes[0]) ** 2 for amplitudes in solved])
