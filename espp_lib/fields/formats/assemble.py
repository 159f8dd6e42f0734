"""From raw columns to a field: units, steps and the time convention. Every guess is written into the notes."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..._support.checks import Array, integer
from ..field import CARTESIAN, CYLINDRICAL, KEYS, MOTIONS, UNITS, Field, FieldError, keys
from . import geometry, steps, units
from .dialects import COORDINATES, STANDARD, STEPS, split_part
from .meaning import interpret, is_mapped, is_motion, require_motion
from .raw import Column, Options, Raw

CONVENTIONS = ("exp(-iwt)", "exp(+iwt)")

Groups = dict[tuple[str, str], list[Column]]
"""Columns by standard name and part (real, imag, abs, phase or whole)."""


def _with_stated_units(columns: list[Column], raw: Raw) -> list[Column]:
    """A line such as 'Units: mm, us, mm/s' serves each column that gives no unit of its own."""
    stated = {}
    for name, text in raw.facts.items():
        if match := re.fullmatch(r"(?:(time|frequency|angle|velocity|displacement|acceleration) )?units?", name):
            for word in re.split(r"[,;\t]\s*| {2,}", text):
                if kind := units.kind(unit := re.sub(r"^.*(?:[=:]|\bin\b)\s*(?=\S)", "", word).strip("[]() ")):
                    stated[kind if match[1] != "displacement" else "displacement"] = unit
                elif unit:
                    raw.notes.append(f"Did not understand {unit[:40]!r} among the units that it states.")

    def unit_for(column: Column) -> str:
        if column.part == "phase" or column.key == "theta":
            return stated.get("theta", "")
        if column.key in COORDINATES:
            return "" if "length unit" in raw.facts else stated.get("u", "")
        if column.key in STEPS:
            return stated.get(column.key, "")
        return stated.get("displacement" if column.key[0] == "u" else "", stated.get(column.key[0], ""))

    if raw.steps and not raw.steps.unit:
        raw.steps = replace(raw.steps, unit=stated.get(raw.steps.name, ""))
    return [replace(c, unit=unit_for(c)) if stated and c.key and not c.unit else c for c in columns]


def _circumferential_order(raw: Raw, options: Options) -> int | None:
    """The one order m of an axisymmetric model's field."""
    if options.circumferential_order is not None:
        return integer("circumferential_order", options.circumferential_order)
    if "circumferential order" in raw.facts:
        return int(raw.facts["circumferential order"])
    if raw.facts.get("dimension") == "2" and "r" in {column.name.lower() for column in raw.columns}:
        raw.notes.append("Took it as axisymmetric: u is radial, and m is 0 (circumferential_order= overrides).")
        return 0
    return None


def _add(groups: Groups, slot: tuple[str, str], column: Column, options: Options) -> bool:
    """File a column under its name and part, unless another expression holds that place. A mapped name wins."""
    twins = groups[slot]
    if not twins or (twins[0].name == column.name and all(twin.tags != column.tags for twin in twins)):
        twins.append(column)
        return True
    old, new = (is_mapped(each, options) for each in (twins[0], column))
    if new and not old:
        groups[slot] = [column]
    elif old == new and is_motion(slot[0]):
        raise FieldError(
            f"{twins[0].name} and {column.name} both give {slot[0]} at one step; "
            f"pass names={{{split_part(column.name)[0]!r}: {slot[0]!r}}} for the one to use, or remove the other"
        )
    return new and not old


def _group(raw: Raw, options: Options) -> Groups:
    offered = {name for column in raw.columns for name in (column.name, split_part(column.name)[0], *column.tags)}
    for name, meant in options.names.items():
        if name not in offered and meant.lower() in STANDARD and not (raw.steps and meant in STEPS):
            raise FieldError(f"names maps {name!r}, which the file lacks; it has {sorted(offered)[:30]}")
    columns = steps.selected(raw.columns, options.select) if any(c.tags for c in raw.columns) else raw.columns
    columns = _with_stated_units(interpret(columns, raw.dialect, options), raw)
    if options.positions is not None and columns[0].data.ndim == 1 and not any(c.key in COORDINATES for c in columns):
        columns += [
            replace(c, data=np.broadcast_to(c.data, len(columns[0].data))) for c in geometry.given_positions(options)
        ]
    if not any(column.key in COORDINATES for column in columns):
        geometry.points({}, raw.facts, options, raw.notes)
    require_motion(columns)
    groups: Groups = defaultdict(list)
    if ignored := [c.name[:40] for c in columns if not (c.key and _add(groups, (c.key, c.part), c, options))]:
        raw.notes.append(f"Left out: {', '.join(list(dict.fromkeys(ignored))[:12])}.")
    return groups


def _in_si(key: str, column: Column, options: Options, notes: list[str]) -> Column:
    unit = (options.value_unit if key[0] in MOTIONS else None) or column.unit
    if not unit:
        notes.append(f"Assumed that {column.name} is in {UNITS[key[0]]}, as it gives no unit.")
    scale = units.scale(unit or UNITS[key[0]], key[0], column.name, "value_unit" * is_motion(key))
    return column if scale == 1 else replace(column, data=column.data * scale)


def _whole(key: str, groups: Groups, raw: Raw, options: Options) -> list[Column]:
    """A value's columns in SI, with real and imaginary parts, or modulus and phase, put together."""
    parts = {part: columns for (name, part), columns in groups.items() if name == key}

    def scaled(part: str) -> list[Column]:
        return [_in_si(key, column, options, raw.notes) for column in parts[part]]

    if "" in parts:
        return scaled("")
    if {"real", "imag"} <= parts.keys() and len(parts["real"]) == len(parts["imag"]):
        return [replace(a, data=a.data + 1j * b.data) for a, b in zip(scaled("real"), scaled("imag"), strict=True)]
    if {"abs", "phase"} <= parts.keys() and len(parts["abs"]) == len(parts["phase"]):
        phases = [geometry.angle(column, options, raw.notes) for column in parts["phase"]]
        return [replace(a, data=a.data * np.exp(1j * b)) for a, b in zip(scaled("abs"), phases, strict=True)]
    if options.in_list and (half := " ".join(parts)) in ("real", "imag"):
        raw.halves[key] = half
        return [replace(column, data=column.data * (1 if half == "real" else 1j)) for column in scaled(half)]
    raise FieldError(f"it gives only the {' and '.join(parts)} part of {key}; it needs real and imag, or abs and phase")


def _values(groups: Groups, raw: Raw, options: Options) -> dict[str, list[Column]]:
    """A fault refuses the file only if it is in the motion that will be used: the one with the most components."""
    found, faults = {}, {}
    for key in dict.fromkeys(key for key, _ in groups if key in KEYS):
        try:
            found[key] = _whole(key, groups, raw, options)
        except ValueError as error:
            faults[key] = error
    used = max(MOTIONS, key=lambda quantity: sum(key[0] == quantity for key in found))
    first = next((columns for key, columns in found.items() if key[0] == used), [])
    for key, columns in list(found.items()):
        if key[0] != used and [c.tags for c in columns] != [c.tags for c in first]:
            faults[key] = FieldError("it is given at other steps than the motion")
            del found[key]
    for key, fault in faults.items():
        if key[0] == used or (not first and is_motion(key)):
            raise fault
        raw.notes.append(f"Left out {key}: {fault}.")
    return found


def _with_steps(
    columns: dict[str, list[Column]], points: Array, groups: Groups, raw: Raw, options: Options
) -> tuple[dict[str, Array], Array, Column | None]:
    """The values as (steps, points), and the steps: from the headings, a column, or the header."""
    values, found = steps.from_tags(columns, options)
    listed = {kind: groups[kind, ""] for kind in STEPS if (kind, "") in groups}
    exact = listed.get(found.name, []) if found and not (options.frequency_unit or options.time_unit) else []
    if found and len(exact) == len(found.data) and exact[0].tags:
        # A heading rounds the step, and may omit its unit. A column beside it does neither.
        found = Column(found.name, np.array([np.nanmax(column.data.real) for column in exact]), exact[0].unit)
    if found := found or raw.steps:
        return values, points, found
    given = options.frequency if options.times is None else options.times
    if given is not None:
        listed = {kind: own for kind, own in listed.items() if len(np.unique(own[0].data)) == np.size(given) > 1}
    if len(listed) > 1:
        listed = {kind: own for kind, own in listed.items() if is_mapped(own[0], options)} or listed
    if len(listed) > 1:
        name = listed["time"][0].name
        raise FieldError(f"it has both a frequency and a time column; choose one, as with names={{{name!r}: 'time'}}")
    for kind, (column, *_) in listed.items():
        values, points, distinct = steps.from_rows(values, points, column.data.real)
        return values, points, Column(kind, distinct, column.unit)
    for kind in STEPS:
        number, unit = steps.tag_value(raw.facts.get(kind, ""))
        if np.isfinite(number) and (not unit or units.kind(unit) == kind) and given is None:
            raw.notes.append(f"Took the {kind} from its header.")
            return values, points, Column(kind, np.array([number]), unit)
    return values, points, None


def _one_set_of_axes(values: dict[str, Array], notes: list[str]) -> None:
    for quantity in UNITS:
        sets = [[key for key in keys(quantity, axes) if key in values] for axes in (CARTESIAN, CYLINDRICAL)]
        kept = max(sets, key=len)
        for key in sorted({*sets[0], *sets[1]} - {*kept}):
            notes.append(f"Left out {key}, which does not belong with the other components.")
            del values[key]


def _convention(raw: Raw, values: dict[str, Array], frequencies: Array, options: Options) -> tuple[str, bool]:
    """The file's time convention, and whether it is known."""
    if options.time_convention:
        return options.time_convention, True
    for key in values:
        if key[0] == "u" and (velocity := "v" + key[1:]) in values:
            product = values[velocity] * values[key].conj() * frequencies[:, None]
            if abs(turn := np.nansum(product.imag)) > 0.99 * np.nansum(abs(product)) > 0:
                raw.notes.append(f"Its {velocity} and {key} show the time convention {CONVENTIONS[int(turn > 0)]}.")
                return CONVENTIONS[int(turn > 0)], True
    stated = raw.facts.get("time convention")
    if stated not in CONVENTIONS:
        raw.notes.append(f"Assumed the time convention {raw.likely_convention} (time_convention= overrides).")
        return raw.likely_convention, False
    raw.notes.append(f"Took the time convention of this kind of file, {stated} (time_convention= overrides).")
    return str(stated), raw.facts.get("time convention known") != "no"


def assemble(raw: Raw, options: Options, source: str) -> Field:
    order = _circumferential_order(raw, options)
    if order is not None and options.components is None and not any(c.name.lower() == "y" for c in raw.columns):
        options = replace(options, components="cylindrical")
    notes, groups = raw.notes, _group(raw, options)
    coordinates = {key: columns[0] for (key, part), columns in groups.items() if key in COORDINATES and not part}
    points, frame = geometry.points(coordinates, raw.facts, options, notes)
    values, points, found = _with_steps(_values(groups, raw, options), points, groups, raw, options)
    _one_set_of_axes(values, notes)
    kind, at = steps.resolved(found, len(next(iter(values.values()))), options, notes)
    if len(np.unique(at)) < len(at):
        raise FieldError(
            f"it gives the same {kind} twice, perhaps by rounding; pass the exact values in place of the file's"
        )
    if any(np.isinf(value).any() for value in values.values()):
        raise FieldError("it holds infinite values; replace them with NaN")

    known = True
    if kind == "frequency":
        convention, known = _convention(raw, values, at, options)
        if convention != CONVENTIONS[0]:
            values = {key: value.conj() for key, value in values.items()}
    elif any(value.imag.any() for value in values.values()):
        raise FieldError("its time records are complex; if these are frequency data, pass frequency=")
    values = {key: value.real if kind == "time" else value for key, value in values.items()}

    motions = [np.isfinite(value).any(axis=0) for key, value in values.items() if key[0] in MOTIONS]
    keep = np.isfinite(points).all(axis=1) & np.any(motions, axis=0)
    if not keep.any():
        raise FieldError("every value is NaN, so no point lies in the solid")
    for key in [key for key, value in values.items() if np.isnan(value).all()]:
        notes.append(f"Left out {key}, which holds no numbers.")
        del values[key]
    if not keep.all():
        notes.append(f"Left out {np.count_nonzero(~keep)} points that hold only NaN.")
        points, values = points[keep], {key: value[:, keep] for key, value in values.items()}
    if (np.diff(at) < 0).any():
        values, at = {key: value[np.argsort(at)] for key, value in values.items()}, np.sort(at)
    frequencies, times = (at, None) if kind == "frequency" else (None, at)
    provenance = options.provenance or raw.facts.get("provenance", "unknown")
    notes = list(dict.fromkeys(notes))
    return Field(points, values, frequencies, times, frame, provenance, source, tuple(notes), known, order)
