"""The default engine: the displacement weak form, (A0 + k A1 + k^2 A2) x = omega^2 x.

With u_theta and u_z scaled by i and the mass matrix factored out, the undamped problem is real and symmetric. It is
kept as A(k) = G(k)^T G(k) with G = G0 + k G1, because singular values of G keep the digits of slow, thin-wall modes
that eigenvalues of A lose.

A fluid adds one unknown and one row of G for each of its modes in a rigid pipe. That row is the compression
s = c beta y + L x, where y is the fluid's displacement, beta^2 = alpha^2 + k^2, and L x is what the wall squeezes in.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq

from .._support.checks import Array
from .._support.machine import share
from ..pipe import Pipe
from .labels import Label
from .mode import QUADRATURE, Mode
from .wall import Wall

_COMPONENTS = {"F": [0, 1, 2], "L": [0, 2], "T": [1]}
_EPSILON = np.finfo(float).eps
# The r z and r theta strains come out imaginary; turning them real leaves the energy as it is.
_REAL_STRAINS = np.array([1, 1, 1, 1, -1j, -1j])[:, None]


def rigid_motions(family: str, m: int) -> int:
    """How many branches of a solid start from zero frequency: L(0,1), T(0,1) and F(1,1) do."""
    return int(family != "F" or abs(m) == 1)


def _free_motions(wall: Wall, family: str, m: int) -> Array:
    """Columns of nodal (u_r, u_theta / i, u_z / i) that span the family's motions."""
    per_node = np.eye(3)[:, _COMPONENTS[family]]
    first = per_node
    if wall.edges[0] == 0:
        # A rod's axis has one displacement at all angles: along itself for m = 0, across for |m| = 1, else none.
        allowed = [[0, 0, 1]] if family == "L" else [[1, m, 0]] if abs(m) == 1 else []
        first = np.reshape(allowed, (-1, 3)).T
    return np.asarray(block_diag(first, np.kron(np.eye(len(wall.nodes) - 1), per_node)))


def batches(count: int, size: int) -> list[slice]:
    """Split a long list of matrices of this size into pieces that fit a cache, and can be shared between cores."""
    step = int(np.clip(500_000 // size**2, 1, 150))
    return [slice(start, start + step) for start in range(0, count, step)]


class Family:
    """The branches of one family (L, T or F) and one order m, on a given set of elements.

    A wave's vector lists the solid's unknowns x, then s / omega for each mode of the fluid.
    """

    def __init__(self, wall: Wall, family: str, m: int) -> None:
        self.wall, self.family, self.m = wall, family, m
        free = _free_motions(wall, family, m)
        unit_mass = free @ np.linalg.inv(np.linalg.cholesky(free.T @ np.kron(wall.mass, np.eye(3)) @ free)).T
        self._add_fluid(unit_mass[0])
        unit_mass = np.pad(unit_mass, [(0, 0), (0, len(self.duct))])
        self.size, self.fluid = unit_mass.shape[1], slice(free.shape[1], None)
        self.to_nodes = np.tile(QUADRATURE, len(wall.nodes))[:, None] * unit_mass
        self.axial = np.pad(free[2::3].any(axis=0), (0, len(self.duct)))
        g = wall.energy_factors * _REAL_STRAINS
        self.g0, self.g1 = (
            np.ascontiguousarray((part.reshape(-1, len(self.to_nodes)) @ self.to_nodes).real)
            for part in (g[0] + 1j * m * g[1], 1j * g[2])
        )
        self.a, self.cross = self._products(self.g0, self.g1)
        self.damped_a, self.damped_cross = self.a, self.cross
        if wall.is_damped:
            lossy = ((wall.damping @ g.reshape(-1, 6, self.size)).reshape(g.shape) for g in (self.g0, self.g1))
            self.damped_a, self.damped_cross = self._products(*lossy)

    def _add_fluid(self, bore_motion: Array) -> None:
        """`bore_motion` gives u_r on the bore from the solid's unknowns. Torsion leaves an inviscid fluid at rest."""
        self.sound, self.duct, self.to_pressure = 0.0, np.zeros(0), np.zeros((0, 0))
        on_wall = np.zeros(0)
        if bore := self.wall.bore:
            self.duct, shapes = bore.duct_modes(self.m)
            if self.family == "T":
                self.duct, shapes = self.duct[:0], shapes[:, :0]
            self.sound = bore.fluid.speed
            self.to_pressure = -self.sound * math.sqrt(bore.fluid.density) * shapes
            on_wall = -self.to_pressure[-1] * bore.edges[-1]
        self.squeeze = np.outer(on_wall, np.pad(bore_motion, (0, len(on_wall))))
        """L"""

    def _products(self, stress0: Array, stress1: Array) -> tuple[Array, Array]:
        """(A0, A1, A2) with the fluid's own terms but not its coupling, and the half G1^T D G0 of A1."""
        cross = self.g1.T @ stress0
        a = np.stack([self.g0.T @ stress0, cross + cross.T, self.g1.T @ stress1])
        a[0, self.fluid, self.fluid] = self.sound**2 * np.diag(self.duct)
        a[2, self.fluid, self.fluid] = self.sound**2 * np.eye(len(self.duct))
        return a, cross

    def _compression(self, k: Array) -> Array:
        """The fluid's rows of G at each wavenumber."""
        beta = np.sqrt(self.duct + k[:, None] ** 2)
        return np.asarray(self.squeeze + self.sound * beta[:, :, None] * np.eye(self.size)[self.fluid])

    def _factors(self, k: Array) -> Array:
        return np.concatenate([self.g0 + k[:, None, None] * self.g1, self._compression(k)], axis=1)

    def matrices(self, k: Array) -> Array:
        """The undamped A(k) at each real wavenumber."""
        a = np.asarray(np.vander(k, 3, increasing=True) @ self.a.reshape(3, -1)).reshape(len(k), self.size, self.size)
        if len(self.duct):
            rows = self._compression(k)
            a[:, self.fluid, self.fluid] = 0
            a += rows.swapaxes(1, 2) @ rows
        return a

    def omegas(self, k: Array, count: int) -> Array:
        """The lowest angular frequencies at each wavenumber, (len(k), count)."""
        omega = np.concatenate(share(lambda part: self._omegas(k[part])[:, :count], batches(len(k), self.size)))
        sliding_fluid = np.count_nonzero(self.duct == 0)
        omega[k == 0, : rigid_motions(self.family, self.m) + sliding_fluid] = 0.0
        return omega

    def _omegas(self, k: Array) -> Array:
        squares = np.linalg.eigvalsh(self.matrices(k))
        omega = np.sqrt(abs(squares))
        slow = squares[:, 0] * 2e-9 < _EPSILON * squares[:, -1]
        if slow.any():
            omega[slow] = np.linalg.svd(self._factors(k[slow]), compute_uv=False)[:, ::-1]
        return np.asarray(omega)

    def _branches(self, k: Array) -> tuple[Array, Array]:
        """omega^2 of every branch at each wavenumber, and the eigenvectors of A as columns."""
        squares, x = np.linalg.eigh(self.matrices(k))
        slow = squares[:, 0] * 1e-8 < _EPSILON * squares[:, -1]
        if slow.any():
            x[slow] = np.linalg.svd(self._factors(k[slow]), full_matrices=False)[2][:, ::-1].swapaxes(1, 2)
        return squares, x

    def states(self, k: Array, below: float = math.inf) -> tuple[Array, Array, Array]:
        """Angular frequency and group speed (k, branches), and unit vectors (k, size, branches), without losses.

        Branches that never come `below` an angular frequency are left out.
        """
        parts = share(lambda part: self._branches(k[part]), batches(len(k), self.size))
        count = max(np.count_nonzero(squares.min(axis=0) <= below**2 * (1 + 1e-6)) for squares, _ in parts)
        x = np.concatenate([vectors[:, :, :count] for _, vectors in parts])
        stretching = self.g1 @ x
        strains = self.g0 @ x + k[:, None, None] * stretching
        squares, slopes = np.einsum("kib,kib->kb", strains, strains), np.einsum("kib,kib->kb", strains, stretching)
        if len(self.duct):
            s, beta = self._compression(k) @ x, np.maximum(np.sqrt(self.duct + k[:, None] ** 2), 1e-300)
            squares += (s**2).sum(axis=1)
            slopes += self.sound * np.einsum("kib,ki,kib->kb", s, k[:, None] / beta, x[:, self.fluid])
            x[:, self.fluid] = s / np.sqrt(np.maximum(squares, 1e-300))[:, None]
        omega = np.sqrt(squares)
        return omega, slopes / np.maximum(omega, 1e-300), x

    def pencil(self, omega: Array, a: Array) -> tuple[Array, Array]:
        """C and B of (C + k^2 B) v = 0 at each frequency, for the given (A0, A1, A2).

        A1 couples only u_z to the other components, so with u_z = k w in v the problem is linear in k^2.
        """
        to_axial, omega = np.outer(self.axial, ~self.axial), omega[..., None, None]
        constant = a[0] + a[1] * to_axial - omega**2 * np.eye(self.size)
        if len(self.duct):
            coupling = np.eye(self.size)[:, self.fluid] @ self.squeeze
            constant = constant + omega * (coupling + coupling.T)
        return constant, a[2] + a[1] * to_axial.T

    def roots(self, omega: complex, damped: bool = True) -> tuple[Array, Array]:
        """One of each pair of wavenumbers +-k at this frequency, with Im k >= 0, and its unit vector in a column."""
        constant, linear = self.pencil(np.array(omega), self.damped_a if damped else self.a)
        squares, x = np.linalg.eig(np.linalg.solve(linear, -constant))
        # Exactly at a cut-off, a root of zero would wipe out u_z.
        k = np.sqrt(np.where(squares == 0, -1e-20, squares).astype(complex))
        k = np.where(k.imag < 0, -k, k)
        x = np.where(self.axial[:, None], k * x, x)
        return k, x / np.linalg.norm(x, axis=0)

    def energy_speeds(self, omega: Array, k: Array, x: Array) -> tuple[Array, Array]:
        """Power over energy, and the mean energy per metre, of the waves whose vectors are the rows of x."""

        def form(matrix: Array) -> Array:
            return np.asarray((x.conj() * (x @ matrix.T)).sum(axis=1))

        constant, cross, square = form(self.damped_a[0]), form(self.damped_cross), form(self.damped_a[2])
        strain = (constant + k.conj() * cross + k * form(self.damped_cross.T) + abs(k) ** 2 * square).real
        energy = math.pi / 2 * (strain + omega**2 * (abs(x) ** 2).sum(axis=1))
        return math.pi * omega * (cross + k * square).real / energy, energy

    def shapes(self, x: Array) -> Array:
        """Nodal displacements (waves, nodes, 3) of the vectors in the columns of x."""
        return np.asarray(self.to_nodes @ x).T.reshape(x.shape[1], len(self.wall.nodes), 3)

    def mode(
        self, pipe: Pipe, frequency: float, branch: int, k: complex, speed: float, energy: float, x: Array
    ) -> Mode:
        label, shape = Label(self.family, self.m, branch + 1), self.shapes(x[:, None])[0]
        pressure = 2 * math.pi * frequency * self.to_pressure @ x[self.fluid]
        return Mode.normalised(pipe, label, frequency, k, speed, self.wall, shape, energy, pressure)

    def crossings(self, omega: float) -> list[tuple[int, float, float, Array]]:
        """Branch, k > 0, group speed and unit vector wherever an undamped branch meets this frequency."""
        guesses = self.roots(omega, damped=False)[0]
        found = {}
        for guess in abs(guesses[abs(guesses.imag) < 1e-6 * abs(guesses.real)]):
            if root := self._polish(omega, guess):
                found[root[0], float(f"{root[1]:.7g}")] = root
        # A branch that starts below this frequency must cross it. Round-off can hide such a root from `roots`
        # when k is tiny: just above a cut-off, or at a very low frequency.
        started = int(np.count_nonzero(self.omegas(np.zeros(1), self.size) < omega * (1 - 1e-12)))
        for branch in set(range(started)) - {branch for branch, _ in found}:
            k = self._bracket(omega, branch)
            _, speed, x = self.states(np.array([k]))
            found[branch, k] = (branch, k, speed[0, branch], x[0, :, branch])
        return list(found.values())

    def _polish(self, omega: float, k: float) -> tuple[int, float, float, Array] | None:
        """Newton's method along the branch nearest to (k, omega); None if that branch has no root there."""
        for _ in range(12):
            omegas, speeds, x = (part[0] for part in self.states(np.array([k]), 2 * omega))
            if not len(omegas):
                return None
            branch = int(np.argmin(abs(omegas - omega)))
            miss, speed = omegas[branch] - omega, speeds[branch]
            if abs(miss) >= 0.5 * k * abs(speed):
                return None
            k -= miss / speed
            if abs(miss) <= max(1e-9 * k * abs(speed), 1e-14 * omega):
                return branch, k, speed, x[:, branch]
        return None

    def _bracket(self, omega: float, branch: int) -> float:
        def miss(k: float) -> float:
            return float(self.omegas(np.array([k]), branch + 1)[0, branch] - omega)

        upper = 1e-3 / self.wall.edges[-1]
        while miss(upper) < 0:
            upper *= 2
        return float(brentq(miss, 0.0, upper, xtol=1e-15 * upper, rtol=1e-14))


family_on = lru_cache(maxsize=64)(Family)
