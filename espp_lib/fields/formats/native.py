"""The library's own files: a versioned NPZ, and text in the layout of a COMSOL export. See docs/formats.md."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..._support.checks import Array, format_version
from ..field import CARTESIAN, KEYS, UNITS, Field, FieldError, keys
from ..frame import Frame

NPZ_VERSION = 2
MARKER = "espp_field_version"

_SOLID = [
    *(f"u_{t}{axis}" for t in ("t", "tt") for axis in "XYZ"),
    "sx",
    "sy",
    "sz",
    "syz",
    "sxz",
    "sxy",
    "IX",
    "IY",
    "IZ",
]
_COMSOL_NAMES = dict(
    zip(
        [key for quantity in "uvasi" for key in keys(quantity, CARTESIAN)],
        [*"uvw", *(f"solid.{name}" for name in _SOLID)],
        strict=True,
    )
)


def _version(field: Field) -> int:
    """Version 2 adds only the circumferential order, so other fields are saved as earlier releases can read them."""
    return 1 if field.circumferential_order is None else 2


def write_npz(field: Field, path: Path) -> None:
    about = {key: getattr(field, key) for key in ("provenance", "source", "assumptions", "convention_known")}
    about |= {"circumferential_order": field.circumferential_order} if _version(field) == 2 else {}
    arrays = {
        MARKER: np.array(_version(field)),
        "about": np.array(json.dumps(about)),
        "points": field.points,
        **field.values,
    }
    arrays["frequencies" if field.times is None else "times"] = field.steps
    if field.frame:
        arrays |= {"axis": np.array(field.frame.axis), "origin": np.array(field.frame.origin)}
    with path.open("wb") as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def from_npz(arrays: Mapping[str, Array]) -> Field:
    format_version(arrays[MARKER].tolist(), NPZ_VERSION)
    try:
        about = json.loads(str(arrays["about"]))
        return Field(
            arrays["points"],
            {key: value for key, value in arrays.items() if key in KEYS},
            arrays.get("frequencies"),
            arrays.get("times"),
            Frame(tuple(arrays["axis"].tolist()), tuple(arrays["origin"].tolist())) if "axis" in arrays else None,
            about["provenance"],
            about["source"],
            tuple(about["assumptions"]),
            about["convention_known"],
            about.get("circumferential_order"),
        )
    except KeyError as error:
        raise FieldError(f"it lacks {error}, which its format version requires") from None


def write_comsol(field: Field, path: Path) -> None:
    """Values are conjugated, to follow COMSOL's exp(+i omega t)."""
    comma, tag = path.suffix.lower() == ".csv", "freq" if field.times is None else "t"
    facts: dict[str, object] = {
        "Model": "written by espp_lib, not by COMSOL; from " + " ".join(field.source.split()),
        "Espp field format": _version(field),
        "Provenance": field.provenance,
        "Time convention": "exp(+iwt)",
        "Time convention known": "yes" if field.convention_known else "no",
        "Dimension": 3,
        "Nodes": len(field.points),
        "Expressions": len(field.values) * len(field.steps),
        "Length unit": "m",
    }
    if field.frame:
        facts |= {
            "Pipe axis": " ".join(map(repr, field.frame.axis)),
            "Pipe origin": " ".join(map(repr, field.frame.origin)),
        }
    facts |= {"Circumferential order": field.circumferential_order} if _version(field) == 2 else {}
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
            stream.write(
                (row % (*point, *numbers.tolist()))
                .replace("NAN+NANi", "NaN")
                .replace("NAN-0i", "NaN")
                .replace("NAN+0i", "NaN")
            )
