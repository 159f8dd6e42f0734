"""The one thing about a device that is costly, and is remembered: its reduced model over a band of frequencies.

`scatter`, `sweep`, `transient`, `drive`, `echo` and chains all ask for it here. A model that already knows the
frequencies is used as it is, and one that knows some of them goes on to learn the rest.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from espp_lib._support.progress import progress_bar

from ..devices.layout import Device, is_axisymmetric
from .ends import Arrival, Ends
from .reduced import Problem, Reduced
from .resolution import Accuracy

# The oldest models are forgotten once all of them take more bytes than this, or are more than so many.
_MOST_BYTES = 8e8
_MOST_MODELS = 100
_BYTES_PER_UNKNOWN = 2000


@dataclass(frozen=True)
class Part:
    """A device on its mesh for frequencies up to `top` (Hz)."""

    device: Device
    top: float
    accuracy: Accuracy
    margins: tuple[float, float]
    """The plain pipe in m that the mesh takes in, before and after the device."""

    def representative(self, m: int) -> int:
        """The order that stands for all those which the device couples to m."""
        return m if is_axisymmetric(self.device) else m % self.device.symmetry

    def remembered(self, m: int) -> list[Reduced]:
        """Its models for this order, the latest first."""
        with _lock:
            return [
                reduced for reduced, part in reversed(_models.items()) if reduced.ends.model.order == m and part == self
            ]

    def ends(self, m: int) -> Ends:
        known = self.remembered(m)
        return known[0].ends if known else Ends.of(self.device, self.top, self.accuracy, m, self.margins)


_models: dict[Reduced, Part] = {}
_lock = threading.Lock()


def _remember(part: Part, reduced: Reduced, replaced: Reduced | None) -> None:
    with _lock:
        if replaced:
            _models.pop(replaced, None)
        _models[reduced] = part
        sizes = [each.basis.nbytes + _BYTES_PER_UNKNOWN * len(each.basis) for each in _models]
        while len(sizes) > _MOST_MODELS or (len(sizes) > 1 and sum(sizes) > _MOST_BYTES):
            oldest = next(iter(_models))
            del _models[oldest]
            sizes.pop(0)


def _best_known(
    part: Part, ends: Ends, problems: Sequence[Problem], decay: float
) -> tuple[Reduced | None, list[Problem]]:
    """The remembered model that knows the most problems, if any knows one, and the problems that are left."""
    m = ends.model.order
    models = [each for each in part.remembered(m) if each.decay >= decay]
    opposite = part.representative(-m)
    if opposite != m and not ends.model.is_damped:
        models += [each.reversed_in_time(ends) for each in part.remembered(opposite) if each.decay >= decay]
    best, left = None, list(problems)
    for model in models:
        unknown = [problem for problem in problems if not model.knows(problem)] if left else left
        if len(unknown) < len(left):
            best, left = model, unknown
    return best, left


def learnt(
    part: Part, ends: Ends, problems: Sequence[Problem], decay: float, only: list[Arrival], progress: bool
) -> Reduced:
    """A model for the problems, and for waves that decay by less than `decay` (Np/m).

    If `only` lists some waves of one problem, a model that must be made anew will serve those alone.
    """
    known, left = _best_known(part, ends, problems, decay)
    if known and not left:
        _remember(part, known, replaced=known)
        return known
    reduced = known.extended() if known else Reduced(ends, decay)
    with progress_bar(part.device.name, len(left), "frequency" if len(left) > 1 else "", progress) as advance:
        if only:
            reduced.train_for_only(left[0].radiation, only, advance)
        else:
            reduced.train(left, advance)
    _remember(part, reduced, replaced=known)
    return reduced
