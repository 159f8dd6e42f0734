"""Abaqus's field reports. They are turned into one plain table, with each row's frequency or time as a column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from ..field import FieldError

_FRAME = re.compile(r"\b(Frequency|Freq|Step Time)\s*=\s*([-+.\dE]+)", re.IGNORECASE)
_NODE = re.compile(r"\s*\d+\s+[-+.\dN]")


def is_report(head: list[str]) -> bool:
    return any("Field Output Report" in line for line in head[:10])


def _step(line: str) -> tuple[str, str] | None:
    """The heading and the value that a frame's description gives."""
    match = _FRAME.search(line)
    return match and ("time (s)" if "time" in match[1].lower() else "frequency (Hz)", match[2])


def _report_lines(lines: Iterable[str]) -> Iterator[str]:
    """Every line stays in its place, so that errors name the right one. All but the rows and one heading go blank."""
    step, heading, first = None, "", ""
    for number, line in enumerate(lines, 1):
        step = _step(line) if line.lstrip().startswith("Frame:") else step
        if re.match(r"\s*(Node|Element)\b.*\s{2}\S+\.\S", line):
            heading = "  ".join([*re.split(r"\s{2,}", line.strip()), *(step[:1] if step else ())])
            if first and heading != first:
                raise FieldError(
                    f"the table at line {number} has other columns than the first; write one report for each"
                )
            yield "\n" if first else heading + "\n"
            first = heading
        elif heading and _NODE.match(line):
            yield line.rstrip() + (f"  {step[1]}" if step else "") + "\n"
        else:
            yield "\n"


def as_table(lines: Iterable[str], head: list[str]) -> Iterable[str]:
    """A report in Abaqus's own layout or as CSV, whose Frame column holds the same description."""
    if is_report(head):
        return _report_lines(lines)
    if len(head) > 1 and "Frame" in head[0] and (step := _step(head[1])):
        separator = max(",;\t", key=head[0].count)
        return (
            f"{step[0] if number == 0 else (_step(line) or ('', ''))[1]}{separator}{line}" if line.strip() else line
            for number, line in enumerate(lines)
        )
    return lines
