"""Files of named arrays: NPZ, MAT, HDF5 and netCDF. Nothing is ever unpickled, and no other file is opened.

Each loader yields arrays of numbers or text by their dotted paths. What a file says about an array goes beside it as
text: its unit as `name_units`, and the names of its axes as `name_dimensions`. What cannot be loaded is an empty
array, under a name that says what it is.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from espp_lib._support.checks import Array, TooLargeError

from ..field import FieldError
from .advice import PLAIN_WAY
from .numbers import NARROW, encoding_of
from .raw import refuse_past_limit

_MARKS = {(b"PK\3\4", b"PK\5\6"): "NPZ", (b"CDF\1", b"CDF\2"): "netCDF", (b"MATLAB 5", b"MATLAB 7.3"): "MAT"}
_PACKING = ("scale_factor", "add_offset", "missing_value")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")

NamedArrays = Iterator[tuple[str, Array]]


def _npz(path: Path) -> NamedArrays:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
        refuse_past_limit(sum(member.file_size for member in stored.zip.infolist()))
        if not all(name.endswith(".npy") for name in stored.zip.namelist()):
            raise FieldError(f"it is a zip archive, such as a workbook, but no NPZ; export CSV. {PLAIN_WAY}")
        for name in stored:
            try:
                yield name, stored[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                yield f"{name} (pickled objects, which are never loaded)", np.empty(0)


def _flatten(content: Mapping[str, Any], prefix: str = "") -> NamedArrays:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | float | int | complex | str) and np.asarray(value).dtype.kind in "iufcU":
            yield prefix + name, np.asarray(value)
        else:
            yield f"{prefix}{name} (a struct array, cell or object, which is not read)", np.empty(0)


def _mat(path: Path) -> NamedArrays:
    with warnings.catch_warnings(action="ignore"):
        # SciPy cannot list a file that holds one of MATLAB's objects, such as a string or a table.
        with suppress(TypeError):
            listed = scipy.io.whosmat(path, appendmat=False)
            refuse_past_limit(sum(8 * math.prod(shape) for _, shape, kind in listed if kind != "sparse"))
        content = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    return _flatten({name: content[name] for name in content if not name.startswith("__")})


def _text(value: Any) -> str:
    first = np.ravel(value).item(0) if np.size(value) else ""
    return first.decode(encoding_of(first, NARROW), "replace") if isinstance(first, bytes) else str(first)


def _scalars(prefix: str, attributes: Mapping[str, Any]) -> NamedArrays:
    """Attributes such as a sampling rate or a unit, as if they were variables."""
    for key in attributes:
        with suppress(OSError, TypeError):
            value = np.asarray(attributes[key])
            if value.size == 1 and not key.startswith(("_", "MATLAB")):
                yield prefix + key, value if value.dtype.kind in "iuf" else np.array(_text(value))


def _described(name: str, data: Array, attributes: Mapping[str, Any], dimensions: list[str]) -> NamedArrays:
    """An array with its attributes applied, as the netCDF conventions have them; and what they say of it."""
    if data.dtype.kind in "iuf":
        for mark in ("_FillValue", "missing_value"):
            data = np.where(data == np.ravel(attributes[mark])[0], np.nan, data) if mark in attributes else data
        if {"scale_factor", "add_offset"} & {*attributes}:
            data = data * np.ravel(attributes.get("scale_factor", 1.0))[0]
            data = data + np.ravel(attributes.get("add_offset", 0))[0]
    yield name, data
    for key in attributes:
        if key.lower() in ("units", "unit", "convention", "time_convention"):
            yield f"{name}_{key}", np.array(_text(attributes[key]))
    if dimensions and all(dimensions):
        yield f"{name}_dimensions", np.array(" ".join(dimensions))


def _hdf5_array(name: str, item: Any, is_matlab: bool) -> NamedArrays:
    kind = _text(item.attrs.get("MATLAB_class", "double"))
    placeholder = "MATLAB_empty" in item.attrs or "not a netCDF variable" in _text(item.attrs.get("NAME", ""))
    has_parts = item.dtype.names in (("real", "imag"), ("re", "im"), ("r", "i"))
    if kind == "char":
        yield name, np.array("".join(map(chr, np.ravel(item[()])[:100])))
    elif item.dtype.kind in "SO" and item.size == 1:
        yield name, np.array(_text(item[()]))
    elif not placeholder and kind.startswith(_MATLAB_NUMBERS) and (has_parts or item.dtype.kind in "iufc"):
        data = np.asarray(item[()])
        data = data[item.dtype.names[0]] + 1j * data[item.dtype.names[1]] if has_parts else data
        axes = [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in item.dims]
        # MATLAB stores its arrays column by column, so HDF5 sees them transposed.
        yield from _described(name, data.T if is_matlab or "MATLAB_class" in item.attrs else data, item.attrs, axes)
    elif not placeholder:
        yield f"{name} (text, a table or an object, which is not read)", np.empty(0)


def _hdf5(path: Path, is_matlab: bool) -> NamedArrays:
    import h5py

    with h5py.File(path, "r") as file:
        yield from _scalars("", file.attrs)
        items, datasets = dict[str, Any](), {}
        file.visititems(lambda place, item: items.update({place.replace("/", "."): item}))
        for name, item in items.items():
            if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
                continue
            if isinstance(item, h5py.Group):
                yield from _scalars(f"{name}.", item.attrs)
            elif isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual):
                datasets[name] = item
                beside = _scalars(name[: name.rfind(".") + 1], item.attrs)
                yield from ((key, a) for key, a in beside if a.dtype.kind != "U" and not key.endswith(_PACKING))
        refuse_past_limit(sum(item.nbytes for item in datasets.values()))
        for name, item in datasets.items():
            yield from _hdf5_array(name, item, is_matlab)


def _netcdf(path: Path) -> NamedArrays:
    """The classic format; netCDF-4 is HDF5."""
    with scipy.io.netcdf_file(path, mmap=False) as file:
        yield from _scalars("", file._attributes)
        for name, variable in file.variables.items():
            data = variable.data.astype(variable.data.dtype.newbyteorder("="))
            yield from _described(name, data, variable._attributes, list(variable.dimensions))


def kind_of(path: Path, head: bytes) -> str | None:
    """Which container a file is, from its first bytes."""
    if any(head[start:].startswith(b"\x89HDF") for start in (0, 512, 1024, 2048)):
        return "MAT v7.3" if head.startswith(b"MATLAB") else "HDF5"
    kind = next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), None)
    return kind or ("MAT" if path.suffix.lower() == ".mat" and b"\0" in head else None)


def load(path: Path, kind: str) -> dict[str, Array]:
    loader = {"NPZ": _npz, "MAT": _mat, "netCDF": _netcdf}.get(kind)
    try:
        return dict(loader(path) if loader else _hdf5(path, is_matlab=kind != "HDF5"))
    except (FieldError, TooLargeError, MemoryError, RecursionError):
        raise
    except Exception as error:  # Each library has its own errors for bytes that it does not expect.
        cause = "uses a compression that h5py lacks" if "filter" in str(error) else "is cut short or damaged"
        raise FieldError(f"the {kind} file {cause} ({error})") from error
