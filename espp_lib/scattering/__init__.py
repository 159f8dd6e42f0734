"""The 3D frequency-domain solver: a device in an infinite pipe."""

from __future__ import annotations

from .._support.aliases import submodules_of

__getattr__ = submodules_of(__name__)
