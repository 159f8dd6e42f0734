"""A simulated vibrometer scan of one side of a pipe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..fields.field import CARTESIAN, Field, keys
from ..fields.frame import Frame
from ..scattering.transient import Transient
from .response import Response, Responses


def simulated_scan(
    motion: Transient | Response | Responses,
    stretch: Sequence[float],
    times: ArrayLike | None = None,
    spacing: float = 0.006,
    angle: float = 2 * math.pi / 3,
    noise: float = 0.0,
    seed: int = 0,
) -> Field:
    """The Cartesian velocity that a 3D vibrometer would record on the side of the pipe that faces +x.

    Parameters
    ----------
    motion : Transient, Response or Responses
        The simulated motion.
    stretch : pair of float
        The z in m between which the scan runs.
    times : array_like, optional
        The times in s at which a pulse is recorded. A steady motion takes none.
    spacing : float
        The distance between the points, roughly, in m.
    angle : float
        How far the scan reaches round the pipe, in radians, up to pi.
    noise : float
        The standard deviation of Gaussian noise, over the record's root mean square.
    seed : int
        The seed of that noise.

    Returns
    -------
    Field
        It is labelled as simulated, and stays so when `write_field` saves it.
    """
    checks.instance("motion", motion, Transient | Response | Responses)
    (start, end), spacing = checks.interval("stretch", stretch), checks.positive("spacing", spacing, "m")
    noise, angle = checks.not_negative("noise", noise), checks.positive("angle", angle, "rad")
    if angle > math.pi:
        raise ValueError(f"angle is {angle:g}; from one side a vibrometer sees at most pi radians")
    if isinstance(motion, Transient) == (times is None):
        raise ValueError("give times for the motion from drive_pulse or transient, and none for that from drive")
    counts = [2 + int(length / spacing) for length in (angle * motion.device.pipe.outer_radius, end - start)]
    if math.prod(counts) * np.size(1 if times is None else times) > 1e8:
        raise checks.TooLargeError("the scan is past the limit of 100 million samples; check that lengths are in m")
    theta, z = np.meshgrid(np.linspace(-angle / 2, angle / 2, counts[0]), np.linspace(start, end, counts[1]))
    r = motion.device.outer_surface(theta, z)
    r, theta, z = (part[np.isfinite(r)] for part in (r, theta, z))
    field = motion.field(r, theta, z, np.asarray(times)) if isinstance(motion, Transient) else motion.field(r, theta, z)
    velocity = np.einsum("spi,pij->jsp", field.cylindrical("v"), Frame().rotation(field.coordinates()[1]))
    random = np.random.default_rng(checks.integer("seed", seed, 0)).normal(size=(2, *velocity.shape))
    unit = (random[0] + 1j * random[1]) / math.sqrt(2) if times is None else random[0]
    velocity = velocity + noise * np.sqrt(np.mean(abs(velocity) ** 2)) * unit
    source = f"scan of a {field.source}"
    if noise:
        source += f", with {100 * noise:g} % noise (seed {seed})"
    return replace(field, values=dict(zip(keys("v", CARTESIAN), velocity, strict=True)), source=source)
