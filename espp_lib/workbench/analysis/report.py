"""What `conversion` returns."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Table, fixed
from espp_lib.pipe import Pipe
from espp_lib.waves.labels import Powers, in_order, parse_label
from espp_lib.waves.mode import stress_times

from ..devices.layout import Device
from ..fields.field import Field
from ..measures import flux
from ..measures.balance import Balance, Balances
from .as_built import AsBuilt
from .calibration import Calibration
from .fit import COVERAGE, Fit, Samples, Superposition
from .sampling import volumes
from .unknowns import KINDS
from .wording import or_nan, percentage

WAYS = ("transmitted", "reflected")
_DRAWS = 6


class OpenPowers(Powers):
    """The powers of a poor fit. A mode that is cut off in the assumed pipe may travel in the real one."""

    def __missing__(self, label: str) -> float:
        return self.get(str(parse_label(label)), math.nan)


class OpenMargins(Powers):
    """The uncertainties of `OpenPowers`."""

    def __missing__(self, label: str) -> float:
        return self.get(str(parse_label(label)), math.inf)


def determined(estimates: Powers, margins: Powers) -> Powers:
    """The estimates, with NaN for each that its uncertainty leaves open."""
    kind = OpenPowers if isinstance(margins, OpenMargins) else Powers
    return kind({label: or_nan(estimate, margins[label]) for label, estimate in estimates.items()})


def _cell(fraction: float, margin: float) -> str:
    return percentage(fraction, margin).removesuffix(" %")


def _total(powers: Powers, margins: Powers) -> str:
    margin = sum(margins.values())
    return _cell(or_nan(sum(powers.values()), margin), margin)


def _calibration_notes(calibration: Calibration | None) -> list[str]:
    if calibration is None:
        return []
    found = ", ".join(f"{KINDS[name].words} {calibration.stated(name)}" for name in calibration.values)
    notes = [f"Calibrated: {found}."]
    held = [KINDS[name].words for name in calibration.sensitivity]
    if held:
        notes.append(f"Held at the first guess, and counted as exact: {', '.join(held)}.")
    return notes


@dataclass(frozen=True, eq=False, repr=False)
class Fractions(Balance):
    """Fractions of the incident mode's power that were fitted to a field, each with its uncertainty.

    Attributes
    ----------
    transmitted_uncertainty, reflected_uncertainty : dict of str to float
        A bound on the error of each fraction, at three standard deviations.
    """

    transmitted_uncertainty: Powers
    reflected_uncertainty: Powers

    def stated(self, label: str, way: str = "transmitted") -> str:
        """One fraction with its uncertainty, for a sentence.

        Parameters
        ----------
        label : str
            The mode's label, such as "F(3,2)".
        way : {'transmitted', 'reflected'}
            Which way the mode leaves.

        Returns
        -------
        str
            Such as "12.2 ± 0.3 %", or "not determined".
        """
        checks.one_of("way", way, WAYS)
        return percentage(getattr(self, way)[label], getattr(self, f"{way}_uncertainty")[label])

    def _stated_rows(self, labels: Sequence[str]) -> list[list[str]]:
        return [[label, *(self.stated(label, way).removesuffix(" %") for way in WAYS)] for label in labels]

    def table(self) -> Table:
        title = f"What left over what was sent at {self.frequency / 1e3:g} kHz, echoes and all"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)"), self._stated_rows(self.labels()))

    def _columns(self) -> Columns:
        labels = self.labels(least=0)
        return {
            **super()._columns(),
            "transmitted_uncertainty": [self.transmitted_uncertainty[label] for label in labels],
            "reflected_uncertainty": [self.reflected_uncertainty[label] for label in labels],
        }


@dataclass(frozen=True, eq=False, repr=False)
class Conversion(Fractions):
    """A device's own fractions of the incident mode's power, from a field on both sides. `conversion` makes one.

    Each uncertainty covers the noise, any misfit, the pipe's constants, the echoes, and what a record leaves out. A
    power is NaN, and reads "not determined", if that passes 30 % of the incident power, or both 10 % and the power
    itself. So is one that the points cannot see at all, as that of T(0,1) in a scan of the radial motion alone. What
    needs every mode, as `purity`, `hands` and the totals do, is then NaN too.

    `apparent`, `fits`, `stray`, `returning`, `residual` and `flux_ratio` describe the field as it was scanned.

    Attributes
    ----------
    apparent : Balance
        What left in each mode over what was sent, echoes and all, with `transmitted_uncertainty` and
        `reflected_uncertainty`. These ratios can pass 1.
    incident : str
        The label of the incident mode.
    target : str
        The label of the transmitted mode that matters most.
    limit : str
        The largest term in the uncertainty of the target's power, and the one step that would shrink it.
    incident_power : float
        The incident mode's power in W, for frequency data in absolute units.
    stray : dict of str to float
        The other modes that arrive from upstream, as fractions of the incident power.
    returning : dict of str to float
        The fractions that arrive from downstream, such as the echo of a pipe's end.
    echoes : str
        'seen' if such waves stand out from the noise, 'possible' if the scan is blind to some, and otherwise ''.
    unresolved : dict of str to float
        For modes that look alike, as 'transmitted F(3,2) or F(-3,2)': the fraction if only the first is there.
    unresolved_uncertainty : dict of str to float
        The uncertainty of each `unresolved` fraction.
    residual : float
        The root-mean-square misfit over that of the data, without the dropouts.
    pipe : Pipe
        The pipe whose modes were fitted. After a calibration, it is the one that fits best.
    calibration : Calibration or None
        The calibration that gave the pipe, if there was one.
    stretches : sequence of (float, float)
        The upstream and the downstream range of z, in m.
    fits : sequence of Fit
        The waves on each stretch, with their amplitudes.
    samples : sequence of Samples
        The points of each stretch.
    step : int
        Which of the field's frequencies this is.
    warnings : tuple of str
        What the data cannot answer.
    gates : list of (float, float), or None
        The gates in s, if the record was cut to any.
    device : Device or None
        The device that was given, as built, or at the limit of the search if the part lies beyond that. Without one,
        the attributes below are None or empty.
    as_built : AsBuilt or None
        Where that part lies in the scan, and how much deeper it is cut than drawn.
    simulated : Balance or None
        The fractions that the simulation gives for that device.
    from_model : tuple of str
        The fractions that the scan does not measure, and that are the simulated ones, as 'transmitted T(0,1)'.
    mismatch : float or None
        How far each other wave that leaves is from the simulated one, as a root-mean-square amplitude over that of all
        that arrives. It is never taken as less than 0.005, and past 0.02 the part is not the one described.
    """

    apparent: Fractions
    incident: str
    target: str
    limit: str
    incident_power: float
    stray: Powers
    returning: Powers
    echoes: str
    unresolved: dict[str, float]
    unresolved_uncertainty: dict[str, float]
    residual: float
    pipe: Pipe
    calibration: Calibration | None
    stretches: Sequence[tuple[float, float]]
    fits: Sequence[Fit]
    samples: Sequence[Samples]
    step: int
    warnings: tuple[str, ...] = ()
    gates: list[tuple[float, float]] | None = None
    device: Device | None = None
    as_built: AsBuilt | None = None
    simulated: Balance | None = None
    from_model: tuple[str, ...] = ()
    mismatch: float | None = None
    _limiting_term: str = ""
    _absorbed: float = 0.0

    @property
    def field(self) -> Field:
        """The field as it was analysed: within any gates, at frequencies, and with the pipe's axis."""
        return self.samples[0].field

    @property
    def dropouts(self) -> int:
        """How many points were left out as dropouts."""
        return sum(len(side.dropouts) for side in self.fits)

    @property
    def uncertainty(self) -> float:
        """The largest uncertainty of any transmitted or reflected fraction, at three standard deviations."""
        sides = (self.transmitted_uncertainty, self.reflected_uncertainty)
        return max((value for side in sides for value in side.values() if value == value), default=np.nan)

    def _share_uncertainty(self, labels: Collection[str]) -> float:
        """How far these modes' share of the transmitted power can move, with every fraction within its margin."""
        power = np.array(list(self.transmitted.values()))
        margin = np.array([self.transmitted_uncertainty[label] for label in self.transmitted])
        among = np.array([label in labels for label in self.transmitted])
        if not (power.sum() > 0 and np.isfinite(margin).all()):
            return math.inf
        extremes = [np.maximum(power + np.where(among, sign, -sign) * margin, 0) for sign in (1, -1)]
        shares = [each[among].sum() / max(each.sum(), 1e-300) for each in extremes]
        return float(max(abs(share - power[among].sum() / power.sum()) for share in shares))

    def purity(self, target: str) -> float:
        return or_nan(super().purity(target), self.purity_uncertainty(target))

    @property
    def hands(self) -> dict[str, float]:
        """The shares of the transmitted power that are 'left' (m > 0), 'right' (m < 0) and 'none'; or NaN."""
        margins = self.hands_uncertainty
        return {hand: or_nan(share, margins[hand]) for hand, share in super().hands.items()}

    def purity_uncertainty(self, target: str) -> float:
        """The uncertainty of one mode's `purity`.

        Parameters
        ----------
        target : str
            The mode's label, such as "F(3,2)".

        Returns
        -------
        float
            A fraction of the transmitted power. It is infinite if the purity is not known.
        """
        return self._share_uncertainty([str(parse_label(target))])

    @property
    def hands_uncertainty(self) -> dict[str, float]:
        """The uncertainty of each share in `hands`, as a fraction of the transmitted power."""
        signs = {label: np.sign(parse_label(label).m) for label in self.transmitted}
        return {
            hand: self._share_uncertainty([label for label in signs if signs[label] == sign])
            for hand, sign in (("left", 1), ("right", -1), ("none", 0))
        }

    @property
    def flux_source(self) -> str:
        """'stress' or 'flux' if the field has either in full and through the wall, and otherwise 'fitted modes'."""
        field = self.field
        through = all(np.ptp(part.r) > 0.3 * self.pipe.wall_thickness for part in self.samples)
        if through and len(field.names("s")) == 6 and len(field.names(field.motion)) == 3:
            return "stress"
        return "flux" if through and len(field.names("i")) == 3 else "fitted modes"

    def _flux_ratios(self, sides: Sequence[Superposition], squared: bool) -> Array:
        # With a device the pipe was refined after these waves had been fitted.
        return flux.ratios(sides, sides[0].modes[0].pipe, self.frequency, self.stretches, squared)

    def flux_ratio(self, squared: bool = True) -> float:
        """The paper's efficiency η on the two stretches: a flux round the pipe behind, over one along it before.

        It is not a fraction of power. An exported mean flux holds only the imaginary part of sigma . conj(u), so its
        ratio is not quite the same.

        Parameters
        ----------
        squared : bool
            Whether to average the squares of the fluxes, as the paper does, or their sizes.

        Returns
        -------
        float
            The ratio of the two means, from what `flux_source` names.
        """
        if self.flux_source == "fitted modes":
            return float(self._flux_ratios([side.motion for side in self.fits], squared))
        fields = [self.field.take(steps=slice(self.step, self.step + 1)).take(part.index) for part in self.samples]
        if self.flux_source == "stress":
            fluxes = [stress_times(each.cylindrical("s"), each.cylindrical("u").conj())[0] for each in fields]
        else:
            fluxes = [each.cylindrical("i")[0] for each in fields]
        return flux.of_samples(fluxes, [volumes(p.r, p.theta, p.z, self.pipe) for p in self.samples], squared)

    def flux_ratio_uncertainty(self, squared: bool = True) -> float:
        """A rough uncertainty of `flux_ratio`: three times its scatter over a few draws of the fitted amplitudes.

        For a ratio from the field's own stress or flux, it includes the difference from that of the fitted modes.

        Parameters
        ----------
        squared : bool
            As for `flux_ratio`.

        Returns
        -------
        float
            The uncertainty of the ratio. It is infinite if some amplitude is not known.
        """
        if not all(np.isfinite(side.amplitudes + side.margins).all() for side in self.fits):
            return math.inf
        random = np.random.default_rng(0)
        ratios = self._flux_ratios([side.drawn(_DRAWS, random) for side in self.fits], squared)
        scatter = math.sqrt(np.mean((ratios[1:] - ratios[0]) ** 2))
        offset = 0.0 if self.flux_source == "fitted modes" else abs(self.flux_ratio(squared) - ratios[0])
        return float(COVERAGE * scatter + offset)

    def _notes(self) -> list[str]:
        notes = [f"Residual: {fixed(100 * self.residual)} % of the data.", *_calibration_notes(self.calibration)]
        if self.as_built:
            notes.append(f"As built: {', '.join(f'{words} {found}' for words, found in self.as_built.table().rows)}.")
        if self._absorbed >= 5e-4:
            notes.append(f"The simulated part absorbs about {fixed(100 * self._absorbed)} % of the incident power.")
        for name, fraction in self.unresolved.items():
            if fraction > 5e-4:
                share = percentage(fraction, self.unresolved_uncertainty[name])
                notes.append(f"{name[0].upper()}{name[1:]}: {share}, if only one.")
        return list(dict.fromkeys([*notes, self.limit, *self.warnings]))

    def _listed_labels(self) -> list[str]:
        """The target, the modes that carry some power, and those that may."""
        with_power = [label for way in WAYS for label, power in getattr(self, way).items() if power >= 5e-4]
        open_ones = set(self.labels(math.inf)) & set(self.apparent.labels(2e-3))
        simulated = self.simulated.labels() if self.simulated else []
        return in_order([self.target, *with_power, *open_ones, *simulated])

    def _source(self, way: str, label: str) -> str:
        """Where a power is from. One that is not determined is from nowhere."""
        if math.isnan(getattr(self, way)[label]):
            return ""
        return "model" if f"{way} {label}" in self.from_model else "scan"

    def table(self) -> Table:
        title = f"{self.field.title} field: the device's own powers for {self.incident} at {self.frequency / 1e3:g} kHz"
        labels = self._listed_labels()
        header = ["mode"]
        columns = [[*labels, "all"]]
        for way in WAYS:
            powers = getattr(self, way)
            margins = getattr(self, f"{way}_uncertainty")
            header.append(f"{way} (%)")
            columns.append([*(_cell(powers[label], margins[label]) for label in labels), _total(powers, margins)])
            if self.simulated:
                expected = getattr(self.simulated, way)
                sources = [self._source(way, label) for label in labels]
                simulated = [*(expected[label] for label in labels), sum(expected.values())]
                header += ["from", "simulated (%)"]
                columns += [[*sources, ""], [fixed(100 * power) for power in simulated]]
        notes = self._notes()
        if any(self._source(way, label) == "model" for way in WAYS for label in labels):
            notes.insert(0, "A power from the model is the simulated one, since the scan does not determine it.")
        return Table(title, header, [list(row) for row in zip(*columns, strict=True)], notes)

    def _columns(self) -> Columns:
        labels = self.labels(least=0)
        columns = dict(super()._columns())
        for way in WAYS if self.simulated else ():
            columns[f"simulated_{way}_fraction"] = [getattr(self.simulated, way)[label] for label in labels]
            columns[f"{way}_is_measured"] = [f"{way} {label}" not in self.from_model for label in labels]
        return columns


def strongest(reports: Sequence[Conversion]) -> Conversion:
    """The report at the frequency at which the upstream stretch moves most."""
    return max(reports, key=lambda report: report.fits[0].norm)


class Conversions(Balances[Conversion]):
    """A list with one `Conversion` for each frequency, which also offers what each of those does.

    Attributes
    ----------
    warnings : tuple of str
        What the data cannot answer.
    title : str
        What the table calls its numbers.
    """

    warnings: tuple[str, ...] = ()

    @property
    def calibration(self) -> Calibration | None:
        """The calibration that gave the pipe, if any. With a device, it is that of the first frequency."""
        return self[0].calibration if self else None

    @property
    def apparent(self) -> Balances[Fractions]:
        """What left over what was sent at each frequency, echoes and all."""
        return Balances(each.apparent for each in self)

    def _by_energy(self, way: str) -> tuple[Powers, Powers]:
        """The fractions of all frequencies together, and their uncertainties."""
        energies = np.nan_to_num([each.incident_power for each in self])
        weights = energies / energies.sum()
        estimates = Powers()
        margins = Powers()
        for label, powers in getattr(self, way).items():
            # A power that is not determined still lies between 0 and 1, and a weak frequency counts for little.
            is_open = np.isnan(powers)
            guesses: Array = np.nan_to_num(getattr(self.apparent, way)[label]).clip(0, 1)
            estimates[label] = float(weights @ np.where(is_open, guesses, powers))
            margins[label] = float(weights @ np.where(is_open, 1, getattr(self, f"{way}_uncertainty")[label]))
        return determined(estimates, margins), margins

    @property
    def overall(self) -> tuple[Powers, Powers]:
        """Transmitted and reflected fractions of the incident energy of all frequencies together, or NaN."""
        return self._by_energy("transmitted")[0], self._by_energy("reflected")[0]

    @property
    def overall_uncertainty(self) -> tuple[Powers, Powers]:
        """The uncertainties of the `overall` fractions, taking the errors at all frequencies to add up."""
        return self._by_energy("transmitted")[1], self._by_energy("reflected")[1]

    def table(self) -> Table:
        if not self:
            return Table("No frequencies", ("kHz",), [])
        main = strongest(self)
        strong = [label for label, powers in self.transmitted.items() if (powers > 0.05).any()]
        labels = in_order([main.target, *strong])
        rows = [
            [
                f"{each.frequency / 1e3:g}",
                *(_cell(each.transmitted[label], each.transmitted_uncertainty[label]) for label in labels),
                _total(each.reflected, each.reflected_uncertainty),
            ]
            for each in self
        ]
        title = f"{main.field.title} field: the device's own powers (% of {main.incident}) in the main modes"
        notes = dict.fromkeys([*_calibration_notes(self.calibration), main.limit, *self.warnings])
        return Table(title, ("kHz", *labels, "all reflected"), rows, list(notes))
