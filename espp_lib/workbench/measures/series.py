"""Results at many frequencies, which together offer whatever one of them offers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, Protocol, TypeVar

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Listing
from espp_lib.waves.labels import Powers, in_order


class Curves(dict[str, Array]):
    """Powers against frequency, as one array for each mode's label. A mode that is not listed reads as zeros.

    Parameters
    ----------
    powers : sequence of Powers
        The powers by label at each frequency.
    """

    def __init__(self, powers: Sequence[Powers]) -> None:
        super().__init__({k: np.array([p[k] for p in powers]) for k in in_order(k for p in powers for k in p)})
        self._powers = powers

    def __missing__(self, label: str) -> Array:
        return np.array([powers[label] for powers in self._powers])

    def share(self, label: str) -> Array:
        """One mode's part of all this power, at each frequency.

        Parameters
        ----------
        label : str
            The mode, such as "F(3,2)".

        Returns
        -------
        ndarray
            Fractions between 0 and 1.
        """
        return np.array([powers.share(label) for powers in self._powers])


class _AtOneFrequency(Protocol):
    @property
    def frequency(self) -> float: ...

    def _columns(self) -> Columns: ...


Element = TypeVar("Element", bound=_AtOneFrequency)


def _gathered(values: list[Any]) -> Any:
    """One value from each frequency, put together in the form that is of most use."""
    first = values[0]
    if isinstance(first, Powers):
        return Curves(values)
    if isinstance(first, Mapping):
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: np.array([value.get(key, 0.0) for value in values]) for key in keys}
    are_numbers = all(isinstance(value, Number | np.bool_ | np.ndarray) for value in values)
    if are_numbers and len({np.shape(value) for value in values}) == 1:
        return np.array(values)
    # What describes the set-up, such as the device, is one and the same at every frequency.
    is_setting = isinstance(first, str) or getattr(getattr(first, "__dataclass_params__", None), "eq", False)
    return first if (is_setting or first is None) and all(value == first for value in values) else values


class Series(Listing[Element]):
    """A list with one result for each frequency, which also offers every attribute and method of those results.

    Numbers and arrays come back as arrays, with the frequency on the first axis. Powers and amplitudes come back as
    arrays by label. What all share, such as the device, comes back once, and anything else as a list.
    """

    @property
    def frequencies(self) -> Array:
        """The frequency of each result, in Hz."""
        return np.array([each.frequency for each in self])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not self or name not in dir(self[0]):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}, and neither have its elements")
        values = [getattr(each, name) for each in self]
        if not callable(values[0]):
            return _gathered(values)

        def at_each_frequency(*arguments: Any, **keywords: Any) -> Any:
            return _gathered([method(*arguments, **keywords) for method in values])

        at_each_frequency.__doc__ = values[0].__doc__
        return at_each_frequency

    def __dir__(self) -> list[str]:
        offered = [name for each in self[:1] for name in dir(each) if not name.startswith("_")]
        return sorted({*super().__dir__(), *offered})

    def _columns(self) -> Columns:
        """The elements' rows, one under another."""
        parts = [each._columns() for each in self]
        blocks = [np.broadcast_arrays(*map(np.atleast_1d, part.values())) for part in parts]
        stacked = (np.concatenate(pieces) for pieces in zip(*blocks, strict=True))
        return dict(zip(parts[0], stacked, strict=True)) if parts else {"frequency_hz": []}
