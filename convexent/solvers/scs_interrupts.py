"""Calling SCS so that Ctrl-C reaches the program, during the call and after it.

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
from pathlib import Path
from typing import Any

import scs

RELEASE = tuple(int(part) for part in scs.__version__.split(".")[:2])
_INTERRUPTED = -5
# Older releases keep the program's handler in one variable. Two solves at once overwrite it, and
# Ctrl-C is dead from then on.
_ONE_AT_A_TIME = RELEASE < (3, 4)
_running = threading.Lock()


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
