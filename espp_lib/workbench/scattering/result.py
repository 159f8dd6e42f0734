"""What `scatter` and `sweep` return."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array
from espp_lib._support.tables import Table, fixed
from espp_lib.waves.mode import Mode, mean_flux

from ..devices.layout import Device
from ..fields.field import Field
from ..measures import flux
from ..measures.balance import Balance, Balances, Wave
from .cascade import Cascade
from .faces import powers_of
from .sampling import sample
from .solution import Solution


def _amplitudes(waves: list[Wave]) -> dict[str, complex]:
    return {wave.mode.name: wave.amplitude for wave in waves}


def decibels(amplitude: float) -> str:
    """An amplitude's level, as text for a table."""
    return fixed(20 * math.log10(amplitude)) if amplitude > 1e-4 else "under -80"


class SolvedField:
    """What follows from a field that is known at any point. A subclass has `frequency`, `device` and `_sample`."""

    frequency: float

    @property
    def device(self) -> Device:
        """The device or the chain that was solved."""
        raise NotImplementedError

    @property
    def symmetry(self) -> int:
        """How many times the field repeats round the pipe, but for its phase."""
        return self.device.symmetry

    def _sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        raise NotImplementedError

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """The complex displacement at any points, inside the device or far from it.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.

        Returns
        -------
        ndarray
            (u_r, u_theta, u_z) in m on the last axis; NaN where there is no material.
        """
        return self._sample(r, theta, z, stress=False)

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """The complex stress at any points.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.

        Returns
        -------
        ndarray
            (rr, theta theta, zz, theta z, r z, r theta) in Pa on the last axis; NaN where there is no material.
        """
        return self._sample(r, theta, z, stress=True)

    def power_flow(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """The mean energy flux at any points.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.

        Returns
        -------
        ndarray
            Its components along r, theta and z on the last axis, in W/m2.
        """
        return mean_flux(self.stress(r, theta, z), self.displacement(r, theta, z), self.frequency)

    def flux_ratio(self, upstream: Sequence[float], downstream: Sequence[float], squared: bool = True) -> float:
        """The paper's efficiency η: the flux round the pipe after the device, over the flux along it before.

        Parameters
        ----------
        upstream, downstream : pair of float
            The z in m between which the wall's volume is averaged, before the device and after it.
        squared : bool
            Whether to average the squared moduli of the fluxes, or the moduli themselves.

        Returns
        -------
        float
            The ratio. It is not a fraction of power, and can be more than 1.
        """
        return flux.ratio(
            (self, self), self.device.pipe, self.frequency, (upstream, downstream), squared, self.symmetry
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result(Balance, SolvedField):
    """The response of a device to 1 W of the `incident` mode.

    Away from the device, the field is the sum of its waves (and, on the near side, the incident mode). In a damped
    pipe each wave, the incident one too, has its stated size at the device's face on its own side.

    Parameters
    ----------
    frequency : float
        The frequency in Hz.
    transmitted, reflected : dict of str to float
        The fractions of the incident power that leave on the far side and on the near side, by label.
    incident : Mode
        The mode that is sent in.
    transmitted_waves, reflected_waves : list of Wave
        The modes that leave on each side, with their complex amplitudes.
    solution : object
        The solver's own record of the field.
    error : float, optional
        If it was asked for, the largest change in any power fraction on the next finer mesh.
    """

    incident: Mode
    transmitted_waves: list[Wave]
    reflected_waves: list[Wave]
    solution: Solution | Cascade
    error: float | None = None

    @classmethod
    def of(cls, solution: Solution | Cascade) -> Result:
        """Read the powers from what the solver has found.

        Parameters
        ----------
        solution : object
            The solver's own record of the field in an infinite pipe, at which one mode arrives.

        Returns
        -------
        Result
            For 1 W of that mode.
        """
        near, incident = max(
            ((end, wave) for end in (0, 1) for wave in solution.waves(end, outwards=False)),
            key=lambda pair: pair[1].power,
        )
        if isinstance(solution, Solution):
            weights, *amplitudes = (part / incident.amplitude for part in (solution.weights, *solution.amplitudes))
            solution = Solution.endless(solution.ends, solution.radiation, solution.basis, weights, *amplitudes)
        beyond = solution.waves(1 - near, outwards=True)
        back = solution.waves(near, outwards=True)
        return cls(solution.frequency.real, powers_of(beyond), powers_of(back), incident.mode, beyond, back, solution)

    @property
    def absorbed(self) -> float:
        """The fraction of the incident power that the device's length and its near field absorb.

        It is integrated over the volume. Damped modes are not quite orthogonal in power, so the transmitted, reflected
        and absorbed fractions add up to 1 only to about the loss factor.
        """
        near = int(self.incident.group_velocity < 0)
        inside = sum(patch.absorbed(2 * math.pi * self.frequency) for patch in self.solution.patches)
        before = self.solution.face(near).lost_in_margin([Wave(self.incident, 1), *self.reflected_waves])
        return inside - before - self.solution.face(1 - near).lost_in_margin(self.transmitted_waves)

    @property
    def torque(self) -> float:
        """The mean torque about +z that the waves put on the device, in N m for each watt that arrives.

        A wave of order m and power P carries the angular momentum m P / omega each second, whichever way it goes. The
        torque is what arrives less what leaves, so it includes what a damped device absorbs.
        """
        leaving = sum(wave.mode.m * wave.power for wave in (*self.transmitted_waves, *self.reflected_waves))
        return (self.incident.m - leaving) / (2 * math.pi * self.frequency)

    @property
    def device(self) -> Device:
        """The device or the chain that was solved."""
        return self.solution.device

    @property
    def unknowns(self) -> int:
        """The number of unknowns in the finite-element model; for a chain, in those of all its distinct parts."""
        return self.solution.unknowns

    @property
    def transmitted_amplitudes(self) -> dict[str, complex]:
        """The complex amplitudes of the transmitted 1 W modes, by label; ' backward' follows a backward wave's."""
        return _amplitudes(self.transmitted_waves)

    @property
    def reflected_amplitudes(self) -> dict[str, complex]:
        """The complex amplitudes of the reflected 1 W modes, by label; ' backward' follows a backward wave's."""
        return _amplitudes(self.reflected_waves)

    def _sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        return np.asarray(sample([self.solution.patches], r, theta, z, stress)[0])

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement at some points, as a `Field`. Points in empty space are left out.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.
        stress : bool
            Whether to include the stress as well.

        Returns
        -------
        Field
            It is labelled as simulated.
        """
        return Sweep([self]).field(r, theta, z, stress)

    def table(self) -> Table:
        notes = [] if self.error is None else [f"A finer mesh moves these by up to {100 * self.error:.1f} points."]
        if self.solution.is_damped:
            notes.append(f"The device absorbs {fixed(100 * self.absorbed)} %.")
        # An echo of 1 % in amplitude is worth a row, though its power rounds to nothing.
        rows = self._rows(least=1e-4)
        for row in rows:
            echo = math.sqrt(sum(self.reflected.values()) if row[0] == "all" else self.reflected[row[0]])
            row += [fixed(echo, 3), decibels(echo)]
        title = f"Simulated {self.device.name}: {self.incident.name} incident at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)", "echo amplitude", "echo (dB)"), rows, notes)


class Sweep(Balances[Result]):
    """A list with one `Result` for each frequency. It offers all that they do, with the powers as arrays by label.

    Attributes
    ----------
    title : str
        How its table's title begins.
    """

    title = "Simulated power"

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement at some points, as a `Field`. Points in empty space are left out.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.
        stress : bool
            Whether to include the stress as well.

        Returns
        -------
        Field
            It is labelled as simulated.
        """
        fields = [result.solution.patches for result in self]
        source = f"simulated {self[0].device.name}, {self[0].incident.name} incident"
        stresses = sample(fields, r, theta, z, stress=True) if stress else None
        return Field.simulated(r, theta, z, sample(fields, r, theta, z), stresses, source, frequencies=self.frequencies)
