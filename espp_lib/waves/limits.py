"""How fast a root may fade and still count as a mode. A lossy or surrounded pipe has endlessly many roots.

Each limit is on the attenuation in Np/m as a part of the wavenumber. A wave at 0.05 loses 2.7 dB in each wavelength.
"""

from __future__ import annotations

from .._support import checks
from .._support.messages import Message, refusal, suggested
from ..pipe import Pipe

LIGHTLY_DAMPED = 0.2
"""The default for those roots of a damped pipe that do not propagate without its losses."""
HIGHEST_LIMIT = 0.9
"""The default for a surrounded pipe, since a long wave can lose much in each wavelength and still go furthest.

Roots are counted in the half plane Re k^2 > 0, which ends where the attenuation equals the wavenumber.
"""


def checked_limit(pipe: Pipe, attenuation_limit: float | None) -> float | None:
    """The limit that applies to a pipe. It is None for a free pipe's default, which keeps all that would propagate."""
    checks.instance("pipe", pipe, Pipe)
    if attenuation_limit is None:
        return HIGHEST_LIMIT if pipe.surroundings else None
    limit = checks.positive("attenuation_limit", attenuation_limit)
    if limit > HIGHEST_LIMIT:
        meaning = "it is the attenuation in Np/m as a part of the wavenumber, such as 0.35"
        raise refusal("attenuation_limit", limit, f"{meaning}, and can be at most {HIGHEST_LIMIT:g}")
    return limit


def limit_note(limit: float) -> Message:
    """Says that a limit may be why a wave is missing, and how to raise it."""
    rule = f"A wave is left out if its attenuation is over {limit:g} of its wavenumber"
    if limit >= HIGHEST_LIMIT:
        return Message(f"{rule}, since it then dies within a wavelength.")
    return Message(f"{rule}. To see more, try ", suggested("attenuation_limit", HIGHEST_LIMIT), ".")
