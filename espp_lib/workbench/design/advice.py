"""Why a design converts little, and which of the job's limits to change."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from espp_lib._support.messages import Message, named
from espp_lib._support.tables import fixed
from espp_lib.waves.find_modes import CutOffError
from espp_lib.waves.labels import parse_label

from ..scattering.result import Result
from .job import HELICES, Job, Recipe
from .starts import helix_start, what_would_work
from .tolerance import Tolerance
from .tuning import PowerMap

# The mirror image of the target falls out of step by 4 pi a period. Under this many, it gets 0.4 as much or more.
_FEW_PERIODS = 0.25
# A limit is worth naming if it accounts for this share of what is lost.
_TO_BLAME = 1 / 3


def costly_ranges(job: Job, recipe: Recipe, worst: float, nominal: float) -> list[str]:
    """Those of 'the band' and 'the tolerance' that cost a helix much of its loss.

    A helix for a wide range gives up power on the `nominal` pipe too, so its `worst` is also compared with what the
    theory promises for one frequency and one pipe.
    """
    if recipe.shape not in HELICES or not job.is_broad:
        return []
    without = max(nominal, helix_start(job.nominal, recipe.shape, quick=True)[1])
    if without - worst < _TO_BLAME * (1 - worst):
        return []
    if not job.tolerance:
        return ["the band"]
    if len(job.frequencies) == 1:
        return ["the tolerance"]
    # Each is to blame for its share of the range of wavenumbers that the helix has to match.
    shares = {"the band": 0.5, "the tolerance": 0.5}
    with suppress(CutOffError):
        size = recipe.arguments[HELICES[recipe.shape]]
        _, whole = job.at_corners(recipe.shape, size)
        _, of_band = replace(job, tolerance=Tolerance()).at_corners(recipe.shape, size)
        shares = {"the band": of_band / whole, "the tolerance": 1 - of_band / whole}
    return [name for name, share in shares.items() if share > _TO_BLAME]


def why_low(job: Job, recipe: Recipe, result: Result, costly: list[str]) -> str:
    """Where the rest of the power goes, and what to change. `costly` is from `costly_ranges`."""
    shape = recipe.shape
    rival = max((label for label in result.transmitted if label != job.target), key=result.transmitted.__getitem__)
    if shape not in HELICES:
        advice = (
            "The paper's shapes reflect at their faces and feed both handednesses; a groove usually does far better"
        )
    elif costly:
        advice = f"Each case needs its own stretch; narrow {' or '.join(costly)}, or allow a longer or larger {shape}"
    elif job.tolerance:
        advice = Message(what_would_work(job, shape), " (on the nominal pipe)")
    else:
        advice = what_would_work(job, shape)
    absorbed = f", {result.absorbed:.0%} is absorbed" if result.absorbed > 0.005 else ""
    found = (
        f"Below 90 %: at {result.frequency / 1e3:g} kHz, {result.transmitted[rival]:.0%} leaves as {rival}"
        f"{absorbed} and {sum(result.reflected.values()):.0%} is reflected, with "
        f"{result.device.length / job.max_length:.0%} of the allowed length in use. "
    )
    return Message(found, advice, ".")


def too_short(job: Job, recipe: Recipe, result: Result) -> list[str]:
    """A note for a helix that holds far less than a period; nothing for any other device."""
    if recipe.shape not in HELICES:
        return []
    periods = recipe.arguments["length"] * np.mean(1 / np.asarray(recipe.arguments["period"]))
    if periods >= _FEW_PERIODS:
        return []
    effect = "it favours one handedness only weakly"
    if parse_label(job.incident).m == 0:
        target = parse_label(job.target)
        mirror = f"F({-target.m},{target.n})"
        effect += f", and the mirror image {mirror} gets {fixed(100 * result.transmitted[mirror])} %"
    found = f"The {recipe.shape} holds only {periods:.2g} of a period, so {effect}."
    return [Message(found, " It needs more length: raise ", named("max_length"), ".")]


def worst_tube(power_map: PowerMap, worst: float, shape: str, is_costly: bool) -> str:
    """Which tube gives the design's `worst`; and what to do about it, if the tolerance `is_costly`."""
    wall, speed = np.unravel_index(power_map.power.argmin(), power_map.power.shape)
    found = (
        f"The worst tube gives {fixed(100 * worst)} %. It is the one whose wall is off by "
        f"{1e3 * power_map.thickness_errors[wall]:+z.3g} mm and whose wave speed is off by "
        f"{100 * power_map.speed_errors[speed]:+z.3g} %."
    )
    if not is_costly:
        return f"{found} The tolerance is not the main cause of the loss."
    return (
        f"{found} Allow a longer {shape}, move the frequency further above the cut-off, or calibrate the tube from a "
        "scan and design for that."
    )
