"""The shapes that are put into a pipe."""

from __future__ import annotations

from .layout import Device, Region, Zone
from .shapes import Helix, collar, groove, join, notch, plain, rib, slot, step

__all__ = ["Device", "Helix", "Region", "Zone", "collar", "groove", "join", "notch", "plain", "rib", "slot", "step"]
