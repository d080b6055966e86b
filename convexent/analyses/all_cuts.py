"""Every m and every cut of a state of several parties."""

from typing import Any, Unpack

from convexent.analyses.check import check
from convexent.errors import InputError
from convexent.hilbert.partitions import (
    Partition,
    as_block_count,
    block_dims,
    format_partition,
    partitions,
)
from convexent.hilbert.state import State
from convexent.hilbert.tensors import block_order, in_block_order
from convexent.inputs.options import Options, start_budget
from convexent.io.states.objects import as_state
from convexent.results.answers import Result

MAX_PARTIES = 8


def check_all(rho: Any, dims: Any = None, **options: Unpack[Options]) -> dict[str, Result]:
    """`check` for every m and across every cut, keyed as "m=3" and "0|1,2".

    The rows share `time_limit`. A cut's certificate is about the state with its parties regrouped
    into the two sides, in the order of the key.
    """
    state = as_state(rho, dims)
    parties = len(state.dims)
    if parties > MAX_PARTIES:
        raise InputError(f"a table of all cuts is limited to {MAX_PARTIES} parties, not {parties}")
    budget = start_budget(options)
    rows: dict[str, int | Partition] = {
        f"m={m}": as_block_count(m, parties) for m in range(parties, 1, -1)
    }
    if parties > 2:
        rows |= {format_partition(cut): cut for cut in partitions(parties, 2)}
    results: dict[str, Result] = {}
    for name, row in rows.items():
        own: Options = {**options, "time_limit": budget.share(len(rows) - len(results))}
        if isinstance(row, int):
            results[name] = check(state, m=row, **own)
        else:
            results[name] = check(_regrouped(state, row), **own)
    return results


def _regrouped(state: State, cut: Partition) -> State:
    if state.is_ket:
        return State(state.data[block_order(state.dims, cut)], block_dims(state.dims, cut))
    return State(in_block_order(state.data, state.dims, cut), block_dims(state.dims, cut))
