"""How much memory this process may still take, so that a problem that will not fit is refused before it starts."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from .checks import TooLargeError
from .machine import workers

_BYTES_PER_PROCESS = 3e9
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def _left_by_control_groups() -> Iterator[float]:
    """What each limit leaves, from this process's own control group up to the top.

    A container sets its limit at the top of what it shows. Slurm and systemd set theirs on a group further down.
    """
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # Version 2 has one tree for all controllers.
            top, limit_file, in_use = _GROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            top, limit_file, in_use = _GROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (top / each for each in (own, *own.parents)):
            # A group may be hidden from a container, and one without a limit says "max".
            with suppress(OSError, ValueError):
                statistics = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                yield float((folder / limit_file).read_text()) - float(statistics.get(in_use, 0))


def free_memory() -> float:
    """The bytes that this process can still take: the least that the machine, its control groups and `ulimit` leave."""
    free = [float(psutil.virtual_memory().available), *_left_by_control_groups()]
    if sys.platform == "linux":
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free.append(address_space - process.memory_info().vms)
    return min(free)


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
