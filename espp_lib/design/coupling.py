"""Coupled-mode theory of a shallow helical groove.

The groove is a ripple on a pipe of the mean wall. Seen from a frame that turns with the helix it is uniform, and the
amplitudes b of the forward modes obey db/dz = i H b with

    H = diag(k + n K) + depth c(n - n') W,    c(n) = -sin(pi n width) / (pi n),

where K = 2 pi / period, a mode of order m = m_incident + n starts has taken up n harmonics of the groove, and W is
`wall_coupling`. Reflections and the groove's ends are left out.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, vector
from ..labels import parse_label
from ..pipe import Pipe
from ..waves.dispersion import mode, modes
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


class CoupledModes:
    """The theory for one pipe, frequency (Hz), pair of modes and groove depth (m)."""

    def __init__(
        self, pipe: Pipe, frequency: float, incident: str, target: str, depth: float, width: float = 0.5
    ) -> None:
        mean = pipe.with_wall(pipe.wall_thickness - depth * width)
        source, goal = mode(mean, frequency, incident), mode(mean, frequency, target)
        self.mismatch = abs(source.wavenumber - goal.wavenumber)
        """The K, in rad/m, that matches the phases of the two modes."""
        self.starts = (goal.m - source.m) * (1 if source.wavenumber > goal.wavenumber else -1)
        waves = [w.heading(1) for w in modes(mean, frequency) if (w.m - source.m) % self.starts == 0]
        self.labels = [wave.name for wave in waves]
        self._incident, self._target = (self.labels.index(str(parse_label(label))) for label in (incident, target))
        self._k = np.array([wave.wavenumber for wave in waves])
        self._n = np.array([(wave.m - source.m) // self.starts for wave in waves])
        steps = np.subtract.outer(self._n, self._n)
        self._coupling = -depth * width * np.sinc(steps * width) * (steps != 0) * wall_coupling(waves)

    @property
    def strength(self) -> float:
        """kappa in 1/m: with matched phases and no other mode, the target takes sin^2(kappa z) of the power."""
        return float(abs(self._coupling[self._incident, self._target]))

    def powers(self, period: float, z: ArrayLike) -> Array:
        """The power in each of `labels` at each distance z (m) along the groove, (z, modes)."""
        rates, shapes = np.linalg.eigh(np.diag(self._k + self._n * 2 * math.pi / period) + self._coupling)
        return np.asarray(
            abs((np.exp(1j * np.outer(vector("z", z), rates)) * shapes[self._incident].conj()) @ shapes.T) ** 2
        )

    def target_power(self, period: float, z: ArrayLike) -> Array:
        return self.powers(period, z)[:, self._target]
