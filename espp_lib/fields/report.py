"""What `conversion` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._support.tables import Table, fixed
from ..measures import flux
from ..measures.balance import Balance, Balances
from ..pipe import Pipe
from ..waves.labels import Powers
from ..waves.mode import stress_times
from .field import Field
from .fit import Fit, Samples
from .sampling import volumes


@dataclass(frozen=True, eq=False, repr=False)
class Conversion(Balance):
    """Fractions of the incident mode's power, fitted to a field. A power that the data do not determine is NaN."""

    incident: str
    incident_power: float
    """In W, for frequency data in absolute units."""
    transmitted_uncertainty: Powers
    reflected_uncertainty: Powers
    stray: Powers
    """The other modes that arrive from upstream."""
    returning: Powers
    """What arrives from downstream, such as the echo of a pipe's end."""
    unresolved: dict[str, float]
    """For modes that look alike, as 'transmitted F(3,2) or F(-3,2)': the fraction if only the first is there."""
    residual: float
    """The root-mean-square misfit over that of the data."""
    warnings: tuple[str, ...]
    pipe: Pipe
    stretches: Sequence[tuple[float, float]]
    fits: Sequence[Fit]
    samples: Sequence[Samples]
    step: int

    @property
    def field(self) -> Field:
        """The field as it was analysed: at frequencies, and with the pipe's axis."""
        return self.samples[0].field

    @property
    def uncertainty(self) -> float:
        """The largest uncertainty of any transmitted or reflected fraction, at three standard deviations."""
        sides = (self.transmitted_uncertainty, self.reflected_uncertainty)
        return max((value for side in sides for value in side.values() if value == value), default=np.nan)

    @property
    def flux_source(self) -> str:
        """'stress' or 'flux' if the field has either in full and through the wall, and otherwise 'fitted modes'."""
        field, through = self.field, all(np.ptp(part.r) > 0.3 * self.pipe.wall_thickness for part in self.samples)
        if through and len(field.names("s")) == 6 and len(field.names(field.motion)) == 3:
            return "stress"
        return "flux" if through and len(field.names("i")) == 3 else "fitted modes"

    def flux_ratio(self, squared: bool = True) -> float:
        """The paper's measure, after over before, on the two stretches. It is not a fraction of power.

        An exported mean flux holds only the imaginary part of sigma . conj(u), so its ratio is not quite the same.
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

    def table(self) -> Table:
        rows = self._rows()
        for row in rows[:-1]:
            for column, side in enumerate((self.transmitted_uncertainty, self.reflected_uncertainty), 1):
                row[column] += "" if np.isnan(side[row[0]]) else f" \N{PLUS-MINUS SIGN} {fixed(100 * side[row[0]])}"
        notes = [f"Residual: {fixed(100 * self.residual)} % of the data."]
        notes += [
            f"{name.capitalize()[0]}{name[1:]}: {fixed(100 * p)} %, if only one."
            for name, p in self.unresolved.items()
            if p > 5e-4
        ]
        notes += ["The pipe is damped, so the powers are carried to the device's faces."] * self.pipe.is_damped
        title = f"{self.field.title} field: {self.incident} incident at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)"), rows, [*notes, *self.warnings])


class Conversions(Balances[Conversion]):
    """A list of conversions, one for each frequency."""

    warnings: tuple[str, ...] = ()

    @property
    def overall(self) -> tuple[Powers, Powers]:
        """Transmitted and reflected fractions of the incident energy of all frequencies together."""
        shares = np.array([each.incident_power for each in self]) / sum(each.incident_power for each in self)
        transmitted, reflected = (
            Powers({label: float(shares @ curve) for label, curve in side.items()})
            for side in (self.transmitted, self.reflected)
        )
        return transmitted, reflected

    def table(self) -> Table:
        table = super().table()
        return replace(table, title=f"{self[0].field.title} field: {table.title.lower()}", notes=self.warnings)
