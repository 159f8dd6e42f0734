"""The curves of real pipes, against elastic ones and against earlier releases."""

import time
import warnings
from itertools import count

from timing import RELEASE, apart, checkout, seconds

import espp_lib as espp
from espp_lib.paper import STEEL_PIPE

EIGHT_INCH = espp.Pipe(0.2191 / 2 - 0.00818, 0.00818, espp.STEEL)


def figure_5(kind):
    pipe = {"elastic": STEEL_PIPE, "damped": STEEL_PIPE.damped(0.01), "water-filled": STEEL_PIPE.filled(espp.WATER)}[
        kind
    ]
    return seconds(lambda: espp.curves(pipe, 100e3, range(4)), 5)


def at_500_khz(inner_radius):
    return seconds(lambda: espp.modes(espp.Pipe(inner_radius, 0.010, espp.STEEL), 500e3), 3)


def by_a_loop():
    def work():
        k = espp.wavenumber_range(EIGHT_INCH, 100e3)
        return next(m for m in count() if not espp.dispersion(EIGHT_INCH, m, k, 100e3))

    return seconds(work, 3)


def in_one_call():
    return seconds(lambda: espp.curves(EIGHT_INCH, 100e3), 3)


def processor_seconds(work, repeats):
    """The least processor time of several runs, which a busy machine changes less than it does the clock's."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def all_curves(coating):
    """Under a thickness of the bitumen of version 0.2, which is not passive."""
    with warnings.catch_warnings(action="ignore"):
        bitumen = espp.Material.from_speeds(1860, 750, 1500, longitudinal_attenuation=0.023, shear_attenuation=0.24)
    pipe = EIGHT_INCH.coated(coating, bitumen) if coating else EIGHT_INCH
    return processor_seconds(lambda: espp.curves(pipe, 100e3), 1 if coating else 3)


def figure_5_in(medium):
    pipe = STEEL_PIPE.surrounded(espp.WATER) if medium == "water" else STEEL_PIPE
    return processor_seconds(lambda: espp.curves(pipe, 100e3, range(4)), 3)


def against_version_2():
    old = checkout("f3e1ec7")
    for name, coating, target in (("bare", 0, 1.5), ("coated", 0.003, 5)):
        before, now = apart(all_curves, coating, library=old), apart(all_curves, coating)
        print(f"8-inch pipe, {name}: {before:.2f} s to {now:.2f} s, {before / now:.1f} times faster (target {target})")
    water, free = apart(figure_5_in, "water"), apart(figure_5_in, "vacuum")
    before = apart(figure_5_in, "vacuum", library=old)
    print(f"Fig. 5 in water: {water:.2f} s, {water / free:.0f} times the free pipe's {free:.3f} s (target 30)")
    print(f"  and {water / before:.0f} times the free pipe's {before:.3f} s in version 0.2")


if __name__ == "__main__":
    against_version_2()
    elastic = apart(figure_5, "elastic")
    for kind in ("damped", "water-filled"):
        print(f"Fig. 5, {kind}: {apart(figure_5, kind) / elastic:.1f} times the elastic {elastic:.3f} s (target 10)")
    print(f"all modes of a rod at 500 kHz: {apart(at_500_khz, 0) / apart(at_500_khz, 0.005):.2f} times a tube's time")
    old, new = apart(by_a_loop, library=checkout(RELEASE)), apart(in_one_call)
    print(f"all curves of an 8-inch pipe: {old:.2f} s to {new:.2f} s, {old / new:.1f} times faster (target 3)")
