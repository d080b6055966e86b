"""SCS, called directly with its complex cones, and so that Ctrl-C reaches the program.

While SCS runs, it replaces the handler of Ctrl-C with one that only sets a flag. It looks at the
flag every 25 iterations, and so misses a press during its setup or its last iterations: about half
of all presses, for a solve that is cut into slices. A signal that the main thread is waiting for
goes to no handler, so that thread waits while another one solves.
"""

import re
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import scs

from convexent.solvers.program import ConicProgram, Request, Solution, Status

RELEASE = tuple(int(part) for part in scs.__version__.split(".")[:2])
_INTERRUPTED = -5
# Older releases keep the program's handler in one variable. Two solves at once overwrite it, and
# Ctrl-C is dead from then on.
_ONE_AT_A_TIME = RELEASE < (3, 4)
_running = threading.Lock()

ACCURACY = 1e-10
# The negative "inaccurate" codes are guesses from a run cut short, so such a run can go on.
_STATUSES = {1: Status.FINISHED, 2: Status.RUNNING, -6: Status.RUNNING, -7: Status.RUNNING}
_TYPE_TWO_ACCELERATION: dict[str, Any] = (
    {"acceleration_lookback": -10} if RELEASE < (3, 3) else {"acceleration_type_1": False}
)


def interruptible(solve: Callable[[], Any], seconds: float) -> Any:
    """The answer of `solve`, which calls SCS. It waits at most `seconds` for its turn.

    A press of Ctrl-C meanwhile is handed to the program once `solve` has ended.
    """
    pressed = threading.Event()
    with ExitStack() as stack:
        stack.callback(_hand_on, pressed)
        if _ONE_AT_A_TIME:
            if not _running.acquire(timeout=min(max(seconds, 0), threading.TIMEOUT_MAX)):
                raise TimeoutError(f"SCS {scs.__version__} was busy in another thread")
            stack.callback(_running.release)
        own = signal.getsignal(signal.SIGINT)
        is_main = threading.current_thread() is threading.main_thread()
        if callable(own) and is_main and hasattr(signal, "sigwait"):
            stack.callback(signal.signal, signal.SIGINT, own)
            signal.signal(signal.SIGINT, lambda *_: pressed.set())
            answer = _awaited(solve, pressed)
        else:
            answer = solve()
        if answer["info"]["status_val"] == _INTERRUPTED:
            pressed.set()
        return answer


def _hand_on(pressed: threading.Event) -> None:
    if pressed.is_set():
        signal.raise_signal(signal.SIGINT)


def _awaited(solve: Callable[[], Any], pressed: threading.Event) -> Any:
    """Solve in another thread, which sends this one a signal when it is done."""
    press, done, waiter = signal.SIGINT, signal.SIGUSR2, threading.get_ident()
    status, left = Path(f"/proc/self/task/{threading.get_native_id()}/status"), threading.Event()

    def solve_once_awaited() -> Any:
        # Until the wait begins, a press goes to any other thread, and there to SCS's handler.
        while _blocks(status, done):
            if left.wait(1e-4):
                return None
        return solve()

    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {press, done})
    try:
        with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
            stack.callback(left.set)
            answer = pool.submit(solve_once_awaited)
            answer.add_done_callback(lambda _: signal.pthread_kill(waiter, done))
            while signal.sigwait({press, done}) == press:
                pressed.set()
                # SCS ends early if it is iterating, and otherwise at the end of its slice.
                signal.pthread_sigmask(signal.SIG_UNBLOCK, {press})
                signal.raise_signal(press)
                signal.pthread_sigmask(signal.SIG_BLOCK, {press})
    except BaseException:
        if done in signal.sigpending():  # left alone, it would end the program
            signal.sigwait({done})
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return answer.result()


def _blocks(status: Path, number: int) -> bool:
    """Whether a thread blocks a signal and is not waiting for it. Only Linux tells."""
    try:
        found = re.search(rb"^SigBlk:\s*([0-9a-f]+)$", status.read_bytes(), re.MULTILINE)
    except OSError:
        return False
    return found is not None and bool(int(found[1], 16) >> (number - 1) & 1)


def solve(program: ConicProgram, request: Request, variant: str | None) -> Solution:
    found = interruptible(partial(_run, program, request), request.seconds)
    info = found["info"]
    return Solution(
        _STATUSES.get(info["status_val"], Status.FAILED),
        found["x"],
        found["y"],
        error=max(info["res_pri"], info["res_dual"], abs(info["gap"])),
        message=info["status"],
        resume={"s": found["s"], "scale": info["scale"]},
    )


def _run(program: ConicProgram, request: Request) -> Any:
    cone, start = program.cone, request.start
    solver = scs.SCS(
        {"A": program.A, "b": program.b, "c": program.c},
        {
            "z": cone.zero,
            "l": cone.nonnegative,
            "q": [cone.second_order] if cone.second_order else [],
            "s" if cone.real else "cs": list(cone.blocks),
        },
        verbose=False,
        eps_abs=ACCURACY,
        eps_rel=ACCURACY,
        max_iters=request.iterations,
        time_limit_secs=request.seconds,
        # Measured: degenerate programs go two to four times faster unscaled and with a stiff step.
        normalize=not request.degenerate,
        scale=start.resume["scale"] if start else 4.0 if request.degenerate else 0.4,
        acceleration_interval=1,
        **_TYPE_TWO_ACCELERATION,
    )
    return solver.solve(True, start.x, start.y, start.resume["s"]) if start else solver.solve()


def check_variant(variant: str | None) -> list[str] | None:
    """None if `variant` is usable, otherwise the ones that are."""
    return None if variant is None else []
