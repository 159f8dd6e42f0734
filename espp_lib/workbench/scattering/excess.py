"""An estimate of how much too stiff a mesh is, as a matrix of the same form as K.

The error in a scattered amplitude is the strain energy of what the elements miss. That is unknown, but it goes with
three energies that the solution does show:

- beside a re-entrant edge, where the stress is singular: that of the roughest strain across the wall;
- elsewhere across the wall: that of the traction left on free surfaces and between elements, which should be none;
- on the sheet: that of the highest degrees in every triangle, and most of all in those at an edge.

The factors were fitted to the errors of 110 random devices. benchmarks/mesh_error.py tries others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.wall import Elements, Wall

from .lines import Lines, merged
from .resolution import Mesh
from .surface import Surface
from .terms import Term, terms

_OF_ROUGHNESS = 3.4
_OF_TRACTIONS = 2.4
_ON_SHEET = 0.24
_ON_SHEET_AT_EDGES = 1.0
# Where sigma_rr, sigma_rz and sigma_r_theta stand in a list of stresses.
_TRACTIONS = [0, 4, 5]


@dataclass(frozen=True)
class _Roughness(Wall):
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


def _roughness_at_edges(wall: Wall, mesh: Mesh) -> _Roughness:
    """With material in just those elements that touch the radius of an edge."""
    elements = zip(pairwise(wall.edges), wall.materials, strict=True)
    materials = tuple(material if set(ends) & set(mesh.corners) else None for ends, material in elements)
    return _Roughness(wall.edges, wall.degrees, materials, own_degrees=mesh.graded.degrees)


@dataclass(frozen=True, kw_only=True)
class _Imbalance(Wall):
    """Its energy is that of the strain which would balance the tractions at the ends of the `own` elements.

    What an element of degree p and thickness h misses is mostly Legendre's polynomial of that degree. If that has the
    stress t at both ends, its energy is t^2 h / (2 p + 1) over the modulus. Two elements share a jump equally.
    """

    own: Elements

    @cached_property
    def energy_products(self) -> Array:
        ends = np.transpose([self.own.edges[:-1], self.own.edges[1:]])
        thickness = np.diff(ends)
        # Just inside both ends of every element.
        r = (ends + 1e-4 * thickness * [1, -1]).ravel()
        hooke = self.stiffness(r, damped=False)
        outwards = np.tile([-1, 1], len(ends))[:, None, None]
        tractions = outwards * hooke[:, _TRACTIONS] @ self.strain_operators(r)
        is_solid = self.element(r) >= 0
        moduli = np.where(is_solid[:, None], hooke[:, _TRACTIONS, _TRACTIONS], np.inf)
        depth = np.repeat(thickness[:, 0] / (2 * np.array(self.own.degrees) + 1) / 2, 2)

        # From the ends of the elements to the edges between them.
        to_edges = np.eye(len(ends) + 1)[:, (np.arange(len(r)) + 1) // 2]
        jumps = np.einsum("ep,apcu->aecu", to_edges, tractions)
        sharing = np.maximum(to_edges @ is_solid, 1)[:, None]
        compliance = to_edges @ ((r * depth)[:, None] / moduli) / sharing**2
        return np.asarray(np.einsum("aecu,ec,becv->abuv", jumps, compliance, jumps, optimize=True))


def excess_terms(mesh: Mesh, surface: Surface, lines: Lines, first: Array) -> list[Term]:
    """`first` is the first unknown of each node."""

    def terms_of(walls: list[Wall], weights: Array, roughest: bool = False) -> list[Term]:
        on_sheet = partial(surface.matrices, weights=weights, roughest=roughest)
        return list(terms(on_sheet, replace(lines, carriers=walls), first))

    def imbalances(own: list[Wall]) -> list[Wall]:
        pairs = zip(lines.carriers, own, strict=True)
        return [_Imbalance(wall.edges, wall.degrees, wall.materials, own=elements) for wall, elements in pairs]

    is_on_edge = surface.zones_at_nodes().sum(axis=1) > 1
    at_edge = is_on_edge[surface.nodes].any(axis=1)
    is_merged = lines.is_merged[surface.nodes].mean(axis=1) > 0.5
    plain = [mesh.filled(mesh.plain, zone) for zone in mesh.sheet.zones]
    fewest = [merged(zone, mesh) for zone in mesh.sheet.zones]
    return [
        *terms_of([_roughness_at_edges(wall, mesh) for wall in lines.carriers], _OF_ROUGHNESS * at_edge),
        *terms_of(imbalances(plain), _OF_TRACTIONS * (~is_merged & ~at_edge)),
        *terms_of(imbalances(fewest), _OF_TRACTIONS * (is_merged & ~at_edge)),
        *terms_of(lines.carriers, np.where(at_edge, _ON_SHEET_AT_EDGES, _ON_SHEET), roughest=True),
    ]
