"""The dimensions that a search may change, scaled so that a step of 1 moves the amplitudes by about 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support.checks import Array

from .job import HELICES, Job, Recipe


@dataclass(frozen=True)
class Space:
    """Each of `ranges` is (start, scale, lowest, highest). `arguments` turns their values into a recipe's."""

    recipe: Recipe
    ranges: list[tuple[float, float, float, float]]
    arguments: Callable[..., dict[str, float]]

    @property
    def bounds(self) -> tuple[Array, Array]:
        start, scale, lowest, highest = np.transpose(self.ranges)
        return (lowest - start) / scale, (highest - start) / scale

    def at(self, x: Array) -> Recipe:
        start, scale, lowest, highest = np.transpose(self.ranges)
        return self.recipe.changed(**self.arguments(*np.clip(start + scale * x, lowest, highest).tolist()))

    def centred_on(self, x: Array) -> Space:
        """The same space, with its start moved to x."""
        ranges = [
            (min(max(start + scale * step, lowest), highest), scale, lowest, highest)
            for (start, scale, lowest, highest), step in zip(self.ranges, x.tolist(), strict=True)
        ]
        return replace(self, ranges=ranges)


def _machined(length: float) -> float:
    """Rounded down to a micrometre, so that the limits hold and a drawing can state the dimension in full."""
    return math.floor(length * 1e6 + 1e-6) / 1e6


def helix_space(job: Job, start: Recipe) -> Space:
    """`depth` stands for a rib's height too."""
    across, largest = HELICES[start.shape], job.largest(start.shape)

    def arguments(depth: float, rate: float, length: float, width: float, ends: float) -> dict[str, float]:
        sizes = {
            across: depth,
            "period": 2 * math.pi / rate,
            "length": length,
            "taper": ends * _machined(length) * (ends > 0.01),
        }
        return {name: _machined(value) for name, value in sizes.items()} | {"width": round(width, 4)}

    depth, length = start.arguments[across], start.arguments["length"]
    rate = 2 * math.pi / start.arguments["period"]
    # Tapered ends reflect less, but take coupling away, which depth has to make up.
    ends, depth = (0.2, 1.16 * depth) if 1.16 * depth <= largest else (0.0, depth)
    ranges = [
        (depth, depth / 2, depth / 5, largest),
        (rate, min(2 / length, rate / 2), rate / 4, 3 * rate),
        (length, min(length / 2, 1 / rate), length / 3, job.max_length),
        (0.5, 0.4, 0.1, 0.9),
        (ends, 0.3, 0.0, 0.5),
    ]
    return Space(start, ranges, arguments)


def spiral_space(job: Job, start: Recipe, wavelength: float, base: float) -> Space:
    """`base` is the share that the base takes, at the start, of the length that the steps leave free."""
    steps, height, wall = start.arguments["steps"], start.arguments["step_height"], job.pipe.wall_thickness

    def arguments(rise: float, share: float, *thickness: float) -> dict[str, float]:
        sizes = {"step_height": math.copysign(_machined(rise * steps), height)}
        sizes["base_length"] = _machined(share * (job.max_length - rise))
        return sizes | ({"thickness": -_machined(-thickness[0])} if thickness else {})

    longest = 0.95 * job.max_length
    ranges = [
        (min(abs(height) / steps, longest), wavelength / 4, min(abs(height) / steps, longest) / 10, longest),
        (base, min(wavelength / 4 / job.max_length, 0.5), 0.01, 1.0),
    ]
    if start.shape == "notch":
        ranges.append((job.min_thickness, job.max_depth / 3, job.min_thickness, wall - job.max_depth / 10))
    elif start.shape == "collar":
        thickest = wall + (job.max_height or wall)
        ranges.append((start.arguments["thickness"], 0.1 * wall, wall + 0.1 * job.largest("collar"), thickest))
    return Space(start, ranges, arguments)
