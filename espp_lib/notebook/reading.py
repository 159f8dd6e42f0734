"""Reading a user's file with the keywords that a notebook's parameter holds."""

from __future__ import annotations

import inspect
import json
from collections.abc import Mapping
from typing import Any

from .._support.files import PathLike
from ..workbench.fields.field import Field, FieldError
from ..workbench.fields.formats.steps import NO_STEPS
from ..workbench.fields.io import read_field
from . import wording
from .parameters import guess_at, parsed

_KEYWORDS = [name for name in inspect.signature(read_field).parameters if name != "path"]
_NUMERIC = ("frequency", "times", "axis", "origin", "radius", "positions", "circumferential_order")


def keywords_in(parameter: str, options: Any) -> dict[str, Any]:
    """The keywords of `read_field` in a parameter, which is a dict or JSON text."""
    problem = f'{parameter} is {options!r}, which is not JSON such as {{"length_unit": "mm"}}'
    try:
        keywords = json.loads(options or "{}") if isinstance(options, str) else options
    except json.JSONDecodeError as error:
        raise ValueError(f"{problem}: {error}") from None
    if not isinstance(keywords, Mapping):
        raise ValueError(problem)
    for name in keywords:
        if name not in _KEYWORDS:
            advice = guess_at(str(name), _KEYWORDS)
            raise ValueError(f"{parameter} has {name!r}, which is no keyword of read_field; {advice}")
    return {name: parsed(value) if name in _NUMERIC else value for name, value in keywords.items()}


def read(file: PathLike, options: Any, frequency: float | None, parameter: str, can_supply: bool) -> Field:
    """The field in a file, whose errors and notes send the reader to the `parameter` that holds the `options`.

    A file that states no steps is read at the `frequency`. A notebook `can_supply` one if `frequency_khz` is unset.
    """
    keywords = keywords_in(parameter, options)
    sources: dict[str, wording.Source] = dict.fromkeys(_KEYWORDS, parameter)
    with wording.naming({}, **sources):
        try:
            field = read_field(file, **keywords)
        except FieldError as error:
            lacks_steps = error.__cause__ is not None and error.__cause__.args == (NO_STEPS,)
            if lacks_steps and can_supply:
                error.args = wording.reworded(error.args, {"frequency": lambda _: "frequency_khz"}, {})
            if not lacks_steps or frequency is None:
                raise
            keywords["frequency"] = frequency
            field = read_field(file, **keywords)
    worded: Field = wording.reworded(field, sources, {})
    return worded
