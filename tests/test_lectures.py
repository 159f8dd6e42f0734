"""What holds for all the notebooks, and for the modules of `espp_lectures` beside them."""

import ast
import importlib
import re

import nbformat
import pytest
from helpers import ROOT, THICK

import espp_lib as espp
from espp_lectures.papers_case import alike
from espp_lib import paper

NOTEBOOKS = sorted((ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb"))
LECTURES = sorted((ROOT / "notebooks" / "espp_lectures").glob("*.py"))
PACKAGES = {"espp_lib", "espp_lib.paper", "espp_lib.plots", "espp_lib.notebook"}


def cells(path, kind):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def is_public(package, name):
    offered = importlib.import_module(package).__all__ if package in PACKAGES else ()
    return name in offered or f"{package}.{name}" in PACKAGES


def private_uses(code):
    """What this code takes from the library, by an import or as an attribute, that is not public."""
    aliases = {"espp": "espp_lib", "paper": "espp_lib.paper", "plots": "espp_lib.plots"}
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("espp_lib"):
            yield from (each.name for each in node.names if not is_public(node.module, each.name))
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name.startswith("espp_lib."))
        elif isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            is_hidden = re.match(r"_[a-z]", node.attr) and owner != "self"
            if is_hidden or (owner in aliases and not is_public(aliases[owner], node.attr)):
                yield node.attr


@pytest.mark.parametrize("path", NOTEBOOKS + LECTURES, ids=lambda path: path.name)
def test_only_the_librarys_public_names_are_used(path):
    code = path.read_text("utf-8") if path.suffix == ".py" else "\n".join(cells(path, "code"))
    assert list(private_uses(code)) == []


def test_a_private_name_is_noticed():
    code = "from espp_lib.pipe import Pipe; import espp_lib.waves; espp.workbench; run._claims; espp.paper; espp.Pipe"
    assert sorted(private_uses(code)) == ["Pipe", "_claims", "espp_lib.waves", "workbench"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_links_lead_to_whole_files(path):
    """JupyterLab opens a page of the manual at its top, whatever section the link names."""
    links = re.findall(r"\]\((?!http)([^)]+)\)", "\n".join(cells(path, "markdown")))
    assert f"espp_lectures/{path.stem[3:]}.py" in links
    assert [link for link in links if not (path.parent / link).exists()] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_prose_that_reads_a_figure_quotes_no_result(path):
    """A size with a unit, or a percentage, belongs in a computed sentence or in a paragraph on the paper's case."""
    paragraphs = "\n\n".join(cells(path, "markdown")).split("\n\n")
    readings = [text for text in paragraphs if text.startswith("**What to see.**")]
    assert readings
    assert [text for text in readings if re.search(r"\d (%|mm\b|kHz|dB|ms\b)", text)] == []


def test_sizes_from_millimetres_are_the_papers_and_a_hair_more_is_not():
    assert alike(espp.notch(THICK, 4 / 1e3, 190 / 1e3, (158 - 190 / 3) / 1e3, 3), paper.NOTCH)
    others = [espp.notch(THICK, 0.004001, 0.19, 0.158 - 0.19 / 3, 3), paper.NOTCH.turned(), paper.NOTCH.damped(1e-6)]
    assert not any(alike(other, paper.NOTCH) for other in [*others, paper.COLLAR, None])
