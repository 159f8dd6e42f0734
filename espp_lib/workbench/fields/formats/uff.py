"""Universal files: functions at nodes (datasets 58 and 58b) with their geometry (15 or 2411)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from espp_lib._support.checks import Array

from ..field import CARTESIAN, CYLINDRICAL, MOTIONS, UNITS, FieldError
from ..frame import Frame
from . import units
from .dialects import STEPS
from .meaning import interpret, named
from .raw import Column, Context, Values
from .steps import gathered
from .uff_sets import Dataset, datasets

_ORDINATES = {8: "u", 11: "v", 12: "a"}
_DIRECTIONS = ("scalar", *CARTESIAN)
# In the order of preference: time responses, spectra, frequency responses, cross spectra, and general functions.
# Autospectra and coherences have no phase, and are of no use here.
_FUNCTIONS = (1, 12, 4, 3, 0)
# The end of a label such as m/s/N: the unit of the input that a response function divides by.
_PER_INPUT = r"\s*/\s*(k?N|m?V|lbf?)$"
# What `select` can choose by, besides the function type.
_CHOICES = {"reference": "ref_node", "reference_direction": "ref_dir", "load_case": "load_case_id", "title": "title"}

System = tuple[Array, Array]
"""A coordinate system's axes, as rows, and its origin. The axes of a curved or a nested one are NaN."""
_GLOBAL, _CURVED = (np.eye(3), np.zeros(3)), (np.full((3, 3), np.nan), np.zeros(3))


def _systems(sets: list[Dataset]) -> Iterator[tuple[int, System]]:
    for each in sets:
        if each["type"] == 2420:
            for label, kind, matrix in zip(each["CS_sys_labels"], each["CS_types"], each["CS_matrices"], strict=True):
                yield label, _CURVED if kind else (matrix[:3], matrix[3])
        elif each["type"] == 18:
            for i, label in enumerate(each["cs_num"]):
                x, plane = each["x_point"][i] - each["ref_o"][i], each["xz_point"][i] - each["ref_o"][i]
                axes = np.array([x, np.cross(plane, x), np.cross(x, np.cross(plane, x))])
                flat = not each["cs_type"][i] and not each["ref_cs_num"][i] and axes.any(axis=1).all()
                yield int(label), (axes / np.linalg.norm(axes, axis=1)[:, None], each["ref_o"][i]) if flat else _CURVED


def _geometry(sets: list[Dataset]) -> Iterator[tuple[int, tuple[Array, Array]]]:
    """Each node with its place, and with the directions of its signals as rows."""
    systems = dict(_systems(sets))
    for each in (each for each in sets if each["type"] in (15, 2411)):
        entries = [each[key] for key in ("node_nums", "def_cs", "disp_cs", *"xyz")]
        for node, placed_in, moves_in, *point in zip(*entries, strict=True):
            # Dataset 2411 always gives global coordinates.
            if (system := systems.get(int(placed_in), _GLOBAL) if each["type"] == 15 else _GLOBAL) is _CURVED:
                raise FieldError("dataset 15 places its nodes in a curved or nested system; export in the global one")
            yield int(node), (system[1] + point @ system[0], systems.get(int(moves_in), _GLOBAL)[0])


def _label(signal: Dataset, axis: str = "ordinate") -> str:
    """An axis's unit, without that of the force or the voltage which a response function divides by."""
    label = re.sub(_PER_INPUT, "", signal.get(f"{axis}_axis_units_lab", "").strip()).strip("()[] ")
    return "" if label.upper() == "NONE" else label


def _divisor(signal: Dataset) -> str:
    """The unit of what a response function divides by. If all share it, it only scales the field."""
    in_label = re.search(_PER_INPUT, signal.get("ordinate_axis_units_lab", "").strip())
    return in_label[1] if in_label else _label(signal, "orddenom")


def _kind_of(signal: Dataset) -> str:
    measures = _label(signal) or f"ordinate code {signal['ordinate_spec_data_type']}"
    return f"function type {signal['func_type']}, {measures}, direction {abs(signal['rsp_dir'])}"


def _signals(sets: list[Dataset], context: Context) -> list[Dataset]:
    """Responses of one function type. They are chosen by code, since titles are translated and reused."""
    select = context.use("select") or {}
    if unknown := set(select) - {"function", *_CHOICES, *STEPS}:
        raise FieldError(f"select has {sorted(unknown)}; here it takes function, {', '.join([*_CHOICES, *STEPS])}")
    every: list[Dataset] = [each | {"title": f"{each['id1']} {each['id2']}"} for each in sets if each["type"] == 58]
    coded = [s for s in every if s["ordinate_spec_data_type"] in _ORDINATES]
    signals = coded or [s for s in every if s["ordinate_spec_data_type"] < 2 and units.kind(_label(s)) in MOTIONS]
    if not signals:
        raise FieldError("it has no dataset 58 of displacement, velocity or acceleration, by ordinate code or by unit")
    signals = [s for s in signals if 1 <= abs(s["rsp_dir"]) <= 3] or [s for s in signals if s["rsp_dir"] == 0]
    if not signals:
        raise FieldError("its signals are all rotations (directions 4 to 6); export the translations")
    title = str(select.get("title", "")).lower()
    signals = [s for s in signals if s["title"].lower() == title] or [s for s in signals if title in s["title"].lower()]
    signals = [s for s in signals if all(s[_CHOICES[n]] == select[n] for n in select.keys() & {*_CHOICES} - {"title"})]
    for code in [select["function"]] if "function" in select else _FUNCTIONS:
        if chosen := [s for s in signals if s["func_type"] == code]:
            context.note(f"Took {len(chosen)} of its {len(every)} signals, of function type {code}.")
            taken = set(map(id, chosen))
            if others := dict.fromkeys(_kind_of(signal) for signal in every if id(signal) not in taken):
                context.note(f"Left out: signals of {'; '.join(others)}.")
            return chosen
    if select:
        raise FieldError(f"none of its signals matches select={dict(select)}")
    code = signals[0]["func_type"]
    raise FieldError(
        f"its signals are of function type {code}, which is no time response, spectrum or response function. If they "
        f"keep their phase against one reference, as a transmissibility does, pass select={{'function': {code}}}"
    )


def _steps(signals: list[Dataset], context: Context) -> Column:
    first = signals[0]
    for other in signals:
        if len(other["x"]) != len(first["x"]) or not np.allclose(other["x"], first["x"], rtol=1e-9, atol=0):
            raise FieldError(f"nodes {first['rsp_node']} and {other['rsp_node']} have different frequencies or times")
    unit = _label(first, "abscissa")
    code = first["abscissa_spec_data_type"] or {0: 0, 1: 17}.get(first["func_type"], 18)
    name = {17: "time", 18: "frequency"}.get(code) or units.kind(unit)
    if name not in ("time", "frequency"):
        raise FieldError(f"the abscissa code of its functions is {code}; it must be 17 (time) or 18 (frequency)")
    if unit and not units.lookup(unit):
        context.note(f"Did not understand the unit {unit!r} of its {name}.")
    return Column(name, first["x"][:, None], unit if units.lookup(unit) else units.SI[name], heading=name, key=name)


def _quantity(signal: Dataset, per_metre: float | None, context: Context) -> tuple[str, float, str]:
    """Which motion a signal is, a factor, and the unit that this brings it to: SI, or what `value_unit` may replace."""
    label, coded = _label(signal), _ORDINATES.get(signal["ordinate_spec_data_type"])
    if (measures := units.kind(label)) == "level":
        raise FieldError(f"its signals are in {label}, and decibels are not read; export linear values")
    quantity = coded or str(measures)
    if "value_unit" in context.given:
        if per_metre and not label:
            return quantity, 1.0, UNITS[quantity].replace("m", units.of_length(1 / per_metre))
        return quantity, units.volts(label), units.symbol(label) if measures == quantity else ""
    if measures == quantity:
        return quantity, units.scale(label, quantity, "its ordinate"), UNITS[quantity]
    if measures in MOTIONS:
        raise FieldError(
            f"its ordinate code says {UNITS[quantity]} or the like, but its label says {label}; pass "
            f"value_unit={label!r} or value_unit={UNITS[quantity]!r} for the one that is right"
        )
    if label or not per_metre:
        source = "the units of dataset 164" if per_metre else UNITS[quantity]
        seen = f"Its signals are in {label!r}, which is no unit of motion" if label else "Its signals have no unit"
        context.note(f"{seen}, so took {'volts as ' * (measures == 'voltage')}{source} (value_unit= overrides).")
    return quantity, units.volts(label) / (per_metre or 1), UNITS[quantity]


def _at_nodes(
    signals: list[Dataset], nodes: dict[int, int], per_metre: float | None, context: Context
) -> tuple[Values, dict[str, str]]:
    """Each component as (steps, nodes), and each motion's unit. Two signals of one component at a node must agree."""
    motions, values, stated = dict[str, list[Dataset]](), Values(), dict[str, str]()
    for signal in signals:
        quantity, scale, unit = _quantity(signal, per_metre, context)
        if stated.setdefault(quantity, unit) != unit:
            both = " and ".join(each or "no unit of motion" for each in (stated[quantity], unit))
            raise FieldError(f"its signals state {both}, which value_unit= would make equal; leave it out")
        scaled = signal | {"data": (-scale if signal["rsp_dir"] < 0 else scale) * signal["data"]}
        motions.setdefault(f"{quantity}_{_DIRECTIONS[abs(signal['rsp_dir'])]}", []).append(scaled)
    for key, own in motions.items():
        labels = [Column(name, np.array([s[item] for s in own])) for name, item in _CHOICES.items()]
        places = np.array([nodes[signal["rsp_node"]] for signal in own])
        values[key] = gathered(key, np.array([signal["data"] for signal in own]).T, places, len(nodes), labels)
    # A value_unit= that fits no motion of a lone file says that its signals are of another kind than it states.
    is_recast = not context.in_list and units.kind(context.given.get("value_unit", "")) not in (None, *stated)
    return values, {} if is_recast else stated


def _turned(values: Values, points: Array, axes: Array, frame: Frame) -> Iterator[tuple[str, Array]]:
    """Components along each node's own axes, as components along the file's or along the pipe's."""
    pipe_axes = frame.rotation(frame.cylindrical(points)[1])
    for quantity in sorted({key[0] for key in values}):
        given = [i for i, axis in enumerate(CARTESIAN) if f"{quantity}_{axis}" in values]
        local = np.array([values[f"{quantity}_{CARTESIAN[i]}"] for i in given])
        for names, directions in ((CARTESIAN, np.eye(3)[None]), (CYLINDRICAL, pipe_axes)):
            cosines = axes[:, given] @ directions.swapaxes(1, 2)
            # A component follows if the given directions span it at every node.
            if (known := (abs((cosines**2).sum(axis=1) - 1) < 1e-4).all(axis=0)).sum() == len(given):
                parts = np.einsum("isp,pij->jsp", local, cosines)
                yield from ((f"{quantity}_{names[j]}", parts[j]) for j in np.flatnonzero(known))
                break
        else:
            name = f"{quantity}_{CARTESIAN[given[0]]}"
            advice = "X, Y and Z are radial, tangential and axial, pass components='cylindrical'"
            advice = f"that direction is radial, pass names={{{name!r}: '{quantity}_r'}}" if len(given) == 1 else advice
            raise FieldError(f"its nodes' own directions lie along neither its axes nor the pipe's; if {advice}")


def read(path: Path, context: Context) -> list[Column]:
    sets = list(datasets(path, context.use("encoding")))
    geometry, signals = dict(_geometry(sets)), _signals(sets, context)
    nodes = {node: index for index, node in enumerate(sorted({signal["rsp_node"] for signal in signals}))}
    if missing := [node for node in nodes if node not in geometry]:
        raise FieldError(f"it has no geometry (dataset 15 or 2411) for node {missing[0]}; export the scan with it")
    per_metre = next((each["length"] for each in sets if each["type"] == 164), None)
    if per_metre is not None and not per_metre > 0:
        raise FieldError(f"dataset 164 gives a length factor of {per_metre:g}; it must be positive")
    if len(divisors := sorted({_divisor(signal) for signal in signals} - {""})) > 1:
        raise FieldError(f"its responses are divided by different units, {' and '.join(divisors)}; export them in one")
    steps, (values, stated) = _steps(signals, context), _at_nodes(signals, nodes, per_metre, context)
    points, axes = (np.array(part) for part in zip(*(geometry[node] for node in nodes), strict=True))
    length = units.of_length(1 / per_metre) if per_metre else ""
    if per_metre and "length_unit" not in context.given:
        points, length = points / per_metre, "m"
    mapped = context.given.get("names", {}).keys()
    if name := next((key for key in values if key.endswith("scalar") and key not in mapped), None):
        raise FieldError(f"its signals have direction 0; if they are radial, pass names={{{name!r}: '{name[0]}_r'}}")
    # The user's word on the directions is taken as it is.
    is_told = context.given.get("components") == "cylindrical" or values.keys() <= mapped
    if not is_told and not np.allclose(axes, np.eye(3)):
        in_metres = points * units.scale(context.given.get("length_unit", "m"), "u", "length_unit=")
        values = dict(_turned(values, in_metres, axes, Frame.of(context.use("axis"), context.use("origin"))))
    columns = [Column(axis, data, length) for axis, data in zip(CARTESIAN, points.T, strict=True)]
    columns += [Column(key, data, stated.get(key[0], "")) for key, data in values.items()]
    scanned = any("poly" in str(each.get("program", "")).lower() for each in sets)
    context.facts = {"time convention": "exp(+iwt)", "provenance": "measured" if scanned else "unknown"}
    # The rest of select= has been applied to the signals.
    of_steps = {name: value for name, value in context.given.get("select", {}).items() if name in STEPS}
    context.given = {**context.given, "select": of_steps}
    return [*interpret(named(columns, context), context), steps]
