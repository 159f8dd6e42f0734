"""From a file's coordinates to Cartesian points, and the directions of its components."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from espp_lib._support.checks import Array, finite_array, integer, positive

from ..field import CARTESIAN, CYLINDRICAL, KEYS, FieldError, keys
from ..frame import Frame
from .advice import advice, keyword, overridden_by, refused
from .dialects import standard
from .meaning import is_motion, listed, stem
from .raw import Column, Context
from .scaling import POSITIONS, in_si


def stated_frame(context: Context) -> Frame | None:
    """By the user's keywords, or else by the file's header."""
    stated = {}
    for name in ("axis", "origin"):
        if name in context.given:
            stated[name] = context.use(name)
        elif f"pipe {name}" in context.facts:
            stated[name] = np.array(context.facts[f"pipe {name}"].split(), float)
    return Frame.of(**stated) if stated else None


def given_positions(context: Context) -> list[Column]:
    """`positions` as coordinates: z along the pipe, or rows of x, y and z."""
    if "positions" not in context.given:
        return []
    given = finite_array("positions", context.use("positions"))
    if given.shape[1:] not in ((), (3,)):
        raise refused(keyword("positions"), f" has shape {given.shape}; give one z for each, or rows of x, y and z")
    parts = zip("xyz", given.T, strict=True) if given.ndim == 2 else [("z", given)]
    return [Column(POSITIONS, np.squeeze(data), "m", key=key) for key, data in parts]


def _is_cartesian(column: Column) -> bool:
    return column.key in KEYS and column.key in keys(column.key[0], CARTESIAN)


def _turned(column: Column, axes: tuple[str, ...]) -> Column:
    """The column, if its components along x, y and z are in truth along these axes."""
    if not _is_cartesian(column):
        return column
    quantity, directions = column.key.split("_")
    return replace(column, key=str(standard(quantity + "".join(axes["xyz".index(each)] for each in directions))))


def circumferential_order(columns: list[Column], context: Context) -> int | None:
    """The one order m of an axisymmetric model: the user's, the file's, or 0 for COMSOL's two dimensions with an r."""
    if "circumferential_order" in context.given:
        return integer("circumferential_order", context.use("circumferential_order"))
    if "circumferential order" in context.facts:
        return int(context.facts["circumferential order"])
    if context.facts.get("dimension") == "2" and any(column.key == "r" for column in columns):
        context.note("Took it as axisymmetric: u is radial, and m is 0", overridden_by("circumferential_order"))
        return 0
    return None


def _is_plane_model(columns: list[Column], is_axisymmetric: bool, context: Context) -> bool:
    """Whether x is radial and y along the pipe, as Abaqus and ParaView lay an axisymmetric model. COMSOL does not."""
    by_key = {column.key: column for column in sorted(columns, key=lambda column: bool(column.meant))}
    motions = {c.key[-1]: stem(c) for c in columns if is_motion(c.key) and _is_cartesian(c)}
    if "y" not in motions or "dimension" in context.facts:
        return False
    if "r" not in by_key:
        is_flat = "y" in by_key and not any(column.key == "z" and column.data.any() for column in columns)
        return is_axisymmetric and is_flat and "axis" not in context.given
    # The coordinates are r and z already. Either the user has renamed the file's y, or the motion is just u1 and u2.
    names = [column.name for column in columns]
    z_was_y = "z" in by_key and ("y", "") in context.dialect.readings(by_key["z"].name, "", names)
    has_two_components = motions["y"].endswith("2") and "z" not in motions and "theta" not in by_key
    return z_was_y or has_two_components


def oriented(columns: list[Column], is_axisymmetric: bool, context: Context) -> list[Column]:
    """The columns with their true directions, where those that are called x, y and z lie along r, theta and z."""
    stated = context.use("components") if any(map(_is_cartesian, columns)) else None
    has_y = any(column.key == "y" for column in columns)
    if not stated and _is_plane_model(columns, is_axisymmetric, context):
        context.note("Took it as an axisymmetric plane: its first axis is radial, and its second along the pipe.")
        # What the user has named stays: any coordinate, and a component along z.
        in_plane = {"x": "r", "y": "z", "z": ""} if has_y else {}
        columns = [c if c.meant else replace(c, key=in_plane.get(c.key, c.key)) for c in columns]
        return [c if c.meant and "z" in c.key else _turned(c, ("r", "z", "theta")) for c in columns]
    if stated == "cylindrical" or (not stated and is_axisymmetric and not has_y):
        return [_turned(column, CYLINDRICAL) for column in columns]
    # A name such as u or U1 does not say its direction, but a known program's 3D model has the global ones.
    unlabelled = [c for c in columns if is_motion(c.key) and _is_cartesian(c) and not (c.meant or standard(stem(c)))]
    is_known_model = has_y and "provenance" in context.facts
    if unlabelled and not stated and not is_known_model:
        context.note(f"Assumed that the directions of {listed(unlabelled)} are x, y and z", overridden_by("components"))
    return columns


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


def _onto_surface(points: Array, frame: Frame | None, radius: float, context: Context) -> Array:
    """The points on the pipe's outer surface. If all have one z, that is the stand-off of a head that looks down."""
    has_one_z = np.nanmax(points[:, 2]) - np.nanmin(points[:, 2]) <= 1e-9
    if frame is None and has_one_z:
        raise refused(advice("{radius} needs the pipe's direction in the plane of the scan; pass {axis} and {origin}"))
    frame = frame or Frame()
    if not has_one_z or abs(frame.axis[2]) > 1e-6:
        context.note(f"Moved the points radially onto a radius of {1e3 * radius:g} mm.")
        _, theta, z = frame.cylindrical(points)
        return frame.cartesian(radius, theta, z)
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
    if radius and {"x", "y"} <= at.keys():
        found = np.column_stack([at["x"], at["y"], at.get("z", np.zeros(count))])
        return _onto_surface(found, frame, radius, context), frame or Frame()
    if {"x", "y", "z"} <= at.keys():
        return np.column_stack([at["x"], at["y"], at["z"]]), frame
    if at.keys() - {"r"} == {"theta"} and np.ptp(at["theta"]) > 0:
        context.note("Took the points as a ring at z = 0, as it gives no place along it", overridden_by("positions"))
        at["z"] = np.zeros(count)
    along = [key for key in "xyz" if key in at]
    if len(along) != 1 or (radius is None and "r" not in at):
        raise refused(
            f"its coordinates are {listed(columns)}; a field needs x, y and z, or r, theta and z. For a line, a ring ",
            advice("or a patch on the outer surface, pass {radius}; for an axisymmetric model, "),
            keyword("circumferential_order", 0),
        )
    frame = frame or Frame.of(along[0])
    if "theta" not in at:
        # A motion along z, on a line along x or y, is that of a scan from above.
        directions = {key[2:] for key in values if is_motion(key)}
        is_crown = along != ["z"] and "z" in directions and directions <= {*CARTESIAN}
        at["theta"] = np.full(count, math.atan2(frame.basis[1, 2], frame.basis[0, 2]) if is_crown else 0.0)
        context.note(f"Took the points to lie {'facing +z' if is_crown else 'at theta = 0'}, as it gives no angle.")
    return frame.cartesian(radius or at["r"], at["theta"], at[along[0]]), frame
