"""Universal files: signals at nodes (datasets 58, 58b, 55 and 2414) with their geometry (15 or 2411)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from espp_lib._support.checks import Array

from ..field import CARTESIAN, CYLINDRICAL, MOTIONS, UNITS, FieldError
from ..frame import Frame
from . import uff_signals, units
from .advice import advice, keyword, overridden_by, refused
from .dialects import STEPS
from .meaning import interpret, named
from .raw import Column, Context, Values, refuse_past_limit
from .steps import gathered
from .uff_sets import Dataset, datasets
from .uff_signals import CHOICES, ORDINATES, Signal

_DIRECTIONS = ("scalar", *CARTESIAN)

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
            system = systems.get(int(placed_in), _GLOBAL) if each["type"] == 15 else _GLOBAL
            if system is _CURVED:
                raise FieldError("dataset 15 places its nodes in a curved or nested system; export in the global one")
            yield int(node), (system[1] + point @ system[0], systems.get(int(moves_in), _GLOBAL)[0])


def _steps(signals: list[Signal], context: Context) -> Column:
    """The frequencies or times. Functions must share theirs, and data at nodes have one each."""
    first = signals[0]
    if first.dataset == 58:
        steps = first.steps
        for other in signals:
            if len(other.steps) != len(steps) or not np.allclose(other.steps, steps, rtol=1e-9, atol=0):
                raise FieldError(f"nodes {first.nodes[0]} and {other.nodes[0]} have different frequencies or times")
    else:
        steps = np.unique([signal.steps[0] for signal in signals])
        if len(steps) > 1 and np.isnan(steps).any():
            raise refused("only some of its datasets state a frequency; choose by title, with ", keyword("select"))
    unit = first.step_unit
    name = {17: "time", 18: "frequency"}.get(first.step_code) or units.kind(unit)
    if name not in ("time", "frequency"):
        raise FieldError(f"its functions' abscissa code is {first.step_code}; it must be 17 (time) or 18 (frequency)")
    if unit and not units.lookup(unit):
        context.note(f"Did not understand the unit {unit!r} of its {name}.")
    return Column(name, steps[:, None], unit if units.lookup(unit) else units.SI[name], heading=name, key=name)


def _quantity(signal: Signal, per_metre: float | None, context: Context) -> tuple[str, float, str]:
    """Which motion a signal is, a factor, and the unit that this brings it to: SI, or what `value_unit` may replace."""
    label, coded = signal.unit, ORDINATES.get(signal.ordinate)
    measures = units.kind(label)
    if measures == "level":
        raise FieldError(f"its signals are in {label}, and decibels are not read; export linear values")
    # By its code, or else by its label, or else by the user's word.
    quantity = coded or str(measures if measures in MOTIONS else units.kind(context.given["value_unit"]))
    if "value_unit" in context.given:
        if coded and per_metre and not label:
            return quantity, 1.0, UNITS[quantity].replace("m", units.of_length(1 / per_metre))
        return quantity, units.volts(label), units.symbol(label) if measures == quantity else ""
    if measures == quantity:
        return quantity, units.scale(label, quantity, "its ordinate"), UNITS[quantity]
    if measures in MOTIONS:
        problem = f"its ordinate code says {UNITS[quantity]}, but its label says {label}; pass the right one, "
        raise refused(problem, keyword("value_unit", label), " or ", keyword("value_unit", UNITS[quantity]))
    if label or not per_metre:
        source = "the units of dataset 164" if per_metre else UNITS[quantity]
        seen = f"Its signals are in {label!r}, which is no unit of motion" if label else "Its signals have no unit"
        volts = "volts as " if measures == "voltage" else ""
        context.note(f"{seen}, so took {volts}{source}", overridden_by("value_unit"))
    return quantity, units.volts(label) / (per_metre or 1), UNITS[quantity]


def _components(
    signals: list[Signal], per_metre: float | None, context: Context
) -> tuple[dict[str, list[Signal]], dict[str, str]]:
    """The signals of each component, scaled and with their right signs, and the unit that each motion is then in."""
    components, stated = dict[str, list[Signal]](), dict[str, str]()
    for signal in signals:
        quantity, scale, unit = _quantity(signal, per_metre, context)
        if stated.setdefault(quantity, unit) != unit:
            both = " and ".join(each or "no unit of motion" for each in (stated[quantity], unit))
            raise refused(f"its signals state {both}, which ", keyword("value_unit"), " would make equal; leave it out")
        scaled = replace(signal, data=(-scale if signal.direction < 0 else scale) * signal.data)
        components.setdefault(f"{quantity}_{_DIRECTIONS[abs(signal.direction)]}", []).append(scaled)
    # A value_unit= that fits no motion of a lone file says that its signals are of another kind than it states.
    is_recast = not context.in_list and units.kind(context.given.get("value_unit", "")) not in (None, *stated)
    return components, {} if is_recast else stated


def _on_nodes(key: str, signals: list[Signal], nodes: Array) -> Array:
    """Signals of one component and of the same steps, as (steps, nodes). Two at one node must agree."""
    counts = [len(signal.nodes) for signal in signals]
    labels = {name: [getattr(signal, name) for signal in signals] for name in CHOICES}
    telling = [Column(name, np.repeat(own, counts)) for name, own in labels.items() if len(set(own)) > 1]
    places = np.searchsorted(nodes, np.concatenate([signal.nodes for signal in signals]))
    return gathered(key, np.hstack([signal.data for signal in signals]), places, len(nodes), telling)


def _step_by_step(components: dict[str, list[Signal]], steps: Array, nodes: Array, context: Context) -> Values:
    """For data at nodes. They always have three directions, and hold zeros for those that were not measured."""
    values = {}
    refuse_past_limit(16 * len(components) * len(steps) * len(nodes))
    for key, signals in components.items():
        if not any(signal.data.any() for signal in signals):
            context.note(f"Left out {key}, which is zero everywhere, as a direction that was not measured is.")
            continue
        rows = np.searchsorted(steps, [signal.steps[0] for signal in signals])
        values[key] = np.full((len(steps), len(nodes)), np.nan, complex)
        for row in np.unique(rows):
            at_step = [signals[index] for index in np.flatnonzero(rows == row)]
            measured = [signal for signal in at_step if signal.data.any()]
            values[key][row] = _on_nodes(key, measured or at_step, nodes)[0]
    if not values:
        raise FieldError("its motion is zero at every node")
    return values


def _turned(values: Values, points: Array, axes: Array, frame: Frame) -> Iterator[tuple[str, Array]]:
    """Components along each node's own axes, as components along the file's or along the pipe's."""
    pipe_axes = frame.rotation(frame.cylindrical(points)[1])
    for quantity in sorted({key[0] for key in values}):
        given = [i for i, axis in enumerate(CARTESIAN) if f"{quantity}_{axis}" in values]
        local = np.array([values[f"{quantity}_{CARTESIAN[i]}"] for i in given])
        for names, directions in ((CARTESIAN, np.eye(3)[None]), (CYLINDRICAL, pipe_axes)):
            cosines = axes[:, given] @ directions.swapaxes(1, 2)
            # A component follows if the given directions span it at every node.
            share_spanned = (cosines**2).sum(axis=1)
            known = (abs(share_spanned - 1) < 1e-4).all(axis=0)
            if known.sum() == len(given):
                parts = np.einsum("isp,pij->jsp", local, cosines)
                yield from ((f"{quantity}_{names[j]}", parts[j]) for j in np.flatnonzero(known))
                break
        else:
            problem = "its nodes' own directions lie along neither its axes nor the pipe's; if "
            if len(given) == 1:
                radial = {f"{quantity}_{CARTESIAN[given[0]]}": f"{quantity}_r"}
                raise refused(problem, "that direction is radial, pass ", keyword("names", radial))
            cylindrical = keyword("components", "cylindrical")
            raise refused(problem, "X, Y and Z are radial, tangential and axial, pass ", cylindrical)


def _directed(values: Values, points: Array, axes: Array, is_nodal: bool, context: Context) -> Values:
    """The values along the file's axes or the pipe's, where the nodes have `axes` of their own."""
    mapped = context.given.get("names", {}).keys()
    for key in values.keys() - mapped:
        if key.endswith("scalar"):
            radial = keyword("names", {key: f"{key[0]}_r"})
            raise refused("its signals have direction 0; if they are radial, pass ", radial)
    # The user's word on the directions is taken as it is.
    told = context.given.get("components")
    if told == "cylindrical" or (told and is_nodal) or values.keys() <= mapped or np.allclose(axes, np.eye(3)):
        return values
    if is_nodal:
        raise refused(
            "its nodes have directions of their own, which data at nodes may or may not follow; pass ",
            advice("{components} if they lie along its axes, or ", components="cartesian"),
            advice("{components} if they are radial, tangential and axial", components="cylindrical"),
        )
    in_metres = points * units.scale(context.given.get("length_unit", "m"), "u", "length_unit=")
    return dict(_turned(values, in_metres, axes, Frame.of(context.use("axis"), context.use("origin"))))


def read(path: Path, context: Context) -> list[Column]:
    sets = list(datasets(path, context.use("encoding")))
    held = "it holds the datasets " + ", ".join(dict.fromkeys(str(each["type"]) for each in sets))
    geometry = dict(_geometry(sets))
    signals = uff_signals.chosen(sets, context, held)
    is_nodal = signals[0].dataset != 58
    nodes = np.unique(np.concatenate([signal.nodes for signal in signals]))
    for node in nodes:
        if node not in geometry:
            raise FieldError(f"it has no geometry (dataset 15 or 2411) for node {node}, so export that too; {held}")
    per_metre = next((each["length"] for each in sets if each["type"] == 164), None)
    if per_metre is not None and not per_metre > 0:
        raise FieldError(f"dataset 164 gives a length factor of {per_metre:g}; it must be positive")
    divisors = sorted({signal.divisor for signal in signals} - {""})
    if len(divisors) > 1:
        raise FieldError(f"its responses are divided by different units, {' and '.join(divisors)}; export them in one")

    steps = _steps(signals, context)
    components, stated = _components(signals, per_metre, context)
    if is_nodal:
        values = _step_by_step(components, steps.data.ravel(), nodes, context)
    else:
        values = {key: _on_nodes(key, own, nodes) for key, own in components.items()}
    points = np.array([geometry[node][0] for node in nodes])
    axes = np.array([geometry[node][1] for node in nodes])
    length = units.of_length(1 / per_metre) if per_metre else ""
    if per_metre and "length_unit" not in context.given:
        points, length = points / per_metre, "m"
    values = _directed(values, points, axes, is_nodal, context)

    columns = [Column(axis, data, length) for axis, data in zip(CARTESIAN, points.T, strict=True)]
    columns += [Column(key, data, stated.get(key[0], "")) for key, data in values.items()]
    scanned = any("poly" in str(each.get("program", "")).lower() for each in sets)
    context.facts = {"time convention": "exp(+iwt)", "provenance": "measured" if scanned else "unknown"}
    # The rest of select= has been applied to the signals.
    of_steps = {name: value for name, value in context.given.get("select", {}).items() if name in STEPS}
    context.given = {**context.given, "select": of_steps}
    columns = interpret(named(columns, context), context)
    return columns if np.isnan(steps.data).all() else [*columns, steps]
