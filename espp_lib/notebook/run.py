"""One run of a notebook."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._support import checks, files
from .._support.messages import message_of
from .._support.tables import Paragraph
from ..materials import Solid
from ..pipe import Pipe
from ..plots import style
from ..waves.curves import Curve
from ..workbench.fields.field import Field, FieldWarning
from ..workbench.fields.io import write_field
from ..workbench.scattering.resolution import check_solvable
from . import claims, kernel, pipes, reading, results, wording
from .case import Case, Cells

Thing = TypeVar("Thing")


class Run:
    """One run of a notebook: it checks the parameters, says what is found, and saves the figures and numbers.

    Make it before the `parameters` cell, and call `check` after that cell.

    Parameters
    ----------
    notebook : str
        The notebook's name, such as "02_aluminium_design".
    namespace : dict
        The notebook's variables, from `globals()`.
    """

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        self.notebook = notebook
        self._cells = Cells(notebook, namespace)
        self._checked: Case | None = None
        self._sources: dict[str, wording.Source] = {}
        self._numbers: dict[str, Any] = {}
        self._cautions: list[str] = []
        self._claims: dict[str, claims.Claim] = {}
        # Every report shows its warnings in its own table.
        warnings.simplefilter("ignore", FieldWarning)
        kernel.prepare(caution=self.remark)

    def check(self, own: Iterable[str] = ()) -> None:
        """Refuse unknown, implausible or conflicting parameters, and say which differ from the paper's.

        Once they pass, what this notebook wrote into the output folder before is moved into `set_aside` under it.

        Parameters
        ----------
        own : iterable of str
            The names of any parameters that you have added to the cell.
        """
        self._checked = None
        self._numbers.clear()
        self._cautions.clear()
        self._claims.clear()
        self._checked = self._cells.check(set(own), run=self)
        for paragraph in self._checked.introduction():
            self.say(paragraph)
        if self.is_changed("accuracy") and self.parameters["accuracy"] == "coarse":
            self.remark(
                "the coarse mesh is for a first look, and can be out by tens of per cent of the power. Confirm what "
                'matters to you with accuracy = "default".'
            )
        style.use()

    @property
    def _case(self) -> Case:
        if self._checked is None:
            raise ValueError("the parameters have not passed run.check(); mend them, and run that cell before this one")
        return self._checked

    @property
    def parameters(self) -> dict[str, Any]:
        """The checked parameters by name, once `check` has run."""
        return self._case.values

    @property
    def is_paper(self) -> bool:
        """Whether all the parameters have the paper's values."""
        return self._case.is_paper

    @property
    def has_own_pipe(self) -> bool:
        """Whether the user has given a pipe, or any of its sizes or constants, in place of the notebook's."""
        return any(map(self.is_changed, pipes.PARAMETERS))

    @property
    def folder(self) -> Path:
        """Where the results go: the parameter `output_dir`. To write a file there, use `path`."""
        return self._case.output.folder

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
        return name in self._case.changed

    def is_given(self, name: str) -> bool:
        """Whether the user has set a parameter: by changing it, or by giving papermill any value for it.

        Parameters
        ----------
        name : str
            The parameter's name.

        Returns
        -------
        bool
            False if it has merely been left as the notebook has it.
        """
        return name in self._case.given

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
            source = "pipe_file" if self.parameters.get("pipe_file") else "inner_diameter_mm"
            try:
                check_solvable(pipe)
            except ValueError as error:
                raise ValueError(f"{source} is {self.parameters[source]!r}: {error}") from None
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

    def read(
        self, file: str | os.PathLike[str], options: str | Mapping[str, Any], frequency: float | None = None
    ) -> Field:
        """Read a field with the keywords of `read_field` that a parameter holds.

        Parameters
        ----------
        file : str or Path
            The file to read.
        options : str or dict
            The keywords, as a dict or as JSON text. It may be empty.
        frequency : float, optional
            In Hz, for a file that states no frequency and no time. Any other file is read as it is.

        Returns
        -------
        Field
            What `read_field` gives.
        """
        self._case.output.add_input(Path(file))
        is_scan = str(file) == self.parameters.get("scan_file") and options == self.parameters.get("scan_options")
        can_supply = self.parameters.get("frequency_khz", 0) is None
        return reading.read(file, options, frequency, "scan_options" if is_scan else "read_options", can_supply)

    def say(self, text: str) -> None:
        """Show a paragraph that states what this run has found.

        Parameters
        ----------
        text : str
            The sentences. They are shown as typed, never as markup.
        """
        display(Paragraph(str(self.reworded(text))))

    def remark(self, text: str) -> None:
        """Show a caution about a result that makes no practical sense, or that should not be relied on.

        It is saved with the results too.

        Parameters
        ----------
        text : str
            Whole sentences that say what is amiss, and what to change.
        """
        text = str(self.reworded(text))
        self._cautions.append(text)
        self.say(f"Caution: {text}")

    @contextmanager
    def naming(self, **arguments: wording.Source) -> Iterator[None]:
        """Make the errors and cautions of a `with` block speak of this notebook's parameters, and in their units.

        Parameters
        ----------
        **arguments : str or callable
            The parameter from which each of the library's arguments comes, as in `thickness="spiral_thickness_mm"`.
            Where there is no such one parameter, give a function that returns the words for a mention of the argument.
            A mention has a `role`, which is "named", "stated" or "suggested", and a `value` in SI.

        Yields
        ------
        None
            The block runs here.
        """
        outer = self._sources
        self._sources = outer | arguments
        try:
            with wording.naming(self.parameters, **arguments):
                yield
        finally:
            self._sources = outer

    def reworded(self, result: Thing, /, **arguments: wording.Source) -> Thing:
        """A result whose notes and warnings speak of this notebook's parameters, and in their units.

        Parameters
        ----------
        result : object
            Any of the library's results, a list of them, or one note.
        **arguments : str or callable
            As for `naming`. Those of the `naming` blocks round the call count too.

        Returns
        -------
        object
            A copy that differs only in its words.
        """
        sources = self._sources | arguments
        worded: Thing = wording.reworded(result, sources, self.parameters) if sources else result
        return worded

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
            self.leave_out(part, message_of(reason))

    def leave_out(self, part: str, reason: str = "simulate is False, so the 3D solves are left out") -> None:
        """Say that a part of the notebook has not been computed, and save that among the cautions.

        Parameters
        ----------
        part : str
            What is missing, to follow the words "There is no".
        reason : str
            Why it is missing.
        """
        reason = self.reworded(reason)
        self._cautions.append(f"there is no {part}: {reason}.")
        self.say(f"There is no {part}: {reason}.")

    def path(self, name: str) -> Path:
        """Where in the output folder to write a file, so that it counts as this run's and destroys no other's.

        Parameters
        ----------
        name : str
            The file's name, with its suffix.

        Returns
        -------
        Path
            In the output folder. If one of the run's inputs lies there under that name, this has a number added.
        """
        output = self._case.output
        self._cells.refuse_unchecked()
        return output.path(name)

    @contextmanager
    def saving(self) -> Iterator[Path]:
        """For a call that writes several files into a folder, under names of its own choice.

        Yields
        ------
        Path
            An empty folder. When the `with` block ends, each file in it is moved to its `path`.
        """
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            for file in sorted(Path(scratch).iterdir()):
                shutil.move(file, self.path(file.name))

    def save(self, figure: Figure, name: str) -> None:
        """Write a figure into the output folder, as PNG and as PDF.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            The figure.
        name : str
            The files' name, without a suffix.
        """
        style.write(figure, self.path(f"{name}.png"))
        # The first layout is kept, since finding it takes as long as the drawing.
        figure.set_layout_engine("none")
        style.write(figure, self.path(f"{name}.pdf"))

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
        path = self.path(name)
        write_field(field, path)
        return path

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
        files.write_csv(self.path(f"{name}.csv"), list(columns), zip(*data, strict=True))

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
            The values, under names that end in their unit. A report's `warnings` join the saved cautions. What JSON
            cannot hold, such as a complex number, is refused at once.
        """
        self._numbers |= {name: results.for_json(name, value) for name, value in numbers.items()}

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

    def finish(self, pipe: Pipe | None = None) -> None:
        """Write the notebook's JSON file of parameters and results, and show its table of claims.

        Parameters
        ----------
        pipe : Pipe, optional
            The pipe on which the results were computed. By default, that of the parameters.
        """
        case = self._case
        if pipe is None and case.has_pipe:
            pipe = self.pipe()
        departures = case.departures(pipe, self._numbers) if pipe and case.has_pipe else []
        if departures:
            self.remark(
                f"these results are for another {' and '.join(departures)} than the parameters give. In the results "
                "file, go by its pipe and its results, and not by its parameters."
            )
        results.write(
            self.path(f"{self.notebook}.json"),
            notebook=self.notebook,
            parameters=case.saved,
            pipe=None if pipe is None else asdict(pipe),
            results=self._numbers,
            cautions=list(dict.fromkeys([*self._cautions, *self._numbers.get("warnings", ())])),
            claims=[asdict(claim) for claim in self._claims.values()],
        )
        case.output.drop_repeats()
        if self._claims:
            display(claims.table(list(self._claims.values())))
