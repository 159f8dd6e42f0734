"""Which parameters of notebooks 09 and 12 the search's arguments come from, so that its advice can name those."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from espp_lib.notebook import Run

_PARAMETERS = {
    "max_length": "max_length_mm",
    "min_thickness": "min_thickness_mm",
    "max_height": "height_limit_mm",
    "adhesive": "adhesive_mm",
    "frequency": "frequency_khz",
    "accuracy": "search_accuracy",
    "thickness": "wall_tolerance_mm",
    "speed": "speed_tolerance_percent",
    "shapes": "shapes",
}


def _band(mention: Any) -> str:
    """A notebook gives a band by its middle and its width."""
    if mention.role == "named":
        return "bandwidth_khz"
    low, high = (frequency / 1e3 for frequency in mention.value)
    verb = "=" if mention.role == "suggested" else "is"
    return f"frequency_khz {verb} {(low + high) / 2:g} with bandwidth_khz {verb} {high - low:g}"


def search_names(run: Run) -> dict[str, str | Callable[[Any], str]]:
    """The keywords of `run.naming` for a block that calls `optimise`."""
    stand_ins: dict[str, str | Callable[[Any], str]] = {
        "band": _band,
        "tolerance": lambda _: "a wall_tolerance_mm or a speed_tolerance_percent",
        "shapes": lambda _: "a rib from notebook 09",
    }
    return stand_ins | {argument: name for argument, name in _PARAMETERS.items() if name in run.parameters}
