"""A field from arrays or from a table guesses nothing, and shares no array with its maker."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from helpers import Mixture, convert, gap, grid, powers

import espp_lib as espp

OURS = {"time_convention": "exp(-iwt)"}
GRID = {"radius": 0.03, "theta": [0, 1], "z": [0.1, 0.2], "times": [0, 1e-6]}


@pytest.mark.parametrize("order", list(permutations(["step", "theta", "z"])))
def test_a_grid_in_any_order_of_equal_axes(order):
    axes = {"step": GRID["times"], "theta": GRID["theta"], "z": GRID["z"]}
    at = dict(zip(order, np.meshgrid(*(axes[name] for name in order), indexing="ij"), strict=True))
    field = espp.Field.from_grid({"v_r": 1e8 * at["step"] + 10 * at["theta"] + at["z"]}, **GRID, order=order)
    r, theta, z = field.coordinates()
    assert r == pytest.approx(0.03)
    assert field.values["v_r"] == pytest.approx(1e8 * field.times[:, None] + 10 * theta + z)


def test_a_grid_in_the_other_convention_gives_the_powers_that_were_put_in():
    mixture = Mixture.random(3)
    theta, z = (np.unique(part) for part in grid(rings=(20, 28))[1:])
    u = mixture.at(0.03, theta[:, None], z).conj()
    values = {f"u_{axis}": u[..., index] for index, axis in enumerate(("r", "theta", "z"))}
    field = espp.Field.from_grid(values, radius=0.03, theta=theta, z=z, frequencies=62e3, time_convention="exp(+iwt)")
    assert gap(powers(convert(field)), mixture.powers) < 1e-8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"z": [0, 1, 2]}, r"shape \(2, 2, 2\)"),
        ({"z": [0, 0]}, "same z twice"),
        ({"order": ("z", "step")}, "order is"),
        ({"order": ("z", "z", "theta", "step")}, "order is"),
        ({"times": None, "frequencies": [1, 2]}, "time_convention is None"),
        ({"frequencies": [1, 2]}, "either frequencies or times"),
        (OURS, "no time_convention"),
        ({"radius": -1}, "radius"),
    ],
)
def test_a_doubtful_grid_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        espp.Field.from_grid({"v_r": np.ones((2, 2, 2))}, **GRID | changes)


@pytest.mark.parametrize("kind", ["frequencies", "times"])
def test_a_field_comes_back_from_its_dataframe(kind):
    rng = np.random.default_rng(0)
    values = {key: rng.normal(size=(3, 5)) * (1 + 2j if kind == "frequencies" else 1) for key in ("v_r", "s_rz")}
    field = espp.Field(rng.normal(size=(5, 3)), values, **{kind: [1, 2, 3]}, frame=espp.Frame.of("x"))
    table = field.to_dataframe()
    assert table["s_rz_pa" if kind == "times" else "s_rz_pa_real"][7] == values["s_rz"][1, 2].real
    back = espp.Field.from_dataframe(table, frame=field.frame, **(OURS if kind == "frequencies" else {}))
    assert back.frame == field.frame
    pd.testing.assert_frame_equal(back.to_dataframe(), table, check_like=True, check_exact=True)


TABLE = pd.DataFrame({"r": 0.03, "theta": np.pi / 2, "z": [5, 5, 4], "time": [2, 1, 1], "v_r": [1, 2, 3]})


def test_a_table_with_a_missing_row():
    field = espp.Field.from_dataframe(TABLE)
    np.testing.assert_allclose(field.points, [[0, 0.03, 5], [0, 0.03, 4]], atol=1e-15)
    np.testing.assert_array_equal(field.values["v_r"], [[2, 3], [1, np.nan]])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.assign(gain=1), "gain"),
        (TABLE.assign(v_r_imag=1), "v_r_imag"),
        (TABLE.assign(z_m=1), "z_m"),
        (TABLE.assign(z=5), "row 2 repeats"),
        (TABLE.assign(z="far"), "plain numbers"),
        (TABLE.assign(frequency=1), "frequency or time"),
        (TABLE.assign(v_r=1j), "records in time are real"),
        (TABLE.drop(columns="theta"), "r, theta, z"),
        (pd.concat([TABLE, TABLE.z], axis=1), "one name"),
        (TABLE.to_dict(), "DataFrame"),
    ],
)
def test_a_doubtful_table_is_refused(table, words):
    with pytest.raises(espp.FieldError, match=words):
        espp.Field.from_dataframe(table)


def test_a_field_and_its_frame_share_no_array():
    points, value, times, axis = np.ones((1, 3)), np.ones((2, 1)), np.arange(2.0), np.array([0, 2.0, 0])
    field = espp.Field(points, {"u_x": value}, times=times, frame=espp.Frame(axis))
    before = field.to_dataframe()
    for array in (points, value, times, axis, field.take().values["u_x"]):
        array *= 7
    for array in (field.points, field.times, field.frame.basis):
        with pytest.raises(ValueError, match="read-only"):
            array *= 7
    assert field.to_dataframe().equals(before) and field.frame.axis == (0, 1, 0)
