"""The units that field files use."""

import math
import unicodedata

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "in": 0.0254, "ft": 0.3048}
_PRESSURES = {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "n/m2": 1.0, "n/mm2": 1e6, "psi": 6894.757293168}
_BY_KIND = {
    "u": _LENGTHS,
    "v": {f"{name}/s": scale for name, scale in _LENGTHS.items()},
    "a": {f"{name}/s2": scale for name, scale in _LENGTHS.items()} | {"g": 9.80665},
    "s": _PRESSURES,
    "i": {"w/m2": 1.0, "kw/m2": 1e3, "w/mm2": 1e6, "kg/s3": 1.0},
    "theta": {"rad": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180, "\N{DEGREE SIGN}": math.pi / 180},
    "frequency": {"hz": 1.0, "1/s": 1.0, "khz": 1e3, "mhz": 1e6, "rad/s": 0.5 / math.pi},
    "time": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
}
_UNITS = {name: (kind, scale) for kind, units in _BY_KIND.items() for name, scale in units.items()}
# Letter case is ignored, except where a small m means milli beside a mega that is in use.
_MILLI = {"mPa": ("s", 1e-3), "mHz": ("frequency", 1e-3)}


def lookup(unit: str) -> tuple[str, float] | None:
    """What a unit measures (u for a length, v, a, s, i, theta, frequency or time), and its size in SI."""
    text = "".join(unicodedata.normalize("NFKC", unit).split())
    return _MILLI.get(text) or _UNITS.get(text.lower().replace("\N{GREEK SMALL LETTER MU}", "u").replace("^", ""))


def scale(unit: str, kind: str, what: str) -> float:
    found = lookup(unit) if isinstance(unit, str) else None
    if found is None or found[0] != kind:
        raise ValueError(f"the unit of {what} is {unit!r}; it must be one of {', '.join(_BY_KIND[kind])}")
    return found[1]
