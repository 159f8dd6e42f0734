"""Dispersion curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..waves.dispersion import Curve
from ..waves.labels import parse_label
from ..waves.mode import DB_PER_NEPER

# Released programs import these four from here.
from .powers import efficiency as efficiency
from .powers import power_bars as power_bars
from .powers import power_curves as power_curves
from .signals import pulse as pulse
from .style import COLOURS, ORDERS

_DASHES = ["-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (9, 2)), (0, (2.5, 2.5))]


def line_style(label: str) -> dict[str, Any]:
    """Colour tells the order m and dashes the branch n; torsional modes are dotted."""
    family, m, n = parse_label(label)
    dashes = (0, (1, n)) if family == "T" else _DASHES[(n - 1) % len(_DASHES)]
    # Past the distinct colours, steps of the golden ratio through a colour map never come back to one.
    colour = COLOURS[abs(m)] if abs(m) < len(COLOURS) else ORDERS(0.618034 * abs(m) % 1)
    return {"color": colour, "linestyle": dashes}


def require(curves: Sequence[Curve]) -> None:
    if not curves:
        raise ValueError("there are no curves to draw; raise max_frequency, or choose other orders or families")


def _draw(axes: Axes, curves: Sequence[Curve], x: str, y: str, suffix: str, style: dict[str, Any]) -> None:
    require(curves)
    for curve in curves:
        values = {
            "k": curve.wavenumber,
            "f": curve.frequency / 1e3,
            "phase": curve.phase_velocity / 1e3,
            "group": curve.group_velocity / 1e3,
            "loss": DB_PER_NEPER * curve.attenuation,
        }
        axes.plot(values[x], values[y], **{"label": curve.label + suffix, **line_style(curve.label), **style})


def wavenumber(axes: Axes, curves: Sequence[Curve], max_frequency: float, suffix: str = "", **style: Any) -> Axes:
    """Frequency against wavenumber. `suffix` follows each label in the legend."""
    _draw(axes, curves, "k", "f", suffix, style)
    axes.set(xlabel="wavenumber $k$ (rad/m)", ylabel="frequency (kHz)", ylim=(0, max_frequency / 1e3))
    axes.set_xlim(0, max(curve.wavenumber.max() for curve in curves))
    return axes


def _fastest(curves: Sequence[Curve], max_frequency: float) -> float:
    """The highest group speed in view, in km/s."""
    return float(max(curve.group_velocity[curve.frequency <= max_frequency].max(initial=0) for curve in curves) / 1e3)


def phase_speed(axes: Axes, curves: Sequence[Curve], max_frequency: float, suffix: str = "", **style: Any) -> Axes:
    _draw(axes, curves, "f", "phase", suffix, style)
    axes.set(xlabel="frequency (kHz)", ylabel="phase speed (km/s)", xlim=(0, max_frequency / 1e3))
    axes.set_ylim(0, 2.5 * _fastest(curves, max_frequency))
    return axes


def group_speed(axes: Axes, curves: Sequence[Curve], max_frequency: float, **style: Any) -> Axes:
    _draw(axes, curves, "f", "group", "", style)
    slowest = min(curve.group_velocity[curve.frequency <= max_frequency].min(initial=0) for curve in curves) / 1e3
    axes.set(xlabel="frequency (kHz)", ylabel="group speed (km/s)", xlim=(0, max_frequency / 1e3))
    axes.set_ylim(1.1 * slowest, 1.08 * _fastest(curves, max_frequency))
    return axes


def attenuation(axes: Axes, curves: Sequence[Curve], max_frequency: float, **style: Any) -> Axes:
    """On a logarithmic scale, since a coating's own modes lose hundreds of times more than the wall's."""
    _draw(axes, curves, "f", "loss", "", style)
    axes.set(xlabel="frequency (kHz)", ylabel="loss (dB/m)", xlim=(0, max_frequency / 1e3))
    shown = DB_PER_NEPER * np.concatenate([curve.attenuation[curve.frequency <= max_frequency] for curve in curves])
    if (shown > 0).any():
        low, high = np.percentile(shown[shown > 0], [4, 99])
        axes.set(yscale="log", ylim=(low / 3, 3 * high))
    else:
        axes.set(ylim=(-0.1, 1), yticks=[0])
        axes.text(0.5, 0.55, "the materials have no losses", transform=axes.transAxes, ha="center", va="center")
    return axes


def legend(figure: Figure, axes: Axes, *more: Axes, columns: int = 6) -> Axes:
    """The labels of the curves in these panels, under the whole figure."""
    handles = [handle for panel in (axes, *more) for handle in panel.get_legend_handles_labels()[0]]
    labels = [str(handle.get_label()) for handle in handles]
    columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=3)
    return axes
