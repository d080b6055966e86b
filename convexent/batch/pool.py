"""Feeding workers: chunks sized by the time items take, little in flight, and lost work redone.

On this machine, a worker is a fresh interpreter on a pair of pipes. Unlike a pool of
`multiprocessing`, it neither forks the caller nor imports the caller's script, its death harms no
other, and it ends with its parent.

joblib's loky is not used, since it fails the tests in which a process is killed. Its busy workers
outlive a parent that got `kill -9`. One worker's death fails every task in the pool, so the input
at fault cannot be told. And a task answers only once, so finished rows would wait behind a slow
one. Mending those needs the pipes and the watching thread that make up most of this pool.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from queue import Empty, LifoQueue, SimpleQueue
from typing import Any, TypeAlias

from convexent.batch.task import Item, Key, Outcome, Reply, Task
from convexent.errors import InputError

Send: TypeAlias = Callable[[Reply | Exception], None]
Chunk: TypeAlias = dict[Key, Item]

CHUNK_SECONDS = 0.1
MAX_CHUNK_ITEMS = 256
MAX_CHUNK_BYTES = 2**22
# A worker may die of something else, so an item is blamed only after this many deaths alone.
MAX_DEATHS = 2

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)


@dataclass(frozen=True)
class Pool:
    """`slots` says how many chunks may be in flight. `submit` starts one, and returns at once.

    Any thread may then send the replies, or an exception that ends the batch.
    """

    slots: Callable[[], int]
    submit: Callable[[list[Item], Send], object]


class _Backlog:
    """The items not yet sent. Those that were with a worker when it died go out one by one."""

    def __init__(self, items: Iterator[Item]) -> None:
        self.fresh = items
        self.returned: deque[Item] = deque()
        self.suspects: deque[Item] = deque()
        self.chunk_size = 1

    def next_chunk(self) -> Chunk:
        if self.suspects:
            suspect = self.suspects.popleft()
            return {suspect.key: suspect}
        chunk: Chunk = {}
        size = 0
        while len(chunk) < self.chunk_size and size < MAX_CHUNK_BYTES:
            item = self.returned.popleft() if self.returned else next(self.fresh, None)
            if item is None:
                break
            chunk[item.key] = item
            size += item.size
        return chunk

    def learn(self, reply: Reply) -> None:
        if not reply.last:
            self.chunk_size = 1
        elif reply.outcomes:
            mean = sum(outcome.seconds for outcome in reply.outcomes) / len(reply.outcomes)
            fitting = int(CHUNK_SECONDS / max(mean, 1e-6))
            self.chunk_size = max(1, min(fitting, 2 * len(reply.outcomes), MAX_CHUNK_ITEMS))


def outcomes(pool: Pool, items: Iterator[Item]) -> Iterator[list[tuple[Item, Outcome]]]:
    """Each item once, with its outcome, in groups as they finish."""
    backlog = _Backlog(items)
    inbox: SimpleQueue[tuple[Chunk, Reply | Exception]] = SimpleQueue()
    deaths: Counter[Key] = Counter()
    in_flight = 0

    def receive(chunk: Chunk, reply: Reply | Exception) -> None:
        inbox.put((chunk, reply))

    while True:
        while in_flight < pool.slots() and (chunk := backlog.next_chunk()):
            pool.submit(list(chunk.values()), partial(receive, chunk))
            in_flight += 1
        if not in_flight:
            return
        try:
            chunk, reply = inbox.get(timeout=0.5)
        except Empty:
            continue  # A cluster may have grown.
        if isinstance(reply, Exception):
            raise reply
        in_flight -= reply.last
        backlog.learn(reply)
        backlog.returned.extend(chunk.pop(key) for key in reply.returned)
        done = [(chunk.pop(outcome.key), outcome) for outcome in reply.outcomes]
        if reply.lost is not None:
            for key, item in chunk.items():
                deaths[key] += len(chunk) == 1
                if deaths[key] < MAX_DEATHS:
                    backlog.suspects.append(item)
                else:
                    done.append((item, _blamed(item, reply.lost)))
        if done:
            yield done


def _blamed(item: Item, how: str) -> Outcome:
    error = (
        f"the worker died each time it ran this input ({how}); if memory ran out, use fewer "
        "workers, and delete this row to try again"
    )
    return Outcome(item.key, item.digest(), 0.0, {"error": error})


class Worker:
    """One process, started when it is first needed and again after it dies."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._lock = threading.Lock()
        self._closed = False
        self._process: Any = None
        self._folder = Path()

    def run(self, items: list[Item], send: Callable[[Reply], None]) -> None:
        """Pass on the process's replies up to the last, or say that it was lost."""
        try:
            if self._process is None:
                self._start()
            self._write(items)
            while not (reply := pickle.load(self._process.stdout)).last:
                send(reply)
        except InputError:
            self._clear()
            raise
        except _BROKEN:
            reply = Reply(lost=self._clear())
        send(reply)

    def kill(self) -> None:
        """End the process for good. Any thread may call this."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                self._process.kill()

    def close(self) -> None:
        """Release everything. No call of `run` may be under way."""
        self.kill()
        self._clear()

    def _start(self) -> None:
        # A start that fails twice is not bad luck, and is no fault of the items.
        for _ in range(2):
            try:
                self._spawn()
                self._write(self._task)
                if (problem := pickle.load(self._process.stdout)) is None:
                    return
                break
            except _BROKEN as error:
                problem = str(error)
                if self._process is not None:
                    log = self._folder / "log"
                    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
                    problem = ", ".join([self._clear(), *lines[-1:]])
        raise InputError(f"a worker cannot start: {problem}")

    def _spawn(self) -> None:
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        with self._lock:
            if self._closed:
                raise OSError("the batch has ended")
            self._folder = Path(tempfile.mkdtemp(prefix="convexent-"))
            with (self._folder / "log").open("wb") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "convexent.batch.worker", self._folder],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env={**os.environ, **dict.fromkeys(_THREAD_COUNTS, "1"), "PYTHONPATH": paths},
                    # Ctrl-C at the terminal reaches the parent alone.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )

    def _write(self, message: object) -> None:
        self._process.stdin.write(pickle.dumps(message))
        self._process.stdin.flush()

    def _clear(self) -> str:
        """Bury the process, and say how it ended."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return ""
        process.kill()
        status = process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        return f"exit status {status}" if status >= 0 else f"signal: {signal.strsignal(-status)}"


@contextmanager
def local_pool(task: Task, count: int) -> Iterator[Pool]:
    workers = [Worker(task) for _ in range(count)]
    idle: LifoQueue[Worker] = LifoQueue()
    for worker in workers:
        idle.put(worker)
    threads = ThreadPoolExecutor(count, "convexent-batch")

    def run(items: list[Item], send: Send) -> None:
        worker = idle.get()
        try:
            worker.run(items, send)
        except Exception as error:
            send(error)
        finally:
            idle.put(worker)

    try:
        # Spare chunks wait in one queue, so no worker idles while rows are being written.
        yield Pool(lambda: 2 * count, lambda items, send: threads.submit(run, items, send))
    finally:
        for worker in workers:
            worker.kill()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()
