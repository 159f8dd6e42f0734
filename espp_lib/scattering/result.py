"""What `scatter` and `sweep` return."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import flux
from ..balance import Balance, Balances, Wave
from ..checks import Array
from ..devices import Device
from ..fields.field import Field
from ..labels import Powers
from ..tables import Table
from ..waves.mode import Mode, mean_flux
from .solution import Solution, sample


def _amplitudes(waves: list[Wave]) -> dict[str, complex]:
    return {wave.mode.name: wave.amplitude for wave in waves}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Balance):
    """The response of a device to 1 W of the `incident` mode.

    Away from the device, the field is the sum of its waves (and, on the near side, the incident mode).
    """

    incident: Mode
    transmitted_waves: list[Wave]
    reflected_waves: list[Wave]
    solution: Solution
    error: float | None = None
    """If asked for, the largest change in any power fraction on the next finer mesh."""

    @classmethod
    def of(cls, solution: Solution) -> "Result":
        radiation, (near, order, index) = solution.radiation, solution.source
        leaving = [
            [
                Wave(mode.heading(end - 0.5), amplitude * cmath.exp(-1j * mode.wavenumber * radiation.ends.reach[end]))
                for outgoing, amplitudes in zip(radiation.waves, solution.amplitudes[end].tolist(), strict=True)
                for mode, amplitude in zip(outgoing.exact, amplitudes, strict=False)
            ]
            for end in (1 - near, near)
        ]
        transmitted, reflected = (Powers.summed((w.mode.label, w.power) for w in waves) for waves in leaving)
        incident = radiation.waves[order].exact[index].heading(0.5 - near)
        return cls(incident.frequency, transmitted, reflected, incident, leaving[0], leaving[1], solution)

    @property
    def device(self) -> Device:
        return self.solution.radiation.ends.model.device

    @property
    def unknowns(self) -> int:
        return self.solution.radiation.ends.model.unknowns

    @property
    def transmitted_amplitudes(self) -> dict[str, complex]:
        """By label, with ' backward' after that of a backward wave. The squared modulus is the power."""
        return _amplitudes(self.transmitted_waves)

    @property
    def reflected_amplitudes(self) -> dict[str, complex]:
        return _amplitudes(self.reflected_waves)

    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """Complex (u_r, u_theta, u_z) in m on the last axis, at any z; NaN where there is no material."""
        return np.asarray(sample([self.solution], r, theta, z)[0])

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """Complex stress in Pa on the last axis: (rr, theta theta, zz, theta z, r z, r theta)."""
        return np.asarray(sample([self.solution], r, theta, z, stress=True)[0])

    def power_flow(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
        """Mean energy flux in W/m2, with (r, theta, z) on the last axis."""
        return mean_flux(self.stress(r, theta, z), self.displacement(r, theta, z), self.frequency)

    def flux_ratio(self, upstream: Sequence[float], downstream: Sequence[float], squared: bool = True) -> float:
        """The paper's measure, after over before, on the wall between two pairs of z. It is not a power fraction."""
        return flux.ratio((self, self), self.device.pipe, self.frequency, (upstream, downstream), squared)

    def field(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Field:
        """The displacement, and the stress if asked for, at these points. Those in empty space are left out."""
        return Sweep([self]).field(r, theta, z, stress)

    def table(self) -> Table:
        notes = [] if self.error is None else [f"A finer mesh moves these by up to {100 * self.error:.1f} points."]
        title = f"Simulated {self.device.name}: {self.incident.name} incident at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)"), self._rows(), notes)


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
