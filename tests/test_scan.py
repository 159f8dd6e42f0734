"""A simulated scan on two stretches, and along one beam."""

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp

STRETCHES = [(-0.2, -0.1), (0.15, 0.2)]


@pytest.fixture(scope="module")
def motion():
    collar = espp.step(THICK.damped(0.01), 0.012, 0.01)
    return espp.drive(espp.Specimen(collar, espp.EndPressure(), 0.3, 0.3), 30e3, "coarse")


def test_two_stretches_are_the_two_scans_together(motion):
    both = espp.simulated_scan(motion, STRETCHES[::-1], spacing=0.02)
    parts = [espp.simulated_scan(motion, stretch, spacing=0.02) for stretch in STRETCHES]
    assert both.points == pytest.approx(np.vstack([part.points for part in parts]))
    assert both.values["v_z"] == pytest.approx(np.hstack([part.values["v_z"] for part in parts]), rel=1e-9, abs=0)


@pytest.mark.parametrize(("beam", "name"), [("fixed", "v_x"), ("radial", "v_r")])
def test_one_beam_records_one_component_with_noise_in_proportion_to_it(motion, beam, name):
    clean, noisy = (espp.simulated_scan(motion, STRETCHES, noise=noise, beam=beam) for noise in (0, 0.03))
    r, theta, z = clean.coordinates()
    # The motion is axisymmetric, and has no tangential part.
    radial = -2j * np.pi * 30e3 * motion.displacement(r, theta, z)[:, 0]
    expected = radial * np.cos(theta) if beam == "fixed" else radial
    assert list(clean.values) == [name] and noisy.title == "Simulated"
    assert np.linalg.norm(clean.values[name] - expected) < 1e-3 * np.linalg.norm(expected)
    assert np.linalg.norm(noisy.values[name] - expected) / np.linalg.norm(expected) == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stretch": [(0, 0.2), (0.1, 0.3)]}, "overlap"),
        ({"stretch": [(0, 0.1), 0.2]}, "start < end"),
        ({"stretch": (0, 0.1), "beam": "x"}, "'fixed', 'radial'"),
    ],
)
def test_refusals(motion, options, words):
    with pytest.raises(ValueError, match=words):
        espp.simulated_scan(motion, **options)


def test_times_that_would_alias_are_refused():
    with pytest.raises(ValueError, match="would alias"):
        espp.burst(np.round(np.arange(100) / 96e3, 7), 62e3, cycles=5)
    times = np.arange(0, 4e-4, 2e-6)
    bench = espp.Specimen(espp.plain(THICK), espp.Band(0.01, "torsional"), 0.3)
    pulse = espp.drive_pulse(bench, times, espp.burst(times, 30e3, cycles=5), "coarse")
    with pytest.raises(ValueError, match="would alias"):
        espp.simulated_scan(pulse, (0.05, 0.06), times[::12])
