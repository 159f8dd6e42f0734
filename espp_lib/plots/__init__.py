"""Plot helpers, and the only part of the library that needs Matplotlib to load.

Make the axes yourself, and pass them in with a result. A helper draws on them, labels them, and returns them.

- `curves` draws dispersion curves, `powers` where the power goes, and `signals` a signal against time.
- `fields` draws sections, unrolled surfaces and spectra, and `on_pipe` paints a wave on the pipe itself.
- `geometry` draws devices, and `style` holds the colours and type sizes that all of them share.

The other modules lay out whole figures, for the `plot` methods of results.
"""

from __future__ import annotations

from . import style
from .calibration import calibrated_curves
from .curves import attenuation, group_speed, legend, phase_speed, wavenumber
from .designs import power_map, tuning
from .fields import (
    COMPONENTS,
    angular_profile,
    colour_bar,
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
from .geometry import dimension, optical_plate, outline, solid, unrolled
from .on_pipe import SIDE, field_on_pipe, wave_on_pipe
from .powers import efficiency, power_bars, power_curves
from .signals import pulse, trace
from .style import letter

__all__ = [
    "COMPONENTS", "SIDE", "angular_profile", "attenuation", "calibrated_curves", "colour_bar", "deformed_section",
    "dimension", "efficiency", "field_on_pipe", "group_speed", "instant", "legend", "letter", "line_spectrum",
    "mesh_of", "optical_plate", "outline", "phase_bar", "phase_disc", "phase_speed", "phase_winding",
    "potential_matrix", "power_bars", "power_curves", "power_map", "pulse", "scan", "section", "solid", "spectrum",
    "style", "surface_map", "trace", "tuning", "unrolled", "wave_on_pipe", "wavenumber",
]  # fmt: skip
