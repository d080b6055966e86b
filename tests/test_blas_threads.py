"""Who gets how many threads. The process is told that it has four cores, whatever it has."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import convexent as ce
from convexent.blas_threads import on_cores, one_blas_thread, usable_cores
from tests import reference as ref

THREADED = [
    own["filepath"]
    for own in threadpool_info()
    if own["user_api"] == "blas" and own.get("threading_layer") not in ("disabled", "sequential")
]
pytestmark = pytest.mark.skipif(not THREADED, reason="this BLAS has no limit to read")


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)


def cores_of_a_call():
    with one_blas_thread():
        assert {own["num_threads"] for own in threadpool_info()} == {1}
        return usable_cores()


def cores_under(limit):
    with threadpool_limits(limit):
        return cores_of_a_call()


@pytest.mark.parametrize(("limit", "cores"), [(1, 1), (2, 2), (3, 3), (6, 4)])
def test_a_call_has_the_threads_that_blas_had_if_there_are_cores_for_them(limit, cores):
    assert cores_under(limit) == cores
    assert usable_cores() == 1


def test_a_limit_on_one_library_counts():
    with threadpool_limits(2), ThreadpoolController().select(filepath=THREADED[0]).limit(limits=1):
        assert cores_of_a_call() == 1


def test_a_limit_in_the_environment_counts():
    code = f"import {__name__} as own; print(own.cores_of_a_call())"
    others = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env={**others, "OMP_NUM_THREADS": "1"}
    )
    assert int(printed) == 1


def test_a_worker_process_has_one_core():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(cores_under, 2).result() == 1


def test_the_cores_stay_with_the_first_call_and_the_calls_inside_it():
    with threadpool_limits(2), one_blas_thread(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(cores_of_a_call).result() == 1
        assert cores_of_a_call() == 2


def test_pieces_run_side_by_side_and_leave_no_thread():
    meeting, before, done = threading.Barrier(2), threading.active_count(), []
    with threadpool_limits(2), one_blas_thread():
        on_cores(lambda piece: (meeting.wait(60), done.append(piece)), range(6), 6)
    assert sorted(done) == list(range(6)) and threading.active_count() == before


def work_after_the_main_thread():
    threading.main_thread().join()
    with threadpool_limits(2), one_blas_thread():
        on_cores(print, range(3), 3)


def test_a_thread_that_outlives_the_main_one_does_its_pieces():
    start = "own.threading.Thread(target=own.work_after_the_main_thread).start()"
    printed = subprocess.check_output([sys.executable, "-c", f"import {__name__} as own; {start}"])
    assert printed.split() == [b"0", b"1", b"2"]


def test_an_error_in_a_piece_reaches_the_caller():
    with threadpool_limits(2), one_blas_thread(), pytest.raises(ZeroDivisionError):
        on_cores(lambda piece: 1 / piece, [1, 0, 2], 3)


def test_the_number_of_threads_changes_no_bit(rng):
    root = ref.gaussian(rng, 256, 256)
    state = root @ root.conj().T / np.linalg.norm(root) ** 2
    ends = set()
    for limit in (1, 3):
        with threadpool_limits(limit):
            bracket = ce.negativity(state, (16, 16))
        ends.add((bracket.lower, bracket.upper))
    values = np.linalg.eigvalsh(state.reshape((16,) * 4).swapaxes(1, 3).reshape(256, 256))
    (only,) = ends
    assert only == pytest.approx((-values[values < 0].sum(),) * 2, abs=1e-12)
