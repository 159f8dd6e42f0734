"""Where the power of an incident wave goes. A simulation and a fit to a field both answer in this form."""

from dataclasses import dataclass

from .labels import Powers, in_order, parse_label
from .tables import Tabular, fixed
from .waves.mode import Mode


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

    def labels(self, least: float = 5e-4) -> list[str]:
        """The modes that carry at least this fraction on either side."""
        return in_order(k for side in (self.transmitted, self.reflected) for k, v in side.items() if not v < least)

    def _rows(self) -> list[list[str]]:
        sides = (self.transmitted, self.reflected)
        rows = [[label, *(fixed(100 * side[label]) for side in sides)] for label in self.labels()]
        return [*rows, ["all", *(fixed(100 * sum(side.values())) for side in sides)]]

    def __repr__(self) -> str:
        return repr(self.table())
