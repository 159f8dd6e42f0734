"""Waves that fade fast: the limit on the attenuation, and labels that depend on neither it nor the range of a plot."""

import numpy as np
import pytest
from helpers import THICK, reference

import espp_lib as espp

STEEL = espp.Material.from_speeds(5960, 3260, 7932)
SOIL = espp.Material.from_speeds(400, 150, 1800)
MAIN = espp.Pipe(0.079, 0.011, espp.Material(2e9, 0.4, 900, loss_factor=0.06)).filled(espp.Fluid(1500, 1000))
MAIN = MAIN.surrounded(espp.Material.from_speeds(200, 100, 1500))
COATED = espp.Pipe(0.03896, 0.00549, STEEL).coated(0.003, espp.BITUMEN)
BURIED = COATED.surrounded(SOIL)
BAR = espp.Pipe(0, 0.01, STEEL).surrounded(espp.Material.from_speeds(4222.1, 2637.5, 2300))
IMMERSED = espp.standard_pipe(3).surrounded(espp.WATER)
EIGHT_INCH = espp.standard_pipe(8).surrounded(SOIL)
PIPES = {"plastic_main": MAIN, "coated_steel_in_soil": BURIED, "bar_in_concrete": BAR}
ROOTS = {}
for row in reference("buried.csv"):
    root = complex(float(row["wavenumber_rad_m"]), float(row["attenuation_np_m"]))
    ROOTS.setdefault((row["pipe"], float(row["frequency_hz"]), int(row["m"])), []).append(root)


def roots(pipe, frequency, m, limit):
    waves = espp.modes(pipe, frequency, m, attenuation_limit=limit)
    found = {wave.name: complex(wave.wavenumber, wave.attenuation) for wave in waves}
    assert len(found) == len(waves)
    return found


@pytest.mark.parametrize(("name", "frequency", "m"), ROOTS)
def test_exact_roots_with_none_missing_or_added(name, frequency, m):
    found = np.array([*roots(PIPES[name], frequency, m, 0.35).values()])
    exact = np.array(ROOTS[name, frequency, m])
    assert found.real == pytest.approx(exact.real, rel=1e-7)
    assert found.imag == pytest.approx(exact.imag, rel=1e-6)


@pytest.mark.parametrize(
    ("pipe", "frequency", "m"),
    [(BURIED, 100e3, 0), (BAR, 160e3, 0), (THICK.surrounded(espp.WATER), 200e3, 12), (COATED, 100e3, 1)],
    ids=["buried", "two roots of one branch", "creeping waves", "free"],
)
def test_a_higher_limit_adds_roots_and_renames_none(pipe, frequency, m):
    everything = roots(pipe, frequency, m, 0.9)
    sizes = set()
    for limit in (0.02, 0.1, 0.3):
        expected = {name: k for name, k in everything.items() if k.imag < limit * k.real}
        assert roots(pipe, frequency, m, limit) == pytest.approx(expected)
        sizes.add(len(expected))
    assert len(sizes) > 1
    assert roots(pipe, frequency, m, None).keys() >= roots(pipe, frequency, m, 0.05).keys()


@pytest.mark.parametrize(("pipe", "frequency"), [(EIGHT_INCH, 10e3), (MAIN, 200), (BAR, 100e3), (IMMERSED, 10e3)])
def test_by_default_modes_finds_all_that_reach_does(pipe, frequency):
    listed = {wave.name: wave for wave in espp.modes(pipe, frequency)}
    ranges = espp.reach(pipe, frequency, orders=range(4))
    assert ranges and len(listed) < 25
    for each in ranges:
        assert listed[each.mode.name].complex_wavenumber == pytest.approx(each.mode.complex_wavenumber)
        assert espp.mode(pipe, frequency, each.mode.label).wavenumber == pytest.approx(each.mode.wavenumber)


@pytest.mark.slow
def test_by_default_the_curves_in_soil_are_the_pipes_own_and_hold_every_mode():
    found = espp.curves(EIGHT_INCH, 4e3, points=60)
    waves = [wave for wave in espp.modes(EIGHT_INCH, 3.3e3) if wave.m >= 0]
    assert len(found) < 15 and len(waves) > 3
    for wave in waves:
        there = [np.interp(3.3e3, c.frequency, c.wavenumber, 0, 0) for c in found if c.label == wave.label]
        assert sum(there) == pytest.approx(wave.wavenumber, rel=0.01)


def test_a_wave_that_creeps_round_the_pipe_is_listed_if_its_order_is_named():
    assert espp.mode(EIGHT_INCH, 10e3, "F(3,101)").phase_velocity == pytest.approx(150, rel=1e-3)
    assert [wave.label for wave in espp.modes(EIGHT_INCH, 10e3, 3)] == ["F(3,101)", "F(3,102)", "F(3,1)"]


def test_a_heavily_leaky_mode_is_found_by_default():
    wave = espp.mode(BURIED, 5e3, "L(0,1)")
    assert wave.complex_wavenumber == pytest.approx(ROOTS["coated_steel_in_soil", 5e3, 0][1])
    assert espp.mode_like(BURIED, 5e3, "L(0,1)").wavenumber == wave.wavenumber
    labels = {each.label for each in espp.modes(BURIED, 2e3)}
    assert labels >= {"L(0,1)", "F(1,1)", "F(-1,1)"}


def test_the_design_formulas_take_such_modes():
    def pair(frequency):
        return [espp.mode(BURIED, frequency, label) for label in ("L(0,1)", "F(1,1)")]

    slope = (espp.step_height(*pair(5001)) - espp.step_height(*pair(4999))) / 2
    assert espp.height_sensitivity(*pair(5000)).frequency == pytest.approx(slope, rel=1e-3)


def test_a_wave_that_grows_outwards_is_leaky_though_it_is_slower_than_the_grout():
    rod = BAR.surrounded(espp.Material.from_speeds(2810, 1700, 1600))
    wave = espp.mode(rod, 15e3, "F(1,1)", attenuation_limit=0.35)
    near, far = np.linalg.norm(wave.displacement([0.1, 0.5]), axis=1)
    assert wave.phase_velocity < 1700 and far > near
    assert wave.radiation_angles == {"shear": np.pi / 2}


def test_finding_nothing_names_the_limit():
    advice = "attenuation_limit=0.9"
    assert advice in str(espp.modes(MAIN, 200, 0, attenuation_limit=0.05))
    assert advice in str(espp.Dispersion([], MAIN, 200, 0.05))
    assert "over 0.9 of its" in str(espp.modes(MAIN, 50, 1))
    with pytest.raises(espp.CutOffError, match="over 0.001 of its"):
        espp.mode(COATED, 100e3, "T(0,1)", attenuation_limit=0.001)


@pytest.mark.parametrize("limit", [0, -0.1, 35, np.nan, "high"])
def test_a_bad_limit_is_refused(limit):
    for call in (espp.modes, espp.curves, espp.reach):
        with pytest.raises(ValueError, match="attenuation_limit is"):
            call(MAIN, 200, attenuation_limit=limit)


@pytest.mark.parametrize(
    ("pipe", "frequencies", "label"),
    [
        (BAR, [16e3, 45e3, 50e3, 79.4e3, 89e3, 100e3], "F(1,1)"),
        (IMMERSED, [3e3, 4e3, 5e3, 6e3], "F(1,1)"),
        (MAIN, [1, 8, 50, 500], "L(0,1)"),
    ],
    ids=["past a cut", "through a branch point", "under a heavy load"],
)
def test_a_wave_keeps_its_label(pipe, frequencies, label):
    for frequency in frequencies:
        assert list(roots(pipe, frequency, espp.parse_label(label).m, 0.2)) == [label], frequency


def test_a_higher_mode_keeps_its_label_past_the_longitudinal_speed_outside():
    for frequency in (180e3, 200e3, 220e3):
        assert list(roots(BAR, frequency, 1, 0.35)) == ["F(1,1)", "F(1,2)", "F(1,3)"]


@pytest.mark.slow
@pytest.mark.parametrize(("pipe", "m", "tops", "limit"), [(BAR, 1, (60e3, 200e3), None), (BURIED, 0, (30e3,), 0.3)])
def test_a_curve_has_the_label_of_its_modes_whatever_the_highest_frequency(pipe, m, tops, limit):
    for top in tops:
        found = espp.curves(pipe, top, m, "LF", points=40, attenuation_limit=limit)
        assert found
        for curve in found:
            for point in len(curve.frequency) * np.array([1, 2, 3]) // 4:
                wave = espp.mode(pipe, curve.frequency[point], curve.label, attenuation_limit=0.9)
                assert wave.wavenumber == pytest.approx(curve.wavenumber[point], rel=1e-6)


@pytest.mark.slow
def test_the_curve_of_a_plastic_main_passes_through_the_exact_roots():
    found = espp.curves(MAIN, 500, 0, attenuation_limit=0.35)
    (curve,) = found
    for frequency in (200, 500):
        k = np.interp(frequency, curve.frequency, curve.wavenumber + 1j * curve.attenuation)
        assert k == pytest.approx(ROOTS["plastic_main", frequency, 0][0], rel=1e-4)
    assert float(found.select(0).table().rows[0][5]) == pytest.approx(8.68589 * k.imag, abs=1e-3)


def test_the_curves_of_a_free_pipe_obey_the_limit():
    (curve,) = espp.curves(COATED, 60e3, 0, "T", points=40, attenuation_limit=0.01)
    assert (curve.attenuation / curve.wavenumber).max() == pytest.approx(0.01, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "frequencies"), [("coated_steel_in_soil", [5e3, 30e3]), ("plastic_main", [200, 1e3])])
def test_reach_finds_the_long_wave_that_goes_furthest(name, frequencies):
    best = espp.reach(PIPES[name], frequencies, orders=0, families="L").best()
    least = min(k.imag for k in ROOTS[name, frequencies[0], 0])
    assert best.mode.frequency == frequencies[0]
    assert best.range == pytest.approx(20 / (8.685890 * least))


def test_a_trapped_wave_that_lies_mostly_in_the_concrete_is_still_the_bars_own():
    assert espp.mode_like(BAR, 20e3, "F(1,1)").wavenumber == espp.mode(BAR, 20e3, "F(1,1)").wavenumber
    assert espp.reach(BAR, [20e3], orders=1).best("F(1,1)").mode.attenuation == 0


@pytest.mark.slow
def test_the_pieces_of_one_label_are_told_apart_and_end_in_its_modes():
    found = espp.curves(EIGHT_INCH, 10e3, orders=0, families="L", points=60)
    pieces = found.to_dataframe().groupby(["mode", "piece"])["frequency_hz"].max()
    assert pieces.index.tolist() == [("L(0,1)", 1), ("L(0,1)", 2), ("L(0,2)", 1), ("L(0,2)", 2)]
    for row, end in zip(found.table().rows, pieces, strict=True):
        wave = espp.mode(EIGHT_INCH, end - 20, row[0])
        expected = [end / 1e3, wave.phase_velocity, wave.group_velocity, wave.attenuation_db]
        assert list(map(float, row[2:])) == pytest.approx(expected, rel=0.03)
