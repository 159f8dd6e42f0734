"""The shapes of device: the paper's three spirals, helical grooves and ribs, slots, and axisymmetric steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named, refusal, suggested
from espp_lib.materials import Solid
from espp_lib.pipe import Layer, Pipe

from .layout import Device, Outline, Region

_MAX_STATIONS = 200
# An axisymmetric device repeats any number of times. A narrow sector keeps the triangles of its picture small.
_AXISYMMETRIC = 12
# A size that was copied from one of our messages is right to this part of itself.
_SIX_DIGITS = 1e-5


def _mirror(outline: Sequence[tuple[float, float]], sign: float) -> Outline:
    return tuple((math.copysign(1, sign) * theta + 0.0, z) for theta, z in outline)


def _spiral(
    name: str,
    pipe: Pipe,
    radii: tuple[float, float],
    material: Solid | None,
    step_height: float,
    base_length: float,
    steps: int,
    **dimensions: float,
) -> Device:
    """The paper's spiral part: 0 < z < base_length + (step_height / steps) frac(steps theta / 2 pi)."""
    height = checks.finite("step_height", step_height)
    base = checks.finite("base_length", base_length)
    steps = checks.integer("steps", steps, 1)
    if base < 0 or base == height == 0:
        raise refusal("base_length", base, "it must be positive, or zero under a step height that is not", "m")
    sector, length = 2 * math.pi / steps, base + abs(height) / steps
    outline = _mirror([(0, 0), (sector, 0), (sector, length), (0, base)], height)
    dimensions |= {"step_height": height, "base_length": base, "steps": steps}
    return Device(pipe, (Region(*radii, material, outline),), steps, length, name, dimensions)


def _wall(pipe: Pipe, thickness: float) -> tuple[float, float]:
    """The checked thickness of a changed wall, and the pipe's own."""
    checks.instance("pipe", pipe, Pipe)
    if checks.finite("thickness", thickness) <= 0:
        reason = f"that cuts through the wall. Give what remains of the pipe's {1e3 * pipe.wall_thickness:g} mm"
        raise refusal("thickness", float(thickness), reason, "m")
    return float(thickness), pipe.wall_thickness


def notch(pipe: Pipe, thickness: float, step_height: float, base_length: float, steps: int = 1) -> Device:
    """The paper's milled device: a spiral part whose wall is cut back from the outside.

    Its flat face is at z = 0, towards the source, and its spiral face is at the far end.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    thickness : float
        The wall that is left in the spiral part, in m.
    step_height : float
        How far the spiral climbs along the pipe in one whole turn, in m: the height of all the steps together, as
        `espp.step_height` gives it. A negative height gives the mirror image.
    base_length : float
        The length in m of the part before its spiral starts.
    steps : int
        The number of equal ramps into which the spiral is cut. Each rises by `step_height / steps`.

    Returns
    -------
    Device
        The notch, of length `base_length + abs(step_height) / steps`.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> device = espp.notch(pipe, thickness=0.004, step_height=0.190, base_length=0.095, steps=3)
    >>> round(device.length, 4)  # the base, and one step of a third of the height
    0.1583
    """
    thickness, wall = _wall(pipe, thickness)
    if thickness >= wall:
        reason = f"a notch leaves less than the pipe's wall of {1e3 * wall:g} mm (or use a collar)"
        raise refusal("thickness", thickness, reason, "m")
    radii = (pipe.inner_radius + thickness, pipe.outer_radius)
    return _spiral("notch", pipe, radii, None, step_height, base_length, steps, thickness=thickness)


def join(pipe: Pipe, material: Solid, step_height: float, base_length: float, steps: int = 1) -> Device:
    """A spiral part of another material, bonded in through the whole wall, as in the paper's Fig. 1.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    material : Material or Orthotropic
        What the spiral part is made of.
    step_height : float
        How far the spiral climbs along the pipe in one whole turn, in m: the height of all the steps together, as
        `espp.step_height` gives it. A negative height gives the mirror image.
    base_length : float
        The length in m of the part before its spiral starts.
    steps : int
        The number of equal ramps into which the spiral is cut. Each rises by `step_height / steps`.

    Returns
    -------
    Device
        The join, of length `base_length + abs(step_height) / steps`.
    """
    checks.instance("pipe", pipe, Pipe)
    checks.instance("material", material, Solid)
    return _spiral("join", pipe, (pipe.inner_radius, pipe.outer_radius), material, step_height, base_length, steps)


def collar(
    pipe: Pipe, thickness: float, material: Solid, step_height: float, base_length: float, steps: int = 1
) -> Device:
    """A spiral sleeve that is bonded on the outside of the pipe.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    thickness : float
        The pipe's wall and the sleeve together, in m.
    material : Material or Orthotropic
        What the sleeve is made of.
    step_height : float
        How far the spiral climbs along the pipe in one whole turn, in m: the height of all the steps together, as
        `espp.step_height` gives it. A negative height gives the mirror image.
    base_length : float
        The length in m of the part before its spiral starts.
    steps : int
        The number of equal ramps into which the spiral is cut. Each rises by `step_height / steps`.

    Returns
    -------
    Device
        The collar, of length `base_length + abs(step_height) / steps`.
    """
    thickness, wall = _wall(pipe, thickness)
    checks.instance("material", material, Solid)
    if thickness <= wall:
        reason = f"it is the pipe's wall and the collar together, so it must exceed {1e3 * wall:g} mm"
        raise refusal("thickness", thickness, reason, "m")
    radii = (pipe.outer_radius, pipe.inner_radius + thickness)
    return _spiral("collar", pipe, radii, material, step_height, base_length, steps, thickness=thickness)


def _along(name: str, values: ArrayLike) -> Array:
    array = checks.vector(name, values)
    if len(array) > _MAX_STATIONS:
        raise checks.TooLargeError(Message(named(name), f" has {len(array)} values, past the limit of {_MAX_STATIONS}"))
    return array


@dataclass(frozen=True)
class Helix:
    """A band that winds round the pipe over 0 < z < `length`, `starts` times side by side.

    `periods` are the axial distances from one turn to the next, one for each of so many equal sections. `widths` are
    fractions of a period at evenly spaced places from one end to the other, with straight edges between them.
    """

    periods: Array
    widths: Array
    length: float
    starts: int
    taper: float

    @classmethod
    def checked(cls, period: ArrayLike, length: float, starts: int, width: ArrayLike, taper: float) -> Self:
        periods, widths = _along("period", period), _along("width", width)
        checks.positive("period", periods.min(), "m")
        length, starts = checks.positive("length", length, "m"), checks.integer("starts", starts)
        if starts == 0:
            raise refusal("starts", starts, "give 1 or more, or a negative number for the mirror image")
        for value in (widths.min(), widths.max()):
            if not 0 < value < 1:
                raise refusal("width", float(value), "it is a fraction of a period, between 0 and 1")
        if not 0 <= checks.finite("taper", taper) <= length / 2:
            raise refusal("taper", taper, f"it must lie between 0 and half the length, {1e3 * length / 2:g} mm", "m")
        turns = length * np.mean(1 / periods)
        if turns > 200:
            raise checks.TooLargeError(f"the helix is {turns:.0f} periods long, past the limit of 200")
        return cls(periods, widths, length, starts, float(taper))

    def _stations(self, count: int) -> Array:
        return np.linspace(0, self.length, count)

    def turns_at(self, z: Array) -> Array:
        """The number of periods from the start."""
        steps = self.length / len(self.periods) / self.periods
        return np.asarray(np.interp(z, self._stations(len(steps) + 1), np.r_[0, np.cumsum(steps)]))

    def width_at(self, z: Array) -> Array:
        narrowing = np.minimum(np.minimum(z, self.length - z) / self.taper, 1) if self.taper else 1
        return np.asarray(np.interp(z, self._stations(len(self.widths)), self.widths) * narrowing)

    @property
    def outline(self) -> Outline:
        tapers = [self.taper, self.length - self.taper]
        z = np.sort(np.r_[self._stations(len(self.periods) + 1), self._stations(len(self.widths)), tapers])
        z = z[np.diff(z, append=np.inf) > 1e-9]
        centre, half = self.turns_at(z) - self.widths[0] / 2, self.width_at(z) / 2
        theta = 2 * math.pi / abs(self.starts) * np.r_[centre + half, (centre - half)[::-1]]
        return _mirror(list(zip(theta.tolist(), np.r_[z, z[::-1]].tolist(), strict=True)), self.starts)

    @property
    def dimensions(self) -> dict[str, float]:
        if len(self.periods) == len(self.widths) == 1:
            period, width = float(self.periods[0]), float(self.widths[0])
            return {"period": period, "starts": self.starts, "axial_width": width * period, "taper": self.taper}
        first, last = self.periods[[0, -1]].tolist()
        sections = {"starts": self.starts, "sections": len(self.periods), "taper": self.taper}
        return {"first_period": first, "last_period": last, **sections}


def groove(
    pipe: Pipe,
    depth: float,
    period: ArrayLike,
    length: float,
    starts: int = 1,
    width: ArrayLike = 0.5,
    taper: float = 0.0,
) -> Device:
    """A shallow helical groove in the outside of the pipe, which converts one mode into another little by little.

    It is cut where 0 < z < length and frac(z / period - starts theta / 2 pi) < width. It converts best when the period
    is near 2 pi / (k_i - k_f), with the wavenumbers of the incident and the target mode. See also `optimise`.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    depth : float
        The depth of the cut, in m.
    period : float or array_like
        The axial distance in m from one turn to its neighbour. A list gives one period to each of so many equal
        sections.
    length : float
        The length of the helix along the pipe, in m.
    starts : int
        How many helices run side by side, which is the change of order m that they make. A negative number gives
        the mirror image.
    width : float or array_like
        The axial width as a fraction of the period. A list gives the widths at evenly spaced places from one end to
        the other.
    taper : float
        The distance in m from each end over which the helix narrows to a point on its centre line.

    Returns
    -------
    Device
        The groove.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> device = espp.groove(pipe, depth=0.00125, period=0.138, length=0.414, starts=3)
    >>> device.symmetry
    3
    """
    checks.instance("pipe", pipe, Pipe)
    depth = checks.positive("depth", depth, "m")
    if depth >= pipe.wall_thickness:
        raise refusal("depth", depth, f"it must be less than the wall of {1e3 * pipe.wall_thickness:g} mm", "m")
    helix = Helix.checked(period, length, starts, width, taper)
    region = Region(pipe.outer_radius - depth, pipe.outer_radius, None, helix.outline)
    return Device(pipe, (region,), abs(helix.starts), helix.length, "groove", {"depth": depth, **helix.dimensions})


def rib(
    pipe: Pipe,
    height: float,
    period: ArrayLike,
    length: float,
    starts: int = 1,
    width: ArrayLike = 0.5,
    taper: float = 0.0,
    material: Solid | None = None,
    adhesive: Layer | None = None,
) -> Device:
    """A helical rib with the outline of a `groove`, bonded on the outside so that nothing is cut.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    height : float
        How far the rib stands out, in m, without any adhesive.
    period : float or array_like
        The axial distance in m from one turn to its neighbour. A list gives one period to each of so many equal
        sections.
    length : float
        The length of the helix along the pipe, in m.
    starts : int
        How many helices run side by side, which is the change of order m that they make. A negative number gives
        the mirror image.
    width : float or array_like
        The axial width as a fraction of the period. A list gives the widths at evenly spaced places from one end to
        the other.
    taper : float
        The distance in m from each end over which the helix narrows to a point on its centre line.
    material : Material or Orthotropic, optional
        What the rib is made of. By default it is the material of the pipe's main wall.
    adhesive : Layer, optional
        A layer that lies under the rib, and adds to its height.

    Returns
    -------
    Device
        The rib.
    """
    checks.instance("pipe", pipe, Pipe)
    layers = [Layer(checks.positive("height", height, "m"), pipe.bare.material if material is None else material)]
    dimensions = {"height": layers[0].thickness}
    if adhesive is not None:
        checks.instance("adhesive", adhesive, Layer)
        layers.insert(0, adhesive)
        dimensions["adhesive"] = adhesive.thickness
    helix, radii = Helix.checked(period, length, starts, width, taper), Pipe.layered(pipe.outer_radius, layers).radii
    regions = (
        Region(a, b, layer.material, helix.outline) for (a, b), layer in zip(pairwise(radii), layers, strict=True)
    )
    return Device(pipe, tuple(regions), abs(helix.starts), helix.length, "rib", dimensions | helix.dimensions)


def slot(pipe: Pipe, axial_length: float, arc_length: float, depth: float) -> Device:
    """A defect with radial sides, cut from the outside and centred on theta = 0.

    A long, narrow slot is an axial crack, a short, wide one a circumferential crack, and a broad one corrosion.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    axial_length : float
        Its length along the pipe, in m.
    arc_length : float
        Its width round the pipe, in m on the outer surface. It may be the whole circumference.
    depth : float
        Its depth in m. It may be the whole wall.

    Returns
    -------
    Device
        The slot.
    """
    checks.instance("pipe", pipe, Pipe)
    length = checks.positive("axial_length", axial_length, "m")
    arc = checks.positive("arc_length", arc_length, "m")
    depth = checks.positive("depth", depth, "m")
    wall, around = pipe.wall_thickness, 2 * math.pi * pipe.outer_radius
    if depth > wall * (1 + _SIX_DIGITS):
        reason = Message("that is more than the wall, and ", suggested("depth", wall, "m"), " cuts right through")
        raise refusal("depth", depth, reason, "m")
    all_round = arc >= around * (1 - _SIX_DIGITS)
    through = depth >= wall * (1 - _SIX_DIGITS)
    if all_round and through:
        narrower = suggested("arc_length", 0.99 * around, "m")
        shallower = suggested("depth", 0.95 * wall, "m")
        severed = "a slot right through and all round severs the pipe; the nearest that leave it whole have "
        raise ValueError(Message(severed, narrower, " or ", shallower))
    if arc > around * (1 + _SIX_DIGITS):
        whole = suggested("arc_length", around, "m")
        raise refusal(
            "arc_length", arc, Message("that is more than the circumference; ", whole, " goes all round"), "m"
        )
    symmetry = _AXISYMMETRIC if all_round else 1
    half = math.pi / symmetry if all_round else arc / (2 * pipe.outer_radius)
    outline = ((-half, 0.0), (half, 0.0), (half, length), (-half, length))
    region = Region(pipe.inner_radius if through else pipe.outer_radius - depth, pipe.outer_radius, None, outline)
    return Device(pipe, (region,), symmetry, length, "slot", {"arc_length": arc, "depth": depth})


def plain(pipe: Pipe, length: float = 0.05) -> Device:
    """A stretch of the pipe itself, for use where a device is needed and nothing should scatter.

    Parameters
    ----------
    pipe : Pipe
        The pipe.
    length : float
        The length of the stretch, in m.

    Returns
    -------
    Device
        A device without regions.
    """
    return Device(pipe, (), _AXISYMMETRIC, length, "plain pipe")


def step(pipe: Pipe, thickness: float, length: float, material: Solid | None = None) -> Device:
    """An axisymmetric stretch with another wall or material, such as a weld's cap or an even loss of metal.

    Parameters
    ----------
    pipe : Pipe
        The pipe that the device is part of.
    thickness : float
        The whole wall in the stretch, in m, from the pipe's own bore.
    length : float
        The length of the stretch, in m.
    material : Material or Orthotropic, optional
        What the stretch is made of. By default the pipe's own layers are cut back, or the outermost one is grown.

    Returns
    -------
    Device
        The step.
    """
    thickness, _ = _wall(pipe, thickness)
    length, sector = checks.positive("length", length, "m"), 2 * math.pi / _AXISYMMETRIC
    outline = ((0.0, 0.0), (sector, 0.0), (sector, length), (0.0, length))
    inside = pipe.with_wall(thickness) if material is None else Pipe(pipe.inner_radius, thickness, material)
    regions = [Region(pipe.inner_radius, pipe.outer_radius, None, outline)]
    regions += [
        Region(a, b, layer.material, outline)
        for (a, b), layer in zip(pairwise(inside.radii), inside.layers, strict=True)
    ]
    return Device(pipe, tuple(regions), _AXISYMMETRIC, length, "step", {"thickness": thickness})
