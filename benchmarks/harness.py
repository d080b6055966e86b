"""What the benchmarks share: timing, a time cap for other libraries, and Markdown tables."""

import multiprocessing
import statistics
import time
import warnings
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The last result and the median seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, statistics.median(seconds)


def capped(work: Callable[[], Any], cap: float) -> tuple[Any, float]:
    """`timed` in a forked process. The result is None after `cap` seconds or an error."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def run() -> None:
        warnings.simplefilter("ignore")
        try:
            sender.send(timed(work))
        except Exception:
            sender.send((None, 0.0))

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    answer = receiver.recv() if receiver.poll(cap) else (None, cap)
    process.kill()
    process.join()
    return answer


def print_header(*columns: str) -> None:
    print()
    print_row(*columns)
    print("|" + "---|" * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_versions(names: Iterable[str]) -> None:
    print(", ".join(f"{name} {version(name)}" for name in names))
