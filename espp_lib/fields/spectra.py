"""Frequency-wavenumber spectra along lines on a pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array, TooLargeError
from .._support.machine import one_blas_thread
from ..pipe import Pipe
from . import records
from .conversion import placed
from .field import CYLINDRICAL, Field, FieldError
from .sampling import angles, clusters

WINDOWS = {"hann": (0.5, 0.5, 0.0), "blackman": (0.42, 0.5, 0.08), "none": (1.0, 0.0, 0.0)}
MAX_CELLS = 2e8
_MAX_ORDER = 32


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Amplitudes (frequencies, wavenumbers), in the unit of the field's motion. k > 0 has its phase going towards +z.

    A single wave peaks at its own amplitude.
    """

    frequencies: Array
    wavenumbers: Array
    amplitude: Array
    """The root mean square over all lines."""
    by_order: dict[int, Array]
    """For each m that the angles can tell apart; empty for a single line."""
    quantity: str
    """As 'v_z', or 'v' for all components together."""
    title: str
    """'Simulated', 'Measured' or 'Imported'."""


def _lines(r: Array, theta: Array, z: Array) -> list[Array]:
    """The indices of the points on each line of the outermost radius, in order along the pipe."""
    outer = np.flatnonzero(r >= r.max() * (1 - 5e-3))
    which = angles(theta[outer])[1]
    lines = [outer[which == line] for line in np.flatnonzero(np.bincount(which) >= 4)]
    lines = [line[np.unique(clusters(z[line], 1e-7)[1], return_index=True)[1]] for line in lines]
    return [
        line
        for line in lines
        if len(line) >= 4 and np.ptp(z[line]) > 0.5 * np.ptp(z) and np.ptp(np.unwrap(theta[line])) < 0.02
    ]


def _orders(theta: Array) -> Array:
    """-M to M, for the largest M whose Fourier series is well determined at these angles."""
    for top in range(min((len(theta) - 1) // 2, _MAX_ORDER), 0, -1):
        if np.linalg.cond(np.exp(1j * np.outer(theta, np.arange(-top, top + 1)))) < 10:
            return np.arange(-top, top + 1)
    return np.arange(0)


def _components(field: Field, component: str | None) -> Array:
    """(frequencies, points, components)"""
    if component is None:
        local = field.cylindrical(field.motion)
        whole = np.isfinite(local).any(axis=(0, 1))
        if whole.sum() >= len(field.names(field.motion)):
            return local[..., whole]
        return np.stack([field.values[key] for key in sorted(field.names(field.motion))], axis=-1)
    checks.one_of("component", component, CYLINDRICAL)
    values = field.cylindrical(field.motion)[..., [CYLINDRICAL.index(component)]]
    if np.isnan(values).all(axis=0).mean() > 0.5:
        raise FieldError(
            f"the {component} component does not follow from {sorted(field.names(field.motion))}; pass component=None"
        )
    return values


@one_blas_thread()
def spectrum(
    field: Field,
    stretch: Sequence[float] | None = None,
    component: str | None = None,
    wavenumbers: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    window: str = "hann",
    pipe: Pipe | None = None,
) -> Spectrum:
    """The windowed Fourier transform along the pipe, over a `stretch` of z (m). The spacing may be uneven.

    `component` is 'r', 'theta' or 'z'; by default, all that the field has. A time record is taken to `frequencies`
    (Hz), by default over the band that it fills. Give the `pipe` to have its axis found from the points.
    """
    checks.instance("field", field, Field)
    checks.one_of("window", window, WINDOWS)
    start, end = (-math.inf, math.inf) if stretch is None else checks.interval("stretch", stretch)
    field = placed(field, pipe, [(start, end)]) if pipe else field
    z = field.coordinates()[2]
    within = (z >= start - 1e-9) & (z <= end + 1e-9)
    lines = _lines(*(field := field.take(within)).coordinates()) if within.any() else []
    if not lines:
        raise FieldError(
            f"no four points in this stretch lie on a line along the pipe; the field runs from z = {z.min():g} to "
            f"{z.max():g} m. Export a cut line or a regular grid, and pass pipe= if the axis is not z"
        )
    if field.times is not None:
        field = records.transform(
            field, records.band(field, 0.01, 400) if frequencies is None else checks.vector("frequencies", frequencies)
        )
    elif frequencies is not None:
        raise FieldError("frequencies= is for time records; choose among a field's own with field.take(steps=...)")
    _, theta, z = field.coordinates()
    if wavenumbers is None:
        wavenumbers = math.pi / np.median(np.diff(z[lines[0]])) * np.linspace(-1, 1, min(8 * len(lines[0]), 4000) + 1)
    k, values = checks.vector("wavenumbers", wavenumbers), _components(field, component)
    if (cells := len(lines) * len(k) * values.shape[0] * values.shape[2]) > MAX_CELLS:
        raise TooLargeError(
            f"the spectrum has {cells:.2g} cells, past the limit of {MAX_CELLS:.2g}; pass fewer wavenumbers"
        )
    transforms = []
    for line in lines:
        place = 2 * math.pi * ((z[line] - z[line[0]]) / np.ptp(z[line]) - 0.5)
        weights = np.gradient(z[line]) * (np.cos(np.outer(place, [0, 1, 2])) @ WINDOWS[window])
        part = values[:, line].swapaxes(1, 2)
        total = np.maximum(np.isfinite(part) @ weights, 1e-300)[..., None]
        kernel = weights[:, None] * np.exp(-1j * np.outer(z[line], k))
        transforms.append(np.tensordot(np.nan_to_num(part), kernel, 1) / total)
    around = theta[[line[0] for line in lines]]
    orders = _orders(around)
    split = np.tensordot(np.linalg.pinv(np.exp(1j * np.outer(around, orders))), transforms, 1)
    by_order = dict(zip(orders.tolist(), np.linalg.norm(split, axis=2), strict=True))
    amplitude = np.sqrt((abs(np.array(transforms)) ** 2).sum(axis=2).mean(axis=0))
    return Spectrum(
        field.steps, k, amplitude, by_order, field.motion + (f"_{component}" if component else ""), field.title
    )
