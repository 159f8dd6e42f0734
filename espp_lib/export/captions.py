"""What a drawing says in words: the part, its materials, its helix, its purpose and its tolerances."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby

from .._support import checks
from .._support.tables import fixed
from ..design.assessment import Assessment
from ..design.errors import ALLOWED_LOSS
from ..design.search import Design
from ..devices.layout import Device, Region
from ..materials import Solid

Part = Device | Design | Assessment
"""A device alone; or with what it was designed for; or with its sensitivities too."""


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
    size = f"{1e3 * (region.outer_radius - region.inner_radius):g} mm"
    if region.material is None:
        return f"Shaded: cut away, {size} deep, {diameters}."
    how = "bonded on" if region.inner_radius > device.pipe.outer_radius * (1 - 1e-9) else "in place of the wall"
    return f"Shaded: {size} of {_named(region.material)}, {how}, {diameters}."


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
    """For a helix whose period varies: where its two edges are at each corner. Between those they are straight."""
    if "sections" not in device.dimensions or not device.regions:
        return []
    corners = sorted(device.regions[0].outline, key=lambda corner: corner[::-1])
    stations = [(z, [theta for theta, _ in group]) for z, group in groupby(corners, key=lambda corner: corner[1])]
    lines = []
    for (z, edges), following in zip(stations, [*stations[1:], None], strict=True):
        line = f"at z = {1e3 * z:.2f} mm: {' to '.join(f'{math.degrees(theta):.2f}' for theta in edges)} degrees"
        if following:
            turn = sum(following[1]) / len(following[1]) - sum(edges) / len(edges)
            line += f"; then a lead of {2e3 * math.pi * (following[0] - z) / abs(turn):.2f} mm on the centre line"
        lines.append(line)
    return lines


def _purpose(design: Design) -> list[str]:
    job = design.job
    band = " to ".join(dict.fromkeys(f"{f / 1e3:g}" for f in (job.frequencies[0], job.frequencies[-1])))
    mean = " on average" if len(job.frequencies) > 1 else ""
    return [
        f"Converts {job.incident} into {job.target} at {band} kHz, with the source on the left.",
        f"Simulated, not tested: {fixed(100 * design.power)} % of the power{mean}.",
    ]


def _tolerances(part: Design | Assessment) -> list[str]:
    design = part.design if isinstance(part, Assessment) else part
    lines = []
    if tolerance := design.job.tolerance:
        lines.append(f"Tube: within {tolerance}, at least {fixed(100 * design.worst)} % of the power is converted.")
    if isinstance(part, Assessment) and part.limits:
        covered = {"wall thickness": tolerance.thickness, "wave speed": tolerance.speed}
        lines.append(
            f"On the nominal tube at {design.job.frequency / 1e3:g} kHz, each of these errors alone costs up to about "
            f"{100 * ALLOWED_LOSS:g} % of the power:"
        )
        lines += [f"{limit.quantity}: ±{limit.amount}" for limit in part.limits if not covered.get(limit.quantity)]
    return lines


def paragraphs(part: Part) -> list[Paragraph]:
    """The first one's heading is the drawing's title."""
    device = device_of(part)
    table = device.table()
    shading = list(dict.fromkeys(_shading(device, region) for region in device.regions))
    sizes = [f"{name}: {value}" for name, value in table.rows if name not in ("material", "starts")]
    found = [Paragraph(table.title, [*_helix(device), *shading, *sizes]), Paragraph("Pipe", _materials(device))]
    if not isinstance(part, Device):
        found.append(Paragraph("Purpose", _purpose(part.design if isinstance(part, Assessment) else part)))
        found.append(Paragraph("Tolerances", _tolerances(part)))
    found.append(Paragraph("The edges of one start, with the angle counted on through whole turns", _stations(device)))
    return [paragraph for paragraph in found if paragraph.lines]
