"""A device as an STL file."""

from __future__ import annotations

import numpy as np

from espp_lib._support import checks
from espp_lib._support.files import PathLike, replacing
from espp_lib.materials import Solid

from ..devices.facets import surface
from ..devices.layout import Device

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def write_stl(device: Device, path: PathLike, margin: float = 0.05, material: Solid | None = None) -> None:
    """Write a device as a closed solid in a binary STL file, in mm.

    Parameters
    ----------
    device : Device
        The part.
    path : str or Path
        The file to write.
    margin : float
        The plain pipe to include at each end, in m.
    material : Material or Orthotropic, optional
        If given, only the parts that are made of it are written, such as a join's insert or a rib.
    """
    checks.instance("device", device, Device)
    margin = checks.not_negative("margin", margin, "m")
    if material is not None:
        checks.instance("material", material, Solid)
    corners = 1e3 * surface(device, (-margin, device.length + margin), material)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    records = np.zeros(len(corners), _RECORD)
    records["corners"], records["normal"] = corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)
    with replacing(path) as scratch:
        scratch.write_bytes(
            b"espp_lib device, in mm".ljust(80) + len(records).to_bytes(4, "little") + records.tobytes()
        )
