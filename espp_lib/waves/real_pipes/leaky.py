"""The trapped and leaky modes of a pipe in unbounded surroundings, counted by the argument principle.

One eigen-solve of the free pipe gives the receptance G of its outer surface at every wavenumber. The modes are the
zeros of det(U - b G T), where U and T belong to the outgoing waves. The argument principle counts them between the
branch cuts, so none is missed, and Newton's method finds them. Everything is in the plane of k^2 / omega^2.
"""

from __future__ import annotations

import math
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe

from ..mode import Mode
from ..resolution import bending_wavenumber, first_without_parent, wall_for
from ..safe import Family, family_on
from .continuation import SHARP, Equation, Precision, Roots, attenuation_ratio, is_light
from .damping import labelled_roots, nearest_free_branch, propagating
from .outside import CLEARANCE, Outside

# The slope d omega / dk is a pulse's speed in full at the first of each pair, and not at all at the second.
# These are for the angle in degrees by which it is complex, and for its size over the fastest bulk wave's speed.
_COMPLEX_SLOPE, _STEEP_SLOPE = (50, 80), (1.0, 1.8)
# A root that is lost within the first part of a branch point is looked for again with the second part less load.
_BESIDE_BRANCH_POINT = 2e-3
_LEAP = 0.03
_PATIENT = Precision(1e-8, 0.1, 12)


def equation_of(pipe: Pipe, family: Family) -> Equation:
    """A family's equation with the pipe's surroundings, unless it has none, or they are a fluid and it is torsion."""
    outside = pipe.surroundings and Outside(pipe.surroundings, pipe.outer_radius, family.family, int(family.m))
    return Equation(family, outside if outside and outside.components else None)


class Cell(NamedTuple):
    """The points x + i y with x between `left` and `right`, and y / x between `low` and `high`."""

    left: float
    right: float
    low: float
    high: float

    def holds(self, points: Array) -> Array:
        x, y = points.real, points.imag
        return np.asarray((self.left < x) & (x < self.right) & (self.low * x < y) & (y < self.high * x))

    def halves(self) -> tuple[Cell, Cell]:
        # An uneven split keeps the new edge off the real axis, where trapped roots lie.
        if math.log(self.right / self.left) > self.high - self.low:
            middle = self.left * (self.right / self.left) ** 0.47
            return self._replace(right=middle), self._replace(left=middle)
        middle = self.low + 0.43 * (self.high - self.low)
        return self._replace(high=middle), self._replace(low=middle)

    def outline(self, branch_points: Array, samples: int) -> Array:
        """Points once round the cell, anticlockwise, which crowd towards any branch point on its sides."""
        x = np.geomspace(self.left, self.right, samples + math.ceil(3 * math.log(self.right / self.left)))
        offsets = np.geomspace(CLEARANCE, 0.1, 2 * samples)

        def side(at: float) -> Array:
            near = branch_points[abs(branch_points.real - at) < 0.01 * at]
            slopes = np.add.outer(near.imag / at, np.r_[-offsets, offsets]).ravel()
            slopes = slopes[(self.low < slopes) & (slopes < self.high)]
            return np.asarray(at * (1 + 1j * np.sort(np.r_[slopes, np.linspace(self.low, self.high, samples)[1:-1]])))

        bottom, top = x * (1 + 1j * self.low), x * (1 + 1j * self.high)
        return np.concatenate([bottom, side(self.right), top[::-1], side(self.left)[::-1], bottom[:1]])


class Search:
    """The zeros of one family's determinant at one angular frequency."""

    def __init__(self, family: Family, outside: Outside, omega: float, height: float) -> None:
        self.outside, self.omega = outside, omega
        self.steepest = max(1.0, 2 * height)
        """A guess is given up once its |y| / x passes this. The cells reach up to `height`."""
        constant, linear = family.pencil(omega)
        surface = family.surface[outside.components]
        squares, vectors = np.linalg.eig(np.linalg.solve(linear, -constant))
        inputs = np.linalg.solve(linear @ vectors, surface.T) / omega**2
        self.poles = squares.astype(complex) / omega**2
        self.residues = np.einsum("in,nj->nij", surface @ vectors, inputs).reshape(len(squares), -1)
        self.zeros = np.zeros(0, complex)

    def _log_determinant(self, points: Array) -> Array:
        """It has a pole at each root of the free pipe, and no other."""
        motion, traction, divisor = self.outside.on_surface(np.full(len(points), self.omega), points)
        gaps = points[:, None] - self.poles
        receptance = (1 / np.where(gaps == 0, 1e-17 * abs(self.poles), gaps)) @ self.residues
        determinant = np.linalg.det(motion - receptance.reshape(motion.shape) @ traction)
        return np.asarray(np.log(np.where(determinant == 0, 1e-300, determinant)) + divisor)

    def try_from(self, points: Array) -> None:
        """Add the new zeros that Newton's method reaches from these points."""
        for _ in range(20):
            if not len(points):
                break
            scale = np.minimum(self.outside.distance(points), abs(points))
            pole = self.poles[abs(points[:, None] - self.poles).argmin(axis=1)]
            points = np.where(abs(points - pole) < 1e-13 * scale, points + 2e-13 * scale, points)
            beside = points + 1e-6j * scale + 1e-15j * abs(points)
            here, there = np.split(self._log_determinant(np.r_[points, beside]), 2)
            # The nearest pole is divided out, since under a light load the zero lies right beside it.
            growth = np.exp(there - here) * (beside - pole) / (points - pole) - 1
            step = (points - beside) / np.where(growth == 0, 1e-30, growth)
            points = self.outside.moved(points, step)
            settled = abs(step) < 1e-8 * scale + 1e-15 * abs(points)
            for zero, size in zip(points[settled], scale[settled], strict=True):
                if not (abs(self.zeros - zero) < 1e-7 * size + 1e-14 * abs(zero)).any():
                    self.zeros = np.append(self.zeros, zero)
            is_near = (abs(points.imag) < self.steepest * points.real) & (abs(step) < 1e3 * abs(points))
            points = points[~settled & is_near & self.outside.resolves(points)]

    def _missing(self, cell: Cell) -> tuple[int, complex]:
        """How many zeros in the cell are not yet known, and their sum."""
        around = Cell(cell.left / 1.5, cell.right * 1.5, cell.low - 0.3, cell.high + 0.3)
        poles, zeros = self.poles[around.holds(self.poles)], self.zeros[around.holds(self.zeros)]
        points = cell.outline(self.outside.branch_points, 10 + self.outside.m // 2)
        values = self._log_determinant(points)
        for _ in range(45):
            # Clear the poles, and divide out the known zeros. Along a straight step both logs are exact.
            start, end = points[:-1, None], points[1:, None]
            known = np.log((end - poles) / (start - poles)).sum(axis=1)
            known -= np.log((end - zeros) / (start - zeros)).sum(axis=1)
            change = np.diff(values) + known
            change = change.real + 1j * np.angle(np.exp(1j * change.imag))
            rough = (abs(change) > 0.7) | (abs(known.imag) > 2.5)
            rough = np.flatnonzero(rough & (abs(np.diff(points)) > 1e-14 * abs(points[1:])))
            if not len(rough):
                break
            middles = (points[rough] + points[rough + 1]) / 2
            points = np.insert(points, rough + 1, middles)
            values = np.insert(values, rough + 1, self._log_determinant(middles))
        centre = points.mean()
        missing = round(change.imag.sum() / (2 * math.pi))
        moment = (((start + end)[:, 0] / 2 - centre) * change).sum() / (2j * math.pi)
        return missing, moment + missing * centre

    def complete(self, cell: Cell) -> None:
        """Find every zero in a cell that no cut crosses."""
        missing, total = self._missing(cell)
        if missing <= 0:
            return
        before = np.count_nonzero(cell.holds(self.zeros))
        centre = math.sqrt(cell.left * cell.right) * (1 + 0.5j * (cell.low + cell.high))
        self.try_from(np.array([centre, total / missing] if total.real > 0 else [centre]))
        if np.count_nonzero(cell.holds(self.zeros)) - before >= missing:
            return
        if cell.high - cell.low < 10 * CLEARANCE:
            self.zeros = np.append(self.zeros, centre)
            return
        for half in cell.halves():
            self.complete(half)


def find_roots(equation: Equation, pipe: Pipe, omega: float, limit: float) -> Roots:
    """Every root whose attenuation is under the part `limit` of its wavenumber, by falling wavenumber."""
    outside = equation.outside
    assert outside is not None
    height = 1.02 * math.tan(2 * math.atan(limit))
    search = Search(equation.family, outside, omega, height)
    free = search.poles[is_light(np.sqrt(search.poles), max(limit, 0.4))]
    branch_points = outside.branch_points
    bending = (bending_wavenumber(pipe, omega / (2 * math.pi)) / omega) ** 2
    slowest_shear = 1 / min(layer.material.shear_speed for layer in pipe.layers) ** 2
    largest = 5 * max(*abs(free), *abs(branch_points), bending, slowest_shear)
    smallest = 1e-8 / max(layer.material.longitudinal_speed for layer in pipe.layers) ** 2
    # Besides the free pipe's roots, there are trapped ones just past a branch point, and creeping ones just before.
    creeping = ((0.3 + outside.m * np.array([0.5, 0.9])) * np.exp(-0.45j) / (omega * outside.radius)) ** 2
    beside = [np.outer(branch_points, 1 + np.array([0.1, 1e-4])), np.subtract.outer(branch_points, creeping)]
    guesses = np.concatenate([free * (1 + 1e-5j), *(part.ravel() for part in beside)])
    search.try_from(guesses[guesses.real > 0])
    cuts = sorted(point.real for point in branch_points if point.imag < 1.5 * height * point.real)
    for left, right in pairwise([smallest, *cuts, largest]):
        search.complete(Cell(left * (1 + CLEARANCE), right * (1 - CLEARANCE), -height, height))
    zeros = search.zeros[is_light(np.sqrt(search.zeros), limit) & (abs(search.zeros) < largest)]
    zeros = zeros[np.argsort(-np.sqrt(zeros).real)]
    omegas = np.full(len(zeros), omega)
    return equation.polish("frequency", np.log(omegas), omegas, zeros, precision=SHARP)


def lowest_omega(equation: Equation, pipe: Pipe, limit: float, with_creeping: bool) -> float:
    """An angular frequency that is safely below every root of this order whose attenuation is under the `limit`."""
    family, outside = equation.family, equation.outside
    assert outside is not None
    if family.m < 2:
        return 0.0
    # The pipe's lowest branch starts lower for the mass that it drags along, a layer about radius / m thick.
    own_mass = sum(layer.thickness * layer.material.density for layer in pipe.layers)
    added_mass = 2 * outside.medium.density * outside.radius / family.m
    of_pipe = (1 - limit / 2) * 0.7 * family.omega(0.0, 0) * math.sqrt(own_mass / (own_mass + added_mass))
    if not with_creeping:
        return of_pipe
    # A creeping wave needs the slowest bulk wave to fit round the pipe nearly m times, or fewer if it may fade fast.
    slowest = abs(outside.branch_points).max() ** -0.5
    return min(of_pipe, 0.5 * (1 - limit) * family.m * slowest / outside.radius)


def _past_branch_points(equation: Equation, lost: Roots) -> Roots:
    """Roots that were lost at branch points, looked for on both sides of them under a little less load.

    There a root varies as a logarithm, which no step can follow. One that is not found is marked as not settled.
    """
    outside = equation.outside
    assert outside is not None
    points = outside.branch_points[abs(outside.branch_points - lost.slowness2[:, None]).argmin(axis=1)]

    def from_side(offset: complex) -> Roots:
        guesses = points * (1 + offset)
        found = equation.polish("surroundings", lost.t - _LEAP, lost.omega, guesses, lost.vectors, _PATIENT)
        found.settled &= abs(found.slowness2 / points - 1) < 5 * _BESIDE_BRANCH_POINT
        found.settled &= outside.resolves(found.slowness2)
        return found

    found = from_side(1e-4)
    missing = np.flatnonzero(~found.settled)
    found[missing] = from_side(-1e-4 + 1e-5j)[missing]
    return found


def _unloaded(equation: Equation, roots: Roots, obstacles: int = 4, shortest: float = 2e-3) -> Roots:
    """Where each root ends as the surroundings thin out to nothing, or where it is lost on the way.

    A root goes on past a few cuts and branch points. Otherwise a wave would lose its label wherever the free pipe's
    mode is slower than a bulk wave outside and the loaded one is faster, or the other way round.
    """
    outside = equation.outside
    assert outside is not None
    ends = equation.arrivals("surroundings", roots, np.zeros(len(roots)), shortest=shortest * roots.t)
    if not (obstacles and len(roots)):
        return ends
    at_branch_point = outside.distance(ends.slowness2) < _BESIDE_BRANCH_POINT * abs(ends.slowness2)
    stuck = (ends.t > 0) & ~at_branch_point
    rows = np.flatnonzero(at_branch_point & (ends.t > _LEAP))
    if rows.size:
        past = _past_branch_points(equation, ends[rows])
        ends[rows[past.settled]] = _unloaded(equation, past[past.settled], obstacles - 1)
        rows = rows[~past.settled]
    for row in np.r_[rows, np.flatnonzero(stuck)][:, None]:
        beyond = outside.beyond_cuts(ends.slowness2[row[0]])
        if beyond:
            ends[row] = _unloaded(Equation(equation.family, beyond), ends[row], obstacles - 1)
            stuck[row] = False
    if stuck.any():
        # Shorter steps are needed where two roots nearly meet, and where a slight load outweighs the pipe's inertia.
        ends[stuck] = _unloaded(equation, ends[stuck], obstacles - 1, shortest / 30)
    return ends


def branches_of(equation: Equation, pipe: Pipe, roots: Roots) -> Array:
    """The free pipe's branch that each root turns into as the surroundings thin out to nothing.

    The roots may be those of several frequencies, which are far quicker to follow together.
    """
    branches = np.zeros(len(roots), int)
    if len(roots):
        start = equation.polish("surroundings", np.ones(len(roots)), roots.omega, roots.slowness2, roots.vectors)
        ends = _unloaded(equation, start)
        for omega in np.unique(roots.omega):
            here = roots.omega == omega
            branches[here] = _named(equation, pipe, roots[here], ends[here])
    return branches


def _named(equation: Equation, pipe: Pipe, roots: Roots, ends: Roots) -> list[int]:
    """The branches of one frequency's roots, from their `ends` without load.

    The least attenuated roots are named first, so a higher limit on the attenuation renames none.
    """
    family, omega = equation.family, float(roots.omega[0])
    free_branches, free_k, _ = labelled_roots(family, omega)
    backward = (speeds(equation, roots) < 0).tolist()
    # A wave that creeps round a rigid cylinder also outlasts the load, but leaves the pipe at rest.
    sizes = abs(ends.vectors)
    moves_pipe = (ends.t == 0) & (sizes[:, : family.size].max(axis=1) > 1e-7 * sizes.max(axis=1))
    first_spare = first_without_parent(pipe, omega / (2 * math.pi))
    found: dict[int, int] = {}
    for row in np.argsort(attenuation_ratio(roots.k).round(9), kind="stable").tolist():
        taken = {branch for other, branch in found.items() if backward[other] == backward[row]}
        # At a few hertz the roots of a free, damped pipe have only five digits.
        misfits = abs(ends.k[row] ** 2 / free_k**2 - 1)
        parent = free_branches[misfits.argmin()] if (misfits < 1e-3).any() else None
        if moves_pipe[row] and parent is not None and parent not in taken:
            found[row] = parent
        elif moves_pipe[row] and parent is None and not is_light(ends.k[row], 1e-3):
            # The load has brought a branch's cut-off down past this frequency.
            found[row] = nearest_free_branch(family, omega, roots.k[row].real, {*free_branches, *taken})
        else:
            found[row] = next(branch for branch in count(first_spare) if branch not in taken)
    return [found[row] for row in range(len(roots))]


def _fading(value: Array, start: float, end: float) -> Array:
    """A weight that falls smoothly from 1 to 0 as a value goes from `start` to `end`."""
    return np.asarray(np.cos(np.clip((value - start) / (end - start), 0, 1) * math.pi / 2) ** 2)


def speeds(equation: Equation, roots: Roots) -> Array:
    """Group velocities Re(d omega / dk) in m/s.

    A wave that is nearly evanescent has a nearly imaginary slope, and where a root loops round another the slope has a
    pole. Neither is the speed of a pulse, so there the velocity of the energy in the pipe takes over, by degrees.
    """
    outside = equation.outside
    assert outside is not None
    slope = 1 / roots.dk_domega
    of_energy, _ = equation.family.energy_speeds(roots.omega, roots.k, equation.unknowns(roots))
    # A wave fades in the direction in which it goes. A trapped one does not fade, and its slope is real.
    direction = np.sign(np.where(is_light(roots.k, 1e-7), slope.real, roots.k.imag))
    angle = abs(np.angle(direction * slope, deg=True))
    in_wall = [solid.longitudinal_speed for solid in equation.family.wall.materials if solid]
    fastest = max(*in_wall, *abs(outside.branch_points) ** -0.5)
    trust = _fading(angle, *_COMPLEX_SLOPE) * _fading(abs(slope) / fastest, *_STEEP_SLOPE)
    return np.asarray(trust * slope.real + (1 - trust) * of_energy)


def wavenumbers(equation: Equation, roots: Roots) -> Array:
    """The roots' wavenumbers, with those of trapped waves exactly real if nothing absorbs."""
    outside = equation.outside
    assert outside is not None
    if equation.family.wall.is_damped or outside.medium.is_damped:
        return roots.k
    return np.where(roots.slowness2.real > outside.branch_points.real.max(), roots.k.real, roots.k)


def followed(waves: list[Mode], frequency: float) -> Array:
    """The complex wavenumbers that one family's modes come to at another frequency, or NaN for one that is lost."""
    first = waves[0]
    equation = equation_of(first.pipe, family_on(first.wall, first.label[0], abs(first.m)))
    omegas = np.full(len(waves), 2 * math.pi * first.frequency)
    k = np.array([wave.complex_wavenumber for wave in waves])
    start = equation.polish("frequency", np.log(omegas), omegas, (k / omegas) ** 2)
    goal = np.full(len(waves), math.log(2 * math.pi * frequency))
    ends = np.full(len(waves), np.nan, complex)
    for rows, roots in equation.walk("frequency", start, goal, shortest=1e-4, may_cross=True):
        ends[rows] = np.where(roots.t == goal[rows], roots.k, np.nan)
    return ends


def surrounded_modes(pipe: Pipe, frequency: float, kind: str, m: int, limit: float) -> list[Mode]:
    """One family's modes with k > 0 at a frequency in Hz, whose attenuation is under the part `limit` of k."""
    family = family_on(wall_for(pipe, m, frequency), kind, abs(m))
    equation = equation_of(pipe, family)
    outside = equation.outside
    omega = 2 * math.pi * frequency
    if outside is None:
        return propagating(family, pipe, frequency, limit)
    roots = find_roots(equation, pipe, omega, limit)
    k, x = wavenumbers(equation, roots), equation.unknowns(roots)
    power = np.prod(family.energy_speeds(roots.omega, k, x), axis=0)
    power += [outside.power_and_energy(omega, *each)[0] for each in zip(k, family.shapes(x.T)[:, -1], strict=True)]
    speed = speeds(equation, roots)
    described = zip(branches_of(equation, pipe, roots).tolist(), k, speed, abs(power / speed), x, strict=True)
    found = [family.mode(pipe, frequency, *each) for each in described]
    return [wave.mirrored() for wave in found] if m < 0 else found
