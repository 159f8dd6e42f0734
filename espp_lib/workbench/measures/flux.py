"""The paper's efficiency eta: a ratio of two components of F = sigma . conj(u), averaged over two volumes.

    eta = <|F_theta|^2> after the device / <|F_z|^2> before it,    with dV = r dr dtheta dz

It is not a fraction of power. The paper integrates over volumes that it does not give; means are the same thing for
equal volumes, and do not depend on the lengths of unequal ones.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import refusal
from espp_lib.materials import TENSOR
from espp_lib.pipe import Pipe
from espp_lib.waves.resolution import shear_wavenumber
from espp_lib.waves.wall import resolve

# The components of F before and after the device: z and theta.
COMPONENTS = (2, 1)
_SIDES = ("upstream", "downstream")
_MAX_SECTIONS = 400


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


@dataclass(frozen=True, eq=False)
class Profile:
    """One component of F, integrated over the wall from the start of a stretch up to each of many z."""

    z: Array
    integrals: Array
    """Of 1, of |F| and of |F|^2: (3, z), with one more axis before z for a list of fields."""

    @classmethod
    def of(
        cls, field: Elastic, pipe: Pipe, frequency: float, stretch: Sequence[float], side: int, symmetry: int = 1
    ) -> Self:
        """Before (`side` 0) or after (1) a device. |F| must repeat `symmetry` times round the pipe."""
        k = shear_wavenumber(pipe, frequency)
        start, end = stretch
        r, weight = (column[:, None, None] for column in resolve(pipe, 0, k).quadrature)
        angles = math.ceil((4 * math.ceil(k * pipe.outer_radius) + 21) / symmetry)
        theta = np.linspace(0, 2 * math.pi / symmetry, angles, endpoint=False)[:, None]
        z = np.linspace(start, end, min(math.ceil(2 * k * (end - start)) + 9, _MAX_SECTIONS))
        at = (r, theta, (z[1:] + z[:-1]) / 2)
        row = field.stress(*at)[..., TENSOR[COMPONENTS[side]]]
        size = abs(np.einsum("...j,...j->...", row, field.displacement(*at).conj()))
        sections = [np.nansum(weight * part, axis=(-3, -2)) for part in (np.isfinite(size), size, size**2)]
        return cls(z, np.cumulative_sum(np.array(sections), axis=-1, include_initial=True))

    def mean(self, stretches: ArrayLike, squared: bool = True) -> Array:
        """Over any parts (..., 2) of the profile's own stretch."""
        at_ends = make_interp_spline(self.z, self.integrals, k=1, axis=-1)(stretches)
        volume, *moments = at_ends[..., 1] - at_ends[..., 0]
        return np.asarray(moments[squared] / volume)


def _checked(name: str, stretches: ArrayLike) -> Array:
    pairs = checks.finite_array(name, stretches)
    if pairs.shape[-1:] != (2,) or not pairs.size or (pairs[..., 0] >= pairs[..., 1]).any():
        raise refusal(name, stretches, "give (start, end) with start < end, or an array of such pairs")
    return pairs


def ratios(
    fields: Sequence[Elastic],
    pipe: Pipe,
    frequency: float,
    stretches: Sequence[ArrayLike],
    squared: bool,
    symmetry: int = 1,
) -> Array:
    """The ratio for fields that are known everywhere, before and after, over the wall between two pairs of z.

    Arrays of pairs broadcast against each other, and each side is sampled only once.
    """
    pairs = np.broadcast_arrays(*map(_checked, _SIDES, stretches))
    means = []
    for side, (field, ends) in enumerate(zip(fields, pairs, strict=True)):
        profile = Profile.of(field, pipe, frequency, (ends.min(), ends.max()), side, symmetry)
        means.append(profile.mean(ends, squared))
    before, after = means
    return np.asarray(after / before)


def ratio(
    fields: Sequence[Elastic],
    pipe: Pipe,
    frequency: float,
    stretches: Sequence[Sequence[float]],
    squared: bool,
    symmetry: int = 1,
) -> float:
    """`ratios`, for one pair of z on each side."""
    return float(ratios(fields, pipe, frequency, stretches, squared, symmetry))
