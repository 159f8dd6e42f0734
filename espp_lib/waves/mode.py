"""A `Mode`, which is one guided wave with its fields and energies, and `Modes`, a list of them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, finite_array, read_only
from .._support.machine import one_blas_thread
from .._support.tables import Columns, Listing, Table, Tabular, fixed
from ..materials import TENSOR, Fluid
from ..pipe import Pipe
from .bore import Sound
from .labels import Label, parse_label
from .limits import limit_note
from .resolution import first_without_parent
from .wall import Wall, strain

if TYPE_CHECKING:
    from .real_pipes.outside import Outside

# What (u_r, u_theta, u_z) are multiplied by when theta, or z, changes its sign.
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


@dataclass(frozen=True, eq=False, repr=False)
class Mode(Tabular):
    """A guided wave u(r) exp(i (m theta + k z - omega t)) that carries 1 W at z = 0. `mode` and `modes` make them.

    A trapped wave's 1 W includes what it carries in the pipe's surroundings. A leaky wave's is that within the pipe.

    Parameters
    ----------
    pipe : Pipe
        What guides the wave.
    label : str
        Such as "L(0,2)", "T(0,1)" or "F(3,2)".
    frequency : float
        In Hz.
    wavenumber : float
        The real part of k, in rad/m.
    group_velocity : float
        In m/s, and opposite in sign to the wavenumber for a backward wave. It is Re(d omega / dk). In a damped
        pipe with a free surface it is the velocity of the energy, and a leaky wave's passes smoothly into that velocity
        where its curve turns so far into the complex plane that the slope is no speed of a pulse.
    wall : Wall
        The elements across the wall.
    shape : ndarray
        The displacement (u_r, u_theta, u_z) in m at each node of those elements.
    attenuation : float
        In Np/m, along the way that the wave's power goes.
    bore_pressure : ndarray
        Its last entry is the pressure in Pa of any fluid on the bore. `pressure` gives the whole field.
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

    def __post_init__(self) -> None:
        # Results and caches share their modes.
        object.__setattr__(self, "shape", read_only(np.array(self.shape)))
        object.__setattr__(self, "bore_pressure", read_only(np.array(self.bore_pressure)))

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
        """The mode of a nodal shape, scaled to 1 W.

        The largest of u_r, u_theta / i and u_z / i on the outer surface is made positive. That sign is chosen for
        m >= 0 and k > 0, so that the other handedness and direction are exact mirror images.

        Parameters
        ----------
        pipe : Pipe
            What guides the wave.
        label : Label
            The mode's family, order and rank.
        frequency : float
            In Hz.
        k : complex
            The wavenumber in rad/m.
        group_velocity : float
            In m/s.
        wall : Wall
            The elements across the wall.
        shape : ndarray
            The displacement at each node, at any scale.
        energy : float, optional
            The shape's power over its group velocity, in J/m; by default, twice the wall's kinetic energy.
        pressure : array_like
            The pressure on the bore at the shape's scale, if the pipe is filled.

        Returns
        -------
        Mode
            The scaled mode.
        """
        # The motion of the outer surface, as it would be for m >= 0 and k > 0.
        surface = shape[-1] / QUADRATURE
        if label.m < 0:
            surface = surface * MIRROR_THETA
        if k.real < 0:
            surface = surface * MIRROR_Z
        phase = np.angle(surface[np.argmax(abs(surface))])
        if not energy:
            omega = 2 * math.pi * frequency
            energy = math.pi * omega**2 * np.vdot(shape, wall.mass @ shape).real
        power = energy * abs(group_velocity)
        scale = np.exp(-1j * phase) / math.sqrt(power)
        # Adding zero turns -0.0 into 0.0.
        attenuation = float(k.imag * np.sign(group_velocity)) + 0.0
        return cls(
            pipe, str(label), frequency, float(k.real), float(group_velocity), wall, shape * scale, attenuation,
            np.asarray(pressure) * scale,
        )  # fmt: skip

    @property
    def _omega(self) -> float:
        return 2 * math.pi * self.frequency

    @property
    def complex_wavenumber(self) -> complex:
        """The k of exp(i k z) in rad/m, attenuation included."""
        return complex(self.wavenumber, self.attenuation * np.sign(self.group_velocity))

    @property
    def attenuation_db(self) -> float:
        """The attenuation in dB/m."""
        return DB_PER_NEPER * self.attenuation

    @property
    def energy_velocity(self) -> float:
        """The power over the mean energy per metre, in m/s. Without losses or leaks it is the group velocity."""
        if self.pipe.surroundings is None:
            return self.group_velocity
        return float(np.sign(self.group_velocity) / self.energies.sum())

    @property
    def m(self) -> int:
        """The circumferential order, whose sign is the handedness."""
        return parse_label(self.label).m

    @property
    def phase_velocity(self) -> float:
        """The speed in m/s at which the wave's crests move along the pipe."""
        return self._omega / self.wavenumber

    @property
    def wavelength(self) -> float:
        """The wavelength along the pipe, in m."""
        return 2 * math.pi / abs(self.wavenumber)

    @property
    def is_backward(self) -> bool:
        """Whether the wave's energy and its crests move in opposite directions."""
        return bool(self.group_velocity * self.wavenumber < 0)

    @property
    def name(self) -> str:
        """The label, with ' backward' after it for a backward wave."""
        return f"{self.label} backward" if self.is_backward else self.label

    @property
    def _outside(self) -> Outside | None:
        """The waves that go out into the surroundings, if there are any."""
        if self.pipe.surroundings is None:
            return None
        from .real_pipes.outside import Outside

        return Outside(self.pipe.surroundings, self.pipe.outer_radius, self.label[0], abs(self.m))

    @property
    def radiation_angles(self) -> dict[str, float]:
        """The angle in radians from the surface's normal at which each bulk wave leaves, by Snell's law.

        The keys are "sound" for a fluid, and "longitudinal" and "shear" for a solid. A bulk wave is left out if it is
        faster than the mode, or if the mode does not move it, as torsion does not move a fluid.
        """
        medium, torsional = self.pipe.surroundings, self.label[0] == "T"
        outside = self._outside
        if medium is None or outside is None or not outside.components:
            return {}
        if isinstance(medium, Fluid):
            speeds = {"sound": medium.speed}
        elif torsional:
            speeds = {"shear": medium.shear_speed}
        else:
            speeds = {"longitudinal": medium.longitudinal_speed, "shear": medium.shear_speed}
        leaves = outside.radiates(self._omega, self.complex_wavenumber)
        # A heavily attenuated wave can leak though it is a little slower than the bulk wave, which then grazes.
        sines = {name: min(speed / abs(self.phase_velocity), 1) for name, speed in speeds.items()}
        return {name: math.asin(sines[name]) for name, leaving in zip(speeds, leaves, strict=True) if leaving}

    @property
    def radiation_angle(self) -> float:
        """The smallest of `radiation_angles` in radians, which is the slowest bulk wave's; NaN if nothing radiates."""
        return min(self.radiation_angles.values(), default=math.nan)

    @property
    def is_leaky(self) -> bool:
        """Whether the mode radiates into the pipe's surroundings. If not, it is trapped."""
        return bool(self.radiation_angles)

    def reversed(self) -> Self:
        """The same mode going the other way along the pipe.

        Returns
        -------
        Mode
            Its wavenumber and group velocity have the other sign.
        """
        return replace(
            self, wavenumber=-self.wavenumber, group_velocity=-self.group_velocity, shape=self.shape * MIRROR_Z
        )

    def mirrored(self) -> Self:
        """The mode of the other handedness.

        Returns
        -------
        Mode
            Its order m has the other sign.
        """
        return replace(self, label=str(parse_label(self.label).mirrored), shape=self.shape * MIRROR_THETA)

    def heading(self, direction: float) -> Self:
        """This mode or its reverse, whichever carries its power in a given direction.

        Parameters
        ----------
        direction : float
            Positive for +z, and negative for -z.

        Returns
        -------
        Mode
            The mode that goes that way.
        """
        return self if self.group_velocity * direction > 0 else self.reversed()

    @property
    def _sound(self) -> Sound:
        """The field of the fluid in the bore."""
        assert self.pipe.fluid is not None
        pressure, u_r = self.bore_pressure[-1], self.shape[0, 0]
        return Sound(
            self.pipe.inner_radius, self.pipe.fluid, self.m, self._omega, self.complex_wavenumber, pressure, u_r
        )

    def _beyond(self, outside: Outside, r: Array, stress: bool) -> Array:
        """Displacement or stress in the surroundings."""
        u, strains = outside.field(self._omega, self.complex_wavenumber, self.shape[-1], r, mirrored=self.m < 0)
        return strains @ outside.stiffness if stress else u

    def _motion_profile(self, r: Array, stress: bool) -> Array:
        """Displacement or stress along a radius, at theta = 0 and z = 0."""
        in_wall = self.wall.element(r) >= 0
        outside = self._outside
        beyond = ~in_wall & (r > self.wall.edges[-1]) & (outside is not None)
        nowhere = r[~in_wall & ~beyond]
        if nowhere.size:
            edges = self.wall.edges
            raise ValueError(
                f"r is {nowhere[0]:g} m, outside the wall, which runs from {edges[0]:g} to {edges[-1]:g} m"
            )
        profile = profiles(self.wall, self.shape[None], self.m, np.array([self.complex_wavenumber]), r, stress)[0]
        if outside and beyond.any():
            profile[beyond] = self._beyond(outside, r[beyond], stress)
        return np.asarray(profile)

    def _pressure_profile(self, r: Array) -> Array:
        pipe, slack = self.pipe, 1e-9 * self.pipe.outer_radius
        outside = self._outside if isinstance(pipe.surroundings, Fluid) else None
        if not (pipe.fluid or outside):
            raise ValueError("this pipe has no fluid, and so no pressure field; give it one with fluid=")
        in_bore = (-slack <= r) & (r <= pipe.inner_radius + slack) & bool(pipe.fluid)
        beyond = (r >= pipe.outer_radius - slack) & bool(outside)
        nowhere = r[~in_bore & ~beyond]
        if nowhere.size:
            spans = [f"from 0 to {pipe.inner_radius:g} m"] if pipe.fluid else []
            spans += [f"outwards from {pipe.outer_radius:g} m"] if outside else []
            raise ValueError(f"r is {nowhere[0]:g} m, outside the fluid, which runs {' and '.join(spans)}")
        profile = np.zeros((len(r), 1), complex)
        if in_bore.any():
            profile[in_bore, 0] = self._sound.pressure(abs(r[in_bore]))
        if outside and beyond.any():
            profile[beyond, 0] = -self._beyond(outside, r[beyond], stress=True)[:, 0]
        return profile

    @one_blas_thread()
    def _field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, what: str) -> Array:
        r, theta, z = map(finite_array, ("r", "theta", "z"), (r, theta, z))
        # Many points share a radius, and differ only in their phase.
        radii, which = np.unique(r, return_inverse=True)
        profile = self._pressure_profile(radii) if what == "pressure" else self._motion_profile(radii, what == "stress")
        phase = np.asarray(np.exp(1j * self.m * theta) * np.exp(1j * self.complex_wavenumber * z))
        return np.asarray(profile[which.reshape(r.shape)] * phase[..., None])

    def displacement(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """The complex displacement at some points.

        Parameters
        ----------
        r : array_like
            Radii in m, in the wall or in any surroundings.
        theta, z : array_like
            Angles in radians and axial positions in m. The three coordinates broadcast.

        Returns
        -------
        ndarray
            (u_r, u_theta, u_z) in m, on the last axis.
        """
        return self._field(r, theta, z, "displacement")

    def stress(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """The complex stress at some points.

        Parameters
        ----------
        r : array_like
            Radii in m, in the wall or in any surroundings.
        theta, z : array_like
            Angles in radians and axial positions in m. The three coordinates broadcast.

        Returns
        -------
        ndarray
            (rr, theta theta, zz, theta z, r z, r theta) in Pa, on the last axis.
        """
        return self._field(r, theta, z, "stress")

    def power_flow(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """The mean energy flux at some points.

        Parameters
        ----------
        r : array_like
            Radii in m, in the wall or in any surroundings.
        theta, z : array_like
            Angles in radians and axial positions in m. The three coordinates broadcast.

        Returns
        -------
        ndarray
            Its (r, theta, z) components in W/m2, on the last axis.
        """
        return mean_flux(self.stress(r, theta, z), self.displacement(r, theta, z), self.frequency)

    def pressure(self, r: ArrayLike, theta: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Array:
        """The complex pressure in the fluid that fills the pipe or surrounds it.

        A leaky wave's pressure grows outwards at a fixed z, since sound further out left the pipe where it was louder.

        Parameters
        ----------
        r : array_like
            Radii in m, in either fluid.
        theta, z : array_like
            Angles in radians and axial positions in m. The three coordinates broadcast.

        Returns
        -------
        ndarray
            In Pa.
        """
        return self._field(r, theta, z, "pressure")[..., 0]

    @property
    def energies(self) -> Array:
        """The mean energy in J/m at z = 0: in each layer outwards, then in any fluid, then in any surroundings.

        What a leaky wave has radiated is not counted, so its last entry is 0.
        """
        r, weight = self.wall.quadrature
        stress = self.stress(r)
        strains = np.linalg.solve(self.wall.stiffness(r), stress[..., None])[..., 0]
        kinetic = self.wall.density(r) * self._omega**2 * (abs(self.displacement(r)) ** 2).sum(axis=1) / 4
        potential = (stress * strains.conj()).real.sum(axis=1) / 4
        layer = np.searchsorted(self.pipe.radii, r) - 1
        energies = np.bincount(layer, 2 * math.pi * weight * (kinetic + potential)).tolist()
        if self.pipe.fluid:
            energies.append(self._sound.energy)
        if self._outside:
            _, beyond = self._outside.power_and_energy(self._omega, self.complex_wavenumber, self.shape[-1], self.m < 0)
            energies.append(beyond)
        return np.array(energies)

    @property
    def energy_shares(self) -> Array:
        """The entries of `energies` as fractions of their sum."""
        energies = self.energies
        return np.asarray(energies / energies.sum())

    @property
    def polarisation(self) -> Array:
        """The shares of the solid's kinetic energy in radial, tangential and axial motion."""
        kinetic = (self.shape.conj() * (self.wall.mass @ self.shape)).real.sum(axis=0)
        return np.asarray(kinetic / kinetic.sum())

    @property
    def spin(self) -> float:
        """The angular momentum about +z that lies in the particles' own orbits, in units of energy / omega.

        A wave of order m holds m times its energy over omega in angular momentum. There is more than one way to split
        that. This is the canonical one of Bliokh, Phys. Rev. Lett. 129, 204303 (2022), who disputes the account by the
        compressional potential in Chaplain, De Ponti and Craster, Phys. Rev. Lett. 128, 064301 (2022).

        Each particle runs round a small ellipse, and the spin is the mean of
        rho (u x du/dt) along z, summed over the section:

            spin = 2 Im(integral of rho conj(u_r) u_theta dA) / (integral of rho |u|^2 dA).

        It is +1 if every particle circles from +x towards +y in the plane of the section, -1 if they circle the other
        way, and 0 if they move along lines. `orbital` is the rest of m. Neither depends on which way the wave goes.

        The section is that of `energies`: every layer, any fluid in the bore, and the surroundings of a trapped wave.
        What a leaky wave has radiated is not counted. The energy is taken as twice the kinetic energy, which is exact
        unless the wave is damped or leaks.

        Examples
        --------
        >>> import espp_lib as espp
        >>> wave = espp.mode(espp.paper.ALUMINIUM_PIPE, 62e3, "F(3,1)")
        >>> round(wave.spin, 3), round(wave.orbital, 3)
        (0.579, 2.421)
        """
        r, weight = self.wall.quadrature
        mass = weight * self.wall.density(r)
        outside = self._outside
        if outside:
            beyond, weight_beyond = outside.quadrature(self._omega, self.complex_wavenumber)
            r = np.r_[r, beyond]
            mass = np.r_[mass, weight_beyond * outside.medium.density]
        u = self.displacement(r)
        spin = mass @ (2 * (u[:, 0].conj() * u[:, 1]).imag)
        inertia = mass @ (abs(u) ** 2).sum(axis=1)
        if self.pipe.fluid:
            fluid_spin, fluid_inertia = self._sound.spin_and_inertia
            spin += fluid_spin
            inertia += fluid_inertia
        return float(spin / inertia)

    @property
    def orbital(self) -> float:
        """The angular momentum about +z that lies in the twist of the wavefronts, in units of energy / omega.

        It is m less the `spin`, which says how the two are split. It is also the mean rate at which the phase of the
        displacement's Cartesian components grows with theta, weighted by rho |u|^2.
        """
        return self.m - self.spin

    def table(self) -> Table:
        """The mode's wavenumber, velocities and attenuation.

        Returns
        -------
        Table
            One row, as in a table of `Modes`.
        """
        return Modes([self]).table()

    def _columns(self) -> Columns:
        return Modes([self])._columns()


class Modes(Listing[Mode]):
    """A list of modes that displays as a table.

    Parameters
    ----------
    modes : iterable of Mode
        The modes to list.
    attenuation_limit : float, optional
        The limit under which they were found, if it can have hidden any.
    """

    def __init__(self, modes: Iterable[Mode] = (), attenuation_limit: float | None = None) -> None:
        super().__init__(modes)
        self.attenuation_limit = attenuation_limit

    def table(self) -> Table:
        """The wavenumber and velocities of each mode.

        Returns
        -------
        Table
            It adds the attenuation and the angle of radiation where there are any, and for a pipe that is not bare,
            where each mode's energy lies and how it moves.
        """
        columns = {
            "mode": [w.name for w in self],
            "frequency (kHz)": [f"{w.frequency / 1e3:g}" for w in self],
            "wavenumber (rad/m)": [fixed(w.wavenumber, 3) for w in self],
            "phase velocity (m/s)": [fixed(w.phase_velocity) for w in self],
            "group velocity (m/s)": [fixed(w.group_velocity) for w in self],
        }
        notes = [] if self else ["No mode of this selection propagates."]
        if not self and self.attenuation_limit:
            notes = ["No mode of this selection was found.", limit_note(self.attenuation_limit)]
        if any(w.pipe.attenuates for w in self):
            columns["attenuation (Np/m)"] = [fixed(w.attenuation, 4) for w in self]
            columns["attenuation (dB/m)"] = [fixed(w.attenuation_db, 3) for w in self]
        if any(w.pipe.surroundings for w in self):
            columns["radiates at (degrees from the normal)"] = [_angles(w) for w in self]
            if any(parse_label(w.label).n > first_without_parent(w.pipe, w.frequency) for w in self):
                notes.append("A mode whose number jumps past a hundred has no counterpart in the free pipe.")
        elif any(w.pipe.is_damped for w in self):
            notes.append("With losses, the group velocity is that of the energy.")
        if any(w.attenuation < -5e-5 for w in self):
            notes.append("An attenuation is negative because a material is not passive.")
        if any(w.pipe.coatings or w.pipe.fluid or w.pipe.surroundings for w in self):
            columns["energy (%)"] = [_percentages(w.energy_shares, _parts(w.pipe)) for w in self]
            columns["motion (%)"] = [_percentages(w.polarisation, ["radial", "tangential", "axial"]) for w in self]
        return Table("Propagating modes", list(columns), list(zip(*columns.values(), strict=True)), notes)

    def _columns(self) -> Columns:
        columns: dict[str, ArrayLike] = {
            "mode": [w.name for w in self],
            "frequency_hz": [w.frequency for w in self],
            "wavenumber_rad_m": [w.wavenumber for w in self],
            "phase_speed_m_s": [w.phase_velocity for w in self],
            "group_speed_m_s": [w.group_velocity for w in self],
            "attenuation_np_m": [w.attenuation for w in self],
            "attenuation_db_m": [w.attenuation_db for w in self],
        }
        if any(w.pipe.surroundings for w in self):
            columns["radiation_angle_rad"] = [w.radiation_angle for w in self]
        if any(w.pipe != w.pipe.bare for w in self):
            columns["wall_energy_fraction"] = [w.energy_shares[w.pipe.main_layer] for w in self]
        return columns

    def __str__(self) -> str:
        return repr(self.table())


def _angles(wave: Mode) -> str:
    angles = wave.radiation_angles
    return ", ".join(f"{name} {math.degrees(angle):.1f}" for name, angle in angles.items()) or "trapped"


def _parts(pipe: Pipe) -> list[str]:
    """Names for the entries of `Mode.energies`."""
    inside = pipe.main_layer
    names = ["lining"] * inside + ["wall"] + ["coating"] * (len(pipe.layers) - inside - 1)
    if pipe.fluid:
        names.append("fluid")
    if pipe.surroundings:
        names.append("outside")
    return names


def _percentages(shares: Array, names: list[str]) -> str:
    return ", ".join(f"{name} {100 * share:.0f}" for name, share in zip(names, shares, strict=True) if share > 0.005)
