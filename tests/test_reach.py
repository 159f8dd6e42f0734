"""How far a wave reaches, against bursts that are sent along the pipe."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import THICK
from scipy.interpolate import CubicSpline

import espp_lib as espp

COATED = espp.standard_pipe(3).coated(0.003, espp.BITUMEN)


@pytest.fixture(scope="module")
def found():
    return espp.reach(COATED, [100e3, 30e3, 62e3], budget_db=30, orders=0)


def test_an_echo_from_the_range_has_used_up_the_budget(found):
    assert len(found) == sum(len(espp.modes(COATED, frequency, 0)) for frequency in found.frequencies)
    for each in found:
        there, here = (each.mode.displacement(0.04, z=z) for z in (2 * each.attenuation_range, 0))
        assert 20 * np.log10(np.linalg.norm(here) / np.linalg.norm(there)) == pytest.approx(30)


def test_waves_have_the_bare_pipes_names(found):
    torsion = [each for each in found if each.like == "T(0,1)"]
    assert [each.mode.label for each in torsion] == ["T(0,1)", "T(0,2)", "T(0,2)"]
    assert found.best("t(0,1)") is torsion[0] and found.best().range == max(each.range for each in found if each.like)
    assert [row[0] for row in found.table().rows] == [*found.waves, "other"]
    assert found.to_dataframe()["range_m"].tolist() == [each.range for each in found]
    assert type(found[:2]) is espp.Reach and found[:2].budget_db == 30
    figure = found.plot()
    assert {text.get_text() for text in figure.legends[0].texts} == {*found.waves, "other modes"}
    plt.close(figure)


@pytest.mark.parametrize("label", ["L(0,2)", "F(1,1)"])
def test_a_burst_is_twice_as_long_after_its_echo_from_the_range(label):
    frequency, cycles, m = 100e3, 20, espp.parse_label(label).m
    distance = espp.reach(THICK, frequency, cycles=cycles, orders=m).best(label).dispersion_range
    curve = next(c for c in espp.dispersion(THICK, m, np.linspace(60, 450, 150), 200e3) if c.label == label)
    times = np.linspace(-10, 10, 4096, endpoint=False) * cycles / frequency
    envelope = np.where(abs(times) < cycles / frequency / 2, np.cos(np.pi * times * frequency / cycles) ** 2, 0)
    offsets = np.fft.fftfreq(len(times), times[1] - times[0])
    order = np.argsort(offsets)
    slowness = np.interp(frequency + offsets[order], curve.frequency, 1 / curve.group_velocity)
    phase = np.empty(len(times))
    phase[order] = 2 * distance * 2 * np.pi * np.cumsum(slowness - slowness[len(times) // 2]) * offsets[1]
    echo = np.fft.ifft(np.fft.fft(envelope) * np.exp(-1j * phase))
    lengths = [np.sqrt(np.cov(times, aweights=abs(signal) ** 2, ddof=0)) for signal in (echo, envelope)]
    assert lengths[0] / lengths[1] == pytest.approx(2, rel=0.03)


def test_torsion_in_water_has_no_limit_and_in_soil_has_one():
    best = espp.reach(THICK.surrounded(espp.WATER), 62e3, orders=0).best()
    assert (best.like, best.range, best.limit) == ("T(0,1)", np.inf, "nothing")
    buried = espp.Pipe(0.10137, 0.00818, espp.Material.from_speeds(5960, 3260, 7932))
    buried = buried.surrounded(espp.Material.from_speeds(400, 150, 1800))
    assert espp.reach(buried, 35e3, families="T").best().range == pytest.approx(20 / (8.685890 * 0.713584578))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"frequencies": [0, 1e4]}, "frequency is 0"),
        ({"budget_db": -3}, "budget_db is -3"),
        ({"cycles": 0.2}, "cycles is 0.2"),
        ({"orders": 1, "families": "T"}, "no family has"),
    ],
)
def test_errors_name_the_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        espp.reach(THICK, **{"frequencies": 3e4} | arguments)


@pytest.mark.parametrize(
    ("gas", "error"), [(espp.Fluid(343, 1e-3), 1e-4), (espp.Fluid(343, 1.2), 0.01), (espp.Fluid(400, 50), 0.03)]
)
def test_a_burst_passes_through_narrow_crossings_with_a_gas(gas, error):
    empty = espp.standard_pipe(24, 40)
    filled, expected = (espp.reach(pipe, 30e3, orders=0, families="L") for pipe in (empty.filled(gas), empty))
    assert filled.best("L(0,2)").range == pytest.approx(expected.best("L(0,2)").range, rel=error)


def test_a_gas_mode_spreads_as_in_a_rigid_duct():
    frequency, cycles, speed = 30e3, 20, 343
    found = espp.reach(THICK.filled(espp.Fluid(speed, 1e-3)), frequency, cycles=cycles, orders=0, families="L")
    omega, across = 2 * np.pi * frequency, 3.831706 / THICK.inner_radius
    curvature = (across / speed) ** 2 / ((omega / speed) ** 2 - across**2) ** 1.5
    duration, bandwidth = 0.14142 * cycles / frequency, omega / np.sqrt(3) / cycles
    assert found[1].dispersion_range == pytest.approx(np.sqrt(3) * duration / (curvature * bandwidth) / 2, rel=0.02)


def test_a_coated_pipes_slight_dispersion_is_the_curvature_of_its_wavenumber():
    frequency, cycles = 10e3, 5
    pipe = THICK.coated(0.0015, espp.BITUMEN)
    k = [espp.mode(pipe, frequency * part, "T(0,1)").wavenumber for part in (0.98, 1, 1.02)]
    omega = 2 * np.pi * frequency
    curvature = np.diff(k, 2)[0] / (0.02 * omega) ** 2
    duration, bandwidth = 0.14142 * cycles / frequency, omega / np.sqrt(3) / cycles
    found = espp.reach(pipe, frequency, cycles=cycles, families="T").best()
    assert found.dispersion_range == pytest.approx(np.sqrt(3) * duration / (curvature * bandwidth) / 2, rel=0.02)


def test_a_burst_of_one_cycle_and_a_backward_wave_have_ranges():
    assert 0 < espp.reach(THICK, 62e3, cycles=1, orders=0).best("L(0,2)").range < np.inf
    frequency = (espp.lowest_frequency(THICK, "L(0,4)") + espp.cutoff(THICK, "L(0,4)")) / 2
    (backward,) = [each for each in espp.reach(THICK, frequency, orders=0, families="L") if each.mode.is_backward]
    assert 0 < backward.range < 0.01


def test_the_titles_clear_the_panels_letters(found):
    figure = found.plot()
    figure.draw_without_rendering()
    for axes in figure.axes:
        assert not axes.title.get_window_extent().overlaps(axes._left_title.get_window_extent())
    plt.close(figure)


def test_finding_nothing_says_why(found):
    rod = espp.Pipe(0, 0.01, espp.STEEL).surrounded(espp.Material.from_speeds(2810, 1700, 1600))
    nothing = espp.reach(rod, [5e3, 30e3], orders=0, attenuation_limit=0.05)
    with pytest.raises(ValueError, match="no mode was found at these frequencies.*over 0.05 of its wavenumber"):
        nothing.best()
    assert "over 0.05" in repr(nothing.table())
    assert "attenuation_limit" not in repr(espp.reach(THICK, 1e3, orders=5).table())
    with pytest.raises(ValueError, match=r"F\(1,1\) is not found.*there are: .*T\(0,1\)"):
        found.best("F(1,1)")


BURIED = espp.standard_pipe(8).surrounded(espp.Material.from_speeds(400, 150, 1800))


@pytest.fixture(scope="module")
def fast_root():
    """The buried pipe's fast axial wave, which is L(0,1) up to 7.56 kHz and L(0,2) from there, as a spline of k."""
    frequencies = np.r_[2:6.5:0.5, 6.5:9:0.25, 9:16] * 1e3
    waves = [[wave for wave in espp.modes(BURIED, each, 0) if wave.label[0] == "L"] for each in frequencies]
    return CubicSpline(frequencies, [min(wave.wavenumber for wave in each) for each in waves])


@pytest.mark.slow
@pytest.mark.parametrize("gas", [None, espp.Fluid(343, 1.2)])
@pytest.mark.parametrize("frequency", [6e3, 7.5e3, 8e3, 10e3])
def test_a_burst_follows_one_leaky_root_where_the_labels_swap(fast_root, frequency, gas):
    found = espp.reach(BURIED.filled(gas), frequency, orders=0, families="L")
    best = min((each for each in found if each.like), key=lambda each: each.mode.attenuation)
    assert best.mode.wavenumber == pytest.approx(fast_root(frequency), rel=0.01)
    times = np.linspace(-50, 50, 2048, endpoint=False) / frequency
    envelope = np.where(abs(times) < 2.5 / frequency, np.cos(np.pi * times * frequency / 5) ** 2, 0)
    band = frequency + np.fft.fftfreq(len(times), times[1] - times[0])
    spectrum = np.fft.fft(envelope) * ((band > 2e3) & (band < 15e3))
    echo = np.fft.ifft(spectrum * np.exp(-2j * best.dispersion_range * fast_root(band)))
    lengths = [np.sqrt(np.cov(times, aweights=abs(signal) ** 2, ddof=0)) for signal in (echo, envelope)]
    assert lengths[0] / lengths[1] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(("frequency", "label"), [(7.5e3, "L(0,1)"), (7.6e3, "L(0,1)"), (8e3, "L(0,2)")])
def test_of_two_leaky_waves_that_are_alike_the_one_that_lasts_has_the_name(fast_root, frequency, label):
    assert espp.mode_like(BURIED, frequency, label).wavenumber == pytest.approx(fast_root(frequency), rel=1e-3)


@pytest.mark.slow
def test_a_buried_pipes_burst_passes_through_crossings_with_a_dense_gas():
    pipes = (BURIED.filled(espp.Fluid(400, 50)), BURIED)
    filled, empty = (espp.reach(pipe, 30e3, orders=0, families="L").best("L(0,2)") for pipe in pipes)
    assert filled.dispersion_range == pytest.approx(empty.dispersion_range, rel=0.1)
