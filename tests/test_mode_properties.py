"""Laws that the modes of any pipe obey, on seeded random pipes."""

import numpy as np
import pytest

import espp_lib as espp


@pytest.fixture(params=range(12))
def case(request):
    """A pipe, an order, wavenumbers, and a frequency at which that order propagates."""
    rng = np.random.default_rng(request.param)
    material = espp.Material(10 ** rng.uniform(9.5, 11.6), rng.uniform(0.05, 0.45), rng.uniform(1000, 19000))
    radius = 10 ** rng.uniform(-2.3, -0.5)
    pipe, m = espp.Pipe(radius, radius * 10 ** rng.uniform(-1.2, 0.1), material), int(rng.integers(0, 5))
    k = rng.uniform(1, 8, 3) / radius
    return pipe, m, k, 1.07 * espp.frequencies(pipe, m, k[:1])[0, -1]


def test_the_two_methods_agree(case):
    pipe, m, k, frequency = case
    assert espp.frequencies(pipe, m, k, 5, "potentials") == pytest.approx(espp.frequencies(pipe, m, k, 5), rel=1e-7)
    r = np.linspace(pipe.inner_radius, pipe.outer_radius, 7)
    for ours, theirs in zip(espp.modes(pipe, frequency, m), espp.modes(pipe, frequency, m, "potentials"), strict=True):
        assert theirs.label == ours.label
        assert theirs.wavenumber == pytest.approx(ours.wavenumber, rel=1e-7)
        assert abs(theirs.displacement(r) - ours.displacement(r)).max() < 1e-4 * abs(ours.displacement(r)).max()


def test_torsion_travels_at_the_shear_speed(case):
    pipe, _, _, frequency = case
    wave = espp.mode(pipe, frequency, "T(0,1)")
    assert [wave.phase_velocity, wave.group_velocity] == pytest.approx([pipe.material.shear_speed] * 2, rel=1e-8)


def test_scaling(case):
    pipe, m, k, _ = case
    old = pipe.material
    scaled = espp.Pipe(
        3 * pipe.inner_radius,
        3 * pipe.thickness,
        espp.Material(8 * old.youngs_modulus, old.poisson_ratio, 2 * old.density),
    )
    assert espp.frequencies(scaled, m, k / 3) == pytest.approx(espp.frequencies(pipe, m, k) * 2 / 3, rel=1e-8)


def test_the_hands_are_mirror_images(case):
    pipe, m, _, frequency = case
    m = m or 1
    for left, right in zip(espp.modes(pipe, frequency, m), espp.modes(pipe, frequency, -m), strict=True):
        assert right.wavenumber == pytest.approx(left.wavenumber, rel=1e-9)
        u = left.displacement(pipe.outer_radius, 0.4, 0.1)
        assert right.displacement(pipe.outer_radius, -0.4, 0.1) * [1, -1, 1] == pytest.approx(
            u, abs=1e-6 * abs(u).max()
        )


def test_group_speed_is_the_energy_speed_and_the_slope(case):
    pipe, m, _, frequency = case
    x, w = np.polynomial.legendre.leggauss(40)
    r = pipe.inner_radius + pipe.thickness * (x + 1) / 2
    area = np.pi * pipe.thickness * w * r
    for wave in espp.modes(pipe, frequency, m):
        power = area @ wave.power_flow(r)[:, 2]
        energy = (
            2 * np.pi**2 * frequency**2 * pipe.material.density * area @ (abs(wave.displacement(r)) ** 2).sum(axis=1)
        )
        assert abs(power) == pytest.approx(1, rel=1e-6)
        assert power / energy == pytest.approx(wave.group_velocity, rel=1e-6)
        near = espp.frequencies(pipe, m, wave.wavenumber * np.array([1 - 1e-4, 1, 1 + 1e-4]), count=12)
        low, _, high = near[:, np.argmin(abs(near[1] - frequency))]
        assert np.pi * (high - low) / (1e-4 * wave.wavenumber) == pytest.approx(wave.group_velocity, rel=1e-4)


def test_the_surfaces_are_free(case):
    pipe, m, _, frequency = case
    for wave in espp.modes(pipe, frequency, m):
        stress = wave.stress(np.linspace(pipe.inner_radius, pipe.outer_radius, 5))
        assert abs(stress[[0, -1]][:, [0, 4, 5]]).max() < 1e-4 * abs(stress).max()
