"""The everyday job: a ring, a weld, a corrosion patch and a pipe end 5 m away, and the trace that comes back.

Times are processor times, and each case starts from nothing in its own process. The check against full solves
takes every 16th frequency; `python chain.py 1` takes them all, for a quarter of an hour.
"""

import sys
import time
from dataclasses import replace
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


def from_full_solves(line, stride):
    """The same pulse at every `stride`th frequency, with the whole model of each part factorised at each."""
    from espp_lib.workbench.scattering import network, synthesis
    from espp_lib.workbench.scattering.factorised import Factorised

    class Whole:
        def __init__(self, ends):
            self.ends = ends

    def in_full(ends, plain, decay):
        radiation = plain.radiation(ends.orders)
        arrivals = network.slow_waves(radiation, decay)
        x = Factorised(ends, radiation).responses(arrivals)
        leaving = ends.amplitudes(radiation, arrivals, ends.coefficients(x))[tuple(np.transpose(arrivals))]
        channels = [(int(ends.orders[row]), index) for end, row, index in arrivals if end == 0]
        return network.Network(Whole(ends), plain, channels, leaving, None)

    def solve(networks, m, _):
        ends = networks.part.ends(m)
        return [in_full(ends, networks.plain(f), 3 * networks.decay) for f in networks.frequencies.values]

    def spectrum(times, signal):
        return tuple(part[::stride] for part in synthesis.signal_spectrum(times, signal))

    with (
        mock.patch.object(network.Networks, "_solve", solve),
        mock.patch("espp_lib.workbench.specimen.bench.signal_spectrum", spectrum),
    ):
        # The solver takes a complex frequency only with complex matrices, which the least loss gives it.
        return pulse_in(line.damped(1e-12))


def whole_job(stride):
    from espp_lib.workbench.scattering.factorised import Factorised

    line = espp.chain(WELD, 1.5, PATCH)
    first, trace = timed(lambda: pulse_in(line).trace())
    memory = peak_bytes()
    with mock.patch.object(Factorised, "__init__", side_effect=AssertionError("a part was solved again")):
        moved, _ = timed(lambda: pulse_in(espp.chain(WELD, 0.7, PATCH)).trace())
        motion = pulse_in(line)
    # Leaving frequencies out repeats any early error later in the record, where undoing the damping enlarges it.
    some = replace(motion, solutions=motion.solutions[::stride]).trace()
    error = stride * abs(some.analytic - from_full_solves(line, stride).trace().analytic).max()
    return first, memory, moved, error / trace.envelope.max()


def welds(count, how):
    line = espp.chain(*[WELD, 0.16] * (count - 1), WELD)
    if how == "a trace":
        return timed(lambda: pulse_in(line).trace())[0]
    return timed(lambda: espp.sweep(line, np.linspace(26e3, 34e3, 41), "T(0,1)"))[0]


if __name__ == "__main__":
    stride = int(sys.argv[1]) if len(sys.argv) > 1 else 16
    now, memory, moved, error = apart(whole_job, stride)
    print(f"the whole job: {now:.1f} s and {memory / 1e9:.2f} GB")
    print(f"its trace differs from that of full solves by {100 * error:.2g} % of its peak")
    print(f"moving the patch solves nothing, and takes {moved:.1f} s")
    for how in ("a trace", "a sweep"):
        one, twenty = (apart(welds, count, how) for count in (1, 20))
        print(f"{how}: one weld takes {one:.1f} s, and twenty take {twenty / one:.2f} times that")
