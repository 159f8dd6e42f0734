"""Whether the uncertainties of `conversion` tell the truth, and what it costs. Times are processor times.

`python benchmarks/calibration.py [tidy|messy|device|beam] [cases]` runs one set of seeded cases, or all of them.

- tidy: the notch in an infinite pipe, with 5 % noise and 3 % dropouts. Every other case has only a third of the
  circumference. The first guess is 4 % off in speed, 10 % in wall and up to 0.03 in Poisson's ratio.
- messy: the same notch with a loss factor of 0 to 0.01, or the paper's rig with its echoes, seen in one of five ways
  down to three radial lines. The noise is 3 %, and the first guess is anywhere within those errors.
- device: `device=` from the nominal pipe, with three components over ±60° and 3 % noise. The part lies at any angle and
  up to 5 mm from the scan's origin, and its depth is up to a quarter off the drawn one. The cases take turns between
  the paper's rig and a groove between two free ends.
- beam: the same with one fixed beam.

NGSolve computed both fields of the notch. A loss is given to the first by carrying its fitted waves along the damped
pipe. The groove's is ours, on the fine mesh. Each rig is solved once: a case changes the drawing, and moves the scan.
"""

import math
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from timing import ROOT

import espp_lib as espp
from espp_lib.paper import ALUMINIUM_PIPE as PIPE
from espp_lib.paper import NOTCH
from espp_lib.workbench.analysis.unknowns import constants, with_constants

STRETCHES = ((-0.23, -0.08), (0.24, 0.46))
TARGET = "F(3,2)"
RIG_STRETCHES = ((-0.23, -0.08), (0.24, 0.516))
RIG_PIPE = replace(PIPE, material=espp.Material(68.9e9, 0.335, 2710)).damped(0.002)
RIG_POWER = 0.0986
# Each way of looking: the component, or None for all three; and how many lines along the pipe, or None for all.
VIEWS = {
    "three components": (None, None),
    "radial": ("u_r", None),
    "one fixed beam": ("u_x", None),
    "three components, three lines": (None, 3),
    "radial, three lines": ("u_r", 3),
}
# Only a warning that casts doubt on the pipe excuses a miss. One that T(0,1) cannot be seen, say, does not.
DOUBTS = ("not noise", "equally well", "do not determine", "cannot tell the")


def case(notch, seed):
    """A spoilt field and a first guess. Its dropouts are silent, or as loud as the signal, or ten times as loud."""
    random = np.random.default_rng(seed)
    start = random.uniform(0, 2 * np.pi)
    field = notch.take((notch.coordinates()[1] - start) % (2 * np.pi) < 2 * np.pi / 3) if seed % 2 else notch
    size = np.sqrt(np.mean(abs(np.array([*field.values.values()])) ** 2) / 2)
    lost = random.random(len(field.points)) < 0.03
    loudness = random.choice([0, 1, 10], len(field.points))
    values = {}
    for name, value in field.values.items():
        noise = size * (random.normal(size=value.shape) + 1j * random.normal(size=value.shape))
        values[name] = np.where(lost, loudness * noise, value + 0.05 * noise)
    wrong = {
        "shear_speed": PIPE.material.shear_speed * random.choice([0.96, 1.04]),
        "thickness": PIPE.thickness * random.choice([0.9, 1.1]),
        "poisson_ratio": PIPE.material.poisson_ratio + random.uniform(-0.03, 0.03),
    }
    return replace(field, values=values), with_constants(PIPE, wrong)


def timed(function, *arguments, **keywords):
    start = time.process_time()
    result = function(*arguments, **keywords)
    return result, time.process_time() - start


def measure(notch, seed, truth):
    """The error and the stated uncertainty of each quantity, and the cost in plain fits."""
    field, guess = case(notch, seed)
    report, both = timed(espp.conversion, field, guess, *STRETCHES, device_length=NOTCH.length, calibrate=True)
    plain = timed(espp.conversion, field, PIPE, *STRETCHES, calibrate=False)[1]
    values = report.calibration.values | {TARGET: report.transmitted[TARGET]}
    stated = report.calibration.uncertainty | {TARGET: report.transmitted_uncertainty[TARGET]}
    return {name: (abs(values[name] - truth[name]), stated[name]) for name in values}, both / plain


def show(title, results):
    print(f"{title}, {len(results)} cases")
    for name in results[0]:
        errors, stated = np.transpose([result[name] for result in results])
        print(
            f"  {name}: within its uncertainty in {np.sum(errors <= stated)}, and not determined in "
            f"{np.isnan(errors).sum()}; largest error {np.nanmax(errors):.2g}; largest uncertainty {stated.max():.2g}"
        )


def tidy(notch, count=100):
    truth = constants(PIPE) | {TARGET: espp.conversion(notch, PIPE, *STRETCHES).transmitted[TARGET]}
    results, costs = zip(*(measure(notch, seed, truth) for seed in range(count)), strict=True)
    show("All round the pipe", results[::2])
    show("A third of the circumference", results[1::2])
    covered = sum(all(error <= stated for error, stated in result.values()) for result in results)
    print(f"All four lie within their uncertainties in {covered} of {count} cases (target 95 in 100).")
    print(f"Calibration and fit cost {np.median(costs):.0f} plain fits, and at most {max(costs):.0f} (target 30).")


def with_loss(notch, pipe):
    """The notch's waves on one side of a damped pipe, each with its old size at the device's face."""
    theta, z = np.meshgrid(np.radians(np.arange(-60, 61, 10)), np.unique(notch.coordinates()[2].round(6)))
    damped = {wave.name: wave for wave in espp.modes(pipe, 62e3)}
    u = np.zeros((*z.shape, 3), complex)
    for side, face in zip(espp.conversion(notch, PIPE, *STRETCHES).fits, (0, NOTCH.length), strict=True):
        here = (z > 0) == bool(face)
        for wave in side.waves:
            shape = damped[wave.mode.name].heading(wave.mode.group_velocity)
            at_face = wave.amplitude * np.exp(1j * wave.mode.wavenumber * face)
            u[here] += at_face * shape.displacement(pipe.outer_radius, theta[here], z[here] - face)
    return espp.Field.simulated(pipe.outer_radius, theta, z, u[None], frequencies=[62e3])


def seen(field, component, lines, random):
    """What one of the `VIEWS` records of a field with cylindrical components, with 3 % noise."""
    theta = field.coordinates()[1].round(6)
    beam = field.values["u_r"] * np.cos(theta) - field.values["u_theta"] * np.sin(theta)
    values = {None: field.values, "u_r": {"u_r": field.values["u_r"]}, "u_x": {"u_x": beam}}[component]
    size = 0.03 * np.sqrt(np.mean(abs(np.array([*values.values()])) ** 2) / 2)
    noisy = {
        name: v + size * (random.normal(size=v.shape) + 1j * random.normal(size=v.shape)) for name, v in values.items()
    }
    field = replace(field, values=noisy)
    return field.take(np.isin(theta, np.unique(theta)[:: random.integers(3, 7)][:lines])) if lines else field


def outcome(field, clean, pipe, stretches, random):
    """How one messy case ends. The truth of the apparent fraction is the fit to the clean field with the true pipe."""
    wrong = {
        "shear_speed": PIPE.material.shear_speed * random.uniform(0.96, 1.04),
        "thickness": PIPE.thickness * random.uniform(0.9, 1.1),
        "poisson_ratio": PIPE.material.poisson_ratio + random.uniform(-0.03, 0.03),
    }
    guess = with_constants(PIPE, wrong)
    try:
        report = espp.conversion(field, guess, *stretches, device_length=NOTCH.length, calibrate=True)
    except espp.CalibrationError:
        return "refused"
    exact = espp.conversion(clean, pipe, *stretches, device_length=NOTCH.length, calibrate=False)
    found = report.calibration
    misses = [abs(value - constants(pipe)[name]) > found.uncertainty[name] for name, value in found.values.items()]
    own = RIG_POWER if pipe == RIG_PIPE else exact.transmitted[TARGET]
    for fractions, truth in ((report, own), (report.apparent, exact.apparent.transmitted[TARGET])):
        misses.append(abs(fractions.transmitted[TARGET] - truth) > fractions.transmitted_uncertainty[TARGET])
    if not any(misses):
        return "within" if np.isfinite(list(found.values.values())).all() else "not determined"
    return (
        "wrong but warned" if any(words in text for words in DOUBTS for text in report.warnings) else "wrong and silent"
    )


def messy(notch, rig, count=100):
    outcomes = {view: Counter() for view in VIEWS}
    for seed in range(count):
        random = np.random.default_rng(seed)
        view = list(VIEWS)[seed % len(VIEWS)]
        if seed % 2:
            clean, pipe, stretches = rig, RIG_PIPE, RIG_STRETCHES
        else:
            pipe = PIPE.damped(random.choice([0, 0.0005, 0.002, 0.01]))
            clean, stretches = with_loss(notch, pipe), STRETCHES
        outcomes[view][outcome(seen(clean, *VIEWS[view], random), clean, pipe, stretches, random)] += 1
    for view, counts in outcomes.items():
        print(f"{view}: {dict(counts)}")
    print(f"Of {count} messy cases: {dict(sum(outcomes.values(), Counter()))} (at most 5 in 100 wrong and silent).")


@dataclass(frozen=True)
class Rig:
    """A part on a finite pipe. `drawn` gives its drawing for any depth, and `sides` the motion on each stretch."""

    drawn: Callable
    depth: float
    stretches: tuple
    sides: tuple
    power: float

    def scan(self, z, theta):
        """Over ±60°, if the part's origin is at this z and theta of the scan."""
        angles = np.radians(np.arange(-60, 61, 10))
        grids = [np.meshgrid(angles, np.arange(*stretch, 0.006)) for stretch in self.stretches]
        u = [
            side.motion.displacement(0.03, at - theta, along - z)
            for side, (at, along) in zip(self.sides, grids, strict=True)
        ]
        at, along = np.concatenate(grids, axis=1)
        return espp.Field.simulated(0.03, at, along, np.concatenate(u)[None], frequencies=[62e3])


def papers_rig(scan):
    def drawn(depth):
        return espp.notch(PIPE, PIPE.thickness - depth, 0.19, NOTCH.dimensions["base_length"], steps=3)

    sides = espp.conversion(scan, RIG_PIPE, *RIG_STRETCHES, orders=[-3, 3], calibrate=False).fits
    return Rig(drawn, 0.006, RIG_STRETCHES, sides, RIG_POWER)


def grooves_rig():
    def drawn(depth, pipe=PIPE):
        return espp.groove(pipe, depth, period=0.138, length=0.414, starts=3)

    tube = with_constants(PIPE, {"shear_speed": 3095.0, "thickness": 0.0099, "loss_factor": 0.002})
    built = drawn(0.001, tube)
    stretches = ((-0.23, -0.08), (0.495, 0.77))
    driven = espp.drive(espp.Specimen(built, espp.EndPressure(), 0.3, 0.44), 62e3, "fine", progress=False)
    z = np.concatenate([np.arange(*stretch, 0.006) for stretch in stretches])
    scan = driven.field(*np.meshgrid(0.03, np.linspace(0, 2, 7), z))
    sides = espp.conversion(scan, tube, *stretches, orders=[-3, 3], calibrate=False).fits
    return Rig(drawn, 0.001, stretches, sides, espp.scatter(built, 62e3, accuracy="fine").transmitted[TARGET])


def built_case(rig, view, seed):
    """The error and the stated uncertainty of the power, the place and the depth; and the seconds that it took."""
    random = np.random.default_rng(seed)
    drawn_depth = rig.depth / random.uniform(0.75, 1.25)
    truth = {
        "z": random.uniform(-0.005, 0.005),
        "theta": random.uniform(0, 2 * np.pi),
        "depth": rig.depth - drawn_depth,
    }
    field = seen(rig.scan(truth["z"], truth["theta"]), *VIEWS[view], random)
    drawn = rig.drawn(drawn_depth)
    report, seconds = timed(espp.conversion, field, PIPE, *rig.stretches, device=drawn, target=TARGET)
    errors = {name: getattr(report.as_built, name) - value for name, value in truth.items()}
    errors["theta"] = math.remainder(errors["theta"], drawn.sector)
    found = {name: (abs(error), report.as_built.uncertainty[name]) for name, error in errors.items()}
    found[TARGET] = (abs(report.transmitted[TARGET] - rig.power), report.transmitted_uncertainty[TARGET])
    print(
        f"  seed {seed}, {drawn.name}: {report.stated(TARGET)} for {100 * rig.power:.1f} %, {seconds:.0f} s", flush=True
    )
    return found, seconds


def as_built(scan, view, count):
    rigs = {"The paper's notch": papers_rig(scan), "A groove": grooves_rig()}
    cases = [built_case(list(rigs.values())[seed % 2], view, seed) for seed in range(count)]
    for first, name in enumerate(rigs):
        results, seconds = zip(*cases[first::2], strict=True)
        show(f"{name}, {view}", results)
        print(f"  {np.median(seconds):.0f} s, and at most {max(seconds):.0f} s (target 20)")


def with_device(scan, count=20):
    as_built(scan, "three components", count)


def with_one_beam(scan, count=100):
    as_built(scan, "one fixed beam", count)


if __name__ == "__main__":
    warnings.simplefilter("ignore", espp.FieldWarning)
    notch = espp.placed(espp.read_field(ROOT / "data" / "notch_62khz_surface.txt"), PIPE)
    rig = espp.read_field(ROOT / "data" / "rig_scan.csv", frequency=62e3, time_convention="exp(-iwt)")
    sets = {
        "tidy": (tidy, notch),
        "messy": (messy, notch, rig),
        "device": (with_device, rig),
        "beam": (with_one_beam, rig),
    }
    for name in sys.argv[1:2] or sets:
        run, *fields = sets[name]
        run(*fields, *map(int, sys.argv[2:]))
