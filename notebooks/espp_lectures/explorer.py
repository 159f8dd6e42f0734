"""Sliders for a pipe, with its dispersion curves and two designs redrawn as they move."""

from __future__ import annotations

import base64
import html
import io
import math
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.distance import cdist

from .._support import checks
from .._support.checks import Array
from ..materials import Material
from ..phase_plate import step_height
from ..pipe import Pipe
from ..waves.find_modes import Curve, dispersion, mode, wavenumber_range
from ..waves.labels import parse_label
from ..waves.mode import Mode
from . import style

_BREAK = np.full(2, np.nan)
_LOOK = {"style": {"description_width": "9em"}, "layout": {"width": "21em"}}
_LEGEND = np.array([0.85, 0.12])
_NAME: dict[str, Any] = {"size": 7, "ha": "center", "va": "center", "bbox": {"fc": "w", "ec": "none", "pad": 0.8}}


def _groove(pipe: Pipe, frequency: float, labels: Sequence[str]) -> str:
    """The helix that matches the phases of the two modes in the plain pipe."""
    source, goal = (mode(pipe, frequency, label) for label in labels)
    if source.m == goal.m:
        return "No helix couples two modes of the same order."
    period = 2 * math.pi / abs(source.wavenumber - goal.wavenumber)
    starts = abs(goal.m - source.m)
    return (
        f"A shallow groove needs {starts} {'start' if starts == 1 else 'starts'} and a period of {1e3 * period:.1f} mm."
    )


def _cautions(spiral: Mode, goal: Mode) -> list[str]:
    """What the notebooks would say against a notch for these two modes."""
    found = []
    height = abs(step_height(spiral, goal))
    if height > max(1.0, 20 * goal.pipe.outer_radius):
        found.append(
            f"Caution: a step height of {height:.1f} m is of no practical use. The two modes have nearly the same "
            "phase velocity, so the height is also sensitive to every input."
        )
    if spiral.pipe.thickness >= goal.pipe.thickness:
        found.append("Caution: the spiral wall is no thinner than the pipe's, so this is not a notch.")
    found.append("Eq. 6 does not say how much is converted, and another height often converts more.")
    return found


class _Control(widgets.HBox):
    """A slider beside a box. The box holds the value, since a slider rounds whatever it is given to its own steps."""

    def __init__(self, name: str, value: float, lowest: float, highest: float) -> None:
        step = 10.0 ** math.floor(math.log10((highest - lowest) / 100))
        ends = {"min": step * math.floor(lowest / step), "max": step * math.ceil(highest / step)}
        self.slider = widgets.FloatSlider(value, step=step, **ends, description=name, readout=False, **_LOOK)
        # Twelve digits drop the round-off that a change of unit leaves. A step of None lets a browser take any number.
        self.box = widgets.FloatText(float(f"{value:.12g}"), step=None, layout={"width": "7em"})
        super().__init__([self.slider, self.box])
        self.slider.observe(self._slide, "value")
        self.box.observe(self._type, "value")

    def _slide(self, _change: object) -> None:
        slider = self.slider
        # The browser answers a typed value with the nearest step, which must not replace it.
        if abs(slider.value - np.clip(self.box.value, slider.min, slider.max)) > 0.501 * slider.step:
            self.box.value = float(f"{slider.value:.12g}")

    def _type(self, _change: object) -> None:
        self.slider.value = self.box.value


def _place(curve: Array, others: Array, taken: list[Array]) -> Array | None:
    """Where to name a curve, in fractions of its axes: in view, and clear of `others` and of the `taken` places."""
    points = curve[(abs(curve - 0.5) < 0.43).all(axis=1)]
    if not len(points):
        return None
    from_names, from_curves = (cdist(points, avoided).min(axis=1, initial=1) for avoided in (taken, others))
    room = np.min([from_names / 0.15, from_curves / 0.09, np.ones(len(points))], axis=0)
    return np.asarray(points[np.argmax(room + 0.05 * points.sum(axis=1))])


class Explorer(widgets.VBox):
    """A widget that draws two families of dispersion curves, and gives Eq. 6's step height and a groove's period.

    One family is the incident mode's order in the thinned wall, and the other the target's order in the pipe. It
    cautions against a height that is of no use. Where there is no running kernel, as in a stored notebook, it
    shows its first picture.

    Parameters
    ----------
    pipe : Pipe
        The pipe at the start, which must be isotropic. Any coating, fluid or losses are left out, and it says so.
    frequency : float
        The frequency at the start, in Hz.
    spiral_thickness : float
        The thinned wall at the start, in m.
    incident, target : str
        The labels of the two modes at the start.

    Attributes
    ----------
    sliders : dict of str to ipywidgets.FloatSlider
        The five sliders, by their captions.
    boxes : dict of str to ipywidgets.FloatText
        The value beside each slider. One that is typed there is used as it is, even beyond the slider's ends.
    picture : ipywidgets.Image
        The curves.
    summary : ipywidgets.HTML
        The sentences above them.
    """

    def __init__(
        self, pipe: Pipe, frequency: float, spiral_thickness: float, incident: str = "L(0,2)", target: str = "F(3,2)"
    ) -> None:
        checks.instance("pipe", pipe, Pipe)
        frequency = checks.positive("frequency", frequency, "Hz")
        spiral_thickness = checks.positive("spiral_thickness", spiral_thickness, "m")
        self._caveat = ""
        if pipe != pipe.bare.undamped:
            self._caveat = " These are for the bare, empty wall without losses."
            spiral_thickness = min(spiral_thickness, pipe.bare.thickness)
            pipe = pipe.bare
        if not isinstance(material := pipe.material, Material):
            raise ValueError("the explorer has a slider for one modulus, so it needs an isotropic material")
        ranges = {
            "bore (mm)": (2e3 * pipe.inner_radius, 0.5, 2),
            "wall (mm)": (1e3 * pipe.wall_thickness, 0.3, 2),
            "spiral wall (mm)": (1e3 * spiral_thickness, 0.25, 2),
            "frequency (kHz)": (frequency / 1e3, 0.4, 1.6),
            "modulus (GPa)": (material.youngs_modulus / 1e9, 0.5, 3),
        }
        pairs = {
            name: _Control(name, value, low * value, high * value if value else 1e3 * pipe.wall_thickness)
            for name, (value, low, high) in ranges.items()
        }
        self.sliders = {name: pair.slider for name, pair in pairs.items()}
        self.boxes = {name: pair.box for name, pair in pairs.items()}
        self.incident = widgets.Text(incident, description="incident", continuous_update=False, **_LOOK)
        self.target = widgets.Text(target, description="target", continuous_update=False, **_LOOK)
        self.picture = widgets.Image(format="png", layout={"max_width": "760px"})
        self.summary = widgets.HTML()
        self._material = material
        with style.context():
            # A fixed layout and lines that are reused keep a redraw short.
            self._canvas = FigureCanvasAgg(Figure(figsize=(7.2, 3), dpi=105))
            self._axes = self._canvas.figure.subplots(
                1, 2, gridspec_kw={"left": 0.08, "right": 0.98, "bottom": 0.15, "top": 0.96, "wspace": 0.22}
            )
            self._lines = [
                [
                    axes.plot([], [], color=c, label=name)[0]
                    for c, name in ((style.BLUE, "spiral wall"), (style.RED, "pipe"))
                ]
                + axes.plot([], [], "ko", markersize=4, label="the two modes")
                for axes in self._axes
            ]
            self._axes[0].set(xlabel="wavenumber (rad/m)", ylabel="frequency (kHz)")
            self._axes[1].set(xlabel="frequency (kHz)", ylabel="phase velocity (km/s)")
            self._axes[0].legend(loc="lower right")
        controls = [*pairs.values(), self.incident, self.target]
        super().__init__([widgets.HBox(controls, layout={"flex_flow": "row wrap"}), self.summary, self.picture])
        for control in (*self.boxes.values(), self.incident, self.target):
            control.observe(self.redraw, "value")
        self.redraw()

    def _draw_panel(self, panel: int, families: list[list[Curve]], dots: Array) -> None:
        """Draw and name each family's curves, and mark the `dots`: rows of (wavenumber, frequency in kHz)."""
        axes = self._axes[panel]
        *lines, marks = self._lines[panel]

        def points(k: Array, khz: Array) -> Array:
            return np.asarray(np.c_[khz, 2 * np.pi * khz / k] if panel else np.c_[k, khz])

        marks.set_data(*points(*dots.T).T)
        drawn: dict[tuple[str, Any], Array] = {}
        for line, curves in zip(lines, families, strict=True):
            own = {(c.label, line.get_color()): points(c.wavenumber, c.frequency / 1e3) for c in curves}
            line.set_data(*np.vstack([_BREAK, *(np.vstack([each, _BREAK]) for each in own.values())]).T)
            drawn |= own

        for name in list(axes.texts):
            name.remove()
        size = np.array([axes.get_xlim()[1], axes.get_ylim()[1]])
        taken = [_LEGEND, *(marks.get_xydata() / size)]
        for (label, colour), own_points in drawn.items():
            others = np.vstack([_LEGEND, *(each / size for each in drawn.values() if each is not own_points)])
            if (place := _place(own_points / size, others, taken)) is not None:
                taken.append(place)
                axes.text(*(place * size), label, color=colour, **_NAME)

    def _solve(self) -> list[str]:
        """Draw the curves for what the controls hold, and return the sentences about them."""
        bore, wall, spiral_wall, khz, modulus = (box.value for box in self.boxes.values())
        for name, box in self.boxes.items():
            if box.value < 0 or (box.value == 0 and name != "bore (mm)"):
                raise ValueError(f"The {name} must be greater than zero")
        material = Material(1e9 * modulus, self._material.poisson_ratio, self._material.density)
        pipes = [Pipe(bore / 2e3, thickness / 1e3, material) for thickness in (spiral_wall, wall)]
        labels = (self.incident.value, self.target.value)
        top = 1.5e3 * khz
        # The slowest wave, which is in the thinner wall, must reach the top frequency too.
        k = wavenumber_range(min(pipes, key=lambda pipe: pipe.thickness), top, 2)[-1] * np.linspace(0.01, 1, 50) ** 2
        families: list[list[Curve]] = [[], []]
        waves, sentences = [], []
        try:
            for index, (pipe, label) in enumerate(zip(pipes, labels, strict=True)):
                families[index] = dispersion(pipe, parse_label(label).m, k, top)
            waves = [mode(pipe, 1e3 * khz, label) for pipe, label in zip(pipes, labels, strict=True)]
            sentences.append(_groove(pipes[1], 1e3 * khz, labels))
            speeds = " and ".join(f"{wave.label} at {wave.phase_velocity:.0f} m/s" for wave in waves)
            height = step_height(waves[0], waves[1])
            sentences.append(f"Eq. 6 gives a step height of {1e3 * height:.1f} mm, from {speeds}.")
            sentences += _cautions(waves[0], waves[1])
        except ValueError as error:
            sentences.append(f"{error}.")
        fastest = max([2.2 * material.longitudinal_speed, *(1.1 * wave.phase_velocity for wave in waves)])
        self._axes[0].set(xlim=(0, k[-1]), ylim=(0, top / 1e3))
        self._axes[1].set(xlim=(0, top / 1e3), ylim=(0, fastest / 1e3))
        for panel in (0, 1):
            self._draw_panel(panel, families, np.reshape([(wave.wavenumber, khz) for wave in waves], (-1, 2)))
        return sentences

    def redraw(self, _change: object = None) -> None:
        """Bring the picture and the summary up to date with the controls.

        Parameters
        ----------
        _change : object
            What ipywidgets passes when a control changes. It is not needed, since all the controls are read.
        """
        try:
            sentences = self._solve()
        except ValueError as error:
            sentences = [f"{error}. The picture is that of the last pipe that could be drawn."]
        self._canvas.draw()
        stream = io.BytesIO()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).save(stream, "png", compress_level=1)
        self.picture.value = stream.getvalue()
        self._text = " ".join(sentences) + self._caveat
        self.summary.value = f'<span class="mathjax_ignore">{html.escape(self._text)}</span>'

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """A viewer that cannot run the widget takes the next form that it can show: the picture."""
        still = {"image/png": base64.b64encode(self.picture.value).decode(), "text/plain": self._text}
        return {**super()._repr_mimebundle_(**options), **still}
