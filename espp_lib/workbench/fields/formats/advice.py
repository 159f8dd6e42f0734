"""Refusals and notes that mention the keywords of `read_field`, in a way that a notebook can put into its own terms."""

from __future__ import annotations

from string import Formatter
from typing import Any

from espp_lib._support.messages import Argument, Message

from ..field import FieldError

PLAIN_WAY = "Or load it yourself, and use Field.from_grid or Field.from_dataframe"


class _Keyword(Argument):
    def __str__(self) -> str:
        return f"{self.name}=" if self.role == "named" else f"{self.name}={self.value!r}"


def keyword(name: str, value: Any = None) -> Argument:
    """Reads as `length_unit=`, or with a value to try as `length_unit='mm'`."""
    return _Keyword(name, "named" if value is None else "suggested", value)


def advice(template: str, **values: Any) -> Message:
    """Words in which each `{name}` is a `keyword`, with any of these values. Keep a file's own text out of them."""
    parts: list[str | Argument] = []
    for words, name, _, _ in Formatter().parse(template):
        parts += [words, keyword(name, values.get(name))] if name else [words]
    return Message(*parts)


def overridden_by(name: str) -> Message:
    """The end of a note on what was assumed."""
    return Message(" (", keyword(name), " overrides).")


def refused(*parts: str | Argument) -> FieldError:
    return FieldError(Message(*parts))
