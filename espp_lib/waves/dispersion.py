"""Frequencies at given wavenumbers, modes at a given frequency, cut-offs and labelled curves."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import count as counting

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_dilation
from scipy.optimize import minimize_scalar

from .._support import checks
from .._support.checks import Array, TooLargeError
from .._support.machine import one_blas_thread
from ..pipe import Pipe
from .collocation import Collocation, branch_curves, points_for
from .damping import follow, propagating
from .displacement import Family, family_on
from .labels import Label, families, parse_label
from .mode import Mode, Modes
from .wall import Wall, resolve

METHODS = ("displacement", "potentials")
MAX_WAVENUMBERS = 100_000
MAX_ORDER = 1000


def _order(pipe: Pipe, m: int) -> int:
    checks.instance("pipe", pipe, Pipe)
    if abs(checks.integer("m", m)) > MAX_ORDER:
        raise TooLargeError(f"m is {m}; the limit is |m| <= {MAX_ORDER}")
    return int(m)


def _wavenumbers(values: ArrayLike) -> Array:
    k = checks.vector("wavenumbers", values)
    if len(k) > MAX_WAVENUMBERS:
        raise TooLargeError(f"{len(k)} wavenumbers are past the limit of {MAX_WAVENUMBERS}; split them into batches")
    return k


def shear_wavenumber(pipe: Pipe, frequency: float) -> float:
    """Of the slowest bulk wave in the pipe: a shear wave, or sound in its fluid."""
    speeds = [layer.material.shear_speed for layer in pipe.layers] + ([pipe.fluid.speed] if pipe.fluid else [])
    return 2 * math.pi * frequency / min(speeds)


def _bending_wavenumber(pipe: Pipe, frequency: float) -> float:
    """A bound on the k of a thin wall that bends under a fluid: stiffness k^4 = omega^2 (mass + fluid density / k)."""
    main = pipe.layers[pipe.main_layer]
    stiffness = main.material.density * main.material.plate_speed**2 * main.thickness**3 / 12
    mass = sum(layer.thickness * layer.material.density for layer in pipe.layers)
    ratio = 2 * (2 * math.pi * frequency) ** 2 / stiffness
    return float(max((ratio * mass) ** (1 / 4), (ratio * pipe.fluid.density) ** (1 / 5))) if pipe.fluid else 0.0


def wall_for(pipe: Pipe, m: int, frequency: float) -> Wall:
    """Elements that resolve every propagating mode of order m up to `frequency`."""
    return resolve(pipe, m, 1.2 * shear_wavenumber(pipe, frequency), 2, _bending_wavenumber(pipe, frequency))


def _omegas(wall: Wall, kinds: str, m: int, k: Array, count: int) -> Array:
    return np.sort(np.hstack([family_on(wall, kind, m).omegas(k, count) for kind in kinds]))[:, :count]


def _wall_for_branches(pipe: Pipe, kinds: str, m: int, k_max: float, count: int) -> tuple[Wall, float]:
    """Elements for the lowest `count` branches up to k_max, and the fastest variation across the wall (rad/m)."""
    # A rough solution overestimates every frequency, so the resolution chosen from it is safe.
    rough = resolve(pipe, m, max(k_max, math.pi * max(count - 3, 0) / len(kinds) / 2 / pipe.wall_thickness))
    if len(rough.nodes) < count:
        rough = resolve(pipe, m, max(k_max, math.pi * count / pipe.wall_thickness))
    squares = [np.linalg.eigvalsh(family_on(rough, kind, m).matrices(np.array([0.0, k_max]))) for kind in kinds]
    top = math.sqrt(abs(np.sort(np.hstack(squares))[:, :count]).max())
    # Across the wall a wave decays no faster than k, and oscillates no faster than sqrt(k_shear^2 - k^2).
    across = max(k_max, math.sqrt(max(shear_wavenumber(pipe, top / (2 * math.pi)) ** 2 - k_max**2, 0)))
    return resolve(pipe, m, across), across


@one_blas_thread()
def frequencies(pipe: Pipe, m: int, wavenumbers: ArrayLike, count: int = 3, method: str = "displacement") -> Array:
    """The lowest `count` frequencies in Hz at each wavenumber (rad/m): shape (len(k), count), all families.

    A real wavenumber has a real frequency only without losses, so these, like cut-offs, are the undamped pipe's.
    """
    m, k, count = _order(pipe, m), _wavenumbers(wavenumbers), checks.integer("count", count, 1)
    checks.one_of("method", method, METHODS)
    wall, across = _wall_for_branches(pipe, families(m), abs(m), abs(k).max(), count)
    if method == "potentials":
        problem = Collocation(pipe, m, points_for(pipe, m, across))
        return np.array([problem.frequencies(value, count) for value in k])
    return _omegas(wall, families(m), abs(m), k, count) / (2 * math.pi)


@one_blas_thread()
def modes(pipe: Pipe, frequency: float, m: int | None = None, method: str = "displacement") -> Modes:
    """Every propagating mode with k > 0 of order m, by falling wavenumber. Without m, all orders of both hands.

    With losses: every mode that propagates without them, and every other whose attenuation is under 0.2 k.
    """
    frequency = checks.positive("frequency", frequency, "Hz")
    checks.one_of("method", method, METHODS)
    if m is None:
        return _all_orders(pipe, frequency, method)
    m = _order(pipe, m)
    if method == "potentials":
        found = Collocation(pipe, m, points_for(pipe, m, 1.2 * shear_wavenumber(pipe, frequency))).modes(frequency)
    else:
        wall = wall_for(pipe, m, frequency)
        found = [wave for kind in families(m) for wave in propagating(family_on(wall, kind, m), pipe, frequency)]
    return Modes(sorted(found, key=lambda wave: -wave.wavenumber))


def _all_orders(pipe: Pipe, frequency: float, method: str) -> Modes:
    found = modes(pipe, frequency, 0, method)
    _order(pipe, int(found[0].wavenumber * pipe.outer_radius))
    for m in counting(1):
        # From m = 1 on, the lowest frequency of an order rises with m.
        if not (more := modes(pipe, frequency, m, method)):
            break
        found += more + [wave.mirrored() for wave in more]
    return found


@one_blas_thread()
def _branch(pipe: Pipe, label: Label, k_max: float) -> Family:
    m = abs(_order(pipe, label.m))
    return family_on(_wall_for_branches(pipe, label.family, m, k_max, label.n)[0], label.family, m)


def cutoff(pipe: Pipe, label: str) -> float:
    """The frequency in Hz at which the branch meets k = 0."""
    parsed = parse_label(label)
    return float(_branch(pipe, parsed, 0.0).omegas(np.zeros(1), parsed.n)[0, -1] / (2 * math.pi))


def cutoffs(pipe: Pipe, m: int, max_frequency: float) -> dict[str, float]:
    """Cut-off frequencies in Hz of the branches of order m, up to `max_frequency`, ascending."""
    _order(pipe, m)
    curves = dispersion(pipe.undamped, m, [0.0], max_frequency)
    return {curve.label: float(curve.frequency[0]) for curve in sorted(curves, key=lambda c: c.frequency[0])}


def lowest_frequency(pipe: Pipe, label: str) -> float:
    """The lowest frequency in Hz at which the branch propagates: below its cut-off if it has a backward wave."""
    parsed = parse_label(label)
    k = np.linspace(0, max(shear_wavenumber(pipe, cutoff(pipe, label)), 2 / pipe.outer_radius), 41)
    family = _branch(pipe, parsed, k[-1])
    omega = family.omegas(k, parsed.n)[:, -1]
    best = int(np.argmin(omega))
    dip = minimize_scalar(
        lambda value: family.omegas(np.array([value]), parsed.n)[0, -1],
        bounds=(k[max(best - 1, 0)], k[min(best + 1, 40)]),
    )
    return float(min(dip.fun, omega[best]) / (2 * math.pi))


class CutOffError(ValueError):
    """The mode does not propagate at this frequency."""

    @classmethod
    def of(cls, pipe: Pipe, frequency: float, label: str) -> CutOffError:
        parsed, edge, lowest = parse_label(label), cutoff(pipe, label), lowest_frequency(pipe, label)
        dip = f" (its backward wave reaches down to {lowest / 1e3:.3f} kHz)" if lowest < edge * (1 - 1e-6) else ""
        others = [parse_label(wave.label) for wave in modes(pipe, frequency)]
        others.sort(key=lambda p: (abs(p.m - parsed.m) + abs(p.n - parsed.n), abs(p.m - parsed.m)))
        return cls(
            f"{parsed} does not propagate at {frequency / 1e3:g} kHz in this pipe: its cut-off is {edge / 1e3:.3f} kHz"
            f"{dip}. Go above that frequency, or take a mode that propagates: the nearest are "
            f"{', '.join(map(str, list(dict.fromkeys(others))[:4]))}"
        )


def mode(pipe: Pipe, frequency: float, label: str, method: str = "displacement", backward: bool = False) -> Mode:
    """The mode with this label. Where its branch meets the frequency twice, `backward` picks the backward wave."""
    parsed = parse_label(label)
    named = [wave for wave in modes(pipe, frequency, parsed.m, method) if wave.label == str(parsed)]
    if not named:
        raise CutOffError.of(pipe, frequency, label)
    for wave in named:
        if wave.is_backward == backward:
            return wave
    raise ValueError(f"{parsed} has no such wave at {frequency / 1e3:g} kHz; pass backward={not backward}")


@dataclass(frozen=True, eq=False)
class Curve:
    """Points on one branch: wavenumber in rad/m, frequency in Hz, speeds in m/s and attenuation in Np/m."""

    label: str
    wavenumber: Array
    frequency: Array
    group_velocity: Array
    attenuation: Array = field(default_factory=lambda: np.zeros(1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "attenuation", self.attenuation + np.zeros(np.shape(self.wavenumber)))

    @property
    def phase_velocity(self) -> Array:
        """NaN at k = 0."""
        return np.asarray(2 * math.pi * self.frequency / np.where(self.wavenumber == 0, np.nan, self.wavenumber))


def family_curves(family: Family, m: int, k: Array, top: float, trimmed: bool = False) -> list[Curve]:
    """The branches that come below `top` (Hz). `trimmed` leaves out the points that a plot up to `top` cannot show."""
    omega, speed, vectors = family.states(k, below=2 * math.pi * top)
    tiny = 1e-5 / family.wall.edges[-1]
    if (k == 0).any():
        omega[k == 0] = family.omegas(np.zeros(1), omega.shape[1])
        # A rigid motion has no slope of its own, so take the limit along its branch.
        _, limit, shapes = (part[0, ..., : omega.shape[1]] for part in family.states(np.array([tiny])))
        speed[k == 0], vectors[k == 0] = np.where(omega[k == 0] == 0, limit, 0.0), shapes
    shown = omega <= 2 * math.pi * top
    kept = binary_dilation(shown, np.ones((3, 1))) if trimmed else shown.any(axis=0) & np.ones_like(shown)
    roots = k[:, None] + np.zeros(omega.shape, complex)
    if family.wall.is_damped:
        point, branch = at = np.nonzero(kept & (omega > 0))
        roots[at], followed = follow(family, omega[at], np.where(k == 0, tiny, k)[point], vectors[point, :, branch])
        speed[at] = family.energy_speeds(omega[at], roots[at], followed)[0]
    columns = (roots.real, omega / (2 * math.pi), speed, roots.imag * np.sign(speed))
    return [
        Curve(str(Label(family.family, m, n + 1)), *(column[kept[:, n], n] for column in columns))
        for n in np.flatnonzero(kept.any(axis=0)).tolist()
    ]


@one_blas_thread()
def dispersion(
    pipe: Pipe, m: int, wavenumbers: ArrayLike, max_frequency: float, method: str = "displacement"
) -> list[Curve]:
    """Every branch of order m that comes below `max_frequency` (Hz) at one of the wavenumbers.

    With losses, each point keeps the frequency that it has in the undamped pipe, and its wavenumber moves.
    """
    m, k = _order(pipe, m), _wavenumbers(wavenumbers)
    top = checks.positive("max_frequency", max_frequency, "Hz")
    checks.one_of("method", method, METHODS)
    if method == "potentials":
        return branch_curves(pipe, m, k, top)
    wall = resolve(pipe, m, max(abs(k).max(), shear_wavenumber(pipe, top)))
    return [curve for kind in families(m) for curve in family_curves(family_on(wall, kind, abs(m)), m, k, top)]


def wavenumber_range(pipe: Pipe, max_frequency: float, points: int = 300) -> Array:
    """Wavenumbers from 0 to just past the slowest mode at `max_frequency`, denser near 0 where branches bend."""
    largest = max(modes(pipe.undamped, max_frequency, m)[0].wavenumber for m in (0, 1))
    return np.asarray(1.05 * largest * np.linspace(0, 1, checks.integer("points", points, 2)) ** 1.5)
