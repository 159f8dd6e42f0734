"""Curves of complex roots, for a pipe that is damped or surrounded. Each follows one root along the frequency.

Seeds are the roots that `modes` lists at some frequencies. A seed that lies on no track yet is walked up and down in
frequency, with steps as long as its root allows. The track is then filled in with roots that are close enough to draw.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from espp_lib._support.checks import Array
from espp_lib.pipe import Pipe

from ..curves import Curve
from ..labels import Label
from ..limits import HIGHEST_LIMIT, LIGHTLY_DAMPED
from ..resolution import first_without_parent
from ..safe import Family
from . import leaky
from .continuation import SHARP, Equation, Precision, Roots, is_light
from .damping import follow, labelled_roots

# Tracks go down to this part of the highest frequency, by steps in log(omega) no longer than the second number.
_LOWEST, _LONGEST_STEP = 1e-3, 0.4
# Where the roots of a surrounded pipe are searched for, as parts of the highest frequency. A piece of a curve spans
# some ratio of frequencies wherever it lies, so the searches go down by ratios too, as far as the tracks do.
_SEARCHES = (1, 0.85, 0.7, *np.geomspace(0.55, 0.02, 14)[:-1], *np.geomspace(0.02, 1.3 * _LOWEST, 8))
# A change of label along a track is placed to within this much of log(omega).
_SHARPEST_CHANGE = 2e-3
# Roots are far quicker to name together than in turn, so a gap is cut into this many at once.
_DIVISIONS = 12
# The points of a damped curve need fewer digits than a mode.
_TO_DRAW = Precision(1e-7, 0.1, 7)
# How many waves of the least |k| join the motions of a smaller family.
_EVANESCENT_SAMPLES = 6

Name = tuple[int, bool]
"""A root's branch, and whether it is a backward wave."""


@dataclass
class Track:
    """One root at rising frequencies. It is wanted from `low` to `high` in log(omega)."""

    nodes: Roots
    low: float = -math.inf
    high: float = math.inf
    branch: int = 0
    backward: bool = False

    def _place(self, t: Array) -> tuple[Array, Array, Array]:
        """The node before each t, the length of its interval, and the part of that which lies before t."""
        before = np.clip(np.searchsorted(self.nodes.t, t) - 1, 0, len(self.nodes) - 2)
        length = self.nodes.t[before + 1] - self.nodes.t[before]
        return before, length, (t - self.nodes.t[before]) / length

    def slowness2(self, t: Array) -> Array:
        """Hermite's cubic through the nodes."""
        i, length, x = self._place(t)
        value, slope = self.nodes.slowness2, self.nodes.slope
        rise = value[i + 1] - value[i]
        bulge = (1 - x) * (length * slope[i] - rise) - x * (length * slope[i + 1] - rise)
        return np.asarray(value[i] + x * rise + x * (1 - x) * bulge)

    def k(self, t: Array) -> Array:
        return np.asarray(np.exp(t) * np.sqrt(self.slowness2(t)))

    def light_span(self, limit: float) -> list[float]:
        """The first and last t at which the attenuation is under the part `limit` of the wavenumber, if it ever is."""
        t = np.interp(np.arange(16 * len(self.nodes) - 15) / 16, np.arange(len(self.nodes)), self.nodes.t)
        light = np.flatnonzero(is_light(self.k(t), limit))
        if not len(light):
            return []
        before = np.linspace(t[max(light[0] - 1, 0)], t[light[0]], 200)
        after = np.linspace(t[light[-1]], t[min(light[-1] + 1, len(t) - 1)], 200)
        return [before[is_light(self.k(before), 1.01 * limit)][0], after[is_light(self.k(after), 1.01 * limit)][-1]]

    def guesses(self, equation: Equation, t: Array) -> tuple[Roots, Array]:
        """Interpolated roots, and how far from each its true root may be."""
        i, length, x = self._place(t)
        first, second = self.nodes.vectors[i], self.nodes.vectors[i + 1]
        weights = equation.weights(self.nodes.omega[i], self.nodes.slowness2[i])
        phase = np.exp(1j * np.angle((weights * second.conj() * first).sum(axis=1)))
        vectors = (1 - x)[:, None] * first + (x * phase)[:, None] * second
        slowness2, slope = self.slowness2(t), np.maximum(abs(self.nodes.slope[i]), abs(self.nodes.slope[i + 1]))
        roots = Roots(t, np.exp(t), slowness2, self.nodes.slope[i], vectors, np.ones(len(t), bool))
        return roots, 0.05 * length * slope + 1e-4 * abs(slowness2)

    def holds(self, equation: Equation, roots: Roots) -> Array:
        """Whether each root lies on the wanted part of this track."""
        found = np.zeros(len(roots), bool)
        rows = np.flatnonzero((self.low - 1e-9 <= roots.t) & (roots.t <= self.high + 1e-9))
        guesses, reach = self.guesses(equation, roots.t[rows])
        near = abs(guesses.slowness2 - roots.slowness2[rows]) < reach
        found[rows] = near & (equation.likeness(guesses, roots[rows]) > 0.9)
        return found

    def at(self, equation: Equation, t: Array) -> Roots:
        """The true roots at these log(omega). One that strays from the track is marked as not settled."""
        guesses, reach = self.guesses(equation, t)
        precision = SHARP if equation.outside else _TO_DRAW
        roots = equation.polish("frequency", t, guesses.omega, guesses.slowness2, guesses.vectors, precision)
        roots.settled &= abs(roots.slowness2 - guesses.slowness2) < 2 * reach
        return roots

    def samples(self, top: float, largest_k: float, points: int) -> Array:
        """Values of log(omega) between which straight lines draw the track well. `top` is the highest omega."""
        inner = self.nodes.t[(self.low + 1e-9 < self.nodes.t) & (self.nodes.t < self.high - 1e-9)]
        t: Array = np.r_[self.low, inner, self.high]
        for _ in range(16):
            omega = np.exp(t)
            middles = np.log((omega[1:] + omega[:-1]) / 2)
            k, between = self.k(t), self.k(middles)
            long = np.maximum(np.diff(omega) / top, abs(np.diff(k.real)) / largest_k) > 2 / points
            bent = abs(between - (k[1:] + k[:-1]) / 2) > 50 / points**2 * abs(between)
            long |= abs(np.diff(k)) > 30 / points * (abs(between) + largest_k / 100)
            attenuation = abs(k.imag) + 1e-4 * abs(k)
            steep = abs(np.diff(np.log(attenuation))) > 60 / points
            split = np.flatnonzero(long | bent | steep)
            if not split.size:
                break
            t = np.insert(t, split + 1, middles[split])
        return t


def _walk(
    equation: Equation, seeds: Roots, needed: Array, top: float, light: float, listed: float
) -> list[Track | None]:
    """Walk each seed over its row (low, high) of `needed`, and on while its attenuation is under the part `light` of k.

    Outside that stretch a track is wanted as far as its attenuation is anywhere under the part `listed`.
    """
    twice = np.tile(np.arange(len(seeds)), 2)
    goal = np.repeat([math.log(_LOWEST * top), math.log(top)], len(seeds))

    def goes_on(rows: Array, roots: Roots) -> Array:
        low, high = needed[twice[rows]].T
        short = np.where(rows < len(seeds), roots.t > low, roots.t < high)
        resolved = equation.outside.resolves(roots.slowness2) if equation.outside else True
        return np.asarray((short | is_light(roots.k, light)) & resolved)

    steps = [(twice[: len(seeds)], seeds)]
    steps += equation.walk("frequency", seeds[twice], goal, _LONGEST_STEP, 3e-5, goes_on)
    visited = Roots.joined([roots for _, roots in steps])
    owners = twice[np.concatenate([rows for rows, _ in steps])]
    tracks: list[Track | None] = []
    for seed, (low, high) in enumerate(needed):
        rows = np.flatnonzero(owners == seed)
        path = visited[rows[np.unique(visited.t[rows], return_index=True)[1]]]
        ends = Track(path).light_span(listed) if len(path) > 1 else []
        ends = np.clip(ends + ([low, high] if low < high else []), path.t[0], path.t[-1]).tolist()
        tracks.append(Track(path, min(ends), max(ends)) if len(set(ends)) > 1 else None)
    return tracks


def _add(equation: Equation, tracks: list[Track], new: Track, seed: Roots) -> bool:
    """Keep a track unless its seed lies on an old one. It replaces any old one that is only a part of it."""
    if any(track.holds(equation, seed)[0] for track in tracks):
        return False
    within = [track for track in tracks if new.low <= track.low and track.high <= new.high]
    parts = [t for t in within if new.holds(equation, t.guesses(equation, np.linspace(t.low, t.high, 3))[0]).all()]
    tracks[:] = [track for track in tracks if not any(track is part for part in parts)]
    tracks.append(new)
    return True


def _damped_seeds(equation: Equation, k: Array, top: float, limit: float) -> tuple[Roots, Array, Array, Array, Array]:
    """Seeds, with their branches, whether they are backward waves, and the log(omega) that each must reach."""
    family, bottom = equation.family, _LOWEST * top
    omega, speed, x = family.states(k, below=top)
    point, branch = np.nonzero((bottom < omega) & (omega < top))
    padded = np.pad(omega, [(1, 1), (0, 0)], "edge")
    low = np.minimum(omega, np.minimum(padded[:-2], padded[2:]))[point, branch]
    backward = speed[point, branch] < 0
    high = np.where(backward, np.where(speed < 0, omega, 0).max(axis=0)[branch], top)
    followed = follow(equation, omega[point, branch], k[point], x[point, :, branch])
    columns = [(followed.omega, followed.slowness2, followed.vectors, branch, backward, low, high)]
    for end in (bottom, top) if (omega[0] < bottom).any() else (top,):
        branches, roots, vectors = labelled_roots(family, end, limit)
        ends = np.full(len(roots), end)
        against = family.energy_speeds(ends, roots, vectors)[0] < 0
        below = [omega[:, n][omega[:, n] < end].max(initial=0) if n < omega.shape[1] else 0 for n in branches]
        low = np.where(np.equal(below, 0), 0.99 * end, below)
        described = (np.array(branches, int), against, low, np.full(len(roots), top))
        columns.append((ends, (roots / end) ** 2, equation.vectors(roots, vectors), *described))
    omega, slowness2, vectors, branch, backward, low, high = map(np.concatenate, zip(*columns, strict=True))
    seeds = Roots(np.log(omega), omega, slowness2, 0 * slowness2, vectors, np.ones(len(omega), bool))
    return seeds, branch, backward, np.log(np.maximum(low, bottom)), np.log(np.minimum(high, top))


def _damped_tracks(equation: Equation, k: Array, top: float, limit: float) -> list[Track]:
    seeds, branch, backward, low, high = _damped_seeds(equation, k, top, limit)
    tracks: list[Track] = []
    left = np.argsort(seeds.t, kind="stable")
    while len(left):
        # The lowest seed that is left of each branch and direction.
        first = np.sort(np.unique((2 * branch + backward)[left], return_index=True)[1])
        rows, left = left[first], np.delete(left, first)
        start = seeds[rows]
        start = equation.polish("frequency", start.t, start.omega, start.slowness2, start.vectors)
        walked = _walk(equation, start, np.c_[low, high][rows], top, limit, limit)
        for index, (row, track) in enumerate(zip(rows.tolist(), walked, strict=True)):
            if track and _add(equation, tracks, track, start[index : index + 1]):
                track.branch, track.backward = int(branch[row]), bool(backward[row])
                left = left[~track.holds(equation, seeds[left])]
    return tracks


def _smaller(family: Family, k: Array, top: float) -> Family:
    """The family with only the motions that its damped waves below `top` need, which is far quicker to solve."""
    squares, x = np.linalg.eigh(family.matrices(k))
    samples = []
    for wavenumber, each, vectors in zip(k, squares, x, strict=True):
        damped = np.tensordot(wavenumber ** np.arange(3), family.damped_a, 1) + 0.1 * top**2 * np.eye(family.size)
        inverse = np.linalg.inv(damped)
        once = inverse @ vectors[:, : max(1, np.count_nonzero(each < (1.3 * top) ** 2))]
        samples += [once, inverse @ once]
    # Heavy losses carry a track far from the real axis, so the least evanescent waves are needed too.
    roots, shapes = family.roots(0.6 * top)
    samples.append(shapes[:, np.argsort(abs(roots))[:_EVANESCENT_SAMPLES]])
    return family.within(np.hstack(samples), 1e-6)


def _agrees(equation: Equation, tracks: list[Track]) -> bool:
    """Whether the first, middle and last roots of tracks from a smaller family are also this equation's."""
    some = Roots.joined([track.nodes[np.array([0, len(track.nodes) // 2, -1])] for track in tracks])
    exact = equation.polish("frequency", some.t, some.omega, some.slowness2)
    return bool((abs(exact.slowness2 - some.slowness2) < 1e-6 * equation.scale(some.omega, some.slowness2)).all())


def damped_tracks(
    family: Family, largest_k: float, top: float, limit: float = LIGHTLY_DAMPED
) -> tuple[Equation, list[Track]]:
    """Every root that `modes` lists up to the angular frequency `top`, for a damped pipe with a free surface."""
    k = np.maximum(largest_k * np.linspace(0, 1, 9) ** 1.5, 1e-3 / family.wall.edges[-1])
    whole = Equation(family)
    if not len(family.duct):
        equation = Equation(_smaller(family, largest_k * np.array([0.02, 0.15, 0.45, 0.9]), top))
        tracks = _damped_tracks(equation, k, top, limit)
        if tracks and _agrees(whole, tracks):
            return equation, tracks
    return whole, _damped_tracks(whole, k, top, limit)


def _names(equation: Equation, pipe: Pipe, roots: Roots, with_creeping: bool) -> list[Name | None]:
    """The name that `modes` gives each root, or None for a creeping wave that is not wanted."""
    assert equation.outside is not None
    branches = leaky.branches_of(equation, pipe, roots).tolist()
    backward = (leaky.speeds(equation, roots) < 0).tolist()
    names: list[Name | None] = list(zip(branches, backward, strict=True))
    if not with_creeping and equation.family.m > 1:
        for row, (omega, k) in enumerate(zip(roots.omega, roots.k, strict=True)):
            is_of_surroundings = branches[row] >= first_without_parent(pipe, omega / (2 * math.pi))
            if is_of_surroundings and equation.outside.radiates(omega, k).any():
                names[row] = None
    return names


def _names_along(
    equation: Equation, pipe: Pipe, tracks: list[Track], places: Array, with_creeping: bool
) -> list[dict[float, Name | None]]:
    """Each track's names at these values of log(omega). A name depends on the other roots there too."""
    on_each = [track.at(equation, places[(track.low <= places) & (places <= track.high)]) for track in tracks]
    on_each = [roots[roots.settled] for roots in on_each]
    names = iter(_names(equation, pipe, Roots.joined(on_each), with_creeping))
    return [{t: next(names) for t in roots.t.tolist()} for roots in on_each]


def _changes(names: dict[float, Name | None]) -> list[tuple[float, float]]:
    """The neighbouring places between which a track's name changes."""
    return [(before, after) for before, after in pairwise(sorted(names)) if names[before] != names[after]]


def _named_pieces(
    equation: Equation, pipe: Pipe, tracks: list[Track], searched: Array, with_creeping: bool
) -> list[Track]:
    """The tracks in pieces that have one name each. A gap in which a name changes is divided until it is small."""
    places = searched.tolist()
    for track in tracks:
        margin = min(_SHARPEST_CHANGE, (track.high - track.low) / 3)
        places += [track.low + margin, track.high - margin]
    names: list[dict[float, Name | None]] = [{} for _ in tracks]
    tried: set[float] = set()
    while places:
        tried.update(places)
        for known, new in zip(
            names, _names_along(equation, pipe, tracks, np.unique(places), with_creeping), strict=True
        ):
            known |= new
        gaps = [(low, high) for known in names for low, high in _changes(known) if high - low > _SHARPEST_CHANGE]
        places = [t for gap in gaps for t in np.linspace(*gap, _DIVISIONS + 1).tolist() if t not in tried]
    pieces = []
    for track, known in zip(tracks, names, strict=True):
        changes = _changes(known)
        edges = [track.low, *((before + after) / 2 for before, after in changes), track.high]
        in_turn = [known[min(known)], *(known[after] for _, after in changes)] if known else [None]
        pieces += [
            Track(track.nodes, *span, *name) for span, name in zip(pairwise(edges), in_turn, strict=True) if name
        ]
    return pieces


def _leaky_tracks(equation: Equation, pipe: Pipe, top: float, limit: float, with_creeping: bool) -> list[Track]:
    omegas = top * np.array(_SEARCHES)
    omegas = omegas[omegas > leaky.lowest_omega(equation, pipe, limit, with_creeping)]
    if not len(omegas):
        return []
    # A root that is a little too leaky at one search may be a mode between two.
    seeds = Roots.joined([leaky.find_roots(equation, pipe, omega, min(limit + 0.075, 0.92)) for omega in omegas])
    seeds = seeds[seeds.settled]
    if not with_creeping and equation.family.m > 1:
        seeds = seeds[np.array([name is not None for name in _names(equation, pipe, seeds, False)], bool)]
    tracks: list[Track] = []
    while len(seeds):
        is_highest = seeds.t == seeds.t.max()
        highest, seeds = seeds[is_highest], seeds[~is_highest]
        for track in filter(None, _walk(equation, highest, np.c_[highest.t, highest.t], top, limit + 0.1, limit)):
            tracks.append(track)
            seeds = seeds[~Track(track.nodes, track.nodes.t[0], track.nodes.t[-1]).holds(equation, seeds)]
    return _named_pieces(equation, pipe, tracks, np.log(omegas), with_creeping) if tracks else []


def _trimmed(tracks: list[Track], limit: float) -> list[Track]:
    """Each track from the first to the last of its points whose attenuation is under the part `limit` of k."""
    cut = []
    for track in tracks:
        span = track.light_span(limit)
        if span:
            cut.append(replace(track, low=max(track.low, span[0]), high=min(track.high, span[1])))
    return [track for track in cut if track.low < track.high]


def columns(equation: Equation, roots: Roots) -> tuple[Array, Array, Array, Array]:
    """A curve's wavenumber, frequency, group velocity and attenuation at these roots."""
    if equation.outside:
        k, speed = leaky.wavenumbers(equation, roots), leaky.speeds(equation, roots)
    else:
        k = roots.k
        speed = equation.family.energy_speeds(roots.omega, k, equation.unknowns(roots))[0]
    return k.real, roots.omega / (2 * math.pi), speed, k.imag * np.sign(speed) + 0.0


def _curves(pipe: Pipe, equation: Equation, tracks: list[Track], m: int, top: float, grid: Array) -> list[Curve]:
    """Two curves share a label only if one is a backward wave, or if one ends before the other starts."""
    spare = first_without_parent(pipe, top / (2 * math.pi)) if equation.outside else 0
    named: list[tuple[Track, Curve]] = []
    for track in tracks:
        roots = track.at(equation, track.samples(top, grid[-1], len(grid)))
        roots = roots[roots.settled]
        if len(roots) < 2:
            continue
        k, frequency, speed, attenuation = columns(equation, roots)
        # The logarithm and back must not put the last point above the highest frequency.
        frequency[frequency > top / (2 * math.pi) * (1 - 1e-14)] *= 1 - 1e-14
        beside = [old for old, _ in named if old.low < track.high and track.low < old.high]
        in_use = {old.branch for old in beside if old.backward == track.backward}
        # A leaky track has its label from `modes` already.
        if track.branch in in_use and not equation.outside:
            track.branch = next(branch for branch in count(track.branch) if branch not in in_use)
        label = str(Label(equation.family.family, m, track.branch + 1))
        share = equation.family.wall_share(pipe, equation.unknowns(roots))
        if equation.outside and track.branch >= spare:
            # A root that the free pipe lacks, at nearly the speed of a bulk wave outside, is that wave.
            share[equation.outside.distance(roots.slowness2) < 0.2 * abs(roots.slowness2)] = 0
        named.append((track, Curve(label, k, frequency, speed, attenuation, share)))
    named.sort(key=lambda pair: (pair[0].branch, pair[0].backward, pair[0].low))
    return [curve for _, curve in named]


def traced_curves(
    pipe: Pipe, family: Family, m: int, k: Array, max_frequency: float, limit: float | None, with_creeping: bool
) -> list[Curve]:
    """One family's curves up to a frequency in Hz. `k` are the wavenumbers at which an undamped pipe's would be."""
    top = 2 * math.pi * max_frequency
    equation = leaky.equation_of(pipe, family)
    if equation.outside:
        tracks = _leaky_tracks(equation, pipe, top, limit or HIGHEST_LIMIT, with_creeping)
    else:
        # Losses let a branch through a little below its lowest frequency.
        coarse = np.r_[k[:: max(1, len(k) // 10)], k[-1]]
        lowest = family.omegas(coarse, 1)[:, 0]
        if lowest.min() > 1.1 * top:
            return []
        past = min(np.flatnonzero(lowest <= 1.1 * top)[-1] + 1, len(coarse) - 1)
        equation, tracks = damped_tracks(family, coarse[past], top, max(limit or 0, LIGHTLY_DAMPED))
        if limit:
            tracks = _trimmed(tracks, limit)
    return _curves(pipe, equation, tracks, m, top, k)


def damped_at(family: Family, undamped: list[Curve]) -> list[Curve]:
    """The damped curves at the frequencies of these undamped ones, which are the family's lowest branches."""
    top = 2 * math.pi * max(curve.frequency.max() for curve in undamped)
    if top == 0:
        return undamped
    tiny = 1e-3 / family.wall.edges[-1]
    equation, tracks = damped_tracks(family, 1.05 * max(abs(undamped[0].wavenumber).max(), tiny), 1.001 * top)
    found = []
    for branch, curve in enumerate(undamped):
        values = np.array([curve.wavenumber, curve.frequency, curve.group_velocity, curve.attenuation])
        left = curve.frequency > 0
        t = np.log(2 * math.pi * np.where(left, curve.frequency, 1))
        backward = curve.group_velocity * curve.wavenumber < 0
        for track in (track for track in tracks if track.branch == branch):
            rows = np.flatnonzero(left & (backward == track.backward) & (track.low - 1e-4 <= t) & (t <= track.high))
            roots = track.at(equation, t[rows])
            values[:, rows[roots.settled]] = columns(equation, roots[roots.settled])
            left[rows[roots.settled]] = False
        if left.any():
            # Below the lowest frequency of the tracks, or where this branch's root has no track of its name.
            k, whole = np.maximum(abs(curve.wavenumber[left]), 0.01 * tiny), Equation(family)
            omega, _, x = family.states(k, below=1.001 * top)
            values[:, left] = columns(whole, follow(whole, omega[:, branch], k, x[:, :, branch]))
        sign = np.where((curve.wavenumber < 0) & (curve.frequency > 0), -1, 1)
        found.append(Curve(curve.label, sign * values[0], curve.frequency, sign * values[2], values[3]))
    return found
