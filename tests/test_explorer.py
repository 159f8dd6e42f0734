import base64
import re
from unittest import mock

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp
from espp_lectures.explorer import Explorer

MODES = "L(0,2)", "F(3,2)"


def test_the_explorer_follows_its_controls():
    explorer = Explorer(THICK, 62e3, 0.004, *MODES)
    picture = bytes(explorer.picture.value)
    assert "188.3 mm" in explorer.summary.value
    period = 2e3 * np.pi / espp.CoupledModes(THICK, 62e3, "L(0,2)", "F(3,2)", depth=1e-9).mismatch
    assert f"3 starts and a period of {period:.1f} mm" in explorer.summary.value
    explorer.boxes["frequency (kHz)"].value = 55
    assert "59.685 kHz" in explorer.summary.value
    assert bytes(explorer.picture.value) != picture
    explorer.target.value = "<img>"
    assert "&lt;img&gt;" in explorer.summary.value


def test_it_shows_a_picture_with_named_curves_where_no_kernel_runs():
    explorer = Explorer(THICK.coated(0.002, espp.EPOXY), 62e3, 0.008, *MODES)
    with mock.patch("espp_lectures.explorer.display") as display:
        explorer._ipython_display_()
    live, still = (call.args[0] for call in display.call_args_list)
    assert "application/vnd.jupyter.widget-view+json" in live and "bare, empty wall" in still["text/plain"]
    assert base64.b64decode(re.search('base64,([^"]+)', still["text/html"])[1]).startswith(b"\x89PNG")
    names = {text.get_text(): text.get_position() for text in explorer._axes[0].texts}
    assert set(names) == {"L(0,1)", "L(0,2)", "T(0,1)", "F(3,1)", "F(3,2)"}
    k, khz = names["F(3,2)"]
    assert espp.mode(THICK, 1e3 * khz, "F(3,2)").wavenumber == pytest.approx(k, rel=1e-3)


@pytest.fixture(scope="module")
def explorer():
    return Explorer(THICK, 62e3, 0.004, *MODES)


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
def test_a_typed_value_is_used_as_it_is_and_the_kernel_never_writes_to_a_control(explorer, khz):
    slider, box = explorer.children[0].children[3].children
    typed(explorer, frequency=khz)
    slider.value = khz  # as the browser's link does
    assert slider.value == khz and not slider.continuous_update
    slider.value = 70  # a drag that a busy kernel hears of late
    height = espp.step_height(
        espp.mode(THICK.with_wall(0.004), 1e3 * khz, "L(0,2)"), espp.mode(THICK, 1e3 * khz, "F(3,2)")
    )
    assert box.value == khz and f"{1e3 * height:.1f} mm" in explorer.summary.value


@pytest.mark.parametrize("khz", [72, 74, 90])
def test_it_cautions_against_a_step_of_over_a_metre_and_explains_a_negative_one(explorer, khz):
    text = typed(explorer, frequency=khz)
    height = float(text.split("step height of ")[1].split()[0]) / 1e3
    assert ("of no practical use" in text) == (abs(height) / 3 > 1) == (khz == 74)
    assert ("mirror image" in text) == (height < 0) == (khz == 90)


def test_a_cut_off_is_given_for_the_wall_that_has_it(explorer):
    edge = espp.cutoff(THICK.with_wall(0.001), "L(0,2)")
    explorer.target.value = "F(1,1)"
    text = typed(explorer, spiral=1, frequency=38)
    explorer.target.value = "F(3,2)"
    assert f"In the spiral wall, L(0,2) propagates only above {edge / 1e3:.3f} kHz" in text


def test_it_says_what_is_wrong_with_a_wall(explorer):
    assert "not a notch" in typed(explorer, spiral=11) and "not a notch" not in typed(explorer)
    assert "spiral wall (mm) must be greater than zero" in typed(explorer, spiral=-1)
