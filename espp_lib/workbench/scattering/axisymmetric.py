"""A step, a weld or a fin: a device that couples no orders, so that one order in (r, z) is the whole problem.

In two dimensions unknowns are cheap, so each setting of the accuracy stands for a far finer mesh than it does in three.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, pairwise, takewhile

import numpy as np
import scipy.sparse as sparse

from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.memory import require_memory
from espp_lib._support.messages import Message
from espp_lib._support.products import times
from espp_lib._support.progress import Advance
from espp_lib.waves.wall import Wall

from ..devices.layout import Device
from ..devices.triangulation import distinct, graded
from .model import matrix_symmetry
from .resolution import Accuracy, advice_on_size, bending_fins, corner_radii, gap_for, plain_edges, plain_line, plates
from .revolved import Body, sparse_factors

MAX_UNKNOWNS = 1_000_000
# Each thin layer beside a corner is this many times as thick as the last.
_LAYER_GROWTH = 5
# There are this many more of them than in three dimensions, and this many times as many elements to a wavelength.
_EXTRA_LAYERS = 2
_DENSER = 1.7


def _thinnest_layer(accuracy: Accuracy) -> float:
    """As a part of the device's thinnest piece."""
    return min(accuracy.layers, default=0.8) / math.pow(_LAYER_GROWTH, _EXTRA_LAYERS)


def _edges(stops: Sequence[float], sizes: Sequence[float], corners: Sequence[float], layers: list[float]) -> Array:
    """Elements of at most the given size between each two stops, with thin layers beside those that are corners."""
    spans = [
        graded(start, end, size, layers if start in corners else (), layers if end in corners else ())[1:]
        for (start, end), size in zip(pairwise(stops), sizes, strict=True)
    ]
    return np.concatenate([stops[:1], *spans])


def _meshed(device: Device, frequency: float, accuracy: Accuracy, room: Sequence[float]) -> Body:
    before, after = np.minimum(gap_for(device.pipe, frequency), room)
    faces = [z for region in device.regions for _, z in region.outline]
    stops = distinct(np.array([-before, *faces, device.length + after]))
    zone, zones = device.zones(0.0, (stops[1:] + stops[:-1]) / 2)
    # A hole has no waves of its own, so it is meshed like the pipe.
    by_zone = np.array([plates(device.radii, each if any(each) else zones[0], frequency).min(axis=0) for each in zones])
    thinnest, _, wavelength = by_zone.min(axis=0)
    bending = bending_fins(device, frequency)
    scale = min(thinnest, wavelength / 4, *(min(fin.width, length / 4) for fin, length in bending.items()))
    series = (scale * _thinnest_layer(accuracy) * _LAYER_GROWTH**n for n in count())
    layers = list(takewhile(lambda layer: layer < wavelength, series))

    per_wavelength = _DENSER * accuracy.per_wavelength
    degree = accuracy.radial_degree + 1
    sizes = by_zone[zone, 2] / per_wavelength
    least = 3 * degree**2 * (np.diff(stops) / sizes).sum() * (np.ptp(device.radii) * per_wavelength / wavelength + 6)
    if least > MAX_UNKNOWNS:
        advice = advice_on_size(device, frequency, accuracy, wavelength)
        raise TooLargeError(
            Message(f"the model needs {least:.2g} unknowns, past the limit of {MAX_UNKNOWNS:.2g}; ", advice)
        )
    z = _edges(stops.tolist(), sizes.tolist(), stops[1:-1][np.diff(zone) != 0].tolist(), layers)
    bulk = plain_edges(device.radii, wavelength, bending, per_wavelength)
    r = _edges(bulk, [math.inf] * (len(bulk) - 1), corner_radii(device.radii, zones), layers)

    layer_of = np.searchsorted(device.radii, (r[1:] + r[:-1]) / 2) - 1
    walls = [Wall(tuple(r), (degree,) * len(layer_of), tuple(each[i] for i in layer_of)) for each in zones]
    return Body(z, zone[np.searchsorted(stops, (z[1:] + z[:-1]) / 2) - 1], walls)


class _Condensation:
    """Like the frontal solver's, by a sparse LU factorisation of all but the last `kept` unknowns."""

    def __init__(self, matrix: sparse.csr_array, kept: int) -> None:
        self._factors = sparse_factors(matrix[:-kept, :-kept])
        self._border = matrix[-kept:, :-kept]
        self._shapes = -self._factors.solve(matrix[:-kept, -kept:].toarray())
        self.schur = matrix[-kept:, -kept:].toarray() + self._border @ self._shapes

    def reduce(self, loads: Array) -> Array:
        inner = self._factors.solve(loads[: len(self._shapes)])
        return np.vstack([inner, loads[len(inner) :] - self._border @ inner])

    def extend(self, kept: Array, reduced: Array | None = None) -> Array:
        inner = 0 if reduced is None else reduced[: len(self._shapes)]
        return np.vstack([inner + self._shapes @ kept, kept])


class AxisymmetricModel:
    """What a `Model` is, for the one `order`. Its K and M too are those of one sector."""

    work = 1.0

    def __init__(self, device: Device, frequency: float, accuracy: Accuracy, order: int, room: Sequence[float]) -> None:
        self.device = device
        self.accuracy = accuracy
        self.order = order
        self.end_orders = np.array([order])
        self._body = _meshed(device, frequency, accuracy, room)
        self.z = self._body.z[[0, -1]]
        line = plain_line(device.pipe, frequency)
        self.plain_wall = replace(line, degrees=(self._body.degree,) * len(line.degrees))
        self._placing = self._placed()
        self.unknowns = self._placing.shape[1]
        require_memory(6000 * self.unknowns, "the model", "use a shorter device or a lower frequency")
        self._stiffness, self._mass = (
            sparse.csr_array(device.sector * self._placing.T @ whole @ self._placing)
            for whole in self._body.matrices(order)
        )
        self.is_damped = any(material.is_damped for wall in self._body.walls for material in wall.materials if material)
        self.dtype = self._stiffness.dtype
        self.matrix_symmetry = matrix_symmetry(has_phase=order != 0, is_damped=self.is_damped)
        self._detuning = 0.012 * _thinnest_layer(accuracy) + 0.3 / (_DENSER * accuracy.per_wavelength) ** 7

    def _placed(self) -> sparse.csr_array:
        """From the unknowns to the grid's. Each end section has only the few of `plain_wall`, and those come last."""
        grid = self._body.shape
        inner = self._body.solid_nodes
        inner[[0, -1]] = False
        free = sparse.eye_array(math.prod(grid), format="csc")[:, np.flatnonzero(inner.repeat(3))]
        ends = sparse.eye_array(grid[0], format="csc")[:, [0, grid[0] - 1]]
        line = np.kron(self.plain_wall.basis(self._body.radii)[0], np.eye(3))
        return sparse.csr_array(sparse.hstack([free, sparse.kron(ends, sparse.coo_array(line))]))

    def to_orders(self, end: int) -> Array:
        return np.ones((1, 1))

    def condense(self, omega: complex, single: bool = False, advance: Advance = lambda _: None) -> _Condensation:
        """Always in double precision, which such thin layers need."""
        condensed = _Condensation(self._stiffness - omega**2 * self._mass, 2 * 3 * len(self.plain_wall.nodes))
        advance(self.work)
        return condensed

    def apply(self, x: Array, adjoint: bool = False) -> tuple[Array, Array]:
        return times(self._stiffness.conj().T if adjoint else self._stiffness, x), times(self._mass, x)

    def excess_forces(self, x: Array) -> Array:
        """What error is left moves all resonances alike."""
        return times(self._stiffness, 2 * self._detuning * x)

    def sampler(self, r: Array, theta: Array, z: Array, stress: bool) -> Callable[[Array], Array]:
        in_plane = self._body.sampler(self.order, r, z, stress)
        around = np.exp(1j * self.order * theta)[:, None]
        return lambda x: in_plane(times(self._placing, x)) * around
