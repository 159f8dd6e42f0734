"""Phased rings and their traces, against Fourier sums, group velocities, reciprocity and full solves."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import THICK, gap
from test_chains import FREQUENCY, ROUGH, WELD, pits

import espp_lib as espp
from espp_lib import chain
from espp_lib.workbench.scattering.factorised import Factorised
from espp_lib.workbench.scattering.resonances import Resonances
from espp_lib.workbench.scattering.synthesis import signal_spectrum, summed_at, summed_over_record

RING = espp.Band(0.004, "torsional")
TIMES = np.arange(0, 0.9e-3, 2e-6)
BURST = espp.burst(TIMES, 25e3, cycles=5)
SPEED = espp.ALUMINIUM.shear_speed
BANDS = [
    espp.Band(0.01, "axial", angle=np.pi),
    espp.Band(0.01, "radial", angle=2 * np.pi / 3, centre=0.4),
    espp.Band(0.01, "torsional", order=-2),
    espp.Band(0.01, "radial", order=3, elements=4, fill=0.5),
    espp.Band(0.01, "axial", angle=2.0, centre=1.0, order=1, elements=3),
]


@pytest.fixture(scope="module")
def motion():
    return espp.drive_pulse(espp.Specimen(chain(WELD, 0.45, WELD), RING, 0.5), TIMES, BURST, "coarse")


@pytest.mark.parametrize("symmetry", [2, 3, 6])
def test_what_comes_in_is_what_is_launched(symmetry):
    """A half ring misses the orders 2, 4 and so on, and yet drives others that a device couples to them."""
    for source in BANDS:
        expected = espp.launched(THICK, source, FREQUENCY)
        incoming = espp.drive(espp.Specimen(pits(symmetry), source, 0.5), FREQUENCY, ROUGH).incoming
        assert gap(incoming, expected) < 1e-4 * sum(expected.values())


@pytest.mark.parametrize("band", BANDS, ids=str)
def test_a_bands_harmonics_are_the_fourier_series_of_its_traction(band):
    theta = (np.arange(72_000) + 0.5) * 2 * np.pi / 72_000
    first = band.centre - band.angle / 2 / (band.elements if band.elements and band.angle > 6 else 1)
    past = (theta - first) % (2 * np.pi)
    traction = np.exp(1j * band.order * (first + past)) * (past < band.angle)
    if band.elements:
        pitch = band.angle / band.elements
        middle = (past // pitch + 0.5) * pitch
        covered = (past < band.angle) & (abs(past - middle) < band.fill * pitch / 2)
        traction = np.exp(1j * band.order * (first + middle)) * covered
    points, weights = band.quadrature(12)
    for m in range(-12, 13):
        assert band.harmonic(m) == pytest.approx(np.mean(traction * np.exp(-1j * m * theta)), abs=1e-4)
        assert weights @ np.exp(-1j * m * points) == pytest.approx(band.harmonic(m) / abs(traction).mean(), abs=1e-4)


def test_too_few_elements_alias():
    def purity(elements):
        launch = espp.launched(THICK, espp.Band(0.01, "radial", order=2, elements=elements), FREQUENCY)
        return sum(launch.share(label) for label in launch if espp.parse_label(label).m == 2)

    assert (purity(4), purity(16), purity(None)) == pytest.approx((0.5, 1, 1))


def test_a_hann_burst_has_its_cycles_and_its_bandwidth():
    times = np.arange(0, 0.05, 2e-6)
    signal = espp.burst(times, 30e3, cycles=5)
    assert not signal[times > 5 / 30e3].any() and np.count_nonzero(np.diff(signal > 1e-9)) == 10
    level = abs(np.fft.rfft(signal))
    assert np.fft.rfftfreq(len(times), 2e-6)[level > level.max() / 2][[0, -1]] == pytest.approx([24e3, 36e3], abs=60)


@pytest.mark.parametrize("count", [449, 450])
def test_the_fft_of_a_record_is_the_sum_of_its_frequencies(count):
    frequencies, coefficients = signal_spectrum(TIMES[:count], BURST[:count])
    terms = (TIMES[:count], -2j * np.pi * frequencies, coefficients)
    assert abs(summed_over_record(*terms) - summed_at(*terms)).max() < 1e-12


def test_a_shaft_moves_as_the_torque_on_it_does(motion):
    """Up to the first echo: the burst itself, over the impedance of the pipe on both sides."""
    impedance = 2710 * SPEED * np.pi / 2 * (0.03**4 - 0.02**4)
    size = 0.03 * 2 * np.pi * 0.03**2 * RING.width / (2 * impedance)
    found = motion.trace(z=-2.0 / 3).signal
    expected = size * espp.burst(TIMES - (2 / 3 - 0.5) / SPEED, 25e3, cycles=5)
    assert abs(found - expected)[TIMES < 1 / SPEED].max() < 0.006 * size


def test_echoes_come_from_the_welds(motion):
    trace = motion.trace()
    direct, first, second = trace.peaks(20)[:3]
    assert (trace.mode, trace.group_velocity) == ("T(0,1)", pytest.approx(SPEED))
    assert trace.distances[[direct, first, second]] == pytest.approx([0, 0.5095, 0.9745], abs=0.008)
    alone = espp.scatter(WELD, 25e3, "T(0,1)", accuracy="coarse")
    r, t = alone.reflected["T(0,1)"] ** 0.5, alone.transmitted["T(0,1)"]
    assert trace.envelope[[first, second]] / trace.envelope[direct] == pytest.approx([r, r * t], rel=0.03)


@pytest.mark.slow
def test_a_dispersive_echo_comes_at_the_group_velocity():
    times = np.arange(0, 2.2e-3, 4e-6)
    ring = espp.Band(0.01, "radial", order=2)
    bench = espp.Specimen(espp.plain(THICK), ring, 0.2, 0.75)
    trace = espp.drive_pulse(bench, times, espp.burst(times, 30e3, 0.1), ROUGH).trace(replace(ring, order=-2))
    assert trace.mode == "F(2,1)"
    expected = 2 * 1.005 / espp.mode(THICK, 30e3, "F(2,1)").group_velocity
    assert times[trace.peaks(20)[1]] - trace.sent_at == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("z", [-0.5, 0.2, 0.04, 0.9], ids=["the source", "between", "beside a part", "beyond"])
def test_a_trace_is_the_mean_of_the_field(motion, z):
    x, w = np.polynomial.legendre.leggauss(8)
    expected = motion.velocity(0.03, 0.0, z + RING.width * (x - 1) / 2, TIMES)[..., 1] @ w / 2
    assert abs(motion.trace(RING, z).signal - expected).max() < 1e-4 * abs(expected).max()


@pytest.mark.slow
def test_two_phased_rings_are_reciprocal():
    """Turning the pipe end for end reverses theta and z, and so the order and the sign of each of these rings."""
    times = TIMES[:250]
    signal = espp.burst(times, 30e3, 0.25)
    one, other = espp.Band(0.01, "axial", order=1), espp.Band(0.01, "torsional", order=2)
    line = chain(pits(3), 0.1, pits(3))

    def received(device, sender, receiver):
        motion = espp.drive_pulse(espp.Specimen(device, sender, 0.15), times, signal, espp.Accuracy(4, 1.5, ()))
        return motion.trace(receiver, device.length + 0.16).signal

    there = received(line, one, other)
    back = received(line.turned(), replace(other, order=-2), replace(one, order=-1))
    assert abs(there - back).max() < 0.01 * abs(there).max()


@pytest.mark.slow
def test_a_pulses_matrices_are_those_of_full_solves():
    bench = espp.Specimen(pits(4).damped(0.002), RING, 0.5)
    for joined in espp.drive_pulse(bench, TIMES[:200], BURST[:200], ROUGH).solutions[15:26:5]:
        (network,) = joined.stations[0].networks
        ends = network.reduced.ends
        radiation = ends.at(joined.frequency)
        rows = ends.orders.tolist()
        arrivals = [(end, rows.index(m), index) for end in (0, 1) for m, index in network.channels]
        x = Factorised(ends, radiation).refined(arrivals)
        full = ends.amplitudes(radiation, arrivals, ends.coefficients(x))[tuple(np.transpose(arrivals))]
        travels = np.array([np.angle(radiation.wavenumbers[row, index] ** 2) ** 2 < 0.5 for _, row, index in arrivals])
        assert travels.sum() >= 4 and abs(network.scattering - full)[travels][:, travels].max() < 2e-3


@pytest.mark.slow
def test_a_weld_is_found_fifty_metres_away():
    times = np.arange(0, 0.033, 1e-5)
    motion = espp.drive_pulse(espp.Specimen(WELD, RING, 50.0), times, espp.burst(times, 25e3, 0.18), ROUGH)
    trace = motion.trace()
    direct, echo = trace.peaks(40)
    assert len(motion.solutions) > 1000
    assert trace.distances[echo] == pytest.approx(50.01, abs=0.02)
    reflected = espp.scatter(WELD, 25e3, "T(0,1)", accuracy=ROUGH).reflected["T(0,1)"]
    assert trace.envelope[echo] / trace.envelope[direct] == pytest.approx(reflected**0.5, rel=0.03)


@pytest.mark.slow
def test_a_long_record_is_solved_as_well_as_a_short_one(monkeypatch):
    """The band holds cut-offs, and the pits couple orders that the weld keeps apart."""
    ring = espp.Band(0.004, "axial")
    bench = espp.Specimen(chain(WELD, 0.2, pits(3)), ring, 0.3, 0.2)
    traces = []
    for longest in (1000, 10):
        monkeypatch.setattr("espp_lib.workbench.scattering.network._LONG_RECORD", longest)
        monkeypatch.setattr("espp_lib.workbench.scattering.network._latest", {})
        monkeypatch.setattr("espp_lib.workbench.scattering.learning._models", {})
        traces.append(espp.drive_pulse(bench, TIMES[:300], BURST[:300], ROUGH).trace().signal)
    assert abs(traces[1] - traces[0]).max() < 1e-4 * abs(traces[0]).max()


def in_full(motion):
    return espp.Transient(motion.device, motion.duration, motion.solutions, motion.excitation)


COLLAR = espp.step(THICK, 0.022, 0.03)
RADIAL = espp.Band(0.01, "radial")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bench", "receiver", "places"),
    [
        (espp.Specimen(WELD, RADIAL, 5.0, 7.0), espp.Band(0.01, "axial"), [3.0, -15.0]),
        (espp.Specimen(chain(COLLAR, 0.1, COLLAR), replace(RING, behind=0.2), 6.0), RING, [-6.0]),
    ],
    ids=["a cut-off", "a resonant cavity"],
)
def test_a_long_trace_is_the_same_as_in_full_from_fewer_solves(bench, receiver, places, monkeypatch):
    """Far behind the source nothing is smooth, and the tests of each span must find that out."""
    solved, solve = set(), Resonances.solve
    monkeypatch.setattr(Resonances, "solve", lambda own, plain: solved.add(plain.frequency) or solve(own, plain))
    times = np.arange(0, 0.011, 4e-6)
    motion = espp.drive_pulse(bench, times, espp.burst(times, 25e3, cycles=5), ROUGH)
    motion.trace(receiver)
    assert len(solved) < len(motion.solutions) / 3
    for z in places:
        expected = in_full(motion).trace(receiver, z).signal
        assert abs(motion.trace(receiver, z).signal - expected).max() < 5e-5 * abs(expected).max()


def test_a_record_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("espp_lib._support.memory.free_memory", lambda: 2e8)
    times = np.arange(0, 0.033, 4e-6)
    with pytest.raises(espp.TooLargeError, match=r"a record of \d+ frequencies needs"):
        espp.drive_pulse(espp.Specimen(WELD, RING, 50.0), times, espp.burst(times, 25e3, cycles=5), ROUGH)


@pytest.mark.slow
def test_a_point_source_on_a_plain_pipe_needs_no_mesh():
    """A step to the pipe's own wall changes nothing, and yet is meshed."""
    source = espp.Band(0.004, "radial", angle=0.3, centre=0.5, behind=0.05)
    times = TIMES[:120]
    signal = espp.burst(times, 40e3, 0.45)
    summed, meshed = (
        espp.drive_pulse(espp.Specimen(device, source, 0.1, 0.1), times, signal, "coarse")
        for device in (espp.plain(THICK, 0.02), espp.step(THICK, THICK.wall_thickness, 0.02))
    )
    points = (0.03, np.linspace(0, 6, 7)[:, None], [-0.14, -0.102, -0.1, -0.09, 0.01, 0.11])
    expected = meshed.velocity(*points, times)
    assert len(meshed.solutions) == 12 * len(summed.solutions)
    assert abs(summed.velocity(*points, times) - expected).max() < 0.01 * abs(expected).max()
    far = meshed.trace(source, 0.08).signal
    assert abs(summed.trace(source, 0.08).signal - far).max() < 0.01 * abs(far).max()
    assert np.isnan(summed.velocity(0.03, 0, [-0.2, 0.2], [1e-4])).all()


def test_a_pulse_passes_between_processes():
    pulse = espp.drive_pulse(espp.Specimen(WELD, RING, 0.3), TIMES[:150], BURST[:150])
    assert pickle.loads(pickle.dumps(pulse)).trace().signal == pytest.approx(pulse.trace().signal, rel=1e-9, abs=0)


def test_a_trace_is_a_table_and_a_plot(motion):
    trace = motion.trace()
    assert len(repr(motion)) < 400 and len(motion.to_dataframe()) == len(motion.solutions)
    assert "0.51" in repr(trace) and trace.to_dataframe()["envelope_m_s"].tolist() == trace.envelope.tolist()
    assert trace.plot().lines[0].get_xdata() == pytest.approx(1e3 * TIMES)
    x, y = trace.plot(against="distance", decibels=True).lines[0].get_data()
    assert x == pytest.approx(trace.distances) and y.max() == 0
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda motion: motion.trace(RING, 0.01), "changed its outer surface"),
        (lambda motion: motion.trace(z=-300), "z is -300 m.*lengths are in metres"),
        (lambda motion: motion.trace(z=40), "z is 40 m.*lengths are in metres"),
        (lambda _: espp.burst(np.arange(0, 1e-3, 1e-5), 80e3, cycles=5), "would alias"),
        (lambda _: espp.burst(np.arange(0, 1e-3, 1e-5), 80e3, 0.1), "would alias"),
        (lambda _: espp.burst(np.arange(0, 1e-3, 1e-5), 45e3, cycles=5), "reaches 63 kHz"),
        (lambda _: espp.burst(np.arange(0, 1e-3, 1e-5)[:, None] - [0, 1e-4], 80e3, 0.1), "would alias"),
        (lambda _: espp.burst(np.arange(0, 1000, 2), 30e3, cycles=5), "times are in s"),
        (lambda _: espp.chirp(np.arange(0, 1e-3, 1e-5), 30e3, 80e3, 5e-4), "would alias"),
        (lambda motion: motion.trace(espp.EndPressure()), "espp.Band"),
        (lambda motion: motion.trace(replace(RING, order=30)), "senses no mode"),
        (lambda motion: motion.trace(mode="F(9,9)"), r"F\(9,9\)"),
        (lambda motion: motion.trace().plot(against="range"), "'distance'"),
        (lambda _: espp.burst(TIMES, 30e3), "give one of the two"),
        (lambda _: espp.burst(TIMES, 30e3, 0.1, cycles=5), "give one of the two"),
        (lambda _: espp.burst(TIMES, 30e3, cycles=0), "cycles is 0"),
        (lambda _: espp.Band(0.01, order=1.5), "whole number"),
        (lambda _: espp.Band(0.01, elements=0), "elements is 0"),
        (lambda _: espp.Band(0.01, fill=0.5), "needs a number of elements"),
    ],
)
def test_errors_name_the_cause(motion, call, words):
    with pytest.raises(ValueError, match=words):
        call(motion)


def test_a_ring_that_launches_nothing_says_so():
    response = espp.drive(espp.Specimen(WELD, espp.Band(0.01, order=60), 0.5), FREQUENCY, ROUGH)
    assert "drives no mode" in repr(response) and np.isnan(response.apparent_fraction("L(0,1)"))


def test_round_off_is_not_listed_as_echoes():
    """Axisymmetric parts return the order that was sent, to which the ring's own phases make it blind."""
    ring = espp.Band(0.004, "torsional", order=1)
    pulse = espp.drive_pulse(espp.Specimen(chain(WELD), ring, 0.3), TIMES[:200], BURST[:200], ROUGH)
    assert not pulse.trace().envelope.any() and "receives nothing" in repr(pulse.trace())
    assert len(pulse.trace(replace(ring, order=-1)).peaks())


@pytest.mark.parametrize(
    ("order", "direction", "z"), [(0, "torsional", 3.5), (2, "radial", 4.5)], ids=["just too late", "wrapped round"]
)
def test_a_pulse_that_comes_after_the_record_leaves_no_peaks(order, direction, z):
    ring = espp.Band(0.01, direction, order=order)
    bench = espp.Specimen(espp.plain(THICK), ring, 0.5)
    short, long = (
        espp.drive_pulse(bench, times, espp.burst(times, 30e3, cycles=5)).trace(replace(ring, order=-order), z)
        for times in (TIMES, np.arange(0, 3.6e-3, 2e-6))
    )
    assert long.times[long.peaks()[0]] > TIMES[-1]
    assert short.envelope.any() and not len(short.peaks(100)) and not short.table().rows
    assert (abs(short.analytic - long.analytic[: len(TIMES)]) < short.floor).all()
    assert short.floor.max() < 0.01 * long.envelope.max()


def test_ripple_between_echoes_is_not_listed_at_any_range():
    trace = espp.drive_pulse(espp.Specimen(espp.plain(THICK), RING, 0.5, 0.5), TIMES, BURST).trace()
    assert trace.distances[trace.peaks(200)] == pytest.approx([0, 1.05], abs=0.01)


def test_a_weak_pulse_is_listed_if_nothing_stronger_comes():
    """Losses leave a thousandth of the wave."""
    bench = espp.Specimen(espp.plain(THICK.damped(0.1)), RING, 0.5)
    times = np.arange(0, 2e-3, 2e-6)
    pulse = espp.drive_pulse(bench, times, espp.burst(times, 25e3, 0.15))
    near, far = pulse.trace(), pulse.trace(z=2.3)
    assert len(far.peaks()) == 1 and far.envelope.max() < 2e-3 * near.envelope.max()


def test_launches_slice_by_frequency():
    launches = espp.launched(THICK, RING, [20e3, 25e3, 30e3])
    assert launches[1:].frequencies.tolist() == [25e3, 30e3]
    assert launches[1:]["T(0,1)"].tolist() == launches["T(0,1)"][1:].tolist()
