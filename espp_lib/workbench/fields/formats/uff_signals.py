"""The signals in a universal file, and which of them make the field.

A function (dataset 58) is one component at one node, at every step. Data at nodes (55 or 2414) are a vector at every
node, at one step. Both become `Signal`s, which the rest of the reader does not tell apart.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import named

from ..field import MOTIONS, FieldError
from . import units
from .advice import keyword, refused
from .dialects import STEPS
from .raw import Context
from .uff_sets import Dataset

ORDINATES = {8: "u", 11: "v", 12: "a"}
CHOICES = ("reference", "reference_direction", "load_case", "title")
"""What `select` can choose by, besides the function type and the step."""
# The ordinate codes for "unknown" and "general". Dataset 2414 has its own for unknown scalars and vectors.
_SAY_NOTHING = (0, 1, 93, 94, 95, 96)
# In the order of preference: time responses, spectra, frequency responses, cross spectra, and general functions.
# Autospectra and coherences have no phase, and are of no use here.
_FUNCTIONS = (1, 12, 4, 3, 0)
# Data at nodes have no function type, so a vibrometer says in the title what they are if they are no plain spectrum.
_FUNCTION_BY_TITLE = {r"(?i)\b[ck]oh.r": 6, r"\b(H[12v]|FRF)\b": 4, r"\bCP\b": 3, r"\b(AP|PSD|ESD)\b": 2}
_TRANSIENT = 4
# The end of a label such as m/s/N: the unit of the input that a response function divides by.
_PER_INPUT = r"\s*/\s*(k?N|m?V|lbf?)$"


@dataclass(frozen=True, eq=False)
class Signal:
    """One component at some nodes and some steps."""

    dataset: int
    function: int
    ordinate: int
    direction: int
    """0 for a scalar, 1 to 3 for x to z, and 4 to 6 for rotations. A negative one is reversed."""
    nodes: Array
    steps: Array
    """Frequencies or times. NaN stands for one that the file does not state."""
    data: Array
    """(steps, nodes)."""
    title: str
    load_case: int
    step_code: int
    """17 for time, 18 for frequency, and 0 if it is not known."""
    unit: str = ""
    step_unit: str = ""
    divisor: str = ""
    """The unit of what a response function divides by. If all signals share it, it only scales the field."""
    reference: int = 0
    reference_direction: int = 0

    def __str__(self) -> str:
        measures = self.unit or f"ordinate code {self.ordinate}"
        if self.dataset == 58:
            return f"function type {self.function}, {measures}, direction {abs(self.direction)}"
        return f"dataset {self.dataset}, {measures}, titled {self.title!r}"


def _unit_of(axis: str, dataset: Dataset) -> tuple[str, str]:
    """The unit in an axis's label, and that of any force or voltage by which the label divides it."""
    unit, *divisor = re.split(_PER_INPUT, dataset.get(f"{axis}_axis_units_lab", "").strip())
    unit = unit.strip("()[] ")
    return "" if unit.upper() == "NONE" else unit, "".join(divisor)


def _of_function(dataset: Dataset) -> Signal:
    unit, divisor = _unit_of("ordinate", dataset)
    return Signal(
        dataset=58,
        function=dataset["func_type"],
        ordinate=dataset["ordinate_spec_data_type"],
        direction=dataset["rsp_dir"],
        nodes=np.array([dataset["rsp_node"]]),
        steps=dataset["x"],
        data=dataset["data"][:, None],
        title=f"{dataset['id1']} {dataset['id2']}",
        load_case=dataset["load_case_id"],
        step_code=dataset["abscissa_spec_data_type"] or {0: 0, 1: 17}.get(dataset["func_type"], 18),
        unit=unit,
        step_unit=_unit_of("abscissa", dataset)[0],
        divisor=divisor or _unit_of("orddenom", dataset)[0],
        reference=dataset["ref_node"],
        reference_direction=dataset["ref_dir"],
    )


def _of_nodal_data(dataset: Dataset) -> Iterator[Signal]:
    is_transient = dataset["analysis"] == _TRANSIENT
    titled = (code for pattern, code in _FUNCTION_BY_TITLE.items() if re.search(pattern, dataset["title"]))
    function = 1 if is_transient else next(titled, 12)
    components = dataset["data"].T
    directions = [0] if len(components) == 1 else [1, 2, 3]
    for direction, data in zip(directions, components, strict=False):
        yield Signal(
            dataset=dataset["type"],
            function=function,
            ordinate=dataset["result"],
            direction=direction,
            nodes=dataset["nodes"],
            steps=np.array([dataset["step"]]),
            data=data[None],
            title=dataset["title"],
            load_case=dataset["load_case"],
            step_code=17 if is_transient else 18,
        )


def _motions(every: list[Signal], context: Context, held: str) -> list[Signal]:
    """The signals of motion: by their codes, or else by their units, or else by the user's word."""
    coded = [signal for signal in every if signal.ordinate in ORDINATES]
    uncoded = [signal for signal in every if signal.ordinate in _SAY_NOTHING]
    labelled = [signal for signal in uncoded if units.kind(signal.unit) in MOTIONS]
    if coded or labelled:
        return coded or labelled
    unknown = [signal for signal in uncoded if units.kind(signal.unit) in (None, "voltage")]
    if unknown and units.kind(context.given.get("value_unit", "")) in MOTIONS:
        return unknown
    if unknown:
        problem = f"neither a code nor a unit says what its signals measure ({held}); for a motion, pass its unit, as "
        raise refused(problem, keyword("value_unit", "m/s"))
    raise FieldError(f"it has no displacement, velocity or acceleration, in a dataset 58, 55 or 2414; {held}")


def _selected(signals: list[Signal], select: dict[str, float | str]) -> list[Signal]:
    title = str(select.get("title", "")).lower()
    whole_title = [signal for signal in signals if signal.title.lower() == title]
    signals = whole_title or [signal for signal in signals if title in signal.title.lower()]
    for name in select.keys() & {*CHOICES} - {"title"}:
        signals = [signal for signal in signals if getattr(signal, name) == select[name]]
    return signals


def chosen(sets: list[Dataset], context: Context, held: str) -> list[Signal]:
    """Responses of one function type. They go by code, since titles are translated and reused.

    `held` says which datasets the file holds, for a refusal.
    """
    select = context.use("select") or {}
    takes = ["function", *CHOICES, *STEPS]
    if not select.keys() <= {*takes}:
        raise refused(named("select"), f" has {sorted(select.keys() - {*takes})}; here it takes {', '.join(takes)}")
    every = [_of_function(dataset) for dataset in sets if dataset["type"] == 58]
    every += [signal for dataset in sets if "nodes" in dataset for signal in _of_nodal_data(dataset)]
    motions = _motions(every, context, held)
    signals = [s for s in motions if 1 <= abs(s.direction) <= 3] or [s for s in motions if s.direction == 0]
    if not signals:
        raise FieldError("its signals are all rotations (directions 4 to 6); export the translations")
    signals = _selected(signals, select)
    # Beside functions, data at nodes hold a few lines of them, or the mode shapes that were fitted to them.
    codes = [select["function"]] if "function" in select else _FUNCTIONS
    signals = [s for s in signals if s.dataset == 58 and s.function in codes] or signals
    for code in codes:
        taken = [signal for signal in signals if signal.function == code]
        if taken:
            _note_choice(taken, every, context)
            return taken
    if select:
        raise refused("none of its signals matches ", keyword("select", dict(select)))
    code = signals[0].function
    raise refused(
        f"its signals are of function type {code}, which is no time response, spectrum or response function. If they "
        "keep their phase against one reference, as a transmissibility does, pass ",
        keyword("select", {"function": code}),
    )


def _note_choice(taken: list[Signal], every: list[Signal], context: Context) -> None:
    first, kept = taken[0], set(taken)
    if first.dataset == 58:
        context.note(f"Took {len(taken)} of its {len(every)} signals, of function type {first.function}.")
    else:
        context.note(f"Took the signals of {first}{' and the like' if len(taken) > 3 else ''}.")
    others = list(dict.fromkeys(str(signal) for signal in every if signal not in kept))
    if others:
        context.note(f"Left out: signals of {'; '.join(others[:12])}{' and more' if others[12:] else ''}.")
