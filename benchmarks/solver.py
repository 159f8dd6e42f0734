"""The 3D solver against SciPy's sparse LU on a sector model of the notch with about 26,000 unknowns."""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu
from timing import apart, peak_bytes, seconds

import espp_lib as espp
from espp_lib.paper import ALUMINIUM_PIPE, NOTCH
from espp_lib.scattering.ends import Ends
from espp_lib.scattering.model import Model
from espp_lib.scattering.resolution import mesh_frequency

FREQUENCY, BASELINE_MESH = 62e3, espp.Accuracy(3, 2.0, (0.2,))


def sparse_lu():
    """Assemble the sector with its modal ends, factorise it, and solve for one incident wave."""
    ends = Ends(Model(NOTCH, mesh_frequency(FREQUENCY), BASELINE_MESH, 0))
    radiation, inner = ends.at(FREQUENCY), ends.model.unknowns - ends.size
    impedance = radiation.impedance()
    closure = sparse.block_diag(
        [sparse.csc_array((inner, inner)), ends.forces(impedance @ ends.coefficients(np.eye(ends.size)))]
    )
    load = ends.forces(radiation.loads(impedance, [(0, list(ends.orders).index(0), 2)]))
    matrix = sparse.csc_array(ends.model.matrix(2 * np.pi * FREQUENCY) - closure)
    matrix.eliminate_zeros()
    return splu(matrix).solve(np.r_[np.zeros(inner), load[:, 0]])


def sweep():
    return seconds(lambda: espp.sweep(NOTCH, np.linspace(55e3, 70e3, 100), progress=False)), peak_bytes()


if __name__ == "__main__":
    swept, memory = apart(sweep)
    unknowns, baseline = len(sparse_lu()), seconds(sparse_lu, 2)
    print(f"sparse LU, {unknowns} unknowns: {baseline:.1f} s with assembly")
    for name, accuracy in (("the same mesh", BASELINE_MESH), ("default accuracy", "default")):
        size = espp.scatter(NOTCH, FREQUENCY, accuracy=accuracy).unknowns
        time = seconds(lambda accuracy=accuracy: espp.scatter(NOTCH, FREQUENCY, accuracy=accuracy), 3)
        print(f"scatter, {name}, {size} unknowns: {time:.2f} s, {baseline / time:.1f} times faster (target 3)")
    print(f"sweep of 100, default accuracy: {swept:.1f} s, {100 * baseline / swept:.0f} times faster (target 20)")
    print(f"its peak memory: {memory / 1e9:.2f} GB (target 2)")
    grooves = [espp.groove(ALUMINIUM_PIPE, 0.00125, 0.138, length, 3) for length in (0.138, 1.38)]
    short, long = (seconds(lambda device=device: espp.scatter(device, FREQUENCY), 2) for device in grooves)
    print(f"a groove ten times longer: {short:.1f} s and {long:.1f} s, {long / short:.1f} times (target about 10)")
