"""Threads, memory and progress: the solver as a neighbour."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import THICK, forget_solved_devices
from threadpoolctl import threadpool_info, threadpool_limits

import espp_lib as espp
from espp_lib._support import machine, memory, progress
from espp_lib.waves.wall import Elements
from espp_lib.workbench.analysis import spectra
from espp_lib.workbench.scattering import frontal
from espp_lib.workbench.scattering.model import Model
from espp_lib.workbench.scattering.network import Network

SMALL = espp.notch(THICK, 0.006, 0.09, 0.02, 3)


@pytest.fixture(autouse=True)
def nothing_solved():
    forget_solved_devices()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_has_one_thread_during_a_call_and_the_users_number_after_it(monkeypatch):
    during, condensation = [], frontal.Condensation
    monkeypatch.setattr(frontal, "Condensation", lambda *given: during.append(blas_threads()) or condensation(*given))
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(espp.CutOffError):
            espp.scatter(SMALL, 20e3)
        espp.scatter(SMALL, 62e3, accuracy="coarse")
        assert (during, blas_threads()) == ([{1}], before)


def test_calls_that_overlap_give_the_users_setting_back():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = machine.one_blas_thread(), machine.one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
        assert blas_threads() == before


@pytest.mark.parametrize(
    ("owner", "step", "ask"),
    [
        (Network, "respond", lambda _, response: response.admittance),
        (Network, "respond", lambda _, response: response.displacement(0.03, 0, 0.2)),
        (Model, "apply", lambda _, response: response.absorbed),
        (Elements, "basis", lambda result, _: result.incident.stress(0.03)),
        (spectra, "_lines", lambda result, _: espp.spectrum(result.field(0.03, 0, np.linspace(0.1, 0.3, 20)))),
    ],
    ids=["admittance", "displacement", "absorbed", "stress", "spectrum"],
)
def test_what_is_worked_out_after_a_solve_has_one_thread_too(owner, step, ask, monkeypatch):
    device, rough = SMALL.damped(0.01), espp.Accuracy(3, 1.2, ())
    result = espp.scatter(device, 62e3, accuracy=rough)
    response = espp.drive(espp.Specimen(device, espp.EndPressure(), 0.2), 62e3, rough)
    during, original = set(), getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *given: during.update(blas_threads()) or original(*given))
    with threadpool_limits(2, "blas"):
        ask(result, response)
    assert during == {1}


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers(monkeypatch):
    found = []
    for workers in ("1", "3"):
        monkeypatch.setenv("ESPP_WORKERS", workers)
        forget_solved_devices()
        results = [espp.scatter(SMALL, 62e3), *espp.sweep(SMALL, np.linspace(61e3, 63e3, 5), accuracy="coarse")]
        curves = [curve.frequency.tolist() for curve in espp.curves(THICK, 70e3, points=40)]
        found.append(([result.transmitted_amplitudes for result in results], curves))
    assert found[0] == found[1]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot pin a process")
def test_only_the_cores_that_we_may_use_count(monkeypatch):
    monkeypatch.delenv("ESPP_WORKERS", raising=False)
    pin = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    code = f"{pin}; from espp_lib._support.machine import workers; print(workers())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "1"


def test_a_solve_that_will_not_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 2e7)
    monkeypatch.delattr(frontal, "Condensation")
    with pytest.raises(espp.TooLargeError, match=r"needs about [\d.]+ GB .* 0.02 GB that are free.*coarse"):
        espp.scatter(SMALL, 62e3)


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: espp.scatter(SMALL, 62e3, accuracy="coarse", **options),
        lambda **options: espp.sweep(SMALL, [61e3, 62e3], accuracy="coarse", **options),
    ],
    ids=["scatter", "sweep"],
)
def test_progress_shows_once_a_solve_has_lasted(call, monkeypatch, capsys):
    monkeypatch.delenv("ESPP_PROGRESS", raising=False)
    for delay, shown, expected in ((1e3, True, False), (0, False, False), (0, True, True)):
        monkeypatch.setattr(progress, "DELAY", delay)
        forget_solved_devices()
        call(progress=shown)
        assert ("notch" in capsys.readouterr().err) == expected
