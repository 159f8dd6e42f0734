"""Where the power goes: by mode, and against frequency."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from ..waves.labels import in_order, parse_label
from ..workbench.analysis.report import Conversion, Conversions, Fractions
from ..workbench.analysis.wording import NOT_DETERMINED, with_margin
from ..workbench.measures.balance import Balance, Balances
from .style import BLUE, COLOURS, GREY, RED

_LEAST_BAR = 2e-3
_REFLECTED = "all reflected"
# Thin curves differ in their dashes as well as their colours.
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))


def _bars(axes: Axes, places: Array, fractions: Array, margins: Array | None, **look: Any) -> None:
    """Bars with their values written on them. One that is not determined gets those words, and no bar."""
    known = np.isfinite(fractions)
    if margins is not None:
        # An apparent ratio is a number however vague it is, and its error bar would then set the scale.
        known &= margins <= np.maximum(fractions, 0.3)
    heights = 100 * np.where(known, fractions, 0)
    if margins is None:
        bars = axes.bar(places, heights, 0.38, **look)
        axes.bar_label(bars, [f"{h:.1f}" if h >= 0.05 else "" for h in heights], fontsize=6.5, padding=1)
    else:
        errors = 100 * np.where(known, margins, np.nan)
        axes.bar(places, heights, 0.38, yerr=errors, error_kw={"linewidth": 0.8}, **look)
        for place, height, error in zip(places, heights, errors, strict=True):
            if height + error >= 0.1:
                _upright(axes, with_margin(height, error, 1), place, height + error)
    for place in places[~known]:
        _upright(axes, NOT_DETERMINED, place, 0)


def _upright(axes: Axes, text: str, x: float, y: float) -> None:
    axes.annotate(text, (x, y), (0, 4), textcoords="offset points", ha="center", va="bottom", rotation=90, fontsize=6.5)


def _mark_sources(axes: Axes, report: Conversion, labels: Sequence[str]) -> None:
    """Draw the simulated powers, if the report has any, and hatch the bars that are no more than those."""
    if report.simulated is None:
        return
    keys = [(side, label) for side in ("transmitted", "reflected") for label in labels]
    places = np.add.outer([-0.2, 0.2], np.arange(len(labels))).ravel()
    heights = np.array([100 * getattr(report.simulated, side)[label] for side, label in keys])
    look: dict[str, Any] = {"color": "k", "markerfacecolor": "w", "markersize": 3.5, "markeredgewidth": 0.7}
    axes.plot(places, heights, "D", label="simulated", zorder=4, **look)
    unmeasured = np.array([f"{side} {label}" in report.from_model for side, label in keys])
    if unmeasured.any():
        axes.bar(
            places[unmeasured], heights[unmeasured], 0.38, fill=False, hatch="////", linewidth=0, label="not measured"
        )


def _labels_with_bars(balance: Balance) -> list[str]:
    """The modes that carry some power, any target, and the undetermined modes of the orders that are in the field."""
    seen = [balance, balance.apparent] if isinstance(balance, Conversion) else [balance]
    labels = []
    for each, way in product(seen, ("transmitted", "reflected")):
        margins = getattr(each, f"{way}_uncertainty", {})
        # A poor fit puts a little into every order, and that is within its uncertainty.
        for label, power in getattr(each, way).items():
            if power >= np.clip(margins.get(label, 0), _LEAST_BAR, 0.05):
                labels.append(label)
    if isinstance(balance, Conversion):
        labels.append(balance.target)
    orders = {parse_label(label).m for label in labels}
    unseen = [label for label in seen[-1].labels(_LEAST_BAR) if parse_label(label).m in orders]
    return in_order([*labels, *unseen])


def _say_why_empty(axes: Axes, report: Conversion) -> Axes:
    """In place of the bars, where there would be none."""
    reason = textwrap.fill(report.limit, 48)
    text = f"{report.target}: {NOT_DETERMINED}, nor is any other power.\n\n{reason}"
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", fontsize=7.5, parse_math=False)
    axes.set(xticks=[], yticks=[])
    return axes


def power_bars(axes: Axes, balance: Balance, margins: Sequence[dict[str, float]] | None = None) -> Axes:
    """Draw the transmitted and the reflected power of each mode as bars.

    A fitted power comes with its uncertainty, or reads "not determined", and a fit's target is always shown. A fit
    with a device has the simulated powers marked too, and a hatched bar is the model's and not measured. If no
    power is determined, the fit's `limit` takes the place of the bars.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    balance : Balance
        The powers, from a simulation or from a fit to a field, or such a fit's `apparent` ones.
    margins : pair of dict, optional
        The uncertainties of the transmitted and the reflected fractions, by label. By default a `Conversion`'s own.

    Returns
    -------
    Axes
        The same axes.
    """
    if margins is None and isinstance(balance, Fractions):
        margins = (balance.transmitted_uncertainty, balance.reflected_uncertainty)
    labels = _labels_with_bars(balance)
    pairs = [(balance.transmitted[label], balance.reflected[label]) for label in labels]
    if isinstance(balance, Conversion) and np.isnan(pairs).all():
        return _say_why_empty(axes, balance)
    places = np.arange(len(labels))
    for index, (name, powers) in enumerate((("transmitted", balance.transmitted), ("reflected", balance.reflected))):
        fractions = np.array([powers[label] for label in labels])
        errors = None if margins is None else np.array([margins[index][label] for label in labels])
        _bars(axes, places + 0.4 * index - 0.2, fractions, errors, label=name, color=(BLUE, RED)[index])
    if isinstance(balance, Conversion):
        _mark_sources(axes, balance, labels)
    axes.set_xticks(places, labels, rotation=45 if len(labels) > 8 else 0, fontsize=7.5)
    is_apparent = isinstance(balance, Fractions) and not isinstance(balance, Conversion)
    quantity = "apparent fraction" if is_apparent else "fraction of incident power"
    axes.set(xlabel="mode", ylabel=f"{quantity} (%)", xlim=(-0.6, len(labels) - 0.4))
    top = max(axes.get_ylim()[1], 1)
    if np.isnan([balance.transmitted[label] for label in labels]).any():
        # A scale of a few per cent would say that the powers that are not determined are small.
        top = max(top, 55)
    if margins is None:
        axes.set_ylim(0, 1.15 * top)
        axes.legend()
    else:
        # The upright labels need room, and the legend would not avoid them.
        axes.set_ylim(0, 1.8 * top)
        axes.legend(loc="upper center", ncols=2)
    return axes


def _curve(axes: Axes, khz: Array, fractions: Array, margins: Array | None, **look: Any) -> None:
    """A curve in a band of its uncertainty. It has a gap, with crosses along the top, where it is not determined."""
    percent = 100 * fractions
    if margins is None:
        axes.plot(khz, percent, **look)
        return
    is_open = np.isnan(fractions)
    errors = 100 * np.where(is_open, np.nan, margins)
    colour = look["color"]
    axes.plot(khz, percent, marker=".", markersize=3, **look)
    axes.fill_between(khz, percent - errors, percent + errors, color=colour, alpha=0.25, linewidth=0)
    # A point between two gaps has no band.
    axes.vlines(khz, percent - errors, percent + errors, color=colour, alpha=0.25, linewidth=1)
    if is_open.any():
        rows = sum(line.get_marker() == "x" for line in axes.lines)
        heights = np.full(is_open.sum(), 0.97 - 0.04 * rows)
        label = None if rows else f"{look['label']}: {NOT_DETERMINED}"
        place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(khz[is_open], heights, "x", color=colour, markersize=4, label=label, **place)


def power_curves(
    axes: Axes, balances: Balances[Any], target: str, least: float = 0.05, only: Sequence[str] | None = None
) -> Axes:
    """Draw the transmitted power of the main modes, and all that is reflected, against frequency.

    A fitted power lies in a band of its uncertainty. Where it is not determined it has a gap, and crosses at the top.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    balances : Sweep or Conversions
        The powers at each frequency.
    target : str
        The label of the mode that is wanted, such as "F(3,2)". Its curve is bold.
    least : float
        Another mode is drawn if it ever takes this fraction of the incident power.
    only : sequence of str, optional
        The only curves to draw, for one of several panels: modes' labels, or "all reflected". The scale then fits them.

    Returns
    -------
    Axes
        The same axes.
    """
    khz = balances.frequencies / 1e3
    is_fitted = isinstance(balances, Conversions)
    transmitted = balances.transmitted
    others = [label for label, powers in transmitted.items() if label != target and (powers > least).any()]
    looks: dict[str, dict[str, Any]] = {target: {"linewidth": 2, "color": BLUE, "zorder": 3}}
    for label, colour, dashes in zip(others, cycle(COLOURS[1:]), cycle(_DASHES)):
        looks[label] = {"linewidth": 1.1, "color": colour, "linestyle": dashes}
    for label, look in looks.items():
        if only is None or label in only:
            margins = balances.transmitted_uncertainty[label] if is_fitted else None
            _curve(axes, khz, transmitted[label], margins, label=label, **look)
    if only is None or _REFLECTED in only:
        reflected = np.sum(list(balances.reflected.values()), axis=0)
        margins = np.array([sum(each.reflected_uncertainty.values()) for each in balances]) if is_fitted else None
        _curve(axes, khz, reflected, margins, label=_REFLECTED, color=GREY, linewidth=1, linestyle=(0, (9, 2)))
    highest = axes.dataLim.ymax
    top = 102 if only is None or not highest > 0 else min(1.2 * highest, 102)
    axes.set(xlabel="frequency (kHz)", ylabel="fraction of incident power (%)", xlim=khz[[0, -1]], ylim=(0, top))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=3)
    return axes


def efficiency(
    axes: Axes,
    frequencies: Array,
    power: Array,
    flux_ratio: Array,
    target: str,
    margins: Sequence[Array] | None = None,
) -> Axes:
    """Draw the power fraction and the paper's efficiency η, with frequency upwards so as to stand beside a spectrum.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    frequencies : ndarray
        The frequencies, in Hz.
    power : ndarray
        The target's fraction of the incident power at each.
    flux_ratio : ndarray
        The paper's efficiency at each.
    target : str
        The label of the mode that is wanted, such as "F(3,2)".
    margins : pair of ndarray, optional
        The uncertainties of the two, drawn as bands. A value that is NaN is marked as not determined, by a cross at
        the right-hand edge.

    Returns
    -------
    Axes
        The same axes.
    """
    khz = frequencies / 1e3
    looks: list[dict[str, Any]] = [
        {"color": BLUE, "label": f"power fraction, {target}"},
        {"color": RED, "label": "the paper's efficiency $\\eta$", "linestyle": "--", "linewidth": 1},
    ]
    largest = 1.0
    for index, (values, look) in enumerate(zip((power, flux_ratio), looks, strict=True)):
        colour = look["color"]
        axes.plot(values, khz, marker=".", markersize=3, **look)
        if margins is not None:
            edges = (values - margins[index], values + margins[index])
            axes.fill_betweenx(khz, *edges, color=colour, alpha=0.25, linewidth=0)
        is_open = np.isnan(values)
        if is_open.any():
            at_edge = np.full(is_open.sum(), 0.96 - 0.06 * index)
            place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False}
            axes.plot(at_edge, khz[is_open], "x", color=colour, markersize=4, label=NOT_DETERMINED, **place)
        largest = np.nanmax(values, initial=largest)
    axes.set(xlabel=r"power fraction, or $\eta$ (1)", ylabel="frequency (kHz)")
    axes.set(xlim=(3e-3, 3 * largest), ylim=khz[[0, -1]])
    axes.set_xscale("log")
    return axes
