"""How a device or a chain is cut into meshes, and which of the pipe's waves must join them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from espp_lib.pipe import Pipe
from espp_lib.waves.resolution import shear_wavenumber

from ..devices.chains import Chain
from ..devices.layout import Device, is_axisymmetric
from .cascade import Station
from .incident import Incident
from .learning import Part
from .network import Frequencies, Network, Networks, OnDemand, remembered
from .resolution import Accuracy, gap_for, highest_order

# A part learns the waves that decay by less than this many nepers on the way from its nearest neighbour or closure.
_FELT = 4
# Parts that are fewer margins apart than this, or about 1.25 of the shortest wavelength, are meshed together.
_MARGINS_APART = 4


def closest(pipe: Pipe, top: float) -> float:
    """The least distance in m at which two parts are joined by their waves, on the mesh for `top` (Hz)."""
    return _MARGINS_APART * gap_for(pipe, top)


def room_in(pipe: Pipe, length: float) -> float:
    """How much of a length of plain pipe a mesh may take in. Of none it takes a sliver, which is taken off again."""
    return max(length / 2, pipe.wall_thickness / 200)


def _meshes(line: Device, least: float) -> list[tuple[Device, float]]:
    """Each device that gets a mesh, and its start. Parts that are less than `least` (m) apart share one."""
    if not isinstance(line, Chain):
        return [(line, 0.0)]
    breaks = [0, *(index + 1 for index, gap in enumerate(line.gaps) if gap >= least), len(line.parts)]
    meshes = []
    for first, stop in pairwise(breaks):
        parts = line.parts[first:stop]
        device = parts[0] if len(parts) == 1 else Chain(parts, line.gaps[first : stop - 1]).merged()
        meshes.append((device, line.starts[first]))
    return meshes


def _felt_from_closure(distance: float, wavenumber: float) -> float:
    """A decay rate in Np/m. There are only a few, so that moving a part seldom changes what it must learn."""
    return next(rate for rate in (wavenumber / 2, 2 * wavenumber, math.inf) if rate * max(distance, 1e-9) >= _FELT)


def _felt_from_neighbour(distance: float, wavenumber: float) -> float:
    rate = wavenumber / 2
    while rate * distance < _FELT:
        rate *= 2
    return rate


def softened(stations: Sequence[Station]) -> list[Station]:
    """The same stations with some of their meshes' excess stiffness taken out."""
    return [replace(station, networks=[network.softened() for network in station.networks]) for station in stations]


@dataclass(frozen=True, eq=False)
class MeshedParts:
    """The meshes along a pipe, each with the z at which its device starts."""

    device: Device
    parts: Sequence[Networks]
    starts: Sequence[float]

    @classmethod
    def of(
        cls,
        device: Device,
        frequencies: Frequencies,
        accuracy: Accuracy,
        clear: tuple[float, float] = (math.inf, math.inf),
        stub: float = 0.0,
        only: Sequence[Incident] = (),
    ) -> MeshedParts:
        """`clear` is the plain pipe (m) up to whatever lies on each side. A cap takes in a `stub` of the first.

        In an infinite pipe, `only` may list all the waves that will be sent in.
        """
        pipe, top = device.pipe, frequencies.top
        devices, starts = zip(*_meshes(device, closest(pipe, top)), strict=True)
        margin = gap_for(pipe, top)
        wavenumber = shear_wavenumber(pipe, top)
        near, far = (min(margin, room_in(pipe, length)) for length in clear)
        between = [b - a - part.length - 2 * margin for part, (a, b) in zip(devices, pairwise(starts), strict=False)]
        rates = [
            _felt_from_closure(clear[0] - near - stub, wavenumber),
            *(_felt_from_neighbour(distance, wavenumber) for distance in between),
            _felt_from_closure(clear[1] - far, wavenumber),
        ]
        margins = [near, *(margin for _ in between), far]
        # Equal parts are solved once, for the most that any of them feels.
        kinds = list(zip(devices, pairwise(margins), strict=True))
        decays = dict.fromkeys(kinds, 0.0)
        for kind, pair in zip(kinds, pairwise(rates), strict=True):
            decays[kind] = max(decays[kind], *pair)
        only = tuple(only) if len(devices) == len(frequencies.values) == 1 else ()
        parts = [Networks(Part(part, top, accuracy, own), frequencies, decays[part, own], only) for part, own in kinds]
        return cls(device, remembered(parts), starts)

    def margin(self, end: int) -> float:
        """The plain pipe in m that the first mesh takes in before it (0), or the last one after it (1)."""
        return self.parts[-end].part.margins[end]

    def _orders_felt(self, networks: Networks, m: int, is_sent: Callable[[int], bool]) -> list[int]:
        """One order from each of the part's sets of coupled orders that can reach it, among those coupled to m."""
        part = networks.part
        symmetry = self.device.symmetry
        if not is_axisymmetric(part.device) and symmetry % part.device.symmetry == 0:
            return [m]
        highest = max(networks.frequencies.values, key=abs)
        cap = highest_order(self.device.pipe, part.top)
        orders = [n for n in range(-cap, cap + 1) if (n - m) % symmetry == 0]
        if is_axisymmetric(self.device):
            orders = [n for n in orders if is_sent(n)]
        felt = [n for n in orders if abs(n) <= 1 or networks.plain(highest).is_slow(n, networks.decay)]
        return sorted({part.representative(n) for n in (m, *felt)})

    def _stations_at(self, solved: Sequence[Sequence[Sequence[Network]]], index: int) -> list[Station]:
        # Equal parts share one tuple of networks, by which a cascade knows them.
        networks = {id(by_orders): tuple(each[index] for each in by_orders) for by_orders in solved}
        places = zip(self.parts, self.starts, solved, strict=True)
        return [Station(networks[id(by_orders)], start, _FELT / part.decay) for part, start, by_orders in places]

    def stations(
        self, m: int, progress: bool, is_sent: Callable[[int], bool] = lambda _: False
    ) -> Sequence[list[Station]]:
        """For each frequency, every part with its networks for the orders that the whole line couples to m.

        An axisymmetric line keeps all orders apart, so it is solved for m, and for those others that `is_sent` accepts.
        """
        distinct = {id(part): part for part in self.parts}
        solved = {
            key: [part.for_order(n, progress) for n in self._orders_felt(part, m, is_sent)]
            for key, part in distinct.items()
        }
        stations_at = partial(self._stations_at, [solved[id(part)] for part in self.parts])
        return OnDemand(stations_at, len(self.parts[0].frequencies.values))
