"""A workshop drawing: the unrolled device, sections through its wall, and notes, on a standard sheet."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from espp_lib._support import checks
from espp_lib._support.files import PathLike

from ..design.roundness import Roundness
from ..devices.layout import Device
from .captions import Paragraph, Part, check_roundness, device_of, paragraphs
from .paper_layout import COLUMN, FRAME, MARGIN, TITLE_BLOCK, Place, Sheet, smallest_sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MM_PER_INCH = 25.4
_TYPE_SIZE, _LINE_MM = 8.5, 4.2
# The usual reductions, for a part that is too large for A0.
_REDUCTIONS = (1, 2, 5, 10, 20, 50, 100)
# In mm of paper: the spacing of dimension lines, and the room for those and for titles round the unrolled surface.
_GAP = 8.0
_LEFT, _RIGHT, _ABOVE, _BELOW = 28.0, 16.0, 38.0, 24.0
# A longer paragraph may go on in the next column.
_MOST_ROWS = 12

Row = tuple[str, bool]
"""A line of text, and whether it is a heading."""


def _layer(figure: Figure, sheet: Sheet, origin: Place = (0, 0), reduction: int = 1) -> Axes:
    """Axes over the whole sheet, in mm to the right of and down from an `origin` on it, at 1:`reduction`."""
    axes = figure.add_axes((0, 0, 1, 1))
    left, top = origin
    axes.set_xlim(-left * reduction, (sheet.width - left) * reduction)
    axes.set_ylim((sheet.height - top) * reduction, -top * reduction)
    axes.set_axis_off()
    return axes


def _write(axes: Axes, place: Place, rows: list[Row], **look: Any) -> None:
    for number, (text, is_heading) in enumerate(rows, 1):
        weight = "bold" if is_heading else "normal"
        axes.text(
            place[0], place[1] + number * _LINE_MM, text, size=_TYPE_SIZE, weight=weight, parse_math=False, **look
        )


def _main_views(figure: Figure, sheet: Sheet, device: Device, reduction: int) -> None:
    """The unrolled surface with its origin marked, and the section under it."""
    from espp_lib.plots import geometry, sections

    diameter = 2e3 * geometry.marking_radius(device)
    around, gap = math.pi * diameter, _GAP * reduction
    part = _layer(figure, sheet, (MARGIN + _LEFT, MARGIN + _ABOVE), reduction)
    geometry.dimensioned(part, device, gap)
    sections.lengthwise(part, device, around + _BELOW * reduction)

    part.plot(0, 0, "o", color="k", markerfacecolor="none", markersize=7, markeredgewidth=0.7)
    part.vlines(0, 0, -2.9 * gap, color="k", linewidth=0.3)
    part.text(-0.15 * gap, -2.6 * gap, "z = 0", size=_TYPE_SIZE, ha="right", va="center")
    part.text(0.15 * gap, -2.6 * gap, "→ z", size=_TYPE_SIZE, va="center")
    for quarter, label in enumerate(("θ = 0", "↓ 90°", "180°", "270°", "360°")):
        part.hlines(quarter * around / 4, -0.3 * gap, 0, color="k", linewidth=0.5)
        part.text(-1.7 * gap, quarter * around / 4, label, size=_TYPE_SIZE, ha="right", va="center")

    paper = _layer(figure, sheet)
    title = f"Unrolled at a diameter of {diameter:g} mm, and seen from outside; 1:{reduction}"
    _write(
        paper,
        (MARGIN, MARGIN - 2),
        [(title, True), ("The source is on the left. The top and bottom edges meet.", False)],
    )
    level = MARGIN + _ABOVE + around / reduction + _BELOW - 2 * _LINE_MM + 1
    _write(paper, (MARGIN, level), [(f"Section along θ = 0, with the outside upwards; 1:{reduction}", True)])


def _size_of_views(device: Device, reduction: int) -> Place:
    from espp_lib.plots.geometry import marking_radius

    around, wall = 2e3 * math.pi * marking_radius(device), 1e3 * (device.radii[-1] - device.radii[0])
    width = _LEFT + 1e3 * device.length / reduction + _RIGHT
    return max(width, COLUMN), _ABOVE + (around + wall) / reduction + _BELOW + _LINE_MM


def _frame(figure: Figure, sheet: Sheet, title: str, reduction: int, fonts: list[str]) -> None:
    """The border, and the title block in its corner."""
    from espp_lib.plots.geometry import dimension

    axes = _layer(figure, sheet)
    right, bottom = sheet.width - FRAME, sheet.height - FRAME
    left, top = right - TITLE_BLOCK[0], bottom - TITLE_BLOCK[1]
    axes.plot([FRAME, right, right, FRAME, FRAME], [FRAME, FRAME, bottom, bottom, FRAME], color="k", linewidth=1)
    axes.plot([left, left, right], [bottom, top, top], color="k", linewidth=1)
    rows = [(title, True), (f"Sheet {sheet.name}. Scale 1:{reduction}. Sizes are in mm.", False)]
    _write(axes, (left + 5, top + 2), rows, family=fonts)
    dimension(axes, (left + 5, bottom - 5), (left + 105, bottom - 5), "100 mm of paper: check this on the print")


def _blocks(said: list[Paragraph], carries_letters: bool) -> tuple[list[list[Row]], list[str]]:
    """The captions as blocks of rows that fit a column, and the fonts that have their letters."""
    from espp_lib.plots import lettering

    fonts, missing = lettering.fonts_for("".join(lettering.printable(p.heading + "".join(p.lines)) for p in said))
    blocks = []
    for paragraph in said:
        rows: list[Row] = []
        for index, line in enumerate([paragraph.heading, *paragraph.lines]):
            line = lettering.spelt_out(lettering.printable(line), missing if carries_letters else set())
            rows += [(row, index == 0) for row in lettering.wrapped(line, COLUMN * 72 / MM_PER_INCH, _TYPE_SIZE)]
        rows.append(("", False))
        blocks += [rows[start : start + _MOST_ROWS] for start in range(0, len(rows), _MOST_ROWS)]
    return blocks, fonts


def drawing(part: Part, carries_letters: bool, roundness: Roundness | None = None) -> Figure:
    """A PDF must carry its letters, so those that no font has are spelt out. An SVG's viewer finds its own."""
    # Imported here so that the library loads without Matplotlib.
    from matplotlib.figure import Figure

    from espp_lib.plots import sections

    device = device_of(part)
    blocks, fonts = _blocks(paragraphs(part, roundness), carries_letters)
    # The enlarged section comes first among the notes, under a title of its own.
    heights = [sections.detail_height(device) + 3 * _LINE_MM, *(len(rows) * _LINE_MM for rows in blocks)]
    for reduction in _REDUCTIONS:
        sheet = smallest_sheet(_size_of_views(device, reduction), heights)
        if sheet:
            break
    else:
        raise checks.TooLargeError(f"the drawing does not fit on a sheet of A0, even at 1:{_REDUCTIONS[-1]}")

    figure = Figure(figsize=(sheet.width / MM_PER_INCH, sheet.height / MM_PER_INCH))
    _main_views(figure, sheet, device, reduction)
    _frame(figure, sheet, blocks[0][0][0], reduction, fonts)
    paper = _layer(figure, sheet)
    (left, top), *places = sheet.places
    if device.regions:
        _write(paper, (left, top), [(f"The plain wall and the changed wall; {sections.magnification(device)}:1", True)])
        sections.detail(_layer(figure, sheet, (left + 12, top + 2 * _LINE_MM)), device)
    for place, rows in zip(places, blocks, strict=True):
        _write(paper, place, rows, family=fonts)
    return figure


def write_drawing(device: Part, path: PathLike, roundness: Roundness | None = None) -> None:
    """Write a drawing for a workshop, on the smallest of A4 to A0 that holds it at 1:1, or else at a usual reduction.

    It has the unrolled surface with its dimensions and its origin, two sections, the helix's handedness and lead, what
    the shading means, and the materials. `write_template` spreads the surface over sheets of A4 instead, always at 1:1.

    Parameters
    ----------
    device : Device, Design or Assessment
        The part. A design adds its modes and frequency, and an assessment adds tolerances and the largest end mill too.
    path : str or Path
        The file to write, which ends in .pdf or .svg.
    roundness : Roundness, optional
        How round the pipe must be, from `espp.roundness`. The drawing states it as a note.
    """
    device_of(device)
    check_roundness(device, roundness)
    suffix = Path(path).suffix.lower()
    checks.one_of("the file's suffix", suffix, (".pdf", ".svg"))
    from espp_lib.plots import style

    with style.context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        style.write(drawing(device, carries_letters=suffix == ".pdf", roundness=roundness), path)
