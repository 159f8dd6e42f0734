"""Notebook 06: the spectral collocation method."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from espp_lib import Collocation, Mode, Pipe, paper, plots
from espp_lib.notebook import Run

from .papers_case import alike
from .shared import Array, percent

_ROOTS_SHOWN = 14
_AGREEMENT = 1e-7


def simple_pipe(run: Run) -> Pipe:
    """The run's pipe as the paper's method can take it: its main wall alone, without losses."""
    given = run.pipe()
    simple = given.bare.undamped
    if simple != given:
        run.remark(
            "the paper's method takes one undamped wall with free surfaces, so the rest of this pipe is left out."
        )
    return simple


def matrices(run: Run, p_hat: Array, q_hat: Array) -> Figure:
    """Draw the sizes of the entries of the collocation's two matrices, `p_hat` and `q_hat`."""
    figure, panels = plt.subplots(1, 2, figsize=(7.2, 3.3))
    for axes, matrix, name in zip(panels, (p_hat, q_hat), (r"$\hat P$", r"$\hat Q$"), strict=True):
        plots.potential_matrix(axes, matrix).set_title(name)
    figure.colorbar(panels[0].images[0], ax=panels, label=r"$\log_{10}$ |entry|, in units of the wall", shrink=0.9)
    plots.letter(panels)
    run.save(figure, "figA_matrices")
    return figure


def false_roots(run: Run, problem: Collocation, wavenumber: float, reference: Array) -> Figure:
    """Draw the energy test of a `problem`'s roots at a `wavenumber`, beside the `reference` frequencies in Hz."""
    roots = problem.roots(wavenumber)
    khz, shown = abs(roots.frequencies) / 1e3, np.arange(len(roots.frequencies)) < _ROOTS_SHOWN
    figure, axes = plt.subplots(figsize=(5.5, 3.1))
    axes.vlines(reference / 1e3, 1e-14, 1e3, color=plots.style.GREY, linewidth=0.5, label="SAFE")
    for keep, marker, name in ((shown & roots.is_mode, "o", "kept"), (shown & ~roots.is_mode, "x", "rejected")):
        axes.semilogy(khz[keep], roots.imbalance[keep].clip(1e-13, 100), marker, markersize=5, label=name)
    axes.set(xlabel="frequency of the root (kHz)", ylabel="|strain energy / kinetic energy - 1|", ylim=(1e-14, 1e3))
    axes.set_xlim(-0.03 * khz[shown].max(), 1.05 * khz[shown].max())
    figure.legend(loc="outside upper center", ncols=3)
    run.save(figure, "figA_false_roots")

    resonance = problem.pipe.material.shear_speed / (2e3 * problem.pipe.thickness)
    at_zero = np.count_nonzero(~roots.is_mode & (khz < 0.1 * resonance))
    gradients = khz[~roots.is_mode & (khz > 0.5 * resonance) & (roots.motion < 1e-5)]
    first = f" The first false root above them is at {gradients[0]:.0f} kHz." if len(gradients) else ""
    run.say(
        f"Of {4 * problem.points} roots, {4 * problem.points - len(khz)} are infinite and {at_zero} lie near zero "
        f"frequency.{first} The thickness-shear resonance is near {resonance:.0f} kHz."
    )
    kept, lines = khz[shown & roots.is_mode], reference[reference < 1e3 * khz[shown].max() * (1 - 1e-4)] / 1e3
    missed = sum(not np.isclose(kept, line, rtol=1e-4).any() for line in lines)
    if missed:
        run.remark(f"of the {len(lines)} lines in view, {missed} lack a kept root. Raise the parameter points.")
    else:
        run.say(f"Each of the {len(lines)} lowest frequencies by SAFE has its kept root.")
    run.record(roots_at_zero=at_zero, false_roots_khz=gradients)
    return figure


def convergence(run: Run, error: Callable[[int, int, bool], float], orders: list[int], counts: range) -> Figure:
    """Draw the `error` of each of the `orders` against the `counts` of points, with and without the misprint.

    That function takes the order, the number of points, and whether S11 is as printed.
    """
    errors = np.array([[[error(m, n, printed) for n in counts] for m in orders] for printed in (False, True)])
    figure, panels = plt.subplots(1, 2, figsize=(7.2, 2.9), sharey=True)
    for axes, rows, name in zip(panels, errors, ("corrected", "as printed"), strict=True):
        for m, row, marker in zip(orders, rows, "osx+^", strict=False):
            axes.semilogy(counts, row, marker=marker, mfc="none", markersize=5, label=f"$m$ = {m}")
        axes.set(xlabel="Chebyshev points $N$", title=f"$S_{{11}}$ {name}", xticks=counts[1::2])
    panels[0].set_ylabel("relative error in frequency")
    panels[0].legend()
    plots.letter(panels)
    run.save(figure, "figA_convergence")
    columns = {"points": counts, "corrected": errors[0], "as_printed": errors[1]}
    run.save_columns("figA_convergence", m=np.array(orders)[:, None], **columns)
    enough = np.flatnonzero(errors[0].max(axis=0) < 1e-4)
    if len(enough):
        run.say(f"With the correction, {counts[enough[0]]} points bring the error of every order under 1e-4.")
    else:
        run.remark(f"even {counts[-1]} points leave an error over 1e-4 in some order, for this pipe and wavenumber.")
    return figure


def mode_shapes(run: Run, ours: Mode, theirs: Mode) -> Figure:
    """Draw one mode across the wall, by semi-analytical finite elements, `ours`, and by collocation, `theirs`."""
    r = np.linspace(ours.pipe.inner_radius, ours.pipe.outer_radius, 41)
    lines, circles = (1e9 * (wave.displacement(r) / [1, 1j, 1j]).real for wave in (ours, theirs))
    figure, axes = plt.subplots(figsize=(5, 2.8))
    axes.plot(1e3 * r, lines, label=["$u_r$", r"$u_\theta/i$", "$u_z/i$"])
    axes.plot(np.repeat(1e3 * r[::4], 3), circles[::4].ravel(), "ko", mfc="none", markersize=4, label="collocation")
    axes.set(
        xlabel="$r$ (mm)", ylabel="displacement at 1 W (nm)", title=f"{ours.label} at {ours.frequency / 1e3:g} kHz"
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    run.save(figure, "figA_mode_shape")
    return figure


def round_the_pipe(run: Run, orders: Array, frequencies: Array) -> Figure:
    """Draw the lowest `frequencies` in Hz at k = 0, which have a row for each of the `orders`."""
    is_whole = orders == orders.round()
    figure, axes = plt.subplots(figsize=(5, 2.8))
    lines = axes.plot(orders, frequencies / 1e3, color=plots.style.BLUE)
    dots = axes.plot(orders[is_whole], frequencies[is_whole] / 1e3, "ko", markersize=4, clip_on=False)
    axes.set(xlabel="order $m$", ylabel="frequency at $k = 0$ (kHz)", xlim=(0, orders.max()), ylim=(0, None))
    axes.legend([lines[0], dots[0]], ["waves round the pipe", "cut-offs of its modes"], loc="upper left")
    run.save(figure, "figA_round_the_pipe")
    return figure


def _miss(label: str, misprint: float) -> str:
    return f"the nearest root misses {label} by {percent(misprint)} in frequency"


def _claim_method(run: Run, gap: float, misprint: float) -> None:
    agree = gap < _AGREEMENT
    run.claim(
        "Appendix A",
        "collocation of four potentials gives the pipe's modes",
        f"with S11 corrected and the false roots removed, it {'meets' if agree else 'misses'} semi-analytical finite "
        "elements to 1e-7",
        agree,
    )
    run.claim(
        "Appendix A",
        "the block S11 multiplies kz squared by m squared",
        f"as printed, {_miss('F(3,2)', misprint)}",
        misprint < 1e-6,
        no="a misprint",
    )


def conclusions(run: Run, gap: float, misprint: float, waves: Sequence[Mode], printed: Collocation) -> None:
    """Judge Appendix A, from the relative `gap` between the two methods and the error that the `misprint` makes.

    `waves` holds the mode by each method, and `printed` is the problem that has the misprint.
    """
    run.say(
        f"The two methods' wavenumbers {'agree to' if gap < _AGREEMENT else 'differ by more than'} 1 part in 10 "
        f"million. With S11 {'as printed' if printed.as_printed else 'corrected'}, "
        f"{_miss(waves[0].label, misprint)}."
    )
    run.record(methods_differ_by=gap, misprint_error=misprint)
    run.record(mode=waves[0].label, frequency_hz=waves[0].frequency, wavenumber_rad_m=waves[0].wavenumber)
    papers = (paper.ALUMINIUM_PIPE, paper.DESIGN_FREQUENCY, "F(3,2)")
    if run.judges(
        all(alike((wave.pipe, wave.frequency, wave.label), papers) for wave in waves),
        alike((printed.pipe, printed.m, printed.as_printed), (paper.ALUMINIUM_PIPE, 3, True)),
    ):
        _claim_method(run, gap, misprint)
    run.finish(waves[0].pipe)
