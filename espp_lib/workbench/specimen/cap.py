"""A cap, its disc and a stub of the pipe, on spectral elements in the plane of r and z, for one order m.

Here z runs outwards from the stub's inner end. Each node has four unknowns: u_r, u_theta, u_z and the potential. The
body meets the rest through its ports: the pipe's line of unknowns on that end, and then the drive. The drive is an
unknown like the others, held at 1 Pa or 1 V, whose reaction is the volume or the charge that it moves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse

from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.products import times
from espp_lib.materials import Solid
from espp_lib.pipe import Pipe
from espp_lib.waves.wall import Elements, Wall

from ..devices.triangulation import graded
from ..scattering.revolved import Body, sparse_factors
from .sources import Cap, Piezoelectric

MAX_NODES = 30_000
_DEGREE = 4
# Thin elements beside each corner, in parts of the thinnest piece.
_LAYERS = (0.03, 0.18)
# The potential's unit, in V. It makes the electric terms about as large as the elastic ones.
_VOLTS = 1e10
_TOLERANCE, _MOST_MOMENTS = 1e-4, 30


class _CapBody(Body):
    """The fourth field is the potential, and its gradient follows the strain. The zones are the stub, cap and disc."""

    FIELDS = 4
    STRAINS = 9

    def law(self, material: Solid | Piezoelectric) -> Array:
        if not isinstance(material, Piezoelectric):
            return np.pad(material.stiffness, (0, 3))
        unit = np.repeat([1, _VOLTS], [6, 3])
        return np.asarray(material.constitutive * np.outer(unit, unit))

    def strains(self, r: Array, u: Array, by_r: Array, by_theta: Array, by_z: Array) -> Array:
        return np.array([*super().strains(r, u, by_r, by_theta, by_z), by_r[3], by_theta[3] / r, by_z[3]])


def _grid(stops: list[float], size: float, scale: float) -> Array:
    """Element edges, graded towards every stop but the first."""
    distinct = np.unique(np.round(stops, 10))
    layers = [fraction * scale for fraction in _LAYERS]
    spans = (graded(a, b, size, layers if a else (), layers)[1:] for a, b in pairwise(distinct))
    return np.concatenate([[0.0], *spans])


def _meshed(cap: Cap, pipe: Pipe, stub: float, frequency: float) -> Body:
    material = cap.material or pipe.bare.material
    annuli: list[list[tuple[float, float, Solid | Piezoelectric]]] = [
        [(a, b, layer.material) for (a, b), layer in zip(pairwise(pipe.radii), pipe.layers, strict=True)],
        [(0.0, cap.radius, material)],
    ]
    heights, solids = [0.0, stub, stub + cap.thickness], [material, *(layer.material for layer in pipe.layers)]
    if cap.piezo:
        annuli.append([(0.0, cap.piezo.radius, cap.piezo.material)])
        heights.append(heights[-1] + cap.piezo.thickness)
        solids.append(cap.piezo.material.solid)
    wavelength = min(solid.shear_speed for solid in solids) / frequency
    scale = min(pipe.wall_thickness, cap.thickness, wavelength / 2)
    size = min(wavelength / 3, 3 * cap.thickness)
    if _DEGREE**2 * (cap.radius / size + 15) * (heights[-1] / size + 10) > MAX_NODES:
        raise TooLargeError(f"the cap needs more than the limit of {MAX_NODES} nodes; check that its sizes are in m")
    r, z = _grid([0, cap.driven_radius, *pipe.radii, cap.radius], size, scale), _grid(heights, size, scale)

    def wall(parts: list[tuple[float, float, Solid | Piezoelectric]]) -> Elements:
        middles = (r[1:] + r[:-1]) / 2
        filling = tuple(next((what for a, b, what in parts if a < middle < b), None) for middle in middles)
        return Elements(tuple(r), (_DEGREE,) * len(middles), filling)

    return _CapBody(z, np.searchsorted(heights, (z[1:] + z[:-1]) / 2) - 1, [wall(parts) for parts in annuli])


def _placements(cap: Cap, body: Body, wall: Wall, m: int) -> tuple[sparse.csr_array, Array]:
    """All nodal unknowns from the free ones (in the columns of a matrix), and from the ports."""
    radii = body.radii
    free = np.zeros(body.shape, bool)
    ports = np.zeros((*free.shape, 3 * len(wall.nodes) + 1))
    free[body.solid_nodes, :3] = True
    free[0] = False
    ports[0, :, :3, :-1] = np.kron(wall.basis(radii)[0], np.eye(3)).reshape(len(radii), 3, -1)
    if cap.piezo:
        # Each electrode has one potential all round, so both are earthed for every order but 0.
        disc = body.nodes_of(2)
        between = np.flatnonzero(disc.any(axis=1))[1:-1]
        free[between, :, 3] = disc[between]
        ports[-1, disc[-1], 3, -1] = (m == 0) / _VOLTS
    # The axis has one value at all angles: u_z and the potential for m = 0, and u_theta = i m u_r for |m| = 1.
    free[:, 0] &= np.array([abs(m) == 1, False, m == 0, m == 0])
    on_axis = 4 * len(radii) * np.arange(len(free))
    tied = sparse.coo_array((np.full(len(free), 1j * m), (on_axis + 1, on_axis)), shape=(free.size, free.size))
    placing = sparse.eye_array(free.size) + tied
    return sparse.csr_array(placing.tocsc()[:, np.flatnonzero(free)]), ports.reshape(free.size, -1)


class CapModel:
    """The body reduced, for frequencies about `frequency` (Hz), to its ports and a few shapes of its own."""

    basis: Array
    stiffness: Array
    mass: Array
    _forces: Array
    """The whole body's K times `basis`, kept while that grows."""

    def __init__(self, cap: Cap, pipe: Pipe, wall: Wall, stub: float, m: int, frequency: float) -> None:
        self.m = m
        self.body = _meshed(cap, pipe, stub, frequency)
        whole = self.body.matrices(m)
        free, ports = _placements(cap, self.body, wall, m)
        self._port_count, push = ports.shape[1], np.zeros(len(ports))
        if m == 0 and not cap.piezo:
            r, weight = self.body.walls[-1].quadrature
            pressed = (weight * (r < cap.driven_radius)) @ self.body.walls[-1].basis(r)[0]
            push.reshape(-1, len(pressed), 4)[-1, :, 2] = -pressed
        # Most of the grid is empty space, or has no potential.
        self._used = used = (abs(free).sum(axis=1) > 0) | ports.any(axis=1)
        self._whole, self._push = [matrix[used][:, used] for matrix in whole], push[used]
        self._reduce(free[used], ports[used], 2 * math.pi * frequency)

    def on_grid(self, weights: Array) -> Array:
        """The body's unknowns, as a column, for these weights of the basis."""
        values = np.zeros(len(self._used), complex)
        values[self._used] = self.basis @ weights
        return values[:, None]

    def _add(self, shapes: Array) -> Array:
        """Extend the basis, and K and M on it. Returns the mass matrix times the new shapes."""
        (stiffness, mass), count = self._whole, self.basis.shape[1]
        forces, inertia = times(stiffness, shapes), times(mass, shapes)
        self.basis, self._forces = np.hstack([self.basis, shapes]), np.hstack([self._forces, forces])
        # The rows of K are found apart from its columns, since losses make it other than Hermitian.
        rows, weighed = shapes.conj().T @ self._forces, inertia.conj().T @ self.basis
        self.stiffness = np.block([[self.stiffness, (forces.conj().T @ self.basis[:, :count]).conj().T], [rows]])
        self.mass = np.block([[self.mass, weighed[:, :count].conj().T], [weighed]])
        drive, work = self._port_count - 1, self._push @ shapes
        self.stiffness[count:, drive] -= work.conj()
        self.stiffness[drive, count:] -= work
        return np.asarray(inertia)

    def _reduce(self, free: sparse.csr_array, ports: Array, omega: float) -> None:
        """Add the response to the inertia of the last shapes, until the ports' matrix stops changing over the band."""
        stiffness, mass = self._whole
        # A complex shift cannot fall on a resonance.
        shifted = stiffness - 0.75 * (1 + 0.2j) * omega**2 * mass
        factors = sparse_factors(free.conj().T @ shifted @ free)

        def response(forces: Array) -> Array:
            return np.asarray(free @ factors.solve(free.conj().T @ forces))

        forces = -(shifted @ ports)
        forces[:, -1] += self._push
        self.basis = self._forces = ports[:, :0]
        self.stiffness = self.mass = np.zeros((0, 0))
        inertia, before = self._add(ports + response(forces)), np.zeros(())
        for _ in range(_MOST_MOMENTS):
            # The body's own shapes leave the ports at rest, and are orthonormal in the mass matrix.
            own, latest = self.basis[:, self._port_count :], response(inertia)
            inertia = times(mass, latest)
            sizes = np.maximum(np.sqrt((latest.conj() * inertia).sum(axis=0).real), 1e-300)
            latest = (latest - own @ (inertia.conj().T @ own).conj().T) / sizes
            squares, directions = np.linalg.eigh(latest.conj().T @ times(mass, latest))
            inertia = self._add(latest @ (directions[:, squares > 1e-8] / np.sqrt(squares[squares > 1e-8])))
            now = np.array([self.condensed(omega * (part + 0.02j))[0] for part in (0.3, 1.0, 1.4)])
            size = np.maximum(np.sqrt(abs(now[0].diagonal())), 1e-150)
            if (abs(now - before) / np.outer(size, size)).max() < _TOLERANCE:
                del self._whole, self._forces
                return
            before = now
        raise TooLargeError("the cap has more resonances near this frequency than the limit; use a smaller cap")

    def condensed(self, omega: complex) -> tuple[Array, Array]:
        """The forces on the ports from their values, and the weights of `basis` from those values."""
        matrix, count = self.stiffness - omega**2 * self.mass, self._port_count
        weights = np.vstack([np.eye(count), -np.linalg.solve(matrix[count:, count:], matrix[count:, :count])])
        return matrix[:count] @ weights, weights


cap_model = lru_cache(maxsize=32)(CapModel)


@dataclass(frozen=True, eq=False)
class CapField:
    """The body's motion as a piece of a solution. A negative order `m` is the mirror image of the model's."""

    model: CapModel
    m: int
    weights: Array
    start: float

    def covers(self, r: Array, distance: Array) -> Array:
        return self.model.body.locate(r, distance - self.start)[0] >= 0

    def at(self, r: Array, distance: Array, stress: bool) -> Array:
        body = self.model.body
        # The strain divides by r, though it has a limit on the axis.
        off_axis = np.maximum(r, 1e-8 * body.radii[-1])
        sample = body.sampler(self.model.m, off_axis, distance - self.start, stress)
        values: Array = sample(self.model.on_grid(self.weights))[0]
        mirror = np.array([1, 1, 1, -1, 1, -1] if stress else [1, -1, 1])
        return values * mirror if self.m < 0 else values

    def absorbed(self, omega: float) -> float:
        return float(-math.pi * omega * np.vdot(self.weights, self.model.stiffness @ self.weights).imag)
