"""The first echo of a defect: straight from a transducer, or there and back through a converter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array
from .._support.machine import one_blas_thread
from ..devices.layout import Device
from ..measures.pulses import Pulse
from ..scattering.network import Network, Networks, remembered
from ..scattering.resolution import Accuracy, mesh_frequency, setting
from ..scattering.solve import Incident, checked_frequencies
from ..waves.labels import parse_label
from ..waves.mode import Mode

Waves = dict[str, tuple[Mode, complex]]
"""Modes that all go one way, by name, with their amplitudes at one plane."""


@dataclass(frozen=True, eq=False)
class Echo:
    """For 1 W that the transducer sends, at each of the `frequencies` (Hz)."""

    frequencies: Array
    reflected: Array
    """The power that the defect sends back, in all modes together."""
    amplitude: Array
    """The complex amplitude that returns to the transducer in its own mode, which is all that it hears."""

    @property
    def returned(self) -> Array:
        """The power of that."""
        return np.asarray(abs(self.amplitude) ** 2)

    def pulse(self, frequency: float, bandwidth: float) -> Pulse:
        """A burst and its echo. The frequencies must cover the burst, as those from `burst_frequencies` do."""
        return Pulse.through(self.frequencies, self.amplitude, frequency, bandwidth)


def _travelled(waves: Waves, distance: float) -> Waves:
    return {name: (w, a * np.exp(1j * w.complex_wavenumber * distance)) for name, (w, a) in waves.items()}


def _scattered(network_for: Callable[[int], Network], waves: Waves, start: int, end: int) -> Waves:
    """What leaves a device's face `end` when these waves reach its face `start`."""
    leaving: Waves = {}
    for network in dict.fromkeys(network_for(wave.m) for wave, _ in waves.values()):
        gaps, radiation = network.reduced.ends.gaps, network.radiation
        rows = [
            (row, side, radiation.modes[order][index])
            for row, (side, order, index) in enumerate(network.waves.tolist())
            if radiation.is_mode[order, index]
        ]
        arriving, a = _travelled(waves, -gaps[start]), np.zeros(len(network.waves), complex)
        for row, side, wave in rows:
            a[row] = arriving[wave.name][1] if side == start and wave.name in arriving else 0
        b = network.scattering @ a
        leaving |= _travelled({wave.name: (wave, b[row]) for row, side, wave in rows if side == end}, -gaps[end])
    return leaving


@one_blas_thread()
def echo(
    defect: Device,
    frequencies: ArrayLike,
    incident: str = "L(0,2)",
    converter: Device | None = None,
    distance: float = 1.0,
    accuracy: str | Accuracy = "default",
    converter_accuracy: str | Accuracy = "coarse",
    progress: bool = True,
) -> Echo:
    """Send the `incident` mode from z = 0, through any `converter` that starts there, at a defect `distance` (m) on.

    The two are joined through their travelling waves, so keep them a few diameters apart. Later bounces are left out.
    """
    values, distance = checked_frequencies(frequencies), checks.not_negative("distance", distance, "m")
    sent = Incident.checked(defect, values.tolist(), incident, "upstream", False)
    if converter is not None:
        checks.instance("converter", converter, Device)
        if converter.pipe != defect.pipe:
            raise ValueError("the converter and the defect are in different pipes; build both from one pipe")

    def networks(device: Device, index: int) -> Callable[[int], Network]:
        return lambda m: by_device[device].for_order(m, progress)[index]

    training, top = tuple((f, 1.0) for f in values.tolist()), mesh_frequency(values.max())
    by_device = {
        device: remembered(Networks(device, (*values.tolist(),), training, top, setting(mesh), (np.inf, np.inf), 0.0))
        for device, mesh in ((converter, converter_accuracy), (defect, accuracy))
        if device
    }
    reflected, amplitudes = [], []
    for index in range(len(values)):
        at_defect = networks(defect, index)
        radiation = at_defect(sent.label.m).radiation
        _, order, wave = sent.source(radiation)
        waves: Waves = {str(sent.label): (radiation.modes[order][wave], 1.0)}
        if converter:
            waves = _scattered(networks(converter, index), waves, 0, 1)
        waves = _scattered(at_defect, _travelled(waves, distance), 0, 0)
        reflected.append(sum(abs(a) ** 2 for _, a in waves.values()))
        waves = _travelled(waves, distance)
        # By reciprocity, a transducer that sends order m hears order -m.
        heard = parse_label(incident).mirrored
        if converter:
            coupled = {name: pair for name, pair in waves.items() if (pair[0].m - heard.m) % converter.symmetry == 0}
            waves = _scattered(networks(converter, index), coupled, 1, 0)
        amplitudes.append(waves[str(heard)][1] if str(heard) in waves else 0j)
    return Echo(values, np.array(reflected), np.array(amplitudes))
