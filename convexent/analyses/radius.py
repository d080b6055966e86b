"""The product numerical radius."""

from typing import Any, Unpack

import numpy as np

from convexent.analyses.job import Job, started
from convexent.analyses.options import Options
from convexent.analyses.results import RadiusBracket
from convexent.bounds.ansatz import columns_of
from convexent.bounds.operator import Operator
from convexent.bounds.radius import RadiusSearch
from convexent.certificates.evidence import RadiusEvidence

DEFAULT_TOL = 1e-7
# Searches aim this far inside a tolerance, to leave room for rounding in the exact check.
AIM = 0.9


def product_radius(
    op: Any, dims: Any = None, m: int | None = None, **options: Unpack[Options]
) -> RadiusBracket:
    """A certified bracket on L_m: the largest `<x|op|x>` over m-separable unit vectors x.

    `op` is any Hermitian matrix, or a ket for its projector. It is taken as written. The width
    sought, `tol`, shrinks in proportion for an operator smaller than a state, and the default is
    never below 1e-9 of the operator's Frobenius norm.

    >>> bracket = product_radius([0.8, 0, 0, 0.6], (2, 2))
    >>> round(bracket.lower, 9), round(bracket.upper, 9)
    (0.64, 0.64)
    """
    with started(op, dims, m, options, any_operator=True) as job:
        tol = _width_sought(job.operator, job.tol)
        search = RadiusSearch(job.operator, job.m, job.budget, AIM * tol)
        search.run()
        return radius_bracket(job, search.evidence(), tol)


def _width_sought(operator: Operator, tol: float | None) -> float:
    norm = float(np.sqrt(operator.purity))
    size = norm if operator.is_ket else max(norm, abs(np.trace(operator.data)))
    shrink = size if 0 < size < 0.5 else 1.0
    if tol is None:
        return max(DEFAULT_TOL * shrink, 1e-9 * norm)
    return max(tol * shrink, 1e-13 * norm)


def radius_bracket(job: Job, evidence: RadiusEvidence, tol: float, **changes: Any) -> RadiusBracket:
    vector = columns_of((evidence.attained,), job.operator.dims)[:, 0]
    return RadiusBracket(
        **{**job.bracket("radius", tol, evidence), **changes},
        vector=vector / np.linalg.norm(vector),
        partition=evidence.attained.partition,
    )
