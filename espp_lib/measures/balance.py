"""Where the power of an incident wave goes. A simulation and a fit to a field both answer in this form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._support.checks import Array
from .._support.tables import Table, Tabular, fixed
from ..waves.labels import Powers, in_order, parse_label
from ..waves.mode import Mode


@dataclass(frozen=True, eq=False)
class Wave:
    """`amplitude` times the field of a 1 W `mode`; the phase is that at z = 0 and theta = 0."""

    mode: Mode
    amplitude: complex

    @property
    def power(self) -> float:
        return abs(self.amplitude) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Tabular):
    """Fractions of the incident power, by label, on the far and the near side of a device."""

    frequency: float
    transmitted: Powers
    reflected: Powers

    def power_fraction(self, target: str) -> float:
        """The fraction of the incident power that leaves on the far side in the target mode."""
        return self.transmitted[target]

    def purity(self, target: str) -> float:
        """The target's share of the transmitted power."""
        return self.transmitted.share(target)

    @property
    def hands(self) -> dict[str, float]:
        """Shares of the transmitted power with m > 0 ('left'), m < 0 ('right') and m = 0 ('none')."""
        shares = dict.fromkeys(("left", "right", "none"), 0.0)
        for label in self.transmitted:
            m = parse_label(label).m
            shares["left" if m > 0 else "right" if m < 0 else "none"] += self.transmitted.share(label)
        return shares

    def distance(self, other: Balance) -> float:
        """The largest difference in any power fraction."""
        pairs = ((self.transmitted, other.transmitted), (self.reflected, other.reflected))
        return float(np.max([abs(a[label] - b[label]) for a, b in pairs for label in {*a, *b}]))

    def labels(self, least: float = 5e-4) -> list[str]:
        """The modes that carry at least this fraction on either side."""
        return in_order(k for side in (self.transmitted, self.reflected) for k, v in side.items() if not v < least)

    def _rows(self, least: float = 5e-4) -> list[list[str]]:
        sides = (self.transmitted, self.reflected)
        rows = [[label, *(fixed(100 * side[label]) for side in sides)] for label in self.labels(least)]
        return [*rows, ["all", *(fixed(100 * sum(side.values())) for side in sides)]]

    def __repr__(self) -> str:
        return repr(self.table())


B = TypeVar("B", bound=Balance)


class Curves(dict[str, Array]):
    """Power fractions against frequency, by label. A mode that is not listed reads as zeros."""

    def __init__(self, powers: Sequence[Powers]) -> None:
        super().__init__({k: np.array([p[k] for p in powers]) for k in in_order(k for p in powers for k in p)})
        self._powers = powers

    def __missing__(self, label: str) -> Array:
        return np.array([powers[label] for powers in self._powers])

    def share(self, label: str) -> Array:
        """One mode's part of all this power."""
        return np.array([powers.share(label) for powers in self._powers])


class Balances(Tabular, list[B]):
    """A list with one balance for each frequency. `transmitted` and `reflected` give arrays by label."""

    title = "Power"

    @property
    def frequencies(self) -> Array:
        return np.array([each.frequency for each in self])

    @property
    def transmitted(self) -> Curves:
        return Curves([each.transmitted for each in self])

    @property
    def reflected(self) -> Curves:
        return Curves([each.reflected for each in self])

    def table(self) -> Table:
        labels = [label for label, powers in self.transmitted.items() if (powers > 0.05).any()]
        rows = [
            [f"{each.frequency / 1e3:g}", *(fixed(100 * each.transmitted[label]) for label in labels)]
            + [fixed(100 * sum(each.reflected.values()))]
            for each in self
        ]
        return Table(f"{self.title} (%) in the main transmitted modes", ("kHz", *labels, "all reflected"), rows)
