"""What `drive` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, fixed
from espp_lib.waves.labels import Powers, in_order

from ..devices.layout import Device
from ..measures.balance import Wave
from ..measures.series import Curves
from ..scattering.faces import powers_of
from ..scattering.result import SolvedField, SolvedFields, error_note
from ..scattering.sampling import Patch
from .closures import moved_alone
from .joined import Joined
from .sources import Band

if TYPE_CHECKING:
    from .bench import Specimen


@dataclass(frozen=True, eq=False, repr=False)
class Response(SolvedField):
    """The steady motion of a specimen under 1 Pa or 1 V. Its powers are means in W, and not fractions.

    Parameters
    ----------
    specimen : Specimen
        What is driven.
    frequency : float
        The frequency in Hz.
    parts : list
        The solver's own record of each set of orders that the source drives.
    error : float
        An estimate of the mesh's largest error in any outgoing or reflected power, over all the incoming power.
    level_error : float
        An estimate of the mesh's relative error in the incoming power itself, and so in every power in W. It is large
        only where the specimen rings. Shares and ratios of powers do not have it.
    """

    specimen: Specimen
    frequency: float
    parts: Sequence[Joined]
    error: float = 0.0
    level_error: float = 0.0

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

    @cached_property
    @one_blas_thread()
    def _local_admittance(self) -> complex:
        """That of the orders too high for the mesh, which a narrow band drives, and which never leave it."""
        source = self.specimen.source
        if not isinstance(source, Band):
            return 0j
        meshed = {m for part in self.parts for m in part.orders_at_source}
        return -2j * math.pi * self.frequency * moved_alone(source, self.parts[0].plain, 0.0, 0.0, but=meshed)

    @property
    def admittance(self) -> complex:
        """Current over voltage in S for a disc, and otherwise volume velocity over pressure.

        Time runs as exp(-i omega t), so a capacitor has -i omega C: conjugate it to compare with an analyser.
        """
        return -2j * math.pi * self.frequency * sum(part.moved for part in self.parts) + self._local_admittance

    @property
    def input_power(self) -> float:
        """The mean power in W that the drive puts in, mechanical or electrical."""
        return self.admittance.real / 2

    @property
    def _past_device(self) -> float:
        """What is lost between the device's far face, where an absorbing end starts, and the end of the mesh."""
        if self.specimen.after < math.inf:
            return 0.0
        omega = 2 * math.pi * self.frequency
        lost = (part.face(1).lost_in_margin(part.patches, self.device, omega) for part in self.parts)
        return sum(sum(by_order.values()) for by_order in lost)

    @property
    def escaped(self) -> float:
        """The mean power in W that leaves through absorbing ends."""
        return sum(part.escaped for part in self.parts) + self._past_device

    @property
    def absorbed(self) -> float:
        """The mean power in W that the materials' losses take, integrated over the specimen's volume."""
        return sum(part.absorbed for part in self.parts) - self._past_device + self._local_admittance.real / 2

    @property
    def _patches(self) -> list[Patch]:
        return [patch for part in self.parts for patch in part.patches]

    @property
    def _cause(self) -> str:
        return f"driven by {self.specimen.source}"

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
        labels = in_order(label for side in sides for label, power in side.items() if not power <= 5e-4 * unit)
        rows = [[label, *(fixed(100 * side[label] / unit) for side in sides)] for label in labels]
        notes = [f"In % of the {unit:.3g} W that go towards the device.", error_note(self.error)]
        if self.level_error >= 0.005:
            notes.append(f"The powers in W are all uncertain by a further {100 * self.level_error:.2g} %.")
        incoming, reflected, outgoing, returning = (sum(side.values()) for side in sides)
        if reflected + outgoing > 1.01 * (incoming + returning):
            notes.append("More leaves than these modes bring, as when a near field also carries power to the device.")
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
        return {
            "frequency_hz": self.frequency,
            "mode": labels,
            **powers,
            "error": self.error,
            "level_error": self.level_error,
        }


class Responses(SolvedFields[Response]):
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

    def table(self) -> Table:
        labels = in_order(label for each in self for label in each.outgoing if each.purity(label) > 0.05)
        rows = []
        for each in self:
            powers = [f"{each.outgoing[label]:.3g}" for label in labels]
            rows.append([f"{each.frequency / 1e3:g}", *powers, fixed(100 * each.error), fixed(100 * each.level_error)])
        header = ("kHz", *labels, "mesh's error (% of the incoming power)", "and in that power itself (%)")
        is_silent = not any(sum(each.incoming.values()) for each in self)
        notes = ["The source drives no mode that propagates at these frequencies."] if is_silent else []
        return Table("Simulated power (W) in the main outgoing modes", header, rows, notes)
