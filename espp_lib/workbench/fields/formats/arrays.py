"""Finding a field in a workspace of named arrays, which may hold much else.

The motion is found first. Its coordinates and steps are then those beside it whose shapes fit its own.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import Message

from ..field import CARTESIAN, KEYS, FieldError
from . import units
from .advice import PLAIN_WAY, advice, keyword, refused
from .dialects import COORDINATES, STEPS, VECTORS, clock_unit, recognise, split_part, standard
from .geometry import given_positions
from .meaning import interpret, is_motion, named, require_motion, require_names, stem
from .raw import Column, Context

_ABOUT = "unit|_dimensions|convention"


def _scope(column: Column) -> str:
    """The struct or group that holds it, with its last dot."""
    return column.name[: column.name.rfind(".") + 1]


def _own_name(column: Column) -> str:
    return column.name.rpartition(".")[2].lower()


def _columns(arrays: Mapping[str, Array], texts: Mapping[str, str]) -> Iterator[Column]:
    """What holds no numbers is kept by its name alone, to be listed as left out."""
    for name, data in arrays.items():
        scope, dot, own = name.lower().rpartition(".")
        places = (f"{own}_units", f"{own}_unit", f"{own}units", f"{own}unit", f"units.{own}", f"unit.{own}")
        stated = next((texts[scope + dot + place] for place in places if scope + dot + place in texts), "")
        if data.dtype.kind in "iufc" and data.size:
            column = Column.headed(name, np.squeeze(data))
            yield replace(column, unit=stated.strip("[]() ") or column.unit)
        elif not re.search(_ABOUT, name.lower()):
            yield Column(name, np.empty(0), meant="")


def _components(column: Column, names: set[str]) -> list[Column]:
    """Split an array of points or of vectors into its three components."""
    name, part = split_part(_own_name(column) if column.meant is None else column.meant.lower())
    if name not in VECTORS or 3 not in column.data.shape or (len(name) == 1 and f"{_scope(column)}w" in names):
        return [column]
    if column.data.shape.count(3) != 1:
        raise FieldError(f"{column.name} has shape {column.data.shape}, so its three components cannot be told apart")
    quantity = VECTORS[name] and (units.kind(column.unit) if units.kind(column.unit) in (*"uva",) else VECTORS[name])
    parts = zip(CARTESIAN, np.moveaxis(column.data, column.data.shape.index(3), 0), strict=True)
    return [replace(column, data=data, key=str(standard(f"{quantity}{axis}")), part=part) for axis, data in parts]


def _interpreted(columns: list[Column], context: Context) -> list[Column]:
    """A name's neighbours count as evidence only if they have its shape and its scope."""
    context.dialect = recognise([column.name for column in columns], {})
    families: dict[object, list[Column]] = {}
    for column in named(columns, context):
        names = {c.name.lower() for c in columns if c.data.shape == column.data.shape}
        families.setdefault((_scope(column), column.data.shape), []).extend(_components(column, names))
    return [column for family in families.values() for column in interpret(family, context)]


def _the_record(columns: list[Column]) -> tuple[Column, list[Column]]:
    """The array that the rest must fit, which the user named or else the largest; and all but other records."""
    require_motion([column for column in columns if column.data.ndim] or columns)
    motions = [column for column in columns if is_motion(column.key)]
    main = max(motions, key=lambda column: (bool(column.meant), column.data.size))
    placed = {_scope(column) for column in columns if column.key in COORDINATES}
    rivals = [c for c in motions if c.data.ndim and _scope(c) != _scope(main)]
    rivals = [c for c in rivals if c.key == main.key or _scope(c) in placed]
    other = next((c for c in rivals if not main.meant or (c.meant and c.key == main.key)), None)
    if other:
        meant = _own_name(other) if sum(c.name == other.name for c in motions) > 1 else other.key
        choice = keyword("names", {stem(other): meant})
        raise refused(f"{main.name} and {other.name} belong to two different records; choose one, as with ", choice)
    apart = {scope for scope in map(_scope, rivals) if not _scope(main).startswith(scope)}
    return main, [c for c in columns if c.meant or _scope(c) not in apart]


def _nearest(candidates: list[Column], main: Column) -> list[Column]:
    """Those that the user named; or else those in the scope nearest to the motion's."""

    def closeness(column: Column) -> tuple[bool, int]:
        return bool(column.meant), len(_scope(column)) if _scope(main).startswith(_scope(column)) else -1

    best = max(map(closeness, candidates), default=None)
    return [column for column in candidates if closeness(column) == best]


def _one_of(rivals: list[Column]) -> Column:
    """A whole grid says more than its axes, and they say more than one number. Equals must agree."""
    first, *others = sorted(rivals, key=lambda column: -column.data.ndim)
    for other in others:
        if other.data.shape == first.data.shape and not np.array_equal(other.data, first.data):
            choice = keyword("names", {other.name: other.key})
            raise refused(f"{first.name} and {other.name} could each be its {first.key}; choose one, as with ", choice)
    return first


def _coordinates(columns: list[Column], main: Column) -> list[Column]:
    shapes = {main.data.shape[start:end] for start in range(main.data.ndim + 1) for end in range(main.data.ndim + 1)}
    found = {}
    for key in COORDINATES:
        near = _nearest([column for column in columns if column.key == key and not column.part], main)
        fitting = [column for column in near if column.data.shape in shapes]
        if fitting:
            found[key] = _one_of(fitting)
        elif any(c.meant or _scope(c) == _scope(main) and key == "z" for c in near):
            raise FieldError(f"the shape {near[0].data.shape} of {near[0].name} is not in that of {main.name}")
    # A lone number called x or y beside a line along another axis is something else.
    if not {"x", "y"} <= found.keys() and any(found[key].data.ndim for key in found if key in CARTESIAN):
        return [column for key, column in found.items() if column.data.ndim or key not in CARTESIAN]
    return list(found.values())


def _layouts(coordinates: list[Column]) -> list[dict[str, tuple[int, ...]]]:
    """The points are one list or grid, or else each coordinate is an axis of its own."""
    shapes = {column.key: column.data.shape for column in coordinates if column.data.ndim}
    if len(set(shapes.values())) > 1:
        return [shapes]
    return [{"point": next(iter(shapes.values()), ())}, shapes]


def _steps(columns: list[Column], main: Column, count: int, context: Context) -> Column | None:
    """The frequencies or the times, if there are `count` of them."""
    fitting = {key: _nearest([c for c in columns if c.key == key and c.data.size == count], main) for key in STEPS}
    found = {key: _one_of(rivals) for key, rivals in fitting.items() if rivals}
    ticks = {c: clock_unit(c.name if c.meant is None else c.meant) for c in columns if not c.data.ndim}
    clocks = [c for c in ticks if ticks[c] and (c.meant or "time" not in found)]
    for clock in _nearest(clocks, main)[:1] if count > 1 else ():
        unit = ticks[clock]
        stated = clock.unit or (unit == "Hz" and context.use("frequency_unit")) or unit
        value = float(clock.data.real) * units.scale(stated, str(units.kind(unit)), clock.name)
        if not 0 < value < math.inf:
            raise FieldError(f"{clock.name} is {value:g} {unit}; it must be greater than zero, to give the times")
        times = np.arange(count) * (value if unit == "s" else 1 / value)
        found["time"] = Column(clock.name, times, "s", meant=clock.meant, key="time")
        context.note(f"Took the times from {clock.name}, {value:g} {unit}, starting at 0.")
    if len(found) < 2:
        return next(iter(found.values()), None)
    # Both fit. Spectra are complex, and records in time are real.
    is_spectrum = np.iscomplexobj(main.data) or bool(main.part) or count == 1
    chosen = next((c for c in found.values() if c.meant), found["frequency" if is_spectrum else "time"])
    context.note(f"Both {found['time'].name} and {found['frequency'].name} fit; took {chosen.name} as the steps.")
    return chosen


def _arranged(column: Column, sizes: dict[str, tuple[int, ...]], order: list[str] | None) -> Array:
    """A value array as (steps, points). `sizes` gives the shape of the steps and of each set of coordinates."""
    present = [name for name, shape in sizes.items() if shape]
    possible = [o for o in permutations(present) if sum((sizes[name] for name in o), ()) == column.data.shape]
    orders = [o for o in possible if order in (None, list(o))]
    if len(orders) != 1:
        problem = f"{column.name} has shape {column.data.shape}, which matches {sizes} in {len(orders)} ways; use "
        if not possible:
            raise FieldError(f"{problem}another layout. {PLAIN_WAY}")
        second = Message(" or ", keyword("order", possible[1])) if possible[1:] else ""
        raise refused(problem, keyword("order", possible[0]), second)
    data = column.data.reshape([math.prod(sizes[name]) for name in orders[0]])
    return data.transpose([orders[0].index(name) for name in present]).reshape(math.prod(sizes["step"]), -1)


def _stated_order(dimensions: str, sizes: dict[str, tuple[int, ...]]) -> list[str] | None:
    """The order of an array's axes, if the file names them."""
    meant = [standard(name) for name in dimensions.split()]
    order = ["step" if key in STEPS else "point" if "point" in sizes else str(key) for key in meant]
    order = list(dict.fromkeys(name for name in order if sizes.get(name)))
    return order if any(meant) and len(order) == sum(map(bool, sizes.values())) else None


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
    main, own = _the_record(every)
    coordinates = given_positions(context) or _coordinates(own, main)
    if not coordinates:
        return [replace(column, key="") for column in every]

    passed = 0 if context.steps is None else len(context.steps)
    for layout in _layouts(coordinates):
        count = main.data.size // math.prod(map(math.prod, layout.values()))
        steps = None if count == passed else _steps(own, main, count, context)
        if steps or count == max(passed, 1):
            break
    else:
        raise refused(
            f"{main.name} has shape {main.data.shape} and its coordinates {layout}, and no frequencies or times make ",
            advice("up the rest; pass them as {frequency} (Hz) or {times} (s), or name what is missing with {names}"),
            f". {PLAIN_WAY}",
        )
    sizes = {"step": (count,) if count > 1 else (), **layout}
    values = [c for c in own if c.key in KEYS and c.data.size == main.data.size]
    values = [c for c in values if c in _nearest([v for v in values if (v.key, v.part) == (c.key, c.part)], main)]
    found = [replace(steps, data=steps.data.reshape(-1, 1), heading=steps.heading or steps.name)] if steps else []
    for column in values:
        order = context.use("order") or _stated_order(texts.get(f"{column.name.lower()}_dimensions", ""), sizes)
        found.append(replace(column, data=_arranged(column, sizes, order and list(order))))
    varying = [column.data for column in coordinates if column.data.ndim]
    grids = iter(varying if "point" in layout else np.meshgrid(*varying, indexing="ij"))
    found += [replace(c, data=next(grids).ravel()) if c.data.ndim else c for c in coordinates]
    used = {column.name for column in found}
    near = [name for name in texts if _scope(main).lower().startswith(name[: name.rfind(".") + 1])]
    context.facts = {name.rpartition(".")[2].replace("_", " "): texts[name] for name in near if re.search(_ABOUT, name)}
    return found + [_left_over(column, main, count) for column in every if column.name not in used]
