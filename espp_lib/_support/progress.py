"""Progress bars. Setting the environment variable ESPP_PROGRESS to 0 turns them all off."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .machine import in_worker

# Work that ends within this many seconds shows no bar.
DELAY = 2.0

Advance = Callable[[float], object]


@contextmanager
def progress_bar(title: str, total: float | None, unit: str, show: bool) -> Iterator[Advance]:
    """Yield a function that advances the bar by the given amount. Without a `unit`, the bar shows a percentage."""
    if not show or in_worker() or os.environ.get("ESPP_PROGRESS") == "0":
        yield lambda _: None
        return
    # Imported here because it loads Jupyter's widgets.
    from tqdm.auto import tqdm

    layout = None if unit else "{l_bar}{bar}| {elapsed}"
    with tqdm(desc=title, total=total, unit=unit, bar_format=layout, leave=False, delay=DELAY, miniters=0) as bar:
        yield bar.update
