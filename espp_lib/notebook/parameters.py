"""A notebook's parameters, which its `parameters` cell declares, and the checks that a rerun's values must pass."""

from __future__ import annotations

import ast
import difflib
import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Self

import psutil

from ..waves.labels import parse_label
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


def _literal(node: ast.expr) -> Any:
    """Ellipsis stands for a value that has to be computed."""
    try:
        return ast.literal_eval(node)
    except ValueError:
        return ...


@dataclass(frozen=True)
class Declaration:
    """What the `parameters` cell of one of the project's notebooks says."""

    defaults: dict[str, Any]
    paper: dict[str, Any]
    """The paper's values. They are in the cell's metadata, so editing the cell leaves them alone."""

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """None if the notebook is not there, or is in no state to be read."""
        with suppress(OSError, ValueError, SyntaxError):
            cells = json.loads(path.read_bytes())["cells"]
            (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
            lines = [line for line in ast.parse("".join(cell["source"])).body if isinstance(line, ast.Assign)]
            defaults = {ast.unparse(line.targets[0]): _literal(line.value) for line in lines}
            defaults.pop("output_dir", None)
            return cls(defaults, cell["metadata"].get("paper_parameters", defaults))
        return None


DECLARED = {path.stem: found for path in bundle.notebooks() if (found := Declaration.read(path))}
DEFAULTS = {name: declaration.defaults for name, declaration in DECLARED.items()}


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


def _checked(name: str, value: Any, default: Any) -> Any:
    span = next((span for ending, span in _RANGES.items() if name.endswith(ending)), None)
    if isinstance(default, str) and not span:
        if not isinstance(value := as_typed(name, value), str | dict if name.endswith("_options") else str):
            raise ValueError(f"{name} is {value!r}; it must be text")
        if name in ("incident", "target"):
            with naming({name: value}, label=name):
                parse_label(value)
    elif (span or isinstance(default, Real)) and (value is not None or default is not None):
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"{name} is {value!r}; it must be a plain number, in the unit that its name gives")
        low, high, unit = span or (0, math.inf, "")
        if value != 0 and not low <= abs(float(value)) <= high:
            raise ValueError(f"{name} is {value!r}, outside the plausible {low:g} to {high:g}; give it in {unit}")
    return value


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
    return {name: _checked(name, namespace.get(name, default), default) for name, default in defaults.items()}
