"""Notebook 12: finding cracks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import (
    Accuracy,
    Band,
    Design,
    Device,
    Echo,
    Mode,
    Propagation,
    Specimen,
    Table,
    Trace,
    launched,
    paper,
    parse_label,
    plots,
    scatter,
    slot,
)
from espp_lib.notebook import Run

from .papers_case import alike
from .shared import Array, fixed, percent

Probe = Callable[[Device], Mapping[str, Echo]]
"""From a crack to its echo, at one frequency, for each way of inspecting it."""
Scans = dict[str, dict[str, Array]]
"""For each series of cracks and each way: rows of the size in m, the powers reflected and returned, and the Hz."""
PLAIN = "plain ring"
CONVERTED = "plain ring and converter"

# A converter that passes less than this somewhere in its band brings a caution.
_USABLE = 0.7
# Two meshes agree if no echo differs by more than this, which is the rounding of the traces' figures.
_AGREEMENT_DB = 0.5
_USUAL_CYCLES = 5
_FLOOR_DB = -60
# Pairs of these curves often coincide, so each must show through its partner.
_LOOKS: list[dict[str, Any]] = [
    {"marker": "s", "markersize": 5.5, "markerfacecolor": "none", "linewidth": 1.6},
    {"marker": ".", "markersize": 4, "linewidth": 0.9, "linestyle": (0, (3, 3))},
    {"marker": "^", "markersize": 3.5, "linewidth": 1},
    {"marker": "o", "markersize": 8, "markerfacecolor": "none", "linestyle": "none"},
]


def _decibels(power: float) -> str:
    """Round-off moves an echo's amplitude by up to 1e-5, which could show in the tenths of one under -40 dB."""
    return fixed(10 * math.log10(power), 1 if power > 1e-4 else 0)


def _helical(ways: Iterable[str]) -> str:
    """The label of the flexural mode, among the names of the ways to inspect a crack."""
    return next(way for way in ways if way.startswith("F"))


def converter(run: Run, design: Design) -> Figure:
    """Draw the groove of the `design`, and the power that it converts over its band."""
    figure, (upper, lower) = plt.subplots(2, figsize=(7.2, 3.9), height_ratios=[1, 2.6])
    plots.solid(upper, design.device, margin=0.03 * design.device.length).set_title("bronze marks the groove")
    plots.power_curves(lower, design.results, design.job.target, least=0.02).set_title("simulated power, by mode")
    plots.letter([upper, lower])
    run.save(figure, "cracks_converter")
    run.record(mean_power=design.power, least_power=design.worst)
    return figure


def converter_quality(run: Run, mean: float, least: float) -> None:
    """Say what the `mean` and the `least` converted fractions over the band cost an echo, which passes twice."""
    run.say(
        f"Over the band the converter turns {percent(mean, 0)} of the incident power into the target on average, "
        f"and {percent(least, 0)} at worst. There and back, that costs an echo about {-20 * math.log10(mean):.1f} dB."
    )
    if least < _USABLE:
        run.remark(
            f"Somewhere in the band the converter passes under {percent(_USABLE, 0)}, so what follows shows a poor "
            "converter and not the helical wave at its best. Raise max_length_mm, or lower min_thickness_mm or "
            "bandwidth_khz."
        )


@dataclass(frozen=True, eq=False)
class Inspection:
    """One way to find the crack, by a `ring` that sends and receives. The `target` is `purity` of what is sent.

    `whole` is its trace, and `clean` its trace without the crack. `mirror` is the peak, in m/s, that it would receive
    if all that it sends towards the crack came straight back.
    """

    ring: Band
    purity: float
    whole: Trace
    clean: Trace
    mirror: float
    target: str

    @property
    def echo(self) -> Array:
        """The envelope of what the crack adds to the trace, over `mirror`."""
        return np.asarray(abs(self.whole.analytic - self.clean.analytic) / self.mirror)

    @property
    def duration(self) -> float:
        """How long the crack's highest echo lasts at half its height, in s."""
        peak = int(np.argmax(self.echo))
        low = np.r_[0, np.flatnonzero(self.echo < self.echo[peak] / 2), len(self.echo) - 1]
        return float(self.whole.times[low[low >= peak].min()] - self.whole.times[low[low <= peak].max()])

    @property
    def contrast(self) -> float:
        """The peak of the crack's echo, over what the ring receives at that moment without a crack."""
        peak = np.argmax(self.echo)
        return float(self.echo[peak] * self.mirror / self.clean.envelope[peak])


def inspections(
    benches: Mapping[str, Specimen],
    whole: Mapping[str, Trace],
    clean: Mapping[str, Trace],
    purity: float,
    frequency: float,
    target: str,
) -> dict[str, Inspection]:
    """Gather each of the `benches` with its traces, `whole` and `clean`, for a burst at this `frequency` in Hz.

    `purity` is the share of the `target` behind the converter.
    """
    ways = {}
    for name, bench in benches.items():
        ring, pipe = bench.source, bench.device.pipe
        assert isinstance(ring, Band)
        launch = launched(pipe, ring, frequency)
        # A ring's force times the velocity of its own wave, halved, is the power that it sends both ways.
        mirror = 4 * sum(launch.values()) / (ring.angle * pipe.outer_radius * ring.width)
        share = purity if name == CONVERTED else launch.share(target)
        ways[name] = Inspection(ring, share, whole[name], clean[name], mirror, target)
    return ways


def _own_reflection(ways: Mapping[str, Inspection]) -> Array:
    """The envelope of what the converter alone adds to the plain ring's trace."""
    return np.asarray(abs(ways[CONVERTED].clean.analytic - ways[PLAIN].clean.analytic) / ways[CONVERTED].mirror)


def traces(run: Run, ways: Mapping[str, Inspection]) -> Figure:
    """Draw the whole trace of each of the `ways`, with the crack's part in it and the converter's."""
    figure, panels = plt.subplots(len(ways), figsize=(7.2, 6.2), sharex=True, sharey=True)
    ms = 1e3 * ways[PLAIN].whole.times
    columns = {"time_s": ways[PLAIN].whole.times, "converter's own reflection": _own_reflection(ways)}

    def level(envelope: Array) -> Array:
        return np.asarray(20 * np.log10(np.maximum(envelope, 1e-9)))

    for axes, (name, way) in zip(panels, ways.items(), strict=True):
        whole = way.whole.envelope / way.mirror
        axes.fill_between(ms, _FLOOR_DB, level(whole), color="0.82", linewidth=0, label="the whole trace")
        axes.plot(ms, level(way.echo), color=plots.style.BLUE, label="the crack's part")
        if name == CONVERTED:
            own = level(_own_reflection(ways))
            axes.plot(ms, own, color=plots.style.RED, linestyle="--", label="the converter's own reflection")
            plots.legend(figure, axes)
        axes.set_title(name)
        columns |= {f"{name}: whole": whole, f"{name}: crack": way.echo}
    top = max(level(way.whole.envelope / way.mirror).max() for way in ways.values())
    panels[-1].set(xlabel="time (ms)", xlim=ms[[0, -1]], ylim=(_FLOOR_DB, top + 4))
    panels[len(panels) // 2].set_ylabel("simulated envelope, over the echo of a perfect mirror (dB)", y=1.1)
    plots.letter(panels)
    run.save(figure, "cracks_echo")
    run.save_columns("cracks_echo", **{name: column[::8] for name, column in columns.items()})
    # The direct pulse has the shape of the burst, and a mirror's echo would too.
    burst = np.sum((ways[PLAIN].clean.envelope / ways[PLAIN].clean.envelope.max()) ** 2)
    energies = {name: np.sum(way.echo**2) / burst for name, way in ways.items()}
    run.record(echo_energy={"L(0,2) alone": energies[PLAIN], "through the converter": energies[CONVERTED]})
    return figure


def against_phased_rings(run: Run, ways: Mapping[str, Inspection]) -> Table:
    """The channels, the purity and the crack's echo of each of the `ways`."""
    run.record(
        purity={name: way.purity for name, way in ways.items()},
        echo_peak={name: way.echo.max() for name, way in ways.items()},
    )
    rows = [
        (name, way.ring.elements or 1, fixed(100 * way.purity, 0), fixed(20 * math.log10(way.echo.max()), 0))
        for name, way in ways.items()
    ]
    header = ("set-up", "channels", f"{ways[CONVERTED].target} in what is sent (%)", "the crack's echo (dB)")
    return Table("Simulated ways to find the crack", header, rows)


def _against(amplitude: float, other: float) -> str:
    """As 'N dB above', to go before the name of the other."""
    change = round(20 * math.log10(amplitude / other))
    return f"{abs(change)} dB {'above' if change > 0 else 'below'}" if change else "level with"


def what_the_traces_show(run: Run, ways: Mapping[str, Inspection]) -> None:
    """Set the echo through the converter against that of the other `ways`, and against its own reflection."""
    converted = ways[CONVERTED]
    peak = converted.echo.max()
    others = [
        f"{_against(peak, way.echo.max())} that of the {name}" for name, way in ways.items() if way is not converted
    ]
    run.say(
        f"Through the converter, the crack's echo is {', '.join(others[:-1])}, and {others[-1]}. It is "
        f"{_against(peak, _own_reflection(ways).max())} the peak of the converter's own reflection."
    )
    if converted.contrast < 2:
        run.remark(
            "When the crack's echo comes back through the converter, it does not stand clear of what the ring receives "
            "without a crack, so a real instrument would miss it. A larger distance_mm lets the rest die away first."
        )


def range_resolution(run: Run, way: Inspection, helical: Mode, straight: Mode) -> None:
    """Say how near two cracks can be for the `helical` wave of this `way`, and for a short `straight` burst."""
    resolution = way.duration * helical.group_velocity / 2
    # A Hann window is over half its height for half its length.
    usual = _USUAL_CYCLES / (2 * straight.frequency) * straight.group_velocity / 2
    run.record(range_resolution_m=resolution)
    run.say(
        f"Through the converter, the echo lasts {1e3 * way.duration:.1f} ms at half its height. At the "
        f"{helical.group_velocity:.0f} m/s of {helical.label}, it cannot part two cracks that are less than "
        f"{resolution:.2f} m apart. {straight.label} needs no converter, and with the usual burst of {_USUAL_CYCLES} "
        f"cycles it parts two that are {usual:.2f} m apart."
    )


def comparison(crack: Device, found: Mapping[str, Echo]) -> Table:
    """The echoes that were `found` for a `crack`, with the modes that are sent pure."""
    header = ["sent", "all reflected (%)", "echo amplitude", "echo (dB)"]
    rows = [
        [name, fixed(100 * echo.total_reflected[0], 2), fixed(abs(echo.amplitude[0]), 3), _decibels(echo.returned[0])]
        for name, echo in found.items()
        if name != "converter"
    ]
    direction = "axial" if crack.length > crack.dimensions["arc_length"] else "circumferential"
    return Table(f"Simulated echoes of the {direction} crack", header, rows)


def mesh_for_traces(run: Run, design: Design, quick: Accuracy, ratio: float, trusted: str) -> str | Accuracy:
    """The `quick` mesh, if it is right for the crack and for the `design`; and otherwise the `trusted` one.

    `ratio` is the power of the crack's echo on the quick mesh, over that on the trusted one.
    """
    job = design.job
    converted = scatter(design.device, job.frequency, job.incident, accuracy=quick).transmitted[job.target]
    there_and_back = (converted / design.result.transmitted[job.target]) ** 2
    if abs(10 * np.log10([ratio, there_and_back])).max() <= _AGREEMENT_DB:
        run.say(f"The quick mesh gives both to within {_AGREEMENT_DB:g} dB, so the traces use it.")
        return quick
    run.say(f'The quick mesh is out by over {_AGREEMENT_DB:g} dB, so the traces use the "{trusted}" one.')
    return trusted


def through_the_converter(run: Run, found: Mapping[str, Echo]) -> None:
    """Say what the converter costs, from the echoes that were `found` with it and with an ideal transducer."""
    target = _helical(found)
    real, ideal = found["converter"], found[target]
    run.say(
        f"Through the converter, the crack reflects {percent(real.total_reflected[0])} of what the transducer sends. "
        f"The transducer receives {_decibels(real.returned[0])} dB, where an ideal one for "
        f"{target} alone would receive {_decibels(ideal.returned[0])} dB."
    )


def scanned(probe: Probe, series: Mapping[str, Mapping[float, Device]]) -> Scans:
    """Call `probe` on each crack of each of the `series`, which lists them by size. No crack is solved twice."""
    found = {crack: probe(crack) for crack in dict.fromkeys(c for cracks in series.values() for c in cracks.values())}

    def row(size: float, echo: Echo) -> list[float]:
        return [size, echo.total_reflected[0], echo.returned[0], echo.frequencies[0]]

    return {
        title: {
            way: np.array([row(size, found[crack][way]) for size, crack in cracks.items()])
            for way in next(iter(found.values()))
        }
        for title, cracks in series.items()
    }


def against_size(run: Run, scans: Scans) -> Figure:
    """Draw the `scans`: all that each crack reflects, and what is received of it."""
    figure, panels = plt.subplots(2, len(scans), figsize=(7.2, 5.0), sharex="col", sharey=True)
    rows = []
    for (upper, lower), (title, ways) in zip(panels.T, scans.items(), strict=True):
        kind, size = title.split(", ")
        for (way, values), look in zip(ways.items(), _LOOKS, strict=False):
            for axes, power in ((upper, values[:, 1]), (lower, values[:, 2])):
                axes.plot(1e3 * values[:, 0], 10 * np.log10(power), label=way, **look)
            rows += [(title, way, *row) for row in values[:, :3].tolist()]
        upper.set_title(kind)
        lower.set(xlabel=f"{size} (mm)", xlim=(0, 1.1e3 * values[:, 0].max()))
    panels[0, 0].set_ylabel("all that is reflected (dB)")
    panels[1, 0].set_ylabel("what the transducer receives (dB)")
    figure.suptitle(f"Simulated cracks at {values[0, 3] / 1e3:g} kHz")
    plots.legend(figure, panels[0, 0])
    run.save(figure, "cracks_against_size")
    header = ("series", "sent", "size_m", "reflected", "returned")
    run.save_columns("cracks_against_size", **dict(zip(header, zip(*rows, strict=True), strict=True)))
    return figure


def helical_lead(run: Run, scans: Scans) -> None:
    """Say for each kind of crack in the `scans` how the target's echo compares with the better axisymmetric one."""
    target = _helical(next(iter(scans.values())))
    leads: dict[str, list[float]] = {}
    for title, ways in scans.items():
        better = np.maximum(ways["L(0,2)"][:, 2], ways["T(0,1)"][:, 2])
        leads.setdefault(title.split(", ")[0], []).extend(ways[target][:, 2] / better)
    for kind, ratios in leads.items():
        run.say(
            f"For {sum(ratio > 1 for ratio in ratios)} of the {len(ratios)} {kind} cracks drawn, more is received with "
            f"{target} than with the better of L(0,2) and T(0,1)."
        )


def lobed_tube(run: Run, bore: Mapping[int, float], along: Sequence[Propagation]) -> None:
    """Say how much of a helical wave arrives as its mirror image, `along` a tube with these harmonics of its `bore`."""
    sent = along[0].incident
    mirror = str(parse_label(sent).mirrored)
    lobes = " and ".join(f"{n} lobes of {1e6 * abs(size):g} µm" for n, size in bore.items())
    shares = ", and ".join(f"{percent(each.transmitted[mirror])} at {each.distance:g} m" for each in along)
    run.say(f"In a bore with {lobes}, the part of {sent} that arrives as {mirror} is {shares}.")
    run.record(mirror_image_by_distance_m={f"{each.distance:g}": each.transmitted[mirror] for each in along})


def _claim_flexural_modes(run: Run, reflected: Mapping[str, float]) -> None:
    shares = ", ".join(f"{percent(reflected[way])} of {way}" for way in ("F(3,2)", "L(0,2)", "T(0,1)"))
    run.claim(
        "Introduction",
        "L(0,2) and T(0,1) are poor at finding axial cracks, hence flexural modes",
        f"a half-depth axial slot, 30 mm long, reflects {shares}",
        reflected["F(3,2)"] > 2 * max(reflected["L(0,2)"], reflected["T(0,1)"]),
        yes="agrees, for a crack of our choice",
        no="differs, for a crack of our choice",
    )


def conclusions(run: Run, found: Mapping[str, Echo], crack: Device, design: Design) -> None:
    """Record the echoes that were `found` for the `crack`, some through the `design`, and judge the paper's claim."""
    reflected = {way: echo.total_reflected[0] for way, echo in found.items()}
    run.record(reflected=reflected, returned={way: echo.returned[0] for way, echo in found.items()})
    pipe, job = paper.ALUMINIUM_PIPE, design.job
    if run.judges(
        set(found) == {"L(0,2)", "T(0,1)", "F(3,2)", "converter"},
        alike(crack, slot(pipe, axial_length=0.03, arc_length=0.001, depth=0.005)),
        all(alike(echo.frequencies[0], 64e3) for echo in found.values()),
        alike((job.pipe, job.frequency, job.incident, job.target), (pipe, 64e3, "L(0,2)", "F(3,2)")),
    ):
        _claim_flexural_modes(run, reflected)
    run.finish(crack.pipe)
