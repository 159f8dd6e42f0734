"""Lagrange elements on the unrolled sheet: nodes, element matrices and interpolation.

The field repeats from sector to sector up to the factor exp(i m0 sector) of the incident order m0.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np
import skfem
from scipy.sparse import coo_array
from skfem.quadrature import get_quadrature_tri

from espp_lib._support.checks import Array

from ..devices.triangulation import TOLERANCE, Sheet, weld

_ELEMENTS = {3: skfem.ElementTriP3, 4: skfem.ElementTriP4}


@cache
def _reference(degree: int, roughest: bool = False) -> Array:
    """The unit triangle's integrals of D_a N_i D_b N_j, for D = (1, d/dx, d/dy).

    With `roughest`, each D N keeps only what polynomials of two degrees less cannot hold.
    """
    element = _ELEMENTS[degree]()
    points, weights = get_quadrature_tri(2 * degree)
    scale = np.sqrt(weights)[:, None]
    functions = np.stack([np.vstack(element.lbasis(points, i)) for i in range(len(element.doflocs))], -1) * scale
    if roughest:
        powers = [points[0] ** a * points[1] ** b for a in range(degree - 1) for b in range(degree - 1 - a)]
        smooth = np.linalg.qr(np.transpose(powers) * scale)[0]
        functions = functions - smooth @ smooth.T @ functions
    return np.asarray(np.einsum("aqi,bqj->abij", functions, functions))


class Surface:
    def __init__(self, sheet: Sheet, degree: int, order: int) -> None:
        self.sheet, self.degree = sheet, degree
        sides = (sheet.corners[:, 1:] - sheet.corners[:, :1]).swapaxes(1, 2)
        self._area = np.linalg.det(sides)
        self._to_unit = np.linalg.inv(sides)
        # Turns (value, d/dx, d/dy) on the unit triangle into (value, d/dtheta, d/dz).
        self._chain = np.zeros((len(sides), 3, 3))
        self._chain[:, 0, 0], self._chain[:, 1:, 1:] = 1, self._to_unit.swapaxes(1, 2)

        points = (sheet.corners[:, :1] + _ELEMENTS[degree].doflocs @ sides.swapaxes(1, 2)).reshape(-1, 2)
        node = weld(points, sheet.sector)
        self.points = points[np.unique(node, return_index=True)[1]]
        self.nodes = node.reshape(len(sides), -1)
        """The nodes of each triangle."""

        self._turn = order * sheet.sector
        turns = np.rint((points[:, 0] - self.points[node, 0]) / sheet.sector).reshape(self.nodes.shape)
        self.phase = self._bloch(turns)
        """The factor between a node's value and its value as each triangle sees it."""

    def _bloch(self, turns: Array) -> Array:
        phase = np.exp(1j * self._turn * turns)
        return np.asarray(phase.real.round() if abs(math.sin(self._turn)) < 1e-9 else phase)

    def renumber(self, sequence: Array) -> None:
        """Put the nodes in this sequence."""
        self.points, self.nodes = self.points[sequence], np.argsort(sequence)[self.nodes]

    def zones_at_nodes(self) -> Array:
        """(nodes, zones): whether each node touches each zone."""
        touched = np.zeros((len(self.points), len(self.sheet.zones)), bool)
        touched[self.nodes, self.sheet.zone[:, None]] = True
        return touched

    def matrices(self, zone: int, weights: Array | float = 1.0, roughest: bool = False) -> tuple[Array, Array, Array]:
        """Rows, columns and values (entries, 3, 3) of the integrals of conj(D_a N_i) D_b N_j over one zone.

        D = (1, d/dtheta, d/dz). Entries are sorted by column. Each triangle may count with one of the `weights`.
        """
        areas = self._area * weights
        here = (self.sheet.zone == zone) & (areas != 0)
        chain, nodes, phase = self._chain[here], self.nodes[here], self.phase[here]
        local = np.einsum("tac,tbd,cdij->tijab", chain, chain, _reference(self.degree, roughest), optimize=True)
        local = local * (areas[here, None, None] * phase.conj()[:, :, None] * phase[:, None, :])[..., None, None]
        keys, entry = np.unique(nodes[:, :, None] + len(self.points) * nodes[:, None, :], return_inverse=True)
        gather = coo_array((np.ones(entry.size), (entry.ravel(), np.arange(entry.size))), shape=(len(keys), entry.size))
        return keys % len(self.points), keys // len(self.points), (gather @ local.reshape(-1, 9)).reshape(-1, 3, 3)

    def locate(self, theta: Array, z: Array, solid: Array | None = None) -> tuple[Array, Array]:
        """The triangle under each point, and the weights (3, points, nodes) of its value, d/dtheta and d/dz there.

        `solid` (zones, points) breaks the tie on an edge in favour of the side that has material.
        """
        sheet = self.sheet
        triangle, best = np.zeros(len(z), int), np.full(len(z), -np.inf)
        turns, unit = np.zeros(len(z)), np.zeros((len(z), 2))
        in_strip = [
            np.flatnonzero((z >= low - TOLERANCE) & (z <= high + TOLERANCE)) for low, high in pairwise(sheet.rows)
        ]
        for index, (strip, corners) in enumerate(zip(sheet.strip.tolist(), sheet.corners, strict=True)):
            near = in_strip[strip]
            if not len(near):
                continue
            shift = np.rint((theta[near] - (corners[:, 0].min() + corners[:, 0].max()) / 2) / sheet.sector)
            local = (np.c_[theta[near] - shift * sheet.sector, z[near]] - corners[0]) @ self._to_unit[index].T
            depth = np.minimum(local.min(axis=1), 1 - local.sum(axis=1))
            if solid is not None:
                depth += 1e-6 * solid[sheet.zone[index], near]
            better = depth > best[near]
            won = near[better]
            triangle[won], best[won], turns[won], unit[won] = index, depth[better], shift[better], local[better]
        element = _ELEMENTS[self.degree]()
        local = np.array([np.vstack(element.lbasis(unit.T, i)) for i in range(self.nodes.shape[1])])
        weights = np.einsum("pab,ibp->api", self._chain[triangle], local)
        return triangle, weights * self.phase[triangle] * self._bloch(turns)[:, None]
