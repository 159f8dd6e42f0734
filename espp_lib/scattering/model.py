"""The finite-element model of one sector of a device.

In cylindrical components the operator is a sum of Kronecker products: for each zone, and for each pair (a, b) of
(value, d/dtheta, d/dz), a matrix on the sheet times a matrix across the wall. It is never assembled as a whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ..checks import Array, TooLargeError
from ..devices import Device
from ..waves.wall import strain
from .frontal import Condensation, dissect
from .resolution import Accuracy, discretise
from .surface import Surface

MAX_UNKNOWNS = 1_500_000
MAX_FACTOR_BYTES = 6e9


@dataclass(frozen=True)
class _Zone:
    rows: Array
    columns: Array
    sheet: Array
    """(entries, 9), to pair with `stiffness`; column 0 pairs with `mass` too."""
    line: Array
    """Which unknowns of a radial line lie in material."""
    stiffness: Array
    mass: Array


class Model:
    """A device meshed for frequencies up to `frequency`, for waves of order `order` + j `device.symmetry`."""

    def __init__(self, device: Device, frequency: float, accuracy: Accuracy, order: int) -> None:
        self.device, self.order = device, order
        sheet, self.walls = discretise(device, frequency, accuracy)
        lines = np.repeat([wall.solid_nodes for wall in self.walls], 3, axis=1)
        self._refuse(lines.sum(axis=1)[sheet.zone].sum() * accuracy.degree**2 / 2, MAX_UNKNOWNS, "unknowns")
        self.surface = surface = Surface(sheet, accuracy.degree, order)

        rings = [np.flatnonzero(abs(surface.points[:, 1] - z) < 1e-10) for z in sheet.rows[[0, -1]]]
        fronts = dissect(surface, np.concatenate(rings))
        sequence = np.concatenate([front.pivots for front in fronts])
        surface.renumber(sequence)
        renumbered = np.argsort(sequence)
        self.rings = [renumbered[ring] for ring in rings]
        """The nodes at the two ends; they come last."""

        self._active = np.zeros((len(sequence), lines.shape[1]), bool)
        self._zones = []
        for index in np.unique(sheet.zone):
            self._active[surface.nodes[sheet.zone == index]] |= lines[index]
            wall, line = self.walls[index], np.flatnonzero(lines[index])
            rows, columns, values = surface.matrices(index)
            stiffness = wall.energy_products[:, :, line][..., line].reshape(9, len(line), len(line))
            mass = np.kron(wall.mass, np.eye(3))[np.ix_(line, line)]
            self._zones.append(_Zone(rows, columns, values.reshape(-1, 9), line, stiffness, mass))
        self.unknowns = int(self._active.sum())
        self._number = np.cumsum(self._active).reshape(self._active.shape) - 1

        self._first_node = np.cumsum([0, *(len(front.pivots) for front in fronts)])
        first = np.r_[0, np.cumsum(self._active.sum(axis=1))][self._first_node].tolist()
        self._fronts = []
        for front, start, stop in zip(fronts, first, first[1:], strict=False):
            border = np.sort(renumbered[front.border])
            self._fronts.append((slice(start, stop), self._number[border][self._active[border]], front.children))
        entries = sum((p.stop - p.start) * (p.stop - p.start + len(border)) for p, border, _ in self._fronts)
        self._refuse(entries * surface.phase.itemsize, MAX_FACTOR_BYTES, "bytes of factors")

    @staticmethod
    def _refuse(amount: float, limit: float, what: str) -> None:
        if amount > limit:
            raise TooLargeError(
                f"the model needs {amount:.2g} {what}, past the limit of {limit:.2g}; use accuracy='coarse', a "
                "shorter device, more steps or a lower frequency, and check that lengths are in m and frequencies in Hz"
            )

    def _entries(self, zone: _Zone, which: Array, omega: float) -> tuple[Array, Array, Array]:
        """Rows, columns and values of K - omega^2 M for some of a zone's pairs of nodes."""
        radial = zone.stiffness.copy()
        radial[0] -= omega**2 * zone.mass
        rows, columns = (self._number[nodes[which, None], zone.line] for nodes in (zone.rows, zone.columns))
        # einsum keeps this small product away from NumPy's BLAS threads, which would fight SciPy's.
        return rows[:, :, None], columns[:, None, :], np.einsum("ea,aij->eij", zone.sheet[which], radial)

    def condense(self, omega: float) -> Condensation:
        """Eliminate everything but the end rings from K - omega^2 M."""

        def fill(index: int, places: Array) -> tuple[Array, Array]:
            pivots, border, _ = self._fronts[index]
            count = pivots.stop - pivots.start
            panel = np.zeros((count, count + len(border)), self.surface.phase.dtype)
            for zone in self._zones:
                which = np.arange(*np.searchsorted(zone.columns, self._first_node[index : index + 2]))
                if len(which):
                    rows, columns, values = self._entries(zone, which[zone.rows[which] >= zone.columns[which]], omega)
                    panel.reshape(-1)[places[columns] * panel.shape[1] + places[rows]] += values
            return np.asfortranarray(panel.T[:count]), np.asfortranarray(panel.T[count:])

        return Condensation(self._fronts, fill, self.unknowns)

    def matrix(self, omega: float) -> sparse.csc_array:
        """K - omega^2 M as a sparse matrix, for checks against a general solver."""
        total = sparse.csc_array((self.unknowns, self.unknowns))
        for zone in self._zones:
            rows, columns, values = np.broadcast_arrays(*self._entries(zone, np.arange(len(zone.rows)), omega))
            total = total + sparse.csc_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=total.shape)
        return total

    def _lines(self, x: Array) -> Array:
        """Unknowns in columns, laid out as (sheet nodes, radial line, columns)."""
        lines = np.zeros((*self._active.shape, x.shape[1]), x.dtype)
        lines[self._active] = x
        return lines

    def apply(self, x: Array) -> tuple[Array, Array]:
        """K x and M x."""
        lines = self._lines(x)
        kx, mx = np.zeros((2, *lines.shape), np.result_type(x, self.surface.phase))
        for zone in self._zones:
            nodes, local = np.unique(zone.rows, return_inverse=True)
            at = np.ix_(nodes, zone.line)
            part, total = lines[at], np.zeros_like(kx[at])
            for term, values in enumerate(zone.sheet.T):
                on_sheet = sparse.csr_array((values, (local, np.searchsorted(nodes, zone.columns))))
                spread = (on_sheet @ part.reshape(len(nodes), -1)).reshape(part.shape)
                total += zone.stiffness[term] @ spread
                if term == 0:
                    mx[at] += zone.mass @ spread
            kx[at] += total
        return kx[self._active], mx[self._active]

    def sampler(self, r: Array, theta: Array, z: Array, stress: bool) -> Callable[[Array], Array]:
        """A function from unknowns in columns to displacement (columns, points, 3) or stress (columns, points, 6).

        Points in empty space give NaN.
        """
        solid = np.array([wall.element(r) >= 0 for wall in self.walls])
        triangle, weights = self.surface.locate(theta, z, solid)
        zone, nodes = self.surface.sheet.zone[triangle], self.surface.nodes[triangle]
        radial, hooke = np.zeros((2, len(r), len(self.walls[0].nodes))), np.zeros((len(r), 6, 6))
        for index, wall in enumerate(self.walls):
            here = zone == index
            radial[:, here], hooke[here] = wall.basis(r[here]), wall.stiffness(r[here])
        empty = ~solid[zone, np.arange(len(r))]

        def operator(on_sheet: Array, across: Array) -> sparse.csr_array:
            point, node = np.nonzero(across)
            columns = nodes[point] * across.shape[1] + node[:, None]
            values = on_sheet[point] * across[point, node, None]
            shape = (len(r), self._active.size // 3)
            return sparse.csr_array((values.ravel(), (np.repeat(point, nodes.shape[1]), columns.ravel())), shape=shape)

        pairs = [(0, 0), (0, 1), (1, 0), (2, 0)] if stress else [(0, 0)]
        operators = [operator(weights[a], radial[b]) for a, b in pairs]

        def sample(x: Array) -> Array:
            flat = self._lines(x).reshape(self._active.size // 3, -1)
            parts = [(matrix @ flat).reshape(len(r), 3, -1).transpose(1, 2, 0) for matrix in operators]
            values = np.einsum("pij,jcp->cpi", hooke, strain(r, *parts)) if stress else np.moveaxis(parts[0], 0, 2)
            values[:, empty] = np.nan
            return np.asarray(values)

        return sample
