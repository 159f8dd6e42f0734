"""The exact waves that go out from a pipe into an unbounded fluid or solid.

Each is a Hankel function of q r, with q^2 = (omega / c)^2 - k^2 for a bulk speed c. We take -45 < arg q < 135 degrees,
which holds both the trapped waves, which decay outwards, and the leaky ones, which run outwards. In the plane of the
squared slowness k^2 / omega^2, each bulk wave then has a branch point at 1 / c^2, and a cut straight up from it.
"""

from __future__ import annotations

import copy
import math

import numpy as np
from scipy.special import hankel1e, jve

from espp_lib._support.checks import Array
from espp_lib.materials import Fluid, Medium

from ..mode import MIRROR_THETA, QUADRATURE, mean_flux
from ..safe import COMPONENTS
from ..wall import gauss, strain

CLEARANCE = 1e-12
"""Roots are searched for up to this near a cut, as a part of the squared slowness."""
# A point is beside a cut if arg q is this far from the middle of its sheet, which ends at 90 degrees.
_BESIDE_CUT = math.radians(60)
# Where sigma_rr, sigma_r_theta and sigma_rz stand in a list of stresses.
_TRACTIONS = [0, 5, 4]


def _hankel(m: int, z: Array) -> tuple[Array, Array]:
    """log(H_m(z) exp(-i z)) and H_(m-1)(z) / H_m(z), for Hankel's function of the first kind and any order m >= 0.

    SciPy's scaled function overflows where z is far smaller than m. From the order 86 on, it also gives 0 in much of
    the lower half plane.
    """
    value, previous = hankel1e(m, z), hankel1e(m - 1, z)
    failed = ~(abs(value) < 1e250) | (value == 0) | (previous == 0)
    value[failed] = 1
    log, ratio = np.log(value), previous / value
    above = failed & (z.imag >= 0)
    if above.any():
        log[above], ratio[above] = _by_recurrence(m, z[above])
    below = failed & (z.imag < 0)
    if below.any():
        log[below], ratio[below] = _by_reflection(m, z[below])
    return log, ratio


def _by_recurrence(m: int, z: Array) -> tuple[Array, Array]:
    """`_hankel` from the orders below, which is stable only in the upper half plane."""
    log = np.log(hankel1e(0, z))
    ratio = hankel1e(-1, z) / hankel1e(0, z)
    for n in range(m):
        ratio = 1 / (2 * n / z - ratio)
        log -= np.log(ratio)
    return log, ratio


def _by_reflection(m: int, z: Array) -> tuple[Array, Array]:
    """`_hankel` in the lower half plane, from H_m(z) = 2 J_m(z) - conj(H_m(conj(z)))."""
    mirror_log, mirror_ratio = np.conj(_hankel(m, z.conj()))
    mirror_log -= 2j * z
    # Both terms are divided by exp(size), so that neither overflows.
    size = np.maximum(mirror_log.real, 0)
    mirror = np.exp(mirror_log - size)
    factor = 2 * np.exp(-1j * z.real - size)
    value = factor * jve(m, z) - mirror
    previous = factor * jve(m - 1, z) - mirror * mirror_ratio
    return np.log(value) + size, previous / value


class Outside:
    """The outgoing waves in a `medium` beyond a `radius` in m, for one family (L, T or F) of an order m >= 0.

    A fluid has one wave, of sound. A solid has a longitudinal wave and two shear waves, of which L takes the first
    and the last, and T the middle one. `components` lists the waves, and also the displacements that they must match.
    """

    def __init__(self, medium: Medium, radius: float, family: str, m: int) -> None:
        self.medium, self.radius, self.m = medium, radius, m
        if isinstance(medium, Fluid):
            self.components = [] if family == "T" else [0]
            self.stiffness = np.zeros((6, 6), complex)
            self.stiffness[:3, :3] = medium.density * medium.complex_speed**2
        else:
            self.components = COMPONENTS[family]
            self.stiffness = medium.stiffness.astype(complex)
        moduli = [self.stiffness[0, 0] if wave == 0 else self.stiffness[3, 3] for wave in self.components]
        self.branch_points = medium.density / np.array(list(dict.fromkeys(moduli)), complex)
        """The squared slowness of each bulk wave that takes part; a shear wave's comes last."""
        self.sheet = np.full(len(self.branch_points), math.pi / 4)
        """For each bulk wave, the angle that arg q stays within 90 degrees of."""

    def beyond_cuts(self, slowness2: complex) -> Outside | None:
        """The same waves with their cuts turned away from a point beside one, so that a root there can go on.

        It is None if the point is beside no cut.
        """
        angles = np.angle(self._radial_wavenumbers(1.0, self._gaps(np.array(slowness2))) * np.exp(-1j * self.sheet))
        beside = abs(angles) > _BESIDE_CUT
        if not beside.any():
            return None
        turned = copy.copy(self)
        turned.sheet = self.sheet + np.where(beside, angles, 0)
        return turned

    def _gaps(self, slowness2: Array) -> Array:
        """q^2 / omega^2 for each bulk wave, on a new first axis."""
        return np.asarray(np.subtract.outer(self.branch_points, slowness2))

    def distance(self, slowness2: Array) -> Array:
        """To the nearest branch point, but no less than round-off lets us resolve."""
        return np.asarray(np.maximum(abs(self._gaps(slowness2)).min(axis=0), 1e-10 * abs(slowness2)))

    def resolves(self, slowness2: Array) -> Array:
        """Whether each point can be told from the branch points. A root that cannot is a bulk wave."""
        return np.asarray(abs(self._gaps(slowness2)).min(axis=0) > 0.1 * CLEARANCE * abs(slowness2))

    def moved(self, slowness2: Array, step: Array) -> Array:
        """Take a step of Newton's method. Next to a branch point the waves go as log q, so there it is one in log q."""
        gaps = self._gaps(slowness2)
        gap = gaps[abs(gaps).argmin(axis=0), np.arange(len(step))]
        change = -step / np.where(gap == 0, 1, gap)
        change /= np.maximum(abs(change) / 5, 1)
        return np.where(abs(gap) < 1e-3 * abs(slowness2), slowness2 - gap * np.expm1(change), slowness2 + step)

    def _radial_wavenumbers(self, omega: Array | float, gaps: Array) -> Array:
        turn = np.exp(1j * self.sheet).reshape(-1, *[1] * (gaps.ndim - 1))
        return np.asarray(omega * turn * np.sqrt(np.where(gaps == 0, -1e-40, gaps) / turn**2))

    def _waves(self, k: Array, q: Array, r: Array | None = None) -> tuple[Array, Array, Array]:
        """Displacements (3, waves, points) and strains (6, waves, points), on the surface unless `r` is given.

        Each potential is 1 on the surface. Also returns the log of what that divided their product by.
        """
        m, b = self.m, self.radius
        log, ratio = _hankel(m, q * b)
        h = np.ones_like(q)
        if r is None:
            r = np.full(k.shape, b)
        else:
            further, ratio = _hankel(m, q * r)
            h = np.exp(further - log + 1j * q * (r - b))
        n, zero = m / r, np.zeros_like(h[0])
        g = h * ratio / q
        slope = q**2 * g - n * h
        curvature = -slope / r - (q**2 - n**2) * h
        turning = n * (slope - h / r)
        # Each wave is (u_r, u_theta / i, u_z / i), and then the radial derivatives of those.
        waves = [(slope[0], n * h[0], k * h[0], curvature[0], turning[0], k * slope[0])]
        if not isinstance(self.medium, Fluid):
            waves.append((n * h[-1], slope[-1], zero, turning[-1], curvature[-1], zero))
            # The usual second shear wave turns into the first as q vanishes, so this is their difference over q^2.
            across, bending = k * g[-1], k * ((m - 1) / r * g[-1] - h[-1])
            around = 1 if m else 0
            waves.append((across, around * across, -h[-1], bending, around * bending, -slope[-1]))
        parts = np.array([waves[index] for index in self.components]).swapaxes(0, 1)
        u, du_dr = parts.reshape(2, 3, *parts.shape[1:]) * QUADRATURE[:, None, None]
        regular = log + m * np.log(q)
        divisor = sum(regular[0 if index == 0 else -1] for index in self.components)
        return u, strain(r, u, du_dr, 1j * m * u, 1j * k * u), np.asarray(divisor)

    def _on_surface(self, omega: Array, slowness2: Array, gaps: Array) -> tuple[Array, Array, Array]:
        q = self._radial_wavenumbers(omega, gaps)
        size = omega * math.sqrt(abs(self.branch_points[-1])) + (self.m + 1) / self.radius
        # This unit makes an amplitude comparable with the wall's unknowns.
        unit = 1 / np.sqrt(self.medium.density * self.radius * size)
        if isinstance(self.medium, Fluid):
            # The pressure of a unit potential is rho omega^2, and knowing that saves half of a search's time.
            log, ratio = _hankel(self.m, q[0] * self.radius)
            slope = unit * (q[0] * ratio - self.m / self.radius)
            load = -unit * self.radius * self.medium.density * omega**2 + 0j
            return slope[:, None, None], load[:, None, None], log + self.m * np.log(q[0])
        k = omega * np.sqrt(slowness2)
        u, strains, divisor = self._waves(k, q)
        traction = self.radius * np.tensordot(self.stiffness[_TRACTIONS], strains, 1)
        # As in `Family.pencil`, the axial rows are divided by k. With the last wave times k, all is even in k.
        rows = QUADRATURE[:, None, None] * np.array([np.ones_like(k), np.ones_like(k), k])[:, None]
        scaled = unit / rows * np.where(np.equal(self.components, 2)[:, None], k, 1)
        motion, traction = ((part * scaled)[self.components].transpose(2, 0, 1) for part in (u, traction))
        return motion, traction, divisor

    def on_surface(self, omega: Array, slowness2: Array) -> tuple[Array, Array, Array]:
        """U and b T, each (points, components, waves): the waves' displacements, and tractions times the radius.

        The third result is the log of a factor that clears the poles of a determinant of their columns.
        """
        return self._on_surface(omega, slowness2, self._gaps(slowness2))

    def on_surface_with_slopes(self, omega: Array, slowness2: Array) -> tuple[Array, Array]:
        """U and b T, each with its derivatives by the squared slowness and by log(omega) along a new first axis."""
        gaps = self._gaps(slowness2)
        steps = np.array([1e-7 * np.minimum(abs(gaps).min(axis=0) + 1e-30, abs(slowness2)), np.full(len(omega), 1e-7)])
        motion, traction, _ = self._on_surface(
            np.concatenate([omega, omega, omega * np.exp(steps[1])]),
            np.concatenate([slowness2, slowness2 + steps[0], slowness2]),
            np.concatenate([gaps, gaps - steps[0], gaps], axis=1),
        )
        both = np.array([motion, traction]).reshape(2, 3, len(omega), *motion.shape[1:])
        both[:, 1:] = (both[:, 1:] - both[:, :1]) / steps[:, :, None, None]
        return both[0], both[1]

    def field(self, omega: float, k: complex, on_wall: Array, r: Array, mirrored: bool = False) -> tuple[Array, Array]:
        """Displacement (len(r), 3) and strain (len(r), 6) of the waves that match the displacement `on_wall`.

        `mirrored` is for the order -m.
        """
        if not self.components:
            return np.zeros((len(r), 3), complex), np.zeros((len(r), 6), complex)
        radii = np.r_[self.radius, r]
        q = self._radial_wavenumbers(omega, self._gaps(np.full(len(radii), (k / omega) ** 2)))
        u, strains, _ = self._waves(np.full(len(radii), k), q, radii)
        signs = (MIRROR_THETA, np.array([1, 1, 1, -1, 1, -1])) if mirrored else (1, 1)
        amplitudes = np.linalg.solve(u[self.components, :, 0], (on_wall * signs[0])[self.components])
        return (amplitudes @ u).T[1:] * signs[0], (amplitudes @ strains).T[1:] * signs[1]

    def radiates(self, omega: float, k: complex) -> Array:
        """Whether a wave is faster than each bulk wave, by the real part of k^2. If it never is, it is trapped."""
        return np.asarray(((k / omega) ** 2).real <= self.branch_points.real)

    def quadrature(self, omega: float, k: complex) -> tuple[Array, Array]:
        """Radii and weights for the integral of f(r) r dr over a trapped wave's field. A leaky wave has none."""
        if not self.components or self.radiates(omega, k).any():
            return np.zeros(0), np.zeros(0)
        q = self._radial_wavenumbers(omega, self._gaps(np.array((k / omega) ** 2)))
        nearest = 1 / (abs(q).max() + (self.m + 1) / self.radius)
        doublings = math.ceil(math.log2(1 + 20 / q.imag.min() / nearest))
        edges = self.radius + nearest * (2.0 ** np.arange(doublings + 1) - 1)
        x, weight = gauss(10)
        half = np.diff(edges)[:, None] / 2
        r = (edges[:-1, None] + half * (x + 1)).ravel()
        return r, r * (half * weight).ravel()

    def power_and_energy(self, omega: float, k: complex, on_wall: Array, mirrored: bool = False) -> tuple[float, float]:
        """What a trapped wave carries (W) and holds (J/m) outside the pipe. A leaky wave counts only what is inside."""
        r, weight = self.quadrature(omega, k)
        if not len(r):
            return 0.0, 0.0
        area = 2 * math.pi * weight
        u, strains = self.field(omega, k, on_wall, r, mirrored)
        stress = strains @ self.stiffness
        kinetic = self.medium.density * omega**2 * (abs(u) ** 2).sum(axis=1)
        density = (kinetic + (stress * strains.conj()).real.sum(axis=1)) / 4
        return float(area @ mean_flux(stress, u, omega / (2 * math.pi))[:, 2]), float(area @ density)
