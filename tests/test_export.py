import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from helpers import ROOT, THICK

import espp_lib as espp
from espp_lib import paper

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
}


@pytest.mark.parametrize("name", DEVICES)
def test_export(name, tmp_path):
    device, added = DEVICES[name]
    paths = espp.export_device(device, tmp_path / "new")
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())
    assert espp.read_device(paths[0]) == device
    mesh = trimesh.load(paths[2])
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.euler_number == 0
    plain = ring(20, 30) * (1e3 * device.length + 100)
    assert mesh.volume == pytest.approx(plain + added, rel=1e-3)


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


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.update(version=2), "upgrade"),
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
