"""From a file's coordinates to Cartesian points, and the directions of its components."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from espp_lib._support.checks import Array, finite_array, positive

from ..field import CARTESIAN, CYLINDRICAL, KEYS, FieldError, keys
from ..frame import Frame
from .advice import advice, keyword, overridden_by, refused
from .dialects import standard
from .meaning import is_motion, listed, stem
from .raw import Column, Context
from .scaling import POSITIONS, in_si


def stated_frame(context: Context) -> Frame | None:
    axis, origin = (
        np.array(context.facts[key].split(), float) if given is None and key in context.facts else given
        for key, given in (("pipe axis", context.use("axis")), ("pipe origin", context.use("origin")))
    )
    return None if axis is None and origin is None else Frame.of(axis, origin)


def given_positions(context: Context) -> list[Column]:
    """`positions` as coordinates: z along the pipe, or rows of x, y and z."""
    if "positions" not in context.given:
        return []
    given = finite_array("positions", context.use("positions"))
    if given.shape[1:] not in ((), (3,)):
        raise refused(keyword("positions"), f" has shape {given.shape}; give one z for each, or rows of x, y and z")
    parts = zip("xyz", given.T, strict=True) if given.ndim == 2 else [("z", given)]
    return [Column(POSITIONS, np.squeeze(data), "m", key=key) for key, data in parts]


def _turned(column: Column, axes: tuple[str, ...]) -> Column:
    """The column, if its components along x, y and z are in truth along these axes."""
    if column.key not in KEYS or column.key not in keys(column.key[0], CARTESIAN):
        return column
    return replace(column, key=str(standard(column.key[0] + "".join(axes["xyz".index(a)] for a in column.key[2:]))))


def oriented(columns: list[Column], context: Context) -> tuple[list[Column], int | None]:
    """The columns with their true directions, and the one order m of an axisymmetric model."""
    order = context.use("circumferential_order")
    present = {column.key: column.name for column in sorted(columns, key=lambda column: bool(column.meant))}
    if order is None and "circumferential order" in context.facts:
        order = int(context.facts["circumferential order"])
    elif order is None and context.facts.get("dimension") == "2" and "r" in present:
        context.note("Took it as axisymmetric: u is radial, and m is 0", overridden_by("circumferential_order"))
        order = 0
    cartesian = [c for c in columns if c.key in KEYS and c.key in keys(c.key[0], CARTESIAN)]
    stated = context.use("components") if cartesian else None
    # Abaqus and ParaView lay an axisymmetric model in the plane of x and y. COMSOL has r, theta and z.
    is_flat = "y" in present and not any(c.key == "z" and c.data.any() for c in columns) and "axis" not in context.given
    axes = {c.key[2:]: stem(c) for c in cartesian if is_motion(c.key)}
    is_renamed = ("y", "") in context.dialect.readings(present.get("z", ""), "", [c.name for c in columns])
    is_numbered = axes.get("y", "").endswith("2") and "z" not in axes and "theta" not in present
    is_plane = "y" in axes and ((is_renamed or is_numbered) if "r" in present else is_flat and order is not None)
    if is_plane and not stated and "dimension" not in context.facts:
        context.note("Took it as an axisymmetric plane: its first axis is radial, and its second along the pipe.")
        moved = {"x": "r", "y": "z", "z": ""} if "y" in present else {}
        columns = [c if c.meant else replace(c, key=moved.get(c.key, c.key)) for c in columns]
        return [c if c.meant and "z" in c.key else _turned(c, ("r", "z", "theta")) for c in columns], order
    if stated == "cylindrical" or (stated is None and order is not None and "y" not in present):
        return [_turned(column, CYLINDRICAL) for column in columns], order
    unlabelled = [c for c in cartesian if is_motion(c.key) and not c.meant and not standard(stem(c))]
    if unlabelled and not stated and ("y" not in present or "provenance" not in context.facts):
        context.note(f"Assumed that the directions of {listed(unlabelled)} are x, y and z", overridden_by("components"))
    return columns, order


def coordinates(columns: list[Column], context: Context) -> list[Column]:
    """Those that place the points. `positions` takes the place of the file's x, y and z, and `radius` of its r."""
    given = given_positions(context)
    if given:
        columns = given + [column for column in columns if column.key not in CARTESIAN]
    if not columns:
        raise refused("it has no coordinates; export them with the values, or give them with ", keyword("positions"))
    cartesian = [column for column in columns if column.key in CARTESIAN]
    if len(cartesian) > 1:
        return cartesian
    return [column for column in columns if column.key != "r" or "radius" not in context.given]


def _onto_surface(points: Array, frame: Frame, radius: float, context: Context) -> Array:
    r, theta, z = frame.cylindrical(points)
    if np.nanmax(points[:, 2]) - np.nanmin(points[:, 2]) > 1e-9 or abs(frame.axis[2]) > 1e-6:
        context.note(f"Moved the points radially onto a radius of {1e3 * radius:g} mm.")
        return np.asarray(frame.origin + radius * frame.rotation(theta)[:, 0] + np.outer(z, frame.axis))
    across = (points - frame.origin) @ np.cross(frame.axis, (0, 0, 1))
    if np.nanmax(abs(across)) > radius * (1 + 1e-6):
        raise refused(
            f"points lie up to {np.nanmax(abs(across)):g} m to the side of the axis, past the radius of {radius:g} m; ",
            advice("check {axis}, {origin} (a point under the pipe's crown) and {length_unit}"),
        )
    context.note(f"Took z as a stand-off, and put the points on a radius of {1e3 * radius:g} mm, facing +z.")
    return np.column_stack([points[:, :2], frame.origin[2] + np.sqrt(np.maximum(radius**2 - across**2, 0))])


def points(columns: list[Column], values: Mapping[str, Array], context: Context) -> tuple[Array, Frame | None]:
    """Points (P, 3) in m, and the pipe's axis if it is known."""
    if any(np.iscomplexobj(column.data) and column.data.imag.any() for column in columns):
        raise FieldError("a coordinate has complex values; the columns are not what their names say")
    count = next(iter(values.values())).shape[1]
    for column in columns:
        if column.data.ndim and len(column.data) != count:
            raise FieldError(f"{column.name} has {len(column.data)} entries, but there is motion at {count} points")
    at = {column.key: np.broadcast_to(in_si(column, context).real, count) for column in columns}
    frame = stated_frame(context)
    radius = positive("radius", context.use("radius"), "m") if "radius" in context.given else None
    if {"x", "y", "z"} <= at.keys() or ({"x", "y"} <= at.keys() and radius):
        found = np.stack([at["x"], at["y"], at.get("z", 0 * at["x"])], axis=1)
        if radius is None:
            return found, frame
        if frame is None and np.nanmax(found[:, 2]) - np.nanmin(found[:, 2]) <= 1e-9:
            raise refused(
                advice("{radius} needs the pipe's direction in the plane of the scan; pass {axis} and {origin}")
            )
        return _onto_surface(found, frame or Frame(), radius, context), frame or Frame()
    if at.keys() - {"r"} == {"theta"} and np.ptp(at["theta"]) > 0:
        context.note("Took the points as a ring at z = 0, as it gives no place along it", overridden_by("positions"))
        at["z"] = np.zeros(count)
    along = [key for key in "xyz" if key in at]
    if len(along) != 1 or (radius is None and "r" not in at):
        raise refused(
            f"its coordinates are {listed(columns)}; a field needs x, y and z, or r, theta and z. For a line, a ring ",
            advice(
                "or a patch on the outer surface, pass {radius}; for an axisymmetric model, {circumferential_order}",
                circumferential_order=0,
            ),
        )
    frame = frame or Frame.of(along[0])
    if "theta" not in at:
        # A motion along z, on a line along x or y, is that of a scan from above.
        is_crown = along != ["z"] and {"z"} <= {key[2:] for key in values if is_motion(key)} <= {*CARTESIAN}
        at["theta"] = np.full(count, math.atan2(frame.basis[1, 2], frame.basis[0, 2]) if is_crown else 0.0)
        context.note(f"Took the points to lie {'facing +z' if is_crown else 'at theta = 0'}, as it gives no angle.")
    return frame.cartesian(radius or at["r"], at["theta"], at[along[0]]), frame
