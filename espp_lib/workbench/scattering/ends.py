"""The Dirichlet-to-Neumann, or modal, boundary at which the mesh meets the plain pipe.

The nodes of the mesh's two end sections are matched to the pipe's waves, order by order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe
from espp_lib.waves.mode import MIRROR_Z
from espp_lib.waves.wall import Wall, gauss

from ..devices.layout import Device, is_axisymmetric
from .axisymmetric import AxisymmetricModel
from .model import Model
from .radiation import Radiation
from .resolution import Accuracy, plain_line

Arrival = tuple[int, int, int]
"""An arriving wave: (end, row of its order in a `Radiation`, index of the outgoing wave whose mirror image it is)."""

# The pipe's waves get this many degrees more than the mesh, so that their phases hold over many metres.
_EXTRA_DEGREES = 2


@lru_cache(maxsize=16)
def common_wall(pipe: Pipe, frequency: float) -> Wall:
    """Elements for the pipe's waves up to a frequency in Hz, which depend on no device."""
    line = plain_line(pipe, frequency)
    return replace(line, degrees=tuple(degree + _EXTRA_DEGREES for degree in line.degrees))


def _projected(mesh_wall: Wall, wall: Wall) -> Array:
    """The nodal values on `wall` that come nearest, in the mean square, to each shape function of the mesh's line.

    Any traction that `wall` can hold then does the same work on both, so no power is lost between them.
    """
    edges = np.union1d(wall.edges, np.clip(mesh_wall.edges, wall.edges[0], wall.edges[-1]))
    x, w = gauss(max(wall.degrees) + max(mesh_wall.degrees))
    halves = np.diff(edges)[:, None] / 2
    r = (edges[:-1, None] + halves * (x + 1)).ravel()
    scale = np.sqrt(r * (halves * w).ravel())[:, None]
    functions = mesh_wall.basis(r)[0][:, mesh_wall.solid_nodes]
    return np.asarray(np.linalg.lstsq(scale * wall.basis(r)[0], scale * functions)[0])


@dataclass(frozen=True, eq=False)
class _Section:
    """One end section."""

    unknowns: slice
    """Its place among the unknowns of both end sections."""
    fourier: Array
    """(orders, nodes): from values at its nodes to the coefficients of exp(i m theta)."""
    lift: Array
    """From a node's line to the pipe's line, with the first end mirrored in z so that both look out towards +z."""


class Ends:
    """The two end sections of a model, whose unknowns come last, and the `wall` on which the pipe's waves are found.

    Values on the pipe's side are laid out as (2, orders, line, columns).
    """

    def __init__(self, model: Model | AxisymmetricModel, wall: Wall) -> None:
        self.model = model
        self.wall = wall
        self.pipe = model.device.pipe
        self.sector = model.device.sector
        self.orders = model.end_orders
        self.z = model.z
        self.gaps = (self.z - [0, model.device.length]) * [-1, 1]
        """The plain pipe inside the mesh, before and after the device."""

        functions = _projected(model.plain_wall, wall)
        near, far = model.to_orders(0), model.to_orders(1)
        line = 3 * functions.shape[1]
        first = line * near.shape[1]
        self.size = first + line * far.shape[1]
        self._sections = [
            _Section(slice(0, first), near, np.kron(functions, np.diag(MIRROR_Z))),
            _Section(slice(first, None), far, np.kron(functions, np.eye(3))),
        ]

    @classmethod
    def of(
        cls, device: Device, top: float, accuracy: Accuracy, m: int, room: tuple[float, float] = (math.inf, math.inf)
    ) -> Ends:
        """Those of the device's model for order m, up to the frequency `top`."""
        kind = AxisymmetricModel if is_axisymmetric(device) else Model
        return cls(kind(device, top, accuracy, m, room), common_wall(device.pipe, top))

    def at(self, frequency: complex) -> Radiation:
        return Radiation.of(self.pipe, self.wall, self.orders.tolist(), frequency)

    def coefficients(self, x: Array) -> Array:
        """The displacement of each order on the two ends, from columns that end with the end sections' unknowns."""
        parts = []
        for section in self._sections:
            by_order = section.fourier @ x[-self.size :][section.unknowns].reshape(section.fourier.shape[1], -1)
            parts.append(section.lift @ by_order.reshape(len(self.orders), -1, x.shape[1]))
        return np.array(parts)

    def forces(self, tractions: Array) -> Array:
        """Nodal forces on the end sections from the tractions of each order: the adjoint of `coefficients`."""
        parts = [
            section.fourier.conj().T @ (section.lift.T @ side).reshape(len(self.orders), -1)
            for section, side in zip(self._sections, tractions, strict=True)
        ]
        return np.asarray(self.sector * np.concatenate(parts).reshape(self.size, -1))

    def attach(self, matrix: Array, radiation: Radiation) -> None:
        """Subtract the pipe's impedance from the matrix of the end sections, one node's columns at a time."""
        for section in self._sections:
            block, line = matrix[section.unknowns, section.unknowns], section.lift.shape[1]
            impedance = self.sector * (section.lift.T @ radiation.impedance @ section.lift).reshape(
                len(self.orders), -1
            )
            for node, factors in enumerate(section.fourier.T):
                columns = (section.fourier.conj().T * factors) @ impedance
                block[:, node * line : (node + 1) * line] -= columns.reshape(-1, line)

    def arriving(self, radiation: Radiation, arrivals: list[Arrival]) -> tuple[Array, Array]:
        """The displacement of each arrival at unit amplitude, and the traction that lets it in."""
        end, row, index = np.transpose(arrivals)
        shape = (2, *radiation.displacements.shape[:2], len(arrivals))
        displacement, traction = np.zeros((2, *shape), complex)
        for layout, outgoing in ((displacement, radiation.displacements), (traction, -radiation.tractions)):
            layout[end, row, :, np.arange(len(arrivals))] = (radiation.flip * outgoing)[row, :, index]
        # The impedance treats all motion on the end section as outgoing, so take back what it makes of the arrival.
        return displacement, traction - radiation.impedance @ displacement

    def amplitudes(self, radiation: Radiation, arrivals: list[Arrival], coefficients: Array) -> Array:
        """The outgoing waves (2, orders, waves, arrivals), from the displacement that each gives on the ends."""
        return np.asarray(
            np.linalg.solve(radiation.displacements, coefficients - self.arriving(radiation, arrivals)[0])
        )
