"""What several lectures draw or say."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._support.checks import Array
from .._support.tables import fixed
from ..notebook import Run
from ..scattering.result import Result
from ..waves.labels import parse_label
from ..waves.mode import Mode

AROUND = np.linspace(0, 2 * math.pi, 360, endpoint=False)


def percent(fraction: float, digits: int = 1) -> str:
    return f"{fixed(100 * fraction, digits)} %"


def mark_roots(by_wavenumber: Axes, by_speed: Axes, k: Array, roots: Sequence[Array]) -> None:
    """Rings for the collocation method's frequencies, which come as one array (k, branches) for each order."""
    if not roots:
        return
    khz = np.hstack(roots) / 1e3
    each_k = np.broadcast_to(k[:, None], khz.shape)
    for axes, x, y in ((by_wavenumber, each_k, khz), (by_speed, khz, 2 * math.pi * khz / each_k)):
        axes.plot(x.ravel(), y.ravel(), "ko", markersize=2.6, mfc="none", mew=0.5, label="collocation")


def transmitted_wave(result: Result, target: str) -> tuple[complex, Mode]:
    """The amplitude and the mode of the target behind the device."""
    wave = next(wave for wave in result.transmitted_waves if wave.mode.label == str(parse_label(target)))
    return wave.amplitude, wave.mode


def save_powers(run: Run, name: str, frequencies: Array, **sides: dict[str, Array]) -> None:
    """A column for each mode on each side."""
    columns = {f"{side} {label}": power for side, powers in sides.items() for label, power in powers.items()}
    run.save_columns(name, frequency_hz=frequencies, **columns)
