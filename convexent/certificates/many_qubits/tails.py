"""p-values for `T = Σ w·(observed failure rate)`, where the true rates have `Σ w·q ≥ floor`."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.data.significance import ball, binomial_tail
from convexent.certificates.many_qubits.failures import Failures
from convexent.certificates.many_qubits.pauli_bits import PauliBits
from convexent.certificates.many_qubits.qubit_records import ParityCheck, QubitInput

Terms = Sequence[tuple[Fraction, Failures]]


def observed(terms: Terms) -> Fraction:
    return sum((weight * seen.rate for weight, seen in terms), Fraction(0))


def noise(terms: Terms) -> Fraction:
    """For means, at least the standard error of T."""
    return sum((weight * seen.error for weight, seen in terms), Fraction(0))


def betting_tail(terms: Terms, floor: Fraction, tilt: tuple[float, ...]) -> arb:
    """The inverse of the capital `exp(−λT)/B`, where B is at least the mean of `exp(−λT)`.

    By Markov's inequality it bounds the chance of a T this low, for every λ and μ at once.
    """
    require(len(tilt) in (0, 2) and all(0 < t < 1e30 for t in tilt), "a tilt is out of range")
    if not tilt or any(weight and not seen.shots for weight, seen in terms):
        return arb(1)
    stake, multiplier = map(Fraction, tilt)
    # The mean is Π (1 − q·u)^shots. Add μ(Σ w·q − floor) ≥ 0 to its logarithm, and maximise over
    # each q ≥ 0 by itself.
    exponent = ball(stake * observed(terms) - multiplier * floor)
    for weight, seen in terms:
        if weight:
            u = -ball(-stake * weight / seen.shots).expm1()
            y = max((ball(multiplier * weight / seen.shots) / u).upper(), arb(1))
            exponent += seen.shots * (y - 1 - y.log())
    return exponent.exp()


def counting_tail(terms: Terms, floor: Fraction) -> arb:
    """If every failed shot adds the same to T, the shots that pass have a binomial tail or less."""
    used = [(weight, seen) for weight, seen in terms if weight]
    per_unit = {seen.shots / weight for weight, seen in used}
    if len(per_unit) != 1 or 0 in per_unit:
        return arb(1)
    scale, shots = per_unit.pop(), sum(seen.shots for _, seen in used)
    return binomial_tail(shots - int(scale * observed(used)), shots, 1 - scale * floor / shots)


def choice_penalty(data: QubitInput, checks: Sequence[ParityCheck], terms: Terms) -> arb:
    """The factor that makes a betting tail on all shots hold however its witness was chosen.

    It is one over a prior probability of the `checks`, times the most by which the likelihood of
    a check's failures at their own rate can exceed their Dirichlet(½) mixture likelihood.
    """
    n, penalty = data.qubits, arb(4)
    for check in checks:
        penalty *= 2 * arb(2 * len(data.labels)) ** len(check.sources)
        penalty /= math.factorial(len(check.strings))
        for string in check.strings:
            penalty *= 4 * n * math.comb(n, PauliBits.of(string).support.bit_count())
    for _, seen in terms:
        penalty *= 2 * arb(seen.shots).sqrt()
    return penalty
