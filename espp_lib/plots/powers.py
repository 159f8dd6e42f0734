"""Where the power goes: by mode, and against frequency."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from ..measures.balance import Balance, Balances
from .style import BLUE, COLOURS, GREY, RED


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
