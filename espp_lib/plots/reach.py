"""How far each wave reaches, against frequency."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..waves.real_pipes.reach import Reach
from . import style
from .labelling import Stretch, label_curves

_LONGEST = 1e4
"""In m. A longer range is drawn at this one, since no real pipe is uniform so far."""


def reach_figure(found: Reach) -> Figure:
    """The range within the loss budget, beside the range at which dispersion has doubled a burst's length."""
    if not found:
        raise ValueError("there are no modes to draw; choose other frequencies, orders or families")
    figure, panels = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(style.WIDTH, 3.5), layout="constrained")
    waves = found.waves[: len(style.COLOURS)]
    others = [each for each in found if each.like not in waves]
    named = [each for each in found if each.like in waves] or others
    ranges = np.minimum([[each.attenuation_range, each.dispersion_range] for each in named], _LONGEST)
    limits = (max(ranges.min() / 1.5, min(0.1, ranges.max() / 100)), 2 * ranges.max())
    kilohertz = found.frequencies / 1e3
    # Two short lines clear the panel's letter at any usual size of type.
    titles = (f"attenuation takes\n{found.budget_db:g} dB", f"dispersion doubles\na burst of {found.cycles:g} cycles")
    for axes, name, title in zip(panels, ("attenuation_range", "dispersion_range"), titles, strict=True):
        far = np.minimum([getattr(each, name) for each in others], _LONGEST)
        axes.plot([each.mode.frequency / 1e3 for each in others], far, ".", color=style.GREY, markersize=2.5, alpha=0.6)
        stretches = []
        for wave, colour in zip(waves, style.COLOURS, strict=False):
            by_frequency = {each.mode.frequency: getattr(each, name) for each in found if each.like == wave}
            far = np.minimum([by_frequency.get(frequency, np.nan) for frequency in found.frequencies], _LONGEST)
            width = 1.5 if wave[2] == "0" else 0.9
            axes.plot(kilohertz, far, ".-", color=colour, linewidth=width, markersize=3, label=wave)
            stretches.append(Stretch(wave, kilohertz, far, colour))
        axes.set(xlabel="frequency (kHz)", yscale="log", ylim=limits, title=title)
        axes.set_xlim(axes.get_xlim())
        axes.grid(linewidth=0.3, alpha=0.5)
        if ranges.max() == _LONGEST:
            axes.text(0.99, 0.995, "10 km or more", transform=axes.transAxes, ha="right", va="top", color=style.GREY)
        label_curves(axes, stretches)
    panels[0].set_ylabel("distance to the reflector (m)")
    key = panels[0].get_legend_handles_labels()[0]
    if others:
        key.append(Line2D([], [], marker=".", linestyle="", color=style.GREY, label="other modes"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key) if len(key) < 7 else 5, columnspacing=1.2)
    style.letter(panels)
    return figure
