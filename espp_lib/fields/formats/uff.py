"""Universal files: functions at nodes (datasets 58 and 58b) with their geometry (15 or 2411), read by pyuff."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...checks import Array
from ..field import CARTESIAN, CYLINDRICAL, UNITS, FieldError
from . import units
from .numbers import encoding_of
from .raw import Column, Options, Raw

Dataset = dict[str, Any]

_ORDINATES = {8: "u", 11: "v", 12: "a"}
# In the order of preference. Autospectra and coherences have no phase, and are of no use here.
_FUNCTIONS = {1: "time responses", 12: "spectra", 4: "frequency response functions", 3: "cross spectra", 0: "functions"}
_DELIMITER = re.compile(rb"    -1 *(?=[\r\n]|\Z)")


def _datasets(path: Path, options: Options) -> list[Dataset]:
    import pyuff

    content = path.read_bytes()
    if not re.search(rb"-1\s+58b", content):
        text = content.decode(options.encoding or encoding_of(content[: 1 << 16]), errors="replace")
        content = _DELIMITER.sub(b"    -1", re.sub(r"\r+\n|\r", "\n", text).encode())
    marks = list(_DELIMITER.finditer(content))

    def line(mark: int) -> int:
        return content.count(b"\n", 0, marks[mark].start()) + 1

    # pyuff drops an unfinished dataset without a word.
    if len(marks) % 2 or content[marks[-1].end() :].strip(b" \r\n\x1a"):
        raise FieldError(f"the dataset that starts at line {line(-1)} has no closing -1; the file is cut short")
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "scan.uff")).write_bytes(content)
        file, found = pyuff.UFF(str(copy)), []
        if 2 * file.get_n_sets() != len(marks):
            raise FieldError("its -1 lines do not pair up into datasets; the file is damaged")
        for index, kind in enumerate(file.get_set_types()):
            if kind in (15, 18, 58, 151, 164, 2411, 2420):
                try:
                    found.append(file.read_sets(index))
                except Exception as error:  # pyuff raises nothing narrower
                    raise FieldError(f"dataset {kind} at line {line(2 * index)} is damaged") from error
                if kind == 58 and len(found[-1]["data"]) != found[-1]["num_pts"]:
                    padded, count = found[-1], found[-1]["num_pts"]
                    if len(padded["data"]) < count or padded["data"][count:].any():
                        raise FieldError(
                            f"dataset 58 at line {line(2 * index)} has {len(padded['data'])} values, but its header "
                            f"says {count}; the file is cut short or damaged"
                        )
                    padded["x"], padded["data"] = padded["x"][:count], padded["data"][:count]
    return found


def _local_axes(sets: list[Dataset]) -> dict[int, Array | None]:
    """The axes, as rows, of each coordinate system. None stands for a curved or a nested one."""
    systems: dict[int, Array | None] = {}
    for each in sets:
        if each["type"] == 2420:
            for label, kind, matrix in zip(each["CS_sys_labels"], each["CS_types"], each["CS_matrices"], strict=True):
                systems[label] = None if kind else matrix[:3]
        elif each["type"] == 18:
            for i, label in enumerate(each["cs_num"]):
                x, plane = each["x_point"][i] - each["ref_o"][i], each["xz_point"][i] - each["ref_o"][i]
                axes = np.array([x, np.cross(plane, x), np.cross(x, np.cross(plane, x))])
                flat = not each["cs_type"][i] and not each["ref_cs_num"][i] and axes.any(axis=1).all()
                systems[int(label)] = axes / np.linalg.norm(axes, axis=1, keepdims=True) if flat else None
    return systems


def _signals(sets: list[Dataset], options: Options, notes: list[str]) -> list[Dataset]:
    """Responses of one function type. They are chosen by code, since titles are translated and reused."""
    if unknown := set(options.select) - {"function", "title"}:
        raise FieldError(f"select has {sorted(unknown)}; for a universal file it takes 'function' and 'title'")
    signals = [
        s
        for s in sets
        if s["type"] == 58 and s["ordinate_spec_data_type"] in _ORDINATES and 1 <= abs(s["rsp_dir"]) <= 3
    ]
    wanted = str(options.select.get("title", "")).lower()
    for code, name in _FUNCTIONS.items():
        chosen = [s for s in signals if s["func_type"] == code and wanted in f"{s['id1']} {s['id2']}".lower()]
        if chosen and options.select.get("function", code) == code:
            notes.append(
                f"Took the {len(chosen)} {name} (function type {code}) of displacement, velocity or acceleration."
            )
            return chosen
    raise FieldError(
        "it has no dataset 58 of displacement, velocity or acceleration (ordinate code 8, 11 or 12) along X, Y or Z"
        + (f" that matches select={dict(options.select)}" if options.select else "")
    )


def _steps(signals: list[Dataset]) -> Column:
    first = signals[0]
    for other in signals:
        if len(other["x"]) != len(first["x"]) or not np.allclose(other["x"], first["x"], rtol=1e-9, atol=0):
            raise FieldError(f"nodes {first['rsp_node']} and {other['rsp_node']} have different frequencies or times")
    unit = first.get("abscissa_axis_units_lab", "")
    code = first["abscissa_spec_data_type"] or {0: 0, 1: 17}.get(first["func_type"], 18)
    if code not in (17, 18):
        raise FieldError(f"the abscissa code of its functions is {code}; it must be 17 (time) or 18 (frequency)")
    name, standard_unit = ("time", "s") if code == 17 else ("frequency", "Hz")
    return Column(name, first["x"], unit if units.lookup(unit) else standard_unit)


def _turned(values: dict[str, Array], axes: list[Array | None]) -> dict[str, Array]:
    """Components along each node's own axes, as components along the file's."""
    if all(a is not None and np.allclose(a, np.eye(3)) for a in axes):
        return values
    turned: dict[str, Array] = {}
    for quantity in {key[0] for key in values}:
        local = [values.get(f"{quantity}_{axis}") for axis in CARTESIAN]
        if any(part is None for part in (*local, *axes)):
            raise FieldError(
                "its nodes have coordinate systems of their own, which are curved or lack a direction; if directions "
                "X, Y and Z are radial, tangential and axial, pass components='cylindrical'"
            )
        parts = np.einsum("isp,pij->jsp", np.array(local), np.array(axes))
        turned |= {f"{quantity}_{axis}": part for axis, part in zip(CARTESIAN, parts, strict=True)}
    return turned


def read(path: Path, options: Options) -> Raw:
    sets, notes = _datasets(path, options), list[str]()
    if not any(each["type"] in (15, 2411) for each in sets):
        raise FieldError("it has no geometry (dataset 15 or 2411); export the scan with its geometry")
    signals = _signals(sets, options, notes)
    systems = _local_axes(sets)
    geometry = {
        int(node): (point, systems.get(int(system), np.eye(3)))
        for each in sets
        if each["type"] in (15, 2411)
        for node, system, *point in zip(*(each[key] for key in ("node_nums", "disp_cs", "x", "y", "z")), strict=True)
    }
    if any(int(system) in systems for each in sets if each["type"] == 15 for system in each["def_cs"]):
        raise FieldError("dataset 15 places its nodes in local coordinate systems; export them in the global one")
    nodes = {node: index for index, node in enumerate(sorted({signal["rsp_node"] for signal in signals}))}
    if missing := [node for node in nodes if node not in geometry]:
        raise FieldError(
            f"it has no geometry (dataset 15 or 2411) for node {missing[0]}; export the scan with its geometry"
        )
    factor = next((each["length"] for each in sets if each["type"] == 164), None)
    if factor is not None and not factor > 0:
        raise FieldError(f"dataset 164 gives a length factor of {factor:g}; it must be positive")
    steps, cylindrical = _steps(signals), options.components == "cylindrical"
    values: dict[str, Array] = {}
    titles: dict[tuple[str, int], str] = {}
    for signal in signals:
        quantity, node, direction = _ORDINATES[signal["ordinate_spec_data_type"]], signal["rsp_node"], signal["rsp_dir"]
        key, title = (
            f"{quantity}_{(CYLINDRICAL if cylindrical else CARTESIAN)[abs(direction) - 1]}",
            f"{signal['id1']} {signal['id2']}",
        )
        if (key, node) in titles:
            raise FieldError(
                f"node {node} has two signals for {key}, {titles[key, node]!r} and {title!r}; "
                "choose with select={'title': ...}"
            )
        titles[key, node] = title
        labelled = units.lookup(signal.get("ordinate_axis_units_lab", ""))
        scale = labelled[1] if labelled and labelled[0] == quantity else 1 / (factor or 1)
        if key not in values:
            values[key] = np.full(
                (len(steps.data), len(nodes)), np.nan, complex if steps.name == "frequency" else float
            )
        values[key][:, nodes[node]] = np.sign(direction) * (1 if options.value_unit else scale) * signal["data"]
    if not cylindrical:
        values = _turned(values, [geometry[node][1] for node in nodes])
    points = np.array([geometry[node][0] for node in nodes]) / (1 if options.length_unit else factor or 1)
    columns = [Column(axis, data, "m" if factor else "") for axis, data in zip(CARTESIAN, points.T, strict=True)]
    columns += [Column(key, data, UNITS[key[0]]) for key, data in values.items()]
    scanned = any("poly" in str(each.get("program", "")).lower() for each in sets)
    return Raw(
        columns, steps, {"time convention": "exp(+iwt)", "provenance": "measured" if scanned else "unknown"}, notes
    )
