"""Spectral elements across a pipe wall: the radial part of every weak form in the library.

A spectral element is a finite element of high degree. Its nodes are Lobatto's points, which crowd towards its ends as
Chebyshev's do in the paper's method. `resolve` chooses the elements for a pipe, and a `Wall` holds their integrals.

Unknowns are ordered by node, then component (r, theta, z). Strains and stresses are ordered
(rr, theta theta, zz, theta z, r z, r theta).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .._support.checks import Array, TooLargeError, read_only
from ..materials import Orthotropic, Solid
from ..pipe import Pipe
from .bore import Bore

MAX_NODES = 300


@cache
def lobatto(degree: int) -> tuple[Array, Array, Array]:
    """Lobatto nodes on [-1, 1], and Legendre coefficients of their cardinal functions and of their slopes."""
    inner = legendre.legroots(legendre.legder([0] * degree + [1])).real
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    cardinal = np.linalg.inv(legendre.legvander(nodes, degree))
    return read_only((nodes, cardinal, legendre.legder(cardinal)))


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss nodes and weights on [-1, 1]."""
    return read_only(legendre.leggauss(count))


def strain(r: Array, u: Array, du_dr: Array, du_dtheta: Array, du_dz: Array) -> Array:
    """Engineering strain (6, ...) from a displacement (3, ...) and its derivatives."""
    return np.stack(
        [
            du_dr[0],
            (u[0] + du_dtheta[1]) / r,
            du_dz[2],
            du_dz[1] + du_dtheta[2] / r,
            du_dz[0] + du_dr[2],
            du_dr[1] + (du_dtheta[0] - u[1]) / r,
        ]
    )


@dataclass(frozen=True)
class Elements:
    """Elements between `edges` (m), each with a polynomial degree and a material (None for empty space)."""

    edges: tuple[float, ...]
    degrees: tuple[int, ...]
    materials: tuple[Any, ...]

    @cached_property
    def first_node(self) -> Array:
        """The index of each element's innermost node, and last that of the outer surface."""
        return read_only(np.cumsum([0, *self.degrees]))

    @cached_property
    def nodes(self) -> Array:
        """The radius of each node. Neighbouring elements share one."""
        radii = [self.edges[0]]
        for (inner, outer), degree in self._elements():
            x, _, _ = lobatto(degree)
            radii += list(inner + (outer - inner) * (x[1:] + 1) / 2)
        return read_only(np.array(radii))

    @cached_property
    def solid_nodes(self) -> Array:
        """Whether each node touches material."""
        solid = np.zeros(len(self.nodes), bool)
        for (start, stop), material in zip(pairwise(self.first_node), self.materials, strict=True):
            solid[start : stop + 1] |= material is not None
        return read_only(solid)

    def _elements(self) -> list[tuple[tuple[float, float], int]]:
        return list(zip(pairwise(self.edges), self.degrees, strict=True))

    def element(self, r: Array) -> Array:
        """The solid element that holds each radius, or -1. On an interface, the inner one."""
        slack = 1e-9 * self.edges[-1]
        found = np.full(r.shape, -1)
        for index in reversed(range(len(self.degrees))):
            if self.materials[index] is not None:
                found[(r >= self.edges[index] - slack) & (r <= self.edges[index + 1] + slack)] = index
        return found

    def basis(self, r: Array) -> tuple[Array, Array]:
        """Values and radial slopes of the shape functions, each (len(r), nodes); zero in empty space."""
        value, slope = np.zeros((2, len(r), len(self.nodes)))
        element = self.element(r)
        for index in np.unique(element[element >= 0]).tolist():
            a, b = self.edges[index : index + 2]
            degree = self.degrees[index]
            here = element == index
            _, cardinal, derivative = lobatto(degree)
            powers = legendre.legvander(2 * (r[here] - a) / (b - a) - 1, degree)
            columns = slice(self.first_node[index], self.first_node[index + 1] + 1)
            value[here, columns] = powers @ cardinal
            slope[here, columns] = powers[:, :-1] @ derivative * (2 / (b - a))
        return value, slope

    def density(self, r: Array) -> Array:
        """In kg/m3 at each radius; zero in empty space, whose element -1 picks the last entry."""
        densities = [solid.density if solid else 0.0 for solid in self.materials]
        return np.array([*densities, 0.0])[self.element(r)]

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Radii and weights for the integral of f(r) r dr over the solid elements."""
        radii, weights = [], []
        for ((a, b), degree), material in zip(self._elements(), self.materials, strict=True):
            if material is not None:
                x, w = gauss(degree + 2)
                radii.append(a + (b - a) * (x + 1) / 2)
                weights.append(w * (b - a) / 2 * radii[-1])
        return read_only((np.concatenate(radii), np.concatenate(weights)))

    @cached_property
    def _quadrature_basis(self) -> tuple[Array, Array]:
        return read_only(self.basis(self.quadrature[0]))

    @cached_property
    def mass(self) -> Array:
        """The integral of rho N_i N_j r dr, for one component."""
        r, weight = self.quadrature
        value = self._quadrature_basis[0]
        return read_only(np.asarray(value.T @ (value * (weight * self.density(r))[:, None])))


@dataclass(frozen=True)
class Wall(Elements):
    """Elements of solid, and any fluid in the `bore`."""

    materials: tuple[Solid | None, ...]
    bore: Bore | None = None

    @cached_property
    def is_damped(self) -> bool:
        fluid = self.bore.fluid if self.bore else None
        return any(medium.is_damped for medium in (*self.materials, fluid) if medium)

    def stiffness(self, r: Array, damped: bool = True) -> Array:
        """Hooke's matrix at each radius, (len(r), 6, 6); zero in empty space."""
        empty = np.zeros((6, 6))
        solids = self.materials if damped else [solid and solid.undamped for solid in self.materials]
        matrices = [solid.stiffness if solid else empty for solid in solids]
        return np.array([*matrices, empty])[self.element(r)]

    def strain_operators(self, r: Array) -> Array:
        """B, of shape (3, len(r), 6, unknowns): the strain at each radius is B[0] u + B[1] du/dtheta + B[2] du/dz."""
        # Row c of `value` picks component c at each point from the unknowns, so `strain` returns operators on them.
        value, slope = (np.array([np.kron(part, row) for row in np.eye(3)]) for part in self.basis(r))
        zero, radius = np.zeros_like(value), r[:, None]
        operators = [
            strain(radius, value, slope, zero, zero),
            strain(radius, zero, zero, value, zero),
            strain(radius, zero, zero, zero, value),
        ]
        return np.stack(operators).swapaxes(1, 2)

    @cached_property
    def energy_factors(self) -> Array:
        """G, of shape (3, points, 6, unknowns): without losses, the integral of strain : C : strain r dr is

        |G[0] u + G[1] du/dtheta + G[2] du/dz|^2.
        """
        r, weight = self.quadrature
        # Cholesky's factor is a square root of Hooke's matrix, so that the energy becomes a sum of squares.
        root = np.linalg.cholesky(self.stiffness(r, damped=False) * weight[:, None, None]).swapaxes(1, 2)
        return read_only(np.asarray(root @ self.strain_operators(r)))

    @cached_property
    def damping(self) -> Array:
        """D, of shape (points, 6, 6): with losses, G^T D G takes the place of G^T G."""
        r = self.quadrature[0]
        inverse_root = np.linalg.inv(np.linalg.cholesky(self.stiffness(r, damped=False)))
        return read_only(np.asarray(inverse_root @ self.stiffness(r) @ inverse_root.swapaxes(1, 2)))

    @cached_property
    def energy_products(self) -> Array:
        """G[a]^T D G[b], of shape (3, 3, unknowns, unknowns)."""
        left = self.energy_factors
        right = self.damping @ left if self.is_damped else left
        left, right = (part.reshape(3, -1, 3 * len(self.nodes)) for part in (left, right))
        return read_only(np.asarray(left.swapaxes(1, 2)[:, None] @ right[None]))


# Neighbouring orders and frequencies mostly get the same elements, and so share their matrices.
shared_wall = lru_cache(maxsize=16)(Wall)


def _spans(inner: float, outer: float, material: Solid) -> list[float]:
    """Radii that split a layer. Fields go as powers of r near a small bore, so each span is a factor of two at most."""
    if inner == 0:
        # On the axis those powers are whole numbers, which polynomials hold, unless the core is orthotropic.
        halvings = 8 if isinstance(material, Orthotropic) else 0
        return [0.0, *outer / 2.0 ** np.arange(halvings, -1, -1)]
    return list(np.geomspace(inner, outer, math.ceil(math.log2(outer / inner)) + 1))


def steepness(material: Solid) -> float:
    """How many times faster than along the wall a field can vary across it, which a stiff fibre makes large."""
    if not isinstance(material, Orthotropic):
        return 1.0
    rr, tt, zz, _, rz, rt = np.diag(material.constants)
    return math.sqrt(max(tt, zz) / min(rr, rz, rt))


def _elements(
    radii: tuple[float, ...], materials: list[Any], m: float, wavenumber: float, extra_degree: int
) -> tuple[tuple[Any, ...], ...]:
    """Edges, degrees and materials for the layers between `radii`."""
    edges = [radii[0]]
    degrees: list[int] = []
    filling = []
    for (inner, outer), material in zip(pairwise(radii), materials, strict=True):
        for a, b in pairwise(_spans(inner, outer, material)):
            # How many radians a field may turn through across this span. No element takes more than 24.
            phase = steepness(material) * math.hypot(wavenumber, m / (a or b)) * (b - a)
            count = math.ceil(phase / 24) or 1
            # An empirical rule: a base, more for the curvature of the span, and more for each element's radians.
            degree = math.ceil(2.7 + 5 * math.sqrt((b - a) / b) + math.sqrt(phase / count) + 0.58 * phase / count)
            if sum(degrees) + count * (degree + extra_degree) >= MAX_NODES:
                raise TooLargeError(
                    f"order m = {m} at {wavenumber:.4g} rad/m over {radii[-1] - radii[0]:g} m of radius needs more "
                    f"than the limit of {MAX_NODES} nodes; lower the frequency, wavenumber, order or "
                    "count, and check that lengths are in m and frequencies in Hz"
                )
            edges += np.linspace(a, b, count + 1)[1:].tolist()
            degrees += [degree + extra_degree] * count
            filling += [material] * count
    return tuple(edges), tuple(degrees), tuple(filling)


def felt_by_wall(pipe: Pipe, speed: float, density: float) -> float:
    """The part of a medium's wavenumber that the wall's elements must resolve.

    To a gas or a soft soil the wall is nearly rigid, so their short waves do not need its every detail.
    """
    solids = [layer.material for layer in pipe.layers]
    if density * speed**2 > 1e-3 * min(solid.density * solid.shear_speed**2 for solid in solids):
        return 1.0
    return min(1.0, max(0.25, speed / min(solid.shear_speed for solid in solids)))


def resolve(
    pipe: Pipe, m: float, wavenumber: float, extra_degree: int = 0, in_fluid: float = 0.0, in_wall: float = 0.0
) -> Wall:
    """Elements that resolve, to about 1e-9 in frequency, fields that vary across the pipe at up to `wavenumber`.

    `in_fluid` and `in_wall` are wavenumbers for the bore and for the wall alone, where those are larger.
    """
    felt = felt_by_wall(pipe, pipe.fluid.speed, pipe.fluid.density) if pipe.fluid else 1.0
    materials = [layer.material for layer in pipe.layers]
    solid = _elements(pipe.radii, materials, m, max(felt * wavenumber, in_wall), extra_degree)
    if pipe.fluid is None:
        return shared_wall(*solid)
    # Rounding up lets neighbouring frequencies share a wall.
    radians = 4 * math.ceil(max(wavenumber, in_fluid) * pipe.inner_radius / 4 + 0.25)
    return shared_wall(*solid, Bore(pipe.inner_radius, pipe.fluid, radians / pipe.inner_radius))
