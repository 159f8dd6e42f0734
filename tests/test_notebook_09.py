"""Notebook 09 with other parameters and with edited cells. nbval runs its default case."""

import numpy as np
import pytest
from helpers import afterwards, checked_run, curve, execute

import espp_lib as espp
from espp_lectures.advice import search_names


@pytest.mark.slow
def test_an_edited_run_designs_for_a_saved_pipe_and_tunes_the_part_on_another(tmp_path, cheap_meshes):
    saved, measured = espp.Pipe(0.0201, 0.0099, espp.ALUMINIUM), espp.Pipe(0.0197, 0.0103, espp.ALUMINIUM)
    espp.write_pipe(saved, tmp_path / "saved.json")
    espp.write_pipe(measured, tmp_path / "measured.json")
    edits = afterwards("frequency_khz = 27; incident = 'T(0,1)'; target = 'F(3,1)'; max_length_mm = 100")
    given = {"pipe_file": "saved.json", "measured_pipe_file": "measured.json", "cutter_radius_mm": 3.5}
    done = execute("09", tmp_path, edits, skip=["Explorer(pipe"], render=True, **given, min_thickness_mm=7)
    found, report, said = done.results["results"], done.names["report"], done.text + done.labels

    assert espp.read_pipe(tmp_path / "output" / "design.json") == saved
    assert (tmp_path / "output" / "design_template.pdf").exists()
    assert report.tuning.sweep[0].device.pipe == measured and 0.0035 in report.milling.losses
    assert f"drive the part at {found['best_frequency_on_measured_pipe_hz'] / 1e3:.2f} kHz" in said
    assert found["power_fraction"] < 0.5 and any("hardly a converter" in each for each in done.results["cautions"])
    assert "95 % of F(3,1) at 27 kHz" in said and "max_length_mm = " in said
    assert [words for words in ("62 kHz", "max_length=") if words in said] == [] and "F(3,2)" not in done.labels

    field, theory, *_ = done.figures["design_coupling"].axes
    shown = espp.plots.mesh_of(field).get_array()
    assert r"$u_\theta$" in done.labels and np.ptp(shown[:, :20]) > 0.2, "the torsional wave must show as it arrives"
    _, percent = curve(theory, "F(3,1)")
    assert f", with {percent.max():.0f} %" in said


def test_a_cut_off_is_met_with_advice_in_the_notebooks_terms(tmp_path):
    with pytest.raises(espp.CutOffError, match=r"works is frequency_khz = 63\.3 with bandwidth_khz = 3,"):
        execute("09", tmp_path, skip=["Explorer(pipe"], frequency_khz=61, bandwidth_khz=3)
    spread = {"wall_tolerance_mm": 1, "speed_tolerance_percent": 2, "min_thickness_mm": 7}
    with pytest.raises(espp.CutOffError, match=r"±1 mm of wall and ±2 % of wave speed.*frequency_khz = 6\d\.\d$"):
        execute("09", tmp_path, skip=["Explorer(pipe"], **spread)


@pytest.mark.parametrize(
    ("notebook", "options", "words"),
    [
        ("09", {"max_height": 0.002}, "^height_limit_mm is for a rib.*shapes = 'rib'"),
        ("09", {"shapes": "notch", "tolerance": espp.Tolerance(0.0001)}, "wall_tolerance_mm"),
        ("09", {"min_thickness": 0.01}, r"^min_thickness_mm is 10,.*max_length_mm = 500 with min_thickness_mm = 9;"),
        ("12", {"min_thickness": 0.01}, "a rib from notebook 09$"),
    ],
)
def test_the_search_names_only_parameters_that_the_notebook_has(notebook, options, words, tmp_path):
    run = checked_run(notebook, tmp_path, min_thickness_mm=10)
    with pytest.raises(ValueError, match=words), run.naming(**search_names(run)):
        espp.optimise(run.pipe(), 62e3, **options)
