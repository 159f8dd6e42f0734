"""Sources and specimens against reference values, the balance of power, bar theory, reciprocity and causality."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import THICK, gap, reference
from scipy.constants import epsilon_0
from scipy.optimize import brentq

import espp_lib as espp
from espp_lib import paper
from espp_lib.workbench.scattering.ends import common_wall
from espp_lib.workbench.scattering.factorised import Factorised
from espp_lib.workbench.scattering.radiation import PlainPipe
from espp_lib.workbench.specimen.closures import closure

DISC = espp.PiezoDisc(radius=0.0175, thickness=0.012, material=espp.PZT5A)
LOSSY_DISC = replace(DISC, material=replace(espp.PZT5A, loss_factor=0.02))
SOURCES = {
    "end_pressure": espp.EndPressure(),
    "cap_pressure": espp.Cap(radius=0.060, thickness=0.010, patch_radius=0.0175),
    "piezo": espp.Cap(radius=0.060, thickness=0.010, piezo=DISC),
    "piezo_small_cap": espp.Cap(radius=0.030, thickness=0.010, piezo=DISC),
}
SMALL = espp.notch(THICK, 0.006, 0.09, 0.02, 3)
ROUGH = espp.Accuracy(3, 1.2, ())
MESH = espp.Accuracy()
BAR_SPEED = (70e9 / 2710) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", SOURCES)
def test_reference_sources(name):
    rows = [row for row in reference("sources.csv") if row["source"] == name]
    for frequency in {row["frequency_hz"] for row in rows}:
        expected = {row["label"]: float(row["power_w"]) for row in rows if row["frequency_hz"] == frequency}
        found = espp.launched(THICK, SOURCES[name], float(frequency))
        assert gap(found, expected) < 0.01 * sum(expected.values())
        assert found.admittance.real / 2 == pytest.approx(sum(found.values()), rel=1e-5, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bench", "frequency", "tolerance"),
    [
        ("join", (espp.join(paper.STEEL_PIPE, espp.TUNGSTEN, 0.278, 0.05, 3), espp.EndPressure(), 0.93), 59.7e3, 0.01),
        (
            "groove",
            (espp.groove(THICK.damped(0.004), 0.00125, 0.138, 0.414, 3), SOURCES["piezo_small_cap"], 0.2, 0.286),
            62e3,
            0.04,
        ),
    ],
)
def test_reference_specimens(name, bench, frequency, tolerance):
    expected = {row["label"]: float(row["power_w"]) for row in reference("specimens.csv") if row["specimen"] == name}
    assert gap(espp.drive(espp.Specimen(*bench), frequency, MESH).outgoing, expected) < tolerance * sum(
        expected.values()
    )


@pytest.mark.slow
def test_reference_field():
    response = espp.drive(espp.Specimen(paper.NOTCH.damped(0.01), espp.EndPressure(), 0.3, 0.442), 62e3, MESH)
    rows = reference("specimen_field.csv")
    expected = np.array([complex(float(row["real_m"]), float(row["imaginary_m"])) for row in rows])
    theta, z = np.array([[row["theta_rad"], row["z_m"]] for row in rows[::3]], float).T
    assert np.linalg.norm(response.displacement(0.03, theta, z).ravel() - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "after"),
    [
        (espp.EndPressure(), 0.0),
        (espp.EndPressure(), math.inf),
        (SOURCES["cap_pressure"], 0.15),
        (espp.Cap(0.035, 0.008, piezo=LOSSY_DISC, material=espp.STEEL), math.inf),
        (espp.Band(0.01, "torsional"), 0.15),
        (espp.Band(0.012, "axial", angle=2.0, centre=0.3, behind=0.04), math.inf),
    ],
    ids=str,
)
def test_the_power_put_in_leaves_or_is_absorbed(source, after):
    response = espp.drive(espp.Specimen(SMALL.damped(0.01), source, 0.1, after), 62e3, ROUGH)
    assert response.absorbed > 0.05 * response.input_power > 0
    assert response.escaped + response.absorbed == pytest.approx(response.input_power, rel=2e-4, abs=0)


@pytest.mark.slow
def test_the_absorbed_power_is_the_integral_of_the_fields():
    """Over a capped plain pipe, by quadrature of the stress, in the cap, the mesh and the two lengths."""
    pipe, (x, w) = THICK.damped(0.02), np.polynomial.legendre.leggauss(40)
    response = espp.drive(espp.Specimen(espp.plain(pipe), espp.Cap(0.04, 0.01, 0.01), 0.08, 0.06), 40e3)
    total = 0
    for r0, r1, z0, z1 in ((0.02, 0.03, -0.08, 0.11), (0, 0.02, -0.09, -0.08), (0.02, 0.04, -0.09, -0.08)):
        r, z = r0 + (r1 - r0) * (x + 1) / 2, z0 + (z1 - z0) * (x + 1) / 2
        stress = response.stress(r[:, None], 0.3, z)
        density = np.pi * 40e3 * (stress.conj() * (stress @ np.linalg.inv(pipe.material.stiffness))).imag.sum(axis=2)
        total += np.pi / 2 * (r1 - r0) * (z1 - z0) * (w * r) @ density @ w
    assert response.absorbed == pytest.approx(total, rel=0.01, abs=0)
    assert np.isnan(response.displacement([0.01, 0.025, 0.025, 0.035], 0, [-0.07, -0.091, 0.111, -0.079])).all()


def test_a_disc_is_a_capacitor_between_its_clamped_and_free_values():
    capacitance = -espp.launched(THICK, SOURCES["piezo"], 1e3).admittance.imag / (2 * np.pi * 1e3)
    relative = capacitance * DISC.thickness / (epsilon_0 * np.pi * DISC.radius**2)
    constitutive = espp.PZT5A.constitutive
    free = -1 / np.linalg.inv(constitutive)[8, 8] / epsilon_0
    assert 826.6 + 15.78**2 / 110.87e9 / epsilon_0 < relative < free


@pytest.mark.parametrize("band", [espp.Band(0.01, "axial", angle=0.5), espp.Band(0.004, "radial", angle=0.3)], ids=str)
def test_a_narrow_bands_admittance_holds_the_orders_that_do_not_travel(band):
    """Against a sum over six hundred orders."""
    plain = PlainPipe(THICK, common_wall(THICK, 35e3), 30e3)
    rings = (closure(band, plain.of_order(m), 0.0, 0.0) for m in range(-300, 301) if band.harmonic(m))
    expected = -2j * np.pi * 30e3 * sum(ring.inside(0 * ring.launched, 1.0, 0.0).moved for ring in rings)
    assert espp.launched(THICK, band, 30e3).admittance == pytest.approx(expected, rel=0.005, abs=0)
    driven = espp.drive(espp.Specimen(espp.plain(THICK), band, 0.3), 30e3, "coarse")
    assert driven.admittance == pytest.approx(expected, rel=0.005, abs=0)


def test_a_torsional_ring_launches_what_a_shaft_would():
    width, k = 0.01, 2 * np.pi * 20e3 / espp.ALUMINIUM.shear_speed
    torque = 2 * np.pi * 0.03**2 * width * np.sinc(k * width / (2 * np.pi))
    impedance = 2710 * espp.ALUMINIUM.shear_speed * np.pi / 2 * (0.03**4 - 0.02**4)
    found = espp.launched(THICK, espp.Band(width, "torsional"), 20e3)
    assert (found["T(0,1)"], found.share("T(0,1)")) == pytest.approx((torque**2 / (8 * impedance), 1), rel=1e-7, abs=0)
    assert espp.launched(THICK, espp.Band(width, "torsional", behind=0), 20e3)["T(0,1)"] == pytest.approx(
        4 * np.cos(k * width / 2) ** 2 * found["T(0,1)"], rel=1e-7, abs=0
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::espp_lib.ResonanceWarning")
@pytest.mark.parametrize(("before", "after"), [(1.0, 1.95), (0.0, 2.95)])
def test_a_free_pipe_rings_at_the_bars_frequency(before, after):
    bench, first = espp.Specimen(espp.plain(THICK), espp.EndPressure(), before, after), BAR_SPEED / 6

    def stiffness(frequency):
        return 1 / espp.drive(bench, frequency, "coarse").admittance.imag

    # Love's correction for the inertia of the sideways motion.
    love = 1 / np.hypot(1, 0.33 * np.pi / 3 * np.hypot(0.02, 0.03) / 2**0.5)
    assert brentq(stiffness, 0.99 * first, 1.01 * first, xtol=0.01) == pytest.approx(love * first, rel=2e-5)


@pytest.mark.parametrize("before", [0.0, 0.001, 0.003])
def test_the_error_covers_a_cap_that_touches_the_device(before):
    exact = espp.launched(THICK, SOURCES["cap_pressure"], 55e3)
    response = espp.drive(espp.Specimen(espp.plain(THICK), SOURCES["cap_pressure"], before), 55e3)
    assert response.error / 4 < gap(response.outgoing, exact) / sum(exact.values()) < 2 * response.error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::espp_lib.ResonanceWarning")
def test_the_level_of_a_ringing_specimen_is_within_its_error():
    bench = espp.Specimen(SMALL, espp.EndPressure(), 0.3, 0.25)
    coarse, finer = (espp.drive(bench, np.linspace(60e3, 61e3, 21), mesh) for mesh in ("coarse", MESH))
    levels = [sum(responses.incoming.values()) for responses in (coarse, finer)]
    missed = abs(np.log(levels[0] / levels[1]))
    assert missed.max() > 0.1 and np.mean(missed < 2 * coarse.level_error + 0.02) > 0.9


def test_a_resonance_without_losses_is_named():
    bench = espp.Specimen(espp.plain(THICK), espp.EndPressure(), 1.0, 1.95)
    with pytest.warns(espp.ResonanceWarning, match="no way to lose power"):
        response = espp.drive(bench, BAR_SPEED / 6, "coarse")
    assert "does no work" in repr(response)


@pytest.mark.slow
def test_reciprocity_between_two_points():
    """Two small patches, one on each side of a device that is its own mirror image in z but not in theta."""
    slot = espp.Region(0.026, 0.03, None, ((0, 0), (0.9, 0.015), (0, 0.03)))
    device, (x, w) = espp.Device(THICK.damped(0.005), (slot,), 3, 0.03), np.polynomial.legendre.leggauss(6)
    one, other = espp.Band(0.004, "radial", 0.3, 0.4, 0.05), espp.Band(0.004, "torsional", 0.3, 1.9, 0.08)

    def seen(source, before, receiver, distance, component):
        bench = espp.Specimen(device, source, before, distance + 0.004 + receiver.behind)
        u = espp.drive(bench, 45e3, "coarse").displacement(
            0.03, receiver.centre + 0.15 * x[:, None], 0.032 + distance + 0.002 * x
        )
        return w @ u[..., component] @ w

    assert seen(one, 0.1, other, 0.13, 1) == pytest.approx(seen(other, 0.13, one, 0.1, 0), rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("source", [espp.EndPressure(), SOURCES["piezo_small_cap"]], ids=str)
@pytest.mark.parametrize("before", [0.004, 0.03])
def test_a_short_length_equals_a_longer_mesh(source, before):
    # A cap needs a third of the wall's thickness of plain pipe, to hold its corners.
    least = 0.0035 if isinstance(source, espp.Cap) else 0.0
    step = espp.step(THICK, 0.01, 0.02, espp.STEEL)
    moved = [replace(region, outline=np.add(region.outline, (0, before))) for region in step.regions]
    near = espp.drive(espp.Specimen(step, source, before + least), 55e3).outgoing
    whole = espp.drive(espp.Specimen(replace(step, regions=moved, length=0.02 + before), source, least), 55e3).outgoing
    assert gap(near, whole) < 5e-3 * sum(whole.values())


@pytest.mark.slow
def test_a_sweep_equals_single_frequencies():
    bench, frequencies = espp.Specimen(SMALL.damped(0.005), SOURCES["piezo"], 0.2, 0.3), np.linspace(58e3, 64e3, 13)
    swept = espp.drive(bench, frequencies, ROUGH)
    for index in (1, 4, 10):
        single = espp.drive(bench, frequencies[index], ROUGH)
        assert gap(swept[index].outgoing, single.outgoing) < 2e-3 * sum(single.outgoing.values())
        assert swept.admittance[index] == pytest.approx(single.admittance, rel=1e-3, abs=0)


@pytest.mark.slow
def test_a_sweep_leaves_nothing_to_solve_for_a_drive_an_echo_or_a_pulse(monkeypatch):
    frequencies = np.linspace(52e3, 68e3, 17)
    swept = espp.sweep(SMALL, frequencies, accuracy=ROUGH)
    monkeypatch.setattr(Factorised, "__init__", None)
    echo = espp.echo(SMALL, frequencies, accuracy=ROUGH)
    assert echo.returned == pytest.approx(swept.reflected["L(0,2)"], abs=1e-6)
    assert (espp.drive(espp.Specimen(SMALL, espp.EndPressure(), 0.3), frequencies, ROUGH).input_power > 0).all()
    times = np.arange(0, 1.2e-3, 3e-6)
    pulse = espp.transient(SMALL, times, espp.burst(times, 60e3, 0.06), -0.1, accuracy=ROUGH)
    assert abs(pulse.displacement(0.03, 0, -0.1, times)).max() > 0.3


def test_moving_the_device_or_changing_the_source_solves_nothing(monkeypatch):
    first = espp.drive(espp.Specimen(SMALL, espp.EndPressure(), 0.3), 61e3, ROUGH)
    monkeypatch.setattr(Factorised, "__init__", None)
    second = espp.drive(espp.Specimen(SMALL, SOURCES["piezo"], 7.0), 61e3, ROUGH)
    assert first.purity("F(3,2)") != pytest.approx(second.purity("F(3,2)"), rel=0.01)


@pytest.fixture(scope="module")
def pulse():
    times = np.arange(0, 0.7e-3, 2e-6)
    bench = espp.Specimen(SMALL, SOURCES["piezo_small_cap"], 0.6, 0.4)
    return espp.drive_pulse(bench, times, espp.burst(times, 60e3, 0.2), ROUGH), times


@pytest.mark.slow
def test_nothing_arrives_before_the_fastest_wave(pulse):
    motion, times = pulse
    speed = abs(motion.velocity(0.03, [0.0, 0.7], 0.45, times)).max(axis=(1, 2))
    assert speed[times < 1.05 / espp.ALUMINIUM.longitudinal_speed].max() < 1e-3 * speed.max()


@pytest.mark.slow
def test_a_torsional_pulse_echoes_from_both_free_ends():
    times, speed = np.arange(0, 1e-3, 2e-6), espp.ALUMINIUM.shear_speed
    bench = espp.Specimen(espp.plain(THICK), espp.Band(1e-4, "torsional", behind=0), 0.3, 0.25)
    motion = espp.drive_pulse(bench, times, espp.burst(times, 40e3, 0.3), "coarse")
    paths = 0.3 + np.array([0, 0.6, 1.2, 1.8, 2.4, 3.0]) + 1e-4 * np.array([1, 1, 3, 3, 5, 5])
    expected = sum(espp.burst(times - path / speed, 40e3, 0.3) for path in paths)
    found = motion.velocity(0.03, 1.0, 0.0, times)[:, 1]
    assert found / found.max() == pytest.approx(expected / expected.max(), abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".npz", ".csv"])
def test_a_scan_is_seeded_and_stays_simulated(pulse, suffix, tmp_path):
    motion, times = pulse
    clean, noisy, again = (espp.simulated_scan(motion, (0.1, 0.2), times[::4], 0.02, noise=n) for n in (0, 0.1, 0.1))
    espp.write_field(noisy, tmp_path / f"scan{suffix}")
    back = espp.read_field(tmp_path / f"scan{suffix}")
    assert back.title == "Simulated" and (back.points[:, 0] > 0).all()
    assert back.values["v_z"] == pytest.approx(again.values["v_z"], rel=1e-8, abs=0)
    assert clean.cylindrical("v") == pytest.approx(motion.velocity(*clean.coordinates(), times[::4]), abs=1e-12)
    error = back.cylindrical("v") - clean.cylindrical("v")
    assert np.linalg.norm(error) == pytest.approx(0.1 * np.linalg.norm(clean.cylindrical("v")), rel=0.05)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: espp.Specimen(SMALL, espp.Cap(0.025, 0.01), 0.3), "narrower than the pipe"),
        (lambda: espp.launched(THICK, espp.Cap(0.025, 0.01), 60e3), "narrower than the pipe"),
        (lambda: espp.Cap(0.03, 0.01, piezo=espp.PiezoDisc(0.04, 0.01)), "disc .* wider than the cap"),
        (lambda: espp.Cap(0.03, 0.01, 0.01, DISC), "not both"),
        (lambda: espp.Specimen(SMALL, espp.EndPressure(), -0.3), "before is -0.3"),
        (lambda: espp.Specimen(SMALL, espp.EndPressure(), 0.3, -math.inf), "after is -inf"),
        (lambda: espp.Specimen(SMALL, "piezo", 0.3), "espp.Cap"),
        (lambda: espp.Band(0.01, angle=90), "2 pi radians"),
        (lambda: replace(espp.PZT5A, loss_factor=-1), "loss_factor"),
        (lambda: espp.launched(THICK, espp.Cap(60, 10), 60e3), "in m"),
        (lambda: espp.launched(THICK.filled(espp.WATER), espp.EndPressure(), 60e3), "fluid"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()
