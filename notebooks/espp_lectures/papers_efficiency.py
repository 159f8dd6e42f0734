"""Notebook 04, last part: our verdicts on the paper's Figs. 10a and B.11."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.signal import find_peaks

from espp_lib import (
    ResonanceWarning,
    Responses,
    Specimen,
    Spectrum,
    Sweep,
    cutoff,
    drive,
    mode,
    modes,
    paper,
)
from espp_lib.notebook import Run

from .conversion_efficiency import Stretch
from .papers_case import alike
from .shared import Array, percent

_DESIGN = paper.DESIGN_FREQUENCY
_TARGET = "F(3,2)"
_CLAIMED = 0.9
# The paper does not give its volumes, so these are ours.
_STRETCHES = ((-0.23, -0.08), (0.24, 0.46))
_SHIFT = 0.010


def _is_papers_sweep(swept: Sweep) -> bool:
    has_frequencies = {55e3, _DESIGN, 70e3} <= set(swept.frequencies.tolist())
    return has_frequencies and (swept[0].device, swept[0].incident.label) == (paper.NOTCH, "L(0,2)")


def _power_at_design(swept: Sweep) -> float:
    return float(np.interp(_DESIGN, swept.frequencies, swept.transmitted[_TARGET]))


@dataclass(frozen=True)
class Efficiencies:
    """The paper's η on a free rig: `as_read`, with the notch `moved` each way, and with a `flush` cap.

    Those are at the design frequency. `below` is a peak of η under the target's cut-off, at `below_frequency` in Hz.
    """

    as_read: float
    moved: tuple[float, float]
    flush: float
    below: float
    below_frequency: float

    @classmethod
    def of(cls, bench: Specimen, frequencies: Array, etas: Array) -> Self:
        """Vary the `bench` as the paper's text allows. Its `etas` at these `frequencies` show where to look."""
        pipe = bench.device.pipe

        def eta_with(frequency: float = _DESIGN, **changes: Any) -> float:
            # This rig is meant to ring. That magnifies the mesh's error, which on this mesh is a few per cent of η.
            with warnings.catch_warnings(action="ignore", category=ResonanceWarning):
                response = drive(replace(bench, **changes), frequency, "fine")
            return float(response.flux_ratio(*_STRETCHES))

        nearer, further = (eta_with(before=bench.before + d, after=bench.after - d) for d in (-_SHIFT, _SHIFT))
        flush = eta_with(source=paper.cap_for(pipe, overhang=0))
        below = frequencies[np.argmax(np.where(frequencies < cutoff(pipe, _TARGET), etas, -np.inf))]
        return cls(eta_with(), (nearer, further), flush, eta_with(below), below)

    @property
    def at_design(self) -> str:
        """The values at the design frequency, in words."""
        nearer, further = self.moved
        return (
            f"η is {self.as_read:.2g} on our reading of the rig, {nearer:.1f} or {further:.1f} with the notch moved by "
            f"{1e3 * _SHIFT:g} mm, and {self.flush:.2f} with a flush cap"
        )


def judge_eta(run: Run, rig: Responses, etas: Array, stretches: list[Stretch], swept: Sweep) -> None:
    """Judge the paper's 90 %, from the `etas` of a free `rig` on these `stretches`, and the notch's powers `swept`."""
    is_papers_rig = rig[0].specimen == paper.specimen(paper.NOTCH) and alike(stretches, _STRETCHES)
    if not run.judges(is_papers_rig, np.array_equal(rig.frequencies, swept.frequencies), _is_papers_sweep(swept)):
        return
    found = Efficiencies.of(rig[0].specimen, rig.frequencies, etas)
    power = _power_at_design(swept)
    run.say(
        f"At {_DESIGN / 1e3:g} kHz, {found.at_design}. It is {found.below:.2g} at {found.below_frequency / 1e3:g} kHz, "
        f"which is below the cut-off of {_TARGET}, so that none of that mode leaves. At {_DESIGN / 1e3:g} kHz the "
        f"notch converts {percent(power, 0)} of the power, whatever the rig."
    )
    run.record(rig_flux_ratio=found.as_read, rig_flux_ratios=vars(found))
    _claim_eta(run, found, power)


def _claim_eta(run: Run, found: Efficiencies, power: float) -> None:
    passes = [eta > _CLAIMED for eta in (found.as_read, *found.moved, found.flush)]
    findings = ["it arises on a free rig" if any(passes) else "not reached"]
    if any(passes) and not all(passes):
        findings.append("the text does not fix η")
    if found.below > _CLAIMED:
        findings.append("η does not measure conversion")
    run.claim(
        "Fig. 10a",
        "the efficiency η is over 90 % at 62 kHz",
        f"{found.at_design}. It reaches {found.below:.2g} where no {_TARGET} can leave. The notch converts "
        f"{percent(power, 0)} of the power",
        all(passes) and found.below < _CLAIMED,
        no="; ".join(findings),
    )


def judge_peak(run: Run, swept: Sweep, found: Spectrum, bench: Specimen) -> None:
    """Judge where the notch is best, by its powers `swept`, and by the spectrum `found` behind it on the `bench`."""
    if not run.judges(_is_papers_sweep(swept), bench == paper.specimen(paper.NOTCH)):
        return
    at_design = found.amplitude[np.argmin(abs(found.frequencies - _DESIGN))]
    on_curve = np.interp(mode(bench.device.pipe, _DESIGN, _TARGET).wavenumber, found.wavenumbers, at_design)
    faintness = 20 * math.log10(found.amplitude.max() / on_curve)
    _claim_peak(run, swept.frequencies, swept.transmitted[_TARGET], faintness)


def _claim_peak(run: Run, frequencies: Array, power: Array, faintness: float) -> None:
    at_design = float(np.interp(_DESIGN, frequencies, power))
    lower, higher = (np.argmax(np.where(side, power, -1)) for side in (frequencies < _DESIGN, frequencies > _DESIGN))
    best = " and ".join(f"{percent(power[at], 0)} at {frequencies[at] / 1e3:.1f} kHz" for at in (lower, higher))
    run.claim(
        "Fig. 10a",
        "the notch is most efficient near 62 kHz",
        f"it converts {percent(at_design, 0)} there, against {best}. On our assumed rig, {_TARGET} at 62 kHz is "
        f"{faintness:.0f} dB under the spectrum's peak",
        at_design > 0.95 * power.max(),
        no="in its best band, but no peak" if at_design > 0.5 * power.max() else "differs",
    )


def judge_curves(run: Run, found: Spectrum, rig: Specimen, length: float) -> None:
    """Judge Fig. B.11 by the ridges of the spectrum `found` along this `length` in m of a long `rig`.

    The rig's plain pipe is built of the modes of SAFE, so we hold its ridges against the paper's own collocation.
    """
    if not run.judges(rig.device == paper.NOTCH, length > 9):
        return
    frequencies = found.frequencies[::20]
    gaps = []
    for frequency, amplitude in zip(frequencies, found.amplitude[::20], strict=True):
        # The window's side lobes are 31 dB down, and must not count as ridges.
        ridges = found.wavenumbers[find_peaks(amplitude, height=0.05 * amplitude.max())[0]]
        roots = [wave.wavenumber for m in (0, 3) for wave in modes(rig.device.pipe, frequency, m, method="potentials")]
        gaps += [abs(ridge - np.array(roots)).min() for ridge in ridges]
    resolution = 2 * math.pi / length
    run.claim(
        "Fig. B.11",
        "the spectrum of a 10 m pipe confirms the curves from collocation",
        f"at {len(frequencies)} frequencies, every ridge is within {math.ceil(10 * max(gaps)) / 10:g} rad/m "
        f"of a curve. The line resolves {resolution:.1f} rad/m",
        max(gaps) < resolution / 2,
    )
