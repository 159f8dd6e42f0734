"""How much memory this process may still take, so that a problem that will not fit is refused before it starts."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from .checks import TooLargeError
from .machine import workers

_BYTES_PER_PROCESS = 3e9
# A container's limit and its statistics, under control groups of version 2 and of version 1.
_CONTAINER_FILES = (("memory.max", "memory.stat"), ("memory/memory.limit_in_bytes", "memory/memory.stat"))


def free_memory() -> float:
    """The bytes that this process can still take: the least that the machine, its container and `ulimit` leave."""
    free = [float(psutil.virtual_memory().available)]
    for names in _CONTAINER_FILES:
        with suppress(OSError, ValueError):
            limit, statistics = (Path("/sys/fs/cgroup", name).read_text() for name in names)
            used = dict(line.split() for line in statistics.splitlines())
            free.append(float(limit) - float(used.get("anon") or used.get("total_rss", 0)))
    if sys.platform == "linux":
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free.append(address_space - process.memory_info().vms)
    return min(free)


def processes() -> int:
    """How many notebooks or test runs fit side by side: one for each core, as far as the memory goes."""
    return max(1, min(workers(), int(free_memory() / _BYTES_PER_PROCESS)))


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > (free := free_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:.2g} GB of memory, past the limit of the {free / 1e9:.2g} GB that are "
            f"free; {advice}"
        )
