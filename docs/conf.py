"""`make site`: the README, the notebooks with their stored outputs, the manual and the API reference."""

import gc
import re
import shutil
from pathlib import Path

from docutils import nodes
from numpydoc.docscrape import NumpyDocString

import espp_lib

project = "The Elastic Spiral Phase Pipe"
copyright = "the espp-lib contributors, under the MIT licence"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "sphinx-mathjax-offline"]
root_doc = "README"
_ABOUT_DATA = ["figures/claims.md", "data/README.md", "tests/reference/README.md"]
_ABOUT_PROJECT = ["CHANGELOG.md", "CONTRIBUTING.md", "benchmarks/README.md"]
_NOTEBOOKS = "notebooks/[0-9][0-9]_*.ipynb"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", _NOTEBOOKS, *_ABOUT_DATA, *_ABOUT_PROJECT]

nb_execution_mode = "off"
# A widget needs a kernel and scripts from the web, so it is left out.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
# A string that is copied from a docstring must still be Python.
smartquotes = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
templates_path = ["templates"]
numpydoc_show_class_members = False
# Where file names ignore case, the page of the class Mode would overwrite that of the function mode.
autosummary_filename_map = {f"espp_lib.{n}": f"espp_lib.{n}-class" for n in espp_lib.__all__ if n.istitle()}

html_theme = "furo"
html_title = "The Elastic Spiral Phase Pipe: a companion"
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

_PAGES = "notebooks pipes simulate measure design methods reference formats glossary"
_CONTENTS = {
    "Notebooks": ["notebooks/*"],
    "Manual": [f"docs/{page}" for page in _PAGES.split()],
    "Results and data": _ABOUT_DATA,
    "The project": _ABOUT_PROJECT,
}


def _add_contents(app, name, source):
    """The sidebar is declared here, so that the README stays plain Markdown."""
    if name == root_doc:
        for caption, entries in _CONTENTS.items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *entries, "```"])


def _describe_constant(app, what, name, value, options, lines):
    """A constant has no docstring. The paper's are described in their module's, and a material describes itself."""
    if what == "data":
        described = {each.name: each.desc for each in NumpyDocString(espp_lib.paper.__doc__)["Attributes"]}
        lines[:] = described.get(name.rpartition(".")[2], [f"The built-in {value}."])


def _description(picture):
    """What a notebook's figure shows: the title of its section, and the first sentence of what to see in it."""
    section = picture
    while not isinstance(section, nodes.section):
        section = section.parent
    later = picture.findall(nodes.paragraph, siblings=True, ascend=True)
    reading = next((each.astext() for each in later if each.astext().startswith("What to see.")), "")
    sentence = re.split(r"(?<=[a-z)]{2}\.)\s+(?=[A-Z(])", reading.removeprefix("What to see."))[0]
    return " ".join(f"{section[0].astext()}. {sentence}".split())


def _describe_and_link_figures(app, doctree, name):
    """Each picture gets an alternative text, and opens alone at a tap, so that a phone can enlarge it."""
    for picture in list(doctree.findall(nodes.image)):
        if name.startswith("notebooks/"):
            picture["alt"] = _description(picture)
        file_name = app.env.images[picture["candidates"]["*"]][1]
        link = nodes.reference(refuri="../" * name.count("/") + f"_images/{file_name}", internal=True)
        picture.parent.replace(picture, nodes.paragraph("", "", link) if name.startswith("notebooks/") else link)
        link += picture


def _offer_download(app, name, template, context, doctree):
    if name.startswith("notebooks/"):
        link = f'<p><a href="{Path(name).name}.ipynb" download>Download this notebook</a></p>'
        context["body"] = context["body"].replace("</h1>", f"</h1>{link}", 1)


def _add_files(app, error):
    if error is None:
        for notebook in Path(app.srcdir).glob(_NOTEBOOKS):
            shutil.copy(notebook, Path(app.outdir, "notebooks"))
        shutil.copytree(Path(app.srcdir, "data"), Path(app.outdir, "data"), dirs_exist_ok=True)
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    # The build makes millions of small objects, and would spend a fifth of its time in collecting them.
    gc.set_threshold(100_000)
    # Pages of names that no longer exist would otherwise stay.
    shutil.rmtree(Path(__file__).with_name("api"), ignore_errors=True)
    app.connect("autodoc-process-docstring", _describe_constant, priority=900)
    app.connect("source-read", _add_contents)
    app.connect("doctree-resolved", _describe_and_link_figures)
    app.connect("html-page-context", _offer_download)
    app.connect("build-finished", _add_files)
