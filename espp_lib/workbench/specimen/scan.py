"""A simulated vibrometer scan of one side of a pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.messages import refusal

from ..fields.field import CARTESIAN, Field, keys
from ..fields.frame import Frame
from ..measures.signals import check_sampling
from ..scattering.sampling import check_size
from ..scattering.transient import Transient
from .response import Response, Responses


def _stretches(stretch: Sequence[float] | Sequence[Sequence[float]]) -> list[tuple[float, float]]:
    """One (start, end) or several, in order along the pipe."""
    are_several = np.iterable(stretch) and any(np.iterable(each) for each in stretch)
    found = sorted(checks.interval("stretch", each) for each in (stretch if are_several else [stretch]))
    if any(start <= end for (_, end), (start, _) in pairwise(found)):
        raise refusal("stretch", stretch, "its parts touch or overlap, so join them into one")
    return found


def _recorded(field: Field, beam: str | None) -> tuple[list[str], Array]:
    """The names of the components that the vibrometer sees, and their values as (components, steps, points)."""
    local = field.cylindrical("v")
    if beam == "radial":
        return ["v_r"], local[None, :, :, 0]
    cartesian = np.einsum("spi,pij->jsp", local, Frame().rotation(field.coordinates()[1]))
    return (["v_x"], cartesian[:1]) if beam == "fixed" else (keys("v", CARTESIAN), cartesian)


def simulated_scan(
    motion: Transient | Response | Responses,
    stretch: Sequence[float] | Sequence[Sequence[float]],
    times: ArrayLike | None = None,
    spacing: float = 0.006,
    angle: float = 2 * math.pi / 3,
    noise: float = 0.0,
    seed: int = 0,
    beam: str | None = None,
) -> Field:
    """The velocity that a scanning vibrometer would record on the side of the pipe that faces +x.

    Parameters
    ----------
    motion : Transient, Response or Responses
        The simulated motion.
    stretch : pair of float, or a list of pairs
        The z in m between which the scan runs. Two pairs give a stretch on each side of a device.
    times : array_like, optional
        The times in s at which a pulse is recorded. A steady motion takes none. Evenly spaced times that would alias
        the pulse are refused; for snapshots so far apart, use `Transient.field`.
    spacing : float
        The distance between the points, roughly, in m.
    angle : float
        How far the scan reaches round the pipe, in radians, up to pi.
    noise : float
        The standard deviation of Gaussian noise, over the record's root mean square.
    seed : int
        The seed of that noise.
    beam : {'fixed', 'radial'}, optional
        For a single head, which records one component: 'fixed' gives `v_x`, along a beam that keeps its direction, and
        'radial' gives `v_r`, as if the pipe were turned under it. By default a 3D scan gives `v_x`, `v_y` and `v_z`.

    Returns
    -------
    Field
        It is labelled as simulated, and stays so when `write_field` saves it.
    """
    checks.instance("motion", motion, Transient | Response | Responses)
    stretches = _stretches(stretch)
    spacing = checks.positive("spacing", spacing, "m")
    if beam is not None:
        checks.one_of("beam", beam, ("fixed", "radial"))
    noise, angle = checks.not_negative("noise", noise), checks.positive("angle", angle, "rad")
    if angle > math.pi:
        raise refusal("angle", angle, "from one side a vibrometer sees at most pi radians")
    if isinstance(motion, Transient) == (times is None):
        raise ValueError("give times for the motion from drive_pulse or transient, and none for that from drive")
    if isinstance(motion, Transient):
        check_sampling(checks.finite_array("times", times).ravel(), motion.excitation.frequency)
    lines = 2 + int(angle * motion.device.pipe.outer_radius / spacing)
    counts = [2 + int((end - start) / spacing) for start, end in stretches]
    check_size(lines * sum(counts), np.size(1 if times is None else times))
    along = [np.linspace(*ends, count) for ends, count in zip(stretches, counts, strict=True)]
    theta, z = np.meshgrid(np.linspace(-angle / 2, angle / 2, lines), np.concatenate(along))
    r = motion.device.outer_surface(theta, z)
    r, theta, z = (part[np.isfinite(r)] for part in (r, theta, z))
    field = motion.field(r, theta, z, np.asarray(times)) if isinstance(motion, Transient) else motion.field(r, theta, z)
    names, velocity = _recorded(field, beam)
    random = np.random.default_rng(checks.integer("seed", seed, 0)).normal(size=(2, *velocity.shape))
    unit = (random[0] + 1j * random[1]) / math.sqrt(2) if times is None else random[0]
    velocity = velocity + noise * np.sqrt(np.mean(abs(velocity) ** 2)) * unit
    source = f"scan of a {field.source}"
    if noise:
        source += f", with {100 * noise:g} % noise (seed {seed})"
    return replace(field, values=dict(zip(names, velocity, strict=True)), source=source)
