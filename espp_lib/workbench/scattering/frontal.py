"""A multifrontal factorisation with nested dissection, which condenses the device onto its two end sections.

Each node of the sheet carries a whole radial line of unknowns, so even the smallest fronts are large enough for
LAPACK to run near its peak.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.machine import share
from espp_lib._support.progress import Advance

from .dissection import Front
from .elimination import Step, Symmetry, eliminate

# A front with more than this part of all the work is shared between the cores.
_LARGE = 1 / 8


def work(front: Front) -> float:
    """In proportion to the arithmetic that a front takes."""
    return float(len(front.pivots)) * (len(front.pivots) + len(front.border)) ** 2


def _panel_size(front: Front) -> int:
    return len(front.pivots) * (len(front.pivots) + len(front.border))


def entries(fronts: list[Front]) -> tuple[int, int]:
    """How many numbers the factors hold, and how many the largest front does."""
    return sum(map(_panel_size, fronts)), max(len(front.pivots) + len(front.border) for front in fronts) ** 2


def _add_child(panel: Array, corner: Array, places: Array, child: Array) -> None:
    """front[places, places] += child, where the front is a panel of its first columns and a corner of the others.

    It goes by blocks of consecutive places, on and below the diagonal.
    """
    count = panel.shape[1]
    breaks = np.flatnonzero((places[1:] != places[:-1] + 1) | (places[1:] == count)) + 1
    runs = [(slice(a, b), places.item(a)) for a, b in pairwise([0, *breaks.tolist(), len(places)])]
    for index, (columns, column) in enumerate(runs):
        part, offset = (panel, 0) if column < count else (corner, count)
        for rows, row in runs[index:]:
            block = child[rows, columns]
            target = part[row - offset :, column - offset :][: len(block), : block.shape[1]]
            target += block


def _children_first(fronts: list[Front], visit: Callable[[int], None]) -> None:
    """Visit every front after its children. Each core takes a leaf, and climbs for as long as it came last.

    Heavy branches go first, so that light ones are left to keep the other cores busy meanwhile. The trunk, of large
    fronts and those above them, waits until all cores can share each of its fronts.
    """
    beneath, trunk, total = list[float](), list[int](), sum(map(work, fronts))
    for index, front in enumerate(fronts):
        beneath.append(work(front) + sum(beneath[child] for child in front.children))
        if work(front) > _LARGE * total or any(child in trunk for child in front.children):
            trunk.append(index)
    parents = {child: index for index, front in enumerate(fronts) if index not in trunk for child in front.children}
    waiting, lock = [len(front.children) for front in fronts], threading.Lock()

    def leaves(index: int) -> list[int]:
        children = sorted(fronts[index].children, key=beneath.__getitem__, reverse=True)
        return [leaf for child in children for leaf in leaves(child)] or [index]

    def climb(index: int) -> None:
        visit(index)
        while index in parents:
            index = parents[index]
            with lock:
                waiting[index] -= 1
                if waiting[index]:
                    return
            visit(index)

    share(climb, [leaf for leaf in leaves(len(fronts) - 1) if leaf not in trunk])
    for index in trunk:
        visit(index)


class Condensation:
    """Eliminates all but the unknowns of the last front; `schur` is the matrix that remains for those.

    The pivots of each front are consecutive unknowns. `assemblies` has one function for the matrix, and one more for
    its transpose if it has no symmetry. Each takes (index, places, panel), and writes the lower triangle in the columns
    of that front's pivots into a panel of zeros. Unknown i has row `places[i]`.
    """

    def __init__(
        self,
        fronts: list[Front],
        assemblies: Sequence[Callable[[int, Array, Array], None]],
        dtype: np.dtype,
        symmetry: Symmetry,
        advance: Advance,
    ) -> None:
        self._size = sum(len(front.pivots) for front in fronts)
        steps: dict[int, Step] = {}
        remains: dict[int, list[Array]] = {}
        # The panels become the factors. As one block they get large pages, which the system hands out far faster.
        starts = np.cumsum([0, *(_panel_size(front) for front in fronts)])
        block = np.zeros((len(assemblies), starts[-1]), dtype)

        @np.errstate()
        def visit(index: int) -> None:
            # NumPy would copy short columns into a buffer and out again. `errstate` puts this setting back.
            np.setbufsize(64)
            front, places = fronts[index], np.empty(self._size, int)
            count, size = len(front.pivots), len(front.pivots) + len(front.border)
            places[front.pivots], places[front.border] = np.arange(count), np.arange(count, size)
            panels = [part.reshape(count, size).T for part in block[:, starts[index] : starts[index + 1]]]
            corners = [np.zeros((size - count, size - count), dtype, "F") for _ in assemblies]
            for assemble, panel in zip(assemblies, panels, strict=True):
                assemble(index, places, panel)
            for child in front.children:
                for panel, corner, handed_on in zip(panels, corners, remains.pop(child), strict=True):
                    _add_child(panel, corner, places[fronts[child].border], handed_on)
            if index == len(fronts) - 1:
                remains[index] = panels
                return
            if count:
                steps[index] = eliminate(front, panels, corners, symmetry)
            remains[index] = corners
            advance(work(front))

        _children_first(fronts, visit)
        self._steps = [steps[index] for index in sorted(steps)]
        self.schur = symmetry.whole(remains[len(fronts) - 1])

    def reduce(self, loads: Array) -> Array:
        """Carry loads (in columns) over to the kept unknowns. The earlier rows of the answer serve `extend`."""
        y = loads.astype(self.schur.dtype, order="C")
        for step in self._steps:
            step.forward(y)
        return y

    def extend(self, kept: Array, reduced: Array | None = None) -> Array:
        """All unknowns, from the values of the kept ones (in columns) and what `reduce` made of any loads."""
        x = np.zeros((self._size, kept.shape[1]), self.schur.dtype) if reduced is None else reduced
        x[-len(kept) :] = kept
        for step in reversed(self._steps):
            step.backward(x)
        return x
