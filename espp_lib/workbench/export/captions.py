"""What a drawing says in words: the part, its materials, its helix, its purpose and its tolerances."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from espp_lib._support import checks
from espp_lib._support.tables import fixed
from espp_lib.materials import Solid
from espp_lib.waves.labels import parse_label

from ..design.assessment import Assessment
from ..design.errors import ALLOWED_LOSS, Error
from ..design.milling import is_cut
from ..design.roundness import Roundness
from ..design.search import Design
from ..devices.layout import Device, Region

Part = Device | Design | Assessment
"""A device alone; or with what it was designed for; or with its sensitivities too."""
# Sizes through the wall are given to a micrometre, here as in the drawing's sections.
_THROUGH_WALL = ("depth", "height", "adhesive", "thickness")


@dataclass(frozen=True)
class Paragraph:
    heading: str
    lines: list[str]


def device_of(part: Part) -> Device:
    checks.instance("device", part, Part)
    if isinstance(part, Assessment):
        return part.design.device
    return part.device if isinstance(part, Design) else part


def _named(material: Solid) -> str:
    return str(material) if material.name else f"unnamed ({material})"


def _materials(device: Device) -> list[str]:
    pipe = device.pipe
    lines = [f"Outer diameter {2e3 * pipe.outer_radius:g} mm, bore {2e3 * pipe.inner_radius:g} mm."]
    if not pipe.coatings:
        return [*lines, f"Material: {_named(pipe.material)}."]
    return lines + [
        f"Layer {number} from the bore: {1e3 * layer.thickness:g} mm of {_named(layer.material)}."
        for number, layer in enumerate(pipe.layers, 1)
    ]


def _shading(device: Device, region: Region) -> str:
    diameters = f"between the diameters {2e3 * region.inner_radius:g} and {2e3 * region.outer_radius:g} mm"
    size = f"{1e3 * (region.outer_radius - region.inner_radius):.3f} mm"
    if region.material is None:
        return f"Shaded in the unrolled view: cut away, {size} deep, {diameters}."
    how = "bonded on" if region.inner_radius > device.pipe.outer_radius * (1 - 1e-9) else "in place of the wall"
    return f"Shaded in the unrolled view: {size} of {_named(region.material)}, {how}, {diameters}."


def shading(device: Device) -> list[str]:
    """What the shaded areas mean, with their depth or height."""
    return list(dict.fromkeys(_shading(device, region) for region in device.regions))


def _sector(device: Device) -> float:
    """The arc from one start to the next on the pipe's outside, in m."""
    return 2 * math.pi * device.pipe.outer_radius / device.symmetry


def _sizes(device: Device) -> list[str]:
    given, lines = device.dimensions, []
    for name, value in device.table().rows:
        if name in _THROUGH_WALL:
            lines.append(f"{name}: {1e3 * given[str(name)]:.3f} mm")
        elif name == "taper":
            lines.append(f"length of each pointed end: {value}" if given["taper"] else "the ends are square")
        elif name not in ("material", "starts"):
            lines.append(f"{name}: {value}")
        if name == "arc length":
            lines[-1] += " on the outer diameter, centred on θ = 0"
        if name == "axial width":
            arc = _sector(device) * given["axial_width"] / given["period"]
            slant = math.atan2(_sector(device), given["period"])
            lines.append(f"width round the pipe: {1e3 * arc:.2f} mm, on the pipe's outer diameter")
            lines.append(f"width across the {device.name}: {1e3 * arc * math.cos(slant):.2f} mm, square to its edges")
            lines.append(f"angle to the pipe's axis: {math.degrees(slant):.2f}°")
    return lines


def _helix(device: Device) -> list[str]:
    """A helix is right-handed if it advances along z as theta grows, as an ordinary screw does."""
    given = device.dimensions
    if "starts" in given:
        sense = given["starts"]
        periods = [given[name] for name in ("period", "first_period", "last_period") if name in given]
        leads = [1e3 * abs(sense) * period for period in periods]
        count = f"{abs(sense)} start" if abs(sense) == 1 else f"{abs(sense)} starts"
    elif given.get("step_height") and "steps" in given:
        sense = given["step_height"]
        leads = [1e3 * abs(sense)]
        count = "1 ramp" if given["steps"] == 1 else f"{given['steps']} ramps"
    else:
        return []
    hand = "Right-handed helix, as an ordinary screw" if sense > 0 else "Left-handed helix, unlike an ordinary screw"
    if len(leads) == 1:
        return [f"{hand}; {count}.", f"Lead: {leads[0]:.2f} mm along the pipe for one whole turn."]
    return [f"{hand}; {count}.", "The lead, along the pipe for one whole turn, varies as listed below."]


def _stations(device: Device) -> list[str]:
    """Where a helix's two edges are at each corner. Between those they are straight."""
    if "starts" not in device.dimensions or not device.regions:
        return []
    radius = device.pipe.outer_radius
    corners = sorted(device.regions[0].outline, key=lambda corner: corner[::-1])
    stations = [(z, [theta for theta, _ in group]) for z, group in groupby(corners, key=lambda corner: corner[1])]
    lines = []
    for index, (z, edges) in enumerate(stations):
        # The last corner takes its slant from the stretch before it.
        is_last = index == len(stations) - 1
        other_z, other_edges = stations[index - 1 if is_last else index + 1]
        rise, turn = abs(other_z - z), abs(np.mean(other_edges) - np.mean(edges))
        across = radius * (edges[-1] - edges[0]) * rise / math.hypot(rise, radius * turn)
        line = f"z = {1e3 * z:.2f}: θ = {' to '.join(f'{math.degrees(theta):z.2f}°' for theta in edges)}"
        line += f", {1e3 * across:.2f} across" if across else ", a point"
        lines.append(line if is_last else f"{line}; then lead {2e3 * math.pi * rise / turn:.2f}")
    return lines


def _machining(part: Part) -> list[str]:
    if not is_cut(device_of(part)):
        return []
    sides = "Keep the sides radial, and the floor concentric with the pipe."
    if not (isinstance(part, Assessment) and part.milling):
        return [sides, "Corners are drawn sharp. What an end mill's round ones cost has not been simulated."]
    largest, point = part.milling.largest, f"{100 * ALLOWED_LOSS:g} % of the power"
    if not largest:
        return [sides, f"Corners must be sharp: even the smallest end mill costs over {point} (simulated)."]
    return [
        f"Largest end mill: diameter {2e3 * largest:g} mm. Its round corners cost under {point} (simulated).",
        "Stay inside the outline, and stop where the mill no longer fits.",
        sides,
    ]


def _purpose(design: Design) -> list[str]:
    job = design.job
    band = " to ".join(dict.fromkeys(f"{f / 1e3:g}" for f in (job.frequencies[0], job.frequencies[-1])))
    mean = " on average" if len(job.frequencies) > 1 else ""
    return [
        f"Converts {job.incident} into {job.target} at {band} kHz, with the source on the left.",
        f"Simulated, not tested: {fixed(100 * design.power)} % of the power{mean}.",
    ]


def _limit(design: Design, limit: Error) -> str:
    """A length's limit is in mm, even if it was found as a fraction."""
    given = design.recipe.arguments
    if limit.quantity == "step height":
        return f"step height: ±{limit.of(given['step_height']).amount}"
    if limit.quantity == "period":
        size = float(np.min(given["period"]))
        line = f"period: ±{limit.of(size).amount}"
        if "period" in design.device.dimensions:
            return f"{line}, which is ±{limit.of(size * given['starts']).amount} of lead"
    elif limit.quantity == "width":
        size = float(np.max(given["width"])) * _sector(design.device)
        line = f"width: ±{limit.of(size).amount} round the pipe"
        if "period" in design.device.dimensions:
            along = design.device.dimensions["axial_width"]
            across = size * along / math.hypot(size, along)
            return f"{line}, which is ±{limit.of(along).amount} along it, or ±{limit.of(across).amount} across"
    else:
        return f"{limit.quantity}: ±{limit.amount}"
    return f"{line} where it is {1e3 * size:.2f} mm, and in proportion elsewhere"


def _tolerances(part: Design | Assessment) -> list[str]:
    design = part.design if isinstance(part, Assessment) else part
    lines = []
    tolerance = design.job.tolerance
    if tolerance:
        lines.append(f"Tube: within {tolerance}, at least {fixed(100 * design.worst)} % of the power is converted.")
    if isinstance(part, Assessment) and part.limits:
        covered = {"wall thickness": tolerance.thickness, "wave speed": tolerance.speed}
        lines.append(
            f"On the nominal tube at {design.job.frequency / 1e3:g} kHz, each of these errors alone costs up to about "
            f"{100 * ALLOWED_LOSS:g} % of the power:"
        )
        lines += [_limit(design, limit) for limit in part.limits if not covered.get(limit.quantity)]
    return lines


def check_roundness(part: Part, roundness: Roundness | None) -> None:
    """A note that was worked out for another pipe or wave would mislead the workshop."""
    if roundness is None:
        return
    if not isinstance(roundness, Roundness):
        raise ValueError(f"roundness is {roundness!r:.80}; it must come from espp.roundness")
    if roundness.pipe.undamped != device_of(part).pipe.undamped:
        raise ValueError("roundness is for another pipe than the device's; work it out for this one")
    if not isinstance(part, Device):
        job = (part.design if isinstance(part, Assessment) else part).job
        if parse_label(roundness.target) != parse_label(job.target):
            raise ValueError(f"roundness is for {roundness.target}, but the design makes {job.target}")


def paragraphs(part: Part, roundness: Roundness | None = None) -> list[Paragraph]:
    """The first one's heading is the drawing's title."""
    device = device_of(part)
    about = [*_helix(device), *shading(device), *_sizes(device)]
    found = [Paragraph(device.table().title, about), Paragraph("Pipe", _materials(device))]
    found.append(Paragraph("Machining", _machining(part)))
    if not isinstance(part, Device):
        found.append(Paragraph("Purpose", _purpose(part.design if isinstance(part, Assessment) else part)))
        found.append(Paragraph("Tolerances", _tolerances(part)))
    if roundness:
        found.append(Paragraph("Roundness of the pipe after the device", roundness.note()))
    found.append(Paragraph("Edges of one start, straight between these places", _stations(device)))
    return [paragraph for paragraph in found if paragraph.lines]
