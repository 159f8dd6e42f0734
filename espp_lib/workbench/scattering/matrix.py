"""The scattering matrix of a device: what leaves it, for every travelling wave that can arrive from either side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.waves.find_modes import modes
from espp_lib.waves.labels import in_order, parse_label
from espp_lib.waves.mode import Mode

from ..devices.layout import Device
from .cascade import Channels, Station, ringing
from .chain_meshes import MeshedParts, softened
from .incident import SIDES
from .network import Frequencies
from .refinement import Estimate, converged
from .resolution import Accuracy, check_solvable, mesh_frequency
from .result import error_note

Port = tuple[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class ScatteringMatrix(Tabular):
    """The amplitudes b = S a of the waves that leave a device, from those of the waves that arrive.

    `scattering_matrix` makes one. A port is one mode on one side, and `matrix[leaving, arriving]` gives the element
    for two of them, as in `matrix[("downstream", "F(3,2)"), ("upstream", "L(0,2)")]`. Each wave carries 1 W at unit
    amplitude, so an element's squared modulus is a fraction of power. As in a `Result`, a wave has its phase at z = 0,
    and in a damped pipe its size at the device's face on its own side.

    Without losses S is unitary and reciprocal: an element stays the same if its two ports change places and each
    becomes its mirror image. That is the mode of order -m; for torsion, it is the same mode with the opposite sign.
    Damped modes are scaled by their power too, so with losses this holds to about the loss factor.

    Attributes
    ----------
    device : Device
        The device or the chain that was solved.
    frequency : float
        The frequency in Hz.
    waves : tuple of Mode
        The modes that travel in the pipe, each heading towards +z. Both sides have a port for each, in this sequence.
    values : ndarray
        The complex matrix S, with a row for each port by which a wave leaves, and a column for each at which one
        arrives.
    error : float
        An estimate of the mesh's largest error in the squared modulus of any element.
    """

    device: Device
    frequency: float
    waves: tuple[Mode, ...]
    values: Array
    error: float = 0.0

    @property
    def ports(self) -> list[Port]:
        """The (side, label) of each row and column: 'upstream' (z < 0) first, and then 'downstream'.

        ' backward' follows the label of a backward wave.
        """
        return [(side, wave.name) for side in SIDES for wave in self.waves]

    def _index(self, port: Port) -> int:
        if not isinstance(port, tuple | list) or len(port) != 2:
            raise ValueError(f"a port is a side and a label, such as ('upstream', 'L(0,2)'), and not {port!r}")
        side, name = port
        checks.one_of("a port's side", side, SIDES)
        label = name.removesuffix(" backward")
        name = str(parse_label(label)) + name.removeprefix(label)
        if (side, name) not in self.ports:
            raise ValueError(f"{name} does not travel in this pipe at {self.frequency / 1e3:g} kHz")
        return self.ports.index((side, name))

    def __getitem__(self, ports: tuple[Port, Port]) -> complex:
        leaving, arriving = ports
        return complex(self.values[self._index(leaving), self._index(arriving)])

    def table(self) -> Table:
        names = [f"{name} {side}" for side, name in self.ports]
        rows = []
        for name, powers in zip(names, abs(self.values.T) ** 2, strict=True):
            strongest = np.argsort(-powers.round(6), kind="stable")[:2]
            cells = [f"{names[i]}: {fixed(100 * powers[i])}" if powers[i] >= 5e-4 else "" for i in strongest]
            rows.append([name, *cells, fixed(100 * powers.sum())])
        title = f"Simulated {self.device.name}: scattering matrix of {len(names)} ports at {self.frequency / 1e3:g} kHz"
        header = ("arrives", "leaves most as (%)", "and next as (%)", "all that leaves (%)")
        return Table(
            title, header, rows, [error_note(self.error), "The complex amplitudes are in values and in to_dataframe()."]
        )

    def _columns(self) -> Columns:
        sides, names = np.transpose(self.ports)
        leaving, arriving = np.indices(self.values.shape).reshape(2, -1)
        return {
            "frequency_hz": self.frequency,
            "leaving_side": sides[leaving],
            "leaving_mode": names[leaving],
            "arriving_side": sides[arriving],
            "arriving_mode": names[arriving],
            "amplitude": self.values.ravel(),
            "power_fraction": abs(self.values.ravel()) ** 2,
        }


def _through_all(stations: Sequence[Station], channels: Channels) -> Array:
    """The matrix of all the stations together, by Redheffer's star product. It is laid out as that of one is."""
    whole = channels.scattering(stations[0].networks)
    unit = np.eye(len(channels))
    for before, station in pairwise(stations):
        crossing = channels.crossing(station.z(0) - before.z(1))
        part = channels.scattering(station.networks)
        part[0] *= crossing[:, None]
        part[:, 0] *= crossing
        # The waves that go on from the stations so far, after every bounce, for those that arrive at each far end.
        onwards = np.linalg.solve(unit - whole[1, 1] @ part[0, 0], [whole[1, 0], whole[1, 1] @ part[0, 1]])
        back = part[0, 0] @ onwards + [0 * unit, part[0, 1]]
        whole = np.array([whole[0, 1] @ back + [whole[0, 0], 0 * unit], part[1, 0] @ onwards + [0 * unit, part[1, 1]]])
    return whole


def _block(device: Device, stations: Sequence[Station], m: int) -> Estimate[ScatteringMatrix]:
    networks = [network for station in stations for network in station.networks]
    channels = Channels(networks, lambda n: (n - m) % device.symmetry == 0)
    places = [place for place, _ in channels.modes()]
    waves = tuple(wave for _, wave in channels.modes())
    faces = [stations[-end].face(end) for end in (0, 1)]
    leaving = np.array([face.wave(wave, 1, outwards=True).amplitude for face in faces for wave in waves])
    arriving = np.array([face.wave(wave, 1, outwards=False).amplitude for face in faces for wave in waves])

    def between_faces(some: Sequence[Station]) -> Array:
        of_modes = _through_all(some, channels)[:, :, places][..., places]
        return np.asarray(leaving[:, None] * of_modes.swapaxes(1, 2).reshape(len(leaving), len(leaving)) / arriving)

    block = ScatteringMatrix(device, channels.plain.frequency.real, waves, between_faces(stations))
    # Each mode in turn reaches each end of every station.
    alone = np.eye(2 * len(channels)).reshape(2, -1, 2, len(channels))[:, places].reshape(-1, 1, 2, len(channels))
    most = max((ringing(channels, [station], wave) for station in stations for wave in alone), default=0.0)
    return Estimate.of(block, block.values, between_faces(softened(stations)), ringing=most)


def _blocks(
    device: Device, m: int, progress: bool, band: Frequencies, mesh: Accuracy
) -> list[Estimate[ScatteringMatrix]]:
    """The part of the matrix for the orders m + j `device.symmetry`, at each frequency."""
    every = MeshedParts.of(device, band, mesh).stations(m, progress, is_sent=lambda _: True)
    return [_block(device, stations, m) for stations in every]


def coupled_block(device: Device, frequency: float, m: int, accuracy: Accuracy) -> ScatteringMatrix:
    """The same for a fit, which tries many devices once each. It is not remembered, and has no estimate of error."""
    band = replace(Frequencies.steady([frequency], mesh_frequency(frequency)), is_trial=True)
    return _blocks(device, m, False, band, accuracy)[0].value


def _joined(blocks: Sequence[ScatteringMatrix]) -> ScatteringMatrix:
    """One matrix from blocks that do not couple, with its ports sorted by side and label."""
    labels = in_order(wave.label for block in blocks for wave in block.waves)
    ports = [(end, wave) for block in blocks for end in (0, 1) for wave in block.waves]
    sequence = sorted(range(len(ports)), key=lambda i: (ports[i][0], labels.index(ports[i][1].label)))
    values = block_diag(*(block.values for block in blocks))[np.ix_(sequence, sequence)]
    waves = tuple(ports[i][1] for i in sequence[: len(ports) // 2])
    error = max(block.error for block in blocks)
    return ScatteringMatrix(blocks[0].device, blocks[0].frequency, waves, checks.read_only(values), error)


@one_blas_thread()
def scattering_matrix(
    device: Device, frequency: float, accuracy: str | Accuracy = "default", progress: bool = True
) -> ScatteringMatrix:
    """The whole scattering matrix of a device in an infinite pipe, between all travelling waves on both sides.

    It comes from the same finite elements as `scatter`, whose amplitudes are one column of it. A device that repeats
    n times round the pipe couples only orders m that differ by a multiple of n, and each such set takes one solve.

    Parameters
    ----------
    device : Device
        The device, or a `chain` of them.
    frequency : float
        The frequency in Hz.
    accuracy : str or Accuracy
        'default' refines the mesh where it must. 'coarse', 'fine', 'finest' or a mesh of your own is kept.
    progress : bool
        Whether to show a progress bar during long work.

    Returns
    -------
    ScatteringMatrix
        The complex `values`, and the `ports` that label their rows and columns.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM)
    >>> matrix = espp.scattering_matrix(espp.step(pipe, thickness=0.008, length=0.02), 30e3, accuracy="coarse")
    >>> round(abs(matrix[("upstream", "T(0,1)"), ("upstream", "T(0,1)")]) ** 2, 1)
    0.1
    """
    checks.instance("device", device, Device)
    frequency = checks.positive("frequency", frequency, "Hz")
    check_solvable(device.pipe)

    def block(m: int) -> ScatteringMatrix:
        (found,) = converged(partial(_blocks, device, m, progress), [device], [frequency], accuracy)
        values = found.value.values * (1 if found.is_determined else np.nan)
        return replace(found.value, values=values, error=found.error)

    # The solver refuses a model that is too large at once, whereas listing its modes could take long.
    blocks = {0: block(0)}
    for wave in modes(device.pipe, frequency):
        if wave.m % device.symmetry not in blocks:
            blocks[wave.m % device.symmetry] = block(wave.m)
    return _joined([each for each in blocks.values() if each.waves])
