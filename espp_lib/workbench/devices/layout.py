"""Devices, all described in one way: a pipe, and regions in which something else takes the place of its wall."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Table, Tabular
from espp_lib.materials import Solid
from espp_lib.pipe import Pipe

Outline = tuple[tuple[float, float], ...]
Zone = tuple[Solid | None, ...]

MAX_SYMMETRY = 360


@dataclass(frozen=True)
class Region:
    """A part of a device in which another material, or empty space, takes the place of what was there.

    Parameters
    ----------
    inner_radius, outer_radius : float
        The radii in m between which it lies. They may reach past the pipe's wall.
    material : Material, Orthotropic or None
        What fills it. None stands for empty space.
    outline : sequence of (theta, z)
        The corners of a simple polygon on the unrolled pipe, in rad and m. The angle is not wrapped, so a helical
        band is one long parallelogram.
    """

    inner_radius: float
    outer_radius: float
    material: Solid | None
    outline: Outline

    def __post_init__(self) -> None:
        checks.positive("a region's inner_radius", self.inner_radius, "m")
        inner, outer = checks.interval("a region's radii", (self.inner_radius, self.outer_radius))
        if self.material is not None:
            checks.instance("a region's material", self.material, Solid)
        corners = checks.finite_array("a region's outline", self.outline)
        if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3 or not shapely.Polygon(corners).is_valid:
            raise ValueError("a region's outline must be three or more (theta, z) corners of a simple polygon")
        if corners[:, 1].min() < 0:
            raise ValueError(f"a region's outline reaches z = {corners[:, 1].min():g} m; a device starts at z = 0")
        distinct = corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]
        object.__setattr__(self, "inner_radius", inner)
        object.__setattr__(self, "outer_radius", outer)
        object.__setattr__(self, "outline", tuple(map(tuple, distinct.tolist())))

    def covers(self, theta: Array, z: Array, sector: float) -> Array:
        """Whether points lie in the region's outline, or in one of its copies round the pipe.

        Parameters
        ----------
        theta, z : ndarray
            Angles in rad and axial positions in m, of one shape.
        sector : float
            The angle in rad from each copy to the next.

        Returns
        -------
        ndarray of bool
            One value for each point.
        """
        polygon = shapely.Polygon(self.outline)
        shapely.prepare(polygon)
        low, _, high, _ = polygon.bounds
        first = low + (theta - low) % sector
        inside = np.zeros(first.shape, bool)
        for turn in range(math.ceil((high - low) / sector)):
            inside |= shapely.intersects_xy(polygon, first + turn * sector, z)
        return inside


@dataclass(frozen=True)
class Device(Tabular):
    """An infinite pipe with regions of other material, or of none, over 0 < z < `length`.

    `notch`, `groove`, `slot` and the other shapes all return one of these. Build one yourself for any other shape.

    Parameters
    ----------
    pipe : Pipe
        The plain pipe on both sides.
    regions : sequence of Region
        What differs from the plain pipe. Where regions overlap, the later one wins.
    symmetry : int
        How many times the regions repeat round the pipe. The solver needs only one such sector.
    length : float
        The device's length in m.
    name : str
        What tables and figures call it.
    dimensions : dict
        Sizes for display only. Each is a count if it is an int, and a length in m otherwise.
    """

    pipe: Pipe
    regions: tuple[Region, ...]
    symmetry: int
    length: float
    name: str = "device"
    dimensions: dict[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        checks.instance("pipe", self.pipe, Pipe)
        object.__setattr__(self, "regions", tuple(self.regions))
        object.__setattr__(self, "symmetry", checks.integer("symmetry", self.symmetry, 1))
        object.__setattr__(self, "length", checks.positive("length", self.length, "m"))
        if not isinstance(self.name, str) or not isinstance(self.dimensions, dict):
            raise ValueError(f"name is {self.name!r} and dimensions is {self.dimensions!r}; give text and a dict")
        object.__setattr__(self, "dimensions", dict(self.dimensions))
        for name, value in self.dimensions.items():
            checks.finite(f"the dimension {name}", value)
        if self.symmetry > MAX_SYMMETRY:
            raise checks.TooLargeError(f"{self.symmetry} repeats round the pipe are past the limit of {MAX_SYMMETRY}")
        for region in self.regions:
            checks.instance("each region", region, Region)
            end = max(z for _, z in region.outline)
            if end > self.length * (1 + 1e-12):
                raise ValueError(f"a region reaches z = {end:g} m, past the device's length of {self.length:g} m")

    @property
    def sector(self) -> float:
        """The angle in rad over which the device repeats round the pipe."""
        return 2 * math.pi / self.symmetry

    @cached_property
    def radii(self) -> Array:
        """Every radius at which the material can change, in m and ascending. The array is read-only."""
        every = np.sort([*self.pipe.radii, *(r for g in self.regions for r in (g.inner_radius, g.outer_radius))])
        return checks.read_only(np.asarray(every[np.diff(every, prepend=-np.inf) > 1e-9 * every[-1]]))

    def zones(self, theta: ArrayLike, z: ArrayLike) -> tuple[Array, list[Zone]]:
        """What the wall is made of at each place on the unrolled pipe.

        Parameters
        ----------
        theta, z : array_like
            Angles in rad and axial positions in m, which broadcast against each other.

        Returns
        -------
        index : ndarray of int
            For each place, which of the zones lies there. Zone 0 is the plain pipe.
        zones : list of tuple
            Each zone's material between each pair of `radii`, with None for empty space.
        """
        _, theta, z = checks.coordinates(0.0, theta, z)
        middles = (self.radii[1:] + self.radii[:-1]) / 2
        around: Zone = (None, *(layer.material for layer in self.pipe.layers), None)
        zones = [tuple(around[i] for i in np.searchsorted(self.pipe.radii, middles))]
        index = np.zeros(theta.shape, int)
        for region in self.regions:
            covered = region.covers(theta, z, self.sector)
            before = index.copy()
            for old in np.unique(before[covered]):
                new = tuple(
                    region.material if region.inner_radius < r < region.outer_radius else material
                    for r, material in zip(middles, zones[old], strict=True)
                )
                if new not in zones:
                    zones.append(new)
                index[covered & (before == old)] = zones.index(new)
        used = np.union1d(index, [0])
        return np.searchsorted(used, index), [zones[i] for i in used]

    def damped(self, loss_factor: float) -> Self:
        """The same device with one loss factor in its pipe and in every region.

        Parameters
        ----------
        loss_factor : float
            The factor eta by which every modulus becomes (1 - i eta) times itself.

        Returns
        -------
        Device
            A new device.
        """
        regions = (
            replace(g, material=g.material and replace(g.material, loss_factor=loss_factor)) for g in self.regions
        )
        return replace(self, pipe=self.pipe.damped(loss_factor), regions=tuple(regions))

    def turned(self) -> Self:
        """The same part fitted the other way round: a half turn about the x axis, which keeps a helix's handedness.

        Returns
        -------
        Device
            A new device over the same stretch of z.
        """
        regions = (replace(g, outline=tuple((-theta, self.length - z) for theta, z in g.outline)) for g in self.regions)
        return replace(self, regions=tuple(regions), name=f"turned {self.name}", dimensions={})

    def material_at(self, r: float, theta: float, z: float) -> Solid | None:
        """The material at one point.

        Parameters
        ----------
        r, theta, z : float
            The point's cylindrical coordinates, in m and rad.

        Returns
        -------
        Material, Orthotropic or None
            The solid there, or None if there is none.
        """
        index, zones = self.zones(theta, z)
        layer = int(np.searchsorted(self.radii, checks.finite("r", r))) - 1
        return zones[int(index)][layer] if 0 <= layer < len(self.radii) - 1 else None

    def outer_surface(self, theta: ArrayLike, z: ArrayLike) -> Array:
        """The radius of the outermost material, which is where a vibrometer's beam lands.

        Parameters
        ----------
        theta, z : array_like
            Angles in rad and axial positions in m, which broadcast against each other.

        Returns
        -------
        ndarray
            The radius in m at each place, or NaN where the wall is cut through.
        """
        index, zones = self.zones(theta, z)
        tops = [max((r for r, m in zip(self.radii[1:], zone, strict=True) if m), default=np.nan) for zone in zones]
        return np.asarray(np.array(tops)[index])

    def _copies(self, region: Region) -> shapely.Geometry:
        """A region's copies over somewhat more than 0 <= theta <= 2 pi, merged where they touch."""
        corners = np.array(region.outline)
        first, last = math.floor(-corners[:, 0].max() / self.sector), math.ceil(-corners[:, 0].min() / self.sector)
        shifts = self.sector * np.arange(first - 1, last + self.symmetry + 2)
        return shapely.union_all([shapely.Polygon(corners + (shift, 0)) for shift in shifts], grid_size=1e-9)

    def footprint(self, region: Region) -> list[shapely.Polygon]:
        """The areas that a region and its copies cover on the unrolled pipe, for 0 <= theta <= 2 pi.

        Parameters
        ----------
        region : Region
            One of the device's regions.

        Returns
        -------
        list of shapely.Polygon
            Polygons of (theta, z), in rad and m.
        """
        parts = shapely.get_parts(self._copies(region).intersection(shapely.box(0, -1, 2 * math.pi, self.length + 1)))
        return [part.simplify(1e-8) for part in parts if part.area > 1e-8 * self.length]

    def edges(self, region: Region) -> list[Array]:
        """The lines along which a region and its copies end on the unrolled pipe, for 0 <= theta <= 2 pi.

        Parameters
        ----------
        region : Region
            One of the device's regions.

        Returns
        -------
        list of ndarray
            Each line as rows of (theta, z), in rad and m.
        """
        sheet = shapely.box(-1e-8, -1, 2 * math.pi - 1e-8, self.length + 1)
        lines = shapely.get_parts(self._copies(region).simplify(1e-8).boundary.intersection(sheet))
        merged = shapely.line_merge(shapely.MultiLineString([line for line in lines if line.length > 1e-7]))
        return [shapely.get_coordinates(line).clip(0) for line in shapely.get_parts(merged)]

    def table(self) -> Table:
        rows = [
            (name.replace("_", " "), value if isinstance(value, int) else f"{1e3 * value:.2f} mm")
            for name, value in {**self.dimensions, "length": self.length}.items()
        ]
        added = dict.fromkeys(str(region.material) for region in self.regions if region.material)
        rows += [("material", material) for material in added]
        title = (
            f"{self.name} in a pipe of {2e3 * self.pipe.inner_radius:g} mm bore "
            f"and {1e3 * self.pipe.wall_thickness:g} mm wall"
        )
        notes = []
        steps = self.dimensions.get("steps", 1)
        if steps > 1 and "step_height" in self.dimensions:
            rise = abs(self.dimensions["step_height"]) / steps
            notes.append(f"The step height is that of all {steps} steps together. Each rises {1e3 * rise:.2f} mm.")
        return Table(title, ("dimension", "value"), rows, notes)

    def _columns(self) -> Columns:
        sizes = {**self.dimensions, "length": self.length}
        return {"device": self.name} | {name if isinstance(v, int) else f"{name}_m": v for name, v in sizes.items()}


def solids_of(device: Device) -> list[Solid]:
    """The materials of a device's pipe and of its regions."""
    added = [region.material for region in device.regions if region.material]
    return [layer.material for layer in device.pipe.layers] + added


def is_axisymmetric(device: Device) -> bool:
    """Whether every region is a rectangle as wide as the device's sector, so that its copies make a ring."""

    def is_ring(region: Region) -> bool:
        polygon = shapely.Polygon(region.outline)
        low, start, high, end = polygon.bounds
        return math.isclose(high - low, device.sector) and math.isclose(polygon.area, device.sector * (end - start))

    return all(map(is_ring, device.regions))
