"""How much memory is free, so that a problem that will not fit is refused before it starts."""

from __future__ import annotations

import psutil

from .checks import TooLargeError
from .machine import workers

_BYTES_PER_PROCESS = 3e9


def free_memory() -> float:
    """The bytes that the machine has free."""
    return float(psutil.virtual_memory().available)


def processes() -> int:
    """How many notebooks or test runs fit side by side: one for each core, as far as the memory goes."""
    return max(1, min(workers(), int(free_memory() / _BYTES_PER_PROCESS)))


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse `what` before it starts, with this `advice`, if it needs more bytes than are free."""
    if needed > (free := free_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:.2g} GB of memory, past the limit of the {free / 1e9:.2g} GB that are "
            f"free; {advice}"
        )
