"""Design jobs, each from one call with no tuning; a design for a tolerance; and the explorer's redraw.

Name any of `explorer`, `jobs` and `tolerance` on the command line to run those alone.
"""

import sys
import time

import numpy as np
from timing import seconds

import espp_lib as espp
from espp_lectures.explorer import Explorer
from espp_lib.paper import ALUMINIUM_PIPE, STEEL_PIPE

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


def explorer():
    box = Explorer(ALUMINIUM_PIPE, 62e3, 0.004, "L(0,2)", "F(3,2)").boxes["wall (mm)"]
    slowest = max(seconds(lambda step=step: setattr(box, "value", 10 + 0.1 * step)) for step in range(1, 21))
    print(f"explorer: the slowest of 20 redraws takes {slowest:.3f} s")


def designed(name, **job):
    """The design, and the processor time that it took."""
    wall, processor = time.perf_counter(), time.process_time()
    best = espp.optimise(**job, progress=False)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(
        f"{name}: {best.power:.1%}, at least {best.worst:.1%}, in {1e3 * best.device.length:.0f} mm; "
        f"{best.search_power:.1%} on the search's mesh; {wall:.0f} s, {processor:.0f} s of processor time",
        *best.notes,
        flush=True,
    )
    return best, processor


def jobs():
    for name, job in JOBS.items():
        designed(name, **job)


def tolerance():
    """The paper's pipe at 65 kHz, against the band search; then tubes that are built here, and not by the search."""
    spread = espp.Tolerance(thickness=0.001, speed=0.02)
    job = {"pipe": ALUMINIUM_PIPE, "frequency": 65e3, "max_length": 1.5, "min_thickness": 0.007, "tolerance": spread}
    best, taken = designed("tolerance, aluminium", **job)
    print(best.power_map, f"The finer mesh gives {best.worst_confirmed:.1%} there.", flush=True)
    _, baseline = designed("band, aluminium", **JOBS["band, aluminium"])
    print(f"tolerance: {taken / baseline:.2f} times the band search's processor time", flush=True)

    # On each side of the nominal wall: halfway between the two rows of the map that are worst together, at that speed.
    found, mesh = best.power_map, best.accuracy
    walls = (found.thickness_errors[1:] + found.thickness_errors[:-1]) / 2
    between = found.power[1:] + found.power[:-1]
    for side in (walls < 0, walls > 0):
        row, column = np.unravel_index(between[side].argmin(), between[side].shape)
        wall, speed = walls[side][row], found.speed_errors[column]
        tube = espp.Pipe(0.02 - wall, 0.01 + wall, espp.Material(70e9 * (1 + speed) ** 2, 0.33, 2710))
        power = espp.scatter(espp.groove(tube, **best.recipe.arguments), 65e3, accuracy=mesh).transmitted["F(3,2)"]
        print(f"tolerance: {power:.1%} with the wall off by {1e3 * wall:+g} mm and the speed by {speed:+.2%}")


if __name__ == "__main__":
    for part in (explorer, jobs, tolerance):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
