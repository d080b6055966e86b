"""The main program of a worker process. It reads pickles on stdin and answers on stdout.

It takes each input to the columns of its row. Witnesses, vectors and ensembles are left to
certificates.
"""

import os
import pickle
import shutil
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, TypeAlias

import convexent
from convexent.batch.task import Item, Outcome, Reply, Task, content_of
from convexent.catalogue import ANALYSES, Takes
from convexent.certificates.certificate import Certificate
from convexent.errors import InputError
from convexent.hilbert.dims import written_dims
from convexent.hilbert.partitions import as_block_count
from convexent.hilbert.state import State
from convexent.options import ONLY_DATA, ONLY_STATES, Given
from convexent.read.descriptions import describe
from convexent.read.layouts.contents import Measurements
from convexent.read.parties import kept_blocks
from convexent.read.sources import Rows, read
from convexent.read.states.objects import as_state

_MAX_ERROR_LENGTH = 2000

# The columns, and the certificates: the row's own under None, and the others by their part.
Description: TypeAlias = tuple[dict[str, Any], dict[str | None, Certificate]]

# A chunk that takes longer has met a slow item.
PATIENCE_SECONDS = 0.5


def outcome_of(task: Task, family: Callable[..., Any] | None, item: Item, scratch: Path) -> Outcome:
    """Whatever goes wrong with the item is its row's `error`. `scratch` is a free file name."""
    start = time.perf_counter()
    certificates: dict[str | None, bytes] = {}
    columns: dict[str, Any] = {}
    try:
        if item.error is not None:
            raise InputError(item.error)
        if family is not None:
            content, dims = content_of(family(**item.parameters), task)
            item = replace(item, content=content, dims=dims)
        if not item.digest_only:
            columns, proofs = _analysed_item(task, item, scratch)
            if task.certificates:
                certificates = {part: _saved(proof, scratch) for part, proof in proofs.items()}
    except (Exception, SystemExit) as error:
        text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        text = text.replace(str(_partner(scratch)), f"the imaginary part of {item.name}")
        columns = {"error": text.replace(str(scratch), item.name)[:_MAX_ERROR_LENGTH]}
        if item.content is None:
            item = replace(item, content=text.encode(errors="replace"))
    return Outcome(item.key, item.digest(), time.perf_counter() - start, columns, certificates)


def _analysed_item(task: Task, item: Item, scratch: Path) -> Description:
    if not isinstance(item.content, bytes):
        if ANALYSES[task.analysis].takes == "data":
            raise InputError(
                f"this is a state, and the analysis {task.analysis} takes measured data"
            )
        if task.analysis == "subspace":
            dims = written_dims(item.dims, task.options.get("qiskit_order"))
            return _analysed_content(replace(task, dims=task.dims or dims), item.content)
        array: Any = item.content
        whole = array if item.dims is None else State(array, item.dims)
        return _analysed_content(task, as_state(whole, task.state_dims))
    scratch.write_bytes(item.content)
    options: dict[str, Any] = task.options | {"dims": task.dims}
    if item.imag is not None:
        options["imag"] = _partner(scratch)
        options["imag"].write_bytes(item.imag)
    content = _read(scratch, options, ANALYSES[task.analysis].takes)
    columns, proofs = _analysed_content(task, content)
    columns["details"]["read"] = content.read if isinstance(content, Rows) else describe(content)
    return columns, proofs


def _read(file: Path, options: dict[str, Any], takes: Takes) -> Any:
    """A folder may hold states and measured data, so the options of one leave the other alone."""
    try:
        return read(file, Given(options), takes)
    except InputError:
        if takes != "data" and takes.endswith("data") and options.keys() & ONLY_DATA:
            with suppress(InputError):
                plain = read(file, Given(options | dict.fromkeys(ONLY_DATA)), takes)
                if isinstance(plain, State):
                    return plain
        raise


def _analysed_content(task: Task, content: Any) -> Description:
    analysis = ANALYSES[task.analysis]
    unused = ONLY_STATES if isinstance(content, Measurements) else ONLY_DATA
    given = Given(task.options | dict.fromkeys(unused), dims=task.dims, m=task.m)
    result = getattr(convexent, analysis.function)(content, **given.among(analysis.options))
    if task.analysis == "all":
        parties = len(kept_blocks(given.parties, content.dims))
        return described(result[f"m={as_block_count(task.m, parties)}"], result)
    return described(result)


def _partner(scratch: Path) -> Path:
    return scratch.with_name("imaginary")


def _saved(certificate: Certificate, scratch: Path) -> bytes:
    scratch.unlink(missing_ok=True)
    certificate.save(scratch)
    return scratch.read_bytes()


def described(result: Any, parts: dict[str, Any] | None = None) -> Description:
    """What any analysis returned, with the `parts` of one that gives several results."""
    own, others = result._columns(), {name: p._columns() for name, p in (parts or {}).items()}
    claim = own.certificate.claim
    certificates: dict[str | None, Certificate] = {None: own.certificate}
    named = {name: getattr(claim, name) for name in ("depth", "schmidt_rank")}
    details = own.details | {name: int(value) for name, value in named.items() if value is not None}
    details["finished"] = all(columns.finished for columns in (own, *others.values()))
    listed = own.parts | {name: (p.findings, p.certificate) for name, p in others.items()}
    for name, (findings, certificate) in listed.items():
        details.setdefault("parts", {})[name] = entry = dict(findings)
        if certificate is not None:
            # The path is filled in once the certificate is saved.
            entry["certificate"], certificates[name] = None, certificate
    columns: dict[str, Any] = {
        "dims": [int(d) for d in claim.dims],
        "m": int(claim.m),
        "uncertainty": _number(getattr(own.certificate.input, "uncertainty", None)),
        "p_value": _number(claim.p_value),
        "confidence": _number(claim.confidence),
    }
    columns |= own.findings | {"details": details, "notices": list(result.notices)}
    return columns, certificates


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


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
