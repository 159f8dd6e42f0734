"""Gathering a file's columns by frequency or time."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

import numpy as np

from ..._support import checks
from ..._support.checks import Array
from ..field import FieldError
from . import units
from .dialects import STEPS, standard
from .raw import Column, Options, refuse_past_limit


def tag_value(text: str) -> tuple[float, str]:
    """The number and the unit of a tag such as '62 kHz' or '62[kHz]'."""
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\[?([^\]]*)\]?", text.strip()[:80])
    return (float(match[1]), match[2].strip()) if match else (math.nan, "")


def selected(columns: list[Column], select: Mapping[str, float | str]) -> list[Column]:
    """The columns whose tags match `select`, to the five digits that COMSOL writes."""
    for name, wanted in select.items():
        offered = dict.fromkeys(column.tags[name] for column in columns if name in column.tags)
        hits = [
            text
            for text in offered
            if text == wanted or math.isclose(tag_value(text)[0], tag_value(str(wanted))[0], rel_tol=1e-4)
        ]
        if not hits:
            raise FieldError(
                f"select asks for {name}={wanted}, but the file offers {list(offered)[:12] or 'no such parameter'}"
            )
        best = (
            str(wanted)
            if wanted in hits
            else min(hits, key=lambda text: abs(tag_value(text)[0] - tag_value(str(wanted))[0]))
        )
        columns = [column for column in columns if column.tags.get(name, best) == best]
    return columns


def _step_tag(columns: list[Column], options: Options) -> tuple[str, str] | None:
    """The tag that holds the frequency or the time, and which of the two it is."""
    found = []
    for name, text in columns[0].tags.items():
        by_name, by_unit = standard(options.names.get(name, name)), units.lookup(tag_value(text)[1])
        kind = by_name if by_name in STEPS else by_unit[0] if by_unit else None
        if kind in STEPS:
            varies = len({column.tags.get(name) for column in columns}) > 1
            found.append((name in options.names, by_name in STEPS, varies, name, str(kind)))
    return max(found)[-2:] if found else None


def from_tags(groups: dict[str, list[Column]], options: Options) -> tuple[dict[str, Array], Column | None]:
    """Stack the columns of each value, one for each set of tags, into (steps, points)."""
    first = next(iter(groups.values()))
    tag = _step_tag(first, options)
    for name in first[0].tags:
        offered = list(dict.fromkeys(column.tags.get(name) for column in first))
        renamed = (
            tag is None and (options.frequency is not None or options.times is not None) and len(offered) == len(first)
        )
        if len(offered) > 1 and (tag is None or name != tag[0]) and not renamed:
            raise FieldError(
                f"its columns run through {len(offered)} values of {name}; choose one with select={{{name!r}: "
                f"{offered[0]!r}}}, or if they are the steps pass names={{{name!r}: 'frequency'}} or 'time'"
            )
    for key, columns in groups.items():
        if [column.tags for column in columns] != [column.tags for column in first]:
            raise FieldError(f"{key} is not given at the same frequencies or times as {first[0].name}")
    values = {
        key: np.atleast_2d(cs[0].data) if len(cs) == 1 else np.array([c.data for c in cs]) for key, cs in groups.items()
    }
    if tag is None:
        return values, None
    numbers, labels = zip(*(tag_value(column.tags.get(tag[0], "")) for column in first), strict=True)
    if len(set(labels)) > 1 or not np.isfinite(numbers).all():
        raise FieldError(f"the values of {tag[0]} in its headings are not all numbers in one unit")
    steps = np.array(numbers)
    even = np.linspace(steps[0], steps[-1], len(steps))
    if tag[1] == "time" and (abs(steps - even) <= 5e-5 * abs(steps).max()).all():
        steps = even  # The headings round the times to five digits.
    return values, Column(tag[1], steps, labels[0])


def from_rows(values: dict[str, Array], points: Array, steps: Array) -> tuple[dict[str, Array], Array, Array]:
    """Rearrange a long table, with a row for each point and step, into (steps, points)."""
    whole = np.isfinite(steps) & np.isfinite(points).all(axis=1)
    distinct, step = np.unique(steps[whole], return_inverse=True)
    places, place = (
        np.unique(points[whole], axis=0, return_inverse=True)
        if len(distinct) > 1
        else (points[whole], np.arange(whole.sum()))
    )
    refuse_past_limit(16 * len(values) * len(distinct) * len(places))
    arranged = {}
    for key, value in values.items():
        arranged[key] = np.full((len(distinct), len(places)), np.nan, value.dtype)
        arranged[key][step, place] = value[0, whole]
        if not np.array_equal(arranged[key][step, place], value[0, whole], equal_nan=True):
            raise FieldError(
                f"two rows give different values of {key} for the same point and step; keep one scan in a file"
            )
    return arranged, places, distinct


def resolved(found: Column | None, count: int, options: Options, notes: list[str]) -> tuple[str, Array]:
    """'frequency' or 'time', and the steps in SI: the user's if given, else the file's."""
    for kind, given in (("frequency", options.frequency), ("time", options.times)):
        if given is not None:
            if len(steps := checks.vector(kind, given)) != count:
                raise FieldError(f"{len(steps)} values of {kind} were passed, but the file has {count} steps")
            return kind, steps
    if found is None:
        raise FieldError("it states no frequency or time; pass frequency= (Hz) or times= (s)")
    override = options.frequency_unit if found.name == "frequency" else options.time_unit
    unit = override or found.unit or ("Hz" if found.name == "frequency" else "s")
    if not (override or found.unit):
        notes.append(f"Assumed that its {found.name} is in {unit}, as it gives no unit ({found.name}_unit= overrides).")
    return found.name, checks.vector(found.name, found.data.real) * units.scale(
        unit, found.name, f"its {found.name}", f"{found.name}_unit"
    )
