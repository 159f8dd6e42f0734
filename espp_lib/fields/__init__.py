"""Fields from files or from the solver, and their analysis. Nothing here knows of the solver."""

from __future__ import annotations

from .._support.aliases import submodules_of

__getattr__ = submodules_of(__name__)
