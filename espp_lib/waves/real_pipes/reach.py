"""Which mode, at which frequency, and how far: the range of a pulse and its echo along a pipe."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermeder, hermefit
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread, share
from espp_lib._support.messages import Message, named, refusal
from espp_lib._support.tables import Columns, Listing, Table, Tabular, fixed
from espp_lib.pipe import Pipe

from ..curves import checked_families, checked_orders
from ..find_modes import creeps, family_modes, is_of_surroundings
from ..labels import families as families_of
from ..labels import parse_label
from ..limits import checked_limit, limit_note
from ..mode import Mode
from .leaky import followed
from .likeness import most_like

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The root mean square of a Hann window's duration, as a part of its length, and of its angular bandwidth times it.
_HANN_DURATION = math.sqrt(1 / 12 - 5 / (8 * math.pi**2))
_HANN_BANDWIDTH = 2 * math.pi / math.sqrt(3)
# A band is sampled by two steps to each side. For the shortest bursts, a step is this part of the centre frequency.
_WIDEST_STEP = 0.3
# A wave leaks heavily if its attenuation is over this part of its wavenumber.
_HEAVY_LEAK = 0.05
MAX_CASES = 5000
"""The most frequencies times orders that one call may try."""


@dataclass(frozen=True, eq=False, repr=False)
class Range(Tabular):
    """How far away one mode at one frequency can see a reflector. Each range is half of the way there and back.

    Attributes
    ----------
    mode : Mode
        The wave that goes out and comes back.
    like : str
        The bare pipe's label for this wave, as `mode_like` finds it; empty if it is none of the bare pipe's.
    attenuation_range : float
        In m: where the round trip uses up the loss budget. It is infinite if the mode does not fade.
    dispersion_range : float
        In m: where the round trip doubles the burst's length. It is infinite if the mode does not disperse.
    """

    mode: Mode
    like: str
    attenuation_range: float
    dispersion_range: float

    @property
    def range(self) -> float:
        """The shorter of the two ranges, in m."""
        return min(self.attenuation_range, self.dispersion_range)

    @property
    def limit(self) -> str:
        """What sets the range: "attenuation", "dispersion" or "nothing"."""
        if self.range == math.inf:
            return "nothing"
        return "attenuation" if self.attenuation_range <= self.dispersion_range else "dispersion"

    def table(self) -> Table:
        """The two ranges of this mode.

        Returns
        -------
        Table
            One row.
        """
        return _table("Range of an echo", [self], [])

    def _columns(self) -> Columns:
        return _columns([self])


def _leaks_heavily(mode: Mode) -> bool:
    return mode.pipe.surroundings is not None and abs(mode.attenuation) >= _HEAVY_LEAK * mode.wavenumber


def metres(distance: float) -> str:
    """A range to three digits or the nearest metre."""
    return "no limit" if distance == math.inf else f"{distance:.0f}" if distance >= 100 else f"{distance:.3g}"


def _table(title: str, ranges: Iterable[Range], notes: list[str]) -> Table:
    header = ["wave", "label in this pipe", "frequency (kHz)", "attenuation (dB/m)"]
    header += ["range by attenuation (m)", "range by dispersion (m)"]
    rows = [
        [each.like or "other", each.mode.name, f"{each.mode.frequency / 1e3:.4g}", fixed(each.mode.attenuation_db, 3)]
        + [metres(each.attenuation_range), metres(each.dispersion_range)]
        for each in ranges
    ]
    return Table(title, header, rows, notes)


def _columns(ranges: list[Range]) -> Columns:
    return {
        "mode": [each.mode.name for each in ranges],
        "like": [each.like for each in ranges],
        "frequency_hz": [each.mode.frequency for each in ranges],
        "group_speed_m_s": [each.mode.group_velocity for each in ranges],
        "attenuation_db_m": [each.mode.attenuation_db for each in ranges],
        "attenuation_range_m": [each.attenuation_range for each in ranges],
        "dispersion_range_m": [each.dispersion_range for each in ranges],
        "range_m": [each.range for each in ranges],
    }


class Reach(Listing[Range]):
    """A list of the `Range` of each mode at each frequency, as `reach` gives it.

    It displays each wave's best frequency. `to_dataframe` and `to_csv` have every mode at every frequency.

    Parameters
    ----------
    ranges : iterable of Range
        One for each mode at each frequency.
    frequencies : ndarray
        Those that were tried, in Hz.
    budget_db : float
        The attenuation that the round trip may have, in dB.
    cycles : float
        The length of the burst.
    attenuation_limit : float, optional
        The most attenuation that a mode could have and be listed, as a part of its wavenumber, if there was a limit.
    """

    def __init__(
        self,
        ranges: Iterable[Range],
        frequencies: Array,
        budget_db: float,
        cycles: float,
        attenuation_limit: float | None = None,
    ) -> None:
        super().__init__(ranges)
        self.frequencies = np.array(frequencies)
        self.budget_db = budget_db
        self.cycles = cycles
        self.attenuation_limit = attenuation_limit

    @property
    def _why_empty(self) -> str:
        note = limit_note(self.attenuation_limit) if self.attenuation_limit else ""
        return f"no mode was found at these frequencies; try others. {note}".strip()

    def _candidates(self) -> list[Range]:
        """The ranges of which `best` takes the longest, if no wave is named."""
        of_wall = [each for each in self if each.like]
        if not all(_leaks_heavily(each.mode) for each in of_wall):
            return of_wall
        return [each for each in self if each.like or not is_of_surroundings(each.mode)] or list(self)

    @property
    def waves(self) -> list[str]:
        """The bare pipe's labels of the waves that appear, the furthest reaching first."""
        labels = dict.fromkeys(each.like for each in self if each.like)
        return sorted(labels, key=lambda label: -self.best(label).range)

    def best(self, wave: str | None = None) -> Range:
        """The mode and frequency that reach furthest. Of equals, it is the first.

        Parameters
        ----------
        wave : str, optional
            A label of the bare pipe, such as "T(0,1)". By default it is any of the bare pipe's waves. If there are
            none, or all lose over 0.05 of their wavenumber in a surrounded pipe, the pipe's other modes compete too,
            as the water's own wave does in a buried plastic main.

        Returns
        -------
        Range
            The one whose shorter range is the longest.
        """
        if not self:
            raise ValueError(self._why_empty)
        if wave is None:
            return max(self._candidates(), key=lambda each: each.range)
        chosen = [each for each in self if each.like == str(parse_label(wave))]
        if not chosen:
            waves = ", ".join(self.waves) or "none"
            raise ValueError(f"{wave} is not found at these frequencies; of the bare pipe's waves there are: {waves}")
        return max(chosen, key=lambda each: each.range)

    def table(self) -> Table:
        """Each wave at the frequency where it reaches furthest.

        Returns
        -------
        Table
            One row for each of `waves`, and one for the best of the modes that the bare pipe lacks.
        """
        rows = [self.best(wave) for wave in self.waves]
        others = [each for each in self if not each.like]
        if others:
            rows.append(max(others, key=lambda each: each.range))
        notes = [
            f"A range is the distance to a reflector. There and back, attenuation takes {self.budget_db:g} dB, or "
            f"dispersion doubles the length of a burst of {self.cycles:g} cycles. A wave has the bare pipe's label."
        ]
        if not rows:
            notes = [f"Here {self._why_empty}"]
        return _table("Each wave at its best frequency", rows, notes)

    def _columns(self) -> Columns:
        return _columns(self)

    def plot(self) -> Figure:
        """Draw the two ranges against frequency, side by side.

        Returns
        -------
        matplotlib.figure.Figure
            The bare pipe's waves are labelled lines, and other modes are grey dots.
        """
        # Imported here so that the library loads without Matplotlib.
        from espp_lib.plots.reach import reach_figure

        return reach_figure(self)


class _Wave(NamedTuple):
    """What a mode is known by from one frequency to the next, whatever crossings change its label on the way."""

    like: str
    """The bare pipe's label. A mode that has none is known by its rank among such others of its own sort."""
    is_backward: bool = False
    is_outside: bool = False
    rank: int = 0


def _waves(pipe: Pipe, frequency: float, kind: str, m: int, limit: float | None) -> dict[_Wave, Mode]:
    """One family's modes, each under the wave that it is."""
    listed = family_modes(pipe, frequency, kind, m, limit)
    bares = [bare for bare in family_modes(pipe.bare.undamped, frequency, kind, m) if not bare.is_backward]
    # Where two of the bare pipe's waves are most like one mode, it takes the name of the likelier.
    matches = sorted(zip(most_like(bares, listed), bares, strict=True), key=lambda match: match[0][1])
    like = {mode: bare.label for (mode, _), bare in matches}
    found: dict[_Wave, Mode] = {}
    ranks: Counter[tuple[bool, bool]] = Counter()
    for mode in sorted(listed, key=lambda mode: parse_label(mode.label).n):
        if mode in like:
            found[_Wave(like[mode])] = mode
        else:
            sort = (mode.is_backward, is_of_surroundings(mode))
            ranks[sort] += 1
            found[_Wave("", *sort, ranks[sort])] = mode
    return found


def _nearest(modes: Iterable[Mode], k: complex, within: float) -> Mode | None:
    """The mode whose wavenumber is nearest to k, if any is `within` this part of it."""
    near = [mode for mode in modes if abs(mode.complex_wavenumber - k) < within * abs(k)]
    return min(near, key=lambda mode: abs(mode.complex_wavenumber - k), default=None)


def _continued(waves: dict[_Wave, Mode], frequency: float, limit: float | None) -> dict[_Wave, Mode]:
    """What one family's waves have become at another frequency."""
    first = next(iter(waves.values()))
    namesakes = _waves(first.pipe, frequency, first.label[0], first.m, limit)
    if not first.pipe.surroundings:
        return namesakes
    # Two leaky roots can swap names while they are far apart, so each root is followed.
    of_wall = [mode for wave, mode in namesakes.items() if wave.like]
    found = {}
    for (wave, mode), k in zip(waves.items(), followed(list(waves.values()), frequency), strict=True):
        end = _nearest(namesakes.values(), k, within=0.01)
        if wave.like and first.pipe.fluid and end not in of_wall:
            # At a crossing the root may have turned into a mode of the fluid, while a burst goes straight on.
            straight_on = mode.complex_wavenumber * frequency / mode.frequency
            end = _nearest([*of_wall, end] if end else of_wall, straight_on, within=0.5)
        if end:
            found[wave] = end
    return found


def _doubling_path(frequencies: Array, wavenumbers: Array, centre: float, cycles: float) -> float:
    """The path in m that doubles the root mean square duration of a burst, from its wavenumbers across its band.

    After a path L, the variance of the arrival time has grown by L^2 times that of dk / d omega over the burst's
    spectrum. A Hann window's power spectrum has a Gaussian's kurtosis, so Hermite's polynomials split that variance.
    """
    bandwidth = _HANN_BANDWIDTH * centre / cycles
    offsets = 2 * math.pi * (frequencies - centre) / bandwidth
    terms = hermefit(offsets, wavenumbers, min(3, len(offsets) - 1))
    slowness, *changes = hermeder(terms) / bandwidth
    spread = math.sqrt(sum(math.factorial(n) * change**2 for n, change in enumerate(changes, 1)))
    if spread <= 1e-6 * abs(slowness):
        return math.inf
    return math.sqrt(3) * _HANN_DURATION * cycles / centre / spread


def _doubling_paths(waves: dict[_Wave, Mode], cycles: float, limit: float | None) -> dict[_Wave, float]:
    """The doubling path of each of one family's waves at one frequency.

    It comes from wavenumbers across the band, and not from a curve's local shape. A narrow crossing with another mode
    bends that shape without bound, but hardly moves a wavenumber, and a burst passes straight through it.
    """
    first = next(iter(waves.values()))
    step = min(_HANN_BANDWIDTH / (2 * math.pi * cycles), _WIDEST_STEP)
    paths: dict[_Wave, float] = {}
    # A wave that is found at too few of the frequencies, such as a backward one, is tried again on closer ones.
    for closer in (1, 4, 16, 64, 256):
        beside = first.frequency * (1 + step / closer * np.array([-2, -1, 1, 2]))
        band = [waves, *(_continued(waves, each, limit) for each in beside.tolist())]
        for wave in waves.keys() - paths.keys():
            points = [(each[wave].frequency, each[wave].wavenumber) for each in band if wave in each]
            if len(points) >= 3:
                frequencies, wavenumbers = np.transpose(points)
                paths[wave] = _doubling_path(frequencies, wavenumbers, first.frequency, cycles)
        if len(paths) == len(waves):
            break
    # What is left lives in so thin a slice of the band that it carries no burst.
    return dict.fromkeys(waves, 0.0) | paths


def _ranges(
    pipe: Pipe, frequency: float, kind: str, m: int, budget_db: float, cycles: float, limit: float | None
) -> list[Range]:
    waves = _waves(pipe, frequency, kind, abs(m), limit)
    if not waves:
        return []
    paths = _doubling_paths(waves, cycles, limit)
    found = []
    for wave, mode in waves.items():
        if mode.attenuation < -1e-6 * mode.wavenumber:
            raise ValueError(
                f"{mode.label} grows as it goes at {frequency / 1e3:g} kHz, so it has no range: a material is not "
                "passive. Raise its longitudinal attenuation"
            )
        fades = mode.attenuation > 1e-12 * mode.wavenumber
        by_attenuation = budget_db / (2 * mode.attenuation_db) if fades else math.inf
        label = str(parse_label(wave.like)._replace(m=m)) if wave.like else ""
        found.append(Range(mode.mirrored() if m < 0 else mode, label, by_attenuation, paths[wave] / 2))
    return sorted(found, key=lambda each: -each.mode.wavenumber)


@one_blas_thread()
def reach(
    pipe: Pipe,
    frequencies: ArrayLike,
    budget_db: float = 40,
    cycles: float = 5,
    orders: int | Iterable[int] = (0, 1),
    families: str | Iterable[str] = "LTF",
    attenuation_limit: float | None = None,
) -> Reach:
    """How far each mode goes and comes back, before it has faded too much or spread too long.

    The budget is for attenuation alone: take from it what the reflector, the transducer and any welds cost. The
    range by dispersion is for a Hann-windowed burst, from the wave's wavenumbers at five frequencies across its band.
    It passes over narrow crossings with other modes, and is rough where a cut-off or a wide crossing lies in the band.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, with any coating, fluid and surroundings.
    frequencies : array_like
        The centre frequencies to try, in Hz. Their number times that of the orders can be at most 5,000.
    budget_db : float
        The attenuation that the round trip may have, in dB.
    cycles : float
        The length of the burst.
    orders : int or iterable of int
        The circumferential orders to try.
    families : str
        Any of "L", "T" and "F".
    attenuation_limit : float, optional
        The most attenuation in Np/m that a mode may have, as a part of its wavenumber. The default is that
        of `modes`, without the waves that only creep round a surrounded pipe.

    Returns
    -------
    Reach
        The ranges of every mode under that limit, with a table, a plot and the `best` of them.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.standard_pipe(8).coated(0.003, espp.BITUMEN)
    >>> best = espp.reach(pipe, [20e3, 40e3], budget_db=40, orders=0).best("T(0,1)")
    >>> best.mode.frequency, round(best.range), best.limit
    (20000.0, 25, 'attenuation')
    """
    limit = checked_limit(pipe, attenuation_limit)
    centres = np.unique(checks.vector("frequencies", frequencies))
    checks.positive("frequency", centres[0], "Hz")
    budget_db = checks.positive("budget_db", budget_db, "dB")
    if checks.finite("cycles", cycles) < 1:
        raise refusal("cycles", cycles, "a burst needs at least 1")
    kinds, chosen = checked_families(families), checked_orders(orders)
    if len(centres) * len(chosen) > MAX_CASES:
        count = f" holds {len(centres)} values, which for {len(chosen)} orders is past the limit of {MAX_CASES} in all"
        raise checks.TooLargeError(Message(named("frequencies"), count, "; a few dozen show how a range varies"))
    wanted = [(kind, m) for m in chosen for kind in families_of(m) if kind in kinds]
    if not wanted:
        raise ValueError("no family has any of these orders; L and T have the order 0, and F has the others")

    def at(frequency: float) -> list[Range]:
        return [each for kind, m in wanted for each in _ranges(pipe, frequency, kind, m, budget_db, cycles, limit)]

    ranges = [each for found in share(at, centres.tolist()) for each in found]
    if attenuation_limit is None:
        ranges = [each for each in ranges if not creeps(each.mode)]
    return Reach(ranges, centres, budget_db, float(cycles), limit if pipe.attenuates else None)
