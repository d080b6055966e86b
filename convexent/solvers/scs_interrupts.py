"""Calling SCS so that Ctrl-C reaches the program, during the call and after it.

While SCS runs, it replaces the handler of Ctrl-C with one that only sets a flag. It looks at the
flag every 25 iterations, and so misses a press during its setup or its last iterations: about half
of all presses, for a solve that is cut into slices.
"""

import ctypes
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any

import scs

RELEASE = tuple(int(part) for part in scs.__version__.split(".")[:2])
_INTERRUPTED = -5
# Older releases keep the program's handler in one variable. Two solves at once overwrite it, and
# Ctrl-C is dead from then on.
_ONE_AT_A_TIME = RELEASE < (3, 4)
_running = threading.Lock()
_SHORTEST_PAUSE, _LONGEST_PAUSE = 3e-4, 1e-2

# The address of the handler that the system holds, which the signal module does not show.
system_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))


def interruptible(solve: Callable[[], Any], seconds: float) -> Any:
    """The answer of `solve`, which calls SCS. It waits at most `seconds` for its turn."""
    pressed = threading.Event()
    with ExitStack() as stack:
        stack.callback(_hand_on, pressed)
        if _ONE_AT_A_TIME:
            if not _running.acquire(timeout=min(max(seconds, 0), threading.TIMEOUT_MAX)):
                raise TimeoutError(f"SCS {scs.__version__} was busy in another thread")
            stack.callback(_running.release)
        own = signal.getsignal(signal.SIGINT)
        if callable(own) and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, own)
            answer = _watched(solve, pressed)
        else:
            answer = solve()
        if answer["info"]["status_val"] == _INTERRUPTED:
            pressed.set()
        return answer


def _hand_on(pressed: threading.Event) -> None:
    if pressed.is_set():
        signal.raise_signal(signal.SIGINT)


def _watched(solve: Callable[[], Any], pressed: threading.Event) -> Any:
    """Solve in another thread, while this one takes Ctrl-C back and passes each press on to SCS."""

    def listen() -> int:
        signal.signal(signal.SIGINT, lambda *_: pressed.set())
        return int(system_handler(signal.SIGINT))

    ours, theirs, pause = listen(), 0, _SHORTEST_PAUSE
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(solve)
        while wait([answer], pause).not_done:
            pause = min(2 * pause, _LONGEST_PAUSE)
            if (found := system_handler(signal.SIGINT)) != ours:
                ours, theirs = listen(), found or 0
            # Addresses below 2 stand for "default" and "ignore", and are no functions.
            if pressed.is_set() and theirs >= 2:
                ctypes.CFUNCTYPE(None, ctypes.c_int)(theirs)(signal.SIGINT)
    return answer.result()
