"""The whole dispersion diagram of a pipe, which must stay readable with a hundred curves."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._support.checks import Array
from ..waves.curves import Curve
from ..waves.labels import parse_label
from ..waves.real_pipes.likeness import ModeWarning
from . import curves as draw
from . import style
from .labelling import Stretch, label_curves

_MOST_LABELS, _MOST_PANELS = 14, 4
# A curve fades where its attenuation is over this part of its wavenumber, or less than this share is in the wall.
_TOO_DAMPED, _IN_WALL = 0.2, 1 / 3
_FADED: dict[str, Any] = {"alpha": 0.28, "linewidth": 0.6}
_TORSIONAL = (0, (4, 1.5))


def _matters(curves: Sequence[Curve]) -> list[Array]:
    """For each curve, the points that are drawn in full."""
    found = [(abs(c.attenuation) <= _TOO_DAMPED * abs(c.wavenumber)) & (c.wall_share > _IN_WALL) for c in curves]
    return found if any(each.any() for each in found) else [~each for each in found]


def _main(curves: Sequence[Curve], matters: list[Array], marked: set[str], max_frequency: float) -> list[int]:
    """Which curves to label: those marked, then the lowest orders, and within an order those that matter longest."""
    spans = [
        abs(np.diff(np.minimum(curve.frequency, max_frequency)))[kept[1:] & kept[:-1]].sum() / max_frequency
        for curve, kept in zip(curves, matters, strict=True)
    ]
    ranked = sorted(
        (index for index, curve in enumerate(curves) if spans[index] > 0.03 or curve.label in marked),
        key=lambda index: (curves[index].label not in marked, abs(parse_label(curves[index].label).m), -spans[index]),
    )
    return ranked[: max(_MOST_LABELS, len(marked))]


def _restyle(axes: Axes, looks: list[dict[str, Any]], matters: list[Array], main: list[int]) -> None:
    """Give each curve's line its look, fade it where it does not matter, and label the main ones."""
    stretches = []
    for line, look, kept in zip(axes.lines, looks, matters, strict=True):
        x, y = np.asarray(line.get_xydata()).T
        stretch = Stretch(str(line.get_label()), x, np.where(kept, y, np.nan), look["color"])
        stretches.append(stretch)
        line.set(**look)
        if not kept.all():
            line.set(**_FADED, zorder=1)
            axes.add_collection(LineCollection([np.c_[stretch.x, stretch.y]], **look), autolim=False)
    label_curves(axes, [stretches[index] for index in main], [s for i, s in enumerate(stretches) if i not in main])


def _key(colours: dict[int, Any], curves: Sequence[Curve], is_faded: bool) -> list[Line2D]:
    """What the colours, the dashes and the fading mean."""
    families = {curve.label[0] for curve in curves}
    key = [Line2D([], [], color="k", label="L(0,$n$)")] if "L" in families else []
    if "T" in families:
        key.append(Line2D([], [], color="k", linestyle=_TORSIONAL, label="T(0,$n$)"))
    key += [Line2D([], [], color=colour, label=f"F({m},$n$)") for m, colour in colours.items()]
    if is_faded:
        key.append(Line2D([], [], color="k", label="faded: heavily damped, or outside the wall", **_FADED))
    return key


def _groups(curves: Sequence[Curve]) -> list[list[int]]:
    """Which curves share a panel of attenuation: one order to each, and all that are left in the last.

    The modes of different orders lose nearly alike, so in one panel their lines would lie on each other.
    """
    orders = [abs(parse_label(curve.label).m) for curve in curves]
    last = sorted(set(orders))[:_MOST_PANELS][-1]
    panels = [min(m, last) for m in orders]
    return [[index for index, each in enumerate(panels) if each == panel] for panel in sorted(set(panels))]


def _orders_of(curves: Sequence[Curve]) -> str:
    lowest, *others = sorted({abs(parse_label(curve.label).m) for curve in curves})
    return f"orders {lowest} to {others[-1]}" if others else f"order {lowest}"


def _panels(count: int, damped: bool) -> tuple[Figure, list[Axes], list[Axes]]:
    """A figure with two wide panels for the velocities, and under them `count` for the attenuation, in pairs."""
    pairs = (count + 1) // 2
    heights = [1, 1, *[1 if damped else 0.25] * pairs]
    figure = plt.figure(figsize=(style.WIDTH, 0.9 + 2.2 * sum(heights)), layout="constrained")
    grid = figure.add_gridspec(2 + pairs, 2, height_ratios=heights)
    places = [grid[0, :], grid[1, :], *(grid[2 + index // 2, index % 2] for index in range(count))]
    if count % 2:
        places[-1] = grid[-1, :]
    panels = [figure.add_subplot(place) for place in places]
    for axes in panels[1:]:
        axes.sharex(panels[0])
    return figure, panels[:2], panels[2:]


def _share_scale(panels: list[Axes]) -> None:
    limits = np.array([axes.get_ylim() for axes in panels])
    for axes in panels:
        axes.set_ylim(limits.min(), limits.max())


def dispersion_figure(curves: Sequence[Curve], max_frequency: float, highlight: Sequence[str] = ()) -> Figure:
    """Phase velocity, group velocity and attenuation, one above the other. Curves in `highlight` are drawn heavier."""
    draw.require(curves)
    marked = {str(parse_label(label)) for label in ([highlight] if isinstance(highlight, str) else highlight)}
    unknown = marked - {curve.label for curve in curves}
    if unknown:
        warnings.warn(f"highlight names {min(unknown)}, which is none of these curves", ModeWarning, stacklevel=3)
    orders = sorted({abs(parse_label(curve.label).m) for curve in curves} - {0})
    crowded = len(orders) > 5
    by_order = ScalarMappable(BoundaryNorm(np.arange(0.5, max(orders, default=1) + 1), 256), style.ORDERS)
    colours = {m: by_order.to_rgba(np.array(m)) if crowded else style.COLOURS[i] for i, m in enumerate(orders)}
    looks = []
    for curve in curves:
        family, m, _ = parse_label(curve.label)
        width = 2.4 if curve.label in marked else 0.7 if crowded and m else 1.2
        layer = 4 if curve.label in marked else 2 if m else 3
        dashes = _TORSIONAL if family == "T" else "-"
        looks.append({"color": colours.get(abs(m), "k"), "linewidth": width, "linestyle": dashes, "zorder": layer})
    matters = [kept | (curve.label in marked) for curve, kept in zip(curves, _matters(curves), strict=True)]
    main = _main(curves, matters, marked, max_frequency)

    damped = any(curve.attenuation.any() for curve in curves)
    groups = _groups(curves) if damped else [list(range(len(curves)))]
    figure, speed_panels, loss_panels = _panels(len(groups), damped)
    for axes, panel in zip(speed_panels, (draw.phase_speed, draw.group_speed), strict=True):
        panel(axes, curves, max_frequency)
        _restyle(axes, looks, matters, main)
    for axes, group in zip(loss_panels, groups, strict=True):
        draw.attenuation(axes, [curves[i] for i in group], max_frequency)
    _share_scale([axes for axes in loss_panels if axes.get_yscale() == "log"])
    for axes, group in zip(loss_panels, groups, strict=True):
        own, own_matters = [curves[i] for i in group], [matters[i] for i in group]
        labelled = _main(own, own_matters, marked, max_frequency) if damped else []
        _restyle(axes, [looks[i] for i in group], own_matters, labelled)
    panels = [*speed_panels, *loss_panels]
    speed_panels[0].label_outer()
    if len(groups) == 1:
        speed_panels[1].label_outer()
    key = _key({} if crowded else colours, curves, not all(kept.all() for kept in matters))
    if key:
        figure.legend(handles=key, loc="outside lower center", ncols=len(key) if len(key) < 7 else 4, columnspacing=1.2)
    if crowded:
        ticks = MaxNLocator(integer=True)
        figure.colorbar(by_order, ax=panels, label="order $m$ of F($m$,$n$)", ticks=ticks, aspect=45, pad=0.015)
    style.letter(panels)
    if len(groups) > 1:
        for axes, group in zip(loss_panels, groups, strict=True):
            axes.set_title(
                f"{axes.get_title('left')} {_orders_of([curves[i] for i in group])}", loc="left", weight="bold"
            )
    return figure
