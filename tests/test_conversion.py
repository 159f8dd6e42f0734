"""The fit of modes to a field: its powers, its uncertainty, and its warnings."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import DOWNSTREAM, ROOT, THICK, UPSTREAM, Mixture, convert, gap, grid, powers, reference_powers

import espp_lib as espp

POINTS = grid(rings=(20, 28))
MIXTURE = Mixture(
    {
        ("transmitted", "F(3,2)"): 0.7,
        ("transmitted", "F(-3,2)"): 0.1j,
        ("transmitted", "L(0,2)"): 0.5,
        ("reflected", "L(0,2)"): -0.5,
    }
)


@pytest.fixture(scope="module")
def notch():
    return espp.read_field(ROOT / "data" / "notch_62khz_surface.txt")


def only(field, *names):
    return replace(field, values={name: field.values[name] for name in names})


def covered(report, truth):
    """Whether each power is right within its uncertainty, or is not given."""
    return not any(
        abs(p - truth.get((side, label), 0)) > getattr(report, f"{side}_uncertainty")[label]
        for (side, label), p in powers(report).items()
    )


def test_the_notch_from_its_surface(notch):
    report = convert(notch)
    assert gap(powers(report), reference_powers("notch")) < 0.003
    assert report.warnings == () and report.calibration is None
    assert (report.flux_ratio(), report.flux_ratio(squared=False)) == pytest.approx((0.24, 0.46), abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_covered_by_the_uncertainty(notch, seed):
    rng, size = np.random.default_rng(seed), np.sqrt(np.mean(abs(np.array([*notch.values.values()])) ** 2))

    def noisy(value):
        scale = abs(value) if seed % 2 else size
        return value + 0.05 * scale * (rng.normal(size=value.shape) + 1j * rng.normal(size=value.shape)) / 2**0.5

    report = convert(replace(notch, values={name: noisy(value) for name, value in notch.values.items()}))
    assert gap(powers(report), reference_powers("notch")) < 0.02
    assert covered(report, powers(convert(notch)))
    assert report.uncertainty < 0.02 and report.dropouts == 0
    assert report.residual == pytest.approx(0.05, rel=0.1)


def test_purity_and_hands():
    report = convert(MIXTURE.field(*POINTS))
    assert report.purity("f(3, 2)") == pytest.approx(0.49 / 0.75)
    assert report.hands == pytest.approx({"left": 0.49 / 0.75, "right": 0.01 / 0.75, "none": 0.25 / 0.75})


@pytest.mark.parametrize("count", [600, 30_000])
def test_scattered_points_in_the_wall_about_an_unknown_axis(count):
    rng = np.random.default_rng(0)
    z = np.r_[rng.uniform(*UPSTREAM, count // 2), rng.uniform(*DOWNSTREAM, count // 2)]
    points, u = MIXTURE.cartesian(rng.uniform(0.015, 0.035, count).clip(0.02, 0.03), rng.uniform(0, 7, count), z)
    field = espp.Field(
        points[:, [2, 0, 1]] + [0, 0.004, -0.1], dict(zip(("u_y", "u_z", "u_x"), u.T, strict=True)), [62e3]
    )
    with pytest.warns(espp.FieldWarning, match=r"along \(1.000, 0.000, 0.000\) through \(0.00, 4.00, -100.00\)"):
        assert gap(powers(convert(field)), MIXTURE.powers) < 1e-4


def test_a_source_on_the_positive_side():
    r, theta, z = POINTS
    field = espp.Field.simulated(r, theta, -z, MIXTURE.at(*POINTS) * [1, 1, -1], frequencies=[62e3])
    assert gap(powers(espp.conversion(field, THICK, (0.08, 0.23), (-0.46, -0.24))), MIXTURE.powers) < 1e-8


def test_many_frequencies():
    mixtures = [Mixture.random(seed, f) for seed, f in enumerate((61e3, 63e3))]
    u = np.array([0 * MIXTURE.at(*POINTS), *(each.at(*POINTS) for each in mixtures)])
    with pytest.warns(espp.FieldWarning, match="Left out 1 frequencies"):
        reports = convert(espp.Field.simulated(*POINTS, u, frequencies=[5e3, 61e3, 63e3]))
    assert all(gap(powers(r), each.powers) < 1e-8 for r, each in zip(reports, mixtures, strict=True))
    assert reports.overall[0]["F(3,2)"] == pytest.approx(
        np.mean([each.powers.get(("transmitted", "F(3,2)"), 0) for each in mixtures])
    )


def test_a_steady_tone_needs_no_whole_periods():
    times = np.linspace(0, 5.37 / 62e3, 70)
    u = (MIXTURE.at(*POINTS) * np.exp(-2j * np.pi * 62e3 * times)[:, None, None]).real
    report = convert(espp.Field.simulated(*POINTS, u, times=times))
    assert report.frequency == pytest.approx(62e3, rel=1e-6)
    assert gap(powers(report), MIXTURE.powers) < 1e-4


@pytest.mark.slow
def test_a_simulated_pulse_gives_the_powers_of_a_single_solve():
    device, times = espp.step(THICK, 0.007, 0.04), np.arange(0, 0.9e-3, 2e-6)
    pulse = espp.transient(device, times, espp.burst(times, 62e3, 0.14), -0.3, accuracy="coarse", progress=False)
    field = pulse.field(*POINTS, times)
    assert convert(field, frequency=62e3).distance(espp.scatter(device, 62e3, accuracy="coarse")) < 3e-3
    assert convert(field, orders=[0]).frequencies[[0, -1]] == pytest.approx([54.3e3, 69.9e3], abs=1.3e3)
    truth = powers(espp.scatter(device, 62e3, accuracy="coarse"))
    for count in (70, 100, 130, 160, 200):
        with warnings.catch_warnings(action="ignore", category=espp.FieldWarning):
            cut_short = convert(field.take(steps=slice(count)), frequency=62e3, orders=0, calibrate=False)
        assert covered(cut_short, truth)


def test_one_line_of_one_component_cannot_tell_the_hands():
    mixture = Mixture({("transmitted", "F(-3,2)"): 0.8, ("reflected", "L(0,2)"): 0.6})
    with pytest.warns(espp.FieldWarning):
        report = convert(only(mixture.field(*grid(1, (60, 80))), "u_z"), orders=[-3, 3], target="F(-3,2)")
    assert "single line" in report.limit
    assert np.isnan([report.transmitted[label] for label in ("F(3,2)", "F(-3,2)", "T(0,1)")]).all()
    assert report.reflected["L(0,2)"] == pytest.approx(0.36)
    assert report.unresolved["transmitted F(-3,2) or F(3,2)"] == pytest.approx(0.64)
    assert re.search(r"F\(3,2\) +not determined", repr(report))
    assert "64.0 ± 0.1 %, if only one" in repr(report)


@pytest.mark.parametrize("points", [grid(1, (60, 80)), grid(6), grid(rings=(6, 8))], ids=["line", "angles", "rings"])
def test_three_components_at_sparse_points_are_right_without_a_warning(points):
    report = convert(MIXTURE.field(*points), orders=[-3, 3])
    assert gap(powers(report), MIXTURE.powers) < 1e-6 and report.warnings == ()


def test_a_mode_that_neither_stretch_sees_is_warned_of_once():
    with pytest.warns(espp.FieldWarning) as caught:
        convert(only(MIXTURE.field(*POINTS), "u_r"))
    assert sum("T(0,1)" in str(each.message) for each in caught) == 1


def conjugated(field):
    return replace(field, values={name: value.conj() for name, value in field.values.items()})


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: only(MIXTURE.field(*POINTS), "u_r"), r"T\(0,1\) cannot be determined"),
        (lambda: replace(MIXTURE.field(*POINTS), frequencies=[90e3]), "not noise"),
        (lambda: conjugated(MIXTURE.field(*POINTS)), "time_convention"),
        (lambda: espp.Field.simulated(*POINTS, MIXTURE.at(*POINTS).real, frequencies=[62e3]), "values are real"),
    ],
)
def test_warnings(make, words):
    with pytest.warns(espp.FieldWarning) as caught:
        report = convert(make())
    assert [str(each.message) for each in caught] == list(report.warnings)
    assert all(repr(report).count(text) == 1 for text in report.warnings)
    assert covered(report, MIXTURE.powers)
    assert any(re.search(words, text) for text in report.warnings)


def test_a_guessed_time_convention_is_overturned_aloud():
    with pytest.warns(espp.FieldWarning, match="the other was taken"):
        report = convert(replace(conjugated(MIXTURE.field(*POINTS)), convention_known=False))
    assert gap(powers(report), MIXTURE.powers) < 1e-8


@pytest.mark.parametrize("modulus", [69.97e9, 69.5e9])
def test_a_wrong_pipe_is_calibrated_unless_it_is_held(notch, modulus):
    pipe = replace(THICK, material=espp.Material(modulus, 0.33, 2710))
    report = espp.conversion(notch, pipe, UPSTREAM, DOWNSTREAM)
    assert gap(powers(report), reference_powers("notch")) < 0.003 and report.uncertainty < 0.005
    assert report.pipe.material.youngs_modulus == pytest.approx(70e9, rel=2e-4)
    with warnings.catch_warnings(action="ignore", category=espp.FieldWarning):
        held = espp.conversion(notch, pipe, UPSTREAM, DOWNSTREAM, calibrate=False)
    assert held.pipe == pipe and covered(held, powers(report))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: convert(replace(f, frequencies=[62.0])), "frequency_unit='kHz'"),
        (lambda f: convert(replace(f, frequencies=[62e6])), "frequency_unit"),
        (lambda f: convert(replace(f, points=1e3 * f.points)), "length_unit='mm'"),
        (lambda f: espp.conversion(f, THICK.with_wall(0.004), UPSTREAM, DOWNSTREAM, calibrate=False), "Check the pipe"),
        (lambda f: espp.conversion(f, THICK.surrounded(espp.WATER), UPSTREAM, DOWNSTREAM), "conversion"),
        (lambda f: convert(f, calibrate="yes"), "True, False or what"),
        (lambda f: espp.conversion(f, THICK, (-230, -80), (240, 460)), "holds 0 points"),
        (lambda f: espp.conversion(f, THICK, (-0.2, 0.3), DOWNSTREAM), "overlap"),
        (lambda f: convert(f, frequency=61e3), "nearest is 62 kHz"),
    ],
)
def test_errors_name_the_cause(notch, call, words):
    with pytest.raises(ValueError, match=words):
        call(notch)


def cartesian_stress(stress, theta):
    cos, sin, zero = np.cos(theta), np.sin(theta), 0 * theta
    turn = np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]])
    tensor = np.einsum("iap,pab,jbp->ijp", turn, stress[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2]]], turn)
    return {f"s_{'xyz'[i]}{'xyz'[j]}": tensor[i, j] for i in range(3) for j in range(i, 3)}


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["cylindrical grid", "crowded near the bore"])
def test_flux_ratio_from_exported_stress(layout):
    r, theta, z = grid(19, (40, 50), np.linspace(0.02, 0.03, 9))
    if layout != "cylindrical grid":
        rng = np.random.default_rng(0)
        r, theta = 0.02 + 0.01 * rng.uniform(size=len(z)) ** 2, rng.uniform(0, 2 * np.pi, len(z))
    points, u = MIXTURE.cartesian(r, theta, z)
    values = dict(zip(("u_x", "u_y", "u_z"), u.T, strict=True))
    fitted = convert(espp.Field(points, values, [62e3]))
    exported = convert(espp.Field(points, values | cartesian_stress(MIXTURE.at(r, theta, z, "stress"), theta), [62e3]))
    assert (fitted.flux_source, exported.flux_source) == ("fitted modes", "stress")
    assert exported.flux_ratio() == pytest.approx(fitted.flux_ratio(), rel=0.03)


def test_flux_ratio_has_the_cylindrical_weight():
    """With |F_z| = 1 before and |F_theta| = r after, the unsquared ratio is the area-weighted mean radius."""
    r, theta, z = grid(radii=np.linspace(0.02, 0.03, 41), rings=(20, 28))
    field = MIXTURE.field(r, theta, z)
    report = convert(replace(field, values={**field.values, "i_r": 0 * r, "i_theta": r, "i_z": 1 + 0 * r}))
    assert report.flux_source == "flux"
    assert report.flux_ratio(squared=False) == pytest.approx(
        2 * (0.03**3 - 0.02**3) / (3 * (0.03**2 - 0.02**2)), rel=1e-4
    )
