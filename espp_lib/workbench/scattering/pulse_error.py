"""What the mesh's error does to a pulse: the change in the fractions of its energy that leave each part.

Those are means of the steady powers over the pulse's spectrum. A resonance that the mesh detunes matters to a long
burst as it does to a steady wave, and hardly at all to a short one, whose spectrum holds it either way.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread, share
from espp_lib._support.products import times

from .cascade import Station
from .network import SOFTENING
from .radiation import plain_pipe
from .receiving import Excitation
from .refinement import Estimate
from .resonances import PulseScattering, Resonances

_SAMPLES = 40


def models_of(stations: Sequence[Station], m: int) -> dict[Resonances, int]:
    """The models along a line, each with the order `m` that is sent into it."""
    return {each.resonances: m for station in stations for each in station.networks if each.resonances}


def _frequencies(excitation: Excitation) -> Array:
    """They stand for equal parts of the signal's energy."""
    frequencies, spectrum = excitation.spectrum
    energy = np.cumsum(spectrum**2)
    return np.interp((np.arange(_SAMPLES) + 0.5) / _SAMPLES, energy / energy[-1], frequencies)


@dataclass(frozen=True, eq=False)
class _Sample:
    """One model at one real frequency."""

    solved: PulseScattering
    modes: dict[int, tuple[int, str]]
    """The end and the name of each mode, by its place among the waves."""
    sent: list[int]
    """The places of those that arrive."""
    weights: Array
    """Those of the basis, in a column for each."""

    @classmethod
    def of(cls, model: Resonances, m: int, damping: float, frequency: float) -> _Sample:
        """The modes of order m are sent, or all of them if the model is for other orders."""
        ends = model.reduced.ends
        plain = plain_pipe(ends.pipe, ends.wall, frequency)
        solved = model.solve(plain, damping)
        modes, sent = {}, []
        for place, (end, (order, index)) in enumerate(product((0, 1), solved.channels)):
            travelling = plain.of_order(order).modes[0]
            if index < len(travelling):
                modes[place] = end, travelling[index].name
                if order == m or m not in ends.orders:
                    sent.append(place)
        return cls(solved, modes, sent, model.weights(solved, np.eye(len(solved.scattering))[:, sent]))

    def amplitudes(self, excess: Array) -> Iterator[tuple[tuple[int | str, ...], tuple[complex, complex]]]:
        """For each mode that leaves and each that is sent: the amplitude as solved, and as softened."""
        change = SOFTENING * self.solved.leaving_for(times(excess, self.weights))
        for (column, sent), leaving in product(enumerate(self.sent), self.modes):
            amplitude = self.solved.scattering[leaving, sent]
            yield (*self.modes[leaving], *self.modes[sent]), (amplitude, amplitude + change[leaving, column])


@one_blas_thread()
def pulse_estimate(models: Mapping[Resonances, int], excitation: Excitation) -> Estimate[None]:
    """For the part, and the pair of modes, for which the error is largest."""
    frequencies = _frequencies(excitation)
    # A resonance that is narrower than the gaps between the samples would count far too much, or not at all.
    damping = float(np.median(np.diff(frequencies))) / 3
    # For each model and pair of modes, the amplitude at every frequency: as solved, and softened.
    series = defaultdict[tuple[int | str, ...], Array](lambda: np.zeros((2, _SAMPLES), complex))
    for number, (model, m) in enumerate(models.items()):
        samples = share(partial(_Sample.of, model, m, damping), frequencies.tolist())
        excess = model.reduced.excess_for(np.hstack([sample.weights for sample in samples]))
        for step, sample in enumerate(samples):
            for modes, amplitudes in sample.amplitudes(excess):
                series[number, *modes][:, step] = amplitudes
    both = np.reshape([series[key] for key in sorted(series)], (-1, 2, _SAMPLES))
    solved, softer = both.swapaxes(0, 1)
    # On a resonance that matters to a pulse, the waves that leave change as much as the motion inside does.
    ringing = np.sqrt(np.mean(abs(softer - solved) ** 2, axis=1).max(initial=0)) / SOFTENING
    return Estimate.of_mean(None, solved, softer, ringing)
