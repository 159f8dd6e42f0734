import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp

THETA = np.linspace(0, 2 * np.pi, 90, endpoint=False)


def height(frequency=62e3, thin=0.004, thick=0.01, target="F(3,2)"):
    pair = (espp.mode(THICK.with_wall(thin), frequency, "L(0,2)"), espp.mode(THICK.with_wall(thick), frequency, target))
    return espp.step_height(*pair)


def test_the_papers_step_height():
    assert height() == pytest.approx(0.18828, abs=5e-6)
    assert height(target="F(-3,2)") == pytest.approx(-height())


def test_sensitivity_equals_finite_differences():
    slope = espp.height_sensitivity(espp.mode(THICK.with_wall(0.004), 62e3, "L(0,2)"), espp.mode(THICK, 62e3, "F(3,2)"))
    assert slope.frequency == pytest.approx((height(62_001) - height(61_999)) / 2, rel=1e-4)
    assert slope.spiral_wall == pytest.approx((height(thin=0.004001) - height(thin=0.003999)) / 2e-6, rel=1e-4)
    assert slope.pipe_wall == pytest.approx((height(thick=0.010001) - height(thick=0.009999)) / 2e-6, rel=1e-4)


@pytest.mark.parametrize("charge", [-2, 1, 3])
def test_a_plate_makes_its_charge(charge):
    rise = espp.plate_step_height(charge, 600e-9, 1.6, 1.33)
    assert espp.plate_charge(rise, 600e-9, 1.6, 1.33) == pytest.approx(charge)
    phase = espp.plate_phase(THETA, 600e-9, rise, 1.6, 1.33)
    assert np.exp(1j * phase) == pytest.approx(espp.vortex(1, charge, THETA))
    assert espp.topological_charge(np.exp(1j * phase)) == charge


def test_a_positive_order_has_left_handed_fronts():
    wave = espp.mode(THICK, 62e3, "F(3,2)")
    # Along a left-handed screw, theta falls as z rises.
    assert wave.displacement(0.03, -0.01 * wave.wavenumber / 3, 0.01) == pytest.approx(
        wave.displacement(0.03), abs=1e-18
    )
    assert [espp.handedness(q) for q in (3, -3, 0)] == ["left", "right", "none"]


def test_equal_speeds_are_refused():
    with pytest.raises(ValueError, match="equal phase velocities"):
        espp.step_height(espp.mode(THICK, 62e3, "F(-3,2)"), espp.mode(THICK, 62e3, "F(3,2)"))


def test_the_matched_height_keeps_the_two_phases_equal_along_the_face():
    source, goal = espp.mode(THICK.with_wall(0.004), 62e3, "L(0,2)"), espp.mode(THICK, 62e3, "F(3,2)")
    theta = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    z = espp.height_profile(theta, espp.matched_height(source, goal), steps=3)
    ratio = goal.displacement(0.02, theta, z)[:, 2] / source.displacement(0.02, theta, z)[:, 2]
    assert ratio == pytest.approx(ratio[0], rel=1e-9)


@pytest.mark.parametrize("formula", [espp.step_height, espp.matched_height])
def test_a_mode_of_the_water_is_refused(formula):
    thin, thick = THICK.with_wall(0.004).filled(espp.WATER), THICK.filled(espp.WATER)
    of_wall = espp.mode_like(thin, 62e3, "L(0,2)"), espp.mode_like(thick, 62e3, "F(3,2)")
    with pytest.raises(ValueError, match=r"incident.*L\(0,4\)"):
        formula(espp.mode(thin, 62e3, "L(0,2)"), of_wall[1])
    with pytest.raises(ValueError, match=r"target.*F\(3,3\)"):
        formula(of_wall[0], espp.mode(thick, 62e3, "F(3,2)"))
    assert espp.step_height(*of_wall) == pytest.approx(0.189, abs=5e-4)


def test_a_metal_collar_is_part_of_the_wall():
    inside = espp.mode(THICK.coated(0.003, espp.STEEL), 62e3, "L(0,2)")
    target = espp.mode(THICK, 62e3, "F(3,2)")
    assert inside.energy_shares[inside.pipe.main_layer] < 0.6
    assert espp.matched_height(inside, target) == pytest.approx(6 * np.pi / (inside.wavenumber - target.wavenumber))


def test_a_join_in_a_filled_pipe_is_designed_for_the_walls_modes():
    design = (espp.TUNGSTEN, 62e3, "L(0,2)", "F(3,2)", 0.05)
    empty, filled = (espp.paper.designed_join(pipe, *design) for pipe in (THICK, THICK.filled(espp.WATER)))
    assert filled.dimensions["step_height"] == pytest.approx(empty.dimensions["step_height"], rel=0.1)
