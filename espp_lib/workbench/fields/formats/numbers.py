"""Rows of numbers in text, as programs, spreadsheets and people write them."""

from __future__ import annotations

import cmath
import codecs
import csv
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from charset_normalizer import from_bytes

from espp_lib._support.checks import Array

from ..field import FieldError
from .advice import advice, keyword, refused

NARROW = ("utf_8", "cp1252")
"""The encodings that the text inside a binary file may have."""
_ANY = (*NARROW, "utf_16", "utf_16_le", "utf_16_be", "utf_32")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "nan+nani", "nan-nani"}
_CELL_ERROR = re.compile(r'"?#(N/A|[A-Z/0]+[!?])')
# Python puts a complex number in brackets. Round a real one they may mean a minus sign, as in accounts.
_BRACKETED_REAL = re.compile(r"\([^ij()]*\)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([,.'\s]\d{3})+([.,]\d*)?")
_STEP_COMMENT = re.compile(r"\s*[%#]\s*(f|freq|frequency|t|time)\s*[:=]\s*[-+.,\de]+ ?\w*\s*", re.IGNORECASE)
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
SEPARATORS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "blanks"}


def encoding_of(content: bytes, among: Sequence[str] = _ANY) -> str:
    """The encoding of some text. Bytes that are no text count as Latin-1, in which a refusal can tell what they are."""
    # Rows of numbers look like chaos beside prose, so no amount of that may rule an encoding out.
    best = from_bytes(content, cp_isolation=list(among), threshold=1.0).best()
    if best is None:
        return "latin-1"
    return "utf-8-sig" if best.bom and best.encoding == "utf_8" else codecs.lookup(best.encoding).name


def is_blank(line: str) -> bool:
    return not line.strip(' \t\n;,|"\x1a\N{NO-BREAK SPACE}')


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("%", "#")) and not _CELL_ERROR.match(line)


@dataclass(frozen=True)
class Notation:
    """What separates the values, and what marks the decimals."""

    separator: str
    decimal: str = "."
    headings: Collection[str] = ()
    """Lines that may come again among the rows, where one export was appended to another."""
    words: dict[int, list[str]] = field(default_factory=dict)
    """The cells of the columns that hold text, which `rows` adds to."""
    blocks: list[str] = field(default_factory=list)
    """The comments among the rows that state another frequency or time, which `rows` adds to."""

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            return [cell.strip('"') for cell in line.split()]
        if '"' not in line:  # The csv module refuses a very long cell.
            return [cell.strip() for cell in line.split(self.separator)]
        return [cell.strip() for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])]

    def _is_doubtful(self, text: str) -> bool:
        """Whether it has brackets that may be a minus sign, or a point that may be a thousands mark."""
        return bool("(" in text and _BRACKETED_REAL.search(text)) or (self.decimal == "," and "." in text)

    def number(self, cell: str) -> complex | None:
        """The value of a cell, NaN if it is marked as missing, and None if it is not a number."""
        text = cell.lower().replace("\N{MINUS SIGN}", "-")
        if text in _MISSING:
            return complex("nan")
        if len(text) > 200 or not re.search(r"\d", text) or "_" in text or self._is_doubtful(text):
            return None
        text = text.replace("d-", "e-").replace("d+", "e+")  # Fortran's exponent
        try:
            return complex(re.sub(r"\s*([+-])\s*", r"\1", text).replace(self.decimal, ".").replace("i", "j"))
        except ValueError:
            return None

    def score(self, line: str) -> tuple[int, int]:
        """How many cells of a line are numbers, and how many are other text."""
        values = [self.number(cell) for cell in self.cells(line) if cell]
        return len(values) - values.count(None), values.count(None)

    @classmethod
    def of(cls, lines: Sequence[str], separator: str | None, decimal: str | None) -> Notation:
        """The one under which most cells of these lines are numbers."""
        options = [cls(s, d) for s in (separator or SEPARATORS) for d in (decimal or ".,")]

        def merit(notation: Notation) -> tuple[int, int]:
            scores = [notation.score(line) for line in lines]
            clear = sum(numbers - 2 * others for numbers, others in scores if numbers > 2 * others)
            return clear, sum(numbers for numbers, _ in scores)

        best = max(options, key=merit)
        # Blanks find more numbers than tabs do if a column holds labels such as "P 12".
        if best.separator == " " and not separator and lines:
            numbers, others = cls("\t", best.decimal).score(lines[-1])
            best = cls("\t", best.decimal) if numbers > max(others, 1) else best
        marked = [cell for line in lines for cell in best.cells(line) if "," in cell and best.number(cell) is not None]
        if best == cls(",", ",") and not decimal and marked and all(map(_THOUSANDS.fullmatch, marked)):
            raise refused(
                f"the comma in the cell {marked[0]!r} may be a thousands mark or a decimal one; remove the thousands "
                "marks, or pass ",
                keyword("decimal", ","),
            )
        return best

    def _fast(self, text: str) -> Array | None:
        if self._is_doubtful(text) or self.separator == self.decimal:
            return None
        text = text.replace(self.decimal, ".")
        kind = complex if "i" in text or "j" in text else float
        delimiter = None if self.separator == " " else self.separator
        try:
            with warnings.catch_warnings(action="ignore"):
                return np.loadtxt(text.replace("i", "j").split("\n"), kind, None, delimiter, ndmin=2)
        except ValueError:
            return None

    def _number_at(self, cell: str, place: str) -> complex:
        value = self.number(cell)
        if value is not None and not cmath.isinf(value):
            return value
        if _THOUSANDS.fullmatch(cell) and len(re.findall(r"\D", cell.lstrip("+-"))) + (self.separator == ",") > 1:
            raise FieldError(f"{place}: {cell!r} has a thousands mark; remove it")
        problem = f"{place}: {cell[:40]!r} is not a finite number with the decimal mark {self.decimal!r}"
        raise refused(problem, advice("; mend it, or pass {decimal} or {separator}"))

    def rows(self, text: str, first_line: int, width: int, spare: Collection[int] = ()) -> Array:
        """Parse lines of `width` numbers. The `spare` columns are not needed, and may hold anything."""
        table = None if self.words else self._fast(text)
        if table is not None and table.shape[1] == width and not np.isinf(table).any():
            return table
        rows: list[Any] = []
        for number, line in enumerate(text.split("\n"), first_line):
            if rows and _STEP_COMMENT.fullmatch(line) and line.strip() not in self.headings:
                self.blocks.append(f"line {number} is {line.strip()!r}")
            if is_blank(line) or is_comment(line) or line.strip() in self.headings:
                continue
            cells = self.cells(line)
            while len(cells) > width and not cells[-1]:
                cells.pop()
            if len(cells) != width:
                is_last = len(cells) < width and re.search(r"[\w.+-]", line) and not text.partition(line)[2].strip()
                cause = f"check that {SEPARATORS[self.separator]} separate its values, and stand in none of them"
                cause = "the file is cut short" if is_last else cause
                raise FieldError(f"line {number} has {len(cells)} values where {width} are expected; {cause}")
            if any(cells[i].lower().strip(":") in _SUMMARIES for i in spare):
                raise FieldError(f"line {number} is a summary of other rows, not a point; remove it")
            for index, words in self.words.items():
                words.append(cells[index][:100])
            for index in spare:
                if index in self.words or self.number(cells[index]) is None:
                    cells[index] = ""
            rows.append([self._number_at(cell, f"line {number}, column {i}") for i, cell in enumerate(cells, 1)])
        table = np.array(rows, complex).reshape(-1, width)
        return table if table.imag.any() else table.real
