"""Triangles on one periodic sector of the unrolled pipe, with every edge of a device along their sides.

The sheet is cut into strips at constant z. Within a strip the device's edges are straight, so the strip is a ring
of trapezoids, each of one zone, and each is filled by zipping its lower and upper rows of points together.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from espp_lib._support.checks import Array, TooLargeError

from .layout import Device, Zone

# Angles (rad) and lengths (m) closer than this are the same.
TOLERANCE = 1e-9
MAX_TRIANGLES = 100_000
# Two rows are close if they are under this part of their points' spacing apart.
_CLOSE = 0.15

Sizes = Callable[[Zone], tuple[float, float]]
"""The largest extent of a zone's triangles: along the pipe in m, and round it in rad."""


@dataclass(frozen=True, eq=False)
class Sheet:
    sector: float
    rows: Array
    """The z of the lines between strips."""
    corners: Array
    """(theta, z), of shape (triangles, 3, 2), anticlockwise and strip by strip. theta is not wrapped."""
    strip: Array
    zone: Array
    zones: list[Zone]


def graded(start: float, end: float, size: float, at_start: Sequence[float], at_end: Sequence[float]) -> Array:
    """Points from start to end at most `size` apart, with extra ones at the given distances from the ends that fit."""
    room = min((0.3 if len(at_start) and len(at_end) else 0.45) * (end - start), 0.5 * size)
    head = [start, *(start + d for d in at_start if d < room)]
    tail = [end, *(end - d for d in at_end if d < room)][::-1]
    count = max(1, math.ceil((tail[0] - head[-1]) / size - 1e-6))
    return np.array([*head[:-1], *np.linspace(head[-1], tail[0], count + 1), *tail[1:]])


def weld(points: Array, period: float) -> Array:
    """Number the (theta, z) points so that those that coincide, with theta taken modulo `period`, share a number."""
    around = 2 * math.pi * points[:, 0] / period
    rolled = np.c_[np.cos(around), np.sin(around), points[:, 1]] * [period / 6, period / 6, 100]
    pairs = KDTree(rolled).query_pairs(10 * TOLERANCE, output_type="ndarray")
    same = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points), len(points)))
    return np.asarray(connected_components(same, directed=False)[1], np.int64)


def distinct(values: Array) -> Array:
    ordered = np.sort(values)
    return np.asarray(ordered[np.diff(ordered, prepend=-np.inf) > TOLERANCE])


def _wrap(theta: Array, sector: float) -> Array:
    return np.asarray((theta + TOLERANCE) % sector - TOLERANCE)


class _Edges:
    """The sides of all outlines, each running upwards from (theta, z) to `top`."""

    def __init__(self, device: Device, radius: float) -> None:
        sides = [pair for region in device.regions for pair in pairwise((*region.outline, region.outline[0]))]
        ends = np.array([sorted(pair, key=lambda point: point[1]) for pair in sides]).reshape(-1, 2, 2)
        run, rise = (ends[:, 1] - ends[:, 0]).T
        self.device, self.radius = device, radius
        self.corner_rows = ends[:, :, 1].ravel()
        # Edges nearer to a circle than to the axis are resolved by thin strips, not by points along the rows.
        self.flat_rows = ends[rise < radius * abs(run), :, 1].ravel()
        sloped = rise > TOLERANCE
        (self.theta, self.z), self.top = ends[sloped, 0].T, ends[sloped, 1, 1]
        self.slope = run[sloped] / rise[sloped]

    def _at(self, z: float, which: Array) -> Array:
        return np.asarray(self.theta[which] + self.slope[which] * (z - self.z[which]))

    def _spanning(self, low: float, high: float) -> Array:
        return np.flatnonzero((self.z < (low + high) / 2) & ((low + high) / 2 < self.top))

    def crossings(self, low: float, high: float) -> list[float]:
        """The z at which two edges, or their periodic copies, cross between two rows of corners."""
        which, found = self._spanning(low, high), list[float]()
        below, above = (np.subtract.outer(*[self._at(z, which)] * 2) / self.device.sector for z in (low, high))
        for a, b in zip(below.ravel(), above.ravel(), strict=True):
            found += [low + (high - low) * (j - a) / (b - a) for j in range(math.ceil(a + 1e-7), math.ceil(b - 1e-7))]
        return found

    def across(self, low: float, high: float) -> Array:
        """Rows of (theta at low, theta at high) for the edges in a strip that part two zones, in order round it."""
        which, middle, sector = self._spanning(low, high), (low + high) / 2, self.device.sector
        theta, first = np.unique(_wrap(self._at(middle, which), sector), return_index=True)
        left, right = self.device.zones(theta + [[-1e-8], [1e-8]], middle)[0]
        keep = (left != right) & (np.diff(theta, prepend=-np.inf) > TOLERANCE)
        return np.asarray(theta[keep, None] + self.slope[which[first[keep]], None] * [low - middle, high - middle])


def _rows(edges: _Edges, ends: tuple[float, float], sizes: Sizes, layers: Sequence[float]) -> tuple[Array, Array]:
    """The z of every row, and the largest angle that a triangle may span in each strip."""
    levels = distinct(np.r_[ends, edges.corner_rows])
    levels = distinct(np.r_[levels, [z for pair in pairwise(levels) for z in edges.crossings(*pair)]])
    rows, widths, count = [ends[0]], list[float](), 0.0
    for low, high in pairwise(levels):
        cuts = edges.across(low, high)
        present, zones = edges.device.zones(np.r_[cuts.mean(axis=1) + 1e-8, 0.1], (low + high) / 2)
        size, width = np.min([sizes(zones[i]) for i in present], axis=0)
        width = min(width, edges.device.sector / 3)
        # Shorten the strips until no sloping edge runs much further than one element within them.
        height = min(size, (high - low) * width / abs(np.diff(cuts)).max(initial=1e-30))
        count += 2 * (high - low) / height * edges.device.sector / width
        if count > MAX_TRIANGLES:
            raise TooLargeError(f"the device needs more than the limit of {MAX_TRIANGLES} triangles")
        near = [layers if (abs(edges.flat_rows - z) <= TOLERANCE).any() else () for z in (low, high)]
        rows += graded(low, high, height, *near)[1:].tolist()
        widths += [width] * (len(rows) - 1 - len(widths))
    return np.array(rows), np.array(widths)


def _row_points(marks: Array, stretch: Array, sector: float, width: float, layers: Sequence[float]) -> Array:
    """Angles along one row: the marks where edges meet it, thin layers beside them, and an even fill."""
    if not len(marks):
        return graded(0, sector, width, (), ())[:-1]
    marks = _wrap(marks, sector)
    stops = distinct(marks)
    near = [np.multiply(layers, stretch[abs(marks - stop) <= 2 * TOLERANCE].min()).tolist() for stop in stops]
    spans = zip(pairwise([*stops, stops[0] + sector]), pairwise([*near, near[0]]), strict=True)
    return np.concatenate([graded(*span, width, *pair)[:-1] for span, pair in spans])


def _points_on_rows(
    rows: Array, strips: list[Array], stretch: list[Array], widths: Array, edges: _Edges, layers: Sequence[float]
) -> list[Array]:
    """The angles along every row.

    Between two close rows whose points do not line up, triangles have angles near 180 degrees, and are far too stiff.
    So a row also takes the marks of edges that end just beside it, and the spacing of the rows there.
    """
    sector = edges.device.sector
    none = [np.empty((0, 2))]
    # For each row, the (theta, stretch) of the edges that meet it from below, and of those that meet it from above.
    below = none + [np.c_[cuts[:, 1], each] for cuts, each in zip(strips, stretch, strict=True)]
    above = [np.c_[cuts[:, 0], each] for cuts, each in zip(strips, stretch, strict=True)] + none
    spacing = np.minimum(np.r_[widths, np.inf], np.r_[np.inf, widths])

    def ending(marks: Array, beyond: Array) -> Array:
        goes_on = abs(_wrap(marks[:, :1] - beyond[:, 0], sector)) <= 2 * TOLERANCE
        return np.asarray(marks[~goes_on.any(axis=1)])

    points = []
    for row, z in enumerate(rows):
        close = np.flatnonzero(abs(rows - z) < _CLOSE * spacing[row] * edges.radius)
        ended_below = [ending(below[each], above[each]) for each in close if each < row]
        ended_above = [ending(above[each], below[each]) for each in close if each > row]
        marks = np.vstack([below[row], above[row], *ended_below, *ended_above])
        points.append(_row_points(marks[:, 0], marks[:, 1], sector, spacing[close].min(), layers))
    return points


def _between(points: Array, start: float, end: float, sector: float) -> list[float]:
    """A row's points from start to end inclusive, unwrapped."""
    ahead = np.sort((points - start + 4 * TOLERANCE) % sector - 4 * TOLERANCE)
    ahead = np.r_[ahead, ahead[0] + sector]
    return list(start + ahead[ahead <= end - start + 4 * TOLERANCE])


def _zip(low: list[float], high: list[float], thin: float) -> list[tuple[float, float, float, bool]]:
    """Fill a trapezoid with triangles (left, right, apex, whether the base is on the lower row)."""
    if len(low) > 2 and len(high) > 2:
        # Keep a thin layer whole along its edge; the shortest diagonals would pinch it off at one end.
        if max(low[1] - low[0], high[1] - high[0]) < thin:
            return _zip(low[:2], high[:2], thin) + _zip(low[1:], high[1:], thin)
        if max(low[-1] - low[-2], high[-1] - high[-2]) < thin:
            return _zip(low[:-1], high[:-1], thin) + _zip(low[-2:], high[-2:], thin)
    triangles, i, j = [], 0, 0
    while i + 1 < len(low) or j + 1 < len(high):
        if j + 1 == len(high) or (
            i + 1 < len(low) and abs(low[i + 1] - high[j]) < abs(high[j + 1] - low[i]) + TOLERANCE
        ):
            triangles.append((low[i], low[i + 1], high[j], True))
            i += 1
        else:
            triangles.append((high[j], high[j + 1], low[i], False))
            j += 1
    return triangles


def triangulate(
    device: Device,
    ends: tuple[float, float],
    sizes: Sizes = lambda _: (math.inf, math.inf),
    layers: Sequence[float] = (),
) -> Sheet:
    """Mesh one sector between two values of z.

    `layers` are the distances (m) from each edge of the device at which extra lines run beside it. Whatever the
    `sizes`, no triangle spans more than a third of the sector.
    """
    sector, radius = device.sector, device.pipe.outer_radius
    edges = _Edges(device, radius)
    rows, widths = _rows(edges, ends, sizes, layers)
    strips = [edges.across(*pair) for pair in pairwise(rows)]
    stretch = [np.hypot(1 / radius, np.diff(s)[:, 0] / dz) for s, dz in zip(strips, np.diff(rows), strict=True)]
    points = _points_on_rows(rows, strips, stretch, widths, edges, layers)
    corners, strip = [], []
    for index, (cuts, (low, high), (z0, z1)) in enumerate(zip(strips, pairwise(points), pairwise(rows), strict=True)):
        if not len(cuts):
            offsets = (high - low[0] + sector / 2) % sector - sector / 2
            cuts = np.array([[low[0], low[0] + offsets[np.argmin(abs(offsets))]]])
        for left, right in pairwise([*cuts, cuts[0] + sector]):
            lower, upper = _between(low, left[0], right[0], sector), _between(high, left[1], right[1], sector)
            for a, b, apex, on_low in _zip(lower, upper, widths[index] / 2):
                corners.append([(a, z0), (b, z0), (apex, z1)] if on_low else [(b, z1), (a, z1), (apex, z0)])
                strip.append(index)
    triangles = np.array(corners)
    return Sheet(sector, rows, triangles, np.array(strip), *device.zones(*triangles.mean(axis=1).T))
