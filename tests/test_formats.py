"""Random mixtures of modes, written in each format without the library, come back with their powers and hand."""

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import ROOT, THICK, Mixture, comsol_number, comsol_text, convert, gap, grid, powers
from scipy.spatial.transform import Rotation

import espp_lib as espp

POINTS = grid(rings=(20, 28))
VELOCITY = -2j * np.pi * 62e3


def spreadsheet(path, mixture):
    path.write_text(comsol_text(*mixture.cartesian(*POINTS)))


def comsol_csv_of_velocity(path, mixture):
    points, u = mixture.cartesian(*POINTS)
    names = [f"solid.u_t{axis} (mm/s)" for axis in "XYZ"]
    path.write_text(comsol_text(points, 1e3 * VELOCITY * u, names, " @ 2: freq=62 kHz, h=0.19", ","))


def tilted_and_moved(path, mixture):
    points, u = mixture.cartesian(*POINTS)
    turn = Rotation.from_rotvec([0.2, 1.1, -0.3]).as_matrix()
    path.write_text(comsol_text(points @ turn.T + 0.3 * turn[:, 0], u @ turn.T))


def sectionwise(path, mixture):
    points, u = mixture.cartesian(*POINTS)
    lines = [f"% Nodes: {len(points)}", "% Elements: 1", "% Expressions: 3", "% Length unit: m", "% Coordinates"]
    lines += [" ".join(map(str, point)) for point in points] + ["% Elements (triangles)", "1 2 3"]
    for name, values in zip("uvw", u.conj().T, strict=True):
        lines += [f"% Data ({name} (m) @ freq=62000)", *map(comsol_number, values)]
    path.write_text("\n".join(lines) + "\n")


def comsol_grid(path, mixture):
    x, y, z = np.linspace(-0.03, 0.03, 12), np.linspace(-0.03, 0.03, 11), np.unique(POINTS[2])
    zz, yy, xx = (part.ravel() for part in np.meshgrid(z, y, x, indexing="ij"))
    r, u = np.hypot(xx, yy), np.full((len(xx), 3), np.nan, complex)
    solid = (r >= 0.02) & (r <= 0.03)
    u[solid] = mixture.cartesian(r[solid], np.arctan2(yy, xx)[solid], zz[solid])[1].conj()
    lines = ["% Length unit,m", "% Grid", *(",".join(map(str, axis)) for axis in (x, y, z))]
    for name, values in zip("uvw", u.T, strict=True):
        lines += ["% Data", f"% {name} (m) @ freq=62000"]
        lines += [
            ",".join("NaN" if np.isnan(v) else comsol_number(v) for v in row) for row in values.reshape(-1, len(x))
        ]
    path.write_text("\n".join(lines) + "\n")


def plain_csv(path, mixture):
    (r, theta, z), u = POINTS, 1e9 * mixture.at(*POINTS)
    head = "point,r_mm,Theta [deg],z (mm),frequency_khz,"
    head += "Re(u_r) (nm),Im(u_r) (nm),u_theta_re_nm,u_theta_im_nm,uz_abs (nm),uz_phase (deg)"
    table = np.c_[
        1e3 * r,
        np.degrees(theta),
        1e3 * z,
        0 * z + 62,
        u[:, :2].copy().view(float),
        abs(u[:, 2]),
        np.angle(u[:, 2], deg=True),
    ]
    path.write_text("\n".join([head, *(f"P{i}," + ",".join(map(str, row)) for i, row in enumerate(table))]))


def dataset(number, lines, tail=b""):
    return "\n".join(["    -1", number, *lines, ""]).encode() + tail + b"    -1\n"


def spectrum_record(node, direction, value, binary, ordinate=11):
    """Dataset 58 with the values at 0 and 62 kHz, in double precision."""
    values = np.array([0, value], complex).view(float)
    head = [
        "Response",
        *["NONE"] * 4,
        f"{12:5}{1:10}{1:5}{0:10} {'NONE':10}{node:10}{direction:4} {'NONE':10}{1:10}{1:4}",
    ]
    head.append(f"{6:10}{2:10}{1:10}{0:13.5e}{62e3:13.5e}{0:13.5e}")
    head += [f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {'NONE':20}" for code in (18, ordinate, 0, 0)]
    if binary:
        return dataset(f"    58b{1:6}{2:6}{11:12}{32:12}{0:6}{0:6}{0:12}{0:12}", head, values.astype("<f8").tobytes())
    return dataset("    58", [*head, "".join(f"{v:20.12e}" for v in values)])


def universal(path, mixture, binary=False, points=None, u=None, systems=None):
    """Velocity in mm/s, with the second direction reversed and a reference channel at each node."""
    if points is None:
        points, u = mixture.cartesian(*POINTS)
    nodes = list(enumerate(1e3 * points, 7))
    sets = [
        dataset("   164", [f"{5:10}{'mm':20}{1:10}", f"{1e3:25.17e}{1:25.17e}{1:25.17e}", f"{0:25.17e}"]),
        dataset("  2411", [f"{n:10}{0:10}{n:10}{1:10}\n" + "".join(f"{x:25.16e}" for x in p) for n, p in nodes]),
    ]
    if systems is not None:
        rows = ["\n".join("".join(f"{x:25.16e}" for x in row) for row in (*axes, (0, 0, 0))) for axes in systems]
        sets.append(
            dataset("  2420", ["1", "pipe", *(f"{n:10}{0:10}{1:10}\nlocal\n{r}" for n, r in enumerate(rows, 7))])
        )
    for node, values in enumerate(1e3 * (VELOCITY * u).conj() * [1, -1, 1], 7):
        sets += [
            spectrum_record(node, d, v, binary) for d, v in zip((1, -2, 3), values, strict=True) if not np.isnan(v)
        ]
        sets.append(spectrum_record(node, 3, 1.0, binary, ordinate=0))
    path.write_bytes(b"".join(sets))


def universal_with_local_axes(path, mixture):
    systems = Rotation.from_rotvec(np.outer(POINTS[1], [0, 0, -1])).as_matrix()
    universal(path, None, points=mixture.cartesian(*POINTS)[0], u=mixture.at(*POINTS), systems=systems)


def binary_universal(path, mixture):
    universal(path, mixture, binary=True)


def mat(path, mixture):
    points, u = mixture.cartesian(*POINTS)
    with path.open("wb") as stream:
        scipy.io.savemat(
            stream, {"scan": {"xyz": points, "velocity": (VELOCITY * u).conj(), "freq": 62e3, "note": "x"}}
        )


def mat73(path, mixture):
    theta, z = np.unique(POINTS[1]), np.unique(POINTS[2])
    u = mixture.at(0.03, theta[:, None], z).conj()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in {"theta": theta[None], "z_mm": 1e3 * z[None], "r": [[0.03]], "f": [[62e3]]}.items():
            file[name] = np.transpose(value)
        for name, value in zip(("ur", "ut", "uz"), u.T, strict=True):
            file[name] = np.rec.fromarrays([value.real, value.imag], names="real,imag")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def npz(path, mixture):
    points, u = mixture.cartesian(*POINTS)
    with path.open("wb") as stream:
        np.savez(stream, **dict(zip("xyzuvw", [*points.T, *u.T], strict=True)), frequency=62e3)


WRITERS = [
    spreadsheet,
    comsol_csv_of_velocity,
    tilted_and_moved,
    sectionwise,
    comsol_grid,
    plain_csv,
    universal,
    binary_universal,
    universal_with_local_axes,
    mat,
    mat73,
    npz,
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::espp_lib.FieldWarning")
@pytest.mark.parametrize("write", WRITERS)
def test_round_trip(write, tmp_path):
    mixture = Mixture.random(10 * WRITERS.index(write))
    write(tmp_path / "field", mixture)
    report = convert(espp.read_field(tmp_path / "field"), frequency=62e3)
    assert gap(powers(report), mixture.powers) < 1e-5
    assert report.incident_power == pytest.approx(1, rel=1e-4)
    assert all("axis" in text for text in report.warnings)


@pytest.mark.parametrize("suffix", [".npz", ".txt", ".csv"])
@pytest.mark.parametrize("kind", ["frequencies", "times"])
@pytest.mark.parametrize("names", [("u_x", "u_z", "s_xy", "s_zz", "i_y"), ("v_r", "v_theta", "s_thetaz", "a_z")])
def test_saved_fields_come_back_whole(names, kind, suffix, tmp_path):
    rng = np.random.default_rng(0)
    values = {name: rng.normal(size=(3, 5)) * (1 + 2j if kind == "frequencies" else 1) for name in names}
    values[names[0]][1, 2] = np.nan
    frame = espp.Frame.of((1, 2, 2), (0.1, 0, 0))
    field = espp.Field(
        rng.normal(size=(5, 3)),
        values,
        **{kind: [1.1e-3, 2.0, 61999.987]},
        frame=frame,
        provenance="measured",
        source='a,\n"b',
    )
    espp.write_field(field, tmp_path / f"field{suffix}")
    back = espp.read_field(tmp_path / f"field{suffix}")
    assert list(getattr(back, kind)) == list(field.steps)
    assert back.points == pytest.approx(field.points)
    assert back.provenance == "measured"
    assert back.frame.axis + back.frame.origin == pytest.approx(frame.axis + frame.origin)
    assert back.values.keys() == values.keys()
    for name in names:
        np.testing.assert_allclose(back.values[name], values[name], rtol=1e-9)


@pytest.mark.parametrize("name", ["field_v1.npz", "field_v1.txt"])
def test_version_1_still_opens(name):
    field = espp.read_field(ROOT / "tests" / "stored" / name)
    assert (field.provenance, field.frame.axis, list(field.frequencies)) == ("simulated", (1, 0, 0), [61e3, 62e3])
    assert field.points.tolist() == [[0.1, 0.03, 0], [0.2, 0, 0.03]]
    assert field.values["u_theta"].tolist() == [[1 + 2j, 3j], [-4, 5 - 6j]]


@pytest.mark.parametrize("suffix", [".npz", ".txt"])
def test_a_failed_write_leaves_the_old_file(suffix, tmp_path, monkeypatch):
    def fail(_, path):
        path.write_text("half")
        raise OSError("disk full")

    for name in ("write_npz", "write_comsol"):
        monkeypatch.setattr(f"espp_lib.workbench.fields.formats.native.{name}", fail)
    (path := tmp_path / f"field{suffix}").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        espp.write_field(Mixture({}).field(*POINTS), path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(path.name, "old")]


def test_single_head_scan(tmp_path):
    """The pipe lies along the file's x, under a head that looks down z and reports a stand-off of -1 m."""
    r, theta, z = grid(9, (22, 30), span=2.2)
    mixture = Mixture({("transmitted", "F(3,2)"): 0.8, ("reflected", "L(0,2)"): 0.6j})
    points, u = (part[:, [2, 0, 1]] for part in mixture.cartesian(r, theta + 0.6, z))
    universal(tmp_path / "scan.uff", None, points=points * [1, 1, 0] + [0, 0.05, -1], u=u * [np.nan, np.nan, 1])
    with pytest.raises(espp.FieldError, match="needs its radius"):
        convert(espp.read_field(tmp_path / "scan.uff"))
    field = espp.read_field(tmp_path / "scan.uff", axis="x", origin=(0, 0.05, 0), radius=THICK.outer_radius)
    assert gap(powers(convert(field, frequency=62e3, orders=[-3, 3])), mixture.powers) < 1e-4


@pytest.mark.parametrize("write", [universal, binary_universal, mat, mat73, npz, sectionwise, comsol_grid])
def test_truncated_files_are_refused(write, tmp_path):
    write(path := tmp_path / "field", Mixture.random(0))
    content = path.read_bytes()
    for keep in (len(content) // 3 + 11, len(content) * 9 // 10 + 7):
        path.write_bytes(content[:keep])
        with pytest.raises(espp.FieldError, match="cut short|not a finite number"):
            espp.read_field(path)


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (open, (str(tmp_path / "sprung"), "w"))

    np.savez(tmp_path / "field.npz", u=np.array([Trap()]))
    with pytest.raises(espp.FieldError, match="pickled"):
        espp.read_field(tmp_path / "field.npz")
    assert not (tmp_path / "sprung").exists()


def test_arrays_need_an_order_when_their_lengths_are_equal(tmp_path):
    values = np.arange(9.0).reshape(3, 3)
    np.savez(path := tmp_path / "line.npz", z=[0, 1, 2], t_ms=[0, 1, 2], signal=values)
    options = {"names": {"signal": "v_r"}, "radius": 0.03}
    with pytest.raises(espp.FieldError, match="order="):
        espp.read_field(path, **options)
    field = espp.read_field(path, order=("point", "step"), **options)
    assert (field.values["v_r"].tolist(), field.times.tolist()) == (values.T.tolist(), [0, 1e-3, 2e-3])


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"velocity": np.ones((3, 3)), "z": [0, 1, 2], "f": 5e4}, "three components cannot be told apart"),
        ({"v_r": np.ones((4, 2)), "z": [0, 1], "Z": [0, 2], "fs": 1e6}, "could each be its z"),
        ({"v_r": np.ones((4, 2)), "z": [0, 1, 2], "fs": 1e6}, "of z is not in that of v_r"),
        ({"v_r": np.ones((4, 2)), "z": [0, 1], "fs": 0}, "greater than zero"),
        ({"v_r": np.ones((4, 2)), "z": [0, 1], "t": [0, 1, 2]}, "no frequencies or times make up the rest"),
    ],
)
def test_arrays_that_do_not_fit_together_are_refused(arrays, words, tmp_path):
    np.savez(tmp_path / "line.npz", **arrays)
    with pytest.raises(espp.FieldError, match=words):
        espp.read_field(tmp_path / "line.npz", radius=0.03)


def test_a_newer_version_and_a_huge_file_are_refused(tmp_path):
    np.savez(tmp_path / "new.npz", espp_field_version=3)
    with pytest.raises(espp.FieldError, match="upgrade"):
        espp.read_field(tmp_path / "new.npz")
    with h5py.File(tmp_path / "huge.mat", "w") as file:
        file.create_dataset("u", (10**5, 10**5), float, chunks=(10, 10))
    with pytest.raises(espp.TooLargeError, match="limit of 4 GB"):
        espp.read_field(tmp_path / "huge.mat")


@pytest.mark.parametrize("keywords", [{}, {"length_unit": "mm"}])
def test_radial_signals_of_a_pipe_beside_the_origin(keywords, tmp_path):
    angles, origin = np.array([0.3, 1.2, 2.5]), np.array([0.1, 0.2, 0.0])
    systems = Rotation.from_rotvec(np.outer(angles, [0, 0, -1])).as_matrix()
    radial = np.array([[size, np.nan, np.nan] for size in (1e-9, 2e-9, 3e-9)])
    universal(tmp_path / "scan.uff", None, points=origin + 0.03 * systems[:, 0], u=radial, systems=systems)
    field = espp.read_field(tmp_path / "scan.uff", axis="z", origin=origin, **keywords)
    assert field.values["v_r"][-1] == pytest.approx(VELOCITY * radial[:, 0])


def test_a_unit_for_the_velocity_leaves_the_displacement_in_the_files_unit(tmp_path):
    universal(path := tmp_path / "scan.uff", None, points=np.array([[0.03, 0, 0]]), u=np.ones((1, 3)) / VELOCITY)
    path.write_bytes(path.read_bytes() + spectrum_record(7, 1, 5.0, binary=False, ordinate=8))
    field = espp.read_field(path, value_unit="um/s")
    assert (field.values["v_x"][-1, 0], field.values["u_x"][-1, 0]) == pytest.approx((1e-3, 5e-3))
    assert "Took v_x in um/s, by value_unit=, though the file says mm/s." in field.assumptions
