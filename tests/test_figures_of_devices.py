"""What notebooks 05 to 08 draw as the paper's Figs. 1, 3, 4, 6, 8 and 9 and its Appendix A, read back from the axes."""

from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import THICK, execute, reference
from matplotlib.colors import to_rgb

import espp_lib as espp
from espp_lectures import mode_conversion
from espp_lib import paper, plots
from espp_lib.plots.geometry import _view
from espp_lib.plots.on_pipe import _SLANT

BASE = 158 - 190 / 3


def exact(label, frequency=62e3):
    """The wavenumber and the group velocity of a root of the Gazis determinant, in the paper's aluminium pipe."""
    wanted = ("aluminium-10mm", frequency, label)
    (row,) = (r for r in reference("exact_modes.csv") if (r["pipe"], float(r["frequency_hz"]), r["label"]) == wanted)
    return float(row["wavenumber_rad_m"]), float(row["group_velocity_m_s"])


def letters(figure):
    return [axes.get_title("left") for axes in figure.axes if axes.get_title("left")]


@pytest.fixture(scope="module")
def geometry(tmp_path_factory):
    return execute("05", tmp_path_factory.mktemp("geometry"))


@pytest.mark.parametrize("charge", [1, 2])
def test_fig_3_shows_the_optical_path_through_the_base_and_the_ramp(geometry, charge):
    """Eq. 4 is the path along a ray from the plate's foot to its top, less that of air as high as the step."""
    plate, disc = geometry.figures["fig03_optical_plates"].axes[2 * charge - 2 : 2 * charge]
    base, step = geometry.names["plate_base"], charge * 633e-9 / 0.5
    height = (np.arange(4000) + 0.5) / 4000 * (base + step)
    in_glass = height < base + step * np.arange(360)[:, None] / 360
    path = np.where(in_glass, 1.5, 1).mean(axis=1) * (base + step) - step
    drawn = plots.mesh_of(disc).get_array()[0]
    assert abs(np.exp(1j * drawn) - np.exp(2j * np.pi * path / 633e-9)).max() < 0.01
    assert plate.get_title().endswith(f"= {charge}") and "base, $h_0$" in [text.get_text() for text in plate.texts]


def test_fig_4_climbs_three_times_from_the_base_to_158_mm(geometry):
    profile, base = geometry.figures["fig04_spiral_pipe"].axes[1].lines
    degrees, mm = profile.get_data()
    clear = abs((degrees + 60) % 120 - 60) > 0.1
    assert mm[clear] == pytest.approx(BASE + 190 * (degrees[clear] % 120) / 360)
    assert base.get_ydata() == pytest.approx([BASE, BASE])


def test_the_orbits_go_round_as_their_colours_say_and_as_the_spin_does(geometry):
    of_order_3 = [float(row["spin"]) for row in reference("spin.csv") if row["m"] == "3"]
    spins = dict(zip(("F(3,1)", "F(3,2)"), of_order_3, strict=True))
    for axes, label in zip(geometry.figures["orbits"].axes, spins, strict=True):
        assert axes.get_title().startswith(
            f"{label} at 62 kHz\nspin {spins[label]:.2f}, orbital {3 - spins[label]:.2f}"
        )
        areas = {}
        for line in axes.lines[:2]:
            x, y = line.get_data()
            areas[line.get_label()] = np.nansum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2
        assert areas["anticlockwise"] >= 0 >= areas["clockwise"] and sum(areas.values()) * spins[label] > 0


def test_fig_6_has_a_sunken_a_flush_and_a_raised_spiral(geometry):
    """In any view, a cylinder's outline lies its radius away from its axis."""
    along = _view(-28, 16)[:2, 2]
    across = np.array([-along[1], along[0]]) / np.linalg.norm(along)
    found = {}
    for axes in geometry.figures["fig06_configurations"].axes:
        (mesh,) = axes.collections
        corners = np.c_[mesh._triangulation.x, mesh._triangulation.y]
        red, _, blue, _ = mesh.get_facecolor().T
        # The quantile leaves out the few triangles on the notch's cut face.
        distances = abs(corners[red > 1.5 * blue] @ across)
        found[axes.get_title("left"), axes.get_title()] = 1e3 * np.quantile(distances, 0.97)
    assert found == pytest.approx({("(a)", "notch"): 24, ("(b)", "join"): 30, ("(c)", "collar"): 33}, abs=0.5)


def test_fig_8c_has_the_sizes_of_the_papers_text(geometry):
    figure = geometry.figures["fig08c_specimen"]
    section, unrolled = figure.axes
    assert {"900", "notch, 158", "Ø40", "Ø60"} <= {text.get_text() for text in section.texts}
    assert "$h_1$ = 4 mm, $h_2$ = 10 mm" in unrolled.get_title() and "/3$ = 158 mm" in unrolled.get_title()
    cap, disc = (patch.get_bbox().bounds for patch in section.patches)
    assert (*cap, *disc) == pytest.approx((-310, -60, 10, 120, -322, -17.5, 12, 35))
    bronze = [each for each in section.collections if each.get_paths() and len(each.get_facecolor())]
    bronze = [each for each in bronze if np.allclose(each.get_facecolor()[0, :3], to_rgb(plots.style.OCHRE))]
    extents = np.ravel([each.get_paths()[0].get_extents().extents for each in bronze])
    assert extents == pytest.approx([0, 20, BASE, 24, 0, -24, BASE + 190 / 6, -20], abs=0.7)
    assert letters(figure) == ["(c)i", "(c)ii"]


def test_fig_8d_has_the_papers_frequency_and_bandwidth(tmp_path):
    figure = execute("08", tmp_path, until="show.signals").figures["fig08d_sources"]
    panels = {axes.get_title(): axes for axes in figure.axes}
    ms, burst = panels["burst"].lines[0].get_data()
    rising = np.flatnonzero((burst[:-1] < 0) & (burst[1:] >= 0) & (abs(np.diff(burst)) > 0.01))
    crossings = ms[rising] - burst[rising] * ms[1] / np.diff(burst)[rising]
    assert 1 / np.diff(crossings).mean() == pytest.approx(60, rel=1e-3)
    khz, level = panels["their spectra"].lines[0].get_data()
    assert np.ptp(khz[level > 0.5]) == pytest.approx(0.14 * 60, abs=0.3)
    assert (panels["burst"].get_title("left"), panels["sweep"].get_title("left")) == ("(d)i", "(d)ii")


@pytest.mark.slow
def test_fig_9a_shows_the_axial_velocity_of_a_known_helical_pulse(tmp_path):
    """A join of the pipe's own metal does nothing, so each frequency just travels with its own wavenumber."""
    plain = {
        "espp.notch(pipe, wall, height, run.base_length(), steps)": "espp.join(pipe, pipe.material, 0.03, 0.01, 3)"
    }
    sent = {"incident": "F(3,2)", "frequency_khz": 85, "snapshot_ms": 0.35, "accuracy": "coarse"}
    done = execute("08", tmp_path, plain, until="show.orders", **sent)
    names, figure = done.names, done.figures["fig09a_snapshots"]
    frequencies = np.fft.rfftfreq(8 * len(names["times"]), names["times"][1])
    band = abs(frequencies - 85e3) < 20e3
    spectrum = np.fft.rfft(names["burst"], 8 * len(names["times"])).conj()[band]
    knots = np.linspace(65e3, 105e3, 21)
    modes = [espp.mode(THICK, frequency, "F(3,2)") for frequency in knots]
    k = np.interp(frequencies[band], knots, [wave.wavenumber**2 for wave in modes]) ** 0.5
    # The signal is that of the component which is largest on the surface, at the burst's frequency.
    surface = np.array([wave.displacement(0.03) for wave in modes])
    spectrum *= np.interp(frequencies[band], knots, surface[:, 2] / surface[:, abs(surface[10]).argmax()])
    omega = 2 * np.pi * frequencies[band]
    for axes, t in zip(figure.axes[1:4], 0.35e-3 + 0.48 / 85e3 * np.arange(3), strict=True):
        corners = plots.mesh_of(axes).get_coordinates()
        mm, degrees = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
        along = np.exp(1j * (np.outer(mm[0] / 1e3 + 0.3, k) - omega * t)) @ (-1j * omega * spectrum)
        expected = (along * np.exp(3j * np.radians(degrees))).real
        assert abs(plots.mesh_of(axes).get_array() - expected / abs(expected).max()).max() < 0.05
        assert f"{1e3 * t:.3f} ms" in axes.get_title()
    assert letters(figure) == ["(a)i", "(a)ii", "(a)iii"] and "$v_z$" in done.labels
    assert names["shares"][3] > 0.99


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
    figure = mode_conversion.fields(mock.Mock(), espp.drive(bench, 62e3), bench)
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
    figure = mode_conversion.section_and_fronts(mock.Mock(), result, result, 0.4)
    theta = np.tile([-0.6, 0, 0.6], 7)
    for label, m, start in (("L(0,2)", 0, -0.14), ("F(3,2)", 3, 0.25)):
        z = start + np.repeat(np.linspace(0, 0.11, 7), 3)
        drawn = 2 * np.pi * painted(figure.axes[1], paper.NOTCH, theta, z, plots.style.PHASE)
        assert abs(np.exp(1j * (drawn - m * theta - exact(label)[0] * z)).mean()) > 0.99
    assert letters(figure) == ["(b)", "(c)"]


def test_fig_1b_is_the_section_of_a_mode_that_passes_unchanged():
    result = espp.scatter(espp.join(THICK, espp.ALUMINIUM, 0.03, 0.01, 3), 62e3, "F(3,2)", accuracy="coarse")
    section = mode_conversion.section_and_fronts(mock.Mock(), result, result, 0.1, "F(3,2)").axes[0]
    drawn = plots.mesh_of(section).get_array()
    r, theta = np.meshgrid(np.linspace(0.02, 0.03, drawn.shape[1]), np.linspace(0, 2 * np.pi, drawn.shape[0]))
    by_collocation = espp.mode(THICK, 62e3, "F(3,2)", method="potentials")
    size = np.linalg.norm(by_collocation.displacement(r, theta, 0.1).real, axis=-1)
    assert abs(drawn - size / size.max()).max() < 0.01 and section.get_title() == "$z$ = 100 mm"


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
    assert appendix.names["k"] == pytest.approx(exact("F(3,2)")[0], rel=1e-7)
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
    assert energy * exact("F(3,2)")[1] == pytest.approx(1, rel=1e-3)
    assert circles.get_ydata() == pytest.approx(1e9 * u[::4].ravel(), abs=1e-4)
