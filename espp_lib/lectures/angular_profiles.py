"""Notebook 03: the angular profile of a helical mode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .. import plots
from .._support.checks import Array
from ..notebook import Run
from ..scattering.result import Result
from ..specimen.response import Response
from ..waves.mode import Mode
from .shared import AROUND, percent, transmitted_wave

_POLAR = {"projection": "polar"}
_MODULUS = {"color": plots.style.GREY, "linestyle": "--"}
# Two profiles look alike if they differ by less than this.
_ALIKE = 0.15


def _finish(run: Run, figure: Figure, name: str, title: str) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(title)
    run.save(figure, name)


def _row(run: Run, name: str, title: str, places: Array, u: Array) -> None:
    figure, panels = plt.subplots(1, len(places), figsize=(7.2, 2.3), subplot_kw=_POLAR)
    for axes, z, ring in zip(panels, places, u, strict=True):
        plots.angular_profile(axes, AROUND, plots.instant(ring, "abs"), label="at one instant")
        plots.angular_profile(axes, AROUND, np.linalg.norm(ring, axis=-1), label="complex modulus", **_MODULUS)
        axes.set_title(f"$z$ = {1e3 * z:.0f} mm")
    _finish(run, figure, name, f"{title}: {plots.COMPONENTS['abs']} on the outer surface, over its largest value")


def ideal_profiles(run: Run, goal: Mode, places: Array) -> None:
    u = goal.displacement(goal.pipe.outer_radius, AROUND, places[:, None])
    _row(run, "fig02_ideal_profiles", f"Pure {goal.label}", places, u)


def partial_loading(run: Run, response: Response, places: Array) -> None:
    u = response.displacement(response.device.pipe.outer_radius, AROUND, places[:, None])
    _row(run, "fig02_partial_loading", "Simulated partial loading", places, u)


@dataclass(frozen=True, eq=False)
class Planes:
    """The displacement (z, theta, 3) on circles behind a device: all of it, and the target's part."""

    z: Array
    simulated: Array
    pure: Array
    measure: Callable[[Array, Array], Array]

    @classmethod
    def behind(cls, result: Result, target: str, z: Array, measure: Callable[[Array, Array], Array]) -> Self:
        (amplitude, goal), at = transmitted_wave(result, target), (result.device.pipe.outer_radius, AROUND, z[:, None])
        return cls(z, result.displacement(*at), amplitude * goal.displacement(*at), measure)

    @cached_property
    def difference(self) -> Array:
        """Between the two curves that are drawn."""
        return self.measure(self.simulated, self.pure)

    @cached_property
    def foreign(self) -> Array:
        """The part of the complex field that is not the target."""
        return np.asarray(
            np.linalg.norm(self.simulated - self.pure, axis=(1, 2)) / np.linalg.norm(self.simulated, axis=(1, 2))
        )

    @property
    def drawn(self) -> list[int]:
        """Five evenly spaced planes, and then the one that agrees best."""
        return [*np.linspace(0, len(self.z) - 1, 5).round().astype(int).tolist(), int(self.difference.argmin())]


def profiles(run: Run, planes: Planes) -> None:
    ideal, simulated = (plots.instant(u[planes.drawn], "abs") for u in (planes.pure, planes.simulated))
    figure, panels = plt.subplots(2, 3, figsize=(7.2, 5.2), subplot_kw=_POLAR)
    for axes, index, a, b in zip(panels.flat, planes.drawn, ideal, simulated, strict=True):
        plots.angular_profile(axes, AROUND, a, label=f"ideal {run.parameters['target']}")
        plots.angular_profile(axes, AROUND, b, label="simulated field")
        axes.set_title(f"$z$ = {1e3 * planes.z[index]:.0f} mm: they differ by {percent(planes.difference[index], 0)}")
    panels[-1, -1].set_title(f"the best plane, chosen afterwards\n{panels[-1, -1].get_title()}")
    title = f"{plots.COMPONENTS['abs']} at one instant on the outer surface, each over its largest value"
    _finish(run, figure, "fig02_angular_profiles", title)
    columns = {"theta_rad": AROUND, "ideal_m": ideal, "simulated_m": simulated}
    run.save_columns("fig02_angular_profiles", z_m=planes.z[planes.drawn, None], **columns)


def difference_along_the_pipe(run: Run, planes: Planes) -> None:
    figure, axes = plt.subplots(figsize=(7.2, 2.7))
    axes.plot(1e3 * planes.z, 100 * planes.difference, label="between the two drawn profiles")
    axes.plot(1e3 * planes.z, 100 * planes.foreign, label="between the complex fields")
    axes.plot(1e3 * planes.z[planes.drawn], 100 * planes.difference[planes.drawn], "ko", ms=4, label="the planes above")
    axes.set(xlabel="$z$ (mm)", ylabel="difference (%)", ylim=(0, None), title="simulated field against the pure mode")
    plots.legend(figure, axes)
    run.save(figure, "fig02_difference")
    run.save_columns("fig02_difference", z_m=planes.z, profiles=planes.difference, complex_fields=planes.foreign)


def conclusions(run: Run, result: Result, planes: Planes) -> None:
    target, difference = run.parameters["target"], planes.difference
    share = float(np.linalg.norm(planes.pure) ** 2 / np.linalg.norm(planes.simulated) ** 2)
    spread = (
        f"the drawn profiles differ by {100 * difference.min():.0f} to {percent(difference.max(), 0)}, and by under "
        f"{percent(_ALIKE, 0)} at {percent(float(np.mean(difference < _ALIKE)), 0)} of the planes"
    )
    run.say(
        f"Behind the join, {spread}. {target} makes {percent(share, 0)} of the mean square displacement on these "
        f"circles, and carries {percent(result.purity(target), 0)} of the transmitted power."
    )
    run.record(
        z_m=planes.z[planes.drawn],
        mismatch=planes.foreign[planes.drawn],
        profile_difference=difference[planes.drawn],
        displacement_share=share,
        purity=result.purity(target),
    )
    modulus, instant = np.linalg.norm(planes.pure[0], axis=-1), plots.instant(planes.pure[0], "abs")
    run.claim(
        "Fig. 2",
        "the angular profile of F(3,2) has lobes that turn along the pipe",
        "so it has at one instant; the complex modulus is constant round the pipe",
        bool(np.ptp(modulus) < 1e-9 * modulus.max() and np.ptp(instant) > 0.1 * modulus.max()),
        yes="agrees, for the real field",
    )
    run.claim(
        "Fig. 2",
        "the field behind the join has the profile of F(3,2)",
        spread,
        difference.max() < _ALIKE,
        no="at a few planes only, for our assumed join" if difference.min() < _ALIKE else "differs",
    )
    run.finish()
