"""What `scatter` and `sweep` return."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from .._support.tables import Table, fixed
from ..devices.layout import Device
from ..fields.field import Field
from ..measures import flux
from ..measures.balance import Balance, Balances, Wave
from ..waves.labels import Powers
from ..waves.mode import Mode, mean_flux
from .ends import Ends
from .radiation import Radiation
from .solution import Solution, sample


def _amplitudes(waves: list[Wave]) -> dict[str, complex]:
    return {wave.mode.name: wave.amplitude for wave in waves}


def _decibels(amplitude: float) -> str:
    return fixed(20 * math.log10(amplitude)) if amplitude > 1e-4 else "under -80"


def at_face(ends: Ends, radiation: Radiation, end: int, amplitudes: Array, outwards: bool) -> list[Wave]:
    """The modes at one face of the device, from the amplitudes (orders, waves) of all waves at the mesh's end there.

    Each has its size at that face, and its phase at z = 0.
    """
    sign, face = (1 if outwards else -1), end * ends.model.device.length
    waves = []
    for modes, row in zip(radiation.modes, amplitudes.tolist(), strict=True):
        for mode, amplitude in zip(modes, row, strict=False):
            phase = mode.complex_wavenumber * ends.gaps[end] + mode.wavenumber * face
            waves.append(
                Wave(mode if outwards == bool(end) else mode.reversed(), amplitude * cmath.exp(-1j * sign * phase))
            )
    return waves


def powers_of(waves: list[Wave]) -> Powers:
    return Powers.summed((wave.mode.label, wave.power) for wave in waves)


def lost_in_gap(ends: Ends, end: int, waves: list[Wave]) -> float:
    """What these waves, as `at_face` gives them, lose in the plain pipe between that face and the mesh's end."""
    outwards = [(wave.mode.group_velocity > 0) == bool(end) for wave in waves]
    rates = [(-2 if out else 2) * wave.mode.attenuation for wave, out in zip(waves, outwards, strict=True)]
    return sum(wave.power * abs(math.expm1(rate * ends.gaps[end])) for wave, rate in zip(waves, rates, strict=True))


class Everywhere:
    """What follows from a field that is known at any point. A subclass has `frequency`, `device` and `_sample`."""

    frequency: float

    @property
    def device(self) -> Device:
        raise NotImplementedError

    @property
    def symmetry(self) -> int:
        """How many times the field repeats round the pipe, but for its phase."""
        return self.device.symmetry

    def _sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        raise NotImplementedError

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """Complex (u_r, u_theta, u_z) in m on the last axis, at any z; NaN where there is no material."""
        return self._sample(r, theta, z, stress=False)

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """Complex stress in Pa on the last axis: (rr, theta theta, zz, theta z, r z, r theta)."""
        return self._sample(r, theta, z, stress=True)

    def power_flow(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """Mean energy flux in W/m2, with (r, theta, z) on the last axis."""
        return mean_flux(self.stress(r, theta, z), self.displacement(r, theta, z), self.frequency)

    def flux_ratio(self, upstream: Sequence[float], downstream: Sequence[float], squared: bool = True) -> float:
        """The paper's measure, after over before, on the wall between two pairs of z. It is not a power fraction."""
        return flux.ratio(
            (self, self), self.device.pipe, self.frequency, (upstream, downstream), squared, self.symmetry
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result(Balance, Everywhere):
    """The response of a device to 1 W of the `incident` mode.

    Away from the device, the field is the sum of its waves (and, on the near side, the incident mode). In a damped
    pipe each wave, the incident one too, has its stated size at the device's face on its own side.
    """

    incident: Mode
    transmitted_waves: list[Wave]
    reflected_waves: list[Wave]
    solution: Solution
    error: float | None = None
    """If asked for, the largest change in any power fraction on the next finer mesh."""

    @classmethod
    def of(cls, solution: Solution) -> Result:
        """From a solution in an endless pipe, at which one mode arrives."""
        ends, radiation, (leaving, arriving) = solution.ends, solution.radiation, solution.amplitudes
        near = int(arriving[1].any())
        (incident,) = (wave for wave in at_face(ends, radiation, near, arriving[near], False) if wave.amplitude)
        weights, leaving, arriving = (part / incident.amplitude for part in (solution.weights, leaving, arriving))
        beyond, back = (at_face(ends, radiation, end, leaving[end], True) for end in (1 - near, near))
        solution = Solution.endless(ends, radiation, solution.basis, weights, leaving, arriving)
        return cls(radiation.frequency.real, powers_of(beyond), powers_of(back), incident.mode, beyond, back, solution)

    @property
    def absorbed(self) -> float:
        """The fraction that the device's length and its near field absorb, integrated over the volume.

        Damped modes are not quite orthogonal in power, so the three parts add up to 1 only to about the loss factor.
        """
        near, ends = int(self.incident.group_velocity < 0), self.solution.ends
        outside = lost_in_gap(ends, near, [Wave(self.incident, 1), *self.reflected_waves])
        return self.solution.absorbed_in_mesh() - outside - lost_in_gap(ends, 1 - near, self.transmitted_waves)

    @property
    def device(self) -> Device:
        return self.solution.ends.model.device

    @property
    def unknowns(self) -> int:
        return self.solution.ends.model.unknowns

    @property
    def transmitted_amplitudes(self) -> dict[str, complex]:
        """By label, with ' backward' after that of a backward wave. The squared modulus is the power."""
        return _amplitudes(self.transmitted_waves)

    @property
    def reflected_amplitudes(self) -> dict[str, complex]:
        return _amplitudes(self.reflected_waves)

    def _sample(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool) -> Array:
        return np.asarray(sample([self.solution], r, theta, z, stress)[0])

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement, and the stress if asked for, at these points. Those in empty space are left out."""
        return Sweep([self]).field(r, theta, z, stress)

    def table(self) -> Table:
        notes = [] if self.error is None else [f"A finer mesh moves these by up to {100 * self.error:.1f} points."]
        if self.solution.ends.model.is_damped:
            notes.append(f"The device absorbs {fixed(100 * self.absorbed)} %.")
        # An echo of 1 % in amplitude is worth a row, though its power rounds to nothing.
        rows = self._rows(least=1e-4)
        for row in rows:
            echo = math.sqrt(sum(self.reflected.values()) if row[0] == "all" else self.reflected[row[0]])
            row += [fixed(echo, 3), _decibels(echo)]
        title = f"Simulated {self.device.name}: {self.incident.name} incident at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)", "echo amplitude", "echo (dB)"), rows, notes)


class Sweep(Balances[Result]):
    """A list of results, one for each frequency."""

    title = "Simulated power"

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement, and the stress if asked for, at these points. Those in empty space are left out."""
        solutions = [result.solution for result in self]
        source = f"simulated {self[0].device.name}, {self[0].incident.name} incident"
        stresses = sample(solutions, r, theta, z, stress=True) if stress else None
        return Field.simulated(
            r, theta, z, sample(solutions, r, theta, z), stresses, source, frequencies=self.frequencies
        )
