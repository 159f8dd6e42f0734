"""Long traces, a long groove, and a point source. Times are processor times, as ratios to a baseline in the same run.

`python signals.py patch` adds a corrosion patch to the weld, which takes half a minute more, and 1 GB.
"""

import sys
import time
from dataclasses import replace

import numpy as np

import espp_lib as espp

PIPE = espp.standard_pipe(3, 40)
WELD = espp.step(PIPE, PIPE.thickness + 0.002, 0.01)
PATCH = espp.slot(PIPE, 0.04, 0.04, PIPE.thickness / 2)


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def trace(length, with_patch):
    """A torsional ring, a weld, and the pipe's end `length` metres away."""
    line = espp.chain(WELD, 0.3 * length, PATCH) if with_patch else WELD
    bench = espp.Specimen(line, espp.Band(0.01, "torsional"), 0.3 * length, 0.7 * length - line.length)
    times = np.arange(0, 0.7e-3 * length, 2e-6)
    return espp.drive_pulse(bench, times, espp.burst(times, 30e3, cycles=5), "coarse").trace()


def through_groove(groove):
    """Five cycles at 50 kHz from an axial ring, and the helix that a phased ring receives beyond the groove."""
    times = np.arange(0, 1e-3, 2e-6)
    bench = espp.Specimen(groove, espp.Band(0.01, "axial"), before=0.5)
    pulse = espp.drive_pulse(bench, times, espp.burst(times, 50e3, cycles=5), "coarse")
    return pulse.trace(espp.Band(0.01, "axial", order=-2), z=0.9)


def point_source(device, stretch):
    """The velocity on 60 by 140 points of the surface, for a source of 2 by 2 mm at z = -0.1 m."""
    bench = espp.Specimen(device, espp.Band(0.002, "radial", angle=0.07), before=0.1)
    times = np.arange(0, 4e-4, 1e-6)
    motion = espp.drive_pulse(bench, times, espp.burst(times, 62e3, cycles=5))
    theta, z = np.meshgrid(np.linspace(0, 6.2, 60), np.linspace(*stretch, 140))
    return motion.velocity(device.pipe.outer_radius, theta, z, times[::20])


if __name__ == "__main__":
    with_patch = "patch" in sys.argv[1:]
    short = seconds(lambda: trace(5, with_patch))
    long = seconds(lambda: trace(50, with_patch))
    print(f"a trace of 5 m takes {short:.1f} s, and one of 50 m {long / short:.1f} times that (target 2)", flush=True)

    groove = espp.groove(espp.standard_pipe(2, 40), depth=0.001, period=0.195, length=0.39, starts=2)
    pulse = seconds(lambda: through_groove(groove))
    # Under another name it is another device, of which nothing is remembered.
    single = seconds(lambda: espp.scatter(replace(groove, name="other"), 60e3, accuracy="coarse"))
    print(f"a pulse through a long groove takes {pulse:.1f} s, which is {pulse / single:.0f} single solves", flush=True)

    pipe = espp.paper.ALUMINIUM_PIPE
    # A step to the pipe's own wall changes nothing, and yet is meshed.
    meshed = seconds(lambda: point_source(espp.step(pipe, pipe.thickness, 0.05), (0.0, 0.4)))
    print(f"a point source and its field take {meshed:.1f} s through a mesh")
    for where, stretch in {"from 0.1 m away": (0.0, 0.4), "right across the source": (-0.3, 0.4)}.items():
        summed = seconds(lambda stretch=stretch: point_source(espp.plain(pipe), stretch))
        print(f"as a sum of modes, {where}: {summed:.1f} s (target 2), {meshed / summed:.1f} times faster")
