"""The default mesh and its `error` on seeded random devices, against a far finer mesh.

    python benchmarks/mesh_error.py KIND COUNT [FIRST_SEED]

KIND is axisymmetric, shaped, chain or specimen. Every other case is solved where a coarse sweep is steepest, since
that is where a mesh goes wrong. None of these seeds had a part in fitting the estimate.
"""

import math
import sys

import numpy as np

import espp_lib as espp
from espp_lib.workbench.scattering.model import Model

LABELS = ("L(0,2)", "T(0,1)", "L(0,1)", "F(1,1)")
CONVERGED = espp.Accuracy(4, 3.6, (0.01, 0.055, 0.28), 4)
CONVERGED_IN_2D = espp.Accuracy(4, 2.6, (0.005,), 5)
# The converged mesh of a larger device takes minutes.
MOST_UNKNOWNS = 30_000


def random_pipe(random, largest):
    radius = random.uniform(0.01, largest)
    pipe = espp.Pipe(radius, random.uniform(0.003, 0.01), random.choice([espp.ALUMINIUM, espp.STEEL, espp.COPPER]))
    return pipe.damped(0.004) if random.random() < 0.15 else pipe


def axisymmetric(random, pipe):
    wall, uniform = pipe.wall_thickness, random.uniform
    return random.choice(
        [
            espp.step(pipe, wall * uniform(0.15, 0.7), uniform(0.02, 0.2)),
            espp.step(pipe, wall * uniform(1.2, 5), uniform(0.001, 0.01)),
            espp.step(pipe, wall * uniform(0.4, 2), uniform(0.005, 0.1), random.choice([espp.TUNGSTEN, espp.EPOXY])),
            espp.slot(pipe, uniform(0.0002, 0.005), 2 * math.pi * pipe.outer_radius, wall * uniform(0.2, 0.9)),
        ]
    )


def shaped(random, pipe):
    wall, uniform = pipe.wall_thickness, random.uniform
    repeats = int(random.integers(2, 7))
    spiral = (repeats * uniform(0.005, 0.05), uniform(0.005, 0.07), repeats)
    helix = (uniform(0.03, 0.15), uniform(0.03, 0.12), repeats, uniform(0.25, 0.75))
    angle, length = uniform(0.05, 0.7) * 2 * math.pi / repeats, uniform(0.002, 0.04)
    floor = pipe.inner_radius + wall * random.choice([0, uniform(0.2, 0.7)])
    cut = espp.Region(floor, pipe.outer_radius, None, [(0, 0), (angle, 0), (angle, length), (0, length)])
    return random.choice(
        [
            espp.notch(pipe, wall * uniform(0.25, 0.5), *spiral),
            espp.notch(pipe, wall * uniform(0.4, 0.85), *spiral),
            espp.collar(pipe, wall * uniform(1.2, 2.2), random.choice([espp.STEEL, espp.TUNGSTEN]), *spiral),
            espp.join(pipe, espp.TUNGSTEN, *spiral),
            espp.groove(pipe, wall * uniform(0.1, 0.65), *helix),
            espp.rib(pipe, wall * uniform(0.2, 0.9), *helix),
            espp.Device(pipe, [cut], repeats, length, "slots"),
        ]
    )


def powers(subject, frequencies, label, accuracy):
    """For each frequency, its fractions of power by side and label, and its error."""
    if isinstance(subject, espp.Specimen):
        solved = espp.drive(subject, frequencies, accuracy)
        sides = [(each.outgoing, each.reflected_power, sum(each.incoming.values())) for each in solved]
    else:
        solved = espp.sweep(subject, frequencies, label, accuracy=accuracy)
        sides = [(each.transmitted, each.reflected, 1) for each in solved]
    fractions = [
        {(end, name): power / sent for end, side in enumerate(both) for name, power in side.items()}
        for *both, sent in sides
    ]
    return fractions, solved.error


def distance(one, other):
    return max(abs(one.get(key, 0) - other.get(key, 0)) for key in one | other)


def case(kind, seed):
    """The true error of the first mesh and of the default, and the default's estimate. None if it is too large."""
    random = np.random.default_rng(seed)
    pipe = random_pipe(random, 0.06 if kind == "axisymmetric" else 0.028)
    frequency = random.uniform(30e3, 70e3)
    subject = part = axisymmetric(random, pipe) if kind == "axisymmetric" else shaped(random, pipe)
    if kind != "axisymmetric" and Model(part, 70.8e3, espp.Accuracy(), 0).unknowns > MOST_UNKNOWNS:
        return None
    if kind == "chain":
        subject = espp.chain(part, random.uniform(0.1, 0.5), axisymmetric(random, pipe), random.uniform(0.1, 0.5), part)
    if kind == "specimen":
        after = random.choice([math.inf, random.uniform(0.1, 0.4)])
        subject = espp.Specimen(part.damped(0.005), espp.EndPressure(), random.uniform(0.1, 0.4), after)
    travelling = {wave.label for wave in espp.modes(pipe, 0.95 * frequency, 1) + espp.modes(pipe, 0.95 * frequency, 0)}
    label = str(random.choice([each for each in LABELS if each in travelling]))
    if seed % 2:
        near = frequency * np.linspace(0.96, 1, 21)
        rough = powers(subject, near, label, "coarse")[0]
        frequency = near[np.argmax([distance(*pair) for pair in zip(rough, rough[1:], strict=False)])]
    finer = CONVERGED_IN_2D if kind == "axisymmetric" else "fine"
    first, default, truth = (powers(subject, [frequency], label, mesh) for mesh in (espp.Accuracy(), "default", finer))
    # The fine mesh has about a seventh of the first one's error, so it will do as the truth only where that is small.
    if finer == "fine" and (distance(first[0][0], truth[0][0]) > 0.008 or truth[1][0] > 0.003):
        truth = powers(subject, [frequency], label, CONVERGED)
    errors = distance(first[0][0], truth[0][0]), distance(default[0][0], truth[0][0]), default[1][0]
    numbers = "first mesh {:.4f} (said {:.4f}), default {:.4f} (said {:.4f})".format(
        errors[0], first[1][0], *errors[1:]
    )
    print(f"{seed} {part.name}, {label} at {frequency / 1e3:.2f} kHz: {numbers}", flush=True)
    return errors


def main(kind, count, first_seed=1000):
    seeds = range(int(first_seed), int(first_seed) + int(count))
    first, default, said = np.transpose([errors for seed in seeds if (errors := case(kind, seed))])
    limit = 0.01 if kind == "axisymmetric" else 0.02
    print(f"{len(first)} cases, of which {np.count_nonzero(abs(first - default) > 1e-6)} were refined")
    print(f"off by over {limit}: {sum(first > limit)} on the first mesh, and {sum(default > limit)} by default")
    print(f"off by over twice the error plus 0.002: {sum(default > 2 * said + 0.002)}; worst {default.max():.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
