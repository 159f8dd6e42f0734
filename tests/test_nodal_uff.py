"""Universal files with data at nodes: a vibrometer's scan at one frequency (55), or a solver's results (2414)."""

import numpy as np
import pytest
import pyuff
from helpers import ROOT

import espp_lib as espp

X = 0.01 * np.arange(8)
WAVE = 1e-3 * np.exp(100j * X)
ZERO = 0 * WAVE


def dataset(number, *lines):
    return "\n".join(["    -1", f"{number:6}", *lines, "    -1\n"])


def integers(*values):
    return "".join(f"{value:10}" for value in values)


def reals(*values):
    """Six to a line, and in so narrow a field that a minus sign touches the number before it."""
    return "\n".join("".join(f"{v:13.6e}" for v in values[start : start + 6]) for start in range(0, len(values), 6))


def geometry(system=1):
    return dataset(
        2411, *(f"{integers(n, 1, system, 11)}\n{x:25.16e}{0:25.16e}{0.03:25.16e}" for n, x in enumerate(X, 1))
    )


def at_nodes(number, components, title="Velocity", code=11, step=62e3, analysis=5):
    """The `components` are in exp(-i omega t), and are written in the file's exp(+i omega t)."""
    values = np.ascontiguousarray(np.conj(components).T)
    shape = {1: 1, 3: 2, 6: 3}[len(components)]
    definition = integers(1, analysis, shape, code, 5 if np.iscomplexobj(values) else 2, len(components))
    body = [f"{node:10}\n{reals(*row)}" for node, row in enumerate(values.view(float), 1)]
    if number == 55:
        return dataset(55, f"At {step}", title, *["NONE"] * 3, definition, integers(2, 1, 1, 1), reals(step), *body)
    steps = (step, 0) if analysis == 4 else (0, step)
    about = [definition, integers(*[1] * 8), integers(0, 0), reals(*steps, *[0] * 10)]
    return dataset(2414, integers(1), title, integers(1), *["NONE"] * 5, *about, *body)


def read(tmp_path, *parts, saved_as="utf-8", **options):
    (tmp_path / "scan.uff").write_bytes("".join(parts).encode(saved_as))
    return espp.read_field(tmp_path / "scan.uff", **options)


def holds(field, **expected):
    assert field.values.keys() == expected.keys()
    for key, value in expected.items():
        np.testing.assert_allclose(field.values[key], np.atleast_2d(value), rtol=1e-5)


@pytest.fixture(params=[55, 2414])
def number(request):
    return request.param


def fast_scan(number, step=62e3, wave=WAVE):
    """One head: the response function, the reference voltage, the velocity and the coherence."""
    kinds = [
        ("Vib Ref1 H1 / Spannung", 11, 10 * wave),
        ("Ref1", 0, 0.1 + ZERO),
        ("Vib", 11, wave),
        ("Kohärenz", 0, 1 + ZERO),
    ]
    return "".join(at_nodes(number, [ZERO, ZERO, data], title, code, step) for title, code, data in kinds)


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("before", "after"), [("", ""), ("Scan 3, 20 °C\n", ""), ("", "12 scans exported\n")])
def test_a_scan_by_one_head_has_one_component(number, before, after, saved_as, tmp_path):
    field = read(tmp_path, before, geometry(), fast_scan(number), after, saved_as=saved_as)
    holds(field, v_z=WAVE)
    assert field.frequencies.tolist() == [62e3] and field.points[:, 0] == pytest.approx(X)
    assert "Kohärenz" in " ".join(field.assumptions)


def test_what_pyuff_writes(tmp_path):
    (tmp_path / "scan.uff").write_text(geometry())
    about = {"type": 55, "model_type": 1, "analysis_type": 5, "data_ch": 2, "spec_data_type": 8, "data_type": 5}
    about |= {"n_data_per_node": 3, "load_case": 1, "freq_step_n": 1, "freq": 62e3, "node_nums": np.arange(1, 9)}
    file = pyuff.UFF(str(tmp_path / "scan.uff"))
    write = getattr(file, "write_datasets", None) or file.write_sets
    write(about | {"r1": WAVE.conj(), "r2": 2 * WAVE.conj(), "r3": 3 * WAVE.conj()})
    holds(espp.read_field(tmp_path / "scan.uff"), u_x=WAVE, u_y=2 * WAVE, u_z=3 * WAVE)


def test_several_bands_and_a_choice_among_them(number, tmp_path):
    parts = geometry(), fast_scan(number, 63e3, 2 * WAVE), fast_scan(number)
    holds(read(tmp_path, *parts), v_z=[WAVE, 2 * WAVE])
    holds(read(tmp_path, *parts, select={"frequency": 63e3}), v_z=2 * WAVE)
    for select in ({"title": "H1"}, {"function": 4}):
        holds(read(tmp_path, *parts, select=select), v_z=[10 * WAVE, 20 * WAVE])


def test_three_heads_with_a_dataset_each(number, tmp_path):
    heads = [
        at_nodes(number, np.outer(row, WAVE), f"Vib {a}") for a, row in zip("XYZ", np.diag([1, 2, 3]), strict=True)
    ]
    holds(read(tmp_path, geometry(), *heads), v_x=WAVE, v_y=2 * WAVE, v_z=3 * WAVE)


def test_a_solver_gives_rotations_too_and_works_in_mm(number, tmp_path):
    in_mm = dataset(164, f"{5:10}{'mm':20}{1:10}", f"{1e3:25.17e}{1:25.17e}{1:25.17e}", f"{0:25.17e}")
    field = read(tmp_path, in_mm, geometry(), at_nodes(number, np.outer(range(1, 7), WAVE), code=8))
    holds(field, u_x=1e-3 * WAVE, u_y=2e-3 * WAVE, u_z=3e-3 * WAVE)
    assert field.points[:, 0] == pytest.approx(1e-3 * X)


def test_a_transient_that_starts_at_rest(number, tmp_path):
    steps = [at_nodes(number, np.outer([0, 0, n], WAVE.real), step=n * 1e-6, analysis=4) for n in range(3)]
    field = read(tmp_path, geometry(), *steps)
    holds(field, v_z=np.outer(range(3), WAVE.real))
    assert field.times == pytest.approx([0, 1e-6, 2e-6])


def test_a_frequency_that_the_file_lacks_can_be_given(number, tmp_path):
    with pytest.raises(espp.FieldError, match="frequency="):
        read(tmp_path, geometry(), fast_scan(number, step=0))
    assert read(tmp_path, geometry(), fast_scan(number, step=0), frequency=5e4).frequencies.tolist() == [5e4]


def test_two_different_scans_are_never_merged(number, tmp_path):
    parts = geometry(), at_nodes(number, [ZERO, ZERO, WAVE], "before"), at_nodes(number, [ZERO, ZERO, -WAVE], "after")
    with pytest.raises(espp.FieldError, match="select={'title'"):
        read(tmp_path, *parts)
    holds(read(tmp_path, *parts, select={"title": "after"}), v_z=-WAVE)


def test_a_unit_admits_signals_whose_code_says_nothing(number, tmp_path):
    parts = geometry(), at_nodes(number, [ZERO, ZERO, WAVE], code=0), at_nodes(number, [1 + ZERO], "Coherence", 0)
    with pytest.raises(espp.FieldError, match=f"2411, {number}.*value_unit="):
        read(tmp_path, *parts)
    holds(read(tmp_path, *parts, value_unit="mm/s"), v_z=1e-3 * WAVE)


@pytest.mark.parametrize(("label", "scale"), [("NONE", 1e-9), ("mV  ", 1e-12)])
def test_a_unit_admits_such_functions_too(label, scale, tmp_path):
    text = (ROOT / "tests" / "cases" / "ordinate_code_0.uff").read_text().replace("m/s ", label)
    assert read(tmp_path, text, value_unit="nm").values["u_z"][0, 0] == pytest.approx(scale * (1 - 2j), rel=1e-9, abs=0)


def test_functions_come_before_the_mode_shapes_that_were_fitted_to_them(tmp_path):
    text = (ROOT / "tests" / "cases" / "identity_system.uff").read_text().replace("   12         0", "    4         0")
    assert read(tmp_path, text, at_nodes(55, [WAVE] * 3, analysis=2)).values["v_z"][0, 0] == 1 - 2j


def test_directions_that_may_be_local_are_not_guessed(number, tmp_path):
    rows = ["".join(f"{x:25.16e}" for x in row) for row in ((0, 1, 0), (0, 0, 1), (1, 0, 0), (0, 0, 0))]
    parts = geometry(2), dataset(2420, "1", "pipe", integers(2, 0, 1), "turned", *rows), fast_scan(number)
    with pytest.raises(espp.FieldError, match="components="):
        read(tmp_path, *parts)
    holds(read(tmp_path, *parts, components="cartesian"), v_z=WAVE)


def test_a_refusal_names_the_datasets_and_a_cut_file_is_never_read(number, tmp_path):
    with pytest.raises(espp.FieldError, match=f"datasets 2411, 82, {number}$"):
        read(tmp_path, geometry(), dataset(82, "lines"), at_nodes(number, [WAVE], "Temperature", code=5))
    whole = geometry() + fast_scan(number)
    for end in (-8, -200, whole.rindex("    -1\n", 0, -7) + 5):
        with pytest.raises(espp.FieldError, match="cut short"):
            read(tmp_path, whole[:end])


def test_a_column_of_whole_numbers_is_no_universal_file(tmp_path):
    options = {"radius": 0.03, "positions": [0], "times": range(4), "columns": ["v_r"]}
    assert read(tmp_path, "counts\n     3\n    -1\n    58\n     2\n", **options).values["v_r"].sum() == 62
