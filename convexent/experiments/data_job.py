"""What the tests of measured data share: the question, and the way to a result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from convexent.bounds.budget import Budget
from convexent.bounds.operator import Operator
from convexent.certificates.certificate import Certificate
from convexent.certificates.checker import certify_derived
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.data.data_claims import derive_from_data
from convexent.certificates.data.data_records import CountData, ExpectationData
from convexent.certificates.data.significance import verdict_at
from convexent.hilbert.free_sets import FreeSet
from convexent.results.data_answers import DataResult
from convexent.results.wording import free_state, p_value_text

FIDELITY_BOUND = (
    "the measurements do not give the fidelity with the target, so the witness is the best lower "
    "bound on it that they do give"
)


@dataclass(frozen=True, eq=False)
class DataJob:
    """A question about data. This test is one of `tests`, which share the error rate.

    It is not worth running on data whose misfit exceeds `worst_misfit`.
    """

    free: FreeSet
    confidence: float
    measurement_error: float
    witness: Operator | None
    budget: Budget
    seed: int
    tests: int = 1
    worst_misfit: float = math.inf

    @property
    def own_confidence(self) -> float:
        return 1 - (1 - self.confidence) / self.tests if self.tests > 1 else self.confidence


@dataclass(frozen=True, eq=False)
class Finding:
    """What the fit of a state has found, and the systematic error that follows from it."""

    misfit: float | None = None
    allowance: float = 0.0
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Shown:
    """The witness of an entangled verdict, its mean on the data, and the error it survives."""

    operator: np.ndarray
    cap: float
    value: float
    error: float | None
    tolerated_error: float


def limit_level(budget: Budget, size: int) -> None:
    """Data can never be shown separable, so the levels need an end of their own."""
    budget.max_level_is_obstacle = budget.max_level == 0
    if budget.max_level is None:
        budget.max_level = 2 if size <= 9 else 1


def among_tests(claim: Claim, tests: int, confidence: float) -> Claim:
    """The claim that is left if its test was one of several."""
    if tests == 1 or claim.p_value is None:
        return claim
    p_value = min(claim.p_value * tests, 1.0)
    verdict = verdict_at(p_value, confidence) if claim.verdict == "entangled" else claim.verdict
    return replace(claim, p_value=p_value, confidence=confidence, verdict=verdict)


def untested(
    data: CountData | ExpectationData, job: DataJob, finding: Finding, why: str | None = None
) -> DataResult:
    """The result without a witness: for the reason `why`, or else for the budget's obstacles."""
    has_statistics = isinstance(data, CountData) or data.errors.any()
    claim = derive_from_data(data, job.free, job.confidence if has_statistics else None, ())
    result = data_result(certify_derived(data, claim), job, finding, None)
    if why is None and not job.budget.obstacles:
        return result
    reason = why or f"no witness was found: {job.budget.why_stopped()}"
    return replace(result, reason=reason, finished=why is not None)


def data_result(
    certificate: Certificate, job: DataJob, finding: Finding, shown: Shown | None
) -> DataResult:
    claim = certificate.claim
    assert claim.verdict is not None
    entangled = claim.verdict == Verdict.ENTANGLED
    reason = statistics_reason(claim)
    return DataResult(
        verdict=claim.verdict,
        method=claim.kind,
        reason=reason
        if entangled
        else f"{reason}; {_advice(job, finding, claim.p_value is not None)}",
        certificate=certificate,
        witness=shown.operator if shown else None,
        witness_cap=shown.cap if shown else None,
        notices=finding.notices,
        finished=entangled or not job.budget.obstacles,
        p_value=claim.p_value,
        confidence=claim.confidence,
        assumptions=claim.assumptions,
        misfit=finding.misfit,
        allowance=finding.allowance,
        tolerated_error=shown.tolerated_error if shown else None,
        witness_value=shown.value if shown else None,
        witness_error=shown.error if shown else None,
        least_repeats=claim.least_repeats,
    )


def statistics_reason(claim: Claim) -> str:
    entangled, state = claim.verdict == Verdict.ENTANGLED, free_state(claim, len(claim.dims))
    if claim.p_value is None:
        found = "no" if entangled else "nothing rules out that a"
        return (
            f"{found} {state} has these values, taken as a point estimate; no confidence is claimed"
        )
    return (
        f"p-value {p_value_text(claim.p_value)} for a {state}, which is "
        f"{'' if entangled else 'not '}enough for {claim.confidence!r} confidence"
    )


def _advice(job: DataJob, finding: Finding, has_statistics: bool) -> str:
    if job.confidence <= 0.5:
        return "a confidence of 0.5 or less never shows entanglement"
    if job.budget.obstacles:
        return job.budget.why_stopped()
    if finding.misfit:
        return (
            "no state fits the data, and entanglement is not shown beyond a systematic error of "
            f"{finding.allowance:.2g}; a better calibration may decide it"
        )
    if job.witness is not None and _points_down(job.witness):
        return (
            "the witness is taken to be large on entangled states; if yours is negative on them, "
            "as c − |ψ><ψ| is, change its sign"
        )
    helps = ["more shots"] * has_statistics
    helps += ["more settings" if job.witness is None else "another witness"]
    helps += ["a smaller measurement_error"] * bool(job.measurement_error)
    return f"{' or '.join(helps)} may decide it"


def _points_down(witness: Operator) -> bool:
    """Whether its spectrum reaches much further below its mean than above, if that is cheap."""
    if witness.size > 256:
        return False
    values = witness.spectrum[0]
    return bool(values.mean() - values[0] > 2 * (values[-1] - values.mean()))
