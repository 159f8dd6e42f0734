"""The paper's design formulas, Eqs. 1-6. Lengths are in m and angles in radians."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.checks import Array
from .waves.dispersion import mode
from .waves.mode import Mode


def topological_charge(samples: ArrayLike) -> int:
    """Eq. 1: the turns of phase of a complex field sampled once round a loop, at more than two points a turn."""
    values = np.asarray(samples)
    if values.ndim != 1 or len(values) < 3 or not (np.isfinite(values) & (values != 0)).all():
        raise ValueError("samples must be three or more finite, non-zero values in order round the loop")
    return round(float(np.angle(np.roll(values, -1) / values).sum()) / (2 * math.pi))


def vortex(amplitude: ArrayLike, charge: float, theta: ArrayLike) -> Array:
    """Eq. 2: u' exp(i Q theta)."""
    angle = checks.finite("charge", charge) * checks.finite_array("theta", theta)
    return np.asarray(np.asarray(amplitude) * np.exp(1j * angle))


def path_phase(path_difference: ArrayLike, wavelength: float) -> Array:
    """Eq. 3: the phase 2 pi zeta / lambda of an optical path difference."""
    zeta = checks.finite_array("path_difference", path_difference)
    return 2 * math.pi * zeta / checks.positive("wavelength", wavelength, "m")


def _contrast(index: float, surrounding_index: float) -> float:
    return checks.positive("index", index) - checks.positive("surrounding_index", surrounding_index)


def plate_phase(
    theta: ArrayLike,
    wavelength: float,
    step_height: float,
    index: float,
    surrounding_index: float = 1.0,
    base_height: float = 0.0,
) -> Array:
    """Eq. 4: the phase that an optical spiral plate adds at each angle."""
    ramp = checks.finite("step_height", step_height) * checks.finite_array("theta", theta) / (2 * math.pi)
    base = checks.finite("base_height", base_height)
    return path_phase(_contrast(index, surrounding_index) * ramp + index * base, wavelength)


def plate_charge(step_height: float, wavelength: float, index: float, surrounding_index: float = 1.0) -> float:
    """Eq. 5: Q = (n - n0) h_s / lambda."""
    path = _contrast(index, surrounding_index) * checks.finite("step_height", step_height)
    return path / checks.positive("wavelength", wavelength, "m")


def plate_step_height(charge: float, wavelength: float, index: float, surrounding_index: float = 1.0) -> float:
    """Eq. 5 solved for the height: h_s = Q lambda / (n - n0). The paper's text multiplies by (n - n0) instead."""
    contrast = _contrast(index, surrounding_index)
    if contrast == 0:
        raise ValueError(f"index and surrounding_index are both {index:g}; a plate needs them to differ")
    return checks.finite("charge", charge) * checks.positive("wavelength", wavelength, "m") / contrast


def relative_index(incident: Mode, target: Mode) -> float:
    """The ratio c_f / c_i of the target's phase speed to that of the incident mode in the spiral part."""
    checks.instance("incident", incident, Mode)
    checks.instance("target", target, Mode)
    if not math.isclose(incident.frequency, target.frequency, rel_tol=1e-9):
        raise ValueError(
            f"the modes are at {incident.frequency:g} and {target.frequency:g} Hz; compute both at one frequency"
        )
    return target.phase_velocity / incident.phase_velocity


def step_height(incident: Mode, target: Mode, steps: int = 1) -> float:
    """Eq. 6: h_s = 2 pi Q / (k_i (n - 1)), with Q the change of order m; or its share for each of several steps.

    `incident` is the mode in the spiral part and `target` the mode in the pipe after it. A negative height stands
    for the mirror image.
    """
    contrast = relative_index(incident, target) - 1
    if abs(contrast) < 1e-9:
        raise ValueError(
            f"{incident.label} and {target.label} have equal phase speeds ({target.phase_velocity:.1f} m/s), so Eq. 6 "
            "gives no finite height; change the spiral part's wall or material, or the frequency"
        )
    if target.m == incident.m:
        raise ValueError(f"{incident.label} and {target.label} have the same order m; a spiral needs a change of m")
    charge = target.m - incident.m
    return 2 * math.pi * charge / (incident.wavenumber * contrast) / checks.integer("steps", steps, 1)


def matched_height(incident: Mode, target: Mode, steps: int = 1) -> float:
    """h = 2 pi Q / (k_i - k_f): the height that matches the two modes' phases all along the spiral face.

    It is Eq. 5 with the target's wavelength for the surrounding medium's, and Eq. 6 times the relative index.
    """
    return step_height(incident, target, steps) * relative_index(incident, target)


def handedness(charge: float) -> str:
    """'left' for Q > 0 and 'right' for Q < 0: the screw sense of the phase fronts of a wave going towards +z."""
    return {1: "left", -1: "right", 0: "none"}[int(np.sign(checks.finite("charge", charge)))]


def height_profile(theta: ArrayLike, step_height: float, base_length: float = 0.0, steps: int = 1) -> Array:
    """h(theta) = h_0 + (h_s / steps) frac(steps theta / 2 pi); mirrored in theta when h_s is negative."""
    steps, height = checks.integer("steps", steps, 1), checks.finite("step_height", step_height)
    turns = np.sign(height) * steps * checks.finite_array("theta", theta) / (2 * math.pi)
    return np.asarray(checks.finite("base_length", base_length) + abs(height) / steps * (turns % 1))


@dataclass(frozen=True)
class Sensitivity:
    """Derivatives of the step height: in m per Hz, and in m per m of each wall at a fixed bore."""

    frequency: float
    spiral_wall: float
    pipe_wall: float


def height_sensitivity(incident: Mode, target: Mode) -> Sensitivity:
    """Differentiate Eq. 6, h_s = 2 pi Q k_f / (k_i (k_i - k_f)), through the two wavenumbers."""
    height, k_i, k_f = step_height(incident, target), incident.wavenumber, target.wavenumber
    by_k_i, by_k_f = -height * (1 / k_i + 1 / (k_i - k_f)), height * (1 / k_f + 1 / (k_i - k_f))

    def wavenumber_by_wall(wave: Mode) -> float:
        step = 1e-6 * wave.pipe.wall_thickness
        pipes = (wave.pipe.with_wall(wave.pipe.wall_thickness + sign * step) for sign in (1, -1))
        thick, thin = (mode(p, wave.frequency, wave.label, backward=wave.is_backward).wavenumber for p in pipes)
        return (thick - thin) / (2 * step)

    def wavenumber_by_frequency(wave: Mode) -> float:
        if not wave.pipe.is_damped:
            return 2 * math.pi / wave.group_velocity
        # With losses the speed of the energy is not quite the slope of the curve.
        near = (wave.frequency * (1 + sign * 1e-6) for sign in (1, -1))
        high, low = (mode(wave.pipe, f, wave.label, backward=wave.is_backward).wavenumber for f in near)
        return (high - low) / (2e-6 * wave.frequency)

    by_frequency = by_k_i * wavenumber_by_frequency(incident) + by_k_f * wavenumber_by_frequency(target)
    return Sensitivity(by_frequency, by_k_i * wavenumber_by_wall(incident), by_k_f * wavenumber_by_wall(target))
