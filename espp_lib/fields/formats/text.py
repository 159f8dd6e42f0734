"""Text files: COMSOL's Spreadsheet, Grid and Sectionwise layouts, and plain tables with named columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from ...checks import Array
from ..field import FieldError
from . import units
from .headings import splittings
from .names import COORDINATES, standard
from .numbers import SEPARATORS, Dialect, encoding_of, is_blank, is_comment
from .raw import Column, Options, Raw

TEXT_VERSION = 1
_CHUNK = 1 << 20
_HEAD_LINES = 300
_SECTION = re.compile(r'^[ \t"]*%[ \t]*(grid|coordinates|elements(?= *\()|data)\b(.*)\n?', re.IGNORECASE | re.MULTILINE)


def _chunks(head: list[str], stream: TextIO) -> Iterator[str]:
    """The lines already read and then the rest, in pieces that end with a line."""
    return chain(["".join(head)], iter(lambda: stream.read(_CHUNK) + stream.readline(), ""))


def _facts(lines: list[str]) -> dict[str, str]:
    matches = (re.match(r'[ \t"]*[%#]\s*([A-Za-z][A-Za-z ]+?)"?\s*[:,;\t](.*)', line) for line in lines)
    return {match[1].lower(): match[2].strip(' \t,;"') for match in matches if match}


def _count(facts: dict[str, str], key: str) -> int | None:
    return int(facts[key]) if facts.get(key, "").isdecimal() else None


def _check_last(column: Array, line: int) -> None:
    """A file that ends without a line break may end inside a number, which then loses its exponent or a part."""
    others, last = column[:-1][np.isfinite(column[:-1])], column[-1]
    if (
        len(others)
        and np.isfinite(last)
        and (abs(last) > 300 * abs(others).max() > 0 or (last != 0 and not last.imag and others.imag.all()))
    ):
        raise FieldError(f"line {line} stops inside its last number; the file is cut short. Export it again")


def _first_row(head: list[str], dialect: Dialect) -> int:
    """The first line that is mostly numbers, and is not a title above another line of text."""
    content = [i for i, line in enumerate(head) if not is_blank(line) and not is_comment(line)]
    scores = (dialect.score(head[i]) for i in content)
    previous = None
    for index, (numbers, others) in zip(content, scores, strict=True):
        if numbers >= 2 and numbers > others and (previous is not None or not others):
            return index if previous is None else previous
        previous = index if numbers >= 2 and numbers > others else None
    if previous is None:
        raise FieldError("no rows of numbers were found; it is empty, cut short, or not a field file")
    return previous


def _headings(above: list[str], row: list[str], dialect: Dialect, options: Options) -> list[str]:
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
        cells = [cell.strip("()[]-") for cell in dialect.cells(line.lstrip("%# "))]
        if all(units.lookup(cell) for cell in cells if cell) and len(cells) >= filled:
            unit_row = cells
            continue
        named = [
            headings
            for headings in splittings(line, dialect.separator)
            if any(
                standard(n := Column.headed(h, np.empty(0)).name) in COORDINATES or n in options.names for h in headings
            )
        ]
        for headings in named:
            if filled <= len(headings) <= len(row):
                return [
                    f"{h} ({u})" if u and not Column.headed(h, np.empty(0)).unit else h
                    for h, u in zip(headings, chain(unit_row, [""] * len(row)), strict=False)
                ]
        if named:
            raise FieldError(
                f"line {number} names {max(map(len, named))} columns, but the first row has {filled} values; the "
                "file is cut short there, or needs separator=, decimal= or columns="
            )
        if not is_comment(line):
            break
    raise FieldError(
        f"no line above line {len(above) + 1} names a coordinate (x, y, z, r or theta); "
        "pass columns=['x (mm)', 'y (mm)', 'z (mm)', 'u', 'v', 'w'] or the like, or map names with names="
    )


def _spreadsheet(
    head: list[str], stream: TextIO, dialect: Dialect, facts: dict[str, str], options: Options
) -> list[Column]:
    start = _first_row(head, dialect)
    row = dialect.cells(head[start])
    if "table" in facts and options.columns is None:
        raise FieldError("it is a COMSOL table of derived values, not a field; export with Results > Export > Data")
    headings = _headings(head[:start], row, dialect, options)
    known = [standard(name := Column.headed(h, np.empty(0)).name) or name in options.names for h in headings]
    words = [i for i, cell in enumerate(row[: len(headings)]) if dialect.number(cell) is None and not known[i]]
    parts, line, ending = [], start + 1, "\n"
    for text in _chunks(head[start:], stream):
        parts.append(dialect.rows(text, line, len(headings), words))
        line, ending = line + text.count("\n"), text[-1]
    # Transposed, so that each column is one block of memory.
    table = np.empty((len(headings), sum(map(len, parts))), np.result_type(*{part.dtype for part in parts}))
    np.concatenate([part.T for part in parts], axis=1, out=table)
    nodes = _count(facts, "nodes")
    if (
        nodes is not None
        and table.shape[1] != nodes
        and not np.isfinite(table).all(axis=0).sum() <= nodes <= table.shape[1]
    ):
        raise FieldError(
            f"the rows end at line {line - (ending == chr(10))} after {table.shape[1]} points, but the header says "
            f"{nodes}; the file is cut short or joined to another. If you edited it, correct or remove its Nodes line"
        )
    if ending != "\n":
        _check_last(table[-1], line)
    return [Column.headed(heading, data) for heading, data in zip(headings, table, strict=True)]


def _blocks(head: list[str], stream: TextIO) -> Iterator[tuple[str, str, int, str]]:
    """Each section of a Grid or Sectionwise file: its kind, the rest of its title, its first line, and its text."""
    kind, title, first, line, pieces = "", "", 1, 1, list[str]()
    for text in _chunks(head, stream):
        position = 0
        for match in _SECTION.finditer(text) if "%" in text else ():
            pieces.append(text[position : match.start()])
            yield kind, title, first, "".join(pieces)
            line += text.count("\n", position, match.end())
            kind, title, first, pieces, position = match[1].lower(), match[2].strip(' \t,;"'), line, [], match.end()
        pieces.append(text[position:])
        line += text.count("\n", position)
    yield kind, title, first, "".join(pieces)


def _numbers(text: str, first: int, dialect: Dialect, width: int) -> Array:
    parts, position = [np.empty((0, width))], 0
    while position < len(text):
        end = text.find("\n", position + _CHUNK) + 1 or len(text)
        parts.append(dialect.rows(text[position:end], first, width))
        first, position = first + text.count("\n", position, end), end
    return np.concatenate(parts)


def _width(line: str, dialect: Dialect) -> int:
    return sum(map(bool, dialect.cells(line)))


def _sections(
    head: list[str], stream: TextIO, dialect: Dialect, facts: dict[str, str], options: Options
) -> list[Column]:
    coordinates, width, columns = np.empty((0, 0)), 1, list[Column]()
    for kind, title, first, text in _blocks(head, stream):
        if kind == "grid":
            lines = [(n, line) for n, line in enumerate(text.split("\n"), first) if _width(line, dialect)]
            axes = [dialect.rows(line, n, _width(line, dialect))[0].real for n, line in lines if not is_comment(line)]
            if not 1 <= len(axes) <= 3:
                raise FieldError(f"the Grid section at line {first} has {len(axes)} lines; it needs one for each axis")
            width = len(axes[0])
            coordinates = np.array([part.ravel() for part in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])
        elif kind == "coordinates":
            found = _width(next(filter(str.strip, text[:10_000].split("\n")), ""), dialect)
            coordinates = _numbers(text, first, dialect, min(max(found, 1), 3)).T.real
            if _count(facts, "nodes") not in (None, coordinates.shape[1]):
                raise FieldError(
                    f"the section at line {first} has {coordinates.shape[1]} points, but the header says "
                    f"{facts['nodes']}; the file is cut short or damaged"
                )
        elif kind == "data":
            if not title and text.strip():
                title, _, rest = text.lstrip().partition("\n")
                if is_comment(title) or dialect.score(title)[1]:
                    text, first = rest, first + text.count("\n", 0, len(text) - len(rest))
                else:
                    title = ""
            title = re.sub(r"^\((.*)\)$", r"\1", title.strip(' \t,;"%'))
            data = _numbers(text, first, dialect, width).ravel()
            if len(data) != coordinates.shape[1] or not len(data):
                raise FieldError(
                    f"the Data section at line {first} has {len(data)} values for {coordinates.shape[1]} points; "
                    "the file is cut short or damaged"
                )
            if not text.endswith("\n"):
                _check_last(data, first + text.count("\n"))
            columns.append(Column.headed(title, data))
    if (stated := _count(facts, "expressions")) is not None and len(columns) < stated:
        raise FieldError(f"it ends after {len(columns)} Data sections, but the header says {stated}; it is cut short")
    columns = [Column(name, data) for name, data in zip("xyz", coordinates, strict=False)] + columns
    if options.columns is None:
        return columns
    if len(options.columns) != len(columns):
        raise FieldError(f"columns has {len(options.columns)} names for {len(columns)} coordinates and Data sections")
    return [Column.headed(name, column.data) for name, column in zip(options.columns, columns, strict=True)]


def read(path: Path, options: Options) -> Raw:
    with path.open("rb") as binary:
        encoding = options.encoding or encoding_of(binary.read(1 << 16))
    with path.open(encoding=encoding, errors="replace") as stream:
        head = list(islice(iter(lambda: stream.readline(64 * _CHUNK), ""), _HEAD_LINES))
        if any("\0" in line for line in head):
            raise FieldError("it is not text, UFF, MAT or NPZ. Export a COMSOL model or a scan to one of those")
        facts = _facts(head)
        if (version := _count(facts, "espp field format") or 0) > TEXT_VERSION:
            raise FieldError(f"it has format version {version}, and this release reads {TEXT_VERSION}; upgrade espp")
        content = [line[:600] for line in head if not is_comment(line) and not is_blank(line)]
        dialect = Dialect.of(content[:20] + content[20::10], options.separator, options.decimal)
        sectioned = any(map(_SECTION.match, head)) and any(
            re.match(r"\W*%\s*(grid|coordinates)\W*$", h, re.I) for h in head
        )
        columns = (_sections if sectioned else _spreadsheet)(head, stream, dialect, facts, options)
    marks = f"{SEPARATORS[dialect.separator]} between values and {dialect.decimal!r} for decimals"
    comsol = sectioned or any(column.tags for column in columns) or {"dimension", "nodes"} <= facts.keys()
    if comsol:
        facts = {"time convention": "exp(+iwt)", "provenance": "simulated"} | facts
        # In COMSOL, ux is the derivative of u along x.
        columns = [replace(c, name=f"d({c.name})") if c.unit == "1" and len(c.name) == 2 else c for c in columns]
    likely = "exp(+iwt)" if any(line.lstrip().startswith("%") for line in head) else "exp(-iwt)"
    return Raw(columns, facts=facts, notes=[f"Read as {encoding} text, with {marks}."], likely_convention=likely)
