"""Notebook 08: a pulse through the notch."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image
from PIL import Image as Picture

from .. import plots
from .._support.checks import Array
from .._support.files import replacing
from ..fields.conversion import placed
from ..notebook import Run
from ..scattering.transient import Transient
from ..specimen.bench import Specimen
from .shared import percent

_THETA = np.linspace(0, 2 * math.pi, 73)
_FRAMES = 36


def signals(run: Run, times: Array, burst: Array, sweep: Array) -> None:
    figure, panels = plt.subplot_mosaic("ac;bc", figsize=(7.2, 2.9), width_ratios=[1.8, 1])
    khz, centre = np.fft.rfftfreq(8 * len(times), times[1]) / 1e3, run.parameters["frequency_khz"]
    for key, signal, name, colour in (("a", burst, "burst", plots.style.BLUE), ("b", sweep, "sweep", plots.style.RED)):
        panels[key].plot(1e3 * times, signal, color=colour, linewidth=0.7)
        panels[key].set(xlabel="time (ms)", ylabel="signal (1)", title=name, xlim=(0, 1e3 * times[-1]))
        level = abs(np.fft.rfft(signal, 8 * len(times)))
        panels["c"].plot(khz, level / level.max(), color=colour, label=name)
    panels["c"].set(xlabel="frequency (kHz)", ylabel="spectrum / largest", ylim=(0, 1.18))
    panels["c"].set_xlim(0.6 * centre, 1.4 * centre)
    panels["c"].legend(ncols=2, loc="upper center")
    plots.letter(panels[key] for key in "abc")
    run.save(figure, "fig08d_sources")
    run.save_columns("fig08d_sources", time_s=times, burst=burst, sweep=sweep)


@dataclass(frozen=True, eq=False)
class Film:
    """One component of the velocity (times, theta, z) on the surface, over its largest value: stills, then frames."""

    bench: Specimen
    z: Array
    times: Array
    velocity: Array
    component: int

    @classmethod
    def of(cls, pulse: Transient, bench: Specimen, stills: list[float]) -> Self:
        """The axial component, as in the paper, unless the first still has next to none."""
        z = np.linspace(-bench.before, bench.device.length + bench.after, 450)
        times = np.r_[stills, np.linspace(0.1, 1, _FRAMES) * stills[-1]]
        v = pulse.velocity(bench.device.outer_surface(_THETA[:, None], z), _THETA[:, None], z, times)
        sizes = abs(v[0]).max(axis=(0, 1))
        component = 2 if sizes[2] > 0.1 * sizes.max() else int(sizes.argmax())
        return cls(bench, z, times, v[..., component] / abs(v[..., component]).max(), component)

    @property
    def name(self) -> str:
        return ["$v_r$", r"$v_\theta$", "$v_z$"][self.component]


def snapshots(run: Run, film: Film) -> None:
    figure, panels = plt.subplots(len(film.times) - _FRAMES, figsize=(7.2, 5.6), sharex=True)
    for axes, t, values in zip(panels, film.times, film.velocity, strict=False):
        plots.surface_map(axes, film.z, _THETA, values / abs(values).max(), device=film.bench.device).label_outer()
        axes.set_title(f"simulated, $t$ = {1e3 * t:.3f} ms; largest {abs(values).max():.2f} of the record's")
    plots.colour_bar(figure, panels, f"{film.name} / largest in the panel", aspect=35)
    plots.letter(panels)
    run.save(figure, "fig09a_snapshots")


def animation(run: Run, film: Film) -> Image:
    figure, axes = plt.subplots(figsize=(7.2, 1.9), dpi=64)
    plots.surface_map(axes, film.z, _THETA, film.velocity[0], device=film.bench.device).set_title("$t$")
    plots.colour_bar(figure, [axes], f"2 {film.name} / largest", aspect=10)
    frames = []
    for t, values in zip(film.times[-_FRAMES:], film.velocity[-_FRAMES:], strict=True):
        plots.mesh_of(axes).set_array(2 * values)
        axes.set_title(f"simulated, at {1e3 * t:.3f} ms")
        pixels, size = figure.canvas.print_to_buffer()  # type: ignore[attr-defined]
        frames.append(Picture.frombytes("RGBA", size, pixels).convert("RGB").quantize(48))
        figure.set_layout_engine("none")
    plt.close(figure)
    with replacing(path := run.folder / "fig09_animation.gif") as scratch:
        frames[0].save(scratch, save_all=True, append_images=frames[1:], duration=200, loop=0)
    return Image(path.read_bytes())


def orders(run: Run, shares: dict[int, float]) -> None:
    largest = sorted(shares, key=shares.__getitem__, reverse=True)[:3]
    content = ", ".join(f"order {m} makes {percent(shares[m], 0)}" for m in largest if shares[m] > 0.005)
    content = f"of the mean square velocity behind the notch, {content}"
    run.say(f"At {run.parameters['snapshot_ms']:g} ms, {content}.")
    run.record(share_by_order={m: share for m, share in shares.items() if share > 1e-3})
    run.claim(
        "Fig. 9a",
        "a helical wave of order 3 is clearly seen behind the notch at 0.812 ms",
        f"on the capped pipe, {content}",
        max(shares[3], shares[-3]) > 0.8,
        no="order 3 agrees, but in both hands"
        if shares[3] + shares[-3] > 0.5
        else "order 3 is there, but not the most",
    )


def your_scan(run: Run, offsets: Array) -> None:
    """Stills at these times (s) after `scan_snapshot_ms`."""
    if not run.parameters["scan_file"]:
        run.say("No scan was given, so there are no measured panels.")
        return
    scan = placed(run.read(run.parameters["scan_file"], run.parameters["scan_options"]), run.pipe())
    figure, panels = plt.subplots(len(offsets), figsize=(7.2, 4.6), sharex=True)
    for axes, offset in zip(panels, offsets, strict=True):
        plots.scan(axes, scan, run.parameters["scan_snapshot_ms"] / 1e3 + offset).label_outer()
    plots.colour_bar(figure, panels, "motion / largest in the panel", aspect=30)
    plots.letter(panels)
    run.save(figure, "fig09b_scan_snapshots")
    run.say(" ".join(scan.assumptions))
