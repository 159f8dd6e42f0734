"""`make site`: the README, the notebooks with their stored outputs, the manual and the API reference."""

import shutil
from pathlib import Path

project = "The Elastic Spiral Phase Pipe"
copyright = "the espp-lib contributors, under the MIT licence"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
root_doc = "README"
_ABOUT_DATA = ["figures/claims.md", "data/README.md", "tests/reference/README.md"]
include_patterns = ["README.md", "docs/*.md", "notebooks/[0-9][0-9]_*.ipynb", *_ABOUT_DATA]

nb_execution_mode = "off"
# A widget needs a kernel and scripts from the web, so it is left out.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = "The Elastic Spiral Phase Pipe: a companion"
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

_PAGES = "notebooks library real-pipes solver specimen field-data design formats performance architecture reference"
_CONTENTS = {
    "Notebooks": ["notebooks/*"],
    "Manual": [f"docs/{page}" for page in _PAGES.split()],
    "Results and data": _ABOUT_DATA,
}


def _add_contents(app, name, source):
    """The sidebar is declared here, so that the README stays plain Markdown."""
    if name == root_doc:
        for caption, entries in _CONTENTS.items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *entries, "```"])


def _add_index(app, error):
    if error is None:
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
