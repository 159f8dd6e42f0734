"""A notebook's parameters, which its `parameters` cell declares, and the checks that a rerun's values must pass."""

from __future__ import annotations

import difflib
import json
import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any

import psutil

from .._support import checks
from ..waves.labels import parse_label
from ..workbench.scattering.resolution import ACCURACIES
from . import bundle

# Plausible sizes by the end of a name, wide enough for real pipes and narrow enough to catch another unit.
_RANGES = {
    "coating_mm": (0.01, 100, "mm"),
    "adhesive_mm": (0.005, 5, "mm"),
    "height_limit_mm": (0.1, 100, "mm"),
    "crack_depth_mm": (0.05, 500, "mm"),
    "crack_width_mm": (0.05, 50, "mm"),
    "tolerance_mm": (0.005, 50, "mm"),
    "tolerance_percent": (0.01, 20, "per cent"),
    "thickness_mm": (0.15, 500, "mm"),
    "diameter_mm": (1.5, 5000, "mm"),
    "_mm": (2.5, 1e5, "mm"),
    "bandwidth_khz": (0.01, 500, "kHz"),
    "_khz": (0.3, 3000, "kHz"),
    "_gpa": (0.3, 1500, "GPa"),
    "fluid_density_kg_m3": (0.05, 25000, "kg/m3"),
    "_kg_m3": (50, 25000, "kg/m3"),
    "_m_s": (50, 20000, "m/s"),
    "_ms": (0.01, 50, "ms"),
    "bandwidth": (0.01, 0.45, "fractions of the frequency"),
}
# A number may not be negative, unless its name ends in one of these. Nor may it be zero, if it ends in one of the next.
_SIGNED = ("step_height_mm", "_start_mm", "_end_mm", "poisson_ratio")
_POSITIVE = (
    "frequency_khz", "burst_khz", "_gpa", "thickness_mm", "device_length_mm", "specimen_length_mm", "pipe_length_mm",
    "max_length_mm", "crack_length_mm", "_depth_mm", "_width_mm", "cap_radius_mm", "disc_diameter_mm", "bandwidth",
    "budget_db", "cycles", "_fraction", "steps", "points",
)  # fmt: skip
_WHOLE = ("max_order", "heights", "points", "steps")


def declared_in(path: Path) -> dict[str, Any] | None:
    """A notebook's parameters with the paper's values, or None if the notebook is in no state to be read.

    They come from the metadata of its `parameters` cell, which stay as they are when a user edits and saves the cell.
    """
    with suppress(OSError, ValueError, KeyError):
        cells = json.loads(path.read_bytes())["cells"]
        (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
        values = cell["metadata"]["paper_parameters"]
        source = "\n" + "".join(cell["source"])
        # Jupyter sorts metadata by name, and the cell's own order reads better.
        return {name: values[name] for name in sorted(values, key=lambda name: source.find(f"\n{name} "))}
    return None


DEFAULTS = {path.stem: found for path in bundle.notebooks() if (found := declared_in(path))}


def as_typed(name: str, value: Any) -> Any:
    """papermill's -p makes a number of whatever looks like one, so 62.10 arrives as 62.1. Its command line knows."""
    if isinstance(value, Real | None):
        with suppress(psutil.Error):
            for process in psutil.Process().parents():
                words = process.cmdline()
                for flag, key, text in reversed(list(zip(words, words[1:], words[2:], strict=False))):
                    if flag in ("-p", "--parameters") and key == name:
                        return text
    return value


@contextmanager
def naming(values: Mapping[str, Any], **parameters: str) -> Iterator[None]:
    """Reword the library's errors so that they name a notebook's parameter, and not the argument that it became."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        mentions = [found for argument in parameters if (found := re.search(rf"\b{argument}\b", message))]
        if not mentions:
            raise
        argument = min(mentions, key=lambda found: found.start())[0]
        parameter = parameters[argument]
        stated = f"{parameter} is {values[parameter]!r}"
        # Most of the library's errors begin by stating the value, which is in SI.
        reworded, count = re.subn(rf"^(\w+ )?{argument} is [^;,]+", lambda _: stated, message)
        raise type(error)(reworded if count else f"{stated}: {message}") from None


def _text(name: str, value: Any) -> Any:
    value = as_typed(name, value)
    if not isinstance(value, str | dict if name.endswith("_options") else str):
        raise ValueError(f"{name} is {value!r}; it must be text")
    if name in ("incident", "target"):
        with naming({name: value}, label=name):
            parse_label(str(value))
    return value


def _switch(name: str, value: Any) -> bool:
    """papermill's -p makes a bool only of True and False, with their capitals."""
    meanings = {"true": True, "1": True, "false": False, "0": False}
    if str(value).lower() not in meanings:
        raise ValueError(f"{name} is {value!r}; it must be True or False")
    return meanings[str(value).lower()]


def _gates(name: str, value: Any) -> list[list[float]]:
    """Two pairs of times in ms. papermill's -p hands a list over as text."""
    with suppress(ValueError, TypeError):
        (a, b), (c, d) = json.loads(value) if isinstance(value, str) else value
        a, b, c, d = (checks.finite(name, time) for time in (a, b, c, d))
        if a < b and c < d:
            return [[a, b], [c, d]]
    raise ValueError(f"{name} is {value!r}; give a start and an end for each stretch, such as [[0, 0.5], [0.3, 0.6]]")


def _number(name: str, value: Any, span: tuple[float, float, str] | None) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} is {value!r}; it must be a plain number, in the unit that its name gives")
    low, high, unit = span or (0, math.inf, "")
    if value != 0 and not low <= abs(float(value)) <= high:
        raise ValueError(f"{name} is {value!r}, outside the plausible {low:g} to {high:g}; give it in {unit}")
    return value


def _checked(name: str, value: Any, default: Any) -> Any:
    """A parameter is of the kind of its default. One whose default is None may be left so."""
    span = next((span for ending, span in _RANGES.items() if name.endswith(ending)), None)
    if isinstance(default, bool):
        return _switch(name, value)
    if value is None and default is None:
        return None
    if name == "gates_ms":
        return _gates(name, value)
    if span or isinstance(default, Real):
        return _number(name, value, span)
    return _text(name, value) if isinstance(default, str) else value


def _sensible(name: str, value: Any) -> Any:
    """Check what we know only of our own notebooks' parameters: their signs, which are counts, and the meshes."""
    if name == "accuracy":
        checks.one_of(name, value, ACCURACIES)
    if isinstance(value, bool) or not isinstance(value, Real):
        return value
    if name.endswith(_POSITIVE):
        checks.positive(name, value)
    elif not name.endswith(_SIGNED):
        checks.not_negative(name, value)
    return checks.integer(name, value) if name in _WHOLE else value


def output_folder(value: Any) -> str | os.PathLike[str] | Real:
    """The parameter `output_dir`. A name of digits arrives as a number, unless papermill's command line has it."""
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | Real):
        raise ValueError(f'output_dir is {value!r}; it must be the name of a folder, such as "output"')
    folder: str | os.PathLike[str] | Real = as_typed("output_dir", value)
    return folder


def checked(
    notebook: str, namespace: Mapping[str, Any], new_names: set[str], own: Collection[str] = ()
) -> dict[str, Any]:
    """A notebook's parameters from its variables. `new_names` are those that its parameter cells have set.

    An older copy of a notebook gets the defaults of those that it lacks. A notebook of another name declares its own.
    """
    declared = DEFAULTS.get(notebook) or {name: namespace[name] for name in sorted(new_names - {"output_dir"})}
    defaults = {name: value for name, value in declared.items() if name not in own}
    for name in sorted(new_names - {*declared, *own, "output_dir"}):
        near = difflib.get_close_matches(name, [*defaults, "output_dir"], 1, 0.5)
        advice = f"did you mean {near[0]}?" if near else f"it has {', '.join(defaults)} and output_dir"
        raise ValueError(f"{name} is not a parameter of {notebook}; {advice}")
    values = {name: _checked(name, namespace.get(name, default), default) for name, default in defaults.items()}
    return {name: _sensible(name, value) for name, value in values.items()} if notebook in DEFAULTS else values
