"""How a part can differ from its drawing: by its place in the scan, and by the depth of its cuts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from espp_lib._support.checks import Array
from espp_lib._support.messages import Message, named
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe

from ..devices.chains import Chain
from ..devices.layout import Device
from ..devices.refitting import refitted
from .unknowns import Unknowns
from .wording import AS_DEVICE, NOT_DETERMINED, with_margin

# How far the part's z = 0 may well be from the scan's, in m; and where the search for it ends, in those spans.
Z_SPAN = 0.01
_Z_LIMIT = 1.2
# Likewise for the depth, as fractions of the drawn one. Of the wall under a cut, the search takes at most the last.
_DEPTH_SPAN = 0.25
_DEPTH_LIMITS = (-0.3, 0.4)
_MOST_OF_FLOOR = 0.65
# The mesh detunes a resonance as much as an error of about this many spans in the pipe or the depth would.
_DETUNING = 0.01
# Each quantity's heading in a file.
_HEADINGS = {"z": "z_m", "theta": "theta_rad", "depth": "depth_m"}


def _comparative(depth: float, is_raised: bool) -> str:
    """The word for a part that differs from its drawing by this `depth`."""
    less, more = ("lower", "higher") if is_raised else ("shallower", "deeper")
    return less if depth < 0 else more


@dataclass(frozen=True, eq=False, repr=False)
class AsBuilt(Tabular):
    """Where a part lies in a scan, and how much deeper it is cut than drawn. It is a `Conversion`'s `as_built`.

    What the scan does not determine is NaN, and so is a z or a depth that lies beyond the limit of the search. All
    three are, if the part is not of the shape that was drawn.

    Attributes
    ----------
    z : float
        The z of the scan at which the part has its own z = 0, in m.
    theta : float
        The angle of the scan at which the part has its own theta = 0, in rad. Of a part that repeats round the pipe,
        it is the one nearest to 0. An axisymmetric part has none.
    depth : float
        How much deeper than drawn the cuts are, in m; or, without any cuts, how much higher the ribs are. It is
        negative if they are shallower or lower. A part that is flush with the pipe has none.
    uncertainty : dict of str to float
        Three standard deviations of 'z', 'theta' and 'depth', in the same units.
    """

    z: float
    theta: float
    depth: float
    uncertainty: dict[str, float]
    _is_raised: bool = False

    def _stated(self, name: str, factor: float, digits: int, words: str) -> str:
        if math.isnan(getattr(self, name)):
            return NOT_DETERMINED
        # The words of a depth carry its sign.
        value = abs(self.depth) if name == "depth" else getattr(self, name)
        return f"{with_margin(factor * value, factor * self.uncertainty[name], digits)} {words}"

    def table(self) -> Table:
        than_drawn = f"mm {_comparative(self.depth, self._is_raised)} than drawn"
        rows = [
            ("z", self._stated("z", 1e3, 1, "mm")),
            ("θ", self._stated("theta", 180 / math.pi, 1, "degrees (to the nearest repeat)")),
            ("height" if self._is_raised else "depth", self._stated("depth", 1e3, 2, than_drawn)),
        ]
        return Table("The part as built, and its place in the scan", ("quantity", "found"), rows)

    def _columns(self) -> Columns:
        return {
            "quantity": list(_HEADINGS.values()),
            "value": [getattr(self, name) for name in _HEADINGS],
            "uncertainty": [self.uncertainty[name] for name in _HEADINGS],
        }


def _levels(device: Device) -> Array:
    """The radii of the floors of the part's cuts, or without any, of the tops of its ribs."""
    if not device.regions:
        return np.zeros(0)
    inside = [shapely.Polygon(region.outline).representative_point() for region in device.regions]
    surface = device.outer_surface([point.x for point in inside], [point.y for point in inside])
    heights = np.unique(surface) - device.pipe.outer_radius
    floors = heights[heights < -1e-9]
    return np.asarray(device.pipe.outer_radius + (floors if len(floors) else heights[heights > 1e-9]))


def _deepened(device: Device, levels: Sequence[float], depth: float) -> Device:
    """The part with each of these `levels` so much farther from the pipe's surface."""
    if isinstance(device, Chain):
        return replace(device, parts=tuple(_deepened(part, levels, depth) for part in device.parts))
    outwards = math.copysign(1, levels[0] - device.pipe.outer_radius) * depth

    def moved(radius: float) -> float:
        return radius + outwards if np.isclose(radius, levels, rtol=1e-8, atol=0).any() else radius

    regions = tuple(
        replace(each, inner_radius=moved(each.inner_radius), outer_radius=moved(each.outer_radius))
        for each in device.regions
    )
    if regions == device.regions:
        return device
    changes = {"depth": depth, "height": depth, "thickness": outwards}
    dimensions = {name: size + changes.get(name, 0) for name, size in device.dimensions.items()}
    return replace(device, regions=regions, dimensions=dimensions)


def _on_pipe(device: Device, pipe: Pipe) -> Device:
    """The part on another pipe. Its cuts keep their depth, and what was of the pipe's own material still is."""
    if isinstance(device, Chain):
        return replace(device, parts=tuple(_on_pipe(part, pipe) for part in device.parts))
    layers = zip(device.pipe.layers, pipe.layers, strict=True)
    materials = {old.material: new.material for old, new in layers}
    moved = refitted(device, pipe)
    regions = (
        replace(each, material=each.material and materials.get(each.material, each.material)) for each in moved.regions
    )
    return replace(moved, regions=tuple(regions))


# A vector x of all unknowns has the pipe's constants, and then the depth, z and theta, each in units of its span.
PIPE = slice(-3)
DEPTH, Z, THETA = -3, -2, -1
SHAPE = slice(-2)
"""The unknowns that take a new solve of the part."""
PLACE = slice(-2, None)
"""Those that only shift the phases of its waves."""


@dataclass(frozen=True)
class PartUnknowns:
    """All that a fit may change: the unknowns `of_pipe`, and the depth and the place of the part that was `drawn`."""

    of_pipe: Unknowns
    drawn: Device

    @classmethod
    def near(cls, pipe: Pipe, of_pipe: Unknowns, drawn: Device) -> PartUnknowns:
        """With the drawing on this `pipe`, whose wall decides how deep a cut can be."""
        return cls(of_pipe, _on_pipe(drawn, pipe))

    @cached_property
    def _levels(self) -> Array:
        return _levels(self.drawn)

    @cached_property
    def _room(self) -> tuple[float, float]:
        """The depth of the shallowest cut or the height of the lowest rib, and how much that can grow; in m."""
        pipe = self.drawn.pipe
        radii = [pipe.inner_radius, pipe.outer_radius]
        radii += [radius for each in self.drawn.regions for radius in (each.inner_radius, each.outer_radius)]
        unmoved = [radius for radius in radii if not np.isclose(radius, self._levels, rtol=1e-8, atol=0).any()]
        under = min(level - max(radius for radius in unmoved if radius < level) for level in self._levels)
        if self._is_raised:
            return under, math.inf
        return pipe.outer_radius - self._levels.max(), _MOST_OF_FLOOR * under

    @property
    def has_depth(self) -> bool:
        return bool(len(self._levels))

    @property
    def _is_raised(self) -> bool:
        """Whether the depth is the height of ribs."""
        return self.has_depth and bool(self._levels[0] > self.drawn.pipe.outer_radius)

    @cached_property
    def spans(self) -> Array:
        """What one unit of x is, in SI."""
        depth = _DEPTH_SPAN * self._room[0] if self.has_depth else 0.0
        return np.append(self.of_pipe.spans, [depth, Z_SPAN, self.drawn.sector / 2])

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The least and the largest x."""
        shallowest, deepest = np.divide(_DEPTH_LIMITS, _DEPTH_SPAN) * self.has_depth
        if self.has_depth:
            deepest = min(deepest, self._room[1] / self.spans[DEPTH])
        low, high = self.of_pipe.limits
        return np.r_[low, shallowest, -_Z_LIMIT, -math.inf], np.r_[high, deepest, _Z_LIMIT, math.inf]

    @property
    def detuning(self) -> Array:
        """In spans, the error in each unknown that would do to S what the mesh's error does."""
        moves_resonances = [name != "loss_factor" for name in self.of_pipe.names] + [True, False, False]
        return np.where(moves_resonances, _DETUNING, _DETUNING / 100)

    def as_drawn(self, pipe: Pipe) -> Array:
        """The x of the drawn part, at the scan's origin, on this pipe."""
        return np.append(self.of_pipe.x_of(pipe), [0, 0, 0])

    def pipe(self, x: Array) -> Pipe:
        return self.of_pipe.pipe(x[PIPE])

    def device(self, x: Array) -> Device:
        depth = float(x[DEPTH] * self.spans[DEPTH])
        built = _deepened(self.drawn, self._levels.tolist(), depth) if depth else self.drawn
        return _on_pipe(built, self.pipe(x))

    def _is_at_limit(self, x: Array) -> Array:
        low, high = self.limits
        return np.asarray((self.spans > 0) & ((x <= low) | (x >= high)))

    def beyond_limits(self, x: Array, margins: Array) -> tuple[Message, ...]:
        """A sentence for the depth and one for z, if the scan would determine it but the search stopped short."""
        is_stopped = self._is_at_limit(x) & (margins < 1)
        in_mm = 1e3 * x * self.spans
        sentences = []
        if is_stopped[DEPTH]:
            word = _comparative(in_mm[DEPTH], self._is_raised)
            problem = f"The part lies beyond the search's limit of {fixed(abs(in_mm[DEPTH]), 2)} mm {word} than drawn"
            sentences.append(Message(problem, f"; give a {word} drawing as ", AS_DEVICE, " to find by how much."))
        if is_stopped[Z]:
            problem = f"The part's z = 0 lies beyond the search's limit of z = {in_mm[Z]:+.0f} mm"
            advice = Message("; to find it, read the file with an ", named("origin"), " that is nearer to it.")
            sentences.append(Message(problem, advice))
        return tuple(sentences)

    def as_built(self, x: Array, margins: Array) -> AsBuilt:
        """From x and its uncertainty, both in spans. An unknown must be known to a span, and within its limits."""
        places = {"z": Z, "theta": THETA, "depth": DEPTH}
        is_known = (margins < 1) & (self.spans > 0) & ~self._is_at_limit(x)
        values = np.where(is_known, wrapped(x) * self.spans, math.nan)
        uncertainty = {name: margins[at] * self.spans[at] if is_known[at] else math.inf for name, at in places.items()}
        z, theta, depth = (float(values[at]) for at in places.values())
        return AsBuilt(z, theta, depth, {name: float(margin) for name, margin in uncertainty.items()}, self._is_raised)


def wrapped(x: Array) -> Array:
    """x, or a difference of two, with its angle taken to the repeat of the part that is nearest to 0."""
    return np.append(x[:THETA], (x[THETA] + 1) % 2 - 1)
