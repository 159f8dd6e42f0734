"""Motion sampled at points on a pipe, at frequencies or at times."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.tables import Columns, Table, Tabular

from .frame import Frame

if TYPE_CHECKING:
    from pandas import DataFrame

CARTESIAN, CYLINDRICAL = ("x", "y", "z"), ("r", "theta", "z")
VOIGT = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
MOTIONS = ("u", "v", "a")
"""Displacement, velocity and acceleration: the index of each is its number of time derivatives."""
UNITS = {"u": "m", "v": "m/s", "a": "m/s^2", "s": "Pa", "i": "W/m^2"}
CONVENTIONS = ("exp(-iwt)", "exp(+iwt)")
PROVENANCES = ("simulated", "measured", "unknown")


def keys(quantity: str, axes: tuple[str, ...]) -> list[str]:
    """The names of a quantity's components, such as u_r, u_theta, u_z."""
    return [f"s_{axes[i]}{axes[j]}" for i, j in VOIGT] if quantity == "s" else [f"{quantity}_{a}" for a in axes]


KEYS = frozenset(key for quantity in UNITS for axes in (CARTESIAN, CYLINDRICAL) for key in keys(quantity, axes))


_SUFFIXES = {"u": "m", "v": "m_per_s", "a": "m_per_s2", "s": "pa", "i": "w_per_m2"}
_HEADINGS = {"frequency": "frequency_hz", "time": "time_s", "theta": "theta_rad", **{a: f"{a}_m" for a in "xyzr"}}
_HEADINGS |= {key: f"{key}_{_SUFFIXES[key[0]]}" for key in KEYS}


class FieldError(ValueError):
    """A file or a field cannot give what was asked of it."""


class FieldWarning(UserWarning):
    """The data answer the question only in part."""


def _in_our_convention(values: dict[str, Array], is_spectrum: bool, time_convention: str | None) -> dict[str, Array]:
    if is_spectrum:
        checks.one_of("time_convention", time_convention, CONVENTIONS)
    elif time_convention is not None or any(np.iscomplexobj(value) for value in values.values()):
        raise FieldError("records in time are real, and have no time_convention; for spectra, give frequencies")
    return {key: value.conj() if time_convention == "exp(+iwt)" else value for key, value in values.items()}


def _filled(value: ArrayLike) -> Array:
    """A copy, with NaN where a masked array has no value."""
    data: Array = np.ma.array(value, ndmin=2)
    return np.where(np.ma.getmask(data), np.nan, np.asarray(data)) if np.ma.is_masked(data) else np.array(data)


def _named_columns(table: DataFrame) -> dict[str, Array]:
    """A DataFrame's columns by the library's names, with real and imaginary parts put together."""
    left = {str(heading): np.asarray(column) for heading, column in table.items()}
    if len(left) < table.shape[1]:
        raise FieldError("two columns of the table have one name; rename or drop one")
    wrong = [heading for heading, column in left.items() if column.dtype.kind not in "iufc"]
    if wrong:
        raise FieldError(f"the columns {wrong} do not hold plain numbers; convert or drop them")
    found = {}
    for name, heading in _HEADINGS.items():
        for spelt in (name, heading):
            if name not in found and spelt in left:
                found[name] = left.pop(spelt)
            elif name not in found and {f"{spelt}_real", f"{spelt}_imag"} <= left.keys():
                found[name] = left.pop(f"{spelt}_real") + 1j * left.pop(f"{spelt}_imag")
    if left:
        raise FieldError(f"the columns {list(left)} would not be used; rename or drop them. help() lists the names")
    return {name: found[name] for name in sorted(found)}


@dataclass(frozen=True, eq=False, repr=False)
class Field(Tabular):
    """The motion at points on a pipe, at frequencies or at times.

    `read_field` makes one from a file, `Field.from_grid` from arrays and `Field.from_dataframe` from a table. It keeps
    its own copy of every array. `to_dataframe` has a row for each step and point.

    Parameters
    ----------
    points : array, shape (P, 3)
        Cartesian coordinates in m.
    values : dict of arrays, shape (S, P)
        In SI, with time as exp(-i omega t), and NaN where there is no value. A name is u (displacement), v (velocity),
        a (acceleration), s (stress) or i (mean energy flux), and a component: u_x, v_theta, s_rz. Beside r or theta,
        z is along the pipe.
    frequencies, times : array, shape (S,)
        The steps, in Hz or in s. Give one of the two.
    frame : Frame, optional
        The pipe's axis. Without it, the analysis finds the axis from the points.
    provenance : {'simulated', 'measured', 'unknown'}
        How figures and tables label the data.
    source : str
        Where the data came from, such as a file's name.
    assumptions : tuple of str
        What a reader assumed or left out. They are printed with the field.
    convention_known : bool
        False if the time convention was a guess, which `conversion` may then overturn.
    circumferential_order : int, optional
        The field's only order m, if it comes from an axisymmetric model. `conversion` then fits no other.

    Examples
    --------
    >>> import espp_lib as espp
    >>> field = espp.Field([[0.03, 0, 0], [0, 0.03, 0]], {"u_x": [[1e-9, 2e-9]], "u_y": [[0, 0]]}, frequencies=[62e3])
    >>> (1e9 * field.cylindrical("u")[0, :, :2]).round(3).tolist()  # radial and tangential, in nm
    [[1.0, 0.0], [0.0, -2.0]]
    """

    points: Array
    values: Mapping[str, Array]
    frequencies: Array | None = None
    times: Array | None = None
    frame: Frame | None = None
    provenance: str = "unknown"
    source: str = ""
    assumptions: tuple[str, ...] = ()
    convention_known: bool = True
    circumferential_order: int | None = None

    def __post_init__(self) -> None:
        if (self.frequencies is None) == (self.times is None):
            raise FieldError("a field needs either frequencies or times")
        name = "frequencies" if self.times is None else "times"
        object.__setattr__(self, name, checks.read_only(checks.vector(name, getattr(self, name))))
        object.__setattr__(self, "points", checks.read_only(checks.finite_array("points", self.points).copy()))
        object.__setattr__(self, "values", {key: _filled(value) for key, value in self.values.items()})
        if self.circumferential_order is not None:
            order = checks.integer("circumferential_order", self.circumferential_order)
            object.__setattr__(self, "circumferential_order", order)
        if self.frame is not None:
            checks.instance("frame", self.frame, Frame)
        checks.one_of("provenance", self.provenance, PROVENANCES)
        if self.points.ndim != 2 or self.points.shape[1] != 3 or not len(self.points):
            raise FieldError(f"points has shape {self.points.shape}; it must be (points, 3), with at least one point")
        if self.times is not None and (np.diff(self.times) <= 0).any():
            raise FieldError("times must rise from each sample to the next")
        shape = (len(self.steps), len(self.points))
        for key, value in self.values.items():
            checks.one_of("a value's name", key, sorted(KEYS))
            if value.shape != shape or value.dtype.kind not in "iufc":
                raise FieldError(f"{key} has shape {value.shape}; it must hold numbers, as ({name}, points) = {shape}")
        if not any(key[0] in MOTIONS for key in self.values):
            raise FieldError("a field needs a component of displacement, velocity or acceleration")
        for quantity in UNITS:
            if not self.names(quantity) <= {*keys(quantity, self.axes(quantity))}:
                raise FieldError(f"{sorted(self.names(quantity))} mixes Cartesian and cylindrical axes; keep one set")

    @classmethod
    def from_grid(
        cls,
        values: Mapping[str, ArrayLike],
        *,
        radius: float,
        theta: ArrayLike,
        z: ArrayLike,
        frequencies: ArrayLike | None = None,
        times: ArrayLike | None = None,
        order: Sequence[str] = ("step", "theta", "z"),
        time_convention: str | None = None,
        provenance: str = "unknown",
    ) -> Self:
        """Make a field from arrays on a grid of angle, position, and time or frequency. Nothing is guessed.

        Parameters
        ----------
        values : dict of arrays
            In SI, by names such as 'v_r', 'u_theta' or 'a_z'. NaN marks a missing value.
        radius : float
            That of the surface, in m.
        theta, z : float or array_like
            The angles in radians, anticlockwise about z, and the positions along the pipe in m.
        frequencies, times : float or array_like
            The steps, in Hz or in s. Give one of the two.
        order : sequence of str
            The axes of each array. One that is given as a single number has no axis.
        time_convention : {'exp(+iwt)', 'exp(-iwt)'}
            Needed with `frequencies`. What `numpy.fft.rfft` or MATLAB's `fft` gives is in 'exp(+iwt)'.
        provenance : {'simulated', 'measured', 'unknown'}
            How figures and tables label the data.

        Returns
        -------
        Field
            With the pipe along z. Its points run through z first, and then through theta.

        Examples
        --------
        >>> import espp_lib as espp
        >>> traces = [[1, 2, 3], [4, 5, 6]]  # one row for each receiver
        >>> field = espp.Field.from_grid(
        ...     {"v_r": traces}, radius=0.03, theta=0, z=[0, 0.008], times=[0, 4e-6, 8e-6], order=("z", "step")
        ... )
        >>> field.values["v_r"].tolist()
        [[1, 4], [2, 5], [3, 6]]
        """
        if (frequencies is None) == (times is None):
            raise FieldError("a field needs either frequencies or times")
        given = {"step": frequencies if times is None else times, "theta": theta, "z": z}
        axes = {name: checks.vector(name, numbers) for name, numbers in given.items()}
        for name, numbers in axes.items():
            if len(np.unique(numbers)) < len(numbers):
                raise FieldError(f"the grid has the same {name} twice; keep one, or take their mean")
        if np.ptp(axes["theta"]) > 2.001 * math.pi:
            raise FieldError(f"theta spans {np.ptp(axes['theta']):g}, which is more than a turn; give it in radians")
        present = [name for name in given if np.ndim(given[name])]  # type: ignore[arg-type]
        stored = [name for name in order if name in present]
        if sorted(stored) != sorted(present) or not set(order) <= given.keys():
            raise FieldError(f"order is {order!r}; it must name each of {present} once")
        arranged: dict[str, Array] = {}
        shape = tuple(len(axes[name]) for name in stored)
        for key, value in values.items():
            if np.shape(value) != shape:
                raise FieldError(f"{key} has shape {np.shape(value)}, but the axes {stored} have {shape}; check order=")
            ordered: Array = np.ma.array(value).transpose([stored.index(name) for name in present])
            arranged[key] = ordered.reshape(len(axes["step"]), -1)
        arranged = _in_our_convention(arranged, times is None, time_convention)
        angles, positions = np.meshgrid(axes["theta"], axes["z"], indexing="ij")
        points = Frame().cartesian(checks.positive("radius", radius, "m"), angles.ravel(), positions.ravel())
        frequencies, times = (axes["step"], None) if times is None else (None, axes["step"])
        return cls(points, arranged, frequencies, times, Frame(), provenance, "arrays")

    @classmethod
    def from_dataframe(
        cls,
        table: DataFrame,
        *,
        time_convention: str | None = None,
        frame: Frame | None = None,
        provenance: str = "unknown",
    ) -> Self:
        """Make a field from a table with a row for each point and step. Nothing is guessed, and no column is ignored.

        Parameters
        ----------
        table : pandas.DataFrame
            In SI and radians. Its columns are x, y and z, or r, theta and z; frequency or time; and values such as v_r,
            which may be complex, or come as v_r_real and v_r_imag. The headings of `to_dataframe` serve too.
        time_convention : {'exp(+iwt)', 'exp(-iwt)'}
            Needed with frequencies. `to_dataframe` is in 'exp(-iwt)'.
        frame : Frame, optional
            The pipe's axis. Without it, that is z beside r and theta, and is otherwise found from the points.
        provenance : {'simulated', 'measured', 'unknown'}
            How figures and tables label the data.

        Returns
        -------
        Field
            With its steps in rising order, and NaN where a point lacks a step.

        Examples
        --------
        >>> import espp_lib as espp
        >>> import pandas as pd
        >>> table = pd.DataFrame({"z": [0, 0.008], "v_r": [1j, 2j]}).assign(r=0.03, theta=0, frequency=62e3)
        >>> espp.Field.from_dataframe(table, time_convention="exp(+iwt)").values["v_r"].imag.tolist()
        [[-1.0, -2.0]]
        """
        from pandas import DataFrame, MultiIndex

        if not isinstance(table, DataFrame):
            raise FieldError(f"table is a {type(table).__name__}; it must be a pandas DataFrame")
        columns = _named_columns(table)
        places = {name: checks.finite_array(name, column) for name, column in columns.items() if name not in KEYS}
        kind = "time" if "time" in places else "frequency"
        names = CYLINDRICAL if "r" in places else CARTESIAN
        if places.keys() != {kind, *names}:
            raise FieldError(f"the table has {list(places)}; it needs x, y, z or r, theta, z, and frequency or time")
        steps, step = np.unique(places[kind], return_inverse=True)
        point, distinct = MultiIndex.from_arrays([places[name] for name in names]).factorize()
        twice = MultiIndex.from_arrays([step, point]).duplicated()
        if twice.any():
            raise FieldError(f"row {table.index[twice][0]} repeats a point and step; keep one row, or take their mean")
        values = {}
        for key in (key for key in columns if key in KEYS):
            values[key] = np.full((len(steps), len(distinct)), np.nan, np.result_type(columns[key], float))
            values[key][step, point] = columns[key]
        points = np.array(distinct.tolist()).reshape(-1, 3)
        if names == CYLINDRICAL:
            frame = frame or Frame()
            points = frame.cartesian(*points.T)
        values = _in_our_convention(values, kind == "frequency", time_convention)
        frequencies, times = (steps, None) if kind == "frequency" else (None, steps)
        return cls(points, values, frequencies, times, frame, provenance, "a table")

    @classmethod
    def simulated(
        cls,
        r: ArrayLike,
        theta: ArrayLike,
        z: ArrayLike,
        motion: Array,
        stress: Array | None = None,
        source: str = "",
        frequencies: ArrayLike | None = None,
        times: ArrayLike | None = None,
        quantity: str = "u",
    ) -> Self:
        """Make a field from a solver's cylindrical components. Points where the motion is NaN are left out.

        Parameters
        ----------
        r, theta, z : array_like
            The points, in m and radians. They are broadcast against each other.
        motion : array, shape (S, ..., 3)
            Along r, theta and z, in SI, with time as exp(-i omega t).
        stress : array, shape (S, ..., 6), optional
            In Pa, in the order rr, theta theta, zz, theta z, rz, r theta.
        source : str
            What was simulated.
        frequencies, times : array_like
            The steps, in Hz or in s. Give one of the two.
        quantity : {'u', 'v', 'a'}
            Whether the motion is a displacement, a velocity or an acceleration.

        Returns
        -------
        Field
            Labelled as simulated, with the pipe along z.
        """
        checks.one_of("quantity", quantity, MOTIONS)
        r, theta, z = (part.ravel() for part in checks.coordinates(r, theta, z))
        solid = ~np.isnan(motion).reshape(-1, len(r), 3).all(axis=(0, 2))
        values = {
            key: part.reshape(-1, len(r), part.shape[-1])[:, solid, index]
            for name, part in ((quantity, motion), ("s", stress))
            if part is not None
            for index, key in enumerate(keys(name, CYLINDRICAL))
        }
        points = Frame().cartesian(r, theta, z)[solid]
        frequencies, times = (None if steps is None else np.asarray(steps) for steps in (frequencies, times))
        return cls(points, values, frequencies, times, Frame(), "simulated", source)

    @property
    def steps(self) -> Array:
        """The frequencies in Hz, or the times in s."""
        return np.asarray(self.frequencies if self.times is None else self.times)

    def names(self, quantity: str) -> set[str]:
        """Which components of a quantity the field has.

        Parameters
        ----------
        quantity : {'u', 'v', 'a', 's', 'i'}
            Displacement, velocity, acceleration, stress or mean energy flux.

        Returns
        -------
        set of str
            Keys of `values`, such as 'u_r'.
        """
        checks.one_of("quantity", quantity, UNITS)
        return {key for key in self.values if key[0] == quantity}

    def axes(self, quantity: str) -> tuple[str, ...]:
        """The directions in which a quantity's components are given.

        Parameters
        ----------
        quantity : {'u', 'v', 'a', 's', 'i'}
            As for `names`.

        Returns
        -------
        tuple of str
            ('x', 'y', 'z') or ('r', 'theta', 'z').
        """
        return CARTESIAN if self.names(quantity) <= {*keys(quantity, CARTESIAN)} else CYLINDRICAL

    @property
    def motion(self) -> str:
        """Which of u, v and a the analysis uses: the one with the most components."""
        return max(MOTIONS, key=lambda quantity: len(self.names(quantity)))

    def coordinates(self) -> tuple[Array, Array, Array]:
        """The cylindrical coordinates of the points, about the `frame`'s axis or else about the file's z.

        Returns
        -------
        r, theta, z : array, shape (P,)
            In m and radians.
        """
        return (self.frame or Frame()).cylindrical(self.points)

    def cylindrical(self, quantity: str = "u") -> Array:
        """A quantity's components along r, theta and z.

        Parameters
        ----------
        quantity : {'u', 'v', 'a', 's', 'i'}
            As for `names`. At frequencies, u, v and a follow from whichever the field has.

        Returns
        -------
        array, shape (S, P, 3), or (S, P, 6) for stress
            In SI, and NaN where the data do not give a component.
        """
        if quantity in MOTIONS and quantity != self.motion and self.times is None:
            order = MOTIONS.index(quantity) - MOTIONS.index(self.motion)
            factor = (-2j * math.pi * np.where(self.steps == 0, np.nan, self.steps)) ** order
            return np.asarray(self.cylindrical(self.motion) * factor[:, None, None])
        axes, unknown = self.axes(quantity), np.full((len(self.steps), len(self.points)), np.nan)
        stacked = np.stack([self.values.get(key, unknown) for key in keys(quantity, axes)], axis=-1)
        if axes == CYLINDRICAL:
            return stacked
        turn = (self.frame or Frame()).rotation(self.coordinates()[1])
        if quantity == "s":
            # s'_ab = R_ai R_bj s_ij, in which each stored shear stress stands for both s_ij and s_ji.
            (a, b), (i, j) = np.transpose(VOIGT)[:, :, None], np.transpose(VOIGT)[:, None, :]
            turn = turn[:, a, i] * turn[:, b, j] + (i != j) * turn[:, a, j] * turn[:, b, i]
        known = np.einsum("pij,spj->spi", turn, np.nan_to_num(stacked))
        needs_missing = np.einsum("pij,spj->spi", abs(turn) > 1e-6, np.isnan(stacked))
        return np.where(needs_missing, np.nan, known)

    def take(self, points: Array | slice = slice(None), steps: Array | slice = slice(None)) -> Self:
        """The field at some of its points and steps.

        Parameters
        ----------
        points, steps : array of indices, mask or slice
            Which to keep. All are kept by default.

        Returns
        -------
        Field
            A copy of that part.
        """
        return replace(
            self,
            points=self.points[points],
            values={key: value[steps][:, points] for key, value in self.values.items()},
            frequencies=None if self.frequencies is None else self.frequencies[steps],
            times=None if self.times is None else self.times[steps],
        )

    @property
    def title(self) -> str:
        """The word by which figures and tables say whether the data are simulated, measured or only imported."""
        return {"simulated": "Simulated", "measured": "Measured", "unknown": "Imported"}[self.provenance]

    def table(self) -> Table:
        """A summary of the field, with all that was assumed or left out in reading it.

        Returns
        -------
        Table
            Its source, size, values and axis.
        """
        name, scale, unit = ("frequencies", 1e-3, "kHz") if self.times is None else ("times", 1e3, "ms")
        span = " to ".join(dict.fromkeys(f"{scale * step:g}" for step in (self.steps.min(), self.steps.max())))
        rows = [
            ("source", self.source),
            ("points", len(self.points)),
            (name, f"{len(self.steps)}: {span} {unit}"),
            ("values", ", ".join(self.values)),
            ("axis", self.frame or "to be found from the points"),
        ]
        return Table(f"{self.title} field", ("item", "content"), rows, self.assumptions)

    def _columns(self) -> Columns:
        step = _HEADINGS["frequency" if self.times is None else "time"]
        columns = {step: np.repeat(self.steps, len(self.points))}
        for axis, coordinate in zip(CARTESIAN, self.points.T, strict=True):
            columns[_HEADINGS[axis]] = np.tile(coordinate, len(self.steps))
        return columns | {_HEADINGS[key]: value.ravel() for key, value in self.values.items()}
