"""Results behave alike: they display as short tables, give their numbers, and slice."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import THICK

import espp_lib as espp
from espp_lib.workbench.measures.series import Series

SMALL, ROUGH = espp.notch(THICK, 0.006, 0.09, 0.02, 3), espp.Accuracy(3, 1.2, ())
FREQUENCIES = [61e3, 62e3, 63e3]


@pytest.fixture(scope="module", params=["sweep", "responses"])
def series(request):
    if request.param == "sweep":
        return espp.sweep(SMALL, FREQUENCIES, accuracy=ROUGH)
    return espp.drive(espp.Specimen(SMALL, espp.EndPressure(), 0.2), FREQUENCIES, ROUGH)


def test_the_three_series_share_one_base():
    assert all(issubclass(kind, Series) for kind in (espp.Sweep, espp.Responses, espp.Conversions))


def test_a_series_slices_to_its_own_type(series):
    assert type(series[1:]) is type(series) and series[::-2].frequencies.tolist() == [63e3, 61e3]
    assert series[1:][0] is series[1] and len(series) == 3
    assert "kHz" in repr(series[:0]) and series[:0].to_dataframe().empty


def test_a_series_offers_what_its_elements_offer(series):
    assert {name for name in dir(series[0]) if not name.startswith("_")} <= set(dir(series))
    assert series.purity("F(3,2)").tolist() == [each.purity("F(3,2)") for each in series]
    name = "reflected" if isinstance(series, espp.Sweep) else "reflected_power"
    assert getattr(series, name)["L(0,2)"].tolist() == [getattr(each, name)["L(0,2)"] for each in series]
    assert series.power_flow(0.025, [0, 1], 0.2)[2] == pytest.approx(series[2].power_flow(0.025, [0, 1], 0.2))
    assert series.device == SMALL
    assert pickle.loads(pickle.dumps(series)).frequencies.tolist() == FREQUENCIES
    with pytest.raises(AttributeError, match="no attribute 'purety'"):
        series.purety("F(3,2)")


def test_a_series_gives_its_numbers_unrounded(series, tmp_path):
    frame = series.to_dataframe().set_index(["frequency_hz", "mode"])
    is_sweep = isinstance(series, espp.Sweep)
    column, name = ("reflected_fraction", "reflected") if is_sweep else ("reflected_w", "reflected_power")
    assert frame.loc[(62e3, "L(0,2)"), column] == getattr(series[1], name)["L(0,2)"]
    series.to_csv(tmp_path / "series.csv")
    assert pd.read_csv(tmp_path / "series.csv")[column].tolist() == pytest.approx(frame[column].tolist(), rel=1e-8)


def test_a_long_table_displays_short():
    wave = espp.mode(THICK, 62e3, "F(3,2)")
    many = espp.Modes([wave] * 500)
    assert len(many.table().rows) == 500
    assert len(repr(many).splitlines()) < 30 and "480 rows are left out" in many._repr_html_()


def test_a_list_of_frequencies_is_not_kept():
    frequencies = np.array(FREQUENCIES)
    found = espp.echo(SMALL, frequencies, accuracy=ROUGH)
    frequencies *= 2
    assert found.frequencies.tolist() == FREQUENCIES


def test_a_field_of_too_many_points_is_refused(series):
    theta, z = np.linspace(0, 6, 10_000)[:, None], np.linspace(0, 1, 10_000)
    for sampled in (series.field, series[0].field, series[0].stress, series[0].power_flow):
        with pytest.raises(espp.TooLargeError, match="100,000,000 points"):
            sampled(0.03, theta, z)
    with pytest.raises(espp.TooLargeError, match="100,000,000 samples"):
        type(series)(list(series) * 40).displacement(0.03, theta[:100], z)


def test_a_burst_of_too_many_frequencies_or_times_is_refused():
    with pytest.raises(espp.TooLargeError, match="30,000"):
        espp.burst_frequencies(62e3, 0.14, 1e4)
    frequencies = espp.burst_frequencies(62e3, 1e-6, 1e3)
    with pytest.raises(espp.TooLargeError, match="10,000,000"):
        espp.Pulse.through(frequencies, np.ones(len(frequencies)), 62e3, 1e-6)


def test_a_delay_of_a_long_record_gives_the_burst_later():
    frequencies = espp.burst_frequencies(62e3, 0.14, 0.2)
    pulse = espp.Pulse.through(frequencies, np.exp(2j * np.pi * frequencies * 0.15), 62e3, 0.14)
    assert abs(pulse.after.real - espp.burst(pulse.times - 0.15, 62e3, 0.14)).max() < 2e-3


def test_many_volumes_and_frequencies_give_the_flux_ratio_of_each(series):
    upstream, downstream = np.array([(-0.15, -0.05), (-0.1, -0.02)]), np.array([(0.1, 0.2), (0.12, 0.3), (0.2, 0.25)])
    together = series.flux_ratio(upstream[:, None], downstream)
    alone = [[[each.flux_ratio(before, after) for after in downstream] for before in upstream] for each in series]
    assert together == pytest.approx(np.array(alone), rel=0.02)


def test_an_echo_that_would_wrap_round_its_record_is_refused():
    weld = espp.step(THICK, 0.012, 0.01)
    short, long = (
        espp.echo(weld, espp.burst_frequencies(30e3, 0.2, duration), "T(0,1)", distance=2.0)
        for duration in (1e-3, 2e-3)
    )
    assert long.pulse(30e3, 0.2).delay == pytest.approx(4.01 / espp.ALUMINIUM.shear_speed, rel=0.005)
    with pytest.raises(ValueError, match="past the record"):
        short.pulse(30e3, 0.2)
