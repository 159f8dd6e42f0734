"""How many cores this process may use, and how work is shared between them.

BLAS threads gain little on our matrices, and spin when another process wants the core. So BLAS runs on one thread
for the length of a call, and independent pieces of work go to threads of our own. The pieces never depend on the
number of workers, and so neither do the results.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B")

# Python holds one lock between calls to LAPACK, so more threads than this only queue for it.
_MOST_THREADS = 8

_this_thread = threading.local()


@cache
def _granted_cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def workers() -> int:
    """The cores that this process may use, given its affinity and its container's quota; or ESPP_WORKERS if set."""
    if not (wanted := os.environ.get("ESPP_WORKERS")):
        return _granted_cores()
    if not wanted.isdecimal() or int(wanted) < 1:
        raise ValueError(f"the environment variable ESPP_WORKERS is {wanted!r}; it must be a whole number from 1")
    return int(wanted)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, and then give the user's setting back. It is a decorator too."""
    # A call that overlaps another has nothing to give back. It would take that one's limit for the user's setting.
    is_held = all(library.num_threads == 1 for library in _blas().lib_controllers)
    with nullcontext() if is_held else _blas().limit(limits=1):
        yield


def _start_worker() -> None:
    _this_thread.is_worker = True


def in_worker() -> bool:
    """Whether this thread is one of those that `share` has started."""
    return hasattr(_this_thread, "is_worker")


@one_blas_thread()
def share(function: Callable[[A], B], items: Iterable[A]) -> list[B]:
    """`function` of each item, in order, on as many cores as there are. Work inside a worker is not shared again."""
    items = list(items)
    threads = min(workers(), len(items), _MOST_THREADS) if len(items) > 1 else 1
    if threads < 2 or in_worker():
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads, initializer=_start_worker)
    try:
        # Some builds of BLAS keep a limit for each thread, so each worker sets its own.
        return list(pool.map(one_blas_thread()(function), items))
    finally:
        pool.shutdown(cancel_futures=True)
