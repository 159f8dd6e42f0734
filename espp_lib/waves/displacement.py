"""The default engine: the displacement weak form, (A0 + k A1 + k^2 A2) x = omega^2 x.

With u_theta and u_z scaled by i and the mass matrix factored out, the problem is real and symmetric. It is kept
as A(k) = G(k)^T G(k) with G = G0 + k G1, because singular values of G keep the digits of slow, thin-wall modes
that eigenvalues of A lose.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from ..checks import Array
from ..labels import Label
from ..pipe import Pipe
from .mode import QUADRATURE, Mode
from .wall import Wall

_COMPONENTS = {"F": [0, 1, 2], "L": [0, 2], "T": [1]}
_EPSILON = np.finfo(float).eps


def rigid_motions(family: str, m: int) -> int:
    """How many branches start from zero frequency: L(0,1), T(0,1) and F(1,1) do."""
    return int(family != "F" or abs(m) == 1)


class Family:
    """The branches of one family (L, T or F) and one order m, on a given set of elements."""

    def __init__(self, wall: Wall, family: str, m: int) -> None:
        self.wall, self.family, self.m = wall, family, m
        components = _COMPONENTS[family]
        unit_mass = np.linalg.inv(np.linalg.cholesky(wall.mass)).T
        self.to_nodes = np.kron(unit_mass, np.diag(QUADRATURE)[:, components])
        self.axial = np.tile(np.equal(components, 2), len(wall.nodes))
        # The r z and r theta strains come out imaginary; turning them real leaves the energy as it is.
        g = wall.energy_factors * np.array([1, 1, 1, 1, -1j, -1j])[:, None]
        self.g0, self.g1 = (
            np.ascontiguousarray((part.reshape(-1, len(self.to_nodes)) @ self.to_nodes).real)
            for part in (g[0] + 1j * m * g[1], 1j * g[2])
        )
        cross = self.g0.T @ self.g1
        self.a = np.stack([self.g0.T @ self.g0, cross + cross.T, self.g1.T @ self.g1])

    def matrices(self, k: Array) -> Array:
        powers = np.vander(k, 3, increasing=True)
        return np.asarray(powers @ self.a.reshape(3, -1)).reshape(len(k), *self.a.shape[1:])

    def omegas(self, k: Array, count: int) -> Array:
        """The lowest angular frequencies at each wavenumber, (len(k), count)."""
        # LAPACK gives a small matrix to one core only, so a long list of them is shared out here.
        threads = min(os.cpu_count() or 1, len(k) // 100, 8) if len(self.axial) <= 64 else 1
        parts = np.array_split(k, max(threads, 1 + len(k) * self.g0.size // 4_000_000))
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                omega = np.concatenate(list(pool.map(self._omegas, parts)))[:, :count]
        else:
            omega = np.concatenate([self._omegas(part)[:, :count] for part in parts])
        omega[k == 0, : rigid_motions(self.family, self.m)] = 0.0
        return omega

    def _omegas(self, k: Array) -> Array:
        squares = np.linalg.eigvalsh(self.matrices(k))
        omega = np.sqrt(abs(squares))
        slow = squares[:, 0] * 2e-9 < _EPSILON * squares[:, -1]
        if slow.any():
            omega[slow] = np.linalg.svd(self.g0 + k[slow, None, None] * self.g1, compute_uv=False)[:, ::-1]
        return np.asarray(omega)

    def states(self, k: float) -> tuple[Array, Array, Array]:
        """Every branch at one wavenumber: angular frequency, group speed, and the vectors as columns."""
        g = self.g0 + k * self.g1
        squares, x = np.linalg.eigh(self.a[0] + k * self.a[1] + k * k * self.a[2])
        if squares[0] * 1e-8 < _EPSILON * squares[-1]:
            x = np.linalg.svd(g, full_matrices=False)[2][::-1].T
        strains = g @ x
        omega = np.linalg.norm(strains, axis=0)
        return omega, np.einsum("ij,ij->j", strains, self.g1 @ x) / np.maximum(omega, 1e-300), x

    def roots(self, omega: complex) -> tuple[Array, Array]:
        """One of each pair of wavenumbers +-k at this frequency, with Im k >= 0, and its unit vector.

        A1 couples only u_z to the other components, so with u_z = k w the problem is linear in k^2.
        """
        to_axial = np.outer(self.axial, ~self.axial)
        constant = self.a[0] - omega**2 * np.eye(len(self.axial)) + self.a[1] * to_axial
        squares, x = np.linalg.eig(np.linalg.solve(self.a[2] + self.a[1] * to_axial.T, -constant))
        # Exactly at a cut-off, a root of zero would wipe out u_z.
        k = np.sqrt(np.where(squares == 0, -1e-20, squares).astype(complex))
        k = np.where(k.imag < 0, -k, k)
        x = np.where(self.axial[:, None], k * x, x)
        return k, x / np.linalg.norm(x, axis=0)

    def shapes(self, x: Array) -> Array:
        """Nodal displacements (waves, nodes, 3) of the vectors in the columns of x."""
        return np.asarray(self.to_nodes @ x).T.reshape(x.shape[1], -1, 3)

    def mode(self, pipe: Pipe, frequency: float, branch: int, k: float, speed: float, x: Array) -> Mode:
        label = Label(self.family, self.m, branch + 1)
        return Mode.normalised(pipe, label, frequency, k, speed, self.wall, self.shapes(x[:, None])[0])

    def modes(self, pipe: Pipe, frequency: float) -> list[Mode]:
        """Every propagating mode with k > 0."""
        omega = 2 * math.pi * frequency
        guesses = self.roots(omega)[0]
        found: dict[tuple[int, float], Mode] = {}
        for guess in abs(guesses[abs(guesses.imag) < 1e-6 * abs(guesses.real)]):
            if root := self._polish(omega, guess):
                found[root[0], float(f"{root[1]:.7g}")] = self.mode(pipe, frequency, *root)
        # A branch that starts below this frequency must cross it. Round-off can hide such a root from `roots`
        # when k is tiny: just above a cut-off, or at a very low frequency.
        started = np.count_nonzero(self.omegas(np.zeros(1), len(self.axial)) < omega * (1 - 1e-12))
        for branch in set(range(started)) - {branch for branch, _ in found}:
            k = self._bracket(omega, branch)
            _, speed, x = self.states(k)
            found[branch, k] = self.mode(pipe, frequency, branch, k, speed[branch], x[:, branch])
        return list(found.values())

    def _polish(self, omega: float, k: float) -> tuple[int, float, float, Array] | None:
        """Newton's method along the branch nearest to (k, omega); None if that branch has no root there."""
        for _ in range(12):
            omegas, speeds, x = self.states(k)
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
