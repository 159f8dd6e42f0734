"""A field's wavenumber spectrum, with the modes of the first guess and of the calibrated pipe."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from ..waves.find_modes import modes
from ..workbench.analysis.calibration import Calibration
from ..workbench.analysis.fit import fit
from ..workbench.analysis.preparation import modes_to_fit, samples_on
from ..workbench.analysis.spectra import components
from .fields import name_along_top
from .style import BLUE, GREY, OCHRE, RED, TEAL, WIDTH

# One for each order that is drawn. More spectra than these, with all their modes, hide each other.
_FILLS = (GREY, OCHRE, TEAL)
_MOST_POINTS = 4000


def _spectrum(found: Calibration, values: Array, k: Array, size: int) -> Array:
    """The largest amplitude of order +-`size` in the `values` (components, points), over directions and stretches.

    Unlike `spectrum`, this takes points that lie anywhere. Its window is mild, since peaks that merge look shifted.
    """
    _, theta, z = found.field.coordinates()
    largest = np.zeros(len(k))
    for start, end in found.stretches:
        inside = np.flatnonzero((z >= start) & (z <= end))
        inside = np.random.default_rng(0).permutation(inside)[:_MOST_POINTS]
        window = np.sqrt(abs(np.sin(np.pi * (z[inside] - start) / (end - start))))
        along = window[:, None] / window.sum() * np.exp(-1j * np.outer(z[inside], k))
        for m in {size, -size}:
            of_order = values[:, inside] * np.exp(-1j * m * theta[inside])
            for kernel in (along, along.conj()):
                largest = np.maximum(largest, np.linalg.norm(of_order @ kernel, axis=0))
    return largest


def _strong_orders(found: Calibration, step: int) -> list[int]:
    """The orders |m| with 1 % of the strongest one's power or more, strongest first.

    They come from a fit of the modes, since in the spectrum of a scan of one side each order leaks into the next.
    """
    waves = modes_to_fit(found.best_fit, found.field.steps[step], found.orders or [0])
    stretches = {str(stretch): stretch for stretch in found.stretches}
    powers = {abs(wave.m): 0.0 for wave in waves}
    for samples in samples_on(found.field, found.best_fit, stretches, []):
        for wave in fit(samples, waves, step).waves:
            powers[abs(wave.mode.m)] += np.nan_to_num(wave.power)
    strong = [size for size, power in powers.items() if power >= 0.01 * max(powers.values())]
    return sorted(strong, key=lambda size: -powers[size])


def calibrated_curves(axes: Axes | None, found: Calibration) -> Axes:
    """Draw the data's wavenumber spectrum, with the wavenumbers of the modes before and after a calibration.

    A pipe fits the data if its modes, which are upright lines, stand at the peaks. Of many orders m only the three
    strongest are drawn, and of many frequencies the one with the most motion.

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
        axes = plt.subplots(figsize=(WIDTH, 3.4), layout="constrained")[1]
    motion = np.nan_to_num(components(found.field, None))
    step = int(np.linalg.norm(motion, axis=(1, 2)).argmax())
    frequency = found.field.steps[step]
    strong = _strong_orders(found, step)
    orders = sorted(strong[: len(_FILLS)])
    largest = max(wave.wavenumber for m in {0, *orders} for wave in modes(found.best_fit.undamped, frequency, m))
    k = np.linspace(0, 1.2 * largest, 600)

    spectra = {size: _spectrum(found, motion[step].T, k, size) for size in orders}
    peak = max(spectrum.max() for spectrum in spectra.values())
    for size, colour in zip(orders, _FILLS, strict=False):
        axes.fill_between(k, spectra[size] / peak, facecolor=(colour, 0.3), edgecolor=colour, label=f"$|m|$ = {size}")

    before = [wave for m in orders for wave in modes(found.guess.undamped, frequency, m)]
    after = [wave for m in orders for wave in modes(found.best_fit.undamped, frequency, m)]
    fitted = "calibrated" if found.pipe == found.best_fit else "one of many fits"
    top = 1.05
    axes.vlines([wave.wavenumber for wave in before], 0, top, RED, "--", label="first guess", linewidth=0.9)
    axes.vlines([wave.wavenumber for wave in after], 0, top, BLUE, label=fitted, linewidth=0.9)

    title = f"{found.field.title.lower()} spectrum at {frequency / 1e3:g} kHz"
    if len(orders) < len(strong):
        title += f": the {len(orders)} strongest of {len(strong)} orders"
    axes.set(xlabel="wavenumber $|k|$ (rad/m)", ylabel="amplitude / largest", title=title)
    axes.set(xlim=k[[0, -1]], ylim=(0, top))
    name_along_top(axes, {wave.label: wave.wavenumber for wave in after})
    # The pad is in type sizes, so it clears the axis's label however high the axes are.
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.5, ncols=5, fontsize=7.5, frameon=False)
    return axes
