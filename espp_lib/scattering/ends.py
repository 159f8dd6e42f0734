"""The plain pipe beyond both ends of the mesh, as an exact impedance built from its modes.

For each order m, the waves that leave towards +z (carrying power that way, or decaying) have displacements U and
tractions T on a cross-section, so any outgoing field has the traction T U^-1 u. The other end is the mirror image.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array
from ..labels import families
from ..waves import dispersion
from ..waves.displacement import family_on
from ..waves.mode import MIRROR_THETA, MIRROR_Z, Mode, profiles
from ..waves.wall import Wall, gauss
from .blas import product
from .model import Model

Source = tuple[int, int, int]
"""An arriving wave: (end, index of the order, index of the outgoing wave whose mirror image it is)."""


@dataclass(frozen=True, eq=False)
class Outgoing:
    """All waves of one order that leave towards +z. The propagating `modes` come first, at 1 W."""

    m: int
    wavenumbers: Array
    shapes: Array
    """(waves, nodes, 3)"""
    modes: list[Mode]
    exact: list[Mode]
    """`modes` from the full mode solver. Over metres, the mesh's own wavenumbers would drift in phase."""

    def mirrored(self) -> "Outgoing":
        modes, exact = ([wave.mirrored() for wave in waves] for waves in (self.modes, self.exact))
        return Outgoing(-self.m, self.wavenumbers, self.shapes * MIRROR_THETA, modes, exact)

    @property
    def travel(self) -> Array:
        """The wavenumbers with which the waves go on beyond the mesh."""
        return np.asarray(np.r_[[wave.wavenumber for wave in self.exact], self.wavenumbers[len(self.modes) :]])

    @property
    def columns(self) -> Array:
        return self.shapes.reshape(len(self.shapes), -1).T


def _exact(modes: list[Mode]) -> list[Mode]:
    """The full mode solver's twin of each of the mesh's modes of one order, with the same sign."""
    better = []
    every = dispersion.modes(modes[0].pipe, modes[0].frequency, modes[0].m) if modes else []
    for wave in modes:
        twins = [other.heading(+1) for other in every if other.name == wave.name]
        twin = min(twins, key=lambda other: abs(other.wavenumber - wave.wavenumber), default=wave)
        sign = np.sign(np.vdot(twin.shape[[0, -1]], wave.shape[[0, -1]]).real)
        better.append(replace(twin, shape=sign * twin.shape))
    return better


class Ends:
    """The two end rings of a model, and their Fourier coefficients."""

    def __init__(self, model: Model) -> None:
        self.model, pipe = model, model.device.pipe
        surface, full = model.surface, model.walls[0]
        solid = [i for i, material in enumerate(full.materials) if material]
        own = slice(solid[0], solid[-1] + 1)
        self.wall = Wall(full.edges[own.start : own.stop + 1], full.degrees[own], full.materials[own])
        self.pipe, self.sector = pipe, model.device.sector
        self.z = surface.sheet.rows[[0, -1]]
        self.reach = self.z * [-1, 1]
        """How far each end lies outwards from z = 0."""

        # About as many orders as the rings have nodes; higher ones have died out before they get there.
        limit = (len(model.rings[0]) // 2 + 0.5) * model.device.symmetry
        nearby = model.order + model.device.symmetry * np.arange(-len(model.rings[0]), len(model.rings[0]) + 1)
        self.orders = nearby[abs(nearby) < limit]

        x, w = gauss(12)
        self._fourier = []
        for ring, z in zip(model.rings, self.z, strict=True):
            stops = np.sort(surface.points[ring, 0] % self.sector)
            widths = np.diff(stops, append=stops[0] + self.sector)[:, None]
            theta = (stops[:, None] + widths * (x + 1) / 2).ravel()
            triangle, weights = surface.locate(theta, np.full(len(theta), z))
            values = np.zeros((len(theta), len(surface.points)), complex)
            np.put_along_axis(values, surface.nodes[triangle], weights[0], axis=1)
            kernel = np.exp(-1j * np.outer(self.orders, theta)) * (widths * w / 2).ravel() / self.sector
            self._fourier.append(kernel @ values[:, ring])
        self.line = 3 * len(self.wall.nodes)
        self.size = self.line * sum(map(len, model.rings))
        self.flip = np.tile(MIRROR_Z, len(self.wall.nodes))

    def coefficients(self, rings: Array) -> Array:
        """Fourier coefficients (2, orders, line, columns) of ring values in columns, with the first end mirrored in z.

        After that mirroring, both ends look out towards +z.
        """
        parts = np.split(rings.reshape(-1, self.line * rings.shape[1]), [len(self.model.rings[0])])
        both = np.array([product(f, part) for f, part in zip(self._fourier, parts, strict=True)])
        both = both.reshape(2, len(self.orders), self.line, -1)
        both[0] *= self.flip[:, None]
        return both

    def forces(self, tractions: Array) -> Array:
        """Nodal forces on the rings from tractions laid out as by `coefficients`: its adjoint, over the sector."""
        sides = (tractions[0] * self.flip[:, None], tractions[1])
        flat = (side.reshape(len(self.orders), -1) for side in sides)
        parts = [product(f.conj().T, side) for f, side in zip(self._fourier, flat, strict=True)]
        return np.asarray(self.sector * np.concatenate(parts).reshape(self.size, -1))

    def _outgoing(self, m: int, frequency: complex) -> Outgoing:
        omega = 2 * math.pi * frequency
        modes, wavenumbers, shapes = [], [], []
        for kind in families(m):
            family = family_on(self.wall, kind, m)
            k, x = family.roots(omega)
            travels = k.imag == 0
            for index in np.flatnonzero(travels):
                root, vector = k[index].real, x[:, index].real
                branch = int(np.argmin(abs(np.linalg.eigvalsh(family.matrices(np.array([root]))[0]) - omega**2)))
                speed = vector @ (family.a[1] / 2 + root * family.a[2]) @ vector / omega.real
                modes.append(family.mode(self.pipe, frequency.real, branch, root, speed, vector).heading(+1))
            if not travels.all():
                wavenumbers += list(k[~travels])
                shapes += list(family.shapes(x[:, ~travels]))
        modes.sort(key=lambda wave: -abs(wave.wavenumber))
        # Evanescent waves have no natural size; giving them that of a 1 W mode keeps U well scaled.
        size = 1 / (abs(omega) * math.sqrt(math.pi * self.pipe.material.shear_speed))
        wavenumbers = [wave.wavenumber for wave in modes] + wavenumbers
        shapes = [wave.shape for wave in modes] + [size * shape for shape in shapes]
        return Outgoing(m, np.array(wavenumbers, complex), np.array(shapes), modes, _exact(modes))

    def at(self, frequency: complex) -> "Radiation":
        """The impedance at one frequency in Hz. With a positive imaginary part, every outgoing wave decays."""
        solved = {m: self._outgoing(m, frequency) for m in set(abs(self.orders).tolist())}
        return Radiation(self, frequency, [solved[m] if m >= 0 else solved[-m].mirrored() for m in self.orders])


class Radiation:
    def __init__(self, ends: Ends, frequency: complex, waves: list[Outgoing]) -> None:
        self.ends, self.frequency, self.waves = ends, frequency, waves

    def _tractions(self, wave: Outgoing) -> Array:
        value, around, along = self.ends.wall.energy_products[2]
        return np.asarray((value + 1j * wave.m * around) @ wave.columns + 1j * along @ wave.columns * wave.wavenumbers)

    def impedance(self) -> Array:
        """(orders, line, line)"""
        pairs = np.array([(wave.columns.T, self._tractions(wave).T) for wave in self.waves])
        return np.linalg.solve(pairs[:, 0], pairs[:, 1]).swapaxes(1, 2)

    def arriving(self, source: Source) -> Array:
        """The displacement of a source on its end."""
        _, order, index = source
        return np.asarray(self.ends.flip * self.waves[order].columns[:, index])

    def loads(self, impedance: Array, sources: list[Source]) -> Array:
        """The tractions, laid out as by `Ends.coefficients`, that let each source in at unit amplitude."""
        loads = np.zeros((2, len(self.waves), self.ends.line, len(sources)), complex)
        for column, (end, order, index) in enumerate(sources):
            own = -self.ends.flip * (impedance[order] @ self.waves[order].columns[:, index])
            loads[end, order, :, column] = own - impedance[order] @ self.arriving((end, order, index))
        return loads

    def amplitudes(self, coefficients: Array) -> Array:
        """Split displacements (2, orders, line) on the ends into outgoing waves (2, orders, waves)."""
        columns = np.array([wave.columns for wave in self.waves])
        return np.moveaxis(np.linalg.solve(columns, np.moveaxis(coefficients, 0, 2)), 2, 0)

    def field(self, order: int, amplitudes: Array, r: Array, distance: Array, stress: bool) -> Array:
        """One order's outgoing field at theta = 0 and points (r, distance from the end), as (points, 3 or 6)."""
        wave = self.waves[order]
        # Drop the waves that have died out before the nearest point.
        alive = (amplitudes != 0) & (wave.wavenumbers.imag * distance.min() < 30)
        radii, which = np.unique(r, return_inverse=True)
        k = wave.wavenumbers[alive]
        shapes = profiles(self.ends.wall, wave.shapes[alive], wave.m, k, radii, stress)
        travel = amplitudes[alive, None] * np.exp(1j * np.outer(wave.travel[alive], distance))
        return np.asarray(np.einsum("wp,wpc->pc", travel, shapes[:, which]))
