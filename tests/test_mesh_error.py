"""The default mesh and its estimate of its own error, in two dimensions and in three, against reference powers."""

import math

import numpy as np
import pytest
from helpers import THICK, reference

import espp_lib as espp
from espp_lib.workbench.scattering import refinement

STEEL = espp.Material(200e9, 0.30, 7850)
MATERIALS = {"steel": STEEL, "aluminium": espp.Material(70e9, 0.33, 2710)}
RINGING = espp.step(THICK, 0.003, 0.08)
# From thinned.csv: the frequency, and the power that passes as L(0,2).
FLANK, PASSED = 64.75e3, 0.6782


def pipe_of(row):
    inner, outer = (float(row[f"{name}_radius_mm"]) / 1e3 for name in ("inner", "outer"))
    return espp.Pipe(inner, outer - inner, MATERIALS[row.get("material", "steel")])


def in_three_dimensions(thickness, length):
    """A thinned stretch whose outline has two halves, so that the solver does not see that it is axisymmetric."""
    corners = np.array([(0, 0), (1, 0), (1, length), (0, length)])
    halves = [espp.Region(0.02 + thickness, 0.03, None, (corners + (n, 0)) * (math.pi / 24, 1)) for n in (0, 1)]
    return espp.Device(THICK, halves, 24, length)


@pytest.mark.parametrize(
    "row",
    reference("thinned.csv") + reference("rings.csv"),
    ids=lambda row: f"{next(iter(row.values()))} {row['frequency_khz']}",
)
def test_reference_steps_and_rings(row):
    pipe = pipe_of(row)
    wall = float(row["wall_left_mm"]) / 1e3 if "case" in row else pipe.wall_thickness + float(row["height_mm"]) / 1e3
    result = espp.scatter(espp.step(pipe, wall, float(row["length_mm"]) / 1e3), 1e3 * float(row["frequency_khz"]))
    missed = [
        abs(getattr(result, side)["L(0,2)"] - float(row[side])) for side in ("transmitted", "reflected") if side in row
    ]
    assert max(missed) < 0.003 and result.error < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("label", "loss_factor"), [("L(0,1)", 0), ("F(-2,1)", 0.02)])
def test_two_dimensions_give_the_waves_and_the_field_of_three(label, loss_factor):
    devices = (espp.step(THICK, 0.007, 0.02), in_three_dimensions(0.007, 0.02))
    flat, solid = (espp.scatter(each.damped(loss_factor), 34e3, label, accuracy="fine") for each in devices)
    assert flat.reflected_amplitudes == pytest.approx(solid.reflected_amplitudes, abs=3e-3)
    assert sum(flat.reflected.values()) > 0.02
    assert flat.absorbed == pytest.approx(solid.absorbed, rel=0.01)
    points = (np.array([0.02, 0.023, 0.029])[:, None], 2.0, [-0.1, -0.008, 0.007, 0.012, 0.03])
    for what, tolerance in (("displacement", 0.01), ("stress", 0.03)):
        found, expected = (getattr(each, what)(*points) for each in (flat, solid))
        assert np.array_equal(np.isnan(found), np.isnan(expected)) and np.isnan(found).any()
        assert np.nanmax(abs(found - expected)) < tolerance * np.nanmax(abs(expected))


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [espp.Accuracy(), "fine"])
def test_a_named_mesh_is_kept_and_knows_its_error(accuracy):
    result = espp.scatter(in_three_dimensions(0.003, 0.08), FLANK, accuracy=accuracy)
    missed = abs(result.transmitted["L(0,2)"] - PASSED)
    assert missed > 0.015 and missed / 2 < result.error < 3 * missed


@pytest.mark.slow
def test_the_default_refines_on_the_flank_of_a_resonance_and_only_there():
    calm, steep = espp.sweep(in_three_dimensions(0.003, 0.08), [52e3, 66e3])
    assert calm.accuracy == espp.Accuracy() != steep.accuracy
    for result in (calm, steep):
        missed = result.distance(espp.scatter(RINGING, result.frequency, accuracy="fine"))
        assert missed < min(0.02, 2 * result.error + 0.002)


@pytest.mark.slow
def test_every_use_of_a_part_reports_what_its_error_costs_there():
    weld = espp.step(THICK, 0.013, 0.015)
    uses = {
        "chain": lambda part, mesh: espp.scatter(espp.chain(part, 0.3, weld), FLANK, accuracy=mesh),
        "specimen": lambda part, mesh: espp.drive(espp.Specimen(part, espp.Band(0.01, "axial"), 0.3), FLANK, mesh),
        "echo": lambda part, mesh: espp.echo(part, [FLANK], accuracy=mesh),
        "matrix": lambda part, mesh: espp.scattering_matrix(part, FLANK, mesh),
    }
    powers = {
        "chain": lambda result: result.transmitted["L(0,2)"],
        "specimen": lambda response: response.apparent_fraction("L(0,2)"),
        "echo": lambda echo: echo.returned[0],
        "matrix": lambda matrix: abs(matrix[("downstream", "L(0,2)"), ("upstream", "L(0,2)")]) ** 2,
    }
    for name, use in uses.items():
        rough, best = (
            use(in_three_dimensions(0.003, 0.08), "coarse" if name == "matrix" else espp.Accuracy()),
            use(RINGING, "default"),
        )
        assert 0.02 < abs(powers[name](rough) - powers[name](best)) < 2 * rough.error, name
        assert best.error < 0.005, name


def test_a_default_that_cannot_refine_far_enough_says_so(monkeypatch):
    monkeypatch.setattr(refinement, "_TOLERANCES", (0.02,))
    with pytest.warns(UserWarning, match="64.75 kHz"):
        assert espp.scatter(in_three_dimensions(0.003, 0.08), FLANK).error > 0.05


def test_an_error_can_still_be_measured_on_a_finer_mesh():
    rough = espp.scatter(RINGING, FLANK, accuracy="coarse", estimate_error=True)
    assert rough.error == pytest.approx(rough.distance(espp.scatter(RINGING, FLANK, accuracy=espp.Accuracy())))
    assert rough.error > 5e-4
