"""A ring of receivers: reading it, and splitting it by order."""

import ast

import numpy as np
import pytest
import scipy.io
from helpers import ROOT

import espp_lib as espp

CASES = ROOT / "tests" / "cases"
WIDE = {"radius": 0.03, "wide": "v_z", "value_unit": "m/s"}
NAMED = {"radius": 0.03, "names": {"Data": "v_z", "SampleRateHz": "fs"}, "angle_unit": "rad"}
DEGREES = np.arange(0, 360, 45)


def assert_ring(field, z=0):
    theta = np.radians(DEGREES)
    assert field.points == pytest.approx(np.c_[0.03 * np.cos(theta), 0.03 * np.sin(theta), np.full(8, z)], abs=1e-12)
    assert field.times == pytest.approx(2e-6 * np.arange(64))


def headed(folder, heading, *more):
    """The ring's CSV file with other headings, and any lines under them."""
    lines = [",".join(["time (s)", *(heading.format(angle) for angle in DEGREES)]), *more]
    rows = (CASES / "ring_by_angle.csv").read_text().splitlines()[1:]
    (path := folder / "ring.csv").write_text("\n".join([*lines, *rows, ""]), "utf-8")
    return path


@pytest.mark.parametrize(("name", "options"), [("ring_by_angle.csv", WIDE), ("ring_sample_rate.mat", NAMED)])
def test_a_ring_is_read_and_split_by_order(name, options):
    field = espp.read_field(CASES / name, **options)
    assert_ring(field)
    found = espp.spectrum(field, frequencies=[50e3])
    shares = {m: amplitude[0, 0] / found.by_order[0][0, 0] for m, amplitude in found.by_order.items()}
    assert shares == pytest.approx({-3: 0, -2: 0, -1: 0, 0: 1, 1: 0, 2: 0.5, 3: 0}, abs=0.005)
    assert found.table().header == ("frequency (kHz)", "m = 0", "m = 2")
    frame = espp.spectrum(field).to_dataframe().set_index("frequency_hz")
    assert frame["order_2_amplitude_m_s"].idxmax() == pytest.approx(50e3, abs=4e3)


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        *(([heading], {}) for heading in ("{}°", "{}º", "{}˚", "{}deg", "{} Degrees", "{} [deg]", "θ={}°", "theta_{}")),
        (["{}", "s" + ",deg" * 8], {}),
        (["{}"], {"angle_unit": "deg"}),
        (["{} Grad"], {"angle_unit": "deg"}),
    ],
)
def test_an_angle_never_becomes_a_length(lines, options, tmp_path):
    path = headed(tmp_path, *lines)
    assert_ring(espp.read_field(path, **WIDE | options))
    with pytest.raises(espp.FieldError, match="length_unit= has no effect"):
        espp.read_field(path, length_unit="mm", **WIDE | options)


@pytest.mark.parametrize("positions", [0.25, [0.25], [0.25] * 8])
def test_positions_move_a_ring_along_the_pipe_and_keep_its_angles(positions):
    assert_ring(espp.read_field(CASES / "ring_by_angle.csv", positions=positions, **WIDE), z=0.25)


def test_the_times_may_stand_in_any_column(tmp_path):
    rows = [line.split(",") for line in (CASES / "ring_by_angle.csv").read_text().splitlines()]
    (path := tmp_path / "ring.csv").write_text("".join(",".join([*row[1:], row[0]]) + "\n" for row in rows))
    assert_ring(espp.read_field(path, **WIDE))


def test_what_is_in_doubt_is_refused(tmp_path):
    with pytest.raises(espp.FieldError, match="'Grad'.*length_unit= if.*angle_unit= if"):
        espp.read_field(headed(tmp_path, "{} Grad"), **WIDE)
    with pytest.raises(espp.FieldError, match="length and no angle"):
        espp.read_field(headed(tmp_path, "theta={} mm"), angle_unit="deg", **WIDE)
    (path := tmp_path / "long.csv").write_text("Place (deg),v_r (m/s)\n0,1\n90,2\n")
    options = {"radius": 0.03, "frequency": 5e4}
    with pytest.raises(espp.FieldError, match="angle and no length; call it 'theta'"):
        espp.read_field(path, names={"Place": "z"}, length_unit="mm", **options)
    assert espp.read_field(path, names={"Place": "theta"}, **options).points[1] == pytest.approx([0, 0.03, 0])


@pytest.mark.parametrize(("meaning", "value"), [("sample_rate", 5e5), ("dt", 2e-6), ("fs (kHz)", 500), ("dt_us", 2)])
def test_names_takes_any_name_that_a_file_may_use(meaning, value, tmp_path):
    scipy.io.savemat(path := tmp_path / "ring.mat", {"Clock": value, "Data": np.ones((64, 8)), "Place": DEGREES})
    names = {"Clock": meaning, "Data": "v_z (mm/s)", "Place": "theta_deg"}
    field = espp.read_field(path, radius=0.03, names=names)
    assert_ring(field)
    assert field.values["v_z"] == pytest.approx(1e-3)


def test_a_name_that_would_be_ignored_or_that_contradicts_the_file_is_refused(tmp_path):
    with pytest.raises(espp.FieldError, match="SampleRateHz 'fs', which has no effect"):
        espp.read_field(CASES / "ring_sample_rate.mat", times=np.arange(64.0), **NAMED)
    with pytest.raises(espp.FieldError, match="names= puts time in ms, but the file has it in s"):
        espp.read_field(CASES / "ring_by_angle.csv", names={"time": "time (ms)"}, **WIDE)


def rings(theta, z):
    values = np.multiply.outer(2 * np.exp(-3j * theta) + np.exp(1j * theta), 1 + np.array(z))
    options = {"frequencies": 5e4, "time_convention": "exp(-iwt)"}
    return espp.Field.from_grid({"v_r": values}, radius=0.03, theta=theta, z=z, **options)


def test_uneven_receivers_and_one_ring_of_two():
    field = rings(np.radians([0, 35, 80, 130, 170, 215, 250, 290, 330]), [0, 1])
    found = espp.spectrum(field, stretch=(0.9, 1.1))
    assert {m: a[0, 0] for m, a in found.by_order.items() if a.max() > 1e-9} == pytest.approx({-3: 4, 1: 2})
    with pytest.raises(espp.FieldError, match="choose one ring with stretch="):
        espp.spectrum(field)


def test_a_ring_that_cannot_answer_is_refused():
    field = rings(np.radians(DEGREES), [0])
    with pytest.raises(espp.FieldError, match="leave out wavenumbers="):
        espp.spectrum(field, wavenumbers=[10, 20])
    with pytest.raises(espp.FieldError, match="spread round it"):
        espp.spectrum(rings(np.radians([0, 10, 20, 30]), [0]))
    field.values["v_r"][0, 2] = np.nan
    with pytest.raises(espp.FieldError, match="at 90 degrees lacks values"):
        espp.spectrum(field)


def test_bare_headings_that_go_once_round_are_not_taken_for_metres(tmp_path):
    with pytest.raises(espp.FieldError, match="angle_unit='deg'"):
        espp.read_field(headed(tmp_path, "{}"), **WIDE)


@pytest.mark.parametrize(("m", "is_missed"), [(3, False), (4, True)])
def test_a_ring_says_when_its_orders_do_not_hold_the_motion(m, is_missed):
    theta = np.radians(DEGREES)
    u = np.exp(1j * m * theta)[None, :, None] * [0, 0, 1]
    notes = espp.spectrum(espp.Field.simulated(0.03, theta, 0, u, frequencies=[50e3])).table().notes
    assert ("use more receivers" in " ".join(notes)) == is_missed


@pytest.mark.parametrize(("heading", "scale"), [("ch{}", 1), ("ch{} (mm/s)", 1e-3), ("CH{} (mV)", 1e-3), ("{}", 1)])
def test_the_advice_on_numbered_channels_leads_to_a_ring(heading, scale, tmp_path):
    times = 2e-6 * np.arange(20)
    turning = np.cos(2 * np.radians(DEGREES) - 2 * np.pi * 50e3 * times[:, None])
    headings = ",".join(["time (us)", *map(heading.format, range(1, 9))])
    np.savetxt(path := tmp_path / "ring.csv", np.c_[1e6 * times, turning], delimiter=",", header=headings, comments="")
    options = {"radius": 0.03, "wide": "v_theta", "angle_unit": "deg"}
    with pytest.raises(espp.FieldError) as caught:
        espp.read_field(path, **options)
    columns = ast.literal_eval(str(caught.value).partition("columns=")[2])
    orders = espp.spectrum(espp.read_field(path, columns=columns, **options), frequencies=[50e3]).by_order
    assert {m: a[0, 0] for m, a in orders.items() if a.max() > 1e-9} == pytest.approx({2: scale})
