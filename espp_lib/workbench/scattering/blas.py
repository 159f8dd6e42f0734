"""The BLAS and LAPACK routines of a front, called in place on parts of its matrix.

SciPy's Python wrappers hold the interpreter's lock, so that two threads would only take turns, and they copy any part
of an array. Its Cython entry points, called through ctypes, do neither. They make a solve 1.6 times faster, but
are no public interface, so their signatures are checked once before any is called.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy
from scipy.linalg import cython_blas, cython_lapack

from espp_lib._support.checks import Array

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}
# The columns that LAPACK gets room to factorise at once.
_PANEL = 32
# Up to this many rows, LAPACK inverts a triangle as fast as its halves.
_SMALL_TRIANGLE = 128
# The number of arguments that each routine has in BLAS or LAPACK. Real matrices have no Hermitian routines.
_ARGUMENTS = {
    "gemm": 13,
    "syrk": 10,
    "herk": 10,
    "trmm": 11,
    "sytrf": 8,
    "hetrf": 8,
    "syconv": 8,
    "trtri": 6,
    "laset": 7,
}


def _unknown_scipy(problem: str) -> RuntimeError:
    return RuntimeError(
        f"the 3D solver cannot use SciPy {scipy.__version__}, whose compiled BLAS {problem}; "
        "install the version of SciPy that espp_lib's requirements.lock names"
    )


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
    raise _unknown_scipy(f"takes integers of the unknown type {rows!r}")


@dataclass(frozen=True)
class _EntryPoints:
    """SciPy's compiled routines by name, and the C type of their integers."""

    routines: dict[str, Callable[..., None]]
    integer: Any


@cache
def entry_points() -> _EntryPoints:
    """All the routines that a front needs. A call with the wrong signature would corrupt memory, so that is refused."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    capsules = getattr(cython_blas, "__pyx_capi__", {}) | getattr(cython_lapack, "__pyx_capi__", {})
    routines: dict[str, Callable[..., None]] = {}
    for stem, count in _ARGUMENTS.items():
        for prefix in "cz" if stem.startswith("he") else "sdcz":
            name = prefix + stem
            # A capsule's name is the C signature of its routine, in which every argument is a pointer.
            signature = name_of(capsules[name]) if name in capsules else b""
            if signature.count(b"*") != count:
                raise _unknown_scipy(f"has no {name} of {count} arguments")
            routines[name] = ctypes.CFUNCTYPE(None)(address_of(capsules[name], signature))
    return _EntryPoints(routines, integer_type(name_of(capsules["dgemm"]).decode()))


def _call(name: str, like: Array, *arguments: bytes | int | float | Array) -> None:
    """Pass everything by reference, as Fortran does. A matrix brings its leading dimension."""
    compiled = entry_points()
    passed: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            assert len(value) <= 1 or value.strides[0] == value.itemsize
            passed.append(ctypes.c_void_p(value.ctypes.data))
            if value.ndim == 2:
                assert value.dtype == like.dtype
                passed.append(ctypes.byref(compiled.integer(max(value.strides[1] // value.itemsize, len(value)))))
        elif isinstance(value, float):
            passed.append(np.array(value, like.dtype).tobytes())
        else:
            passed.append(value if isinstance(value, bytes) else ctypes.byref(compiled.integer(value)))
    compiled.routines[_PREFIXES[like.dtype.char] + name](*passed)


def factorise_symmetric(a: Array, conjugate: bool) -> tuple[Array, Array, Array]:
    """Bunch and Kaufman's a[order, order] = L D L*, from the lower triangle. * transposes, and may `conjugate`.

    L has a unit diagonal, and is left below that of a. D is tridiagonal, with blocks of one or two rows. Returns the
    order, D's diagonal, and the entries below that.
    """
    compiled = entry_points()
    size = len(a)
    info = np.zeros(1, compiled.integer)
    swaps = np.empty(size, compiled.integer)
    work = np.empty(_PANEL * size, a.dtype)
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


def _invert(a: Array, info: Array) -> None:
    """By halves: the inverse of [[p, 0], [q, r]] is [[p^-1, 0], [-r^-1 q p^-1, r^-1]]."""
    if len(a) <= _SMALL_TRIANGLE:
        return _call("trtri", a, b"L", b"U", len(a), a, info)
    half = len(a) // 2
    p, q, r = a[:half, :half], a[half:, :half], a[half:, half:]
    _invert(p, info)
    _invert(r, info)
    _call("trmm", a, b"R", b"L", b"N", b"U", *q.shape, 1.0, p, q)
    _call("trmm", a, b"L", b"L", b"N", b"U", *q.shape, -1.0, r, q)


def invert_unit_triangle(a: Array) -> None:
    """a = L^-1, where L has a unit diagonal and the entries below that of a."""
    _call("laset", a, b"U", *a.shape, 0.0, 1.0, a)
    _invert(a, np.zeros(1, entry_points().integer))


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
