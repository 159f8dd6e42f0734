"""Slots, their echoes, and bursts."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp
from espp_lib import chain

CRACK = espp.slot(THICK, axial_length=0.03, arc_length=0.001, depth=0.005)


@pytest.mark.slow
def test_the_reference_slot_through_the_wall():
    pipe = espp.Pipe(0.03896, 0.00549, espp.STEEL)
    slot = espp.slot(pipe, 0.0032, math.pi * pipe.outer_radius, pipe.thickness)
    for result, expected in zip(espp.scatter_each(slot, 70e3, ["L(0,2)", "T(0,1)"]), (0.494, 0.535), strict=True):
        assert abs(result.reflected_amplitudes[result.incident.label]) == pytest.approx(expected, abs=0.01)


def test_a_slot_all_round_is_a_step_and_a_weak_echo_shows_in_the_table():
    all_round = espp.slot(THICK, 0.004, 2 * math.pi * THICK.outer_radius, 0.0004)
    slot, step = (espp.scatter(device, 62e3) for device in (all_round, espp.step(THICK, 0.0096, 0.004)))
    amplitude = abs(step.reflected_amplitudes["L(0,2)"])
    assert slot.reflected["L(0,2)"] == pytest.approx(amplitude**2, rel=1e-3) and amplitude**2 < 5e-4
    assert re.search(rf"L\(0,2\) .* 0\.0 +{amplitude:.3f} +{20 * math.log10(amplitude):.1f}", repr(step))


def test_a_slot_that_severs_the_pipe_names_ones_that_do_not():
    sizes = {"axial_length": 0.003, "arc_length": 2 * math.pi * THICK.outer_radius, "depth": THICK.thickness}
    with pytest.raises(ValueError, match="severs") as caught:
        espp.slot(THICK, **sizes)
    advice = re.findall(r"(\w+)=([\d.]+)", str(caught.value))
    assert len(advice) == 2
    for name, value in advice:
        result = espp.scatter(espp.slot(THICK, **sizes | {name: float(value)}), 20e3, "T(0,1)", accuracy="coarse")
        assert 0 < sum(result.transmitted.values()) < 1


@pytest.mark.parametrize(("sent", "heard"), [("L(0,2)", "L(0,2)"), ("F(3,2)", "F(-3,2)")])
def test_a_direct_echo_is_the_reflection_carried_there_and_back(sent, heard):
    found = espp.echo(CRACK, [62e3], sent, distance=0.7, accuracy="coarse")
    direct = espp.scatter(CRACK, 62e3, sent, accuracy="coarse")
    trip = np.exp(2j * direct.incident.wavenumber * 0.7)
    assert found.total_reflected[0] == pytest.approx(sum(direct.reflected.values()), rel=1e-4)
    assert found.amplitude[0] == pytest.approx(direct.reflected_amplitudes[heard] * trip, rel=2e-3)


@pytest.mark.slow
def test_an_echo_through_a_converter_is_what_one_mesh_of_both_adds():
    """The converter is shallow, so that later bounces, which `echo` leaves out, are small."""
    converter, distance = espp.groove(THICK, 0.001, 0.138, 0.276, 3), 0.25
    outline, start = np.array([(0, 0), (0.1, 0), (0.1, 0.02), (0, 0.02)]), converter.length + distance
    pits = espp.Device(THICK, [espp.Region(0.026, 0.03, None, outline)], 3, 0.02)
    both = espp.Device(
        THICK, [*converter.regions, espp.Region(0.026, 0.03, None, outline + (0, start))], 3, start + 0.02
    )
    with_pits, without = (espp.scatter(d, 62e3, accuracy="coarse").reflected_amplitudes for d in (both, converter))
    found = espp.echo(
        pits, [62e3], converter=converter, distance=distance, accuracy="coarse", converter_accuracy="coarse"
    )
    assert found.amplitude[0] == pytest.approx(with_pits["L(0,2)"] - without["L(0,2)"], rel=0.1)


def test_a_delay_only_delays_a_burst():
    frequencies = espp.burst_frequencies(60e3, 0.1, duration=2e-3)
    pulse = espp.Pulse.through(frequencies, 0.5 * np.exp(2j * np.pi * frequencies * 4e-4), 60e3, 0.1)
    assert (pulse.energy, pulse.delay) == pytest.approx((0.25, 4e-4), rel=1e-3)
    assert abs(pulse.after.real - 0.5 * espp.burst(pulse.times - 4e-4, 60e3, 0.1)).max() < 1e-3


def test_an_echo_does_not_depend_on_the_other_frequencies():
    ring = espp.step(THICK, 0.005, 0.002)
    alone, listed = (espp.echo(ring, some, accuracy="coarse") for some in ([62e3], [72e3, 62e3]))
    assert listed.amplitude[1] == pytest.approx(alone.amplitude[0], rel=1e-4)


def test_a_converter_has_its_own_mesh_even_if_it_equals_the_defect():
    part, finer = espp.notch(THICK, 0.006, 0.03, 0.005, 6), espp.Accuracy()

    def received(converter, mesh):
        return espp.echo(part, [40e3], converter=converter, accuracy="coarse", converter_accuracy=mesh).amplitude[0]

    assert received(part, finer) == pytest.approx(received(replace(part, name="other"), finer), rel=1e-6)
    assert received(part, finer) != pytest.approx(received(part, "coarse"), rel=1e-3)


def test_an_echo_is_the_first_bounce_of_a_chain():
    """For one mode, the later bounces divide it by 1 less the round trip."""
    weld = espp.step(THICK, 0.013, 0.015)
    sizes = {"frequency": 30e3, "incident": "T(0,1)", "accuracy": "coarse"}
    own, both = (espp.scatter(d, **sizes).reflected_amplitudes["T(0,1)"] for d in (weld, chain(weld, 0.4, weld)))
    trip = own**2 * np.exp(2j * 0.4 * espp.mode(THICK, 30e3, "T(0,1)").wavenumber)
    found = espp.echo(weld, [30e3], "T(0,1)", weld, 0.4, "coarse")
    assert found.amplitude[0] / (1 - trip) == pytest.approx(both - own, rel=1e-4)
    with pytest.raises(ValueError, match="near fields"):
        espp.echo(weld, [30e3], "T(0,1)", weld, 0.0, "coarse")


def test_echoes_pulses_and_launches_are_short_tables_with_their_own_arrays():
    frequencies = espp.burst_frequencies(60e3, 0.1, duration=2e-3)
    amplitude = np.full(len(frequencies), 0.5j)
    found = espp.Echo(frequencies, abs(amplitude), amplitude)
    amplitude *= 2
    assert found.to_dataframe()["returned_fraction"].eq(0.25).all() and "-6.0" in repr(found)
    pulse = found.pulse(60e3, 0.1)
    assert len(repr(pulse)) < 300 and pulse.to_dataframe()["after_real"].tolist() == pulse.after.real.tolist()
    launches = espp.launched(THICK, espp.EndPressure(), [40e3, 60e3])
    single = espp.launched(THICK, espp.EndPressure(), 60e3)
    assert (
        launches.to_dataframe().query("frequency_hz == 60e3").values.tolist() == single.to_dataframe().values.tolist()
    )
    assert len(repr(launches).splitlines()) == 4
