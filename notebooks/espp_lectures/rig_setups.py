"""Notebook 10's map: what converts, what seems to, and the paper's efficiency, for each set-up that it leaves open."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import Accuracy, ResonanceWarning, Responses, Specimen, Table, drive, parse_label, plots, scatter
from espp_lib.notebook import Run

from .shared import Array, percent

CLAIMED = 0.9
_FORMS = {"squared": True, "unsquared": False}


def _flux_ratios(responses: Responses, volumes: Mapping[str, tuple[float, float]]) -> Array:
    """η as (responses, definitions): each of the `volumes` in each form."""
    distances = np.array(list(volumes.values()))
    upstream, downstream = -distances[:, ::-1], responses.device.length + distances
    by_form = [responses.flux_ratio(upstream, downstream, squared) for squared in _FORMS.values()]
    return np.stack(by_form, axis=-1).reshape(len(responses), -1)


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Three measures of the conversion into the `target`, for the set-ups `benches` at one `frequency` in Hz.

    `own` is the power fraction of each set-up's device in an infinite pipe, and `apparent` the fraction on its rig,
    echoes and all. Both are of the target or its mirror image, whichever is stronger. `flux_ratio` is the paper's η.
    Each has a row for each set-up and a column for each definition of η, as has the text of what was chosen, `choices`.
    """

    benches: tuple[Specimen, ...]
    frequency: float
    target: str
    choices: dict[str, Array]
    own: Array
    apparent: Array
    flux_ratio: Array

    @classmethod
    def of(
        cls,
        build: Callable[..., Specimen],
        frequency: float,
        target: str,
        volumes: Mapping[str, tuple[float, float]],
        accuracy: str,
        **left_open: Iterable[Any],
    ) -> Self:
        """Drive the specimen that `build` makes of every combination of the values in the keywords `left_open`.

        Each is solved at this `frequency` and `accuracy`, for the power in the `target`. `volumes` gives pairs of
        distances in m from the device, between which the flux is taken on both sides.
        """
        combinations = list(product(*left_open.values()))
        benches = tuple(build(**dict(zip(left_open, each, strict=True))) for each in combinations)
        hands = (target, str(parse_label(target).mirrored))
        # The default would refine for minutes on the rigs that ring most, to move a few dots of many.
        mesh = Accuracy() if accuracy == "default" else accuracy
        own, apparent, ratios = [], [], []
        for device, same_device in groupby(benches, key=lambda bench: bench.device):
            # A lossless pipe that rings is a set-up like any other.
            with warnings.catch_warnings(action="ignore", category=ResonanceWarning):
                responses = Responses(drive(bench, frequency, mesh) for bench in same_device)
            alone = scatter(device, frequency, accuracy=accuracy)
            own += [max(map(alone.power_fraction, hands))] * len(responses)
            apparent += [max(map(response.apparent_fraction, hands)) for response in responses]
            ratios.append(_flux_ratios(responses, volumes))
        definitions = list(product(volumes, _FORMS))
        texts = np.array([[[*map(str, each), *definition] for definition in definitions] for each in combinations])
        choices = {name: texts[..., index] for index, name in enumerate([*left_open, "volumes", "form"])}
        measures = np.broadcast_arrays(np.vstack(own), np.vstack(apparent), np.vstack(ratios))
        return cls(benches, frequency, target, choices, *measures)

    @property
    def name(self) -> str:
        """What the device is called."""
        return self.benches[0].device.name

    def groups(self) -> dict[str, Array]:
        """For each value of each choice, which entries have it."""
        return {
            f"{name.replace('_mm', ' (mm)').replace('_', ' ')}: {value}": column == value
            for name, column in self.choices.items()
            for value in dict.fromkeys(column.ravel().tolist())
        }

    def passing(self, among: Array | bool = True) -> str:
        """How many set-ups, of all or of those `among` a choice, take η past 0.9 by any definition, as '3 of 12'."""
        chosen = np.broadcast_to(among, self.flux_ratio.shape)
        passes = (chosen & (self.flux_ratio > CLAIMED)).any(axis=1)
        return f"{passes.sum() or 'none'} of {chosen.any(axis=1).sum()}"

    def summary(self) -> str:
        """Sentences that say what was tried, and over what range each measure runs."""
        set_ups, definitions = self.flux_ratio.shape
        return (
            f"We tried {set_ups} set-ups, each under {definitions} definitions of η. The {self.name} itself converts "
            f"at most {percent(self.own.max(), 0)} of the power, and with the echoes it seems to convert up to "
            f"{percent(self.apparent.max(), 0)}. η runs from {self.flux_ratio.min():.1g} to "
            f"{self.flux_ratio.max():.2g}, and passes {CLAIMED} in {self.passing()} set-ups."
        )

    def table(self) -> Table:
        """For each value of each choice, the median of η and how often it passes 0.9."""
        rows = [
            [name, f"{np.median(self.flux_ratio[among]):.2f}", self.passing(among)]
            for name, among in self.groups().items()
        ]
        note = (
            f"A set-up counts if any of the row's definitions takes η over {CLAIMED}. The counts show which choices "
            "matter. They are no odds on the paper, since we chose the ranges."
        )
        header = ("choice", "median η", f"set-ups over {CLAIMED}")
        return Table(f"Simulated set-ups of the {self.name}", header, rows, [note])

    def draw(self, run: Run) -> Figure:
        """Draw the three measures for each choice, sum them up in words, and write every entry to a CSV file."""
        groups = self.groups()
        # A set-up has one height in its row, so that each of its fractions is one dot.
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, (len(self.benches), 1)) * np.ones_like(self.own)
        heights = np.concatenate([row + jitter[among] for row, among in enumerate(groups.values())])
        borders = np.cumsum([len(np.unique(column)) for column in self.choices.values()]) - 0.5
        measures = {
            "in an infinite pipe": ("own power fraction", self.own),
            "on the rig, with echoes": ("apparent fraction", self.apparent),
            "on the rig": (r"the paper's efficiency $\eta$", self.flux_ratio),
        }
        figure, panels = plt.subplots(1, 3, figsize=(7.2, 1.2 + 0.19 * len(groups)), sharex=True, sharey=True)
        for axes, (where, (name, values)), colour in zip(panels, measures.items(), plots.style.COLOURS, strict=False):
            rows = [values[among] for among in groups.values()]
            size = 2.2 if values.size > 500 else 3.5
            axes.plot(np.concatenate(rows), heights, ".", color=colour, markersize=size, mew=0, rasterized=True)
            if values is not self.own:
                axes.plot([np.median(row) for row in rows], range(len(rows)), "k|", markersize=9, label="median")
            axes.axvline(CLAIMED, color="k", linewidth=0.7, linestyle="--", label=f"{CLAIMED}")
            axes.hlines(borders, 0, 1, "0.8", linewidth=0.5, transform=axes.get_yaxis_transform())
            axes.set(xscale="log", xlabel=f"{name} (1)", ylim=(len(groups) - 0.5, -0.5))
            axes.set_title(where, loc="right")
        panels[0].set_yticks(range(len(groups)), list(groups), parse_math=False, fontsize=7.5)
        figure.suptitle(f"Simulated {self.name} at {self.frequency / 1e3:g} kHz")
        plots.letter(panels)
        plots.legend(figure, panels[-1])
        run.save(figure, f"specimen_readings_{self.name}")
        run.say(self.summary())
        columns = {"power_fraction": self.own, "apparent_fraction": self.apparent, "flux_ratio": self.flux_ratio}
        rounded = {name: values.round(4) for name, values in columns.items()}
        run.save_columns(f"specimen_readings_{self.name}", **self.choices, **rounded)
        return figure
