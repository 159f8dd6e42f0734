"""Rerunning the notebooks, and the espp command. nbval checks their stored outputs apart from this."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import asdict
from itertools import pairwise, product

import nbformat
import pytest
from helpers import ROOT, checked_run

import espp_lib as espp
from espp_lib.cli import _chosen, _cores_for_each, main
from espp_lib.notebook import Run, bundle, parameters
from espp_lib.notebook.claims import Claim, write_claims
from espp_lib.notebook.parameters import DEFAULTS

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize("path", bundle.notebooks(), ids=lambda path: path.stem)
def test_stored_notebook(path):
    notebook, declared = nbformat.read(path, 4), {}
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    exec(cell.source, {}, declared)
    assert declared == DEFAULTS[path.stem] | {"output_dir": "output"}
    assert cell.metadata.paper_parameters == DEFAULTS[path.stem]
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = "".join(output.get("data", {}).get("text/plain", "") for output in outputs)
    assert not re.findall(r"\d\.\d{7,}", shown), "so many digits depend on the BLAS"


@pytest.mark.parametrize("path", bundle.notebooks(), ids=lambda path: path.stem)
def test_a_notebook_reads_as_a_lecture(path):
    cells = nbformat.read(path, 4).cells
    assert "**The question.**" in cells[0].source
    assert re.search(r"\*\*The answer, in the (paper's|default) case", cells[0].source)
    assert "Something to try" in cells[-1].source and ".ipynb)" in cells[-1].source
    for cell, after in pairwise(cells):
        if any("image/png" in output.get("data", ()) for output in cell.get("outputs", ())):
            assert after.source.startswith("**What to see.**"), cell.source


def test_the_stored_table_of_claims_is_that_of_the_stored_notebooks(tmp_path):
    (tmp_path / "notebooks").mkdir()
    (folder := tmp_path / "figures").mkdir()
    for path in bundle.notebooks():
        (tmp_path / "notebooks" / path.name).touch()
        outputs = (output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", ()))
        tables = (output.get("data", {}).get("text/plain", "") for output in outputs)
        lines = [line for text in tables if text.startswith("The paper's claims") for line in text.splitlines()[2:]]
        claims = [asdict(Claim(*re.split(" {2,}", line))) for line in lines]
        content = {"format": "espp-results", "version": 2, "notebook": path.stem, "claims": claims}
        (folder / f"{path.stem}.json").write_text(json.dumps(content))
    assert write_claims(folder).read_text("utf-8") == (ROOT / "figures" / "claims.md").read_text("utf-8")


def test_stored_results_still_make_a_table_of_claims(tmp_path):
    for name in ("02_aluminium_design", "02_aluminium_design-Copy1"):
        shutil.copy(STORED / "results_v1.json", tmp_path / f"{name}.json")
    (row,) = (line for line in write_claims(tmp_path).read_text("utf-8").splitlines() if "190 mm at 62 kHz" in line)
    assert "188.28 mm" in row and row.count("|") == 3


def test_saving_an_edited_notebook_changes_neither_the_papers_values_nor_their_kinds(tmp_path, monkeypatch):
    name = "01_steel_dispersion"
    text = (ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
    edited = text.replace("nominal_size = None", "nominal_size = 4").replace("schedule = None", "schedule = 80")
    (tmp_path / "edited.ipynb").write_text(edited.replace("max_order = 3", "max_oder = 3"), encoding="utf-8")
    monkeypatch.setitem(parameters.DEFAULTS, name, bundle.declared_in(tmp_path / "edited.ipynb"))
    assert checked_run(name, tmp_path, nominal_size=None, schedule=None).is_paper
    assert not checked_run(name, tmp_path, nominal_size=4, schedule="XS").is_paper
    with pytest.raises(ValueError, match="did you mean max_order"):
        checked_run(name, tmp_path, max_oder=3)


def test_a_typo_is_refused_after_a_first_run_too(tmp_path):
    run = Run("01_steel_dispersion", namespace := {})
    namespace |= DEFAULTS["01_steel_dispersion"] | {"output_dir": tmp_path}
    run.check()
    namespace |= {"frequency": 40e3, "frequency_kHz": 40}
    with pytest.raises(ValueError, match="^frequency_kHz is not a parameter"):
        run.check()
    run.check()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"frequency_khz": 62000}, "give it in kHz"),
        ({"thickness_mm": 0.01}, "give it in mm"),
        ({"inner_diameter_mm": 0.04}, "give it in mm"),
        ({"youngs_modulus_gpa": 70e9}, "give it in GPa"),
        ({"density_kg_m3": 2.71}, "give it in kg/m3"),
        ({"frequency_khz": "62 kHz"}, "plain number"),
        ({"frequency_khz": 0}, "^frequency_khz is 0; it must be greater than zero$"),
        ({"frequency_khz": -62}, "^frequency_khz is -62; it must be greater than zero$"),
        ({"heights": 2.5}, "^heights is 2.5; it must be a whole number$"),
        ({"heights": -1}, "^heights is -1; it must not be negative$"),
        ({"accuracy": "high"}, "^accuracy is 'high'; choose one of"),
        ({"output_dir": None}, "^output_dir is None; it must be the name of a folder"),
        ({"output_dir": str(ROOT / "README.md")}, "^output_dir is .* cannot be made a folder"),
        ({"frequency_khz": 62.1, "output_dir": str(ROOT / "figures")}, "choose another"),
    ],
)
def test_parameters_that_do_not_pass(change, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        checked_run("02", tmp_path, **change)


@pytest.mark.parametrize("name", DEFAULTS)
def test_every_notebook_takes_its_pipe_in_the_same_ways(name, tmp_path):
    saved = espp.standard_pipe(3).coated(0.001, espp.EPOXY)
    espp.write_pipe(saved, tmp_path / "pipe.json")
    assert checked_run(name, tmp_path, pipe_file=str(tmp_path / "pipe.json")).pipe() == saved
    standard = checked_run(name, tmp_path, nominal_size=4, schedule=80, material="Steel").pipe()
    assert standard == espp.standard_pipe(4, 80)
    by_numbers = checked_run(name, tmp_path, inner_diameter_mm=30, thickness_mm=2, material="aluminum").pipe()
    assert by_numbers == espp.Pipe(0.015, 0.002, espp.ALUMINIUM)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nominal_size": 4, "thickness_mm": 5}, "nominal_size takes the place of thickness_mm"),
        ({"material": "steel", "density_kg_m3": 7800}, "material takes the place of density_kg_m3"),
        ({"pipe_file": STORED / "pipe_v1.json", "material": "steel"}, "pipe_file takes the place of material"),
        ({"schedule": 80}, "without a nominal_size"),
        ({"material": "stele"}, "material is 'stele'; choose one of aluminium, steel"),
        ({"pipe_file": "missing.json"}, "pipe_file is 'missing.json', but there is no file at .+missing.json"),
        ({"nominal_size": 7.5}, "^nominal_size is 7.5;"),
        ({"nominal_size": 4, "material": "polyethylene"}, "^schedule is 40 by default; for polyethylene, choose"),
        ({"thickness_mm": -3}, "^thickness_mm is -3; it must be greater than zero"),
        ({"inner_diameter_mm": -30}, "^inner_diameter_mm is -30;"),
        ({"youngs_modulus_gpa": 0}, "^youngs_modulus_gpa is 0;"),
        ({"target": "F3,2"}, "^target is 'F3,2': unknown mode label"),
    ],
)
def test_a_pipe_that_cannot_be_is_refused_by_the_parameters_name(changes, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        checked_run("02", tmp_path, **changes).pipe()


@pytest.mark.parametrize("name", DEFAULTS)
def test_no_number_of_any_notebook_takes_text_or_nothing(name, tmp_path):
    numbers = [key for key, value in DEFAULTS[name].items() if type(value) in (int, float)]
    for key, value in product(numbers, (None, "many", [1], "1,5")):
        with pytest.raises(ValueError, match=f"^{key} is .*; it must be a plain number"):
            checked_run(name, tmp_path, **{key: value})


def test_a_notebook_of_ones_own_chooses_its_own_signs(tmp_path):
    run = Run("mine", namespace := {})
    namespace |= {"offset_mm": -5, "points": 2.5, "output_dir": tmp_path}
    run.check()
    run.finish()
    assert espp.notebook.collect(tmp_path).loc[0, ["offset_mm", "points"]].tolist() == [-5, 2.5]


def test_results_name_the_pipe_that_was_used_and_every_caution(tmp_path):
    run = checked_run("02", tmp_path / "new", nominal_size=4, material="steel")
    run.remark("mind the gap.")
    run.leave_out("scan")
    run.record(heights=[0.1], powers={"F(3,2)": 0.25}, warnings=["It echoes."])
    run.finish()
    saved = json.loads((tmp_path / "new" / "02_aluminium_design.json").read_bytes())
    assert saved["parameters"]["inner_diameter_mm"] == pytest.approx(102.26, abs=0.01)
    assert (saved["parameters"]["youngs_modulus_gpa"], saved["pipe"]["material"]["density"]) == (200, 7850)
    assert [text[:12] for text in saved["cautions"]] == ["mind the gap", "there is no ", "It echoes."]
    assert checked_run("02", tmp_path / "again", **saved["parameters"]).pipe() == espp.standard_pipe(4)

    for version in (1, 2):
        shutil.copy(STORED / f"results_v{version}.json", tmp_path)
    shutil.copy(STORED / "pipe_v1.json", tmp_path)
    table = espp.notebook.collect(tmp_path).set_index("file")
    new, first, second = (table.loc[name] for name in table.index)
    assert (new["heights"], new["results.heights"], new["powers.F(3,2)"]) == (12, [0.1], 0.25)
    assert first["step_height_mm"] == pytest.approx(188.28, abs=0.01) and first["cautions"] is None
    assert second["pipe.thickness"] == pytest.approx(0.00602, abs=1e-5) and second["cautions"]


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"format": "espp-results", "ver', "cannot read"), ('{"format": "espp-results", "version": 9}', "upgrade")],
)
def test_a_batch_does_not_lose_a_run_in_silence(text, words, tmp_path):
    (tmp_path / "01_steel_dispersion.json").write_text(text)
    with pytest.raises(ValueError, match=words):
        espp.notebook.collect(tmp_path)
    with pytest.raises(ValueError, match="there is no folder"):
        espp.notebook.collect(tmp_path / "runs")


@pytest.mark.parametrize(
    ("numbers", "pipe", "words"),
    [
        ({"frequency_hz": 31e3, "target_mode": "F(3,2)"}, espp.standard_pipe(4), None),
        ({"frequency_hz": 45e3, "target_mode": "F(2,2)"}, espp.standard_pipe(4), "another frequency and target mode"),
        ({}, espp.standard_pipe(3), "another pipe"),
    ],
)
def test_a_rerun_with_an_edited_cell_says_that_its_parameters_do_not_hold(numbers, pipe, words, tmp_path):
    run = checked_run("02", tmp_path, nominal_size=4, material="steel", frequency_khz=31)
    run.record(**numbers)
    run.finish(pipe)
    assert [words in text for text in espp.notebook.collect(tmp_path).cautions[0]] == ([True] if words else [])


def test_a_rerun_says_what_differs(tmp_path, capsys):
    assert checked_run("02", tmp_path, frequency_khz=62.0).is_paper and not capsys.readouterr().out
    run = checked_run("02", tmp_path, frequency_khz=70, material="steel")
    assert "material is 'steel'; frequency_khz is 70, not 62." in capsys.readouterr().out
    assert run.is_changed("material") and not run.is_changed("target") and not run.is_paper


@pytest.mark.slow
def test_nbval_notices_a_changed_constant(tmp_path):
    """The cells that lead to the table of cut-offs are enough."""
    notebook = nbformat.read(ROOT / "notebooks" / "01_steel_dispersion.ipynb", 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells = code[:4] + [cell for cell in code if "espp.cutoffs(" in cell.source]
    text = nbformat.writes(notebook).replace("modulus_gpa = 200", "modulus_gpa = 200.1")
    (tmp_path / "changed.ipynb").write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "changed.ipynb"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "mismatch 'text/" in report


def small_notebook(path, *sources):
    cells = [nbformat.v4.new_code_cell(source) for source in ("output_dir = ''", *sources)]
    cells[0].metadata.tags = ["parameters"]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)
    return path


@pytest.mark.parametrize(
    ("cores", "numbers", "jobs", "each"),
    [(2, [], 2, 1), (2, [], 4, 1), (8, [], 1, 8), (16, [], 12, 4), (2, ["1", "12"], 2, 2), (2, ["1", "3"], 2, 2)],
)
def test_the_long_notebooks_divide_the_cores(cores, numbers, jobs, each, monkeypatch):
    monkeypatch.setenv("ESPP_WORKERS", str(cores))
    assert _cores_for_each(_chosen(numbers), jobs) == each


@pytest.mark.slow
def test_each_kernel_gets_its_cores_and_no_failure_stops_the_others(tmp_path, monkeypatch, capsys):
    """The two that fail count as long, so they start first, and divide the cores."""
    report = "import gc, os; print(os.environ['ESPP_WORKERS'], gc.get_threshold()[0])"
    dead = small_notebook(tmp_path / "02_dead.ipynb", "import os; os._exit(1)")
    sound = small_notebook(tmp_path / "03_sound.ipynb", report, "open('done', 'w').close()")
    broken = small_notebook(tmp_path / "12_broken.ipynb", report, "1 / 0")
    monkeypatch.setattr(bundle, "notebooks", lambda: [dead, sound, broken])
    monkeypatch.setenv("ESPP_WORKERS", "6")
    assert main(["reproduce", "--out", str(tmp_path), "--jobs", "2"]) == 1
    errors = capsys.readouterr().err
    assert "02_dead failed with DeadKernelError" in errors and "12_broken failed with ZeroDivisionError" in errors
    assert (tmp_path / "executed" / "done").exists()
    kept = [nbformat.read(tmp_path / "executed" / path.name, 4) for path in (sound, broken)]
    *printed, error = (output for notebook in kept for cell in notebook.cells for output in cell.get("outputs", ()))
    assert [output.text for output in printed] == ["3 50000\n"] * 2 and error.ename == "ZeroDivisionError"


def test_copying_notebooks_spares_edited_ones(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path)]) == 0
    assert (tmp_path / "data" / bundle.SURFACE_FILE.name).read_bytes() == bundle.SURFACE_FILE.read_bytes()
    (mine := tmp_path / "02_aluminium_design.ipynb").write_text("mine")
    assert main(["notebooks", str(tmp_path)]) == 1
    assert (mine.read_text(), "--force" in capsys.readouterr().err) == ("mine", True)
