"""Solids, isotropic or orthotropic and with or without losses, and fluids.

Losses are for time as exp(-i omega t), and do not depend on the frequency.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ._support.checks import Array, finite, finite_array, not_negative, positive, read_only, store
from ._support.messages import refusal
from ._support.tables import Columns, Table, Tabular

# Where each entry of a stress tensor stands in our list (rr, theta theta, zz, theta z, r z, r theta).
TENSOR = read_only(np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]]))
_NO_LOSS: dict[str, Any] = {"loss_factor": 0.0, "longitudinal_attenuation": 0.0, "shear_attenuation": 0.0}


class MaterialWarning(UserWarning):
    """A material's constants break a law of physics, so results that use it may too."""


def _check_name(name: object) -> None:
    if not isinstance(name, str):
        raise ValueError(f"a material's name is {name!r}; it must be text")


def _attenuation(name: str, value: float, unit: str) -> float:
    attenuation = not_negative(name, value, unit)
    if attenuation >= 2 * math.pi:
        raise refusal(
            name, attenuation, "that much in each wavelength leaves no stiffness, so keep it under 2 pi", unit
        )
    return attenuation


def _slowing(attenuation: float) -> complex:
    """What a bulk wave's speed is divided by, so that the wave loses this many Np in each wavelength."""
    return 1 + 0.5j * attenuation / math.pi


def _named(name: str, constants: str) -> str:
    return f"{name} ({constants})" if name else constants


@dataclass(frozen=True)
class Material(Tabular):
    """An isotropic solid, with or without losses.

    Only `stiffness` includes the losses. Losses that are not passive raise a `MaterialWarning`.

    Parameters
    ----------
    youngs_modulus : float
        In Pa.
    poisson_ratio : float
        Between -1 and 0.5.
    density : float
        In kg/m3.
    name : str
        For display only.
    loss_factor : float
        The eta that multiplies both moduli by (1 - i eta).
    longitudinal_attenuation, shear_attenuation : float
        In Np per wavelength. A value kappa turns that bulk wave's speed c into c / (1 + i kappa / 2 pi).

    Examples
    --------
    >>> import espp_lib as espp
    >>> round(espp.Material(70e9, 0.33, 2710).shear_speed)
    3116
    """

    youngs_modulus: float
    poisson_ratio: float
    density: float
    name: str = field(default="", compare=False)
    loss_factor: float = 0.0
    longitudinal_attenuation: float = 0.0
    shear_attenuation: float = 0.0

    def __post_init__(self) -> None:
        store(self, positive, youngs_modulus="Pa", density="kg/m3")
        store(self, not_negative, loss_factor="")
        store(self, _attenuation, longitudinal_attenuation="Np", shear_attenuation="Np")
        object.__setattr__(self, "poisson_ratio", finite("poisson_ratio", self.poisson_ratio))
        _check_name(self.name)
        if not -1 < self.poisson_ratio < 0.5:
            reason = "Poisson's ratio must lie strictly between -1 and 0.5 (use 0.49 for a nearly incompressible solid)"
            raise refusal("poisson_ratio", self.poisson_ratio, reason)
        if self.is_damped and not self.is_passive:
            warnings.warn(
                f"the material {self} is not passive: it loses so much more in shear than in compression that it gains "
                "energy under a pure squeeze, and a mode can then grow as it goes. Raise longitudinal_attenuation, or "
                "check that both attenuations are in Np per wavelength",
                MaterialWarning,
                stacklevel=3,
            )

    @classmethod
    def from_lame(
        cls, lame_lambda: float, shear_modulus: float, density: float, name: str = "", **losses: float
    ) -> Self:
        """The solid that has these two Lame constants.

        Parameters
        ----------
        lame_lambda, shear_modulus : float
            In Pa.
        density : float
            In kg/m3.
        name : str
            For display only.
        **losses : float
            Any of `loss_factor`, `longitudinal_attenuation` and `shear_attenuation`, as for `Material`.

        Returns
        -------
        Material
            The solid.
        """
        lam, mu = finite("lame_lambda", lame_lambda), positive("shear_modulus", shear_modulus, "Pa")
        if 3 * lam + 2 * mu <= 0:
            raise refusal("lame_lambda", lam, f"a stable solid needs more than {-2 * mu / 3:g} Pa", "Pa")
        youngs_modulus = mu * (3 * lam + 2 * mu) / (lam + mu)
        poisson_ratio = lam / (2 * (lam + mu))
        return cls(youngs_modulus, poisson_ratio, density, name, **losses)

    @classmethod
    def from_speeds(
        cls, longitudinal_speed: float, shear_speed: float, density: float, name: str = "", **losses: float
    ) -> Self:
        """The solid that has these two bulk wave speeds.

        Parameters
        ----------
        longitudinal_speed, shear_speed : float
            In m/s.
        density : float
            In kg/m3.
        name : str
            For display only.
        **losses : float
            Any of `loss_factor`, `longitudinal_attenuation` and `shear_attenuation`, as for `Material`.

        Returns
        -------
        Material
            The solid.
        """
        c_p, c_s = positive("longitudinal_speed", longitudinal_speed), positive("shear_speed", shear_speed)
        if 3 * c_p**2 <= 4 * c_s**2:
            reason = f"with a shear speed of {c_s:g} m/s it must exceed {2 * c_s / math.sqrt(3):g} m/s"
            raise refusal("longitudinal_speed", c_p, reason, "m/s")
        rho = positive("density", density, "kg/m3")
        return cls.from_lame(rho * (c_p**2 - 2 * c_s**2), rho * c_s**2, rho, name, **losses)

    @property
    def shear_modulus(self) -> float:
        """The shear modulus in Pa, which is Lame's second constant."""
        return self.youngs_modulus / (2 * (1 + self.poisson_ratio))

    @property
    def lame_lambda(self) -> float:
        """Lame's first constant, in Pa."""
        return 2 * self.shear_modulus * self.poisson_ratio / (1 - 2 * self.poisson_ratio)

    @property
    def shear_speed(self) -> float:
        """The speed of bulk shear waves, in m/s."""
        return math.sqrt(self.shear_modulus / self.density)

    @property
    def longitudinal_speed(self) -> float:
        """The speed of bulk longitudinal waves, in m/s."""
        return math.sqrt((self.lame_lambda + 2 * self.shear_modulus) / self.density)

    @property
    def plate_speed(self) -> float:
        """The speed of long extensional waves in a thin plate, in m/s."""
        return self.shear_speed * math.sqrt(2 / (1 - self.poisson_ratio))

    @property
    def is_damped(self) -> bool:
        """Whether the solid has any losses."""
        return any(getattr(self, name) for name in _NO_LOSS)

    @property
    def is_passive(self) -> bool:
        """Whether every strain loses energy or keeps it. Attenuations that are far higher in shear can break that."""
        losses = np.linalg.eigvalsh(-self.stiffness.imag)
        return bool(losses[0] >= -1e-12 * abs(losses).max())

    @property
    def undamped(self) -> Self:
        """The same solid without its losses."""
        return replace(self, **_NO_LOSS) if self.is_damped else self

    @property
    def stiffness(self) -> Array:
        """Hooke's law as a 6 x 6 matrix in Pa, for engineering shear strains; complex if there are losses."""
        shear: complex = self.shear_modulus
        longitudinal: complex = self.lame_lambda + 2 * self.shear_modulus
        if self.is_damped:
            loss = 1 - 1j * self.loss_factor
            # A modulus is the density times the square of its bulk wave's speed.
            shear *= loss / _slowing(self.shear_attenuation) ** 2
            longitudinal *= loss / _slowing(self.longitudinal_attenuation) ** 2
        # The stress is 2 mu times the strain, and lambda times the change of volume on the three normal stresses.
        matrix = shear * np.diag([2.0, 2, 2, 1, 1, 1])
        matrix[:3, :3] += longitudinal - 2 * shear
        return matrix

    def __str__(self) -> str:
        constants = f"{self.youngs_modulus / 1e9:g} GPa, {self.poisson_ratio:g}, {self.density:g} kg/m3"
        if self.loss_factor:
            constants += f", loss factor {self.loss_factor:g}"
        if self.longitudinal_attenuation or self.shear_attenuation:
            constants += f", {self.longitudinal_attenuation:g} and {self.shear_attenuation:g} Np per wavelength"
        return _named(self.name, constants)

    def table(self) -> Table:
        """The material's constants and bulk wave speeds.

        Returns
        -------
        Table
            One row for each bulk wave.
        """
        speeds = [("longitudinal", f"{self.longitudinal_speed:.1f}"), ("shear", f"{self.shear_speed:.1f}")]
        return Table(f"Material: {self}", ("bulk wave", "speed (m/s)"), speeds)

    def _columns(self) -> Columns:
        return {
            "name": self.name,
            "youngs_modulus_pa": self.youngs_modulus,
            "poisson_ratio": self.poisson_ratio,
            "density_kg_m3": self.density,
            "longitudinal_speed_m_s": self.longitudinal_speed,
            "shear_speed_m_s": self.shear_speed,
            "loss_factor": self.loss_factor,
            "longitudinal_attenuation_np_wavelength": self.longitudinal_attenuation,
            "shear_attenuation_np_wavelength": self.shear_attenuation,
        }


def _checked_constants(stiffness: Any) -> Array:
    matrix = finite_array("stiffness", stiffness)
    if matrix.shape != (6, 6):
        raise ValueError(f"stiffness has shape {matrix.shape}; it must be 6 x 6, in Pa")
    skew = abs(matrix - matrix.T)
    if skew.max() > 1e-9 * abs(matrix).max():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ValueError(f"stiffness is not symmetric: [{i}, {j}] is {matrix[i, j]:g}, [{j}, {i}] is {matrix[j, i]:g}")
    least = np.linalg.eigvalsh(matrix)[0]
    if least <= 0:
        raise ValueError(f"stiffness is not positive definite: one of its eigenvalues is {least:g} Pa")
    allowed = np.eye(6, dtype=bool)
    allowed[:3, :3] = True
    if abs(matrix[~allowed]).max() > 1e-9 * matrix.max():
        raise ValueError("stiffness couples a shear to another strain; an orthotropic layer's axes must be the pipe's")
    return np.asarray((matrix + matrix.T) / 2 * allowed)


@dataclass(frozen=True, init=False)
class Orthotropic:
    """A solid whose stiffness depends on direction, with r, theta and z as its axes.

    Parameters
    ----------
    stiffness : array_like
        6 x 6 in Pa, for the stresses (rr, theta theta, zz, theta z, r z, r theta) and engineering shear strains.
    density : float
        In kg/m3.
    name : str
        For display only.
    loss_factor : float
        The eta that multiplies all of the stiffness by (1 - i eta).
    constants : array_like, optional
        The stiffness without losses, as the solid keeps it. Give `stiffness` instead.
    """

    constants: tuple[tuple[float, ...], ...]
    density: float
    name: str = field(compare=False)
    loss_factor: float

    def __init__(
        self,
        stiffness: Any = None,
        density: Any = None,
        name: str = "",
        loss_factor: float = 0.0,
        constants: Any = None,
    ) -> None:
        # `dataclasses.replace` and device files give the undamped stiffness as `constants`.
        stiffness = constants if stiffness is None else stiffness
        _check_name(name)
        object.__setattr__(self, "constants", tuple(map(tuple, _checked_constants(stiffness).tolist())))
        object.__setattr__(self, "density", positive("density", density, "kg/m3"))
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "loss_factor", not_negative("loss_factor", loss_factor))

    @property
    def is_damped(self) -> bool:
        """Whether the solid has a loss factor."""
        return self.loss_factor > 0

    @property
    def undamped(self) -> Self:
        """The same solid without its losses."""
        return replace(self, loss_factor=0.0) if self.is_damped else self

    @property
    def stiffness(self) -> Array:
        """Hooke's law as a 6 x 6 matrix in Pa; complex if there are losses."""
        return np.asarray(np.array(self.constants) * (1 - 1j * self.loss_factor if self.is_damped else 1))

    @cached_property
    def _bulk_speeds(self) -> Array:
        """The three speeds along each of many directions n. Each rho c^2 is an eigenvalue of C_ijkl n_j n_l."""
        # By symmetry, one octant of directions is enough.
        directions = np.indices((7, 7, 7)).reshape(3, -1).T[1:]
        unit = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        tensor = np.array(self.constants)[TENSOR][:, :, TENSOR]
        moduli = np.linalg.eigvalsh(np.einsum("ijkl,nj,nl->nik", tensor, unit, unit))
        return read_only(np.asarray(np.sqrt(moduli / self.density)))

    @property
    def shear_speed(self) -> float:
        """The speed in m/s of the slowest bulk wave in any direction."""
        return float(self._bulk_speeds.min())

    @property
    def longitudinal_speed(self) -> float:
        """The speed in m/s of the fastest bulk wave in any direction."""
        return float(self._bulk_speeds.max())

    @property
    def plate_speed(self) -> float:
        """The speed in m/s of long extensional waves in a thin wall: the slower of those round it and along it."""
        c = self.constants
        # A thin wall has no radial stress, which softens it along theta (1) and along z (2).
        moduli = [c[i][i] - c[0][i] ** 2 / c[0][0] for i in (1, 2)]
        return math.sqrt(min(moduli) / self.density)

    def __str__(self) -> str:
        diagonal = ", ".join(f"{self.constants[i][i] / 1e9:g}" for i in range(3))
        loss = f", loss factor {self.loss_factor:g}" if self.is_damped else ""
        return _named(self.name, f"orthotropic, {diagonal} GPa along r, theta and z, {self.density:g} kg/m3{loss}")


Solid = Material | Orthotropic


@dataclass(frozen=True)
class Fluid:
    """A fluid at rest that carries no shear.

    Parameters
    ----------
    speed : float
        Of sound, in m/s.
    density : float
        In kg/m3.
    name : str
        For display only.
    attenuation : float
        Of sound, in Np per wavelength. A value kappa turns the speed c into c / (1 + i kappa / 2 pi).

    Examples
    --------
    >>> import espp_lib as espp
    >>> print(espp.Fluid(1450, 950, "heavy oil", attenuation=0.01))
    heavy oil (1450 m/s, 950 kg/m3, 0.01 Np per wavelength)
    """

    speed: float
    density: float
    name: str = field(default="", compare=False)
    attenuation: float = 0.0

    def __post_init__(self) -> None:
        store(self, positive, speed="m/s", density="kg/m3")
        store(self, _attenuation, attenuation="Np")
        _check_name(self.name)

    @property
    def is_damped(self) -> bool:
        """Whether the fluid absorbs sound."""
        return self.attenuation > 0

    @property
    def undamped(self) -> Self:
        """The same fluid without its attenuation."""
        return replace(self, attenuation=0.0) if self.is_damped else self

    @property
    def complex_speed(self) -> complex:
        """The speed of sound in m/s, with the imaginary part that its attenuation gives it."""
        return self.speed / _slowing(self.attenuation)

    def __str__(self) -> str:
        constants = f"{self.speed:g} m/s, {self.density:g} kg/m3"
        if self.is_damped:
            constants += f", {self.attenuation:g} Np per wavelength"
        return _named(self.name, constants)


Medium = Fluid | Material
"""What can surround a pipe."""


def in_words(medium: Medium) -> str:
    """A fluid or a solid as a sentence names it. One without a name is told by its kind and its wave speeds."""
    if medium.name:
        return str(medium)
    if isinstance(medium, Fluid):
        return f"a fluid ({medium})"
    kind = "a lossy solid" if medium.is_damped else "a solid"
    speeds = f"longitudinal {medium.longitudinal_speed:.0f} m/s, shear {medium.shear_speed:.0f} m/s"
    return f"{kind} ({speeds}, {medium.density:g} kg/m3)"


ALUMINIUM = Material(70e9, 0.33, 2710, "aluminium")
# The paper gives no constants for these two: they are handbook values.
STEEL = Material(200e9, 0.30, 7850, "steel")
TUNGSTEN = Material(411e9, 0.28, 19300, "tungsten")
WATER = Fluid(1480, 1000, "water")
