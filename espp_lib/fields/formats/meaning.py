"""Giving each column its meaning: the user's if there is one, and otherwise that of the file's dialect."""

from __future__ import annotations

from dataclasses import replace

from ..field import CARTESIAN, CYLINDRICAL, KEYS, MOTIONS, FieldError, keys
from . import units
from .dialects import COORDINATES, PLAIN, STEPS, Dialect, split_part
from .raw import Column, Options


def is_motion(key: str) -> bool:
    return key in KEYS and key[0] in MOTIONS


def is_mapped(column: Column, options: Options) -> bool:
    return column.name in options.names or split_part(column.name)[0] in options.names


def _readings(column: Column, dialect: Dialect, beside: set[str], options: Options) -> list[tuple[str, str]]:
    if is_mapped(column, options):
        base, part = (column.name, "") if column.name in options.names else split_part(column.name)
        return [(key, own or part) for key, own in PLAIN.readings(options.names[base], "", ("u", "v", "w"))]
    found, measures = dialect.readings(column.name, column.unit, beside), units.kind(column.unit)
    # One letter is weak evidence, and gives way to a unit: V in volts is no velocity, and T in kelvin no time.
    weak = len(split_part(column.name)[0].rpartition(".")[2].rstrip("0123456789")) == 1
    wanted = {"theta": "theta", **dict.fromkeys("xyzr", "u"), **{step: step for step in STEPS}}
    for key, part in found:
        if weak and part != "phase" and measures and measures not in (MOTIONS if key in KEYS else [wanted[key]]):
            return []
        # After an @, only values count; and a frequency or a time that has its unit.
        if column.tags and (key in COORDINATES or (key in STEPS and measures != key)):
            return []
    return found


def _adjusted(key: str, column: Column, options: Options) -> str:
    measures = units.kind(options.value_unit or column.unit)
    if is_motion(key) and measures in MOTIONS:
        key = f"{measures}{key[1:]}"  # A column u in m/s is a velocity.
    if options.components == "cylindrical" and key in keys(key[0], CARTESIAN):
        key = keys(key[0], CYLINDRICAL)[keys(key[0], CARTESIAN).index(key)]
    return key


def interpret(
    columns: list[Column], dialect: Dialect, options: Options, beside: set[str] | None = None
) -> list[Column]:
    """The columns with their `key` and `part`, or with the `readings` between which the file does not decide."""
    beside = {split_part(column.name)[0] for column in columns} if beside is None else beside
    known: dict[tuple[str, str, bool], list[tuple[str, str]]] = {}
    found = []
    for column in columns:
        if (heading := (column.name, column.unit, bool(column.tags))) not in known:
            known[heading] = _readings(column, dialect, beside, options)
        readings = list(dict.fromkeys((_adjusted(key, column, options), part) for key, part in known[heading]))
        if column.key or column.skipped or not readings:
            found.append(column)
        elif len(readings) == 1:
            found.append(replace(column, key=readings[0][0], part=readings[0][1]))
        else:
            found.append(replace(column, readings=tuple(key for key, _ in readings)))
    return _with_phases(found)


def _with_phases(columns: list[Column]) -> list[Column]:
    """A phase has no unit to tell its quantity, so it takes that of its modulus."""
    moduli = {split_part(column.name)[0] or column.name: column.key for column in columns if column.part == "abs"}
    for index, column in enumerate(columns):
        base, part = split_part(column.name)
        if part == "phase" and base in moduli:
            columns[index] = replace(column, key=moduli[base], part="phase", readings=())
        elif column.name.lower() == "phase" and column.readings and len(moduli) == 1:
            columns[index] = replace(column, key=next(iter(moduli.values())), part="phase", readings=())
    return columns


def require_motion(columns: list[Column]) -> None:
    if any(is_motion(column.key) for column in columns):
        return
    if doubtful := next((column for column in columns if column.readings), None):
        name = split_part(doubtful.name)[0]
        raise FieldError(
            f"it does not say which component {name} is: it could be {' or '.join(doubtful.readings)}, along that "
            f"direction. Pass names={{{name!r}: {doubtful.readings[0]!r}}}, with the one that it is"
        )
    held = list(dict.fromkeys(column.name[:40] for column in columns if not column.key))
    raise FieldError(
        f"it has no component of displacement or velocity: it holds {', '.join(held[:8]) or 'only coordinates'}. "
        "Export u, v and w (a magnitude such as solid.disp has no phase), or say what a column is with "
        "names={'its name': 'u_x'}"
    )
