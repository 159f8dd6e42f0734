"""Notebook 02: the step height, its scan in 3D, and its verdicts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import THICK, check_dispersion, checked_run, curve, exact, execute

import espp_lib as espp
from espp_lectures import aluminium_design, height_scan
from espp_lectures.height_scan import HeightScan
from espp_lib import paper, plots
from espp_lib.waves.labels import Powers

slow = pytest.mark.slow
# The cells that only draw the paper's Fig. 7.
FIG_7 = ["wavenumber_range", "plots.phase_winding", "plots.section("]


def two_resonances(height):
    """A made-up amplitude, with a narrow peak on a broad one, that turns as a longer part's does."""
    return (0.012 / (height - 0.3 + 0.02j) + 0.03 / (height - 0.48 + 0.08j)) * np.exp(14j * height)


@pytest.fixture
def solved(monkeypatch):
    """The devices that the notebook asks to have solved, each with its mesh. `two_resonances` answers."""
    asked = []

    def stand_in(device, frequency, incident="L(0,2)", accuracy="default"):
        asked.append((device, accuracy))
        goal = espp.mode(device.pipe, frequency, f"F({device.symmetry if device.symmetry > 1 else 3},2)")
        waves = [espp.Wave(goal, two_resonances(device.dimensions["step_height"]))]
        return SimpleNamespace(
            device=device,
            frequency=frequency,
            incident=SimpleNamespace(label=incident),
            transmitted_waves=waves,
            transmitted=Powers({goal.label: waves[0].power}),
            reflected={},
            error=0.001 if accuracy == "fine" else 0.2 * waves[0].power,
            labels=lambda least: [goal.label],
        )

    monkeypatch.setattr(height_scan, "scatter", stand_in)
    monkeypatch.setattr(espp, "scatter", stand_in)
    return asked


@slow
def test_fig_7_without_the_3d_solves(tmp_path, no_3d_solves):
    done = execute("02_aluminium_design", tmp_path, simulate=False)
    assert "There is no scan of the notch: simulate is False" in done.text
    assert done.results["results"]["step_height_mm"] == pytest.approx(188.28, abs=0.01)
    a, b, c = done.figures["fig07_design"].axes
    stars = []
    for wall, file, label in ((4, "spiral", "L(0,2)"), (10, "pipe", "F(3,2)")):
        k, group_velocity = exact(f"aluminium-{wall}mm", 62e3)[label]
        table = pd.read_csv(tmp_path / "output" / f"fig07_{file}_wall.csv")
        check_dispersion(a, b, table, label, f"{label}, {wall} mm wall", 62e3, k, group_velocity)
        stars.append(2 * np.pi * 62 / k)
    assert curve(b, "design points")[1] == pytest.approx(stars, rel=1e-6)
    degrees, phase = plots.mesh_of(c).get_offsets().T
    assert np.diff(np.unwrap(phase)) == pytest.approx(3 * np.diff(np.radians(degrees)))

    # The sections come from SAFE, so the paper's potentials are a second formulation.
    panels = np.reshape(done.figures["fig07_mode_shapes"].axes[:8], (2, 4))
    for row, wall, label in zip(panels, (0.004, 0.010), ("L(0,2)", "F(3,2)"), strict=True):
        wave = espp.mode(paper.ALUMINIUM_PIPE.with_wall(wall), 62e3, label, method="potentials")
        x, y = np.moveaxis(plots.mesh_of(row[0]).get_coordinates(), -1, 0) / 1e3
        r = np.hypot(x, y).clip(0.02, 0.02 + wall)
        u = wave.displacement(r, np.arctan2(y, x), wave.wavelength / 8)
        *components, size = (np.asarray(plots.mesh_of(axes).get_array()) for axes in row)
        drawn = np.stack(components, axis=-1)
        assert np.sign(np.vdot(drawn, u.real)) * drawn == pytest.approx(u.real / abs(u).max(), abs=1e-5)
        assert size == pytest.approx(np.linalg.norm(drawn, axis=-1) / np.linalg.norm(drawn, axis=-1).max())


def test_a_scan_traces_a_narrow_peak_from_few_heights(tmp_path, solved):
    source, goal = espp.mode(THICK.with_wall(0.004), 62e3, "L(0,2)"), espp.mode(THICK, 62e3, "F(3,2)")
    run = checked_run("02", tmp_path)
    scan = HeightScan.of(run, lambda h: espp.notch(THICK, 0.004, h, 0.09, 3), source, goal, espp.Accuracy())
    dense = np.linspace(min(scan.powers), max(scan.powers), 999)
    truth = abs(two_resonances(dense)) ** 2
    assert scan.is_resolved and len(solved) < 35
    assert abs(scan.curve(dense) - truth).max() < 0.01
    assert scan.powers[scan.best] == pytest.approx(truth.max(), abs=0.005)
    # The stand-in's first mesh is unsure wherever the power is high, as it is at the best and the matched heights.
    finely = [device.dimensions["step_height"] for device, mesh in solved if mesh == "fine"]
    assert sorted(finely) == [scan.best, scan.matched]
    assert not any("±" in scan.stated(height) for height in (scan.best, scan.eq6, scan.matched))
    assert "±" in scan.stated(max(scan.errors, key=scan.errors.get))


@pytest.mark.parametrize("heights", [0, 1, 2])
def test_too_few_heights_draw_no_curve(heights, tmp_path, solved):
    done = execute("02", tmp_path, skip=[*FIG_7, "show.sensitivity"], heights=heights)
    assert len(solved) <= 3 + 5 * heights and done.results["claims"] == []
    assert "interpolated" not in done.labels and any("too few" in text for text in done.results["cautions"])


@slow
def test_only_the_papers_modes_and_devices_are_judged(tmp_path, solved):
    done = execute("02", tmp_path, skip=FIG_7)
    assert len(done.results["claims"]) == 7 and not done.results["cautions"]
    run, source, goal, scans, walls = (done.names[name] for name in ("run", "source", "goal", "scans", "by_wall"))
    short_base = espp.notch(goal.pipe, 0.004, scans["notch"].eq6, 0.02, 3)
    light_join = espp.join(paper.STEEL_PIPE, espp.ALUMINIUM, scans["join"].eq6, 0.05, 3)
    for edited in (
        (source, goal, {"notch": replace(scans["notch"], device=short_base)}, walls),
        (source, goal, {"join": replace(scans["join"], device=light_join)}, walls),
        (espp.mode(goal.pipe.with_wall(0.005), 62e3, "L(0,2)"), goal, {}, walls),
        (source, goal, scans, walls[:-1]),
        (source, goal, scans, walls[::-1]),
    ):
        aluminium_design.conclusions(run, source, goal, scans, walls)
        assert run._claims
        aluminium_design.conclusions(run, *edited)
        assert not run._claims


def test_the_share_by_phases_alone_is_the_sum_over_the_spiral_face(tmp_path, solved):
    source, goal = espp.mode(THICK.with_wall(0.004), 62e3, "L(0,2)"), espp.mode(THICK, 62e3, "F(3,2)")
    theta = (np.arange(3000) + 0.5) / 3000 * 2 * np.pi
    results = [espp.scatter(espp.notch(THICK, 0.004, 0.19, 0.09, steps), 62e3, "L(0,2)") for steps in (1, 3)]
    for steps, _, _, by_phases, _ in aluminium_design.steps(checked_run("02", tmp_path), results, source, goal).rows:
        face = espp.height_profile(theta, 0.19, 0.09, steps)
        summed = np.exp(1j * ((source.wavenumber - goal.wavenumber) * face - 3 * theta)).mean()
        assert float(by_phases[:-1]) == pytest.approx(100 * abs(summed) ** 2, abs=0.06)


@slow
def test_a_rerun_solves_only_the_users_notch(tmp_path):
    changes = {"target": "F(-2,2)", "frequency_khz": 40, "inner_diameter_mm": 44, "heights": 0}
    done = execute("02", tmp_path, render=True, accuracy="coarse", **changes)
    pipe = espp.Pipe(0.022, 0.01, espp.ALUMINIUM)
    height = espp.step_height(espp.mode(pipe.with_wall(0.004), 40e3, "L(0,2)"), espp.mode(pipe, 40e3, "F(-2,2)"))
    alone = espp.scatter(espp.notch(pipe, 0.004, height, 0.09467, 2), 40e3, accuracy="coarse")
    found = done.results["results"]
    assert found["step_height_mm"] == pytest.approx(1e3 * height) and "join" not in found
    assert found["notch"]["power_at_eq6"] == pytest.approx(alone.transmitted["F(-2,2)"], abs=1e-3)
    assert "each of 2 steps" in done.text and "right-handed" in done.text and done.results["claims"] == []


@slow
def test_a_filled_pipe_gets_the_height_of_its_walls_waves(tmp_path):
    espp.write_pipe(THICK.filled(espp.WATER), tmp_path / "filled.json")
    done = execute("02", tmp_path, skip=FIG_7, pipe_file="filled.json", simulate=False)
    found = done.results["results"]
    # Water hardly touches two waves that move the wall along the pipe, so the height stays near the empty pipe's.
    assert found["step_height_mm"] == pytest.approx(188.3, abs=2)
    assert found["labels_in_this_pipe"] == {"incident": "L(0,4)", "target": "F(3,3)"}
    saved = pd.read_csv(tmp_path / "output" / "fig07_sensitivity.csv").dropna()
    assert np.interp(62e3, saved.frequency_hz, saved.step_height_m) == pytest.approx(0.1883, abs=0.002)
    assert len(done.results["cautions"]) == 1


@pytest.mark.parametrize(("khz", "is_solved"), [(72, True), (76, False)])
def test_a_spiral_is_too_long_only_if_one_step_of_it_is(khz, is_solved, tmp_path, solved):
    done = execute("02", tmp_path, skip=[*FIG_7, "show.sensitivity"], frequency_khz=khz, heights=0)
    height = abs(done.results["results"]["step_height_mm"])
    assert height > 1000 and (height / 3 < 1000) == is_solved == bool(solved)
    assert any("no practical use" in text for text in done.results["cautions"]) != is_solved


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"spiral_thickness_mm": -4}, "^spiral_thickness_mm is -4; "),
        ({"spiral_thickness_mm": 10, "simulate": False}, "^spiral_thickness_mm is 10; "),
        ({"nominal_size": 2, "simulate": False}, "^spiral_thickness_mm is 4; .* 3.91 mm"),
        ({"frequency_khz": 50}, r"F\(3,2\) does not propagate"),
    ],
)
def test_what_cannot_be_designed_is_refused(parameters, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        execute("02", tmp_path, **parameters)


def scan_with(power_at_eq6):
    powers = {0.2: power_at_eq6, 0.3: 0.5, 0.4: 0.1}
    amplitudes = {height: power**0.5 for height, power in powers.items()}
    return HeightScan(None, None, paper.NOTCH, 0.2, 0.4, amplitudes, powers, dict.fromkeys(powers, 0.0))


@pytest.mark.parametrize(
    ("judge", "numbers", "verdicts"),
    [
        (aluminium_design._claim_height, (0.1882, 27), ["agrees within 1 %"]),
        (aluminium_design._claim_height, (0.1880, 30), ["differs"]),
        (aluminium_design._claim_analogy, (0.2018, 0.2, 2.0), ["agrees"]),
        (aluminium_design._claim_analogy, (0.2022, 0.2, 2.0), ["differs"]),
        (aluminium_design._claim_analogy, (0.403, 0.2, 2.0), ["differs by the relative index"]),
        (aluminium_design._claim_analogy, (0.405, 0.2, 2.0), ["differs"]),
        (aluminium_design._claim_best_height, (scan_with(0.46),), ["near the best height, for the base that we infer"]),
        (aluminium_design._claim_best_height, (scan_with(0.44),), ["not the best height, for the base that we infer"]),
        (aluminium_design._claim_wall, ({0.004: 0.13, 0.005: 0.12},), ["agrees"]),
        (aluminium_design._claim_wall, ({0.004: 0.12, 0.005: 0.13},), ["thicker walls convert as much"]),
        (aluminium_design._claim_modes, (59.99e3, 3), ["agrees", "agrees"]),
        (aluminium_design._claim_modes, (60.01e3, 2), ["differs", "differs"]),
        (aluminium_design._claim_modes, (58.9e3, -3), ["differs", "differs"]),
    ],
)
def test_a_verdict_follows_from_its_numbers(judge, numbers, verdicts, tmp_path):
    run = checked_run("02", tmp_path)
    judge(run, *numbers)
    assert [claim.verdict for claim in run._claims.values()] == verdicts
