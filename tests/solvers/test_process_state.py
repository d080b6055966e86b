"""A call leaves the process as it found it, and Ctrl-C gets through."""

import ctypes
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxopt
import numpy as np
import pytest
import scs
from threadpoolctl import threadpool_info, threadpool_limits

import convexent as ce
from convexent import states
from convexent.solvers import scs_adapter

SOLVERS = ["scs", "cvxpy", "picos"]


def analyse(solver="scs", **options):
    return ce.ppt_test(states.w(3, 0.5), m=2, solver=solver, **options)


def blas_threads():
    return {library["filepath"]: library["num_threads"] for library in threadpool_info()}


def interrupt_handler():
    """The handler that the system holds, which need not be the one that Python believes in."""
    getter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    return getter(signal.SIGINT)


def test_blas_gets_its_threads_back_when_the_first_call_in_a_pool_ends_first():
    first_runs, second_runs = threading.Event(), threading.Event()

    def first(_):
        first_runs.set()
        assert second_runs.wait(60)

    def second(_):
        second_runs.set()
        leader.result(60)

    def set_threads(limits):
        # From a thread that then ends, so that threadpoolctl holds none to be in charge.
        thread = threading.Thread(target=threadpool_limits, args=(limits,))
        thread.start()
        thread.join()

    analyse()
    original = blas_threads()
    set_threads(2)
    try:
        before = blas_threads()
        with ThreadPoolExecutor(2) as pool:
            leader = pool.submit(ce.check, states.bell(0.2), progress=first)
            assert first_runs.wait(60)
            during = blas_threads()
            pool.submit(ce.check, states.bell(0.2), progress=second).result(60)
            assert blas_threads() == before
        assert set(during.values()) == {1} and 2 in before.values()
    finally:
        set_threads(max(original.values()))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("workers", [0, 3])
def test_settings_and_output_are_left_alone(solver, workers, capfd, monkeypatch):
    def settings():
        return (
            list(warnings.filters),
            np.geterr(),
            np.get_printoptions(),
            np.random.get_state()[1].tolist(),
            (sys.stdout, sys.stderr),
            dict(cvxopt.solvers.options),
            (signal.getsignal(signal.SIGINT), interrupt_handler()),
            os.name == "posix" and signal.pthread_sigmask(signal.SIG_BLOCK, ()),
        )

    analyse(solver)  # Imports may register filters of their own.
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 7)
    with np.errstate(all="raise"), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        before = settings()
        if workers:
            with ThreadPoolExecutor(workers) as pool:
                results = list(pool.map(analyse, [solver] * workers))
        else:
            results = [analyse(solver)]
        assert settings() == before
    assert {result.verdict for result in results} == {"entangled"}
    assert not warned and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["scs", "cvxpy"])
def test_older_releases_of_scs_never_run_twice_at_once(solver, monkeypatch):
    running, most = set(), []

    class Counted(scs.SCS):
        def solve(self, *args, **keywords):
            running.add(self)
            time.sleep(0.02)
            most.append(len(running))
            try:
                return super().solve(*args, **keywords)
            finally:
                running.remove(self)

    monkeypatch.setattr(scs, "SCS", Counted)
    monkeypatch.setattr(scs_adapter, "_ONE_AT_A_TIME", True)
    with ThreadPoolExecutor(3) as pool:
        assert {r.verdict for r in pool.map(analyse, [solver] * 3)} == {"entangled"}
    assert max(most) == 1


@pytest.fixture
def press():
    """Ctrl-C, sent so that it waits for the main thread however late that is scheduled."""
    if os.name != "posix":
        pytest.skip("sends itself a signal")
    own = signal.signal(signal.SIGINT, signal.default_int_handler)
    pythons = interrupt_handler()
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    left = interrupt_handler(), signal.signal(signal.SIGINT, own)
    assert left == (pythons, signal.default_int_handler)


@pytest.mark.parametrize("solver", ["scs", "cvxpy"])
def test_ctrl_c_ends_a_solve_that_would_go_on(solver, press, monkeypatch):
    seen = []

    class Endless(scs.SCS):
        def __init__(self, data, cone, **settings):
            never = {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9, "time_limit_secs": 600}
            super().__init__(data, cone, **settings | never)

        def solve(self, *args, **keywords):
            ended = threading.Event()

            def keep_pressing():
                while not ended.wait(0.02):
                    press()

            pressing = threading.Thread(target=keep_pressing)
            pressing.start()
            try:
                found = super().solve(*args, **keywords)
            finally:
                ended.set()
                pressing.join()
            seen.append(found["info"]["status_val"])
            return found

    monkeypatch.setattr(scs, "SCS", Endless)
    with pytest.raises(KeyboardInterrupt):
        analyse(solver)
    assert seen == [scs.SIGINT]


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who waits")


@on_linux
def test_scs_starts_only_when_ctrl_c_is_awaited(press, monkeypatch):
    started, early, wait = threading.Event(), [], signal.sigwait

    def late(signals):
        early.append(started.wait(0.2))
        return wait(signals)

    def solve():
        started.set()
        return {"info": {"status_val": scs.SOLVED}}

    monkeypatch.setattr(signal, "sigwait", late)
    scs_adapter.interruptible(solve, 60)
    assert early == [False] and started.is_set()


@on_linux
def test_an_error_before_the_wait_starts_no_solve(press, monkeypatch):
    def alarmed(_):
        monkeypatch.undo()
        raise TimeoutError("from the program's own handler")

    solved = []
    monkeypatch.setattr(signal, "sigwait", alarmed)
    with pytest.raises(TimeoutError, match="own handler"):
        scs_adapter.interruptible(lambda: solved.append(True), 60)
    assert not solved and not signal.sigpending()


@pytest.mark.parametrize("solver", ["scs", "cvxpy"])
def test_ctrl_c_while_scs_factorises_is_raised(solver, press, monkeypatch):
    set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
        ("PyOS_setsig", ctypes.pythonapi)
    )
    harmless, set_up = ctypes.cast(ctypes.CDLL(None).getpid, ctypes.c_void_p), []

    class Deaf(scs.SCS):
        """Like the real setup, it swallows Ctrl-C with a handler of its own."""

        def __init__(self, *args, **settings):
            pythons = set_handler(signal.SIGINT, harmless)
            press()
            super().__init__(*args, **settings)
            set_up.append(set_handler(signal.SIGINT, pythons))

    monkeypatch.setattr(scs, "SCS", Deaf)
    with pytest.raises(KeyboardInterrupt):
        analyse(solver)
    assert len(set_up) == 1


@pytest.mark.parametrize("solver", ["cvxpy:SCIPY", "cvxpy:osqp", "picos:osqp"])
def test_a_solver_without_semidefinite_programs_is_refused_and_not_offered(solver):
    family, name = solver.split(":")
    with pytest.raises(ce.InputError, match="cannot do semidefinite programs"):
        analyse(solver)
    with pytest.raises(ce.InputError, match=f"{family}:") as refusal:
        analyse(f"{family}:nonesuch")
    assert name.lower() not in str(refusal.value).lower()
