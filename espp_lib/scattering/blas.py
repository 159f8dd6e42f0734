"""The BLAS and LAPACK routines of a front, called in place on parts of its matrix.

SciPy's Python wrappers hold the interpreter's lock, so that two threads would only take turns, and they copy any part
of an array. Its Cython entry points, called through ctypes, do neither.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy.linalg import cython_blas, cython_lapack

from .._support.checks import Array

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}
# The columns that LAPACK gets room to factorise at once.
_PANEL = 32
# Up to this many rows, LAPACK inverts a triangle as fast as its halves.
_SMALL_TRIANGLE = 128
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _capsule(name: str) -> object:
    return (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]


def integer_type(signature: str) -> Any:
    """The C type of the integers that SciPy's BLAS takes, from the signature of its `dgemm`.

    SciPy can be built with integers of 32 bits or of 64, and the wrong width would corrupt memory.
    """
    rows = signature.split(",")[2].strip(" *")
    if rows == "int":
        return ctypes.c_int
    if rows.endswith("int64_t"):
        return ctypes.c_int64
    if rows.endswith("blas_int"):
        # This name stands for either width, and SciPy's record of its build says which.
        blas = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
        return ctypes.c_int64 if blas["cython blas ilp64"] else ctypes.c_int
    raise RuntimeError(f"this SciPy's BLAS takes integers of the unknown type {rows!r}; install SciPy from PyPI")


_Integer = integer_type(_capsule_name(_capsule("dgemm")).decode())


@cache
def _routine(name: str) -> Callable[..., None]:
    capsule = _capsule(name)
    return ctypes.CFUNCTYPE(None)(_capsule_pointer(capsule, _capsule_name(capsule)))


def _call(name: str, like: Array, *arguments: bytes | int | float | Array) -> None:
    """Pass everything by reference, as Fortran does. A matrix brings its leading dimension."""
    passed: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            assert len(value) <= 1 or value.strides[0] == value.itemsize
            passed.append(ctypes.c_void_p(value.ctypes.data))
            if value.ndim == 2:
                assert value.dtype == like.dtype
                passed.append(ctypes.byref(_Integer(max(value.strides[1] // value.itemsize, len(value)))))
        elif isinstance(value, float):
            passed.append(np.array(value, like.dtype).tobytes())
        else:
            passed.append(value if isinstance(value, bytes) else ctypes.byref(_Integer(value)))
    _routine(_PREFIXES[like.dtype.char] + name)(*passed)


def factorise_symmetric(a: Array, conjugate: bool) -> tuple[Array, Array, Array]:
    """Bunch and Kaufman's a[order, order] = L D L*, from the lower triangle. * transposes, and may `conjugate`.

    L has a unit diagonal, and is left below that of a. D is tridiagonal, with blocks of one or two rows. Returns the
    order, D's diagonal, and the entries below that.
    """
    size, info = len(a), np.zeros(1, _Integer)
    swaps, work = np.empty(size, _Integer), np.empty(_PANEL * size, a.dtype)
    _call("hetrf" if conjugate else "sytrf", a, b"L", size, a, swaps, work, len(work), info)
    order, below = np.arange(size), np.zeros(size, a.dtype)
    if (swaps != order + 1).any():
        _call("syconv", a, b"L", b"C", size, a, swaps, below, info)
        # Row i changed places with row |swaps[i]| - 1, unless it is the first of a block of two. Those have swaps < 0.
        partners, firsts = abs(swaps) - 1, np.flatnonzero(swaps < 0)[::2]
        partners[firsts] = firsts
        for i in np.flatnonzero(partners != order):
            order[i], order[partners[i]] = order[partners[i]], order[i]
    return order, a.diagonal().copy(), below


def _invert(a: Array) -> None:
    """By halves: the inverse of [[p, 0], [q, r]] is [[p^-1, 0], [-r^-1 q p^-1, r^-1]]."""
    if len(a) <= _SMALL_TRIANGLE:
        return _call("trtri", a, b"L", b"U", len(a), a, np.zeros(1, _Integer))
    half = len(a) // 2
    p, q, r = a[:half, :half], a[half:, :half], a[half:, half:]
    _invert(p)
    _invert(r)
    _call("trmm", a, b"R", b"L", b"N", b"U", *q.shape, 1.0, p, q)
    _call("trmm", a, b"L", b"L", b"N", b"U", *q.shape, -1.0, r, q)


def invert_unit_triangle(a: Array) -> None:
    """a = L^-1, where L has a unit diagonal and the entries below that of a."""
    _call("laset", a, b"U", *a.shape, 0.0, 1.0, a)
    _invert(a)


def multiply_by_mirrored_triangle(b: Array, lower: Array, conjugate: bool) -> None:
    """b = b lower*"""
    _call("trmm", b, b"R", b"L", b"C" if conjugate else b"T", b"N", *b.shape, 1.0, lower, b)


def add_square(c: Array, columns: slice, factor: float, b: Array, conjugate: bool) -> None:
    """c += factor b b*, in these columns of the lower triangle of c."""
    top, rest = b[columns], slice(columns.stop, None)
    _call("herk" if conjugate else "syrk", c, b"L", b"N", *top.shape, factor, top, 1.0, c[columns, columns])
    if len(b[rest]):
        how = b"C" if conjugate else b"T"
        _call("gemm", c, b"N", how, len(b[rest]), *top.shape, factor, b[rest], top, 1.0, c[rest, columns])
