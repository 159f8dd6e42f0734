"""The waves of a tube whose bore and outside are not circles, by semi-analytical finite elements (SAFE).

The point at the radius rho of the round pipe moves along its radius to r(rho, theta). In rho and theta the wall is
round again, so it keeps the elements of `wall.py`, times a Fourier series in theta. The shape now couples the orders
of that series, in the usual eigenproblem (A0 + k A1 + k^2 A2) x = 0.

Unknowns are ordered by order m, then node, then component (u_r, u_theta / i, u_z / i).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Complex

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib.pipe import Pipe

from ..find_modes import modes
from ..labels import Powers
from ..mode import QUADRATURE, Mode
from ..resolution import shear_wavenumber
from ..wall import Wall, resolve, strain

Harmonics = Mapping[int, complex]
"""{n: a}, for a surface whose radius gains Re(a exp(i n theta)), in m."""

MAX_HARMONIC = 100
MAX_UNKNOWNS = 1800
# Two resolutions in a row must agree this well in every power fraction.
_AGREEMENT = 0.003
# The power that the neglect of reflection may add or take away.
_IMBALANCE = 0.02
_REFINEMENTS = 7


class ShapeError(ValueError):
    """A tube is too far from round to be described by the modes of the round pipe."""


def _checked(name: str, harmonics: Harmonics | None) -> dict[int, complex]:
    """A surface's harmonics, without those that are zero."""
    if not isinstance(harmonics, Mapping | None):
        raise ValueError(f"{name} is {harmonics!r:.60}; give a dict of harmonic and amplitude in m, as {{2: 1e-4}}")
    found: dict[int, complex] = {}
    for key, amplitude in (harmonics or {}).items():
        n = checks.integer(f"a harmonic of {name}", key)
        if abs(n) > MAX_HARMONIC:
            raise TooLargeError(f"{name} has the harmonic {n}, past the limit of {MAX_HARMONIC}")
        if isinstance(amplitude, bool) or not isinstance(amplitude, Complex) or not np.isfinite(complex(amplitude)):
            raise ValueError(f"{name}[{n}] is {amplitude!r:.60}; it must be one finite number, real or complex, in m")
        if amplitude:
            found[n] = complex(amplitude)
    return found


def _departure(harmonics: Harmonics, theta: Array) -> tuple[Array, Array]:
    """What a surface's radius gains at these angles, and the derivative of that by theta."""
    n = np.array(list(harmonics))
    terms = np.array(list(harmonics.values())) * np.exp(1j * np.outer(theta, n))
    return terms.real.sum(axis=1), (1j * n * terms).real.sum(axis=1)


@dataclass(frozen=True)
class Tube:
    """A pipe with harmonics on its two surfaces.

    The main layer takes up the change of thickness. A lining follows the bore, and a coating the outside.
    """

    pipe: Pipe
    bore: Harmonics
    outside: Harmonics

    @classmethod
    def checked(cls, pipe: Pipe, bore: Harmonics | None, outside: Harmonics | None) -> Tube:
        """The tube that a user describes, unless it cannot exist or this method cannot take it."""
        checks.instance("pipe", pipe, Pipe)
        pipe.check_not_surrounded("propagate")
        if pipe.fluid:
            raise ValueError("propagate cannot take a pipe with a fluid in it; pipe.filled(None) is the empty pipe")
        if pipe.inner_radius == 0:
            raise ValueError("inner_radius is 0, and propagate takes a tube, not a solid rod")
        tube = cls(pipe, _checked("bore", bore), _checked("outside", outside))
        theta = np.linspace(0, 2 * math.pi, 360 * max(tube.highest_harmonic, 1), endpoint=False)
        inner = _departure(tube.bore, theta)[0]
        wall = pipe.layers[pipe.main_layer].thickness + _departure(tube.outside, theta)[0] - inner
        advice = "check that the amplitudes in bore and outside are in m"
        if wall.min() <= 1e-9 * pipe.outer_radius:
            angle = math.degrees(theta[wall.argmin()])
            raise ValueError(f"the wall's two surfaces touch or cross at theta = {angle:.0f} degrees; {advice}")
        if inner.min() <= -pipe.inner_radius:
            raise ShapeError(f"the tube is too far from round: its bore reaches the axis; {advice}")
        return tube

    @property
    def highest_harmonic(self) -> int:
        return max(map(abs, (0, *self.bore, *self.outside)))

    @property
    def symmetry(self) -> int:
        """How many times the section repeats round the tube; 0 if it is round."""
        return math.gcd(*self.bore, *self.outside)

    def orders(self, m: int, margin: int) -> list[int]:
        """Those that the harmonics can reach from m, up to `margin` past m and past its mirror image."""
        if not self.symmetry:
            return [m]
        top = abs(m) + margin
        return [order for order in range(-top, top + 1) if (order - m) % self.symmetry == 0]

    def mapped(self, rho: Array, theta: Array) -> tuple[Array, Array, Array]:
        """r, dr/drho and dr/dtheta, each as (angles, radii)."""
        start, end = self.pipe.radii[self.pipe.main_layer :][:2]
        outer_share = np.clip((rho - start) / (end - start), 0, 1)
        share_slope = ((start < rho) & (rho < end)) / (end - start)
        inner, inner_slope = _departure(self.bore, theta)
        outer, outer_slope = _departure(self.outside, theta)
        r = rho + np.outer(inner, 1 - outer_share) + np.outer(outer, outer_share)
        stretch = 1 + np.outer(outer - inner, share_slope)
        tilt = np.outer(inner_slope, 1 - outer_share) + np.outer(outer_slope, outer_share)
        return r, stretch, tilt


def _wall_integrals(tube: Tube, wall: Wall, omega: float, theta: Array) -> Array:
    """Strain energy less kinetic energy across the wall at each angle, as (3, 3, angles, unknowns, unknowns).

    Entry [a, b] is the product of the terms a and b of the strain, which hold u, du/dtheta and du/dz in turn.
    """
    rho, weight = wall.quadrature
    r, stretch, tilt = (part[:, :, None] for part in tube.mapped(rho, theta))
    area = weight[:, None] * stretch * r / rho[:, None]
    # These have the axes (component, angle, radius, unknown).
    value, slope = (np.kron(part, np.diag(QUADRATURE)[:, None, None]) for part in wall.basis(rho))
    value = np.repeat(value, len(theta), axis=1)
    du_dr = slope / stretch
    zero = np.zeros_like(value)
    # At a fixed r, a step in theta is also a step in rho.
    terms = [(value, du_dr, -tilt * du_dr, zero), (zero, zero, value, zero), (zero, zero, zero, value)]
    strains = np.array([strain(r, *term) for term in terms])
    stresses = np.einsum("qij,bjtqn->bitqn", wall.stiffness(rho), strains * area, optimize=True)
    integrals = np.einsum("aitqm,bitqn->abtmn", strains.conj(), stresses, optimize=True)
    inertia = omega**2 * wall.density(rho)[:, None] * area
    integrals[0, 0] -= np.einsum("ctqm,ctqn->tmn", value.conj(), inertia * value, optimize=True)
    return np.asarray(integrals)


@dataclass(frozen=True, eq=False)
class _Section:
    """The matrices of a tube's eigenproblem at one frequency. A1 is `cross` + `cross_adjoint`."""

    a0: Array
    cross_adjoint: Array
    cross: Array
    a2: Array

    @classmethod
    def of(cls, tube: Tube, wall: Wall, frequency: float, orders: list[int]) -> _Section:
        # The section repeats `symmetry` times round the tube, and the orders differ by multiples of that.
        symmetry = tube.symmetry or 1
        steps = np.subtract.outer(orders, orders) // symmetry
        # With this many angles, no harmonic that matters is mistaken for a difference of two orders.
        count = 2 * steps.max() + 4 * tube.highest_harmonic // symmetry + 1
        theta = 2 * math.pi / symmetry * np.arange(count) / count
        series = np.fft.fft(_wall_integrals(tube, wall, 2 * math.pi * frequency, theta), axis=2, norm="forward")
        size = len(orders) * series.shape[-1]
        # What multiplies each term of the strain in a wave of each order: (1, i m, 0) + k (0, 0, i).
        without_k = np.array([[1, 1j * order, 0] for order in orders])
        with_k = np.array([[0, 0, 1j] for _ in orders])

        def matrix(left: Array, right: Array) -> Array:
            blocks = np.zeros((*steps.shape, *series.shape[-2:]), complex)
            for a, b in np.ndindex(3, 3):
                factors = np.outer(left[:, a].conj(), right[:, b])
                if factors.any():
                    blocks += factors[:, :, None, None] * series[a, b][steps]
            whole = blocks.swapaxes(1, 2).reshape(size, size)
            # A lossless tube that is symmetric about theta = 0 has real matrices, which are far quicker to solve.
            return whole.real if abs(whole.imag).max() < 1e-14 * abs(whole).max() else whole

        return cls(*(matrix(left, right) for left in (without_k, with_k) for right in (without_k, with_k)))

    def forces(self, k: Array, x: Array) -> Array:
        """The nodal forces on the section of the waves in the columns of x. A wave's power goes as Re(x* . force)."""
        return np.asarray(self.cross @ x + k * (self.a2 @ x))

    def forward_waves(self) -> tuple[Array, Array, Array]:
        """The wavenumber, and in columns the motion and the forces, of each wave that goes or decays towards +z."""
        axial = _is_axial(len(self.a0))
        # A1 couples only u_z to the other components, so with u_z = k w the problem is linear in k^2.
        a1 = self.cross + self.cross_adjoint
        constant = self.a0 + a1 * (axial & ~axial.T)
        linear = self.a2 + a1 * (~axial & axial.T)
        squares, vectors = np.linalg.eig(np.linalg.solve(linear, -constant))
        k = np.sqrt(squares.astype(complex))
        x = np.where(axial, k * vectors, vectors)
        power = (x.conj() * self.forces(k, x)).real.sum(axis=0)
        k *= np.sign(np.where(abs(k.imag) > 1e-6 * abs(k), k.imag, power))
        x = np.where(axial, k * vectors, vectors)
        return k, x, self.forces(k, x)


def _is_axial(size: int) -> Array:
    """A column that marks the unknowns u_z."""
    return np.asarray(np.arange(size)[:, None] % 3 == 2)


def _forward_part(x: Array, forces: Array, given_x: Array, given_forces: Array) -> Array:
    """The amplitudes of a complete set of forward waves (x, forces) in a given motion and its forces.

    Reversing a wave keeps (u_r, u_theta, f_z) and changes the sign of (f_r, f_theta, u_z). So the first three give the
    sum of the forward and the reverse amplitudes, and the others their difference. Without losses, this is the
    projection by the power product; and it needs no care where two waves share a wavenumber.
    """
    axial = _is_axial(len(x))
    # Forces in SI would swamp the motion.
    scale = abs(given_x).max() / abs(given_forces).max()
    total = np.linalg.solve(np.where(axial, scale * forces, x), np.where(axial, scale * given_forces, given_x))
    difference = np.linalg.solve(np.where(axial, x, scale * forces), np.where(axial, given_x, scale * given_forces))
    return np.asarray((total + difference) / 2)


@lru_cache(maxsize=256)
def _forward_modes(pipe: Pipe, frequency: float, m: int) -> tuple[Mode, ...]:
    return tuple(wave.heading(1) for wave in modes(pipe, frequency, m))


@lru_cache(maxsize=512)
def _at_nodes(wave: Mode, wall: Wall) -> Array:
    """The motion and the forces of a mode of the round pipe, as (2, unknowns of one order)."""
    motion = (wave.displacement(wall.nodes) / QUADRATURE).ravel()
    section = _Section.of(Tube(wave.pipe, {}, {}), wall, wave.frequency, [wave.m])
    return checks.read_only(np.array([motion, section.forces(np.array(wave.complex_wavenumber), motion)]))


def _on_section(waves: list[Mode], wall: Wall, orders: list[int]) -> tuple[Array, Array]:
    """The motion and the forces of modes of the round pipe among the unknowns of these orders, in columns."""
    columns = np.zeros((2, len(orders), 3 * len(wall.nodes), len(waves)), complex)
    for column, wave in enumerate(waves):
        columns[:, orders.index(wave.m), :, column] = _at_nodes(wave, wall)
    motion, forces = columns.reshape(2, -1, len(waves))
    return motion, forces


def powers_on(tube: Tube, sent: Mode, distances: Array, wall: Wall, orders: list[int]) -> dict[str, Array]:
    """The power in each of the round pipe's modes at these distances, at one resolution and as it comes out."""
    frequency = sent.frequency
    waves = [wave for m in orders for wave in _forward_modes(tube.pipe, frequency, m)]
    k, x, forces = _Section.of(tube, wall, frequency, orders).forward_waves()
    # The motion and the forces both cross the joint. To match the motion alone would make power, in proportion to the
    # change of wall: 3 % for L(0,1) in the paper's pipe, with the bore 0.5 mm off centre.
    amplitudes = _forward_part(x, forces, *_on_section([sent], wall, orders))
    # The round pipe's modes are orthogonal in this product, with losses too.
    round_x, round_forces = _on_section(waves, wall, orders)
    overlaps = (round_x.T @ forces + round_forces.T @ x) / (2 * (round_x * round_forces).sum(axis=0))[:, None]
    leaving = overlaps @ (amplitudes * np.exp(1j * np.outer(k, distances)))
    powers: dict[str, Array] = {}
    for wave, amplitude in zip(waves, leaving, strict=True):
        powers[wave.label] = powers.get(wave.label, 0) + abs(amplitude) ** 2
    return powers


def resolution(tube: Tube, sent: Mode, level: int) -> tuple[Wall, list[int]]:
    """The elements and the orders at a level of refinement from 0. Each level is finer in both than the last."""
    highest = tube.highest_harmonic
    margin = highest + 3
    for _ in range(level):
        margin += max(highest, margin // 2)
    # `resolve` aims at nine digits, which is far more than a power needs.
    fine = resolve(tube.pipe, abs(sent.m), shear_wavenumber(tube.pipe, sent.frequency))
    degrees = tuple(max(degree - 5, 3) + level for degree in fine.degrees)
    return Wall(fine.edges, degrees, fine.materials), tube.orders(sent.m, margin)


def _require_balance(sent: Mode, total: Array) -> None:
    imbalance = abs(total - 1).max()
    if imbalance > _IMBALANCE:
        raise ShapeError(
            f"the tube is too far from round for {sent.label} at {sent.frequency / 1e3:g} kHz: where it meets the "
            f"round pipe it reflects, and to neglect that leaves {imbalance:.1%} of the power unaccounted for (the "
            f"limit is {_IMBALANCE:.0%}). Lessen the amplitudes, which are in m, or move away from a cut-off"
        )


def _converged(tube: Tube, sent: Mode, distances: Array) -> tuple[dict[str, Array], Array]:
    """The powers at the first resolution that agrees with the one before, and their change at each distance."""
    before = None
    for level in range(_REFINEMENTS):
        # The first resolution is of no use unless the second can check it.
        wall, orders = resolution(tube, sent, max(level, 1))
        if 3 * len(wall.nodes) * len(orders) > MAX_UNKNOWNS:
            break
        powers = powers_on(tube, sent, distances, *resolution(tube, sent, level))
        # The first distance is 0, where a shape that is hopeless shows at once.
        _require_balance(sent, np.sum([power[0] for power in powers.values()]))
        if before is not None:
            change = np.max([abs(power - before.get(label, 0)) for label, power in powers.items()], axis=0)
            if change.max() <= _AGREEMENT:
                return powers, change
        before = powers
    raise TooLargeError(
        f"the powers do not settle to {_AGREEMENT:g} within the limit of {MAX_UNKNOWNS} unknowns and {_REFINEMENTS} "
        f"resolutions: the tube is too far from round, its harmonics (up to {tube.highest_harmonic}) are too high, or "
        f"{distances.max():g} m is too far. Lessen one of those, and check that lengths are in m"
    )


def carried(tube: Tube, sent: Mode, distances: Array) -> list[tuple[Powers, float]]:
    """At each distance, the fractions of a mode's power that are in the round pipe's modes, and their error."""
    # With losses, only at the start is it known what the total should be.
    powers, change = _converged(tube, sent, np.r_[0.0, distances])
    total = np.sum(list(powers.values()), axis=0)
    if tube.pipe.is_damped:
        total[:] = total[0]
    _require_balance(sent, total)
    errors = np.maximum(change, abs(total - 1))
    return [
        (Powers.summed((label, power[at] / total[at]) for label, power in powers.items()), float(errors[at]))
        for at in range(1, len(total))
    ]
