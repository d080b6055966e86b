"""One BLAS thread for every analysis, and the other cores for large work that splits into pieces.

BLAS's own threads spin while they wait for each other, which on a busy machine is several times
slower than one thread, and their number changes how results round. Threads that each take whole
pieces do neither.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Piece = TypeVar("_Piece")

# Pieces are bound by memory and by the interpreter's lock, so more threads would gain little.
_MOST_THREADS = 8
_SERIAL = ("disabled", "sequential")

_limiting = threading.Lock()
# The threads that BLAS had, for the call that took them away.
_granted: ContextVar[int] = ContextVar("granted", default=1)


@lru_cache(maxsize=1)
def _controller(*loaded: bool) -> ThreadpoolController:
    """Finding the loaded libraries is slow, so it is done again only when there may be more.

    SCS brings a BLAS that is built without threads, and says nothing of the user's wishes.
    """
    found = ThreadpoolController()
    paths = [own["filepath"] for own in found.info() if own.get("threading_layer") not in _SERIAL]
    return found.select(filepath=paths)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, unless another analysis in this process is already doing so.

    The call that set the limit lifts it, even if others still run: threadpoolctl ignores a request
    to do so from any other thread, and for some libraries each thread has a limit of its own.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        modules = sys.modules
        controller = _controller("scs" in modules, "scipy.linalg" in modules, "cvxopt" in modules)
        threads = [(own.num_threads or 1, own.user_api) for own in controller.lib_controllers]
        if all(count == 1 for count, _ in threads):
            yield
            return
        # A library that was loaded after the user set a limit lacks it, so the least counts.
        token = _granted.set(min((count for count, api in threads if api == "blas"), default=1))
        try:
            with controller.limit(limits=1):
                yield
        finally:
            _granted.reset(token)
    finally:
        _limiting.release()


def usable_cores() -> int:
    """As many as BLAS was allowed before `one_blas_thread`, and the process may run on.

    A child of `multiprocessing` has one, as it is likely to be one worker of several.
    """
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return 1
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(_MOST_THREADS)
    return min(_granted.get(), len(allowed), _MOST_THREADS)


def on_cores(work: Callable[[_Piece], object], pieces: Sequence[_Piece], most: int) -> None:
    """Do `work` on each piece, in at `most` so many threads.

    No piece may depend on another, or on context variables.
    """
    threads = min(usable_cores(), most)
    # Python starts no pool once its main thread has ended.
    if threads < 2 or not threading.main_thread().is_alive():
        for piece in pieces:
            work(piece)
        return
    with ThreadPoolExecutor(threads, "convexent") as pool:
        # An error, or Ctrl-C, cancels the pieces that have not begun.
        list(pool.map(work, pieces))
