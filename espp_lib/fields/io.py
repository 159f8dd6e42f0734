"""Reading a field from any supported file, and saving one."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.files import PathLike, reading, replacing
from .field import PROVENANCES, Field, FieldError
from .formats import containers, native, text, uff
from .formats.arrays import raw_arrays
from .formats.assemble import CONVENTIONS, assemble
from .formats.geometry import stated_frame
from .formats.numbers import SEPARATORS, encoding_of
from .formats.raw import Options, refuse_past_limit
from .merge import merged

_UNIVERSAL = r"\s*    -1[ \t]*[\r\n]+ *\d+b? *(?:[\r\n]|(?<=b ))|\s*    -1\s+58b"


def _read(path: Path, options: Options) -> tuple[Field, dict[str, str]]:
    """The field, and the values of which the file holds only the real or the imaginary part."""
    refuse_past_limit(path.stat().st_size)
    with path.open("rb") as stream:
        head = stream.read(1 << 12)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        content = containers.load_npz(path)
        if native.MARKER in content:
            if replace(options, axis=None, origin=None, provenance=None, in_list=False) != Options():
                raise FieldError("it was saved by espp, in SI, so only axis=, origin= and provenance= apply")
            field = native.from_npz(content)
            frame = stated_frame({}, options) or field.frame
            return replace(field, frame=frame, provenance=options.provenance or field.provenance), {}
        raw = raw_arrays(content, options, "exp(-iwt)")
    elif head.startswith(b"MATLAB 7.3"):
        raw = raw_arrays(containers.load_hdf5(path, is_matlab=True), options, "exp(+iwt)")
    elif any(head[start:].startswith(b"\x89HDF") for start in (0, 512, 1024, 2048)):
        raw = raw_arrays(containers.load_hdf5(path, is_matlab=False), options, "exp(-iwt)")
    elif head.startswith((b"CDF\1", b"CDF\2")):
        raw = raw_arrays(containers.load_netcdf(path), options, "exp(-iwt)")
    elif head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in head):
        raw = raw_arrays(containers.load_mat(path), options, "exp(+iwt)")
    elif re.match(_UNIVERSAL, head.decode(encoding_of(head), "replace")):
        raw = uff.read(path, options)
    else:
        raw = text.read(path, options)
    return assemble(raw, options, path.name), raw.halves


def _read_one(path: PathLike, options: Options) -> tuple[Field, dict[str, str]]:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        raise FieldError(f"there is no file at {path}")
    # Overflow in a damaged file ends as a value that is not finite, which is refused by name.
    with reading(path, FieldError), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _read(Path(path), options)


def _read_several(paths: Sequence[PathLike], names: Sequence[Mapping[str, str]], options: Options) -> Field:
    # In a table with a column for each position, the positions are those of every file.
    places = [options.positions] * len(paths)
    if options.positions is not None and not options.wide:
        places = list(np.atleast_1d(checks.finite_array("positions", options.positions))[:, None])
    for keyword, given in (("names", names), ("positions", places)):
        if len(given) != len(paths) or not paths:
            raise FieldError(
                f"{keyword} has {len(given)} entries for {len(paths)} files; give one or more files, and one for each"
            )
    parts = [
        _read_one(path, replace(options, names=own, positions=place, in_list=True))
        for path, own, place in zip(paths, names, places, strict=True)
    ]
    return merged(*zip(*parts, strict=True))


def read_field(
    path: PathLike | Sequence[PathLike],
    *,
    length_unit: str | None = None,
    frequency_unit: str | None = None,
    time_unit: str | None = None,
    angle_unit: str | None = None,
    value_unit: str | None = None,
    frequency: ArrayLike | None = None,
    times: ArrayLike | None = None,
    time_convention: str | None = None,
    axis: str | ArrayLike | None = None,
    origin: ArrayLike | None = None,
    radius: float | None = None,
    components: str | None = None,
    names: Mapping[str, str] | Sequence[Mapping[str, str]] | None = None,
    columns: Sequence[str] | None = None,
    select: Mapping[str, float | str] | None = None,
    order: Sequence[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    provenance: str | None = None,
    wide: str | None = None,
    positions: ArrayLike | None = None,
    circumferential_order: int | None = None,
) -> Field:
    """Read a table, an export of COMSOL, Abaqus, Ansys or Polytec, or UFF, MAT, HDF5, netCDF or NPZ.

    The result is in SI and exp(-i omega t). A list of files, one for each receiver or component, makes one field.

    The field's `assumptions` list what was guessed. Each keyword overrides the file:

    - `length_unit`, `frequency_unit`, `time_unit`, `angle_unit`, `value_unit` (of the motion): 'mm', 'kHz' and so on.
    - `frequency` (Hz) or `times` (s): one for each step. `time_convention`: 'exp(+iwt)' or 'exp(-iwt)'.
    - `axis` ('x', '-y' or a vector) and `origin` (m): the pipe's axis and its z = 0, in the file's coordinates.
    - `radius` (m): put the points on this cylinder, for a line, or a scan whose z is a stand-off.
    - `components='cylindrical'`: the components called x, y and z are radial, tangential and axial.
    - `names`: the file's names to ours, as {'s1.wz': 'u_z'}. For a list of files it may be a list.
    - `columns`: all headings, for a file without any.
    - `select`: the value of any other swept parameter, as {'h': 0.19}; in a UFF, 'function', 'title' or 'reference'.
    - `order`: the axes of a stored array, as ('point', 'step'), where their lengths do not tell.
    - `encoding`, `separator`, `decimal`: of text. `provenance`: 'simulated', 'measured' or 'unknown'.
    - `wide`: what a table holds, as 'v_r (mm/s)', if it has the steps and then one column for each position.
    - `positions` (m): z, or rows of x, y and z, for each such column, or for each of a list of files without any.
    - `circumferential_order`: the m of an axisymmetric model, if that is not 0.
    """
    for name, value, choices in (
        ("time_convention", time_convention, CONVENTIONS),
        ("components", components, ("cartesian", "cylindrical")),
        ("separator", separator, SEPARATORS),
        ("decimal", decimal, (".", ",")),
        ("provenance", provenance, PROVENANCES),
    ):
        if value is not None:
            checks.one_of(name, value, choices)
    if frequency is not None and times is not None:
        raise ValueError("frequency and times were both given; a field has one or the other")
    options = Options(
        length_unit, frequency_unit, time_unit, angle_unit, value_unit, frequency, times, time_convention, axis, origin,
        radius, components, {}, columns, select or {}, order, encoding, separator, decimal, provenance, wide, positions,
        circumferential_order,
    )  # fmt: skip
    if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable):
        if not isinstance(names, Mapping | None):
            raise ValueError("names is a list, which is for a list of files; for one file give a dict")
        return _read_one(path, replace(options, names=names or {}))[0]
    paths = list(path)
    return _read_several(paths, [names or {}] * len(paths) if isinstance(names, Mapping | None) else names, options)


def write_field(field: Field, path: PathLike) -> None:
    """Save as NPZ (.npz) or as COMSOL-style text (.txt, .dat or .csv). A failure leaves an existing file whole."""
    checks.instance("field", field, Field)
    suffix = Path(path).suffix.lower()
    checks.one_of("the file's suffix", suffix, (".npz", ".txt", ".dat", ".csv"))
    with replacing(path) as scratch:
        (native.write_npz if suffix == ".npz" else native.write_comsol)(field, scratch)
