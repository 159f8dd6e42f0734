"""A dimensioned drawing of the unrolled device at full size, to wrap round the pipe."""

import math
from pathlib import Path

from .. import checks
from ..devices import Device
from ..files import PathLike

_MM_PER_INCH = 25.4


def write_drawing(device: Device, path: PathLike) -> None:
    """PDF or SVG, by the suffix. The page is as large as the device needs; print it without scaling."""
    checks.instance("device", device, Device)
    checks.one_of("the file's suffix", Path(path).suffix.lower(), (".pdf", ".svg"))
    # Imported here so that the library loads without Matplotlib.
    from matplotlib.figure import Figure

    from ..plots import geometry, style

    length, around = 1e3 * device.length, 2e3 * math.pi * device.radii[-1]
    table = device.table()
    lines = [
        table.title,
        f"Pipe: {', '.join(str(layer.material) for layer in device.pipe.layers)}; outer diameter "
        f"{2e3 * device.pipe.outer_radius:g} mm",
        *(f"{name}: {value}" for name, value in table.rows),
        f"Scale 1:1, in mm. Unrolled at a diameter of {2e3 * device.radii[-1]:g} mm and seen from outside.",
        "The source is on the left. The top and bottom edges meet.",
    ]
    left, right, bottom, top = -40.0, max(length + 45, 170.0), -55.0 - 5 * len(lines), around + 35
    with style.context():
        figure = Figure(figsize=((right - left) / _MM_PER_INCH, (top - bottom) / _MM_PER_INCH))
        axes = figure.add_axes((0, 0, 1, 1))
        geometry.unrolled(axes, device, gap=8)
        axes.set(xlim=(left, right), ylim=(top, bottom))
        axes.set_axis_off()
        geometry.dimension(axes, (0, -32), (100, -32), "100: check this length on the print")
        for index, line in enumerate(lines):
            axes.text(0, bottom + 10 + 5 * index, line, parse_math=False, weight="normal" if index else "bold")
        style.write(figure, path)
