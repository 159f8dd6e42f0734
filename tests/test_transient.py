import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp

DEVICE = espp.notch(THICK, 0.006, 0.09, 0.02, 3)
ROUGH = espp.Accuracy(3, 1.2, ())


def pulse(duration, device=DEVICE, accuracy="coarse", **options):
    times = np.arange(0, duration, 2e-6)
    return espp.transient(device, times, espp.burst(times, 60e3, 0.14), accuracy=accuracy, progress=False, **options)


@pytest.fixture(scope="module")
def short():
    return pulse(0.6e-3, accuracy=ROUGH, source_z=-0.5)


def test_burst_has_its_bandwidth():
    times = np.arange(0, 0.05, 2e-6)
    level = abs(np.fft.rfft(espp.burst(times, 60e3, 0.14)))
    assert np.fft.rfftfreq(len(times), 2e-6)[level > level.max() / 2][[0, -1]] == pytest.approx(
        [55.8e3, 64.2e3], abs=25
    )


def test_chirp_fills_its_band():
    times = np.arange(0, 4e-3, 2e-6)
    level = abs(np.fft.rfft(espp.chirp(times, 50e3, 70e3, 2e-3)))
    assert np.fft.rfftfreq(len(times), 2e-6)[level > level.max() / 2][[0, -1]] == pytest.approx([50e3, 70e3], abs=700)


@pytest.mark.slow
@pytest.mark.parametrize("source_z", [-0.1, 0.2])
def test_a_torsional_pulse_arrives_unchanged(source_z):
    times, z = np.arange(0, 0.69e-3, 2e-6), source_z - 0.5 * np.sign(source_z)
    moving = pulse(0.7e-3, espp.plain(THICK), source_z=source_z, incident="T(0,1)")
    expected = espp.burst(times - 0.5 / espp.ALUMINIUM.shear_speed, 60e3, 0.14)
    assert moving.displacement(0.03, 1.0, z, times)[:, 1] == pytest.approx(expected, abs=2e-3)
    slope = (moving.displacement(0.03, 1.0, z, times + 1e-9) - moving.displacement(0.03, 1.0, z, times)) / 1e-9
    assert moving.velocity(0.03, 1.0, z, times) == pytest.approx(slope, abs=1e-3 * abs(slope).max())


@pytest.mark.slow
@pytest.mark.parametrize("source_z", [-0.1, 0.2])
def test_the_signal_is_the_motion_at_the_source(source_z):
    times = np.arange(0, 0.49e-3, 2e-6)
    found = pulse(0.5e-3, espp.plain(THICK), source_z=source_z).displacement(0.03, 0.0, source_z, times)
    assert found[:, 2] == pytest.approx(espp.burst(times, 60e3, 0.14), abs=2e-3)


def test_nothing_wraps_round_to_before_the_pulse(short):
    theta, z = np.meshgrid([0, 0.5, 1], [0.01, 0.08, 0.2])
    early, late = (
        abs(short.displacement(0.025, theta, z, np.linspace(*span, 60))).max() for span in ((0, 1e-4), (5e-4, 5.9e-4))
    )
    assert late > 0.05
    assert early < 3e-4


@pytest.mark.slow
def test_a_longer_record_starts_the_same(short):
    at = (0.03, 0.4, [-0.2, 0.1, 0.3], np.linspace(0, 0.59e-3, 200))
    assert pulse(1.3e-3, accuracy=ROUGH, source_z=-0.5).displacement(*at) == pytest.approx(
        short.displacement(*at), abs=2e-3
    )


def test_errors_name_the_cause(short):
    times = np.arange(0, 1e-3, 2e-6)
    for signal, words in (
        (np.cos(4e5 * times), "start from nothing"),
        (espp.burst(times, 40e3, 0.3), "reaches too low"),
        (np.exp(-(((times - 5e-4) / 2e-5) ** 2)), "reaches 0 Hz"),
    ):
        with pytest.raises(ValueError, match=words):
            espp.transient(DEVICE, times, signal)
    with pytest.raises(ValueError, match="record covers"):
        short.velocity(0.03, 0, 0, [1.0])
