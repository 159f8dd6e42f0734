"""Guided waves in pipes, and spiral sections that convert one mode into another.

This is the library under the companion to Chaplain and De Ponti, "The Elastic Spiral Phase Pipe" (2022). Every quantity
is in SI units, and fields vary as exp(i (m theta + k z - omega t)).

The paper's own work takes three steps. Describe a pipe, find two of its modes, and get the height of the spiral that
turns the first into the second.

>>> import espp_lib as espp
>>> pipe = espp.Pipe(inner_radius=0.020, thickness=0.010, material=espp.ALUMINIUM)
>>> incident = espp.mode(pipe.with_wall(0.004), 62e3, "L(0,2)")
>>> target = espp.mode(pipe, 62e3, "F(3,2)")
>>> round(espp.step_height(incident, target), 3)
0.188

That core is `materials`, `pipe`, `waves`, `phase_plate` and `paper`. The rest builds on it, and loads when it is first
used. `workbench` simulates, measures and designs devices, `plots` draws, and `notebook` runs the notebooks.
"""

from __future__ import annotations

import lazy_loader

__version__ = "0.5.0"

__getattr__, _, _offered = lazy_loader.attach_stub(__name__, __file__)

# A star import leaves out the modules, so that it neither loads Matplotlib nor hides a user's own `paper`.
__all__ = [name for name in _offered if name not in ("notebook", "paper", "plots")]


def __dir__() -> list[str]:
    return sorted([*_offered, *(name for name in globals() if name.startswith("__"))])
