"""The Bloch bound on L_m, and the criterion that compares it with the purity."""

import math
from dataclasses import replace
from typing import Any, Unpack

from convexent.bounds import costs
from convexent.bounds.caps.solver_free import bloch_cap, cuts_to_try
from convexent.bounds.caps.witnesses import Witness
from convexent.bounds.ensembles.ansatz import snapped
from convexent.bounds.radius_ends import Cover
from convexent.bounds.radius_search import RadiusSearch
from convexent.bounds.witness_search import WitnessSearch
from convexent.catalogue import documented
from convexent.certificates.states.state_records import BlochCap, Cap, EigenvalueCap, RadiusEvidence
from convexent.criteria.margin_result import MarginResult
from convexent.criteria.ppt import witness_result
from convexent.criteria.radius_bracket import DEFAULT_TOL, radius_bracket
from convexent.criteria.verdicts import not_applicable
from convexent.errors import InputError
from convexent.inputs.job import Job, started
from convexent.options import Options
from convexent.results.answers import RadiusBracket

_NEEDS_A_CUT = "the Bloch bound is for free vectors that are products across a cut"


@documented
def bloch_bound(
    op: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> RadiusBracket:
    """A certified bracket on L_m whose `upper` is the Bloch bound. No solver is used.

    For two parties that is `(1 + (N−1)‖p‖ + (M−1)‖q‖ + (M−1)(N−1)√λmax(C))/MN`. With more, each
    partition takes the best cut that it refines. `lower` comes from a short seesaw.

    >>> round(bloch_bound([0.8, 0, 0, 0.6], (2, 2)).upper, 9)
    0.64
    """
    with started(op, dims, m, options, any_operator=True) as job:
        if not _applies(job):
            raise InputError(f"{_NEEDS_A_CUT}; use product_radius")
        bound, worst, caps = _bloch_caps(job)
        reason = "the upper end is the Bloch bound; product_radius can narrow the bracket"
        if math.isinf(bound):
            caps = (EigenvalueCap(None),)
            reason = f"the upper end is not the Bloch bound: {job.budget.why_stopped()}"
        tol = job.tol or DEFAULT_TOL
        search = RadiusSearch(job.operator, job.free, job.budget, tol)
        search.search_partition(worst)
        evidence = RadiusEvidence(snapped(search.attained), caps)
        return replace(radius_bracket(job, evidence, tol), reason=reason)


@documented
def bloch_test(
    rho: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> MarginResult:
    """Entangled if the Bloch bound is proven to be below the purity, and otherwise undecided.

    The margin is `Tr ρ²` minus the bound.

    >>> round(bloch_test([0.8, 0, 0, 0.6], (2, 2)).margin, 9)
    0.36
    """
    with started(rho, dims, m, options) as job:
        if not _applies(job):
            return not_applicable(job, "bloch", _NEEDS_A_CUT)
        state, search = job.operator, WitnessSearch(job.operator, job.free, job.budget)
        bound, _, caps = _bloch_caps(job)
        search.offer(Witness("bloch", state, state.purity, bound, lambda: caps))
        margin = None if math.isinf(bound) else state.purity - bound
        return MarginResult.of(witness_result(job, search, "bloch"), margin)


def _applies(job: Job) -> bool:
    return job.free.rank == 1 and job.free.m > 1


def _bloch_caps(job: Job) -> tuple[float, int, tuple[Cap, ...]]:
    """The bound (infinite if time ran out), the partition that sets it, and the evidence."""
    operator, budget = job.operator, job.budget
    if not operator.has_matrix:
        budget.note("the state is too large for a matrix")
        return math.inf, 0, ()
    cover: Cover[BlochCap] = Cover(job.free)
    for cut in cuts_to_try(operator.dims, job.free):
        if not budget.affords(costs.realigned(operator.dims, cut), "the Bloch bound of a cut"):
            break
        cover.offer(cut, *bloch_cap(operator, cut))
        budget.reserved["bloch"] = sum(
            costs.realigned(operator.dims, c.cut) for c in cover.proofs()
        )
    return float(cover.bounds.max()), int(cover.bounds.argmax()), tuple(cover.proofs())
