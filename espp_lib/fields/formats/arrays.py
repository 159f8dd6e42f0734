"""Finding a field in a workspace of named arrays, which may hold much else.

The motion is found first. Its coordinates and steps are then those beside it whose shapes fit its own.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from ..._support.checks import Array
from ..field import CARTESIAN, KEYS, FieldError
from . import units
from .dialects import COORDINATES, PLAIN, STEPS, Dialect, recognise, split_part, standard
from .geometry import given_positions
from .meaning import interpret, is_mapped, is_motion, require_motion
from .raw import Column, Options, Raw

_POINTS = ("points", "xyz", "coordinates", "coords")
_VECTORS = {"displacement": "u", "u": "u", "velocity": "v", "v": "v", "acceleration": "a"}
_RATES = ("fs", "fsamp", "samplerate", "samplingrate", "samplefrequency", "samplingfrequency")
_INTERVALS = ("dt", "timestep", "sampleinterval")


def _scope(column: Column) -> str:
    """The struct or group that holds it, with its last dot."""
    name = split_part(column.name)[0]
    return name[: name.rfind(".") + 1]


def _own_name(column: Column) -> str:
    return column.name.rpartition(".")[2].lower()


def _columns(arrays: Mapping[str, Array], texts: Mapping[str, str]) -> list[Column]:
    columns = []
    for name, data in arrays.items():
        if data.dtype.kind in "iufc" and data.size:
            column, (scope, dot, own) = Column.headed(name, np.squeeze(data)), name.lower().rpartition(".")
            places = (f"{own}_units", f"{own}_unit", f"{own}units", f"{own}unit", f"units.{own}", f"unit.{own}")
            stated = next((texts[scope + dot + place] for place in places if scope + dot + place in texts), "")
            columns.append(replace(column, unit=stated.strip("[]() ") or column.unit))
    return columns


def _components(column: Column, options: Options, beside: set[str]) -> list[Column]:
    """Split an array of points or of vectors into its three components."""
    name = options.names.get(column.name, _own_name(column)).lower()
    is_vector = name in _VECTORS and (len(name) > 1 or f"{_scope(column)}w" not in beside)
    if not (name in _POINTS or is_vector) or 3 not in column.data.shape:
        return [column]
    if column.data.shape.count(3) != 1:
        raise FieldError(
            f"{column.name} has shape {column.data.shape}, so its three components cannot be told; save them apart"
        )
    parts = np.moveaxis(column.data, column.data.shape.index(3), 0)
    named = [Column(f"{_VECTORS[name]}_{axis}" if is_vector else axis, parts[0], column.unit) for axis in CARTESIAN]
    meant = interpret(named, PLAIN, replace(options, names={}))
    return [replace(column, data=part, key=each.key) for each, part in zip(meant, parts, strict=True)]


def _interpreted(columns: list[Column], dialect: Dialect, options: Options) -> list[Column]:
    """A name's neighbours count as evidence only if they have its shape and its scope."""
    families: dict[object, set[str]] = {}
    for column in columns:
        families.setdefault((_scope(column), column.data.shape), set()).add(split_part(column.name)[0].lower())
    found = []
    for column in columns:
        beside = families[_scope(column), column.data.shape]
        found += interpret(_components(column, options, beside), dialect, options, beside)
    return interpret(found, dialect, options, set()) if any(c.part == "phase" for c in found) else found


def _the_motion(columns: list[Column], options: Options) -> Column:
    """The array that the rest must fit: one that the user named, or else the largest."""
    require_motion([column for column in columns if column.data.ndim] or columns)
    motions = [column for column in columns if is_motion(column.key)]
    if mapped := [column for column in motions if is_mapped(column, options)]:
        return mapped[0]
    main = max(motions, key=lambda column: column.data.size)
    for other in motions:
        with_own_points = any(c.key in COORDINATES and _scope(c) == _scope(other) for c in columns)
        if other.data.ndim and _scope(other) != _scope(main) and (other.key == main.key or with_own_points):
            meant = _own_name(other) if sum(c.name == other.name for c in motions) > 1 else other.key
            raise FieldError(
                f"{main.name} and {other.name} belong to two different records; choose one, as with "
                f"names={{{split_part(other.name)[0]!r}: {meant!r}}}"
            )
    return main


def _nearest(candidates: list[Column], main: Column, options: Options) -> list[Column]:
    """Those that the user named; or else those in the scope nearest to the motion's."""

    def closeness(column: Column) -> tuple[bool, int]:
        return is_mapped(column, options), len(_scope(column)) if _scope(main).startswith(_scope(column)) else -1

    best = max(map(closeness, candidates), default=None)
    return [column for column in candidates if closeness(column) == best]


def _fits(shape: tuple[int, ...], within: tuple[int, ...]) -> bool:
    return any(within[start : start + len(shape)] == shape for start in range(len(within) + 1))


def _one_of(rivals: list[Column]) -> Column:
    """A whole grid says more than its axes, and they say more than one number. Equals must agree."""
    first, *others = sorted(rivals, key=lambda column: -column.data.ndim)
    for other in others:
        if other.data.shape == first.data.shape and not (
            other.key == first.key and np.array_equal(other.data, first.data)
        ):
            raise FieldError(
                f"{first.name} and {other.name} could each be its {first.key}; choose one, as with "
                f"names={{{other.name!r}: {other.key!r}}}"
            )
    return first


def _coordinates(columns: list[Column], main: Column, options: Options) -> list[Column]:
    found = {}
    for key in COORDINATES:
        near = _nearest([column for column in columns if column.key == key and not column.part], main, options)
        if fitting := [column for column in near if _fits(column.data.shape, main.data.shape)]:
            found[key] = _one_of(fitting)
        elif any(is_mapped(c, options) or _scope(c) == _scope(main) and key == "z" for c in near):
            raise FieldError(
                f"{near[0].name} has shape {near[0].data.shape}, which {main.name} {main.data.shape} lacks"
            )
    # A lone number called x or y beside a line along another axis is something else.
    if not {"x", "y"} <= found.keys() and any(found[key].data.ndim for key in found if key in CARTESIAN):
        return [column for key, column in found.items() if column.data.ndim or key not in CARTESIAN]
    return list(found.values())


def _layouts(coordinates: list[Column]) -> list[dict[str, tuple[int, ...]]]:
    """The points are one list or grid, or else each coordinate is an axis of its own."""
    shapes = {column.key: column.data.shape for column in coordinates if column.data.ndim}
    if len(set(shapes.values())) > 1:
        return [shapes]
    return [{"point": next(iter(shapes.values()), ())}] + [shapes] * (len(shapes) > 1)


def _steps(columns: list[Column], main: Column, count: int, options: Options, notes: list[str]) -> Column | None:
    """The frequencies or the times, if there are `count` of them."""
    if (given := options.frequency if options.times is None else options.times) is not None:
        return Column("given", np.zeros(np.size(given))) if np.size(given) == count else None
    found = {
        key: _one_of(fitting)
        for key in STEPS
        if (fitting := _nearest([c for c in columns if c.key == key and c.data.size == count], main, options))
    }
    clocks = [c for c in columns if not c.data.ndim and _own_name(c).replace("_", "") in _RATES + _INTERVALS]
    if "time" not in found and count > 1 and (clock := next(iter(_nearest(clocks, main, options)), None)):
        is_rate = _own_name(clock).replace("_", "") in _RATES
        value = float(clock.data.real) * units.scale(
            clock.unit or ("Hz" if is_rate else "s"), STEPS[not is_rate], clock.name
        )
        found["time"] = Column(clock.name, np.arange(count) * (1 / value if is_rate else value), "s", key="time")
        notes += [f"Took the times from {clock.name}, {value:g} {'Hz' if is_rate else 's'}, starting at 0."]
    if len(found) < 2:
        return next(iter(found.values()), None)
    # Both fit. Spectra are complex, and records in time are real.
    is_spectrum = np.iscomplexobj(main.data) or bool(main.part) or count == 1
    named = [column for column in found.values() if is_mapped(column, options)]
    chosen = named[0] if named else found["frequency" if is_spectrum else "time"]
    notes += [f"Both {found['time'].name} and {found['frequency'].name} fit; took {chosen.name} as the steps."]
    return chosen


def _arranged(column: Column, sizes: dict[str, tuple[int, ...]], order: list[str] | None) -> Array:
    """A value array as (steps, points). `sizes` gives the shape of the steps and of each set of coordinates."""
    present = [name for name, shape in sizes.items() if shape]
    orders = [o for o in permutations(present) if sum((sizes[name] for name in o), ()) == column.data.shape]
    if order is not None:
        orders = [o for o in orders if list(o) == order]
    if len(orders) != 1:
        raise FieldError(
            f"{column.name} has shape {column.data.shape}, which matches {dict(sizes)} in "
            + (f"{len(orders)} ways; say which with order={orders[0]} or order={orders[1]}" if orders else "no order")
        )
    data = column.data.reshape([math.prod(sizes[name]) for name in orders[0]])
    return data.transpose([orders[0].index(name) for name in present]).reshape(math.prod(sizes["step"]), -1)


def _stated_order(dimensions: str, sizes: dict[str, tuple[int, ...]]) -> list[str] | None:
    """The order of an array's axes, if the file names them."""
    meant = [standard(name) for name in dimensions.split()]
    order = ["step" if key in STEPS else "point" if "point" in sizes else str(key) for key in meant]
    order = list(dict.fromkeys(name for name in order if sizes.get(name)))
    return order if any(meant) and len(order) == sum(map(bool, sizes.values())) else None


def raw_arrays(arrays: Mapping[str, Array], options: Options, likely_convention: str) -> Raw:
    texts = {name.lower(): str(a.item()) for name, a in arrays.items() if a.dtype.kind == "U" and a.size == 1}
    columns, notes = _columns(arrays, texts), list[str]()
    dialect = recognise([column.name for column in columns], {})
    every = _interpreted(columns, dialect, options)
    main = _the_motion(every, options)
    other_records = {_scope(c) for c in every if is_motion(c.key) and c.data.ndim and _scope(c) != _scope(main)}
    rivals = {
        scope for scope in other_records if any(c.key in (main.key, *COORDINATES) and _scope(c) == scope for c in every)
    }
    own = [c for c in every if is_mapped(c, options) or _scope(c) not in rivals or _scope(main).startswith(_scope(c))]
    coordinates = given_positions(options) or _coordinates(own, main, options)
    if not coordinates:
        return Raw([main])

    for layout in _layouts(coordinates):
        count = main.data.size // math.prod(map(math.prod, layout.values()))
        if (steps := _steps(own, main, count, options, notes)) or count == 1:
            break
    sizes = {"step": (count,) * (count > 1), **layout}
    if steps is None and count > 1:
        raise FieldError(
            f"{main.name} has shape {main.data.shape}, but nothing beside it gives {count} frequencies or times; pass "
            "that many as frequency= (Hz) or times= (s), or name them with names="
        )
    values = [c for c in own if c.key in KEYS and c.data.size == main.data.size]
    values = [
        c
        for key in dict.fromkeys(c.key for c in values)
        for c in _nearest([v for v in values if v.key == key], main, options)
    ]
    arranged = []
    for column in values:
        stated = _stated_order(texts.get(f"{column.name.lower()}_dimensions", ""), sizes)
        arranged.append(
            replace(column, data=_arranged(column, sizes, list(options.order) if options.order else stated))
        )
    varying = [column.data for column in coordinates if column.data.ndim]
    grids = iter(varying if "point" in layout else np.meshgrid(*varying, indexing="ij"))
    placed = [
        replace(c, data=next(grids).ravel() if c.data.ndim else np.resize(c.data, main.data.size // count))
        for c in coordinates
    ]
    used = {column.name for column in (*values, *coordinates, *([steps] if steps else []))}
    rest = [Column(column.name, np.zeros(0), skipped=True) for column in columns if column.name not in used]
    facts = {
        name.rpartition(".")[2].replace("_", " "): text
        for name, text in texts.items()
        if _scope(main).lower().startswith(name[: name.rfind(".") + 1])
    }
    found = replace(steps, name=steps.key, data=steps.data.ravel()) if steps and steps.key else None
    return Raw(
        placed + arranged + rest, found, {key: facts[key] for key in facts if "unit" in key}, notes, likely_convention
    )
