"""What several lectures draw or say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from espp_lib import Mode, Pipe, Result, parse_label
from espp_lib.materials import in_words
from espp_lib.notebook import Run

Array = NDArray[Any]

AROUND = np.linspace(0, 2 * math.pi, 360, endpoint=False)


def fixed(value: float, digits: int = 1) -> str:
    """A `value` as text with so many `digits` after the point, and no minus sign on a zero."""
    return "unknown" if math.isnan(value) else f"{value:z.{digits}f}"


def percent(fraction: float, digits: int = 1) -> str:
    """A `fraction` as text such as "12.4 %", to so many `digits` after the point."""
    return f"{fixed(100 * fraction, digits)} %"


def free_pipe(run: Run) -> Pipe:
    """The run's pipe without any fluid or soil round it, for a notebook that needs cut-offs and real wavenumbers."""
    given = run.pipe()
    if given.surroundings is not None:
        around = in_words(given.surroundings)
        run.remark(f"this notebook leaves out what is round the pipe, {around}. Notebook 11 takes it in.")
    return given.surrounded(None)


def is_impractical(height: float, pipe: Pipe) -> bool:
    """Whether a step `height` in m is too long to be of use on this `pipe`: over a metre, and over ten diameters."""
    return abs(height) > max(1.0, 20 * pipe.outer_radius)


def remark_on_height(run: Run, height: float, pipe: Pipe) -> None:
    """Caution the reader if the step `height` in m is impractical on this `pipe`."""
    if is_impractical(height, pipe):
        run.remark(
            f"a step height of {abs(height):.1f} m is of no practical use. The two modes have nearly the same phase "
            "velocity, so the height is also sensitive to every input. Try another frequency, target or spiral part."
        )


def remark_on_mesh(run: Run, change: float) -> None:
    """Caution the reader if a finer mesh makes too large a `change` in a fraction of the power."""
    if change > 0.03:
        run.remark(
            f"a finer mesh moves {percent(change, 0)} of the incident power, so these powers are not settled. Set "
            "accuracy one step finer. If that does not settle them, the device may be at a sharp resonance."
        )


def say_agreement(run: Run, collocation: Sequence[Array], displacement: Sequence[Array]) -> None:
    """Say how closely the frequencies by `collocation` meet those by SAFE, in `displacement`, if there are any."""
    if len(collocation) and len(displacement):
        gap = abs(np.divide(collocation, displacement) - 1).max()
        found = "agree to 1 part in a million or better" if gap < 1e-6 else f"differ by up to {gap:.0e} of their value"
        run.say(f"At the open circles, the frequencies of the two methods {found}.")


def transmitted_wave(result: Result, target: str) -> tuple[complex, Mode]:
    """The amplitude and the mode of the `target` behind the device, in a `result` of `scatter`."""
    wave = next(wave for wave in result.transmitted_waves if wave.mode.label == str(parse_label(target)))
    return wave.amplitude, wave.mode


def save_powers(run: Run, name: str, frequencies: Array, **sides: dict[str, Array]) -> None:
    """Write the CSV file `name`, with the `frequencies` and a column for each mode on each of the `sides`."""
    columns = {f"{side} {label}": power for side, powers in sides.items() for label, power in powers.items()}
    run.save_columns(name, frequency_hz=frequencies, **columns)
