"""The paper's spectral collocation method, laid out as in its Appendix A.

The unknowns are the potentials (phi, psi_r, psi_theta, psi_z) at N Chebyshev points. Inside this module lengths
are in wall thicknesses and speeds in shear speeds, so c_s = 1 and c_p = kappa.

`Collocation.matrices` is the appendix itself. `roots` solves its eigenproblem, `branches` keeps the roots that are
modes, and `frequencies`, `modes` and `points_on_curves` put those into the library's terms.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev

from .._support.checks import Array, TooLargeError, finite, instance, integer, positive
from .._support.machine import one_blas_thread
from .._support.tables import Columns, Table, Tabular, fixed
from ..materials import Orthotropic
from ..pipe import Pipe
from .labels import Label, families
from .mode import Mode
from .resolution import shear_wavenumber
from .safe import rigid_motions
from .wall import Wall

MAX_POINTS = 64
# A root is a mode if it moves the wall, and the strain and kinetic energies of that motion agree.
MOTION = 1e-5
BALANCE = 1e-2
# In units of c_s / (2 pi h), a frequency below this is zero but for round-off.
_ZERO = 1e-16


class _TooSlowError(ValueError):
    """A mode is lost among the false roots at zero frequency."""


def chebyshev_matrix(points: int) -> tuple[Array, Array]:
    """Ascending Chebyshev points on [0, 1], and the matrix that differentiates values on them."""
    x = (chebyshev.chebpts2(points) + 1) / 2
    # Off the diagonal D_ij = (c_i / c_j) / (x_i - x_j), where c alternates in sign and is doubled at the ends.
    c = (-1.0) ** np.arange(points)
    c[[0, -1]] *= 2
    gaps = x[:, None] - x + np.eye(points)
    matrix = np.outer(c, 1 / c) / gaps
    # The diagonal makes each row add up to zero, since a constant has no slope.
    return x, matrix - np.diag(matrix.sum(axis=1))


def _check_pipe(pipe: Pipe) -> None:
    instance("pipe", pipe, Pipe)
    beyond = {
        "a fluid": pipe.fluid,
        "surroundings": pipe.surroundings,
        "layers": pipe.coatings,
        "a solid rod": pipe.inner_radius == 0,
        "damping": pipe.is_damped,
        "an orthotropic wall": isinstance(pipe.material, Orthotropic),
    }
    found = [name for name, present in beyond.items() if present]
    if found:
        raise ValueError(
            "method='potentials' is for an empty, undamped pipe of one material that is isotropic; use the default "
            f"method for {' and '.join(found)}"
        )


@dataclass(frozen=True, repr=False)
class Roots(Tabular):
    """The finite roots at one wavenumber, false ones included, in ascending order of modulus.

    Parameters
    ----------
    frequencies : ndarray
        The complex frequency of each root, in Hz.
    imbalance : ndarray
        |strain energy / kinetic energy - 1| of each root's displacement.
    motion : ndarray
        The size of each root's displacement, over that of its potentials times omega / c_s.
    shapes : ndarray
        The displacements on the nodes of `Collocation.wall`, of shape (roots, nodes, 3).
    """

    frequencies: Array
    imbalance: Array
    motion: Array
    shapes: Array

    @property
    def is_mode(self) -> Array:
        """Whether each root is a true mode: one that moves the wall, with its two energies in balance."""
        return (self.imbalance < BALANCE) & (self.motion > MOTION)

    def table(self) -> Table:
        kinds = np.where(self.is_mode, "mode", "false")
        rows = [(fixed(abs(f) / 1e3, 3), kind) for f, kind in zip(self.frequencies, kinds, strict=True)]
        return Table("Roots of the collocation problem", ("frequency (kHz)", "kind"), rows)

    def _columns(self) -> Columns:
        tests = {"imbalance": self.imbalance, "motion": self.motion, "is_mode": self.is_mode}
        return {"frequency_hz": self.frequencies, **tests}


@dataclass(frozen=True)
class Collocation:
    """The paper's spectral collocation method, its Appendix A, for one pipe and one circumferential order.

    Four potentials are sampled at N Chebyshev points across the wall, which turns their wave equations and the free
    surfaces into the eigenproblem P-hat u = -omega^2 Q-hat u. Passing `method="potentials"` to `modes`, `frequencies`
    or `curves` uses this class, and chooses N.

    Parameters
    ----------
    pipe : Pipe
        An empty pipe of one isotropic, undamped material, with free surfaces.
    m : float
        The circumferential order. Only `modes` needs it to be whole.
    points : int
        N, from 5 to 64. About a dozen are enough for the paper's pipes.
    as_printed : bool
        Whether to keep the manuscript's misprint in the block S11.

    Examples
    --------
    >>> import espp_lib as espp
    >>> problem = espp.Collocation(espp.Pipe(0.020, 0.010, espp.ALUMINIUM), m=3, points=14)
    >>> (problem.frequencies(wavenumber=0.0, count=2) / 1e3).round(2).tolist()
    [25.27, 59.68]
    """

    pipe: Pipe
    m: float
    points: int
    as_printed: bool = False

    def __post_init__(self) -> None:
        _check_pipe(self.pipe)
        finite("m", self.m)
        if integer("points", self.points, 5) > MAX_POINTS:
            raise TooLargeError(
                f"method='potentials' would need {self.points} Chebyshev points, past its limit of {MAX_POINTS}; "
                "use the default method (SAFE), which handles small bores and high frequencies"
            )

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """R = diag(1 / r), the paper's D^(1), and the identity."""
        x, d1 = chebyshev_matrix(self.points)
        r = self.pipe.inner_radius / self.pipe.thickness + x
        return np.diag(1 / r), d1, np.eye(self.points)

    @property
    def _hertz(self) -> float:
        """The frequency in Hz that omega = 1 stands for, in this module's units."""
        return self.pipe.material.shear_speed / (2 * math.pi * self.pipe.thickness)

    def matrices(self, wavenumber: float) -> tuple[Array, Array]:
        """The two matrices of P-hat u = -omega^2 Q-hat u, with the boundary conditions in their rows.

        Parameters
        ----------
        wavenumber : float
            The axial wavenumber in rad/m.

        Returns
        -------
        p_hat, q_hat : ndarray
            Each is 4N by 4N, with lengths in wall thicknesses and speeds in shear speeds.
        """
        R, D1, I = self._grid  # noqa: E741
        m, N = self.m, self.points
        k = finite("wavenumber", wavenumber) * self.pipe.thickness
        kappa = self.pipe.material.longitudinal_speed / self.pipe.material.shear_speed
        D2, R2, RD1 = D1 @ D1, R @ R, R @ D1
        Z = np.zeros((N, N))

        # The four wave equations, P u = -omega^2 Q u.
        L = D2 + RD1 - m**2 * R2 - k**2 * I
        L1 = L - R2
        L2 = 2j * m * R2
        P = np.block([[L, Z, Z, Z], [Z, L1, -L2, Z], [Z, L2, L1, Z], [Z, Z, Z, L]])
        Q = np.diag(np.repeat([1 / kappa**2, 1, 1, 1], N))

        # The three tractions and the gauge condition at every point, s = S u.
        # The printed S11 multiplies k^2 by m^2; the stress equation that it comes from does not.
        misprint = m**2 if self.as_printed else 1
        S11 = kappa**2 * D2 + (kappa**2 - 2) * (RD1 - m**2 * R2 - misprint * k**2 * I)
        S = np.block(
            [
                [S11, Z, -2j * k * D1, 2j * m * (RD1 - R2)],  # sigma_rr
                [2j * m * (RD1 - R2), 1j * k * (D1 - R), m * k * R, -D2 + RD1 - m**2 * R2],  # sigma_rtheta
                [2j * k * D1, 1j * m * (R2 - RD1), D2 + RD1 - R2 + k**2 * I, -m * k * R],  # sigma_rz
                [Z, R + D1, 1j * m * R, 1j * k * I],  # div Psi
            ]
        )

        # On the two surfaces, s = 0 takes the place of the wave equations.
        boundary = [0, N - 1, N, 2 * N - 1, 2 * N, 3 * N - 1, 3 * N, 4 * N - 1]
        P[boundary] = S[boundary]
        Q[boundary] = 0
        return P, Q

    def displacement(self, wavenumber: float, potentials: Array) -> Array:
        """The displacement u = grad Phi + curl Psi at the Chebyshev points.

        Parameters
        ----------
        wavenumber : float
            The axial wavenumber in rad/m.
        potentials : ndarray
            Columns of 4N values: those of phi, psi_r, psi_theta and psi_z in turn.

        Returns
        -------
        ndarray
            (u_r, u_theta, u_z), of shape (columns, N, 3).
        """
        R, D1, _ = self._grid
        m, k = self.m, wavenumber * self.pipe.thickness
        phi, psi_r, psi_theta, psi_z = np.split(potentials, 4)
        u_r = D1 @ phi + 1j * m * R @ psi_z - 1j * k * psi_theta
        u_theta = 1j * m * R @ phi + 1j * k * psi_r - D1 @ psi_z
        u_z = 1j * k * phi + (R + D1) @ psi_theta - 1j * m * R @ psi_r
        return np.stack([u_r.T, u_theta.T, u_z.T], axis=-1)

    @cached_property
    def wall(self) -> Wall:
        """One element of the collocation's degree, which holds its displacements exactly."""
        return Wall(self.pipe.radii, (self.points - 1,), (self.pipe.material,))

    @cached_property
    def _to_wall(self) -> Array:
        """The matrix that takes values at the Chebyshev points to those at the nodes of `wall`."""
        radii = self.pipe.inner_radius + self.pipe.thickness * chebyshev_matrix(self.points)[0]
        return np.linalg.inv(self.wall.basis(radii)[0])

    def _energies(self, wavenumber: float, shapes: Array) -> tuple[Array, Array]:
        """Rayleigh's quotient omega^2 of each displacement, and its derivative omega d(omega) / dk.

        That quotient is the strain energy, over the kinetic energy that the displacement would have at omega = 1.
        """
        columns = shapes.reshape(len(shapes), -1).T
        radial, by_theta, by_z = self.wall.energy_factors.reshape(3, -1, len(columns)) @ columns
        strains = radial + 1j * self.m * by_theta + 1j * wavenumber * by_z
        stiffness = (abs(strains) ** 2).sum(axis=0)
        half_slope = (strains.conj() * 1j * by_z).real.sum(axis=0)
        inertia = (shapes.conj() * (self.wall.mass @ shapes)).real.sum(axis=(1, 2))
        inertia = np.maximum(inertia, 1e-300)
        return stiffness / inertia, half_slope / inertia

    @one_blas_thread()
    def roots(self, wavenumber: float) -> Roots:
        """Solve the eigenproblem, and test each finite root.

        Potentials can be non-zero while the displacement vanishes. Four such roots lie at zero frequency, and more,
        with Psi a pure gradient, above the first thickness-shear resonance. What is left of their displacement is
        noise, which does not balance strain against kinetic energy as a mode does.

        Parameters
        ----------
        wavenumber : float
            The axial wavenumber in rad/m.

        Returns
        -------
        Roots
            All 4N - 8 finite roots. Its `is_mode` tells the true ones from the false.
        """
        P, Q = self.matrices(wavenumber)
        # Rows of unit size keep the boundary conditions from drowning in the second derivatives.
        scale = 1 / np.linalg.norm(P, axis=1, keepdims=True)
        squares, potentials = scipy.linalg.eig(P * scale, -Q * scale)
        # The eight boundary rows carry no mass, and give the eight infinite roots.
        kept = np.argsort(abs(squares))[:-8]
        frequencies = np.sqrt(squares[kept]) * self._hertz
        shapes = self._to_wall @ self.displacement(wavenumber, potentials[:, kept])
        modulus = np.maximum(abs(frequencies), _ZERO * self._hertz)

        # A mode's displacement gives back the omega^2 of its root.
        of_displacement, _ = self._energies(wavenumber, shapes)
        imbalance = abs(of_displacement - (2 * math.pi * frequencies) ** 2) / (2 * math.pi * modulus) ** 2
        # And that displacement is about as large as its potentials times a bulk wavenumber.
        expected = np.linalg.norm(potentials[:, kept], axis=0) * modulus / self._hertz
        motion = np.linalg.norm(shapes, axis=(1, 2)) / expected
        return Roots(frequencies, imbalance, motion, shapes)

    def branches(self, wavenumber: float) -> tuple[Array, Array]:
        """The roots that are true modes, by rising frequency. At k = 0 the rigid motions are left out.

        Round-off in a slow root grows as it nears the false ones, up to 1e-4. Each frequency is therefore taken
        from the energy balance of its own displacement, which squares that error.

        Parameters
        ----------
        wavenumber : float
            The axial wavenumber in rad/m.

        Returns
        -------
        frequencies : ndarray
            In Hz.
        shapes : ndarray
            The displacements on the nodes of `wall`, of shape (modes, nodes, 3).
        """
        roots = self.roots(wavenumber)
        keep = roots.is_mode
        omega = abs(roots.frequencies) / self._hertz
        if wavenumber == 0:
            # The slowest true vibration bends the wall like a ring, at about (thickness / radius)^2.
            keep &= omega > 1e-3 * (self.pipe.thickness / self.pipe.outer_radius) ** 2
        elif np.count_nonzero(~keep & (omega < 1)) > 4:
            raise _TooSlowError(
                f"at m = {self.m} and k = {wavenumber:g} rad/m a mode is too slow for method='potentials' to tell it "
                "from the four false roots at zero frequency; use a larger wavenumber or the default method (SAFE)"
            )
        shapes = roots.shapes[keep]
        squares, _ = self._energies(wavenumber, shapes)
        ascending = np.argsort(squares)
        return np.sqrt(squares[ascending]) / (2 * math.pi), shapes[ascending]

    def frequencies(self, wavenumber: float, count: int) -> Array:
        """The lowest frequencies at one wavenumber, with a zero for each rigid motion at k = 0.

        Parameters
        ----------
        wavenumber : float
            The axial wavenumber in rad/m.
        count : int
            How many to give.

        Returns
        -------
        ndarray
            The frequencies in Hz, ascending.
        """
        count = integer("count", count, 1)
        rigid = sum(rigid_motions(family, self.m) for family in families(self.m)) if wavenumber == 0 else 0
        found = np.r_[np.zeros(rigid), self.branches(wavenumber)[0]]
        if len(found) < count:
            raise ValueError(f"{self.points} points resolve {len(found)} modes, not {count}; use more points")
        return np.asarray(found[:count])

    def modes(self, frequency: float) -> list[Mode]:
        """Every propagating mode with k > 0. P-hat is quadratic in k, so a pencil of twice its size gives all k.

        Parameters
        ----------
        frequency : float
            The frequency in Hz.

        Returns
        -------
        list of Mode
            The modes, each scaled to carry 1 W.
        """
        frequency = positive("frequency", frequency, "Hz")
        found = {}
        for k in self._real_wavenumbers(frequency).tolist():
            wave = self._mode(frequency, k)
            if wave:
                # A false root beside a true one leads to the same mode.
                found[wave.label, f"{wave.wavenumber:.5g}"] = wave
        return list(found.values())

    def _real_wavenumbers(self, frequency: float) -> Array:
        """The real k > 0, in rad/m, that solve (P0 + k P1 + k^2 P2 + omega^2 Q) u = 0. Some are false roots."""
        unit = 1 / self.pipe.thickness
        # P-hat at k = -1, 0 and 1 gives its three terms.
        P0, Q = self.matrices(0.0)
        minus, _ = self.matrices(-unit)
        plus, _ = self.matrices(unit)
        P1 = (plus - minus) / 2
        P2 = (plus + minus) / 2 - P0
        A = P0 + (frequency / self._hertz) ** 2 * Q

        # With k u as more unknowns, the problem is linear in k. Its rows are scaled as in `roots`.
        scale = 1 / np.linalg.norm(A, axis=1, keepdims=True)
        one, zero = np.eye(len(Q)), np.zeros(Q.shape)
        left = np.block([[zero, one], [-A * scale, -P1 * scale]])
        right = np.block([[one, zero], [zero, P2 * scale]])
        k = scipy.linalg.eigvals(left, right)
        k = k[np.isfinite(k)]
        is_real = abs(k.imag) < 1e-3 * k.real
        is_resolved = k.real < self.points
        return np.asarray(k[is_real & is_resolved].real * unit)

    def _mode(self, frequency: float, k: float) -> Mode | None:
        """The mode at (k, frequency), or None if only a false root lies there."""
        # Two steps of Newton's method along the nearest branch restore the digits of k.
        for _ in range(2):
            frequencies, shapes = self.branches(k)
            index = int(np.argmin(abs(frequencies - frequency)))
            if abs(frequencies[index] / frequency - 1) > 1e-4:
                return None
            _, half_slope = self._energies(k, shapes[[index]])
            speed = half_slope[0] / (2 * math.pi * frequency)
            k -= 2 * math.pi * (frequencies[index] - frequency) / speed
        return Mode.normalised(self.pipe, self._labels(k, shapes)[index], frequency, k, speed, self.wall, shapes[index])

    def _labels(self, wavenumber: float, shapes: Array) -> list[Label]:
        """Name what `branches` gives: each by its family, and by its rank in that family."""
        m = integer("m", self.m)
        ranks: Counter[str] = Counter()
        if wavenumber == 0:
            ranks.update({family: rigid_motions(family, m) for family in families(m)})
        labels = []
        for shape in shapes:
            is_twisting = np.linalg.norm(shape[:, 1]) > 0.5 * np.linalg.norm(shape)
            family = "F" if m else "T" if is_twisting else "L"
            ranks[family] += 1
            labels.append(Label(family, m, ranks[family]))
        return labels


def points_for(pipe: Pipe, m: float, wavenumber: float) -> int:
    """Chebyshev points for fields that vary at up to `wavenumber`. More than needed only adds round-off."""
    _check_pipe(pipe)
    centre = 1 + 2 * pipe.inner_radius / pipe.thickness
    # Convergence is geometric, at a rate set by the distance of the axis r = 0 from the wall.
    for_bore = (23 + 2.5 * abs(m)) / math.acosh(centre)
    # A wave needs pi points to a wavelength, and a margin.
    phase = math.hypot(wavenumber, m / pipe.outer_radius) * pipe.thickness
    for_waves = 8 + 2.5 * math.sqrt(phase) + 0.5 * phase
    return math.ceil(max(for_bore + 4, for_waves))


def points_on_curves(pipe: Pipe, m: int, wavenumbers: Array, max_frequency: float) -> dict[Label, Array]:
    """For each branch of order m, three rows: its wavenumbers, frequencies and group velocities.

    These are the curves of the paper's Figs. 5 and 7, resolved up to `max_frequency` in Hz. The few smallest
    wavenumbers, at which a mode is lost among the false roots, are left out.
    """
    largest = abs(wavenumbers).max()
    problem = Collocation(pipe, m, points_for(pipe, m, max(largest, shear_wavenumber(pipe, max_frequency))))
    points: dict[Label, list[tuple[float, float, float]]] = {}
    for k in wavenumbers.tolist():
        try:
            frequencies, shapes = problem.branches(k)
        except _TooSlowError:
            if abs(k) > 0.1 * largest:
                raise
            continue
        _, half_slopes = problem._energies(k, shapes)
        speeds = half_slopes / (2 * math.pi * frequencies)
        for label, frequency, speed in zip(problem._labels(k, shapes), frequencies, speeds, strict=True):
            points.setdefault(label, []).append((k, frequency, speed))
    return {label: np.transpose(points[label]) for label in sorted(points)}
