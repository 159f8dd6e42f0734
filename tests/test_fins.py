"""Tall, thin parts of a device: how they are found, and the mesh that follows their bending."""

import math
from itertools import pairwise

import numpy as np
import pytest
from helpers import THICK

import espp_lib as espp
from espp_lib import paper
from espp_lib.workbench.devices.fins import fins
from espp_lib.workbench.scattering.lines import merged
from espp_lib.workbench.scattering.resolution import ACCURACIES, discretise, refined

STEEL = espp.Material(200e9, 0.30, 7850)
PIPE = espp.Pipe(0.03896, 0.00549, STEEL)
FIN = espp.step(PIPE, 0.0255, 0.001)
SECTOR = math.pi / 6


def box(inner, outer, material, theta, z):
    return espp.Region(inner, outer, material, [(theta[0], z[0]), (theta[1], z[0]), (theta[1], z[1]), (theta[0], z[1])])


def rings(*parts):
    """A device from (inner radius, outer radius, material, (first z, last z)) for each ring."""
    regions = [box(inner, outer, material, (0, SECTOR), z) for inner, outer, material, z in parts]
    return espp.Device(PIPE, regions, 12, max(z[1] for *_, z in parts))


def mesh(device, accuracy):
    return discretise(device, 1e5 / math.sqrt(2), accuracy, (math.inf, math.inf))


@pytest.mark.slow
def test_a_fin_in_three_dimensions_bends_as_it_does_in_two():
    """It has two halves, so the solver does not see that it is a ring. The power is that of rings.csv."""
    halves = [box(0.04445, 0.05946, STEEL, (start, start + SECTOR / 4), (0, 0.003)) for start in (0, SECTOR / 4)]
    result = espp.scatter(espp.Device(PIPE, halves, 24, 0.003), 50e3, accuracy=espp.Accuracy())
    assert abs(result.transmitted["L(0,2)"] - 0.4209) < min(0.02, 2 * result.error + 0.002)


@pytest.mark.parametrize(
    ("device", "height", "width", "is_ring"),
    [
        (FIN, 0.02001, 0.001, True),
        (rings((0.03, 0.03896, STEEL, (0, 0.002))), 0.00896, 0.002, True),
        (rings((0.04, 0.04445, None, (0, 0.02)), (0.04, 0.04445, None, (0.021, 0.04))), 0.00445, 0.001, True),
        (rings((0.04445, 0.05, espp.EPOXY, (0, 0.03)), (0.04445, 0.06, STEEL, (0.01, 0.012))), 0.01555, 0.002, True),
        (
            espp.Device(PIPE, [box(0.04445, 0.06, STEEL, (0, 0.001 / 0.04445), (0, 0.05))], 4, 0.05),
            0.01555,
            0.001,
            False,
        ),
    ],
    ids=["outside", "inside", "between two cuts", "in a soft sleeve", "along the pipe"],
)
def test_a_fin_is_found_from_its_shape(device, height, width, is_ring):
    narrowest = min(fins(device), key=lambda fin: fin.width)
    assert narrowest.height == pytest.approx(height)
    assert narrowest.width == pytest.approx(width, rel=0.1)
    assert narrowest.is_ring == is_ring


def test_the_papers_devices_and_the_tip_of_a_wedge_have_no_fins():
    six_steps = espp.notch(THICK, 0.004, 0.38, 0.05, 6)
    groove = espp.groove(THICK, 0.00125, 0.138, 0.414, 3)
    assert [fins(device) for device in (paper.NOTCH, paper.COLLAR, groove, six_steps, espp.plain(THICK))] == [[]] * 5


def test_triangles_follow_the_bending_waves_along_a_fin_with_ends():
    device = espp.Device(PIPE, [box(0.04445, 0.06, STEEL, (0, 0.001 / 0.04445), (0, 0.05))], 4, 0.05)
    rows = mesh(device, ACCURACIES["default"]).sheet.rows
    # Kirchhoff's plate, 1 mm thick, at 70.7 kHz.
    wavelength = math.sqrt(2 * math.pi * 0.001 * STEEL.plate_speed / (math.sqrt(12) * 70.7e3))
    assert np.diff(rows[(rows >= 0) & (rows <= 0.05)]).max() < wavelength / 1.9


@pytest.mark.parametrize("device", [FIN, paper.NOTCH, espp.step(PIPE, 0.008, 0.01)], ids=["fin", "notch", "weld"])
def test_each_setting_is_finer_than_the_last_in_every_direction(device):
    def nodes(accuracy):
        found = mesh(device, accuracy)
        around = np.bincount(found.sheet.strip).max() * accuracy.degree
        along = len(found.sheet.rows) * accuracy.degree
        return around, along, len(found.graded.nodes), len(merged(found.sheet.zones[0], found).nodes)

    counts = np.array([nodes(accuracy) for accuracy in (*ACCURACIES.values(), refined("finest"))])
    assert (np.diff(counts, axis=0) >= 0).all()
    assert (np.diff(counts[:, 2]) > 0).all() and (np.diff(counts[1:, 3]) > 0).all()
    assert all(refined(a) == ACCURACIES[b] for a, b in pairwise(ACCURACIES))
