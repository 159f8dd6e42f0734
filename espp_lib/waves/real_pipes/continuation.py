"""Following complex roots of the dispersion equation, as the frequency, the losses or the surroundings change.

The equation is M(k^2, omega) v = 0. The vector v is that of `Family.pencil`, followed by the amplitudes of any waves
that go out into the surroundings. A root is kept as its squared slowness k^2 / omega^2, which is smooth through a
cut-off, and nearly constant along a curve of little dispersion.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np

from espp_lib._support.checks import Array

from ..safe import Family

if TYPE_CHECKING:
    from .outside import Outside

Along = Literal["frequency", "losses", "surroundings"]
"""What a path's parameter t is: log(omega), or the part of the losses or of the surroundings' load that is present."""

# A step is halved until its two shapes are this alike, and its two slopes explain all but this part of its change.
_LIKENESS, _UNEXPLAINED = 0.9, 0.03
_SHORTEST_STEP = 1e-6
# A step in log(omega) that is shorter than this may pass another root.
_CLOSEST_PASS = 1e-4


class Precision(NamedTuple):
    """When Newton's method stops: at this relative error of a root and this turn of its vector, or in failure."""

    error: float
    turn: float
    iterations: int


ROUGH = Precision(1e-8, 0.1, 4)
"""For a step on the way to somewhere else."""
FINE = Precision(1e-10, 0.1, 7)
SHARP = Precision(1e-10, 1e-5, 7)
"""The slope is exact too."""


@dataclass
class Roots:
    """Roots in rows: where each is on its path, and how its squared slowness changes with the path's parameter t."""

    t: Array
    omega: Array
    slowness2: Array
    slope: Array
    vectors: Array
    settled: Array

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __setitem__(self, rows: Array, new: Roots) -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(new, name)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    @property
    def k(self) -> Array:
        """The wavenumbers whose real parts are positive."""
        return np.asarray(self.omega * np.sqrt(self.slowness2))

    @property
    def dk_domega(self) -> Array:
        """The complex slope of the curve, for roots on a path along the frequency."""
        slowness = np.sqrt(self.slowness2)
        return np.asarray(slowness + self.slope / (2 * slowness))


def attenuation_ratio(k: Array) -> Array:
    """Each wavenumber's attenuation, as a part of its real part."""
    return np.asarray(abs(k.imag) / np.maximum(abs(k.real), 1e-300))


def is_light(k: Array, limit: float) -> Array:
    """Whether each wavenumber's attenuation is under this part of its real part."""
    return np.asarray(abs(k.imag) < limit * abs(k.real))


def _solve(matrices: Array, loads: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrices, loads))
    except np.linalg.LinAlgError:
        # At a root, round-off can make a matrix exactly singular. A change in its last digit undoes that.
        return np.asarray(np.linalg.solve(matrices * (1 + 1e-15j * np.eye(matrices.shape[1])), loads))


class Equation:
    """The dispersion equation of one family, whose outer surface is free or is loaded by the waves `outside`."""

    def __init__(self, family: Family, outside: Outside | None = None) -> None:
        self.family, self.outside = family, outside
        self.solid = slice(family.fluid.start)
        self.waves = slice(family.size, None)
        self.size = family.size + (len(outside.components) if outside else 0)
        self._floor = 1 / family.wall.edges[-1] ** 2
        self._axial = np.pad(family.axial, (0, self.size - family.size))
        a, damped = family.a[:, self.solid, self.solid], family.damped_a[:, self.solid, self.solid]
        terms = [*family.split(a), *family.split(damped - a), np.eye(a.shape[1])]
        self._terms = np.array(terms, complex)
        if outside:
            self.surface = family.surface[outside.components][:, self.solid]

    def vectors(self, k: Array, x: Array) -> Array:
        """The equation's v for a free pipe's waves, from the rows x of their family's unknowns."""
        return np.asarray(x / np.where(self.family.axial, k[:, None], 1), complex)

    def unknowns(self, roots: Roots) -> Array:
        """The family's unknowns x of each root, in rows."""
        return np.asarray(roots.vectors[:, : self.family.size] * np.where(self.family.axial, roots.k[:, None], 1))

    def scale(self, omega: Array, slowness2: Array) -> Array:
        """The change of squared slowness that counts as large. Next to a bulk wave of the surroundings it is tiny."""
        scale = abs(slowness2) + self._floor / omega**2
        return np.asarray(np.minimum(scale, self.outside.distance(slowness2)) if self.outside else scale)

    def weights(self, omega: Array, slowness2: Array) -> Array:
        """Weights for |v|^2 that put u_z / k on the scale of the other displacements."""
        return np.where(self._axial, (omega**2 * abs(slowness2) + self._floor)[:, None], 1)

    def likeness(self, old: Roots, new: Roots) -> Array:
        """The cosine between the vectors of two sets of roots, row by row."""
        weights = self.weights(old.omega, old.slowness2)
        sizes = (weights * abs(old.vectors) ** 2).sum(axis=1) * (weights * abs(new.vectors) ** 2).sum(axis=1)
        return np.asarray(abs((weights * old.vectors.conj() * new.vectors).sum(axis=1)) / np.sqrt(sizes))

    def _system(self, along: Along, t: Array, omega: Array, slowness2: Array, v: Array) -> tuple[Array, ...]:
        """M, and the two loads (dM / d slowness2) v and (dM / dt) v, with the fluid's unknowns eliminated.

        Also returns the fluid's own diagonal block of M, and its two loads.
        """
        family, count = self.family, self.solid.stop
        omega2 = omega**2
        square = slowness2 * omega2
        zero, one = np.zeros(len(t)), np.ones(len(t))
        loss = t if along == "losses" else one
        factors = np.array([one, square, loss, loss * square, -omega2]).T
        by_t = {
            "frequency": [zero, 2 * square, zero, 2 * loss * square, -2 * omega2],
            "losses": [zero, zero, one, square, zero],
            "surroundings": [zero] * 5,
        }[along]
        changes = np.array([[zero, omega2, zero, loss * omega2, zero], by_t])
        matrix = (factors @ self._terms.reshape(5, -1)).reshape(-1, count, count)
        products = (v[:, self.solid] @ self._terms.reshape(-1, count).T).reshape(-1, 5, count)
        loads = (changes.transpose(2, 0, 1) @ products).swapaxes(1, 2)
        diagonal, in_fluid = np.zeros((len(t), 0)), np.zeros((len(t), 0, 2))
        if len(family.duct):
            # The fluid's block is diagonal and touches the wall at one point, so it is eliminated by hand.
            y, sound2 = v[:, family.fluid], family.sound**2
            coupling = omega[:, None] * family.duct_on_wall
            inertia = omega2 * (1 + loss * (family.fluid_inertia - 1))
            diagonal = sound2 * (family.duct + square[:, None]) - inertia[:, None]
            in_fluid = np.zeros((*y.shape, 2), complex)
            in_fluid[..., 0] = sound2 * omega2[:, None] * y
            if along == "frequency":
                in_fluid[..., 1] = 2 * (sound2 * square - inertia)[:, None] * y
                in_fluid[..., 1] += coupling * (v[:, self.solid] @ family.bore_motion)[:, None]
                loads[..., 1] += np.outer((coupling * y).sum(axis=1), family.bore_motion)
            elif along == "losses":
                in_fluid[..., 1] = (omega2 * (1 - family.fluid_inertia))[:, None] * y
            ratio = coupling / diagonal
            matrix -= (ratio * coupling).sum(axis=1)[:, None, None] * np.outer(family.bore_motion, family.bore_motion)
            loads -= family.bore_motion[:, None] * (ratio[:, None] @ in_fluid)
        if self.outside:
            matrix, loads = self._bordered(self.outside, along, t, omega, slowness2, v[:, self.waves], matrix, loads)
        return matrix, loads, diagonal, in_fluid

    def _responses(self, along: Along, t: Array, omega: Array, slowness2: Array, v: Array) -> Array:
        """The solutions of M y = (dM / d slowness2) v and of M z = (dM / dt) v, as (rows, size, 2)."""
        matrix, loads, diagonal, in_fluid = self._system(along, t, omega, slowness2, v)
        solid, waves = np.split(_solve(matrix, loads), [self.solid.stop], axis=1)
        pushed = np.outer(omega, self.family.duct_on_wall)[..., None] * (self.family.bore_motion @ solid)[:, None]
        return np.concatenate([solid, (in_fluid - pushed) / diagonal[..., None], waves], axis=1)

    def _bearings(self, roots: Roots) -> Array:
        """Where each root lies among the others, as three columns.

        The first is the phase of det M just beside it. That is the product of the distances to all other roots, so it
        turns over on passing one. Passing two would not show, and a filled pipe has many, so the other columns count
        the branches below it of the fluid alone and of the wall alone.
        """
        offset = 1e-6 * self.scale(roots.omega, roots.slowness2)
        matrix, _, diagonal, _ = self._system(
            "frequency", roots.t, roots.omega, roots.slowness2 + offset, roots.vectors
        )
        phase = np.angle(np.linalg.slogdet(matrix)[0]) + np.angle(diagonal).sum(axis=1)
        is_resolved = offset > 1e-12 * abs(roots.slowness2)
        dry = np.zeros(len(roots))
        if len(self.family.duct):
            wall = np.tensordot(
                np.vander(roots.k.real, 3, increasing=True), self.family.a[:, self.solid, self.solid], 1
            )
            dry = np.count_nonzero(np.linalg.eigvalsh(wall) < roots.omega[:, None] ** 2, axis=1)
        return np.asarray(np.c_[np.where(is_resolved, phase, np.nan), np.count_nonzero(diagonal.real < 0, axis=1), dry])

    def _bordered(
        self, outside: Outside, along: Along, t: Array, omega: Array, slowness2: Array, amplitudes: Array,
        matrix: Array, loads: Array,
    ) -> tuple[Array, Array]:  # fmt: skip
        """Add the outgoing waves: their tractions load the wall, and their displacements must equal its own."""
        motion, traction = outside.on_surface_with_slopes(omega, slowness2)
        if along == "surroundings":
            motion[2] = 0
            traction = np.array([t[:, None, None] * traction[0], t[:, None, None] * traction[1], traction[0]])
        # The new rows are lengths and the old ones forces, so the new are scaled to let the pivoting compare them.
        stiff = omega[:, None, None] ** 2 / abs(self.surface).max()
        columns = np.concatenate([-self.surface.T @ traction, -stiff * motion], axis=2)
        matrix = np.concatenate([np.concatenate([matrix, stiff * self.surface], axis=1), columns[0]], axis=2)
        more = (columns[1:] @ amplitudes[..., None])[..., 0].transpose(1, 2, 0)
        more[:, : self.solid.stop] += loads
        return matrix, more

    def polish(
        self,
        along: Along,
        t: Array,
        omega: Array,
        slowness2: Array,
        vectors: Array | None = None,
        precision: Precision = FINE,
    ) -> Roots:
        """Newton's method on each guess and its vector together.

        Without vectors, the guesses must be very close.
        """
        if vectors is None:
            vectors = np.tile(np.exp(1j * np.arange(self.size) ** 2), (len(t), 1))
        unsettled = np.zeros(len(t), bool)
        roots = Roots(
            t.copy(), omega.copy(), slowness2.astype(complex), np.zeros(len(t), complex), vectors.copy(), unsettled
        )
        at_once = max(1, 300_000 // self.solid.stop**2)
        for start in range(0, len(t), at_once):
            rows = np.arange(start, min(start + at_once, len(t)))
            for _ in range(precision.iterations):
                rows = rows[self._improve(along, roots, rows, precision)]
                if not len(rows):
                    break
        return roots

    def _improve(self, along: Along, roots: Roots, rows: Array, precision: Precision) -> Array:
        """One step of Newton's method on these rows, in place. Returns which of them need another."""
        omega, v = roots.omega[rows], roots.vectors[rows]
        scale = self.scale(omega, roots.slowness2[rows])
        # The tiny offset keeps an exact root from making the matrix singular.
        guess = roots.slowness2[rows] + 1e-13 * scale
        responses = self._responses(along, roots.t[rows], omega, guess, v)
        weights = self.weights(omega, guess)
        probe = weights * v.conj()
        size = (probe * v).sum(axis=1).real
        by_slowness, by_t = (probe[:, None] @ responses)[:, 0].T
        step = -size / by_slowness
        better = -step[:, None] * responses[..., 0]
        turn = np.sqrt((weights * abs(better - v) ** 2).sum(axis=1) / size)
        moved = abs(step) / scale
        # The error that a step leaves is of second order.
        settled = (moved * (moved + turn) < precision.error) & (turn < precision.turn)
        usable = np.isfinite(turn) & (moved < 1e3)
        rows = rows[usable]
        roots.slowness2[rows] = (self.outside.moved(guess, step) if self.outside else guess + step)[usable]
        roots.vectors[rows] = (better / np.sqrt(size * (1 + turn**2))[:, None])[usable]
        roots.slope[rows] = -(by_t / by_slowness)[usable]
        roots.settled[rows] = settled[usable]
        return np.asarray(usable & ~settled)

    def step(self, along: Along, start: Roots, t: Array) -> tuple[Roots, Array]:
        """The roots at new values of t, and the doubt that each is still the same root: under 1 it surely is."""
        length = t - start.t
        omega = np.exp(t) if along == "frequency" else start.omega
        end = self.polish(along, t, omega, start.slowness2 + length * start.slope, start.vectors, ROUGH)
        unexplained = abs(end.slowness2 - start.slowness2 - length * (start.slope + end.slope) / 2)
        allowed = _UNEXPLAINED * abs(length) * np.maximum(abs(start.slope), abs(end.slope))
        allowed += 1e-5 * self.scale(omega, start.slowness2)
        doubt = np.maximum(unexplained / allowed, (1 - self.likeness(start, end)) / (1 - _LIKENESS))
        return end, np.where(end.settled, doubt, np.inf)

    def walk(
        self, along: Along, start: Roots, goal: Array, longest: float = 1.0, shortest: Array | float = _SHORTEST_STEP,
        goes_on: Callable[[Array, Roots], Array] | None = None, may_cross: bool = False,
    ) -> Iterator[tuple[Array, Roots]]:  # fmt: skip
        """Take every root towards its `goal` in t, each by steps of its own. Yields the rows that moved, and to where.

        A root stops early if it is lost, or once `goes_on(rows, roots)` is false for it. With `may_cross`, a step
        in frequency may leap a narrow crossing with another root, and so keep its shape.
        """
        now = start[np.arange(len(start))]
        length = np.full(len(now), longest)
        bearings = self._bearings(now) if along == "frequency" and not may_cross else None
        while True:
            rows = np.flatnonzero((now.t != goal) & (length >= shortest))
            if goes_on:
                rows = rows[goes_on(rows, now[rows])]
            if not len(rows):
                return
            here, left = now.t[rows], (goal - now.t)[rows]
            t = np.where(abs(left) <= 1.2 * length[rows], goal[rows], here + np.sign(left) * length[rows])
            end, doubt = self.step(along, now[rows], t)
            if bearings is not None:
                # Two roots that come close may repel and swap their shapes. A long step would take that for a crossing.
                new = self._bearings(end)
                turn, ducts, dry = (new - bearings[rows]).T
                passes = ((np.cos(turn) < 0) | (abs(ducts) > 1) | (abs(dry) > 1)) & (abs(t - here) > _CLOSEST_PASS)
                doubt = np.maximum(doubt, np.where(passes, 3, 0))
                bearings[rows[doubt < 1]] = new[doubt < 1]
            length[rows] = np.minimum(longest, np.clip(0.7 / np.sqrt(doubt + 1e-9), 0.25, 2.5) * abs(t - here))
            rows, end = rows[doubt < 1], end[doubt < 1]
            now[rows] = end
            yield rows, end

    def arrivals(self, along: Along, start: Roots, goal: Array, shortest: Array | float = _SHORTEST_STEP) -> Roots:
        """Each root at its `goal` in t, or where it was lost on the way."""
        ends = start[np.arange(len(start))]
        for rows, roots in self.walk(along, start, goal, shortest=shortest):
            ends[rows] = roots
        return ends
