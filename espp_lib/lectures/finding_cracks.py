"""Notebook 12: finding cracks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import matplotlib.pyplot as plt
import numpy as np

from .. import plots
from .._support.checks import Array
from .._support.tables import Table, fixed
from ..design.search import Design
from ..devices.layout import Device
from ..measures.pulses import Pulse
from ..notebook import Run
from ..specimen.echoes import Echo
from .shared import percent

Probe = Callable[[Device], Mapping[str, Echo]]
"""From a crack to its echo, at one frequency, for each way of inspecting it."""
Scans = dict[str, dict[str, Array]]
"""For each series of cracks and each way: rows of the size in m, the power reflected, and the power that returns."""


def _decibels(power: float) -> str:
    """Round-off moves an echo's amplitude by up to 1e-5, which could show in the tenths of one under -40 dB."""
    return fixed(10 * math.log10(power), 1 if power > 1e-4 else 0)


def converter(run: Run, design: Design) -> None:
    figure, (upper, lower) = plt.subplots(2, figsize=(7.2, 3.9), height_ratios=[1, 2.6])
    plots.solid(upper, design.device, margin=0.03 * design.device.length).set_title("bronze marks the groove")
    plots.power_curves(lower, design.results, design.job.target, least=0.02).set_title("simulated power, by mode")
    plots.letter([upper, lower])
    run.save(figure, "cracks_converter")
    run.record(mean_power=design.power, least_power=design.worst)


def echoes(run: Run, pulses: Mapping[str, Pulse]) -> None:
    figure, panels = plt.subplots(len(pulses) + 1, figsize=(7.2, 4.8), sharex=True)
    first = next(iter(pulses.values()))
    plots.pulse(panels[0], first.times, first.before, color="k").set_title("the burst that is sent")
    top = 1.15 * max(abs(pulse.after).max() for pulse in pulses.values())
    for axes, (name, pulse), colour in zip(panels[1:], pulses.items(), plots.style.COLOURS, strict=False):
        plots.pulse(axes, pulse.times, pulse.after, color=colour).set_ylim(-top, top)
        axes.set_title(f"simulated echo, {name}: {_decibels(pulse.energy)} dB in energy")
    for axes in panels:
        axes.set_ylabel("")
        axes.label_outer()
    figure.supylabel("amplitude / peak of the burst", fontsize=8.5)
    plots.letter(panels)
    run.save(figure, "cracks_echo")
    run.record(echo_energy={name: pulse.energy for name, pulse in pulses.items()})


def comparison(kind: str, found: Mapping[str, Echo], finer: Mapping[str, Echo]) -> Table:
    """For the modes that are sent pure."""
    rows = [
        [name, fixed(100 * e.reflected[0], 2), fixed(abs(e.amplitude[0]), 3), _decibels(e.returned[0])]
        + [fixed(100 * finer[name].reflected[0], 2), _decibels(finer[name].returned[0])]
        for name, e in found.items()
        if name != "converter"
    ]
    header = ("sent", "all reflected (%)", "echo amplitude", "echo (dB)", "finer: reflected (%)", "finer: echo (dB)")
    return Table(f"Simulated echoes of the {kind} crack", header, rows)


def through_the_converter(run: Run, found: Mapping[str, Echo]) -> None:
    real, ideal = found["converter"], found[run.parameters["target"]]
    run.say(
        f"Through the converter, the crack reflects {percent(real.reflected[0])} of what the transducer sends. The "
        f"transducer hears {_decibels(real.returned[0])} dB, where an ideal one would hear "
        f"{_decibels(ideal.returned[0])} dB."
    )


def scanned(probe: Probe, series: Mapping[str, Mapping[float, Device]]) -> Scans:
    """Probe each crack of each series, which lists them by size. One that is in two series is solved once."""
    found = {crack: probe(crack) for crack in dict.fromkeys(c for cracks in series.values() for c in cracks.values())}
    return {
        title: {
            way: np.array([[size, found[c][way].reflected[0], found[c][way].returned[0]] for size, c in cracks.items()])
            for way in next(iter(found.values()))
        }
        for title, cracks in series.items()
    }


def against_size(run: Run, scans: Scans) -> None:
    figure, panels = plt.subplots(2, len(scans), figsize=(7.2, 5.0), sharex="col", sharey=True)
    rows = []
    for (upper, lower), (title, ways) in zip(panels.T, scans.items(), strict=True):
        kind, size = title.split(", ")
        for (way, values), marker in zip(ways.items(), "os^v", strict=False):
            for axes, power in ((upper, values[:, 1]), (lower, values[:, 2])):
                axes.plot(1e3 * values[:, 0], 10 * np.log10(power), marker=marker, ms=3.5, linewidth=1, label=way)
            rows += [(title, way, *row) for row in values.tolist()]
        upper.set_title(kind)
        lower.set(xlabel=f"{size} (mm)", xlim=(0, None))
    panels[0, 0].set_ylabel("all that is reflected (dB)")
    panels[1, 0].set_ylabel("what the transducer hears (dB)")
    figure.suptitle(f"Simulated cracks at {run.parameters['frequency_khz']:g} kHz")
    plots.legend(figure, panels[0, 0])
    run.save(figure, "cracks_against_size")
    header = ("series", "sent", "size_m", "reflected", "returned")
    run.save_columns("cracks_against_size", **dict(zip(header, zip(*rows, strict=True), strict=True)))


def conclusions(run: Run, found: Mapping[str, Echo]) -> None:
    reflected, returned = ({way: getattr(e, name)[0] for way, e in found.items()} for name in ("reflected", "returned"))
    run.record(reflected=reflected, returned=returned)
    if run.is_paper:
        shares = ", ".join(f"{percent(reflected[way])} of {way}" for way in ("F(3,2)", "L(0,2)", "T(0,1)"))
        # The search's last digits depend on the processor, so the gain is rounded down to five decibels.
        gain = 5 * math.floor(2 * math.log10(returned["converter"] / returned["L(0,2)"]))
        run.claim(
            "Introduction",
            "L(0,2) is insensitive to axial cracks and T(0,1) needs deep ones, hence flexural modes",
            f"a half-depth axial slot 30 mm long reflects {shares}. Through our converter the transducer hears over "
            f"{gain} dB more than with L(0,2) alone",
            reflected["F(3,2)"] > 2 * max(reflected["L(0,2)"], reflected["T(0,1)"]),
            yes="agrees, for this crack",
        )
    run.finish()
