"""What several lectures draw or say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from espp_lib import Accuracy, CutOffError, Mode, Pipe, Result, mode_like, modes, parse_label
from espp_lib.notebook import Run

Array = NDArray[Any]

AROUND = np.linspace(0, 2 * math.pi, 360, endpoint=False)
# A join has no inner corners, so it needs none of the thin elements that the default mesh lays along each edge.
JOIN_MESH = Accuracy(degree=4, per_wavelength=1.4, layers=())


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
        run.remark(f"this notebook leaves out what is round the pipe, {given.surroundings}. Notebook 11 takes it in.")
    return given.surrounded(None)


def bare_label(wave: Mode) -> str:
    """The label that a `wave` has in the bare wall. A fluid or a coating adds modes, and so shifts the labels."""
    pipe, frequency = wave.pipe, wave.frequency
    if pipe.fluid or pipe.coatings:
        for bare in modes(pipe.bare, frequency, wave.m):
            with suppress(CutOffError):
                if mode_like(pipe, frequency, bare.label).label == wave.label:
                    return bare.label
    return wave.label


def wall_mode(run: Run, pipe: Pipe, frequency: float, label: str) -> Mode:
    """The mode of this `pipe` at a `frequency` that the bare wall calls `label`. Any other label here is reported."""
    wave = mode_like(pipe, frequency, label)
    if wave.label != str(parse_label(label)):
        run.say(
            f"With its fluid or coating, the {1e3 * pipe.wall_thickness:g} mm wall has more modes. The wave that a "
            f"bare wall calls {label} is {wave.label} there, and that is the one we take."
        )
    return wave


def is_impractical(length: float, pipe: Pipe) -> bool:
    """Whether a `length` in m is too long for a part of this `pipe`: over a metre, and over ten diameters."""
    return abs(length) > max(1.0, 20 * pipe.outer_radius)


def remark_on_rise(run: Run, rise: float, pipe: Pipe) -> None:
    """Caution the reader if the `rise` in m of one step of a spiral is impractical on this `pipe`."""
    if is_impractical(rise, pipe):
        run.remark(
            f"each step is {abs(rise):.1f} m long, which is of no practical use. The two modes have nearly the same "
            "phase velocity, so the height is also sensitive to every input. Try another frequency, target or spiral "
            "part."
        )


def remark_on_mesh(run: Run, error: float) -> None:
    """Caution the reader if the mesh that they chose has a large `error`, as a fraction of the incident power."""
    if error > 0.03:
        run.remark(f"on this mesh the powers may be out by {100 * error:.0f} points. Set accuracy one step finer.")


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


FATES = ("converted", "its mirror image", "unchanged", "reflected", "mesh error")


def fates(result: Result, target: str) -> list[str]:
    """The percentages of a `result`'s power that meet each of the `FATES`, where the `target` is the mode wanted."""
    labels = target, str(parse_label(target).mirrored), result.incident.label
    powers = [*(result.transmitted[label] for label in labels), sum(result.reflected.values())]
    return [*(fixed(100 * power) for power in powers), f"< {math.floor(100 * result.error) + 1}"]


def save_powers(run: Run, name: str, frequencies: Array, **sides: dict[str, Array]) -> None:
    """Write the CSV file `name`, with the `frequencies` and a column for each mode on each of the `sides`."""
    columns = {f"{side} {label}": power for side, powers in sides.items() for label, power in powers.items()}
    run.save_columns(name, frequency_hz=frequencies, **columns)
