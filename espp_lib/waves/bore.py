"""The fluid in a pipe's bore: its modes in a rigid pipe, which SAFE couples to the wall, and its exact field."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import jve

from .._support.checks import Array, TooLargeError
from ..materials import Fluid

MAX_RADIANS = 3000
"""The most phase that sound may have between the axis and the wall: about a thousand modes of each order."""
# The duct modes far above the highest wavenumber only add a smooth spring, which this many stand-ins give to 1e-10.
_STAND_INS, _FAR_ABOVE = 8, 1.25


@dataclass(frozen=True)
class Bore:
    """A `fluid` out to a `radius` in m, in which fields vary across the pipe at up to `wavenumber` in rad/m."""

    radius: float
    fluid: Fluid
    wavenumber: float

    def __post_init__(self) -> None:
        if self.wavenumber * self.radius > MAX_RADIANS:
            raise TooLargeError(
                f"{self.wavenumber:.4g} rad/m over {self.radius:g} m of fluid is past the limit of {MAX_RADIANS} rad; "
                "lower the frequency or wavenumber, and check that lengths are in m and frequencies in Hz"
            )

    def duct_modes(self, m: float) -> tuple[Array, Array]:
        """The fluid's modes of order m in a rigid pipe, -laplacian(psi) = alpha^2 psi.

        Returns each alpha^2, and each psi on the wall when the integral of psi^2 r dr is 1. The basis is Zernike's
        radial polynomials R. They are orthogonal, and Green's identity makes the integral of grad R_i . grad R_j the
        slope on the wall of the one of lower degree.
        """
        m = abs(m)
        phase = self.wavenumber * self.radius
        # Enough polynomials for a wave that oscillates across the bore, and for one that clings to its wall.
        oscillating = (phase - m) / 2 + 3 * phase ** (1 / 3)
        clinging = 2.5 * math.sqrt(phase)
        n = np.arange(math.ceil(max(oscillating, clinging)) + 4)
        # In a bore of radius 1: each normalised polynomial's value on the wall, and its slope there over that value.
        on_wall = np.sqrt(2 * (m + 2 * n + 1))
        slopes = m + 2 * n * (n + m + 1)
        squares, vectors = np.linalg.eigh(np.outer(on_wall, on_wall) * np.minimum.outer(slopes, slopes))
        if m == 0:
            squares[0] = 0.0  # Uniform pressure, exactly.
        on_wall = on_wall @ vectors
        far = squares > (_FAR_ABOVE * phase) ** 2
        if np.count_nonzero(far) > _STAND_INS:
            fewer = _stand_ins(squares[far], on_wall[far])
            squares = np.r_[squares[~far], fewer[0]]
            on_wall = np.r_[on_wall[~far], fewer[1]]
        return squares / self.radius**2, abs(on_wall) / self.radius


def _stand_ins(squares: Array, on_wall: Array) -> tuple[Array, Array]:
    """A few modes with the same sum of psi^2 / (alpha^2 + z) at small z as these many: Ritz's method in 1 / alpha^2."""
    responses = chebvander(2 * squares[0] / squares - 1, _STAND_INS - 1) * (on_wall / squares)[:, None]
    basis = np.linalg.qr(responses)[0]
    fewer, vectors = np.linalg.eigh(basis.T @ (squares[:, None] * basis))
    return fewer, on_wall @ basis @ vectors


@dataclass(frozen=True)
class Sound:
    """One mode's pressure in the bore, which is exactly a multiple of J_m(q r) with q^2 = (omega / c)^2 - k^2."""

    radius: float
    fluid: Fluid
    m: int
    omega: float
    k: complex
    wall_pressure: complex
    wall_displacement: complex

    @property
    def _radial_wavenumber(self) -> complex:
        return complex(np.sqrt((self.omega / self.fluid.complex_speed) ** 2 - self.k**2)) or 1e-9 / self.radius

    @property
    def _wall_slope(self) -> complex:
        """dp / dr, which accelerates the fluid along with the wall."""
        return self.fluid.density * self.omega**2 * self.wall_displacement

    def pressure(self, r: Array) -> Array:
        """In Pa, at radii in m."""
        m, q = abs(self.m), self._radial_wavenumber
        phase = q * self.radius
        value = jve(m, phase)
        slope = m * value - phase * jve(m + 1, phase)
        # The wall may lie on a node of the pressure or of its slope, so the amplitude is fitted to both.
        weight = 1 / (1 + m + abs(phase))
        shape = np.array([value, weight * slope])
        size = abs(shape).max()
        if size < 1e-280:
            # J_m underflows where it is simply a power of r.
            return np.asarray(self.wall_pressure * (r / self.radius) ** m)
        given = [self.wall_pressure, weight * self.radius * self._wall_slope]
        amplitude = np.vdot(shape / size, given) / np.vdot(shape / size, shape)
        # The exponential undoes the scaling of SciPy's Bessel function.
        return np.asarray(amplitude * jve(m, q * r) * np.exp(abs(q.imag) * (r - self.radius)))

    @property
    def _squares(self) -> tuple[float, float]:
        """The integrals of |p|^2 r dr and of |grad p|^2 r dr over the bore, by Lommel's formulas."""
        q, a = self._radial_wavenumber, self.radius
        square = q**2
        p, slope = self.wall_pressure, self._wall_slope
        through_wall = a * p.conjugate() * slope
        if abs(square.imag) * a**2 > 1e-4 * (1 + abs(q) * a):
            # For a complex q^2, by Green's identity.
            of_pressure = -through_wall.imag / square.imag
        elif abs(q) * a > 0.03 * (1 + abs(self.m)):
            # For a real q^2.
            of_pressure = ((abs(a * slope) ** 2 - abs(self.m * p) ** 2) / square.real + abs(a * p) ** 2) / 2
        else:
            # So near q = 0 both formulas lose their digits, and the field is nearly a power of r.
            x, weight = np.polynomial.legendre.leggauss(abs(self.m) + 8)
            r = a * (x + 1) / 2
            of_pressure = float(a / 2 * (weight * r) @ abs(self.pressure(r)) ** 2)
        of_gradient = through_wall.real + (square.real + abs(self.k) ** 2) * of_pressure
        return of_pressure, of_gradient

    @property
    def spin_and_inertia(self) -> Array:
        """The integrals over the bore of 2 rho Im(conj(u_r) u_theta) r dr and of rho |u|^2 r dr."""
        # With u = grad p / (rho omega^2), the first integrand is the derivative of m |p|^2 / (rho omega^4).
        of_rotation = self.m * abs(self.wall_pressure) ** 2
        return np.asarray(np.array([of_rotation, self._squares[1]]) / (self.fluid.density * self.omega**4))

    @property
    def energy(self) -> float:
        """Mean kinetic and potential energy in J/m."""
        of_pressure, of_gradient = self._squares
        compliance = (1 / self.fluid.complex_speed**2).real
        return float(math.pi / 2 * (of_gradient / self.omega**2 + compliance * of_pressure) / self.fluid.density)
