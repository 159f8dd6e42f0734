"""The unrolled device at full size on sheets of A4, to tape together and wrap round the pipe."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._support import checks
from .._support.checks import Array
from .._support.files import PathLike, replacing
from ..devices.layout import Device
from .captions import Part, device_of
from .drawing import MM_PER_INCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In mm. The margins leave room for a printer's grip, two rulers and the caption.
_A4 = np.array([297.0, 210.0])
_TOP_LEFT, _BOTTOM_RIGHT = np.array([17.0, 17.0]), np.array([10.0, 20.0])
_OVERLAP = 10.0
_MOST_SHEETS = 200


def _step(page: Array) -> Array:
    """How far the pattern moves on from one sheet to the next, along the pipe and round it."""
    return np.asarray(page - _TOP_LEFT - _BOTTOM_RIGHT - _OVERLAP)


def _rulers_and_caption(figure: Figure, page: Array, caption: str) -> None:
    from ..plots.geometry import dimension

    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page[0]), ylim=(page[1], 0))
    axes.set_axis_off()
    left, top = _TOP_LEFT
    dimension(axes, (left, top - 4), (left + 100, top - 4), "100 mm: check this on the print")
    dimension(axes, (left - 4, top), (left - 4, top + 100), "100 mm")
    axes.text(left, page[1] - _BOTTOM_RIGHT[1] + 2, caption, size=7.5, va="top")


def _window(figure: Figure, page: Array, device: Device, place: Array) -> Axes:
    """Axes at 1:1 on the part of the pattern that belongs to the sheet in this column and row."""
    from ..plots.geometry import pattern

    size, start = _step(page) + _OVERLAP, place * _step(page) - _OVERLAP / 2
    left, bottom = np.array([_TOP_LEFT[0], _BOTTOM_RIGHT[1]]) / page
    axes = figure.add_axes((left, bottom, size[0] / page[0], size[1] / page[1]), xticks=[], yticks=[])
    pattern(axes, device)
    # Each cross lies in the middle of an overlap, so that the neighbouring sheet has it too.
    crosses = (place + np.array(list(product((0, 0.5, 1), repeat=2)))) * _step(page)
    axes.plot(*np.delete(crosses, 4, axis=0).T, "k+", markersize=14, markeredgewidth=0.4)
    axes.set(xlim=(start[0], start[0] + size[0]), ylim=(start[1] + size[1], start[1]))
    axes.spines[:].set(color="0.6", linewidth=0.3)
    return axes


def sheets(device: Device) -> Iterator[Figure]:
    """Row by row, upright or on their side, whichever takes fewer. The first axes of each hold the pattern."""
    from matplotlib.figure import Figure

    from ..plots.geometry import marking_radius

    diameter = 2e3 * marking_radius(device)
    whole = np.array([1e3 * device.length, math.pi * diameter])
    page = min((_A4, _A4[::-1]), key=lambda page: np.ceil(whole / _step(page)).prod())
    columns, rows = np.ceil(whole / _step(page)).astype(int).tolist()
    if columns * rows > _MOST_SHEETS:
        raise checks.TooLargeError(
            f"the template needs {columns * rows} sheets, past the limit of {_MOST_SHEETS}; plot write_drawing's page"
        )
    for row, column in product(range(rows), range(columns)):
        figure = Figure(figsize=tuple(page / MM_PER_INCH))
        _window(figure, page, device, np.array([column, row]))
        caption = (
            f"Row {row + 1} of {rows}, column {column + 1} of {columns}. Print at 100 %. Trim at the grey frame, and "
            f"overlap the sheets so that the crosses meet.\nWrap it face up round a diameter of {diameter:g} mm, "
            "so that the dashed top and bottom edges meet. The source is on the left."
        )
        _rulers_and_caption(figure, page, caption)
        yield figure


def write_template(device: Part, path: PathLike) -> None:
    """Write the unrolled device at 1:1 on overlapping sheets of A4, to tape together and wrap round the pipe.

    Each sheet has its place, crosses to align it by, and two rulers that show whether the printer has scaled it.

    Parameters
    ----------
    device : Device, Design or Assessment
        The part. Its shaded areas are those that `write_drawing` explains.
    path : str or Path
        The file to write, which ends in .pdf.
    """
    device = device_of(device)
    checks.one_of("the file's suffix", Path(path).suffix.lower(), (".pdf",))
    # Imported here so that the library loads without Matplotlib.
    from matplotlib.backends.backend_pdf import PdfPages

    from ..plots import style

    with style.context(), replacing(path) as scratch, PdfPages(scratch, metadata={"CreationDate": None}) as pages:
        for sheet in sheets(device):
            pages.savefig(sheet)
