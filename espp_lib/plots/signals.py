"""Signals against time."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from .._support.checks import Array


def pulse(axes: Axes, times: Array, signal: Array, **line: Any) -> Axes:
    """A complex signal against time (s), as the wave inside its envelope."""
    (envelope,) = axes.plot(1e3 * times, abs(signal), **line)
    axes.plot(1e3 * times, signal.real, color=envelope.get_color(), linewidth=0.3, alpha=0.6)
    axes.set(xlabel="time (ms)", ylabel="amplitude / incident peak", xlim=1e3 * times[[0, -1]])
    return axes
