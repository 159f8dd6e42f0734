"""Finding a converter for a given job, and reporting on it."""

from __future__ import annotations

from .._support.aliases import submodules_of

__getattr__ = submodules_of(__name__)
