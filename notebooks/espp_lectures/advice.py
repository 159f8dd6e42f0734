"""The library's advice on a design, in the terms of a notebook: its parameters, and their units."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from espp_lib import Assessment, Design
from espp_lib.notebook import Run

Noted = TypeVar("Noted", Design, Assessment)

# The parameter from which each of the library's arguments comes. The end of its name gives its unit.
_PARAMETERS = {
    "max_length": "max_length_mm",
    "min_thickness": "min_thickness_mm",
    "max_height": "height_limit_mm",
    "adhesive": "adhesive_mm",
    "frequency": "frequency_khz",
    "accuracy": "search_accuracy",
}
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_PHRASES = {
    ", in Hz": "",
    "pass a finer accuracy=": 'set search_accuracy to "default" or finer',
    "tolerance= is for": "wall_tolerance_mm and speed_tolerance_percent are for",
    "leave it out, and give espp.assess the tolerance to see": "set both to 0, and the report will show",
    "measure the tube with espp.calibrate and design for that": "calibrate the tube in notebook 04, for pipe_file",
}


def _band(found: re.Match[str]) -> str:
    low, high = float(found[1]) / 1e3, float(found[2]) / 1e3
    return f"frequency_khz={(low + high) / 2:g} with bandwidth_khz={high - low:g}"


def _setting(found: re.Match[str]) -> str:
    parameter = _PARAMETERS[found[1]]
    scale = 1e-3 if parameter.endswith("_khz") else 1e3
    return f"{parameter}={scale * float(found[2]):g}"


def reworded(text: str, parameters: Collection[str]) -> str:
    """The library's `text`, for a notebook that has these `parameters`."""
    for phrase, instead in _PHRASES.items():
        text = text.replace(phrase, instead)
    rib = 'set shapes to "rib"' if "shapes" in parameters else "design a rib in notebook 09"
    text = text.replace("pass shapes='rib'", rib)
    text = re.sub(rf"(?:band=)?\(({_NUMBER}), ({_NUMBER})\)", _band, text)
    text = re.sub(rf"\b({'|'.join(_PARAMETERS)})=({_NUMBER})", _setting, text)
    for argument, parameter in _PARAMETERS.items():
        # Some arguments are plain words too, and then only an equals sign tells them apart.
        text = re.sub(rf"\b{argument}=(?= )", parameter, text)
        text = re.sub(rf"\b{argument}\b" if "_" in argument else rf"\b{argument}(?==)", parameter, text)
    return text


def advised(run: Run, found: Noted) -> Noted:
    """The design or the report that was `found`, with notes that name this notebook's parameters."""
    return replace(found, notes=tuple(reworded(note, run.parameters) for note in found.notes))


@contextmanager
def naming(run: Run) -> Iterator[None]:
    """For a `with` block round the search, so that its errors name this notebook's parameters."""
    sources = _PARAMETERS | {"shapes": "shapes", "band": "bandwidth_khz", "thickness": "wall_tolerance_mm"}
    # The notebook may have left the mesh to the search, and then its value explains nothing.
    del sources["accuracy"]
    try:
        with run.naming(**{argument: name for argument, name in sources.items() if name in run.parameters}):
            yield
    except ValueError as error:
        raise type(error)(reworded(str(error), run.parameters)) from None
