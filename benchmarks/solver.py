"""The 3D solver on large jobs, by the clock. Each case has its own process. peers.py has one solve of the notch."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from timing import apart, peak_bytes, seconds

import espp_lib as espp
from espp_lib.paper import ALUMINIUM_PIPE, NOTCH, specimen

FREQUENCIES = np.linspace(55e3, 70e3, 100)
FIRST_MESH = espp.Accuracy()


def sweep():
    return seconds(lambda: espp.sweep(NOTCH, FREQUENCIES, accuracy=FIRST_MESH)), peak_bytes()


def refining_sweep():
    return seconds(lambda: espp.sweep(NOTCH, FREQUENCIES))


def drive(after_sweep):
    swept = sweep()[0] if after_sweep else 0
    return swept + seconds(lambda: espp.drive(specimen(NOTCH), FREQUENCIES, FIRST_MESH))


def fin():
    return seconds(lambda: espp.scatter(espp.step(espp.standard_pipe(3, 40), 0.0255, 0.001), 63e3))


def two_sweeps():
    with ThreadPoolExecutor(2) as pool:
        return max(time for time, _ in pool.map(lambda _: apart(sweep), range(2)))


def large_pipe():
    """A half-depth notch, 3.2 mm wide, over 11 % of a 24-inch pipe's circumference."""
    pipe, angle = espp.Pipe(0.29527, 0.3048 - 0.29527, espp.STEEL), 0.11 * 2 * math.pi
    outline = [(0, 0), (angle, 0), (angle, 0.0032), (0, 0.0032)]
    device = espp.Device(pipe, [espp.Region(0.3048 - pipe.thickness / 2, 0.3048, None, outline)], 1, 0.0032)
    return seconds(lambda: espp.scatter(device, 30e3, "T(0,1)", accuracy="coarse")), peak_bytes()


def groove(length):
    device = espp.groove(ALUMINIUM_PIPE, 0.00125, 0.138, length, 3)
    return seconds(lambda: espp.scatter(device, 62e3, accuracy=FIRST_MESH))


if __name__ == "__main__":
    one, memory = apart(sweep)
    print(f"a sweep of 100 frequencies: {one:.1f} s and {memory / 1e9:.2f} GB")
    print(f"refined where it must be: {apart(refining_sweep) / one:.1f} times as long")
    print(f"a sweep and then a drive: {apart(drive, True) / apart(drive, False):.2f} times the drive alone")
    print(f"a fin, in two dimensions: {apart(fin):.2f} s")
    print(f"two at once: {two_sweeps() / one:.1f} times as long")
    taken, memory = apart(large_pipe)
    print(f"a notch in a 24-inch pipe: {taken:.1f} s and {memory / 1e9:.1f} GB")
    print(f"a groove ten times longer: {apart(groove, 1.38) / apart(groove, 0.138):.1f} times the time")
