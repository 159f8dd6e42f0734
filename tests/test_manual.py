"""The manual's examples run, its links lead somewhere, and it builds into a site."""

import re
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import nbformat
import pytest
from helpers import ROOT

import espp_lib as espp

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    """Each page is one program. A comment that starts with a number states the value on its line."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    code, names = "\n".join(EXAMPLE.findall(page.read_text("utf-8"))), {}
    exec(code, names)
    plt.close("all")
    stated = re.findall(r"^print\((.+)\)  # (-?\d+\.(\d+))", code, re.MULTILINE)
    assert stated
    for expression, value, decimals in stated:
        assert eval(expression, names) == pytest.approx(float(value), abs=10.0 ** -len(decimals)), expression


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("[bdn]*/README.md")], ids=lambda page: str(page.relative_to(ROOT)))
def test_a_link_has_a_title_and_leads_to_a_whole_file(page):
    """JupyterLab opens another page at its top, whatever section the link names."""
    links = re.findall(r"\[([^]]+)\]\((?!http|#)([^)]+)\)", page.read_text("utf-8"))
    assert [target for title, target in links if title.endswith(".md") or not (page.parent / target).exists()] == []


def test_each_of_the_readmes_findings_quotes_its_notebook():
    section = (ROOT / "README.md").read_text("utf-8").split("## What we find")[1].split("\n## ")[0]
    findings = [text.split("\n\n")[0] for text in section.split("\n- ")[1:]]
    assert len(findings) > 5
    for finding in findings:
        cells = nbformat.read(ROOT / re.search(r"\((notebooks/[^)]+)\)", finding)[1], 4).cells
        outputs = (output for cell in cells for output in cell.get("outputs", ()))
        shown = " ".join(output.get("text") or output["data"].get("text/plain", "") for output in outputs)
        computed = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", shown)]
        for stated, decimals in re.findall(r"(\d+(?:\.(\d+))?)\s(?:%|mm|dB)", finding):
            assert float(stated) in {round(number, len(decimals)) for number in computed}, finding


@pytest.mark.slow
def test_the_site_builds_without_a_warning(tmp_path):
    """Sphinx warns of every link to a page or a heading that is not there."""
    options = ["--quiet", "--fail-on-warning", "--conf-dir", "docs", "--doctree-dir", tmp_path / "cache"]
    subprocess.run([sys.executable, "-m", "sphinx", *options, ".", tmp_path], cwd=ROOT, check=True)
    pages = {path.stem.removesuffix("-class"): path.read_text("utf-8") for path in (tmp_path / "docs/api").iterdir()}
    names = [f"espp_lib.{name}" for name in espp.__all__]
    assert [name for name in names if f'id="{name}"' not in pages.get(name, "")] == []
    lecture = (tmp_path / "notebooks" / "01_steel_dispersion.html").read_text("utf-8")
    assert '<a href="01_steel_dispersion.ipynb" download>' in lecture
    assert (tmp_path / "notebooks" / "01_steel_dispersion.ipynb").is_file()
    assert '../notebooks/04_conversion_efficiency.html"' in (tmp_path / "figures" / "claims.html").read_text("utf-8")
    assert "_static/mathjax" in lecture
    figures = re.findall(r'<a [^>]*href="([^"]+)"><img alt="([^"]+)" src="\1"', lecture)
    assert len(figures) == lecture.count("<img") > 0 and not any(".png" in words for _, words in figures)
    assert (tmp_path / "data" / "rig_scan.csv").read_bytes() == (ROOT / "data" / "rig_scan.csv").read_bytes()
    assert not any("\N{LEFT DOUBLE QUOTATION MARK}" in page for page in pages.values())
    assert not re.search(r'<(script|link)[^>]*(src|href)="(https?:)?//', lecture)
