"""The test of mean values: fit a state, then find or take a combination and have it capped."""

import math
from dataclasses import replace

import numpy as np

from convexent.bounds import costs
from convexent.bounds.data.data_witness import Combination, banded_witness
from convexent.bounds.data.given_witness import capped, measured_part
from convexent.bounds.data.mean_misfit import NEGLIGIBLE_MISFIT, least_excess
from convexent.bounds.data.state_fit import OutOfTime, StateFit
from convexent.certificates.arithmetic.exact import float_above, snap
from convexent.certificates.checker import certify_derived
from convexent.certificates.claims import MARGIN
from convexent.certificates.data.data_records import ExpectationData, LinearEvidence, parts
from convexent.certificates.data.mean_claims import Combined
from convexent.certificates.data.premises import NoStateFits, is_pauli
from convexent.certificates.data.significance import deviation, reach
from convexent.experiments.data_job import (
    FIDELITY_BOUND,
    DataJob,
    Finding,
    Shown,
    data_result,
    untested,
)
from convexent.inputs.apparent_rounding import rounding_errors
from convexent.results.data_answers import DataResult
from convexent.solvers.program import pack

# As when a matrix is repaired, the misfit counts twice: once to reach values that a state has,
# and once as their uncertainty.
MISFIT_FACTOR = 2
# Beyond this share of an observable's norm, the data are taken to be mislabelled.
MAX_MISFIT = 0.1


def mean_verdict(data: ExpectationData, job: DataJob) -> DataResult:
    budget, finding = job.budget, Finding(allowance=job.measurement_error)
    size = data.observables.shape[1]
    seconds = 4e-7 * data.observables.size + 1e-4 * len(data.values) + costs.eigh(size)
    if not budget.affords(2 * seconds, "the exact check"):
        return untested(data, job, finding)
    budget.reserved["data"] = seconds
    confidence = job.confidence if data.errors.any() else None
    try:
        ranges, norms = _ranges_and_norms(data, job)
        fit = StateFit(data.observables / ranges[:, None, None], budget)
        misfit = _misfit(fit, data, ranges, confidence)
        root, allowances = snap(fit.root), (MISFIT_FACTOR * misfit + job.measurement_error) * ranges
        finding = Finding(0.0, job.measurement_error)
        if misfit > NEGLIGIBLE_MISFIT:
            allowances += rounding_errors(data.values) * (data.errors == 0)
            finding = _finding(misfit, float((allowances / ranges).max()), confidence)
            if misfit > job.worst_misfit:
                return untested(data, job, finding)
        if (misfit - job.measurement_error) * np.median(ranges / norms) > MAX_MISFIT:
            why = (
                f"no state fits the data (misfit {misfit:.2g}), by more than {MAX_MISFIT} of an "
                "observable's norm; check the labels, the signs and the calibration"
            )
            return untested(data, job, finding, why)
        packed = pack(data.observables, False) / ranges[:, None]
        if job.witness is None:
            bands = (reach(data, confidence) * data.errors + allowances) / ranges + MARGIN
            found = banded_witness(data.dims, job.free, packed, data.values / ranges, bands, budget)
        else:
            found, notices = _fixed(data, packed, data.errors / ranges, job)
            finding = replace(finding, notices=finding.notices + notices)
    except OutOfTime:
        return untested(data, job, finding)
    if not found.coefficients.any():
        return untested(data, job, finding)

    coefficients = snap(found.coefficients / ranges, 100)
    evidence = LinearEvidence(coefficients, allowances, found.caps, job.witness is not None, root)
    combined = Combined(data, job.free, evidence)
    try:
        claim = combined.claim(confidence)
    except NoStateFits as fault:
        return untested(data, job, finding, str(fault))
    shown = _shown(combined, ranges, confidence) if claim.verdict == "entangled" else None
    return data_result(certify_derived(data, claim, evidence), job, finding, shown)


def _ranges_and_norms(data: ExpectationData, job: DataJob) -> tuple[np.ndarray, np.ndarray]:
    """Of each observable's spectrum. A multiple of the identity gets the range of a Pauli."""
    own = [i for i, name in enumerate(data.names) if not is_pauli(parts(name), data.dims)]
    if own and not job.budget.affords(len(own) * costs.eigh(len(data.observables[0])), "the fit"):
        raise OutOfTime
    ends = np.tile([-1.0, 1.0], (len(data.names), 1))
    ends[own] = np.linalg.eigvalsh(data.observables[own])[:, [0, -1]]
    ranges, norms = np.ptp(ends, axis=1), np.abs(ends).max(axis=1)
    return np.where(ranges > 1e-6 * norms, ranges, 2 * norms), norms


def _misfit(
    fit: StateFit, data: ExpectationData, ranges: np.ndarray, confidence: float | None
) -> float:
    """About 0 if a state fits within the noise, and otherwise the excess over typical noise."""
    values, errors = data.values / ranges, data.errors / ranges
    if confidence is None:
        return least_excess(fit, values, 0 * errors)
    # Rejecting all states must be easier than rejecting the free ones, or a misfit just too small
    # to be noticed could pass for entanglement.
    # A state can follow most of the noise, unless there are more values than it has parameters.
    usual = deviation(math.erfc(math.sqrt(2)), data.repeats) if data.repeats else 2
    noise = reach(data, 0.95) if len(values) > fit.size**2 else usual
    noise = min(noise, reach(data, confidence))
    misfit = least_excess(fit, values, noise * errors)
    if misfit <= NEGLIGIBLE_MISFIT:
        return misfit
    return least_excess(fit, values, max(noise - 1.5, 0) * errors)


def _finding(misfit: float, allowance: float, confidence: float | None) -> Finding:
    beyond = "" if confidence is None else " beyond its error bar"
    notice = (
        f"misfit: no state fits these values; for the best one, a value is off by {misfit:.2g} of "
        f"its observable's range{beyond}, so the test allows each value {allowance:.2g}"
    )
    return Finding(misfit, allowance, (notice,))


def _fixed(
    data: ExpectationData, packed: np.ndarray, errors: np.ndarray, job: DataJob
) -> tuple[Combination, tuple[str, ...]]:
    assert job.witness is not None
    weights = 1 / np.maximum(errors / errors.max(), 1e-3) if errors.any() else 1 + errors
    part = measured_part(data.dims, packed, weights, job.witness, job.budget)
    sizes = np.abs(part.coefficients)
    coefficients = np.where(sizes > 1e-12 * sizes.max(), part.coefficients, 0)
    found, _ = capped(data.dims, job.free, coefficients, packed, job.budget)
    return found, () if part.is_whole else (FIDELITY_BOUND,)


def _shown(combined: Combined, ranges: np.ndarray, confidence: float | None) -> Shown:
    data, linear = combined.data, combined.linear
    sizes, noise = np.abs(linear.coefficients), float(combined.noise)
    needed = reach(data, confidence)
    if linear.fixed and confidence is not None:
        needed = deviation(2 * (1 - confidence), data.repeats)
    spare = max(float(combined.value - combined.cap) - needed * noise, 0) * (1 - 1e-5)
    return Shown(
        combined.matrix,
        float_above(combined.cap),
        float(linear.coefficients @ data.values),
        None if confidence is None else noise,
        float((spare + sizes @ linear.allowances) / (sizes @ ranges)),
    )
