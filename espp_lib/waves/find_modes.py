"""Frequencies at given wavenumbers, modes at a given frequency, cut-offs and labelled curves."""

from __future__ import annotations

import math
from itertools import count as counting
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from .._support import checks
from .._support.checks import Array, TooLargeError
from .._support.machine import one_blas_thread
from ..materials import in_words
from ..pipe import Pipe
from .collocation import Collocation, points_for
from .labels import Label, families, parse_label
from .limits import LIGHTLY_LEAKY, checked_limit, limit_note
from .mode import Mode, Modes
from .resolution import shear_wavenumber, wall_for
from .safe import Family, family_on
from .wall import Wall, resolve

METHODS = ("displacement", "potentials")
MAX_WAVENUMBERS = 100_000
MAX_ORDER = 1000


def checked_order(pipe: Pipe, m: int) -> int:
    """The order m as an int, once it and the pipe are checked."""
    checks.instance("pipe", pipe, Pipe)
    if abs(checks.integer("m", m)) > MAX_ORDER:
        raise TooLargeError(f"m is {m}; the limit is |m| <= {MAX_ORDER}")
    return int(m)


def checked_wavenumbers(values: ArrayLike) -> Array:
    k = checks.vector("wavenumbers", values)
    if len(k) > MAX_WAVENUMBERS:
        raise TooLargeError(f"{len(k)} wavenumbers are past the limit of {MAX_WAVENUMBERS}; split them into batches")
    return k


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
    """The lowest frequencies of an order at given wavenumbers.

    A real wavenumber has a real frequency only without losses, so these, like cut-offs, are the undamped pipe's.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, without surroundings.
    m : int
        The circumferential order.
    wavenumbers : array_like
        Real wavenumbers in rad/m.
    count : int
        How many frequencies to give at each wavenumber, of all families together.
    method : {"displacement", "potentials"}
        Semi-analytical finite elements (SAFE), or the paper's spectral collocation of the Helmholtz potentials, which
        takes only a bare, undamped pipe.

    Returns
    -------
    ndarray
        Frequencies in Hz, ascending along each row, with the shape (len(wavenumbers), count).

    Examples
    --------
    >>> import espp_lib as espp
    >>> espp.frequencies(espp.paper.ALUMINIUM_PIPE, 3, [30.0], count=2).round(-2).tolist()
    [[26500.0, 62200.0]]
    """
    m, k, count = checked_order(pipe, m), checked_wavenumbers(wavenumbers), checks.integer("count", count, 1)
    checks.one_of("method", method, METHODS)
    pipe.check_not_surrounded("frequencies, which is for real wavenumbers,")
    wall, across = _wall_for_branches(pipe, families(m), abs(m), abs(k).max(), count)
    if method == "potentials":
        problem = Collocation(pipe, m, points_for(pipe, m, across))
        return np.array([problem.frequencies(value, count) for value in k])
    return _omegas(wall, families(m), abs(m), k, count) / (2 * math.pi)


@one_blas_thread()
def modes(
    pipe: Pipe,
    frequency: float,
    m: int | None = None,
    method: str = "displacement",
    attenuation_limit: float | None = None,
) -> Modes:
    """The modes of a pipe at one frequency, each of which carries 1 W.

    Without losses these are all that propagate. A damped pipe has every mode that propagates without its losses, and
    every other root whose attenuation is under 0.2 of its wavenumber. A surrounded pipe has every trapped or leaky root
    whose attenuation is under 0.05 of its wavenumber. `attenuation_limit` takes the place of both rules.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod.
    frequency : float
        In Hz.
    m : int, optional
        The circumferential order. By default all orders, of both signs.
    method : {"displacement", "potentials"}
        Semi-analytical finite elements (SAFE), or the paper's spectral collocation of the Helmholtz potentials, which
        takes only a bare, undamped pipe.
    attenuation_limit : float, optional
        The most attenuation in Np/m that a mode may have, as a part of its wavenumber, up to 0.9. No label depends on
        it. A buried pipe's waves at low frequencies need about 0.35.

    Returns
    -------
    Modes
        The modes with k > 0. Those of one order are listed by falling wavenumber.

    Examples
    --------
    >>> import espp_lib as espp
    >>> [wave.label for wave in espp.modes(espp.paper.ALUMINIUM_PIPE, 62e3, m=0)]
    ['L(0,1)', 'T(0,1)', 'L(0,2)']
    """
    frequency = checks.positive("frequency", frequency, "Hz")
    checks.one_of("method", method, METHODS)
    limit = checked_limit(pipe, attenuation_limit)
    if m is None:
        return _all_orders(pipe, frequency, method, limit)
    m = checked_order(pipe, m)
    if method == "potentials":
        found = Collocation(pipe, m, points_for(pipe, m, 1.2 * shear_wavenumber(pipe, frequency))).modes(frequency)
    else:
        found = [wave for kind in families(m) for wave in family_modes(pipe, frequency, kind, m, limit)]
    listed = Modes(sorted(found, key=lambda wave: -wave.wavenumber))
    listed._limit = limit if pipe.attenuates else None
    return listed


@one_blas_thread()
def family_modes(pipe: Pipe, frequency: float, kind: str, m: int, limit: float | None = None) -> list[Mode]:
    """The modes of one family (L, T or F). What a damped or surrounded pipe needs is loaded only for such a pipe."""
    if pipe.surroundings:
        from .real_pipes.leaky import surrounded_modes

        return surrounded_modes(pipe, frequency, kind, m, limit or LIGHTLY_LEAKY)
    family = family_on(wall_for(pipe, m, frequency), kind, m)
    if pipe.is_damped:
        from .real_pipes.damping import propagating

        return propagating(family, pipe, frequency, limit)
    return family.undamped_modes(pipe, frequency)


def highest_order(pipe: Pipe, frequency: float, limit: float | None = None) -> int:
    """The order up to which to search even if a lower order has no mode, since a limit may have hidden them."""
    if not (pipe.surroundings or (pipe.is_damped and limit)):
        return 0
    free = pipe.surrounded(None).undamped
    return next(m for m in counting(1) if not modes(free, frequency, m))


def _all_orders(pipe: Pipe, frequency: float, method: str, limit: float | None) -> Modes:
    found = modes(pipe, frequency, 0, method, limit)
    checked_order(pipe, int(max((wave.wavenumber for wave in found), default=0) * pipe.outer_radius))
    at_least = highest_order(pipe, frequency, limit)
    for m in counting(1):
        # From m = 1 on, the lowest frequency of an order rises with m.
        if not (more := modes(pipe, frequency, m, method, limit)) and m >= at_least:
            break
        found += more + [wave.mirrored() for wave in more]
    return found


@one_blas_thread()
def _branch(pipe: Pipe, label: Label, k_max: float) -> Family:
    m = abs(checked_order(pipe, label.m))
    pipe.check_not_surrounded("a cut-off, which leaking blurs,")
    return family_on(_wall_for_branches(pipe, label.family, m, k_max, label.n)[0], label.family, m)


def cutoff(pipe: Pipe, label: str) -> float:
    """The frequency at which a branch of the undamped pipe meets k = 0.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, without surroundings.
    label : str
        Such as "L(0,2)", "T(0,1)" or "F(3,2)".

    Returns
    -------
    float
        The cut-off frequency in Hz.
    """
    parsed = parse_label(label)
    return float(_branch(pipe, parsed, 0.0).omegas(np.zeros(1), parsed.n)[0, -1] / (2 * math.pi))


def cutoffs(pipe: Pipe, m: int, max_frequency: float) -> dict[str, float]:
    """The cut-off frequencies of the undamped pipe's branches of one order.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, without surroundings.
    m : int
        The circumferential order.
    max_frequency : float
        In Hz.

    Returns
    -------
    dict
        The frequency in Hz for each label, ascending, up to `max_frequency`.
    """
    m = checked_order(pipe, m)
    pipe.check_not_surrounded("a cut-off, which leaking blurs,")
    top = checks.positive("max_frequency", max_frequency, "Hz")
    wall = resolve(pipe.undamped, m, shear_wavenumber(pipe, top))
    found = {}
    for kind in families(m):
        family = family_on(wall, kind, abs(m))
        at_rest = family.omegas(np.zeros(1), family.size)[0] / (2 * math.pi)
        found |= {str(Label(kind, m, n)): float(each) for n, each in enumerate(at_rest, 1) if each <= top}
    return dict(sorted(found.items(), key=lambda item: item[1]))


def lowest_frequency(pipe: Pipe, label: str) -> float:
    """The lowest frequency at which a branch of the undamped pipe propagates.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, without surroundings.
    label : str
        Such as "L(0,2)", "T(0,1)" or "F(3,2)".

    Returns
    -------
    float
        In Hz. It is the cut-off, or lower if the branch has a backward wave.
    """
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
    def of(cls, pipe: Pipe, frequency: float, label: str, attenuation_limit: float | None = None) -> CutOffError:
        """The error for a mode that a pipe lacks, which says where it starts and what propagates instead.

        Parameters
        ----------
        pipe : Pipe
            The pipe or rod.
        frequency : float
            In Hz.
        label : str
            Such as "L(0,2)", "T(0,1)" or "F(3,2)".
        attenuation_limit : float, optional
            The limit under which the mode was looked for, as in `modes`.

        Returns
        -------
        CutOffError
            The error, ready to raise.
        """
        parsed = parse_label(label)
        if (limit := checked_limit(pipe, attenuation_limit)) and pipe.attenuates:
            listed = [wave.name for wave in modes(pipe, frequency, parsed.m, attenuation_limit=limit)]
            where = f" in {in_words(pipe.surroundings)}" if pipe.surroundings else ""
            return cls(
                f"{parsed} is no mode at {frequency / 1e3:g} kHz of this pipe{where}: it is cut off, or fades too "
                f"fast. {limit_note(limit)} The modes of its order are: {', '.join(listed) or 'none'}"
            )
        edge, lowest = cutoff(pipe, label), lowest_frequency(pipe, label)
        dip = f" (its backward wave reaches down to {lowest / 1e3:.3f} kHz)" if lowest < edge * (1 - 1e-6) else ""
        # The nearest orders that have any mode are enough, and a wide pipe has hundreds.
        others: list[Label] = []
        for m in range(abs(parsed.m) + 1, -1, -1):
            others += [parse_label(wave.label) for wave in modes(pipe, frequency, -m if parsed.m < 0 else m)]
            if len(others) >= 4 and m < abs(parsed.m):
                break
        others.sort(key=lambda p: (abs(p.m - parsed.m) + abs(p.n - parsed.n), abs(p.m - parsed.m)))
        return cls(
            f"{parsed} does not propagate at {frequency / 1e3:g} kHz in this pipe: its cut-off is {edge / 1e3:.3f} kHz"
            f"{dip}. Go above that frequency, or take a mode that propagates: the nearest are "
            f"{', '.join(map(str, list(dict.fromkeys(others))[:4]))}"
        )


def mode(
    pipe: Pipe,
    frequency: float,
    label: str,
    method: str = "displacement",
    backward: bool = False,
    attenuation_limit: float | None = None,
) -> Mode:
    """The mode of a pipe that has a given label.

    A label is a rank, which a coating or a fluid changes. `mode_like` finds the wave that the bare pipe calls so.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod.
    frequency : float
        In Hz.
    label : str
        Such as "L(0,2)", "T(0,1)" or "F(3,2)".
    method : {"displacement", "potentials"}
        Semi-analytical finite elements (SAFE), or the paper's spectral collocation of the Helmholtz potentials, which
        takes only a bare, undamped pipe.
    backward : bool
        Where the branch meets the frequency twice, whether to take its backward wave.
    attenuation_limit : float, optional
        The most attenuation in Np/m that a mode may have, as a part of its wavenumber, up to 0.9. The default is that
        of `modes`, which is 0.05 in a surrounded pipe.

    Returns
    -------
    Mode
        The mode, with k > 0 and a power of 1 W.

    Raises
    ------
    CutOffError
        If the pipe has no such mode at this frequency.

    Examples
    --------
    >>> import espp_lib as espp
    >>> round(espp.mode(espp.paper.ALUMINIUM_PIPE, 62e3, "L(0,2)").wavenumber, 1)
    70.8
    """
    parsed = parse_label(label)
    frequency = checks.positive("frequency", frequency, "Hz")
    checks.one_of("method", method, METHODS)
    limit = checked_limit(pipe, attenuation_limit)
    if method == "potentials":
        found: list[Mode] = modes(pipe, frequency, parsed.m, method)
    else:
        found = family_modes(pipe, frequency, parsed.family, checked_order(pipe, parsed.m), limit)
    named = [wave for wave in found if wave.label == str(parsed)]
    if not named:
        raise CutOffError.of(pipe, frequency, label, limit)
    for wave in named:
        if wave.is_backward == backward:
            return wave
    raise ValueError(f"{parsed} has no such wave at {frequency / 1e3:g} kHz; pass backward={not backward}")


def __getattr__(name: str) -> Any:
    if name not in ("Curve", "dispersion", "wavenumber_range"):
        raise AttributeError(name)
    from .curves import __dict__ as moved

    return moved[name]
