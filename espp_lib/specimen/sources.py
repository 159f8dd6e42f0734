"""Sources. Each closes the near end of a pipe, and is driven by 1 Pa, or by 1 V if it has a piezoelectric disc."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.constants import epsilon_0
from scipy.linalg import block_diag

from .._support import checks
from .._support.checks import Array, store
from ..materials import Orthotropic, Solid
from ..pipe import Pipe

DIRECTIONS = ("radial", "torsional", "axial")


@dataclass(frozen=True)
class Piezoelectric:
    """A ceramic poled along the pipe's axis, with its density in kg/m3.

    Stiffnesses are in Pa at constant field, the constants e in C/m2, and the permittivities relative and at constant
    strain. `loss_factor` multiplies the stiffnesses by (1 - i eta).
    """

    c11: float
    c12: float
    c13: float
    c33: float
    c44: float
    e31: float
    e33: float
    e15: float
    permittivity_across: float
    permittivity_along: float
    density: float
    name: str = field(default="", compare=False)
    loss_factor: float = 0.0

    def __post_init__(self) -> None:
        for name in ("c11", "c12", "c13", "c33", "c44", "e31", "e33", "e15"):
            checks.finite(name, getattr(self, name))
        store(self, checks.positive, permittivity_across="", permittivity_along="")
        store(self, checks.positive, density="kg/m3")
        _ = self.solid  # Checks the stiffness and the losses.

    @property
    def solid(self) -> Orthotropic:
        """The ceramic with no field in it."""
        normal = [[self.c11, self.c12, self.c13], [self.c12, self.c11, self.c13], [self.c13, self.c13, self.c33]]
        shear = np.diag([self.c44, self.c44, (self.c11 - self.c12) / 2])
        return Orthotropic(block_diag(normal, shear), self.density, self.name, self.loss_factor)

    @property
    def constitutive(self) -> Array:
        """The 9 x 9 matrix from strain and the gradient of the potential to stress and electric displacement."""
        e = np.zeros((3, 6))
        e[0, 4], e[1, 3], e[2, :3] = self.e15, self.e15, (self.e31, self.e31, self.e33)
        permittivity = epsilon_0 * np.diag([self.permittivity_across] * 2 + [self.permittivity_along])
        return np.block([[self.solid.stiffness, e.T], [e, -permittivity]])


PZT5A = Piezoelectric(120.35e9, 75.18e9, 75.09e9, 110.87e9, 21.05e9, -5.35, 15.78, 12.29, 919.1, 826.6, 7750, "PZT-5A")


@dataclass(frozen=True)
class PiezoDisc:
    """A disc with electrodes on both faces; sizes in m. The bonded face is earthed, and the other is driven."""

    radius: float
    thickness: float
    material: Piezoelectric = PZT5A

    def __post_init__(self) -> None:
        store(self, checks.positive, radius="m", thickness="m")
        checks.instance("the disc's material", self.material, Piezoelectric)


@dataclass(frozen=True)
class EndPressure:
    """Uniform pressure on the pipe's own end face."""

    def __str__(self) -> str:
        return "1 Pa on the pipe's end"


@dataclass(frozen=True)
class Cap:
    """A disc bonded over the pipe's end, of the pipe's own material unless one is given; sizes in m.

    Its outer face is pressed out to `patch_radius`, by default all over. Or it carries a `piezo` disc in its middle.
    """

    radius: float
    thickness: float
    patch_radius: float | None = None
    piezo: PiezoDisc | None = None
    material: Solid | None = None

    def __post_init__(self) -> None:
        store(self, checks.positive, radius="m", thickness="m")
        for name, kind in (("piezo", PiezoDisc), ("material", Solid)):
            if getattr(self, name) is not None:
                checks.instance(name, getattr(self, name), kind)
        if self.patch_radius is not None:
            store(self, checks.positive, patch_radius="m")
            if self.piezo:
                raise ValueError(
                    "a cap is driven by a pressed patch or by a disc; give patch_radius or piezo, not both"
                )
        if self.driven_radius > self.radius * (1 + 1e-9):
            raise ValueError(
                f"the {'piezo disc' if self.piezo else 'patch'} has a radius of {self.driven_radius:g} m, and is wider "
                f"than the cap, whose radius is {self.radius:g} m"
            )

    @property
    def driven_radius(self) -> float:
        return self.piezo.radius if self.piezo else self.patch_radius or self.radius

    def __str__(self) -> str:
        return f"1 {'V on a disc' if self.piezo else 'Pa'} on a cap of {1e3 * self.radius:g} mm radius"


@dataclass(frozen=True)
class Band:
    """Uniform traction on a band of the outer surface: a transducer ring, or a part of one.

    `width` is along the pipe, in m. `direction` is 'axial', 'torsional' or 'radial'. The band covers `angle` radians
    about theta = `centre`. Behind it lie `behind` metres of pipe and a free end; by default that side absorbs.
    """

    width: float
    direction: str = "axial"
    angle: float = 2 * math.pi
    centre: float = 0.0
    behind: float = math.inf

    def __post_init__(self) -> None:
        store(self, checks.positive, width="m", angle="rad")
        store(self, checks.length_or_endless, behind="m")
        checks.one_of("direction", self.direction, DIRECTIONS)
        checks.finite("centre", self.centre)
        if self.angle > 2 * math.pi * (1 + 1e-9):
            raise ValueError(f"angle is {self.angle:g}; a band covers at most 2 pi radians")

    def harmonic(self, m: int) -> complex:
        """The coefficient of exp(i m theta) in the traction."""
        share = self.angle / (2 * math.pi)
        size = share * float(np.sinc(m * share))
        return complex(size * np.exp(-1j * m * self.centre)) if abs(size) > 1e-12 * share else 0j

    def __str__(self) -> str:
        return f"1 Pa, {self.direction}, on a band of {math.degrees(self.angle):g} degrees"


Source = EndPressure | Cap | Band


def drives(source: Source, m: int) -> bool:
    return bool(source.harmonic(m)) if isinstance(source, Band) else m == 0


def check_fit(source: Source, pipe: Pipe) -> None:
    checks.instance("source", source, Source)
    if isinstance(source, Cap) and source.radius < pipe.outer_radius * (1 - 1e-9):
        raise ValueError(
            f"the cap's radius is {source.radius:g} m, so it is narrower than the pipe, whose outer radius is "
            f"{pipe.outer_radius:g} m"
        )
