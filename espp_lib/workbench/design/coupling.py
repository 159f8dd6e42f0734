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

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib.materials import Solid
from espp_lib.pipe import Layer, Pipe
from espp_lib.waves.find_modes import mode, modes
from espp_lib.waves.labels import parse_label
from espp_lib.waves.mode import Mode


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
        orders = [m for m in {size, -size} if (m - source.m) % starts == 0]
        if orders:
            found = modes(source.pipe, source.frequency, size)
            if not found and size > abs(source.m):
                break
            by_order |= {m: [wave if m >= 0 else wave.mirrored() for wave in found] for m in sorted(orders)[::-1]}
    return [wave.heading(1) for waves in by_order.values() for wave in waves]


def mean_wall(pipe: Pipe, depth: float, width: float, rib: Solid | None, adhesive: Layer | None) -> Pipe:
    """The plain pipe with as much material as the grooved or the ribbed one."""
    if not 0 <= checks.finite("width", width) <= 1:
        raise ValueError(f"width is {width:g}; it is a fraction of a period, between 0 and 1")
    if rib is None:
        if adhesive is not None:
            raise ValueError("adhesive= is for a rib; give the rib's material as rib=")
        if depth >= pipe.wall_thickness:
            raise ValueError(f"depth is {depth:g} m; it must be less than the wall of {pipe.wall_thickness:g} m")
        return pipe.with_wall(pipe.wall_thickness - depth * width)
    checks.instance("rib", rib, Solid)
    if adhesive is not None:
        checks.instance("adhesive", adhesive, Layer)
        pipe = pipe.coated(adhesive.thickness, adhesive.material)
    return pipe.coated(max(depth * width, 0.002 * pipe.wall_thickness), rib)


class CoupledModes:
    """Coupled-mode theory of an even helical groove or rib, for one pipe, frequency and pair of modes.

    Parameters
    ----------
    pipe : Pipe
        The plain pipe. Its losses are left out.
    frequency : float
        In Hz.
    incident, target : str
        The labels of the two modes, whose orders m must differ.
    depth : float
        The groove's depth or the rib's height, in m.
    width : float
        The fraction of a period that the groove or the rib takes up.
    rib : Material or Orthotropic, optional
        The material of a rib. Without it the helix is a groove.
    adhesive : Layer, optional
        A layer under the rib.

    Attributes
    ----------
    mismatch : float
        The helix's wavenumber K = 2 pi / period that matches the phases of the two modes, in rad/m.
    starts : int
        The number of starts that couples them, negative for a left-handed helix.
    labels : list of str
        The forward modes that such a helix can reach.
    harmonics : ndarray
        How many times each of them has taken up the helix's wavenumber.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> theory = espp.CoupledModes(pipe, 62e3, "L(0,2)", "F(3,2)", depth=0.001)
    >>> theory.starts, round(theory.mismatch)
    (3, 46)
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
        checks.instance("pipe", pipe, Pipe)
        pipe.check_not_surrounded("coupled-mode theory")
        depth = checks.not_negative("depth", depth, "m")
        mean = mean_wall(pipe, depth, width, rib, adhesive)
        source, goal = (mode(mean.undamped, frequency, label) for label in (incident, target))
        self.mismatch = abs(source.wavenumber - goal.wavenumber)
        self.starts = (goal.m - source.m) * (1 if source.wavenumber > goal.wavenumber else -1)
        if self.starts == 0:
            raise ValueError(f"{source.label} and {goal.label} have the same order m, which a helix cannot couple")
        waves = _coupled_modes(source, self.starts)
        self.labels = [wave.name for wave in waves]
        self.harmonics = checks.read_only(np.array([(wave.m - source.m) // self.starts for wave in waves]))
        self._incident, self._target = (self.labels.index(str(parse_label(label))) for label in (incident, target))
        self._k = np.array([wave.wavenumber for wave in waves])
        self._surfaces = np.array([wave.displacement(mean.inner_radius) for wave in waves])
        self._wall = depth * wall_coupling(waves).real
        steps = np.subtract.outer(self.harmonics, self.harmonics)
        self._coupling = -width * np.sinc(steps * width) * (steps != 0) * self._wall

    def of_modes(self, labels: Sequence[str], like: CoupledModes) -> tuple[Array, Array]:
        """The wavenumbers of some modes and depth times their W, with the signs that they have in another theory.

        Parameters
        ----------
        labels : sequence of str
            Modes that both theories have.
        like : CoupledModes
            The theory whose mode shapes set the signs.

        Returns
        -------
        wavenumbers : ndarray
            In rad/m.
        coupling : ndarray
            The depth times `wall_coupling`, in 1/m, (modes, modes).
        """
        checks.instance("like", like, CoupledModes)
        for label in labels:
            checks.one_of("each of labels", label, [each for each in self.labels if each in like.labels])
        own, other = (np.array([theory.labels.index(label) for label in labels]) for theory in (self, like))
        signs = np.sign((self._surfaces[own] * like._surfaces[other].conj()).real.sum(axis=1))
        return self._k[own], self._wall[np.ix_(own, own)] * np.outer(signs, signs)

    @property
    def strength(self) -> float:
        """The coupling kappa in 1/m: with matched phases and no other mode, the target takes sin^2(kappa z)."""
        return float(abs(self._coupling[self._incident, self._target]))

    def powers(self, period: float, z: ArrayLike) -> Array:
        """The power in each of `labels` along the helix.

        Parameters
        ----------
        period : float
            The axial distance between neighbouring turns, in m.
        z : array_like
            Distances from the start of the helix, in m.

        Returns
        -------
        ndarray
            Fractions of the incident power, (z, modes).
        """
        period = checks.positive("period", period, "m")
        z = checks.vector("z", z)
        checks.not_negative("z", z.min(), "m")
        rates, shapes = np.linalg.eigh(np.diag(self._k + self.harmonics * 2 * math.pi / period) + self._coupling)
        return np.asarray(abs((np.exp(1j * np.outer(z, rates)) * shapes[self._incident].conj()) @ shapes.T) ** 2)

    def target_power(self, period: float, z: ArrayLike) -> Array:
        """The power in the target along the helix.

        Parameters
        ----------
        period : float
            The axial distance between neighbouring turns, in m.
        z : array_like
            Distances from the start of the helix, in m.

        Returns
        -------
        ndarray
            The fraction of the incident power at each distance.
        """
        return self.powers(period, z)[:, self._target]
