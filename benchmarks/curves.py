"""The curves and modes of real pipes, in processor time on one thread. Each case has its own process."""

from timing import apart, processor_seconds, use_one_thread

import espp_lib as espp
from espp_lib.paper import STEEL_PIPE

EIGHT_INCH = espp.standard_pipe(8)
FIGURE_5 = {
    "free": STEEL_PIPE,
    "with a loss factor": STEEL_PIPE.damped(0.01),
    "filled with water": STEEL_PIPE.filled(espp.WATER),
    "in water": STEEL_PIPE.surrounded(espp.WATER),
}
WIDE = {
    "a 24-inch gas line": espp.standard_pipe(24).filled(espp.Fluid(400, 60)),
    "a 36-inch water line": espp.standard_pipe(36, "STD").filled(espp.WATER),
}


def figure_5(kind):
    return processor_seconds(lambda: espp.curves(FIGURE_5[kind], 100e3, range(4)), 3)


def all_curves(coating):
    pipe = EIGHT_INCH.coated(coating, espp.BITUMEN) if coating else EIGHT_INCH
    return processor_seconds(lambda: espp.curves(pipe, 100e3), 1 if coating else 3)


def in_water(limit):
    pipe = espp.standard_pipe(3).surrounded(espp.WATER)
    return processor_seconds(lambda: espp.curves(pipe, 100e3, attenuation_limit=limit))


def one_order(kind):
    return processor_seconds(lambda: espp.modes(WIDE[kind], 200e3, m=0))


if __name__ == "__main__":
    use_one_thread()
    times = {kind: apart(figure_5, kind) for kind in FIGURE_5}
    for kind, taken in times.items():
        print(f"Fig. 5's curves, {kind}: {taken:.2f} s, {taken / times['free']:.1f} times the free pipe's")
    bare = apart(all_curves, 0)
    coated = apart(all_curves, 0.003)
    print(
        f"all curves of an 8-inch pipe: {bare:.2f} s; under 3 mm of bitumen {coated:.1f} s, {coated / bare:.0f} times"
    )
    light, default = apart(in_water, 0.05), apart(in_water, None)
    print(f"all curves of a 3-inch pipe in water: {default:.1f} s; with attenuation_limit=0.05, {light:.1f} s")
    for kind in WIDE:
        print(f"the modes of order 0 at 200 kHz in {kind}: {apart(one_order, kind):.2f} s")
