"""Standard pipes, and materials that inspectors meet. docs/pipes.md gives the source of each.

The polymers' constants are ultrasonic ones: for BITUMEN, from about 30 kHz to about 1 MHz, and for EPOXY, POLYETHYLENE,
PVC and CARBON_EPOXY, from about 100 kHz to a few MHz. A polymer is softer at lower frequencies: under 1 kHz,
POLYETHYLENE is 15 to 40 % too fast for a water main. They also vary widely with their make and temperature, so take
these as typical, and measure your own.

The metals have no losses. Working moves their constants too: rolled copper's longitudinal speed is 5 % over COPPER's.
"""

from __future__ import annotations

import re

import numpy as np
from scipy.linalg import block_diag

from .._support import checks
from .._support.messages import refusal
from ..materials import STEEL, Fluid, Material, Orthotropic, Solid
from ..pipe import Pipe

# Bulk speeds from the CRC Handbook of Chemistry and Physics's table of the speed of sound in solids.
COPPER = Material.from_speeds(4760, 2325, 8930, "copper")  # annealed
BRASS = Material.from_speeds(4700, 2110, 8600, "brass")  # 70 % copper and 30 % zinc
STAINLESS_STEEL = Material.from_speeds(5790, 3100, 7900, "stainless steel")  # type 347, which is austenitic
TITANIUM = Material.from_speeds(6070, 3125, 4500, "titanium")  # unalloyed

# Unconfirmed: alpha / omega of 0.023 and 0.24 s/km, recalled from the literature, times 2 pi c.
BITUMEN = Material.from_speeds(1860, 750, 1500, "bitumen", longitudinal_attenuation=0.269, shear_attenuation=1.131)
EPOXY = Material(3.941e9, 0.392, 1170, "epoxy", longitudinal_attenuation=0.04, shear_attenuation=0.1)
POLYETHYLENE = Material(3.503e9, 0.361, 940, "polyethylene", longitudinal_attenuation=0.064, shear_attenuation=0.136)
PVC = Material(4.668e9, 0.353, 1400, "PVC", longitudinal_attenuation=0.064, shear_attenuation=0.106)
CARBON_EPOXY = Orthotropic(
    1e9 * block_diag([[9.5, 5.2, 3.7], [5.2, 9.5, 3.7], [3.7, 3.7, 154]], np.diag([4.2, 4.2, 2.15])),
    1550,
    "carbon epoxy",
)
DIESEL = Fluid(1250, 800, "diesel")

# For each kind of pipe, its schedules, and the names that the `fluids` package gives to their tables.
_SCHEDULES = ("5", "10", "20", "30", "40", "60", "80", "100", "120", "140", "160", "STD", "XS", "XXS")
_METAL = {name: name for name in (*_SCHEDULES, "5S", "10S", "40S", "80S")}
_PVC = {name: f"{name}D1785" for name in ("40", "80", "120")}
_PVC |= {f"DR{ratio}": f"DR{ratio}D2241".replace(".", "") for ratio in (13.5, 17, 21, 26, 32.5, 41, 64)}
_POLYETHYLENE = {
    f"DR{ratio}": f"DR{ratio}F2619IPS".replace(".", "") for ratio in (7, 7.3, 9, 11, 13.5, 17, 21, 26, 32.5)
}
# In Pa. Every metal is stiffer than this, and every plastic softer.
_SOFTEST_METAL = 15e9


def _schedules_of(material: Solid) -> dict[str, str]:
    if material.undamped == PVC.undamped or material.name.lower() == "pvc":
        return _PVC
    if material.undamped == POLYETHYLENE.undamped or material.name.lower() == "polyethylene":
        return _POLYETHYLENE
    if material.density * material.plate_speed**2 < _SOFTEST_METAL:
        reason = "there are standard sizes only for metals, PVC and polyethylene, so give this pipe's bore and wall"
        raise refusal("material", material.name or str(material), reason)
    return _METAL


def _inches(size: float | str) -> float:
    """A nominal size as a number. Text may be a decimal, a fraction, or a whole number and a fraction."""
    if not isinstance(size, str):
        return checks.positive("nominal_size", size, "inches")
    text = size.strip().removesuffix('"')
    fraction = re.fullmatch(r"(?:(?P<whole>\d+)[- ]+)?(?P<over>\d+)/(?P<under>\d+)", text)
    try:
        if fraction:
            return int(fraction["whole"] or 0) + int(fraction["over"]) / int(fraction["under"])
        return float(text)
    except (ValueError, ZeroDivisionError):
        raise refusal("nominal_size", size, "give it in inches, as 2, 1.5 or 1-1/2") from None


def standard_pipe(nominal_size: float | str, schedule: int | str = 40, material: Solid = STEEL) -> Pipe:
    """The pipe of a nominal size and a schedule.

    A metal has the sizes of ASME B36.10M and B36.19M, `PVC` those of ASTM D1785 and D2241, and `POLYETHYLENE` those of
    ASTM F2619. Any other plastic is refused.

    Parameters
    ----------
    nominal_size : float or str
        The nominal pipe size (NPS) in inches, such as 8, 1.5 or "1-1/2".
    schedule : int or str
        Such as 40, "XS" or "10S" for a metal, 40, 80, 120 or "SDR 21" for PVC, and "DR 11" for polyethylene. A
        dimension ratio (DR or SDR) is the outer diameter over the wall.
    material : Material or Orthotropic
        Of the wall; steel by default.

    Returns
    -------
    Pipe
        The bare, empty pipe.

    Examples
    --------
    >>> import espp_lib as espp
    >>> round(1e3 * espp.standard_pipe(8, schedule=40).thickness, 2)
    8.18
    >>> round(1e3 * espp.standard_pipe("1-1/2", "DR 11", espp.POLYETHYLENE).thickness, 2)
    4.39
    """
    from fluids.piping import schedule_lookup

    checks.instance("material", material, Solid)
    size, tables = _inches(nominal_size), _schedules_of(material)
    name = re.sub(r"[- ]", "", str(schedule).upper()).replace("SDR", "DR").removesuffix(".0")
    if name not in tables:
        raise refusal(
            "schedule", schedule, f"for {material.name or 'this material'}, choose one of {', '.join(tables)}"
        )
    sizes, _, outer_diameters, walls = schedule_lookup[tables[name]]
    if size not in sizes:
        listed = ", ".join(f"{each:g}" for each in sizes)
        raise refusal("nominal_size", nominal_size, f"schedule {name} has only the sizes {listed}")
    row = sizes.index(size)
    diameter, wall = outer_diameters[row] / 1e3, walls[row] / 1e3
    return Pipe(diameter / 2 - wall, wall, material)
