"""The mode solvers against exact roots, and their errors."""

from itertools import groupby

import numpy as np
import pytest
from helpers import THICK, reference
from scipy.optimize import brentq
from scipy.special import jv, jvp, yv, yvp

import espp_lib as espp
from espp_lib.paper import STEEL_PIPE

COLUMNS = ("inner_radius_m", "thickness_m", "youngs_modulus_pa", "poisson_ratio", "density_kg_m3", "frequency_hz", "m")
CASES = [
    (key, list(rows)) for key, rows in groupby(reference("exact_modes.csv"), lambda r: [float(r[c]) for c in COLUMNS])
]


@pytest.mark.parametrize(("method", "tolerance"), [("displacement", 1e-8), ("potentials", 1e-7)])
@pytest.mark.parametrize(("key", "rows"), CASES, ids=[f"{r[0]['pipe']}-{k[5]:g}-{k[6]:g}" for k, r in CASES])
def test_exact_roots(key, rows, method, tolerance):
    pipe = espp.Pipe(*key[:2], espp.Material(*key[2:5]))
    found = espp.modes(pipe, key[5], int(key[6]), method)
    rows = sorted(rows, key=lambda row: -float(row["wavenumber_rad_m"]))
    assert [wave.label for wave in found] == [row["label"] for row in rows]
    for wave, row in zip(found, rows, strict=True):
        assert wave.wavenumber == pytest.approx(float(row["wavenumber_rad_m"]), rel=tolerance)
        assert wave.group_velocity == pytest.approx(float(row["group_velocity_m_s"]), rel=1e-6)


def gazis_determinant(frequency, pipe, m):
    """The exact equation at k = 0, for the motion in the section times that along the axis."""
    solid = pipe.material
    p, s = (2 * np.pi * frequency / speed for speed in (solid.longitudinal_speed, solid.shear_speed))
    in_section, along = [], []
    for r in pipe.radii:
        normal, shear = [], []
        for value, slope in ((jv, jvp), (yv, yvp)):
            f, df, g, dg = value(m, p * r), p * r * slope(m, p * r), value(m, s * r), s * r * slope(m, s * r)
            normal += [(m**2 - (s * r) ** 2 / 2) * f - df, m * (dg - g)]
            shear += [m * (df - f), (m**2 - (s * r) ** 2 / 2) * g - dg]
        in_section += [normal, shear]
        along.append([jvp(m, s * r), yvp(m, s * r)])
    return np.linalg.det(in_section) * np.linalg.det(along)


@pytest.mark.parametrize(
    ("m", "expected"), [(0.5, [1311.379, 9985.562, 38360.898]), (-2.5, [17104.197, 49796.621, 86815.621])]
)
def test_waves_that_run_round_the_pipe(m, expected):
    exact = [brentq(gazis_determinant, 0.999 * each, 1.001 * each, (THICK, abs(m))) for each in expected]
    assert exact == pytest.approx(expected, abs=5.1e-4)
    for method in ("displacement", "potentials"):
        assert espp.frequencies(THICK, m, [0.0], method=method)[0] == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("m", [0, 1, 3])
def test_the_frequencies_are_continuous_in_the_order(m):
    pipe = THICK.coated(0.002, espp.EPOXY).filled(espp.WATER)
    whole, near = (espp.frequencies(pipe, order, [40.0], count=6) for order in (float(m), m + 1e-7))
    assert near == pytest.approx(whole, rel=1e-5)


def test_cutoff_is_where_the_mode_appears():
    edge = espp.cutoff(THICK, "F(3,2)")
    assert edge == pytest.approx(59_685, abs=0.5)
    assert espp.cutoffs(THICK, -3, 70e3)["F(-3,2)"] == pytest.approx(edge)
    assert [len(espp.modes(THICK, edge * (1 + step), 3)) for step in (-1e-9, 1e-9)] == [1, 2]


def test_backward_wave_shares_its_label():
    waves = [wave for m in range(4) for wave in espp.modes(THICK, 290e3, m) if wave.is_backward]
    assert waves
    for wave in waves:
        assert espp.mode(THICK, 290e3, wave.label).wavenumber > wave.wavenumber
        assert espp.mode(THICK, 290e3, wave.label, backward=True).wavenumber == wave.wavenumber
        assert espp.lowest_frequency(THICK, wave.label) < 290e3 < espp.cutoff(THICK, wave.label)


def test_curves_carry_the_labels_of_modes():
    k = np.linspace(0, 300, 7)
    for curve in espp.dispersion(STEEL_PIPE, 0, k, 80e3) + espp.dispersion(STEEL_PIPE, 2, k, 80e3):
        wave = espp.mode(STEEL_PIPE, curve.frequency[2], curve.label)
        assert (wave.wavenumber, wave.group_velocity) == pytest.approx((k[2], curve.group_velocity[2]), rel=1e-7)


def test_near_solid_bar_has_the_bar_speed():
    bar = espp.Pipe(1e-5, 0.01, espp.STEEL)
    assert espp.mode(bar, 100, "L(0,1)").phase_velocity == pytest.approx((200e9 / 7850) ** 0.5, rel=1e-6)


def test_thin_tube_has_the_ring_frequency():
    tube = espp.Pipe(0.5, 1e-4, espp.STEEL)
    ring = (200e9 / 7850 / (1 - 0.3**2)) ** 0.5 / (2 * np.pi * 0.50005)
    assert espp.cutoff(tube, "L(0,2)") == pytest.approx(ring, rel=1e-6)


def test_thick_wall_at_high_frequency_has_the_rayleigh_speed():
    pipe = espp.Pipe(1.0, 0.02, espp.Material(200e9, 0.25, 7850))
    rayleigh = pipe.material.shear_speed * (2 - 2 / 3**0.5) ** 0.5
    assert espp.mode(pipe, 2e6, "L(0,1)").phase_velocity == pytest.approx(rayleigh, rel=3e-4)


def test_layers():
    split = espp.Pipe.layered(0.02, [(0.003, espp.ALUMINIUM), (0.007, espp.ALUMINIUM)])
    assert espp.frequencies(split, 3, [10, 100]) == pytest.approx(espp.frequencies(THICK, 3, [10, 100]), rel=1e-9)
    clad = espp.Pipe.layered(0.02, [(0.004, espp.ALUMINIUM), (0.002, espp.STEEL)])
    moments = np.diff(np.array(clad.radii) ** 4)
    stiffness, inertia = (
        moments @ [getattr(m, key) for m in (espp.ALUMINIUM, espp.STEEL)] for key in ("shear_modulus", "density")
    )
    assert espp.mode(clad, 50, "T(0,1)").phase_velocity == pytest.approx((stiffness / inertia) ** 0.5, rel=1e-7)


def test_material_constructors_agree():
    steel = espp.STEEL
    for twin in (
        espp.Material.from_lame(steel.lame_lambda, steel.shear_modulus, steel.density),
        espp.Material.from_speeds(steel.longitudinal_speed, steel.shear_speed, steel.density),
    ):
        assert (twin.youngs_modulus, twin.poisson_ratio) == pytest.approx((200e9, 0.3))


@pytest.mark.parametrize("m", [0, 1, 2, 3])
def test_raw_collocation_roots_need_the_corrected_s11(m):
    exact = espp.frequencies(STEEL_PIPE, m, [100.0])[0]
    for as_printed in (False, True):
        roots = espp.Collocation(STEEL_PIPE, m, 12, as_printed).roots(100.0).frequencies
        miss = abs(roots[:, None] / exact - 1).min(axis=0).max()
        assert miss > 1e-2 if as_printed and m != 1 else miss < 1e-7


@pytest.mark.parametrize("m", [0, 3])
def test_false_roots_above_the_thickness_resonance_are_removed(m):
    exact = espp.frequencies(THICK, m, [30.0, 200.0], count=12)
    assert espp.frequencies(THICK, m, [30.0, 200.0], count=12, method="potentials") == pytest.approx(exact, rel=1e-7)
    roots = espp.Collocation(THICK, m, 24).roots(30.0)
    false = abs(roots.frequencies[~roots.is_mode])
    assert np.count_nonzero(false < 10e3) == 4
    assert 150e3 < false[4] < 180e3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: espp.Pipe(0.02, -0.01, espp.STEEL), "^thickness is -0.01"),
        (lambda: espp.Pipe(np.nan, 0.01, espp.STEEL), "inner_radius is nan"),
        (lambda: espp.Pipe(0.02, 0.01, "steel"), "espp.Material"),
        (lambda: espp.Material(70e9, 0.5, 2710), "Poisson"),
        (lambda: espp.Material.from_speeds(3000, 3000, 2710), "must exceed"),
        (lambda: espp.mode(THICK, 62e3, "F(0,1)"), "unknown mode label"),
        (lambda: espp.mode(THICK, 55e3, "F(3,2)"), "59.685 kHz"),
        (lambda: espp.modes(THICK, 62e3, 1.5), "whole number"),
        (lambda: espp.frequencies(espp.Pipe(0, 0.01, espp.STEEL), 0.5, [0]), "only whole orders"),
        (lambda: espp.curves(THICK, 1e5, points=10**6), "limit is 20000"),
        (lambda: espp.curves(THICK, 5e6), "5000 curves"),
        (lambda: espp.curves(THICK, 1e6, points=20_000), "points in all"),
        (lambda: espp.curves(THICK, 1e5, range(10**12)), "limit of .m. <= 1000"),
        (lambda: espp.reach(THICK, np.linspace(1e4, 1e5, 90_000)), "limit of 5000"),
        (lambda: espp.modes(THICK, 62e9, 0), "limit of 300 nodes"),
        (lambda: espp.frequencies(THICK, 0, [1, np.inf]), "finite"),
        (lambda: espp.frequencies(THICK, 0, np.ones(200_000)), "limit"),
        (lambda: espp.frequencies(THICK, 0, [1], count=10**6), "limit"),
        (lambda: espp.frequencies(THICK, 0, [1], method="qz"), "'potentials'"),
        (lambda: espp.mode(THICK, 62e3, "L(0,2)").displacement(0.031), "outside the wall"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_both_methods_draw_the_same_curves():
    ours, papers = (espp.curves(THICK, 70e3, [0, 3], points=8, method=each) for each in ("displacement", "potentials"))
    assert [curve.label for curve in papers] == [curve.label for curve in ours]
    for curve, other in zip(ours, papers, strict=True):
        _, here, there = np.intersect1d(curve.wavenumber, other.wavenumber, return_indices=True)
        assert len(here) > 1 and curve.frequency[here] == pytest.approx(other.frequency[there], rel=1e-6)
