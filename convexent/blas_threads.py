"""One BLAS thread for small matrices, where more only get in each other's way."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_limiting = threading.Lock()


@lru_cache(maxsize=1)
def _controller(loaded: tuple[bool, ...]) -> ThreadpoolController:
    """Finding the loaded libraries is slow, so it is done again only when there may be more."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, unless another analysis in this process is already doing so.

    The call that set the limit lifts it, even if others still run: threadpoolctl ignores a request
    to do so from any other thread, and for some libraries each thread has a limit of its own.
    """
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            loaded = tuple(name in sys.modules for name in ("scs", "scipy.linalg", "cvxopt"))
            stack.enter_context(_controller(loaded).limit(limits=1))
        yield
