"""From a notebook's variables to the case that it runs: its parameters, how they differ, and its output folder."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..pipe import Pipe
from ..waves.labels import parse_label
from . import kernel, parameters, pipes, reading, results
from .output import Output


@dataclass(frozen=True)
class Case:
    """The parameters of one run, once they have passed every check."""

    values: dict[str, Any]
    saved: dict[str, Any]
    """The same as the results file has them."""
    changed: dict[str, Any]
    """The paper's values of those that differ from them."""
    given: set[str]
    """Those that differ, and those that papermill has set."""
    is_paper: bool
    has_pipe: bool
    output_dir: Any
    output: Output

    def introduction(self) -> Iterator[str]:
        """What the reader of a rerun should know first. The paper's case says nothing, whatever its folder held."""
        if self.changed:
            instead = {name: "" if was in (None, "") else f", not {was!r}" for name, was in self.changed.items()}
            changes = (f"{name} is {self.saved.get(name)!r}{instead[name]}" for name in self.changed)
            yield (
                f"This run differs from the paper's case, or from our defaults where the paper has none: "
                f"{'; '.join(changes)}. A paragraph that is marked as that case does not describe this run."
            )
        if not isinstance(self.output_dir, str | os.PathLike):
            yield f"output_dir came as a number, so the folder is {self.output_dir}. papermill's -r keeps every digit."
        if self.output.earlier and self.output.follows_another_case and not self.is_paper:
            place = self.output.earlier.relative_to(self.output.folder).as_posix()
            yield f"What the last run of this notebook wrote is now in {place}, in the output folder."

    def departures(self, pipe: Pipe, numbers: Mapping[str, Any]) -> list[str]:
        """In which things a run's `pipe` and recorded `numbers` are not those that the parameters describe."""
        found = []
        # A pipe that was fitted to a field is meant to differ from the first guess.
        if not numbers.get("is_calibrated") and not pipes.have_same_wall(pipe, pipes.pipe_from(self.values)):
            found.append("pipe")
        khz, hertz = self.values.get("frequency_khz"), numbers.get("frequency_hz")
        if khz and hertz and not np.isclose(np.mean(hertz), 1e3 * khz):
            found.append("frequency")
        for name in ("incident", "target"):
            label = numbers.get(f"{name}_mode")
            if label and parse_label(label) != parse_label(self.values.get(name, label)):
                found.append(f"{name} mode")
        return found


class Cells:
    """A notebook's variables, of which those that its parameter cells set make its case."""

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        self._notebook = notebook
        self._namespace = namespace
        self._known = set(namespace)
        self._own_names: set[str] = set()
        self._cells_at_check: int | None = None
        self._variables: dict[str, Any] = {}
        """The parameters' variables, as the last check left them."""

    @property
    def _history(self) -> list[str]:
        """The cells that the kernel has run so far."""
        return list(self._namespace.get("In", ()))

    def _names_set(self, run: object) -> set[str]:
        """The names that the user has set as parameters, whether or not the notebook knows them."""
        new = {name for name in self._namespace.keys() - self._known if self._namespace[name] is not run}
        self._known = set(self._namespace)
        if self._cells_at_check is not None:
            # Later cells have made variables of their own by now, so a new name counts only if it is like a parameter.
            spellings = {name.lower() for name in parameters.DEFAULTS.get(self._notebook, ())}
            new = {name for name in new if name.lower() in spellings}
        self._cells_at_check = len(self._history)
        new |= kernel.names_in_parameters_cell(self._history)
        if self._notebook not in parameters.DEFAULTS:
            self._own_names |= new
        return {name for name in new | self._own_names if name in self._namespace and not name.startswith("_")}

    def check(self, own: set[str], run: object) -> Case:
        """Refuse all that can be refused before the work starts. Only then is the output folder touched."""
        paper = parameters.DEFAULTS.get(self._notebook, {})
        # A value for a parameter that a user's copy does not have would be saved with the results, and change nothing.
        unused = paper.keys() & kernel.names_only_from_papermill(self._history)
        variables = {name: value for name, value in self._namespace.items() if name not in unused}
        typed = parameters.checked(self._notebook, variables, self._names_set(run), own)
        changed = {name: paper[name] for name, value in typed.items() if paper.get(name, value) != value}
        injected = kernel.names_from_papermill(self._history)
        given = changed.keys() | injected
        is_paper = bool(paper) and not changed and own.isdisjoint(paper)

        # `typed` is what the user gave, `values` what the run goes by, and `saved` what its results file will say.
        found = _files_found(typed) if paper else {}
        pipes.refuse_conflicts(typed | found, changed)
        steel = pipes.steel_by_default(typed, given, from_papermill=bool(injected)) if paper else {}
        values = typed | found | steel
        changed |= {name: paper[name] for name in steel if steel[name] != paper[name]}
        has_pipe = bool(paper) and not pipes.lacking(values)
        saved = (pipes.as_used(values) if has_pipe else values) | {name: typed[name] for name in found}
        saved = {name: results.for_json(name, value, digits=17) for name, value in saved.items()}

        output_dir = self._namespace["output_dir"]
        mentioned = [*values.values(), *map(self._namespace.get, own)]
        inputs = [Path(value) for value in mentioned if isinstance(value, str | os.PathLike) and os.path.isfile(value)]
        output = Output(parameters.output_folder(output_dir, is_paper), self._notebook, saved, inputs)
        # The cells use the variables, so those become numbers too where papermill has sent text.
        self._variables = typed | found | {"output_dir": output_dir}
        self._namespace.update(self._variables)
        return Case(values, saved, changed, given, is_paper, has_pipe, output_dir, output)

    def refuse_unchecked(self) -> None:
        """Raise if the parameters cell has been run again with other values, and `check` has not: cases would mix."""
        set_again = kernel.names_in_parameters_cell(self._history[self._cells_at_check :])
        for name, value in self._variables.items():
            if name in set_again and str(self._namespace.get(name)) != str(value):
                raise ValueError(f"{name} has changed since run.check(); run the notebook again from that cell")


def _files_found(typed: Mapping[str, Any]) -> dict[str, str]:
    """Where each file is that a parameter names. Each must exist, and the options for reading them make sense."""
    for name, value in typed.items():
        if name.endswith("_options"):
            reading.keywords_in(name, value)
    named = {name: value for name, value in typed.items() if value and name.endswith("_file")}
    return {name: parameters.existing_file(name, value) for name, value in named.items()}
