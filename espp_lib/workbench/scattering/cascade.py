"""Cascaded scattering matrices (Redheffer's star product): networks in a row, with every bounce, at one frequency.

Each wave is referred to the end that it leaves, and crossing a length d multiplies it by exp(i k d), which never
grows. Whatever lies beyond an end sends back a = R b + s for the waves b that leave. A part with the scattering matrix
S turns the R and s at its far end into another pair at its near end; this is Redheffer's product. So one pass runs
back to the first part, and a second runs forwards with the amplitudes.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib.waves.mode import Mode

from ..devices.layout import Device
from ..measures.balance import Wave
from .ends import Ends
from .faces import DeviceFace
from .network import Channel, Network
from .radiation import PlainPipe
from .sampling import Meshed, Patch, Stretch
from .wave_sums import Piece, Train

ByOrder = Mapping[int, Array]
"""The amplitudes of all waves of each order m at one end of a mesh. An order that is not listed has none."""
ByChannel = Mapping[Channel, complex]


@dataclass(frozen=True, eq=False)
class Station:
    """One part at one frequency, with a network for each set of orders that it couples."""

    networks: Sequence[Network]
    start: float
    """The z at which the part starts."""
    near_field: float
    """The distance in m from its mesh beyond which only the networks' channels are left."""

    @property
    def ends(self) -> Ends:
        return self.networks[0].reduced.ends

    def z(self, end: int) -> float:
        """Where its mesh ends."""
        return float(self.start + self.ends.z[end])

    def face(self, end: int) -> DeviceFace:
        return DeviceFace(end, self.start + end * self.ends.model.device.length, self.ends.gaps[end])


class Channels:
    """The waves that join some networks of one frequency. Vectors and matrices list them in this one sequence."""

    def __init__(self, networks: Sequence[Network], is_coupled: Callable[[int], bool] = lambda _: True) -> None:
        self.plain = networks[0].plain
        every = sorted({channel for network in networks for channel in network.channels if is_coupled(channel[0])})
        self.place: dict[Channel, int] = {channel: place for place, channel in enumerate(every)}
        self.wavenumbers = np.array([self.plain.of_order(m).wavenumbers[0, index] for m, index in every])
        # The channels of one order are its first few waves, and lie side by side.
        self.of_order = {m: slice(place - index, place + 1) for (m, index), place in self.place.items()}

    def __len__(self) -> int:
        return len(self.place)

    def crossing(self, distance: float) -> Array:
        """The factor on each wave over a length of plain pipe."""
        return np.asarray(np.exp(1j * self.wavenumbers * distance))

    def modes(self) -> list[tuple[int, Mode]]:
        """The place of each wave that propagates, and its mode."""
        by_order = ((places.start, self.plain.of_order(m).modes[0]) for m, places in self.of_order.items())
        return [(first + index, mode) for first, modes in by_order for index, mode in enumerate(modes)]

    def _shared_with(self, network: Network) -> tuple[Array, Array]:
        """The entries of the network's own vectors that are among these waves, and their places, at both ends."""
        places = np.array([self.place.get(channel, -1) for channel in network.channels])
        own = np.flatnonzero(places >= 0)
        return np.concatenate([own, own + len(places)]), np.concatenate([places[own], places[own] + len(self)])

    def scattering(self, networks: Sequence[Network]) -> Array:
        """The matrix of one part, (end left, end reached, wave that leaves, wave that arrives)."""
        matrix = np.zeros((2 * len(self), 2 * len(self)), complex)
        for network in networks:
            own, places = self._shared_with(network)
            matrix[places[:, None], places] = network.scattering[own[:, None], own]
        return np.ascontiguousarray(matrix.reshape(2, len(self), 2, len(self)).swapaxes(1, 2))

    def for_network(self, network: Network, amplitudes: Array) -> Array:
        """The network's own vector, from amplitudes (2, channels)."""
        own, places = self._shared_with(network)
        vector = np.zeros(len(network.scattering), complex)
        vector[own] = amplitudes.ravel()[places]
        return vector

    def by_order(self, amplitudes: Array) -> ByOrder:
        """From the amplitudes at one end."""
        spread = {}
        for m, places in self.of_order.items():
            spread[m] = np.zeros(self.plain.of_order(m).wavenumbers.size, complex)
            spread[m][: places.stop - places.start] = amplitudes[places]
        return spread


def ringing(channels: Channels, stations: Sequence[Station], arriving: Array) -> float:
    """The largest relative change that the mesh's error makes in the motion inside any station.

    A station counts for less if weaker waves arrive at it than at another.
    It is near 1 if that error could move a resonance onto this frequency, even while nothing that leaves shows it.
    """
    powers = (abs(arriving) ** 2).sum(axis=(1, 2))
    largest = 0.0
    for station, at_ends, power in zip(stations, arriving, powers, strict=True):
        inertias = np.zeros(2)
        for network in station.networks:
            if network.inertias is not None:
                a = channels.for_network(network, at_ends)
                inertias += abs(network.inertias @ a @ a.conj())
        if inertias[0]:
            largest = max(largest, inertias[1] / inertias[0] * power / powers.max())
    return math.sqrt(largest)


def bounced(
    parts: Sequence[Array], crossings: Sequence[Array], near: tuple[Array, Array], far: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The amplitudes (parts, 2, channels) that arrive at each end of each part, and those that leave it.

    `crossings` are the factors on the waves between the parts. `near` and `far` are R and s of what lies beyond them.
    """
    reflection, sent = far
    unit = np.eye(len(sent))
    crossings = [*crossings, np.ones(len(sent))]
    # What comes back to each part's far end: in a column for each wave at its near end, and in one more for s.
    returns: list[Array] = []
    for s, crossing in zip(parts[::-1], crossings[::-1], strict=True):
        reflection = crossing[:, None] * reflection * crossing
        feeds = np.column_stack([reflection @ s[1, 0], crossing * sent])
        returns.insert(0, np.linalg.solve(unit - reflection @ s[1, 1], feeds))
        passed = s[0, 1] @ returns[0]
        reflection = s[0, 0] + passed[:, :-1]
        sent = passed[:, -1]

    near_reflection, near_sent = near
    a = np.linalg.solve(unit - near_reflection @ reflection, near_reflection @ sent + near_sent)
    arriving = np.zeros((len(parts), 2, len(unit)), complex)
    leaving = np.zeros_like(arriving)
    for index, (s, back, crossing) in enumerate(zip(parts, returns, crossings, strict=True)):
        arriving[index] = a, back[:, :-1] @ a + back[:, -1]
        leaving[index] = s[:, 0] @ a + s[:, 1] @ arriving[index, 1]
        a = crossing * leaving[index, 1]
    return arriving, leaving


class Cascade:
    """The waves of order `m`, and of all that the `device` couples to it, along its `stations`.

    Here the pipe is infinite, and the `incident` waves reach the first mesh and the last with the given amplitudes.
    A subclass closes the ends by its own `_returned` and `_outside`.
    """

    def __init__(
        self, device: Device, stations: Sequence[Station], m: int, incident: Sequence[ByChannel] = ({}, {})
    ) -> None:
        self.device = device
        self.stations = stations
        self.m = m
        self._incident = incident
        self._distinct = {id(station.networks): station.networks for station in stations}
        self.channels = Channels([each for networks in self._distinct.values() for each in networks], self._is_coupled)
        self._solve()

    def _is_coupled(self, m: int) -> bool:
        return (m - self.m) % self.device.symmetry == 0

    @property
    def plain(self) -> PlainPipe:
        return self.channels.plain

    @property
    def frequency(self) -> complex:
        return self.plain.frequency

    @property
    def unknowns(self) -> int:
        return sum(each.reduced.ends.model.unknowns for networks in self._distinct.values() for each in networks)

    @property
    def is_damped(self) -> bool:
        return any(station.ends.model.is_damped for station in self.stations)

    def face(self, end: int) -> DeviceFace:
        return self.stations[-end].face(end)

    def _returned(self, end: int) -> tuple[Array, Array]:
        """R and s of what lies before the first mesh (0), or after the last (1)."""
        sent = np.array([self._incident[end].get(channel, 0) for channel in self.channels.place], complex)
        return np.zeros((len(sent), len(sent))), sent

    def _solve(self) -> None:
        matrices = {key: self.channels.scattering(networks) for key, networks in self._distinct.items()}
        parts = [matrices[id(station.networks)] for station in self.stations]
        crossings = [self.channels.crossing(b.z(0) - a.z(1)) for a, b in pairwise(self.stations)]
        near = self._returned(0)
        self.sent = near[1]
        self.arriving, self.leaving = bounced(parts, crossings, near, self._returned(1))

    @property
    def ringing(self) -> float:
        return ringing(self.channels, self.stations, self.arriving)

    def undetermined(self) -> Self:
        """A copy with NaN for every amplitude and field. Make it before a field is sampled, since fields are cached."""
        blank = copy.copy(self)
        blank.arriving = blank.leaving = np.full_like(self.leaving, np.nan)
        return blank

    def waves(self, end: int, outwards: bool) -> list[Wave]:
        """The modes at the near (0) or far (1) face of the whole line that go away from it, or towards it."""
        face = self.face(end)
        amplitudes = (self.leaving if outwards else self.arriving)[-end, end].tolist()
        return [face.wave(mode, amplitudes[place], outwards) for place, mode in self.channels.modes()]

    def _train(self, m: int, length: float, outwards: ByOrder, inwards: ByOrder) -> Train:
        waves = self.plain.of_order(m)
        none = np.zeros(waves.wavenumbers.size)
        return Train.between(waves, 0, (0.0, length), outwards.get(m, none), inwards.get(m, none))

    def _outside(self, end: int, orders: Sequence[int], outwards: ByOrder) -> list[Piece]:
        """The field of these orders before the first mesh (0) or after the last (1), from the waves that leave it."""
        inwards = self.channels.by_order(self.arriving[-end, end])
        return [self._train(m, math.inf, outwards, inwards) for m in orders]

    def _orders(self, *stations: Station) -> list[int]:
        meshed = {m for each in stations for network in each.networks for m in network.reduced.ends.orders.tolist()}
        return sorted(filter(self._is_coupled, meshed | {self.m, *self.channels.of_order}))

    def _stretch(self, index: int, leaving: Callable[[int, int], ByOrder], is_wanted: Callable[[int], bool]) -> Stretch:
        """The plain pipe before the station with this index. `leaving` takes a station's index and an end."""
        beside = self.stations[max(index - 1, 0) : index + 1]
        # One order is always there, to mark where there is material.
        orders = [m for m in self._orders(*beside) if is_wanted(m) or m == self.m]
        if index == 0:
            return Stretch(beside[0].z(0), -math.inf, self._outside(0, orders, leaving(0, 0)))
        start = beside[0].z(1)
        outwards = leaving(index - 1, 1)
        if index == len(self.stations):
            return Stretch(start, math.inf, self._outside(1, orders, outwards))
        stop = beside[1].z(0)
        inwards = leaving(index, 0)
        return Stretch(start, stop, [self._train(m, stop - start, outwards, inwards) for m in orders])

    @cached_property
    @one_blas_thread()
    def _responses(self) -> tuple[list[Meshed], list[list[ByOrder]]]:
        """The field on every mesh, and all the waves that leave each end of each station."""
        meshes = []
        leaving: list[list[ByOrder]] = []
        for station, arriving in zip(self.stations, self.arriving, strict=True):
            at_ends: list[dict[int, Array]] = [{}, {}]
            for network in station.networks:
                weights, amplitudes = network.respond(self.channels.for_network(network, arriving))
                ends = network.reduced.ends
                meshes.append(Meshed(ends, network.reduced.basis, weights, station.start))
                for by_order, rows in zip(at_ends, amplitudes, strict=True):
                    by_order.update(zip(ends.orders.tolist(), rows, strict=True))
            leaving.append([*at_ends])
        return meshes, leaving

    def all_leaving(self, index: int, end: int) -> ByOrder:
        """Every wave that leaves one end of one station, those of its near field included."""
        return self._responses[1][index][end]

    @cached_property
    @one_blas_thread()
    def patches(self) -> list[Patch]:
        """The whole field."""
        stretches = [self._stretch(index, self.all_leaving, lambda _: True) for index in range(len(self.stations) + 1)]
        return [*self._responses[0], *stretches]

    def patches_for(self, z: Array, is_wanted: Callable[[int], bool] | None = None) -> list[Patch]:
        """Enough of the field to give the wanted orders m at these places. Away from the parts that needs no mesh.

        By default it is the whole field.
        """
        if is_wanted is None:
            return self.patches
        behind = [each for each in self.stations if each.z(1) + each.near_field < z.min()]
        ahead = [each for each in self.stations if each.z(0) - each.near_field > z.max()]
        if len(behind) + len(ahead) < len(self.stations):
            return self.patches
        return [
            self._stretch(len(behind), lambda index, end: self.channels.by_order(self.leaving[index, end]), is_wanted)
        ]
