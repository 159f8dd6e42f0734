"""Notebook 04: a user's files, the paper's Figs. 10 and B.11, and our verdicts on them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DOWNSTREAM,
    ROOT,
    THICK,
    UPSTREAM,
    Mixture,
    checked_run,
    curve,
    exact,
    execute,
    grid,
    reference_powers,
)

import espp_lib as espp
from espp_lectures import conversion_efficiency as show
from espp_lectures import papers_efficiency as verdicts
from espp_lectures.calibrated_scan import SimulatedScan
from espp_lib import paper, plots

EXAMPLE = "data/notch_62khz_surface.txt"
RIG = {"field_file": "data/rig_scan.csv", "frequency_khz": 62}
ROOTS = {label: k for label, (k, _) in exact("aluminium-10mm", 62e3).items()}


def saved(folder, name, index):
    return pd.read_csv(folder / "output" / f"{name}.csv", index_col=index)


def ridges(axes, khz):
    """The wavenumbers at which a drawn spectrum has a peak within 20 dB of the largest at this frequency."""
    mesh = plots.mesh_of(axes)
    corners = mesh.get_coordinates()
    k, frequencies = ((edges[1:] + edges[:-1]) / 2 for edges in (corners[0, :, 0], corners[:, 0, 1]))
    level = mesh.get_array()[np.argmin(abs(frequencies - khz))]
    is_peak = (level[1:-1] > level[:-2]) & (level[1:-1] > level[2:]) & (level[1:-1] > level.max() - 20)
    return k[1:-1][is_peak]


@pytest.mark.slow
def test_without_a_file_or_solves_a_real_calibrated_pipe_is_left_alone(tmp_path, no_3d_solves):
    (tmp_path / "output").mkdir()
    real = replace(THICK, material=replace(THICK.material, density=2710.5))
    espp.write_pipe(real, tmp_path / "output" / "calibrated_pipe.json")
    files = {"pipe_file": "output/calibrated_pipe.json", "scan_file": EXAMPLE}
    done = execute("04", tmp_path, simulate=False, **files)
    assert [espp.read_pipe(path) for path in tmp_path.rglob("*pipe*.json")] == [real]
    assert "fig10_spectrum" not in done.figures
    table = saved(tmp_path, "fig10_power", "mode")
    for (side, label), power in reference_powers("notch").items():
        assert table.loc[label, f"{side}_fraction"] == pytest.approx(power, abs=0.002)
    assert done.results["results"]["calibrated_power"] == pytest.approx(0.4, abs=0.02)

    # The scan has one frequency, so its panel is a line and not a map.
    k, amplitude = curve(done.figures["fig10b_scan_spectrum"].axes[0], "$m$ = 3")
    assert k[amplitude.argmax()] == pytest.approx(ROOTS["F(3,2)"], abs=1)


@pytest.mark.slow
def test_a_users_scan_of_a_pipe_that_is_not_the_nominal_one(tmp_path, no_3d_solves):
    known = {"held": "thickness", "orders": "[0, 3, -3]"}
    done = execute("04", tmp_path, field_file=EXAMPLE, youngs_modulus_gpa=73, target="F(-3,2)", **known)
    assert done.results["results"]["power_fraction"] == pytest.approx(0.078, abs=0.001)
    table = saved(tmp_path, "fig10_power", "mode")
    assert table.transmitted_fraction["F(-3,2)"] == pytest.approx(0.078, abs=0.001)
    assert "F(1,1)" not in done.results["results"]["transmitted"] and done.results["claims"] == []
    pipe = espp.read_pipe(tmp_path / "output" / "calibrated_pipe.json")
    assert pipe.material.youngs_modulus == pytest.approx(70e9, rel=1e-3) and pipe.thickness == THICK.thickness


@pytest.mark.slow
def test_among_echoes_no_file_or_figure_gives_a_power(tmp_path, no_3d_solves):
    done = execute("04", tmp_path, loss_factor=0.002, device_length_mm=158, **RIG)
    results = done.results["results"]
    assert results["power_fraction"] is None and results["transmitted"]["F(3,2)"] is None
    row = saved(tmp_path, "fig10_power", "mode").loc["F(3,2)"]
    assert np.isnan(row.transmitted_fraction) and row.apparent_transmitted_fraction == pytest.approx(0.72, abs=0.02)
    assert results["apparent"]["transmitted"]["F(3,2)"] == pytest.approx(0.72, abs=0.02)
    assert "device_file" in results["limit"]

    bars, spectrum = done.figures["fig10_power"].axes
    (reason,) = bars.texts
    assert not bars.patches and "F(3,2): not determined" in reason.get_text() and "device_file" in reason.get_text()
    # A scan of one side cannot tell the orders apart, and this one does not state its time convention.
    k, _ = curve(spectrum, "all orders")
    assert k.min() >= 0 and "|k|" in spectrum.get_xlabel()
    assert set(curve(spectrum, "modes")[0].round(-1)) == {30, 70, 130, 160, 180}


@pytest.mark.slow
def test_the_gates_that_the_notebook_suggests_are_those_that_it_takes(tmp_path):
    part = espp.step(THICK, 0.007, 0.02)
    times = np.arange(0, 1.6e-3, 3e-6)
    pulse = espp.drive_pulse(espp.Specimen(part, espp.EndPressure(), 1.5, 1.5), times, espp.burst(times, 70e3, 0.3))
    espp.write_field(pulse.field(*grid(angles=1, rings=(20, 28)), times), tmp_path / "burst.npz")
    asked = {"field_file": "burst.npz", "frequency_khz": 70, "target": "L(0,2)", "orders": 0, "held": "all"}
    first = execute("04", tmp_path, **asked).results["results"]
    assert first["power_fraction"] is None
    gates = re.search(r"gates_ms = (\[.*\])", first["limit"])[1]
    gated = execute("04", tmp_path, gates_ms=gates, **asked)
    truth = espp.scatter(part, 70e3).transmitted["L(0,2)"]
    assert gated.results["results"]["power_fraction"] == pytest.approx(truth, abs=0.02)
    assert "(gated, " in gated.figures["fig10_power"].axes[1].get_title("right")


def test_the_shipped_device_is_the_papers_notch_and_brings_its_pipe(tmp_path):
    assert espp.read_device(ROOT / "data" / "notch.json") == paper.NOTCH
    groove = espp.step(espp.standard_pipe(2), 0.003, 0.02)
    espp.write_device(groove, tmp_path / "part.json")
    bench = {"device_file": tmp_path / "part.json", "gates_ms": "[[0, 0.5], [0.25, 1]]", "device_length_mm": 20}
    run = checked_run("04", tmp_path, loss_factor=0.01, **bench, **RIG)
    options = show.about_the_bench(run)
    assert (options["gates"], options["device_length"]) == ([[0, 5e-4], [2.5e-4, 1e-3]], 0.02)
    assert show.pipe_of_field(run, options["device"]) == groove.pipe.damped(0.01)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        (RIG | {"device_file": "data/notch.json", "simulate": False}, "cannot go with simulate = False"),
        ({"device_file": "data/notch.json"}, "needs a field_file"),
        ({"field_file": "data/rig_scan.csv"}, "frequency_khz"),
        ({"downstream_start_mm": 500}, "downstream_start_mm is 500; it must be less than downstream_end_mm"),
        ({"held": "wall"}, "held"),
        ({"downstream_start_mm": 600, "downstream_end_mm": 700}, "600 to 700 mm holds 0 points.*read_options"),
        ({"gates_ms": [[0, 0.5]]}, "^gates_ms is .* give a start and an end for each stretch"),
    ],
)
def test_a_refusal_names_the_parameter(parameters, words, tmp_path, no_3d_solves):
    with pytest.raises(ValueError, match=words):
        execute("04", tmp_path, **parameters)


def test_without_a_file_another_pipe_gets_its_own_scan(tmp_path):
    run = checked_run("04", tmp_path, nominal_size=1.5, material="steel")
    assert show.pipe_of_field(run, None) == THICK
    truth = SimulatedScan.near(run.pipe(), [UPSTREAM, DOWNSTREAM], "L(0,2)", "F(2,2)")
    assert truth.pipe.thickness == pytest.approx(1.06 * run.pipe().thickness)
    assert truth.pipe.material.shear_speed == pytest.approx(0.98 * espp.STEEL.shear_speed)
    with pytest.warns(espp.FieldWarning, match="dropouts"):
        report = espp.conversion(truth.field, truth.pipe, UPSTREAM, DOWNSTREAM, orders=[2])
    assert report.transmitted["F(2,2)"] == pytest.approx(truth.power, abs=0.01) and truth.power == pytest.approx(0.4)


@pytest.mark.slow
def test_figs_10a_and_10b_from_a_users_files(tmp_path, no_3d_solves):
    points, frequencies = grid(rings=(20, 28)), [61e3, 62e3, 63e3]
    amplitudes = [{("transmitted", "F(3,2)"): f / 1e5, ("transmitted", "F(1,2)"): 0.3} for f in frequencies]
    u = np.array([Mixture(a, f).at(*points) * f**2 for a, f in zip(amplitudes, frequencies, strict=True)])
    espp.write_field(espp.Field.simulated(*points, u, frequencies=frequencies), tmp_path / "$x^$.txt")
    times, z = np.arange(0, 6e-4, 2e-6), np.linspace(*DOWNSTREAM, 30)
    v = espp.burst(times[:, None] - z / 3000, 60e3, 0.2)[..., None] * [0, 1, 0]
    espp.write_field(espp.Field.simulated(0.03, 0, z, v, times=times, quantity="v"), tmp_path / "scan.npz")
    done = execute("04", tmp_path, field_file="$x^$.txt", scan_file="scan.npz", held="all")
    assert done.results["results"]["transmitted"]["F(3,2)"] == pytest.approx(0.63**2, abs=1e-4)
    spectrum, efficiencies, _bar = done.figures["fig10_spectrum"].axes
    power, khz = curve(efficiencies, "power fraction, F(3,2)")
    assert power == pytest.approx((khz / 100) ** 2, abs=1e-4)
    assert ridges(spectrum, 62)[0] == pytest.approx(ROOTS["F(3,2)"], abs=0.5)
    assert {espp.parse_label(line.get_label()).m for line in spectrum.lines} == {0, 1, 3}
    scan = done.figures["fig10b_scan_spectrum"].axes[0]
    assert ridges(scan, 60).tolist() == pytest.approx([2 * np.pi * 60e3 / 3000], abs=1)
    assert "not gated" in scan.get_title()


def mean_square_flux(response, stretch, components):
    """Of the paper's Eq. 7, by the midpoint rule on a grid of its own."""
    middles = (np.arange(40) + 0.5) / 40
    r, theta, z = np.meshgrid(0.02 + 0.01 * middles[2::5], 2 * np.pi / 3 * middles, np.interp(middles, (0, 1), stretch))
    flux = (response.stress(r, theta, z)[..., components] * response.displacement(r, theta, z).conj()).sum(axis=-1)
    return np.average(abs(flux) ** 2, weights=r)


@pytest.mark.slow
def test_figs_10a_and_b11_on_fewer_frequencies(tmp_path):
    edits = {
        "np.linspace(55e3, 70e3, 121)": "np.linspace(61e3, 63e3, 3)",
        "espp.chirp(times, 54e3, 69e3, duration=0.6e-3)": "espp.burst(times, 62e3, 0.06)",
    }
    skip = ["own = None", "if own", "truth", "show.powers", "show.efficiencies"]
    done = execute("04", tmp_path, edits, skip=skip)
    assert [claim["where"] for claim in done.results["claims"]] == ["Fig. B.11"]
    _, middle, right, _bar = done.figures["fig10_spectrum"].axes
    power = curve(right, "the notch alone")[0][1] / 100
    assert power == pytest.approx(reference_powers("notch")["transmitted", "F(3,2)"], abs=0.005)

    table = saved(tmp_path, "fig10_efficiency", "frequency_hz")
    rigs = {
        ("free far end", "flux_ratio"): done.names["free"][1],
        ("absorbing end", "flux_ratio_with_absorbing_end"): done.names["absorbed"][1],
    }
    for (label, column), response in rigs.items():
        eta = mean_square_flux(response, DOWNSTREAM, [5, 1, 3]) / mean_square_flux(response, UPSTREAM, [4, 3, 2])
        assert curve(middle, label)[0][1] == pytest.approx(eta, rel=0.03)
        assert table.loc[62e3, column] == pytest.approx(eta, rel=0.03)

    found = ridges(done.figures["figB11_long_pipe"].axes[0], 62)
    assert len(found) >= 3 and abs(found[:, None] - list(ROOTS.values())).min(axis=1).max() < 0.3


def verdict_of(judge, folder, *numbers):
    run = checked_run("04", folder)
    judge(run, *numbers)
    (claim,) = run._claims.values()
    return claim.verdict


@pytest.mark.parametrize(
    ("as_read", "others", "below", "findings"),
    [
        (0.91, 0.91, 0.89, ["agrees"]),
        (0.91, 0.91, 0.91, ["arises", "does not measure"]),
        (0.91, 0.89, 0.89, ["arises", "does not fix"]),
        (0.89, 0.91, 0.91, ["arises", "does not fix", "does not measure"]),
        (0.89, 0.89, 0.89, ["not reached"]),
    ],
)
def test_the_verdict_on_eta_follows_from_its_numbers(as_read, others, below, findings, tmp_path):
    found = verdicts.Efficiencies(as_read, (others, others), others, below, 57e3)
    clauses = verdict_of(verdicts._claim_eta, tmp_path, found, 0.12).split("; ")
    assert all(words in clause for words, clause in zip(findings, clauses, strict=True))


@pytest.mark.parametrize(("at_design", "verdict"), [(0.96, "agrees"), (0.94, "no peak"), (0.49, "differs")])
def test_the_verdict_on_the_peak_follows_from_its_numbers(at_design, verdict, tmp_path):
    power = 0.2 * np.array([1, at_design, 0.3])
    assert verdict in verdict_of(verdicts._claim_peak, tmp_path, np.array([61.5e3, 62e3, 63e3]), power, 10)


@pytest.mark.parametrize(("shift", "verdict"), [(0.1, "agrees"), (0.5, "differs")])
def test_the_verdict_on_the_curves_notices_a_ridge_that_is_off(shift, verdict, tmp_path):
    z = np.arange(0, 9.5, 0.012)
    u = np.exp(1j * (ROOTS["F(3,2)"] + shift) * z)[None, :, None] * [0, 0, 1]
    field = espp.Field.simulated(0.03, 0, z, u, frequencies=[62e3])
    found = espp.spectrum(field, wavenumbers=np.linspace(0, 60, 601))
    assert verdict_of(verdicts.judge_curves, tmp_path, found, paper.specimen(paper.NOTCH), 9.5) == verdict
