"""What a notebook needs of the IPython kernel that runs it: plain refusals, each figure once, and its history."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from traceback import walk_tb
from types import TracebackType
from typing import Any

import matplotlib.pyplot as plt
from IPython.core.getipython import get_ipython
from matplotlib.figure import Figure

from .._support.messages import Message, message_of

_PAPERMILLS_HEADING = "# Parameters\n"
_show_warning_as_usual = warnings.showwarning


class _PlainRefusals:
    """Our own refusal is a whole sentence, which its traceback would only bury. `%tb` still shows that."""

    def __init__(self) -> None:
        self._unmade: dict[str | None, str] = {}
        """The variables that a failed cell would have made, and the refusal that is to blame."""

    def _sentence(self, error: Exception, traceback: TracebackType, cell: str) -> str | None:
        *_, (innermost, _line) = walk_tb(traceback)
        if isinstance(error, NameError):
            cause = self._unmade.get(error.name)
            sentence = cause and f"{error.name} is missing, because an earlier cell was refused: {cause}"
        else:
            is_ours = innermost.f_globals.get("__name__", "").startswith(("espp_lib", "espp_lectures"))
            cause = sentence = str(error) if is_ours else None
        if cause:
            self._unmade |= dict.fromkeys(_defined(cell), cause)
        return sentence

    def show(self, shell: Any, kind: type, error: Exception, traceback: TracebackType, tb_offset: Any = None) -> None:
        sentence = self._sentence(error, traceback, shell.user_ns["In"][-1])
        if sentence:
            vars(error)["_render_traceback_"] = lambda: [f"{kind.__name__}: {sentence}"]
        shell.showtraceback((kind, error, traceback), tb_offset=tb_offset)
        vars(error).pop("_render_traceback_", None)


def _close_figure_in_output() -> None:
    """A cell that ends in a figure has shown it already, and Matplotlib would now show it a second time."""
    shell: Any = get_ipython()
    output = shell.displayhook._
    if isinstance(output, Figure) and "inline" in plt.get_backend():
        plt.close(output)


def prepare(caution: Callable[[str], None]) -> None:
    """Set up the kernel, if there is one. The library's warnings go to `caution`, without a file's name and line."""
    shell: Any = get_ipython()
    if shell is None:
        return

    def show_warning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category.__module__.startswith("espp_lib"):
            caution(Message(message if isinstance(message, str) else message_of(message), "."))
        else:
            _show_warning_as_usual(message, category, *where, **more)

    warnings.showwarning = show_warning
    shell.set_custom_exc((ValueError, NameError), _PlainRefusals().show)
    # This has to come before Matplotlib's own step, and registering it would put it after.
    after_each_cell = shell.events.callbacks["post_execute"]
    if _close_figure_in_output not in after_each_cell:
        after_each_cell.insert(0, _close_figure_in_output)


def _defined(cell: str) -> set[str]:
    """The variables that a cell sets."""
    with suppress(SyntaxError):
        names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
        return {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return set()


def names_in_parameters_cell(history: Sequence[str]) -> set[str]:
    """The names that the parameters cell set when it was last run. In a `history` of cells, it sets `output_dir`."""
    return next((names for names in map(_defined, reversed(history)) if "output_dir" in names), set())


def names_from_papermill(history: Sequence[str]) -> set[str]:
    """The names that papermill has set, in the cell that it adds."""
    return next((_defined(cell) for cell in reversed(history) if cell.startswith(_PAPERMILLS_HEADING)), set())


def names_only_from_papermill(history: Sequence[str]) -> set[str]:
    """Those of them that none of the notebook's own cells has set."""
    own_cells = (cell for cell in history if not cell.startswith(_PAPERMILLS_HEADING))
    return names_from_papermill(history).difference(*map(_defined, own_cells))
