"""From a witness to a trial: the free numbers of its tail bound, and the error that it survives."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize_scalar

from convexent.certificates.many_qubits.failures import Terms, observed
from convexent.certificates.many_qubits.floors import Inequality
from convexent.certificates.many_qubits.qubit_claims import QubitChecker, lowered_floor
from convexent.certificates.many_qubits.qubit_records import LinkWitness, QubitTrial, ScanWitness


def trial_of(
    checker: QubitChecker,
    witness: LinkWitness | ScanWitness,
    inequality: Inequality,
    allowance: float,
) -> QubitTrial:
    if not checker.counted:
        return QubitTrial(witness, allowance)
    tested, whole = checker.terms(inequality), checker.terms(inequality, all_shots=True)
    floor = lowered_floor(inequality, tested, allowance)
    return QubitTrial(witness, allowance, best_tilt(tested, floor), best_tilt(whole, floor))


def best_tilt(terms: Terms, floor: Fraction) -> tuple[float, ...]:
    """The (λ, μ) with the least betting tail."""
    used = [(float(weight), seen.shots) for weight, seen in terms if weight]
    rate, bound = float(observed(terms)), float(floor)
    if rate >= bound or not used or not all(shots for _, shots in used):
        return ()
    weights, shots = np.array(used).T

    def tail(log_stake: float) -> tuple[float, float]:
        """The logarithm of the tail, and the μ at which the worst rates just meet the floor."""
        stake = math.exp(log_stake)
        u = -np.expm1(-stake * weights / shots)
        # The checks with the least of these are the first that the worst state fails.
        starts = shots * u / weights
        order = np.argsort(starts)
        room = np.cumsum((weights / u)[order]) - bound
        multiplier = float((np.cumsum(shots[order]) / np.maximum(room, 1e-20)).min())
        y = np.maximum(multiplier / starts, 1)
        return stake * rate - multiplier * bound + float(shots @ (y - 1 - np.log(y))), multiplier

    scale = math.log((shots / weights).min())
    found = minimize_scalar(
        lambda x: tail(x)[0], bounds=(scale - 18, scale + 5), options={"xatol": 1e-3}
    )
    return math.exp(found.x), min(tail(found.x)[1], 1e29)


def survival_test(
    checker: QubitChecker, inequality: Inequality, tried: int = 1
) -> Callable[[float], bool]:
    """Whether the witness passes with a given allowance."""
    terms = checker.terms(inequality)

    def survives(allowance: float) -> bool:
        floor = lowered_floor(inequality, terms, allowance)
        if checker.passes(checker.p_value(terms, floor, (), tried)):
            return True
        tilt = best_tilt(terms, floor) if checker.counted else ()
        return bool(tilt) and checker.passes(checker.p_value(terms, floor, tilt, tried))

    return survives
