"""Reading a field from any supported file, and saving one."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.files import PathLike, reading, replacing
from espp_lib._support.messages import stated

from .field import CONVENTIONS, PROVENANCES, Field, FieldError
from .formats import arrays, containers, native, text, uff, units
from .formats.advice import advice, keyword, refused
from .formats.assemble import assemble
from .formats.geometry import stated_frame
from .formats.numbers import SEPARATORS
from .formats.raw import Context, refuse_past_limit
from .formats.uff_sets import is_universal
from .merge import merged

_CHOICES = {"time_convention": CONVENTIONS, "components": ("cartesian", "cylindrical"), "separator": (*SEPARATORS,)}
_CHOICES |= {"decimal": (".", ","), "provenance": PROVENANCES}


def _read(path: Path, context: Context) -> Field:
    refuse_past_limit(path.stat().st_size)
    with path.open("rb") as stream:
        head = stream.read(1 << 12)
    kind = containers.kind_of(path, head)
    if not kind:
        reader = uff if is_universal(head) else text
        return assemble(reader.read(path, context), context, path.name)
    content = containers.load(path, kind)
    if kind == "NPZ" and native.MARKER in content:
        field = native.from_npz(content)
        frame = stated_frame(context) or field.frame
        return replace(field, frame=frame, provenance=context.use("provenance") or field.provenance)
    context.likely_convention = "exp(+iwt)" if kind.startswith("MAT") else "exp(-iwt)"
    return assemble(arrays.read(content, context), context, path.name)


def _read_one(path: PathLike, context: Context) -> Field:
    if not isinstance(path, str | os.PathLike):
        raise FieldError(f"path is {path!r:.60}; it must be the name of a file")
    if not os.path.isfile(path):
        raise FieldError(f"there is no file at {os.path.abspath(path)}")
    # Overflow in a damaged file ends as a value that is not finite, which is refused by name.
    with reading(path, FieldError), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        field = _read(Path(path), context)
        if not context.in_list:
            _require_effect(context)
        return field


def _check(given: Mapping[str, Any]) -> None:
    if {"frequency", "times"} <= given.keys():
        raise refused(advice("{frequency} and {times} were both given; a field has one or the other"))
    for name, value in given.items():
        if name in _CHOICES:
            checks.one_of(name, value, _CHOICES[name])
        elif name.endswith("_unit") and not units.lookup(str(value)):
            raise refused(stated(name, value), ", which is no unit that is known, such as 'mm', 'mm/s' or 'kHz'")


def _for_each(context: Context, count: int) -> list[Context]:
    """The keywords for each of a list of files. With `wide`, the positions are those of every file."""
    given = context.given
    shares_names = isinstance(given.get("names", {}), Mapping)
    lists = {} if shares_names else {"names": given["names"]}
    if "positions" in given and "wide" not in given:
        lists["positions"] = np.atleast_1d(given["positions"])[:, None]
    for name, entries in lists.items():
        if len(entries) != count:
            raise refused(keyword(name), f" has {len(entries)} entries for {count} files; give one for each")
    each = ({**given, **{name: lists[name][index] for name in lists}} for index in range(count))
    return [Context(own, context.effects, context.needed, in_list=True, shares_names=shares_names) for own in each]


def _require_effect(context: Context) -> None:
    """Each keyword, and each key of `names`, must have acted. None may make different units or steps equal."""
    for name, value in context.given.items():
        reached = context.effects.get(name)
        idle = value.keys() - (reached or ()) if name == "names" and isinstance(value, Mapping) else ()
        if idle:
            raise refused(keyword(name), f" maps {sorted(idle)}, which no file has")
        if reached is None:
            raise refused(keyword(name), " has no effect on what was read; leave it out")
        if name != "names" and len(reached) > 1:
            raise refused(keyword(name), f" would make {' and '.join(sorted(reached)[:3])} equal; leave it out")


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
    """Read the motion of a pipe from a file, or from a list of files, one for each receiver or component.

    It reads tables, exports of COMSOL, Abaqus, Ansys, ParaView, Polytec and oscilloscopes, and MAT, HDF5, netCDF, NPZ
    and UFF (datasets 58, 58b, 55 and 2414). For any other layout use `Field.from_grid` or `Field.from_dataframe`. A
    keyword with no effect is an error.

    Parameters
    ----------
    path : str, Path, or a list of them
        The file or files. Their kind is told from their content.
    length_unit, frequency_unit, time_unit, angle_unit, value_unit : str, optional
        'mm', 'kHz' and so on, for the columns that state none; if all state one, it is overridden. `value_unit` is
        that of the motion, and for a signal in V or mV, what one volt stands for. It also admits the signals of a UFF
        whose ordinate code says nothing.
    frequency, times : float or array_like, optional
        In Hz or in s, one for each step, for a file that states none, or in place of the file's. `times` also
        replaces a clock that is rounded or faulty, row by row.
    time_convention : {'exp(+iwt)', 'exp(-iwt)'}, optional
        That of the file's complex values.
    axis, origin : optional
        The pipe's axis ('x', '-y' or a vector), and its point z = 0 in m, in the file's coordinates.
    radius : float, optional
        Puts the points on this cylinder (m), for a line, or a scan whose z is a stand-off.
    components : {'cartesian', 'cylindrical'}, optional
        With 'cylindrical', the components called x, y and z are radial, tangential and axial.
    names : dict, or a list with one for each file, optional
        From the file's names, with or without their unit or group, to any that a file may use, as {'CH1': 'v_r'},
        {'Rate': 'fs'} or {'Position': 'z (mm)'}. '' leaves one out.
    columns : list of str, optional
        All the headings, for a file without any.
    select : dict, optional
        The value to keep of a column or a swept parameter, in the file's unit, as {'h': 0.19}. In a UFF, 'function',
        'title', 'reference', 'reference_direction', 'load_case', 'frequency' or 'time'.
    order : sequence of str, optional
        The axes of a stored array, as ('point', 'step'), where their lengths do not tell.
    encoding, separator, decimal : str, optional
        Those of a text file.
    provenance : {'simulated', 'measured', 'unknown'}, optional
        How figures and tables label the data.
    wide : str, optional
        What a table holds, as 'v_r (mm/s)', if it has a row for each step and a column for each position. Headings
        such as '45 deg' are angles, and make a ring at z = 0.
    positions : array_like, optional
        z, or rows of x, y and z, for each such column or each file; always in m. For a ring, one z.
    circumferential_order : int, optional
        The m of an axisymmetric model.

    Returns
    -------
    Field
        In SI, with time as exp(-i omega t). Printing it lists what was assumed, and each column that was left out.

    Examples
    --------
    >>> import espp_lib as espp
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "line.csv")
    ...     _ = path.write_text("Position (mm),Velocity (mm/s)\\n0,1\\n8,2\\n")
    ...     field = espp.read_field(path, names={"Position": "z", "Velocity": "v_r"}, radius=0.03, frequency=62e3)
    >>> field.values["v_r"].tolist()
    [[0.001, 0.002]]
    """
    given = {name: value for name, value in locals().items() if name != "path" and value is not None}
    # An empty names= or select= asks for nothing.
    context = Context({name: value for name, value in given.items() if not isinstance(value, Mapping) or value}, {})
    _check(context.given)
    if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable):
        if not isinstance(names, Mapping | None):
            raise ValueError("names is a list, which is for a list of files; for one file give a dict")
        return _read_one(path, context)
    paths = list(path)
    if not paths:
        raise FieldError("the list of files is empty")
    contexts = _for_each(context, len(paths))
    fields = list(map(_read_one, paths, contexts))
    # A keyword may have overridden one file's own unit, before a later file showed that it was meant for that one.
    overridden = (context.effects.get(name, set()) - {units.symbol(given.get(name, ""))} for name in context.needed)
    if any(overridden):
        context.effects.clear()
        contexts = _for_each(context, len(paths))
        fields = list(map(_read_one, paths, contexts))
    _require_effect(context)
    return merged(fields, contexts)


def write_field(field: Field, path: PathLike) -> None:
    """Save a field so that `read_field` gives it back. A failure leaves an existing file whole.

    Parameters
    ----------
    field : Field
        What to save.
    path : str or Path
        Its suffix chooses the format: .npz, which is exact, or text in COMSOL's layout for .txt, .dat or .csv.
    """
    checks.instance("field", field, Field)
    suffix = Path(path).suffix.lower()
    checks.one_of("the file's suffix", suffix, (".npz", ".txt", ".dat", ".csv"))
    with replacing(path) as scratch:
        (native.write_npz if suffix == ".npz" else native.write_comsol)(field, scratch)
