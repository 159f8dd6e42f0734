"""What a name means, which depends on the program that wrote it: U3 is Abaqus's axial motion, and COMSOL's third u.

A file's dialect is recognised once. Each dialect has one table of patterns, and falls back on the plain names that say
what they are, such as u_z. A name that still has several readings gets all of them, and is refused if it is needed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import permutations

from ..field import CARTESIAN, CYLINDRICAL, MOTIONS, VOIGT
from . import units

COORDINATES = ("x", "y", "z", "r", "theta")
STEPS = ("frequency", "time")
VECTORS = {"points": "", "xyz": "", "coordinates": "", "coords": "", "u": "u", "v": "v", "displacement": "u"}
VECTORS |= {"velocity": "v", "acceleration": "a"}
"""Names of things with three components, and what the names of those start with."""

_AXES = {axis: [axis] for axis in CARTESIAN}
_AXES |= {"r": ["r", "radial"], "theta": ["theta", "phi", "th", "θ", "φ", "tangential"]}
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
_CLOCKS = dict.fromkeys(("fs", "fsamp", "samplerate", "samplingrate", "samplefrequency", "samplingfrequency"), "Hz")
_CLOCKS |= dict.fromkeys(("dt", "timestep", "sampleinterval"), "s")
_PARTS = {
    "real": ["re", "real"],
    "imag": ["im", "imag", "imaginary"],
    "abs": ["abs", "mag", "magnitude", "amp", "amplitude"],
    "phase": ["arg", "phase"],
}


def _plain_names() -> dict[str, str]:
    table = {name: key for group in (_AXES, _OTHERS) for key, names in group.items() for name in names}
    for quantity, prefixes in _PREFIXES.items():
        table |= {p + name: f"{quantity}_{axis}" for p in prefixes for axis in _AXES for name in _AXES[axis]}
    for axes in (CARTESIAN, CYLINDRICAL):
        for i, j in VOIGT:
            pairs = [a + b for one, two in permutations((axes[i], axes[j])) for a in _AXES[one] for b in _AXES[two]]
            table |= {p + name: f"s_{axes[i]}{axes[j]}" for p in _STRESS for name in pairs + _AXES[axes[i]] * (i == j)}
    return table


_PLAIN_NAMES = _plain_names()


def _bare(name: str) -> str:
    """Without case, underscores, or the prefixes of a component or a struct."""
    return re.sub(r"[_:\s\[\]]", "", name.rpartition(".")[2].lower())


def standard(name: str) -> str | None:
    """The library's name for a name that says what it is, in any dialect."""
    return _PLAIN_NAMES.get(_bare(name))


def clock_unit(name: str) -> str:
    """'Hz' for the name of a sampling rate, 's' for that of a time step, and nothing for any other."""
    return _CLOCKS.get(_bare(name), "")


@lru_cache(maxsize=4096)
def split_part(name: str) -> tuple[str, str]:
    """('u_z', 'real') from real(u_z), u_z_re, u_re_z or Re u_z. A whole value has no part, and a bare Real no name."""
    for part, words in _PARTS.items():
        word = f"(?:{'|'.join(words)})"
        spellings = (
            rf"{word}\s*\((.+)\)",  # real(u_z)
            rf"((?:\w+\.)*){word}[_ ](.+)",  # Re u_z, or scan.re_u
            rf"(.+)[_ .]{word}([_:]\w)?",  # u_z_re, or u_re_z
            rf"{word}(?: part)?",  # Real
        )
        match = re.fullmatch("|".join(spellings), name.strip(), re.IGNORECASE)
        if match:
            return "".join(filter(None, match.groups())), part
    return name, ""


@dataclass(frozen=True)
class Evidence:
    """What is known of a name besides its letters."""

    unit: str | None
    """What its unit measures, as `units.kind` gives it."""
    beside: Collection[str]
    """The other names in the file, without their parts."""

    def has(self, *names: str) -> bool:
        return any(_bare(other) in names for other in self.beside)


Rule = Callable[[re.Match[str], Evidence], list[str]]
"""From a matched name to its readings, as plain names: none for a name that is no part of a field."""


def _axis(letter: str, letters: str = "uvw") -> str:
    return CARTESIAN[letters.index(letter.lower())]


def _directions(quantity: str) -> list[str]:
    return [f"{quantity}_{axis}" for axis in ("r", "z", "x", "y")]


def _plain_letter(match: re.Match[str], evidence: Evidence) -> list[str]:
    """u, v and w are components beside one another. Alone, u and v may as well be displacement and velocity."""
    letter, number = match[1].lower(), match[2]
    has_company = evidence.has(*(other + number for other in "uvw" if other != letter))
    if has_company or letter == "w" or (letter == "v" and evidence.unit == "u"):
        return [f"u_{_axis(letter)}"]
    return _directions(evidence.unit if evidence.unit in MOTIONS else letter)


def _numbered(match: re.Match[str], evidence: Evidence) -> list[str]:
    """Components count from 1, or all three from 0 as in ParaView. Other numbers may as well count receivers."""
    name, number = match[1].lower(), match[2]
    if name in ("u", "v") and evidence.has(f"w{number}"):
        return _plain_letter(match, evidence)
    quantity = VECTORS.get(name.removesuffix("s"), VECTORS.get(name, name))
    numbers = "".join(digit for digit in "0123456789" if evidence.has(name + digit))
    if numbers not in ("012", "123", "12", "13", "1"):
        return _directions(quantity) if quantity else []
    return [quantity + _axis(number, "012" if numbers == "012" else "123")]


def _plain_t(match: re.Match[str], evidence: Evidence) -> list[str]:
    """ut is tangential beside ur, and the time derivative of u beside wt."""
    letter = match[1].lower()
    return [f"{letter}_theta"] if evidence.has(letter + "r") else [f"v_{_axis(letter)}"] * evidence.has("wt")


def _comsol_motion(match: re.Match[str], evidence: Evidence) -> list[str]:
    letter, derivatives = match["letter"], len(match["t"])
    # COMSOL's names have case, and V is the potential; unless the whole file was put into capitals.
    if letter.isupper() and evidence.unit not in MOTIONS and any(other != other.upper() for other in evidence.beside):
        return []
    if derivatives == 1 and evidence.unit == "u":
        return _plain_t(match, evidence)
    return [f"{MOTIONS[derivatives]}_{_axis(letter)}"]


def _polytec(match: re.Match[str], evidence: Evidence) -> list[str]:
    """The unit tells the quantity. One head measures along its beam, which is the file's z."""
    quantities = [evidence.unit] if evidence.unit in MOTIONS else ["v", "u", "a"]
    return [f"{match[1]}({quantity}_{match[2] or 'z'})" for quantity in quantities]


@dataclass(frozen=True)
class Dialect:
    name: str
    patterns: Mapping[str, Rule]
    """The first that matches a whole name, in any letter case, decides."""
    facts: Mapping[str, str] = field(default_factory=dict)
    """What holds for all of this program's files."""

    def readings(self, name: str, unit: str, beside: Collection[str]) -> list[tuple[str, str]]:
        """Each (library's name, part of a complex value) that a column can stand for."""
        evidence = Evidence(units.kind(unit), beside)
        for base, part in ((name, ""), split_part(name)):
            for pattern, rule in self.patterns.items():
                match = re.fullmatch(pattern, base.strip(), re.IGNORECASE)
                if match:
                    found = map(split_part, rule(match, evidence))
                    keyed = ((standard(plain), own) for plain, own in found)
                    return [(key, part or own) for key, own in keyed if key]
        key = standard(base)
        return [(key, part)] if key else []


_IN_STRUCT = r"(?:\w+\.)*"
PLAIN = Dialect(
    "plain",
    {
        rf"{_IN_STRUCT}((?:{'|'.join(VECTORS)}|displacements|disp|vel|acc|a))[_:\[ ]?(\d)\]?": _numbered,
        rf"{_IN_STRUCT}([uvw])_?(\d*)": _plain_letter,
        rf"{_IN_STRUCT}([uvw])_?t": _plain_t,
        r"Points[_:]([XYZ])": lambda m, _: [m[1]],
    },
)

_SIMULATED = {"time convention": "exp(+iwt)", "provenance": "simulated"}
_COMPONENT = r"(?:(?:root\.)?(?:comp|mod)\d*\.)?"
_OTHER_PHYSICS = r"(?:acpr|actd|acbm|pabe|pate|ta|tatd|lnsf|lef|spf|poro|es|ec|mf|emw|ewfd|ht)\d*"
COMSOL = Dialect(
    "COMSOL",
    {
        rf"{_COMPONENT}\w+\.freq": lambda *_: ["frequency"],
        rf"{_COMPONENT}{_OTHER_PHYSICS}\..*": lambda *_: [],
        rf"{_COMPONENT}(?P<letter>[uvw])\d*(?P<t>t{{0,2}})": _comsol_motion,
        # ux is the derivative of u along x, unless its unit shows that the user defined it.
        rf"{_COMPONENT}([uvw]\d*[xyzr])": lambda match, evidence: [match[1]] * (evidence.unit in MOTIONS),
        r"[\w.]+\.u(Amp|Phase)_?(t{0,2})(\w+)": lambda m, _: [f"{m[1]}({MOTIONS[len(m[2])]}_{m[3]})"],
    },
    _SIMULATED,
)
ABAQUS = Dialect(
    "Abaqus",
    {
        r"(?:COORD[.-])?COOR([123])": lambda m, _: [_axis(m[1], "123")],
        r"(?:[UVA]T?[.-])?([UVA])T?([123])": lambda m, _: [f"{m[1]}_{_axis(m[2], '123')}"],
        r"(?:S[.-])?S([123])([123])": lambda m, _: [f"s_{_axis(m[1], '123')}{_axis(m[2], '123')}"],
    },
    _SIMULATED,
)
ANSYS = Dialect(
    "Ansys",
    {
        r"([XYZ]) Location": lambda m, _: [m[1]],
        "Directional (deformation|velocity|acceleration)": lambda m, _: _directions(VECTORS.get(m[1].lower(), "u")),
    },
    _SIMULATED,
)
POLYTEC = Dialect(
    "Polytec",
    {r"(Real|Imaginary|Magnitude|Phase)(?: ([XYZ]))?": _polytec},
    {"time convention": "exp(+iwt)", "provenance": "measured"},
)


def recognise(names: Collection[str], facts: Mapping[str, str], tagged: bool = False) -> Dialect:
    """From the file's header, and failing that from names that only one program uses. `tagged`: some have an @."""

    def named(pattern: str) -> bool:
        return any(re.fullmatch(pattern, split_part(name)[0]) for name in names)

    if tagged or {"dimension", "nodes"} <= facts.keys():
        return COMSOL
    if "source file name" in facts or named("[XYZ]") and {"Real X", "Real Z", "Magnitude X", "Magnitude Z"} & {*names}:
        return POLYTEC
    if named("(?i)[XYZ] Location|Directional .*"):
        return ANSYS
    # COMSOL has no capital U for a displacement, and Abaqus counts from 1 to 3.
    numbered = named("U2") and named("U[13]") and not named(r"U[04]|W\d")
    if "odb" in facts or numbered or named(r"(?i)(COORD[.-])?COOR[123]|[UVA][.-][UVA][123]"):
        return ABAQUS
    return Dialect("COMSOL", COMSOL.patterns) if named(r"(\w+\.)?(solid|acpr)\d*\.\w+") else PLAIN
