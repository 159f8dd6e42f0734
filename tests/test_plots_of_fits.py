"""The plots of powers, spectra and calibrations, read back from their axes."""

from dataclasses import replace
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import DOWNSTREAM, THICK, Mixture, convert, curve, exact, grid
from matplotlib.figure import Figure

import espp_lib as espp
from espp_lib import plots

HELICAL = Mixture({("transmitted", "F(3,2)"): 0.8, ("reflected", "L(0,2)"): 0.6})
ROOTS = {label: k for label, (k, _) in exact("aluminium-10mm", 62e3).items()}


def new_axes():
    return Figure().subplots()


@pytest.mark.filterwarnings("ignore::espp_lib.FieldWarning")
def test_a_target_that_is_not_determined_is_marked_and_does_not_look_dead():
    """The second frequency is mislabelled, so its modes do not fit."""
    field = espp.Field.simulated(*grid(), np.array([HELICAL.at(*grid())] * 2), frequencies=[62e3, 66e3])
    reports = convert(field, calibrate=False, target="F(3,2)")

    hidden = replace(reports[0], transmitted=type(reports[0].transmitted)({"F(3,2)": np.nan}))
    bars = plots.power_bars(new_axes(), hidden)
    place = [label.get_text() for label in bars.get_xticklabels()].index("F(3,2)") - 0.2
    assert [text.get_text() for text in bars.texts if np.isclose(text.xy[0], place)] == ["not determined"]

    curves = plots.power_curves(new_axes(), reports, "F(3,2)")
    assert curve(curves, "F(3,2)")[1] == pytest.approx([64, np.nan], abs=0.1, nan_ok=True)
    assert curve(curves, "F(3,2): not determined")[0].tolist() == [66]

    beside = plots.efficiency(new_axes(), reports.frequencies, reports.transmitted["F(3,2)"], np.ones(2), "F(3,2)")
    assert curve(beside, "not determined")[1].tolist() == [66]


def test_no_two_curves_of_power_look_alike():
    labels = [wave.label for wave in espp.modes(THICK, 62e3)]
    powers = dict.fromkeys(labels, 1 / len(labels))
    balances = espp.Sweep(espp.Balance(frequency, powers, {"L(0,2)": 0.0}) for frequency in (62e3, 63e3))
    lines = plots.power_curves(new_axes(), balances, "F(3,2)", least=0).lines
    looks = {
        (line.get_color(), line._unscaled_dash_pattern[1] and tuple(line._unscaled_dash_pattern[1])) for line in lines
    }
    assert len(looks) == len(lines) == len(labels) + 1


def test_a_spectrum_of_a_guessed_convention_has_no_signs_and_one_frequency_makes_no_map():
    field = replace(HELICAL.field(*grid()), convention_known=False)
    found = espp.spectrum(field, DOWNSTREAM, wavenumbers=np.arange(-100, 1))
    axes = plots.line_spectrum(new_axes(), found, espp.modes(THICK, 62e3))
    k, amplitude = curve(axes, "$|m|$ = 3")
    assert k[amplitude.argmax()] == pytest.approx(ROOTS["F(3,2)"], abs=1) and "|k|" in axes.get_xlabel()
    with pytest.raises(ValueError, match="line_spectrum"):
        plots.spectrum(new_axes(), found)


@pytest.mark.slow
def test_a_calibration_draws_its_modes_at_the_peaks_and_stays_readable():
    amplitudes = {"F(3,2)": 0.8, "F(1,2)": 0.4, "F(2,1)": 0.1}
    field = Mixture({("transmitted", label): a for label, a in amplitudes.items()}).field(*grid())
    guess = replace(THICK, material=replace(THICK.material, youngs_modulus=71e9))
    axes = espp.calibrate(field, guess, [(-0.23, -0.08), DOWNSTREAM], orders=range(4)).plot()
    axes.figure.draw_without_rendering()
    plt.close(axes.figure)
    drawn = {each.get_label(): each for each in axes.collections}
    assert list(drawn) == ["$|m|$ = 0", "$|m|$ = 1", "$|m|$ = 3", "first guess", "calibrated"]
    k, amplitude = drawn["$|m|$ = 3"].get_paths()[0].vertices.T
    assert amplitude.max() == pytest.approx(1) and k[amplitude.argmax()] == pytest.approx(ROOTS["F(3,2)"], abs=0.5)
    before, after = (np.array(drawn[name].get_segments())[:, 0, 0] for name in ("first guess", "calibrated"))
    assert abs(after - ROOTS["F(3,2)"]).min() < 0.01 and abs(before - ROOTS["F(3,2)"]).min() > 1

    lettering = (axes.get_legend(), axes.xaxis.label, axes.title, *axes.child_axes[0].get_xticklabels())
    boxes = [each.get_window_extent() for each in lettering]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::espp_lib.FieldWarning")
def test_a_scan_of_one_side_is_drawn_with_the_orders_that_it_holds():
    """The notch can make only the orders 0 and ±3 at this frequency."""
    scan = espp.read_field(espp.notebook.RIG_FILE, frequency=62e3, time_convention="exp(-iwt)")
    spectra = convert(scan).calibration.plot(new_axes())
    assert spectra.get_legend_handles_labels()[1][:-2] == ["$|m|$ = 0", "$|m|$ = 3"]
    bars = plots.power_bars(new_axes(), convert(scan, calibrate=False).apparent)
    assert {abs(espp.parse_label(label.get_text()).m) for label in bars.get_xticklabels()} == {0, 3}
    assert bars.get_ylim()[1] < 300
