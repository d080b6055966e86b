"""The output file: locking it, finding what is finished, and adding rows so that none is lost.

Each certificate file is named after its input and its own content.
"""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from convexent.batch.rows import (
    COLUMNS,
    FORMAT_VERSION,
    RELEASE,
    Row,
    changed_options,
    could_change,
    csv_header_line,
    csv_line,
    json_line,
    stored_rows,
)
from convexent.batch.task import Item, Key, Outcome
from convexent.certificates.archive import replacing
from convexent.errors import InputError
from convexent.read.formats.opening import reading

_SYNC_SECONDS = 2.0

CERTIFICATE_NAME = re.compile(r"\.[0-9a-f]{20}\.proof\.npz$")


@dataclass(frozen=True)
class Store:
    """Where a batch's rows and certificates go, and what all of its rows have in common."""

    path: Path
    certificates: Path | None
    analysis: str
    options: dict[str, Any]
    source: Path | None = None

    @cached_property
    def source_name(self) -> str | None:
        """The path of the inputs from the output's folder, so that both may move together."""
        return None if self.source is None else _relative(self.source, self.path.parent)

    @property
    def is_csv(self) -> bool:
        return self.path.suffix.lower() == ".csv"

    @property
    def header(self) -> bytes:
        return csv_header_line(self.options.get("grid", ())) if self.is_csv else b""


def output_path(output: Any) -> Path:
    path = as_path(output, "output")
    if path.suffix.lower() not in (".jsonl", ".csv"):
        raise InputError(f"the name of the output must end in .jsonl or .csv, unlike {output}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {output}: give a file name in a folder that exists")
    return path


def as_path(value: Any, option: str) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{option} must be a path, not {value!r}")
    return Path(os.path.realpath(os.path.expanduser(value)))


def aside_path(output: Path) -> Path:
    """Where rows go that no longer describe the inputs."""
    return output.with_name(f"{output.name}.replaced.jsonl")


@contextmanager
def locked(store: Store) -> Iterator[None]:
    """Keep other runs off the output. The system drops the lock when its process dies."""
    file = store.path.with_name(f".{store.path.name}.lock")
    lock = FileLock(file, timeout=0)
    with _writing(store.path):
        # Taking the lock empties its file.
        if file.is_file() and file.stat().st_size:
            raise InputError(f"{file} is not a batch's lock; move it, or choose another output")
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another batch is writing {store.path}; wait for it, or choose another output"
            ) from None
    try:
        yield
    finally:
        lock.release()


def stored_keys(store: Store) -> set[Key]:
    """The inputs that have a row. Results of another analysis or other options are refused."""
    keys: set[Key] = set()
    if not store.path.exists():
        return keys
    with reading(store.path):
        for row, line in stored_rows(store.path):
            if line.startswith(b"{") == store.is_csv:
                raise InputError("the rows are not in the format that the name says; rename it")
            # An error is no result: mending the option that caused it needs no new file.
            change = changed_options(row, store.analysis, store.options)
            if row["error"] is None and change:
                raise InputError(
                    f"its rows were made with {change}; repeat the options to go on with them, or "
                    "choose another output"
                )
            keys.add((row["name"], row["index"]))
    return keys


def refuse_other_inputs(store: Store, digests: dict[Key, str]) -> None:
    """Refuse to move every result aside for inputs that have nothing to do with them.

    Inputs belong with the rows if they come from the same place, or if one is still as it was.
    Where a row does not say its place, a name in common is enough.
    """
    if not store.path.exists() or "grid" in store.options:
        return
    results, place = 0, None
    for row, _ in stored_rows(store.path):
        if row["error"] is None:
            results, place = results + 1, row["details"].get("source")
            digest = digests.get((row["name"], row["index"]))
            is_near = digest is not None if place is None else place == store.source_name
            if is_near or digest == row["input_sha256"]:
                return
    if results:
        raise InputError(
            f"{store.path} holds {results} results for {place or 'other inputs'}, and none is for "
            "these inputs; choose another output, or remove that file"
        )


def keep_finished(store: Store, digests: dict[Key, str]) -> tuple[dict[Key, bool], int]:
    """Leave in the output one row for each finished input, going by the inputs' `digests`.

    Other rows move to the file at `aside_path`, which is complete before the output changes.
    Returns whether each finished input is an error, and the number of rows moved.
    """
    finished: dict[Key, bool] = {}
    stale: set[int] = set()
    size = len(store.header)
    with _writing(store.path):
        if store.certificates is not None:
            store.certificates.mkdir(parents=True, exist_ok=True)
        store.path.touch()
        for number, (row, line) in enumerate(stored_rows(store.path)):
            key = row["name"], row["index"]
            if key not in finished and _is_finished(store, row, digests.get(key)):
                finished[key] = row["error"] is not None
                size += len(line)
            else:
                stale.add(number)
        if stale:
            _replace(aside_path(store.path), _lines_aside(store.path, stale))
        with store.path.open("rb") as stream:
            is_tidy = stream.read(len(store.header)) == store.header
            is_tidy &= stream.seek(0, os.SEEK_END) == size and not stale
            stream.seek(max(size - 1, 0))
            is_tidy &= stream.read(1) in (b"", b"\n")
        if not is_tidy:
            _replace(store.path, _lines_kept(store, stale))
    return finished, len(stale)


def _is_finished(store: Store, row: Row, digest: str | None) -> bool:
    if row["input_sha256"] != digest or changed_options(row, store.analysis, store.options):
        return False
    if could_change(row, store.options):
        return False
    folder = store.certificates
    return folder is None or has_certificates(row, store.path.parent, folder)


def _lines_aside(output: Path, stale: set[int]) -> Iterator[bytes]:
    aside = aside_path(output)
    if aside.exists():
        with reading(aside):
            yield from (json_line(row) for row, _ in stored_rows(aside))
    yield from (json_line(r) for n, (r, _) in enumerate(stored_rows(output)) if n in stale)


def _lines_kept(store: Store, stale: set[int]) -> Iterator[bytes]:
    yield store.header
    for number, (row, line) in enumerate(stored_rows(store.path)):
        if number not in stale:
            yield csv_line(row) if store.is_csv else line


def _replace(path: Path, lines: Iterator[bytes]) -> None:
    with replacing(path) as stream:
        stream.writelines(lines)
        stream.flush()
        os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, stream.name)


@contextmanager
def appending(store: Store) -> Iterator[Callable[[list[tuple[Item, Outcome]]], None]]:
    """A function that stores rows, each after its certificates."""
    encode = csv_line if store.is_csv else json_line
    with _writing(store.path):
        stream = store.path.open("ab", buffering=0)
    synced = time.monotonic()

    def append(done: list[tuple[Item, Outcome]]) -> None:
        nonlocal synced
        with _writing(store.path):
            lines = b"".join(encode(_row(store, *pair)) for pair in done)
            while lines:
                lines = lines[stream.write(lines) :]
            if time.monotonic() - synced > _SYNC_SECONDS:
                os.fsync(stream.fileno())
                synced = time.monotonic()

    with stream:
        yield append
        with _writing(store.path):
            os.fsync(stream.fileno())


def _row(store: Store, item: Item, outcome: Outcome) -> Row:
    row: Row = {
        **dict.fromkeys(COLUMNS),
        "batch_format": FORMAT_VERSION,
        "name": item.name,
        "index": item.index,
        "parameters": item.parameters,
        "analysis": store.analysis,
        "notices": [],
        "details": {},
        **outcome.columns,
        "seconds": round(outcome.seconds, 6),
        "options": store.options,
        "convexent": RELEASE,
        "input_sha256": outcome.digest,
    }
    if store.source_name is not None:
        row["details"] = {**row["details"], "source": store.source_name}
    for part, content in outcome.certificates.items():
        assert store.certificates is not None
        file = save_certificate(store.certificates, item.key, part, content)
        owner = row if part is None else row["details"]["parts"][part]
        owner["certificate"] = _relative(file, store.path.parent)
    return row


def _relative(file: Path, start: Path) -> str:
    is_near = file.drive == start.drive
    return (Path(os.path.relpath(file, start)) if is_near else file).as_posix()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or path}: {error.strerror}; mend that and run the same "
            "batch again"
        ) from None


def save_certificate(folder: Path, key: Key, part: str | None, content: bytes) -> Path:
    target = folder / _file_name(key, part, content)
    with replacing(target) as stream:
        stream.write(content)
    return target


def has_certificates(row: Row, beside: Path, folder: Path) -> bool:
    """Whether `folder` holds the row's certificates, intact. Their paths start from `beside`."""
    if row["error"] is not None:
        return True
    parts = row["details"].get("parts", {})
    paths = {name: part["certificate"] for name, part in parts.items() if "certificate" in part}
    paths[None] = row["certificate"]
    for part, path in paths.items():
        if path is None:
            return False
        file = Path(os.path.normpath(beside / path))
        try:
            if file != folder / _file_name((row["name"], row["index"]), part, file.read_bytes()):
                return False
        except OSError:
            return False
    return True


def _file_name(key: Key, part: str | None, content: bytes) -> str:
    words = "-".join(str(word) for word in (*key, part) if word is not None)
    readable = re.sub(r"[^A-Za-z0-9=.-]+", "_", words)[-80:].lstrip(".-=")
    digest = hashlib.sha256(ascii((key, part)).encode() + content).hexdigest()
    return f"{readable or '_'}.{digest[:20]}.proof.npz"
