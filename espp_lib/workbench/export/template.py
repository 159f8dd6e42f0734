"""The unrolled device at full size on sheets of A4, to tape together and wrap round the pipe."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.files import PathLike, replacing

from ..devices.layout import Device
from .captions import Part, device_of, shading
from .drawing import MM_PER_INCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In mm. The margins leave room for a printer's grip, two rulers and two lines of caption. More lines widen the bottom.
_A4 = np.array([297.0, 210.0])
_TOP_LEFT, _BOTTOM_RIGHT = np.array([17.0, 17.0]), np.array([10.0, 20.0])
_TYPE_SIZE, _LINE_MM = 7.5, 3.4
_MOST_LINES = 8
_OVERLAP = 10.0
_MOST_SHEETS = 200


def _legend(device: Device) -> tuple[list[str], list[str]]:
    """The lines that name the part and explain its shading, and the fonts that have their letters."""
    from espp_lib.plots import lettering

    said = [lettering.printable(line) for line in (device.table().title, *shading(device))]
    fonts, missing = lettering.fonts_for("".join(said))
    width = (_A4.min() - _TOP_LEFT[0] - _BOTTOM_RIGHT[0]) * 72 / MM_PER_INCH
    lines = [row for line in said for row in lettering.wrapped(lettering.spelt_out(line, missing), width, _TYPE_SIZE)]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = ["The drawing has the rest."]
    return lines, fonts


def _rulers_and_caption(figure: Figure, page: Array, step: Array, caption: list[str], fonts: list[str]) -> None:
    from espp_lib.plots.geometry import dimension

    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, page[0]), ylim=(page[1], 0))
    axes.set_axis_off()
    left, top = _TOP_LEFT
    dimension(axes, (left, top - 4), (left + 100, top - 4), "100 mm: check this on the print")
    dimension(axes, (left - 4, top), (left - 4, top + 100), "100 mm")
    for number, line in enumerate(caption, 1):
        level = top + step[1] + _OVERLAP + 1 + number * _LINE_MM
        axes.text(left, level, line, size=_TYPE_SIZE, family=fonts, parse_math=False)


def _window(figure: Figure, page: Array, step: Array, device: Device, place: Array) -> Axes:
    """Axes at 1:1 on the part of the pattern that belongs to the sheet in this column and row."""
    from espp_lib.plots.geometry import pattern

    size, start = step + _OVERLAP, place * step - _OVERLAP / 2
    left, bottom = np.array([_TOP_LEFT[0], page[1] - _TOP_LEFT[1] - size[1]]) / page
    axes = figure.add_axes((left, bottom, size[0] / page[0], size[1] / page[1]), xticks=[], yticks=[])
    pattern(axes, device)
    # Each cross lies in the middle of an overlap, so that the neighbouring sheet has it too.
    crosses = (place + np.array(list(product((0, 0.5, 1), repeat=2)))) * step
    axes.plot(*np.delete(crosses, 4, axis=0).T, "k+", markersize=14, markeredgewidth=0.4)
    axes.set(xlim=(start[0], start[0] + size[0]), ylim=(start[1] + size[1], start[1]))
    axes.spines[:].set(color="0.6", linewidth=0.3)
    return axes


def sheets(device: Device) -> Iterator[Figure]:
    """Row by row, upright or on their side, whichever takes fewer. The first axes of each hold the pattern."""
    from matplotlib.figure import Figure

    from espp_lib.plots.geometry import marking_radius

    diameter = 2e3 * marking_radius(device)
    whole = np.array([1e3 * device.length, math.pi * diameter])
    legend, fonts = _legend(device)
    # From one sheet to the next, the pattern moves on by a page less this, along the pipe and round it.
    unused = _TOP_LEFT + _BOTTOM_RIGHT + _OVERLAP + [0, len(legend) * _LINE_MM]
    page = min((_A4, _A4[::-1]), key=lambda page: np.ceil(whole / (page - unused)).prod())
    step = page - unused
    columns, rows = np.ceil(whole / step).astype(int).tolist()
    if columns * rows > _MOST_SHEETS:
        raise checks.TooLargeError(
            f"the template needs {columns * rows} sheets, past the limit of {_MOST_SHEETS}; plot write_drawing's page"
        )
    for row, column in product(range(rows), range(columns)):
        figure = Figure(figsize=tuple(page / MM_PER_INCH))
        _window(figure, page, step, device, np.array([column, row]))
        caption = [
            *legend,
            f"Row {row + 1} of {rows}, column {column + 1} of {columns}. Print at 100 %. Trim at the grey frame, and "
            "overlap the sheets so that the crosses meet.",
            f"Wrap it face up round a diameter of {diameter:g} mm. The dashed edges are θ = 0 at the top and bottom, "
            "and z = 0 on the left, by the source.",
        ]
        _rulers_and_caption(figure, page, step, caption, fonts)
        yield figure


def write_template(device: Part, path: PathLike) -> None:
    """Write the unrolled device at 1:1 on overlapping sheets of A4, to tape together and wrap round the pipe.

    Each sheet has the part's name, what the shading means and how deep it is, the sheet's place, crosses to align it
    by, and two rulers that show whether the printer has scaled it.

    Parameters
    ----------
    device : Device, Design or Assessment
        The part.
    path : str or Path
        The file to write, which ends in .pdf.
    """
    device = device_of(device)
    checks.one_of("the file's suffix", Path(path).suffix.lower(), (".pdf",))
    # Imported here so that the library loads without Matplotlib.
    from matplotlib.backends.backend_pdf import PdfPages

    from espp_lib.plots import style

    with style.context(), replacing(path) as scratch, PdfPages(scratch, metadata={"CreationDate": None}) as pages:
        for sheet in sheets(device):
            pages.savefig(sheet)
