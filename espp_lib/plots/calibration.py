"""A field's wavenumber spectrum, with the dispersion curves of the first guess and of the calibrated pipe."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from ..waves.find_modes import dispersion, modes
from ..workbench.analysis.calibration import Calibration
from ..workbench.analysis.spectra import components
from .style import BLUE, GREY, OCHRE, RED, TEAL, WIDTH

# One for each order that is drawn. More spectra than these, with all their curves, hide each other.
_FILLS = (GREY, OCHRE, TEAL)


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


def _ridges(axes: Axes, found: Calibration, k: Array, by_order: dict[int, Array], height: float) -> None:
    """Stand each order's spectrum on a line at its frequency, with a stem under its highest peak."""
    spectra = np.array(list(by_order.values()))
    spectra *= 0.9 * height / spectra.max(axis=(0, 2), keepdims=True)
    for size, rises, colour in zip(by_order, spectra, _FILLS, strict=False):
        label = f"{found.field.title.lower()} spectrum, $|m|$ = {size}"
        for base, rise in zip(found.field.steps / 1e3, rises / 1e3, strict=True):
            axes.fill_between(k, base, base + rise, color=colour, alpha=0.3, linewidth=0, label=label)
            axes.vlines(k[rise.argmax()], base, base + rise.max(), color="k", linewidth=0.6, linestyle=":")
    axes.hlines(found.field.steps / 1e3, k[0], k[-1], color="k", linewidth=0.5)


def calibrated_curves(axes: Axes | None, found: Calibration) -> Axes:
    """Draw the data's wavenumber spectrum, with the dispersion curves before and after a calibration.

    Each spectrum stands on a line at its frequency, scaled to the highest peak there, and a dotted stem marks each
    order's own peak. A curve that fits the data crosses the line under a peak. Only the field's orders m are drawn,
    and of many only the three strongest.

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
    # The room for each spectrum, in Hz: the mean step between the frequencies.
    height = np.ptp(frequencies) / max(len(frequencies) - 1, 1) or 0.06 * frequencies[0]
    bottom = max(frequencies.min() - 0.6 * height, 0)
    top = frequencies.max() + 1.1 * height
    sizes = {abs(m) for m in found.orders} or {0}
    largest = max(wave.wavenumber for m in {0, *sizes} for wave in modes(found.best_fit.undamped, top, m))
    k = np.linspace(0, 1.2 * largest, 600)

    spectra = {size: _spectra(found, k, size) for size in sizes}
    strongest = sorted(spectra, key=lambda size: -spectra[size].max())
    orders = sorted(strongest[: len(_FILLS)])
    _ridges(axes, found, k, {size: spectra[size] for size in orders}, height)

    after = "calibrated" if found.pipe == found.best_fit else "one of many fits"
    names = {}
    for pipe, label, colour, dashes in ((found.guess, "first guess", RED, "--"), (found.best_fit, after, BLUE, "-")):
        for curve in (curve for m in orders for curve in dispersion(pipe.undamped, m, k[::6], top)):
            axes.plot(curve.wavenumber, curve.frequency / 1e3, dashes, color=colour, linewidth=1, label=label)
            below = np.flatnonzero(curve.frequency <= top)[-1]
            if label == after and below + 1 < len(curve.frequency):
                ends = slice(below, below + 2)
                names[curve.label] = float(np.interp(top, curve.frequency[ends], curve.wavenumber[ends]))
    above = axes.secondary_xaxis("top")
    above.set_xticks(*_apart(names, k[-1] / 45), rotation=90, fontsize=7)
    above.tick_params(length=0)

    axes.set(xlabel="wavenumber $|k|$ (rad/m)", ylabel="frequency (kHz)", xlim=k[[0, -1]])
    axes.set_ylim(bottom / 1e3, top / 1e3)
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    axes.legend(
        once.values(),
        list(once),
        title=f"the {len(orders)} strongest of {len(spectra)} orders" if len(orders) < len(spectra) else None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.5,  # In type sizes, so it clears the axis's label however high the axes are.
        ncols=4 if len(once) <= 4 else 3,
        fontsize=7.5,
        title_fontsize=7.5,
        frameon=False,
    )
    return axes


def _apart(places: dict[str, float], gap: float) -> tuple[list[float], list[str]]:
    """Ticks and their labels. Names that would overprint, each being `gap` wide, stand side by side at one tick."""
    groups: list[list[str]] = []

    def middle(group: list[str]) -> float:
        return (places[group[0]] + places[group[-1]]) / 2

    for name in sorted(places, key=lambda name: places[name]):
        group = [name]
        while groups and middle(group) - middle(groups[-1]) < gap * (len(group) + len(groups[-1])) / 2:
            group = groups.pop() + group
        groups.append(group)
    return [middle(group) for group in groups], ["\n".join(group) for group in groups]
