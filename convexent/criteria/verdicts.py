"""From the evidence for a verdict to a Result."""

from dataclasses import replace

from convexent.certificates.claims import MARGIN, Verdict
from convexent.certificates.rules import Evidence
from convexent.certificates.states.state_records import EnsembleEvidence, WitnessEvidence
from convexent.criteria.margin_result import MarginResult
from convexent.criteria.written_ensemble import written_ensemble
from convexent.hilbert.state import State
from convexent.inputs.job import Job
from convexent.results.answers import Result
from convexent.results.wording import free_state, rounded_down, rounded_up


def verdict_result(
    job: Job, method: str, undecided: str, *evidence: Evidence, finished: bool | None = None
) -> Result:
    """The checker's verdict on the evidence.

    If it finds none, `undecided` is the reason, and `finished` says whether more work would be in
    vain. By default that is so unless the budget met an obstacle.
    """
    distance = job.certified("verdict", 0.0, *evidence)
    claim, dims = distance.certificate.claim, job.operator.dims
    assert claim.verdict is not None
    witness, cap, ensemble, reason = None, None, None, undecided
    count = 0
    for piece in evidence:
        if isinstance(piece, WitnessEvidence) and distance.lower > 0:
            data = job.operator.data if piece.operator is None else piece.operator
            witness = (State(data, dims).matrix if job.operator.has_matrix else data).astype(
                complex
            )
            cap = job.checker.witness_cap(piece)
        if isinstance(piece, EnsembleEvidence) and claim.verdict == Verdict.SEPARABLE:
            ensemble, count = written_ensemble(piece, dims, job.qiskit_order)
    if claim.verdict == Verdict.ENTANGLED:
        reason = (
            f"a witness keeps every {free_state(job.free, len(dims))} at a trace distance of "
            f"{rounded_down(distance.lower, 3)} or more"
        )
    elif claim.verdict == Verdict.SEPARABLE:
        reason = _why_separable(job, count, distance.upper, claim.exact)
    if job.notices:
        reason += f" (the input was {job.notices[-1].partition(':')[0]})"
    decided = claim.verdict != Verdict.UNDECIDED
    return Result(
        verdict=claim.verdict,
        method=method,
        reason=reason,
        certificate=distance.certificate,
        distance=replace(
            distance, converged=decided, reason="the verdict is settled" if decided else undecided
        ),
        witness=witness,
        witness_cap=cap,
        ensemble=ensemble,
        uncertainty=job.uncertainty,
        notices=distance.notices,
        exact=claim.exact,
        finished=decided or (not job.budget.obstacles if finished is None else finished),
        read=distance.read,
        qiskit_order=job.qiskit_order,
    )


def not_applicable(job: Job, method: str, why: str) -> MarginResult:
    """The result of a test that says nothing about this kind of state or free set."""
    result = verdict_result(job, method, f"not applicable: {why}", finished=True)
    return MarginResult.of(result, None, applies=False)


def _why_separable(job: Job, count: int, distance: float, exact: bool) -> str:
    member = free_state(job.free, len(job.operator.dims))
    plural = "s" * (count != 1)
    if job.free.rank > 1:
        vectors = f"vector{plural} of Schmidt rank at most {job.free.rank}"
    else:
        vectors = f"product vector{plural}"
    mixture = {0: f"a {member}", 1: f"one {vectors}"}.get(
        count, f"a mixture of {count:,} {vectors}"
    )
    if not exact:
        near = f"lies within trace distance {rounded_up(distance, 2)} of the state"
        return f"proven within {MARGIN:g}, not exactly: {mixture} {near}"
    if job.free.holds_everything(job.operator.dims):
        return f"proven exactly: every state of these dims is a {member}"
    return (
        f"proven exactly: the state is {mixture}, plus at most a remainder so near white noise "
        "that it is separable"
    )
