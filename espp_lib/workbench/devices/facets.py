"""A device as a closed surface of triangles, for pictures and for STL files."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from espp_lib._support.checks import Array, TooLargeError
from espp_lib.materials import Solid

from .layout import Device, Zone
from .triangulation import Sheet, triangulate, weld

_FACET = math.radians(2.5)
_HAIRLINE = 1e-5


def closable(device: Device) -> Device:
    """The device in a form that one closed surface can hold."""
    if device.pipe.inner_radius == 0:
        raise ValueError("a device in a solid rod cannot be drawn or exported; give the pipe a bore")
    if device.dimensions.get("base_length") == 0 and len(device.regions) == 1:
        # Without a base, the solid on both sides of each step meets in a line, which no closed surface can hold.
        (region,) = device.regions
        outline = (*(corner for corner in region.outline if corner != (0, 0)), (0, _HAIRLINE), (0, 0))
        device = replace(device, regions=(replace(region, outline=outline),))
    return device


def filled_layers(index: Array, zones: list[Zone], material: Solid | None) -> Array:
    """For each place, which layers of its zone are solid, or of this material, with an empty layer on each side."""
    by_zone = [[False, *(m is not None and material in (None, m) for m in zone), False] for zone in zones]
    full = np.array(by_zone)[index]
    if not full.any():
        raise ValueError(f"the device has no {material} in it")
    return np.asarray(full)


def _sheet(device: Device, ends: tuple[float, float], size: float) -> Sheet:
    """With facets as narrow as the limit on triangles allows."""

    def with_facets_of(angle: float) -> Sheet:
        return triangulate(device, ends, lambda _: (size, angle))

    angle = _FACET
    while True:
        try:
            return with_facets_of(angle)
        except TooLargeError as error:
            angle *= 1.3
            if angle > 0.3:
                raise TooLargeError(f"{error}; shorten it, and check that lengths are in m") from None


def surface(device: Device, ends: tuple[float, float], material: Solid | None = None, size: float = math.inf) -> Array:
    """The outward-facing triangles (n, 3, 3), in m, of the solid between two values of z, or of one material in it.

    Each triangle of the unrolled sheet stands for a stack of prisms. The surface lies between full and empty ones.
    `size` limits the length of the triangles along the pipe.
    """
    sheet, radii, turns = _sheet(closable(device), ends, size), device.radii, np.arange(device.symmetry)
    corners = (sheet.corners + np.multiply.outer(turns, [device.sector, 0])[:, None, None]).reshape(-1, 2)
    vertex = weld(corners, 2 * math.pi)
    theta, z = corners[np.unique(vertex, return_index=True)[1]].T
    points = np.stack(
        np.broadcast_arrays(np.outer(np.cos(theta), radii), np.outer(np.sin(theta), radii), z[:, None]), -1
    )
    triangles = vertex.reshape(-1, 3)
    full = filled_layers(np.tile(sheet.zone, device.symmetry), sheet.zones, material)

    faces = []
    for outwards, order in ((full[:, :-1] & ~full[:, 1:], [0, 1, 2]), (~full[:, :-1] & full[:, 1:], [0, 2, 1])):
        triangle, level = np.nonzero(outwards)
        faces.append(triangles[triangle][:, order] * len(radii) + level[:, None])
    start, end = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    side = {pair: index for index, pair in enumerate(zip(start.tolist(), end.tolist(), strict=True))}
    opposite = np.array([side.get(pair, -1) for pair in zip(end.tolist(), start.tolist(), strict=True)])
    edge, layer = np.nonzero(np.repeat(full, 3, axis=0) & ~(full[opposite // 3] & (opposite >= 0)[:, None]))
    a, b = start[edge] * len(radii) + layer - 1, end[edge] * len(radii) + layer - 1
    every = np.vstack([*faces, np.c_[a, b, b + 1], np.c_[a, b + 1, a + 1]])
    directed = every * points.size + np.roll(every, -1, axis=1)
    if len(np.unique(directed)) < directed.size:
        raise ValueError(
            "two parts of the solid touch along a line only; move an outline by 0.01 mm to join or part them"
        )
    return np.asarray(points.reshape(-1, 3)[every])
