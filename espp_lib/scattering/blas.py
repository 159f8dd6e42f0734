"""The BLAS and LAPACK routines of a front, called in place on parts of its matrix.

SciPy's Python wrappers hold the interpreter's lock, so that two threads would only take turns, and they copy any part
of an array. Its Cython entry points, called through ctypes, do neither.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ..checks import Array

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def _routine(name: str) -> Callable[..., None]:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    return ctypes.CFUNCTYPE(None)(_capsule_pointer(capsule, _capsule_name(capsule)))


def _call(name: str, like: Array, *arguments: bytes | int | float | Array) -> int:
    """Pass everything by reference, as Fortran does. A matrix brings its leading dimension. Returns LAPACK's `info`."""
    passed: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            assert value.dtype == like.dtype and (len(value) == 1 or value.strides[0] == value.itemsize)
            leading = max(value.strides[1] // value.itemsize, len(value))
            passed += [ctypes.c_void_p(value.ctypes.data), ctypes.byref(ctypes.c_int(leading))]
        elif isinstance(value, float):
            passed.append(np.array(value, like.dtype).tobytes())
        else:
            passed.append(value if isinstance(value, bytes) else ctypes.byref(ctypes.c_int(value)))
    info = ctypes.c_int(0)
    passed += [ctypes.byref(info)] * (name in ("potrf", "trtri"))
    _routine(_PREFIXES[like.dtype.char] + name)(*passed)
    return info.value


def invert_cholesky(a: Array) -> bool:
    """Turn the lower triangle of a = L L^H into L^-1. False, and a is spoilt, if it is not positive definite."""
    return not (_call("potrf", a, b"L", len(a), a) or _call("trtri", a, b"L", b"N", len(a), a))


def multiply_by_adjoint_triangle(b: Array, lower: Array) -> None:
    """b = b lower^H"""
    _call("trmm", b, b"R", b"L", b"C", b"N", *b.shape, 1.0, lower, b)


def subtract_square(c: Array, b: Array) -> None:
    """c -= b b^H, in the lower triangle of c."""
    _call("herk" if np.iscomplexobj(c) else "syrk", c, b"L", b"N", *b.shape, -1.0, b, 1.0, c)


def subtract_product(c: Array, a: Array, b: Array) -> None:
    """c -= a b"""
    _call("gemm", c, b"N", b"N", *c.shape, len(b), -1.0, a, b, 1.0, c)
