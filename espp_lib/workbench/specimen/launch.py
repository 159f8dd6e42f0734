"""What a source sends into an infinite plain pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe
from espp_lib.waves.labels import Powers

from ..measures.series import Curves
from ..scattering.ends import common_wall
from ..scattering.radiation import PlainPipe
from ..scattering.resolution import mesh_bands
from ..scattering.solve import checked_frequencies
from .bench import stub_for
from .closures import closure, moved_alone
from .sources import Band, Source, check_fit, drives


class Launch(Tabular, Powers):
    """The power in W that each mode carries away from a source, towards +z, for 1 Pa or 1 V. It is a dict by label.

    Attributes
    ----------
    source : EndPressure, Cap or Band
        The source.
    frequency : float
        The frequency in Hz.
    """

    source: Source
    frequency: float
    _plain: PlainPipe
    _top: float

    @cached_property
    @one_blas_thread()
    def admittance(self) -> complex:
        """Current over voltage in S for a disc, and otherwise volume velocity over pressure, as for a `Response`."""
        stub = stub_for(self.source, self._plain.pipe)
        return -2j * math.pi * self.frequency * moved_alone(self.source, self._plain, stub, self._top)

    def table(self) -> Table:
        rows = [(label, f"{power:.3g}", fixed(100 * self.share(label))) for label, power in self.items()]
        title = f"Launched at {self.frequency / 1e3:g} kHz by {self.source}"
        return Table(title, ("mode", "power (W)", "share (%)"), [row for row in rows if self.share(row[0]) > 1e-9])

    def _columns(self) -> Columns:
        shares = [self.share(label) for label in self]
        return {"frequency_hz": self.frequency, "mode": list(self), "power_w": list(self.values()), "share": shares}


class Launches(Tabular, Curves):
    """The power in W that a source sends into each mode, as a dict by label of arrays over the frequencies.

    A slice, such as `launches[1:]`, picks some of the frequencies.

    Parameters
    ----------
    launches : sequence of Launch
        What it sends at each frequency.

    Attributes
    ----------
    frequencies : ndarray
        The frequencies in Hz.
    """

    def __init__(self, launches: Sequence[Launch]) -> None:
        super().__init__(launches)
        self.frequencies = np.array([each.frequency for each in launches])

    @property
    def admittance(self) -> Array:
        """The source's complex admittance at each frequency, as for a `Launch`."""
        return np.array([each.admittance for each in cast(Sequence[Launch], self._powers)])

    def __getitem__(self, key: str | slice) -> Any:
        """A label gives that mode's powers, and a slice gives the launches at some of the frequencies."""
        if isinstance(key, slice):
            return Launches(cast(Sequence[Launch], self._powers)[key])
        return super().__getitem__(key)

    def table(self) -> Table:
        labels = [label for label in self if (self.share(label) > 0.05).any()]
        rows = [
            [f"{frequency / 1e3:g}", *(f"{self[label][index]:.3g}" for label in labels)]
            for index, frequency in enumerate(self.frequencies)
        ]
        return Table("Power (W) launched into the main modes", ("kHz", *labels), rows)

    def _columns(self) -> Columns:
        labels = list(self)
        return {
            "frequency_hz": np.repeat(self.frequencies, len(labels)),
            "mode": labels * len(self.frequencies),
            "power_w": np.transpose([self[label] for label in labels]).ravel(),
            "share": np.transpose([self.share(label) for label in labels]).ravel(),
        }


def _launch(plain: PlainPipe, source: Source, top: float) -> Launch:
    stub = stub_for(source, plain.pipe)
    highest = int(plain.highest_order(0.0)) if isinstance(source, Band) else 0
    powers = []
    for m in range(-highest, highest + 1):
        waves = plain.of_order(m)
        if waves.modes[0] and drives(source, m):
            closed = closure(source, waves, stub, top)
            for wave, amplitude in zip(waves.modes[0], closed.launched, strict=False):
                powers.append((wave.label, abs(amplitude) ** 2 * math.exp(2 * wave.attenuation * stub)))
    launch = Launch(Powers.summed(powers))
    launch.source = source
    launch.frequency = plain.frequency.real
    launch._plain = plain
    launch._top = top
    return launch


@overload
def launched(pipe: Pipe, source: Source, frequency: float) -> Launch: ...
@overload
def launched(pipe: Pipe, source: Source, frequency: Sequence[float] | Array) -> Launches: ...
@one_blas_thread()
def launched(pipe: Pipe, source: Source, frequency: ArrayLike) -> Launch | Launches:
    """What 1 Pa or 1 V on a source sends into each mode of an infinite plain pipe.

    Parameters
    ----------
    pipe : Pipe
        The pipe, which must be hollow and empty, and have no surroundings.
    source : EndPressure, Cap or Band
        The source.
    frequency : float or sequence of float
        One frequency in Hz, or several.

    Returns
    -------
    Launch or Launches
        The power in W by mode: a `Launch` for one frequency, and `Launches` for a list.

    Examples
    --------
    >>> import espp_lib as espp
    >>> ring = espp.Band(0.01, "torsional")
    >>> round(espp.launched(espp.standard_pipe(3, 40), ring, 30e3).share("T(0,1)"), 3)
    1.0
    """
    checks.instance("pipe", pipe, Pipe)
    check_fit(source, pipe)
    values, found = checked_frequencies(frequency), dict[float, Launch]()
    for top, band in mesh_bands(values).items():
        wall = common_wall(pipe, top)
        found |= {f: _launch(PlainPipe(pipe, wall, f), source, top) for f in band}
    return Launches([found[f] for f in values.tolist()]) if np.ndim(frequency) else found[values[0]]
