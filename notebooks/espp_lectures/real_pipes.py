"""Notebook 11: real pipes."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from espp_lib import (
    BITUMEN,
    WATER,
    Dispersion,
    Fluid,
    Layer,
    Material,
    Mode,
    Modes,
    Orthotropic,
    Pipe,
    Range,
    Reach,
    Table,
    matched_height,
    mode_like,
    paper,
    plots,
    relative_index,
    step_height,
    topological_charge,
)
from espp_lib.notebook import Run

from .papers_case import alike
from .shared import Array, fixed

Pair = tuple[Mode, Mode]

_CONSTANTS = ("longitudinal_speed", "shear_speed", "density", "longitudinal_attenuation", "shear_attenuation")
_COATING = ("longitudinal_m_s", "shear_m_s", "density_kg_m3", "longitudinal_loss", "shear_loss")
_COATING_CONSTANTS = tuple(f"coating_{name}" for name in _COATING)
_SURROUNDINGS = ("surroundings_density_kg_m3", "surroundings_longitudinal_m_s", "surroundings_shear_m_s")
_FLUID = ("fluid_speed_m_s", "fluid_density_kg_m3")
# Each parameter, and those whose place it takes, besides the ones that every notebook has.
_REPLACES = {
    "pipe_file": ("stiffness_matrix", "loss_factor", "coating_mm", *_FLUID, *_SURROUNDINGS),
    "stiffness_matrix": ("material", "youngs_modulus_gpa", "poisson_ratio"),
    "coating_material": _COATING_CONSTANTS,
}
_PRESSURE: dict[str, Any] = {
    "cmap": plots.style.SIGNED,
    "vmin": -1,
    "vmax": 1,
    "rasterized": True,
    "shading": "gouraud",
}
_LONGEST_STEP = 1.0
_USUAL_COATING_MM = 1.5
# In Hz. The catalogue's constants for bitumen are not meant for lower frequencies.
_BITUMEN_FROM = 30e3


def _metres(distance: float) -> str:
    return f"{distance:.0f} m" if distance >= 100 else f"{distance:.3g} m"


def _refuse_conflicts(run: Run) -> None:
    for way, replaced in _REPLACES.items():
        both = list(filter(run.is_changed, replaced))
        if run.parameters[way] and both:
            raise ValueError(f"{way} takes the place of {' and '.join(both)}; give each thing in one way only")


def bare_pipe(run: Run) -> Pipe:
    """The main wall of the pipe that the parameters give, with any stiffness matrix and loss factor."""
    _refuse_conflicts(run)
    given, pipe = run.parameters, run.pipe().bare
    matrix = given["stiffness_matrix"]
    if matrix:
        try:
            pipe = replace(
                pipe, material=Orthotropic(1e9 * np.array(json.loads(matrix), float), given["density_kg_m3"])
            )
        except (ValueError, TypeError) as error:
            raise ValueError(f"stiffness_matrix must be JSON, six rows of six numbers in GPa: {error}") from None
    return pipe.damped(given["loss_factor"]) if given["loss_factor"] else pipe


def coating(run: Run) -> Material:
    """The material of the coating: the one that is named, or else the one that has its five constants."""
    given = run.parameters
    if given["coating_material"]:
        named = run.material("coating_")
        if not isinstance(named, Material):
            raise ValueError(f"coating_material is {given['coating_material']!r}; name an isotropic one")
        return named
    parameters = dict(zip(_CONSTANTS, _COATING_CONSTANTS, strict=True))
    with run.naming(**parameters):
        solid = Material.from_speeds(**{argument: given[name] for argument, name in parameters.items()})
    return BITUMEN if solid == BITUMEN else solid


def _surroundings(run: Run) -> Fluid | Material | None:
    density, longitudinal, shear = (run.parameters[name] for name in _SURROUNDINGS)
    if not density:
        changed = list(filter(run.is_changed, _SURROUNDINGS))
        if changed:
            raise ValueError(f"{changed[0]} has no effect while surroundings_density_kg_m3 is 0; give that too")
        return None
    names = dict(zip(("density", "longitudinal_speed", "shear_speed"), _SURROUNDINGS, strict=True))
    with run.naming(**names, speed="surroundings_longitudinal_m_s"):
        return Material.from_speeds(longitudinal, shear, density) if shear else Fluid(longitudinal, density)


def _amount(run: Run, name: str, usual: float, describing: Iterable[str]) -> float:
    """How much the parameter of this `name` adds to the pipe. Left as None, it adds nothing to a user's own pipe."""
    if run.parameters[name] is not None:
        return float(run.parameters[name])
    if not run.has_own_pipe:
        return usual
    changed = list(filter(run.is_changed, describing))
    if changed:
        raise ValueError(f"{changed[0]} has no effect on your own pipe without {name}; give that too")
    return 0.0


def variants(run: Run, bare: Pipe, coating: Material) -> dict[str, Pipe]:
    """The `bare` pipe with and without the `coating`, and what else the parameters add. The last has everything."""
    given, pipes = run.parameters, {"bare": bare}
    if given["pipe_file"]:
        saved = run.pipe()
        layers = list(saved.layers)
        layers[saved.main_layer] = Layer(bare.thickness, bare.material)
        whole = Pipe.layered(saved.inner_radius, layers, saved.fluid, saved.surroundings)
        return pipes | ({"as saved": whole} if whole != bare else {})
    thickness_mm = _amount(run, "coating_mm", _USUAL_COATING_MM, ["coating_material", *_COATING_CONSTANTS])
    if thickness_mm:
        with run.naming(thickness="coating_mm"):
            pipes["coated"] = bare.coated(thickness_mm / 1e3, coating)
    density = _amount(run, "fluid_density_kg_m3", WATER.density, ["fluid_speed_m_s"])
    if density and bare.inner_radius:
        with run.naming(speed="fluid_speed_m_s", density="fluid_density_kg_m3"):
            fluid = Fluid(given["fluid_speed_m_s"], density)
        fluid = WATER if fluid == WATER else fluid
        pipes |= {"filled" if name == "bare" else "both": pipe.filled(fluid) for name, pipe in pipes.items()}
    medium = _surroundings(run)
    if medium:
        pipes["also surrounded"] = list(pipes.values())[-1].surrounded(medium)
    return pipes


def _has_bitumen(pipe: Pipe) -> bool:
    return any(layer.material == BITUMEN for layer in pipe.layers)


def scan(run: Run, pipe: Pipe) -> Array:
    """The frequencies in Hz at which to find the `pipe`'s ranges: up to the highest of the curves, and the design's."""
    spread = np.linspace(0.1, 1, 19) * run.parameters["max_frequency_khz"]
    tried = np.asarray(1e3 * np.unique(np.r_[spread, run.parameters["frequency_khz"]].round(9)))
    if not _has_bitumen(pipe) or tried[0] >= _BITUMEN_FROM:
        return tried
    if tried[-1] < _BITUMEN_FROM:
        raise ValueError(
            f"our constants for bitumen do not hold under {_BITUMEN_FROM / 1e3:g} kHz; give your coating's own"
        )
    run.say(f"The scan starts at {_BITUMEN_FROM / 1e3:g} kHz, since our constants for bitumen do not hold below that.")
    return np.asarray(tried[tried >= _BITUMEN_FROM])


def _in_words(found: Range) -> str:
    name = found.like or found.mode.name
    if found.like and found.like != found.mode.name:
        name += f", which this pipe labels {found.mode.name},"
    if found.limit == "nothing":
        return f"{name} neither fades nor spreads"
    return f"{name} reaches {_metres(found.range)}, and {found.limit} sets that limit"


def answer(run: Run, found: Reach, frequency: float) -> Figure | None:
    """Say which of the modes `found` reaches furthest, at which frequency and how far, and draw the rest.

    It also says which does at this `frequency` in Hz, if that is among those that were tried.
    """
    if not found:
        run.remark("No mode is found at these frequencies: every wave leaks too much. Try higher ones.")
        return None
    best = found.best()
    text = f"Of the frequencies tried, {best.mode.frequency / 1e3:.4g} kHz is the best: {_in_words(best)}."
    unlimited = [each for each in found if each.like == best.like and each.limit == "nothing"]
    if best.like and len(unlimited) == len(found.frequencies):
        text = f"At every frequency tried, {best.like} neither fades nor spreads, so none of them is the best."
    there = [each for each in found if math.isclose(each.mode.frequency, frequency) and each.like]
    if there:
        furthest = max(there, key=lambda each: each.range)
        text += f" At {frequency / 1e3:g} kHz, {_in_words(furthest)}; no other wave of the wall does better."
    run.say(text)
    if best.limit != "nothing" and best.mode.frequency == found.frequencies[0]:
        run.remark(
            "That best frequency is the lowest that was tried. A lower one may reach further still, but a long wave "
            "passes a small defect by, so take the highest frequency that reaches far enough."
        )
    elif best.limit != "nothing" and best.mode.frequency == found.frequencies[-1]:
        run.remark("That best frequency is the highest that was tried; raise max_frequency_khz to look further.")
    if _has_bitumen(best.mode.pipe):
        run.remark(
            "These ranges rest on bitumen's constants, which are recalled from the literature and unconfirmed. Real "
            "bitumens also differ widely, with their make and temperature, so measure your own."
        )
    display(found)
    figure = found.plot()
    run.save(figure, "real_reach")
    found.to_csv(run.path("real_reach.csv"))
    run.record(best_wave=best.like or best.mode.name, best_frequency_hz=best.mode.frequency, best_range_m=best.range)
    return figure


def diagram(run: Run, curves: Dispersion, name: str) -> Figure:
    """Draw the `curves`, and save them under this `name` as a figure and as a CSV file."""
    figure = curves.plot()
    run.save(figure, f"real_{name}")
    curves.to_csv(run.path(f"real_{name}.csv"))
    return figure


def counterparts(run: Run, pipe: Pipe, frequency: float, labels: Sequence[str]) -> Modes:
    """The modes of `pipe` at this `frequency` that are most like the bare pipe's modes of these `labels`, if any."""
    found = Modes()
    for name in labels:
        with run.optional(f"mode like {name}"):
            wave = mode_like(pipe, frequency, name)
            found.append(wave)
            share = wave.energy_shares[pipe.main_layer]
            if share < 0.5:
                run.remark(
                    f"No mode here is much like the bare pipe's {name}. The nearest, {wave.label}, has only "
                    f"{math.floor(100 * share)} % of its energy in the main wall. Try another frequency_khz."
                )
    return found


def _cross_section(axes: Axes, wave: Mode, inner: float, outer: float) -> None:
    """The pressure between two radii, as a part of its largest."""
    r, theta = np.meshgrid(np.linspace(inner, outer, 61), np.linspace(0, 2 * np.pi, 121))
    p = wave.pressure(r, theta)
    peak = p.flat[abs(p).argmax()]
    axes.pcolormesh(1e3 * r * np.cos(theta), 1e3 * r * np.sin(theta), (p / (peak or 1)).real, **_PRESSURE)
    axes.set(aspect="equal", xlabel="$x$ (mm)", title=f"{wave.label}: {abs(peak) / 1e3:.2f} kPa")


def pressure(run: Run, waves: Sequence[Mode]) -> Figure | None:
    """Draw the pressure that each of the `waves` makes in the bore when it carries 1 W."""
    if not waves or not waves[0].pipe.fluid:
        run.say("There is no pressure to draw.")
        return None
    figure, panels = plt.subplots(1, len(waves), figsize=(5.6, 2.6), sharey=True, squeeze=False)
    for axes, wave in zip(panels[0], waves, strict=True):
        _cross_section(axes, wave, 0, wave.pipe.inner_radius)
    panels[0, 0].set_ylabel("$y$ (mm)")
    plots.colour_bar(figure, panels[0], "pressure / largest", aspect=18)
    plots.letter(panels[0])
    run.save(figure, "real_pressure")
    return figure


def _khz(pairs: Iterable[Pair]) -> str:
    return " and ".join(dict.fromkeys(f"{wave.frequency / 1e3:g}" for pair in pairs for wave in pair))


def designs(run: Run, pairs: Mapping[str, Pair]) -> None:
    """Tabulate the step heights of these `pairs` of modes, and say how far each is from the bare pipe's."""
    heights = {}
    for name, pair in pairs.items():
        with run.optional(f"step height for the case {name!r}"):
            heights[name] = step_height(*pair)
    if not heights:
        return
    is_complete = len(heights) == len(pairs)
    pairs = {name: pairs[name] for name in heights}
    rows = [
        [name, *(f"{w.label}, {w.phase_velocity:.0f} m/s, {fixed(w.attenuation_db)} dB/m" for w in pair)]
        + [fixed(1e3 * formula(*pair)) for formula in (step_height, matched_height)]
        for name, pair in pairs.items()
    ]
    run.record(
        step_height_mm={name: 1e3 * height for name, height in heights.items()},
        labels={name: [wave.label for wave in pair] for name, pair in pairs.items()},
        loss_db_m={name: [wave.attenuation_db for wave in pair] for name, pair in pairs.items()},
    )
    header = ("pipe", "incident, in the spiral", "target, in the pipe", "Eq. 6 (mm)", "matched (mm)")
    display(Table(f"The two modes and the step height at {_khz(pairs.values())} kHz", header, rows))
    if is_complete and "bare" in heights and len(heights) > 1:
        last = list(heights.values())[-1]
        run.say(f"With everything on it, the pipe needs {last / heights['bare']:.2f} times the bare pipe's height.")
    if min(heights.values()) < 0:
        run.say("A negative height stands for the mirror image: a spiral as high, which winds the other way.")
    tallest = max(heights, key=lambda name: abs(heights[name]))
    if abs(heights[tallest]) > _LONGEST_STEP:
        sent, made = pairs[tallest]
        difference = abs(relative_index(sent, made) - 1)
        run.remark(
            f"A step of over a metre is of no practical use. In the case {tallest!r}, Eq. 6 multiplies the incident "
            f"wavelength, {2e3 * math.pi / sent.wavenumber:.0f} mm, by the change of order, {abs(made.m - sent.m)}, "
            f"and divides by the relative difference of the phase velocities, {difference:.2g}."
        )


def _height_or_nan(pair: Pair) -> float:
    """Near a coating's resonance a mode may live in the coating, and then has no step height."""
    try:
        return step_height(*pair)
    except ValueError:
        return math.nan


def against_coating(run: Run, thicknesses: Array, pairs: Sequence[Pair]) -> Figure:
    """Draw the step height and the attenuations of the `pairs` of modes, against the coating's `thicknesses`."""
    heights = np.array([_height_or_nan(pair) for pair in pairs])
    losses = np.array([[wave.attenuation_db for wave in pair] for pair in pairs])
    # A thick coating may rename a wave.
    sent, made = (" or ".join(dict.fromkeys(wave.label for wave in waves)) for waves in zip(*pairs, strict=True))
    names = [f"{sent}, in the spiral", f"{made}, in the pipe"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 2.8), sharex=True)
    left.plot(1e3 * thicknesses, 1e3 * heights, "k.-", label=f"Eq. 6, at {_khz(pairs)} kHz")
    left.set(xlabel="coating (mm)", ylabel="step height (mm)", xlim=(0, None))
    right.plot(1e3 * thicknesses, losses, ".-", label=names)
    right.set(xlabel="coating (mm)", ylabel="attenuation (dB/m)", yscale="log" if (losses > 0).all() else "linear")
    left.legend()
    right.legend()
    plots.letter([left, right])
    run.save(figure, "real_coating")
    if np.isnan(heights).any():
        run.say("Where the height is missing, one of the two modes has most of its energy in the coating.")
    columns = {"step_height_m": heights, "incident_loss_db_m": losses[:, 0], "target_loss_db_m": losses[:, 1]}
    run.save_columns("real_coating", coating_m=thicknesses, **columns)
    if (heights > 0).any() and (heights < 0).any():
        run.remark("The height changes sign: at some thickness the two phase velocities are equal, and it is infinite.")
    return figure


def _side_view(axes: Axes, wave: Mode, outer: float) -> None:
    """The pressure in a plane through the axis, with the direction that Snell's law gives."""
    inner = wave.pipe.outer_radius
    z, r = np.meshgrid(np.linspace(0, 2 * outer, 81), np.linspace(inner, outer, 61))
    p = wave.pressure(r, np.pi / 2, z)
    for sign in (1, -1):
        axes.pcolormesh(1e3 * z, sign * 1e3 * r, (sign ** abs(wave.m) * p).real / abs(p).max(), **_PRESSURE)
    axes.axhspan(-1e3 * inner, 1e3 * inner, color=plots.style.METAL)
    axes.text(1e3 * outer, 0, "travel \N{RIGHTWARDS ARROW}", ha="center", va="center", fontsize=7)
    start = 1e3 * np.array([0.3 * outer, inner])
    ray = 0.9e3 * (outer - inner) * np.array([math.sin(wave.radiation_angle), math.cos(wave.radiation_angle)])
    axes.annotate("", tuple(start + ray), tuple(start), arrowprops={"arrowstyle": "->", "linewidth": 1.2})
    axes.set(aspect="equal", xlabel="$z$ (mm)", title=f"{wave.label}, at $x = 0$")


def vortex(run: Run, waves: Sequence[Mode]) -> Figure | None:
    """Draw the sound that those of the `waves` that leak send into the water, and say what winds round the pipe."""
    leaky = [wave for wave in waves if wave.is_leaky]
    if not leaky:
        run.say("Neither mode radiates, so there is no sound to draw.")
        return None
    last = leaky[-1]
    inner = last.pipe.outer_radius
    outer = inner + min(3 * WATER.speed / last.frequency, 10 * inner)
    figure, panels = plt.subplots(1, len(leaky) + 1, figsize=(7.2, 2.4), sharey=True)
    for axes, wave in zip(panels, leaky, strict=False):
        _cross_section(axes, wave, inner, outer)
        axes.add_patch(Circle((0, 0), 1e3 * inner, color=plots.style.METAL))
    panels[0].set_ylabel("$y$ (mm)")
    _side_view(panels[-1], last, outer)
    plots.colour_bar(figure, panels, "pressure / largest", aspect=18)
    plots.letter(panels)
    run.save(figure, "real_vortex")
    loop = np.linspace(0, 2 * np.pi, 4 * abs(last.m) + 8, endpoint=False)
    charge = topological_charge(last.pressure(outer, loop))
    turns = "1 turn" if abs(charge) == 1 else f"{abs(charge)} turns"
    angle = math.degrees(last.radiation_angle)
    run.say(
        f"{last.label} radiates at {angle:.1f} degrees from the normal, and loses half of its power in "
        f"{_metres(math.log(2) / (2 * last.attenuation))}. The sound's phase makes {turns} round the pipe."
    )
    run.record(in_water_db_m={wave.label: wave.attenuation_db for wave in waves}, vortex_charge=charge)
    run.record(radiation_angle_deg=angle)
    return figure


def conclusions(run: Run, pipe: Pipe, frequency: float, labels: Sequence[str]) -> None:
    """Finish the run, which was for this `pipe`, this `frequency` in Hz, and the two modes of these `labels`."""
    run.record(frequency_hz=frequency)
    # No claim is judged here, but the paragraphs on the default case hold only for this one.
    default = paper.ALUMINIUM_PIPE.coated(0.0015, BITUMEN).filled(WATER)
    run.judges(alike((pipe, frequency, labels), (default, paper.DESIGN_FREQUENCY, ("L(0,2)", "F(3,2)"))))
    run.finish(pipe)
