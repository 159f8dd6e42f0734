"""Where a mode's power is after a length of tube that is not round. `waves/imperfect.py` has the method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.machine import one_blas_thread
from espp_lib._support.tables import Columns, Table, Tabular, fixed
from espp_lib.pipe import Pipe
from espp_lib.waves.find_modes import mode
from espp_lib.waves.labels import Powers
from espp_lib.waves.real_pipes.imperfect import Harmonics, Tube, carried

from .series import Curves, Series

MAX_DISTANCES = 20_000
# A mode with less of the power than this has no place in a table.
_SHOWN = 5e-4


def _doubt(error: float) -> list[str]:
    """A table's note, for an error that is more than the resolution alone would leave."""
    return [f"The tube's ends reflect, which may move these by {100 * error:.1f} points."] if error > 0.005 else []


@dataclass(frozen=True, eq=False, repr=False)
class Propagation(Tabular):
    """The fractions of one mode's power that are in each mode of the round pipe, after a tube that is not round.

    Parameters
    ----------
    frequency : float
        The frequency in Hz.
    incident : str
        The label of the mode that was sent in.
    distance : float
        The length of the tube, in m.
    transmitted : dict of str to float
        The fraction of the incident power in each mode, by label. A mode that is not listed reads as 0.
    error : float
        The larger of two checks: the change in any fraction from the last resolution but one, and the power that the
        neglect of reflection left unaccounted for.
    """

    frequency: float
    incident: str
    distance: float
    transmitted: Powers
    error: float

    def table(self) -> Table:
        rows = [[label, fixed(100 * power)] for label, power in self.transmitted.items() if power >= _SHOWN]
        rows.append(["all", fixed(100 * sum(self.transmitted.values()))])
        title = f"Simulated {self.incident} at {self.frequency / 1e3:g} kHz, after {self.distance:g} m of the tube"
        return Table(title, ("mode", "power (%)"), rows, _doubt(self.error))

    def _columns(self) -> Columns:
        return {
            "frequency_hz": self.frequency,
            "distance_m": self.distance,
            "mode": list(self.transmitted),
            "transmitted_fraction": list(self.transmitted.values()),
        }


class Propagations(Series[Propagation]):
    """A list with one `Propagation` for each distance. It offers all that they do, with the powers as arrays."""

    @property
    def distances(self) -> Array:
        """The distance of each result, in m."""
        return np.array([each.distance for each in self])

    @property
    def transmitted(self) -> Curves:
        """The fractions of the incident power, as an array over the distances for each label."""
        return Curves([each.transmitted for each in self])

    def table(self) -> Table:
        labels = [label for label, powers in self.transmitted.items() if powers.max() >= 10 * _SHOWN]
        rows = [[f"{each.distance:g}", *(fixed(100 * each.transmitted[label]) for label in labels)] for each in self]
        title = "Simulated power (% of the incident mode's) in the main modes along the tube"
        return Table(title, ("distance (m)", *labels), rows, _doubt(max((each.error for each in self), default=0)))


@overload
def propagate(
    pipe: Pipe,
    frequency: float,
    incident: str,
    distance: float,
    bore: Harmonics | None = None,
    outside: Harmonics | None = None,
) -> Propagation: ...
@overload
def propagate(
    pipe: Pipe,
    frequency: float,
    incident: str,
    distance: Sequence[float] | Array,
    bore: Harmonics | None = None,
    outside: Harmonics | None = None,
) -> Propagations: ...
@one_blas_thread()
def propagate(
    pipe: Pipe,
    frequency: float,
    incident: str,
    distance: float | Sequence[float] | Array,
    bore: Harmonics | None = None,
    outside: Harmonics | None = None,
) -> Propagation | Propagations:
    """Carry a mode along a tube whose bore and outside are not circles, and say where its power is then.

    The tube has one section all along. Its own waves come from semi-analytical finite elements (SAFE), with the
    circumferential orders coupled. The mode is projected on those, their phases advance, and the sum is projected back
    on the round pipe's modes. The resolution rises until two in a row agree to 0.003. Reflection at the tube's two
    ends is neglected, and the fractions are scaled to make up for that, by at most 2 %.

    Parameters
    ----------
    pipe : Pipe
        The round pipe, which may have layers and losses, but no fluid and no surroundings. Its main layer takes up
        any change of thickness; a lining follows the bore, and a coating the outside.
    frequency : float
        In Hz.
    incident : str
        The mode that is sent towards +z, such as "F(3,2)".
    distance : float or array_like
        The length of the tube in m, or a list of lengths. Many cost little more than one.
    bore, outside : dict of int to complex, optional
        The radius of that surface gains Re(a exp(i n theta)) for each {n: a}, in m. So {1: a} moves it off centre by
        a, and {2: a} makes an oval whose diameters differ by 4 a. The phase of a turns the harmonic.

    Returns
    -------
    Propagation or Propagations
        Its `transmitted` has the fractions of the incident power by label. A list of distances gives a list of
        results, whose `transmitted` has an array for each label.

    Raises
    ------
    ValueError
        If the two surfaces touch, or the tube is so far from round that its reflection cannot be neglected.
    TooLargeError
        If the powers do not settle within the limit on the resolution.

    Examples
    --------
    >>> import espp_lib as espp
    >>> after = espp.propagate(espp.paper.ALUMINIUM_PIPE, 62e3, "F(3,2)", distance=2.0, bore={6: 1e-5})
    >>> round(after.transmitted["F(-3,2)"], 2)
    0.1
    """
    tube = Tube.checked(pipe, bore, outside)
    distances = checks.vector("distance", distance)
    checks.not_negative("distance", distances.min(), "m")
    if len(distances) > MAX_DISTANCES:
        raise TooLargeError(f"{len(distances)} distances are past the limit of {MAX_DISTANCES}; ask for fewer")
    sent = mode(pipe, frequency, incident)
    results = Propagations(
        Propagation(sent.frequency, sent.label, length, powers, error)
        for length, (powers, error) in zip(distances.tolist(), carried(tube, sent, distances), strict=True)
    )
    return results if np.ndim(distance) else results[0]
