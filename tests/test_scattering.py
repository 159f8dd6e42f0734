"""The 3D solver against reference powers, symmetries, refinement and a general sparse solver."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DOWNSTREAM, THICK, UPSTREAM, convert, gap, grid, powers, reference_powers
from scipy.sparse.linalg import splu

import espp_lib as espp
from espp_lib import paper
from espp_lib.workbench.scattering.ends import Ends
from espp_lib.workbench.scattering.factorised import Factorised
from espp_lib.workbench.scattering.model import Model
from espp_lib.workbench.scattering.reduced import slow_waves

REFERENCE = {
    "notch": (paper.NOTCH, 62e3),
    "join": (espp.join(paper.STEEL_PIPE, espp.TUNGSTEN, 0.278, 0.05, 3), 59.7e3),
    "collar": (paper.COLLAR, 62e3),
    "groove": (espp.groove(THICK, 0.00125, 0.138, 0.414, 3), 62e3),
}
SMALL = espp.notch(THICK, 0.006, 0.09, 0.02, 3)
ROUGH = espp.Accuracy(3, 1.2, ())


def in_full(device, frequency, incident, accuracy):
    """Under another name the device is not remembered, and so gets a factorisation at this very frequency."""
    return espp.scatter(replace(device, name=f"solved at {frequency}"), frequency, incident, accuracy=accuracy)


@pytest.fixture(scope="module")
def small():
    return espp.scatter(SMALL, 62e3, accuracy=espp.Accuracy())


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_powers(name):
    result = espp.scatter(*REFERENCE[name])
    assert result.accuracy == espp.Accuracy()
    # The references themselves are good to between 0.001 and 0.003.
    assert gap(powers(result), reference_powers(name)) < min(0.01, 2 * result.error + 0.002)


@pytest.mark.slow
def test_refinement_converges():
    """Thin layers at the corners of a window once made triangles so blunt that a finer mesh was a worse one."""
    window = espp.Region(0.022, 0.0263, None, [(0, 0), (0.79, 0), (0.79, 0.02), (0, 0.02)])
    device = espp.Device(espp.Pipe(0.022, 0.0043, espp.ALUMINIUM), [window], 5, 0.02)
    meshes = ("coarse", espp.Accuracy(), "fine", "finest", espp.Accuracy(4, 4.5, (0.03, 0.2)))
    *ladder, best = (espp.scatter(device, 45e3, "L(0,1)", accuracy=mesh) for mesh in meshes)
    errors = [result.distance(best) for result in ladder]
    assert errors[0] > 2 * errors[1] > 4 * max(errors[2:])


@pytest.mark.parametrize("side", ["upstream", "downstream"])
@pytest.mark.parametrize("label", ["L(0,2)", "T(0,1)", "L(0,1)", "F(3,2)", "F(-1,2)"])
def test_plain_pipe_transmits_everything_in_phase(label, side):
    result = espp.scatter(espp.plain(THICK), 62e3, label, side)
    assert result.transmitted_amplitudes[label] == pytest.approx(1, abs=2e-3)
    assert result.transmitted[label] > 1 - 1e-5
    exact, z = espp.mode(THICK, 62e3, label).heading(1 if side == "upstream" else -1), [-10, 0.02, 10]
    for what in ("displacement", "stress"):
        expected = getattr(exact, what)(0.027, 2.5, z)
        assert abs(getattr(result, what)(0.027, 2.5, z) - expected).max() < 0.02 * abs(expected).max()


def test_backward_wave_passes_a_plain_pipe():
    wave = next(wave for wave in espp.modes(THICK, 290e3, 0) if wave.is_backward)
    result = espp.scatter(espp.plain(THICK, 0.01), 290e3, wave.label, backward=True)
    assert abs(result.transmitted_amplitudes[wave.name]) == pytest.approx(1, abs=1e-3)
    assert result.incident.group_velocity > 0 > result.incident.wavenumber


def test_long_waves_see_a_step_as_a_change_of_area():
    result = espp.scatter(espp.step(THICK, 0.008, 0.6), 2e3, "L(0,1)", accuracy="coarse")
    ratio, phase = (0.028**2 - 0.02**2) / (0.03**2 - 0.02**2), 0.6 * result.incident.wavenumber
    reflected = 1 - 1 / (1 + (ratio - 1 / ratio) ** 2 / 4 * np.sin(phase) ** 2)
    assert result.reflected["L(0,1)"] == pytest.approx(reflected, rel=0.02)


def test_a_very_long_damped_wave_loses_what_a_bar_would():
    device = espp.plain(THICK, 0.05).damped(0.01)
    result = espp.scatter(device, 10, "L(0,1)", accuracy="coarse")
    bar_wavenumber = 2 * np.pi * 10 * np.sqrt(2710 / 70e9)
    assert result.absorbed == pytest.approx(0.01 * bar_wavenumber * device.length, rel=0.01)


@pytest.mark.parametrize(("first", "second"), [("L(0,2)", "F(3,2)"), ("F(1,3)", "F(-2,2)")])
def test_reciprocity(first, second):
    def reverse(label):
        return str(espp.parse_label(label).mirrored)

    there = espp.scatter(SMALL, 62e3, first, accuracy="coarse")
    for side, powers_there, attribute in (
        ("downstream", there.transmitted, "transmitted"),
        ("upstream", there.reflected, "reflected"),
    ):
        back = espp.scatter(SMALL, 62e3, reverse(second), side, accuracy="coarse")
        assert powers_there[second] > 1e-4
        assert getattr(back, attribute)[reverse(first)] == pytest.approx(powers_there[second], rel=1e-6)
    assert sum(powers(there).values()) == pytest.approx(1, abs=1e-8)


def test_the_mirror_image_swaps_the_hands(small):
    mirror = powers(espp.scatter(espp.notch(THICK, 0.006, -0.09, 0.02, 3), 62e3))
    assert abs(small.transmitted["F(3,2)"] - small.transmitted["F(-3,2)"]) > 0.02
    assert gap({(side, str(espp.parse_label(k).mirrored)): p for (side, k), p in mirror.items()}, powers(small)) < 5e-4


@pytest.mark.slow
def test_a_turned_device_is_the_device_met_from_behind():
    turned, behind = espp.scatter(SMALL.turned(), 62e3), powers(espp.scatter(SMALL, 62e3, side="downstream"))
    assert gap({(side, str(espp.parse_label(k).mirrored)): p for (side, k), p in behind.items()}, powers(turned)) < 1e-3


@pytest.mark.slow
def test_a_damped_pipe_attenuates_as_its_mode_does_and_a_device_absorbs_the_rest():
    pipe = THICK.coated(0.001, espp.BITUMEN)
    plain = espp.scatter(espp.plain(pipe, 0.1), 62e3)
    assert -np.log(plain.transmitted["L(0,2)"]) == pytest.approx(
        0.2 * espp.mode(pipe, 62e3, "L(0,2)").attenuation, rel=0.01
    )
    collar = espp.scatter(
        espp.collar(THICK, 0.013, espp.Material(20e9, 0.3, 3000, loss_factor=0.2), 0.09, 0.02, 3),
        62e3,
        accuracy="coarse",
    )
    assert collar.absorbed > 0.05
    assert sum(powers(collar).values()) + collar.absorbed == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "device",
    [
        espp.notch(THICK.coated(0.001, espp.BITUMEN), 0.007, 0.06, 0.01, 6),
        espp.rib(THICK, 0.002, 0.03, 0.03, 6, adhesive=espp.Layer(2e-4, espp.EPOXY)),
    ],
    ids=["coating", "adhesive"],
)
def test_a_thin_soft_layer_needs_no_finer_mesh(device):
    result = espp.scatter(device, 62e3)
    assert result.unknowns < 32_000 and result.error < 0.005


@pytest.mark.parametrize("modulus", [1e6, 1e7])
@pytest.mark.parametrize("accuracy", ["coarse", "default"])
def test_a_soft_layer_is_named_when_it_makes_a_model_too_large(modulus, accuracy):
    device = espp.rib(THICK, 0.002, 0.138, 0.4, 3, adhesive=espp.Layer(1e-4, espp.Material(modulus, 0.45, 1100)))
    with pytest.raises(espp.TooLargeError, match="the cause is a soft layer") as refusal:
        espp.scatter(device, 62e3, accuracy=accuracy)
    assert ("accuracy='coarse'" in str(refusal.value)) == (accuracy != "coarse")


@pytest.mark.slow
def test_orthotropic_walls():
    disguised = espp.Pipe(0.02, 0.01, espp.Orthotropic(espp.ALUMINIUM.stiffness, 2710))
    same = (espp.scatter(espp.step(pipe, 0.006, 0.03), 62e3) for pipe in (THICK, disguised))
    assert next(same).distance(next(same)) < 1e-4
    tube = espp.Pipe(0.02, 0.004, espp.CARBON_EPOXY)
    for label in ("L(0,2)", "F(1,2)"):
        assert espp.scatter(espp.plain(tube), 40e3, label).transmitted_amplitudes[label] == pytest.approx(1, abs=2e-3)


def test_the_flux_ratio_of_a_sector_is_that_of_a_plain_sum(small):
    (x, w), theta = np.polynomial.legendre.leggauss(8), np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]
    r, means = (0.025 + 0.005 * x)[:, None, None], []
    for start, row in ((-0.15, [4, 3, 2]), (0.1, [5, 1, 3])):
        at = (r, theta, start + (np.arange(200) + 0.5) / 2000)
        flux = (small.stress(*at)[..., row] * small.displacement(*at).conj()).sum(axis=-1)
        means.append((w * r.ravel()) @ (abs(flux) ** 2).mean(axis=(1, 2)))
    assert small.flux_ratio((-0.15, -0.05), (0.1, 0.2)) == pytest.approx(means[1] / means[0], rel=2e-3)


@pytest.mark.slow
def test_one_sector_equals_the_whole_pipe():
    whole = espp.Device(
        THICK,
        tuple(
            espp.Region(0.026, 0.03, None, np.add(SMALL.regions[0].outline, (n * SMALL.sector, 0))) for n in range(3)
        ),
        1,
        SMALL.length,
    )
    results = [espp.scatter(device, 34e3, "F(1,1)", accuracy=espp.Accuracy(4, 1.8, ())) for device in (SMALL, whole)]
    assert results[0].distance(results[1]) < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("loss_factor", [0, 0.02])
def test_the_condensation_equals_a_sparse_solve(order, loss_factor):
    model = Model(espp.notch(THICK, 0.006, 0.06, 0.005, 6).damped(loss_factor), 62e3, ROUGH, order)
    omega, rng = 2 * np.pi * 62e3, np.random.default_rng(0)
    loads, condensed = rng.normal(size=(model.unknowns, 1)), model.condense(omega)
    reduced = condensed.reduce(loads)
    found = condensed.extend(np.linalg.solve(condensed.schur, reduced[-len(condensed.schur) :]), reduced)[:, 0]
    sparse = splu(model.matrix(omega).tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    assert np.linalg.norm(found - sparse.solve(loads[:, 0])) < 1e-8 * np.linalg.norm(found)


@pytest.mark.slow
@pytest.mark.parametrize("incident", ["L(0,2)", "F(1,2)"])
def test_sweep_equals_single_solves_across_a_cutoff(incident):
    edge = espp.cutoff(THICK, "F(3,2)")
    frequencies = np.r_[np.linspace(72e3, 55e3, 30), edge, edge + 1, edge - 1, 55e3]
    swept = espp.sweep(SMALL, frequencies, incident, accuracy=ROUGH, progress=False)
    assert list(swept.frequencies) == list(frequencies)
    for index in (0, 7, 13, 22, 30, 31, 32):
        single = in_full(SMALL, frequencies[index], incident, ROUGH)
        assert swept[index].transmitted_amplitudes == pytest.approx(single.transmitted_amplitudes, abs=1e-3)
        assert swept[index].distance(single) < 1e-3
    assert not swept.transmitted["F(3,2)"][frequencies < edge - 10].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "count", "hardest"), [(paper.NOTCH, 41, [0, 40]), (espp.step(THICK, 0.004, 0.8), 61, range(48, 52))]
)
def test_a_sweep_is_right_at_its_edges_and_on_a_sharp_resonance(device, count, hardest):
    frequencies = np.linspace(55e3, 70e3, count)
    swept = espp.sweep(device, frequencies, accuracy="coarse")
    for index in hardest:
        single = in_full(device, frequencies[index], "L(0,2)", "coarse")
        assert swept[index].transmitted_amplitudes == pytest.approx(single.transmitted_amplitudes, abs=2e-4)
        assert swept[index].reflected_amplitudes == pytest.approx(single.reflected_amplitudes, abs=2e-4)


@pytest.mark.slow
def test_refinement_reaches_what_double_precision_gives():
    ends = Ends.of(SMALL, 62e3, espp.Accuracy(), 0)
    radiation = ends.at(62e3)
    factors, arrivals = Factorised(ends, radiation), slow_waves(radiation, 0)[:1]
    rough, refined = factors.responses(arrivals), factors.refined(arrivals)
    double = factors.refined(arrivals, converged=0)
    assert np.linalg.norm(refined - double) < 1e-7 * np.linalg.norm(double) < np.linalg.norm(rough - double)


def test_the_field_is_continuous_at_the_ends_of_the_mesh(small):
    r, theta = np.meshgrid([0.02, 0.024, 0.03], np.linspace(0, 7, 23))
    for end in small.solution.stations[0].ends.z:
        inner, outer = (small.displacement(r, theta, end + step) for step in (-1e-8, 1e-8))
        assert abs(inner - outer).max() < 2e-3 * abs(inner).max()
        # Finite elements make stress continuous only in the mean.
        inner, outer = (small.stress(r, theta, end + step) for step in (-1e-8, 1e-8))
        assert np.linalg.norm(inner - outer) < 0.05 * np.linalg.norm(inner)


@pytest.mark.parametrize("z", [-3.0, 0.01, 5.0])
def test_the_same_power_crosses_every_section(small, z):
    (x, w), top = np.polynomial.legendre.leggauss(12), 0.026 if z == 0.01 else 0.03
    r = 0.02 + (top - 0.02) * (x + 1) / 2
    flow = small.power_flow(r[:, None], np.linspace(0, 2 * np.pi, 90, endpoint=False), z)[..., 2].mean(axis=1)
    assert np.pi * (top - 0.02) * (w * r) @ flow == pytest.approx(sum(small.transmitted.values()), abs=5e-3)


def test_empty_space_is_nan(small):
    assert np.isnan(small.displacement([0.028, 0.019, 0.031], 0.5, [0.01, 0.01, 2.0])).all()


def test_a_result_becomes_a_field(small):
    report = convert(small.field(*grid(rings=(20, 28))))
    assert report.distance(small) < 1e-3
    assert report.flux_ratio() == pytest.approx(small.flux_ratio(UPSTREAM, DOWNSTREAM), rel=5e-3)
    assert "Simulated" in repr(report)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: espp.scatter(SMALL, 55e3, "F(3,2)"), "59.685"),
        (lambda: espp.sweep(SMALL, [20e3, 62e3]), "L.0,2. does not propagate at 20 kHz"),
        (lambda: espp.scatter(SMALL, 62e3, accuracy="best"), "'fine'"),
        (lambda: espp.scatter(SMALL, 62e3, side="left"), "'upstream'"),
        (lambda: espp.scatter(THICK, 62e3), "espp.Device"),
        (lambda: espp.scatter(espp.notch(THICK, 0.004, 190, 95, 3), 62e3), "limit"),
        (lambda: espp.scatter(espp.plain(THICK.filled(espp.WATER)), 62e3), "cannot model the fluid"),
        (lambda: espp.scatter(SMALL, 2e6), "limit"),
        (lambda: espp.sweep(SMALL, np.linspace(60e3, 61e3, 5000)), "limit"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()
