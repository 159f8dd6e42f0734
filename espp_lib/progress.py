"""Progress bars. Setting the environment variable ESPP_PROGRESS to 0 turns them all off."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, total: int | None, unit: str, show: bool) -> Iterator[Callable[[], object]]:
    """Yield a function that advances the bar by one."""
    if not show or os.environ.get("ESPP_PROGRESS") == "0":
        yield lambda: None
        return
    # Imported here because it loads Jupyter's widgets.
    from tqdm.auto import tqdm

    with tqdm(desc=title, total=total, unit=unit, leave=False) as bar:
        yield bar.update
