"""Points at which the instrument lost its signal: it then gives nothing, or a value that has no bearing on the wave."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from espp_lib._support.checks import Array

# Gaussian noise passes this many times its median size at one point in a million.
_OVER_NOISE = 4.5
_OVER_NEIGHBOURS = 3.0
_NEIGHBOURS = 9
# An error that is small beside the motion at its point, or beside the whole field, is no loss of signal.
_OF_MOTION = 0.2
_OF_LEVEL = 0.02


def _typical(misses: Array) -> Array:
    """The median along the last axis, without the zeros that stand for points that were left out."""
    ordered = np.sort(misses, axis=-1)
    middle = (np.count_nonzero(misses == 0, axis=-1, keepdims=True) + misses.shape[-1] - 1) // 2
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0]


def among(measured: Array, fitted: Array, misses: Array, level: float, nearest: Callable[[Array, int], Array]) -> Array:
    """Whether each point is a dropout: silent where the fit moves, or far from the fit where its neighbours are not.

    Parameters
    ----------
    measured, fitted : ndarray
        The motion in m, as (channels, points).
    misses : ndarray
        The size of the fit's residual on a sample of the stretch, as (channels, sampled points).
    level : float
        The root-mean-square motion on the stretch, in m.
    nearest : callable
        From the indices of some points and a count, the indices of that many sampled points round each.
    """
    miss = abs(measured - fitted)
    matters = miss > _OF_LEVEL * level
    silent = ~measured.any(axis=0) & matters.any(axis=0)
    if not matters.any():
        return np.asarray(silent)
    motion = np.linalg.norm(fitted, axis=0)
    wild = matters & (miss > _OF_MOTION * motion) & (miss > _OVER_NOISE * _typical(misses)[:, None])
    suspects = np.flatnonzero(wild.any(axis=0))
    if len(suspects):
        # A device's near field, or a wrong pipe, makes the neighbours miss as well.
        around = _typical(misses[:, nearest(suspects, _NEIGHBOURS)])
        wild[:, suspects] &= miss[:, suspects] > _OVER_NEIGHBOURS * around
    return np.asarray(silent | wild.any(axis=0))
