"""The named metals, in the library and as a notebook's parameter."""

import math

import pytest

import espp_lib as espp
from espp_lib.notebook.pipes import material_from, pipe_from


@pytest.mark.parametrize(
    ("metal", "bar_speed"),
    [(espp.COPPER, 3810), (espp.BRASS, 3480), (espp.STAINLESS_STEEL, 5000), (espp.TITANIUM, 5090)],
    ids=lambda value: getattr(value, "name", ""),
)
def test_long_waves_in_a_rod_go_at_the_tabulated_speed(metal, bar_speed):
    """The handbook gives this third speed beside the two that we take. For brass its own three disagree by 0.5 %."""
    wave = espp.mode(espp.Pipe(0, 0.005, metal), 1e3, "L(0,1)")
    assert 2 * math.pi * 1e3 / wave.wavenumber == pytest.approx(bar_speed, rel=0.006)


@pytest.mark.parametrize(
    ("name", "metal"),
    [
        ("copper", espp.COPPER),
        ("Brass", espp.BRASS),
        ("stainless steel", espp.STAINLESS_STEEL),
        ("STAINLESS_STEEL", espp.STAINLESS_STEEL),
        ("titanium", espp.TITANIUM),
    ],
)
def test_a_notebook_takes_a_metal_by_name(name, metal):
    assert pipe_from({"material": name, "nominal_size": 2}) == espp.standard_pipe(2, 40, metal)
    assert material_from({"join_material": name}, "join_") is metal


@pytest.mark.parametrize(("text", "size"), [("1-1/2", 1.5), ("1 1/2", 1.5), ('3/4"', 0.75), (" 2.5", 2.5), ("8", 8)])
def test_a_size_as_people_write_it(text, size):
    assert espp.standard_pipe(text) == espp.standard_pipe(size)


@pytest.mark.parametrize("size", ["1-2", "-3", "1/0", "nan", "", "big", 7.3])
def test_any_other_size_is_refused(size):
    with pytest.raises(ValueError, match="nominal_size"):
        espp.standard_pipe(size)


@pytest.mark.parametrize(
    ("material", "ratios"),
    [(espp.PVC, (13.5, 17, 21, 26, 32.5, 41, 64)), (espp.POLYETHYLENE, (7, 7.3, 9, 11, 13.5, 17, 21, 26, 32.5))],
)
def test_a_plastic_pipe_has_its_dimension_ratio(material, ratios):
    for ratio in ratios:
        pipe = espp.standard_pipe(4, f"SDR {ratio}", material)
        assert 2 * pipe.outer_radius == pytest.approx(4.5 * 0.0254)
        assert 2 * pipe.outer_radius / pipe.thickness == pytest.approx(ratio, rel=0.01)


def test_a_plastic_never_gets_the_tables_of_steel():
    # Only PVC has a 2-inch pipe of schedule 120, whose wall is a quarter of an inch.
    assert espp.standard_pipe(2, 120, espp.PVC).thickness == pytest.approx(0.0254 / 4)
    for schedule, material in [(40, espp.POLYETHYLENE), ("XS", espp.PVC), (40, espp.Material(2e9, 0.4, 900))]:
        with pytest.raises(ValueError, match="schedule is|material is"):
            espp.standard_pipe(4, schedule, material)
