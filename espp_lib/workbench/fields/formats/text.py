"""Text files: COMSOL's Spreadsheet, Grid and Sectionwise layouts, Abaqus's reports, and tables with named columns."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from espp_lib._support.checks import Array, format_version

from ..field import FieldError
from . import abaqus, native, units
from .advice import PLAIN_WAY, keyword, refused
from .dialects import COMSOL, STEPS
from .meaning import interpret, named, renamed
from .numbers import SEPARATORS, Notation, encoding_of, is_blank, is_comment
from .raw import Column, Context
from .steps import selected, stacked
from .table import read_rows, read_table, stated_count

_CHUNK = 1 << 20
_HEAD_LINES = 300
_SECTION = re.compile(r'^[ \t"]*%[ \t]*(grid|coordinates|elements(?= *\()|data)\b(.*)\n?', re.IGNORECASE | re.MULTILINE)
# Rigol's oscilloscopes number the samples, and put the first time and the interval after the units.
_SEQUENCE = r"(X,.*),Start,Increment,?\nSequence,(.*),([-+.\deE]+),([-+.\deE]+),?\n"
_FACT = re.compile(
    r"""
    [ \t"]*
    (?: [%#] \s* ([A-Za-z][A-Za-z_ ]+?) "? \s* (?: [:=,;\t] | (?=exp\() )  # a key in a comment
      | ([A-Za-z][A-Za-z_ ]+?) "? \s* (?: [:=] | (?<=al[ ]Units) [,;\t] )   # or one on a line of its own
    )
    (.*)  # its value
    """,
    re.VERBOSE,
)
_VALID = "vtkValidPointMask"
_NOT_READ = {
    r"<VTKFile|^# vtk DataFile|<Xdmf": "VTK or XDMF, which are not read; in ParaView, use File > Save Data for CSV",
    r"^\s*<[?!a-z]": "XML or HTML, which is not read; export a table as CSV",
    r'^\s*[{[]\s*["{[]': "JSON, which is not read as a field; export a table as CSV, or use read_device",
    "^.?NUMPY": "a bare NPY array, which names no coordinates; save them beside it with numpy.savez",
    "^TDSm|^PAR1": "TDMS or Parquet, which are not read; export a table as CSV",
    "\0": "not text, UFF, MAT, HDF5, netCDF or NPZ; export a model or a scan to one of those",
}


def _head(stream: TextIO) -> list[str]:
    return list(islice(iter(lambda: stream.readline(64 * _CHUNK), ""), _HEAD_LINES))


def _rest(stream: TextIO) -> Iterator[str]:
    """What is still to read, in pieces that end with a line."""
    return iter(lambda: stream.read(_CHUNK) + stream.readline(), "")


def _facts(lines: list[str]) -> dict[str, str]:
    """'Key: value' from the header. In a comment, or after a key such as 'Vertical Units', a separator will do."""
    matches = (_FACT.match(line[:400]) for line in lines)
    return {(match[1] or match[2]).lower().replace("_", " "): match[3].strip(' \t,;"') for match in matches if match}


def _numbers(text: str, first: int, notation: Notation, width: int) -> Array:
    return read_rows(_rest(io.StringIO(text or "\n")), first, notation, [True] * width, None)


def _width(line: str, notation: Notation) -> int:
    return sum(map(bool, notation.cells(line)))


def _sections(whole: str, notation: Notation, context: Context) -> list[Column]:
    """The columns of a Grid or Sectionwise file."""
    coordinates, width, columns = np.empty((0, 0)), 1, list[Column]()
    header, *parts = _SECTION.split(whole)
    kinds, titles, texts = map(str.lower, parts[::3]), parts[1::3], parts[2::3]
    first_lines = 2 + np.cumsum([header.count("\n"), *(text.count("\n") + 1 for text in texts)])
    for kind, title, text, first in zip(kinds, titles, texts, first_lines, strict=False):
        if kind == "grid":
            lines = [(n, line) for n, line in enumerate(text.split("\n"), first) if _width(line, notation)]
            axes = [notation.rows(line, n, _width(line, notation))[0].real for n, line in lines if not is_comment(line)]
            if not 1 <= len(axes) <= 3:
                raise FieldError(f"the Grid section at line {first} has {len(axes)} lines; it needs one for each axis")
            width = len(axes[0])
            coordinates = np.array([part.ravel() for part in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])
        elif kind == "coordinates":
            found = _width(next(filter(str.strip, text[:10_000].split("\n")), ""), notation)
            coordinates = _numbers(text, first, notation, min(max(found, 1), 3)).real
        elif kind == "data":
            if not title.strip(' \t,;"') and text.strip():
                next_line, _, rest = text.lstrip().partition("\n")
                if is_comment(next_line) or notation.score(next_line)[1]:  # The title has a line of its own.
                    first += text.count("\n") - rest.count("\n")
                    title, text = next_line, rest
            title = re.sub(r"^\((.*)\)$", r"\1", title.strip(' \t,;"%'))
            data = _numbers(text, first, notation, width).T.ravel()
            if len(data) != coordinates.shape[1] or not len(data):
                count = f"{len(data)} values for {coordinates.shape[1]} points"
                raise FieldError(f"the Data section at line {first} has {count}; the file is cut short or damaged")
            columns.append(Column.headed(title, data))
    stated = stated_count(context.facts, "expressions")
    if stated is not None and len(columns) < stated:
        raise FieldError(f"it ends after {len(columns)} Data sections, but the header says {stated}; it is cut short")
    names = "rz" if len(coordinates) == 2 and "circumferential_order" in context.given else "xyz"
    columns = [*map(Column, names, coordinates), *columns]
    if "columns" in context.given:
        if len(context.given["columns"]) != len(columns):
            raise refused(keyword("columns"), f" needs {len(columns)} names, for the coordinates and the Data sections")
        columns = renamed(columns, context)
    context.dialect = COMSOL
    return interpret(named(columns, context), context)


def _first_bytes(path: Path) -> bytes:
    """Enough to tell the encoding by. They do not end inside a letter, which would rule UTF-8 out."""
    with path.open("rb") as stream:
        start = stream.read(1 << 16)
        for _ in range(100):
            if not start[-1:].isascii():
                start += stream.read(4)
    return start


def read(path: Path, context: Context) -> list[Column]:
    encoding = context.use("encoding") or encoding_of(_first_bytes(path))
    with path.open(encoding=encoding, errors="replace") as file:
        stream: TextIO = file
        head = _head(stream)
        for pattern, reason in _NOT_READ.items():
            if re.search(pattern, "".join(line[:2000] for line in head), re.IGNORECASE):
                raise FieldError(f"it is {reason}. {PLAIN_WAY}")
        facts = context.facts = _facts(head)
        if "espp field format" in facts:
            format_version(stated_count(facts, "espp field format"), native.VERSION)
        if abaqus.is_report(head):
            stream = io.StringIO("".join(abaqus.as_table("".join(head) + stream.read())))
            head = _head(stream)
            context.note("Abaqus states no units, and its frames are taken to be in seconds or Hz.")
            if "length_unit" in context.given and "value_unit" not in context.given:
                facts["units"] = "{0}, {0}/s, {0}/s2".format(units.symbol(context.given["length_unit"]))
                context.note("A model has one unit of length, so took ", keyword("length_unit"), " for its motion too.")
        clock = re.fullmatch(_SEQUENCE, "".join(head[:2]))
        if clock:
            head[:2] = f"{clock[1]}\n", f"s,{clock[2]}\n"
        content = [line[:600] for line in head if not is_comment(line) and not is_blank(line)]
        notation = Notation.of(content[:20] + content[20::10], context.use("separator"), context.use("decimal"))
        if any(re.match(r"\W*%\s*(grid|coordinates)\W*$", line[:200], re.IGNORECASE) for line in head):
            columns = _sections("".join(head) + stream.read(), notation, context)
        else:
            columns = read_table(head, _rest(stream), notation, context)
    if clock:
        columns[0] = replace(columns[0], data=float(clock[3]) + float(clock[4]) * columns[0].data, key="time")
        context.note("Took the times from its Start and Increment.")
    if any(column.name == _VALID and not column.data.all() for column in columns):
        columns = selected(columns, {_VALID: 1})
        context.note(f"Left out the rows whose {_VALID} is 0, which lie outside the solid.")
    facts |= {kind: facts[kind].replace(notation.decimal, ".") for kind in STEPS if kind in facts}
    marks = f"{SEPARATORS[notation.separator]} between values and {notation.decimal!r} for decimals"
    context.notes.insert(0, f"Read as {encoding} text, with {marks}, in {context.dialect.name} names.")
    context.facts = {**context.dialect.facts, **facts}
    if any(line.lstrip().startswith("%") for line in head):
        context.likely_convention = "exp(+iwt)"
    return stacked(columns, context)
