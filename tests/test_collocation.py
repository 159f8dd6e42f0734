"""The paper's method, as whole curves. tests/test_modes.py holds its roots to the exact ones."""

import warnings

import numpy as np
import pytest
import scipy.linalg

import espp_lib as espp
from espp_lib import paper


@pytest.mark.parametrize("m", [0, 1, -3])
def test_its_curves_are_those_of_the_displacement_method(m):
    k = 300 * np.linspace(0, 1, 12) ** 2
    ours = {curve.label: curve for curve in espp.dispersion(paper.STEEL_PIPE, m, k, 100e3)}
    theirs = espp.dispersion(paper.STEEL_PIPE, m, k, 100e3, "potentials")
    assert [curve.label for curve in theirs] == list(ours)
    for curve in theirs:
        at = np.isin(k, curve.wavenumber)
        assert at[2:].all()
        assert curve.frequency == pytest.approx(ours[curve.label].frequency[at], rel=1e-6)
        assert curve.group_velocity == pytest.approx(ours[curve.label].group_velocity[at], abs=1)


def test_curves_with_a_large_gap_are_refused():
    with pytest.raises(ValueError, match="too slow"):
        espp.dispersion(paper.STEEL_PIPE, 1, np.linspace(0, 0.5, 4), 100e3, "potentials")


def test_a_root_at_exactly_zero_frequency_does_not_overflow(monkeypatch):
    def with_a_zero(*matrices, solve=scipy.linalg.eig):
        squares, potentials = solve(*matrices)
        squares[np.argmin(abs(squares))] = 0
        return squares, potentials

    monkeypatch.setattr(scipy.linalg, "eig", with_a_zero)
    with warnings.catch_warnings(action="error"):
        roots = espp.Collocation(paper.ALUMINIUM_PIPE, 3, 12).roots(50.0)
    assert roots.frequencies[0] == 0 and not roots.is_mode[0] and np.isfinite(roots.imbalance).all()
