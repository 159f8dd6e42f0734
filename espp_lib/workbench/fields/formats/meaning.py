"""Giving each column its meaning: the user's if there is one, and otherwise that of the file's dialect."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from ..field import KEYS, MOTIONS
from . import units
from .advice import PLAIN_WAY, advice, keyword, refused
from .dialects import COORDINATES, PLAIN, STEPS, VECTORS, Dialect, clock_unit, split_part
from .raw import Column, Context

# In rx_8_mm or scan_62_kHz, what looks like a unit may be part of the name.
_NUMBER_AND_UNIT = r"\d[_ ][^\W_]+$"


def is_motion(key: str) -> bool:
    return key in KEYS and key[0] in MOTIONS


def stem(column: Column) -> str:
    """Its name without the part of a complex value."""
    return split_part(column.name)[0] or column.name


def _dotted(name: str) -> str:
    """Programs write a group as U.U3, U-U3 or /U/U3."""
    return "." + re.sub("[-/]", ".", normalize("NFKC", name)).strip(" .")


def called(name: str, columns: list[Column]) -> list[Column]:
    """The columns of this name, with or without their unit or part; or failing that, without their group."""
    wanted = _dotted(name)
    spellings = {c: [*map(_dotted, (c.heading or c.name, c.name, f"{c.name} ({c.unit})", stem(c)))] for c in columns}
    in_groups = [c for c in columns if any(spelling.endswith(wanted) for spelling in spellings[c])]
    return [c for c in in_groups if wanted in spellings[c]] or in_groups


def _is_ours(name: str) -> bool:
    return bool(split_part(name.lower())[0] in VECTORS or PLAIN.readings(name, "", "uvw") or clock_unit(name))


def _meaning_and_unit(text: str) -> tuple[str, str]:
    """A value of `names=` is whatever a file may call a column, so it may have a unit."""
    if not text or _is_ours(text):
        return text, ""
    headed = Column.headed(text, np.empty(0))
    if not (_is_ours(headed.name) and units.lookup(headed.unit)):
        examples = "z, z (mm), theta, time, fs, v_r, real(u_z) or ''"
        raise refused(keyword("names"), f" maps to {text!r}; use a name such as {examples}")
    return headed.name, headed.unit


def named(columns: list[Column], context: Context) -> list[Column]:
    """The columns with what `names=` calls them. A name for real(a) and imag(a) together leaves each its part."""
    changed = {}
    for name, text in context.given.get("names", {}).items():
        meaning, unit = _meaning_and_unit(text)
        for column in called(name, columns):
            if unit and column.unit and units.lookup(column.unit) != units.lookup(unit):
                raise refused(
                    keyword("names"),
                    f" puts {name} in {unit}, but the file has it in {column.unit}; leave the unit out there, and ",
                    advice("override the file's with one such as {length_unit} or {value_unit}"),
                )
            part = split_part(column.name)[1] if _dotted(split_part(column.name)[0]).endswith(_dotted(name)) else ""
            meant = f"{part}({meaning})" if part and meaning else meaning
            changed[column] = replace(column, meant=meant, unit=column.unit or unit)
    return [changed.get(column, column) for column in columns]


def renamed(columns: list[Column], context: Context) -> list[Column]:
    """The columns under the headings of `columns=`. One that gives no unit keeps the file's, unless that is volts."""
    found = []
    for heading, own in zip(context.use("columns"), columns, strict=True):
        column, measures = Column.headed(heading, own.data), units.kind(own.unit)
        is_stated = units.lookup(own.unit) and not re.search(_NUMBER_AND_UNIT, own.heading)
        # In a wide table, the unit in '45 deg' is that of the place, and the motion keeps its own.
        is_place = "wide" in context.given and re.match(r"[-+]?\d", heading)
        if measures == "voltage":
            context.note(f"Its {column.name} is a signal in {own.unit}; took one volt as one unit of the motion.")
        elif measures == "level" or (is_stated and (is_place or not column.unit)):
            column = replace(column, unit=own.unit)
        found.append(column)
    return found


def _readings(column: Column, dialect: Dialect, beside: set[str]) -> list[tuple[str, str]]:
    if column.meant is not None:
        return PLAIN.readings(column.meant, "", ("u", "v", "w"))
    found = dialect.readings(column.name, column.unit, beside)
    measures = units.kind(column.unit)
    # One letter is weak evidence, and gives way to a unit: V in volts is no velocity, and T in kelvin no time.
    weak = len(stem(column).rpartition(".")[2].rstrip("0123456789")) == 1
    for key, part in found:
        fitting = MOTIONS if key in KEYS else [key if key in ("theta", *STEPS) else "u"]
        if weak and part != "phase" and measures and measures not in fitting:
            return []
        # After an @, only values count; and a frequency or a time that has its unit.
        if column.tags and (key in COORDINATES or (key in STEPS and measures != key)):
            return []
    return found


def _paired(columns: list[Column]) -> list[Column]:
    """The other part of a complex value shares the meaning of the first: Phase with Amplitude, a_im with a."""
    motions = [c for c in columns if is_motion(c.key) and c.part != "phase"]
    partners = {split_part(c.name)[0]: c for c in motions}
    if len({c.key for c in motions}) == 1 and motions[0].part in ("abs", "real"):
        partners.setdefault("", motions[0])
    parts = Counter(base for base, part in {split_part(c.name) for c in columns} if part)
    for index, column in enumerate(columns):
        base, part = split_part(column.name)
        if not part or base not in partners:
            continue
        if column.meant is None and (not column.key or part == "phase" or partners[base].meant):
            columns[index] = replace(column, key=partners[base].key, part=part, meant=partners[base].meant)
        elif column.key and not column.part and parts[base] > 1:
            columns[index] = replace(column, part=part)
    return columns


def interpret(columns: list[Column], context: Context) -> list[Column]:
    """The columns with their `key` and `part`, or with the `readings` between which the file does not decide."""
    beside = {stem(column) for column in columns}
    every = [[] if column.key else _readings(column, context.dialect, beside) for column in columns]
    # A column u in m/s is a velocity. So it is by value_unit=, unless that fits another column as it stands.
    given = units.kind(context.given.get("value_unit", ""))
    if any(len(readings) == 1 and readings[0][0].startswith(f"{given}_") for readings in every):
        given = None
    found = []
    for column, readings in zip(columns, every, strict=True):
        is_suffix = column.meant and readings and re.search(_NUMBER_AND_UNIT, column.heading)
        if is_suffix and is_motion(readings[0][0]) and units.kind(column.unit) not in (readings[0][0][0], "voltage"):
            column = replace(column, name=column.heading, unit="")
        quantity = next((kind for kind in (units.kind(column.unit), given) if kind in MOTIONS), None)
        if quantity:
            readings = [(quantity + key[1:] if is_motion(key) else key, part) for key, part in readings]
        if len(set(readings)) == 1:
            found.append(replace(column, key=readings[0][0], part=readings[0][1]))
        else:
            found.append(replace(column, readings=tuple(key for key, _ in readings)))
    return _paired(found)


def require_names(columns: list[Column], context: Context) -> None:
    """Each key of `names=` must match. In a list of files, it may match in another."""
    for name in context.given.get("names", ()):
        if called(name, columns):
            context.use("names", name)
        elif not (context.shares_names and any(is_motion(column.key) for column in columns)):
            raise refused(keyword("names"), f" maps {name!r}, which the file lacks; it has {listed(columns)}")


def listed(columns: list[Column]) -> str:
    return ", ".join(dict.fromkeys(column.name[:100] or "a column with no name" for column in columns))


def require_motion(columns: list[Column]) -> None:
    if any(is_motion(column.key) for column in columns):
        return
    doubtful = next((column for column in columns if column.readings), None)
    if doubtful:
        name, readings = stem(doubtful), doubtful.readings
        problem = f"it does not say which component {name} is: {' or '.join(readings)}. Give its direction, as with "
        raise refused(problem, keyword("names", {name: readings[0]}))
    raise refused(
        f"it has no component of displacement or velocity among {listed(columns)[:400] or 'its contents'}. ",
        "Export u, v and w (a magnitude has no phase), or say what a column is with ",
        keyword("names", {"its name": "u_x"}),
        f". {PLAIN_WAY}",
    )
