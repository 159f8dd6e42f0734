"""What a reader finds in a file, before any meaning is given to it, and the user's overrides."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

from numpy.typing import ArrayLike

from ..._support.checks import Array, TooLargeError
from ..._support.memory import require_memory
from . import units
from .dialects import PLAIN, Dialect, standard

MAX_BYTES = 4e9
_LONGEST_HEADING = 400


def refuse_past_limit(size: float) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"it holds {size / 1e9:.1f} GB, past the limit of {MAX_BYTES / 1e9:g} GB; export only the two stretches, "
            "or fewer frequencies or times"
        )
    require_memory(size, "it", "export only the two stretches, or fewer frequencies or times")


@dataclass(frozen=True)
class Options:
    """The keywords of `read_field`, which documents them."""

    length_unit: str | None = None
    frequency_unit: str | None = None
    time_unit: str | None = None
    angle_unit: str | None = None
    value_unit: str | None = None
    frequency: ArrayLike | None = None
    times: ArrayLike | None = None
    time_convention: str | None = None
    axis: str | ArrayLike | None = None
    origin: ArrayLike | None = None
    radius: float | None = None
    components: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    select: Mapping[str, float | str] = field(default_factory=dict)
    order: Sequence[str] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    provenance: str | None = None
    wide: str | None = None
    positions: ArrayLike | None = None
    circumferential_order: int | None = None
    in_list: bool = False
    """Whether the file is one of several, so that another may hold the other part of its complex values."""


@dataclass(frozen=True, eq=False)
class Column:
    """One number for each point, or an array (steps, points). `tags` are the parameters after an @."""

    name: str
    data: Array
    unit: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    key: str = ""
    """The library's name for it, once that is known."""
    part: str = ""
    """Of a complex value: real, imag, abs or phase; or nothing for the whole."""
    readings: tuple[str, ...] = ()
    """What it could be, if the file does not decide."""
    skipped: bool = False
    """Whether it was found to be no part of the field, whatever its name."""

    @classmethod
    def headed(cls, heading: str, data: Array) -> Column:
        """Take apart `expression (unit) @ index: name=value, name=value`; also x [mm], x/mm and x_mm."""
        name, _, after = (
            part.strip() for part in normalize("NFKC", heading[:_LONGEST_HEADING]).strip().strip('"').partition("@")
        )
        tags = {key.strip(): value.strip() for key, value in re.findall(r"([^,:;=]+)=([^,;]*)", after)}
        if bracketed := re.fullmatch(r"(.*?\S)(?:\s+\((.*)\)|\s*\[(.*)\])", name):
            return cls(bracketed[1], data, bracketed[2] or bracketed[3] or "", tags)
        for pattern in (r"(.+?)\((.+)\)", r"(.+?)\s*/\s*(.+)", r"(.+)[_ ](\w+(?:_per_|_)s2?)", r"(.+)[_ ](\w+)"):
            if (match := re.fullmatch(pattern, name)) and units.lookup(unit := re.sub("_(per_)?", "/", match[2])):
                return cls(match[1], data, unit, tags)
        # A bracket after a name that says what it is can only hold its unit, understood or not.
        if (match := re.fullmatch(r"(\w+)\((.+)\)", name)) and (
            standard(match[1]) or match[1].lower() in ("u", "v", "w")
        ):
            return cls(match[1], data, match[2], tags)
        return cls(name, data, "", tags)


@dataclass(eq=False)
class Raw:
    columns: list[Column]
    steps: Column | None = None
    """The frequencies or times of columns that are 2D."""
    facts: dict[str, str] = field(default_factory=dict)
    """What the file says of itself: length unit, time convention, provenance, axis, origin."""
    notes: list[str] = field(default_factory=list)
    likely_convention: str = "exp(-iwt)"
    dialect: Dialect = PLAIN
    halves: dict[str, str] = field(default_factory=dict)
    """The values of which it holds only the real or the imaginary part."""
