"""The corners that an end mill leaves in a cut, and the largest mill that a design can bear."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import shapely

from espp_lib._support import checks
from espp_lib._support.messages import refusal
from espp_lib._support.tables import Table, fixed

from ..devices.layout import Device, Region
from ..scattering.resolution import Accuracy
from .errors import ALLOWED_LOSS
from .job import Job, solve_all, target_powers

# The diameters of common end mills, in mm.
_DIAMETERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 40, 50)
# A quarter of a circle is drawn as this many chords. More would add rows to the mesh, and next to nothing to the area.
_CHORDS = 3


def is_cut(device: Device) -> bool:
    """Whether the device is made by taking metal away, and by nothing else."""
    return bool(device.regions) and all(region.material is None for region in device.regions)


def _reached(region: Region, sector: float, radius: float) -> Iterator[Region]:
    """The parts of a cut that a mill of this radius can sweep without passing its edges, on the outer surface."""
    to_metres = np.array([region.outer_radius, 1.0])
    own = np.array(region.outline)
    # A notch runs on into its neighbours round the pipe, and there the mill meets no edge.
    copies = [shapely.Polygon((own + (turn * sector, 0)) * to_metres) for turn in (-1, 0, 1)]
    whole = shapely.union_all(copies, grid_size=1e-12)
    centres = whole.buffer(-radius, join_style="mitre", mitre_limit=100)
    swept = centres.buffer(radius, quad_segs=_CHORDS)
    for piece in shapely.get_parts(swept.intersection(copies[1])):
        if piece.area > radius**2:
            corners = shapely.get_coordinates(piece.simplify(radius / 100).exterior)
            yield replace(region, outline=tuple(corners / to_metres))


def milled(device: Device, radius: float) -> Device:
    """The device as an end mill of this radius (m) leaves it: with round corners, and without its narrowest parts."""
    regions = [piece for region in device.regions for piece in _reached(region, device.sector, radius)]
    return replace(device, regions=tuple(regions))


def checked_radius(device: Device, radius: float | None) -> float | None:
    if radius is None:
        return None
    radius = checks.positive("cutter_radius", radius, "m")
    if is_cut(device) and not milled(device, radius).regions:
        raise refusal("cutter_radius", radius, f"so wide a mill does not fit into the {device.name}", "m")
    return radius


@dataclass(frozen=True)
class Milling:
    """The `losses` of the target to end mills, as fractions of the incident power, by the mill's radius in m.

    `largest` is the radius of the largest common mill that costs under `ALLOWED_LOSS`, or 0 if none does.
    """

    losses: dict[float, float]
    largest: float

    def table(self) -> Table:
        rows = [(f"{2e3 * radius:g}", fixed(100 * loss)) for radius, loss in self.losses.items()]
        note = "No common end mill costs under 1 point."
        if self.largest:
            note = f"The largest common end mill that costs under 1 point has a diameter of {2e3 * self.largest:g} mm."
        return Table("What an end mill's round corners cost", ("diameter (mm)", "loss (points)"), rows, [note])


def milling(
    job: Job, device: Device, asked: float | None, accuracy: str | Accuracy, executor: Executor | None
) -> Milling:
    """Try the mill of the radius that is `asked` for, and find the largest common one by bisection.

    The narrow ends of a helix serve the ends of its band, so a mill is judged over all of the job's frequencies.
    """

    def merit(part: Device) -> float:
        (solved,) = solve_all(job, [(part, job.search_frequencies)], accuracy, executor)
        return job.merit(target_powers(solved))

    sharp = merit(device)
    losses: dict[float, float] = {}

    def costs_too_much(radius: float) -> bool:
        if radius not in losses:
            losses[radius] = sharp - merit(milled(device, radius))
        return losses[radius] >= ALLOWED_LOSS

    # A mill that is wider than the pipe's radius could not follow its curve.
    radii = [diameter / 2e3 for diameter in _DIAMETERS if diameter <= 1e3 * device.pipe.outer_radius]
    radii = [radius for radius in radii if milled(device, radius).regions]
    if asked and costs_too_much(asked):
        radii = [radius for radius in radii if radius < asked]
    harmless = radii[: bisect_left(radii, True, key=costs_too_much)]
    return Milling(dict(sorted(losses.items())), max(harmless, default=0.0))
