"""Finding a field in a workspace of named arrays, which may hold much else.

The motion is found first. Its coordinates and steps are then those beside it whose shapes fit its own.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from espp_lib._support.checks import Array

from ..field import CARTESIAN, KEYS, MOTIONS, FieldError
from . import units
from .advice import PLAIN_WAY, advice, keyword, refused
from .dialects import COORDINATES, STEPS, VECTORS, clock_unit, recognise, split_part, standard
from .geometry import given_positions
from .meaning import interpret, is_motion, named, require_motion, require_names, stem
from .raw import Column, Context

_ABOUT = "unit|_dimensions|convention"
_UNIT_OF = ("{}_units", "{}_unit", "{}units", "{}unit", "units.{}", "unit.{}")

Layout = dict[str, tuple[int, ...]]
"""The shape that each named axis takes up in an array of values, as {"step": (100,), "point": (12, 40)}."""


def _scope(column: Column) -> str:
    """The struct or group that holds it, with its last dot."""
    return column.name[: column.name.rfind(".") + 1]


def _own_name(column: Column) -> str:
    return column.name.rpartition(".")[2].lower()


def _shape(layout: Layout, order: Iterable[str]) -> tuple[int, ...]:
    return tuple(length for name in order for length in layout[name])


def _columns(arrays: Mapping[str, Array], texts: Mapping[str, str]) -> Iterator[Column]:
    """What holds no numbers is kept by its name alone, to be listed as left out."""
    for name, data in arrays.items():
        if data.dtype.kind in "iufc" and data.size:
            scope, dot, own = name.lower().rpartition(".")
            unit_names = (scope + dot + spelling.format(own) for spelling in _UNIT_OF)
            unit = next((texts[each] for each in unit_names if each in texts), "")
            column = Column.headed(name, np.squeeze(data))
            yield replace(column, unit=unit.strip("[]() ") or column.unit)
        elif not re.search(_ABOUT, name.lower()):
            yield Column(name, np.empty(0), meant="")


def _components(column: Column, has_w_beside: bool) -> list[Column]:
    """Split an array of points or of vectors into its three components. Beside a w, u and v are components already."""
    name, part = split_part(_own_name(column) if column.meant is None else column.meant.lower())
    shape = column.data.shape
    if name not in VECTORS or 3 not in shape or (name in ("u", "v") and has_w_beside):
        return [column]
    if shape.count(3) > 1:
        raise FieldError(f"{column.name} has shape {shape}, so its three components cannot be told apart")
    measures = units.kind(column.unit)
    quantity = measures if VECTORS[name] and measures in MOTIONS else VECTORS[name]
    parts = zip(CARTESIAN, np.moveaxis(column.data, shape.index(3), 0), strict=True)
    return [replace(column, data=data, key=str(standard(f"{quantity}{axis}")), part=part) for axis, data in parts]


def _interpreted(columns: list[Column], context: Context) -> list[Column]:
    """A name's neighbours count as evidence only if they have its shape and its scope."""
    context.dialect = recognise([column.name for column in columns], {})
    shapes = {column.name.lower(): column.data.shape for column in columns}
    families: dict[object, list[Column]] = {}
    for column in named(columns, context):
        scope, shape = _scope(column), column.data.shape
        has_w_beside = shapes.get(f"{scope.lower()}w") == shape
        families.setdefault((scope, shape), []).extend(_components(column, has_w_beside))
    return [column for family in families.values() for column in interpret(family, context)]


def _the_record(columns: list[Column]) -> tuple[Column, list[Column]]:
    """The motion that the rest must fit, which the user named or else the largest; and the columns that go with it.

    A motion in another scope is another record if it is the same component, or has coordinates of its own.
    """
    require_motion([column for column in columns if column.data.ndim] or columns)
    motions = [column for column in columns if is_motion(column.key)]
    main = max(motions, key=lambda column: (bool(column.meant), column.data.size))
    with_coordinates = {_scope(column) for column in columns if column.key in COORDINATES}
    elsewhere = [column for column in motions if column.data.ndim and _scope(column) != _scope(main)]
    rivals = [column for column in elsewhere if column.key == main.key or _scope(column) in with_coordinates]
    for rival in rivals:
        if not main.meant or (rival.meant and rival.key == main.key):
            is_vector = sum(motion.name == rival.name for motion in motions) > 1
            choice = keyword("names", {stem(rival): _own_name(rival) if is_vector else rival.key})
            raise refused(f"{main.name} and {rival.name} belong to two different records; choose one, as with ", choice)
    other_scopes = {scope for scope in map(_scope, rivals) if not _scope(main).startswith(scope)}
    return main, [column for column in columns if column.meant or _scope(column) not in other_scopes]


def _nearest(candidates: list[Column], main: Column) -> list[Column]:
    """Those that the user named, if any; and of these, those in the innermost scope that holds the motion too."""
    candidates = [column for column in candidates if column.meant] or candidates
    enclosing = [scope for scope in map(_scope, candidates) if _scope(main).startswith(scope)]
    innermost = max(enclosing, key=len, default=None)
    return [column for column in candidates if innermost in (None, _scope(column))]


def _one_of(rivals: list[Column]) -> Column:
    """A whole grid says more than its axes, and they say more than one number. Equals must agree."""
    best = max(rivals, key=lambda column: column.data.ndim)
    for other in rivals:
        if other is not best and other.data.shape == best.data.shape and not np.array_equal(other.data, best.data):
            choice = keyword("names", {other.name: other.key})
            raise refused(f"{best.name} and {other.name} could each be its {best.key}; choose one, as with ", choice)
    return best


def _coordinates(columns: list[Column], main: Column) -> list[Column]:
    """Those whose shape is a run of the motion's axes. One that was named, or a z beside the motion, has to fit."""
    ends = range(main.data.ndim + 1)
    runs_of_axes = {main.data.shape[start:end] for start in ends for end in ends}
    found = {}
    for key in COORDINATES:
        near = _nearest([column for column in columns if column.key == key and not column.part], main)
        fitting = [column for column in near if column.data.shape in runs_of_axes]
        if fitting:
            found[key] = _one_of(fitting)
        elif any(column.meant or (key == "z" and _scope(column) == _scope(main)) for column in near):
            raise FieldError(f"the shape {near[0].data.shape} of {near[0].name} is not in that of {main.name}")
    # A lone number called x or y beside a line along another axis is something else.
    is_line = not {"x", "y"} <= found.keys() and any(found[key].data.ndim for key in found if key in CARTESIAN)
    return [column for column in found.values() if not is_line or column.data.ndim or column.key not in CARTESIAN]


def _times_from(clock: Column, count: int, context: Context) -> Column:
    """From a sampling rate or a time step."""
    si_unit = clock_unit(clock.meant or clock.name)
    is_rate = si_unit == "Hz"
    unit = clock.unit or (context.use("frequency_unit") if is_rate else None) or si_unit
    value = float(clock.data.real) * units.scale(unit, "frequency" if is_rate else "time", clock.name)
    if not 0 < value < math.inf:
        raise FieldError(f"{clock.name} is {value:g} {si_unit}; it must be greater than zero, to give the times")
    context.note(f"Took the times from {clock.name}, {value:g} {si_unit}, starting at 0.")
    return Column(clock.name, np.arange(count) * (1 / value if is_rate else value), "s", meant=clock.meant, key="time")


def _steps(columns: list[Column], main: Column, count: int, context: Context) -> Column | None:
    """The frequencies or the times, if there are `count` of them."""
    fitting = {key: _nearest([c for c in columns if c.key == key and c.data.size == count], main) for key in STEPS}
    found = {key: _one_of(rivals) for key, rivals in fitting.items() if rivals}
    clocks = [c for c in columns if not c.data.ndim and clock_unit(c.name if c.meant is None else c.meant)]
    # A clock takes the place of an array of times only if the user named it.
    clocks = [clock for clock in clocks if clock.meant or "time" not in found]
    if clocks and count > 1:
        found["time"] = _times_from(_nearest(clocks, main)[0], count, context)
    if len(found) < 2:
        return next(iter(found.values()), None)
    # Both fit. Spectra are complex, and records in time are real.
    is_spectrum = np.iscomplexobj(main.data) or bool(main.part) or count == 1
    chosen = next((c for c in found.values() if c.meant), found["frequency" if is_spectrum else "time"])
    context.note(f"Both {found['time'].name} and {found['frequency'].name} fit; took {chosen.name} as the steps.")
    return chosen


def _layout_and_steps(
    coordinates: list[Column], columns: list[Column], main: Column, context: Context
) -> tuple[Layout, Column | None]:
    """The points are one list or grid, or else each coordinate is an axis. The steps must make up the motion's size."""
    axes = {column.key: column.data.shape for column in coordinates if column.data.ndim}
    as_one_list = {"point": next(iter(axes.values()), ())}
    passed = 0 if context.steps is None else len(context.steps)
    for places in [axes] if len(set(axes.values())) > 1 else [as_one_list, axes]:
        count = main.data.size // math.prod(_shape(places, places))
        steps = None if count == passed else _steps(columns, main, count, context)
        if steps or count == max(passed, 1):
            return {"step": (count,) if count > 1 else (), **places}, steps
    raise refused(
        f"{main.name} has shape {main.data.shape} and its coordinates {axes}, and no frequencies or times make up ",
        advice("the rest; pass them as {frequency} (Hz) or {times} (s), or name what is missing with {names}"),
        f". {PLAIN_WAY}",
    )


def _stated_order(dimensions: str, layout: Layout) -> list[str] | None:
    """The order of an array's axes, if the file names them all."""
    meant = [standard(name) for name in dimensions.split()]
    axes = ["step" if key in STEPS else str(key) if key in layout else "point" for key in meant]
    order = [name for name in dict.fromkeys(axes) if layout.get(name)]
    is_complete = all(name in order for name, shape in layout.items() if shape)
    return order if any(meant) and is_complete else None


def _arranged(column: Column, layout: Layout, order: Sequence[str] | None) -> Array:
    """An array of values as (steps, points). Without an `order` of its axes, just one must give its shape."""
    present = [name for name, shape in layout.items() if shape]
    possible = [each for each in permutations(present) if _shape(layout, each) == column.data.shape]
    orders = [each for each in possible if order is None or each == tuple(order)]
    if len(orders) != 1:
        problem = f"{column.name} has shape {column.data.shape}, which matches {layout} in {len(orders)} ways; use "
        if not possible:
            raise FieldError(f"{problem}another layout. {PLAIN_WAY}")
        second = (" or ", keyword("order", possible[1])) if possible[1:] else ()
        raise refused(problem, keyword("order", possible[0]), *second)
    (stored,) = orders
    data = column.data.reshape([math.prod(layout[name]) for name in stored])
    return data.transpose([stored.index(name) for name in present]).reshape(math.prod(layout["step"]), -1)


def _at_each_point(coordinates: list[Column], layout: Layout) -> list[Column]:
    """The coordinates as lists of the points, but for any that is one number."""
    varying = [column for column in coordinates if column.data.ndim]
    arrays = [column.data for column in varying]
    grids = dict(zip(varying, arrays if "point" in layout else np.meshgrid(*arrays, indexing="ij"), strict=True))
    return [replace(column, data=grids[column].ravel()) if column in grids else column for column in coordinates]


def _left_over(column: Column, main: Column, count: int) -> Column:
    """An array that is not used gets the shape that it would have beside the motion, if it has one."""
    if column.data.ndim and is_motion(standard(stem(column)) or "") and _scope(column) == _scope(main):
        return replace(column, data=np.empty((0, 0)))
    has_steps = count > 1 and column.data.size in (count, main.data.size)
    return replace(column, data=column.data.reshape((count, -1) if has_steps else -1), key="")


def read(arrays: Mapping[str, Array], context: Context) -> list[Column]:
    texts = {name.lower(): str(a.item()) for name, a in arrays.items() if a.dtype.kind == "U" and a.size == 1}
    every = _interpreted(list(_columns(arrays, texts)), context)
    require_names(every, context)
    main, record = _the_record(every)
    coordinates = given_positions(context) or _coordinates(record, main)
    if not coordinates:  # `assemble` refuses this, in the same words for every kind of file.
        return [replace(column, key="") for column in every]
    layout, steps = _layout_and_steps(coordinates, record, main, context)

    found = [replace(steps, data=steps.data.reshape(-1, 1), heading=steps.heading or steps.name)] if steps else []
    values = [column for column in record if column.key in KEYS and column.data.size == main.data.size]
    for column in values:
        alike = [other for other in values if (other.key, other.part) == (column.key, column.part)]
        if column in _nearest(alike, main):
            order = context.use("order") or _stated_order(texts.get(f"{column.name.lower()}_dimensions", ""), layout)
            found.append(replace(column, data=_arranged(column, layout, order)))
    found += _at_each_point(coordinates, layout)

    for name, text in texts.items():
        scope, dot, own = name.rpartition(".")
        if re.search(_ABOUT, name) and _scope(main).lower().startswith(scope + dot):
            context.facts[own.replace("_", " ")] = text
    used = {column.name for column in found}
    return found + [_left_over(column, main, math.prod(layout["step"])) for column in every if column.name not in used]
