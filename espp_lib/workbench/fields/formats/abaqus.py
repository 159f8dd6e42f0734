"""Abaqus's field reports. They are turned into one plain table, with each row's frequency or time as a column."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..field import FieldError

_FRAMES = {"frequency (Hz)": r"(?i)\bFreq(?:uency)? *= *([-+.\dE]+)", "time (s)": r"(?i)\bStep Time *= *([-+.\dE]+)"}
# The name of a step stands in the line or the cell before the description of its frame.
_STEP_NAME = r"[:,;\t] *([^:,;\t\n]+)[,;\t\n][^,;\t\n]*Step Time"


def is_report(head: list[str]) -> bool:
    start = "".join(head[:10])
    return bool(re.search(r"Field Output Report|\A.*Frame.*\n.*(Base State|(Freq|Frequency|Step Time) *=)", start))


def as_table(text: str) -> Iterator[str]:
    """A report in Abaqus's own layout, or as CSV. A frame with no frequency or time, as the base state, gets NaN.

    Every line stays in its place, so that errors name the right one. All but the rows and the headings go blank.
    """
    names = sorted(set(re.findall(_STEP_NAME, text)))
    if len(names) > 1:
        raise FieldError(f"it has frames of {' and '.join(names)}, whose times each start at 0; report one step only")
    frames = {heading: pattern for heading, pattern in _FRAMES.items() if re.search(pattern, text)}
    lines = text.split("\n")
    is_csv = "Field Output Report" not in "".join(lines[:10])
    separator = max(",;\t", key=lines[0].count) if is_csv else "  "
    heading, steps = "", list[str]()
    for number, line in enumerate(lines, 1):
        if is_csv or line.lstrip().startswith("Frame:"):
            matches = (re.search(pattern, line) for pattern in frames.values())
            steps = [match[1] if match else "nan" for match in matches]
        is_heading = line == lines[0] if is_csv else re.match(r"\s*(Node|Element)\b.*\s{2}\S+\.\S", line)
        is_row = line.strip() if is_csv else heading and re.match(r"\s*\d+\s+[-+.\dN]", line)
        if is_heading:
            if heading and line.split() != heading.split():
                raise FieldError(f"the table at line {number} has other columns than the first; write two reports")
            yield "\n" if heading else separator.join([*frames, line.strip()]) + "\n"
            heading = line
        elif is_row:
            yield separator.join([*steps, line]) + "\n"
        else:
            yield "\n"
