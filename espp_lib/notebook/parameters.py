"""A notebook's parameters, which its `parameters` cell declares, and the checks that a rerun's values must pass."""

from __future__ import annotations

import ast
import difflib
import glob
import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from .._support import checks
from ..waves.labels import parse_label
from ..workbench.scattering.resolution import ACCURACIES
from . import bundle
from .output import PAPER_ONLY, SET_ASIDE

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
# Every notebook has the first, and papermill's --inject-paths adds the others.
_OF_ANY_NOTEBOOK = {"output_dir", "PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH"}

_DECLARED = {path.stem: bundle.declared_in(path) for path in bundle.notebooks()}
DEFAULTS = {notebook: values for notebook, values in _DECLARED.items() if values}


def parsed(value: Any) -> Any:
    """The number, list or None that text spells. YAML takes 6e0 and None for text, and papermill's -p a list."""
    if isinstance(value, str):
        with suppress(ValueError, SyntaxError, TypeError):
            value = ast.literal_eval(value.strip() or "None")
    return [parsed(item) for item in value] if isinstance(value, list | tuple) else value


def _text(name: str, value: Any) -> Any:
    if isinstance(value, os.PathLike) or type(value) is int:
        return str(value)
    if not isinstance(value, str | dict if name.endswith("_options") else str):
        raise ValueError(f"{name} is {value!r}; it must be text, which papermill's -r keeps as it is typed")
    return value


def _switch(name: str, value: Any) -> bool:
    """papermill's -p makes a bool only of True and False, with their capitals."""
    meanings = {"true": True, "1": True, "false": False, "0": False}
    if str(value).lower() not in meanings:
        raise ValueError(f"{name} is {value!r}; it must be True or False")
    return meanings[str(value).lower()]


def _gates(name: str, value: Any) -> list[list[float]]:
    """Two pairs of times in ms."""
    with suppress(ValueError, TypeError):
        gates = [list(checks.interval(name, gate)) for gate in parsed(value)]
        if len(gates) == 2:
            return gates
    raise ValueError(f"{name} is {value!r}; give a start and an end for each stretch, such as [[0, 0.5], [0.3, 0.6]]")


def _number(name: str, value: Any, span: tuple[float, float, str] | None) -> Any:
    number = parsed(value)
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise ValueError(f"{name} is {value!r}; it must be a plain number, in the unit that its name gives")
    low, high, unit = span or (0, math.inf, "")
    if number != 0 and not low <= abs(float(number)) <= high:
        raise ValueError(f"{name} is {number!r}, outside the plausible {low:g} to {high:g}; give it in {unit}")
    return number


def _of_its_kind(name: str, value: Any, default: Any) -> Any:
    """A parameter is of the kind of its default. One whose default is None or empty may be left so."""
    span = next((span for ending, span in _RANGES.items() if name.endswith(ending)), None)
    if isinstance(default, bool):
        return _switch(name, value)
    if isinstance(default, str | None) and not default and parsed(value) is None:
        return default
    if name == "gates_ms":
        return _gates(name, value)
    if span or isinstance(default, Real):
        return _number(name, value, span)
    return _text(name, value) if isinstance(default, str) else parsed(value)


def _sensible(name: str, value: Any) -> Any:
    """Check what we know only of our own notebooks' parameters: signs, counts, meshes and the labels of modes."""
    if name == "accuracy" or (name == "search_accuracy" and value):
        checks.one_of(name, value, ACCURACIES)
    if name in ("incident", "target"):
        try:
            parse_label(value)
        except ValueError as error:
            raise ValueError(f"{name} is {value!r}: {error}") from None
    if isinstance(value, bool) or not isinstance(value, Real):
        return value
    if name.endswith(_POSITIVE):
        checks.positive(name, value)
    elif not name.endswith(_SIGNED):
        checks.not_negative(name, value)
    return checks.integer(name, value) if name in _WHOLE else value


def guess_at(name: str, names: Collection[str]) -> str:
    """The advice for a name that is none of these."""
    near = difflib.get_close_matches(name, names, 1, 0.5)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(names)}"


def checked(notebook: str, variables: Mapping[str, Any], new_names: set[str], own: set[str]) -> dict[str, Any]:
    """A notebook's parameters from its variables. `new_names` are those that its parameter cells have set.

    A notebook that is not one of ours declares its parameters by setting them. A copy of ours may be older than this
    release, so a parameter that it does not define is no part of its run.
    """
    declared = DEFAULTS.get(notebook) or {name: variables[name] for name in sorted(new_names - _OF_ANY_NOTEBOOK)}
    defaults = {name: value for name, value in declared.items() if name in variables and name not in own}
    for name in sorted(new_names - {*defaults, *own, *_OF_ANY_NOTEBOOK}):
        advice = "its parameters cell lacks it" if name in declared else guess_at(name, [*declared, "output_dir"])
        raise ValueError(f"{name} is not a parameter of {notebook}; {advice}")
    if "output_dir" not in variables:
        raise ValueError("output_dir has no value; set it in the parameters cell, and run that cell before this one")
    values = {name: _of_its_kind(name, variables[name], default) for name, default in defaults.items()}
    return {name: _sensible(name, value) for name, value in values.items()} if notebook in DEFAULTS else values


def output_folder(value: Any, is_paper: bool) -> Path:
    """Make the folder that the parameter `output_dir` names. papermill's -p hands a name of digits over as a number."""
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | Real) or value == "None":
        raise ValueError(f'output_dir is {value!r}; it must be the name of a folder, such as "output"')
    folder = Path(str(value)).expanduser()
    if not is_paper and (folder / PAPER_ONLY).exists():
        raise ValueError("output_dir holds the figures for the paper's parameters; choose another for these")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"output_dir is {str(folder)!r}, which cannot be made a folder: {error.strerror}") from None
    return folder


def existing_file(name: str, value: str) -> str:
    """The file that a parameter names. One that comes with the notebooks is found as data/NAME from any folder."""
    path = Path(value).expanduser()
    if path.is_file():
        return str(path)
    example = bundle.ROOT / "data" / path.name
    if path.parent in (Path("data"), Path("../data")) and example.is_file():
        return str(example)
    problem = f"{name} is {value!r}, but there is no file at {path.absolute()}"
    moved = sorted(path.parent.glob(f"{SET_ASIDE}/*/{glob.escape(path.name)}"), key=os.path.getmtime)
    if moved:
        raise ValueError(f"{problem}; a later run has set it aside, as {moved[-1]}")
    if example.is_file():
        raise ValueError(f"{problem}; for the example that comes with the notebooks, write data/{path.name}")
    start = "" if path.is_absolute() else "; a relative path starts from the folder in which the notebook runs"
    raise ValueError(problem + start)
