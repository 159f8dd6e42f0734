"""Notebook 12 with edited cells, and its verdict. nbval runs its default case."""

import json
from types import SimpleNamespace

import pytest
from helpers import THICK, afterwards, checked_run, execute

import espp_lib as espp
from espp_lectures import finding_cracks as show


def reflecting(power, frequency=64e3):
    return espp.Echo([frequency], [power], [power**0.5])


def verdicts(folder, helical=0.21, depth=0.005, frequency=64e3):
    powers = {"L(0,2)": 0.01, "T(0,1)": 0.1, "F(3,2)": helical, "converter": helical}
    found = {name: reflecting(power, frequency) for name, power in powers.items()}
    design = SimpleNamespace(job=SimpleNamespace(pipe=THICK, frequency=64e3, incident="L(0,2)", target="F(3,2)"))
    show.conclusions(checked_run("12", folder), found, espp.slot(THICK, 0.03, 0.001, depth), design)
    claims = json.loads((folder / "12_finding_cracks.json").read_bytes())["claims"]
    return [claim["verdict"].split(",")[0] for claim in claims]


def test_the_verdict_follows_from_the_echoes_of_our_crack_alone(tmp_path):
    assert verdicts(tmp_path) == ["agrees"] and verdicts(tmp_path, helical=0.19) == ["differs"]
    assert verdicts(tmp_path, depth=0.004) == verdicts(tmp_path, frequency=70e3) == []


@pytest.mark.slow
def test_the_traces_leave_a_quick_mesh_that_is_wrong_for_the_crack_or_for_the_converter(tmp_path):
    run, rough, poor = checked_run("12", tmp_path), espp.Accuracy(3, 1.2, ()), espp.Accuracy(3, 0.4, (), 2)
    design = espp.optimise(THICK, 27e3, "F(3,1)", 0.1, 0.007, "T(0,1)", accuracy=rough, confirm=rough)
    assert show.mesh_for_traces(run, design, rough, 0.9, "default") == rough
    assert show.mesh_for_traces(run, design, rough, 0.068 / 0.096, "default") == "default"
    assert show.mesh_for_traces(run, design, poor, 1.0, "default") == "default"


@pytest.mark.slow
def test_an_edited_run_with_a_short_converter_says_that_it_is_poor_and_nothing_false(tmp_path, cheap_meshes):
    edits = afterwards(
        "frequency_khz = 46; target = 'F(3,1)'; max_length_mm = 120; min_thickness_mm = 6; distance_mm = 150; "
        "crack_length_mm = 10; crack_width_mm = 4"
    )
    edits |= {"per_wavelength=1.6": "per_wavelength=0.9", "0.25, 0.5, 1": "0.5", "1 / 3, 2 / 3, 1, 1.5": "1"}
    done = execute("12", tmp_path, edits, render=True)
    said, cautions = done.text + done.labels, " ".join(done.results["cautions"])
    assert "poor converter" in cautions and "would miss it" in cautions and "a cell has been changed" in cautions
    assert done.results["claims"] == [] and done.results["results"]["purity"]["plain ring"] == 0
    assert [words for words in ("cracks at 46 kHz", "F(3,1) in what is sent", "as F(-3,1)") if words not in said] == []
    assert [words for words in ("64 kHz", "F(3,2)", "max_length=") if words in said] == []
