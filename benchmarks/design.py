"""Four design jobs, each from the same call, and the explorer's redraw."""

import time

from timing import seconds

import espp_lib as espp
from espp_lib.paper import ALUMINIUM_PIPE, STEEL_PIPE
from espp_lib.plots.explorer import Explorer

SCHEDULE_40 = espp.Pipe(0.0889 / 2 - 0.005486, 0.005486, espp.STEEL)
JOBS = [
    ("aluminium", ALUMINIUM_PIPE, 62e3, "L(0,2)", "F(3,2)", 0.45, 0.008),
    ("steel", STEEL_PIPE, 59.7e3, "L(0,2)", "F(3,2)", 0.6, 0.0036),
    ("aluminium", ALUMINIUM_PIPE, 43e3, "L(0,2)", "F(-2,2)", 0.45, 0.008),
    ("3-inch schedule 40", SCHEDULE_40, 20e3, "T(0,1)", "F(1,2)", 1.0, 0.004),
]

if __name__ == "__main__":
    explorer = Explorer(ALUMINIUM_PIPE, 62e3, 0.004)
    slider = explorer.sliders["wall (mm)"]
    slowest = max(seconds(lambda step=step: setattr(slider, "value", 10 + 0.1 * step)) for step in range(1, 21))
    print(f"explorer: the slowest of 20 redraws takes {slowest:.3f} s (target 0.2)")
    for name, pipe, frequency, incident, target, length, wall in JOBS:
        start = time.perf_counter()
        best = espp.optimise(pipe, frequency, target, length, wall, incident, progress=False)
        other = best.result.transmitted[str(espp.parse_label(target).mirrored)]
        print(
            f"{name}, {incident} to {target} at {frequency / 1e3:g} kHz within {1e3 * length:g} and {1e3 * wall:g} mm: "
            f"{best.power:.1%}, other hand {other:.2%}; {best.search_power:.1%} on the search's mesh; "
            f"{best.solves} solves in {time.perf_counter() - start:.0f} s"
        )
