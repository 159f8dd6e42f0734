"""What a source sends into an endless plain pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array
from .._support.machine import one_blas_thread
from .._support.tables import Table, Tabular, fixed
from ..devices.shapes import plain
from ..measures.series import Curves
from ..pipe import Pipe
from ..scattering.ends import pipe_wall
from ..scattering.lines import merged
from ..scattering.radiation import Radiation
from ..scattering.resolution import discretise, setting
from ..scattering.solve import checked_frequencies, mesh_bands
from ..waves.dispersion import modes
from ..waves.labels import Powers
from ..waves.wall import Wall
from .bench import stub_for
from .closures import closure
from .sources import Source, check_fit, drives


class Launch(Tabular, Powers):
    """The power in W that each mode carries away from the source, towards +z, for 1 Pa or 1 V."""

    source: Source
    frequency: float
    admittance: complex
    """As that of a `Response`. For a band over part of the pipe, it counts only the orders that propagate."""

    def table(self) -> Table:
        rows = [(label, f"{power:.3g}", fixed(100 * self.share(label))) for label, power in self.items()]
        title = f"Launched at {self.frequency / 1e3:g} kHz by {self.source}"
        return Table(title, ("mode", "power (W)", "share (%)"), [row for row in rows if self.share(row[0]) > 1e-9])


class Launches(Curves):
    """The same against frequency, as arrays by label."""

    def __init__(self, launches: Sequence[Launch]) -> None:
        super().__init__(launches)
        self.frequencies = np.array([each.frequency for each in launches])
        self.admittance = np.array([each.admittance for each in launches])


def _launch(pipe: Pipe, wall: Wall, source: Source, frequency: float, top: float) -> Launch:
    propagating = {wave.m for wave in modes(pipe, frequency)} if drives(source, 1) else {0}
    radiation = Radiation.of(pipe, wall, sorted(propagating), frequency)
    stub, pairs, moved = stub_for(source, pipe), [], 0j
    for order, waves in enumerate(radiation.modes):
        closed = closure(source, radiation, order, stub, top)
        moved += closed.inside(0 * closed.launched, 1.0, 0.0).moved
        for wave, amplitude in zip(waves, closed.launched, strict=False):
            pairs.append((wave.label, abs(amplitude) ** 2 * math.exp(2 * wave.attenuation * stub)))
    launch = Launch(Powers.summed(pairs))
    launch.source, launch.frequency, launch.admittance = source, frequency, -1j * radiation.omega * moved
    return launch


@overload
def launched(pipe: Pipe, source: Source, frequency: float) -> Launch: ...
@overload
def launched(pipe: Pipe, source: Source, frequency: Sequence[float] | Array) -> Launches: ...
@one_blas_thread()
def launched(pipe: Pipe, source: Source, frequency: ArrayLike) -> Launch | Launches:
    """What 1 Pa or 1 V on a source sends into each mode at a frequency in Hz, or at each of a list of them."""
    checks.instance("pipe", pipe, Pipe)
    check_fit(source, pipe)
    values, found = checked_frequencies(frequency), dict[float, Launch]()
    for top, band in mesh_bands(values).items():
        mesh = discretise(plain(pipe, pipe.wall_thickness), top, setting("default"), (math.inf, math.inf))
        wall = pipe_wall(merged(mesh.sheet.zones[0], mesh))
        found |= {f: _launch(pipe, wall, source, f, top) for f in band}
    return Launches([found[f] for f in values.tolist()]) if np.ndim(frequency) else found[values[0]]
