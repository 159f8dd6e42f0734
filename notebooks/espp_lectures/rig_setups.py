"""Notebook 10's map: the power fraction and the paper's efficiency, for every set-up that its text leaves possible."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import ResonanceWarning, Responses, Specimen, Table, drive, parse_label, plots
from espp_lib._support.tables import Columns, Tabular
from espp_lib.notebook import Run
from espp_lib.workbench.measures import flux

from .shared import Array

CLAIMED = 0.9
_FORMS = {"squared": True, "unsquared": False}


def _efficiencies(responses: Responses, target: str, volumes: Mapping[str, tuple[float, float]]) -> Array:
    """Rows of the power fraction, in the stronger handedness, and of eta, for each response, volume and form."""
    device, frequency, hands = responses.device, responses[0].frequency, (target, str(parse_label(target).mirrored))
    reach, end = max(far for _, far in volumes.values()), device.length
    symmetry = min(response.symmetry for response in responses)
    ratio = flux.ratios_within(
        (responses, responses), device.pipe, frequency, [(-reach, 0), (end, end + reach)], symmetry
    )
    ratios = [
        ratio((-far, -near), (end + near, end + far), squared)
        for (near, far), squared in product(volumes.values(), _FORMS.values())
    ]
    powers = [max(map(response.power_fraction, hands)) for response in responses]
    return np.column_stack([np.repeat(powers, len(ratios)), np.ravel(ratios, "F")])


@dataclass(frozen=True, eq=False, repr=False)
class Readings(Tabular):
    """The `power` fraction and the paper's efficiency, `flux_ratio`, for many set-ups of the device called `name`.

    Every array has one entry for each set-up under each definition of the paper's efficiency. The power does not depend
    on that definition, and so repeats. `choices` holds, as text, what was chosen for each entry. The set-ups are the
    `benches`, driven at this `frequency` in Hz, and the power is that in the `target` or its mirror image.
    """

    name: str
    choices: dict[str, Array]
    power: Array
    flux_ratio: Array
    benches: tuple[Specimen, ...] = ()
    frequency: float | None = None
    target: str | None = None

    @classmethod
    def of(
        cls,
        build: Callable[..., Specimen],
        frequency: float,
        target: str,
        volumes: Mapping[str, tuple[float, float]],
        accuracy: str,
        **open_: Iterable[Any],
    ) -> Self:
        """Drive the specimen that `build` makes of every combination of the values in the keywords `open_`.

        Each is solved at this `frequency` and `accuracy`, for the power in the `target`. `volumes` gives pairs of
        distances in m from the device, between which the flux is taken on both sides.
        """
        combinations = list(product(*open_.values()))
        benches = [build(**dict(zip(open_, each, strict=True))) for each in combinations]
        rows = []
        # A lossless pipe that rings is a set-up like any other.
        with warnings.catch_warnings(action="ignore", category=ResonanceWarning):
            for _, same_device in groupby(benches, key=lambda bench: bench.device):
                responses = Responses(drive(bench, frequency, accuracy) for bench in same_device)
                rows.append(_efficiencies(responses, target, volumes))
        texts = np.array([[*map(str, each), *rest] for each in combinations for rest in product(volumes, _FORMS)])
        choices = dict(zip([*open_, "volumes", "form"], texts.T, strict=True))
        power, flux_ratio = np.concatenate(rows).T
        return cls(benches[0].device.name, choices, power, flux_ratio, tuple(benches), frequency, target)

    def groups(self) -> dict[str, Array]:
        """For each value of each choice, which entries have it."""
        return {
            f"{name.replace('_mm', ' (mm)').replace('_', ' ')}: {value}": column == value
            for name, column in self.choices.items()
            for value in dict.fromkeys(column.tolist())
        }

    def count(self, values: Array, among: Array | None = None) -> str:
        """How many of the `values` pass 0.9, of all or of those `among` a choice, as 'none of 12' or '3 of 12'."""
        chosen = values if among is None else values[among]
        return f"{np.count_nonzero(chosen > CLAIMED) or 'none'} of {len(chosen)}"

    def _by_set_up(self, values: Array) -> Array:
        """One row for each set-up, with a column for each definition of the paper's efficiency."""
        return values.reshape(-1, len(set(self.choices["volumes"])) * len(_FORMS))

    def count_set_ups(self, values: Array, among: Array | None = None) -> str:
        """In how many set-ups, of all or of those `among` a choice, the `values` pass 0.9 under any definition."""
        chosen = np.ones(len(values), bool) if among is None else among
        best = self._by_set_up(np.where(chosen, values, -np.inf)).max(axis=1)
        return self.count(best, np.asarray(self._by_set_up(chosen).any(axis=1)))

    def summary(self) -> str:
        """Sentences that say what was tried, and over what range each measure runs."""
        set_ups, definitions = self._by_set_up(self.power).shape
        return (
            f"For the {self.name} we tried {set_ups} set-ups, each under {definitions} definitions of the paper's "
            f"efficiency η. The power fraction runs from {self.power.min():.2f} to {self.power.max():.2f}, and η from "
            f"{self.flux_ratio.min():.2f} to {self.flux_ratio.max():.1f}."
        )

    def table(self) -> Table:
        rows = []
        for name, among in self.groups().items():
            row = [name]
            for values in (self.power, self.flux_ratio):
                row += [f"{np.median(values[among]):.2f}", self.count_set_ups(values, among)]
            rows.append(row)
        passing = f"set-ups over {CLAIMED}"
        header = ("choice", "median power fraction", passing, "median η", passing)
        note = (
            f"A set-up counts for η if any of the row's definitions takes it over {CLAIMED}. The counts show which "
            "choices matter. They are no odds on the paper, since we chose the ranges."
        )
        return Table(f"Simulated set-ups of the {self.name}", header, rows, [note])

    def _columns(self) -> Columns:
        return {**self.choices, "power_fraction": self.power, "flux_ratio": self.flux_ratio}

    def draw(self, run: Run) -> Figure:
        """Draw the power fraction and η for each choice, sum them up in words, and write every entry to a CSV file."""
        groups = self.groups()
        # All the entries of one set-up get one height in their row, so that its power fraction is one dot.
        set_ups, definitions = self._by_set_up(self.power).shape
        jitter = np.repeat(np.random.default_rng(0).uniform(-0.3, 0.3, set_ups), definitions)
        figure, panels = plt.subplots(1, 2, figsize=(7.2, 0.9 + 0.2 * len(groups)), sharex=True, sharey=True)
        measures = {"power fraction": self.power, r"the paper's efficiency $\eta$": self.flux_ratio}
        for axes, (name, values), colour in zip(panels, measures.items(), plots.style.COLOURS, strict=False):
            for row, among in enumerate(groups.values()):
                axes.plot(
                    values[among],
                    row + jitter[among],
                    ".",
                    color=colour,
                    ms=2.2 if len(values) > 500 else 3.5,
                    mew=0,
                    rasterized=True,
                )
                axes.plot(np.median(values[among]), row, "k|", markersize=9, label="median" if row == 0 else None)
            axes.axvline(CLAIMED, color="k", linewidth=0.7, linestyle="--", label=f"{CLAIMED}")
            axes.hlines(np.cumsum([len(set(c)) for c in self.choices.values()]) - 0.5, 0, 1, "0.8", linewidth=0.5,
                        transform=axes.get_yaxis_transform())  # fmt: skip
            axes.set(xscale="log", xlabel=f"{name} (1)", title=f"simulated {self.name}", ylim=(len(groups) - 0.5, -0.5))
        panels[0].set_yticks(range(len(groups)), list(groups), parse_math=False, fontsize=7.5)
        plots.letter(panels)
        plots.legend(figure, panels[0])
        run.save(figure, f"specimen_readings_{self.name}")
        run.say(self.summary())
        columns = {"power_fraction": self.power.round(4), "flux_ratio": self.flux_ratio.round(4)}
        run.save_columns(f"specimen_readings_{self.name}", **self.choices, **columns)
        return figure
