"""A specimen, and how it moves when it is driven: steadily at some frequencies, or by a pulse."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array, store
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, Tabular
from espp_lib.materials import Solid
from espp_lib.pipe import Pipe

from ..devices.layout import Device, solids_of
from ..scattering.chain_meshes import MeshedParts, room_in, softened
from ..scattering.ends import common_wall
from ..scattering.network import SOFTENING, Frequencies
from ..scattering.pulse_error import models_of
from ..scattering.radiation import PlainPipe
from ..scattering.receiving import Excitation
from ..scattering.refinement import Estimate, converged
from ..scattering.resolution import Accuracy, check_solvable, highest_order, orders_held, setting
from ..scattering.solve import checked_frequencies
from ..scattering.synthesis import require_memory_for, signal_spectrum, training_set, with_probes
from ..scattering.transient import Transient, pulse_on_mesh
from .joined import Joined, Line, Side
from .long_records import LongRecord
from .modal_sum import ModalSum
from .response import Response, Responses
from .sources import Band, Cap, EndPressure, Source, check_fit, drives

# Echoes that raise the amplitude this many times, in a specimen without losses, bring a warning; and then an error.
_RINGING, _UNBOUNDED = 50, 1e7


class ResonanceWarning(UserWarning):
    """A specimen that cannot lose power is driven close to one of its natural frequencies."""


@dataclass(frozen=True, repr=False)
class Specimen(Tabular):
    """A device or a chain on the bench: a source, two lengths of plain pipe, and a far end.

    The device still starts at z = 0, so the source is at z < -`before`.

    Parameters
    ----------
    device : Device
        The device, or a `chain` of them.
    source : EndPressure, Cap or Band
        What drives the pipe and closes its near end.
    before : float
        The length of plain pipe in m between the source and the device.
    after : float
        The length of plain pipe in m from the device to a free end. With `math.inf` the far end absorbs.

    Examples
    --------
    >>> import espp_lib as espp
    >>> weld = espp.step(espp.standard_pipe(3, 40), thickness=0.0075, length=0.01)
    >>> espp.Specimen(weld, espp.Band(0.01, "torsional"), before=1.0, after=2.0).is_lossless
    False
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
        source = self.source
        solids: list[Solid | None] = [*solids_of(self.device)]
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

    def _columns(self) -> Columns:
        lengths = {"before_m": self.before, "device_length_m": self.device.length, "after_m": self.after}
        return {"source": str(self.source), "device": self.device.name, **lengths}


def stub_for(source: Source, pipe: Pipe, room: float = math.inf) -> float:
    """A cap's model takes in this much pipe, so that it holds the corners where the two meet."""
    return min(pipe.wall_thickness / 2, room) if isinstance(source, Cap) else 0.0


def _driven_orders(bench: Specimen, frequency: float) -> list[int]:
    """The lowest order that the source drives, from each set of orders that the device couples.

    A source may miss some members of a set and drive others, so the search passes every order that can propagate.
    """
    symmetry = bench.device.symmetry
    reach = symmetry + highest_order(bench.device.pipe, frequency) + abs(getattr(bench.source, "order", 0))
    lowest: dict[int, int] = {}
    for m in sorted(range(-reach, reach + 1), key=abs):
        if drives(bench.source, m):
            lowest.setdefault(m % symmetry, m)
    return list(lowest.values())


def _lines(bench: Specimen, frequencies: Frequencies, accuracy: str | Accuracy, progress: bool) -> list[Line]:
    """The specimen's parts, for each set of coupled orders that the source drives."""
    device = bench.device
    stub = stub_for(bench.source, device.pipe, room_in(device.pipe, bench.before))
    meshes = MeshedParts.of(device, frequencies, setting(accuracy), (bench.before, bench.after), stub)
    distance = bench.before - meshes.margin(0) - stub
    far = Side(None if bench.after == math.inf else EndPressure(), bench.after - meshes.margin(1))
    sides = (Side(bench.source, distance, stub=stub), far)
    orders = _driven_orders(bench, frequencies.top)
    is_sent = partial(drives, bench.source)
    return [Line(device, meshes.stations(m, progress, is_sent), m, sides, frequencies.top) for m in orders]


def _response(bench: Specimen, lines: Sequence[Line], index: int) -> Estimate[Response]:
    """At the frequency with this index. Its error is that of the powers that leave, over all that comes in."""
    parts = [line.joined(index) for line in lines]
    softer = [
        Joined(part.device, softened(part.stations), part.m, part.sides, line.top)
        for part, line in zip(parts, lines, strict=True)
    ]
    solved = Response(bench, parts[0].frequency.real, parts)
    both = (solved, replace(solved, parts=softer))
    incoming = [[wave.amplitude for wave in each.waves(0, outwards=False)] for each in both]
    leaving = [[wave.amplitude for end in (0, 1) for wave in each.waves(end, outwards=True)] for each in both]
    level = math.sqrt(sum(solved.incoming.values()))
    # Where the specimen rings, every wave grows and turns with the incoming ones. That changes no fraction.
    growth = complex(np.vdot(*incoming)) / level**2 if level else 1.0
    of_level = Estimate.of(None, 1.0, growth, ringing=abs(growth - 1) / SOFTENING)
    solved = replace(solved, level_error=of_level.error + _cap_error(bench))
    as_solved, as_softened = np.divide(leaving, level or 1.0)
    return Estimate.of(solved, as_solved, as_softened / growth, ringing=max(part.ringing for part in parts))


def _finished(found: Estimate[Response]) -> Response:
    response = found.value
    parts = response.parts if found.is_determined else [part.undetermined() for part in response.parts]
    return replace(response, parts=parts, error=found.error + _cap_error(response.specimen))


def _cap_error(bench: Specimen) -> float:
    """A cap that all but touches the device leaves no room for the elements that resolve its corners.

    This follows the error of caps on a plain pipe, for which `launched` is exact. No finer mesh of the device mends it.
    """
    if not isinstance(bench.source, Cap):
        return 0.0
    return 0.03 * math.exp(-10 * bench.before / bench.device.pipe.wall_thickness)


def _modal_sums(
    bench: Specimen, band: Band, frequencies: Frequencies, strengths: Sequence[complex], accuracy: Accuracy
) -> list[ModalSum]:
    """A band on a plain pipe. Beside the band it has about as many orders as a mesh of this accuracy would hold."""
    pipe = bench.device.pipe
    wall = common_wall(pipe, frequencies.top)
    length = bench.before + bench.device.length + bench.after
    highest = abs(band.order) + orders_held(pipe, frequencies.top, accuracy)
    return [
        ModalSum(PlainPipe(pipe, wall, frequency), band, strength, -bench.before, length, highest)
        for frequency, strength in zip(frequencies.values, strengths, strict=True)
    ]


def _check_resonance(responses: Sequence[Response]) -> None:
    gains = {each.frequency: max(part.gain for part in each.parts) for each in responses}
    worst = max(gains.values())
    if worst > _RINGING:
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
    """The steady motion of a specimen under 1 Pa or 1 V, with every echo.

    Parameters
    ----------
    specimen : Specimen
        What is driven.
    frequency : float or sequence of float
        One frequency in Hz, or several.
    accuracy : str or Accuracy
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    Response or Responses
        The powers in W and the field anywhere: a `Response` for one frequency, and `Responses` for a list.
        They are NaN at a frequency where even the finest default mesh will not do.

    Warns
    -----
    ResonanceWarning
        If the specimen has no way to lose power, and is near one of its natural frequencies.

    Examples
    --------
    >>> import espp_lib as espp
    >>> weld = espp.step(espp.standard_pipe(3, 40), thickness=0.0075, length=0.01)
    >>> bench = espp.Specimen(weld, espp.Band(0.01, "torsional"), before=1.0)
    >>> round(espp.drive(bench, 30e3, "coarse").apparent_fraction("T(0,1)"), 2)
    0.96
    """
    checks.instance("specimen", specimen, Specimen)
    values = checked_frequencies(frequency).tolist()

    def solve(band: Frequencies, mesh: Accuracy) -> list[Estimate[Response]]:
        lines = _lines(specimen, band, mesh, progress)
        return [_response(specimen, lines, index) for index in range(len(band.values))]

    found = converged(solve, [specimen.device], values, accuracy)
    if specimen.is_lossless:
        _check_resonance([each.value for each in found])
    responses = Responses(map(_finished, found))
    return responses if np.ndim(frequency) else responses[0]


@one_blas_thread()
def drive_pulse(
    specimen: Specimen, times: ArrayLike, signal: ArrayLike, accuracy: str | Accuracy = "default", progress: bool = True
) -> Transient:
    """The motion of a specimen under a pulse, with every echo. It needs no losses.

    Parameters
    ----------
    specimen : Specimen
        What is driven.
    times : array_like
        Evenly spaced times in s, from 0 to the end of the record.
    signal : array_like
        The drive at each time, in Pa or V. It must start from nothing and die away, as `burst` and `chirp` do.
    accuracy : str or Accuracy
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    Transient
        The motion anywhere, and the `trace` that a ring receives.

    Examples
    --------
    >>> import numpy as np
    >>> import espp_lib as espp
    >>> weld = espp.step(espp.standard_pipe(3, 40), thickness=0.0075, length=0.01)
    >>> bench = espp.Specimen(weld, espp.Band(0.01, "torsional"), before=1.0)
    >>> times = np.arange(0, 1e-3, 2e-6)
    >>> trace = espp.drive_pulse(bench, times, espp.burst(times, 30e3, cycles=5), "coarse").trace()
    >>> trace.distances[trace.peaks()[1:]].round(1).tolist()
    [1.0]
    """
    checks.instance("specimen", specimen, Specimen)
    frequencies, coefficients = signal_spectrum(times, signal)
    top, training = training_set(frequencies, coefficients)
    require_memory_for(specimen.device.pipe, top, len(frequencies))
    frequencies, coefficients = with_probes(frequencies, coefficients, signal)
    band = Frequencies(tuple(frequencies.tolist()), tuple(training.items()), top)
    sender = specimen.source if isinstance(specimen.source, Band) else None
    excitation = Excitation.of(times, signal, -specimen.before, sender)
    strengths = coefficients.tolist()
    if sender and not specimen.device.regions:
        sums = _modal_sums(specimen, sender, band, strengths, setting(accuracy))
        return Transient._of(specimen.device, sums, excitation)

    def solve(mesh: Accuracy) -> Transient:
        lines = _lines(specimen, band, mesh, progress)
        models = {model: m for line in lines for model, m in models_of(line.stations[0], line.m).items()}
        if band.is_long_record:
            return LongRecord.of(lines, frequencies, coefficients, excitation, models, progress)
        parts = [line.joined(index, strength) for line in lines for index, strength in enumerate(strengths)]
        return Transient._of(specimen.device, parts, excitation, models=models)

    return pulse_on_mesh(solve, specimen.device, accuracy)
