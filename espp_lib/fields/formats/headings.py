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


def _delimited(line: str, separator: str) -> list[str]:
    headings: list[str] = []
    for piece in _pieces(line, separator):
        if headings and "@" in headings[-1] and "=" in piece and "@" not in piece:
            headings[-1] += ", " + piece
        else:
            headings.append(piece)
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _spaced(line: str) -> list[str]:
    headings: list[str] = []
    words = [word for word in _pieces(line, " \t") if word]
    for word, before, after in zip(words, ["", *words], [*words[1:], ""], strict=False):
        bracketed = re.fullmatch(r"\([^()]*(\([^()]*\)[^()]*)*\)|\[.*\]", word)
        tag = headings and "@" in headings[-1] and ("=" in word or word.endswith(":"))
        tag_unit = "=" in before and units.lookup(word.rstrip(",")) and after[:1] not in ("(", "@")
        if headings and (bracketed or word.startswith("@") or tag or tag_unit):
            headings[-1] += " " + word
        else:
            headings.append(word)
    return headings


def splittings(line: str, separator: str) -> Iterator[list[str]]:
    """The ways to read a line as headings, the likeliest first."""
    line = re.sub(r'^\s*("?)[%#]\s*', r"\1", line.rstrip())
    for mark in dict.fromkeys(separator + ";\t, "):
        if mark == " ":
            line = line.strip('"')
            yield from (re.split(r"\s{2,}|\t", line.strip()), _spaced(line))
        else:
            yield _delimited(line, mark)
