"""Reading a field from any supported file, and saving one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from .. import checks
from ..checks import TooLargeError
from ..files import PathLike, replacing
from .field import PROVENANCES, Field, FieldError
from .formats import arrays, native, text, uff
from .formats.assemble import CONVENTIONS, assemble
from .formats.geometry import stated_frame
from .formats.numbers import SEPARATORS, encoding_of
from .formats.raw import Options, refuse_past_limit


def _read(path: Path, options: Options) -> Field:
    refuse_past_limit(path.stat().st_size)
    with path.open("rb") as stream:
        head = stream.read(1 << 12)
    if head.startswith(b"PK"):
        content = arrays.load_npz(path)
        if native.MARKER in content:
            if replace(options, axis=None, origin=None, provenance=None) != Options():
                raise FieldError("it was saved by espp, in SI, so only axis=, origin= and provenance= apply")
            field = native.from_npz(content)
            frame = stated_frame({}, options) or field.frame
            return replace(field, frame=frame, provenance=options.provenance or field.provenance)
        raw = arrays.raw_arrays(content, options, "exp(-iwt)")
    elif head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[512:516] == b"\x89HDF":
        raw = arrays.raw_arrays(arrays.load_hdf5(path), options, "exp(+iwt)")
    elif head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in head):
        raw = arrays.raw_arrays(arrays.load_mat(path), options, "exp(+iwt)")
    elif re.match(
        r"\s*    -1 *[\r\n]+ *\d+b? *(?:[\r\n]|(?<=b ))|\s*    -1\s+58b", head.decode(encoding_of(head), "replace")
    ):
        raw = uff.read(path, options)
    else:
        raw = text.read(path, options)
    return assemble(raw, options, path.name)


def read_field(
    path: PathLike,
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
    names: Mapping[str, str] | None = None,
    columns: Sequence[str] | None = None,
    select: Mapping[str, float | str] | None = None,
    order: Sequence[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    provenance: str | None = None,
) -> Field:
    """Read COMSOL text or CSV, a plain table, UFF, MAT or NPZ, into SI and exp(-i omega t).

    The field's `assumptions` list what was guessed. Each keyword overrides the file:

    - `length_unit`, `frequency_unit`, `time_unit`, `angle_unit`, `value_unit` (of the motion): 'mm', 'kHz' and so on.
    - `frequency` (Hz) or `times` (s): one for each step. `time_convention`: 'exp(+iwt)' or 'exp(-iwt)'.
    - `axis` ('x', '-y' or a vector) and `origin` (m): the pipe's axis and its z = 0, in the file's coordinates.
    - `radius` (m): put the points on this cylinder, for a line, or a scan whose z is a stand-off.
    - `components='cylindrical'`: the components called x, y and z are radial, tangential and axial.
    - `names`: the file's names to ours, as {'s1.wz': 'u_z'}. `columns`: all headings, for a file without any.
    - `select`: the value of any other swept parameter, as {'h': 0.19}; in a UFF, 'function' or 'title'.
    - `order`: the axes of a MAT or NPZ value array, as ('point', 'step'), where their lengths do not tell.
    - `encoding`, `separator`, `decimal`: of text. `provenance`: 'simulated', 'measured' or 'unknown'.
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
        radius, components, names or {}, columns, select or {}, order, encoding, separator, decimal, provenance,
    )  # fmt: skip
    if not (file := Path(path)).is_file():
        raise FieldError(f"there is no file at {path}")
    try:
        return _read(file, options)
    except (ValueError, LookupError, PermissionError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else FieldError
        raise kind(f"cannot read {file.name}: {error}") from error


def write_field(field: Field, path: PathLike) -> None:
    """Save as NPZ (.npz) or as COMSOL-style text (.txt, .dat or .csv). A failure leaves an existing file whole."""
    checks.instance("field", field, Field)
    suffix = Path(path).suffix.lower()
    checks.one_of("the file's suffix", suffix, (".npz", ".txt", ".dat", ".csv"))
    with replacing(path) as scratch:
        (native.write_npz if suffix == ".npz" else native.write_comsol)(field, scratch)
