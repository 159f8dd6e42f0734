"""A device as a scattering matrix between the waves at its mesh's two ends, at each of some frequencies.

The matrices depend on neither the source nor the lengths of pipe. So the last few are kept, and moving a part or
changing the source costs only their joining.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib._support.products import times
from espp_lib._support.progress import progress_bar

from .ends import common_wall
from .incident import Incident
from .learning import Part, learnt
from .radiation import PlainPipe, Radiation, plain_pipe
from .reduced import Problem, Reduced, slow_waves
from .resonances import Resonances

# Waves that decay this many times faster than those that are learnt still have a place in the matrix.
_KEPT = 3
# So many solved parts are remembered, or three for each part of the latest chain: one for each mesh of a wide sweep.
_REMEMBERED = 6
# A pulse of more frequencies than this is a long record, which must spare time and memory at each of them.
_LONG_RECORD = 1000

SOFTENING = 0.01
"""The part of a mesh's excess stiffness that is taken out, to see how fast that changes each amplitude."""

T = TypeVar("T")

Channel = tuple[int, int]
"""A wave of the plain pipe: its order m, and its index among the waves of that order."""


class OnDemand(Sequence[T]):
    """A list of so many items, each of which is made from its index when it is first asked for."""

    def __init__(self, make: Callable[[int], T], count: int) -> None:
        self._make = make
        self._items: list[T | None] = [None] * count

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if self._items[index] is None:
            self._items[index] = self._make(index % len(self))
        return self._items[index]


@dataclass(frozen=True, eq=False)
class Network:
    """At one frequency: waves a that arrive at the mesh make waves b = `scattering` a that leave it.

    Both list the `channels` at the near end, and then the same ones at the far end.
    """

    reduced: Reduced
    plain: PlainPipe
    channels: list[Channel]
    scattering: Array
    weights_for: Callable[[Array], Array]
    """From a to the weights of the reduced basis."""
    softer: Array | None = None
    """The matrix after the `SOFTENING`, to first order. A pulse has none."""
    inertias: Array | None = None
    """Two matrices Q. For waves a that arrive, a^H Q a is the integral of density times |u|^2 over the mesh: first
    for the motion u, and then for what the mesh's excess stiffness changes in it. A pulse has none."""
    resonances: Resonances | None = None
    """What gave the matrix, if it is for a pulse."""

    @classmethod
    def steady(
        cls, reduced: Reduced, plain: PlainPipe, radiation: Radiation, decay: float, with_error: bool
    ) -> Network:
        arrivals = slow_waves(radiation, decay)
        matrix, loads = reduced.system(radiation, arrivals)
        factors = lu_factor(matrix)
        weights = lu_solve(factors, loads)

        def leaving(weights: Array) -> Array:
            amplitudes = reduced.ends.amplitudes(radiation, arrivals, reduced.on_ends @ weights)
            return np.asarray(amplitudes[tuple(np.transpose(arrivals))])

        channels = [(int(radiation.orders[row]), index) for end, row, index in arrivals if end == 0]
        network = cls(reduced, plain, channels, leaving(weights), partial(np.matmul, weights))
        if not with_error:
            return network
        changes = lu_solve(factors, times(reduced.excess, weights))
        inertias = np.array([motion.conj().T @ times(reduced.mass, motion) for motion in (weights, changes)])
        return replace(network, softer=leaving(weights + SOFTENING * changes), inertias=inertias)

    def softened(self) -> Network:
        return self if self.softer is None else replace(self, scattering=self.softer)

    @classmethod
    def in_pulse(cls, resonances: Resonances, plain: PlainPipe) -> Network:
        solved = resonances.solve(plain)
        weights_for = partial(resonances.weights_at, plain)
        return cls(resonances.reduced, plain, solved.channels, solved.scattering, weights_for, resonances=resonances)

    def respond(self, a: Array) -> tuple[Array, Array]:
        """The weights of the basis, and the amplitudes (2, orders, waves) of all that leaves."""
        orders = self.reduced.ends.orders
        radiation = self.plain.radiation(orders.tolist())
        weights = self.weights_for(a)
        m, index = np.transpose(self.channels)
        arriving = np.zeros((2, *radiation.wavenumbers.shape, 1), complex)
        arriving[:, np.searchsorted(orders, m), index, 0] = a.reshape(2, -1)
        u = radiation.displacements
        on_ends = self.reduced.on_ends @ weights[:, None] - radiation.flip * (u @ arriving)
        return weights, np.linalg.solve(u, on_ends)[..., 0]


@dataclass(frozen=True)
class Frequencies:
    """Frequencies in Hz that share the mesh for `top`. Those of a pulse are complex."""

    values: tuple[complex, ...]
    training: tuple[tuple[float, float], ...]
    """Real frequencies at which full solves may be made, with their weights."""
    top: float
    is_trial: bool = False
    """Whether they are for one step of a fit, which needs no estimate of error and will not come again."""

    @classmethod
    def steady(cls, values: Sequence[float], top: float) -> Frequencies:
        return cls(tuple(values), tuple((frequency, 1.0) for frequency in values), top)

    @property
    def is_long_record(self) -> bool:
        return bool(self.values[0].imag) and len(self.values) > _LONG_RECORD


@dataclass(frozen=True)
class Networks:
    """A meshed part at some frequencies."""

    part: Part
    frequencies: Frequencies
    decay: float
    """In Np/m. Waves that decay more slowly than this can come back from a neighbour or from the pipe's ends."""
    only: tuple[Incident, ...] = ()
    """At one frequency, if nothing else can arrive: the waves that are sent. The matrices may serve these alone."""
    _solved: dict[int, Sequence[Network]] = field(default_factory=dict, compare=False)

    def for_order(self, m: int, progress: bool) -> Sequence[Network]:
        """One network for each frequency, for the orders that the device couples to this one."""
        m = self.part.representative(m)
        if m not in self._solved:
            self._solved[m] = self._solve(m, progress)
        return self._solved[m]

    def plain(self, frequency: complex) -> PlainPipe:
        pipe = self.part.device.pipe
        return plain_pipe(pipe, common_wall(pipe, self.part.top), frequency)

    def _in_pulse(self, resonances: Resonances, index: int) -> Network:
        return Network.in_pulse(resonances, self.plain(self.frequencies.values[index]))

    def _solve(self, m: int, progress: bool) -> Sequence[Network]:
        ends = self.part.ends(m)
        weights = dict(self.frequencies.training)
        plain: dict[complex, PlainPipe] = {frequency: self.plain(frequency) for frequency in weights}
        radiations = share(lambda f: plain[f].radiation(ends.orders.tolist()), weights)
        damping = self.frequencies.values[0].imag
        problems = [Problem(each, weights[each.frequency.real], len(weights) == 1, damping) for each in radiations]
        only = [wave.arrival(radiations[0]) for wave in self.only if wave.label.m in ends.orders]
        if self.frequencies.is_trial:
            reduced = Reduced(ends, self.decay)
            reduced.train_for_trial(problems[0])
        else:
            reduced = learnt(self.part, ends, problems, self.decay, only, progress)
        kept = _KEPT * self.decay
        if not self.frequencies.values[0].imag:
            with_error = not self.frequencies.is_trial
            return share(
                lambda each: Network.steady(reduced, plain[each.frequency], each, kept, with_error), radiations
            )
        strongest = max(problems, key=lambda each: each.weight)
        resonances = Resonances(reduced, strongest.radiation, kept)
        networks = OnDemand(partial(self._in_pulse, resonances), len(self.frequencies.values))
        if self.frequencies.is_long_record:
            return networks
        with progress_bar(f"pulse in the {self.part.device.name}", len(networks), "frequency", progress) as count:

            def counted(index: int) -> Any:
                count(1)
                return networks[index]

            return share(counted, range(len(networks)))


_latest: dict[Networks, Networks] = {}
_lock = threading.Lock()


def remembered(parts: Sequence[Networks]) -> list[Networks]:
    """For each of them, an equal one from this call or an earlier one, with all that it has solved."""
    with _lock:
        for part in parts:
            known = _latest.pop(part, part)
            _latest[known] = known
        found = [_latest[part] for part in parts]
        room = max(_REMEMBERED, 3 * len(set(map(id, found))))
        for oldest in list(_latest)[:-room]:
            del _latest[oldest]
    return found
