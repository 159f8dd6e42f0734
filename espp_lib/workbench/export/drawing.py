"""A workshop drawing: the unrolled device at full size, sections through its wall, and what it says in words."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from espp_lib._support import checks
from espp_lib._support.files import PathLike

from ..design.roundness import Roundness
from ..devices.layout import Device
from .captions import Paragraph, Part, check_roundness, device_of, paragraphs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MM_PER_INCH = 25.4
_TYPE_SIZE, _LINE_MM = 8.5, 5
_LEFT, _TOP = -40.0, -62.0


def _title(axes: Axes, level: float, text: str) -> None:
    axes.text(0, level, text, size=_TYPE_SIZE, weight="bold")


def _views(axes: Axes, device: Device) -> float:
    """Draw the unrolled surface and the sections under it. Returns the level at which they end."""
    from espp_lib.plots import geometry, sections

    diameter = 2e3 * geometry.marking_radius(device)
    _title(axes, _TOP + 12, f"Unrolled at a diameter of {diameter:g} mm and seen from outside; 1:1, in mm")
    axes.text(0, _TOP + 17, "The source is on the left. The top and bottom edges meet.", size=_TYPE_SIZE)
    geometry.dimension(axes, (0, -34), (100, -34), "100: check this length on the print")
    geometry.unrolled(axes, device, gap=8)
    level = math.pi * diameter + 26
    _title(axes, level, "Section along the top edge, with the outside upwards; 1:1")
    level = sections.lengthwise(axes, device, level + 4)
    if device.regions:
        _title(axes, level + 12, f"The plain wall and the changed wall, in section; {sections.magnification(device)}:1")
        level = sections.detail(axes, device, level + 17)
    return level


def _words(axes: Axes, said: list[Paragraph], level: float, width: float, carries_letters: bool) -> float:
    """Write the captions under this level, in lines of at most `width` mm. Returns the level at which they end."""
    from espp_lib.plots import lettering

    fonts, missing = lettering.fonts_for(
        "".join(lettering.printable(each.heading + "".join(each.lines)) for each in said)
    )
    for paragraph in said:
        level += _LINE_MM
        for index, line in enumerate([paragraph.heading, *paragraph.lines]):
            line = lettering.spelt_out(lettering.printable(line), missing if carries_letters else set())
            look = {"size": _TYPE_SIZE, "family": fonts, "weight": "normal" if index else "bold"}
            for row in lettering.wrapped(line, width * 72 / MM_PER_INCH, _TYPE_SIZE):
                level += _LINE_MM
                axes.text(0, level, row, look, parse_math=False)
    return level


def drawing(part: Part, carries_letters: bool, roundness: Roundness | None = None) -> Figure:
    """A PDF must carry its letters, so those that no font has are spelt out. An SVG's viewer finds its own."""
    # Imported here so that the library loads without Matplotlib.
    from matplotlib.figure import Figure

    device, figure = device_of(part), Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    right = max(1e3 * device.length + 45, 170.0)
    bottom = _words(axes, paragraphs(part, roundness), _views(axes, device) + 3, right - 10, carries_letters) + 12
    figure.set_size_inches((right - _LEFT) / MM_PER_INCH, (bottom - _TOP) / MM_PER_INCH)
    axes.set(xlim=(_LEFT, right), ylim=(bottom, _TOP))
    axes.set_axis_off()
    return figure


def write_drawing(device: Part, path: PathLike, roundness: Roundness | None = None) -> None:
    """Write a drawing for a workshop, on one page that is as large as the device needs at 1:1.

    It has the unrolled surface with its dimensions, two sections, the helix's handedness and lead, what the shading
    means, and the materials. `write_template` spreads the surface over sheets of A4 instead.

    Parameters
    ----------
    device : Device, Design or Assessment
        The part. A design adds its modes and frequency, and an assessment adds tolerances from its sensitivities too.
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
