"""Files of named arrays: NPZ, MAT, HDF5 and netCDF. Nothing is ever unpickled, and no other file is opened.

Each loader gives arrays of numbers or text by their dotted paths. What a file says about an array goes beside it as
text: its unit as `name_units`, and the names of its axes as `name_dimensions`.
"""

from __future__ import annotations

import math
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.checks import Array
from ..field import FieldError
from .raw import refuse_past_limit

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def load_npz(path: Path) -> dict[str, Array]:
    arrays, pickled = {}, []
    try:
        with zipfile.ZipFile(path) as archive:
            refuse_past_limit(sum(member.file_size for member in archive.infolist()))
            if not all(name.endswith(".npy") for name in archive.namelist()):
                raise FieldError(
                    "it is a zip archive but not an NPZ (a workbook or a model?); export CSV or text from it"
                )
        with np.load(path, allow_pickle=False) as stored:
            for name in stored:
                try:
                    arrays[name] = stored[name]
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise
                    pickled.append(name)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise FieldError(f"the NPZ archive is cut short or damaged ({error})") from error
    if pickled and not any(array.size > 1 for array in arrays.values()):
        raise FieldError("it holds pickled objects, which are never loaded; save plain numeric arrays")
    return arrays


def _flatten(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__") and isinstance(value, np.ndarray | float | int | complex | str):
            yield prefix + name, np.asarray(value)


def load_mat(path: Path) -> dict[str, Array]:
    import scipy.io

    try:
        with warnings.catch_warnings(action="ignore"):
            # SciPy cannot list a file that holds one of MATLAB's objects, such as a string or a table.
            with suppress(TypeError):
                listed = scipy.io.whosmat(path, appendmat=False)
                refuse_past_limit(sum(8 * math.prod(shape) for _, shape, kind in listed if kind != "sparse"))
            return dict(_flatten(scipy.io.loadmat(path, appendmat=False, simplify_cells=True)))
    except (OSError, IndexError, zlib.error, scipy.io.matlab.MatReadError) as error:
        raise FieldError(f"the MAT file is cut short or damaged ({error})") from error


def _text(value: Any) -> str:
    (first,) = np.ravel(value)[:1].tolist() or [""]
    if not isinstance(first, bytes):
        return str(first)
    try:
        return first.decode()
    except UnicodeDecodeError:
        return first.decode("cp1252", "replace")


def _described(name: str, data: Array, attributes: Mapping[str, Any], dimensions: list[str]) -> dict[str, Array]:
    """An array with its attributes applied, as the netCDF conventions have them."""
    found = {}
    if data.dtype.kind in "iuf":
        for mark in ("_FillValue", "missing_value"):
            data = np.where(data == np.ravel(attributes[mark])[0], np.nan, data) if mark in attributes else data
        if {"scale_factor", "add_offset"} & {*attributes}:
            data = (
                data * np.ravel(attributes.get("scale_factor", 1.0))[0] + np.ravel(attributes.get("add_offset", 0))[0]
            )
    for key in attributes:
        if key.lower() in ("units", "unit"):
            found[f"{name}_units"] = np.array(_text(attributes[key]))
    if dimensions and all(dimensions):
        found[f"{name}_dimensions"] = np.array(" ".join(dimensions))
    return {name: data, **found}


def _scalars(prefix: str, attributes: Mapping[str, Any]) -> dict[str, Array]:
    """Attributes such as a sampling rate or a unit, as if they were variables."""
    found = {}
    for key in attributes:
        with suppress(OSError, TypeError):
            if (value := np.asarray(attributes[key])).size == 1 and not key.startswith(("_", "MATLAB")):
                found[prefix + key] = value if value.dtype.kind in "iuf" else np.array(_text(value))
    return found


def _hdf5_array(name: str, item: Any, is_matlab: bool) -> dict[str, Array]:
    kind = _text(item.attrs.get("MATLAB_class", "double"))
    if kind == "char":
        return {name: np.array("".join(map(chr, np.ravel(item[()])[:100])))}
    if item.dtype.kind in "SO" and item.size == 1:
        return {name: np.array(_text(item[()]))}
    placeholder = "MATLAB_empty" in item.attrs or "not a netCDF variable" in _text(item.attrs.get("NAME", ""))
    parts = item.dtype.names in (("real", "imag"), ("re", "im"), ("r", "i"))
    if placeholder or not kind.startswith(_MATLAB_NUMBERS) or not (parts or item.dtype.kind in "iufc"):
        return {}
    data = np.asarray(item[()])
    data = data[item.dtype.names[0]] + 1j * data[item.dtype.names[1]] if parts else data
    dimensions = [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in item.dims]
    # MATLAB stores its arrays column by column, so HDF5 sees them transposed.
    return _described(name, data.T if is_matlab or "MATLAB_class" in item.attrs else data, item.attrs, dimensions)


def load_hdf5(path: Path, is_matlab: bool) -> dict[str, Array]:
    import h5py

    datasets, found = {}, dict[str, Array]()

    def note(place: str, item: Any) -> None:
        name = place.replace("/", ".")
        if place.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        if isinstance(item, h5py.Group):
            found.update(_scalars(f"{name}.", item.attrs))
        elif isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual):
            datasets[name] = item
            numbers = _scalars(name[: name.rfind(".") + 1], item.attrs)
            found.update({key: value for key, value in numbers.items() if value.dtype.kind != "U"})

    try:
        with h5py.File(path, "r") as file:
            found |= _scalars("", file.attrs)
            file.visititems(note)
            refuse_past_limit(sum(item.nbytes for item in datasets.values()))
            for name, item in datasets.items():
                found |= _hdf5_array(name, item, is_matlab)
    except OSError as error:
        cause = "is cut short or damaged" if "filter" not in str(error) else "uses a compression that h5py lacks"
        raise FieldError(f"the {'MAT v7.3' if is_matlab else 'HDF5'} file {cause} ({error})") from error
    return found


def load_netcdf(path: Path) -> dict[str, Array]:
    """The classic format; netCDF-4 is HDF5."""
    from scipy.io import netcdf_file

    try:
        with netcdf_file(path, mmap=False) as file:
            found = _scalars("", file._attributes)
            for name, variable in file.variables.items():
                data = variable.data.astype(variable.data.dtype.newbyteorder("="))
                found |= _described(name, data, variable._attributes, list(variable.dimensions))
    except (ValueError, IndexError, KeyError) as error:
        raise FieldError(f"the netCDF file is cut short or damaged ({error})") from error
    return found
