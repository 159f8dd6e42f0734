"""Pictures of devices: in perspective, and unrolled with their dimensions."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import TriMesh
from matplotlib.colors import to_rgb
from matplotlib.patches import Rectangle
from matplotlib.tri import Triangulation

from .._support.checks import Array
from .._support.machine import one_blas_thread
from ..materials import ALUMINIUM
from ..pipe import Pipe
from ..workbench.devices.facets import surface
from ..workbench.devices.layout import Device, Region
from ..workbench.specimen.sources import Cap
from . import style

Point = tuple[float, float]
_BRONZE, _GLASS = to_rgb(style.OCHRE), style.PHASE(0.58)[:3]
SHADE = (*_BRONZE, 0.45)
"""The colour that marks the changed wall on a drawing."""
_DIAMETER = "\N{LATIN CAPITAL LETTER O WITH STROKE}"


def _view(turn: float, tilt: float, upright: bool = False) -> Array:
    """Rows: rightwards, upwards and towards the eye. The axis z runs to the right, or upwards if `upright`."""
    (c, s), (ct, st) = ((math.cos(math.radians(a)), math.sin(math.radians(a))) for a in (turn, tilt))
    start = np.eye(3)[[1, 2, 0] if upright else [2, 0, 1]]
    return np.asarray(
        np.array([[1, 0, 0], [0, ct, -st], [0, st, ct]]) @ np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]]) @ start
    )


@one_blas_thread()
def _render(axes: Axes, triangles: Array, colours: Array, view: Array, shade: float = 0.55) -> Axes:
    """Paint outward-facing triangles from the back to the front."""
    seen = triangles @ view.T
    normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    lit = np.clip(colours * (1.05 - shade + shade * np.clip(normals @ [-0.35, 0.55, 0.76], 0, 1))[:, None], 0, 1)
    order = np.argsort(seen[..., 2].mean(axis=1))
    order = order[normals[order, 2] > 0]
    # One mesh draws many times faster than so many polygons.
    corners = seen[order, :, :2].reshape(-1, 2)
    mesh = TriMesh(Triangulation(corners[:, 0], corners[:, 1], np.arange(len(corners)).reshape(-1, 3)))
    mesh.set(facecolor=np.repeat(lit[order], 3, axis=0), rasterized=True, in_layout=False)
    axes.add_collection(mesh, autolim=False)
    axes.update_datalim(corners)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return axes


def _centres(triangles: Array) -> tuple[Array, Array, Array]:
    """r, theta and z just under the middle of each triangle."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    x, y, z = (triangles.mean(axis=1) - 2e-5 * normals / np.linalg.norm(normals, axis=1, keepdims=True)).T
    return np.hypot(x, y), np.arctan2(y, x), z


def solid(axes: Axes, device: Device, margin: float | None = None, only_spiral: bool = False) -> Axes:
    """Draw a device in perspective, in bronze wherever it differs from the plain pipe.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    device : Device
        The part to draw.
    margin : float, optional
        The plain pipe to show at each end, in m; by default a quarter of the device's length.
    only_spiral : bool
        Whether to show a join's insert alone.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    margin = 0.25 * device.length if margin is None else margin
    material = device.regions[0].material if only_spiral else None
    triangles = surface(
        device, (-margin, device.length + margin), material, max(device.length / 250, device.pipe.outer_radius / 20)
    )
    changed = device.zones(*_centres(triangles)[1:])[0] > 0
    changed |= only_spiral
    return _render(axes, triangles, np.where(changed[:, None], _BRONZE, style.METAL), _view(-28, 16))


def optical_plate(axes: Axes, rise: float, base: float, steps: int) -> Axes:
    """Draw an optical spiral phase plate: a disc of unit radius whose top climbs in ramps.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    rise : float
        How far each ramp climbs, in radii.
    base : float
        The thickness under the ramps, in radii.
    steps : int
        The number of ramps.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    sector, top, pipe = 2 * math.pi / steps, base + rise, Pipe(0.02, 0.98, ALUMINIUM)
    # Many thin slices keep the triangles small, which painting from the back needs.
    air = [Region(a, b, None, ((0, base), (sector, top), (0, top))) for a, b in pairwise(np.linspace(0.02, 1, 13))]
    triangles = surface(Device(pipe, tuple(air), steps, top), (0, top), size=top / 12)
    view = _view(-55, 30, upright=True)
    _render(axes, triangles, np.tile(_GLASS, (len(triangles), 1)), view, shade=0.45)
    # The dimensions stand clear of the plate, on lines drawn out from the corners of its step.
    (edge, foot), (_, knee), (_, head) = (view[:2] @ [1, 0, z] for z in (0, base, top))
    axes.hlines([foot, knee, head], -1.3, edge - 0.03, color="k", linewidth=0.4)
    step = "$h_s$" if steps == 1 else f"$h_s/{steps}$"
    for low, high, name in ((foot, knee, "base, $h_0$"), (knee, head, f"step, {step}")):
        dimension(axes, (-1.22, low), (-1.22, high), "")
        axes.text(-1.34, (low + high) / 2, name, ha="right", va="center")
    # The top of the base goes on round the rim, as far as it faces the eye.
    rim = np.linspace(0, 2 * math.pi, 181)
    across, up, depth = view @ [np.cos(rim), np.sin(rim), np.zeros_like(rim)]
    axes.plot(across, np.where(depth > 0, up + knee - foot, np.nan), color="k", linewidth=0.5, linestyle="--")
    axes.set_xlim(-2.1, 1.05)
    return axes


def dimension(axes: Axes, start: Point, end: Point, text: str) -> Axes:
    """Draw a dimension line, with its text.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    start, end : tuple of float
        Its two ends, in the units of the axes.
    text : str
        What to write beside it. It is never taken for markup.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    arrow = {"arrowstyle": "<|-|>", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 6, "color": "k"}
    axes.annotate("", start, end, arrowprops=arrow, annotation_clip=False)
    middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    upright = start[0] == end[0]
    place: dict[str, Any] = {"ha": "center", "va": "bottom"}
    if upright:
        place = {"ha": "right", "va": "center", "rotation": 90}
    axes.annotate(
        text,
        middle,
        (-2, 0) if upright else (0, 2),
        textcoords="offset points",
        parse_math=False,
        annotation_clip=False,
        fontsize=7.5,
        **place,
    )
    return axes


def _lengths(device: Device) -> list[tuple[float, float, float, str]]:
    """Axial dimensions in mm, as (row, from, to, text)."""
    given, length = {name: 1e3 * value for name, value in device.dimensions.items()}, 1e3 * device.length
    found = [(0.0, 0.0, length, f"length {length:.2f}")]
    if "base_length" in given:
        base = given["base_length"]
        if base > 0:
            found.append((1, 0, base, f"base {base:.2f}"))
        found.append((2, base, length, f"step {length - base:.2f}"))
    if "period" in given:
        period, width, taper = given["period"], given["axial_width"], given["taper"]
        # At theta = 0 the grooves start at whole periods, except where they taper. Mark the first of full width.
        first = period * math.ceil(taper / period)
        if first + width <= length - taper:
            found.append((1, first, first + width, f"along {width:.2f}"))
        if first + period <= length - taper:
            found.append((2, first, first + period, f"period {period:.2f}"))
        if taper > 0:
            found.append((2, length - taper, length, f"taper {taper:.2f}"))
    if "sections" in given:
        section = length / device.dimensions["sections"]
        found += [(1, 0, section, f"section {section:.2f}")]
    return found


def _repeated_corner(device: Device) -> Point | None:
    """(theta, z) of the first copy of a corner at the far end, if the pattern repeats and is not a plain ring."""
    if device.symmetry == 1 or not device.regions:
        return None
    outline, sector = device.regions[0].outline, 2 * math.pi / device.symmetry
    theta, z = np.transpose(outline)
    if math.isclose(shapely.Polygon(outline).area, sector * np.ptp(z)):
        return None
    angles = np.round(theta[z > z.max() - 1e-9] / sector, 9) % 1 * sector
    return float(angles.min()), float(z.max())


def marking_radius(device: Device) -> float:
    """The outermost radius; for a rib, that of the pipe on which it is laid out."""
    return device.pipe.outer_radius if "height" in device.dimensions else float(device.radii[-1])


def pattern(axes: Axes, device: Device) -> None:
    """The shaded regions of `unrolled`, with their edges and the dashed border, but without dimensions."""
    scale, length = 1e3 * marking_radius(device), 1e3 * device.length
    around = 2 * math.pi * scale
    for region in {region.outline: region for region in device.regions}.values():
        for polygon in device.footprint(region):
            for ring, colour in ((polygon.exterior, SHADE), *((hole, "w") for hole in polygon.interiors)):
                theta, z = np.transpose(ring.coords)
                axes.fill(1e3 * z, scale * theta, facecolor=colour, linewidth=0)
        for line in device.edges(region):
            axes.plot(1e3 * line[:, 1], scale * line[:, 0], color="k", linewidth=0.7)
    axes.plot([0, length, length, 0, 0], [0, 0, around, around, 0], color="k", linewidth=0.4, linestyle="--")


def _mark_width_across(axes: Axes, device: Device) -> None:
    """Dimension an even helix at right angles to its edges, halfway along the pipe and as near halfway round it."""
    given = device.dimensions
    radius, period = 1e3 * marking_radius(device), 1e3 * given["period"]
    sector = radius * device.sector
    along = 1e3 * device.length / 2
    sense = math.copysign(1, given["starts"])
    arc = sense * sector * (along - 500 * given["axial_width"]) / period
    arc += sector * round((math.pi * radius - arc) / sector)
    normal = np.array([sense * sector, -period]) / math.hypot(sector, period)
    width = 1e3 * given["axial_width"] * sector / math.hypot(sector, period)
    start, end = (np.array([along, arc]) + side * width / 2 * normal for side in (-1, 1))
    dimension(axes, tuple(start), tuple(end), "")
    side = "left" if sense > 0 else "right"
    axes.annotate(f"across {width:.2f}", end, (2 * sense, 2), textcoords="offset points", fontsize=7.5, ha=side)


def dimensioned(axes: Axes, device: Device, gap: float) -> None:
    """The `pattern` with its dimension lines, which are `gap` mm apart."""
    scale, length = 1e3 * marking_radius(device), 1e3 * device.length
    around = 2 * math.pi * scale
    pattern(axes, device)
    for row, start, end, text in _lengths(device):
        level = -row * gap if row else around + 1.3 * gap
        dimension(axes, (start, level), (end, level), text)
        axes.vlines([start, end], 0 if row else around, level + 0.2 * gap * np.sign(level), color="k", linewidth=0.3)
    arcs = [(-gap, 0.0, 0.0, around, "circumference")]
    corner = _repeated_corner(device)
    if corner:
        arcs.append((length + 1.5 * gap, 1e3 * corner[1], scale * corner[0], around / device.symmetry, "repeat"))
    for place, edge, start, arc, name in arcs:
        dimension(axes, (place, start), (place, start + arc), f"{name} {arc:.2f}")
        axes.hlines([start, start + arc], edge, place + 0.2 * gap * np.sign(place), color="k", linewidth=0.3)
    if "period" in device.dimensions:
        _mark_width_across(axes, device)


def unrolled(axes: Axes, device: Device, gap: float | None = None) -> Axes:
    """Draw the dimensioned device as seen from outside, in mm: z to the right, and the arc downwards.

    The arc is on the outermost radius; for a rib, on that of the pipe on which it is laid out.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    device : Device
        The part to draw.
    gap : float, optional
        The spacing of the dimension lines, in mm; by default it suits the device's size.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    scale, length = 1e3 * marking_radius(device), 1e3 * device.length
    around = 2 * math.pi * scale
    gap = gap or max(0.075 * around, 0.032 * length)
    dimensioned(axes, device, gap)
    axes.set(aspect="equal", xlabel="$z$ (mm)", ylabel=r"arc $R\theta$ (mm)")
    axes.set(
        xlim=(-2.6 * gap, length + 2.6 * gap),
        ylim=(around + 2 * gap, -(1.2 + max(row for row, *_ in _lengths(device))) * gap),
    )
    return axes


def _cap(axes: Axes, cap: Cap, end: float) -> float:
    """The cap and any disc, to the left of `end`, in mm. Returns where they stop."""
    parts = [("cap", cap.radius, cap.thickness, style.GREY)]
    if cap.piezo:
        parts.append(("piezo disc", cap.piezo.radius, cap.piezo.thickness, style.RED))
    for name, radius, thickness, colour in parts:
        end -= 1e3 * thickness
        label = f"{name}, {_DIAMETER}{2e3 * radius:.4g} \N{MULTIPLICATION SIGN} {1e3 * thickness:.3g}"
        axes.add_patch(Rectangle((end, -1e3 * radius), 1e3 * thickness, 2e3 * radius, facecolor=colour, label=label))
    return end


def outline(axes: Axes, device: Device, ends: Point, cap: Cap | None = None) -> Axes:
    """Draw a lengthwise section of a device through theta = 0 and 180 degrees, in mm.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    device : Device
        The part to draw.
    ends : tuple of float
        The values of z between which to draw, in m.
    cap : Cap, optional
        A cap to draw on the first end, with its disc if it has one.

    Returns
    -------
    matplotlib.axes.Axes
        The same axes.
    """
    z = np.linspace(*ends, 1500)
    for side, theta in ((1, 1e-6), (-1, math.pi + 1e-6)):
        index, zones = device.zones(theta, z)
        for layer in range(len(device.radii) - 1):
            full = np.array([zone[layer] is not None for zone in zones])[index]
            for here, colour in ((full & (index == 0), style.METAL), (full & (index > 0), _BRONZE)):
                axes.fill_between(
                    1e3 * z,
                    side * 1e3 * device.radii[layer],
                    side * 1e3 * device.radii[layer + 1],
                    where=here.tolist(),
                    facecolor=colour,
                    edgecolor=colour,
                    linewidth=0.3,
                )
    axes.plot(1e3 * z[[0, -1]], [0, 0], color="k", linewidth=0.4, linestyle="-.")
    (start, end), bore, outer = 1e3 * np.array(ends), 1e3 * device.pipe.inner_radius, 1e3 * device.pipe.outer_radius
    gap = 0.03 * (end - start)
    dimension(axes, (start, outer + 0.5 * gap), (end, outer + 0.5 * gap), f"{end - start:g}")
    level, length = -outer - 1.1 * gap, 1e3 * device.length
    dimension(axes, (0, level), (length, level), f"{device.name}, {length:g}")
    axes.vlines([0, length], level - 0.2 * gap, -outer, color="k", linewidth=0.3)
    for place, radius in ((end + 1.2 * gap, bore), (end + 2.4 * gap, outer)):
        dimension(axes, (place, -radius), (place, radius), f"{_DIAMETER}{2 * radius:g}")
    left, reach = _cap(axes, cap, start) if cap else start, max(outer + 1.6 * gap, 1.1e3 * cap.radius if cap else 0)
    axes.set(aspect="equal", xlabel="$z$ (mm)", ylabel="$x$ (mm)")
    axes.set(xlim=(left - gap, end + 3 * gap), ylim=(-reach, reach))
    return axes
