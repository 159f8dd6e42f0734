"""Scattering by a device at one frequency, or at many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import one_blas_thread, share
from espp_lib._support.progress import Advance, progress_bar
from espp_lib.waves.find_modes import cutoff, mode
from espp_lib.waves.labels import Label, parse_label
from espp_lib.waves.real_pipes.likeness import warn_if_outside_wall

from ..devices.chains import Chain
from ..devices.layout import Device
from .cascade import Cascade, Station
from .chain_meshes import MeshedParts
from .ends import Arrival, Ends
from .factorised import Factorised, work
from .model import Model
from .network import Frequencies
from .radiation import Radiation
from .reduced import Problem, Reduced
from .resolution import Accuracy, check_solvable, mesh_frequency, refined, setting
from .result import Result, Sweep
from .solution import Solution

SIDES = ("upstream", "downstream")
MAX_FREQUENCIES = 1000


@dataclass(frozen=True)
class Incident:
    """The wave that is sent in, and the end (0 or 1) that it comes from."""

    label: Label
    end: int
    backward: bool = False

    @classmethod
    def checked(cls, device: Device, frequencies: list[float], label: str, side: str, backward: bool) -> Incident:
        checks.instance("device", device, Device)
        checks.one_of("side", side, SIDES)
        check_solvable(device.pipe)
        ends = {min(frequencies), max(frequencies)}
        warn_if_outside_wall(*(mode(device.pipe, frequency, label, backward=backward) for frequency in ends))
        return cls(parse_label(label), SIDES.index(side), backward)

    def arrival(self, radiation: Radiation) -> Arrival:
        for row, modes in enumerate(radiation.modes):
            for index, wave in enumerate(modes):
                if wave.label == str(self.label) and wave.is_backward == self.backward:
                    return self.end, row, index
        raise ValueError(
            f"at {radiation.frequency.real / 1e3:g} kHz, {self.label} is closer to its cut-off "
            f"({cutoff(radiation.pipe, str(self.label)) / 1e3:.3f} kHz) than the mesh resolves; "
            "move the frequency away from it, or raise the accuracy"
        )


def checked_frequencies(frequencies: ArrayLike) -> Array:
    values = checks.vector("frequencies", frequencies)
    checks.positive("the lowest frequency", values.min(), "Hz")
    if len(values) > MAX_FREQUENCIES:
        raise TooLargeError(f"{len(values)} frequencies are past the limit of {MAX_FREQUENCIES}; split the sweep")
    return values


def mesh_bands(frequencies: Array) -> dict[float, list[float]]:
    """The distinct frequencies by their mesh. The finest comes first, so that too large a model is refused at once."""
    bands: dict[float, list[float]] = {}
    for frequency in np.unique(frequencies)[::-1].tolist():
        bands.setdefault(mesh_frequency(frequency), []).insert(0, frequency)
    return bands


def _solve(ends: Ends, frequency: float, waves: list[Incident], progress: bool) -> list[Result]:
    """Factorise the model once, and send in each of the waves."""
    with progress_bar("scatter", work(ends.model), "", progress) as advance:
        radiation = ends.at(frequency)
        arrivals = [wave.arrival(radiation) for wave in waves]
        x = Factorised(ends, radiation, advance).refined(arrivals)
    leaving = ends.amplitudes(radiation, arrivals, ends.coefficients(x))
    return [
        Result.of(Solution.answering(ends, radiation, arrival, x[:, [i]], np.ones(1), leaving[..., i]))
        for i, arrival in enumerate(arrivals)
    ]


def _along_chain(
    line: Chain, frequencies: Frequencies, wave: Incident, accuracy: str | Accuracy, progress: bool
) -> list[Result]:
    """One result for each frequency. Its parts are remembered, so another wave costs only the joining."""
    m = wave.label.m

    def result(stations: list[Station]) -> Result:
        station = stations[-wave.end]
        waves = station.networks[0].plain.of_order(m)
        index = wave.arrival(waves)[2]
        at_face = station.face(wave.end).wave(waves.modes[0][index], 1, outwards=False).amplitude
        incident = [{(m, index): 1 / at_face} if end == wave.end else {} for end in (0, 1)]
        return Result.of(Cascade(line, stations, m, incident))

    return share(result, MeshedParts.of(line, frequencies, setting(accuracy)).stations(m, progress))


@one_blas_thread()
def scatter_each(
    device: Device,
    frequency: float,
    incidents: Sequence[str],
    side: str = "upstream",
    accuracy: str | Accuracy = "default",
    estimate_error: bool = False,
    backward: bool = False,
    progress: bool = True,
) -> list[Result]:
    """`scatter` for several incident modes. Those whose orders the device couples share one factorisation.

    Parameters
    ----------
    device : Device
        The device, or a `chain` of them.
    frequency : float
        The frequency in Hz.
    incidents : sequence of str
        The labels of the modes that are sent in, one at a time.
    side : str
        Where the wave comes from: 'upstream', which is z < 0, or 'downstream'.
    accuracy : str or Accuracy
        The mesh: 'coarse', 'default', 'fine', 'finest' or one of your own.
    estimate_error : bool
        Whether to solve again on the next finer mesh, and set `error` to the largest change in any power.
    backward : bool
        Whether to send the backward wave of the mode's branch, whose phase runs against its power.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    list of Result
        One for each incident mode.
    """
    frequency = checks.positive("frequency", frequency, "Hz")
    waves = [Incident.checked(device, [frequency], label, side, backward) for label in incidents]
    solved: dict[Incident, Result] = {}
    for first in waves:
        if isinstance(device, Chain):
            single = Frequencies.steady([frequency], mesh_frequency(frequency))
            solved[first] = _along_chain(device, single, first, accuracy, progress)[0]
        elif first not in solved:
            coupled = [wave for wave in waves if (wave.label.m - first.label.m) % device.symmetry == 0]
            ends = Ends(Model(device, mesh_frequency(frequency), setting(accuracy), first.label.m))
            solved.update(zip(coupled, _solve(ends, frequency, coupled, progress), strict=True))
    results = [solved[wave] for wave in waves]
    if not estimate_error:
        return results
    finer = scatter_each(device, frequency, incidents, side, refined(accuracy), False, backward, progress)
    return [replace(result, error=result.distance(better)) for result, better in zip(results, finer, strict=True)]


def scatter(
    device: Device,
    frequency: float,
    incident: str = "L(0,2)",
    side: str = "upstream",
    accuracy: str | Accuracy = "default",
    estimate_error: bool = False,
    backward: bool = False,
    progress: bool = True,
) -> Result:
    """Send 1 W of one mode at a device in an infinite pipe, and find what leaves it, in three dimensions.

    Parameters
    ----------
    device : Device
        The device, or a `chain` of them.
    frequency : float
        The frequency in Hz.
    incident : str
        The label of the mode that is sent in.
    side : str
        Where the wave comes from: 'upstream', which is z < 0, or 'downstream'.
    accuracy : str or Accuracy
        The mesh: 'coarse', 'default', 'fine', 'finest' or one of your own.
    estimate_error : bool
        Whether to solve again on the next finer mesh, and set `error` to the largest change in any power.
    backward : bool
        Whether to send the backward wave of the mode's branch, whose phase runs against its power.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    Result
        The fractions of the power that are transmitted and reflected in each mode, and the field anywhere.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> result = espp.scatter(espp.step(pipe, thickness=0.008, length=0.02), 30e3, "T(0,1)", accuracy="coarse")
    >>> round(result.reflected["T(0,1)"], 1)
    0.1
    """
    return scatter_each(device, frequency, [incident], side, accuracy, estimate_error, backward, progress)[0]


def _sweep_band(ends: Ends, frequencies: list[float], wave: Incident, advance: Advance) -> list[Result]:
    problems = [Problem(radiation, [wave.arrival(radiation)]) for radiation in share(ends.at, frequencies)]
    reduced = Reduced(ends)
    reduced.train(problems, advance)

    def result(problem: Problem) -> Result:
        return Result.of(reduced.solution(problem.radiation, problem.arrivals[0]))

    return share(result, problems)


@one_blas_thread()
def sweep(
    device: Device,
    frequencies: ArrayLike,
    incident: str = "L(0,2)",
    side: str = "upstream",
    accuracy: str | Accuracy = "default",
    progress: bool = True,
    backward: bool = False,
) -> Sweep:
    """The result of `scatter` at many frequencies, from full solves at only a few of them.

    Parameters
    ----------
    device : Device
        The device, or a `chain` of them.
    frequencies : array_like
        The frequencies in Hz, in any order.
    incident : str
        The label of the mode that is sent in.
    side : str
        Where the wave comes from: 'upstream', which is z < 0, or 'downstream'.
    accuracy : str or Accuracy
        The mesh: 'coarse', 'default', 'fine', 'finest' or one of your own.
    progress : bool
        Whether to show a progress bar during long work.
    backward : bool
        Whether to send the backward wave of the mode's branch, whose phase runs against its power.

    Returns
    -------
    Sweep
        A list with one `Result` for each frequency, whose powers are arrays by label.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> swept = espp.sweep(espp.plain(pipe), [28e3, 30e3], "T(0,1)", accuracy="coarse")
    >>> swept.transmitted["T(0,1)"].round(3).tolist()
    [1.0, 1.0]
    """
    values = checked_frequencies(frequencies)
    wave = Incident.checked(device, values.tolist(), incident, side, backward)
    results: dict[float, Result] = {}
    with progress_bar("sweep", len(np.unique(values)), "frequency", progress) as advance:
        for top, band in mesh_bands(values).items():
            if isinstance(device, Chain):
                found = _along_chain(device, Frequencies.steady(band, top), wave, accuracy, progress)
                advance(len(band))
            else:
                found = _sweep_band(Ends(Model(device, top, setting(accuracy), wave.label.m)), band, wave, advance)
            results.update(zip(band, found, strict=True))
    return Sweep(results[frequency] for frequency in values.tolist())
