"""Notebook 04, second part: a scan of a pipe that is not the nominal one, and its calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import Conversion, Field, Pipe, Wave, mode, paper, parse_label, plots, write_pipe
from espp_lib.notebook import Run
from espp_lib.workbench.analysis.preparation import modes_to_fit
from espp_lib.workbench.analysis.unknowns import KINDS, constants, with_constants

from .conversion_efficiency import fitted_with, power_in
from .shared import percent

NOISE = 0.05
DROPOUTS = 0.03
PIPE_FILE = "calibrated_pipe.json"
# How the simulated pipe differs from the nominal one: its constants, as multiples of those.
_AS_BUILT = {"shear_speed": 0.98, "poisson_ratio": 1.03, "thickness": 1.06}


def _leaving(run: Run, pipe: Pipe, frequency: float, onward: int) -> list[Wave]:
    """What a made-up device sends on: 40 % in the target, and 10 % each in L(0,1), T(0,1) and the incident mode."""
    target = str(parse_label(run.parameters["target"]))
    shares = dict.fromkeys(("L(0,1)", "T(0,1)", str(parse_label(run.parameters["incident"]))), 0.1) | {target: 0.4}
    every = modes_to_fit(pipe, frequency, {parse_label(label).m for label in shares})
    return [Wave(wave.heading(onward), math.sqrt(shares[wave.name])) for wave in every if wave.name in shares]


@dataclass(frozen=True, eq=False)
class SimulatedScan:
    """A noisy `field` with some `dropouts`, and the truth behind it: its `pipe`, and the target's `power` fraction."""

    field: Field
    pipe: Pipe
    dropouts: int
    power: float

    @classmethod
    def near(cls, run: Run, nominal: Pipe, stretches: Sequence[tuple[float, float]]) -> Self:
        """Scan the outer surface on both `stretches`, on a pipe a few per cent off the `nominal` one."""
        nominal.check_not_surrounded("a calibration")
        values = constants(nominal)
        pipe = with_constants(nominal, {name: values[name] * _AS_BUILT[name] for name in values.keys() & _AS_BUILT})
        frequency = paper.DESIGN_FREQUENCY
        every = modes_to_fit(pipe, frequency, None)
        angles = np.linspace(0, 2 * math.pi, 2 * max(wave.m for wave in every) + 3, endpoint=False)
        spacing = math.pi / 2 / max(wave.wavenumber for wave in every)
        theta, z = np.meshgrid(angles, np.concatenate([np.arange(*stretch, spacing) for stretch in stretches]))

        onward = 1 if stretches[1] > stretches[0] else -1
        incident = mode(pipe, frequency, run.parameters["incident"]).heading(onward)
        leaving = _leaving(run, pipe, frequency, onward)
        before, behind = (
            sum(wave.amplitude * wave.mode.displacement(pipe.outer_radius, theta, z) for wave in waves)
            for waves in ([Wave(incident, 1), Wave(incident.reversed(), math.sqrt(0.3))], leaving)
        )
        is_upstream = (z >= stretches[0][0]) & (z <= stretches[0][1])
        motion = np.where(is_upstream[..., None], before, behind)

        random = np.random.default_rng(0)
        size = NOISE * math.sqrt(np.mean(abs(motion) ** 2) / 2)
        motion = motion + size * (random.normal(size=motion.shape) + 1j * random.normal(size=motion.shape))
        lost = random.random(z.shape) < DROPOUTS
        motion[lost] = 0
        field = Field.simulated(pipe.outer_radius, theta, z, motion[None], frequencies=[frequency])
        target = str(parse_label(run.parameters["target"]))
        power = sum(wave.power for wave in leaving if wave.mode.label == target)
        return cls(replace(field, source="a sum of modes, with noise"), pipe, int(lost.sum()), power)


def _in_words(pipe: Pipe, names: Sequence[str]) -> str:
    values = constants(pipe)
    kinds = {name: KINDS[name] for name in names if name in values}
    return ", ".join(f"{k.words} {k.to_unit * values[name]:.4g} {k.unit}".strip() for name, k in kinds.items())


def compare(run: Run, nominal: Conversion, calibrated: Conversion, truth: SimulatedScan | None) -> Figure:
    """Draw and state the reports with the `nominal` and the `calibrated` pipe, and any `truth`. Save that pipe."""
    found = calibrated.calibration
    if found is None:
        raise ValueError("the second report has no calibration; make it with calibrate=")
    target = run.parameters["target"]
    figure, panels = plt.subplot_mosaic("aa;bc", figsize=(7.2, 6.2), height_ratios=[1.1, 1])
    found.plot(panels["a"])
    for name, report in (("b", nominal), ("c", calibrated)):
        plots.power_bars(panels[name], report).set_title(fitted_with(report))
    top = max(panels[name].get_ylim()[1] for name in "bc")
    for name in "bc":
        panels[name].set_ylim(0, top)
    plots.letter(panels.values())
    run.save(figure, "calibration")

    run.say(
        f"With the nominal pipe the modes leave {percent(nominal.residual)} of the data unexplained, and the power "
        f"fraction in {target} is {power_in(nominal, target)}. Fitted {fitted_with(calibrated)}, they leave "
        f"{percent(calibrated.residual)}, and it is {power_in(calibrated, target)}."
    )
    if truth:
        run.say(
            f"The scan was made with: {_in_words(truth.pipe, list(_AS_BUILT))}; {percent(truth.power, 0)} in {target}; "
            f"noise of {percent(NOISE, 0)}, and {truth.dropouts} dropouts."
        )
    write_pipe(found.pipe, run.folder / PIPE_FILE)
    use = "It is this simulation's made-up pipe, not yours." if truth else "Any notebook takes it as pipe_file."
    run.say(f"The calibrated pipe is saved as {PIPE_FILE} in the output folder. {use}")
    if found.pipe != found.best_fit:
        run.remark("the scan does not determine every constant, so the saved pipe keeps some nominal ones.")
    run.record(
        calibration=found.values,
        calibration_uncertainty=found.uncertainty,
        calibrated_power=calibrated.transmitted[target],
        calibrated_power_uncertainty=calibrated.transmitted_uncertainty[target],
    )
    return figure
