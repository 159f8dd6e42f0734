"""Notebook 01: the guided modes of a pipe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt

from .. import plots
from .._support.checks import Array
from .._support.tables import Table
from ..notebook import Run
from ..waves.diagram import Dispersion
from ..waves.mode import Modes
from .shared import free_pipe as free_pipe
from .shared import mark_roots
from .shared import say_agreement as say_agreement


def dispersion_curves(
    run: Run, curves: Dispersion, k: Array, roots: Sequence[Array], rings: str = "collocation"
) -> None:
    """Draw the paper's Fig. 5: the `curves` as lines, and as rings the frequencies `roots` at the wavenumbers `k`.

    `rings` names the method that gave those, for the legend.
    """
    khz, top = run.parameters["frequency_khz"], curves.max_frequency
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.8))
    plots.wavenumber(left, curves, top).axhline(khz, color="k", linewidth=0.5)
    plots.phase_speed(right, curves, top).axvline(khz, color="k", linewidth=0.5, label="working frequency")
    mark_roots(left, right, k, roots, rings)
    plots.letter([left, right])
    plots.legend(figure, right, columns=5)
    run.save(figure, "fig05_dispersion")
    run.save_curves("fig05_dispersion", curves)


def group_speeds(run: Run, curves: Dispersion) -> None:
    """Draw the group velocity of the `curves` against frequency."""
    figure, axes = plt.subplots(figsize=(5.5, 3.6))
    plots.group_speed(axes, curves, curves.max_frequency)
    axes.axvline(run.parameters["frequency_khz"], color="k", linewidth=0.5, label="working frequency")
    plots.legend(figure, axes, columns=5)
    run.save(figure, "fig05_group_speed")


def cutoff_table(cutoffs: Mapping[str, float]) -> Table:
    """A table in kHz of the `cutoffs`, which are in Hz by label."""
    return Table("Cut-offs", ["mode", "frequency (kHz)"], [(label, f"{f / 1e3:.3f}") for label, f in cutoffs.items()])


def conclusions(run: Run, cutoffs: Mapping[str, float], waves: Modes, everything: Modes) -> None:
    """Sum up the modes at the working frequency, and judge the paper's claim from the `cutoffs`.

    `waves` are the modes of the orders that were drawn, and `everything` those of all orders.
    """
    run.say(
        f"At {run.parameters['frequency_khz']:g} kHz this pipe carries {len(everything)} modes in each direction, "
        f"counting left- and right-handed ones apart. The highest order is {max([0, *(w.m for w in everything)])}."
    )
    if waves:
        fastest, slowest = (pick(waves, key=lambda wave: abs(wave.group_velocity)) for pick in (max, min))
        run.say(
            f"Of those in the table, {fastest.name} carries a pulse fastest, at {abs(fastest.group_velocity):.0f} m/s, "
            f"and {slowest.name} most slowly, at {abs(slowest.group_velocity):.0f} m/s."
        )
    run.record(
        cutoffs_hz=cutoffs,
        wavenumbers_rad_m={wave.name: wave.wavenumber for wave in waves},
        group_speeds_m_s={wave.name: wave.group_velocity for wave in waves},
    )
    if run.is_paper:
        run.claim(
            "Figs. 1, 5",
            "L(0,2) and F(3,2) both propagate in the steel pipe at 59.7 kHz",
            f"they cut on at {cutoffs['L(0,2)'] / 1e3:.1f} and {cutoffs['F(3,2)'] / 1e3:.1f} kHz",
            {"L(0,2)", "F(3,2)"} <= {wave.label for wave in waves},
        )
    run.finish()
