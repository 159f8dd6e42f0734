"""The first echo of a defect: straight from a transducer, or there and back through a converter."""

from __future__ import annotations

import cmath
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, Tabular, fixed

from ..devices.layout import Device
from ..measures.pulses import Pulse
from ..scattering.cascade import ByChannel, Cascade
from ..scattering.chain_meshes import MeshedParts, closest
from ..scattering.network import Frequencies
from ..scattering.radiation import PlainPipe
from ..scattering.resolution import Accuracy, gap_for, setting
from ..scattering.result import decibels
from ..scattering.solve import Incident, checked_frequencies, mesh_bands


@dataclass(frozen=True, eq=False, repr=False)
class Echo(Tabular):
    """A defect's first echo at each frequency, for 1 W that a transducer sends in one mode.

    Parameters
    ----------
    frequencies : ndarray
        The frequencies in Hz.
    total_reflected : ndarray
        The power that the defect sends back in all modes together, as a fraction of what the transducer sends.
    amplitude : ndarray
        The complex amplitude that returns to the transducer in its own mode, which is all that it receives.
    """

    frequencies: Array
    total_reflected: Array
    amplitude: Array

    def __post_init__(self) -> None:
        for name in ("frequencies", "total_reflected", "amplitude"):
            object.__setattr__(self, name, np.array(getattr(self, name), ndmin=1))
        if not self.frequencies.shape == self.total_reflected.shape == self.amplitude.shape:
            raise ValueError("total_reflected and amplitude must each have one value for each of the frequencies")

    @property
    def returned(self) -> Array:
        """The power that the transducer receives in its own mode, as a fraction of what it sends."""
        return np.asarray(abs(self.amplitude) ** 2)

    def pulse(self, frequency: float, bandwidth: float) -> Pulse:
        """A Gaussian burst and its echo. The frequencies must cover the burst, as those of `burst_frequencies` do.

        Parameters
        ----------
        frequency : float
            The burst's frequency in Hz.
        bandwidth : float
            Its spectrum's width at half its height, over that frequency.

        Returns
        -------
        Pulse
            What is sent, and what is received.
        """
        return Pulse.through(self.frequencies, self.amplitude, frequency, bandwidth)

    def table(self) -> Table:
        echoes = zip(self.frequencies, self.total_reflected, abs(self.amplitude), strict=True)
        rows = [
            (f"{frequency / 1e3:g}", fixed(100 * reflected, 2), fixed(size, 3), decibels(size))
            for frequency, reflected, size in echoes
        ]
        header = ("kHz", "reflected in all modes (%)", "amplitude received", "received (dB)")
        return Table("Simulated first echo, over what is sent", header, rows)

    def _columns(self) -> Columns:
        return {
            "frequency_hz": self.frequencies,
            "reflected_all_modes_fraction": self.total_reflected,
            "returned_fraction": self.returned,
            "amplitude": self.amplitude,
        }


class _Path:
    """Carries waves along the pipe and through devices, at each of some frequencies, with no bounce between those."""

    def __init__(self, plain: Sequence[PlainPipe], modes_only: bool, progress: bool) -> None:
        self._plain = plain
        self._modes_only = modes_only
        self._progress = progress

    def along(self, waves: Sequence[ByChannel], distance: float, modes_only: bool = False) -> list[ByChannel]:
        """After a `distance` in m. Only a mode can be taken back by a negative one."""
        return [
            {
                (m, index): amplitude * cmath.exp(1j * plain.of_order(m).wavenumbers[0, index] * distance)
                for (m, index), amplitude in each.items()
                if plain.of_order(m).is_mode[0, index] or not (modes_only or self._modes_only)
            }
            for plain, each in zip(self._plain, waves, strict=True)
        ]

    def through(self, meshes: MeshedParts, waves: Sequence[ByChannel], start: int, end: int) -> list[ByChannel]:
        """What leaves the `end` of some meshes when the waves reach their `start`."""
        leaving: list[dict[tuple[int, int], complex]] = [{} for _ in waves]
        for m in sorted({m % meshes.device.symmetry for each in waves for m, _ in each}):
            for stations, arriving, found in zip(meshes.stations(m, self._progress), waves, leaving, strict=True):
                cascade = Cascade(meshes.device, stations, m, [{}, arriving] if start else [arriving, {}])
                found.update(zip(cascade.channels.place, cascade.leaving[-end, end].tolist(), strict=True))
        return [*leaving]


def _first_bounce(
    sent: Incident,
    defect: MeshedParts,
    converter: MeshedParts | None,
    distance: float,
    modes_only: bool,
    progress: bool,
) -> list[tuple[float, complex]]:
    """The power that the defect reflects, and the amplitude that is received, at each frequency of one mesh."""
    m = sent.label.m
    plain = [stations[0].networks[0].plain for stations in (converter or defect).stations(m, progress)]
    indices = [sent.arrival(each.of_order(m))[2] for each in plain]
    path = _Path(plain, modes_only, progress)
    margin = defect.parts[0].margins[0]
    # Amplitudes are held at the ends of the meshes, which lie a margin outside the devices.
    waves: list[ByChannel] = [{(m, index): 1.0} for index in indices]
    between = distance - margin
    if converter:
        between -= margin
        waves = path.through(converter, path.along(waves, -margin), 0, 1)
    waves = path.through(defect, path.along(waves, between), 0, 0)
    reflected = [sum(abs(a) ** 2 for a in each.values()) for each in path.along(waves, -margin, modes_only=True)]
    # By reciprocity, a transducer that sends order m receives order -m.
    symmetry = converter.device.symmetry if converter else 1
    waves = [{(n, index): a for (n, index), a in each.items() if (n + m) % symmetry == 0} for each in waves]
    waves = path.along(waves, between)
    if converter:
        waves = path.along(path.through(converter, waves, 1, 0), -margin, modes_only=True)
    received = [each.get((-m, index), 0j) for each, index in zip(waves, indices, strict=True)]
    return list(zip(reflected, received, strict=True))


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
    """The first echo of a defect, at an ideal transducer at z = 0 that sends and receives one mode.

    It is the first bounce of `chain(converter, distance, defect)`: the converter's own reflection and all later bounces
    are left out. For those, and for a real transducer, use that chain.

    Parameters
    ----------
    defect : Device
        The defect, or a chain of them.
    frequencies : array_like
        The frequencies in Hz.
    incident : str
        The label of the mode that is sent. The transducer receives that mode run backwards, which has the order -m.
    converter : Device, optional
        A device that starts at z = 0, through which the wave goes there and back.
    distance : float
        The length of plain pipe in m up to the defect, from the converter's end or else from z = 0.
    accuracy, converter_accuracy : str or Accuracy
        The meshes of the defect and of the converter: 'coarse', 'default', 'fine', 'finest' or one of your own.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    Echo
        All that the defect reflects, and the amplitude that the transducer receives.

    Warns
    -----
    UserWarning
        If the defect is so close to the converter that only one mesh of both is accurate.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.standard_pipe(3, 40)
    >>> weld = espp.step(pipe, thickness=0.0075, length=0.01)
    >>> found = espp.echo(weld, [30e3], "T(0,1)", accuracy="coarse")
    >>> round(float(abs(found.amplitude[0])), 1)
    0.2
    """
    values = checked_frequencies(frequencies)
    distance = checks.not_negative("distance", distance, "m")
    sent = Incident.checked(defect, values.tolist(), incident, "upstream", False)
    mesh = setting(accuracy)
    converter_mesh = setting(converter_accuracy)
    if converter is not None:
        checks.instance("converter", converter, Device)
        if converter.pipe != defect.pipe:
            raise ValueError("the converter and the defect are in different pipes; build both from one pipe")
    found: dict[float, tuple[float, complex]] = {}
    for top, band in mesh_bands(values).items():
        least = closest(defect.pipe, top)
        too_close = converter is not None and distance < least
        if too_close:
            warnings.warn(
                f"the defect is {distance:g} m from the converter, and under {least:.2g} m they feel each other's near "
                "fields, which echo leaves out; scatter(chain(converter, distance, defect), ...) meshes them together",
                stacklevel=3,
            )
        clear = math.inf if converter is None or too_close else distance - gap_for(defect.pipe, top)
        some = Frequencies.steady(band, top)
        first = MeshedParts.of(converter, some, converter_mesh, (math.inf, clear), alone=False) if converter else None
        second = MeshedParts.of(defect, some, mesh, (clear, math.inf), alone=False)
        found.update(zip(band, _first_bounce(sent, second, first, distance, clear == math.inf, progress), strict=True))
    reflected, amplitudes = zip(*(found[frequency] for frequency in values.tolist()), strict=True)
    return Echo(values, np.array(reflected), np.array(amplitudes))
