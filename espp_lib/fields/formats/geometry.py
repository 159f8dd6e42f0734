"""From a file's coordinates to Cartesian points."""

from __future__ import annotations

import math

import numpy as np

from ..._support import checks
from ..._support.checks import Array
from ..field import FieldError
from ..frame import Frame
from . import units
from .raw import Column, Options


def angle(column: Column, options: Options, notes: list[str]) -> Array:
    """In radians. Without a unit, values past two turns can only be degrees."""
    unit = options.angle_unit or column.unit
    if not unit:
        unit = "deg" if np.nanmax(abs(column.data), initial=0) > 4 * math.pi else "rad"
        notes.append(f"Assumed from its range that {column.name} is in {unit} (angle_unit= overrides).")
    return np.asarray(column.data.real * units.scale(unit, "theta", column.name, "angle_unit"))


def stated_frame(facts: dict[str, str], options: Options) -> Frame | None:
    axis, origin = (
        np.array(facts[key].split(), float) if given is None and key in facts else given
        for key, given in (("pipe axis", options.axis), ("pipe origin", options.origin))
    )
    return None if axis is None and origin is None else Frame.of(axis, origin)


def given_positions(options: Options) -> list[Column]:
    """`positions` as coordinates: z along the pipe, or rows of x, y and z."""
    if options.positions is None:
        return []
    given = checks.finite_array("positions", options.positions)
    if given.ndim > 2 or given.shape[1:] not in ((), (3,)):
        raise FieldError(f"positions has shape {given.shape}; give one z for each, or rows of x, y and z")
    parts = zip("xyz", given.T, strict=True) if given.ndim == 2 else [("z", given)]
    return [Column(key, np.squeeze(data), "m", key=key) for key, data in parts]


def _onto_surface(points: Array, frame: Frame, radius: float, notes: list[str]) -> Array:
    r, theta, z = frame.cylindrical(points)
    if np.nanmax(points[:, 2]) - np.nanmin(points[:, 2]) > 1e-9 or abs(frame.axis[2]) > 1e-6:
        notes.append(f"Moved the points radially onto a radius of {1e3 * radius:g} mm.")
        return np.asarray(frame.origin + radius * frame.rotation(theta)[:, 0] + np.outer(z, frame.axis))
    across = (points - frame.origin) @ np.cross(frame.axis, (0, 0, 1))
    if np.nanmax(abs(across)) > radius * (1 + 1e-6):
        raise FieldError(
            f"points lie up to {np.nanmax(abs(across)):g} m to the side of the axis, past the radius of {radius:g} m; "
            "check axis=, origin= (a point under the pipe's crown) and length_unit="
        )
    notes.append(
        f"Took z as a stand-off, and put the points on the side of a {1e3 * radius:g} mm radius that faces +z."
    )
    return np.column_stack([points[:, :2], frame.origin[2] + np.sqrt(np.maximum(radius**2 - across**2, 0))])


def points(
    columns: dict[str, Column], facts: dict[str, str], options: Options, notes: list[str]
) -> tuple[Array, Frame | None]:
    """Points (P, 3) in m, and the pipe's axis if it is known."""
    if not columns:
        raise FieldError("it has no coordinates; export them with the values, or give the places with positions=")
    stated = facts.get("length unit", "")
    if not options.length_unit and not stated and any(not c.unit for key, c in columns.items() if key != "theta"):
        notes.append("Assumed that coordinates without a unit are in m (length_unit= overrides).")
    if any(np.iscomplexobj(column.data) and column.data.imag.any() for column in columns.values()):
        raise FieldError("a coordinate has complex values; the columns are not what their names say")
    at = {
        key: c.data.real * units.scale(options.length_unit or c.unit or stated or "m", "u", c.name, "length_unit")
        for key, c in columns.items()
        if key != "theta"
    }
    frame = stated_frame(facts, options)
    radius = None if options.radius is None else checks.positive("radius", options.radius, "m")
    if {"x", "y", "z"} <= at.keys() or ({"x", "y"} <= at.keys() and radius):
        found = np.stack([at["x"], at["y"], at.get("z", 0 * at["x"])], axis=1)
        if radius is None:
            return found, frame
        if frame is None and np.nanmax(found[:, 2]) - np.nanmin(found[:, 2]) <= 1e-9:
            raise FieldError("radius= needs the pipe's direction in the plane of the scan; pass axis= and origin= too")
        return _onto_surface(found, frame or Frame(), radius, notes), frame or Frame()
    along = [key for key in "xyz" if key in at]
    if len(along) != 1 or (radius is None and "r" not in at):
        raise FieldError(
            "its coordinates are "
            f"{', '.join(c.name for c in columns.values())}; a field needs x, y and z, "
            "or r, theta and z. For a line or a patch on the outer surface, pass radius="
        )
    if "theta" not in columns:
        notes.append("Took the points to lie at theta = 0, as it gives no angle.")
    z = at[along[0]]
    r, theta = radius or at["r"], angle(columns["theta"], options, notes) if "theta" in columns else 0 * z
    frame = frame or Frame.of(along[0])
    return np.c_[r * np.cos(theta), r * np.sin(theta), z] @ frame.basis + frame.origin, frame
