"""Notebook 03: the angular profile of a helical mode."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import Device, Mode, Result, plots
from espp_lib.notebook import Run

from .papers_case import JOIN_FREQUENCY, is_case, papers_join
from .shared import AROUND, Array, bare_label, percent, transmitted_wave

# Two profiles look alike if they differ by less than this.
_ALIKE = 0.15


def say_lobes(run: Run, goal: Mode) -> None:
    """Say how many lobes the pure mode `goal` has at one instant, and how fast they turn along the pipe."""
    if goal.m:
        turn = math.degrees(-goal.wavenumber / goal.m) / 100
        run.say(f"{goal.label} has {2 * abs(goal.m)} lobes, which turn by {turn:.1f} degrees in every 10 mm.")
    else:
        run.say(f"{goal.label} has order 0, so it has no lobes.")


@dataclass(frozen=True, eq=False)
class Planes:
    """The displacement on circles of the outer surface at the positions `z` behind a device, as (z, theta, 3).

    `simulated` is the whole field, and `pure` the target's part of it. `measure` gives the difference of two.
    `target` is the label of that mode, and `theta` holds the angles.
    """

    z: Array
    simulated: Array
    pure: Array
    measure: Callable[[Array, Array], Array]
    target: str

    @classmethod
    def behind(cls, result: Result, target: str, z: Array, measure: Callable[[Array, Array], Array]) -> Self:
        """Sample a `result` of `scatter`, and its `target` mode alone, at positions `z`, to compare by `measure`."""
        amplitude, goal = transmitted_wave(result, target)
        at = (result.device.pipe.outer_radius, AROUND, z[:, None])
        return cls(z, result.displacement(*at), amplitude * goal.displacement(*at), measure, goal.label)

    @property
    def theta(self) -> Array:
        """The angles round each circle, in radians."""
        return AROUND

    @cached_property
    def difference(self) -> Array:
        """The difference between the two profiles that are drawn, at each plane."""
        return self.measure(self.simulated, self.pure)

    @cached_property
    def foreign(self) -> Array:
        """The part of the complex field that is not the target, at each plane."""
        return np.asarray(
            np.linalg.norm(self.simulated - self.pure, axis=(1, 2)) / np.linalg.norm(self.simulated, axis=(1, 2))
        )

    @property
    def drawn(self) -> list[int]:
        """The indices of five evenly spaced planes, and then of the one that agrees best."""
        return [*np.linspace(0, len(self.z) - 1, 5).round().astype(int).tolist(), int(self.difference.argmin())]


def difference_along_the_pipe(run: Run, planes: Planes) -> Figure:
    """Draw both measures of difference at all the `planes`."""
    figure, axes = plt.subplots(figsize=(7.2, 2.7))
    axes.plot(1e3 * planes.z, 100 * planes.difference, label="between the two drawn profiles")
    axes.plot(1e3 * planes.z, 100 * planes.foreign, label="between the complex fields")
    axes.plot(1e3 * planes.z[planes.drawn], 100 * planes.difference[planes.drawn], "ko", ms=4, label="the planes above")
    axes.set(
        xlabel="$z$ (mm)",
        ylabel="difference (%)",
        ylim=(0, None),
        title=f"simulated field against pure {planes.target}",
    )
    plots.legend(figure, axes)
    run.save(figure, "fig02_difference")
    run.save_columns("fig02_difference", z_m=planes.z, profiles=planes.difference, complex_fields=planes.foreign)
    return figure


def _lobes(z: Array, u: Array) -> tuple[int, float]:
    """How many lobes the real displacement has round the pipe, and how fast they turn along it, in rad/m."""
    harmonics = np.fft.rfft(plots.instant(u, "abs") ** 2)[:, 1:]
    count = 1 + int(abs(harmonics).sum(axis=0).argmax())
    angles = -np.unwrap(np.angle(harmonics[:, count - 1])) / count
    return count, float(np.polyfit(z, angles, 1)[0])


def _claim_lobes(run: Run, count: int, turn: float, expected: float) -> None:
    run.claim(
        "Fig. 2",
        "the angular profile of F(3,2) has lobes that turn along the pipe",
        f"the pure mode has {count} lobes, which turn by {turn:.1f} rad/m; -k/m is {expected:.1f} rad/m",
        count == 6 and abs(turn / expected - 1) < 0.01,
        yes="agrees, at one instant",
    )


def _spread(difference: Array) -> str:
    return (
        f"the drawn profiles differ by {100 * difference.min():.0f} to {percent(difference.max(), 0)}, and by under "
        f"{percent(_ALIKE, 0)} at {percent(float(np.mean(difference < _ALIKE)), 0)} of the planes"
    )


def _claim_profile(run: Run, difference: Array) -> None:
    share = np.mean(difference < _ALIKE)
    where = "at most planes" if share > 0.5 else "at some planes" if share > 0.2 else "at a few planes only"
    run.claim(
        "Fig. 2",
        "the field behind the join has the profile of F(3,2)",
        f"the two are within {percent(_ALIKE, 0)} at {percent(float(share), 0)} of the planes, and up to "
        f"{percent(difference.max(), 0)} apart",
        share == 1,
        no=f"{where}, for our assumed join" if share else "differs",
    )


def _is_the_papers(result: Result, planes: Planes) -> bool:
    """Whether this is the paper's join, and its measure: the real displacement at one instant, over many planes."""
    if planes.target != "F(3,2)" or not is_case(result, papers_join(), JOIN_FREQUENCY):
        return False
    a, b = (plots.instant(u, "abs") for u in (planes.simulated, planes.pure))
    a, b = (size / size.max(axis=1, keepdims=True) for size in (a, b))
    is_same_measure = np.allclose(planes.difference, np.linalg.norm(a - b, axis=1) / np.linalg.norm(a, axis=1))
    are_enough = len(planes.z) >= 100 and planes.z.min() > result.device.length and np.ptp(planes.z) > 0.5
    return bool(is_same_measure and are_enough)


def record_design(run: Run, goal: Mode, device: Device) -> None:
    """Keep the numbers that need no 3D solve: those of the mode `goal`, and the height of the `device`."""
    run.record(
        frequency_hz=goal.frequency,
        target_mode=bare_label(goal),
        wavelength_m=goal.wavelength,
        lobes=2 * abs(goal.m),
        step_height_m=device.dimensions.get("step_height"),
    )


def conclusions(run: Run, result: Result, planes: Planes) -> None:
    """Set what the `planes` show beside the powers in the `result`, and judge the paper's claims."""
    target = planes.target
    share = float(np.linalg.norm(planes.pure) ** 2 / np.linalg.norm(planes.simulated) ** 2)
    run.say(
        f"Behind the {result.device.name}, {_spread(planes.difference)}. {target} makes {percent(share, 0)} of the "
        f"mean square displacement on these circles, and carries {percent(result.purity(target), 0)} of the "
        "transmitted power."
    )
    run.record(
        z_m=planes.z[planes.drawn],
        mismatch=planes.foreign[planes.drawn],
        profile_difference=planes.difference[planes.drawn],
        displacement_share=share,
        purity=result.purity(target),
        power_fraction=result.transmitted[target],
        mesh_error=result.error,
    )
    if run.judges(_is_the_papers(result, planes)):
        goal = transmitted_wave(result, target)[1]
        _claim_lobes(run, *_lobes(planes.z, planes.pure), -goal.wavenumber / goal.m)
        _claim_profile(run, planes.difference)
    run.finish(result.device.pipe)
