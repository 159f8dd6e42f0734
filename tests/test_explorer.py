import base64

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp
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
