"""Dispersion curves, powers and pulses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.checks import Array
from ..measures.balance import Balance, Balances
from ..waves.dispersion import Curve
from ..waves.labels import parse_label
from ..waves.mode import DB_PER_NEPER
from .style import BLUE, COLOURS, GREY, ORDERS, RED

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


def power_bars(axes: Axes, balance: Balance, margins: Sequence[dict[str, float]] | None = None) -> Axes:
    """Where the power goes. `margins` are the uncertainties of the transmitted and the reflected fractions."""
    labels = balance.labels(2e-3)
    places = np.arange(len(labels))
    for index, (name, powers) in enumerate((("transmitted", balance.transmitted), ("reflected", balance.reflected))):
        heights = np.array([100 * powers[label] for label in labels])
        errors = None if margins is None else [100 * min(margins[index][label], 1) for label in labels]
        bars = axes.bar(places + 0.4 * index - 0.2, heights, 0.38, yerr=errors, label=name, color=(BLUE, RED)[index])
        axes.bar_label(bars, ["" if h < 0.05 else f"{h:.1f}" for h in heights], fontsize=6.5, padding=1)
        for place in places[np.isnan(heights)]:
            axes.text(place + 0.4 * index - 0.2, 0, "?", ha="center", va="bottom")
    axes.set_xticks(places, labels, rotation=45 if len(labels) > 8 else 0, fontsize=7.5)
    axes.set(xlabel="mode", ylabel="fraction of incident power (%)", xlim=(-0.6, len(labels) - 0.4))
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.legend()
    return axes


def power_curves(axes: Axes, balances: Balances[Any], target: str, least: float = 0.05) -> Axes:
    """The transmitted power in each mode that ever takes `least`, and all that is reflected, against frequency."""
    khz = balances.frequencies / 1e3
    axes.plot(khz, 100 * balances.transmitted[target], label=target, linewidth=2, color=BLUE, zorder=3)
    others = {label: p for label, p in balances.transmitted.items() if label != target and (p > least).any()}
    for index, (label, power) in enumerate(others.items()):
        axes.plot(khz, 100 * power, label=label, linewidth=1, color=COLOURS[1 + index % (len(COLOURS) - 1)])
    axes.plot(
        khz, 100 * sum(balances.reflected.values()), label="all reflected", color=GREY, linewidth=1, linestyle="--"
    )
    axes.set(xlabel="frequency (kHz)", ylabel="fraction of incident power (%)", xlim=khz[[0, -1]], ylim=(0, 102))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def efficiency(axes: Axes, frequencies: Array, power: Array, flux_ratio: Array, target: str) -> Axes:
    """The two efficiencies, with frequency upwards so as to stand beside a spectrum."""
    axes.plot(power, frequencies / 1e3, color=BLUE, label=f"power fraction, {target}")
    axes.plot(flux_ratio, frequencies / 1e3, color=RED, linestyle="--", linewidth=1, label="flux ratio")
    axes.set(xlabel="efficiency (1)", ylabel="frequency (kHz)", xscale="log", ylim=frequencies[[0, -1]] / 1e3)
    axes.set_xlim(3e-3, 1.5 * np.nanmax(flux_ratio, initial=1))
    return axes


def pulse(axes: Axes, times: Array, signal: Array, **line: Any) -> Axes:
    """A complex signal against time (s), as the wave inside its envelope."""
    (envelope,) = axes.plot(1e3 * times, abs(signal), **line)
    axes.plot(1e3 * times, signal.real, color=envelope.get_color(), linewidth=0.3, alpha=0.6)
    axes.set(xlabel="time (ms)", ylabel="amplitude / incident peak", xlim=1e3 * times[[0, -1]])
    return axes
