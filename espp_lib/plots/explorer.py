"""Sliders for a pipe, with its dispersion curves and the paper's design redrawn as they move."""

from __future__ import annotations

import html
import io

import ipywidgets as widgets
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..materials import Material
from ..phase_plate import step_height
from ..pipe import Pipe
from ..waves.dispersion import dispersion, mode, shear_wavenumber
from ..waves.labels import parse_label
from . import style


class Explorer(widgets.VBox):
    """The incident mode's order in the thinned wall, the target's order in the pipe, and Eq. 6 between them."""

    def __init__(
        self, pipe: Pipe, frequency: float, spiral_thickness: float, incident: str = "L(0,2)", target: str = "F(3,2)"
    ) -> None:
        if not isinstance(material := pipe.material, Material):
            raise ValueError("the explorer has a slider for one modulus, so it needs an isotropic material")
        ranges = {
            "bore (mm)": (2e3 * pipe.inner_radius, 0.5, 2),
            "wall (mm)": (1e3 * pipe.wall_thickness, 0.3, 2),
            "spiral wall (mm)": (1e3 * spiral_thickness, 0.25, 2),
            "frequency (kHz)": (frequency / 1e3, 0.4, 1.6),
            "modulus (GPa)": (material.youngs_modulus / 1e9, 0.5, 3),
        }
        look = {"style": {"description_width": "9em"}, "layout": {"width": "26em"}}
        self.sliders = {
            name: widgets.FloatSlider(value=v, min=low * v, max=high * v, step=v / 500, description=name, **look)
            for name, (v, low, high) in ranges.items()
        }
        self.incident = widgets.Text(incident, description="incident", continuous_update=False, **look)
        self.target = widgets.Text(target, description="target", continuous_update=False, **look)
        self.picture, self.summary = widgets.Image(format="png", layout={"max_width": "760px"}), widgets.HTML()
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
            self._axes[1].set(xlabel="frequency (kHz)", ylabel="phase speed (km/s)")
            self._axes[0].legend(loc="lower right")
        controls = [*self.sliders.values(), self.incident, self.target]
        super().__init__([widgets.HBox(controls, layout={"flex_flow": "row wrap"}), self.summary, self.picture])
        for control in controls:
            control.observe(self.redraw, "value")
        self.redraw()

    def redraw(self, _change: object = None) -> None:
        bore, wall, spiral_wall, khz, modulus = (slider.value for slider in self.sliders.values())
        material = Material(1e9 * modulus, self._material.poisson_ratio, self._material.density)
        pipes = [Pipe(bore / 2e3, thickness / 1e3, material) for thickness in (spiral_wall, wall)]
        labels, top, waves = (self.incident.value, self.target.value), 1.5e3 * khz, []
        k = 1.6 * shear_wavenumber(pipes[0], top) * np.linspace(0.02, 1, 50) ** 2
        try:
            for index, (pipe, label) in enumerate(zip(pipes, labels, strict=True)):
                curves = dispersion(pipe, parse_label(label).m, k, top)
                f = np.concatenate([[], *(np.r_[curve.frequency, np.nan] / 1e3 for curve in curves)])
                each_k = np.tile(np.r_[k, np.nan], len(curves))
                self._lines[0][index].set_data(each_k, f)
                self._lines[1][index].set_data(f, 2 * np.pi * f / each_k)
            waves = [mode(pipe, 1e3 * khz, label) for pipe, label in zip(pipes, labels, strict=True)]
            speeds = " and ".join(f"{wave.label} at {wave.phase_velocity:.0f} m/s" for wave in waves)
            text = f"Eq. 6 gives a step height of {1e3 * step_height(waves[0], waves[1]):.1f} mm, from {speeds}."
        except ValueError as error:
            text = f"{error}."
        self._lines[0][2].set_data([wave.wavenumber for wave in waves], [khz] * len(waves))
        self._lines[1][2].set_data([khz] * len(waves), [wave.phase_velocity / 1e3 for wave in waves])
        fastest = max([2.2 * material.longitudinal_speed, *(1.1 * wave.phase_velocity for wave in waves)])
        self._axes[0].set(xlim=(0, k[-1]), ylim=(0, top / 1e3))
        self._axes[1].set(xlim=(0, top / 1e3), ylim=(0, fastest / 1e3))
        self._canvas.draw()
        stream = io.BytesIO()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).save(stream, "png", compress_level=1)
        self.picture.value = stream.getvalue()
        self.summary.value = f'<span class="mathjax_ignore">{html.escape(text)}</span>'
