"""The default mesh and its estimate of its own error, in two dimensions and in three, against reference powers."""

import math
from dataclasses import replace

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


def in_three_dimensions(thickness, length, pipe=THICK):
    """A thinned stretch whose outline has two halves, so that the solver does not see that it is axisymmetric."""
    corners = np.array([(0, 0), (1, 0), (1, length), (0, length)])
    radii = pipe.inner_radius + thickness, pipe.outer_radius
    halves = [espp.Region(*radii, None, (corners + (n, 0)) * (math.pi / 24, 1)) for n in (0, 1)]
    return espp.Device(pipe, halves, 24, length)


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


@pytest.mark.slow
def test_the_error_sees_a_sharp_resonance_that_the_mesh_has_moved_away():
    """Here no power has any slope, since the mesh puts the resonance some 150 Hz too high."""
    pipe = espp.Pipe(0.01795901, 0.00535062, espp.COPPER)
    rib = espp.rib(pipe, 0.00368945, 0.1022107, 0.0756197, 6, 0.341272)
    frequencies = np.linspace(53.0e3, 54.5e3, 101)
    first, finer = (espp.sweep(rib, frequencies, accuracy=mesh) for mesh in (espp.Accuracy(), refinement._FINER[0]))
    moved = np.array([one.distance(other) for one, other in zip(first, finer, strict=True)])
    assert moved.max() > 0.1
    # The finer mesh mends only half of the error, so the whole is about twice this.
    assert (moved < first.error + 0.001).all()
    alone = espp.scatter(replace(rib, name="not remembered"), frequencies[61], accuracy=espp.Accuracy())
    assert 0.003 < alone.distance(finer[61]) < alone.error


@pytest.mark.slow
def test_a_soft_insert_converges_where_it_meets_the_bore():
    """The stress is singular at the free edge of the joint. Only a mesh that is not graded there feels the degree."""
    insert = espp.step(espp.Pipe(0.0205588, 0.0033303, espp.COPPER), 0.0015069, 0.0079516, espp.EPOXY)
    default, finer = (
        espp.scatter(insert, 43e3, "L(0,1)", accuracy=m) for m in ("default", espp.Accuracy(4, 2, (0.18,), 8))
    )
    assert default.absorbed > 0.2 and default.distance(finer) < 0.001


def passed_energy(part, cycles, accuracy):
    """A burst on the flank: the integral of the squared axial velocity beyond the part, and the pulse's `error`."""
    times = np.arange(0, 3 * cycles / FLANK + 1e-3, 3e-6)
    pulse = espp.transient(part, times, espp.burst(times, FLANK, cycles=cycles), accuracy=accuracy)
    return (pulse.velocity(0.025, 0.0, 0.3, times)[:, 2] ** 2).sum(), pulse.error


@pytest.mark.slow
@pytest.mark.parametrize(("cycles", "is_refined"), [(17, False), (200, True)])
def test_a_pulse_is_refined_if_it_is_long_enough_to_feel_a_resonance(cycles, is_refined):
    part = in_three_dimensions(0.003, 0.08)
    sent, truth = (passed_energy(each, cycles, "default")[0] for each in (espp.plain(THICK), RINGING))
    (first, said), (default, _) = (passed_energy(part, cycles, mesh) for mesh in (espp.Accuracy(), "default"))
    assert said / 2 < abs(first - truth) / sent < 2 * said
    assert abs(default - truth) / sent < 0.02
    assert (default != first) == is_refined


def test_a_default_that_cannot_refine_far_enough_refuses_a_pulse(monkeypatch):
    monkeypatch.setattr(refinement, "_FINER", ())
    with pytest.raises(ValueError, match="rings"):
        passed_energy(in_three_dimensions(0.003, 0.08), 200, "default")


def test_a_default_that_cannot_refine_far_enough_gives_no_number_there(monkeypatch):
    monkeypatch.setattr(refinement, "_FINER", ())
    part, both = in_three_dimensions(0.003, 0.08), [52e3, FLANK]
    with pytest.warns(UserWarning, match="64.75 kHz"):
        swept = espp.sweep(part, both)
        driven = espp.drive(espp.Specimen(part, espp.Band(0.01, "axial"), 0.3), both)
        echoed = espp.echo(part, both)
        matrix = espp.scattering_matrix(part, FLANK)
    fields = [solved.displacement(0.021, 0.0, [-0.1, 0.04, 0.2]) for solved in (swept, driven)]
    for calm, steep in (swept.transmitted["L(0,2)"], driven.outgoing["L(0,2)"], echoed.amplitude, *fields):
        assert np.isfinite(calm).all() and np.isnan(steep).all()
    assert np.isnan(matrix[("downstream", "L(0,2)"), ("upstream", "L(0,2)")])
    assert swept[1].error > 0.05 and driven[1].error > 0.05
    for shown in (swept, swept[1], driven, driven[1], echoed, matrix):
        assert shown.to_dataframe().isna().any(axis=None) and shown.table().rows


@pytest.mark.slow
@pytest.mark.parametrize("left", [0.0024, 0.001])
def test_a_deep_cut_converges_and_knows_its_error(left):
    """The stress spreads from the thin wall into the thick one over lengths that no thin layer reaches."""
    pipe = espp.Pipe(0.018, 0.0096, espp.ALUMINIUM)
    swept = espp.sweep(espp.step(pipe, left, 0.03), np.linspace(26e3, 35e3, 91), "L(0,1)", accuracy="finest")
    truth = swept[int(abs(np.gradient(swept.reflected["L(0,1)"])).argmax())]
    missed = []
    for mesh in (espp.Accuracy(), refinement._FINER[1]):
        result = espp.scatter(in_three_dimensions(left, 0.03, pipe), truth.frequency, "L(0,1)", accuracy=mesh)
        missed.append(result.distance(truth))
        assert missed[-1] < 1.5 * result.error
    assert missed[1] < missed[0] / 4


def test_a_named_converter_mesh_neither_refines_the_defect_nor_hides_its_error(monkeypatch):
    monkeypatch.setattr(refinement, "_FINER", ())
    weld = espp.step(THICK, 0.013, 0.015)
    rough = espp.echo(weld, [FLANK], converter=in_three_dimensions(0.003, 0.08), converter_accuracy=espp.Accuracy())
    best = espp.echo(weld, [FLANK], converter=RINGING)
    assert abs(rough.total_reflected[0] - best.total_reflected[0]) < 0.002 and rough.error > 0.02


def test_an_error_can_still_be_measured_on_a_finer_mesh():
    rough = espp.scatter(RINGING, FLANK, accuracy="coarse", estimate_error=True)
    assert rough.error == pytest.approx(rough.distance(espp.scatter(RINGING, FLANK, accuracy=espp.Accuracy())))
    assert rough.error > 5e-4
