"""Sources. Each closes the near end of a pipe, and is driven by 1 Pa, or by 1 V if it has a piezoelectric disc."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.constants import epsilon_0
from scipy.linalg import block_diag

from espp_lib._support import checks
from espp_lib._support.checks import Array, store
from espp_lib._support.messages import Message, refusal, stated
from espp_lib.materials import Orthotropic, Solid
from espp_lib.pipe import Pipe
from espp_lib.waves.wall import gauss

from ..scattering.receiving import DIRECTIONS

_MOST_STRAINED = 400
_MOST_ELEMENTS = 360


@dataclass(frozen=True)
class Piezoelectric:
    """A piezoelectric ceramic that is poled along the pipe's axis, which is its direction 3.

    Parameters
    ----------
    c11, c12, c13, c33, c44 : float
        The stiffnesses at constant electric field, in Pa.
    e31, e33, e15 : float
        The piezoelectric stress constants, in C/m2.
    permittivity_across, permittivity_along : float
        The relative permittivities at constant strain, across the poling and along it.
    density : float
        The density in kg/m3.
    name : str
        A name to display.
    loss_factor : float
        The eta in the factor (1 - i eta) on every stiffness.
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
        """The ceramic as an elastic solid, with no electric field in it."""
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
    """A piezoelectric disc for a `Cap`, with electrodes on both faces. The bonded one is earthed, the other driven.

    Parameters
    ----------
    radius, thickness : float
        The disc's sizes in m.
    material : Piezoelectric
        The ceramic.
    """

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
    """A plate that is bonded over the pipe's end, and driven by a pressure or by a piezoelectric disc.

    Parameters
    ----------
    radius, thickness : float
        The plate's sizes in m. It must be at least as wide as the pipe.
    patch_radius : float, optional
        The radius in m out to which its outer face is pressed. By default it is pressed all over.
    piezo : PiezoDisc, optional
        A disc in the middle of its outer face, which drives it in place of the pressure.
    material : Material or Orthotropic, optional
        The plate's material, if it is not the pipe's own.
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
            driven = "piezo disc" if self.piezo else "patch"
            cap = stated("radius", self.radius, "m")
            raise ValueError(
                Message(cap, f", and the {driven} of radius {self.driven_radius:g} m is wider than the cap")
            )

    @property
    def driven_radius(self) -> float:
        """The radius of the disc or of the pressed patch, in m."""
        return self.piezo.radius if self.piezo else self.patch_radius or self.radius

    def __str__(self) -> str:
        return f"1 {'V on a disc' if self.piezo else 'Pa'} on a cap of {1e3 * self.radius:g} mm radius"


@dataclass(frozen=True)
class Band:
    """A transducer ring, or a part of one: traction on a band of the outer surface. It can send, and it can receive.

    A phased ring drives each of its elements as exp(i `order` theta), with the theta of the element's middle. With N
    elements all round, it then drives the orders `order` + j N as well, for every whole j; this is aliasing.

    Parameters
    ----------
    width : float
        The band's extent along the pipe, in m.
    direction : str
        The direction of the traction: 'axial', 'torsional' or 'radial'.
    angle : float
        How far the band reaches round the pipe, in radians.
    centre : float
        The theta of its middle, in radians. A whole ring has the middle of one element there.
    behind : float
        The length of pipe in m behind a band that is a source, up to a free end. By default that side absorbs.
    order : int
        The circumferential order m for which the band is phased. With 0 it is driven in unison.
    elements : int, optional
        The number of equal elements that share the band's angle. By default the phase varies smoothly.
    fill : float
        The fraction of its share of the angle that each element covers. Narrow elements alias more strongly.

    Examples
    --------
    >>> import espp_lib as espp
    >>> ring = espp.Band(0.01, "axial", order=3, elements=8)
    >>> [m for m in range(-12, 13) if ring.harmonic(m)]
    [-5, 3, 11]
    """

    width: float
    direction: str = "axial"
    angle: float = 2 * math.pi
    centre: float = 0.0
    behind: float = math.inf
    order: int = 0
    elements: int | None = None
    fill: float = 1.0

    def __post_init__(self) -> None:
        store(self, checks.positive, width="m", angle="rad", fill="")
        store(self, checks.length_or_endless, behind="m")
        checks.one_of("direction", self.direction, DIRECTIONS)
        object.__setattr__(self, "centre", checks.finite("centre", self.centre))
        object.__setattr__(self, "order", checks.integer("order", self.order))
        if self.elements is not None:
            object.__setattr__(self, "elements", checks.integer("elements", self.elements, 1))
        if self.angle > 2 * math.pi * (1 + 1e-9):
            raise refusal("angle", self.angle, "a band covers at most 2 pi radians")
        if self.fill > 1 or (self.fill < 1 and self.elements is None):
            raise refusal("fill", self.fill, "it is a fraction of at most 1, and needs a number of elements")
        if max(abs(self.order), self.elements or 0) > _MOST_ELEMENTS:
            both = Message(stated("order", self.order), " and ", stated("elements", self.elements))
            raise checks.TooLargeError(Message(both, f"; the limit of each is {_MOST_ELEMENTS}"))

    def _arcs(self) -> tuple[Array, float]:
        """The theta of each element's middle, and the angle that one covers. A smooth band counts as one element."""
        count = self.elements or 1
        pitch = self.angle / count
        before_centre = 0 if math.isclose(self.angle, 2 * math.pi) else (count - 1) / 2
        return self.centre + pitch * (np.arange(count) - before_centre), self.fill * pitch

    def harmonic(self, m: int) -> complex:
        """How strongly the band drives one circumferential order.

        Parameters
        ----------
        m : int
            The order.

        Returns
        -------
        complex
            The coefficient of exp(i m theta) in the traction, for 1 Pa.
        """
        return _harmonic(self, m)

    def quadrature(self, highest: int) -> tuple[Array, Array]:
        """Points round the pipe, and weights with which the band takes the mean of a motion as it receives.

        Parameters
        ----------
        highest : int
            The highest order m that the motion may hold.

        Returns
        -------
        theta : ndarray
            The angles of the points, in radians.
        weights : ndarray
            Complex weights, with the phases with which the band sends. Their moduli add up to 1.
        """
        middles, arc = self._arcs()
        x, w = gauss(6 + math.ceil(0.4 * arc * (highest + abs(self.order))))
        theta = middles[:, None] + arc / 2 * x
        phases = np.exp(1j * self.order * (middles[:, None] if self.elements else theta))
        return theta.ravel(), (phases * w / (2 * len(middles))).ravel()

    def __str__(self) -> str:
        words = [f"1 Pa, {self.direction}, on a band of {math.degrees(self.angle):g} degrees"]
        if self.elements:
            words.append(f"in {self.elements} elements")
        if self.order:
            words.append(f"phased for order {self.order}")
        return " ".join(words)


@lru_cache(maxsize=4096)
def _harmonic(band: Band, m: int) -> complex:
    """A pulse asks for every order at every frequency."""
    middles, arc = band._arcs()
    share = arc / (2 * math.pi)
    across_one = np.sinc((m if band.elements else m - band.order) * share)
    mean = across_one * np.exp(1j * (band.order - m) * middles).mean()
    return complex(len(middles) * share * mean) if abs(mean) > 1e-10 else 0j


Source = EndPressure | Cap | Band


def drives(source: Source, m: int) -> bool:
    return bool(source.harmonic(m)) if isinstance(source, Band) else m == 0


def strong_orders(source: Source, travelling: int) -> list[int]:
    """The orders in which a source does its work, if those up to `travelling` propagate.

    A narrow band strains the wall beneath it in orders far higher than those. Four lobes of its spectrum hold all but
    a fraction of a per cent of that work.
    """
    if not isinstance(source, Band):
        return [0]
    lobe = 2 * math.pi / source._arcs()[1]
    highest = abs(source.order) + travelling + min(math.ceil(4 * lobe), _MOST_STRAINED)
    return [m for m in range(-highest, highest + 1) if drives(source, m)]


def check_fit(source: Source, pipe: Pipe) -> None:
    checks.instance("source", source, Source)
    pipe.check_not_surrounded("a source")
    if isinstance(source, Cap) and source.radius < pipe.outer_radius * (1 - 1e-9):
        reason = f"the cap is narrower than the pipe, whose outer radius is {pipe.outer_radius:g} m"
        raise refusal("radius", source.radius, reason, "m")
