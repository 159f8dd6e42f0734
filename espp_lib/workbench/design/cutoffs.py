"""How near a cut-off a band or a tolerance may come, and what to ask for instead.

Just above its cut-off a wave is very slow, and a helix reflects it. A groove raises the cut-off further.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from espp_lib._support.messages import Message, suggested
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError, lowest_frequency

from .coupling import mean_wall
from .job import Job

# The modes must propagate this far above their cut-offs in the plain pipe, and in a wall that has this part of the
# groove's depth taken off all round. Nearer than that, the 3D solver finds a tenth of the power or more reflected.
_PLAIN_MARGIN, _PART_OF_SIZE = 1.01, 0.8
# A cut-off that leaves a helix this part of its size is not what holds it back.
_NEARLY_FULL = 0.8


def _edge(job: Job, pipes: list[Pipe]) -> tuple[float, str]:
    """The frequency above which both modes propagate in all these pipes, and the mode that sets it."""
    return max((lowest_frequency(pipe, label), label) for pipe in pipes for label in (job.incident, job.target))


def check_band(job: Job) -> None:
    """Refuse a band that reaches below a cut-off, and name the nearest one of the same width that does not."""
    low, high = job.frequencies[0], job.frequencies[-1]
    edge, label = _edge(job, [job.pipe])
    if low <= edge:
        start = 100.0 * math.ceil(1.035 * edge / 100)
        reason = f"the band starts at {low / 1e3:g} kHz, but {label} propagates only above {edge / 1e3:.3f} kHz. "
        advice = Message("The nearest band that works is ", suggested("band", (start, start + high - low), "Hz"))
        if high > 1.005 * start:
            advice = Message(advice, ", or to keep its top, ", suggested("band", (start, high), "Hz"))
        raise CutOffError(Message(reason, advice))


def _is_strong_enough(job: Job, shape: str, size: float) -> bool:
    """Whether a helix of this size has the length to convert in every case of the job."""
    strengths, mismatches = job.at_corners(shape, size)
    weakest = strengths.min()
    # An even helix needs kappa L = pi / 2. One that slides over a range of K leaves exp(-2 pi kappa^2 L / range).
    return bool(weakest * job.max_length > math.pi / 2 and 2 * math.pi * weakest**2 * job.max_length > 4 * mismatches)


def size_for_tolerance(job: Job, shape: str, full: float) -> float:
    """The depth or height, up to `full`, that keeps the modes clear of their cut-offs in every pipe of the tolerance.

    If that leaves too weak a helix, the error names the lowest frequency at which it does not.
    """
    pipes = job.extreme_pipes
    plain, label = _edge(job, pipes)
    under_helix, _ = _edge(job, [mean_wall(pipe, full, _PART_OF_SIZE, *job.rib_of(shape)) for pipe in pipes])
    low, faster = job.frequencies[0], 1 + job.tolerance.speed

    def size_from(start: float) -> float:
        """For the job moved up to begin at this frequency; 0 if that is too near."""
        if start / faster >= max(under_helix, _PLAIN_MARGIN * plain):
            return full
        if start / faster < _PLAIN_MARGIN * plain:
            return 0.0
        size = full * (start / faster - plain) / (under_helix - plain)
        moved = replace(job, frequencies=tuple(frequency - low + start for frequency in job.frequencies))
        return size if size > _NEARLY_FULL * full or _is_strong_enough(moved, shape, size) else 0.0

    size = size_from(low)
    if size:
        return size
    surely = faster * max(under_helix, _PLAIN_MARGIN * plain)
    step = 10.0 ** (math.floor(math.log10(surely)) - 2)
    starts = (step * np.arange(math.ceil(low / step), math.ceil(surely / step) + 2)).tolist()
    start = starts[bisect_left(starts, True, key=lambda start: size_from(start) > 0)]
    width = job.frequencies[-1] - low
    works = suggested("band", (start, start + width), "Hz") if width else suggested("frequency", start, "Hz")
    reason = (
        f"{low / 1e3:g} kHz is too near the cut-off of {label} for a {shape} of this length: within {job.tolerance}, "
        f"that reaches {faster * plain / 1e3:.2f} kHz in the plain pipe."
    )
    raise CutOffError(Message(reason, " The lowest that works is ", works))
