"""How short a pipe's waves can be at a frequency, and so which elements its wall needs."""

from __future__ import annotations

import math

from ..materials import Fluid
from ..pipe import Pipe
from .wall import Wall, felt_by_wall, resolve


def shear_wavenumber(pipe: Pipe, frequency: float) -> float:
    """The wavenumber in rad/m of the slowest bulk wave in the pipe: a shear wave, or sound in its fluid."""
    speeds = [layer.material.shear_speed for layer in pipe.layers] + ([pipe.fluid.speed] if pipe.fluid else [])
    return 2 * math.pi * frequency / min(speeds)


def bending_wavenumber(pipe: Pipe, frequency: float) -> float:
    """A bound on the k of a thin wall that bends under a load: stiffness k^4 = omega^2 (mass + load's density / k)."""
    density = sum(medium.density for medium in (pipe.fluid, pipe.surroundings) if medium)
    main = pipe.layers[pipe.main_layer]
    stiffness = main.material.density * main.material.plate_speed**2 * main.thickness**3 / 12
    mass = sum(layer.thickness * layer.material.density for layer in pipe.layers)
    # One of the two terms on the right is at least half of their sum.
    ratio = 2 * (2 * math.pi * frequency) ** 2 / stiffness
    return float(max((ratio * mass) ** (1 / 4), (ratio * density) ** (1 / 5))) if density else 0.0


def wall_for(pipe: Pipe, m: int, frequency: float) -> Wall:
    """Elements that resolve every propagating mode of order m up to `frequency`."""
    # A surface wave is up to a fifth shorter than the slowest bulk wave.
    in_pipe = 1.2 * shear_wavenumber(pipe, frequency)
    outside = 0.0
    medium = pipe.surroundings
    if medium:
        speed = medium.speed if isinstance(medium, Fluid) else medium.shear_speed
        outside = 1.2 * 2 * math.pi * frequency / speed * felt_by_wall(pipe, speed, medium.density)
    in_fluid = max(outside, bending_wavenumber(pipe, frequency))
    return resolve(pipe, m, in_pipe, extra_degree=2, in_fluid=in_fluid, in_wall=outside)


def branches_per_order(pipe: Pipe, frequency: float) -> int:
    """A bound on how many branches of one order start below a frequency: one for each half wavelength across."""
    crossing_time = sum(3 * layer.thickness / layer.material.shear_speed for layer in pipe.layers)
    if pipe.fluid:
        crossing_time += pipe.inner_radius / pipe.fluid.speed
    return int(2 * frequency * crossing_time) + 3


def first_without_parent(pipe: Pipe, frequency: float) -> int:
    """The number after which the surroundings' own waves are labelled: the first hundred well past the pipe's branches.

    A root that the free pipe lacks then never takes the label of a mode that is cut off.
    """
    return 100 * (1 + (branches_per_order(pipe, frequency) + 7) // 100)
