"""What the layout of the points lets a fit say, and the volume that each point stands for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe
from espp_lib.waves.mode import Mode


def clusters(values: Array, tolerance: float) -> tuple[Array, Array]:
    """The distinct values, ascending, taking those within `tolerance` of a neighbour as one; and each one's index."""
    order = np.argsort(values)
    index = np.empty(len(values), int)
    index[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > tolerance)
    return np.bincount(index, values) / np.bincount(index), index


def angles(theta: Array) -> tuple[Array, Array]:
    """`clusters` round a circle, to a milliradian."""
    wrapped = np.sort(theta % (2 * math.pi))
    gaps = np.diff(wrapped, append=wrapped[0] + 2 * math.pi)
    cut = wrapped[np.argmax(gaps)] + gaps.max() / 2
    return clusters((theta - cut) % (2 * math.pi) + cut, min(1e-3, gaps.max() / 2))


def remedy(theta: Array, z: Array, modes: Sequence[Mode]) -> str | None:
    """A sentence on how to lay out the points better, if they are too sparse for these modes."""
    lines = angles(theta)[0]
    sections = clusters(z, 1e-6)[0]
    m = max(abs(wave.m) for wave in modes)
    k = max(abs(wave.wavenumber) for wave in modes)
    if len({wave.m for wave in modes}) > 1 and np.ptp(lines) < 0.01:
        return "Scan round the pipe: a single line cannot tell the hands m and -m apart by angle."
    if len(lines) > 1 and np.median(np.diff(lines)) * m >= math.pi * (1 - 1e-6):
        return f"Use {2 * m + 1} or more angles round the pipe: this spacing aliases orders up to {m}."
    if len(sections) > 1 and np.median(np.diff(sections)) * k >= math.pi:
        return f"Keep the points under {1e3 * math.pi / k:.1f} mm apart: this spacing aliases the shortest waves."
    return None


def _widths(values: Array, start: float, end: float) -> Array:
    return np.asarray(np.diff(np.r_[start, (values[1:] + values[:-1]) / 2, end]))


def volumes(r: Array, theta: Array, z: Array, pipe: Pipe) -> Array:
    """The part of the wall, with dV = r dr dtheta dz, that is nearest to each point."""
    (radii, i), (lines, j), (sections, k) = clusters(r, 1e-7), angles(theta), clusters(z, 1e-7)
    if len(radii) * len(lines) * len(sections) <= len(r):
        areas = _widths(radii, pipe.inner_radius, pipe.outer_radius) * radii
        turns = np.gradient(np.r_[lines[-1] - 2 * math.pi, lines, lines[0] + 2 * math.pi])[1:-1]
        cell = (i * len(lines) + j) * len(sections) + k
        return np.asarray(areas[i] * turns[j] * _widths(sections, z.min() - 1e-9, z.max())[k] / np.bincount(cell)[cell])
    # Off a cylindrical grid, count the evenly spread probes for which each point is the nearest.
    a, b, c = (
        np.arange(min(20 * len(r) + 50_000, 500_000)) * np.array([[0.8191725134], [0.6710436067], [0.5497004779]])
    ) % 1
    radius = np.sqrt(pipe.inner_radius**2 + a * (pipe.outer_radius**2 - pipe.inner_radius**2))
    probes = np.c_[radius * np.cos(2 * math.pi * b), radius * np.sin(2 * math.pi * b), z.min() + c * np.ptp(z)]
    nearest = KDTree(np.c_[r * np.cos(theta), r * np.sin(theta), z]).query(probes)[1]
    return np.bincount(nearest, minlength=len(r)).astype(float)
