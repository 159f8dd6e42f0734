"""The constants of a pipe that a calibration can find, and the pipe that goes with any values of them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named, refusal
from espp_lib.materials import Material
from espp_lib.pipe import Layer, Pipe


class Kind(NamedTuple):
    """How one unknown is named, shown and searched for."""

    words: str
    unit: str
    """As a table shows it."""
    to_unit: float
    heading: str
    """With the SI unit, for a file."""
    span: float
    """How far off a first guess may well be. An unknown whose uncertainty is larger is not determined."""
    limits: tuple[float, float]
    """Where the search ends."""
    is_relative: bool
    """Whether the span and the limits are multiples of the first guess."""


KINDS = {
    "shear_speed": Kind("shear speed", "m/s", 1, "shear_speed_m_s", 0.05, (0.8, 1.25), True),
    "poisson_ratio": Kind("Poisson's ratio", "", 1, "poisson_ratio", 0.1, (0.0, 0.49), False),
    "thickness": Kind("wall thickness", "mm", 1e3, "thickness_m", 0.2, (0.6, 1.6), True),
    "loss_factor": Kind("loss factor", "", 1, "loss_factor", 0.05, (0.0, 0.5), False),
    "coating_thickness": Kind("coating thickness", "mm", 1e3, "coating_thickness_m", 0.5, (0.2, 3.0), True),
}
USUAL = ("shear_speed", "poisson_ratio", "thickness")


def constants(pipe: Pipe) -> dict[str, float]:
    """The value of each unknown that this pipe has, in SI. All but the coating's belong to the main layer."""
    main = pipe.layers[pipe.main_layer]
    values: dict[str, float] = {}
    if isinstance(main.material, Material):
        values |= {"shear_speed": main.material.shear_speed, "poisson_ratio": main.material.poisson_ratio}
    if pipe.inner_radius:
        values["thickness"] = main.thickness
    values["loss_factor"] = main.material.loss_factor
    if pipe.inner_radius and pipe.main_layer < len(pipe.coatings):
        values["coating_thickness"] = pipe.coatings[-1].thickness
    return values


def with_constants(pipe: Pipe, changed: Mapping[str, float]) -> Pipe:
    """The pipe with other values of some unknowns. Its outer radius and its densities stay, so the bore moves."""
    values = constants(pipe) | dict(changed)
    layers = list(pipe.layers)
    main = layers[pipe.main_layer]
    material = replace(main.material, loss_factor=values["loss_factor"])
    if isinstance(material, Material) and changed.keys() & {"shear_speed", "poisson_ratio"}:
        modulus = 2 * (1 + values["poisson_ratio"]) * material.density * values["shear_speed"] ** 2
        material = replace(material, youngs_modulus=modulus, poisson_ratio=values["poisson_ratio"])
    layers[pipe.main_layer] = Layer(values.get("thickness", main.thickness), material)
    if "coating_thickness" in changed:
        layers[-1] = replace(layers[-1], thickness=values["coating_thickness"])
    growth = sum(layer.thickness for layer in layers) - pipe.wall_thickness
    first, *coatings = layers
    return replace(
        pipe,
        inner_radius=pipe.inner_radius - growth,
        thickness=first.thickness,
        material=first.material,
        coatings=tuple(coatings),
    )


def _names(argument: str, given: str | Collection[str]) -> set[str]:
    if isinstance(given, Mapping) or not isinstance(given, Collection):
        raise refusal(argument, given, "give a list of names, and put their values into the pipe")
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        checks.one_of(argument, name, KINDS)
    return set(names)


@dataclass(frozen=True)
class Unknowns:
    """Some constants of a pipe, as a vector x: how far each is from the first `guess`, in units of its span.

    With `tries_loss`, the loss factor is not among the `names`, but joins them if the data show that the guess of it
    is wrong.
    """

    guess: Pipe
    names: tuple[str, ...]
    tries_loss: bool = False

    @classmethod
    def chosen(cls, guess: Pipe, fixed: str | Collection[str], free: str | Collection[str]) -> Unknowns:
        """The usual three without the `fixed` ones, and with the `free` ones."""
        held = _names("fixed", fixed)
        freed = _names("free", free)
        if held & freed:
            raise ValueError(f"{min(held & freed)} is both fixed and free; name it in only one of them")
        if not guess.inner_radius:
            held.add("thickness")
        names = tuple(name for name in KINDS if name in ({*USUAL} - held) | freed)
        if not names:
            raise refusal("fixed", fixed, "that leaves nothing to find, so take a name out of it")
        for name in names:
            if name not in constants(guess):
                problem = f"this pipe has no {KINDS[name].words} to find; leave {name!r} out of "
                reason = ". Only an isotropic wall has one speed and one ratio, and only a coated tube a coating"
                raise ValueError(Message(problem, named("free"), ", or name it in ", named("fixed"), reason))
        return cls(guess, names, "loss_factor" not in held | freed)

    @classmethod
    def usual(cls, guess: Pipe) -> Unknowns:
        """Those of the usual three that this pipe has, and a loss to try."""
        return cls(guess, tuple(name for name in USUAL if name in constants(guess)), tries_loss=True)

    def with_loss(self) -> Unknowns:
        """With the loss factor as the last unknown, if it is one to try."""
        return Unknowns(self.guess, (*self.names, "loss_factor")) if self.tries_loss else self

    def x_of(self, pipe: Pipe) -> Array:
        """The x that gives this pipe."""
        values = constants(pipe)
        return np.asarray(([values[name] for name in self.names] - self.start) / self.spans)

    @property
    def held(self) -> list[str]:
        """The pipe's other constants, which stay at the first guess. A pipe without losses has no loss factor here."""
        others = {name: value for name, value in constants(self.guess).items() if name not in self.names}
        return [name for name, value in others.items() if value or name in USUAL]

    @property
    def start(self) -> Array:
        """The first guess of each unknown, in SI."""
        values = constants(self.guess)
        return np.array([values[name] for name in self.names])

    @property
    def _sizes(self) -> Array:
        return np.where([KINDS[name].is_relative for name in self.names], self.start, 1)

    @property
    def spans(self) -> Array:
        """What one unit of x is, in SI."""
        return np.asarray(self._sizes * [KINDS[name].span for name in self.names])

    @property
    def limits(self) -> tuple[Array, Array]:
        """The least and the largest x. They hold the first guess, and leave a thick pipe some of its bore."""
        ends = np.reshape([KINDS[name].limits for name in self.names], (-1, 2)).T
        low, high = (self._sizes * ends - self.start) / self.spans
        is_length = [KINDS[name].unit == "mm" for name in self.names]
        high = np.where(is_length, np.minimum(high, 0.45 * self.guess.inner_radius / self.spans), high)
        return np.minimum(low, 0), np.maximum(high, 0)

    def values(self, x: Array) -> dict[str, float]:
        """The unknowns by name, in SI."""
        values = dict(zip(self.names, (self.start + self.spans * x).tolist(), strict=True))
        if "loss_factor" in values:
            values["loss_factor"] = max(values["loss_factor"], 0.0)  # At its limit, round-off can make it negative.
        return values

    def pipe(self, x: Array) -> Pipe:
        """The pipe that has these values."""
        return with_constants(self.guess, self.values(x))
