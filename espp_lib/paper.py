"""The pipes and devices of Chaplain and De Ponti (2022), with what we had to assume."""

from . import devices
from .devices.layout import Device
from .materials import ALUMINIUM, STEEL, Material
from .phase_plate import step_height
from .pipe import Pipe
from .specimen.bench import Specimen
from .specimen.sources import Cap, PiezoDisc
from .waves.dispersion import mode
from .waves.labels import parse_label

STEEL_PIPE = Pipe(0.025, 0.0045, STEEL)
ALUMINIUM_PIPE = Pipe(0.020, 0.010, ALUMINIUM)
DESIGN_FREQUENCY = 62e3
STEP_HEIGHT = 0.190

NOTCH = devices.notch(ALUMINIUM_PIPE, 0.004, STEP_HEIGHT, 0.158 - STEP_HEIGHT / 3, steps=3)
"""The milled specimen, as we read the text: 158 mm in all, with its flat face towards the source."""
COLLAR = devices.collar(ALUMINIUM_PIPE, 0.013, STEEL, STEP_HEIGHT, 0.04, steps=3)
"""The paper draws a collar but gives no dimensions; these are ours."""


def cap_for(pipe: Pipe, overhang: float = 1.0) -> Cap:
    """The paper's cap and disc, scaled with the pipe. The cap reaches `overhang` times its radius past it.

    The paper names no ceramic, so PZT-5A is our assumption. Its "radius 60 mm" may be a diameter, which overhangs by 0.
    """
    scale = pipe.outer_radius / ALUMINIUM_PIPE.outer_radius
    return Cap((1 + overhang) * pipe.outer_radius, 0.010 * scale, piezo=PiezoDisc(0.0175 * scale, 0.012 * scale))


def specimen(device: Device, length: float = 0.9) -> Specimen:
    """The paper's capped pipe with a free far end. It does not say where the device is; we start it a third along."""
    length = max(length, 2 * device.length)
    return Specimen(device, cap_for(device.pipe), length / 3, 2 * length / 3 - device.length)


def designed_join(
    pipe: Pipe, material: Material, frequency: float, incident: str, target: str, base_length: float
) -> Device:
    """A join with its height from Eq. 6, in as many steps as the order m changes by."""
    insert = Pipe(pipe.inner_radius, pipe.wall_thickness, material, fluid=pipe.fluid)
    height = step_height(mode(insert, frequency, incident), mode(pipe, frequency, target))
    return devices.join(pipe, material, height, base_length, abs(parse_label(target).m - parse_label(incident).m))
