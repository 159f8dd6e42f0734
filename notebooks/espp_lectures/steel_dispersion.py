"""Notebook 01: the guided modes of a pipe."""

from __future__ import annotations

from collections.abc import Mapping

from espp_lib import Modes, Table, cutoff, paper
from espp_lib.notebook import Run


def cutoff_table(cutoffs: Mapping[str, float]) -> Table:
    """A table in kHz of the `cutoffs`, which are in Hz by label."""
    return Table("Cut-offs", ["mode", "frequency (kHz)"], [(label, f"{f / 1e3:.3f}") for label, f in cutoffs.items()])


def _claim_modes(run: Run, cutoffs: Mapping[str, float], waves: Modes) -> None:
    run.claim(
        "Figs. 1, 5",
        "L(0,2) and F(3,2) both propagate in the steel pipe at 59.7 kHz",
        f"they cut on at {cutoffs['L(0,2)'] / 1e3:.1f} and {cutoffs['F(3,2)'] / 1e3:.1f} kHz",
        {"L(0,2)", "F(3,2)"} <= {wave.label for wave in waves},
        yes="agrees, for our assumed steel",
    )


def conclusions(run: Run, cutoffs: Mapping[str, float], waves: Modes, everything: Modes) -> None:
    """Sum up the modes at the working frequency, record them with the `cutoffs`, and judge the paper's claim.

    `waves` are the modes of the orders that were drawn, and `everything` those of all orders.
    """
    if not everything:
        raise ValueError("there are no modes to sum up; choose a frequency at which some propagate")
    pipe = everything[0].pipe
    frequency = everything[0].frequency
    run.say(
        f"At {frequency / 1e3:g} kHz this pipe carries {len(everything)} modes in each direction, counting left- and "
        f"right-handed ones apart. The highest order is {max(wave.m for wave in everything)}."
    )
    if waves:
        fastest, slowest = (pick(waves, key=lambda wave: abs(wave.group_velocity)) for pick in (max, min))
        run.say(
            f"Of those in the table, {fastest.name} carries a pulse fastest, at {abs(fastest.group_velocity):.0f} m/s, "
            f"and {slowest.name} most slowly, at {abs(slowest.group_velocity):.0f} m/s."
        )
    run.record(
        frequency_hz=frequency,
        mode_count=len(everything),
        cutoffs_hz=cutoffs,
        wavenumbers_rad_m={wave.name: wave.wavenumber for wave in waves},
        group_speeds_m_s={wave.name: wave.group_velocity for wave in waves},
    )
    if run.judges(pipe == paper.STEEL_PIPE, frequency == 59.7e3, {0, 3} <= {wave.m for wave in everything}):
        _claim_modes(run, {label: cutoff(pipe, label) for label in ("L(0,2)", "F(3,2)")}, everything)
    run.finish(pipe)
