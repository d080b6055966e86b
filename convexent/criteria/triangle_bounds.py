"""The paper's two bounds on the geometric measure, and its reference: the isotropic states."""

import math
from dataclasses import replace
from typing import Any, Unpack

from convexent.bounds.radius_search import RadiusSearch
from convexent.catalogue import documented
from convexent.criteria.radius_bracket import AIM, DEFAULT_TOL
from convexent.inputs.job import started
from convexent.options import Options
from convexent.results.answers import Bracket
from convexent.states.parameters import number, whole

PAPERS_BOUNDS = "the paper's bounds, from those on the product radius L"


@documented
def triangle_bounds(
    rho: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> Bracket:
    """The certified bracket `max(R, 0)² ≤ E_m ≤ 1 − L_m`, for `R = √(1 − L_m) − √(1 − Tr ρ²)`.

    `tol` and `converged` are about the bracket on L_m behind it: the two bounds themselves meet
    only for pure states. `geometric_measure` closes the gap.

    >>> round(triangle_bounds([0.8, 0, 0, 0.6], (2, 2)).lower, 9)
    0.36
    """
    with started(rho, dims, m, options) as job:
        tol = job.tol or DEFAULT_TOL
        search = RadiusSearch(job.operator, job.free, job.budget, AIM * tol)
        search.run()
        evidence = search.evidence()
        radius = job.certified("radius", tol, evidence)
        measure = job.certified("measure", math.inf, evidence)
        reason = f"{PAPERS_BOUNDS} ({radius.reason})"
        return replace(measure, converged=radius.converged, reason=reason)


def isotropic_measure(d: int, noise: float = 0) -> float:
    """The geometric measure of `states.isotropic(d, noise)`, from its closed form, in floats.

    >>> round(isotropic_measure(3, noise=0.05), 3)
    0.458
    """
    share, p = 1 / whole("d", d, 2), number("noise", noise, 0, 1)
    infidelity = p * (1 - share**2)
    if 1 - infidelity <= share:
        return 0.0
    # Equal to 1 − (√F + √((d−1)(1−F)))²/d, but without its cancellation near zero.
    return (math.sqrt((1 - infidelity) * (1 - share)) - math.sqrt(infidelity * share)) ** 2
