"""Converters for a band or a tolerance: coupled-mode theory for a helix whose period and width vary along it.

If the helix's wavenumber K slides along the pipe, each frequency meets its own match somewhere, and passes into the
target there. The theory is cheap enough to shape K(z) and the width freely; the 3D solver then corrects the theory.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from espp_lib._support.checks import Array
from espp_lib._support.machine import share

from ..devices.shapes import Helix
from .job import Job, Recipe

SECTIONS = 16
_STEPS_PER_SECTION = 4
# The theory's modes are found at these widths, and interpolated. A width past a half would only couple less.
_WIDTHS = np.array([0.001, 0.25, 0.5])


@dataclass(frozen=True, eq=False)
class Theory:
    """db/dz = i H(K(z), width(z)) b at some frequencies, with H as in `CoupledModes`.

    Arrays have the frequency and the modes on their axes. Modes that some frequency lacks are left uncoupled there.
    """

    wavenumbers: Array
    """Coefficients (3, frequencies, modes) of a quadratic in the width."""
    coupling: Array
    """Likewise for depth times W, (3, frequencies, modes, modes)."""
    harmonics: Array
    starts: int
    length: float
    corrections: tuple[float, ...] = (0.0,) * 6
    """To the target's wavenumber and to the incident mode's in rad/m, and to the coupling; each at both band ends."""

    @classmethod
    def of(cls, job: Job, shape: str, size: float, frequencies: Array) -> Self:
        """The incident mode comes first, and the target second."""
        grid = share(lambda f: [job.theory(shape, f, size, width) for width in _WIDTHS], frequencies.tolist())
        harmonics = {label: n for row in grid for label, n in zip(row[0].labels, row[0].harmonics, strict=True)}
        labels = list(dict.fromkeys([job.incident, job.target, *harmonics]))
        k, coupling = np.zeros((3, len(grid), len(labels))), np.zeros((3, len(grid), len(labels), len(labels)))
        for index, row in enumerate(grid):
            shared = [label for label in labels if all(label in theory.labels for theory in row)]
            to = np.array([labels.index(label) for label in shared])
            for width, theory in enumerate(row):
                k[width, index, to], coupling[width, index, to[:, None], to] = theory.of_modes(shared, like=row[0])
        fit = np.linalg.inv(np.vander(_WIDTHS, increasing=True))
        steps = np.array([harmonics[label] for label in labels])
        return cls(np.tensordot(fit, k, 1), np.tensordot(fit, coupling, 1), steps, grid[0][0].starts, job.max_length)

    @cached_property
    def mismatch(self) -> Array:
        """The K that matches each frequency, at half width."""
        k = np.tensordot(0.5 ** np.arange(3), self.wavenumbers, 1)
        return np.asarray(abs(k[:, 0] - k[:, 1]))

    @cached_property
    def strength(self) -> Array:
        """kappa in 1/m at each frequency, at half width."""
        return np.asarray(abs(np.tensordot(0.5 ** np.arange(3), self.coupling, 1)[:, 0, 1]) / math.pi)

    def helix(self, x: Array) -> Helix:
        """x holds K for each section, and then the width at each section's ends."""
        return Helix(2 * math.pi / x[:SECTIONS], x[SECTIONS:], self.length, self.starts, self.length / SECTIONS)

    def _along(self, x: Array) -> Array:
        """K and the width in the middle of each step."""
        count = SECTIONS * _STEPS_PER_SECTION
        z = (np.arange(count) + 0.5) * self.length / count
        return np.array([np.repeat(x[:SECTIONS], _STEPS_PER_SECTION), self.helix(x).width_at(z)])

    def _phases(self, rate: Array, width: Array) -> Array:
        """H dz for each step, (steps, frequencies, modes, modes)."""
        powers, jumps = np.vander(width, 3, increasing=True), np.subtract.outer(self.harmonics, self.harmonics)
        ripple = -width[:, None, None] * np.sinc(jumps * width[:, None, None]) * (jumps != 0)
        to_target, to_incident, gain = np.linspace(self.corrections[::2], self.corrections[1::2], len(self.mismatch)).T
        matrix = (1 + gain[:, None, None]) * ripple[:, None] * np.tensordot(powers, self.coupling, 1)
        diagonal = np.tensordot(powers, self.wavenumbers, 1) + rate[:, None, None] * self.harmonics
        # The theory misses that a ridge carries little stress near its edges, of which there are more where K is large.
        edges = rate / self.mismatch.mean() * np.sin(math.pi * width)
        diagonal[..., :2] += edges[:, None, None] * np.c_[to_incident, to_target]
        return np.asarray((matrix + diagonal[..., None] * np.eye(len(jumps))) * self.length / len(rate))

    @staticmethod
    def _march(angles: Array, shapes: Array, mode: int) -> tuple[Array, Array]:
        """Send one mode through the steps, given the eigenvalues and the eigenvectors of each step's H dz.

        Returns the amplitudes of the eigenvectors halfway through each step, and those of the modes after the last.
        """
        amplitudes, halfway = np.eye(shapes.shape[-1])[[mode]], []
        for half_turn, vectors in zip(np.exp(0.5j * angles), shapes, strict=True):
            halfway.append(half_turn * np.matvec(vectors.swapaxes(1, 2), amplitudes))
            amplitudes = np.matvec(vectors, half_turn * halfway[-1])
        return np.array(halfway), amplitudes

    def amplitudes(self, x: Array) -> Array:
        """What leaves, (frequencies, modes)."""
        return self._march(*np.linalg.eigh(self._phases(*self._along(x))), 0)[1]

    def slopes(self, x: Array) -> Array:
        """The derivatives (frequencies, x) of the target's power.

        H is symmetric, so a march backwards from the target gives the effect of a change in any one step.
        """
        along, nudge = self._along(x), 1e-6
        phases = self._phases(*along)
        angles, shapes = np.linalg.eigh(phases)
        forward, leaving = self._march(angles, shapes, 0)
        backward = self._march(angles[::-1], shapes[::-1], 1)[0][::-1]
        # A change of H couples two eigenvectors all along a step, over which their phases drift apart.
        overlap = np.sinc((angles[..., :, None] - angles[..., None, :]) / (2 * math.pi))
        gains = 2j * leaving[:, 1, None, None].conj() * backward[..., :, None] * forward[..., None, :]
        by_entry = shapes @ (gains.real * overlap) @ shapes.swapaxes(2, 3)
        changes = [(self._phases(*(along + nudge * unit[:, None])) - phases) / nudge for unit in np.eye(2)]
        by_step = np.einsum("sfij,asfij->fas", by_entry, changes)
        chain = np.array([self._along(x + unit) - along for unit in np.eye(len(x))])
        return np.asarray(np.einsum("fas,xas->fx", by_step, chain))

    def calibrated(self, trials: list[tuple[Array, Array]]) -> Self:
        """With the corrections that best explain some 3D solves.

        Each trial is a profile, and the amplitudes (frequencies, 2) of the incident mode and the target at its far end.
        """

        def misfit(corrections: Array) -> Array:
            theory, gaps = replace(self, corrections=tuple(corrections.tolist())), []
            for x, solved in trials:
                # The theory turns with the helix, which leaves one phase of the target open.
                ours = theory.amplitudes(x)[:, :2]
                ours[:, 1] *= np.exp(1j * np.angle(np.vdot(ours[:, 1], solved[:, 1])))
                gaps.append(ours - solved)
            return np.asarray(np.r_[np.ravel(gaps).view(float), 0.01 * corrections])

        # Phases wrap round, so start from the best of several shifts of the target's wavenumber.
        shifts = np.outer(np.linspace(-6, 6, 9) / self.length, [1, 1, 0, 0, 0, 0]) + self.corrections
        start = min(shifts, key=lambda corrections: float(np.linalg.norm(misfit(corrections))))
        fitted = least_squares(misfit, start, x_scale=[1, 1, 1, 1, 0.1, 0.1], ftol=1e-3, max_nfev=10)
        return replace(self, corrections=tuple(fitted.x.tolist()))

    def recipe(self, start: Recipe, x: Array) -> Recipe:
        """To a micrometre, so that a drawing can state the dimensions in full."""
        helix = self.helix(x)
        sizes = {"period": tuple(helix.periods.round(6).tolist()), "width": tuple(helix.widths.round(4).tolist())}
        return start.changed(**sizes, length=self.length, taper=helix.taper, starts=self.starts)
