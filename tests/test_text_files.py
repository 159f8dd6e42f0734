"""Text files as people save them read like clean ones, or are refused with the line and the cause."""

import re

import numpy as np
import pytest
from helpers import Mixture, comsol_text, grid

import espp_lib as espp

POINTS, U = Mixture.random(1).cartesian(*grid(3, (2, 2)))
NAMES = ("u (µm)", "v (µm)", "w (µm)")
CLEAN = comsol_text(POINTS, 1e6 * U, NAMES, separator=",")
LINES = CLEAN.splitlines()


def read(tmp_path, content, **options):
    (tmp_path / "field.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return espp.read_field(tmp_path / "field.csv", **options)


def body(change):
    return "\n".join([*LINES[:5], *change(LINES[5:])]) + "\n"


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last break": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "single blanks": CLEAN.replace(",", " "),
    "padded commas": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and blanks": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": body(lambda rows: ['"' + row.replace(",", '","').replace(".", ",") + '"' for row in rows]),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "python's brackets": re.sub(r"([^,]+)i(?=[,\n])", r"(\1j)", CLEAN),
    "ending in nan": CLEAN + "0,0,0,NaN,NaN,NaN",
    "j": body(lambda rows: [row.replace("i", "j") for row in rows]),
    "title": "Scan 3 of 2026\n\n" + CLEAN,
    "empty rows": body(lambda rows: ["", *rows[:3], ",,,,,", "  ", *rows[3:], ""]),
    "trailing separators": "".join(line + ",,\n" for line in LINES),
    "nan rows": body(lambda rows: ["0,0,0,NaN,NaN,NaN", *rows, "NaN,NaN,NaN,NaN,NaN,NaN", "1,1,1,,,"]),
    "shuffled": body(lambda rows: rows[1::2] + rows[::2]),
    "only the names": "\n".join(LINES[4:]).replace("% x,y,z", "x (mm),y (mm),z (mm)"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_reads_like_the_clean_file(name, tmp_path):
    field = read(tmp_path, VARIANTS[name])
    found, expected = (np.lexsort(points.round(6).T) for points in (field.points, POINTS))
    assert list(field.frequencies) == [62e3]
    assert field.points[found] == pytest.approx(POINTS[expected], abs=1e-11)
    assert pytest.approx(U[expected], abs=1e-18) == np.array([field.values[f"u_{axis}"][0, found] for axis in "xyz"]).T


REFUSALS = {
    "rows missing": (body(lambda rows: rows[:-2]), "line 15 after 10 points, but the header says 12"),
    "half a row": (CLEAN[:-60], "line 17 has 5 values where 6"),
    "half a number": (CLEAN[: CLEAN.rindex("E", 0, -8)], "line 17 stops inside"),
    "a word": (body(lambda rows: [*rows[:2], "oops" + rows[2], *rows[3:]]), "line 8, column 1"),
    "a word in the first row": (body(lambda rows: ["oops" + rows[0], *rows[1:]]), "line 6, column 1"),
    "a minus as brackets": (CLEAN.replace("-230.000000000", "(230)"), "line 6, column 3"),
    "a spreadsheet's error": (body(lambda rows: [*rows[:-1], "#DIV/0!,0,0,0,0,0"]), "line 17, column 1"),
    "a total": ("id,x,y,z,f,uz\nA,1,0,0,5,1\nB,1,0,1,5,1\nTotal,2,0,1,10,2\n", "line 4 is a summary"),
    "infinity": (body(lambda rows: [*rows[:-1], "1,2,3,1e999,0,0"]), "line 17, column 4"),
    "mixed decimals": (CLEAN.replace(",", ";").replace("30.000", "30,000", 1), "line 6, column 1"),
    "commas for both": (CLEAN.replace(".", ","), "names 6 columns"),
    "no names": ("\n".join(LINES[5:]), "columns="),
    "no frequency": (CLEAN.replace("freq=62000", "lambda=4E-9"), "pass frequency="),
    "a magnitude": (re.sub("[uvw] .µ", "solid.disp (µ", CLEAN), "solid.disp"),
    "a strange unit": (CLEAN.replace("µm", "mil"), "the unit of u is 'mil'"),
    "two solids": (CLEAN.replace("v (µm)", "u2 (µm)"), "u and u2 both give u_x"),
    "a table": (CLEAN.replace("% Dimension:  3", "% Table:  Table 1"), "table"),
    "empty": ("", "no rows of numbers"),
    "binary": (bytes(range(256)), "not text"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusal_names_the_cause(name, tmp_path):
    with pytest.raises(espp.FieldError, match=REFUSALS[name][1]):
        read(tmp_path, REFUSALS[name][0])


def test_the_line_number_holds_deep_in_a_large_file(tmp_path):
    with pytest.raises(espp.FieldError, match="line 24006 has 2 values"):
        read(tmp_path, body(lambda rows: [*rows * 2000, "1,2", *rows]))


def test_overrides(tmp_path):
    columns = ["x", "y", "z", "a", "b", "s1.c"]
    field = read(
        tmp_path, "\n".join(LINES[5:]), columns=columns, names={"s1.c": "u_z"}, length_unit="cm", value_unit="um",
        frequency=1e3, time_convention="exp(+iwt)", axis="-y", provenance="measured",
    )  # fmt: skip
    assert field.points == pytest.approx(10 * POINTS, abs=1e-10)
    assert field.values["u_z"][0] == pytest.approx(U[:, 2], abs=1e-18)
    assert (field.frame.axis, field.title, list(field.frequencies)) == ((0, -1, 0), "Measured", [1e3])
    assert "Left out: a, b." in field.assumptions
    assert list(read(tmp_path, CLEAN, frequency_unit="kHz").frequencies) == [62e6]


def test_another_swept_parameter_must_be_chosen(tmp_path):
    names = [f"w (m) @ freq={f}, h={h}" for h in (0.1, 0.2) for f in (2000, 1000)]
    text = "% x,y,z," + ",".join(names) + "\n0.03,0,0,1,2,3,4\n0.03,0,1,5,6,7,8\n"
    with pytest.raises(espp.FieldError, match="select="):
        read(tmp_path, text)
    field = read(tmp_path, text, select={"h": 0.2})
    assert (field.frequencies.tolist(), field.values["u_z"].tolist()) == ([1000, 2000], [[4, 8], [3, 7]])


def test_translated_time_tags_one_blank_apart(tmp_path):
    field = read(tmp_path, "% R Z u2 (m) @ 1: Temps=10 ms u2 (m) @ 2: Temps=20 ms\n0.03 0 1 2\n0.03 1 3 4\n")
    assert (field.times.tolist(), field.values["u_x"].tolist()) == ([0.01, 0.02], [[1, 3], [2, 4]])


def test_a_long_table_with_a_row_of_units(tmp_path):
    field = read(tmp_path, "z;time;vz\nmm;us;mm/s\n5;2;4\n0;1;1\n5;1;2\n0;2;3\n", radius=0.03)
    assert field.points.tolist() == [[0.03, 0, 0], [0.03, 0, 0.005]]
    assert field.times == pytest.approx([1e-6, 2e-6])
    assert field.values["v_z"] == pytest.approx(np.array([[1, 2], [3, 4]]) / 1e3)
    with pytest.raises(espp.FieldError, match="same point and step"):
        read(tmp_path, "z,t,vz\n0,1,1\n0,2,1\n0,1,2\n", radius=0.03)


def test_velocity_beside_displacement_shows_the_convention(tmp_path):
    field = read(tmp_path, "x,y,z,f,uz,vz\n0.03,0,0,1,1i,-6.283\n0.03,0,1,1,1,6.283i\n")
    assert field.convention_known
    assert field.values["u_z"].tolist() == [[-1j, 1]]


def test_a_huge_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("espp_lib.workbench.fields.formats.raw.MAX_BYTES", 100)
    with pytest.raises(espp.TooLargeError, match="limit"):
        read(tmp_path, CLEAN)


SCOPE = {"radius": 0.03, "positions": [0.0], "names": {"CH1": "v_r"}}
TICKS = 0.0104 + 4e-8 * np.arange(50)
LAYOUTS = {
    "one receiver": ("Time,CH1", ["{time},{value}"], SCOPE),
    "a row for each": ("time,z,v_r", ["{time},0,{value}", "{time},0.01,-{value}"], {"radius": 0.03}),
    "a column for each": ("time,0 mm,10 mm", ["{time},{value},-{value}"], {"radius": 0.03, "wide": "v_r"}),
}


def record(tmp_path, layout, clock, **more):
    """Sample number n has the value n, and is listed at the time `clock[n]`."""
    headings, rows, options = LAYOUTS[layout]
    lines = [row.format(time=f"{time:.6g}", value=n) for n, time in enumerate(clock) for row in rows]
    return read(tmp_path, "\n".join([headings, *lines, ""]), **options, **more)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_times_stand_for_a_clock_that_is_rounded(layout, tmp_path):
    with pytest.raises(espp.FieldError, match="pass times="):
        record(tmp_path, layout, TICKS)
    field = record(tmp_path, layout, TICKS, times=TICKS)
    assert (field.times == TICKS).all() and field.values["v_r"][:, 0].tolist() == list(range(50))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_clock_that_changes_its_unit_is_never_sorted(layout, tmp_path):
    times = np.arange(-3.9, 4, 0.4)
    clock = np.where(abs(times) < 1, 1e3 * times, times)
    with pytest.raises(espp.FieldError, match=f"row {17 if 'row' in layout else 9} .* from -1.1 to -700"):
        record(tmp_path, layout, clock)
    assert record(tmp_path, layout, clock, times=times).values["v_r"][:, 0].tolist() == list(range(20))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("clock", [[2, 0, 3, 1], [9, 2, 1, 0]], ids=["shuffled", "backwards"])
def test_a_sound_clock_in_any_order_is_sorted(layout, clock, tmp_path):
    assert record(tmp_path, layout, clock).values["v_r"][:, 0].tolist() == np.argsort(clock).tolist()


@pytest.mark.parametrize("shift", range(3))
def test_a_long_file_with_letters_beyond_ascii_in_every_row(shift, tmp_path):
    rows = [f"{n},−1,点点点点点点点点点点点点点点点点" for n in range(2000)]
    field = read(tmp_path, "\n".join(["z (µm),v_r,label" + "s" * shift, *rows, ""]), radius=0.03, frequency=1e3)
    assert field.points[-1, 2] == pytest.approx(1999e-6) and (field.values["v_r"] == -1).all()


def test_tabs_between_values_and_blanks_inside_a_label(tmp_path):
    field = read(tmp_path, "z\tf\tv_r\tlabel\n0\t5\t1\tP 1\n1\t5\t2\tP 2\n", radius=0.03)
    assert field.values["v_r"].tolist() == [[1, 2]]


def test_a_bad_first_row_of_two_columns_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(espp.FieldError, match="line 2, column 1"):
        read(tmp_path, "Time,CH1\nabout 0,1\n1,2\n2,3\n", **SCOPE)
