"""A pipe's constants from a scan: found within their uncertainty, or said not to be known."""

import math
import pickle
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import DOWNSTREAM, ROOT, THICK, UPSTREAM, Mixture, convert, gap, grid, powers, reference_powers

import espp_lib as espp
from espp_lib import CalibrationError, calibrate
from espp_lib.workbench.analysis.unknowns import constants

pytestmark = pytest.mark.filterwarnings("ignore:Left out .* as dropouts", "ignore:The largest term")

STRETCHES = [UPSTREAM, DOWNSTREAM]
WAVES = {("L(0,2)", 1): 1, ("L(0,1)", 1): 0.3j, ("F(1,2)", 1): 0.4, ("T(0,1)", -1): 0.4}
ORDERS = [0, 1]


@pytest.fixture(scope="module")
def notch():
    return espp.placed(espp.read_field(ROOT / "data" / "notch_62khz_surface.txt"), THICK)


def guess(pipe, speed=1.04, wall=0.9, coating=None):
    """Another pipe of the same outer radius, without losses in its wall."""
    material = replace(pipe.material.undamped, youngs_modulus=pipe.material.youngs_modulus * speed**2)
    layers = [(wall * pipe.thickness, material), *((coating, layer.material) for layer in pipe.coatings)]
    return espp.Pipe.layered(pipe.outer_radius - sum(thickness for thickness, _ in layers), layers, pipe.fluid)


def scan(pipe, waves=WAVES, frequencies=(62e3,), length=0.25, rings=24, radii=None, method="displacement"):
    radii = pipe.outer_radius if radii is None else radii
    points = np.meshgrid(radii, np.linspace(0, 2 * np.pi, 7, endpoint=False), np.linspace(0, length, rings))
    u = [
        sum(
            a * espp.mode(pipe, f, label, method).heading(way).displacement(*points)
            for (label, way), a in waves.items()
        )
        for f in frequencies
    ]
    return espp.Field.simulated(*points, np.array(u), frequencies=frequencies)


def spoilt(field, noise=0.05, dropouts=0.0, wildness=0.0, seed=0):
    """With noise, and with some points replaced by noise of `wildness` times the signal. Also how many those are."""
    random = np.random.default_rng(seed)
    size = np.sqrt(np.mean(abs(np.array([*field.values.values()])) ** 2) / 2)
    lost = random.random(len(field.points)) < dropouts
    values = {}
    for name, value in field.values.items():
        hiss = size * (random.normal(size=value.shape) + 1j * random.normal(size=value.shape))
        values[name] = np.where(lost, wildness * hiss, value + noise * hiss)
    return replace(field, values=values), int(lost.sum())


def only(field, name):
    return replace(field, values={name: field.values[name]})


def assert_finds(found, pipe, **others):
    truth = {"shear_speed": pipe.material.shear_speed, "poisson_ratio": pipe.material.poisson_ratio}
    truth |= {"thickness": pipe.thickness, **others}
    for name, value in found.values.items():
        assert abs(value - truth[name]) <= found.uncertainty[name], name
    assert found.pipe.material.shear_speed == pytest.approx(pipe.material.shear_speed, rel=0.002)
    assert found.pipe.thickness == pytest.approx(pipe.thickness, abs=1e-4)
    assert found.pipe.outer_radius == pytest.approx(pipe.outer_radius, abs=1e-12)
    assert found.pipe.material.density == pipe.material.density


@pytest.mark.parametrize(
    ("speed", "wall", "noise", "wildness", "arc", "within"),
    [(1.04, 0.9, 0, 0, 7, 0.002), (0.96, 0.9, 0.05, 0, 7, 0.005), (1.04, 1.1, 0.05, 3, 2.1, 0.01)],
)
def test_the_notch_from_a_wrong_pipe(notch, speed, wall, noise, wildness, arc, within):
    """The field is NGSolve's. The faster guesses put F(3,2) below its cut-off."""
    part = notch.take(notch.coordinates()[1] % (2 * np.pi) < arc)
    field, lost = spoilt(part, noise, 0.03 if noise else 0, wildness)
    report = espp.conversion(field, guess(THICK, speed, wall), *STRETCHES, device_length=0.158, calibrate=True)
    assert_finds(report.calibration, THICK)
    assert report.pipe == report.calibration.pipe
    assert report.transmitted["F(3,2)"] == pytest.approx(reference_powers("notch")["transmitted", "F(3,2)"], abs=within)
    assert report.transmitted_uncertainty["F(3,2)"] < within
    assert report.dropouts == report.calibration.dropouts == lost
    assert "Calibrated: shear speed 311" in repr(report)


def test_a_long_steel_pipe_from_the_collocation_method():
    """Over a metre the first guess is several radians out of step with the data."""
    pipe = espp.standard_pipe(3)
    field = scan(pipe, frequencies=[40e3], length=1.0, rings=90, method="potentials")
    assert_finds(calibrate(spoilt(field)[0], guess(pipe, 0.96, 1.1), orders=ORDERS), pipe)


def test_one_component_along_the_beam(notch):
    assert_finds(calibrate(only(spoilt(notch, 0.02)[0], "u_x"), guess(THICK), STRETCHES, orders=[-3, 0, 3]), THICK)


def test_points_deeper_than_the_first_guess_reaches():
    field = replace(scan(THICK, radii=[0.02, 0.025, 0.03]), frame=None)
    assert_finds(calibrate(field, guess(THICK), orders=ORDERS), THICK)


def test_one_mode_at_several_frequencies_or_in_a_time_record():
    """At one frequency, this one component of one mode would give only one number."""
    frequencies, times = np.array([45e3, 55e3, 65e3]), np.arange(0, 1e-3, 4e-6)
    field = only(scan(THICK, {("L(0,2)", 1): 1}, frequencies), "u_z")
    assert_finds(calibrate(field, guess(THICK), fixed="poisson_ratio", orders=[0]), THICK)
    # A pulse made of many frequencies, each a whole number of periods of the record.
    frequencies = np.arange(42e3, 70e3, 1e3)
    field = only(scan(THICK, {("L(0,2)", 1): 1}, frequencies), "u_z")
    weights = np.hanning(len(frequencies)) * np.exp(-2j * np.pi * np.outer(times - 4e-4, frequencies))
    record = replace(field, values={"u_z": (weights @ field.values["u_z"]).real}, frequencies=None, times=times)
    found = calibrate(record, guess(THICK), fixed="poisson_ratio", orders=[0])
    assert_finds(found, THICK)
    assert len(found.field.frequencies) == 5 and list(found.values) == ["shear_speed", "thickness"]
    assert found.pipe.material.poisson_ratio == 0.33


def test_the_loss_factor_under_either_time_convention():
    pipe = THICK.damped(0.02)
    field = spoilt(scan(pipe))[0]
    field = replace(field, values={name: value.conj() for name, value in field.values.items()}, convention_known=False)
    found = calibrate(field, guess(pipe, 1.02, 0.95), free=["loss_factor"], orders=[-1, 0, 1])
    assert_finds(found, pipe, loss_factor=0.02)
    assert found.pipe.material.loss_factor == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize("first", [THICK, guess(THICK, 1.01, 1.02)], ids=["true constants", "other constants"])
def test_a_small_loss_does_not_stick_at_zero(first):
    """The stretch lies away from z = 0, where a wave's phase must not jump as the loss sets in."""
    field = scan(THICK.damped(0.002))
    found = calibrate(replace(field, points=field.points + [0, 0, 0.3]), first, free=["loss_factor"], orders=ORDERS)
    assert found.values["loss_factor"] == pytest.approx(0.002, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("device_length", [0.158, 0.0], ids=["length given", "length not given"])
def test_a_loss_is_found_without_being_asked_for(device_length):
    """Were it missed, F(3,2) would lose 14 % of its power on the way to the middle of the stretch."""
    damped = THICK.damped(0.002)
    r, theta, z = grid()
    sent, wanted = (espp.mode(damped, 62e3, label) for label in ("L(0,2)", "F(3,2)"))
    before = sent.displacement(r, theta, z) + 0.3 * espp.mode(damped, 62e3, "L(0,1)").reversed().displacement(
        r, theta, z
    )
    behind = 0.5 * sent.displacement(r, theta, z - 0.158) + 0.4 * wanted.displacement(r, theta, z - 0.158)
    field = espp.Field.simulated(r, theta, z, np.where(z[:, None] < 0, before, behind)[None], frequencies=[62e3])
    with warnings.catch_warnings(action="ignore", category=espp.FieldWarning):
        report = convert(spoilt(field, 0.01)[0], orders=[3], device_length=device_length, calibrate=True)
    assert_finds(report.calibration, damped, loss_factor=0.002)
    assert report.pipe.material.loss_factor == pytest.approx(0.002, abs=2e-4)
    assert abs(report.transmitted["F(3,2)"] - 0.16) < report.transmitted_uncertainty["F(3,2)"]
    assert report.transmitted_uncertainty["F(3,2)"] < (0.005 if device_length else 0.05)
    assert ("device_length" in report.limit) == (not device_length)


def test_a_loss_too_small_to_call_for_a_calibration_is_still_covered():
    damped = THICK.damped(0.0002)
    r, theta, z = grid()
    sent, wanted = (espp.mode(damped, 62e3, label) for label in ("L(0,2)", "F(3,2)"))
    u = np.where(z[:, None] < 0, sent.displacement(r, theta, z), 0.9 * wanted.displacement(r, theta, z - 0.1))
    field = spoilt(espp.Field.simulated(r, theta, z, u[None], frequencies=[62e3]), 0.03)[0]
    report, held = (convert(field, orders=[3], device_length=0.1, calibrate=each) for each in (None, False))
    error = abs(report.transmitted["F(3,2)"] - 0.81)
    assert report.calibration is None and "loss" in report.limit
    assert held.transmitted_uncertainty["F(3,2)"] < error < report.transmitted_uncertainty["F(3,2)"] < 0.05


def test_a_loss_is_not_made_up_and_can_be_held():
    found = calibrate(spoilt(scan(THICK))[0], THICK, orders=ORDERS)
    assert not found.pipe.is_damped and "loss_factor" not in found.values and 0 < found.hidden_loss < 0.002
    held = calibrate(spoilt(scan(THICK.damped(0.002)))[0], THICK, fixed="loss_factor", orders=ORDERS)
    assert not held.pipe.is_damped


def along(field, direction, name):
    """The component along 'x' or along 'r', under a name."""
    u = field.cylindrical("u")
    theta = field.coordinates()[1] if direction == "x" else 0.0
    return replace(field, values={name: u[..., 0] * np.cos(theta) - u[..., 1] * np.sin(theta)})


@pytest.mark.slow
def test_a_radial_scan_on_three_lines_escapes_its_false_minimum(notch):
    """From this first guess a single search ends at a wall of 9.6 mm, and its residual still looks like noise."""
    angles = notch.coordinates()[1].round(4)
    lines = along(notch.take(np.isin(angles, np.unique(angles)[[0, 2, 4]])), "r", "u_r")
    with warnings.catch_warnings(action="ignore", category=espp.FieldWarning):
        found = calibrate(spoilt(lines, 0.03, seed=7)[0], guess(THICK), STRETCHES)
    assert found.best_fit.thickness == pytest.approx(0.01, abs=2e-4)
    assert all(abs(found.values[name] - constants(THICK)[name]) < found.uncertainty[name] for name in found.values)


@pytest.mark.slow
def test_a_fixed_beam_passed_as_the_radial_motion_is_pointed_out():
    points = np.meshgrid(0.03, np.linspace(-0.5, 0.5, 7), np.linspace(0, 0.25, 30))
    u = sum(a * espp.mode(THICK, 62e3, label).heading(way).displacement(*points) for (label, way), a in WAVES.items())
    field = spoilt(espp.Field.simulated(*points, u[None], frequencies=[62e3]), 0.01)[0]
    with pytest.raises(CalibrationError, match="pass its component as v_x"):
        calibrate(along(field, "x", "u_r"), THICK, orders=[0])
    assert_finds(calibrate(along(field, "x", "u_x"), THICK, orders=ORDERS), THICK)


def test_a_small_misfit_brings_a_warning():
    field = scan(THICK)
    z = field.coordinates()[2]
    bent = replace(field, values={name: value * (1 + 0.03 * np.cos(50 * z)) for name, value in field.values.items()})
    with pytest.warns(espp.FieldWarning, match="not noise remains, 2% of the data.*as v_x"):
        calibrate(bent, THICK, orders=ORDERS)


@pytest.mark.slow
def test_the_table_says_what_an_error_in_z_or_in_the_bore_does(notch):
    field = spoilt(notch, 0.03)[0]
    found = calibrate(field, THICK, STRETCHES)
    with pytest.warns(espp.FieldWarning, match="not noise"):
        stretched = calibrate(replace(field, points=field.points * [1, 1, 1.01]), THICK, [(-0.24, -0.08), (0.24, 0.47)])
    for name, move in found.z_sensitivity.items():
        assert stretched.values[name] - found.values[name] == pytest.approx(move, rel=0.2)
    assert re.search(r"1% too large move .* wall thickness by \+0\.[12]\d* mm", repr(found))


def test_a_coating_on_a_filled_pipe():
    pipe = THICK.coated(0.002, espp.EPOXY.undamped).filled(espp.WATER)
    field = spoilt(scan(pipe, frequencies=[40e3]), 0.005)[0]
    found = calibrate(field, guess(pipe, 1.02, 0.95, coating=0.0016), free=["coating_thickness"], orders=ORDERS)
    assert_finds(found, pipe, coating_thickness=0.002)
    assert found.pipe.coatings[0].thickness == pytest.approx(0.002, abs=5e-5) and found.pipe.fluid == espp.WATER


@pytest.mark.parametrize("noise", [0, 0.05])
def test_torsion_gives_only_the_shear_speed(noise):
    """The noise that the other modes take up must not seem to tell of the wall."""
    first = guess(THICK)
    with pytest.warns(espp.FieldWarning, match="do not determine Poisson's ratio and the wall thickness"):
        found = calibrate(spoilt(scan(THICK, {("T(0,1)", 1): 1}), noise)[0], first, orders=[-1, 0, 1])
    assert abs(found.values["shear_speed"] - THICK.material.shear_speed) < found.uncertainty["shear_speed"] < 5
    assert math.isnan(found.values["thickness"]) and found.uncertainty["thickness"] == math.inf
    assert found.pipe.thickness == first.thickness and repr(found).count("not determined") == 2


@pytest.mark.slow
def test_unknowns_that_one_wavenumber_cannot_tell_apart_are_not_picked():
    mixture = Mixture({("transmitted", "L(0,2)"): 0.8, ("reflected", "L(0,2)"): 0.6})
    field, first = only(mixture.field(*grid(1)), "u_z"), guess(THICK)
    with pytest.warns(espp.FieldWarning) as caught:
        report = espp.conversion(field, first, *STRETCHES, orders=[0], calibrate=True)
    assert any("cannot tell the shear speed, Poisson's ratio and the wall" in str(each.message) for each in caught)
    assert report.calibration.pipe == first and np.isnan(list(report.calibration.values.values())).all()
    # A ratio of two waves of one mode needs only its wavenumber.
    assert report.reflected["L(0,2)"] == pytest.approx(0.36, abs=1e-3)
    assert report.reflected_uncertainty["L(0,2)"] < 0.02


@pytest.mark.slow
def test_the_uncertainties_cover_a_valley_that_bends():
    """Two wavenumbers leave a curve of pipes. This search ends where the wall is thickest, and so hardly varies."""
    pipe = espp.Pipe(0.03896, 0.00549, espp.Material(210e9, 0.29, 7850))
    sides = [scan(pipe, {("F(1,1)", 1): 1, ("F(3,1)", 1): size}, [20e3], length=0.3, rings=16) for size in (0.5, 0.8)]
    field = replace(
        sides[0],
        points=np.vstack([sides[0].points, sides[1].points + [0, 0, 0.5]]),
        values={"u_r": np.hstack([side.values["u_r"] for side in sides])},
    )
    first = guess(replace(pipe, material=espp.Material(200e9, 0.22, 7850)), 1.19, 0.96)
    with pytest.warns(espp.FieldWarning, match="cannot tell the shear speed and Poisson's ratio apart"):
        report = espp.conversion(field, first, (-0.01, 0.31), (0.49, 0.81), "F(1,1)", orders=[3], calibrate=True)
    found = report.calibration
    assert 2e-4 < found.values["thickness"] - pipe.thickness < found.uncertainty["thickness"] < 1e-3
    ratios = [each.material.poisson_ratio for each in found.alternatives]
    assert min(ratios) < 0.05 and max(ratios) > 0.4
    apparent = report.apparent
    assert abs(apparent.transmitted["F(3,1)"] - 0.64) < apparent.transmitted_uncertainty["F(3,1)"]
    for other in found.alternatives:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", espp.FieldWarning)
            theirs = espp.conversion(field, other, *report.stretches, "F(1,1)", orders=[3], calibrate=False).apparent
        assert (
            abs(theirs.transmitted["F(3,1)"] - apparent.transmitted["F(3,1)"])
            < apparent.transmitted_uncertainty["F(3,1)"]
        )


def test_a_held_value_is_listed_with_what_an_error_in_it_does():
    field = only(scan(THICK, {("L(0,1)", 1): 1, ("L(0,2)", 1): 1}), "u_z")
    first = replace(THICK, material=replace(THICK.material, poisson_ratio=0.34))
    found = calibrate(field, first, fixed="poisson_ratio", orders=[0])
    slopes = found.sensitivity["poisson_ratio"]
    # The held ratio is 0.01 too high.
    assert found.values["thickness"] - THICK.thickness == pytest.approx(0.01 * slopes["thickness"], rel=0.1)
    error = found.values["shear_speed"] - THICK.material.shear_speed
    assert error == pytest.approx(0.01 * slopes["shear_speed"], rel=0.1)
    assert found.table().rows[-1] == ("Poisson's ratio", "0.34", "held") and "count as exact" in repr(found)
    stated = re.search(r"Raising Poisson's ratio by 0.01 moves the shear speed by (\S+) m/s", repr(found))
    assert float(stated[1]) == pytest.approx(error, rel=0.1)


def test_one_line_needs_its_orders_named():
    field = scan(THICK, {("L(0,2)", 1): 1, ("L(0,1)", 1): 0.5, ("T(0,1)", 1): 0.5}, rings=40)
    line = field.take(field.coordinates()[1] == 0)
    with pytest.warns(espp.FieldWarning, match="along one line.*orders"):
        assert calibrate(line, guess(THICK)).pipe == guess(THICK)
    assert_finds(calibrate(line, guess(THICK), orders=0), THICK)


@pytest.mark.slow
def test_the_powers_carry_the_uncertainty_of_the_calibration():
    """Two wavenumbers leave a line of pipes that fit perfectly, and each gives the two modes other powers."""
    field = only(Mixture({("transmitted", "L(0,1)"): 0.7}).field(*grid(1)), "u_z")
    with pytest.warns(espp.FieldWarning):
        found = calibrate(field, guess(THICK), STRETCHES, orders=[0])
        both = espp.conversion(field, found.guess, *STRETCHES, orders=[0], calibrate=found).apparent
        alone = espp.conversion(field, found.best_fit, *STRETCHES, orders=[0], calibrate=False).apparent
    assert both.transmitted["L(0,1)"] == pytest.approx(alone.transmitted["L(0,1)"])
    error = abs(both.transmitted["L(0,1)"] - 0.49)
    assert alone.transmitted_uncertainty["L(0,1)"] < error < both.transmitted_uncertainty["L(0,1)"]
    with pytest.raises(ValueError, match="neither the first guess nor the result"):
        espp.conversion(field, THICK.damped(0.1), *STRETCHES, calibrate=found)


@pytest.mark.parametrize(
    ("make", "first"),
    [
        (lambda field: field, guess(THICK, 1.4, 1)),
        (lambda field: field, guess(THICK, 1, 0.5)),
        (lambda field: replace(field, values={"u_x": np.exp(170j * field.points[:, 2])}), THICK),
    ],
    ids=["far too fast", "far too thin", "a plane wave"],
)
def test_what_does_not_fit_is_refused(make, first):
    with pytest.raises(CalibrationError, match="no pipe near the first guess"):
        calibrate(make(scan(THICK)), first, orders=ORDERS)


@pytest.mark.parametrize("spoiling", [{"noise": 0.38}, {"dropouts": 1, "wildness": 1}], ids=["much", "nothing else"])
def test_a_refusal_for_noise_says_so(spoiling):
    with pytest.raises(CalibrationError, match="too noisy.*looks like noise"):
        calibrate(spoilt(scan(THICK), **spoiling)[0], THICK, orders=ORDERS)


def test_a_false_minimum_is_refused_though_its_few_points_hide_the_correlation():
    points = np.meshgrid(0.03, np.linspace(0, 2, 6), np.linspace(0, 0.2, 25))
    waves = (espp.mode(THICK, 62e3, label).displacement(*points) for label in ("F(4,1)", "F(-4,1)", "F(1,2)"))
    field = only(espp.Field.simulated(*points, sum(waves)[None], frequencies=[62e3]), "u_r")
    with pytest.raises(CalibrationError):
        calibrate(field, guess(THICK, 0.7, 0.84))


def test_a_wrong_outer_radius_is_pointed_out():
    with pytest.warns(espp.FieldWarning) as caught:
        calibrate(scan(THICK), THICK.with_wall(0.0102), orders=ORDERS)
    assert "30.00 mm from the axis, but the outer radius is kept at 30.20" in str(caught[0].message)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fixed": ["wall"]}, "choose one of 'shear_speed'"),
        ({"fixed": {"thickness": 0.01}}, "put their values into the pipe"),
        ({"fixed": ["shear_speed", "poisson_ratio", "thickness"]}, "nothing to find"),
        ({"fixed": "loss_factor", "free": "loss_factor"}, "both fixed and free"),
        ({"free": ["coating_thickness"]}, "no coating thickness"),
        ({"stretches": [(-0.2, -0.1), (-0.15, 0.3)]}, "overlap"),
        ({"stretches": [(5, 6)]}, "holds 0 points"),
        ({"stretches": []}, "give a list"),
        ({"pipe": replace(THICK, material=espp.CARBON_EPOXY)}, "isotropic"),
        ({"pipe": THICK.surrounded(espp.WATER)}, "calibrate"),
    ],
)
def test_errors_name_the_cause(notch, options, words):
    with pytest.raises(ValueError, match=words):
        calibrate(notch, **{"pipe": THICK, **options})


def test_too_few_points_or_no_motion(notch):
    with pytest.raises(espp.FieldError, match="too few points"):
        calibrate(notch.take(slice(0, None, 150)), THICK)
    with pytest.raises(espp.FieldError, match="no motion"):
        calibrate(replace(notch, values={"u_z": 0 * notch.values["u_z"]}), THICK)


def test_a_calibration_gives_its_numbers():
    found = calibrate(
        scan(THICK, {("L(0,1)", 1): 1, ("T(0,1)", 1): 0.3}), guess(THICK), fixed="poisson_ratio", orders=[0]
    )
    frame = pickle.loads(pickle.dumps(found)).to_dataframe().set_index("unknown")
    assert frame.loc["thickness_m"].tolist() == [
        found.guess.thickness,
        found.pipe.thickness,
        found.uncertainty["thickness"],
    ]


def test_radial_motion_alone_gives_no_shares_of_the_whole():
    field = only(Mixture({("transmitted", "L(0,1)"): 0.7}).field(*grid()), "u_r")
    with pytest.warns(espp.FieldWarning) as caught:
        report = convert(field, orders=[-1, 0, 1])
    assert any("T(0,1) cannot be determined" in str(each.message) for each in caught)
    assert report.transmitted["L(0,1)"] == pytest.approx(0.49)
    assert np.isnan([report.purity("L(0,1)"), *report.hands.values()]).all()
    assert report.table().rows[-1] == ["all", "not determined", "not determined"]


@pytest.mark.parametrize("wildness", [0, 1, 1e4])
def test_dropouts_are_left_out_and_counted(notch, wildness):
    field, lost = spoilt(notch, 0, 0.02, wildness)
    with pytest.warns(espp.FieldWarning, match=f"Left out {lost} of the points as dropouts"):
        report = convert(field)
    assert gap(powers(report), powers(convert(notch))) < 1e-4 and report.uncertainty < 1e-3


def test_dropouts_beyond_the_sample_that_judges_the_noise():
    mixture = Mixture.random(0)
    field, lost = spoilt(mixture.field(*grid(100, (20, 90))), 0, 0.001, 100)
    report = convert(field)
    assert report.dropouts == lost and gap(powers(report), mixture.powers) < 1e-8


def test_a_near_field_is_not_taken_for_dropouts():
    r, theta, z = grid(rings=(20, 28))
    u = Mixture.random(0).at(r, theta, z)
    u[:, 0] += abs(u).max() * np.exp(-abs(z - DOWNSTREAM[0]) / 0.012)
    with pytest.warns(espp.FieldWarning, match="not noise"):
        assert convert(espp.Field.simulated(r, theta, z, u[None], frequencies=[62e3]), calibrate=False).dropouts == 0


def test_tables_say_what_is_not_determined():
    """The second frequency is mislabelled, so its modes do not fit."""
    mixture = Mixture({("transmitted", "F(3,2)"): 0.8, ("reflected", "L(0,2)"): 0.6})
    field = espp.Field.simulated(*grid(), np.array([mixture.at(*grid())] * 2), frequencies=[62e3, 66e3])
    with pytest.warns(espp.FieldWarning, match="66 kHz .* not noise"):
        reports = convert(field, calibrate=False)
    assert "not determined" in reports.table().rows[1] and "64.0 ± 0.1" in reports.table().rows[0]
    for table in (reports.table(), reports[0].table(), reports[1].table()):
        assert all("±" in cell or cell == "not determined" for row in table.rows for cell in row[1:])
    assert (reports[0].transmitted_uncertainty["F(9,1)"], reports[1].transmitted_uncertainty["F(9,1)"]) == (0, math.inf)
    frame = reports.to_dataframe().set_index(["frequency_hz", "mode"])
    assert frame.loc[(66e3, "F(3,2)"), "transmitted_uncertainty"] == reports[1].transmitted_uncertainty["F(3,2)"]
    assert np.isnan([frame.loc[(66e3, "F(3,2)"), "transmitted_fraction"], reports[1].transmitted["F(9,1)"]]).all()
    assert np.isnan(reports.overall[0]["F(3,2)"]) and type(reports[1:]) is espp.Conversions


@pytest.mark.slow
def test_what_follows_from_the_powers_has_its_uncertainty_too(notch):
    clean, noisy = convert(notch, orders=[-3, 3]), convert(spoilt(notch)[0], orders=[-3, 3])
    assert abs(noisy.purity("F(3,2)") - clean.purity("F(3,2)")) < noisy.purity_uncertainty("f(3, 2)") < 0.02
    assert abs(noisy.hands["left"] - clean.hands["left"]) < noisy.hands_uncertainty["left"] < 0.02
    assert abs(noisy.flux_ratio() - clean.flux_ratio()) < noisy.flux_ratio_uncertainty() < 0.02


@pytest.mark.slow
def test_a_refusal_names_the_orders_that_it_was_held_to():
    field = espp.read_field(espp.notebook.SURFACE_FILE)
    with pytest.raises(espp.CalibrationError, match=r"Only the orders \[0\] were fitted"):
        espp.calibrate(field, THICK, [UPSTREAM, DOWNSTREAM], orders=0)


@pytest.mark.slow
def test_weak_frequencies_that_might_have_settled_the_pipe_are_mentioned():
    z, sizes = np.linspace(0, 0.4, 40), {50e3: 1, 70e3: 0.1}
    u = [size * espp.mode(THICK, f, "T(0,1)").displacement(0.03, 0, z) for f, size in sizes.items()]
    field = espp.Field.simulated(0.03, 0, z, np.array(u), frequencies=list(sizes))
    with pytest.warns(espp.FieldWarning) as caught:
        espp.calibrate(field, THICK, orders=0)
    assert any("Only 1 of the field's frequencies served" in str(each.message) for each in caught)
