"""One BLAS thread for small matrices, where more only get in each other's way."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_users = 0


@lru_cache(maxsize=1)
def _controller(loaded: tuple[bool, ...]) -> ThreadpoolController:
    """Finding the loaded libraries is slow, so it is done again only when there may be more."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread until the last analysis running in this process ends."""
    global _users
    with _lock:
        if _users == 0:
            loaded = tuple(name in sys.modules for name in ("scs", "scipy.linalg", "cvxopt"))
            _limits.enter_context(_controller(loaded).limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()
