"""Notebook 07: what it draws as the paper's Fig. 1, read back from the axes, and its verdicts."""

from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import THICK, afterwards, checked_run, exact, execute, reference

import espp_lib as espp
from espp_lectures import mode_conversion, spirals_compared
from espp_lectures.papers_case import papers_join
from espp_lib import paper, plots
from espp_lib.plots.on_pipe import _SLANT

SMALL_PLATE = {
    "wide = espp.Pipe(0.117": "wide = espp.Pipe(0.04",
    "plate_height, b": "0.03, b",
}


def painted(axes, device, theta, z, colours):
    """Where on the colour map, from 0 to 1, the painted pipe's pixels at these points lie."""

    def pixels(axes):
        (image,) = axes.images
        left, right, _, radius = image.get_extent()
        rows, columns, _ = image.get_array().shape
        row = (np.sin(theta) / 0.995 + 1) / 2 * (rows - 1)
        column = (1e3 * z - _SLANT * radius * np.cos(theta) - left) / (right - left) * (columns - 1)
        return image.get_array()[np.rint(row).astype(int), np.rint(column).astype(int), :3]

    blank = plots.field_on_pipe(plt.figure().add_subplot(), device, np.array([-9, 9]), np.zeros((len(plots.SIDE), 2)))
    light = pixels(blank)[:, :1] / plots.style.SIGNED(0.5)[0]
    plt.close("all")
    levels = np.linspace(0, 1, 256)
    return levels[abs((pixels(axes) / light)[:, None] - colours(levels)[:, :3]).sum(axis=-1).argmin(axis=1)]


@pytest.mark.slow
def test_fig_1a_paints_the_field_that_another_solver_finds():
    bench = espp.Specimen(paper.NOTCH.damped(0.01), espp.EndPressure(), 0.3, 0.442)
    figure = mode_conversion.fields(mock.Mock(), espp.drive(bench, 62e3), bench, 0.3)
    rows = [row for row in reference("specimen_field.csv") if np.cos(float(row["theta_rad"])) > 0.2]
    rows = [row for row in rows if float(row["z_m"]) < bench.device.length + bench.before]
    for axes, component in zip(figure.axes[1:4], ("r", "theta", "z"), strict=True):
        theta, z, real = np.transpose(
            [
                [float(row[key]) for key in ("theta_rad", "z_m", "real_m")]
                for row in rows
                if row["component"] == component
            ]
        )
        drawn = 2 * painted(axes, bench.device, theta, z, plots.style.SIGNED) - 1
        scale = drawn @ real / (real @ real)
        assert len(real) > 3 and scale > 0 and abs(drawn - scale * real).max() < 0.05 < abs(drawn).max() / 3
        assert axes.get_title().startswith(plots.COMPONENTS[component])


def test_fig_1c_turns_the_fronts_of_one_exact_mode_into_those_of_the_other():
    result = espp.scatter(paper.NOTCH, 62e3, accuracy="coarse")
    figure = mode_conversion.section_and_fronts(mock.Mock(), result, result, 0.4, "F(3,2)")
    theta = np.tile([-0.6, 0, 0.6], 7)
    for label, m, start in (("L(0,2)", 0, -0.14), ("F(3,2)", 3, 0.25)):
        z = start + np.repeat(np.linspace(0, 0.11, 7), 3)
        drawn = 2 * np.pi * painted(figure.axes[1], paper.NOTCH, theta, z, plots.style.PHASE)
        assert abs(np.exp(1j * (drawn - m * theta - exact("aluminium-10mm", 62e3)[label][0] * z)).mean()) > 0.99


def test_fig_1b_is_the_section_of_a_mode_that_passes_unchanged():
    result = espp.scatter(espp.join(THICK, espp.ALUMINIUM, 0.03, 0.01, 3), 62e3, "F(3,2)", accuracy="coarse")
    section = mode_conversion.section_and_fronts(mock.Mock(), result, result, 0.1, "F(3,2)").axes[0]
    drawn = plots.mesh_of(section).get_array()
    r, theta = np.meshgrid(np.linspace(0.02, 0.03, drawn.shape[1]), np.linspace(0, 2 * np.pi, drawn.shape[0]))
    by_collocation = espp.mode(THICK, 62e3, "F(3,2)", method="potentials")
    size = np.linalg.norm(by_collocation.displacement(r, theta, 0.1).real, axis=-1)
    assert abs(drawn - size / size.max()).max() < 0.01 and section.get_title() == "$z$ = 100 mm"


@pytest.mark.slow
def test_an_edit_gives_no_false_statement(tmp_path, cheap_meshes):
    edits = afterwards("frequency_khz = 45; target = 'F(2,2)'; run.parameters['pipe_length_mm'] = 200") | SMALL_PLATE
    edits |= {"espp.Accuracy(layers=())": "'coarse'", "mesh = espp.Accuracy()": "mesh = 'coarse'"}
    done = execute("07", tmp_path, edits, skip=["compare.targets"], render=True)
    said = done.text + done.labels
    true = [
        "leaves as F(2,2)",
        "L(0,2) and F(2,2) alone",
        "simulated join, into F(2,2)",
        "too little room",
    ]
    assert [words for words in true if words not in said] == [] and "incident at 59.7 kHz" not in said
    assert done.results["claims"] == [] and any("a cell has been changed" in text for text in done.results["cautions"])


def is_judged(conclude, *arguments):
    run = mock.Mock(**{"judges.side_effect": lambda *conditions: all(conditions)})
    conclude(run, *arguments)
    return run.claim.called


def stand_in(device, frequency=62e3, incident="L(0,2)", side=1):
    """A result with no solve behind it, in which every mode has a tenth of the power."""
    powers = mock.MagicMock(**{"__getitem__.return_value": 0.1})
    sent = SimpleNamespace(label=incident, group_velocity=side)
    known = {"device": device, "frequency": frequency, "incident": sent, "transmitted": powers, "reflected": {}}
    return SimpleNamespace(**known, error=0.0, labels=lambda least: [])


def test_reciprocity_is_judged_for_the_papers_notch_alone():
    def judged(device=paper.NOTCH, frequency=62e3, side=-1):
        others = (stand_in(device, frequency, label, side) for label in ("F(-3,2)", "L(0,2)"))
        return is_judged(spirals_compared.reciprocity, stand_in(device, frequency), *others)

    assert judged() and not any([judged(frequency=62.1e3), judged(side=1), judged(paper.NOTCH.turned())])


def test_the_three_devices_are_ranked_only_with_all_three_on_each_pipe():
    results = {name: stand_in(*case) for name, case in spirals_compared.rivals().items()}
    results |= {
        "join": stand_in(papers_join(), 59.7e3),
        "notch": stand_in(paper.NOTCH),
        "collar": stand_in(paper.COLLAR),
    }
    for names in (spirals_compared._ON_STEEL, spirals_compared._ON_ALUMINIUM):
        assert len({(results[name].device.pipe, results[name].frequency) for name in names}) == 1
        assert [results[name].device.name for name in names] == ["join", "notch", "collar"]
    assert is_judged(spirals_compared.configurations, results, "F(3,2)")
    assert not is_judged(spirals_compared.configurations, results | {"notch": results["notch in steel"]}, "F(3,2)")


def test_other_targets_are_judged_only_with_all_of_their_own_joins():
    results = {label: stand_in(papers_join(label), 59.7e3) for label in ("F(1,3)", "F(2,2)", "F(3,1)", "F(4,1)")}
    assert is_judged(spirals_compared.targets, results)
    assert not is_judged(spirals_compared.targets, results | {"F(3,1)": stand_in(papers_join(), 59.7e3)})
    assert not is_judged(spirals_compared.targets, {"F(2,2)": results["F(2,2)"]})


def test_the_turning_before_a_device_is_measured_against_that_behind():
    def displacement(r, theta, z):
        u_theta = np.where(z < 0, 0.3, 1.0) * np.exp(1j * (3 * theta + 40 * z))
        return np.stack([5 + 0 * u_theta, u_theta, 7 + 0 * u_theta], axis=-1)

    wave = SimpleNamespace(device=paper.NOTCH, displacement=displacement)
    assert mode_conversion._turning_before(wave, 0.9) == pytest.approx(0.3)


@pytest.mark.slow
def test_each_point_of_the_efficiency_is_that_of_its_own_two_volumes():
    result = espp.scatter(paper.NOTCH, 62e3, accuracy="coarse")
    alone = result.flux_ratio((-0.09, -0.03), (0.158 + 0.03, 0.158 + 0.09))
    assert mode_conversion._flux_ratios(result)[1, 10] == pytest.approx(alone, rel=0.02)


def test_an_error_names_the_notebooks_parameter(tmp_path):
    with pytest.raises(ValueError, match=r"^base_length_mm is -50"):
        execute("07", tmp_path, base_length_mm=-50)


@pytest.mark.parametrize(
    ("judge", "numbers", "verdict"),
    [
        (mode_conversion._claim_join, (0.81, 0.3), "agrees, for our assumed join"),
        (mode_conversion._claim_join, (0.79, 0.3), "not reproduced, for our assumed join"),
        (mode_conversion._claim_turning, (0.09,), "agrees, for our assumed join"),
        (mode_conversion._claim_turning, (0.11,), "differs, for our assumed join"),
        (spirals_compared._claim_reciprocity, (0.12, 0.109), "agrees"),
        (spirals_compared._claim_reciprocity, (0.12, 0.111), "differs"),
        (spirals_compared._claim_analogy, (0.51,), "agrees, for a join of our own design"),
        (spirals_compared._claim_analogy, (0.49,), "not reproduced, for a join of our own design"),
        (spirals_compared._claim_ranking, ([0.3, 0.2, 0.1], [0.3, 0.2, 0.1]), "agrees, for our devices"),
        (spirals_compared._claim_ranking, ([0.3, 0.2, 0.1], [0.2, 0.3, 0.1]), "on the steel pipe only"),
        (spirals_compared._claim_ranking, ([0.2, 0.1, 0.3], [0.2, 0.3, 0.1]), "on neither pipe"),
        (spirals_compared._claim_handedness, ({"join": 0.04, "notch": 0.04},), "agrees"),
        (spirals_compared._claim_handedness, ({"join": 0.04, "notch": 0.06},), "for the join only"),
        (spirals_compared._claim_handedness, ({"join": 0.06, "notch": 0.06},), "differs"),
        (spirals_compared._claim_targets, ({"a": 0.21, "b": 0.21},), "agrees, for our assumed joins"),
        (spirals_compared._claim_targets, ({"a": 0.21, "b": 0.19},), "into some only, for our assumed joins"),
        (spirals_compared._claim_targets, ({"a": 0.04, "b": 0.04},), "not reproduced"),
    ],
)
def test_a_verdict_follows_from_its_numbers(judge, numbers, verdict, tmp_path):
    run = checked_run("07", tmp_path)
    judge(run, *numbers)
    assert [claim.verdict for claim in run._claims.values()] == [verdict]
