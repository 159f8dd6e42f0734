"""One run of a notebook."""

from __future__ import annotations

import json
import math
import os
import platform
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .. import __version__
from .._support import checks, files
from .._support.tables import Paragraph
from ..materials import Solid
from ..pipe import Pipe
from ..plots import style
from ..waves.find_modes import Curve
from ..waves.labels import parse_label
from ..workbench.fields.field import Field, FieldError, FieldWarning
from ..workbench.fields.io import read_field, write_field
from ..workbench.scattering.resolution import check_solvable
from . import claims, kernel, parameters, pipes, results

# A folder that holds this file takes results for the paper's parameters only.
PAPER_ONLY = ".paper-only"
_PACKAGES = ("numpy", "scipy", "matplotlib", "cmcrameri", "scikit-fem")


def _plain(value: Any) -> Any:
    """For JSON, to eight digits so that round-off does not show as a change."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return (float(f"{value:.8g}") if math.isfinite(value) else None) if isinstance(value, float) else value


class Run:
    """One run of a notebook: it checks the parameters, says what is found, and saves the figures and numbers.

    Make it before the `parameters` cell, and call `check` after that cell.

    Parameters
    ----------
    notebook : str
        The notebook's name, such as "02_aluminium_design".
    namespace : dict
        The notebook's variables, from `globals()`.

    Attributes
    ----------
    parameters : dict
        The checked parameters by name, once `check` has run.
    is_paper : bool
        Whether all of them have the paper's values.
    folder : Path
        Where the results go: the parameter `output_dir`.
    """

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        self.notebook = notebook
        self._namespace = namespace
        self._known = set(namespace)
        self._is_checked = False
        self._own_names: set[str] = set()
        self._numbers: dict[str, Any] = {}
        self._cautions: list[str] = []
        self._claims: dict[str, claims.Claim] = {}
        self._changed: dict[str, Any] = {}
        # Every report shows its warnings in its own table.
        warnings.simplefilter("ignore", FieldWarning)
        kernel.prepare(caution=self.remark)

    def check(self, own: Iterable[str] = ()) -> None:
        """Refuse unknown, implausible or conflicting parameters, and say which differ from the paper's.

        Parameters
        ----------
        own : iterable of str
            The names of any parameters that you have added to the cell.
        """
        self._numbers.clear()
        self._cautions.clear()
        self._claims.clear()
        self.parameters = parameters.checked(self.notebook, self._namespace, self._names_given(), set(own))
        self._namespace.update({name: value for name, value in self.parameters.items() if name in self._namespace})
        self._compare_with_paper()
        self._choose_folder()
        style.use()

    def _names_given(self) -> set[str]:
        """The names that the user has set as parameters, whether or not the notebook knows them."""
        new = {name for name in self._namespace.keys() - self._known if self._namespace[name] is not self}
        self._known = set(self._namespace)
        if self._is_checked:
            # Later cells have made variables of their own by now, so a new name counts only if it is like a parameter.
            spellings = {name.lower() for name in parameters.DEFAULTS.get(self.notebook, ())}
            new = {name for name in new if name.lower() in spellings}
        self._is_checked = True
        new |= kernel.names_in_parameters_cell(self._namespace.get("In", []))
        if self.notebook not in parameters.DEFAULTS:
            self._own_names |= new
        return {name for name in new | self._own_names if name in self._namespace and not name.startswith("_")}

    def _compare_with_paper(self) -> None:
        paper = parameters.DEFAULTS.get(self.notebook, {})
        self._changed = {name: paper[name] for name, now in self.parameters.items() if paper.get(name, now) != now}
        self.is_paper = bool(paper) and not self._changed and self.parameters.keys() == paper.keys()
        pipes.refuse_conflicts(self.parameters, self._changed)
        if self._changed:
            changes = (
                f"{name} is {self.parameters[name]!r}" + ("" if was in (None, "") else f", not {was!r}")
                for name, was in self._changed.items()
            )
            self.say(
                f"This run differs from the paper's case, or from our defaults where the paper has none: "
                f"{'; '.join(changes)}. A paragraph that is marked as that case does not describe this run."
            )
        if self.parameters.get("nominal_size") and not pipes.names_a_material(self._changed):
            self.remark(f"a standard size sets no material, so the pipe is of this notebook's own: {self.material()}.")
        if self.is_changed("accuracy") and self.parameters["accuracy"] == "coarse":
            self.remark(
                "the coarse mesh is for a first look, and can be out by tens of per cent of the power. Confirm what "
                'matters to you with accuracy = "default".'
            )

    def _choose_folder(self) -> None:
        folder = parameters.output_folder(self._namespace.get("output_dir"))
        if not isinstance(folder, str | os.PathLike):
            self.say(f"output_dir arrived as a number, so the folder is {folder}. Give it as text to keep every digit.")
        self.folder = Path(str(folder)).expanduser()
        if not self.is_paper and (self.folder / PAPER_ONLY).exists():
            raise ValueError("output_dir holds the figures for the paper's parameters; choose another for these")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(
                f"output_dir is {str(folder)!r}, which cannot be made a folder: {error.strerror}"
            ) from None

    def is_changed(self, name: str) -> bool:
        """Whether a parameter differs from the value that the notebook came with.

        Parameters
        ----------
        name : str
            The parameter's name.

        Returns
        -------
        bool
            True if this run has another value.
        """
        return name in self._changed

    def material(self, prefix: str = "") -> Solid:
        """The material that the parameters name, or whose three constants they give.

        Parameters
        ----------
        prefix : str
            What those parameters' names begin with, such as "join_". The pipe's own have none.

        Returns
        -------
        Material or Orthotropic
            The solid. One whose constants are those of a built-in material gets its name.
        """
        if not prefix and self.parameters.get("pipe_file"):
            return self.pipe().bare.material
        return pipes.material_from(self.parameters, prefix)

    def pipe(self, for_solver: bool = False) -> Pipe:
        """The pipe that the parameters give: by numbers, by a standard size and a material's name, or from a file.

        Parameters
        ----------
        for_solver : bool
            Whether to refuse at once a pipe that the 3D solver cannot take: a rod, or one with a fluid or surroundings.

        Returns
        -------
        Pipe
            The pipe. One from a `pipe_file` keeps its coatings, its fluid and its surroundings.
        """
        pipe = pipes.pipe_from(self.parameters)
        if for_solver:
            with self.naming(solver="pipe_file" if self.parameters.get("pipe_file") else "inner_diameter_mm"):
                check_solvable(pipe)
        return pipe

    def base_length(self) -> float:
        """The length of a spiral device's base: `device_length_mm`, less the rise of one step.

        Returns
        -------
        float
            The length in m.
        """
        length, steps = self.parameters["device_length_mm"], checks.integer("steps", self.parameters["steps"], 1)
        rise = abs(self.parameters["step_height_mm"]) / steps
        if length < rise:
            raise ValueError(
                f"device_length_mm={length:g} is shorter than one step, which rises {rise:g} mm; make it at least "
                "that long, or use more steps or a lower step_height_mm"
            )
        return float(length - rise) / 1e3

    @staticmethod
    def read(file: str | os.PathLike[str], options: str | Mapping[str, Any]) -> Field:
        """Read a field with the keywords of `read_field` that a parameter holds.

        Parameters
        ----------
        file : str or Path
            The file to read.
        options : str or dict
            The keywords, as a dict or as JSON text. It may be empty.

        Returns
        -------
        Field
            What `read_field` gives.
        """
        try:
            keywords = json.loads(options or "{}") if isinstance(options, str) else options
        except json.JSONDecodeError as error:
            raise ValueError(f'the options {options!r} are not JSON such as {{"length_unit": "mm"}}: {error}') from None
        try:
            return read_field(file, **keywords)
        except FieldError as error:
            if not (keyword := re.search(r"\b(\w+)=", str(error))):
                raise
            where = f'read_options or scan_options, as {{"{keyword[1]}": ...}}'
            raise FieldError(f"{error}. In a notebook, such a keyword goes into {where}") from None

    @staticmethod
    def say(text: str) -> None:
        """Show a paragraph that states what this run has found.

        Parameters
        ----------
        text : str
            The sentences. They are shown as typed, never as markup.
        """
        display(Paragraph(text))

    def remark(self, text: str) -> None:
        """Show a caution about a result that makes no practical sense, or that should not be relied on.

        It is saved with the results too.

        Parameters
        ----------
        text : str
            Whole sentences that say what is amiss, and what to change.
        """
        self._cautions.append(text)
        self.say(f"Caution: {text}")

    def naming(self, **arguments: str) -> AbstractContextManager[None]:
        """Make the errors of a `with` block name this notebook's parameters, and not the library's arguments.

        Parameters
        ----------
        **arguments : str
            The parameter from which each argument comes, as in `thickness="spiral_thickness_mm"`.

        Returns
        -------
        context manager
            For the `with` statement.
        """
        return parameters.naming(self.parameters, **arguments)

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """Let a notebook say why, and go on, if its parameters rule out the work in a `with` block.

        With the paper's parameters the error is raised all the same.

        Parameters
        ----------
        part : str
            What the block computes, to follow the words "There is no".

        Yields
        ------
        None
            The block runs here.
        """
        try:
            yield
        except ValueError as reason:
            if self.is_paper:
                raise
            self.leave_out(part, str(reason))

    def leave_out(self, part: str, reason: str = "simulate is False, so the 3D solves are left out") -> None:
        """Say that a part of the notebook has not been computed, and save that among the cautions.

        Parameters
        ----------
        part : str
            What is missing, to follow the words "There is no".
        reason : str
            Why it is missing.
        """
        self._cautions.append(f"there is no {part}: {reason}.")
        self.say(f"There is no {part}: {reason}.")

    def save(self, figure: Figure, name: str) -> None:
        """Write a figure into the output folder, as PNG and as PDF.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            The figure.
        name : str
            The files' name, without a suffix.
        """
        style.write(figure, self.folder / f"{name}.png")
        # The first layout is kept, since finding it takes as long as the drawing.
        figure.set_layout_engine("none")
        style.write(figure, self.folder / f"{name}.pdf")

    def save_field(self, field: Field, name: str) -> Path:
        """Write a field into the output folder.

        Parameters
        ----------
        field : Field
            The field.
        name : str
            The file's name, whose suffix chooses the format as in `write_field`.

        Returns
        -------
        Path
            The file that was written.
        """
        write_field(field, self.folder / name)
        return self.folder / name

    def save_columns(self, name: str, **columns: ArrayLike) -> None:
        """Write arrays into the output folder as the columns of a CSV file.

        Parameters
        ----------
        name : str
            The file's name, without a suffix.
        **columns : array_like
            The values under each heading. They broadcast against each other.
        """
        data = (column.ravel().tolist() for column in np.broadcast_arrays(*map(np.asarray, columns.values())))
        files.write_csv(self.folder / f"{name}.csv", list(columns), zip(*data, strict=True))

    def save_curves(self, name: str, curves: Sequence[Curve]) -> None:
        """Write dispersion curves into the output folder as a CSV file, with one row for each point.

        Parameters
        ----------
        name : str
            The file's name, without a suffix.
        curves : sequence of Curve
            The curves.
        """
        self.save_columns(
            name,
            mode=[curve.label for curve in curves for _ in curve.frequency],
            wavenumber_rad_m=np.concatenate([curve.wavenumber for curve in curves]),
            frequency_hz=np.concatenate([curve.frequency for curve in curves]),
            phase_speed_m_s=np.concatenate([curve.phase_velocity for curve in curves]),
            group_speed_m_s=np.concatenate([curve.group_velocity for curve in curves]),
        )

    def record(self, **numbers: Any) -> None:
        """Keep key numbers for the JSON file that `finish` writes.

        Parameters
        ----------
        **numbers : float, array or dict
            The values, under names that end in their unit. A report's `warnings` join the saved cautions.
        """
        self._numbers |= numbers

    def judges(self, *are_the_papers: bool) -> bool:
        """Whether the paper's claims may be judged by what has been computed.

        The parameters alone cannot tell, since any cell may have been edited. If they are the paper's and the computed
        objects are not, this cautions the reader, and withdraws the claims that have been judged so far.

        Parameters
        ----------
        *are_the_papers : bool
            For each thing that a verdict rests on, whether it is the paper's, as in `wave.frequency == 62e3`.

        Returns
        -------
        bool
            True if the parameters and all those things are the paper's.
        """
        if self.is_paper and not all(are_the_papers):
            self._claims.clear()
            self.remark(
                "a cell has been changed, so this is not the case that the parameters describe. No claim that rests on "
                "it is judged, and a paragraph on the paper's case or the default case may not describe this run."
            )
        return self.is_paper and all(are_the_papers)

    def claim(
        self, where: str, states: str, computed: str, holds: bool, yes: str = "agrees", no: str = "differs"
    ) -> None:
        """Add a row to the table of the paper's claims. It counts only when the parameters are the paper's.

        Parameters
        ----------
        where : str
            The paper's figure, equation or section.
        states : str
            What the paper claims there.
        computed : str
            What we find.
        holds : bool
            Whether that bears the claim out.
        yes, no : str
            The verdict if it does, and if it does not.
        """
        if self.is_paper:
            self._claims[states] = claims.Claim(where, states, computed, yes if holds else no)

    def _departures(self, pipe: Pipe) -> list[str]:
        """In which things the results are not those that the parameters describe."""
        found = []
        # A pipe that was fitted to a field is meant to differ from the first guess.
        if not self._numbers.get("is_calibrated") and not pipes.have_same_wall(pipe, self.pipe()):
            found.append("pipe")
        khz = self.parameters.get("frequency_khz")
        if khz and not np.isclose(np.mean(self._numbers.get("frequency_hz", 1e3 * khz)), 1e3 * khz):
            found.append("frequency")
        for name in ("incident", "target"):
            label = self._numbers.get(f"{name}_mode")
            if label and parse_label(label) != parse_label(self.parameters.get(name, label)):
                found.append(f"{name} mode")
        return found

    def finish(self, pipe: Pipe | None = None) -> None:
        """Write the notebook's JSON file of parameters and results, and show its table of claims.

        Parameters
        ----------
        pipe : Pipe, optional
            The pipe on which the results were computed. By default, that of the parameters.
        """
        versions = {"python": platform.python_version(), "espp_lib": __version__} | {
            name: version(name) for name in _PACKAGES
        }
        has_pipe = "inner_diameter_mm" in self.parameters and self.notebook in parameters.DEFAULTS
        if pipe is None and has_pipe:
            pipe = self.pipe()
        if pipe and has_pipe and (departures := self._departures(pipe)):
            self.remark(
                f"these results are for another {' and '.join(departures)} than the parameters give. In the results "
                "file, go by its pipe and its results, and not by its parameters."
            )
        content = {
            "format": results.FORMAT,
            "version": results.VERSION,
            "notebook": self.notebook,
            "parameters": pipes.as_used(self.parameters) if has_pipe else self.parameters,
            "pipe": None if pipe is None else asdict(pipe),
            "results": _plain(self._numbers),
            "cautions": list(dict.fromkeys([*self._cautions, *self._numbers.get("warnings", ())])),
            "claims": [asdict(claim) for claim in self._claims.values()],
            "packages": versions,
        }
        files.write_json(self.folder / f"{self.notebook}.json", content)
        if self._claims:
            display(claims.table(list(self._claims.values())))
