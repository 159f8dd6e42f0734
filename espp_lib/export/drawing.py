"""A dimensioned drawing of the unrolled device at full size, to wrap round the pipe."""

from __future__ import annotations

import math
import warnings
from itertools import groupby
from pathlib import Path

from .._support import checks
from .._support.files import PathLike
from ..devices.layout import Device

_MM_PER_INCH = 25.4
_TYPE_SIZE, _LINE_MM = 8.5, 5


def _stations(device: Device) -> list[str]:
    """For a helix whose period varies: where its two edges are at each corner. Between those they are straight."""
    if "sections" not in device.dimensions or not device.regions:
        return []
    lines = ["The edges of one start, with the angle counted on through whole turns:"]
    for z, corners in groupby(sorted(device.regions[0].outline, key=lambda c: c[::-1]), key=lambda c: c[1]):
        angles = " to ".join(f"{math.degrees(theta):.2f}" for theta, _ in corners)
        lines.append(f"at z = {1e3 * z:.2f} mm: {angles} degrees")
    return lines


def write_drawing(device: Device, path: PathLike) -> None:
    """PDF or SVG, by the suffix. The page is as large as the device needs; print it without scaling."""
    checks.instance("device", device, Device)
    checks.one_of("the file's suffix", Path(path).suffix.lower(), (".pdf", ".svg"))
    # Imported here so that the library loads without Matplotlib.
    from matplotlib.figure import Figure

    from ..plots import geometry, lettering, style

    diameter = 2e3 * geometry.marking_radius(device)
    length, around = 1e3 * device.length, math.pi * diameter
    table = device.table()
    lines = [
        table.title,
        f"Pipe: {', '.join(str(layer.material) for layer in device.pipe.layers)}; outer diameter "
        f"{2e3 * device.pipe.outer_radius:g} mm",
        *(f"{name}: {value}" for name, value in table.rows),
        *_stations(device),
        f"Scale 1:1, in mm. Unrolled at a diameter of {diameter:g} mm and seen from outside.",
        "The source is on the left. The top and bottom edges meet.",
    ]
    lines = [lettering.printable(line) for line in lines]
    fonts, missing = lettering.fonts_for("".join(lines))
    if Path(path).suffix.lower() == ".pdf":
        # A PDF must carry its letters, while an SVG's viewer finds its own.
        lines = [lettering.spelt_out(line, missing) for line in lines]
    left, right = -40.0, max(length + 45, 170.0)
    room = (right - 10) * 72 / _MM_PER_INCH
    with style.context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        rows = [
            (row, index == 0) for index, line in enumerate(lines) for row in lettering.wrapped(line, room, _TYPE_SIZE)
        ]
        bottom, top = -55.0 - _LINE_MM * len(rows), around + 35
        figure = Figure(figsize=((right - left) / _MM_PER_INCH, (top - bottom) / _MM_PER_INCH))
        axes = figure.add_axes((0, 0, 1, 1))
        geometry.unrolled(axes, device, gap=8)
        axes.set(xlim=(left, right), ylim=(top, bottom))
        axes.set_axis_off()
        geometry.dimension(axes, (0, -32), (100, -32), "100: check this length on the print")
        for index, (row, is_title) in enumerate(rows):
            look = {"size": _TYPE_SIZE, "family": fonts, "weight": "bold" if is_title else "normal"}
            axes.text(0, bottom + 10 + _LINE_MM * index, row, look, parse_math=False)
        style.write(figure, path)
