"""Entanglement from mean values of observables."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, Unpack

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.bounds.budget import Budget
from convexent.bounds.data.data_witness import Combination, banded_witness, state_misfit
from convexent.certificates.arithmetic.directed import float_above
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.checker import certify_data
from convexent.certificates.claims import MARGIN
from convexent.certificates.data.data_claims import combination_cap
from convexent.certificates.data.data_records import ExpectationData, LinearEvidence
from convexent.experiments.data_job import (
    DEFAULT_CONFIDENCE,
    as_confidence,
    data_result,
    limit_level,
)
from convexent.experiments.labels import expectation_data
from convexent.hilbert.partitions import as_block_count
from convexent.inputs.apparent_rounding import rounding_errors
from convexent.inputs.options import SearchOptions, start_budget
from convexent.results.data_answers import DataResult
from convexent.solvers.packing import pack

# Misfits are in units of each observable's norm. Below the first they are the solver's own.
_NEGLIGIBLE_MISFIT = 1e-6
MAX_MISFIT = 0.1

_DESCRIBED = "the observables were measured as described, all on the same state"
_NORMAL = (
    "each value is normally distributed about the true mean, with its standard error; the "
    "confidence follows by a union bound over the values, so they may be correlated"
)


def check_expectations(
    values: Mapping[Any, float],
    errors: Mapping[Any, float] | float | None = None,
    m: int | None = None,
    *,
    confidence: float = DEFAULT_CONFIDENCE,
    observables: Mapping[str, Any] | None = None,
    dims: Any = None,
    qiskit_order: bool = False,
    **options: Unpack[SearchOptions],
) -> DataResult:
    """Entangled if no m-separable state has these mean values, and otherwise undecided.

    A label is a Pauli string, a string of local observables named in `observables`, or the name of
    a whole one there. `errors` are standard errors; without them the values are taken as exact.

    >>> check_expectations({"XX": 0.6, "ZZ": 0.6}).verdict
    <Verdict.ENTANGLED: 'entangled'>
    """
    budget = start_budget(options, SearchOptions)
    data = expectation_data(values, errors, observables, dims, qiskit_order)
    return expectation_result(data, m, as_confidence(confidence), budget)


def expectation_result(
    data: ExpectationData, m: Any, confidence: float, budget: Budget, notices: tuple[str, ...] = ()
) -> DataResult:
    m = as_block_count(m, len(data.dims))
    limit_level(budget, data.dims)
    uncertain = int(np.count_nonzero(data.errors))
    reach = -NormalDist().inv_cdf((1 - confidence) / (2 * uncertain)) if uncertain else 0.0
    with one_blas_thread():
        norms = np.abs(np.linalg.eigvalsh(data.observables)).max(axis=1)
        packed = pack(data.observables, False) / norms[:, None]
        values, bands = data.values / norms, reach * data.errors / norms
        # No separable state fits data that no state fits. So, as when a matrix is repaired, the
        # misfit counts twice: once to reach values that a state has, once as their uncertainty.
        misfit = state_misfit(data.dims, packed, values, bands, budget)
        allowances, refusal = np.full(len(values), 2 * min(misfit, 1.0)), None
        if _NEGLIGIBLE_MISFIT < misfit < np.inf:
            allowances += rounding_errors(data.values) / norms * (data.errors == 0)
            beyond = " beyond its error bar" if uncertain else ""
            notices += (
                f"misfit: no state has these values; for the nearest found, one is off by "
                f"{misfit:.2g} of its observable's norm{beyond}, and twice that is allowed for",
            )
        if misfit <= MAX_MISFIT:
            widened = bands + allowances + MARGIN
            found = banded_witness(data.dims, m, packed, values, widened, budget)
        else:
            found = Combination.empty(len(values))
            refusal = (
                f"the data fit no state (misfit {misfit:.2g}, beyond the limit {MAX_MISFIT}); "
                "check the labels, the signs and the calibration"
                if misfit < np.inf
                else f"no state could be fitted to the data: {budget.why_stopped()}"
            )
        coefficients = snap(found.coefficients / norms, 100)
        evidence = LinearEvidence(coefficients, allowances * norms, found.caps)
        certificate = certify_data(data, m, confidence if uncertain else None, evidence)
        witness = None
        if certificate.claim.verdict == "entangled":
            operator = np.tensordot(coefficients, data.observables, 1)
            witness = operator, float_above(combination_cap(data, m, evidence))
    assumptions = (_DESCRIBED, _NORMAL if uncertain else "the values are exact")
    return data_result(certificate, budget, witness, assumptions, notices, refusal)
