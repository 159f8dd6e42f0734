"""The line of unknowns across the wall that each node of the sheet carries.

Stress is singular at a device's inner edges, and only nodes beside an edge need thin elements to follow it. Nodes
farther away get fewer, and most get one element through the wall. A field is still continuous, since it is a sum of
each node's own function of r times its function on the sheet.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from scipy.spatial import KDTree

from espp_lib._support.checks import Array
from espp_lib.waves.wall import Elements, Wall

from ..devices.layout import Zone
from .resolution import Mesh
from .surface import Surface


@dataclass(frozen=True, eq=False)
class Lines:
    kinds: list[Array]
    """For each kind of line, the values (carrier's nodes, functions) of its shape functions."""
    kind: Array
    """Of each node of the sheet."""
    is_merged: Array
    """Whether each node is far enough from all edges to have the `merged` elements."""
    carriers: list[Wall]
    """For each zone, elements fine enough to hold the functions of every kind."""

    @property
    def sizes(self) -> Array:
        """The number of unknowns of each node."""
        return np.asarray(np.array([3 * functions.shape[1] for functions in self.kinds])[self.kind])


def _distances_to_edges(surface: Surface, touched: Array, radius: float) -> Array:
    """From each node to the nearest line between two zones, on the sheet unrolled at this radius."""
    zone_count = touched.sum(axis=1)
    # The three corners come first among a triangle's nodes, and then the inner nodes of each side in turn.
    on_edge = zone_count[surface.nodes[:, 3 + (surface.degree - 1) * np.arange(3)]] > 1
    starts, ends = surface.sheet.corners[on_edge], np.roll(surface.sheet.corners, -1, axis=1)[on_edge]
    marks = (starts + np.linspace(0, 1, 41)[:, None, None] * (ends - starts)).reshape(-1, 2)

    def unrolled(points: Array) -> Array:
        return np.column_stack([radius * (points[:, 0] % surface.sheet.sector), points[:, 1] - surface.sheet.rows[0]])

    around = radius * surface.sheet.sector * (1 + 1e-12)
    distances = KDTree(unrolled(marks), boxsize=[around, 0]).query(unrolled(surface.points))[0]
    return np.asarray(np.where(zone_count > 1, 0.0, distances))


def _solid_functions(elements: Elements, carrier: Wall) -> Array:
    """The shape functions that touch material, at the carrier's nodes."""
    return np.asarray(elements.basis(carrier.nodes)[0][:, elements.solid_nodes])


def merged(zone: Zone, mesh: Mesh) -> Wall:
    """As few elements as the zone's own materials and the wavelength allow."""
    edges, materials = [mesh.plain.edges[0]], []
    spans = zip(mesh.plain.edges[1:], (zone[layer] for layer in mesh.layers_of(mesh.plain)), strict=True)
    for material, group in groupby(spans, key=lambda span: span[1]):
        outers = [outer for outer, _ in group]
        for outer, following in zip(outers, [*outers[1:], np.inf], strict=True):
            if following - edges[-1] > mesh.longest(edges[-1], following):
                edges.append(outer)
                materials.append(material)
    degrees = [mesh.smooth_degree(b - a) for a, b in pairwise(edges)]
    return Wall(tuple(edges), tuple(degrees), tuple(materials))


def choose_lines(mesh: Mesh, surface: Surface, end_nodes: Array) -> Lines:
    """The `end_nodes` get the `merged` elements of the plain pipe, which its modes can meet."""
    zones = mesh.sheet.zones
    touched = surface.zones_at_nodes()
    level = np.searchsorted(mesh.reaches, _distances_to_edges(surface, touched, mesh.plain.edges[-1]))
    level[end_nodes] = 2
    choices, kind = np.unique(np.c_[level, touched], axis=0, return_inverse=True)
    chosen = []
    for this_level, *present in choices.tolist():
        beside = [zone for zone, here in zip(zones, present, strict=True) if here]
        filled = tuple(next(filter(None, layer), None) for layer in zip(*beside, strict=True))
        graded = (mesh.graded, mesh.plain)
        chosen.append(mesh.filled(graded[this_level], filled) if this_level < 2 else merged(filled, mesh))
    distinct = list(dict.fromkeys(chosen))
    degree = max(max(wall.degrees) for wall in distinct)
    fine = Elements(mesh.graded.edges, (degree,) * len(mesh.graded.degrees), ())
    carriers = [mesh.filled(fine, zone) for zone in zones]
    kinds = [_solid_functions(wall, carriers[0]) for wall in distinct]
    return Lines(kinds, np.array([distinct.index(wall) for wall in chosen])[kind], level == 2, carriers)
