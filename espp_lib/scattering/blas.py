"""Large matrix products through SciPy's BLAS.

The wheels of NumPy and SciPy each bring a BLAS, whose threads spin for a tenth of a second after a call. Taking turns
between the two makes them fight for the cores, so the solver keeps its large products beside its factorisations.
"""

import numpy as np
from scipy.linalg import get_blas_funcs

from ..checks import Array


def product(a: Array, b: Array) -> Array:
    """a @ b for two matrices, in C order. Neither is copied if it is contiguous, in either order."""
    (left, turn_left), (right, turn_right) = ((x, 1) if x.flags.f_contiguous else (x.T, 0) for x in (b, a))
    return np.asarray(get_blas_funcs("gemm", (a, b))(1.0, left, right, trans_a=turn_left, trans_b=turn_right).T)
