"""An estimate of how much too stiff a mesh is, as a matrix of the same form as K.

The error in a scattered amplitude is the strain energy of what the elements miss. That is unknown, but goes with two
energies that are known:

- At a re-entrant edge the stress is singular. The elements that touch it miss a fixed part of their own energy.
- Elsewhere the strain is smooth. What a triangle misses goes with the energy of the highest degrees that it does hold.

The factors were fitted to the errors of random devices, and then raised by 40 %. benchmarks/mesh_error.py
tries them on others.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.waves.wall import Wall

from .lines import Lines
from .resolution import Mesh
from .surface import Surface
from .terms import Term, terms

_AT_CORNER = 0.08
_OF_HIGHEST = 0.4
_OF_HIGHEST_AT_EDGE = 1.3


def _only_beside(wall: Wall, radii: list[float]) -> Wall:
    """With material in just those elements that touch one of the radii."""
    elements = zip(pairwise(wall.edges), wall.materials, strict=True)
    return replace(wall, materials=tuple(material if set(ends) & set(radii) else None for ends, material in elements))


def excess_terms(surface: Surface, lines: Lines, first: Array, mesh: Mesh) -> list[Term]:
    """`first` is the first unknown of each node."""
    is_on_edge = surface.zones_at_nodes().sum(axis=1) > 1
    at_edge = is_on_edge[surface.nodes].any(axis=1)
    at_corners = replace(lines, carriers=[_only_beside(wall, mesh.corners) for wall in lines.carriers])
    # Without thin layers, the elements at an edge reach far from it, and only their highest degrees tell of the error.
    singular = partial(surface.matrices, weights=_AT_CORNER * mesh.has_layers * at_edge)
    smooth = partial(surface.matrices, weights=np.where(at_edge, _OF_HIGHEST_AT_EDGE, _OF_HIGHEST), roughest=True)
    return [*terms(singular, at_corners, first), *terms(smooth, lines, first)]
