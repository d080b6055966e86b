"""The main program of a worker process. It reads pickles on stdin and answers on stdout."""

import os
import pickle
import shutil
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from convexent.batch.items import Item, Outcome, Reply
from convexent.batch.outcomes import outcome_of

# A chunk that takes longer has met a slow item.
PATIENCE_SECONDS = 0.5


def serve(folder: Path) -> None:
    """Take a task, answer None or why it cannot be done, then work through chunks of items."""
    # Dying is safe. Carrying on after a solver was interrupted would store a weaker result.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver or a family reads or prints stays off those pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, folder), daemon=True).start()

    def send(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    task = inbox.get()
    try:
        family = None if task.family is None else pickle.loads(task.family)
    except Exception as error:
        send(f"it cannot load the family ({error}); install there what the function imports")
        return
    send(None)
    while True:
        run_chunk(inbox.get(), lambda item: outcome_of(task, family, item, folder / "file"), send)


def _listen(requests: IO[bytes], inbox: SimpleQueue[Any], folder: Path) -> None:
    """The pipe closes when the parent dies, however it dies, and that ends this process."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        _leave(folder)


def _leave(folder: Path) -> None:
    """Exit at once: a normal shutdown would wait for the other thread."""
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def run_chunk(
    items: list[Item], work: Callable[[Item], Outcome], send: Callable[[Reply], None]
) -> None:
    """Work through the items. Behind a slow one, neither finished nor waiting ones are held up."""
    waiting, lock = deque(items), threading.Lock()
    done: list[Outcome] = []

    def hand_over(last: bool) -> None:
        with lock:
            if last or done or waiting:
                send(Reply(done, [item.key for item in waiting], last))
            done.clear()
            waiting.clear()

    timer = threading.Timer(PATIENCE_SECONDS, hand_over, [False])
    item: Item | None = waiting.popleft()
    timer.start()
    while item is not None:
        outcome = work(item)
        with lock:
            done.append(outcome)
            item = waiting.popleft() if waiting else None
    timer.cancel()
    hand_over(True)


if __name__ == "__main__":
    try:
        serve(Path(sys.argv[1]))
    finally:
        _leave(Path(sys.argv[1]))
