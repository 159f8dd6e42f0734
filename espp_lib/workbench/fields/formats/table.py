"""Text with one row for each point or step: finding its headings and its first row, and reading the rest."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from espp_lib._support.checks import Array

from ..field import FieldError
from . import units
from .advice import PLAIN_WAY, advice, keyword, refused
from .dialects import ABAQUS, PLAIN, STEPS, recognise
from .headings import splittings
from .meaning import interpret, named, renamed
from .numbers import Notation, is_blank, is_comment
from .raw import Column, Context

_NOTHING = np.empty(0)
_ANGLE = "theta|phi|angle|θ|φ"


def stated_count(facts: Mapping[str, str], key: str) -> int | None:
    return int(facts[key]) if re.fullmatch(r"[0-9]{1,18}", facts.get(key, "")) else None


def _check_last(column: Array, line: int) -> None:
    """A file that ends without a line break may end inside a number, which then loses its exponent or a part."""
    others, last = column[:-1][np.isfinite(column[:-1])], column[-1]
    lost_exponent = abs(last) > 300 * abs(others).max(initial=0) > 0
    lost_imaginary_part = len(others) and abs(last) > 0 and not last.imag and others.imag.all()
    if lost_exponent or lost_imaginary_part:
        raise FieldError(f"line {line} stops inside its last number; the file is cut short. Export it again")


def _understood(columns: list[Column], context: Context) -> list[Column]:
    """The columns with their meanings, in the dialect that their names and the file's header show."""
    context.dialect = recognise([column.name for column in columns], context.facts, any(c.tags for c in columns))
    return interpret(named(columns, context), context)


def _known(headings: list[str], context: Context) -> list[Column]:
    """Those of the first headings that name something."""
    columns = _understood([Column.headed(heading, _NOTHING) for heading in headings[:60]], replace(context))
    return [column for column in columns if column.key or column.readings]


def _is_unit_row(line: str, notation: Notation) -> bool:
    cells = [cell for cell in notation.cells(line.lstrip("%# ")) if cell.strip("()[]-")]
    numbers, _ = notation.score(line)
    are_bracketed = not numbers and all(cell[0] in "([" for cell in cells)
    known = sum(bool(units.kind(cell.strip("()[]"))) for cell in cells)
    are_mostly_units = known > len(cells) / 2 and numbers < len(cells) / 2
    return are_bracketed or are_mostly_units


def _first_row(head: list[str], notation: Notation, context: Context) -> int:
    """The first line of numbers: one that stands under headings, or else one that is no title above other text."""
    content = [index for index, line in enumerate(head) if not is_blank(line) and not is_comment(line)]
    if not content:
        raise FieldError("no rows of numbers were found, and no headings; it is empty")
    last = head[content[-1]].strip()
    fewest = 1 if notation.score(last) == (1, 0) else 2
    # `titled` is a line of numbers and some words: the first row if another row follows it, and otherwise a title.
    titled, under_headings, under_pair = None, False, False
    for index in content:
        numbers, others = notation.score(head[index])
        cells = notation.cells(head[index])
        starts_with_steps = any(column.key in STEPS for column in _known(cells[:1], context))
        if numbers >= fewest and under_headings:
            return index
        if numbers and under_pair and len(cells) == 2 and not _known(cells, context):
            return index
        if numbers >= fewest and numbers > others and not starts_with_steps:
            if titled is not None or not others:
                return index if titled is None else titled
            titled = index
        else:
            titled = None
            if not _is_unit_row(head[index], notation):
                known = len(_known(cells, context))
                under_headings, under_pair = known > 2, known == len(cells) == 2
    if titled is None:
        remedy = "; remove any thousands marks" if len(content) > 1 else ""
        raise FieldError(f"no rows of numbers were found up to line {content[-1] + 1}, which is {last[:60]!r}{remedy}")
    return titled


def _headings(above: list[str], row: list[str], notation: Notation, context: Context) -> tuple[list[str], list[str]]:
    """The file's headings, from the lines above the first row, and their units if those have a line of their own."""
    filled = max(i for i, cell in enumerate(row, 1) if cell)
    given = context.given.get("columns")
    if given is not None and not filled <= len(given) <= len(row):
        problem = f" has {len(given)} names, but the rows have {filled} values; check it, or "
        raise refused(keyword("columns"), problem, keyword("separator"))
    needs_names = given is None and "wide" not in context.given
    unit_row: list[str] = []
    for number, line in reversed(list(enumerate(above, 1))):
        if is_blank(line):
            continue
        cells = notation.cells(line.lstrip("%# "))
        if _is_unit_row(line, notation) and len(cells) >= filled:
            unit_row = [cell.strip("()[]-") for cell in cells]
            continue
        takes_any = "wide" in context.given or (given is not None and not is_comment(line))
        ways = [way for way in splittings(line, notation.separator) if takes_any or _known(way, context)]
        for headings in ways:
            if filled <= len(headings) <= len(row):
                return headings, unit_row
        most = max(map(len, ways), default=0)
        if needs_names and most > 2:
            problem = f"line {number} names {most} columns, but the first row has {filled} values; "
            raise refused(problem, advice("pass {separator}, {decimal} or {columns}"))
        if not is_comment(line):
            break
    if needs_names:
        raise refused(
            f"what is above line {len(above) + 1} names no coordinate, step or motion, nor a unit for each column; ",
            advice("pass {columns} or {names}, or for a matrix pass {wide}", columns=["z (mm)", "v_r"]),
            f". {PLAIN_WAY}",
        )
    return [f"column {number + 1}" for number in range(filled)], unit_row


def _position(heading: str, notation: Notation) -> tuple[float, str] | None:
    """The place and the unit in a heading such as 8, 8 mm, z=8 (mm), z_8mm or theta=45 deg."""
    pattern = rf"(?:(?:[xyz]|{_ANGLE})\s*[=_ ]?\s*)?([-+]?[\d.,]+(?:e[-+]?\d+)?)[\s_(\[]*([^\s)\]]*)[)\]]?"
    match = re.fullmatch(pattern, heading, re.IGNORECASE)
    number = notation.number(match[1]) if match else None
    return (number.real, match[2]) if match and number is not None else None


def _are_angles(traces: list[Column], place_units: set[str], context: Context) -> bool:
    """Whether the headings are places round the pipe: by their unit or name, or failing that by the user's word."""
    kinds = {units.kind(unit) for unit in place_units}
    if "theta" in kinds or any(re.match(rf"(?i)(?:{_ANGLE})[\s=_]*[-+]?\d", column.heading) for column in traces):
        return True
    is_open = kinds == {None} and not any(re.match("(?i)[xyz]", column.heading) for column in traces)
    return is_open and ("angle_unit" in context.given or "angle unit" in context.facts)


def _go_once_round(places: list[float], traces: list[Column]) -> bool:
    """Whether bare numbers would divide a circle evenly, if they were degrees."""
    is_even = len(places) > 2 and np.allclose(np.diff(places), 360 / len(places), rtol=0.02)
    return bool(is_even and not any(re.match("(?i)[xyz]", column.heading) for column in traces))


def _ask_for_places(columns: list[Column], traces: list[Column], are_angles: bool) -> FieldError:
    """The refusal of a table in which the headings of the `traces` only name or number the receivers."""
    count = len(traces)
    angles = {column: f"{360 * index / count:g} deg" for index, column in enumerate(traces)}
    headings = [angles.get(column, column.heading) for column in columns]
    ring = keyword("columns", headings if count <= 36 else [*headings[:3], "..."])
    problem = "its headings are not all positions in one unit; "
    if are_angles:
        return refused(problem, "give each receiver's angle in their place, as with ", ring)
    return refused(problem, f"for a line pass {count} ", keyword("positions"), ", in m, and for a ring ", ring)


def _coordinate(
    columns: list[Column], traces: list[Column], place_units: set[str], places: list[float], context: Context
) -> list[Column]:
    """The coordinate that the headings give, unless `positions` takes its place. A ring keeps its angles."""
    are_angles = _are_angles(traces, place_units, context)
    if "positions" in context.given and (not are_angles or np.ndim(context.given["positions"]) == 2):
        return []
    has_unit = place_units != {""} or "length_unit" in context.given or any("unit" in f for f in context.facts)
    # Steps of one may be degrees only if the headings say so themselves, or go all the way round.
    could_be_degrees = are_angles and (len(places) == 360 or any(c.heading[:1].isalpha() for c in traces))
    are_channels = not (has_unit or could_be_degrees) and {*np.diff(places)} == {1}
    if len(places) < len(traces) or len(place_units) > 1 or are_channels:
        raise _ask_for_places(columns, traces, are_angles or "angle_unit" in context.given)
    if not (has_unit or are_angles) and _go_once_round(places, traces):
        problem = "its headings have no unit, and look like degrees round the pipe; pass "
        raise refused(problem, advice("{angle_unit} if so, or {length_unit} for places along it", angle_unit="deg"))
    key = "theta" if are_angles else "z"
    unit = "".join(place_units)
    if unit and not units.kind(unit) and not are_angles and "length_unit" not in context.given:
        raise refused(
            f"the unit of its headings is {unit!r:.40}, which is not known; pass ",
            advice("{length_unit} if they are places along the pipe, or {angle_unit} if they are places round it"),
        )
    return [Column(key, np.array(places), unit, key=key)]


def _widened(columns: list[Column], notation: Notation, context: Context) -> list[Column]:
    """A table in which each column holds the motion at one position, but for any that holds the steps."""
    in_order = columns
    if context.steps is None and (columns[0].key or units.kind(columns[0].unit)) not in STEPS:
        columns = sorted(columns, key=lambda column: column.key not in STEPS)
    first = columns[0]
    found = []
    kind = first.key or units.kind(first.unit)
    if kind in STEPS:
        found = [replace(first, data=first.data.real[:, None], key=str(kind))]
    elif context.steps is None:
        raise refused(advice("{wide} needs {times}, or {names} for a first column of them", names={first.name: "time"}))
    traces = [column for column in columns[len(found) :] if column.meant != ""]
    found += [column for column in columns if column.meant == ""]
    motion = Column.headed(context.use("wide"), np.array([column.data for column in traces]).T)
    places = list(filter(None, (_position(column.heading, notation) for column in traces)))
    of_places = {unit for _, unit in places if units.kind(unit) not in ("v", "a", "voltage", "level")}
    stated = {"V" if units.kind(c.unit) == "voltage" else c.unit for c in traces} - of_places
    if len(stated) > 1:
        raise FieldError(f"its columns of motion have different units, {sorted(stated)}; make them the same")
    # A row of angles or lengths under the headings gives their unit, unless it can be that of the motion.
    under = units.kind("".join(stated))
    needs_length = not motion.unit and motion.name.startswith("u")
    if of_places == {""} and (under == "theta" or (under == "u" and not needs_length)):
        of_places, stated = stated, set()
    found += _coordinate(in_order, traces, of_places, [place for place, _ in places], context)
    if motion.unit and any(stated):
        context.given = {"value_unit": motion.unit, **context.given}
    return [*found, *interpret([replace(motion, unit="".join(stated) or motion.unit)], replace(context, dialect=PLAIN))]


def read_rows(chunks: Iterator[str], line: int, notation: Notation, needed: list[bool], nodes: int | None) -> Array:
    """The numbers from this line on, transposed so that each column is one block of memory."""
    parts, ending, spare = [], "\n", {index for index, wanted in enumerate(needed) if not wanted}
    for text in chunks:
        parts.append(notation.rows(text, line, len(needed), spare))
        line, ending = line + text.count("\n"), text[-1]
    table = np.empty((len(needed), sum(map(len, parts))), np.result_type(*{part.dtype for part in parts}))
    np.concatenate([part.T for part in parts], axis=1, out=table)
    count = table.shape[1]
    # The header may leave the rows of NaN out of its count.
    if nodes is not None and count != nodes and not np.isfinite(table[needed]).all(axis=0).sum() <= nodes <= count:
        last_line = line - 1 if ending == "\n" else line
        raise FieldError(
            f"the rows end at line {last_line} after {count} points, but the header says {nodes}; it "
            f"is {'cut short' if count < nodes else 'joined to another'}. If you edited it, correct its Nodes line"
        )
    if ending != "\n" and needed[-1]:
        _check_last(table[-1], line)
    return table


def read_table(head: list[str], rest: Iterator[str], notation: Notation, context: Context) -> list[Column]:
    """From the first lines and the pieces of text that follow."""
    start = _first_row(head, notation, context)
    if "table" in context.facts and "columns" not in context.given:
        raise FieldError("it is a COMSOL table of derived values, not a field; export with Results > Export > Data")
    row = notation.cells(head[start])
    headings, unit_row = _headings(head[:start], row, notation, context)
    labels = zip_longest(headings, unit_row, row, fillvalue="")
    own = [Column.headed(h, _NOTHING, unit) for h, unit, _ in labels][: len(context.given.get("columns", headings))]
    columns = _understood(renamed(own, context) if "columns" in context.given else own, context)
    is_wide = "wide" in context.given
    by_position = len(columns) > 2 and all(_position(c.heading, notation) and not c.meant for c in columns[1:])
    if by_position and columns[0].key in STEPS and not is_wide:
        raise refused("it has one column for each position; say what those hold, as with ", keyword("wide", "v_r"))
    needed = [bool(column.key or (is_wide and column.meant != "")) for column in columns]
    words = {i: list[str]() for i, wanted in enumerate(needed) if not wanted and notation.number(row[i]) is None}
    notation = replace(notation, headings={line.strip() for line in head[:start]}, words=words)
    chunks = chain(["".join(head[start:])], rest)
    table = read_rows(chunks, start + 1, notation, needed, stated_count(context.facts, "nodes"))
    if notation.blocks and not any(column.key in STEPS or column.tags for column in columns):
        raise FieldError(f"{notation.blocks[0]}, so its rows are of several steps; give those a column, or a file each")
    if is_wide or "columns" in context.given:
        table *= [[units.volts(column.unit)] for column in own]
    if context.dialect is ABAQUS and np.iscomplexobj(table):  # Abaqus writes no complex numbers.
        context.facts["time convention known"] = "no"
    columns = [replace(c, data=np.array(words[i]) if i in words else table[i]) for i, c in enumerate(columns)]
    return _widened(columns, notation, context) if is_wide else columns
