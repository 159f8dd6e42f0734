"""The default mesh and its `error` on seeded random devices, against a far finer mesh.

    python benchmarks/mesh_error.py KIND COUNT [FIRST_SEED]

KIND is one of these:

    axisymmetric, shaped, chain, specimen   one frequency; in every second case, where a coarse sweep is steepest
    sweep                                   40 frequencies, for a shaped part
    disguised                               100, for an axisymmetric part that is solved in 3D; the truth is the 2D one

The estimate was fitted to seeds under 8000. The manual's table is from these arguments: axisymmetric 80 11000,
shaped 45 13000, sweep 20 12000, disguised 45 10000, chain 12 15000 and specimen 30 14000.
"""

import math
import sys
from dataclasses import replace

import numpy as np

import espp_lib as espp
from espp_lib.workbench.scattering.model import Model
from espp_lib.workbench.scattering.resolution import mesh_frequency

LABELS = ("L(0,2)", "T(0,1)", "L(0,1)", "F(1,1)")
FIRST = espp.Accuracy()
# The first of these has a seventh of the first mesh's error, and will do as the truth only where that is small.
FINER = (espp.Accuracy(4, 2.6, (0.05, 0.3), 4), espp.Accuracy(4, 3.4, (0.012, 0.06, 0.3), 5))
FINER_IN_2D = (espp.Accuracy(4, 2.6, (0.005,), 5),)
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


def disguised(part):
    """The same axisymmetric part in 48 pieces, in which the solver does not recognise it."""
    pieces = []
    for region in part.regions:
        low, high = min(z for _, z in region.outline), max(z for _, z in region.outline)
        corners = np.array([(0, low), (1, low), (1, high), (0, high)])
        pieces += [replace(region, outline=(corners + (half, 0)) * (math.pi / 24, 1)) for half in (0, 1)]
    return espp.Device(part.pipe, pieces, 24, part.length, part.name)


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


def distances(some, others):
    """The largest difference in any fraction, at each frequency."""
    pairs = zip(some, others, strict=True)
    return np.array([np.max([abs(one.get(key, 0) - other.get(key, 0)) for key in one | other]) for one, other in pairs])


def subject_of(kind, random, pipe, part):
    if kind == "chain":
        return espp.chain(part, random.uniform(0.1, 0.5), axisymmetric(random, pipe), random.uniform(0.1, 0.5), part)
    if kind == "specimen":
        after = random.choice([math.inf, random.uniform(0.1, 0.4)])
        return espp.Specimen(part.damped(0.005), espp.EndPressure(), random.uniform(0.1, 0.4), after)
    return disguised(part) if kind == "disguised" else part


def case(kind, seed):
    """For each frequency: the true error of the first mesh and of the default, and the default's estimate."""
    random = np.random.default_rng(seed)
    is_flat = kind in ("axisymmetric", "disguised")
    pipe = random_pipe(random, 0.06 if is_flat else 0.028)
    frequency = random.uniform(30e3, 70e3)
    part = axisymmetric(random, pipe) if is_flat else shaped(random, pipe)
    most = MOST_UNKNOWNS / 1.5 if kind == "sweep" else MOST_UNKNOWNS
    if not is_flat and Model(part, mesh_frequency(frequency), FIRST, 0).unknowns > most:
        return []
    subject = subject_of(kind, random, pipe, part)
    travelling = {wave.label for wave in espp.modes(pipe, 0.95 * frequency, 1) + espp.modes(pipe, 0.95 * frequency, 0)}
    label = str(random.choice([each for each in LABELS if each in travelling]))
    frequencies = [frequency]
    if kind == "disguised":
        frequencies = frequency * np.linspace(0.96, 1.2, 100)
    elif kind == "sweep":
        frequencies = frequency * np.linspace(0.97, 1, 40)
    elif seed % 2:
        near = frequency * np.linspace(0.96, 1, 21)
        rough = powers(subject, near, label, "coarse")[0]
        frequencies = [near[np.argmax(distances(rough[:-1], rough[1:]))]]

    first, _ = powers(subject, frequencies, label, FIRST)
    default, said = powers(subject, frequencies, label, "default")
    for mesh in FINER_IN_2D if is_flat else FINER:
        truth, doubt = powers(part if is_flat else subject, frequencies, label, mesh)
        if doubt.max() < 0.002 and distances(first, truth).max() < 0.01:
            break
    # What error the truth may still have is counted against us.
    errors = np.transpose([distances(first, truth) + doubt, distances(default, truth) + doubt, said])
    worst = np.nanargmax(errors[:, 1] - 2 * said)
    numbers = "first mesh {:.4f}, default {:.4f} (said {:.4f})".format(*errors[worst])
    print(f"{seed} {part.name}, {label} at {frequencies[worst] / 1e3:.2f} kHz: {numbers}", flush=True)
    return list(errors)


def main(kind, count, first_seed=10_000):
    seeds = range(int(first_seed), int(first_seed) + int(count))
    cases = [errors for seed in seeds if (errors := case(kind, seed))]
    first, default, said = np.concatenate(cases).T
    limit = 0.01 if kind == "axisymmetric" else 0.02
    refined, missing = np.count_nonzero(abs(first - default) > 1e-6), np.count_nonzero(np.isnan(default))
    print(f"{len(cases)} devices, {len(first)} results, of which {refined} were refined and {missing} are NaN")
    print(f"off by over {limit}: {sum(first > limit)} on the first mesh, and {sum(default > limit)} by default")
    print(f"off by over twice the error plus 0.002: {sum(default > 2 * said + 0.002)}; worst {np.nanmax(default):.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
