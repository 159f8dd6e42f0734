"""How a design fares on tubes other than its nominal one."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..workbench.design.tuning import PowerMap, Tuning
from . import style
from .powers import power_curves

_WALL, _SPEED = "error in wall thickness (mm)", "error in wave speed (%)"
_POWER = "fraction of incident power (%)"


def power_map(axes: Axes, found: PowerMap) -> Axes:
    """Draw a part's power over the errors in wall and wave speed, with a dot for each tube that was solved.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    found : PowerMap
        The powers, as a design or an assessment holds them.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes. If only one of the two errors varies, they hold a curve and not a map.
    """
    walls, speeds, percent = 1e3 * found.thickness_errors, 100 * found.speed_errors, 100 * found.power
    axes.set_title(f"simulated {found.title}", fontsize="medium")
    if 1 in percent.shape:
        errors, name = (speeds, _SPEED) if len(walls) == 1 else (walls, _WALL)
        axes.plot(errors, percent.ravel(), "o-", color=style.BLUE, markersize=2.5)
        axes.set(xlabel=name, ylabel=_POWER)
        return axes
    levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(percent.min(), percent.max())
    filled = axes.contourf(speeds, walls, percent, levels, cmap=style.MAGNITUDE)
    axes.plot(*np.meshgrid(speeds, walls), "o", color="k", mec="w", mew=0.3, markersize=2, clip_on=False)
    axes.set(xlabel=_SPEED, ylabel=_WALL)
    axes.locator_params(nbins=5)
    axes.figure.colorbar(filled, cax=axes.inset_axes((1.03, 0, 0.035, 1)), label=_POWER)
    return axes


def tuning(axes: Axes, found: Tuning) -> Axes:
    """Draw a finished part's power on the measured pipe, with the designed frequency and the best one marked.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    found : Tuning
        What `tune` found.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    for name, frequency, dashes in (("designed for", found.designed_frequency, ":"), ("best at", found.frequency, "-")):
        label = f"{name} {frequency / 1e3:.2f} kHz"
        axes.axvline(frequency / 1e3, color="k", linewidth=0.7, linestyle=dashes, label=label)
    power_curves(axes, found.sweep, found.target).set_title("simulated on the measured pipe", fontsize="medium")
    return axes


def tubes_figure(mapped: PowerMap | None, tuned: Tuning | None) -> Figure:
    """A panel for each of the two that is given."""
    rows = (mapped is not None) + (tuned is not None)
    figure = plt.figure(figsize=(style.WIDTH, 3.1 * rows), layout="constrained")
    panels = figure.subplots(rows, squeeze=False)[:, 0]
    if mapped:
        power_map(panels[0], mapped)
    if tuned:
        tuning(panels[-1], tuned)
    if rows > 1:
        style.letter(panels)
    return figure
