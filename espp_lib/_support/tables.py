"""Tables that read well in a terminal, in Jupyter and in Markdown. Cell text is never taken for markup."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# The two classes stop MathJax from typesetting text between dollar signs.
_LITERAL = '<div class="tex2jax_ignore mathjax_ignore">'


def markdown_text(text: str) -> str:
    """Escape `text` so that Markdown shows it as typed."""
    return re.sub(r"([\\`*_|$\[\]])", r"\\\1", html.escape(" ".join(text.split()), quote=False))


def fixed(value: float, digits: int = 1) -> str:
    """Format to `digits` decimals, without the '-0.0' whose sign would depend on round-off."""
    return "unknown" if value != value else f"{value:z.{digits}f}"


@dataclass(frozen=True, repr=False)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    def _cells(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in (self.header, *self.rows)]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([self.title, *lines, *self.notes])

    def markdown(self) -> str:
        head, *body = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in self._cells()]
        return "\n".join([head, "|" + "---|" * len(self.header), *body])

    def _repr_html_(self) -> str:
        def line(tag: str, row: Sequence[str]) -> str:
            return "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in row) + "</tr>"

        head, *body = self._cells()
        return (
            f"{_LITERAL}<p><b>{html.escape(self.title)}</b></p><table>"
            f"<thead>{line('th', head)}</thead><tbody>{''.join(line('td', row) for row in body)}</tbody></table>"
            f"{''.join(f'<p>{html.escape(note)}</p>' for note in self.notes)}</div>"
        )


@dataclass(frozen=True, repr=False)
class Paragraph:
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"{_LITERAL}<p>{html.escape(self.text)}</p></div>"


class Tabular:
    """Gives a class with a `table()` method its display in Jupyter."""

    def table(self) -> Table:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        # Otherwise a notebook would store a dataclass's repr too, whose last digits depend on the BLAS.
        return {"text/plain": repr(self.table())}

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # For a subclass of list, IPython goes by this and not by the bundle above.
        printer.text(repr(self.table()))
