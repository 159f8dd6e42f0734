"""A specimen, and how it moves when it is driven: steadily at some frequencies, or by a pulse."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Array, store
from .._support.machine import one_blas_thread, share
from .._support.tables import Table, Tabular
from ..devices.layout import Device
from ..pipe import Pipe
from ..scattering.network import Networks, remembered
from ..scattering.resolution import Accuracy, check_solvable, gap_for, setting
from ..scattering.solve import checked_frequencies, mesh_bands
from ..scattering.transient import Transient, signal_spectrum, training_set
from ..waves.dispersion import shear_wavenumber
from .joined import Joined, Side
from .response import Response, Responses
from .sources import Band, Cap, EndPressure, Source, check_fit, drives

# The device learns the waves that decay by less than this many nepers on the way from the nearest closure.
_FELT = 4
# Echoes that raise the amplitude this many times, in a specimen without losses, bring a warning; and then an error.
_RINGING, _UNBOUNDED = 50, 1e7


class ResonanceWarning(UserWarning):
    """A specimen that cannot lose power is driven close to one of its natural frequencies."""


@dataclass(frozen=True)
class Specimen(Tabular):
    """A device with `before` metres of plain pipe between it and the source, and `after` metres up to a free end.

    `after=math.inf` makes the far end absorb. The device still starts at z = 0, so the source is at z < -`before`.
    """

    device: Device
    source: Source
    before: float
    after: float = math.inf

    def __post_init__(self) -> None:
        checks.instance("device", self.device, Device)
        check_solvable(self.device.pipe)
        check_fit(self.source, self.device.pipe)
        store(self, checks.not_negative, before="m")
        store(self, checks.length_or_endless, after="m")

    @property
    def is_lossless(self) -> bool:
        """Whether power has no way out: both ends reflect, and no material is damped."""
        source, device = self.source, self.device
        solids = [layer.material for layer in device.pipe.layers] + [region.material for region in device.regions]
        if isinstance(source, Cap):
            solids += [source.material, source.piezo.material.solid if source.piezo else None]
        open_end = self.after == math.inf or (isinstance(source, Band) and source.behind == math.inf)
        return not open_end and not any(solid.is_damped for solid in solids if solid)

    def table(self) -> Table:
        far = "absorbing" if self.after == math.inf else f"{1e3 * self.after:g} mm, then a free end"
        rows = [
            ("source", self.source),
            ("pipe before the device", f"{1e3 * self.before:g} mm"),
            ("device", f"{self.device.name}, {1e3 * self.device.length:.1f} mm"),
            ("pipe after it", far),
            ("material", self.device.pipe.bare.material),
        ]
        return Table("Specimen", ("part", "what it is"), rows)


def stub_for(source: Source, pipe: Pipe, room: float = math.inf) -> float:
    """A cap's model takes in this much pipe, so that it holds the corners where the two meet."""
    return min(pipe.wall_thickness / 2, room) if isinstance(source, Cap) else 0.0


def _joined(
    bench: Specimen,
    drives_at: dict[complex, complex],
    training: dict[float, float],
    top: float,
    accuracy: str | Accuracy,
    progress: bool,
) -> list[list[Joined]]:
    """For each set of coupled orders that the source drives, the joined parts at each frequency."""
    device, pipe = bench.device, bench.device.pipe
    # Where a length is too short to hold the mesh's own margin, that shrinks. A sliver stays, and is taken off again.
    before, after = (max(length / 2, pipe.wall_thickness / 200) for length in (bench.before, bench.after))
    gaps, stub = np.minimum(gap_for(pipe, top), (before, after)).tolist(), stub_for(bench.source, pipe, before)
    distances = (bench.before - gaps[0] - stub, bench.after - gaps[1])
    rates = shear_wavenumber(pipe, top) * np.array([0.5, 2, math.inf])
    decay = float(rates[np.argmax(rates * max(min(distances), 1e-9) >= _FELT)])
    networks = remembered(
        Networks(device, (*drives_at,), (*training.items(),), top, setting(accuracy), (gaps[0], gaps[1]), decay)
    )
    far = Side(None if bench.after == math.inf else EndPressure(), distances[1])
    orders = [m for m in range(device.symmetry) if drives(bench.source, m)]
    return [
        [
            Joined(network, (Side(bench.source, distances[0], strength, stub), far), top)
            for network, strength in zip(networks.for_order(m, progress), drives_at.values(), strict=True)
        ]
        for m in orders
    ]


def _check_resonance(responses: Sequence[Response]) -> None:
    gains = {each.frequency: max(part.gain for part in each.parts) for each in responses}
    if (worst := max(gains.values())) > _RINGING:
        listed = ", ".join([f"{frequency / 1e3:.6g}" for frequency, gain in gains.items() if gain > _RINGING][:6])
        message = (
            f"the specimen has no way to lose power, and is at or near a resonance at {listed} kHz, where its steady "
            "motion is unbounded and any small error changes it. Give a material a loss_factor, pass after=math.inf, "
            "or use drive_pulse"
        )
        if worst > _UNBOUNDED:
            raise ValueError(message)
        warnings.warn(message, ResonanceWarning, stacklevel=4)


@overload
def drive(specimen: Specimen, frequency: float, accuracy: str | Accuracy = ..., progress: bool = ...) -> Response: ...
@overload
def drive(
    specimen: Specimen, frequency: Sequence[float] | Array, accuracy: str | Accuracy = ..., progress: bool = ...
) -> Responses: ...
@one_blas_thread()
def drive(
    specimen: Specimen, frequency: ArrayLike, accuracy: str | Accuracy = "default", progress: bool = True
) -> Response | Responses:
    """The steady response to 1 Pa or 1 V at a frequency in Hz; for a list of frequencies, a list of responses."""
    checks.instance("specimen", specimen, Specimen)
    values, solved = checked_frequencies(frequency), dict[float, Response]()
    for top, band in mesh_bands(values).items():
        parts = _joined(specimen, dict.fromkeys(band, 1.0), dict.fromkeys(band, 1.0), top, accuracy, progress)
        solved |= {f: Response(specimen, f, own) for f, *own in zip(band, *parts, strict=True)}
    responses = Responses(solved[f] for f in values.tolist())
    if specimen.is_lossless:
        _check_resonance(responses)
    return responses if np.ndim(frequency) else responses[0]


@one_blas_thread()
def drive_pulse(
    specimen: Specimen, times: ArrayLike, signal: ArrayLike, accuracy: str | Accuracy = "default", progress: bool = True
) -> Transient:
    """The motion under a `signal` in Pa or V, given at evenly spaced `times` (s) from 0. It needs no losses."""
    checks.instance("specimen", specimen, Specimen)
    frequencies, coefficients = signal_spectrum(times, signal)
    top, training = training_set(frequencies, coefficients)
    strengths = dict(zip(frequencies.tolist(), coefficients.tolist(), strict=True))
    parts = [part for each in _joined(specimen, strengths, training, top, accuracy, progress) for part in each]
    return Transient(specimen.device, float(np.max(times)), share(lambda part: part.solution, parts))
