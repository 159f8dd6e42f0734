"""A solved model: the field on the mesh, the waves that leave it, and their values at any point."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, coordinates
from ..waves.mode import MIRROR_Z
from .ends import Radiation, Source

# Under z -> -z, the shear stresses with one index z change sign.
_MIRROR_STRESS = np.array([1, 1, 1, -1, -1, 1])


@dataclass(frozen=True, eq=False)
class Solution:
    """The response to one wave, which arrives at the mesh with the complex amplitude `strength`."""

    radiation: Radiation
    source: Source
    strength: complex
    basis: Array
    weights: Array
    """The unknowns are `basis @ weights`; a sweep shares one basis."""
    amplitudes: Array
    """Of the outgoing waves on the two ends: (2, orders, waves)."""

    def beyond(self, end: int, r: Array, distance: Array, stress: bool) -> Array:
        """The field of each order (orders, points, components) at theta = 0, at distances outside one end."""
        radiation, flip = self.radiation, _MIRROR_STRESS if stress else MIRROR_Z
        values = np.array([radiation.field(i, a, r, distance, stress) for i, a in enumerate(self.amplitudes[end])])
        source_end, order, index = self.source
        if source_end == end:
            only = np.where(np.arange(self.amplitudes.shape[2]) == index, self.strength, 0)
            values[order] += flip * radiation.field(order, only, r, -distance, stress)
        return values if end else values * flip


def sample(solutions: Sequence[Solution], r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False) -> Array:
    """Displacement or stress of each solution: (solutions, *points, 3 or 6), NaN where there is no material."""
    r, theta, z = coordinates(r, theta, z)
    shape, (r, theta, z) = r.shape, (r.ravel(), theta.ravel(), z.ravel())
    values = np.full((len(solutions), len(r), 6 if stress else 3), np.nan, complex)
    for _, run in groupby(range(len(solutions)), key=lambda i: id(solutions[i].basis)):
        group = np.array(list(run))
        ends, basis = solutions[group[0]].radiation.ends, solutions[group[0]].basis
        inside = np.flatnonzero((z >= ends.z[0]) & (z <= ends.z[1]))
        weights = np.array([solutions[i].weights for i in group])
        for part in np.array_split(inside, 1 + len(inside) // 20_000) if len(inside) else ():
            sampler = ends.model.sampler(r[part], theta[part], z[part], stress)
            few = len(group) < basis.shape[1]
            values[np.ix_(group, part)] = (
                sampler(basis @ weights.T) if few else np.tensordot(weights, sampler(basis), 1)
            )
        for end, distance in enumerate((ends.z[0] - z, z - ends.z[1])):
            here = np.flatnonzero((distance > 0) & (ends.wall.element(r) >= 0))
            if len(here):
                # Points on one circle share everything but the factor exp(i m theta).
                circles, which = np.unique(r[here] + 1j * distance[here], return_inverse=True)
                around = np.exp(1j * np.outer(ends.orders, theta[here]))
                for i in group:
                    by_order = solutions[i].beyond(end, circles.real, circles.imag, stress)
                    alive = by_order.any(axis=(1, 2))
                    values[i, here] = np.einsum("op,opc->pc", around[alive], by_order[alive][:, which])
    return values.reshape(len(solutions), *shape, -1)
