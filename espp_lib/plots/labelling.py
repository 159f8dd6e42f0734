"""Labels that sit on their curves, where there is most room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array

_FONT_SIZE = 7.0
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.9}


class Stretch(NamedTuple):
    """Points of a curve on which its label may sit. A NaN parts two runs of them."""

    label: str
    x: Array
    y: Array
    colour: Any


def _in_points(axes: Axes, stretch: Stretch) -> Array:
    """Places along the visible parts of a stretch, in typographic points from the corner of the axes."""
    nodes = (axes.transScale + axes.transLimits).transform(np.c_[stretch.x, stretch.y])
    between = np.linspace(0, 1, max(2, 300 // len(nodes)), endpoint=False)[:, None, None]
    with np.errstate(invalid="ignore"):
        places = np.r_[(nodes[:-1] + between * np.diff(nodes, axis=0)).reshape(-1, 2), nodes]
    places = places[((places > 0) & (places < 1)).all(axis=1)]
    return np.asarray(places[:: 1 + len(places) // 200] * _size(axes))


def _size(axes: Axes) -> Array:
    return np.asarray(np.array(axes.bbox.size) * 72 / axes.figure.dpi)


def label_curves(axes: Axes, labelled: Sequence[Stretch], others: Sequence[Stretch] = ()) -> None:
    """Write each label on its stretch, clear of the other curves where it can be.

    Call it once the limits are set. A label that would cover an earlier one is left out, so list the main ones first.
    """
    places = [_in_points(axes, stretch) for stretch in (*labelled, *others)]
    taken = np.zeros((0, 2))
    for index, stretch in enumerate(labelled):
        half = _FONT_SIZE * np.array([0.3 * len(stretch.label) + 0.4, 0.65])
        own = places[index]
        own = own[((own > half) & (own < _size(axes) - half)).all(axis=1)]
        to_labels = (abs(own[:, None] - taken) / (2 * half)).max(axis=2).min(axis=1, initial=2)
        own, to_labels = own[to_labels > 1], to_labels[to_labels > 1]
        if not len(own):
            continue
        rest = np.concatenate([np.zeros((0, 2)), *places[:index], *places[index + 1 :]])
        to_curves = (abs(own[:, None] - rest) / half).max(axis=2).min(axis=1, initial=2.5)
        best = own[np.argmax(to_curves + 0.3 * to_labels + 0.1 * own[:, 0] / _size(axes)[0])]
        taken = np.r_[taken, [best]]
        x, y = best / _size(axes)
        axes.text(
            x, y, stretch.label, transform=axes.transAxes, ha="center", va="center", color=stretch.colour,
            fontsize=_FONT_SIZE, bbox=_BACKING, zorder=6, in_layout=False,
        )  # fmt: skip
