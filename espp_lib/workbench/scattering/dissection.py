"""Nested dissection: the order in which the nodes of the sheet are eliminated.

The sheet is halved again and again. The nodes inside a part go first, and those on the cut between two parts go when
the parts are joined. Long pipes are cut along z, so the cost is linear in their length.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array

from .surface import Surface

# A part with fewer unknowns than this is not cut again: the bookkeeping would cost more than the arithmetic.
_LEAF_UNKNOWNS = 550
_CUTS = np.linspace(0.25, 0.75, 11)


@dataclass(frozen=True)
class Front:
    """Nodes (or unknowns) that are eliminated together, and the later ones that they touch."""

    pivots: Array
    border: Array
    children: tuple[int, ...]
    """The earlier fronts whose borders this one takes over."""


def _halved(keys: Array, weights: Array, nodes: Array, sizes: Array) -> Array | None:
    """The triangles on one side of the cheapest cut: a short one between equal halves.

    A cut parts the triangles at some value of one row of `keys`. `nodes` are theirs, as indices into `sizes`.
    """
    ranks = np.argsort(keys, axis=1)
    running = np.cumsum(weights[ranks], axis=1) / weights.sum()
    middles = np.take_along_axis(ranks, (running[:, None, :] < _CUTS[:, None]).sum(axis=2), axis=1)
    below = (keys[:, None, :] < np.take_along_axis(keys, middles, axis=1)[..., None]).reshape(-1, len(weights))
    below = below[below.any(axis=1)]
    if not len(below):
        return None
    cut, triangle = np.indices(below.shape)
    touched = np.zeros((len(below), 2, len(sizes)), bool)
    touched[cut[..., None], below[..., None].astype(int), nodes[triangle]] = True
    costs = (touched.all(axis=1) @ sizes) / ((below @ weights) * (~below @ weights))
    return np.asarray(below[np.argmin(costs)])


def dissect(surface: Surface, kept: Array, sizes: Array) -> list[Front]:
    """Fronts in the order of elimination. The last holds the nodes in `kept`, which stay.

    `sizes` is the number of unknowns of each node.
    """
    sheet, triangles_at = surface.sheet, np.bincount(surface.nodes.ravel())
    triangles_at[kept] += 1
    centre = sheet.corners.mean(axis=1)[:, 0]
    place = np.arange(len(centre)) - np.searchsorted(sheet.strip, sheet.strip)
    # Cuts run round the pipe, along it, or along the device's own edges.
    keys = np.array([sheet.strip, centre % sheet.sector, place / np.bincount(sheet.strip)[sheet.strip]])
    fronts: list[Front] = []
    weights = sizes[surface.nodes].mean(axis=1) ** 2
    done = np.zeros(len(triangles_at), bool)
    first_leaf, last_leaf = np.full((2, len(triangles_at)), np.inf)

    def visit(triangles: Array) -> int:
        nodes, local, seen = np.unique(surface.nodes[triangles], return_inverse=True, return_counts=True)
        is_large = sizes[nodes].sum() > _LEAF_UNKNOWNS
        low = _halved(keys[:, triangles], weights[triangles], local, sizes[nodes]) if is_large else None
        if low is not None:
            children: tuple[int, ...] = (visit(triangles[low]), visit(triangles[~low]))
        else:
            children = ()
            first_leaf[nodes], last_leaf[nodes] = np.minimum(first_leaf[nodes], len(fronts)), len(fronts)
        inner = seen == triangles_at[nodes]
        pivots = nodes[inner & ~done[nodes]]
        done[pivots] = True
        # Nodes of the same parts get consecutive numbers, so that a front passes to its parent in a few large blocks.
        fronts.append(Front(pivots[np.lexsort((last_leaf[pivots], first_leaf[pivots]))], nodes[~inner], children))
        return len(fronts) - 1

    root = visit(np.arange(len(centre)))
    return [*fronts, Front(kept, kept[:0], (root,))]
