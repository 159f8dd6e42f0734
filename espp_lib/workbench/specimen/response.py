"""What `drive` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.waves.labels import Powers, in_order

from ..devices.layout import Device
from ..fields.field import Field
from ..measures.balance import Wave
from ..measures.series import Curves, Series
from ..scattering.faces import powers_of
from ..scattering.result import SolvedField
from ..scattering.sampling import sample
from .joined import Joined

if TYPE_CHECKING:
    from .bench import Specimen


@dataclass(frozen=True, eq=False, repr=False)
class Response(Tabular, SolvedField):
    """The steady motion of a specimen under 1 Pa or 1 V. Its powers are means in W, and not fractions.

    Parameters
    ----------
    specimen : Specimen
        What is driven.
    frequency : float
        The frequency in Hz.
    parts : list
        The solver's own record of each set of orders that the source drives.
    """

    specimen: Specimen
    frequency: float
    parts: Sequence[Joined]

    @property
    def device(self) -> Device:
        """The specimen's device or chain."""
        return self.specimen.device

    @property
    def symmetry(self) -> int:
        return self.device.symmetry if len(self.parts) == 1 else 1

    def waves(self, end: int, outwards: bool) -> list[Wave]:
        """The modes at one face of the device, with their complex amplitudes.

        Parameters
        ----------
        end : int
            0 for the near face, at z = 0, and 1 for the far one.
        outwards : bool
            Whether to give those that go away from the device, or those that go towards it.

        Returns
        -------
        list of Wave
            Each has its size at that face, and its phase at z = 0.
        """
        return [wave for part in self.parts for wave in part.waves(end, outwards)]

    @cached_property
    def incoming(self) -> Powers:
        """The power in W that each mode carries towards the device at z = 0, by label."""
        return powers_of(self.waves(0, outwards=False))

    @cached_property
    def reflected_power(self) -> Powers:
        """The power in W that each mode carries away from the device at z = 0, by label."""
        return powers_of(self.waves(0, outwards=True))

    @cached_property
    def outgoing(self) -> Powers:
        """The power in W that each mode carries away from the device at z = `device.length`, by label."""
        return powers_of(self.waves(1, outwards=True))

    @cached_property
    def returning(self) -> Powers:
        """The power in W that each mode brings back from the far end to z = `device.length`, by label."""
        return powers_of(self.waves(1, outwards=False))

    def purity(self, target: str) -> float:
        """One mode's share of all the power that is `outgoing`.

        Parameters
        ----------
        target : str
            The mode's label, such as "F(3,2)".

        Returns
        -------
        float
            A fraction between 0 and 1.
        """
        return self.outgoing.share(target)

    def apparent_fraction(self, target: str) -> float:
        """One mode's `outgoing` power, over all the power that is `incoming` in any mode and after any echo.

        It belongs to the whole specimen. The device's own efficiency is the `power_fraction` that `scatter` gives.

        Parameters
        ----------
        target : str
            The mode's label, such as "F(3,2)".

        Returns
        -------
        float
            The ratio. Echoes from a free far end can take it past 1.
        """
        return self.outgoing[target] / (sum(self.incoming.values()) or math.nan)

    @property
    def admittance(self) -> complex:
        """Current over voltage in S for a disc, and otherwise volume velocity over pressure.

        Time runs as exp(-i omega t), so a capacitor has -i omega C: conjugate it to compare with an analyser.
        """
        return -2j * math.pi * self.frequency * sum(part.moved for part in self.parts)

    @property
    def input_power(self) -> float:
        """The mean power in W that the drive puts in, mechanical or electrical."""
        return self.admittance.real / 2

    @property
    def _past_device(self) -> float:
        """An absorbing end starts at the device's face, though the mesh reaches a little past it."""
        return self.parts[0].face(1).lost_in_margin(self.waves(1, True)) if self.specimen.after == math.inf else 0.0

    @property
    def escaped(self) -> float:
        """The mean power in W that leaves through absorbing ends."""
        return sum(part.escaped for part in self.parts) + self._past_device

    @property
    def absorbed(self) -> float:
        """The mean power in W that the materials' losses take, integrated over the specimen's volume."""
        return sum(part.absorbed for part in self.parts) - self._past_device

    def _sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        return np.asarray(Responses([self]).sample(r, theta, z, stress)[0])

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
        return Responses([self]).field(r, theta, z, stress)

    @property
    def _sides(self) -> dict[str, Powers]:
        return {
            "incoming": self.incoming,
            "reflected": self.reflected_power,
            "outgoing": self.outgoing,
            "returning": self.returning,
        }

    def table(self) -> Table:
        sides = self._sides.values()
        title = f"Simulated {self.device.name} at {self.frequency / 1e3:g} kHz, driven by {self.specimen.source}"
        header = ("mode", *self._sides)
        unit = sum(self.incoming.values())
        if not unit:
            return Table(title, header, [], ["The source drives no mode that propagates at this frequency."])
        labels = in_order(label for side in sides for label, power in side.items() if power > 5e-4 * unit)
        rows = [[label, *(fixed(100 * side[label] / unit) for side in sides)] for label in labels]
        notes = [f"In % of the {unit:.3g} W that go towards the device."]
        if self.specimen.is_lossless:
            notes.append("Nothing can take power from this specimen, so its waves stand and the drive does no work.")
        else:
            absorbed = fixed(100 * self.absorbed / self.input_power)
            notes.append(f"The drive puts in {self.input_power:.3g} W, of which the materials absorb {absorbed} %.")
        return Table(title, header, rows, notes)

    def _columns(self) -> Columns:
        sides = self._sides
        labels = in_order(label for side in sides.values() for label in side)
        powers = {f"{name}_w": [side[label] for label in labels] for name, side in sides.items()}
        return {"frequency_hz": self.frequency, "mode": labels, **powers}


class Responses(Series[Response]):
    """A list with one `Response` for each frequency. It offers all that they do, with the powers as arrays by label."""

    @property
    def device(self) -> Device:
        """The device or chain of the first response's specimen."""
        return self[0].device

    @property
    def incoming(self) -> Curves:
        """The power in W towards the device at z = 0, as an array over the frequencies for each label."""
        return Curves([each.incoming for each in self])

    @property
    def outgoing(self) -> Curves:
        """The power in W away from the device's far face, as an array over the frequencies for each label."""
        return Curves([each.outgoing for each in self])

    @property
    def admittance(self) -> Array:
        """The source's complex admittance at each frequency: in S for a disc, and otherwise in m3/s per Pa."""
        return np.array([each.admittance for each in self])

    def sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Array:
        """The complex displacement or stress at any points, for every frequency.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.
        stress : bool
            Whether to give the stress in Pa, in place of the displacement in m.

        Returns
        -------
        ndarray
            (frequencies, ..., 3 or 6); NaN where there is no material.
        """
        fields = [[patch for part in each.parts for patch in part.patches] for each in self]
        return sample(fields, r, theta, z, stress)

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
        return self.sample(r, theta, z)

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
        return self.sample(r, theta, z, stress=True)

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
        source = f"simulated {self.device.name}, driven by {self[0].specimen.source}"
        stresses = self.sample(r, theta, z, stress=True) if stress else None
        return Field.simulated(r, theta, z, self.sample(r, theta, z), stresses, source, frequencies=self.frequencies)

    def table(self) -> Table:
        labels = in_order(label for each in self for label in each.outgoing if each.purity(label) > 0.05)
        rows = [[f"{each.frequency / 1e3:g}", *(f"{each.outgoing[label]:.3g}" for label in labels)] for each in self]
        return Table("Simulated power (W) in the main outgoing modes", ("kHz", *labels), rows)
