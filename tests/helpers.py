"""Pipes, reference tables and made-up fields that several test files use."""

import ast
import csv
import io
import json
import warnings
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import papermill
import pytest
from matplotlib.text import Text
from scipy.interpolate import CubicSpline

import espp_lib as espp
from espp_lib._support.tables import Tabular
from espp_lib.cli import own_kernel
from espp_lib.notebook import Run
from espp_lib.notebook.parameters import DEFAULTS
from espp_lib.paper import ALUMINIUM_PIPE as THICK
from espp_lib.workbench.scattering import factorised, learning, network

ROOT = Path(__file__).parents[1]
UPSTREAM, DOWNSTREAM = (-0.23, -0.08), (0.24, 0.46)


def forget_solved_devices():
    for remembered in (learning._models, factorised._kept, network._latest):
        remembered.clear()


def reference(name):
    with (ROOT / "tests" / "reference" / name).open(newline="") as stream:
        return list(csv.DictReader(stream))


def rerun(notebook, folder, **parameters):
    """Run a notebook, given by its name or its path, and return its results. It must print no warning."""
    source = ROOT / "notebooks" / f"{notebook}.ipynb" if isinstance(notebook, str) else notebook
    with own_kernel() as kernel:
        done = papermill.execute_notebook(
            source, folder / "out.ipynb", parameters, cwd=folder, progress_bar=False, **kernel
        )
    outputs = [output for cell in done.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    return json.loads((folder / "output" / f"{source.stem}.json").read_bytes())


def _display(value):
    if value is not None:
        print(value.table() if isinstance(value, Tabular) else value)


@dataclass
class Executed:
    """A notebook's variables, the figures that it saved by name, and all that it showed as text."""

    names: dict
    figures: dict
    text: str

    @property
    def labels(self):
        """All the words in its figures."""
        return "\n".join(text.get_text() for figure in self.figures.values() for text in figure.findobj(Text))

    @property
    def results(self):
        run = self.names["run"]
        return json.loads((run.folder / f"{run.notebook}.json").read_bytes())


def _run_cell(source, names):
    """Show the value of the cell's last line, as a notebook does."""
    *statements, last = ast.parse(source).body
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    with mock.patch("sys.displayhook", _display):
        exec(compile(ast.Interactive([last]), "cell", "single"), names)


def execute(notebook, folder, edits=(), skip=(), until=None, render=False, **parameters):
    """Run a notebook's code in this process, which is far quicker than `rerun`. It must raise no numerical warning.

    The notebook is a path, or the start of a name. `edits` are a reader's changes to its cells, as {old: new}. Cells
    that hold one of the texts in `skip` are left out, and the one that holds `until` is the last.
    """
    source = next((ROOT / "notebooks").glob(f"{notebook}*.ipynb")) if isinstance(notebook, str) else notebook
    cells = [cell for cell in nbformat.read(source, 4).cells if cell.cell_type == "code"]
    for old, new in dict(edits).items():
        (cell,) = (cell for cell in cells if old in cell.source)
        cell.source = cell.source.replace(old, new)
    plt.switch_backend("agg")
    names, text, figures = {"__name__": "__main__"}, io.StringIO(), {}

    def save(run, figure, name):
        figures[name] = figure
        if render:
            figure.savefig(io.BytesIO(), dpi=30)

    with (
        chdir(folder),
        redirect_stdout(text),
        plt.rc_context(),
        warnings.catch_warnings(record=True, action="always") as warned,
        mock.patch.object(Run, "save", save),
    ):
        for cell in cells:
            if not any(words in cell.source for words in skip):
                _run_cell(cell.source, names)
            if "parameters" in cell.metadata.get("tags", ()):
                names |= {"output_dir": Path(folder, "output"), **parameters}
            plt.close("all")
            if until and until in cell.source:
                break
    assert not [str(each.message) for each in warned if issubclass(each.category, RuntimeWarning)]
    return Executed(names, figures, text.getvalue())


def run_here(notebook, folder, **parameters):
    """The results and the text of a whole notebook, with each of its figures drawn once and small."""
    done = execute(notebook, folder, render=True, **parameters)
    return done.results, done.text


def curve(axes, label):
    """The x and the y of the one line on these axes that has this label."""
    (found,) = (each for each in axes.lines if each.get_label() == label)
    return found.get_xydata().T


def exact(pipe, frequency):
    """The wavenumber and the group velocity of each mode, from the roots of the Gazis determinant."""
    rows = (row for row in reference("exact_modes.csv") if row["pipe"] == pipe)
    return {
        row["label"]: (float(row["wavenumber_rad_m"]), float(row["group_velocity_m_s"]))
        for row in rows
        if float(row["frequency_hz"]) == frequency
    }


def at(x, y, where):
    """A curve's value between its points. Near a cut-off, the curve may turn back or run to infinity."""
    nearest = np.argsort(abs(x - where))[:4]
    nearest = nearest[np.argsort(x[nearest])]
    return CubicSpline(x[nearest], y[nearest])(where)


def check_dispersion(by_wavenumber, by_speed, table, label, name, frequency, k, group_velocity):
    """One mode, as the curve called `name` on both panels, and as its rows in a CSV file."""
    drawn_k, drawn_khz = curve(by_wavenumber, name)
    assert at(drawn_k, drawn_khz, k) == pytest.approx(frequency / 1e3, rel=1e-4)
    khz, speed = curve(by_speed, name)
    assert khz == pytest.approx(drawn_khz)
    assert at(drawn_k, 1 / speed, k) == pytest.approx(1e3 * k / (2 * np.pi * frequency), rel=1e-3)
    rows = table[table["mode"] == label]
    saved_k = rows.wavenumber_rad_m.to_numpy()
    assert at(saved_k, rows.frequency_hz.to_numpy(), k) == pytest.approx(frequency, rel=1e-4)
    assert at(saved_k, 1 / rows.phase_speed_m_s.to_numpy(), k) == pytest.approx(k / (2 * np.pi * frequency), rel=1e-3)
    assert at(saved_k, rows.group_speed_m_s.to_numpy(), k) == pytest.approx(group_velocity, rel=1e-3)


def checked_run(notebook, folder, **changes):
    """The `Run` of a notebook, given by the start of its name, once it has checked these parameters."""
    (name,) = (name for name in DEFAULTS if name.startswith(notebook))
    run = Run(name, namespace := {})
    namespace |= DEFAULTS[name] | {"output_dir": folder} | changes
    run.check()
    return run


def afterwards(assignments):
    """The edit, for `execute`, that sets these variables once the parameters have been checked."""
    return {"run.check()": f"run.check()\n{assignments}"}


def shown(folder):
    """The text of each output of the notebook that `rerun` ran in this folder."""
    cells = nbformat.read(folder / "out.ipynb", 4).cells
    return [output.get("data", {}).get("text/plain", "") for cell in cells for output in cell.get("outputs", ())]


def reference_powers(device):
    return {
        (r["side"], r["label"]): float(r["power_fraction"])
        for r in reference("scattering.csv")
        if r["device"] == device
    }


def powers(balance):
    return {(side, label): p for side in ("transmitted", "reflected") for label, p in getattr(balance, side).items()}


def gap(found, expected):
    """The largest difference between two tables of powers; NaN if either holds one."""
    return np.max([abs(found.get(key, 0) - expected.get(key, 0)) for key in {*found, *expected}])


def grid(angles=13, rings=(18, 24), radii=(THICK.outer_radius,), span=2 * np.pi):
    z = np.r_[np.linspace(*UPSTREAM, rings[0]), np.linspace(*DOWNSTREAM, rings[1])]
    return tuple(part.ravel() for part in np.meshgrid(radii, np.linspace(0, span, angles, endpoint=False), z))


class Mixture:
    """1 W of L(0,2) from upstream, with known waves leaving on both sides."""

    def __init__(self, amplitudes, frequency=62e3):
        self.frequency, self.amplitudes = frequency, amplitudes
        self.powers = {key: abs(a) ** 2 for key, a in amplitudes.items()}

    @classmethod
    def random(cls, seed, frequency=62e3):
        rng = np.random.default_rng(seed)
        keys = [(side, wave.label) for side in ("transmitted", "reflected") for wave in espp.modes(THICK, frequency)]
        a = rng.normal(size=6) + 1j * rng.normal(size=6)
        chosen = [("transmitted", f"F({rng.choice([-3, 3])},2)")] + [keys[i] for i in rng.choice(len(keys), 5, False)]
        return cls(dict(zip(chosen[::-1], a / np.linalg.norm(a), strict=True)), frequency)

    def at(self, r, theta, z, what="displacement"):
        def one(label, sign):
            return getattr(espp.mode(THICK, self.frequency, label).heading(sign), what)(r, theta, z)

        before = (np.asarray(z) < 0)[..., None]
        total = one("L(0,2)", 1) * before
        for (side, label), a in self.amplitudes.items():
            total = total + a * (one(label, 1) * ~before if side == "transmitted" else one(label, -1) * before)
        return total

    def field(self, r, theta, z, stress=False):
        stresses = self.at(r, theta, z, "stress")[None] if stress else None
        return espp.Field.simulated(r, theta, z, self.at(r, theta, z)[None], stresses, frequencies=[self.frequency])

    def cartesian(self, r, theta, z):
        """Points and displacements, each (P, 3)."""
        u, turn = self.at(r, theta, z), np.exp(1j * theta)
        moved = np.c_[u[:, 0] * turn.real - u[:, 1] * turn.imag, u[:, 0] * turn.imag + u[:, 1] * turn.real, u[:, 2]]
        return np.c_[r * turn.real, r * turn.imag, z], moved


def convert(field, **options):
    return espp.conversion(field, THICK, UPSTREAM, DOWNSTREAM, **options)


def comsol_number(value):
    return f"{value.real:.12E}{value.imag:+.12E}i"


def comsol_text(points, u, names=("u (m)", "v (m)", "w (m)"), tag=" @ freq=62000", separator="   "):
    """A Spreadsheet export, in mm and exp(+i omega t), written without the library."""
    head = ["% Model:  test.mph", "% Dimension:  3", f"% Nodes:  {len(points)}", "% Length unit:  mm"]
    head.append("% " + separator.join(["x", "y", "z", *(name + tag for name in names)]))
    rows = [[*(f"{1e3 * x:.9f}" for x in p), *map(comsol_number, v.conj())] for p, v in zip(points, u, strict=True)]
    return "\n".join(head + [separator.join(row) for row in rows]) + "\n"
