"""Text with one row for each point or step: finding its headings and its first row, and reading the rest."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from ..._support.checks import Array
from ..field import FieldError
from . import units
from .dialects import STEPS, Dialect, recognise, standard
from .geometry import given_positions
from .headings import splittings
from .meaning import interpret
from .numbers import Notation, is_blank, is_comment
from .raw import Column, Options

_NOTHING = np.empty(0)


def stated_count(facts: Mapping[str, str], key: str) -> int | None:
    return int(facts[key]) if re.fullmatch(r"[0-9]{1,18}", facts.get(key, "")) else None


def check_last(column: Array, line: int) -> None:
    """A file that ends without a line break may end inside a number, which then loses its exponent or a part."""
    others, last = column[:-1][np.isfinite(column[:-1])], column[-1]
    if (
        len(others)
        and np.isfinite(last)
        and (abs(last) > 300 * abs(others).max() > 0 or (last != 0 and not last.imag and others.imag.all()))
    ):
        raise FieldError(f"line {line} stops inside its last number; the file is cut short. Export it again")


def _meant(headings: list[str], facts: Mapping[str, str], options: Options) -> tuple[list[Column], Dialect]:
    columns = [Column.headed(heading, _NOTHING) for heading in headings]
    dialect = recognise([column.name for column in columns], facts, any(column.tags for column in columns))
    return interpret(columns, dialect, options), dialect


def _known(headings: list[str], facts: Mapping[str, str], options: Options) -> int:
    """How many of the first headings name something."""
    return sum(bool(column.key or column.readings) for column in _meant(headings[:60], facts, options)[0])


def _is_unit_row(line: str, notation: Notation) -> bool:
    cells = [cell for cell in notation.cells(line.lstrip("%# ")) if cell.strip("()[]-")]
    bracketed = all(cell[0] in "([" for cell in cells) and not notation.score(line)[0]
    known = sum(bool(units.kind(cell.strip("()[]"))) for cell in cells)
    return bracketed or 2 * known > len(cells) > notation.score(line)[0] * 2


def _first_row(head: list[str], notation: Notation, facts: Mapping[str, str], options: Options) -> int:
    """The first line of numbers: one that stands under headings, or else one that is no title above other text."""
    titled, under_headings = None, False
    for index, line in enumerate(head):
        if is_blank(line):
            continue
        numbers, others = (0, 0) if is_comment(line) else notation.score(line)
        starts_with_steps = standard(Column.headed(notation.cells(line)[0], _NOTHING).name) in STEPS
        if numbers >= 2 and under_headings:
            return index
        if numbers >= 2 and numbers > others and not starts_with_steps:
            if titled is not None or not others:
                return index if titled is None else titled
            titled = index
        elif not is_comment(line) and not _is_unit_row(line, notation):
            titled, under_headings = None, _known(notation.cells(line), facts, options) >= 3
    if titled is None:
        raise FieldError("no rows of numbers were found; it is empty, or not a field file")
    return titled


def _headings(
    above: list[str], row: list[str], notation: Notation, facts: Mapping[str, str], options: Options
) -> list[str]:
    """The column names, from the lines above the first row, with their units if those have a line of their own."""
    filled = max(i for i, cell in enumerate(row, 1) if cell)
    if options.columns is not None:
        if not filled <= len(options.columns) <= len(row):
            raise FieldError(f"columns has {len(options.columns)} names, but the rows have {filled} values")
        return list(options.columns)
    unit_row: list[str] = []
    for number, line in reversed(list(enumerate(above, 1))):
        if is_blank(line):
            continue
        if _is_unit_row(line, notation) and len(cells := notation.cells(line.lstrip("%# "))) >= filled:
            unit_row = [cell.strip("()[]-") for cell in cells]
            continue
        named = [headings for headings in splittings(line, notation.separator) if _known(headings, facts, options)]
        for headings in named:
            if filled <= len(headings) <= len(row):
                return [
                    re.sub(r"(?=\s*@|$)", f" ({unit})".replace("\\", ""), heading, count=1)
                    if unit and not Column.headed(heading, _NOTHING).unit
                    else heading
                    for heading, unit in zip(headings, chain(unit_row, [""] * len(row)), strict=False)
                ]
        if named and (most := max(map(len, named))) > 2:
            raise FieldError(
                f"line {number} names {most} columns, but the first row has {filled} values; pass separator=, decimal= "
                "or columns="
            )
        if not is_comment(line):
            break
    raise FieldError(
        f"no line above line {len(above) + 1} names a coordinate (x, y, z, r or theta) or a motion; "
        "pass columns=['x (mm)', 'y (mm)', 'z (mm)', 'u', 'v', 'w'] or the like, or map names with names="
    )


def _position(heading: str, notation: Notation) -> tuple[float, str] | None:
    """The place and the unit in a heading such as 8, 8 mm, z=8 (mm) or z_8mm."""
    match = re.fullmatch(r"(?:[xyz]\s*[=_ ]?\s*)?([-+]?[\d.,]+(?:e[-+]?\d+)?)[\s_(\[]*([^\s)\]]*)[)\]]?", heading, re.I)
    number = notation.number(match[1]) if match else None
    return (number.real, match[2]) if match and number is not None else None


def _widened(headings: list[str], table: Array, notation: Notation, options: Options) -> tuple[list[Column], Column]:
    """A table whose first column holds the steps, and each other one the motion at one position."""
    steps = Column.headed(headings[0], table[0].real)
    kind = standard(options.names.get(steps.name, steps.name)) or units.kind(steps.unit)
    if kind not in STEPS:
        raise FieldError(
            f"with wide=, the first column must be the time or the frequency; pass names={{{steps.name!r}: 'time'}}"
        )
    if not (places := given_positions(options)):
        found = [_position(heading, notation) for heading in headings[1:]]
        if None in found or len({unit for _, unit in filter(None, found)}) > 1:
            raise FieldError(
                f"its headings are not all positions in one unit; pass {len(found)} positions= along the pipe"
            )
        numbers, stated = zip(*filter(None, found), strict=True)
        places = [Column("z", np.array(numbers), stated[0], key="z")]
    if places[0].data.size != len(table) - 1:
        raise FieldError(f"positions has {places[0].data.size} entries for {len(table) - 1} columns of motion")
    motion = Column.headed(str(options.wide), table[1:].T)
    if not motion.unit and options.positions is not None:
        if len(stated_units := {Column.headed(heading, _NOTHING).unit for heading in headings[1:]}) > 1:
            raise FieldError(f"its columns of motion have different units, {sorted(stated_units)}; make them the same")
        motion = Column(motion.name, motion.data, stated_units.pop())
    return [*(Column(c.name, c.data.ravel(), c.unit, key=c.key) for c in places), motion], Column(
        str(kind), steps.data, steps.unit
    )


def _rows(chunks: Iterator[str], line: int, notation: Notation, needed: list[bool], facts: Mapping[str, str]) -> Array:
    """The numbers from this line on, transposed so that each column is one block of memory."""
    parts, ending, skipped = [], "\n", [index for index, wanted in enumerate(needed) if not wanted]
    for text in chunks:
        parts.append(notation.rows(text, line, len(needed), skipped))
        line, ending = line + text.count("\n"), text[-1]
    table = np.empty((len(needed), sum(map(len, parts))), np.result_type(*{part.dtype for part in parts}))
    np.concatenate([part.T for part in parts], axis=1, out=table)
    nodes, count = stated_count(facts, "nodes"), table.shape[1]
    if nodes is not None and count != nodes and not np.isfinite(table[needed]).all(axis=0).sum() <= nodes <= count:
        raise FieldError(
            f"the rows end at line {line - (ending == chr(10))} after {count} points, but the header says {nodes}; the "
            f"file is {'cut short' if count < nodes else 'joined to another'}. If you edited it, correct or remove its "
            "Nodes line"
        )
    if ending != "\n" and needed[-1]:
        check_last(table[-1], line)
    return table


def read_table(
    head: list[str], rest: Iterator[str], notation: Notation, facts: dict[str, str], options: Options
) -> tuple[list[Column], Column | None, Dialect]:
    """From the first lines and the pieces of text that follow. Returns the columns, any steps, and the dialect."""
    start = _first_row(head, notation, facts, options)
    if "table" in facts and options.columns is None:
        raise FieldError("it is a COMSOL table of derived values, not a field; export with Results > Export > Data")
    headings = _headings(head[:start], notation.cells(head[start]), notation, facts, options)
    columns, dialect = _meant(headings, facts, options)
    if (
        not options.wide
        and len(headings) > 2
        and columns[0].key in STEPS
        and all(_position(h, notation) for h in headings[1:])
    ):
        raise FieldError("it has one column for each position; say what those hold, as with wide='v_r'")
    needed = [bool(options.wide or column.key) for column in columns]
    table = _rows(chain(["".join(head[start:])], rest), start + 1, notation, needed, facts)
    if options.wide:
        return *_widened(headings, table, notation, options), dialect
    return [Column.headed(heading, data) for heading, data in zip(headings, table, strict=True)], None, dialect
