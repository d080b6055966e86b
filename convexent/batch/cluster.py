"""Workers on a Dask cluster.

Each thread of a Dask worker drives a process of its own, as a local batch does. So threads do not
compete for one interpreter, and an input that kills its process leaves the cluster whole.
"""

import pickle
import threading
import time
import uuid
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from convexent.batch.pool import Pool, Send, Worker
from convexent.batch.rows import RELEASE
from convexent.batch.task import Item, Reply, Task
from convexent.errors import InputError

_IDLE_SECONDS = 10.0
_RECOUNT_SECONDS = 1.0
_GO_ON = "the rows so far are stored, and the same batch goes on from there"

# On a Dask worker: the processes between two chunks, with their batch and since when they idle.
_idle: dict[Worker, tuple[str, float]] = {}
_idle_lock = threading.Lock()
_sweeping = threading.Event()


@contextmanager
def cluster_pool(task: Task, address: str) -> Iterator[Pool]:
    client = _connect(address)
    batch = uuid.uuid4().hex
    # Dask cancels a task when its future is dropped.
    futures = set()
    threads, counted = 0, float("-inf")

    def slots() -> int:
        nonlocal threads, counted
        if time.monotonic() - counted > _RECOUNT_SECONDS:
            with _talking(client, address):
                threads, counted = sum(client.nthreads().values()), time.monotonic()
        return max(1, 2 * threads)

    def submit(items: list[Item], send: Send) -> None:
        def deliver(future: Any) -> None:
            futures.discard(future)
            for reply in _replies(future, address):
                send(reply)
            future.release()

        # One opaque argument: Dask searches lists and dataclasses for keys of its own.
        request = pickle.dumps((task, items))
        with _talking(client, address):
            future = client.submit(run_remotely, RELEASE, batch, request, pure=False)
            futures.add(future)
            future.add_done_callback(deliver)

    try:
        yield Pool(slots, submit)
    finally:
        client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "a scheduler needs the extra 'distributed'; install it with "
            "pip install '/path/to/convexent[distributed]', giving the folder of the source"
        ) from None
    try:
        # A client that fails on the form of its address takes a minute to close.
        get_address_host_port(address)
        return Client(address, set_as_default=False)
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
            "`dask scheduler` prints"
        ) from None


@contextmanager
def _talking(client: Any, address: str) -> Iterator[None]:
    try:
        if client.status != "running":
            raise ConnectionError("the connection closed")
        yield
    except Exception as error:  # Dask has no one class for a lost connection.
        raise InputError(f"lost the scheduler at {address} ({error}); {_GO_ON}") from None


def _replies(future: Any, address: str) -> list[Reply | Exception]:
    from distributed import KilledWorker

    try:
        return list(future.result())
    except KilledWorker:
        return [Reply(lost="its Dask worker was lost")]
    except InputError as error:
        return [error]
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {error}"
        mend = "check that it is up, and that its scheduler and workers have convexent"
        return [InputError(f"the cluster at {address} failed ({cause}); {mend}; {_GO_ON}")]


def run_remotely(version: str, batch: str, request: bytes) -> list[Reply]:
    """Run one chunk on a Dask worker."""
    if version != RELEASE:
        raise InputError(f"a worker has convexent {RELEASE}; install {version} on every one")
    task, items = pickle.loads(request)
    with _idle_lock:
        worker = next((w for w, (own, _) in _idle.items() if own == batch), None) or Worker(task)
        _idle.pop(worker, None)
    replies: list[Reply] = []
    worker.run(items, replies.append)
    with _idle_lock:
        _idle[worker] = batch, time.monotonic()
        if not _sweeping.is_set():
            _sweeping.set()
            threading.Thread(target=_sweep, daemon=True).start()
    return replies


def _sweep() -> None:
    """Close the processes of batches that have ended. A caller that was killed cannot say so."""
    while True:
        time.sleep(_IDLE_SECONDS / 4)
        with _idle_lock:
            for worker, (_, since) in list(_idle.items()):
                if time.monotonic() - since > _IDLE_SECONDS:
                    del _idle[worker]
                    worker.close()
            if not _idle:
                _sweeping.clear()
                return
