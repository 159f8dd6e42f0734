"""A field's wavenumber spectrum, with the dispersion curves of the first guess and of the calibrated pipe."""

from __future__ import annotations

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from ..fields.calibration import Calibration
from ..fields.spectra import components
from ..waves.dispersion import dispersion, modes
from .style import BLUE, COLOURS, GREY, OCHRE, RED, TEAL, WIDTH


def _spectra(found: Calibration, k: Array, size: int) -> Array:
    """(frequencies, k): the largest amplitude of order +-`size`, over the directions and the stretches.

    Unlike `spectrum`, this takes points that lie anywhere. Its window is mild, since peaks that merge look shifted.
    """
    _, theta, z = found.field.coordinates()
    values = np.nan_to_num(components(found.field, None)).swapaxes(1, 2)
    largest = np.zeros((len(values), len(k)))
    for start, end in found.stretches:
        inside = np.flatnonzero((z >= start) & (z <= end))
        inside = np.random.default_rng(0).permutation(inside)[:4000]
        window = np.sqrt(abs(np.sin(np.pi * (z[inside] - start) / (end - start))))
        along = window[:, None] / window.sum() * np.exp(-1j * np.outer(z[inside], k))
        for m in {size, -size}:
            of_order = values[..., inside] * np.exp(-1j * m * theta[inside])
            for kernel in (along, along.conj()):
                largest = np.maximum(largest, np.linalg.norm(of_order @ kernel, axis=1))
    return largest


def _ridges(axes: Axes, found: Calibration, k: Array, orders: list[int], height: float) -> None:
    """Stand each order's spectrum on a line at its frequency, with a stem under its highest peak."""
    spectra = np.array([_spectra(found, k, size) for size in orders])
    spectra *= 0.9 * height / spectra.max(axis=(0, 2), keepdims=True)
    for size, rises, colour in zip(orders, spectra, cycle((GREY, OCHRE, TEAL, *COLOURS[4:]))):
        label = f"{found.field.title.lower()} spectrum, $|m|$ = {size}"
        for base, rise in zip(found.field.steps / 1e3, rises / 1e3, strict=True):
            axes.fill_between(k, base, base + rise, color=colour, alpha=0.3, linewidth=0, label=label)
            axes.vlines(k[rise.argmax()], base, base + rise.max(), color="k", linewidth=0.6, linestyle=":")
    axes.hlines(found.field.steps / 1e3, k[0], k[-1], color="k", linewidth=0.5)


def calibrated_curves(axes: Axes | None, found: Calibration) -> Axes:
    """Draw the data's wavenumber spectrum, with the dispersion curves before and after a calibration.

    Each spectrum stands on a line at its frequency, scaled to the highest peak there, and a dotted stem marks each
    order's own peak. A curve that fits the data crosses the line under a peak. Only the field's orders m are drawn.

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

    _ridges(axes, found, k, orders, height)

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
    axes.legend(once.values(), list(once), loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False)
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
