"""The library's own files: a versioned NPZ, and text in the layout of a COMSOL export. See docs/formats.md."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...checks import Array
from ..field import CARTESIAN, KEYS, UNITS, Field, FieldError, keys
from ..frame import Frame
from .text import TEXT_VERSION

NPZ_VERSION = 1
MARKER = "espp_field_version"

_COMSOL_NAMES = dict(
    zip(
        [key for quantity in "uvasi" for key in keys(quantity, CARTESIAN)],
        [
            "u",
            "v",
            "w",
            "solid.u_tX",
            "solid.u_tY",
            "solid.u_tZ",
            "solid.u_ttX",
            "solid.u_ttY",
            "solid.u_ttZ",
            "solid.sx",
            "solid.sy",
            "solid.sz",
            "solid.syz",
            "solid.sxz",
            "solid.sxy",
            "solid.IX",
            "solid.IY",
            "solid.IZ",
        ],
        strict=True,
    )
)


def write_npz(field: Field, path: Path) -> None:
    about = {key: getattr(field, key) for key in ("provenance", "source", "assumptions", "convention_known")}
    arrays = {
        MARKER: np.array(NPZ_VERSION),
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
    if arrays[MARKER].tolist() != NPZ_VERSION:
        raise FieldError(f"it has format version {arrays[MARKER]}, and this release reads {NPZ_VERSION}; upgrade espp")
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
        )
    except KeyError as error:
        raise FieldError(f"it lacks {error}, which format version {NPZ_VERSION} requires") from None


def write_comsol(field: Field, path: Path) -> None:
    """Values are conjugated, to follow COMSOL's exp(+i omega t)."""
    comma, tag = path.suffix.lower() == ".csv", "freq" if field.times is None else "t"
    facts: dict[str, object] = {
        "Model": "written by espp_lib, not by COMSOL; from " + " ".join(field.source.split()),
        "Espp field format": TEXT_VERSION,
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
