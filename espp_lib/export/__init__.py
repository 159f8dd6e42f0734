"""A device as files for a workshop: a solid, a drawing, its edges, and a description that loads back."""

from __future__ import annotations

from pathlib import Path

from .._support import checks
from .._support.files import PathLike
from ..devices.layout import Device
from .description import write_device
from .drawing import write_drawing
from .edges import write_edges
from .solid import write_stl


def export_device(device: Device, folder: PathLike, name: str = "device") -> list[Path]:
    """Write `name` as .json, .csv, .stl, .pdf and .svg into a folder, which is made if need be.

    A STEP file needs an optional package, and so has its own call, `write_step`.
    """
    checks.instance("device", device, Device)
    if not name or Path(name).name != name:
        raise ValueError(f"name is {name!r}; give a plain file name, without a folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    writers = {"json": write_device, "csv": write_edges, "stl": write_stl, "pdf": write_drawing, "svg": write_drawing}
    paths = [Path(folder, f"{name}.{suffix}") for suffix in writers]
    for path, write in zip(paths, writers.values(), strict=True):
        write(device, path)
    return paths
