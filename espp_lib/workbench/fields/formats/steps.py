"""Arranging values by step and point, so that each has one value and no record loses a sample."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import Message

from ..field import FieldError
from . import units
from .advice import advice, keyword, refused
from .dialects import STEPS, standard
from .meaning import called, is_motion, named
from .raw import Column, Context, Values, refuse_past_limit
from .scaling import with_stated_units

# Two values agree if they differ by less than this fraction of the largest, as a mesh's shared nodes do.
_ROUND_OFF = 1e-5
NO_STEPS = advice("it states no frequency or time; pass {frequency} or {times}, or name them with {names}")


def tag_value(text: str) -> tuple[float, str]:
    """The number and the unit of a tag such as '62 kHz' or '62[kHz]'."""
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\[?([^\]]*)\]?", text.strip()[:80])
    return (float(match[1]), match[2].strip()) if match else (math.nan, "")


def _parameter(name: str, texts: list[str]) -> Column:
    numbers, labels = zip(*map(tag_value, texts), strict=True)
    if len(set(labels)) > 1 or not np.isfinite(numbers).all():
        return Column(name, np.array(texts)[:, None])
    return Column(name, np.array(numbers)[:, None], labels[0])


def _step_tag(parameters: list[Column]) -> list[Column]:
    """The parameters, with the frequency or the time marked: by the user's word, by its name, or by its unit."""
    ranks = {}
    for column in parameters:
        by_name = standard(column.name if column.meant is None else column.meant)
        kind = by_name if by_name in STEPS else units.kind(column.unit)
        if kind in STEPS and column.data.dtype == float:
            ranks[column] = (bool(column.meant), by_name in STEPS, np.ptp(column.data) > 0, str(kind))
    best = max(ranks, key=ranks.__getitem__, default=None)
    return [replace(column, key=ranks[column][-1]) if column is best else column for column in parameters]


def _unrounded(tag: Column) -> Array:
    """Headings round times to five digits. Those that are even within that are made so."""
    even = np.linspace(tag.data[0], tag.data[-1], len(tag.data))
    is_even = abs(tag.data - even).max() <= 5e-5 * abs(tag.data).max()
    return even if tag.key == "time" and is_even else tag.data


def stacked(columns: list[Column], context: Context) -> list[Column]:
    """COMSOL's columns, one for each set of tags, as (steps, points); and each tag as a column (steps, 1)."""
    series: dict[str, list[Column]] = {}
    for column in columns:
        if column.tags:
            series.setdefault(column.heading, []).append(column)
    main = max(series.values(), key=lambda own: (is_motion(own[0].key), len(own)), default=[])
    found = [column for column in columns if not column.tags]
    for own in series.values():
        # A series that is not used, or is at other steps than the motion, is kept only to be listed.
        if not own[0].key or [c.tags for c in own] != [c.tags for c in main]:
            found.append(replace(own[0], data=np.empty((0, 0)) if own[0].key else own[0].data[None]))
        elif own[0].key in STEPS:
            found.append(replace(own[0], data=np.array([[np.nanmax(c.data.real)] for c in own])))
        else:
            found.append(replace(own[0], data=np.array([c.data for c in own]) if own[1:] else own[0].data[None]))
    names = dict.fromkeys(name for column in main for name in column.tags)
    return found + _step_tag(named([_parameter(n, [c.tags.get(n, "") for c in main]) for n in names], context))


def _offered(column: Column) -> list[object]:
    return list(dict.fromkeys(column.data.real.ravel().tolist()))[:12]


def where(columns: list[Column], chosen: Array, axis: int) -> list[Column]:
    """The columns at some of the points (axis -1) or of the steps (axis -2)."""
    along = [c for c in columns if c.data.ndim >= -axis and c.data.shape[axis] == len(chosen)]
    return [replace(c, data=c.data.compress(chosen, axis)) if c in along else c for c in columns]


def selected(columns: list[Column], select: Mapping[str, float | str]) -> list[Column]:
    """The rows or the steps at which a column has the value asked for, to the five digits that COMSOL writes."""
    for name, wanted in select.items():
        steps, points = next((np.atleast_2d(c.data).shape for c in columns if is_motion(c.key)), (1, 1))
        by = next((c for c in called(name, columns) if c.data.shape in ((1,), (points,), (steps, 1))), None)
        if not by:
            raise refused(keyword("select"), f" asks for {name!r}, but it has no such column or parameter")
        values = by.data.real.ravel()
        if values.dtype.kind == "U":
            chosen = values == str(wanted)
        else:
            miss = np.nan_to_num(abs(values - tag_value(str(wanted))[0]), nan=np.inf)
            chosen = (miss == miss.min()) & (miss <= 1e-4 * abs(values))
        if not chosen.any():
            raise refused(keyword("select"), f" asks for {name}={wanted}, but the file offers {_offered(by)}")
        columns = where(columns, chosen, -by.data.ndim)
    return columns


def _in_header(context: Context) -> Column | None:
    for kind in STEPS:
        number, unit = tag_value(context.facts.get(kind, ""))
        if np.isfinite(number) and (not unit or units.kind(unit) == kind):
            return Column(kind, np.array([[number]]), unit, key=kind)
    return None


def step_column(columns: list[Column], context: Context) -> Column | None:
    """What tells the steps apart: the headings, or else a column, or else a line of the header."""
    found = [c for c in columns if c.key in STEPS and not c.part and np.isfinite(c.data).any()]
    across = [c for c in found if c.data.ndim == 2]
    if across:
        # A heading rounds the step, and may omit its unit. A column beside it does neither.
        step = across[-1 if context.given.keys() & {"frequency_unit", "time_unit"} else 0]
        return step if step.heading else replace(step, data=_unrounded(step))
    if context.steps is not None:
        kind = "time" if "times" in context.given else "frequency"
        # A frequency may jitter from row to row, while a short record may lie far from the trigger.
        jitter = 1e-12 if kind == "time" and len(context.steps) > 1 else 1e-3
        varying = [c for c in found if c.key == kind and np.nanstd(c.data) > jitter * np.nanmax(abs(c.data))]
        as_many = [c for c in found if len(np.unique(c.data[~np.isnan(c.data)])) == len(context.steps) > 1]
        found = as_many or varying
    found = [c for c in found if c.meant] or found
    if len({c.key for c in found}) > 1:
        name = next(c.name for c in found if c.key == "time")
        choice = keyword("names", {name: "time"})
        raise refused("it has both a frequency and a time column; choose one, as with ", choice)
    stated = _in_header(context) if not found and context.steps is None else None
    if stated:
        context.note(f"Took the {stated.key} from its header.")
        return stated
    return next(iter(found), None)


def _span(ends: Array, unit: str) -> str:
    return " to ".join(dict.fromkeys(f"{step:g} {unit}".strip() for step in ends))


def note_override(columns: list[Column], passed: Array, context: Context) -> None:
    """Record which of the file's own frequencies or times those that were passed replace, and note a contradiction."""
    argument, kind = ("times", "time") if "times" in context.given else ("frequency", "frequency")
    own = [c for c in (*columns, _in_header(context)) if c and c.key == kind and np.isfinite(c.data).any()]
    for column in with_stated_units(own[:1], context):
        _, scale = units.lookup(column.unit) or (kind, 1.0)
        ends, wanted = np.nanpercentile(column.data.real, [0, 100]), np.percentile(passed, [0, 100])
        # A heading's rounding is no contradiction.
        agrees = abs(scale * ends - wanted).max() <= 1e-4 * abs(scale * ends).max() / len(passed)
        context.use(argument, _span(wanted if agrees else scale * ends, units.SI[kind]))
        if not agrees:
            context.note(f"Took the steps that were passed, though its {column.name} is {_span(ends, column.unit)}.")


def numbered(count: int, points: Array, passed: Array | None) -> Column:
    """For a file that tells no steps. If all its rows are at one point, they are the steps that were passed."""
    if passed is None:
        raise FieldError(NO_STEPS)
    is_record = count == 1 and len(passed) > 1 and (points == points[0]).all()
    return Column("step", np.arange(len(points)) if is_record else np.arange(count)[:, None])


def _refuse_repeats(what: str, repeats: Array, unused: list[Column], shape: tuple[int, ...]) -> None:
    """Name the column that tells these rows or steps apart: of several, the one with the fewest values."""
    telling = [c for c in unused if c.data.shape == shape and len(np.unique(c.data[repeats])) > 1]
    by = min(telling, key=lambda c: (c.key not in STEPS, len(np.unique(c.data))), default=None)
    if not by:
        remedy = "keep one scan in a file, and real and imaginary parts in two. For a table of one record, pass "
        raise refused(f"it gives {what}; {remedy}", keyword("times"))
    problem = f"it gives {what}; they differ in {by.name}"
    if by.key in STEPS:
        raise refused(problem, advice(", so leave out {frequency} and {times} to read them all"))
    cause = Message(", which ", keyword("radius"), " replaced") if by.key == "r" else ""
    raise refused(problem, cause, ", so choose one, as with ", keyword("select", {by.name: _offered(by)[0]}))


def gathered(key: str, value: Array, cells: Array, count: int, unused: list[Column]) -> Array:
    """Each row's values put into its cell, which they may share only with equal ones."""
    total = np.full((len(value), count), np.nan, np.result_type(value, float))
    step, row = np.nonzero(~np.isnan(value))
    total[step, cells[row]] = value[step, row]
    differs = abs(total[:, cells] - value) > _ROUND_OFF * np.nanmax(abs(value))
    clash = differs.any(axis=0)
    if clash.any():
        what = f"different values of {key} for the same point and step"
        _refuse_repeats(what, cells == cells[clash][0], unused, cells.shape)
    return total


def _steadied(points: Array, step: Array, context: Context) -> Array:
    """Points that are listed again at each step, and have moved under 0.1 mm with the wave, keep their first place."""
    if not np.ptp(np.bincount(step)):
        rows = np.argsort(step, kind="stable").reshape(step.max() + 1, -1)
        if 0 < abs(points[rows] - points[rows[0]]).max() < min(1e-4, 1e-2 * abs(points).max()):
            context.note("Its points move a little from step to step; took their places at the first.")
            points[rows] = points[rows[0]]
    return points


def _backward_row(times: Array, place: Array) -> tuple[int, int] | None:
    """The first row at which a point's time runs backwards, and that point's row before; or None if sorting is safe.

    It is safe for a record that is listed backwards, or if it gives even steps. Otherwise the clock is at fault.
    """
    rows = np.argsort(place, kind="stable")
    advance = np.where(np.diff(place[rows]) == 0, np.diff(times[rows]), 0)
    intervals = np.diff(np.unique(times))
    if (advance >= 0).all() or (advance <= 0).all() or intervals.max() < 2.5 * intervals.min():
        return None
    first = np.argmax(advance < 0)
    return int(rows[first + 1]), int(rows[first])


def _require_forward(steps: Column, place: Array, context: Context) -> None:
    """Refuse the file's own times, which are in SI by now, if sorting them would make another record of it."""
    times = steps.data.real.ravel()
    rows = _backward_row(times, place) if steps.key == "time" and context.steps is None else None
    if rows:
        _, scale = units.lookup(steps.unit) or ("time", 1.0)
        after, before = times[list(rows)] / scale
        raise refused(
            f"its {steps.name} runs backwards at row {rows[0] + 1} of its numbers, from {before:g} to {after:g}; ",
            advice("if some rows are in another unit, mend them or pass {times}, and otherwise sort the rows by time"),
        )


def _by_the_rows(times: Array, place: Array, passed: Array) -> Array | None:
    """Each row's sample by its turn at its point, if `passed` times have to stand for rounded or faulty ones."""
    if (np.bincount(place) != len(passed)).any():
        return None
    if len(np.unique(times)) == len(passed) and not _backward_row(times, place):
        return None
    sample = np.empty(len(place), int)
    sample[np.argsort(place, kind="stable")] = np.arange(len(place)) % len(passed)
    return sample


def from_rows(
    values: Values, points: Array, steps: Column, unused: list[Column], context: Context
) -> tuple[Values, Array, Array]:
    """Rearrange a long table, with a row for each point and step, into (steps, points). Others are so already."""
    own = steps.data.real.ravel()
    passed = context.steps if steps.key == "time" and "times" in context.given else None
    if steps.data.ndim == 2:
        _require_forward(steps, np.zeros(len(own), int), context)
        if passed is not None and len(passed) == len(own) and (np.diff(own) >= 0).all():
            return values, points, passed  # The file's own may be rounded until some are equal.
        return values, points, own
    distinct, step = np.unique(own, return_inverse=True)
    if len(distinct) == 1:
        return values, points, distinct
    places, place = np.unique(_steadied(points, step, context), axis=0, return_inverse=True)
    if steps.key == "time" and np.bincount(place).min() == 1:
        problem = f"some points have one {steps.name} only, which is no record; for one scan, pass "
        raise refused(problem, keyword("frequency"))
    _require_forward(steps, place, context)
    sample = None if passed is None else _by_the_rows(own, place, passed)
    if passed is not None and sample is not None:
        distinct, step = passed, sample
    count = len(distinct) * len(places)
    refuse_past_limit(16 * len(values) * count)
    arranged = {key: gathered(key, value, step * len(places) + place, count, unused) for key, value in values.items()}
    return {key: value.reshape(len(distinct), -1) for key, value in arranged.items()}, places, distinct


def require_one_value(values: Values, points: Array, steps: Array, unused: list[Column]) -> None:
    """No step may come twice, and no point with another motion. Stress may jump where two materials meet."""
    distinct = np.unique(steps)
    if len(distinct) < len(steps):
        repeated = next(steps == step for step in distinct if np.count_nonzero(steps == step) > 1)
        _refuse_repeats("the same frequency or time twice", repeated, unused, (len(steps), 1))
    # Sorting one number for each point is far quicker than comparing rows, and mostly shows that none repeats.
    if not np.diff(np.sort(points[:, 0] + math.e * points[:, 1] + math.pi * points[:, 2])).all():
        places, place = np.unique(points, axis=0, return_inverse=True)
        for key in filter(is_motion, values):
            gathered(key, values[key], place, len(places), unused)
