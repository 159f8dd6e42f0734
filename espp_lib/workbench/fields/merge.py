"""One field from several files: one for each receiver, component or frequency, or for each part of complex values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from espp_lib._support.checks import Array

from .field import Field, FieldError
from .formats.advice import advice, refused
from .formats.raw import Context, refuse_past_limit


def _joined(arrays: Sequence[np.ndarray], digits: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct rows, in the order in which they first come, and where each array's rows are among them."""
    every = np.concatenate(arrays)
    _, first, index = np.unique(every.round(digits) + 0.0, axis=0, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(first))
    return every[np.sort(first)], np.split(rank[index.ravel()], np.cumsum([len(array) for array in arrays])[:-1])


def _on_common_times(fields: Sequence[Field]) -> Sequence[Field]:
    """Records at one sampling rate but with unequal triggers, at those times of the first that all of them cover."""
    if any(field.times is None or len(field.times) < 2 for field in fields):
        return fields
    times, intervals = fields[0].steps, [np.diff(field.steps).mean() for field in fields]
    slack = 1e-3 * intervals[0]
    for field in fields:
        times = times[(times >= field.steps[0] - slack) & (times <= field.steps[-1] + slack)]
    if len(times) < 2 or np.ptp(intervals) > slack:
        return fields
    return [field if np.array_equal(field.steps, times) else _resampled(field, times, slack) for field in fields]


def _resampled(field: Field, times: Array, slack: float) -> Field:
    notes = [f"Kept the {len(times)} times that all the records cover."]
    nearest = np.searchsorted(field.steps, times - slack)
    values = {key: value[nearest] for key, value in field.values.items()}
    if (abs(field.steps[nearest] - times) > slack).any():
        for key, value in field.values.items():
            # A spline of higher degree shows the error of the cubic one.
            values[key], finer = (make_interp_spline(field.steps, value, min(k, len(value) - 1))(times) for k in (3, 5))
            error = f"about {np.std(values[key] - finer) / (np.std(value) or 1):.1%} rms, and more at the ends"
            notes.append(f"Cubic splines put {key} of {field.source} on the first file's times, to {error}.")
    return replace(field, values=values, times=times, assumptions=(*field.assumptions, *notes))


def merged(fields: Sequence[Field], contexts: Sequence[Context]) -> Field:
    """The fields of several files as one. Each comes with what was found in reading it."""
    fields = _on_common_times(fields)
    first = fields[0]
    for other in fields:
        if (other.times is None) != (first.times is None) or other.frame != first.frame:
            raise FieldError(f"{first.source} and {other.source} differ in their axis, or only one is in time")
    points, places = _joined([field.points for field in fields], 9)
    steps, rows = _joined([field.steps for field in fields], 3 if first.times is None else 12)
    if len(steps) > len(first.steps) and len(points) > len(first.points):
        other = next(field for field, row in zip(fields, rows, strict=True) if not np.array_equal(row, rows[0]))
        raise FieldError(f"{first.source} and {other.source} have different frequencies or times")
    values: dict[str, Array] = {}
    for key in dict.fromkeys(key for field in fields for key in field.values):
        refuse_past_limit(16 * (len(values) + 1) * len(steps) * len(points))
        total = np.zeros((len(steps), len(points)), complex if first.times is None else float)
        given = np.zeros((*total.shape, 2), int)  # How often each real and each imaginary part is given.
        for field, context, row, place in zip(fields, contexts, rows, places, strict=True):
            if key in field.values:
                total[np.ix_(row, place)] += field.values[key]
                given[np.ix_(row, place)] += [context.halves.get(key, part) == part for part in ("real", "imag")]
                if given.max() > 1:
                    raise refused(
                        f"{field.source} gives {key} where an earlier file did; pass ",
                        advice("{positions} or {names} as a list, with an entry for each file"),
                    )
        lone = steps[(given[..., 0] != given[..., 1]).any(axis=1)]
        if len(lone):
            raise FieldError(f"at {lone[:4].tolist()} Hz the files give only the real or the imaginary part of {key}")
        values[key] = np.where(given.any(axis=2), total, np.nan)[np.argsort(steps)]
    return replace(
        first,
        points=points,
        values=values,
        frequencies=np.sort(steps) if first.times is None else None,
        times=None if first.times is None else np.sort(steps),
        provenance=first.provenance if len({field.provenance for field in fields}) == 1 else "unknown",
        source=f"{first.source} and {len(fields) - 1} more",
        assumptions=tuple(dict.fromkeys(note for field in fields for note in field.assumptions)),
        convention_known=all(field.convention_known for field in fields),
    )
