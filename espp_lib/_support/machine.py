"""How many cores this process may use, and how work is shared between them.

BLAS threads gain little on our matrices, and spin when another process wants the core. So BLAS runs on one thread
for the length of a call, and independent pieces of work go to threads of our own. The pieces never depend on the
number of workers, and so neither do the results.
"""

from __future__ import annotations

import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B")

# Python holds one lock between calls to LAPACK, so more threads than this only queue for it.
_MOST_THREADS = 8

_this_thread = threading.local()
_lock = threading.Lock()
# A setting is a BLAS library, and the thread for which it holds, or None if it holds for all.
_calls: Counter[tuple[Any, int | None]] = Counter()
_users_counts: dict[tuple[Any, int | None], int] = {}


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


def _is_set_for_each_thread(library: Any) -> bool:
    """MKL, and an OpenBLAS that is built on OpenMP, keep a limit for each thread. The others have one for all."""
    if library.internal_api == "openblas":
        return bool(library.threading_layer == "openmp")
    return bool(library.internal_api == "mkl")


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # The thread that sets OpenBLAS's limit keeps all others from changing it, until it lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. Calls may nest or overlap: each setting comes back when the last call under it ends."""
    thread = threading.get_ident()
    settings = [(library, thread if _is_set_for_each_thread(library) else None) for library in _blas_libraries()]
    with _lock:
        for setting in settings:
            if not _calls[setting]:
                _users_counts[setting] = setting[0].num_threads
                _set_threads(setting[0], 1)
            _calls[setting] += 1
    try:
        yield
    finally:
        with _lock:
            for setting in settings:
                _calls[setting] -= 1
                if not _calls[setting]:
                    del _calls[setting]
                    _set_threads(setting[0], _users_counts.pop(setting))


def _start_worker() -> None:
    _this_thread.is_worker = True
    for library in filter(_is_set_for_each_thread, _blas_libraries()):
        _set_threads(library, 1)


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
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
