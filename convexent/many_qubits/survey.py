"""What a verdict and a map both start from: split shots, candidate generators, and the guard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from convexent.bounds.budget import Budget
from convexent.certificates.certificate import Certificate
from convexent.certificates.checker import certify_derived
from convexent.certificates.claims import Claim
from convexent.certificates.data.significance import deviation
from convexent.certificates.many_qubits.failures import CountsTable, table_of
from convexent.certificates.many_qubits.qubit_claims import QubitChecker, derive_from_qubits
from convexent.certificates.many_qubits.qubit_records import (
    ParityCheck,
    QubitCounts,
    QubitEvidence,
    QubitMeans,
    QubitTrial,
)
from convexent.hilbert.pauli import PauliBits, joint_support, members
from convexent.many_qubits.candidates import Candidate, count_candidates, mean_candidates
from convexent.many_qubits.misfit import Violation, violations
from convexent.many_qubits.qubit_data import QubitData
from convexent.many_qubits.scans import Scan, fitted_scan
from convexent.many_qubits.targets import Target, as_target
from convexent.many_qubits.trials import training_shots

# The allowance is this multiple of the misfit. A larger misfit than the limit is no small error.
MISFIT_FACTOR, MAX_MISFIT = 1.5, 0.1
_NEGLIGIBLE_MISFIT = 1e-6
# The share of the time that the search for generators leaves for the guard and the check.
_KEPT_BACK = 0.3
# What the exact check needs for each letter of each label, which tells only for shadows.
_SECONDS_PER_LETTER = 4e-8


@dataclass(frozen=True, eq=False)
class Survey:
    """`broken` lists what no state could do, the worst first. It is None if the time ran out.

    `stated_error` is the systematic error to allow for whatever the misfit. `reach` is the number
    of standard errors that a witness must expect to clear.
    """

    checker: QubitChecker
    evidence: QubitEvidence
    candidates: list[Candidate]
    target: Target | None
    scan: Scan | None
    broken: list[Violation] | None
    stated_error: float
    reach: float
    notices: tuple[str, ...]

    @property
    def shots(self) -> np.ndarray | None:
        """The number in each setting, or None for means."""
        table = self.checker.table
        return table.totals(table.data.counts) if isinstance(table, CountsTable) else None

    def misfit(self, checks: Sequence[ParityCheck] | None = None) -> float:
        """The largest misfit on the marginal of these checks' qubits, or else on any."""
        strings = (string for check in checks or () for string in check.strings)
        marginal = joint_support(map(PauliBits.of, strings)) or -1
        return float(next((own.misfit for own in self.broken or () if own.concerns(marginal)), 0))

    def reported_misfit(self) -> float | None:
        if self.broken is None:
            return None
        return self.misfit() if self.misfit() > _NEGLIGIBLE_MISFIT else 0.0

    def allowance(self, misfit: float) -> float:
        return min(1.0, self.stated_error + MISFIT_FACTOR * misfit)

    def certificate(self, asked: Claim, trials: Sequence[QubitTrial]) -> Certificate:
        evidence, data = replace(self.evidence, trials=tuple(trials)), self.checker.data
        claim = derive_from_qubits(
            data, replace(asked, confidence=self.checker.confidence), (evidence,)
        )
        return certify_derived(data, claim, evidence)


def survey(
    data: QubitData,
    confidence: float,
    witness: Any,
    measurement_error: float,
    seed: int,
    budget: Budget,
    for_map: bool = False,
) -> Survey:
    record = data.record
    table, target = table_of(record), None if witness is None else as_target(witness, data)
    counted = isinstance(table, CountsTable) and table.raw
    budget.reserved[table_of] = _SECONDS_PER_LETTER * len(record.labels) * record.qubits
    values = 0 if isinstance(table, CountsTable) else table.uncertain
    training = None
    if counted and target is None and isinstance(record, QubitCounts):
        training = training_shots(record.rows, record.counts, budget.rng)
    evidence = QubitEvidence((), target is not None and (counted or not for_map), training, seed)
    checker = QubitChecker(record, confidence if counted or values else None, evidence)
    # The guard is stricter than the checker, even if the claim is restated at twice the error rate.
    reach = math.sqrt(max(checker.reach**2 - math.log(4), 0))
    if values and isinstance(record, QubitMeans):
        reach = deviation((1 - confidence) / values, record.repeats)

    if isinstance(table, CountsTable):
        budget.reserved[survey] = _KEPT_BACK * min(budget.seconds, 60) / 1.5
        shots = table.data.counts if training is None else training
        found = count_candidates(table, shots, budget, sweeps=target is None)
        del budget.reserved[survey]
    else:
        found = mean_candidates(table.data, reach)
    candidates = found if target is None else target.generators
    guarded = {own.pauli: own for own in (*candidates, *found)}
    broken = violations(table, list(guarded.values()), reach, budget)
    scan = fitted_scan(checker, reach, budget)
    if broken is not None and scan is not None and scan.misfit > 0:
        broken = sorted([*broken, Violation(scan.misfit, 2**record.qubits - 1)], reverse=True)

    notices = data.notices + (target.notices if target else ())
    if broken and broken[0].misfit > _NEGLIGIBLE_MISFIT:
        notices += (_misfit_notice(broken[0], for_map),)
    if counted:
        reach = max(NormalDist().inv_cdf(confidence), 0) + 1
    stated = measurement_error + data.slack
    return Survey(checker, evidence, candidates, target, scan, broken, stated, reach, notices)


def _misfit_notice(worst: Violation, for_map: bool) -> str:
    qubits = members(worst.qubits)
    where = f" on qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))}"
    allowed = "the misfit on each edge's own marginal" if for_map else "that"
    return (
        f"misfit: no state fits these data; any would need a systematic error of at least "
        f"{worst.misfit:.2g}{where * (0 < len(qubits) < 7)}, and {MISFIT_FACTOR:g} times "
        f"{allowed} is allowed for"
    )
