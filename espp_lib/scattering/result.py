"""What `scatter` and `sweep` return."""

import cmath
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..balance import Balance, Wave
from ..checks import Array, coordinates
from ..devices import Device
from ..labels import Powers, in_order
from ..tables import Table, Tabular, fixed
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
                for mode, amplitude in zip(outgoing.modes, amplitudes, strict=False)
            ]
            for end in (1 - near, near)
        ]
        transmitted, reflected = (Powers.summed((w.mode.label, w.power) for w in waves) for waves in leaving)
        incident = radiation.waves[order].modes[index].heading(0.5 - near)
        return cls(transmitted, reflected, incident, leaving[0], leaving[1], solution)

    @property
    def device(self) -> Device:
        return self.solution.radiation.ends.model.device

    @property
    def frequency(self) -> float:
        return self.incident.frequency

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

    def distance(self, other: Balance) -> float:
        """The largest difference in any power fraction."""
        pairs = ((self.transmitted, other.transmitted), (self.reflected, other.reflected))
        return max(abs(a[label] - b[label]) for a, b in pairs for label in {*a, *b})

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
        from ..fields.flux import flux_ratio_of

        return flux_ratio_of(self.displacement, self.stress, self.device.pipe, self.frequency, upstream, downstream, squared)

    def table(self) -> Table:
        notes = [] if self.error is None else [f"A finer mesh moves these by up to {100 * self.error:.1f} points."]
        title = f"Simulated {self.device.name}: {self.incident.name} incident at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)"), self._rows(), notes)


class Sweep(Tabular, list[Result]):
    """A list of results, one for each frequency."""

    def __init__(self, results: Iterable[Result] = ()) -> None:
        super().__init__(results)

    @property
    def frequencies(self) -> Array:
        return np.array([result.frequency for result in self])

    def transmitted(self, label: str) -> Array:
        """The power fraction in one mode at each frequency."""
        return np.array([result.transmitted[label] for result in self])

    def reflected(self, label: str) -> Array:
        return np.array([result.reflected[label] for result in self])

    def table(self) -> Table:
        labels = in_order(label for result in self for label, power in result.transmitted.items() if power > 0.05)
        rows = [
            [f"{result.frequency / 1e3:g}", *(fixed(100 * result.transmitted[label]) for label in labels),
             fixed(100 * sum(result.reflected.values()))]
            for result in self
        ]  # fmt: skip
        return Table("Simulated power (%) in the main transmitted modes", ("kHz", *labels, "all reflected"), rows)
