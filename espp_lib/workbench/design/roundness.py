"""How round a pipe must be for a wave to keep its power over a distance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, Tabular
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import mode, modes
from espp_lib.waves.mode import Mode
from espp_lib.waves.real_pipes.imperfect import ShapeError, Tube, carried

from .errors import two_digits

KEPT = 0.95
# Amplitudes are tried up to this part of the wall, which is about what a standard allows a seamless tube.
_LARGEST = 0.1


def _micrometres(length: float) -> str:
    return f"{1e6 * two_digits(length):g}"


@dataclass(frozen=True)
class Limit:
    """The largest `amplitude` in m of one `harmonic` on one `surface`, which is "bore" or "outside".

    `into` is the mode that then takes most of what is lost. It is empty if the limit is only as far as `propagate`
    can go, so that the true one may be larger.
    """

    surface: str
    harmonic: int
    amplitude: float
    into: str


@dataclass(frozen=True, repr=False)
class Roundness(Tabular):
    """How far a pipe may be from round, if a mode is to keep 95 % of its power. Each limit is for one harmonic alone.

    Parameters
    ----------
    pipe : Pipe
        The round pipe.
    frequency : float
        In Hz.
    target : str
        The mode's label.
    distance : float
        How far the mode keeps that power, in m.
    limits : tuple of Limit
        The tightest comes first. Each has its `surface`, `harmonic` and `amplitude` in m, and the mode `into` which
        the loss goes.
    highest : int
        The highest harmonic that was tried.
    largest : float
        The amplitude in m that any other harmonic may have.
    """

    pipe: Pipe
    frequency: float
    target: str
    distance: float
    limits: tuple[Limit, ...]
    highest: int
    largest: float

    @property
    def _aim(self) -> str:
        return f"{100 * KEPT:g} % of {self.target} at {self.frequency / 1e3:g} kHz over {self.distance:g} m"

    @property
    def _others(self) -> str:
        which = "Any other harmonic" if self.limits else "Any harmonic"
        return f"{which} up to n = {self.highest} may have an amplitude of {_micrometres(self.largest)} µm."

    def note(self) -> list[str]:
        """The limits in words, for a drawing.

        Returns
        -------
        list of str
            The aim, and then a line for each harmonic.
        """
        lines = [f"To keep {self._aim}, limit each harmonic a cos(nθ) of the radius (simulated, one at a time):"]
        for n in dict.fromkeys(limit.harmonic for limit in self.limits):
            sizes = [f"{_micrometres(x.amplitude)} µm on the {x.surface}" for x in self.limits if x.harmonic == n]
            lines.append(f"n = {n}: a under {', and '.join(sizes)}")
        return [*lines, self._others]

    def table(self) -> Table:
        rows = [(x.harmonic, x.surface, _micrometres(x.amplitude), x.into or "not known") for x in self.limits]
        notes = ["Each limit is for a cos(nθ) alone, on the radius of one surface.", self._others]
        if not all(limit.into for limit in self.limits):
            notes.append("Where the mode is not known, the limit is that of the method, and more may be harmless.")
        header = ("harmonic n", "surface", "largest amplitude a (µm)", "the loss goes into")
        return Table(f"Simulated roundness that keeps {self._aim}", header, rows, notes)

    def _columns(self) -> Columns:
        return {
            "harmonic": [limit.harmonic for limit in self.limits],
            "surface": [limit.surface for limit in self.limits],
            "amplitude_m": [limit.amplitude for limit in self.limits],
            "into": [limit.into for limit in self.limits],
        }


def _loss(sent: Mode, distances: Array, surface: str, n: int, amplitude: float) -> tuple[float, str]:
    """The most that the wave has lost at any distance, and the mode that took most of it."""
    tube = Tube(sent.pipe, {n: amplitude}, {}) if surface == "bore" else Tube(sent.pipe, {}, {n: amplitude})
    try:
        worst = min((powers for powers, _ in carried(tube, sent, distances)), key=lambda powers: powers[sent.label])
    except (ShapeError, TooLargeError):
        return 1.0, ""
    others = [label for label in worst if label != sent.label]
    return 1 - worst[sent.label], max(others, key=worst.__getitem__, default="")


def _limit(loss: Callable[[float], tuple[float, str]], largest: float) -> tuple[float, str] | None:
    """The amplitude at which the loss first becomes too much, and where it goes; None if `largest` is harmless."""
    # A loss goes as a power of the amplitude, so the search is in logarithms.
    tried = cache(lambda exponent: loss(largest * 10.0**exponent))

    def excess(exponent: float) -> float:
        return math.log(max(tried(exponent)[0], 1e-12) / (1 - KEPT))

    safe = -1.0
    while excess(safe) > 0:
        safe -= 1
        if safe < -7:
            raise ValueError("no roundness can be found for this wave; shorten the distance, or avoid a cut-off")
    if excess(safe + 1) <= 0:
        return None
    root = brentq(excess, safe, safe + 1, xtol=0.005)
    return largest * 10**root, tried(root + 0.01)[1]


@one_blas_thread()
def roundness(pipe: Pipe, frequency: float, target: str, distance: float) -> Roundness:
    """Find the harmonics of the bore and the outside that spoil a mode, and how small each must be.

    Each harmonic is put on each surface alone, and sized with the method of `propagate`. The harmonics run up to the
    last that couples the mode directly to one that travels. The pipe's own losses are not counted.

    Parameters
    ----------
    pipe : Pipe
        The round pipe, without fluid or surroundings.
    frequency : float
        In Hz.
    target : str
        The mode, such as "F(3,2)".
    distance : float
        How far it must keep 95 % of its power, in m.

    Returns
    -------
    Roundness
        It displays as a table, and `write_drawing` takes it.
    """
    Tube.checked(pipe, None, None)
    distances = np.linspace(0, checks.positive("distance", distance, "m"), 33)[1:]
    sent = mode(pipe.undamped, frequency, target)
    highest = abs(sent.m) + max(wave.m for wave in modes(sent.pipe, frequency))
    largest = _LARGEST * min(pipe.layers[pipe.main_layer].thickness, pipe.inner_radius)
    limits = []
    for n in range(1, highest + 1):
        for surface in ("bore", "outside"):
            found = _limit(partial(_loss, sent, distances, surface, n), largest)
            if found:
                limits.append(Limit(surface, n, *found))
    limits.sort(key=lambda limit: limit.amplitude)
    return Roundness(pipe, sent.frequency, sent.label, float(distance), tuple(limits), highest, largest)
