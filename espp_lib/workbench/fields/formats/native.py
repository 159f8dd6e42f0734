"""The library's own files: a versioned NPZ, and text in the layout of a COMSOL export. See docs/formats.md."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from espp_lib._support.checks import Array, format_version

from ..field import CARTESIAN, KEYS, UNITS, Field, keys
from ..frame import Frame

VERSION = 2
"""Of both formats. Version 1 had no circumferential order."""
MARKER = "espp_field_version"
_ABOUT = ("provenance", "source", "assumptions", "convention_known", "circumferential_order")

_COMSOL_NAMES = {"u_x": "u", "u_y": "v", "u_z": "w"}
for _quantity, _prefix in (("v", "u_t"), ("a", "u_tt"), ("i", "I")):
    _COMSOL_NAMES |= {f"{_quantity}_{axis}": f"solid.{_prefix}{axis.upper()}" for axis in CARTESIAN}
_COMSOL_NAMES |= {key: f"solid.s{key[2] if key[2] == key[3] else key[2:]}" for key in keys("s", CARTESIAN)}


def write_npz(field: Field, path: Path) -> None:
    about = {key: getattr(field, key) for key in _ABOUT if getattr(field, key) is not None}
    arrays = {MARKER: np.array(VERSION), "about": np.array(json.dumps(about)), "points": field.points}
    arrays |= {**field.values, "frequencies" if field.times is None else "times": field.steps}
    if field.frame:
        arrays |= {"axis": np.array(field.frame.axis), "origin": np.array(field.frame.origin)}
    with path.open("wb") as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def from_npz(arrays: Mapping[str, Array]) -> Field:
    format_version(arrays[MARKER].tolist(), VERSION)
    about = json.loads(str(arrays["about"]))
    about = {"circumferential_order": None, **about, "assumptions": tuple(about["assumptions"])}
    values = {key: value for key, value in arrays.items() if key in KEYS}
    frame = Frame(tuple(arrays["axis"].tolist()), tuple(arrays["origin"].tolist())) if "axis" in arrays else None
    steps = arrays.get("frequencies"), arrays.get("times")
    return Field(arrays["points"], values, *steps, frame, **{key: about[key] for key in _ABOUT})


def write_comsol(field: Field, path: Path) -> None:
    """Values are conjugated, to follow COMSOL's exp(+i omega t)."""
    comma, tag = path.suffix.lower() == ".csv", "freq" if field.times is None else "t"
    facts: dict[str, object] = {
        "Model": "written by espp_lib, not by COMSOL; from " + " ".join(field.source.split()),
        "Espp field format": VERSION,
        "Provenance": field.provenance,
        "Time convention": "exp(+iwt)",
        "Time convention known": "yes" if field.convention_known else "no",
        "Dimension": 3,
        "Nodes": len(field.points),
        "Expressions": len(field.values) * len(field.steps),
        "Length unit": "m",
    }
    if field.frame:
        facts["Pipe axis"] = " ".join(map(repr, field.frame.axis))
        facts["Pipe origin"] = " ".join(map(repr, field.frame.origin))
    if field.circumferential_order is not None:
        facts["Circumferential order"] = field.circumferential_order
    names = [_COMSOL_NAMES[key] if field.axes(key[0]) == CARTESIAN else key for key in field.values]
    headings = [
        f"{name} ({UNITS[key[0]]}) @ {tag}={step!r}"
        for step in field.steps.tolist()
        for key, name in zip(field.values, names, strict=True)
    ]
    separator, is_complex = "," if comma else "  ", field.times is None
    row = separator.join(["%.12G"] * 3 + ["%.10G%+.10Gi" if is_complex else "%.10G"] * len(headings)) + "\n"
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        for key, value in facts.items():
            quoted = '"' + str(value).replace('"', '""') + '"' if key == "Model" else value
            stream.write(f"% {key},{quoted}\n" if comma else f"% {key + ':':<24}{value}\n")
        stream.write("% " + separator.join([*CARTESIAN, *headings]) + "\n")
        for index, point in enumerate(field.points.tolist()):
            values = np.array([value[:, index] for value in field.values.values()]).T.ravel()
            numbers = values.astype(complex).conj().view(float) if is_complex else values
            stream.write(re.sub("NAN[-+](NAN|0)i", "NaN", row % (*point, *numbers.tolist())))
