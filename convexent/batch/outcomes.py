"""From one input to the columns of its row. This runs in a worker."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import convexent
from convexent.batch.columns import Description, compared, described, mapped
from convexent.batch.items import Item, Outcome
from convexent.batch.task import (
    ANALYSES,
    DATA_READING,
    FOR_DATA,
    FOR_STATES,
    QUESTION,
    READING,
    SEARCH,
    Task,
    content_of,
)
from convexent.certificates.certificate import Certificate
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, written_dims
from convexent.hilbert.partitions import as_block_count
from convexent.hilbert.state import State
from convexent.inputs.parties import kept_blocks
from convexent.io.states.objects import as_state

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
        return _on_array(task, item.content, item.dims)
    scratch.write_bytes(item.content)
    options = task.given(*READING)
    if item.imag is not None:
        options["imag"] = _partner(scratch)
        options["imag"].write_bytes(item.imag)
    if task.analysis == "subspace":
        from convexent.io.read import load_array

        kets, dims, read = load_array(scratch, **options)
        columns, proofs = _on_array(task, kets, dims)
    else:
        reading = _read(task, scratch, options)
        content, read = reading.content, reading.description
        if isinstance(content, State):
            columns, proofs = _on_array(task, content, None)
        else:
            columns, proofs = _on_data(task, reading, scratch)
    columns["details"]["read"] = read
    return columns, proofs


def _read(task: Task, file: Path, options: dict[str, Any]) -> Any:
    """A file's content. The options for measured data leave a state in the same folder alone."""
    # The readers are slow to import, and a batch of arrays needs none.
    from convexent.io.read import read_file

    for_data = task.given(*DATA_READING)
    options = options | {"asks_ket": "normalize" in task.options or task.analysis != "check"}
    try:
        return read_file(file, task.state_dims, **options, **for_data)
    except InputError:
        if for_data:
            with suppress(InputError):
                if isinstance(
                    (plain := read_file(file, task.state_dims, **options)).content, State
                ):
                    return plain
        raise


def _on_array(task: Task, array: Any, dims: Dims | None) -> Description:
    if task.analysis == "map":
        raise InputError("this is a state, and the analysis map takes measured data")
    analysis = getattr(convexent, ANALYSES[task.analysis])
    options = task.given(*SEARCH, *QUESTION, *FOR_STATES)
    if task.m is not None and task.analysis != "all":
        options["m"] = task.m
    if task.analysis == "subspace":
        return described(
            analysis(array, task.dims or written_dims(dims, options.get("qiskit_order")), **options)
        )
    state = as_state(array if dims is None else State(array, dims), task.state_dims)
    if task.analysis == "all":
        parties = len(kept_blocks(options.get("parties"), state.dims))
        main = f"m={as_block_count(task.m, parties)}"
        parts = analysis(state, **options)
        return described(parts[main], parts)
    return (compared if task.analysis == "compare" else described)(analysis(state, **options))


def _on_data(task: Task, reading: Any, file: Path) -> Description:
    options = task.given(*FOR_DATA, "variable", "decimal")
    if task.analysis == "map":
        return mapped(
            convexent.entanglement_map(
                file, **options, **task.given("parties", "qiskit_order", "time_limit", "seed")
            )
        )
    if task.analysis != "check":
        raise InputError("this file holds measured data, not a state; use the analysis check")
    from convexent.experiments.from_files import check_measured

    options |= task.given(*SEARCH, *QUESTION)
    return described(check_measured(reading, task.m, dims=task.dims, **options))


def _partner(scratch: Path) -> Path:
    return scratch.with_name("imaginary")


def _saved(certificate: Certificate, scratch: Path) -> bytes:
    scratch.unlink(missing_ok=True)
    certificate.save(scratch)
    return scratch.read_bytes()
