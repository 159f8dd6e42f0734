"""Notebooks 01 to 04: what their cells draw and save, and what they say after an edit or without their 3D solves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DOWNSTREAM, UPSTREAM, Mixture, curve, execute, grid, reference, reference_powers
from scipy.interpolate import CubicSpline

import espp_lib as espp
from espp_lectures import aluminium_design
from espp_lib import paper, plots
from espp_lib.workbench.scattering.model import Model

pytestmark = pytest.mark.slow
EDITED = "a cell has been changed"


def exact(pipe, frequency):
    """The wavenumber and the group velocity of each mode, from the roots of the Gazis determinant."""
    rows = (row for row in reference("exact_modes.csv") if row["pipe"] == pipe)
    return {
        row["label"]: (float(row["wavenumber_rad_m"]), float(row["group_velocity_m_s"]))
        for row in rows
        if float(row["frequency_hz"]) == frequency
    }


def at(x, y, where):
    """A curve's value between its points. Near a cut-off, the curve may turn back or run to infinity."""
    nearest = np.argsort(abs(x - where))[:4]
    nearest = nearest[np.argsort(x[nearest])]
    return CubicSpline(x[nearest], y[nearest])(where)


def check_dispersion(by_wavenumber, by_speed, table, label, name, frequency, k, group_velocity):
    """One mode, as the curve called `name` on both panels, and as its rows in a CSV file."""
    drawn_k, drawn_khz = curve(by_wavenumber, name)
    assert at(drawn_k, drawn_khz, k) == pytest.approx(frequency / 1e3, rel=1e-4)
    khz, speed = curve(by_speed, name)
    assert khz == pytest.approx(drawn_khz)
    assert at(drawn_k, 1 / speed, k) == pytest.approx(1e3 * k / (2 * np.pi * frequency), rel=1e-3)
    rows = table[table["mode"] == label]
    saved_k = rows.wavenumber_rad_m.to_numpy()
    assert at(saved_k, rows.frequency_hz.to_numpy(), k) == pytest.approx(frequency, rel=1e-4)
    assert at(saved_k, 1 / rows.phase_speed_m_s.to_numpy(), k) == pytest.approx(k / (2 * np.pi * frequency), rel=1e-3)
    assert at(saved_k, rows.group_speed_m_s.to_numpy(), k) == pytest.approx(group_velocity, rel=1e-3)


@pytest.fixture
def no_3d_solves(monkeypatch):
    monkeypatch.setattr(Model, "__init__", lambda *_, **__: pytest.fail("the 3D solver was called"))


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
    assert done.results["claims"] == [] and EDITED in done.results["cautions"][0]
    assert done.results["results"]["frequency_hz"] == 80e3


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


@pytest.fixture
def solved(monkeypatch):
    """The devices that notebook 02 asks to have solved. A stand-in answers, since the powers do not matter here."""
    devices = []

    def stand_in(device, frequency, *_, **__):
        devices.append(device)
        return espp.Balance(frequency, {"F(3,2)": 0.1}, {})

    monkeypatch.setattr(aluminium_design, "scatter", stand_in)
    return devices


def test_a_rerun_of_02_solves_only_the_users_notch(tmp_path, solved):
    done = execute("02_aluminium_design", tmp_path, nominal_size=4, material="steel", frequency_khz=29, heights=0)
    assert {(device.name, device.pipe) for device in solved} == {("notch", espp.standard_pipe(4))}
    assert done.results["pipe"]["thickness"] == espp.standard_pipe(4).thickness
    assert done.results["results"]["notch"]["power_at_eq6"] == 0.1
    assert any("too few to trace its curve" in text for text in done.results["cautions"])


def test_02_judges_only_the_papers_modes_and_devices(tmp_path, solved):
    done = execute("02_aluminium_design", tmp_path)
    assert len(done.results["claims"]) == 6
    run, source, goal, scans = (done.names[name] for name in ("run", "source", "goal", "scans"))
    short_base = espp.notch(goal.pipe, 0.004, scans["notch"].eq6, 0.02, 3)
    light_join = espp.join(paper.STEEL_PIPE, espp.ALUMINIUM, scans["join"].eq6, 0.05, 3)
    for edited in (
        (source, goal, {"notch": replace(scans["notch"], device=short_base)}),
        (source, goal, {"join": replace(scans["join"], device=light_join)}),
        (espp.mode(goal.pipe.with_wall(0.005), 62e3, "L(0,2)"), goal, {}),
    ):
        aluminium_design.conclusions(run, source, goal, scans)
        assert run._claims
        aluminium_design.conclusions(run, *edited)
        assert not run._claims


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


def test_03_without_the_3d_solves(tmp_path, no_3d_solves):
    done = execute("03_angular_profiles", tmp_path, simulate=False)
    assert list(done.figures) == ["fig02_ideal_profiles"] and len(done.results["cautions"]) == 2
    assert done.results["results"]["step_height_m"] == pytest.approx(0.278, abs=1e-3)


def test_04_without_the_3d_solves(tmp_path, no_3d_solves):
    done = execute("04_conversion_efficiency", tmp_path, simulate=False)
    assert "no Fig. 10a or B.11: simulate is False" in done.text and "fig10_spectrum" not in done.figures
    saved = pd.read_csv(tmp_path / "output" / "fig10_power.csv", index_col="mode")
    for (side, label), power in reference_powers("notch").items():
        assert saved.loc[label, side] == pytest.approx(power, abs=0.002)


def ridges(axes, khz):
    """The wavenumbers at which a drawn spectrum has a peak within 20 dB of the largest at this frequency."""
    mesh = plots.mesh_of(axes)
    corners = mesh.get_coordinates()
    k, frequencies = ((edges[1:] + edges[:-1]) / 2 for edges in (corners[0, :, 0], corners[:, 0, 1]))
    level = mesh.get_array()[np.argmin(abs(frequencies - khz))]
    is_peak = (level[1:-1] > level[:-2]) & (level[1:-1] > level[2:]) & (level[1:-1] > level.max() - 20)
    return k[1:-1][is_peak]


def test_figs_10a_and_b11_on_fewer_frequencies(tmp_path):
    edits = {
        "np.linspace(55e3, 70e3, 121)": "np.linspace(61e3, 63e3, 3)",
        "np.linspace(-500, 500, 101)": "np.zeros(1)",
        "espp.chirp(times, 54e3, 69e3, duration=0.6e-3)": "espp.burst(times, 62e3, 0.06)",
    }
    done = execute("04_conversion_efficiency", tmp_path, edits, skip=["own = None", "if own:", "truth"])
    assert done.results["claims"] == [] and EDITED in done.text
    _, middle, right, _bar = done.figures["fig10_spectrum"].axes
    assert curve(right, "infinite pipe")[0][1] / 100 == pytest.approx(
        reference_powers("notch")["transmitted", "F(3,2)"], abs=0.005
    )
    assert curve(middle, r"$\eta$ = 0.9")[0][0] == 0.9 and curve(middle, "62 kHz")[1][0] == 62

    # The paper's Eq. 7, the right way up, by the midpoint rule on a grid of its own.
    def mean_square(response, stretch, components):
        middles = (np.arange(40) + 0.5) / 40
        r, theta, z = np.meshgrid(
            0.02 + 0.01 * middles[2::5], 2 * np.pi / 3 * middles, np.interp(middles, (0, 1), stretch)
        )
        flux = (response.stress(r, theta, z)[..., components] * response.displacement(r, theta, z).conj()).sum(axis=-1)
        return np.average(abs(flux) ** 2, weights=r)

    saved = pd.read_csv(tmp_path / "output" / "fig10_flux_ratio.csv", index_col="frequency_hz")
    for end, after in (("free", 0.442), ("absorbing", np.inf)):
        (response,) = (rig[1] for rig in done.names["rigs"] if rig[1].specimen.after == pytest.approx(after))
        eta = mean_square(response, DOWNSTREAM, [5, 1, 3]) / mean_square(response, UPSTREAM, [4, 3, 2])
        assert curve(middle, f"rig with {end} far end")[0][1] == pytest.approx(eta, rel=0.03)
        assert saved.loc[62e3, f"{end}_far_end"] == pytest.approx(eta, rel=0.03)

    roots = np.array([k for k, _ in exact("aluminium-10mm", 62e3).values()])
    found = ridges(done.figures["figB11_long_pipe"].axes[0], 62)
    assert len(found) >= 3 and abs(found[:, None] - roots).min(axis=1).max() < 0.3


def test_figs_10a_and_10b_from_a_users_files(tmp_path, no_3d_solves):
    points, frequencies = grid(rings=(20, 28)), [61e3, 62e3, 63e3]
    u = np.array([Mixture({("transmitted", "F(3,2)"): f / 1e5}, f).at(*points) * f for f in frequencies])
    espp.write_field(espp.Field.simulated(*points, u, frequencies=frequencies), tmp_path / "$x^$.txt")
    times, z = np.arange(0, 6e-4, 2e-6), np.linspace(*DOWNSTREAM, 30)
    v = espp.burst(times[:, None] - z / 3000, 60e3, 0.2)[..., None] * [0, 1, 0]
    espp.write_field(espp.Field.simulated(0.03, 0, z, v, times=times, quantity="v"), tmp_path / "scan.npz")
    done = execute("04_conversion_efficiency", tmp_path, field_file="$x^$.txt", scan_file="scan.npz")
    assert done.results["results"]["transmitted"]["F(3,2)"] == pytest.approx(0.63**2, abs=1e-4)
    spectrum, efficiencies, _bar = done.figures["fig10_spectrum"].axes
    power, khz = curve(efficiencies, "power fraction, F(3,2)")
    assert power == pytest.approx((khz / 100) ** 2, abs=1e-4)
    assert ridges(spectrum, 62).tolist() == pytest.approx([exact("aluminium-10mm", 62e3)["F(3,2)"][0]], abs=0.3)
    scan = done.figures["fig10b_scan_spectrum"].axes[0]
    assert ridges(scan, 60).tolist() == pytest.approx([2 * np.pi * 60e3 / 3000], abs=1)
