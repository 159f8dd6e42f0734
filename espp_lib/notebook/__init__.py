"""What the notebooks share: checked parameters, saved results, and the paper's claims.

A notebook makes one `Run`. `parameters` checks the values in its parameters cell, `case` compares them with the
paper's, and `pipes` makes a pipe of them. `wording` puts the library's messages into their terms. The `Run` then
saves figures and numbers where `output` tells it to. From its JSON files, `results` makes a table of a batch of runs,
and `claims` the table of the paper's claims. `kernel` holds what depends on IPython, and `bundle` finds the notebooks
and their data, in a checkout or in a wheel.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .bundle import RIG_FILE, SURFACE_FILE
    from .results import collect
    from .run import Run

__all__ = ["RIG_FILE", "SURFACE_FILE", "Run", "collect"]

# `Run` is loaded on first use. It brings Matplotlib and the solvers, which the `espp` command does not need.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={"bundle": ["RIG_FILE", "SURFACE_FILE"], "results": ["collect"], "run": ["Run"]},
)
