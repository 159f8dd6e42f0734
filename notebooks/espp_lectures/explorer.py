"""Sliders for a pipe, with its dispersion curves and two designs redrawn at each change."""

from __future__ import annotations

import base64
import html
import io
import math
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial.distance import cdist
from traitlets import validate

from espp_lib import (
    Curve,
    CutOffError,
    Material,
    Mode,
    Pipe,
    dispersion,
    lowest_frequency,
    mode,
    parse_label,
    step_height,
    wavenumber_range,
)
from espp_lib.plots import style

from .shared import Array, is_impractical

_BREAK = np.full(2, np.nan)
_LOOK = {"style": {"description_width": "9em"}, "layout": {"width": "21em"}}
_LEGEND = np.array([0.85, 0.12])
_NAME: dict[str, Any] = {"size": 7, "ha": "center", "va": "center", "bbox": {"fc": "w", "ec": "none", "pad": 0.8}}
# A saved notebook keeps a widget's place but not the widget, and JupyterLab then writes an error there. These rules
# hide that, and show the still picture unless the live one is on the page.
_STILL = """<style>
body:has(.live-{key}) .still-{key} {{ display: none }}
.jp-OutputArea:has(.still-{key}) .jp-OutputArea-output.jupyter-widgets:not(:has(*)) {{ display: none }}
</style>
<div class="still-{key}"><p>{summary}</p>
<img src="data:image/png;base64,{picture}" alt="Dispersion curves of the pipe and of the spiral wall"></div>"""


def _groove(source: Mode, goal: Mode) -> str:
    """The helix that matches the phases of the two modes in the plain pipe."""
    if source.m == goal.m:
        return "No helix couples two modes of the same order."
    period = 2 * math.pi / abs(source.wavenumber - goal.wavenumber)
    starts = abs(goal.m - source.m)
    return (
        f"A shallow groove needs {starts} {'start' if starts == 1 else 'starts'} and a period of {1e3 * period:.1f} mm."
    )


def _notch(spiral: Mode, goal: Mode) -> list[str]:
    """Eq. 6's height for these two modes, and what the notebooks would say against it."""
    height = step_height(spiral, goal)
    speeds = " and ".join(f"{wave.label} at {wave.phase_velocity:.0f} m/s" for wave in (spiral, goal))
    found = [f"Eq. 6 gives a step height of {1e3 * height:.1f} mm, from {speeds}."]
    if height < 0:
        found.append("A negative height stands for the mirror image: a spiral of that size, wound the other way.")
    rise = abs(height) / max(abs(goal.m - spiral.m), 1)
    if is_impractical(rise, goal.pipe):
        found.append(
            f"Caution: a step that rises {rise:.1f} m is of no practical use. The two modes have nearly the same "
            "phase velocity, so the height is also sensitive to every input."
        )
    if spiral.pipe.thickness >= goal.pipe.thickness:
        found.append("Caution: the spiral wall is no thinner than the pipe's, so this is not a notch.")
    found.append("Eq. 6 does not say how much is converted, and another height often converts more.")
    return found


def _mode_in(wall: str, pipe: Pipe, frequency: float, label: str) -> Mode:
    """The library calls any wall "this pipe", and here there are two."""
    try:
        return mode(pipe, frequency, label)
    except CutOffError:
        edge = lowest_frequency(pipe, label)
        raise CutOffError(f"In {wall}, {label} propagates only above {edge / 1e3:.3f} kHz") from None


class _Slider(widgets.FloatSlider):
    """One that holds a typed value even beyond its ends, where its handle then waits."""

    @validate("value")
    def _validate_value(self, proposal: dict[str, float]) -> float:
        return proposal["value"]


def _slider_and_box(name: str, value: float, lowest: float, highest: float) -> tuple[_Slider, widgets.FloatText]:
    step = 10.0 ** math.floor(math.log10((highest - lowest) / 100))
    ends = {"min": step * math.floor(lowest / step), "max": step * math.ceil(highest / step)}
    # Twelve digits drop the round-off that a change of unit leaves.
    value = float(f"{value:.12g}")
    # A slider that updates continuously would answer a typed value with the nearest of its own steps.
    slider = _Slider(value, step=step, **ends, description=name, readout=False, continuous_update=False, **_LOOK)
    # A step of None lets a browser take any number.
    box = widgets.FloatText(value, step=None, layout={"width": "7em"})
    # The browser keeps the two alike. A busy kernel would do so late, and overwrite what has been typed since.
    widgets.jslink((box, "value"), (slider, "value"))
    return slider, box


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
    cautions against a height that is of no use. Where there is no running kernel, as in a saved notebook, it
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
    boxes : dict of str to ipywidgets.FloatText
        The value beside each slider, by its caption. A typed one is used as it is, even beyond the slider's ends.
    picture : ipywidgets.Image
        The curves.
    summary : ipywidgets.HTML
        The sentences above them.
    """

    def __init__(self, pipe: Pipe, frequency: float, spiral_thickness: float, incident: str, target: str) -> None:
        self._caveat = ""
        if pipe != pipe.bare.undamped:
            self._caveat = " These are for the bare, empty wall without losses."
            spiral_thickness = min(spiral_thickness, pipe.bare.thickness)
            pipe = pipe.bare
        material = pipe.material
        if not isinstance(material, Material):
            raise ValueError("the explorer has a slider for one modulus, so it needs an isotropic material")
        ranges = {
            "bore (mm)": (2e3 * pipe.inner_radius, 0.5, 2),
            "wall (mm)": (1e3 * pipe.wall_thickness, 0.3, 2),
            "spiral wall (mm)": (1e3 * spiral_thickness, 0.25, 2),
            "frequency (kHz)": (frequency / 1e3, 0.4, 1.6),
            "modulus (GPa)": (material.youngs_modulus / 1e9, 0.5, 3),
        }
        pairs = {
            name: _slider_and_box(name, value, low * value, high * value if value else 1e3 * pipe.wall_thickness)
            for name, (value, low, high) in ranges.items()
        }
        self.boxes = {name: box for name, (_, box) in pairs.items()}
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
        controls = [*map(widgets.HBox, pairs.values()), self.incident, self.target]
        super().__init__([widgets.HBox(controls, layout={"flex_flow": "row wrap"}), self.summary, self.picture])
        self.add_class(f"live-{self.model_id}")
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
            place = _place(own_points / size, others, taken)
            if place is not None:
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
            goal = _mode_in("the pipe", pipes[1], 1e3 * khz, labels[1])
            sentences.append(_groove(_mode_in("the pipe", pipes[1], 1e3 * khz, labels[0]), goal))
            waves = [_mode_in("the spiral wall", pipes[0], 1e3 * khz, labels[0]), goal]
            sentences += _notch(*waves)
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

    def _ipython_display_(self) -> None:
        """The widget, and under it a still picture for wherever the widget cannot run."""
        picture = base64.b64encode(self.picture.value).decode()
        still = _STILL.format(key=self.model_id, summary=self.summary.value, picture=picture)
        display({**self._repr_mimebundle_(), "text/plain": "Run the notebook to get the sliders."}, raw=True)
        display({"text/html": still, "text/plain": self._text}, raw=True)
