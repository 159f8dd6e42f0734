"""Where the pipe lies among a field's points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe

# How far off a surface a point may lie, as a fraction of the radius: round-off, or the facets of a mesh.
SLACK = 0.01


@dataclass(frozen=True)
class Frame:
    """Where the pipe's axis lies in a file's coordinates. Theta runs anticlockwise about it.

    Parameters
    ----------
    axis : three floats
        The direction of z along the pipe. It is scaled to a unit vector.
    origin : three floats
        The point of the axis where z is 0, in m.

    Examples
    --------
    >>> import espp_lib as espp
    >>> print(espp.Frame.of("-x", origin=(0.1, 0, 0)))
    along (-1.000, 0.000, 0.000) through (100.00, 0.00, 0.00) mm
    """

    axis: tuple[float, ...] = (0.0, 0.0, 1.0)
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        direction = checks.vector("axis", self.axis)
        point = checks.vector("origin", self.origin)
        if len(direction) != 3 or len(point) != 3 or not direction.any():
            raise ValueError(
                f"axis {self.axis!r} and origin {self.origin!r} need three numbers each, and axis a length"
            )
        # A unit vector is kept to its last digit, so that a saved frame comes back equal.
        length = np.linalg.norm(direction)
        if abs(length - 1) > 1e-14:
            direction /= length
        object.__setattr__(self, "axis", tuple((direction + 0.0).tolist()))
        object.__setattr__(self, "origin", tuple(point.tolist()))

    @classmethod
    def of(cls, axis: str | ArrayLike | None = None, origin: ArrayLike | None = None) -> Self:
        """Make a frame from the name of an axis, or from any vector.

        Parameters
        ----------
        axis : str or array_like, optional
            'x', 'y' or 'z' (the default), with a minus sign if need be; or a vector.
        origin : array_like, optional
            The point of the axis where z is 0, in m. By default it is the file's origin.

        Returns
        -------
        Frame
            With that axis and origin.
        """
        if axis is None or isinstance(axis, str):
            name = (axis or "z").strip().lower()
            checks.one_of("axis", name, ("x", "y", "z", "-x", "-y", "-z"))
            axis = np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1)
        return cls(tuple(np.ravel(axis).tolist()), (0, 0, 0) if origin is None else tuple(np.ravel(origin).tolist()))

    @cached_property
    def basis(self) -> Array:
        """The unit vectors of theta = 0, of theta = 90 degrees and of the axis, as the rows of a matrix."""
        axis = np.array(self.axis)
        first = np.eye(3)[(np.argmax(abs(axis)) + 1) % 3]
        first -= axis * (first @ axis)
        first /= np.linalg.norm(first)
        return checks.read_only(np.array([first, np.cross(axis, first), axis]))

    def cylindrical(self, points: Array) -> tuple[Array, Array, Array]:
        """The cylindrical coordinates of points about this axis.

        Parameters
        ----------
        points : array, shape (P, 3)
            In the file's coordinates, in m.

        Returns
        -------
        r, theta, z : array, shape (P,)
            In m and radians.
        """
        x, y, z = self.basis @ (points - self.origin).T
        return np.sqrt(x * x + y * y), np.arctan2(y, x), z

    def cartesian(self, r: float | Array, theta: Array, z: Array) -> Array:
        """The points that have these cylindrical coordinates about this axis.

        Parameters
        ----------
        r, theta, z : array, shape (P,)
            In m and radians. `r` may be one number.

        Returns
        -------
        array, shape (P, 3)
            In the file's coordinates, in m.
        """
        return np.asarray(np.c_[r * np.cos(theta), r * np.sin(theta), z] @ self.basis + self.origin)

    def rotation(self, theta: Array) -> Array:
        """The matrices that turn a vector's Cartesian components into cylindrical ones.

        Parameters
        ----------
        theta : array, shape (P,)
            The angle of each point, in radians.

        Returns
        -------
        array, shape (P, 3, 3)
            The unit vectors of r, theta and z as rows, in the file's coordinates.
        """
        first, second, axis = self.basis
        cos, sin = np.cos(theta)[:, None], np.sin(theta)[:, None]
        return np.stack(np.broadcast_arrays(cos * first + sin * second, cos * second - sin * first, axis), axis=1)

    def __str__(self) -> str:
        axis = ", ".join(f"{value:z.3f}" for value in self.axis)
        return f"along ({axis}) through ({', '.join(f'{1e3 * value:z.2f}' for value in self.origin)}) mm"


def off_wall(r: Array, inner: float, outer: float) -> Array:
    return np.asarray(r - np.clip(r, inner, outer))


def _fits(points: Array, inner: float, outer: float) -> Iterator[Frame]:
    """Cylinders fitted to the points, starting from each of their principal directions."""
    centre = points.mean(axis=0)
    spread, directions = np.linalg.svd(points - centre, full_matrices=False)[1:]
    if len(points) < 8 or spread[2] < 1e-6 * spread[0]:  # A line or a plane fixes no axis.
        return
    for direction in directions:
        basis = Frame.of(direction).basis
        flat = (points - centre) @ basis[:2].T
        # A circle about c has 2 p.c + constant = |p|^2, which is linear in c.
        circle = np.linalg.lstsq(np.c_[2 * flat, np.ones(len(flat))], (flat**2).sum(axis=1))[0]

        def frame(p: Array, basis: Array = basis) -> Frame:
            """`p` holds the axis's two tilts, and its two shifts in radii."""
            return Frame.of(basis[2] + p[:2] @ basis[:2], centre + outer * p[2:] @ basis[:2])

        def miss(p: Array) -> Array:
            return off_wall(frame(p).cylindrical(points)[0], inner, outer) / outer

        start = np.r_[0, 0, np.clip(circle[:2] / outer, -10, 10)]
        found = frame(least_squares(miss, start, loss="soft_l1", f_scale=SLACK / 10, max_nfev=60).x)
        axis = np.array(found.axis) * np.sign(max(found.axis, key=abs))
        # Points that fill only part of the wall's thickness would fit about many axes.
        if np.ptp(found.cylindrical(points)[0]) >= 0.8 * (outer - inner):
            yield Frame.of(axis, found.origin - axis * (axis @ found.origin))


def locate(points: Array, pipe: Pipe, stretches: Sequence[tuple[float, float]]) -> Frame | None:
    """The axis about which the points in these stretches lie on the outer surface or, failing that, in the wall.

    A fitted axis points the way of its largest component, and z = 0 is its nearest point to the file's origin.
    """
    points = points[np.random.default_rng(0).permutation(len(points))[:3000]]
    outer = pipe.outer_radius
    for slack, inner in product((SLACK / 5, SLACK), (outer, pipe.inner_radius)):
        for frame in chain(map(Frame.of, "zxy"), _fits(points, inner, outer)):
            r, _, z = frame.cylindrical(points)
            used = np.any([(z >= start) & (z <= end) for start, end in stretches], axis=0)
            miss = abs(off_wall(r[used] if used.sum() > 20 else r, inner, outer))
            if np.mean(miss <= slack * outer) >= 0.99:
                return frame
    return None
