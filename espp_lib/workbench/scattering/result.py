"""What `scatter` and `sweep` return."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe
from espp_lib.waves.mode import Mode, mean_flux

from ..devices.layout import Device
from ..fields.field import Field
from ..measures import flux
from ..measures.balance import Balance, Balances, Wave
from ..measures.series import Series
from .cascade import Cascade
from .faces import powers_of
from .resolution import Accuracy, mesh_frequency
from .sampling import Patch, sample

_FIELDS_AT_ONCE = 16


def _amplitudes(waves: list[Wave]) -> dict[str, complex]:
    return {wave.mode.name: wave.amplitude for wave in waves}


def decibels(amplitude: float) -> str:
    """An amplitude's level, as text for a table."""
    return "under -80" if amplitude <= 1e-4 else fixed(20 * math.log10(amplitude))


def error_note(error: float) -> str:
    """A fraction of power, as a sentence for a table."""
    size = f"about {100 * error:.1f}" if error >= 5e-4 else "under 0.1"
    return f"The mesh's error is {size} percentage points."


class SolvedField(Tabular):
    """What follows from a field that is known at any point. A subclass has `frequency`, `device` and `_patches`."""

    frequency: float

    @property
    def device(self) -> Device:
        """The device or the chain that was solved."""
        raise NotImplementedError

    @property
    def symmetry(self) -> int:
        """How many times the field repeats round the pipe, but for its phase."""
        return self.device.symmetry

    @property
    def _patches(self) -> list[Patch]:
        raise NotImplementedError

    @property
    def _cause(self) -> str:
        """What sets the device moving, in words."""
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
        return np.asarray(sample([self._patches], r, theta, z)[0])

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
        return np.asarray(sample([self._patches], r, theta, z, stress=True)[0])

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
        return _as_field([self], r, theta, z, stress)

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

    def flux_ratio(self, upstream: ArrayLike, downstream: ArrayLike, squared: bool = True) -> Any:
        """The paper's efficiency η: the flux round the pipe after the device, over the flux along it before.

        Parameters
        ----------
        upstream, downstream : pair of float
            The z in m between which the wall's volume is averaged, before the device and after it. Arrays of pairs,
            (..., 2), broadcast against each other, and cost little more than one.
        squared : bool
            Whether to average the squared moduli of the fluxes, or the moduli themselves.

        Returns
        -------
        float or ndarray
            The ratio. It is not a fraction of power, and can be more than 1.
        """
        ratio = SolvedFields([self]).flux_ratio(upstream, downstream, squared)[0]
        return ratio if ratio.ndim else float(ratio)


def _as_field(solved: Sequence[SolvedField], r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Field:
    fields = [each._patches for each in solved]
    stresses = sample(fields, r, theta, z, stress=True) if stress else None
    source = f"simulated {solved[0].device.name}, {solved[0]._cause}"
    frequencies = [each.frequency for each in solved]
    return Field.simulated(r, theta, z, sample(fields, r, theta, z), stresses, source, frequencies=frequencies)


def _points_of(solved: SolvedField) -> tuple[float, Pipe, int]:
    """All that decides where the flux is sampled."""
    return mesh_frequency(solved.frequency), solved.device.pipe, solved.symmetry


Solved = TypeVar("Solved", bound=SolvedField)


class SolvedFields(Series[Solved]):
    """Solved fields at many frequencies. Those that share a mesh are sampled together, which is far quicker."""

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """The complex displacement at any points, for every frequency.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.

        Returns
        -------
        ndarray
            (frequencies, ..., 3) in m, along r, theta and z; NaN where there is no material.
        """
        return sample([each._patches for each in self], r, theta, z)

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """The complex stress at any points, for every frequency.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.

        Returns
        -------
        ndarray
            (frequencies, ..., 6) in Pa: (rr, theta theta, zz, theta z, r z, r theta).
        """
        return sample([each._patches for each in self], r, theta, z, stress=True)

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
        return _as_field(self, r, theta, z, stress)

    def flux_ratio(self, upstream: ArrayLike, downstream: ArrayLike, squared: bool = True) -> Array:
        """The paper's efficiency η: the flux round the pipe after the device, over the flux along it before.

        Parameters
        ----------
        upstream, downstream : pair of float
            The z in m between which the wall's volume is averaged, before the device and after it. Arrays of pairs,
            (..., 2), broadcast against each other, and cost little more than one.
        squared : bool
            Whether to average the squared moduli of the fluxes, or the moduli themselves.

        Returns
        -------
        ndarray
            The ratio, frequencies first. It is not a fraction of power, and can be more than 1.
        """
        ratios: list[Array] = []
        # Frequencies that share a mesh share their points too.
        for (top, pipe, symmetry), run in groupby(self, _points_of):
            alike = list(run)
            for first in range(0, len(alike), _FIELDS_AT_ONCE):
                some = SolvedFields(alike[first : first + _FIELDS_AT_ONCE])
                ratios.extend(flux.ratios((some, some), pipe, top, (upstream, downstream), squared, symmetry))
        return np.array(ratios)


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
    error : float
        An estimate of the mesh's largest error in any of those fractions.
    """

    incident: Mode
    transmitted_waves: list[Wave]
    reflected_waves: list[Wave]
    solution: Cascade
    error: float = 0.0

    @classmethod
    def of(cls, solution: Cascade) -> Result:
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
        beyond = solution.waves(1 - near, outwards=True)
        back = solution.waves(near, outwards=True)
        return cls(solution.frequency.real, powers_of(beyond), powers_of(back), incident.mode, beyond, back, solution)

    @cached_property
    def _taken(self) -> dict[int, float]:
        """The net power that flows in through the device's two faces, by order m."""
        taken = defaultdict[int, float](float)
        for end in (0, 1):
            face = self.solution.face(end)
            for m, power in face.flux(self._patches, self.device, 2 * math.pi * self.frequency).items():
                taken[m] -= power
        return taken

    @property
    def absorbed(self) -> float:
        """The fraction of the incident power that is absorbed within the device's length.

        It is the net flux of the whole field, in through the device's two faces.
        """
        return sum(self._taken.values()) if self.solution.is_damped else 0.0

    @property
    def interference(self) -> float:
        """The power that pairs of waves carry away between them, as a fraction of the incident mode's own.

        Damped waves are not orthogonal, so the flux through a face, near field included, is not the sum of the modes'
        own powers. This is the difference. It may have either sign, and is 0 unless the pipe itself is damped. The
        transmitted, reflected and absorbed fractions and this one add up to 1.
        """
        if not self.device.pipe.is_damped:
            return 0.0
        return 1 - sum(self.transmitted.values()) - sum(self.reflected.values()) - self.absorbed

    @property
    def torque(self) -> float:
        """The mean torque about +z that the waves put on the device, in N m for each watt that arrives.

        A flux of power P in the order m carries the angular momentum m P / omega each second. The torque is the net
        flux of that through the device's two faces, so it includes what a damped device absorbs.
        """
        return sum(m * power for m, power in self._taken.items()) / (2 * math.pi * self.frequency)

    @property
    def device(self) -> Device:
        """The device or the chain that was solved."""
        return self.solution.device

    @property
    def accuracy(self) -> Accuracy:
        """The mesh that was used. Pass it on to solve a like device on the same mesh, as a small difference needs."""
        return self.solution.stations[0].ends.model.accuracy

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

    @property
    def _patches(self) -> list[Patch]:
        return self.solution.patches

    @property
    def _cause(self) -> str:
        return f"{self.incident.name} incident"

    def table(self) -> Table:
        notes = [error_note(self.error)]
        if self.solution.is_damped:
            notes.append(f"The device absorbs {fixed(100 * self.absorbed)} %.")
        if abs(self.interference) >= 5e-4:
            notes.append(f"Interference between the damped waves carries the other {fixed(100 * self.interference)} %.")
        if self.interference < 0 and sum(self.transmitted.values()) + sum(self.reflected.values()) > 1:
            notes.append(
                "This is no gain: near a cut-off in a damped pipe, the incident and reflected waves together draw more "
                "power from the source than the incident one would alone, and these are shares of that smaller power."
            )
        # An echo of 1 % in amplitude is worth a row, though its power rounds to nothing.
        rows = self._rows(least=1e-4)
        for row in rows:
            echo = math.sqrt(sum(self.reflected.values()) if row[0] == "all" else self.reflected[row[0]])
            row += [fixed(echo, 3), decibels(echo)]
        title = f"Simulated {self.device.name}: {self.incident.name} incident at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)", "echo amplitude", "echo (dB)"), rows, notes)

    def _columns(self) -> Columns:
        return {**super()._columns(), "error": self.error}


class Sweep(Balances[Result], SolvedFields[Result]):
    """A list with one `Result` for each frequency. It offers all that they do, with the powers as arrays by label.

    Attributes
    ----------
    title : str
        How its table's title begins.
    """

    title = "Simulated power"

    def table(self) -> Table:
        table = super().table()
        rows = [[*row, fixed(100 * each.error)] for row, each in zip(table.rows, self, strict=True)]
        return replace(table, header=(*table.header, "mesh's error"), rows=rows)
