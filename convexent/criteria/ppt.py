"""The partial-transpose test, and the other tests by a single kind of witness."""

from itertools import chain
from typing import Any, Unpack

from convexent.bounds.budget import Steps, take_turns
from convexent.bounds.witness_search import WitnessSearch
from convexent.catalogue import documented
from convexent.criteria.verdicts import verdict_result
from convexent.inputs.job import Job, started
from convexent.options import Options
from convexent.results.answers import Result
from convexent.results.wording import free_state


@documented
def ppt_test(
    rho: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> Result:
    """Entangled if the state is proven not to be PPT, and otherwise undecided.

    For a smaller m, or a `depth`, the test is against mixtures of states that are each PPT over
    some partition. With `schmidt_rank=k` it is the PPT test of the state beside two ancillas of
    dimension k. It runs through `solver`; where that fails or the program is too large,
    eigenvectors of the partial transposes stand in.
    """
    with started(rho, dims, m, options) as job:
        job.budget.end_at_level(0 if job.budget.max_level == 0 else 1)
        search = WitnessSearch(job.operator, job.free, job.budget)
        method = ppt_method(job)
        steps = chain(witness_programs(job, search), search.negativity())
        take_turns([steps], job.budget, lambda: search.score > job.margin)
        return witness_result(job, search, method)


def ppt_method(job: Job) -> str:
    """The name of the first level of the programs, which is the PPT test only across one split."""
    if job.free.rank > 1:
        return "ppt with ancillas"
    return "ppt" if job.free.is_fully_separable else "ppt mixture"


def witness_programs(job: Job, search: WitnessSearch) -> Steps:
    # The least-noise program is the quicker, but its witness need not prove the most distance.
    by_distance = job.uncertainty > 1e-7
    return search.programs(job.margin / (1 if by_distance else job.operator.size), by_distance)


def witness_result(job: Job, search: WitnessSearch, method: str) -> Result:
    """The result of a test that can only ever show entanglement."""
    member = free_state(job.free, job.free.parties)
    if job.budget.obstacles:
        reason = f"the {method} test did not finish: {job.budget.why_stopped()}"
    else:
        reason = (
            f"the {method} test finds no entanglement beyond the margin of {job.margin:.2g}, "
            f"which does not make this a {member}"
        )
    return verdict_result(job, method, reason, *search.evidence())
