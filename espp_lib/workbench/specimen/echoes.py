"""The first echo of a defect: straight from a transducer, or there and back through a converter."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import Message, refusal, suggested
from espp_lib._support.tables import Columns, Table, Tabular, fixed

from ..devices.layout import Device
from ..measures.pulses import Pulse
from ..scattering.cascade import ByChannel, Cascade
from ..scattering.chain_meshes import MeshedParts, closest, softened
from ..scattering.incident import Incident
from ..scattering.network import Frequencies
from ..scattering.radiation import PlainPipe
from ..scattering.refinement import Estimate, converged
from ..scattering.resolution import Accuracy, gap_for, mesh_frequency, setting
from ..scattering.result import decibels, error_note
from ..scattering.solve import checked_frequencies

# A burst has ended once its envelope is under this.
_FADED = 0.05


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
    error : float
        An estimate of the mesh's largest error in `total_reflected` or `returned`, at any of the frequencies.
    travel_time : ndarray, optional
        About how long the way there and back takes at each frequency, in s.
    """

    frequencies: Array
    total_reflected: Array
    amplitude: Array
    error: float = 0.0
    travel_time: Array | None = None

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
        pulse = Pulse.through(self.frequencies, self.amplitude, frequency, bandwidth)
        if self.travel_time is not None:
            # An echo that comes after the record's end would wrap round, and show at a false time.
            sent_until = pulse.times[abs(pulse.before) > _FADED][-1]
            needed = sent_until + np.interp(frequency, self.frequencies, self.travel_time)
            if needed > pulse.times[-1]:
                ends = f"the echo ends at {1e3 * needed:.3g} ms, past the record of {1e3 * pulse.times[-1]:.3g} ms"
                advice = suggested("duration", float(f"{1.2 * needed:.2g}"), "s")
                raise ValueError(Message(ends, "; take the frequencies from burst_frequencies with ", advice))
        return pulse

    def table(self) -> Table:
        echoes = zip(self.frequencies, self.total_reflected, abs(self.amplitude), strict=True)
        rows = [
            (f"{frequency / 1e3:g}", fixed(100 * reflected, 2), fixed(size, 3), decibels(size))
            for frequency, reflected, size in echoes
        ]
        header = ("kHz", "reflected in all modes (%)", "amplitude received", "received (dB)")
        return Table("Simulated first echo, over what is sent", header, rows, [error_note(self.error)])

    def _columns(self) -> Columns:
        return {
            "frequency_hz": self.frequencies,
            "reflected_all_modes_fraction": self.total_reflected,
            "returned_fraction": self.returned,
            "amplitude": self.amplitude,
        }


def _along(plain: PlainPipe, waves: ByChannel, distance: float, modes_only: bool) -> ByChannel:
    """The waves after a `distance` in m. Only a mode can be taken back by a negative one."""
    return {
        (m, index): amplitude * cmath.exp(1j * plain.of_order(m).wavenumbers[0, index] * distance)
        for (m, index), amplitude in waves.items()
        if plain.of_order(m).is_mode[0, index] or not modes_only
    }


def _slowness(plain: PlainPipe, waves: ByChannel) -> float:
    """The mean of 1 / group velocity over the power of the modes among these waves, in s/m."""
    modes = _along(plain, waves, 0.0, modes_only=True)
    powers = np.abs(list(modes.values())) ** 2
    speeds = np.array([plain.of_order(m).modes[0][index].group_velocity for m, index in modes])
    return float((powers / speeds).sum() / (powers.sum() or 1.0))


class _Bounce(NamedTuple):
    reflected: float
    """The power that the defect reflects."""
    received: complex
    travel_time: float


@dataclass(frozen=True, eq=False)
class _Path:
    """From the transducer to the defect and back, with no bounce between the devices."""

    sent: Incident
    defect: MeshedParts
    converter: MeshedParts | None
    distance: float
    progress: bool
    judged: Sequence[MeshedParts] = ()
    """Those whose excess stiffness is taken out."""
    ringing: list[float] = field(default_factory=list)
    """That of each of their cascades on the way."""

    def _through(self, meshes: MeshedParts, step: int, waves: ByChannel, ends: tuple[int, int]) -> ByChannel:
        """What leaves the second of these `ends` of some meshes, when the waves reach the first."""
        start, end = ends
        symmetry = meshes.device.symmetry
        orders = {m for m, _ in waves}
        leaving: dict[tuple[int, int], complex] = {}
        for m in {m % symmetry: m for m in sorted(orders, key=abs, reverse=True)}.values():
            stations = meshes.stations(m, self.progress, is_sent=orders.__contains__)[step]
            stations = softened(stations) if meshes in self.judged else stations
            cascade = Cascade(meshes.device, stations, m, [{}, waves] if start else [waves, {}])
            if meshes in self.judged:
                self.ringing.append(cascade.ringing)
            leaving.update(zip(cascade.channels.place, cascade.leaving[-end, end].tolist(), strict=True))
        return leaving

    def _bounce(self, plain: PlainPipe, step: int) -> _Bounce:
        m = self.sent.label.m
        index = self.sent.arrival(plain.of_order(m))[2]
        # Amplitudes are held at the ends of the meshes, which lie a margin outside the devices.
        margin = self.defect.margin(0)
        waves: ByChannel = {(m, index): 1.0}
        between = self.distance - margin
        if self.converter:
            between -= margin
            waves = self._through(self.converter, step, _along(plain, waves, -margin, True), (0, 1))
        way = self.distance + (self.converter.device.length if self.converter else 0)
        travel_time = 2 * way * _slowness(plain, waves)
        waves = self._through(self.defect, step, _along(plain, waves, between, self.converter is None), (0, 0))
        reflected = sum(abs(a) ** 2 for a in _along(plain, waves, -margin, True).values())
        # By reciprocity, a transducer that sends order m receives order -m.
        symmetry = self.converter.device.symmetry if self.converter else 1
        waves = {(n, own): a for (n, own), a in waves.items() if (n + m) % symmetry == 0}
        waves = _along(plain, waves, between, self.converter is None)
        if self.converter:
            waves = _along(plain, self._through(self.converter, step, waves, (1, 0)), -margin, True)
        return _Bounce(reflected, waves.get((-m, index), 0j), travel_time)

    def echo(self, step: int, judged: Sequence[MeshedParts]) -> Estimate[_Bounce]:
        """At the frequency with this index, and with the error that the `judged` meshes make."""
        network = (self.converter or self.defect).stations(self.sent.label.m, self.progress)[step][0].networks[0]
        softer = replace(self, judged=judged, ringing=[])
        solved = self._bounce(network.plain, step)
        bounces = [solved, softer._bounce(network.plain, step) if judged else solved]
        amplitudes = [[each.reflected**0.5, each.received] for each in bounces]
        return Estimate.of(bounces[0], *amplitudes, ringing=max(softer.ringing, default=0.0))


@one_blas_thread()
def echo(
    defect: Device,
    frequencies: ArrayLike,
    incident: str = "L(0,2)",
    converter: Device | None = None,
    distance: float = 1.0,
    accuracy: str | Accuracy = "default",
    converter_accuracy: str | Accuracy = "default",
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
        The meshes of the defect and of the converter. 'default' refines one where it must, and 'coarse', 'fine',
        'finest' or a mesh of your own is kept.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    Echo
        All that the defect reflects, and the amplitude that the transducer receives.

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
    if converter is not None:
        checks.instance("converter", converter, Device)
        if converter.pipe != defect.pipe:
            raise ValueError("the converter and the defect are in different pipes; build both from one pipe")
        least = closest(defect.pipe, mesh_frequency(values.min()))
        if distance < least:
            reason = (
                f"the defect and the converter feel each other's near fields unless they are {1e3 * least:.3g} mm "
                "apart. scatter(chain(converter, distance, defect), ...) meshes them together"
            )
            raise refusal("distance", distance, reason, "m")
    settings = [accuracy, converter_accuracy] if converter else [accuracy]
    refines = "default" if "default" in settings else accuracy

    def solve(band: Frequencies, mesh: Accuracy) -> list[Estimate[Estimate[_Bounce]]]:
        """Estimates for the meshes that may be refined. Each holds another, for those that the user has named."""
        of_defect, of_converter = (
            mesh if each == "default" else setting(each) for each in (accuracy, converter_accuracy)
        )
        clear = distance - gap_for(defect.pipe, band.top) if converter else math.inf
        first = MeshedParts.of(converter, band, of_converter, (math.inf, clear)) if converter else None
        second = MeshedParts.of(defect, band, of_defect, (clear, math.inf))
        path = _Path(sent, second, first, distance, progress)
        parts = [(part, each) for part, each in ((second, accuracy), (first, converter_accuracy)) if part]
        free = [part for part, each in parts if each == "default"]
        named = [part for part, each in parts if each != "default"]
        both = [(path.echo(step, free), path.echo(step, named)) for step in range(len(band.values))]
        return [Estimate(of_named, of_free.powers, of_free.error) for of_free, of_named in both]

    found = converged(solve, [defect, converter or defect], values.tolist(), refines)
    reflected, amplitudes, travel_time = map(np.array, zip(*(each.value.value for each in found), strict=True))
    undetermined = [not each.is_determined for each in found]
    reflected[undetermined] = amplitudes[undetermined] = np.nan
    return Echo(values, reflected, amplitudes, max(each.error + each.value.error for each in found), travel_time)
