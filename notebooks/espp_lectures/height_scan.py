"""For notebook 02: a spiral's converted power against its step height, from as few 3D solves as will trace it.

The target's complex amplitude is far smoother in the height than its power is. So a spline goes through the
amplitudes, and a height is added wherever the spline through all the others fails to foretell one of them.
"""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from espp_lib import Accuracy, Device, Mode, matched_height, mode_like, scatter, step_height
from espp_lib.notebook import Run

from .shared import Array, bare_label, is_impractical, transmitted_wave

# The most by which a solved power may differ from what the other heights foretell. The curve through all of them has
# gaps of half the width, and is about four times closer than this.
_FORETOLD = 0.035
# A gap is not split once it is this small a part of the scan.
_FINEST = 0.012
# Fewer heights than this may agree by chance.
_FEWEST = 9
# A power whose mesh error is over this is not stated in whole per cent without a finer mesh or a margin.
_SURE = 0.02


def _spline(amplitudes: Mapping[float, complex]) -> CubicSpline:
    heights = sorted(amplitudes)
    return CubicSpline(heights, [amplitudes[height] for height in heights])


def _miss(amplitudes: Mapping[float, complex], height: float) -> float:
    """How far the power at one of the heights could be out, if it were taken from the spline through the others."""
    others = {other: amplitude for other, amplitude in amplitudes.items() if other != height}
    foretold, solved = complex(_spline(others)(height)), amplitudes[height]
    return abs(foretold - solved) * (abs(foretold) + abs(solved))


def _next_height(amplitudes: Mapping[float, complex]) -> float | None:
    """The middle of the gap in which the curve is least sure, or the curve's top. None if neither needs a solve."""
    heights = np.array(sorted(amplitudes))
    gaps, finest = np.diff(heights), _FINEST * np.ptp(heights)
    misses = np.array([_miss(amplitudes, height) for height in heights[1:-1]])
    # Each miss is blamed on the two gaps beside its height, and mostly on the wider.
    per_gap_squared = misses / ((gaps[:-1] + gaps[1:]) / 2) ** 2
    blamed = np.maximum(np.append(0, per_gap_squared), np.append(per_gap_squared, 0))
    doubts = np.where(gaps > finest, blamed * gaps**2, 0)
    if doubts.max() > _FORETOLD:
        worst = doubts.argmax()
        return float(heights[worst] + gaps[worst] / 2)
    between = np.linspace(heights[0], heights[-1], 400)
    top = between[abs(_spline(amplitudes)(between)).argmax()]
    return float(top) if abs(heights - top).min() > finest / 4 else None


def _first_heights(eq6: float, matched: float, count: int) -> list[float]:
    """The two formulas' heights, and those of `count` evenly spaced ones that are not close to either."""
    if not count:
        return [eq6, matched]
    spacing = 4 / 3 * max(eq6, matched, key=abs) / count
    even = (spacing * (index + 1) for index in range(count))
    apart = [height for height in even if min(abs(height - eq6), abs(height - matched)) > abs(spacing) / 2]
    return [eq6, matched, *apart]


@dataclass(frozen=True)
class HeightScan:
    """What a spiral makes of the mode `source`, which travels in it, when the mode `goal` is wanted.

    `amplitudes` holds the goal's amplitude by step height in m, all on one mesh. `powers` and `errors` hold its power
    and the mesh's error in that, from a finer mesh where there was one. They include the heights of Eq. 6, `eq6`, and
    the `matched` one. `device` is the one that was solved at the height of Eq. 6.
    """

    source: Mode
    goal: Mode
    device: Device
    eq6: float
    matched: float
    amplitudes: dict[float, complex]
    powers: dict[float, float]
    errors: dict[float, float]

    @classmethod
    def of(cls, run: Run, build: Callable[[float], Device], source: Mode, goal: Mode, mesh: Accuracy) -> Self:
        """Find the power in the `goal` for the device that `build` makes at each height.

        The pipe's own wave of the `source`'s kind is sent in. The scan starts with the run's number of `heights`,
        evenly spaced up to a third past the larger formula. It then adds up to four times as many where the
        curve needs them.

        It keeps to the given `mesh`, unless the run names another `accuracy` than the default. The default would
        refine at every resonance, which takes minutes, and put a jump into the curve wherever it did. So only the two
        formulas' heights and the best one are solved again more finely, if they need it.
        """
        eq6, matched = step_height(source, goal), matched_height(source, goal)
        device = build(eq6)
        rise = abs(eq6) / device.symmetry
        if is_impractical(rise, goal.pipe):
            raise ValueError(f"a step {rise:.1f} m long would not be built, and would take long to solve")
        incident = mode_like(goal.pipe, goal.frequency, bare_label(source)).label
        scan = cls(source, goal, device, eq6, matched, {}, {}, {})

        def solve(height: float, accuracy: str | Accuracy) -> complex:
            part = build(height)
            result = scatter(part, goal.frequency, incident, accuracy=accuracy)
            scan.powers[height], scan.errors[height] = result.transmitted[goal.label], result.error
            # A longer part only delays the wave more. Without that steady turn of phase, the spline has less to follow.
            delay = (source.wavenumber - goal.wavenumber) * part.length
            phase = cmath.phase(transmitted_wave(result, goal.label)[0]) - delay
            return cmath.rect(scan.powers[height] ** 0.5, phase)

        count, is_default = run.parameters["heights"], run.parameters["accuracy"] == "default"
        accuracy = mesh if is_default else run.parameters["accuracy"]
        for height in _first_heights(eq6, matched, count):
            scan.amplitudes[height] = solve(height, accuracy)
        for _ in range(4 * count):
            wanted = _next_height(scan.amplitudes) if len(scan.amplitudes) > 3 else None
            if wanted is None:
                break
            scan.amplitudes[wanted] = solve(wanted, accuracy)
        judged = {eq6, matched, scan.best} if scan.is_resolved else {eq6, matched}
        for height in judged:
            if is_default and scan.errors[height] > _SURE:
                solve(height, "fine")
        return scan

    @property
    def best(self) -> float:
        """The height in m that converts the most, of those that were solved."""
        return max(self.amplitudes, key=lambda height: abs(self.amplitudes[height]))

    @property
    def is_resolved(self) -> bool:
        """Whether the heights lie close enough for `curve` to be trusted."""
        return len(self.amplitudes) >= _FEWEST and _next_height(self.amplitudes) is None

    def curve(self, heights: ArrayLike) -> Array:
        """The fraction of the power at any `heights` between the solved ones."""
        return np.asarray(abs(_spline(self.amplitudes)(heights)) ** 2)

    def stated(self, height: float) -> str:
        """The power at a solved `height`, as in "12 % at 188 mm", with the mesh's error if that is large."""
        error = self.errors[height]
        margin = f" ± {100 * error:.0f}" if error > _SURE else ""
        return f"{100 * self.powers[height]:.0f}{margin} % at {1e3 * height:.0f} mm"
