"""Pipes and devices as JSON files."""

import json
import re
from pathlib import Path

import pytest
from helpers import THICK

import espp_lib as espp

COATED = THICK.coated(0.002, espp.CARBON_EPOXY).filled(espp.WATER)
STORED = Path(__file__).parent / "stored"
OIL = espp.Fluid(1450, 950, "oil", attenuation=0.01)
SOIL = espp.Material(1.15e8, 0.42, 1800, "soil", loss_factor=0.05)


def test_a_pipe_loads_back_from_its_own_file_and_from_a_devices(tmp_path):
    espp.write_pipe(COATED, tmp_path / "pipe.json")
    espp.write_device(espp.plain(COATED), tmp_path / "device.json")
    assert espp.read_pipe(tmp_path / "pipe.json") == espp.read_pipe(tmp_path / "device.json") == COATED


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 99}, "upgrade"), ({"format": "other"}, "not a pipe"), ({"thickness": 1}, "unknown key 'thickness'")],
)
def test_a_pipe_file_that_is_not_understood_is_refused(change, words, tmp_path):
    espp.write_pipe(COATED, path := tmp_path / "pipe.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=f"pipe.json.*{words}"):
        espp.read_pipe(path)


@pytest.mark.parametrize("pipe", [COATED, THICK.filled(OIL), THICK.surrounded(OIL), COATED.surrounded(SOIL)])
def test_a_device_is_written_in_the_newest_version(pipe, tmp_path):
    espp.write_device(espp.plain(pipe), path := tmp_path / "device.json")
    assert json.loads(path.read_text())["version"] == 3
    assert espp.read_device(path).pipe == pipe


def test_the_stored_files_with_surroundings_open():
    assert espp.read_device(STORED / "device_v3.json").pipe == THICK.filled(OIL).surrounded(SOIL)
    assert espp.read_pipe(STORED / "pipe_v1.json") == COATED.surrounded(OIL)


def test_every_change_to_a_pipe_keeps_its_surroundings_but_bare():
    pipe = THICK.surrounded(SOIL)
    changed = [pipe.coated(0.001, espp.EPOXY), pipe.damped(0.01), pipe.filled(OIL), pipe.with_wall(0.004)]
    assert [each.surroundings for each in changed] == [SOIL] * 4
    assert pipe.filled(OIL).undamped == THICK.filled(espp.Fluid(1450, 950)).surrounded(SOIL.undamped)
    assert pipe.bare == pipe.surrounded(None) == THICK
    with pytest.raises(ValueError, match="the 3D solver cannot take a surrounded pipe.*soil"):
        pipe.check_not_surrounded("the 3D solver")
    with pytest.raises(ValueError, match="surroundings is .* must be an espp.Fluid or espp.Material"):
        THICK.surrounded(espp.CARBON_EPOXY)


def test_a_chain_is_saved_as_one_device(tmp_path):
    part = espp.notch(THICK, 0.006, 0.09, 0.02, 3)
    line = espp.chain(part, 0.5, part)
    espp.write_device(line, tmp_path / "line.json")
    assert espp.read_device(tmp_path / "line.json") == line.merged()


def test_an_unknown_key_is_named_with_its_place_and_the_keys_that_are_allowed():
    with pytest.raises(ValueError, match="pipe.material has the unknown key 'supplier'.*youngs_modulus, poisson_ratio"):
        espp.read_pipe(STORED.parent / "cases" / "pipe_extra_key.json")


@pytest.mark.parametrize(
    ("steps", "where", "needed"),
    [
        ([], "the device", "length"),
        (["pipe"], "pipe", "thickness"),
        (["pipe", "fluid"], "pipe.fluid", "density"),
        (["pipe", "surroundings"], "pipe.surroundings", "density"),
        (["pipe", "coatings", 0], "pipe.coatings[0]", "material"),
        (["pipe", "coatings", 0, "material"], "pipe.coatings[0].material", "density"),
        (["regions", 0], "regions[0]", "outline"),
    ],
)
def test_a_wrong_key_is_found_anywhere_in_a_device(steps, where, needed, tmp_path):
    pipe = THICK.coated(0.002, SOIL).filled(OIL).surrounded(SOIL)
    espp.write_device(espp.step(pipe, 0.008, 0.01), path := tmp_path / "device.json")
    entry = content = json.loads(path.read_text())
    for step in steps:
        entry = entry[step]
    entry["batch"] = entry.pop(needed)
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match=re.escape(f"{where} has the unknown key 'batch'") + f".*{needed}"):
        espp.read_device(path)
    del entry["batch"]
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match=re.escape(f"{where} lacks the key '{needed}'")):
        espp.read_device(path)
