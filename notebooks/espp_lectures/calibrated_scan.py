"""Notebook 04, second part: a scan of a pipe that is not the nominal one, and its calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import Conversion, Field, Material, Pipe, Wave, mode, modes, paper, parse_label, plots, write_pipe
from espp_lib.notebook import Run

from .conversion_efficiency import fitted_with, share_scale
from .shared import percent

NOISE = 0.05
DROPOUTS = 0.03
PIPE_FILE = "calibrated_pipe.json"


def _as_built(nominal: Pipe) -> Pipe:
    """A pipe of the same outer radius, with 2 % less shear speed, 3 % more Poisson's ratio and a 6 % thicker wall."""
    metal = nominal.material
    if not isinstance(metal, Material) or nominal.surroundings:
        raise ValueError("the simulated scan is of an isotropic pipe with nothing round it")
    poisson_ratio = 1.03 * metal.poisson_ratio
    youngs_modulus = 2 * (1 + poisson_ratio) * metal.density * (0.98 * metal.shear_speed) ** 2
    material = replace(metal, youngs_modulus=youngs_modulus, poisson_ratio=poisson_ratio)
    growth = min(0.06 * nominal.thickness, nominal.inner_radius)
    bore = nominal.inner_radius - growth
    return replace(nominal, inner_radius=bore, thickness=nominal.thickness + growth, material=material)


@dataclass(frozen=True, eq=False)
class SimulatedScan:
    """A noisy `field` with some `dropouts`, and the truth behind it: its `pipe`, and the target's `power` fraction."""

    field: Field
    pipe: Pipe
    dropouts: int
    power: float

    @classmethod
    def near(cls, nominal: Pipe, stretches: Sequence[tuple[float, float]], incident: str, target: str) -> Self:
        """Scan the outer surface on both `stretches`, on a pipe a few per cent off the `nominal` one.

        A made-up device reflects 30 % of the `incident` mode. It sends on 40 % in the `target`, and 10 % each in
        L(0,1), T(0,1) and the incident mode.
        """
        pipe = _as_built(nominal)
        frequency = paper.DESIGN_FREQUENCY
        every = modes(pipe, frequency)
        angles = np.linspace(0, 2 * math.pi, 2 * max(wave.m for wave in every) + 3, endpoint=False)
        spacing = math.pi / 2 / max(wave.wavenumber for wave in every)
        theta, z = np.meshgrid(angles, np.concatenate([np.arange(*stretch, spacing) for stretch in stretches]))

        onward = 1 if stretches[1] > stretches[0] else -1
        sent = mode(pipe, frequency, incident).heading(onward)
        target = str(parse_label(target))
        shares = {"L(0,1)": 0.1, "T(0,1)": 0.1, sent.label: 0.1, target: 0.4}
        leaving = [Wave(wave.heading(onward), math.sqrt(shares[wave.label])) for wave in every if wave.label in shares]
        before, behind = (
            sum(wave.amplitude * wave.mode.displacement(pipe.outer_radius, theta, z) for wave in waves)
            for waves in ([Wave(sent, 1), Wave(sent.reversed(), math.sqrt(0.3))], leaving)
        )
        is_upstream = (z >= stretches[0][0]) & (z <= stretches[0][1])
        motion = np.where(is_upstream[..., None], before, behind)

        random = np.random.default_rng(0)
        size = NOISE * math.sqrt(np.mean(abs(motion) ** 2) / 2)
        motion = motion + size * (random.normal(size=motion.shape) + 1j * random.normal(size=motion.shape))
        lost = random.random(z.shape) < DROPOUTS
        motion[lost] = 0
        field = Field.simulated(pipe.outer_radius, theta, z, motion[None], frequencies=[frequency])
        power = sum(wave.power for wave in leaving if wave.mode.label == target)
        return cls(replace(field, source="a sum of modes, with noise"), pipe, int(lost.sum()), power)


def _say_truth(run: Run, truth: SimulatedScan, target: str) -> None:
    metal = truth.pipe.material
    assert isinstance(metal, Material)
    run.say(
        f"The scan was made with: shear speed {metal.shear_speed:.0f} m/s, Poisson's ratio {metal.poisson_ratio:.4g}, "
        f"wall thickness {1e3 * truth.pipe.thickness:.4g} mm; {percent(truth.power, 0)} in {target}; noise of "
        f"{percent(NOISE, 0)}, and {truth.dropouts} dropouts."
    )


def compare(run: Run, nominal: Conversion, calibrated: Conversion, truth: SimulatedScan | None) -> Figure:
    """Draw and state the reports with the `nominal` and the `calibrated` pipe.

    A simulated scan has a `truth`, which is stated too. The pipe of any other scan is saved.
    """
    found = calibrated.calibration
    if found is None:
        raise ValueError("the second report has no calibration; make it with calibrate=True")
    target = calibrated.target
    # Among echoes the pipe alone gives none of the device's own powers, so there we compare what leaves.
    has_echoes = calibrated.echoes == "seen"
    before, after = (report.apparent if has_echoes else report for report in (nominal, calibrated))
    figure, panels = plt.subplot_mosaic("aa;bc", figsize=(7.2, 6.0), height_ratios=[0.9, 1])
    found.plot(panels["a"])
    plots.power_bars(panels["b"], before).set_title(fitted_with(nominal))
    plots.power_bars(panels["c"], after).set_title("with the calibrated pipe")
    share_scale([panels["b"], panels["c"]])
    plots.letter(panels.values())
    run.save(figure, "calibration")

    run.say(
        f"With the nominal pipe the modes leave {percent(nominal.residual)} of the data unexplained, and the "
        f"{'apparent' if has_echoes else 'power'} fraction in {target} is {before.stated(target)}. With the calibrated "
        f"pipe they leave {percent(calibrated.residual)}, and it is {after.stated(target)}."
    )
    run.record(
        calibration=found.values,
        calibration_uncertainty=found.uncertainty,
        calibrated_power=calibrated.transmitted[target],
        calibrated_power_uncertainty=calibrated.transmitted_uncertainty[target],
    )
    if truth:
        _say_truth(run, truth, target)
        return figure
    path = run.path(PIPE_FILE)
    write_pipe(found.pipe, path)
    run.say(f"The calibrated pipe is saved as {path.name} in the output folder. Any notebook takes it as pipe_file.")
    if found.pipe != found.best_fit:
        run.remark("the scan does not determine every constant, so the saved pipe keeps some nominal ones.")
    return figure
