"""Scattering by a device at one frequency, or at many."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import one_blas_thread, share

from ..devices.layout import Device
from .cascade import Cascade, Station
from .chain_meshes import MeshedParts, softened
from .faces import powers_of
from .incident import Incident
from .network import Frequencies
from .refinement import Estimate, converged
from .resolution import Accuracy, refined
from .result import Result, Sweep

MAX_FREQUENCIES = 1000


def checked_frequencies(frequencies: ArrayLike) -> Array:
    values = checks.vector("frequencies", frequencies)
    checks.positive("the lowest frequency", values.min(), "Hz")
    if len(values) > MAX_FREQUENCIES:
        raise TooLargeError(f"{len(values)} frequencies are past the limit of {MAX_FREQUENCIES}; split the sweep")
    return values


def _answer(device: Device, stations: list[Station], wave: Incident) -> Estimate[Result]:
    """For 1 W of the wave at the device's face."""
    m = wave.label.m
    station = stations[-wave.end]
    waves = station.networks[0].plain.of_order(m)
    index = wave.arrival(waves)[2]
    at_face = station.face(wave.end).wave(waves.modes[0][index], 1, outwards=False).amplitude
    incident = [{(m, index): 1 / at_face} if end == wave.end else {} for end in (0, 1)]
    cascades = [Cascade(device, each, m, incident) for each in (stations, softened(stations))]
    leaving = [[each.amplitude for end in (0, 1) for each in cascade.waves(end, outwards=True)] for cascade in cascades]
    return Estimate.of(Result.of(cascades[0]), *leaving, ringing=cascades[0].ringing)


def _result(found: Estimate[Result]) -> Result:
    result = replace(found.value, error=found.error)
    if found.is_determined:
        return result
    beyond, back = (
        [replace(wave, amplitude=math.nan) for wave in waves]
        for waves in (result.transmitted_waves, result.reflected_waves)
    )
    blank = result.solution.undetermined()
    return Result(
        result.frequency, powers_of(beyond), powers_of(back), result.incident, beyond, back, blank, found.error
    )


def _results(
    device: Device,
    frequencies: Sequence[float],
    wave: Incident,
    all_sent: Sequence[Incident],
    accuracy: str | Accuracy,
    progress: bool,
) -> list[Result]:
    """One result for each frequency, for one of the waves that will be sent."""

    def solve(band: Frequencies, mesh: Accuracy) -> list[Estimate[Result]]:
        parts = MeshedParts.of(device, band, mesh, only=all_sent)
        return share(lambda stations: _answer(device, stations, wave), parts.stations(wave.label.m, progress))

    return [_result(each) for each in converged(solve, [device], frequencies, accuracy)]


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
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    estimate_error : bool
        Whether to measure `error` by solving again on the next finer mesh, in place of its cheap estimate.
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
    results = [_results(device, [frequency], wave, waves, accuracy, progress)[0] for wave in waves]
    if not estimate_error:
        return results
    finer = [
        _results(device, [frequency], wave, waves, refined(result.accuracy), progress)[0]
        for wave, result in zip(waves, results, strict=True)
    ]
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
    """Send 1 W of one mode at a device in an infinite pipe, and find what leaves it.

    By default the powers are within 0.02 of their converged values, and within 0.01 for an axisymmetric device.
    On a resonance so sharp that no mesh can promise this, they are NaN. `error` estimates how near they are, on any
    mesh.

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
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    estimate_error : bool
        Whether to measure `error` by solving again on the next finer mesh, in place of its cheap estimate.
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
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    progress : bool
        Whether to show a progress bar during long work.
    backward : bool
        Whether to send the backward wave of the mode's branch, whose phase runs against its power.

    Returns
    -------
    Sweep
        A list with one `Result` for each frequency, whose powers are arrays by label. They are NaN at a frequency where
        even the finest default mesh will not do.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> swept = espp.sweep(espp.plain(pipe), [28e3, 30e3], "T(0,1)", accuracy="coarse")
    >>> swept.transmitted["T(0,1)"].round(3).tolist()
    [1.0, 1.0]
    """
    values = checked_frequencies(frequencies).tolist()
    wave = Incident.checked(device, values, incident, side, backward)
    return Sweep(_results(device, values, wave, [wave], accuracy, progress))
