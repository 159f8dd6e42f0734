"""The shapes that are put into a pipe: converters, and defects.

Every device is described in one way, so that the solver, the figures and the workshop's files all see the same part.

1. `shapes` builds the named devices from their dimensions: `notch`, `join`, `collar`, `groove`, `rib`, `slot`, `step`.
2. `layout` has what they build, a `Device`: a pipe, and `Region`s that are polygons on the unrolled pipe.
   `chains` joins several of them into one, with plain pipe between.
3. `triangulation` covers one sector of that unrolled sheet with triangles, and `fins` finds its tall, thin parts.
4. `facets` turns those triangles into a closed surface, for pictures and STL files.
"""

from __future__ import annotations

from .layout import Device, Region, Zone
from .shapes import Helix, collar, groove, join, notch, plain, rib, slot, step

__all__ = ["Device", "Helix", "Region", "Zone", "collar", "groove", "join", "notch", "plain", "rib", "slot", "step"]
