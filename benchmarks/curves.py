"""The curves of real pipes, against elastic ones and against the first release."""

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


if __name__ == "__main__":
    elastic = apart(figure_5, "elastic")
    for kind in ("damped", "water-filled"):
        print(f"Fig. 5, {kind}: {apart(figure_5, kind) / elastic:.1f} times the elastic {elastic:.3f} s (target 10)")
    print(f"all modes of a rod at 500 kHz: {apart(at_500_khz, 0) / apart(at_500_khz, 0.005):.2f} times a tube's time")
    old, new = apart(by_a_loop, library=checkout(RELEASE)), apart(in_one_call)
    print(f"all curves of an 8-inch pipe: {old:.2f} s to {new:.2f} s, {old / new:.1f} times faster (target 3)")
