"""The devices against the formulas that define them."""

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp
from espp_lib import paper
from espp_lib.workbench.devices.triangulation import triangulate

THETA, Z = np.random.default_rng(0).uniform([[-7], [-0.05]], [[7], [0.5]], (2, 4000))


@pytest.mark.parametrize(("height", "base", "steps"), [(0.19, 0.09, 3), (-0.19, 0.02, 1), (0.3, 0, 2), (0, 0.1, 4)])
def test_spiral(height, base, steps):
    inside = (Z > 0) & (base + abs(height) / steps * (np.sign(height) * steps * THETA / (2 * np.pi) % 1) > Z)
    assert espp.notch(THICK, 0.004, height, base, steps).outer_surface(THETA, Z) == pytest.approx(
        np.where(inside, 0.024, 0.03)
    )
    assert np.array_equal(inside, (Z > 0) & (espp.height_profile(THETA, height, base, steps) > Z))
    collar = espp.collar(THICK, 0.013, espp.STEEL, height, base, steps)
    assert collar.outer_surface(THETA, Z) == pytest.approx(np.where(inside, 0.033, 0.03))
    join = espp.join(THICK, espp.STEEL, height, base, steps)
    assert [join.material_at(0.025, t, z) == espp.STEEL for t, z in zip(THETA[:50], Z[:50], strict=True)] == list(
        inside[:50]
    )


@pytest.mark.parametrize("starts", [3, -3, 1, -2])
def test_groove(starts):
    inside = (Z > 0) & (Z < 0.414) & ((Z / 0.138 - starts * THETA / (2 * np.pi)) % 1 < 0.5)
    assert espp.groove(THICK, 0.001, 0.138, 0.414, starts).outer_surface(THETA, Z) == pytest.approx(
        np.where(inside, 0.029, 0.03)
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_sheet_follows_every_edge(seed):
    rng = np.random.default_rng(seed)
    length, width, count = rng.uniform(0.05, 0.4), rng.uniform(0.1, 0.9), int(rng.choice([-4, -1, 1, 2, 3]))
    if seed % 2:
        taper = rng.choice([0, rng.uniform(0, 0.5), 0.5]) * length
        device, mean = (
            espp.groove(THICK, 0.002, rng.uniform(0.04, 0.6), length, count, width, taper),
            width * (length - taper),
        )
    else:
        device, mean = espp.notch(THICK, 0.004, count * length, width / 10, abs(count)), width / 10 + length / 2
    sheet = triangulate(device, (-0.01, device.length + 0.01), lambda _: (0.02, 0.5), [0.0005])
    areas = np.linalg.det(sheet.corners[:, 1:] - sheet.corners[:, :1]) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(device.sector * (device.length + 0.02))
    assert areas[sheet.zone > 0].sum() == pytest.approx(device.sector * mean)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: espp.notch(THICK, -0.001, 0.19, 0.05, 3), "cuts through"),
        (lambda: espp.notch(THICK, 0.012, 0.19, 0.05, 3), "leaves less than"),
        (lambda: espp.collar(THICK, 0.003, espp.STEEL, 0.19, 0.05, 3), "must exceed 10 mm"),
        (lambda: espp.join(THICK, espp.STEEL, 0.19, 0.05, 0), "steps"),
        (lambda: espp.groove(THICK, 0.01, 0.1, 0.4, 3), "less than the wall"),
        (lambda: espp.groove(THICK, 0.001, 0.1, 0.4, 0), "starts"),
        (lambda: espp.groove(THICK, 0.001, 0.1, 400, 3), "limit"),
        (lambda: espp.Region(0.02, 0.03, None, ((0, 0), (1, 1), (1, 0), (0, 1))), "simple polygon"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_device_cannot_be_changed_from_outside():
    sizes = {"depth": 0.001}
    device = espp.Device(paper.ALUMINIUM_PIPE, (), 1, 0.1, dimensions=sizes)
    sizes["depth"] = 1.0
    with pytest.raises(ValueError, match="read-only"):
        device.radii *= 1e3
    assert (device.radii.tolist(), device.dimensions) == ([0.02, 0.03], {"depth": 0.001})


def test_a_spirals_table_says_what_its_step_height_is():
    assert "all 3 steps together. Each rises 63.33 mm" in repr(paper.NOTCH.table())
    assert paper.NOTCH.to_dataframe().loc[0, ["step_height_m", "steps"]].tolist() == [0.19, 3]


@pytest.mark.parametrize("device_length", [0.1, 0.45, 0.5, 0.8])
def test_the_papers_specimen_is_as_long_as_it_is_asked_to_be(device_length):
    bench = paper.specimen(espp.plain(paper.ALUMINIUM_PIPE, device_length), 0.9)
    assert bench.before + device_length + bench.after == pytest.approx(0.9)


def test_a_specimen_grows_round_a_long_device_only_if_no_length_is_asked_for():
    long = espp.plain(paper.ALUMINIUM_PIPE, 1.2)
    with pytest.raises(ValueError, match="length is 0.9 m; the pipe must be longer"):
        paper.specimen(long, 0.9)
    assert (paper.specimen(long).before, paper.specimen(long).after) == pytest.approx((0.8, 0.4))
