"""The pipes and devices of Chaplain and De Ponti (2022), with what we had to assume."""

from . import devices
from .devices import Device
from .labels import parse_label
from .materials import ALUMINIUM, STEEL, Material
from .phase_plate import step_height
from .pipe import Pipe
from .waves.dispersion import mode

STEEL_PIPE = Pipe(0.025, 0.0045, STEEL)
ALUMINIUM_PIPE = Pipe(0.020, 0.010, ALUMINIUM)
DESIGN_FREQUENCY = 62e3
STEP_HEIGHT = 0.190

NOTCH = devices.notch(ALUMINIUM_PIPE, 0.004, STEP_HEIGHT, 0.158 - STEP_HEIGHT / 3, steps=3)
"""The milled specimen, as we read the text: 158 mm in all, with its flat face towards the source."""
COLLAR = devices.collar(ALUMINIUM_PIPE, 0.013, STEEL, STEP_HEIGHT, 0.04, steps=3)
"""The paper draws a collar but gives no dimensions; these are ours."""


def designed_join(
    pipe: Pipe, material: Material, frequency: float, incident: str, target: str, base_length: float
) -> Device:
    """A join with its height from Eq. 6, in as many steps as the order m changes by."""
    insert = Pipe(pipe.inner_radius, pipe.wall_thickness, material, fluid=pipe.fluid)
    height = step_height(mode(insert, frequency, incident), mode(pipe, frequency, target))
    return devices.join(pipe, material, height, base_length, abs(parse_label(target).m - parse_label(incident).m))
