"""Errors and advice that know which arguments they speak of, so that a notebook can say them in its own terms.

>>> message = Message(stated("max_length", 0.1, "m"), "; try ", suggested("max_length", 0.25, "m"))
>>> message
'max_length is 0.1 m; try max_length=0.25'
>>> message.reworded(lambda argument: f"{argument.name}_mm {1e3 * argument.value:g}")
'max_length_mm 100; try max_length_mm 250'
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self


@dataclass(frozen=True)
class Argument:
    """One mention of an argument: its name alone, the value that it was given, or a value to try. Values are in SI."""

    name: str
    role: Literal["named", "stated", "suggested"]
    value: Any = None
    unit: str = ""

    def __str__(self) -> str:
        if self.role == "stated":
            return f"{self.name} is {as_written(self.value)} {self.unit}".rstrip()
        if self.role == "suggested":
            return f"{self.name}={as_written(self.value)}"
        return self.name


def as_written(value: Any) -> str:
    """A value as a user would type it: numbers to six digits, and anything else cut to a line."""
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, tuple) and len(value) > 1:
        return f"({', '.join(map(as_written, value))})"
    return f"{value!r:.80}"


def named(name: str) -> Argument:
    """Reads as `max_length`."""
    return Argument(name, "named")


def stated(name: str, value: Any, unit: str = "") -> Argument:
    """Reads as `max_length is 0.1 m`."""
    return Argument(name, "stated", value, unit)


def suggested(name: str, value: Any, unit: str = "") -> Argument:
    """Reads as `max_length=0.25`."""
    return Argument(name, "suggested", value, unit)


class Message(str):
    """Text that keeps its parts, which are words, arguments and other messages. Raise it, or give it as a note."""

    parts: tuple[str | Argument, ...]

    def __new__(cls, *parts: str | Argument) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message

    def reworded(self, wording: Callable[[Argument], str]) -> str:
        """The text, with each argument as `wording` gives it."""

        def in_words(part: str | Argument) -> str:
            if isinstance(part, Message):
                return part.reworded(wording)
            return wording(part) if isinstance(part, Argument) else part

        return "".join(map(in_words, self.parts))


def refusal(name: str, value: Any, reason: str | Message, unit: str = "") -> ValueError:
    """The usual error for a bad argument, as in `thickness is -1 m; it must be greater than zero`."""
    return ValueError(Message(stated(name, value, unit), "; ", reason))


def message_of(error: BaseException) -> str:
    """An error's text with its arguments kept, for passing on inside another message."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)
