"""Design jobs, each from one call with no tuning, and the explorer's redraw."""

import time

from timing import seconds

import espp_lib as espp
from espp_lib.paper import ALUMINIUM_PIPE, STEEL_PIPE
from espp_lib.plots.explorer import Explorer

ALUMINIUM = {"pipe": ALUMINIUM_PIPE, "frequency": 62e3}
STEEL = {"pipe": STEEL_PIPE, "frequency": 59.7e3}
THREE_INCH = {"pipe": espp.standard_pipe(3), "frequency": 20e3, "incident": "T(0,1)", "target": "F(1,2)"}
RIB = {"shapes": "rib", "material": espp.ALUMINIUM, "max_height": 0.002, "max_length": 0.6}
JOBS = {
    "groove, aluminium": ALUMINIUM | {"max_length": 0.45, "min_thickness": 0.008},
    "groove, aluminium, other hand": ALUMINIUM
    | {"frequency": 43e3, "target": "F(-2,2)", "max_length": 0.45, "min_thickness": 0.008},
    "groove, steel": STEEL | {"max_length": 0.6, "min_thickness": 0.0036},
    "groove, 3-inch": THREE_INCH | {"max_length": 1.0, "min_thickness": 0.004},
    "band, aluminium": ALUMINIUM | {"frequency": (62e3, 68e3), "max_length": 1.5, "min_thickness": 0.008},
    "rib, aluminium": ALUMINIUM | RIB,
    "rib on epoxy, aluminium": ALUMINIUM | RIB | {"adhesive": espp.Layer(1e-4, espp.EPOXY)},
    "rib, steel": STEEL | RIB,
    "rib, 3-inch": THREE_INCH | RIB,
    "steel rib, steel": STEEL | RIB | {"material": espp.STEEL},
    "steel rib, 3-inch": THREE_INCH | RIB | {"material": espp.STEEL},
}

if __name__ == "__main__":
    explorer = Explorer(ALUMINIUM_PIPE, 62e3, 0.004)
    slider = explorer.sliders["wall (mm)"]
    slowest = max(seconds(lambda step=step: setattr(slider, "value", 10 + 0.1 * step)) for step in range(1, 21))
    print(f"explorer: the slowest of 20 redraws takes {slowest:.3f} s (target 0.2)")
    for name, job in JOBS.items():
        start = time.perf_counter()
        best = espp.optimise(**job, progress=False)
        print(
            f"{name}: {best.power:.1%}, at least {best.worst:.1%}, in {1e3 * best.device.length:.0f} mm; "
            f"{best.search_power:.1%} on the search's mesh; {time.perf_counter() - start:.0f} s",
            *best.notes,
            flush=True,
        )
