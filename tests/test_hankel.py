"""The Hankel functions of the waves outside a pipe, at orders and arguments where SciPy's own fail."""

import numpy as np
import pytest

import espp_lib as espp
from espp_lib.waves.real_pipes.outside import _hankel

# m, z, log(H_m(z) exp(-i z)) and H_(m-1)(z) / H_m(z), from mpmath's besselk in 30 digits.
MPMATH = [
    (3, 2 - 1j, -1.0422587830401 - 2.8962807447441j, 1.220353645959 + 0.1235309687462j),
    (85, 150 - 1j, -2.8103460890644 - 2.6864186507392j, 0.5643298385678 + 0.8277245433023j),
    (86, 150 - 1j, -2.8121566735406 + 2.632456952186j, 0.5710171368407 + 0.8231446791057j),
    (87, 150 - 1j, -2.81398255351 + 1.676283558541j, 0.5777043595038 + 0.8184840308449j),
    (86, 90 - 20j, -13.866750635265 + 0.38120405325549j, 1.233515014406 + 0.753864226792j),
    (86, 40 + 100j, 28.396641827636 + 0.49682797047962j, 0.1164072763729 + 0.4839679136355j),
    (200, 1600 - 30j, -4.1460385207186 - 0.83040179079315j, 0.12493380291 + 0.9945019267765j),
    (200, 0.2 - 0.1j, 1294.8916410958 + 2.9940809215863j, 0.0005025125946977 - 0.0002512564567675j),
    (200, -0.1 + 0.2j, 1295.191565719 + 0.047411229490959j, -0.0002512561060468 + 0.0005025125309303j),
    (400, 30 - 25j, 779.84466944093 + 0.34003382016085j, 0.0375357467136 - 0.03143047159902j),
    (600, 900 - 800j, -105.48859158416 + 2.5899698819133j, 0.4963162364113 + 1.323818211365j),
    (1000, 1010 - 2j, -4.4338824987278 + 1.7174076190409j, 0.9815174957534 + 0.1461379843715j),
]


@pytest.mark.parametrize(("m", "z", "log", "ratio"), MPMATH)
def test_values_meet_mpmath(m, z, log, ratio):
    found_log, found_ratio = _hankel(m, np.array([z]))
    assert np.exp(found_log[0] - log) == pytest.approx(1, rel=1e-9)
    assert found_ratio[0] == pytest.approx(ratio, rel=1e-10)


@pytest.mark.parametrize("m", [1, 85, 86, 400, 999])
def test_neighbouring_orders_obey_their_recurrence_everywhere(m):
    rng = np.random.default_rng(m)
    z = m * 10 ** rng.uniform(-3, 1.5, 500) * np.exp(1j * np.radians(rng.uniform(-45, 135, 500)))
    log, ratio = _hankel(m, z)
    next_log, next_ratio = _hankel(m + 1, z)
    assert np.exp(log - next_log) == pytest.approx(next_ratio, rel=1e-9)
    assert ratio + 1 / next_ratio == pytest.approx(2 * m / z, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("m", [86, 87])
def test_a_wide_pipe_in_water_has_modes_of_high_order(m):
    """Their wavenumbers continue those of the orders below, for which SciPy's functions hold."""
    pipe = espp.standard_pipe(24, 40).surrounded(espp.WATER)
    orders = [82, 83, 84, 85, m]
    squares = [espp.mode(pipe, 150e3, f"F({order},1)").complex_wavenumber ** 2 for order in orders]
    assert squares[-1] == pytest.approx(np.polynomial.Polynomial.fit(orders[:-1], squares[:-1], 3)(m), rel=1e-6)
