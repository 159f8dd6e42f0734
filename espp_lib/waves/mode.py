"""One propagating mode, and its fields."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, finite_array
from ..labels import Label, parse_label
from ..pipe import Pipe
from ..tables import Table, Tabular
from .wall import Wall, strain

MIRROR_THETA = np.array([1, -1, 1])
MIRROR_Z = np.array([1, 1, -1])
# With u_theta and u_z scaled by i, a propagating mode's shape is real.
QUADRATURE = np.array([1, 1j, 1j])


def stress_times(stress: Array, vector: Array) -> Array:
    """sigma . v for stresses (..., 6) and vectors (..., 3)."""
    return np.asarray(np.einsum("...ij,...j->...i", stress[..., [[0, 5, 4], [5, 1, 3], [4, 3, 2]]], vector))


def mean_flux(stress: Array, displacement: Array, frequency: float) -> Array:
    """The mean energy flux -Re(sigma . conj(v)) / 2, with v = -i omega u."""
    return np.asarray(math.pi * frequency * stress_times(stress, displacement.conj()).imag)


def profiles(wall: Wall, shapes: Array, m: int, k: Array, r: Array, stress: bool) -> Array:
    """Displacement (waves, len(r), 3) or stress (waves, len(r), 6) of waves with nodal `shapes` (waves, nodes, 3)."""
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
    velocity of the opposite sign to its wavenumber.
    """

    pipe: Pipe = field(repr=False)
    label: str
    frequency: float
    wavenumber: float
    group_velocity: float
    wall: Wall = field(repr=False)
    shape: Array = field(repr=False)

    @classmethod
    def normalised(
        cls, pipe: Pipe, label: Label, frequency: float, k: float, group_velocity: float, wall: Wall, shape: Array
    ) -> Self:
        """Scale a nodal shape to 1 W, with the largest of u_r, u_theta / i, u_z / i positive on the outer surface.

        The sign is chosen for m >= 0 and k > 0, so that the other hand and direction are exact mirror images.
        """
        surface = shape[-1] / QUADRATURE * [1, -1 if label.m < 0 else 1, np.sign(k)]
        largest = surface[np.argmax(abs(surface))]
        energy = math.pi * (2 * math.pi * frequency) ** 2 * np.vdot(shape, wall.mass @ shape).real
        scale = np.exp(-1j * np.angle(largest)) / math.sqrt(energy * abs(group_velocity))
        return cls(pipe, str(label), frequency, float(k), float(group_velocity), wall, shape * scale)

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

    def _field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        r, theta, z = map(finite_array, ("r", "theta", "z"), (r, theta, z))
        radii, which = np.unique(r, return_inverse=True)
        outside = self.wall.element(radii) < 0
        if outside.any():
            raise ValueError(
                f"r is {radii[outside][0]:g} m, outside the wall, which runs from "
                f"{self.pipe.inner_radius:g} to {self.pipe.outer_radius:g} m"
            )
        profile = profiles(self.wall, self.shape[None], self.m, np.array([self.wavenumber]), radii, stress)[0]
        phase = np.asarray(np.exp(1j * self.m * theta) * np.exp(1j * self.wavenumber * z))
        return np.asarray(profile[which.reshape(r.shape)] * phase[..., None])

    def displacement(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Complex (u_r, u_theta, u_z) in m, on the last axis. The coordinates broadcast."""
        return self._field(r, theta, z, stress=False)

    def stress(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Complex stress in Pa, on the last axis: (rr, theta theta, zz, theta z, r z, r theta)."""
        return self._field(r, theta, z, stress=True)

    def power_flow(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """Mean energy flux in W/m2, with (r, theta, z) on the last axis."""
        return mean_flux(self.stress(r, theta, z), self.displacement(r, theta, z), self.frequency)

    def table(self) -> Table:
        return Modes([self]).table()


class Modes(Tabular, list[Mode]):
    """A list of modes that displays as a table."""

    def __init__(self, modes: Iterable[Mode] = ()) -> None:
        super().__init__(modes)

    def table(self) -> Table:
        rows = [
            (w.name, f"{w.frequency / 1e3:g}", f"{w.wavenumber:.3f}", f"{w.phase_velocity:.1f}",
             f"{w.group_velocity:.1f}")
            for w in self
        ]  # fmt: skip
        header = ("mode", "frequency (kHz)", "wavenumber (rad/m)", "phase speed (m/s)", "group speed (m/s)")
        return Table("Propagating modes", header, rows)
