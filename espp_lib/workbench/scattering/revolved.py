"""A solid of revolution on spectral elements in the plane of r and z, for a field that goes as exp(i m theta).

The elements form a grid, so K and M are sums of a matrix along z times one along r. Unknowns are ordered by the node
along z, then by the node along r, and then by field. Both an axisymmetric device and a source's cap are such bodies.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sparse
from numpy.polynomial.legendre import legvander
from scipy.sparse.linalg import SuperLU, splu

from espp_lib._support.checks import Array
from espp_lib._support.products import times
from espp_lib.waves.wall import Elements, gauss, lobatto, strain


def _shape_functions(edges: Array, degree: int, element: Array, x: Array) -> tuple[Array, Array, Array]:
    """At points x in the given elements: the nodes that count, and their functions' values and slopes."""
    _, cardinal, derivative = lobatto(degree)
    widths = np.diff(edges)[element]
    powers = legvander(2 * (x - edges[element]) / widths - 1, degree)
    nodes = degree * element[:, None] + np.arange(degree + 1)
    return nodes, powers @ cardinal, powers[:, :-1] @ derivative * (2 / widths[:, None])


def _by_rows(values: Array, columns: Array, width: int) -> sparse.csr_array:
    """A sparse matrix with as many entries in each row."""
    starts = columns[0].size * np.arange(len(columns) + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), width))


def sparse_factors(matrix: sparse.sparray) -> SuperLU:
    """The pattern is symmetric, so this order and pivots on the diagonal give the least fill."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})


@dataclass(frozen=True, eq=False)
class Body:
    """Elastic solids. A subclass may add fields to the three of displacement."""

    z: Array
    """The edges of the elements along the axis."""
    zone: Array
    """For each of those elements, which of the `walls` fills it."""
    walls: Sequence[Elements]
    """They have the same edges and one degree, and differ in their materials."""

    FIELDS: ClassVar[int] = 3
    STRAINS: ClassVar[int] = 6

    def law(self, material: Any) -> Array:
        """The matrix from strain to stress."""
        return np.asarray(material.stiffness)

    def strains(self, r: Array, u: Array, by_r: Array, by_theta: Array, by_z: Array) -> Array:
        """From the fields (on the first axis) and their derivatives."""
        return strain(r, u, by_r, by_theta, by_z)

    @property
    def degree(self) -> int:
        return self.walls[0].degrees[0]

    @property
    def radii(self) -> Array:
        """Those of the nodes."""
        return self.walls[0].nodes

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the unknowns: (nodes along z, nodes along r, fields)."""
        return self.degree * len(self.zone) + 1, len(self.radii), self.FIELDS

    def nodes_of(self, zone: int) -> Array:
        """Whether each node of the grid touches a material of this zone."""
        along = np.zeros(self.shape[0], bool)
        along[self.degree * np.flatnonzero(self.zone == zone)[:, None] + np.arange(self.degree + 1)] = True
        return np.outer(along, self.walls[zone].solid_nodes)

    @property
    def solid_nodes(self) -> Array:
        return np.asarray(np.any([self.nodes_of(zone) for zone in range(len(self.walls))], axis=0))

    @cached_property
    def _laws(self) -> Array:
        """(zones, elements along r, strains, strains)"""
        empty = np.zeros((self.STRAINS, self.STRAINS))
        return np.array([[self.law(each) if each else empty for each in wall.materials] for wall in self.walls])

    def _along(self, zone: int) -> list[sparse.csr_array]:
        """Values and slopes at a zone's Gauss points along z, scaled so that a product of two is their integral."""
        x, weights = gauss(self.degree + 1)
        elements = np.flatnonzero(self.zone == zone)
        halves = np.diff(self.z)[elements, None] / 2
        points = self.z[elements, None] + halves * (x + 1)
        nodes, *functions = _shape_functions(self.z, self.degree, elements.repeat(len(x)), points.ravel())
        scale = np.sqrt(halves * weights).reshape(-1, 1)
        return [_by_rows(scale * part, nodes, self.shape[0]) for part in functions]

    def _across(self, zone: int, m: int) -> Array:
        """The integrals (2, 2, line, line) of strain* : stress over r, from a radial line's values and z slopes."""
        wall = self.walls[zone]
        r, weight = wall.quadrature
        unit = np.eye(self.FIELDS)
        value, slope = (np.einsum("qn,cd->cqnd", part, unit).reshape(self.FIELDS, len(r), -1) for part in wall.basis(r))
        zero = np.zeros_like(value)
        around = 1j * m * value if m else zero
        from_values = self.strains(r[:, None], value, slope, around, zero)
        from_slopes = self.strains(r[:, None], zero, zero, zero, value)
        strains = np.array([from_values, from_slopes]).swapaxes(1, 2)
        stresses = (self._laws[zone, wall.element(r)] * weight[:, None, None]) @ strains
        flat = (2, -1, value.shape[-1])
        return np.asarray(strains.reshape(flat).conj().swapaxes(1, 2)[:, None] @ stresses.reshape(flat))

    def matrices(self, m: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """K and M for one radian of the body."""
        size = np.prod(self.shape)
        stiffness = mass = sparse.csr_array((size, size))
        has_mass = np.diag(np.arange(self.FIELDS) < 3)
        for zone, wall in enumerate(self.walls):
            if not any(wall.materials):
                continue
            along = self._along(zone)
            across = self._across(zone, m)
            for a, b in np.ndindex(2, 2):
                stiffness = stiffness + sparse.kron(along[a].T @ along[b], sparse.coo_array(across[a, b]), "csr")
            mass = mass + sparse.kron(along[0].T @ along[0], sparse.coo_array(np.kron(wall.mass, has_mass)), "csr")
        return stiffness, mass

    def locate(self, r: Array, z: Array) -> tuple[Array, Array]:
        """The elements along r and along z that hold each point. Where there is no material, the first is -1."""
        across = np.full(len(r), -1)
        along = np.zeros(len(r), int)
        by_zone = np.array([wall.element(r) for wall in self.walls])
        # A point on a face between two elements belongs to the one that has material.
        for nudge in (-1e-11, 1e-11):
            element = np.searchsorted(self.z, z + nudge) - 1
            found = by_zone[self.zone.take(element, mode="clip"), np.arange(len(r))]
            holds = (found >= 0) & (element >= 0) & (element < len(self.zone))
            across[holds] = found[holds]
            along[holds] = element[holds]
        return across, along

    def sampler(self, m: int, r: Array, z: Array, stress: bool) -> Callable[[Array], Array]:
        """A function from unknowns in columns to displacement (columns, points, 3) or stress (columns, points, 6).

        It holds at theta = 0. Points in empty space give NaN.
        """
        across, along = self.locate(r, z)
        r_nodes, r_value, r_slope = _shape_functions(np.array(self.walls[0].edges), self.degree, across.clip(0), r)
        z_nodes, z_value, z_slope = _shape_functions(self.z, self.degree, along, z)
        nodes = len(self.radii) * z_nodes[:, :, None] + r_nodes[:, None]
        count = self.shape[0] * self.shape[1]
        pairs = [(z_value, r_value), (z_value, r_slope), (z_slope, r_value)] if stress else [(z_value, r_value)]
        operators = [_by_rows(in_z[:, :, None] * in_r[:, None], nodes, count) for in_z, in_r in pairs]

        def sample(x: Array) -> Array:
            parts = [times(matrix, x.reshape(count, -1)).reshape(len(r), self.FIELDS, -1) for matrix in operators]
            u, *slopes = (part.transpose(1, 2, 0) for part in parts)
            if stress:
                strains = self.strains(r, u, slopes[0], 1j * m * u, slopes[1])
                values = np.einsum("pij,jcp->cpi", self._laws[self.zone[along], across, :6], strains)
            else:
                values = np.moveaxis(u[:3], 0, 2)
            values[:, across < 0] = np.nan
            return np.asarray(values)

        return sample
