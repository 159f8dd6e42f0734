"""What a reader finds in a file, and the user's keywords."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

from espp_lib._support.checks import Array, TooLargeError, vector
from espp_lib._support.memory import require_memory
from espp_lib._support.messages import Argument, Message

from . import units
from .dialects import PLAIN, Dialect, standard

Values = dict[str, Array]
"""Arrays (steps, points) in SI, by the library's names."""

MAX_BYTES = 4e9
_LONGEST_HEADING = 400
# A name, and what may be its unit.
_WITH_UNIT = (
    r"(.+?)\((.+)\)",  # x(mm)
    r"(.+) in (.+)",  # x in mm
    r"(.+?)\s*/\s*(.+)",  # x/mm
    r"(.+\d)[_ ](V)",  # CH1_V
    r"(.+)[_ ]((?!per_)\w+(?:_per_|_)(?:s2?|m2))",  # v_m_per_s
    r"(.+)[_ ](\w\w+|[^vV])",  # x_mm, but not Disp_v
)


def refuse_past_limit(size: float) -> None:
    advice = "export only the two stretches, or fewer frequencies or times"
    if size > MAX_BYTES:
        raise TooLargeError(f"it holds {size / 1e9:.1f} GB, past the limit of {MAX_BYTES / 1e9:g} GB; {advice}")
    require_memory(size, "it", advice)


@dataclass(eq=False)
class Context:
    """What goes with one file's columns: the user's keywords, what the file says of itself, and what was assumed."""

    given: Mapping[str, Any]
    """The keywords that were passed to `read_field`."""
    effects: dict[str, set[str]]
    """Those that took effect, on this file or on another of its list."""
    needed: set[str] = field(default_factory=set)
    """The keywords for units that a column of any of those files has lacked. They override nothing."""
    in_list: bool = False
    """Whether the file is one of several, so that another may hold the other part of its complex values."""
    shares_names: bool = False
    """Whether `names` serves other files too."""
    facts: dict[str, str] = field(default_factory=dict)
    """Units, time convention, provenance, axis, origin and so on."""
    dialect: Dialect = PLAIN
    notes: list[str] = field(default_factory=list)
    likely_convention: str = "exp(-iwt)"
    halves: dict[str, str] = field(default_factory=dict)
    """The values of which the file holds only the real or the imaginary part."""

    def use(self, keyword: str, *reached: str) -> Any:
        """A keyword's value, or None, for code that will act on it. `reached` is what it acts on, where that counts."""
        self.effects.setdefault(keyword, set()).update(reached)
        return self.given.get(keyword)

    def note(self, *parts: str | Argument) -> None:
        self.notes.append(Message(*parts))

    @property
    def steps(self) -> Array | None:
        """The frequencies or the times that were passed."""
        return next((vector(name, self.use(name)) for name in ("frequency", "times") if name in self.given), None)


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers or words under one name: (points,), (steps, 1) or (steps, points). Unused ones may have any shape."""

    name: str
    data: Array
    unit: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    """The parameters after an @."""
    heading: str = ""
    """Its name and unit, as the file spells them."""
    meant: str | None = None
    """What `names=` calls it."""
    key: str = ""
    """The library's name for it, once that is known."""
    part: str = ""
    """Of a complex value: real, imag, abs or phase; or nothing for the whole."""
    readings: tuple[str, ...] = ()
    """What it could be, if the file does not decide."""

    @classmethod
    def headed(cls, heading: str, data: Array, unit: str = "") -> Column:
        """Take apart `expression (unit) @ index: name=value, name=value`. `unit` is from a row of units."""
        spelt, _, after = normalize("NFKC", heading[:_LONGEST_HEADING]).strip().strip('"').partition("@")
        tags = {key.strip(): value.strip() for key, value in re.findall(r"([^,:;=]+)=([^,;]*)", after)}
        name, own = _name_and_unit(spelt.strip())
        return cls(name, data, unit if units.lookup(unit) else own or unit, tags, spelt.strip())


def _name_and_unit(heading: str) -> tuple[str, str]:
    """From x (mm), x [mm], x(mm), x in mm, x/mm, x_mm or v_m_per_s_real."""
    part = re.fullmatch("(.+)(_real|_imag)", heading)
    if part:
        name, unit = _name_and_unit(part[1])
        return name + part[2], unit
    # Round brackets after a blank, or square ones that hold no index.
    bracketed = re.fullmatch(r"(.*?\S)(?:\s+\((.*)\)|\s*\[(\D.*|1/s|)\])", heading)
    if bracketed:
        return bracketed[1], bracketed[2] or bracketed[3] or ""
    for pattern in _WITH_UNIT:
        match = re.fullmatch(pattern, heading)
        unit = re.sub("_(per_)?", "/", match[2]) if match else ""
        if match and units.lookup(unit):
            return match[1], unit
    # A bracket after a name that says what it is can only hold its unit, understood or not.
    match = re.fullmatch(r"(\w+)\((.+)\)", heading)
    if match and (standard(match[1]) or match[1].lower() in "uvw"):
        return match[1], match[2]
    return heading, ""
