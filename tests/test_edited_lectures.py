"""A reader changes a line in a later cell of notebooks 05 to 12. Nothing false is said, and no claim is judged."""

import ast
import inspect
import re
from dataclasses import asdict, replace
from unittest import mock

import nbformat
import numpy as np
import pytest
from helpers import ROOT, THICK, execute

import espp_lib as espp
from espp_lectures import advice, finding_cracks, mode_conversion, the_specimen, time_domain
from espp_lectures.papers_case import alike
from espp_lectures.rig_setups import Readings
from espp_lib import paper
from espp_lib.notebook.parameters import DEFAULTS
from espp_lib.workbench.scattering.receiving import Excitation
from espp_lib.workbench.scattering.resolution import ACCURACIES

NOTEBOOKS = sorted(DEFAULTS)[4:]
CHANGED = "a cell has been changed"
SMALL_NOTCH = "steps = 2; step_height_mm = 60; accuracy = 'coarse'"
slow = pytest.mark.slow


def module_of(notebook):
    return ROOT / "espp_lib" / "lectures" / f"{notebook[3:]}.py"


def afterwards(assignments):
    """The edit that sets these variables once the parameters have been checked."""
    return {"run.check()": f"run.check()\n{assignments}"}


# The notebook, the edits, what must be said or drawn, and what would be false.
EDITS = [
    ("05", {"index = 1.5": "index = 2.0"}, [], []),
    (
        "05",
        {"base = run.base_length()": "base = 0.04; steps = 2; pipe = espp.Pipe(0.021, 0.011, espp.STEEL)"},
        ["With 2 steps", "F(2,1) at 62 kHz", "$r_a$ = 21 mm", "/2$ = 135 mm", "$h_2$ = 11 mm"],
        ["158", "94.67"],
    ),
    (
        "06",
        {"1e3 * frequency_khz, target": "80e3, 'F(2,2)'"},
        ["misses F(2,2)", "F(2,2) at 80 kHz"],
        ["F(3,2)", "62 kHz"],
    ),
    ("06", {"show.simple_pipe(run)": "espp.Pipe(0.021, 0.01, espp.ALUMINIUM)"}, [], []),
    ("06", {"as_printed=True": "as_printed=False"}, ["With S11 corrected"], ["With S11 as printed"]),
    pytest.param(
        "07",
        afterwards("frequency_khz = 45; target = 'F(2,2)'") | {"plate_height, base_length": "0.03, base_length"},
        ["of the power leaves as F(2,2)", "L(0,2) and F(2,2) alone", "simulated join, into F(2,2)"],
        ["59.7 kHz"],
        marks=slow,
    ),
    pytest.param(
        "08",
        afterwards(f"{SMALL_NOTCH}; frequency_khz = 40; snapshot_ms = 0.4"),
        ["At 0.4 ms", "At 40 kHz they have"],
        ["0.812", "60 kHz"],
        marks=slow,
    ),
    pytest.param(
        "09",
        afterwards("frequency_khz = 27; incident = 'T(0,1)'; target = 'F(3,1)'; max_length_mm = 100"),
        ["95 % of F(3,1) at 27 kHz", "max_length_mm="],
        ["62 kHz", "F(3,2)", "max_length="],
        marks=slow,
    ),
    pytest.param(
        "10",
        afterwards(f"{SMALL_NOTCH}; frequency_khz = burst_khz = 45; target = 'F(2,2)'; specimen_length_mm = 500"),
        ["at 45 kHz. The notch itself", "into F(2,2)"],
        ["62 kHz", "60 kHz"],
        marks=slow,
    ),
    pytest.param(
        "11",
        afterwards("frequency_khz = 50; target = 'F(2,2)'; max_order = 0; max_frequency_khz = 25")
        | {"list(pipes.values())[-1]": "bare.coated(0.001, espp.EPOXY)", "show.scan(run)": "[50e3]"},
        ["At 50 kHz, ", "step height at 50 kHz", "F(2,2), in the pipe"],
        ["62 kHz", "F(3,2)", "COATED", "FILLED", "unconfirmed"],
        marks=slow,
    ),
    pytest.param(
        "12",
        afterwards(
            "frequency_khz = 46; target = 'F(3,1)'; max_length_mm = 120; min_thickness_mm = 6; distance_mm = 150; "
            "crack_length_mm = 4; crack_width_mm = 10"
        ),
        ["Simulated cracks at 46 kHz", "F(3,1) in what is sent", "as F(-3,1)"],
        ["64 kHz", "F(3,2)", "max_length="],
        marks=slow,
    ),
]


@pytest.mark.parametrize(("number", "edits", "true", "false"), EDITS)
def test_an_edit_gives_no_false_statement(number, edits, true, false, tmp_path, fewer_set_ups, monkeypatch):
    for name, per_wavelength in zip(list(ACCURACIES), (1.1, 1.2, 1.3, 1.4), strict=True):
        monkeypatch.setitem(ACCURACIES, name, espp.Accuracy(3, per_wavelength, ()))
    done = execute(number, tmp_path, edits)
    said = done.text + done.labels
    assert [words for words in true if words not in said] == []
    assert [words for words in false if words in said] == []
    assert done.results["claims"] == [] and any(CHANGED in caution for caution in done.results["cautions"])
    pipe = done.names["pipe"]
    assert (done.results["pipe"]["inner_radius"], done.results["pipe"]["thickness"]) == (
        pipe.inner_radius,
        pipe.thickness,
    )
    assert done.results["pipe"]["material"]["density"] == asdict(pipe)["material"]["density"]


@pytest.mark.parametrize("number", ["05", "06"])
def test_without_an_edit_the_claims_are_judged(number, tmp_path):
    results = execute(number, tmp_path).results
    assert results["claims"] and not results["cautions"]


def is_judged(conclude, *arguments):
    run = mock.Mock(**{"judges.side_effect": lambda *conditions: all(conditions)})
    conclude(run, *arguments)
    return run.claim.called


def test_sizes_from_millimetres_are_the_papers_and_a_hair_more_is_not():
    assert alike(espp.notch(THICK, 4 / 1e3, 190 / 1e3, (158 - 190 / 3) / 1e3, 3), paper.NOTCH)
    others = [espp.notch(THICK, 0.004001, 0.19, 0.158 - 0.19 / 3, 3), paper.NOTCH.turned(), paper.NOTCH.damped(1e-6)]
    assert not any(alike(other, paper.NOTCH) for other in [*others, paper.COLLAR, None])


def test_reciprocity_is_judged_for_the_papers_notch_alone():
    def judged(device=paper.NOTCH, frequency=62e3, side="downstream"):
        forward = espp.scatter(device, frequency, accuracy="coarse")
        others = espp.scatter_each(device, frequency, ["F(-3,2)", "L(0,2)"], side, "coarse")
        return is_judged(mode_conversion.reciprocity, forward, *others)

    assert judged() and not any([judged(frequency=62.1e3), judged(side="upstream"), judged(paper.NOTCH.turned())])


def test_the_snapshot_is_judged_for_the_papers_burst_rig_and_instant_alone():
    times, rig = np.arange(800) * 1e-6, paper.specimen(paper.NOTCH)

    def judged(bench=rig, bandwidth=0.14, time=0.812e-3):
        sent = Excitation.of(times, espp.burst(times, 60e3, bandwidth), -bench.before)
        pulse = mock.Mock(device=bench.device, excitation=sent)
        return is_judged(time_domain.orders, {0: 0.5, 3: 0.5, -3: 0.0}, time, pulse, bench)

    assert judged() and not any([judged(replace(rig, after=np.inf)), judged(bandwidth=0.1), judged(time=0.8e-3)])


def test_the_efficiency_is_judged_for_the_papers_rig_and_devices_alone():
    rig = paper.specimen(paper.NOTCH)
    join = paper.designed_join(paper.STEEL_PIPE, espp.TUNGSTEN, 59.7e3, "L(0,2)", "F(3,2)", 0.05)
    choices, values = {"far_end": np.array(["absorbing", "free"]), "volumes": np.array(["near"] * 2)}, np.ones(2) / 2
    benches = (replace(rig, device=paper.NOTCH.turned().damped(0.01), after=np.inf), rig)
    papers = {
        "notch": Readings("notch", choices, values, values, benches, 62e3, "F(3,2)"),
        "join": Readings(
            "join", choices, values, values, (espp.Specimen(join, espp.EndPressure(), 1),), 59.7e3, "F(3,2)"
        ),
        "rig": the_specimen.Measures(rig, 62e3, "F(3,2)", [[-0.23, -0.08], [0.24, 0.46]], 5.8, 0.12),
    }

    def judged(name, **changes):
        return is_judged(the_specimen.conclusions, *(papers | {name: replace(papers[name], **changes)}).values())

    copper = espp.join(paper.STEEL_PIPE, espp.Material(117e9, 0.34, 8960), 0.3, 0.05, 3)
    assert judged("rig")
    assert not any(judged(name, frequency=61e3) or judged(name, target="F(3,1)") for name in papers)
    assert not judged("rig", bench=replace(rig, after=np.inf)) and not judged("rig", stretches=[[-0.2, 0], [0.3, 0.5]])
    assert not judged("notch", benches=(benches[0], replace(rig, after=0.5)))
    assert not judged("notch", benches=(benches[0], replace(rig, device=paper.COLLAR)))
    assert not judged("join", benches=(espp.Specimen(copper, espp.EndPressure(), 1),))


def test_the_crack_is_judged_for_its_own_size_and_frequency_alone():
    def judged(depth=0.005, frequency=64e3):
        found = dict.fromkeys(["L(0,2)", "T(0,1)", "F(3,2)", "converter"], espp.Echo([frequency], [0.1], [0.1]))
        return is_judged(finding_cracks.conclusions, found, espp.slot(THICK, 0.03, 0.001, depth))

    assert judged() and not judged(depth=0.004) and not judged(frequency=70e3)


def sentences(path):
    """Every string of a module but its docstrings, with a number for each value that is put into it."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    left_out = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    left_out |= {part for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in set(ast.walk(tree)) - left_out:
        parts = node.values if isinstance(node, ast.JoinedStr) else [node] if isinstance(node, ast.Constant) else []
        text = "".join(str(part.value) if isinstance(part, ast.Constant) else "0.5" for part in parts)
        if " " in text or "=" in text:
            yield text


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_lecture_links_to_its_source_and_its_drawings_return_their_figures(notebook):
    cells = nbformat.read(ROOT / "notebooks" / f"{notebook}.ipynb", 4).cells
    assert f"](../espp_lib/lectures/{notebook[3:]}.py)" in cells[0].source
    for function in ast.walk(ast.parse(module_of(notebook).read_text(encoding="utf-8"))):
        if isinstance(function, ast.FunctionDef) and "run.save(" in ast.unparse(function):
            assert ast.unparse(function.body[-1]) == "return figure", function.name


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_lectures_advice_names_only_its_own_parameters(notebook):
    text = " ".join(sentences(module_of(notebook)))
    assert set(re.findall(r"\b\w+_(?:mm|khz|ms|file|percent)\b", text)) <= DEFAULTS[notebook].keys()


def test_the_searchs_advice_names_no_argument_that_notebook_09_lacks():
    parameters = DEFAULTS["09_design_your_own"]
    arguments = "|".join(inspect.signature(espp.optimise).parameters.keys() - parameters.keys())
    names_one = re.compile(rf"\b(?:{arguments})=|\b(?:max|min)_[a-z]+\b|espp\.|in Hz")
    modules = [ROOT / "espp_lib" / "design" / f"{name}.py" for name in ("advice", "cutoffs", "search", "starts")]
    # The notebook always gives one frequency or one band, and never a material.
    messages = [text for path in modules for text in sentences(path) if not text.startswith("give either")]
    assert sum(bool(names_one.search(text)) for text in messages) > 10
    assert [text for text in messages if names_one.search(advice.reworded(text, parameters))] == []


@pytest.mark.parametrize(
    ("library", "notebook"),
    [
        ("max_length=0.612 with min_thickness=0.0075.", "max_length_mm=612 with min_thickness_mm=7.5."),
        ("that works is frequency=64300, in Hz", "that works is frequency_khz=64.3"),
        (
            "is band=(61800, 64800), or (61800, 63000) with",
            "is frequency_khz=63.3 with bandwidth_khz=3, or frequency_khz=62.4 with bandwidth_khz=1.2 with",
        ),
        (
            "F(3,2) needs a lower frequency; or pass shapes='rib'",
            "F(3,2) needs a lower frequency; or design a rib in notebook 09",
        ),
    ],
)
def test_advice_comes_in_the_notebooks_units(library, notebook):
    assert advice.reworded(library, DEFAULTS["12_finding_cracks"]) == notebook


@pytest.mark.parametrize("number", ["09", "12"])
def test_a_refusal_by_the_search_advises_in_the_notebooks_terms(number, tmp_path):
    with pytest.raises(espp.CutOffError, match=r"works is frequency_khz=63\.\d with bandwidth_khz=3,"):
        execute(number, tmp_path, skip=["Explorer(pipe"], frequency_khz=61, bandwidth_khz=3)
