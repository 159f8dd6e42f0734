"""A wave painted on the pipe itself, seen from the side."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from scipy.interpolate import RegularGridInterpolator

from .._support.checks import Array
from ..workbench.devices.layout import Device
from . import style

SIDE = np.linspace(-math.pi / 2, math.pi / 2, 49)
"""The angles theta of the side that is seen."""
# We look from a little beyond the far end, so a ring appears as an ellipse this wide for its height.
_SLANT = 0.35


def _paint(axes: Axes, device: Device, z: Array, colours: Array, girth: float) -> Axes:
    """`colours` (SIDE, z, 3) on a cylinder `girth` times too thick. From +x, with z to the right, y points down."""
    radius, z = 1e3 * girth * device.pipe.outer_radius, 1e3 * z
    left = z[0] - _SLANT * radius
    theta, across = np.meshgrid(
        np.arcsin(np.linspace(-0.995, 0.995, 150)), np.linspace(left, z[-1], 1600), indexing="ij"
    )
    along = across + _SLANT * radius * np.cos(theta)
    picture = RegularGridInterpolator((SIDE, z), colours)((theta, along.clip(z[0], z[-1])))
    light = 0.45 + 0.55 * np.cos(theta + 0.3).clip(0) ** 0.7
    opaque = (along >= z[0]) & (along <= z[-1])
    axes.imshow(np.dstack([picture.clip(0, 1) * light[..., None], opaque]), extent=(left, z[-1], -radius, radius))
    for size, grey in ((1, style.METAL), (device.pipe.inner_radius / device.pipe.outer_radius, "0.25")):
        height = 2 * size * radius
        axes.add_patch(Ellipse((z[-1], 0), _SLANT * height, height, facecolor=grey, edgecolor="0.2", linewidth=0.3))
    for edge in (line for region in device.regions for line in device.edges(region)):
        angle, place = np.concatenate(np.linspace(edge[:-1], edge[1:], 60, axis=1)).T
        seen = np.where(np.cos(angle) >= 0, radius, np.nan)
        axes.plot(1e3 * place - _SLANT * seen * np.cos(angle), -seen * np.sin(angle), color="k", linewidth=0.6)
    axes.set(
        xlim=(left, z[-1] + 1.1 * _SLANT * radius), ylim=(-1.1 * radius, 1.1 * radius), yticks=[], xlabel="$z$ (mm)"
    )
    axes.spines[["left", "right", "top"]].set_visible(False)
    return axes


def field_on_pipe(axes: Axes, device: Device, z: Array, values: Array, signed: bool = True, girth: float = 1) -> Axes:
    """Paint real values on the pipe, as it is seen from the side.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    device : Device
        The device, whose edges are drawn in black.
    z : ndarray
        The places along the pipe, in m.
    values : ndarray
        The values at each of the angles `SIDE` and each z, scaled to at most 1.
    signed : bool
        Whether they run from -1, or from 0.
    girth : float
        How many times to magnify the diameter.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    colours = style.SIGNED((values + 1) / 2) if signed else style.MAGNITUDE(values)
    return _paint(axes, device, z, colours[..., :3], girth)


def wave_on_pipe(axes: Axes, device: Device, ends: tuple[float, float], phase: Callable[[Array, Array], Array]) -> Axes:
    """Colour the pipe by the phase of a wave on its outside, as it is seen from the side.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The axes to draw on.
    device : Device
        The device, whose edges are drawn in black.
    ends : pair of float
        The z in m between which the pipe is drawn.
    phase : callable
        From arrays of theta and z to the phase in radians. NaN is drawn as bare metal.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    theta, z = np.meshgrid(SIDE, np.linspace(*ends, 400), indexing="ij")
    angle = phase(theta.ravel(), z.ravel()).reshape(z.shape)
    colours = np.where(np.isnan(angle)[..., None], style.METAL, style.PHASE(angle / (2 * math.pi) + 0.5)[..., :3])
    return _paint(axes, device, z[0], colours, 1)
