"""Fig. 5's curves, for m = 0 to 3 at 300 wavenumbers, against a loop of QZ calls over the paper's matrices.

Times are processor times on one thread. Each error is the largest in the three lowest frequencies, against spectral
elements of four degrees more.
"""

import numpy as np
import scipy.linalg
from timing import processor_seconds, use_one_thread

import espp_lib as espp
from espp_lib.paper import STEEL_PIPE
from espp_lib.waves import safe as displacement
from espp_lib.waves import wall

WAVENUMBERS = np.linspace(1, 350, 300)
ORDERS = range(4)
POINTS = (10, 12)
# The paper's matrices have lengths in wall thicknesses and speeds in shear speeds.
HERTZ = STEEL_PIPE.material.shear_speed / (2 * np.pi * STEEL_PIPE.thickness)


def ours():
    # Nothing is carried over from an earlier repeat.
    displacement._recent_families.cache_clear()
    wall.shared_wall.cache_clear()
    return np.concatenate([espp.frequencies(STEEL_PIPE, m, WAVENUMBERS) for m in ORDERS])


def pencils(points):
    problems = [espp.Collocation(STEEL_PIPE, m, points) for m in ORDERS]
    return [problem.matrices(k) for problem in problems for k in WAVENUMBERS]


def qz_loop(matrices):
    """Every root, with no eigenvectors and no test for false ones, which favours the loop."""
    return np.array([scipy.linalg.eigvals(p, -q) for p, q in matrices])


def refined(m):
    fine = wall.resolve(STEEL_PIPE, m, WAVENUMBERS[-1], extra_degree=4)
    omegas = [displacement.Family(fine, kind, m).omegas(WAVENUMBERS, 3) for kind in ("F" if m else "LT")]
    return np.sort(np.hstack(omegas))[:, :3] / (2 * np.pi)


def errors(found, truth):
    """The relative distance from each true frequency to the nearest one found: its median, and the largest."""
    distances = abs(found[:, None, :] / truth[:, :, None] - 1).min(axis=-1)
    return f"errors of {np.median(distances):.0e} at the median and {distances.max():.0e} at most"


if __name__ == "__main__":
    use_one_thread()
    truth = np.concatenate([refined(m) for m in ORDERS])
    print(f"frequencies: {errors(ours(), truth)}")
    for points in POINTS:
        matrices = pencils(points)
        squares = qz_loop(matrices)
        found = HERTZ * np.sqrt(np.where(np.isfinite(squares), squares, 0))
        works = [ours, lambda points=points: pencils(points), lambda matrices=matrices: qz_loop(matrices)]
        # Taking turns keeps a machine whose speed drifts from favouring one of them.
        own, built, qz = np.median([[processor_seconds(work) for work in works] for _ in range(5)], axis=0)
        print(f"N = {points}: {errors(found, truth)}; {qz:.2f} s in QZ, and {built:.2f} s to build the matrices")
        print(
            f"  frequencies takes {own:.3f} s: {(qz + built) / own:.0f} times faster, or {qz / own:.0f} than QZ alone"
        )
