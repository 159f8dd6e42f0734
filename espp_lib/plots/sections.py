"""Sections through a device's wall for a drawing, in mm on axes whose second coordinate runs downwards."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import shapely
from matplotlib.axes import Axes

from .._support.checks import Array
from ..workbench.devices.layout import Device, Zone
from . import style
from .geometry import SHADE, dimension

# Just past the seam, where the paper's spirals have a face.
_THETA = 1e-6
_SPACING = 7.0


def _blocks(axes: Axes, zones: list[Zone], plain: Zone, x: Array, y: Array) -> None:
    """Each zone between two values of `x`, with the device's radii at `y`. Each material is outlined."""
    areas: dict[tuple[object, bool], list[shapely.Polygon]] = {}
    for zone, (left, right) in zip(zones, pairwise(x), strict=True):
        for material, before, (inner, outer) in zip(zone, plain, pairwise(y), strict=True):
            if material:
                areas.setdefault((material, material != before), []).append(shapely.box(left, outer, right, inner))
    for (_, is_changed), boxes in areas.items():
        for box in boxes:
            axes.fill(*box.exterior.xy, facecolor=SHADE if is_changed else style.METAL, linewidth=0)
        for ring in shapely.get_rings(shapely.get_parts(shapely.union_all(boxes))):
            axes.plot(*ring.xy, color="k", linewidth=0.5)


def _cuts(device: Device, theta: float, margin: float) -> Array:
    """The values of z, in m, between which the wall does not change along a line at this angle."""
    line = shapely.LineString([(theta, 0), (theta, device.length)])
    met = [line.intersection(area) for region in device.regions for area in device.footprint(region)]
    return np.unique(np.r_[-margin, 0, shapely.get_coordinates(met)[:, 1], device.length, device.length + margin])


def lengthwise(axes: Axes, device: Device, top: float) -> None:
    """The wall along theta = 0, with its outside upwards and at the level `top`."""
    z = _cuts(device, _THETA, margin=0.01)
    index, zones = device.zones(_THETA, (z[1:] + z[:-1]) / 2)
    levels = top + 1e3 * (device.radii[-1] - device.radii)
    _blocks(axes, [zones[i] for i in index], zones[0], 1e3 * z, levels)


def magnification(device: Device) -> int:
    """A usual scale at which the wall is about 50 mm high."""
    height = 1e3 * (device.radii[-1] - device.radii[0])
    return max((scale for scale in (2, 5, 10, 20, 50) if scale * height < 65), default=1)


def _changed_zone(device: Device) -> tuple[Zone, Zone]:
    """The plain wall, and the wall in the middle of the first region."""
    place = shapely.point_on_surface(shapely.Polygon(device.regions[0].outline))
    index, zones = device.zones(place.x % (2 * math.pi), place.y)
    return zones[0], zones[int(index)]


def detail_height(device: Device) -> float:
    """The room that `detail` takes: that of the enlarged wall, or of a line of text for each layer."""
    wall = 1e3 * magnification(device) * float(device.radii[-1] - device.radii[0])
    return max(wall, 5.0 * (len(device.radii) - 1))


def detail(axes: Axes, device: Device) -> None:
    """The plain wall beside the changed one, enlarged and dimensioned, with its top left corner at the origin."""
    plain, changed = _changed_zone(device)
    levels = 1e3 * magnification(device) * (device.radii[-1] - device.radii)
    _blocks(axes, [plain, changed], plain, np.array([0.0, 30, 60]), levels)
    outside = int(np.argmin(abs(device.radii - device.pipe.outer_radius)))
    dimension(axes, (-_SPACING, levels[0]), (-_SPACING, levels[outside]), f"{1e3 * device.pipe.wall_thickness:.2f}")
    axes.hlines(levels[[0, outside]], -_SPACING - 1, -0.5, color="k", linewidth=0.3)
    # A thin layer has no room for a dimension's arrows, so each layer's size stands at the end of a leader.
    places = np.linspace(detail_height(device), 0, 2 * len(changed) + 1)[1::2]
    for material, before, size, ends, place in zip(
        changed, plain, np.diff(device.radii), pairwise(levels), places, strict=True
    ):
        if material or before:
            what = "left" if material == before else "added" if material else "cut away"
            axes.plot([57, 68, 72], [np.mean(ends), place, place], color="k", linewidth=0.3, marker=".", markevery=[0])
            axes.text(73, place, f"{1e3 * size:.3f} {what}", fontsize=7.5, va="center")
