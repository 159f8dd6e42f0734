"""Dispersion curves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.checks import Array
from ..waves.curves import Curve
from ..waves.labels import parse_label
from ..waves.mode import DB_PER_NEPER
from .style import COLOURS, ORDERS

_DASHES = ["-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (9, 2)), (0, (2.5, 2.5))]
_ROW_HEIGHT = 0.16  # of a legend, in inches


def line_style(label: str) -> dict[str, Any]:
    """The look of a mode's curve: colour tells the order m and dashes the rank n, and torsion is dotted.

    Parameters
    ----------
    label : str
        Such as "F(3,2)".

    Returns
    -------
    dict
        Matplotlib's `color` and `linestyle`.
    """
    family, m, n = parse_label(label)
    dashes: Any
    if family == "T":
        dashes = (0, (1, n))
    elif n <= len(_DASHES):
        dashes = _DASHES[n - 1]
    else:
        # A long dash gains one more dot for each rank, so that no pattern repeats.
        dashes = (0, (9, 1.2, *[1, 1.2] * (n - len(_DASHES))))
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
    """Draw dispersion curves as frequency against wavenumber.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    curves : sequence of Curve
        What to draw.
    max_frequency : float
        The end of the frequency axis, in Hz.
    suffix : str
        Text to follow each label in the legend.
    **style
        Matplotlib's line properties, in place of those of `line_style`.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    _draw(axes, curves, "k", "f", suffix, style)
    axes.set(xlabel="wavenumber $k$ (rad/m)", ylabel="frequency (kHz)", ylim=(0, max_frequency / 1e3))
    axes.set_xlim(0, max(curve.wavenumber.max() for curve in curves))
    return axes


def _fastest(curves: Sequence[Curve], max_frequency: float) -> float:
    """The highest group velocity in view, in km/s."""
    return float(max(curve.group_velocity[curve.frequency <= max_frequency].max(initial=0) for curve in curves) / 1e3)


def phase_speed(axes: Axes, curves: Sequence[Curve], max_frequency: float, suffix: str = "", **style: Any) -> Axes:
    """Draw the phase velocity of dispersion curves against frequency.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    curves : sequence of Curve
        What to draw.
    max_frequency : float
        The end of the frequency axis, in Hz.
    suffix : str
        Text to follow each label in the legend.
    **style
        Matplotlib's line properties, in place of those of `line_style`.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    _draw(axes, curves, "f", "phase", suffix, style)
    axes.set(xlabel="frequency (kHz)", ylabel="phase velocity (km/s)", xlim=(0, max_frequency / 1e3))
    axes.set_ylim(0, 2.5 * _fastest(curves, max_frequency))
    return axes


def group_speed(axes: Axes, curves: Sequence[Curve], max_frequency: float, **style: Any) -> Axes:
    """Draw the group velocity of dispersion curves against frequency.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    curves : sequence of Curve
        What to draw.
    max_frequency : float
        The end of the frequency axis, in Hz.
    **style
        Matplotlib's line properties, in place of those of `line_style`.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    _draw(axes, curves, "f", "group", "", style)
    slowest = min(curve.group_velocity[curve.frequency <= max_frequency].min(initial=0) for curve in curves) / 1e3
    axes.set(xlabel="frequency (kHz)", ylabel="group velocity (km/s)", xlim=(0, max_frequency / 1e3))
    axes.set_ylim(1.1 * slowest, 1.08 * _fastest(curves, max_frequency))
    return axes


def _fades(curve: Curve) -> Array:
    return np.asarray(curve.attenuation > 1e-12 * abs(curve.wavenumber))


def _loss_limits(curves: Sequence[Curve], max_frequency: float) -> tuple[float, float]:
    """The ends in dB/m of a logarithmic axis for curves that fade."""
    loss = DB_PER_NEPER * np.concatenate([curve.attenuation[_fades(curve)] for curve in curves])
    frequency = np.concatenate([curve.frequency[_fades(curve)] for curve in curves])
    in_view = frequency <= max_frequency
    high = 2 * np.percentile(loss[in_view], 98) if in_view.any() else 1
    # Every attenuation vanishes with the frequency, so the axis holds each curve from a tenth of the highest on.
    low = loss[in_view & (frequency >= 0.1 * max_frequency)].min(initial=high / 10) / 2
    # Nor does it follow a curve that dips to nearly nothing at one frequency.
    least_typical = DB_PER_NEPER * min(np.median(curve.attenuation[_fades(curve)]) for curve in curves)
    return float(max(low, min(high / 1e7, least_typical / 10))), float(high)


def attenuation(axes: Axes, curves: Sequence[Curve], max_frequency: float, **style: Any) -> Axes:
    """Draw the attenuation of dispersion curves against frequency.

    The scale is logarithmic, since a coating's own modes lose hundreds of times more than the wall's.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    curves : sequence of Curve
        What to draw.
    max_frequency : float
        The end of the frequency axis, in Hz.
    **style
        Matplotlib's line properties, in place of those of `line_style`.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    _draw(axes, curves, "f", "loss", "", style)
    axes.set(xlabel="frequency (kHz)", ylabel="attenuation (dB/m)", xlim=(0, max_frequency / 1e3))
    fading = [curve for curve in curves if _fades(curve).any()]
    if fading:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(_loss_limits(fading, max_frequency))
    else:
        axes.set(ylim=(-0.1, 1), yticks=[0])
    # One label can have several pieces, of which only some are trapped.
    lossy = {curve.label for curve in fading}
    lossless = list(dict.fromkeys(curve.label for curve in curves if curve.label not in lossy))
    if lossless:
        names = ", ".join(lossless) if len(lossless) <= 3 else f"{len(lossless)} curves"
        axes.set_title(f"no attenuation: {names}", loc="right", fontsize="small")
    return axes


def legend(figure: Figure, axes: Axes, *more: Axes, columns: int = 6) -> Axes:
    """List the labels of some panels' curves under the whole figure.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure.
    axes, *more : matplotlib.axes.Axes
        The panels whose curves to list.
    columns : int
        The most labels in a row.

    Returns
    -------
    matplotlib.axes.Axes
        The first of the panels.
    """
    handles = [handle for panel in (axes, *more) for handle in panel.get_legend_handles_labels()[0]]
    labels = [str(handle.get_label()) for handle in handles]
    rows = math.ceil(len(labels) / columns)
    columns = math.ceil(len(labels) / rows)
    # A long list would squeeze the panels, so the figure grows to hold it.
    figure.set_figheight(figure.get_figheight() + _ROW_HEIGHT * max(rows - 3, 0))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=3)
    return axes
