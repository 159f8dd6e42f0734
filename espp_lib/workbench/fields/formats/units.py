"""The units that field files use, in the ways that programs and people spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache

from ..field import UNITS
from .advice import keyword, refused

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "in": 0.0254, "ft": 0.3048}
_PASCALS = {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "bar": 1e5, "psi": 6894.757293168, "ksi": 6894757.293168}
_NEWTONS = {"n/m2": 1.0, "kn/m2": 1e3, "mn/m2": 1e6, "gn/m2": 1e9, "n/mm2": 1e6, "kn/mm2": 1e9}
_BY_KIND = {
    "u": _LENGTHS,
    "v": {f"{name}/s": scale for name, scale in _LENGTHS.items()},
    "a": {f"{name}/s2": scale for name, scale in _LENGTHS.items()} | {"g": 9.80665},
    "s": _PASCALS | _NEWTONS,
    "i": {"w/m2": 1.0, "kw/m2": 1e3, "w/cm2": 1e4, "w/mm2": 1e6, "kg/s3": 1.0},
    "theta": {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180, "\N{DEGREE SIGN}": math.pi / 180},
    "frequency": {"hz": 1.0, "1/s": 1.0, "khz": 1e3, "mhz": 1e6, "rad/s": 0.5 / math.pi},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "voltage": {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "kv": 1e3},
    "level": {"db": math.nan},
}
SI = UNITS | {"theta": "rad", "frequency": "Hz", "time": "s"}
_UNITS = {name: (kind, scale) for kind, units in _BY_KIND.items() for name, scale in units.items()}
# Letter case is ignored, except where a small m means milli beside a mega that is in use.
_MILLI = {"mPa": ("s", 1e-3), "mN/m2": ("s", 1e-3), "mHz": ("frequency", 1e-3)}
# Units of things that no field holds. They show that a T is a temperature, or an F a force.
_FOREIGN = {"1", "%", "a", "ma", "k", "degc", "°c", "n", "kn", "c", "ohm", "j", "w"}
_SPELLINGS = {
    r"\s+since\s.*|\^|\*\*": "",
    r"\s+per\s+": "/",
    r"microns?": "um",
    "\N{GREEK SMALL LETTER MU}|micro": "u",
    **{prefix: prefix[0] for prefix in ("milli", "centi", "nano", "pico", "kilo")},
    "met(er|re)s?": "m",
    "sec(ond)?s?": "s",
    "inch(es)?": "in",
    # The last two are what is left of the marks that people type for a degree sign.
    "deg(ree)?s?|^o$|^\N{COMBINING RING ABOVE}$": "deg",
    "radians?": "rad",
    "hertz": "hz",
    r"[\s.*·]s-1": "/s",
    r"[\s.*·]s-2|/s/s": "/s2",
    "volts?": "v",
    r"^[^(\[]*\b(db|decibel).*": "db",
    r"\s": "",
    # A response function is divided by a force or a voltage, which scales the whole field alike.
    r"^\(?(.+?)\)?/(k?n|v|lbf?)$": r"\1",
}


@lru_cache
def symbol(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit[:60]).strip().lower().replace("\N{MINUS SIGN}", "-")
    for spelling, short in _SPELLINGS.items():
        text = re.sub(spelling, short, text)
    return text


def lookup(unit: str) -> tuple[str, float] | None:
    """What a unit measures (a key of `_BY_KIND`, in which u is any length), and its size in SI."""
    return _MILLI.get(unit.strip().replace("^", "")) or _UNITS.get(symbol(unit))


def kind(unit: str) -> str | None:
    """What a unit measures: as `lookup`, or 'foreign'. None if there is no unit, or it is not understood."""
    found = lookup(unit)
    return found[0] if found else "foreign" if symbol(unit) in _FOREIGN else None


def volts(unit: str) -> float:
    """The factor that brings a signal to volts, which is 1 for what is no voltage."""
    return _BY_KIND["voltage"].get(symbol(unit), 1.0)


def of_length(size: float) -> str:
    """The name of the unit of length that is `size` m long."""
    return next((name for name, own in _LENGTHS.items() if math.isclose(own, size, rel_tol=1e-6)), f"{size:g} m")


def scale(unit: str, wanted: str, what: str, override: str = "") -> float:
    """`override` is the keyword of `read_field` that overrides this unit."""
    found = lookup(unit)
    if found is None or found[0] != wanted:
        problem = f"the unit of {what} is {unit!r:.40}; it must be one of {', '.join(_BY_KIND[wanted])}"
        raise refused(problem, ". Say what it stands for with ", keyword(override)) if override else refused(problem)
    return found[1]
