"""How the package is put together, and how it shows users' text."""

import ast
import csv
import io
import json
import re
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from importlib.util import resolve_name
from pathlib import Path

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
    code = "from espp_lib import *; import sys; print([m for m in ('matplotlib', 'IPython') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_command_starts_without_the_notebooks_libraries():
    code = "import espp_lib.cli, sys; print([m for m in ('matplotlib', 'IPython', 'skfem') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_papers_own_work_loads_little():
    code = """if True:
        import json, sys, espp_lib as espp
        pipe = espp.paper.ALUMINIUM_PIPE
        for method in ("displacement", "potentials"):
            modes = espp.mode(pipe.with_wall(0.004), 62e3, "L(0,2)", method), espp.mode(pipe, 62e3, "F(3,2)", method)
            assert 0.188 < espp.step_height(*modes) < 0.189
        print(json.dumps({name: getattr(module, "__file__", None) for name, module in sys.modules.items()}))
    """
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    ours = [Path(file) for name, file in loaded.items() if name.startswith("espp_lib")]
    assert sum(len(path.read_bytes().splitlines()) for path in ours) < 4500
    heavy = {"shapely", "skfem", "pandas", "h5py", "pyuff", "fluids", "joblib", "psutil", "tqdm", "matplotlib"}
    assert not heavy & loaded.keys()


def test_dir_lists_the_version_and_the_public_names():
    assert {"__version__", "__doc__", "paper", *espp.__all__} <= set(dir(espp))
    assert "lazy_loader" not in dir(espp)


# Each part of the package may import from the rows above its own, and from nothing else.
LAYERS = [
    {"_support", "__version__"},
    {"materials"},
    {"pipe"},
    {"waves"},
    {"phase_plate", "measures"},
    {"devices", "fields"},
    {"scattering"},
    {"specimen", "analysis"},
    {"paper"},
    {"design"},
    {"plots"},
    {"export"},
    {"notebook"},
    {"cli"},
    {"__main__", "__init__"},
]


def part_of(module):
    """The row of `LAYERS` that names a module. Each package in the workbench counts as a part of its own."""
    return next((name for name in module.split(".")[1:] if name != "workbench"), "__init__")


def imports_against_the_flow(path, source):
    """The parts that a module imports and may not. Only a function may reach down to `plots`, to draw its result."""
    part, package = part_of(".".join(path.with_suffix("").parts)), ".".join(path.parts[:-1])
    row = next(index for index, layer in enumerate(LAYERS) if part in layer)
    tree, wrong = ast.parse(source), set()
    deferred = {node for each in ast.walk(tree) if isinstance(each, ast.FunctionDef) for node in ast.walk(each)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{each.name}" for each in node.names]
        else:
            names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
        # A bare `import espp_lib` would reach everything.
        used = {part_of(name) for name in names if name.split(".")[0] == "espp_lib"}
        wrong |= used - {part}.union(*LAYERS[:row], ["plots"] if node in deferred else [])
    return wrong


def test_imports_run_one_way():
    paths = [path.relative_to(ROOT) for path in (ROOT / "espp_lib").rglob("*.py")]
    assert {str(p): wrong for p in paths if (wrong := imports_against_the_flow(p, (ROOT / p).read_bytes()))} == {}


@pytest.mark.parametrize(
    ("module", "source", "part"),
    [
        ("pipe.py", "from .workbench.design.search import optimise", "design"),
        ("pipe.py", "from .workbench import design", "design"),
        ("pipe.py", "import espp_lib.workbench.design", "design"),
        ("pipe.py", "def f():\n    from espp_lib.workbench.design import job", "design"),
        ("pipe.py", "import espp_lib as espp", "__init__"),
        ("waves/mode.py", "from ..plots import style", "plots"),
        ("workbench/fields/formats/text.py", "from ...devices import notch", "devices"),
    ],
)
def test_an_import_against_the_flow_is_noticed(module, source, part):
    assert imports_against_the_flow(Path("espp_lib", module), source) == {part}


def test_the_lock_and_the_conda_file_follow_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE)
    # `make test` does without the extra `peers`, so that is not pinned.
    extras = [need for name, needs in project["optional-dependencies"].items() if name != "peers" for need in needs]
    for need in map(Requirement, project["dependencies"] + extras):
        versions = [version for name, version in pins if name == need.name]
        assert versions and all(version in need.specifier for version in versions), need
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda[1:] == ["pip", {"pip": ["-e ."]}]
    # Binder reads the version only from this form.
    assert re.fullmatch(r"python=(3\.\d+)", conda[0])[1] in Requirement("python" + project["requires-python"]).specifier


def test_the_wheel_holds_the_notebooks_and_their_data(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"espp_lib/__init__.pyi", "espp_lectures/shared.py"} <= set(wheel.namelist())
        bundled = {name.split("_bundle/")[1] for name in wheel.namelist() if "_bundle/" in name}
    assert bundled == {f"notebooks/{name}.ipynb" for name in DEFAULTS} | {
        "data/README.md",
        "data/notch_62khz_surface.txt",
        "data/notch.json",
        "data/rig_scan.csv",
    }


def test_an_editable_install_uses_the_checkouts_own_lectures(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel:editable", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert [name for name in wheel.namelist() if name.endswith(".py")] == []
        (paths,) = (wheel.read(name).decode() for name in wheel.namelist() if name.endswith(".pth"))
    assert str(ROOT / "notebooks") in paths.splitlines()


def test_users_text_stays_text(tmp_path):
    pipe = espp.Pipe(0.02, 0.01, espp.Material(70e9, 0.33, 2710, "<script>|*"))
    assert "<script>" not in pipe._repr_html_()
    assert r"&lt;script&gt;\|\*" in pipe.table().markdown()
    write_csv(tmp_path / "table.csv", ["=1+1", "b"], [("a,b", -1.5)])
    with (tmp_path / "table.csv").open(newline="") as stream:
        assert list(csv.reader(stream)) == [["'=1+1", "b"], ["a,b", "-1.5"]]


def test_to_csv_takes_an_open_file_and_leaves_it_open(tmp_path):
    waves = espp.modes(paper.ALUMINIUM_PIPE, 62e3, 0)
    waves.to_csv(path := tmp_path / "modes.csv")
    text, binary = io.StringIO(), io.BytesIO()
    text.write("# modes\n")
    waves.to_csv(text)
    waves.to_csv(binary)
    assert text.getvalue() == "# modes\n" + path.read_text() and binary.getvalue() == path.read_bytes()
    for mode in ("w+", "w+b"):
        with tempfile.NamedTemporaryFile(mode, dir=tmp_path) as stream:
            waves.to_csv(stream)
            stream.seek(0)
            assert len(stream.readlines()) == 4
    with path.open() as stream, pytest.raises(OSError, match="not writable"):
        waves.to_csv(stream)
    with pytest.raises(TypeError, match="path is None"):
        waves.to_csv(None)


def test_a_notebook_stores_rounded_tables_only():
    formatter = DisplayFormatter()
    wave = espp.mode(paper.ALUMINIUM_PIPE, 62e3, "F(3,2)")
    for shown in (paper.ALUMINIUM_PIPE, paper.NOTCH, wave, espp.Modes([wave])):
        stored, _ = formatter.format(shown)
        assert "<table>" in stored["text/html"]
        assert not re.search(r"\.\d{6}", stored["text/plain"] + stored["text/html"])
