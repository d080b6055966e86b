"""From a data set and a question to the test that suits them, and to the finished result."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from convexent.blas_threads import one_blas_thread
from convexent.bounds.budget import Budget
from convexent.bounds.operator import Operator
from convexent.certificates.checker import with_origin
from convexent.certificates.claims import Verdict
from convexent.certificates.data.data_records import CountData
from convexent.certificates.data.premises import reading_trust
from convexent.errors import InputError
from convexent.experiments.count_verdict import count_verdict
from convexent.experiments.data_job import (
    DataJob,
    Finding,
    among_tests,
    limit_level,
    statistics_reason,
    untested,
)
from convexent.experiments.dense_records import dense_record, fits_dense, observable, too_large
from convexent.experiments.mean_verdict import mean_verdict
from convexent.hilbert.free_sets import FreeSet
from convexent.inputs.data.data_sets import DataSet
from convexent.inputs.data.doubts import Rival, rivals, tolerance_notices
from convexent.inputs.data.entries import mirrored
from convexent.inputs.data.shots import are_whole
from convexent.inputs.data.witness_option import Witness, as_witness
from convexent.inputs.options import start_budget
from convexent.io.data.contents import Counts, Means, ParityScan, Projections
from convexent.many_qubits.genuine import applies, applies_to_ket, check_many_qubits
from convexent.many_qubits.qubit_data import usable_labels
from convexent.options import Given
from convexent.results.data_answers import DataResult
from convexent.results.wording import free_state

NOT_WHOLE = (
    "the counts are not whole numbers, so they are not raw shots and their statistics are unknown; "
    "they were analysed as a point estimate"
)


@dataclass(frozen=True, eq=False)
class Question:
    """What the user asked. `confidence` is None unless it was asked for.

    A test may give up on data whose misfit exceeds `worst_misfit`.
    """

    m: Any
    depth: Any
    schmidt_rank: Any
    confidence: float | None
    measurement_error: float
    witness: Any
    budget: Budget
    seed: int
    worst_misfit: float = math.inf


def ask(given: Given) -> Question:
    """The time limit runs from here."""
    confidence = given.confidence if "confidence" in given.written else None
    return Question(
        given.m,
        given.depth,
        given.schmidt_rank,
        confidence,
        given.measurement_error,
        given.witness,
        start_budget(given),
        given.seed,
    )


class _Route(Enum):
    DENSE = auto()
    SPARSE = auto()
    # The quick tests for many qubits, and then the dense one: always, or only if still undecided.
    BOTH = auto()
    SPARSE_FIRST = auto()


def answer(data: DataSet, question: Question) -> DataResult:
    def analyse(other: DataSet, budget: Budget, worst_misfit: float) -> DataResult:
        return _tested(other, replace(question, budget=budget, worst_misfit=worst_misfit))

    with one_blas_thread():
        result = _tested(data, question)
        for rival in rivals(data, result.misfit, question.budget, question.seed, analyse):
            result = _beside(result, rival)
    return _finished(result, data, question)


def _beside(result: DataResult, rival: Rival) -> DataResult:
    """Data that fit only another reading are entangled only if they are so under both."""
    result, other = replace(result, notices=result.notices + rival.notices), rival.result
    if result.verdict != Verdict.ENTANGLED or (
        other is not None and other.verdict == Verdict.ENTANGLED
    ):
        return result
    if other is None:
        reason = (
            "no state fits the data as read, and time ran out before they were tried with "
            f"{rival.reading}; try a longer time_limit"
        )
        return _withheld(result, reason, 1.0, finished=False)
    reason = (
        f"the data look entangled as read, but no state fits them; with {rival.reading} they fit "
        "better, and do not show entanglement"
    )
    return _withheld(result, reason, other.p_value, other.finished)


def _tested(data: DataSet, question: Question) -> DataResult:
    witness = None if question.witness is None else as_witness(question.witness, data)
    route = _route(data, question, witness)
    # Tests of means all rest on one event, that every value is near its mean, so they pay nothing.
    tries_both = route in (_Route.BOTH, _Route.SPARSE_FIRST)
    tests = 2 if tries_both and isinstance(data.content, Counts) else 1
    if route is _Route.DENSE:
        return _dense_result(data, question, witness, 1)
    result = _many_qubit_result(data, question, witness, tests)
    if route is _Route.BOTH or (tries_both and result.verdict != Verdict.ENTANGLED):
        result = _better(_dense_result(data, question, witness, tests), result)
    return result


def _better(dense: DataResult, quick: DataResult) -> DataResult:
    """The dense test fits a state to all the data, so the other must survive its allowance too."""
    if dense.verdict == Verdict.ENTANGLED or quick.verdict != Verdict.ENTANGLED:
        return dense
    if not dense.misfit:
        return quick
    if (quick.tolerated_error or 0) < dense.allowance:
        return dense
    return replace(quick, misfit=dense.misfit, notices=dense.notices)


def _route(data: DataSet, question: Question, witness: Witness | None) -> _Route:
    """Only the labels and the witness decide this, or the choice would cost confidence."""
    content, qubits = data.content, len(data.dims)
    usable = max(data.dims) == 2 and question.schmidt_rank is None and not data.merges_parties
    if isinstance(content, ParityScan):
        if not usable:
            raise InputError("a parity scan is tested with m or depth, not with schmidt_rank")
        return _Route.SPARSE
    if not usable or isinstance(content, Projections):
        return _Route.DENSE
    if isinstance(witness, tuple) or not fits_dense(data):
        return _Route.SPARSE
    if witness is not None:
        if isinstance(witness, np.ndarray) and witness.ndim == 1 and qubits > 6:
            return _Route.SPARSE if applies_to_ket(content, witness) else _Route.DENSE
        return _Route.DENSE
    # Over all cuts the dense programs are slow at six qubits, and out of reach beyond.
    if question.m == 2 or question.depth == qubits - 1:
        if qubits < 4 or not applies(content):
            return _Route.DENSE
        return _Route.BOTH if qubits < 6 else _Route.SPARSE_FIRST if qubits == 6 else _Route.SPARSE
    if qubits < 7 or not _has_plain_labels(content):
        return _Route.DENSE
    return _Route.BOTH if qubits < 9 and not applies(content) else _Route.SPARSE_FIRST


def _has_plain_labels(content: Counts | Means) -> bool:
    try:
        return bool(usable_labels(content))
    except InputError:
        return False


def _many_qubit_result(
    data: DataSet, question: Question, witness: Witness | None, tests: int
) -> DataResult:
    assert not isinstance(data.content, Projections)
    confidence = question.confidence or Given().confidence
    try:
        result = check_many_qubits(
            replace(data.content, notices=()),
            m=question.m,
            depth=question.depth,
            confidence=1 - (1 - confidence) / tests if tests > 1 else confidence,
            witness=witness,
            measurement_error=question.measurement_error,
            seed=question.seed,
            budget=question.budget,
            qiskit_order=data.qiskit_order,
            worst_misfit=question.worst_misfit,
        )
    except InputError as error:
        if isinstance(data.content, ParityScan) or fits_dense(data):
            raise
        raise InputError(f"{error}. Besides, {too_large(data)}") from None
    certificate = result.certificate
    claim = among_tests(certificate.claim, tests, confidence)
    claim = replace(claim, trusted=claim.trusted + reading_trust(data.reading))
    record: Any = certificate.input
    result = replace(
        result,
        certificate=replace(certificate, claim=claim, input=replace(record, reading=data.reading)),
    )
    if tests > 1 and claim.verdict is not None:
        result = replace(
            result,
            verdict=claim.verdict,
            reason=statistics_reason(claim),
            p_value=claim.p_value,
            confidence=claim.confidence,
        )
    return result


def _dense_result(
    data: DataSet, question: Question, witness: Witness | None, tests: int
) -> DataResult:
    record = dense_record(data)
    free = FreeSet.of(record.dims, question.m, question.depth, question.schmidt_rank)
    limit_level(question.budget, math.prod(record.dims))
    job = DataJob(
        free,
        question.confidence or Given().confidence,
        question.measurement_error,
        None if witness is None else _as_operator(witness, data),
        question.budget,
        question.seed,
        tests,
        question.worst_misfit,
    )
    if free.holds_everything(record.dims):
        why = f"every state of these parties is a {free_state(free, len(record.dims))}"
        return untested(record, job, Finding(allowance=job.measurement_error), why)
    if isinstance(record, CountData):
        return count_verdict(record, job)
    return mean_verdict(record, job)


def _as_operator(witness: Witness, data: DataSet) -> Operator:
    """Generators stand for their sum."""
    if isinstance(witness, tuple):
        witness = {g.lstrip("+-"): -1.0 if g[0] == "-" else 1.0 for g in witness}
    if isinstance(witness, dict):
        named = data.content.observables if isinstance(data.content, Means) else None
        terms = (c * observable(label, named, data.dims) for label, c in witness.items())
        witness = np.asarray(sum(terms))
    operator = Operator(np.asarray(witness, complex), data.dims)
    centre = operator.matrix[0, 0] * np.eye(operator.size)
    if np.abs(operator.matrix - centre).max() <= 1e-12 * np.abs(operator.matrix).max():
        raise InputError("the witness is a multiple of the identity, which every state shares")
    return operator


def _finished(result: DataResult, data: DataSet, question: Question) -> DataResult:
    """The result in the user's terms, with what must be said about the input."""
    if result.verdict == Verdict.ENTANGLED and result.point_estimate and question.confidence:
        reason = (
            f"the confidence {question.confidence!r} cannot be honoured without raw counts or "
            "standard errors; give them or shots (--shots), or leave confidence out for a point "
            "estimate"
        )
        result = _withheld(result, reason, None)
    notices = data.content.notices + _statistics_notices(data) + result.notices
    certificate, origin, witness = result.certificate, data.origin, result.witness
    return replace(
        result,
        certificate=certificate if origin is None else with_origin(certificate, origin),
        witness=mirrored(witness, data.dims)
        if data.qiskit_order and witness is not None
        else witness,
        notices=notices + tolerance_notices(result.tolerated_error, question.measurement_error),
        least_repeats=result.least_repeats if data.may_be_estimated else None,
        read=data.description,
        qiskit_order=data.qiskit_order,
        parties=None if origin is None else sum(origin.blocks, ()),
    )


def _withheld(
    result: DataResult, reason: str, p_value: float | None, finished: bool = True
) -> DataResult:
    """Undecided after all, with at least this p-value unless it is a point estimate."""
    p_value = None if result.p_value is None else max(result.p_value, p_value or 1.0)
    claim = replace(
        result.certificate.claim, verdict=Verdict.UNDECIDED, p_value=p_value, least_repeats=None
    )
    return DataResult(
        verdict=Verdict.UNDECIDED,
        method=result.method,
        reason=reason,
        certificate=replace(result.certificate, claim=claim),
        notices=result.notices,
        finished=finished,
        p_value=p_value,
        confidence=result.confidence,
        assumptions=result.assumptions,
        misfit=result.misfit,
        allowance=result.allowance,
    )


def _statistics_notices(data: DataSet) -> tuple[str, ...]:
    errors: dict[str, float] = {}
    match data.content:
        case Counts() as counts if not are_whole(counts):
            return (f"{NOT_WHOLE}. If they are frequencies, give shots (--shots)",)
        case Projections(errors=None, counts=counts) if (counts != np.rint(counts)).any():
            return (NOT_WHOLE,)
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
