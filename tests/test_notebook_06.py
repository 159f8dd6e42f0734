"""Notebook 06: its figures against exact roots, and what it says of other cases."""

import numpy as np
import pytest
from helpers import THICK, checked_run, exact, execute

import espp_lib as espp
from espp_lectures import collocation_method

pytestmark = pytest.mark.slow
F32 = exact("aluminium-10mm", 62e3)["F(3,2)"]


@pytest.fixture(scope="module")
def appendix(tmp_path_factory):
    return execute("06", tmp_path_factory.mktemp("appendix"))


def test_the_appendixs_matrices_have_the_papers_blocks_and_boundary_rows(appendix):
    p_hat, q_hat = (~axes.images[0].get_array().mask for axes in appendix.figures["figA_matrices"].axes[:2])
    assert np.flatnonzero(~q_hat.any(axis=1)).tolist() == [0, 11, 12, 23, 24, 35, 36, 47]
    inner_rows = p_hat.reshape(4, 12, 4, 12)[:, 1:-1]
    assert inner_rows.any(axis=(1, 3)).tolist() == [[1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]]


def test_the_appendix_keeps_the_exact_root_and_converges_to_it(appendix):
    kept, rejected = (line.get_xdata() for line in appendix.figures["figA_false_roots"].axes[0].lines)
    assert appendix.names["k"] == pytest.approx(F32[0], rel=1e-7)
    assert kept[1] == pytest.approx(62, rel=1e-6) and abs(rejected - 62).min() > 50
    panels = {axes.get_title(): axes.lines for axes in appendix.figures["figA_convergence"].axes}
    corrected, printed = (
        [line.get_ydata()[-1] for line in panels[f"$S_{{11}}$ {n}"]] for n in ("corrected", "as printed")
    )
    # The misprint puts m squared before k squared, which is harmless only for m = 1.
    assert max(corrected) < 1e-6 and [error > 1e-3 for error in printed] == [True, False, True, True]


def test_the_appendixs_mode_shape_carries_one_watt(appendix):
    *lines, circles = appendix.figures["figA_mode_shape"].axes[0].lines
    r = lines[0].get_xdata() / 1e3
    u = np.transpose([line.get_ydata() for line in lines]) / 1e9
    energy = np.trapezoid(2710 * (2 * np.pi * 62e3) ** 2 / 2 * (u**2).sum(axis=1) * 2 * np.pi * r, r)
    assert energy * F32[1] == pytest.approx(1, rel=1e-3)
    assert circles.get_ydata() == pytest.approx(1e9 * u[::4].ravel(), abs=1e-4)


def test_the_waves_round_the_pipe_pass_through_the_cut_offs(appendix):
    lines = appendix.figures["figA_round_the_pipe"].axes[0].lines
    at_half, cutoffs = (
        [np.interp(m, *line.get_data()) for line in part] for m, part in ((0.5, lines[:3]), (3, lines[3:]))
    )
    assert at_half == pytest.approx([1.311379, 9.985562, 38.360898], rel=1e-6)
    assert cutoffs[1] == pytest.approx(espp.cutoff(THICK, "F(3,2)") / 1e3)


def test_the_papers_case_is_judged(appendix):
    assert [claim["verdict"] for claim in appendix.results["claims"]] == ["agrees", "a misprint"]
    assert not appendix.results["cautions"]


def test_the_verdicts_can_go_the_other_way(tmp_path):
    run = checked_run("06", tmp_path)
    collocation_method._claim_method(run, gap=2e-7, misprint=9e-7)
    assert [claim.verdict for claim in run._claims.values()] == ["differs", "agrees"]


@pytest.mark.parametrize(
    ("edits", "true", "false"),
    [
        ({"1e3 * frequency_khz, target": "80e3, 'F(2,2)'"}, "misses F(2,2)", "62 kHz"),
        ({"show.simple_pipe(run)": "espp.Pipe(0.021, 0.01, espp.ALUMINIUM)"}, "misses F(3,2)", "a misprint"),
        ({"as_printed=True": "as_printed=False"}, "With S11 corrected", "With S11 as printed"),
    ],
)
def test_an_edit_gives_no_false_statement(edits, true, false, tmp_path):
    done = execute("06", tmp_path, edits, skip=["show.convergence", "show.round_the_pipe"])
    assert true in done.text and false not in done.text + done.labels
    assert done.results["claims"] == [] and done.results["pipe"]["inner_radius"] == done.names["pipe"].inner_radius


def test_a_coating_is_left_out(tmp_path):
    espp.write_pipe(THICK.coated(0.001, espp.EPOXY), tmp_path / "coated.json")
    done = execute("06", tmp_path, skip=["show.convergence"], pipe_file="coated.json")
    assert done.results["results"]["wavenumber_rad_m"] == pytest.approx(F32[0]) and done.results["cautions"]
