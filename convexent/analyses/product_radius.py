"""The product numerical radius."""

from typing import Any, Unpack

from convexent.bounds.radius_search import RadiusSearch
from convexent.catalogue import documented
from convexent.criteria.radius_bracket import AIM, radius_bracket, width_sought
from convexent.inputs.job import started
from convexent.options import Options
from convexent.results.answers import RadiusBracket


@documented
def product_radius(
    op: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> RadiusBracket:
    """A certified bracket on L_m: the largest `<x|op|x>` over m-separable unit vectors x.

    `op` is any Hermitian matrix, or a ket for its projector. It is taken as written. The width
    sought, `tol`, shrinks in proportion for an operator smaller than a state, and the default is
    never below 1e-9 of the operator's Frobenius norm.

    With `schmidt_rank=k`, x has Schmidt rank at most k, which for a positive `op` gives the S(k)
    norm. With `depth=k`, x is a product of blocks of at most k parties.

    >>> bracket = product_radius([0.8, 0, 0, 0.6], (2, 2))
    >>> round(bracket.lower, 9), round(bracket.upper, 9)
    (0.64, 0.64)
    """
    with started(op, dims, m, options, any_operator=True) as job:
        tol = width_sought(job.operator, job.tol)
        search = RadiusSearch(job.operator, job.free, job.budget, AIM * tol)
        search.run()
        return radius_bracket(job, search.evidence(), tol)
