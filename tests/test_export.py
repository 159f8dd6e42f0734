import json
import re
import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
import OCP
import pytest
import shapely
import trimesh
from helpers import ROOT, THICK
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.Interface import Interface_Static
from OCP.STEPControl import STEPControl_Controller, STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopExp import TopExp_Explorer

import espp_lib as espp
from espp_lib import paper
from espp_lib.plots import sections
from espp_lib.workbench.export.captions import paragraphs
from espp_lib.workbench.export.drawing import drawing
from espp_lib.workbench.export.template import sheets, write_template

CLAD = espp.Pipe.layered(0.02, [(0.008, espp.ALUMINIUM), (0.002, espp.STEEL)])


def ring(inner, outer):
    return np.pi * (outer**2 - inner**2)


# Each device, with the volume in mm3 that it adds to the plain pipe.
DEVICES = {
    "notch": (paper.NOTCH, -ring(24, 30) * (158 - 190 / 6)),
    "notch without a base": (espp.notch(THICK, 0.004, -0.19, 0, 1), -ring(24, 30) * 95),
    "collar": (paper.COLLAR, ring(30, 33) * (40 + 190 / 6)),
    "join": (espp.join(THICK, espp.STEEL, 0.19, 0.05, 2), 0),
    "groove": (espp.groove(THICK, 0.00125, 0.138, 0.414, 3), -ring(28.75, 30) * 414 / 2),
    "tapered groove in layers": (espp.groove(CLAD, 0.003, 0.1, 0.25, -1, 0.3, 0.06), -ring(27, 30) * 0.3 * 190),
    "step": (espp.step(THICK, 0.013, 0.04, espp.STEEL), ring(30, 33) * 40),
    "plain": (espp.plain(THICK), 0),
    # Its mean width is that of two trapezoids.
    "sliding groove": (
        espp.groove(THICK, 0.002, [0.1, 0.13, 0.2, 0.3], 0.4, 3, [0.1, 0.5, 0.3]),
        -ring(28, 30) * 400 * (0.3 + 0.4) / 2,
    ),
    "glued rib": (
        espp.rib(THICK, 0.002, 0.18, 0.3, 3, 0.4, 0.06, espp.CARBON_EPOXY, espp.Layer(2e-4, espp.EPOXY)),
        ring(30, 32.2) * 0.4 * 240,
    ),
    "axial slot": (espp.slot(THICK, 0.03, 0.001, 0.005), -ring(25, 30) * 30 / (60 * np.pi)),
    "slot through the wall": (espp.slot(THICK, 0.0032, 0.03 * np.pi, 0.01), -ring(20, 30) * 3.2 / 2),
}
# The stored file has the constants that `espp.BITUMEN` had when it was written.
with warnings.catch_warnings(action="ignore", category=espp.MaterialWarning):
    BITUMEN = espp.Material.from_speeds(
        1860, 750, 1500, "bitumen", longitudinal_attenuation=0.023, shear_attenuation=0.24
    )
REAL = espp.rib(
    THICK.damped(0.004).coated(0.002, BITUMEN).filled(espp.WATER),
    0.002,
    [0.1, 0.2],
    0.2,
    material=espp.CARBON_EPOXY,
)


@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.slow
def test_export(name, tmp_path):
    device, added = DEVICES[name]
    paths = espp.export_device(device, tmp_path / "new")
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())
    assert espp.read_device(paths[0]) == device
    mesh = trimesh.load(paths[2])
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.euler_number == -2 * ("through" in name)
    plain = ring(20, 30) * (1e3 * device.length + 100)
    assert mesh.volume == pytest.approx(plain + added, rel=1e-3)


def read_step(path):
    """The number of solids, their volume in mm3, and whether they are valid."""
    reader, properties = STEPControl_Reader(), GProp_GProps()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    BRepGProp.VolumeProperties_s(shape := reader.OneShape(), properties, 1e-7, True)
    solids, count = TopExp_Explorer(shape, TopAbs_ShapeEnum.TopAbs_SOLID), 0
    while solids.More():
        count += 1
        solids.Next()
    return count, properties.Mass(), BRepCheck_Analyzer(shape).IsValid()


@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.slow
def test_step_is_one_closed_solid(name, tmp_path):
    device, added = DEVICES[name]
    espp.write_step(device, path := tmp_path / "part.step")
    count, volume, valid = read_step(path)
    assert (count, valid) == (1, True)
    plain = ring(20, 30) * (1e3 * device.length + 100)
    assert volume - plain == pytest.approx(added, rel=1e-3, abs=1e-6 * plain)
    assert "'1970-01-01T00:00:00'" in path.read_text()
    assert "CYLINDRICAL_SURFACE" in path.read_text() and path.read_text().count("ADVANCED_FACE") < 600


def test_step_of_one_material_and_without_opencascade(tmp_path, monkeypatch):
    espp.write_step(DEVICES["glued rib"][0], path := tmp_path / "ribs.step", material=espp.CARBON_EPOXY)
    assert read_step(path) == (3, pytest.approx(ring(30.2, 32.2) * 0.4 * 240, rel=1e-4), True)
    monkeypatch.setitem(sys.modules, "OCP", None)
    with pytest.raises(ImportError, match="pip install cadquery-ocp-novtk"):
        espp.write_step(paper.NOTCH, path)


@pytest.mark.parametrize("setting", ["xstep.cascade.unit", "write.step.unit"])
def test_step_is_in_millimetres_whatever_unit_another_library_has_set(setting, tmp_path):
    STEPControl_Controller.Init_s()
    Interface_Static.SetCVal_s(setting, "M")
    try:
        espp.write_step(espp.plain(THICK, 0.02), path := tmp_path / "part.step")
        assert Interface_Static.CVal_s(setting) == "M"
        with pytest.raises(ValueError, match="does not exist"):
            espp.write_step(espp.plain(THICK, 0.02), tmp_path / "missing" / "part.step")
        assert Interface_Static.CVal_s(setting) == "M"
    finally:
        Interface_Static.SetCVal_s(setting, "MM")
    assert "SI_UNIT(.MILLI.,.METRE.)" in path.read_text()
    assert read_step(path)[1] == pytest.approx(ring(20, 30) * 120)


def test_opencascade_without_libgl_is_not_taken_for_missing(tmp_path, monkeypatch):
    (tmp_path / "OCP.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "OCP")
    with pytest.raises(ImportError, match=r"installed but does not load: libGL\.so\.1.*apt install libgl1") as error:
        espp.write_step(paper.NOTCH, tmp_path / "part.step")
    assert "pip" not in str(error.value)


PIT = ((0, 0), (0.5, 0), (0.5, 0.02), (0, 0.02))


@pytest.mark.parametrize(
    ("regions", "symmetry", "solids", "void"),
    [
        ([espp.Region(0.025, 0.028, None, PIT)], 1, 1, ring(25, 28) * 20 * 0.5 / (2 * np.pi)),
        ([espp.Region(0.025, 0.028, None, PIT)], 3, 1, ring(25, 28) * 20 * 1.5 / (2 * np.pi)),
        # A loose piece in the void is a solid of its own.
        (
            [
                espp.Region(0.025, 0.028, None, PIT),
                espp.Region(0.026, 0.027, espp.STEEL, ((0.1, 0.005), (0.2, 0.005), (0.2, 0.015), (0.1, 0.015))),
            ],
            1,
            2,
            (ring(25, 28) * 20 * 0.5 - ring(26, 27) * 10 * 0.1) / (2 * np.pi),
        ),
    ],
)
def test_a_pit_under_a_coating_stays_empty(regions, symmetry, solids, void, tmp_path):
    espp.write_step(espp.Device(CLAD, regions, symmetry, 0.02), path := tmp_path / "pit.step")
    count, volume, valid = read_step(path)
    assert (count, valid) == (solids, True)
    assert ring(20, 30) * 120 - volume == pytest.approx(void, rel=1e-4)


def test_an_old_opencascade_is_refused_before_it_is_called(tmp_path, monkeypatch):
    monkeypatch.setattr(OCP, "__version__", "7.9.3.1")
    with pytest.raises(ImportError, match=r"8 or later, and this one is 7\.9\.3\.1"):
        espp.write_step(paper.NOTCH, tmp_path / "part.step")
    assert not list(tmp_path.iterdir())


def drawn_words(device, tmp_path):
    espp.write_drawing(device, tmp_path / "drawing.svg")
    return " ".join(" ".join(ElementTree.parse(tmp_path / "drawing.svg").getroot().itertext()).split())


@pytest.mark.parametrize("name", ["groove", "tapered groove in layers", "notch", "notch without a base"])
def test_the_stated_handedness_and_lead_are_those_of_the_edges(name, tmp_path):
    device = DEVICES[name][0]
    words = drawn_words(device, tmp_path)
    sides = np.vstack([np.diff(line, axis=0) for line in device.edges(device.regions[0])])
    sloping = sides[(abs(sides) > 1e-6).all(axis=1)]
    turn, advance = sloping[abs(sloping[:, 1]).argmax()]
    # An ordinary screw advances along z as it turns from x to y.
    assert ("Right-handed" in words, "Left-handed" in words) == (advance / turn > 0, advance / turn < 0)
    assert float(re.search(r"Lead: ([\d.]+) mm", words)[1]) == pytest.approx(
        2e3 * np.pi * abs(advance / turn), abs=0.01
    )


def test_the_drawing_names_the_materials_and_explains_the_shading(tmp_path):
    words = drawn_words(DEVICES["glued rib"][0], tmp_path)
    assert "Material: aluminium" in words and "Shaded in the unrolled view: 0.200 mm of epoxy" in words
    assert "bonded on, between the diameters 60.4 and 64.4 mm" in words and "2.000 added" in words
    words = drawn_words(DEVICES["sliding groove"][0], tmp_path)
    assert "Shaded in the unrolled view: cut away, 2.000 mm deep" in words and "8.000 left" in words
    assert re.findall(r"then lead ([\d.]+)", words) == ["300.00", "390.00", "600.00", "900.00"]


def test_the_drawing_has_one_depth_and_the_width_round_the_pipe():
    words = " ".join(paragraphs(espp.groove(THICK, 0.001539, 0.14, 0.43, -3, 0.4, 0.1))[0].lines)
    assert re.findall(r"\b1\.5\d*", words) == ["1.539", "1.539"]
    assert f"width round the pipe: {0.4 * 60 * np.pi / 3:.2f} mm" in words
    stations = " ".join(paragraphs(DEVICES["sliding groove"][0])[-1].lines)
    degrees = np.array(re.findall(r"(-?[\d.]+)° to (-?[\d.]+)°", stations), float)
    assert np.diff(degrees).ravel() == pytest.approx(np.array([0.1, 0.3, 0.5, 0.4, 0.3]) * 120, abs=0.02)


@pytest.mark.parametrize("starts", [3, -2])
def test_the_width_across_is_the_distance_between_a_grooves_two_edges(starts, tmp_path):
    device = espp.groove(THICK, 0.001, 0.14, 0.43, starts, 0.4)
    corners = np.array(device.regions[0].outline) * [30, 1e3]
    one_edge, other = shapely.LineString(corners[:2]), shapely.LineString(corners[2:])
    stated = re.findall(r"across(?: the groove:)? ([\d.]+)|, ([\d.]+) across", drawn_words(device, tmp_path))
    assert [float(a or b) for a, b in stated] == pytest.approx([one_edge.distance(other)] * 4, abs=0.01)


@pytest.mark.parametrize(
    ("device", "sheet", "reduction"),
    [
        (espp.collar(espp.Pipe(0.005, 0.001, espp.STEEL), 0.002, espp.STEEL, 0.03, 0.01, 2), (210, 297), 1),
        (paper.NOTCH, (297, 420), 1),
        (DEVICES["sliding groove"][0], (420, 594), 1),
        (espp.groove(espp.standard_pipe(12), 0.001, 0.3, 1.5), (841, 1189), 2),
    ],
)
def test_the_drawing_lies_on_a_standard_sheet_to_scale_with_its_origin_marked(device, sheet, reduction):
    with espp.plots.style.context():
        figure = drawing(device, carries_letters=True)
        figure.set_dpi(72)
        renderer = FigureCanvasAgg(figure).get_renderer()
        texts = [text for axes in figure.axes for text in axes.texts if text.get_text()]
        boxes = {text.get_text(): shapely.box(*text.get_window_extent(renderer).extents) for text in texts}
    per_mm = figure.dpi / 25.4
    assert sorted(25.4 * figure.get_size_inches()) == pytest.approx(sheet)
    origin, far = figure.axes[0].transData.transform([(0, 0), (100, 100)])
    assert (far - origin) / per_mm == pytest.approx(np.array([100, -100]) / reduction)
    assert any(f"Scale 1:{reduction}." in text for text in boxes)
    assert abs(boxes["z = 0"].bounds[2] - origin[0]) < 2 * per_mm
    assert abs(boxes["θ = 0"].centroid.y - origin[1]) < per_mm
    whole = shapely.union_all(list(boxes.values()))
    assert shapely.box(*figure.bbox.padded(-10 * per_mm).extents).contains(whole)
    assert whole.area == pytest.approx(sum(box.area for box in boxes.values())), "some words overlap"


@pytest.mark.parametrize(
    ("device", "names"),
    [
        (espp.groove(THICK, 0.0015, 0.14, 0.437, 3, 0.376, 0.117), {"period", "along", "repeat"}),
        (espp.groove(THICK, 0.0015, 0.1, 0.33, -2, 0.3, 0.02), {"period", "along", "repeat"}),
        (espp.groove(THICK, 0.003, 2.6, 0.15, 3), {"repeat"}),
        (paper.NOTCH, {"repeat"}),
        (DEVICES["step"][0], set()),
    ],
)
def test_dimensions_run_between_edges(device, names):
    axes = espp.plots.unrolled(Figure().add_subplot(), device)
    edges = shapely.MultiLineString([line[:, ::-1] * [1e3, 30] for line in device.edges(device.regions[0])])
    texts = [text for text in axes.texts if text.get_text() or text.arrow_patch]
    arrows = {label.get_text().split()[0]: arrow for arrow, label in zip(texts[::2], texts[1::2], strict=True)}
    assert arrows.keys() & {"period", "along", "repeat"} == names
    if "across" in arrows:
        assert max(edges.distance(shapely.Point(end)) for end in (arrows["across"].xy, arrows["across"].xyann)) < 1e-3
    for name in names:
        for z, arc in (arrows[name].xy, arrows[name].xyann):
            if name == "repeat":
                assert np.hypot(*(shapely.get_coordinates(edges) - [1e3 * device.length, arc]).T).min() < 1e-3
            else:
                assert edges.distance(shapely.Point(z, 0)) < 1e-3


@pytest.mark.parametrize("name", ["groove 7", "$x^$ " + "W" * 70, "long " * 400])
def test_the_template_names_the_part_and_explains_the_shading_within_the_page(name):
    figure = next(sheets(replace(DEVICES["groove"][0], name=name)))
    window, captions = figure.axes
    lines = [text for text in captions.texts if not hasattr(text, "xy")]
    words = " ".join(text.get_text() for text in lines)
    assert words.startswith(name[:8]) and ("cut away, 1.250 mm deep" in words or len(name) > 1000)
    for box in (text.get_window_extent() for text in lines):
        assert box.y0 > 10 * figure.dpi / 25.4 and box.y1 < window.bbox.y0 and box.x1 < figure.bbox.x1


def test_the_section_has_the_area_of_the_wall_that_is_left():
    axes = Figure().add_subplot()
    sections.lengthwise(axes, DEVICES["groove"][0], top=0)
    area = sum(np.ptp(patch.get_xy(), axis=0).prod() for patch in axes.patches)
    assert area == pytest.approx(10 * (414 + 20) - 1.25 * 414 / 2, rel=1e-4)


@pytest.mark.slow
def test_the_template_covers_the_device_at_full_size_on_a4(tmp_path):
    device = espp.groove(espp.standard_pipe(4), 0.001, 0.2, 0.45, 3)
    points = np.random.default_rng(0).random((500, 2)) * [450, np.pi * 114.3]
    seen, pages = np.zeros(len(points), int), list(sheets(device))
    for figure in pages:
        axes, per_mm = figure.axes[0], figure.dpi / 25.4
        assert sorted(25.4 * figure.get_size_inches()) == pytest.approx([210, 297])
        on_paper = axes.transData.transform(points) / per_mm
        assert np.diff(on_paper, axis=0) == pytest.approx(np.diff(points, axis=0) * [1, -1])
        seen += [axes.bbox.contains(*point) for point in per_mm * on_paper]
    assert seen.min() == 1 and seen.max() > 1
    write_template(device, path := tmp_path / "template.pdf")
    assert len(re.findall(rb"/Type /Page\b", path.read_bytes())) == len(pages) == 6
    with pytest.raises(espp.TooLargeError, match="sheets"):
        write_template(espp.groove(espp.standard_pipe(24), 0.001, 1.0, 10.0), path)
    assert path.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["two\nlines\x07", "螺旋管", "W" * 70, "50 % of $x_1$"])
@pytest.mark.slow
def test_the_drawing_ignores_the_users_style_and_holds_any_name(name, tmp_path, recwarn):
    device = replace(paper.NOTCH, name=name)
    espp.write_drawing(device, tmp_path / "plain.svg")
    with matplotlib.style.context(["dark_background", {"text.usetex": True, "font.size": 30}]):
        espp.write_drawing(device, tmp_path / "styled.svg")
        espp.write_drawing(device, tmp_path / "styled.pdf")
    assert (tmp_path / "styled.svg").read_bytes() == (tmp_path / "plain.svg").read_bytes()
    texts = [text.strip() for text in ElementTree.parse(tmp_path / "plain.svg").getroot().itertext()]
    assert "".join(name.replace("\x07", "<U+0007>").split()) in "".join("".join(texts).split())
    # A bold W is 3.3 mm wide, and a column has 120 mm for it.
    assert max(text.count("W") for text in texts) < 37
    assert not recwarn


def test_the_stl_has_the_right_hand_and_can_hold_one_material(tmp_path):
    espp.write_stl(DEVICES["join"][0], tmp_path / "insert.stl", material=espp.STEEL)
    mesh = trimesh.load(tmp_path / "insert.stl")
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(ring(20, 30) * (50 + 190 / 4), rel=1e-3)
    x, y, z = mesh.vertices.T
    assert (z <= 1e3 * espp.height_profile(np.arctan2(y, x) - 1e-5, 0.19, 0.05, 2) + 0.01).all()


def test_edges_lie_on_the_groove(tmp_path):
    espp.write_edges(espp.groove(THICK, 0.001, 0.138, 0.414, -3), tmp_path / "edges.csv")
    rows = np.genfromtxt(tmp_path / "edges.csv", delimiter=",", names=True)
    sloping = rows[(rows["z_mm"] > 1e-3) & (rows["z_mm"] < 413.999)]
    turns = 2 * (sloping["z_mm"] / 138 + 3 * sloping["theta_deg"] / 360)
    assert len(sloping) > 2000
    assert turns == pytest.approx(turns.round(), abs=1e-5)
    assert rows["y_mm"] == pytest.approx(30 * np.sin(rows["arc_mm"] / 30), abs=1e-4)


def test_the_drawing_is_full_size_and_keeps_text_as_text(tmp_path):
    espp.write_drawing(replace(paper.NOTCH, name="<b>$x^$ & y"), tmp_path / "drawing.svg")
    root = ElementTree.parse(tmp_path / "drawing.svg").getroot()
    assert root.get("width") == root.get("viewBox").split()[2] + "pt"
    texts = "\n".join(root.itertext())
    assert "<b>$x^$ & y" in texts and "base 94.67" in texts and "circumference 188.50" in texts
    border = next(e.get("d") for e in root.iter() if e.get("d") and "dasharray" in e.get("style", ""))
    corners = np.array(re.findall(r"[\d.]+", border), float).reshape(-1, 2)
    assert np.ptp(corners, axis=0) * 25.4 / 72 == pytest.approx([158, 60 * np.pi], abs=0.01)


def test_version_1_still_opens():
    assert espp.read_device(ROOT / "tests" / "stored" / "device_v1.json") == DEVICES["tapered groove in layers"][0]


def test_version_2_holds_the_new_materials(tmp_path):
    espp.write_device(REAL, tmp_path / "device.json")
    for path in (tmp_path / "device.json", ROOT / "tests/stored/device_v2.json"):
        with pytest.warns(espp.MaterialWarning, match="bitumen"):
            assert espp.read_device(path) == REAL


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.update(version=99), "upgrade"),
        (lambda d: d.update(version="1"), "whole number without quotes"),
        (lambda d: d.update(length=10**400), "length is 1000"),
        (lambda d: d.pop("format"), "not a device description"),
        (lambda d: d.pop("regions"), "lacks the key 'regions'"),
        (lambda d: d.update(lenght=1), "lenght"),
        (lambda d: d["pipe"].update(thickness="10 mm"), "thickness"),
        (lambda d: d.update(length=0.01), "past the device's length"),
    ],
)
def test_a_bad_description_is_refused(change, words, tmp_path):
    espp.write_device(paper.NOTCH, path := tmp_path / "device.json")
    change(content := json.loads(path.read_text()))
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match=words):
        espp.read_device(path)
