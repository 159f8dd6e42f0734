"""The constants of a real pipe, found from a scan of it and a rough first guess."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.messages import Message, named, refusal
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe

from ..fields.field import Field, FieldError, FieldWarning
from . import records
from .fit import COVERAGE, Samples
from .gates import Burst
from .minima import MOST_RESIDUAL, Minima, minima
from .preparation import Stretch, at_frequencies, chosen_orders, conjugated, placed, samples_on
from .profile_likelihood import PipesThatFit
from .projection import Estimate, Search
from .unknowns import KINDS, Unknowns, constants, with_constants
from .wording import MISFIT_CAUSES, NOT_DETERMINED, dropout_notes, with_margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FREQUENCIES = 5
# As fractions of the data: the smooth part of the residual past which no pipe is given, and that for a warning.
_MOST_MISFIT = 0.15
_NOTABLE_MISFIT = 0.01
# A first guess fits as it is if it leaves no more than this, as the mesh of a good simulation does.
_SLIGHT_MISFIT = 0.002
# A pipe that was given as it is, and fits, is not suspected of more loss than a metal pipe has on its supports.
_MOST_HIDDEN_LOSS = 0.002
# In variances of the noise. Fitting four unknowns to noise gains more than this once in three thousand times.
_NOTABLE_GAIN = 21.0
# The error in a held value whose effect the table states, in spans.
_SMALL_ERROR = 0.1
# Likewise the error in the scanner's z, as a fraction, and how far the bore is off centre, as a fraction of the wall.
_Z_ERROR = 0.01
_OFF_CENTRE = 0.025


class CalibrationError(FieldError):
    """No pipe near the first guess explains the field."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Tabular):
    """The constants of a pipe that fit a field best, with their uncertainties. `calibrate` makes one.

    Attributes
    ----------
    pipe : Pipe
        The calibrated pipe. What was held fixed, and what the data do not determine, is as in the first guess.
    values : dict of str to float
        Each unknown by name, in SI: 'shear_speed' (m/s), 'poisson_ratio' and 'thickness' (m), and if they were freed
        'loss_factor' and 'coating_thickness' (m). The loss factor is also there if the data show one. An unknown that
        the data do not determine is NaN.
    uncertainty : dict of str to float
        Three standard deviations of each value, widened for any misfit that is not noise. It is infinite for an
        unknown that is not determined, and that of the others then covers all the pipes that fit as well. It takes
        the held values, the outer radius, the frequency and the points' places as exact.
    guess : Pipe
        The first guess.
    best_fit : Pipe
        The pipe at which the search ended. It is `pipe` if all unknowns are determined, and otherwise only one of
        many pipes that fit as well.
    covariance : ndarray
        The covariance of the unknowns about `best_fit`, in SI and in the order of `values`.
    residual : float
        The root-mean-square misfit over that of the data, without the dropouts.
    dropouts : int
        How many points were left out as dropouts.
    orders : tuple of int
        The circumferential orders m of the waves that stand out from the noise.
    warnings : tuple of str
        What the data cannot answer. Each is also raised as a `FieldWarning`.
    field : Field
        The field as it was fitted: at the frequencies that were used, with the pipe's axis, and NaN at the dropouts.
    stretches : sequence of (float, float)
        The ranges of z that were fitted, in m.
    sensitivity : dict of str to dict of str to float
        For each constant that was held at the first guess, how far each of the `values` moves per unit of it, in SI.
        It holds for small errors, and is NaN for an unknown that is not determined.
    alternatives : tuple of Pipe
        The pipes farthest from `best_fit` that fit as well, if some unknown is not determined or the misfit has
        several such minima. Otherwise empty.
    z_sensitivity : dict of str to float, or None
        How far each of the `values` moves, in SI, if the scanner's z is 1 % too large. It comes from a second fit.
    hidden_loss : float
        If the data show no loss, the loss factor that could go unnoticed beyond the first guess's. Otherwise 0.
    """

    pipe: Pipe
    values: dict[str, float]
    uncertainty: dict[str, float]
    guess: Pipe
    best_fit: Pipe
    covariance: Array
    residual: float
    dropouts: int
    orders: tuple[int, ...]
    warnings: tuple[str, ...]
    field: Field
    stretches: Sequence[Stretch]
    sensitivity: dict[str, dict[str, float]]
    alternatives: tuple[Pipe, ...]
    z_sensitivity: dict[str, float] | None = None
    hidden_loss: float = 0.0

    def _neighbours(self) -> list[tuple[Pipe, float]]:
        """A pipe a little way from `best_fit` along each axis of the uncertainty, and how many times as far that goes.

        What changes from `best_fit` to such a pipe, times its factor, is that axis's share of the thing's uncertainty.
        """
        unknowns = Unknowns(self.guess, tuple(self.values))
        x = unknowns.x_of(self.best_fit)
        variances, axes = np.linalg.eigh(self.covariance / np.outer(unknowns.spans, unknowns.spans))
        found = []
        for reach, axis in zip(COVERAGE * np.sqrt(abs(variances)), axes.T, strict=True):
            step = min(reach, 0.02)
            ends = [np.clip(x + sign * step * axis, *unknowns.limits) for sign in (1, -1)]
            farther = max(ends, key=lambda end: round(float(np.linalg.norm(end - x) / step), 6))
            found.append((unknowns.pipe(farther), float(reach / step)))
        return found

    def stated(self, name: str) -> str:
        """One unknown with its uncertainty and its unit, for a sentence.

        Parameters
        ----------
        name : str
            A key of `values`.

        Returns
        -------
        str
            Such as "10.00 ± 0.03 mm", or "not determined".
        """
        checks.one_of("name", name, self.values)
        kind = KINDS[name]
        margin = kind.to_unit * self.uncertainty[name]
        if math.isinf(margin):
            return NOT_DETERMINED
        digits = max(0, math.ceil(math.log10(2 / margin)))
        return f"{with_margin(kind.to_unit * self.values[name], margin, digits)} {kind.unit}".strip()

    def _held_notes(self) -> list[str]:
        """That the held values count as exact, and what a small error in each would do."""
        notes = (
            ["Held values count as exact: the uncertainties leave out any error in them."] if self.sensitivity else []
        )
        errors = _SMALL_ERROR * Unknowns(self.guess, tuple(self.sensitivity)).spans
        for (held, slopes), error in zip(self.sensitivity.items(), errors, strict=True):
            moves = _moves(slopes, error)
            if moves:
                notes.append(f"Raising {_listed([held])} by {_in_unit(held, error, 2)} moves {moves}.")
        return notes

    def _geometry_notes(self) -> list[str]:
        """That the points' places and the pipe's roundness count as exact, and what a small error in each would do."""
        notes = []
        moves = _moves(self.z_sensitivity or {}, 1.0)
        if moves:
            notes.append(
                f"The scanner's z counts as exact, and the scan may not show an error in it. Distances that are "
                f"{_Z_ERROR:.0%} too large move {moves}."
            )
        wall = self.values.get("thickness", math.nan)
        if not math.isnan(wall):
            offset = _in_unit("thickness", _OFF_CENTRE * wall, 2)
            notes.append(
                f"The bore counts as centred. One that is {offset} off centre can move the wall thickness by about as "
                "much, and the other constants with it, in a scan of one side."
            )
        if self.field.names(self.field.motion) == {f"{self.field.motion}_r"}:
            notes.append("The motion counts as radial. If the beam had one fixed direction, pass it as v_x instead.")
        return notes

    def table(self) -> Table:
        first = constants(self.guess)
        found = {name: self.stated(name) for name in self.values} | dict.fromkeys(self.sensitivity, "held")
        rows = [(KINDS[name].words, _in_unit(name, first[name], 4), text) for name, text in found.items()]
        khz = ", ".join(f"{frequency / 1e3:.4g}" for frequency in self.field.steps)
        notes = [
            f"Residual: {fixed(100 * self.residual)} % of the data. Uncertainties are three standard deviations.",
            f"The outer diameter, {2e3 * self.pipe.outer_radius:g} mm, and the density are those of the first guess.",
            *self._held_notes(),
            *self._geometry_notes(),
        ]
        title = f"{self.field.title} field: the pipe as calibrated at {khz} kHz"
        return Table(title, ("unknown", "first guess", "found"), rows, [*notes, *self.warnings])

    def _columns(self) -> Columns:
        first = constants(self.guess)
        return {
            "unknown": [KINDS[name].heading for name in self.values],
            "first_guess": [first[name] for name in self.values],
            "value": list(self.values.values()),
            "uncertainty": list(self.uncertainty.values()),
        }

    def plot(self, axes: Axes | None = None) -> Axes:
        """Draw the data's wavenumber spectrum, with the dispersion curves before and after the calibration.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from espp_lib.plots.calibration import calibrated_curves

        return calibrated_curves(axes, self)


def _in_unit(name: str, value: float, digits: int, sign: bool = False) -> str:
    """A value of one unknown, given in SI, to so many significant digits and with the table's unit."""
    kind = KINDS[name]
    number = np.format_float_positional(kind.to_unit * value, digits, fractional=False, trim="-", sign=sign)
    return f"{number} {kind.unit}".strip()


def _moves(slopes: dict[str, float], error: float) -> str:
    """Such as 'the shear speed by +3 m/s, and Poisson's ratio by -0.002', for those that are determined."""
    known = {name: slope * error for name, slope in slopes.items() if abs(slope) > 0}
    moves = [f"{_listed([name])} by {_in_unit(name, move, 2, sign=True)}" for name, move in known.items()]
    return f"{', '.join(moves[:-1])}, and {moves[-1]}" if len(moves) > 1 else "".join(moves)


def _named(stretches: Sequence[Sequence[float]] | None) -> dict[str, Stretch]:
    if stretches is None:
        return {"whole stretch": (-math.inf, math.inf)}
    if not isinstance(stretches, Sequence | np.ndarray) or not len(stretches):
        raise refusal("stretches", stretches, "give a list of (start, end) in m, or None for all points")
    pairs = [stretches] if np.ndim(stretches[0]) == 0 else stretches
    checked = [checks.interval("each of stretches", pair) for pair in pairs]
    ordered = np.array(sorted(checked))
    if (ordered[1:, 0] < ordered[:-1, 1]).any():
        raise ValueError(f"the stretches {checked} overlap, so some points would count twice")
    return {f"stretch {number}": stretch for number, stretch in enumerate(checked, 1)}


def _few_frequencies(field: Field) -> Field:
    """A few of the field's frequencies, spread over those at which it is strong."""
    level = np.where(field.steps > 0, records.level(field), 0)
    if not level.any():
        raise FieldError("the field has no motion at any positive frequency; check what was exported, and frequency=")
    strong = np.flatnonzero(level >= 0.2 * level.max())
    strong = strong[np.argsort(field.steps[strong])]
    chosen = np.linspace(0, len(strong) - 1, min(len(strong), MOST_FREQUENCIES))
    return field.take(steps=strong[chosen.round().astype(int)])


def _samples(field: Field, unknowns: Unknowns, stretches: dict[str, Stretch], notes: list[str]) -> list[Samples]:
    """A field through the wall may reach deeper than the first guess does, so a thicker wall is tried too."""
    ranges = list(stretches.values())
    thicker = unknowns.pipe(np.minimum(1.0, unknowns.limits[1]) * np.equal(unknowns.names, "thickness"))
    with suppress(FieldError):
        field = placed(field, unknowns.guess, ranges)
    samples = samples_on(placed(field, thicker, ranges), thicker, stretches, notes)
    outer = unknowns.guess.outer_radius
    radius = float(np.median(samples[0].field.coordinates()[0][samples[0].index]))
    if np.std(samples[0].r) < 0.01 * outer and abs(radius - outer) > 2e-3 * outer:
        notes.append(
            f"The points lie {1e3 * radius:.2f} mm from the axis, but the outer radius is kept at {1e3 * outer:.2f} "
            "mm. If they are on the surface, the constants are wrong: give the first guess the true outer radius."
        )
    return samples


def _refuse_if_wrong(estimate: Estimate, unknowns: Unknowns, orders: Collection[int] | None) -> None:
    advice = (
        "Either the first guess is far off (it should be within about 5 % in speed and 15 % in wall, with the true "
        "outer radius and any coating or fluid), or the data are not the waves of a plain pipe. Check the units and "
        f"the frequency. {MISFIT_CAUSES.removesuffix('.')}"
    )
    if orders is not None:
        advice = Message(
            f"Only the orders {sorted(orders)} were fitted, so first try without ", named("orders"), ". ", advice
        )
    left = f"leaves {min(estimate.residual, 1):.0%} of the data unexplained"
    if estimate.misfit > _MOST_MISFIT:
        raise CalibrationError(Message(f"no pipe near the first guess fits the field: the best {left}. ", advice))
    if estimate.residual > MOST_RESIDUAL:
        raise CalibrationError(
            f"the field is too noisy to calibrate: the best pipe {left}, which looks like noise, and the limit is "
            f"{MOST_RESIDUAL:.0%}. Average more shots, drive the pipe harder, or choose a stronger frequency. If the "
            "scan is not that noisy, its points may be too few to show a misfit: check the first guess and the units"
        )
    for name, x, low, high in zip(unknowns.names, estimate.x, *unknowns.limits, strict=True):
        if x >= high or (x <= low and name != "loss_factor"):
            problem = f"no pipe near the first guess fits the field: {_listed([name])} ran to the end of its range. "
            raise CalibrationError(Message(problem, advice))


def _listed(names: Sequence[str]) -> str:
    words = [KINDS[name].words for name in names]
    *others, last = (text if text[0].isupper() else f"the {text}" for text in words)
    return f"{', '.join(others)} and {last}" if others else last


def _cannot_name_its_modes(search: Search) -> bool:
    """Whether the points lie along one line, where a wavenumber could be that of a mode of any order."""
    is_line = all(abs(np.exp(1j * each.theta).mean()) > 0.99 for each in search.samples)
    return is_line and search.orders is None


def _why_lost(estimate: Estimate, names: Sequence[str], lost: Array) -> list[str]:
    """Sentences on the unknowns that the data do not determine."""
    # What each unknown's uncertainty would be if all the others were known.
    alone = COVERAGE / np.sqrt(np.linalg.inv(estimate.covariance).diagonal())
    tangled = lost & (alone < 1)
    if tangled.sum() == 1:
        tangled[:] = False
    found: list[str] = []
    if tangled.any():
        problem = f"The data cannot tell {_listed(np.array(names)[tangled].tolist())} apart"
        advice = Message("Hold what you know with ", named("fixed"), ", or scan more modes, components or frequencies.")
        found.append(Message(problem, ", so the pipe keeps the first guess of them. ", advice))
    unseen = lost & ~tangled
    if unseen.any():
        found.append(
            f"The data do not determine {_listed(np.array(names)[unseen].tolist())}, so the pipe keeps the first "
            "guess there. Scan more modes, components or frequencies, or a longer stretch."
        )
    return found


def _doubts(ended: Minima, margins: Array) -> tuple[Array, list[str]]:
    """Whether each unknown is left undetermined, and sentences on that and on any misfit."""
    estimate = ended.best
    search = ended.search
    lost = margins > 1
    found = _why_lost(estimate, search.unknowns.names, lost)
    if _cannot_name_its_modes(search):
        lost[:] = True
        problem = (
            "The points lie along one line, where a wavenumber could be any order's, so the pipe stays the first guess."
        )
        found = [Message(problem, " Scan round the pipe, or name what is there with ", named("orders"), ".")]
    if estimate.misfit >= _NOTABLE_MISFIT + search.misfit_by_blur:
        found.append(
            f"A misfit that is not noise remains, {estimate.misfit:.0%} of the data, and widens the uncertainties. "
            f"{MISFIT_CAUSES}"
        )
    return lost, found


def _without_dropouts(estimate: Estimate) -> tuple[Field, int]:
    """The field with NaN at its dropouts, and at how many points there are any."""
    field = estimate.parts[0].fit.samples.field
    dropped = np.zeros((len(field.steps), len(field.points)), bool)
    for part in estimate.parts:
        samples = part.fit.samples
        dropped[part.step, samples.index[samples.some[part.fit.dropped]]] = True
    values = {key: np.where(dropped, np.nan, field.values[key]) for key in sorted(field.names(field.motion))}
    return replace(field, values=values), int(dropped.any(axis=0).sum())


@dataclass(frozen=True)
class Scan:
    """What to calibrate with: a `field` at frequencies, its named `stretches`, and the `orders` that can be there.

    If the field comes from a record that cuts a burst short, each frequency has a `blur`, in Hz.
    """

    field: Field
    stretches: dict[str, Stretch]
    orders: Collection[int] | None
    blur: float

    def searches(self, unknowns: Unknowns, notes: list[str]) -> Iterator[Search]:
        """As read, and under the other time convention if that may be the true one.

        Only with losses does it matter: under the wrong one, the waves grow as they go.
        """
        few = _few_frequencies(self.field)
        may_be_damped = unknowns.guess.is_damped or "loss_factor" in unknowns.with_loss().names
        for version in (few, conjugated(few)) if may_be_damped and not few.convention_known else (few,):
            yield Search(unknowns, _samples(version, unknowns, self.stretches, notes), self.orders, self.blur)


def hidden_loss_if_fitting(scan: Scan, unknowns: Unknowns) -> float | None:
    """None if the first guess does not fit. Otherwise the loss factor, beyond its own, that could go unnoticed.

    It fits if it leaves nothing but noise, of which other constants would explain no notable part.
    """
    losses = []
    for search in scan.searches(unknowns.with_loss(), []):
        estimate, move, gain = search.at_guess()
        fits = estimate.misfit < _SLIGHT_MISFIT + search.misfit_by_blur and gain < _NOTABLE_GAIN
        if fits and estimate.residual < _SLIGHT_MISFIT:
            return 0.0  # There is no noise for a loss to hide in.
        if fits:
            losses.append((max(move[-1], 0) + estimate.margins[-1]) * search.unknowns.spans[-1])
        elif not unknowns.guess.is_damped:
            # Both time conventions then fit alike, but only the true one shows that a loss would fit better.
            return None
    return min(float(max(losses)), _MOST_HIDDEN_LOSS) if losses else None


def calibrated(scan: Scan, unknowns: Unknowns) -> Calibration:
    """`calibrate`, for checked arguments. It raises no warning."""
    notes: list[str] = []
    ended, *others = map(minima, scan.searches(unknowns, notes))
    for other in others:
        is_damped = other.search.unknowns.pipe(other.best.x).is_damped
        if is_damped and other.best.residual < ended.best.residual:
            ended = other
    search = ended.search
    estimate = ended.best
    unknowns = search.unknowns
    _refuse_if_wrong(estimate, unknowns, scan.orders)

    fitting = PipesThatFit.around(estimate, search, ended.rivals)
    lost, doubts = _doubts(ended, fitting.margins)
    used = len(search.frequencies)
    if lost.any() and used < min(int((scan.field.steps > 0).sum()), MOST_FREQUENCIES):
        doubts.append(
            f"Only {used} of the field's frequencies served, as at the others it is under a fifth of its "
            "strongest. If those are clear of the noise, scale each frequency to the same size, and calibrate again."
        )
    slopes = {name: np.where(lost, np.nan, search.slopes(estimate, name)) for name in unknowns.held}
    z_moves = np.where(lost, np.nan, (search.with_z_scaled(estimate, 1 + _Z_ERROR) - estimate.x) * unknowns.spans)
    values = unknowns.values(np.where(lost, np.nan, estimate.x))
    fitted, dropouts = _without_dropouts(estimate)
    z = fitted.coordinates()[2]
    return Calibration(
        pipe=with_constants(unknowns.guess, {name: value for name, value in values.items() if not math.isnan(value)}),
        values=values,
        uncertainty=dict(zip(values, np.where(lost, np.inf, fitting.margins * unknowns.spans).tolist(), strict=True)),
        guess=unknowns.guess,
        best_fit=unknowns.pipe(estimate.x),
        covariance=estimate.covariance * np.outer(unknowns.spans, unknowns.spans),
        residual=estimate.residual,
        dropouts=dropouts,
        orders=tuple(sorted({m for part in estimate.parts for m in part.orders})),
        warnings=(*dict.fromkeys(notes), *dropout_notes(dropouts), *doubts),
        field=fitted,
        stretches=[(max(start, float(z.min())), min(end, float(z.max()))) for start, end in scan.stretches.values()],
        sensitivity={name: dict(zip(values, each.tolist(), strict=True)) for name, each in slopes.items()},
        alternatives=tuple(map(unknowns.pipe, fitting.farthest)),
        z_sensitivity=dict(zip(values, z_moves.tolist(), strict=True)),
        hidden_loss=ended.hidden_loss,
    )


@one_blas_thread()
def calibrate(
    field: Field,
    pipe: Pipe,
    stretches: Sequence[Sequence[float]] | None = None,
    fixed: str | Collection[str] = (),
    free: str | Collection[str] = (),
    frequency: float | None = None,
    band: Sequence[float] | None = None,
    orders: int | Collection[int] | None = None,
) -> Calibration:
    """Find a pipe's shear speed, Poisson's ratio and wall thickness from a scan of the waves in it.

    The constants are those whose modes fit the field best, by variable projection. The loss factor is found too,
    whenever the data show one. The outer radius and the density stay as given: a caliper gives the one, and motion
    cannot give the other. Dropouts are found, left out and counted. What the data cannot tell apart is reported as
    not determined, with a `FieldWarning`. A sparse scan is searched from several starts, and the uncertainties cover
    all the pipes that fit as well, as far as the search reaches.

    Parameters
    ----------
    field : Field
        One component of the motion or more, at one frequency, at several, or as a time record. Of many frequencies,
        five are used, spread over those at which the field is strong. Of a stretch, at most 8000 points are used.
    pipe : Pipe
        The first guess, within about 5 % in speed and 15 % in wall. Its outer radius, over any coating, must be the
        true one. In a wall of several layers, the unknowns are those of the layer that carries the load.
    stretches : sequence of (float, float), optional
        The ranges of z, in m, on which the pipe is plain, such as one on each side of a device. Each has its own
        waves. By default all points form one stretch.
    fixed : collection of str
        Which of 'shear_speed', 'poisson_ratio', 'thickness' and 'loss_factor' to hold at the first guess. A held value
        counts as exact, so an error in it can move the others by many times their uncertainty. The table says how far.
    free : collection of str
        Which of 'loss_factor' and 'coating_thickness' (of the outermost layer) to find in any case.
    frequency : float, optional
        The one frequency to use, in Hz.
    band : (float, float), optional
        The range of frequencies to choose from, in Hz.
    orders : int or collection of int, optional
        The only circumferential orders m that can be there. By default all are fitted. A single line of
        points cannot tell them apart, so it needs them named: 0 for an axisymmetric source.

    Returns
    -------
    Calibration
        The calibrated `pipe`, and the `values` and the `uncertainty` of the unknowns.

    Raises
    ------
    CalibrationError
        If no pipe near the first guess fits: the guess is far off, or the data are not of a plain pipe. Also if noise
        is more than 30 % of the data.

    Examples
    --------
    >>> import espp_lib as espp
    >>> field = espp.read_field("data/notch_62khz_surface.txt")  # simulated, with a wall of 10 mm
    >>> guess = espp.Pipe(0.021, 0.009, espp.Material(75e9, 0.3, 2710))
    >>> found = espp.calibrate(field, guess, stretches=[(-0.23, -0.08), (0.24, 0.46)])
    >>> round(1e3 * found.pipe.thickness, 1), round(found.pipe.material.shear_speed)
    (10.0, 3116)
    """
    checks.instance("field", field, Field)
    checks.instance("pipe", pipe, Pipe)
    pipe.check_not_surrounded("calibrate")
    unknowns = Unknowns.chosen(pipe, fixed, free)
    by_name = _named(stretches)
    burst = Burst.of(field, pipe, list(by_name.values()))
    spectra = at_frequencies(burst.within(burst.whole) if burst else field, frequency, band)
    blur = burst.blur(burst.whole) if burst else 0.0
    found = calibrated(Scan(spectra, by_name, chosen_orders(field, orders), blur), unknowns)
    for text in found.warnings:
        warnings.warn(text, FieldWarning, stacklevel=3)
    return found
