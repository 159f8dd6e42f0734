"""Nested dissection: the order in which the nodes of the sheet are eliminated.

The sheet is halved again and again. The nodes inside a part go first, and those on the cut between two parts go when
the parts are joined. Long pipes are cut along z, so the cost is linear in their length.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .surface import Surface

# A part with fewer unknowns than this is not cut again: the bookkeeping would cost more than the arithmetic.
_LEAF_UNKNOWNS = 800
_CUTS = np.linspace(0.3, 0.7, 5)


@dataclass(frozen=True)
class Front:
    """Nodes (or unknowns) that are eliminated together, and the later ones that they touch."""

    pivots: Array
    border: Array
    children: tuple[int, ...]
    """The earlier fronts whose borders this one takes over."""


def dissect(surface: Surface, kept: Array, sizes: Array) -> list[Front]:
    """Fronts in the order of elimination. The last holds the nodes in `kept`, which stay.

    `sizes` is the number of unknowns of each node.
    """
    sheet, triangles_at = surface.sheet, np.bincount(surface.nodes.ravel())
    triangles_at[kept] += 1
    centre = sheet.corners.mean(axis=1)[:, 0]
    place = np.arange(len(centre)) - np.searchsorted(sheet.strip, sheet.strip)
    # Cuts run round the pipe, along it, or along the device's own edges.
    keys = (sheet.strip, centre % sheet.sector, place / np.bincount(sheet.strip)[sheet.strip])
    fronts: list[Front] = []
    weights = sizes[surface.nodes].mean(axis=1) ** 2
    done = np.zeros(len(triangles_at), bool)

    def halvings(triangles: Array, nodes: Array, unknowns: Array) -> Iterator[tuple[float, Array]]:
        """Ways to cut a part near its middle, each with its cost: a short cut between equal halves is cheapest."""
        weight = weights[triangles]
        for key in keys:
            values = key[triangles]
            rank = np.argsort(values)
            running = np.cumsum(weight[rank])
            for cut in sorted(set(values[rank[np.searchsorted(running, running[-1] * _CUTS)]])):
                if first := weight @ (low := values < cut):
                    sides = np.zeros((2, len(unknowns)), bool)
                    sides[0, nodes[low]], sides[1, nodes[~low]] = True, True
                    yield unknowns @ (sides[0] & sides[1]) / (first * (running[-1] - first)), low

    def visit(triangles: Array) -> int:
        nodes, local, seen = np.unique(surface.nodes[triangles], return_inverse=True, return_counts=True)
        children: tuple[int, ...] = ()
        if sizes[nodes].sum() > _LEAF_UNKNOWNS and (options := list(halvings(triangles, local, sizes[nodes]))):
            low = min(options, key=lambda option: option[0])[1]
            children = (visit(triangles[low]), visit(triangles[~low]))
        inner = seen == triangles_at[nodes]
        pivots = nodes[inner & ~done[nodes]]
        done[pivots] = True
        # Neighbours get consecutive numbers, so that a front passes to its parent in a few large blocks.
        theta, z = surface.points[pivots].T
        fronts.append(Front(pivots[np.lexsort((theta % sheet.sector, z.round(10)))], nodes[~inner], children))
        return len(fronts) - 1

    root = visit(np.arange(len(centre)))
    return [*fronts, Front(kept, kept[:0], (root,))]
