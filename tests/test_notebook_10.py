"""Notebook 10: its map of set-ups against single solves, and its verdicts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import afterwards, checked_run, execute

import espp_lib as espp
from espp_lectures import the_specimen as show
from espp_lectures.rig_setups import Readings
from espp_lib import paper

FEWER_SET_UPS = {
    "[0, 0.01]": "[0.01]",
    "np.linspace(0.22, 0.78, 5)": "np.array([0.4])",
    '"constants": metals': '"constants": ["handbook"]',
    "[10, 100]": "[10]",
    "np.linspace(0.82, 1.14, 65)": "np.linspace(0.9, 1.1, 3)",
}


@pytest.mark.slow
def test_the_map_of_another_notch_holds_what_single_solves_give(tmp_path, cheap_meshes):
    edits = FEWER_SET_UPS | afterwards("frequency_khz = burst_khz = 45; target = 'F(2,2)'")
    done = execute("10", tmp_path, edits, steps=2, step_height_mm=60, device_length_mm=50, specimen_length_mm=500)
    assert "62 kHz" not in done.text + done.labels and done.results["claims"] == []

    table = pd.read_csv(tmp_path / "output" / "specimen_readings_notch.csv")
    assert len(table) == 20 * 6 and "We tried 20 set-ups" in done.text
    chosen = table.query("direction == 'flat face first' and source == 'disc, wide cap' and far_end == 'free'")
    device = done.names["notch"].damped(0.01)
    bench = espp.Specimen(device, done.names["sources"]["disc, wide cap"], 0.18, 0.32 - device.length)
    response, alone = espp.drive(bench, 45e3, espp.Accuracy()), espp.scatter(device, 45e3)
    hands = ("F(2,2)", "F(-2,2)")
    assert len(chosen) == 6
    for row in chosen.itertuples():
        near, far = done.names["volumes"][row.volumes]
        eta = response.flux_ratio((-far, -near), (device.length + near, device.length + far), row.form == "squared")
        assert row.flux_ratio == pytest.approx(eta, rel=0.02, abs=1e-4)
        assert row.apparent_fraction == pytest.approx(max(map(response.apparent_fraction, hands)), abs=1e-4)
        assert row.power_fraction == pytest.approx(max(alone.transmitted[hand] for hand in hands), abs=1e-4)
    passing = (table.flux_ratio.to_numpy().reshape(20, 6) > 0.9).any(axis=1).sum()
    assert f"in {passing or 'none'} of 20 set-ups" in done.text


def test_a_cap_that_is_too_small_names_its_parameter(tmp_path):
    with pytest.raises(ValueError, match="^cap_radius_mm is 60"):
        execute("10", tmp_path, FEWER_SET_UPS, nominal_size=8)


@pytest.mark.parametrize(
    ("burst", "design", "verdict"),
    [
        (0.81, 0.81, "agrees"),
        (0.81, 0.79, "agrees at 60 kHz, but not at 62"),
        (0.79, 0.81, "agrees at 62 kHz, but not at 60"),
        (0.79, 0.79, "differs"),
    ],
)
def test_the_verdict_on_the_source(burst, design, verdict, tmp_path):
    run = checked_run("10", tmp_path)
    show._claim_source(run, burst, design)
    assert [claim.verdict for claim in run._claims.values()] == [verdict]


def test_the_verdict_on_the_join_rests_on_its_own_power_and_on_the_papers_metals(tmp_path):
    join = paper.designed_join(paper.STEEL_PIPE, espp.TUNGSTEN, 59.7e3, "L(0,2)", "F(3,2)", 0.05)
    echoed = np.full((2, 1), 0.99)
    papers = Readings((espp.Specimen(join, espp.EndPressure(), 1),) * 2, 59.7e3, "F(3,2)", {}, echoed, echoed, echoed)
    notch = replace(papers, benches=(paper.specimen(paper.NOTCH),) * 2)

    def verdicts(**changes):
        run = checked_run("10", tmp_path)
        show.conclusions(run, notch, replace(papers, **changes))
        return [claim.verdict for claim in run._claims.values()]

    assert verdicts() == ["agrees"]
    assert verdicts(own=np.array([[0.89], [0.91]])) == ["agrees for some of our joins"]
    assert verdicts(own=np.array([[0.89], [0.89]])) == ["not reproduced"]
    copper = espp.Specimen(espp.join(paper.STEEL_PIPE, espp.COPPER, 0.3, 0.05, 3), espp.EndPressure(), 1)
    assert verdicts(frequency=61e3) == verdicts(target="F(3,1)") == verdicts(benches=(copper,)) == []
