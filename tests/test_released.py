"""Programs, notebooks and files from an earlier release still work."""

import importlib
import inspect
import json
import shutil

import pytest
from helpers import ROOT, rerun

from espp_lib.notebook.claims import write_claims
from espp_lib.notebook.parameters import DEFAULTS, Declaration

RELEASED = ROOT / "tests" / "released"
NOTEBOOKS = sorted((RELEASED / "notebooks_0.1").glob("*.ipynb"))
CHANGED = {
    "07_mode_conversion": {"accuracy": "coarse"},
    "08_time_domain": {"accuracy": "coarse"},
    "09_design_your_own": {"max_length_mm": 120},
}


def arguments(function):
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        yield marks.get(each.kind.name, "") + each.name + default


def complaint(path, old):
    module, _, names = path.partition(":")
    name, _, member = names.partition(".")
    found = getattr(importlib.import_module(module), name, None)
    if member and any(member in getattr(kind, "__annotations__", ()) for kind in getattr(found, "__mro__", ())):
        return None
    if found is None or (member and not hasattr(found, member)):
        return "is gone"
    if old is None:
        return None
    new = list(arguments(getattr(found, member) if member else found))
    # A default that is an object, and not a plain value, may come to be chosen inside.
    new = [each.replace("=None", "=...") if each.replace("=None", "=...") in old else each for each in new]
    in_order = [each for each in old if not each.startswith((":", "**"))]
    added = [each for each in new if each not in old]
    if (
        new[: len(in_order)] != in_order
        or not set(old) <= set(new)
        or not all("=" in each or "*" in each for each in added)
    ):
        return f"took {old}, and takes {new}"


def test_every_name_keeps_its_path_and_its_arguments():
    interface = json.loads((RELEASED / "interface_0.1.json").read_text())
    assert {path: what for path, old in interface.items() if (what := complaint(path, old))} == {}
    assert complaint("espp_lib:mode", ["frequency", "pipe", "label"]) and complaint("espp_lib:Pipe.bore", None)


@pytest.mark.parametrize(("name", "changed"), [*((path.stem, {}) for path in NOTEBOOKS), *CHANGED.items()], ids=str)
def test_a_users_copy_of_a_notebook_runs(name, changed, tmp_path):
    path = RELEASED / "notebooks_0.1" / f"{name}.ipynb"
    assert Declaration.read(path).defaults.items() <= DEFAULTS[name].items()
    found = rerun(path, tmp_path, **changed)
    today = json.loads((ROOT / "figures" / f"{name}.json").read_text())
    assert found["parameters"].items() >= changed.items()
    assert found["results"].keys() <= today["results"].keys()
    assert bool(found["claims"]) == (bool(today["claims"]) and not changed)


def test_stored_results_still_make_a_table_of_claims(tmp_path):
    shutil.copy(ROOT / "tests" / "stored" / "results_v1.json", tmp_path / "02_aluminium_design.json")
    assert "| Eq. 6 | the step height is 190 mm at 62 kHz | 188.28 mm;" in write_claims(tmp_path).read_text()
