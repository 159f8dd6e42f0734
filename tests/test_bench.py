"""A converter on a finite pipe: its echoes are pointed out, accounted for by the device, or cut out by gates."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import ROOT, THICK, Mixture, convert, grid, powers

import espp_lib as espp
from espp_lib.workbench.analysis.unknowns import constants, with_constants

pytestmark = pytest.mark.filterwarnings("ignore::espp_lib.FieldWarning")

RIG_STRETCHES = [(-0.23, -0.08), (0.24, 0.516)]
# A small rig, whose tube is not the nominal one.
FREQUENCY = 36e3
STRETCHES = [(-0.33, -0.08), (0.11, 0.4)]
TUBE = with_constants(THICK, {"shear_speed": 3070.0, "thickness": 0.0102, "loss_factor": 0.004})


def small_notch(pipe, step_height=0.06, depth=0.003):
    return espp.notch(pipe, pipe.thickness - depth, step_height, 0.01, steps=3)


def on_small_rig(device):
    points = np.meshgrid(0.03, np.linspace(-1, 1, 7), np.concatenate([np.arange(*each, 0.012) for each in STRETCHES]))
    return espp.drive(espp.Specimen(device, espp.EndPressure(), 0.4, 0.45), FREQUENCY, "coarse").field(*points)


def noisy(field, level=0.03, names=None):
    values = {name: field.values[name] for name in names or field.values}
    size = level * np.sqrt(np.mean(abs(np.array([*values.values()])) ** 2) / 2)
    random = np.random.default_rng(0)
    noise = {name: [1, 1j] @ random.normal(size=(2, value.size)) for name, value in values.items()}
    return replace(field, values={name: value + size * noise[name] for name, value in values.items()})


@pytest.fixture(scope="module")
def rig():
    return espp.read_field(ROOT / "data" / "rig_scan.csv", frequency=62e3, time_convention="exp(-iwt)")


@pytest.fixture(scope="module")
def small_rig():
    return on_small_rig(small_notch(TUBE))


@pytest.fixture(scope="module")
def own():
    return espp.scatter(small_notch(TUBE), FREQUENCY, accuracy="coarse")


def named_in(message):
    """The arguments that a message names, with the values that it suggests."""
    found = {}
    message.reworded(lambda argument: found.update({argument.name: argument.value}) or "")
    return found


def assert_covers(report, truth):
    """Each power is right within its uncertainty, or is not given."""
    for side in ("transmitted", "reflected"):
        for label, power in getattr(truth, side).items():
            assert not abs(getattr(report, side)[label] - power) > getattr(report, f"{side}_uncertainty")[label], label


def moved(field, z, theta):
    """The scan of a part that lies at this z and theta."""
    r, at, along = field.coordinates()
    return espp.Field.simulated(r, at + theta, along + z, field.cylindrical("u"), frequencies=field.frequencies)


def assert_built(found, **truth):
    within = {"z": 2e-3, "theta": 0.2, "depth": 4e-4}
    for name, value in truth.items():
        assert abs(getattr(found, name) - value) < found.uncertainty[name] < within[name], name


@pytest.mark.slow
def test_the_papers_rig_gives_the_notchs_own_power_place_and_depth(rig):
    """The field and the true powers are NGSolve's. The notch is drawn 5 mm deep, and cut 6 mm deep."""
    drawn = espp.notch(THICK, 0.005, 0.19, espp.paper.NOTCH.dimensions["base_length"], steps=3)
    report = espp.conversion(noisy(moved(rig, 0.003, np.pi / 2)), THICK, *RIG_STRETCHES, device=drawn)
    assert report.target == "F(3,2)" and report.warnings == ()
    assert abs(report.transmitted["F(3,2)"] - 0.0986) < report.transmitted_uncertainty["F(3,2)"] < 0.015
    assert abs(report.reflected["L(0,2)"] - 0.402) < report.reflected_uncertainty["L(0,2)"] < 0.03
    assert_built(report.as_built, z=0.003, theta=-np.pi / 6, depth=0.001)
    truth = constants(replace(THICK, material=espp.Material(68.9e9, 0.335, 2710)).damped(0.002))
    assert all(abs(report.calibration.values[k] - truth[k]) < report.calibration.uncertainty[k] for k in truth)


@pytest.mark.slow
@pytest.mark.parametrize(("pipe", "calibrate"), [(THICK, None), (TUBE, False)], ids=["nominal pipe", "held pipe"])
def test_another_rig_and_what_its_report_shows(small_rig, own, pipe, calibrate):
    field = noisy(moved(small_rig, -0.008, 0.9), 0.01)
    drawn = small_notch(pipe, depth=0.0036)
    report = espp.conversion(field, pipe, *STRETCHES, calibrate=calibrate, device=drawn, accuracy="coarse")
    assert_covers(report, own)
    assert_built(report.as_built, z=-0.008, theta=0.9, depth=-0.0006)
    assert report.simulated.distance(own) < 0.005 and report.warnings == ()
    assert (report.pipe == pipe) == (calibrate is False)
    assert report.device.dimensions["thickness"] == pytest.approx(0.0072, abs=3e-5)
    row = next(row for row in report.table().rows if row[0] == report.target)
    assert row[2:4] == ["scan", f"{100 * report.simulated.transmitted[report.target]:.1f}"]
    absorbed = next(note for note in report.table().notes if "absorbs" in note)
    assert float(absorbed.split("%")[0].split()[-1]) == pytest.approx(100 * own.absorbed, abs=0.15)
    frame = report.to_dataframe().set_index("mode")
    assert frame.transmitted_is_measured[report.target] and not frame.transmitted_is_measured["F(1,1)"]
    assert report.flux_ratio_uncertainty() < 0.2 * report.flux_ratio()
    assert report.as_built.to_dataframe().set_index("quantity").value["depth_m"] == report.as_built.depth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "z", "beyond"),
    [(0.002, 0.004, "depth"), (0.0045, 0.004, "depth"), (0.003, -0.0135, "z")],
    ids=["deeper", "shallower", "farther"],
)
def test_what_lies_beyond_the_search_is_not_determined(small_rig, own, depth, z, beyond):
    field = noisy(moved(small_rig, z, 0.9), 0.01)
    drawn = small_notch(TUBE, depth=depth)
    report = espp.conversion(field, TUBE, *STRETCHES, calibrate=False, device=drawn, accuracy="coarse")
    assert np.isnan(getattr(report.as_built, beyond)) and report.as_built.uncertainty[beyond] == np.inf
    truth = {"z": z, "theta": 0.9, "depth": 0.003 - depth}
    assert_built(report.as_built, **{name: value for name, value in truth.items() if name != beyond})
    (warning,) = report.warnings
    assert "beyond" in warning and list(named_in(warning)) == ["origin" if beyond == "z" else "device"]
    assert_covers(report, own)


PARTS = {
    "rib": (lambda pipe, more: espp.rib(pipe, 0.003 + more, 0.06, 0.06, starts=-2), {"theta": -1.2, "depth": 6e-4}),
    "ring": (lambda pipe, more: espp.step(pipe, pipe.thickness - 0.003 - more, 0.03), {"depth": 6e-4}),
    "join": (lambda pipe, _: espp.join(pipe, espp.STEEL, 0.06, 0.01, steps=2), {"theta": -1.2}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PARTS)
def test_each_kind_of_part_gives_what_it_has_of_an_angle_and_a_depth(name):
    part, truth = PARTS[name]
    built = part(TUBE, 6e-4)
    field = noisy(moved(on_small_rig(built), 0.004, -1.2), 0.01)
    report = espp.conversion(field, THICK, *STRETCHES, device=part(THICK, 0), accuracy="coarse")
    assert_covers(report, espp.scatter(built, FREQUENCY, accuracy="coarse"))
    assert_built(report.as_built, z=0.004, **truth)
    assert report.transmitted[report.target] > 0
    assert all(np.isnan(getattr(report.as_built, lacking)) for lacking in {"theta", "depth"} - set(truth))


@pytest.mark.slow
def test_a_wave_that_is_added_behind_the_device_changes_the_answer(small_rig, own):
    """With the radial motion alone, from a source on the positive side."""
    r, theta, z = small_rig.coordinates()
    length = small_notch(TUBE).length
    clean = espp.conversion(small_rig, TUBE, *STRETCHES)
    incident = next(wave.amplitude for wave in clean.fits[0].waves if wave.mode.name == "L(0,2)")
    wave = espp.mode(TUBE, FREQUENCY, "F(3,1)")
    extra = 0.3 * incident * np.exp(wave.attenuation * length) * wave.displacement(r, theta, z)[:, 0] * (z > 0)
    expected = abs(own.transmitted_amplitudes["F(3,1)"] + 0.3) ** 2
    # Half a turn about x swaps the ends, and makes a wave of order 3 one of order -3.
    field = espp.Field.simulated(r, -theta, length - z, np.zeros((1, len(z), 3)), frequencies=[FREQUENCY])
    field = noisy(replace(field, values={"u_r": small_rig.values["u_r"] + extra}), 0.005)
    stretches = [(length - end, length - start) for start, end in STRETCHES]
    report = espp.conversion(
        field, THICK, *stretches, device=small_notch(THICK).turned(), target="F(-3,1)", accuracy="coarse"
    )
    assert abs(report.transmitted["F(-3,1)"] - expected) < report.transmitted_uncertainty["F(-3,1)"] < 0.03
    assert abs(report.simulated.transmitted["F(-3,1)"] - own.transmitted["F(3,1)"]) < 0.005
    assert abs(expected - own.transmitted["F(3,1)"]) > 0.06 and report.mismatch < 0.02
    assert "transmitted F(-3,1)" not in report.from_model and "transmitted T(0,1)" in report.from_model


@pytest.mark.slow
@pytest.mark.parametrize("step_height", [0.085, -0.06], ids=["longer", "other hand"])
def test_a_part_that_is_not_the_one_described_is_pointed_out(small_rig, own, step_height):
    drawn = small_notch(THICK, step_height)
    report = espp.conversion(noisy(small_rig, 0.01), THICK, *STRETCHES, device=drawn, accuracy="coarse")
    assert report.mismatch > 0.02 and np.isnan(report.as_built.depth) and "is not the notch" in repr(report)
    assert not any(("not determined", "model") in pairwise(row) for row in report.table().rows)
    assert_covers(report, own)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"device": "notch"}, "device"),
        ({"device": espp.step(THICK, 0.008, 0.3)}, "must lie on its two sides"),
        ({"device": espp.step(espp.standard_pipe(3), 0.004, 0.01)}, "another outer radius"),
        ({"device": espp.paper.NOTCH, "device_length": 0.1}, "is 158 mm long"),
        ({"device": espp.paper.NOTCH, "target": "F(1,1)", "orders": [3, -3]}, "cannot turn L"),
        ({"gates": [(0, 1e-4), (0, 1e-4)]}, "this field is steady"),
    ],
)
def test_errors_name_the_cause(rig, options, words):
    with pytest.raises(ValueError, match=words):
        espp.conversion(rig, THICK, *RIG_STRETCHES, **options)


@pytest.mark.parametrize("names", [None, ["u_r"]], ids=["three components", "radial"])
def test_the_rigs_echoes_leave_no_power_without_the_device(rig, names):
    report = espp.conversion(noisy(rig, names=names), THICK, *RIG_STRETCHES, device_length=espp.paper.NOTCH.length)
    frame = report.to_dataframe()
    assert np.isnan([*powers(report).values(), report.purity("F(3,2)"), *report.hands.values()]).all()
    assert frame.transmitted_fraction.isna().all() and frame.reflected_fraction.isna().all()
    assert {cell for row in report.table().rows for cell in row[1:]} == {"not determined"}
    assert abs(report.apparent.transmitted["F(3,2)"] - 0.72) < report.apparent.transmitted_uncertainty["F(3,2)"]
    assert report.echoes == "seen" and named_in(report.limit) == {"device": None}


@pytest.mark.parametrize("names", [None, ["u_r"]], ids=["three components", "radial"])
@pytest.mark.parametrize(("label", "way"), [("F(3,2)", -1), ("L(0,1)", 1)])
def test_the_uncertainty_covers_a_weak_wave_from_either_side(label, way, names):
    """It has 0.04 % of the incident power, and all of it joins the target, whose 64 % it moves by 3 points."""
    r, theta, z = grid()
    u = Mixture({("transmitted", "F(3,2)"): 0.8 + 0.02, ("reflected", "L(0,2)"): 0.5}).at(r, theta, z)
    u += 0.02 * espp.mode(THICK, 62e3, label).heading(way).displacement(r, theta, z) * (way * z < 0)[:, None]
    report = convert(noisy(espp.Field.simulated(r, theta, z, u[None], frequencies=[62e3]), 0.005, names))
    assert abs(report.transmitted["F(3,2)"] - 0.64) < report.transmitted_uncertainty["F(3,2)"] < 0.07
    assert report.echoes == "seen" and report.apparent.transmitted_uncertainty["F(3,2)"] < 0.01


def test_one_head_gives_a_number_though_it_cannot_see_every_wave():
    report = convert(noisy(Mixture({("transmitted", "F(3,2)"): 0.8}).field(*grid()), 0.01, ["u_r"]))
    assert abs(report.transmitted["F(3,2)"] - 0.64) < report.transmitted_uncertainty["F(3,2)"] < 0.02
    assert report.echoes == "possible" and np.isnan(report.transmitted["T(0,1)"])


STEP = espp.step(THICK, 0.005, 0.02)
PULSE = {"upstream": (-0.25, -0.08), "downstream": (0.1, 0.28), "frequency": 62e3, "orders": 0}


def record(before, after):
    times = np.arange(0, 1.3e-3, 3e-6)
    bench = espp.Specimen(STEP, espp.EndPressure(), before, after)
    pulse = espp.drive_pulse(bench, times, espp.burst(times, 62e3, cycles=6), "coarse", progress=False)
    return pulse.field(0.03, 0.0, np.r_[np.arange(-0.25, -0.08, 0.008), np.arange(0.1, 0.28, 0.008)], times)


@pytest.fixture(scope="module")
def long_record():
    return record(1.5, 1.5)


@pytest.fixture(scope="module")
def step_powers():
    return espp.scatter(STEP, 62e3, accuracy="coarse")


@pytest.mark.slow
@pytest.mark.parametrize(
    "gates",
    [None, [(0, 5.5e-4), (0, 3.9e-4)], [(0, 5.5e-4), (0, 2.9e-4)], [(0, 5.5e-4), (0, 1.3e-3)], [(3.2e-4, 5.5e-4)] * 2],
    ids=["none", "through the burst", "before the burst", "with the next pass", "opened late"],
)
def test_poor_gates_give_no_wrong_power_and_better_ones_are_suggested(long_record, step_powers, gates):
    poor = espp.conversion(long_record, THICK, gates=gates, **PULSE)
    assert_covers(poor, step_powers)
    gated = espp.conversion(long_record, THICK, gates=named_in(poor.limit)["gates"], **PULSE)
    assert gated.distance(step_powers) < 0.005 and gated.uncertainty < 0.03 and gated.warnings == ()


NOTCH_PULSE = {"upstream": (-0.23, -0.08), "downstream": (0.24, 0.46), "frequency": 62e3, "orders": [-3, 3]}
TIMES = np.arange(0, 3.2e-3, 3.5e-6)
BURST = espp.burst(TIMES, 62e3, 0.14)


def notchs_record(pulse):
    z = np.r_[np.arange(-0.23, -0.079, 0.012), np.arange(0.24, 0.461, 0.012)]
    return pulse.field(*np.meshgrid(0.03, np.linspace(0, 1.7, 5), z), TIMES)


@pytest.fixture(scope="module")
def ringing():
    """The paper's notch in an infinite pipe. F(3,2) is near its cut-off, and leaves for several milliseconds."""
    return espp.transient(espp.paper.NOTCH, TIMES, BURST, -0.3, accuracy="coarse", progress=False)


@pytest.fixture(scope="module")
def notchs_powers():
    return espp.scatter(espp.paper.NOTCH, 62e3, accuracy="coarse")


@pytest.mark.slow
def test_ringing_is_no_echo_and_a_record_that_cuts_it_short_gives_no_wrong_power(ringing, notchs_powers):
    whole = notchs_record(ringing)
    for count in (150, 200, 300, 450, len(TIMES)):
        report = espp.conversion(whole.take(steps=slice(count)), THICK, calibrate=False, **NOTCH_PULSE)
        assert_covers(report, notchs_powers)
        assert named_in(report.limit) == {}
    assert report.transmitted_uncertainty["F(3,2)"] < 0.01


@pytest.mark.slow
def test_the_manuals_length_of_pipe_leaves_room_for_gates(ringing, notchs_powers):
    """Each end is d = (s + V t) / 2 away, if the motion at s dies away in the time t after the burst arrives."""
    fastest = max(wave.group_velocity for wave in espp.modes(THICK, 62e3))
    motion = np.linalg.norm(ringing.velocity(0.03, 0.0, 0.46, TIMES), axis=-1)
    lasts = TIMES[motion > 0.1 * motion.max()][-1] - 0.3 / fastest
    length = (0.46 + fastest * lasts) / 2
    bench = espp.Specimen(espp.paper.NOTCH, espp.EndPressure(), length, length)
    scan = notchs_record(espp.drive_pulse(bench, TIMES, BURST, "coarse", progress=False))
    gates = named_in(espp.conversion(scan, THICK, calibrate=False, target="F(3,2)", **NOTCH_PULSE).limit)["gates"]
    report = espp.conversion(scan, THICK, gates=gates, **NOTCH_PULSE)
    assert_covers(report, notchs_powers)
    assert report.transmitted_uncertainty["F(3,2)"] < 0.04


@pytest.mark.slow
def test_with_the_device_a_record_that_still_rings_gives_the_right_power_or_none():
    part = espp.step(THICK.damped(0.01), 0.005, 0.02)
    times = np.arange(0, 4e-3, 3.5e-6)
    bench = espp.Specimen(part, espp.EndPressure(), 0.3, 0.35)
    pulse = espp.drive_pulse(bench, times, espp.burst(times, 62e3, cycles=6), "coarse", progress=False)
    whole = pulse.field(0.03, 0.0, np.r_[np.arange(-0.25, -0.08, 0.008), np.arange(0.1, 0.28, 0.008)], times)
    truth = espp.scatter(part, 62e3, accuracy="coarse")
    for count in (400, len(times)):
        scan = whole.take(steps=slice(count))
        report = espp.conversion(scan, part.pipe, calibrate=False, device=part, accuracy="coarse", **PULSE)
        assert_covers(report, truth)
    assert report.transmitted_uncertainty["L(0,2)"] < 0.05


@pytest.mark.slow
def test_on_a_short_pipe_no_gates_will_do():
    scan = record(0.3, 0.35)
    report = espp.conversion(scan, THICK, **PULSE)
    # The record ends in mid-motion, which must not pass for a loss.
    found = espp.calibrate(scan, THICK, report.stretches, frequency=62e3, orders=0)
    assert not any(
        abs(value - constants(THICK)[name]) > found.uncertainty[name] for name, value in found.values.items()
    )
    assert not found.pipe.is_damped
    assert np.isnan(report.transmitted["L(0,2)"]) and named_in(report.limit) == {"device": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gates", "words"),
    [
        ((0, 1e-4), "give two"),
        ([(0, 0.5), (0.2, 0.9)], "check the unit"),
        ([(2e-4, 1e-4), (0, 1e-4)], "start < end"),
    ],
)
def test_wrong_gates_are_refused(long_record, gates, words):
    with pytest.raises(ValueError, match=words):
        espp.conversion(long_record, THICK, gates=gates, **PULSE)
