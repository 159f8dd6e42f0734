"""The paper's measure of efficiency: a ratio of two components of F = sigma . conj(u), averaged over two volumes.

    flux ratio = <|F_theta|^2> after the device / <|F_z|^2> before it,    with dV = r dr dtheta dz

It is not a fraction of power. The paper integrates over volumes that it does not give; means are the same thing for
equal volumes, and do not depend on the lengths of unequal ones.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array
from .pipe import Pipe
from .waves.dispersion import shear_wavenumber
from .waves.mode import stress_times
from .waves.wall import resolve

# The components of F before and after the device: z and theta.
COMPONENTS = (2, 1)
_MAX_RINGS = 400


class Elastic(Protocol):
    def displacement(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array: ...

    def stress(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array: ...


def of_samples(fluxes: Sequence[Array], weights: Sequence[Array], squared: bool) -> float:
    """The ratio, from cylindrical components (..., 3) of F before and after, and the volume of each sample."""
    before, after = (
        np.nansum(weight * abs(values[..., c]) ** (1 + squared)) / np.sum(weight * np.isfinite(values[..., c]))
        for values, weight, c in zip(fluxes, weights, COMPONENTS, strict=True)
    )
    return float(after / before)


def sampled(
    fields: Sequence[Elastic], pipe: Pipe, frequency: float, stretches: Sequence[Sequence[float]]
) -> tuple[list[Array], list[Array]]:
    """F and the samples' volumes, for fields that are known everywhere, over the wall between two pairs of z."""
    k = shear_wavenumber(pipe, frequency)
    r, weight = resolve(pipe, 0, k).quadrature
    theta = np.linspace(0, 2 * math.pi, 4 * math.ceil(k * pipe.outer_radius) + 21, endpoint=False)
    fluxes = []
    for name, field, stretch in zip(("upstream", "downstream"), fields, stretches, strict=True):
        start, end = checks.interval(name, stretch)
        rings = min(math.ceil(2 * k * (end - start)) + 8, _MAX_RINGS)
        at = (r[:, None, None], theta[:, None], start + (end - start) * (np.arange(rings) + 0.5) / rings)
        fluxes.append(stress_times(field.stress(*at), field.displacement(*at).conj()))
    return fluxes, [weight[:, None, None]] * 2


def ratio(
    fields: Sequence[Elastic], pipe: Pipe, frequency: float, stretches: Sequence[Sequence[float]], squared: bool
) -> float:
    """The ratio for such fields, before and after."""
    return of_samples(*sampled(fields, pipe, frequency, stretches), squared)
