"""From any file's columns to a field. Each column is used or listed as left out, and each guess is noted."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from espp_lib._support.checks import Array
from espp_lib._support.messages import message_of

from ..field import CARTESIAN, CONVENTIONS, CYLINDRICAL, KEYS, MOTIONS, UNITS, Field, FieldError, keys
from ..frame import Frame
from . import geometry, steps
from .advice import advice, keyword, overridden_by, refused
from .dialects import COORDINATES, clock_unit
from .meaning import is_motion, listed, require_motion, require_names, stem
from .raw import Column, Context, Values
from .scaling import in_si, with_given_units, with_stated_units

_EXPONENT = r"(?i)([-−]?)\s*1?[ij][\s*·\\]*(w|ω|omega)"
_OTHER_HALF = re.compile(
    r"""
    (?i: imag | phase | quadrature
       | (?<![a-z]) (im|arg|ph[is]?|pha|lag) (?![a-z])  # as a word of its own
       | ^[uva] _? i [_:]? [\dxyz]$                     # as in u_i_z
    )
    | [a-z] (Im|Ph) (?![a-z])                           # as in velIm
    | [_ .] ([iI]|angle)$ | ^Q$
    """,
    re.VERBOSE,
)
# Two names, with a bar between them, that differ only in a direction.
_OTHER_COMPONENT = r"(?i)(.+)(theta|[xyzr\d])\|\1(\d|[acnlt]|rad|hoop|(ax|az|circ|long|norm|tan)\w*)"


def _one_for_each(columns: list[Column]) -> list[Column]:
    """One column for each name and part. One that the user named wins, and two motions may not tie."""
    chosen: dict[tuple[str, str], Column] = {}
    for column in sorted(columns, key=lambda column: not column.meant):
        first = chosen.setdefault((column.key, column.part), column)
        is_tie = first is not column and bool(first.meant) == bool(column.meant)
        is_twin = first.heading == column.heading
        if is_tie and is_twin and not np.array_equal(first.data, column.data):
            raise refused(f"two columns are called {column.name}; give each its own name, with ", keyword("columns"))
        if is_tie and not is_twin and is_motion(column.key):
            can_win = stem(column) != stem(first) and not column.meant
            choice = {stem(column): column.key} if can_win else {column.heading: ""}
            problem = f"{first.name} and {column.name} both give {column.key}; choose, as with "
            raise refused(problem, keyword("names", choice))
    return [column for column in columns if column in chosen.values()]


def _whole(key: str, parts: dict[str, Column], context: Context) -> tuple[Array, list[Column]]:
    """A value in SI, and the columns that it is made of."""
    whole = parts.get("")
    # Beside an imaginary part or a phase, real numbers are the other half, unless they were named and both are there.
    has_other_half = "imag" in parts or "phase" in parts
    if whole and (not has_other_half or whole.data.imag.any() or (whole.meant and len(parts) > 2)):
        return in_si(whole, context), [whole]
    real, imag = parts.get("real", whole), parts.get("imag")
    if real and imag:
        return in_si(real, context) + 1j * in_si(imag, context), [real, imag]
    modulus, phase = parts.get("abs", whole), parts.get("phase")
    if modulus and phase:
        size = in_si(modulus, context)
        if (size.real < 0).any():
            raise FieldError(f"{modulus.name} is negative in places, so it is no linear modulus for {phase.name}")
        return size * np.exp(1j * in_si(phase, context).real), [modulus, phase]
    half = " ".join(parts)
    if context.in_list and half in ("real", "imag"):
        context.halves[key] = half
        return in_si(parts[half], context) * (1 if half == "real" else 1j), [parts[half]]
    raise FieldError(f"it gives only the {' and '.join(parts)} part of {key}; it needs real and imag, or abs and phase")


def _values(columns: list[Column], context: Context) -> tuple[Values, list[Column]]:
    """A fault refuses the file only if it is in the motion that will be used: the one with the most components."""
    values, sources, faults = {}, {}, {}
    # A reader leaves a column empty if it knows that it does not fit the rest.
    shape = max((c.data.shape for c in columns if is_motion(c.key)), key=lambda shape: (all(shape), len(shape)))
    for key in dict.fromkeys(column.key for column in columns if column.key in KEYS):
        try:
            if any(c.data.shape != shape for c in columns if c.key == key):
                raise FieldError(f"{key} is not given at the same points and steps as the rest of the motion")
            values[key], sources[key] = _whole(key, {c.part: c for c in columns if c.key == key}, context)
        except ValueError as error:
            faults[key] = error
    for quantity in UNITS:
        cartesian, cylindrical = ([k for k in keys(quantity, axes) if k in values] for axes in (CARTESIAN, CYLINDRICAL))
        kept = max(cartesian, cylindrical, key=len)
        for key in sorted({*cartesian, *cylindrical} - {*kept}):
            del values[key]
            if len(kept) < 3:
                faults[key] = refused(f"{key} does not go with {' and '.join(kept)}; mend one with ", keyword("names"))
    used = max(MOTIONS, key=lambda quantity: sum(key[0] == quantity for key in values))
    for key, fault in faults.items():
        if key[0] == used or (is_motion(key) and not any(map(is_motion, values))):
            raise fault
        context.note(f"Left out {key}: ", message_of(fault), ".")
    return {key: np.atleast_2d(value) for key, value in values.items()}, [c for key in values for c in sources[key]]


def _require_nothing_lost(motions: list[Column], unused: list[Column], is_spectrum: bool) -> None:
    """No column may be left out unasked if it looks like another component, or like the other half of a value."""
    suspects = [c for c in unused if c.meant is None and not c.key and c.data.dtype.kind != "U"]
    for motion, other in product(motions, suspects):
        if other.data.shape[-1:] != motion.data.shape[-1:]:
            continue
        otherwise = advice("or if it is not, leave it out with {names}", names={other.name: ""})
        if is_spectrum and not motion.part and _OTHER_HALF.search(other.name) and not motion.data.imag.any():
            parts = f"real({motion.key}) and imag({motion.key}), or to abs() and phase()"
            raise refused(f"{other.name} looks like the other half of {motion.name}; map them to {parts}; ", otherwise)
        is_partial = len({c.key for c in motions if c.key[0] == motion.key[0]}) < 3
        # The user's choice of CH1 settles CH2, but sol:0 and sol:1 are of one vector.
        is_open = not motion.meant or ":" in motion.name
        if is_partial and is_open and re.fullmatch(_OTHER_COMPONENT, f"{stem(motion)}|{stem(other)}"):
            raise refused(f"{other.name} looks like another component beside {motion.name}; name it, ", otherwise)


def _note_no_phase(places: list[Column], points: Array, frame: Frame, context: Context) -> None:
    """For a spectrum of real numbers. An angle that may be its phase is refused, unless some z has several angles."""
    context.note("Its values are all real; if their imaginary parts are in another file, read both as a list.")
    for angle in (c for c in places if c.key == "theta" and not c.meant and re.search("(?i)ph|φ|angle", c.name)):
        if np.ptp(angle.data) and len(np.unique(frame.cylindrical(points)[2].round(9))) == len(points):
            problem = f"{angle.name} could be the place round the pipe or the motion's phase; pass "
            raise refused(problem, keyword("names", {angle.name: "theta"}), ", or map it to 'phase(v_r)'")
        context.note(f"Took {angle.name} as the place round the pipe, and not as a phase.")


def _convention(values: Values, frequencies: Array, context: Context) -> tuple[str, bool]:
    """The file's time convention, and whether it is known."""
    if context.use("time_convention"):
        return context.given["time_convention"], True
    for key in values:
        velocity = "v" + key[1:]
        if key[0] == "u" and velocity in values:
            # v = -i omega u in one convention and +i omega u in the other, so v u* is imaginary, with that sign.
            ratio = values[velocity] * values[key].conj() * frequencies[:, None]
            turn = np.nansum(ratio.imag)
            if abs(turn) > 0.99 * np.nansum(abs(ratio)) > 0:
                shown = CONVENTIONS[1 if turn > 0 else 0]
                context.note(f"Its {velocity} and {key} show the time convention {shown}.")
                return shown, True
    overridden = overridden_by("time_convention")
    for name, text in reversed(context.facts.items()):
        sign = re.search(_EXPONENT, text) if re.search("convention|dependence", name) else None
        if sign:
            stated = CONVENTIONS[0 if sign[1] else 1]
            context.note(f"Took the time convention {stated} from the file or its kind", overridden)
            return stated, context.facts.get("time convention known") != "no"
    context.note(f"Assumed the time convention {context.likely_convention}", overridden)
    return context.likely_convention, False


def _without_gaps(
    values: Values, points: Array, columns: list[Column], context: Context
) -> tuple[Values, Array, list[Column]]:
    """Without the rows that lack a place, a step or any motion. The first of the columns holds the steps."""
    if any(np.isinf(value).any() for value in values.values()):
        raise FieldError("it holds infinite values; replace them with NaN")
    keep = np.any([np.isfinite(value).any(axis=0) for key, value in values.items() if is_motion(key)], axis=0)
    keep &= np.isfinite(points).all(axis=1)
    if columns[0].data.ndim < 2:  # Each row has its own step.
        keep &= np.isfinite(columns[0].data)
    if not keep.any():
        raise FieldError("every value is NaN, so no point lies in the solid")
    for key in [key for key, value in values.items() if np.isnan(value).all()]:
        context.note(f"Left out {key}, which holds no numbers.")
        del values[key]
    if keep.all():
        return values, points, columns
    context.note(f"Left out {np.count_nonzero(~keep)} rows that give no motion, no place or no step.")
    return {key: value[:, keep] for key, value in values.items()}, points[keep], steps.where(columns, keep, -1)


def _account_for(columns: list[Column], used: list[Column], context: Context) -> list[Column]:
    """List the columns that are not used, and return them."""
    taken = {(column.name, column.key) for column in used}
    unused = [column for column in columns if (column.name, column.key) not in taken]
    if unused:
        context.note(f"Left out: {listed(unused)}.")
    for column in unused:
        if column.meant and clock_unit(column.meant):
            raise refused(
                keyword("names"),
                f" calls {column.name} {column.meant!r}, which has no effect: a sampling rate or ",
                advice("time step is one number beside arrays of records in time, and {times} replaces it"),
            )
    return unused


def _refuse_count(step: Column, passed: Array, own: Array) -> None:
    problem = f"the number of frequencies or times passed is {len(passed)}, but it has {len(own)}"
    if step.key == "frequency":
        choice = keyword("select", {step.name: own[-1].item()})
        raise refused(f"{problem} in its {step.name}; pass none, or choose one, as with ", choice)
    raise FieldError(f"{problem} in its {step.name}; pass none" if step.key else problem)


def _field(values: Values, points: Array, at: Array, is_spectrum: bool, context: Context, **placing: Any) -> Field:
    """Values (steps, points) as a field in our time convention, with its steps in rising order."""
    convention, known = _convention(values, at, context) if is_spectrum else (CONVENTIONS[0], True)
    if convention != CONVENTIONS[0]:
        values = {key: value.conj() for key, value in values.items()}
    if not is_spectrum and any(value.imag.any() for value in values.values()):
        raise refused("its time records are complex; if these are frequency data, pass ", keyword("frequency"))
    rising = np.argsort(at) if (np.diff(at) < 0).any() else slice(None)  # A slice spares a copy.
    return Field(
        points,
        {key: (value if is_spectrum else value.real)[rising] for key, value in values.items()},
        frequencies=at[rising] if is_spectrum else None,
        times=None if is_spectrum else at[rising],
        provenance=context.use("provenance") or context.facts.get("provenance", "unknown"),
        assumptions=tuple(dict.fromkeys(context.notes)),
        convention_known=known,
        **placing,
    )


def assemble(columns: list[Column], context: Context, source: str) -> Field:
    # Which columns give the places, the motion and the steps, and in which units.
    passed = context.steps
    require_names(columns, context)
    columns = steps.selected(columns, context.use("select") or {})
    order = geometry.circumferential_order(columns, context)
    columns = geometry.oriented(columns, order is not None, context)
    places = geometry.coordinates(_one_for_each([c for c in columns if c.key in COORDINATES and not c.part]), context)
    require_motion(columns)
    step = steps.step_column(columns, context)
    own_step = [step] if step and passed is None else []
    is_spectrum = "frequency" in context.given or any(c.key == "frequency" for c in own_step)
    chosen = places + _one_for_each([c for c in columns if c.key in KEYS]) + own_step
    chosen = with_given_units(with_stated_units(chosen, context), context)

    # Their values in SI, and what becomes of the other columns.
    values, sources = _values(chosen, context)
    points, frame = geometry.points(chosen[: len(places)], values, context)
    unused = _account_for(columns, [*places, *sources, *filter(None, [step])], context)
    _require_nothing_lost([c for c in sources if is_motion(c.key)], unused, is_spectrum)
    if is_spectrum and not context.halves and not any(c.part or c.data.imag.any() for c in sources):
        _note_no_phase(places, points, frame or Frame(), context)
    if passed is not None:
        steps.note_override(columns, passed, context)
        if step and (step.key == "frequency") != is_spectrum:
            context.note(f"Took its {step.key} to stand for the {'frequencies' if is_spectrum else 'times'} passed.")

    # One value for each step and point.
    if own_step:
        step = replace(chosen[-1], data=in_si(chosen[-1], context))
    step = step or steps.numbered(len(next(iter(values.values()))), points, passed)
    values, points, (step, *unused) = _without_gaps(values, points, [step, *unused], context)
    values, points, at = steps.from_rows(values, points, step, unused, context)
    if "espp field format" not in context.facts:  # What the library saved comes back as it was.
        steps.require_one_value(values, points, at, unused)
    if passed is not None and len(passed) != len(at):
        _refuse_count(step, passed, at)
    at = at if passed is None else passed
    return _field(values, points, at, is_spectrum, context, frame=frame, source=source, circumferential_order=order)
