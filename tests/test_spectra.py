from dataclasses import replace

import numpy as np
import pytest

import espp_lib as espp

K = np.linspace(-200, 200, 801)


def wave(m, k, theta, z):
    return np.exp(1j * (m * theta + k * z))[..., None] * [0, 0, 1]


def test_uneven_spacing_gives_the_wavenumber_and_the_amplitude():
    z = np.random.default_rng(0).uniform(0, 1, 500) ** 1.3
    field = espp.Field.simulated(0.03, 0.4, z, 2 * wave(3, 70, 0.4, z) + wave(0, -120, 0.4, z), frequencies=[62e3])
    found = espp.spectrum(field, wavenumbers=K)
    assert found.by_order == {}
    assert K[found.amplitude[0].argmax()] == 70
    assert found.amplitude[0, [540, 160]] == pytest.approx([2, 1], rel=0.03)
    assert found.amplitude[0, abs(K) < 40].max() < 0.05


def test_the_window_lowers_the_side_lobes():
    z = np.linspace(0, 0.5, 100)
    field = espp.Field.simulated(0.03, 0, z, wave(0, 0, 0, z), frequencies=[1e3])
    lobes = [
        espp.spectrum(field, wavenumbers=K[K > 40], window=name).amplitude.max()
        for name in ("none", "hann", "blackman")
    ]
    assert lobes[0] > 5 * lobes[1] > 25 * lobes[2]


def test_angles_split_the_orders():
    theta, z = np.meshgrid(np.linspace(0, 2 * np.pi, 9, endpoint=False) ** 1.02, np.linspace(0, 1, 120))
    field = espp.Field.simulated(
        0.03, theta, z, wave(3, 30, theta, z) + 0.5 * wave(-3, 90, theta, z), frequencies=[62e3]
    )
    found = espp.spectrum(field, component="z", wavenumbers=K)
    assert {m: round(a.max(), 3) for m, a in found.by_order.items() if a.max() > 1e-6} == {3: 1, -3: 0.5}
    assert K[found.by_order[-3].argmax()] == 90


def test_a_time_record_keeps_its_direction():
    times, z = np.arange(0, 1e-3, 2e-6), np.linspace(0, 1, 150)
    u = espp.burst(times[:, None] - z / 3000, 60e3, 0.2)[..., None] * [0, 1, 0]
    found = espp.spectrum(espp.Field.simulated(0.03, 0, z, u, times=times), wavenumbers=K)
    assert K[found.amplitude.argmax(axis=1)] == pytest.approx(2 * np.pi * found.frequencies / 3000, abs=0.5)


def test_scattered_points_are_refused():
    theta, z = np.random.default_rng(0).uniform(0, 6, (2, 50))
    with pytest.raises(espp.FieldError, match="line"):
        espp.spectrum(espp.Field.simulated(0.03, theta, z, wave(0, 1, theta, z), frequencies=[1e3]))


def test_a_spectrum_shows_its_peaks_and_gives_its_numbers():
    z = np.linspace(0, 1, 150)
    field = espp.Field.simulated(
        0.03, 0, z, np.array([wave(0, 70, 0, z), 2 * wave(0, -30, 0, z)]), frequencies=[1e3, 2e3]
    )
    found = espp.spectrum(field, wavenumbers=K)
    assert found.table().rows == [("1", "70.0", "1"), ("2", "-30.0", "2")]
    frame = found.to_dataframe().set_index(["frequency_hz", "wavenumber_rad_m"])
    assert frame["amplitude_m"].idxmax() == (2e3, -30)


def test_a_guessed_time_convention_gives_no_sign():
    theta, z = np.meshgrid(np.linspace(0, 2 * np.pi, 9, endpoint=False), np.linspace(0, 1, 120))
    u = wave(3, 30, theta, z) + 0.5 * wave(-1, -90, theta, z)
    fields = [espp.Field.simulated(0.03, theta, z, each, frequencies=[62e3]) for each in (u, u.conj())]
    one, other = (espp.spectrum(replace(field, convention_known=False)) for field in fields)
    assert one.to_dataframe().to_numpy() == pytest.approx(other.to_dataframe().to_numpy(), abs=1e-9)
    assert not one.is_signed and min(one.by_order) == 0 and one.wavenumbers.min() == 0
    assert [one.by_order[m].max() for m in (3, 1)] == pytest.approx([1, 0.5], abs=0.01)
    assert [one.wavenumbers[one.by_order[m].argmax()] for m in (3, 1)] == pytest.approx([30, 90], abs=0.5)
