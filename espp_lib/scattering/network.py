"""A device as a scattering matrix between the waves at its mesh's two ends.

This is the costly part of a specimen, and depends on neither the source nor the lengths of pipe. So the last few are
kept, and moving a device or changing its source does not solve it again.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from .._support.checks import Array
from .._support.machine import share
from .._support.progress import progress_bar
from ..devices.layout import Device
from .ends import Ends
from .model import Model
from .radiation import Radiation
from .reduced import Problem, Reduced, slow_waves
from .resolution import Accuracy

# Waves that decay this many times faster than those that are learnt still have a place in the matrix.
_KEPT = 3


@dataclass(frozen=True, eq=False)
class Network:
    """At one frequency: waves a that arrive at the mesh make waves b = `scattering` a that leave it."""

    reduced: Reduced
    radiation: Radiation
    waves: Array
    """Rows of (end, index of the order, index of the wave): the entries of a and of b."""
    scattering: Array
    weights: Array
    """The weights of the reduced basis for each arriving wave, in columns."""

    @classmethod
    def of(cls, reduced: Reduced, radiation: Radiation, decay: float) -> Network:
        waves = slow_waves(radiation, _KEPT * decay)
        weights, leaving = reduced.solve(radiation, waves)
        return cls(reduced, radiation, np.array(waves), leaving[tuple(np.transpose(waves))], weights)

    def respond(self, a: Array) -> tuple[Array, Array]:
        """The weights of the basis, and the amplitudes (2, orders, waves) of all that leaves."""
        weights, u = self.weights @ a, self.radiation.displacements
        arriving = np.zeros((2, *self.radiation.wavenumbers.shape, 1), complex)
        arriving[(*self.waves.T, 0)] = a
        on_ends = self.reduced.on_ends @ weights[:, None] - self.radiation.flip * (u @ arriving)
        return weights, np.linalg.solve(u, on_ends)[..., 0]


@dataclass(frozen=True)
class Networks:
    """A device at some frequencies (Hz) that share the mesh for `top`."""

    device: Device
    frequencies: tuple[complex, ...]
    training: tuple[tuple[float, float], ...]
    """Real frequencies at which full solves may be made, with their weights."""
    top: float
    accuracy: Accuracy
    room: tuple[float, float]
    decay: float
    """In Np/m. Waves that decay more slowly than this can come back from the pipe's ends."""
    _solved: dict[int, list[Network]] = field(default_factory=dict, compare=False)

    def for_order(self, order: int, progress: bool) -> list[Network]:
        """One network for each frequency, for the orders that the device couples to this one."""
        order %= self.device.symmetry
        if order not in self._solved:
            ends, weights = Ends(Model(self.device, self.top, self.accuracy, order, self.room)), dict(self.training)
            wanted = list(dict.fromkeys([*weights, *self.frequencies]))
            radiations = dict(zip(wanted, share(ends.at, wanted), strict=True))
            reduced = Reduced(ends, self.decay)
            problems = [Problem(radiations[f], slow_waves(radiations[f], 0), weight) for f, weight in weights.items()]
            with progress_bar("device", len(problems), "frequency", progress) as advance:
                reduced.train(problems, advance)
            self._solved[order] = share(lambda f: Network.of(reduced, radiations[f], self.decay), self.frequencies)
        return self._solved[order]


@lru_cache(maxsize=4)
def remembered(networks: Networks) -> Networks:
    """An equal one from an earlier call, with all that it has solved; or else this one."""
    return networks
