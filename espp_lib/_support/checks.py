"""Argument checks. Each names the quantity, its value and what would work."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from .messages import Message, named, refusal

Array = NDArray[Any]
Kept = TypeVar("Kept")


class TooLargeError(ValueError):
    """The problem is past one of the library's size limits, or will not fit in the free memory.

    It is raised before the work starts. Its message names the limit, and what would bring the problem under it.
    """


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or raise if it is not one finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    # The comparison also refuses NaN, and an integer too large for a float.
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max):
        raise refusal(name, value, "it must be one finite real number")
    return float(value)


def positive(name: str, value: Any, unit: str = "") -> float:
    number = finite(name, value)
    if number <= 0:
        raise refusal(name, number, "it must be greater than zero", unit)
    return number


def not_negative(name: str, value: Any, unit: str = "") -> float:
    number = finite(name, value)
    if number < 0:
        raise refusal(name, number, "it must not be negative", unit)
    return number


def length_or_endless(name: str, value: Any, unit: str = "m") -> float:
    return float(value) if isinstance(value, float) and value == np.inf else not_negative(name, value, unit)


def integer(name: str, value: Any, minimum: int | None = None) -> int:
    number = finite(name, value)
    if number != round(number):
        raise refusal(name, value, "it must be a whole number")
    if minimum is not None and number < minimum:
        raise refusal(name, value, f"it must be {minimum} or more")
    return int(number)


def finite_array(name: str, values: Any) -> Array:
    """Return `values` as a float array of any shape, which may be the caller's own. Every entry must be finite."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(Message(named(name), f" must hold real numbers, not values of type {array.dtype}"))
    if not np.isfinite(array).all():
        first = array[~np.isfinite(array)].flat[0]
        raise ValueError(Message(named(name), f" holds {first}; every entry must be finite"))
    return array.astype(float, copy=False)


def vector(name: str, values: Any) -> Array:
    """Return one number or a flat, non-empty sequence of numbers as a new 1D float array."""
    array = np.array(finite_array(name, values), ndmin=1)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(Message(named(name), f" has shape {array.shape}; give one number or a flat, non-empty list"))
    return array


def interval(name: str, values: Any) -> tuple[float, float]:
    array = vector(name, values)
    if array.size != 2 or array[0] >= array[1]:
        raise refusal(name, values, "give (start, end) with start < end")
    return float(array[0]), float(array[1])


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, value, f"choose one of {', '.join(map(repr, choices))}")


def instance(name: str, value: Any, kind: Any) -> None:
    """`kind` is a class, or a union of classes."""
    if not isinstance(value, kind):
        names = " or ".join(f"espp.{each.__name__}" for each in get_args(kind) or (kind,))
        raise refusal(name, value, f"it must be an {names}")


def store(frozen: object, check: Callable[[str, Any, str], object], **units: str) -> None:
    """Check the named fields of a frozen dataclass, and keep what the check makes of them."""
    for name, unit in units.items():
        object.__setattr__(frozen, name, check(name, getattr(frozen, name), unit))


def read_only(value: Kept) -> Kept:
    """Lock an array, or the arrays in a tuple, that a cache or a frozen object will hand to many callers."""
    for part in value if isinstance(value, tuple) else (value,):
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
    return value


def coordinates(r: Any, theta: Any, z: Any) -> tuple[Array, ...]:
    """Cylindrical coordinates, checked and broadcast against each other."""
    return tuple(np.broadcast_arrays(finite_array("r", r), finite_array("theta", theta), finite_array("z", z)))


def format_version(version: Any, newest: int) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(
            f"its format version is {version!r:.40}, which must be a whole number without quotes, such as 1"
        )
    if version > newest:
        raise ValueError(f"it has format version {version!r:.40}, and this release reads up to {newest}; upgrade espp")
