"""Files of named arrays: MAT (v7.3 too) and NPZ. Nothing is ever unpickled."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from ...checks import Array
from ..field import CARTESIAN, CYLINDRICAL, FieldError
from .names import COORDINATES, STEPS, split_part, standard
from .raw import Column, Options, Raw, refuse_past_limit

_POINTS = ("points", "xyz", "coordinates", "coords")
_VECTORS = {"displacement": "u", "u": "u", "velocity": "v", "v": "v", "acceleration": "a"}


def load_npz(path: Path) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            refuse_past_limit(sum(member.file_size for member in archive.infolist()))
            if not all(name.endswith(".npy") for name in archive.namelist()):
                raise FieldError(
                    "it is a zip archive but not an NPZ (a workbook or a model?); export CSV or text from it"
                )
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except (zipfile.BadZipFile, zlib.error, EOFError, MemoryError) as error:
        raise FieldError(f"the NPZ archive is cut short or damaged ({error})") from error
    except ValueError as error:
        if "allow_pickle" in str(error):
            raise FieldError("it holds pickled objects, which are never loaded; save plain numeric arrays") from None
        raise


def _flatten(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__") and isinstance(value, np.ndarray | float | int | complex):
            yield prefix + name, np.asarray(value)


def load_mat(path: Path) -> dict[str, Array]:
    import scipy.io

    try:
        refuse_past_limit(sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path, appendmat=False)))
        return dict(_flatten(scipy.io.loadmat(path, appendmat=False, simplify_cells=True)))
    except (OSError, TypeError, IndexError, zlib.error, scipy.io.matlab.MatReadError) as error:
        raise FieldError(f"the MAT file is cut short or damaged ({error})") from error


def load_hdf5(path: Path) -> dict[str, Array]:
    import h5py

    found = {}

    def note(name: str, item: Any) -> None:
        is_data = isinstance(item, h5py.Dataset) and name[0] != "#" and item.attrs.get("MATLAB_class") != b"char"
        if is_data and (item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")):
            found[name.replace("/", ".")] = item

    try:
        with h5py.File(path, "r") as file:
            file.visititems(note)
            refuse_past_limit(sum(item.nbytes for item in found.values()))
            # MATLAB stores its arrays column by column, so HDF5 sees them transposed.
            arrays = {name: np.asarray(item[()]).T for name, item in found.items()}
    except OSError as error:
        raise FieldError(f"the MAT v7.3 file is cut short or damaged ({error})") from error
    return {name: a["real"] + 1j * a["imag"] if a.dtype.names else a for name, a in arrays.items()}


def _unpack(column: Column, options: Options, beside: set[str]) -> list[Column]:
    """Split an array of points or of vectors into its three components."""
    name = options.names.get(column.name, column.name.rpartition(".")[2]).lower()
    is_vector = name in _VECTORS and (len(name) > 1 or "w" not in beside) and 3 in column.data.shape
    if name not in _POINTS and not is_vector:
        return [column]
    if column.data.shape.count(3) != 1:
        raise FieldError(
            f"{column.name} has shape {column.data.shape}, so its three components cannot be told; save them apart"
        )
    cylindrical = is_vector and options.components == "cylindrical"
    names = [f"{_VECTORS[name]}_{axis}" if is_vector else axis for axis in (CYLINDRICAL if cylindrical else CARTESIAN)]
    parts = np.moveaxis(column.data, column.data.shape.index(3), 0)
    return [replace(column, name=name, data=part) for name, part in zip(names, parts, strict=True)]


def _arranged(column: Column, sizes: dict[str, tuple[int, ...]], options: Options) -> Array:
    """A value array as (steps, points). `sizes` gives the shape of the steps and of each set of coordinates."""
    present = [name for name, shape in sizes.items() if shape]
    orders = [o for o in permutations(present) if sum((sizes[name] for name in o), ()) == column.data.shape]
    if options.order is not None:
        orders = [o for o in orders if list(o) == list(options.order)]
    if len(orders) != 1:
        raise FieldError(
            f"{column.name} has shape {column.data.shape}, which matches {dict(sizes)} in "
            + (f"{len(orders)} ways; say which with order={orders[0]} or order={orders[1]}" if orders else "no order")
        )
    data = column.data.reshape([math.prod(sizes[name]) for name in orders[0]])
    return data.transpose([orders[0].index(name) for name in present]).reshape(math.prod(sizes["step"]), -1)


def raw_arrays(arrays: Mapping[str, Array], options: Options, likely_convention: str) -> Raw:
    numeric = [Column.headed(name, np.squeeze(a)) for name, a in arrays.items() if a.dtype.kind in "iufc"]
    beside = {column.name.rpartition(".")[2].lower() for column in numeric}
    columns = [part for column in numeric for part in _unpack(column, options, beside)]
    names = [split_part(options.names.get(column.name, column.name))[0] for column in columns]
    meaning = {column: standard(name, names) for column, name in zip(columns, names, strict=True)}
    steps = [column for column in columns if meaning[column] in STEPS]
    if len(steps) > 1:
        steps = [c for c in steps if c.name in options.names] or steps
    if len(steps) > 1:
        raise FieldError(f"{' and '.join(c.name for c in steps)} could each be the steps; choose one with names=")
    given = options.frequency if options.frequency is not None else options.times
    sizes = {"step": steps[0].data.shape if steps else np.squeeze(given if given is not None else 0).shape}
    coordinates = [column for column in columns if meaning[column] in COORDINATES]
    values = [column for column in columns if meaning[column] and column not in steps + coordinates]
    varying = [column for column in coordinates if column.data.ndim]
    if not values or not varying:
        return Raw(columns)
    if len({c.data.shape for c in varying}) == 1 and values[0].data.ndim <= varying[0].data.ndim + len(sizes["step"]):
        sizes["point"], grids = varying[0].data.shape, [c.data for c in varying]
    else:
        sizes |= {str(meaning[c]): c.data.shape for c in varying}
        grids = list(np.meshgrid(*(c.data for c in varying), indexing="ij", sparse=True))
    arranged = [replace(column, data=_arranged(column, sizes, options)) for column in values]
    flat = dict(zip(varying, (grid.ravel() for grid in np.broadcast_arrays(*grids)), strict=True))
    placed = [replace(c, data=flat.get(c, np.resize(c.data, arranged[0].data.shape[1]))) for c in coordinates]
    step = replace(steps[0], name=str(meaning[steps[0]]), data=steps[0].data.ravel()) if steps else None
    others = [column for column in columns if not meaning[column]]
    return Raw(placed + arranged + others, step, likely_convention=likely_convention)
