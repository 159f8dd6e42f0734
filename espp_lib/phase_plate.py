"""The paper's design formulas: the optical spiral phase plate of Eqs. 1 to 5, and the pipe's step height of Eq. 6."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.checks import Array
from ._support.tables import Columns, Table, Tabular, fixed
from .pipe import Pipe
from .waves.find_modes import mode
from .waves.limits import HIGHEST_LIMIT
from .waves.mode import Mode


def topological_charge(samples: ArrayLike) -> int:
    """The paper's Eq. 1: how many turns the phase of a complex field makes in one trip round a loop.

    Parameters
    ----------
    samples : array_like of complex
        The field at points in order round the loop, with more than two to each turn of its phase.

    Returns
    -------
    int
        The charge Q. For a pipe's mode it is the order m.
    """
    values = np.asarray(samples)
    if values.ndim != 1 or len(values) < 3 or not (np.isfinite(values) & (values != 0)).all():
        raise ValueError("samples must be three or more finite, non-zero values in order round the loop")
    phase_steps = np.angle(np.roll(values, -1) / values)
    return round(float(phase_steps.sum()) / (2 * math.pi))


def vortex(amplitude: ArrayLike, charge: float, theta: ArrayLike) -> Array:
    """The paper's Eq. 2: a field u' exp(i Q theta) whose phase winds round its axis.

    Parameters
    ----------
    amplitude : array_like
        The field u' without its winding.
    charge : float
        The topological charge Q.
    theta : array_like
        The angles in rad, which broadcast against the amplitude.

    Returns
    -------
    ndarray
        The complex field.
    """
    angle = checks.finite("charge", charge) * checks.finite_array("theta", theta)
    return np.asarray(np.asarray(amplitude) * np.exp(1j * angle))


def path_phase(path_difference: ArrayLike, wavelength: float) -> Array:
    """The paper's Eq. 3: the phase 2 pi zeta / lambda that a difference of optical path makes.

    Parameters
    ----------
    path_difference : array_like
        The difference zeta, in m.
    wavelength : float
        The wavelength in vacuum, in m.

    Returns
    -------
    ndarray
        The phase in rad.
    """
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
    """The paper's Eq. 4: the phase that an optical spiral plate adds at each angle.

    Parameters
    ----------
    theta : array_like
        The angles in rad, from the foot of the step.
    wavelength : float
        The wavelength in vacuum, in m.
    step_height : float
        How far the plate's thickness climbs in one turn, in m.
    index, surrounding_index : float
        The refractive indices n of the plate and n0 of the medium round it.
    base_height : float
        The plate's least thickness, in m.

    Returns
    -------
    ndarray
        The phase in rad.
    """
    ramp = checks.finite("step_height", step_height) * checks.finite_array("theta", theta) / (2 * math.pi)
    base = checks.finite("base_height", base_height)
    return path_phase(_contrast(index, surrounding_index) * ramp + index * base, wavelength)


def plate_charge(step_height: float, wavelength: float, index: float, surrounding_index: float = 1.0) -> float:
    """The paper's Eq. 5: the charge Q = (n - n0) h_s / lambda that an optical spiral plate gives a beam.

    Parameters
    ----------
    step_height : float
        The plate's step height h_s, in m.
    wavelength : float
        The wavelength in vacuum, in m.
    index, surrounding_index : float
        The refractive indices n of the plate and n0 of the medium round it.

    Returns
    -------
    float
        The charge. The plate makes a clean vortex only if this is a whole number.
    """
    path = _contrast(index, surrounding_index) * checks.finite("step_height", step_height)
    return path / checks.positive("wavelength", wavelength, "m")


def plate_step_height(charge: float, wavelength: float, index: float, surrounding_index: float = 1.0) -> float:
    """The paper's Eq. 5 solved for the step height of an optical plate: h_s = Q lambda / (n - n0).

    The paper's text multiplies by (n - n0) instead, which is a misprint.

    Parameters
    ----------
    charge : float
        The topological charge Q that is wanted.
    wavelength : float
        The wavelength in vacuum, in m.
    index, surrounding_index : float
        The refractive indices n of the plate and n0 of the medium round it.

    Returns
    -------
    float
        The step height in m.
    """
    contrast = _contrast(index, surrounding_index)
    if contrast == 0:
        raise ValueError(f"index and surrounding_index are both {index:g}; a plate needs them to differ")
    return checks.finite("charge", charge) * checks.positive("wavelength", wavelength, "m") / contrast


def relative_index(incident: Mode, target: Mode) -> float:
    """The pipe's counterpart of a refractive index: the ratio c_f / c_i of two modes' phase velocities.

    Parameters
    ----------
    incident : Mode
        The mode that arrives, as it is in the spiral part: so compute it for that part's wall and material.
    target : Mode
        The mode that is wanted in the pipe after it, at the same frequency.

    Returns
    -------
    float
        The target's phase velocity over the incident mode's.
    """
    checks.instance("incident", incident, Mode)
    checks.instance("target", target, Mode)
    if not math.isclose(incident.frequency, target.frequency, rel_tol=1e-9):
        raise ValueError(
            f"the modes are at {incident.frequency:g} and {target.frequency:g} Hz; compute both at one frequency"
        )
    return target.phase_velocity / incident.phase_velocity


def _change_of_order(incident: Mode, target: Mode) -> int:
    """The charge Q that a spiral must add, for two modes that a spiral can join."""
    if abs(relative_index(incident, target) - 1) < 1e-9:
        raise ValueError(
            f"{incident.label} and {target.label} have equal phase velocities ({target.phase_velocity:.1f} m/s), so "
            "Eq. 6 gives no finite height; change the spiral part's wall or material, or the frequency"
        )
    if target.m == incident.m:
        raise ValueError(f"{incident.label} and {target.label} have the same order m; a spiral needs a change of m")
    for name, wave in (("incident", incident), ("target", target)):
        if wave.pipe != wave.pipe.bare:
            # A spiral cut in the wall does nothing to a wave of a fluid or a coating. The paper's pipes have neither.
            from .waves.real_pipes.likeness import check_in_wall

            check_in_wall(name, wave)
    return target.m - incident.m


def step_height(incident: Mode, target: Mode) -> float:
    """The paper's Eq. 6: the height h_s = 2 pi Q / (k_i (n - 1)) of a spiral that turns one mode into another.

    Q is the change of order m, k_i the incident wavenumber, and n the `relative_index`. The formula sets a pattern of
    phase, and says nothing of how much power is converted; `scatter` computes that.

    Parameters
    ----------
    incident : Mode
        The mode that arrives, as it is in the spiral part: so compute it for that part's wall and material.
    target : Mode
        The mode that is wanted in the pipe after it, at the same frequency.

    Returns
    -------
    float
        How far the spiral climbs along the pipe in one whole turn, in m. A negative height stands for the mirror
        image. `notch`, `join` and `collar` take this whole height, and divide it among their steps.

    Raises
    ------
    ValueError
        If a mode has most of its energy in a fluid, a soft coating or the surroundings. `mode_like` finds the wall's.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> incident, target = espp.mode(pipe.with_wall(0.004), 62e3, "L(0,2)"), espp.mode(pipe, 62e3, "F(3,2)")
    >>> round(espp.step_height(incident, target), 4)
    0.1883
    """
    charge = _change_of_order(incident, target)
    return 2 * math.pi * charge / (incident.wavenumber * (relative_index(incident, target) - 1))


def matched_height(incident: Mode, target: Mode) -> float:
    """The height h = 2 pi Q / (k_i - k_f) that matches two modes' phases all along a spiral face.

    It is what the optical Eq. 5 gives with the target's wavelength, and it equals Eq. 6 times the relative index.

    Parameters
    ----------
    incident : Mode
        The mode that arrives, as it is in the spiral part: so compute it for that part's wall and material.
    target : Mode
        The mode that is wanted in the pipe after it, at the same frequency.

    Returns
    -------
    float
        How far the spiral climbs along the pipe in one whole turn, in m. A negative height stands for the mirror
        image. `notch`, `join` and `collar` take this whole height, and divide it among their steps.

    Raises
    ------
    ValueError
        If a mode has most of its energy in a fluid, a soft coating or the surroundings. `mode_like` finds the wall's.
    """
    charge = _change_of_order(incident, target)
    return 2 * math.pi * charge / (incident.wavenumber - target.wavenumber)


def handedness(charge: float) -> str:
    """The screw sense of the phase fronts of a helical wave that goes towards +z.

    Parameters
    ----------
    charge : float
        The topological charge Q, which for a mode is its order m.

    Returns
    -------
    str
        'left' for Q > 0, 'right' for Q < 0, and 'none' for Q = 0.
    """
    if checks.finite("charge", charge) == 0:
        return "none"
    # On a front, Q theta + k z is constant. So for Q > 0, theta falls as z rises, as on a left-handed screw.
    return "left" if charge > 0 else "right"


def height_profile(theta: ArrayLike, step_height: float, base_length: float = 0.0, steps: int = 1) -> Array:
    """The length of a spiral part at each angle: h(theta) = h_0 + (h_s / steps) frac(steps theta / 2 pi).

    Parameters
    ----------
    theta : array_like
        The angles in rad.
    step_height : float
        The height h_s of all the steps together, in m. A negative one mirrors the profile in theta.
    base_length : float
        The length h_0 before the spiral starts, in m.
    steps : int
        The number of equal ramps. Each rises by `step_height / steps`.

    Returns
    -------
    ndarray
        The lengths in m.
    """
    steps = checks.integer("steps", steps, 1)
    height = checks.finite("step_height", step_height)
    turns = np.sign(height) * steps * checks.finite_array("theta", theta) / (2 * math.pi)
    return np.asarray(checks.finite("base_length", base_length) + abs(height) / steps * (turns % 1))


@dataclass(frozen=True, repr=False)
class Sensitivity(Tabular):
    """How fast the step height of Eq. 6 changes with the frequency and with each wall.

    Parameters
    ----------
    frequency : float
        The change of height in m for each Hz.
    spiral_wall, pipe_wall : float
        The change of height in m for each m of the spiral part's wall, and of the pipe's, at a fixed bore.
    """

    frequency: float
    spiral_wall: float
    pipe_wall: float

    def table(self) -> Table:
        rows = [
            ("100 Hz more", fixed(1e5 * self.frequency, 2)),
            ("0.1 mm more on the spiral part's wall", fixed(0.1 * self.spiral_wall, 2)),
            ("0.1 mm more on the pipe's wall", fixed(0.1 * self.pipe_wall, 2)),
        ]
        return Table("How the step height of Eq. 6 moves", ("with", "change (mm)"), rows)

    def _columns(self) -> Columns:
        return {
            "by_frequency_m_per_hz": self.frequency,
            "by_spiral_wall_m_per_m": self.spiral_wall,
            "by_pipe_wall_m_per_m": self.pipe_wall,
        }


def _nearby_wavenumber(wave: Mode, pipe: Pipe, frequency: float) -> float:
    """A mode's wavenumber after a small change of its pipe or frequency."""
    # A damped mode may have been found only under a raised limit.
    limit = HIGHEST_LIMIT if wave.attenuation < HIGHEST_LIMIT * abs(wave.wavenumber) else None
    return mode(pipe, frequency, wave.label, backward=wave.is_backward, attenuation_limit=limit).wavenumber


def height_sensitivity(incident: Mode, target: Mode) -> Sensitivity:
    """The derivatives of the step height of Eq. 6, h_s = 2 pi Q k_f / (k_i (k_i - k_f)), through the two wavenumbers.

    Parameters
    ----------
    incident : Mode
        The mode that arrives, as it is in the spiral part: so compute it for that part's wall and material.
    target : Mode
        The mode that is wanted in the pipe after it, at the same frequency.

    Returns
    -------
    Sensitivity
        The derivatives by the frequency and by the two walls.
    """
    height, k_i, k_f = step_height(incident, target), incident.wavenumber, target.wavenumber
    by_k_i = -height * (1 / k_i + 1 / (k_i - k_f))
    by_k_f = height * (1 / k_f + 1 / (k_i - k_f))

    def wavenumber_by_wall(wave: Mode) -> float:
        wall = wave.pipe.wall_thickness
        step = 1e-6 * wall
        thick = _nearby_wavenumber(wave, wave.pipe.with_wall(wall + step), wave.frequency)
        thin = _nearby_wavenumber(wave, wave.pipe.with_wall(wall - step), wave.frequency)
        return (thick - thin) / (2 * step)

    def wavenumber_by_frequency(wave: Mode) -> float:
        if not wave.pipe.attenuates:
            return 2 * math.pi / wave.group_velocity
        # With losses the speed of the energy is not quite the slope of the curve.
        step = 1e-6 * wave.frequency
        high = _nearby_wavenumber(wave, wave.pipe, wave.frequency + step)
        low = _nearby_wavenumber(wave, wave.pipe, wave.frequency - step)
        return (high - low) / (2 * step)

    by_frequency = by_k_i * wavenumber_by_frequency(incident) + by_k_f * wavenumber_by_frequency(target)
    return Sensitivity(by_frequency, by_k_i * wavenumber_by_wall(incident), by_k_f * wavenumber_by_wall(target))
