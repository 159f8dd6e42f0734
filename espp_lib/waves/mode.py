"""One propagating mode, and its fields."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, finite_array
from .._support.machine import one_blas_thread
from .._support.tables import Table, Tabular, fixed
from ..materials import TENSOR
from ..pipe import Pipe
from .labels import Label, parse_label
from .wall import Elements, Wall, strain

MIRROR_THETA = np.array([1, -1, 1])
MIRROR_Z = np.array([1, 1, -1])
# With u_theta and u_z scaled by i, a propagating mode's shape is real.
QUADRATURE = np.array([1, 1j, 1j])
DB_PER_NEPER = 20 / math.log(10)


def stress_times(stress: Array, vector: Array) -> Array:
    """sigma . v for stresses (..., 6) and vectors (..., 3)."""
    return np.asarray(np.einsum("...ij,...j->...i", stress[..., TENSOR], vector))


def mean_flux(stress: Array, displacement: Array, frequency: float) -> Array:
    """The mean energy flux -Re(sigma . conj(v)) / 2, with v = -i omega u."""
    return np.asarray(math.pi * frequency * stress_times(stress, displacement.conj()).imag)


def profiles(wall: Wall, shapes: Array, m: int, k: Array, r: Array, stress: bool) -> Array:
    """Displacement (waves, len(r), 3) or stress (waves, len(r), 6) of waves with nodal `shapes` (waves, nodes, 3)."""
    # The strain on a rod's axis is a limit, so take it from just beside the axis.
    r = np.maximum(r, 1e-8 * wall.edges[-1])
    value, slope = wall.basis(r)
    if not stress:
        return np.asarray(value @ shapes)
    u, du_dr = np.moveaxis(value @ shapes, 2, 0), np.moveaxis(slope @ shapes, 2, 0)
    strains = strain(r, u, du_dr, 1j * m * u, 1j * k[:, None] * u)
    return np.asarray(np.einsum("pij,jwp->wpi", wall.stiffness(r), strains))


@dataclass(frozen=True, eq=False)
class Mode(Tabular):
    """A wave u(r) exp(i (m theta + k z - omega t)) that carries 1 W.

    Frequency is in Hz, wavenumber in rad/m and speeds in m/s. A backward wave has a group
    velocity of the opposite sign to its wavenumber. A damped wave carries its 1 W at z = 0, loses `attenuation`
    (Np/m) along its way, and has the speed of its energy as `group_velocity`.
    """

    pipe: Pipe = field(repr=False)
    label: str
    frequency: float
    wavenumber: float
    group_velocity: float
    wall: Wall = field(repr=False)
    shape: Array = field(repr=False)
    attenuation: float = 0.0
    bore_pressure: Array = field(default_factory=lambda: np.zeros(0), repr=False)

    @classmethod
    def normalised(
        cls,
        pipe: Pipe,
        label: Label,
        frequency: float,
        k: complex,
        group_velocity: float,
        wall: Wall,
        shape: Array,
        energy: float | None = None,
        pressure: ArrayLike = (),
    ) -> Self:
        """Scale a nodal shape to 1 W, with the largest of u_r, u_theta / i, u_z / i positive on the outer surface.

        The sign is chosen for m >= 0 and k > 0, so that the other hand and direction are exact mirror images.
        `energy` is the shape's mean energy per metre; by default, twice the wall's kinetic energy.
        """
        surface = shape[-1] / QUADRATURE * [1, -1 if label.m < 0 else 1, np.sign(k.real)]
        largest = surface[np.argmax(abs(surface))]
        energy = energy or math.pi * (2 * math.pi * frequency) ** 2 * np.vdot(shape, wall.mass @ shape).real
        scale = np.exp(-1j * np.angle(largest)) / math.sqrt(energy * abs(group_velocity))
        attenuation = float(k.imag * np.sign(group_velocity)) + 0.0
        return cls(
            pipe, str(label), frequency, float(k.real), float(group_velocity), wall, shape * scale, attenuation,
            np.asarray(pressure) * scale,
        )  # fmt: skip

    @property
    def complex_wavenumber(self) -> complex:
        """The k of exp(i k z), attenuation included."""
        return complex(self.wavenumber, self.attenuation * np.sign(self.group_velocity))

    @property
    def attenuation_db(self) -> float:
        """In dB/m."""
        return DB_PER_NEPER * self.attenuation

    @property
    def energy_velocity(self) -> float:
        """The power over the mean energy per metre. Without losses it equals d omega / dk."""
        return self.group_velocity

    @property
    def m(self) -> int:
        return parse_label(self.label).m

    @property
    def phase_velocity(self) -> float:
        return 2 * math.pi * self.frequency / self.wavenumber

    @property
    def wavelength(self) -> float:
        return 2 * math.pi / abs(self.wavenumber)

    @property
    def is_backward(self) -> bool:
        return bool(self.group_velocity * self.wavenumber < 0)

    @property
    def name(self) -> str:
        """The label, with ' backward' after it for a backward wave."""
        return self.label + " backward" * self.is_backward

    def reversed(self) -> Self:
        """The same mode going the other way along the pipe."""
        return replace(
            self, wavenumber=-self.wavenumber, group_velocity=-self.group_velocity, shape=self.shape * MIRROR_Z
        )

    def mirrored(self) -> Self:
        """The mode of the other hand."""
        return replace(self, label=str(parse_label(self.label).mirrored), shape=self.shape * MIRROR_THETA)

    def heading(self, direction: float) -> Self:
        """This mode or its reverse: the one whose power flows towards +z (direction > 0) or -z."""
        return self if self.group_velocity * direction > 0 else self.reversed()

    @one_blas_thread()
    def _field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, what: str) -> Array:
        r, theta, z = map(finite_array, ("r", "theta", "z"), (r, theta, z))
        radii, which = np.unique(r, return_inverse=True)
        part: Elements | None = self.wall.bore if what == "pressure" else self.wall
        if part is None:
            raise ValueError("this pipe has no fluid, and so no pressure field; give it one with fluid=")
        if (outside := part.element(radii) < 0).any():
            raise ValueError(
                f"r is {radii[outside][0]:g} m, outside the {'wall' if part is self.wall else 'fluid'}, which runs "
                f"from {part.edges[0]:g} to {part.edges[-1]:g} m"
            )
        k = self.complex_wavenumber
        if what == "pressure":
            profile = part.basis(radii)[0] @ self.bore_pressure[:, None]
        else:
            profile = profiles(self.wall, self.shape[None], self.m, np.array([k]), radii, what == "stress")[0]
        phase = np.asarray(np.exp(1j * self.m * theta) * np.exp(1j * k * z))
        return np.asarray(profile[which.reshape(r.shape)] * phase[..., None])

    def displacement(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Complex (u_r, u_theta, u_z) in m, on the last axis. The coordinates broadcast."""
        return self._field(r, theta, z, "displacement")

    def stress(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Complex stress in Pa, on the last axis: (rr, theta theta, zz, theta z, r z, r theta)."""
        return self._field(r, theta, z, "stress")

    def power_flow(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Mean energy flux in W/m2, with (r, theta, z) on the last axis."""
        return mean_flux(self.stress(r, theta, z), self.displacement(r, theta, z), self.frequency)

    def pressure(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Complex pressure in Pa, in the fluid that fills the bore."""
        return self._field(r, theta, z, "pressure")[..., 0]

    def _fluid_energy(self) -> float:
        if (bore := self.wall.bore) is None:
            return 0.0
        (r, weight), omega = bore.quadrature, 2 * math.pi * self.frequency
        p, slope = (abs(part @ self.bore_pressure) ** 2 for part in bore.basis(r))
        gradient = slope + p * ((self.m / r) ** 2 + abs(self.complex_wavenumber) ** 2)
        return float(math.pi / 2 * weight @ (gradient / omega**2 + p / bore.fluid.speed**2) / bore.fluid.density)

    @property
    def energies(self) -> Array:
        """Mean kinetic and strain energy in J/m at z = 0: in each layer from the bore outwards, then in any fluid."""
        (r, weight), omega = self.wall.quadrature, 2 * math.pi * self.frequency
        stress = self.stress(r)
        strains = np.linalg.solve(self.wall.stiffness(r), stress[..., None])[..., 0]
        kinetic = self.wall.density(r) * omega**2 * (abs(self.displacement(r)) ** 2).sum(axis=1)
        density = (kinetic + (stress * strains.conj()).real.sum(axis=1)) / 4
        by_layer = np.bincount(np.searchsorted(self.pipe.radii, r) - 1, 2 * math.pi * weight * density)
        return np.asarray(np.r_[by_layer, [self._fluid_energy()] if self.pipe.fluid else []])

    @property
    def energy_shares(self) -> Array:
        """`energies` as fractions of their sum."""
        energies = self.energies
        return np.asarray(energies / energies.sum())

    @property
    def polarisation(self) -> Array:
        """The shares of the solid's kinetic energy in radial, tangential and axial motion."""
        kinetic = (self.shape.conj() * (self.wall.mass @ self.shape)).real.sum(axis=0)
        return np.asarray(kinetic / kinetic.sum())

    def table(self) -> Table:
        return Modes([self]).table()


class Modes(Tabular, list[Mode]):
    """A list of modes that displays as a table."""

    def __init__(self, modes: Iterable[Mode] = ()) -> None:
        super().__init__(modes)

    def table(self) -> Table:
        """Pipes that are not bare add where each mode's energy lies and how it moves; damped ones, its attenuation."""
        columns = {
            "mode": [w.name for w in self],
            "frequency (kHz)": [f"{w.frequency / 1e3:g}" for w in self],
            "wavenumber (rad/m)": [fixed(w.wavenumber, 3) for w in self],
            "phase speed (m/s)": [fixed(w.phase_velocity) for w in self],
            "group speed (m/s)": [fixed(w.group_velocity) for w in self],
        }
        notes = [] if self else ["No mode of this selection propagates."]
        if any(w.pipe.is_damped for w in self):
            columns["loss (Np/m)"] = [fixed(w.attenuation, 4) for w in self]
            columns["loss (dB/m)"] = [fixed(w.attenuation_db, 3) for w in self]
            notes.append("With losses, the group speed is that of the energy.")
        if any(w.attenuation < -5e-5 for w in self):
            notes.append(
                "A loss is negative because a material's attenuations make it gain energy in pure compression."
            )
        if any(w.pipe.coatings or w.pipe.fluid for w in self):
            columns["energy (%)"] = [_percentages(w.energy_shares, _parts(w.pipe)) for w in self]
            columns["motion (%)"] = [_percentages(w.polarisation, ["radial", "tangential", "axial"]) for w in self]
        return Table("Propagating modes", list(columns), list(zip(*columns.values(), strict=True)), notes)

    def __str__(self) -> str:
        return repr(self.table())


def _parts(pipe: Pipe) -> list[str]:
    """Names for the entries of `Mode.energies`."""
    main, layers = pipe.main_layer, range(len(pipe.layers))
    return ["lining" if i < main else "coating" if i > main else "wall" for i in layers] + ["fluid"] * bool(pipe.fluid)


def _percentages(shares: Array, names: list[str]) -> str:
    return ", ".join(f"{name} {100 * share:.0f}" for name, share in zip(names, shares, strict=True) if share > 0.005)
