"""From a source of data and a quantity to its bracket."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from convexent.certificates.amounts.amount_claims import levels_tested, whole_number_claim
from convexent.certificates.amounts.floors import TWO_SIDED
from convexent.certificates.amounts.wording import in_words
from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.many_qubits.qubit_records import QubitEvidence
from convexent.certificates.states.verdicts import highest_level
from convexent.errors import InputError
from convexent.measured.amounts.targets import as_operator, as_target
from convexent.measured.data_job import Asked, Question
from convexent.measured.data_tests import AMOUNT_TESTS, VERDICT_TESTS
from convexent.measured.driver import examine
from convexent.measured.findings import Finding, cannot_honour, fitted_state, statistics_notices
from convexent.measured.sets.data_sets import DataSet
from convexent.measured.sets.witness_option import as_witness
from convexent.options import Given
from convexent.read.operators import parse_noise
from convexent.results.data_brackets import DataBracket
from convexent.results.wording import dims_text
from convexent.search.budget import now
from convexent.search.linalg import factor_of

_OF_TWO = {
    "concurrence": "concurrence",
    "formation": "entanglement of formation",
    "schmidt_number": "Schmidt number",
}
_WHOLE_NUMBERS = {"schmidt_number": "schmidt_rank", "entanglement_depth": "depth"}


def data_bracket(kind: str, data: DataSet, question: Question) -> DataBracket:
    """The bracket on the quantity that certificates call `kind`. A threshold follows its noise."""
    _require_parties(kind, data.merged_dims)
    if kind in _WHOLE_NUMBERS:
        found = _whole_number(kind, data, question)
    else:
        found = examine(data, replace(question, asked=_asked(kind, data, question)), AMOUNT_TESTS)
    claim, given = found.claim, question.given
    if claim.confidence is None and "confidence" in given.written:
        raise InputError(cannot_honour(given.confidence))
    assert claim.lower is not None and claim.upper is not None
    ends: Any = (claim.lower, claim.upper)
    estimate = found.proposal.estimate
    if kind in _WHOLE_NUMBERS:
        ends, estimate = tuple(map(int, ends)), claim.lower
    bracket = DataBracket(
        lower=ends[0],
        upper=ends[1],
        converged=found.finished,
        reason=found.reason,
        certificate=found.certificate,
        notices=data.content.notices + statistics_notices(data) + found.notices,
        read=data.description,
        qiskit_order=data.qiskit_order,
        confidence=claim.confidence,
        estimate=None if estimate is None else min(max(estimate, ends[0]), ends[1]),
        fitted_state=fitted_state(found, data),
        misfit=found.misfit,
        allowance=found.allowance,
        assumptions=claim.assumptions,
        parties=data.kept_parties,
        target=in_words(found.certificate.evidence[0], claim.dims) if kind in TWO_SIDED else "",
    )
    if data.calibration is None or question.budget.remaining() <= 0:
        return bracket
    return replace(bracket, raw=data_bracket(kind, *uncorrected(data, question)))


def uncorrected(data: DataSet, question: Question) -> tuple[DataSet, Question]:
    """The same without `readout`, in the time that is left."""
    given = Given(question.given.written, readout=None)
    budget = replace(question.budget, obstacles={}, reserved={}, progress=None)
    budget.rng = np.random.default_rng(given.seed)
    plain = replace(data, calibration=None, options=Given(data.options.written, readout=None))
    return plain, replace(question, given=given, budget=budget)


def _require_parties(kind: str, dims: tuple[int, ...]) -> None:
    if kind in _OF_TWO and len(dims) != 2:
        raise InputError(
            f"the {_OF_TWO[kind]} is of two parties, and these data have {len(dims)}; keep two "
            "with parties=(0, 1) (--parties 0,1), or join some, as in parties=(0, (1, 2))"
        )
    if kind == "concurrence" and dims != (2, 2):
        raise InputError(
            f"data give a concurrence for two qubits only, and these have dims {dims_text(dims)}; "
            "negativity and entanglement_of_formation (convexent formation) take any dims"
        )


def _asked(kind: str, data: DataSet, question: Question) -> Asked:
    given = question.given
    if kind == "fidelity":
        return Asked(kind, as_target(given.target, data.frame))
    if kind == "expectation":
        return Asked(kind, as_operator(given.operator, data.frame))
    noise = given.noise if kind == "threshold" else None
    noise = parse_noise(str(noise)) if isinstance(noise, str | os.PathLike) else noise
    if noise is None or isinstance(noise, str):
        return Asked(kind if noise is None else "threshold_any_noise")
    found = as_witness(noise, data.frame, "noise")
    if isinstance(found, np.ndarray) and found.ndim == 1:
        return Asked("threshold_given_noise", noise=found[:, None])
    values, vectors = np.linalg.eigh(found if isinstance(found, np.ndarray) else -np.eye(1))
    if values[0] < -1e-8 or abs(values.sum() - 1) > 1e-6:
        raise InputError("the noise must be a state: positive, and of trace 1")
    return Asked("threshold_given_noise", noise=snap(factor_of(values, vectors)))


def _whole_number(kind: str, data: DataSet, question: Question) -> Finding:
    """Bisection. A false claim needs a true level to be rejected, and few are ever tested."""
    low, high = 1, (highest := highest_level(kind, data.merged_dims))
    tests, budget, findings = levels_tested(highest), question.budget, list[Finding]()
    while low < high and not (findings and budget.expired()):
        level = (low + high) // 2
        seconds = budget.share(levels_tested(high - low + 1))
        own = replace(budget, seconds=seconds, started=now(), obstacles={}, reserved={})
        given = Given(question.given.written | {_WHOLE_NUMBERS[kind]: level})
        asked = replace(question, given=given, budget=own, shares=tests)
        try:
            findings.append(examine(data, asked, VERDICT_TESTS))
        except InputError:
            # The partitions of a middle depth may be too many to list.
            if not findings and level == low:
                raise
            budget.note(f"no test is within reach for the level {level}")
            high = level
            continue
        low, high = (level + 1, high) if findings[-1].is_entangled else (low, level)
        if own.obstacles and not findings[-1].is_entangled:
            budget.note(f"whether it exceeds {level} was left open ({own.why_stopped()})")
    shown = [own for own in findings if own.is_entangled]
    found, failed = (shown or findings)[-1], [own for own in findings if not own.is_entangled]
    confidence = None if found.claim.confidence is None else question.given.confidence
    claim = whole_number_claim(kind, found.claim, low, confidence)
    evidence = found.certificate.evidence
    if not shown:
        # The last test may have been against another level than the lowest.
        evidence = tuple(
            replace(own, trials=()) for own in evidence if isinstance(own, QubitEvidence)
        )
    reason = f"more is not shown: {failed[-1].reason}" if failed else "no state has more"
    return replace(
        found,
        certificate=replace(found.certificate, claim=claim, evidence=evidence),
        reason=budget.why_stopped() if budget.obstacles else reason,
        finished=not budget.obstacles,
    )
