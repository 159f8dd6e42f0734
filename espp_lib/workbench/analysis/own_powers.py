"""A device's own powers on a pipe with echoes: what `conversion` reports when it is given the device."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from espp_lib._support import checks
from espp_lib._support.messages import message_of, refusal
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import CutOffError
from espp_lib.waves.labels import Powers, parse_label

from ..devices.layout import Device
from ..measures.balance import Balance
from ..scattering.resolution import Accuracy, check_solvable, setting
from . import limits
from .calibration import Calibration
from .device_fit import DeviceFit, Linearised
from .device_model import DeviceModel, on_pipe
from .fit import COVERAGE
from .fractions import Waves, usual_target
from .preparation import Stretch
from .projection import Part
from .report import Conversion, determined
from .unknowns import Unknowns, with_constants
from .wording import is_determined

# A part that differs from its simulation by more than this, in amplitude, is not the one described.
_OTHER_PART = 0.02
# Beside the target, a wave counts as measured if its amplitude is known to this fraction of the incident wave's.
_MEASURED = 0.2


@dataclass(frozen=True)
class Drawing:
    """The `device` as it was drawn, and the mesh to solve it on."""

    device: Device
    accuracy: Accuracy

    @classmethod
    def checked(
        cls,
        device: Device,
        incident: str,
        target: str | None,
        accuracy: str | Accuracy,
        pipe: Pipe,
        stretches: Sequence[Stretch],
    ) -> Drawing:
        """Unless the device cannot lie between these stretches of this pipe, or cannot make the target."""
        checks.instance("device", device, Device)
        check_solvable(pipe)
        drawn = device.pipe
        if len(drawn.layers) != len(pipe.layers) or not math.isclose(
            drawn.outer_radius, pipe.outer_radius, rel_tol=0.03
        ):
            raise ValueError(
                f"the {device.name} is drawn on a pipe with other layers or another outer radius "
                f"({drawn.outer_radius:g} m, against {pipe.outer_radius:g} m); build it on the pipe that you pass"
            )
        before, behind = sorted(stretches)
        if before[1] > 0 or behind[0] < device.length:
            raise ValueError(
                f"the {device.name} lies from z = 0 to {device.length:g} m, and the stretches {before} and {behind} "
                "must lie on its two sides; pass origin= to read_field if the field's z = 0 is elsewhere"
            )
        if (parse_label(target or incident).m - parse_label(incident).m) % device.symmetry:
            reason = f"the {device.name} repeats {device.symmetry} times, so it cannot turn {incident} into that"
            raise refusal("target", target, reason)
        return cls(device, setting(accuracy))


def _target(waves: Waves, model: DeviceModel, part: Part, near: int) -> str:
    analysis = waves.analysis
    if analysis.target is None:
        column = near * len(part.modes) + waves.incident[2]
        powers = (
            abs(model.matrix(model.unknowns.x_of(analysis.pipe), part.modes)[:, column].reshape(2, -1)[1 - near]) ** 2
        )
        return usual_target(part.modes, powers, part.modes[waves.incident[2]])
    if analysis.target not in [wave.label for wave in part.modes]:
        raise refusal(
            "target", analysis.target, message_of(CutOffError.of(analysis.pipe, waves.frequency, analysis.target))
        )
    return analysis.target


@dataclass(frozen=True)
class _Row:
    """One wave that leaves: the modulus of its element of S, a bound on the error of that, and the simulated one."""

    size: float
    error: float
    simulated: float
    is_measured: bool


def _rows(fit: Linearised, incident: str, target: str, near: int) -> dict[tuple[str, str], _Row]:
    """By side, 'transmitted' or 'reflected', and by the wave's name."""
    count = len(fit.modes)
    column = near * count + [wave.name for wave in fit.modes].index(incident)
    rows = {}
    for place, simulated in enumerate(abs(fit.simulated(column)).tolist()):
        side = "reflected" if place // count == near else "transmitted"
        name = fit.modes[place % count].name
        row = _Row(simulated, fit.simulated_error(place, column), simulated, is_measured=False)
        if fit.is_coupled[place]:
            size, error = fit.measured(place, column)
            is_known = error < _MEASURED and is_determined(size**2, (size + error) ** 2 - size**2)
            if is_known or (side, name) == ("transmitted", target):
                row = _Row(size, error, simulated, is_measured=True)
        rows[side, name] = row
    return rows


def _covering(row: _Row, rivals: Sequence[_Row]) -> _Row:
    return replace(row, error=max([row.error, *(abs(each.size - row.size) + each.error for each in rivals)]))


def _refined(calibration: Calibration, unknowns: Unknowns, fits: Sequence[Linearised]) -> Calibration:
    """With the constants of these fits. One that free modes left open stays open, as its search was not followed."""
    places, covariances = zip(*(each.constants() for each in fits), strict=True)
    ends = np.clip(places, *unknowns.limits)
    reaches = abs(ends - ends[0]) + COVERAGE * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    is_lost = np.isnan(list(calibration.values.values()))
    values = unknowns.values(np.where(is_lost, np.nan, ends[0]))
    margins = np.where(is_lost, np.inf, np.max(reaches, axis=0) * unknowns.spans)
    return replace(
        calibration,
        pipe=with_constants(unknowns.guess, {name: value for name, value in values.items() if not math.isnan(value)}),
        values=values,
        uncertainty=dict(zip(values, margins.tolist(), strict=True)),
        best_fit=unknowns.pipe(ends[0]),
        covariance=covariances[0] * np.outer(unknowns.spans, unknowns.spans),
        alternatives=tuple(map(unknowns.pipe, ends[1:])),
    )


def _cautions(device: Device, mismatch: float, rows: dict[tuple[str, str], _Row], rivals: int) -> list[str]:
    found = []
    if mismatch > _OTHER_PART:
        side, name = max(rows, key=lambda key: abs(rows[key].size - rows[key].simulated) - rows[key].error)
        found.append(
            f"The part is not the {device.name} that was described: the waves that leave it differ from the simulated "
            f"ones by {mismatch:.0%} of what arrives, and the {side} {name} differs most. The echoes are then "
            "accounted for only roughly, and the uncertainties are wider. Check the part's dimensions and its hand, "
            "that the field has the drawing's z = 0, theta = 0 and scale, and target=; or raise accuracy=."
        )
    if rivals:
        found.append(
            "Several pipes fit equally well with this device, and the uncertainties cover those that were found."
        )
    return found


def own_powers(waves: Waves, drawing: Drawing) -> Conversion:
    """From a calibrated fit of free modes: the device's own powers and the refined pipe, with their warnings."""
    plain = waves.report()
    orders = waves.analysis.orders
    if plain.calibration is None:
        raise refusal("calibrate", False, "a device needs the pipe to be refined")
    unknowns = Unknowns(plain.calibration.guess, tuple(plain.calibration.values))
    model = DeviceModel(drawing.device, unknowns, plain.frequency, parse_label(plain.incident).m, drawing.accuracy)
    near = int(plain.stretches[0] > plain.stretches[1])
    modes = [wave.mode.heading(1) for wave in plain.fits[0].waves[: len(plain.fits[0].waves) // 2]]
    parts = [Part(plain.samples[side ^ near], plain.step, modes, None) for side in (0, 1)]
    if min(part.spare for part in parts) < 1:
        raise ValueError("a stretch has too few points for the modes that can be there; scan more, or name orders=")
    target = _target(waves, model, parts[0], near)

    starts = [unknowns.x_of(pipe) for pipe in (plain.pipe, *plain.calibration.alternatives)]
    covariance = plain.calibration.covariance / np.outer(unknowns.spans, unknowns.spans)
    fits = DeviceFit(model, parts, orders, target, 1 - near).minima(starts, covariance)
    best, *rivals = (_rows(each, plain.incident, target, near) for each in fits)
    rows = {key: _covering(row, [each[key] for each in rivals if key in each]) for key, row in best.items()}
    calibration = _refined(plain.calibration, unknowns, fits)

    def by_label(wanted: str) -> tuple[Powers, Powers, Powers]:
        """The fractions on one side, their uncertainties, and the simulated ones."""
        pairs = [(name.removesuffix(" backward"), row) for (side, name), row in rows.items() if side == wanted]
        return (
            Powers.summed((label, row.size**2) for label, row in pairs),
            Powers.summed((label, (row.size + row.error) ** 2 - row.size**2) for label, row in pairs),
            Powers.summed((label, row.simulated**2) for label, row in pairs),
        )

    transmitted, transmitted_margins, simulated_transmitted = by_label("transmitted")
    reflected, reflected_margins, simulated_reflected = by_label("reflected")
    from_model = (
        f"{side} {name.removesuffix(' backward')}" for (side, name), row in rows.items() if not row.is_measured
    )
    return replace(
        plain,
        transmitted=determined(transmitted, transmitted_margins),
        reflected=determined(reflected, reflected_margins),
        limit=limits.in_words("noise", target, plain.frequency),
        _limiting_term="noise",
        transmitted_uncertainty=transmitted_margins,
        reflected_uncertainty=reflected_margins,
        unresolved={},
        unresolved_uncertainty={},
        warnings=tuple(_cautions(drawing.device, fits[0].priors.mismatch, rows, len(rivals))),
        pipe=calibration.best_fit,
        calibration=calibration,
        device=on_pipe(drawing.device, calibration.best_fit),
        target=target,
        simulated=Balance(plain.frequency, simulated_transmitted, simulated_reflected),
        from_model=tuple(dict.fromkeys(from_model)),
        mismatch=fits[0].priors.mismatch,
    )
