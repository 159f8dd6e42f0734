"""Designs for a range of tubes, and the report on them."""

import re
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from helpers import THICK

import espp_lib as espp
from espp_lib.workbench.design.advice import costly_ranges, too_short
from espp_lib.workbench.design.band import first_size
from espp_lib.workbench.design.errors import Error
from espp_lib.workbench.design.job import Job, Recipe
from espp_lib.workbench.design.milling import milled
from espp_lib.workbench.design.starts import helix_start
from espp_lib.workbench.design.tolerance import Tolerance, rebored
from espp_lib.workbench.design.tuning import tune
from espp_lib.workbench.devices.refitting import refitted
from espp_lib.workbench.devices.triangulation import triangulate
from espp_lib.workbench.export.captions import _limit, paragraphs

ROUGH = espp.Accuracy(3, 1.2, ())
MESHES = {"accuracy": ROUGH, "confirm": ROUGH, "progress": False}
SPREAD = Tolerance(thickness=0.0003, speed=0.015)


def on_tube(design, wall, speed, frequency, recipe=None):
    """The target's power on a tube that is built here, with the part's own materials as much faster as the tube's."""
    recipe, job = recipe or design.recipe, design.job
    material = espp.Material(70e9 * (1 + speed) ** 2, 0.33, 2710)
    arguments = {name: material if name == "material" else value for name, value in recipe.arguments.items()}
    device = getattr(espp, recipe.shape)(espp.Pipe(0.02 - wall, 0.01 + wall, material), **arguments)
    # Longer waves need more elements to a wavelength to have the same mesh.
    same_mesh = replace(ROUGH, per_wavelength=ROUGH.per_wavelength * (1 + speed))
    return espp.scatter(device, frequency, job.incident, accuracy=same_mesh).transmitted[job.target]


@pytest.fixture(scope="module")
def tolerant():
    return espp.optimise(THICK, 65e3, **MESHES, max_length=0.6, min_thickness=0.0077, tolerance=SPREAD)


@pytest.fixture(scope="module")
def even():
    """A short groove at a low frequency makes a small model."""
    return espp.optimise(THICK, 27e3, "F(3,1)", 0.1, 0.007, "T(0,1)", **MESHES)


@pytest.fixture(scope="module")
def report(even):
    thicker = espp.Pipe(0.0197, 0.0103, espp.ALUMINIUM)
    return espp.assess(even, burst=(27e3, 0.02), sources=[], tolerance=SPREAD, pipe=thicker, cutter_radius=0.0035)


@pytest.mark.slow
def test_the_worst_tube_does_far_better_than_with_a_groove_for_the_nominal_one(tolerant):
    for_nominal, _ = helix_start(tolerant.job)
    corners = [on_tube(tolerant, sign * 0.0003, sign * 0.015, 65e3, for_nominal) for sign in (-1, 1)]
    assert 1 - tolerant.worst < (1 - min(corners)) / 3
    assert tolerant.by_shape == {"groove": tolerant.worst} and tolerant.worst < tolerant.power
    assert 0.0097 - tolerant.recipe.arguments["depth"] >= 0.0077 - 1e-12 and tolerant.device.length <= 0.6
    assert tolerant.worst_confirmed == pytest.approx(tolerant.power_map.worst, abs=1e-3)
    assert tolerant.results.frequencies.tolist() == [65e3] and tolerant.device.pipe == THICK
    assert f"least power within ±0.3 mm of wall and ±1.5 % of wave speed  {100 * tolerant.worst:.1f}" in repr(tolerant)


@pytest.mark.slow
def test_a_narrow_tolerance_does_no_worse_than_the_design_for_the_nominal_pipe(even):
    design = espp.optimise(THICK, 27e3, "F(3,1)", 0.1, 0.007, "T(0,1)", **MESHES, tolerance=Tolerance(speed=0.002))
    assert design.worst > min(on_tube(even, 0, speed, 27e3) for speed in (-0.002, 0.002)) - 1e-3
    notes = " ".join(design.notes)
    mirror = design.result.transmitted["F(-3,1)"]
    assert f"F(-3,1) gets {100 * mirror:.1f} %. It needs more length" in notes and mirror > design.power / 2
    assert "narrow" not in notes and "calibrate" not in notes


@pytest.mark.parametrize(
    ("band", "spread", "blamed"),
    [
        ((65e3,), SPREAD, ["the tolerance"]),
        ((64e3, 65e3, 66e3), Tolerance(), ["the band"]),
        ((64e3, 65e3, 66e3), Tolerance(speed=0.001), ["the band"]),
        ((64.9e3, 65e3, 65.1e3), SPREAD, ["the tolerance"]),
    ],
)
def test_a_range_is_blamed_if_a_helix_without_it_would_do_far_better(band, spread, blamed):
    job = Job(THICK, band, "L(0,2)", "F(3,2)", 0.6, 0.0077, None, tolerance=spread)
    recipe = job.helix("groove", 0.001, period=[0.15, 0.2], length=0.6, starts=3)
    assert costly_ranges(job, recipe, worst=0.6, nominal=0.6) == blamed
    assert too_short(job, recipe, None) == []


@pytest.mark.slow
def test_a_map_holds_what_other_tubes_give(tolerant, even, report):
    for design, found in ((tolerant, tolerant.power_map), (even, report.power_map)):
        rows = found.to_dataframe().to_numpy()[[0, 24, -1]]
        assert rows[:, :2] == pytest.approx(np.array([[-1, -1], [-1, 1], [1, 1]]) * [0.0003, 0.015])
        solved = [on_tube(design, wall, speed, design.job.frequency) for wall, speed, _ in rows]
        assert solved == pytest.approx(rows[:, 2].tolist(), abs=3e-3)
    assert on_tube(tolerant, 0.0001, -0.004, 65e3) > tolerant.worst - 3e-3


@pytest.mark.slow
def test_a_rib_for_a_band_and_a_tolerance():
    job = {"band": (47.5e3, 48e3), "target": "F(4,1)", "incident": "T(0,1)", "max_length": 0.12, "shapes": "rib"}
    design = espp.optimise(THICK, **job, **MESHES, tolerance=Tolerance(speed=0.01))
    corners = [[on_tube(design, 0, speed, f) for f in (47.5e3, 48e3)] for speed in (-0.01, 0.01)]
    # So short a helix has one broad peak, and is at its worst at an end of the band.
    assert design.power_map.power[0, [0, -1]] == pytest.approx(np.min(corners, axis=1), abs=3e-3)
    assert design.worst == pytest.approx(np.min(corners), abs=3e-3)
    assert any(f"The worst tube gives {100 * design.worst:.1f} %" in note for note in design.notes)
    assert len(design.power_map.plot().axes[0].lines) == 1
    plt.close("all")


@pytest.mark.slow
def test_the_report_tunes_a_finished_part_and_draws_both(even, report):
    found = report.tuning
    assert found.untuned_power == pytest.approx(on_tube(even, 0.0003, 0, 27e3), abs=1e-4)
    assert found.power == pytest.approx(on_tube(even, 0.0003, 0, found.frequency), abs=1e-4)
    # A thicker wall raises this target's cut-off.
    assert found.frequency > 27.3e3 and found.power > found.untuned_power and not found.is_at_an_end
    assert f"{found.frequency / 1e3:.2f}" in repr(report) and "on other tubes" in report._repr_html_()
    upper, lower = report.plot().axes
    assert upper.get_xlim() == pytest.approx((-1.5, 1.5)) and upper.get_ylim() == pytest.approx((-0.3, 0.3))
    assert f"best at {found.frequency / 1e3:.2f} kHz" in lower.get_legend_handles_labels()[1]
    plt.close("all")
    assert "a better one may lie beyond" in repr(replace(found, sweep=found.sweep[:50]))


@pytest.mark.slow
def test_the_drawing_states_the_purpose_and_the_tolerances(tolerant, report, tmp_path):
    def words(part):
        espp.write_drawing(part, tmp_path / "part.svg")
        return " ".join(" ".join(ElementTree.parse(tmp_path / "part.svg").getroot().itertext()).split())

    assert f"within {SPREAD}, at least {100 * tolerant.worst:.1f} %" in words(tolerant)
    said = words(report)
    assert f"Largest end mill: diameter {2e3 * report.milling.largest:g} mm" in said
    assert "Converts T(0,1) into F(3,1) at 27 kHz" in said
    for quantity, size in zip(("depth", "wall thickness"), report.to_dataframe()["limit_m"].dropna(), strict=True):
        assert f"{quantity}: ±{1e3 * size:g} mm" in said


@pytest.mark.slow
def test_the_drawing_gives_the_limits_of_lengths_in_mm(report):
    def limits(part):
        lines = next(each.lines for each in paragraphs(part) if each.heading == "Tolerances")
        return dict(line.split(": ") for line in lines if ": ±" in line)

    fractions = {limit.quantity: limit.size for limit in report.limits}
    given, said = report.design.recipe.arguments, limits(report)
    assert [name for name, text in said.items() if "%" in text] == ["wave speed"]
    arc, period = 20 * np.pi, 1e3 * given["period"]
    sizes = {
        "period": [period, 3 * period],
        "width": given["width"] * np.array([arc, period, arc * period / np.hypot(arc, period)]),
    }
    for name, lengths in sizes.items():
        ratios = np.array(re.findall(r"±([\d.]+) mm", said[name]), float) / lengths / fractions[name]
        assert ((ratios > 0.9) & (ratios < 1 + 1e-9)).all()


@pytest.mark.slow
def test_a_reports_figure_is_svg_text_or_a_file_of_it(report, tmp_path):
    page, svg = tmp_path / "report.html", '<svg xmlns="http://www.w3.org/2000/svg"><g id="ours"/></svg>'
    (tmp_path / "sweep.svg").write_text(f'<?xml version="1.0"?>\n{svg}')
    for figure in (svg, tmp_path / "sweep.svg", str(tmp_path / "sweep.svg")):
        report.save(page, figure)
        assert page.read_text().endswith(f"</div>{svg}</html>\n")
    for figure, words in ((tmp_path / "gone.svg", "cannot read gone.svg"), ("sweep.png", "no <svg>"), (3, "is 3")):
        with pytest.raises(ValueError, match=words):
            report.save(page, figure)
    assert svg in page.read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"span": 8}, "8 % is 0.08"),
        ({"speed_error": 1}, "speed_error is 1"),
        ({"cutter_radius": 0.05}, "cutter_radius is 0.05 m.*does not fit"),
        ({"cutter_radius": -1}, "cutter_radius is -1 m"),
        ({"burst": 48e3}, "burst is"),
        ({"tolerance": 0.001}, "espp.Tolerance"),
        ({"pipe": THICK.with_wall(0.001)}, "through a wall of 0.001 m"),
        ({"pipe": espp.Pipe(0.02, 0.01, espp.Material(140e9, 0.33, 2710))}, r"F\(3,1\) propagates only above 35\.7"),
    ],
)
def test_a_report_refuses_what_it_cannot_use(even, options, words):
    with pytest.raises(ValueError, match=words):
        espp.assess(even, **options)


def test_a_part_is_not_tuned_for_a_mode_that_it_cannot_make():
    with pytest.raises(ValueError, match=r"repeats 4 times.*cannot turn L\(0,2\) into F\(3,2\)"):
        tune(espp.groove(THICK, 0.001, 0.1, 0.2, 4), THICK, 62e3)


@pytest.mark.parametrize(("shape", "band"), [("groove", (62e3,)), ("groove", (55e3,)), ("rib", (60e3, 61e3))])
def test_too_near_the_cutoff_the_lowest_frequency_that_is_accepted_is_named(shape, band):
    spread = Tolerance(0.001, 0.02)
    with pytest.raises(espp.CutOffError, match=r"too near the cut-off of F\(3,2\)") as caught:
        espp.optimise(THICK, band if band[1:] else band[0], "F(3,2)", 1.5, 0.007, shapes=shape, tolerance=spread)
    named = np.array(re.findall(r"\b\d{5}\b", str(caught.value)), float)
    assert np.ptp(named) == np.ptp(band)
    assert espp.cutoff(espp.Pipe(0.019, 0.011, espp.Material(70e9 * 1.02**2, 0.33, 2710)), "F(3,2)") < named[0] < 65e3
    job = Job(THICK, tuple(named), "L(0,2)", "F(3,2)", 1.5, 0.007, None, tolerance=spread)
    assert 0.001 < first_size(job, shape) <= job.largest(shape)
    with pytest.raises(espp.CutOffError):
        first_size(replace(job, frequencies=tuple(named - 100)), shape)


def test_the_narrower_the_range_of_speeds_the_more_walls_are_searched():
    job = Job(THICK, (65e3,), "L(0,2)", "F(3,2)", 1.5, 0.007, None, tolerance=Tolerance(0.001, 0.04))
    assert [pipe.wall_thickness for pipe in job.search_pipes] == pytest.approx([0.009, 0.011])
    assert [len(replace(job, tolerance=Tolerance(0.001, speed)).search_pipes) for speed in (0.02, 0)] == [3, 5]


def test_another_wall_keeps_the_outside_the_other_layers_and_the_cut():
    lined = espp.Pipe.layered(0.02, [(0.001, espp.EPOXY), (0.005, espp.STEEL), (0.002, espp.BITUMEN)])
    assert rebored(lined, 0.0005).radii == pytest.approx((0.0195, 0.0205, 0.026, 0.028))
    thinner = rebored(THICK, -0.001)
    for old, new in (
        (espp.notch(THICK, 0.004, 0.19, 0.05, 3), espp.notch(thinner, 0.003, 0.19, 0.05, 3)),
        (espp.join(THICK, espp.STEEL, 0.19, 0.05), espp.join(thinner, espp.STEEL, 0.19, 0.05)),
    ):
        assert refitted(old, thinner).radii == pytest.approx(new.radii)
        assert refitted(old, thinner).dimensions == pytest.approx(new.dimensions)


@pytest.mark.parametrize(
    ("losses", "limit"), [((0.04, 0.04), 0.5), ((-0.02, 0.02), 0.5), ((0.02, 0.06), 0.3), ((0, 0), 3), ((-1, -1), 3)]
)
def test_a_limit_is_where_the_parabola_loses_one_point(losses, limit):
    assert Error("depth", 1e-4).limit(losses).size == pytest.approx(1e-4 * limit, rel=0.02)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Tolerance(-0.001), "thickness is -0.001 m"),
        (lambda: Tolerance(speed=2), "over 20 %"),
        (lambda: espp.optimise(THICK, 65e3, tolerance=Tolerance(1.0)), "under 10 mm"),
        (lambda: espp.optimise(THICK, 65e3, tolerance=(0.001, 0.02)), "espp.Tolerance"),
        (lambda: espp.optimise(THICK, 65e3, shapes="notch", tolerance=SPREAD), "for a groove or a rib"),
        (lambda: espp.optimise(THICK, 65e3, min_thickness=0.0098, tolerance=SPREAD), "no room.*wall of 9.7 mm"),
    ],
)
def test_a_bad_tolerance_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.slow
def test_nothing_in_a_report_rests_on_a_poor_mesh_of_the_search(even):
    poor = espp.Accuracy(3, 0.4, (), 2)
    design = replace(even, search_accuracy=poor, accuracy="default")
    options = {"span": 0.02, "burst": (27e3, 0.01), "sources": [], "tolerance": Tolerance(speed=0.015)}
    found = espp.assess(design, **options)

    def power(device, frequency, accuracy="default"):
        return espp.scatter(device, frequency, "T(0,1)", accuracy=accuracy).transmitted["F(3,1)"]

    ends = 27e3 / np.array([0.985, 1.015])
    right = np.array([power(even.device, frequency) for frequency in ends])
    assert abs(right - [power(even.device, frequency, poor) for frequency in ends]).max() > 0.02
    assert found.power_map.power[0, [0, -1]] == pytest.approx(right, abs=0.005)
    assert found.sweep[0].transmitted["F(3,1)"] == pytest.approx(power(even.device, found.sweep[0].frequency), abs=1e-3)


def area(device):
    """Of one sector's cut, in m2 on the outer surface."""
    return sum(shapely.Polygon(region.outline).area for region in device.regions) * THICK.outer_radius


@pytest.mark.parametrize("hand", [1, -1])
def test_a_mill_leaves_the_area_of_a_fillet_in_each_sharp_corner_and_none_at_a_notchs_seam(hand):
    def fillet(angle):
        return 0.003**2 * (1 / np.tan(angle / 2) - (np.pi - angle) / 2)

    slant = np.arctan2(2 * np.pi * 0.03 / 3, 0.14)
    groove = espp.groove(THICK, 0.001, 0.14, 0.3, 3 * hand)
    corners = 2 * fillet(np.pi / 2 - slant) + 2 * fillet(np.pi / 2 + slant)
    notch = espp.notch(THICK, 0.004, hand * 0.19, 0.05, 3)
    tip = fillet(np.arctan2(2 * np.pi * 0.03, 0.19))
    for device, left, turned in ((groove, corners, 2 * np.pi), (notch, tip, np.pi)):
        # The chords that stand for the arcs leave up to 6 % of a circle's area more.
        assert 0 < area(device) - area(milled(device, 0.003)) - left < 0.06 * 0.003**2 * turned / 2


def test_any_milled_groove_or_notch_lies_inside_its_outline_and_can_be_meshed():
    rng = np.random.default_rng(0)
    for _ in range(12):
        count, radius = int(rng.choice([-3, -1, 2, 4])), rng.uniform(0.0005, 0.004)
        profile = rng.uniform(0.08, 0.2, 4), 0.2, count, rng.uniform(0.1, 0.6, 5), rng.uniform(0, 0.1)
        spiral = np.sign(count) * rng.uniform(0.05, 0.3), rng.uniform(0, 0.05), abs(count)
        for device in (espp.groove(THICK, 0.001, *profile), espp.notch(THICK, 0.006, *spiral)):
            cut = milled(device, radius)
            sheet = triangulate(cut, (0, cut.length))
            meshed = shapely.area(shapely.polygons(sheet.corners[sheet.zone > 0])).sum() * THICK.outer_radius
            assert meshed == pytest.approx(area(cut), rel=1e-6) and 0.5 < area(cut) / area(device) < 1.001
            assert np.diff(sheet.rows).min() > 1e-7


@pytest.mark.slow
def test_a_report_has_the_cost_of_the_mill_that_is_asked_for(even, report):
    solved = espp.scatter(milled(even.device, 0.0035), 27e3, "T(0,1)", accuracy=ROUGH)
    assert report.milling.losses[0.0035] == pytest.approx(even.power - solved.transmitted["F(3,1)"], abs=1e-5)


def test_limits_of_a_varying_helix_and_of_a_step_height_are_in_mm_too():
    def said(shape, arguments, quantity):
        recipe = Recipe(shape, THICK, arguments)
        return _limit(SimpleNamespace(recipe=recipe, device=recipe.build()), Error(quantity, 0.02, is_relative=True))

    sliding = {"depth": 0.001, "period": [0.2, 0.1], "length": 0.4, "starts": -3, "width": [0.2, 0.5]}
    assert said("groove", sliding, "period").startswith("period: ±2 mm where it is 100.00 mm")
    assert said("groove", sliding, "width").startswith("width: ±0.62 mm round the pipe where it is 31.42 mm")
    notch = {"thickness": 0.004, "step_height": -0.19, "base_length": 0.05, "steps": 3}
    assert said("notch", notch, "step height") == "step height: ±3.8 mm"
