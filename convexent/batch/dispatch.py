"""Feeding workers: chunks sized by the time items take, little in flight, and lost work redone."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeAlias

from convexent.batch.items import Item, Key, Outcome, Reply

Send: TypeAlias = Callable[[Reply | Exception], None]
Chunk: TypeAlias = dict[Key, Item]

CHUNK_SECONDS = 0.1
MAX_CHUNK_ITEMS = 256
MAX_CHUNK_BYTES = 2**22
# A worker may die of something else, so an item is blamed only after this many deaths alone.
MAX_DEATHS = 2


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
