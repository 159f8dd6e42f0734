import base64

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp
from espp_lectures.shared import is_impractical
from espp_lib.plots.explorer import Explorer


@pytest.mark.slow
def test_the_explorer_follows_its_controls():
    explorer = Explorer(THICK, 62e3, 0.004)
    picture = bytes(explorer.picture.value)
    assert "188.3 mm" in explorer.summary.value
    period = 2e3 * np.pi / espp.CoupledModes(THICK, 62e3, "L(0,2)", "F(3,2)", depth=1e-9).mismatch
    assert f"3 starts and a period of {period:.1f} mm" in explorer.summary.value
    explorer.sliders["frequency (kHz)"].value = 55
    assert "59.685 kHz" in explorer.summary.value
    assert bytes(explorer.picture.value) != picture
    explorer.target.value = "<img>"
    assert "&lt;img&gt;" in explorer.summary.value


def test_it_shows_a_picture_with_named_curves_where_no_kernel_runs():
    explorer = Explorer(THICK.coated(0.002, espp.EPOXY), 62e3, 0.008)
    shown = explorer._repr_mimebundle_()
    assert base64.b64decode(shown["image/png"]).startswith(b"\x89PNG")
    assert "application/vnd.jupyter.widget-view+json" in shown
    assert "bare, empty wall" in shown["text/plain"]
    names = {text.get_text(): text.get_position() for text in explorer._axes[0].texts}
    assert set(names) == {"L(0,1)", "L(0,2)", "T(0,1)", "F(3,1)", "F(3,2)"}
    k, khz = names["F(3,2)"]
    assert espp.mode(THICK, 1e3 * khz, "F(3,2)").wavenumber == pytest.approx(k, rel=1e-3)


@pytest.fixture(scope="module")
def explorer():
    return Explorer(THICK, 62e3, 0.004)


def typed(explorer, **values):
    for word, value in {"frequency": 62, "spiral": 4, **values}.items():
        next(box for name, box in explorer.boxes.items() if name.startswith(word)).value = value
    return explorer.summary.value


@pytest.mark.parametrize("spiral", [1, 12])
def test_every_curve_runs_from_one_edge_of_its_panel_to_another(explorer, spiral):
    typed(explorer, spiral=spiral)
    for axes in explorer._axes:
        size = [axes.get_xlim()[1], axes.get_ylim()[1]]
        for family in axes.lines[:2]:
            points = family.get_xydata() / size
            breaks = np.flatnonzero(np.isnan(points[:, 0]))
            ends = points[np.r_[breaks[:-1] + 1, breaks[1:] - 1]]
            assert len(ends) >= 4 and ((ends[:, 0] < 0.002) | (ends.max(axis=1) >= 1)).all()


@pytest.mark.parametrize("khz", [62.037, 101.3])
def test_a_typed_value_is_used_as_it_is(explorer, khz):
    typed(explorer, frequency=khz)
    slider = explorer.sliders["frequency (kHz)"]
    slider.value = slider.step * round(slider.value / slider.step)  # as a browser answers
    height = espp.step_height(
        espp.mode(THICK.with_wall(0.004), 1e3 * khz, "L(0,2)"), espp.mode(THICK, 1e3 * khz, "F(3,2)")
    )
    assert explorer.boxes["frequency (kHz)"].value == khz and f"{1e3 * height:.1f} mm" in explorer.summary.value


@pytest.mark.parametrize(("khz", "is_too_long"), [(69, False), (72, True)])
def test_it_cautions_against_a_height_where_the_notebooks_do(explorer, khz, is_too_long):
    text = typed(explorer, frequency=khz)
    height = float(text.split("step height of ")[1].split()[0]) / 1e3
    assert ("of no practical use" in text) == is_impractical(height, THICK) == is_too_long


def test_it_says_what_is_wrong_with_a_wall(explorer):
    assert "not a notch" in typed(explorer, spiral=11) and "not a notch" not in typed(explorer)
    assert "spiral wall (mm) must be greater than zero" in typed(explorer, spiral=-1)
