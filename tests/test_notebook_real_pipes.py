"""Reruns of notebook 11 on users' pipes."""

import pytest
from helpers import run_here

import espp_lib as espp

pytestmark = pytest.mark.slow
QUICK = {"max_order": 0, "max_frequency_khz": 25}


@pytest.mark.parametrize(
    ("given", "pipe", "words"),
    [
        (
            {"nominal_size": 3, "schedule": "XS", "coating_mm": 0, "frequency_khz": 25},
            espp.standard_pipe(3, "XS", espp.ALUMINIUM).filled(espp.WATER),
            ["the pipe is FILLED with water", "T(0,1) neither fades nor spreads", "There is no step height"],
        ),
        (
            {"inner_diameter_mm": 0, "coating_mm": 1},
            espp.Pipe(0, 0.01, espp.ALUMINIUM).coated(0.001, espp.BITUMEN),
            ["There is no pressure to draw", "the lowest that was tried"],
        ),
        (
            {"nominal_size": 2, "material": "steel", "coating_mm": 0, "frequency_khz": 40},
            espp.standard_pipe(2).filled(espp.WATER),
            ["At every frequency tried, T(0,1) neither", "No mode here is much like the bare pipe's L(0,2)"],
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
        ({"surroundings_shear_m_s": 150}, "surroundings_shear_m_s has no effect"),
        ({"coating_shear_m_s": 1800}, "coating_longitudinal_m_s is 1860"),
    ],
)
def test_conflicts_and_errors_name_the_parameter(given, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        run_here("11_real_pipes", tmp_path, **given)
