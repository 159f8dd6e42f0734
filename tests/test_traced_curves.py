"""The curves of damped and surrounded pipes: each follows one root, and together they hold every mode."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp

COATED = espp.standard_pipe(3).coated(0.003, espp.BITUMEN)
CASES = {
    "coated": (COATED, 100e3, [0, 1]),
    "backward wave": (THICK.damped(0.01), 320e3, [0]),
    "lossy fluid": (THICK.filled(espp.Fluid(1450, 950, attenuation=0.02)), 70e3, [0]),
    "coated and filled": (THICK.coated(0.0015, espp.BITUMEN).filled(espp.WATER), 100e3, [0]),
    "immersed": (THICK.surrounded(espp.WATER), 70e3, [3]),
    "buried": (espp.standard_pipe(8).surrounded(espp.Material.from_speeds(400, 150, 1800)), 35e3, [0]),
}


@pytest.fixture(scope="module", params=[pytest.param(name, marks=pytest.mark.slow) for name in CASES])
def found(request):
    return espp.curves(*CASES[request.param], points=150)


def complex_wavenumbers(curve):
    return curve.wavenumber + 1j * curve.attenuation


def test_no_curve_jumps(found):
    for curve in found:
        k = complex_wavenumbers(curve)
        assert (np.diff(curve.frequency) > 0).all()
        assert (abs(np.diff(k)) < 0.25 * (abs(k[1:]) + 1 / found.pipe.outer_radius)).all(), curve.label
        assert abs(np.diff(curve.group_velocity)).max() < 600, curve.label


def test_every_mode_lies_on_one_curve(found):
    orders = {espp.parse_label(curve.label).m for curve in found}
    for frequency in found.max_frequency * np.array([0.27, 0.62, 0.66, 0.9]):
        for m in orders:
            for wave in espp.modes(found.pipe, frequency, m):
                k = complex(wave.wavenumber, wave.attenuation)
                curves = found.select(m, wave.label[0])
                there = [np.interp(frequency, c.frequency, complex_wavenumbers(c), np.inf, np.inf) for c in curves]
                assert np.count_nonzero(abs(np.array(there) - k) < 3e-3 * abs(k)) == 1, (frequency, wave.name)


def test_no_two_curves_end_on_one_root(found):
    ends = np.array([complex_wavenumbers(c)[-1] for c in found if c.frequency[-1] > 0.999 * found.max_frequency])
    assert np.count_nonzero(abs(ends[:, None] / ends - 1) < 1e-6) == len(ends)


@pytest.mark.slow
def test_a_fluids_modes_do_not_step_over_the_walls():
    pipe = espp.Pipe(0.0899, 0.0068, espp.STEEL).filled(espp.WATER).damped(1e-3)
    found, undamped = (espp.curves(each, 60e3, 2, points=40) for each in (pipe, pipe.undamped))
    assert [curve.label for curve in found] == [curve.label for curve in undamped]
    ends = {wave.label: wave.wavenumber for wave in espp.modes(pipe.undamped, 60e3, 2)}
    assert {curve.label: curve.wavenumber[-1] for curve in found} == pytest.approx(ends, rel=1e-3)


def test_the_inspectors_wave_is_one_curve_through_the_coatings_resonance():
    found = espp.curves(COATED, 100e3, 0, "T")
    for frequency in found[0].frequency[(found[0].frequency > 50e3)][::12]:
        wave = espp.mode_like(COATED, frequency, "T(0,1)")
        assert wave.attenuation == pytest.approx(np.interp(frequency, found[0].frequency, found[0].attenuation), 1e-6)
    assert [(row[0], row[-1]) for row in found.table().rows] == [("T(0,1)", "T(0,2)"), ("T(0,2)", "T(0,1)")]


@pytest.mark.slow
def test_curves_at_given_wavenumbers_follow_the_same_roots():
    k = np.linspace(-40, 400, 45)
    damped, undamped = (espp.dispersion(pipe, 0, k, 100e3) for pipe in (COATED, COATED.undamped))
    torsion = next(index for index, curve in enumerate(damped) if curve.label == "T(0,1)")
    curve, traced = damped[torsion], espp.curves(COATED, 100e3, 0, "T")[0]
    assert curve.frequency == pytest.approx(undamped[torsion].frequency)
    expected = np.sign(k) * np.interp(curve.frequency, traced.frequency, traced.wavenumber)
    assert curve.wavenumber == pytest.approx(expected, rel=2e-3)
    assert curve.attenuation[0] == pytest.approx(curve.attenuation[8])


@pytest.mark.slow
def test_the_diagram_labels_the_main_curves_and_fades_the_coatings_own():
    found = espp.curves(COATED, 100e3, 0, points=40)
    figure = found.plot()
    for axes in figure.axes:
        assert {text.get_text() for text in axes.texts} == {"L(0,1)", "L(0,2)", "T(0,1)"}
    least = min(np.interp(10e3, curve.frequency, 8.686 * curve.attenuation, np.inf) for curve in found)
    assert figure.axes[2].get_ylim()[0] < least
    assert found.select(families="T")[1].wall_share[-1] < 0.05 < 0.5 < found.select(families="T")[0].wall_share[-1]
    plt.close(figure)
    with pytest.warns(espp.ModeWarning, match=r"highlight names F\(3,2\)"):
        plt.close(found.plot(["F(3,2)"]))


@pytest.mark.slow
def test_a_short_piece_far_below_the_highest_frequency_is_found():
    rod = espp.Pipe(0, 0.01, espp.STEEL).surrounded(espp.Material.from_speeds(2810, 1700, 1600))
    found = espp.curves(rod, 100e3, orders=1)
    for frequency in (8e3, 10e3, 13e3):
        (wave,) = espp.modes(rod, frequency, 1)
        there = [np.interp(frequency, curve.frequency, curve.wavenumber, 0, 0) for curve in found]
        assert sum(there) == pytest.approx(wave.wavenumber, rel=1e-6)


@pytest.mark.slow
def test_the_table_and_the_plot_tell_which_curves_in_water_lose_nothing():
    pipe = espp.standard_pipe(3).surrounded(espp.WATER)
    found = espp.curves(pipe, 100e3, orders=[0, 1], families="TF", points=60)
    speed = f"{espp.STEEL.shear_speed:.1f}"
    assert list(found.table().rows[0]) == ["T(0,1)", "0.00", "100.00", speed, speed, "0.000"]
    figure = found.plot()
    assert figure.axes[2].get_title("right") == "no attenuation: T(0,1)"
    plt.close(figure)
