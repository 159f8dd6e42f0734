"""The wave that is sent at a device."""

from __future__ import annotations

from dataclasses import dataclass

from espp_lib._support import checks
from espp_lib.waves.find_modes import cutoff, mode
from espp_lib.waves.labels import Label, parse_label
from espp_lib.waves.real_pipes.likeness import check_incident

from ..devices.layout import Device
from .ends import Arrival
from .radiation import Radiation
from .resolution import check_solvable

SIDES = ("upstream", "downstream")


@dataclass(frozen=True)
class Incident:
    """The wave that is sent in, and the end (0 or 1) that it comes from."""

    label: Label
    end: int
    backward: bool = False

    @classmethod
    def checked(cls, device: Device, frequencies: list[float], label: str, side: str, backward: bool) -> Incident:
        checks.instance("device", device, Device)
        checks.one_of("side", side, SIDES)
        check_solvable(device.pipe)
        ends = {min(frequencies), max(frequencies)}
        check_incident(*(mode(device.pipe, frequency, label, backward=backward) for frequency in ends))
        return cls(parse_label(label), SIDES.index(side), backward)

    def arrival(self, radiation: Radiation) -> Arrival:
        for row, modes in enumerate(radiation.modes):
            for index, wave in enumerate(modes):
                if wave.label == str(self.label) and wave.is_backward == self.backward:
                    return self.end, row, index
        raise ValueError(
            f"at {radiation.frequency.real / 1e3:g} kHz, {self.label} is closer to its cut-off "
            f"({cutoff(radiation.pipe, str(self.label)) / 1e3:.3f} kHz) than the mesh resolves; "
            "move the frequency away from it"
        )
