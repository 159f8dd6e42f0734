"""A part that was drawn for one pipe, on another."""

from __future__ import annotations

from dataclasses import replace

from espp_lib.pipe import Pipe

from .layout import Device


def refitted(device: Device, pipe: Pipe) -> Device:
    """The same part on another pipe. It keeps its place from the outside, and what reached the bore still does."""
    if pipe == device.pipe:
        return device
    old = device.pipe

    def moved(radius: float) -> float:
        if radius <= old.inner_radius * (1 + 1e-9):
            return pipe.inner_radius
        new = radius - old.outer_radius + pipe.outer_radius
        if new <= pipe.inner_radius:
            raise ValueError(
                f"the {device.name} reaches {old.outer_radius - radius:g} m deep, through a wall of "
                f"{pipe.wall_thickness:g} m"
            )
        return new

    regions = [
        replace(each, inner_radius=moved(each.inner_radius), outer_radius=moved(each.outer_radius))
        for each in device.regions
    ]
    dimensions = dict(device.dimensions)
    if "thickness" in dimensions:
        dimensions["thickness"] += pipe.wall_thickness - old.wall_thickness
    return Device(pipe, tuple(regions), device.symmetry, device.length, device.name, dimensions)
