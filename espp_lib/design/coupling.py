"""Coupled-mode theory of a shallow helical groove, or of a low rib.

The groove is a ripple on a pipe of the mean wall. Seen from a frame that turns with the helix it is uniform, and the
amplitudes b of the forward modes obey db/dz = i H b with

    H = diag(k + n K) + depth c(n - n') W,    c(n) = -sin(pi n width) / (pi n),

where K = 2 pi / period, a mode of order m = m_incident + n starts has taken up n harmonics of the groove, and W is
`wall_coupling`. A rib is the same ripple on a thickened wall. Reflections, losses and the two ends are left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, vector
from ..materials import Solid
from ..pipe import Layer, Pipe
from ..waves.dispersion import mode, modes
from ..waves.labels import parse_label
from ..waves.mode import Mode


def wall_coupling(waves: Sequence[Mode]) -> Array:
    """W = (pi omega R / 2) (rho omega^2 conj(u_i) . u_j - conj(strain_i) : stress_j) on the outer surface, in 1/m2.

    Its diagonal is the change of each wavenumber with the wall's thickness.
    """
    pipe, omega = waves[0].pipe, 2 * math.pi * waves[0].frequency
    radius, material = pipe.outer_radius, pipe.layers[-1].material
    u, stress = np.array([w.displacement(radius) for w in waves]), np.array([w.stress(radius) for w in waves])
    energy = material.density * omega**2 * u.conj() @ u.T - stress.conj() @ np.linalg.solve(
        material.stiffness, stress.T
    )
    return np.asarray(math.pi * omega * radius / 2 * energy)


def _coupled_modes(source: Mode, starts: int) -> list[Mode]:
    """The forward modes of every order that the helix can reach from the source's."""
    by_order: dict[int, list[Mode]] = {}
    for size in count():
        if orders := [m for m in {size, -size} if (m - source.m) % starts == 0]:
            found = modes(source.pipe, source.frequency, size)
            if not found and size > abs(source.m):
                break
            by_order |= {m: [wave if m >= 0 else wave.mirrored() for wave in found] for m in sorted(orders)[::-1]}
    return [wave.heading(1) for waves in by_order.values() for wave in waves]


class CoupledModes:
    """The theory for one pipe, frequency (Hz), pair of modes and groove depth (m).

    With a `rib`'s material, `depth` is the rib's height, and it may lie on a layer of `adhesive`.
    """

    def __init__(
        self,
        pipe: Pipe,
        frequency: float,
        incident: str,
        target: str,
        depth: float,
        width: float = 0.5,
        rib: Solid | None = None,
        adhesive: Layer | None = None,
    ) -> None:
        if rib is None:
            mean = pipe.with_wall(pipe.wall_thickness - depth * width)
        else:
            glued = pipe.coated(adhesive.thickness, adhesive.material) if adhesive else pipe
            mean = glued.coated(max(depth * width, 0.002 * pipe.wall_thickness), rib)
        source, goal = (mode(mean.undamped, frequency, label) for label in (incident, target))
        self.mismatch = abs(source.wavenumber - goal.wavenumber)
        """The K, in rad/m, that matches the phases of the two modes."""
        self.starts = (goal.m - source.m) * (1 if source.wavenumber > goal.wavenumber else -1)
        if self.starts == 0:
            raise ValueError(f"{source.label} and {goal.label} have the same order m, which a helix cannot couple")
        waves = _coupled_modes(source, self.starts)
        self.labels = [wave.name for wave in waves]
        self.harmonics = np.array([(wave.m - source.m) // self.starts for wave in waves])
        self._incident, self._target = (self.labels.index(str(parse_label(label))) for label in (incident, target))
        self._k = np.array([wave.wavenumber for wave in waves])
        self._surfaces = np.array([wave.displacement(mean.inner_radius) for wave in waves])
        self._wall = depth * wall_coupling(waves).real
        steps = np.subtract.outer(self.harmonics, self.harmonics)
        self._coupling = -width * np.sinc(steps * width) * (steps != 0) * self._wall

    def of_modes(self, labels: Sequence[str], like: CoupledModes) -> tuple[Array, Array]:
        """The wavenumbers of some modes and depth times their W, with the signs that they have in another theory."""
        own, other = (np.array([theory.labels.index(label) for label in labels]) for theory in (self, like))
        signs = np.sign((self._surfaces[own] * like._surfaces[other].conj()).real.sum(axis=1))
        return self._k[own], self._wall[np.ix_(own, own)] * np.outer(signs, signs)

    @property
    def strength(self) -> float:
        """kappa in 1/m: with matched phases and no other mode, the target takes sin^2(kappa z) of the power."""
        return float(abs(self._coupling[self._incident, self._target]))

    def powers(self, period: float, z: ArrayLike) -> Array:
        """The power in each of `labels` at each distance z (m) along the groove, (z, modes)."""
        rates, shapes = np.linalg.eigh(np.diag(self._k + self.harmonics * 2 * math.pi / period) + self._coupling)
        return np.asarray(
            abs((np.exp(1j * np.outer(vector("z", z), rates)) * shapes[self._incident].conj()) @ shapes.T) ** 2
        )

    def target_power(self, period: float, z: ArrayLike) -> Array:
        return self.powers(period, z)[:, self._target]
