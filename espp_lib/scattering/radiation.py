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
from typing import Any

import numpy as np

from .._support.checks import Array
from ..pipe import Pipe
from ..waves.damping import nearest_index, propagating
from ..waves.displacement import Family, family_on
from ..waves.labels import families
from ..waves.mode import MIRROR_THETA, MIRROR_Z, Mode
from ..waves.wall import Wall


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
        solved = {m: _outgoing(pipe, wall, m, frequency) for m in set(map(abs, orders))}
        for m in {m for m in orders if m < 0}:
            k, shapes, modes = solved[-m]
            solved[m] = (k, shapes * MIRROR_THETA, [wave.mirrored() for wave in modes])
        wavenumbers, every_shape, every_mode = zip(*(solved[m] for m in orders), strict=True)
        return cls(pipe, wall, frequency, np.array(orders), np.array(wavenumbers), np.array(every_shape), [*every_mode])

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

    def power_out(self, leaving: Array, order: int | slice = slice(None)) -> float:
        """The mean power in W through the section, for these amplitudes of the outgoing waves."""
        u, t = (part[order] @ leaving[..., None] for part in (self.displacements, self.tractions))
        return float(math.pi * self.omega.real * np.vdot(u, t).imag)
