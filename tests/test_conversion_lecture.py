"""Notebook 04 with other parameters, and its verdicts."""

import numpy as np
import pandas as pd
import pytest
from helpers import DOWNSTREAM, ROOT, THICK, UPSTREAM, curve, run_here

import espp_lib as espp
from espp_lectures import conversion_efficiency as show
from espp_lectures.calibrated_scan import SimulatedScan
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
    assert (
        "The power fraction in F(-3,2) is 7.8 ± 0.1 %" in text
        and "in F(-3,2) is not determined. Fitted with the" in text
    )
    assert found["results"]["transmitted"]["F(-3,2)"] == pytest.approx(0.078, abs=0.001)
    assert found["pipe"]["material"]["youngs_modulus"] == pytest.approx(70e9, rel=1e-3)
    table = pd.read_csv(tmp_path / "output" / "fig10_power.csv", index_col="mode")
    assert table.loc["F(-3,2)", "transmitted"] == pytest.approx(0.078, abs=0.001)
    assert "time convention, so it had to be guessed" not in text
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


def test_a_guessed_time_convention_is_a_caution(tmp_path):
    (tmp_path / "scan.csv").write_text("x (m),y (m),z (m),u_z (m)\n0.03,0,0,1+2j\n0.03,0,0.01,2-1j\n")
    for options, cautions in (({}, 1), ({"time_convention": "exp(-iwt)"}, 0)):
        run = checked_run(tmp_path)
        show.remark_on_guesses(run, run.read(tmp_path / "scan.csv", {"frequency": 62e3} | options))
        assert len(run._cautions) == cautions


@pytest.mark.parametrize(
    ("at_design", "passing", "verdict"),
    [(0.91, 34, "easily reached by"), (0.91, 33, "reached by"), (0.89, 60, "not reached")],
)
def test_the_verdict_on_eta_follows_from_its_numbers(tmp_path, at_design, passing, verdict):
    run = checked_run(tmp_path)
    show._claim_eta(run, at_design, np.where(np.arange(100) < passing, 2.0, 0.5), 0.12)
    (claim,) = run._claims.values()
    assert claim.verdict.startswith(verdict) and "our reading" in claim.verdict
    assert f"at {passing} % of the frequencies" in claim.computed and "12 % of the power" in claim.computed


@pytest.mark.parametrize(("peak", "verdict"), [(1, "agrees, for the notch's own power"), (2, "differs")])
def test_the_verdict_on_the_peak_follows_from_its_numbers(tmp_path, peak, verdict):
    run = checked_run(tmp_path)
    show._claim_peak(run, np.array([62e3, 62.9e3, 63.1e3]), 0.2 * (np.arange(3) == peak))
    (claim,) = run._claims.values()
    assert claim.verdict.startswith(verdict) and f"peaks at {(62.9, 63.1)[peak - 1]} kHz" in claim.computed


@pytest.mark.parametrize("gates", ["0.5", [[0, 0.5]], "[[0.5, 0], [0.3, 0.6]]", [[0, "a"], [0, 1]], 3])
def test_gates_are_two_pairs_of_times(gates, tmp_path):
    with pytest.raises(ValueError, match="^gates_ms is .* give a start and an end for each stretch"):
        checked_run(tmp_path, gates_ms=gates)


def test_the_bench_is_given_in_the_notebooks_units_and_needs_a_field(tmp_path):
    bench = {"gates_ms": "[[0, 0.5], [0.25, 1]]", "device_length_mm": 158}
    found = show.about_the_bench(checked_run(tmp_path, field_file="scan.npz", **bench))
    assert found == {"gates": [[0, 5e-4], [2.5e-4, 1e-3]], "device_length": 0.158}
    with pytest.raises(ValueError, match="needs a field_file"):
        show.about_the_bench(checked_run(tmp_path, **bench))


def test_a_scan_of_one_side_is_not_split_into_orders_that_it_cannot_tell(tmp_path):
    with pytest.warns(espp.FieldWarning):
        report = espp.conversion(show.rig_scan(), THICK, UPSTREAM, DOWNSTREAM)
    spectrum = show.powers(checked_run(tmp_path), report).axes[1]
    assert curve(spectrum, "all orders")[1].max() == pytest.approx(1)
