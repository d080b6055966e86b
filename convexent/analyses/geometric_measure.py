"""The geometric measure of entanglement."""

from dataclasses import replace
from typing import Any, Unpack

from convexent.bounds import costs
from convexent.bounds.budget import take_turns
from convexent.bounds.fidelity_search import FidelitySearch
from convexent.bounds.radius_search import RadiusSearch
from convexent.catalogue import ANALYSES, documented
from convexent.certificates.rules import Evidence
from convexent.criteria.triangle_bounds import PAPERS_BOUNDS
from convexent.inputs.job import started
from convexent.options import Options
from convexent.results.answers import MeasureBracket

DEFAULT_TOL = ANALYSES["measure"].tol
# The checker widens each end by about 1e-7, for the rounding in the root of a mixed state.
_AIM = 0.72


@documented
def geometric_measure(
    rho: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> MeasureBracket:
    """A certified bracket on E_m: one minus the largest fidelity with an m-separable state.

    It is never wider than the paper's two bounds, which are in `.paper`.

    >>> round(geometric_measure([0.8, 0, 0, 0.6], (2, 2)).upper, 6)
    0.36
    """
    with started(rho, dims, m, options) as job:
        state, budget, tol = job.operator, job.budget, job.tol or DEFAULT_TOL
        radius = RadiusSearch(state, job.free, budget, tol / 10)
        steps, spent = radius.steps(), 0.0
        # For a pure state the paper's bounds meet.
        pure = state.is_ket or state.purity > 1 - (tol / 10) ** 2
        while (pure or spent < min(costs.HEAD_START, budget.seconds / 4)) and (
            cost := next(steps, None)
        ) is not None:
            spent += cost
            if budget.expired():
                break
        own: list[Evidence] = []
        if not pure and budget.affords(state.spectrum_cost + costs.eigh(state.size), "a fit"):
            search = FidelitySearch(state, job.free, budget, _AIM * tol)

            def done() -> bool:
                budget.report("measure", search.lower, search.upper)
                return search.upper - search.lower <= _AIM * tol

            budget.watched = "measure"
            take_turns([search.ensemble_steps(), search.cap_steps(), steps], budget, done)
            own = search.evidence()
        papers = radius.evidence()
        paper = replace(job.certified("measure", tol, papers), reason=PAPERS_BOUNDS)
        return MeasureBracket.of(job.certified("measure", tol, papers, *own), paper)
