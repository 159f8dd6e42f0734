"""Where the power of an incident wave goes. A simulation and a fit to a field both answer in this form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.waves.labels import Powers, in_order, parse_label
from espp_lib.waves.mode import Mode

from .series import Curves, Series


@dataclass(frozen=True, eq=False)
class Wave:
    """A mode with a complex amplitude.

    Parameters
    ----------
    mode : Mode
        The mode, whose own field carries 1 W.
    amplitude : complex
        The factor on that field. Its phase is the wave's at z = 0 and theta = 0.
    """

    mode: Mode
    amplitude: complex

    @property
    def power(self) -> float:
        """The power that the wave carries, in W: its amplitude's squared modulus."""
        return abs(self.amplitude) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Tabular):
    """The fractions of one incident mode's power that leave a device in each mode.

    Parameters
    ----------
    frequency : float
        The frequency in Hz.
    transmitted : dict of str to float
        The fraction of the incident power that leaves on the far side, by label. A mode that is not listed reads as 0.
    reflected : dict of str to float
        The fraction that goes back on the near side, by label.
    """

    frequency: float
    transmitted: Powers
    reflected: Powers

    def power_fraction(self, target: str) -> float:
        """The fraction of the incident mode's power that leaves on the far side in one mode.

        This is the device's own efficiency, and cannot pass 1.

        Parameters
        ----------
        target : str
            The mode's label, such as "F(3,2)".

        Returns
        -------
        float
            The same number as `transmitted[target]`.
        """
        return self.transmitted[target]

    def purity(self, target: str) -> float:
        """One mode's share of the power that is transmitted.

        Parameters
        ----------
        target : str
            The mode's label, such as "F(3,2)".

        Returns
        -------
        float
            A fraction between 0 and 1, or NaN if nothing is transmitted.
        """
        return self.transmitted.share(target)

    @property
    def hands(self) -> dict[str, float]:
        """The shares of the transmitted power by handedness: 'left' for m > 0, 'right' for m < 0, 'none' for m = 0."""
        shares = dict.fromkeys(("left", "right", "none"), 0.0)
        for label in self.transmitted:
            m = parse_label(label).m
            shares["left" if m > 0 else "right" if m < 0 else "none"] += self.transmitted.share(label)
        return shares

    def distance(self, other: Balance) -> float:
        """The largest difference between two balances, in any transmitted or reflected fraction.

        Parameters
        ----------
        other : Balance
            The balance to compare with, such as the result on a finer mesh.

        Returns
        -------
        float
            The difference, as a fraction of the incident power.
        """
        pairs = ((self.transmitted, other.transmitted), (self.reflected, other.reflected))
        return float(np.max([abs(a[label] - b[label]) for a, b in pairs for label in {*a, *b}]))

    def labels(self, least: float = 5e-4) -> list[str]:
        """The modes that carry a noticeable part of the power, on either side.

        Parameters
        ----------
        least : float
            The smallest fraction of the incident power that counts.

        Returns
        -------
        list of str
            Their labels, by rising order m.
        """
        return in_order(k for side in (self.transmitted, self.reflected) for k, v in side.items() if not v < least)

    def _rows(self, least: float = 5e-4) -> list[list[str]]:
        sides = (self.transmitted, self.reflected)
        rows = [[label, *(fixed(100 * side[label]) for side in sides)] for label in self.labels(least)]
        return [*rows, ["all", *(fixed(100 * sum(side.values())) for side in sides)]]

    def table(self) -> Table:
        title = f"Shares of the incident power at {self.frequency / 1e3:g} kHz"
        return Table(title, ("mode", "transmitted (%)", "reflected (%)"), self._rows())

    def _columns(self) -> Columns:
        labels = self.labels(least=0)
        return {
            "frequency_hz": self.frequency,
            "mode": labels,
            "transmitted_fraction": [self.transmitted[label] for label in labels],
            "reflected_fraction": [self.reflected[label] for label in labels],
        }


B = TypeVar("B", bound=Balance)


class Balances(Series[B]):
    """A list with one `Balance` for each frequency."""

    title = "Power"
    """How the table's title begins."""

    @property
    def transmitted(self) -> Curves:
        """The transmitted fractions of the incident power, as an array over the frequencies for each label."""
        return Curves([each.transmitted for each in self])

    @property
    def reflected(self) -> Curves:
        """The reflected fractions of the incident power, as an array over the frequencies for each label."""
        return Curves([each.reflected for each in self])

    def table(self) -> Table:
        labels = [label for label, powers in self.transmitted.items() if (powers > 0.05).any()]
        rows = [
            [f"{each.frequency / 1e3:g}", *(fixed(100 * each.transmitted[label]) for label in labels)]
            + [fixed(100 * sum(each.reflected.values()))]
            for each in self
        ]
        title = f"{self.title} (% of the incident mode's) in the main transmitted modes"
        return Table(title, ("kHz", *labels, "all reflected"), rows)
