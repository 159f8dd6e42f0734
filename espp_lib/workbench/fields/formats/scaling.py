"""Which unit each column is in: its own, one that the file's header states, or the user's."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from espp_lib._support.checks import Array

from ..field import KEYS, MOTIONS, FieldError
from . import units
from .advice import keyword, overridden_by
from .dialects import STEPS, standard
from .meaning import stem
from .raw import Column, Context

POSITIONS = "positions="
"""The name of the coordinates that the user passes, which are in m."""
_KEYWORDS = {"length": "length_unit", "theta": "angle_unit", "phase": "angle_unit", "frequency": "frequency_unit"}
_KEYWORDS |= {"time": "time_unit", **dict.fromkeys(MOTIONS, "value_unit")}
_WORDS = {"displacement": "u", "velocity": "v", "acceleration": "a", "angle": "theta", "phase": "phase"}
_WORDS |= dict.fromkeys(("length", "position", "coordinate", "distance"), "length") | {step: step for step in STEPS}
_ANY_SUBJECT = ("", "amplitude", "angle", "data", "horizontal", "signal", "value", "vertical")
_BEFORE_UNIT = re.compile(
    r"""
    [=:] | \s in \s                          # z=mm, z: mm, z in mm
    | (?<=\w) \s* (?= [\[(] [^()]* [\])] $)  # z (mm)
    """,
    re.VERBOSE,
)


def _quantity(column: Column) -> str:
    if column.part == "phase":
        return "phase"
    if column.key in ("x", "y", "z", "r"):
        return "length"
    return column.key[0] if column.key in KEYS else column.key


def _kind(column: Column) -> str:
    """What its unit must measure."""
    return {"length": "u", "phase": "theta"}.get(_quantity(column), _quantity(column))


def _statements(facts: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Each (subject, unit) in lines such as 'Length unit: mm' and 'Units: us, z in mm'."""
    for name, text in facts.items():
        line = re.fullmatch(r"(?:(.+) )?units?", name)
        if line:
            for word in filter(None, re.split(r"[,;\t]\s*| {2,}", text)):
                *subject, unit = _BEFORE_UNIT.split(word.strip())
                yield (subject[0] if subject else line[1] or "").strip().lower().replace("_", " "), unit.strip("[]() ")


def with_stated_units(columns: list[Column], context: Context) -> list[Column]:
    """A column without a unit takes the one stated for its name, its other part, its quantity, or no subject."""
    stated = list(_statements(context.facts))
    for unit in (unit for _, unit in stated if not units.kind(unit)):
        context.note(f"Did not understand {unit[:40]!r} among the units that it states.")
    subjects = {c: {name.lower().replace("_", " ") for name in (c.name, stem(c), c.key)} for c in columns}
    quantities = _WORDS | {name: _quantity(c) for c in columns if c.part != "phase" for name in subjects[c]}
    general = [unit for subject, unit in stated if subject in _ANY_SUBJECT]

    def unit_for(column: Column) -> str:
        by_name = [unit for subject, unit in stated if subject == column.name.lower().replace("_", " ")]
        by_stem = [unit for subject, unit in stated if subject in subjects[column] and column.part != "phase"]
        other_part = [c.unit for c in columns if c.key == column.key and {c.part, column.part} == {"real", "imag"}]
        alike = [unit for subject, unit in stated if quantities.get(subject.removesuffix("s")) == _quantity(column)]
        by_kind = [unit for unit in general if units.kind(unit) == _kind(column)]
        uncalibrated = [u for u in general if _quantity(column) in MOTIONS and units.kind(u) in ("voltage", "level")]
        closest = by_name or by_stem or [*filter(None, other_part)] or alike or by_kind or uncalibrated
        return " or ".join(dict.fromkeys(closest))

    return [column if column.unit else replace(column, unit=unit_for(column)) for column in columns]


def _refuse_mistaken_places(columns: list[Column]) -> None:
    """No keyword turns an angle into a length, or a length into an angle."""
    for column in columns:
        if (_quantity(column), units.kind(column.unit)) == ("length", "theta"):
            raise FieldError(f"{column.name} is in {column.unit}, so it is an angle and no length; call it 'theta'")
        if (_quantity(column), units.kind(column.unit)) == ("theta", "u"):
            raise FieldError(f"{column.name} is in {column.unit}, so it is a length and no angle; convert it to one")


def _in_given_unit(column: Column, name: str, context: Context) -> Column:
    """The column in the unit that the keyword of this name gives, with a note of what that changes."""
    unit = context.given[name]
    if column.name == POSITIONS:
        context.note("Took ", keyword("positions"), " in m: ", keyword(name, context.use(name)), " is for the file.")
        return column
    if units.kind(column.unit) == "voltage":
        context.note(f"Took one volt of {column.name} as one {context.use(name)}.")
        return replace(column, data=column.data * units.volts(column.unit), unit=unit)
    if units.kind(column.unit) == "level":
        return column
    context.use(name, units.symbol(column.unit or unit))
    spelt = standard(stem(column))
    if column.unit and units.symbol(column.unit) != units.symbol(unit):
        context.note(f"Took {column.name} in {unit}, by ", keyword(name), f", though the file says {column.unit}.")
    elif not column.meant and spelt in KEYS and spelt[0] != column.key[0]:
        context.note(f"Took {column.name} as {column.key}, since ", keyword(name), f" is {unit}.")
    return replace(column, unit=unit)


def with_given_units(columns: list[Column], context: Context) -> list[Column]:
    """A keyword serves the columns that lack a unit of its kind. Only if none does, it overrides; but never a phase."""
    _refuse_mistaken_places(columns)
    changed: dict[Column, Column] = {}
    for name in sorted(context.given.keys() & _KEYWORDS.values()):
        kind = units.kind(context.given[name])
        own = [c for c in columns if _KEYWORDS.get(_quantity(c)) == name and _kind(c) == kind]
        lacking = [c for c in own if units.kind(c.unit) != kind]
        if lacking:
            context.needed.add(name)
        overridden = [c for c in own if c.part != "phase" and name not in context.needed]
        served = [c for c in lacking if c.part != "phase"] or lacking or overridden
        changed |= {column: _in_given_unit(column, name, context) for column in served}
    return [changed.get(column, column) for column in columns]


def in_si(column: Column, context: Context) -> Array:
    """Its numbers in SI. Without a unit they are taken to be so, but angles past two turns can only be degrees."""
    unit, override = column.unit, _KEYWORDS.get(_quantity(column), "")
    if units.kind(unit) == "level":
        raise FieldError(f"{column.name} is in {unit}, and decibels are not read; export linear values")
    if not unit:
        is_degrees = _kind(column) == "theta" and np.nanmax(abs(column.data), initial=0) > 4 * np.pi
        unit = "deg" if is_degrees else units.SI[_kind(column)]
        end = overridden_by(override) if override else "."
        context.note(f"Assumed that {column.name} is in {unit}, as it gives no unit", end)
    scale = units.scale(unit, _kind(column), column.name, override)
    return column.data if scale == 1 else column.data * scale
