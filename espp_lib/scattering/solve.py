"""Scattering by a device at one frequency, or at many."""

import cmath
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import TooLargeError
from ..devices import Device
from ..labels import Label, parse_label
from ..progress import progress_bar
from ..waves.dispersion import cutoff, mode
from .ends import Ends, Radiation, Source
from .model import Model
from .resolution import Accuracy, mesh_frequency, refined, setting
from .result import Result, Sweep
from .systems import Factorised, Reduced, solution

SIDES = ("upstream", "downstream")
MAX_FREQUENCIES = 1000


@dataclass(frozen=True)
class Incident:
    """The wave that is sent in, and the end (0 or 1) that it comes from."""

    label: Label
    end: int
    backward: bool = False

    @classmethod
    def checked(cls, device: Device, frequencies: list[float], label: str, side: str, backward: bool) -> "Incident":
        checks.instance("device", device, Device)
        checks.one_of("side", side, SIDES)
        for frequency in {min(frequencies), max(frequencies)}:
            mode(device.pipe, frequency, label, backward=backward)
        return cls(parse_label(label), SIDES.index(side), backward)

    def source(self, radiation: Radiation) -> Source:
        for order, outgoing in enumerate(radiation.waves):
            for index, wave in enumerate(outgoing.modes):
                if wave.label == str(self.label) and wave.is_backward == self.backward:
                    return self.end, order, index
        raise ValueError(
            f"at {radiation.frequency.real / 1e3:g} kHz, {self.label} is closer to its cut-off "
            f"({cutoff(radiation.ends.pipe, str(self.label)) / 1e3:.3f} kHz) than the mesh resolves; "
            "move the frequency away from it, or raise the accuracy"
        )

    def strength(self, radiation: Radiation) -> complex:
        """The amplitude at the mesh's end of a wave whose amplitude at z = 0 is 1."""
        end, order, index = self.source(radiation)
        return cmath.exp(-1j * radiation.waves[order].travel[index] * radiation.ends.reach[end])


def scatter(
    device: Device,
    frequency: float,
    incident: str = "L(0,2)",
    side: str = "upstream",
    accuracy: str | Accuracy = "default",
    estimate_error: bool = False,
    backward: bool = False,
) -> Result:
    """Send 1 W of the `incident` mode at a device, from z < 0 ('upstream') or from the far `side`.

    `accuracy` is 'coarse', 'default', 'fine' or 'finest'. `estimate_error` solves again on the next finer mesh, and
    sets the result's `error` to the largest change in any power. `backward` sends a branch's backward wave.
    """
    frequency = checks.positive("frequency", frequency, "Hz")
    wave = Incident.checked(device, [frequency], incident, side, backward)
    radiation = Ends(Model(device, mesh_frequency(frequency), setting(accuracy), wave.label.m)).at(frequency)
    source, strength = wave.source(radiation), wave.strength(radiation)
    result = Result.of(solution(radiation, source, strength, Factorised(radiation).responses([source]), np.ones(1)))
    if estimate_error:
        finer = scatter(device, frequency, incident, side, refined(accuracy), backward=backward)
        result = replace(result, error=result.distance(finer))
    return result


def sweep(
    device: Device,
    frequencies: ArrayLike,
    incident: str = "L(0,2)",
    side: str = "upstream",
    accuracy: str | Accuracy = "default",
    progress: bool = True,
    backward: bool = False,
) -> Sweep:
    """The result of `scatter` at each frequency (Hz), from full solves at only a few of them."""
    values = checks.vector("frequencies", frequencies)
    checks.positive("the lowest frequency", values.min(), "Hz")
    if len(values) > MAX_FREQUENCIES:
        raise TooLargeError(f"{len(values)} frequencies are past the limit of {MAX_FREQUENCIES}; split the sweep")
    wave = Incident.checked(device, values.tolist(), incident, side, backward)
    distinct = np.unique(values)
    tops = np.array([mesh_frequency(frequency) for frequency in distinct])
    results: dict[float, Result] = {}
    with progress_bar("sweep", len(distinct), "frequency", progress) as advance:
        # The finest mesh comes first, so that a model past the size limit is refused at once.
        for top in np.unique(tops)[::-1]:
            ends = Ends(Model(device, top, setting(accuracy), wave.label.m))
            radiations = [ends.at(frequency) for frequency in distinct[tops == top].tolist()]
            problems = [(radiation, wave.source(radiation)) for radiation in radiations]
            reduced = Reduced(ends)
            reduced.train(problems, np.ones(len(problems)), advance)
            for radiation, source in problems:
                results[radiation.frequency.real] = Result.of(
                    reduced.solve(radiation, source, wave.strength(radiation))
                )
    return Sweep(results[frequency] for frequency in values.tolist())
