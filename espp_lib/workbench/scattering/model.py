"""The finite-element model of one sector of a device: (K - omega^2 M) x = forces on the two end sections."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import share
from espp_lib._support.memory import require_memory
from espp_lib._support.messages import Message
from espp_lib._support.progress import Advance
from espp_lib.waves.wall import gauss, strain

from ..devices.layout import Device
from . import frontal
from .dissection import Front, dissect
from .elimination import Symmetry
from .excess import excess_terms
from .lines import choose_lines, merged
from .resolution import Accuracy, discretise
from .surface import Surface
from .terms import Assembly, Term, terms

MAX_UNKNOWNS = 1_500_000
_COLUMNS_AT_ONCE = 12


def matrix_symmetry(has_phase: bool, is_damped: bool) -> Symmetry:
    """That of K, for a field that may turn by a complex phase round the pipe."""
    if not has_phase:
        return Symmetry.SYMMETRIC
    return Symmetry.NONE if is_damped else Symmetry.HERMITIAN


class Model:
    """A device meshed for frequencies up to `frequency`, for waves of order `order` + j `device.symmetry`.

    `room` is the most plain pipe that the mesh may take in, before and after the device.
    """

    def __init__(
        self,
        device: Device,
        frequency: float,
        accuracy: Accuracy,
        order: int,
        room: tuple[float, float] = (np.inf, np.inf),
    ) -> None:
        self.device = device
        self.accuracy = accuracy
        self.order = order
        mesh = discretise(device, frequency, accuracy, room)
        self._mesh = mesh
        self.plain_wall = merged(mesh.sheet.zones[0], mesh)
        least = len(mesh.sheet.zone) * accuracy.degree**2 / 2 * 3 * self.plain_wall.solid_nodes.sum()
        if least > MAX_UNKNOWNS:
            too_many = f"the model needs {least:.2g} unknowns, past the limit of {MAX_UNKNOWNS:.2g}; "
            raise TooLargeError(Message(too_many, self._mesh.advice))
        self.surface = Surface(mesh.sheet, accuracy.degree, order)
        self.z = mesh.sheet.rows[[0, -1]]
        """Where the mesh ends."""
        self.end_sections = [np.flatnonzero(abs(self.surface.points[:, 1] - z) < 1e-10) for z in self.z]
        self._lines = choose_lines(mesh, self.surface, np.concatenate(self.end_sections))
        node_fronts = self._order_nodes()
        self._first = np.r_[0, np.cumsum(self._lines.sizes)]
        """The first unknown of each node."""
        self.unknowns = int(self._first[-1])
        pivots = self._unknowns([front.pivots for front in node_fronts])
        borders = self._unknowns([front.border for front in node_fronts])
        self.fronts = list(map(Front, pivots, borders, [front.children for front in node_fronts]))
        self.is_damped = any(wall.is_damped for wall in self._lines.carriers)
        self.dtype = np.dtype(complex) if self.is_damped else self.surface.phase.dtype
        self.matrix_symmetry = matrix_symmetry(np.iscomplexobj(self.surface.phase), self.is_damped)
        self.work = sum(map(frontal.work, self.fronts[:-1]))
        """What `condense` reports to a progress bar, in all."""

    @cached_property
    def end_orders(self) -> Array:
        """About as many orders as the end sections have nodes. Higher ones have died out before they get there."""
        count = min(map(len, self.end_sections))
        nearby = self.order + self.device.symmetry * np.arange(-count, count + 1)
        return np.asarray(nearby[abs(nearby) < (count // 2 + 0.5) * self.device.symmetry])

    def to_orders(self, end: int) -> Array:
        """(orders, nodes): from values at the nodes of one end section to the coefficients of exp(i m theta)."""
        section = self.end_sections[end]
        sector = self.device.sector
        x, w = gauss(6)
        stops = np.sort(self.surface.points[section, 0] % sector)
        widths = np.diff(stops, append=stops[0] + sector)[:, None]
        theta = (stops[:, None] + widths * (x + 1) / 2).ravel()
        triangle, weights = self.surface.locate(theta, np.full(len(theta), self.z[end]))
        values = np.einsum("pn,pnr->pr", weights[0], self.surface.nodes[triangle][..., None] == section)
        return np.asarray(np.exp(-1j * np.outer(self.end_orders, theta)) * (widths * w / 2).ravel() / sector @ values)

    def _order_nodes(self) -> list[Front]:
        """Renumber the nodes in the order of their elimination. Those of the two `end_sections` come last."""
        fronts = dissect(self.surface, np.concatenate(self.end_sections), self._lines.sizes)
        sequence = np.concatenate([front.pivots for front in fronts])
        number = np.argsort(sequence)
        self.surface.renumber(sequence)
        self._lines = replace(self._lines, kind=self._lines.kind[sequence], is_merged=self._lines.is_merged[sequence])
        self.end_sections = [number[nodes] for nodes in self.end_sections]
        return [Front(number[front.pivots], np.sort(number[front.border]), front.children) for front in fronts]

    def _unknowns(self, groups: list[Array]) -> list[Array]:
        """Those of each group of nodes."""
        nodes = np.concatenate(groups)
        sizes = self._lines.sizes[nodes]
        before = np.r_[0, np.cumsum(sizes)]
        unknowns = np.arange(before[-1]) + np.repeat(self._first[nodes] - before[:-1], sizes)
        return np.split(unknowns, before[np.cumsum([len(group) for group in groups[:-1]])])

    @cached_property
    def _terms(self) -> list[Term]:
        return list(terms(self.surface.matrices, self._lines, self._first))

    def require_memory(self, dtype: np.dtype) -> None:
        """Refuse a factorisation that would not fit: the factors, a few fronts, and the end sections' matrix."""
        factors, largest = frontal.entries(self.fronts)
        kept = (2 if self.matrix_symmetry is Symmetry.NONE else 1.2) * factors + 4 * largest
        sections = 2 * len(self.fronts[-1].pivots) ** 2 * np.result_type(dtype, np.complex64).itemsize
        require_memory(kept * dtype.itemsize + sections + 4000 * self.unknowns, "the model", self._mesh.advice)

    def condense(self, omega: complex, single: bool = False, advance: Advance = lambda _: None) -> frontal.Condensation:
        """Eliminate everything but the end sections from K - omega^2 M, in double or in `single` precision."""
        dtype = np.dtype({"d": "f", "D": "F"}[self.dtype.char]) if single else self.dtype
        self.require_memory(dtype)
        starts = np.cumsum([0, *(len(front.pivots) for front in self.fronts)])
        assemblies = [Assembly(self._terms, omega, starts)]
        if self.matrix_symmetry is Symmetry.NONE:
            assemblies.append(Assembly([term.transposed() for term in self._terms], omega, starts))
        return frontal.Condensation(self.fronts, assemblies, dtype, self.matrix_symmetry, advance)

    def matrix(self, omega: float) -> sparse.csc_array:
        """K - omega^2 M as a sparse matrix, for checks against a general solver."""
        total = sparse.csc_array((self.unknowns, self.unknowns))
        for term in self._terms:
            column, row = np.indices(term.mass.T.shape)
            at = ((term.rows[:, None, None] + row).ravel(), (term.columns[:, None, None] + column).ravel())
            total = total + sparse.csc_array(((term.sheet @ term.across(omega)).ravel(), at), shape=total.shape)
        return total

    def apply(self, x: Array, adjoint: bool = False) -> tuple[Array, Array]:
        """K x, or K^H x, and M x. The two differ only in the sign of the losses."""
        return self._products(self._terms, x, adjoint)

    def _products(self, every: list[Term], x: Array, adjoint: bool = False) -> tuple[Array, Array]:
        dtype = np.result_type(x, self.dtype)

        def some(start: int) -> Array:
            part = np.ascontiguousarray(x[:, start : start + _COLUMNS_AT_ONCE])
            products = np.zeros((2, *part.shape), dtype)
            for term in every:
                term.add_products(part, products[0], products[1], adjoint)
            return products

        kx, mx = np.concatenate(share(some, range(0, x.shape[1], _COLUMNS_AT_ONCE)), axis=2)
        return kx, mx

    @cached_property
    def _excess_terms(self) -> list[Term]:
        return excess_terms(self._mesh, self.surface, self._lines, self._first)

    def excess_forces(self, x: Array) -> Array:
        """An estimate of how much too large the mesh's error makes K x."""
        return self._products(self._excess_terms, x)[0]

    @cached_property
    def _to_carrier(self) -> sparse.csr_array:
        """From one component of the unknowns to its values at the carrier's nodes, sheet node by sheet node."""
        kinds = [sparse.coo_array(np.where(abs(functions) < 1e-12, 0, functions)) for functions in self._lines.kinds]
        return sparse.csr_array(sparse.block_diag([kinds[kind] for kind in self._lines.kind]))

    def sampler(self, r: Array, theta: Array, z: Array, stress: bool) -> Callable[[Array], Array]:
        """A function from unknowns in columns to displacement (columns, points, 3) or stress (columns, points, 6).

        Points in empty space give NaN.
        """
        walls = self._lines.carriers
        solid = np.array([wall.element(r) >= 0 for wall in walls])
        triangle, weights = self.surface.locate(theta, z, solid)
        zone, nodes = self.surface.sheet.zone[triangle], self.surface.nodes[triangle]
        radial, hooke = np.zeros((2, len(r), len(walls[0].nodes))), np.zeros((len(r), 6, 6), self.dtype)
        for index, wall in enumerate(walls):
            here = zone == index
            radial[:, here], hooke[here] = wall.basis(r[here]), wall.stiffness(r[here])
        empty = ~solid[zone, np.arange(len(r))]

        def operator(on_sheet: Array, across: Array) -> sparse.csr_array:
            point, node = np.nonzero(abs(across) > 1e-12)
            columns = nodes[point] * across.shape[1] + node[:, None]
            values = on_sheet[point] * across[point, node, None]
            at = (np.repeat(point, nodes.shape[1]), columns.ravel())
            return sparse.csr_array((values.ravel(), at), shape=(len(r), self._to_carrier.shape[0])) @ self._to_carrier

        # The value, and for a stress its derivatives along r, theta and z.
        pairs = [(0, 0), (0, 1), (1, 0), (2, 0)] if stress else [(0, 0)]
        operators = [operator(weights[a], radial[b]) for a, b in pairs]

        def sample(x: Array) -> Array:
            flat = x.reshape(self.unknowns // 3, -1)
            parts = [(matrix @ flat).reshape(len(r), 3, -1).transpose(1, 2, 0) for matrix in operators]
            values = np.einsum("pij,jcp->cpi", hooke, strain(r, *parts)) if stress else np.moveaxis(parts[0], 0, 2)
            values[:, empty] = np.nan
            return np.asarray(values)

        return sample
