"""What `conversion` tells the user beside the numbers: which gates would do better, and each caution once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from espp_lib._support.messages import Message, suggested

from . import limits
from .fractions import Analysis, Waves
from .gates import Gate
from .report import WAYS, Conversion, strongest
from .wording import AS_DEVICE, MISFIT_CAUSES, dropout_notes

# Gates are chosen for the modes that carry this fraction of the incident power.
_PRESENT = 0.005
# A record holds echoes if other waves arrive with this fraction. Ringing, which leaves the device, gives far less.
_ECHOES = 0.05
# Other gates are suggested if they leave no more than this part of the uncertainty.
_WORTH_IT = 0.7
# The terms that every scan has. Any other is warned of, if it makes the target this uncertain.
_ORDINARY = ("noise", "pipe", "loss", "model", "part")
_NOTABLE = 0.01


def _is_poor(report: Conversion) -> bool:
    if math.isnan(report.transmitted[report.target]):
        return True
    return report._limiting_term not in _ORDINARY and report.transmitted_uncertainty[report.target] > _NOTABLE


def with_advice_on_gates(report: Conversion, analysis: Analysis) -> Conversion:
    """If a burst's echoes or its ringing limit the answer: gates that were tried and do better, or that none do."""
    burst = analysis.burst
    if burst is None or not _is_poor(report):
        return report
    apparent = report.apparent
    main = [("transmitted", report.target)]
    for way in WAYS:
        margins = getattr(apparent, f"{way}_uncertainty")
        main += [(way, label) for label, power in getattr(apparent, way).items() if power > _PRESENT + margins[label]]

    def within(gates: Sequence[Gate]) -> Conversion:
        return Waves(replace(analysis, target=report.target).gated(gates, report.frequency), 0).report()

    def uncertainty(trial: Conversion) -> float:
        return float(sum(getattr(trial, f"{way}_uncertainty")[label] for way, label in main))

    gates = burst.best_gates(lambda gates: uncertainty(within(gates)))
    best = within(gates)
    is_determined = not math.isnan(best.transmitted[report.target])
    whole = within(burst.whole)
    has_echoes = np.nansum([*whole.stray.values(), *whole.returning.values()]) > _ECHOES
    term = report._limiting_term
    if is_determined and uncertainty(best) < _WORTH_IT * uncertainty(report):
        step = Message("Keep the first pass and its ringing with ", suggested("gates", gates, "s"), ".")
    elif not report.device and (term == "echoes" or (term == "record" and has_echoes)):
        problem = "No gates do much better, since more arrives before the first pass has died away. "
        step = Message(problem, "Use ", AS_DEVICE, " with a whole record, or a longer pipe.")
    else:
        return report
    return replace(report, limit=limits.in_words(term, report.target, report.frequency, step))


def _unseen_modes(report: Conversion) -> list[str]:
    unseen = [wave.mode.label for side in report.fits for wave in side.waves if math.isnan(wave.power)]
    labels = list(dict.fromkeys(unseen))
    if not labels or report.device:
        return []
    return [f"{', '.join(labels[:6])}{' and more' if len(labels) > 6 else ''} cannot be determined at these points."]


def cautions(reports: Sequence[Conversion]) -> list[str]:
    """For all frequencies: the strongest speaks for the others, unless its answer is good and theirs are not."""
    main = strongest(reports)
    poor = [report for report in reports if _is_poor(report)]
    doubted = [report for report in reports if report.warnings]
    found = [*(strongest(doubted).warnings if doubted else ()), *_unseen_modes(main)]
    if poor:
        found.insert(0, strongest(poor).limit)
    if main.calibration:
        # A misfit is a term of the report's own uncertainty, and the report counts its own dropouts.
        counted = dropout_notes(main.calibration.dropouts)
        found += [text for text in main.calibration.warnings if text not in counted and MISFIT_CAUSES not in text]
    dropouts = np.unique([point for report in reports for side in report.fits for point in side.dropouts])
    return [*found, *dropout_notes(len(dropouts))]
