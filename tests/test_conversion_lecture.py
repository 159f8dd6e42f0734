"""Notebook 04 with other parameters, and its verdicts."""

import numpy as np
import pytest
from helpers import DOWNSTREAM, ROOT, THICK, UPSTREAM, Mixture, convert, grid, run_here

import espp_lib as espp
from espp_lib.lectures import conversion_efficiency as show
from espp_lib.lectures.calibrated_scan import SimulatedScan
from espp_lib.notebook import Run
from espp_lib.notebook.parameters import DEFAULTS

NAME = "04_conversion_efficiency"
EXAMPLE = str(ROOT / "data" / "notch_62khz_surface.txt")


def checked_run(folder, **changes):
    run = Run(NAME, namespace := {})
    namespace |= DEFAULTS[NAME] | {"output_dir": folder} | changes
    run.check()
    return run


@pytest.mark.slow
def test_a_users_scan_of_a_pipe_that_is_not_the_nominal_one(tmp_path):
    found, text = run_here(NAME, tmp_path, field_file=EXAMPLE, youngs_modulus_gpa=73, target="F(-3,2)")
    assert "The power fraction in F(-3,2) is not determined" in text and "and it is 7.8 ± 0.1 %" in text
    assert "The scan was made with" not in text and found["claims"] == []
    saved = espp.read_pipe(tmp_path / "output" / "calibrated_pipe.json")
    assert saved.material.youngs_modulus == pytest.approx(70e9, rel=1e-3)


def test_without_a_file_another_pipe_gets_its_own_scan(tmp_path, capsys):
    run = checked_run(tmp_path, nominal_size=1.5, material="steel", target="F(2,2)")
    assert show.pipe_of_field(run) == THICK and "not of yours" in capsys.readouterr().out
    truth = SimulatedScan.near(run, run.pipe(), [UPSTREAM, DOWNSTREAM])
    assert truth.pipe.thickness == pytest.approx(1.06 * run.pipe().thickness)
    report = espp.conversion(truth.field, truth.pipe, UPSTREAM, DOWNSTREAM, orders=[2])
    assert report.transmitted["F(2,2)"] == pytest.approx(truth.power, abs=0.01) and truth.power == pytest.approx(0.4)


def test_a_stretch_that_runs_backwards_names_its_parameters(tmp_path):
    with pytest.raises(ValueError, match="downstream_start_mm is 500; it must be less than downstream_end_mm"):
        show.stretches(checked_run(tmp_path, downstream_start_mm=500))


@pytest.mark.parametrize(
    ("ratio", "peak", "verdicts"),
    [(0.91, 1, ["agrees", "agrees, for the notch's own power"]), (0.89, 2, ["not reproduced", "differs"])],
)
def test_the_verdicts_follow_from_their_numbers(tmp_path, ratio, peak, verdicts):
    run = checked_run(tmp_path)
    report = convert(Mixture({("transmitted", "L(0,2)"): 1}).field(*grid()), orders=[0])
    power = 0.2 * (np.arange(3) == peak)
    show.conclusions(run, report, show.Efficiencies(np.array([62e3, 62.9e3, 63.1e3]), power, np.full(3, ratio), power))
    first, second = run._claims.values()
    assert [first.verdict, second.verdict] == verdicts
    assert f"η is {ratio}" in first.computed and f"peaks at {(62.9, 63.1)[peak - 1]} kHz" in second.computed
