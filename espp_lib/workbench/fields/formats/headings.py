"""Splitting a line of column headings, in which COMSOL quotes nothing and may leave one blank between two."""

from __future__ import annotations

import re
from collections.abc import Iterator

from . import units


def _pieces(line: str, separators: str) -> list[str]:
    """Split at separators outside brackets and quotes."""
    pieces, depth, quoted, start = [], 0, False, 0
    for match in re.finditer(rf'[()\[\]"{separators}]', line):
        mark = match[0]
        quoted ^= mark == '"'
        depth += (mark in "([") - (mark in ")]")
        if mark in separators and depth <= 0 and not quoted:
            pieces.append(line[start : match.start()])
            start = match.end()
    return [piece.strip().strip('"').strip() for piece in (*pieces, line[start:])]


def _headings(line: str, separator: str) -> list[str]:
    """A tag after an @ belongs to the heading before it. Between blanks, so does a unit."""
    headings: list[str] = []
    words = [word for word in _pieces(line, " \t") if word] if separator == " " else _pieces(line, separator)
    for word, before, after in zip(words, ["", *words], [*words[1:], ""], strict=False):
        is_tag = headings and "@" in headings[-1] and "@" not in word and ("=" in word or word.endswith(":"))
        is_unit = re.fullmatch(r"\([^()]*(\([^()]*\)[^()]*)*\)|\[.*\]", word)
        is_tag_unit = "=" in before and units.lookup(word.rstrip(",")) and after[:1] not in ("(", "@")
        if is_tag or (headings and separator == " " and (is_unit or is_tag_unit or word.startswith("@"))):
            headings[-1] += " " + word if separator == " " else ", " + word
        else:
            headings.append(word)
    while headings and not headings[-1]:
        headings.pop()
    return headings


def splittings(line: str, separator: str) -> Iterator[list[str]]:
    """The ways to read a line as headings, the likeliest first."""
    line = re.sub(r'^\s*("?)[%#]\s*', r"\1", line.rstrip())
    for mark in dict.fromkeys(separator + ";\t, "):
        if mark == " ":
            line = line.strip('"')
            yield re.split(r"\s{2,}|\t", line.strip())
        yield _headings(line, mark)
