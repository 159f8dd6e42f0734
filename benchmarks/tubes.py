"""What `propagate` and `roundness` cost, against finding all modes of the round pipe. Each case has its own process."""

import time

import numpy as np
from timing import apart

import espp_lib as espp
from espp_lib.workbench.design.roundness import roundness

PIPE = espp.paper.ALUMINIUM_PIPE
TUBES = {
    "six lobes": ("F(3,2)", {6: 1e-5}, {}),
    "eccentric": ("F(3,2)", {1: 1e-3}, {}),
    "eccentric, bending wave": ("L(0,1)", {1: 5e-4}, {}),
    "oval": ("F(1,3)", {2: 1.5e-4}, {2: 1.5e-4}),
    "all three, at odd angles": ("F(3,2)", {1: 5e-4j, 6: 1e-5}, {2: 1e-4}),
}


def processor_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def baseline():
    return processor_seconds(espp.modes, PIPE, 62e3)


def tube(name, count):
    sent, bore, outside = TUBES[name]
    return processor_seconds(espp.propagate, PIPE, 62e3, sent, np.linspace(5, 0, count), bore, outside)


def limits():
    return processor_seconds(roundness, PIPE, 62e3, "F(3,2)", 2.0)


if __name__ == "__main__":
    modes = apart(baseline)
    print(f"all modes of the round pipe take {modes:.3f} s")
    for name in TUBES:
        one = apart(tube, name, 1)
        many = apart(tube, name, 1000)
        print(f"{name}: {one:.2f} s (target 3), or {one / modes:.0f} times that; 1,000 distances take {many:.2f} s")
    took = apart(limits)
    print(f"the roundness for F(3,2) over 2 m: {took:.1f} s, or {took / modes:.0f} times the modes")
