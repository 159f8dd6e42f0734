"""Tubes that are not round: `propagate`, and the roundness that a wave needs."""

import numpy as np
import pytest
from helpers import THICK, gap, reference

import espp_lib as espp
from espp_lib.waves.real_pipes import imperfect
from espp_lib.workbench.design.roundness import Limit, Roundness, roundness

F = 62e3
TUBES = {
    "six_lobes": ("F(3,2)", {6: 1e-5}, {}),
    "eccentric": ("F(3,2)", {1: 1e-3}, {}),
    "eccentric_bending": ("L(0,1)", {1: 5e-4}, {}),
    "oval": ("F(1,3)", {2: 1.5e-4}, {2: 1.5e-4}),
}
LINED = espp.Pipe.layered(0.019, [(0.001, espp.EPOXY.undamped), (0.004, espp.STEEL), (0.002, espp.EPOXY.undamped)])
ROWS = reference("imperfect.csv")


def label(row):
    return min(
        espp.modes(THICK, F, int(row["m"])), key=lambda w: abs(w.wavenumber - float(row["wavenumber_rad_m"]))
    ).label


def misses(rows):
    sent, bore, outside = TUBES[rows[0]["tube"]]
    after = espp.propagate(THICK, F, sent, [float(row["distance_m"]) for row in rows], bore, outside)
    return [abs(a.transmitted[label(row)] - float(row["power_fraction"])) for a, row in zip(after, rows, strict=True)]


@pytest.mark.parametrize("tube", TUBES)
def test_the_reference_tubes(tube):
    assert max(misses([row for row in ROWS if row["tube"] == tube])) < 0.01


@pytest.mark.parametrize("tube", TUBES)
def test_power_is_conserved_before_any_scaling(tube):
    name, bore, outside = TUBES[tube]
    shape = imperfect.Tube(THICK, bore, outside)
    sent = espp.mode(THICK, F, name)
    powers = imperfect.powers_on(shape, sent, np.linspace(0, 5, 21), *imperfect.resolution(shape, sent, 1))
    assert sum(powers.values()) == pytest.approx(1, abs=0.005 if tube == "eccentric" else 0.001)


def test_it_is_reciprocal():
    there = espp.propagate(THICK, F, "L(0,1)", 0.5, {1: 5e-4}).transmitted["F(2,1)"]
    back = espp.propagate(THICK, F, "F(-2,1)", 0.5, {1: 5e-4}).transmitted["L(0,1)"]
    assert there > 0.01 and back == pytest.approx(there, rel=0.01)


@pytest.mark.parametrize("pipe", [THICK, LINED])
@pytest.mark.parametrize("bore", [None, {3: 0}, {2: 1e-13}])
def test_a_round_tube_changes_nothing(pipe, bore):
    after = espp.propagate(pipe, F, "F(-1,2)", 30.0, bore)
    assert gap(after.transmitted, {"F(-1,2)": 1}) < 1e-6 and after.error < 1e-4


def test_turning_the_tube_changes_no_power_and_its_mirror_image_swaps_the_hands():
    def powers(sent, shape):
        bore, outside = ({n: shape(n, a) for n, a in each.items()} for each in ({2: 1e-4, 4: 5e-5j}, {2: 4e-5 + 3e-5j}))
        return espp.propagate(THICK, F, sent, 8.0, bore, outside).transmitted

    plain = powers("F(1,1)", lambda n, a: a)
    assert 0.1 < plain["F(-1,1)"] < 0.9
    assert gap(powers("F(1,1)", lambda n, a: a * np.exp(0.7j * n)), plain) < 1e-6
    mirrored = powers("F(-1,1)", lambda n, a: np.conj(a))
    assert gap({str(espp.parse_label(name).mirrored): power for name, power in mirrored.items()}, plain) < 1e-6


@pytest.mark.slow
def test_a_round_tube_beside_the_axis_is_still_round():
    """The bore alone, moved as far, takes 89 % out of this wave."""
    shift = 5e-4
    bore, outside = ({0: -(shift**2) / (4 * r), 1: shift, 2: shift**2 / (4 * r)} for r in THICK.radii)
    assert espp.propagate(THICK, F, "L(0,1)", [1.0, 20.0], bore, outside).transmitted["L(0,1)"].min() > 0.99


@pytest.mark.parametrize(("pipe", "name"), [(THICK, "F(3,2)"), (espp.standard_pipe(3, 40), "F(2,3)")])
@pytest.mark.parametrize("side", [0, 1])
def test_a_helix_turns_into_its_mirror_image_at_the_rate_that_the_surface_gives(pipe, name, side):
    """To first order, moving a free surface couples two waves by their Lagrangian density on it."""
    wave = espp.mode(pipe, F, name)
    radius = pipe.radii[side]
    omega = 2 * np.pi * F
    strain = np.linalg.solve(pipe.material.stiffness, wave.stress(radius))
    other = wave.mirrored()
    kinetic = pipe.material.density * omega**2 * np.vdot(other.displacement(radius), wave.displacement(radius))
    rate = omega / 4 * np.pi * radius * 1e-6 * abs(np.vdot(other.stress(radius), strain) - kinetic)
    distances = np.array([0.3, 0.8, 1.5]) / rate
    after = espp.propagate(pipe, F, name, distances, **{("bore", "outside")[side]: {2 * wave.m: 1e-6}})
    assert after.transmitted[other.label] == pytest.approx(np.sin(rate * distances) ** 2, abs=0.002)


def test_a_coating_of_the_same_metal_acts_as_more_wall():
    split = espp.Pipe(0.02, 0.007, THICK.material).coated(0.003, THICK.material)
    one, two = (espp.propagate(pipe, F, "F(3,2)", 2.0, {6: 1e-5}, {6: 2e-5j}).transmitted for pipe in (THICK, split))
    assert one["F(-3,2)"] > 0.2 and gap(one, two) < 0.002


def test_losses_weaken_the_wave_and_its_mirror_image_alike():
    pipe = THICK.damped(0.001)
    left = np.exp(-4 * espp.mode(pipe, F, "F(3,2)").attenuation)
    assert espp.propagate(pipe, F, "F(3,2)", 2.0).transmitted["F(3,2)"] == pytest.approx(left, rel=1e-4)
    after = espp.propagate(pipe, F, "F(3,2)", 2.0, {6: 1e-5}).transmitted
    assert [after["F(3,2)"], after["F(-3,2)"]] == pytest.approx([0.9 * left, 0.1 * left], rel=0.01)


def test_a_list_of_distances_gives_a_series():
    series = espp.propagate(THICK, F, "f(3, 2)", [0, 2, 5], {6: 1e-5})
    assert series.distances.tolist() == [0, 2, 5] and series.incident == "F(3,2)"
    assert series.table().rows == [["0", "100.0", "0.0"], ["2", "90.0", "10.0"], ["5", "48.1", "51.9"]]
    assert series[1].table().rows == [["F(3,2)", "90.0"], ["F(-3,2)", "10.0"], ["all", "100.0"]]
    totals = series.to_dataframe().groupby("distance_m")["transmitted_fraction"].sum()
    assert totals.tolist() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bore": {1: 0.006}, "outside": {1: -0.004}}, "touch or cross at theta = 0"),
        ({"bore": {2: 0.1}}, "touch or cross.*in m"),
        ({"bore": {1: 0.021}, "outside": {1: 0.021}}, "too far from round"),
        ({"bore": {6: 0.003}}, "too far from round.*reflects"),
        ({"bore": {1: 1e-5, 90: 1e-6}}, "limit of 1800 unknowns"),
        ({"pipe": THICK.filled(espp.WATER)}, "fluid"),
        ({"pipe": THICK.surrounded(espp.WATER)}, "surrounded"),
        ({"pipe": espp.Pipe(0, 0.01, espp.STEEL)}, "rod"),
        ({"bore": 1e-4}, "bore is 0.0001; give a dict"),
        ({"outside": {1.5: 1e-4}}, "harmonic of outside is 1.5"),
        ({"bore": {2: np.nan}}, r"bore\[2\] is nan"),
        ({"distance": [1, -1]}, "distance is -1 m"),
        ({"incident": "F(3,3)"}, "does not propagate"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(ValueError, match=words):
        espp.propagate(**{"pipe": THICK, "frequency": F, "incident": "F(3,2)", "distance": 2.0} | change)


@pytest.mark.slow
def test_the_roundness_that_a_helix_needs():
    needs = roundness(THICK, F, "F(3,2)", 2.0)
    first = needs.limits[0]
    assert (first.harmonic, first.surface, first.into) == (6, "bore", "F(-3,2)")
    # The reference loses 0.1001 at 10 µm, as the squared sine of an angle that goes as the amplitude.
    assert first.amplitude == pytest.approx(1e-5 * np.arcsin(0.05**0.5) / np.arcsin(0.1001**0.5), rel=0.01)
    assert 1 not in [limit.harmonic for limit in needs.limits]
    for limit in (limit for limit in needs.limits if limit.into):
        shape = {limit.surface: {limit.harmonic: limit.amplitude}}
        kept = espp.propagate(THICK, F, "F(3,2)", np.linspace(0, 2, 400), **shape).transmitted["F(3,2)"]
        assert kept.min() == pytest.approx(0.95, abs=0.005)


def test_a_drawing_states_the_roundness_of_its_own_pipe_only(tmp_path):
    limits = (Limit("bore", 6, 6.98e-6, "F(-3,2)"), Limit("outside", 6, 7.7e-6, "F(-3,2)"))
    needs = Roundness(THICK, F, "F(3,2)", 2.0, limits, 7, 1e-3)
    espp.write_drawing(espp.paper.NOTCH, tmp_path / "part.svg", needs)
    text = (tmp_path / "part.svg").read_text("utf-8")
    assert "95 % of F(3,2) at 62 kHz over 2 m" in text and "n = 6: a under 6.9 µm on the bore, and 7.7 µm" in text
    with pytest.raises(ValueError, match="another pipe"):
        espp.export_device(espp.plain(LINED), tmp_path / "other", roundness=needs)
    assert not (tmp_path / "other").exists()
