"""A device as files for a workshop.

Each module writes one kind: `solid` an STL file and `step` a STEP file; `edges` the coordinates for a tool path;
`drawing` a dimensioned drawing, whose words come from `captions` and whose sheet from `paper_layout`; `template` the
pattern on sheets of A4; and `description` JSON that loads back. `export_device` writes the usual ones together.
"""

from __future__ import annotations

from pathlib import Path

from espp_lib._support.files import PathLike

from ..design.roundness import Roundness
from .captions import Part, check_roundness, device_of
from .description import write_device
from .drawing import write_drawing
from .edges import write_edges
from .solid import write_stl


def export_device(
    device: Part, folder: PathLike, name: str = "device", roundness: Roundness | None = None
) -> list[Path]:
    """Write a device's description, edges, solid and drawing into one folder.

    A STEP file needs an optional package, and has its own call, `write_step`. So does the template, `write_template`.

    Parameters
    ----------
    device : Device, Design or Assessment
        The part. A design adds its modes and frequency to the drawing, and an assessment adds tolerances too.
    folder : str or Path
        Where to write. It is made if need be.
    name : str
        The name of the files, without a suffix.
    roundness : Roundness, optional
        How round the pipe must be, from `espp.roundness`. The drawing states it as a note.

    Returns
    -------
    list of Path
        The files: .json, .csv, .stl, .pdf and .svg.
    """
    bare = device_of(device)
    check_roundness(device, roundness)
    if not isinstance(name, str) or not name or Path(name).name != name:
        raise ValueError(f"name is {name!r}; give a plain file name, without a folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder, f"{name}.{suffix}") for suffix in ("json", "csv", "stl", "pdf", "svg")]
    description, edges, solid, *drawings = paths
    write_device(bare, description)
    write_edges(bare, edges)
    write_stl(bare, solid)
    for path in drawings:
        write_drawing(device, path, roundness)
    return paths
