"""Signals against time or distance."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._support import checks
from .._support.checks import Array
from ..workbench.measures.traces import Trace

_RANGE_DB = 60
_FLOOR: dict[str, Any] = {"color": "0.9", "linewidth": 0, "zorder": 0}


def new_axes() -> Axes:
    """Axes in a figure of their own, as wide as a page."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(7.2, 2.8), layout="constrained")[1]


def _in_envelope(axes: Axes, x: Array, signal: Array, line: dict[str, Any]) -> None:
    (envelope,) = axes.plot(x, abs(signal), **line)
    axes.plot(x, signal.real, color=envelope.get_color(), linewidth=0.4, alpha=0.7)


def pulse(axes: Axes, times: Array, signal: Array, **line: Any) -> Axes:
    """Draw a complex signal against time, as the wave inside its envelope.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    times : ndarray
        The times in s.
    signal : ndarray
        The complex signal, over the peak of the incident one, such as a `Pulse`'s `after`.
    **line
        Properties of the envelope's line, such as `color`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    _in_envelope(axes, 1e3 * times, signal, line)
    axes.set(xlabel="time (ms)", ylabel="amplitude / incident peak", xlim=1e3 * times[[0, -1]])
    return axes


def trace(axes: Axes, received: Trace, against: str = "time", decibels: bool = False, **line: Any) -> Axes:
    """Draw a received signal inside its envelope.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    received : Trace
        The trace.
    against : str
        What goes along the bottom: 'time' or 'distance'.
    decibels : bool
        Whether to draw the envelope alone, in dB below its highest peak. What lies under the trace's `floor` is shaded.
    **line
        Properties of the envelope's line, such as `color` and `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    checks.instance("received", received, Trace)
    checks.one_of("against", against, ("time", "distance"))
    if against == "time":
        x = 1e3 * received.times
        axes.set_xlabel("time (ms)")
    else:
        x = received.distances
        axes.set_xlabel(f"distance at the group velocity of {received.mode} (m)", parse_math=False)
    is_ripple = bool((received.envelope <= received.floor).all())
    if decibels:
        highest = (received.floor if is_ripple else received.envelope).max()
        axes.plot(x, 20 * np.log10(np.maximum(received.envelope / (highest or 1), 1e-9)), **line)
        floor = 20 * np.log10(np.maximum(received.floor / (highest or 1), 1e-9))
        axes.fill_between(x, -_RANGE_DB, floor, where=floor > -_RANGE_DB, **_FLOOR)
        axes.set(ylabel="simulated envelope (dB)", ylim=(-_RANGE_DB, 3))
    else:
        _in_envelope(axes, x, received.analytic, line)
        axes.set_ylabel("simulated velocity (m/s)")
        if is_ripple:
            axes.fill_between(x, -received.floor, received.floor, **_FLOOR)
    if is_ripple:
        axes.text(0.5, 0.8, "no pulse arrives within the record", ha="center", transform=axes.transAxes)
    axes.set_xlim(x[0], x[-1])
    return axes
