"""A reduced model at the hundreds of complex frequencies of a pulse, without a large solve at each.

The pipe's impedance is split as Z = Z0 + dZ. Z0 is a fixed spring, so the model with it has natural modes, which are
found once; its response to any force is then a sum over those. Waves that die out within the mesh's margin hardly
change with frequency, and Z0 is right for them. So dZ acts only on the few slow waves, for which it is kept exactly,
cut-offs and all. Waves a that arrive and b that leave put forces g on the ends, beyond those of the spring, and move
the ends by c. Both g and c are counted in parts of the slow waves that leave:

    c = b + (own) a = G g,    g = (from motion) c + (from arriving) a,
    G = sum over the natural modes of (its motion) (its force) / (omega_n^2 - omega^2)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy.linalg import eigh

from espp_lib._support.checks import Array
from espp_lib._support.products import times
from espp_lib.waves.mode import MIRROR_THETA

from .radiation import PlainPipe, Radiation
from .reduced import Reduced

# An order is kept exactly if one of its waves decays by less than this many nepers across the mesh's margin.
_SLOW_ORDER = 1.4
# Within those orders, so are the waves that decay by less than this.
_SLOW_WAVE = 4.0


def _on_both_ends(blocks: Array) -> Array:
    """One matrix on (end, order, wave), from a block for each order."""
    count = 2 * len(blocks)
    size = blocks.shape[1]
    matrix = np.zeros((count, size, count, size), complex)
    matrix[np.arange(count), :, np.arange(count)] = np.concatenate([blocks, blocks])
    return matrix.reshape(count * size, -1)


class _SlowWaves:
    """The waves that decay by less than `limit` (Np/m), and others up to the same number in each of the `orders`.

    Every array has those orders on its first axis. None of this depends on the device.
    """

    def __init__(self, plain: PlainPipe, orders: Sequence[int], limit: float) -> None:
        radiation = plain.radiation(orders)
        rates = radiation.wavenumbers.imag
        # The margin keeps round-off from parting a wave from its conjugate, which decays as fast.
        count = max(1, (rates <= 1.01 * limit).sum(axis=1).max())
        self.rates = rates[:, :count].copy()
        u = radiation.displacements[..., :count]
        t = radiation.tractions[..., :count]
        self.parts = np.linalg.inv(radiation.displacements)[:, :count].copy()
        """From a displacement to the parts of these waves in it."""
        self.own = self.parts @ (radiation.flip * u)
        # By reciprocity, a force drives a wave as much as it works on the wave's mirror image in theta.
        self.mirror = np.tile(MIRROR_THETA, len(radiation.wall.nodes))
        self.work = u.swapaxes(1, 2) * self.mirror
        # What g is made of, for each wave that leaves, and for each that arrives, less the `own` ones that leave.
        self.displacements = np.concatenate([u, radiation.flip * u - u @ self.own], axis=2)
        self.pulls = self.work @ np.concatenate([t, -radiation.flip * t - t @ self.own], axis=2)


@dataclass(frozen=True, eq=False)
class PulseScattering:
    """What each wave that may arrive does at one frequency, in columns: first at the near end, then at the far one."""

    channels: list[tuple[int, int]]
    """The order m of each of those waves, and its index in that order."""
    scattering: Array
    """The amplitudes with which the same waves leave."""
    modal_forces: Array
    loads: Array
    """The natural modes have the amplitudes `modal_forces @ loads`."""
    leaving_for: Callable[[Array], Array]
    """From further forces on the reduced basis, in columns, to the amplitudes that those add to the same waves."""


class Resonances:
    """Waves that decay by less than `decay` (Np/m) may arrive. Z0 is taken from the `reference` waves."""

    def __init__(self, reduced: Reduced, reference: Radiation, decay: float) -> None:
        self.reduced = reduced
        self._ends = reduced.ends
        self._decay = decay
        self._spring = (reference.impedance + reference.impedance.conj().swapaxes(1, 2)) / 2
        stiffness = reduced.stiffness - reduced.projected(self._spring @ reduced.on_ends)
        if self._ends.model.is_damped:
            self._squares, self._modes = np.linalg.eig(np.linalg.solve(reduced.mass, stiffness))
            duals = np.linalg.inv(reduced.mass @ self._modes).conj().T
        else:
            self._squares, self._modes = eigh(stiffness.real if np.isrealobj(reduced.mass) else stiffness, reduced.mass)
            duals = self._modes
        self._to_modes = duals.conj().T
        self._motions = reduced.on_ends @ self._modes
        self._forces = self._ends.sector * (self._motions if duals is self._modes else reduced.on_ends @ duals).conj()

    def _slow(self, plain: PlainPipe) -> tuple[_SlowWaves, slice]:
        """The slow waves, and which of the ends' orders have some. The order nearest to 0 always counts."""
        margin = self._ends.gaps.min()
        sizes = abs(self._ends.orders)
        decay = max(_SLOW_ORDER / margin, self._decay)
        slow = takewhile(lambda m: m <= 1 or plain.is_slow(m, decay), np.unique(sizes).tolist())
        first, last = np.flatnonzero(sizes <= max(slow, default=sizes.min()))[[0, -1]]
        rows = slice(first, last + 1)
        return _SlowWaves(plain, self._ends.orders[rows].tolist(), max(_SLOW_WAVE / margin, self._decay)), rows

    def solve(self, plain: PlainPipe, damping: float = 0.0) -> PulseScattering:
        """Inside the device alone, the frequency gains the imaginary part `damping` (Hz)."""
        slow, rows = self._slow(plain)
        orders = self._ends.orders[rows]
        count = slow.rates.shape[1]
        beyond_spring = slow.pulls - slow.work @ self._spring[rows] @ slow.displacements
        from_motion = _on_both_ends(beyond_spring[..., :count])
        from_arriving = _on_both_ends(beyond_spring[..., count:])

        motions = (slow.parts @ self._motions[:, rows]).reshape(len(from_motion), -1)
        forces = ((slow.parts * slow.mirror) @ self._forces[:, rows]).reshape(len(from_motion), -1).T
        compliances = 1 / (self._squares - (2 * math.pi * (plain.frequency + 1j * damping)) ** 2)[:, None]
        modal_forces = forces * compliances
        flexibility = motions @ modal_forces

        rates = slow.rates
        may_arrive = rates <= (1 + 1e-6) * max(self._decay, rates.min())
        columns = np.flatnonzero([may_arrive, may_arrive])
        unit = np.eye(len(flexibility))
        loads = np.linalg.solve(unit - from_motion @ flexibility, from_arriving[:, columns])
        scattering = flexibility[columns] @ loads - _on_both_ends(slow.own)[columns[:, None], columns]
        row, index = np.nonzero(may_arrive)
        channels = list(zip(orders[row].tolist(), index.tolist(), strict=True))

        def leaving_for(further: Array) -> Array:
            moved = motions @ (compliances * times(self._to_modes, further))
            return np.asarray(np.linalg.solve(unit - flexibility @ from_motion, moved)[columns])

        return PulseScattering(channels, scattering, modal_forces, loads, leaving_for)

    def weights(self, solved: PulseScattering, a: Array) -> Array:
        """Those of the reduced basis when the waves in each column of a arrive."""
        return times(self._modes, solved.modal_forces @ (solved.loads @ a))

    def weights_at(self, plain: PlainPipe, a: Array) -> Array:
        """The same for one vector a. Only a field needs them, so they are worked out afresh."""
        return self.weights(self.solve(plain), a[:, None])[:, 0]
