"""The signal that a transducer receives, against time or distance, and the echoes in it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Table, Tabular, fixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Tabular):
    """A simulated signal against time and distance. It displays as a table of its peaks, and `plot` draws it.

    Parameters
    ----------
    times : ndarray
        The times in s, from the start of the signal that was sent.
    analytic : ndarray
        The complex signal in m/s, whose real part is the `signal` and whose modulus is the `envelope`.
    mode : str
        The label of the mode by which distances are reckoned.
    group_velocity : float
        That mode's group velocity at the pulse's strongest frequency, in m/s.
    sent_at : float
        The time in s of the middle of the pulse that was sent.
    floor : ndarray, optional
        The envelope in m/s at each time under which a pulse cannot be told from the ripple of the simulation.
    """

    times: Array
    analytic: Array
    mode: str
    group_velocity: float
    sent_at: float
    floor: Array = field(default_factory=lambda: np.zeros(()))

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", checks.vector("times", self.times))
        object.__setattr__(self, "analytic", np.array(self.analytic, complex))
        if self.analytic.shape != self.times.shape:
            raise ValueError(f"analytic has shape {self.analytic.shape}; give one value for each of the times")
        floor = np.broadcast_to(checks.finite_array("floor", self.floor), self.times.shape)
        object.__setattr__(self, "floor", floor.copy())
        checks.store(self, checks.positive, group_velocity="m/s")
        checks.finite("sent_at", self.sent_at)

    @property
    def signal(self) -> Array:
        """The mean velocity under the receiver at each time, in m/s."""
        return self.analytic.real

    @property
    def envelope(self) -> Array:
        """The envelope of the signal at each time, in m/s."""
        return np.asarray(abs(self.analytic))

    @property
    def distances(self) -> Array:
        """Half the way that `mode` has gone by each time, in m: how far off a reflector is, if the sender receives."""
        return (self.times - self.sent_at) * self.group_velocity / 2

    def peaks(self, range_db: float = 40.0) -> Array:
        """Find the pulses in the trace: the peaks of the envelope above the `floor` that stand half their height clear.

        Parameters
        ----------
        range_db : float
            How far in dB below the highest peak one still counts.

        Returns
        -------
        ndarray
            The index of each into `times`, `distances` and `envelope`.
        """
        from scipy.signal import find_peaks

        envelope = self.envelope
        least = envelope.max() * 10 ** (-checks.positive("range_db", range_db, "dB") / 20)
        found, properties = find_peaks(envelope, height=np.maximum(least, self.floor), prominence=0)
        return np.asarray(found[properties["prominences"] > envelope[found] / 2])

    def plot(self, axes: Axes | None = None, against: str = "time", decibels: bool = False, **line: Any) -> Axes:
        """Draw the signal inside its envelope.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        against : str
            What goes along the bottom: 'time' or 'distance'.
        decibels : bool
            Whether to draw the envelope alone, in dB below its highest peak, which shows weak echoes.
        **line
            Properties of the envelope's line, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.
        """
        checks.one_of("against", against, ("time", "distance"))
        from espp_lib.plots import signals

        return signals.trace(signals.new_axes() if axes is None else axes, self, against, decibels, **line)

    def table(self) -> Table:
        envelope = self.envelope
        rows = [
            (
                fixed(1e3 * self.times[index], 3),
                fixed(self.distances[index], 2),
                f"{envelope[index]:.3g}",
                fixed(20 * math.log10(envelope[index] / envelope.max())),
            )
            for index in self.peaks()
        ]
        notes = [f"A distance is half the way that {self.mode} goes by that time, at {self.group_velocity:.0f} m/s."]
        if not rows:
            notes = ["No pulse has passed the ring by the end of the record; lengthen the times."]
        if not envelope.any():
            notes = ["The ring receives nothing. One that sends order m receives -m; give it order=-m to receive m."]
        header = ("time (ms)", "distance (m)", "envelope (m/s)", "level (dB)")
        return Table("Peaks of a simulated trace, down to 40 dB below the highest", header, rows, notes)

    def _columns(self) -> Columns:
        return {
            "time_s": self.times,
            "distance_m": self.distances,
            "signal_m_s": self.signal,
            "envelope_m_s": self.envelope,
            "floor_m_s": self.floor,
        }
