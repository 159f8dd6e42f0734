"""Mode labels such as L(0,2), T(0,1) and F(-3,2), and powers keyed by them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple


class Label(NamedTuple):
    """A mode's family (L, T or F), its order m round the pipe, and its rank n in that family and order."""

    family: str
    m: int
    n: int

    def __str__(self) -> str:
        return f"{self.family}({self.m},{self.n})"

    @property
    def mirrored(self) -> Label:
        return self._replace(m=-self.m)


def parse_label(text: str) -> Label:
    """Read a mode's label, forgiving blanks and letter case.

    Parameters
    ----------
    text : str
        Such as "L(0,2)", "T(0,1)" or "F(-3,2)".

    Returns
    -------
    Label
        A named tuple of the family, the order m and the rank n.
    """
    compact = "".join(text.split()).upper().replace("\N{MINUS SIGN}", "-") if isinstance(text, str) else ""
    match = re.fullmatch(r"(?P<family>[LTF]) \( (?P<m>[+-]?\d+) , (?P<n>\d+) \)", compact, re.VERBOSE)
    label = Label(match["family"], int(match["m"]), int(match["n"])) if match else None
    if label is None or label.n < 1 or label.family not in families(label.m):
        raise ValueError(
            f"unknown mode label {text!r}; write L(0,n), T(0,n), or F(m,n) with m not 0, and n from 1, as in 'F(3,2)'"
        )
    return label


def families(m: float) -> str:
    """The letters of an order's families. At m = 0 torsion (T) parts from the longitudinal motion (L)."""
    return "F" if m else "LT"


def in_order(labels: Iterable[str]) -> list[str]:
    """Sort mode labels by the size of m, then by family and rank, with the two signs of m side by side.

    Parameters
    ----------
    labels : iterable of str
        Such as "F(3,2)". One that is repeated counts once.

    Returns
    -------
    list of str
        The sorted labels, in their usual spelling.
    """
    parsed = sorted({parse_label(label) for label in labels}, key=lambda p: (abs(p.m), p.family, p.n, -p.m))
    return [str(label) for label in parsed]


class Powers(dict[str, float]):
    """A dict of powers by mode label. A mode that is not listed carries nothing, and reads as 0."""

    def __missing__(self, label: str) -> float:
        return self.get(str(parse_label(label)), 0.0)

    @classmethod
    def summed(cls, pairs: Iterable[tuple[str, float]]) -> Powers:
        """Add up powers by label, since a branch with a backward wave appears twice under one.

        Parameters
        ----------
        pairs : iterable of (str, float)
            Each label and its power.

        Returns
        -------
        Powers
            The totals, sorted by order, family and rank.
        """
        total = cls()
        for label, power in pairs:
            total[label] += float(power)
        return cls({label: total[label] for label in in_order(total)})

    def share(self, label: str) -> float:
        """The part of all this power that is in one mode: its purity.

        Parameters
        ----------
        label : str
            The mode.

        Returns
        -------
        float
            From 0 to 1, or NaN if there is no power.
        """
        total = sum(self.values())
        return self[label] / total if total else float("nan")
