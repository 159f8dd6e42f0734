"""Whether other waves reach the device beside the incident one, so that the fractions are not the device's own.

A passive device gives out no more than it takes in. So other waves of total amplitude c, over the incident wave's, can
change the amplitude of any wave that leaves by up to c.
"""

from __future__ import annotations

import math

import numpy as np

from espp_lib._support.checks import Array

from .fit import COVERAGE
from .wording import is_determined

SEEN = "seen"
POSSIBLE = "possible"
CAVEATS = {"": "", POSSIBLE: "perhaps not the device's own powers", SEEN: "not the device's own powers"}
"""What a title or a legend says for each verdict, from the mildest to the worst."""
# Noise takes an amplitude past this many times its margin once in several thousand times.
_STANDS_OUT = 1.4
# Many weak waves together stand out if they have this many times the power that noise would give them.
_TOGETHER = 2.5
# A table shows no smaller change in a fraction than this.
_SHOWN = 0.001
# Noise can always hide a wave that matters a little. One is mentioned if it could matter this many uncertainties, and
# this much.
_HIDDEN_TIMES = 3.0
_HIDDEN_LEAST = 0.01

_ADVICE = "Pass device= to account for them, or cut a time record to the first pass with gates=."


def standing_out(sizes: Array, errors: Array) -> float:
    """The total amplitude of those waves that noise cannot explain, from their sizes and margins."""
    return float(np.linalg.norm(sizes[sizes > _STANDS_OUT * errors]))


def verdict(sizes: Array, errors: Array, fractions: Array, margins: Array) -> str:
    """`SEEN` or `POSSIBLE` if other waves could change a fraction by more than its uncertainty, and otherwise ''.

    Parameters
    ----------
    sizes, errors : ndarray
        The amplitudes of the other arriving waves and their margins, over the incident wave's. NaN is not known.
    fractions, margins : ndarray
        The fractions of power that leave, and their uncertainties.
    """
    shown = is_determined(fractions, margins)

    def matters(amplitude: float, allowed: Array) -> bool:
        # A fraction that is not determined may still be read from the report, so a strong wave always matters.
        change = (np.sqrt(fractions) + amplitude) ** 2 - fractions
        return bool((change > allowed)[shown].any() or amplitude > 0.1)

    if not len(sizes):
        return ""
    if matters(standing_out(sizes, errors), np.maximum(margins, _SHOWN)):
        return SEEN
    if not np.isfinite(sizes + errors).all():
        return POSSIBLE
    over_noise = np.mean((sizes / np.maximum(errors, 1e-300)) ** 2) * COVERAGE**2 / 2
    if over_noise > _TOGETHER and matters(float(np.linalg.norm(sizes)), np.maximum(margins, _SHOWN)):
        return POSSIBLE
    return POSSIBLE if matters(float(errors.max()), np.maximum(_HIDDEN_TIMES * margins, _HIDDEN_LEAST)) else ""


def cautions(found: str, sizes: Array, errors: Array, incident: str) -> list[str]:
    """The sentences for a `verdict`."""
    if found == SEEN:
        power = standing_out(sizes, errors) ** 2
        digits = max(0, 1 - math.floor(math.log10(100 * power)))
        return [
            f"These fractions are not the device's own: other waves arrive at it too, with about "
            f"{100 * power:.{digits}f} % of the power of {incident}. They are echoes of the pipe's ends, or other "
            f"modes from the source (check incident=). {_ADVICE}"
        ]
    if found == POSSIBLE:
        return [
            "These fractions may not be the device's own: the scan cannot rule out that echoes or other waves arrive "
            f"at it too, since some of them are poorly determined or not at all. {_ADVICE}"
        ]
    return []
