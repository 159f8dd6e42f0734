"""What `drive` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .._support.tables import Columns, Table, Tabular, fixed
from ..devices.layout import Device
from ..fields.field import Field
from ..measures.balance import Wave
from ..measures.series import Curves, Series
from ..scattering.result import Everywhere, at_face, lost_in_gap, powers_of
from ..scattering.solution import sample
from ..waves.labels import Powers, in_order
from .joined import Joined

if TYPE_CHECKING:
    from .bench import Specimen


@dataclass(frozen=True, eq=False, repr=False)
class Response(Tabular, Everywhere):
    """The steady motion of a specimen under 1 Pa or 1 V, as amplitudes. Powers are means in W."""

    specimen: Specimen
    frequency: float
    parts: Sequence[Joined]
    """One for each set of orders that the device couples."""

    @property
    def device(self) -> Device:
        return self.specimen.device

    @property
    def symmetry(self) -> int:
        return self.device.symmetry if len(self.parts) == 1 else 1

    def waves(self, end: int, outwards: bool) -> list[Wave]:
        """The modes at the device's near (0) or far (1) face that go away from it, or towards it."""
        return [
            wave
            for part in self.parts
            for wave in at_face(
                part.ends, part.radiation, end, (part.leaving if outwards else part.arriving)[end], outwards
            )
        ]

    @cached_property
    def incoming(self) -> Powers:
        """What each mode carries towards +z at z = 0."""
        return powers_of(self.waves(0, outwards=False))

    @cached_property
    def reflected(self) -> Powers:
        """Towards -z at z = 0."""
        return powers_of(self.waves(0, outwards=True))

    @cached_property
    def outgoing(self) -> Powers:
        """Towards +z at z = `device.length`."""
        return powers_of(self.waves(1, outwards=True))

    @cached_property
    def returning(self) -> Powers:
        """Towards -z at z = `device.length`: the echo of the far end."""
        return powers_of(self.waves(1, outwards=False))

    def purity(self, target: str) -> float:
        """The target's share of all that is `outgoing`."""
        return self.outgoing.share(target)

    def power_fraction(self, target: str) -> float:
        """The target's `outgoing` power over all that is `incoming`. Echoes from a free far end can take it past 1."""
        return self.outgoing[target] / sum(self.incoming.values())

    @property
    def admittance(self) -> complex:
        """Current over voltage in S for a disc, and otherwise volume velocity over pressure.

        Time runs as exp(-i omega t), so a capacitor has -i omega C: conjugate it to compare with an analyser.
        """
        return -2j * math.pi * self.frequency * sum(part.moved for part in self.parts)

    @property
    def input_power(self) -> float:
        """The work that the drive does, mechanical or electrical."""
        return self.admittance.real / 2

    @property
    def _past_device(self) -> float:
        """An absorbing end starts at the device's face, though the mesh reaches a little past it."""
        return lost_in_gap(self.parts[0].ends, 1, self.waves(1, True)) if self.specimen.after == math.inf else 0.0

    @property
    def escaped(self) -> float:
        """What leaves through absorbing ends."""
        return sum(part.escaped for part in self.parts) + self._past_device

    @property
    def absorbed(self) -> float:
        """What the materials' losses take, integrated over the specimen's volume."""
        return sum(part.absorbed for part in self.parts) - self._past_device

    def _sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        return np.asarray(Responses([self]).sample(r, theta, z, stress)[0])

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement, and the stress if asked for, at these points. Those in empty space are left out."""
        return Responses([self]).field(r, theta, z, stress)

    def table(self) -> Table:
        sides = (self.incoming, self.reflected, self.outgoing, self.returning)
        unit = sum(self.incoming.values()) or math.nan
        labels = in_order(label for side in sides for label, power in side.items() if power > 5e-4 * unit)
        rows = [[label, *(fixed(100 * side[label] / unit) for side in sides)] for label in labels]
        notes = [f"In % of the {unit:.3g} W that go towards the device."]
        if self.specimen.is_lossless:
            notes.append("Nothing can take power from this specimen, so its waves stand and the drive does no work.")
        else:
            absorbed = fixed(100 * self.absorbed / self.input_power)
            notes.append(f"The drive puts in {self.input_power:.3g} W, of which the materials absorb {absorbed} %.")
        title = f"Simulated {self.device.name} at {self.frequency / 1e3:g} kHz, driven by {self.specimen.source}"
        return Table(title, ("mode", "incoming", "reflected", "outgoing", "returning"), rows, notes)

    def _columns(self) -> Columns:
        sides = {name: getattr(self, name) for name in ("incoming", "reflected", "outgoing", "returning")}
        labels = in_order(label for side in sides.values() for label in side)
        powers = {f"{name}_w": [side[label] for label in labels] for name, side in sides.items()}
        return {"frequency_hz": self.frequency, "mode": labels, **powers}


class Responses(Series[Response]):
    """A list with one response for each frequency. The powers are arrays by label."""

    @property
    def device(self) -> Device:
        return self[0].device

    @property
    def incoming(self) -> Curves:
        return Curves([each.incoming for each in self])

    @property
    def outgoing(self) -> Curves:
        return Curves([each.outgoing for each in self])

    @property
    def admittance(self) -> Array:
        return np.array([each.admittance for each in self])

    def sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Array:
        """Displacement or stress, (frequencies, ..., 3 or 6)."""
        by_orders = zip(*(each.parts for each in self), strict=True)
        return np.asarray(sum(sample([part.solution for part in parts], r, theta, z, stress) for parts in by_orders))

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        return self.sample(r, theta, z)

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        return self.sample(r, theta, z, stress=True)

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement, and the stress if asked for, at these points. Those in empty space are left out."""
        source = f"simulated {self.device.name}, driven by {self[0].specimen.source}"
        stresses = self.sample(r, theta, z, stress=True) if stress else None
        return Field.simulated(r, theta, z, self.sample(r, theta, z), stresses, source, frequencies=self.frequencies)

    def table(self) -> Table:
        labels = in_order(label for each in self for label in each.outgoing if each.purity(label) > 0.05)
        rows = [[f"{each.frequency / 1e3:g}", *(f"{each.outgoing[label]:.3g}" for label in labels)] for each in self]
        return Table("Simulated power (W) in the main outgoing modes", ("kHz", *labels), rows)
