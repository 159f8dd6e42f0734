"""The ways in which every notebook takes its pipe: by numbers, by a size and a material's name, or from a file."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

from .. import materials
from ..materials import Material, Solid
from ..pipe import Pipe
from ..waves import catalogue
from ..workbench.export.description import read_pipe
from .wording import naming

_SIZES = ("inner_diameter_mm", "thickness_mm")
_CONSTANTS = ("youngs_modulus_gpa", "poisson_ratio", "density_kg_m3")
_NUMBERS = (*_SIZES, *_CONSTANTS)
# Each way of giving the pipe, and the parameters whose place it takes.
_REPLACES = {
    "pipe_file": ("nominal_size", "schedule", "material", *_NUMBERS),
    "nominal_size": _SIZES,
    "material": _CONSTANTS,
}
PARAMETERS = ("pipe_file", *_REPLACES["pipe_file"], "stiffness_matrix")
"""All that say which pipe it is."""
_SOLIDS = {
    each.name.lower(): each
    for each in (*vars(materials).values(), *vars(catalogue).values())
    if isinstance(each, Solid)
}


def _overridden(given: Mapping[str, Any]) -> set[str]:
    """The sizes and constants whose place a name or a file takes."""
    return {name for way, names in _REPLACES.items() if given.get(way) for name in names if name in _NUMBERS}


def _constants_of(solid: Material) -> dict[str, float]:
    return dict(zip(_CONSTANTS, (solid.youngs_modulus / 1e9, solid.poisson_ratio, solid.density), strict=True))


def as_used(given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with the sizes and constants of the real pipe in place of those that a name or a file overrides.

    A constant is left out if the pipe's material has no such thing.
    """
    overridden = _overridden(given)
    if not overridden:
        return dict(given)
    pipe = pipe_from(given)
    real = {"inner_diameter_mm": 2e3 * pipe.inner_radius, "thickness_mm": 1e3 * pipe.thickness}
    solid = pipe.material
    if isinstance(solid, Material):
        real |= _constants_of(solid)
    kept = (name for name in given if name in real or name not in overridden)
    return {name: float(f"{real[name]:.10g}") if name in overridden else given[name] for name in kept}


def refuse_conflicts(given: Mapping[str, Any], changed: Collection[str]) -> None:
    """Raise if two parameters describe the same thing differently. A number counts if it has been `changed`."""
    for way, replaced in _REPLACES.items():
        both = [name for name in replaced if name in changed] if given.get(way) else []
        # A results file repeats the real pipe's numbers, and its parameters may be sent in again.
        if not all(name in _NUMBERS and as_used(given).get(name) == given[name] for name in both):
            raise ValueError(f"{way} takes the place of {' and '.join(both)}; give the pipe in one way only")
    if given.get("schedule") and not given.get("nominal_size"):
        raise ValueError("schedule has no effect without a nominal_size; give that too, in inches")


def have_same_wall(one: Pipe, other: Pipe) -> bool:
    """Whether two pipes' main walls have one size and one density. A notebook may add or strip coatings and losses."""
    first, second = ((*pipe.bare.radii, pipe.bare.material.density) for pipe in (one, other))
    return all(map(math.isclose, first, second))


def steel_by_default(values: Mapping[str, Any], given: Collection[str], from_papermill: bool) -> dict[str, Any]:
    """The parameters that make a standard size steel, as far as those that the user has `given` leave that open."""
    if not values.get("nominal_size") or any(map(values.get, ("pipe_file", "material", "stiffness_matrix"))):
        return {}
    left_open = [name for name in _CONSTANTS if name not in given]
    if len(left_open) == len(_CONSTANTS):
        return {"material": "steel"}
    # Someone who edits one constant in the cell sees the other two, and so means them.
    steel = _constants_of(materials.STEEL)
    return {name: steel[name] for name in left_open} if from_papermill else {}


def material_from(given: Mapping[str, Any], prefix: str) -> Solid:
    """The solid that is named, or that has the three constants with this prefix. A built-in one keeps its name."""
    name = given.get(prefix + "material")
    if name:
        spelt = " ".join(name.lower().replace("_", " ").replace("aluminum", "aluminium").split())
        if spelt not in _SOLIDS:
            raise ValueError(f"{prefix}material is {name!r}; choose one of {', '.join(_SOLIDS)}, or give its constants")
        return _SOLIDS[spelt]
    modulus, ratio, density = (prefix + constant for constant in _CONSTANTS)
    with naming(given, youngs_modulus=modulus, poisson_ratio=ratio, density=density):
        solid = Material(1e9 * given[modulus], given[ratio], given[density])
    return next((known for known in _SOLIDS.values() if known == solid), solid)


def lacking(given: Mapping[str, Any]) -> list[str]:
    """The sizes and constants that are neither among the parameters, nor replaced by a name or a file."""
    return [name for name in _NUMBERS if name not in given and name not in _overridden(given)]


def pipe_from(given: Mapping[str, Any]) -> Pipe:
    """The pipe that a notebook's parameters describe."""
    if lacking(given):
        raise ValueError(f"the parameters give no pipe without {', '.join(lacking(given))}")
    if given.get("pipe_file"):
        try:
            return read_pipe(given["pipe_file"])
        except ValueError as error:
            raise ValueError(f"pipe_file is {given['pipe_file']!r}: {error}") from None
    material = material_from(given, "")
    if given.get("nominal_size"):
        schedule = {"schedule": given["schedule"]} if given.get("schedule") else {}
        with naming(given, nominal_size="nominal_size", schedule="schedule", material="material"):
            return catalogue.standard_pipe(given["nominal_size"], material=material, **schedule)
    with naming(given, inner_radius="inner_diameter_mm", thickness="thickness_mm"):
        return Pipe(given["inner_diameter_mm"] / 2e3, given["thickness_mm"] / 1e3, material)
