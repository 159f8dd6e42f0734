"""Notebook 08: a pulse through the notch."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image
from matplotlib.figure import Figure
from PIL import Image as Picture

from espp_lib import Field, Pipe, Result, Specimen, Transient, cutoffs, paper, parse_label, placed, plots
from espp_lib import burst as gaussian_burst
from espp_lib.notebook import Run

from .papers_case import alike
from .shared import Array, percent

_THETA = np.linspace(0, 2 * math.pi, 73)
_FRAMES = 36
# That of the notebook's figures, so that the animation is as wide as they are and its letters as large.
_ANIMATION_DPI = 110


def signals(run: Run, times: Array, burst: Array, sweep: Array) -> Figure:
    """Draw the paper's Fig. 8d: the `burst` and the `sweep` at these `times`, and their spectra."""
    figure, panels = plt.subplot_mosaic("ac;bc", figsize=(7.2, 2.9), width_ratios=[1.8, 1])
    khz = np.fft.rfftfreq(8 * len(times), times[1]) / 1e3
    centre = khz[np.argmax(abs(np.fft.rfft(burst, 8 * len(times))))]
    for key, signal, name, colour in (("a", burst, "burst", plots.style.BLUE), ("b", sweep, "sweep", plots.style.RED)):
        panels[key].plot(1e3 * times, signal, color=colour, linewidth=0.7)
        panels[key].set(xlabel="time (ms)", ylabel="signal (1)", title=name, xlim=(0, 1e3 * times[-1]))
        level = abs(np.fft.rfft(signal, 8 * len(times)))
        panels["c"].plot(khz, level / level.max(), color=colour, label=name)
    panels["c"].set(xlabel="frequency (kHz)", ylabel="spectrum / largest", title="their spectra", ylim=(0, 1.18))
    panels["c"].set_xlim(0.6 * centre, 1.4 * centre)
    panels["c"].legend(ncols=2, loc="upper center")
    plots.letter([panels["a"], panels["b"]], within="d")
    run.save(figure, "fig08d_sources")
    run.save_columns("fig08d_sources", time_s=times, burst=burst, sweep=sweep)
    return figure


@dataclass(frozen=True, eq=False)
class Film:
    """One `component` of the `velocity` on the surface of the specimen `bench`, over its largest value.

    It is given at the `times`, the angles and the positions `z`: first the stills, and then the frames of an animation.
    """

    bench: Specimen
    z: Array
    times: Array
    velocity: Array
    component: int

    @classmethod
    def of(cls, pulse: Transient, bench: Specimen, stills: list[float]) -> Self:
        """Film a `pulse` on the specimen `bench`, with `stills` at these times in s.

        It takes the axial component, as the paper does, unless the first still has next to none.
        """
        z = np.linspace(-bench.before, bench.device.length + bench.after, 300)
        times = np.r_[stills, np.linspace(0.1, 1, _FRAMES) * stills[-1]]
        v = pulse.velocity(bench.device.outer_surface(_THETA[:, None], z), _THETA[:, None], z, times)
        sizes = abs(v[0]).max(axis=(0, 1))
        component = 2 if sizes[2] > 0.1 * sizes.max() else int(sizes.argmax())
        return cls(bench, z, times, v[..., component] / abs(v[..., component]).max(), component)

    @property
    def name(self) -> str:
        """The component's symbol, for a plot's label."""
        return ["$v_r$", r"$v_\theta$", "$v_z$"][self.component]


def snapshots(run: Run, film: Film) -> Figure:
    """Draw the paper's Fig. 9a from the stills of the `film`."""
    figure, panels = plt.subplots(len(film.times) - _FRAMES, figsize=(7.2, 5.6), sharex=True)
    for axes, t, values in zip(panels, film.times, film.velocity, strict=False):
        plots.surface_map(axes, film.z, _THETA, values / abs(values).max(), device=film.bench.device).label_outer()
        axes.set_title(f"simulated {film.name} on the unrolled surface, at $t$ = {1e3 * t:.3f} ms")
    plots.colour_bar(figure, panels, f"{film.name} / largest in the panel", aspect=35)
    # The first still is ours. The paper's three follow it.
    plots.letter(panels[1:], within="a")
    run.save(figure, "fig09a_snapshots")
    return figure


def _palette() -> Picture.Image:
    """One set of colours for all frames: even steps along the colour map, and greys for the lettering."""
    colours = plots.style.SIGNED(np.linspace(0, 1, 49))[:, :3]
    greys = np.linspace([0, 0, 0], [1, 1, 1], 8)
    levels = np.round(255 * np.vstack([colours, greys])).astype(np.uint8)
    palette = Picture.new("P", (1, 1))
    palette.putpalette(levels.tobytes())
    return palette


def animation(run: Run, film: Film) -> Image:
    """Save the frames of the `film` as a GIF, and return it for display."""
    times = film.times[-_FRAMES:]
    velocity = film.velocity[-_FRAMES:] / abs(film.velocity[-_FRAMES:]).max()
    figure, axes = plt.subplots(figsize=(7.2, 2.3), dpi=_ANIMATION_DPI)
    plots.surface_map(axes, film.z, _THETA, velocity[0], device=film.bench.device).set_title("$t$")
    plots.colour_bar(figure, [axes], f"{film.name} / largest in the film", aspect=10)
    palette = _palette()
    frames = []
    for t, values in zip(times, velocity, strict=True):
        plots.mesh_of(axes).set_array(values)
        axes.set_title(f"simulated, at {1e3 * t:.3f} ms")
        pixels, size = figure.canvas.print_to_buffer()  # type: ignore[attr-defined]
        frame = Picture.frombytes("RGBA", size, pixels).convert("RGB")
        frames.append(frame.quantize(palette=palette, dither=Picture.Dither.NONE))
        figure.set_layout_engine("none")
    plt.close(figure)
    path = run.path("fig09_animation.gif")
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=200, loop=0, optimize=False)
    return Image(path.read_bytes())


def burst_against_cutoffs(run: Run, pipe: Pipe, times: Array, burst: Array, order: int) -> None:
    """Say how much of the `burst`, given at these `times`, lies below each cut-off of this `order` in the `pipe`."""
    frequencies = np.fft.rfftfreq(64 * len(times), times[1])
    energy = np.cumsum(abs(np.fft.rfft(burst, 64 * len(times))) ** 2)
    low, high = np.interp([0.01, 0.99], energy / energy[-1], frequencies)
    found = cutoffs(pipe, order, high)
    sentences = [f"All but 2 % of the burst's energy lies between {low / 1e3:.0f} and {high / 1e3:.0f} kHz."]
    for label, edge in found.items():
        if edge > low:
            below = percent(np.interp(edge, frequencies, energy / energy[-1]), 0)
            sentences.append(f"{label} cuts on at {edge / 1e3:.1f} kHz, so {below} of that energy cannot reach it.")
    throughout = [label for label, edge in found.items() if edge <= low]
    if throughout:
        sentences.append(f"Of order {order}, the whole burst is above the cut-off of {', '.join(throughout)}.")
    run.say(" ".join(sentences))
    if not found:
        run.remark(f"no mode of order {order} propagates in this band, so the notch has nothing to convert into.")


def _signed(m: int) -> str:
    return f"{m:+}" if m else "0"


def _content(shares: Mapping[int, float]) -> str:
    largest = sorted(shares, key=shares.__getitem__, reverse=True)[:3]
    parts = ", ".join(f"order {_signed(m)} makes {percent(shares[m], 0)}" for m in largest if shares[m] > 0.005)
    return f"of the mean square velocity behind the notch, {parts}"


def _claim_helical_wave(run: Run, shares: Mapping[int, float]) -> None:
    wanted, mirrored = shares[3], shares[-3]
    if wanted + mirrored < 0.1:
        verdict = "not reproduced"
    elif min(wanted, mirrored) > 0.25 * max(wanted, mirrored):
        verdict = "order 3 is seen, but it stands and is no helix"
    elif mirrored > wanted:
        verdict = "a helix is seen, but of the other hand"
    else:
        verdict = "it is seen, among other waves"
    run.claim(
        "Fig. 9a",
        "a helical F(3,2) is clearly seen behind the notch",
        f"on our assumed rig, order +3 makes {percent(wanted, 0)} of the motion there, the other hand "
        f"{percent(mirrored, 0)}, and order 0 {percent(shares[0], 0)}",
        wanted > 0.8,
        no=verdict,
    )


def _is_papers_pulse(pulse: Transient, bench: Specimen) -> bool:
    sent = pulse.excitation
    return (
        sent is not None
        and alike((bench, pulse.device, sent.z), (paper.specimen(paper.NOTCH), bench.device, -bench.before))
        and np.allclose(sent.signal, gaussian_burst(sent.times, 60e3, 0.14))
    )


def orders(run: Run, shares: dict[int, float], time: float, pulse: Transient, bench: Specimen) -> None:
    """Say which orders m have the largest `shares` of the motion behind the notch, and judge the paper's Fig. 9a.

    The shares are those at this `time` in s, of the `pulse` on the specimen `bench`.
    """
    run.say(f"At {1e3 * time:g} ms, {_content(shares)}.")
    run.record(share_by_order={m: share for m, share in shares.items() if share > 1e-3})
    if run.judges(alike(time, 0.812e-3), _is_papers_pulse(pulse, bench)):
        _claim_helical_wave(run, shares)


def against_power(run: Run, shares: Mapping[int, float], result: Result) -> None:
    """Set the `shares` of the motion by order beside those of the power in the steady `result` of the device alone."""
    sent, step = result.incident.m, result.device.symmetry
    made = (sent + step, sent - step)
    converted = sum(power for label, power in result.transmitted.items() if parse_label(label).m in made)
    passed = sum(result.transmitted.values())
    run.say(
        f"Orders {_signed(made[0])} and {_signed(made[1])} together have {percent(sum(shares[m] for m in made), 0)} of "
        f"the picture behind the {result.device.name}. At {result.frequency / 1e3:g} kHz they have "
        f"{percent(converted / passed, 0)} of the power that passes it, which is {percent(converted, 0)} of the power "
        f"that arrives, since {percent(sum(result.reflected.values()), 0)} is reflected."
    )
    run.record(converted_share_of_transmitted=converted / passed, converted_power_fraction=converted)


def remark_if_early(run: Run, behind: Array, film: Film) -> None:
    """Caution the reader if, in the first snapshot of the `film`, next to nothing moves at the positions `behind`."""
    if abs(film.velocity[1][:, np.isin(film.z, behind)]).max(initial=0) < 0.02:
        run.remark("hardly any motion is behind the notch in the first snapshot, so the shares below mean little.")


def read_scan(run: Run, pipe: Pipe, times: Array) -> Field | None:
    """The user's `scan_file`, if there is one, on this `pipe`. It must be a record that covers these `times` in s."""
    if not run.parameters["scan_file"]:
        return None
    scan = run.read(run.parameters["scan_file"], run.parameters["scan_options"])
    if scan.times is None:
        raise ValueError("scan_file holds frequencies, and snapshots need a time record; notebook 04 takes this file")
    if times[0] < scan.times[0] or times[-1] > scan.times[-1]:
        raise ValueError(
            f"scan_snapshot_ms puts the snapshots at {1e3 * times[0]:g} to {1e3 * times[-1]:g} ms, but scan_file "
            f"runs from {1e3 * scan.times[0]:g} to {1e3 * scan.times[-1]:g} ms"
        )
    with run.naming(**dict.fromkeys(("axis", "origin", "radius", "length_unit"), "scan_options")):
        return placed(scan, pipe)


def your_scan(run: Run, scan: Field | None, times: Array) -> Figure | None:
    """Draw the paper's Fig. 9b from the user's `scan`, at these `times` in s."""
    if scan is None:
        run.say("The parameter scan_file is empty, so there are no measured panels.")
        return None
    figure, panels = plt.subplots(len(times), figsize=(7.2, 4.6), sharex=True)
    for axes, time in zip(panels, times, strict=True):
        plots.scan(axes, scan, time).label_outer()
    plots.colour_bar(figure, panels, "motion / largest in the panel", aspect=30)
    plots.letter(panels, within="b")
    run.save(figure, "fig09b_scan_snapshots")
    for assumption in scan.assumptions:
        run.say(assumption)
    return figure
