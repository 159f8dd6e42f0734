"""Immersed and buried pipes: exact roots, the limit of no surroundings, and the balance of power."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import THICK, reference
from scipy.special import hankel2, jv

import espp_lib as espp

STEEL = espp.Material.from_speeds(5960, 3260, 7932)
SOIL = espp.Material.from_speeds(400, 150, 1800)
with warnings.catch_warnings(action="ignore", category=espp.MaterialWarning):
    GROUT = espp.Material.from_speeds(2810, 1700, 1600, longitudinal_attenuation=0.043, shear_attenuation=0.1)
IMMERSED = THICK.surrounded(espp.WATER)
PIPES = {
    "aluminium_in_water": IMMERSED,
    "filled_steel_in_water": espp.Pipe(0.03895, 0.0055, STEEL).filled(espp.WATER).surrounded(espp.WATER),
    "steel_in_soil": espp.Pipe(0.10137, 0.00818, STEEL).surrounded(SOIL),
    "bar_in_grout": espp.Pipe(0, 0.01, STEEL).surrounded(GROUT),
}
ROOTS = {("bar_in_grout", 100e3, 0): []}
for row in reference("leaky.csv"):
    root = complex(float(row["wavenumber_rad_m"]), float(row["attenuation_np_m"]))
    ROOTS.setdefault((row["pipe"], float(row["frequency_hz"]), int(row["m"])), []).append(root)


def roots(pipe, frequency, m):
    waves = espp.modes(pipe, frequency, m, attenuation_limit=0.05)
    return {wave.name: complex(wave.wavenumber, wave.attenuation) for wave in waves}


@pytest.mark.parametrize(("name", "frequency", "m"), ROOTS)
def test_exact_roots_with_none_missing_or_added(name, frequency, m):
    found, exact = np.array([*roots(PIPES[name], frequency, m).values()]), np.array(ROOTS[name, frequency, m])
    assert found.real == pytest.approx(exact.real, rel=1e-8)
    assert found.imag == pytest.approx(exact.imag, rel=1e-6)


@pytest.fixture(params=range(8))
def case(request):
    """A random pipe or rod, a frequency, an order, and a fluid or solid for its surroundings."""
    seed = request.param
    rng = np.random.default_rng(seed)
    material = espp.Material(10 ** rng.uniform(10.7, 11.4), rng.uniform(0.2, 0.35), rng.uniform(2500, 8000))
    radius, speed = 10 ** rng.uniform(-2, -1), material.shear_speed
    pipe = espp.Pipe(radius * (seed != 5), radius * rng.uniform(0.15, 0.5), material).damped(0.004 * (seed % 3 == 0))
    if seed in (2, 3):
        pipe = pipe.filled(espp.Fluid(0.6 * speed, 800, attenuation=0.01))
    losses = 0.03 * (seed > 3)
    if seed % 2:
        shear = rng.uniform(0.1, 0.4) * speed
        medium = espp.Material.from_speeds(2 * shear, shear, 0.05 * material.density, loss_factor=losses)
    else:
        medium = espp.Fluid(rng.uniform(0.3, 0.7) * speed, 0.1 * material.density, attenuation=losses)
    return pipe, rng.uniform(0.7, 1.2) * speed / pipe.outer_radius, [0, 1, -2][seed % 3], medium


def test_vanishing_surroundings_give_the_free_pipe(case):
    pipe, frequency, m, medium = case
    thin = {"density": 1e-9 * medium.density}
    if isinstance(medium, espp.Material):
        thin["youngs_modulus"] = 1e-9 * medium.youngs_modulus
    found = espp.modes(pipe.surrounded(replace(medium, **thin)), frequency, m, attenuation_limit=0.05)
    # Waves that creep round a rigid cylinder remain too.
    found = {wave.name: wave for wave in found if espp.parse_label(wave.label).n < 100}
    free = [wave for wave in espp.modes(pipe, frequency, m) if wave.attenuation < 0.05 * wave.wavenumber]
    assert free and list(found) == [wave.name for wave in free]
    r = np.linspace(pipe.inner_radius, pipe.outer_radius, 4)
    for wave in free:
        ours = found[wave.name]
        assert ours.complex_wavenumber == pytest.approx(wave.complex_wavenumber, rel=1e-7)
        assert ours.energy_velocity == pytest.approx(wave.energy_velocity, rel=1e-5)
        assert abs(ours.displacement(r) - wave.displacement(r)).max() < 1e-5 * abs(wave.shape).max()


def section(inner, outer):
    x, w = np.polynomial.legendre.leggauss(60)
    r = inner + (outer - inner) * (x + 1) / 2
    return r, np.pi * (outer - inner) * w * r


def absorbed_in(solid, stress, area, omega):
    return omega / 2 * area @ (stress.conj() * np.linalg.solve(solid.stiffness, stress.T).T).imag.sum(axis=1)


def test_the_power_lost_is_the_power_radiated_and_absorbed(case):
    """Within a cylinder that takes in some of the surroundings, so that the field outside is tested too."""
    pipe, frequency, m, medium = case
    waves, omega = espp.modes(pipe.surrounded(medium), frequency, m), 2 * np.pi * frequency
    assert any(wave.is_leaky for wave in waves)
    edge = 1.2 * pipe.outer_radius
    for wave in waves:
        r, area = section(pipe.inner_radius, pipe.outer_radius)
        power = area @ wave.power_flow(r)[:, 2]
        lost = absorbed_in(pipe.material, wave.stress(r), area, omega)
        if pipe.fluid:
            r, area = section(0, pipe.inner_radius)
            squared = area @ abs(wave.pressure(r)) ** 2 / (2 * pipe.fluid.density)
            power += squared * wave.wavenumber / omega
            lost += squared * omega * (pipe.fluid.complex_speed**-2).imag
        if wave.is_leaky:
            assert abs(power) == pytest.approx(1, rel=1e-6)
        r, area = section(pipe.outer_radius, edge)
        power += area @ wave.power_flow(r)[:, 2]
        if isinstance(medium, espp.Fluid):
            lost += omega / 2 * area @ abs(wave.pressure(r)) ** 2 * (medium.complex_speed**-2).imag / medium.density
        else:
            lost += absorbed_in(medium, wave.stress(r), area, omega)
        lost += 2 * np.pi * edge * wave.power_flow(edge)[0]
        assert 2 * wave.attenuation * abs(power) == pytest.approx(lost, rel=1e-5, abs=1e-9 * wave.wavenumber)


def test_the_group_velocity_is_the_slope_and_a_trapped_waves_watt_includes_the_water():
    waves = espp.modes(IMMERSED, 62e3, 0, attenuation_limit=0.05)
    below, above = (roots(IMMERSED, 62e3 + step, 0) for step in (-1, 1))
    for wave in waves:
        slope = (4 * np.pi / (above[wave.name] - below[wave.name])).real
        assert wave.group_velocity == pytest.approx(slope, rel=1e-6)
    scholte = waves[0]
    sections = [section(*radii) for radii in ((0.02, 0.03), (0.03, 0.1), (0.1, 2))]
    assert sum(area @ scholte.power_flow(r)[:, 2] for r, area in sections) == pytest.approx(1, rel=1e-6)
    assert scholte.energy_velocity == pytest.approx(scholte.group_velocity, rel=1e-6)
    assert (scholte.label, scholte.is_leaky) == ("L(0,101)", False) and scholte.energy_shares[-1] > 0.9


def test_a_leaky_waves_group_velocity_is_smooth_past_a_pole_of_its_slope():
    tube = espp.Pipe(0.010, 0.001, espp.COPPER).filled(espp.WATER).surrounded(espp.WATER)
    for frequency in (51e3, 51.1e3):
        below, wave, above = (espp.mode(tube, frequency + step, "L(0,2)") for step in (-1, 0, 1))
        slope = 4 * np.pi / (above.complex_wavenumber - below.complex_wavenumber)
        assert wave.group_velocity == pytest.approx(slope.real, rel=1e-6) == pytest.approx(3090, abs=6)
    for curve in espp.curves(tube, 70e3, 0, "L"):
        is_fast = (curve.frequency > 40e3) & (curve.wavenumber < 120)
        speed, frequency = curve.group_velocity[is_fast], curve.frequency[is_fast]
        assert ((speed > 2000) & (speed < 3600)).all()
        assert (abs(np.diff(speed)) < 0.7 * np.diff(frequency)).all()


def test_the_helical_wave_radiates_a_vortex_at_snells_angle():
    wave = espp.mode(IMMERSED, 62e3, "F(3,2)")
    assert wave.complex_wavenumber == pytest.approx(ROOTS["aluminium_in_water", 62e3, 3][1])
    flux = wave.power_flow(3.0)
    assert np.arctan(flux[2] / flux[0]) == pytest.approx(wave.radiation_angle, rel=1e-3)
    for each, charge in ((wave, 3), (wave.mirrored(), -3), (wave.reversed(), 3)):
        assert espp.topological_charge(each.pressure(0.06, np.linspace(0, 6, 20))) == charge
        assert each.pressure(0.03) == pytest.approx(-each.stress(0.03)[0], rel=1e-5)
        assert each.displacement(0.03 + 1e-9)[0] == pytest.approx(each.displacement(0.03)[0], rel=1e-5)
    assert np.isnan(espp.mode(IMMERSED, 62e3, "T(0,1)").radiation_angle)
    assert espp.modes(IMMERSED, 62e3, 3).to_dataframe()["radiation_angle_rad"].iloc[-1] == wave.radiation_angle


def test_torsion_of_a_buried_rod_meets_its_exact_equation():
    pipe, omega = espp.Pipe(0, 0.01, STEEL).surrounded(SOIL), 2 * np.pi * 150e3
    wave = espp.mode(pipe, 150e3, "T(0,1)")
    inside, outside = (np.sqrt((omega / c) ** 2 - wave.complex_wavenumber**2) * 0.01 for c in (3260, 150))
    outgoing = hankel2(2, outside.conj()).conj() / hankel2(1, outside.conj()).conj()
    twist = STEEL.shear_modulus * inside * jv(2, inside) / jv(1, inside)
    assert twist == pytest.approx(SOIL.shear_modulus * outside * outgoing, rel=1e-7)
    assert list(wave.radiation_angles) == ["shear"]


def test_the_design_formulas_take_a_pipe_in_water():
    def pair(frequency):
        return espp.mode(IMMERSED.with_wall(0.004), frequency, "L(0,2)"), espp.mode(IMMERSED, frequency, "F(3,2)")

    slope = (espp.step_height(*pair(62.01e3)) - espp.step_height(*pair(61.99e3))) / 20
    assert espp.height_sensitivity(*pair(62e3)).frequency == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: espp.frequencies(IMMERSED, 0, [10]), "frequencies.*surroundings are water"),
        (lambda: espp.dispersion(IMMERSED, 0, [10], 1e4), "dispersion.*surroundings are water"),
        (lambda: espp.cutoff(IMMERSED, "F(3,2)"), "cut-off.*surroundings are water"),
        (lambda: espp.modes(IMMERSED, 62e3, 0, "potentials"), "surround"),
        (lambda: espp.mode(IMMERSED, 40e3, "F(3,2)"), r"F\(3,2\) is no mode at 40 kHz of this pipe in water"),
        (lambda: espp.mode_like(IMMERSED, 62e3, "F(3,1)", 0.05), "attenuation is over 0.05"),
        (lambda: espp.mode(IMMERSED, 62e3, "T(0,1)").pressure(0.01), "outwards from 0.03 m"),
        (lambda: espp.Fluid(1480, 1000, attenuation=-1), "attenuation is -1"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_an_unnamed_medium_is_told_by_its_speeds():
    rod = espp.Pipe(0, 0.01, espp.STEEL).surrounded(espp.Material.from_speeds(2810, 1700, 1600))
    words = "a solid (longitudinal 2810 m/s, shear 1700 m/s, 1600 kg/m3)"
    with pytest.raises(espp.CutOffError) as error:
        espp.mode(rod, 5e3, "L(0,1)", attenuation_limit=0.05)
    assert f"this pipe in {words}:" in str(error.value)
    assert f"Surrounded by {words}." in rod.table().notes
    assert "Filled with a fluid (343 m/s, 1.2 kg/m3)." in THICK.filled(espp.Fluid(343, 1.2)).table().notes
