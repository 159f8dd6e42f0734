"""Semi-analytical finite elements (SAFE), the default method.

The displacement is exp(i (m theta + k z)) times a profile, which the spectral elements of `wall` resolve across the
wall. Its unknowns x are scaled so that the mass matrix is the identity, and u_theta and u_z are divided by i, so that
without losses all is real. The balance of strain and kinetic energy is then a symmetric eigenproblem,

    A(k) x = omega^2 x,    A(k) = A0 + k A1 + k^2 A2.

`Family.omegas` and `Family.states` solve it for omega at given k. `Family.crossings` solves it for k at a given omega.

The strain energy is a sum of squares, |G x|^2 with G = G0 + k G1, so A = G^T G. We keep G as well, because its singular
values hold the digits of a thin wall's slow modes, which the eigenvalues of A lose.

A fluid in the bore is a sum of its modes in a rigid pipe, the duct modes of `bore`. Each adds one unknown y, its
displacement, and one row of G, its compression s = c beta y + L x. Here c is the speed of sound, beta^2 = alpha^2 + k^2
for the duct mode's own wavenumber alpha, and L x is what the wall squeezes in. A first reading can skip all of that.
"""

from __future__ import annotations

import copy
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq

from .._support.checks import Array, read_only
from .._support.machine import share
from ..pipe import Pipe
from .labels import Label
from .mode import QUADRATURE, Mode
from .wall import Wall

# Which of (u_r, u_theta, u_z) move in each family.
COMPONENTS = {"F": [0, 1, 2], "L": [0, 2], "T": [1]}
_EPSILON = np.finfo(float).eps
# With more duct modes than this, an eigen-solve for each root would take too long.
_MANY_DUCT_MODES = 40
# The r z and r theta strains come out imaginary; turning them real leaves the energy as it is.
_REAL_STRAINS = np.array([1, 1, 1, 1, -1j, -1j])[:, None]


class Crossing(NamedTuple):
    """Where an undamped branch, counted from 0, meets a frequency: its k > 0, group velocity and unit vector."""

    branch: int
    k: float
    speed: float
    vector: Array


def rigid_motions(family: str, m: float) -> int:
    """How many branches of a solid start from zero frequency: L(0,1), T(0,1) and F(1,1) do."""
    return int(family != "F" or abs(m) == 1)


def _free_motions(wall: Wall, family: str, m: float) -> Array:
    """Columns of nodal (u_r, u_theta / i, u_z / i) that span the family's motions."""
    per_node = np.eye(3)[:, COMPONENTS[family]]
    first = per_node
    if wall.edges[0] == 0:
        # A rod's axis has one displacement at all angles: along itself for m = 0, across for |m| = 1, else none.
        first = np.zeros((3, 0))
        if family == "L":
            first = np.array([[0], [0], [1]])
        elif abs(m) == 1:
            first = np.array([[1], [m], [0]])
    return np.asarray(block_diag(first, np.kron(np.eye(len(wall.nodes) - 1), per_node)))


def batches(count: int, size: int) -> list[slice]:
    """Split a long list of matrices of this size into pieces that fit a cache, and can be shared between cores."""
    step = int(np.clip(500_000 // size**2, 1, 150))
    return [slice(start, start + step) for start in range(0, count, step)]


def _loses_digits(squares: Array, error: float) -> Array:
    """For each row of eigenvalues, whether the round-off of the largest is over this relative error of the least."""
    return np.asarray(squares[:, 0] * error < _EPSILON * squares[:, -1])


class Family:
    """The branches of one family (L, T or F) and one order m, on a given set of elements.

    A wave's vector lists the solid's unknowns x, then s / omega for each duct mode.

    Attributes
    ----------
    a, damped_a : ndarray
        (A0, A1, A2), without and with the losses. They leave out the coupling of the fluid to the wall.
    g0, g1 : ndarray
        The solid's rows of G0 and G1.
    cross, damped_cross : ndarray
        G1^T G0, which with its transpose makes A1.
    motions, to_nodes : ndarray
        A column for each unknown: its (u_r, u_theta / i, u_z / i) at every node, and its true displacement there.
    surface, bore_motion : ndarray
        The rows of `motions` for the outer surface, and for u_r on the bore.
    axial : ndarray
        Whether each unknown moves the solid along the pipe.
    fluid : slice
        Where the fluid's unknowns stand in a vector.
    duct, duct_on_wall : ndarray
        Each duct mode's alpha^2, and how hard the bore's u_r compresses it. They are empty without a fluid.
    squeeze : ndarray
        The matrix L.
    sound, fluid_inertia : float, complex
        The speed of sound c, and what the fluid's losses multiply omega^2 by.
    """

    def __init__(self, wall: Wall, family: str, m: float) -> None:
        self.wall, self.family, self.m = wall, family, m
        self.sound = 0.0
        self.fluid_inertia: complex = 1.0
        self.duct = self.duct_on_wall = np.zeros(0)
        # Torsion leaves a fluid at rest.
        if wall.bore and family != "T":
            fluid = wall.bore.fluid
            self.sound = fluid.speed
            self.fluid_inertia = (fluid.speed / fluid.complex_speed) ** 2 if fluid.is_damped else 1.0
            self.duct, on_wall = wall.bore.duct_modes(m)
            self.duct_on_wall = fluid.speed * math.sqrt(fluid.density) * wall.bore.radius * on_wall
        free = _free_motions(wall, family, m)
        mass = free.T @ np.kron(wall.mass, np.eye(3)) @ free
        of_unit_mass = free @ np.linalg.inv(np.linalg.cholesky(mass)).T
        self._assemble(of_unit_mass, axial=np.count_nonzero(free[2::3], axis=0) > 0)

    def _assemble(self, motions: Array, axial: Array) -> None:
        """Build the matrices for nodal `motions` (in columns) of unit mass, each purely `axial` or not at all."""
        self.motions = motions
        self.bore_motion = motions[0]
        padded = np.pad(motions, [(0, 0), (0, len(self.duct))])
        self.size = padded.shape[1]
        self.fluid = slice(len(axial), self.size)
        self.surface = padded[-3:]
        self.squeeze = np.outer(self.duct_on_wall, padded[0])
        self.to_nodes = np.tile(QUADRATURE, len(self.wall.nodes))[:, None] * padded
        self.axial = np.pad(axial, (0, len(self.duct)))
        radial, by_theta, by_z = self.wall.energy_factors * _REAL_STRAINS
        self.g0 = self._on_unknowns(radial + 1j * self.m * by_theta)
        self.g1 = self._on_unknowns(1j * by_z)
        self.a, self.cross = self._products(self.g0, self.g1)
        self.damped_a, self.damped_cross = self.a, self.cross
        if self.wall.is_damped:
            self.damped_a, self.damped_cross = self._products(self._with_losses(self.g0), self._with_losses(self.g1))
        # `family_on` hands one family to many callers.
        read_only(tuple(vars(self).values()))

    def _on_unknowns(self, on_nodes: Array) -> Array:
        """A part of G that acts on nodal displacements, as a real matrix that acts on a wave's vector."""
        return np.ascontiguousarray((on_nodes.reshape(-1, len(self.to_nodes)) @ self.to_nodes).real)

    def _with_losses(self, g: Array) -> Array:
        """D G, where the wall's `damping` D acts on the six strains of each point."""
        return np.asarray((self.wall.damping @ g.reshape(-1, 6, self.size)).reshape(g.shape))

    def within(self, samples: Array, tolerance: float) -> Family:
        """A smaller family, whose solid moves only in the ways that the columns of `samples` do, to a tolerance."""
        solid = samples[: self.fluid.start] / np.linalg.norm(samples, axis=0)
        axial = self.axial[: self.fluid.start]
        blocks, is_axial = [], []
        # Axial motions stay apart from the others, as `split` needs.
        for kind in np.unique(axial):
            part = solid[axial == kind]
            directions, sizes, _ = np.linalg.svd(np.c_[part.real, part.imag], full_matrices=False)
            blocks.append(self.motions[:, axial == kind] @ directions[:, sizes > tolerance])
            is_axial += [kind] * blocks[-1].shape[1]
        smaller = copy.copy(self)
        smaller._assemble(np.hstack(blocks), np.array(is_axial))
        return smaller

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
        """The whole of G at each wavenumber."""
        return np.concatenate([self.g0 + k[:, None, None] * self.g1, self._compression(k)], axis=1)

    def matrices(self, k: Array) -> Array:
        """The undamped A(k) at each real wavenumber."""
        powers = np.vander(k, 3, increasing=True)
        a = np.asarray(powers @ self.a.reshape(3, -1)).reshape(len(k), self.size, self.size)
        if len(self.duct):
            rows = self._compression(k)
            a[:, self.fluid, self.fluid] = 0
            a += rows.swapaxes(1, 2) @ rows
        return a

    def omegas(self, k: Array, count: int) -> Array:
        """The lowest angular frequencies at each wavenumber, (len(k), count)."""
        parts = share(lambda part: self._omegas(k[part])[:, :count], batches(len(k), self.size))
        omega = np.concatenate(parts)
        # At k = 0 the rigid motions have no frequency at all, but for round-off.
        sliding_fluid = np.count_nonzero(self.duct == 0)
        omega[k == 0, : rigid_motions(self.family, self.m) + sliding_fluid] = 0.0
        return omega

    def omega(self, k: float, branch: int) -> float:
        """The angular frequency of one branch, counted from 0, at one wavenumber."""
        return float(self.omegas(np.array([k]), branch + 1)[0, branch])

    def _omegas(self, k: Array) -> Array:
        squares = np.linalg.eigvalsh(self.matrices(k))
        omega = np.sqrt(abs(squares))
        slow = _loses_digits(squares, 2e-9)
        if slow.any():
            omega[slow] = np.linalg.svd(self._factors(k[slow]), compute_uv=False)[:, ::-1]
        return np.asarray(omega)

    def _branches(self, k: Array) -> tuple[Array, Array]:
        """omega^2 of every branch at each wavenumber, and the eigenvectors of A as columns."""
        squares, x = np.linalg.eigh(self.matrices(k))
        slow = _loses_digits(squares, 1e-8)
        if slow.any():
            _, _, descending_rows = np.linalg.svd(self._factors(k[slow]), full_matrices=False)
            x[slow] = descending_rows[:, ::-1].swapaxes(1, 2)
        return squares, x

    def states(self, k: Array, below: float = math.inf) -> tuple[Array, Array, Array]:
        """Angular frequency and group speed (k, branches), and unit vectors (k, size, branches), without losses.

        Branches that never come `below` an angular frequency are left out.
        """
        parts = share(lambda part: self._branches(k[part]), batches(len(k), self.size))
        count = max(np.count_nonzero(squares.min(axis=0) <= below**2 * (1 + 1e-6)) for squares, _ in parts)
        x = np.concatenate([vectors[:, :, :count] for _, vectors in parts])
        # For a unit vector omega^2 = |G x|^2, and so omega d(omega) / dk = G x . (dG / dk) x.
        strains_by_k = self.g1 @ x
        strains = self.g0 @ x + k[:, None, None] * strains_by_k
        squares = np.einsum("kib,kib->kb", strains, strains)
        half_slopes = np.einsum("kib,kib->kb", strains, strains_by_k)
        if len(self.duct):
            s = self._compression(k) @ x
            beta = np.maximum(np.sqrt(self.duct + k[:, None] ** 2), 1e-300)
            squares += (s**2).sum(axis=1)
            half_slopes += self.sound * np.einsum("kib,ki,kib->kb", s, k[:, None] / beta, x[:, self.fluid])
            x[:, self.fluid] = s / np.sqrt(np.maximum(squares, 1e-300))[:, None]
        omega = np.sqrt(squares)
        return omega, half_slopes / np.maximum(omega, 1e-300), x

    def branches(self, k: Array, below: float, pipe: Pipe) -> tuple[Array, Array, Array]:
        """`states`, with each vector replaced by its `wall_share`. A wide bore's vectors are never all held at once."""

        def described(part: slice, below: float = math.inf) -> tuple[Array, Array, Array]:
            omega, speed, x = self.states(k[part], below)
            return omega, speed, self.wall_share(pipe, x.swapaxes(1, 2))

        if len(self.duct) <= _MANY_DUCT_MODES:
            return described(slice(None), below)
        parts = share(described, batches(len(k), self.size))
        omega, speed, shares = (np.concatenate(each) for each in zip(*parts, strict=True))
        count = np.count_nonzero(omega.min(axis=0) <= below * (1 + 1e-6))
        return omega[:, :count], speed[:, :count], shares[:, :count]

    def wall_share(self, pipe: Pipe, x: Array) -> Array:
        """The main layer's part of the kinetic energy, for the vectors along the last axis of x."""
        if not (pipe.coatings or pipe.fluid):
            return np.ones(x.shape[:-1])
        r, weight = self.wall.quadrature
        layer = np.searchsorted(pipe.radii, r) - 1
        in_main = layer == pipe.main_layer
        root_mass = np.sqrt(weight * self.wall.density(r))[in_main, None]
        values, _ = self.wall.basis(r[in_main])
        to_points = np.kron(root_mass * values, np.eye(3)) @ self.motions
        of_main = (abs(x[..., : self.fluid.start] @ to_points.T) ** 2).sum(axis=-1)
        of_all = (abs(x) ** 2).sum(axis=-1)
        return np.asarray(of_main / np.maximum(of_all, 1e-300))

    def split(self, a: Array) -> tuple[Array, Array]:
        """The terms without and with k^2 of (A0, A1, A2), or of their leading blocks.

        A1 couples only u_z to the other components, so with u_z = k w the problem is linear in k^2.
        """
        axial = self.axial[: a.shape[1]]
        to_axial = np.outer(axial, ~axial)
        return a[0] + a[1] * to_axial, a[2] + a[1] * to_axial.T

    def pencil(self, omega: complex, damped: bool = True) -> tuple[Array, Array]:
        """C and B of (C + k^2 B) v = 0, where v is x with w = u_z / k in place of u_z."""
        constant, linear = self.split(self.damped_a if damped else self.a)
        of_fluid = self.fluid_inertia if damped else 1
        inertia = np.concatenate([np.ones(self.fluid.start), np.full(len(self.duct), of_fluid)])
        constant = constant - omega**2 * np.diag(inertia)
        constant[self.fluid] += omega * self.squeeze
        constant[:, self.fluid] += omega * self.squeeze.T
        return constant, linear

    def roots(self, omega: complex, damped: bool = True) -> tuple[Array, Array]:
        """One of each pair of wavenumbers +-k at this frequency, with Im k >= 0, and its unit vector in a column."""
        constant, linear = self.pencil(omega, damped)
        squares, x = np.linalg.eig(np.linalg.solve(linear, -constant))
        # Exactly at a cut-off, a root of zero would wipe out u_z.
        k = np.sqrt(np.where(squares == 0, -1e-20, squares).astype(complex))
        k = np.where(k.imag < 0, -k, k)
        x = np.where(self.axial[:, None], k * x, x)
        return k, x / np.linalg.norm(x, axis=0)

    def energy_speeds(self, omega: Array, k: Array, x: Array) -> tuple[Array, Array]:
        """Power over energy, and the mean energy per metre, of the waves whose vectors are the rows of x."""

        def form(matrix: Array) -> Array:
            """x* . matrix x, for each wave."""
            return np.asarray((x.conj() * (x @ matrix.T)).sum(axis=1))

        # The strain energy is the real part of conj(G x) . D G x, for G = G0 + k G1 with a complex k.
        constant, cross, square = form(self.damped_a[0]), form(self.damped_cross), form(self.damped_a[2])
        strain = (constant + k.conj() * cross + k * form(self.damped_cross.T) + abs(k) ** 2 * square).real
        inertia = (abs(x) ** 2).sum(axis=1) + (self.fluid_inertia.real - 1) * (abs(x[:, self.fluid]) ** 2).sum(axis=1)
        energy = math.pi / 2 * (strain + omega**2 * inertia)
        # The power is the work of the stress on a section, conj(G1 x) . D G x.
        power = math.pi * omega * (cross + k * square).real
        return power / energy, energy

    def shapes(self, x: Array) -> Array:
        """Nodal displacements (waves, nodes, 3) of the vectors in the columns of x."""
        return np.asarray(self.to_nodes @ x).T.reshape(x.shape[1], len(self.wall.nodes), 3)

    def mode(
        self, pipe: Pipe, frequency: float, branch: int, k: complex, speed: float, energy: float, x: Array
    ) -> Mode:
        """The `Mode` of a root, whose vector x holds this `energy` per metre."""
        label = Label(self.family, int(self.m), branch + 1)
        shape = self.shapes(x[:, None])[0]
        pressure = []
        if self.wall.bore:
            pressure = [-2 * math.pi * frequency * self.duct_on_wall @ x[self.fluid] / self.wall.bore.radius]
        return Mode.normalised(pipe, label, frequency, k, speed, self.wall, shape, energy, pressure)

    def undamped_modes(self, pipe: Pipe, frequency: float) -> list[Mode]:
        """The modes with k > 0 at a frequency in Hz, of a family that has no losses."""
        omega = 2 * math.pi * frequency
        energy = math.pi * omega**2
        return [self.mode(pipe, frequency, n, k, speed, energy, x) for n, k, speed, x in self.crossings(omega)]

    def crossings(self, omega: float) -> list[Crossing]:
        """Wherever an undamped branch meets this angular frequency."""
        guesses, vectors = self.roots(omega, damped=False)
        cutoffs = self.omegas(np.zeros(1), self.size)
        started = int(np.count_nonzero(cutoffs < omega * (1 - 1e-12)))
        if len(self.duct) > _MANY_DUCT_MODES:
            is_real = guesses.imag == 0
            counted = self._counted(omega, guesses[is_real].real, vectors[:, is_real].real.T, started)
            if counted:
                return counted
        found = {}
        nearly_real = abs(guesses.imag) < 1e-6 * abs(guesses.real)
        for guess in abs(guesses[nearly_real]):
            root = self._polish(omega, guess)
            if root:
                # Two guesses can lead to one root.
                found[root.branch, f"{root.k:.7g}"] = root
        crossings = list(found.values())
        # A branch that starts below this frequency must cross it. Round-off can hide such a root from `roots`
        # when k is tiny: just above a cut-off, or at a very low frequency.
        for branch in set(range(started)) - {root.branch for root in crossings}:
            k = self._bracket(omega, branch)
            _, speed, x = self.states(np.array([k]))
            crossings.append(Crossing(branch, k, speed[0, branch], x[0, :, branch]))
        return crossings

    def _counted(self, omega: float, k: Array, x: Array, started: int) -> list[Crossing]:
        """Number real roots by counting them from the largest k; none if the count misses the branches `started`."""
        descending = np.argsort(-abs(k))
        k, x = k[descending], x[descending]
        x /= np.linalg.norm(x, axis=1, keepdims=True)
        cross, square = ((x * (x @ matrix.T)).sum(axis=1) for matrix in (self.cross, self.a[2]))
        speeds = (cross + k * square) / omega
        # Towards smaller k, a forward wave is one more branch below this frequency, and a backward wave one fewer.
        is_forward = speeds > 0
        below = np.cumsum(np.where(is_forward, 1, -1))
        if not len(k) or below[-1] != started:
            return []
        branches = np.where(is_forward, below - 1, below)
        return list(map(Crossing, branches.tolist(), k.tolist(), speeds.tolist(), x))

    def _polish(self, omega: float, k: float) -> Crossing | None:
        """Newton's method along the branch nearest to (k, omega); None if that branch has no root there."""
        for _ in range(12):
            (omegas,), (speeds,), (x,) = self.states(np.array([k]), below=2 * omega)
            if not len(omegas):
                return None
            branch = int(np.argmin(abs(omegas - omega)))
            miss, speed = omegas[branch] - omega, speeds[branch]
            if abs(miss) >= 0.5 * k * abs(speed):
                return None
            k -= miss / speed
            if abs(miss) <= max(1e-9 * k * abs(speed), 1e-14 * omega):
                return Crossing(branch, k, speed, x[:, branch])
        return None

    def _bracket(self, omega: float, branch: int) -> float:
        """The k at which a branch that starts below this frequency rises through it."""

        def miss(k: float) -> float:
            return self.omega(k, branch) - omega

        upper = 1e-3 / self.wall.edges[-1]
        while miss(upper) < 0:
            upper *= 2
        return float(brentq(miss, 0.0, upper, xtol=1e-15 * upper, rtol=1e-14))


_recent_families = lru_cache(maxsize=128)(Family)
_recent_wide_families = lru_cache(maxsize=4)(Family)


def family_on(wall: Wall, family: str, m: float) -> Family:
    """A `Family`, kept for the next caller. Few are kept of a wide bore full of fluid, since each takes megabytes."""
    is_wide = wall.bore is not None and wall.bore.wavenumber * wall.bore.radius > 200
    return (_recent_wide_families if is_wide else _recent_families)(wall, family, m)
