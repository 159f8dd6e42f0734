"""Colours, type sizes, and how figures are written."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from .._support.files import PathLike, replacing

SIGNED = ListedColormap(cm.vik(np.linspace(0.1, 0.9, 256)))
"""Without its ends, which are both so dark that the strongest motion would lose its sign."""
PHASE, MAGNITUDE, SPECTRUM = cm.romaO, cm.batlow, cm.grayC_r
COLOURS = [to_hex(cm.roma(x)) for x in (0.92, 0.1, 0.73, 0.26)] + [to_hex(cm.bam(x)) for x in (0.1, 0.9, 0.28, 0.73)]
BLUE, RED, TEAL, OCHRE = COLOURS[:4]
ORDERS = ListedColormap(cm.batlow(np.linspace(0.1, 0.85, 256)))
"""For many orders m at once: without the darkest end, which is like black, and the palest."""
GREY = to_hex(cm.grayC(0.5))
METAL = (0.78, 0.8, 0.83)
WIDTH = 7.2
"""Of a journal's page, in inches."""

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "figure.titlesize": 9.5,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.prop_cycle": cycler("color", COLOURS),
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "figure.constrained_layout.use": True,
    "figure.figsize": (WIDTH, 3.0),
    "figure.dpi": 110,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,
    "svg.hashsalt": "espp",
    "svg.fonttype": "none",
}
_FIXED = {"figure.constrained_layout.use": False}
_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")


def use() -> None:
    """Make the project's colours and type sizes Matplotlib's defaults, for the rest of this program."""
    matplotlib.rcParams.update(_SETTINGS)


def context() -> AbstractContextManager[None]:
    """The project's style for one `with` block, for a figure that must not depend on the user's settings.

    Returns
    -------
    context manager
        Inside it, a figure's layout is fixed and not constrained.
    """
    context: AbstractContextManager[None] = matplotlib.style.context(["default", _SETTINGS | _FIXED])
    return context


def letter(axes: Iterable[Axes], within: str = "") -> None:
    """Mark the panels of a figure with (a), (b) and so on.

    Parameters
    ----------
    axes : iterable of Axes
        The panels, in the order of their letters.
    within : str
        A letter that all the panels share. They are then marked as the paper's are: (a)i, (a)ii and so on.
    """
    for panel, name in zip(axes, _NUMERALS if within else ascii_lowercase, strict=False):
        panel.set_title(f"({within}){name}" if within else f"({name})", loc="left", weight="bold")


def write(figure: Figure, path: PathLike) -> None:
    """Save a figure without a date, so that the same figure gives the same file.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure.
    path : str or Path
        The file, whose suffix chooses the format.
    """
    metadata = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(Path(path).suffix.lower())
    with replacing(path) as scratch:
        figure.savefig(scratch, metadata=metadata)
