"""A run loses nothing, solves the user's pipe, takes what people send, and speaks in its notebook's terms."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass

import nbformat
import numpy as np
import pytest
from helpers import ROOT, checked_run
from nbclient import NotebookClient

import espp_lib as espp
from espp_lib._support.messages import Message, named, stated, suggested
from espp_lib.cli import main, own_kernel
from espp_lib.notebook import RIG_FILE, Run, bundle, collect
from espp_lib.notebook.parameters import DEFAULTS

FIRST = "01_steel_dispersion"


def ran(folder, notebook="01", files=("a.txt",), finish=True, **changes):
    """A run whose files hold its frequency."""
    run = checked_run(notebook, folder, **changes)
    for name in files:
        run.path(name).write_text(str(run.parameters["frequency_khz"]))
    if finish:
        run.finish()
    return run


def texts(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.txt")}


def test_a_run_with_other_parameters_sets_the_last_one_aside_whole(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    ran(tmp_path, files=("a.txt", "b.txt"), frequency_khz=61)
    ran(tmp_path, frequency_khz=62)
    aside = f"set_aside/{FIRST}_1"
    assert texts(tmp_path) == {"mine.txt": "mine", "a.txt": "62", f"{aside}/a.txt": "61", f"{aside}/b.txt": "61"}
    assert collect(tmp_path).frequency_khz.tolist() == [62]
    assert collect(tmp_path / "set_aside").frequency_khz.tolist() == [61]


def test_a_failed_run_has_no_row_and_the_next_one_clears_its_files(tmp_path):
    ran(tmp_path, frequency_khz=61)
    ran(tmp_path, files=("b.txt",), finish=False, frequency_khz=62)
    assert collect(tmp_path).empty and [path.name for path in tmp_path.glob("*.txt")] == ["b.txt"]
    ran(tmp_path, frequency_khz=63)
    assert sorted(texts(tmp_path).values()) == ["61", "62", "63"] and not (tmp_path / "b.txt").exists()


@pytest.mark.parametrize("mistake", [{"frequency_khz": 62000}, {"pipe_file": "missing.json"}, {"nominal_size": 7.5}])
def test_a_run_that_is_refused_touches_nothing(mistake, tmp_path):
    ran(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError):
        ran(tmp_path, **mistake)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_repeats_do_not_pile_up_but_a_file_that_the_user_changed_is_kept(tmp_path):
    for finish in (False, True, True):
        ran(tmp_path, finish=finish)
    assert texts(tmp_path) == {"a.txt": "59.7"}
    (tmp_path / "a.txt").write_text("annotated")
    ran(tmp_path)
    assert sorted(texts(tmp_path).values()) == ["59.7", "annotated"]


def test_a_file_that_no_run_has_listed_is_set_aside_too(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    shutil.copy(ROOT / "tests" / "stored" / "results_v1.json", tmp_path / "02_aluminium_design.json")
    with ran(tmp_path, "02", files=(), finish=False).saving() as folder:
        (folder / "a.txt").write_text("new")
    assert texts(tmp_path) == {"a.txt": "new", "set_aside/02_aluminium_design_1/a.txt": "old"}
    assert collect(tmp_path).empty and len(collect(tmp_path / "set_aside")) == 1


def test_an_input_is_neither_moved_nor_written_over(tmp_path, monkeypatch):
    measured = espp.standard_pipe(3)
    espp.write_pipe(measured, ran(tmp_path).path("pipe.json"))
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        run = checked_run("01", tmp_path, pipe_file="pipe.json")
        espp.write_pipe(espp.standard_pipe(4), run.path("pipe.json"))
        run.finish()
        assert espp.read_pipe("pipe.json") == measured and espp.read_pipe("pipe_2.json") == espp.standard_pipe(4)
    ran(tmp_path)
    with pytest.raises(ValueError, match="set it aside, as (set_aside.*)") as caught:
        checked_run("02", tmp_path, pipe_file="pipe.json")
    assert espp.read_pipe(str(caught.value).rpartition(" ")[2]) == measured


def test_notebooks_share_a_folder_but_two_runs_of_one_do_not(tmp_path):
    first, second = ran(tmp_path, finish=False), ran(tmp_path, "02", ("b.txt",), finish=False)
    first.finish()
    ran(tmp_path, "02", ("b.txt",), frequency_khz=70)
    with pytest.raises(ValueError, match="its own output_dir"):
        second.finish()
    assert collect(tmp_path).frequency_khz.tolist() == [59.7, 70] and (tmp_path / "a.txt").exists()


@pytest.mark.parametrize("value", [1j, np.array([1j]), {"a": [espp.STEEL]}])
def test_what_cannot_be_saved_is_refused_when_it_is_recorded(value, tmp_path):
    with pytest.raises(ValueError, match="^wavenumber holds"):
        checked_run("01", tmp_path).record(wavenumber=value)


@pytest.mark.parametrize("notebook", DEFAULTS)
def test_a_standard_size_is_steel(notebook, tmp_path):
    run = checked_run(notebook, tmp_path, nominal_size="1-1/2")
    assert run.has_own_pipe and run.pipe() == espp.standard_pipe(1.5, 40, espp.STEEL)
    assert not checked_run(notebook, tmp_path).has_own_pipe


@pytest.mark.parametrize(
    ("said", "density"), [({"material": "copper"}, espp.COPPER.density), ({"youngs_modulus_gpa": 69}, 2710)]
)
def test_unless_the_user_says_otherwise(said, density, tmp_path):
    assert checked_run("02", tmp_path, nominal_size=2, **said).pipe().material.density == density


def test_the_constants_that_papermill_leaves_open_are_steels(tmp_path):
    history = ["nominal_size = youngs_modulus_gpa = 0", "# Parameters\nnominal_size = 2\nyoungs_modulus_gpa = 210"]
    run, _ = copy_without([], tmp_path, history, nominal_size=2, youngs_modulus_gpa=210)
    assert run.pipe().material == espp.Material(210e9, 0.3, 7850)


def copy_without(names, folder, history=(), **changes):
    """The run of a user's copy of notebook 02, whose parameters cell lacks these names."""
    run = Run("02_aluminium_design", variables := {"In": history})
    kept = {name: value for name, value in DEFAULTS[run.notebook].items() if name not in names}
    variables |= kept | {"output_dir": folder} | changes
    run.check()
    run.finish()
    return run, variables


@pytest.mark.parametrize("name", DEFAULTS["02_aluminium_design"])
def test_a_parameter_that_a_copy_lacks_is_absent_from_its_run(name, tmp_path):
    run, variables = copy_without([name], tmp_path)
    assert run.is_paper and name not in {*run.parameters, *variables, *collect(tmp_path)}


def test_a_copy_needs_only_one_way_to_its_pipe(tmp_path):
    numbers = ["inner_diameter_mm", "thickness_mm", "poisson_ratio"]
    assert copy_without(numbers, tmp_path, nominal_size=4)[0].pipe() == espp.standard_pipe(4, 40, espp.STEEL)
    with pytest.raises(ValueError, match=", ".join(numbers)):
        copy_without(numbers, tmp_path)[0].pipe()


def test_papermill_cannot_set_a_parameter_that_a_copy_lacks(tmp_path):
    sent = "# Parameters\nheights = 3"
    assert copy_without([], tmp_path, ["heights = 12", sent], heights=3)[0].parameters["heights"] == 3
    with pytest.raises(ValueError, match="^heights is not a parameter"):
        copy_without(["heights"], tmp_path, ["output_dir = 'output'", sent], heights=3)


@pytest.mark.parametrize(
    ("name", "sent", "meant"),
    [
        ("frequency_khz", "6e1", 60),
        ("frequency_khz", "None", None),
        ("material", None, ""),
        ("pipe_file", "None", ""),
        ("nominal_size", "", None),
        ("nominal_size", "6e0", 6),
        ("gates_ms", [[0, "5e-1"], [0.3, 0.6]], [[0, 0.5], [0.3, 0.6]]),
        ("gates_ms", "[[0, 0.5], [0.3, 0.6]]", [[0, 0.5], [0.3, 0.6]]),
    ],
)
def test_what_yaml_and_the_command_line_send(name, sent, meant, tmp_path):
    run = Run("04_conversion_efficiency", variables := {})
    variables |= DEFAULTS[run.notebook] | {"output_dir": tmp_path, name: sent}
    run.check()
    assert run.parameters[name] == variables[name] == meant


@pytest.mark.parametrize("options", ['{"lenght_unit": "mm"}', {"lenght_unit": "mm"}])
def test_a_mistyped_option_is_refused_before_the_work(options, tmp_path):
    with pytest.raises(ValueError, match="^read_options has 'lenght_unit'.*did you mean length_unit"):
        checked_run("04", tmp_path, read_options=options)


def test_the_example_is_found_from_any_folder_and_supplied_with_a_frequency(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=f"no file at {tmp_path / 'rig_scan.csv'};.* data/rig_scan.csv"):
        checked_run("04", tmp_path, field_file="rig_scan.csv")
    run = checked_run("04", tmp_path, field_file="data/rig_scan.csv")
    assert run.parameters["field_file"] == str(RIG_FILE)
    (tmp_path / "line.csv").write_text("z,v_r\n0,1\n")
    with pytest.raises(espp.FieldError, match="pass frequency_khz"):
        run.read("line.csv", {"radius": "3e-2"})
    assert run.read("line.csv", {"radius": "3e-2"}, frequency=5e4).frequencies.tolist() == [5e4]
    assert run.read("line.csv", '{"radius": 0.03, "frequency": null}', frequency=5e4).frequencies.tolist() == [5e4]
    assert run.read(bundle.SURFACE_FILE, "", frequency=5e4).frequencies.tolist() == [62e3]


def test_a_readers_advice_can_be_pasted_into_the_notebook(tmp_path):
    file, run = ROOT / "tests" / "cases" / "lone_v.csv", checked_run("04", tmp_path)
    with pytest.raises(espp.FieldError) as caught:
        run.read(file, "")
    options = json.loads(str(caught.value).partition("read_options = '")[2].partition("'")[0])
    assert run.read(file, options | {"radius": 0.03}).values["v_r"][0, 0] == 1e-3


@dataclass(frozen=True)
class Report:
    notes: tuple


@pytest.mark.parametrize(
    ("mention", "words"),
    [
        (named("gates"), "gates_ms"),
        (suggested("gates", [(0, 5e-4), (3e-4, 6e-4)], "s"), "gates_ms = [[0, 0.5], [0.3, 0.6]]"),
        (suggested("frequency", 62.1e3, "Hz"), "frequency_khz = 62.1"),
        (stated("thickness", 0.01, "m"), "thickness_mm is 10"),
        (stated("inner_radius", 0.02, "m"), "inner_diameter_mm is 40, so inner_radius is 20 mm"),
        (suggested("band", (61e3, 63e3), "Hz"), "2 kHz wide"),
        (suggested("depth", 0.002, "m"), "depth=0.002"),
    ],
)
def test_errors_cautions_and_notes_speak_in_the_notebooks_terms(mention, words, tmp_path, capsys):
    names = {"gates": "gates_ms", "frequency": "frequency_khz", "thickness": "thickness_mm"}
    names |= {"inner_radius": "inner_diameter_mm", "band": lambda band: f"{np.ptp(band.value) / 1e3:g} kHz wide"}
    run, message = checked_run("04", tmp_path), Message("the thickness: ", Message(mention))
    with pytest.raises(espp.TooLargeError) as caught, run.naming(**names):
        run.remark(message)
        raise espp.TooLargeError(message)
    original = [Report((Report((message,)),))]
    (note,) = run.reworded(original, **names)[0].notes[0].notes
    assert str(caught.value) == note == f"the thickness: {words}" and note in capsys.readouterr().out
    assert original[0].notes[0].notes[0] is message


def parameters_cell(**changes):
    return (
        "\n".join(f"{name} = {value!r}" for name, value in (DEFAULTS[FIRST] | changes).items()) + "\noutput_dir = 'o'"
    )


@pytest.mark.slow
def test_a_session_in_a_kernel(tmp_path):
    """The cells come in the order in which a reader runs them, and go on after an error."""
    start = f"from espp_lib.notebook import Run\nrun = Run({FIRST!r}, globals())"
    check, write = "run.check()\npipe = run.pipe()", "_ = run.path('a.txt').write_text(str(max_order))"
    warn = (
        "import warnings, espp_lib as espp\nfrom espp_lib._support.messages import *\n"
        "with run.naming(frequency='frequency_khz'):\n"
        "    warnings.warn(Message('try ', suggested('frequency', 5e4, 'Hz')), espp.ResonanceWarning)"
    )
    figure = "import matplotlib.pyplot as plt\nfigure, axes = plt.subplots()\naxes.plot([1, 2])\nfigure"
    typo = "max_oder is not a parameter of 01_steel_dispersion; did you mean max_order?"
    session = [
        *[(start, None), (parameters_cell(max_oder=1), None), (check, typo)],
        *[("radius = pipe.outer_radius", typo), ("radius", typo), (write, "have not passed run.check()")],
        *[(parameters_cell(), None), (check, None), (write, None)],
        *[(parameters_cell(), None), (write, None), (parameters_cell(max_order=1), None), (write, "has changed")],
        *[(check, None), (write, None), (parameters_cell(max_oder=1), None), (check, typo)],
        *[(write, "have not passed run.check()"), (parameters_cell(), None), (check, None)],
    ]
    cells = [nbformat.v4.new_code_cell(source) for source in (*(s for s, _ in session), "int('x')", "x", warn, figure)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    with own_kernel() as kernel:
        NotebookClient(notebook, allow_errors=True, resources={"metadata": {"path": tmp_path}}, **kernel).execute()
    *ours, bad_value, bad_name, warned, drawn = notebook.cells
    for cell, (_, words) in zip(ours, session, strict=True):
        lines = [line for output in cell.outputs for line in output.get("traceback", ())]
        assert [words in line for line in lines] == ([True] if words else []), cell.source
    assert len(bad_value.outputs[0].traceback) > 1 and len(bad_name.outputs[0].traceback) > 1
    assert warned.outputs[0].data["text/plain"] == "Caution: try frequency_khz = 50."
    assert ["image/png" in output.data for output in drawn.outputs] == [True]
    assert sorted(texts(tmp_path).values()) == ["1", "3"]


@pytest.mark.slow
def test_papermill_runs_a_users_copy_with_its_own_lectures_from_any_folder(tmp_path):
    assert main(["notebooks", str(copy := tmp_path / "my copy")]) == 0
    with (copy / "espp_lectures" / "steel_dispersion.py").open("a") as lecture:
        lecture.write("\ndef conclusions(run, *_):\n    run.record(edited=run.is_given('max_frequency_khz'))\n")
        lecture.write("    run.finish()\n")
    # Its first three cells of code check the parameters, and the rest would only take time.
    notebook = nbformat.read(copy / f"{FIRST}.ipynb", 4)
    start = [cell for cell in notebook.cells if cell.cell_type == "code"][:3]
    notebook.cells = [*start, nbformat.v4.new_code_cell("show.conclusions(run)")]
    nbformat.write(notebook, copy / f"{FIRST}.ipynb")
    sent = ["-y", "{max_order: 0e0, schedule: None}", "-p", "nominal_size", "1-1/2", "-p", "pipe_file", "None"]
    sent += ["-p", "max_frequency_khz", "100", "-r", "output_dir", "62.10", "--inject-paths"]
    with own_kernel() as kernel:
        command = [sys.executable, "-m", "papermill", "-k", kernel["kernel_name"], copy / f"{FIRST}.ipynb", "out.ipynb"]
        subprocess.run([*command, *sent], cwd=tmp_path, check=True)
    (row,) = collect(tmp_path / "62.10").to_dict("records")
    assert (row["edited"], row["max_order"], row["thickness_mm"]) == (True, 0, 3.68)


@pytest.mark.slow
def test_reproduce_runs_the_papers_case_and_keeps_the_users_run(tmp_path, monkeypatch):
    (project := tmp_path / "project" / "notebooks").mkdir(parents=True)
    edited = (ROOT / "notebooks" / f"{FIRST}.ipynb").read_text("utf-8").replace("max_order = 3", "max_order = 1")
    for name in (FIRST, f"{FIRST}-Copy1", "01_mine"):
        (project / f"{name}.ipynb").write_text(edited, "utf-8")
    monkeypatch.setattr(bundle, "ROOT", project.parent)
    ran(out := tmp_path / "run{1}", files=("fig05_dispersion.csv",), frequency_khz=40)
    monkeypatch.setenv("KMP_INIT_AT_FORK", "FALSE")  # Importing joblib would add this.
    environment = dict(os.environ)
    assert main(["reproduce", "--out", str(out), "--only", "1"]) == 0
    assert os.environ == environment
    assert [path.stem for path in (out / "executed").iterdir()] == [FIRST]
    assert "54.9 kHz" in (out / "claims.md").read_text("utf-8") and (out / "fig05_dispersion.pdf").stat().st_size > 1e4
    assert (out / "set_aside" / f"{FIRST}_1" / "fig05_dispersion.csv").read_text() == "40"
    assert main(["reproduce", "--out", str(tmp_path), "--only", "13"]) == 1
    assert main(["reproduce", "--out", str(tmp_path), "--jobs", "0"]) == 1
