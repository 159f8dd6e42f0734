"""Every file in tests/stored opens. The tests of each format check the values in them."""

import shutil

import pytest
from helpers import ROOT

import espp_lib as espp

STORED = sorted((ROOT / "tests" / "stored").glob("*_v*"))


@pytest.mark.filterwarnings("ignore::espp_lib.MaterialWarning")
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_a_stored_file_opens(path, tmp_path):
    shutil.copy(path, tmp_path)
    facts = {
        "field": lambda: len(espp.read_field(path).points),
        "device": lambda: espp.read_device(path).length,
        "pipe": lambda: espp.read_pipe(path).thickness,
        "results": lambda: espp.notebook.collect(tmp_path).frequency_khz.item(),
    }
    assert facts[path.name.partition("_v")[0]]() > 0
