"""Every m and every cut of a state of several parties."""

from typing import Any, Unpack

from convexent.analyses.check import check
from convexent.catalogue import documented
from convexent.errors import InputError
from convexent.hilbert.partitions import (
    format_partition,
    partitions,
)
from convexent.inputs.job import given_state
from convexent.inputs.options import start_budget
from convexent.inputs.parties import kept_blocks, merged
from convexent.options import STATE_OPTIONS, Given, Options
from convexent.results.answers import Result
from convexent.results.cut_table import CutTable

MAX_PARTIES = 8


@documented
def check_all(rho: Any, dims: Any = None, **options: Unpack[Options]) -> dict[str, Result]:
    """`check` for every m and across every cut, keyed as "m=3" and "0|1,2".

    The rows share `time_limit`. A cut's certificate is about the state with its parties regrouped
    into the two sides, and verifies against the state as given. With `parties`, the keys number
    the kept parties from 0.
    """
    budget, state = start_budget(Given(options, STATE_OPTIONS)), given_state(rho, dims, options)
    for name in ("depth", "schmidt_rank"):
        if options.get(name) is not None:
            raise InputError(f"a table of every m and every cut takes no {name}; ask for it alone")
    kept = kept_blocks(options.get("parties"), state.dims)
    count = len(kept)
    if count > MAX_PARTIES:
        raise InputError(
            f"a table of all cuts is limited to {MAX_PARTIES} parties, not {count}; choose some "
            "with parties (--parties)"
        )
    rows = {f"m={m}": (m, kept) for m in range(count, 1, -1)}
    for cut in partitions(count, 2) if count > 2 else ():
        rows[format_partition(cut)] = 2, merged(kept, cut)
    results = CutTable()
    for name, (m, blocks) in rows.items():
        share = budget.share(len(rows) - len(results))
        own: Options = {**options, "parties": blocks, "time_limit": share}
        results[name] = check(state, m=m, **own)
    return results
