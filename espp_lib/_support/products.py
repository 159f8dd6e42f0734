"""Products with complex columns, in the cases where a plain `@` takes two to five times too long."""

from __future__ import annotations

import numpy as np
from scipy.sparse import sparray

from .checks import Array

_ZEROS = np.zeros(64)


def as_real(columns: Array) -> Array:
    """The real and the imaginary part of each column, side by side."""
    return np.ascontiguousarray(columns, complex).view(float)


def as_complex(columns: Array) -> Array:
    """Undo `as_real`."""
    return np.ascontiguousarray(columns, float).view(complex)


def times(matrix: Array | sparray, columns: Array) -> Array:
    """matrix @ columns, without making a real matrix complex."""
    # After OpenBLAS's complex product on AVX-512, SciPy's sparse one runs at a third of its speed until some vector
    # loop of NumPy's has reset the registers. This sum is such a loop.
    np.add(_ZEROS, _ZEROS)
    if np.iscomplexobj(columns) and not np.iscomplexobj(matrix):
        return as_complex(matrix @ as_real(columns))
    return np.asarray(matrix @ columns)
