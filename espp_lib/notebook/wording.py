"""The library's errors and advice in a notebook's terms: the names of its parameters, and their units."""

from __future__ import annotations

import copy
import json
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .._support.messages import Argument, Message, as_written

Source = str | Callable[[Any], str]
"""Where an argument comes from: a parameter's name, or a function that gives the words for each mention of it."""

# By the end of a parameter's name: the library's unit, the parameter's unit, and how many of the second make the first.
_UNITS = {
    "_mm": ("m", "mm", 1e3),
    "_khz": ("Hz", "kHz", 1e-3),
    "_ms": ("s", "ms", 1e3),
    "_gpa": ("Pa", "GPa", 1e-9),
    "_percent": ("", "%", 1e2),
}


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_numeric, value))
    return np.asarray(value).dtype.kind in "iuf"


def _typed(value: Any, scale: float = 1.0) -> str:
    """A value as one would type it into a parameters cell."""
    if isinstance(value, list | tuple) or np.ndim(value):
        return f"[{', '.join(_typed(item, scale) for item in value)}]"
    return f"{scale * value:g}" if _is_numeric(value) else as_written(value)


def _in_unit_of(parameter: str, argument: Argument) -> tuple[str, str]:
    """An argument's value and its unit, which is the parameter's if the two measure the same kind of thing."""
    for ending, (si_unit, unit, scale) in _UNITS.items():
        if parameter.endswith(ending) and argument.unit in (si_unit, ""):
            return _typed(argument.value, scale), unit if _is_numeric(argument.value) else ""
    return _typed(argument.value), argument.unit


def _as_option(parameter: str, argument: Argument) -> str:
    """For a keyword that goes into a parameter which holds several, as JSON."""
    if argument.role == "suggested":
        options = json.dumps({argument.name: argument.value}, ensure_ascii=False, default=lambda _: "...")
        return f"{parameter} = '{options}'"
    keyword = f'"{argument.name}" in {parameter}'
    return keyword if argument.role == "named" else f"{keyword} is {as_written(argument.value)}"


def _in_words(argument: Argument, source: Source, values: Mapping[str, Any]) -> str:
    if callable(source):
        return source(argument)
    if source.endswith("_options"):
        return _as_option(source, argument)
    if argument.role == "named":
        return source
    value, unit = _in_unit_of(source, argument)
    if argument.role == "suggested":
        return f"{source} = {value}"
    given = _typed(values[source]) if source in values else value
    if given == value:
        return f"{source} is {given}"
    if values[source] is None and argument.name == source:
        return f"{source} is {value} by default"
    # The argument has been worked out from the parameter, as a radius is from a diameter.
    return f"{source} is {given}, so {argument.name} is {value} {unit}".rstrip()


def reworded(thing: Any, sources: Mapping[str, Source], values: Mapping[str, Any]) -> Any:
    """`thing`, or a copy of it in which each message names the `sources` of its arguments, which have these `values`.

    Messages are looked for in lists, tuples and dataclasses, to any depth.
    """
    if isinstance(thing, Argument):
        return _in_words(thing, sources[thing.name], values) if thing.name in sources else thing
    if isinstance(thing, Message):
        return Message(*(reworded(part, sources, values) for part in thing.parts))
    changed = thing
    if isinstance(thing, list) or type(thing) is tuple:
        items = [reworded(item, sources, values) for item in thing]
        if all(map(operator.is_, items, thing)):
            return thing
        if isinstance(thing, tuple):
            return tuple(items)
        changed = copy.copy(thing)  # A list of the library's has attributes of its own.
        changed[:] = items
    elif is_dataclass(thing) and not isinstance(thing, type):
        for field in fields(thing):
            old = getattr(thing, field.name)
            new = reworded(old, sources, values)
            if new is not old:
                # `dataclasses.replace` would check the whole object again, and drop what it has cached.
                changed = copy.copy(changed)
                object.__setattr__(changed, field.name, new)
    return changed


@contextmanager
def naming(values: Mapping[str, Any], /, **sources: Source) -> Iterator[None]:
    """Reword the errors of a `with` block, for a notebook whose parameters have these `values`."""
    try:
        yield
    except (ValueError, TypeError) as error:
        error.args = reworded(error.args, sources, values)
        raise
