"""What a verdict on many qubits and a map share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from convexent.certificates.certificate import Certificate
from convexent.certificates.checker import certify_derived
from convexent.certificates.claims import Claim
from convexent.certificates.many_qubits.qubit_claims import (
    QubitChecker,
    derive_from_qubits,
    qubit_free_set,
)
from convexent.certificates.many_qubits.qubit_records import (
    ParityCheck,
    QubitCounts,
    QubitEvidence,
    QubitInput,
    QubitMeans,
    QubitTrial,
)
from convexent.hilbert.pauli import PauliBits, joint_support, members
from convexent.measured.allowance import Misfit
from convexent.measured.data_job import Job, Question
from convexent.measured.qubits.records import qubit_data
from convexent.measured.qubits.survey import Survey, survey
from convexent.measured.qubits.targets import as_sum, as_target, best_phase
from convexent.measured.sets.data_sets import DataSet

_FOR_A_STAKE = 0.15


def prepare(data: DataSet, question: Question, takes_sums: bool = False) -> Job[QubitInput]:
    read = qubit_data(data.content)
    record = replace(read.record, reading=data.reading)
    if isinstance(record, QubitMeans):
        record = replace(record, independent=data.independent, shots=data.exact_shots)
    free = qubit_free_set(record.qubits, question.given.m, question.given.depth)
    target = None
    if takes_sums and free.m == free.parties and isinstance(question.witness, Mapping):
        target = as_sum(question.witness, record, question.budget)
    if target is None and question.witness is not None:
        target = as_target(question.witness, read)
    if isinstance(record, QubitCounts):
        has_statistics = bool((record.counts == np.rint(record.counts)).all())
        shots = (record.rows, record.counts) if has_statistics else None
    else:
        has_statistics, shots = bool(record.errors.any()), None
    return Job(
        record,
        data.dims,
        free,
        question,
        has_statistics,
        target,
        shots,
        known_error=read.slack,
        notices=read.notices + (target.notices if target else ()),
        qiskit_order=data.qiskit_order,
    )


def prepare_verdict(data: DataSet, question: Question) -> Job[QubitInput]:
    job = prepare(data, question, takes_sums=True)
    if job.witness is not None and job.witness.terms:
        return replace(job, needs_stake=True, training_share=_FOR_A_STAKE)
    return replace(job, witness=job.witness or best_phase(job.record))


def misfit(job: Job[QubitInput], for_map: bool = False) -> Misfit:
    """The largest misfit on any marginal, with a Survey as its fit. Raises OutOfTime.

    It rules nothing out by itself: that is for the misfit on a witness's own qubits.
    """
    checker = QubitChecker(job.record, job.confidence, _evidence(job, (), for_map))
    seen = survey(checker, job.training, job.witness, job.question.own_confidence, job.budget)
    qubits = members(seen.broken[0].qubits) if seen.broken else []
    where = f" on qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))}"
    where = " or more" + where * (0 < len(qubits) < 7)
    scope = " at most, by the misfit on each edge's own marginal" * for_map
    return Misfit(seen.misfit(), where=where, scope=scope, fit=seen)


def own_misfit(seen: Survey, checks: Sequence[ParityCheck]) -> Misfit:
    """The misfit on the marginal of these checks' qubits."""
    strings = (string for check in checks for string in check.strings)
    size = seen.misfit(joint_support(map(PauliBits.of, strings)) or -1)
    return Misfit(size, gross=size)


def certified(
    job: Job[QubitInput], trials: Sequence[QubitTrial] = (), for_map: bool = False
) -> Certificate:
    asked = Claim("map" * for_map, job.free.m, depth=job.free.depth, confidence=job.confidence)
    evidence = _evidence(job, trials, for_map)
    return certify_derived(job.record, derive_from_qubits(job.record, asked, (evidence,)), evidence)


def _evidence(job: Job[QubitInput], trials: Sequence[QubitTrial], for_map: bool) -> QubitEvidence:
    # The edges of a map of means all rest on the union bound, whatever was known in advance.
    is_fixed = job.witness is not None and (job.shots is not None or not for_map)
    choices = job.witness.choices if is_fixed else 1
    return QubitEvidence(tuple(trials), is_fixed, job.training, job.question.given.seed, choices)
