"""A pulse in an infinite pipe, and the motion that any pulse leaves: a sum over complex frequencies."""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread, share
from espp_lib._support.tables import Columns, Table, Tabular
from espp_lib.waves.find_modes import CutOffError, mode
from espp_lib.waves.mode import Mode

from ..devices.layout import Device
from ..fields.field import Field
from ..measures.traces import Trace
from .cascade import Cascade, Station
from .chain_meshes import MeshedParts
from .incident import SIDES, Incident
from .network import Frequencies
from .pulse_error import models_of, pulse_estimate
from .radiation import Radiation
from .receiving import Excitation, Receiver, Reception
from .refinement import Estimate, converged_pulse
from .resolution import Accuracy, setting
from .resonances import Resonances
from .result import error_note
from .sampling import Patch, check_size, sample
from .synthesis import require_memory_for, signal_spectrum, summed_at, training_set, with_probes


class Harmonic(Protocol):
    """The field at one of a pulse's complex frequencies, or a part of that field."""

    @property
    def frequency(self) -> complex: ...

    def patches_for(self, z: Array, is_wanted: Callable[[int], bool] | None = None) -> list[Patch]: ...


def _fields(
    solutions: Sequence[Harmonic], z: Array, is_wanted: Callable[[int], bool] | None = None
) -> tuple[Array, list[list[Patch]]]:
    """The rates -i omega, and the field at each. A source may drive several sets of orders at one frequency."""
    fields = defaultdict[complex, list[Patch]](list)
    patches = share(lambda solution: solution.patches_for(z, is_wanted), solutions)
    for solution, some in zip(solutions, patches, strict=True):
        fields[solution.frequency] += some
    return -2j * math.pi * np.array(list(fields)), list(fields.values())


def _under(reception: Reception, solutions: Sequence[Harmonic]) -> tuple[Array, Array]:
    """The rates -i omega, and the mean displacement under the receiver at each."""
    rates, fields = _fields(solutions, reception.z, reception.senses)
    return rates, reception.amplitudes(fields)


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Tabular):
    """The motion that a pulse causes, from `transient` or `drive_pulse`, at any point and any time in its record.

    Its table lists what was solved. For numbers against time, take a `trace`, or the `velocity` at some points.

    Parameters
    ----------
    device : Device
        The device or the chain.
    duration : float
        The record runs from t = 0 to this time, in s.
    solutions : list
        The solver's own record of each complex frequency.
    excitation : object
        The solver's own record of the signal, and of where it was sent from.
    probes : list, optional
        The solver's own record of a few more frequencies, from which a trace knows its `floor`.
    models : dict, optional
        The solver's own record of the meshed parts, from which it knows its `error`.
    """

    device: Device
    duration: float
    solutions: Sequence[Harmonic]
    excitation: Excitation
    probes: Sequence[Harmonic] = ()
    models: Mapping[Resonances, int] = dataclasses.field(default_factory=dict)

    @classmethod
    def _of(cls, device: Device, solved: Sequence[Harmonic], excitation: Excitation, **more: Any) -> Self:
        """From the solutions at all the frequencies of `with_probes`."""
        damping = solved[0].frequency.imag
        solutions = [each for each in solved if each.frequency.imag == damping]
        probes = [each for each in solved if each.frequency.imag != damping]
        return cls(device, float(excitation.times[-1]), solutions, excitation, probes, **more)

    @cached_property
    def _estimate(self) -> Estimate[None]:
        return pulse_estimate(self.models, self.excitation)

    @property
    def error(self) -> float:
        """An estimate of the mesh's largest error in the fraction of the pulse's energy that a part sends into a mode.

        It says nothing of phase. A mesh is too stiff, so it also makes each resonance ring slightly too fast.
        """
        return self._estimate.error

    @one_blas_thread()
    def _motion(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike, derivatives: int) -> Array:
        t = checks.vector("times", times)
        if t.min() < 0 or t.max() > self.duration * (1 + 1e-9):
            raise ValueError(f"times run from {t.min():g} to {t.max():g} s; the record covers 0 to {self.duration:g} s")
        r, theta, z = checks.coordinates(r, theta, z)
        check_size(r.size, max(len(t), len({solution.frequency for solution in self.solutions})))
        places = np.unique(z)
        rates, fields = _fields(self.solutions, places)
        displacements = sample(fields, r, theta, z)
        return summed_at(t, rates, (displacements.T * rates**derivatives).T).real

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Array:
        """The displacement at any points and times.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.
        times : array_like
            The times in s, from 0 to `duration`.

        Returns
        -------
        ndarray
            (times, ..., 3) in m, along r, theta and z; NaN where there is no material.
        """
        return self._motion(r, theta, z, times, 0)

    def velocity(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Array:
        """The velocity at any points and times.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. They broadcast against each other.
        times : array_like
            The times in s, from 0 to `duration`.

        Returns
        -------
        ndarray
            (times, ..., 3) in m/s, along r, theta and z; NaN where there is no material.
        """
        return self._motion(r, theta, z, times, 1)

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, times: ArrayLike) -> Field:
        """The velocity as a `Field`, as a vibrometer would record it.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m, radians and m. Those in empty space are left out.
        times : array_like
            The times in s, from 0 to `duration`.

        Returns
        -------
        Field
            It is labelled as simulated.
        """
        motion = self.velocity(r, theta, z, times)
        return Field.simulated(r, theta, z, motion, source=f"simulated {self.device.name}", times=times, quantity="v")

    @one_blas_thread()
    def trace(self, receiver: Receiver | None = None, z: float | None = None, mode: str | None = None) -> Trace:
        """The signal that a ring receives: the mean velocity under it, along its own direction.

        A phased ring receives with the same phases with which it sends. So one that sends order m receives order -m,
        which is its own wave run backwards. To receive order m, give it `order=-m`. The ring does not load the pipe.

        Parameters
        ----------
        receiver : Band, optional
            The ring. By default it is the band that sent the pulse.
        z : float, optional
            Where the ring lies, in m: it covers z - `width` to z, as a source does with z = -`before`. By default it
            lies where the pulse was sent from.
        mode : str, optional
            The mode whose group velocity turns time into distance, such as "T(0,1)". By default it is the one to which
            the ring is most sensitive, at the pulse's strongest frequency.

        Returns
        -------
        Trace
            The signal and its envelope, at the times of the signal that was sent.
        """
        reception = Reception.checked(self.device, self.excitation, receiver, z, mode)
        strongest = abs(np.multiply(*_under(reception, self.probes))).sum() if self.probes else 0.0
        return reception.trace(*self._received(reception), strongest)

    def _received(self, reception: Reception) -> tuple[Array, Array]:
        return _under(reception, self.solutions)

    def _columns(self) -> Columns:
        frequencies = np.unique([solution.frequency.real for solution in self.solutions])
        return {"frequency_hz": frequencies, "duration_s": self.duration}

    def table(self) -> Table:
        khz = np.asarray(self._columns()["frequency_hz"]) / 1e3
        rows = [
            ("record", f"0 to {1e3 * self.duration:.4g} ms"),
            ("frequencies", f"{len(khz)}, from {khz[0]:.1f} to {khz[-1]:.1f} kHz"),
        ]
        notes = [
            f"{error_note(self.error)} That is in the fractions of the pulse's energy, and not in its waveform.",
            "trace(), velocity() and displacement() give the motion.",
        ]
        return Table(f"Simulated pulse in the {self.device.name}", ("what", "extent"), rows, notes)


def pulse_on_mesh(solve: Callable[[Accuracy], Transient], device: Device, accuracy: str | Accuracy) -> Transient:
    """What `solve` gives on a named mesh, or by default on the first that is fine enough."""

    def with_estimate(mesh: Accuracy) -> Estimate[Transient]:
        motion = solve(mesh)
        return Estimate(motion, motion._estimate.powers, motion.error)

    return converged_pulse(with_estimate, device) if accuracy == "default" else solve(setting(accuracy))


def _continued(radiation: Radiation, wave: Mode) -> int:
    """Which wave a mode has become at a complex frequency: of the roots near its own, the one with its shape."""
    guess = wave.complex_wavenumber + 1j * radiation.omega.imag / wave.group_velocity
    shapes, k = radiation.displacements[0], radiation.wavenumbers[0]
    likeness = abs(wave.shape.ravel().conj() @ shapes) / np.linalg.norm(shapes, axis=0)
    return int(np.argmax(likeness / (abs(k - guess) + 0.1 * abs(guess))))


@one_blas_thread()
def transient(
    device: Device,
    times: ArrayLike,
    signal: ArrayLike,
    source_z: float = 0.0,
    incident: str = "L(0,2)",
    accuracy: str | Accuracy = "default",
    progress: bool = True,
) -> Transient:
    """Send a pulse of one mode at a device in an infinite pipe. For a real source or for ends, use `drive_pulse`.

    Parameters
    ----------
    device : Device
        The device, or a `chain` of them.
    times : array_like
        Evenly spaced times in s, from 0 to the end of the record.
    signal : array_like
        The displacement in m that the incident wave has at `source_z` and theta = 0, in its largest component on the
        outer surface. It must start from nothing and die away, as `burst` and `chirp` do.
    source_z : float
        Where the wave has that signal, in m, on either side of the device.
    incident : str
        The mode's label. It must propagate over the signal's whole spectrum.
    accuracy : str or Accuracy
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    Transient
        The motion anywhere, at any time in the record.
    """
    checks.instance("device", device, Device)
    if 0 < checks.finite("source_z", source_z) < device.length:
        raise ValueError(f"source_z is {source_z:g} m, inside the device; put it below 0 or past {device.length:g} m")
    frequencies, coefficients = signal_spectrum(times, signal)
    # No mode has a shape at 0 Hz, where a burst has next to nothing.
    coefficients = coefficients[frequencies.real > 0]
    frequencies = frequencies[frequencies.real > 0]
    try:
        wave = Incident.checked(device, frequencies.real.tolist(), incident, SIDES[int(source_z > 0)], False)
    except CutOffError as error:
        raise CutOffError(f"the signal's spectrum reaches too low, so narrow it, as more cycles do: {error}") from None
    top, training = training_set(frequencies, coefficients)
    values, strengths = with_probes(frequencies, coefficients, signal)
    band = Frequencies(tuple(values.tolist()), tuple(training.items()), top)
    require_memory_for(device.pipe, top, len(frequencies))
    m = wave.label.m
    centre = mode(device.pipe, frequencies.real[np.argmax(abs(coefficients))], incident)
    component = int(np.argmax(abs(centre.shape[-1])))

    excitation = Excitation.of(times, signal, source_z)

    def solution(stations: list[Station], strength: complex) -> Cascade:
        station = stations[-wave.end]
        plain = station.networks[0].plain
        waves = plain.of_order(m)
        real = Radiation.of(plain.pipe, plain.wall, [m], plain.frequency.real)
        own = _continued(waves, real.modes[0][wave.arrival(real)[2]])
        # A wave from the far side is the mirror image, with u_z reversed.
        surface = waves.shapes[0, own, -1, component] * (-1 if wave.end and component == 2 else 1)
        travel = cmath.exp(1j * waves.wavenumbers[0, own] * (abs(source_z) - abs(station.z(wave.end))))
        sent = {(m, own): strength * travel / surface}
        return Cascade(device, stations, m, [{}, sent] if wave.end else [sent, {}])

    def solve(mesh: Accuracy) -> Transient:
        stations = MeshedParts.of(device, band, mesh).stations(m, progress)
        solutions = share(lambda index: solution(stations[index], strengths[index]), range(len(values)))
        return Transient._of(device, solutions, excitation, models=models_of(stations[0], m))

    return pulse_on_mesh(solve, device, accuracy)
