"""From a field to what a fit needs: its frequencies, the pipe's axis, the points of each stretch, and the modes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.messages import Message, named, stated, suggested
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import modes
from espp_lib.waves.mode import Mode
from espp_lib.waves.resolution import shear_wavenumber

from ..fields.field import Field, FieldError
from ..fields.frame import SLACK, Frame, locate, off_wall
from . import records
from .fit import Samples

MAX_MODES = 600
SIDES = ("upstream", "downstream")
Stretch = tuple[float, float]
_UNIT_AND_ORIGIN = Message(named("length_unit"), ", ", named("axis"), " and ", named("origin"))


def placed(field: Field, pipe: Pipe, stretches: Sequence[Stretch] = ((-math.inf, math.inf),)) -> Field:
    """A field with its `frame`, which is found from the points if the file did not give it.

    Parameters
    ----------
    field : Field
        Motion at points on the pipe or in its wall.
    pipe : Pipe
        The pipe, of which only the radii matter here.
    stretches : sequence of (float, float)
        The ranges of z, in m, on which the pipe is plain. Points elsewhere may lie on a device.

    Returns
    -------
    Field
        The same values, with the axis as `frame` and a line on it among the `assumptions`.
    """
    if field.frame:
        return field
    frame = locate(field.points, pipe, stretches)
    if frame is None:
        for unit, factor in (("mm", 1e-3), ("cm", 1e-2), ("in", 0.0254), ("m", 1e3)):
            scaled = field.points * factor
            # Shrunk far enough, any cloud fits inside a wall.
            if np.ptp(scaled, axis=0).max() > 2 * pipe.outer_radius and locate(scaled, pipe, stretches):
                problem = f"the points fit this pipe only if their unit is {unit}; read the file with "
                raise FieldError(Message(problem, suggested("length_unit", unit)))
        problem = (
            f"no axis puts the points, which span {np.ptp(field.points, axis=0).round(4).tolist()} m, in a wall "
            f"between radii of {pipe.inner_radius:g} and {pipe.outer_radius:g} m. Check the pipe, and the file's "
        )
        raise FieldError(Message(problem, _UNIT_AND_ORIGIN, "; a flat scan needs its ", named("radius"), " too"))
    return replace(field, frame=frame, assumptions=(*field.assumptions, f"Found the pipe's axis {frame}."))


def on_stretch(field: Field, z: Array, stretch: Stretch) -> Array:
    """Whether each of the field's points, which lie at `z`, is on the stretch. At least two must be."""
    start, end = stretch
    is_on = (z >= start - 1e-9) & (z <= end + 1e-9)
    if is_on.sum() < 2:
        problem = f"the stretch from {1e3 * start:g} to {1e3 * end:g} mm holds {is_on.sum()} points"
        extent = f"the field runs from z = {1e3 * z.min():g} to {1e3 * z.max():g} mm {field.frame or Frame()}"
        raise FieldError(Message(f"{problem}; {extent}. Check the stretch, and the file's ", _UNIT_AND_ORIGIN))
    return np.asarray(is_on)


def samples_on(field: Field, pipe: Pipe, stretches: Mapping[str, Stretch], found: list[str]) -> list[Samples]:
    """The points in the wall on each of the named stretches. What is left out is noted in `found`."""
    frame = field.frame or Frame()
    parts = []
    r, theta, z = field.coordinates()
    for name, stretch in stretches.items():
        index = np.flatnonzero(on_stretch(field, z, stretch))
        inside = abs(off_wall(r[index], pipe.inner_radius, pipe.outer_radius)) <= SLACK * pipe.outer_radius
        if inside.mean() < 0.9:
            problem = (
                f"the {name} points lie {r[index].min():g} to {r[index].max():g} m from the axis {frame}, but the wall "
                f"runs from {pipe.inner_radius:g} to {pipe.outer_radius:g} m; check the pipe, and the file's "
            )
            raise FieldError(Message(problem, _UNIT_AND_ORIGIN))
        if not inside.all():
            found.append(f"Left out {np.count_nonzero(~inside)} {name} points that lie outside the wall.")
        index = index[inside]
        parts.append(
            Samples(field, frame, index, r[index].clip(pipe.inner_radius, pipe.outer_radius), theta[index], z[index])
        )
    return parts


def at_frequencies(field: Field, frequency: float | None, band: Sequence[float] | None) -> Field:
    """The field as complex amplitudes at one `frequency`, or within a `band`."""
    frequency = None if frequency is None else checks.positive("frequency", frequency, "Hz")
    if field.times is not None:
        field = records.transform(field, records.band(field, 0.1) if frequency is None else np.array([frequency]))
    low, high = checks.interval("band", band) if band is not None else (-math.inf, math.inf)
    keep = (field.steps >= low) & (field.steps <= high)
    nearest = field.steps[np.argmin(abs(field.steps - (frequency or max(low, 0))))]
    if frequency is not None:
        keep &= (field.steps == nearest) & math.isclose(nearest, frequency, rel_tol=1e-4)
    if not keep.any():
        asked = stated("frequency", frequency, "Hz") if frequency else stated("band", (low, high), "Hz")
        raise FieldError(Message(asked, f", where the field has none; its nearest is {nearest / 1e3:g} kHz"))
    return field if keep.all() else field.take(steps=keep)


def conjugated(field: Field) -> Field:
    """The field under the other time convention."""
    return replace(field, values={key: value.conj() for key, value in field.values.items()})


def chosen_orders(field: Field, orders: int | Collection[int] | None) -> set[int] | None:
    """The orders m to fit: the user's, or that of an axisymmetric model. None stands for all."""
    if orders is None:
        return None if field.circumferential_order is None else {field.circumferential_order}
    return {checks.integer("orders", m) for m in (orders if isinstance(orders, Iterable) else [orders])}


def modes_to_fit(pipe: Pipe, frequency: float, orders: Collection[int] | None) -> list[Mode]:
    """The propagating modes of these orders, or of all."""
    if orders is not None:
        by_size = {size: modes(pipe, frequency, size) for size in {abs(m) for m in orders}}
        return [wave.mirrored() if m < 0 else wave for m in sorted(orders) for wave in by_size[abs(m)]]
    k = shear_wavenumber(pipe, frequency)
    # Counting by phase space spares a long search when the unit is wrong.
    if k * pipe.outer_radius * (4 + k * pipe.wall_thickness) > MAX_MODES:
        problem = f"at {frequency:g} Hz the pipe has more modes than the limit of about {MAX_MODES}; check the file's "
        raise TooLargeError(Message(problem, named("frequency_unit"), ", or name those to fit with ", named("orders")))
    return modes(pipe, frequency)
