"""What it costs to move a device, to lengthen its pipe, and to sweep it first. Each case has a process of its own."""

import numpy as np
from timing import apart, processor_seconds, seconds

import espp_lib as espp
from espp_lib import paper

SOURCES = {"pressure on the end": espp.EndPressure(), "a disc on a cap": paper.cap_for(paper.ALUMINIUM_PIPE)}
MESH = espp.Accuracy()
NOTCH = paper.NOTCH.damped(0.004)


def driven(source, positions, length):
    def work():
        for before in np.linspace(0.3, 0.56, positions):
            bench = espp.Specimen(NOTCH, SOURCES[source], before, length - before - NOTCH.length)
            assert espp.drive(bench, 62e3, MESH).outgoing["F(3,2)"] > 0

    return seconds(work)


def driven_over_a_band(swept_first):
    frequencies = np.linspace(55e3, 70e3, 121)

    def work():
        if swept_first:
            espp.sweep(paper.NOTCH, frequencies, accuracy=MESH)
        espp.drive(espp.Specimen(paper.NOTCH, SOURCES["a disc on a cap"], 0.3), frequencies, MESH)

    return processor_seconds(work)


if __name__ == "__main__":
    alone, both = (min(apart(driven_over_a_band, first) for _ in range(2)) for first in (False, True))
    print(f"a drive takes {alone:.1f} s, and a sweep and then a drive {both / alone:.2f} times that (target 1.2)")
    for source in SOURCES:
        cases = ((1, 0.9), (200, 0.9), (1, 10))
        one, many, long = (min(apart(driven, source, *case) for _ in range(3)) for case in cases)
        print(f"{source}: one position takes {one:.2f} s, and 200 take {many / one:.2f} times that")
        print(f"{source}: a 10 m specimen takes {long / one:.2f} times as long as one of 0.9 m")
