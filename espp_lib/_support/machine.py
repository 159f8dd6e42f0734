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
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B")

# Python holds one lock between calls to LAPACK, so more threads than this only queue for it.
_MOST_THREADS = 8

_this_thread = threading.local()
_lock = threading.Lock()
_users_settings: list[list[int]] = []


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
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_blas_threads(counts: Iterable[int]) -> None:
    for library, count in zip(_blas_libraries(), counts, strict=False):
        library.set_num_threads(count)
        # Since threadpoolctl 3.8, the thread that sets a limit keeps all others from changing it until it lets go.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. Calls may nest or overlap: the user's setting comes back when the last of them ends."""
    with _lock:
        _users_settings.append([] if _users_settings else [library.num_threads for library in _blas_libraries()])
        if _users_settings[-1]:
            _set_blas_threads(repeat(1))
    try:
        yield
    finally:
        with _lock:
            _set_blas_threads(_users_settings.pop())


def _start_worker() -> None:
    _this_thread.is_worker = True
    # A BLAS that is built on OpenMP has a setting for each thread.
    with _lock:
        _set_blas_threads(repeat(1))


def in_worker() -> bool:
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
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
