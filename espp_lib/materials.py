"""Isotropic, undamped elastic solids."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from .checks import Array, finite, positive
from .tables import Table, Tabular


@dataclass(frozen=True)
class Material(Tabular):
    """Young's modulus in Pa, Poisson's ratio, and density in kg/m3. The name is only for display."""

    youngs_modulus: float
    poisson_ratio: float
    density: float
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "youngs_modulus", positive("youngs_modulus", self.youngs_modulus, "Pa"))
        object.__setattr__(self, "poisson_ratio", finite("poisson_ratio", self.poisson_ratio))
        object.__setattr__(self, "density", positive("density", self.density, "kg/m3"))
        if not isinstance(self.name, str):
            raise ValueError(f"a material's name is {self.name!r}; it must be text")
        if not -1 < self.poisson_ratio < 0.5:
            raise ValueError(
                f"poisson_ratio is {self.poisson_ratio:g}; Poisson's ratio must lie strictly between -1 and 0.5 "
                "(use 0.49 for a nearly incompressible solid)"
            )

    @classmethod
    def from_lame(cls, lame_lambda: float, shear_modulus: float, density: float, name: str = "") -> Self:
        """From the two Lame constants in Pa."""
        lam, mu = finite("lame_lambda", lame_lambda), positive("shear_modulus", shear_modulus, "Pa")
        if 3 * lam + 2 * mu <= 0:
            raise ValueError(f"lame_lambda is {lam:g} Pa; a stable solid needs more than {-2 * mu / 3:g} Pa")
        return cls(mu * (3 * lam + 2 * mu) / (lam + mu), lam / (2 * (lam + mu)), density, name)

    @classmethod
    def from_speeds(cls, longitudinal_speed: float, shear_speed: float, density: float, name: str = "") -> Self:
        """From the two bulk wave speeds in m/s."""
        c_p, c_s = positive("longitudinal_speed", longitudinal_speed), positive("shear_speed", shear_speed)
        if 3 * c_p**2 <= 4 * c_s**2:
            raise ValueError(
                f"longitudinal_speed is {c_p:g} m/s; with a shear speed of {c_s:g} m/s "
                f"it must exceed {2 * c_s / math.sqrt(3):g} m/s"
            )
        rho = positive("density", density, "kg/m3")
        return cls.from_lame(rho * (c_p**2 - 2 * c_s**2), rho * c_s**2, rho, name)

    @property
    def shear_modulus(self) -> float:
        return self.youngs_modulus / (2 * (1 + self.poisson_ratio))

    @property
    def lame_lambda(self) -> float:
        return 2 * self.shear_modulus * self.poisson_ratio / (1 - 2 * self.poisson_ratio)

    @property
    def shear_speed(self) -> float:
        return math.sqrt(self.shear_modulus / self.density)

    @property
    def longitudinal_speed(self) -> float:
        return math.sqrt((self.lame_lambda + 2 * self.shear_modulus) / self.density)

    @property
    def stiffness(self) -> Array:
        """Hooke's law as a 6 x 6 matrix in Pa, for engineering shear strains."""
        matrix = self.shear_modulus * np.diag([2.0, 2, 2, 1, 1, 1])
        matrix[:3, :3] += self.lame_lambda
        return matrix

    def __str__(self) -> str:
        constants = f"{self.youngs_modulus / 1e9:g} GPa, {self.poisson_ratio:g}, {self.density:g} kg/m3"
        return f"{self.name} ({constants})" if self.name else constants

    def table(self) -> Table:
        speeds = [("longitudinal", f"{self.longitudinal_speed:.1f}"), ("shear", f"{self.shear_speed:.1f}")]
        return Table(f"Material: {self}", ("bulk wave", "speed (m/s)"), speeds)


ALUMINIUM = Material(70e9, 0.33, 2710, "aluminium")
# The paper gives no constants for these two: they are handbook values.
STEEL = Material(200e9, 0.30, 7850, "steel")
TUNGSTEN = Material(411e9, 0.28, 19300, "tungsten")
