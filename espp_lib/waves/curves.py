"""A pipe's dispersion curves: all of them from `curves`, or those of one order from `dispersion`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_dilation

from .._support import checks
from .._support.checks import Array
from .._support.machine import one_blas_thread, share
from .._support.messages import Message, named, stated
from .._support.tables import Columns, Listing, Table, Tabular, fixed
from ..materials import Fluid
from ..pipe import Pipe
from .collocation import points_on_curves
from .find_modes import MAX_ORDER, METHODS, checked_order, checked_wavenumbers, highest_order, modes
from .labels import Label, parse_label
from .labels import families as families_of
from .limits import checked_limit, limit_note
from .mode import DB_PER_NEPER, Mode
from .resolution import branches_per_order, shear_wavenumber, wall_for
from .safe import Family, family_on
from .wall import resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Orders are tried in groups of this many, until one has no curve.
_ORDERS_AT_ONCE = 4
# The motions that a family needs are taken from its waves at this many wavenumbers.
_SAMPLES = 12
MAX_POINTS, MAX_CURVES, MAX_POINTS_IN_ALL = 20_000, 5000, 2_000_000


def checked_families(families: str | Iterable[str]) -> set[str]:
    chosen = {str(family).upper() for family in families}
    for family in chosen:
        checks.one_of("each of families", family, ("L", "T", "F"))
    return chosen


def checked_orders(orders: int | Iterable[int]) -> list[int]:
    chosen = []
    for m in orders if isinstance(orders, Iterable) else [orders]:
        if abs(checks.integer("each of orders", m)) > MAX_ORDER:
            raise checks.TooLargeError(Message(named("orders"), f" go past the limit of |m| <= {MAX_ORDER}"))
        chosen.append(int(m))
    return list(dict.fromkeys(chosen))


def _checked_points(points: int) -> int:
    if checks.integer("points", points, 2) > MAX_POINTS:
        raise checks.TooLargeError(Message(stated("points", points), f"; the limit is {MAX_POINTS}"))
    return int(points)


def _check_size(pipe: Pipe, top: float, orders: list[int] | None, points: int) -> None:
    """Refuse a diagram of too many curves or points, by an estimate that needs no solve."""
    # The orders end where a shear wave fits m times round the pipe, and they have half of the branches on average.
    all_orders = 1 + shear_wavenumber(pipe, top) * pipe.outer_radius / 2
    expected = round(branches_per_order(pipe, top) * (all_orders if orders is None else len(orders)))
    if expected > MAX_CURVES or expected * points > MAX_POINTS_IN_ALL:
        size = f", under which there would be about {expected} curves of {points} points"
        limits = f"; the limits are {MAX_CURVES} curves and {MAX_POINTS_IN_ALL} points in all"
        advice = Message(". Lower it, or ask for fewer ", named("orders"), " or ", named("points"))
        raise checks.TooLargeError(Message(stated("max_frequency", top, "Hz"), size, limits, advice))


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Tabular):
    """Points on one dispersion curve.

    Parameters
    ----------
    label : str
        The name of its branch.
    wavenumber : ndarray
        In rad/m.
    frequency : ndarray
        In Hz.
    group_velocity : ndarray
        In m/s, as for a `Mode`. It is negative on a backward wave.
    attenuation : ndarray
        In Np/m; zero by default.
    wall_share : ndarray or float
        About what part of the wave's energy lies in the pipe's main layer. Plots fade a curve where it is small.
    """

    label: str
    wavenumber: Array
    frequency: Array
    group_velocity: Array
    attenuation: Array = field(default_factory=lambda: np.zeros(1))
    wall_share: Array | float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "attenuation", self.attenuation + np.zeros(np.shape(self.wavenumber)))

    @property
    def phase_velocity(self) -> Array:
        """The phase velocity in m/s at each point, which is NaN at k = 0."""
        return np.asarray(2 * math.pi * self.frequency / np.where(self.wavenumber == 0, np.nan, self.wavenumber))

    def table(self) -> Table:
        """The curve's points, rounded.

        Returns
        -------
        Table
            One row for each point.
        """
        values = (self.frequency / 1e3, self.wavenumber, self.phase_velocity, self.group_velocity)
        points = zip(*values, DB_PER_NEPER * self.attenuation, strict=True)
        header = ("frequency (kHz)", "wavenumber (rad/m)", "phase velocity (m/s)", "group velocity (m/s)")
        rows = [list(map(fixed, point, (3, 3, 1, 1, 3))) for point in points]
        return Table(f"Curve of {self.label}", (*header, "attenuation (dB/m)"), rows)

    def _columns(self) -> Columns:
        return {
            "mode": self.label,
            "frequency_hz": self.frequency,
            "wavenumber_rad_m": self.wavenumber,
            "phase_speed_m_s": self.phase_velocity,
            "group_speed_m_s": self.group_velocity,
            "attenuation_np_m": self.attenuation,
            "attenuation_db_m": DB_PER_NEPER * self.attenuation,
        }


class Dispersion(Listing[Curve]):
    """A list of a pipe's dispersion curves, as `curves` gives it.

    `to_dataframe` and `to_csv` have one row for each point up to the highest frequency. Several curves may have one
    label, so their last column, `piece`, numbers those from 1.

    Parameters
    ----------
    curves : iterable of Curve
        The curves.
    pipe : Pipe
        The pipe that they belong to.
    max_frequency : float
        The highest frequency to show, in Hz.
    attenuation_limit : float, optional
        The limit under which the curves were found, as in `modes`.
    """

    def __init__(
        self, curves: Iterable[Curve], pipe: Pipe, max_frequency: float, attenuation_limit: float | None = None
    ) -> None:
        super().__init__(curves)
        self.pipe = pipe
        self.max_frequency = max_frequency
        self.attenuation_limit = attenuation_limit

    def select(self, orders: int | Iterable[int] | None = None, families: str | Iterable[str] = "LTF") -> Dispersion:
        """The curves of some orders and families.

        Parameters
        ----------
        orders : int or iterable of int, optional
            The circumferential orders; by default all.
        families : str
            Any of "L", "T" and "F".

        Returns
        -------
        Dispersion
            The curves that match both.
        """
        kinds = checked_families(families)
        wanted = None if orders is None else checked_orders(orders)
        chosen = [curve for curve in self if curve.label[0] in kinds]
        if wanted is not None:
            chosen = [curve for curve in chosen if parse_label(curve.label).m in wanted]
        return Dispersion(chosen, self.pipe, self.max_frequency, self.attenuation_limit)

    def plot(self, highlight: Sequence[str] = ()) -> Figure:
        """Draw the phase velocity, group velocity and attenuation against frequency.

        The main curves are labelled where they run. A curve fades where its attenuation is over 0.2 of its
        wavenumber, or where less than a third of its energy lies in the main layer of the wall.

        Parameters
        ----------
        highlight : sequence of str
            Labels of curves that are to stand out.

        Returns
        -------
        matplotlib.figure.Figure
            The two velocities one above the other, and under them the attenuation, with up to four orders apart.
        """
        # Imported here so that the library loads without Matplotlib.
        from ..plots.diagram import dispersion_figure

        return dispersion_figure(self, self.max_frequency, highlight)

    def table(self) -> Table:
        """Where each curve starts and ends, and its velocities and attenuation at its end.

        Returns
        -------
        Table
            One row for each curve, up to the highest frequency. If `modes` labels any root otherwise there, a last
            column says how.
        """
        orders = {parse_label(curve.label).m for curve in self}
        limit = checked_limit(self.pipe, self.attenuation_limit)
        at_top = {m: modes(self.pipe, self.max_frequency, m, attenuation_limit=limit) for m in orders}
        waves = [self._end_of(curve, at_top[parse_label(curve.label).m]) for curve in self]
        header = ["mode", "from (kHz)", "to (kHz)", "phase velocity (m/s)", "group velocity (m/s)"]
        header.append("attenuation (dB/m)")
        rows = [self._row(curve, wave) for curve, wave in zip(self, waves, strict=True)]
        notes = [] if self else ["No curve of this selection lies below that frequency."]
        if len({curve.label for curve in self}) < len(self):
            notes.append("A label has a row for each piece: it may pass to another root, or have a backward wave.")
        if limit and self.pipe.attenuates and not (self and all(waves)):
            notes.append(limit_note(limit))
        if any(wave and wave.label != curve.label for curve, wave in zip(self, waves, strict=True)):
            header.append("label there")
            rows = [[*row, wave.label if wave else "-"] for row, wave in zip(rows, waves, strict=True)]
            notes.append("A damped curve keeps one label, while espp.mode and espp.modes rank the roots anew.")
        title = f"Dispersion curves to {self.max_frequency / 1e3:g} kHz, with their values where they end"
        return Table(title, header, rows, notes)

    def _row(self, curve: Curve, wave: Mode | None) -> list[str]:
        """A curve's row of the table. It ends in this `wave`, or if there is none, at its last point in view."""
        if wave:
            end, values = wave.frequency, (wave.phase_velocity, wave.group_velocity, wave.attenuation_db)
        else:
            last = np.where(curve.frequency <= self.max_frequency, curve.frequency, 0).argmax()
            end = curve.frequency[last]
            values = (curve.phase_velocity[last], curve.group_velocity[last], DB_PER_NEPER * curve.attenuation[last])
        return [curve.label, *map(fixed, (curve.frequency.min() / 1e3, end / 1e3, *values), (2, 2, 1, 1, 3))]

    def _end_of(self, curve: Curve, waves: Sequence[Mode]) -> Mode | None:
        """Which of the modes at the highest frequency lies on a curve."""
        # A family that loses nothing, such as torsion in a fluid, keeps its labels and runs past that frequency.
        if not self.pipe.attenuates or curve.frequency.max() > self.max_frequency:
            return next((wave for wave in waves if wave.name == curve.label), None)
        end = complex(curve.wavenumber[-1], curve.attenuation[-1])
        on_it = (wave for wave in waves if abs(complex(wave.wavenumber, wave.attenuation) - end) < 1e-4 * abs(end))
        return next(on_it, None)

    def _columns(self) -> Columns:
        """One row for each point up to the highest frequency."""
        # The empty curve gives a list with no curves its headings.
        empty = Curve("", *np.zeros((3, 0)))
        parts: dict[str, list[Array]] = {heading: [] for heading in (*empty._columns(), "piece")}
        pieces: Counter[str] = Counter()
        for curve in (empty, *self):
            kept = curve.frequency <= self.max_frequency
            pieces[curve.label] += 1
            for heading, column in {**curve._columns(), "piece": pieces[curve.label]}.items():
                parts[heading].append(np.broadcast_to(column, kept.shape)[kept])
        return {heading: np.concatenate(each) for heading, each in parts.items()}

    def __str__(self) -> str:
        return repr(self.table())


def _collocation_curves(pipe: Pipe, m: int, k: Array, top: float) -> list[Curve]:
    """The branches that come below `top` (Hz), by the paper's method."""
    found = [Curve(str(label), *rows) for label, rows in points_on_curves(pipe, m, k, top).items()]
    return [curve for curve in found if curve.frequency.min() <= top]


def _undamped_curves(pipe: Pipe, family: Family, m: int, k: Array, top: float, trimmed: bool = False) -> list[Curve]:
    """The branches that come below `top` (Hz). `trimmed` leaves out the points that a plot up to `top` cannot show."""
    omega, speed, shares = family.branches(k, 2 * math.pi * top, pipe)
    at_rest = k == 0
    if at_rest.any():
        cutoffs = family.omegas(np.zeros(1), omega.shape[1])[0]
        omega[at_rest] = cutoffs
        speed[at_rest] = 0.0
        rigid = np.count_nonzero(cutoffs == 0)
        if rigid:
            # A rigid motion has no slope of its own, so take the limit along its branch.
            _, just_past, _ = family.states(np.array([1e-5 / family.wall.edges[-1]]))
            speed[at_rest, :rigid] = just_past[0, :rigid]
    in_view = omega <= 2 * math.pi * top
    # A trimmed curve keeps one more point at each end, so that its line reaches the edge of the plot.
    with_neighbours = binary_dilation(in_view, np.ones((3, 1)))
    found = []
    for branch in np.flatnonzero(in_view.any(axis=0)).tolist():
        rows = with_neighbours[:, branch] if trimmed else np.ones(len(k), bool)
        label = str(Label(family.family, m, branch + 1))
        frequency = omega[rows, branch] / (2 * math.pi)
        found.append(Curve(label, k[rows], frequency, speed[rows, branch], wall_share=shares[rows, branch]))
    return found


@one_blas_thread()
def dispersion(
    pipe: Pipe, m: int, wavenumbers: ArrayLike, max_frequency: float, method: str = "displacement"
) -> list[Curve]:
    """The branches of one order, at wavenumbers of your choice. `curves` chooses them for you.

    With losses, each point keeps the frequency that it has in the undamped pipe, and its wavenumber moves.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod, without surroundings.
    m : int
        The circumferential order.
    wavenumbers : array_like
        Real wavenumbers in rad/m.
    max_frequency : float
        In Hz.
    method : {"displacement", "potentials"}
        Semi-analytical finite elements (SAFE), or the paper's spectral collocation of the Helmholtz potentials, which
        takes only a bare, undamped pipe.

    Returns
    -------
    list of Curve
        Every branch that comes below `max_frequency` at one of the wavenumbers.
    """
    m, k = checked_order(pipe, m), checked_wavenumbers(wavenumbers)
    top = checks.positive("max_frequency", max_frequency, "Hz")
    checks.one_of("method", method, METHODS)
    pipe.check_not_surrounded("dispersion, which unlike espp.curves is for real wavenumbers,")
    if method == "potentials":
        return _collocation_curves(pipe, m, k, top)
    wall = resolve(pipe, m, max(abs(k).max(), shear_wavenumber(pipe, top)))
    found = []
    for kind in families_of(m):
        family = family_on(wall, kind, abs(m))
        curves = _undamped_curves(pipe, family, m, k, top)
        if curves and wall.is_damped:
            from .real_pipes.tracing import damped_at

            curves = damped_at(family, curves)
        found += curves
    return found


def wavenumber_range(pipe: Pipe, max_frequency: float, points: int = 300) -> Array:
    """Wavenumbers at which to draw a pipe's curves.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod. Its losses and surroundings are left out.
    max_frequency : float
        In Hz.
    points : int
        How many wavenumbers to give.

    Returns
    -------
    ndarray
        In rad/m, from 0 to just past the slowest mode at `max_frequency`, and denser near 0, where branches bend.
    """
    checks.instance("pipe", pipe, Pipe)
    free = pipe.undamped.surrounded(None)
    largest = max(modes(free, max_frequency, m)[0].wavenumber for m in (0, 1))
    return np.asarray(1.05 * largest * np.linspace(0, 1, _checked_points(points)) ** 1.5)


def _narrowed(family: Family, k: Array, top: float) -> tuple[Family, Array]:
    """Only those motions and wavenumbers that the undamped branches under the angular frequency `top` need.

    This only saves time. The shapes at a dozen wavenumbers span those at all the others, and make a far smaller matrix.
    """
    if len(k) < 10 * _SAMPLES or len(family.duct) or abs(family.m) < 2:
        return family, k
    rows = np.linspace(0, len(k) - 1, _SAMPLES).astype(int)
    squares, shapes = np.linalg.eigh(family.matrices(k[rows]))
    in_view = squares < (1.1 * top) ** 2
    # A branch dips below its cut-off by only a few per cent, so once the lowest is out of view, all are.
    first_out = min(np.flatnonzero(in_view[:, 0]).max(initial=-1) + 1, _SAMPLES - 1)
    samples = []
    for branch in range(max(1, in_view.sum(axis=1).max())):
        # Each is sampled a little way past the top, and at enough wavenumbers to give its shape between them.
        needed = max(in_view[:, branch].sum() + 2, _SAMPLES // 2)
        samples.append(shapes[:needed, :, branch].T)
    # An error e in a shape makes one of e^2 times the highest omega^2.
    tolerance = 2e-4 * math.sqrt(abs(squares[0, 0]) / squares.max())
    return family.within(np.hstack(samples), tolerance), k[: rows[first_out] + 1]


def _family_curves(
    pipe: Pipe, kind: str, m: int, k: Array, top: float, limit: float | None, with_creeping: bool
) -> list[Curve]:
    if pipe.surroundings:
        family = Family(wall_for(pipe, m, top), kind, abs(m))
    else:
        family = Family(resolve(pipe, m, max(k[-1], shear_wavenumber(pipe, top))), kind, abs(m))
    leaks = pipe.surroundings is not None and not (kind == "T" and isinstance(pipe.surroundings, Fluid))
    if leaks or family.wall.is_damped:
        from .real_pipes.tracing import traced_curves

        return traced_curves(pipe, family, m, k, top, limit, with_creeping)
    family, k = _narrowed(family, k, 2 * math.pi * top)
    return _undamped_curves(pipe, family, m, k, top, trimmed=True)


@one_blas_thread()
def curves(
    pipe: Pipe,
    max_frequency: float,
    orders: int | Iterable[int] | None = None,
    families: str | Iterable[str] = "LTF",
    points: int = 300,
    method: str = "displacement",
    attenuation_limit: float | None = None,
) -> Dispersion:
    """All of a pipe's dispersion curves, up to a frequency.

    In a damped or surrounded pipe each curve follows one complex root along the frequency, and a backward wave is a
    curve of its own. No label depends on `max_frequency`. A damped curve keeps the label that it starts with, while
    `modes` ranks the roots anew at each frequency, so past a lossy coating's resonance the two may differ. A leaky
    curve has the label that `modes` gives its points. It ends where it leaks too much, meets a bulk wave, or turns into
    another wave, as when a pipe's bending becomes the Scholte wave of the water.

    Parameters
    ----------
    pipe : Pipe
        The pipe or rod.
    max_frequency : float
        In Hz.
    orders : int or iterable of int, optional
        The circumferential orders; by default all from 0 up. As in `modes`, waves that only creep round a surrounded
        pipe are traced only if you give `orders` or `attenuation_limit`.
    families : str
        Any of "L", "T" and "F".
    points : int
        About how many points the longest curve has, up to 20,000.
    method : {"displacement", "potentials"}
        Semi-analytical finite elements (SAFE), or the paper's spectral collocation of the Helmholtz potentials, which
        takes only a bare, undamped pipe.
    attenuation_limit : float, optional
        The most attenuation in Np/m that a mode may have, as a part of its wavenumber, up to 0.9. The default is that
        of `modes`.

    Returns
    -------
    Dispersion
        A list of `Curve`, with a plot, a table and a CSV file.

    Raises
    ------
    TooLargeError
        If there would be more than about 5,000 curves, or 2,000,000 points in all.

    Examples
    --------
    >>> import espp_lib as espp
    >>> [curve.label for curve in espp.curves(espp.paper.ALUMINIUM_PIPE, 70e3, orders=3)]
    ['F(3,1)', 'F(3,2)']
    """
    limit = checked_limit(pipe, attenuation_limit)
    top = checks.positive("max_frequency", max_frequency, "Hz")
    kinds = checked_families(families)
    checks.one_of("method", method, METHODS)
    chosen = None if orders is None else checked_orders(orders)
    _check_size(pipe, top, chosen, _checked_points(points))
    k = wavenumber_range(pipe, top, points)
    with_creeping = chosen is not None or attenuation_limit is not None

    def of_order(m: int) -> list[Curve]:
        if method == "potentials":
            return [curve for curve in _collocation_curves(pipe, m, k, top) if curve.label[0] in kinds]
        wanted = [kind for kind in families_of(m) if kind in kinds]
        return [curve for kind in wanted for curve in _family_curves(pipe, kind, m, k, top, limit, with_creeping)]

    if chosen is not None:
        by_order = share(of_order, chosen)
        return Dispersion((curve for each in by_order for curve in each), pipe, top, limit)
    checked_orders(int(k[-1] * pipe.outer_radius))
    at_least = highest_order(pipe, top, limit)
    found: list[Curve] = []
    for first in count(0, _ORDERS_AT_ONCE):
        group = share(of_order, range(first, first + _ORDERS_AT_ONCE))
        found += [curve for each in group for curve in each]
        if not group[-1] and first + _ORDERS_AT_ONCE > at_least:
            break
    return Dispersion(found, pipe, top, limit)
