"""Devices of one pipe in a row, with plain pipe between them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Self

import numpy as np

from espp_lib._support import checks
from espp_lib._support.tables import Columns, Table, Tabular
from espp_lib.pipe import Pipe

from .layout import Device, Region, is_axisymmetric


def _placed(part: Device, start: float, symmetry: int) -> Iterator[Region]:
    """The part's regions, moved to z = `start`, as those of a device that repeats `symmetry` times."""
    if is_axisymmetric(part):
        widening = part.symmetry / symmetry
        turns = [0.0]
    else:
        widening = 1.0
        turns = [copy * part.sector for copy in range(part.symmetry // symmetry)]
    for region in part.regions:
        for turn in turns:
            yield replace(region, outline=tuple((widening * theta + turn, start + z) for theta, z in region.outline))


def _named(parts: tuple[Device, ...], index: int) -> str:
    return f"part {index + 1} ({parts[index].name})"


@dataclass(frozen=True, repr=False)
class Chain(Device):
    """Devices of one pipe in a row, as `chain` makes them. It is a `Device` itself, which starts at z = 0.

    Its `regions` are those of all its parts, and its `symmetry` is what they have in common. `scatter`, `sweep`,
    `drive` and `drive_pulse` do not mesh it whole: they solve each distinct part once, and join them by their waves.

    Parameters
    ----------
    parts : tuple of Device
        The devices, in the order of rising z.
    gaps : tuple of float
        The length of plain pipe in m between each part and the next.
    """

    pipe: Pipe = field(init=False, compare=False)
    regions: tuple[Region, ...] = field(init=False, compare=False)
    symmetry: int = field(init=False, compare=False)
    length: float = field(init=False, compare=False)
    name: str = field(init=False, compare=False, default="chain")
    dimensions: dict[str, float] = field(init=False, compare=False, default_factory=dict)
    parts: tuple[Device, ...]
    gaps: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", tuple(self.parts))
        self._check_parts()
        object.__setattr__(self, "gaps", tuple(self._checked_gaps()))
        # An axisymmetric part repeats any number of times, and so takes nothing from the symmetry of the others.
        shaped = [part for part in self.parts if not is_axisymmetric(part)] or self.parts
        symmetry = math.gcd(*(part.symmetry for part in shaped))
        places = zip(self.parts, self.starts, strict=True)
        object.__setattr__(self, "pipe", self.parts[0].pipe)
        object.__setattr__(self, "regions", [g for part, start in places for g in _placed(part, start, symmetry)])
        object.__setattr__(self, "symmetry", symmetry)
        object.__setattr__(self, "length", self.starts[-1] + self.parts[-1].length)
        super().__post_init__()

    def __repr__(self) -> str:
        return Tabular.__repr__(self)

    def _check_parts(self) -> None:
        if not self.parts:
            raise ValueError("a chain needs at least one device")
        for index, part in enumerate(self.parts):
            checks.instance(f"part {index + 1}", part, Device)
            if isinstance(part, Chain):
                raise ValueError(f"part {index + 1} is a chain itself; join chains with espp.chain")
            if part.pipe != self.parts[0].pipe:
                raise ValueError(
                    f"{_named(self.parts, 0)} and {_named(self.parts, index)} are in different pipes; build every "
                    "part from one pipe, and damp the whole chain rather than some of its parts"
                )

    def _checked_gaps(self) -> Iterator[float]:
        if len(self.gaps) != len(self.parts) - 1:
            raise ValueError(f"{len(self.parts)} parts have {len(self.parts) - 1} gaps, not {len(self.gaps)}")
        for index, gap in enumerate(self.gaps):
            between = f"the distance between {_named(self.parts, index)} and {_named(self.parts, index + 1)}"
            yield checks.not_negative(between, gap, "m")

    @property
    def starts(self) -> tuple[float, ...]:
        """The z at which each part starts, in m."""
        steps = (part.length + gap for part, gap in zip(self.parts, self.gaps, strict=False))
        return tuple(accumulate(steps, initial=0.0))

    def merged(self) -> Device:
        """The same shape as one ordinary device, which the solver meshes whole.

        Returns
        -------
        Device
            It costs far more to solve than the chain does, and serves to check it.
        """
        return Device(self.pipe, self.regions, self.symmetry, self.length, self.name)

    def damped(self, loss_factor: float) -> Self:
        return replace(self, parts=tuple(part.damped(loss_factor) for part in self.parts))

    def turned(self) -> Self:
        return replace(self, parts=tuple(part.turned() for part in self.parts[::-1]), gaps=self.gaps[::-1])

    def table(self) -> Table:
        rows = [
            (part.name, f"{1e3 * start:.1f}", f"{1e3 * part.length:.1f}")
            for part, start in zip(self.parts, self.starts, strict=True)
        ]
        bore = 2e3 * self.pipe.inner_radius
        title = f"chain in a pipe of {bore:g} mm bore and {1e3 * self.pipe.wall_thickness:g} mm wall"
        return Table(title, ("part", "starts at z (mm)", "length (mm)"), rows)

    def _columns(self) -> Columns:
        lengths = np.array([part.length for part in self.parts])
        return {"part": [part.name for part in self.parts], "start_m": self.starts, "length_m": lengths}


def chain(*items: Device | float) -> Chain:
    """Join devices of one pipe, of any symmetries, with plain pipe between them.

    The chain goes wherever a device does. Every bounce between its parts is counted, and each distinct part is solved
    only once. Parts that are within about a wavelength of each other are meshed together.

    Parameters
    ----------
    *items : Device or float
        The devices in the order of rising z, and between two of them the length of plain pipe in m, from the end of
        one to the start of the next. Two devices with no length between them touch. A chain may be an item too.

    Returns
    -------
    Chain
        It starts with its first device at z = 0. Pipe before and after it belongs to a `Specimen`.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.standard_pipe(3, 40)
    >>> weld = espp.step(pipe, thickness=0.0075, length=0.01)
    >>> line = espp.chain(weld, 1.5, weld)
    >>> line.starts
    (0.0, 1.51)
    >>> result = espp.scatter(line, 30e3, "T(0,1)", accuracy="coarse")
    >>> round(result.transmitted["T(0,1)"] + result.reflected["T(0,1)"], 3)
    1.0
    """
    if not items or not isinstance(items[0], Device) or not isinstance(items[-1], Device):
        raise ValueError(
            "a chain starts and ends with a device, as in chain(weld, 2.0, crack); give the pipe before and after it "
            "to a Specimen"
        )
    parts: list[Device] = []
    gaps: list[float] = []
    for position, item in enumerate(items, start=1):
        awaits_gap = len(gaps) < len(parts)
        if not isinstance(item, Device):
            if not awaits_gap:
                raise ValueError(f"item {position} of the chain is {item!r:.60}, where a device must follow a distance")
            gaps.append(item)
            continue
        if awaits_gap:
            gaps.append(0.0)
        parts += item.parts if isinstance(item, Chain) else [item]
        gaps += item.gaps if isinstance(item, Chain) else []
    return Chain(tuple(parts), tuple(gaps))
