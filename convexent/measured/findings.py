"""What the driver found, and how a user is told: the reason, the notices and the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.data.tails import CORRELATED
from convexent.hilbert.state import State
from convexent.hilbert.tensors import hermitian_part
from convexent.measured.allowance import Allowance
from convexent.measured.data_job import DataTest, Fields, Proposal, Question, Refusal
from convexent.measured.sets.data_sets import DataSet
from convexent.measured.sets.entries import mirrored
from convexent.read.layouts.contents import Counts, Means, ParityScan, Projections, are_whole
from convexent.results.data_answers import DataResult
from convexent.results.map_result import EntanglementMap
from convexent.results.wording import free_state, p_value_text, rounded_down

# Good readout and well aligned bases are still off by about this much.
_USUAL_ERROR = 0.02
_IF_INDEPENDENT = ", or independent (--independent) if the errors are so"
_NOT_WHOLE = (
    "the counts are not whole numbers, so they are not raw shots and their statistics are unknown; "
    "they were analysed as a point estimate"
)


@dataclass(frozen=True, eq=False)
class Finding:
    """The claim that stands. `shown` is what its proposal says of it, if it is "entangled".

    `root` is the fitted state, as A for AA†.
    """

    test: DataTest
    certificate: Certificate
    proposal: Proposal
    misfit: float | None
    allowance: float
    reason: str
    notices: tuple[str, ...]
    finished: bool
    root: np.ndarray | None = None
    not_run: dict[str, str] = field(default_factory=dict)
    shown: Fields = field(default_factory=lambda: Fields())

    @property
    def claim(self) -> Claim:
        return self.certificate.claim

    @property
    def is_entangled(self) -> bool:
        return self.claim.verdict == Verdict.ENTANGLED


def reason_for(
    claim: Claim,
    question: Question,
    proposal: Proposal,
    allowed: Allowance,
    cause: str,
    refused: Mapping[str, Refusal],
) -> str:
    """Why the verdict is what it is, with the true cause first.

    `cause` is why the test gave up, if it did, and `refused` why other tests did not run.
    """
    if claim.verdict is None:
        return _amount_reason(question, cause or proposal.shortfall, claim.confidence)
    said = _statistics(claim)
    if claim.verdict == Verdict.ENTANGLED:
        return proposal.found or said
    said = f"{proposal.found}; {said}" if proposal.found else said
    if question.budget.obstacles:
        said = proposal.shortfall or (said if proposal.certificate else "no witness was found")
        said = f"{question.budget.why_stopped()}; until then, {cause or said}"
    elif cause:
        return cause
    elif question.given.confidence <= 0.5 and claim.p_value is not None:
        return f"a confidence of 0.5 or less never shows entanglement; {proposal.shortfall or said}"
    else:
        said = proposal.shortfall or f"{said}; {proposal.hint or _advice(claim, question, allowed)}"
    found_none = proposal.shortfall and not question.budget.obstacles
    blamed = [
        f"the {name} was not run: {refusal.why}"
        for name, refusal in refused.items()
        if refusal.is_missed or (refusal.is_limit and found_none)
    ]
    return ". Without it, ".join([*blamed, said])


def cannot_honour(confidence: float) -> str:
    """Why values that are taken as exact get no result at the confidence that was asked for."""
    return (
        f"the confidence {confidence!r} cannot be honoured without raw counts or standard errors; "
        "give them or shots (--shots), or leave confidence out for a point estimate"
    )


def _amount_reason(question: Question, cause: str, confidence: float | None) -> str:
    if question.budget.obstacles:
        return "; until then, ".join(filter(None, [question.budget.why_stopped(), cause]))
    if confidence is None:
        return cause or "the values were taken as exact"
    if confidence <= 0.5:
        return "a confidence of 0.5 or less never bounds anything"
    return cause or "the ends are as near to the estimate as these data allow"


def fitted_state(found: Finding, data: DataSet) -> State | None:
    """With its parties in the order of the data's labels."""
    if found.root is None:
        return None
    matrix, dims = hermitian_part(found.root @ found.root.conj().T), data.merged_dims
    if data.qiskit_order:
        matrix, dims = mirrored(matrix, data.dims), dims[::-1]
    return State(matrix / np.trace(matrix).real, dims, read="a fitted state", computed=True)


def _statistics(claim: Claim) -> str:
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


def _advice(claim: Claim, question: Question, allowed: Allowance) -> str:
    if allowed.misfit:
        return (
            "no state fits the data, and entanglement is not shown beyond a systematic error of "
            f"{allowed.reported:.2g}; a better calibration may decide it"
        )
    helps = ["more shots"] * (claim.p_value is not None)
    helps += ["more settings" if question.witness is None else "another witness"]
    if not (stated := question.given.measurement_error):
        is_linear = any(text.endswith(CORRELATED) for text in claim.assumptions)
        return f"{' or '.join(helps)} may decide it" + _IF_INDEPENDENT * is_linear
    return (
        f"that allows for a systematic error of {stated:.2g}, and {', '.join(helps)} or a smaller "
        "measurement_error may decide it"
    )


def as_verdict(found: Finding, data: DataSet, question: Question) -> DataResult:
    own: dict[str, Any] = {"method": found.test.method, **found.proposal.details, **found.shown}
    if data.qiskit_order and "witness" in own:
        own["witness"] = mirrored(own["witness"], data.dims)
    notices = statistics_notices(data) + found.notices
    assert found.claim.verdict is not None
    return found.test.result(
        **(own | _common_fields(found, data, question, notices)),
        verdict=found.claim.verdict,
        reason=found.reason,
        allowance=found.allowance,
        fitted_state=fitted_state(found, data),
        qiskit_order=data.qiskit_order,
        parties=data.kept_parties,
    )


def as_map(found: Finding, data: DataSet, question: Question) -> EntanglementMap:
    claim, notices = found.claim, found.notices
    if question.given.confidence <= 0.5:
        notices += ("a confidence of ½ or less never shows an edge",)
    if question.budget.obstacles:
        notices += (f"the map may lack edges: {question.budget.why_stopped()}",)
    names = [block[0] for block in data.origin.blocks] if data.origin else range(claim.m)
    edges = sorted((min(names[i], names[j]), max(names[i], names[j])) for i, j in claim.edges)
    return EntanglementMap(
        **_common_fields(found, data, question, notices),
        edges=tuple(edges),
        components=_components(names, edges),
    )


def _common_fields(
    found: Finding, data: DataSet, question: Question, notices: tuple[str, ...]
) -> dict[str, Any]:
    claim, tolerated = found.claim, found.shown.get("tolerated_error")
    if tolerated is not None and tolerated < _USUAL_ERROR and not question.given.measurement_error:
        notices += (
            f"a systematic error of little more than {rounded_down(tolerated, 2)} would undo this, "
            "and readout crosstalk or a tilted basis is often that large; give your own as "
            "measurement_error (--measurement-error)",
        )
    return {
        "certificate": found.certificate,
        "p_value": claim.p_value,
        "confidence": claim.confidence,
        "assumptions": claim.assumptions,
        "least_repeats": claim.least_repeats if data.may_be_estimated else None,
        "misfit": found.misfit,
        "tolerated_error": tolerated,
        "notices": data.content.notices + notices,
        "not_run": found.not_run,
        "finished": found.finished,
        "read": data.description,
    }


def _components(names: Sequence[int], edges: list[tuple[int, int]]) -> tuple[tuple[int, ...], ...]:
    groups = DisjointSet(names)
    for edge in edges:
        groups.merge(*edge)
    listed = (tuple(sorted(own)) for own in groups.subsets())
    return tuple(sorted(listed, key=lambda own: (-len(own), own)))


def statistics_notices(data: DataSet) -> tuple[str, ...]:
    errors: dict[str, float] = {}
    match data.content:
        case Counts() as counts if not are_whole(counts):
            return (f"{_NOT_WHOLE}. If they are frequencies, give shots (--shots)",)
        case Projections(errors=None, counts=counts) if (counts != np.rint(counts)).any():
            return (_NOT_WHOLE,)
        case Means(errors=dict() as given):
            errors = {label: error for label, error in given.items() if label.strip("I ")}
        case Projections(errors=np.ndarray() as listed) | ParityScan(errors=np.ndarray() as listed):
            errors = {f"row {row}": error for row, error in enumerate(listed.tolist(), 1)}
    exact = [label[:24] for label, error in errors.items() if not error]
    if not 0 < len(exact) < len(errors):
        return ()
    return (
        f"only some standard errors are zero ({', '.join(exact[:4])}{', …' * (len(exact) > 4)}): "
        "those values are taken as exact, and the confidence does not cover them; a value whose "
        "shots all agreed still has an error, of about 1/shots",
    )
