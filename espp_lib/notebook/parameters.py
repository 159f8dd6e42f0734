"""Each notebook's parameters with the paper's values, and the checks that a rerun's values must pass."""

import difflib
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

_STEEL_PIPE = {
    "inner_diameter_mm": 50,
    "thickness_mm": 4.5,
    "youngs_modulus_gpa": 200,
    "poisson_ratio": 0.3,
    "density_kg_m3": 7850,
}
_ALUMINIUM_PIPE = {
    "inner_diameter_mm": 40,
    "thickness_mm": 10,
    "youngs_modulus_gpa": 70,
    "poisson_ratio": 0.33,
    "density_kg_m3": 2710,
}
_MODES = {"incident": "L(0,2)", "target": "F(3,2)"}
_JOIN = {
    **_STEEL_PIPE, **_MODES, "frequency_khz": 59.7, "join_youngs_modulus_gpa": 411, "join_poisson_ratio": 0.28,
    "join_density_kg_m3": 19300, "base_length_mm": 50, "accuracy": "default",
}  # fmt: skip
_NOTCH = {
    **_ALUMINIUM_PIPE,
    "spiral_thickness_mm": 4,
    "step_height_mm": 190,
    "device_length_mm": 158,
    "steps": 3,
    "specimen_length_mm": 900,
}
_SCAN = {"scan_file": "", "scan_options": ""}

DEFAULTS: dict[str, dict[str, Any]] = {
    "01_steel_dispersion": {**_STEEL_PIPE, "frequency_khz": 59.7, "max_frequency_khz": 100, "max_order": 3},
    "02_aluminium_design": {**_ALUMINIUM_PIPE, **_MODES, "spiral_thickness_mm": 4, "frequency_khz": 62},
    "03_angular_profiles": _JOIN,
    "04_conversion_efficiency": {
        **_ALUMINIUM_PIPE, **_MODES, **_SCAN, "field_file": "", "read_options": "", "frequency_khz": None,
        "upstream_start_mm": -230, "upstream_end_mm": -80, "downstream_start_mm": 240, "downstream_end_mm": 460,
    },
    "05_spiral_geometry": {**_NOTCH, "collar_thickness_mm": 3},
    "06_collocation_method": {**_ALUMINIUM_PIPE, "frequency_khz": 62, "target": "F(3,2)", "points": 12},
    "07_mode_conversion": {**_JOIN, "pipe_length_mm": 2000},
    "08_time_domain": {
        **_NOTCH, **_SCAN, "incident": "L(0,2)", "frequency_khz": 60, "bandwidth": 0.14, "snapshot_ms": 0.812,
        "scan_snapshot_ms": 1.248, "accuracy": "default",
    },
    "09_design_your_own": {
        **_ALUMINIUM_PIPE, **_MODES, "frequency_khz": 62, "bandwidth_khz": 0, "max_length_mm": 450,
        "min_thickness_mm": 8, "shapes": "groove",
    },
}  # fmt: skip

# Plausible sizes by the end of a name, wide enough for real pipes and narrow enough to catch another unit.
_RANGES = {
    "thickness_mm": (0.15, 500, "mm"),
    "diameter_mm": (1.5, 5000, "mm"),
    "_mm": (2.5, 1e5, "mm"),
    "bandwidth_khz": (0.01, 500, "kHz"),
    "_khz": (0.3, 3000, "kHz"),
    "_gpa": (0.3, 1500, "GPa"),
    "_kg_m3": (50, 25000, "kg/m3"),
    "_ms": (0.01, 50, "ms"),
    "bandwidth": (0.01, 0.45, "fractions of the frequency"),
}


def _check(name: str, value: Any, default: Any) -> None:
    if isinstance(default, str):
        if not isinstance(value, str | dict if name.endswith("_options") else str):
            raise ValueError(f"{name} is {value!r}; it must be text")
    elif value is not None or default is not None:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"{name} is {value!r}; it must be a plain number, in the unit that its name gives")
        low, high, unit = next((span for ending, span in _RANGES.items() if name.endswith(ending)), (0, math.inf, ""))
        if value != 0 and not low <= abs(float(value)) <= high:
            raise ValueError(f"{name} is {value!r}, outside the plausible {low:g} to {high:g}; give it in {unit}")


def checked(notebook: str, namespace: Mapping[str, Any], new_names: set[str]) -> dict[str, Any]:
    """A notebook's parameters from its variables. `new_names` are those that its parameter cells have set."""
    defaults = DEFAULTS[notebook]
    for name in sorted(new_names - {*defaults, "output_dir"}):
        near = difflib.get_close_matches(name, [*defaults, "output_dir"], 1, 0.5)
        advice = f"did you mean {near[0]}?" if near else f"it has {', '.join(defaults)} and output_dir"
        raise ValueError(f"{name} is not a parameter of {notebook}; {advice}")
    for name, default in defaults.items():
        _check(name, namespace[name], default)
    return {name: namespace[name] for name in defaults}
