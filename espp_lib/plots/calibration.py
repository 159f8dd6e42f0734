"""A field's wavenumber spectrum, with the dispersion curves of the first guess and of the calibrated pipe."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from ..fields.calibration import Calibration
from ..fields.spectra import components
from ..waves.dispersion import dispersion, modes
from .style import BLUE, GREY, RED, WIDTH


def _strongest(found: Calibration, k: Array) -> Array:
    """(frequencies, k): the largest amplitude of any order, direction and stretch. The points may lie anywhere."""
    _, theta, z = found.field.coordinates()
    values = np.nan_to_num(components(found.field, None)).swapaxes(1, 2)
    largest = np.zeros((len(values), len(k)))
    for start, end in found.stretches:
        inside = np.flatnonzero((z >= start) & (z <= end))
        inside = np.random.default_rng(0).permutation(inside)[:4000]
        window = np.sin(np.pi * (z[inside] - start) / (end - start)) ** 2
        along = window[:, None] / window.sum() * np.exp(-1j * np.outer(z[inside], k))
        for m in found.orders or (0,):
            of_order = values[..., inside] * np.exp(-1j * m * theta[inside])
            for kernel in (along, along.conj()):
                largest = np.maximum(largest, np.linalg.norm(of_order @ kernel, axis=1))
    return largest


def calibrated_curves(axes: Axes | None, found: Calibration) -> Axes:
    """Draw the data's wavenumber spectrum, with the dispersion curves before and after a calibration.

    Each spectrum stands on a line at its frequency, and is scaled to its own peak. A curve that fits the data crosses
    that line under a peak. Only the orders m that the field holds are drawn.

    Parameters
    ----------
    axes : Axes or None
        Where to draw. None makes a new figure.
    found : Calibration
        What `calibrate` returned.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    if axes is None:
        axes = plt.subplots(figsize=(WIDTH, 3.8), layout="constrained")[1]
    frequencies = found.field.steps
    orders = sorted({abs(m) for m in found.orders} or {0})
    # The room for each spectrum, in Hz: the mean step between the frequencies.
    height = np.ptp(frequencies) / max(len(frequencies) - 1, 1) or 0.06 * frequencies[0]
    bottom = max(frequencies.min() - 0.6 * height, 0)
    top = frequencies.max() + 1.1 * height
    k = np.linspace(0, 1.2 * modes(found.best_fit.undamped, top, 0)[0].wavenumber, 600)

    for frequency, amplitude in zip(frequencies, _strongest(found, k), strict=True):
        ridge = frequency + 0.9 * height * amplitude / amplitude.max()
        axes.fill_between(k, frequency / 1e3, ridge / 1e3, color=GREY, alpha=0.35, linewidth=0, label="spectrum")
        axes.axhline(frequency / 1e3, color=GREY, linewidth=0.5)

    after = "calibrated" if found.pipe == found.best_fit else "one of many pipes that fit"
    names = {}
    for pipe, label, colour, dashes in ((found.guess, "first guess", RED, "--"), (found.best_fit, after, BLUE, "-")):
        for curve in (curve for m in orders for curve in dispersion(pipe.undamped, m, k[::6], top)):
            axes.plot(curve.wavenumber, curve.frequency / 1e3, dashes, color=colour, linewidth=1, label=label)
            below = np.flatnonzero(curve.frequency <= top)[-1]
            if label == after and below + 1 < len(curve.frequency):
                ends = slice(below, below + 2)
                names[curve.label] = float(np.interp(top, curve.frequency[ends], curve.wavenumber[ends]))
    axes.secondary_xaxis("top").set_xticks(*_apart(names, k[-1] / 50), rotation=90, fontsize=7)

    axes.set(xlabel="wavenumber $|k|$ (rad/m)", ylabel="frequency (kHz)", xlim=k[[0, -1]])
    axes.set_ylim(bottom / 1e3, top / 1e3)
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    texts = [f"{found.field.title.lower()} spectrum / its peak", *list(once)[1:]]
    axes.legend(once.values(), texts, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)
    return axes


def _apart(places: dict[str, float], gap: float) -> tuple[list[float], list[str]]:
    """Ticks and their labels, with those that lie within `gap` of each other as one."""
    ticks: list[float] = []
    labels: list[str] = []
    for label, place in sorted(places.items(), key=lambda item: item[1]):
        if ticks and place - ticks[-1] < gap:
            labels[-1] += f", {label}"
        else:
            ticks.append(place)
            labels.append(label)
    return ticks, labels
