"""Every number in a file is used or accounted for, and every keyword takes effect.

First the small files that were once misread. Then seeded properties: a known field is written in many layouts, and
whatever is dropped, repeated or renamed, it comes back the same or is refused.
"""

import ast
import re

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import ROOT

import espp_lib as espp

CASES = ROOT / "tests" / "cases"
R, F = {"radius": 0.03}, {"frequency": 62e3}
Z = {"positions": [0, 0.008]}
T = {"times": [0, 4e-6, 8e-6]}
XYZ = {"u_x": [[1, 4]], "u_y": [[2, 5]], "u_z": [[3, 6]]}
AXISYMMETRIC = {"u_r": [[1, 3]], "u_z": [[2, 4]]}
RZ = {"names": {"COORD.COOR1": "r", "COORD.COOR2": "z"}}


def case(names, /, **options):
    paths = [next(CASES.glob(f"{name}*")) for name in names.split()]
    return espp.read_field(paths if paths[1:] else paths[0], **options)


def assert_values(field, values):
    assert field.values.keys() == values.keys()
    for key, value in values.items():
        np.testing.assert_allclose(field.values[key], np.array(value), rtol=1e-7, strict=False)
        assert field.values[key].shape == np.shape(value)


@pytest.mark.parametrize(
    ("names", "options", "values"),
    [
        ("a1", R | {"select": {"f": 62}}, {"u_r": [[3e-9, 4e-9]]}),
        ("a2", R | {"select": {"h": 0.19}}, {"u_r": [[1e-9, 2e-9]]}),
        ("a4 a4", R | Z, {"v_r": [[1e-3] * 2, [2e-3] * 2, [3e-3] * 2]}),
        ("a5", {}, {key: 1e-9 * np.array([[0, 0], *value]) for key, value in XYZ.items()}),
        ("b1", R | F, {"v_r": [[2e-3j, -2e-3]]}),
        ("b2", R | F, {"u_z": [[1e-9 + 2e-9j, 3e-9 + 4e-9j]]}),
        ("b3", R | F | {"names": {"Amplitude": "v_r"}}, {"v_r": [[2e-3j, -2e-3]]}),
        ("b4", {}, {"v_z": [[1 - 2j, 3 - 4j]]}),
        ("b4", {"names": {"Real": "v_z"}, "value_unit": "m/s"}, {"v_z": [[1 - 2j, 3 - 4j]]}),
        ("b4", {"names": {"Imaginary": "v_r"}}, {"v_r": [[1 - 2j, 3 - 4j]]}),
        ("c1", R | F, {"u_r": [[1e-9, 2e-9]]}),
        ("c3_mv c3_v", R | Z | {"names": {"Channel A": "v_r"}, "value_unit": "m/s"}, {"v_r": [[0.5] * 2, [0.3] * 2]}),
        ("c5", R | {"wide": "v_r", "length_unit": "mm"}, {"v_r": [[1e-3, 2e-3], [3e-3, 4e-3]]}),
        ("c6", R | Z | {"wide": "v_r", "length_unit": "mm"}, {"v_r": [[1, 2], [3, 4]]}),
        ("c7", R, {"u_r": [[1 - 2j, 3 - 4j]]}),
        ("d1", F, XYZ),
        ("d2", RZ | {"circumferential_order": 0}, AXISYMMETRIC),
        ("d2", RZ, AXISYMMETRIC),
        ("d2", {"circumferential_order": 0}, AXISYMMETRIC),
        ("d5", F, XYZ | {"u_x": [[1 + 1j, 4]]}),
        ("d6", F, XYZ),
        (
            "d8",
            {"names": {"histTraces": "u_z", "nodePos": "points"}, "select": {"nodeDofs": 3}},
            {"u_z": np.arange(3, 25, 3).reshape(4, 2)},
        ),
        ("e1", F, XYZ),
        ("e2", F, XYZ),
        ("f1_rx1 f1_rx2", R | Z | {"names": {"CH1": "v_r"}}, {"v_r": [[2, 5], [3, 6], [4, 7]]}),
        ("f2 f2", R | Z | T | {"columns": ["v_r"]}, {"v_r": [[0.1] * 2, [0.2] * 2, [0.3] * 2]}),
        ("f3 f3", R | Z | {"names": {"x-axis": "time", "2": "v_r"}, "value_unit": "m/s"}, {"v_r": [[2, 2], [4, 4]]}),
        ("f3", R | Z | {"wide": "v_r", "value_unit": "m/s"}, {"v_r": [[1, 2], [3, 4]]}),
        ("f4 f4", R | Z | T | {"columns": ["n", "v_r"]}, {"v_r": [[1, 1], [2, 2], [3, 3]]}),
        ("f5", R | Z | T | {"wide": "v_r"}, {"v_r": [[1, 2], [3, 4], [5, 6]]}),
        ("f6", R | {"wide": "v_r", "names": {"": "time"}}, {"v_r": [[1, 2], [3, 4]]}),
        ("g1", {}, {"u_x": [[1, 2], [3, 4]], "u_y": np.zeros((2, 2)), "u_z": np.zeros((2, 2))}),
        ("g1", {"names": {"U.U1": "u_r", "U2": "", "U-U3": ""}}, {"u_r": [[1, 2], [3, 4]]}),
        ("g2", R | F, {"v_r": [[2e-3j, -2e-3]]}),
        ("g3", R | F, {"u_r": [[1e-9, 2e-9]]}),
        ("h2", R | {"names": {"scan_62_kHz": "v_r"}}, {"v_r": [[1, 2], [3, 4], [5, 6]]}),
        ("h3", R | F | {"names": {"Position (mm)": "z", "Velocity (mm/s)": "v_r"}}, {"v_r": [[1e-3, 2e-3]]}),
    ],
)
def test_right_values(names, options, values):
    field = case(names, **options)
    assert_values(field, values)
    np.testing.assert_allclose(field.points, [[0.03, 0, 0], [0.03, 0, 0.008]], atol=1e-12)


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        ("a1", R | F, r"it has 2.*select=\{'f'"),
        ("a2", R, r"differ in h.*select=\{'h': 0.19\}"),
        ("a2", R | {"select": {"g": 1}}, "select= asks for 'g'"),
        ("a3", {}, "different values of u_x for the same point and step"),
        ("a4 a4", R | F | Z, "differ in time"),
        ("a4 a4", R | Z | {"names": {"CH9": "v_z"}}, "CH9"),
        ("a4 a4", R | Z | {"names": [{"v_r": "v_z"}, {"CH9": ""}]}, "CH9"),
        ("b2", R | F | {"names": {"u_z": "axial"}}, "maps to 'axial'"),
        ("c2", R | F | {"value_unit": "m/s"}, "decibels are not read; export linear values$"),
        ("c3_v", R | {"positions": 0, "names": {"Channel A": "v_r"}}, "'V'.*value_unit="),
        ("d2", {}, "circumferential_order=0"),
        ("d8", {"names": {"histTraces": "u_z", "nodePos": "points"}}, "differ in nodeDofs"),
        ("f2 f2", R | Z | F | {"columns": ["v_r"]}, "pass times="),
        ("f5", R | T | {"wide": "v_r", "positions": [0, 1, 2]}, "3 entries.* 2 points"),
        ("h1", R, "among rx .a struct array.*from_grid"),
        ("h4", {}, "XDMF.*from_grid"),
    ],
)
def test_refusals_name_the_cause(names, options, words):
    with pytest.raises(espp.FieldError, match=words):
        case(names, **options)


def test_a_unit_for_the_angle_leaves_the_phase_alone():
    field = case("c4", **R, **F, angle_unit="deg")
    assert_values(field, {"v_r": [[1j, -1]]})
    assert field.coordinates()[1] == pytest.approx(np.radians([0, 10]))


def test_a_line_along_x_is_seen_from_above():
    field = case("d3", **R, **F, axis="x", origin=(0, 0, 0))
    assert field.cylindrical("v")[0, :, 0] == pytest.approx([1e-3, 2e-3])
    assert field.points[1] == pytest.approx([0.008, 0, 0.03])


@pytest.mark.parametrize(("name", "options"), [("d4", F), ("d5", F), ("d7", R)])
def test_a_direction_without_evidence_is_noted(name, options):
    field = case(name, **options)
    assert "components=" in repr(field)
    assert (field.provenance, field.convention_known) == ("unknown", False)
    stated = case(name, **options, components="cylindrical")
    assert "components=" not in repr(stated) and stated.axes(stated.motion) == ("r", "theta", "z")


def read(tmp_path, text, **options):
    (tmp_path / "field.csv").write_text(text)
    return espp.read_field(tmp_path / "field.csv", **options)


def test_an_abaqus_report_with_a_base_state(tmp_path):
    report = (CASES / "a3_appended_re_im.rpt").read_text().replace("1: Frequency =    6.2000E+04", "0: Base State", 1)
    table = (CASES / "g1_appended.csv").read_text().replace("1: Step Time = 4E-06", "0: Base State")
    assert read(tmp_path, report).values["u_x"].tolist() == [[7, 10]]
    field = read(tmp_path, table)
    assert (field.times.tolist(), field.values["u_x"].tolist()) == ([8e-6], [[3, 4]])
    assert "Left out 2 rows" in repr(field)


def test_records_whose_samples_do_not_coincide(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, start in zip(paths, (0, 2.4e-6), strict=True):
        times = start + 1e-6 * np.arange(60)
        np.savetxt(path, np.c_[times, np.sin(2 * np.pi * 62e3 * times)], header="t v_r")
    field = espp.read_field(paths, **R, **Z)
    assert field.times == pytest.approx(1e-6 * np.arange(3, 60))
    assert field.values["v_r"][:, 1] == pytest.approx(np.sin(2 * np.pi * 62e3 * field.times), abs=1e-3)
    assert "splines" in repr(field)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("z,v_r,Phase\n0,2,90\n", {}, "Phase looks like the other half"),
        ("z,a,aIm\n0,2,9\n", {"names": {"a": "v_r"}}, "aIm looks like the other half"),
        ("z,v_r,v_r_angle (deg)\n0,2,90\n", {}, "v_r_angle looks like the other half"),
        ("z,v_r,v_r_phase\n0,-2,90\n", {}, "negative"),
        ("z,u_r,u_axial\n0,2,9\n", {}, "u_axial looks like another component"),
        ("z,u_r,u_y\n0,2,9\n", {}, "does not go with"),
        ("z,v1,v2,v3,v4\n0,1,2,3,4\n", {}, "which component v1"),
        ("z,v_r,v_r\n0,1,2\n", {}, "two columns are called v_r"),
        ("z,u_r (nm),u_z (um)\n0,1,2\n", {"value_unit": "m"}, "make nm and um equal"),
        ("# Units: mm, nm\nz,u_r\n0,1\n", {}, "'mm or nm'"),
        ("# Units: mm, dB\nz,v_r\n0,1\n", {}, "decibels"),
        ("r,z,v_r\n0.02,0,1\n0.03,0,2\n", {}, "differ in r, which radius= replaced"),
        ("z,v_r\nnone,none\n", {}, "line 2, which is 'none,none'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_doubtful_tables_are_refused(text, options, words, tmp_path):
    with pytest.raises(espp.FieldError, match=words):
        read(tmp_path, text, **R, **F, **options)


@pytest.mark.parametrize(
    ("head", "options", "first"),
    [
        ("t (us),0 mm,8 mm\nus,mm/s,mm/s", {"wide": "v_r"}, 0.5),
        ("t (us),0 (mm/s),8 (mm/s)", {"wide": "v_r", "length_unit": "mm"}, 0.5),
        ("t (us),0 (mm),8 (mm)", Z | {"wide": "v_r"}, 500),
        ("t,0,8\nus,mm,mm", {"wide": "v_r (mm/s)"}, 0.5),
        ("t (us),A (mV),B (mV)", Z | {"wide": "v_r (mm/s)"}, 0.5e-3),
        ("t (us),A (V),B (V)", Z | {"wide": "v_r (mm/s)"}, 0.5),
    ],
    ids=range(6),
)
def test_the_units_of_a_wide_table_reach_the_right_quantity(head, options, first, tmp_path):
    field = read(tmp_path, head + "\n0,500,1\n4,2,3\n", **R, **options)
    assert (field.values["v_r"][0, 0], field.points[1, 2], field.times[1]) == pytest.approx((first, 0.008, 4e-6))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("r,z,U1,U2\n0.03,0,1,2\n", {}),
        ("x,y,u,w\n0.03,0,1,2\n", {"x": "r", "y": "z"}),
        ("x,y,z,u,v\n0.03,0,0,1,2\n", {}),
        ("X,Y,Z,COORD-COOR1,COORD-COOR2,U-U1,U-U2\n0.03,0,0,0.03,0,1,2\n", {"COORD.COOR1": "r", "COORD.COOR2": "z"}),
        ("u:0,u:1,u:2,Points:0,Points:1,Points:2\n1,2,0,0.03,0,0\n", {"Points:0": "r", "Points:1": "z"}),
    ],
    ids=range(5),
)
def test_the_second_direction_of_an_axisymmetric_plane_is_axial(text, names, tmp_path):
    field = read(tmp_path, text, **F, circumferential_order=0, names=names)
    assert field.cylindrical("u")[0, 0, [0, 2]].tolist() == [1, 2]


def test_a_wide_table_in_decibels_is_refused(tmp_path):
    with pytest.raises(espp.FieldError, match="decibels"):
        read(tmp_path, "t (us),A (dB),B (dB)\n0,-3,-6\n4,-3,-6\n", **R, **Z, wide="v_r (mm/s)")


@pytest.mark.parametrize("line", ["convention exp(+iwt)", "Time dependence: e^{j omega t}", "time_convention = +iwt"])
def test_a_stated_convention_is_used(line, tmp_path):
    field = read(tmp_path, f"# {line}\nz,u_r\n0,1+1j\n", **R, **F)
    assert field.convention_known and field.values["u_r"].tolist() == [[1 - 1j]]


def test_complex_numbers_under_the_names_of_abaqus_leave_the_convention_a_guess(tmp_path):
    assert not read(tmp_path, "x,y,z,U1,U2,U3\n0.03,0,0,1j,2,3\n", **F).convention_known


def test_a_unit_for_velocity_leaves_a_displacement_alone(tmp_path):
    field = read(tmp_path, "z,u_r,v_z\n0,1,2\n", **R, **F, value_unit="mm/s")
    assert_values(field, {"u_r": [[1]], "v_z": [[2e-3]]})


def test_points_with_one_time_each_are_no_record(tmp_path):
    text = "z,time,v_r\n0,10,1\n1,20,2\n"
    with pytest.raises(espp.FieldError, match="no record"):
        read(tmp_path, text, **R)
    assert_values(read(tmp_path, text, **R, **F), {"v_r": [[1, 2]]})


RIGOL = "X,CH1,Start,Increment,\nSequence,{},{},{}\n0,{},\n1,{},\n2,{},\n"
VOLTS = R | Z | {"value_unit": "m/s"}
CH1 = {"names": {"CH1": "v_r"}}
NUMBERED = T | {"columns": ["n", "v_r"]}


def read_each(tmp_path, texts, **options):
    paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return espp.read_field(paths, **options)


@pytest.mark.parametrize(
    ("texts", "options"),
    [
        ([RIGOL.format("Volt", -4e-6, 4e-6, 9, 1, 2), RIGOL.format("mV", 0, 4e-6, 1000, 2000, 7)], CH1),
        ([RIGOL.format("Volt", 0, 4e-6, 1, 2, 3), RIGOL.format("mV", 0, 4e-6, 1000, 2000, 3000)], NUMBERED),
        (["CH1 (mV)\n1000\n2000\n", "CH1 (V)\n1\n2\n"], {"columns": ["v_r"], "times": [0, 4e-6]}),
        (["time_us,CH1_mV\n0,1000\n4,2000\n", "time_us,CH1_V\n0,1\n4,2\n"], CH1),
        (["Horizontal Units,us\nVertical Units,mV\nTIME,CH1\n0,1000\n4,2000\n", "t,CH1 (V)\n0,1\n4e-6,2\n"], CH1),
        (["Time (us),CH1 (mV),CH2 (V)\n0,1000,1\n4,2000,2\n"], {"wide": "v_r"}),
    ],
    ids=range(6),
)
def test_a_record_keeps_its_own_clock_and_range(texts, options, tmp_path):
    field = read_each(tmp_path, texts, **VOLTS, **options)
    assert field.times[:2] == pytest.approx([0, 4e-6])
    assert field.values["v_r"][:2] == pytest.approx(np.array([[1, 1], [2, 2]]))


@pytest.mark.parametrize(
    ("texts", "options", "words"),
    [
        (
            [RIGOL.format("V", start, 4e-6, 1, 2, 3) for start in (0, 4e-6)],
            VOLTS | NUMBERED,
            "times= would make",
        ),
        (
            [RIGOL.format("V", 0, step, 1, 2, 3) for step in (4e-6, 2e-6)],
            VOLTS | NUMBERED,
            "times= would make",
        ),
        (["z,f,u_r\n0,60000,1\n", "# Frequency: 62 kHz\nz,u_r\n1,2\n"], R | F, "60000.*62000"),
        (["# Frequency: 60 kHz\nz,u_r\n0,1\n# Frequency: 62 kHz\n1,3\n"], R, "line 4 .*62 kHz.* several steps"),
        (["z,v_r,phi (deg)\n0,2,90\n8,2,180\n"], R | F, "phi could be .* phase"),
        (["z,Amplitude,Angle\n0,2,90\n8,2,180\n"], R | F | {"names": {"Amplitude": "v_r"}}, "Angle could be"),
        (["z,v_r,Quadrature\n0,2,9\n"], R | F, "Quadrature looks like the other half"),
        (["z,v_r,Lag (deg)\n0,2,9\n"], R | F, "Lag looks like the other half"),
        (["z,U:0,U:1,U:2,UI:0,UI:1,UI:2\n0,1,2,3,4,5,6\n"], R | F, "UI:0 looks like the other half"),
        (["z,sol:0,sol:1\n0,1,2\n"], R | F | {"names": {"sol:0": "u_x"}}, "sol:1 looks like another component"),
        (["time,1,2\n0,1,2\n1,3,4\n"], R | {"wide": "v_r"}, "pass 2 positions="),
        (["CH1 (dB)\n1\n2\n3\n"] * 2, R | Z | T | {"columns": ["v_r (m/s)"]}, "decibels"),
        (["3\n1\n2\n3\n"] * 2, R | Z | T | {"columns": ["v_r"]}, "passed is 3, but it has 4"),
        (["z,A,B\n0,1,2\n"], R | F | {"names": {"A": "u_x", "B": "u_x"}}, r"names=\{'B': ''\}"),
        (["z;v_r\n1.000;1,5\n8.000;2,5\n"], R | F, "line 2, column 2.*decimal="),
        (["id z u_r\n mm nm\n1 0 1\n"], R | F, "a unit for each column"),
        (["z,f,real(u_r)\n0,62000,1\n", "z,f,imag(u_r)\n0,63000,1\n"], R, "62000.0, 63000.0. Hz .* only the real"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_be_lost_is_named(texts, options, words, tmp_path):
    with pytest.raises(espp.FieldError, match=words):
        read_each(tmp_path, texts, **options)


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        ("z (mm),v_r (mm/s)\n8,2\n", {"columns": ["z", "v_r"]}, 2e-3),
        ("z (mm),v_r (mm/s)\n8,2\n", {"columns": ["z", "v_r (um/s)"]}, 2e-6),
        ("# range 500 mV, gain 20 dB\n0.008,2\n", {"columns": ["z", "v_r"]}, 2),
        ("z (mm),rx_8_mm\n8,2\n", {"columns": ["z", "v_r"]}, 2),
        ("z (mm),real(v_r) (mm/s),imag(v_r)\n8,1,2\n", {}, 1e-3 + 2e-3j),
        ("Position in mm,Velocity in mm/s\n8,2\n", {"names": {"Position in mm": "z", "Velocity": "v_r"}}, 2e-3),
        ("z (mm),v_r,vtkValidPointMask\n0,0,0\n8,2,1\n", {}, 2),
    ],
    ids=range(7),
)
def test_what_a_file_says_of_a_column_is_used(text, options, value, tmp_path):
    field = read(tmp_path, text, **R, **F, **options)
    assert_values(field, {"v_r": [[value]]})
    assert field.points[0, 2] == pytest.approx(0.008)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("z,f (kHz),u_r\n0,60,1j\n", "though its f is 60 kHz"),
        ("z,u_r\n0,1\n", "all real"),
        ("z,Angle (deg),u_r\n0,0,1\n0,30,2\n", "Took Angle as the place round the pipe"),
    ],
    ids=range(3),
)
def test_a_doubt_is_noted(text, words, tmp_path):
    assert any(words in note for note in read(tmp_path, text, **R, **F).assumptions)


@pytest.mark.parametrize(("stated", "passed"), [((61725, 61725.4), 61725.2), ((62, 62), 62e3)])
def test_files_that_agree_take_the_frequency_that_is_passed(stated, passed, tmp_path):
    texts = [f"z,f,u_r\n{z},{frequency},1j\n" for z, frequency in enumerate(stated)]
    field = read_each(tmp_path, texts, **R, frequency=passed)
    assert (field.frequencies.tolist(), len(field.points)) == ([passed], 2)


def test_comments_between_blocks_do_no_harm_beside_a_column_of_steps(tmp_path):
    field = read(tmp_path, "z,f,u_r\n0,60,1\n# f = 62\n0,62,2\n", **R)
    assert_values(field, {"u_r": [[1], [2]]})


def test_abaqus_has_one_unit_of_length_and_a_clock_for_each_step(tmp_path):
    assert case("abaqus.rpt", length_unit="mm").values["u_z"][0, 0] == pytest.approx(3e-12, abs=0)
    report = (CASES / "abaqus.rpt").read_text().replace("Frequency", "Step Time")
    with pytest.raises(espp.FieldError, match="Step-1 and Step-2"):
        read(tmp_path, report + report.replace("Step-1", "Step-2").replace("6.2000", "5.0000"))


def test_the_error_of_resampling_is_stated(tmp_path):
    records = [start + 4e-6 * np.arange(40) for start in (0, 2e-6)]
    texts = ["t,v_r\n" + "".join(f"{t},{np.sin(2 * np.pi * 62e3 * t)}\n" for t in times) for times in records]
    field = read_each(tmp_path, texts, **R, **Z)
    first, moved = field.values["v_r"].T
    (stated,) = re.findall(r"about ([\d.]+)% rms", " ".join(field.assumptions))
    assert 0.5 < float(stated) / (100 * np.std(moved - first) / np.std(first)) < 2


@pytest.mark.parametrize("order", [1, -1])
def test_in_a_list_a_unit_serves_only_the_files_that_lack_one(order, tmp_path):
    (stated := tmp_path / "a.csv").write_text("z (mm),v_r (mm/s)\n8,1\n")
    (bare := tmp_path / "b.csv").write_text("z,v_r\n1.6,3\n")
    field = espp.read_field([stated, bare][::order], **R, **F, length_unit="cm", value_unit="um/s")
    assert field.points[::order, 2] == pytest.approx([0.008, 0.016])
    assert field.values["v_r"][0, ::order] == pytest.approx([1e-3, 3e-6])
    assert not any("though the file says" in note for note in field.assumptions)


def test_times_that_are_taken_for_frequencies_are_noted(tmp_path):
    text, place = "Time (us),v_r (m/s)\n0,1\n1,2\n", R | {"positions": 0}
    field = read(tmp_path, text, **place, frequency=[1e3, 2e3])
    assert "Took its time to stand for the frequencies passed." in field.assumptions


def test_packing_is_not_listed_as_left_out(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"z": [0, 0.008], "v_r": [1, 2]})
        file["v_r"].attrs["scale_factor"] = 0.5
    field = espp.read_field(tmp_path / "a.h5", **R, **F)
    assert field.values["v_r"].tolist() == [[0.5, 1]] and "Left out" not in repr(field)


def test_a_field_reads_its_own_csv(tmp_path):
    values = {"u_r": [[1 + 2j]], "v_theta": [[3j]], "a_z": [[4 - 1j]], "s_rz": [[5j]], "i_z": [[6.0]]}
    espp.Field([[0.03, 0, 0]], values, [62e3]).to_csv(tmp_path / "a.csv")
    assert_values(espp.read_field(tmp_path / "a.csv"), values)


def test_a_grid_keeps_its_mask_and_refuses_degrees():
    grid = {"radius": 0.03, "z": [0, 0.008], "times": [0, 4e-6], "order": ("z", "step")}
    field = espp.Field.from_grid({"v_r": np.ma.masked_equal([[1, 2], [3, 4]], 3)}, theta=0, **grid)
    assert_values(field, {"v_r": [[1, np.nan], [2, 4]]})
    with pytest.raises(espp.FieldError, match="radians"):
        espp.Field.from_grid({"v_r": np.zeros((2, 2, 3))}, theta=[0, 30, 60], **grid)


# The properties. A table is a dict of columns, with a row for each of 2 angles, 4 positions and 3 frequencies.

SEEDS = range(8)
SPELLINGS = {
    "whole": ["{}"],
    "real": ["real({})", "{}_re", "Re {}"],
    "imag": ["imag({})", "{}_im", "Im {}"],
    "abs": ["abs({})", "{}_mag"],
    "phase": ["phase({})", "{}_phase"],
}
PARTS = {"whole": np.asarray, "real": np.real, "imag": np.imag, "abs": np.abs, "phase": np.angle}
SCALES = {"m": 1, "mm": 1e-3, "m/s": 1, "mm/s": 1e-3, "um/s": 1e-6, "Hz": 1, "kHz": 1e3, "rad": 1, "deg": np.pi / 180}


class Known:
    """A random field, and one way of writing it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        f, theta, z = np.meshgrid([60e3, 61e3, 62e3], [0.5, 1], 0.008 * np.arange(4), indexing="ij")
        self.rows = {"frequency": f.ravel(), "theta": theta.ravel(), "z": z.ravel()}
        self.values = {key: rng.normal(size=(24, 2)) @ [1, 1j] for key in ("v_r", "v_theta", "v_z")}
        self.axes = set(self.rows)
        self.table, self.units = {}, {}
        for name, units in (("frequency", ["Hz", "kHz"]), ("theta", ["rad", "deg"]), ("z", ["m", "mm"])):
            self.add(name, self.rows[name], units)
        for key, value in self.values.items():
            for part in [["whole"], ["real", "imag"], ["abs", "phase"]][rng.integers(3)]:
                units = ["rad", "deg"] if part == "phase" else ["m/s", "mm/s", "um/s"]
                self.add(str(rng.choice(SPELLINGS[part])).format(key), PARTS[part](value), units)
        self.writer = [self.csv, self.csv_with_a_row_of_units, self.csv_with_a_line_of_units, self.comsol][seed % 4]

    def add(self, name, numbers, units):
        self.units[name] = str(self.rng.choice(units))
        self.table[name] = numbers / SCALES[self.units[name]]

    def body(self, columns):
        rows = [",".join(str(cell).strip("()") for cell in row) for row in zip(*columns, strict=True)]
        return "\n".join(self.rng.permutation(rows)) + "\n"

    def csv(self):
        return ",".join(f"{name} [{self.units[name]}]" for name in self.table) + "\n" + self.body(self.table.values())

    def csv_with_a_row_of_units(self):
        units = ",".join(f"({self.units[name]})" for name in self.table)
        return f"{','.join(self.table)}\n{units}\n{self.body(self.table.values())}"

    def csv_with_a_line_of_units(self):
        units = ", ".join(f"{name} in {self.units[name]}" for name in self.table)
        return f"# Units: {units}\n{','.join(self.table)}\n{self.body(self.table.values())}"

    def comsol(self):
        """A column for each frequency, if the table is still whole."""
        if len(self.table.get("frequency", ())) != 24:
            return self.csv()
        columns = {}
        for name, numbers in self.table.items():
            heading = f"{name} ({self.units[name]})"
            if name in ("theta", "z"):
                columns[heading] = numbers[:8]
            elif name != "frequency":
                columns |= {f"{heading} @ freq={60 + n} kHz": row for n, row in enumerate(numbers.reshape(3, 8))}
        return f"% Time convention: exp(-iwt)\n% {','.join(columns)}\n{self.body(columns.values())}"

    def read(self, folder, **options):
        return read(folder, self.writer(), **R, **options)

    def read_arrays(self, folder, **options):
        """As a grid in an HDF5 or a MAT file, with the axes in any order."""
        order = self.rng.permutation(3)
        arrays = {"time_convention": "exp(-i omega t)"}
        for name, numbers in self.table.items():
            stored = re.sub(r"\W+", "_", name).strip("_")
            arrays[stored] = np.unique(numbers) if name in self.axes else numbers.reshape(3, 2, 4).transpose(order)
            arrays[f"{stored}_units"] = self.units[name]
        if self.rng.integers(2):
            scipy.io.savemat(folder / "field.bin", {"scan": arrays}, appendmat=False)
        else:
            with h5py.File(folder / "field.bin", "w") as file:
                file.update({f"scan/{name}": value for name, value in arrays.items()})
        return espp.read_field(folder / "field.bin", **R, **options)

    def rename(self, old, new):
        self.table[new], self.units[new] = self.table.pop(old), self.units[old]
        self.axes = {new if name == old else name for name in self.axes}

    def assert_part_of_it(self, field, keys=None):
        """Each value is the one that was written for its point and frequency."""
        assert field.values.keys() == (self.values.keys() if keys is None else keys)
        _, theta, z = field.coordinates()
        index = (np.round(field.frequencies / 1e3 - 60)[:, None] * 8 + np.round(2 * theta - 1) * 4 + z / 0.008).round()
        index = index.astype(int)
        assert len(np.unique(index)) == index.size
        for name, found in (("frequency", field.frequencies[:, None]), ("theta", theta), ("z", z)):
            np.testing.assert_allclose(self.rows[name][index] - found, 0, atol=1e-9)
        for key, value in field.values.items():
            np.testing.assert_allclose(value, self.values[key][index], rtol=1e-9)

    def assert_whole(self, field):
        assert (len(field.frequencies), len(field.points)) == (3, 8)
        self.assert_part_of_it(field)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_layout_gives_the_field_and_lists_the_rest(seed, tmp_path):
    known = Known(seed)
    others = [f"gauge{letter}" for letter in "ABCDEFGHIJKLMN"]
    for name in others:
        known.add(name, known.rng.normal(size=24), ["mm"])
    if known.writer == known.csv_with_a_line_of_units:
        known.writer = known.csv
    for field in (known.read(tmp_path), known.read_arrays(tmp_path)):
        known.assert_whole(field)
        assert all(name in repr(field) for name in others)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_without_any_one_column_nothing_is_misread(seed, tmp_path):
    for name in Known(seed).table:
        known = Known(seed)
        del known.table[name]
        for reader in (known.read, known.read_arrays):
            if name in known.values:
                known.assert_part_of_it(reader(tmp_path), known.values.keys() - {name})
            else:
                with pytest.raises(espp.FieldError):
                    reader(tmp_path)


@pytest.mark.parametrize("seed", SEEDS)
def test_repeated_rows_are_the_same_or_are_told_apart(seed, tmp_path):
    known = Known(seed)
    again = known.rng.choice(24, 5, replace=False)
    known.table = {name: np.r_[numbers, numbers[again]] for name, numbers in known.table.items()}
    known.assert_whole(known.read(tmp_path))
    known.table[known.rng.choice(list(known.table)[3:])][24:] *= 1.01
    with pytest.raises(espp.FieldError, match="same point and step"):
        known.read(tmp_path)
    labels = [("up", "down"), (1, 2)][seed % 2]
    known.table["run"], known.units["run"] = np.repeat(labels, [24, 5]), "%"
    with pytest.raises(espp.FieldError, match="differ in run") as caught:
        known.read(tmp_path)
    assert ast.literal_eval(str(caught.value).partition("select=")[2])["run"] in labels
    known.assert_whole(known.read(tmp_path, select={"run": labels[0]}))


@pytest.mark.parametrize("seed", SEEDS)
def test_one_frequency_of_several_is_selected_and_never_stacked(seed, tmp_path):
    known = Known(seed)
    for reader in (known.read, known.read_arrays):
        with pytest.raises(espp.FieldError, match="select="):
            reader(tmp_path, **F)
        is_tagged = reader == known.read and known.writer == known.comsol
        select = {"freq": 62} if is_tagged else {"frequency": 62e3 / SCALES[known.units["frequency"]]}
        field = reader(tmp_path, select=select)
        assert (field.frequencies.tolist(), len(field.points)) == ([62e3], 8)
        known.assert_part_of_it(field)


@pytest.mark.parametrize("seed", SEEDS[4:])
def test_a_renamed_column_is_missed_aloud_until_it_is_mapped(seed, tmp_path):
    for name in list(Known(seed).table)[1:]:
        known = Known(seed)
        if known.writer == known.comsol and name in known.rows:
            known.writer = known.csv
        known.rename(name, "Kanal7")
        if name in known.values:
            field = known.read(tmp_path)
            known.assert_part_of_it(field, known.values.keys() - {name})
            assert "Kanal7" in repr(field)
        else:
            with pytest.raises(espp.FieldError):
                known.read(tmp_path)
        known.assert_whole(known.read(tmp_path, names={"Kanal7": name}))
        known.assert_whole(known.read_arrays(tmp_path, names={known.rng.choice(["Kanal7", "/scan/Kanal7"]): name}))


KEYWORDS = {
    "length_unit": "cm",
    "frequency_unit": "MHz",
    "time_unit": "ms",
    "angle_unit": "mrad",
    "value_unit": "cm/s",
    "frequency": [1, 2, 3],
    "times": [1, 2, 3],
    "time_convention": "exp(+iwt)",
    "axis": "x",
    "origin": (0, 0, 1),
    "components": "cylindrical",
    "names": {"absent": ""},
    "columns": ["z", "v_r"],
    "select": {"absent": 1},
    "order": ("point", "step"),
    "encoding": "utf-16",
    "separator": ";",
    "decimal": ",",
    "provenance": "measured",
    "wide": "v_r",
    "positions": [0, 1],
    "circumferential_order": 2,
}


def content(field):
    return field.to_dataframe().to_csv(), field.frame, field.provenance, field.circumferential_order


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_every_keyword_changes_the_field_or_is_an_error(seed, tmp_path):
    for reader in (Known.read, Known.read_arrays):
        plain = content(reader(Known(seed), tmp_path))
        for keyword, value in KEYWORDS.items():
            try:
                field = reader(Known(seed), tmp_path, **{keyword: value})
            except espp.FieldError as error:
                assert "not what its format requires" not in str(error), keyword
            else:
                # To say that v_z lies along the pipe is true, and so changes nothing.
                assert content(field) != plain or keyword == "components", keyword
