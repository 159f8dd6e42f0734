"""The pipes and devices of Chaplain and De Ponti (2022), with what we had to assume.

Attributes
----------
STEEL_PIPE : Pipe
    The pipe of the paper's Figs. 1 and 5. It gives no constants for its steel, so these are handbook values.
ALUMINIUM_PIPE : Pipe
    The pipe of its experiment.
DESIGN_FREQUENCY : float
    The frequency in Hz for which the notch is designed.
STEP_HEIGHT : float
    The paper's step height in m, for all three steps together.
NOTCH : Device
    The milled specimen, as we read the text: 158 mm in all, with its flat face towards the source.
COLLAR : Device
    The paper draws a collar but gives no dimensions; these are ours.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._support import checks
from ._support.messages import refusal
from .materials import ALUMINIUM, STEEL, Material
from .phase_plate import step_height
from .pipe import Pipe
from .waves.labels import parse_label

# Devices and sources are imported where they are used, so that the two pipes load without the 3D solver.
if TYPE_CHECKING:
    from .workbench.devices import Device
    from .workbench.specimen.bench import Specimen
    from .workbench.specimen.sources import Cap

__all__ = [
    "ALUMINIUM_PIPE", "COLLAR", "DESIGN_FREQUENCY", "NOTCH", "STEEL_PIPE", "STEP_HEIGHT", "cap_for", "designed_join",
    "specimen",
]  # fmt: skip

STEEL_PIPE = Pipe(0.025, 0.0045, STEEL)
ALUMINIUM_PIPE = Pipe(0.020, 0.010, ALUMINIUM)
DESIGN_FREQUENCY = 62e3
STEP_HEIGHT = 0.190
_NOTCH_LENGTH, _SPECIMEN_LENGTH = 0.158, 0.9
NOTCH: Device
COLLAR: Device


def __getattr__(name: str) -> Device:
    """Make NOTCH or COLLAR when it is first used."""
    if name not in ("NOTCH", "COLLAR"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .workbench.devices import collar, notch

    if name == "NOTCH":
        device = notch(ALUMINIUM_PIPE, 0.004, STEP_HEIGHT, base_length=_NOTCH_LENGTH - STEP_HEIGHT / 3, steps=3)
    else:
        device = collar(ALUMINIUM_PIPE, 0.013, STEEL, STEP_HEIGHT, base_length=0.04, steps=3)
    globals()[name] = device
    return device


def __dir__() -> list[str]:
    return __all__


def cap_for(pipe: Pipe, overhang: float = 1.0) -> Cap:
    """The paper's end cap and piezoelectric disc, scaled with the outer radius of a pipe.

    The paper names no ceramic, so PZT-5A is our assumption.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the cap closes.
    overhang : float
        How far the cap reaches past the pipe, in outer radii. The paper's "radius 60 mm" makes this 1. If that was
        meant as a diameter, it is 0.

    Returns
    -------
    Cap
        The source, for `Specimen` or `launched`.
    """
    from .workbench.specimen.sources import Cap, PiezoDisc

    checks.instance("pipe", pipe, Pipe)
    checks.not_negative("overhang", overhang)
    scale = pipe.outer_radius / ALUMINIUM_PIPE.outer_radius
    disc = PiezoDisc(radius=0.0175 * scale, thickness=0.012 * scale)
    return Cap(radius=(1 + overhang) * pipe.outer_radius, thickness=0.010 * scale, piezo=disc)


def specimen(device: Device, length: float | None = None) -> Specimen:
    """The paper's capped pipe with a free far end, round a device.

    The paper does not say where its device is, so we start it a third of the way from the cap. A device that takes
    up more than half of the pipe has two thirds of the plain pipe before it.

    Parameters
    ----------
    device : Device
        The part in the pipe.
    length : float, optional
        The whole pipe's length in m, which must be more than the device's. If it is not given, it is the paper's 0.9 m,
        or twice the device's length if that is more.

    Returns
    -------
    Specimen
        The rig, for `drive` or `drive_pulse`.
    """
    from .workbench.devices import Device
    from .workbench.specimen.bench import Specimen

    checks.instance("device", device, Device)
    if length is None:
        length = max(_SPECIMEN_LENGTH, 2 * device.length)
    plain = checks.positive("length", length, "m") - device.length
    if plain <= 0:
        raise refusal("length", length, f"the pipe must be longer than its device's {device.length:g} m", "m")
    if plain < device.length:
        return Specimen(device, cap_for(device.pipe), 2 * plain / 3, plain / 3)
    return Specimen(device, cap_for(device.pipe), length / 3, 2 * length / 3 - device.length)


def designed_join(
    pipe: Pipe, material: Material, frequency: float, incident: str, target: str, base_length: float
) -> Device:
    """A spiral join whose height comes from the paper's Eq. 6, in as many steps as the order m changes by.

    Parameters
    ----------
    pipe : Pipe
        The pipe into which the join is let.
    material : Material
        What the join is made of. The paper's is tungsten.
    frequency : float
        The design frequency in Hz.
    incident, target : str
        The labels of the mode that arrives and of the mode that is wanted, such as "L(0,2)" and "F(3,2)". In a
        coated or filled pipe they mean the wall's own waves, as `mode_like` finds them.
    base_length : float
        The length in m of the join before its spiral starts.

    Returns
    -------
    Device
        The join.
    """
    from .waves.real_pipes.likeness import mode_like
    from .workbench.devices import join

    checks.instance("pipe", pipe, Pipe)
    insert = Pipe(pipe.inner_radius, pipe.wall_thickness, material, fluid=pipe.fluid, surroundings=pipe.surroundings)
    height = step_height(mode_like(insert, frequency, incident), mode_like(pipe, frequency, target))
    steps = abs(parse_label(target).m - parse_label(incident).m)
    return join(pipe, material, height, base_length, steps)
