"""The edges of a device as coordinates, for marking out or for a tool path."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from espp_lib._support import checks
from espp_lib._support.files import PathLike, write_csv

from ..devices.layout import Device

HEADER = ("region", "edge", "theta_deg", "z_mm", "arc_mm", "x_mm", "y_mm", "inner_radius_mm", "outer_radius_mm")


def _rows(device: Device) -> Iterator[tuple[float, ...]]:
    for index, region in enumerate(device.regions, 1):
        radii = (1e3 * region.inner_radius, 1e3 * region.outer_radius)
        for number, line in enumerate(device.edges(region), 1):
            sides = [np.linspace(a, b, 2 + int(abs(math.degrees(b[0] - a[0])) - 1e-6))[1:] for a, b in pairwise(line)]
            for theta, z in np.vstack([line[:1], *sides]).tolist():
                around = (radii[1] * theta, radii[1] * math.cos(theta), radii[1] * math.sin(theta))
                yield (
                    index,
                    number,
                    *(round(value, 5) + 0.0 for value in (math.degrees(theta), 1e3 * z, *around, *radii)),
                )


def write_edges(device: Device, path: PathLike) -> None:
    """Write the edges of a device as CSV, in mm and degrees, with a point at least every degree.

    The arc, x and y are on each region's outer radius.

    Parameters
    ----------
    device : Device
        The part.
    path : str or Path
        The file to write.
    """
    checks.instance("device", device, Device)
    write_csv(path, HEADER, _rows(device))
