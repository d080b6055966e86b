"""From a witness to a trial: the free numbers of its tail bound, and the error that it survives."""

from collections.abc import Callable

from convexent.certificates.many_qubits.floors import Inequality
from convexent.certificates.many_qubits.qubit_claims import QubitChecker, lowered_floor
from convexent.certificates.many_qubits.qubit_records import LinkWitness, QubitTrial, ScanWitness
from convexent.measured.tilts import best_tilt


def trial_of(
    checker: QubitChecker,
    witness: LinkWitness | ScanWitness,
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
