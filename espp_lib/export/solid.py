"""A device as an STL file."""

from __future__ import annotations

import numpy as np

from .._support import checks
from .._support.files import PathLike, replacing
from ..devices.facets import surface
from ..devices.layout import Device
from ..materials import Solid

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def write_stl(device: Device, path: PathLike, margin: float = 0.05, material: Solid | None = None) -> None:
    """Binary STL in mm, with `margin` (m) of plain pipe at each end. With `material`, only the parts made of it."""
    checks.instance("device", device, Device)
    margin = checks.not_negative("margin", margin, "m")
    corners = 1e3 * surface(device, (-margin, device.length + margin), material)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    records = np.zeros(len(corners), _RECORD)
    records["corners"], records["normal"] = corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)
    with replacing(path) as scratch:
        scratch.write_bytes(
            b"espp_lib device, in mm".ljust(80) + len(records).to_bytes(4, "little") + records.tobytes()
        )
