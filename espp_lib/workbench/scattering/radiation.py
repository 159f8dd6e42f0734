"""The waves of the plain pipe, propagating and evanescent, at one frequency.

Everything is said for an end that looks out towards +z. The waves that leave it have displacements U and tractions T
on the cross-section, so any outgoing field has the traction T U^-1 u: that is the pipe's exact impedance. A wave that
arrives is the mirror image of one that leaves, with the displacement F U and the traction -F T, where F reverses u_z.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe
from espp_lib.waves.labels import families
from espp_lib.waves.mode import MIRROR_THETA, MIRROR_Z, Mode
from espp_lib.waves.real_pipes.damping import nearest_index, propagating
from espp_lib.waves.safe import Family, family_on
from espp_lib.waves.wall import Wall


def _labelled(family: Family, pipe: Pipe, frequency: float, k: Array, x: Array) -> dict[int, Mode]:
    """The modes among a family's roots, by their index."""
    if family.wall.is_damped:
        return {nearest_index(k, wave): wave for wave in propagating(family, pipe, frequency)}
    omega, real = 2 * math.pi * frequency, np.flatnonzero(k.imag == 0)
    roots, vectors = k[real].real, x[:, real].real.T
    branches = abs(np.linalg.eigvalsh(family.matrices(roots)) - omega**2).argmin(axis=1).tolist()
    speeds, energies = family.energy_speeds(np.array(omega), roots, vectors)
    described = zip(real.tolist(), branches, roots, speeds, energies, vectors, strict=True)
    return {index: family.mode(pipe, frequency, *mode) for index, *mode in described}


def _outgoing(pipe: Pipe, wall: Wall, m: int, frequency: complex) -> tuple[Array, Array, list[Mode]]:
    """Wavenumbers, nodal shapes and modes of one order. The modes come first, and then the slowest to decay."""
    modes, others = list[Mode](), list[tuple[complex, Array]]()
    # Evanescent waves have no natural size; giving them that of a 1 W mode keeps U well scaled.
    size = 1 / (2 * math.pi * abs(frequency) * math.sqrt(math.pi * pipe.material.shear_speed))
    for kind in families(m):
        family = family_on(wall, kind, m)
        k, x = family.roots(2 * math.pi * frequency)
        named = {} if frequency.imag else _labelled(family, pipe, frequency.real, k, x)
        modes += [wave.heading(+1) for wave in named.values()]
        others += [
            pair for index, pair in enumerate(zip(k, size * family.shapes(x), strict=True)) if index not in named
        ]
    modes.sort(key=lambda wave: -abs(wave.wavenumber))
    others.sort(key=lambda pair: pair[0].imag)
    wavenumbers, shapes = zip(*[(wave.complex_wavenumber, wave.shape) for wave in modes], *others, strict=True)
    return np.array(wavenumbers), np.array(shapes), modes


@dataclass(frozen=True, eq=False)
class Radiation:
    """All waves of some orders that leave towards +z, by carrying power that way or by decaying."""

    pipe: Pipe
    wall: Wall
    frequency: complex
    orders: Array
    wavenumbers: Array
    """(orders, waves)"""
    shapes: Array
    """(orders, waves, nodes, 3)"""
    modes: list[list[Mode]]
    """The first waves of each order, which propagate and carry 1 W. At a complex frequency there are none."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """What has been worked out for ends that meet these waves, so that it serves every length of pipe."""

    @classmethod
    def of(cls, pipe: Pipe, wall: Wall, orders: Sequence[int], frequency: complex) -> Radiation:
        """At a frequency in Hz. With a positive imaginary part, every outgoing wave decays."""
        return PlainPipe(pipe, wall, frequency).radiation(orders)

    @property
    def omega(self) -> complex:
        return 2 * math.pi * self.frequency

    @cached_property
    def flip(self) -> Array:
        """F, as a column."""
        return np.tile(MIRROR_Z, len(self.wall.nodes))[:, None]

    @property
    def displacements(self) -> Array:
        """U, (orders, line, waves)"""
        return self.shapes.reshape(*self.wavenumbers.shape, -1).swapaxes(1, 2)

    @cached_property
    def tractions(self) -> Array:
        """T, as the nodal forces with which the pipe beyond a section pulls on what lies before it."""
        value, around, along = self.wall.energy_products[2]
        u, m, k = self.displacements, self.orders[:, None, None], self.wavenumbers[:, None]
        return np.asarray((value + 1j * m * around) @ u + 1j * k * (along @ u))

    @cached_property
    def impedance(self) -> Array:
        """T U^-1"""
        return np.linalg.solve(self.displacements.swapaxes(1, 2), self.tractions.swapaxes(1, 2)).swapaxes(1, 2)

    @cached_property
    def is_mode(self) -> Array:
        """(orders, waves)"""
        return np.asarray(np.arange(self.wavenumbers.shape[1]) < np.array([[len(modes)] for modes in self.modes]))

    def power_out(self, leaving: Array) -> float:
        """The mean power in W through the section, for these amplitudes of the outgoing waves."""
        u, t = (part @ leaving[..., None] for part in (self.displacements, self.tractions))
        return float(math.pi * self.omega.real * np.vdot(u, t).imag)


class PlainPipe:
    """The pipe's waves at one frequency in Hz. Each order is solved when it is first asked for."""

    def __init__(self, pipe: Pipe, wall: Wall, frequency: complex) -> None:
        self.pipe = pipe
        self.wall = wall
        self.frequency = frequency
        self._solved: dict[int, Radiation] = {}
        self._highest: dict[float, float] = {}

    def _keep(self, m: int, k: Array, shapes: Array, modes: list[Mode]) -> None:
        self._solved[m] = Radiation(self.pipe, self.wall, self.frequency, np.array([m]), k[None], shapes[None], [modes])

    def of_order(self, m: int) -> Radiation:
        """The waves of one order alone."""
        if m not in self._solved and m < 0:
            other = self.of_order(-m)
            modes = [wave.mirrored() for wave in other.modes[0]]
            self._keep(m, other.wavenumbers[0], other.shapes[0] * MIRROR_THETA, modes)
        elif m not in self._solved:
            self._keep(m, *_outgoing(self.pipe, self.wall, m, self.frequency))
        return self._solved[m]

    def radiation(self, orders: Sequence[int]) -> Radiation:
        """The waves of these orders together."""
        each = [self.of_order(m) for m in orders]
        k = np.concatenate([one.wavenumbers for one in each])
        shapes = np.concatenate([one.shapes for one in each])
        modes = [one.modes[0] for one in each]
        return Radiation(self.pipe, self.wall, self.frequency, np.array(orders), k, shapes, modes)

    def is_slow(self, m: int, decay: float) -> bool:
        """Whether a wave of this order propagates, or decays by less than `decay` (Np/m)."""
        waves = self.of_order(m)
        return bool(waves.modes[0]) or waves.wavenumbers.imag.min() <= decay

    def highest_order(self, decay: float) -> float:
        """The largest |m| that `is_slow`. It is at least 1."""
        if decay not in self._highest:
            last_slow = (m for m in count(1) if not self.is_slow(m + 1, decay))
            self._highest[decay] = math.inf if decay == math.inf else next(last_slow)
        return self._highest[decay]


_in_use = WeakValueDictionary[tuple[Pipe, Wall, complex], PlainPipe]()


def plain_pipe(pipe: Pipe, wall: Wall, frequency: complex) -> PlainPipe:
    """The one that some solved part already holds, with all that it has worked out; or else a new one."""
    return _in_use.setdefault((pipe, wall, frequency), PlainPipe(pipe, wall, frequency))
