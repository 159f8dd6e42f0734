"""The whole dispersion diagram of a pipe, which must stay readable with a hundred curves."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..waves.dispersion import Curve
from ..waves.labels import parse_label
from . import curves as draw
from . import style

# With more curves than this, a colour bar for the order takes the place of most of the legend.
_MOST_IN_LEGEND = 18


def dispersion_figure(curves: Sequence[Curve], max_frequency: float, highlight: Sequence[str] = ()) -> Figure:
    """Phase speed, group speed and attenuation, one above the other. The labels in `highlight` are drawn heavier."""
    draw.require(curves)
    marked = {str(parse_label(label)) for label in ([highlight] if isinstance(highlight, str) else highlight)}
    orders = {curve.label: abs(parse_label(curve.label).m) for curve in curves}
    crowded = len(curves) > _MOST_IN_LEGEND or max(orders.values()) >= len(style.COLOURS)
    by_order = ScalarMappable(BoundaryNorm(np.arange(0.5, max(1, *orders.values()) + 1), 256), style.ORDERS)
    damped = any(curve.attenuation.any() for curve in curves)
    figure, panels = plt.subplots(
        3, sharex=True, figsize=(style.WIDTH, 7.0 if damped else 5.6), height_ratios=[1, 1, 1 if damped else 0.25],
        layout="constrained",
    )  # fmt: skip
    for axes, panel in zip(panels, (draw.phase_speed, draw.group_speed, draw.attenuation), strict=True):
        panel(axes, curves, max_frequency).label_outer()
        for line, (label, m) in zip(axes.lines, orders.items(), strict=True):
            if crowded and m:
                line.set(color=by_order.to_rgba(np.array(m)), linestyle="-", linewidth=0.7)
            elif crowded:
                line.set(color="k", linewidth=1.1, zorder=3)
            if label in marked:
                line.set(linewidth=2.4, zorder=4)
    named = [line for line in panels[0].lines if not crowded or line.get_label() in marked]
    named += [line for line, m in zip(panels[0].lines, orders.values(), strict=True) if not m and line not in named]
    if named:
        figure.legend(handles=named[:_MOST_IN_LEGEND], loc="outside lower center", ncols=6, handlelength=3)
    if crowded and any(orders.values()):
        ticks = MaxNLocator(integer=True)
        figure.colorbar(by_order, ax=panels, label="order $m$ of F($m$,$n$)", ticks=ticks, aspect=45, pad=0.015)
    style.letter(panels)
    return figure
