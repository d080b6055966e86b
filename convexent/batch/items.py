"""What goes to a worker, and what comes back."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from convexent.hilbert.dims import Dims

# The name and the index, which together tell an input from the others of its batch.
Key: TypeAlias = tuple[str, int | None]


@dataclass(frozen=True, eq=False)
class Item:
    """One input: a file's bytes, an array, a point of a grid, or the `error` met in getting it.

    It holds no path, so a worker needs no access to the caller's files. `imag` is the bytes of a
    second file, with the imaginary part. With `digest_only`, the worker builds the state and does
    not analyse it.
    """

    name: str
    index: int | None = None
    content: bytes | np.ndarray | None = None
    dims: Dims | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    digest_only: bool = False
    imag: bytes | None = None

    @property
    def key(self) -> Key:
        return self.name, self.index

    @property
    def size(self) -> int:
        content = self.content
        own = content.nbytes if isinstance(content, np.ndarray) else len(content or b"")
        return own + len(self.imag or b"")

    def digest(self) -> str:
        """The SHA-256 of the content. For a file it is what `sha256sum` prints."""
        if isinstance(self.content, np.ndarray):
            layout = f"{self.content.dtype.str} {self.content.shape} {self.dims}\n"
            return hashlib.sha256(layout.encode() + self.content.tobytes()).hexdigest()
        if self.imag is not None:
            parts = (hashlib.sha256(part).digest() for part in (self.content or b"", self.imag))
            return hashlib.sha256(b"".join(parts)).hexdigest()
        return hashlib.sha256(self.content or b"").hexdigest()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A row's `columns`, and its certificates: the main one under None, others by their part."""

    key: Key
    digest: str
    seconds: float
    columns: dict[str, Any]
    certificates: dict[str | None, bytes] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Reply:
    """A worker's word on a chunk of items. The `last` one frees the worker.

    `returned` items were not started. `lost` says how the worker died, if it did.
    """

    outcomes: list[Outcome] = field(default_factory=list)
    returned: list[Key] = field(default_factory=list)
    last: bool = True
    lost: str | None = None


@dataclass(frozen=True)
class Source:
    """The inputs of a batch. `items` makes them one at a time, anew on each call.

    A grid has a pickled `family`, and names it and its parameters in `recorded`. `path` is the
    folder or file that the inputs come from.
    """

    count: int
    items: Callable[[], Iterator[Item]]
    family: bytes | None = None
    recorded: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
