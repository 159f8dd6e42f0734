"""Giving meaning to raw columns: names, units and the time convention. Every guess is written into the notes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...checks import Array
from ..field import CARTESIAN, CYLINDRICAL, KEYS, MOTIONS, UNITS, Field, FieldError, keys
from . import geometry, steps, units
from .names import COORDINATES, STANDARD, STEPS, split_part, standard
from .raw import Column, Options, Raw

CONVENTIONS = ("exp(-iwt)", "exp(+iwt)")

Groups = dict[tuple[str, str], list[Column]]
"""Columns by standard name and part (real, imag, abs, phase or whole)."""


def _meaning(column: Column, name: str, beside: list[str], options: Options) -> str | None:
    key = standard(name, beside)
    if key is None or (key not in KEYS and column.tags):
        return None
    unit = units.lookup(column.unit)
    if key[0] in MOTIONS and key in KEYS and unit and unit[0] in MOTIONS and not options.value_unit:
        key = unit[0] + key[1:]  # A column u in m/s is a velocity.
    if options.components == "cylindrical" and key in keys(key[0], CARTESIAN):
        key = keys(key[0], CYLINDRICAL)[keys(key[0], CARTESIAN).index(key)]
    return key


def _add(groups: Groups, slot: tuple[str, str], column: Column, options: Options) -> bool:
    """File a column under its name and part, unless another expression holds that place. A mapped name wins."""
    twins = groups[slot]
    if not twins or (twins[0].name == column.name and all(twin.tags != column.tags for twin in twins)):
        twins.append(column)
        return True
    old, new = (name in options.names for name in (twins[0].name, column.name))
    if new and not old:
        groups[slot] = [column]
    elif old == new and slot[0] in KEYS and slot[0][0] in MOTIONS:
        raise FieldError(
            f"{twins[0].name} and {column.name} both give {slot[0]} at one step; pass names={{{column.name!r}: "
            f"{slot[0]!r}}} for the one to use, or remove the other"
        )
    return new and not old


def _group(raw: Raw, options: Options) -> Groups:
    offered = {name for column in raw.columns for name in (column.name, split_part(column.name)[0], *column.tags)}
    for name, meant in options.names.items():
        if name not in offered and meant.lower() in STANDARD and not (raw.steps and meant in STEPS):
            raise FieldError(f"names maps {name!r}, which the file lacks; it has {sorted(offered)[:30]}")
    groups: Groups = defaultdict(list)
    beside, ignored = list({split_part(column.name)[0] for column in raw.columns}), dict[str, None]()
    for column in steps.selected(raw.columns, options.select) if any(c.tags for c in raw.columns) else raw.columns:
        name, part = split_part(options.names.get(column.name, column.name))
        key = _meaning(column, options.names.get(name, name), beside, options)
        if not (key and _add(groups, (key, part), column, options)):
            ignored[column.name] = None
    if not any(key in KEYS and key[0] in MOTIONS for key, _ in groups):
        held = ", ".join(list(ignored)[:8]) or "only coordinates"
        raise FieldError(
            f"it has no component of displacement or velocity: it holds {held}. Export u, v and w (a magnitude such "
            "as solid.disp has no phase), or say what a column is with names={'its name': 'u_x'}"
        )
    if ignored:
        raw.notes.append(f"Left out: {', '.join(list(ignored)[:12])}.")
    return groups


def _in_si(key: str, column: Column, options: Options, notes: list[str]) -> Column:
    unit = (options.value_unit if key[0] in MOTIONS else None) or column.unit
    if not unit:
        notes.append(f"Assumed that {column.name} is in {UNITS[key[0]]}, as it gives no unit.")
    scale = units.scale(unit or UNITS[key[0]], key[0], column.name)
    return column if scale == 1 else replace(column, data=column.data * scale)


def _whole(key: str, groups: Groups, options: Options, notes: list[str]) -> list[Column]:
    """A value's columns in SI, with real and imaginary parts, or modulus and phase, put together."""
    parts = {part: columns for (name, part), columns in groups.items() if name == key}
    scaled = {part: [_in_si(key, c, options, notes) for c in cs] for part, cs in parts.items() if part != "phase"}
    if "" in parts:
        return scaled[""]
    if {"real", "imag"} <= parts.keys() and len(parts["real"]) == len(parts["imag"]):
        return [replace(a, data=a.data + 1j * b.data) for a, b in zip(scaled["real"], scaled["imag"], strict=True)]
    if {"abs", "phase"} <= parts.keys() and len(parts["abs"]) == len(parts["phase"]):
        phases = [geometry.angle(column, options, notes) for column in parts["phase"]]
        return [replace(a, data=a.data * np.exp(1j * b)) for a, b in zip(scaled["abs"], phases, strict=True)]
    raise FieldError(f"it gives only the {' and '.join(parts)} part of {key}; it needs real and imag, or abs and phase")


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
    notes, groups = raw.notes, _group(raw, options)
    coordinates = {key: columns[0] for (key, part), columns in groups.items() if key in COORDINATES and not part}
    points, frame = geometry.points(coordinates, raw.facts, options, notes)
    columns = {key: _whole(key, groups, options, notes) for key in dict.fromkeys(k for k, _ in groups if k in KEYS)}
    values, found = steps.from_tags(columns, options)
    _one_set_of_axes(values, notes)
    found = found or raw.steps
    listed = [replace(groups[kind, ""][0], name=kind) for kind in STEPS if (kind, "") in groups]
    if found is None and listed:
        if len(listed) > 1:
            raise FieldError("it has both a frequency and a time column; remove or rename one with names=")
        values, points, distinct = steps.from_rows(values, points, listed[0].data.real)
        found = replace(listed[0], data=distinct)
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
    return Field(points, values, frequencies, times, frame, provenance, source, tuple(dict.fromkeys(notes)), known)
