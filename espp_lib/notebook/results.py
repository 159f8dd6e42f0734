"""The JSON file of results that each run of a notebook writes, and a batch of them as one table."""

from __future__ import annotations

import json
import math
import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from .._support import checks, files
from .output import SET_ASIDE

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = "espp-results"
VERSION = 2
_PACKAGES = ("numpy", "scipy", "matplotlib", "cmcrameri", "scikit-fem")


def for_json(name: str, value: Any, digits: int = 8) -> Any:
    """A value as JSON can hold it. It is rounded, so that round-off does not show as a change."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): for_json(name, item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [for_json(name, item, digits) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{digits}g}") if math.isfinite(value) else None
    if not isinstance(value, str | int | None):
        raise ValueError(
            f"{name} holds a value of type {type(value).__name__}, which the results file cannot; give real numbers, "
            "text, or lists and dicts of those"
        )
    return value


def write(path: Path, **content: Any) -> None:
    packages = {"python": platform.python_version(), "espp_lib": __version__}
    packages |= {name: version(name) for name in _PACKAGES}
    files.write_json(path, {"format": FORMAT, "version": VERSION, **content, "packages": packages})


def read(path: Path) -> dict[str, Any] | None:
    """The content of a results file of any version, or None if this is some other JSON file."""
    with files.reading(path, ValueError):
        text = path.read_bytes()
        if FORMAT.encode() not in text:
            return None
        content = json.loads(text)
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            return None
        checks.format_version(content["version"], VERSION)
        # Version 1 had neither of these.
        return {"pipe": None, "cautions": None} | content


def _row(content: dict[str, Any]) -> dict[str, Any]:
    given = content["parameters"]
    found = {f"results.{name}" if name in given else name: value for name, value in content["results"].items()}
    return {"notebook": content["notebook"], **given, **found, "pipe": content["pipe"], "cautions": content["cautions"]}


def collect(folder: str | os.PathLike[str]) -> DataFrame:
    """Gather a batch of notebook runs into one table, with a row for each results file under a folder.

    Parameters
    ----------
    folder : str or Path
        The folder that holds the runs' output folders, at any depth. Other JSON files in it are passed over, and so
        are the runs that later ones have replaced. For those, give their folder `set_aside` itself.

    Returns
    -------
    pandas.DataFrame
        Its columns are `file`, `notebook`, each parameter, each result, the `pipe` that was used, in SI, and the list
        of `cautions`. A nested value has a dotted heading, as `transmitted.F(3,2)` and `pipe.thickness` do. A result
        that has the name of a parameter is headed `results.` and that name. What a run did not give is NaN.
    """
    from pandas import json_normalize

    root = Path(folder).expanduser()
    if not root.is_dir():
        raise ValueError(f"there is no folder {root}; give the one that holds the runs' output folders")
    rows = []
    for path in sorted(root.rglob("*.json")):
        # Jupyter keeps stale copies of files in hidden folders.
        is_stale = any(part.startswith(".") or part == SET_ASIDE for part in path.relative_to(root).parts)
        content = read(path) if path.is_file() and not is_stale else None
        if content:
            rows.append({"file": path.relative_to(root).as_posix(), **_row(content)})
    return json_normalize(rows)
