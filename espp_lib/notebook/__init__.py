"""What the notebooks share: checked parameters, saved outputs, and the paper's claims."""

from __future__ import annotations

from .bundle import SURFACE_FILE
from .run import Run

__all__ = ["SURFACE_FILE", "Run"]
