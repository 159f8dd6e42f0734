"""All of a pipe's dispersion curves from one call, as a figure, a table or a file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from .._support import checks
from .._support.files import PathLike, write_csv
from .._support.machine import one_blas_thread, share
from .._support.tables import Table, Tabular, fixed
from ..pipe import Pipe
from .collocation import branch_curves
from .dispersion import MAX_ORDER, METHODS, Curve, family_curves, modes, shear_wavenumber, wavenumber_range
from .displacement import Family
from .labels import families as families_of
from .labels import parse_label
from .mode import DB_PER_NEPER
from .wall import resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    "mode", "frequency_hz", "wavenumber_rad_m", "phase_speed_m_s", "group_speed_m_s", "attenuation_np_m",
    "attenuation_db_m",
)  # fmt: skip
# Orders are tried in groups of this many, until one has no curve.
_ORDERS_AT_ONCE = 4


def _families(families: str | Iterable[str]) -> set[str]:
    chosen = {str(family).upper() for family in families}
    for family in chosen:
        checks.one_of("each of families", family, ("L", "T", "F"))
    return chosen


def _orders(orders: int | Iterable[int]) -> list[int]:
    given = orders if isinstance(orders, Iterable) else [orders]
    chosen = list(dict.fromkeys(checks.integer("each of orders", m) for m in given))
    if any(abs(m) > MAX_ORDER for m in chosen):
        raise checks.TooLargeError(f"orders go past the limit of |m| <= {MAX_ORDER}")
    return chosen


class Dispersion(Tabular, list[Curve]):
    """A list of the curves of a `pipe`, up to `max_frequency` in Hz."""

    def __init__(self, curves: Iterable[Curve], pipe: Pipe, max_frequency: float) -> None:
        super().__init__(curves)
        self.pipe, self.max_frequency = pipe, max_frequency

    def select(self, orders: int | Iterable[int] | None = None, families: str | Iterable[str] = "LTF") -> Dispersion:
        """The curves of these orders m and of these families: any of L, T and F."""
        kinds, wanted = _families(families), None if orders is None else _orders(orders)
        labels = [parse_label(curve.label) for curve in self]
        keep = [label.family in kinds and (wanted is None or label.m in wanted) for label in labels]
        return Dispersion((c for c, kept in zip(self, keep, strict=True) if kept), self.pipe, self.max_frequency)

    def plot(self, highlight: Sequence[str] = ()) -> Figure:
        """Phase speed, group speed and attenuation against frequency. The labels in `highlight` stand out."""
        # Imported here so that the library loads without Matplotlib.
        from ..plots.diagram import dispersion_figure

        return dispersion_figure(self, self.max_frequency, highlight)

    def table(self) -> Table:
        """Where each curve starts, and its speeds and attenuation at the highest frequency."""
        orders = {parse_label(curve.label).m for curve in self}
        at_top = {wave.name: wave for m in orders for wave in modes(self.pipe, self.max_frequency, m)}
        rows = []
        for curve in self:
            wave = at_top.get(curve.label)
            values = [wave.phase_velocity, wave.group_velocity, wave.attenuation_db] if wave else [np.nan] * 3
            rows.append([curve.label, fixed(curve.frequency.min() / 1e3, 2), *map(fixed, values, (1, 1, 3))])
        header = ("mode", "from (kHz)", "phase speed (m/s)", "group speed (m/s)", "loss (dB/m)")
        notes = [] if self else ["No curve of this selection lies below that frequency."]
        return Table(f"Dispersion curves, with their values at {self.max_frequency / 1e3:g} kHz", header, rows, notes)

    def to_csv(self, path: PathLike) -> None:
        """One row for each point up to the highest frequency. The headings carry the units."""
        rows = []
        for c in self:
            points = np.c_[c.frequency, c.wavenumber, c.phase_velocity, c.group_velocity, c.attenuation]
            rows += [[c.label, *p, DB_PER_NEPER * p[-1]] for p in points[c.frequency <= self.max_frequency].tolist()]
        write_csv(path, _COLUMNS, rows)

    def __str__(self) -> str:
        return repr(self.table())


@one_blas_thread()
def curves(
    pipe: Pipe,
    max_frequency: float,
    orders: int | Iterable[int] | None = None,
    families: str | Iterable[str] = "LTF",
    points: int = 300,
    method: str = "displacement",
) -> Dispersion:
    """The dispersion curves up to `max_frequency` (Hz), of all orders m >= 0 unless `orders` names some.

    `families` is any of L, T and F. `points` is the number of wavenumbers along the longest curve.
    """
    checks.instance("pipe", pipe, Pipe)
    top, kinds = checks.positive("max_frequency", max_frequency, "Hz"), _families(families)
    checks.one_of("method", method, METHODS)
    k = wavenumber_range(pipe, top, points)

    def of_order(m: int) -> list[Curve]:
        if method == "potentials":
            return [curve for curve in branch_curves(pipe, m, k, top) if curve.label[0] in kinds]
        wall = resolve(pipe, m, max(k[-1], shear_wavenumber(pipe, top)))
        chosen = (Family(wall, kind, abs(m)) for kind in families_of(m) if kind in kinds)
        return [curve for family in chosen for curve in family_curves(family, m, k, top, trimmed=True)]

    if orders is not None:
        return Dispersion((curve for each in share(of_order, _orders(orders)) for curve in each), pipe, top)
    _orders(int(k[-1] * pipe.outer_radius))
    found: list[Curve] = []
    for first in count(0, _ORDERS_AT_ONCE):
        group = share(of_order, range(first, first + _ORDERS_AT_ONCE))
        found += [curve for each in group for curve in each]
        if not group[-1]:
            break
    return Dispersion(found, pipe, top)
