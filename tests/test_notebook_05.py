"""Notebook 05: what it draws as the paper's Figs. 3, 4, 6 and 8c, read back from the axes, and its verdict."""

import numpy as np
import pytest
from helpers import checked_run, execute, reference
from matplotlib.colors import to_rgb

from espp_lectures import spiral_geometry
from espp_lib import plots
from espp_lib.plots.geometry import _view

BASE = 158 - 190 / 3


@pytest.fixture(scope="module")
def geometry(tmp_path_factory):
    return execute("05", tmp_path_factory.mktemp("geometry"))


@pytest.mark.parametrize("charge", [1, 2])
def test_fig_3_shows_the_optical_path_through_the_base_and_the_ramp(geometry, charge):
    """Eq. 4 is the path along a ray from the plate's foot to its top, less that of air as high as the step."""
    plate, disc = geometry.figures["fig03_optical_plates"].axes[2 * charge - 2 : 2 * charge]
    base, step = geometry.names["plate_base"], charge * 633e-9 / 0.5
    height = (np.arange(4000) + 0.5) / 4000 * (base + step)
    in_glass = height < base + step * np.arange(360)[:, None] / 360
    path = np.where(in_glass, 1.5, 1).mean(axis=1) * (base + step) - step
    drawn = plots.mesh_of(disc).get_array()[0]
    assert abs(np.exp(1j * drawn) - np.exp(2j * np.pi * path / 633e-9)).max() < 0.01
    assert plate.get_title().endswith(f"= {charge}") and "base, $h_0$" in [text.get_text() for text in plate.texts]


def test_fig_4_climbs_three_times_from_the_base_to_158_mm(geometry):
    profile, base = geometry.figures["fig04_spiral_pipe"].axes[1].lines
    degrees, mm = profile.get_data()
    clear = abs((degrees + 60) % 120 - 60) > 0.1
    assert mm[clear] == pytest.approx(BASE + 190 * (degrees[clear] % 120) / 360)
    assert base.get_ydata() == pytest.approx([BASE, BASE])


def test_the_orbits_go_round_as_their_colours_say_and_as_the_spin_does(geometry):
    of_order_3 = [float(row["spin"]) for row in reference("spin.csv") if row["m"] == "3"]
    spins = dict(zip(("F(3,1)", "F(3,2)"), of_order_3, strict=True))
    for axes, label in zip(geometry.figures["orbits"].axes, spins, strict=True):
        assert axes.get_title().startswith(
            f"{label} at 62 kHz\nspin {spins[label]:.2f}, orbital {3 - spins[label]:.2f}"
        )
        areas = {}
        for line in axes.lines[:2]:
            x, y = line.get_data()
            areas[line.get_label()] = np.nansum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2
        assert areas["anticlockwise"] >= 0 >= areas["clockwise"] and sum(areas.values()) * spins[label] > 0


def test_fig_6_has_a_sunken_a_flush_and_a_raised_spiral(geometry):
    """In any view, a cylinder's outline lies its radius away from its axis."""
    along = _view(-28, 16)[:2, 2]
    across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
    found = {}
    for axes in geometry.figures["fig06_configurations"].axes:
        (mesh,) = axes.collections
        corners = np.c_[mesh._triangulation.x, mesh._triangulation.y]
        red, _, blue, _ = mesh.get_facecolor().T
        # The quantile leaves out the few triangles on the notch's cut face.
        distances = abs(corners[red > 1.5 * blue] @ across)
        found[axes.get_title("left"), axes.get_title()] = 1e3 * np.quantile(distances, 0.97)
    assert found == pytest.approx({("(a)", "notch"): 24, ("(b)", "join"): 30, ("(c)", "collar"): 33}, abs=0.5)


def test_fig_8c_has_the_sizes_of_the_papers_text(geometry):
    figure = geometry.figures["fig08c_specimen"]
    section, unrolled = figure.axes
    assert {"900", "notch, 158", "Ø40", "Ø60"} <= {text.get_text() for text in section.texts}
    assert "$h_1$ = 4 mm, $h_2$ = 10 mm" in unrolled.get_title() and "/3$ = 158 mm" in unrolled.get_title()
    cap, disc = (patch.get_bbox().bounds for patch in section.patches)
    assert (*cap, *disc) == pytest.approx((-310, -60, 10, 120, -322, -17.5, 12, 35))
    bronze = [each for each in section.collections if each.get_paths() and len(each.get_facecolor())]
    bronze = [each for each in bronze if np.allclose(each.get_facecolor()[0, :3], to_rgb(plots.style.OCHRE))]
    extents = np.ravel([each.get_paths()[0].get_extents().extents for each in bronze])
    assert extents == pytest.approx([0, 20, BASE, 24, 0, -24, BASE + 190 / 6, -20], abs=0.7)
    assert [axes.get_title("left") for axes in figure.axes] == ["(c)i", "(c)ii"]


def test_without_an_edit_the_claim_is_judged(geometry):
    assert [claim["verdict"] for claim in geometry.results["claims"]] == ["a misprint"]
    assert not geometry.results["cautions"]


def test_another_glass_is_not_judged(tmp_path):
    done = execute("05", tmp_path, {"index = 1.5": "index = 2.0"}, skip=["show.optical", "show.config", "show.orbits"])
    assert done.results["claims"] == [] and "a cell has been changed" in done.results["cautions"][0]


@pytest.mark.slow
def test_an_edited_pipe_and_spiral_are_the_ones_described(tmp_path):
    edit = "base = 0.04; steps = 2; pipe = espp.Pipe(0.021, 0.011, espp.STEEL).coated(0.001, espp.EPOXY)"
    done = execute("05", tmp_path, {"base = run.base_length()": edit})
    said = done.text + done.labels
    true = ["orders 0, ±2, ±4", "F(2,1) at 62 kHz", "$r_a$ = 21 mm", "/2$ = 135 mm", "$h_2$ = 12 mm"]
    assert [words for words in true if words not in said] == [] and "158" not in said and "94.67" not in said
    assert done.results["claims"] == [] and done.results["pipe"]["thickness"] == 0.011


@pytest.mark.parametrize(("height_mm", "is_too_long"), [(1500, False), (3300, True)])
def test_a_spiral_is_too_long_only_if_one_step_of_it_is(height_mm, is_too_long, tmp_path):
    sizes = {"step_height_mm": height_mm, "device_length_mm": 1200}
    done = execute("05", tmp_path, skip=["show.optical"], until="show.spiral_pipe", **sizes)
    assert ("no practical use" in done.text) == is_too_long


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"spiral_thickness_mm": 12}, "^spiral_thickness_mm is 12; "), ({"steps": 1}, "device_length_mm.*rises 190 mm")],
)
def test_an_error_names_the_notebooks_parameter(parameters, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        execute("05", tmp_path, skip=["show.optical", "show.spiral_pipe", "show.orbits"], **parameters)


@pytest.mark.parametrize(("charge", "verdict"), [(1.995, "agrees"), (1.98, "a misprint")])
def test_the_verdict_follows_from_its_numbers(charge, verdict, tmp_path):
    run = checked_run("05", tmp_path)
    spiral_geometry._claim_plate(run, 2, charge)
    assert [claim.verdict for claim in run._claims.values()] == [verdict]
