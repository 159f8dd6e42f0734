"""How much reaches the device beside the incident wave: echoes of the pipe's ends, and other modes from the source.

A passive device gives out no more than it takes in. So other waves of total amplitude c, over the incident wave's, can
change the amplitude of any wave that leaves by up to c.

Each function takes the `sizes` of those other waves and their `margins`, over the incident wave's amplitude. A size
that the scan does not determine is NaN.
"""

from __future__ import annotations

import math

import numpy as np

from espp_lib._support.checks import Array

from .fit import COVERAGE

SEEN = "seen"
POSSIBLE = "possible"
# Noise takes an amplitude past this many times its margin once in several thousand times.
_STANDS_OUT = 1.4
# Many weak waves count together, by what they have beyond this many times the power that noise would give them.
_TOGETHER = 2.5
# The scan hardly sees a wave whose margin is over this many times the median one.
_HARDLY_SEEN = 3.0
# Weaker waves than this move no fraction by a tenth of a per cent, which is the last digit of a table.
_NEGLIGIBLE = 5e-4


def typical_margin(sizes: Array, margins: Array) -> float:
    """How strong a wave could be and still hide in the noise."""
    known = margins[np.isfinite(sizes)]
    return float(np.median(known)) if len(known) else 0.0


def _is_hidden(sizes: Array, margins: Array) -> Array:
    stands_out = sizes > _STANDS_OUT * margins
    is_vague = margins > _HARDLY_SEEN * typical_margin(sizes, margins)
    return np.asarray(np.isnan(sizes) | (is_vague & ~stands_out))


def total(sizes: Array, margins: Array) -> float:
    """The amplitude c, without what noise alone would give."""
    stands_out = sizes > _STANDS_OUT * margins
    is_hidden = _is_hidden(sizes, margins)
    power = np.sum(sizes[stands_out] ** 2)

    is_weak = ~stands_out & ~is_hidden & np.isfinite(margins)
    by_noise = 2 * (margins[is_weak] / COVERAGE) ** 2
    power += max(np.sum(sizes[is_weak] ** 2 - _TOGETHER * by_noise), 0.0)

    # A wave that the scan cannot see is taken to be no stronger than the strongest that it can.
    strongest = sizes[stands_out].max(initial=0.0)
    power += np.sum(np.fmin(sizes + margins, strongest)[is_hidden] ** 2)
    return math.sqrt(power)


def verdict(sizes: Array, margins: Array) -> str:
    """`SEEN` if other waves stand out from the noise, `POSSIBLE` if the scan is blind to some, and otherwise ''."""
    if (sizes > np.maximum(_STANDS_OUT * margins, _NEGLIGIBLE)).any():
        return SEEN
    return "" if np.isfinite(sizes + margins).all() else POSSIBLE
