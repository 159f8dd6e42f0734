"""The field at any point. It is the sum of patches: meshes, and the stretches of plain pipe between and beyond them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support.checks import Array, TooLargeError, coordinates
from espp_lib._support.machine import one_blas_thread, share
from espp_lib._support.memory import require_memory
from espp_lib._support.products import times
from espp_lib.waves.mode import MIRROR_Z

from .ends import Ends
from .wave_sums import Circles, Piece, Train, summed

# Under z -> -z, the shear stresses with one index z change sign.
_MIRROR_STRESS = np.array([1, 1, 1, -1, -1, 1])
_POINTS_AT_ONCE = 20_000
MAX_POINTS = 10_000_000
MAX_SAMPLES = 100_000_000
"""Points, times the frequencies or the times at which each is sampled."""


@dataclass(frozen=True, eq=False)
class Meshed:
    """The field on the mesh of a device that starts at z = `start`. Its unknowns are `basis @ weights`."""

    ends: Ends
    basis: Array
    weights: Array
    start: float = 0.0

    @property
    def place(self) -> Hashable:
        """Patches with an equal place are sampled together."""
        return id(self.basis), self.start

    def holds(self, z: Array) -> Array:
        first, last = self.start + self.ends.z
        return np.asarray((z >= first) & (z <= last))

    def sample(self, alike: Sequence[Meshed], r: Array, theta: Array, z: Array, stress: bool) -> Array:
        """(patches, points, 3 or 6), for patches of this one's place."""
        weights = np.array([each.weights for each in alike])

        def some(part: Array) -> Array:
            sampler = self.ends.model.sampler(r[part], theta[part], z[part] - self.start, stress)
            if len(alike) < self.basis.shape[1] and len(self.basis) < 30 * len(part):
                return sampler(times(self.basis, weights.T))
            return np.tensordot(weights, sampler(self.basis), 1)

        parts = np.array_split(np.arange(len(r)), 1 + len(r) // _POINTS_AT_ONCE)
        return np.concatenate([some(part) for part in parts], axis=1)

    @one_blas_thread()
    def absorbed(self, omega: float) -> float:
        """The mean power in W: -omega / 2 Im(x^H K x), for all sectors."""
        model = self.ends.model
        if not model.is_damped:
            return 0.0
        x = self.basis @ self.weights[:, None]
        return float(-omega / 2 * model.device.symmetry * np.vdot(x, model.apply(x)[0]).imag)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The field from a mesh's end at z = `origin` up to z = `limit`. Towards -z, the pieces are mirrored in z."""

    origin: float
    limit: float
    pieces: Sequence[Piece]

    @property
    def place(self) -> Hashable:
        return self.origin, self.limit

    def holds(self, z: Array) -> Array:
        first, last = sorted((self.origin, self.limit))
        return np.asarray((z > first) & (z < last))

    def sample(self, alike: Sequence[Stretch], r: Array, theta: Array, z: Array, stress: bool) -> Array:
        """(patches, points, 3 or 6), for patches of this one's place."""
        # Points on one circle share everything but the factor exp(i m theta).
        distinct, circle = np.unique(r + 1j * abs(z - self.origin), return_inverse=True)
        radius, distance = distinct.real, distinct.imag
        angles, angle = np.unique(theta, return_inverse=True)
        mirror = 1 if self.limit > self.origin else _MIRROR_STRESS if stress else MIRROR_Z
        shape = (len(distinct), 6 if stress else 3)
        spans: dict[Hashable, tuple[Array, Circles | None]] = {}

        def on_circles(piece: Piece) -> tuple[Array, Array | None]:
            """Which circles a piece covers, and its field there if it has any. Trains of one span cover the same."""
            if not isinstance(piece, Train):
                here = piece.covers(radius, distance)
                return here, piece.at(radius[here], distance[here], stress) if here.any() else None
            span = piece.start, piece.stop
            if span not in spans:
                here = piece.covers(radius, distance)
                spans[span] = here, Circles(piece.wall, radius[here], distance[here]) if here.any() else None
            here, covered = spans[span]
            return here, piece.on(covered, stress) if covered else None

        def one(stretch: Stretch) -> Array:
            by_order = {0: np.zeros(shape, complex)}
            is_solid = np.zeros(len(distinct), bool)
            for piece in stretch.pieces:
                here, values = on_circles(piece)
                is_solid |= here
                if values is not None:
                    by_order.setdefault(piece.m, np.zeros(shape, complex))[here] = values
            profiles = np.array(list(by_order.values())) * mirror
            profiles[:, ~is_solid] = np.nan
            return summed(np.exp(1j * np.outer(list(by_order), angles)), angle, profiles, circle)

        return np.array(share(one, alike))

    def absorbed(self, omega: float) -> float:
        """The mean power in W that the materials take, short of any infinite pipe."""
        return sum(piece.absorbed(omega) for piece in self.pieces)


Patch = Meshed | Stretch


def check_size(points: int, steps: int, components: int = 3) -> None:
    """Refuse too many points, or too many of them at so many frequencies or times."""
    advice = "take fewer at once, and check that lengths are in m"
    if points > MAX_POINTS:
        raise TooLargeError(f"{points:,} points are past the limit of {MAX_POINTS:,}; {advice}")
    what = f"a field of {points:,} points at {steps:,} frequencies or times"
    if points * steps > MAX_SAMPLES:
        raise TooLargeError(f"{what} is past the limit of {MAX_SAMPLES:,} samples; {advice}")
    # The complex values are held about three times over. Asking for the free memory takes longer than a small field.
    if points * steps > MAX_SAMPLES / 100:
        require_memory(3 * 16 * components * points * steps, what, advice)


@one_blas_thread()
def sample(
    fields: Sequence[Sequence[Patch]], r: ArrayLike, theta: ArrayLike, z: ArrayLike, stress: bool = False
) -> Array:
    """Displacement or stress of each field: (fields, *points, 3 or 6), NaN where there is no material."""
    r, theta, z = coordinates(r, theta, z)
    check_size(r.size, len(fields), 6 if stress else 3)
    shape = r.shape
    r, theta, z = r.ravel(), theta.ravel(), z.ravel()
    by_place = defaultdict[Hashable, list[tuple[int, Patch]]](list)
    for row, patches in enumerate(fields):
        for patch in patches:
            by_place[patch.place].append((row, patch))
    values = np.zeros((len(fields), len(r), 6 if stress else 3), complex)
    for entries in by_place.values():
        rows, alike = zip(*entries, strict=True)
        here = np.flatnonzero(alike[0].holds(z))
        if len(here):
            found = alike[0].sample(alike, r[here], theta[here], z[here], stress)
            for row, part in zip(rows, found, strict=True):
                values[row, slice(None) if len(here) == len(r) else here] += part
    return values.reshape(len(fields), *shape, -1)
