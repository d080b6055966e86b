"""The dense test of means: fit a state, then find or take a combination and have it capped."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from convexent.certificates.arithmetic.exact import float_above, snap
from convexent.certificates.checker import certify_derived
from convexent.certificates.claims import MARGIN
from convexent.certificates.data.data_records import ExpectationData, LinearEvidence, parts
from convexent.certificates.data.mean_claims import Combined
from convexent.certificates.data.premises import is_pauli
from convexent.certificates.data.significance import deviation, reach
from convexent.measured.allowance import Allow, Misfit
from convexent.measured.data_job import Fields, Job, Proposal
from convexent.measured.dense.data_witness import Combination, banded_witness
from convexent.measured.dense.given_witness import capped, measured_part
from convexent.measured.dense.job import remarks_on
from convexent.measured.dense.state_fit import NEGLIGIBLE_MISFIT, StateFit, least_excess
from convexent.read.apparent_rounding import rounding_errors
from convexent.search import costs
from convexent.search.budget import OutOfTime
from convexent.solvers.program import pack


def misfit(job: Job[ExpectationData]) -> Misfit:
    data, budget, confidence = job.record, job.budget, job.confidence
    seconds = costs.exact_means(*data.observables.shape[:2])
    if not budget.affords(2 * seconds, "the exact check"):
        raise OutOfTime
    budget.reserved["data"] = seconds
    ranges, norms = _ranges_and_norms(data, job)
    fit = StateFit(data.observables / ranges[:, None, None], budget)
    size = _excess(fit, data, ranges, confidence)
    # Values that are taken as exact, and that no state has, were at least rounded.
    rounding = np.zeros(len(ranges))
    if size > NEGLIGIBLE_MISFIT:
        rounding = rounding_errors(data.values) * (data.errors == 0)
    return Misfit(
        size,
        gross=(size - job.question.given.measurement_error) * float(np.median(ranges / norms)),
        rounding=float((rounding / ranges).max()),
        where=" of an observable's range" + " beyond its error bar" * (confidence is not None),
        fit=(fit.root, ranges, rounding),
    )


def propose(job: Job[ExpectationData], misfit: Misfit, allow: Allow) -> Proposal:
    data, confidence, (root, ranges, rounding) = job.record, job.confidence, misfit.fit
    allowances = allow(misfit).error * ranges + rounding
    packed, remarks = pack(data.observables, False) / ranges[:, None], Proposal()
    if job.witness is None:
        bands = (reach(data, confidence) * data.errors + allowances) / ranges + MARGIN
        found = banded_witness(job.dims, job.free, packed, data.values / ranges, bands, job.budget)
    else:
        found, remarks = _fixed(job, packed, data.errors / ranges)
    if not found.coefficients.any():
        return remarks

    coefficients, is_fixed = snap(found.coefficients / ranges, 100), job.witness is not None
    evidence = LinearEvidence(coefficients, allowances, found.caps, is_fixed, snap(root))
    combined = Combined(data, job.free, evidence)
    return replace(
        remarks,
        certificate=certify_derived(data, combined.claim(confidence), evidence),
        shown=lambda _: _shown(combined, ranges, confidence),
    )


def _ranges_and_norms(data: ExpectationData, job: Job[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Of each observable's spectrum. A multiple of the identity gets the range of a Pauli."""
    own = [i for i, name in enumerate(data.names) if not is_pauli(parts(name), data.dims)]
    if own and not job.budget.affords(len(own) * costs.eigh(len(data.observables[0])), "the fit"):
        raise OutOfTime
    ends = np.tile([-1.0, 1.0], (len(data.names), 1))
    ends[own] = np.linalg.eigvalsh(data.observables[own])[:, [0, -1]]
    ranges, norms = np.ptp(ends, axis=1), np.abs(ends).max(axis=1)
    return np.where(ranges > 1e-6 * norms, ranges, 2 * norms), norms


def _excess(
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


def _fixed(job: Job[Any], packed: np.ndarray, errors: np.ndarray) -> tuple[Combination, Proposal]:
    weights = 1 / np.maximum(errors / errors.max(), 1e-3) if errors.any() else 1 + errors
    part = measured_part(job.dims, packed, weights, job.witness, job.budget)
    sizes = np.abs(part.coefficients)
    coefficients = np.where(sizes > 1e-12 * sizes.max(), part.coefficients, 0)
    found, _ = capped(job.dims, job.free, coefficients, packed, job.budget)
    return found, remarks_on(job.witness, part)


def _shown(combined: Combined, ranges: np.ndarray, confidence: float | None) -> Fields:
    data, linear = combined.data, combined.linear
    sizes, noise = np.abs(linear.coefficients), float(combined.noise)
    needed = reach(data, confidence)
    if linear.fixed and confidence is not None:
        needed = deviation(2 * (1 - confidence), data.repeats)
    spare = max(float(combined.value - combined.cap) - needed * noise, 0) * (1 - 1e-5)
    return {
        "witness": combined.matrix,
        "witness_cap": float_above(combined.cap),
        "witness_value": float(linear.coefficients @ data.values),
        "witness_error": None if confidence is None else noise,
        "tolerated_error": float((spare + sizes @ linear.allowances) / (sizes @ ranges)),
    }
