"""Reruns of notebook 11 on users' pipes."""

import re

import pytest
from helpers import THICK, afterwards, execute, run_here

import espp_lib as espp

pytestmark = pytest.mark.slow
QUICK = {"max_order": 0, "max_frequency_khz": 25}


@pytest.mark.parametrize(
    ("given", "pipe", "words"),
    [
        (
            {"nominal_size": 3, "schedule": "XS", "frequency_khz": 25},
            espp.standard_pipe(3, "XS"),
            ["T(0,1) neither fades nor spreads", "There is no pressure to draw"],
        ),
        (
            {"inner_diameter_mm": 0, "coating_mm": 1},
            espp.Pipe(0, 0.01, espp.ALUMINIUM).coated(0.001, espp.BITUMEN),
            ["There is no pressure to draw", "The scan starts at 30 kHz"],
        ),
        (
            {"nominal_size": 2, "fluid_density_kg_m3": 1000, "frequency_khz": 40},
            espp.standard_pipe(2).filled(espp.WATER),
            [
                "At every frequency tried, T(0,1) neither",
                "No mode here is much like the bare pipe's L(0,2)",
                "no step height",
            ],
        ),
    ],
    ids=["standard", "rod", "shared with the fluid"],
)
def test_a_users_real_pipe(given, pipe, words, tmp_path):
    _, text = run_here("11_real_pipes", tmp_path, **QUICK, **given)
    espp.curves(pipe, 25e3, 0).to_csv(tmp_path / "direct.csv")
    assert (tmp_path / "output" / "real_curves.csv").read_text() == (tmp_path / "direct.csv").read_text()
    assert [each for each in words if each not in text] == [] and "not passive" not in text


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"pipe_file": "pipe.json", "coating_mm": 2}, "pipe_file takes the place of coating_mm"),
        ({"coating_material": "epoxy", "coating_shear_m_s": 900}, "coating_material takes the place of coating_shear"),
        ({"nominal_size": 3, "coating_material": "epoxy"}, "coating_material has no effect"),
        ({"surroundings_shear_m_s": 150}, "surroundings_shear_m_s has no effect"),
        ({"coating_shear_m_s": 1800}, "coating_longitudinal_m_s is 1860"),
    ],
)
def test_conflicts_and_errors_name_the_parameter(given, words, tmp_path):
    espp.write_pipe(THICK, tmp_path / "pipe.json")
    with pytest.raises(ValueError, match=words):
        run_here("11_real_pipes", tmp_path, **given)


def test_the_default_range_is_where_the_bitumens_constants_hold(tmp_path):
    done = execute("11", tmp_path, until="espp.reach(")
    best = done.names["found"].best()
    assert done.names["pipe"] == THICK.coated(0.0015, espp.BITUMEN).filled(espp.WATER)
    assert (best.like, best.mode.frequency, round(best.range)) == ("T(0,1)", 30e3, 13)


def test_a_tall_negative_step_is_explained_by_numbers_that_give_it(tmp_path):
    given = {"nominal_size": 8, "frequency_khz": 10, "target": "F(1,2)", "max_order": 0, "max_frequency_khz": 12}
    _, text = run_here("11_real_pipes", tmp_path, **given)
    factors = re.search(r"wavelength, (\d+) mm, by the change of order, (\d+), .* velocities, (0\.\d+)", text)
    wavelength, order, difference = map(float, factors.groups())
    assert wavelength * order / difference == pytest.approx(2118.9, rel=0.02)
    assert "-2118.9" in text and "mirror image" in text


def test_an_edit_gives_no_false_statement(tmp_path):
    edits = afterwards("frequency_khz = 50; target = 'F(2,2)'; max_order = 0; max_frequency_khz = 25")
    edits |= {"list(pipes.values())[-1]": "bare.coated(0.001, espp.EPOXY)", "show.scan(run, pipe)": "[50e3]"}
    done = execute("11", tmp_path, edits)
    said = done.text + done.labels
    assert all(words in said for words in ["At 50 kHz, ", "step height at 50 kHz", "F(2,2), in the pipe"])
    assert not any(words in said for words in ["62 kHz", "F(3,2)", "unconfirmed"])
    assert done.results["cautions"] and done.results["pipe"]["fluid"] is None
