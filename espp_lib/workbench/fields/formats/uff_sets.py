"""Splitting a universal file into its datasets, which pyuff then parses.

pyuff takes only tidy text. So delimiters, line ends and encodings are put right here, and the numbers of a binary
dataset 58b are taken out, since a -1 or a line end can lie among their bytes.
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
from .numbers import encoding_of

Dataset = dict[str, Any]

_WANTED = (15, 18, 58, 151, 164, 2411, 2420)
_LINE_END = r"\r*\n|\r"
_DELIMITER = re.compile(rb"    -1[ \t]*(?:\r*\n|\r|\x1a|\Z)")
_BINARY_HEADER = re.compile(rb"\s*58b(?:[^\r\n]*(?:\r*\n|\r)){12}")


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


def _blocks(content: bytes, encoding: str | None) -> Iterator[tuple[int, list[str], Any]]:
    """Each dataset's first line, its lines of text, and the numbers of a binary one."""
    position, line = 0, 1
    while opening := _DELIMITER.search(content, position):
        line += content.count(b"\n", position, opening.start())
        position, numbers, text_end = opening.end(), None, None
        if header := _BINARY_HEADER.match(content, position):
            try:
                *numbers, position = _binary(re.split(_LINE_END, header[0].decode("latin-1")), content, header.end())
            except (ValueError, IndexError):
                raise FieldError(
                    f"dataset 58b at line {line} does not match its header; it is cut short or damaged"
                ) from None
            text_end = header.end()
        if not (closing := _DELIMITER.search(content, position)):
            raise FieldError(f"the dataset that starts at line {line} has no closing -1; the file is cut short")
        block = content[opening.end() : text_end or closing.start()]
        yield line, re.split(_LINE_END, block.decode(encoding or encoding_of(block), "replace").rstrip("\r\n")), numbers
        line, position = line + content.count(b"\n", opening.start(), closing.end()), closing.end()
    if content[position:].strip(b" \t\r\n\x1a\0"):
        raise FieldError(f"what follows line {line} has no closing -1; the file is cut short")


def datasets(path: Path, encoding: str | None) -> Iterator[Dataset]:
    import pyuff

    content = path.read_bytes()
    if (whole := encoding or encoding_of(content[:400])).lower().startswith(("utf-16", "utf-32", "utf-8-sig")):
        content, encoding = content.decode(whole, "replace").encode(), "utf-8"
    blocks = [block for block in _blocks(content, encoding) if block[1][0][:6].strip() in map(str, _WANTED)]
    text = "".join("\n".join(["    -1", lines[0][:6], *lines[1:], "    -1\n"]) for _, lines, _ in blocks)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "scan.uff")).write_bytes(text.encode())
        file = pyuff.UFF(str(copy))
        # pyuff 2.8 renamed this method.
        read = getattr(file, "read_datasets", None) or file.read_sets
        for index, (line, lines, numbers) in enumerate(blocks):
            try:
                dataset = read(index, header_only=numbers is not None)
            except Exception as error:  # pyuff raises nothing narrower
                raise FieldError(f"dataset {lines[0][:6].strip()} at line {line} breaks the standard") from error
            if numbers is not None:
                even = dataset["abscissa_min"] + dataset["abscissa_inc"] * np.arange(len(numbers[1]))
                dataset |= {"x": even if numbers[0] is None else numbers[0], "data": numbers[1]}
            elif dataset["type"] == 58:  # Some programs pad the last line of values with zeros.
                if len(dataset["data"]) < (count := dataset["num_pts"]) or dataset["data"][count:].any():
                    raise FieldError(f"dataset 58 at line {line} lacks its {count} values; it is cut short or damaged")
                dataset |= {"x": dataset["x"][:count], "data": dataset["data"][:count]}
            yield dataset
