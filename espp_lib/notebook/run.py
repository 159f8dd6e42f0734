"""One run of a notebook."""

from __future__ import annotations

import json
import math
import os
import platform
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from ..fields.field import Field, FieldWarning
from ..fields.io import read_field, write_field
from ..materials import ALUMINIUM, STEEL, TUNGSTEN, Material
from ..pipe import Pipe
from ..plots import style
from ..waves.dispersion import Curve
from . import claims, parameters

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
    """Make it before the `parameters` cell, and call `check` after it."""

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        self.notebook, self._namespace = notebook, namespace
        self._before: set[str] | None = set(namespace)
        self._new_names: set[str] = set()
        self._numbers: dict[str, Any] = {}
        self._claims: dict[str, claims.Claim] = {}
        # Every report shows its warnings in its own table.
        warnings.simplefilter("ignore", FieldWarning)

    def check(self, own: Iterable[str] = ()) -> None:
        """Refuse unknown parameters and implausible values. `own` names any that you have added to the cell."""
        # Only the first call can tell parameters from the variables of later cells.
        if self._before is not None:
            fresh = {name for name in set(self._namespace) - self._before if not name.startswith("_")}
            self._new_names, self._before = {name for name in fresh if self._namespace[name] is not self}, None
        present = self._new_names & set(self._namespace)
        try:
            self.parameters = parameters.checked(self.notebook, self._namespace, present, set(own))
        finally:
            # Once named, a misspelt parameter must not stop the notebook again after it has been put right.
            self._new_names &= set(parameters.DEFAULTS.get(self.notebook, self._new_names))
        self._namespace.update({name: value for name, value in self.parameters.items() if name in self._namespace})
        declared = parameters.DECLARED.get(self.notebook)
        self.is_paper = declared is not None and parameters.fingerprint(self.parameters) == declared.paper
        folder = parameters.as_typed("output_dir", self._namespace["output_dir"])
        if not isinstance(folder, str | os.PathLike):
            self.say(f"output_dir arrived as a number, so the folder is {folder}. Give it as text to keep every digit.")
        self.folder = Path(str(folder)).expanduser()
        if not self.is_paper and (self.folder / PAPER_ONLY).exists():
            raise ValueError("output_dir holds the figures for the paper's parameters; choose another for these")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._numbers, self._claims = {}, {}
        style.use()

    def material(self, prefix: str = "") -> Material:
        """From the three parameters with this prefix; a built-in material keeps its name."""
        modulus, ratio, density = (
            self.parameters[prefix + name] for name in ("youngs_modulus_gpa", "poisson_ratio", "density_kg_m3")
        )
        given = Material(1e9 * modulus, ratio, density)
        return next((known for known in (ALUMINIUM, STEEL, TUNGSTEN) if known == given), given)

    def pipe(self) -> Pipe:
        return Pipe(self.parameters["inner_diameter_mm"] / 2e3, self.parameters["thickness_mm"] / 1e3, self.material())

    def base_length(self) -> float:
        """What one step leaves of the device's length, in m."""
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
        """`read_field`, with its keywords as a dict or as JSON text."""
        try:
            keywords = json.loads(options or "{}") if isinstance(options, str) else options
        except json.JSONDecodeError as error:
            raise ValueError(f'the options {options!r} are not JSON such as {{"length_unit": "mm"}}: {error}') from None
        return read_field(file, **keywords)

    @staticmethod
    def say(text: str) -> None:
        """A paragraph with computed numbers in it. It is shown as typed, never as markup."""
        display(Paragraph(text))

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """For a part that some parameters rule out: the notebook says why, and goes on. The paper's never do."""
        try:
            yield
        except ValueError as reason:
            if self.is_paper:
                raise
            self.say(f"There is no {part}: {reason}.")

    def save(self, figure: Figure, name: str) -> None:
        """As PNG and PDF. The layout of the first is kept, since finding it takes as long as the drawing."""
        style.write(figure, self.folder / f"{name}.png")
        figure.set_layout_engine("none")
        style.write(figure, self.folder / f"{name}.pdf")

    def save_field(self, field: Field, name: str) -> Path:
        write_field(field, self.folder / name)
        return self.folder / name

    def save_columns(self, name: str, **columns: ArrayLike) -> None:
        """A CSV file with these headings; the columns broadcast against each other."""
        data = (column.ravel().tolist() for column in np.broadcast_arrays(*map(np.asarray, columns.values())))
        files.write_csv(self.folder / f"{name}.csv", list(columns), zip(*data, strict=True))

    def save_curves(self, name: str, curves: Sequence[Curve]) -> None:
        self.save_columns(
            name,
            mode=[curve.label for curve in curves for _ in curve.frequency],
            wavenumber_rad_m=np.concatenate([curve.wavenumber for curve in curves]),
            frequency_hz=np.concatenate([curve.frequency for curve in curves]),
            phase_speed_m_s=np.concatenate([curve.phase_velocity for curve in curves]),
            group_speed_m_s=np.concatenate([curve.group_velocity for curve in curves]),
        )

    def record(self, **numbers: Any) -> None:
        """Key numbers for the notebook's JSON file."""
        self._numbers |= numbers

    def claim(
        self, where: str, states: str, computed: str, holds: bool, yes: str = "agrees", no: str = "differs"
    ) -> None:
        """A row for the table of claims. It counts only when the parameters are the paper's."""
        if self.is_paper:
            self._claims[states] = claims.Claim(where, states, computed, yes if holds else no)

    def finish(self) -> None:
        """Write the JSON file, and show the claims."""
        versions = {"python": platform.python_version(), "espp_lib": __version__} | {
            name: version(name) for name in _PACKAGES
        }
        content = {
            "format": claims.RESULTS_FORMAT,
            "version": claims.RESULTS_VERSION,
            "notebook": self.notebook,
            "parameters": self.parameters,
            "results": _plain(self._numbers),
            "claims": [asdict(claim) for claim in self._claims.values()],
            "packages": versions,
        }
        files.write_json(self.folder / f"{self.notebook}.json", content)
        if self._claims:
            display(claims.table(list(self._claims.values())))
