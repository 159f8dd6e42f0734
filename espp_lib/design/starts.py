"""First guesses: a groove from coupled-mode theory, and the paper's three shapes from Eq. 6."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..phase_plate import step_height
from ..pipe import Layer, Pipe
from ..waves.dispersion import CutOffError, mode
from .coupling import CoupledModes
from .job import Job, Recipe

# Below this predicted power, a search is not worth its time.
LEAST_POWER = 0.05


def groove_start(job: Job, quick: bool = False) -> tuple[Recipe | None, float]:
    """The groove that coupled-mode theory likes best within the limits, and the power that it predicts."""
    best: tuple[float, Recipe | None, float] = (-math.inf, None, 0.0)
    lengths, wall = np.linspace(0.1, 1, 46) * job.max_length, job.pipe.wall_thickness
    for depth in (min(job.max_depth, 0.7 * wall) * 0.87 ** np.arange(0, 24, 1 + 3 * quick)).tolist():
        # A deep groove can raise the target's cut-off past the frequency.
        with suppress(CutOffError):
            theories = [CoupledModes(job.pipe, f, job.incident, job.target, depth) for f in job.frequencies]
            centre = theories[len(theories) // 2]
            for rate in (centre.mismatch + np.linspace(-3, 3, 25) / job.max_length).tolist():
                if not 0.2 < rate * job.max_length < 1000:
                    continue
                powers = np.mean([theory.target_power(2 * math.pi / rate, lengths) for theory in theories], axis=0)
                # The theory leaves out reflections, which grow as the square of the depth.
                merit = powers.max() * (1 - (depth / wall) ** 2)
                if merit > best[0]:
                    sizes = {"depth": depth, "period": 2 * math.pi / rate, "length": float(lengths[powers.argmax()])}
                    recipe = Recipe("groove", job.pipe, {**sizes, "starts": centre.starts, "width": 0.5, "taper": 0.0})
                    best = (merit, recipe, float(powers.max()))
    return best[1:]


def what_would_work(job: Job) -> str:
    """The nearest limits under which the theory promises 95 %, changing one of them if that is enough."""
    wall, single = job.pipe.wall_thickness, replace(job, frequencies=(job.frequency,))
    thinner = [t for t in wall * np.array([0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5]) if t < job.min_thickness]
    longer = np.geomspace(job.max_length, max(400 * job.pipe.outer_radius, job.max_length), 14)[1:]

    def first(limits: list[tuple[float, float]]) -> list[str]:
        for length, thickness in limits:
            if groove_start(replace(single, max_length=length, min_thickness=thickness), quick=True)[1] > 0.95:
                return [f"max_length={length:.3g} with min_thickness={thickness:.3g}"]
        return []

    ways = first([(job.max_length, thickness) for thickness in thinner])
    ways += first([(length, job.min_thickness) for length in longer if job.max_depth > 0.01 * wall])
    ways = ways or first([(length, 0.7 * wall) for length in longer])
    if not ways:
        return "No groove of any likely size couples these two modes well; try a frequency nearer the target's cut-off"
    return f"Coupled-mode theory promises over 95 % at {job.frequency / 1e3:g} kHz for {', or '.join(ways)}"


def spiral_start(job: Job, shape: str = "notch") -> Recipe:
    """The paper's design: Eq. 6 for the incident mode in the spiral part, on a base of half that height or less."""
    pipe, wall = job.pipe, job.pipe.wall_thickness
    arguments: dict[str, object]
    if shape == "notch":
        inside, arguments = pipe.with_wall(job.min_thickness), {"thickness": job.min_thickness}
    elif shape == "join":
        inside, arguments = Pipe(pipe.inner_radius, wall, job.material), {"material": job.material}
    else:
        inside = Pipe.layered(pipe.inner_radius, [*pipe.layers, Layer(0.3 * wall, job.material)])
        arguments = {"thickness": 1.3 * wall, "material": job.material}
    height = step_height(mode(inside, job.frequency, job.incident), mode(pipe, job.frequency, job.target))
    steps = abs(job.charge)
    base = min(abs(height) / 2, max(job.max_length - abs(height) / steps, wall))
    return Recipe(shape, pipe, {**arguments, "step_height": height, "base_length": base, "steps": steps})
