"""Plot helpers. Each draws on the axes that it is given, and returns them."""

from . import style
from .curves import dispersion_legend, efficiency, group_speed, phase_speed, power_bars, power_curves, wavenumber
from .fields import (
    COMPONENTS,
    angular_profile,
    deformed_section,
    instant,
    line_spectrum,
    mesh_of,
    phase_bar,
    phase_disc,
    phase_winding,
    potential_matrix,
    scan,
    section,
    spectrum,
    surface_map,
)
from .geometry import dimension, optical_plate, outline, solid, unrolled, wave_on_pipe
from .style import letter

__all__ = [
    "COMPONENTS", "dimension", "instant", "mesh_of", "outline", "scan", "line_spectrum", "phase_bar", "phase_disc", "potential_matrix",
    "angular_profile", "deformed_section", "dispersion_legend", "efficiency", "group_speed", "letter", "optical_plate",
    "phase_speed", "phase_winding", "power_bars", "power_curves", "section", "solid", "spectrum", "style",
    "surface_map", "unrolled", "wave_on_pipe", "wavenumber",
]  # fmt: skip
