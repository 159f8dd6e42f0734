"""From time records to complex amplitudes."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from espp_lib._support.checks import Array

from ..fields.field import Field, FieldError


def level(field: Field) -> Array:
    """The root-sum-square motion at each step."""
    squares = [np.nansum(abs(field.values[key]) ** 2, axis=1) for key in sorted(field.names(field.motion))]
    return np.asarray(np.sqrt(np.sum(squares, axis=0)))


def _edges(field: Field) -> tuple[float, float]:
    """The motion in the first and the last twentieth of the record, relative to its peak."""
    size = level(field)
    count = max(len(field.steps) // 20, 2)
    return float(size[:count].max() / size.max()), float(size[-count:].max() / size.max())


def samples_per_period(field: Field) -> int:
    """Of the strongest frequency, at a few of the points."""
    few = field.take(points=slice(None, None, 1 + len(field.points) // 100))
    traces = np.nan_to_num(np.hstack([few.values[key] for key in few.names(few.motion)]))
    periods = 1 + np.argmax(np.linalg.norm(np.fft.rfft(traces, axis=0)[1:], axis=1))
    return math.ceil(len(traces) / periods)


def is_steady(field: Field) -> bool:
    """Whether the record is a continuous tone, as against a pulse.

    A pulse can ring to the end of its record, but it is not at full strength within the first period.
    """
    if not min(_edges(field)) > 0.7:
        return False
    size = level(field)
    return bool(size[: samples_per_period(field) + 1].max() > 0.5 * size.max())


def _kernel(times: Array, frequencies: Array, steady: bool) -> Array:
    """(frequencies, times): Fourier's integral, or for a tone a least-squares fit, which needs no whole periods."""
    waves = np.exp(2j * math.pi * np.outer(frequencies, times))
    if not steady:
        return np.asarray(2 * waves * np.gradient(times) / (times[-1] - times[0]))
    fits = np.linalg.pinv(np.stack([waves.real, waves.imag, np.ones(waves.shape)], axis=-1))
    return np.asarray(fits[:, 0] + 1j * fits[:, 1])


def transform(field: Field, frequencies: Array) -> Field:
    """The complex amplitudes of a time record at these frequencies."""
    times = field.steps
    if len(times) < 4:
        raise FieldError(f"the record has {len(times)} times, too few for a spectrum; export several periods")
    nyquist = 0.5 / np.median(np.diff(times))
    if frequencies.max() > nyquist * (1 + 1e-9):
        raise FieldError(
            f"the record's time step holds frequencies up to {nyquist / 1e3:g} kHz, not "
            f"{frequencies.max() / 1e3:g} kHz; "
            "check the file's unit of time, or sample faster"
        )
    kernel = _kernel(times, frequencies, is_steady(field))
    # A flux is not linear in the motion, so its spectrum is not the flux at that frequency.
    values = {key: kernel.real @ v + 1j * (kernel.imag @ v) for key, v in field.values.items() if key[0] != "i"}
    return replace(field, values=values, frequencies=frequencies, times=None, convention_known=True)


def band(field: Field, floor: float, most: int = 200) -> Array:
    """The frequencies at which a record's amplitude is over `floor` times its peak; for a tone, its one frequency."""
    few = field.take(points=slice(None, None, 1 + len(field.points) // 100))
    times = field.steps
    if len(times) < 4 or not level(few).any():
        raise FieldError(f"the record has {len(times)} times and must have 4 or more, with some motion in them")
    step = np.median(np.diff(times))
    even = np.arange(times[0], times[-1] + step / 2, step)
    records = [np.interp(even, times, v) for key in few.names(few.motion) for v in np.nan_to_num(few.values[key].T)]
    strength = np.linalg.norm(np.fft.rfft(records), axis=0)[1:]
    grid = np.fft.rfftfreq(len(even), step)[1:]
    if not is_steady(field):
        strong = grid[strength >= floor * strength.max()]
        return np.asarray(strong[:: 1 + (len(strong) - 1) // most])

    def unexplained(frequency: float) -> float:
        phase = 2 * math.pi * frequency * even
        return float(
            np.linalg.lstsq(np.c_[np.cos(phase), np.sin(phase), 0 * phase + 1], np.transpose(records))[1].sum()
        )

    peak = grid[np.argmax(strength)]
    return np.array(
        [minimize_scalar(unexplained, bounds=(peak - 0.7 * grid[0], min(peak + 0.7 * grid[0], grid[-1]))).x]
    )
