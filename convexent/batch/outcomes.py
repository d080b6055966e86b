"""From one input to the columns of its row. This runs in a worker."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import convexent
from convexent.batch.columns import Description, described
from convexent.batch.items import Item, Outcome
from convexent.batch.task import Task, content_of
from convexent.catalogue import ANALYSES, Takes
from convexent.certificates.certificate import Certificate
from convexent.errors import InputError
from convexent.hilbert.dims import written_dims
from convexent.hilbert.partitions import as_block_count
from convexent.hilbert.state import State
from convexent.inputs.parties import kept_blocks
from convexent.io.data.contents import Measurements
from convexent.io.descriptions import describe
from convexent.io.read import Rows, read
from convexent.io.states.objects import as_state
from convexent.options import ONLY_DATA, ONLY_STATES, Given

_MAX_ERROR_LENGTH = 2000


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
            columns, proofs = _analysed(task, item, scratch)
            if task.certificates:
                certificates = {part: _saved(proof, scratch) for part, proof in proofs.items()}
    except (Exception, SystemExit) as error:
        text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        text = text.replace(str(_partner(scratch)), f"the imaginary part of {item.name}")
        columns = {"error": text.replace(str(scratch), item.name)[:_MAX_ERROR_LENGTH]}
        if item.content is None:
            item = replace(item, content=text.encode(errors="replace"))
    return Outcome(item.key, item.digest(), time.perf_counter() - start, columns, certificates)


def _analysed(task: Task, item: Item, scratch: Path) -> Description:
    if not isinstance(item.content, bytes):
        if ANALYSES[task.analysis].takes == "data":
            raise InputError(
                f"this is a state, and the analysis {task.analysis} takes measured data"
            )
        if task.analysis == "subspace":
            dims = written_dims(item.dims, task.options.get("qiskit_order"))
            return _described(replace(task, dims=task.dims or dims), item.content)
        array: Any = item.content
        whole = array if item.dims is None else State(array, item.dims)
        return _described(task, as_state(whole, task.state_dims))
    scratch.write_bytes(item.content)
    options: dict[str, Any] = task.options | {"dims": task.dims}
    if item.imag is not None:
        options["imag"] = _partner(scratch)
        options["imag"].write_bytes(item.imag)
    content = _read(scratch, options, ANALYSES[task.analysis].takes)
    columns, proofs = _described(task, content)
    columns["details"]["read"] = content.read if isinstance(content, Rows) else describe(content)
    return columns, proofs


def _read(file: Path, options: dict[str, Any], takes: Takes) -> Any:
    """A folder may hold states and measured data, so the options of one leave the other alone."""
    try:
        return read(file, Given(options), takes)
    except InputError:
        if takes == "state or data" and options.keys() & ONLY_DATA:
            with suppress(InputError):
                plain = read(file, Given(options | dict.fromkeys(ONLY_DATA)), takes)
                if isinstance(plain, State):
                    return plain
        raise


def _described(task: Task, content: Any) -> Description:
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
