"""The torque on a device, against the moment of the stress over a section on each side of it."""

import numpy as np
import pytest
from helpers import THICK, reference

import espp_lib as espp

F = 62e3
OMEGA = 2 * np.pi * F
GROOVE = espp.groove(THICK, 0.00125, 0.138, 0.414, 3)
LOSSY_COLLAR = espp.collar(THICK, 0.013, espp.Material(70e9, 0.33, 2710, loss_factor=0.2), 0.06, 0.03, steps=3)


def moment(field, z):
    """The mean flux of angular momentum through a section, from Cartesian vectors and with no use of any order.

    It is the moment about the axis of the momentum flux t . grad u, and that of the traction t about the point that
    has moved by u.
    """
    x, weights = np.polynomial.legendre.leggauss(8)
    r = (0.025 + 0.005 * x)[:, None]
    theta = np.linspace(0, 2 * np.pi, 24, endpoint=False) + 0.05

    def cartesian(v):
        cos, sin = np.cos(theta), np.sin(theta)
        return np.array([v[..., 0] * cos - v[..., 1] * sin, v[..., 0] * sin + v[..., 1] * cos, v[..., 2]])

    u = cartesian(field.displacement(r, theta, z))
    traction = cartesian(field.stress(r, theta, z)[..., [4, 3, 2]]).conj()
    du_dtheta = np.fft.ifft(1j * np.fft.fftfreq(24, 1 / 24) * np.fft.fft(u))
    density = ((traction * du_dtheta).sum(axis=0) - (u[0] * traction[1] - u[1] * traction[0])).real / 2
    return 2 * np.pi * 0.005 * weights @ (r * density).mean(axis=1)


@pytest.mark.parametrize("label", ["L(0,2)", "F(1,3)", "F(3,2)", "F(-3,1)"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_mode_carries_its_order_over_omega_whichever_way_it_goes(label, direction):
    wave = espp.mode(THICK, F, label).heading(direction)
    assert OMEGA * moment(wave, 0.1) == pytest.approx(direction * wave.m, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "incident"), [(GROOVE, "L(0,2)"), (espp.paper.NOTCH, "F(3,2)"), (LOSSY_COLLAR, "F(3,2)")]
)
def test_the_torque_is_the_moment_that_enters_less_that_which_leaves(device, incident):
    result = espp.scatter(device, F, incident, accuracy="coarse")
    balance = moment(result, -0.01) - moment(result, device.length + 0.01)
    assert abs(OMEGA * result.torque) > 0.1
    assert OMEGA * result.torque == pytest.approx(OMEGA * balance, abs=0.01)


@pytest.mark.slow
def test_the_groove_feels_the_torque_of_its_reference_powers():
    rows = [row for row in reference("scattering.csv") if row["device"] == "groove"]
    order = sum(espp.parse_label(row["label"]).m * float(row["power_fraction"]) for row in rows)
    torque = espp.scatter(GROOVE, F, accuracy="coarse").torque
    assert torque == pytest.approx(-order / OMEGA, rel=0.01)


@pytest.fixture(scope="module", params=[63e3, 60e3])
def damped_step(request):
    """Close above the cut-off of F(3,2), where damped modes are furthest from orthogonal."""
    return espp.scatter(espp.step(THICK, 0.006, 0.05).damped(0.005), request.param, "F(3,2)", accuracy="coarse")


def test_a_damped_step_takes_three_units_of_angular_momentum_with_each_of_energy(damped_step):
    omega = 2 * np.pi * damped_step.frequency
    assert omega * damped_step.torque == pytest.approx(3 * damped_step.absorbed, rel=1e-3)


def test_what_a_damped_step_absorbs_is_the_integral_of_its_losses(damped_step):
    x, w = np.polynomial.legendre.leggauss(60)
    r = 0.023 + 0.003 * x
    stress = damped_step.stress(r[:, None], 0.0, 0.025 * (x + 1))
    strain = stress @ np.linalg.inv(damped_step.device.pipe.material.stiffness)
    density = np.pi * damped_step.frequency * (stress.conj() * strain).imag.sum(axis=2)
    assert damped_step.absorbed == pytest.approx(2 * np.pi * 0.003 * 0.025 * (w * r) @ density @ w, rel=0.01)


def test_the_torque_in_a_damped_pipe_is_that_on_the_devices_own_length():
    device = espp.notch(THICK, 0.006, 0.09, 0.02, 3).damped(0.01)
    result = espp.scatter(device, F, "F(3,2)", accuracy="coarse")
    x, w = np.polynomial.legendre.leggauss(16)
    theta = np.arange(48) * 2 * np.pi / 48
    compliance = np.linalg.inv(device.pipe.material.stiffness)

    def lost(middle):
        """The angular momentum that 20 mm of plain pipe take, from Im(conj(d stress / d theta) . strain)."""
        r = 0.025 + 0.005 * x
        stress = result.stress(r[:, None, None], theta, middle + 0.01 * x[:, None])
        turned = np.fft.ifft(np.fft.fftfreq(48, 1 / 48)[:, None] * np.fft.fft(stress, axis=2), axis=2)
        density = (turned.conj() * (stress @ compliance)).imag.sum(axis=3).mean(axis=2) / 2
        return 2 * np.pi * 0.005 * 0.01 * (w * r) @ density @ w

    entering = moment(result, -0.02) - moment(result, device.length + 0.02)
    expected = entering - lost(-0.01) - lost(device.length + 0.01)
    assert OMEGA * result.torque == pytest.approx(OMEGA * expected, abs=0.01)


def test_a_damped_steps_powers_add_up_with_their_interference(damped_step):
    own = sum(damped_step.transmitted.values()) + sum(damped_step.reflected.values())
    assert own + damped_step.absorbed + damped_step.interference == pytest.approx(1)
    assert -0.03 < damped_step.interference < -0.005 and f"{100 * damped_step.interference:.1f} %" in repr(damped_step)


def test_a_reflection_past_one_is_no_gain():
    """The net flux towards the step, from the field itself, is positive and falls on the way there."""
    result = espp.scatter(espp.step(THICK, 0.004, 0.1).damped(0.02), F, "F(3,2)")
    x, w = np.polynomial.legendre.leggauss(12)
    r = 0.025 + 0.005 * x
    flux = 2 * np.pi * 0.005 * (w * r) @ result.power_flow(r[:, None], 0.0, [-0.03, -0.02, 0.12])[..., 2]
    assert sum(result.reflected.values()) > 1 and "no gain" in repr(result)
    assert flux[0] > flux[1] > flux[2] + result.absorbed > flux[2] > 0
