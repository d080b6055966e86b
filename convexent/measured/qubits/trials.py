"""From a witness to a trial: the free numbers of its tail bound, and the error that it survives."""

import math
from collections.abc import Callable

import numpy as np

from convexent.certificates.many_qubits.failures import CountsTable
from convexent.certificates.many_qubits.floors import Inequality
from convexent.certificates.many_qubits.qubit_claims import QubitChecker, lowered_floor
from convexent.certificates.many_qubits.qubit_records import QubitTrial, QubitWitness
from convexent.measured.qubits.survey import Survey
from convexent.measured.tilts import best_tilt


def trial_of(
    checker: QubitChecker,
    witness: QubitWitness,
    inequality: Inequality,
    allowance: float,
) -> QubitTrial:
    tested, whole = checker.terms(inequality), checker.terms(inequality, all_shots=True)
    floor = lowered_floor(inequality, tested, allowance)
    sceptic = best_tilt(whole, floor) if checker.counted else ()
    return QubitTrial(witness, allowance, best_tilt(tested, floor), sceptic)


def survival_test(
    checker: QubitChecker, inequality: Inequality, tried: int = 1
) -> Callable[[float], bool]:
    """Whether the witness passes with a given allowance."""
    terms = checker.terms(inequality)

    def survives(allowance: float) -> bool:
        floor = lowered_floor(inequality, terms, allowance)
        if checker.passes(checker.p_value(terms, floor, (), tried)):
            return True
        tilt = best_tilt(terms, floor)
        return bool(tilt) and checker.passes(checker.p_value(terms, floor, tilt, tried))

    return survives


def promise(seen: Survey, training: np.ndarray | None, inequality: Inequality) -> float:
    """The systematic error that a witness should survive, judged without the test shots."""
    checker, table = seen.checker, seen.checker.table
    if checker.sampling and checker.sampling.independent and checker.confidence:
        # The bounds on means cover every witness at once, so the values may judge.
        terms = checker.terms(inequality)
        if (
            p_value := checker.p_value(terms, inequality.floor, best_tilt(terms, inequality.floor))
        ) < 1:
            return -math.log(p_value)
    room, total, squares = float(inequality.floor), 0.0, 0.0
    for weight, check in zip(map(float, inequality.weights), inequality.checks, strict=True):
        if isinstance(table, CountsTable):
            own = table.failures(check, training)
            squares += weight**2 / (4 * max(own.shots, 1)) * table.raw
        else:
            own = table.failures(check)
        room -= weight * (float(own.rate) + seen.reach * float(own.error))
        total += weight
    return (room - seen.reach * squares**0.5) / total if total else -1.0


def is_likely_to_pass(
    seen: Survey, training: np.ndarray | None, inequality: Inequality, allowance: float
) -> bool:
    """The bounds on means cover every witness at once, so those may simply be tested."""
    if seen.checker.counted:
        return promise(seen, training, inequality) > allowance
    return survival_test(seen.checker, inequality)(allowance)
