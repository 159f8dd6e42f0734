"""What limits an answer: the largest term of its uncertainty, and the one step that would shrink that."""

from __future__ import annotations

from collections.abc import Mapping

from espp_lib._support.messages import Message, named, suggested

from .wording import AS_DEVICE, MISFIT_CAUSES

NEGLIGIBLE = 0.001
"""An uncertainty under this is the last digit of a table."""
_WEAK_SCAN = "Scan longer stretches, or more of the way round the pipe."
# For each term: what it is, and what shrinks it unless the caller knows better.
TERMS: dict[str, tuple[str, str]] = {
    "noise": ("the noise", "Average more shots, or scan more points."),
    "misfit": (
        "a residual that is not noise",
        f"Check the pipe, the units and the frequency. {MISFIT_CAUSES}",
    ),
    "pipe": ("the doubt about the pipe's constants", _WEAK_SCAN),
    "loss": (
        "a loss that is too small to show on these stretches",
        Message(
            "Scan longer stretches; or, if you know the pipe and its loss, hold them with ",
            suggested("calibrate", False),
            ".",
        ),
    ),
    "length": (
        "the pipe's loss between the device and the stretch behind it",
        Message("Say where the device ends, with ", named("device_length"), "."),
    ),
    "echoes": (
        "what else arrives at the device: echoes of the pipe's ends, or other modes from the source",
        Message("Give the part's drawing as ", AS_DEVICE, " to account for them."),
    ),
    "record": (
        "the motion that the record leaves out",
        "Record for longer, until the motion has died away; some damping shortens that.",
    ),
    "model": (
        "the simulated part's error (its mesh's, and any difference of shape), which the echoes carry into the answer",
        "Damp the pipe's ends, so that less comes back.",
    ),
    "part": ("the doubt about the part's place and depth", _WEAK_SCAN),
}


def largest(terms: Mapping[str, float]) -> str:
    """The name of the largest term. One that is NaN is not known, and so counts as the largest."""
    return max(terms, key=lambda name: (terms[name] != terms[name], terms[name]))


def in_words(term: str, target: str, frequency: float, step: str | None = None) -> Message:
    """Two sentences: that this term limits the power in the `target`, and the `step` to take."""
    cause, usual_step = TERMS[term]
    subject = f"the power in {target} at {frequency / 1e3:g} kHz"
    return Message(f"The largest term in the uncertainty of {subject} is {cause}. ", step or usual_step)
