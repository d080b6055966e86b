"""From one input to the columns of its row. This runs in a worker."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import convexent
from convexent.batch.columns import Description, compared, described
from convexent.batch.items import Item, Outcome
from convexent.batch.task import ANALYSES, FOR_DATA, FOR_STATES, READING, SEARCH, Task
from convexent.certificates.certificate import Certificate
from convexent.errors import InputError
from convexent.hilbert.partitions import as_block_count
from convexent.hilbert.state import State
from convexent.io.states.objects import as_state, carried_dims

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
            value = family(**item.parameters)
            state = as_state(value, carried_dims(value) or task.dims)
            item = replace(item, content=state.data, dims=state.dims)
        if not item.digest_only:
            columns, proofs = _analysed(task, item, scratch)
            if task.certificates:
                certificates = {part: _saved(proof, scratch) for part, proof in proofs.items()}
    except (Exception, SystemExit) as error:
        text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        columns = {"error": text.replace(str(scratch), item.name)[:_MAX_ERROR_LENGTH]}
        if item.content is None:
            item = replace(item, content=text.encode(errors="replace"))
    return Outcome(item.key, item.digest(), time.perf_counter() - start, columns, certificates)


def _analysed(task: Task, item: Item, scratch: Path) -> Description:
    if isinstance(item.content, bytes):
        # The readers are slow to import, and a batch of arrays needs none.
        from convexent.io.data.detect import load_measurements
        from convexent.io.states.load import load_state

        scratch.write_bytes(item.content)
        may_be_data = "layout" not in task.options
        if may_be_data and (
            data := load_measurements(scratch, **task.given("variable", "decimal"))
        ):
            return described(_measured(task, data))
        state = load_state(scratch, task.dims, **task.given(*READING))
    elif item.dims is None:
        state = as_state(item.content, task.dims)
    else:
        assert item.content is not None
        state = as_state(State(item.content, item.dims), task.dims)
    analysis = getattr(convexent, ANALYSES[task.analysis])
    options = task.given(*SEARCH, *FOR_STATES)
    if task.analysis == "all":
        main = f"m={as_block_count(task.m, len(state.dims))}"
        parts = analysis(state, **options)
        return described(parts[main], parts)
    describe = compared if task.analysis == "compare" else described
    return describe(analysis(state, m=task.m, **options))


def _measured(task: Task, data: Any) -> Any:
    if task.analysis != "check":
        raise InputError("this file holds measured data, not a state; use the analysis check")
    from convexent.experiments.from_files import check_measured

    return check_measured(data, task.m, dims=task.dims, **task.given(*SEARCH, *FOR_DATA))


def _saved(certificate: Certificate, scratch: Path) -> bytes:
    scratch.unlink(missing_ok=True)
    certificate.save(scratch)
    return scratch.read_bytes()
