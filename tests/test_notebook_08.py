"""Notebook 08: its figures against known pulses, its animation, and its verdict."""

import io
from collections import defaultdict
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from helpers import THICK, afterwards, checked_run, execute
from PIL import Image, ImageSequence

import espp_lib as espp
from espp_lectures import time_domain as show
from espp_lib import paper, plots

RIG = paper.specimen(paper.NOTCH)


def test_fig_8d_has_the_papers_frequency_and_bandwidth(tmp_path):
    figure = execute("08", tmp_path, until="show.signals").figures["fig08d_sources"]
    panels = {axes.get_title(): axes for axes in figure.axes}
    ms, burst = panels["burst"].lines[0].get_data()
    rising = np.flatnonzero((burst[:-1] < 0) & (burst[1:] >= 0) & (abs(np.diff(burst)) > 0.01))
    crossings = ms[rising] - burst[rising] * ms[1] / np.diff(burst)[rising]
    assert 1 / np.diff(crossings).mean() == pytest.approx(60, rel=1e-3)
    khz, level = panels["their spectra"].lines[0].get_data()
    assert np.ptp(khz[level > 0.5]) == pytest.approx(0.14 * 60, abs=0.3)
    assert (panels["burst"].get_title("left"), panels["sweep"].get_title("left")) == ("(d)i", "(d)ii")


@pytest.mark.slow
def test_fig_9a_shows_the_axial_velocity_of_a_known_helical_pulse(tmp_path):
    """A join of the pipe's own metal does nothing, so each frequency just travels with its own wavenumber."""
    plain = {
        "espp.notch(pipe, wall, height, run.base_length(), steps)": "espp.join(pipe, pipe.material, 0.03, 0.01, 3)"
    }
    sent = {"incident": "F(3,2)", "frequency_khz": 85, "snapshot_ms": 0.35, "accuracy": "coarse"}
    done = execute("08", tmp_path, plain, until="show.orders", **sent)
    names, figure = done.names, done.figures["fig09a_snapshots"]
    frequencies = np.fft.rfftfreq(8 * len(names["times"]), names["times"][1])
    band = abs(frequencies - 85e3) < 20e3
    spectrum = np.fft.rfft(names["burst"], 8 * len(names["times"])).conj()[band]
    knots = np.linspace(65e3, 105e3, 21)
    modes = [espp.mode(THICK, frequency, "F(3,2)") for frequency in knots]
    k = np.interp(frequencies[band], knots, [wave.wavenumber**2 for wave in modes]) ** 0.5
    # The signal is that of the component which is largest on the surface, at the burst's frequency.
    surface = np.array([wave.displacement(0.03) for wave in modes])
    spectrum *= np.interp(frequencies[band], knots, surface[:, 2] / surface[:, abs(surface[10]).argmax()])
    omega = 2 * np.pi * frequencies[band]
    for axes, t in zip(figure.axes[1:4], 0.35e-3 + 0.48 / 85e3 * np.arange(3), strict=True):
        corners = plots.mesh_of(axes).get_coordinates()
        mm, degrees = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
        along = np.exp(1j * (np.outer(mm[0] / 1e3 + 0.3, k) - omega * t)) @ (-1j * omega * spectrum)
        expected = (along * np.exp(3j * np.radians(degrees))).real
        assert abs(plots.mesh_of(axes).get_array() - expected / abs(expected).max()).max() < 0.05
        assert f"{1e3 * t:.3f} ms" in axes.get_title()
    assert [axes.get_title("left") for axes in figure.axes[1:4]] == ["(a)i", "(a)ii", "(a)iii"]
    assert "$v_z$" in done.labels and figure.axes[1].yaxis_inverted()
    assert names["shares"][3] > 0.99


def write_record(path):
    times, z = np.arange(0, 6e-4, 2e-6), np.linspace(0.2, 0.4, 30)
    v = espp.burst(times[:, None] - z / 3000, 60e3, 0.2)[..., None] * [0, 0, 1]
    espp.write_field(espp.Field.simulated(0.03, 0, z, v, times=times, quantity="v"), path)
    return times, v[..., 2]


@pytest.mark.slow
def test_another_notch_and_a_users_scan(tmp_path, cheap_meshes):
    times, v = write_record(tmp_path / "scan.npz")
    notch = {"steps": 2, "step_height_mm": 60, "device_length_mm": 50}
    scan = {"scan_file": "scan.npz", "scan_snapshot_ms": 0.3}
    edits = afterwards("frequency_khz = 40; snapshot_ms = 0.4")
    done = execute("08", tmp_path, edits, skip=["show.animation"], render=True, **notch, **scan)
    for words in ("F(2,2) cuts on at", "At 0.4 ms", "Orders +2 and -2 together", "At 40 kHz they have"):
        assert words in done.text
    assert "0.812" not in done.text + done.labels and done.results["claims"] == []
    drawn = plots.mesh_of(done.figures["fig09b_scan_snapshots"].axes[0]).get_array()
    at_instant = v[np.argmin(abs(times - 3e-4))]
    assert drawn.tolist() == pytest.approx(at_instant / abs(at_instant).max())


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"specimen_length_mm": 150}, "^specimen_length_mm is 150; the pipe must be longer"),
        ({"scan_file": "data/notch_62khz_surface.txt"}, "need a time record"),
        ({"scan_file": "scan.npz"}, "^scan_snapshot_ms puts the snapshots at 1.248 to 1.264 ms"),
    ],
)
def test_a_refusal_comes_before_the_solve(parameters, words, tmp_path, no_3d_solves):
    write_record(tmp_path / "scan.npz")
    with pytest.raises(ValueError, match=words):
        execute("08", tmp_path, skip=["show.signals"], **parameters)


@pytest.mark.slow
def test_the_animation_keeps_its_colour_bar_and_the_sign_of_the_strongest_motion(tmp_path):
    z, times = np.linspace(-0.3, 0.6, 10), np.arange(36) * 1e-5
    velocity = np.linspace(-1, 1, 36)[:, None, None] * np.ones((73, 10))
    gif = show.animation(checked_run("08", tmp_path), show.Film(RIG, z, times, velocity, 2))
    frames = np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(Image.open(io.BytesIO(gif.data)))])
    _, height, width, _ = frames.shape
    bar = frames[:, :, -width // 8 :]
    assert len(frames) == 36 and (bar == bar[0]).all() and len(np.unique(bar[0].reshape(-1, 3), axis=0)) > 40
    levels = np.linspace(-1, 1, 201)
    colours = 255 * plots.style.SIGNED((levels + 1) / 2)[:, :3]
    nearest = np.linalg.norm(frames[:, height // 2, 2 * width // 3, None] - colours, axis=-1).argmin(axis=1)
    assert levels[nearest] == pytest.approx(velocity[:, 0, 0], abs=0.05)


def claims(wanted=0.5, mirrored=0.0, bench=RIG, bandwidth=0.14, time=0.812e-3):
    """The calls to `Run.claim` for these shares of the orders +3 and -3, with a pulse that is not solved."""
    times = np.arange(800) * 1e-6
    sent = mock.Mock(times=times, signal=espp.burst(times, 60e3, bandwidth), z=-bench.before)
    shares = defaultdict(float, {0: 1 - wanted - mirrored, 3: wanted, -3: mirrored})
    run = mock.Mock(**{"judges.side_effect": lambda *conditions: all(conditions)})
    show.orders(run, shares, time, mock.Mock(device=bench.device, excitation=sent), bench)
    return run.claim.call_args_list


def test_the_snapshot_is_judged_for_the_papers_burst_rig_and_instant_alone():
    assert claims()
    assert not any([claims(bench=replace(RIG, after=np.inf)), claims(bandwidth=0.1), claims(time=0.8e-3)])


@pytest.mark.parametrize(
    ("wanted", "mirrored", "verdict"),
    [
        (0.09, 0, "not reproduced"),
        (0.40, 0.09, "it is seen"),
        (0.40, 0.11, "it stands"),
        (0.17, 0.32, "it stands"),
        (0, 0.85, "of the other hand"),
        (0.81, 0, "agrees"),
    ],
)
def test_the_verdict_follows_from_the_shares(wanted, mirrored, verdict):
    (claim,) = claims(wanted, mirrored)
    holds = claim.args[3]
    assert verdict in ("agrees" if holds else claim.kwargs["no"])
