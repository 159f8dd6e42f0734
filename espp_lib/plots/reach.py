"""How far each wave reaches, against frequency."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._support.checks import Array
from ..waves.real_pipes.reach import Range, Reach
from . import style
from .labelling import Stretch, label_curves

_SHORTEST, _LONGEST = 0.01, 1e4
"""In m. A longer range is drawn at the longest, since no real pipe is uniform so far."""
_MARKERS = "osD^vP<X"


def _panel(axes: Axes, ranges: list[Range], name: str, frequencies: Array, waves: list[str]) -> None:
    """One of the two ranges: a labelled line for each of the `waves` that is among them, and dots for the rest."""

    def drawn(found: Range) -> float:
        return min(float(getattr(found, name)), _LONGEST)

    others = [each for each in ranges if each.like not in waves]
    kilohertz = [each.mode.frequency / 1e3 for each in others]
    axes.plot(kilohertz, list(map(drawn, others)), ".", color=style.GREY, markersize=2.5, alpha=0.6)
    stretches = []
    for wave, colour, marker in zip(waves, style.COLOURS, _MARKERS, strict=False):
        by_frequency = {each.mode.frequency: drawn(each) for each in ranges if each.like == wave}
        if by_frequency:
            far = np.array([by_frequency.get(frequency, np.nan) for frequency in frequencies])
            axes.plot(frequencies / 1e3, far, marker=marker, color=colour, linewidth=1.1, markersize=3.2, label=wave)
            stretches.append(Stretch(wave, frequencies / 1e3, far, colour))
    axes.grid(linewidth=0.3, alpha=0.5)
    if _LONGEST in map(drawn, ranges):
        axes.text(0.99, 0.995, "10 km or more", transform=axes.transAxes, ha="right", va="top", color=style.GREY)
    label_curves(axes, stretches)


def reach_figure(found: Reach) -> Figure:
    """The range within the loss budget, beside the range at which dispersion has doubled a burst's length.

    Flexural waves get a row of their own, since each loses nearly as much as some wave of order 0, and would hide it.
    """
    if not found:
        raise ValueError("there are no modes to draw; choose other frequencies, orders or families")
    waves = found.waves[: len(style.COLOURS)]
    rows = {
        "order 0": [each for each in found if each.mode.m == 0],
        "flexural": [each for each in found if each.mode.m != 0],
    }
    rows = {kind: ranges for kind, ranges in rows.items() if ranges}
    size = (style.WIDTH, 1.1 + 2.3 * len(rows))
    figure, panels = plt.subplots(
        len(rows), 2, sharex=True, sharey=True, figsize=size, layout="constrained", squeeze=False
    )
    main = [each for each in found if each.like in waves] or list(found)
    spread = np.clip([[each.attenuation_range, each.dispersion_range] for each in main], _SHORTEST, _LONGEST)
    lowest, highest = found.frequencies[[0, -1]] / 1e3
    margin = 0.04 * (highest - lowest or highest)
    panels[0, 0].set(
        xlim=(lowest - margin, highest + margin), yscale="log", ylim=(spread.min() / 1.5, 2.5 * spread.max())
    )
    for (kind, ranges), row in zip(rows.items(), panels, strict=True):
        row[0].set_ylabel(f"{kind}: distance to reflector (m)")
        for axes, name in zip(row, ("attenuation_range", "dispersion_range"), strict=True):
            _panel(axes, ranges, name, found.frequencies, waves)
    # Two short lines clear the panel's letter at any usual size of type.
    panels[0, 0].set_title(f"attenuation takes\n{found.budget_db:g} dB")
    panels[0, 1].set_title(f"dispersion doubles\na burst of {found.cycles:g} cycles")
    for axes in panels[-1]:
        axes.set_xlabel("frequency (kHz)")
    key = [line for axes in panels[:, 0] for line in axes.get_legend_handles_labels()[0]]
    if any(each.like not in waves for each in found):
        key.append(Line2D([], [], marker=".", linestyle="", color=style.GREY, label="other modes"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key) if len(key) < 8 else 5, columnspacing=1.2)
    style.letter(panels.flat)
    return figure
