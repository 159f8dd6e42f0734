"""Notebook 03: the angular profiles, and its verdicts."""

import numpy as np
import pandas as pd
import pytest
from helpers import checked_run, curve, exact, execute, reference_powers

import espp_lib as espp
from espp_lectures import angular_profiles
from espp_lib import paper

EDITED = "a cell has been changed"


@pytest.mark.slow
def test_fig_2_and_an_edited_measure(tmp_path):
    edits = {"    size = np.linalg.norm(u.real, axis=-1)\n    return": "    size = abs(u[..., 2].real)\n    return"}
    done = execute("03_angular_profiles", tmp_path, edits | {"np.pi / 2": "2 * np.pi"})
    assert done.results["claims"] == [] and EDITED in done.text
    assert "Simulated load on 360°" in done.figures["fig02_partial_loading"].get_suptitle()
    assert curve(done.figures["fig02_partial_loading"].axes[0], "modulus")[1] == pytest.approx(1)

    # The notebook's formula for the pure mode, with its shape from the paper's potentials.
    wave = espp.mode(paper.STEEL_PIPE, 59.7e3, "F(3,2)", method="potentials")
    k = exact("steel-4.5mm", 59.7e3)["F(3,2)"][0]
    shape = wave.displacement(0.0295, 0.0)
    for eighths, axes in enumerate(done.figures["fig02_ideal_profiles"].axes):
        theta, drawn = curve(axes, "at one instant")
        size = np.linalg.norm((shape * np.exp(1j * (3 * theta[:, None] + eighths * np.pi / 4))).real, axis=1)
        assert drawn == pytest.approx(size / size.max(), abs=1e-5)
        assert axes.get_title() == f"$z$ = {1e3 * eighths * np.pi / 4 / k:.0f} mm"

    # Behind the join the field is a sum of modes, whose powers an independent solver gives.
    waves = done.names["result"].transmitted_waves
    expected = reference_powers("join")
    assert max(abs(each.power - expected.get(("transmitted", each.mode.label), 0)) for each in waves) < 0.003
    saved = pd.read_csv(tmp_path / "output" / "fig02_angular_profiles.csv").to_numpy().reshape(6, -1, 4)
    zoom, _bar, *panels = done.figures["fig02_angular_profiles"].axes
    for (z, theta, ideal, simulated), axes, mark in zip(saved.swapaxes(1, 2), panels, zoom.lines[-6:], strict=True):
        parts = {each.mode.label: each.amplitude * each.mode.displacement(0.0295, theta, z) for each in waves}
        for u, column, label in (
            (parts["F(3,2)"], ideal, "pure F(3,2)"),
            (sum(parts.values()), simulated, "simulated"),
        ):
            assert column == pytest.approx(np.linalg.norm(u.real, axis=1), abs=0.01 * column.max())
            assert curve(axes, label)[1][:-1] == pytest.approx(abs(u[:, 2].real) / abs(u[:, 2].real).max(), abs=0.01)
        assert mark.get_xdata()[0] == pytest.approx(1e3 * z[0])


def test_without_the_3d_solves(tmp_path, no_3d_solves):
    done = execute("03_angular_profiles", tmp_path, simulate=False)
    assert list(done.figures) == ["fig02_ideal_profiles"] and len(done.results["cautions"]) == 2
    assert done.results["results"]["step_height_m"] == pytest.approx(0.278, abs=1e-3)


@pytest.mark.slow
def test_a_rerun_on_a_coated_pipe_follows_the_walls_waves(tmp_path, cheap_meshes):
    pipe = paper.STEEL_PIPE.coated(0.008, espp.Material(4e9, 0.35, 1200))
    espp.write_pipe(pipe, tmp_path / "coated.json")
    done = execute("03", tmp_path, skip=["espp.Band("], pipe_file="coated.json", accuracy="coarse")
    sent, goal = done.names["result"].incident, done.names["goal"]
    assert (sent.label, goal.label) != ("L(0,2)", "F(3,2)")
    assert min(sent.energy_shares[0], goal.energy_shares[0]) > 0.5
    assert done.results["results"]["power_fraction"] == pytest.approx(done.names["result"].transmitted[goal.label])
    assert done.results["results"]["target_mode"] == "F(3,2)" and done.results["claims"] == []


@pytest.mark.parametrize("name", ["join_density_kg_m3", "inner_diameter_mm"])
def test_an_error_names_the_notebooks_parameter(name, tmp_path):
    with pytest.raises(ValueError, match=f"^{name} is 0"):
        execute("03", tmp_path, **{name: 0})


def test_lobes_are_counted_and_followed_from_plane_to_plane():
    z, theta = np.linspace(0, 0.1, 30), np.linspace(0, 2 * np.pi, 360, endpoint=False)
    wave = espp.mode(paper.STEEL_PIPE, 59.7e3, "F(-2,2)")
    turning = wave.displacement(0.029, theta, z[:, None])
    assert angular_profiles._lobes(z, turning) == (4, pytest.approx(wave.wavenumber / 2))
    assert angular_profiles._lobes(z, turning[[0] * len(z)])[1] == pytest.approx(0, abs=1e-9)


def planes(alike):
    return np.where(np.arange(100) < alike, 0.14, 0.16)


@pytest.mark.parametrize(
    ("judge", "numbers", "verdicts"),
    [
        (angular_profiles._claim_lobes, (6, -10.09, -10), ["agrees, at one instant"]),
        (angular_profiles._claim_lobes, (6, -10.11, -10), ["differs"]),
        (angular_profiles._claim_lobes, (6, 0.0, -10), ["differs"]),
        (angular_profiles._claim_lobes, (4, -10, -10), ["differs"]),
        (angular_profiles._claim_profile, (planes(100),), ["agrees"]),
        (angular_profiles._claim_profile, (planes(51),), ["at most planes, for our assumed join"]),
        (angular_profiles._claim_profile, (planes(21),), ["at some planes, for our assumed join"]),
        (angular_profiles._claim_profile, (planes(20),), ["at a few planes only, for our assumed join"]),
        (angular_profiles._claim_profile, (planes(0),), ["differs"]),
    ],
)
def test_a_verdict_follows_from_its_numbers(judge, numbers, verdicts, tmp_path):
    run = checked_run("03", tmp_path)
    judge(run, *numbers)
    assert [claim.verdict for claim in run._claims.values()] == verdicts
