"""Whether what a notebook has computed is the paper's case. A reader may have changed any of its cells."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from numbers import Real

from espp_lib import TUNGSTEN, Device, Result, paper

# The frequency in Hz of the paper's Figs. 1 and 2.
JOIN_FREQUENCY = 59.7e3


def alike(one: object, other: object, tolerance: float = 1e-9) -> bool:
    """Whether `one` pipe, device, specimen or number is the `other`, to a relative `tolerance` in every size.

    Equality would be too strict: a length that came from millimetres differs in its last digit from one in metres.
    """
    if isinstance(one, Real) and isinstance(other, Real):
        return math.isclose(one, other, rel_tol=tolerance)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(alike(a, b, tolerance) for a, b in zip(one, other, strict=True))
    if is_dataclass(one) and type(one) is type(other):
        # Names and the dimensions for display say nothing that the other fields do not.
        names = [field.name for field in fields(one) if field.compare and field.name not in ("name", "dimensions")]
        return all(alike(getattr(one, name), getattr(other, name), tolerance) for name in names)
    return one == other


def is_case(result: Result, device: Device, frequency: float, incident: str = "L(0,2)", side: int = 1) -> bool:
    """Whether a `result` is that of this `device`, `frequency` and `incident` mode, towards +z (`side` 1) or -z."""
    heading = math.copysign(1, result.incident.group_velocity)
    return alike((result.device, result.frequency, result.incident.label, heading), (device, frequency, incident, side))


def papers_join(target: str = "F(3,2)") -> Device:
    """The join of the paper's Fig. 1, with our constants and our base, and the height of Eq. 6 for this `target`."""
    return paper.designed_join(paper.STEEL_PIPE, TUNGSTEN, JOIN_FREQUENCY, "L(0,2)", target, 0.05)
