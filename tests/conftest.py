"""The order of the tests, and fixtures that several test files use."""

import gc
from collections import Counter

import pytest
from helpers import forget_solved_devices

from espp_lib.workbench.scattering import refinement
from espp_lib.workbench.scattering.model import Model
from espp_lib.workbench.scattering.resolution import ACCURACIES, Accuracy


def pytest_collection_modifyitems(items):
    """Each process takes one whole file at a time. The slow files go first, so that none is left to run alone."""
    slow = Counter(item.path for item in items if item.path.suffix == ".ipynb" or item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path])


def pytest_collection_finish():
    """The modules and the tests stay to the end, so the garbage collector need not search them again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="module", autouse=True)
def fresh_start():
    """Solved devices are remembered, and no file's results may depend on the file that a process ran before it."""
    forget_solved_devices()


@pytest.fixture
def no_3d_solves(monkeypatch):
    monkeypatch.setattr(Model, "__init__", lambda *_, **__: pytest.fail("the 3D solver was called"))


@pytest.fixture
def cheap_meshes(monkeypatch):
    """Each named mesh gives way to a very coarse one, for a test of what a notebook says and not of its numbers."""
    for name, per_wavelength in zip(list(ACCURACIES), (1.1, 1.2, 1.3, 1.4), strict=True):
        monkeypatch.setitem(ACCURACIES, name, Accuracy(3, per_wavelength, ()))
    monkeypatch.setattr(refinement, "_TOLERANCES", (float("inf"),) * 2)
