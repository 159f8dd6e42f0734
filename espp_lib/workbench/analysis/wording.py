"""How a fitted number is put into words: always with its uncertainty, or as not determined."""

from __future__ import annotations

import math

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import Argument
from espp_lib._support.tables import fixed

NOT_DETERMINED = "not determined"
MISFIT_CAUSES = (
    "Keep the stretches clear of any device, source and end. A fixed beam does not measure the radial motion: pass "
    "its component as v_x, with x along the beam, and not as v_r. A bore that is off centre leaves a misfit too."
)
# A fraction says next to nothing if its uncertainty passes the first of these and the fraction itself, or the second.
_UNCERTAIN = 0.1
_MOST_UNCERTAIN = 0.3


class _Keyword(Argument):
    def __str__(self) -> str:
        return f"{self.name}="


AS_DEVICE = _Keyword("device", "named")
"""Reads as `device=`, since the bare name would pass for an ordinary word of the sentence."""


def is_determined(fraction: float | Array, margin: float | Array) -> Array:
    """The one rule for a power: whether its uncertainty leaves it worth stating, and a passive part could give it."""
    allowed = np.clip(fraction, _UNCERTAIN, _MOST_UNCERTAIN)
    return np.asarray((margin <= allowed) & (fraction <= 1 + margin))


def or_nan(fraction: float, margin: float) -> float:
    """A fraction of power if it is determined, and otherwise NaN. Noise can take a fitted one past 1."""
    return min(fraction, 1.0) if is_determined(fraction, margin) else math.nan


def rounded_up(margin: float, digits: int) -> str:
    """An uncertainty to so many decimals. It is never made to look smaller than it is, and never reads as zero."""
    return fixed(max(math.ceil(margin * 10**digits - 1e-9), 1) / 10**digits, digits)


def with_margin(value: float, margin: float, digits: int) -> str:
    """Such as '12.2 ± 0.3'."""
    return f"{fixed(value, digits)} \N{PLUS-MINUS SIGN} {rounded_up(margin, digits)}"


def percentage(fraction: float, margin: float) -> str:
    """Such as '12.2 ± 0.3 %', or 'not determined'."""
    if not math.isfinite(fraction + margin):
        return NOT_DETERMINED
    return f"{with_margin(100 * fraction, 100 * margin, 1)} %"


def dropout_notes(count: int) -> list[str]:
    """A sentence that counts the dropouts, if there are any."""
    return [f"Left out {count} of the points as dropouts."] if count else []
