"""Chains against one mesh of their parts, a closed form, reciprocity and the balance of power."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import THICK, gap, powers

import espp_lib as espp
from espp_lib import Chain, chain
from espp_lib.workbench.scattering.factorised import Factorised

FREQUENCY = 34e3
ROUGH = espp.Accuracy(3, 1.2, ())
SMOOTH = espp.Accuracy(4, 1.8, ())
WELD = espp.step(THICK, 0.013, 0.015)


def pits(symmetry, pipe=THICK):
    """Lopsided, so that the two handednesses differ."""
    return espp.Device(
        pipe, [espp.Region(0.025, 0.03, None, [(0, 0), (0.9, 0), (0.7, 0.015)])], symmetry, 0.015, "pits"
    )


LINE = chain(pits(3), 0.12, pits(2), 0.1, WELD)


@pytest.fixture(scope="module")
def through_line():
    return espp.scatter(LINE, FREQUENCY, "T(0,1)", accuracy=ROUGH)


@pytest.fixture
def factorisations(monkeypatch):
    counted, factorise = [], Factorised.__init__
    monkeypatch.setattr(Factorised, "__init__", lambda *given: counted.append(1) or factorise(*given))
    return counted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "incident"),
    [(chain(pits(3), 0.06, pits(2)), "T(0,1)"), (chain(WELD, 0.06, pits(5)), "F(1,1)")],
    ids=["3 and 2", "axisymmetric and 5"],
)
def test_a_chain_equals_one_mesh_of_its_parts(line, incident):
    found, whole = (espp.scatter(device, FREQUENCY, incident, accuracy=SMOOTH) for device in (line, line.merged()))
    assert len(found.solution.stations) == 2 and sum(found.reflected.values()) > 0.02
    assert gap(powers(found), powers(whole)) < 0.005
    assert found.transmitted_amplitudes == pytest.approx(whole.transmitted_amplitudes, abs=0.02)
    at = (np.array([0.022, 0.029])[:, None, None], np.linspace(0.1, 6, 7)[:, None], np.linspace(-0.1, 0.2, 61))
    u, expected = found.displacement(*at), whole.displacement(*at)
    assert (np.isnan(u) == np.isnan(expected)).all() and np.isnan(u).any()
    assert np.nanmax(abs(u - expected)) < 0.03 * np.nanmax(abs(expected))


def test_parts_that_are_too_close_are_meshed_together():
    line = chain(WELD, 0.004, WELD, WELD)
    found, whole = (espp.scatter(device, FREQUENCY, "L(0,1)", accuracy=ROUGH) for device in (line, line.merged()))
    assert len(found.solution.stations) == 1
    assert found.distance(whole) < 1e-4


def test_every_bounce_between_two_welds_is_counted():
    """T(0,1) meets no other mode here, so the bounces are Fabry and Perot's geometric series."""
    frequencies = np.linspace(28e3, 34e3, 7)
    one, two = (espp.sweep(d, frequencies, "T(0,1)", accuracy=SMOOTH) for d in (WELD, chain(WELD, 0.8, WELD)))
    r, t = one.reflected_amplitudes["T(0,1)"], one.transmitted_amplitudes["T(0,1)"]
    trip = np.exp(4j * np.pi * frequencies / espp.ALUMINIUM.shear_speed * 0.8)
    assert abs(r).min() > 0.25
    assert two.transmitted_amplitudes["T(0,1)"] == pytest.approx(t**2 / (1 - r**2 * trip), abs=1e-4)


def test_a_chain_conserves_power(through_line):
    assert sum(powers(through_line).values()) == pytest.approx(1, abs=1e-6)
    assert through_line.device is LINE and "chain" in repr(through_line)


@pytest.mark.parametrize("label", ["F(1,1)", "F(-2,1)", "L(0,1)"])
def test_a_chain_is_reciprocal(through_line, label):
    reverse = str(espp.parse_label(label).mirrored)
    for side, name in (("downstream", "transmitted"), ("upstream", "reflected")):
        there = getattr(through_line, name)[label]
        back = getattr(espp.scatter(LINE, FREQUENCY, reverse, side, ROUGH), name)["T(0,1)"]
        assert there > 1e-6 and back == pytest.approx(there, rel=1e-3)


@pytest.mark.parametrize("z", [-2.0, 0.07, 0.2, 3.0])
def test_the_same_power_crosses_every_section_of_a_chain(through_line, z):
    x, w = np.polynomial.legendre.leggauss(8)
    r = 0.025 + 0.005 * x
    flow = through_line.power_flow(r[:, None], np.linspace(0, 2 * np.pi, 40, endpoint=False), z)[..., 2].mean(axis=1)
    assert 0.01 * np.pi * (w * r) @ flow == pytest.approx(sum(through_line.transmitted.values()), abs=1e-4)


def test_a_damped_specimen_of_a_chain_accounts_for_its_power():
    line = chain(pits(6), 0.1, WELD, 0.2, pits(6)).damped(0.01)
    response = espp.drive(espp.Specimen(line, espp.Band(0.01, "axial"), 0.1, 0.15), FREQUENCY, ROUGH)
    assert response.absorbed > 0.05 * response.input_power
    assert response.escaped + response.absorbed == pytest.approx(response.input_power, rel=2e-4)
    result = espp.scatter(line, FREQUENCY, "L(0,1)", accuracy=ROUGH)
    assert result.absorbed > 0.05
    assert abs(result.interference) < 0.02


def test_equal_parts_are_solved_once_and_moving_them_solves_nothing(factorisations):
    weld = espp.step(THICK, 0.012, 0.011)
    first = espp.scatter(chain(weld, 0.5, replace(weld)), FREQUENCY, "T(0,1)", accuracy=ROUGH)
    moved = espp.scatter(chain(*[weld, 0.31] * 19, weld), FREQUENCY, "T(0,1)", accuracy=ROUGH)
    espp.drive(espp.Specimen(chain(weld, 2, weld), espp.Band(0.01, "torsional"), 1.0, 1.0), FREQUENCY, ROUGH)
    espp.echo(weld, [FREQUENCY], "T(0,1)", weld, 1.0, ROUGH, ROUGH)
    assert len(factorisations) == 1 and moved.distance(first) > 0.001


def test_a_chain_of_many_distinct_parts_is_remembered_whole(factorisations):
    welds = [espp.step(THICK, 0.012, length) for length in np.linspace(0.005, 0.01, 6)]
    for distance in (0.3, 0.4):
        espp.scatter(Chain(welds, [distance] * 5), FREQUENCY, "T(0,1)", accuracy=ROUGH)
    assert len(factorisations) == 6


def test_a_chain_is_a_device():
    assert (LINE.symmetry, chain(WELD, 1, pits(5)).symmetry) == (1, 5)
    assert LINE.starts == pytest.approx((0, 0.135, 0.25)) and LINE.length == pytest.approx(0.265)
    theta = np.linspace(0.05, 6.2, 40)
    for part, start in zip(LINE.parts, LINE.starts, strict=True):
        assert (LINE.outer_surface(theta, start + 0.004) == part.outer_surface(theta, 0.004)).all()
    assert (LINE.turned().outer_surface(-theta, LINE.length - 0.139) == LINE.outer_surface(theta, 0.139)).all()
    assert chain(chain(pits(3), 0.12, pits(2)), 0.1, WELD) == LINE == pickle.loads(pickle.dumps(LINE)) != LINE.turned()
    assert LINE.to_dataframe()["start_m"].tolist() == list(LINE.starts) and len(repr(LINE)) < 400


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ((WELD, 1, pits(2, THICK.damped(0.01))), r"part 1 \(step\) and part 2 \(pits\) are in different pipes"),
        ((WELD, 1, WELD, -0.5, pits(2)), r"between part 2 \(step\) and part 3 \(pits\) is -0.5 m"),
        ((WELD, math.inf, WELD), "finite"),
        ((WELD, "1 m", WELD), "distance between"),
        ((WELD, 1, 2, WELD), "item 3"),
        ((1.0, WELD), "starts and ends with a device"),
        ((), "starts and ends with a device"),
    ],
)
def test_errors_name_the_parts(items, words):
    with pytest.raises(ValueError, match=words):
        chain(*items)


def test_surroundings_are_refused():
    buried = THICK.surrounded(espp.WATER)
    for call in (
        lambda: espp.scatter(chain(espp.plain(buried), 1, espp.plain(buried)), FREQUENCY),
        lambda: espp.launched(buried, espp.EndPressure(), FREQUENCY),
        lambda: espp.Specimen(espp.plain(buried), espp.EndPressure(), 1.0),
    ):
        with pytest.raises(ValueError, match="surround"):
            call()


def test_opposite_orders_share_their_solves(factorisations):
    part = replace(pits(3), name="unsolved")
    left, right = (espp.sweep(part, [FREQUENCY, 33e3], label, accuracy=ROUGH)[0] for label in ("F(1,1)", "F(-1,1)"))
    assert len(factorisations) == 2 and left.distance(right) > 0.01
    direct = espp.scatter(replace(part, name="solved apart"), FREQUENCY, "F(-1,1)", accuracy=ROUGH)
    assert right.reflected_amplitudes == pytest.approx(direct.reflected_amplitudes, abs=1e-4)
    assert right.displacement(0.022, 0.5, 0.01) == pytest.approx(direct.displacement(0.022, 0.5, 0.01), rel=1e-3)


def test_one_sweep_serves_every_later_use_in_its_band(factorisations):
    part = replace(pits(6), name="swept")
    espp.sweep(part, np.linspace(28e3, 34e3, 31), "T(0,1)", accuracy=ROUGH)
    assert 1 < len(factorisations) < 6
    factorisations.clear()
    bench = espp.Specimen(part, espp.Band(0.01, "axial"), 0.5, 0.4)
    driven = espp.drive(bench, np.linspace(29e3, 33e3, 8), ROUGH)
    other = espp.scatter(part, 31.111e3, "L(0,1)", "downstream", ROUGH)
    espp.echo(part, [30.05e3], "L(0,1)", accuracy=ROUGH)
    espp.scatter(chain(part, 0.7, part), 32.02e3, "T(0,1)", accuracy=ROUGH)
    assert not factorisations
    anew = replace(part, name="not swept")
    expected = espp.scatter(anew, 31.111e3, "L(0,1)", "downstream", ROUGH)
    assert other.reflected_amplitudes == pytest.approx(expected.reflected_amplitudes, abs=2e-4)
    alone = espp.drive(replace(bench, device=anew), driven[3].frequency, ROUGH)
    assert driven[3].outgoing == pytest.approx(alone.outgoing, rel=2e-3, abs=0)


def test_a_wider_sweep_learns_more_and_leaves_earlier_results_as_they_were():
    part = replace(pits(6), name="widened")
    first = espp.sweep(part, np.linspace(26e3, 27e3, 9), "L(0,1)", accuracy=ROUGH)[4]
    wider = espp.sweep(part, np.linspace(26e3, 35e3, 37), "L(0,1)", accuracy=ROUGH)
    for result in (first, wider[20], wider[-1]):
        expected = espp.scatter(replace(part, name="apart"), result.frequency, "L(0,1)", accuracy=ROUGH)
        assert result.reflected_amplitudes == pytest.approx(expected.reflected_amplitudes, abs=2e-4)
        u = expected.displacement(0.022, 0.5, 0.01)
        assert abs(result.displacement(0.022, 0.5, 0.01) - u).max() < 1e-3 * abs(u).max()


def test_learning_only_the_incident_wave_gives_the_same_result(factorisations):
    swept = replace(pits(2), name="all waves")
    expected = [espp.sweep(swept, [33e3, FREQUENCY], label, accuracy=ROUGH)[1] for label in ("T(0,1)", "L(0,1)")]
    factorisations.clear()
    part = replace(pits(2), name="narrow")
    # The second wave must not be answered from the model that was made for the first.
    for label, whole in zip(["T(0,1)", "L(0,1)"], expected, strict=True):
        narrow = espp.scatter(part, FREQUENCY, label, accuracy=ROUGH)
        assert narrow.reflected_amplitudes == pytest.approx(whole.reflected_amplitudes, abs=1e-4)
        assert narrow.error == pytest.approx(whole.error, rel=0.01)
    espp.drive(espp.Specimen(part, espp.Band(0.01, "axial"), 0.5), FREQUENCY, ROUGH)
    assert len(factorisations) == 1


def test_the_matrix_of_a_chain_has_its_results_as_columns(through_line):
    matrix = espp.scattering_matrix(LINE, FREQUENCY, ROUGH)
    for side, amplitudes in (("upstream", "reflected_amplitudes"), ("downstream", "transmitted_amplitudes")):
        for label, amplitude in getattr(through_line, amplitudes).items():
            assert matrix[(side, label), ("upstream", "T(0,1)")] == pytest.approx(amplitude, abs=1e-6)
    assert abs(matrix.values.conj().T @ matrix.values - np.eye(len(matrix.ports))).max() < 1e-5
