"""Users' text on a page of fixed size, in letters that a font has and never as markup."""

from __future__ import annotations

import textwrap
import unicodedata
import warnings
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.textpath import text_to_path

_FONT = "DejaVu Sans"


def printable(text: str) -> str:
    """Line breaks and tabs become blanks. Other control characters, which XML forbids, are written as their codes."""
    return "".join(_code(c) if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in " ".join(text.split()))


def _code(letter: str) -> str:
    return f"<U+{ord(letter):04X}>"


def _lacking(letters: set[str], file: str) -> set[str]:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Our font, then installed ones that have the letters which it lacks; and the letters that none has."""
    names, missing = [_FONT], _lacking(set(text), font_manager.findfont(_FONT))
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        if missing and "last resort" not in entry.name.lower():
            rest = _lacking(missing, entry.fname)
            if rest < missing:
                names, missing = [*names, entry.name], rest
    return names, missing


def spelt_out(text: str, letters: set[str]) -> str:
    return "".join(_code(c) if c in letters else c for c in text)


def wrapped(text: str, width: float, size: float) -> list[str]:
    """Lines that are at most `width` points long, even in bold type of this `size`."""
    font = font_manager.FontProperties(family=_FONT, weight="bold", size=size)

    def length(line: str) -> float:
        with warnings.catch_warnings(action="ignore"):
            measured = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        return float(measured) + size / 2 * sum(unicodedata.east_asian_width(c) in "WF" for c in line)

    letters = 120
    while True:
        lines = textwrap.wrap(text, letters) or [""]
        if max(map(length, lines)) <= width:
            return lines
        letters = int(0.85 * letters)
