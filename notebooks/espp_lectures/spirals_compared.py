"""For notebook 07: tables that set one spiral beside another, with the paper's claims that they test."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import espp_lib as espp
from espp_lib import Device, Material, Result, Table, paper, parse_label
from espp_lib.notebook import Run

from .mode_conversion import converted
from .papers_case import JOIN_FREQUENCY, is_case, papers_join
from .shared import FATES, bare_label, fates, fixed, percent, transmitted_wave

# The other modes that a join is designed for: one of each order from 1 to 4.
_OTHER_TARGETS = ("F(1,3)", "F(2,2)", "F(3,1)", "F(4,1)")
# The results that are on each of the paper's pipes, in the order join, notch, collar.
_ON_STEEL = ("join", "notch in steel", "collar on steel")
_ON_ALUMINIUM = ("join in aluminium", "notch", "collar")


def rivals() -> dict[str, tuple[Device, float]]:
    """What each of the paper's two pipes lacks of the three devices, with its frequency, and the height of Eq. 6.

    In the steel pipe, the notch and the collar change the wall in the same proportion as they do in the aluminium one.
    """
    steel, wall = paper.STEEL_PIPE, paper.STEEL_PIPE.thickness
    goal = espp.mode(steel, JOIN_FREQUENCY, "F(3,2)")
    thin, thick = (
        espp.step_height(espp.mode(steel.with_wall(part * wall), JOIN_FREQUENCY, "L(0,2)"), goal) for part in (0.4, 1.3)
    )
    join = paper.designed_join(paper.ALUMINIUM_PIPE, espp.TUNGSTEN, paper.DESIGN_FREQUENCY, "L(0,2)", "F(3,2)", 0.05)
    return {
        "notch in steel": (espp.notch(steel, 0.4 * wall, thin, 0.05, 3), JOIN_FREQUENCY),
        "collar on steel": (espp.collar(steel, 1.3 * wall, espp.STEEL, thick, 0.05, 3), JOIN_FREQUENCY),
        "join in aluminium": (join, paper.DESIGN_FREQUENCY),
    }


def _by_pipe(results: Mapping[str, Result]) -> list[tuple[str, Result]]:
    """The results, with those of one pipe and frequency together."""
    cases = [(result.device.pipe, result.frequency) for result in results.values()]

    def place(result: Result) -> tuple[int, str]:
        return cases.index((result.device.pipe, result.frequency)), result.device.name

    return sorted(results.items(), key=lambda item: place(item[1]))


def _case(result: Result) -> list[str]:
    """The first two cells of a result's row: its pipe and frequency, and its device."""
    material = result.device.pipe.bare.material.name or "your pipe"
    return [f"{material}, {result.frequency / 1e3:g} kHz", result.device.name]


def _are_the_papers(results: Mapping[str, Result]) -> bool:
    """Whether the results are those of the three devices on each of the paper's two pipes."""
    expected = rivals() | {"join": (papers_join(), JOIN_FREQUENCY)}
    expected |= {each.name: (each, paper.DESIGN_FREQUENCY) for each in (paper.NOTCH, paper.COLLAR)}
    return all(name in results and is_case(results[name], *case) for name, case in expected.items())


def _claim_ranking(run: Run, steel: list[float], aluminium: list[float]) -> None:
    """Each list holds the converted power of the join, the notch and the collar on one pipe."""
    wins = [name for name, powers in (("steel", steel), ("aluminium", aluminium)) if powers[0] == max(powers)]
    on_steel, on_aluminium = (", ".join(fixed(100 * power, 0) for power in powers) for powers in (steel, aluminium))
    run.claim(
        "Section 2",
        "the join is the most efficient of the three devices",
        f"our join, notch and collar convert {on_steel} % on steel, and {on_aluminium} % on aluminium",
        len(wins) == 2,
        yes="agrees, for our devices",
        no=f"on the {wins[0]} pipe only" if wins else "on neither pipe",
    )


def _claim_handedness(run: Run, mirror_over_target: Mapping[str, float]) -> None:
    one_handed = [name for name, ratio in mirror_over_target.items() if ratio < 0.05]
    ratios = " and ".join(f"{percent(ratio, 0)} behind the {name}" for name, ratio in mirror_over_target.items())
    run.claim(
        "Introduction",
        "the device makes one handedness only",
        f"the power in F(-3,2), over that in F(3,2), is {ratios}",
        len(one_handed) == len(mirror_over_target),
        no=f"for the {one_handed[0]} only" if one_handed else "differs",
    )


def configurations(run: Run, results: Mapping[str, Result], target: str) -> Table:
    """A table of where the power goes in each of the `results`. The "join" is for `target`, and the rest for F(3,2)."""
    labels = espp.in_order(label for each in results.values() for label in each.labels(0.01))
    saved = {
        name: [*(each.transmitted[label] for label in labels), sum(each.reflected.values())]
        for name, each in results.items()
    }
    kinds = [*(f"transmitted {label}" for label in labels), "all reflected"]
    run.save_columns("fig01_configurations", power=kinds, **saved)
    run.record(
        transmitted={name: each.transmitted for name, each in results.items()},
        reflected={name: each.reflected for name, each in results.items()},
    )
    if run.is_paper and run.judges(_are_the_papers(results)):
        powers = {name: each.transmitted["F(3,2)"] for name, each in results.items()}
        _claim_ranking(run, [powers[name] for name in _ON_STEEL], [powers[name] for name in _ON_ALUMINIUM])
        mirrored = {name: results[name].transmitted["F(-3,2)"] / powers[name] for name in ("join", "notch")}
        _claim_handedness(run, mirrored)
    rows = []
    for name, result in _by_pipe(results):
        wanted = target if name == "join" else "F(3,2)"
        rows.append([*_case(result), wanted, *fates(result, wanted)])
    return Table("Simulated in an infinite pipe, in % of the incident power", ("pipe", "device", "for", *FATES), rows)


def torques(run: Run, results: Mapping[str, Result]) -> Table:
    """A table of the angular momentum that leaves each device of the `results`, and of the torque that it feels."""
    rows = []
    for _, result in _by_pipe(results):
        leaving = [*result.transmitted_waves, *result.reflected_waves]
        mean_order = np.average([wave.mode.m for wave in leaving], weights=[wave.power for wave in leaving])
        rows.append([*_case(result), fixed(mean_order, 2), fixed(1e6 * result.torque, 2)])
    run.record(torque_n_m_per_w={name: result.torque for name, result in results.items()})
    header = ("pipe", "device", "mean order of all that leaves", "torque (µN m for each watt)")
    return Table("Simulated angular momentum, in an infinite pipe", header, rows)


def _claim_targets(run: Run, powers: Mapping[str, float]) -> None:
    run.claim(
        "Abstract",
        "the device converts into arbitrary flexural modes",
        "joins by Eq. 6 give " + ", ".join(f"{percent(power, 0)} of {label}" for label, power in powers.items()),
        min(powers.values()) > 0.2,
        yes="agrees, for our assumed joins",
        no="into some only, for our assumed joins" if max(powers.values()) > 0.05 else "not reproduced",
    )


def targets(run: Run, results: Mapping[str, Result]) -> Table:
    """A table of the `results` of several joins, each under the label of the mode that it was designed for."""
    powers = {label: result.transmitted[label] for label, result in results.items()}
    run.record(power_by_target=powers)
    are_designed = [is_case(result, papers_join(label), JOIN_FREQUENCY) for label, result in results.items()]
    if run.judges(tuple(results) == _OTHER_TARGETS, *are_designed):
        _claim_targets(run, powers)
    rows = [[label, fixed(1e3 * each.device.length, 0), *fates(each, label)] for label, each in results.items()]
    return Table("Simulated joins, in % of the incident power", ("for", "length (mm)", *FATES), rows)


def _claim_reciprocity(run: Run, from_flat_face: float, from_spiral_face: float) -> None:
    run.claim(
        "after Eq. 6",
        "the conversion need not be the same both ways",
        f"the notch converts {percent(from_flat_face, 0)} from its flat face, and {percent(from_spiral_face)} from its "
        "spiral face",
        abs(from_spiral_face - from_flat_face) > 0.01,
    )


def reciprocity(run: Run, forward: Result, undone: Result, from_behind: Result) -> Table:
    """A table of a device from both sides, with the paper's claim on reciprocity.

    `forward` is a mode that is sent from upstream. From downstream, `undone` is what it turns into, run backwards, and
    `from_behind` is the first mode again.
    """
    sent = parse_label(forward.incident.label)
    made = parse_label(undone.incident.label).mirrored
    cases = [(forward, made), (undone, sent.mirrored), (from_behind, made.mirrored), (from_behind, made)]
    powers = [result.transmitted[str(label)] for result, label in cases]
    if run.judges(
        is_case(forward, paper.NOTCH, paper.DESIGN_FREQUENCY),
        is_case(undone, paper.NOTCH, paper.DESIGN_FREQUENCY, "F(-3,2)", side=-1),
        is_case(from_behind, paper.NOTCH, paper.DESIGN_FREQUENCY, side=-1),
    ):
        _claim_reciprocity(run, powers[0], powers[2] + powers[3])
    rows = []
    for (result, label), power in zip(cases, powers, strict=True):
        side = "upstream" if result.incident.group_velocity > 0 else "downstream"
        rows.append([*_case(result), side, result.incident.label, label, fixed(100 * power)])
    return Table("Simulated from both sides", ("pipe", "device", "sent from", "sent", "transmitted", "power (%)"), rows)


def _plate_conditions(result: Result) -> dict[str, str]:
    """How near a spiral join comes to an optical phase plate, by the name of each measure."""
    device, sent = result.device, result.incident
    pipe, insert = device.pipe.bare, device.regions[0].material
    if not (isinstance(pipe.material, Material) and isinstance(insert, Material) and device.name == "join"):
        raise ValueError("the comparison is for joins, of isotropic materials")
    inside = espp.mode(replace(pipe, material=insert), result.frequency, bare_label(sent))
    made = transmitted_wave(result, converted(result))[1]
    charge = made.m - sent.m
    if not charge:
        raise ValueError("nothing leaves this join in another order")
    mean_radius = pipe.inner_radius + pipe.thickness / 2
    impedances = [math.sqrt(solid.youngs_modulus * solid.density) for solid in (insert, pipe.material)]
    height, delay_per_metre = device.dimensions["step_height"], inside.wavenumber - sent.wavenumber
    return {
        "conversion": f"{sent.label} to {made.label}",
        "impedance, over the pipe's": fixed(impedances[0] / impedances[1], 2),
        "delay round the pipe, in periods": fixed(delay_per_metre * height / (2 * math.pi), 2),
        "kR / Q": fixed(sent.wavenumber * mean_radius / abs(charge), 2),
        "its height (mm)": fixed(1e3 * height, 0),
        "the matched height (mm)": fixed(1e3 * espp.matched_height(inside, made), 0),
        "reflected (%)": fixed(100 * sum(result.reflected.values())),
        "converted (%)": fixed(100 * result.transmitted[made.label]),
        "mesh error (%)": fates(result, made.label)[-1],
    }


def _claim_analogy(run: Run, power: float) -> None:
    run.claim(
        "Section 2",
        "a spiral part of a pipe can act as an optical phase plate",
        f"a copper join in a wide steel pipe turns {percent(power, 0)} of L(0,2) into F(3,3)",
        power > 0.5,
        yes="agrees, for a join of our own design",
        no="not reproduced, for a join of our own design",
    )


def phase_plate(run: Run, result: Result, plate: Result) -> Table:
    """A table of how nearly two joins act as phase plates: that of the `result`, and the one made to, `plate`."""
    columns = [_plate_conditions(result), _plate_conditions(plate)]
    run.record(phase_plate_power_fraction=plate.transmitted[converted(plate)])
    wide, copper = espp.Pipe(0.117, 0.0064, espp.STEEL), Material(117e9, 0.34, 8960)
    inside, outside = (espp.mode(pipe, 100e3, "L(0,2)") for pipe in (replace(wide, material=copper), wide))
    height = 2 * math.pi * 3 / (inside.wavenumber - outside.wavenumber)
    if run.judges(is_case(plate, espp.join(wide, copper, height, 0.016, 3), 100e3)):
        _claim_analogy(run, plate.transmitted["F(3,3)"])
    rows = [[measure, *(column[measure] for column in columns)] for measure in columns[0]]
    return Table("Simulated joins, as phase plates", ["", "the first join", "the plate"], rows)
