"""The ways in which a device that is built can differ from its design, as cases to solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..pipe import Layer
from .job import Case, Recipe
from .search import Design

_LOSSES = ("loss_factor", "longitudinal_attenuation", "shear_attenuation")


def tolerances(design: Design, depth: float, period: float, wall: float, speed: float) -> dict[str, list[Case]]:
    """For each error, the case in which it is negative and that in which it is positive."""
    recipe, at, pipe = design.recipe, (design.job.frequency,), design.job.pipe
    given, cases = recipe.arguments, dict[str, list[Case]]()
    if cut := next((name for name in ("depth", "height", "thickness") if name in given), None):
        depth = min(depth, given[cut] / 2)
        cases[f"{cut}, {1e3 * depth:g} mm"] = [(recipe.changed(**{cut: given[cut] + s * depth}), at) for s in (-1, 1)]
    pitch = "period" if "period" in given else "step_height"
    cases[f"{pitch.replace('_', ' ')}, {100 * period:g} %"] = [
        (recipe.changed(**{pitch: np.multiply(given[pitch], 1 + s * period)}), at) for s in (-1, 1)
    ]

    def walled(change: float) -> Recipe:
        """The outside and the cuts into it stay where they are; the bore takes up the error."""
        moved = {"thickness": given["thickness"] + change} if "thickness" in given else {}
        bored = replace(pipe, inner_radius=pipe.inner_radius - change, thickness=pipe.thickness + change)
        return replace(recipe.changed(**moved), pipe=bored)

    cases[f"wall thickness, {1e3 * wall:g} mm"] = [(walled(s * wall), at) for s in (-1, 1)]
    # Scaling every wave speed is the same as scaling the frequency the other way.
    cases[f"wave speed, {100 * speed:g} %"] = [(recipe, (at[0] / (1 + s * speed),)) for s in (-1, 1)]
    return cases


def bonds(design: Design) -> dict[str, Case]:
    """The same rib on other layers of adhesive; nothing for a design without one."""
    if (layer := design.recipe.arguments.get("adhesive")) is None:
        return {}
    glue = layer.material
    doubled = replace(glue, **{name: 2 * getattr(glue, name) for name in _LOSSES if hasattr(glue, name)})
    layers = {
        "a perfect bond": None,
        "half as thick": Layer(layer.thickness / 2, glue),
        f"as designed, {1e3 * layer.thickness:g} mm": layer,
        "twice as thick": Layer(2 * layer.thickness, glue),
        "without its losses": Layer(layer.thickness, glue.undamped),
        "with twice its losses": Layer(layer.thickness, doubled),
    }
    return {name: (design.recipe.changed(adhesive=each), (design.job.frequency,)) for name, each in layers.items()}
