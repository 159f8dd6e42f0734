"""Fields on a cross-section, round a circle, on the unrolled surface, and in frequency and wavenumber."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._support.checks import Array
from ..pipe import Pipe
from ..waves.curves import Curve
from ..waves.labels import parse_label
from ..waves.mode import Mode
from ..workbench.analysis.sampling import angles
from ..workbench.analysis.spectra import Spectrum
from ..workbench.devices.layout import Device
from ..workbench.fields.field import Field, FieldError
from ..workbench.measures.flux import Elastic
from . import style

COMPONENTS = {"r": "$u_r$", "theta": r"$u_\theta$", "z": "$u_z$", "abs": r"$|\mathbf{u}|$"}
_AROUND = np.linspace(0, 2 * math.pi, 181)


def instant(u: Array, component: str) -> Array:
    """One component, or the length, of the real displacement at t = 0.

    Parameters
    ----------
    u : ndarray
        Complex displacements in m, with (r, theta, z) on the last axis.
    component : {'r', 'theta', 'z', 'abs'}
        A component of the displacement, or its length.

    Returns
    -------
    ndarray
        The real values in m, without that last axis.
    """
    return np.asarray(
        np.linalg.norm(u.real, axis=-1) if component == "abs" else u.real[..., list(COMPONENTS).index(component)]
    )


def _colours(signed: bool) -> dict[str, Any]:
    return {
        "cmap": style.SIGNED if signed else style.MAGNITUDE,
        "vmin": -1 if signed else 0,
        "vmax": 1,
        "rasterized": True,
    }


def _ring(pipe: Pipe, radii: int) -> tuple[Array, Array]:
    r, theta = np.meshgrid(np.linspace(pipe.inner_radius, pipe.outer_radius, radii), _AROUND)
    return r, theta


def section(axes: Axes, wave: Elastic, pipe: Pipe, component: str, z: float = 0.0) -> Axes:
    """Draw the displacement at one instant across the wall, over the largest of any component in any phase.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    wave : Mode or solution
        Anything with a `displacement(r, theta, z)`.
    pipe : Pipe
        The pipe whose wall is drawn.
    component : {'r', 'theta', 'z', 'abs'}
        A component of the displacement, or its length.
    z : float
        Where the section lies along the pipe, in m.

    Returns
    -------
    Axes
        The same axes.
    """
    r, theta = _ring(pipe, 13)
    u = wave.displacement(r, theta, z)
    values = instant(u, component) / (instant(u, "abs").max() if component == "abs" else abs(u).max())
    axes.pcolormesh(
        1e3 * r * np.cos(theta), 1e3 * r * np.sin(theta), values, shading="gouraud", **_colours(component != "abs")
    )
    for radius in 1e3 * r[0, [0, -1]]:
        axes.plot(radius * np.cos(_AROUND), radius * np.sin(_AROUND), color="0.3", linewidth=0.4)
    axes.set(aspect="equal", xlabel="$x$ (mm)", ylabel="$y$ (mm)", title=COMPONENTS[component])
    axes.use_sticky_edges = False
    return axes


def deformed_section(axes: Axes, wave: Elastic, pipe: Pipe, z: float) -> Axes:
    """Draw the cross-section at one instant, with its motion magnified, over its outline at rest.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    wave : Mode or solution
        Anything with a `displacement(r, theta, z)`.
    pipe : Pipe
        The pipe whose wall is drawn.
    z : float
        Where the section lies along the pipe, in m.

    Returns
    -------
    Axes
        The same axes.
    """
    r, theta = _ring(pipe, 7)
    u = wave.displacement(r, theta, z)
    size = instant(u, "abs")
    moved = (
        1e3 * (r + 0.13 * pipe.outer_radius * (u.real[..., 0] + 1j * u.real[..., 1]) / size.max()) * np.exp(1j * theta)
    )
    axes.pcolormesh(moved.real, moved.imag, size / size.max(), shading="gouraud", **_colours(False))
    for radius in 1e3 * r[0, [0, -1]]:
        axes.plot(radius * np.cos(_AROUND), radius * np.sin(_AROUND), color="0.2", linewidth=0.5, linestyle=":")
    axes.set(aspect="equal", xlabel="$x$ (mm)", ylabel="$y$ (mm)")
    axes.use_sticky_edges = False
    return axes


def colour_bar(figure: Figure, axes: Sequence[Axes], label: str, signed: bool = True, aspect: float = 12) -> Axes:
    """Add a colour bar for values that are scaled to at most 1.

    Parameters
    ----------
    figure : Figure
        The figure that holds the panels.
    axes : sequence of Axes
        The panels that the bar stands beside.
    label : str
        The text along the bar.
    signed : bool
        Whether the values run from -1 to 1, and not from 0.
    aspect : float
        The bar's length over its width.

    Returns
    -------
    Axes
        The axes of the bar.
    """
    colours = ScalarMappable(Normalize(-1 if signed else 0, 1), style.SIGNED if signed else style.MAGNITUDE)
    return figure.colorbar(colours, ax=list(axes), label=label, aspect=aspect, pad=0.015).ax


def phase_winding(axes: Axes, theta: Array, values: Array) -> Axes:
    """Draw the phase of a complex field round a circle.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    theta : ndarray
        The angles, in radians.
    values : ndarray
        The complex field at those angles.

    Returns
    -------
    Axes
        The same axes.
    """
    axes.scatter(
        np.degrees(theta), np.angle(values), c=np.angle(values), s=4, cmap=style.PHASE, vmin=-math.pi, vmax=math.pi
    )
    axes.set(xlabel=r"$\theta$ (degrees)", ylabel="phase (rad)", xlim=(0, 360), xticks=[0, 120, 240, 360])
    axes.set_yticks([-math.pi, 0, math.pi], [r"$-\pi$", "0", r"$\pi$"])
    return axes


def angular_profile(axes: Axes, theta: Array, size: Array, **line: Any) -> Axes:
    """Draw a closed curve of a size against the angle, over its largest value.

    Parameters
    ----------
    axes : Axes
        Polar axes to draw on.
    theta : ndarray
        The angles, in radians.
    size : ndarray
        The size at those angles, in any unit.
    **line
        Keywords of `Axes.plot`.

    Returns
    -------
    Axes
        The same axes.
    """
    axes.plot(np.r_[theta, theta[0]], np.r_[size, size[0]] / size.max(), **line)
    axes.set(ylim=(0, 1.08), yticks=[0.5, 1], yticklabels=[], xticks=np.radians([0, 90, 180, 270]))
    axes.tick_params(labelsize=6.5, pad=-1)
    axes.grid(linewidth=0.4)
    return axes


def surface_map(
    axes: Axes, z: Array, theta: Array, values: Array, signed: bool = True, device: Device | None = None
) -> Axes:
    """Draw values on the unrolled surface of the pipe, as seen from outside: z to the right, and theta downwards.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    z : ndarray
        The places along the pipe, in m.
    theta : ndarray
        The angles, in radians.
    values : ndarray
        The values as (theta, z), already scaled to at most 1.
    signed : bool
        Whether the values run from -1 to 1, and not from 0.
    device : Device, optional
        A device whose edges are drawn dashed.

    Returns
    -------
    Axes
        The same axes.
    """
    axes.pcolormesh(1e3 * z, np.degrees(theta), values, shading="nearest", **_colours(signed))
    for region in device.regions if device else ():
        for line in device.edges(region) if device else ():
            axes.plot(
                1e3 * line[:, 1], np.degrees(line[:, 0]), color="k" if signed else "w", linewidth=0.7, linestyle="--"
            )
    axes.set(
        xlabel="$z$ (mm)", ylabel=r"$\theta$ (degrees)", xlim=1e3 * z[[0, -1]], ylim=(360, 0), yticks=[0, 180, 360]
    )
    return axes


def scan(axes: Axes, field: Field, time: float) -> Axes:
    """Draw a snapshot of a time record: its axial motion if it has that, and otherwise its first component.

    The surface is seen from outside: z to the right, and theta downwards.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    field : Field
        The time record.
    time : float
        The time in s. The nearest sample is drawn.

    Returns
    -------
    Axes
        The same axes.
    """
    if field.times is None or not field.times[0] <= time <= field.times[-1]:
        held = "frequencies" if field.times is None else f"{1e3 * field.times[0]:g} to {1e3 * field.times[-1]:g} ms"
        raise FieldError(f"a snapshot at {1e3 * time:g} ms needs a time record that covers it; this field holds {held}")
    now = field.take(steps=np.array([np.argmin(abs(field.times - time))]))
    values, name = now.cylindrical(now.motion)[0, :, 2], "axial component"
    if np.isnan(values).all():
        name = min(now.names(now.motion))
        values = now.values[name][0]
    _, theta, z = now.coordinates()
    lines, which = angles(theta)
    around = np.degrees(lines[which] - 2 * math.pi * np.floor(lines.mean() / (2 * math.pi) + 0.25))
    axes.scatter(
        1e3 * z, around, c=values / (np.nanmax(abs(values)) or 1), s=24, marker="s", linewidths=0, **_colours(True)
    )
    title = f"{field.title.lower()} {name}, $t$ = {1e3 * now.steps[0]:.3f} ms"
    axes.set(xlabel="$z$ (mm)", ylabel=r"$\theta$ (degrees)", title=title)
    axes.yaxis.set_inverted(True)
    return axes


def phase_disc(axes: Axes, theta: Array, phase: Array) -> Axes:
    """Draw a phase that depends on the angle alone, as a coloured disc.

    Parameters
    ----------
    axes : Axes
        Polar axes to draw on.
    theta : ndarray
        The angles, in radians.
    phase : ndarray
        The phase at those angles, in radians.

    Returns
    -------
    Axes
        The same axes.
    """
    wrapped = np.tile(np.angle(np.exp(1j * phase)), (2, 1))
    axes.pcolormesh(theta, [0.25, 0.75], wrapped, cmap=style.PHASE, vmin=-math.pi, vmax=math.pi, rasterized=True)
    axes.set(ylim=(0, 1), yticks=[], xticks=np.radians([0, 90, 180, 270]))
    axes.tick_params(labelsize=6.5, pad=-1)
    axes.grid(False)
    return axes


def phase_bar(figure: Figure, axes: Sequence[Axes], label: str) -> Axes:
    """Add a cyclic colour bar for a phase.

    Parameters
    ----------
    figure : Figure
        The figure that holds the panels.
    axes : sequence of Axes
        The panels that the bar stands beside.
    label : str
        The text along the bar.

    Returns
    -------
    Axes
        The axes of the bar.
    """
    colours = ScalarMappable(Normalize(-math.pi, math.pi), style.PHASE)
    bar = figure.colorbar(colours, ax=list(axes), label=label, shrink=0.8, aspect=14, pad=0.02)
    bar.set_ticks([-math.pi, 0, math.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    return bar.ax


def potential_matrix(axes: Axes, matrix: Array) -> Axes:
    """Draw the sizes of the entries of a matrix of the collocation method, with its four blocks named.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    matrix : ndarray
        The square matrix, with one block of rows and of columns for each potential.

    Returns
    -------
    Axes
        The same axes.
    """
    points = len(matrix) // 4
    names = [r"$\phi$", r"$\psi_r$", r"$\psi_\theta$", r"$\psi_z$"]
    axes.imshow(np.ma.log10(abs(matrix)), cmap=style.MAGNITUDE, vmin=-2, vmax=4, interpolation="nearest")
    for edge in points * np.arange(1, 4) - 0.5:
        axes.axhline(edge, color="k", linewidth=0.4)
        axes.axvline(edge, color="k", linewidth=0.4)
    middles = points * (np.arange(4) + 0.5) - 0.5
    axes.set(xticks=middles, xticklabels=names, yticks=middles, yticklabels=names, xlabel="unknown", ylabel="equation")
    axes.tick_params(length=0)
    return axes


def _require_wavenumbers(found: Spectrum) -> None:
    if np.isnan(found.wavenumbers).all():
        raise ValueError("a ring's spectrum has no wavenumbers to draw; plot its by_order against its frequencies")


def _wavenumber_label(found: Spectrum) -> str:
    return f"wavenumber {'$k$' if found.is_signed else '$|k|$'} (rad/m)"


def line_spectrum(axes: Axes, found: Spectrum, modes: Sequence[Mode]) -> Axes:
    """Draw a spectrum at its one frequency, by order where it has orders, and mark and name their modes.

    A spectrum that is not `is_signed` is drawn against the size of k, for each size of m.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    found : Spectrum
        The spectrum, of which the first frequency is drawn.
    modes : sequence of Mode
        The pipe's modes at that frequency.

    Returns
    -------
    Axes
        The same axes.
    """
    _require_wavenumbers(found)
    order_name = "$m$" if found.is_signed else "$|m|$"
    strong = {m: part[0] for m, part in found.by_order.items() if part[0].max() > 0.1 * found.amplitude[0].max()}
    curves = {f"{order_name} = {m}": part for m, part in strong.items()} or {"all orders": found.amplitude[0]}
    peak = max(amplitude.max() for amplitude in curves.values())
    k = found.wavenumbers if found.is_signed else abs(found.wavenumbers)
    rising = np.argsort(k)
    for name, amplitude in curves.items():
        axes.plot(k[rising], amplitude[rising] / peak, label=name)
    sizes = {abs(m) for m in strong}
    marks = {wave.label: wave.wavenumber for wave in modes if wave.m >= 0 and (not sizes or wave.m in sizes)}
    axes.plot(list(marks.values()), np.full(len(marks), 1.04), "kv", markersize=3, label="modes")
    axes.set(xlabel=_wavenumber_label(found), ylabel="amplitude / largest", xlim=(k.min(), k.max()))
    # The legend stands above the curves, which may peak anywhere.
    axes.set(ylim=(0, 1.35), yticks=[0, 0.5, 1])
    axes.legend(loc="upper center", ncols=3, columnspacing=1, handlelength=1.5)
    name_along_top(axes, marks)
    return axes


def mesh_of(axes: Axes) -> Collection:
    """The coloured mesh on some axes, which is what their colour bar should show.

    Parameters
    ----------
    axes : Axes
        Axes on which a map or a spectrum has been drawn.

    Returns
    -------
    Collection
        The first collection on them.
    """
    return axes.collections[0]


def spectrum(
    axes: Axes, found: Spectrum, curves: Sequence[Curve] = (), order: int | None = None, span: float = 25
) -> Axes:
    """Draw a frequency-wavenumber spectrum, in dB below its peak.

    The dispersion curves are thin dashed lines, named along the top.

    Parameters
    ----------
    axes : Axes
        Where to draw.
    found : Spectrum
        The spectrum to draw, at two frequencies or more. `line_spectrum` draws one.
    curves : sequence of Curve
        The dispersion curves to lay over it.
    order : int, optional
        The one circumferential order to draw, as `by_order` has it. By default all together.
    span : float
        How far below the peak the shading ends, in dB.

    Returns
    -------
    Axes
        The same axes.
    """
    _require_wavenumbers(found)
    if len(found.frequencies) < 2:
        raise ValueError("a spectrum at one frequency makes no map; draw it with plots.line_spectrum")
    amplitude = found.amplitude if order is None else found.by_order[order]
    level = 20 * np.log10(np.maximum(amplitude / found.amplitude.max(), 1e-6))
    khz = found.frequencies / 1e3
    k = found.wavenumbers
    axes.pcolormesh(k, khz, level, cmap=style.SPECTRUM, vmin=-span, vmax=0, shading="nearest", rasterized=True)
    names = {}
    for curve in curves:
        curve_khz = curve.frequency / 1e3
        if curve_khz.min() > khz[-1] or curve_khz.max() < khz[0]:
            continue
        colour = style.OCHRE if parse_label(curve.label).m else style.TEAL
        axes.plot(curve.wavenumber, curve_khz, label=curve.label, color=colour, linewidth=0.7, dashes=(4, 3))
        names[curve.label] = curve.wavenumber[np.argmin(abs(curve_khz - khz[-1]))]
    axes.set(xlabel=_wavenumber_label(found), ylabel="frequency (kHz)", xlim=k[[0, -1]], ylim=khz[[0, -1]])
    name_along_top(axes, names)
    return axes


def name_along_top(axes: Axes, places: dict[str, float]) -> None:
    """Write each name upright over its place on the x axis. Names that would overprint stand side by side."""
    left, right = axes.get_xlim()
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    name_width = 0.12 / inches * (right - left)
    groups: list[list[str]] = []

    def middle(group: list[str]) -> float:
        return (places[group[0]] + places[group[-1]]) / 2

    for name in sorted(places, key=lambda name: places[name]):
        group = [name]
        while groups and middle(group) - middle(groups[-1]) < name_width * (len(group) + len(groups[-1])) / 2:
            group = groups.pop() + group
        groups.append(group)
    top = axes.secondary_xaxis("top")
    top.set_xticks([middle(group) for group in groups], ["\n".join(group) for group in groups], rotation=90, fontsize=7)
