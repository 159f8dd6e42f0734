"""What `conversion` returns."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from espp_lib._support.tables import Columns, Table, fixed
from espp_lib.pipe import Pipe
from espp_lib.waves.labels import Powers, in_order, parse_label
from espp_lib.waves.mode import stress_times

from ..devices.layout import Device
from ..fields.field import Field
from ..measures import flux
from ..measures.balance import Balance, Balances
from ..measures.series import Curves
from .arrivals import CAVEATS
from .calibration import Calibration
from .fit import COVERAGE, Fit, Samples
from .sampling import volumes
from .unknowns import KINDS
from .wording import is_determined, percentage

_DRAWS = 6


class OpenMargins(Powers):
    """The uncertainties of a poor fit. A mode that is cut off in the assumed pipe may travel in the real one."""

    def __missing__(self, label: str) -> float:
        return self.get(str(parse_label(label)), math.inf)


def _cell(fraction: float, margin: float) -> str:
    return percentage(fraction, margin).removesuffix(" %")


def _with_caveat(title: str, echoes: str) -> str:
    return f"{title} ({CAVEATS[echoes]})" if echoes else title


def _total(powers: Powers, margins: Powers) -> str:
    return _cell(sum(powers.values()), sum(margins.values()))


def _calibration_notes(calibration: Calibration | None) -> list[str]:
    if calibration is None:
        return []
    found = ", ".join(f"{KINDS[name].words} {calibration.stated(name)}" for name in calibration.values)
    notes = [f"Calibrated: {found}. The uncertainties of the powers include these."]
    if held := [KINDS[name].words for name in calibration.sensitivity]:
        notes.append(f"Held at the first guess, and counted as exact: {', '.join(held)}.")
    return [*notes, *calibration._geometry_notes()]


@dataclass(frozen=True, eq=False, repr=False)
class Conversion(Balance):
    """Fractions of the incident mode's power, fitted to a field. `conversion` makes one.

    A power that the points cannot see at all is NaN, as is that of T(0,1) in a scan of the radial motion alone. Then
    `purity`, `hands` and the totals are NaN too. Tables and plots give each power with its uncertainty, and read "not
    determined" if that passes 30 % of the incident power, or both 10 % and the power itself.

    If `conversion` was given the device, the fractions are the device's own, with the echoes accounted for. `fits`,
    `stray`, `returning`, `residual` and `flux_ratio` still describe the field as it was scanned, echoes and all.

    Attributes
    ----------
    incident : str
        The label of the incident mode.
    incident_power : float
        Its power in W, for frequency data in absolute units.
    transmitted_uncertainty, reflected_uncertainty : dict of str to float
        Three standard deviations of each fraction, widened if the residual is smooth, and by any calibration's.
    stray : dict of str to float
        The other modes that arrive from upstream, as fractions of the incident power.
    returning : dict of str to float
        The fractions that arrive from downstream, such as the echo of a pipe's end.
    unresolved : dict of str to float
        For modes that look alike, as 'transmitted F(3,2) or F(-3,2)': the fraction if only the first is there.
    residual : float
        The root-mean-square misfit over that of the data, without the dropouts.
    warnings : tuple of str
        What the data cannot answer.
    pipe : Pipe
        The pipe whose modes were fitted. After a calibration, it is the one that fits best.
    stretches : sequence of (float, float)
        The upstream and the downstream range of z, in m.
    fits : sequence of Fit
        The waves on each stretch, with their amplitudes.
    samples : sequence of Samples
        The points of each stretch.
    step : int
        Which of the field's frequencies this is.
    unresolved_uncertainty : dict of str to float
        The uncertainty of each `unresolved` fraction.
    calibration : Calibration or None
        The calibration that gave the pipe, if there was one.
    echoes : str
        'seen' if other arriving waves could change a fraction by more than its uncertainty, 'possible' if the scan
        cannot rule that out, and '' if the fractions are the device's own.
    device : Device or None
        The device that was given, on the pipe that fits best. Without one, the attributes below are None or empty.
    target : str or None
        The label of the transmitted mode that was left wholly to the data while the pipe was refined.
    simulated : Balance or None
        The fractions that the simulated device gives on that pipe.
    from_model : tuple of str
        The fractions that the scan does not measure, and that are the simulated ones, as 'transmitted T(0,1)'.
    mismatch : float or None
        How far each other wave that leaves is from the simulated one, as a root-mean-square amplitude over that of all
        that arrives. It is never taken as less than 0.005, and past 0.02 the part is not the one described.
    """

    incident: str
    incident_power: float
    transmitted_uncertainty: Powers
    reflected_uncertainty: Powers
    stray: Powers
    returning: Powers
    unresolved: dict[str, float]
    residual: float
    warnings: tuple[str, ...]
    pipe: Pipe
    stretches: Sequence[tuple[float, float]]
    fits: Sequence[Fit]
    samples: Sequence[Samples]
    step: int
    unresolved_uncertainty: dict[str, float] | None = None
    calibration: Calibration | None = None
    echoes: str = ""
    device: Device | None = None
    target: str | None = None
    simulated: Balance | None = None
    from_model: tuple[str, ...] = ()
    mismatch: float | None = None

    @property
    def field(self) -> Field:
        """The field as it was analysed: at frequencies, and with the pipe's axis."""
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
            return flux.ratio(self.fits, self.pipe, self.frequency, self.stretches, squared)
        fields = [self.field.take(steps=slice(self.step, self.step + 1)).take(part.index) for part in self.samples]
        fluxes = [
            (
                stress_times(f.cylindrical("s"), f.cylindrical("u").conj())
                if self.flux_source == "stress"
                else f.cylindrical("i")
            )[0]
            for f in fields
        ]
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
        if not all(np.isfinite([wave.amplitude for wave in side.waves] + side.margins).all() for side in self.fits):
            return math.inf
        random = np.random.default_rng(0)
        draws = [[side.drawn(random) for side in self.fits] for _ in range(_DRAWS)]
        ratios = [flux.ratio(fits, self.pipe, self.frequency, self.stretches, squared) for fits in (self.fits, *draws)]
        scatter = math.sqrt(np.mean((np.array(ratios[1:]) - ratios[0]) ** 2))
        offset = 0.0 if self.flux_source == "fitted modes" else abs(self.flux_ratio(squared) - ratios[0])
        return COVERAGE * scatter + offset

    def _table_beside(self, simulated: Balance, notes: list[str]) -> Table:
        """The device's own powers, each with where it comes from and with the simulated one."""
        labels = in_order([*self.labels(), *simulated.labels(), str(self.target)])
        rows = [[label] for label in (*labels, "all")]
        for side in ("transmitted", "reflected"):
            powers = getattr(self, side)
            margins = getattr(self, f"{side}_uncertainty")
            expected = getattr(simulated, side)
            for label, row in zip(labels, rows, strict=False):
                source = "model" if f"{side} {label}" in self.from_model else "scan"
                row += [_cell(powers[label], margins[label]), source, fixed(100 * expected[label])]
            rows[-1] += [_total(powers, margins), "", fixed(100 * sum(expected.values()))]
        lead = [
            f"The power in the target, {self.target}, is {self._target_in_words(simulated)}.",
            "A row from the scan is measured: the model only accounts for the echoes in it. A row from the model is "
            "not measured, since the scan cannot see that wave well enough.",
        ]
        title = f"{self.field.title} field: the device's own powers for {self.incident} at {self.frequency / 1e3:g} kHz"
        header = ("mode", "transmitted (%)", "from", "simulated (%)", "reflected (%)", "from", "simulated (%)")
        return Table(title, header, rows, [*lead, *notes, *self.warnings])

    def _target_in_words(self, simulated: Balance) -> str:
        target = str(self.target)
        own = percentage(self.transmitted[target], self.transmitted_uncertainty[target])
        return f"{own} by the scan, and {fixed(100 * simulated.transmitted[target])} % by the simulation"

    def table(self) -> Table:
        sides = ((self.transmitted, self.transmitted_uncertainty), (self.reflected, self.reflected_uncertainty))
        rows = [
            [label, *(_cell(powers[label], margins[label]) for powers, margins in sides)] for label in self.labels()
        ]
        rows.append(["all", *(_total(*side) for side in sides)])
        notes = [f"Residual: {fixed(100 * self.residual)} % of the data.", *_calibration_notes(self.calibration)]
        for name, fraction in self.unresolved.items():
            margin = (self.unresolved_uncertainty or {}).get(name, math.inf)
            if fraction > 5e-4 and is_determined(fraction, margin):
                notes.append(f"{name[0].upper()}{name[1:]}: {percentage(fraction, margin)}, if only one.")
        if self.pipe.is_damped:
            notes.append("The pipe is damped, so the powers are carried to the device's faces.")
        if self.simulated:
            return self._table_beside(self.simulated, notes)
        title = f"{self.field.title} field: {self.incident} incident at {self.frequency / 1e3:g} kHz"
        title = _with_caveat(title, self.echoes)
        return Table(title, ("mode", "transmitted (%)", "reflected (%)"), rows, [*notes, *self.warnings])

    def _columns(self) -> Columns:
        labels = self.labels(least=0)
        columns = {
            **super()._columns(),
            "transmitted_uncertainty": [self.transmitted_uncertainty[label] for label in labels],
            "reflected_uncertainty": [self.reflected_uncertainty[label] for label in labels],
        }
        for side in ("transmitted", "reflected") if self.simulated else ():
            columns[f"simulated_{side}_fraction"] = [getattr(self.simulated, side)[label] for label in labels]
            columns[f"{side}_is_measured"] = [f"{side} {label}" not in self.from_model for label in labels]
        return columns


class Conversions(Balances[Conversion]):
    """A list with one `Conversion` for each frequency, which also offers what each of those does.

    Attributes
    ----------
    warnings : tuple of str
        What the data cannot answer, at any of the frequencies.
    title : str
        What the table calls its numbers.
    """

    warnings: tuple[str, ...] = ()

    @property
    def calibration(self) -> Calibration | None:
        """The calibration that gave the pipe, if any. With a device, it is that of the first frequency."""
        return self[0].calibration if self else None

    def _by_energy(self, curves: Curves) -> Powers:
        energies = np.array([each.incident_power for each in self])
        return Powers({label: float(energies @ curve / energies.sum()) for label, curve in curves.items()})

    @property
    def overall(self) -> tuple[Powers, Powers]:
        """Transmitted and reflected fractions of the incident energy of all frequencies together."""
        return self._by_energy(self.transmitted), self._by_energy(self.reflected)

    @property
    def overall_uncertainty(self) -> tuple[Powers, Powers]:
        """The uncertainties of the `overall` fractions, taking the errors at all frequencies to add up."""
        return self._by_energy(self.transmitted_uncertainty), self._by_energy(self.reflected_uncertainty)

    def table(self) -> Table:
        labels = [label for label, powers in self.transmitted.items() if (powers > 0.05).any()]
        rows = [
            [
                f"{each.frequency / 1e3:g}",
                *(_cell(each.transmitted[label], each.transmitted_uncertainty[label]) for label in labels),
                _total(each.reflected, each.reflected_uncertainty),
            ]
            for each in self
        ]
        source = self[0].field.title if self else "No"
        title = f"{source} field: {self.title.lower()} (% of the incident mode's) in the main transmitted modes"
        title = _with_caveat(title, max((each.echoes for each in self), key=list(CAVEATS).index, default=""))
        notes = [*_calibration_notes(self.calibration), *self.warnings]
        if self and self[0].device:
            notes.insert(0, "These are the device's own powers. Each frequency's table says which are measured.")
        return Table(title, ("kHz", *labels, "all reflected"), rows, notes)
