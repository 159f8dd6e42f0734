"""The scattering matrix of a device: what leaves it, for every travelling wave that can arrive from either side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.progress import progress_bar
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.waves.find_modes import modes
from espp_lib.waves.labels import in_order, parse_label
from espp_lib.waves.mode import Mode

from ..devices.chains import Chain
from ..devices.layout import Device
from .ends import Ends
from .faces import DeviceFace
from .factorised import Factorised, work
from .model import Model
from .resolution import Accuracy, check_solvable, mesh_frequency, setting
from .solve import SIDES, scatter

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
    """

    device: Device
    frequency: float
    waves: tuple[Mode, ...]
    values: Array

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
        return Table(title, header, rows, ["The complex amplitudes are in values and in to_dataframe()."])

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


def _of_one_mesh(
    device: Device, frequency: float, m: int, accuracy: Accuracy, precision: float, progress: bool
) -> ScatteringMatrix:
    """One factorisation serves every port."""
    ends = Ends(Model(device, mesh_frequency(frequency), accuracy, m))
    radiation = ends.at(frequency)
    waves = tuple(wave for of_order in radiation.modes for wave in of_order)
    arrivals = [(end, row, index) for end in (0, 1) for row, index in np.argwhere(radiation.is_mode).tolist()]
    if not arrivals:
        return ScatteringMatrix(device, frequency, (), np.zeros((0, 0), complex))
    with progress_bar("scattering matrix", work(ends.model), "", progress) as advance:
        x = Factorised(ends, radiation, advance).refined(arrivals, precision)
    on_mesh = ends.amplitudes(radiation, arrivals, ends.coefficients(x))[tuple(np.transpose(arrivals))]
    faces = [DeviceFace(end, end * device.length, ends.gaps[end]) for end in (0, 1)]
    leaving, arriving = (
        np.array([face.wave(wave, 1, outwards).amplitude for face in faces for wave in waves])
        for outwards in (True, False)
    )
    return ScatteringMatrix(device, frequency, waves, leaving[:, None] * on_mesh / arriving)


def _of_chain(line: Chain, frequency: float, m: int, accuracy: Accuracy, progress: bool) -> ScatteringMatrix:
    """A chain remembers its solved parts, so each further column costs only their joining."""
    coupled = [wave for wave in modes(line.pipe, frequency) if (wave.m - m) % line.symmetry == 0]
    columns = []
    for side in SIDES:
        for wave in coupled:
            result = scatter(line, frequency, wave.label, side, accuracy, backward=wave.is_backward, progress=progress)
            halves = [result.reflected_amplitudes, result.transmitted_amplitudes]
            if side == "downstream":
                halves.reverse()
            columns.append([half.get(each.name, 0j) for half in halves for each in coupled])
    return ScatteringMatrix(line, frequency, tuple(wave.heading(1) for wave in coupled), np.transpose(columns))


def coupled_block(
    device: Device, frequency: float, m: int, accuracy: Accuracy, precision: float = 1e-9, progress: bool = False
) -> ScatteringMatrix:
    """The part of the matrix for the order m and all that the device couples to it, to a relative `precision`."""
    if isinstance(device, Chain):
        return _of_chain(device, frequency, m, accuracy, progress)
    return _of_one_mesh(device, frequency, m, accuracy, precision, progress)


def _joined(blocks: Sequence[ScatteringMatrix]) -> ScatteringMatrix:
    """One matrix from blocks that do not couple, with its ports sorted by side and label."""
    labels = in_order(wave.label for block in blocks for wave in block.waves)
    ports = [(end, wave) for block in blocks for end in (0, 1) for wave in block.waves]
    sequence = sorted(range(len(ports)), key=lambda i: (ports[i][0], labels.index(ports[i][1].label)))
    values = block_diag(*(block.values for block in blocks))[np.ix_(sequence, sequence)]
    waves = tuple(ports[i][1] for i in sequence[: len(ports) // 2])
    return ScatteringMatrix(blocks[0].device, blocks[0].frequency, waves, checks.read_only(values))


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
        The mesh: 'coarse', 'default', 'fine', 'finest' or one of your own.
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
    mesh = setting(accuracy)
    # The solver refuses a model that is too large at once, whereas listing its modes could take long.
    blocks = {0: coupled_block(device, frequency, 0, mesh, progress=progress)}
    for wave in modes(device.pipe, frequency):
        if wave.m % device.symmetry not in blocks:
            blocks[wave.m % device.symmetry] = coupled_block(device, frequency, wave.m, mesh, progress=progress)
    return _joined([block for block in blocks.values() if block.waves])
