"""The notebooks, their lectures and their data: installed from a wheel, or beside the package in a checkout."""

from __future__ import annotations

import json
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parent
SURFACE_FILE = ROOT / "data" / "notch_62khz_surface.txt"
RIG_FILE = ROOT / "data" / "rig_scan.csv"

# They are named one by one, since a user's own notebooks and copies lie in the same folder.
NOTEBOOKS = (
    "01_steel_dispersion", "02_aluminium_design", "03_angular_profiles", "04_conversion_efficiency",
    "05_spiral_geometry", "06_collocation_method", "07_mode_conversion", "08_time_domain",
    "09_design_your_own", "10_the_specimen", "11_real_pipes", "12_finding_cracks",
)  # fmt: skip


def notebooks() -> list[Path]:
    return [ROOT / "notebooks" / f"{name}.ipynb" for name in NOTEBOOKS]


def declared_in(path: Path) -> dict[str, Any] | None:
    """A notebook's parameters with the paper's values, or None if the notebook is in no state to be read.

    They come from the metadata of its `parameters` cell, which stay as they are when a user edits and saves the cell.
    """
    with suppress(OSError, ValueError, KeyError):
        cells = json.loads(path.read_bytes())["cells"]
        (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
        values = cell["metadata"]["paper_parameters"]
        source = "\n" + "".join(cell["source"])
        # Jupyter sorts metadata by name, and the cell's own order reads better.
        return {name: values[name] for name in sorted(values, key=lambda name: source.find(f"\n{name} "))}
    return None


def _bound_to(folder: Path, notebook: Path) -> bytes:
    """A notebook that takes its lectures from this folder. papermill does not tell a kernel where its notebook lies."""
    content = json.loads(notebook.read_bytes())
    first = next(cell for cell in content["cells"] if cell["cell_type"] == "code")
    first["source"] = [
        "import sys\n",
        "\n",
        "# Use your copy of espp_lectures, even when papermill runs in another folder.\n",
        f"sys.path[:0] = ['.', {str(folder.resolve())!r}]\n",
        "\n",
        *first["source"],
    ]
    return (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode()


def copy_to(folder: Path, force: bool = False) -> list[Path]:
    """Copy the notebooks into a folder, with espp_lectures/ and data/ under it, leaving edited copies alone."""
    lectures: Any = find_spec("espp_lectures")
    originals = [*sorted(Path(lectures.origin).parent.glob("*.py")), *sorted((ROOT / "data").glob("*.*"))]
    if folder.resolve() == ROOT / "notebooks":
        raise ValueError(f"{folder} holds the originals; choose another folder")
    copies = {folder / path.name: _bound_to(folder, path) for path in notebooks()}
    copies |= {folder / path.parent.name / path.name: path.read_bytes() for path in originals}
    edited = [copy.name for copy, content in copies.items() if copy.exists() and copy.read_bytes() != content]
    if edited and not force:
        raise ValueError(f"{folder} has its own {', '.join(edited)}; choose another folder, or overwrite with --force")
    for copy, content in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
    return list(copies)
