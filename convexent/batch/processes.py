"""Worker processes on this machine.

Each is a fresh interpreter on a pair of pipes. Unlike a pool of `multiprocessing`, it neither forks
the caller nor imports the caller's script, its death harms no other, and it ends with its parent.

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
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import LifoQueue
from typing import Any

from convexent.batch.dispatch import Pool, Send
from convexent.batch.items import Item, Reply
from convexent.batch.task import Task
from convexent.errors import InputError

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)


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
