"""A bracket on the product numerical radius, and how narrow to make it."""

import numpy as np

from convexent.bounds.ensembles.ansatz import unit_vector
from convexent.bounds.operator import Operator
from convexent.catalogue import ANALYSES
from convexent.certificates.states.state_records import RadiusEvidence
from convexent.inputs.job import Job
from convexent.results.answers import RadiusBracket

DEFAULT_TOL = ANALYSES["radius"].tol
# Searches aim this far inside a tolerance, to leave room for rounding in the exact check.
AIM = 0.9


def width_sought(operator: Operator, tol: float | None) -> float:
    norm = float(np.sqrt(operator.purity))
    size = norm if operator.is_ket else max(norm, abs(np.trace(operator.data)))
    shrink = size if 0 < size < 0.5 else 1.0
    if tol is None:
        return max(DEFAULT_TOL * shrink, 1e-9 * norm)
    return max(tol * shrink, 1e-13 * norm)


def radius_bracket(job: Job, evidence: RadiusEvidence, tol: float) -> RadiusBracket:
    bracket, best = job.certified("radius", tol, evidence), evidence.attained
    vector = unit_vector(best, job.operator.dims)
    return RadiusBracket.of(bracket, vector, job.numbered(best.partition))
