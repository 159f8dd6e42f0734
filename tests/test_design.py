import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import THICK
from scipy.linalg import expm

import espp_lib as espp
from espp_lib._support.messages import Message
from espp_lib.workbench.design.coupling import wall_coupling
from espp_lib.workbench.design.job import Job, solve
from espp_lib.workbench.design.profile import Theory
from espp_lib.workbench.design.shaping import first_guess
from espp_lib.workbench.design.tuning import band_above
from espp_lib.workbench.scattering import refinement

ROUGH, POOR = espp.Accuracy(3, 1.2, ()), espp.Accuracy(3, 0.4, (), 2)
# Four starts and a low frequency make small models.
SMALL_JOB = {"incident": "T(0,1)", "min_thickness": 0.007, "accuracy": ROUGH, "confirm": ROUGH, "progress": False}


def suggestions(error):
    """The (argument, value) pairs that an error advises, in order."""
    found = []
    assert isinstance(error.args[0], Message)
    error.args[0].reworded(lambda mention: found.append(mention) or "")
    return [(mention.name, mention.value) for mention in found if mention.role == "suggested"]


@pytest.fixture(scope="module")
def best():
    return espp.optimise(THICK, frequency=62e3, target="F(3,2)", max_length=0.45, min_thickness=0.008, progress=False)


@pytest.fixture(scope="module")
def report(best):
    """On the search's mesh throughout, which is quick. What the default mesh adds is tested on a smaller part."""
    return espp.assess(replace(best, accuracy="coarse"), span=0.03, burst=(62e3, 0.025), progress=False)


@pytest.mark.slow
def test_the_papers_pipe(best):
    assert best.device.length <= 0.45
    assert min(region.inner_radius for region in best.device.regions) >= 0.028
    assert best.result.transmitted["F(3,2)"] >= 0.97
    assert best.result.transmitted["F(-3,2)"] < 0.005
    assert best.result.distance(espp.scatter(best.device, 62e3)) < 1e-5


@pytest.mark.slow
def test_the_report(best, report, tmp_path):
    low, high = report.bandwidth()
    for edge in (low, high):
        assert espp.scatter(best.device, edge, accuracy="coarse").transmitted["F(3,2)"] == pytest.approx(0.5, abs=0.02)
    faster = espp.Pipe(0.02, 0.01, espp.Material(70e9 * 1.005**2, 0.33, 2710))
    # Its waves are longer, so it needs more elements to a wavelength to have the same mesh.
    same_mesh = espp.Accuracy(3, 1.8 * 1.005, ())
    direct = espp.scatter(espp.groove(faster, **best.recipe.arguments), 62e3, accuracy=same_mesh).transmitted["F(3,2)"]
    assert report.losses["wave speed, 0.5 %"][1] == pytest.approx(best.search_power - direct, abs=3e-3)
    assert report.eq6.transmitted["F(3,2)"] < 0.5
    weights = np.exp(-8 * np.log(2) * ((report.sweep.frequencies / 62e3 - 1) / 0.025) ** 2)
    energies = (abs(report.pulse.after) ** 2).sum() / (abs(report.pulse.before) ** 2).sum()
    expected = np.average(report.sweep.transmitted["F(3,2)"], weights=weights)
    assert (report.pulse.energy, energies) == pytest.approx((expected, expected), rel=1e-2)
    pressed, disc = (each.purity("F(3,2)") for each in report.benches)
    assert pressed > 0.97 and disc < 0.3 and "dilutes" in repr(report)
    report.save(tmp_path / "report.html")
    assert "not tested on a real pipe" in (tmp_path / "report.html").read_text()

    # The limit on the wall comes from a parabola through errors of 0.1 mm.
    (limit,) = (each.size for each in report.limits if each.quantity == "wall thickness")
    tubes = [espp.Pipe(0.02 - change, 0.01 + change, espp.ALUMINIUM) for change in (-limit, limit)]
    kept = [espp.scatter(espp.groove(tube, **best.recipe.arguments), 62e3, accuracy="coarse") for tube in tubes]
    assert best.search_power - min(each.transmitted["F(3,2)"] for each in kept) == pytest.approx(0.01, abs=0.003)


@pytest.mark.slow
def test_the_largest_end_mill_costs_under_a_point_and_the_next_does_not(best, report):
    """A mill stops where the taper is as wide as itself. Cutting the tips off square there costs nearly the same."""
    assert report.milling.largest == 0.0025
    assert report.milling.losses[0.0025] < 0.01 < report.milling.losses[0.003]
    given = best.recipe.arguments
    sector = 2 * np.pi * 0.03 / 3
    across = given["width"] * sector * given["period"] / np.hypot(sector, given["period"])
    tip = given["taper"] * 0.005 / across - 0.002
    (region,) = best.device.regions
    kept = shapely.clip_by_rect(shapely.Polygon(region.outline), -9, tip, 99, given["length"] - tip)
    blunt = replace(best.device, regions=[replace(region, outline=kept.exterior.coords)])
    loss = best.search_power - espp.scatter(blunt, 62e3, accuracy="coarse").transmitted["F(3,2)"]
    assert report.milling.losses[0.0025] == pytest.approx(loss, abs=0.002)


@pytest.mark.slow
def test_a_finished_part_is_tuned_in_proportion_to_the_wave_speed(best):
    faster = espp.Pipe(0.02, 0.01, espp.Material(70e9 * 1.015**2, 0.33, 2710))
    found = espp.tune(best.device, faster, 62e3, span=0.02, accuracy="coarse")
    assert found.frequency == pytest.approx(1.015 * 62e3, abs=100)
    assert found.power > 0.97 and found.untuned_power < 0.6
    assert found.to_dataframe()["frequency_hz"].tolist() == [62e3, found.frequency]


@pytest.mark.slow
def test_a_part_that_rings_is_tuned_on_the_default_mesh():
    """The coarse mesh misplaces the notch's peaks, and would tune it to 62.93 kHz, where it gives 11 %."""
    notch = espp.paper.NOTCH
    found = espp.tune(notch, THICK, 61.4e3, span=0.003)
    right, coarse = (espp.scatter(notch, 61.4e3, accuracy=mesh).transmitted["F(3,2)"] for mesh in ("default", "coarse"))
    assert found.untuned_power == pytest.approx(right, abs=5e-4) and abs(coarse - right) > 0.003
    assert found.power == pytest.approx(0.156, abs=0.005)


@pytest.mark.filterwarnings("ignore:the results at")
def test_no_best_frequency_is_chosen_among_powers_that_are_not_determined(monkeypatch):
    monkeypatch.setattr(refinement, "_FINER", ())
    job = Job(THICK, (60.4e3,), "L(0,2)", "F(3,2)", 0.5, 0.004, None)
    with pytest.raises(ValueError, match="name a mesh"):
        solve(job, "default", (espp.paper.NOTCH, (60.45e3,)))


@pytest.mark.slow
def test_an_executor_changes_nothing():
    job = SMALL_JOB | {"frequency": 46e3, "target": "F(-4,1)", "max_length": 0.12}
    alone = espp.optimise(THICK, **job)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        shared = espp.optimise(THICK, **job, executor=pool)
    assert shared.device == alone.device
    assert alone.result.transmitted["F(-4,1)"] > 5 * alone.result.transmitted["F(4,1)"]


@pytest.mark.slow
def test_the_papers_shapes_over_a_band():
    job = SMALL_JOB | {"band": (27e3, 27.4e3), "target": "F(-3,1)", "max_length": 0.1}
    design = espp.optimise(THICK, **job, shapes=("notch", "join", "collar"))
    assert list(design.by_shape) == ["notch", "join", "collar"]
    assert design.power == max(design.by_shape.values()) > 0.05
    assert design.device.length <= 0.1
    assert design.results.frequencies == pytest.approx(np.linspace(27e3, 27.4e3, 61))
    assert any("Below 90 %" in note for note in design.notes)


@pytest.mark.slow
def test_a_band_below_the_cutoff_names_one_that_works_and_beats_an_even_groove(report):
    mesh = espp.Accuracy(4, 0.8, ())
    limits = {"max_length": 0.55, "min_thickness": 0.008, "accuracy": mesh, "confirm": mesh}
    with pytest.raises(espp.CutOffError, match="59.685 kHz") as caught:
        espp.optimise(THICK, band=(59e3, 61.5e3), **limits)
    ((_, (low, high)),) = suggestions(caught.value)
    design = espp.optimise(THICK, band=(low, high), **limits)
    even = np.interp(np.linspace(60.75e3, 63.25e3, 11), report.sweep.frequencies, report.sweep.transmitted["F(3,2)"])
    assert high - low == 2500 and design.device.length <= 0.55
    assert design.power > 1.15 * even.mean() and design.worst > 2 * even.min()
    assert np.ptp(design.recipe.arguments["period"]) > 0.01
    assert espp.scatter(design.device, design.result.frequency).distance(design.result) < 0.02


@pytest.mark.slow
def test_a_rib_cuts_nothing():
    rib = {"shapes": "rib", "material": espp.ALUMINIUM, "max_height": 0.002}
    design = espp.optimise(THICK, 62e3, "F(3,2)", 0.6, **rib, accuracy=ROUGH, confirm="coarse")
    assert design.power >= 0.99 and design.device.length <= 0.6
    assert design.device.radii[:2] == pytest.approx(THICK.radii) and design.device.radii[-1] <= 0.032


@pytest.mark.slow
def test_what_an_adhesive_costs():
    glue = espp.Layer(2e-4, espp.EPOXY)
    design = espp.optimise(THICK, 46e3, "F(4,1)", 0.08, **SMALL_JOB, shapes="rib", adhesive=glue)
    report = espp.assess(design, span=0.01, burst=(46e3, 0.005), sources=[], cutter_radius=0.003)
    assert report.milling is None and any("end mill" in note for note in report.notes)
    bonds = report.bonds
    absorbed = {name: pair[1] for name, pair in bonds.items()}
    assert absorbed["a perfect bond"] == absorbed["without its losses"] == 0
    assert absorbed["as designed, 0.2 mm"] == pytest.approx(design.result.absorbed, rel=1e-4)
    assert design.result.absorbed > 1e-4
    assert absorbed["with twice its losses"] == pytest.approx(2 * design.result.absorbed, rel=0.1)


def test_wall_coupling_is_the_change_of_wavenumber_with_the_wall():
    for label in ("L(0,2)", "F(3,2)", "F(1,1)"):
        thick, thin = (espp.mode(THICK.with_wall(0.01 + step), 62e3, label).wavenumber for step in (1e-6, -1e-6))
        assert wall_coupling([espp.mode(THICK, 62e3, label)])[0, 0] == pytest.approx((thick - thin) / 2e-6, rel=1e-4)


@pytest.mark.parametrize("target", ["F(3,2)", "F(-3,1)"])
@pytest.mark.slow
def test_coupled_modes_predict_a_shallow_groove(target):
    theory = espp.CoupledModes(THICK, 62e3, "L(0,2)", target, depth=2e-4)
    period = 2 * np.pi / theory.mismatch
    solved = espp.scatter(espp.groove(THICK, 2e-4, period, 2 * period, theory.starts), 62e3, accuracy="coarse")
    assert solved.transmitted[target] == pytest.approx(theory.target_power(period, 2 * period)[0], rel=0.05)


@pytest.mark.slow
def test_a_profiles_march_is_a_product_of_exponentials_and_its_slopes_are_differences():
    job = Job(THICK, (62e3, 64e3), "L(0,2)", "F(3,2)", 0.6, 0.008, None)
    theory = Theory.of(job, "groove", 0.002, np.array(job.frequencies))
    x = first_guess([theory])
    whole = np.linalg.multi_dot(expm(1j * theory._phases(*theory._along(x))[::-1, 0]))
    assert theory.amplitudes(x)[0] == pytest.approx(whole[:, 0], abs=1e-10)
    powers = np.array(
        [[abs(theory.amplitudes(x + h * unit)[:, 1]) ** 2 for unit in np.eye(len(x))] for h in (1e-5, -1e-5)]
    )
    assert theory.slopes(x) == pytest.approx((powers[0] - powers[1]).T / 2e-5, rel=1e-4, abs=1e-6)


def test_band_edges():
    f, power = np.arange(7.0), np.array([0.9, 0, 0.4, 0.8, 1, 0.9, 0.6])
    assert band_above(f, power, 0.5, 4) == pytest.approx((2.25, np.nan), nan_ok=True)


@pytest.mark.parametrize("limits", [{"min_thickness": 0.01}, {"max_length": 0.01, "min_thickness": 0.0099}])
@pytest.mark.slow
def test_limits_that_leave_no_room_name_some_that_work(limits):
    with pytest.raises(ValueError, match="no room") as caught:
        espp.optimise(THICK, 62e3, **limits)
    (_, length), (_, thickness), *_ = suggestions(caught.value)
    theory = espp.CoupledModes(THICK, 62e3, "L(0,2)", "F(3,2)", 0.01 - thickness)
    assert theory.strength * length > 1.3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frequency": 55e3}, r"59.685 kHz.*nearest are F\(3,1\)"),
        ({"frequency": 62e3, "target": "T(0,1)"}, "same order"),
        ({"frequency": 62e3, "shapes": ["thread"]}, "'groove'"),
        ({"frequency": 62e3, "material": espp.STEEL}, "material is for a rib or a join"),
        ({}, "frequency= or band="),
    ],
)
def test_errors_name_the_cause(options, words):
    with pytest.raises(ValueError, match=words):
        espp.optimise(THICK, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"depth": -0.001}, "depth is -0.001 m"),
        ({"depth": 0.011}, "less than the wall"),
        ({"width": 1.5}, "width is 1.5"),
        ({"adhesive": espp.Layer(1e-4, espp.EPOXY)}, "adhesive= is for a rib"),
        ({"rib": "steel"}, "rib is 'steel'"),
        ({"rib": espp.STEEL, "adhesive": espp.EPOXY}, "espp.Layer"),
        ({"pipe": 0.02}, "espp.Pipe"),
    ],
)
def test_the_theory_refuses_what_it_cannot_use(options, words):
    usual = {"pipe": THICK, "frequency": 62e3, "incident": "L(0,2)", "target": "F(3,2)", "depth": 0.001}
    with pytest.raises(ValueError, match=words):
        espp.CoupledModes(**usual | options)


def test_the_theory_refuses_a_helix_that_cannot_be_and_ignores_a_ribs_glue_for_a_groove():
    job = Job(THICK, (62e3,), "L(0,2)", "F(3,2)", 0.6, 0.008, None, adhesive=espp.Layer(1e-4, espp.EPOXY))
    theory = job.theory("groove", 62e3, 0.001)
    assert theory.mismatch == espp.CoupledModes(THICK, 62e3, "L(0,2)", "F(3,2)", 0.001).mismatch
    for period, z, words in ((0, 0.1, "period is 0"), (0.1, -0.1, "z is -0.1")):
        with pytest.raises(ValueError, match=words):
            theory.powers(period, z)


@pytest.mark.slow
def test_a_search_that_its_mesh_has_misled_goes_on_on_a_better_one():
    found = espp.optimise(THICK, 27e3, "F(3,1)", 0.1, 0.007, "T(0,1)", accuracy=POOR, confirm=ROUGH)
    assert abs(espp.scatter(found.device, 27e3, "T(0,1)", accuracy=POOR).transmitted["F(3,1)"] - found.power) > 0.02
    assert found.search_accuracy == ROUGH and found.search_power == pytest.approx(found.power, abs=1e-3)


@pytest.mark.slow
def test_a_search_over_a_band_goes_on_too(monkeypatch):
    monkeypatch.setattr("espp_lib.workbench.design.search.AGREEMENT", 1e-5)
    found = espp.optimise(THICK, (27e3, 27.2e3), "F(3,1)", 0.1, 0.007, "T(0,1)", accuracy=POOR, confirm=ROUGH)
    assert found.search_accuracy == ROUGH and found.search_power == pytest.approx(found.power, abs=1e-3)
