"""Splitting a universal file into its datasets, which pyuff then parses.

pyuff takes only tidy text. So delimiters, line ends and encodings are put right here, and the numbers of a binary
dataset 58b are taken out, since a -1 or a line end can lie among their bytes. Data at nodes are parsed here too,
since pyuff lacks their real, transient and six-component kinds.
"""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from espp_lib._support.checks import Array

from ..field import FieldError
from .numbers import NARROW, encoding_of

Dataset = dict[str, Any]

_FOR_PYUFF = ("15", "18", "58", "151", "164", "2411", "2420")
_LINE_END = r"\r*\n|\r"
_DELIMITER = re.compile(rb"    -1[ \t]*(?:\r*\n|\r|\x1a|\Z)")
_BINARY_HEADER = re.compile(rb"\s*58b(?:[^\r\n]*(?:\r*\n|\r)){12}")
_START = re.compile(
    rb"""
    # A dataset opens the file, after any byte-order mark;
    \A [\s\xef\xbb\xbf\xfe\xff]* [ ]{4} -1 \s+ \d+ (b | [ ]*[\r\n])
    # or one comes after some text. In a column of whole numbers, the line after its number would be just one more.
    | [\r\n] [ ]{4} -1 [ \t]* [\r\n]+ [ ]* \d+ (b.*)? [ ]* [\r\n]++ (?! [ ]* -?\d+ [ ]* ([\r\n] | \Z) | \Z)
    """,
    re.VERBOSE,
)


def is_universal(head: bytes) -> bool:
    """From a file's first bytes. Without its zeros, UTF-16 reads as ASCII."""
    return bool(_START.search(head.replace(b"\0", b"")))


def _binary(header: list[str], content: bytes, start: int) -> tuple[Array | None, Array, int]:
    """Any uneven abscissae, the values, and where their bytes end."""
    kind, count, even = (int(header[7][place : place + 10]) for place in (0, 10, 20))
    order, number_format = (int(word) for word in header[0].split()[1:3])
    if number_format != 2 or kind not in (2, 4, 5, 6) or count < 0:
        raise ValueError("not IEEE numbers")
    prefix = "<" if order == 1 else ">"
    value = ("value", prefix + {2: "f4", 4: "f8", 5: "c8", 6: "c16"}[kind])
    # The standard keeps abscissae in single precision, and some programs in double.
    for record in map(np.dtype, [[value]] if even else [[("x", prefix + size), value] for size in ("f4", "f8")]):
        end = start + count * record.itemsize
        if re.compile(rb"[\0\r\n]*    -1").match(content, end):
            records = np.frombuffer(content, record, count, start)
            data = records["value"].astype(float if kind < 5 else complex)
            return None if even else records["x"].astype(float), data, end
    raise ValueError("wrong length")


def _blocks(content: bytes) -> Iterator[tuple[int, bytes, Any]]:
    """Each dataset's first line, its text, and the numbers of a binary one. Words round the datasets are ignored."""
    position, line = 0, 1
    while opening := _DELIMITER.search(content, position):
        line += content.count(b"\n", position, opening.start())
        position, numbers, text_end = opening.end(), None, None
        header = _BINARY_HEADER.match(content, position)
        if header:
            try:
                *numbers, position = _binary(re.split(_LINE_END, header[0].decode("latin-1")), content, header.end())
            except (ValueError, IndexError):
                raise FieldError(
                    f"dataset 58b at line {line} does not match its header; it is cut short or damaged"
                ) from None
            text_end = header.end()
        closing = _DELIMITER.search(content, position)
        if not closing:
            raise FieldError(f"the dataset that starts at line {line} has no closing -1; the file is cut short")
        yield line, content[opening.end() : text_end or closing.start()], numbers
        line += content.count(b"\n", opening.start(), closing.end())
        position = closing.end()
    # What is left of a dataset starts with a number, or with the minus sign of its opening line.
    if re.match(rb"\s*(-|\d+b?)[ \t]*([\r\n]|\Z)|\s*58b", content[position:]):
        raise FieldError(f"what follows line {line} has no closing -1; the file is cut short")


def _numbers(lines: list[str]) -> Array:
    """Those in fixed columns, where a minus sign may touch the number before, and D may mark the exponent."""
    text = re.sub(r"(?<=\d)-", " -", " ".join(lines)).upper().replace("D", "E")
    return np.array(text.split(), float)


def _at_nodes(number: int, lines: list[str]) -> Dataset:
    """Dataset 55 or 2414. One that holds no scalars or vectors at nodes gives only its number."""
    if number == 2414 and int(lines[3]) != 1:
        return {"type": number}
    titles = lines[1:3] if number == 55 else [lines[2], *lines[4:6]]
    _, analysis, shape, result, kind, count = map(int, _numbers([lines[6 if number == 55 else 9]]))
    if shape > 3 or count not in (1, 3, 6):
        return {"type": number}
    if number == 55:
        integers, reals, body = _numbers(lines[7:8]), _numbers(lines[8:9]), _numbers(lines[9:])
        load_case, time, frequency = integers[2], reals[0], reals[0]
    else:
        integers, reals, body = _numbers(lines[10:11]), _numbers(lines[12:13]), _numbers(lines[14:])
        load_case, time, frequency = integers[4], reals[0], reals[1]
    # Normal modes (2) and frequency responses (5) have a frequency, and transients (4) a time.
    step = {2: frequency or np.nan, 5: frequency or np.nan, 4: time}.get(analysis, np.nan)
    is_complex = kind in (5, 6)
    rows = body.reshape(-1, 1 + count * (2 if is_complex else 1))
    if not len(rows) or (rows[:, 0] % 1).any():
        raise ValueError("a node's number is out of place")
    return {
        "type": number,
        "title": " ".join(word for title in titles for word in title.split() if word.upper() != "NONE"),
        "analysis": analysis,
        "result": result,
        "load_case": int(load_case),
        "step": step,
        "nodes": rows[:, 0].astype(int),
        "data": rows[:, 1::2] + 1j * rows[:, 2::2] if is_complex else rows[:, 1:],
    }


def _with_values(function: Dataset, numbers: Any, line: int) -> Dataset:
    """Dataset 58 with just as many values as it says, and with the `numbers` of a binary one."""
    count = function["num_pts"]
    if numbers is not None:
        uneven, data = numbers
        even = function["abscissa_min"] + function["abscissa_inc"] * np.arange(count)
        return function | {"x": even if uneven is None else uneven, "data": data}
    # Some programs pad the last line of values with zeros.
    if len(function["data"]) < count or function["data"][count:].any():
        raise FieldError(f"dataset 58 at line {line} lacks its {count} values; it is cut short or damaged")
    return function | {"x": function["x"][:count], "data": function["data"][:count]}


def _texts(content: bytes, encoding: str | None) -> Iterator[tuple[int, list[str], Any]]:
    """As `_blocks`, with each dataset's text as lines."""
    if b"\0" in content[:8]:  # UTF-16 or UTF-32, in which no dataset can be binary.
        content, encoding = content.decode(encoding or encoding_of(content[:4096]), "replace").encode(), "utf-8"
    blocks = list(_blocks(content))
    encoding = encoding or encoding_of(b"".join(text for _, text, _ in blocks if not text.isascii()), NARROW)
    for line, text, numbers in blocks:
        yield line, re.split(_LINE_END, text.decode(encoding, "replace").rstrip("\r\n")), numbers


def datasets(path: Path, encoding: str | None) -> Iterator[Dataset]:
    """Every dataset of a file. One that is of no use here gives only its number, as its `type`."""
    import pyuff

    blocks = list(_texts(path.read_bytes(), encoding))
    tidy = [[lines[0][:6], *lines[1:]] for _, lines, _ in blocks if lines[0][:6].strip() in _FOR_PYUFF]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "scan.uff")
        copy.write_bytes("".join("\n".join(["    -1", *lines, "    -1\n"]) for lines in tidy).encode())
        file = pyuff.UFF(str(copy))
        # pyuff 2.8 renamed this method.
        read = getattr(file, "read_datasets", None) or file.read_sets
        places = iter(range(len(tidy)))
        for line, lines, numbers in blocks:
            number = lines[0][:6].strip()
            try:
                if number in _FOR_PYUFF:
                    dataset = read(next(places), header_only=numbers is not None)
                else:
                    dataset = _at_nodes(int(number), lines) if number in ("55", "2414") else {"type": number}
            except Exception as error:  # pyuff raises nothing narrower
                raise FieldError(f"dataset {number} at line {line} breaks the standard") from error
            yield _with_values(dataset, numbers, line) if number == "58" else dataset
