"""Notebook 01: its curves against exact roots, and its reruns on users' pipes."""

import numpy as np
import pandas as pd
import pytest
from helpers import THICK, at, check_dispersion, checked_run, curve, exact, execute, run_here

import espp_lib as espp
from espp_lectures import steel_dispersion

pytestmark = pytest.mark.slow


def test_fig_5_and_an_edited_frequency(tmp_path):
    done = execute("01_steel_dispersion", tmp_path, {"frequency = 1e3 * frequency_khz": "frequency = 80e3"})
    table = pd.read_csv(tmp_path / "output" / "fig05_dispersion.csv")
    left, right = done.figures["fig05_dispersion"].axes
    roots = {label: root for label, root in exact("steel-4.5mm", 59.7e3).items() if label in set(table["mode"])}
    assert {"L(0,2)", "F(3,2)"} < roots.keys()
    for label, (k, group_velocity) in roots.items():
        check_dispersion(left, right, table, label, label, 59.7e3, k, group_velocity)
        drawn = curve(done.figures["fig05_group_speed"].axes[0], label)[1]
        assert at(curve(left, label)[0], drawn, k) == pytest.approx(group_velocity / 1e3, rel=1e-3)
    khz, speed = curve(right, "check by SAFE")
    assert np.isclose(1e3 * speed, espp.STEEL.shear_speed).sum() >= 10, "the circles of T(0,1)"

    assert "At 80 kHz this pipe carries 31 modes" in done.text and "59.7" not in done.text
    assert curve(right, "working frequency, 80 kHz")[0].tolist() == [80, 80]
    assert done.results["claims"] == [] and "a cell has been changed" in done.results["cautions"][0]
    assert done.results["results"]["frequency_hz"] == 80e3


def test_a_coated_and_immersed_pipe_is_drawn_by_safe_without_its_water(tmp_path):
    coated = THICK.coated(0.001, espp.EPOXY)
    espp.write_pipe(coated.surrounded(espp.WATER), tmp_path / "pipe.json")
    found, text = run_here("01", tmp_path, pipe_file="pipe.json", max_order=0, frequency_khz=30, max_frequency_khz=40)
    expected = {wave.name: wave.wavenumber for wave in espp.modes(coated, 30e3, 0)}
    assert found["results"]["wavenumbers_rad_m"] == pytest.approx(expected)
    assert found["claims"] == [] and len(found["cautions"]) == 2 and "two methods" not in text


def test_the_legend_of_many_orders_leaves_the_panels_their_room(tmp_path):
    quick = {
        'points=90, method="potentials"': "points=20",
        '[espp.frequencies(pipe, m, k, method="potentials") for m in orders]': "[]",
    }
    done = execute("01", tmp_path, quick, nominal_size=6, max_order=12)
    for figure in done.figures.values():
        figure.draw_without_rendering()
        assert len(figure.legends[0].texts) > 30
        for axes in figure.axes:
            assert axes.bbox.height > 2.3 * figure.dpi
            assert not axes.get_tightbbox().overlaps(figure.legends[0].get_window_extent())


@pytest.mark.parametrize(("frequency", "agrees"), [(55e3, True), (54e3, False)])
def test_the_verdict_follows_the_cut_off(frequency, agrees, tmp_path):
    run, pipe = checked_run("01", tmp_path), espp.paper.STEEL_PIPE
    cutoffs = {label: espp.cutoff(pipe, label) for label in ("L(0,2)", "F(3,2)")}
    steel_dispersion._claim_modes(run, cutoffs, espp.modes(pipe, frequency))
    assert [claim.verdict.startswith("agrees") for claim in run._claims.values()] == [agrees]
