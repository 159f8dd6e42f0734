"""Frequency-wavenumber spectra along lines on a pipe, and the orders in a ring of receivers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import Message, named
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe

from ..fields.field import CYLINDRICAL, UNITS, Field, FieldError
from . import records
from .preparation import placed
from .sampling import angles, clusters

WINDOWS = {"hann": (0.5, 0.5, 0.0), "blackman": (0.42, 0.5, 0.08), "none": (1.0, 0.0, 0.0)}
MAX_CELLS = 2e8
_MAX_ORDER = 32


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Tabular):
    """The amplitude of a field against frequency and wavenumber. A single wave peaks at its own amplitude.

    Attributes
    ----------
    frequencies : ndarray
        The frequencies, in Hz.
    wavenumbers : ndarray
        The wavenumbers, in rad/m. A wave with k > 0 has its phase going towards +z. A ring cannot tell wavenumbers
        apart, and has the one entry NaN.
    amplitude : ndarray
        The root mean square over all lines or receivers, as (frequencies, wavenumbers), in the motion's SI unit.
    by_order : dict of int to ndarray
        The amplitude for each order m that the angles can tell apart. It is empty for a single line.
    quantity : str
        What was transformed: such as 'v_z', or 'v' for all components together.
    title : str
        Where the field came from: 'Simulated', 'Measured' or 'Imported'.
    is_signed : bool
        False if the field's time convention is a guess, since the other one swaps both the directions and the hands.
        Each amplitude is then that of the stronger direction, and `by_order` has both hands together under `abs(m)`.
    """

    frequencies: Array
    wavenumbers: Array
    amplitude: Array
    by_order: dict[int, Array]
    quantity: str
    title: str
    is_signed: bool = True

    @property
    def _order_name(self) -> str:
        return "m" if self.is_signed else "|m|"

    def _ring_table(self) -> Table:
        peak = self.amplitude.max() or 1.0
        orders = [m for m, amplitude in self.by_order.items() if amplitude.max() > 0.01 * peak]
        rows = [
            (f"{frequency / 1e3:g}", *(fixed(self.by_order[m][at, 0] / peak, 3) for m in orders))
            for at, frequency in enumerate(self.frequencies)
        ]
        title = f"{self.title} spectrum of {self.quantity} round a ring, over {peak:.3g} {UNITS[self.quantity[0]]}"
        note = f"The receivers tell orders up to ±{max(self.by_order)} apart. A higher one may pass for one of these."
        notes = [note]
        unexplained = self.amplitude**2 - sum(amplitude**2 for amplitude in self.by_order.values())
        if unexplained.max() > (0.3 * peak) ** 2:
            notes.append("Much of the motion is in none of these orders, so use more receivers.")
        return Table(title, ("frequency (kHz)", *(f"{self._order_name} = {m}" for m in orders)), rows, notes)

    def table(self) -> Table:
        if np.isnan(self.wavenumbers).all():
            return self._ring_table()
        k = self.wavenumbers if self.is_signed else abs(self.wavenumbers)
        rows = [
            (f"{frequency / 1e3:g}", fixed(k[line.argmax()]), f"{line.max():.3g}")
            for frequency, line in zip(self.frequencies, self.amplitude, strict=True)
        ]
        name = "wavenumber" if self.is_signed else "|wavenumber|"
        header = ("frequency (kHz)", f"{name} (rad/m)", f"amplitude ({UNITS[self.quantity[0]]})")
        return Table(f"{self.title} spectrum of {self.quantity}: its highest peak at each frequency", header, rows)

    def _columns(self) -> Columns:
        unit = {"u": "m", "v": "m_s", "a": "m_s2"}[self.quantity[0]]
        order = "order" if self.is_signed else "unsigned_order"
        return {
            "frequency_hz": np.repeat(self.frequencies, len(self.wavenumbers)),
            "wavenumber_rad_m": np.tile(self.wavenumbers, len(self.frequencies)),
            f"amplitude_{unit}": self.amplitude.ravel(),
            **{f"{order}_{m}_amplitude_{unit}": part.ravel() for m, part in self.by_order.items()},
        }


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


def _ring(r: Array, theta: Array, z: Array) -> list[Array]:
    """If the outermost points form one ring that can tell orders apart, the index of each as a line of one point."""
    outer = np.flatnonzero(r >= r.max() * (1 - 5e-3))
    receivers = outer[np.unique(angles(theta[outer])[1], return_index=True)[1]]
    is_ring = np.ptp(z[outer]) < 5e-3 * r.max() and len(_orders(theta[receivers])) > 0
    return list(receivers[:, None]) if is_ring else []


def _along_line(values: Array, z: Array, k: Array, window: str) -> Array:
    """The transform (frequencies, components, wavenumbers) of a line's values (frequencies, points, components)."""
    place = 2 * math.pi * ((z - z[0]) / np.ptp(z) - 0.5)
    weights = np.gradient(z) * (np.cos(np.outer(place, [0, 1, 2])) @ WINDOWS[window])
    part = values.swapaxes(1, 2)
    total = np.maximum(np.isfinite(part) @ weights, 1e-300)[..., None]
    kernel = weights[:, None] * np.exp(-1j * np.outer(z, k))
    return np.asarray(np.tensordot(np.nan_to_num(part), kernel, 1) / total)


def components(field: Field, component: str | None) -> Array:
    """The motion as (frequencies, points, components): cylindrical ones where the data give them, or else its own."""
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


def _on_ring(values: Array, theta: Array, ring: Sequence[Array]) -> list[Array]:
    """The values (frequencies, components, 1) at each receiver."""
    for (receiver,) in ring:
        if not np.isfinite(values[:, receiver]).all():
            raise FieldError(
                f"the receiver at {math.degrees(theta[receiver]) % 360:.4g} degrees lacks values, which would mix the "
                "orders; leave it out with field.take(points=...)"
            )
    return [values[:, receiver].swapaxes(1, 2) for receiver in ring]


def _usual_wavenumbers(z: Array, is_signed: bool) -> Array:
    """All that a line's spacing can tell apart."""
    highest = math.pi / np.median(np.diff(z))
    k = highest * np.linspace(-1, 1, min(8 * len(z), 4000) + 1)
    return np.asarray(k if is_signed else abs(k[len(k) // 2 :]))


def _amplitudes(transforms: Sequence[Array], theta: Array, is_signed: bool) -> tuple[Array, dict[int, Array]]:
    """From the transforms at these angles: the amplitude in all, and by order."""
    orders = _orders(theta)
    split = np.tensordot(np.linalg.pinv(np.exp(1j * np.outer(theta, orders))), transforms, 1)
    by_order = dict(zip(orders.tolist(), np.linalg.norm(split, axis=2), strict=True))
    if not is_signed:
        by_order = {m: np.hypot(part, by_order[-m]) if m else part for m, part in by_order.items() if m >= 0}
    return np.sqrt((abs(np.array(transforms)) ** 2).sum(axis=2).mean(axis=0)), by_order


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
    """The frequency-wavenumber spectrum of a field: its windowed Fourier transform along lines on the pipe.

    A ring of receivers has no length to transform. Its motion is split by circumferential order alone, by least
    squares, and N receivers that are evenly spread tell the orders under N / 2 apart.

    While the field's time convention is a guess, orders and wavenumbers have no sign: see `Spectrum.is_signed`.

    Parameters
    ----------
    field : Field
        Motion at points of which at least four lie on a line along the pipe, or at three or more that form
        one ring round it. The spacing may be uneven.
    stretch : (float, float), optional
        The range of z to transform, in m. By default all of it. It also picks one of a few rings.
    component : {'r', 'theta', 'z'}, optional
        The component to transform. By default all that the field has.
    wavenumbers : array_like, optional
        Where to evaluate it, in rad/m. By default all that the spacing can tell apart.
    frequencies : array_like, optional
        For a time record, the frequencies in Hz. By default the band that it fills.
    window : {'hann', 'blackman', 'none'}
        The taper along the pipe.
    pipe : Pipe, optional
        The pipe, if its axis is to be found from the points.

    Returns
    -------
    Spectrum
        The amplitudes, in all and by circumferential order.

    Examples
    --------
    >>> import espp_lib as espp
    >>> field = espp.read_field("data/notch_62khz_surface.txt")  # simulated
    >>> found = espp.spectrum(field, stretch=(0.24, 0.46), wavenumbers=range(200))
    >>> int(found.wavenumbers[found.by_order[3].argmax()])  # F(3,2), in rad/m
    29
    """
    checks.instance("field", field, Field)
    checks.one_of("window", window, WINDOWS)
    start, end = (-math.inf, math.inf) if stretch is None else checks.interval("stretch", stretch)
    if pipe is not None:
        checks.instance("pipe", pipe, Pipe)
        field = placed(field, pipe, [(start, end)])
    z = field.coordinates()[2]
    within = (z >= start - 1e-9) & (z <= end + 1e-9)
    lines: list[Array] = []
    ring: list[Array] = []
    if within.any():
        field = field.take(within)
        lines = _lines(*field.coordinates())
        ring = [] if lines else _ring(*field.coordinates())
    if not (lines or ring):
        raise FieldError(
            "no four points in this stretch lie on a line along the pipe, nor are they one ring of three or more "
            f"spread round it; the field runs from z = {z.min():g} to {z.max():g} m. Export a cut line or a regular "
            "grid, or choose one ring with stretch=, and pass pipe= if the axis is not z"
        )
    if ring and wavenumbers is not None:
        raise FieldError("the points form one ring, which cannot tell wavenumbers apart; leave out wavenumbers=")
    if field.times is not None:
        field = records.transform(
            field, records.band(field, 0.01, 400) if frequencies is None else checks.vector("frequencies", frequencies)
        )
    elif frequencies is not None:
        raise FieldError("frequencies= is for time records; choose among a field's own with field.take(steps=...)")
    _, theta, z = field.coordinates()
    values = components(field, component)
    around = theta[[line[0] for line in ring or lines]]
    is_signed = field.convention_known
    if ring:
        k = np.array([math.nan])
        amplitude, by_order = _amplitudes(_on_ring(values, theta, ring), around, is_signed)
    else:
        if wavenumbers is None:
            wavenumbers = _usual_wavenumbers(z[lines[0]], is_signed)
        k = checks.vector("wavenumbers", wavenumbers)
        cells = len(lines) * len(k) * values.shape[0] * values.shape[2]
        if cells > MAX_CELLS:
            problem = f"the spectrum has {cells:.2g} cells, past the limit of {MAX_CELLS:.2g}"
            raise TooLargeError(Message(problem, "; pass fewer ", named("wavenumbers")))

        def towards(sign: int) -> tuple[Array, dict[int, Array]]:
            transforms = [_along_line(values[:, line], z[line], sign * k, window) for line in lines]
            return _amplitudes(transforms, around, is_signed)

        amplitude, by_order = towards(1)
        if not is_signed:
            other, other_by_order = towards(-1)
            amplitude = np.maximum(amplitude, other)
            by_order = {m: np.maximum(part, other_by_order[m]) for m, part in by_order.items()}
    quantity = field.motion + (f"_{component}" if component else "")
    return Spectrum(field.steps.copy(), k, amplitude, by_order, quantity, field.title, is_signed)
