"""Rods, and coated, filled, damped or orthotropic pipes: exact roots, limits, and the balance of power."""

import csv
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import THICK, reference
from scipy.linalg import block_diag
from scipy.special import jn_zeros, jnp_zeros, jv, jvp

import espp_lib as espp
from espp_lib.waves.real_pipes.likeness import check_incident

STEEL = espp.Material.from_speeds(5960, 3260, 7932)
THREE_INCH = espp.Pipe(0.03895, 0.0055, STEEL)
# The reference values' constants are for tests, and are not passive.
with warnings.catch_warnings(action="ignore", category=espp.MaterialWarning):
    TEST_COATING = espp.Material.from_speeds(1860, 750, 1500, longitudinal_attenuation=0.023, shear_attenuation=0.24)
    POLYETHYLENE = espp.Material.from_speeds(2340, 950, 950, longitudinal_attenuation=0.055, shear_attenuation=0.286)
FIBRES = 1e9 * block_diag([[13, 6, 5.5], [6, 45, 9], [5.5, 9, 110]], np.diag([14, 4.5, 4]))
PIPES = {
    "steel_rod": espp.Pipe(0, 0.01, STEEL),
    "water_filled": THREE_INCH.filled(espp.WATER),
    "coated": THREE_INCH.coated(0.002, TEST_COATING),
    "polyethylene": espp.Pipe(0.0257, 0.0058, POLYETHYLENE),
    "orthotropic": espp.Pipe(0.02, 0.004, espp.Orthotropic(FIBRES, 1580)),
}
ROOTS = {}
for row in reference("real_pipes.csv"):
    root = complex(float(row["wavenumber_rad_m"]), float(row["attenuation_np_m"]))
    ROOTS.setdefault((row["pipe"], float(row["frequency_hz"]), int(row["m"])), []).append(root)


def roots(pipe, frequency, m):
    return {wave.name: complex(wave.wavenumber, wave.attenuation) for wave in espp.modes(pipe, frequency, m)}


@pytest.mark.parametrize(("name", "frequency", "m"), ROOTS)
def test_exact_roots(name, frequency, m):
    found, exact = np.array([*roots(PIPES[name], frequency, m).values()]), np.array(ROOTS[name, frequency, m])
    assert found.real == pytest.approx(exact.real, rel=1e-7)
    assert found.imag == pytest.approx(exact.imag, rel=1e-7)


@pytest.fixture(params=range(8))
def case(request):
    """A random bare pipe, a frequency and an order that propagates there, and the generator."""
    rng = np.random.default_rng(request.param)
    material = espp.Material(10 ** rng.uniform(9.8, 11.5), rng.uniform(0.1, 0.42), rng.uniform(1500, 9000))
    radius = 10 ** rng.uniform(-2, -1)
    pipe, m = espp.Pipe(radius, radius * 10 ** rng.uniform(-1.2, 0), material), request.param % 4
    return pipe, 1.07 * espp.frequencies(pipe, m, [rng.uniform(1, 4) / radius])[0, -1], m, rng


def test_vanishing_damping(case):
    pipe, frequency, m, _ = case
    faint = replace(pipe, material=replace(pipe.material, loss_factor=1e-9, shear_attenuation=1e-9))
    assert roots(faint, frequency, m) == pytest.approx(roots(pipe, frequency, m), rel=1e-7)
    for wave, elastic in zip(espp.modes(faint, frequency, m), espp.modes(pipe, frequency, m), strict=True):
        assert wave.energy_velocity == pytest.approx(elastic.group_velocity, rel=1e-6)
        assert abs(wave.shape - elastic.shape).max() < 1e-5 * abs(elastic.shape).max()


def test_a_small_loss_factor_attenuates_as_the_group_speed_says(case):
    pipe, frequency, m, _ = case
    for wave in espp.modes(pipe.damped(1e-5), frequency, m):
        assert wave.attenuation == pytest.approx(1e-5 * np.pi * frequency / abs(wave.group_velocity), rel=1e-4)


def test_a_vanishing_fluid_leaves_the_pipes_modes_and_a_rigid_ducts(case):
    pipe, frequency, m, _ = case
    fluid = espp.Fluid(0.6 * pipe.material.shear_speed, 1e-7)
    across = np.r_[[0] * (m == 0), jnp_zeros(m, 20)] / pipe.inner_radius
    squares = (2 * np.pi * frequency / fluid.speed) ** 2 - across**2
    expected = sorted([*np.sqrt(squares[squares > 0]), *np.real([*roots(pipe, frequency, m).values()])])
    assert np.real([*roots(pipe.filled(fluid), frequency, m).values()])[::-1] == pytest.approx(expected, rel=1e-7)


def test_isotropic_constants_given_as_orthotropic(case):
    pipe, frequency, m, _ = case
    solids = espp.Orthotropic(pipe.material.stiffness, pipe.material.density), pipe.material
    ours, theirs = (roots(replace(pipe, material=solid).damped(0.02), frequency, m) for solid in solids)
    assert ours == pytest.approx(theirs, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("case", [0, 1], indirect=True)
def test_a_vanishing_bore(case):
    pipe, frequency, m, _ = case
    rod = espp.Pipe(0, pipe.outer_radius, pipe.material).coated(0.2 * pipe.thickness, espp.STEEL)
    tube = replace(rod, inner_radius=1e-4 * rod.thickness, thickness=(1 - 1e-4) * rod.thickness)
    found = roots(rod, 1.5 * frequency, m)
    assert found and found == pytest.approx(roots(tube, 1.5 * frequency, m), rel=2e-5)


def section(inner, outer):
    x, w = np.polynomial.legendre.leggauss(60)
    r = inner + (outer - inner) * (x + 1) / 2
    return r, np.pi * (outer - inner) * w * r


def test_the_power_lost_is_the_power_absorbed(case):
    pipe, frequency, m, rng = case
    coating = espp.Material(0.05 * pipe.material.youngs_modulus, 0.35, 1200, "", *rng.uniform(0.05, 0.1, 3))
    fluid = espp.Fluid(0.5 * pipe.material.shear_speed, 900, attenuation=0.02 * (m % 2))
    pipe = pipe.coated(0.4 * pipe.thickness, coating).filled(fluid)
    waves, omega = espp.modes(pipe, frequency, m), 2 * np.pi * frequency
    assert waves
    for wave in waves:
        r, area = section(0, pipe.inner_radius)
        squared = area @ abs(wave.pressure(r)) ** 2
        power = squared * wave.wavenumber / (2 * 900 * omega)
        for radii in zip(pipe.radii, pipe.radii[1:], strict=False):
            r, area = section(*radii)
            power += area @ wave.power_flow(r)[:, 2]
        stress = wave.stress(r)
        absorbed = omega / 2 * area @ (stress.conj() * np.linalg.solve(coating.stiffness, stress.T).T).imag.sum(axis=1)
        absorbed += omega / 2 * squared * (1 / (900 * fluid.complex_speed**2)).imag
        assert abs(power) == pytest.approx(1, rel=1e-6)
        assert 2 * wave.attenuation == pytest.approx(absorbed, rel=1e-6, abs=1e-9 * wave.wavenumber)
        assert wave.energy_velocity == pytest.approx(power / wave.energies.sum(), rel=1e-6)


def test_the_fluid_presses_on_the_wall_and_the_curves_have_its_group_speed():
    pipe = PIPES["water_filled"]
    for wave in espp.modes(pipe, 70e3, 3):
        assert wave.stress(pipe.inner_radius)[0] == pytest.approx(-wave.pressure(pipe.inner_radius), rel=1e-4)
        near = espp.frequencies(pipe, 3, wave.wavenumber + np.array([-1e-3, 1e-3]), espp.parse_label(wave.label).n)
        assert np.pi * (near[1, -1] - near[0, -1]) / 1e-3 == pytest.approx(wave.group_velocity, rel=1e-5)


def test_a_rod_has_pochhammers_torsion_and_a_finite_stress_on_its_axis():
    rod = PIPES["steel_rod"]
    assert espp.cutoff(rod, "T(0,2)") == pytest.approx(jn_zeros(2, 1)[0] * 3260 / (2 * np.pi * 0.01), rel=1e-8)
    for wave in espp.modes(rod, 250e3):
        on, beside = wave.stress([0, 1e-7])
        assert abs(on - beside).max() < 1e-3 * abs(wave.stress([0.005, 0.01])).max()


def test_labels_stay_put_as_damping_grows():
    def coated(amount):
        return THREE_INCH.coated(
            0.003, replace(espp.BITUMEN, longitudinal_attenuation=0.06, shear_attenuation=0.24 * amount)
        )

    ladder = [roots(coated(amount), 100e3, 1) for amount in np.linspace(0, 1, 21)]
    for before, after in zip(ladder, ladder[1:], strict=False):
        for name, k in before.items():
            assert min(after, key=lambda other: abs(after[other] - k)) == name


def test_losses_let_a_branch_through_just_below_its_lowest_frequency():
    label = next(wave.label for wave in espp.modes(THICK, 290e3, 0) if wave.is_backward)
    frequency = espp.lowest_frequency(THICK, label) * (1 - 1e-5)
    assert label not in roots(THICK, frequency, 0)
    assert {label, f"{label} backward"} < {*roots(THICK.damped(1e-4), frequency, 0)}


@pytest.mark.parametrize("frequency", [1, 10, 100])
def test_a_very_long_damped_wave_is_listed_once(frequency):
    wide = espp.standard_pipe(24, "10", espp.STEEL).coated(0.003, espp.BITUMEN)
    for pipe in (THICK.damped(0.01), wide):
        labels = [sorted(wave.label for wave in espp.modes(each, frequency)) for each in (pipe, pipe.undamped)]
        assert labels[0] == labels[1]


def test_the_inspectors_wave_under_a_coating():
    pipe = THREE_INCH.coated(0.003, TEST_COATING)
    slow = espp.mode(pipe, 100e3, "T(0,1)")
    assert slow.phase_velocity == pytest.approx(935, abs=2)
    assert slow.energy_shares[1] > 0.95 and slow.polarisation == pytest.approx([0, 1, 0])
    assert espp.mode_like(pipe, 100e3, "T(0,1)").label == "T(0,2)"
    assert "coating 100" in str(espp.modes(pipe, 100e3, 0))
    with pytest.raises(ValueError, match=r"most like the bare pipe's T\(0,1\) is T\(0,2\)"):
        espp.scatter(espp.plain(pipe, 0.002), 100e3, "T(0,1)", accuracy="coarse")
    check_incident(espp.mode(pipe, 20e3, "T(0,1)"), espp.mode(pipe, 100e3, "T(0,2)"))


@pytest.mark.parametrize("name", PIPES)
def test_curves_pass_through_the_modes(name, tmp_path):
    found = espp.curves(PIPES[name], 60e3, orders=[0, 1], points=40)
    assert {curve.label for curve in found} == {*roots(PIPES[name], 60e3, 0), *roots(PIPES[name], 60e3, 1)}
    found.to_csv(tmp_path / "curves.csv")
    with (tmp_path / "curves.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if float(row["wavenumber_rad_m"]) > 20]
    # `modes` need not list a heavily damped root.
    rows = [row for row in rows if float(row["attenuation_np_m"]) < 0.2 * float(row["wavenumber_rad_m"])]
    for row in rows[::17]:
        waves = espp.modes(PIPES[name], float(row["frequency_hz"]), espp.parse_label(row["mode"]).m)
        waves = [wave for wave in waves if wave.label[0] == row["mode"][0]]
        wave = min(waves, key=lambda wave: abs(wave.wavenumber - float(row["wavenumber_rad_m"])))
        listed = [float(row[key]) for key in ("wavenumber_rad_m", "group_speed_m_s", "attenuation_db_m")]
        assert listed == pytest.approx([wave.wavenumber, wave.group_velocity, 8.685890 * wave.attenuation], rel=1e-5)
        # In polyethylene L(0,1) and L(0,2) cross at the ring frequency, where `modes` swaps their ranks.
        assert wave.label == row["mode"] or (name, wave.label[0]) == ("polyethylene", "L")


def test_a_damped_curve_starts_on_a_root_of_the_damped_pipe():
    pipe = espp.Pipe(0.02, 0.01, espp.ALUMINIUM).damped(0.01)
    (curve,) = (c for c in espp.curves(pipe, 70e3, 3, points=30) if c.label == "F(3,2)")
    wave = espp.mode(pipe, curve.frequency[0] * (1 + 1e-9), "F(3,2)")
    assert (curve.wavenumber[0], curve.attenuation[0]) == pytest.approx((wave.wavenumber, wave.attenuation), rel=1e-4)


@pytest.mark.slow
def test_all_orders_are_found_drawn_apart_and_can_be_selected():
    found = espp.curves(pipe := espp.standard_pipe(8), 60e3, points=30)
    assert {curve.label for curve in found} == {wave.label for wave in espp.modes(pipe, 60e3) if wave.m >= 0}
    assert [curve.label for curve in found.select(families="T")] == ["T(0,1)"]
    colours = {line.get_label(): str(line.get_color()) for line in found.plot().axes[0].lines}
    orders = {espp.parse_label(label).m for label in colours}
    assert len(set(colours.values())) >= len(orders) > 20
    assert len(found.table().rows) == len(found)


def test_the_built_in_materials_are_passive_and_others_are_warned_of():
    assert all(solid.is_passive for solid in (espp.BITUMEN, espp.EPOXY, espp.POLYETHYLENE, espp.PVC, espp.STEEL))
    # Attenuations of 0.023 and 0.24 s/km times omega, over one wavelength.
    per_wavelength = 2 * np.pi * np.array([0.023e-3 * 1860, 0.24e-3 * 750])
    found = [espp.BITUMEN.longitudinal_attenuation, espp.BITUMEN.shear_attenuation]
    assert found == pytest.approx(per_wavelength, abs=5e-4)
    with pytest.warns(espp.MaterialWarning, match="gains energy under a pure squeeze"):
        assert not replace(espp.BITUMEN, longitudinal_attenuation=0.1).is_passive


def test_two_roots_never_share_a_name():
    coating = espp.Material.from_speeds(2200, 430, 970, longitudinal_attenuation=0.1, shear_attenuation=1.35)
    pipe = espp.standard_pipe(16, "XS").coated(0.00178, coating)
    names = [wave.name for wave in espp.modes(pipe, 171.4e3, 0)]
    assert len(names) == len(set(names))
    assert espp.mode(pipe, 171.4e3, "L(0,2)").attenuation_db < 3


@pytest.mark.parametrize(("size", "fluid"), [(24, espp.Fluid(400, 1e-4)), (36, replace(espp.WATER, density=1e-4))])
def test_a_wide_filled_pipe_has_every_duct_mode_at_200_khz(size, fluid):
    pipe = espp.standard_pipe(size, "STD")
    squares = (2 * np.pi * 200e3 / fluid.speed) ** 2 - (np.r_[0, jnp_zeros(0, 400)] / pipe.inner_radius) ** 2
    expected = sorted([*np.sqrt(squares[squares > 0]), *np.real([*roots(pipe, 200e3, 0).values()])])
    found = roots(pipe.filled(fluid), 200e3, 0)
    assert np.real([*found.values()])[::-1] == pytest.approx(expected, rel=1e-7)
    ranks = [espp.parse_label(name).n for name in found if name[0] == "L"]
    assert ranks == list(range(1, len(ranks) + 1))


def test_a_wide_water_line_meets_its_exact_condition_on_the_bore():
    pipe, omega = espp.standard_pipe(36, "STD").filled(espp.WATER), 2 * np.pi * 200e3
    waves = espp.modes(pipe, 200e3, 1)
    assert len(waves) > 120
    for wave in waves[::10]:
        q = np.emath.sqrt((omega / 1480) ** 2 - wave.wavenumber**2)
        phase = q * pipe.inner_radius
        slope = 1000 * omega**2 * wave.displacement(pipe.inner_radius)[0]
        pressure = -wave.stress(pipe.inner_radius)[0]
        assert slope * jv(1, phase) == pytest.approx(pressure * q * jvp(1, phase), rel=1e-4)


def test_shared_arrays_cannot_be_changed():
    wave = espp.mode(THICK.damped(0.01), 62e3, "L(0,2)")
    wall = wave.wall
    for array in (*wall.quadrature, wall.nodes, wall.mass, wall.damping, wall.energy_factors, wave.shape):
        with pytest.raises(ValueError, match="read-only"):
            array *= 2


def test_lists_of_modes_and_curves_slice_and_give_their_numbers():
    waves, found = espp.modes(PIPES["coated"], 62e3, 0), espp.curves(THICK, 40e3, 0, points=9)
    assert type(waves[1:]) is espp.Modes and found[1:].pipe == THICK
    assert waves.to_dataframe()["attenuation_np_m"].tolist() == [wave.attenuation for wave in waves]
    assert found.to_dataframe()["frequency_hz"].max() <= 40e3 < found[0].to_dataframe()["frequency_hz"].max()
    assert found[:0].to_dataframe().empty


@pytest.mark.parametrize("pipe", [espp.standard_pipe(8), THICK, espp.Pipe(0.1, 0.001, espp.STEEL)])
def test_curves_from_fewer_unknowns_are_those_from_all(pipe):
    k = espp.wavenumber_range(pipe, 150e3, 120)
    whole = {curve.label: curve for m in (2, 7) for curve in espp.dispersion(pipe, m, k, 150e3)}
    found = espp.curves(pipe, 150e3, [2, 7], points=120)
    assert [curve.label for curve in found] == list(whole)
    for curve in found:
        rows = np.isin(k, curve.wavenumber)
        assert rows[whole[curve.label].frequency <= 150e3].all()
        assert curve.frequency == pytest.approx(whole[curve.label].frequency[rows], rel=1e-8)
        assert curve.group_velocity == pytest.approx(whole[curve.label].group_velocity[rows], abs=1e-3)


def test_standard_pipes():
    pipe = espp.standard_pipe(3, 40)
    assert (2 * pipe.outer_radius, pipe.thickness) == pytest.approx((3.5 * 0.0254, 0.216 * 0.0254), abs=5e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: espp.Material(70e9, 0.33, 2710, loss_factor=-0.01), "loss_factor is -0.01"),
        (lambda: espp.Material.from_speeds(1860, 750, 1500, shear_attenuation=-1), "shear_attenuation"),
        (lambda: espp.Orthotropic(FIBRES + np.eye(6, k=1) * 1e8, 1580), "not symmetric"),
        (lambda: espp.Orthotropic(FIBRES - 5e9 * np.eye(6), 1580), "not positive"),
        (lambda: espp.Orthotropic(FIBRES + 1e8, 1580), "axes must be the pipe's"),
        (lambda: espp.Pipe(0, 0.01, STEEL, fluid=espp.WATER), "rod has no bore"),
        (lambda: espp.standard_pipe(7.3), "nominal_size is 7.3"),
        (lambda: espp.mode(THICK, 62e3, "L(0,2)").pressure(0), "no fluid"),
        (lambda: espp.curves(THICK, 5e3, orders=[9]).plot(), "no curves"),
        (lambda: espp.plots.group_speed(None, [], 5e3), "no curves"),
        (lambda: espp.scatter(espp.plain(PIPES["water_filled"]), 62e3), "fluid"),
        (lambda: espp.scatter(espp.plain(PIPES["steel_rod"]), 62e3, "L(0,1)"), "rod"),
        *(
            (lambda name=name: espp.modes(PIPES[name], 62e3, 0, "potentials"), words)
            for name, words in zip(PIPES, ("rod", "fluid", "layers", "damping", "orthotropic wall"), strict=True)
        ),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_highlight_that_is_on_no_curve_is_a_warning_and_no_error():
    torsional = espp.curves(espp.standard_pipe(2), 20e3, [0], "T", points=10)
    with pytest.warns(espp.ModeWarning, match=r"F\(3,2\), which is none of these curves"):
        assert torsional.plot(highlight=["F(3,2)"]).axes
