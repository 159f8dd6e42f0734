"""The names that files give to coordinates and components."""

import re
from collections.abc import Collection
from itertools import permutations

from ..field import CARTESIAN, CYLINDRICAL, KEYS, VOIGT

COORDINATES = ("x", "y", "z", "r", "theta")
STEPS = ("frequency", "time")
STANDARD = frozenset({*KEYS, *COORDINATES, *STEPS})

_AXES = {
    "x": ["x"],
    "y": ["y"],
    "z": ["z"],
    "r": ["r", "radial"],
    "theta": ["theta", "phi", "th", "\N{GREEK SMALL LETTER THETA}", "\N{GREEK SMALL LETTER PHI}", "tangential"],
}
_PREFIXES = {
    "u": ["u", "disp", "displacement"],
    "v": ["v", "ut", "vel", "velocity"],
    "a": ["a", "utt", "acc", "acceleration"],
    "i": ["i", "flux"],
}
_STRESS = ["s", "sgp", "sigma", "stress"]
_OTHERS = {
    "frequency": ["f", "freq", "frequency", "frequencies", "frequenz", "fréquence", "frecuencia", "频率"],
    "time": ["t", "time", "times", "temps", "zeit", "tiempo", "tempo", "时间"],
    "r": ["radius"],
    "theta": ["angle"],
}
_PARTS = {
    "real": ["re", "real"],
    "imag": ["im", "imag"],
    "abs": ["abs", "mag", "magnitude", "amp", "amplitude"],
    "phase": ["arg", "phase"],
}


def _synonyms() -> dict[str, str]:
    table = {name: key for group in (_AXES, _OTHERS) for key, names in group.items() for name in names}
    for quantity, prefixes in _PREFIXES.items():
        table |= {p + name: f"{quantity}_{axis}" for p in prefixes for axis in _AXES for name in _AXES[axis]}
    for axes in (CARTESIAN, CYLINDRICAL):
        for i, j in VOIGT:
            pairs = [a + b for one, two in permutations((axes[i], axes[j])) for a in _AXES[one] for b in _AXES[two]]
            table |= {p + name: f"s_{axes[i]}{axes[j]}" for p in _STRESS for name in pairs + _AXES[axes[i]] * (i == j)}
    return table


_SYNONYMS = _synonyms()


def _plain(name: str) -> str:
    """Without case, underscores, or the prefixes of a COMSOL component or a MATLAB struct."""
    return re.sub(r"^(\w+\.)+|[_\s]", "", name.strip().lower())


def split_part(name: str) -> tuple[str, str]:
    """('u_z', 'real') from real(u_z), u_z_re or Re u_z; the part is '' for a whole value."""
    for part, words in _PARTS.items():
        word = f"(?:{'|'.join(words)})"
        if match := re.fullmatch(rf"{word}\s*\((.+)\)|{word}[_ ](.+)|(.+)[_ .]{word}", name.strip(), re.IGNORECASE):
            return match[1] or match[2] or match[3], part
    return name, ""


def standard(name: str, others: Collection[str] = ()) -> str | None:
    """The library's name for what a file calls `name`, if it is known. `others` are the names beside it."""
    plain = _plain(name)
    if comsol := re.fullmatch(r"([uvw])\d*", plain):
        return "u_" + CARTESIAN["uvw".index(comsol[1])]
    if plain in ("ut", "vt", "wt"):
        # The tangential component beside a radial one; in COMSOL, the time derivatives of u, v and w.
        beside = {_plain(other) for other in others}
        if plain[0] + "r" in beside:
            return plain[0] + "_theta"
        return "v_" + CARTESIAN["uvw".index(plain[0])] if "wt" in beside else None
    return _SYNONYMS.get(plain)
