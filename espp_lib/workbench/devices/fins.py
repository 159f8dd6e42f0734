"""The parts of a device that stand tall and thin, such as a cooling fin or the land between two deep cuts.

Such a part bends along its height like a cantilever, with a far shorter wavelength than any wave of the wall.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.materials import Solid

from .layout import Device, Zone

SOFT = 0.1
"""A solid is soft beside another if its shear modulus is under this part of the other's."""

# A part counts as a fin up to a width of this many times its height.
_WIDEST = 2.0
# Widths are measured from these places along each side of an outline, to these parts of the widest: within 10 %.
_PLACES = np.array([0.25, 0.5, 0.75])
_DEPTHS = np.geomspace(1e-3, 1, 74)


@dataclass(frozen=True)
class Fin:
    """A solid between two radii that has two free faces, `width` apart. Lengths are in m."""

    inner_radius: float
    outer_radius: float
    width: float
    material: Solid
    zone: Zone
    """The wall in which it stands."""
    is_ring: bool
    """Whether it runs right round the pipe at one z."""

    @property
    def height(self) -> float:
        return self.outer_radius - self.inner_radius


def shear_modulus(material: Solid | None) -> float:
    """In Pa, and zero for empty space."""
    return material.density * material.shear_speed**2 if material else 0.0


def _probes(device: Device, distances: Array) -> tuple[Array, Array]:
    """Points (probes, distances, 2) of (theta, z) along the normals to the outlines, and which probes start on a ring.

    Each place on an outline has two probes, one in each direction.
    """
    outlines = dict.fromkeys(region.outline for region in device.regions)
    sides = np.array([pair for outline in outlines for pair in pairwise((*outline, outline[0]))])
    run, rise = (sides[:, 1] - sides[:, 0]).T
    radius = device.pipe.outer_radius
    normals = np.c_[-rise / radius, run * radius] / np.hypot(run * radius, rise)[:, None]
    places = sides[:, :1] + _PLACES[:, None] * (sides[:, 1:] - sides[:, :1])
    points = np.array([places[:, :, None] + sign * distances[:, None] * normals[:, None, None] for sign in (1, -1)])
    is_ring = (rise == 0) & (abs(run) > device.sector * (1 - 1e-9))
    return points.reshape(-1, len(distances), 2), np.broadcast_to(is_ring[:, None], points.shape[:3]).ravel()


def _stacked(radii: Array, zone: Zone, widths: Array, is_ring: bool) -> Iterator[Fin]:
    """The fins along one probe, from the width of each layer. Layers of one material on each other make one fin."""
    thin = [material if math.isfinite(width) else None for material, width in zip(zone, widths, strict=True)]
    for material, group in groupby(range(len(zone)), key=thin.__getitem__):
        layers = list(group)
        if material:
            inner, outer = radii[[layers[0], layers[-1] + 1]].tolist()
            yield Fin(inner, outer, float(widths[layers].min()), material, zone, is_ring)


def fins(device: Device) -> list[Fin]:
    """The device's fins, found by walking into the solid from each free face until it ends.

    A face that touches only a soft solid counts as free. A fin whose width varies is listed once for each width.
    """
    if not device.regions:
        return []
    depths = _WIDEST * np.ptp(device.radii) * _DEPTHS
    # The first point of a probe lies just outside the face.
    points, is_ring = _probes(device, np.r_[-depths[0] / 100, depths])
    index, zones = device.zones(points[..., 0], points[..., 1])
    moduli = np.array([[shear_modulus(material) for material in zone] for zone in zones])[index]
    is_free = moduli < SOFT * moduli[:, 1:2]
    has_two_faces = is_free[:, 0] & is_free[:, 1:].any(axis=1)
    widths = np.where(has_two_faces, depths[is_free[:, 1:].argmax(axis=1) - 1], np.inf)
    # The tip of a wedge is no fin, so no place on a face counts as narrower than most of that face.
    by_face = widths.reshape(-1, len(_PLACES), widths.shape[1])
    widths = np.maximum(by_face, np.median(by_face, axis=1, keepdims=True)).reshape(widths.shape)
    found = (
        fin
        for probe in np.flatnonzero(has_two_faces.any(axis=1))
        for fin in _stacked(device.radii, zones[index[probe, 1]], widths[probe], bool(is_ring[probe]))
    )
    return [fin for fin in dict.fromkeys(found) if fin.width < _WIDEST * fin.height]
