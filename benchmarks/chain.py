"""The everyday job: a ring, a weld, a corrosion patch and a pipe end 5 m away, and the trace that comes back.

Times are processor times, and each case starts from nothing in its own process.
"""

import time
from unittest import mock

import numpy as np
from timing import apart, peak_bytes

import espp_lib as espp

PIPE = espp.standard_pipe(3, 40)
WELD = espp.step(PIPE, PIPE.thickness + 0.002, 0.01)
PATCH = espp.slot(PIPE, 0.04, 0.04, PIPE.thickness / 2)
RING = espp.Band(0.01, "torsional")
TIMES = np.arange(0, 3.5e-3, 2e-6)


def timed(work):
    start = time.process_time()
    answer = work()
    return time.process_time() - start, answer


def pulse_in(line):
    bench = espp.Specimen(line, RING, before=1.5, after=3.5 - line.length)
    return espp.drive_pulse(bench, TIMES, espp.burst(TIMES, 30e3, cycles=5), "coarse")


def closely_trained():
    """The trace from reduced models that are tested a hundred times more strictly, as a list."""
    with mock.patch.multiple("espp_lib.workbench.scattering.reduced", SWEEP_TOLERANCE=2e-6, _SURE=1e-8):
        return pulse_in(espp.chain(WELD, 1.5, PATCH)).trace().signal.tolist()


def whole_job():
    first, trace = timed(lambda: pulse_in(espp.chain(WELD, 1.5, PATCH)).trace())
    memory = peak_bytes()
    moved, _ = timed(lambda: pulse_in(espp.chain(WELD, 0.7, PATCH)).trace())
    return first, memory, moved, trace.signal.tolist()


def welds(count, how):
    line = espp.chain(*[WELD, 0.16] * (count - 1), WELD)
    if how == "a trace":
        return timed(lambda: pulse_in(line).trace())[0]
    return timed(lambda: espp.sweep(line, np.linspace(26e3, 34e3, 41), "T(0,1)"))[0]


if __name__ == "__main__":
    now, memory, moved, signal = apart(whole_job)
    error = abs(np.subtract(signal, apart(closely_trained))).max() / np.abs(signal).max()
    print(f"the whole job: {now:.1f} s and {memory / 1e9:.2f} GB")
    print(f"its trace differs from that of far closer models by {100 * error:.2g} % of its peak")
    print(f"moving the patch takes {moved / now:.2f} of that time")
    for how in ("a trace", "a sweep"):
        one, twenty = (apart(welds, count, how) for count in (1, 20))
        print(f"{how}: one weld takes {one:.1f} s, and twenty take {twenty / one:.2f} times that")
