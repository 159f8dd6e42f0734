"""Pipes and devices as JSON files."""

import json

import pytest
from helpers import THICK

import espp_lib as espp

COATED = THICK.coated(0.002, espp.CARBON_EPOXY).filled(espp.WATER)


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
