"""Motion sampled at points on a pipe, at frequencies or at times."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array
from .._support.tables import Table, Tabular
from .frame import Frame

CARTESIAN, CYLINDRICAL = ("x", "y", "z"), ("r", "theta", "z")
VOIGT = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
MOTIONS = ("u", "v", "a")
"""Displacement, velocity and acceleration: the index of each is its number of time derivatives."""
UNITS = {"u": "m", "v": "m/s", "a": "m/s^2", "s": "Pa", "i": "W/m^2"}
PROVENANCES = ("simulated", "measured", "unknown")


def keys(quantity: str, axes: tuple[str, ...]) -> list[str]:
    """The names of a quantity's components, such as u_r, u_theta, u_z."""
    return [f"s_{axes[i]}{axes[j]}" for i, j in VOIGT] if quantity == "s" else [f"{quantity}_{a}" for a in axes]


KEYS = frozenset(key for quantity in UNITS for axes in (CARTESIAN, CYLINDRICAL) for key in keys(quantity, axes))


class FieldError(ValueError):
    """A file or a field cannot give what was asked of it."""


class FieldWarning(UserWarning):
    """The data answer only in part."""


@dataclass(frozen=True, eq=False, repr=False)
class Field(Tabular):
    """Values at `points` (P, 3), which are Cartesian and in m, for S `frequencies` (Hz) or S `times` (s).

    `values` maps names to arrays (S, P) in SI, with time as exp(-i omega t). A name is u (displacement), v (velocity),
    a (acceleration), s (stress) or i (mean energy flux), and a component: u_x, v_theta, s_rz. Beside r or theta,
    z is along the pipe. Without a `frame`, the analysis finds the pipe's axis from the points.
    """

    points: Array
    values: Mapping[str, Array]
    frequencies: Array | None = None
    times: Array | None = None
    frame: Frame | None = None
    provenance: str = "unknown"
    source: str = ""
    assumptions: tuple[str, ...] = ()
    convention_known: bool = True
    """False if the time convention was a guess, which `conversion` may then overturn."""
    circumferential_order: int | None = None
    """The field's only order m, if it comes from an axisymmetric model. `conversion` then fits no other."""

    def __post_init__(self) -> None:
        if (self.frequencies is None) == (self.times is None):
            raise FieldError("a field needs either frequencies or times")
        name = "frequencies" if self.times is None else "times"
        object.__setattr__(self, name, checks.vector(name, getattr(self, name)))
        object.__setattr__(self, "points", checks.finite_array("points", self.points))
        object.__setattr__(self, "values", {key: np.atleast_2d(value) for key, value in self.values.items()})
        checks.one_of("provenance", self.provenance, PROVENANCES)
        if self.points.ndim != 2 or self.points.shape[1] != 3 or not len(self.points):
            raise FieldError(f"points has shape {self.points.shape}; it must be (points, 3), with at least one point")
        if self.times is not None and (np.diff(self.times) <= 0).any():
            raise FieldError("times must rise from each sample to the next")
        for key, value in self.values.items():
            checks.one_of("a value's name", key, sorted(KEYS))
            if value.shape != (shape := (len(self.steps), len(self.points))) or value.dtype.kind not in "iufc":
                raise FieldError(f"{key} has shape {value.shape}; it must hold numbers, as ({name}, points) = {shape}")
        if not any(key[0] in MOTIONS for key in self.values):
            raise FieldError("a field needs a component of displacement, velocity or acceleration")
        for quantity in UNITS:
            if not self.names(quantity) <= {*keys(quantity, self.axes(quantity))}:
                raise FieldError(
                    f"{sorted(self.names(quantity))} mixes Cartesian and cylindrical components; keep one set"
                )

    @classmethod
    def simulated(
        cls,
        r: ArrayLike,
        theta: ArrayLike,
        z: ArrayLike,
        motion: Array,
        stress: Array | None = None,
        source: str = "",
        frequencies: ArrayLike | None = None,
        times: ArrayLike | None = None,
        quantity: str = "u",
    ) -> Self:
        """From cylindrical components (S, ..., 3 or 6). Points where the motion is NaN are left out."""
        r, theta, z = (part.ravel() for part in checks.coordinates(r, theta, z))
        solid = ~np.isnan(motion).reshape(-1, len(r), 3).all(axis=(0, 2))
        values = {
            key: part.reshape(-1, len(r), part.shape[-1])[:, solid, index]
            for name, part in ((quantity, motion), ("s", stress))
            if part is not None
            for index, key in enumerate(keys(name, CYLINDRICAL))
        }
        points = np.c_[r * np.cos(theta), r * np.sin(theta), z][solid]
        frequencies, times = (None if steps is None else np.asarray(steps) for steps in (frequencies, times))
        return cls(points, values, frequencies, times, Frame(), "simulated", source)

    @property
    def steps(self) -> Array:
        """The frequencies or the times."""
        return np.asarray(self.frequencies if self.times is None else self.times)

    def names(self, quantity: str) -> set[str]:
        return {key for key in self.values if key[0] == quantity}

    def axes(self, quantity: str) -> tuple[str, ...]:
        return CARTESIAN if self.names(quantity) <= {*keys(quantity, CARTESIAN)} else CYLINDRICAL

    @property
    def motion(self) -> str:
        """Which of u, v and a the analysis uses: the one with the most components."""
        return max(MOTIONS, key=lambda quantity: len(self.names(quantity)))

    def coordinates(self) -> tuple[Array, Array, Array]:
        """r, theta and z of each point, about the `frame`'s axis or else about the file's z."""
        return (self.frame or Frame()).cylindrical(self.points)

    def cylindrical(self, quantity: str = "u") -> Array:
        """(S, P, 3) components along r, theta and z, or (S, P, 6) for stress. NaN where the data do not give one."""
        if quantity in MOTIONS and quantity != self.motion and self.times is None:
            order = MOTIONS.index(quantity) - MOTIONS.index(self.motion)
            factor = (-2j * math.pi * np.where(self.steps == 0, np.nan, self.steps)) ** order
            return np.asarray(self.cylindrical(self.motion) * factor[:, None, None])
        axes, unknown = self.axes(quantity), np.full((len(self.steps), len(self.points)), np.nan)
        stacked = np.stack([self.values.get(key, unknown) for key in keys(quantity, axes)], axis=-1)
        if axes == CYLINDRICAL:
            return stacked
        turn = (self.frame or Frame()).rotation(self.coordinates()[1])
        if quantity == "s":
            (a, b), (i, j) = np.transpose(VOIGT)[:, :, None], np.transpose(VOIGT)[:, None, :]
            turn = turn[:, a, i] * turn[:, b, j] + (i != j) * turn[:, a, j] * turn[:, b, i]
        known = np.einsum("pij,spj->spi", turn, np.nan_to_num(stacked))
        return np.where(np.einsum("pij,spj->spi", abs(turn) > 1e-6, np.isnan(stacked)), np.nan, known)

    def take(self, points: Array | slice = slice(None), steps: Array | slice = slice(None)) -> Self:
        """The field at some of its points and steps, chosen by index or by mask."""
        return replace(
            self,
            points=self.points[points],
            values={key: value[steps][:, points] for key, value in self.values.items()},
            frequencies=None if self.frequencies is None else self.frequencies[steps],
            times=None if self.times is None else self.times[steps],
        )

    @property
    def title(self) -> str:
        """For figures and tables, which must say whether the data are simulated."""
        return {"simulated": "Simulated", "measured": "Measured", "unknown": "Imported"}[self.provenance]

    def table(self) -> Table:
        name, scale, unit = ("frequencies", 1e-3, "kHz") if self.times is None else ("times", 1e3, "ms")
        span = " to ".join(dict.fromkeys(f"{scale * step:g}" for step in (self.steps.min(), self.steps.max())))
        rows = [
            ("source", self.source),
            ("points", len(self.points)),
            (name, f"{len(self.steps)}: {span} {unit}"),
            ("values", ", ".join(self.values)),
            ("axis", self.frame or "to be found from the points"),
        ]
        return Table(f"{self.title} field", ("item", "content"), rows, self.assumptions)

    def __repr__(self) -> str:
        return repr(self.table())
