"""Finding a pipe's modes: at a frequency, by a label, at given wavenumbers, and at their cut-offs."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from .._support import checks
from .._support.checks import Array, TooLargeError
from .._support.machine import one_blas_thread
from .._support.messages import Message, refusal, stated, suggested
from ..materials import in_words
from ..pipe import Pipe
from .collocation import Collocation, points_for
from .labels import Label, families, parse_label
from .limits import HIGHEST_LIMIT, checked_limit, limit_note
from .mode import Mode, Modes
from .resolution import first_without_parent, shear_wavenumber, wall_for
from .safe import Family, family_on
from .wall import Wall, resolve

METHODS = ("displacement", "potentials")
MAX_WAVENUMBERS = 100_000
MAX_ORDER = 1000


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
        limit = checked_limit(pipe, attenuation_limit)
        if limit and pipe.attenuates:
            names = [wave.name for wave in modes(pipe, frequency, parsed.m, attenuation_limit=limit)]
            where = f" in {in_words(pipe.surroundings)}" if pipe.surroundings else ""
            missing = f"{parsed} is no mode at {frequency / 1e3:g} kHz of this pipe{where}"
            others = f" The modes of its order are: {', '.join(names) or 'none'}"
            return cls(Message(missing, ": it is cut off, or fades too fast. ", limit_note(limit), others))
        edge, lowest = cutoff(pipe, label), lowest_frequency(pipe, label)
        dip = f" (its backward wave reaches down to {lowest / 1e3:.3f} kHz)" if lowest < edge * (1 - 1e-6) else ""
        return cls(
            f"{parsed} does not propagate at {frequency / 1e3:g} kHz in this pipe: its cut-off is {edge / 1e3:.3f} kHz"
            f"{dip}. Go above that frequency, or take a mode that propagates: the nearest are "
            f"{', '.join(_nearest_labels(pipe, frequency, parsed))}"
        )


def _nearest_labels(pipe: Pipe, frequency: float, wanted: Label) -> list[str]:
    """The four propagating modes whose labels are most like the one that is wanted."""
    found: list[Label] = []
    hand = -1 if wanted.m < 0 else 1
    # The nearest orders that have any mode are enough, and a wide pipe has hundreds.
    for m in range(abs(wanted.m) + 1, -1, -1):
        found += [parse_label(wave.label) for wave in modes(pipe, frequency, hand * m)]
        if len(found) >= 4 and m < abs(wanted.m):
            break

    def distance(label: Label) -> tuple[int, int]:
        in_order = abs(label.m - wanted.m)
        return in_order + abs(label.n - wanted.n), in_order

    return [str(label) for label in sorted(dict.fromkeys(found), key=distance)[:4]]


def checked_order(pipe: Pipe, m: int) -> int:
    """The order m as an int, once it and the pipe are checked."""
    checks.instance("pipe", pipe, Pipe)
    if abs(checks.integer("m", m)) > MAX_ORDER:
        raise TooLargeError(Message(stated("m", m), f"; the limit is |m| <= {MAX_ORDER}"))
    return int(m)


def checked_wavenumbers(values: ArrayLike) -> Array:
    k = checks.vector("wavenumbers", values)
    if len(k) > MAX_WAVENUMBERS:
        raise TooLargeError(f"{len(k)} wavenumbers are past the limit of {MAX_WAVENUMBERS}; split them into batches")
    return k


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
    whose attenuation is under 0.9 of its wavenumber. `attenuation_limit` takes the place of both rules.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod.
    frequency : float
        In Hz.
    m : int, optional
        The circumferential order. By default all orders, of both signs. Waves that only creep round a surrounded pipe,
        in the medium outside, come by the hundred: they are listed only if you give `m` or `attenuation_limit`.
    method : {"displacement", "potentials"}
        Semi-analytical finite elements (SAFE), or the paper's spectral collocation of the Helmholtz potentials, which
        takes only a bare, undamped pipe.
    attenuation_limit : float, optional
        The most attenuation in Np/m that a mode may have, as a part of its wavenumber, up to 0.9. No label depends on
        it.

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
        found = _all_orders(pipe, frequency, method, limit, with_creeping=attenuation_limit is not None)
    else:
        found = _one_order(pipe, frequency, checked_order(pipe, m), method, limit)
    return Modes(found, limit if pipe.attenuates else None)


def _one_order(pipe: Pipe, frequency: float, m: int, method: str, limit: float | None) -> list[Mode]:
    if method == "potentials":
        points = points_for(pipe, m, 1.2 * shear_wavenumber(pipe, frequency))
        found = Collocation(pipe, m, points).modes(frequency)
    else:
        found = [wave for kind in families(m) for wave in family_modes(pipe, frequency, kind, m, limit)]
    return sorted(found, key=lambda wave: -wave.wavenumber)


def _all_orders(pipe: Pipe, frequency: float, method: str, limit: float | None, with_creeping: bool) -> list[Mode]:
    found = _one_order(pipe, frequency, 0, method, limit)
    # The orders end about where the shortest wave fits m times round the pipe.
    largest_k = max((wave.wavenumber for wave in found), default=0)
    checked_order(pipe, int(largest_k * pipe.outer_radius))
    at_least = highest_order(pipe, frequency, limit)
    for m in itertools.count(1):
        more = [wave for wave in _one_order(pipe, frequency, m, method, limit) if with_creeping or not creeps(wave)]
        # From m = 1 on, the lowest frequency of an order rises with m.
        if not more and m >= at_least:
            break
        found += more + [wave.mirrored() for wave in more]
    return found


def highest_order(pipe: Pipe, frequency: float, limit: float | None) -> int:
    """The order up to which to search even if a lower order has no mode, since a limit may have hidden them."""
    if not (pipe.attenuates and limit):
        return 0
    free = pipe.surrounded(None).undamped
    return next(m for m in itertools.count(1) if not family_modes(free, frequency, "F", m))


def is_of_surroundings(wave: Mode) -> bool:
    """Whether a mode has no counterpart in the free pipe, as a Scholte wave has none."""
    return parse_label(wave.label).n > first_without_parent(wave.pipe, wave.frequency)


def creeps(wave: Mode) -> bool:
    """Whether a mode is a bulk wave of the surroundings that winds round the pipe, and sheds itself as it goes."""
    return abs(wave.m) > 1 and is_of_surroundings(wave) and wave.is_leaky


@one_blas_thread()
def family_modes(pipe: Pipe, frequency: float, kind: str, m: int, limit: float | None = None) -> list[Mode]:
    """The modes of one family (L, T or F). What a damped or surrounded pipe needs is loaded only for such a pipe."""
    if pipe.surroundings:
        from .real_pipes.leaky import surrounded_modes

        return surrounded_modes(pipe, frequency, kind, m, limit or HIGHEST_LIMIT)
    family = family_on(wall_for(pipe, m, frequency), kind, m)
    if pipe.is_damped:
        from .real_pipes.damping import propagating

        return propagating(family, pipe, frequency, limit)
    return family.undamped_modes(pipe, frequency)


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
        of `modes`.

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
    m = checked_order(pipe, parsed.m)
    if method == "potentials":
        found = _one_order(pipe, frequency, m, method, limit)
    else:
        found = family_modes(pipe, frequency, parsed.family, m, limit)
    named = [wave for wave in found if wave.label == str(parsed)]
    if not named:
        raise CutOffError.of(pipe, frequency, label, limit)
    for wave in named:
        if wave.is_backward == backward:
            return wave
    missing = f"{parsed} has no such wave at {frequency / 1e3:g} kHz; pass "
    raise ValueError(Message(missing, suggested("backward", not backward)))


def _wall_for_branches(pipe: Pipe, kinds: str, m: float, k_max: float, count: int) -> tuple[Wall, float]:
    """Elements for the lowest `count` branches up to k_max, and the fastest variation across the wall (rad/m)."""
    # Past the first three, the branches of each family gain half a wavelength across the wall in pairs.
    half_waves = max(count - 3, 0) / len(kinds) / 2
    rough = resolve(pipe, m, max(k_max, math.pi * half_waves / pipe.wall_thickness))
    if len(rough.nodes) < count:
        rough = resolve(pipe, m, max(k_max, math.pi * count / pipe.wall_thickness))
    # A rough solution overestimates every frequency, so the resolution chosen from it is safe.
    ends = np.array([0.0, k_max])
    squares = np.hstack([np.linalg.eigvalsh(family_on(rough, kind, m).matrices(ends)) for kind in kinds])
    highest_omega = math.sqrt(abs(np.sort(squares)[:, :count]).max())
    k_shear = shear_wavenumber(pipe, highest_omega / (2 * math.pi))
    # Across the wall a wave decays no faster than k, and oscillates no faster than sqrt(k_shear^2 - k^2).
    across = max(k_max, math.sqrt(max(k_shear**2 - k_max**2, 0)))
    return resolve(pipe, m, across), across


@one_blas_thread()
def frequencies(pipe: Pipe, m: float, wavenumbers: ArrayLike, count: int = 3, method: str = "displacement") -> Array:
    """The lowest frequencies of an order at given wavenumbers.

    A real wavenumber has a real frequency only without losses, so these, like cut-offs, are the undamped pipe's.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, without surroundings.
    m : float
        The circumferential order. In a pipe it need not be whole: at k = 0, the order m is then a wave that runs round
        the pipe with the wavenumber m / r at the radius r.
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
    m = checks.finite("m", m)
    checked_order(pipe, int(m))
    if pipe.inner_radius == 0 and m != int(m):
        raise refusal("m", m, "a solid rod has only whole orders, since any other would tear it at the axis")
    k = checked_wavenumbers(wavenumbers)
    count = checks.integer("count", count, 1)
    checks.one_of("method", method, METHODS)
    pipe.check_not_surrounded("frequencies, which is for real wavenumbers,")
    wall, across = _wall_for_branches(pipe, families(m), abs(m), abs(k).max(), count)
    if method == "potentials":
        problem = Collocation(pipe, m, points_for(pipe, m, across))
        return np.array([problem.frequencies(value, count) for value in k])
    omegas = np.hstack([family_on(wall, kind, abs(m)).omegas(k, count) for kind in families(m)])
    return np.asarray(np.sort(omegas)[:, :count] / (2 * math.pi))


@one_blas_thread()
def _family_of(pipe: Pipe, label: Label, k_max: float) -> Family:
    """The family that holds a branch, on elements that resolve it up to the wavenumber k_max."""
    m = abs(checked_order(pipe, label.m))
    pipe.check_not_surrounded("a cut-off, which leaking blurs,")
    wall, _ = _wall_for_branches(pipe, label.family, m, k_max, label.n)
    return family_on(wall, label.family, m)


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
    return _family_of(pipe, parsed, 0.0).omega(0.0, parsed.n - 1) / (2 * math.pi)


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
    found: dict[str, float] = {}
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
    # A branch has risen past its cut-off again by this wavenumber.
    k_max = max(shear_wavenumber(pipe, cutoff(pipe, label)), 2 / pipe.outer_radius)
    family = _family_of(pipe, parsed, k_max)
    k = np.linspace(0, k_max, 41)
    omega = family.omegas(k, parsed.n)[:, -1]
    lowest = int(np.argmin(omega))
    neighbours = k[max(lowest - 1, 0)], k[min(lowest + 1, len(k) - 1)]
    dip = minimize_scalar(lambda value: family.omega(value, parsed.n - 1), bounds=neighbours)
    return float(min(dip.fun, omega[lowest]) / (2 * math.pi))
