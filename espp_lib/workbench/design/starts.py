"""First guesses: a groove or a rib from coupled-mode theory, and the paper's three shapes from Eq. 6."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from espp_lib._support.messages import Message, suggested
from espp_lib.phase_plate import step_height
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError
from espp_lib.waves.real_pipes.likeness import mode_like

from .job import Job, Recipe

# Below this predicted power, a search is not worth its time.
LEAST_POWER = 0.05


def helix_start(
    job: Job, shape: str = "groove", quick: bool = False, detuning: float = 0.0
) -> tuple[Recipe | None, float]:
    """The even groove or rib that coupled-mode theory likes best at the job's frequency, and the power it predicts.

    With a `detuning` (rad/m), that is the lesser power when the phases are so far off their match on either side.
    """
    lengths, wall = np.linspace(0.1, 1, 46) * job.max_length, job.pipe.wall_thickness
    best: tuple[float, Recipe | None, float] = (-math.inf, None, 0.0)
    for size in (job.largest(shape) * 0.87 ** np.arange(0, 24, 1 + 3 * quick)).tolist():
        # A deep groove can raise the target's cut-off past the frequency.
        with suppress(CutOffError):
            theory = job.theory(shape, job.frequency, size)
            for rate in (theory.mismatch + np.linspace(-3, 3, 25) / job.max_length).tolist():
                if not 0.2 < (rate - detuning) * job.max_length < 1000:
                    continue
                rates = {rate - detuning, rate + detuning}
                powers = np.min([theory.target_power(2 * math.pi / each, lengths) for each in rates], axis=0)
                # The theory leaves out reflections, which grow as the square of the size.
                merit = powers.max() * (1 - min(size / wall, 0.7) ** 2)
                if merit > best[0]:
                    sizes = {"period": 2 * math.pi / rate, "length": float(lengths[powers.argmax()])}
                    recipe = job.helix(shape, size, **sizes, starts=theory.starts, width=0.5, taper=0.0)
                    best = (merit, recipe, float(powers.max()))
            # Anything smaller is too weak for the length.
            if math.sin(min(theory.strength * job.max_length, math.pi / 2)) ** 2 < 0.8 * best[0]:
                break
    return best[1:]


def _three_digits(length: float) -> float:
    return float(f"{length:.3g}")


def what_would_work(job: Job, shape: str = "groove") -> str:
    """The nearest limits under which the theory promises 95 %, changing one of them if that is enough."""
    wall, now = job.pipe.wall_thickness, job.largest(shape)
    larger = [size for size in wall * np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]) if now < size < job.thinnest_wall]
    longer = np.geomspace(job.max_length, max(400 * job.pipe.outer_radius, job.max_length), 14)[1:]

    def first(limits: list[tuple[float, float]]) -> list[str]:
        for length, size in limits:
            trial = replace(job, max_length=length, min_thickness=job.thinnest_wall - size, max_height=size)
            if helix_start(trial, shape, quick=True)[1] > 0.95:
                limit = suggested("max_height", _three_digits(size), "m")
                if shape == "groove":
                    limit = suggested("min_thickness", _three_digits(trial.min_thickness), "m")
                return [Message(suggested("max_length", _three_digits(length), "m"), " with ", limit)]
        return []

    ways = first([(job.max_length, size) for size in larger])
    ways += first([(length, now) for length in longer if now > 0.01 * wall])
    ways = ways or first([(length, 0.3 * wall) for length in longer])
    if not ways:
        return (
            f"No {shape} of any likely size couples these two modes well; try a frequency nearer the target's cut-off"
        )
    promise = f"Coupled-mode theory promises over 95 % at {job.frequency / 1e3:g} kHz for "
    return Message(promise, ways[0], *(Message(", or ", way) for way in ways[1:]))


def spiral_start(job: Job, shape: str = "notch") -> Recipe:
    """The paper's design: Eq. 6 for the incident mode in the spiral part, on a base of half that height or less."""
    pipe, wall = job.pipe, job.pipe.wall_thickness
    arguments: dict[str, object]
    if shape == "notch":
        inside, arguments = pipe.with_wall(job.min_thickness), {"thickness": job.min_thickness}
    elif shape == "join":
        inside, arguments = Pipe(pipe.inner_radius, wall, job.material_of(shape)), {"material": job.material_of(shape)}
    else:
        inside = pipe.coated(min(0.3 * wall, job.largest(shape)), job.material_of(shape))
        arguments = {"thickness": inside.wall_thickness, "material": job.material_of(shape)}
    height = step_height(mode_like(inside, job.frequency, job.incident), mode_like(pipe, job.frequency, job.target))
    steps = abs(job.charge)
    base = min(abs(height) / 2, max(job.max_length - abs(height) / steps, wall))
    return Recipe(shape, pipe, {**arguments, "step_height": height, "base_length": base, "steps": steps})
