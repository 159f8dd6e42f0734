"""Notebook 11: real pipes."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display

from .. import plots
from .._support.checks import Array
from .._support.tables import Table, fixed
from ..materials import Fluid, Material, Orthotropic, Solid
from ..notebook import Run
from ..phase_plate import matched_height, step_height
from ..pipe import Pipe
from ..waves.catalogue import standard_pipe
from ..waves.diagram import Dispersion
from ..waves.mode import Mode

Pair = tuple[Mode, Mode]


def _wall(run: Run) -> Solid:
    if not (matrix := run.parameters["stiffness_matrix"]):
        return run.material()
    try:
        return Orthotropic(1e9 * np.array(json.loads(matrix), float), run.parameters["density_kg_m3"])
    except (json.JSONDecodeError, TypeError) as error:
        raise ValueError(f"stiffness_matrix must be JSON, six rows of six numbers in GPa: {error}") from None


def bare_pipe(run: Run) -> Pipe:
    """From the parameters: a standard size if one is named, and otherwise the bore and the wall."""
    given, wall = run.parameters, replace(_wall(run), loss_factor=run.parameters["loss_factor"])
    if given["nominal_size"] is not None:
        return standard_pipe(given["nominal_size"], given["schedule"] or 40, wall)
    return Pipe(given["inner_diameter_mm"] / 2e3, given["thickness_mm"] / 1e3, wall)


def variants(run: Run, bare: Pipe, coating: Material) -> dict[str, Pipe]:
    """The pipe with and without what the parameters put on it and in it. The last has everything."""
    given, pipes = run.parameters, {"bare": bare}
    if given["coating_mm"]:
        pipes["coated"] = bare.coated(given["coating_mm"] / 1e3, coating)
    if given["fluid_density_kg_m3"] and bare.inner_radius:
        fluid = Fluid(given["fluid_speed_m_s"], given["fluid_density_kg_m3"])
        pipes |= {"filled" if name == "bare" else "both": pipe.filled(fluid) for name, pipe in pipes.items()}
    return pipes


def diagram(run: Run, curves: Dispersion, name: str) -> None:
    run.save(curves.plot(), f"real_{name}")
    curves.to_csv(run.folder / f"real_{name}.csv")


def pressure(run: Run, waves: Sequence[Mode]) -> None:
    if not waves or not waves[0].pipe.fluid:
        run.say("There is no pressure to draw.")
        return
    r, theta = np.meshgrid(np.linspace(0, waves[0].pipe.inner_radius, 31), np.linspace(0, 2 * np.pi, 121))
    figure, panels = plt.subplots(1, len(waves), figsize=(5.6, 2.6), sharey=True, squeeze=False)
    panels = panels[0]
    for axes, wave in zip(panels, waves, strict=True):
        p = wave.pressure(r, theta)
        peak, look = p.flat[abs(p).argmax()], {"cmap": plots.style.SIGNED, "vmin": -1, "vmax": 1, "rasterized": True}
        axes.pcolormesh(
            1e3 * r * np.cos(theta), 1e3 * r * np.sin(theta), (p / (peak or 1)).real, shading="gouraud", **look
        )
        axes.set(aspect="equal", xlabel="$x$ (mm)", title=f"{wave.label}: {abs(peak) / 1e3:.0f} kPa at 1 W")
    panels[0].set_ylabel("$y$ (mm)")
    plots.colour_bar(figure, panels, "pressure / largest", aspect=18)
    plots.letter(panels)
    run.save(figure, "real_pressure")


def designs(run: Run, pairs: Mapping[str, Pair]) -> None:
    rows = [
        [name, *(f"{w.label}, {w.phase_velocity:.0f} m/s, {fixed(w.attenuation_db)} dB/m" for w in pair)]
        + [fixed(1e3 * formula(*pair)) for formula in (step_height, matched_height)]
        for name, pair in pairs.items()
    ]
    run.record(
        step_height_mm={name: 1e3 * step_height(*pair) for name, pair in pairs.items()},
        labels={name: [wave.label for wave in pair] for name, pair in pairs.items()},
        loss_db_m={name: [wave.attenuation_db for wave in pair] for name, pair in pairs.items()},
    )
    header = ("pipe", "incident, in the spiral", "target, in the pipe", "Eq. 6 (mm)", "matched (mm)")
    display(Table(f"The two modes and the step height at {run.parameters['frequency_khz']:g} kHz", header, rows))


def against_coating(run: Run, thicknesses: Array, pairs: Sequence[Pair]) -> None:
    heights = np.array([step_height(*pair) for pair in pairs])
    losses = np.array([[wave.attenuation_db for wave in pair] for pair in pairs])
    names = [f"like {run.parameters['incident']}, in the spiral", f"like {run.parameters['target']}, in the pipe"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.8), sharex=True)
    left.plot(1e3 * thicknesses, 1e3 * heights, "k.-", label="Eq. 6")
    left.set(xlabel="coating (mm)", ylabel="step height (mm)", xlim=(0, None))
    right.semilogy(1e3 * thicknesses, losses, ".-", label=names)
    right.set(xlabel="coating (mm)", ylabel="loss (dB/m)")
    left.legend()
    right.legend()
    plots.letter([left, right])
    run.save(figure, "real_coating")
    columns = {"step_height_m": heights, "incident_loss_db_m": losses[:, 0], "target_loss_db_m": losses[:, 1]}
    run.save_columns("real_coating", coating_m=thicknesses, **columns)
