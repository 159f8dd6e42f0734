"""An estimate of how much too stiff a mesh is, as a matrix of the same form as K.

The error in a scattered amplitude is the strain energy of what the elements miss. That is unknown, but it goes with
the energy of the roughest strain that they do hold:

- across the wall, in the elements that touch a re-entrant edge, where the stress is singular;
- on the sheet, in the highest degrees of every triangle.

The two factors were fitted to the errors of 47 devices, most of them random. benchmarks/mesh_error.py tries others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.wall import Wall

from .lines import Lines
from .resolution import Mesh
from .surface import Surface
from .terms import Term, terms

_ACROSS = 4.3
_ON_SHEET = 0.8


@dataclass(frozen=True)
class _Corners(Wall):
    """Its energy is only that of the strain which is not linear across an element."""

    own_degrees: tuple[int, ...] = ()
    """Those that the mesh has beside an edge. The higher one is, the less it misses for the same roughness."""

    @cached_property
    def energy_factors(self) -> Array:
        factors = Wall(self.edges, self.degrees, self.materials).energy_factors.copy()
        r, weight = self.quadrature
        for element in np.unique(self.element(r)):
            here = self.element(r) == element
            linear = np.linalg.qr(np.vander(r[here] - r[here].mean(), 2) * np.sqrt(weight[here])[:, None])[0]
            rough = (np.eye(len(linear)) - linear @ linear.T) / max(1, self.own_degrees[element] - 1)
            factors[:, here] = np.einsum("pq,aqsu->apsu", rough, factors[:, here])
        return factors


def _corners_of(wall: Wall, mesh: Mesh) -> _Corners:
    """With material in just those elements that touch the radius of an edge."""
    elements = zip(pairwise(wall.edges), wall.materials, strict=True)
    materials = tuple(material if set(ends) & set(mesh.corners) else None for ends, material in elements)
    return _Corners(wall.edges, wall.degrees, materials, own_degrees=mesh.graded.degrees)


def excess_terms(surface: Surface, lines: Lines, first: Array, mesh: Mesh) -> list[Term]:
    """`first` is the first unknown of each node."""
    is_on_edge = surface.zones_at_nodes().sum(axis=1) > 1
    at_edge = is_on_edge[surface.nodes].any(axis=1)
    corners = replace(lines, carriers=[_corners_of(wall, mesh) for wall in lines.carriers])
    beside_edges = partial(surface.matrices, weights=_ACROSS * at_edge)
    highest_degrees = partial(surface.matrices, weights=_ON_SHEET, roughest=True)
    return [*terms(beside_edges, corners, first), *terms(highest_degrees, lines, first)]
