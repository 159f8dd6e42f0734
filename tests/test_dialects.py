"""Other programs' files give their right values, or a refusal whose advice works."""

import ast
import re
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import ROOT, THICK, Mixture, comsol_number, convert, gap, grid, powers

import espp_lib as espp

CASES = ROOT / "tests" / "cases"
R, F = {"radius": 0.03}, {"frequency": 62e3}
NANOMETRES = {"u_x": 1e-9, "u_y": 2e-9, "u_z": 3e-9}
COLUMNS = [[0, 3], [1, 4], [2, 5]]


def first(field):
    return {key: value[0, 0] for key, value in field.values.items()}


def approx(values):
    return pytest.approx(values, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "options", "values", "shape", "step"),
    [
        ("two_scans.mat", R | {"names": {"down.v_r": "v_r"}}, {"v_r": 10}, (3, 2), 8e-6),
        ("units.h5", R, {"v_r": 1e-3}, (3, 2), 8e-6),
        ("micro_58b.uff", {}, {"v_z": (1 - 2j) * 1e-6}, None, 62e3),
        ("label_mm_sec.uff", {}, {"v_z": (1 - 2j) * 1e-3}, (3, 2), 62e3),
        ("frequency_column.txt", {}, {"u_z": 3e-9}, (1, 2), 62e3),
        ("frequency_column.txt", {"frequency_unit": "kHz"}, {"u_z": 3e-9}, (1, 2), 62e3),
        ("fluid_velocity.txt", {}, NANOMETRES | {"s_xx": 5000}, (1, 2), 62e3),
        ("abaqus_u123.csv", F, NANOMETRES, (1, 2), 62e3),
        ("abaqus.rpt", {}, NANOMETRES, (1, 3), 62e3),
        ("ansys.txt", F | {"names": {"Directional Deformation": "u_z"}}, {"u_z": 1e-9}, (1, 2), 62e3),
        ("scan_ascii.txt", {}, {"v_x": 0.001 - 0.004j, "v_y": 0.002 - 0.005j, "v_z": 0.003 - 0.006j}, (1, 2), 62e3),
        ("piezo.txt", {}, NANOMETRES, (1, 2), 62e3),
        ("text_columns.csv", F, NANOMETRES, (1, 2), 62e3),
        ("point_data.mat", {"names": {"x": "time", "y": "v_z"}}, {"v_z": 0}, (4, 2), 12e-6),
        ("meshgrid.mat", R | {"axis": "x", "origin": (0, 0, 0)}, None, (5, 8), 16e-6),
        ("wide.csv", R | {"wide": "v_r (mm/s)", "length_unit": "mm"}, {"v_r": 1e-3}, (3, 3), 8e-6),
        ("identity_system.uff", {}, {"v_z": 1 - 2j}, (3, 3), 62e3),
        ("local_z.uff", {}, {"v_x": 1 - 2j}, (3, 3), 62e3),
        ("ordinate_code_0.uff", {}, {"v_z": 1 - 2j}, (3, 2), 62e3),
        ("padded_58b.uff", {}, {"v_z": 1 - 2j}, (3, 3), 62e3),
    ],
)
def test_right_values(name, options, values, shape, step):
    field = espp.read_field(CASES / name, **options)
    assert values is None or first(field) == approx(values)
    assert shape is None or (len(field.steps), len(field.points)) == shape
    assert field.steps[-1] == approx(step)
    if name in ("two_scans.mat", "units.h5", "wide.csv"):
        assert field.points[:2, 2] == approx(np.array([0, 0.008]) + 0.3 * ("two" in name))


@pytest.mark.parametrize("name", ["with_string.mat", "carrier.mat", "sample_rate.mat"])
def test_a_workspace_holds_other_things(name):
    field = espp.read_field(CASES / name, **R)
    assert (field.values["v_r"].tolist(), field.times.tolist()) == (COLUMNS, approx([0, 4e-6, 8e-6]))
    assert any("from fs" in note for note in field.assumptions) == ("rate" in name)


def advised(path, **options):
    """Read a file with the first keyword that its refusal spells out."""
    with pytest.raises(espp.FieldError) as caught:
        espp.read_field(path, **options)
    keyword, value = re.search(r"(\w+)=(\{.*?\}|\(.*?\)|'.*?')", str(caught.value)).groups()
    return espp.read_field(path, **options, **{keyword: ast.literal_eval(value)}), str(caught.value)


@pytest.mark.parametrize(
    ("name", "options", "words", "values"),
    [
        ("abaqus_u3.csv", F, "u_z or u_x", {"u_r": 3e-9}),
        ("lone_v.csv", R, "which component", {"v_r": 1e-3}),
        ("ansys.txt", F, "direction", {"u_r": 1e-9}),
        ("two_scans.mat", R, "two different records", {"v_r": 10}),
        ("square.h5", R, "2 ways", {"v_r": 1}),
        ("wide.csv", R, "one column for each position", {"v_r": 1}),
    ],
)
def test_advice_works(name, options, words, values):
    field, message = advised(CASES / name, **options)
    assert words in message and first(field) == approx(values)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("thousands.csv", "line 2, column 4: '1,000.5' has a thousands mark"),
        ("no_coordinates.txt", "no coordinates"),
        ("mesh.vtu", "VTK .* CSV"),
    ],
)
def test_refusals_blame_the_right_thing(name, words):
    with pytest.raises(espp.FieldError, match=words) as caught:
        espp.read_field(CASES / name)
    assert "cut short" not in str(caught.value)


def test_plain_hdf5_is_not_transposed():
    assert espp.read_field(CASES / "square.h5", **R, order=("point", "step")).values["v_r"].tolist() == [[1, 3], [2, 4]]


def written(tmp_path, text, name="field.txt"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def comsol(*headings, dimension=3, axes="x y z", row="0.03 0 0"):
    names = "  ".join(f"{heading} @ freq=62000" for heading, _ in headings)
    values = " ".join(str(value) for _, value in headings)
    return f"% Dimension: {dimension}\n% Nodes: 1\n% {axes}  {names}\n{row} {values}\n"


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (comsol(("utt (m/s^2)", 1), ("vtt", 2), ("wtt", 3)), {}, {"a_x": 1, "a_y": 2, "a_z": 3}),
        (comsol(("solid.uAmpX (nm)", 2), ("solid.uPhaseX (deg)", 60)), {}, {"u_x": 1e-9 * (1 - 3**0.5 * 1j)}),
        (comsol(("w", 3), ("V", 5), ("ux", 7), ("wZ (1)", 7), ("T (K)", 9), ("acpr.Ix (W/m^2)", 1)), {}, {"u_z": 3}),
        (comsol(("v (m/s)", 3), ("solid.sx (furlong)", 5), ("real(solid.sy) (Pa)", 1)), {}, {"v_y": 3}),
        (comsol(("comp1.u3 (mm)", 3), ("s1.sGpxy (kPa)", 5)), {}, {"u_x": 3e-3, "s_xy": 5e3}),
        ("x,y,z,u2,v2,w2,T (K),F (N),junk\n0.03,0,0,1,2,3,300,7,inf\n", F, {"u_x": 1, "u_y": 2, "u_z": 3}),
        ("X,Y,Z,U1,U2,V2,U.Magnitude,UR3\n0.03,0,0,1,2,3,4,5\n", F, {"u_x": 1, "u_y": 2, "v_y": 3}),
        ("# Units: mm, mm/sec\nFrequency: 62 kHz\nz,v_r\n0,2\n", R, {"v_r": 2e-3}),
        ("z,f,vz,gain\n[millimetres],[kHz],[microns per second],[dB]\n0,62,2,1\n", R, {"v_z": 2e-6}),
        ("x,y,z,u_z,note\n0.03,0,0,1," + "n" * 200_000 + "\n", F, {"u_z": 1}),
        (
            "ODB Name, Step, Frame, Node Label, X, Y, Z, U-U1, U-U3\n"
            "a.odb,Step-1,Increment 1: Frequency = 6.2000E+04,1,0.03,0,0,1,3\n",
            {},
            {"u_x": 1, "u_z": 3},
        ),
        (
            "Source File Name:\ta.svd\nFrequency:\t62 kHz\n\n"
            "Index\tX\tY\tZ\tMagnitude [mm/s]\tPhase [°]\n1\t0.03\t0\t0\t2\t60\n",
            {},
            {"v_z": 1e-3 * (1 - 3**0.5 * 1j)},
        ),
    ],
    ids=range(12),
)
def test_case_prefix_and_unit_are_evidence(text, options, values, tmp_path):
    field = espp.read_field(written(tmp_path, text), **options)
    assert (first(field), field.steps.tolist()) == (approx(values), [62e3])


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("% x,y,z,w (m) @ freq=1, h=1 mm,w (m) @ freq=1, h=2 mm\n0.03,0,0,5,6\n", {}, {"u_z": 5}),
        ("x,y,z,f,t,u_z\n0.03,0,0,5,0,1\n0.03,0,0,5,1,2\n", {}, {"u_z": 1}),
        ('x,y,z,u_z\n"1,030",0,0,"1,500"\n', F, {"u_z": 1.5}),
        ("x,y,z,real(u_z),imag(u_z),real(disp_z),imag(disp_z)\n0.03,0,0,1,2,3,4\n", F, {"u_z": 3 + 4j}),
    ],
    ids=range(4),
)
def test_more_advice_works(text, options, values, tmp_path):
    assert first(advised(written(tmp_path, text), **options)[0]) == approx(values)


def test_an_abaqus_report_of_several_frames_and_two_parts(tmp_path):
    real = (CASES / "abaqus.rpt").read_text()
    both = real + real.replace("6.2000E+04", "6.3000E+04").replace("3.E-09", "5.E-09")
    paths = [written(tmp_path, both, "re.rpt"), written(tmp_path, both.replace("E-09", "E-10"), "im.rpt")]
    field = espp.read_field(
        paths, names=[{"U.U3": f"{part}(u_z)", "U.U1": "", "U.U2": ""} for part in ("real", "imag")]
    )
    assert field.frequencies.tolist() == [62e3, 63e3]
    assert field.values["u_z"][:, 0] == approx(np.array([3e-9, 5e-9]) * (1 - 0.1j))


def test_one_file_for_each_receiver_or_component(tmp_path):
    paths = [written(tmp_path, f"Time (us),CH1 (mm/s)\n0,{n}\n4,{n + 1}\n", f"{n}.csv") for n in (1, 3)]
    field = espp.read_field(paths, positions=[0.1, 0.2], names={"CH1": "v_r"}, **R)
    assert (field.points[:, 2].tolist(), field.values["v_r"].tolist()) == ([0.1, 0.2], [[1e-3, 3e-3], [2e-3, 4e-3]])
    field = espp.read_field(paths, positions=[0.1, 0.1], names=[{"CH1": "v_r"}, {"CH1": "v_z"}], **R)
    assert first(field) == {"v_r": 1e-3, "v_z": 3e-3}
    with pytest.raises(espp.FieldError, match="3.csv gives v_r where an earlier file did"):
        espp.read_field(paths, positions=[0.1, 0.1], names={"CH1": "v_r"}, **R)
    written(tmp_path, "Time (us),CH1 (mm/s)\n0,1\n5,2\n", "3.csv")
    with pytest.raises(espp.FieldError, match="different frequencies or times"):
        espp.read_field(paths, positions=[0.1, 0.2], names={"CH1": "v_r"}, **R)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".npz", ".txt"])
def test_an_axisymmetric_export(suffix, tmp_path):
    mixture = Mixture({("transmitted", "L(0,1)"): 0.6, ("reflected", "L(0,2)"): 0.8j})
    r, theta, z = grid(1, (20, 28), (0.02, 0.03))
    rows = [
        f"{a} {b} {comsol_number(u[0])} {comsol_number(u[2])}"
        for a, b, u in zip(r, z, mixture.at(r, theta, z).conj(), strict=True)
    ]
    head = f"% Dimension: 2\n% Nodes: {len(r)}\n% r z u (m) @ freq=62000 w (m) @ freq=62000\n"
    field = espp.read_field(written(tmp_path, head + "\n".join(rows) + "\n"))
    espp.write_field(field, tmp_path / f"saved{suffix}")
    with pytest.warns(espp.FieldWarning) as caught:
        found = powers(convert(espp.read_field(tmp_path / f"saved{suffix}")))
    assert len(caught) == 1 and np.isnan(found["transmitted", "T(0,1)"])
    assert set(field.values) == {"u_r", "u_z"}
    assert gap({key: power for key, power in found.items() if key[1] != "T(0,1)"}, mixture.powers) < 1e-8


@pytest.mark.parametrize("name", ["field_v2.npz", "field_v2.txt"])
def test_version_2_opens(name):
    field = espp.read_field(ROOT / "tests" / "stored" / name)
    assert (field.circumferential_order, field.values["u_r"].tolist()) == (3, [[1 + 2j, 3j]])


def test_a_cluttered_mat_file(tmp_path):
    clutter = {
        "w": 3.9e5,
        "x": 7.0,
        "t": np.arange(9.0),
        "K": scipy.sparse.eye_array(10**5),
        "c": np.array([1, "a"], object),
    }
    scan = {"z": [0, 8], "z_unit": "mm", "v_r": [1j, 2j], "units": {"v_r": "mm/s"}}
    scipy.io.savemat(tmp_path / "a.mat", {**clutter, "z": np.arange(2.0), "scan": scan})
    field = espp.read_field(tmp_path / "a.mat", **R, **F)
    assert (field.points[:, 2].tolist(), field.values["v_r"].tolist()) == ([0, 0.008], [[-1e-3j, -2e-3j]])


def test_an_empty_array_in_mat_73_is_not_its_dimensions(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["z"], file["v_r"], file["theta"] = [[0.0], [0.008]], [[1.0], [2.0]], np.array([7, 0], "u8")
        file["theta"].attrs["MATLAB_empty"] = 1
    with (tmp_path / "a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert espp.read_field(tmp_path / "a.mat", **R, **F).points[:, 0].tolist() == [0.03, 0.03]


def test_netcdf_names_its_axes_and_packs_its_values(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        for name, unit in (("z", "mm"), ("time", "microseconds")):
            file.createDimension(name, 2)
            variable = file.createVariable(name, "d", (name,))
            variable[:], variable.units = [0, 4], unit
        variable = file.createVariable("v_r", "h", ("z", "time"))
        variable[:], variable.units, variable.scale_factor = [[2, 4], [6, 8]], "mm s-1", 0.5
    field = espp.read_field(tmp_path / "a.nc", **R)
    assert (field.times[1], field.values["v_r"]) == (approx(4e-6), approx(np.array([[1, 3], [2, 4]]) / 1e3))


UFF = (
    (CASES / "ordinate_code_0.uff")
    .read_text()
    .replace("         0    0    0    0 NONE                 m/s", "        11    0    0    0 NONE                 m/s")
)
GEOMETRY, SIGNALS = UFF[: UFF.index("    -1\n    58")], UFF[UFF.index("    -1\n    58") :]
OTHER_SIGNALS = SIGNALS.replace("1.00000E+00", "9.00000E+00")


@pytest.mark.parametrize(
    ("text", "words", "values"),
    [
        (UFF.replace("   12         0", "    5         0"), "function type 5", {"v_z": 1 - 2j}),
        (re.sub(r"(\d)   3 NONE", r"\1   0 NONE", UFF), "direction 0", {"v_r": 1 - 2j}),
        (GEOMETRY + OTHER_SIGNALS.replace("1   3\n", "2   3\n") + SIGNALS, "reference", {"v_z": 9 - 2j}),
        (UFF.replace("m/s ", "mm  "), "label says mm", {"u_z": (1 - 2j) * 1e-3}),
    ],
    ids=range(4),
)
def test_advice_on_universal_files_works(text, words, values, tmp_path):
    field, message = advised(written(tmp_path, text))
    assert words in message and first(field) == approx(values)


def test_a_signal_may_come_twice_only_with_the_same_values(tmp_path):
    assert first(espp.read_field(written(tmp_path, UFF + SIGNALS))) == approx({"v_z": 1 - 2j})
    with pytest.raises(espp.FieldError, match="different values of v_z for the same point"):
        espp.read_field(written(tmp_path, UFF + OTHER_SIGNALS))


def test_a_unit_that_overrides_a_label_is_noted_and_never_makes_two_files_equal(tmp_path):
    (in_m := tmp_path / "z.uff").write_text(UFF)
    (in_mm := tmp_path / "x.uff").write_text(along_x(UFF).replace("m/s ", "mm/s"))
    assert first(espp.read_field([in_m, in_mm])) == approx({"v_z": 1 - 2j, "v_x": 1e-3 - 2e-3j})
    field = espp.read_field(in_mm, value_unit="m/s")
    assert first(field) == approx({"v_x": 1 - 2j}) and "though the file says mm/s" in " ".join(field.assumptions)
    with pytest.raises(espp.FieldError, match="would make m/s and mm/s equal"):
        espp.read_field([in_m, in_mm], value_unit="m/s")


def test_a_length_unit_that_overrides_dataset_164_is_noted_and_never_makes_two_files_equal(tmp_path):
    (in_m := tmp_path / "m.uff").write_text(UFF)
    (in_mm := tmp_path / "mm.uff").write_text(UFF.replace("1.00000000000000000E+00", "1.00000000000000000E+03", 1))
    assert not any("length_unit" in note for note in espp.read_field(in_mm, length_unit="mm").assumptions)
    field = espp.read_field(in_mm, length_unit="m")
    assert field.points[0, 0] == approx(0.03) and "though the file says mm" in " ".join(field.assumptions)
    with pytest.raises(espp.FieldError, match="would make m and mm equal"):
        espp.read_field([in_m, in_mm], length_unit="mm")


def along_x(signals):
    return re.sub(r"(\d)   3 NONE", r"\1   1 NONE", signals)


def test_a_unit_of_displacement_spares_the_velocity_of_another_file(tmp_path):
    (velocity := tmp_path / "v.uff").write_text(UFF)
    (bare := tmp_path / "u.uff").write_text(UFF.replace("        11    0", "         8    0").replace("m/s ", "NONE"))
    assert first(espp.read_field([velocity, bare], value_unit="nm")) == approx({"v_z": 1 - 2j, "u_z": 1e-9 - 2e-9j})
    assert "Took v_z as u_z, since value_unit= is nm." in espp.read_field(velocity, value_unit="nm").assumptions


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (UFF + along_x(SIGNALS).replace("m/s ", "V   "), {"value_unit": "um/s"}, "state m/s and no unit of motion"),
        (UFF.replace("m/s   ", "m/s/V ") + along_x(SIGNALS).replace("m/s   ", "m/s/mV"), {}, "units, V and mV"),
        (
            UFF.replace("m/s   ", "m/s/N ") + along_x(SIGNALS).replace("NONE                \n ", "kN\n "),
            {},
            "N and kN",
        ),
    ],
    ids=range(3),
)
def test_signals_in_unlike_units_are_never_made_equal(text, options, words, tmp_path):
    with pytest.raises(espp.FieldError, match=words):
        espp.read_field(written(tmp_path, text), **options)


def test_one_frequency_of_a_universal_file_is_selected(tmp_path):
    with pytest.raises(espp.FieldError, match="select={'frequency'"):
        espp.read_field(written(tmp_path, UFF), **F)
    assert first(espp.read_field(written(tmp_path, UFF), select={"frequency": 62e3})) == approx({"v_z": 5 - 6j})


def test_signals_that_are_left_out_are_listed(tmp_path):
    field = espp.read_field(written(tmp_path, UFF + along_x(SIGNALS).replace("        11    0", "         0    0")))
    assert "Left out: signals of function type 12, m/s, direction 1." in field.assumptions


def test_a_sampling_rate_takes_the_unit_of_frequency(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"z": [0, 0.008], "fs": 2000.0, "v_r": np.ones((2, 5))})
    assert espp.read_field(tmp_path / "a.mat", **R, frequency_unit="kHz").times[1] == approx(0.5e-6)


def test_an_unknown_label_is_noted(tmp_path):
    field = espp.read_field(written(tmp_path, UFF.replace("m/s ", "kn  ")))
    assert any("'kn'" in note for note in field.assumptions)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("abscissa", "fd")
@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_binary_with_uneven_abscissae(abscissa, newline, tmp_path):
    header = SIGNALS.splitlines()[2:13]
    header[6] = f"{6:10}{2:10}{0:10}{0:13.5e}{0:13.5e}{0:13.5e}"
    # The second value's bytes spell a delimiter.
    (sly,) = struct.unpack("<d", b"    -1\n?")
    numbers = struct.pack(f"<{abscissa}dd{abscissa}dd", 60e3, 1, 2, 62e3, sly, 4)
    lines = [*GEOMETRY.splitlines(), "    -1", f"    58b{1:6}{2:6}{11:12}{len(numbers):12}", *header, ""]
    (tmp_path / "a.uff").write_bytes(newline.join(map(str.encode, lines)) + numbers + b"    -1" + newline)
    field = espp.read_field(tmp_path / "a.uff")
    assert (field.frequencies.tolist(), field.values["v_z"][:, 0].tolist()) == ([60e3, 62e3], [1 - 2j, sly - 4j])


def test_a_field_in_a_real_pipe_is_fitted():
    for pipe in (
        THICK.coated(0.002, espp.BITUMEN),
        THICK.filled(espp.WATER),
        espp.Pipe(0, 0.03, espp.ALUMINIUM).damped(0.02),
    ):
        r, theta, z = grid(15, (24, 30), (pipe.outer_radius,))
        sent, other = espp.mode(pipe, 40e3, "T(0,1)"), espp.mode(pipe, 40e3, "F(1,1)")
        before = sent.displacement(r, theta, z) + 0.3j * other.reversed().displacement(r, theta, z)
        u = np.where((z < 0)[:, None], before, 0.5 * other.displacement(r, theta, z - 0.1))
        report = espp.conversion(
            espp.Field.simulated(r, theta, z, u, frequencies=[40e3]),
            pipe,
            (-0.23, -0.08),
            (0.24, 0.46),
            "T(0,1)",
            device_length=0.1,
        )
        assert gap(powers(report), {("reflected", "F(1,1)"): 0.09, ("transmitted", "F(1,1)"): 0.25}) < 1e-6


def test_a_row_of_dashes_for_units_and_a_stray_last_line(tmp_path):
    text = "Job,Step,Part,Set,Side,x,y,z,u_z\n,,,,,-,-,-,\ntube,one,TUBE,wall,outer,0.03,0,0,3e-9\n"
    assert first(espp.read_field(written(tmp_path, text), **F)) == approx({"u_z": 3e-9})
    with pytest.raises(espp.FieldError, match="line 4 has 1 values where 9 are expected; check"):
        espp.read_field(written(tmp_path, text + "```\n"), **F)
