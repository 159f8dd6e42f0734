"""How the package is put together, and how it shows users' text."""

import ast
import csv
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml
from helpers import ROOT
from IPython.core.formatters import DisplayFormatter
from packaging.requirements import Requirement

import espp_lib as espp
from espp_lib import paper
from espp_lib._support.files import write_csv
from espp_lib.notebook.parameters import DEFAULTS


def test_the_library_loads_neither_matplotlib_nor_jupyter():
    code = "import sys, espp_lib; print([m for m in ('matplotlib', 'IPython', 'ipywidgets') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("part", "above"),
    [
        ("waves", {"devices", "fields", "scattering", "design", "plots"}),
        ("fields", {"devices", "scattering", "design", "plots"}),
        ("scattering", {"specimen", "design", "plots"}),
        ("specimen", {"design", "plots"}),
        ("plots", {"export", "notebook", "lectures"}),
        ("design", {"plots", "notebook"}),
    ],
)
def test_imports_run_one_way(part, above):
    trees = [ast.parse(path.read_bytes()) for path in (ROOT / "espp_lib" / part).rglob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level > 1]
    assert imports
    assert not {(node.module or node.names[0].name).split(".")[0] for node in imports} & above


def test_the_lock_and_the_conda_file_follow_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE)
    for need in map(Requirement, project["dependencies"] + sum(project["optional-dependencies"].values(), [])):
        versions = [version for name, version in pins if name == need.name]
        assert versions and all(version in need.specifier for version in versions), need
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda[1:] == ["pip", {"pip": ["-e ."]}]
    # Binder reads the version only from this form.
    assert re.fullmatch(r"python=(3\.\d+)", conda[0])[1] in Requirement("python" + project["requires-python"]).specifier


def test_the_wheel_holds_the_notebooks_and_their_data(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        bundled = {name.split("_bundle/")[1] for name in wheel.namelist() if "_bundle/" in name}
    assert bundled == {f"notebooks/{name}.ipynb" for name in DEFAULTS} | {
        "data/README.md",
        "data/notch_62khz_surface.txt",
    }


def test_users_text_stays_text(tmp_path):
    pipe = espp.Pipe(0.02, 0.01, espp.Material(70e9, 0.33, 2710, "<script>|*"))
    assert "<script>" not in pipe._repr_html_()
    assert r"&lt;script&gt;\|\*" in pipe.table().markdown()
    write_csv(tmp_path / "table.csv", ["=1+1", "b"], [("a,b", -1.5)])
    with (tmp_path / "table.csv").open(newline="") as stream:
        assert list(csv.reader(stream)) == [["'=1+1", "b"], ["a,b", "-1.5"]]


def test_a_notebook_stores_rounded_tables_only():
    formatter = DisplayFormatter()
    wave = espp.mode(paper.ALUMINIUM_PIPE, 62e3, "F(3,2)")
    for shown in (paper.ALUMINIUM_PIPE, paper.NOTCH, wave, espp.Modes([wave])):
        stored, _ = formatter.format(shown)
        assert "<table>" in stored["text/html"]
        assert not re.search(r"\.\d{6}", stored["text/plain"] + stored["text/html"])
