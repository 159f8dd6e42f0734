"""A device on the bench: a source, lengths of plain pipe, and a far end."""

from __future__ import annotations

from .._support.aliases import submodules_of

__getattr__ = submodules_of(__name__)
